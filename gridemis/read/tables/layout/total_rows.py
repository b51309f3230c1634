"""Dropping a sheet's totals and subtotals, so that no amount is counted twice.

This module chooses the columns and the rows to examine. `subtotals` and `parent_rows` examine them.
"""

from functools import partial

import numpy as np
import pandas as pd

from gridemis.read.parse.numbers import parse_numbers
from gridemis.read.places.hierarchy import Places
from gridemis.read.places.unplaced import REGIONS
from gridemis.read.tables.layout import subtotals
from gridemis.read.tables.layout.header import HeaderColumn
from gridemis.read.tables.layout.parent_rows import parent_rows
from gridemis.read.tables.layout.row_places import place_columns
from gridemis.read.tables.layout.sheet_columns import SheetColumns
from gridemis.read.tables.values.coordinates import COORDINATES
from gridemis.read.tables.values.number_columns import LARGEST


def _label_columns(columns: SheetColumns) -> dict[int, tuple[HeaderColumn, str]]:
    """The columns that may call a row a total, each with the pattern by which it does."""
    first = columns.body.header.columns[0]
    filters = [columns.filter_column(key)[1] for key in columns.spec.where]
    labels = {first.position: (first, subtotals.TOTAL_LABEL)}
    labels |= {c.position: (c, subtotals.TOTAL_WORD) for c in filters}
    labels |= {c.position: (c, subtotals.TOTAL_WORD) for _, c in columns.of_kind("text")}
    labels |= {c.position: (c, subtotals.TOTAL_LABEL) for _, c in columns.of_kind("place")}
    return labels


def _amounts(columns: SheetColumns, decimal: str) -> dict[str, np.ndarray]:
    """The numbers of the columns that add up, by their headers."""
    amounts = {
        column.label: parse_numbers(columns.body.text(column), decimal).values
        for wanted, column in columns.of_kind("number")
        if wanted.amount
    }
    for values in amounts.values():
        values[np.abs(values) > LARGEST] = np.nan
    return amounts


def drop_labelled_totals(columns: SheetColumns, decimal: str) -> list[subtotals.Mismatch]:
    """Drop the rows that are called a total, and return those that disagree with their rows."""
    body = columns.body
    labels = _label_columns(columns)
    numeric = columns.of_kind("number")
    is_unlabelled = np.full(len(body), bool(columns.of_kind("place")))
    points = [column for wanted, column in numeric if wanted in COORDINATES]
    for column in [*(column for column, _ in labels.values()), *points]:
        if is_unlabelled.any():
            is_unlabelled &= ~body.search(column, r"\S")
    for column in columns.spare:
        if column.position not in labels:
            is_marked = body.search(column, subtotals.TOTAL_WORD)
            if is_marked.any() and not is_marked.all():
                labels[column.position] = column, subtotals.TOTAL_WORD
    # where: may choose the totals themselves.
    for key, allowed in columns.spec.where.items():
        if any(map(subtotals.is_total_word, allowed)):
            del labels[columns.filter_column(key)[1].position]
    return subtotals.drop_totals(
        body, list(labels.values()), partial(_amounts, columns, decimal), is_unlabelled
    )


def drop_unlabelled_subtotals(
    columns: SheetColumns, frame: pd.DataFrame, places: Places, is_part: np.ndarray
) -> pd.DataFrame:
    """The frame without the rows that only add up the rows of the places inside theirs.

    A row ``is_part`` if it is for an unidentified part of its place, and is then no subtotal.
    """
    body = columns.body
    are_incidents = columns.schema.incidents
    amount = next((wanted.name for wanted, _ in columns.of_kind("number") if wanted.amount), None)
    keys = [wanted.name for wanted, _ in columns.of_kind("text") if wanted.name in frame]
    if amount is None or body.problems:
        return frame
    may_be_subtotal = (frame["lon"].isna() & frame[REGIONS].isna()).to_numpy() & ~is_part
    if are_incidents:
        # An incident has a type or a number; a subtotal has neither.
        may_be_subtotal &= bool(keys)
        for key in keys:
            may_be_subtotal[may_be_subtotal] = frame[key].to_numpy()[may_be_subtotal] == ""
        keys = []
    is_subtotal = subtotals.unmarked_subtotals(
        body.name, frame, amount, keys, places, may_be_subtotal
    )
    body.drop(is_subtotal, "subtotal of the rows inside the place")
    if is_subtotal.any():
        frame = frame[~is_subtotal].reset_index(drop=True)
    is_unknown = (frame["unplaced"].to_numpy() != "") & may_be_subtotal[~is_subtotal]
    if is_unknown.any():
        names = place_columns(columns)[-1].text
        is_parent = parent_rows(body, names, frame[amount].to_numpy(), is_unknown, frame[keys])
        body.drop(is_parent, "subtotal of a place that is no region")
        frame = frame[~is_parent].reset_index(drop=True)
    if not are_incidents and may_be_subtotal.any():
        subtotals.check_disguised_total(body, frame, amount, keys)
    return frame
