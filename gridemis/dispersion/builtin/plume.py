"""One release's values at its receptors, for some hours at a time."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gridemis.dispersion.release import Release
from gridemis.runtime.jit import kernel

compiled = kernel(fastmath=True)

# Takes some hours, their rates, and the total to add to, which is those hours × receptors.
Adder = Callable[[slice, np.ndarray, np.ndarray], None]

# So many values stay in the processor's cache.
_CHUNK_VALUES = 150_000
_MOST_DAYS_IN_A_CHUNK = 31


@dataclass(frozen=True)
class RelativeReceptors:
    """Receptors as one release sees them. Each field has an entry for each receptor.

    offsets_m: receptors × (metres east, metres north) of the release.
    height_m: the height above the ground.
    elevation_m, hill_m: the ground's height above the sea, and the height of the hill that steers
        the flow there. They are NaN where the ground is taken to be level with the release's.
    """

    offsets_m: np.ndarray
    height_m: np.ndarray
    elevation_m: np.ndarray
    hill_m: np.ndarray

    @classmethod
    def on_flat_ground(cls, offsets_m: np.ndarray, height_m: float = 0.0) -> "RelativeReceptors":
        """Receptors that all stand at one height above level ground."""
        unknown = np.full(len(offsets_m), np.nan)
        return cls(offsets_m, np.full(len(offsets_m), float(height_m)), unknown, unknown)

    def __len__(self) -> int:
        return len(self.offsets_m)


class Plume(ABC):
    """The plume of one release of 1 g/s, at fixed receptors, in every hour of the weather.

    outputs: how many results it has, as `RemovalProcesses.outputs`.
    chunk_scale: the factor by which a deck lengthens the usual `day_chunks` for this plume.
    """

    release: Release
    outputs: int
    chunk_scale = 1

    @abstractmethod
    def key(self) -> list[object]:
        """All that the values depend on, as a key for the cache."""

    @abstractmethod
    def values(self, hours: slice | np.ndarray) -> np.ndarray:
        """Outputs × hours × receptors for 1 g/s: µg/m³, then each hour's deposits in g/m²."""

    def summed(self, rates: np.ndarray, chunk: slice) -> np.ndarray:
        """Outputs × rows of ``rates`` × receptors: the sum of rate × value over some hours."""
        hours = chunk.start + np.flatnonzero(rates[:, chunk].any(axis=0))
        return np.einsum("ch,ohr->ocr", rates[:, hours], self.values(hours))

    def adder(self, take: np.ndarray, put: np.ndarray) -> Adder | None:
        """A function that does `add_values` with no array of `values`, if this plume has one.

        A narrow plume misses most receptors, so it is quicker to touch only those that it reaches.
        """
        return None

    def with_probe(self, more_decay_s1: np.ndarray) -> "Plume":
        """A plume with this one's outputs, and then the same with so much more decay each hour."""
        return _Pair(self, self.with_more_decay(more_decay_s1))

    def with_more_decay(self, more_decay_s1: np.ndarray) -> "Plume":
        """A copy that decays faster by so much in each hour. Each formulation's plume has it."""
        raise NotImplementedError

    def cross_sections(
        self, hours: np.ndarray, distances_m: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """An area's plume at flat ground, in some valid hours. Only AERMOD's formulation has it.

        Returns hours × (sine, cosine) of the flow, and then σy in m and V in s/m², both as hours ×
        distances. V is the concentration of 1 g/s integrated across the wind, after any decay. It
        may have a leading axis of outputs.
        """
        raise NotImplementedError


class _Pair(Plume):
    """The outputs of one plume, and then those of another at the same receptors."""

    def __init__(self, first: Plume, second: Plume) -> None:
        self.release = first.release
        self.outputs = first.outputs + second.outputs
        self._plumes = (first, second)

    def key(self) -> list[object]:
        return [plume.key() for plume in self._plumes]

    def values(self, hours: slice | np.ndarray) -> np.ndarray:
        return np.concatenate([plume.values(hours) for plume in self._plumes])


@compiled
def add_values(
    total: np.ndarray, values: np.ndarray, rates: np.ndarray, take: np.ndarray, put: np.ndarray
) -> None:
    """Do ``total[:, put] += rates[:, None] * values[:, take]`` on arrays of hours × receptors."""
    for hour in range(len(rates)):
        rate = rates[hour]
        hour_total = total[hour]
        hour_values = values[hour]
        if rate != 0:
            # An unsigned index spares numba the test for a negative one.
            for i in range(len(put)):
                hour_total[np.uint64(put[i])] += rate * hour_values[np.uint64(take[i])]


def day_chunks(hours: int, receptors: int) -> list[slice]:
    """Runs of whole days, each short enough for its values to stay in the processor's cache."""
    days = _CHUNK_VALUES // (24 * max(receptors, 1))
    step = 24 * min(max(days, 1), _MOST_DAYS_IN_A_CHUNK)
    return [slice(start, min(start + step, hours)) for start in range(0, hours, step)]


def days_of(chunk: slice) -> slice:
    """The days that a chunk of hours covers."""
    return slice(chunk.start // 24, chunk.stop // 24)
