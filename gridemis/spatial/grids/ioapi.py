"""The conversion between a grid and its I/O API header, which CMAQ, CAMx and SMOKE share.

GDTYP names the projection. P_ALP, P_BET and P_GAM are its angles in degrees::

    GDTYP          P_ALP                 P_BET                  P_GAM
    1 lon/lat
    2 Lambert      lower true latitude   upper true latitude    central meridian
    5 UTM          zone
    6 polar        1 north, -1 south     true latitude          central meridian
    7 Mercator     true latitude                                central meridian

x = y = 0 lies at (XCENT, YCENT), and (XORIG, YORIG) is the grid's south-west corner from there.

Source: the Models-3 I/O API, version 3.2.
"""

import math
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from pyproj import CRS

from gridemis.constants import FARTHEST_COORDINATE_M
from gridemis.errors import InputError
from gridemis.read.crs import LONLAT, as_crs, crs_name, is_plain_lonlat, metres_per_unit, transform
from gridemis.spatial.grids.grid import Grid

# The sphere of WRF, CMAQ and CAMx. Their files do not record it.
RADIUS_M = 6_370_000.0
# The values of GDTYP.
LON_LAT = 1
LAMBERT = 2
UTM = 5
POLAR = 6
MERCATOR = 7
# A file that states a smaller cell is faulty.
_SMALLEST_CELL_M = 0.001
# The EPSG code of a northern UTM zone on WGS 84 is this plus the zone's number.
_EPSG_UTM_NORTH = 32_600

Header = dict[str, Any]


class _Projection(NamedTuple):
    """A CRS in the I/O API's terms, with the false easting and northing that those lack."""

    gdtyp: int
    p_alp: float = 0
    p_bet: float = 0
    p_gam: float = 0
    xcent: float = 0
    ycent: float = 0
    false_easting_m: float = 0
    false_northing_m: float = 0


def on_sphere(projection: str, where: str, **values: float) -> CRS:
    """Return a PROJ projection on the models' sphere. ``values`` are its angles in degrees."""
    terms = " ".join(f"+{key}={value:.15g}" for key, value in values.items())
    try:
        crs = as_crs(f"+proj={projection} {terms} +R={RADIUS_M:.0f} +units=m +no_defs")
        transform(LONLAT, crs)
    except InputError:
        raise InputError(
            f"{where}: its angles make no projection ({projection} {terms}). Correct them."
        ) from None
    return crs


def model_grid(where: str, crs: CRS, origin: Any, cell: Any, columns: int, rows: int) -> Grid:
    """Return the grid that a model's file states. An error names that file, not the config."""
    unit_m = metres_per_unit(crs)
    astray = InputError(
        f"{where}: the grid does not lie on the Earth. Correct its centre, origin or cell size."
    )
    if not (np.abs([origin, cell]) < FARTHEST_COORDINATE_M / unit_m).all():
        raise astray
    try:
        grid = Grid(crs, origin, cell, columns, rows)
    except InputError as error:
        raise InputError(f"{where}: {str(error).removeprefix('grid: ')}") from None
    if min(grid.cell) * unit_m < _SMALLEST_CELL_M:
        raise InputError(f"{where}: a cell of {min(grid.cell):g} is too small. Correct it.")
    middle = np.reshape(grid.bounds, (2, 2)).mean(axis=0)
    if not np.isfinite(transform(crs, LONLAT)(*middle)).all():
        raise astray
    return grid


