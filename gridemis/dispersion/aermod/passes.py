"""How this folder's kernels are written: as passes over a list of receptors, in single precision.

numba optimises a function again inside each of its callers, so deep calls are slow to compile. So
Python makes the arrays and calls the kernels in turn. Each kernel makes one pass over some `BLOCK`
records, and calls little but a `singles.formula`. A run then compiles only the passes that it
needs: an area on flat ground needs no rise and no terrain.
"""

import threading
from functools import cache

import numpy as np

from gridemis.runtime.singles import SINGLE, compiled

# A run of entries in a list of receptors, all of one hour. An index that is unsigned spares numba
# the test for a negative one, which would keep a loop from using vectors.
BLOCK = np.dtype([("hour", np.uint64), ("start", np.uint64), ("end", np.uint64)])
MOST_IN_A_BLOCK = 256


def blocks_of(counts: np.ndarray) -> np.ndarray:
    """The `BLOCK` records of a list that has so many entries for each hour, hour after hour."""
    per_hour = -(-counts // MOST_IN_A_BLOCK)
    hour = np.repeat(np.arange(len(counts)), per_hour)
    within_hour = np.arange(len(hour)) - (np.cumsum(per_hour) - per_hour)[hour]
    hour_end = np.cumsum(counts)[hour]
    start = hour_end - counts[hour] + within_hour * MOST_IN_A_BLOCK
    blocks = np.empty(len(hour), BLOCK)
    blocks["hour"] = hour
    blocks["start"] = start
    blocks["end"] = np.minimum(start + MOST_IN_A_BLOCK, hour_end)
    return blocks


class Scratch:
    """Hands out arrays of singles with one column for each entry of a list of receptors.

    Memory that is fresh from the system costs as much time as the kernels that fill it. So each
    thread keeps one piece, and the arrays hold only until that thread makes its next `Scratch`.
    """

    _ROWS = 48
    _kept = threading.local()

    def __init__(self, entries: int) -> None:
        size = self._ROWS * entries
        if len(getattr(self._kept, "memory", ())) <= size:
            self._kept.memory = np.empty(size + 1, SINGLE)
        self._free = self._kept.memory[:size].reshape(self._ROWS, entries)

    def rows(self, count: int) -> np.ndarray:
        """So many rows, which hold any values."""
        taken, self._free = self._free[:count], self._free[count:]
        assert len(taken) == count, "Raise Scratch._ROWS."
        return taken

    def filled(self, count: int, value: float) -> np.ndarray:
        """So many rows, all of one value."""
        taken = self.rows(count)
        taken.fill(value)
        return taken


def in_singles(records: np.ndarray) -> np.ndarray:
    """A copy of an array of records, with singles in the place of doubles."""
    return records.astype(_single_record(records.dtype))


@cache
def _single_record(record: np.dtype) -> np.dtype:
    kinds = {name: record[name] for name in record.names or ()}
    fields = [(name, SINGLE if kind.kind == "f" else kind) for name, kind in kinds.items()]
    return np.dtype(fields, align=True)


@compiled
def empty(count: int) -> np.ndarray:
    """An array of so many singles."""
    return np.empty(count, SINGLE)


@compiled
def filled(count: int, value: float) -> np.ndarray:
    """An array of so many singles, all of one value."""
    values = empty(count)
    for i in range(count):
        values[i] = value
    return values
