"""Whether a field can be in a unit, how its numbers are then converted, and what to say if not."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridemis import diagnostics
from gridemis.errors import InputError, listing
from gridemis.messages import Phrase, message
from gridemis.read.parse.unit_phrases import TextPosition, spaced, units_in
from gridemis.read.parse.units import Unit, parse_unit, unclear_unit, unit_named
from gridemis.read.tables.schema import ColumnSpec
from gridemis.read.tables.spec import TableSpec

_EXAMPLES = {
    "t": "t, kg, Gg, short ton, or a rate such as g/s",
    "ha": "ha, 1000 ha, acre, rai, mu, or any size such as 0.16 ha",
    "m²": "m², ping, sq ft, or any size such as 3.3 m²",
    "thousand NT$": "NT$, thousand NT$, or another currency such as USD",
    "fraction": '"%" or fraction',
    "count": "count or thousands",
    "K": "K, °C or °F",
    "m": "m, cm or ft",
    "m/s": "m/s, km/h, ft/s, mph or knots",
}
_PER_TIME = re.compile(
    r"(?i)(\s*(/|\bper\b|每)\s*(s|sec|second|min|minute|h|hr|hour|d|day|week|month|[秒時时日天月]|小[時时])|"
    r"\s(s|min|h|hr|d|day)\^?-1)(?![a-z])"
)


@dataclass(frozen=True)
class Conversion:
    """How numbers in a stated unit become those of a field.

    stated: the file's unit.
    target: the field's unit.
    is_rate: whether the result is the amount in one hour, which the row's hours must multiply.
    """

    stated: Unit
    target: Unit
    is_rate: bool = False

    def apply(self, values: np.ndarray, days: int) -> np.ndarray:
        """The values in the field's unit. ``days`` is the length of the run's year."""
        return np.asarray(self.stated.convert(values, self.target, days))


def default_unit(wanted: ColumnSpec) -> Unit:
    """The unit that a field is converted to, and is read in if nothing states another."""
    return parse_unit(wanted.unit or "1")


def conversion(unit: Unit, wanted: ColumnSpec) -> Conversion | None:
    """How to convert from a unit, or None if it is not of the field's kind.

    Money keeps the file's currency, and the method decides whether it can use that.
    """
    target = default_unit(wanted)
    if target.currency and unit.currency:
        target = replace(target, things=((unit.currency, 1),))
    if unit.is_multiplier and wanted.amount:
        return Conversion(replace(target, multiplier=unit.multiplier), target)
    if unit.converts_to(target):
        return Conversion(unit, target)
    if ("year", -1) in unit.measures and unit.converts_to(yearly := target / parse_unit("year")):
        return Conversion(unit, yearly)
    if wanted.may_be_rate and unit.converts_to(hourly := target / parse_unit("h")):
        return Conversion(unit, hourly, is_rate=True)
    return None


def fits(wanted: ColumnSpec, unit: Unit) -> bool:
    """Whether a field can be in a unit. A field with a free unit takes any that is not a time."""
    if wanted.free_unit:
        return not unit.converts_to("h") or unit.name == "度"
    return conversion(unit, wanted) is not None


def multiplier_in(*texts: str) -> Unit | None:
    """The multiplier in a unit that is otherwise not understood: the 1000 of "1000 tons"."""
    return next(iter(units_in(texts, TextPosition.NOTE, lambda unit: False).multipliers), None)


def advice(wanted: ColumnSpec) -> Phrase:
    """The sentence that tells how to state a field's unit."""
    examples = _EXAMPLES.get(wanted.unit or "", wanted.unit or "any unit")
    if wanted.unit == "count" and not wanted.amount:
        examples = "count, or 1000 count"
    key = f"units: {{{wanted.name}: ...}}"
    return Phrase(f"State it with {key}: {examples}.", f"請以 {key} 指定單位。")


def not_a_unit(text: str, label: str, wanted: ColumnSpec, is_cell: bool = False) -> str:
    """The cause and the fix, for a text that should be a column's unit and is not.

    The config's unit replaces all that a header says, so the advice repeats its multiplier and its
    period. In a cell of a column of units, the config's unit replaces only the unclear word.
    """
    unclear = unclear_unit(text, default_unit(wanted))
    if not unclear:
        return f"{text} is no unit of {label}. {advice(wanted)}"
    word, sizes = unclear
    if not is_cell:
        if multiplier := multiplier_in(text, label):
            sizes = [f"{multiplier.multiplier:.0f} × {size}" for size in sizes]
        if period := _PER_TIME.search(spaced(text)):
            sizes = [f"{size}{period[0]}" for size in sizes]
    fixes = listing((f"units: {{{wanted.name}: {size}}}" for size in sizes), last="or")
    example = "" if len(sizes) > 1 else "its size, as in "
    return f"{word} is no unit of {label} that has one size. State {example}{fixes}."


def configured_unit(file: str, label: str, wanted: ColumnSpec, spec: TableSpec) -> Unit | None:
    """The unit that the config gives a column, if it gives one."""
    if wanted.name not in spec.units:
        return None
    text = spec.units[wanted.name]
    unit = unit_named(text)
    if unit is None or not fits(wanted, unit):
        raise InputError(f"{file}: {not_a_unit(text, label, wanted)}")
    return unit


def with_stated_period(file: str, unit: Unit, texts: Sequence[str], wanted: ColumnSpec) -> Unit:
    """The config's unit, which stays a rate if it names only the mass of a file's rate."""
    period = next(filter(None, map(_PER_TIME.search, texts)), None)
    if not (period and wanted.may_be_rate and unit.converts_to("t")):
        return unit
    rate = unit_named(f"{unit.name}{period[0]}") or unit
    diagnostics.warn(
        message(
            "tables.configured_unit_stays_a_rate",
            file=file,
            stated=period.string,
            field=wanted.name,
            unit=unit.name,
            rate=rate.name,
        )
    )
    return rate
