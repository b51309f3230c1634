"""What a stage asks of a table: its columns, their other names, their units and ranges."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from gridemis.constants import HOURS_PER_LEAP_YEAR
from gridemis.read.parse.units import parse_unit
from gridemis.read.text import clean, fold, match_key

_BILINGUAL = re.compile(r"(.*[^\x00-\x7f])[\s(]*([ -~]+)")


@dataclass(frozen=True)
class ColumnSpec:
    """One column that a stage can use, which the reader calls a field.

    name: its name in the config and in the rows that are read.
    kind: what its cells hold.
    aliases: the other headers that are taken for it.
    unit: the unit that its numbers are converted to, and are read in if the file states none.
        Money keeps its currency, which is handed on in ``<name>_currency``.
    free_unit: its unit is handed on as text in ``<name>_unit``, for the stage to judge.
    multiplied: a number may be written 0.94S. The S is handed on in ``<name>_times``.
    amount: it adds up over rows, so that total rows can be checked against it.
    low, high: the range of its numbers.
    choices: the values that its text may have, each with its other spellings.
    """

    name: str
    kind: Literal["text", "number", "date", "place"] = "text"
    aliases: Sequence[str] = ()
    unit: str | None = None
    free_unit: bool = False
    multiplied: bool = False
    amount: bool = False
    low: float = 0.0
    high: float = math.inf
    choices: Mapping[str, Sequence[str]] = field(default_factory=dict)
    # It may be written once, for all the rows below it.
    heads_rows: bool = False
    # Of a place column: the level that it names. None is any level.
    level: str | None = None
    # Whether a header of its name is taken for it, or only the config can point it out.
    is_recognised: bool = True
    # What two of its values have in common if they mean the same, as a pollutant's names do.
    identity: Callable[[str], str] | None = None
    # Another unit is as usual as ours, so a column that states none gets a warning.
    needs_unit: bool = False
    # Percentages that are all this small or smaller were probably meant as fractions.
    least_percent: float = 0.0

    @property
    def is_money(self) -> bool:
        """Whether its unit is a currency."""
        return bool(self.unit and parse_unit(self.unit).currency)

    @property
    def may_be_rate(self) -> bool:
        """Whether it may be given per second, hour or day, as a mass that is emitted may."""
        return self.amount and self.unit == "t"

    def spellings(self) -> set[str]:
        """The headers that are taken for it, in the form in which headers are compared."""
        return {fold(word) for word in (self.name, *self.aliases)}

    def companions(self) -> list[str]:
        """The text columns that come with this one."""
        suffixes = {"unit": self.free_unit, "times": self.multiplied, "currency": self.is_money}
        return [f"{self.name}_{suffix}" for suffix, has_it in suffixes.items() if has_it]

    def choice(self, text: str) -> str | None:
        """The choice that a cell names, in one language or in both: 水稻 Rice."""
        key = fold(match_key(text))
        for choice, words in self.choices.items():
            if key in map(fold, (choice, *words)):
                return choice
        if halves := _BILINGUAL.fullmatch(clean(text)):
            chinese, english = (ColumnSpec.choice(self, half) for half in halves.groups())
            return chinese if chinese == english else None
        return None


@dataclass(frozen=True)
class Calendar:
    """What a run says of time, by which a table's rates and dates are read.

    days: the length of the run's year.
    zone: the run's time zone. Times that state another are converted to it.
    event_hours: how long each row lasts, if the source is an event.
    """

    days: int = 365
    zone: str | None = None
    event_hours: float | None = None


@dataclass(frozen=True)
class Schema:
    """The fields of a table, and which of them it must have.

    fields: the columns that the stage can use.
    required: lists of alternatives. One of each must be a column, and a row that has a value in
        none of them is left out with a warning (for numbers) or refused (for text).
    needs_place: whether every row must have a place.
    calendar: the run's year and time zone.
    """

    fields: Sequence[ColumnSpec]
    required: Sequence[Sequence[str]] = ()
    needs_place: bool = True
    # Rows are separate events, so that one may by chance equal the sum of others.
    incidents: bool = False
    # A village that no longer exists stands for its town.
    villages_may_be_gone: bool = False
    # The caller shares a row among its several regions. Otherwise that is done by their areas.
    shares_by_surrogate: bool = False
    calendar: Calendar = Calendar()


def words(text: str) -> list[str]:
    """Aliases written as one string, with | between them."""
    return text.split("|")


HOURS = ColumnSpec(
    "hours",
    "number",
    words("操作時數|操作時間|年操作時數|運轉時數|operating hours"),
    unit="h",
    high=HOURS_PER_LEAP_YEAR,
)
