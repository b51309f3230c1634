"""One sheet or CSV file as rows of our own columns. `read_sheet` lists the steps in order."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from gridemis import diagnostics
from gridemis.errors import Problems, at_rows
from gridemis.messages import message
from gridemis.read.places import match_rows
from gridemis.read.places.hierarchy import Places
from gridemis.read.tables.delimited import Cells
from gridemis.read.tables.layout import subtotals
from gridemis.read.tables.layout.body import ReadingRecord, TableBody
from gridemis.read.tables.layout.columns import report_unread
from gridemis.read.tables.layout.header import Header, HeaderColumn
from gridemis.read.tables.layout.non_data_rows import (
    check_last_row,
    check_overflow,
    drop_clutter,
    repeat_labels,
)
from gridemis.read.tables.layout.row_places import locate_rows, place_shared_rows
from gridemis.read.tables.layout.sheet_columns import SheetColumns, sheet_columns, with_unit_columns
from gridemis.read.tables.layout.total_rows import drop_labelled_totals, drop_unlabelled_subtotals
from gridemis.read.tables.repeats import warn_of_repeated_rows
from gridemis.read.tables.row_filter import apply_filters
from gridemis.read.tables.schema import ColumnSpec, Schema
from gridemis.read.tables.spec import TableSpec
from gridemis.read.tables.values.field_values import RATE, field_frame, row_years
from gridemis.read.tables.values.number_columns import decimal_mark
from gridemis.read.text import each_distinct, fold, match_key

__all__ = ["OTHER", "RATE", "Sheet", "read_sheet"]

# The prefix of a column that no field asked for, kept because a join may match on it.
OTHER = "~"


@dataclass
class Sheet:
    """One sheet that has been read. A join may add to its frame.

    name: the file's name, as messages give it.
    frame: a column for each field that the sheet has, and place, lon, lat, file and row.
    reading: how it was read, for run.json.
    header: its header and notes.
    has_place: whether a column gives the rows' places.
    """

    name: str
    frame: pd.DataFrame
    reading: ReadingRecord
    header: Header
    has_place: bool


def _body_under(header: Header, cells: Cells, problems: Problems) -> TableBody:
    facts = {"file": cells.name, **cells.how, "header_row": header.rows.start + 1, "units": {}}
    reading = ReadingRecord(facts)
    reading.leave_out(range(1, header.rows.start + 1), "title")
    reading.leave_out(range(header.rows.start + 2, header.rows.stop + 1), "second header row")
    return TableBody(cells, header, reading, problems, np.arange(header.rows.stop, len(cells)))


def _unmerge_amounts(columns: SheetColumns) -> None:
    """An amount that is merged over several rows counts once."""
    body = columns.body
    amounts = {column.position for wanted, column in columns.of_kind("number") if wanted.amount}
    merged_rows: dict[int, list[int]] = defaultdict(list)
    for top, position, height in body.cells.merged_down:
        if position in amounts and top >= body.header.rows.stop:
            merged_rows[position].extend(range(top + 1, top + height))
    for position, rows in merged_rows.items():
        body.rewrite(position, np.array(rows, int), "")


def _warn_of_failed_formulas(columns: SheetColumns) -> None:
    """Warn of the cells that are read, but are empty only because a formula has no result."""
    body = columns.body
    positions_by_column = defaultdict(list)
    for position, column in body.cells.failed_formulas:
        positions_by_column[column].append(position)
    for column in sorted(positions_by_column.keys() & columns.used_positions):
        if rows := body.rows[np.isin(body.positions, positions_by_column[column])].tolist():
            label = body.header.columns[column].shown
            where = at_rows(body.name, rows)
            diagnostics.warn(message("tables.failed_formulas", rows=where, column=label))


def _report_unread(columns: SheetColumns, fields: Sequence[ColumnSpec]) -> None:
    spec = columns.spec
    keys = [key for entry in (spec.where, *spec.exclude) for key in entry]
    used = columns.used_positions | {columns.filter_column(key)[1].position for key in keys}
    report_unread(columns.body, fields, [*columns.by_field, *spec.columns], used)


def _may_be_key(body: TableBody, column: HeaderColumn) -> bool:
    """Two tables' measurements of one thing need not agree, so they are not matched on."""
    is_measure = column.units or re.search(r"面積|產量|數量|金額|(?i:area|yield)", column.label)
    return not is_measure and not body.search(column, r"^\s*\d+\.\d*[1-9]").any()


def read_sheet(
    cells: Cells,
    header: Header,
    fields: Sequence[ColumnSpec],
    spec: TableSpec,
    schema: Schema,
    places: Places | None,
    problems: Problems,
    is_joined: bool,
) -> Sheet:
    """The rows of data under a header, with their values and their places.

    If the sheet ``is_joined`` to another, its unread columns are kept, since they may be keys.
    """
    body = _body_under(header, cells, problems)
    facts = body.reading.facts
    columns = sheet_columns(body, fields, spec, schema, places)
    facts["columns"] = {name: [c.shown for c in cs] for name, cs in columns.by_field.items()}

    check_last_row(body)
    _unmerge_amounts(columns)
    drop_clutter(body, partial(match_rows.names_a_place, places))
    check_overflow(body)
    decimal = decimal_mark(body, [column for _, column in columns.of_kind("number")], spec)
    facts["decimal"] = decimal
    mismatches = drop_labelled_totals(columns, decimal)
    for wanted, column in columns.of_kind("text", "place"):
        repeat_labels(body, column, wanted.heads_rows)
    apply_filters(body, spec, columns.filter_column, partial(row_years, columns))

    columns = with_unit_columns(columns, fields)
    _warn_of_failed_formulas(columns)
    if not is_joined:
        _report_unread(columns, fields)
    frame = field_frame(columns, decimal, is_joined)
    is_part = locate_rows(columns, frame, places)
    if places:
        frame = drop_unlabelled_subtotals(columns, frame, places, is_part)
        place_shared_rows(frame, places)
    if not problems:
        warn_of_repeated_rows(body, frame, schema)
    subtotals.warn_of_mismatches(body, mismatches)
    if is_joined:
        for column in columns.spare:
            if column.labels and _may_be_key(body, column):
                frame[OTHER + fold(column.label)] = each_distinct(body.text(column), match_key)
    return Sheet(cells.name, frame.assign(file=cells.name), body.reading, header, columns.has_place)
