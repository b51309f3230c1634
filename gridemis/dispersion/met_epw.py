"""EnergyPlus weather files."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gridemis.dispersion.met_isc import hour_starts
from gridemis.dispersion.observed import Record
from gridemis.errors import InputError
from gridemis.read import fortran

# Each item's field, and the value from which it is missing.
_FIELDS = {
    "temperature": (6, 99.9), "radiation": (13, 9999), "wind_direction": (20, 999),
    "wind_speed": (21, 999), "cloud": (22, 99), "ceiling": (25, 99_999), "rain": (33, 999),
}  # fmt: skip


def looks_like_epw(lines: Sequence[str]) -> bool:
    return lines[0].upper().startswith("LOCATION,")


def read_epw(lines: Sequence[str], name: str, year: int | None) -> Record:
    """A typical year is made of months from several; they are all put in one."""
    rows = [n for n, line in enumerate(lines, 1) if line.strip()[:1].isdigit()]
    place = lines[0].rstrip(", ").split(",")[-4:-1]
    if not rows or len(place) < 3:
        raise InputError(f"{name}: has no LOCATION or no hours. Fetch the EPW file again.")
    lat, lon, offset_h = fortran.numbers([text.strip() for text in place], [1] * 3, name)
    if abs(offset_h) > 14:
        raise InputError(f"{name}, row 1: {offset_h:g} is no time zone. Give the hours from UTC.")
    fields = [lines[n - 1].split(",") + [""] * 35 for n in rows]

    def column(index: int) -> np.ndarray:
        return fortran.numbers([own[index].strip() for own in fields], rows, name)

    years, months, days, notes = column(0), column(1), column(2), []
    if len(set(years)) > 1 and len(rows) <= 8784 and months[0] == 1:
        has_leap_day = ((months == 2) & (days == 29)).any()
        near = range(year or 2001, 1900, -1)
        years = np.full(len(rows), next(y for y in near if (y % 4 == 0) == has_leap_day))
        notes.append((f"is a typical year, whose months are all put in {years[0]}.", False))
    hours = pd.DataFrame(index=hour_starts(years, months, days, column(3), rows, name))
    for item, (index, missing) in _FIELDS.items():
        hours[item] = np.where((values := column(index)) < missing, values, np.nan)
    hours["temperature"] += 273.15
    return Record(name, hours, lon, lat, offset_h, notes=notes)
