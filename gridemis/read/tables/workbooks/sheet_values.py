"""A sheet's values as one rectangle, in which a stray cell far from the table costs nothing.

Where most of the rectangle from A1 to the last row and column is empty, its long gaps are closed.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, Protocol, Self

import numpy as np

from gridemis import limits
from gridemis.read.tables.workbooks.displays import PLAIN, Display

# A cell's row and column, from 0.
Position = tuple[int, int]

# A smaller rectangle is cheap as it is.
_CHEAP_CELLS = 200_000
# The top rows always stay, since header_row counts them. So does the start of every gap.
_TOP_ROWS = 1000
_GAP = 3
_FIX = "Delete stray cells far from the table, or save it as CSV."


class Percentage(float):
    """A number that is shown as a percentage. 0.25 is 25%."""

    __slots__ = ()


def check_extent(name: str, rows: int, columns: int) -> None:
    """Refuse a sheet that has a filled cell beyond the last one of a spreadsheet."""
    limits.enforce(name, rows, limits.SHEET_ROWS, "rows", _FIX)
    limits.enforce(name, columns, limits.TABLE_COLUMNS, "columns", _FIX)


def check_size(name: str, cells: int) -> None:
    """Refuse a sheet whose cells would take too much memory."""
    limits.enforce(name, cells, limits.SHEET_CELLS, "cells", _FIX)


def _kept(filled: Collection[int], always: int) -> np.ndarray:
    """Return the positions that stay: the first ``always``, and each filled one with its gap."""
    positions = np.fromiter(filled, int, len(filled))
    near = np.union1d(np.arange(always), positions[:, None] + np.arange(_GAP + 1))
    return near[near <= positions.max()]


@dataclass(frozen=True)
class KeptCells:
    """The part of a sheet that stays when its gaps are closed.

    rows, columns: the true positions, from 0, of those that stay.
    """

    rows: np.ndarray
    columns: np.ndarray

    @classmethod
    def around(cls, name: str, rows: Collection[int], columns: Collection[int]) -> Self | None:
        """Return what stays of a sheet with these filled rows and columns, or None for all."""
        height = max(rows, default=0) + 1
        width = max(columns, default=0) + 1
        check_extent(name, height, width)
        if height * width <= _CHEAP_CELLS:
            return None
        kept = cls(_kept(rows, _TOP_ROWS), _kept(columns, _GAP))
        kept_cells = len(kept.rows) * len(kept.columns)
        is_worth_closing = 2 * kept_cells < height * width or height * width > limits.SHEET_CELLS
        check_size(name, kept_cells)
        return kept if is_worth_closing else None

    def position(self, row: int, column: int) -> Position:
        """Return where a cell is once the gaps are closed. One in a gap goes to its start."""
        return (
            int(self.rows.searchsorted(row, side="right")) - 1,
            int(self.columns.searchsorted(column, side="right")) - 1,
        )


@dataclass
class SheetValues:
    """One sheet. Its ranges and positions are the true ones, before any gap is closed.

    values: the rows that are kept, with "" for an empty cell. Repeated rows may be one list.
    kept: which rows and columns those are, or None for all.
    merged: the first and the last cell of each merged range.
    displays: by column, the units and the divisions that its numbers are shown with.
    failed_formulas: the cells that show an error, or whose formula has no saved result.
    """

    values: list[list] = field(default_factory=list)
    kept: KeptCells | None = None
    merged: list[tuple[Position, Position]] = field(default_factory=list)
    displays: dict[int, set[Display]] = field(default_factory=dict)
    failed_formulas: list[Position] = field(default_factory=list)

    def position(self, row: int, column: int) -> Position:
        """Return where in ``values`` the cell at a true position is."""
        return self.kept.position(row, column) if self.kept else (row, column)

    def is_number(self, row: int, column: int) -> bool:
        """Tell whether ``values`` has a number at a position, which may lie beyond its end."""
        is_inside = row < len(self.values) and column < len(self.values[row])
        return is_inside and type(self.values[row][column]) in (int, float, Percentage)

    def shown(self, number: float, column: int, display: Display) -> float:
        """Return the value to keep for a number, and note how its column shows it."""
        if display.is_percentage:
            return Percentage(number)
        if display != PLAIN:
            self.displays.setdefault(column, set()).add(display)
        return number

    def fill(self, name: str, filled: Mapping[int, Mapping[int, Any]]) -> None:
        """Lay out the values of the filled cells, which are given by row and by column."""
        columns = set().union(*filled.values())
        self.kept = KeptCells.around(name, filled.keys(), columns)
        kept_rows = self.kept.rows.tolist() if self.kept else range(max(filled, default=-1) + 1)
        kept_columns = (
            self.kept.columns.tolist() if self.kept else range(max(columns, default=-1) + 1)
        )
        no_cells: Mapping[int, Any] = {}
        for _, run in groupby((filled.get(row, no_cells) for row in kept_rows), key=id):
            cells, *copies = run
            self.values += [[cells.get(column, "") for column in kept_columns]] * (1 + len(copies))


class Workbook(Protocol):
    """A workbook of any kind.

    is_visible: whether each sheet is shown, by its title, in the workbook's order.
    """

    is_visible: dict[str, bool]

    def sheet(self, title: str) -> SheetValues:
        """Read one sheet."""
