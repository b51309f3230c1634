"""The area, length or number of points that each shape has in each cell.

Shapes are measured in the grid's plane, and this module turns the result into true square metres
and metres on the ground. Polygons go through `coverage_kernel`. A small job cuts them into pieces
instead, which takes some ten times as long but needs no compiling.
"""

from typing import NamedTuple

import numpy as np
import shapely
from scipy import sparse

from gridemis.read.crs import metres_per_unit
from gridemis.read.geometry import EDGE_STEP_M, simple_parts
from gridemis.runtime.jit import is_small
from gridemis.spatial.grids import geodesy
from gridemis.spatial.grids.grid import EDGE_DECIMALS, Grid, cell_size_m
from gridemis.spatial.overlay import coverage_kernel
from gridemis.spatial.overlay.cutting import CELL, OWNER, cut_rings, cut_segments, piece_moments
from gridemis.spatial.overlay.rings import (
    STEPS_PER_POINT,
    Rings,
    by_dimension,
    flat_rings,
    in_cells,
)
from gridemis.spatial.sparse_shares import as_shares, in_outside_column, matrix

# A piece's true area is its plane area × the scale at its centroid. That is right to
# (size / Earth's radius)² / 24, so a cell that is larger than this is measured in sub-cells.
_LARGEST_PIECE_M = 10_000.0
_MOST_SUBCELLS_ACROSS = 64
# What lies beyond the grid is measured on a grid of its own, with cells of about this size.
_OUTSIDE_CELL_M = 1000
_MOST_OUTSIDE_CELLS_ACROSS = 512
# Cutting one point, or one cell of a bounding box, takes about so many steps of plain Python.
_STEPS_TO_CUT = 0.1


class _GroundPieces(NamedTuple):
    """Each piece's shape, cell and true area, and whether each shape reaches beyond the grid."""

    owners: np.ndarray
    cells: np.ndarray
    areas_m2: np.ndarray
    reaches_beyond: np.ndarray


class _Covered(NamedTuple):
    """The four arrays that `coverage_kernel.cover_polygons` returns."""

    table: np.ndarray
    offsets: np.ndarray
    inside: np.ndarray
    beyond: np.ndarray


def _is_small_job(rings: Rings, columns: int, rows: int, steps_each: float) -> bool:
    """Tell whether some rings have few points, and hold and cross few cells."""
    if not is_small(steps_each * len(rings.xy)):
        return False
    starts = rings.offsets[np.flatnonzero(np.diff(rings.owners, prepend=-1))]
    x, y = (v.clip(0, size) for v, size in zip(rings.xy.T, (columns, rows), strict=True))
    width, height = (
        np.ceil(np.maximum.reduceat(v, starts)) - np.floor(np.minimum.reduceat(v, starts))
        for v in (x, y)
    )
    crossings = np.abs(np.diff(x)).sum() + np.abs(np.diff(y)).sum()
    return is_small(steps_each * (len(x) + max((width * height).sum(), crossings)))


