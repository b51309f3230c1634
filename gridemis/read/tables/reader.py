"""Reading the tables that a config names. Every stage's tables come through `read_table`."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd

from gridemis import diagnostics
from gridemis.errors import InputError, Problems, at_rows, listing, suggestion
from gridemis.messages import Message, message
from gridemis.read.files import InputFile, find_files, warn_of_copies
from gridemis.read.gis import vector
from gridemis.read.places.hierarchy import NOWHERE, Places
from gridemis.read.places.match_rows import place_fields
from gridemis.read.places.unplaced import NO_PLACE, has_no_place, settle_unplaced, shared_by_area
from gridemis.read.tables.attribute_table import attribute_cells
from gridemis.read.tables.delimited import Cells, delimited_cells
from gridemis.read.tables.join import join
from gridemis.read.tables.layout.body import row_problems
from gridemis.read.tables.layout.header import Header, find_header
from gridemis.read.tables.layout.subtotals import check_across_files
from gridemis.read.tables.repeats import warn_of_overlapping_tables
from gridemis.read.tables.row_filter import warn_of_idle_exclusions
from gridemis.read.tables.schema import HOURS, ColumnSpec, Schema
from gridemis.read.tables.sheet import OTHER, RATE, Sheet, read_sheet
from gridemis.read.tables.spec import TableSpec
from gridemis.read.tables.values.time_columns import TIME
from gridemis.read.tables.values.unit_columns import UNIT
from gridemis.read.tables.workbook import is_workbook, workbook_cells
from gridemis.read.text import as_text

_LISTED_WARNINGS = 100
SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods", *vector.SUFFIXES)


def _expected_words(
    fields: Sequence[ColumnSpec], spec: TableSpec, places: Places | None
) -> list[str]:
    """The words that the file is likely to hold, by which its encoding is told."""
    expected = [
        word for f in fields for group in (f.aliases, *f.choices.values()) for word in group
    ]
    expected += [header for headers in spec.columns.values() for header in headers]
    for key, values in spec.where.items():
        expected += [key, *map(as_text, values)]
    return expected + (places.table["name"].tolist() if places else [])


def open_table(
    file: InputFile, fields: Sequence[ColumnSpec], spec: TableSpec, places: Places | None
) -> tuple[Cells, Header]:
    """The file's table: in a workbook with several sheets, the one whose headers fit best."""
    if file.suffix in vector.SUFFIXES:
        cells = attribute_cells(file, spec)
        return cells, find_header(cells, fields, spec.model_copy(update={"header_row": 1}))
    raw = file.read_bytes()
    if not is_workbook(raw):
        cells = delimited_cells(
            raw, file.name, spec.encoding, _expected_words(fields, spec, places)
        )
        return cells, find_header(cells, fields, spec)
    sheets = workbook_cells(raw, file.name, spec.sheet, spec.decimal or ".")
    filled = [cells for cells in sheets if any(column.any() for column in cells.columns)]
    if not filled:
        raise InputError(f"{file.name}: is empty. Name the file that holds the table.")
    tables = [(cells, find_header(cells, fields, spec)) for cells in filled]
    best = max(header.score for _, header in tables)
    # A sheet that has most of the best one's columns may be as much a part of the data.
    fitting = [pair for pair in tables if pair[1].score >= max(best - 1, min(best, 2))]
    if len(fitting) > 1:
        titles = [cells.how["sheet"] for cells, _ in fitting]
        raise InputError(
            f"{file.name}: the table could be on sheet {listing(titles, last='or')}. "
            f"Add sheet: {titles[0]} beside file:, or list the file once for each sheet."
        )
    return fitting[0]


def _check_keys(spec: TableSpec, fields: Sequence[ColumnSpec], problems: Problems) -> None:
    """Refuse the keys under columns, set and units that name no field."""
    known = [wanted.name for wanted in fields]
    sections = {"columns": [*spec.columns], "set": [*spec.constants], "units": [*spec.units]}
    for section, keys in sections.items():
        for key in keys:
            if key not in known:
                hint = suggestion(key, known)
                problems.add(f"{spec.file[0].text}: {section}: {key} is not used here. {hint}")


