"""The stages between the grid and the formats: emitters, their hours, and the writers."""

from __future__ import annotations

import calendar
from collections.abc import Mapping
from dataclasses import replace
from datetime import date, timedelta
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridemis import diagnostics
from gridemis.config import ConfigFile
from gridemis.errors import InputError, Problems
from gridemis.export.writer import ExportInputs, Writer
from gridemis.messages import message
from gridemis.pipeline.inputs.profiles import (
    ProfileInputs,
    chosen_formats,
    format_key,
    hourly_formats,
)
from gridemis.profiles.emitters import Emitters, find_emitters
from gridemis.profiles.schedule import Schedule
from gridemis.profiles.spec import Period
from gridemis.profiles.temporal.timing import (
    distinct_profiles,
    event_times,
)
from gridemis.profiles.vertical import fires, layer_fractions
from gridemis.read.places.hierarchy import Places
from gridemis.spatial.allocation import Allocation
from gridemis.spatial.detections.days import DetectedDays
from gridemis.spatial.grids.domain import Domain
from gridemis.spatial.surrogates.kinds import Surrogate

if TYPE_CHECKING:
    import xarray as xr

    from gridemis.dispersion.model import DispersionModel


def _period(file: ConfigFile) -> Period:
    """The config's period, or else the inventory's year."""
    # The format that gets here with no year refuses the config afterwards.
    year = min(max(file.config.year or 2000, 1901), 2198)
    return file.config.period or Period(start=date(year, 1, 1), days=365 + calendar.isleap(year))


def _heights(
    file: ConfigFile, profiles: ProfileInputs, name: str, rows: pd.DataFrame
) -> tuple[np.ndarray, pd.DataFrame | None]:
    """A source's shares in each layer, and its rows' plumes if they rise by the hour."""
    source = file.config.sources[name]
    where = profiles.timings[name].where
    formats = hourly_formats(file)
    height = source.vertical
    layer_count = len(profiles.layers or [0])
    layer_fractions.check_plume_rise(name, rows, source, where)
    if height and height.fractions and len(height.fractions) > layer_count:
        raise InputError(f"{where}: height: has more fractions than there are layers:. Add layers.")
    holders = [format for format, writer in formats.items() if writer.holds(source, formats)]
    is_layered = any(not formats[format].gridded_format for format in holders)
    plumes = None
    if profiles.weather or any(writer.gridded_format for writer in formats.values()):
        plumes = layer_fractions.row_plumes(rows, source)
        rises_here = is_layered and (plumes["rises_as"] == "fire").any()
        if rises_here or ("cmaq_fires" in holders and source.plume_rise != "none"):
            fires.note_fires(name, fires.fires_of(rows, source), source)
    if is_layered and (not profiles.weather or (height and height.fractions)):
        return layer_fractions.row_layers(name, rows, source, profiles.layers), plumes
    if is_layered and plumes is not None:
        layer_fractions.note_hourly_height(name, plumes, source)
    at_ground = np.tile(np.eye(1, layer_count), (len(rows), 1))
    return at_ground, plumes


def _emitters(file: ConfigFile, profiles: ProfileInputs, allocation: Allocation) -> Emitters:
    """The emitters. If a format is hourly, they have their own times and heights."""
    config = file.config
    problems = Problems()
    events = {}
    layers = {}
    plumes = {}
    years = {day.year for day in _period(file).dates()}
    if profiles.is_hourly and config.year and config.year not in years:
        diagnostics.warn(message("pipeline.period_in_another_year", year=config.year))
    for name, timing in profiles.timings.items() if profiles.is_hourly else ():
        estimate = allocation.estimates[name]
        with problems.collect():
            events[name] = event_times(estimate, config.sources[name], timing, profiles.zone, years)
            layers[name], row_plumes = _heights(file, profiles, name, estimate.rows)
            if row_plumes is not None:
                plumes[name] = row_plumes
    problems.raise_any()
    # Smoke never goes into the files of stacks, which CMAQ does not take for fires.
    layered = [name for name, source in config.sources.items() if source.vertical or source.is_fire]
    return find_emitters(allocation, events, layers, layered, plumes)


def _in_period(schedule: Schedule, sources: pd.Series) -> Schedule:
    """The schedule, with the detections of a year that the period lacks repeated in every year.

    ``sources`` is each component's source.
    """
    if (years := schedule.cycles.years) is None:
        return schedule
    dates = schedule.period.dates()
    in_period = {day.year for day in dates}
    # A local year begins and ends within a day of the year in UTC.
    touched = {(dates[0] + timedelta(step)).year for step in (-1, 1)} if len(dates) == 1 else set()
    kept = np.where(np.isin(years, [*in_period, *touched]), years, 0)
    by_source = pd.Series(np.r_[years, 0][schedule.cycle]).groupby(sources.to_numpy()).max()
    for source, year in by_source[by_source > 0].items():
        if year not in kept:
            text = message("detections.period_of_another_year", year=year)
            diagnostics.note(str(source), "time", text, assumed=True)
        elif in_period != {year}:
            text = message("detections.period_beyond_year", year=year)
            diagnostics.note(str(source), "time", text, assumed=True)
    return replace(schedule, cycles=replace(schedule.cycles, years=kept))


def _schedule(
    file: ConfigFile,
    profiles: ProfileInputs,
    emitters: Emitters,
    places: Places | None,
    days: DetectedDays,
) -> Schedule:
    components = emitters.components.join(
        emitters.table[["source", "season", "crop", "start"]], on="emitter"
    )
    emitter_tonnes = emitters.tonnes.sum(axis=1).to_numpy()
    components["tonnes"] = emitter_tonnes[components["emitter"]] * components["share"]
    is_undated = components["start"].isna()
    temporal_profiles, index = distinct_profiles(
        profiles.timings, components, is_undated, places, profiles.zone, days
    )
    schedule = Schedule(emitters, _period(file), temporal_profiles, index)
    return _in_period(schedule, components["source"])


def make_writers(
    file: ConfigFile,
    profiles: ProfileInputs,
    domain: Domain,
    places: Places | None,
    surrogates: Mapping[str, Surrogate],
    emissions: xr.Dataset,
    allocation: Allocation,
    model: DispersionModel | None,
) -> dict[str, Writer]:
    """A writer for each of the config's formats. Each refuses what its format cannot hold."""
    config = file.config
    formats = chosen_formats(file)
    emitters = None
    schedule = None
    if any(writer.for_a_model for writer in formats.values()):
        emitters = _emitters(file, profiles, allocation)
        if profiles.is_hourly:
            schedule = _schedule(file, profiles, emitters, places, allocation.weights.days)
    inputs = ExportInputs(
        title=f"{config.title or file.path.stem}. {config.note}".strip(),
        year=config.year,
        options=config.outputs,
        domain=domain,
        places=places,
        emissions=emissions,
        sources=config.sources,
        at={name: file.at("sources", name) for name in config.sources},
        surrogates=surrogates,
        fallbacks=config.fallbacks,
        layers=profiles.layers,
        weather=profiles.weather,
        mechanisms=profiles.mechanisms,
        dispersion_model=model,
        model_emitters=emitters,
        hourly_schedule=schedule,
    )
    writers = {}
    problems = Problems()
    for name, writer in formats.items():
        with problems.collect():
            writers[name] = writer(name, inputs, format_key(file, name))
    problems.raise_any()
    return writers
