"""What each feature of a layer counts for."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from gridemis import journal
from gridemis.errors import InputError, at_rows, counted, listing
from gridemis.read.batch import Batch
from gridemis.read.numbers import decimal_marks, parse_numbers
from gridemis.read.text import as_text, each_distinct, matches
from gridemis.spatial.spec import NO_DATA, Weighing


def columns_for(how: Weighing) -> list[str]:
    return [column for column in (how.column, how.weight, *(how.total or ())) if column]


def _numbers(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values as numbers, and which are text that is no number."""
    if values.dtype.kind in "iufb":
        return values.astype(float), np.zeros(len(values), bool)
    texts = each_distinct(values, as_text)
    parsed = parse_numbers(texts, "," if decimal_marks(pd.unique(texts))[0] == {","} else ".")
    return parsed.values, parsed.unreadable


@dataclass
class Scales:
    """Weighs features, and keeps what is to be said of them once the whole layer is done."""

    name: str
    how: Weighing
    gaps: Counter[str] = field(default_factory=Counter)
    seen: dict[str, None] = field(default_factory=dict)
    classes_used: set = field(default_factory=set)

    def _amounts(self, batch: Batch, column: str, counts: np.ndarray) -> np.ndarray:
        how, values = self.how, batch.values[column]
        numbers, unreadable = _numbers(values)
        empty = ~np.isfinite(numbers) | (numbers <= NO_DATA)
        needs_default = (empty if how.weight else unreadable) & (how.default is None)
        faults = {
            "Correct it, or add default: for such features.": needs_default,
            "An amount cannot be negative; correct it.": ~empty & (numbers < 0),
        }
        for fix, bad in faults.items():
            if (bad := bad & counts).any():
                where = at_rows(self.name, list(batch.numbers[bad]), "feature")
                raise InputError(f"{where}: {column} is '{as_text(values[bad][0])}'. {fix}")
        self.gaps.update(f"{column} '{as_text(v)}'" for v in values[unreadable & counts])
        self.gaps[f"no {column}"] += int((empty & ~unreadable & counts).sum())
        return np.where(empty, how.default or 0, numbers)

    def factors(self, batch: Batch) -> np.ndarray:
        how, factors = self.how, np.ones(len(batch.shapes))
        if how.classes and how.column:
            factors[:] = 0
            self.seen |= dict.fromkeys(map(as_text, pd.unique(batch.values[how.column])[:20]))
            for value, weight in how.classes.items():
                if (members := matches(batch.values[how.column], [value])).any():
                    factors[members] = weight
                    self.classes_used.add(value)
        columns = [how.weight] if how.weight else how.total or ()
        amounts = [self._amounts(batch, column, factors > 0) for column in columns]
        return factors * np.sum(amounts, axis=0) if amounts else factors

    def add(self, other: "Scales") -> None:
        self.gaps.update(other.gaps)
        self.seen |= other.seen
        self.classes_used |= other.classes_used

    def report(self) -> None:
        how, gaps = self.how, (+self.gaps).most_common()
        if gaps:
            found = listing((f"{counted(n, 'feature')} with {what}" for what, n in gaps), 4)
            done = "left out" if how.default is None else f"the default, {how.default:g}, is used"
            journal.warn(f"{self.name}: {found}: {done}.")
        if unused := [value for value in how.classes or () if value not in self.classes_used]:
            journal.warn(
                f"{self.name}: no feature has {how.column} = {listing(unused, last='or')}. "
                f"It holds {listing(self.seen, 10)}."
            )
