"""From the text of a column to numbers in our units."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from gridemis import diagnostics
from gridemis.errors import InputError, at_rows, listing
from gridemis.messages import message
from gridemis.read.parse.numbers import Numbers, decimal_marks, parse_numbers
from gridemis.read.parse.units import Unit, parse_unit, unit_named
from gridemis.read.tables.layout.body import SAMPLED_ROWS, TableBody
from gridemis.read.tables.layout.columns import SET
from gridemis.read.tables.layout.header import HeaderColumn
from gridemis.read.tables.schema import ColumnSpec
from gridemis.read.tables.spec import TableSpec
from gridemis.read.tables.values.conversions import conversion, default_unit
from gridemis.read.tables.values.stated_units import noted_multiplier, stated_unit
from gridemis.read.tables.values.unit_columns import warn_of_rows_without_unit
from gridemis.read.text import fold

# Sums and products of larger numbers overflow.
LARGEST = 1e100


@dataclass(frozen=True)
class NumberCells:
    """A column's text, and what other columns say of each row's unit.

    column: its header.
    text: its cells.
    decimal: the file's decimal mark.
    row_units: the rows that each unit of a column of units holds for.
    row_multipliers: each row's multiplier, if a column gives them.
    """

    column: HeaderColumn
    text: np.ndarray
    decimal: str
    row_units: Mapping[Unit, np.ndarray] = field(default_factory=dict)
    row_multipliers: np.ndarray | None = None


@dataclass(frozen=True)
class Converted:
    """A column in its field's unit, NaN where it is missing.

    is_rate: the rows whose value is for one hour, since they were given as a rate.
    currency: of money, each row's currency, or nothing where the file states none.
    """

    values: np.ndarray
    is_rate: np.ndarray
    currency: np.ndarray | None = None


def decimal_mark(body: TableBody, numeric: list[HeaderColumn], spec: TableSpec) -> str:
    """The file's decimal mark, as its numbers prove it. Only 1,234 and 1.234 read either way."""
    if spec.decimal:
        return spec.decimal
    delimiter = body.cells.how.get("delimiter")
    sample = body.positions[:SAMPLED_ROWS]
    if delimiter is None:
        return "."
    marked = (body.text(c)[body.search(c, "[.,．，]")][:SAMPLED_ROWS] for c in numeric)
    proved, doubtful = decimal_marks(text for column in marked for text in column)
    if doubtful and not proved:
        proved, _ = decimal_marks(t for column in body.cells.columns for t in column[sample])
    if len(proved) == 1:
        return proved.pop()
    if doubtful and not proved and delimiter == ";":
        raise InputError(
            f"{body.name}: {doubtful} could be a decimal or thousands, and no other number tells. "
            'Add decimal: "," or decimal: "." beside file:.'
        )
    if doubtful and not proved and delimiter != "," and "," in doubtful:
        diagnostics.warn(message("tables.comma_read_as_thousands", file=body.name, number=doubtful))
    return "."


def _question_ratio(
    body: TableBody, column: HeaderColumn, wanted: ColumnSpec, parsed: Numbers, unit: Unit | None
) -> None:
    """A ratio with no % sign is a fraction; say so where it could as well be a percentage."""
    bare = parsed.values > 0
    for members in parsed.units.values():
        bare[members] = False
    above_one = bare & (parsed.values > 1)
    fix = f'Add units: {{{wanted.name}: "%"}} or units: {{{wanted.name}: fraction}} beside file:'
    if unit is None and (above_one.any() or (parsed.units and bare.any())):
        suspects = above_one if above_one.any() else bare
        raise InputError(
            f"{at_rows(body.name, list(body.rows[suspects]))}: {column.label} "
            f"{parsed.values[suspects][0]:g} could be a percentage or a fraction (0 to 1). "
            f"{fix}, or write the % sign."
        )
    if unit is None and bare.any() and fold(column.label) != fold(wanted.name):
        diagnostics.warn(
            message(
                "tables.ratio_read_as_fraction",
                file=body.name,
                column=column.label,
                fraction=parsed.values[bare][0],
                percent=parsed.values[bare][0] * 100,
                field=wanted.name,
            )
        )


