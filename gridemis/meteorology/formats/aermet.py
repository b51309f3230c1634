"""AERMET's surface file, which together with its profile file is AERMOD's weather."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridemis.errors import InputError, at_rows, counted
from gridemis.messages import message
from gridemis.meteorology import boundary_layer
from gridemis.meteorology.formats.aermet_profile import read_profile
from gridemis.meteorology.formats.isc import (
    FIRST_YEAR,
    STATION,
    check_last_line,
    count_words,
    free_numbers,
    hour_starts,
)
from gridemis.meteorology.hourly import ADJUSTED_USTAR, LEVEL, Weather, WeatherNote
from gridemis.meteorology.preprocess import Observations


class Field(NamedTuple):
    """One field of a surface file: its width, its decimals, and its code for a missing value."""

    width: int
    decimals: int
    missing: float

    @property
    def form(self) -> str:
        """How it is written, for Python's % operator."""
        return f"%{self.width}.{self.decimals}f"


# A line begins with the year, the month, the day, the day of the year and the hour.
_DATE_FIELDS = 5
# The fields that follow, each under its column of `Weather`. In the file, flow_deg's field is the
# direction that the wind blows from.
FIELDS = {
    "heat_w_m2": Field(6, 1, -999),
    "ustar_m_s": Field(6, 3, -9),
    "wstar_m_s": Field(6, 3, -9),
    "gradient_k_m": Field(6, 3, -9),
    "convective_lid_m": Field(5, 0, -999),
    "mechanical_lid_m": Field(5, 0, -999),
    "obukhov_m": Field(8, 1, -99_999),
    "roughness_m": Field(7, 4, 0.1),
    "bowen": Field(6, 2, -9),
    "albedo": Field(6, 2, -9),
    "speed_m_s": Field(7, 2, 999),
    "flow_deg": Field(6, 1, 999),
    "wind_height_m": Field(6, 1, -9),
    "air_k": Field(6, 1, 999),
    "air_height_m": Field(6, 1, -9),
    "rain_code": Field(5, 0, 9999),
    "rain_mm_h": Field(6, 2, 0),
    "humidity_percent": Field(6, 0, 999),
    "pressure_hpa": Field(6, 0, 99_999),
    "cloud_tenths": Field(5, 0, 99),
}
# Older files end before this field, or have flags in its place.
_FIRST_OPTIONAL = _DATE_FIELDS + list(FIELDS).index("rain_code")
_CONVECTIVE = ["wstar_m_s", "gradient_k_m", "convective_lid_m"]
# The on-site station's id in the files that gridemis makes without a sounding.
OUR_STATION_ID = "GRIDEMIS"
_POSITION = re.compile(r"\s*(\d+\.?\d*)([NS])\s+(\d+\.?\d*)([EW])", re.IGNORECASE)
# Anemometer heights that differ by more than this get a warning.
_SAME_HEIGHT_M = 0.5
# Outside these ranges a value is a code for "missing", but its hour is not missing.
_RANGES = {
    "wind_height_m": (0.1, 999),
    "air_height_m": (0.1, 999),
    "rain_mm_h": (0, np.inf),
    "humidity_percent": (0, 999),
    "pressure_hpa": (0, 9999),
    "cloud_tenths": (0, 99),
}
# AERMOD has no upper limit for these, but AERMET cannot write so large a value in its columns.
_IMPOSSIBLE_FROM = {
    "wstar_m_s": ("convective velocity", 100),
    "gradient_k_m": ("temperature gradient", 100),
    "roughness_m": ("roughness length", 100),
}
# The options of the header that change AERMOD's equations.
_DECIDING_OPTIONS = {ADJUSTED_USTAR, "BULKRN"}


def looks_like_aermet(lines: Sequence[str]) -> bool:
    """Whether the first line is the header of a surface file."""
    return "VERSION" in lines[0].upper() and "_ID" in lines[0].upper()


def stations_of(header: str) -> list[str]:
    """The numbers of the surface and the upper-air station."""
    matches = (re.search(rf"{key}_ID: *(\d+)", header) for key in ("SF", "UA"))
    return [match[1] if match else str(STATION) for match in matches]


def day_of(line: str) -> tuple[int, ...]:
    """A line's year in two digits, month and day."""
    return tuple(int(word) % 100 for word in line.split()[:3] if word.isdecimal())


