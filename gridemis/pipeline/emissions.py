"""The first two stages: from a project to its inventory, and from that to the grid."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridemis import diagnostics
from gridemis.errors import InputError, Problems
from gridemis.inventory import tables
from gridemis.inventory.parameters import parameters
from gridemis.inventory.pollutants.identity import named_among
from gridemis.inventory.uncertainty import statistics
from gridemis.inventory.uncertainty.sampling import SourceDraws, UncertaintySpec, parameters_used
from gridemis.pipeline.project import Project
from gridemis.pipeline.results import GriddedEmissions, Inventory
from gridemis.profiles.temporal.daily import daily_emissions
from gridemis.runtime.on_demand import OnDemand
from gridemis.spatial import scenarios
from gridemis.spatial.allocation import (
    Allocation,
    distinct_destinations,
    emission_dataset,
    on_grid,
    warn_of_fallbacks_and_outside,
)
from gridemis.spatial.allocation_weights import compute_weights
from gridemis.spatial.detections.selection import Detections
from gridemis.spatial.detections.shares import detection_shares

if TYPE_CHECKING:
    import xarray as xr


Tables = dict[str, pd.DataFrame]


@dataclass(frozen=True)
class _MainTables:
    """The tables of every inventory. They refuse nothing, so `gridemis check` makes none."""

    project: Project

    @property
    def methods(self) -> dict[str, str]:
        return {name: source.method for name, source in self.project.config.sources.items()}

    @cached_property
    def lines(self) -> pd.DataFrame:
        project = self.project
        return tables.inventory_table(project.sources.estimates, self.methods, project.places)

    @cached_property
    def sums(self) -> pd.DataFrame:
        return tables.roll_up(self.lines, self.project.places, ["tonnes"], ["source", "pollutant"])

    def inventory(self) -> pd.DataFrame:
        return self.lines.drop(columns="place")

    def totals(self) -> pd.DataFrame:
        return self.sums

    def ranking(self) -> pd.DataFrame:
        return tables.ranking(self.lines, self.sums)

    def parameters(self) -> pd.DataFrame:
        sources = self.project.sources
        used = {
            source: {
                name: estimate.inputs[name]
                for name in parameters_used(estimate, estimate.lines["term"].unique())
            }
            for source, estimate in {**sources.estimates, **sources.alternatives}.items()
        }
        return tables.parameter_table(used)


def _inventory_tables(project: Project) -> OnDemand[pd.DataFrame]:
    config = project.config
    sources = project.sources
    main = _MainTables(project)
    by_name = OnDemand(
        {
            "inventory": main.inventory,
            "totals": main.totals,
            "ranking": main.ranking,
            "parameters": main.parameters,
        }
    )
    if len(sources.superseded):
        by_name["superseded"] = sources.superseded
    if sources.alternatives:
        others = tables.inventory_table(sources.alternatives, main.methods, project.places)
        against = {name: str(config.sources[name].compare_with) for name in sources.alternatives}
        by_name["alternatives"] = tables.alternatives(main.lines, others, against)
    if named_among("CO2", sources.pollutants()):
        per_capita = parameters("equivalents", {}, "")["co2_per_capita_t"]
        if config.co2_per_capita_t:
            where = project.file.at("co2_per_capita_t")
            per_capita = per_capita.overridden(config.co2_per_capita_t, where)
        by_name["co2_per_capita"] = tables.per_capita(main.lines, per_capita)
    return by_name


def _draw(project: Project, spec: UncertaintySpec) -> dict[str, SourceDraws]:
    draws = {}
    for name, estimate in project.sources.estimates.items():
        error = project.config.sources[name].activity_error
        draws[name] = SourceDraws(name, estimate, bool(error and error.by_row), spec)
    return draws


def _uncertainty(
    draws: Mapping[str, SourceDraws], inventory: pd.DataFrame, spec: UncertaintySpec
) -> tuple[Tables, xr.Dataset]:
    """The tables of uncertainty, and the content of draws.nc."""
    plain = tables.by_source(inventory)
    totals = statistics.total_draws(draws, plain)
    spread = statistics.uncertainty_table(totals, plain)
    by_name = {
        "uncertainty": spread,
        "sensitivity": statistics.sensitivity_table(draws, totals),
        "allowable_error": statistics.allowable_table(inventory, spread, spec.overall_error),
    }
    return by_name, statistics.draws_dataset(draws, totals)


def _allocate(project: Project) -> tuple[Allocation, Mapping[str, pd.DataFrame]]:
    """The weights that take each row to its regions and cells, and the table of detections."""
    by_source = project.sources.destinations
    distinct, index = distinct_destinations(pd.concat(by_source.values(), ignore_index=True))
    weights = compute_weights(
        distinct,
        project.surrogates,
        project.config.fallbacks,
        project.places,
        project.grid,
        project.finest_level,
    )
    ends = np.cumsum([len(rows) for rows in by_source.values()])
    indexes = dict(zip(by_source, np.split(index, ends[:-1]), strict=True))
    estimates = {
        name: replace(
            estimate, rows=estimate.rows.assign(placed_by=weights.placed_by[indexes[name]])
        )
        for name, estimate in project.sources.estimates.items()
    }
    allocation = Allocation(estimates, indexes, weights)
    if project.grid:
        warn_of_fallbacks_and_outside(allocation, distinct, project.places)
    return allocation, detection_shares(allocation, distinct, project.places)


def _scenarios(project: Project, allocation: Allocation) -> tuple[Tables, pd.DataFrame]:
    """The tables of the scenarios, and each one's changes by allocation unit."""
    frames = []
    problems = Problems()
    for name, rules in project.scenarios.items():
        with problems.collect():
            changed = scenarios.apply_rules(rules, allocation, project.places)
            frames.append(changed.assign(scenario=name))
    problems.raise_any()
    changes = pd.concat(frames, ignore_index=True)
    keys = ["scenario", "source", "pollutant"]
    by_place = tables.roll_up(changes, project.places, ["base_t", "scenario_t"], keys)
    by_name = {
        "scenarios": scenarios.scenario_totals(changes),
        "scenario_totals": scenarios.with_change(by_place),
    }
    return by_name, changes


