"""Coordinate reference systems (CRSs). Every change of CRS goes through `transform`."""

import warnings
from collections.abc import Callable
from functools import lru_cache, partial
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator
from pyproj import CRS, Geod, Transformer
from pyproj.exceptions import CRSError, ProjError
from pyproj.transformer import TransformerGroup

from gridemis import diagnostics
from gridemis.constants import METRES_PER_DEGREE
from gridemis.errors import InputError
from gridemis.messages import message

Transform = Callable[[Any, Any], tuple[np.ndarray, np.ndarray]]

LONLAT = CRS("EPSG:4326")
# The ellipsoid on which true distances, bearings and areas are measured.
EARTH = Geod(ellps="WGS84")
_TWD67_ZONE_121 = CRS("EPSG:3828")
_TWD97_ZONE_121 = CRS("EPSG:3826")
# The equatorial radii of TWD67's ellipsoid, and of WGS 84 and GRS 80.
_TWD67_RADIUS_M = 6_378_160.0
_MODERN_RADIUS_M = 6_378_137.0
# Both of Taiwan's zones have this false easting.
_FALSE_EASTING_M = 250_000.0
# A central meridian west of this longitude is that of the outlying islands.
_MAIN_ISLAND_WEST = 119.9
# From TWD67 to TWD97, a point moves about 830 m east. Less than this means that it was not shifted.
_LEAST_TWD67_SHIFT_M = 100
# A box is transformed as a lattice with this many points along each side.
_LATTICE_POINTS = 41


def as_crs(value: Any, where: str = "crs") -> CRS:
    """Return the flat CRS that a code, a text or an object stands for, or refuse it."""
    try:
        crs = CRS.from_user_input(value)
    except CRSError:
        raise InputError(
            f"{where}: {str(value)[:80]} is no known CRS. Give a code such as EPSG:3826."
        ) from None
    crs = crs.sub_crs_list[0] if crs.is_compound else crs
    if not (crs.is_geographic or crs.is_projected):
        raise InputError(f"{where}: {crs.name} is not tied to the Earth. State its crs:.")
    return crs.to_2d() if len(crs.axis_info) > 2 else crs


def _crs_text(value: Any) -> str:
    text = f"EPSG:{value}" if str(value).isdigit() else str(value)
    try:
        as_crs(text)
    except InputError as error:
        raise ValueError(str(error).removeprefix("crs: ")) from None
    return text


CrsText = Annotated[str, BeforeValidator(_crs_text)]


def file_crs(name: str, in_file: Any, in_config: str | None) -> CRS:
    """Return the CRS of a file. The config's wins, since files are often tagged wrongly."""
    if not in_config and not in_file:
        raise InputError(
            f"{name}: has no CRS. Add crs: beside file: (in Taiwan, mostly EPSG:3826 for metres "
            "and EPSG:4326 for degrees)."
        )
    return as_crs(in_config or in_file, name)


@lru_cache
def crs_name(crs: CRS) -> str:
    """Return a short name for a CRS: its code if it has one, or else its PROJ string."""
    if authority := crs.to_authority(min_confidence=90):
        return ":".join(authority)
    with warnings.catch_warnings(action="ignore"):
        return crs.to_proj4() or crs.name


def metres_per_unit(crs: CRS) -> float:
    """Return the length of a CRS's unit. For degrees it is too rough to measure by."""
    return METRES_PER_DEGREE if crs.is_geographic else crs.axis_info[0].unit_conversion_factor


def _is_twd67(crs: CRS) -> bool:
    """Tell TWD67 by name or, as unnamed .prj files need, by its ellipsoid and zone."""
    if crs.is_bound or not crs.datum or not crs.ellipsoid:
        return False
    name = crs.datum.name.casefold()
    if "67" in name and ("twd" in name or "taiwan" in name):
        return True
    values = {p.value for p in crs.coordinate_operation.params} if crs.coordinate_operation else ()
    on_zone = _FALSE_EASTING_M in values and (121 in values or 119 in values)
    return on_zone and crs.ellipsoid.semi_major_metre == _TWD67_RADIUS_M


def _is_sphere(crs: CRS) -> bool:
    return bool(crs.ellipsoid and crs.ellipsoid.semi_major_metre == crs.ellipsoid.semi_minor_metre)


def needs_no_shift(crs: CRS) -> bool:
    """Tell whether a CRS's longitudes and latitudes can be taken as those of WGS 84.

    Modern datums agree within a metre or two, and a weather model's sphere takes them as they are.
    """
    is_modern = bool(crs.ellipsoid and crs.ellipsoid.semi_major_metre == _MODERN_RADIUS_M)
    return is_modern or _is_sphere(crs)


