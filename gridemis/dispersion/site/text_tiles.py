"""Terrain as lines of text: x, y, terrain and, if it has been worked out, hill.

Taiwan's Air Quality Modeling Support Center publishes AERMOD's terrain in this form, as tiles of
10 km with a node every 100 m, in TWD97's metres. Its terrain for ISCST3 has no hill column.
"""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from affine import Affine
from rasterio.windows import Window

from gridemis import limits
from gridemis.dispersion.spec import metres_in
from gridemis.errors import InputError, at_rows
from gridemis.read import fortran
from gridemis.read.files import InputFile
from gridemis.read.text import fold

SUFFIXES = (".txt", ".dat", ".xyz", ".csv", ".grd", ".ter")
_MOST_NODES = 200_000_000
# One mistyped coordinate makes a huge grid. A small one may be as empty as a tile of sea is.
_SMALL_GRID_NODES = 4_000_000
_MOST_NODES_PER_LINE = 1000
# A node may lie this share of a step from its place, since coordinates are rounded.
_OFF_LATTICE = 0.05
_LAYOUT = "Each line needs x, y, terrain and, if any line has it, hill."
_HEADINGS = {
    "x": r"(twd97|tm2|utm)?(x+|e|east(ing)?|lon(gitude)?)",
    "y": r"(twd97|tm2|utm)?(y+|n|north(ing)?|lat(itude)?)",
    "terrain": r"terrain|z|z?elev(ation)?|高程|地形高度?",
    "hill": r"z?hill(height)?|山丘高度?",
}
_HEADING = re.compile(r"([^\s(\[]+)\s*(?:[(\[]([^)\]]*)[)\]])?")
# A raster's export may list the nodes at sea, with NaN for their heights.
_HAS_NO_HEIGHT = re.compile(r"(?i)\s*[-+.\de]+\s+[-+.\de]+(\s+-?nan){1,2}\s*$")
_SEPARATORS = str.maketrans(',;"', "   ")


