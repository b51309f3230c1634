"""Units and their conversions, for tables, weather, rasters, concentrations and emission factors.

`unit_parser.py` reads a unit's text, and pint gives the sizes of its words.

`unit_named` knows only the words of `unit_words.py`, so it can tell a unit from any other text.
`parse_unit` is for text that must be a unit: it also takes every name that pint knows, and any noun
as a thing that is counted.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any, Self

from gridemis.constants import SECONDS_PER_DAY
from gridemis.read.parse import unit_words
from gridemis.read.parse.unit_parser import (
    LONGEST_UNIT,
    RATIO,
    Powers,
    Product,
    UnitError,
    parse_product,
    pint_registry,
    tokens,
    unclear_words,
)

__all__ = ["Unit", "UnitError", "parse_unit", "size_in", "unclear_unit", "unit_named"]

_COUNTED = set(unit_words.COUNTED)


@cache
def _in_base_units(expression: str) -> tuple[float, float, Mapping[str, int]]:
    """The size of a pint expression in SI units, the SI value of its zero, and its dimension."""
    registry = pint_registry()
    zero = 0.0
    if expression in ("degC", "degF"):
        zero = registry.Quantity(0.0, expression).to("kelvin").magnitude
        expression = f"delta_{expression}"
    quantity = registry.parse_expression(expression).to_base_units()
    dimension = {"[angle]": 1} if expression == "degree" else dict(quantity.dimensionality)
    return float(quantity.magnitude), zero, dimension


def _net(powers: Sequence[tuple[str, int]]) -> Powers:
    """The powers with like names added up, and those that cancel left out."""
    net: Counter[str] = Counter()
    for name, power in powers:
        net[name] += power
    return tuple(sorted((name, power) for name, power in net.items() if power))


def _dimension(measures: Sequence[tuple[str, int]]) -> Powers:
    return _net(
        [
            (base, exponent * power)
            for expression, power in measures
            for base, exponent in _in_base_units(expression)[2].items()
        ]
    )


@dataclass(frozen=True)
class Unit(Product):
    """A product of numbers and words, which knows its kind and its size."""

    @classmethod
    def of(cls, product: Product) -> Self:
        """The unit of a product that has been parsed."""
        return cls(product.name, product.multiplier, product.measures, product.things)

    @property
    def is_count(self) -> bool:
        """Whether it counts people, fires or the like."""
        names = {name for name, power in self.things if power == 1}
        return not self.measures and len(names) == len(self.things) > 0 and names <= _COUNTED

    @property
    def currency(self) -> str | None:
        """The ISO code of its money, or a sign that several currencies share."""
        return next((name for name, _ in self.things if name in unit_words.CURRENCIES), None)

    @property
    def is_yearly(self) -> bool:
        """Whether it is a rate per year or per month, which operating hours do not change."""
        return ("year", -1) in self.measures or ("month", -1) in self.measures

    @property
    def is_ratio(self) -> bool:
        """Whether a measure divides it, as in kg/d."""
        return any(power < 0 for _, power in self.measures)

    @property
    def has_multiplier(self) -> bool:
        """Whether it settles its multiplier, as "1000 ha", "kt" and "1 ha" do and "0.16 ha" not."""
        if self.multiplier >= 1000 and math.log10(self.multiplier) % 1 == 0:
            return True
        if any(name in unit_words.PREFIXED for name, _ in self.measures):
            return True
        words = tokens(self.name)
        units = filter(None, (unit_named(token[0]) for token in words))
        return any(unit.is_multiplier for unit in units) or bool(words and words[0][0] == "1")

    def size(self, days: int = 365) -> float:
        """Its size in SI units, in a year of so many days."""
        calendar = {"year": days * SECONDS_PER_DAY, "month": days * SECONDS_PER_DAY / 12}
        sizes = (
            (calendar.get(expression) or _in_base_units(expression)[0]) ** power
            for expression, power in _net(self.measures)
        )
        return self.multiplier * math.prod(sizes)

    def _things(self) -> Powers:
        """Its things, of which a number that is counted matters no more than a plain number."""
        return tuple(
            (name, power) for name, power in _net(self.things) if name not in _COUNTED or power < 0
        )

    def _is_like(self, other: "Unit") -> bool:
        if self._things() != other._things() or self.is_count != other.is_count:
            return False
        if self.measures == other.measures:
            return True
        if not self.measures or not other.measures:
            return False
        if dimension := _dimension(self.measures):
            return dimension == _dimension(other.measures)
        # kg/kg and mol/mol both cancel, but one is not the other.
        numerator = [measure for measure in self.measures if measure[1] > 0]
        other_numerator = [measure for measure in other.measures if measure[1] > 0]
        return not _dimension(other.measures) and _dimension(numerator) == _dimension(
            other_numerator
        )

    def meanings(self) -> Iterator["Unit"]:
        """This unit, and what its name may also mean: kt is a kilotonne, or a knot."""
        yield self
        if self.name == "A":
            # The are is a small a. A capital is the label of a column.
            return
        for other in unit_words.OTHER_MEANINGS.get(self.name.casefold(), ()):
            yield replace(parse_unit(other), name=self.name)

    def meaning_like(self, target: "Unit | str") -> "Unit | None":
        """The meaning of this unit that is of the target's kind, if it has one."""
        wanted = parse_unit(target) if isinstance(target, str) else target
        return next((unit for unit in self.meanings() if unit._is_like(wanted)), None)

    def converts_to(self, target: "Unit | str") -> bool:
        """Whether it is of the target's kind."""
        return self.meaning_like(target) is not None

    def convert(self, values: Any, target: "Unit | str", days: int = 365) -> Any:
        """Values in this unit, as values in the target's."""
        wanted = parse_unit(target) if isinstance(target, str) else target
        stated = self.meaning_like(wanted)
        if stated is None:
            raise UnitError(f"{self.name} cannot be made into {wanted.name}")
        if stated.measures == wanted.measures:
            if stated.multiplier == wanted.multiplier:
                return values
            return values * stated.multiplier / wanted.multiplier
        zeros = [_in_base_units(unit.measures[0][0])[1] for unit in (stated, wanted)]
        factor = stated.size(days) / wanted.size(days)
        if math.isclose(factor, rounded := float(f"{factor:.9g}"), rel_tol=1e-15):
            # A ppm is exactly 1,000 ppb, whatever the last binary digit says.
            factor = rounded
        return values * factor + (zeros[0] - zeros[1]) / wanted.size(days)


