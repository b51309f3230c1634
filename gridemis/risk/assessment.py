"""Every metric at every receptor: in the plain run, under uncertainty, and in each scenario."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gridemis import diagnostics
from gridemis.dispersion import concentrations
from gridemis.dispersion.concentrations import ConcentrationFields
from gridemis.inventory.uncertainty.sampling import SourceDraws, UncertaintySpec
from gridemis.risk.inputs import IMPORTED_SOURCE
from gridemis.risk.metrics import ACUTE, MAIN_METRICS
from gridemis.risk.plan import GROUP_METRICS, AssessmentPlan
from gridemis.risk.responses.dispersed_sources import DispersedSources, ScenarioEmissions
from gridemis.risk.responses.percentiles import PERCENTILES, percentiles_and_chances
from gridemis.risk.responses.unit_responses import Coefficients, ResponseCollector, UnitResponses
from gridemis.runtime import cache
from gridemis.spatial.grids.cf_dataset import variable_names
from gridemis.spatial.scenarios import Rule


@dataclass(frozen=True)
class Responses:
    """The unit responses of the annual means and of the acute highest hours."""

    chronic: UnitResponses
    acute: UnitResponses

    def of(self, metric: str) -> UnitResponses:
        """Return those that a metric is made from."""
        return self.acute if metric == ACUTE else self.chronic


@dataclass(frozen=True)
class ScenarioRisk:
    """The risk of the base case or of one scenario.

    plain: the unit responses of the plain run.
    drawn: the unit responses with their draws, or None if the run has no draws.
    metrics: each metric at each receptor. It is NaN where it is not assessed.
    chances: the share of the draws that reach a threshold, by (metric, threshold).
    """

    plain: Responses
    drawn: Responses | None
    metrics: Mapping[str, np.ndarray]
    chances: Mapping[tuple[str, float], np.ndarray]


def _relative_draws(draws: SourceDraws, pollutant: str) -> np.ndarray:
    """A source's draws of a pollutant, as multiples of its plain tonnes."""
    plain_t = draws.estimate.tonnes()[draws.estimate.pollutants() == pollutant].sum()
    return draws.total(pollutant) / (plain_t or 1)


