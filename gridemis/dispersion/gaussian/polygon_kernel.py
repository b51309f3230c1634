"""The integral of a tabulated plume over a polygon, which both formulations use for their areas.

With g(x) the crosswind-integrated plume, the value is ∮ g(x) Φ(y/σy) dx round the outline. The
normal distribution Φ is a step and two tails. The step's part is exact: ∫g between the points where
the receptor's upwind line enters and leaves. The tails vanish within a few σy of that line, and are
smooth on either side of it, so a few Gauss-Legendre points take them to 0.1%.

``edges`` is `Release.edges`. ``corners`` is each corner's metres along the wind and across it.
"""

import math
from typing import NamedTuple

import numpy as np

from gridemis.constants import AREA_EDGE_SIGMAS
from gridemis.dispersion.gaussian.crosswind_integrated import compiled, inlined, locate
from gridemis.dispersion.gaussian.sigmas import lattice_m

# ISCST3 leaves out the part of an area that is less than this far upwind of the receptor.
NEAREST_M = 1.01
# An edge that spans less than this along the wind adds nothing.
_SHORTEST_SPAN_M = 1e-7
# ISCST3's Φ is a table of four decimals in steps of 0.1.
_STEPS_PER_SIGMA = 10
_TAIL_STEPS = range(int(AREA_EDGE_SIGMAS * _STEPS_PER_SIGMA) + 2)
_TAIL = np.round([math.erfc(i / _STEPS_PER_SIGMA / 2**0.5) / 2 for i in _TAIL_STEPS], 4)
_MOST_POINTS = 10


def _gauss_rules() -> np.ndarray:
    """The number of points × each point × (its place in the interval from 0 to 1, its weight)."""
    rules = np.zeros((_MOST_POINTS + 1, _MOST_POINTS, 2))
    for points in range(1, _MOST_POINTS + 1):
        nodes, weights = np.polynomial.legendre.leggauss(points)
        rules[points, :points] = np.c_[nodes + 1, weights] / 2
    return rules


_RULES = _gauss_rules()


# An index that is unsigned spares numba the test for a negative one.
_NEXT = np.uint64(1)
# The lattice of `tabulated_values`, and its mark for a receptor that the plume does not reach.
TABLE_BITS = 4
TABLE_M = lattice_m(TABLE_BITS)
UNREACHED = np.iinfo(np.int64).min


class Table(NamedTuple):
    """A function of the distance, which is linear between the nodes of a lattice.

    values: for σy, its metres in each row. For g, rows × outputs × (g, its integral up to there).
    bits: the lattice's, as in `lattice_m`.
    first_row: the row that the lattice's first node has, or would have if the table began there.
    """

    values: np.ndarray
    bits: int
    first_row: int


@inlined
def _row_of(table: Table, x_m: float) -> tuple[int, float]:
    node, fraction = locate(x_m, table.bits)
    return np.uint64(table.first_row + node), fraction  # type: ignore[return-value]


@inlined
def _sigma_y_m(sigma_y: Table, x_m: float) -> float:
    row, fraction = _row_of(sigma_y, x_m)
    below = sigma_y.values[row]
    return below + fraction * (sigma_y.values[row + _NEXT] - below)


@inlined
def _integral(g: Table, lattice_m: np.ndarray, output: int, x_m: float) -> float:
    """∫ g dx up to x_m."""
    node, fraction = locate(max(x_m, NEAREST_M), g.bits)
    row = g.first_row + node
    below = g.values[row, output, 0]
    mean = below + fraction / 2 * (g.values[row + 1, output, 0] - below)
    return g.values[row, output, 1] + mean * fraction * (lattice_m[node + 1] - lattice_m[node])


@inlined
def _add_tail(
    sigma_y: Table,
    g: Table,
    x0: float,
    y0: float,
    x1: float,
    y1: float,
    total: np.ndarray,
) -> None:
    """Add ∫ g (Φ − step) dx along an edge that lies on one side of the upwind line.

    The edge is cut into pieces from x = a to b, each of which spans a factor of 2 at most.
    """
    sign = 1.0 if (x1 > x0) != (y0 + y1 > 0) else -1.0
    if x1 < x0:
        x0, x1 = x1, x0
        y0, y1 = y1, y0
    if x1 <= NEAREST_M or x1 - x0 < _SHORTEST_SPAN_M:
        return
    y0 = abs(y0)
    slope = (abs(y1) - y0) / (x1 - x0)
    end = x1
    while end > max(x0, NEAREST_M):
        a = max(end / 2, x0, NEAREST_M)
        b = end
        end = a
        y_a = y0 + slope * (a - x0)
        y_b = y0 + slope * (b - x0)
        sigma_a = _sigma_y_m(sigma_y, a)
        sigma_b = _sigma_y_m(sigma_y, b)
        # How far each end lies beyond the plume's edge, which is nearly straight within a piece.
        beyond_a = y_a - AREA_EDGE_SIGMAS * sigma_a
        beyond_b = y_b - AREA_EDGE_SIGMAS * sigma_b
        if min(beyond_a, beyond_b) >= 0:
            continue
        score_a = min(y_a / sigma_a, AREA_EDGE_SIGMAS)
        score_b = min(y_b / sigma_b, AREA_EDGE_SIGMAS)
        if max(beyond_a, beyond_b) > 0:
            crossing = a + (b - a) * beyond_a / (beyond_a - beyond_b)
            a, b = (crossing, b) if beyond_a > 0 else (a, crossing)
            y_a = y0 + slope * (a - x0)
            y_b = y0 + slope * (b - x0)
        # A piece gets more points the more Φ and g change along it.
        change = abs(score_b - score_a) * (1 + min(score_a, score_b)) + 4 * (b - a) / b
        points = min(2 + int(change), _MOST_POINTS)
        for i in range(points):
            x = a + (b - a) * _RULES[points, i, 0]
            y = y_a + (y_b - y_a) * _RULES[points, i, 0]
            steps = y / _sigma_y_m(sigma_y, x) * _STEPS_PER_SIGMA
            step = max(int(steps), 0)
            if step < AREA_EDGE_SIGMAS * _STEPS_PER_SIGMA:
                tail = _TAIL[step] + (steps - step) * (_TAIL[step + 1] - _TAIL[step])
                weight = sign * tail * _RULES[points, i, 1] * (b - a)
                row, fraction = _row_of(g, x)
                for output in range(len(total)):
                    total[output] += weight * (
                        g.values[row, output, 0] * (1 - fraction)
                        + g.values[row + _NEXT, output, 0] * fraction
                    )


