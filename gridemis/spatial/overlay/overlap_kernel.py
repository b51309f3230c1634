"""The exact area that a small polygon shares with each zone in each cell, with no clipping.

**Units.** Coordinates and areas are in cell units, as in `coverage_kernel`.

**Method.** This is a signed trapezoid decomposition. The *strip* of an edge is the ground straight
below it. Walk round a polygon anticlockwise: its upper edges run west, and its lower edges run
east. Give a westward edge the sign s = +1, and an eastward edge s = −1. The polygon is then the
signed sum of its strips, since they cancel everywhere below it.

Two strips share the ground below the lower of their two edges. So, within a box, polygons A and B
share::

    area = Σ over edges a of A, Σ over edges b of B:  s(a) s(b) ∫ h(x) dx
    h(x) = min(y_a(x), y_b(x)) − south, held between 0 and the box's height

The integral runs over the x that both edges and the box have in common. Both edges are straight,
so it has a closed form.

**Valid range.** The sum is exact to round-off for valid polygons. It varies smoothly with the
corners, so shared edges and touching corners need no special case. Its cost is the product of the
two numbers of edges, which is why the features must be small and the zones come cut into tiles.
"""

import math

import numpy as np

from gridemis.runtime.jit import compiled
from gridemis.spatial.overlay.coverage_kernel import bounds, inlined, with_room
from gridemis.spatial.overlay.cutting import EAST, END, FIRST, NORTH, OWNER, SOUTH, WEST

# A share of a feature below this is the round-off that is left when the strips cancel.
_NOISE = 1e-9
# The columns of a feature's table of edges.
_WEST_X, _EAST_X, _WEST_Y, _SLOPE, _SIGN = range(5)
# The columns of the table that `overlaps` returns.
_FEATURE, _ZONE, _CELL, _SHARE = range(4)


@inlined
def _mean_above_zero(start: float, end: float) -> float:
    """Return the mean of max(y, 0), where y runs straight from ``start`` to ``end``."""
    low = min(start, end)
    high = max(start, end)
    if low >= 0:
        return 0.5 * (low + high)
    # What is above zero is a triangle, whose base is high / (high − low).
    return 0.0 if high <= 0 else 0.5 * high * high / (high - low)


@inlined
def _mean_within(start: float, end: float, height: float) -> float:
    """Return the mean of a straight line that is held between 0 and ``height``."""
    return _mean_above_zero(start, end) - _mean_above_zero(start - height, end - height)


@inlined
def _mean_of_lower(a0: float, a1: float, b0: float, b1: float, height: float) -> float:
    """Return the mean of h(x), for one line from a0 to a1 and another from b0 to b1."""
    start = min(a0, b0)
    end = min(a1, b1)
    if (a0 - b0) * (a1 - b1) >= 0:
        return _mean_within(start, end, height)
    # The lines cross at this share of the way, and each side is taken apart.
    at = (a0 - b0) / ((a0 - b0) - (a1 - b1))
    middle = a0 + at * (a1 - a0)
    return at * _mean_within(start, middle, height) + (1 - at) * _mean_within(middle, end, height)


@inlined
def _shared_area(
    edges: np.ndarray,
    edge_count: int,
    points: np.ndarray,
    first: int,
    stop: int,
    box: tuple[float, float, float, float],
) -> float:
    """Return the area that a feature's edges share with the ring ``points[first:stop]``."""
    west, south, east, north = box
    area = 0.0
    for i in range(first, stop - 1):
        x0, y0 = points[i, 0], points[i, 1] - south
        x1, y1 = points[i + 1, 0], points[i + 1, 1] - south
        left = max(min(x0, x1), west)
        right = min(max(x0, x1), east)
        if left >= right or max(y0, y1) <= 0:
            continue
        slope = (y1 - y0) / (x1 - x0)
        sign = 1.0 if x1 < x0 else -1.0
        for k in range(edge_count):
            start = max(left, edges[k, _WEST_X])
            end = min(right, edges[k, _EAST_X])
            if start < end:
                west_y = edges[k, _WEST_Y] - south
                mean = _mean_of_lower(
                    west_y + (start - edges[k, _WEST_X]) * edges[k, _SLOPE],
                    west_y + (end - edges[k, _WEST_X]) * edges[k, _SLOPE],
                    y0 + (start - x0) * slope,
                    y0 + (end - x0) * slope,
                    north - south,
                )
                area += sign * edges[k, _SIGN] * (end - start) * mean
    return area


