"""EnergyPlus weather (EPW) files."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from gridemis.constants import KELVIN_AT_0_C, PA_PER_HPA
from gridemis.errors import InputError
from gridemis.meteorology.formats.isc import check_last_line, hour_starts
from gridemis.meteorology.preprocess import Observations
from gridemis.meteorology.typical_year import common_year, declares_typical_year, typical_year_note
from gridemis.read import fortran

_FIELD_COUNT = 35
# Each item's field, counted from 0, and the value from which it is missing.
_ITEMS = {
    "temperature": (6, 99.9),
    "pressure": (9, 999_999),
    "radiation": (13, 9999),
    "wind_direction": (20, 999),
    "wind_speed": (21, 999),
    "cloud": (22, 99),
    "opaque_cloud": (23, 99),
    "ceiling": (25, 99_999),
    "rain": (33, 999),
}
_LARGEST_UTC_OFFSET_H = 14
# An elevation outside this range is a code for "missing".
_ELEVATION_RANGE_M = (-500, 6000)


def looks_like_epw(lines: Sequence[str]) -> bool:
    """Whether the first line is that of an EPW file."""
    return lines[0].upper().startswith("LOCATION,")


def _refuse_if_cut_short(
    lines: Sequence[str], rows: Sequence[int], last_month: float, last_day: float, name: str
) -> None:
    """Refuse a file that ends within a line, or before the last day that its header states."""
    check_last_line(lines, rows, name, lambda line: line.count(","))
    header = lines[: rows[0]]
    period = next((line for line in header if line.upper().startswith("DATA PERIODS")), "")
    if ends := re.findall(r"(\d\d?)/ ?(\d\d?)", period)[1:]:
        month, day = map(int, ends[-1])
        is_last_hour = lines[rows[-1] - 1].split(",")[3].strip() == "24"
        if (last_month, last_day) < (month, day) or not is_last_hour:
            raise InputError(
                f"{name}: is cut short at row {rows[-1]}, since its header says that it runs to "
                f"the end of {month}/{day}. Fetch the EPW file again, or correct DATA PERIODS."
            )


def read_epw(lines: Sequence[str], name: str, year: int | None) -> Observations:
    """Read an EPW file. A typical year's months are all put in one year, if possible ``year``."""
    rows = [n for n, line in enumerate(lines, 1) if line.strip()[:1].isdigit()]
    location = [text.strip() for text in lines[0].rstrip(", ").split(",")[-4:]]
    if not rows or len(location) < 4:
        raise InputError(f"{name}: has no LOCATION or no hours. Fetch the EPW file again.")
    lat, lon, offset_h = fortran.numbers(location[:3], [1, 1, 1], name)
    elevation_m = float(pd.to_numeric(location[3], errors="coerce"))
    if not _ELEVATION_RANGE_M[0] <= elevation_m <= _ELEVATION_RANGE_M[1]:
        elevation_m = np.nan
    if abs(offset_h) > _LARGEST_UTC_OFFSET_H:
        raise InputError(f"{name}, row 1: {offset_h:g} is no time zone. Give the hours from UTC.")
    fields_by_row = [lines[row - 1].split(",") + [""] * _FIELD_COUNT for row in rows]

    def column(index: int) -> np.ndarray:
        return fortran.numbers([fields[index].strip() for fields in fields_by_row], rows, name)

    years = column(0)
    months = column(1)
    days = column(2)
    _refuse_if_cut_short(lines, rows, months[-1], days[-1], name)
    is_declared = declares_typical_year([name, *lines[0].split(",")])
    notes = []
    if typical_year := common_year(years, months, days, year, is_declared):
        years = np.full(len(rows), typical_year)
        notes.append(typical_year_note(typical_year))
    hours = pd.DataFrame(index=hour_starts(years, months, days, column(3), rows, name))
    for item, (index, missing_code) in _ITEMS.items():
        values = column(index)
        hours[item] = np.where(values < missing_code, values, np.nan)
    hours["temperature"] += KELVIN_AT_0_C
    hours["pressure"] = hours["pressure"].where(hours["pressure"] > 0) / PA_PER_HPA
    # A file that knows only the total cloud may write the opaque cloud as 0 throughout.
    if not (hours["opaque_cloud"] > 0).any():
        hours["opaque_cloud"] = np.nan
    return Observations(
        name,
        hours,
        lon,
        lat,
        offset_h,
        elevation_m=elevation_m,
        notes=notes,
        is_typical=bool(typical_year),
    )
