"""A metric's percentiles at every receptor, and the reduction that brings it to a target.

The guideline asks for the 50th and 95th percentiles of a Monte Carlo simulation, and judges a risk
by the 95th: Lee et al. (2012), part 4, 不確定性評估.
"""

from collections.abc import Sequence

import numpy as np
import scipy
from scipy import sparse

from gridemis.spatial.percentiles import Mixes

JUDGED_PERCENTILE = 95
PERCENTILES = (50, JUDGED_PERCENTILE)
# Draws are single precision, so a receptor within this ratio of the target has met it.
_MET = 1 + 1e-5


def _share_reaching(ordered: np.ndarray, rows: np.ndarray, thresholds: np.ndarray) -> np.ndarray:
    """The share of each of some sorted rows that is at or above its threshold, by bisection."""
    count = ordered.shape[1]
    below = np.zeros(len(rows), int)
    step = 1 << count.bit_length()
    while step := step // 2:
        trial = below + step
        is_below = (trial <= count) & (ordered[rows, np.minimum(trial, count) - 1] < thresholds)
        below = np.where(is_below, trial, below)
    return 1 - below / count


def _percentile(ordered: np.ndarray, rows: np.ndarray, percentile: float) -> np.ndarray:
    """A percentile of some sorted rows, interpolated as numpy.percentile does."""
    last = ordered.shape[1] - 1
    position = percentile / 100 * last
    low = ordered[rows, int(position)]
    high = ordered[rows, min(int(position) + 1, last)]
    return low + (high - low) * (position % 1)


def percentiles_and_chances(
    maps: sparse.csr_array,
    draws: np.ndarray,
    thresholds: Sequence[float] = (),
    percentiles: Sequence[float] = PERCENTILES,
) -> np.ndarray:
    """Summarise ``maps @ draws``, which is receptors × draws, without ever holding all of it.

    The result has a column for each receptor. Its rows are the percentiles, and then the share of
    the draws that reach each threshold.
    """
    mixes = Mixes(maps, draws)
    statistics = np.zeros((len(percentiles) + len(thresholds), maps.shape[0]))
    order = np.argsort(mixes.mix, kind="stable")

    def summarise(start: int, values: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        values.sort(axis=1)
        first, end = np.searchsorted(mixes.mix, [start, start + len(values)], sorter=order)
        members = order[first:end]
        rows = mixes.mix[members] - start
        receptors = mixes.filled[members]
        # Receptors that mix the maps in the same proportions share a row, and differ by a scale.
        scales = mixes.sums[receptors]
        return receptors, [
            *(_percentile(values, rows, percentile) * scales for percentile in percentiles),
            *(_share_reaching(values, rows, threshold / scales) for threshold in thresholds),
        ]

    for receptors, rows in mixes.summarised(summarise):
        statistics[:, receptors] = rows
    return statistics


def required_reduction(
    maps: sparse.csr_array,
    draws: np.ndarray,
    reducible: np.ndarray,
    judged: np.ndarray,
    target: float,
) -> float:
    """Return the share r of some emissions to remove, so that every receptor meets a target.

    r is the least share, from 0 to 1, for which P95(maps @ (draws − r × reducible)) ≤ target at
    each receptor. It is NaN if removing all is not enough. ``judged`` is that percentile at r = 0.
    The worst receptor is brought to the target, and then whichever is the worst after that.

    This is the 削減率 of Lee et al. (2012), 實廠排放調查成果-風險評估, who print no formula for it.
    """

    def excess(reduction: float, receptor: sparse.csr_array) -> float:
        remaining = receptor @ draws - reduction * (receptor @ reducible)
        return np.percentile(remaining, JUDGED_PERCENTILE) / target - 1

    reduction = 0.0
    while (is_over := judged > target * _MET).any():
        maps = maps[is_over]
        worst = judged[is_over].argmax()
        receptor = maps[[worst]]
        if excess(1.0, receptor) > 0:
            return np.nan
        reduction = scipy.optimize.brentq(excess, 0.0, 1.0, args=(receptor,), xtol=1e-13)
        reduced = np.maximum(draws - reduction * reducible, 0)
        judged = percentiles_and_chances(maps, reduced, (), [JUDGED_PERCENTILE])[0]
        # The loop must end even if rounding leaves this receptor a little above the target.
        judged[worst] = 0
    return reduction
