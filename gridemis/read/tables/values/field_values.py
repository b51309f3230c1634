"""From the text of a sheet's columns to a frame of its fields' labels, numbers and times."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from gridemis import diagnostics
from gridemis.errors import InputError, Problems, listing, suggestion
from gridemis.messages import message
from gridemis.read.parse.numbers import split_product
from gridemis.read.parse.units import unit_named
from gridemis.read.places.hierarchy import NOWHERE
from gridemis.read.tables.layout.body import SAMPLED_ROWS, TableBody
from gridemis.read.tables.layout.columns import SET
from gridemis.read.tables.layout.header import HeaderColumn
from gridemis.read.tables.layout.sheet_columns import SheetColumns
from gridemis.read.tables.schema import HOURS, ColumnSpec
from gridemis.read.tables.values import coordinates
from gridemis.read.tables.values.number_columns import NumberCells, added_up, numbers
from gridemis.read.tables.values.stated_units import stated_unit
from gridemis.read.tables.values.time_columns import TIME, UTC, Times, read_times
from gridemis.read.tables.values.unit_columns import UNIT, row_multipliers, row_units, without_unit
from gridemis.read.text import MISSING, clean, cleaned, each_distinct

# The suffix of a column that tells which rows of an amount are for one hour.
RATE = "_is_rate"


def _labels(columns: SheetColumns, wanted: ColumnSpec) -> np.ndarray:
    """A column's cleaned text. Of a field with choices, it is the choice that each cell names."""
    column = columns.by_field[wanted.name][0]
    text = columns.text(wanted, column)
    for amount, number_column in columns.of_kind("number"):
        units = columns.unit_columns.get(number_column.position)
        if units and units.is_indicator and units.column is column:
            text = each_distinct(text, partial(without_unit, wanted=amount))
    if not wanted.choices:
        return cleaned(text)
    chosen = each_distinct(text, lambda t: "" if clean(t) in MISSING else wanted.choice(t) or "?")
    known = [word for choice, words in wanted.choices.items() for word in (choice, *words[:1])]
    for value in dict.fromkeys(text[chosen == "?"][:SAMPLED_ROWS]):
        hint = suggestion(clean(value), known)
        problem = f"<> is no known {wanted.name} ({column.label}). {hint}"
        columns.body.refuse(text == value, text, problem)
    return chosen


def _number_cells(
    columns: SheetColumns, wanted: ColumnSpec, column: HeaderColumn, text: np.ndarray, decimal: str
) -> NumberCells:
    body = columns.body
    if column.position == SET:
        return NumberCells(column, text, ".")
    units = {}
    if wanted.unit and (unit_column := columns.unit_columns.get(column.position)):
        others = [other for other, _ in columns.of_kind("number") if other.amount]
        cells = unit_column.unit_texts(columns.text(UNIT, unit_column.column), wanted)
        cells = np.where(np.isin(text, list(MISSING)), "", cells)
        units = row_units(body, cells, column.label, wanted, others, columns.spec)
    multipliers = None
    if columns.multiplier_column and wanted.amount:
        multipliers = row_multipliers(body, columns.multiplier_column, wanted, columns.spec)
    return NumberCells(column, text, decimal, units, multipliers)


def _free_units(columns: SheetColumns, wanted: ColumnSpec) -> np.ndarray:
    """Each row's unit as text, for the stage to judge."""
    body = columns.body
    stated = []
    for column in columns.by_field[wanted.name]:
        text = columns.spec.units.get(wanted.name)
        if not text:
            unit = stated_unit(body, column, wanted, columns.spec)
            remarks = [remark for remark in column.units if not unit_named(remark)]
            text = unit.name if unit else next(iter(remarks or column.units), "")
        stated.append(text)
    if len({unit_named(text) for text in stated} - {None}) > 1:
        raise InputError(
            f"{body.name}: the columns of {wanted.name} are in {listing(stated)}, so they "
            "cannot be added up. List the file once for each."
        )
    units = np.full(len(body), stated[0], dtype=object)
    unit_column = columns.unit_columns.get(columns.by_field[wanted.name][0].position)
    if unit_column and wanted.name not in columns.spec.units:
        cells = cleaned(columns.text(UNIT, unit_column.column))
        units = np.where(np.isin(cells, list(MISSING)), units, cells)
    return units


