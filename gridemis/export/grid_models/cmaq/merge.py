"""The user's own CMAQ emission files, to copies of which the run's sources are added."""

import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from gridemis import diagnostics
from gridemis.errors import InputError, Problems, listing
from gridemis.export.grid_models import ioapi
from gridemis.export.netcdf import Variable
from gridemis.messages import message
from gridemis.read.crs import LONLAT, transform
from gridemis.read.files import InputFile, Pattern, find_files
from gridemis.read.netcdf.opening import attributes, open_netcdf
from gridemis.spatial.grids.domain import ioapi_header
from gridemis.spatial.grids.grid import Grid
from gridemis.spatial.grids.ioapi import grid_of

# The spellings of each of our units that a base file may use.
_UNIT_SPELLINGS = {"moles/s": r"mol(e|es|s)?[/ ]s(ec|-1)?", "g/s": r"g(rams?)?[/ ]s(ec|-1)?"}
# Corners that are this share of a cell apart are the same. CMAQ's own test is as close.
_SAME_PLACE_CELLS = 0.001
# Layer tops that differ by this share are the same.
_SAME_HEIGHT = 0.01
# So are levels of a pressure coordinate that differ by this much, which is about 1 m.
_SAME_SIGMA = 1e-4
# A value this large marks a missing one.
_LEAST_FILL_VALUE = 1e30
# The copy holds plain values, since CMAQ does not unpack them.
_PACKING = ("scale_factor", "add_offset", "missing_value")
# Some files write the next day's 00:00 as this day's 24:00.
_HOUR_24_HHMMSS = 240_000


def _corners(grid: Grid) -> Sequence[np.ndarray]:
    return np.meshgrid(*np.reshape(grid.bounds, (2, 2)).T)


def _is_same_grid(ours: Grid, theirs: Grid) -> bool:
    if (ours.columns, ours.rows) != (theirs.columns, theirs.rows):
        return False
    lon, lat = transform(theirs.crs, LONLAT)(*_corners(theirs))
    their_corners = transform(LONLAT, ours.crs)(lon, lat)
    tolerance = _SAME_PLACE_CELLS * min(ours.cell)
    return np.allclose(their_corners, _corners(ours), rtol=0, atol=tolerance)


def _species_in(dataset: netCDF4.Dataset) -> list[str]:
    return [
        name
        for name, variable in dataset.variables.items()
        if variable.dimensions[1:] == ioapi.FIELD_DIMENSIONS[1:]
    ]


def _check_layout(dataset: netCDF4.Dataset, name: str, grid: Grid, layer_count: int) -> None:
    """Refuse a file that is on another grid, is not whole, or has too few layers."""
    if not _is_same_grid(grid, grid_of(ioapi_header(dataset, name), name)):
        raise InputError(f"{name}: is on another grid. Use its own: grid: {{like: {name}}}.")
    stored = attributes(dataset)
    has_layers = all(
        isinstance(stored.get(key), np.number | np.ndarray) for key in ("VGTYP", "VGTOP", "VGLVLS")
    )
    if not (has_layers and "TFLAG" in dataset.variables and _species_in(dataset)):
        raise InputError(f"{name}: is not a whole I/O API file. Name a CMAQ emission file.")
    if (their_count := len(dataset.dimensions["LAY"])) < layer_count:
        raise InputError(
            f"{name}: has {their_count} layer(s), but the sources reach layer {layer_count}. "
            "Lower their height:, or name files with more layers."
        )


def _check_units(dataset: netCDF4.Dataset, name: str, ours: Mapping[str, Variable]) -> None:
    for species, variable in ours.items():
        if species not in dataset.variables:
            continue
        wanted = variable.attributes["units"].strip()
        units = str(attributes(dataset[species]).get("units", "")).strip()
        if not re.fullmatch(_UNIT_SPELLINGS[wanted], units.lower()):
            raise InputError(f"{name}: {species} is in '{units}', not {wanted}. Convert the file.")


def _check_layer_tops(
    stored: Mapping[str, Any], name: str, ours: Mapping[str, Any], count: int
) -> None:
    """Refuse a file whose lowest ``count`` layers are not the run's. Both are as attributes."""
    theirs = np.ravel(stored["VGLVLS"])[1 : count + 1]
    tops = ours["VGLVLS"][1 : count + 1]
    if stored["VGTYP"] != ours["VGTYP"] or ours["VGTYP"] < 0:
        if count > 1:
            diagnostics.warn(message("export.base_layers_of_another_kind", file=name))
    elif ours["VGTYP"] != ioapi.METRES_ABOVE_GROUND:
        if count > 1 and not (len(theirs) == count and np.allclose(theirs, tops, 0, _SAME_SIGMA)):
            raise InputError(
                f"{name}: its VGLVLS are not those of meteorology:. Name files of the same layers."
            )
    elif len(theirs) != count or not np.allclose(theirs, tops, rtol=_SAME_HEIGHT):
        raise InputError(
            f"{name}: its layers' tops are {listing(theirs)} m. Give those as layers:."
        )


def _first_record(flags: Sequence[tuple[int, ...]], day: date) -> int | None:
    """Where the day's 25 records begin among a file's time flags, if it has them all."""
    *hours, next_midnight = ioapi.time_flags_of(day)
    if hours[0] not in flags:
        return None
    first = flags.index(hours[0])
    hour_24 = (hours[0][0], _HOUR_24_HHMMSS)
    records = flags[first : first + ioapi.RECORDS_PER_DAY]
    return first if records in ([*hours, next_midnight], [*hours, hour_24]) else None


