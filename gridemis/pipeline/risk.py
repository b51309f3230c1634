"""The risk stage: from concentrations to risk, zones and the people in them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import pandas as pd

from gridemis import diagnostics
from gridemis.dispersion.model import DispersionModel
from gridemis.errors import InputError
from gridemis.inventory import build
from gridemis.inventory.pollutants.identity import standard_name
from gridemis.pipeline.dispersion import model_with_release
from gridemis.pipeline.emissions import Tables
from gridemis.pipeline.inputs.sources import source_context
from gridemis.pipeline.project import Project
from gridemis.pipeline.results import Concentrations, GriddedEmissions, Risk, stage_of
from gridemis.risk.assessment import Assessor
from gridemis.risk.assumptions.choices import Ratios, other_choices
from gridemis.risk.assumptions.table import assumptions_table, compared_metrics
from gridemis.risk.assumptions.variants import Variants
from gridemis.risk.exposure.by_region import RegionExposure
from gridemis.risk.exposure.monitors import monitors_table
from gridemis.risk.exposure.place_names import with_place_names
from gridemis.risk.exposure.population import GriddedPopulation, allocate_people
from gridemis.risk.exposure.zones import PopulationCounter
from gridemis.risk.guideline.checklist import checklist, follows_guideline
from gridemis.risk.inputs import at_receptors
from gridemis.risk.outputs import tabulate
from gridemis.risk.plan import AssessmentPlan
from gridemis.risk.preparation import (
    make_plan,
    monitored_metric,
    with_group_shares,
    zone_thresholds,
)
from gridemis.risk.responses.dispersed_sources import DispersedSources, ScenarioEmissions
from gridemis.risk.tables import RiskTables


@dataclass(frozen=True)
class RiskPlan:
    """All of the risk stage that is known before anything is dispersed.

    assessment: what will be assessed.
    not_assessed: the rows of not_assessed.csv.
    thresholds: the thresholds of each metric's zones.
    people: the population on the grid, or None if the config gives none.
    monitored: the metric by which monitors are sited, if the config names one.
    """

    assessment: AssessmentPlan
    not_assessed: pd.DataFrame
    thresholds: Mapping[str, list[float]]
    people: GriddedPopulation | None
    monitored: str | None = None


def prepare_risk(project: Project, model: DispersionModel | None) -> RiskPlan:
    """Refuse all that can be refused, and put the population on the grid."""
    config = project.config
    spec = config.exposure
    where = project.file.at("exposure")
    if not (spec and project.exposure and project.grid):
        raise InputError(f"{where}: is missing. Add exposure: to the config.")
    sources = DispersedSources(model) if model else None
    assessment = make_plan(project.exposure, sources, project.sources.pollutants_by_source())
    thresholds = zone_thresholds(assessment, spec.zones, bool(config.uncertainty), where)
    not_assessed = assessment.not_assessed(project.sources.estimates)
    people = None
    if spec.population:
        people = allocate_people(
            spec.population, project.surrogates, config.fallbacks, project.places, project.grid
        )
        people = with_group_shares(people, spec, assessment, config.regions == "taiwan")
    monitored = None
    if spec.monitors and (key := spec.monitors.metric):
        monitored = monitored_metric(assessment, key, bool(config.uncertainty), where)
    return RiskPlan(assessment, not_assessed, thresholds, people, monitored)


def _factor_ratios(project: Project, name: str, factor_set: str) -> Ratios:
    """How a source's tonnes of each pollutant change under another set of factors."""
    source = project.config.sources[name].model_copy(update={"factor_set": factor_set})
    with diagnostics.silenced():
        context = source_context(project.file, name, project.places)
        other_t = build.estimate_source(source, context).tonnes_by_pollutant().rename(standard_name)
    return {
        (name, pollutant): other_t.get(standard_name(pollutant), tonnes) / tonnes
        for pollutant, tonnes in project.sources.estimates[name].tonnes_by_pollutant().items()
        if tonnes > 0
    }


def _assumptions(concentrations: Concentrations, risk: RiskTables) -> Tables:
    """assumptions.csv, if the config asks for it and the run has a metric to compare."""
    project = concentrations.project
    spec = project.config.exposure
    assert spec and project.exposure
    if not (spec.assumptions and (metrics := compared_metrics(risk))):
        return {}
    gridded = stage_of(concentrations, GriddedEmissions)
    groups = other_choices(
        {name: project.config.sources[name] for name in project.sources.estimates},
        concentrations.model,
        risk.assessor.plan,
        spec.toxicity_values,
        partial(_factor_ratios, project),
    )
    receptors = concentrations.fields.receptors
    model_with = partial(model_with_release, gridded, receptors) if gridded else None
    substances = project.exposure.substances
    variants = Variants(risk.assessor, concentrations.model, model_with, substances, metrics)
    return {"assumptions": assumptions_table(risk, variants, groups)}


def compute_risk(concentrations: Concentrations, plan: RiskPlan) -> Risk:
    """The risk of the run and of each scenario."""
    project = concentrations.project
    config = project.config
    assert config.exposure and project.exposure
    fields = concentrations.fields
    gridded = stage_of(concentrations, GriddedEmissions)
    emissions = None
    if gridded:
        emissions = ScenarioEmissions(gridded.allocation, project.places, (), gridded.draws)
    assessor = Assessor(
        plan=plan.assessment,
        fields=fields,
        imported_ug_m3=at_receptors(project.exposure.imported_ug_m3, fields.receptors),
        sources=DispersedSources(concentrations.model) if concentrations.model else None,
        emissions=emissions,
        thresholds=plan.thresholds,
        uncertainty=config.uncertainty,
    )
    scenarios = {name: assessor.assess(name, project.scenarios[name]) for name in fields.scenarios}
    counter = PopulationCounter(fields.receptors, plan.people)
    regions = RegionExposure.of(project.places, counter) if project.places else None
    risk_tables = RiskTables(assessor, counter, regions, assessor.assess(), scenarios)
    tonnes = gridded.tables["inventory"].groupby("pollutant")["tonnes"].sum() if gridded else {}
    tables, layers = tabulate(risk_tables, config.exposure, tonnes, config.regions == "taiwan")
    tables = {
        "not_assessed": plan.not_assessed,
        **tables,
        **_assumptions(concentrations, risk_tables),
    }
    if monitors := config.exposure.monitors:
        stations = project.exposure.stations
        metric = plan.monitored or risk_tables.leading_concentration()
        values = risk_tables.base_case.metrics[metric]
        tables["monitors"] = monitors_table(counter, metric, values, monitors, stations)
    if follows_guideline(risk_tables):
        tables["guideline_checklist"] = checklist(risk_tables, tables, config.exposure.target)
    return Risk(
        project=project,
        previous=concentrations,
        tables=with_place_names(tables, project.places),
        datasets={"risk": project.titled(risk_tables.dataset())},
        diagnostics=diagnostics.current().copy(),
        risk_tables=risk_tables,
        layers=layers,
    )
