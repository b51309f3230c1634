"""The fast path for small, valid polygons such as buildings, which are most of a large layer.

They go from a file's bytes to `overlap_kernel`, and never become geometry objects.
"""

from dataclasses import dataclass, replace

import numpy as np
import shapely
from pyproj import CRS
from scipy import sparse

from gridemis.read.crs import metres_per_unit
from gridemis.read.geometry import EDGE_STEP_M, FLATTENED
from gridemis.read.gis.feature_batch import FeatureBlock, FeatureCounts
from gridemis.read.gis.wkb import Outlines, outlines_in
from gridemis.spatial.grids import polynomial_fit
from gridemis.spatial.grids.geodesy import area_scale
from gridemis.spatial.grids.grid import Grid
from gridemis.spatial.grids.reprojection import TOUCH_SHARE, boxes_may_reach
from gridemis.spatial.overlay.cutting import CELL, OWNER, cut_rings, piece_extents
from gridemis.spatial.overlay.overlap_kernel import feature_bounds, overlaps
from gridemis.spatial.overlay.rings import in_cells, rings_of
from gridemis.spatial.overlay.validity import surely_valid
from gridemis.spatial.sparse_shares import matrix

# Tiles are sized to hold about this many of the zones' corners each.
_CORNERS_PER_TILE = 12
_MOST_TILES = 1_000_000
# A small polygon that is this large after reprojection has been torn at a seam of the CRS.
_TORN_M = 10 * EDGE_STEP_M
# As plain Python, `overlaps` takes about so many steps for each of the features' points.
_STEPS_PER_POINT = 20


def _steps(outlines: Outlines) -> int:
    return _STEPS_PER_POINT * len(outlines.xy)


def _bounds(outlines: Outlines) -> np.ndarray:
    return feature_bounds.for_job(_steps(outlines))(outlines.xy, outlines.rings, outlines.features)


def is_small_box(bounds: np.ndarray, crs: CRS) -> np.ndarray:
    """Tell which boxes are so small that no edge in them bends in another CRS.

    ``bounds`` has the rows west, south, east and north.
    """
    west, south, east, north = bounds
    with np.errstate(over="ignore", invalid="ignore"):
        return np.hypot(east - west, north - south) <= EDGE_STEP_M / metres_per_unit(crs)


def small_in(block: FeatureBlock, crs: CRS, counts: FeatureCounts) -> tuple[Outlines, np.ndarray]:
    """Return a block's outlines, and which of them can take the fast path.

    Those are valid, and pass `is_small_box`. Their bounds and repairs are added to ``counts``.
    """
    outlines, has_z = outlines_in(block.wkb)
    west, south, east, north = bounds = _bounds(outlines)
    small = is_small_box(bounds, crs)
    if small.any():
        chosen = outlines.part(small)
        small[small] = surely_valid(chosen.xy, chosen.rings, chosen.is_hole, chosen.features)
    if small.any():
        counts.cover(
            np.array([west[small].min(), south[small].min(), east[small].max(), north[small].max()])
        )
        counts.repairs[FLATTENED] += int((has_z & small & block.wanted).sum())
    return outlines, small


def outlines_may_reach(outlines: Outlines, crs: CRS, box: np.ndarray | None) -> np.ndarray:
    """Tell which outlines may meet a box in their own CRS. With no box, all may."""
    return boxes_may_reach(_bounds(outlines), crs, box)


