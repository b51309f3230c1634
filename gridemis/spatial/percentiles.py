"""Maps of the percentiles of each cell's draws.

A cell's draws are a weighted sum of the draws of a few components: weights @ draws. Percentiles do
not add, so they are taken in each cell, after that sum.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TypeVar

import numpy as np
import xarray as xr
from scipy import sparse

from gridemis import diagnostics
from gridemis.inventory.uncertainty.sampling import SourceDraws
from gridemis.runtime.parallel import on_threads
from gridemis.spatial.allocation import Allocation
from gridemis.spatial.grids.cf_dataset import pollutant_variables
from gridemis.spatial.sparse_shares import as_shares

T = TypeVar("T")

PERCENTILES = (5, 95)
# A block of mixes × draws has about this many values, which bounds the memory.
_CHUNK_VALUES = 1_000_000
# From this share of filled weights, a dense product is the quicker.
_DENSE = 0.1
# Cells whose mixes agree to this many decimals are drawn once.
_SAME_MIX_DECIMALS = 9


def _percentiles(draws: np.ndarray) -> np.ndarray:
    """Return the `PERCENTILES` of each row, as np.percentile does, but reorder the rows in place.

    Percentile p of n draws lies at the position p/100 × (n − 1), and is interpolated linearly.
    numpy partitions at one position much faster than at several, and the neighbour of that
    position is the extreme of the short side.
    """
    values = np.empty((len(draws), len(PERCENTILES)))
    for index, percentile in enumerate(PERCENTILES):
        position = percentile / 100 * (draws.shape[1] - 1)
        below = int(position)
        draws.partition(below + (percentile < 50), axis=1)
        if percentile < 50:
            low = draws[:, : below + 1].max(axis=1)
            high = draws[:, below + 1]
        else:
            low = draws[:, below]
            high = draws[:, below + 1 :].min(axis=1)
        values[:, index] = low + (high - low) * (position - below)
    return values


class Mixes:
    """The rows of weights @ draws, which is never held whole.

    Rows that are multiples of each other have percentiles that are too, so each mix of the
    components is drawn once. That is done in single precision: right to about 1e-6.

    sums: the mean of each row's draws.
    filled: the rows that are not zero.
    mix: the mix of each filled row. The row is that mix times its entry in ``sums``.
    """

    def __init__(self, weights: sparse.csr_array, draws: np.ndarray) -> None:
        means = draws.mean(axis=1, dtype=float)
        used = np.flatnonzero(means > 0)
        weights = (weights[:, used] @ sparse.diags_array(means[used])).tocsr()
        self._draws = (draws[used] / means[used, None]).astype(np.float32)
        self.sums = weights.sum(axis=1)
        self.filled = np.flatnonzero(self.sums > 0)
        mixes = as_shares(weights[self.filled])
        # Two random projections, taken as one complex number, tell the mixes apart.
        probes = mixes @ np.random.default_rng(0).random((len(used), 2))
        _, first, self.mix = np.unique(
            probes.round(_SAME_MIX_DECIMALS) @ [1, 1j], return_index=True, return_inverse=True
        )
        self._mixes = mixes[first].astype(np.float32)
        if self._mixes.nnz > _DENSE * len(first) * len(used):
            self._mixes = self._mixes.toarray()

    def summarised(self, summarise: Callable[[int, np.ndarray], T]) -> Iterator[T]:
        """Yield ``summarise(index of the first mix, mixes × draws)`` for each block of mixes."""
        step = max(_CHUNK_VALUES // self._draws.shape[1], 1)
        return on_threads(
            lambda start: summarise(start, self._mixes[start : start + step] @ self._draws),
            range(0, self._mixes.shape[0], step),
        )


def cell_percentiles(weights: sparse.csr_array, draws: np.ndarray) -> np.ndarray:
    """Return the percentiles of each row of weights @ draws, as (percentile, row)."""
    mixes = Mixes(weights, draws)
    result = np.zeros((len(PERCENTILES), weights.shape[0]), np.float32)
    if blocks := list(mixes.summarised(lambda _, values: _percentiles(values))):
        result[:, mixes.filled] = np.vstack(blocks)[mixes.mix].T * mixes.sums[mixes.filled]
    return result


def percentile_dataset(
    emissions: xr.Dataset,
    allocation: Allocation,
    sources: Mapping[str, SourceDraws],
    emitters: Mapping[str, Sequence[str]],
) -> xr.Dataset:
    """Return maps of each pollutant's percentiles, for all sources together and for each alone.

    ``emitters`` gives the sources of each pollutant.
    """
    variables = {one.attrs["pollutant"]: n for n, one in pollutant_variables(emissions).items()}
    maps: dict[str, tuple] = {}
    shares = allocation.weights.shares
    cells = allocation.weights.cells
    for pollutant in diagnostics.track("Percentile maps", variables, len(variables)):
        base = emissions[variables[pollutant]]
        by_source = np.zeros((len(PERCENTILES), *base.shape), np.float32)
        weights = []
        draws = []
        for source in emitters[pollutant]:
            components = sources[source].components(
                pollutant, allocation.destinations[source], allocation.count
            )
            weights.append((components.weights.T @ shares @ cells).T.tocsr()[:-1])
            draws.append(components.draws)
            by_cell = cell_percentiles(weights[-1], components.draws)
            by_source[:, list(sources).index(source)] = by_cell.reshape(-1, *base.shape[1:])
        # With one source, its own percentiles are those of the total.
        if len(weights) > 1:
            by_cell = cell_percentiles(sparse.hstack(weights, format="csr"), np.vstack(draws))
        for index, percentile in enumerate(PERCENTILES):
            name = f"{base.name}_p{percentile}"
            attributes = base.attrs | {
                "long_name": f"{percentile}th percentile of {base.attrs['long_name']}"
            }
            maps[name] = (("y", "x"), by_cell[index].reshape(base.shape[1:]), attributes)
            maps[f"{name}_by_source"] = (base.dims, by_source[index], attributes)
    return emissions.drop_vars(variables.values()).assign(maps)
