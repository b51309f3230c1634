"""Which unit a column of numbers is in: by the config, else its header, else a note or a title."""

import re
from collections.abc import Sequence
from functools import partial

from gridemis import diagnostics
from gridemis.errors import InputError, listing
from gridemis.messages import message
from gridemis.read.parse.unit_parser import is_unit_word, tokens
from gridemis.read.parse.unit_phrases import BRACKETS, Mentions, TextPosition, spaced, units_in
from gridemis.read.parse.units import Unit, unclear_unit, unit_named
from gridemis.read.tables.layout.body import TableBody
from gridemis.read.tables.layout.header import HeaderColumn
from gridemis.read.tables.schema import ColumnSpec
from gridemis.read.tables.spec import TableSpec
from gridemis.read.tables.values.conversions import (
    advice,
    configured_unit,
    default_unit,
    fits,
    not_a_unit,
    with_stated_period,
)
from gridemis.read.tables.values.noted_units import NotedUnits, noted_units
from gridemis.read.text import fold

# A header says in these ways that its numbers have no unit.
_DIMENSIONLESS = re.compile(r"(?i)[-–—]|dimensionless|unitless|無因次|無單位")
# A year or a period in brackets is no unit, and neither is a mark of provisional figures.
_NO_UNIT = re.compile(
    r"(?i)(fy ?)?((19|20)\d\d|\d{2,3}年)([-/~]\d{2,4})?年?度?|[pre]|prel\.?|provisional|estimated?"
)
# A superscript that was lost on saving, or a year, would be taken for the unit's size.
_FALSE_SIZE = re.compile(r"(?<![\d.,^])(10[2-9]|(19|20)\d\d)(?![\d.,])")
_PERIOD = re.compile(
    r"(?i)\b(hourly|daily|weekly|monthly)\b|[日月時时]均|[日月時时]排放|每[日天月]"
)