def parse_unit(text: str) -> Unit:
    """The unit of an activity or a factor. Any noun is a unit too: kg/head cancels with heads."""
    try:
        return Unit.of(parse_product(text, is_open=True))
    except UnitError:
        raise
    except (ValueError, ArithmeticError):
        raise UnitError(f"{text} is no unit. Write it like kg/t or lb/1000 gallon") from None


@lru_cache(maxsize=4096)
def unit_named(text: str) -> Unit | None:
    """The unit that a text names, or None. A number is none, unless it is a power of ten."""
    if len(text) > LONGEST_UNIT:
        return None
    try:
        unit = Unit.of(parse_product(text, is_open=False))
    except (ValueError, ArithmeticError):
        return None
    if unit.is_multiplier:
        # A bare 100 is more likely the year 100 of the Republic of China.
        is_round = unit.multiplier >= 100 and math.log10(unit.multiplier) % 1 == 0
        return unit if is_round and text.strip() != "100" else None
    return unit


def unclear_unit(text: str, like: Unit) -> tuple[str, Sequence[str]] | None:
    """A unit of that kind with more than one size, such as ton, and sizes that it may have."""
    for word, sizes in unclear_words(text):
        if like.converts_to(sizes[0].partition("/")[0]):
            return word, sizes
    return None


def size_in(texts: Sequence[str], target: str, days: int = 365) -> float | None:
    """The product of units in the target's unit, or None if they are of another dimension."""
    ratio = parse_unit(target) ** -1
    for text in texts:
        ratio *= parse_unit(text)
    if any(name != RATIO for name, _ in _net(ratio.things)) or _dimension(ratio.measures):
        return None
    return ratio.size(days)
