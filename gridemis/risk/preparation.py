"""What is decided before any dispersion: the plan, the zones, and the groups of people."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gridemis import diagnostics
from gridemis.dispersion import concentrations
from gridemis.errors import InputError, Problems, suggestion
from gridemis.inventory.pollutants.identity import named_among, without_basis
from gridemis.messages import message
from gridemis.read.text import fold
from gridemis.risk.exposure.population import TOTAL, GriddedPopulation
from gridemis.risk.inputs import IMPORTED_SOURCE, ExposureInputs
from gridemis.risk.metrics import ACUTE, CANCER, CHRONIC, MAIN_METRICS
from gridemis.risk.plan import GROUP_METRICS, HAZARD_TARGET, AssessmentPlan
from gridemis.risk.responses.dispersed_sources import DispersedSources
from gridemis.risk.responses.percentiles import PERCENTILES
from gridemis.risk.spec import GROUPS, ExposureSpec, ToxicityValues
from gridemis.risk.toxicity.catalogue import Substances
from gridemis.risk.toxicity.substances import TAKEN_AS
from gridemis.spatial.grids.cf_dataset import variable_names

# The guideline accepts a cancer risk of 10⁻⁶ to 10⁻⁴: Lee et al. (2012), part 2.
_DEFAULT_THRESHOLDS = {CANCER: [1e-6, 1e-5, 1e-4], CHRONIC: [HAZARD_TARGET], ACUTE: [HAZARD_TARGET]}
# The groups may add up to this many times the total, since their counts are rounded.
_MOST_GROUPS_PER_TOTAL = 1.001


def _counted_once(acute: Mapping[str, list[str]]) -> dict[str, list[str]]:
    """The acute sources, where one that gives both NOx and NO2, or SOx and SO2, keeps only one.

    An emission counts as the whole family, since NO turns into NO2. Another model has its own
    chemistry, so its NO2 is kept.
    """
    kept = {pollutant: list(sources) for pollutant, sources in acute.items()}
    for pair in TAKEN_AS.items():
        family, gas = (named_among(name, acute) for name in pair)
        if family and gas:
            for source in set(acute[family]) & set(acute[gas]):
                kept[family if source == IMPORTED_SOURCE else gas].remove(source)
    return {pollutant: sources for pollutant, sources in kept.items() if sources}


def make_plan(
    inputs: ExposureInputs,
    sources: DispersedSources | None,
    pollutants_by_source: Mapping[str, list[str]],
) -> AssessmentPlan:
    """Work out which concentrations the run will have, and which sources cause each."""
    keys: list[tuple[str, str]] = []
    chronic: dict[str, list[str]] = {}
    acute: dict[str, list[str]] = {}
    if sources:
        chronic_sources = sources.chronic_sources()
        for pollutant in sources.pollutants:
            keys += [(pollutant, average) for average in sources.averages(pollutant)]
            emitters = {s for s, emitted in pollutants_by_source.items() if pollutant in emitted}
            if names := [name for name in chronic_sources if name in emitters]:
                chronic[pollutant] = names
            if names := [name for name in sources.acute_sources(pollutant) if name in emitters]:
                acute[pollutant] = names
    missed_cells = {}
    for (pollutant, average), ug_m3 in inputs.imported_ug_m3.items():
        keys.append((pollutant, average))
        missed_cells[pollutant] = int(np.isnan(ug_m3).sum())
        if average == "annual":
            chronic.setdefault(pollutant, []).append(IMPORTED_SOURCE)
        elif average == "max_1h":
            keys.append((pollutant, concentrations.ACUTE))
            acute.setdefault(pollutant, []).append(IMPORTED_SOURCE)
    emitted = [pollutant for names in pollutants_by_source.values() for pollutant in names]
    pollutants = dict.fromkeys(emitted + [pollutant for pollutant, _ in keys])
    inputs.substances.warn_of_mistakes(pollutants)
    return AssessmentPlan(
        substances={name: inputs.substances.find(name) for name in pollutants},
        concentrations=keys,
        chronic_sources=chronic,
        acute_sources=_counted_once(acute),
        pollutants_by_source=pollutants_by_source,
        deposited=sources.deposited_pollutants if sources else [],
        exposure_factors=inputs.exposure_factors,
        environment=inputs.environment,
        missed_cells=missed_cells,
        weather_gaps=sources.weather_gaps() if sources else [],
    )


def with_toxicity_values(
    plan: AssessmentPlan, substances: Substances, choice: ToxicityValues
) -> AssessmentPlan:
    """Return the plan under another choice of toxicity values. It gives no warning.

    Its coefficients apply to the unit responses of the first plan, so nothing is dispersed again.
    """
    others = substances.under(choice)
    return replace(plan, substances={name: others.find(name) for name in plan.substances})


def _concentration_metric(
    key: str, plan: AssessmentPlan, variables: Mapping[str, str]
) -> str | None:
    """The metric that a zone's key means, if the key is any name of a pollutant and an average."""
    for pollutant, average in plan.concentrations:
        ending = r"[\s_.-]*" + average.replace("_", r"[\s_-]*") + "$"
        name, has_ending = re.subn(ending, "", key, flags=re.IGNORECASE)
        # A threshold on another basis, such as NOx as NO, is not one of the run's NOx.
        if without_basis(name) != name or not (has_ending or average == "annual"):
            continue
        if named_among(name, variables) == pollutant:
            return f"{variables[pollutant]}_{average}"
    return None


