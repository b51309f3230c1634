"""The encoding that fits hundreds of gridded fields into a few megabytes of the page.

Nearly every field is a weighted sum of a few others, so the page stores only the fields that are
not: the patterns. Each cell is checked, and comes back within `TOLERANCE` of its true value.
"""

import base64
import gzip
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

TOLERANCE = 2e-5
# A plume's far tail is smaller than a 32-bit float can be. This share of the largest value is 0.
_FLOOR = 1e-30
_SAMPLED_CELLS = 400
# A pattern that makes up less than this share of every sampled cell is left out of a sum.
_LEAST_SHARE = 1e-6
# Among so few patterns, plain least squares usually settles a fit. That spares a small run the slow
# import of scipy.optimize.
_FEW_PATTERNS = 8
# A field as a sum: the number of each pattern, and its weight.
Terms = list[tuple[int, float]]


def packed(data: bytes) -> str:
    """Compress bytes with gzip, and return them as base64 text."""
    return base64.b64encode(gzip.compress(data, 5, mtime=0)).decode()


def thinned(values: np.ndarray, step: int) -> np.ndarray:
    """Keep the value of largest size in each block of cells, so that no peak drops out."""
    if step <= 1:
        return values
    for _ in range(2):
        # Each pass thins the rows, and then turns the map.
        high = values[::step].copy()
        low = high.copy()
        for offset in range(1, step):
            rows = values[offset::step]
            np.fmax(high[: len(rows)], rows, out=high[: len(rows)])
            np.fmin(low[: len(rows)], rows, out=low[: len(rows)])
        values = np.where(high >= -low, high, low).T
    return np.ascontiguousarray(values)


def _rounded(values: np.ndarray) -> np.ndarray:
    """32-bit floats, rounded to their top three bytes by adding half of the lowest byte."""
    return ((values.view("<u4") + 0x80) & 0xFFFFFF00).view("<f4")


def _sample(values: np.ndarray) -> np.ndarray:
    return values[:: len(values) // _SAMPLED_CELLS + 1]


def _fits(sums: np.ndarray) -> bool:
    return bool(np.mean((sums - 1) ** 2) <= TOLERANCE**2)


def _weights_to_one(matrix: np.ndarray) -> np.ndarray | None:
    """Weights of 0 or more with which the columns add up to 1 in every row, if there are any."""
    ones = np.ones(len(matrix))
    # One column alone is tried first: among near twins, least squares would mix them.
    alone = np.ptp(matrix, axis=0).argmin()
    column = matrix[:, alone]
    if np.ptp(column) < TOLERANCE * column[0]:
        return np.eye(matrix.shape[1])[alone] * 2 / (column.max() + column.min())
    is_settled = False
    if matrix.shape[1] <= _FEW_PATTERNS:
        weights = np.linalg.lstsq(matrix, ones)[0]
        is_settled = weights.min() > -_LEAST_SHARE or not _fits(matrix @ weights)
    if not is_settled:
        from scipy.optimize import nnls

        try:
            weights = nnls(matrix, ones)[0]
        except RuntimeError:
            return None
    return weights if _fits(matrix @ weights) else None


class _Pattern(NamedTuple):
    """A stored field, whose largest size is 1.

    exact: each cell's value. Weights are fitted to these, since rounding would spoil the fit.
    rounded: each cell's value as the page has it.
    filled_count, sample: how many cells are not 0, and some of those cells.
    """

    exact: np.ndarray
    rounded: np.ndarray
    filled_count: int
    sample: np.ndarray


@dataclass
class Patterns:
    """The fields that the page stores. The store grows as `terms` meets new ones.

    texts: each pattern's 32-bit floats, rounded to their top three bytes and packed. All the
        cells' first bytes stand together, then their second and their third, which packs better.
    """

    texts: list[str] = field(default_factory=list)
    _patterns: list[_Pattern] = field(default_factory=list)

    @property
    def size(self) -> int:
        """The bytes that the patterns take in the page."""
        return sum(map(len, self.texts))

    def _fitted(self, is_filled: np.ndarray, cells: np.ndarray, values: np.ndarray) -> Terms:
        """The patterns and weights that add up to the values in a sample of the cells, if any."""
        within = [n for n, pattern in enumerate(self._patterns) if is_filled[pattern.sample].all()]
        if not within:
            return []
        columns = [self._patterns[n].exact[_sample(cells)] for n in within]
        matrix = np.array(columns).T / _sample(values)[:, None]
        sizes = np.maximum(np.abs(matrix).max(axis=0), _FLOOR)
        if (weights := _weights_to_one(matrix / sizes)) is None:
            return []
        return [(within[n], weights[n] / sizes[n]) for n in np.flatnonzero(weights > _LEAST_SHARE)]

    def _adds_up(self, terms: Terms, cells: np.ndarray, values: np.ndarray) -> bool:
        """Whether the page's sum has these values in these cells, and 0 in all the others."""
        error = -values
        for n, weight in terms:
            pattern = self._patterns[n]
            part = pattern.rounded[cells]
            if np.count_nonzero(part != 0) < pattern.filled_count:
                return False
            error += part * np.float64(weight)
        error /= values
        return max(error.max(), -error.min()) <= TOLERANCE

    def _add(self, size: int, cells: np.ndarray, values: np.ndarray) -> None:
        exact = np.zeros(size, "<f4")
        exact[cells] = values
        rounded = _rounded(exact)
        self._patterns.append(_Pattern(exact, rounded, len(cells), _sample(cells).copy()))
        self.texts.append(packed(rounded.view(np.uint8).reshape(-1, 4)[:, :0:-1].T.tobytes()))

    def terms(self, values: np.ndarray, most_bytes: float = np.inf) -> Terms | None:
        """Return the (pattern, weight) pairs that add up to a field, which must have no NaN.

        If the stored patterns cannot make the field, it becomes a new pattern. If the store
        already holds more than ``most_bytes``, the result is None instead.
        """
        # Most cells of most fields are 0, so only the others are worked on.
        is_filled = values.ravel() != 0
        cells = np.flatnonzero(is_filled)
        if not len(cells):
            return []
        filled = values.ravel()[cells].astype(float, copy=False)
        sizes = np.abs(filled)
        top = float(sizes.max())
        if (is_negligible := sizes <= _FLOOR * top).any():
            is_filled[cells[is_negligible]] = False
            cells = cells[~is_negligible]
            filled = filled[~is_negligible]
        filled /= top
        terms = self._fitted(is_filled, cells, filled)
        if terms and self._adds_up(terms, cells, filled):
            return [(n, float(weight) * top) for n, weight in terms]
        if self.size > most_bytes:
            return None
        self._add(values.size, cells, filled)
        return [(len(self.texts) - 1, top)]
