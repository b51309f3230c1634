"""What every method returns: an `Estimate`, which holds tonnes as amount × rate.

A method splits its formula into two parts:

- The *amount* comes from a row of the user's table, such as 120 ha of forest burnt.
- The *rate* is the tonnes of a pollutant for each unit of that amount, such as 72 t of CO2 per ha.
It is a function of the method's parameters, and a `Term` holds it.

The split lets one formula serve twice. The plain run, which has no uncertainty, calls each rate
with one value of each parameter. The Monte Carlo run calls it with arrays of draws.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from gridemis.inventory.parameters import Array, Parameter, Values, plain_values
from gridemis.inventory.pollutants.identity import standard_name
from gridemis.read.tables.schema import ColumnSpec
from gridemis.read.text import as_text, matches


@dataclass(frozen=True)
class RowValue:
    """A value in `Term.shown` that differs from row to row.

    name: the column of the estimate's rows that holds it.
    """

    name: str


@dataclass(frozen=True)
class Term:
    """The emission rate of one pollutant.

    pollutant: its name.
    rate: a function from the parameters' values, by name, to the tonnes for each unit of amount,
        such as ``lambda values: values["co2_t_ha"]``. It must accept numbers and arrays alike.
    shown: the cells that inventory.csv shows for it, such as factor and factor_unit. They change no
        result.
    """

    pollutant: str
    rate: Callable[[Values], Array]
    shown: Mapping[str, Any] = field(default_factory=dict)


# What a method gives to `Estimate.of`: the positions of some rows (from 0), the amount of each of
# those rows, and the term that multiplies the amounts.
Entry = tuple[np.ndarray, np.ndarray, Term]


@dataclass(frozen=True)
class Estimate:
    """The emissions of one source. A method builds it with `Estimate.of`.

    rows: the source's table. The method adds the columns that inventory.csv shows: basis, activity
        and activity_unit.
    inputs: the parameters that the terms' rates may ask for, by name.
    terms: the emission rates.
    lines: one line for each row and pollutant, which becomes a row of inventory.csv. Its columns
        are ``row`` (a position in rows), ``term`` (a position in terms) and ``amount``. The line
        emits amount × rate tonnes.
    fields: the columns with fixed choices, so that a config may write 工廠 for factory.
    """

    rows: pd.DataFrame
    inputs: dict[str, Parameter]
    terms: list[Term]
    lines: pd.DataFrame
    fields: Sequence[ColumnSpec] = ()

    @classmethod
    def of(
        cls,
        rows: pd.DataFrame,
        inputs: dict[str, Parameter],
        entries: Iterable[Entry],
        fields: Sequence[ColumnSpec] = (),
    ) -> "Estimate":
        """Build an estimate from a method's rows, its parameters and its entries."""
        none = np.zeros(0, int)
        lines = pd.DataFrame({"row": none, "term": none, "amount": none.astype(float)})
        return cls(rows.reset_index(drop=True), inputs, [], lines, fields).extended(entries)

    def extended(self, entries: Iterable[Entry]) -> "Estimate":
        """Return a copy with the lines of more entries. An entry with no rows is skipped."""
        terms = list(self.terms)
        parts = {name: [self.lines[name].to_numpy()] for name in ("row", "term", "amount")}
        for rows, amounts, term in entries:
            if len(rows):
                parts["row"].append(np.asarray(rows))
                parts["term"].append(np.full(len(rows), len(terms)))
                parts["amount"].append(np.broadcast_to(amounts, len(rows)))
                terms.append(term)
        columns = {name: np.concatenate(arrays) for name, arrays in parts.items()}
        order = np.argsort(columns["row"], kind="stable")
        lines = pd.DataFrame({name: column[order] for name, column in columns.items()})
        return replace(self, terms=terms, lines=lines)

    def plain(self) -> dict[str, float]:
        """Return each parameter's value in the plain run."""
        return plain_values(self.inputs)

    def pollutants(self) -> np.ndarray:
        """Return each line's pollutant."""
        return np.array([term.pollutant for term in self.terms], object)[self.lines["term"]]

    def lines_of(self, pollutant: str) -> np.ndarray:
        """Tell which lines are of the pollutant with this standard name, however they spell it."""
        names = [standard_name(term.pollutant) for term in self.terms]
        return (np.array(names, object) == pollutant)[self.lines["term"]]

    def tonnes(self) -> np.ndarray:
        """Return each line's tonnes in the plain run."""
        values = self.plain()
        rates = np.array([term.rate(values) for term in self.terms], float)
        return self.lines["amount"].to_numpy() * rates[self.lines["term"]]

    def tonnes_by_pollutant(self) -> pd.Series:
        """Return the plain run's total of each pollutant, in the order of their names."""
        return pd.Series(self.tonnes()).groupby(self.pollutants()).sum()

    def rows_with(self, column: str, wanted: Sequence[Any]) -> np.ndarray:
        """Tell which rows have one of the values, in any spelling that their table could use."""
        if column not in self.rows:
            return np.zeros(len(self.rows), bool)
        choosers = [spec.choice for spec in self.fields if spec.name == column]
        chosen = [choose(as_text(value)) for choose in choosers for value in wanted]
        return matches(self.rows[column].to_numpy(), [*wanted, *filter(None, chosen)])


def groups(rows: pd.DataFrame, *columns: str) -> Iterator[tuple[Any, np.ndarray]]:
    """Yield each distinct value of the columns, with the positions of the rows that have it.

    With several columns, the value is a tuple.
    """
    by = list(columns) if len(columns) > 1 else columns[0]
    yield from rows.groupby(by, sort=False, dropna=False).indices.items()


def for_all_rows(amounts: np.ndarray, terms: Iterable[Term]) -> list[Entry]:
    """Return the entries of a method whose terms apply to every row. Each row has one amount."""
    return [(np.arange(len(amounts)), amounts, term) for term in terms]


def unit_rate(values: Values) -> float:
    """Return 1, which is the rate of an amount that is in tonnes already."""
    return 1.0
