"""The cumulative distribution function F of each kind of distribution, and its inverse.

They stand here because scipy.stats takes longer to import than most runs take to draw. The tests
compare each with scipy's own.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri


class Curve(NamedTuple):
    """A distribution that has a width.

    probability: F, which gives the probability of a value up to x.
    value: the inverse of F, for probabilities from 0 to 1.
    """

    probability: Callable[[np.ndarray], np.ndarray]
    value: Callable[[np.ndarray], np.ndarray]


def uniform(low: float, high: float) -> Curve:
    """Return F(x) = (x − low) ÷ (high − low), for low < high."""
    width = high - low
    return Curve(lambda x: np.clip((x - low) / width, 0, 1), lambda p: low + p * width)


def triangular(low: float, mode: float, high: float) -> Curve:
    """Return F = s² ÷ c up to the mode, and 1 − (1 − s)² ÷ (1 − c) beyond it.

    s is the share of the way from low to high, and c is the mode's share.
    """
    span = uniform(low, high)
    peak = (mode - low) / (high - low)

    def probability(x: np.ndarray) -> np.ndarray:
        share = span.probability(x)
        rising = np.minimum(share, peak) ** 2 / peak if peak > 0 else 0.0
        remaining = (1 - np.maximum(share, peak)) ** 2 / (1 - peak) if peak < 1 else 0.0
        return np.where(share <= peak, rising, 1 - remaining)

    def value(p: np.ndarray) -> np.ndarray:
        return span.value(np.where(p < peak, np.sqrt(peak * p), 1 - np.sqrt((1 - peak) * (1 - p))))

    return Curve(probability, value)


def normal(mean: float, sd: float) -> Curve:
    """Return F(x) = Φ((x − mean) ÷ sd), where Φ is the standard normal's F."""
    return Curve(lambda x: ndtr((x - mean) / sd), lambda p: mean + sd * ndtri(p))


def half_normal(peak: float, sd: float, lies_above: bool) -> Curve:
    """Return F = 2Φ − 1 for the half above the peak, or F = 2Φ for the half below it."""
    whole = normal(peak, sd)
    before = 1 if lies_above else 0
    return Curve(
        lambda x: np.clip(2 * whole.probability(x) - before, 0, 1),
        lambda p: whole.value((p + before) / 2),
    )


def lognormal(median: float, sigma: float) -> Curve:
    """Return F(x) = Φ(ln(x ÷ median) ÷ σ), for x of 0 or more."""

    def probability(x: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return ndtr(np.log(x / median) / sigma)

    return Curve(probability, lambda p: median * np.exp(sigma * ndtri(p)))
