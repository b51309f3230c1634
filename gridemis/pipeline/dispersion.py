"""The dispersion stage: from gridded emissions, or from another model, to concentrations."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from gridemis import diagnostics
from gridemis.dispersion.concentrations import ConcentrationFields
from gridemis.dispersion.decks.external_engine import ExternalEngine
from gridemis.dispersion.model import DispersionModel
from gridemis.dispersion.preparation import build_model, model_limits, weather_table
from gridemis.dispersion.receptors import Receptors
from gridemis.dispersion.site.bpip import Downwash
from gridemis.errors import InputError
from gridemis.export.csv import write_csv
from gridemis.messages import message
from gridemis.meteorology.formats.isc import write_isc
from gridemis.pipeline.project import Project
from gridemis.pipeline.results import Concentrations, GriddedEmissions, StageResult
from gridemis.profiles.temporal.daily import MOST_DAILY_VALUES, DailyEmissions, daily_dataset
from gridemis.risk.assumptions.choices import with_release
from gridemis.risk.exposure.place_names import with_place_names
from gridemis.risk.inputs import at_receptors, with_imported
from gridemis.spatial.detections.days import calendar_days
from gridemis.spatial.grids.cf_dataset import file_names


def prepare_dispersion(gridded: GriddedEmissions) -> DispersionModel:
    """The sources, receptors and weather, checked and ready to be dispersed."""
    project = gridded.project
    where = project.file.at("dispersion")
    assert project.dispersion
    return build_model(project.dispersion, gridded.allocation, project.scenarios, where)


def model_with_release(
    gridded: GriddedEmissions, receptors: Receptors, release: str
) -> DispersionModel:
    """The run's model at these receptors, with its fires released in another way."""
    inputs = gridded.project.dispersion
    assert inputs
    sources = {name: with_release(keys, release) for name, keys in inputs.sources.items()}
    where = gridded.project.file.at("dispersion")
    model = build_model(replace(inputs, sources=sources), gridded.allocation, {}, where, receptors)
    if model.setup.downwash:
        model.setup.downwash.run()
    return model


def _daily_maps(model: DispersionModel, daily: DailyEmissions) -> xr.Dataset | None:
    """The content of daily_concentrations.nc: the 24-hour means of the days with detections."""
    setup = model.setup
    if "max_24h" not in setup.spec.averages or daily.pollutant not in model.removal_by_pollutant:
        return None
    dates = setup.weathers[0].times[::24]
    in_period = np.asarray(setup.weathers[0]["in_period"], bool).reshape(-1, 24).any(axis=1)
    is_seen = np.isin(calendar_days(dates), calendar_days(daily.detected_dates))
    if not len(days := np.flatnonzero(is_seen & in_period)):
        return None
    if len(days) * setup.grid.size > MOST_DAILY_VALUES:
        text = message("detections.too_many_maps", file="daily_concentrations.nc")
        diagnostics.note("", "detections", text)
        return None
    if (means := model.daily_means(daily.pollutant, days)) is None:
        return None
    attributes = {
        "long_name": f"24-hour mean of {daily.pollutant} from all the run's own sources",
        "units": "ug m-3",
        "grid_mapping": "crs",
    }
    return daily_dataset(setup.grid, dates[days], daily.pollutant, means, attributes)


def compute_concentrations(
    project: Project, previous: StageResult | None, model: DispersionModel | None
) -> Concentrations:
    """The model's concentrations, with those of another model added if the config has any."""
    tables = {}
    if model:
        if model.setup.downwash:
            model.setup.downwash.run()
        fields = model.concentrations()
        tables = {"weather": weather_table(model.setup), "dispersion_balance": model.balance()}
    elif project.exposure and project.grid:
        receptors = Receptors.of(project.grid, project.points)
        receptors.leave_out_far(needs_grid=True)
        fields = ConcentrationFields(receptors)
    else:
        raise InputError(f"{project.file.at('dispersion')}: is missing. Add it, with its met:.")
    if project.exposure:
        fields = with_imported(
            fields, at_receptors(project.exposure.imported_ug_m3, fields.receptors)
        )
    tables["highest"] = fields.highest()
    if len(fields.receptors.listed):
        tables["receptors"] = fields.at_points()
    tables = with_place_names(tables, project.places)
    dataset = project.titled(fields.dataset())
    if model:
        limits = str(model_limits(model.setup))
        dataset = dataset.assign_attrs(engine=model.setup.spec.engine.name, limits=limits)
    datasets = {"concentrations": dataset}
    daily = previous.daily if isinstance(previous, GriddedEmissions) else None
    if model and daily and (maps := _daily_maps(model, daily)) is not None:
        datasets["daily_concentrations"] = project.titled(maps)
    said = diagnostics.current().copy()
    return Concentrations(project, previous, tables, datasets, said, model, fields)


def _write_engine_files(model: DispersionModel, engine: ExternalEngine, folder: Path) -> None:
    """Keep all that another program read and wrote, with the tables that explain it."""
    engine.keep(folder)
    vectors = {
        (pollutant, scenario or "", average): vector
        for pollutant, removal in model.removal_by_pollutant.items()
        if removal == engine.removal
        for scenario in (None, *model.scenario_vectors)
        for averages, vector in model.vectors_by_average(pollutant, scenario)
        for average in averages
    }
    tables = {"results.csv": engine.result_table(vectors), **engine.sources.keys(model.setup)}
    for name, table in tables.items():
        write_csv(table, folder / name)


def _write_downwash(downwash: Downwash, folder: Path) -> None:
    """Write the stacks and their buildings, and BPIPPRM's files."""
    folder.mkdir()
    write_csv(downwash.stacks, folder / "stacks.csv")
    write_csv(downwash.buildings, folder / "buildings.csv")
    for name, content in downwash.run().items():
        (folder / name).write_bytes(content)


def write_weather_and_engine_files(model: DispersionModel, folder: Path) -> None:
    """Write the weather as it was used, and the files of the programs that ran."""
    weathers = model.setup.weathers
    stems = file_names(
        f"{Path(weather.name).stem} {number}" if number > 1 else Path(weather.name).stem
        for number, weather in enumerate(weathers, 1)
    )
    for stem, station in zip(stems.values(), model.setup.stations, strict=True):
        isc, surface, profile = (folder / "weather" / f"{stem}.{s}" for s in ("met", "sfc", "pfl"))
        write_isc(station.weather_for("iscst3"), isc)
        if station.weather.is_for_aermod:
            station.write_aermet(surface, profile)
    for number, engine in enumerate(model.engines.values(), 1):
        if isinstance(engine, ExternalEngine):
            _write_engine_files(model, engine, folder / "engine" / str(number))
    if model.setup.downwash:
        _write_downwash(model.setup.downwash, folder / "buildings")
