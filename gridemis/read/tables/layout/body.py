"""The rows under a table's header, and the account of those that are left out."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gridemis.errors import Problems, at_rows, counted
from gridemis.read.parse.numbers import looks_numeric
from gridemis.read.tables.delimited import Cells
from gridemis.read.tables.layout.header import Header, HeaderColumn
from gridemis.read.text import MISSING, clean
from gridemis.runtime.parallel import on_threads

# What a column holds is judged by its first rows.
SAMPLED_ROWS = 2000
# One thread searches so many texts at a time.
_SEARCH_BLOCK = 2**17
_LISTED_ROWS = 1000
_LISTED_PROBLEMS = 100


def _distinct_texts(cells: np.ndarray) -> tuple[np.ndarray, pa.Array]:
    """Return each cell's number among the texts of a column, and those texts.

    A column of serial numbers or the like is not worth the search for repeats.
    """
    sample = cells[:SAMPLED_ROWS]
    if len(set(sample)) > len(sample) / 2:
        return np.arange(len(cells)), pa.array(cells, pa.string())
    codes, texts = pd.factorize(cells)
    return codes, pa.array(texts, pa.string())


@dataclass
class ReadingRecord:
    """How a file was read, as run.json shows it.

    facts: its encoding, header row, columns, units and the like.
    left_out: the rows that were not read, by their reason.
    """

    facts: dict[str, Any]
    left_out: list[dict[str, Any]] = field(default_factory=list)
    # The keys and values of `exclude` that some row has.
    excluded_values: set[tuple[str, str]] = field(default_factory=set)

    def leave_out(self, rows: Iterable[int], why: str) -> None:
        """Record that some rows are not read, and why."""
        if len(numbers := np.asarray(rows)):
            listed = numbers[:_LISTED_ROWS].tolist()
            self.left_out.append({"why": why, "count": len(numbers), "rows": listed})


@dataclass
class TableBody:
    """The rows under a header that are still in use.

    cells: the whole sheet.
    header: its header and notes.
    reading: the record of how it is read.
    problems: the faults that have been found so far.
    positions: the rows in use, counted from 0 in the file.
    refused_rows: the numbers of the rows in which a cell has been refused.
    """

    cells: Cells
    header: Header
    reading: ReadingRecord
    problems: Problems
    positions: np.ndarray
    refused_rows: list[int] = field(default_factory=list)
    # For each column that has been searched: every cell's number among its texts, and those texts.
    _texts: dict[int, tuple[np.ndarray, pa.Array]] = field(default_factory=dict)

    @property
    def name(self) -> str:
        """The file's name, as messages give it."""
        return self.cells.name

    @property
    def rows(self) -> np.ndarray:
        """The numbers of the rows, as users count them."""
        numbers = self.cells.numbers
        return self.positions + 1 if numbers is None else numbers[self.positions]

    def __len__(self) -> int:
        return len(self.positions)

    def text(self, column: HeaderColumn) -> np.ndarray:
        """A column's cells."""
        return self.cells.columns[column.position][self.positions]

    def sample(self, column: HeaderColumn, rows: int = SAMPLED_ROWS) -> list[str]:
        """The distinct texts in the filled cells of a column's first rows."""
        cells = self.cells.columns[column.position][self.positions[:rows]]
        return [text for text in map(clean, pd.unique(cells)) if text not in MISSING]

    def holds_numbers(self, column: HeaderColumn) -> bool:
        """Whether most of a column's first cells are numbers."""
        texts = self.sample(column, rows=50)
        return sum(map(looks_numeric, texts)) > len(texts) / 2

    def search(self, column: HeaderColumn, pattern: str) -> np.ndarray:
        """Which of a column's cells hold a pattern, in any case."""
        if column.position not in self._texts:
            self._texts[column.position] = _distinct_texts(self.cells.columns[column.position])
        codes, texts = self._texts[column.position]
        blocks = [
            texts.slice(start, _SEARCH_BLOCK) for start in range(0, len(texts), _SEARCH_BLOCK)
        ]
        match = partial(pc.match_substring_regex, pattern=pattern, ignore_case=True)
        matches = pa.chunked_array(on_threads(match, blocks), pa.bool_()).combine_chunks()
        if not matches.true_count:
            return np.zeros(len(self), bool)
        return matches.to_numpy(zero_copy_only=False)[codes[self.positions]]

    def rewrite(self, column: int, positions: np.ndarray, text: np.ndarray | str) -> None:
        """Change some cells of the column at a position."""
        self.cells.columns[column] = self.cells.columns[column].copy()
        self.cells.columns[column][positions] = text
        self._texts.pop(column, None)

    def drop(self, which: np.ndarray, why: str) -> None:
        """Leave some rows out, and record why."""
        if which.any():
            self.reading.leave_out(self.rows[which], why)
            self.positions = self.positions[~which]

    def refuse(self, which: np.ndarray, values: np.ndarray, message: str) -> None:
        """Add a problem for some rows. ``<>`` in the message stands for each row's value."""
        if which.any():
            rows = self.rows[which]
            self.refused_rows += rows.tolist()
            self.problems.add(*row_problems(self.name, rows, values[which], message))


def row_problems(name: str, rows: np.ndarray, values: np.ndarray, message: str) -> list[str]:
    """One problem for each distinct value. ``<>`` in the message stands for the value."""
    groups = pd.Series(rows).groupby(values, sort=False, dropna=False).indices if len(rows) else {}
    problems = [
        f"{at_rows(name, list(rows[members]))}: {message.replace('<>', str(value)[:400])}"
        for value, members in list(groups.items())[:_LISTED_PROBLEMS]
    ]
    if len(groups) > _LISTED_PROBLEMS:
        problems.append(
            f"{name}: and {counted(len(groups) - _LISTED_PROBLEMS, 'problem')} like these."
        )
    return problems
