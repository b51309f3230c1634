"""The search for features that repeat exactly, as they do after a join or where tiles overlap."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from gridemis import diagnostics
from gridemis.errors import at_rows, counted
from gridemis.messages import message
from gridemis.read.gis.wkb import wkb_buffers
from gridemis.runtime.jit import compiled

# An odd number with well-mixed bits: 2⁶⁴ divided by the golden ratio.
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_LISTED_FEATURES = 5


@compiled
def _mixed(state: np.uint64) -> np.uint64:
    """Scramble 64 bits by two rounds of xor-shift and multiplication."""
    state = (state ^ (state >> np.uint64(32))) * _MIXER
    return (state ^ (state >> np.uint64(29))) * _MIXER


@compiled
def _hashes(data: np.ndarray, offsets: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """Hash each feature's bytes, eight at a time, from its seed. A seed of 0 gives 0."""
    hashes = np.empty(len(seeds), np.uint64)
    for feature in range(len(seeds)):
        state = _mixed(seeds[feature])
        position = offsets[feature]
        stop = offsets[feature + 1]
        while position + 8 <= stop:
            word = np.uint64(0)
            for byte in range(8):
                word |= np.uint64(data[np.uint64(position + byte)]) << np.uint64(8 * byte)
            state = _mixed(state ^ word)
            position += 8
        for last in range(position, stop):
            state = _mixed(state ^ np.uint64(data[last]))
        hashes[feature] = state if seeds[feature] else np.uint64(0)
    return hashes


def feature_hashes(wkb: pa.Array, factors: np.ndarray, are_few: bool) -> np.ndarray:
    """Return a 64-bit hash of each feature's geometry and factor, or 0 if it counts for nothing.

    Among ten million different features, two share a hash with a chance of 3 in a million. A
    layer whose features ``are_few`` has pandas' hash, which is slower but needs no compiling.
    """
    if are_few:
        features = pd.DataFrame({"wkb": wkb.to_numpy(zero_copy_only=False), "factor": factors})
        hashes = pd.util.hash_pandas_object(features, index=False, categorize=False)
        return hashes.to_numpy() * (factors != 0)
    return _hashes(*wkb_buffers(wkb), factors.view(np.uint64))


def warn_of_repeats(files: Sequence[tuple[str, Sequence[np.ndarray]]]) -> None:
    """Warn of features that repeat an earlier one. Each file is a name and blocks of hashes."""
    blocks = [block for _, file_blocks in files for block in file_blocks]
    ordered = np.concatenate(blocks)
    ordered.sort()
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    repeated = repeated[repeated != 0]
    if not len(repeated):
        return
    hashes = pd.Series(np.concatenate(blocks, out=ordered), copy=False)
    suspects = hashes[hashes.isin(repeated)]
    positions = suspects.index[suspects.duplicated()].to_numpy()
    starts = np.cumsum([0, *(sum(map(len, file_blocks)) for _, file_blocks in files)])
    first_file = int(np.searchsorted(starts, positions[0], side="right")) - 1
    numbers = positions[positions < starts[first_file + 1]] - starts[first_file] + 1
    where = at_rows(files[first_file][0], numbers[:_LISTED_FEATURES].tolist(), "feature")
    repeats = counted(len(positions), "repeat")
    diagnostics.warn(message("spatial.repeated_features", features=where, repeats=repeats))
