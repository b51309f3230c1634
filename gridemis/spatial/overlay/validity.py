"""A quick proof that polygons are valid.

GEOS takes longer to check a layer than the kernel takes to measure it. Most polygons have no two
edges that meet at all, which is quick to show; only the others need GEOS's verdict.

The proof has two parts. First, no edge meets any other but its two neighbours. Two edges are apart
if their bounding boxes are, or if both ends of one lie on the same side of the other's line (the
orientation test). Second, the rings are nested as shells and holes must be. Any doubt counts as
"not proved". Coordinates may be in any unit.

Few pairs of edges are compared. Each edge's box is compared with those of the next `_NEAR` edges.
For edges that are further apart along the outline, the boxes of whole runs of edges are compared.
"""

import numpy as np

from gridemis.runtime.jit import compiled
from gridemis.spatial.overlay.coverage_kernel import bounds, inlined
from gridemis.spatial.overlay.cutting import EAST, NORTH, SOUTH, WEST

# Beyond these limits, GEOS is the quicker.
_MOST_POINTS = 30_000
_MOST_RINGS = 400
# The number of edges in a run. Edges of the same run or of the next one are near each other.
_RUN = 8
_NEAR = 2 * _RUN - 1
# Boxes are compared in batches of this many, so that the processor can use vectors.
_BATCH = 16
# A point that is nearer to an edge's line than this share of the edge's length may lie on it.
_DOUBT = 1e-9


@inlined
def _same_side(xy: np.ndarray, edge: int, other: int) -> bool:
    """Tell whether both ends of the other edge are clearly on one side of the edge's line.

    A point p is on the left of the edge from a to b if the cross product (b − a) × (p − a) > 0.
    """
    dx, dy = xy[edge + 1, 0] - xy[edge, 0], xy[edge + 1, 1] - xy[edge, 1]
    start = dx * (xy[other, 1] - xy[edge, 1]) - dy * (xy[other, 0] - xy[edge, 0])
    end = dx * (xy[other + 1, 1] - xy[edge, 1]) - dy * (xy[other + 1, 0] - xy[edge, 0])
    doubt = _DOUBT * (dx * dx + dy * dy)
    return min(start, end) > doubt or max(start, end) < -doubt


@inlined
def _meet(boxes: np.ndarray, one: int, other: int) -> bool:
    """Tell whether two boxes meet. Both are columns of one table."""
    return (
        (boxes[WEST, one] <= boxes[EAST, other])
        & (boxes[EAST, one] >= boxes[WEST, other])
        & (boxes[SOUTH, one] <= boxes[NORTH, other])
        & (boxes[NORTH, one] >= boxes[SOUTH, other])
    )


@inlined
def _in_batches(count: int) -> int:
    return (count + _BATCH - 1) // _BATCH * _BATCH


@inlined
def _fill_boxes(xy: np.ndarray, first: int, count: int, boxes: np.ndarray) -> None:
    """Write the box of the edge from each of some points, and boxes that meet nothing after them.

    Rounding the boxes to single precision keeps their order, so it can only make more of them meet.
    """
    x1 = y1 = 0.0
    for edge in range(count):
        x0, y0 = x1, y1
        x1, y1 = xy[first + edge + 1, 0] - xy[first, 0], xy[first + edge + 1, 1] - xy[first, 1]
        boxes[WEST, edge] = x0 if x0 < x1 else x1
        boxes[EAST, edge] = x0 if x0 > x1 else x1
        boxes[SOUTH, edge] = y0 if y0 < y1 else y1
        boxes[NORTH, edge] = y0 if y0 > y1 else y1
    for edge in range(count, count + _BATCH + _NEAR):
        boxes[WEST, edge] = np.nan


@inlined
def _fill_run_boxes(boxes: np.ndarray, count: int, run_boxes: np.ndarray) -> int:
    """Write the box of each run of edges, and return the number of runs."""
    runs = (count + _RUN - 1) // _RUN
    for run in range(runs):
        west = south = np.float32(np.inf)
        east = north = np.float32(-np.inf)
        for edge in range(run * _RUN, min(run * _RUN + _RUN, count)):
            west = boxes[WEST, edge] if boxes[WEST, edge] < west else west
            east = boxes[EAST, edge] if boxes[EAST, edge] > east else east
            south = boxes[SOUTH, edge] if boxes[SOUTH, edge] < south else south
            north = boxes[NORTH, edge] if boxes[NORTH, edge] > north else north
        run_boxes[WEST, run] = west
        run_boxes[EAST, run] = east
        run_boxes[SOUTH, run] = south
        run_boxes[NORTH, run] = north
    return runs


@compiled
def _may_touch(xy: np.ndarray, edge: int, later: int, rings: np.ndarray, ring: int) -> bool:
    """Tell whether two edges may touch. A ring's first and last edges are neighbours, and do not.

    The edges are of the ring ``ring``, or of later ones.
    """
    if _same_side(xy, edge, later) or _same_side(xy, later, edge):
        return False
    while rings[ring + 1] <= edge:
        ring += 1
    return edge != rings[ring] or later != rings[ring + 1] - 2