def _question_unit(
    body: TableBody, cells: NumberCells, wanted: ColumnSpec, bare: np.ndarray, unit: Unit | None
) -> None:
    """Warn if the ``bare`` numbers, which have only the column's unit, may be in another."""
    if not len(bare) or cells.column.position == SET:
        return
    where = {"file": body.name, "column": cells.column.label, "field": wanted.name}
    if unit is None and wanted.needs_unit:
        diagnostics.warn(message("tables.unit_assumed", unit=wanted.unit, **where))
    is_percent = (unit or default_unit(wanted)) == unit_named("%")
    if is_percent and bare.max() <= wanted.least_percent:
        largest = bare.max()
        diagnostics.warn(message("tables.percentages_may_be_fractions", largest=largest, **where))


def _question_shown_units(
    body: TableBody, column: HeaderColumn, wanted: ColumnSpec, units: list[Unit | None]
) -> None:
    """Warn if a workbook's number format, such as 0.0"甲", shows none of the column's units."""

    def size(unit: Unit | None) -> float | None:
        converter = conversion(unit, wanted) if unit else None
        return float(f"{converter.apply(np.ones(1), 365)[0]:.9g}") if converter else None

    displays = body.cells.displays[column.position]
    read_in = [unit or default_unit(wanted) for unit in units]
    for suffix in sorted({display.suffix for display in displays if not display.is_divided}):
        if size(unit_named(suffix)) not in (None, *map(size, read_in)):
            where = {"file": body.name, "column": column.label, "field": wanted.name}
            names = listing([unit.name for unit in read_in])
            diagnostics.warn(
                message("workbooks.shown_in_other_unit", shown=suffix, unit=names, **where)
            )


def _combined(inner: Unit, outer: Unit | None) -> Unit:
    """A row's or a cell's unit, completed by its column's where one is only a multiplier."""
    if outer is None or inner.is_multiplier == outer.is_multiplier:
        return inner
    if inner.is_multiplier:
        return inner * replace(outer, multiplier=1.0)
    return inner if inner.has_multiplier else outer * inner


def _units_by_row(
    body: TableBody, cells: NumberCells, parsed: Numbers, wanted: ColumnSpec, spec: TableSpec
) -> tuple[list[Unit | None], np.ndarray]:
    """The units that occur, of which the column's is the first, and each row's index among them.

    A cell's own unit wins over its row's, and that over the column's.
    """
    is_stated = np.isnan(parsed.values)
    for members in cells.row_units.values():
        is_stated[members] = True
    if cells.row_units and is_stated.all() and not cells.column.units:
        units = [noted_multiplier(body, cells.column, wanted, spec)]
    else:
        units = [stated_unit(body, cells.column, wanted, spec)]
    index = np.zeros(len(cells.text), int)
    for unit, members in [*cells.row_units.items(), *parsed.units.items()]:
        index[members] = len(units)
        units.append(_combined(unit, units[0]))
    if units[0] is None:
        is_bare = (index == 0) & ~np.isnan(parsed.values)
        warn_of_rows_without_unit(body, is_bare, cells.column.label, wanted, list(cells.row_units))
    for sign, members in parsed.currency_signs.items():
        for position in np.unique(index[members]):
            unit = units[position] or Unit()
            # $ says no more than a header's NT$ does, and the config's unit wins over any sign.
            if unit.currency and (sign.currency == "$" or wanted.name in spec.units):
                continue
            index[members[index[members] == position]] = len(units)
            units.append(replace(sign, multiplier=unit.multiplier))
    return units, index


