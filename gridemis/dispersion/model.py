"""The dispersion model: it gives each pollutant to its engine, by source and by scenario."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain

import numpy as np
import pandas as pd

from gridemis.dispersion.averaging.cell_means import CellMeanEngine
from gridemis.dispersion.averaging.daily_percentiles import JUDGED_POLLUTANTS, PERCENTILES
from gridemis.dispersion.concentrations import ACUTE, HIGHS, MEANS, ConcentrationFields
from gridemis.dispersion.model_setup import Engine, ModelSetup
from gridemis.dispersion.release import RemovalProcesses
from gridemis.inventory.pollutants.identity import standard_name

# The percentiles of the daily means, in the order in which an engine gives them.
_DAILY_PERCENTILES = tuple(f"p{percentile}_24h" for percentile in PERCENTILES)
# A share of a source's tonnes that is smaller than this is round-off.
_ROUND_OFF = 1e-9


@dataclass(frozen=True)
class DispersionModel:
    """A setup with its pollutants and engines, ready to run.

    removal_by_pollutant: the pollutants to disperse, each with what removes it from the air.
    emission_vectors: each pollutant's emission vector.
    scenario_vectors: the same for each scenario.
    make_engine: makes the engine for one set of removal processes.
    engines: the engines made so far, which keep their footprints for later use.
    peak_vectors: by (scenario or None, pollutant), the emission vectors of the highest day and
        hour, where operating hours make them differ from that of the mean.
    """

    setup: ModelSetup
    removal_by_pollutant: Mapping[str, RemovalProcesses]
    emission_vectors: Mapping[str, np.ndarray]
    scenario_vectors: Mapping[str, Mapping[str, np.ndarray]]
    make_engine: Callable[[RemovalProcesses], Engine]
    engines: dict[RemovalProcesses, Engine] = field(default_factory=dict)
    peak_vectors: Mapping[tuple[str | None, str], np.ndarray] = field(default_factory=dict)

    def engine(self, pollutant: str) -> Engine:
        """A pollutant's engine. Pollutants with the same removal processes share one."""
        removal = self.removal_by_pollutant[pollutant]
        if removal not in self.engines:
            self.engines[removal] = self.make_engine(removal)
        if self.setup.receptors.is_sample.any():
            return CellMeanEngine(self.engines[removal], self.setup.receptors)
        return self.engines[removal]

    def averages(self, pollutant: str) -> list[str]:
        """The averages that a pollutant will have."""
        asked = self.setup.spec.averages
        averages = list(MEANS[: self.removal_by_pollutant[pollutant].outputs])
        averages += [name for name in HIGHS if name in asked]
        if "max_1h" in asked and (self.emission_vectors[pollutant] * self.setup.has_peak).any():
            averages.append(ACUTE)
        return averages

    @property
    def _source_masks(self) -> np.ndarray:
        """Sources × components: whether the component belongs to the source."""
        sources = np.array(list(self.setup.emitters))
        return self.setup.components["source"].to_numpy() == sources[:, None]

    def _vector(self, pollutant: str, average: str, scenario: str | None = None) -> np.ndarray:
        """The emission vector from which one average of a pollutant is made."""
        if average == ACUTE:
            return self._vector(pollutant, "max_1h", scenario) * self.setup.has_peak
        if average in HIGHS and (scenario, pollutant) in self.peak_vectors:
            return self.peak_vectors[scenario, pollutant][HIGHS.index(average)]
        vectors = self.emission_vectors if scenario is None else self.scenario_vectors[scenario]
        return vectors[pollutant]

    def vectors_by_average(
        self, pollutant: str, scenario: str | None = None
    ) -> list[tuple[list[str], np.ndarray]]:
        """A pollutant's distinct emission vectors, each with the averages that are made from it."""
        distinct: list[tuple[list[str], np.ndarray]] = []
        for average in ["annual", *(name for name in HIGHS if name in self.setup.spec.averages)]:
            vector = self._vector(pollutant, average, scenario)
            if distinct and np.allclose(vector, distinct[-1][1], rtol=_ROUND_OFF, atol=0):
                distinct[-1][0].append(average)
            else:
                distinct.append(([average], vector))
        return distinct

    def kept_by_source(self, pollutant: str, scenario: str) -> np.ndarray:
        """For each source, the share of its discrete sources' peak rate that a scenario leaves."""
        vectors = [self._vector(pollutant, ACUTE, case) for case in (None, scenario)]
        before, after = np.array(vectors) @ np.ascontiguousarray(self._source_masks.T)
        return after / np.where(before > 0, before, 1)

    def _cases(self, pollutant: str, average: str) -> np.ndarray:
        """An average's emission vectors: the total, then each source's, then each scenario's."""
        total = self._vector(pollutant, average)
        scenarios = [self._vector(pollutant, average, name) for name in self.scenario_vectors]
        return np.array([total, *(total * self._source_masks), *scenarios])

    def _has_no_value(self, vectors: np.ndarray) -> np.ndarray:
        """Whether each vector emits, but never in an hour with wind."""
        emits = vectors * self.setup.dispersed > 0
        return emits.any(axis=1) & ~(emits & (self.setup.usable_shares > 0)).any(axis=1)

    def _means(self, pollutants: list[str]) -> Iterator[tuple[str, str, np.ndarray]]:
        """Yield each pollutant and mean, with its `_cases` × receptors. They share an engine."""
        vectors = np.vstack([self._cases(pollutant, "annual") for pollutant in pollutants])
        means = self.engine(pollutants[0]).means(vectors)
        means[self._has_no_value(vectors)] = np.nan
        for pollutant, by_case in zip(pollutants, np.split(means, len(pollutants)), strict=True):
            for average, values in zip(MEANS, by_case.swapaxes(0, 1), strict=False):
                yield pollutant, average, values

    def _highs(self, pollutants: list[str]) -> Iterator[tuple[str, str, np.ndarray]]:
        """Yield each pollutant and maximum, with its `_cases` × receptors. They share an engine.

        The percentiles of the daily means follow, each as years × receptors.
        """
        keys = [(p, a) for p in pollutants for a in self.averages(p) if a not in MEANS]
        vectors = np.vstack([self._cases(*key) for key in keys])
        # A vector gives both maxima, so one that serves several averages is dispersed once.
        positions, _ = pd.factorize(np.array([vector.tobytes() for vector in vectors], object))
        distinct = vectors[np.unique(positions, return_index=True)[1]]
        cases = dict(zip(keys, np.split(positions, len(keys)), strict=True))
        judged = {
            pollutant: cases[pollutant, average][0]
            for pollutant, average in keys
            if average == "max_24h" and standard_name(pollutant) in JUDGED_POLLUTANTS
        }
        engine = self.engine(pollutants[0])
        highs, percentiles = engine.highs_and_percentiles(distinct, list(judged.values()))
        has_no_value = self._has_no_value(distinct)
        highs[has_no_value] = np.nan
        for (pollutant, average), indices in cases.items():
            period = HIGHS.index("max_1h" if average == ACUTE else average)
            yield pollutant, average, highs[indices, period]
        if percentiles is not None:
            percentiles[has_no_value[list(judged.values())]] = np.nan
            for pollutant, by_percentile in zip(judged, percentiles, strict=True):
                for name, by_year in zip(_DAILY_PERCENTILES, by_percentile, strict=True):
                    yield pollutant, name, by_year

    def _sources_among(self, pollutant: str, components: np.ndarray) -> list[str]:
        """The sources that emit a pollutant from any of some components."""
        emits = (self.emission_vectors[pollutant] * self.setup.dispersed > 0) & components
        return self.setup.components["source"][emits].unique().tolist()

    @property
    def _cell_value(self) -> str:
        if not self.setup.averages_cells:
            return "centre"
        return "mean" if self.setup.spec.engine.name == "builtin" else "mean_near_discrete"

    def concentrations(self) -> ConcentrationFields:
        """Disperse every pollutant: in all, by source and by scenario."""
        setup = self.setup
        removals = self.removal_by_pollutant
        results: dict[tuple[str, str], np.ndarray] = {}
        values: dict[tuple[str, str], np.ndarray] = {}
        # The maxima have no decay by day, so pollutants that differ only in that share them.
        for by_night in dict.fromkeys(removal.by_night for removal in removals.values()):
            pollutants = [name for name in removals if removals[name].by_night == by_night]
            means = [
                self._means([name for name in pollutants if removals[name] == removal])
                for removal in dict.fromkeys(removals[name] for name in pollutants)
            ]
            highs = self._highs(pollutants) if setup.spec.has_highs else ()
            for pollutant, average, by_case in chain(*means, highs):
                by_case[..., ~setup.receptors.active] = np.nan
                results[pollutant, average] = by_case
            for name in pollutants:
                values |= {
                    (name, average): results[name, average] for average in self.averages(name)
                }
        is_spread = ~setup.has_peak & ~setup.is_detected
        has_gap = setup.has_gap
        first_scenario = 1 + len(setup.emitters)
        by_scenario = {key: by_case[first_scenario:] for key, by_case in values.items()}
        return ConcentrationFields(
            setup.receptors,
            sources=list(setup.emitters),
            scenarios=list(self.scenario_vectors),
            total={key: by_case[0] for key, by_case in values.items()},
            by_source={key: by_case[1:first_scenario] for key, by_case in values.items()},
            by_scenario=by_scenario if self.scenario_vectors else {},
            spread={name: self._sources_among(name, is_spread) for name in removals},
            detected={name: self._sources_among(name, setup.is_detected) for name in removals},
            daily_percentiles={
                (pollutant, PERCENTILES[_DAILY_PERCENTILES.index(average)]): by_year
                for (pollutant, average), by_year in results.items()
                if average in _DAILY_PERCENTILES
            },
            with_gaps={name: self._sources_among(name, has_gap) for name in removals},
            at_operating_rate=[
                name
                for name in removals
                if not np.allclose(
                    self._vector(name, "max_24h"), self._vector(name, "annual"), atol=0
                )
            ],
            cell_value=self._cell_value,
        )

    def daily_means(self, pollutant: str, days: np.ndarray) -> np.ndarray | None:
        """Some of the weather's days × cells: the 24-hour means in µg/m³, if the engine can tell.

        They are made as the highest day is. A day that has no hour with wind has NaN.
        """
        setup = self.setup
        means = self.engine(pollutant).daily_means(self._vector(pollutant, "max_24h"), days)
        if means is None:
            return None
        has_wind = np.any(
            [weather.valid.reshape(-1, 24) for weather in setup.weathers], axis=(0, 2)
        )
        has_value = np.outer(has_wind[days], setup.receptors.active)
        return np.where(has_value, means, np.nan)[:, : setup.grid.size].astype(np.float32)

    def balance(self) -> pd.DataFrame:
        """The tonnes a year that are dispersed, and those beyond the grid or the window."""
        setup = self.setup
        tables = []
        for pollutant in self.removal_by_pollutant:
            vector = self.emission_vectors[pollutant]
            tonnes = pd.DataFrame({"inventory_t": vector, "dispersed_t": vector * setup.dispersed})
            by_source = tonnes.groupby(setup.components["source"], sort=False).sum()
            tables.append(by_source.assign(pollutant=pollutant))
        table = pd.concat(tables).reset_index()
        table = table[table["inventory_t"] > 0]
        outside_t = table["inventory_t"] - table["dispersed_t"]
        outside_t = outside_t.where(outside_t > _ROUND_OFF * table["inventory_t"], 0.0)
        columns = ["source", "pollutant", "inventory_t", "dispersed_t"]
        return table[columns].assign(outside_t=outside_t)
