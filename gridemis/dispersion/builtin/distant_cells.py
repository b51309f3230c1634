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

# The normal density φ(s), and G(−s) for σ = 1, in even steps of the score s.
_STEPS_PER_SIGMA = 256
_LAST_SCORE = 6
_SCORES = np.arange(_LAST_SCORE * _STEPS_PER_SIGMA + 2) / _STEPS_PER_SIGMA
_DENSITY = np.exp(-(_SCORES**2) / 2) / math.sqrt(2 * math.pi)
_TAIL_OF_G = _DENSITY - _SCORES * [math.erfc(score / math.sqrt(2)) / 2 for score in _SCORES]


@compiled
def _between(table: np.ndarray, position: float) -> float:
    """A table's value at a position between two of its entries."""
    entry = int(position)
    return table[entry] + (position - entry) * (table[entry + 1] - table[entry])


@compiled
def _lateral_per_m(y_m: float, sigma_m: float, a_m: float, b_m: float) -> float:
    """L(y), for y ≥ 0 and a ≥ b."""
    if y_m > AREA_EDGE_SIGMAS * sigma_m + (a_m + b_m) / 2:
        return 0.0
    if sigma_m > a_m:
        per_sigma = 1 / math.sqrt(sigma_m**2 + (a_m**2 + b_m**2) / 12)
        return per_sigma * _between(_DENSITY, y_m * per_sigma * _STEPS_PER_SIGMA)
    total_m = 0.0
    for a_sign in (-1.0, 1.0):
        for b_sign in (-1.0, 1.0):
            z_m = (a_sign * a_m + b_sign * b_m) / 2 - y_m
            score = min(abs(z_m) / sigma_m, _LAST_SCORE)
            g_m = max(z_m, 0.0) + sigma_m * _between(_TAIL_OF_G, score * _STEPS_PER_SIGMA)
            total_m += a_sign * b_sign * g_m
    return max(total_m / (a_m * b_m), 0.0)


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
    """Add rate × V × L to ``sums``, which is outputs × the rows of ``rates`` × receptors.

    Each row of ``sectors`` has an hour, and the first and the end of a run of receptors.
    """
    positions = np.empty(len(offsets_m))
    lateral_per_m = np.empty(len(offsets_m))
    values = np.empty(len(offsets_m))
    for sector in range(len(sectors)):
        hour, first, end = sectors[sector, 0], sectors[sector, 1], sectors[sector, 2]
        sin, cos = flows[hour, 0], flows[hour, 1]
        a_m, b_m = spans_m[hour, 0], spans_m[hour, 1]
        hour_sigmas_m = sigma_y_m[hour]
        for i in range(end - first):
            east_m, north_m = offsets_m[first + i, 0], offsets_m[first + i, 1]
            positions[i] = math.sqrt(max(east_m * sin + north_m * cos, 0.0)) / root_step
            y_m = abs(north_m * sin - east_m * cos)
            lateral_per_m[i] = _lateral_per_m(y_m, _between(hour_sigmas_m, positions[i]), a_m, b_m)
        for output in range(len(sums)):
            hour_v_s_m2 = v_s_m2[output, hour]
            for i in range(end - first):
                values[i] = lateral_per_m[i] * _between(hour_v_s_m2, positions[i])
            for cycle in range(len(rates)):
                rate = rates[cycle, hour]
                if rate != 0:
                    in_sector = sums[output, cycle, first:end]
                    for i in range(end - first):
                        in_sector[i] += rate * values[i]


def is_distant(offsets_m: np.ndarray, steps_m: np.ndarray) -> np.ndarray:
    """Whether each of some receptors is far enough from a cell with these sides."""
    return np.hypot(*offsets_m.T) > DISTANT_SIDES * np.hypot(*steps_m.T).max()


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
        self._order = np.argsort(bearings)
        self._bearings = bearings[self._order]
        self._offsets_m = offsets_m[self._order]
        distances_m = np.hypot(*offsets_m.T)
        self._nearest_m = distances_m.min()
        self._root_step = math.sqrt(self._nearest_m) / _STEPS_TO_NEAREST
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
        # The edge crosses the nearest receptors' circle between two of the distances.
        is_beyond = np.hypot(self._distances_m[1:], edges_m[:, 1:]) >= self._nearest_m
        angles = np.arctan2(edges_m[:, 1:], self._distances_m[:-1])
        half_widths = (angles * is_beyond).max(axis=1)
        axes = np.arctan2(*flows.T)[:, None] + [-2 * np.pi, 0, 2 * np.pi]
        firsts = np.searchsorted(self._bearings, axes - half_widths[:, None])
        ends = np.searchsorted(self._bearings, axes + half_widths[:, None])
        hours, turns = np.nonzero(ends > firsts)
        return np.c_[hours, firsts[hours, turns], ends[hours, turns]]

    def summed(self, rates: np.ndarray, chunk: slice) -> np.ndarray:
        """See `Plume.summed`. The rates must be 0 in calm and missing hours."""
        sums = np.zeros((self.outputs, len(rates), len(self._order)))
        hours = chunk.start + np.flatnonzero(rates[:, chunk].any(axis=0))
        if not len(hours):
            return sums
        flows, sigma_y_m, v_s_m2 = self._plume.cross_sections(hours, self._distances_m)
        spans_m = self._spans_m(flows)
        edges_m = AREA_EDGE_SIGMAS * sigma_y_m + spans_m.sum(axis=1, keepdims=True) / 2
        _add_sectors(
            self._sectors(flows, edges_m),
            self._offsets_m,
            np.ascontiguousarray(flows, float),
            spans_m,
            self._root_step,
            np.maximum(sigma_y_m, _LEAST_SIGMA_M, dtype=float),
            np.ascontiguousarray(v_s_m2, float).reshape(self.outputs, *sigma_y_m.shape),
            np.ascontiguousarray(UG_PER_G * rates[:, hours]),
            sums,
        )
        return sums.take(np.argsort(self._order), axis=2)
