"""A polynomial that stands in for a smooth, slow function of x and y, such as a projection.

The points' bounding box is scaled to u and v from −1 to 1. The polynomial Σ cᵢⱼ vⁱ uʲ interpolates
the function at Chebyshev nodes. It is used only if it passes a check against the function itself.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.polynomial.polynomial import polyvander
from pyproj import CRS

from gridemis.read.crs import metres_per_unit, needs_no_shift, transform

# The error that is allowed in a transformed position.
POSITION_M = 1e-6
# For fewer points than this, the function itself is quicker than a fit.
_FEW_POINTS = 5000
# These degrees are tried in turn.
_DEGREES = (4, 7, 11, 16)
# Points are taken in runs of this length, which stay in the processor's cache.
_RUN = 8192
# A matrix product of so few points starts no threads of its own, beside those of the tasks.
_BLOCK = 256
# The half-width that is given to a box with no width, in the units of x or y.
_THINNEST = 1e-6

Function = Callable[[np.ndarray, np.ndarray], Sequence[np.ndarray]]


def _in_blocks(rows: np.ndarray) -> np.ndarray:
    """Return a view of some rows of `_RUN` values, as a stack of matrices of `_BLOCK` columns."""
    return rows.reshape(-1, _RUN // _BLOCK, _BLOCK).swapaxes(0, 1)


def _evaluated(terms: np.ndarray, u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """Return Σ terms[k, i, j] × vⁱ × uʲ for each function k, at each point."""
    functions, size, _ = terms.shape
    values = np.empty((functions, len(u)))
    powers_of_u = np.ones((size, _RUN))
    sums_over_j = np.empty((functions, size, _RUN))
    for start in range(0, len(u), _RUN):
        run = slice(start, start + _RUN)
        count = len(u[run])
        for j in range(1, size):
            np.multiply(powers_of_u[j - 1, :count], u[run], out=powers_of_u[j, :count])
        np.matmul(terms.reshape(-1, size), _in_blocks(powers_of_u), out=_in_blocks(sums_over_j))
        # The sum over i is by Horner's rule.
        total = sums_over_j[:, -1, :count]
        for i in reversed(range(size - 1)):
            total *= v[run]
            total += sums_over_j[:, i, :count]
        values[:, run] = total
    return values


def _fit(on_lattice: Callable, tolerance: Callable[[np.ndarray], float]) -> np.ndarray | None:
    """Return the terms of the lowest degree that is within the tolerance, or None.

    Each fit is checked at about three times as many points each way as it has nodes.
    """
    for degree in _DEGREES:
        nodes = np.polynomial.chebyshev.chebpts1(degree + 1)
        probes = np.linspace(-1, 1, 3 * degree)
        known = on_lattice(nodes)
        true = on_lattice(probes)
        if not (np.isfinite(known).all() and np.isfinite(true).all()):
            return None
        powers = polyvander(nodes, degree)
        mean = known.mean(axis=(1, 2), keepdims=True)
        terms = np.linalg.solve(powers, np.linalg.solve(powers, known - mean).mT).mT.copy()
        terms[:, :1, :1] += mean
        powers = polyvander(probes, degree)
        if np.abs(powers @ terms @ powers.T - true).max() < tolerance(true) / 2:
            return terms
    return None


def _middle_and_half_width(values: np.ndarray) -> tuple[float, float]:
    return values.min() / 2 + values.max() / 2, np.ptp(values) / 2 or _THINNEST


def approximated(
    function: Function, x: np.ndarray, y: np.ndarray, tolerance: Callable[[np.ndarray], float]
) -> Sequence[np.ndarray]:
    """Return the function's values at the points, to within a tolerance.

    ``tolerance`` gives the largest error allowed, from a sample of true values. Where the points
    are few, or no polynomial is near enough, the function itself is called.

    A row of x and a column of y stand for their whole lattice, which is quicker to fill.
    """
    if np.broadcast(x, y).size < _FEW_POINTS or not np.isfinite(x.sum() + y.sum()):
        return function(*np.broadcast_arrays(x, y))
    x0, dx = _middle_and_half_width(x)
    y0, dy = _middle_and_half_width(y)
    terms = _fit(lambda t: np.array(function(*np.meshgrid(x0 + t * dx, y0 + t * dy))), tolerance)
    if terms is None:
        return function(*np.broadcast_arrays(x, y))
    u = ((x - x0) / dx).ravel()
    v = ((y - y0) / dy).ravel()
    degree = terms.shape[1] - 1
    if x.shape != y.shape:
        return list(polyvander(v, degree) @ terms @ polyvander(u, degree).T)
    return list(_evaluated(terms, u, v).reshape(-1, *x.shape))


def transform_points(
    from_crs: CRS, to_crs: CRS, x: np.ndarray, y: np.ndarray
) -> Sequence[np.ndarray]:
    """Transform points from one CRS to another, to within `POSITION_M`.

    A datum shift need not be smooth, so PROJ itself does any transformation that has one.
    """
    if from_crs == to_crs:
        return x, y
    if not (needs_no_shift(from_crs) and needs_no_shift(to_crs)):
        return transform(from_crs, to_crs)(*np.broadcast_arrays(x, y))
    tolerance = POSITION_M / metres_per_unit(to_crs)
    return approximated(transform(from_crs, to_crs), x, y, lambda _: tolerance)
