"""ISC ASCII weather files, and the dates and checks that the other formats share with them."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from gridemis.errors import InputError, at_rows
from gridemis.meteorology.boundary_layer import MOST_STABLE_CLASS, NEUTRAL_CLASS
from gridemis.meteorology.hourly import BASIC, SURFACE, Weather
from gridemis.read import fortran

# ISCST3's default format: the year, month, day and hour, and then the columns BASIC and SURFACE.
FORMAT = "(4I2,2F9.4,F6.1,I2,2F7.1,F9.4,F10.1,F8.4,I4,F7.2)"
_DATE_FIELDS = 4
# The number that the files we write give their station.
STATION = 99999
# As in ISCST3, a year of two digits lies from 1950 to 2049.
FIRST_YEAR = 1950
_HEADER = re.compile(r"\s*(\d{1,99})[\s,]+(\d+)[\s,]+(\d{1,99})[\s,]+(\d+)[\s,]*")
_HOUR_LINE = re.compile(r"[ \d]{8}[ \d.-]{18}")
# Outside these a value is a code for "missing". Rain below zero would add to the plume.
_SURFACE_RANGES = {"ustar_m_s": (0, 90), "roughness_m": (1e-6, 100), "rain_mm_h": (0, 9000)}
# Any longer Monin-Obukhov length is just as neutral.
_LONGEST_READ_OBUKHOV_M = 1e8
_LONGEST_WRITTEN_OBUKHOV_M = 99_999
# What is written where a value is missing. The other columns get 0.
_FILL_VALUES = {
    "speed_m_s": -9,
    "air_k": 293,
    "stability": NEUTRAL_CLASS,
    "ustar_m_s": 0.1,
    "obukhov_m": 9999,
    "roughness_m": 0.1,
}


def looks_like_isc(lines: Sequence[str]) -> bool:
    """Whether the lines begin as an ISC weather file does."""
    return len(lines) > 1 and bool(_HEADER.fullmatch(lines[0]) or _HOUR_LINE.match(lines[1]))


def stations_of(lines: Sequence[str]) -> tuple[int, int] | None:
    """The numbers of the surface and the upper-air station, if the file has a header."""
    header = _HEADER.fullmatch(lines[0])
    return (int(header[1]), int(header[3])) if header else None


def hour_starts(
    year: np.ndarray,
    month: np.ndarray,
    day: np.ndarray,
    hour: np.ndarray,
    rows: Sequence[int],
    name: str,
    first_year: int = FIRST_YEAR,
) -> pd.DatetimeIndex:
    """The start of each hour, where hours are numbered 1 to 24.

    A year of two digits lies in the hundred years from ``first_year``. ``rows`` and ``name`` say
    where each date stands, for errors.
    """
    year = np.where((year >= 0) & (year < 100), first_year + (year - first_year) % 100, year)
    is_sound = (year > 1900) & (year < 2200) & (hour >= 1) & (hour <= 24)
    is_sound &= (np.mod([year, month, day, hour], 1) == 0).all(axis=0)
    is_sound &= (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    months = np.where(is_sound, (year - 1970) * 12 + month - 1, 0).astype(int).astype("M8[M]")
    days = months.astype("M8[D]") + np.where(is_sound, day - 1, 0).astype(int)
    if (is_wrong := ~is_sound | (days.astype("M8[M]") != months)).any():
        raise InputError(
            f"{at_rows(name, np.array(rows)[is_wrong].tolist())}: has no year, month, day and "
            "hour from 1 to 24. Check that its columns are in place."
        )
    starts = pd.DatetimeIndex(days + (hour - 1).astype(int).astype("m8[h]"))
    refuse_repeated_hours(starts, rows, name)
    return starts


def refuse_repeated_hours(times: pd.DatetimeIndex, rows: Sequence[int], name: str) -> None:
    """Refuse a file that has some hour twice."""
    if (is_repeated := times.duplicated()).any():
        raise InputError(
            f"{at_rows(name, np.array(rows)[is_repeated].tolist())}: the hour from "
            f"{times[is_repeated][0]:%Y-%m-%d %H:%M} is given again. Keep one row for each hour; "
            "of several stations, keep one with where:. If the clocks went back then, add "
            "timezone: beside file:."
        )


def count_words(line: str) -> int:
    """The number of fields in a line whose fields are separated by spaces."""
    return len(line.split())


def free_numbers(
    lines: Sequence[str], rows: Sequence[int], count: int, name: str, optional_from: int = -1
) -> np.ndarray:
    """The first so many fields × the rows, where blanks or commas divide them. Absent ones are NaN.

    From the field ``optional_from`` on, if that is given, a word counts as absent.
    """
    body = [lines[row - 1] for row in rows]
    # Files as programs write them are read four times as fast in this way.
    with suppress(ValueError):
        values = np.loadtxt(body, usecols=range(count), comments=None, ndmin=2).T
        if (abs(values) < fortran.LARGEST).all():
            return values
    columns = fortran.free_columns(body, count)
    if optional_from >= 0:
        for texts in columns[optional_from:]:
            texts[:] = ["" if text[:1].isalpha() else text for text in texts]
    return np.array([fortran.numbers(texts, rows, name) for texts in columns])


def _plain_numbers(body: Sequence[str], fields: Sequence[fortran.FormatField]) -> np.ndarray:
    """Fields × rows, read all at once. A ValueError says that some field needs more care."""
    width = max(field.start + field.width for field in fields)
    characters = np.array(body, f"S{width}").view(np.uint8).reshape(len(body), width)
    comma = np.full((len(body), 1), ord(","), np.uint8)
    pieces = []
    for field in fields:
        piece = characters[:, field.start : field.start + field.width]
        if field.kind != "I" and field.decimals and (piece == ord(".")).sum() != len(body):
            raise ValueError("A decimal point is implied.")
        pieces += [piece, comma]
    table = np.hstack(pieces[:-1])
    texts = table.view(f"S{table.shape[1]}").ravel().tolist()
    values = np.loadtxt(texts, delimiter=",", comments=None, ndmin=2).T
    if values.shape != (len(fields), len(body)) or not (abs(values) < fortran.LARGEST).all():
        raise ValueError("A field holds a comma, or no finite number.")
    return values


def _fixed_numbers(
    body: Sequence[str], rows: Sequence[int], fields: Sequence[fortran.FormatField], name: str
) -> list[np.ndarray]:
    """The numbers in some fields of a Fortran format. Those that no line reaches are left out."""
    longest = max(map(len, body))
    fields = [field for field in fields if field.start < longest]
    # Files as programs write them are read four times as fast in this way.
    with suppress(ValueError):
        return list(_plain_numbers(body, fields))
    return [
        fortran.numbers(field.texts(body), rows, name, 0 if field.kind == "I" else field.decimals)
        for field in fields
    ]


def check_last_line(
    lines: Sequence[str], rows: Sequence[int], name: str, length: Callable[[str], int]
) -> None:
    """Refuse a file whose last line has no line break and is shorter than every other.

    ``rows`` are the numbers of the lines of data.
    """
    if len(rows) > 1 and rows[-1] == len(lines):
        *others, last = (length(lines[row - 1]) for row in rows)
        if last < min(others):
            raise InputError(f"{name}: is cut short in row {rows[-1]}. Copy it again.")


def _without_missing_codes(hours: pd.DataFrame) -> pd.DataFrame:
    """The hours, with no speed in those that ISCST3 takes as missing."""
    mixing_heights = hours[["rural_lid_m", "urban_lid_m"]]
    is_sound = hours["speed_m_s"].between(0, 90, "left") & hours["flow_deg"].between(0, 360)
    is_sound &= hours["stability"].isin(range(1, 9)) & hours["air_k"].between(0, 900, "right")
    is_sound &= ((mixing_heights > -90) & (mixing_heights <= 90_000)).all(axis=1)
    surface = {
        column: hours[column].where(hours[column].between(low, high))
        for column, (low, high) in _SURFACE_RANGES.items()
    }
    return hours.assign(
        speed_m_s=hours["speed_m_s"].where(is_sound | (hours["speed_m_s"] == 0)),
        stability=hours["stability"].clip(1, MOST_STABLE_CLASS),
        obukhov_m=hours["obukhov_m"].clip(-_LONGEST_READ_OBUKHOV_M, _LONGEST_READ_OBUKHOV_M),
        **surface,
    )


def read_isc(
    lines: Sequence[str], name: str, form: str = FORMAT, first_year: int = FIRST_YEAR
) -> pd.DataFrame:
    """The file's hours, as `Weather.of` takes them. ``form`` is a Fortran format, or FREE."""
    rows = [n for n, line in enumerate(lines, 1) if line.strip() and not _HEADER.fullmatch(line)]
    if not rows:
        raise InputError(f"{name}: holds no hours. Name an ISC weather file.")
    check_last_line(lines, rows, name, count_words if form == "FREE" else len)
    body = [lines[row - 1] for row in rows]
    columns = [*BASIC, *SURFACE]
    field_count = _DATE_FIELDS + len(columns)
    if form == "FREE":
        values = list(free_numbers(lines, rows, field_count, name))
    else:
        values = _fixed_numbers(body, rows, fortran.format_fields(form, name)[:field_count], name)
    values += [np.full(len(body), np.nan)] * (field_count - len(values))
    year, month, day, hour, *weather = values
    starts = hour_starts(year, month, day, hour, rows, name, first_year)
    hours = pd.DataFrame(dict(zip(columns, weather, strict=True)), starts)
    if (is_short := hours[BASIC].isna().any(axis=1).to_numpy()).any():
        raise InputError(
            f"{at_rows(name, np.array(rows)[is_short].tolist())}: lacks wind, temperature, class "
            "or a mixing height. Check that its columns are in place."
        )
    return _without_missing_codes(hours).sort_index()


