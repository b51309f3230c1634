"""Giving each row of a sheet its place, by its names and by its coordinates."""

import numpy as np
import pandas as pd

from gridemis import diagnostics
from gridemis.errors import InputError, at_rows
from gridemis.messages import Phrase, message
from gridemis.read.geometry import shapes_where
from gridemis.read.places import match_rows
from gridemis.read.places.hierarchy import NOWHERE, REFUSED, Places
from gridemis.read.places.renaming import read_renaming
from gridemis.read.places.unplaced import REGIONS
from gridemis.read.tables.layout.sheet_columns import SheetColumns
from gridemis.read.tables.values import coordinates
from gridemis.read.text import clean, each_distinct


def place_columns(columns: SheetColumns) -> list[match_rows.PlaceColumn]:
    """The columns that hold the names or codes of places."""
    return [
        match_rows.PlaceColumn(
            wanted.level,
            column.shown,
            columns.text(wanted, column),
            wanted.name in columns.spec.columns,
        )
        for wanted in columns.fields
        if wanted.kind == "place"
        for column in columns.by_field[wanted.name]
    ]


def locate_rows(columns: SheetColumns, frame: pd.DataFrame, places: Places | None) -> np.ndarray:
    """Fill in the frame's places, and return which rows are for an unidentified part of one."""
    body = columns.body
    spec = columns.spec
    named = place_columns(columns)
    is_part = np.zeros(len(frame), bool)
    causes = reasons = np.full(len(frame), "", dtype=object)
    regions = np.full(len(frame), None, object)
    if named and places:
        renaming = read_renaming(spec.names, places)
        may_be_gone = columns.schema.villages_may_be_gone
        matches = match_rows.by_name(body, named, places, renaming, may_be_gone)
        frame["place"] = matches.place
        regions = matches.regions
        causes = matches.causes
        reasons = matches.reasons
        is_part = matches.is_part
    elif spec.names and not places:
        raise InputError(f"{body.name}: names: has no effect without regions:. Add them.")
    elif named:
        names = [each_distinct(column.text, clean) for column in named]
        frame["place_name"] = [" ".join(filter(None, row)) for row in zip(*names, strict=True)]
    coordinates.settle(body, frame, spec)
    has_point = frame["lon"].notna().to_numpy()
    is_unknown = (frame["place"].to_numpy() == REFUSED) & (reasons != "")
    if (is_overruled := is_unknown & has_point).any():
        rows = at_rows(body.name, list(body.rows[is_overruled]))
        # The cause is an error's English, so the Chinese gives the row's names in its place.
        first = is_overruled.argmax()
        cause = Phrase(causes[first], " ".join(filter(None, (c.text[first] for c in named))))
        diagnostics.warn(message("tables.placed_by_point", rows=rows, cause=cause))
    frame["place"] = frame["place"].mask(has_point & pd.notna(regions), NOWHERE)
    if places:
        coordinates.locate(body, frame, places)
    frame[REGIONS] = pd.Series(shapes_where(~has_point, regions), dtype=object)
    frame["unplaced"] = pd.Series(np.where(is_unknown & ~has_point, reasons, ""), dtype=object)
    # A row whose coordinates were refused is not also said to have no place.
    frame["place"] = frame["place"].mask(is_unknown & (frame["place"] == REFUSED), NOWHERE)
    return is_part


def place_shared_rows(frame: pd.DataFrame, places: Places) -> None:
    """Give each row that several regions share the smallest place that holds them all."""

    def smallest_holder(members: tuple[int, ...]) -> int:
        holders = places.holders[list(members)]
        common = holders[0][(holders == holders[0]).all(axis=0) & (holders[0] != NOWHERE)]
        return int(common[-1]) if len(common) else NOWHERE

    shared = frame[REGIONS].dropna()
    frame.loc[frame[REGIONS].notna(), "place"] = shared.map(smallest_holder).astype(int)