def _route(source: CRS, target: CRS) -> list[CRS]:
    """The CRSs to pass through.

    PROJ knows TWD67's shift only between the two zone-121 grids, and drops every shift on the
    way to a sphere.
    """
    if _is_twd67(source) and not _is_twd67(target):
        return [source, _TWD67_ZONE_121, *_route(_TWD97_ZONE_121, target)]
    if _is_twd67(target) and not _is_twd67(source):
        return _route(target, source)[::-1]
    if _is_sphere(source) != _is_sphere(target):
        return [source, LONLAT, target]
    return [source, target]


def _shift_is_missing(source: CRS, target: CRS) -> bool:
    if _is_twd67(source) or _is_twd67(target) or all(map(needs_no_shift, (source, target))):
        return False
    with warnings.catch_warnings(action="ignore"):
        usable = TransformerGroup(source, target).transformers
    return all("ballpark" in option.description.casefold() for option in usable)


@lru_cache(maxsize=64)
def _transformer(source: CRS, target: CRS) -> Transformer:
    return Transformer.from_crs(source, target, always_xy=True)


def _leg(source: CRS, target: CRS) -> Transform:
    """Return PROJ's function from one CRS to another.

    PROJ is slow to find a way between two datums. With no shift, the way there serves back too.
    """
    # A file spells lon/lat in its own way, which the cache would take for another CRS.
    source, target = (LONLAT if crs == LONLAT else crs for crs in (source, target))
    if source.is_projected and target is LONLAT and needs_no_shift(source):
        there = _transformer(target, source)
        if there.has_inverse:
            return partial(there.transform, direction="INVERSE")
    return _transformer(source, target).transform


@lru_cache(maxsize=64)
def _steps(source: CRS, target: CRS) -> tuple[list[Transform], bool]:
    """Return the functions to apply in turn, and whether a datum shift is missing."""
    legs = [(a, b) for a, b in pairwise(_route(source, target)) if a != b]
    try:
        steps = [_leg(a, b) for a, b in legs]
    except ProjError as error:
        raise InputError(
            f"There is no way from {crs_name(source)} to {crs_name(target)}. Check both CRSs."
        ) from error
    for leg, step in zip(legs, steps, strict=True):
        if {*leg} != {_TWD67_ZONE_121, _TWD97_ZONE_121}:
            continue
        # Try a point in the middle of the main island.
        easting_m, _ = step(_FALSE_EASTING_M, 2_650_000.0)
        if abs(easting_m - _FALSE_EASTING_M) < _LEAST_TWD67_SHIFT_M:
            raise InputError("This PROJ lacks TWD67's datum shift. Update it to 9.5.1 or later.")
    return steps, any(_shift_is_missing(a, b) for a, b in legs)


def transform(source: CRS, target: CRS) -> Transform:
    """Return a function from x, y (or lon, lat) in one CRS to the other.

    A point that cannot be transformed becomes infinite.
    """
    steps, shift_is_missing = _steps(source, target)
    if shift_is_missing:
        diagnostics.warn(
            message("read.no_datum_shift", source=crs_name(source), target=crs_name(target))
        )
    twd67 = source if _is_twd67(source) else target
    if _is_twd67(source) != _is_twd67(target) and twd67.coordinate_operation:
        origins = [
            float(p.value) for p in twd67.coordinate_operation.params if "Longitude" in p.name
        ]
        if origins and origins[0] < _MAIN_ISLAND_WEST:
            diagnostics.warn(message("read.twd67_outlying_islands"))

    def apply(x: Any, y: Any) -> tuple[np.ndarray, np.ndarray]:
        shape = np.shape(x)
        x = np.array(x, float).ravel()
        y = np.array(y, float).ravel()
        if len(x) == 1:
            # pyproj takes a one-element array for a number, which numpy has deprecated.
            x = x.tolist()
            y = y.tolist()
        for step in steps:
            x, y = step(x, y)
        return np.reshape(x, shape), np.reshape(y, shape)

    return apply


def is_plain_lonlat(crs: CRS) -> bool:
    """Tell whether a CRS has WGS 84's coordinates: not rotated, shifted or in other units."""
    point = np.array([121.0, 24.0])
    return crs.is_geographic and np.allclose(
        transform(LONLAT, crs)(*point), point, rtol=0, atol=1e-4
    )


def transform_bounds(source: CRS, target: CRS, bounds: Any) -> np.ndarray | None:
    """Return a box in the target CRS that holds all of a box in the source, or None."""
    west, south, east, north = bounds
    lattice = np.meshgrid(
        np.linspace(west, east, _LATTICE_POINTS), np.linspace(south, north, _LATTICE_POINTS)
    )
    x, y = transform(source, target)(*lattice)
    if not (np.isfinite(x).all() and np.isfinite(y).all()):
        return None
    # An edge may bulge between two points of the lattice by up to their second difference.
    pad_x, pad_y = (max(np.abs(np.diff(v, 2, axis)).max() for axis in (0, 1)) for v in (x, y))
    return np.array([x.min() - pad_x, y.min() - pad_y, x.max() + pad_x, y.max() + pad_y])