def _read_values(base: netCDF4.Dataset, species: str, records: slice, name: str) -> np.ndarray:
    variable = base[species]
    variable.set_auto_mask(True)
    marked = variable[records]
    values = np.array(marked, np.float32)
    # Some tools mark a cell with no emissions as missing, and store 0 in it.
    is_missing = np.ma.is_masked(marked) and values[marked.mask].any()
    if is_missing or not (np.abs(values) < _LEAST_FILL_VALUE).all():
        raise InputError(f"{name}: {species} has values that are missing or NaN. Correct the file.")
    return values


def _variables_of(base: netCDF4.Dataset) -> dict[str, Variable]:
    """The base file's species, with their attributes."""
    variables = {}
    for name in _species_in(base):
        stored = attributes(base[name]).items()
        theirs = {k: v for k, v in stored if not k.startswith("_") and k not in _PACKING}
        described = ioapi.variable_attributes(name, "", name) | theirs
        variables[name] = Variable("f4", ioapi.FIELD_DIMENSIONS, described)
    return variables


class BaseFiles:
    """The files that outputs.cmaq.add_to names, checked against the run.

    ours: the variables of the run's species.
    header: the grid, as the first day's file describes it.
    """

    def __init__(
        self,
        patterns: Sequence[Pattern],
        grid: Grid,
        days: Sequence[date],
        ours: Mapping[str, Variable],
        layers: Mapping[str, Any],
        layer_count: int,
    ) -> None:
        """``layers`` are the run's, as attributes. Its sources reach ``layer_count`` of them."""
        self.ours = ours
        # Each day's file, and its first record there.
        self._days: dict[date, tuple[InputFile, int]] = {}
        problems = Problems()
        for file in find_files(patterns, None):
            with problems.collect(), open_netcdf(file.path, file.name) as dataset:
                _check_layout(dataset, file.name, grid, layer_count)
                _check_units(dataset, file.name, ours)
                _check_layer_tops(attributes(dataset), file.name, layers, layer_count)
                self._add_days(dataset, file, days)
        problems.raise_any()
        if absent := [day for day in days if day not in self._days]:
            raise InputError(
                f"{patterns[0].text}: no file has the 25 hours from 00:00 UTC on "
                f"{listing(absent)}. Name files for those days, or change period:."
            )
        files = list(dict.fromkeys(file for file, _ in self._days.values()))
        for file in files:
            diagnostics.record_input({"file": file.name, "sha256": file.checksum()})
        first = files[0]
        with open_netcdf(first.path, first.name) as dataset:
            grid_name = str(attributes(dataset).get("GDNAM", "")).strip() or "GRIDEMIS"
            self.header = ioapi_header(dataset, first.name) | {"GDNAM": grid_name}
            if new := [species for species in ours if species not in dataset.variables]:
                diagnostics.warn(
                    message("export.base_lacks_species", file=first.name, species=listing(new, 12))
                )

    def _add_days(self, dataset: netCDF4.Dataset, file: InputFile, days: Sequence[date]) -> None:
        flags = [tuple(flag) for flag in dataset["TFLAG"][:, 0].tolist()]
        for day in days:
            first = _first_record(flags, day)
            if first is None:
                continue
            if day in self._days:
                raise InputError(
                    f"{file.name}: {self._days[day][0].name} has {day} too. Name only one."
                )
            self._days[day] = file, first

    def write_sum(
        self,
        day: date,
        fields: Iterable[tuple[str, np.ndarray]],
        times: Sequence[ioapi.TimeFlag],
        path: Path,
    ) -> np.ndarray:
        """Write a copy of the day's base file with the fields added.

        The result is the base file's own sum over 24 records, for each of the run's species.
        """
        file, first = self._days[day]
        records = slice(first, first + len(times))
        base_sums = []
        with open_netcdf(file.path, file.name) as base:
            stored = attributes(base)
            layer_count = len(base.dimensions["LAY"])
            layers = {
                "VGTYP": np.int32(stored["VGTYP"]),
                "VGTOP": np.float32(stored["VGTOP"]),
                "VGLVLS": np.resize(np.float32(stored["VGLVLS"]), layer_count + 1),
            }
            theirs = _variables_of(base)
            added = {name: variable for name, variable in self.ours.items() if name not in theirs}
            description = f"{file.path.name} with the sources of gridemis added"
            history = ioapi.padded(str(stored.get("HISTORY", "")), ioapi.DESCRIPTION_WIDTH)
            with ioapi.ioapi_file(
                path, self.header, layers, times, theirs | added, description, {"HISTORY": history}
            ) as merged:
                for name, field in fields:
                    if name in theirs:
                        values = _read_values(base, name, records, file.name)
                    else:
                        values = np.zeros((len(times), layer_count, *field.shape[2:]), np.float32)
                    base_sums.append(values[:24].sum(dtype=float))
                    values[:, : field.shape[1]] += field[:, :layer_count]
                    merged[name][:] = values
                for name in theirs.keys() - self.ours.keys():
                    merged[name][:] = _read_values(base, name, records, file.name)
        return np.array(base_sums)