def _with_helping_fields(schema: Schema) -> list[ColumnSpec]:
    """The schema's fields, and those by which others are read: a unit, a time, hours."""
    fields = list(schema.fields)
    names = {wanted.name for wanted in fields}
    if UNIT.name not in names and any(wanted.unit or wanted.free_unit for wanted in fields):
        fields.append(UNIT)
    if any(wanted.kind == "date" for wanted in fields) and TIME.name not in names:
        fields.append(TIME)
    if HOURS.name not in names and any(wanted.may_be_rate for wanted in fields):
        fields.append(HOURS)
    return fields


def _with_unit_column_renamed(spec: TableSpec, fields: Sequence[ColumnSpec]) -> TableSpec:
    """``unit`` in the config stands for a method's own column of units, where it has one."""
    units_field = next((field.name for field in fields if field.name.endswith("_units")), None)
    if units_field is None:
        return spec
    columns = {
        units_field if key == UNIT.name else key: value for key, value in spec.columns.items()
    }
    constants = {
        units_field if key == UNIT.name else key: value for key, value in spec.constants.items()
    }
    return spec.model_copy(update={"columns": columns, "constants": constants})


def _unread_files(spec: TableSpec, read: list[tuple[TableSpec, InputFile]]) -> list[InputFile]:
    """An entry's files, but for those that an earlier entry has read in the same way."""
    manner = spec.model_copy(update={"file": []})
    earlier = {(file.path.resolve(), file.member) for other, file in read if other == manner}
    files = [
        f for f in find_files(spec.file, SUFFIXES) if (f.path.resolve(), f.member) not in earlier
    ]
    read += [(manner, file) for file in files]
    return files


def _sheets(
    files: Sequence[InputFile],
    spec: TableSpec,
    schema: Schema,
    places: Places | None,
    problems: Problems,
    is_joined: bool,
) -> list[Sheet]:
    """The sheets of some files. Their faults are added to ``problems``."""
    fields = [*_with_helping_fields(schema), *place_fields(places)]
    spec = _with_unit_column_renamed(spec, fields)
    _check_keys(spec, fields, problems)
    sheets = []
    for file in files:
        with problems.collect():
            cells, header = open_table(file, fields, spec, places)
            sheet = read_sheet(cells, header, fields, spec, schema, places, problems, is_joined)
            sheet.reading.facts["sha256"] = file.checksum()
            sheets.append(sheet)
    if sheets:
        warn_of_idle_exclusions(
            spec, {v for sheet in sheets for v in sheet.reading.excluded_values}
        )
    # One file of many may well hold no wanted row.
    unmatched = [sheet.reading.facts.pop("unmatched", None) for sheet in sheets]
    if sheets and all(unmatched):
        problems.add(f"{sheets[0].name}: {unmatched[0]}")
    return sheets


def _empty(frame: pd.DataFrame, names: Sequence[str]) -> np.ndarray:
    """Which rows have a value in none of the named columns."""
    columns = [frame[name] for name in names if name in frame]
    return np.all([column.isna() | (column == "") for column in columns], axis=0) & np.ones(
        len(frame), bool
    )


def _add_joins(
    sheets: list[Sheet], spec: TableSpec, schema: Schema, places: Places | None, problems: Problems
) -> None:
    """Add the columns of the tables under ``join`` to each sheet's frame."""
    for other_spec in spec.join or ():
        optional = Schema(schema.fields, needs_place=False, calendar=schema.calendar)
        if not other_spec.names and places:
            other_spec = other_spec.model_copy(update={"names": spec.names})
        other = _read([other_spec], optional, places, is_joined=True)
        for sheet in sheets:
            amounts = [f.name for f in schema.fields if f.amount and f.name in sheet.frame]
            matters = (sheet.frame[amounts] > 0).any(axis=1).to_numpy() | (not amounts)
            matters = matters & (sheet.frame["unplaced"] == "").to_numpy()
            joinable = replace(schema, fields=_with_helping_fields(schema))
            sheet.frame, alone, keys = join(sheet.frame, other, joinable, other_spec.on, places)
            sheet.has_place |= bool((other["place"] != NOWHERE).any() or other["lon"].notna().any())
            lacking = np.any([_empty(sheet.frame, names) for names in schema.required], axis=0)
            needed = (
                alone & matters & lacking & any(n in other for ns in schema.required for n in ns)
            )
            if not keys and len(sheet.frame) > 1:
                diagnostics.warn(
                    message(
                        "tables.joined_to_every_row", other=other_spec.file[0].text, file=sheet.name
                    )
                )
            missing = f"no row of {other_spec.file[0].text} has the same {keys}."
            if needed.any():
                problems.add(
                    f"{at_rows(sheet.name, sheet.frame['row'][needed].tolist())}: {missing} Add "
                    "it there, or name the columns to match with join: {file: ..., on: [...]}."
                )
            elif (alone & matters).any():
                rows = sheet.frame["row"][alone & matters].tolist()
                diagnostics.warn(
                    message(
                        "tables.no_row_to_join",
                        rows=at_rows(sheet.name, rows),
                        other=other_spec.file[0].text,
                        keys=keys,
                    )
                )


