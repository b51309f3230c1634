"""The files that a run reads and the files that it will write, as far as they are known."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from gridemis import diagnostics
from gridemis.config import Config, ConfigFile
from gridemis.errors import InputError
from gridemis.export.writer import Writer
from gridemis.pipeline.results import StageResult
from gridemis.read.files import Pattern, find_files


def _patterns(value: Any) -> Iterator[Pattern]:
    if isinstance(value, Pattern):
        yield value
    elif isinstance(value, BaseModel | Mapping):
        yield from _patterns(list(dict(value).values()))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _patterns(item)


def input_paths(file: ConfigFile) -> list[Path]:
    """The config, every file that it names, and every other file that has been read so far."""
    paths = [file.path]
    for pattern in set(_patterns(file.config)) - {file.config.outputs.folder}:
        # A pattern that names no file, or a zip's member, names no output either.
        with suppress(InputError):
            paths += [match.path for match in find_files([pattern], None)]
    readings = diagnostics.current().inputs
    return paths + [file.path.parent / Path(reading["file"]) for reading in readings]


def _emission_outputs(config: Config) -> Iterator[str]:
    yield from ("inventory.csv", "totals.csv", "ranking.csv", "parameters.csv")
    if config.grid:
        yield from ("emissions.nc", "balance.csv")
    if config.scenarios:
        yield from ("scenarios.csv", "scenario_totals.csv")
    if config.uncertainty:
        yield from ("uncertainty.csv", "sensitivity.csv", "allowable_error.csv", "draws.nc")
    if config.grid and config.scenarios:
        yield "scenarios.nc"
    if config.grid and config.uncertainty:
        yield "uncertainty.nc"


def _dispersion_and_risk_outputs(config: Config) -> Iterator[str]:
    yield from ("concentrations.nc", "highest.csv")
    if config.dispersion:
        yield from ("weather.csv", "dispersion_balance.csv", "model_notes.csv")
    if config.dispersion and config.dispersion.receptors:
        yield "receptors.csv"
    if config.exposure:
        yield from ("risk.nc", "zones.csv", "not_assessed.csv")
    if config.exposure and config.exposure.sites:
        yield "receptors.csv"
    if config.exposure and config.exposure.population:
        yield "population.csv"


def promised_output_names(config: Config) -> list[str]:
    """The files that a whole run is sure to write, by its config alone.

    Some, such as the pictures and most tables of risk, depend on the results and are not listed.
    """
    names: list[str] = []
    if config.sources:
        names += _emission_outputs(config)
    if config.dispersion or config.exposure:
        names += _dispersion_and_risk_outputs(config)
    if config.outputs.report:
        names += ["report.html", "report.xlsx"]
    return names


def known_output_names(result: StageResult, writers: Mapping[str, Writer]) -> list[str]:
    """The files of the stages that are done, and those that the formats will write."""
    names = [f"{name}.csv" for stage in result.stages() for name in stage.tables]
    names += [f"{name}.nc" for stage in result.stages() for name in stage.datasets]
    for format_name, writer in writers.items():
        names += [f"{format_name}/{name}" for name in writer.file_names()]
        if writer.for_a_model:
            names.append("model_balance.csv")
        if writer.is_hourly:
            names.append("speciation.csv")
    if diagnostics.current().notes:
        names.append("model_notes.csv")
    return names
