"""Rows that a table holds twice, as a careless join or two overlapping downloads leave them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gridemis import diagnostics
from gridemis.errors import at_rows, counted, listing
from gridemis.messages import message
from gridemis.read.tables.layout.body import TableBody
from gridemis.read.tables.schema import Schema

_BOOKKEEPING = ("file", "row", "shape", "regions", "unplaced")


def _may_repeat(frame: pd.DataFrame, schema: Schema) -> np.ndarray:
    """The rows that should be unlike all others.

    Two small fires in one county may well be alike, unless they have a point or a time. A repeated
    incident number has its own warning.
    """
    amounts = [field.name for field in schema.fields if field.amount and field.name in frame]
    if amounts and not schema.incidents:
        return (frame[amounts] > 0).any(axis=1).to_numpy()
    is_marked = frame["lon"].notna()
    if "date" in frame:
        dates = pd.to_datetime(frame["date"])
        is_marked |= dates.notna() & (dates != dates.dt.normalize())
    if "incident" in frame and is_marked.any():
        is_marked &= frame["incident"] == ""
    return is_marked.to_numpy() & any(field.amount for field in schema.fields)


def _read_columns(frame: pd.DataFrame) -> list[str]:
    return [name for name in frame if name not in _BOOKKEEPING]


def warn_of_repeated_rows(body: TableBody, frame: pd.DataFrame, schema: Schema) -> None:
    """Warn of rows that equal an earlier one in every cell, read or not."""
    suspects = np.flatnonzero(_may_repeat(frame, schema))
    suspects = suspects[frame.iloc[suspects].duplicated(_read_columns(frame), keep=False)]
    if not len(suspects):
        return
    positions = body.positions[suspects]
    cells = pd.DataFrame({n: column[positions] for n, column in enumerate(body.cells.columns)})
    if (again := cells.duplicated().to_numpy()).any():
        diagnostics.warn(
            message(
                "tables.repeated_rows", rows=at_rows(body.name, list(body.rows[suspects[again]]))
            )
        )


def warn_of_overlapping_tables(frames: Sequence[pd.DataFrame], schema: Schema) -> None:
    """Warn where most of a table's rows are also in an earlier table of the same source."""
    frame = pd.concat(frames, keys=range(len(frames)), names=["table"]).reset_index("table")
    frame = frame[_may_repeat(frame, schema)]
    columns = [name for name in _read_columns(frame) if name != "table"]
    first = frame.groupby(columns, dropna=False, sort=False)["table"].transform("min")
    for table, is_old in (first < frame["table"]).groupby(frame["table"].to_numpy()):
        if is_old.sum() >= min(len(is_old), 3) and is_old.mean() > 0.1:
            earlier = first[(frame["table"] == table).to_numpy() & (first < table).to_numpy()]
            names = dict.fromkeys(frames[index]["file"].iloc[0] for index in earlier)
            diagnostics.warn(
                message(
                    "tables.overlapping_tables",
                    file=frames[table]["file"].iloc[0],
                    rows=counted(is_old.sum(), "row"),
                    others=listing(names),
                )
            )
