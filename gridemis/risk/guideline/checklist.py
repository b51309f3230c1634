"""The guideline's demands, and whether this run meets each.

The demands are those of Lee et al. (2012), parts 1 to 4. The least size of the domain is that of
the Environmental Protection Administration's 健康風險評估技術規範, point 4. What only a person can
judge is never called met.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridemis.constants import HOURS_PER_YEAR
from gridemis.dispersion import local_coordinates
from gridemis.errors import listing
from gridemis.messages import Message, message
from gridemis.meteorology.hourly import Weather
from gridemis.risk.exposure.zones import is_cut_off
from gridemis.risk.guideline import entries, parameters
from gridemis.risk.guideline.judgement import judged
from gridemis.risk.metrics import ACUTE, CANCER, CHRONIC, CHRONIC_METRICS, MAIN_METRICS
from gridemis.risk.plan import HAZARD_TARGET, AssessmentPlan
from gridemis.risk.spec import GROUPS
from gridemis.risk.tables import RiskTables
from gridemis.risk.toxicity.substances import Substance

MET = message("guideline.met")
NOT_MET = message("guideline.not_met")
TO_REVIEW = message("guideline.to_review")
NOT_APPLICABLE = message("guideline.not_applicable")

_WEATHER_YEARS = 5
_LEAST_SIDE_M = 10_000
# A projection's scale makes a side of 10 km a little shorter on the ground, by less than this.
_SIDE_TOLERANCE = 0.005
# The upper end of the guideline's acceptable range of cancer risk. Its lower end is 10⁻⁶.
_HIGHEST_ACCEPTABLE_RISK = 1e-4
# With a larger share of hours missing, we leave it to a person whether the years count.
_MOST_MISSING_SHARE = 0.1
# The first two of the guideline's seven databases. RAIS passes on the values of the others.
_FIRST_DATABASES = ("IRIS", "RAIS")
_CHRONIC_VALUES = ("unit_risk", "slope_factor", "rfc", "rfd")
# Percentiles within this share of each other differ by rounding alone.
_SAME = 1e-6

Tables = Mapping[str, pd.DataFrame]


class Finding(NamedTuple):
    """Whether a demand is met, and what in the run shows it."""

    status: Message
    evidence: Message


def follows_guideline(risk: RiskTables) -> bool:
    """Tell whether the guideline applies: it is for air toxics, so the run must have some."""
    return bool(risk.assessor.plan.toxics)


def _blanks(toxics: Mapping[str, Substance], items: list[str]) -> Finding:
    """Whether every substance has these items of a form."""
    known = [entries.entries_of(substance) for substance in toxics.values()]
    blanks = [item for filled in known for item in items if item not in filled]
    if not blanks:
        return Finding(MET, message("guideline.all_filled"))
    names = listing(dict.fromkeys(blanks), len(items))
    total = len(items) * len(toxics)
    evidence = message("guideline.blanks", count=len(blanks), total=total, names=names)
    return Finding(NOT_MET, evidence)


def _sources_with_gaps(gaps: pd.DataFrame) -> list[str]:
    """The sources whose toxics are unknown or unmodelled, in whole or in part."""
    is_other = gaps["not_assessed"].isin([*MAIN_METRICS, "PM2.5"])
    return list(dict.fromkeys(gaps["name"][(gaps["kind"] == "source") & ~is_other]))


def _emissions(gaps: pd.DataFrame) -> Finding:
    if names := _sources_with_gaps(gaps):
        return Finding(NOT_MET, message("guideline.sources_with_gaps", names=listing(names)))
    return Finding(TO_REVIEW, message("guideline.sources_listed"))


def _toxicity_values(toxics: Mapping[str, Substance]) -> Finding:
    lacking = [name for name, s in toxics.items() if not s.values.keys() & set(_CHRONIC_VALUES)]
    if lacking:
        return Finding(NOT_MET, message("guideline.no_values", names=listing(lacking)))
    return Finding(MET, message("guideline.all_have_values", count=len(toxics)))


def _databases(toxics: Mapping[str, Substance]) -> Finding:
    origins = {
        name: [substance.origins[value] for value in _CHRONIC_VALUES if value in substance.origins]
        for name, substance in toxics.items()
    }
    if not any(origins.values()):
        return Finding(NOT_APPLICABLE, message("guideline.no_values", names=listing(toxics)))
    others = [
        name
        for name, databases in origins.items()
        if not all(database.startswith(_FIRST_DATABASES) for database in databases)
    ]
    if others:
        return Finding(TO_REVIEW, message("guideline.other_databases", names=listing(others)))
    return Finding(MET, message("guideline.first_databases"))


def _domain_sides_m(risk: RiskTables) -> tuple[float, float]:
    """The width and the height on the ground of the cells that have a concentration."""
    grid = risk.counter.receptors.grid
    fields = risk.assessor.fields.total.values()
    has_value = np.any([np.isfinite(values[: grid.size]) for values in fields], axis=0)
    rows, columns = np.divmod(np.flatnonzero(has_value), grid.columns)
    if not len(rows):
        return 0.0, 0.0
    x = np.array([grid.x[columns].mean()])
    y = np.array([grid.y[rows].mean()])
    [steps_m] = local_coordinates.cell_steps_m(grid, x, y)
    width_m, height_m = np.hypot(*steps_m.T) * [np.ptp(columns) + 1, np.ptp(rows) + 1]
    return width_m, height_m


def domain_size(width_m: float, height_m: float) -> Finding:
    """Judge a domain's sides against 10 km by 10 km."""
    is_enough = min(width_m, height_m) >= _LEAST_SIDE_M * (1 - _SIDE_TOLERANCE)
    evidence = message("guideline.domain_sides", width=width_m / 1000, height=height_m / 1000)
    return Finding(MET if is_enough else NOT_MET, evidence)


