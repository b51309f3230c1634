"""The metrics of a run under any mix of other choices.

Only another release height or another decay needs any dispersion. A set of factors scales each
source's maps, and toxicity values only change the weights with which the maps are added.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np

from gridemis.dispersion import concentrations
from gridemis.dispersion.concentrations import ConcentrationFields
from gridemis.dispersion.model import DispersionModel
from gridemis.dispersion.preparation import removal_processes
from gridemis.risk.assessment import Assessor
from gridemis.risk.assumptions.choices import DECAY, RELEASE_HEIGHT, TOXICITY_VALUES, Choice, Ratios
from gridemis.risk.inputs import with_imported
from gridemis.risk.metrics import ACUTE
from gridemis.risk.preparation import with_toxicity_values
from gridemis.risk.responses.dispersed_sources import DispersedSources
from gridemis.risk.responses.unit_responses import Coefficients, UnitResponses
from gridemis.risk.spec import ToxicityValues
from gridemis.risk.toxicity.catalogue import Substances

# The names of the release height and of the decay that differ from the run's, or None.
_Dispersal = tuple[str | None, str | None]
_AS_RUN: _Dispersal = (None, None)


def _scaled(responses: UnitResponses, ratios: Ratios) -> UnitResponses:
    """The responses, with each source's tonnes of each pollutant changed by its ratio."""
    changed = [
        replace(
            response, draws=response.draws * ratios.get((response.source, response.pollutant), 1)
        )
        for response in responses.responses
    ]
    return replace(responses, responses=changed)


def _scaled_field(fields: ConcentrationFields, key: tuple[str, str], ratios: Ratios) -> np.ndarray:
    """A pollutant's concentration, with each source's part of it changed by its ratio.

    That is exact for a mean. A maximum is shared among the sources in proportion to their own.
    """
    parts = np.nan_to_num(fields.by_source[key])
    by_source = np.array([ratios.get((source, key[0]), 1) for source in fields.sources])
    total = parts.sum(axis=0)
    return fields.total[key] * (by_source @ parts) / np.where(total > 0, total, 1)


@dataclass(frozen=True)
class Variants:
    """A run's metrics under other choices. What has been dispersed is kept for the next mix.

    assessor: that of the run itself.
    model: the run's model, or None if all its concentrations are another model's.
    with_release: returns the model with the fires released in another way, at the same receptors.
        It too is None if there is no model.
    substances: the toxicity values of every source.
    metrics: the metrics that will be asked for.
    """

    assessor: Assessor
    model: DispersionModel | None
    with_release: Callable[[str], DispersionModel] | None
    substances: Substances
    metrics: Sequence[str]
    _kept: dict[tuple[object, ...], Any] = field(default_factory=dict)

    def _once(self, work: Callable[..., Any], *arguments: object) -> Any:
        """Return work(*arguments), which is done only the first time."""
        key = (work, *arguments)
        if key not in self._kept:
            self._kept[key] = work(*arguments)
        return self._kept[key]

    def _model(self, dispersal: _Dispersal) -> DispersionModel:
        release, decay = dispersal
        assert self.model and self.with_release
        model = self._once(self.with_release, release) if release else self.model
        if decay is None:
            return model
        half_lives = {} if decay == "none" else decay
        spec = model.setup.spec.model_copy(update={"half_life_h": half_lives})
        removals = removal_processes(spec, list(model.emission_vectors), "")
        # The run keeps the files of its own engines, and those of a variant are not among them.
        return replace(model, removal_by_pollutant=removals, engines=dict(model.engines))

    def _chronic(self, dispersal: _Dispersal) -> UnitResponses:
        sources = DispersedSources(self._model(dispersal)) if self.model else None
        return replace(self.assessor, sources=sources).chronic_responses((), {}, 1)

    def _fields(self, dispersal: _Dispersal, of_highs: bool) -> ConcentrationFields:
        """The means or the maxima, of only those pollutants that the metrics need."""
        if dispersal == _AS_RUN:
            return self.assessor.fields
        by_metric = self.assessor.concentration_metrics()
        keys = [by_metric[metric] for metric in self.metrics if metric in by_metric]
        if ACUTE in self.metrics:
            keys += [(name, concentrations.ACUTE) for name in self.assessor.plan.acute_sources]
        needed = {name for name, average in keys if _is_high(average) == of_highs}
        model = self._model(dispersal)
        spec = model.setup.spec
        spec = spec if of_highs else spec.model_copy(update={"averages": ["annual"]})
        removals = model.removal_by_pollutant
        narrowed = replace(
            model,
            setup=replace(model.setup, spec=spec),
            removal_by_pollutant={name: removals[name] for name in removals if name in needed},
            scenario_vectors={},
        )
        return with_imported(narrowed.concentrations(), self.assessor.imported_ug_m3)

    def _acute(self, dispersal: _Dispersal) -> UnitResponses:
        fields = self._once(self._fields, dispersal, True)
        return replace(self.assessor, fields=fields).acute_responses(None, {}, 1)

    def _coefficients(self, toxicity_values: str | None) -> Mapping[str, Coefficients]:
        plan = self.assessor.plan
        if toxicity_values:
            plan = with_toxicity_values(
                plan, self.substances, cast(ToxicityValues, toxicity_values)
            )
        return plan.coefficients()

    def _coverage(self, metric: str) -> np.ndarray:
        return self.assessor.coverage(self._once(self._coefficients, None)[metric], metric)

    def values(self, metric: str, choices: Sequence[Choice]) -> np.ndarray:
        """A metric at each receptor, with these choices in place of the run's."""
        names = {choice.assumption: choice.name for choice in choices}
        ratios = {key: ratio for choice in choices for key, ratio in choice.ratios.items()}
        key = self.assessor.concentration_metrics().get(metric)
        of_highs = _is_high(key[1]) if key else metric == ACUTE
        # Decay by day does not act on maxima. Half-lives that the config states do.
        half_lives = self.model.setup.spec.half_life_h if self.model else {}
        decay_acts = not of_highs or (isinstance(half_lives, dict) and bool(half_lives))
        dispersal = (names.get(RELEASE_HEIGHT), names.get(DECAY) if decay_acts else None)
        if key:
            return _scaled_field(self._once(self._fields, dispersal, of_highs), key, ratios)
        responses = self._once(self._acute if of_highs else self._chronic, dispersal)
        coefficients = self._once(self._coefficients, names.get(TOXICITY_VALUES)).get(metric)
        if not coefficients:
            return np.full(len(self.assessor.fields.receptors), np.nan)
        return _scaled(responses, ratios).values(coefficients) * self._once(self._coverage, metric)


def _is_high(average: str) -> bool:
    return average not in concentrations.MEANS
