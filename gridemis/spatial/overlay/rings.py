"""The conversion of geometry objects into the flat arrays that the kernels take."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely

from gridemis.read.geometry import simple_parts
from gridemis.runtime.jit import is_small
from gridemis.spatial.grids.grid import Grid
from gridemis.spatial.overlay.validity import surely_valid

Pair = tuple[float, float]
# Each point counts for so many steps, in deciding whether a job is too small to compile for.
STEPS_PER_POINT = 4


@dataclass(frozen=True)
class Rings:
    """The closed rings of some polygons, as flat arrays.

    xy: all the points.
    offsets: where each ring starts in ``xy``, and where the last one ends.
    is_hole: whether each ring is a hole. A hole follows its shell.
    owners: the shape that each ring belongs to, in rising order.
    """

    xy: np.ndarray
    offsets: np.ndarray
    is_hole: np.ndarray
    owners: np.ndarray

    def features(self, count: int) -> np.ndarray:
        """Return the offsets of ``count`` shapes into the rings."""
        return np.searchsorted(self.owners, np.arange(count + 1))

    def proved_valid(self, count: int) -> np.ndarray:
        """Tell which of ``count`` shapes are surely valid. The others may be valid too.

        Few points are left to GEOS, which needs no compiling.
        """
        if is_small(STEPS_PER_POINT * len(self.xy)) or not np.isfinite(self.xy.sum()):
            return np.zeros(count, bool)
        return surely_valid(self.xy, self.offsets, self.is_hole, self.features(count))


def in_cells(xy: np.ndarray, origin: Pair, cell: Pair) -> np.ndarray:
    """Convert points to cell units, (xy − origin) / cell, in place, and return them."""
    # numpy is several times as quick with one number as with a pair.
    points = xy.view(complex)
    points -= complex(*origin)
    xy /= cell[0] if cell[0] == cell[1] else cell
    return xy


def _close_early(xy: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Tell which shapes return to their first point before their last, as those of two rings do."""
    ends = np.cumsum(sizes)
    starts = ends - sizes
    is_filled = sizes > 0
    has_first_x = xy[:, 0] == np.repeat(xy[starts[is_filled], 0], sizes[is_filled])
    has_first_x[starts[is_filled]] = has_first_x[ends[is_filled] - 1] = False
    points = np.flatnonzero(has_first_x)
    shape = np.searchsorted(ends, points, side="right")
    return np.bincount(shape[xy[points, 1] == xy[starts[shape], 1]], minlength=len(sizes)) > 0


def flat_rings(shapes: np.ndarray, owners: np.ndarray) -> Rings:
    """Return the rings of polygons and multipolygons."""
    xy = shapely.get_coordinates(shapes)
    sizes = shapely.get_num_coordinates(shapes)
    # Taking a shape apart is slow, and only those of several rings need it.
    has_several = _close_early(xy, sizes)
    polygons, shape_of_polygon = shapely.get_parts(shapes[has_several], return_index=True)
    rings, polygon_of_ring = shapely.get_rings(polygons, return_index=True)
    counts = (sizes > 0).astype(int)
    counts[has_several] = np.bincount(
        shape_of_polygon[polygon_of_ring], minlength=has_several.sum()
    )
    taken_apart = np.repeat(has_several, counts)
    lengths = np.repeat(sizes, counts)
    lengths[taken_apart] = shapely.get_num_coordinates(rings)
    is_hole = np.zeros(len(lengths), bool)
    is_hole[taken_apart] = np.diff(polygon_of_ring, prepend=-1) == 0
    offsets = np.r_[0, np.cumsum(lengths, dtype=np.int64)]
    return Rings(xy, offsets, is_hole, np.repeat(owners, counts))


def is_polygonal(shapes: np.ndarray) -> np.ndarray:
    """Tell which shapes are polygons or multipolygons."""
    kinds = shapely.get_type_id(shapes)
    return (kinds == shapely.GeometryType.POLYGON) | (kinds == shapely.GeometryType.MULTIPOLYGON)


def by_dimension(shapes: np.ndarray) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Yield each dimension (2, 1, 0) with its parts, and the shape that owns each part.

    Of each shape, only the parts of its highest dimension are kept.
    """
    if len(shapes) and is_polygonal(shapes).all():
        yield 2, shapes, np.arange(len(shapes))
        return
    parts, owners = simple_parts(shapes)
    dimensions = shapely.get_dimensions(parts)
    dimensions[dimensions < shapely.get_dimensions(shapes)[owners]] = -1
    for dimension in (2, 1, 0):
        if (chosen := dimensions == dimension).any():
            yield dimension, parts[chosen], owners[chosen]


def rings_of(shapes: np.ndarray, grid: Grid) -> Rings:
    """Return the rings of the polygons among some shapes, in the grid's cell units."""
    rings = flat_rings(shapes[:0], np.zeros(0, int))
    for dimension, polygons, owners in by_dimension(shapes):
        if dimension == 2:
            rings = flat_rings(polygons, owners)
    in_cells(rings.xy, grid.origin, grid.cell)
    return rings


def proved_valid(shapes: np.ndarray) -> np.ndarray:
    """Tell which shapes are polygons that are surely valid. The others may be valid too."""
    owners = np.flatnonzero(is_polygonal(shapes))
    return flat_rings(shapes[owners], owners).proved_valid(len(shapes))
