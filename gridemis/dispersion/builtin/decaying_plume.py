"""The sums of one plume under every packaged rate of decay by day, from two dispersions.

Dispersing each toxic by itself would take eight times as long. But the plume with one rate, the
*probe*, beside the plume with none tells how long the smoke has travelled by day. Any rate follows:

    C(ψ) = C(0) · (C(ψ_probe) / C(0))^(ψ / ψ_probe)

That is exact where all the smoke at a receptor has the same age, as from a point. Within an area
source the ages differ. The result is then a little too high for a rate below the probe's, and too
low for one above it, by as much as 20% in a cell of 27 km. So a large area disperses those by
themselves.
"""

from collections.abc import Iterator

import numpy as np

from gridemis.dispersion.builtin.daytime_decay import DECAY_RATES_S1
from gridemis.dispersion.builtin.plume import Plume

# The probe lies in the upper middle of the packaged rates. It is a half-life of 4.8 hours.
PROBE_S1 = 4e-5
# Up to this length or width of an area, a rate above the probe's is about 1% too low at most.
_SMALL_AREA_M = 2500
# The logarithm needs a ratio above zero. The lightest wind leaves more than this after 200 km.
_LEAST_RATIO = 1e-15
# A smaller value for 1 g/s, in µg/m³ or in s/m², counts as nothing.
_LEAST_VALUE = 1e-20
# So many receptors' values stay in the processor's cache.
_BLOCK_RECEPTORS = 512


def outputs_at(decay_s1: float, outputs: int) -> slice:
    """Where a rate's results stand among the sums, if the plume itself has so many ``outputs``."""
    position = [0.0, *DECAY_RATES_S1].index(decay_s1)
    return slice(position * outputs, (position + 1) * outputs)


class DecayingPlume(Plume):
    """A `Plume` whose sums have its outputs with no decay by day, and then again for each rate.

    Its single hours have no decay by day.

    inert: the plume with no decay by day.
    daylight: the share of each hour in which the sun is up.
    """

    def __init__(self, inert: Plume, daylight: np.ndarray) -> None:
        self.release = inert.release
        self.outputs = inert.outputs * (1 + len(DECAY_RATES_S1))
        self._inert = inert
        self._probed = inert.with_probe(PROBE_S1 * daylight)
        self._is_day = daylight > 0
        corners_m = self.release.edges()[:, :2]
        is_large = len(corners_m) and np.ptp(corners_m, axis=0).max() > _SMALL_AREA_M
        # The plumes of the rates that are dispersed by themselves, by their place among the sums.
        self._alone = {
            position: inert.with_more_decay(decay_s1 * daylight)
            for position, decay_s1 in enumerate(DECAY_RATES_S1, 1)
            if is_large and decay_s1 > PROBE_S1
        }

    def key(self) -> list[object]:
        """See `Plume.key`."""
        return [self._probed.key(), *DECAY_RATES_S1]

    def values(self, hours: slice | np.ndarray) -> np.ndarray:
        """See `Plume.values`."""
        return self._inert.values(hours)

    def summed(self, rates: np.ndarray, chunk: slice) -> np.ndarray:
        """See `Plume.summed`."""
        by_night = self._inert.summed(rates * ~self._is_day, chunk)
        sums = np.tile(by_night, (1 + len(DECAY_RATES_S1), 1, 1, 1))
        hours = chunk.start + np.flatnonzero((rates[:, chunk] * self._is_day[chunk]).any(axis=0))
        inert, probe = np.split(self._probed.values(hours), 2)
        sums[0] += np.einsum("ch,ohr->ocr", rates[:, hours], inert)
        weights = rates[:, hours].astype(np.float32)
        for start in range(0, inert.shape[-1], _BLOCK_RECEPTORS):
            block = np.s_[..., start : start + _BLOCK_RECEPTORS]
            for total, left in zip(sums[1:], _decayed(inert[block], probe[block]), strict=True):
                total[block] += np.einsum("ch,ohr->ocr", weights, left)
        for position, plume in self._alone.items():
            sums[position] = by_night + plume.summed(rates * self._is_day, chunk)
        return np.concatenate(sums)

    def cross_sections(
        self, hours: np.ndarray, distances_m: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """See `Plume.cross_sections`. V is given with no decay by day, and then for each rate."""
        flows, sigma_y_m, (inert, probe) = self._probed.cross_sections(hours, distances_m)
        v_s_m2 = np.tile(inert, (self.outputs, 1, 1))
        is_day = self._is_day[hours]
        v_s_m2[1:, is_day] = list(_decayed(inert[is_day], probe[is_day]))
        return flows, sigma_y_m, v_s_m2


def _decayed(inert: np.ndarray, probe: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the values at each rate of decay, from those with none and those with the probe's.

    Single precision is right to a millionth here, and several times as fast.
    """
    ratio = np.divide(probe, inert, np.ones_like(inert), where=inert > 0)
    log_ratio = np.log(np.clip(ratio, _LEAST_RATIO, 1).astype(np.float32))
    # The far tail of a plume would be too small for single precision, and slow to work with.
    values = np.where(inert > _LEAST_VALUE, inert, 0).astype(np.float32)
    for decay_s1 in DECAY_RATES_S1:
        yield values * np.exp(log_ratio * np.float32(decay_s1 / PROBE_S1))
