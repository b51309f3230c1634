"""WRF's domains, from a geo_em or wrfinput file or from namelist.wps.

WRF counts cell edges, so a domain has e_we − 1 columns and e_sn − 1 rows. Its south-west corner,
in the projection's metres, is::

    from a file:            (CEN_LON, CEN_LAT) projected − cell × (columns, rows) / 2
    the outermost domain:   (ref_lon, ref_lat) projected − cell × ((ref_x, ref_y) − ½)
    a nest:                 its parent's corner + its parent's cell × ((i, j)_parent_start − 1)

Source: the WRF Preprocessing System (WPS), program geogrid.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyproj import CRS

from gridemis.constants import METRES_PER_DEGREE
from gridemis.errors import InputError, listing
from gridemis.read.crs import LONLAT, transform
from gridemis.read.netcdf.opening import attributes
from gridemis.spatial.grids.grid import Grid, cell_size_m
from gridemis.spatial.grids.ioapi import model_grid, on_sphere

# The values of MAP_PROJ.
LAMBERT = 1
POLAR = 2
MERCATOR = 3
LAT_LON = 6
_PROJECTIONS = {"lambert": LAMBERT, "polar": POLAR, "mercator": MERCATOR, "lat-lon": LAT_LON}
_REQUIRED_ANGLES = {
    LAMBERT: ("truelat1", "stand_lon"),
    POLAR: ("truelat1", "stand_lon"),
    MERCATOR: ("truelat1",),
}
_NESTING_KEYS = ("parent_id", "parent_grid_ratio", "i_parent_start", "j_parent_start")
_INTEGER_KEYS = (*_NESTING_KEYS, "e_we", "e_sn")
_SIZE_ATTRIBUTES = ("WEST-EAST_GRID_DIMENSION", "SOUTH-NORTH_GRID_DIMENSION")
_REQUIRED_ATTRIBUTES = ("MAP_PROJ", "CEN_LAT", "CEN_LON", "DX", "DY", *_SIZE_ATTRIBUTES)

# WPS stores 1e20 for a parameter that is not set.
_UNSET = 1e19
# No sound value in a namelist is as large as this.
_LARGEST_VALUE = 1e9
# WPS takes true latitudes that are this close as one.
_SAME_LATITUDE_DEG = 0.1
# A centre that is stored in single precision may be off by this much.
_NOISE_M = 3.0
# The cells may lie this far from the file's own centres: a share of a cell, or metres if more.
_ALLOWED_OFFSET_SHARE = 0.05
_ALLOWED_OFFSET_M = 20


def _crs(header: Mapping[str, Any], where: str) -> CRS:
    kind = header["MAP_PROJ"]
    first = header.get("TRUELAT1", math.nan)
    second = header.get("TRUELAT2", first)
    meridian = header.get("STAND_LON", header["CEN_LON"])
    if kind in (LAMBERT, POLAR, MERCATOR) and math.isnan(first):
        raise InputError(f"{where}: lacks TRUELAT1. Name the file as WPS wrote it.")
    if kind == LAMBERT:
        if abs(first - second) <= _SAME_LATITUDE_DEG:
            second = first
        origin = header.get("MOAD_CEN_LAT", header["CEN_LAT"])
        return on_sphere("lcc", where, lat_1=first, lat_2=second, lon_0=meridian, lat_0=origin)
    if kind == POLAR:
        pole = math.copysign(90, first)
        return on_sphere("stere", where, lat_0=pole, lat_ts=first, lon_0=meridian)
    if kind == MERCATOR:
        return on_sphere("merc", where, lat_ts=first, lon_0=header["CEN_LON"])
    if kind == LAT_LON and header.get("POLE_LAT", 90) == 90:
        return LONLAT
    raise InputError(
        f"{where}: only Lambert, polar, Mercator and unrotated lat-lon domains are supported. "
        "Use one of those."
    )


def _stored_centres(dataset: Any) -> list[np.ndarray]:
    """Return the file's longitudes and latitudes of the cell centres, or an empty list."""
    for names in (("XLONG_M", "XLAT_M"), ("XLONG", "XLAT")):
        if set(names) <= set(dataset.variables):
            variables = [dataset[name] for name in names]
            return [np.asarray(v[0] if v.ndim == 3 else v[:], float) for v in variables]
    return []


def _check_centres(grid: Grid, stored_lon: np.ndarray, stored_lat: np.ndarray, where: str) -> None:
    lon, lat = transform(grid.crs, LONLAT)(*np.meshgrid(grid.x, grid.y))
    east = ((lon - stored_lon + 180) % 360 - 180) * np.cos(np.radians(lat))
    offset_m = np.median(np.hypot(east, lat - stored_lat)) * METRES_PER_DEGREE
    if not offset_m <= max(_ALLOWED_OFFSET_SHARE * cell_size_m(grid), _ALLOWED_OFFSET_M):
        raise InputError(
            f"{where}: its attributes put the cells {offset_m:,.0f} m from its own latitudes and "
            "longitudes. Name the file as WPS wrote it."
        )