def _check_columns(sheet: Sheet, schema: Schema, places: Places | None) -> None:
    """Refuse a sheet that lacks a required column, or a column for the place."""
    by_name = {wanted.name: wanted for wanted in schema.fields}
    problems = []
    headers = listing(sheet.header.labels(), 15)
    seen = f"The headers in row {sheet.header.rows.start + 1} are {headers}."
    for names in schema.required:
        if not any(name in sheet.frame for name in names):
            chinese = [a for name in names for a in by_name[name].aliases[:1]]
            in_chinese = f" ({listing(chinese, last='or')})" if chinese else ""
            problem = (
                f"{sheet.name}: has no column {listing(names, last='or')}{in_chinese}. {seen} "
                f"Name it with columns: {{{names[0]}: its header}}, "
                f"or give one value with set: {{{names[0]}: ...}}."
            )
            if "building_loss" in names:
                problem += " For a list with neither, use method: fire_count."
            if list(names) == ["harvested_ha"]:
                problem += " For a table of production, use method: crop_burning."
            problems.append(problem)
    if places and schema.needs_place and not sheet.has_place:
        problems.append(
            f"{sheet.name}: has no column for the place: {', '.join(places.levels)}, place, or lon "
            f"and lat. {seen} Name it with columns: {{place: its header}}."
        )
    if problems:
        raise InputError(*problems)


def _rows_left_out(file: str, rows: pd.DataFrame, fields: str, places: Places | None) -> Message:
    where = at_rows(file, rows["row"].tolist())
    names = list(filter(None, dict.fromkeys(places.full_names[rows["place"]]))) if places else []
    if not names:
        return message("tables.rows_left_out", rows=where, fields=fields)
    named = listing(names, most=4)
    return message("tables.rows_of_places_left_out", rows=where, fields=fields, places=named)


def _usable_rows(
    sheet: Sheet, spec: TableSpec, schema: Schema, places: Places | None, problems: Problems
) -> pd.DataFrame:
    """The sheet's rows that have their required values and a place. The reading is recorded."""
    frame = sheet.frame
    kinds = {wanted.name: wanted.kind for wanted in schema.fields}
    for names in schema.required:
        if kinds[names[0]] == "number" and (empty := _empty(frame, names)).any():
            fields = listing([name for name in names if name in frame], last="or")
            why = message("tables.no_value_of", fields=fields)
            sheet.reading.leave_out(frame["row"][empty], why.as_phrase())
            if not problems:
                diagnostics.warn(_rows_left_out(sheet.name, frame[empty], fields, places))
            unplaced = frame["unplaced"].to_numpy()
            frame = frame[~empty | ((unplaced != "") & bool(problems))]
    if sheet.has_place and (schema.needs_place or not places):
        blank = has_no_place(frame) & (frame["unplaced"].to_numpy() == "")
        if not places and "place_name" in frame and frame["lon"].isna().all():
            blank &= (frame["place_name"] == "").to_numpy()
        frame = settle_unplaced(frame, blank, spec.unplaced, schema, places, sheet.reading)
    rows = frame["row"].to_numpy()
    for names in schema.required:
        if kinds[names[0]] != "number" and (empty := _empty(frame, names)).any():
            problems.add(f"{at_rows(sheet.name, list(rows[empty]))}: no {names[0]}. Fill it in.")
    reasons = frame["unplaced"].to_numpy(copy=True)
    if places and schema.needs_place:
        reasons[has_no_place(frame) & (reasons == "")] = NO_PLACE
    is_refused = reasons != ""
    problems.add(*row_problems(sheet.name, rows[is_refused], reasons[is_refused], "<>"))
    reading = sheet.reading
    diagnostics.record_input(
        {**reading.facts, "rows_used": len(frame), "rows_left_out": reading.left_out}
    )
    return frame.drop(columns="unplaced")


