"""Reading the mechanisms, temporal profiles and weather that the formats and dispersion need."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

from gridemis.config import ConfigFile
from gridemis.errors import InputError, Problems, listing
from gridemis.export.formats import FORMATS
from gridemis.export.writer import Writer
from gridemis.inventory.methods.registry import CROP_METHODS
from gridemis.profiles.temporal.timing import (
    SourceProfiles,
    read_source_profiles,
)
from gridemis.read.places.hierarchy import Places
from gridemis.spatial.grids.domain import Domain

if TYPE_CHECKING:
    from gridemis.export.grid_models.hourly import HourlyWriter
    from gridemis.meteorology.gridded.weather import ModelWeather
    from gridemis.profiles.speciation.mechanism import Mechanism


@dataclass(frozen=True)
class ProfileInputs:
    """What the model formats and dispersion need to give emissions their hours and species.

    finest_level: the finest level of regions that a format or a temporal profile tells apart.
    zone: the time zone of the profiles.
    is_hourly: whether any format is hourly, or writes temporal profiles.
    mechanisms: each hourly format's chemical mechanism.
    timings: each source's temporal profiles. There are none if nothing needs hours, but for
        the sources whose months select detections.
    weather: the grid model's weather, if the config names it.
    layers: the top of each layer in metres. For the weather model's own, it is the mean top.
    """

    finest_level: int
    zone: str
    is_hourly: bool
    mechanisms: Mapping[str, Mechanism]
    timings: Mapping[str, SourceProfiles]
    weather: ModelWeather | None
    layers: list[float] | None


def chosen_formats(file: ConfigFile) -> dict[str, type[Writer]]:
    """The writer of each format that the config names."""
    return {name: FORMATS[name] for name in file.config.outputs.formats if name in FORMATS}


def hourly_formats(file: ConfigFile) -> dict[str, type[HourlyWriter]]:
    """The writers of those of the config's formats that hold hourly species."""
    formats = chosen_formats(file).items()
    return {
        name: cast("type[HourlyWriter]", writer) for name, writer in formats if writer.is_hourly
    }


def format_key(file: ConfigFile, name: str) -> str:
    """How a message about a format begins."""
    return f"{file.at('outputs', 'formats')}: {name}"


def _mechanism(file: ConfigFile, name: str, writer: type[HourlyWriter]) -> Mechanism:
    from gridemis.profiles.speciation import mechanism

    given = file.config.mechanism
    chosen = given.get(name, given.get(writer.model)) if isinstance(given, dict) else given
    if isinstance(chosen, list):
        return mechanism.from_files(chosen, writer.model)
    if chosen and chosen not in writer.mechanisms:
        raise InputError(
            f"{file.at('mechanism')}: {name} cannot hold {chosen}. Give it "
            f"{listing([*writer.mechanisms, 'a file'], last='or')}, as in "
            f"mechanism: {{{name}: {writer.mechanisms[0]}}}."
        )
    return mechanism.built_in(chosen or writer.mechanisms[0], writer.model)


def _profile_mechanism(file: ConfigFile, name: str) -> Mechanism:
    """The mechanism of a format that writes speciation profiles: its own, or else CMAQ's."""
    from gridemis.profiles.speciation import mechanism

    given = file.config.mechanism
    chosen = given.get(name, given.get("cmaq")) if isinstance(given, dict) else given
    if isinstance(chosen, list):
        return mechanism.from_files(chosen, "cmaq")
    return mechanism.built_in(chosen or "cb6", "cmaq")


def _check_hourly_keys(file: ConfigFile, format_name: str, problems: Problems) -> None:
    where = format_key(file, format_name)
    if file.settings.get("period") is None:
        problems.add(f"{where} is hourly. Add period: {{start: 2021-11-01, days: 2}}.")
    if not file.settings.get("timezone") and file.config.regions != "taiwan":
        problems.add(f"{where} is hourly. Add the local timezone:, such as Asia/Taipei.")


def _read_model_weather(file: ConfigFile, domain: Domain | None) -> ModelWeather | None:
    config = file.config
    where = file.at("meteorology")
    hourly = hourly_formats(file).values()
    if config.meteorology and not hourly and ("outputs",) not in file.broken:
        raise InputError(
            f"{where}: has no effect, since it serves only hourly formats such as cmaq. Add one to "
            "outputs: {formats: ...}. The weather of dispersion goes under dispersion: {met: ...}."
        )
    if not (config.meteorology and hourly and domain and config.period):
        return None
    from gridemis.meteorology.gridded.weather import read_model_weather

    # The formats of fires have no layers.
    layers = config.layers or (1 if all(writer.gridded_format for writer in hourly) else None)
    return read_model_weather(config.meteorology, domain.grid, config.period, layers, where)


def read_profile_inputs(
    file: ConfigFile, places: Places | None, domain: Domain | None, problems: Problems
) -> ProfileInputs:
    """Read the mechanisms, profiles and weather that the config's formats and dispersion need."""
    config = file.config
    levels = [0]
    mechanisms = {}
    hourly = hourly_formats(file)
    for name, writer in chosen_formats(file).items():
        with problems.collect():
            levels.append(writer.depth(config.outputs, places, format_key(file, name)))
            if name in hourly:
                mechanisms[name] = _mechanism(file, name, hourly[name])
            elif writer.writes_profiles:
                mechanisms[name] = _profile_mechanism(file, name)
    if hourly:
        _check_hourly_keys(file, next(iter(hourly)), problems)
    is_hourly = bool(hourly) or any(
        writer.writes_profiles for writer in chosen_formats(file).values()
    )
    timings = {}
    for name, source in config.sources.items():
        needs_time = is_hourly or config.dispersion or (domain and config.takes_detections(name))
        if needs_time and not source.compare_with:
            with problems.collect():
                is_straw = source.method in CROP_METHODS
                where = file.at("sources", name)
                timings[name] = read_source_profiles(name, where, source, is_straw, places)
                levels.append(timings[name].depth(places))
    weather = None
    with problems.collect():
        weather = _read_model_weather(file, domain)
    layers = config.layers if isinstance(config.layers, list) else None
    return ProfileInputs(
        finest_level=max(levels),
        zone=config.zone or "UTC",
        is_hourly=is_hourly,
        mechanisms=mechanisms,
        timings=timings,
        weather=weather,
        layers=weather.tops_m if weather else layers,
    )
