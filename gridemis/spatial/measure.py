"""How much of each shape lies in each cell.

Every matrix here has a column for each cell and one more, the last, for all that is outside.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely
from scipy import sparse

from gridemis.compiler import compiled
from gridemis.read.crs import metres_per_unit
from gridemis.read.geometry import EDGE_STEP_M, simple_parts
from gridemis.spatial import ground, kernel
from gridemis.spatial.grid import Grid, cell_size_m
from gridemis.spatial.validity import surely_valid

# A piece's true area is its plane area × the scale at its centroid. That is right to
# (size / Earth's radius)² / 24, so larger cells than this are measured in parts.
_LARGEST_PIECE_M = 10_000.0
_MOST_PARTS_ACROSS = 64


@dataclass
class Rings:
    """Polygons as flat arrays in cell units. ``offsets`` index ``xy``."""

    xy: np.ndarray
    offsets: np.ndarray
    is_hole: np.ndarray
    owners: np.ndarray


@compiled
def in_cells(xy: np.ndarray, origin: tuple[float, ...], cell: tuple[float, ...]) -> np.ndarray:
    """In place."""
    for i in range(len(xy)):
        xy[i, 0], xy[i, 1] = (xy[i, 0] - origin[0]) / cell[0], (xy[i, 1] - origin[1]) / cell[1]
    return xy


@compiled
def _close_early(xy: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Which shapes come back to their first point before their last."""
    found, first = np.zeros(len(ends), np.bool_), 0
    for shape, end in enumerate(ends):
        for i in range(first + 1, end - 1):
            found[shape] |= (xy[i, 0] == xy[first, 0]) & (xy[i, 1] == xy[first, 1])
        first = end
    return found