@inlined
def _fill_edges(
    xy: np.ndarray, rings: np.ndarray, is_hole: np.ndarray, its_rings: range, edges: np.ndarray
) -> tuple[int, float, float, float]:
    """Write a feature's edges into ``edges``. Return their number, its area and its centroid.

    An upright edge has no strip, and is left out. With cᵢ = xᵢ yᵢ₊₁ − xᵢ₊₁ yᵢ, the shoelace formula
    gives the area A = Σ cᵢ / 2, and the centroid's x = Σ cᵢ (xᵢ + xᵢ₊₁) / 6A.
    """
    x, y = xy[rings[its_rings.start], 0], xy[rings[its_rings.start], 1]
    count = 0
    area = moment_x = moment_y = 0.0
    for ring in its_rings:
        first_edge = count
        twice_area = sum_x = sum_y = 0.0
        for i in range(rings[ring], rings[ring + 1] - 1):
            x0, y0 = xy[i, 0], xy[i, 1]
            x1, y1 = xy[i + 1, 0], xy[i + 1, 1]
            cross = (x0 - x) * (y1 - y) - (x1 - x) * (y0 - y)
            twice_area += cross
            sum_x += cross * (x0 + x1 - 2 * x)
            sum_y += cross * (y0 + y1 - 2 * y)
            if x0 != x1:
                edges[count, _WEST_X] = min(x0, x1)
                edges[count, _EAST_X] = max(x0, x1)
                edges[count, _WEST_Y] = y0 if x0 < x1 else y1
                edges[count, _SLOPE] = (y1 - y0) / (x1 - x0)
                edges[count, _SIGN] = 1.0 if x1 < x0 else -1.0
                count += 1
        sign = 1.0 if (twice_area > 0) != is_hole[ring] else -1.0
        for k in range(first_edge, count):
            edges[k, _SIGN] *= sign
        area += sign * twice_area / 2
        moment_x += sign * sum_x / 6
        moment_y += sign * sum_y / 6
    return count, area, x + moment_x / area, y + moment_y / area


@inlined
def _span(low: float, high: float, count: int) -> range:
    """Return the cells that a stretch meets. -1 and ``count`` are all that lies on either side."""
    return range(
        math.floor(min(max(low, -1.0), count)), math.floor(min(max(high, -1.0), count)) + 1
    )


@compiled
def overlaps(
    xy: np.ndarray,
    rings: np.ndarray,
    is_hole: np.ndarray,
    features: np.ndarray,
    points: np.ndarray,
    pieces: np.ndarray,
    extents: np.ndarray,
    starts: np.ndarray,
    lattice: tuple[float, float, float, float, int, int],
    columns: int,
    rows: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Measure each feature in each zone and cell, by the method at the top of this module.

    The first four arguments are the features, as in `coverage_kernel.cover_polygons`. The next
    five are the zones, as in `small_polygons.Tiles`. Two tables are returned:

    - feature, zone, cell, and the share of the feature's area that lies in both;
    - each feature's whole area, and the x and y of its centroid.
    """
    x0, y0, dx, dy, across, up = lattice
    table = np.empty((2 * len(features) + 64, 4))
    count = 0
    wholes = np.empty((len(features) - 1, 3))
    longest = 0
    for feature in range(len(wholes)):
        longest = max(longest, rings[features[feature + 1]] - rings[features[feature]])
    edges = np.empty((longest, 5))
    for feature in range(len(wholes)):
        its_rings = range(features[feature], features[feature + 1])
        west, south, east, north = bounds(xy, rings[its_rings.start], rings[its_rings.stop])
        edge_count, area, x, y = _fill_edges(xy, rings, is_hole, its_rings, edges)
        wholes[feature, 0] = area
        wholes[feature, 1] = x
        wholes[feature, 2] = y
        for row in _span(south, north, rows):
            low = south if row < 0 else max(south, row)
            high = north if row == rows else min(north, row + 1)
            for column in _span(west, east, columns):
                left = west if column < 0 else max(west, column)
                right = east if column == columns else min(east, column + 1)
                inside = 0 <= row < rows and 0 <= column < columns
                cell = row * columns + column if inside else rows * columns
                first = count
                tiles = _span((left - x0) / dx, (right - x0) / dx, across)
                for band in _span((low - y0) / dy, (high - y0) / dy, up):
                    if not 0 <= band < up:
                        continue
                    begin = starts[band * across + max(tiles.start, 0)]
                    for piece in range(begin, starts[band * across + min(tiles.stop, across)]):
                        if not (
                            extents[piece, WEST] < right
                            and extents[piece, EAST] > left
                            and extents[piece, SOUTH] < high
                            and extents[piece, NORTH] > low
                        ):
                            continue
                        # All the pieces of one zone add to one entry of the table.
                        entry = first
                        while entry < count and table[entry, _ZONE] != pieces[piece, OWNER]:
                            entry += 1
                        if entry == count:
                            if count == len(table):
                                table = with_room(table, count + 1)
                            table[entry, _FEATURE] = feature
                            table[entry, _ZONE] = pieces[piece, OWNER]
                            table[entry, _CELL] = cell
                            table[entry, _SHARE] = 0.0
                            count += 1
                        box = (left, low, right, high)
                        shared = _shared_area(
                            edges, edge_count, points, pieces[piece, FIRST], pieces[piece, END], box
                        )
                        table[entry, _SHARE] += shared / area
                # Drop this cell's entries whose strips cancelled.
                stop = count
                count = first
                for entry in range(first, stop):
                    if table[entry, _SHARE] > _NOISE:
                        table[count, _FEATURE] = feature
                        table[count, _ZONE] = table[entry, _ZONE]
                        table[count, _CELL] = cell
                        table[count, _SHARE] = table[entry, _SHARE]
                        count += 1
    return table[:count], wholes


@compiled
def feature_bounds(xy: np.ndarray, rings: np.ndarray, features: np.ndarray) -> np.ndarray:
    """Return the west, south, east and north limits of the features, as four rows."""
    boxes = np.empty((4, len(features) - 1))
    for i in range(len(features) - 1):
        limits = bounds(xy, rings[features[i]], rings[features[i + 1]])
        boxes[WEST, i], boxes[SOUTH, i], boxes[EAST, i], boxes[NORTH, i] = limits
    return boxes
