"""One cell's plume at distant receptors, summed over the hours, in AERMOD's formulation.

Seen from afar, a cell is short along the wind. So the integral over its ground becomes

    C = 10⁶ · V(x) · L(y),  in µg/m³ for 1 g/s

x and y are the receptor's distances from the cell's centre, along the wind and across it. V is the
crosswind-integrated plume in s/m². L, in 1/m, is the normal distribution of width σy(x), convolved
with the cell's own spread across the wind. The two sides of a cell span a and b across the wind,
so that spread is the sum of two uniform distributions of those widths, and

    L = [G(y + (a + b)/2) − G(y + (a − b)/2) − G(y − (a − b)/2) + G(y − (a + b)/2)] / (a b)

where G(z) = z Φ(z/σy) + σy φ(z/σy) is the normal density integrated twice. A plume that is wider
than the cell is simply normal, with the variance σy² + (a² + b²)/12.

This is about ten times as fast as the integral round the cell's outline.
"""

import math
from typing import NamedTuple

import numpy as np

from gridemis.constants import AREA_EDGE_SIGMAS, UG_PER_G
from gridemis.dispersion.builtin.plume import Plume, compiled

# A receptor is distant if it is more than so many times the cell's longer side from its centre.
DISTANT_SIDES = 8
# L's formula divides by a b, so the lesser span is taken to be at least this share of the greater.
_LEAST_SPAN = 0.05
# It also divides by σy, which is 0 where there is no plume.
_LEAST_SIGMA_M = 0.001
# V and σy are tabulated at even steps of √x. So many steps lie before the nearest receptor.
_STEPS_TO_NEAREST = 32
# A plume fills a narrower angle the further it goes. So the receptors are taken in rings, each of
# which begins so many times as far out as the one before.
_RING_RATIO = 1.6
# An index that is unsigned spares numba the test for a negative one.
_NEXT = np.uint32(1)

# The normal density φ(s), and G(−s) for σ = 1, in even steps of the score s.
_STEPS_PER_SIGMA = 256
_LAST_SCORE = 6
_SCORES = np.arange(_LAST_SCORE * _STEPS_PER_SIGMA + 2) / _STEPS_PER_SIGMA
_DENSITY = np.exp(-(_SCORES**2) / 2) / math.sqrt(2 * math.pi)
_TAIL_OF_G = _DENSITY - _SCORES * [math.erfc(score / math.sqrt(2)) / 2 for score in _SCORES]


@compiled
def _between(table: np.ndarray, position: float) -> float:
    """A table's value at a position between two of its entries."""
    entry = np.uint32(position)
    return table[entry] + (position - entry) * (table[entry + _NEXT] - table[entry])


@compiled
def _g_m(z_m: float, sigma_m: float) -> float:
    """G(z), which is max(z, 0) + G(−|z|)."""
    score = abs(z_m) / sigma_m
    tail = _between(_TAIL_OF_G, score * _STEPS_PER_SIGMA) if score < _LAST_SCORE else 0.0
    return (z_m + abs(z_m)) / 2 + sigma_m * tail