@dataclass(frozen=True)
class PixelsInMemory:
    """Rows × columns of values, with NaN where there is none."""

    values: np.ndarray

    def read(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """Return the values in a window, and which of them are data."""
        values = self.values[window.toslices()]
        return values, np.isfinite(values)


class TextTile(NamedTuple):
    """A file's nodes, as the centres of a raster's pixels.

    terrain, hill: rows × columns, from the south-west. The hill is None if the file has none.
    units: the unit that the header gives the heights, or "".
    """

    transform: Affine
    terrain: np.ndarray
    hill: np.ndarray | None
    units: str


def _columns_in(line: str) -> dict[str, tuple[int, str]]:
    """Each column's position and unit, or nothing if the line is no header."""
    headings = _HEADING.findall(line)
    columns = {
        column: (position, unit.strip())
        for column, pattern in _HEADINGS.items()
        for position, (heading, unit) in enumerate(headings)
        if re.fullmatch(pattern, fold(heading))
    }
    is_header = len(columns) == len(headings) and {"x", "y", "terrain"} <= set(columns)
    return columns if is_header else {}


def _read_header(lines: Sequence[str], name: str) -> tuple[list[int], str]:
    """The positions of x, y, terrain and hill among the columns, and the heights' unit.

    ``lines`` are those before the first node. The header may be written as a comment.
    """
    columns: dict[str, tuple[int, str]] = {}
    for line in lines:
        in_line = _columns_in(line.lstrip(" #*"))
        if not in_line and not _is_comment(line):
            raise InputError(
                f"{name}: its header, {' '.join(line.split())[:80]}, is not understood. "
                "Make it x y terrain hill, or remove it."
            )
        columns = in_line or columns
    units = {unit for column, (_, unit) in columns.items() if unit and column not in ("x", "y")}
    if len({metres_in(unit) for unit in units}) > 1:
        raise InputError(f"{name}: its terrain and hill have different units. Give both in metres.")
    return [position for position, _ in columns.values()], min(units, default="")


def _in_plain_characters(lines: Sequence[str]) -> list[str]:
    """The lines with no full-width digits or brackets, and with blanks between their fields."""
    text = unicodedata.normalize("NFKC", "\n".join(lines))
    # Excel may name its separator in a first line.
    return re.sub(r'^"?sep=.*', "", text).translate(_SEPARATORS).split("\n")


def _is_comment(line: str) -> bool:
    return line.lstrip()[:1] in ("", "#", "*")


def _is_numbers(line: str) -> bool:
    try:
        return all(np.isfinite([float(word) for word in line.split()]))
    except ValueError:
        return False


def _numbers(lines: dict[int, str], count: int, name: str) -> np.ndarray:
    """Lines × ``count`` numbers. The keys of ``lines`` are their numbers in the file."""
    try:
        table = np.loadtxt(list(lines.values()), ndmin=2, comments=None)
        if table.shape[1] == count and np.isfinite(table).all():
            return table
    except ValueError:
        pass
    faulty = [n for n, line in lines.items() if len(line.split()) != count or not _is_numbers(line)]
    raise InputError(f"{at_rows(name, faulty or list(lines))}: is not {count} numbers. {_LAYOUT}")


def _axis(coordinates: np.ndarray, name: str) -> tuple[float, float, np.ndarray]:
    """The first coordinate and the step along one axis, and each node's index along it."""
    distinct = np.unique(coordinates)
    if len(distinct) < 2:
        raise InputError(f"{name}: has only one row or column of nodes. Name a whole tile.")
    if np.abs(distinct).max() > fortran.LARGEST:
        raise InputError(f"{name}: has an impossible x or y. Correct it.")
    gaps = np.diff(distinct)
    span = distinct[-1] - distinct[0]
    if span <= _MOST_NODES * gaps.min():
        step = span / np.round(gaps / gaps.min()).sum()
        index = (coordinates - distinct[0]) / step
        if np.abs(index - index.round()).max() <= _OFF_LATTICE:
            return distinct[0], step, index.round().astype(int)
    raise InputError(
        f"{name}: its nodes are not evenly spaced. Give a regular grid, or list the points "
        "under dispersion.receptors, with the columns elevation and hill."
    )


def read_text_tile(file: InputFile) -> TextTile:
    """Read a tile. Its nodes may come in any order, and those at sea may be left out."""
    name = file.name
    all_lines = fortran.text_lines(file)
    plain_lines = _in_plain_characters(all_lines)
    numbered = (n for n, line in enumerate(plain_lines) if re.match(r"\s*[-+.\d]", line))
    first = next(numbered, len(plain_lines))
    order, units = _read_header(plain_lines[:first], name)
    body = enumerate(plain_lines[first:], first + 1)
    lines = {n: line for n, line in body if not (_is_comment(line) or _HAS_NO_HEIGHT.match(line))}
    if not lines:
        raise InputError(f"{name}: holds no nodes. {_LAYOUT}")
    order = order or [0, 1, 2, 3][: max(len(lines[min(lines)].split()), 3)]
    x, y, *heights = _numbers(lines, len(order), name)[:, order].T
    fortran.warn_of_open_end(all_lines, name)
    if len(heights) > 1 and np.mean(heights[1] < heights[0]) > 0.5:
        raise InputError(
            f"{name}: most of its hills lie below their terrain, but both count from the sea. "
            f"{_LAYOUT} Write decimals with a point."
        )

    west, x_step, column = _axis(x, name)
    south, y_step, row = _axis(y, name)
    shape = (int(row.max()) + 1, int(column.max()) + 1)
    fix = "Check that its nodes are evenly spaced, and split it into tiles."
    limits.enforce(name, shape[0] * shape[1], _MOST_NODES, "nodes in a regular grid", fix)
    if shape[0] * shape[1] > max(_SMALL_GRID_NODES, _MOST_NODES_PER_LINE * len(x)):
        raise InputError(
            f"{name}: its {len(x):,} nodes lie on a grid of {shape[1]:,} × {shape[0]:,}, which is "
            "nearly empty. Look for a mistyped x or y, or split it into tiles."
        )
    maps = np.full((len(heights), *shape), np.nan, np.float32)
    values = np.clip(heights, -fortran.LARGEST, fortran.LARGEST).astype(np.float32)
    maps[:, row, column] = values
    if (differs := (maps[:, row, column] != values).any(axis=0)).any():
        where = at_rows(name, np.array(list(lines))[differs].tolist())
        raise InputError(f"{where}: another line gives this node another height. Keep one.")
    transform = Affine(x_step, 0, west - x_step / 2, 0, y_step, south - y_step / 2)
    return TextTile(transform, maps[0], maps[1] if len(maps) > 1 else None, units)
