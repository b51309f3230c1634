"""The cells of a weather table: their codes, flags and units."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridemis.dispersion.met_isc import once_each
from gridemis.dispersion.spec import Station
from gridemis.errors import InputError, at_rows, counted, listing
from gridemis.read.body import Body
from gridemis.read.numbers import parse_numbers
from gridemis.read.text import cleaned, each_distinct

# Each unit as a multiple of ours and an offset; the first is assumed.
_UNITS: dict[str, dict[str, tuple[float, float]]] = {
    "wind_speed": {
        "m/s|m/sec|公尺/秒|ms-1": (1, 0), "km/h|kph": (1 / 3.6, 0),
        "knots|kt|kn|節": (1852 / 3600, 0), "mph": (0.44704, 0),
    },
    "temperature": {"°C|C|degC|度": (1, 273.15), "K": (1, 0), "°F|F|degF": (5 / 9, 459.67 * 5 / 9)},
    "cloud": {"tenths|0~10|0-10|十分量": (1, 0), "oktas|okta|0~8|0-8": (1.25, 0), "%": (0.1, 0)},
    "ceiling": {"m|公尺": (1, 0), "ft": (0.3048, 0)},
    "radiation": {"W/m2": (1, 0), "MJ/m2": (1e6 / 3600, 0)},
    "rain": {"mm|mm/h|mm/hr|毫米": (1, 0), "in|inch": (25.4, 0)},
    "mixing_height": {"m|公尺": (1, 0), "ft": (0.3048, 0)},
}  # fmt: skip
_POINTS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW".split()
_WORDS: dict[str, dict[str, float]] = {
    "wind_direction": {name: 22.5 * (n or 16) for n, name in enumerate(_POINTS)}
    | {"V": np.nan, "VRB": np.nan, "C": 0, "CALM": 0},
    "wind_speed": {"C": 0, "CALM": 0},
    # A trace, no rain, and rain that is counted in a later hour.
    "rain": {"T": 0, "NR": 0, "&": np.nan},
    "stability": {name: n for n, name in enumerate("ABCDEFG", 1)},
}
# The Ministry of Environment marks invalid values with these.
_FLAGGED = re.compile(r"-?[\d.]*\s*[#*xA]")


@dataclass
class Series:
    label: str
    units: list[str]
    texts: np.ndarray
    rows: np.ndarray
    times: pd.DatetimeIndex


def _unit(body: Body, name: str, series: Series, found: np.ndarray, spec: Station) -> str:
    known = _UNITS[name]
    stated = [spec.units[name]] if name in spec.units else series.units
    for unit in known:
        if {text.casefold().replace(" ", "").replace("^", "") for text in stated} & set(
            unit.casefold().split("|")
        ):
            return unit
    if stated:
        raise InputError(
            f"{body.name}: {stated[0]} is no unit of {series.label}. State it with "
            f"units: {{{name}: ...}}: {listing((unit.split('|')[0] for unit in known), last='or')}."
        )
    high = np.percentile(found[found > 0], 90) if (found > 0).any() else 0
    # These are told by their size: no air is at 150 °C, and no day's sun is under 10 W/m².
    if (name == "temperature" and high > 150) or (name == "radiation" and high < 10):
        return list(known)[1]
    return next(iter(known))


def observed_values(
    body: Body,
    spec: Station,
    name: str,
    series: Series,
    decimal: str,
    notes: list[tuple[str, bool]],
) -> pd.Series:
    """In our units, by the start of each hour. What is flagged invalid is missing, and noted."""
    texts, known = cleaned(series.texts), _WORDS.get(name, {})
    is_word = each_distinct(texts, lambda text: text.upper() in known, bool)
    flagged = ~is_word & each_distinct(texts, lambda text: bool(_FLAGGED.fullmatch(text)), bool)
    parsed = parse_numbers(np.where(is_word | flagged, "", texts), decimal)
    for members in parsed.units.values():
        parsed.unreadable[members] = True
    if parsed.unreadable.any():
        raise InputError(
            f"{at_rows(body.name, np.unique(series.rows[parsed.unreadable]).tolist())}: "
            f"{series.label} is '{texts[parsed.unreadable][0]}', which is not a number. Correct "
            'it, or leave it empty; for decimal commas, add decimal: ",".'
        )
    found = parsed.values
    found[is_word] = [known[text.upper()] for text in texts[is_word]]
    body.reading.facts["columns"][name] = [series.label]
    if flagged.any():
        notes.append(
            (f"{series.label} is flagged invalid in {counted(flagged.sum(), 'hour')}.", False)
        )
    if name in _UNITS:
        unit = _unit(body, name, series, found, spec)
        body.reading.facts["units"][name] = unit.split("|")[0]
        # What overflows is out of range, and is noted as that later.
        with np.errstate(over="ignore"):
            found = found * _UNITS[name][unit][0] + _UNITS[name][unit][1]
    return pd.Series(found, once_each(series.times, series.rows.tolist(), body.name))
