"""All that the risk assessment asks of the dispersion model. No other module of risk/ calls it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from gridemis import limits
from gridemis.dispersion import concentrations
from gridemis.dispersion.discrete_sources import DiscreteSource
from gridemis.dispersion.emission_patterns import distinct_rows
from gridemis.dispersion.model import DispersionModel
from gridemis.dispersion.release import RemovalProcesses
from gridemis.inventory.uncertainty.sampling import SourceDraws
from gridemis.messages import Message
from gridemis.meteorology.hourly import Weather
from gridemis.read.places.hierarchy import Places
from gridemis.risk.responses.unit_responses import ResponseCollector, SourceResponse
from gridemis.spatial.allocation import Allocation
from gridemis.spatial.scenarios import Rule, changed_lines

# The engine is given this many emission patterns at a time, which bounds its memory.
_PATTERNS_PER_BATCH = 32


@dataclass(frozen=True)
class ScenarioEmissions:
    """The emissions of the base case or of one scenario.

    allocation, places: the inventory's rows, and the regions that they lie in.
    rules: the scenario's rules. The base case has none.
    draws: each uncertain source's draws. The plain run has none.
    """

    allocation: Allocation
    places: Places | None
    rules: Sequence[Rule]
    draws: Mapping[str, SourceDraws]


class DispersedSources:
    """The run's own sources, as the dispersion model has them.

    The model splits each source into *components*, such as one stack or one town's fields. An
    *emission vector* holds the tonnes a year of each component.
    """

    def __init__(self, model: DispersionModel) -> None:
        self._model = model
        self._setup = model.setup

    @property
    def pollutants(self) -> list[str]:
        """The pollutants that are dispersed."""
        return list(self._model.removal_by_pollutant)

    @property
    def deposited_pollutants(self) -> list[str]:
        """The pollutants that are dispersed as particles, and so have maps of deposition."""
        removals = self._model.removal_by_pollutant
        return [pollutant for pollutant, removal in removals.items() if removal.particles]

    @property
    def discrete_sources(self) -> Sequence[DiscreteSource]:
        """The point, volume and area sources."""
        return self._setup.discrete_sources

    @property
    def component_sources(self) -> np.ndarray:
        """The name of each component's source."""
        return self._setup.components["source"].to_numpy()

    @property
    def component_places(self) -> np.ndarray:
        """The id of each component's region."""
        return self._setup.components["place"].to_numpy()

    @property
    def is_chronic(self) -> np.ndarray:
        """Whether each component emits year after year. An event, such as one fire, does not."""
        return ~self._setup.is_event

    @property
    def weathers(self) -> Sequence[Weather]:
        """Each station's weather."""
        return self._setup.weathers

    @property
    def engine_name(self) -> str:
        """The program that disperses: builtin, aermod or iscst3."""
        return self._setup.spec.engine.name

    def event_tonnes(self) -> Iterator[tuple[DiscreteSource, dict[str, float]]]:
        """Yield each event with its tonnes of each pollutant. A fire's releases count as one."""
        events = self._setup.components[self._setup.is_event]
        vectors = pd.DataFrame({name: self.emission_vector(name) for name in self.pollutants})
        tonnes = vectors[self._setup.is_event].groupby(events["emitter"].to_numpy()).sum()
        first = events.groupby("emitter")["discrete_source"].first()
        for index, by_pollutant in zip(first, tonnes.to_dict("records"), strict=True):
            yield self.discrete_sources[index], by_pollutant

    def averages(self, pollutant: str) -> list[str]:
        """Return the averaging times and depositions that the model gives for a pollutant."""
        return self._model.averages(pollutant)

    def chronic_sources(self) -> list[str]:
        """Return the sources that emit year after year."""
        return list(dict.fromkeys(self.component_sources[self.is_chronic]))

    def acute_sources(self, pollutant: str) -> list[str]:
        """Return the events and facilities, if the model gives the pollutant's acute hour."""
        if concentrations.ACUTE not in self.averages(pollutant):
            return []
        return list(dict.fromkeys(self.component_sources[self._setup.has_peak]))

    def weather_gaps(self) -> list[tuple[str, Message]]:
        """Return each source with emissions for which the weather gives no value, and why."""
        return self._setup.weather_gaps()

    def kept_by_source(self, pollutant: str, scenario: str) -> np.ndarray:
        """Return the share of each source's discrete emissions that a scenario leaves."""
        return self._model.kept_by_source(pollutant, scenario)

    def emission_vector(self, pollutant: str) -> np.ndarray:
        """Return each component's tonnes a year in the base case."""
        return self._model.emission_vectors[pollutant]

    def removal(self, pollutant: str) -> RemovalProcesses:
        """Return a pollutant's decay and deposition. Pollutants with equal ones disperse alike."""
        return self._model.removal_by_pollutant[pollutant]

    def exposure_per_tonne(self, pollutant: str, weights: np.ndarray) -> np.ndarray | None:
        """Return the weighted sum of the receptors' µg/m³, for a tonne a year of each component.

        Only the built-in engine can tell this. With another engine, the result is None.
        """
        return self._model.engine(pollutant).reached(weights)

    def _chronic_vectors(
        self, source: str, pollutants: Sequence[str], emissions: ScenarioEmissions
    ) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
        """Each pollutant of a source, with some emission vectors and the draws of their factors."""
        setup = self._setup
        is_counted = setup.dispersed * self.is_chronic > 0
        emitter = setup.components["emitter"].to_numpy()
        draws = emissions.draws.get(source)
        changes = changed_lines(emissions.rules, emissions.allocation, emissions.places, source)
        for pollutant, lines, factors in changes:
            if pollutant not in pollutants:
                continue
            rows = lines["row"].to_numpy()
            scale = factors[setup.components["allocation_unit"]] * is_counted
            if draws is None:
                vector = setup.emission_vector(source, rows, lines["tonnes"].to_numpy()) * scale
                yield pollutant, vector[None], np.ones((1, 1))
                continue
            # The rows that come under other rules go to a spare emitter, which has no component.
            spare = emitter.max() + 1
            emitter_of_row = np.full(len(setup.emitters[source]), spare)
            emitter_of_row[rows] = setup.emitters[source][rows]
            terms = draws.components(pollutant, emitter_of_row, spare + 1)
            size = len(terms.draws) * len(emitter)
            fix = "Use one activity_error for all rows."
            limits.enforce(source, size, limits.RISK_VALUES, "rows × places", fix)
            shares = setup.components["share"].to_numpy()
            yield pollutant, terms.weights[emitter].toarray().T * scale * shares, terms.draws

    def _source_responses(
        self,
        source: str,
        pollutants: Sequence[str],
        emissions: ScenarioEmissions,
        collector: ResponseCollector,
    ) -> Iterator[SourceResponse]:
        """Disperse each distinct emission pattern of a source once, for all its pollutants."""
        # The patterns that have been dispersed, and the numbers of their maps.
        dispersed: dict[RemovalProcesses, tuple[np.ndarray, np.ndarray]] = {}
        for pollutant, vectors, draws in self._chronic_vectors(source, pollutants, emissions):
            removal = self.removal(pollutant)
            engine = self._model.engine(pollutant)
            nothing = (vectors[:0], np.zeros((0, removal.outputs), int))
            old_patterns, old_columns = dispersed.get(removal, nothing)
            patterns, factors = distinct_rows(np.vstack([old_patterns, vectors]))
            old_factors, new_factors = np.split(factors, [len(old_patterns)])

            columns = np.full((len(patterns), removal.outputs), -1)
            columns[np.nonzero(old_factors)[1]] = old_columns
            new = np.flatnonzero(columns[:, 0] < 0)
            for start in range(0, len(new), _PATTERNS_PER_BATCH):
                batch = new[start : start + _PATTERNS_PER_BATCH]
                columns[batch] = collector.add_maps(engine.means(patterns[batch]))
            dispersed[removal] = (patterns, columns)

            is_used = new_factors.any(axis=0)
            pattern_draws = sparse.csr_array(new_factors[:, is_used].T) @ draws
            yield SourceResponse(source, pollutant, columns[is_used], pattern_draws)

    def add_chronic_responses(
        self, collector: ResponseCollector, pollutants: Sequence[str], emissions: ScenarioEmissions
    ) -> None:
        """Add the annual means of some pollutants to a collector. Events are left out."""
        wanted = [pollutant for pollutant in pollutants if pollutant in self.pollutants]
        chronic_sources = self.chronic_sources()
        for source in emissions.allocation.estimates:
            if source in chronic_sources:
                for response in self._source_responses(source, wanted, emissions, collector):
                    collector.add(response)
