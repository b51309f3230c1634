"""The amount of a vector layer in each zone and cell.

A feature's size is its true area in m², its true length in m, or its number of points. It adds::

    factor × its size in the zone and cell                      (by default, and with weight:)
    factor × its size in the zone and cell / its whole size     (with total:)

Small polygons are measured by `overlay.small_polygons`. Other features are clipped to the zones by
GEOS, and then measured by `overlay.coverage`.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from scipy import sparse

from gridemis import diagnostics
from gridemis.errors import counted, listing
from gridemis.messages import Message, message
from gridemis.read.crs import metres_per_unit, transform_bounds
from gridemis.read.geometry import of_dimension
from gridemis.read.gis.wkb import Outlines
from gridemis.spatial.grids.grid import Grid
from gridemis.spatial.grids.reprojection import (
    TOUCH_M,
    TOUCH_SHARE,
    may_reach,
    repair_geometries,
    to_plane,
)
from gridemis.spatial.overlay import small_polygons
from gridemis.spatial.overlay.coverage import measure
from gridemis.spatial.sparse_shares import SparseSum, regrouped, scaled

# The dimensions of features.
_POINT, _LINE, _POLYGON = _DIMENSIONS = range(3)
# After a subtraction, less than this share of an amount is round-off.
_ROUND_OFF = 1e-9


@dataclass(frozen=True)
class Features:
    """Geometries, each with the factor that it counts for.

    shapes, factors: the features, apart from any that come as outlines.
    crs: the CRS of all of them.
    outlines, outline_factors: small polygons that take the fast path.
    """

    shapes: np.ndarray
    crs: CRS
    factors: np.ndarray
    outlines: Outlines | None = None
    outline_factors: np.ndarray = field(default_factory=lambda: np.zeros(0))


def _clip(shapes: np.ndarray, zones: np.ndarray) -> np.ndarray:
    try:
        return shapely.intersection(shapes, zones)
    except shapely.errors.GEOSException:
        return shapely.intersection(repair_geometries(shapes), zones)


def _on_shared_borders(
    pieces: np.ndarray, zones: np.ndarray, feature: np.ndarray
) -> tuple[list[shapely.Geometry], list[int]]:
    """Return what clipped lines and points share with a piece in an earlier zone, on a border.

    The second list gives the piece that each shared part is from.
    """
    edges = shapely.intersection(pieces, shapely.boundary(zones))
    edges = of_dimension(edges, shapely.get_dimensions(pieces))
    on_edge = np.flatnonzero(~shapely.is_missing(edges) & ~shapely.is_empty(edges))
    parts = []
    owners = []
    for group in pd.Series(on_edge).groupby(feature[on_edge]).agg(list):
        for index in group[1:]:
            earlier = shapely.union_all(edges[[other for other in group if other < index]])
            shared = shapely.intersection(edges[index], earlier)
            if shapely.get_dimensions(shared) == shapely.get_dimensions(edges[index]):
                parts.append(shared)
                owners.append(index)
    return parts, owners


def _warn_of_mixed_dimensions(name: str, counts: list[int]) -> None:
    """Warn that only the features of the highest dimension count."""
    left_out: list[Message] = []
    if counts[_POINT]:
        left_out.append(message("spatial.points", count=counted(counts[_POINT], "point")))
    if counts[_LINE] and counts[_POLYGON]:
        left_out.append(message("spatial.lines", count=counted(counts[_LINE], "line")))
    features = listing(left_out)
    if counts[_POLYGON]:
        diagnostics.warn(message("spatial.left_out_beside_polygons", file=name, features=features))
    else:
        diagnostics.warn(message("spatial.left_out_beside_lines", file=name, features=features))


@dataclass(frozen=True)
class Contribution:
    """What some features of one dimension add to a layer's amounts.

    dimension: 0 for points, 1 for lines and 2 for polygons.
    features: their number.
    amounts: by zone and cell.
    reached: whether they reach into each zone, and do not merely touch it.
    """

    dimension: int
    features: int
    amounts: sparse.csr_array
    reached: np.ndarray


@dataclass(frozen=True)
class Overlay:
    """The zones and the grid that features are measured in. Parallel tasks share it.

    zones: valid polygons in the grid's plane.
    grid: the cells.
    are_totals: whether a factor is a feature's whole amount, and not an amount per unit of size.
    tiles: the same zones cut into tiles, if there may be small polygons.
    """

    zones: np.ndarray
    grid: Grid
    are_totals: bool
    tiles: small_polygons.Tiles | None = None

    def _by_zone(
        self, zone: np.ndarray, factors: np.ndarray, sizes: sparse.csr_array
    ) -> sparse.csr_array:
        return regrouped(scaled(sizes, factors), zone, len(self.zones))

    def _pairs(self, shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each zone and feature that meet, and whether the feature crosses its edge."""
        tree = shapely.STRtree(shapes)
        zones = np.full(len(self.zones), None)
        near = np.unique(tree.query(self.zones)[0])
        # Threads cannot share a prepared geometry, so each task prepares copies.
        zones[near] = shapely.force_2d(self.zones[near])
        shapely.prepare(zones)
        zone, feature = tree.query(zones, predicate="intersects")
        return zone, feature, ~shapely.contains_properly(zones[zone], shapes[feature])

    def _clipped(self, shapes: np.ndarray, factors: np.ndarray, dimension: int) -> Contribution:
        """Measure features of one dimension. Only those across a zone's edge are clipped."""
        zone, feature, crosses = self._pairs(shapes)
        pieces = shapes[feature]
        cut = np.flatnonzero(crosses)
        clipped = _clip(pieces[cut], self.zones[zone[cut]])
        clipped = of_dimension(clipped, np.full(len(cut), dimension))
        pieces[cut] = clipped
        sizes = measure(pieces, self.grid)
        factors = factors[feature]
        if self.are_totals:
            wholes = sizes.sum(axis=1)
            crossing, index = np.unique(feature[cut], return_inverse=True)
            wholes[cut] = measure(shapes[crossing], self.grid).sum(axis=1)[index]
            factors = np.divide(factors, wholes, out=np.zeros(len(wholes)), where=wholes > 0)
        amounts = self._by_zone(zone, factors, sizes)
        solid = sizes.sum(axis=1) > 0
        if dimension == _POLYGON:
            area = shapely.area(clipped)
            touch = TOUCH_M / metres_per_unit(self.grid.crs)
            is_much = area > TOUCH_SHARE * shapely.area(shapes[feature[cut]])
            # A sliver's width is about 2 × area / perimeter.
            solid[cut] &= is_much | (2 * area > touch * shapely.length(clipped))
        else:
            amounts = self._once_on_borders(amounts, clipped, zone[cut], feature[cut], factors[cut])
        reached = np.zeros(len(self.zones), bool)
        reached[zone[solid]] = True
        return Contribution(dimension, len(shapes), amounts, reached)

    def _once_on_borders(
        self,
        amounts: sparse.csr_array,
        pieces: np.ndarray,
        zone: np.ndarray,
        feature: np.ndarray,
        factors: np.ndarray,
    ) -> sparse.csr_array:
        """Return the amounts with what lies on a border counted once, for its first zone."""
        several = np.flatnonzero(
            pd.Series(feature).duplicated(keep=False) & ~shapely.is_missing(pieces)
        )
        parts, owners = _on_shared_borders(
            pieces[several], self.zones[zone[several]], feature[several]
        )
        if not parts:
            return amounts
        index = several[owners]
        sizes = measure(np.array(parts, dtype=object), self.grid)
        rest = amounts - self._by_zone(zone[index], factors[index], sizes)
        return rest.multiply(rest > _ROUND_OFF * amounts).tocsr()

    def contributions(self, features: Features) -> list[Contribution]:
        """Measure some features in the zones and cells."""
        crs = features.crs
        shapes = features.shapes
        factors = features.factors
        contributions = []
        box = transform_bounds(self.grid.crs, crs, shapely.total_bounds(self.zones))
        if features.outlines and self.tiles:
            near = small_polygons.outlines_may_reach(features.outlines, crs, box)
            outlines = features.outlines.part(near)
            near_factors = features.outline_factors[near]
            amounts, reached, is_left = self.tiles.amounts(
                outlines, crs, near_factors, self.are_totals
            )
            contributions.append(Contribution(_POLYGON, int((~is_left).sum()), amounts, reached))
            if is_left.any():
                shapes = np.r_[shapes, outlines.part(is_left).shapes()]
                factors = np.r_[factors, near_factors[is_left]]
        near = may_reach(shapes, crs, box)
        shapes = to_plane(shapes[near], crs, self.grid)
        factors = factors[near]
        dimensions = shapely.get_dimensions(shapes)
        for dimension in np.unique(dimensions[dimensions >= 0]).tolist():
            chosen = dimensions == dimension
            contributions.append(self._clipped(shapes[chosen], factors[chosen], dimension))
        return contributions

    def total(self, name: str, contributions: Iterable[Contribution]) -> sparse.csr_array:
        """Add up a layer's contributions. A zone that the layer merely touches gets nothing."""
        sums = [SparseSum(len(self.zones), self.grid) for _ in _DIMENSIONS]
        counts = [0 for _ in _DIMENSIONS]
        reached = np.zeros((len(_DIMENSIONS), len(self.zones)), bool)
        for contribution in contributions:
            sums[contribution.dimension].add(contribution.amounts)
            counts[contribution.dimension] += contribution.features
            reached[contribution.dimension] |= contribution.reached
        dimensions = np.flatnonzero(counts).tolist() or [_POLYGON]
        if len(dimensions) > 1 and not self.are_totals:
            _warn_of_mixed_dimensions(name, counts)
            dimensions = dimensions[-1:]
        amounts = [scaled(sums[d].total(), reached[d].astype(float)) for d in dimensions]
        return sum(amounts[1:], amounts[0])