@dataclass(frozen=True)
class Assessor:
    """All that is needed to compute the risk of the base case and of any scenario.

    plan: what can be assessed, with its coefficients.
    fields: all concentrations, both the run's own and the imported ones.
    imported_ug_m3: the imported ones alone at each receptor, by (pollutant, averaging time).
    sources: the run's own sources, or None if none is dispersed.
    emissions: their base case, with its draws.
    thresholds: the thresholds of each metric's zones.
    uncertainty: the config's uncertainty section, if it has one.
    """

    plan: AssessmentPlan
    fields: ConcentrationFields
    imported_ug_m3: Mapping[tuple[str, str], np.ndarray]
    sources: DispersedSources | None
    emissions: ScenarioEmissions | None
    thresholds: Mapping[str, list[float]]
    uncertainty: UncertaintySpec | None

    def concentration_metrics(self) -> dict[str, tuple[str, str]]:
        """Return the (pollutant, averaging time) of each metric that is a concentration."""
        names = variable_names(dict.fromkeys(pollutant for pollutant, _ in self.fields.total))
        return {f"{names[name]}_{average}": (name, average) for name, average in self.fields.total}

    def coverage(self, coefficients: Coefficients, metric: str) -> np.ndarray:
        """Return 1 at each receptor where any of a metric's substances has a value, else NaN."""
        average = concentrations.ACUTE if metric == ACUTE else "annual"
        has_value = np.zeros(len(self.fields.receptors), bool)
        for pollutant in coefficients:
            has_value |= ~np.isnan(self.fields.total[pollutant, average])
        return np.where(has_value, 1.0, np.nan)

    def _total(self, key: tuple[str, str], scenario: str | None) -> np.ndarray:
        if scenario is None:
            return self.fields.total[key]
        return self.fields.by_scenario[key][self.fields.scenarios.index(scenario)]

    def chronic_responses(
        self, rules: Sequence[Rule], draws: Mapping[str, SourceDraws], draw_count: int
    ) -> UnitResponses:
        """Return the unit responses of the annual means, under a scenario's rules."""
        collector = ResponseCollector(len(self.fields.receptors), draw_count)
        pollutants = list(self.plan.media)
        if self.sources and self.emissions:
            emissions = replace(self.emissions, rules=rules, draws=draws)
            self.sources.add_chronic_responses(collector, pollutants, emissions)
        for pollutant in pollutants:
            if (ug_m3 := self.imported_ug_m3.get((pollutant, "annual"))) is not None:
                collector.add_concentration(IMPORTED_SOURCE, pollutant, ug_m3)
        return collector.finish()

    def _acute_shares(self, pollutant: str, scenario: str | None) -> np.ndarray:
        """Each source's share of the highest hour, as sources × receptors.

        The sources' highest hours need not be the same hour, so they do not add up to that of
        the total. The total is shared among the sources in proportion to them.
        """
        kept = np.ones((len(self.fields.sources), 1))
        if scenario is not None and self.sources and pollutant in self.sources.pollutants:
            # The imported concentrations come last, and no scenario changes them.
            kept_by_source = self.sources.kept_by_source(pollutant, scenario)
            kept[: len(kept_by_source), 0] = kept_by_source
        highest = np.nan_to_num(self.fields.by_source[pollutant, concentrations.ACUTE]) * kept
        return highest / np.where(highest.any(axis=0), highest.sum(axis=0), 1)

    def acute_responses(
        self, scenario: str | None, draws: Mapping[str, SourceDraws], draw_count: int
    ) -> UnitResponses:
        """Return the unit responses of the acute highest hours, in a scenario or in none."""
        collector = ResponseCollector(len(self.fields.receptors), draw_count)
        for pollutant, sources in self.plan.acute_sources.items():
            # Any toxic is kept, so that the responses also serve other toxicity values.
            if not self.plan.substances[pollutant].is_toxic:
                continue
            total = self._total((pollutant, concentrations.ACUTE), scenario)
            shares = self._acute_shares(pollutant, scenario)
            for source, share in zip(self.fields.sources, shares, strict=True):
                if source in sources:
                    ratios = _relative_draws(draws[source], pollutant) if source in draws else None
                    collector.add_concentration(source, pollutant, total * share, ratios)
        return collector.finish()

    def _metrics_with_percentiles(self, scenario: str | None) -> list[str]:
        """Percentiles are slow, so a scenario gets a group's only if a zone needs them."""
        if scenario is None:
            return [*MAIN_METRICS, *GROUP_METRICS]
        zoned = [m for m in GROUP_METRICS if any(zone.startswith(m) for zone in self.thresholds)]
        return [*MAIN_METRICS, *zoned]

    def assess(self, scenario: str | None = None, rules: Sequence[Rule] = ()) -> ScenarioRisk:
        """Compute every metric of the base case, or of the scenario with that name and rules."""
        plain = Responses(
            self.chronic_responses(rules, {}, 1), self.acute_responses(scenario, {}, 1)
        )
        metrics = {
            metric: plain.of(metric).values(coefficients) * self.coverage(coefficients, metric)
            for metric, coefficients in self.plan.coefficients().items()
        }
        for metric, key in self.concentration_metrics().items():
            metrics[metric] = self._total(key, scenario)
        if not self.uncertainty:
            return ScenarioRisk(plain, None, metrics, {})

        draws = self.emissions.draws if self.emissions else {}
        drawn = Responses(
            self.chronic_responses(rules, draws, self.uncertainty.draws),
            self.acute_responses(scenario, draws, self.uncertainty.draws),
        )
        by_metric = self.plan.coefficients(self.uncertainty)
        chances = {}
        wanted = self._metrics_with_percentiles(scenario)
        for metric in diagnostics.track("Risk percentiles", wanted, len(wanted)):
            coefficients = by_metric[metric]
            responses = drawn.of(metric)
            thresholds = self.thresholds.get(metric, []) if coefficients else []
            inputs = (responses.maps, responses.draws(coefficients), thresholds)
            summarise = partial(percentiles_and_chances, *inputs)
            rows = (
                cache.cached("risk percentiles", inputs, summarise) if coefficients else summarise()
            )
            rows = rows * self.coverage(coefficients, metric)
            for percentile, values in zip(PERCENTILES, rows, strict=False):
                metrics[f"{metric}_p{percentile}"] = values
            for threshold, values in zip(thresholds, rows[len(PERCENTILES) :], strict=True):
                chances[metric, threshold] = values
        return ScenarioRisk(plain, drawn, metrics, chances)
