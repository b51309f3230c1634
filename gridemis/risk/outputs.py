"""Gathering an assessment's tables, and the layers of zones.gpkg."""

from collections.abc import Mapping

import pandas as pd

from gridemis import diagnostics
from gridemis.messages import Message, message
from gridemis.risk import attribution, criteria_pollutants
from gridemis.risk.exposure import dose, zones
from gridemis.risk.guideline import exposure_index
from gridemis.risk.metrics import ACUTE, CANCER, CHRONIC, MAIN_METRICS
from gridemis.risk.spec import ExposureSpec
from gridemis.risk.tables import RiskTables
from gridemis.risk.toxicity.screening import screening_table
from gridemis.risk.toxicity.substances import toxicity_table

Tables = dict[str, pd.DataFrame]
_DEFAULT_RINGS_M = [500.0, 1000.0, 3000.0, 5000.0]


def _metric_in_words(metric: str) -> Message | str:
    """A metric's name for a warning. The English is the name itself, as the config spells it."""
    if metric.startswith(CANCER):
        return message("risk.cancer_risk", suffix=metric.removeprefix(CANCER))
    if metric.startswith(CHRONIC):
        return message("risk.hazard_index", suffix=metric.removeprefix(CHRONIC))
    if metric.startswith(ACUTE):
        return message("risk.acute_hazard", suffix=metric.removeprefix(ACUTE))
    return metric


def _warn_of_zone_notes(zone_table: pd.DataFrame) -> None:
    for row in zone_table.itertuples():
        if row.note and not row.metric.endswith("_p50"):
            metric = _metric_in_words(row.metric)
            threshold = f"{row.threshold:g}"
            if not row.metric.startswith(MAIN_METRICS):
                threshold += " g/m²/yr" if row.metric.endswith("_deposition") else " µg/m³"
            diagnostics.warn(
                message("risk.zone_is", metric=metric, threshold=threshold, note=row.note)
            )


def _zone_layers(risk: RiskTables, zone_table: pd.DataFrame) -> Tables:
    """Each zone that has any area, both as the outline of its cells and as a smooth contour."""
    rows = zone_table[zone_table["area_km2"] > 0]
    outlines = []
    contours = []
    for row in rows.itertuples():
        values = risk.base_case.metrics[row.metric]
        outline, contour = zones.shapes(values, row.threshold, risk.counter.receptors)
        outlines.append(outline)
        contours.append(contour)
    return {
        "zones": rows.assign(geometry=outlines),
        "contours": rows[["metric", "threshold"]].assign(geometry=contours),
    }


def _rings(risk: RiskTables, spec: ExposureSpec) -> pd.DataFrame | None:
    """The rings round the discrete sources. An empty list of distances switches them off."""
    sources = risk.assessor.sources
    if spec.rings == []:
        return None
    if not (sources and sources.discrete_sources):
        if spec.rings:
            diagnostics.warn(message("risk.rings_without_source"))
        return None
    metrics = {name: v for name, v in risk.headline_metrics.items() if name in MAIN_METRICS}
    return risk.counter.rings(sources.discrete_sources, spec.rings or _DEFAULT_RINGS_M, metrics)


def _pm25(risk: RiskTables, spec: ExposureSpec) -> pd.DataFrame | None:
    fields = risk.assessor.fields
    key = (risk.pm25_name, "annual")
    if key not in fields.total:
        return None
    scenarios = dict(zip(fields.scenarios, fields.by_scenario.get(key, ()), strict=True))
    return criteria_pollutants.pm25_table({"": fields.total[key], **scenarios}, risk.counter, spec)


def tabulate(
    risk: RiskTables, spec: ExposureSpec, tonnes: Mapping[str, float], in_taiwan: bool
) -> tuple[Tables, Tables]:
    """Return the tables by their files' names, and the layers of zones.gpkg.

    ``tonnes`` are each pollutant's yearly emissions. Only the table of zones may be empty.
    """
    counter = risk.counter
    plan = risk.assessor.plan
    fields = risk.assessor.fields
    zone_table = risk.zones(risk.base_case)
    _warn_of_zone_notes(zone_table)
    tables = {
        "risk": risk.summary(),
        "sites": risk.sites(),
        "media": risk.media(),
        "dose": risk.doses(),
        "attribution": attribution.attribution(risk),
        "origins": attribution.origins(risk),
        "reductions": attribution.reductions(risk, spec.target),
        "screening": screening_table(plan.toxics, tonnes, spec.screening),
        "toxicity": toxicity_table(plan.toxics | plan.acute_gases),
        "standards": criteria_pollutants.standards_table(fields, counter, spec, in_taiwan),
    }
    if plan.media:
        parameters = {**plan.exposure_factors, "environment": plan.environment}
        tables["exposure_parameters"] = dose.parameter_table(parameters)
    if risk.regions and risk.headline_metrics:
        tables["exposure_by_place"] = risk.regions.table(
            risk.headline_metrics, bool(counter.people)
        )
    if risk.scenarios:
        tables["zone_scenarios"] = risk.zone_scenarios(zone_table)
    if counter.people:
        tables["population"] = counter.people.balance()
        tables["pm25"] = _pm25(risk, spec)
    layers = _zone_layers(risk, zone_table)
    if (rings := _rings(risk, spec)) is not None:
        layers["rings"] = rings
        tables["rings"] = rings.drop(columns="geometry")
    if sources := risk.assessor.sources:
        tables["exposure_index"] = indices = exposure_index.index_table(sources, plan)
        if len(circles := exposure_index.circles(indices, counter.receptors.grid)):
            layers["hazard_distances"] = circles
    filled = {name: table for name, table in tables.items() if table is not None and len(table)}
    return filled | {"zones": zone_table}, {name: _in_english(t) for name, t in layers.items()}


def _in_english(layer: pd.DataFrame) -> pd.DataFrame:
    """A GeoPackage holds only plain text."""
    return layer.assign(note=layer["note"].map(str)) if "note" in layer else layer
