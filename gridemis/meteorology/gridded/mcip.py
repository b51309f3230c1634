"""MCIP's files, which are CMAQ's weather.

METCRO2D has the mixing height, METCRO3D the layers and the temperature, and METDOT3D the wind. The
names and units are those of MCIP 4.2's files and of MCIP's source in CMAQ 5.5.
"""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import partial
from typing import Any

import numpy as np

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
from gridemis.spatial.grids.domain import ioapi_header
from gridemis.spatial.grids.griddesc import GRID_KEYS, PROJECTION_KEYS
from gridemis.spatial.grids.ioapi import grid_of

# The name that each kind of file has, with or without the underscores of CMAQ's run script.
_KINDS = {"METCRO2D": "met_?cro_?2d", "METCRO3D": "met_?cro_?3d", "METDOT3D": "met_?dot_?3d"}
_TEMPERATURE = Quantity(("k",), 100, 400)
_PRESSURE = Quantity(("pa", "pascal"), 1, 120_000)
_FIX = "Name the files as MCIP wrote them."
# Origins that are this share of a cell apart are the same.
_SAME_PLACE_CELLS = 0.001
_SAME_ANGLE_DEG = 1e-4


def _levels(dataset: Any, name: str) -> Levels:
    stored = attributes(dataset)
    keys = ("VGTYP", "VGTOP", "VGLVLS")
    if absent := [key for key in keys if not isinstance(stored.get(key), np.number | np.ndarray)]:
        raise InputError(f"{name}: lacks {listing(absent)}. {_FIX}")
    return Levels.checked(name, *(stored[key] for key in keys))


def _time(day: int, clock: int) -> datetime | None:
    """The time of YYYYDDD and HHMMSS. A record that was never written has none."""
    year, number = divmod(day, 1000)
    if not (1900 <= year <= 2200 and 1 <= number <= 366 and 0 <= clock <= 240_000):
        return None
    return datetime(year, 1, 1) + timedelta(
        number - 1, hours=clock // 10_000, minutes=clock // 100 % 100, seconds=clock % 100
    )


def _has_face_winds(dataset: Any) -> bool:
    """Whether the winds are on the cells' faces. Old files have them only at the corners."""
    return "UWINDC" in dataset.variables or "UWIND" not in dataset.variables


class Mcip:
    """The files of one MCIP domain. See `records.WeatherFiles`."""

    name = "MCIP"

    def __init__(self, patterns: Sequence[Pattern]) -> None:
        files = find_weather_files(patterns, "|".join(_KINDS.values()))
        by_kind = {
            kind: [file for file in files if re.search(spelling, file.path.name, re.I)]
            for kind, spelling in _KINDS.items()
        }
        if absent := [kind for kind, named in by_kind.items() if not named]:
            raise InputError(
                f"{patterns[0].text}: has no file with {listing(absent, last='or')} in its name. "
                f"Name the folder that holds MCIP's {listing(_KINDS)}."
            )
        first = by_kind["METCRO3D"][0]
        self._first_name = first.name
        with open_netcdf(first.path, first.name) as dataset:
            self._header = ioapi_header(dataset, first.name)
            self.levels = _levels(dataset, first.name)
        self.grid = grid_of(self._header, first.name)
        self.series = [
            Series(kind, named, partial(self._checked_times, kind))
            for kind, named in by_kind.items()
        ]

    def _check_domain(self, kind: str, dataset: Any, name: str) -> None:
        """Refuse a file of another domain. METDOT3D's cells are centred on the others' corners."""
        expected = dict(self._header)
        if kind == "METDOT3D":
            for axis, count in (("X", "NCOLS"), ("Y", "NROWS")):
                expected[f"{axis}ORIG"] -= expected[f"{axis}CELL"] / 2
                expected[count] += 1
        header = ioapi_header(dataset, name)
        tolerances = dict.fromkeys((*PROJECTION_KEYS, "NCOLS", "NROWS"), _SAME_ANGLE_DEG)
        tolerances |= dict.fromkeys(GRID_KEYS[:4], _SAME_PLACE_CELLS * expected["XCELL"])
        others = [
            key for key, most in tolerances.items() if abs(header[key] - expected[key]) > most
        ]
        if kind != "METCRO2D" and _levels(dataset, name) != self.levels:
            others.append("layers")
        if others:
            raise InputError(
                f"{name}: differs from {self._first_name} in its {listing(others)}. Name the "
                'files of one domain, with a pattern such as "mcip/MET*_d03*".'
            )

    def _checked_times(self, kind: str, dataset: Any, name: str) -> list[datetime | None]:
        self._check_domain(kind, dataset, name)
        layers = len(self.levels.edges) - 1
        plane = (self.grid.rows, self.grid.columns)
        if kind == "METCRO2D":
            wanted = {"PBL": (HEIGHT, (1, *plane))}
        elif kind == "METCRO3D":
            quantities = {"ZF": HEIGHT, "TA": _TEMPERATURE, "PRES": _PRESSURE}
            wanted = {key: (quantity, (layers, *plane)) for key, quantity in quantities.items()}
        else:
            winds = ("UWINDC", "VWINDC") if _has_face_winds(dataset) else ("UWIND", "VWIND")
            wanted = dict.fromkeys(winds, (WIND, (layers, plane[0] + 1, plane[1] + 1)))
        check_variables(dataset, name, wanted, _FIX)
        if "TFLAG" not in dataset.variables or dataset["TFLAG"].shape[2:] != (2,):
            raise InputError(f"{name}: lacks TFLAG, the times of its records. {_FIX}")
        return [_time(int(day), int(clock)) for day, clock in dataset["TFLAG"][:, 0]]

    def air(self, records: Sequence[Record], cells: Cells, levels: int) -> AirColumns:
        """Return the air in the lowest levels of some cells, from a record of each series."""
        surface, aloft, winds = records
        if _has_face_winds(winds.dataset):
            east = winds.mean_at_corners("UWINDC", cells, levels, [(0, 0), (0, 1)])
            north = winds.mean_at_corners("VWINDC", cells, levels, [(0, 0), (1, 0)])
        else:
            corners = [(0, 0), (0, 1), (1, 0), (1, 1)]
            east = winds.mean_at_corners("UWIND", cells, levels, corners)
            north = winds.mean_at_corners("VWIND", cells, levels, corners)
        air_k = aloft.values("TA", _TEMPERATURE, cells, levels)
        return AirColumns(
            tops_m=aloft.layer_tops_m("ZF", aloft.values("ZF", HEIGHT, cells, levels)),
            air_k=air_k,
            potential_k=air_k / exner(aloft.values("PRES", _PRESSURE, cells, levels)),
            wind_m_s=np.sqrt(east**2 + north**2),
            mixing_height_m=surface.values("PBL", HEIGHT, cells, 1)[:, 0],
        )