def _numbers(columns: SheetColumns, wanted: ColumnSpec, decimal: str) -> dict[str, np.ndarray]:
    """A field's numbers in its unit, and the columns that come with them."""
    body = columns.body
    spec = columns.spec
    headers = columns.by_field[wanted.name]
    texts = [columns.text(wanted, column) for column in headers]
    written = texts[0]
    if wanted in coordinates.COORDINATES:
        texts[0] = coordinates.as_decimals(body, headers[0], written, wanted)
    elif wanted.name in spec.units and not (wanted.unit or wanted.free_unit):
        diagnostics.warn(message("tables.field_takes_no_unit", file=body.name, field=wanted.name))
    converted = {}
    if wanted.multiplied:
        texts[0], converted[f"{wanted.name}_times"] = np.vectorize(split_product, "OO")(written)
    days = columns.schema.calendar.days
    terms = [
        numbers(body, _number_cells(columns, wanted, column, text, decimal), wanted, spec, days)
        for column, text in zip(headers, texts, strict=True)
    ]
    total = added_up(body, headers, terms)
    converted[wanted.name] = total.values
    if wanted in coordinates.COORDINATES:
        converted[wanted.name] = coordinates.as_header_states(
            body, headers[0], written, total.values, wanted, spec
        )
    if total.is_rate.any():
        converted[wanted.name + RATE] = total.is_rate
    if total.currency is not None:
        converted[f"{wanted.name}_currency"] = total.currency
    if wanted.free_unit:
        converted[f"{wanted.name}_unit"] = _free_units(columns, wanted)
    return converted


def _times(columns: SheetColumns, body: TableBody) -> Times:
    def text_of(column: HeaderColumn) -> np.ndarray:
        is_time = column.labels == [TIME.name]
        return columns.text(TIME if is_time else ColumnSpec("date"), column)

    zone = columns.schema.calendar.zone
    return read_times(body, columns.by_field["date"], text_of, columns.spec, zone)


def row_years(columns: SheetColumns) -> np.ndarray:
    """Each row's year: 0 if it has no date, and -1 if its date is unsound.

    The faults of a date are reported later, and only if its row is kept.
    """
    with diagnostics.silenced():
        times = _times(columns, replace(columns.body, problems=Problems(), refused_rows=[]))
    years = times.local(columns.schema.calendar.zone).dt.year.fillna(0)
    return np.where(times.is_unsound, -1, years)


def _values(columns: SheetColumns, wanted: ColumnSpec, decimal: str) -> dict[str, np.ndarray]:
    if wanted.kind == "text":
        return {wanted.name: _labels(columns, wanted)}
    if wanted.kind == "date":
        times = _times(columns, columns.body)
        local = times.local(columns.schema.calendar.zone).to_numpy("datetime64[s]")
        return {wanted.name: local, wanted.name + UTC: times.utc.to_numpy("datetime64[s]")}
    return _numbers(columns, wanted, decimal)


def _hours_if_readable(columns: SheetColumns, decimal: str) -> dict[str, np.ndarray]:
    """The hours beside yearly amounts. They change no tonnes, so a fault is only a warning."""
    problems = Problems()
    try:
        apart = replace(columns, body=replace(columns.body, problems=problems, refused_rows=[]))
        hours = _values(apart, HOURS, decimal)
        problems.raise_any()
    except InputError:
        diagnostics.warn(message("dispersion.hours_not_read", file=columns.body.name))
        return {}
    return hours


def field_frame(columns: SheetColumns, decimal: str, is_joined: bool) -> pd.DataFrame:
    """The values of every field but the places. Faults are added to the body's problems."""
    body = columns.body
    values: dict[str, np.ndarray] = {}
    for wanted in columns.fields:
        if wanted is HOURS and wanted not in columns.schema.fields:
            is_needed = is_joined or any(name.endswith(RATE) for name in values)
            if not is_needed:
                values |= _hours_if_readable(columns, decimal)
                continue
        if wanted.kind != "place":
            values[wanted.name] = np.full(len(body), np.nan)
            with body.problems.collect():
                values |= _values(columns, wanted, decimal)
    series = {name: pd.Series(column, dtype=column.dtype) for name, column in values.items()}
    return pd.DataFrame({**series, "place": NOWHERE, "row": body.rows})