def _affected_area(risk: RiskTables, cancer_target: float) -> Finding:
    """Whether the ground on which a risk reaches its target ends inside the domain."""
    grid = risk.counter.receptors.grid
    worst = {metric: figure for metric in MAIN_METRICS if (figure := judged(risk, metric))}
    if not worst:
        return Finding(NOT_MET, message("guideline.no_risk"))
    for metric, figure in worst.items():
        target = cancer_target if metric == CANCER else HAZARD_TARGET
        if is_cut_off(risk.base_case.metrics[figure.name][: grid.size], target, grid):
            evidence = message("guideline.area_cut_off", metric=figure.name, target=target)
            return Finding(NOT_MET, evidence)
    return Finding(MET, message("guideline.area_inside"))


def _population(risk: RiskTables) -> Finding:
    if not (persons := risk.counter.persons.sum()):
        return Finding(NOT_MET, message("guideline.no_population"))
    return Finding(MET, message("guideline.population", persons=persons))


def _sites(risk: RiskTables) -> Finding:
    if not (count := len(risk.counter.sites)):
        return Finding(NOT_MET, message("guideline.no_sites"))
    return Finding(MET, message("guideline.sites", count=count))


def _model(risk: RiskTables) -> Finding:
    sources = risk.assessor.sources
    if sources and sources.engine_name == "builtin":
        return Finding(NOT_MET, message("guideline.builtin_engine"))
    return Finding(TO_REVIEW, message("guideline.other_program"))


def _deposition(plan: AssessmentPlan) -> Finding:
    if gases := [name for name in plan.media if name not in plan.deposited]:
        return Finding(TO_REVIEW, message("guideline.not_deposited", names=listing(gases)))
    return Finding(MET, message("guideline.all_deposited"))


def _media(plan: AssessmentPlan, tables: Tables) -> Finding:
    media = tables.get("media", pd.DataFrame(columns=["pollutant", "medium"]))
    modelled = set(media["pollutant"][media["medium"] == "soil"])
    if lacking := [name for name in plan.media if name not in modelled]:
        return Finding(NOT_MET, message("guideline.air_alone", names=listing(lacking)))
    return Finding(MET, message("guideline.media_listed"))


def _pathways(gaps: pd.DataFrame) -> Finding:
    if names := list(dict.fromkeys(gaps["name"][gaps["kind"] == "pathway"])):
        return Finding(NOT_MET, message("guideline.pathways_lacking", names=listing(names)))
    return Finding(MET, message("guideline.all_pathways"))


