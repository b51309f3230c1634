"""The times of a netCDF variable: by CF, by WRF's Times, or by the I/O API's TFLAG."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridemis import diagnostics
from gridemis.constants import SECONDS_PER_HOUR
from gridemis.errors import InputError
from gridemis.messages import message
from gridemis.read.netcdf import cf
from gridemis.read.parse.units import unit_named

_EPOCH = np.datetime64("2000-01-01T00:00:00")
_SINCE_EPOCH = "seconds since 2000-01-01"
_HOUR = np.timedelta64(1, "h")
_MEAN_MONTH_H = 365.25 * 24 / 12
_SAME_CALENDARS = {
    "": "standard",
    "gregorian": "standard",
    "proleptic_gregorian": "standard",
    "365_day": "noleap",
    "366_day": "all_leap",
}
# The offset after a time of day, as in CF's own example "1992-10-8 15:15:42.5 -6:00" (4.4).
_OFFSET = re.compile(r"(.*\d:[\d:.]+)\s*(?:UTC|GMT)?\s*([+-])(\d{1,2}):?(\d\d)?", re.IGNORECASE)


@dataclass(frozen=True)
class TimeAxis:
    """The time of each step of a variable, in the order of ``np.ndindex`` over its dimensions.

    hours: the hours since 2000-01-01 UTC.
    calendar: CF's name for the calendar. With None, the hours count from an unknown moment, so two
        files cannot be compared.
    lengths_h: the length of each step, if the file states its bounds.
    """

    hours: np.ndarray
    calendar: str | None = "standard"
    lengths_h: np.ndarray | None = None


def _of_ioapi(dataset: Any, where: str) -> TimeAxis | None:
    """Read TFLAG, which holds YYYYDDD and HHMMSS. A file that holds for all time has zeros."""
    dates, clocks = cf.read_values(dataset["TFLAG"], (slice(None), 0), where)[0].T.astype(int)
    is_written = (dates > 0) & (dates % 1000 > 0)
    if not is_written.any():
        return None
    years = (np.where(is_written, dates // 1000, 2000) - 1970).astype("datetime64[Y]")
    hours = (years.astype("datetime64[s]") - _EPOCH) / _HOUR + (dates % 1000 - 1) * 24
    hours += clocks // 10_000 + clocks // 100 % 100 / 60 + clocks % 100 / SECONDS_PER_HOUR
    return TimeAxis(np.where(is_written, hours, np.nan))


def _of_wrf(dataset: Any) -> TimeAxis | None:
    """Read Times, which holds text such as 2021-01-01_00:00:00."""
    variable = dataset["Times"]
    variable.set_auto_chartostring(False)
    texts = [row.tobytes().decode("latin-1").strip("\0 ") for row in variable[:]]
    try:
        moments = np.array([text.replace("_", "T") for text in texts], "datetime64[s]")
    except ValueError:
        return None
    return None if np.isnat(moments).all() else TimeAxis((moments - _EPOCH) / _HOUR)


def _hours(values: np.ndarray, units: str, calendar: str) -> np.ndarray:
    """Convert values in units such as "days since 2021-01-01 00:00 +8:00" to hours."""
    import netCDF4  # Slow to import, and most runs read no such file.

    period, origin = re.split(r"\s+since\s+", units, maxsplit=1, flags=re.IGNORECASE)
    offset_h = 0.0
    # The library passes over an offset whose hour has one digit.
    if match := _OFFSET.fullmatch(origin):
        origin = match[1]
        offset_h = float(f"{match[2]}1") * (int(match[3]) + int(match[4] or 0) / 60)
    months_each = {"month": 1, "year": 12}.get(period.lower().removesuffix("s"))
    if months_each and calendar != "360_day":
        # The library refuses months, whose lengths differ. Their writers mean calendar months.
        months, fractions = np.divmod(values * months_each, 1)
        [start] = np.asarray(netCDF4.num2date([0], f"days since {origin}", calendar))
        years, months = np.divmod(start.month - 1 + months.astype(int), 12)
        dates = [
            start.replace(year=start.year + year, month=month + 1)
            for year, month in zip(years.tolist(), months.tolist(), strict=True)
        ]
        offset_h = offset_h - fractions * _MEAN_MONTH_H
    else:
        dates = list(np.asarray(netCDF4.num2date(values, f"{period} since {origin}", calendar)))
    seconds = np.asarray(netCDF4.date2num(dates, _SINCE_EPOCH, calendar), float)
    return seconds / SECONDS_PER_HOUR - offset_h


def _dated_coordinate(variable: Any, dimensions: Sequence[Any]) -> Any:
    """Return the variable that dates each step. It may be a scalar, or span two dimensions."""
    names = {dimension.name for dimension in dimensions}
    varying = {dimension.name for dimension in dimensions if len(dimension) > 1}
    groups = [variable.group(), *(dimension.group() for dimension in dimensions)]
    candidates = [
        other
        for group in groups
        for other in group.variables.values()
        if " since " in cf.text_of(other, "units").lower()
        and cf.is_numeric(other)
        and varying <= set(other.dimensions) <= names
    ]
    for candidate in candidates:
        if cf.text_of(candidate, "standard_name") == "time":
            return candidate
    for candidate in candidates:
        # Many files may share the start of one forecast.
        is_start = cf.text_of(candidate, "standard_name") == "forecast_reference_time"
        if varying or (not is_start and (candidate.ndim or candidate.name.lower() == "time")):
            return candidate
    return None


def _of_coordinate(coordinate: Any, dimensions: Sequence[Any], where: str) -> TimeAxis | None:
    """Read a CF time coordinate, or return None with a warning if its units make no sense."""
    units = cf.text_of(coordinate, "units")
    calendar = cf.text_of(coordinate, "calendar").lower() or "standard"
    names = [dimension.name for dimension in dimensions]
    order = np.argsort([names.index(name) for name in coordinate.dimensions]).tolist()
    values = cf.coordinate_values(coordinate, where).transpose(order).ravel()
    bounds = cf.bounds_of(coordinate, where) if coordinate.ndim < 2 else None
    if np.isnan(values).all():
        return None
    hours = np.full(len(values), np.nan)
    lengths_h = None
    try:
        with warnings.catch_warnings(action="ignore"):
            hours[np.isfinite(values)] = _hours(values[np.isfinite(values)], units, calendar)
            if bounds is not None:
                lengths_h = np.ptp(_hours(bounds.ravel(), units, calendar).reshape(-1, 2), axis=1)
    except (ValueError, OverflowError, TypeError):
        diagnostics.warn(
            message("read.times_unreadable", where=where, units=units, calendar=calendar)
        )
        return None
    if coordinate.dtype == np.float32:
        # Single precision holds a time in days to a few seconds at best.
        hours = np.round(hours * 60) / 60
    return TimeAxis(hours, _SAME_CALENDARS.get(calendar, calendar), lengths_h)


def _undated(dimensions: Sequence[Any], where: str) -> TimeAxis | None:
    """Read a coordinate that gives plain hours or days, as a forecast's period does."""
    varying = [dimension for dimension in dimensions if len(dimension) > 1]
    coordinate = cf.coordinate_of(varying[0]) if len(varying) == 1 else None
    unit = unit_named(cf.text_of(coordinate, "units"))
    if unit is None or not unit.converts_to("h"):
        return None
    return TimeAxis(unit.convert(cf.coordinate_values(coordinate, where), "h"), calendar=None)


def times_of(dataset: Any, variable: Any, dimensions: Sequence[Any], where: str) -> TimeAxis | None:
    """Return the times along a variable's time dimensions, or None if the file states none."""
    names = tuple(dimension.name for dimension in dimensions)
    flags = dataset.variables.get("TFLAG")
    texts = dataset.variables.get("Times")
    if flags is not None and flags.dimensions[:1] == names and flags.shape[2:] == (2,):
        times = _of_ioapi(dataset, where)
    elif texts is not None and texts.dimensions[:-1] == names and texts.dtype == "S1":
        times = _of_wrf(dataset)
    elif (coordinate := _dated_coordinate(variable, dimensions)) is not None:
        times = _of_coordinate(coordinate, dimensions, where)
    else:
        times = _undated(dimensions, where)
    if times is not None and np.isnan(times.hours).any():
        raise InputError(
            f"{where}: is cut short: step {np.isnan(times.hours).argmax() + 1} has no time. "
            "Run the model again, or leave the file out."
        )
    return times