def _crs(header: Mapping[str, Any], where: str) -> CRS:
    kind, alpha, beta, gamma = (header[key] for key in ("GDTYP", "P_ALP", "P_BET", "P_GAM"))
    if kind == LON_LAT:
        return LONLAT
    if kind == LAMBERT:
        return on_sphere("lcc", where, lat_1=alpha, lat_2=beta, lon_0=gamma, lat_0=header["YCENT"])
    if kind == POLAR:
        return on_sphere("stere", where, lat_0=math.copysign(90, alpha), lat_ts=beta, lon_0=gamma)
    if kind == MERCATOR:
        return on_sphere("merc", where, lat_ts=alpha, lon_0=gamma)
    if kind == UTM:
        if alpha not in range(1, 61):
            raise InputError(f"{where}: P_ALP is {alpha:g}, which is no UTM zone. Give 1 to 60.")
        return as_crs(_EPSG_UTM_NORTH + int(alpha))
    raise InputError(
        f"{where}: GDTYP {kind} is not supported; 1 (lon/lat), 2 (Lambert), 5 (UTM), 6 (polar) and "
        "7 (Mercator) are. Give the grid's crs, origin, cell, columns and rows instead."
    )


def grid_of(header: Mapping[str, Any], where: str) -> Grid:
    """Return the grid that a header describes."""
    crs = _crs(header, where)
    centre = header["XCENT"], header["YCENT"]
    # x = y = 0 lies at (XCENT, YCENT), which need not be the projection's own origin.
    if header["GDTYP"] == LON_LAT:
        centre = (0.0, 0.0)
    elif header["GDTYP"] != UTM:
        x, y = transform(LONLAT, crs)(*centre)
        centre = round(float(x), 6), round(float(y), 6)
    origin = header["XORIG"] + centre[0], header["YORIG"] + centre[1]
    cell = header["XCELL"], header["YCELL"]
    return model_grid(where, crs, origin, cell, header["NCOLS"], header["NROWS"])


def _projection(crs: CRS) -> _Projection | None:
    """Return a CRS in the I/O API's terms, or None if those cannot express it."""
    with warnings.catch_warnings(action="ignore"):
        proj = crs.to_dict()
    if crs.is_geographic:
        return _Projection(LON_LAT) if is_plain_lonlat(crs) else None
    if proj.get("units") != "m":
        return None
    if proj.get("proj") == "utm" and "south" not in proj:
        return _Projection(UTM, proj["zone"])
    earth = crs.ellipsoid
    if not (earth and earth.semi_major_metre == earth.semi_minor_metre == RADIUS_M):
        return None
    if proj.get("k", proj.get("k_0", 1)) != 1:
        return None
    lon, lat = proj["lon_0"], proj.get("lat_0", 0)
    false_origin = proj.get("x_0", 0), proj.get("y_0", 0)
    if proj["proj"] == "lcc":
        low, high = sorted([proj["lat_1"], proj.get("lat_2", proj["lat_1"])])
        return _Projection(LAMBERT, low, high, lon, lon, lat, *false_origin)
    if proj["proj"] == "stere" and abs(lat) == 90:
        return _Projection(POLAR, lat / 90, proj.get("lat_ts", lat), lon, lon, lat, *false_origin)
    if proj["proj"] == "merc":
        return _Projection(MERCATOR, proj.get("lat_ts", 0), 0, lon, lon, 0, *false_origin)
    return None


def header_of(grid: Grid, where: str) -> Header:
    """Return the header of a grid that came with none."""
    projection = _projection(grid.crs)
    if projection is None:
        raise InputError(
            f"{where}: cannot hold a grid in {crs_name(grid.crs)}. The model needs lon/lat, or "
            "Lambert, Mercator or polar on its 6,370 km sphere. Name its own file, as in "
            "grid: {griddesc: GRIDDESC} or grid: {wrf: geo_em.d01.nc}."
        )
    return {
        "GDTYP": projection.gdtyp,
        "P_ALP": float(projection.p_alp),
        "P_BET": float(projection.p_bet),
        "P_GAM": float(projection.p_gam),
        "XCENT": float(projection.xcent),
        "YCENT": float(projection.ycent),
        "XORIG": grid.origin[0] - projection.false_easting_m,
        "YORIG": grid.origin[1] - projection.false_northing_m,
        "XCELL": grid.cell[0],
        "YCELL": grid.cell[1],
        "NCOLS": grid.columns,
        "NROWS": grid.rows,
        "NTHIK": 1,
    }
