"""A grid as an xarray Dataset that follows the CF conventions."""

from __future__ import annotations

import re
import sys
import unicodedata
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from gridemis.read.crs import LONLAT
from gridemis.spatial.grids.geodesy import cell_areas_m2
from gridemis.spatial.grids.grid import Grid
from gridemis.spatial.grids.polynomial_fit import transform_points

if TYPE_CHECKING:
    import xarray as xr


_LON = {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east"}
_LAT = {"standard_name": "latitude", "long_name": "latitude", "units": "degrees_north"}
_COORDINATES = {"x", "y", "lon", "lat", "crs", "cell_area", "source", "scenario", "draw"}
# A GeoPackage has these columns of its own, and ignores the case of a name.
_GEOPACKAGE_COLUMNS = ("row", "column", "fid", "geom", "geometry")
# Windows keeps these file names for devices.
_DEVICE_NAME = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)
_LONGEST_NAME = 60
# The attributes of a variable that is a sum over each cell.
ON_GRID = {"grid_mapping": "crs", "cell_measures": "area: cell_area", "cell_methods": "area: sum"}


def _distinct(name: str, others: Iterable[str]) -> str:
    """Return the name, with _2, _3 and so on added if one of the others has it in any case."""
    taken = {other.casefold() for other in others}
    numbered = (name if n == 1 else f"{name}_{n}" for n in range(1, len(taken) + 2))
    return next(option for option in numbered if option.casefold() not in taken)


def variable_names(names: Iterable[str]) -> dict[str, str]:
    """Return a distinct netCDF name for each pollutant.

    PM2.5 becomes PM25, and 1,3-butadiene becomes X1_3_butadiene.
    """
    variables: dict[str, str] = {}
    for name in names:
        plain = re.sub(r"\W+", "_", unicodedata.normalize("NFKC", name).replace(".", "")).strip("_")
        plain = (plain if plain[:1].isalpha() else f"X{plain}")[:_LONGEST_NAME]
        taken = [*_GEOPACKAGE_COLUMNS, *variables.values()]
        # A coordinate clashes only in the same case.
        if plain in _COORDINATES:
            taken.append(plain)
        variables[name] = _distinct(plain, taken)
    return variables


def file_names(names: Iterable[str]) -> dict[str, str]:
    """Return a distinct name, which any file system accepts, for each source or scenario."""
    stems: dict[str, str] = {}
    encoding = sys.getfilesystemencoding()
    for name in map(str, names):
        plain = name.encode(encoding, "replace").decode(encoding)
        plain = re.sub(r"[^\w-]+", "_", plain).strip("_")[:_LONGEST_NAME] or "unnamed"
        if _DEVICE_NAME.fullmatch(plain):
            plain += "_"
        stems[name] = _distinct(plain, stems.values())
    return stems


def pollutant_variables(dataset: xr.Dataset) -> dict[str, xr.DataArray]:
    """Return the variables that each hold one pollutant, by name."""
    return {str(name): array for name, array in dataset.items() if "pollutant" in array.attrs}


def _projected_axis(name: str, metres_per_unit: float) -> dict[str, str]:
    return {
        "standard_name": f"projection_{name}_coordinate",
        "long_name": f"{name} of cell centre",
        "units": "m" if metres_per_unit == 1 else f"{metres_per_unit:.15g} m",
        "axis": name.upper(),
    }


def empty_dataset(grid: Grid) -> xr.Dataset:
    """Return a Dataset with only the coordinates, the CRS and the cells' true areas."""
    import xarray as xr

    with warnings.catch_warnings(action="ignore"):
        try:
            mapping = grid.crs.to_cf()
        except KeyError:  # pyproj has no CF form for a rotated pole that lacks o_lon_p
            mapping = {"crs_wkt": grid.crs.to_wkt()}
    mapping["spatial_ref"] = mapping["crs_wkt"]
    coordinates: dict[str, tuple]
    if grid.crs.is_geographic:
        coordinates = {
            "x": ("x", grid.x, _LON | {"axis": "X"}),
            "y": ("y", grid.y, _LAT | {"axis": "Y"}),
        }
    else:
        metres = grid.crs.axis_info[0].unit_conversion_factor
        lon, lat = transform_points(grid.crs, LONLAT, grid.x[None], grid.y[:, None])
        coordinates = {
            "x": ("x", grid.x, _projected_axis("x", metres)),
            "y": ("y", grid.y, _projected_axis("y", metres)),
            "lon": (("y", "x"), lon, _LON),
            "lat": (("y", "x"), lat, _LAT),
        }
    area = {
        "standard_name": "cell_area",
        "long_name": "area on the ground",
        "units": "m2",
        "grid_mapping": "crs",
    }
    variables = {
        "crs": ((), np.int32(0), mapping),
        "cell_area": (("y", "x"), cell_areas_m2(grid), area),
    }
    return xr.Dataset(variables, coordinates, {"Conventions": "CF-1.8"})