def _position_in(header: str) -> tuple[float, float]:
    """The longitude and the latitude, or NaN."""
    position = _POSITION.match(header.upper())
    if not position:
        return np.nan, np.nan
    lat = float(position[1]) * (1 if position[2] == "N" else -1)
    lon = float(position[3]) * (1 if position[4] == "E" else -1)
    return lon, lat


def _version_and_options(lines: Sequence[str], name: str) -> tuple[str, frozenset[str]]:
    """What the header states. Files that were joined into one have several, which must agree."""
    headers = [line.upper() for line in lines if "VERSION" in line.upper()]
    if not headers:
        raise InputError(f"{name}: has no header with a VERSION. Name AERMET's surface file.")
    for option in sorted(_DECIDING_OPTIONS):
        if len({option in header for header in headers}) > 1:
            raise InputError(f"{name}: only some hours were made with {option}. Make all alike.")
    version, *options = headers[0].partition("VERSION")[2].lstrip(": ").split() or [""]
    options += [word for word in (*_DECIDING_OPTIONS, OUR_STATION_ID) if word in headers[0]]
    return version, frozenset(options)


def _read_fields(lines: Sequence[str], name: str, first_year: int) -> pd.DataFrame:
    """The FIELDS as they are written, by the start of each hour."""
    rows = [n for n, line in enumerate(lines, 1) if line.strip() and "VERSION" not in line.upper()]
    if not rows:
        raise InputError(f"{name}: holds no hours. Run AERMET again.")
    check_last_line(lines, rows, name, count_words)
    count = _DATE_FIELDS + len(FIELDS)
    year, month, day, _, hour, *values = free_numbers(lines, rows, count, name, _FIRST_OPTIONAL)
    fields = dict(zip(FIELDS, values, strict=True))
    if (is_short := np.isnan(fields["air_k"])).any():
        where = at_rows(name, np.array(rows)[is_short].tolist())
        raise InputError(f"{where}: ends before the temperature. Name AERMET's surface file.")
    is_used = _is_sound(fields)
    for column, (what, most) in _IMPOSSIBLE_FROM.items():
        is_read = is_used & (fields["obukhov_m"] < 0) if column in _CONVECTIVE else is_used
        if (is_wrong := is_read & (fields[column] >= most)).any():
            where = at_rows(name, np.array(rows)[is_wrong].tolist())
            raise InputError(f"{where}: its {what} is impossible. Check that no field is lacking.")
    return pd.DataFrame(fields, hour_starts(year, month, day, hour, rows, name, first_year))


def _is_sound(fields: Mapping[str, np.ndarray]) -> np.ndarray:
    """Whether each hour is neither calm nor missing, by AERMOD's own limits."""
    has_convection = (fields["convective_lid_m"] >= 0) & (fields["convective_lid_m"] <= 90_000)
    has_convection &= fields["wstar_m_s"] >= 0
    is_sound = (fields["speed_m_s"] > 0) & (fields["speed_m_s"] < 90)
    is_sound &= (fields["flow_deg"] > -9) & (fields["flow_deg"] <= 900)
    is_sound &= (fields["air_k"] > 0) & (fields["air_k"] <= 900)
    is_sound &= (fields["ustar_m_s"] >= 0) & (fields["ustar_m_s"] < 9)
    is_sound &= (fields["mechanical_lid_m"] >= 0) & (fields["mechanical_lid_m"] <= 90_000)
    is_sound &= fields["obukhov_m"] >= -99_990
    return is_sound & ((fields["obukhov_m"] >= 0) | has_convection)