@dataclass(frozen=True)
class Tiles:
    """Zones that are cut into square tiles, so that a feature meets only the edges near it.

    grid: the grid in whose cell units all coordinates are.
    zone_count: the number of zones.
    points: the rings of the zones' pieces.
    pieces: each piece's zone, tile, first point and end, in order of tile.
    extents: each piece's bounding box.
    starts: where each tile starts among the pieces.
    lattice: the tiles' south-west corner, their width and height, and their number each way.
    """

    grid: Grid
    zone_count: int
    points: np.ndarray
    pieces: np.ndarray
    extents: np.ndarray
    starts: np.ndarray
    lattice: tuple[float, float, float, float, int, int]

    @classmethod
    def of(cls, zones: np.ndarray, grid: Grid) -> "Tiles":
        """Cut zones, which are in the grid's CRS, into tiles."""
        rings = rings_of(zones, grid)
        low, high = shapely.total_bounds(zones).reshape(2, 2)
        tile_count = min(len(rings.xy) / _CORNERS_PER_TILE + 1, _MOST_TILES)
        smallest_side = EDGE_STEP_M / metres_per_unit(grid.crs)
        side = max((np.prod(high - low) / tile_count) ** 0.5, smallest_side)
        across, up = ((high - low) // side + 2).astype(int).tolist()
        corner = (low - side / 2 - grid.origin) / grid.cell
        size = side / np.array(grid.cell)
        points, pieces = cut_rings(
            (rings.xy - corner) / size, rings.offsets, rings.is_hole, across, up
        )
        points = points * size + corner
        order = np.argsort(pieces[:, CELL], kind="stable")
        extents = piece_extents(points, pieces)[order]
        pieces = pieces[order]
        pieces[:, OWNER] = rings.owners[pieces[:, OWNER]]
        starts = np.searchsorted(pieces[:, CELL], np.arange(across * up + 1))
        lattice = (corner[0], corner[1], size[0], size[1], across, up)
        return cls(grid, len(zones), points, pieces, extents, starts, lattice)

    def _in_plane(self, outlines: Outlines, crs: CRS) -> tuple[Outlines, np.ndarray]:
        """Return the outlines that reach the grid's plane whole, in cell units, and their mask."""
        grid = self.grid
        xy = np.column_stack(polynomial_fit.transform_points(crs, grid.crs, *outlines.xy.T))
        projected = replace(outlines, xy=xy)
        west, south, east, north = _bounds(projected)
        with np.errstate(invalid="ignore"):
            is_whole = np.hypot(east - west, north - south) < _TORN_M / metres_per_unit(grid.crs)
        if grid.crs.is_geographic:
            middle = (grid.bounds[0] + grid.bounds[2]) / 2
            is_whole &= (west >= middle - 180) & (east <= middle + 180)
        projected = projected.part(is_whole)
        in_cells(projected.xy, grid.origin, grid.cell)
        return projected, is_whole

    def overlaps(self, outlines: Outlines, crs: CRS) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the two tables of `overlap_kernel.overlaps`, and which outlines they are of.

        The others lie at a seam of the grid's CRS.
        """
        grid = self.grid
        projected, is_done = self._in_plane(outlines, crs)
        table, wholes = overlaps.for_job(_steps(projected))(
            projected.xy,
            projected.rings,
            projected.is_hole,
            projected.features,
            self.points,
            self.pieces,
            self.extents,
            self.starts,
            self.lattice,
            grid.columns,
            grid.rows,
        )
        return table, wholes, is_done

    def amounts(
        self, outlines: Outlines, crs: CRS, factors: np.ndarray, are_totals: bool
    ) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
        """Return the amounts by zone and cell, the zones that they reach, and the features left.

        A feature's amount is its factor if ``are_totals``, and otherwise its factor × its true m².
        A feature is left to the general path if it lies at a seam of the grid's CRS, or if its
        sliver may be all that a zone has.
        """
        grid = self.grid
        table, wholes, is_done = self.overlaps(outlines, crs)
        feature, zone, cell = table[:, :3].T.astype(np.int64)
        share = table[:, 3]
        factors = factors[is_done]
        if not are_totals:
            x, y = (wholes[:, 1:] * grid.cell + grid.origin).T
            factors = factors * wholes[:, 0] * np.prod(grid.cell) * area_scale(grid.crs, x, y)
        reached = np.zeros(self.zone_count, bool)
        reached[zone[share > TOUCH_SHARE]] = True
        is_sure = np.ones(len(factors), bool)
        is_sure[feature[~reached[zone]]] = False
        is_done[is_done] = is_sure
        kept = is_sure[feature]
        values = share[kept] * factors[feature[kept]]
        return matrix(values, zone[kept], cell[kept], self.zone_count, grid), reached, ~is_done