def _rates_as_amounts(frame: pd.DataFrame, schema: Schema) -> pd.DataFrame:
    """A rate holds for its row's hours, else for the event's, else for the whole year."""
    marks = [name for name in frame if name.endswith(RATE)]
    calendar = schema.calendar
    for mark in marks:
        name = mark.removesuffix(RATE)
        is_rate = frame[mark].eq(True)
        hours = frame.get(HOURS.name, pd.Series(np.nan, frame.index))
        if calendar.event_hours is None:
            warning = message("tables.rate_lasts_all_year", field=name)
            warn_of_rows(frame, is_rate & hours.isna(), warning)
        hours = hours.fillna(calendar.event_hours or calendar.days * 24)
        frame[name] = frame[name].mask(is_rate, frame[name] * hours)
    return frame.drop(columns=marks)


def _read(
    specs: Sequence[TableSpec], schema: Schema, places: Places | None, is_joined: bool
) -> pd.DataFrame:
    """The usable rows of all the tables, with only the columns that they have."""
    problems = Problems()
    frames = []
    read: list[tuple[TableSpec, InputFile]] = []
    for spec in specs:
        with problems.collect():
            files = _unread_files(spec, read)
            sheets = _sheets(files, spec, schema, places, problems, is_joined or bool(spec.join))
            _add_joins(sheets, spec, schema, places, problems)
            for sheet in sheets:
                with problems.collect():
                    _check_columns(sheet, schema, places)
                    frames.append(_usable_rows(sheet, spec, schema, places, problems))
    problems.raise_any()
    if len(frames) > 1:
        if all(manner == read[0][0] for manner, _ in read):
            warn_of_copies([file for _, file in read])
        warn_of_overlapping_tables(frames, schema)
    frame = pd.concat(frames, ignore_index=True)
    if frame.empty:
        raise InputError(f"{specs[0].file[0].text}: has no usable row. Check the file.")
    for wanted in schema.fields:
        texts = [wanted.name] if wanted.kind == "text" else wanted.companions()
        for name in (name for name in texts if name in frame and len(frames) > 1):
            frame[name] = frame[name].astype(object).fillna("")
    amounts = [f.name for f in schema.fields if f.amount and f.name in frame]
    if places and amounts and len(frames) > 1 and not schema.incidents:
        keys = [f.name for f in schema.fields if f.kind == "text" and f.name in frame]
        check_across_files(frame, amounts[0], keys, places)
    return frame


def read_table(specs: Sequence[TableSpec], schema: Schema, places: Places | None) -> pd.DataFrame:
    """All the rows of the tables, with a column for every field of the schema.

    Besides, ``place`` is each row's id among the places (NOWHERE if it has none), ``lon`` and
    ``lat`` its point (or NaN), ``shape`` its line or polygon in lon/lat (or None), and ``file``
    and ``row`` where it came from. Of a row that stands for several regions, ``regions`` has
    their ids, and ``place`` is the smallest that holds them all.
    """
    frame = _rates_as_amounts(_read(specs, schema, places, is_joined=False), schema)
    frame = frame.drop(columns=[column for column in frame if column.startswith(OTHER)])
    if not schema.shares_by_surrogate:
        frame = shared_by_area(frame, schema, places)
    nothing = {"text": "", "number": np.nan, "date": pd.NaT}
    for wanted in schema.fields:
        if wanted.name not in frame:
            frame[wanted.name] = nothing[wanted.kind]
        for companion in wanted.companions():
            frame[companion] = frame.get(companion, "")
    return frame


def refuse_rows(rows: pd.DataFrame, which: object, message: str, column: str = "file") -> list[str]:
    """Problems about some rows of a table that was read. ``<>`` stands for a column's value."""
    if not np.asarray(which).any():
        return []
    return [
        problem
        for name, file_rows in rows[which].groupby("file", sort=False)
        for problem in row_problems(
            str(name), file_rows["row"].to_numpy(), file_rows[column].to_numpy(), message
        )
    ]


def warn_of_rows(rows: pd.DataFrame, which: object, warning: Message, column: str = "file") -> None:
    """Warn of some rows of a table that was read. ``<>`` stands for a column's value."""
    if not np.asarray(which).any():
        return
    chosen = rows[which]
    groups = chosen["row"].groupby([chosen["file"], chosen[column]], sort=False, dropna=False)
    for (file, value), numbers in islice(groups, _LISTED_WARNINGS):
        text = warning.replace("<>", value if isinstance(warning, Message) else str(value))
        diagnostics.warn(diagnostics.about(at_rows(str(file), numbers.tolist()), text))
