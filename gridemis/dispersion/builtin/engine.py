"""The built-in engine: annual means, and short-term maxima from the sum of each hour."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from gridemis.constants import METRES_PER_DEGREE
from gridemis.dispersion import local_coordinates
from gridemis.dispersion.builtin.convolution import footprints
from gridemis.dispersion.builtin.decaying_plume import PROBE_S1, outputs_at
from gridemis.dispersion.builtin.formulations import plume_in
from gridemis.dispersion.builtin.gridded_at_points import GriddedAtPoints
from gridemis.dispersion.builtin.plume import RelativeReceptors
from gridemis.dispersion.builtin.short_term_maxima import DiscretePlume, ShortTermMaxima
from gridemis.dispersion.discrete_sources import DiscreteSource
from gridemis.dispersion.emission_patterns import distinct_rows, pattern_keys
from gridemis.dispersion.model_setup import Engine, ModelSetup
from gridemis.dispersion.release import RemovalProcesses
from gridemis.inventory.estimate import groups
from gridemis.runtime import cache
from gridemis.runtime.parallel import in_parallel

# A degree of latitude varies in length by 1%, so the first cut of the receptors is made wider.
_LATITUDE_MARGIN = 1.02
# An engine keeps so many values of the patterns that it has dispersed.
_KEPT_VALUES = 4_000_000


class SetupPlumes:
    """The plumes of all a setup's sources, under one set of removal processes.

    footprints: those of the gridded sources, which are dispersed by convolution.
    at_points: what the gridded sources give to the points.
    discrete: a plume for each discrete source.
    """

    def __init__(self, setup: ModelSetup, removal: RemovalProcesses) -> None:
        self.setup = setup
        self.removal = removal
        self.footprints = footprints(setup, removal)
        self.at_points = GriddedAtPoints(setup, self.footprints)
        discrete = setup.components[setup.is_discrete]
        self.discrete = [
            self._discrete_plume(setup.discrete_sources[index], discrete.index[members].to_numpy())
            for index, members in groups(discrete, "discrete_source")
        ]

    def _discrete_plume(self, source: DiscreteSource, components: np.ndarray) -> DiscretePlume:
        """A source's plume at the receptors in its reach, in its nearest station's weather."""
        setup = self.setup
        receptors = setup.receptors
        reach_m = setup.spec.reach + np.abs(source.release.edges()[:, :2]).max(initial=0)
        reach_deg = _LATITUDE_MARGIN * reach_m / METRES_PER_DEGREE
        near = np.flatnonzero(receptors.active & (abs(receptors.lat - source.lat) < reach_deg))
        offsets = local_coordinates.offsets_m(
            source.lon, source.lat, receptors.lon[near], receptors.lat[near]
        ).reshape(-1, 2)
        in_reach = np.hypot(*offsets.T) <= reach_m
        station = int(setup.nearest_station(np.array([source.lon]), np.array([source.lat]))[0])
        reached = near[in_reach]
        relative = RelativeReceptors(
            offsets[in_reach],
            receptors.height_m[reached],
            receptors.elevation_m[reached],
            receptors.hill_m[reached],
        )
        plume = plume_in(
            setup.spec, source.release, self.removal, setup.weathers[station], relative
        )
        rates = setup.rates[setup.components["cycle"][components[0]]]
        return DiscretePlume(components, station, reached, plume, rates)

    @cached_property
    def discrete_means(self) -> list[np.ndarray]:
        """For each discrete source, outputs × its receptors, for a tonne a year."""
        plumes = self.discrete
        if not plumes:
            return []
        key = [[discrete.plume.key(), discrete.rates] for discrete in plumes]
        sums = cache.cached(
            "footprints", key, lambda: list(in_parallel("Sources", DiscretePlume.summed, plumes))
        )
        weights = [weather.mean_weights(self.removal.outputs) for weather in self.setup.weathers]
        year_factors = self.setup.event_year_factors()
        return [
            total
            * np.resize(weights[discrete.station], len(total))[:, None]
            * year_factors[discrete.components[0]]
            for discrete, total in zip(plumes, sums, strict=True)
        ]


class BuiltinEngine(Engine):
    """The `Engine` that computes the plumes itself, in the config's formulation.

    ``decay_s1`` is a packaged rate of decay by day, or 0. Plumes that decay serve all the rates.
    """

    def __init__(self, plumes: SetupPlumes, decay_s1: float = 0.0) -> None:
        self.setup = plumes.setup
        self._plumes = plumes
        self._output_count = plumes.removal.outputs
        # Which of the plumes' sums are this engine's.
        self._outputs = outputs_at(decay_s1, self._output_count)
        # The risk, its draws and its scenarios mostly ask again for the concentrations' patterns.
        self._kept: dict[bytes, np.ndarray] = {}

    def _patterns(self, emission_vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`distinct_rows`, source by source, since a source's pollutants mostly share a pattern."""
        sources = self.setup.components["source"].to_numpy()
        parts = [
            distinct_rows(emission_vectors * (sources == name)) for name in self.setup.emitters
        ]
        patterns, factors = zip(*parts, strict=True)
        return np.vstack(patterns), np.hstack(factors)

    def _pattern_means(self, pattern: np.ndarray) -> np.ndarray:
        """Outputs × receptors: the annual means from one emission vector."""
        grid = self.setup.grid
        plumes = self._plumes
        maps = np.zeros((self._output_count, grid.rows, grid.columns))
        for footprint in plumes.footprints:
            footprint.add_means(pattern, self._outputs, maps)
        cells = maps.reshape(len(maps), -1)
        values = np.hstack([cells, plumes.at_points.means(pattern, self._outputs, cells)])
        for discrete, mean in zip(plumes.discrete, plumes.discrete_means, strict=True):
            if tonnes := pattern[discrete.components].sum():
                values[:, discrete.receptors] += tonnes * mean[self._outputs]
        return values

    def means(self, emission_vectors: np.ndarray) -> np.ndarray:
        """See `Engine.means`. Vectors that are multiples of each other are dispersed once."""
        patterns, factors = self._patterns(emission_vectors)
        values = np.zeros((len(factors), self._output_count, len(self.setup.receptors)))
        for pattern, key, column in zip(patterns, pattern_keys(patterns), factors.T, strict=True):
            if (means := self._kept.get(key.tobytes())) is None:
                means = self._pattern_means(pattern)
                if len(self._kept) * means.size < _KEPT_VALUES:
                    self._kept[key.tobytes()] = means
            # A vector has only one pattern of each source.
            for vector in np.flatnonzero(column):
                values[vector] += column[vector] * means
        return values

    def _search(self, emission_vectors: np.ndarray, ranked: Sequence[int] = ()) -> ShortTermMaxima:
        plumes = self._plumes
        return ShortTermMaxima(
            self.setup,
            plumes.footprints,
            plumes.at_points,
            plumes.discrete,
            emission_vectors,
            ranked,
        )

    def highs(self, emission_vectors: np.ndarray) -> np.ndarray:
        """See `Engine.highs`."""
        return self.highs_and_percentiles(emission_vectors, ())[0]

    def highs_and_percentiles(
        self, emission_vectors: np.ndarray, ranked: Sequence[int]
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """See `Engine.highs_and_percentiles`."""
        return self._search(emission_vectors, ranked).solve()

    def daily_means(self, emission_vector: np.ndarray, days: np.ndarray) -> np.ndarray | None:
        """See `Engine.daily_means`."""
        return self._search(emission_vector[None]).daily_means(days)

    def reached(self, weights: np.ndarray) -> np.ndarray | None:
        """See `Engine.reached`."""
        grid = self.setup.grid
        plumes = self._plumes
        by_component = np.zeros(len(self.setup.components))
        air = self._outputs.start
        cell_weights, point_weights = np.split(weights, [grid.size])
        plumes.at_points.add_reached(point_weights, air, by_component)
        by_cell = cell_weights + point_weights @ plumes.at_points.from_cells
        for footprint in plumes.footprints:
            footprint.add_reached(by_cell.reshape(grid.rows, grid.columns), air, by_component)
        for discrete, mean in zip(plumes.discrete, plumes.discrete_means, strict=True):
            by_component[discrete.components] = mean[air] @ weights[discrete.receptors]
        return by_component


class BuiltinEngines:
    """The maker of a setup's engines. Those that differ only in decay by day share their plumes.

    ``removals`` are those of the run's pollutants.
    """

    def __init__(self, setup: ModelSetup, removals: Iterable[RemovalProcesses]) -> None:
        self._setup = setup
        self._decaying = {removal.by_night for removal in removals if removal.daytime_decay_s}
        self._shared: dict[RemovalProcesses, SetupPlumes] = {}

    def __call__(self, removal: RemovalProcesses) -> BuiltinEngine:
        """The engine for one set of removal processes."""
        by_night = removal.by_night
        if not (removal.daytime_decay_s or by_night in self._decaying):
            return BuiltinEngine(SetupPlumes(self._setup, removal))
        if by_night not in self._shared:
            probe = replace(removal, daytime_decay_s=PROBE_S1)
            self._shared[by_night] = SetupPlumes(self._setup, probe)
        return BuiltinEngine(self._shared[by_night], removal.daytime_decay_s)