class _UnitEvidence:
    """What a file says of one column's unit."""

    def __init__(self, body: TableBody, column: HeaderColumn, wanted: ColumnSpec) -> None:
        self.body = body
        self.column = column
        self.wanted = wanted
        self.fits = partial(fits, wanted)
        self.default = default_unit(wanted)

    def refusal(self, text: str) -> InputError:
        return InputError(f"{self.body.name}: {not_a_unit(text, self.column.label, self.wanted)}")

    def only(self, units: Sequence[Unit]) -> Unit | None:
        """The one unit that all the statements give, if there are any."""
        distinct = list(dict.fromkeys(units))
        if len(distinct) > 1:
            names = listing(sorted(unit.name for unit in distinct), last="or")
            raise InputError(
                f"{self.body.name}: {self.column.label} could be in {names}. {advice(self.wanted)}"
            )
        return distinct[0] if distinct else None

    def in_header(self) -> Mentions:
        """What the column's header says, in its brackets or else in its words."""
        words = spaced(BRACKETS.sub(" ", self.column.label))
        if self.wanted.free_unit and fold(words) in self.wanted.spellings():
            # The end of 入口濃度 is part of the field's name, and not the unit 度.
            words = ""
        in_words = units_in([words], TextPosition.HEADER, self.fits)
        in_brackets = self._in_brackets()
        multipliers = in_words.multipliers + in_brackets.multipliers if self.wanted.amount else []
        if not in_brackets.fitting:
            if self.wanted.amount and not self.wanted.free_unit:
                self._check_words(words, in_words)
            return Mentions(in_words.fitting, multipliers)
        # In "harvested_ha (acres)" and "number of fires (件)" the brackets are the later word.
        multipliers += [Unit(u.name, u.multiplier) for u in in_words.fitting if u.multiplier != 1]
        return Mentions([self._with_divisor(u, words) for u in in_brackets.fitting], multipliers)

    def _in_brackets(self) -> Mentions:
        mentions = Mentions()
        unknown = []
        for remark in self.column.units:
            unit = unit_named(re.sub(r"(?i)^((in|en|em)\s+|units?:|[單单]位:)", "", remark))
            if unit and _FALSE_SIZE.search(remark):
                raise self.refusal(remark)
            if unit and unit.is_multiplier and self.wanted.amount:
                mentions.multipliers.append(unit)
            elif fitting := (unit if unit and self.fits(unit) else self._without_substance(remark)):
                mentions.fitting.append(fitting)
            else:
                unknown.append(remark)
        for remark in unknown:
            if not mentions.fitting or units_in([remark], TextPosition.NOTE, self.fits).multipliers:
                self._check_remark(remark)
        return mentions

    def _check_remark(self, remark: str) -> None:
        """What stands in a header's brackets must be understood."""
        if self.wanted.free_unit or _NO_UNIT.fullmatch(remark):
            return
        if _DIMENSIONLESS.fullmatch(remark) and self.wanted.unit in ("1", "t/t", "fraction"):
            return
        # If a title gives the unit, plain words such as "em casca" describe the crop.
        words = [token for token in tokens(remark) if not token["gap"]]
        is_prose = " " in remark and all(t["word"] and not is_unit_word(t) for t in words)
        is_prose = is_prose and not (remark.startswith("as ") or unclear_unit(remark, self.default))
        if is_prose and units_in(self.body.header.notes, TextPosition.TITLE, self.fits).fitting:
            return
        # "Harvested area" in brackets after 收穫面積 is a translation.
        if fold(remark) not in self.wanted.spellings():
            raise self.refusal(remark)

    def _with_divisor(self, unit: Unit, words: str) -> Unit:
        """The unit of a header such as "emission per day (kg)", whose words divide it."""
        divisor = re.search(r"(?i)\bper\s+\w+", words)
        if not divisor or not self.wanted.amount or unit.is_ratio:
            return unit
        whole = unit_named(f"{unit.name} {divisor[0]}")
        if whole and not self.fits(whole):
            raise self.refusal(whole.name)
        return whole or unit

    def _without_substance(self, remark: str) -> Unit | None:
        """The unit in "t CO2/yr", above the column of CO2."""
        plain = re.sub(rf"(?i)(?<=[ -]){re.escape(self.wanted.name)}\b", "", remark)
        unit = unit_named(plain)
        return unit if unit and self.fits(unit) else None

    def _check_words(self, words: str, mentions: Mentions) -> None:
        if fold(self.column.label) == "tons":
            diagnostics.warn(
                message("tables.tons_read_as_tonnes", file=self.body.name, field=self.wanted.name)
            )
        elif unclear_unit(words, self.default):
            raise self.refusal(words)
        elif mentions.of_other_kinds and not mentions.fitting:
            raise self.refusal(mentions.of_other_kinds[0])
        elif mentions.not_understood and not self.default.is_count:
            raise self.refusal(mentions.not_understood[0])

    def in_notes(self, lines: Sequence[str], has_unit: bool) -> NotedUnits:
        """What some titles and notes say. A clause that may or may not hold is refused."""
        noted = noted_units(self.body, self.column, self.wanted, lines, has_unit)
        is_settled = not has_unit and noted.in_unit_notes.fitting
        if noted.doubtful and not is_settled:
            raise InputError(
                f"{self.body.name}: '{noted.doubtful[0].text}' in its titles or notes may or may "
                f"not hold for {self.column.label}, so its unit is not certain. "
                f"{advice(self.wanted)}"
            )
        if self.wanted.amount and not (has_unit or noted.units or self.wanted.free_unit):
            self._check_notes(noted)
        return noted

    def _check_notes(self, noted: NotedUnits) -> None:
        """Before an amount is read in its default unit, the notes must not suggest another."""
        for text in (*noted.unit_notes, *noted.titles):
            if unclear_unit(text, self.default):
                raise self.refusal(text)
        mentions = Mentions()
        mentions.extend(noted.in_unit_notes)
        mentions.extend(noted.in_titles)
        if mentions.not_understood and not self.default.is_count:
            raise self.refusal(mentions.not_understood[0])
        for note in noted.unit_notes:
            anything = units_in([note], TextPosition.NOTE, lambda unit: True)
            if not (anything.fitting or anything.multipliers):
                raise self.refusal(note)
        if self.default.is_count:
            return
        for other in mentions.of_other_kinds[:1]:
            first = unit_named(other.partition("/")[0])
            is_recognised = self.column.is_for(self.wanted, self.wanted.spellings())
            if not is_recognised or (first and self.fits(first)):
                raise self.refusal(other)
        unused = [u.name for u in mentions.in_passing + noted.of_other_columns if u != self.default]
        for name in [*mentions.of_other_kinds, *unused][:1]:
            diagnostics.warn(
                message(
                    "tables.notes_give_no_unit_of_column",
                    file=self.body.name,
                    noted=name,
                    column=self.column.label,
                    unit=self.default.name,
                    advice=advice(self.wanted),
                )
            )

    def check_period(self, unit: Unit | None, text: str) -> None:
        """Refuse "Daily emission (kg)", which could be a rate or the amount of one day."""
        period = _PERIOD.search(spaced(text))
        if period and self.wanted.may_be_rate and not (unit and unit.is_ratio):
            name = self.wanted.name
            raise InputError(
                f"{self.body.name}: {text} says {period[0]}, so each number could be a rate or the "
                f"amount of one period. State which, as in units: {{{name}: kg/d}} or "
                f"units: {{{name}: kg}}."
            )