def estimate(project: Project) -> Inventory:
    """The tonnes of each source, with their uncertainty if the config asks for it."""
    config = project.config
    if not config.sources:
        raise InputError(
            f"{project.file.at('sources')}: there are none to estimate. For another model's "
            "concentrations alone, call disperse with the project."
        )
    by_name = _inventory_tables(project)
    allocation = None if project.grid else _allocate(project)[0]
    if allocation and project.scenarios:
        by_name.update(_scenarios(project, allocation)[0])
    draws = {}
    datasets = {}
    if config.uncertainty:
        draws = _draw(project, config.uncertainty)
        spreads, dataset = _uncertainty(draws, by_name["inventory"], config.uncertainty)
        by_name.update(spreads)
        datasets["draws"] = project.titled(dataset)
    said = diagnostics.current().copy()
    return Inventory(project, None, by_name, datasets, said, draws, allocation)


def _with_surrogates(inventory: Inventory, allocation: Allocation) -> pd.DataFrame:
    """The rows of inventory.csv, with the surrogate that placed each."""
    placed_by = [
        estimate.rows["placed_by"].to_numpy(object)[estimate.lines["row"]]
        for estimate in allocation.estimates.values()
    ]
    return inventory.tables["inventory"].assign(placed_by=np.concatenate(placed_by))


def _emission_dataset(project: Project, tonnes: Mapping[str, np.ndarray]) -> xr.Dataset:
    assert project.grid
    return project.titled(emission_dataset(project.grid, list(project.sources.estimates), tonnes))


def to_grid(inventory: Inventory) -> GriddedEmissions:
    """The tonnes in each cell, and the account of those that are not on the grid."""
    project = inventory.project
    if project.grid is None:
        raise InputError(f"{project.file.at('grid')}: is missing. Add a grid: to the config.")
    allocation, detections = _allocate(project)
    tonnes, balance = on_grid(allocation, project.grid, project.sources.pollutants())
    by_name = OnDemand({"inventory": partial(_with_surrogates, inventory, allocation)})
    by_name.update(balance=balance, **detections)
    # `gridemis check` has no use for a Dataset, and xarray is slow to start.
    datasets = OnDemand({"emissions": partial(_emission_dataset, project, tonnes)})
    years = {n: s.year for n, s in project.surrogates.items() if isinstance(s, Detections)}
    profiles = project.profiles
    if daily := daily_emissions(allocation, profiles.timings, years, project.places, profiles.zone):
        by_name["daily_emissions"] = daily.table
        if (maps := daily.dataset(project.grid)) is not None:
            datasets["daily_emissions"] = project.titled(maps)
    if project.scenarios:
        totals, changes = _scenarios(project, allocation)
        by_name.update(totals)
        changed = scenarios.scenario_dataset(datasets["emissions"], changes, allocation)
        datasets["scenarios"] = project.titled(changed)
    said = diagnostics.current().copy()
    return GriddedEmissions(
        project, inventory, by_name, datasets, said, inventory.draws, allocation, daily
    )