def _local_parameters(plan: AssessmentPlan) -> Finding:
    if names := parameters.not_from_taiwan(plan):
        return Finding(NOT_MET, message("guideline.foreign_parameters", names=listing(names, 20)))
    return Finding(TO_REVIEW, message("guideline.own_parameters"))


def years_of_weather(weather: Weather) -> Finding:
    """Judge one station's weather against the five years that an accident needs."""
    hours = int(weather["in_period"].sum())
    missing = weather.missing.sum() / hours
    evidence = message(
        "guideline.weather_hours", hours=hours, years=hours / HOURS_PER_YEAR, missing=missing
    )
    if hours < _WEATHER_YEARS * HOURS_PER_YEAR:
        return Finding(NOT_MET, evidence)
    return Finding(TO_REVIEW if missing > _MOST_MISSING_SHARE else MET, evidence)


def _accident_weather(risk: RiskTables) -> Finding:
    sources = risk.assessor.sources
    events = [source for source in sources.discrete_sources if source.hours] if sources else []
    if not (sources and events):
        return Finding(NOT_APPLICABLE, message("guideline.no_events"))
    findings = [years_of_weather(weather) for weather in sources.weathers]
    worst = min(findings, key=lambda finding: [NOT_MET, TO_REVIEW, MET].index(finding.status))
    if dated := list(dict.fromkeys(event.source for event in events if not event.is_worst)):
        evidence = message("guideline.dated_events", names=listing(dated), weather=worst.evidence)
        return Finding(NOT_MET, evidence)
    return worst


def _accident_index(risk: RiskTables, tables: Tables) -> Finding:
    if (indices := tables.get("exposure_index")) is None:
        return Finding(NOT_APPLICABLE, message("guideline.no_events"))
    is_assessed = indices["cei"].notna() | indices["pollutant"].isin(list(risk.coefficients[ACUTE]))
    if names := list(dict.fromkeys(indices["pollutant"][~is_assessed])):
        return Finding(NOT_MET, message("guideline.no_acute_figure", names=listing(names)))
    count = int(indices["cei"].notna().sum())
    return Finding(MET, message("guideline.acute_figures", count=count, total=len(indices)))


def _percentile(risk: RiskTables) -> Finding:
    if not (uncertainty := risk.assessor.uncertainty):
        return Finding(NOT_MET, message("guideline.no_draws"))
    metrics = risk.base_case.metrics
    has_spread = any(
        (metrics[f"{metric}_p95"] > metrics[f"{metric}_p50"] * (1 + _SAME)).any()
        for metric in MAIN_METRICS
    )
    if not has_spread:
        return Finding(TO_REVIEW, message("guideline.no_spread"))
    return Finding(MET, message("guideline.draws", draws=uncertainty.draws))


def verdict(value: float, target: float, highest: float, is_sure: bool) -> Message:
    """Judge a risk. It is met up to the target, and not met above the ``highest`` acceptable.

    A low risk is only met if it ``is_sure``: a 95th percentile from which nothing is left out.
    """
    if value > highest:
        return NOT_MET
    return MET if value <= target and is_sure else TO_REVIEW


def _result(
    risk: RiskTables, gaps: pd.DataFrame, metric: str, target: float, highest: float
) -> Finding:
    """The worst of a risk by concentration and of each group's risk by dose."""
    names = [metric]
    if metric in CHRONIC_METRICS:
        names += [f"{metric}_{group}" for group in GROUPS]
    figures = [figure for name in names if (figure := judged(risk, name))]
    if not figures:
        return Finding(TO_REVIEW, message("guideline.risk_not_assessed"))
    worst = max(figures, key=lambda figure: figure.value)
    # Most substances have no cancer value because they are not known to cause cancer.
    telling = ["any risk"] if metric == CANCER else ["any risk", metric]
    is_left_out = (gaps["kind"] == "pollutant") & gaps["not_assessed"].isin(telling)
    left_out = [*gaps["name"][is_left_out], *_sources_with_gaps(gaps)]
    if metric == CANCER:
        toxics = risk.assessor.plan.toxics
        unrated = gaps["name"][(gaps["kind"] == "pollutant") & (gaps["not_assessed"] == CANCER)]
        left_out += [name for name in unrated if toxics[name].iarc in ("1", "2A")]
    evidence = message("guideline.judged", metric=worst.name, value=worst.value, target=target)
    if left_out:
        evidence = message("guideline.without", figure=evidence, names=listing(left_out))
    has_draws = bool(risk.base_case.drawn)
    if not has_draws:
        evidence = message("guideline.plain_only", figure=evidence)
    return Finding(verdict(worst.value, target, highest, has_draws and not left_out), evidence)


