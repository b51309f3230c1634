"""The shortest of a deck's ways to say how a source's rate changes with time."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridemis.dispersion.decks.pathways.sources import FACTORS, factor_index

# The kinds of EMISFACT that each program has, with their numbers of factors.
_FACTOR_KINDS = {"iscst3": FACTORS, "aermod": FACTORS | {"MHRDOW7": 12 * 7 * 24}}
# The two ways to give a source's time without an EMISFACT.
CONSTANT = ""
HOURLY = "HOUREMIS"
# A leap year's rates are 0.3% lower, which should not call for an hourly file.
SAME_RATE = 0.005


class Cycle(NamedTuple):
    """How a deck holds one cycle of hourly rates.

    timing: `CONSTANT`, a kind of EMISFACT, or `HOURLY`.
    mean_g_s: the mean rate, for a tonne a year.
    factors: the EMISFACT's values, or each hour's, as multiples of the mean.
    """

    timing: str
    mean_g_s: float
    factors: np.ndarray


def shortest_form(rates: np.ndarray, times: pd.DatetimeIndex, model: str) -> Cycle:
    """The first of a program's ways to give time that holds these hourly rates."""
    mean = rates.mean()
    for kind, count in {CONSTANT: 1, **_FACTOR_KINDS[model]}.items():
        index = np.zeros(len(rates), int) if kind == CONSTANT else factor_index(kind, times)
        means = np.bincount(index, rates, count) / np.maximum(np.bincount(index, None, count), 1)
        if np.allclose(rates, means[index], rtol=SAME_RATE, atol=0):
            return Cycle(kind, mean, means / (mean or 1))
    return Cycle(HOURLY, mean, rates / (mean or 1))