def _telling(units: Sequence[Unit]) -> list[Unit]:
    """The word "fires" in "Number of fires" says nothing that a note must not override."""
    return [unit for unit in units if not (unit.is_count and unit.multiplier == 1)]


def _in_header(mentions: Mentions, wanted: ColumnSpec) -> list[Unit]:
    """The units that a header states. Above temperatures, F is no count of floors."""
    is_temperature = not wanted.free_unit and wanted.unit in ("K", "°C")
    return mentions.fitting if is_temperature else _telling(mentions.fitting)


def header_unit(body: TableBody, column: HeaderColumn, wanted: ColumnSpec) -> Unit | None:
    """The unit that a column's own header states, if it states one that is understood."""
    try:
        with diagnostics.silenced():
            mentions = _UnitEvidence(body, column, wanted).in_header()
    except InputError:
        return None
    return next(iter(_in_header(mentions, wanted)), None)


def noted_multiplier(
    body: TableBody, column: HeaderColumn, wanted: ColumnSpec, spec: TableSpec
) -> Unit | None:
    """A multiplier that a title or a note gives a column that has a unit: "(in thousands)"."""
    if not wanted.amount or column.position < 0:
        return None
    evidence = _UnitEvidence(body, column, wanted)
    if wanted.name not in spec.units:
        return evidence.only(evidence.in_notes(body.header.notes, has_unit=True).multipliers)
    # The config settles what is in doubt, so only a plain statement adds to it.
    configured = unit_named(spec.units[wanted.name])
    noted = noted_units(body, column, wanted, body.header.notes, has_unit=True)
    is_plain = not (noted.in_titles.not_understood or noted.in_unit_notes.not_understood)
    if not configured or configured.has_multiplier or not is_plain:
        return None
    if len(set(noted.multipliers)) != 1:
        return None
    diagnostics.warn(
        message(
            "tables.noted_multiplier_applied",
            file=body.name,
            multiplier=noted.multipliers[0].name,
            field=wanted.name,
            unit=configured.name,
        )
    )
    return noted.multipliers[0]


def stated_unit(
    body: TableBody, column: HeaderColumn, wanted: ColumnSpec, spec: TableSpec
) -> Unit | None:
    """The unit of a whole column, or None if nothing states one. It may be a bare multiplier."""
    if unit := configured_unit(body.name, column.label, wanted, spec):
        unit = with_stated_period(body.name, unit, [spaced(column.label), *column.units], wanted)
        multiplier = noted_multiplier(body, column, wanted, spec)
        return multiplier * unit if multiplier else unit
    if column.position < 0:
        return None
    evidence = _UnitEvidence(body, column, wanted)
    header = evidence.in_header()
    unit = evidence.only(_in_header(header, wanted))
    multiplier = evidence.only(header.multipliers)
    is_counted_in_ones = any(unit_named(text) in header.fitting for text in column.units)
    if unit is None and not is_counted_in_ones:
        noted = evidence.in_notes(body.header.notes, has_unit=False)
        units = noted.units
        # A note between the rows may hold for only some of them.
        if inner := evidence.in_notes(body.header.inner_notes, has_unit=False).units:
            units = [*(units or [evidence.default]), *inner]
        unit = evidence.only(_telling(units))
        multiplier = multiplier or evidence.only(noted.multipliers)
        if unit in noted.clause_of:
            evidence.check_period(unit, noted.clause_of[unit])
    elif unit and unit.multiplier == 1:
        multiplier = multiplier or noted_multiplier(body, column, wanted, spec)
    evidence.check_period(unit, column.label)
    if unit and multiplier and unit.multiplier == 1:
        return multiplier * unit
    if unit and multiplier and unit.multiplier != multiplier.multiplier:
        evidence.only([unit, multiplier])
    return unit or multiplier
