"""WRF's own output files.

WRF stores most fields as a base and a departure from it:

    a level's height above the ground = (PH + PHB − their sum at the ground) / 9.81 m/s²
    pressure = P + PB
    potential temperature = T + 300 K

The winds U and V lie on the cells' faces. The names and units are those of WRF 4's Registry.
"""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np

from gridemis.constants import GRAVITY_M_S2
from gridemis.errors import InputError, listing
from gridemis.meteorology.gridded.records import (
    HEIGHT,
    WIND,
    Cells,
    Levels,
    Quantity,
    Record,
    Series,
    check_variables,
    find_weather_files,
)
from gridemis.profiles.vertical.hourly_rise import AirColumns, exner
from gridemis.read.files import Pattern
from gridemis.read.netcdf.opening import attributes, open_netcdf
from gridemis.spatial.grids import wrf

_BASE_POTENTIAL_K = 300
# The I/O API's VGTYP for WRF's mass coordinate.
_WRF_SIGMA = 7
_GEOPOTENTIAL = Quantity(("m2 s-2", "m2s-2", "m2/s2"), -1e6, 1e6)
_POTENTIAL_DEPARTURE = Quantity(("k",), -150, 3000)
_PRESSURE_DEPARTURE = Quantity(("pa",), -50_000, 50_000)
_BASE_PRESSURE = Quantity(("pa",), 1, 120_000)
# The attributes that tell one domain from another.
_DOMAIN_KEYS = ("MAP_PROJ", "CEN_LAT", "CEN_LON", "DX", "DY", "TRUELAT1", "TRUELAT2", "STAND_LON")
_FIX = "Name wrfout files as WRF wrote them."


def _levels(dataset: Any, name: str) -> Levels:
    if absent := [key for key in ("ZNW", "P_TOP", "Times") if key not in dataset.variables]:
        raise InputError(f"{name}: lacks {listing(absent)}. {_FIX}")
    if not dataset["Times"].size:
        raise InputError(f"{name}: holds no record. Leave it out.")
    edges = np.atleast_2d(dataset["ZNW"][:])[0]
    return Levels.checked(name, _WRF_SIGMA, np.ravel(dataset["P_TOP"][:])[:1], edges)


def _domain(dataset: Any) -> dict[str, str]:
    stored = attributes(dataset)
    return {key: str(stored.get(key)) for key in _DOMAIN_KEYS}


def _time(characters: Any, name: str) -> datetime:
    raw = np.asarray(characters).astype("S").tobytes()
    text = raw.decode("latin-1").strip("\0 ")
    try:
        return datetime.strptime(text.replace(":", "_"), "%Y-%m-%d_%H_%M_%S")
    except ValueError:
        raise InputError(f"{name}: Times has {text!r}, which is no time. {_FIX}") from None


class Wrfout:
    """The output files of one WRF domain. See `records.WeatherFiles`."""

    name = "WRF"

    def __init__(self, patterns: Sequence[Pattern]) -> None:
        files = find_weather_files(patterns, "^wrfout")
        if not files:
            raise InputError(
                f"{patterns[0].text}: has no file whose name begins with wrfout. Name the files "
                'with a pattern, such as "run/wrfout_d03_*".'
            )
        self._first_name = files[0].name
        with open_netcdf(files[0].path, files[0].name) as dataset:
            self.levels = _levels(dataset, files[0].name)
            self.grid, _ = wrf.from_file(dataset, files[0].name)
            self._domain = _domain(dataset)
        self.series = [Series("wrfout", files, self._checked_times)]

    def _checked_times(self, dataset: Any, name: str) -> list[datetime]:
        others = [key for key, value in _domain(dataset).items() if value != self._domain[key]]
        if _levels(dataset, name) != self.levels:
            others.append("layers")
        if others:
            raise InputError(
                f"{name}: differs from {self._first_name} in its {listing(others)}. Name the "
                'files of one domain, with a pattern such as "wrfout_d03_*".'
            )
        layers = len(self.levels.edges) - 1
        rows = self.grid.rows
        columns = self.grid.columns
        wanted = {
            "PH": (_GEOPOTENTIAL, (layers + 1, rows, columns)),
            "PHB": (_GEOPOTENTIAL, (layers + 1, rows, columns)),
            "T": (_POTENTIAL_DEPARTURE, (layers, rows, columns)),
            "P": (_PRESSURE_DEPARTURE, (layers, rows, columns)),
            "PB": (_BASE_PRESSURE, (layers, rows, columns)),
            "U": (WIND, (layers, rows, columns + 1)),
            "V": (WIND, (layers, rows + 1, columns)),
            "PBLH": (HEIGHT, (rows, columns)),
        }
        check_variables(dataset, name, wanted, _FIX)
        return [_time(characters, name) for characters in dataset["Times"][:]]

    def air(self, records: Sequence[Record], cells: Cells, levels: int) -> AirColumns:
        """Return the air in the lowest levels of some cells, from a record of each series."""
        [record] = records
        geopotential = record.values("PH", _GEOPOTENTIAL, cells, levels + 1).astype(float)
        geopotential += record.values("PHB", _GEOPOTENTIAL, cells, levels + 1)
        tops_m = (geopotential[:, 1:] - geopotential[:, :1]) / GRAVITY_M_S2
        pressure_pa = record.values("P", _PRESSURE_DEPARTURE, cells, levels)
        pressure_pa += record.values("PB", _BASE_PRESSURE, cells, levels)
        if pressure_pa.min() <= 0:
            raise record.unsound("P + PB")
        potential_k = record.values("T", _POTENTIAL_DEPARTURE, cells, levels) + _BASE_POTENTIAL_K
        east = record.mean_at_corners("U", cells, levels, [(0, 0), (0, 1)])
        north = record.mean_at_corners("V", cells, levels, [(0, 0), (1, 0)])
        return AirColumns(
            tops_m=record.layer_tops_m("PH + PHB", tops_m),
            air_k=potential_k * exner(pressure_pa),
            potential_k=potential_k,
            wind_m_s=np.sqrt(east**2 + north**2),
            mixing_height_m=record.values("PBLH", HEIGHT, cells),
        )