def _cover_by_cutting(rings: Rings, count: int, columns: int, rows: int) -> _Covered:
    """Return what `coverage_kernel.cover_polygons` does with centroids, to round-off."""
    points, pieces = cut_rings(rings.xy, rings.offsets, rings.is_hole, columns, rows)
    outside = columns * rows
    keys = rings.owners[pieces[:, OWNER]] * (outside + 1) + pieces[:, CELL]
    keys, entry = np.unique(keys, return_inverse=True)
    owners, cells = np.divmod(keys, outside + 1)
    areas, *moments = (np.bincount(entry, v, len(keys)) for v in piece_moments(points, pieces))
    is_real = areas > coverage_kernel.NOISE * np.bincount(owners, areas)[owners].clip(0, 1)
    is_beyond = is_real & (cells == outside)
    beyond = np.bincount(owners[is_beyond], areas[is_beyond], count)
    kept = is_real & (cells < outside)
    owners, cells, areas = owners[kept], cells[kept], areas[kept]
    # Round-off could put a sliver's centroid outside its cell.
    x, y = (
        np.clip(moment[kept] / areas, edge, edge + 1)
        for moment, edge in zip(moments, (cells % columns, cells // columns), strict=True)
    )
    offsets = np.searchsorted(owners, np.arange(count + 1))
    inside = np.bincount(owners, areas, count).astype(float)
    return _Covered(np.column_stack([cells, areas, x, y]), offsets, inside, beyond)


def _cover(rings: Rings, count: int, columns: int, rows: int, centroids: bool) -> _Covered:
    """Measure the rings of ``count`` shapes, which are in cell units."""
    # A run measures a few times. `ring_shares` may be called in a loop, so it compiles sooner.
    steps_each = _STEPS_TO_CUT if centroids else STEPS_PER_POINT
    if _is_small_job(rings, columns, rows, steps_each):
        return _cover_by_cutting(rings, count, columns, rows)
    arrays = rings.xy, rings.offsets, rings.is_hole, rings.features(count)
    return _Covered(*coverage_kernel.cover_polygons(*arrays, columns, rows, centroids))


def ring_shares(rings: Rings, count: int, grid: Grid) -> sparse.csr_array:
    """Do as `plane_shares`, for the rings of ``count`` polygons, whose points are overwritten."""
    in_cells(rings.xy, grid.origin, grid.cell)
    table, offsets, inside, beyond = _cover(rings, count, grid.columns, grid.rows, centroids=False)
    shares = np.repeat(inside + beyond, np.diff(offsets))
    np.divide(table[:, 1], shares, out=shares)
    index_type = np.int32 if len(table) < 2**31 else np.int64
    arrays = shares, table[:, 0].astype(index_type), offsets.astype(index_type)
    return sparse.csr_array(arrays, (count, grid.size))


def _ground_pieces(
    polygons: np.ndarray, owners: np.ndarray, count: int, grid: Grid
) -> _GroundPieces:
    across = min(int(np.ceil(cell_size_m(grid) / _LARGEST_PIECE_M)), _MOST_SUBCELLS_ACROSS)
    dx, dy = grid.cell[0] / across, grid.cell[1] / across
    columns = grid.columns * across
    rings = flat_rings(polygons, owners)
    in_cells(rings.xy, grid.origin, (dx, dy))
    table, offsets, _, beyond = _cover(rings, count, columns, grid.rows * across, centroids=True)
    subcells, plane_areas, centroid_x, centroid_y = table.T
    x = grid.origin[0] + centroid_x * dx
    y = grid.origin[1] + centroid_y * dy
    row, column = np.divmod(subcells.astype(np.int64), columns)
    return _GroundPieces(
        owners=np.repeat(np.arange(count), np.diff(offsets)),
        cells=row // across * grid.columns + column // across,
        areas_m2=plane_areas * dx * dy * geodesy.area_scale(grid.crs, x, y),
        reaches_beyond=beyond > 0,
    )


def _whole_areas_m2(polygons: np.ndarray, owners: np.ndarray, count: int, grid: Grid) -> np.ndarray:
    """Return each owner's true area, measured on another grid that holds all the polygons."""
    west, south, east, north = shapely.total_bounds(polygons)
    if grid.crs.is_geographic:
        south = max(south, -90)
        north = min(north, 90)
    size = np.array([east - west, north - south])
    across = np.ceil(size * metres_per_unit(grid.crs) / _OUTSIDE_CELL_M)
    across = np.clip(across, 1, _MOST_OUTSIDE_CELLS_ACROSS).astype(int)
    holding = Grid(grid.crs, (west, south), size / across, *across)
    pieces = _ground_pieces(polygons, owners, count, holding)
    return np.bincount(pieces.owners, pieces.areas_m2, count)


def _ground_areas_m2(
    polygons: np.ndarray, owners: np.ndarray, count: int, grid: Grid
) -> sparse.csr_array:
    pieces = _ground_pieces(polygons, owners, count, grid)
    inside = matrix(pieces.areas_m2, pieces.owners, pieces.cells, count, grid)
    if not pieces.reaches_beyond.any():
        return inside
    crosses = pieces.reaches_beyond[owners]
    beyond = shapely.difference(shapely.make_valid(polygons[crosses]), shapely.box(*grid.bounds))
    parts, index = simple_parts(beyond)
    is_areal = shapely.get_dimensions(parts) == 2
    if not is_areal.any():
        return inside
    outside_m2 = _whole_areas_m2(parts[is_areal], owners[crosses][index[is_areal]], count, grid)
    return inside + in_outside_column(outside_m2, grid)


def _lengths(
    lines: np.ndarray, owners: np.ndarray, count: int, grid: Grid, on_ground: bool
) -> sparse.csr_array:
    if on_ground:
        lines = shapely.segmentize(lines, EDGE_STEP_M / metres_per_unit(grid.crs))
    xy, line = shapely.get_coordinates(lines, return_index=True)
    first = np.flatnonzero(line[:-1] == line[1:])
    starts = xy[first]
    ends = xy[first + 1]
    if on_ground:
        lengths = geodesy.lengths_m(grid.crs, starts, ends)
    else:
        lengths = np.hypot(*(ends - starts).T)
    segments, cells, shares = cut_segments(
        in_cells(starts, grid.origin, grid.cell),
        in_cells(ends, grid.origin, grid.cell),
        grid.columns,
        grid.rows,
    )
    return matrix(shares * lengths[segments], owners[line[first]][segments], cells, count, grid)


def _cells_at(xy: np.ndarray, grid: Grid) -> np.ndarray:
    """Return the cell that holds each point, or ``grid.size`` for a point outside the grid."""
    with np.errstate(invalid="ignore"):
        column, row = np.floor(in_cells(xy, grid.origin, grid.cell).round(EDGE_DECIMALS)).T
        inside = (column >= 0) & (column < grid.columns) & (row >= 0) & (row < grid.rows)
        return np.where(inside, row * grid.columns + column, grid.size).astype(np.int64)


def _point_counts(
    points: np.ndarray, owners: np.ndarray, count: int, grid: Grid
) -> sparse.csr_array:
    cells = _cells_at(shapely.get_coordinates(points), grid)
    return matrix(np.ones(len(cells)), owners, cells, count, grid)


def measure(shapes: np.ndarray, grid: Grid) -> sparse.csr_array:
    """Return the area, length or number of points of each shape in each cell, and outside.

    The shapes are valid, and in the grid's CRS. A shape with parts of several dimensions is
    measured by its highest. Sizes are true m² and m on the WGS 84 ellipsoid::

        true area = area in the plane × `geodesy.area_scale` at the centroid of that area
    """
    count = len(shapes)
    sizes = []
    for dimension, parts, owners in by_dimension(shapes):
        if dimension == 2:
            sizes.append(_ground_areas_m2(parts, owners, count, grid))
        elif dimension == 1:
            sizes.append(_lengths(parts, owners, count, grid, on_ground=True))
        else:
            sizes.append(_point_counts(parts, owners, count, grid))
    return sum(sizes[1:], sizes[0]) if sizes else sparse.csr_array((count, grid.size + 1))


def plane_shares(shapes: np.ndarray, grid: Grid) -> sparse.csr_array:
    """Return each shape's share in each cell, as `measure` finds it but in the grid's plane.

    There is no column for what lies outside the grid.
    """
    count = len(shapes)
    shares = []
    for dimension, parts, owners in by_dimension(shapes):
        if dimension == 2:
            shares.append(ring_shares(flat_rings(parts, owners), count, grid))
        elif dimension == 1:
            shares.append(as_shares(_lengths(parts, owners, count, grid, on_ground=False))[:, :-1])
        else:
            shares.append(as_shares(_point_counts(parts, owners, count, grid))[:, :-1])
    return sum(shares[1:], shares[0]) if shares else sparse.csr_array((count, grid.size))
