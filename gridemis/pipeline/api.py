"""The functions that users call, and the order of the stages in `run` and `check`.

Dispersion and risk are imported where they are called, so that a run without them starts sooner.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from gridemis import diagnostics
from gridemis.diagnostics import Diagnostics
from gridemis.export.folder.output_folder import OutputFolder
from gridemis.pipeline import emissions, outputs
from gridemis.pipeline.file_names import input_paths, known_output_names, promised_output_names
from gridemis.pipeline.inputs.mapping import ConfigSource
from gridemis.pipeline.project import Project, read_project
from gridemis.pipeline.results import (
    Concentrations,
    GriddedEmissions,
    Inventory,
    Result,
    Risk,
    StageResult,
    plain_table,
    stage_of,
)
from gridemis.runtime import cache as disk_cache
from gridemis.runtime import parallel

if TYPE_CHECKING:
    from gridemis.dispersion.model import DispersionModel
    from gridemis.pipeline.risk import RiskPlan


_NO_INVENTORY = ["source", "level", "region", "name", "pollutant", "tonnes"]


@dataclass(frozen=True)
class RunPlan:
    """A project whose emissions are worked out, and whose slow stages are ready to start."""

    project: Project
    emissions: Inventory | GriddedEmissions | None
    model: DispersionModel | None
    risk: RiskPlan | None
    writing: outputs.WritePlan


def output_folder(project: Project, out: str | PathLike[str] | None) -> OutputFolder:
    """The folder that is asked for, or else the config's."""
    return OutputFolder(project.file.folder() if out is None else Path(out), "run")


def _prepare_dispersion(gridded: GriddedEmissions) -> DispersionModel:
    from gridemis.pipeline.dispersion import prepare_dispersion

    return prepare_dispersion(gridded)


def prepare_run(project: Project, folder: OutputFolder) -> RunPlan:
    """Raise every InputError that the run could meet. This is all that `gridemis check` does."""
    config = project.config
    folder.check(promised_output_names(config), input_paths(project.file))
    inventory = emissions.estimate(project) if config.sources else None
    gridded = emissions.to_grid(inventory) if inventory and project.grid else None
    model = _prepare_dispersion(gridded) if gridded and config.dispersion else None
    writing = outputs.prepare_write(folder, gridded, model)
    risk = None
    if config.exposure:
        from gridemis.pipeline.risk import prepare_risk

        risk = prepare_risk(project, model)
    return RunPlan(project, gridded or inventory, model, risk, writing)


def compute(plan: RunPlan) -> StageResult:
    """The result of the last stage that the config asks for."""
    if not (plan.model or plan.risk):
        assert plan.emissions
        return plan.emissions
    from gridemis.pipeline.dispersion import compute_concentrations

    concentrations = compute_concentrations(plan.project, plan.emissions, plan.model)
    if not plan.risk:
        return concentrations
    from gridemis.pipeline.risk import compute_risk

    return compute_risk(concentrations, plan.risk)


def execute(project: Project, folder: OutputFolder) -> tuple[StageResult, outputs.Tables]:
    """Run every stage and write the outputs. Return the last result and the tables written."""
    with folder.claimed():
        plan = prepare_run(project, folder)
        result = compute(plan)
        return result, outputs.write(result, plan.writing)


@contextmanager
def _after(earlier: object, expected: tuple[type, ...], hint: str) -> Iterator[None]:
    """Begin a stage with what the earlier stages have said, and with the cache."""
    if not isinstance(earlier, expected):
        raise TypeError(f"Give {hint}, not a {type(earlier).__name__}.")
    assert isinstance(earlier, Project | StageResult)
    with diagnostics.recording(earlier.diagnostics.copy()), disk_cache.using(True):
        yield


def load(
    path_or_mapping: ConfigSource,
    overrides: Mapping[str, Any] | None = None,
    *,
    programs: bool = True,
) -> Project:
    """Read a config, and all the tables and layers that it names.

    Args:
        path_or_mapping: The path of a YAML config, or a mapping with the same keys. A mapping's
            paths are relative to the current folder. A table or a layer in it may be a DataFrame
            or a GeoDataFrame.
        overrides: A mapping that is merged over the config, key by key. A list or a DataFrame in
            it replaces the config's value whole. Its paths are relative to the config.
        programs: If False, a config whose `engine` or `bpip` names a program is refused.
            Use that for projects from other people.

    Raises:
        InputError: The config or one of its files has problems. All are listed together.
    """
    with diagnostics.recording(Diagnostics()), disk_cache.using(True):
        return read_project(path_or_mapping, overrides, programs=programs)


