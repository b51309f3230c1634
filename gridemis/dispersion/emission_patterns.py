"""Finding emission vectors that are multiples of each other, to disperse each pattern once."""

import numpy as np

# Two patterns are the same if their random projections agree to so many decimals.
_DECIMALS = 11


def pattern_keys(patterns: np.ndarray) -> np.ndarray:
    """Three numbers for each row that sums to 1. They are equal for rows of the same pattern."""
    directions = np.random.default_rng(0).random((patterns.shape[1], 2))
    # However small, a component that only one of two rows has tells them apart.
    return np.c_[(patterns @ directions).round(_DECIMALS), (patterns > 0).sum(axis=1)]


def distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Patterns that each sum to 1, and the factors with which ``rows = factors @ patterns``.

    No value may be negative.
    """
    totals = rows.sum(axis=1)
    filled = np.flatnonzero(totals > 0)
    shares = rows[filled] / totals[filled, None]
    keys = pattern_keys(shares)
    _, first, pattern = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    factors = np.zeros((len(rows), len(first)))
    factors[filled, pattern.ravel()] = totals[filled]
    return shares[first], factors