def write_isc(weather: Weather, path: Path) -> None:
    """Write the weather in FORMAT. A missing hour gets a speed of −9, which MSGPRO skips."""
    hours = weather.hours.assign(speed_m_s=weather.hours["speed_m_s"].where(weather["in_period"]))
    hours = hours[[*BASIC, *SURFACE]].fillna(_FILL_VALUES).fillna(0)
    longest_m = _LONGEST_WRITTEN_OBUKHOV_M
    hours["obukhov_m"] = hours["obukhov_m"].clip(-longest_m, longest_m)
    year = weather.times[0].year % 100
    lines = [f"{STATION:6d} {year:6d} {STATION:6d} {year:6d}"]
    for hour in hours.itertuples():
        start = hour.Index
        lines.append(
            f"{start.year % 100:02d}{start.month:2d}{start.day:2d}{start.hour + 1:2d}"
            f"{hour.flow_deg:9.4f}{hour.speed_m_s:9.4f}{hour.air_k:6.1f}{hour.stability:2.0f}"
            f"{hour.rural_lid_m:7.1f}{hour.urban_lid_m:7.1f}{hour.ustar_m_s:9.4f}"
            f"{hour.obukhov_m:10.1f}{hour.roughness_m:8.4f}{hour.rain_code:4.0f}"
            f"{hour.rain_mm_h:7.2f}"
        )
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(lines) + "\n", encoding="ascii")