def _findings(
    risk: RiskTables, tables: Tables, target: float
) -> Iterator[tuple[int, str, Finding]]:
    """Each demand's part of the guideline and the id of its text, with what the run shows."""
    plan = risk.assessor.plan
    gaps = tables["not_assessed"]
    profile = [item for items in entries.PROFILE.values() for item in items]
    yield 1, "guideline.demand_profiles", _blanks(plan.toxics, profile)
    yield 1, "guideline.demand_emissions", _emissions(gaps)
    yield 2, "guideline.demand_toxicity_values", _toxicity_values(plan.toxics)
    yield 2, "guideline.demand_databases", _databases(plan.toxics)
    background = [item for item in entries.DOSE_RESPONSE if item not in _CHRONIC_VALUES]
    yield 2, "guideline.demand_dose_response", _blanks(plan.toxics, background)
    yield 3, "guideline.demand_domain_size", domain_size(*_domain_sides_m(risk))
    yield 3, "guideline.demand_affected_area", _affected_area(risk, target)
    yield 3, "guideline.demand_population", _population(risk)
    yield 3, "guideline.demand_sensitive_sites", _sites(risk)
    yield 3, "guideline.demand_model", _model(risk)
    yield 3, "guideline.demand_scenario", Finding(TO_REVIEW, message("guideline.scenario"))
    of_doses = {
        "guideline.demand_deposition": _deposition(plan),
        "guideline.demand_media": _media(plan, tables),
        "guideline.demand_pathways": _pathways(gaps),
        "guideline.demand_parameters": Finding(MET, message("guideline.parameters_listed")),
        "guideline.demand_local_parameters": _local_parameters(plan),
    }
    no_doses = Finding(NOT_APPLICABLE, message("guideline.no_doses"))
    for demand, finding in of_doses.items():
        yield 3, demand, finding if plan.media else no_doses
    yield 3, "guideline.demand_accident_weather", _accident_weather(risk)
    yield 3, "guideline.demand_accident_index", _accident_index(risk, tables)
    yield 4, "guideline.demand_percentile", _percentile(risk)
    acceptable = min(target, _HIGHEST_ACCEPTABLE_RISK)
    cancer = _result(risk, gaps, CANCER, acceptable, _HIGHEST_ACCEPTABLE_RISK)
    yield 4, "guideline.demand_cancer_risk", cancer
    chronic = _result(risk, gaps, CHRONIC, HAZARD_TARGET, HAZARD_TARGET)
    yield 4, "guideline.demand_hazard_index", chronic
    acute = _result(risk, gaps, ACUTE, HAZARD_TARGET, HAZARD_TARGET)
    yield 4, "guideline.demand_acute_hazard", acute
    criteria = Finding(TO_REVIEW, message("guideline.acute_criteria"))
    if not risk.coefficients[ACUTE]:
        criteria = Finding(NOT_APPLICABLE, message("guideline.risk_not_assessed"))
    yield 4, "guideline.demand_acute_criteria", criteria


def checklist(risk: RiskTables, tables: Tables, cancer_target: float) -> pd.DataFrame:
    """Return guideline_checklist.csv. ``tables`` are the assessment's, by their files' names."""
    rows = [
        (part, demand.removeprefix("guideline.demand_"), message(demand), *finding)
        for part, demand, finding in _findings(risk, tables, cancer_target)
    ]
    return pd.DataFrame(rows, columns=["part", "item", "demand", "status", "evidence"])