def _rings(shapes: np.ndarray, owners: np.ndarray, origin: tuple, cell: tuple) -> Rings:
    """Of polygons and multipolygons. Only those of several rings have to be taken apart."""
    xy, sizes = shapely.get_coordinates(shapes), shapely.get_num_coordinates(shapes)
    several, counts = _close_early(xy, np.cumsum(sizes, dtype=np.int64)), (sizes > 0).astype(int)
    parts, shape = shapely.get_parts(shapes[several], return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    counts[several] = np.bincount(shape[part], minlength=several.sum())
    lengths, taken_apart = np.repeat(sizes, counts), np.repeat(several, counts)
    is_hole = np.zeros(len(lengths), bool)
    lengths[taken_apart] = shapely.get_num_coordinates(rings)
    is_hole[taken_apart] = np.diff(part, prepend=-1) == 0
    offsets = np.r_[0, np.cumsum(lengths, dtype=np.int64)]
    return Rings(in_cells(xy, origin, cell), offsets, is_hole, np.repeat(owners, counts))


def _is_polygonal(shapes: np.ndarray) -> np.ndarray:
    kinds = shapely.get_type_id(shapes)
    return (kinds == shapely.GeometryType.POLYGON) | (kinds == shapely.GeometryType.MULTIPOLYGON)


def _by_dimension(shapes: np.ndarray) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """The parts of each shape's highest dimension, with their owners."""
    if len(shapes) and _is_polygonal(shapes).all():
        yield 2, shapes, np.arange(len(shapes))
        return
    parts, owners = simple_parts(shapes)
    dimensions = shapely.get_dimensions(parts)
    dimensions[dimensions < shapely.get_dimensions(shapes)[owners]] = -1
    for dimension in (2, 1, 0):
        if (chosen := dimensions == dimension).any():
            yield dimension, parts[chosen], owners[chosen]


def rings_of(shapes: np.ndarray, grid: Grid) -> Rings:
    areal = [
        (parts, owners) for dimension, parts, owners in _by_dimension(shapes) if dimension == 2
    ]
    parts, owners = areal[0] if areal else (shapes[:0], np.zeros(0, int))
    return _rings(parts, owners, grid.origin, grid.cell)


def proved_valid(shapes: np.ndarray) -> np.ndarray:
    """Which shapes are polygons that are surely valid."""
    owners = np.flatnonzero(_is_polygonal(shapes))
    rings = _rings(shapes[owners], owners, (0.0, 0.0), (1.0, 1.0))
    if not np.isfinite(rings.xy.sum()):
        return np.zeros(len(shapes), bool)
    features = np.searchsorted(rings.owners, np.arange(len(shapes) + 1))
    return surely_valid(rings.xy, rings.offsets, rings.is_hole, features)


def matrix(
    values: np.ndarray, rows: np.ndarray, cells: np.ndarray, count: int, grid: Grid
) -> sparse.csr_array:
    return sparse.csr_array((values, (rows, cells.astype(np.int64))), shape=(count, grid.size + 1))


def _cover(rings: Rings, count: int, columns: int, rows: int, centroids: bool) -> tuple:
    features = np.searchsorted(rings.owners, np.arange(count + 1))
    return kernel.cover_polygons(
        rings.xy, rings.offsets, rings.is_hole, features, columns, rows, centroids
    )


def _plane_areas(
    polygons: np.ndarray, owners: np.ndarray, count: int, grid: Grid
) -> sparse.csr_array:
    rings = _rings(polygons, owners, grid.origin, grid.cell)
    found, offsets, beyond = _cover(rings, count, grid.columns, grid.rows, False)
    kind = np.int32 if len(found) < 2**31 else np.int64
    arrays = found[:, 1], found[:, 0].astype(kind), offsets.astype(kind)
    inside = sparse.csr_array(arrays, (count, grid.size + 1))
    if not beyond.any():
        return inside
    return inside + matrix(beyond, np.arange(count), np.full(count, grid.size), count, grid)


def _ground_pieces(polygons: np.ndarray, owners: np.ndarray, count: int, grid: Grid) -> tuple:
    """Owner, cell and true area of each piece, and whether each owner reaches beyond the grid."""
    parts = min(int(np.ceil(cell_size_m(grid) / _LARGEST_PIECE_M)), _MOST_PARTS_ACROSS)
    cell, columns = (grid.cell[0] / parts, grid.cell[1] / parts), grid.columns * parts
    rings = _rings(polygons, owners, grid.origin, cell)
    found, offsets, beyond = _cover(rings, count, columns, grid.rows * parts, True)
    x, y = (grid.origin[axis] + found[:, 2 + axis] * cell[axis] for axis in (0, 1))
    areas = found[:, 1] * cell[0] * cell[1] * ground.area_scale(grid.crs, x, y)
    row, column = np.divmod(found[:, 0].astype(np.int64), columns)
    cells = row // parts * grid.columns + column // parts
    return np.repeat(np.arange(count), np.diff(offsets)), cells, areas, beyond > 0


def _whole_areas_m2(polygons: np.ndarray, owners: np.ndarray, count: int, grid: Grid) -> np.ndarray:
    """Measured on a grid of their own, which holds them all."""
    west, south, east, north = shapely.total_bounds(polygons)
    if grid.crs.is_geographic:
        south, north = max(south, -90), min(north, 90)
    size = np.array([east - west, north - south])
    across = np.clip(np.ceil(size * metres_per_unit(grid.crs) / 1000), 1, 512).astype(int)
    holding = Grid(grid.crs, (west, south), size / across, *across)
    rows, _, areas, _ = _ground_pieces(polygons, owners, count, holding)
    return np.bincount(rows, areas, count)


def _ground_areas(
    polygons: np.ndarray, owners: np.ndarray, count: int, grid: Grid
) -> sparse.csr_array:
    rows, cells, areas, crosses = _ground_pieces(polygons, owners, count, grid)
    found = matrix(areas, rows, cells, count, grid)
    if not crosses.any():
        return found
    chosen = crosses[owners]
    beyond = shapely.difference(shapely.make_valid(polygons[chosen]), shapely.box(*grid.bounds))
    parts, index = simple_parts(beyond)
    areal = shapely.get_dimensions(parts) == 2
    if not areal.any():
        return found
    outside = _whole_areas_m2(parts[areal], owners[chosen][index[areal]], count, grid)
    return found + matrix(outside, np.arange(count), np.full(count, grid.size), count, grid)


def _lengths(
    lines: np.ndarray, owners: np.ndarray, count: int, grid: Grid, on_ground: bool
) -> sparse.csr_array:
    if on_ground:
        lines = shapely.segmentize(lines, EDGE_STEP_M / metres_per_unit(grid.crs))
    xy, line = shapely.get_coordinates(lines, return_index=True)
    first = np.flatnonzero(line[:-1] == line[1:])
    starts, ends = xy[first], xy[first + 1]
    lengths = (
        ground.lengths_m(grid.crs, starts, ends) if on_ground else np.hypot(*(ends - starts).T)
    )
    starts, ends = (in_cells(v, grid.origin, grid.cell) for v in (starts, ends))
    found = kernel.cover_segments(starts, ends, grid.columns, grid.rows)
    segment = found[:, 0].astype(np.int64)
    return matrix(
        found[:, 2] * lengths[segment], owners[line[first]][segment], found[:, 1], count, grid
    )


def _cells_at(xy: np.ndarray, grid: Grid) -> np.ndarray:
    # Rounding keeps 121.3° on the edge that a 0.1° grid has there.
    with np.errstate(invalid="ignore"):
        column, row = np.floor(in_cells(xy, grid.origin, grid.cell).round(9)).T
        inside = (column >= 0) & (column < grid.columns) & (row >= 0) & (row < grid.rows)
        return np.where(inside, row * grid.columns + column, grid.size).astype(np.int64)


def measure(shapes: np.ndarray, grid: Grid, on_ground: bool = True) -> sparse.csr_array:
    """The area, length or number of points of each shape (in the grid's CRS) in each cell.

    Sizes are true m² and m, or else in the plane, to scale within one shape. A shape with
    parts of several dimensions is measured by its highest.
    """
    count, found = len(shapes), []
    for dimension, parts, owners in _by_dimension(shapes):
        if dimension == 2:
            found.append((_ground_areas if on_ground else _plane_areas)(parts, owners, count, grid))
        elif dimension == 1:
            found.append(_lengths(parts, owners, count, grid, on_ground))
        else:
            cells = _cells_at(shapely.get_coordinates(parts), grid)
            found.append(matrix(np.ones(len(cells)), owners, cells, count, grid))
    return sum(found[1:], found[0]) if found else sparse.csr_array((count, grid.size + 1))


def scaled(amounts: sparse.csr_array, factors: np.ndarray) -> sparse.csr_array:
    """Each row times its factor."""
    data = np.repeat(np.asarray(factors, float), np.diff(amounts.indptr))
    data *= amounts.data
    return sparse.csr_array((data, amounts.indices, amounts.indptr), shape=amounts.shape)


def regrouped(amounts: sparse.csr_array, into: np.ndarray, count: int) -> sparse.csr_array:
    """Each row added into one of ``count`` rows."""
    rows = np.repeat(into, np.diff(amounts.indptr))
    return sparse.csr_array((amounts.data, (rows, amounts.indices)), (count, amounts.shape[1]))


class SparseSum:
    """Adds matrices of like size first, so that many small ones cost no more than n log n."""

    def __init__(self, rows: int, grid: Grid) -> None:
        self._terms = [sparse.csr_array((rows, grid.size + 1))]

    def add(self, term: sparse.csr_array) -> None:
        # Unsorted, a sum costs as much as the grid has cells.
        term.sum_duplicates()
        while self._terms and self._terms[-1].nnz <= 2 * term.nnz:
            term = self._terms.pop() + term
        self._terms.append(term)

    def total(self) -> sparse.csr_array:
        return sum(self._terms[-2::-1], self._terms[-1])


def as_shares(amounts: sparse.csr_array) -> sparse.csr_array:
    """Each row over its sum. Empty rows stay empty."""
    totals = amounts.sum(axis=1)
    return scaled(amounts, np.divide(1, totals, out=np.zeros(len(totals)), where=totals > 0))


def outside_if_empty(shares: sparse.csr_array, grid: Grid) -> sparse.csr_array:
    empty = np.flatnonzero(shares.sum(axis=1) == 0)
    return shares + matrix(
        np.ones(len(empty)), empty, np.full(len(empty), grid.size), shares.shape[0], grid
    )
