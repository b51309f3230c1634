"""Which sources, substances and regions cause the risk, and how much they must be reduced."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridemis import diagnostics
from gridemis.dispersion.release import RemovalProcesses
from gridemis.inventory.uncertainty.statistics import ALL
from gridemis.messages import Message, message
from gridemis.risk.exposure import by_region
from gridemis.risk.metrics import CANCER, CHRONIC_METRICS, MAIN_METRICS
from gridemis.risk.plan import HAZARD_TARGET
from gridemis.risk.responses.dispersed_sources import DispersedSources
from gridemis.risk.responses.percentiles import required_reduction
from gridemis.risk.tables import RiskTables
from gridemis.spatial.allocation import town_depth


def _contributions(risk: RiskTables, metric: str) -> dict[str, dict[str, np.ndarray]]:
    """A metric from each source, and a risk from each pollutant too. A maximum has no parts."""
    if coefficients := risk.coefficients.get(metric):
        responses = risk.base_case.plain.of(metric)
        pairs = responses.contributors(coefficients)
        sources = dict.fromkeys(source for source, _ in pairs)
        pollutants = dict.fromkeys(pollutant for _, pollutant in pairs)
        return {
            "source": {name: responses.values(coefficients, source=name) for name in sources},
            "pollutant": {
                name: responses.values(coefficients, pollutant=name) for name in pollutants
            },
        }
    fields = risk.assessor.fields
    key = risk.assessor.concentration_metrics().get(metric)
    if key and key[1] == "annual" and key in fields.by_source:
        return {"source": dict(zip(fields.sources, fields.by_source[key], strict=True))}
    return {}


def attribution(risk: RiskTables) -> pd.DataFrame:
    """Return attribution.csv: each contributor's share, for the grid, zones, regions and sites."""
    frames: list[pd.DataFrame] = []
    for metric, values in risk.headline_metrics.items():
        contributions = _contributions(risk, metric)
        thresholds = risk.assessor.thresholds.get(metric, [])
        for labels, weights in by_region.receivers(risk.counter, risk.regions, values, thresholds):
            frames += by_region.attribution(metric, contributions, labels, weights)
    columns = ["metric", "kind", "region", "name", "by", "contributor", "value", "share"]
    frames = [frame for frame in frames if len(frame)]
    table = pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()
    table = table.reindex(columns=list(dict.fromkeys([*columns, *table])))
    return table.astype(dict.fromkeys(columns, object) | {"value": float, "share": float})


def _exposure_by_component(
    risk: RiskTables, sources: DispersedSources
) -> Iterator[tuple[str, np.ndarray]]:
    """Each metric, with what each source component adds to its mean over the population."""
    per_ug_m3 = {
        metric: {name: outputs[0, 0] for name, outputs in risk.coefficients[metric].items()}
        for metric in CHRONIC_METRICS
    }
    per_ug_m3[risk.pm25_metric] = {risk.pm25_name: 1.0}
    # Pollutants that are removed alike, and weighted by the same people, need only one solution.
    solved: dict[tuple[RemovalProcesses, float], np.ndarray | None] = {}
    for metric, weights in per_ug_m3.items():
        exposure = np.zeros(len(sources.component_sources))
        for pollutant, weight in weights.items():
            if pollutant not in sources.pollutants or metric not in risk.headline_metrics:
                continue
            persons = risk.counter.persons * np.isfinite(risk.base_case.metrics[metric])
            key = (sources.removal(pollutant), persons.sum())
            if key not in solved:
                solved[key] = sources.exposure_per_tonne(pollutant, persons / (persons.sum() or 1))
            if (per_tonne := solved[key]) is None:
                diagnostics.warn(message("risk.origins_need_builtin_engine"))
                return
            exposure += weight * sources.emission_vector(pollutant) * per_tonne
        if metric in CHRONIC_METRICS:
            exposure = exposure * sources.is_chronic
        yield metric, exposure


def origins(risk: RiskTables) -> pd.DataFrame | None:
    """Return origins.csv: which towns' emissions cause the population's exposure."""
    sources = risk.assessor.sources
    if not (sources and risk.regions and risk.counter.people):
        return None
    places = risk.regions.places
    town = places.holders[sources.component_places, town_depth(places)]
    # A component that is known only by its county stays with the county.
    town = np.where(town >= 0, town, sources.component_places)
    frames = []
    for metric, exposure in _exposure_by_component(risk, sources):
        sums = pd.Series(exposure).groupby([sources.component_sources, town]).sum()
        sums = sums.sort_values(ascending=False)
        sums = sums[sums > 0]
        ids = sums.index.get_level_values(1).to_numpy(int)
        columns = {
            "metric": metric,
            "source": sums.index.get_level_values(0),
            **places.describe(ids),
            "full_name": places.full_names[ids],
            "population_weighted": sums.to_numpy(),
            "share": sums.to_numpy() / sums.sum(),
        }
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True) if frames else None


def _candidates(contributors: list[tuple[str, str]]) -> list[tuple[str, str]]:
    """The (source, pollutant) to reduce: all sources together, each source, and each pollutant."""
    whole_sources = list(dict.fromkeys((source, ALL) for source, _ in contributors))
    if len(whole_sources) > 1:
        whole_sources.insert(0, (ALL, ALL))
    return whole_sources + contributors


def _reduction_note(reduction: float, has_gaps: bool) -> Message | str:
    if has_gaps and not reduction:
        return message("dispersion.met_without_calm")
    if np.isnan(reduction):
        return message("risk.target_out_of_reach")
    return "" if reduction else message("risk.target_already_met")


def reductions(risk: RiskTables, cancer_target: float) -> pd.DataFrame:
    """Return reductions.csv: the share by which each source or pollutant alone must be reduced.

    The 95th percentile is judged, or the plain value if the run has no draws.
    """
    base_case = risk.base_case
    by_metric = risk.assessor.plan.coefficients(risk.assessor.uncertainty)
    statistic = "p95" if base_case.drawn else "plain"
    receptor_sets = {"anywhere": np.array(True), "inhabited": risk.counter.is_inhabited}
    rows = []
    for metric in MAIN_METRICS:
        if not (coefficients := by_metric[metric]):
            continue
        target = cancer_target if metric == CANCER else HAZARD_TARGET
        responses = (base_case.drawn or base_case.plain).of(metric)
        draws = responses.draws(coefficients)
        judged = base_case.metrics[f"{metric}_p95" if base_case.drawn else metric]
        if np.isnan(judged).all():
            continue
        contributors = responses.contributors(coefficients)
        with_gaps = risk.assessor.fields.with_gaps
        has_gaps = any(source in with_gaps.get(name, ()) for source, name in contributors)
        for receptors, is_judged in receptor_sets.items():
            if not np.any(is_judged):
                continue
            values = np.nan_to_num(judged) * is_judged
            labels = (metric, statistic, receptors, values.max(), target)
            for source, pollutant in _candidates(contributors):
                reducible = responses.draws(coefficients, source, pollutant)
                reduction = required_reduction(responses.maps, draws, reducible, values, target)
                note = _reduction_note(reduction, has_gaps)
                if has_gaps and not reduction:
                    reduction = np.nan
                rows.append((*labels, source, pollutant, reduction, note))
    columns = "metric judged receptors highest target source pollutant reduction note"
    return pd.DataFrame(rows, columns=columns.split())
