"""Reading what dispersion needs: the weather, the named points and the programs."""

from pathlib import Path

import pandas as pd

from gridemis.config import Config, ConfigFile
from gridemis.dispersion.external.program import find_program
from gridemis.dispersion.model_setup import DispersionInputs
from gridemis.dispersion.receptors import read_points
from gridemis.errors import Problems
from gridemis.meteorology.stations import MetStation, read_stations
from gridemis.pipeline.inputs.profiles import ProfileInputs
from gridemis.read.places.hierarchy import Places
from gridemis.spatial.grids.grid import Grid, cell_size_m
from gridemis.spatial.grids.wrf import centre_of

# The centre of a grid of this width sees the sun within about 3° of where its edges do.
_ONE_SUN_M = 600_000.0


def _read_points(config: Config, problems: Problems) -> list[pd.DataFrame]:
    """The tables of sensitive sites and of named receptors."""
    points = []
    with problems.collect():
        if config.exposure and config.exposure.sites:
            points.append(read_points(config.exposure.sites, "site"))
    with problems.collect():
        if config.dispersion and config.dispersion.receptors:
            points.append(read_points(config.dispersion.receptors, "receptor"))
    return points


def _read_weather(file: ConfigFile, grid: Grid | None, problems: Problems) -> list[MetStation]:
    """The weather of each station."""
    config = file.config
    centre = None
    if grid and max(grid.columns, grid.rows) * cell_size_m(grid) <= _ONE_SUN_M:
        centre = centre_of(grid)
    stations: list[MetStation] = []
    with problems.collect():
        if config.dispersion:
            where = file.at("dispersion")
            stations = read_stations(config.dispersion, config.zone, config.year, where, centre)
    for station in stations:
        station.weather.record_notes()
    return stations


def _find_programs(file: ConfigFile, problems: Problems) -> dict[str, Path]:
    """The full path of each program that a run would start, by the key that names it."""
    paths = {}
    if spec := file.config.dispersion:
        for key in spec.programs:
            with problems.collect():
                paths[key] = find_program(spec, key, file.at("dispersion", key))
    return paths


def read_dispersion_inputs(
    file: ConfigFile,
    places: Places | None,
    grid: Grid | None,
    profiles: ProfileInputs,
    problems: Problems,
) -> tuple[DispersionInputs | None, list[pd.DataFrame], dict[str, Path]]:
    """Return what the dispersion stage is given, the named points, and the programs.

    A config with only another model's concentrations has points, and no such stage.
    """
    config = file.config
    stations = _read_weather(file, grid, problems)
    points = _read_points(config, problems)
    programs = _find_programs(file, problems)
    if not (config.dispersion and grid):
        return None, points, programs
    inputs = DispersionInputs(
        spec=config.dispersion,
        stations=stations,
        points=points,
        grid=grid,
        places=places,
        sources=config.sources,
        timings=profiles.timings,
        zone=profiles.zone,
        has_zone=bool(config.zone),
        layers=profiles.layers,
        program=programs.get("engine"),
        has_population=bool(config.exposure and config.exposure.population),
    )
    return inputs, points, programs
