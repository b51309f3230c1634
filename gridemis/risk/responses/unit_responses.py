"""Concentrations as a few fixed maps times their draws, so that no draw is ever dispersed.

Every risk is linear in three outputs of the dispersion model: the air concentration in µg/m³, and
the dry and the wet deposition in g/m² a year. A metric's *coefficients* are therefore three rows
for each pollutant. They have one column, or one for each draw of the exposure factors.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gridemis import limits
from gridemis.inventory.uncertainty.statistics import ALL

Coefficients = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class SourceResponse:
    """One source's concentration of one pollutant, as a sum of emission patterns.

    columns: patterns × outputs. Each is the number of a map in `UnitResponses.maps`.
    draws: patterns × draws. Each is the factor of that pattern's maps.
    """

    source: str
    pollutant: str
    columns: np.ndarray
    draws: np.ndarray


@dataclass(frozen=True)
class UnitResponses:
    """The maps of all sources and pollutants, from which any metric can be made.

    maps: receptors × maps.
    responses: which maps each source's pollutant uses, and with what factors.
    draw_count: the number of draws, which is 1 for the plain run.
    """

    maps: sparse.csr_array
    responses: Sequence[SourceResponse]
    draw_count: int

    def draws(
        self, coefficients: Coefficients, source: str = ALL, pollutant: str = ALL
    ) -> np.ndarray:
        """Return the factors, as maps × draws, by which `maps` add up to a metric.

        With a source or a pollutant, they add up to its part of the metric.
        """
        factors = np.zeros((self.maps.shape[1], self.draw_count))
        for response in self.responses:
            if source in (ALL, response.source) and pollutant in (ALL, response.pollutant):
                by_output = coefficients.get(response.pollutant, ())
                # A gas has no maps of deposition, so it may have fewer than three outputs.
                for columns, coefficient in zip(response.columns.T, by_output, strict=False):
                    factors[columns] += response.draws * coefficient
        return factors

    def values(
        self, coefficients: Coefficients, source: str = ALL, pollutant: str = ALL
    ) -> np.ndarray:
        """Return a metric of the plain run at each receptor."""
        return self.maps @ self.draws(coefficients, source, pollutant)[:, 0]

    def contributors(self, coefficients: Coefficients) -> list[tuple[str, str]]:
        """Return each (source, pollutant) that adds to a metric."""
        pairs = dict.fromkeys((response.source, response.pollutant) for response in self.responses)
        return [(source, pollutant) for source, pollutant in pairs if pollutant in coefficients]


def _without_zeros(maps: np.ndarray) -> sparse.csr_array:
    """The maps' values other than 0 and NaN. scipy's own conversion is several times as slow."""
    positions = np.flatnonzero((maps != 0) & ~np.isnan(maps))
    count, size = maps.shape
    starts = np.searchsorted(positions, np.arange(count + 1) * size)
    receptors = positions - np.repeat(np.arange(count) * size, np.diff(starts))
    arrays = maps.take(positions), receptors.astype(np.int32), starts.astype(np.int32)
    return sparse.csr_array(arrays, maps.shape)


class ResponseCollector:
    """A growing set of maps and responses, from which `finish` makes the `UnitResponses`."""

    def __init__(self, receptor_count: int, draw_count: int) -> None:
        self._receptor_count = receptor_count
        self._draw_count = draw_count
        self._maps = [sparse.csr_array((0, receptor_count))]
        self._responses: list[SourceResponse] = []

    def add_maps(self, values: np.ndarray) -> np.ndarray:
        """Store maps whose last axis is the receptors, and return the number of each."""
        first = sum(maps.shape[0] for maps in self._maps)
        self._maps.append(_without_zeros(values.reshape(-1, self._receptor_count)))
        size = sum(maps.nnz for maps in self._maps)
        fix = "Use one activity_error for all rows, or a smaller dispersion.window."
        limits.enforce("uncertainty", size, limits.RISK_VALUES, "values of maps", fix)
        return first + np.arange(self._maps[-1].shape[0]).reshape(values.shape[:-1])

    def add(self, response: SourceResponse) -> None:
        """Add a response whose maps are stored already."""
        self._responses.append(response)

    def add_concentration(
        self, source: str, pollutant: str, ug_m3: np.ndarray, draws: np.ndarray | None = None
    ) -> None:
        """Add a response that is one map of the air. With no draws, it is taken as exact."""
        if draws is None:
            draws = np.ones(self._draw_count)
        self.add(SourceResponse(source, pollutant, self.add_maps(ug_m3[None, None]), draws[None]))

    def finish(self) -> UnitResponses:
        """Join the maps into one matrix."""
        maps = sparse.vstack(self._maps, format="csr").T.tocsr()
        return UnitResponses(maps, tuple(self._responses), self._draw_count)