def estimate(project: Project) -> Inventory:
    """Work out each source's emissions by place, with their uncertainty if the config asks."""
    with _after(project, (Project,), "the project that load returns"):
        return emissions.estimate(project)


def to_grid(inventory: Inventory) -> GriddedEmissions:
    """Place the inventory on the config's grid by its surrogates, and apply the scenarios."""
    with _after(inventory, (Inventory,), "the inventory that estimate returns"):
        return emissions.to_grid(inventory)


def disperse(gridded: GriddedEmissions | Project) -> Concentrations:
    """Disperse the emissions, and add any concentrations that another model supplies.

    A config that has only another model's concentrations has no emissions. Give its project.
    """
    from gridemis.pipeline.dispersion import compute_concentrations

    with _after(gridded, (GriddedEmissions, Project), "the emissions that to_grid returns"):
        if isinstance(gridded, Project):
            if gridded.config.sources:
                raise TypeError(
                    "This project has sources. Give the emissions that to_grid returns."
                )
            return compute_concentrations(gridded, None, None)
        model = _prepare_dispersion(gridded) if gridded.project.dispersion else None
        return compute_concentrations(gridded.project, gridded, model)


def assess(air: Concentrations) -> Risk:
    """Work out the health risk from the concentrations, and the zones above each threshold."""
    from gridemis.pipeline.risk import compute_risk, prepare_risk

    with _after(air, (Concentrations,), "the concentrations that disperse returns"):
        return compute_risk(air, prepare_risk(air.project, air.model))


def write(
    result: Inventory | GriddedEmissions | Concentrations | Risk,
    out: str | PathLike[str] | None = None,
) -> Path:
    """Write the files of a stage and of those before it, and return their folder.

    The config's model formats are written from `to_grid` on. The folder is the config's, unless
    `out` is given. Its earlier outputs are replaced, or stay whole if writing fails.
    """
    with _after(result, (StageResult,), "a result of estimate, to_grid, disperse or assess"):
        project = result.project
        folder = output_folder(project, out)
        gridded = stage_of(result, GriddedEmissions)
        concentrations = stage_of(result, Concentrations)
        model = concentrations.model if concentrations else None
        has_decks = {"iscst3", "aermod"} & set(project.config.outputs.formats)
        with folder.claimed():
            folder.check(known_output_names(result, {}), input_paths(project.file))
            if gridded and project.dispersion and has_decks and not model:
                model = _prepare_dispersion(gridded)
            outputs.write(result, outputs.prepare_write(folder, gridded, model))
        return folder.path


def run(
    config_path: ConfigSource,
    out: str | PathLike[str] | None = None,
    *,
    cache: bool = True,
    threads: int | None = None,
    scheduler: str | None = None,
    programs: bool = True,
    overrides: Mapping[str, Any] | None = None,
) -> Result:
    """Run every stage that a config asks for, and write the outputs.

    Warnings are issued through Python's `warnings` module, and are listed in run.json.

    Args:
        config_path: The path of a YAML config, or a mapping, as `load` takes it.
        out: The output folder, if it is not the config's.
        cache: If False, the cache is neither read nor written.
        threads: How many cores to use, if not all.
        scheduler: The address of a Dask scheduler that should run the tasks.
        programs: If False, a config whose `engine` or `bpip` names a program is refused.
        overrides: A mapping that is merged over the config, as `load` takes it.

    Raises:
        InputError: The input has problems. The last outputs are then left as they were.
    """
    with (
        diagnostics.recording(Diagnostics()),
        disk_cache.using(cache),
        parallel.using(threads, scheduler),
    ):
        project = read_project(config_path, overrides, programs=programs)
        folder = output_folder(project, out)
        result, tables = execute(project, folder)
    datasets = {name: data for stage in result.stages() for name, data in stage.datasets.items()}
    return Result(
        inventory=plain_table(tables.get("inventory", pd.DataFrame(columns=_NO_INVENTORY))),
        emissions=datasets.get("emissions"),
        balance=tables.get("balance"),
        concentrations=datasets.get("concentrations"),
        risk=datasets.get("risk"),
        zones=result.zones if isinstance(result, Risk) else None,
        folder=folder.path,
    )