@compiled
def _add_sectors(
    sectors: np.ndarray,
    offsets_m: np.ndarray,
    flows: np.ndarray,
    spans_m: np.ndarray,
    root_step: float,
    sigma_y_m: np.ndarray,
    v_s_m2: np.ndarray,
    rates: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add rate × V × L to ``sums``, which is the first outputs × the rows of ``rates`` × receptors.

    Each row of ``sectors`` has an hour, and the first and the end of a run of receptors.
    """
    nodes = np.empty(len(offsets_m), np.uint32)
    # L is shared out between the nodes before and after a receptor, to interpolate V.
    before_per_m = np.empty(len(offsets_m))
    after_per_m = np.empty(len(offsets_m))
    values = np.empty(len(offsets_m))
    for sector in range(len(sectors)):
        hour, first, end = sectors[sector, 0], sectors[sector, 1], sectors[sector, 2]
        sin, cos = flows[hour, 0], flows[hour, 1]
        a_m, b_m = spans_m[hour, 0], spans_m[hour, 1]
        outer_m = (a_m + b_m) / 2
        inner_m = (a_m - b_m) / 2
        for i in range(first, end):
            x_m = offsets_m[i, 0] * sin + offsets_m[i, 1] * cos
            y_m = abs(offsets_m[i, 1] * sin - offsets_m[i, 0] * cos)
            position = math.sqrt(x_m if x_m > 0 else 0.0) / root_step
            node = np.uint32(position)
            fraction = position - node
            sigma_m = (
                sigma_y_m[hour, node] * (1 - fraction) + sigma_y_m[hour, node + _NEXT] * fraction
            )
            if y_m > AREA_EDGE_SIGMAS * sigma_m + outer_m:
                lateral_per_m = 0.0
            elif sigma_m > a_m:
                per_sigma = 1 / math.sqrt(sigma_m * sigma_m + (a_m * a_m + b_m * b_m) / 12)
                lateral_per_m = per_sigma * _between(_DENSITY, y_m * per_sigma * _STEPS_PER_SIGMA)
            else:
                outer = _g_m(outer_m - y_m, sigma_m) + _g_m(-outer_m - y_m, sigma_m)
                inner = _g_m(inner_m - y_m, sigma_m) + _g_m(-inner_m - y_m, sigma_m)
                lateral_per_m = (outer - inner) / (a_m * b_m) if outer > inner else 0.0
            nodes[i] = node
            before_per_m[i] = lateral_per_m * (1 - fraction)
            after_per_m[i] = lateral_per_m * fraction
        for output in range(len(sums)):
            for i in range(first, end):
                before = before_per_m[i] * v_s_m2[output, hour, nodes[i]]
                values[i] = before + after_per_m[i] * v_s_m2[output, hour, nodes[i] + _NEXT]
            for cycle in range(len(rates)):
                rate = rates[cycle, hour]
                if rate != 0:
                    for i in range(first, end):
                        sums[output, cycle, i] += rate * values[i]


def is_distant(offsets_m: np.ndarray, steps_m: np.ndarray) -> np.ndarray:
    """Whether each of some receptors is far enough from a cell with these sides."""
    return np.hypot(*offsets_m.T) > DISTANT_SIDES * np.hypot(*steps_m.T).max()


class _Ring(NamedTuple):
    """Receptors at like distances, which follow one another in the order of their bearings.

    first: the position of the first among all the receptors.
    """

    nearest_m: float
    first: int
    bearings: np.ndarray


class DistantCells:
    """The sums over the hours of one cell's plume, at distant receptors on the ground.

    plume: the cell's plume at any receptors. It gives the cross-sections.
    steps_m: the cell's two sides × (metres east, metres north).
    offsets_m: receptors × (metres east, metres north) of the cell's centre.
    """

    def __init__(self, plume: Plume, steps_m: np.ndarray, offsets_m: np.ndarray) -> None:
        self.outputs = plume.outputs
        self._plume = plume
        self._steps_m = steps_m
        bearings = np.arctan2(*offsets_m.T)
        distances_m = np.hypot(*offsets_m.T)
        rings = (np.log(distances_m / distances_m.min()) / math.log(_RING_RATIO)).astype(int)
        self._order = np.lexsort([bearings, rings])
        self._offsets_m = offsets_m[self._order]
        self._rings = [
            _Ring(distances_m[rings == n].min(), np.sum(rings < n), np.sort(bearings[rings == n]))
            for n in np.unique(rings)
        ]
        self._root_step = math.sqrt(distances_m.min()) / _STEPS_TO_NEAREST
        steps = np.arange(int(math.sqrt(distances_m.max()) / self._root_step) + 2)
        # No cross-section exists at a distance of 0.
        self._distances_m = np.maximum((steps * self._root_step) ** 2, 1)

    def key(self) -> list[object]:
        """All that the sums depend on, as a key for the cache."""
        return [*self._plume.key(), self._steps_m, self._offsets_m, self._order]

    def _spans_m(self, flows: np.ndarray) -> np.ndarray:
        """Hours × (a, b): the spans of the cell's two sides across the wind, the greater first."""
        east_m, north_m = self._steps_m.T
        spans_m = np.abs(np.outer(flows[:, 0], north_m) - np.outer(flows[:, 1], east_m))
        greater_m = spans_m.max(axis=1)
        return np.c_[greater_m, np.maximum(spans_m.min(axis=1), _LEAST_SPAN * greater_m)]

    def _sectors(self, flows: np.ndarray, edges_m: np.ndarray) -> np.ndarray:
        """The runs of receptors that each hour's plume may reach, as `_add_sectors` takes them.

        ``edges_m`` is hours × distances: how far the plume's edge lies from its axis. A sector
        that holds due south, where the bearings begin and end, makes two runs.
        """
        # The edge crosses a ring's inner circle between two of the distances.
        squares_m2 = self._distances_m[1:] ** 2 + edges_m[:, 1:] ** 2
        slopes = edges_m[:, 1:] / self._distances_m[:-1]
        axes = np.arctan2(*flows.T)[:, None] + [-2 * np.pi, 0, 2 * np.pi]
        sectors = []
        for nearest_m, first, bearings in self._rings:
            half_widths = np.arctan((slopes * (squares_m2 >= nearest_m**2)).max(axis=1))
            firsts = first + np.searchsorted(bearings, axes - half_widths[:, None])
            ends = first + np.searchsorted(bearings, axes + half_widths[:, None])
            hours, turns = np.nonzero(ends > firsts)
            sectors.append(np.c_[hours, firsts[hours, turns], ends[hours, turns]])
        return np.vstack(sectors).astype(np.uint64)

    def summed(self, rates: np.ndarray, chunk: slice) -> np.ndarray:
        """See `Plume.summed`. The rates must be 0 in calm and missing hours."""
        sums = np.zeros((self.outputs, len(rates), len(self._order)))
        hours = chunk.start + np.flatnonzero(rates[:, chunk].any(axis=0))
        if not len(hours):
            return sums
        flows, sigma_y_m, v_s_m2 = self._plume.cross_sections(hours, self._distances_m)
        spans_m = self._spans_m(flows)
        edges_m = AREA_EDGE_SIGMAS * sigma_y_m + spans_m.sum(axis=1, keepdims=True) / 2
        sectors = self._sectors(flows, edges_m)
        v_s_m2 = np.ascontiguousarray(v_s_m2).reshape(self.outputs, *sigma_y_m.shape)
        arguments = (
            self._offsets_m,
            np.ascontiguousarray(flows, float),
            spans_m,
            self._root_step,
            np.maximum(sigma_y_m, _LEAST_SIGMA_M),
            v_s_m2,
            np.ascontiguousarray(UG_PER_G * rates[:, hours]),
        )
        # By night, nothing decays. The first output then serves for all.
        is_alike = (v_s_m2 == v_s_m2[0]).all(axis=(0, 2))[sectors[:, 0]]
        _add_sectors(sectors[is_alike], *arguments, sums[:1])
        sums[1:] = sums[0]
        _add_sectors(sectors[~is_alike], *arguments, sums)
        return sums.take(np.argsort(self._order), axis=2)