def _in_our_unit(
    body: TableBody,
    cells: NumberCells,
    parsed: Numbers,
    wanted: ColumnSpec,
    spec: TableSpec,
    days: int,
) -> Converted:
    units, index = _units_by_row(body, cells, parsed, wanted, spec)
    if wanted.unit == "fraction" and wanted.name not in spec.units:
        _question_ratio(body, cells.column, wanted, parsed, units[0])
    if (wanted.needs_unit or wanted.least_percent) and wanted.name not in spec.units:
        bare = parsed.values[(index == 0) & (parsed.values > 0)]
        _question_unit(body, cells, wanted, bare, units[0])
    if cells.column.position in body.cells.displays and wanted.name not in spec.units:
        _question_shown_units(body, cells.column, wanted, units)
    values = parsed.values.copy()
    is_rate = np.zeros(len(values), bool)
    currency = np.full(len(values), "", object) if wanted.is_money else None
    names = set()
    for position, stated in enumerate(units):
        rows = (index == position) & np.isfinite(values)
        unit = stated or parse_unit(wanted.unit or "")
        if not rows.any() and len(units) > 1:
            continue
        if not (converter := conversion(unit, wanted)):
            problem = f"{cells.column.label} is '<>'. Write it without the {unit.name}."
            body.refuse(rows, cells.text, problem)
            continue
        names.add(unit.name)
        values[rows] = converter.apply(values[rows], days)
        is_rate[rows] = converter.is_rate
        if currency is not None and stated:
            currency[rows] = stated.currency or ""
    body.reading.facts["units"][wanted.name] = listing(sorted(names))
    return Converted(values, is_rate, currency)


def numbers(
    body: TableBody, cells: NumberCells, wanted: ColumnSpec, spec: TableSpec, days: int
) -> Converted:
    """A column in its field's unit. ``days`` is the length of the run's year."""
    text = cells.text
    label = cells.column.label
    displays = body.cells.displays.get(cells.column.position, ())
    if any(display.is_divided for display in displays) and wanted.name not in spec.units:
        diagnostics.warn(
            message("workbooks.shown_divided", file=body.name, column=label, field=wanted.name)
        )
    parsed = parse_numbers(text, cells.decimal)
    body.refuse(
        parsed.unreadable,
        text,
        f"{label} is '<>', which is not a number (with '{cells.decimal}' as the decimal mark). "
        "Correct it, or leave it empty if it is unknown.",
    )
    with np.errstate(over="ignore"):
        if wanted.unit:
            converted = _in_our_unit(body, cells, parsed, wanted, spec, days)
        else:
            converted = Converted(parsed.values, np.zeros(len(text), bool))
            for unit, members in [*parsed.units.items(), *parsed.currency_signs.items()]:
                if unit.is_multiplier and wanted.amount:
                    converted.values[members] *= unit.multiplier
                elif unit in parsed.units or not wanted.free_unit:
                    rows = np.isin(np.arange(len(text)), members)
                    body.refuse(rows, text, f"{label} is '<>'. Write it without the {unit.name}.")
        values = converted.values
        if cells.row_multipliers is not None:
            values = values * cells.row_multipliers
    below = "negative" if wanted.low == 0 else f"below {wanted.low:g}"
    above = "100%" if wanted.unit == "fraction" else f"{wanted.high:g}"
    is_huge = np.abs(values) > LARGEST
    body.refuse(values < wanted.low, text, f"{label} is <>, which is {below}. Correct it.")
    body.refuse(values > wanted.high, text, f"{label} is <>, above {above}. Correct it.")
    body.refuse(is_huge, text, f"{label} is <>, which is too large. Correct it.")
    return replace(converted, values=np.where(is_huge, np.nan, values))


def added_up(body: TableBody, columns: list[HeaderColumn], terms: list[Converted]) -> Converted:
    """Several columns as one amount, which is missing only where all of them are."""
    if len(terms) == 1:
        return terms[0]
    labels = listing(column.label for column in columns)
    gaps = np.isnan([term.values for term in terms])
    if (some := gaps.any(axis=0) & ~gaps.all(axis=0)).any():
        diagnostics.warn(
            message(
                "tables.some_terms_missing",
                rows=at_rows(body.name, list(body.rows[some])),
                columns=labels,
            )
        )
    are_rates = np.array([term.is_rate for term in terms])
    currencies = [term.currency for term in terms if term.currency is not None]
    codes = {code for column in currencies for code in column} - {""}
    if len(codes) > 1 or (are_rates.any(axis=0) & (~are_rates & ~gaps).any(axis=0)).any():
        raise InputError(
            f"{body.name}: {labels} are in different currencies, or only some are rates, so they "
            "cannot be added up. Give each a source of its own."
        )
    total = np.where(gaps.all(axis=0), np.nan, np.nansum([term.values for term in terms], axis=0))
    currency = np.max(currencies, axis=0) if currencies else None
    return Converted(total, np.logical_or.reduce(are_rates), currency)
