"""The last stage: writing a result, and those before it, into the output folder."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import pandas as pd

from gridemis import diagnostics
from gridemis.export.csv import write_csv
from gridemis.export.folder.output_folder import OutputFolder
from gridemis.export.run_record import run_record
from gridemis.export.writer import Writer
from gridemis.pipeline.file_names import input_paths, known_output_names
from gridemis.pipeline.results import Concentrations, GriddedEmissions, Risk, StageResult, stage_of

if TYPE_CHECKING:
    import xarray as xr

    from gridemis.dispersion.model import DispersionModel
    from gridemis.export.grid_models.hourly import HourlyWriter


Tables = dict[str, pd.DataFrame]
# The order in which the workbook shows these tables. The others follow as they were made.
_FIRST_SHEETS = """
    inventory totals ranking parameters superseded alternatives co2_per_capita balance speciation
    scenarios scenario_totals uncertainty sensitivity allowable_error not_assessed
""".split()


@dataclass(frozen=True)
class WritePlan:
    """The output folder, and a writer for each format. Neither will refuse anything later."""

    folder: OutputFolder
    writers: Mapping[str, Writer]


def prepare_write(
    folder: OutputFolder, gridded: GriddedEmissions | None, model: DispersionModel | None
) -> WritePlan:
    """Refuse what a format cannot hold, and any file of the user's that it would replace."""
    if gridded is None:
        return WritePlan(folder, {})
    project = gridded.project
    assert project.domain
    writers = {}
    if project.config.outputs.formats:
        from gridemis.pipeline.model_files import make_writers

        writers = make_writers(
            project.file,
            project.profiles,
            project.domain,
            project.places,
            project.surrogates,
            gridded.datasets["emissions"],
            gridded.allocation,
            model,
        )
    folder.check(known_output_names(gridded, writers), input_paths(project.file))
    return WritePlan(folder, writers)


def _tables_before_writing(result: StageResult, plan: WritePlan) -> Tables:
    tables = result.all_tables()
    hourly = [cast("HourlyWriter", writer) for writer in plan.writers.values() if writer.is_hourly]
    if hourly:
        tables["speciation"] = pd.concat(
            [part for writer in hourly for part in writer.speciation()]
        )
    if notes := diagnostics.current().notes:
        # As objects, the names of stations keep their Chinese forms.
        tables["model_notes"] = pd.DataFrame(notes, dtype=object).astype({"assumed": bool})
    return {name: tables[name] for name in _FIRST_SHEETS if name in tables} | tables


def _write_formats(plan: WritePlan, folder: Path) -> Tables:
    """Write each format's files, and return what reading them back showed."""
    balances = [writer.write(folder / name) for name, writer in plan.writers.items()]
    if all(balance is None for balance in balances):
        return {}
    return {"model_balance": pd.concat(balances, ignore_index=True)}


def _reporting(
    result: StageResult,
    tables: Tables,
    datasets: Mapping[str, xr.Dataset],
    record: Mapping[str, Any],
    folder: Path,
) -> AbstractContextManager[Callable[[Tables], None]]:
    if not result.project.config.outputs.report:
        return nullcontext(lambda tables: None)
    from gridemis.pipeline.report import reporting

    return reporting(result, tables, datasets, record, folder)


def write(result: StageResult, plan: WritePlan) -> Tables:
    """Replace the folder's earlier outputs with these, and return the tables that were written.

    If anything fails, the earlier outputs stay whole.
    """
    project = result.project
    file = project.file
    datasets = {
        name: dataset
        for stage in result.stages()
        for name, dataset in stage.files_of_arrays().items()
    }
    tables = _tables_before_writing(result, plan)
    record = run_record("run", file.path, file.settings, project.grid)
    record |= {f"{key}_program": str(path) for key, path in project.programs.items()}
    with (
        plan.folder.staging(record) as new,
        _reporting(result, tables, datasets, record, new) as finish_report,
    ):
        tables = tables | _write_formats(plan, new)
        concentrations = stage_of(result, Concentrations)
        if concentrations and concentrations.model:
            from gridemis.pipeline.dispersion import write_weather_and_engine_files

            write_weather_and_engine_files(concentrations.model, new)
        for name, table in tables.items():
            write_csv(table, new / f"{name}.csv")
        finish_report(tables)
        for name, dataset in diagnostics.track("NetCDF", datasets.items(), len(datasets)):
            from gridemis.export.netcdf import write_netcdf

            write_netcdf(dataset, new / f"{name}.nc")
        if project.grid and isinstance(result, Risk):
            from gridemis.export.gpkg import write_layers

            write_layers(result.layers, project.grid, new / "zones.gpkg")
    return tables