@inlined
def _near_edges_are_apart(
    xy: np.ndarray, rings: np.ndarray, ring: int, count: int, boxes: np.ndarray, met: np.ndarray
) -> bool:
    """Tell whether no edge meets any of the next `_NEAR`, apart from its neighbour."""
    # Bit n of an edge's number is set if its box meets that of the nth edge after it.
    for edge in range(_in_batches(count)):
        bits = np.int32(0)
        for ahead in range(2, _NEAR + 1):
            bits = np.int32(bits | _meet(boxes, edge, edge + ahead) << ahead)
        met[edge] = bits
    for edge in range(count):
        bits = met[edge]
        later = edge
        while bits:
            if bits & 1 and _may_touch(xy, rings[ring] + edge, rings[ring] + later, rings, ring):
                return False
            bits >>= 1
            later += 1
    return True


@inlined
def _far_edges_are_apart(
    xy: np.ndarray,
    rings: np.ndarray,
    ring: int,
    runs: int,
    boxes: np.ndarray,
    run_boxes: np.ndarray,
) -> bool:
    """Tell whether no edge meets any of a run that is neither its own nor next to its own."""
    for run in range(2, runs):
        met = 0
        for earlier in range(run - 1):
            met += _meet(run_boxes, run, earlier)
        earlier = run - 1
        while met:
            earlier -= 1
            if not _meet(run_boxes, run, earlier):
                continue
            met -= 1
            for later in range(run * _RUN, run * _RUN + _RUN):
                for edge in range(earlier * _RUN, earlier * _RUN + _RUN):
                    if _meet(boxes, edge, later) and _may_touch(
                        xy, rings[ring] + edge, rings[ring] + later, rings, ring
                    ):
                        return False
    return True


@inlined
def _holds(xy: np.ndarray, first: int, stop: int, x: float, y: float) -> bool:
    """Tell whether a ring holds a point: a ray to the east then crosses an odd number of edges."""
    inside = False
    for i in range(first, stop - 1):
        if (xy[i, 1] > y) != (xy[i + 1, 1] > y):
            along = (y - xy[i, 1]) / (xy[i + 1, 1] - xy[i, 1])
            inside ^= x < xy[i, 0] + along * (xy[i + 1, 0] - xy[i, 0])
    return inside


@compiled
def _rings_are_nested(
    xy: np.ndarray, rings: np.ndarray, is_hole: np.ndarray, first: int, stop: int
) -> bool:
    """Tell whether each hole lies in its own shell alone, and each shell in no ring."""
    for outer in range(first, stop):
        west, south, east, north = bounds(xy, rings[outer], rings[outer + 1])
        shell = first
        for ring in range(first, stop):
            shell = shell if is_hole[ring] else ring
            x, y = xy[rings[ring], 0], xy[rings[ring], 1]
            is_near = outer != ring and west <= x <= east and south <= y <= north
            is_inside = is_near and _holds(xy, rings[outer], rings[outer + 1], x, y)
            if is_inside != (is_hole[ring] and outer == shell):
                return False
    return True


@compiled
def surely_valid(
    xy: np.ndarray, rings: np.ndarray, is_hole: np.ndarray, features: np.ndarray
) -> np.ndarray:
    """Tell which features are proved valid. The others may or may not be.

    ``rings`` are offsets into ``xy``, and ``features`` are offsets into the rings. Coordinates
    must be finite.
    """
    proved = np.empty(len(features) - 1, np.bool_)
    room = _MOST_POINTS + _BATCH + _NEAR
    boxes = np.empty((4, room), np.float32)
    run_boxes = np.empty((4, room), np.float32)
    met = np.empty(room, np.int32)
    for feature in range(len(proved)):
        first, stop = features[feature], features[feature + 1]
        count = rings[stop] - rings[first] - 1
        proved[feature] = 0 < stop - first <= _MOST_RINGS and count < _MOST_POINTS
        for ring in range(first, stop):
            # All the edges of a triangle are neighbours, even if it is flat.
            proved[feature] &= rings[ring + 1] - rings[ring] > 4
        if not proved[feature]:
            continue
        _fill_boxes(xy, rings[first], count, boxes)
        for ring in range(first + 1, stop):
            # No edge leads from one ring to the next.
            boxes[WEST, rings[ring] - rings[first] - 1] = np.nan
        runs = _fill_run_boxes(boxes, count, run_boxes) if count > _NEAR else 0
        proved[feature] = (
            _near_edges_are_apart(xy, rings, first, count, boxes, met)
            and _far_edges_are_apart(xy, rings, first, runs, boxes, run_boxes)
            and (stop - first == 1 or _rings_are_nested(xy, rings, is_hole, first, stop))
        )
    return proved