def from_file(dataset: Any, where: str) -> tuple[Grid, dict[str, Any]]:
    """Return an open file's grid, checked against its own cell centres, and its attributes."""
    stored = attributes(dataset)
    # A float32 holds 23.61 as 23.610001; its shortest text is what the namelist had.
    numbers = {k: float(str(v)) for k, v in stored.items() if isinstance(v, np.number)}
    header = {key: value for key, value in numbers.items() if abs(value) < _UNSET}
    if absent := [key for key in _REQUIRED_ATTRIBUTES if key not in header]:
        raise InputError(f"{where}: lacks {listing(absent)}. Name a geo_em or wrfinput file.")
    crs = _crs(header, where)
    columns, rows = (int(header[key]) - 1 for key in _SIZE_ATTRIBUTES)
    centres = _stored_centres(dataset)
    if centres and centres[0].shape != (rows, columns):
        raise InputError(
            f"{where}: has been cut to another size than it states. Name the whole file."
        )
    if crs.is_geographic:
        # DX and DY are in metres even here, so the cell size is taken from the centres.
        if not centres or min(rows, columns) < 2:
            raise InputError(
                f"{where}: a lat-lon domain needs its XLAT and XLONG. Name the whole file."
            )
        axes = np.unwrap(centres[0][0], period=360), centres[1][:, 0]
        cell = np.array([(axis[-1] - axis[0]) / (len(axis) - 1) for axis in axes])
        middle = np.array([axis.mean() for axis in axes])
    else:
        cell = np.array([header["DX"], header["DY"]])
        middle = np.array(transform(LONLAT, crs)(header["CEN_LON"], header["CEN_LAT"]))
        # The centre is stored in single precision, and most domains are centred on a half cell.
        nearest = np.round(middle / cell * 2) * cell / 2 if (cell > 1e-3).all() else middle
        if np.abs(nearest - middle).max() < _NOISE_M:
            middle = nearest
    grid = model_grid(where, crs, middle - cell * (columns, rows) / 2, cell, columns, rows)
    if centres:
        _check_centres(grid, centres[0], centres[1], where)
    return grid, stored


@dataclass(frozen=True)
class _Namelist:
    """The keys of &geogrid, each with its values by domain, and the file's name for errors."""

    keys: Mapping[str, list[Any]]
    where: str

    def number(self, key: str, domain: int = 1, default: float | None = None) -> float:
        """Return a key's number for a domain. With no default, the key is required."""
        values = self.keys.get(key, [])
        value = values[domain - 1] if len(values) >= domain else None
        if value is None:
            value = default
        # To isinstance, a namelist's T is the number 1.
        if (
            isinstance(value, bool)
            or not isinstance(value, int | float)
            or not abs(value) < _LARGEST_VALUE
        ):
            raise InputError(f"{self.where}: {key} has no number for domain {domain}. Add it.")
        if key in _INTEGER_KEYS and value % 1:
            raise InputError(
                f"{self.where}: {key} is {value:g} for domain {domain}. Give a whole number."
            )
        return value

    def header(self) -> dict[str, Any]:
        """Return the projection's keys, under the names that a WRF file gives them."""
        kind = _PROJECTIONS.get(str(self.keys.get("map_proj", ["lambert"])[0]).strip().lower())
        header = {
            "MAP_PROJ": kind,
            "CEN_LON": self.number("ref_lon"),
            "CEN_LAT": self.number("ref_lat"),
        }
        stated = [k for k in ("truelat1", "truelat2", "stand_lon", "pole_lat") if k in self.keys]
        for key in (*stated, *_REQUIRED_ANGLES.get(kind or 0, ())):
            header[key.upper()] = self.number(key)
        return header

    def grid(self, domain: int, crs: CRS) -> Grid:
        """Return a domain's grid, by the equations at the top of this module."""
        number = self.number
        edges = np.array([number("e_we", domain), number("e_sn", domain)])
        if domain == 1:
            cell = np.array([number("dx"), number("dy")])
            at = np.array([number("ref_x", 1, edges[0] / 2), number("ref_y", 1, edges[1] / 2)])
            reference = np.array(transform(LONLAT, crs)(number("ref_lon"), number("ref_lat")))
            origin = reference - (at - 0.5) * cell
        else:
            parent_id = int(number("parent_id", domain))
            ratio = number("parent_grid_ratio", domain)
            if not 1 <= parent_id < domain or ratio < 1:
                raise InputError(
                    f"{self.where}: domain {domain} has an unsound parent_id or ratio. Correct it."
                )
            parent = self.grid(parent_id, crs)
            start = np.array([number("i_parent_start", domain), number("j_parent_start", domain)])
            cell = np.divide(parent.cell, ratio)
            origin = parent.origin + (start - 1) * parent.cell
        return model_grid(self.where, crs, origin, cell, int(edges[0]) - 1, int(edges[1]) - 1)


def from_namelist(
    keys: Mapping[str, list[Any]], domain: int | None, where: str
) -> tuple[Grid, dict[str, Any]]:
    """Return a domain's grid, and the attributes that WPS would record of it."""
    namelist = _Namelist(keys, where)
    count = int(namelist.number("max_dom", default=len(keys.get("e_we", [1]))))
    if (domain or 1) > count or (domain is None and count > 1):
        raise InputError(f"{where}: has {count} domain(s). Choose one with domain:.")
    domain = domain or 1
    header = namelist.header()
    crs = _crs(header, where)
    stored: dict[str, Any] = {}
    for key in _NESTING_KEYS:
        stored[key.upper()] = np.int32(namelist.number(key, domain, default=1))
    for key in ("TRUELAT1", "TRUELAT2", "STAND_LON"):
        if key in header:
            stored[key] = np.float32(header[key])
    stored["GRID_ID"] = np.int32(domain)
    stored["MOAD_CEN_LAT"] = np.float32(centre_of(namelist.grid(1, crs))[1])
    return namelist.grid(domain, crs), stored


def centre_of(grid: Grid) -> tuple[float, float]:
    """Return the longitude and latitude of a grid's centre, in degrees."""
    lon, lat = transform(grid.crs, LONLAT)(grid.x.mean(), grid.y.mean())
    return float(lon), float(lat)