def vector_amounts(
    name: str, features: Features, are_totals: bool, zones: np.ndarray, grid: Grid
) -> sparse.csr_array:
    """Return the amounts, by zone and cell, of features that are in memory."""
    overlay = Overlay(zones, grid, are_totals)
    return overlay.total(name, overlay.contributions(features))


def extent_of(boxes: Iterable[tuple[np.ndarray, CRS]], grid: Grid) -> shapely.Geometry | None:
    """Return the bounding boxes of a layer's files as one shape in the grid's plane.

    It is None if a box is too large for that plane, as the whole world is.
    """
    shapes = [
        to_plane(np.array([shapely.box(*box)]), crs, grid)[0]
        for box, crs in boxes
        if np.isfinite(box).all()
    ]
    if any(shape is None for shape in shapes):
        return None
    return shapely.union_all(shapely.make_valid(np.array(shapes, dtype=object)))


def share_within(extent: shapely.Geometry | None, zones: np.ndarray) -> np.ndarray:
    """Return the share of each zone that lies within a layer's extent."""
    shares = np.ones(len(zones))
    if extent is not None:
        shapely.prepare(extent)
        partly = ~shapely.covers(extent, zones)
        shares[partly] = 0
        partly[partly] = shapely.intersects(extent, zones[partly])
        inside = shapely.intersection(zones[partly], extent)
        shares[partly] = shapely.area(inside) / shapely.area(zones[partly])
    return shares