def _metrics_by_key(
    plan: AssessmentPlan, variables: Mapping[str, str], has_draws: bool
) -> dict[str, str]:
    """Every metric of the run, by its folded name. A pollutant alone means its annual mean."""
    names = list(plan.coefficients())
    if has_draws:
        names += [f"{m}_p{p}" for m in (*MAIN_METRICS, *GROUP_METRICS) for p in PERCENTILES]
    metrics = {fold(name): name for name in names}
    for pollutant, average in plan.concentrations:
        metric = f"{variables[pollutant]}_{average}"
        metrics[fold(metric)] = metric
        if average == "annual":
            metrics.setdefault(fold(variables[pollutant]), metric)
    return metrics


def _zone_hint(key: str, plan: AssessmentPlan, metrics: Mapping[str, str], has_draws: bool) -> str:
    """How to repair a zone's key that names no metric."""
    maximum = re.search(r"max_(24|1)h$", key)
    if maximum and all(average != maximum[0] for _, average in plan.concentrations):
        return f"Add {maximum[0]} to dispersion.averages."
    if re.search(r"_p(50|95)$", key) and not has_draws:
        return "Add uncertainty: for it."
    return suggestion(key, dict.fromkeys(metrics.values()))


def zone_thresholds(
    plan: AssessmentPlan, zones: Mapping[str, list[float]] | None, has_draws: bool, where: str
) -> dict[str, list[float]]:
    """Return the thresholds of each metric's zones, from the config's ``zones`` or by default.

    In a run with draws, a risk's percentiles get its thresholds, unless they have their own.
    """
    coefficients = plan.coefficients()
    variables = variable_names(dict.fromkeys(pollutant for pollutant, _ in plan.concentrations))
    metrics = _metrics_by_key(plan, variables, has_draws)
    if zones is None:
        zones = {name: levels for name, levels in _DEFAULT_THRESHOLDS.items() if coefficients[name]}
    thresholds: dict[str, list[float]] = {}
    problems = Problems()
    for key, levels in zones.items():
        if metric := _concentration_metric(key, plan, variables) or metrics.get(fold(key)):
            thresholds[metric] = sorted({*thresholds.get(metric, ()), *levels})
        else:
            hint = _zone_hint(key, plan, metrics, has_draws)
            problems.add(f"{where}.zones: this run has no {key}. {hint}")
    problems.raise_any()
    for metric in (*MAIN_METRICS, *GROUP_METRICS):
        if has_draws and metric in thresholds and coefficients[metric]:
            for percentile in PERCENTILES:
                thresholds.setdefault(f"{metric}_p{percentile}", thresholds[metric])
    return thresholds


def monitored_metric(plan: AssessmentPlan, key: str, has_draws: bool, where: str) -> str:
    """Return the metric that the config's monitors.metric names, as a key of ``zones`` would."""
    variables = variable_names(dict.fromkeys(pollutant for pollutant, _ in plan.concentrations))
    metrics = _metrics_by_key(plan, variables, has_draws)
    if metric := _concentration_metric(key, plan, variables) or metrics.get(fold(key)):
        return metric
    hint = _zone_hint(key, plan, metrics, has_draws)
    raise InputError(f"{where}.monitors.metric: this run has no {key}. {hint}")


def with_group_shares(
    people: GriddedPopulation, spec: ExposureSpec, plan: AssessmentPlan, in_taiwan: bool
) -> GriddedPopulation:
    """Return the population with each group that has no surrogate as a share of the total.

    The share is the config's. Only a run in Taiwan falls back on the packaged one.
    """
    cells = dict(people.cells)
    outside = dict(people.outside)
    for group in GROUPS:
        has_share = "population_share" in spec.groups.get(group, {})
        if group in cells or not (has_share or in_taiwan):
            continue
        share = plan.exposure_factors[group]["population_share"].value
        cells[group] = cells[TOTAL] * share
        outside[group] = outside[TOTAL] * share
        if not has_share:
            diagnostics.warn(message("risk.default_group_shares"))
    total = cells[TOTAL].sum()
    in_groups = sum(persons.sum() for group, persons in cells.items() if group != TOTAL)
    if total > 0 and in_groups > _MOST_GROUPS_PER_TOTAL * total:
        diagnostics.warn(message("risk.groups_exceed_total", share=f"{in_groups / total:.1%}"))
    return replace(people, cells=cells, outside=outside)