def hours_of(table: pd.DataFrame) -> pd.DataFrame:
    """The FIELDS of a surface file as `Weather.of` takes them.

    For ISCST3's plume, the class is Golder's, and in unstable air the lid is the higher of the two.
    """
    fields = dict(zip(table.columns, table.to_numpy(float).T, strict=True))
    # The class is found from 1/L, so L must not be 0.
    obukhov_m = np.where(abs(fields["obukhov_m"]) < 1e-6, 1, fields["obukhov_m"])
    higher_m = np.maximum(fields["convective_lid_m"], fields["mechanical_lid_m"])
    lid_m = np.where(obukhov_m < 0, higher_m, fields["mechanical_lid_m"])
    columns = fields | {
        "flow_deg": (fields["flow_deg"] + 180) % 360,
        "stability": boundary_layer.golder_class(obukhov_m, fields["roughness_m"]),
        "rural_lid_m": lid_m,
        "urban_lid_m": lid_m,
        "obukhov_m": obukhov_m,
        "rain_code": np.zeros(len(table)),
    }
    for column in _CONVECTIVE:
        columns[column] = np.where(obukhov_m < 0, fields[column], np.nan)
    for column, (low, high) in _RANGES.items():
        is_known = (fields[column] >= low) & (fields[column] < high)
        columns[column] = np.where(is_known, fields[column], np.nan)
    values = np.where(_is_sound(fields), list(columns.values()), np.nan)
    values[list(columns).index("speed_m_s"), fields["speed_m_s"] == 0] = 0
    return pd.DataFrame(values.T, table.index, list(columns)).sort_index()


def read_aermet(lines: Sequence[str], name: str, first_year: int = FIRST_YEAR) -> Observations:
    """Read a surface file. Two-digit years count from ``first_year``."""
    hours = hours_of(_read_fields(lines, name, first_year))
    lon, lat = _position_in(lines[0])
    return Observations(name, hours, lon, lat, anemometer_m=hours["wind_height_m"].median())


def notes_for_iscst3(hours: pd.DataFrame, anemometer_m: float) -> list[WeatherNote]:
    """How the hours of a surface file serve ISCST3's plume, which has one height for the wind."""
    notes = [WeatherNote(message("meteorology.class_by_golder"))]
    if hours["wind_height_m"].max() - hours["wind_height_m"].min() > _SAME_HEIGHT_M:
        text = message("meteorology.anemometer_varies", height_m=anemometer_m)
        notes.append(WeatherNote(text, is_warning=True))
    return notes


def one_level(weather: Weather) -> pd.DataFrame:
    """The levels of a station that has no mast: its wind and temperature, at the wind's height."""
    hours = weather.hours[weather.valid]
    return hours.assign(height_m=hours["wind_height_m"]).reindex(columns=LEVEL)


def with_levels(
    weather: Weather, surface_lines: Sequence[str], levels: pd.DataFrame, profile_name: str
) -> Weather:
    """The weather of a surface file with its header and its levels, as AERMOD's plume needs it."""
    version, options = _version_and_options(surface_lines, weather.name)
    hours = weather.hours[weather.valid]
    has_no_height = hours[["wind_height_m", "air_height_m"]].isna().any(axis=1)
    faults = [
        (weather.name, has_no_height, "the height of the wind or of the temperature"),
        (profile_name, ~hours.index.isin(levels.index), "the levels"),
    ]
    for name, is_lacking, what in faults:
        if is_lacking.any():
            raise InputError(
                f"{name}: lacks {what} in {counted(is_lacking.sum(), 'hour')}, the first from "
                f"{hours.index[is_lacking][0]:%Y-%m-%d %H:%M}. Give both files of one AERMET run."
            )
    has_turbulence = levels[["sigma_theta_deg", "sigma_w_m_s"]].notna().any(axis=None)
    if ADJUSTED_USTAR in options and has_turbulence:
        raise InputError(
            f"{profile_name}: has measured turbulence, which AERMOD does not allow with the "
            f"{ADJUSTED_USTAR} of {weather.name}. Run AERMET again without one of the two."
        )
    return replace(weather, levels=levels, aermet_version=version, aermet_options=options)


def with_profile(
    observations: Observations,
    surface_lines: Sequence[str],
    profile_lines: Sequence[str],
    profile_name: str,
    first_year: int = FIRST_YEAR,
) -> Weather:
    """AERMOD's weather, from what `read_aermet` made of a surface file, and its profile file."""
    levels = read_profile(profile_lines, profile_name, first_year)
    weather = observations.as_weather(observations.hours)
    return with_levels(weather, surface_lines, levels, profile_name)


def read_aermet_files(
    surface_lines: Sequence[str],
    surface_name: str,
    profile_lines: Sequence[str],
    profile_name: str,
    elevation_m: float = 0.0,
) -> Weather:
    """Read AERMOD's weather as it is, from a surface file and its profile file."""
    observations = replace(read_aermet(surface_lines, surface_name), elevation_m=elevation_m)
    return with_profile(observations, surface_lines, profile_lines, profile_name)
