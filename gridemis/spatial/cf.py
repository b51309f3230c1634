"""The grid of a netCDF file that follows the CF conventions."""

from typing import Any

import numpy as np
from pyproj import CRS
from pyproj.exceptions import CRSError

from gridemis.errors import InputError
from gridemis.read.crs import file_crs
from gridemis.read.netcdf import attributes
from gridemis.spatial.grid import Grid

_MARKS = {
    "x": {"x", "lon", "longitude", "projection_x_coordinate", "degrees_east"},
    "y": {"y", "lat", "latitude", "projection_y_coordinate", "degrees_north"},
}


def coordinate(dataset: Any, axis: str, where: str) -> Any:
    for name in (name for name in dataset.dimensions if name in dataset.variables):
        variable, said = dataset[name], attributes(dataset[name])
        marks = (name, *(said.get(key) for key in ("axis", "standard_name", "units")))
        if _MARKS[axis] & {str(mark).lower() for mark in marks}:
            return variable
    raise InputError(
        f"{where}: has no {axis} coordinate. Name an I/O API, WRF, CF or GeoTIFF file."
    )


def _axis(dataset: Any, axis: str, where: str) -> tuple[Any, float, float]:
    """The coordinate, its first edge and its step, in ascending order and in degrees or metres."""
    variable = coordinate(dataset, axis, where)
    name, said = variable.name, attributes(variable)
    units = str(said.get("units", "")).lower()
    scale = 1000 if units == "km" or units.startswith("kilomet") else 1
    # Through text, so that a float32 0.1 is 0.1.
    values = np.asarray(variable[:]).astype(str).astype(float) * scale
    values = np.sort(np.unwrap(values, period=360) if units.startswith("degree") else values)
    if len(values) == 1 and said.get("bounds") in dataset.variables:
        step = float(np.ptp(dataset[said["bounds"]][:])) * scale
    else:
        step = np.ptp(values) / max(len(values) - 1, 1)
    if not (step > 0 and np.allclose(np.diff(values), step, rtol=0.01, atol=0)):
        raise InputError(
            f"{where}: {name} is not evenly spaced, or has one value. Name another file."
        )
    first, whole = values[0] - step / 2, 360 if axis == "x" else 180
    if units.startswith("degree") and abs(step * len(values) - whole) < 1e-3:
        first, step = round(first, 3), whole / len(values)
    if units.startswith("degree") and axis == "y" and np.abs(values).max() + step / 2 > 90.001:
        raise InputError(
            f"{where}: has cells that reach past a pole. Give a regional grid with crs, "
            "origin and cell."
        )
    return variable, first, step


def from_cf(dataset: Any, where: str, stated_crs: str | None) -> Grid:
    (x, west, dx), (y, south, dy) = (_axis(dataset, axis, where) for axis in "xy")
    described = [attributes(variable) for variable in dataset.variables.values()]
    mapping = next(
        (d for d in described if {"grid_mapping_name", "crs_wkt", "spatial_ref"} & set(d)), None
    )
    in_degrees = str(attributes(x).get("units", "")).startswith("degree")
    try:
        found = CRS.from_cf(mapping) if mapping and not stated_crs else "EPSG:4326" * in_degrees
    except (CRSError, KeyError) as error:
        raise InputError(
            f"{where}: its grid mapping cannot be read. Add crs: beside like:."
        ) from error
    return Grid(file_crs(where, found, stated_crs), (west, south), (dx, dy), len(x), len(y))