@inlined
def turn_corners(
    edges: np.ndarray, sin: float, cos: float, corners: np.ndarray
) -> tuple[float, float, float]:
    """Fill ``corners`` for a flow's direction. Return their least x, least y and greatest y."""
    # Fast arithmetic assumes finite numbers, so 1e30 stands for infinity.
    x_min = 1e30
    y_min = 1e30
    y_max = -1e30
    for corner in range(len(edges)):
        corners[corner, 0] = edges[corner, 0] * sin + edges[corner, 1] * cos
        corners[corner, 1] = edges[corner, 1] * sin - edges[corner, 0] * cos
        x_min = min(x_min, corners[corner, 0])
        y_min = min(y_min, corners[corner, 1])
        y_max = max(y_max, corners[corner, 1])
    return x_min, y_min, y_max


@inlined
def is_reached(sigma_y: Table, extent: tuple[float, float, float], x: float, y: float) -> bool:
    """Whether the plume of a polygon reaches a receptor. ``extent`` is from `turn_corners`."""
    x_min, y_min, y_max = extent
    if x - x_min <= NEAREST_M:
        return False
    return max(y_min - y, y - y_max) <= AREA_EDGE_SIGMAS * _sigma_y_m(sigma_y, x - x_min)


@inlined
def integrate_polygon(
    sigma_y: Table,
    g: Table,
    lattice_m: np.ndarray,
    edges: np.ndarray,
    corners: np.ndarray,
    x: float,
    y: float,
    total: np.ndarray,
) -> None:
    """Put ∫ g (Φ(y2/σy) − Φ(y1/σy)) dx for the receptor at (x, y) into each output's ``total``.

    The integral runs upwind from 1.01 m, and the polygon spans y1 to y2 at each distance.
    ``lattice_m`` is the lattice of g.
    """
    for output in range(len(total)):
        total[output] = 0.0
    for corner in range(len(edges)):
        next_corner = int(edges[corner, 2])
        x0 = x - corners[corner, 0]
        y0 = y - corners[corner, 1]
        x1 = x - corners[next_corner, 0]
        y1 = y - corners[next_corner, 1]
        crosses = (y0 > 0) != (y1 > 0)
        # An edge that crosses the upwind line has a tail on either side of it.
        x_end = x0 + (x1 - x0) * y0 / (y0 - y1) if crosses else x1
        y_end = 0.0 if crosses else y1
        if crosses:
            sign = 1.0 if y0 > 0 else -1.0
            for output in range(len(total)):
                total[output] += sign * _integral(g, lattice_m, output, x_end)
        # One call in a loop is compiled once, and two calls would be compiled twice.
        for _ in range(2 if crosses else 1):
            _add_tail(sigma_y, g, x0, y0, x_end, y_end, total)
            x0, y0 = x_end, y_end
            x_end, y_end = x1, y1
    for output in range(len(total)):
        total[output] = max(-total[output], 0.0)


@compiled
def tabulated_values(
    flows: np.ndarray,
    edges: np.ndarray,
    offsets_m: np.ndarray,
    sigma_y_m: np.ndarray,
    g: np.ndarray,
    first_rows: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    out: np.ndarray,
) -> None:
    """Put `integrate_polygon` into ``out``, wherever a plume with the given tables reaches.

    flows: hours × (sine, cosine) of the direction in which the plume travels.
    offsets_m: (east, north) × receptors.
    sigma_y_m, g: the values of many `Table` on the lattice `TABLE_M`, one after the other.
    first_rows: hours × receptors, each one's `Table.first_row`, or `UNREACHED`. One column may
        serve all the receptors. A table must cover the distances from the receptor to the polygon.
    rows, columns: each hour's row in every output of ``out``, and each receptor's column.
    """
    corners = np.empty((len(edges), 2))
    total = np.empty(len(out))
    has_own_tables = first_rows.shape[1] > 1
    for hour in range(len(flows)):
        sin = flows[hour, 0]
        cos = flows[hour, 1]
        extent = turn_corners(edges, sin, cos, corners)
        for i in range(offsets_m.shape[1]):
            first_row = first_rows[hour, i * has_own_tables]
            x = offsets_m[0, i] * sin + offsets_m[1, i] * cos
            y = offsets_m[1, i] * sin - offsets_m[0, i] * cos
            sigma_y = Table(sigma_y_m, TABLE_BITS, first_row)
            if first_row != UNREACHED and is_reached(sigma_y, extent, x, y):
                table = Table(g, TABLE_BITS, first_row)
                integrate_polygon(sigma_y, table, TABLE_M, edges, corners, x, y, total)
                for output in range(len(total)):
                    out[output, rows[hour], columns[i]] = total[output]
