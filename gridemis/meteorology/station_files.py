"""The weather files that a config names: each is told by its content, read, and given a station."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from gridemis import diagnostics
from gridemis.errors import InputError, Problems
from gridemis.meteorology.formats import aermet, epw, isc
from gridemis.meteorology.formats.station_table import read_station_table
from gridemis.meteorology.hourly import HOUR
from gridemis.meteorology.preprocess import Observations
from gridemis.meteorology.spec import StationSpec, WeatherSpec
from gridemis.meteorology.standard_time import HourSigns, by_start_of_hour, in_standard_time
from gridemis.meteorology.station_record import AermetFiles
from gridemis.read.files import InputFile, Pattern, find_files
from gridemis.read.fortran import text_lines
from gridemis.read.parse.time_zones import standard_offset_h, zone_named

_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods")
# The members of a zip file that may hold weather.
_SUFFIXES = (*_TABLE_SUFFIXES, ".txt", ".met", ".asc", ".isc", ".sfc", ".epw")
# Files whose positions agree to this many degrees are of one station.
_SAME_PLACE_DEG = 0.005
# The keys that have an effect on a table only.
_TABLE_KEYS = {"columns", "where", "exclude", "constants", "units", "hours", "date_format"}


@dataclass(frozen=True)
class WeatherFile:
    """One file of a station.

    aermet_lines: the lines of an AERMET surface file.
    shift: what has moved the times of such a file to local standard time.
    signs: for a table, whether its times begin or end their hours.
    """

    observations: Observations
    spec: StationSpec
    file: InputFile
    aermet_lines: list[str] = field(default_factory=list)
    shift: pd.Timedelta = 0 * HOUR
    signs: HourSigns | None = None

    @property
    def position(self) -> tuple[float, float]:
        return self.observations.lon, self.observations.lat


def _configured_offset_h(spec: StationSpec) -> float:
    """The hours ahead of UTC of the zone that the config gives a file. Summer time is ignored."""
    zone = zone_named(str(spec.timezone))
    assert zone is not None
    offset = zone.utcoffset(None)
    return standard_offset_h(str(zone)) if offset is None else offset / HOUR


def _positioned(observations: Observations, spec: StationSpec) -> Observations:
    """The observations at the config's position, or else at the file's own, which is checked."""
    if spec.lon is not None and spec.lat is not None:
        return replace(observations, lon=spec.lon, lat=spec.lat)
    lon = observations.lon
    lat = observations.lat
    if not (abs(lon) <= 360 and abs(lat) <= 90) and not np.isnan([lon, lat]).all():
        raise InputError(
            f"{observations.name}, row 1: longitude {lon:g} and latitude {lat:g} are no place. "
            "Correct them, or add lon: and lat: beside file:."
        )
    return observations


def _read_file(
    file: InputFile, spec: StationSpec, year: int | None, zone: str | None, with_pressure: bool
) -> WeatherFile:
    """Read a file of any kind, which is told by its content."""
    lines = [""] if file.suffix in _TABLE_SUFFIXES else text_lines(file)
    if epw.looks_like_epw(lines):
        kind = "EPW"
        observations = epw.read_epw(lines, file.name, year)
    elif aermet.looks_like_aermet(lines):
        kind = "AERMET"
        observations = aermet.read_aermet(lines, file.name)
    elif isc.looks_like_isc(lines):
        kind = "ISC"
        observations = Observations(file.name, isc.read_isc(lines, file.name))
    else:
        observations, signs = read_station_table(file, spec, zone, year, with_pressure)
        return WeatherFile(_positioned(observations, spec), spec, file, signs=signs)
    if idle_keys := spec.model_fields_set & _TABLE_KEYS:
        key = min(idle_keys).replace("constants", "set")
        raise InputError(f"{file.name}: is an {kind} file, so {key}: has no effect. Remove it.")
    stated_h = observations.utc_offset_h if spec.timezone is None else _configured_offset_h(spec)
    first_hour = observations.hours.index[0]
    observations = in_standard_time(observations, stated_h, zone)
    facts = {"file": file.name, "format": kind, "sha256": file.checksum()}
    diagnostics.record_input(facts | {"rows_used": len(observations.hours)})
    aermet_lines = lines if kind == "AERMET" else []
    shift = observations.hours.index[0] - first_hour
    return WeatherFile(_positioned(observations, spec), spec, file, aermet_lines, shift)


def read_station_files(
    spec: WeatherSpec, zone: str | None, year: int | None
) -> list[list[WeatherFile]]:
    """Read all the files. Those with the same position, or with none, are of one station."""
    problems = Problems()
    with_pressure = "aermod" in (spec.formulation, spec.model)
    stations: list[list[WeatherFile]] = []
    for entry in spec.met:
        with problems.collect():
            is_zipped = any(".zip" in pattern.text.lower() for pattern in entry.file)
            for file in find_files(entry.file, _SUFFIXES if is_zipped else None):
                _add_to_station(_read_file(file, entry, year, zone, with_pressure), stations)
    for first, *_ in stations:
        if len(stations) > 1 and np.isnan(first.observations.lon):
            problems.add(f"{first.file.name}: is one of several stations. Add its lon: and lat:.")
    problems.raise_any()
    return [_with_hours_aligned(files) for files in stations]


def _add_to_station(file: WeatherFile, stations: list[list[WeatherFile]]) -> None:
    for files in stations:
        if np.allclose(file.position, files[0].position, 0, _SAME_PLACE_DEG, equal_nan=True):
            files.append(file)
            return
    stations.append([file])


def _with_hours_aligned(files: Sequence[WeatherFile]) -> list[WeatherFile]:
    """One station's files, with its tables indexed by the start of each hour as the others are."""
    station_signs = [file.signs for file in files if file.signs]
    aligned = []
    for file in files:
        observations = file.observations
        if file.signs:
            observations = by_start_of_hour(observations, file.signs, station_signs)
        aligned.append(replace(file, observations=observations))
    return aligned


def _profile_files(files: Sequence[WeatherFile]) -> list[InputFile]:
    """The profile files that the config names, or else those beside the surface files.

    The result is empty if any surface file has none.
    """
    profiles: list[InputFile] = []
    for index, surface in enumerate(files):
        pattern = surface.spec.pfl
        if pattern and any(earlier.spec is surface.spec for earlier in files[:index]):
            continue
        if not pattern:
            beside = (surface.file.path.with_suffix(suffix) for suffix in (".pfl", ".PFL"))
            pattern = next((Pattern(p.name, p.parent) for p in beside if p.is_file()), None)
        if not pattern:
            return []
        profiles += find_files([pattern], None)
    return profiles


def aermet_files_of(files: Sequence[WeatherFile], name: str) -> AermetFiles:
    """The text of a station's surface and profile files, if it has no other files."""
    if not all(file.aermet_lines for file in files):
        return AermetFiles()
    if len({file.shift for file in files}) > 1:
        raise InputError(f"{name}: its files differ in timezone. Give the station one.")
    profiles = []
    for file in _profile_files(files):
        profiles.append((file.name, text_lines(file)))
        diagnostics.record_input({"file": file.name, "format": "AERMET", "sha256": file.checksum()})
    surface = [line for file in files for line in file.aermet_lines]
    return AermetFiles(surface, profiles, files[0].shift)
