"""True areas and lengths on the WGS 84 ellipsoid, for coordinates in any CRS."""

import numpy as np
from pyproj import CRS, Proj

from gridemis.read.crs import EARTH, LONLAT, metres_per_unit, transform
from gridemis.spatial.grids.grid import Grid, cell_size_m
from gridemis.spatial.grids.polynomial_fit import approximated

# The relative error that is allowed where a polynomial stands in for the area scale.
SCALE_SHARE = 1e-8
# The step of the central differences that measure a projection's area scale.
_DIFFERENCE_STEP_M = 100.0
# Below these cell sizes, one and two quadrature points each way are enough. Above, four are used.
_ONE_POINT_CELL_M = 500
_TWO_POINT_CELL_M = 1e5


def _on_ellipsoid(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Return the Earth-centred X, Y and Z, in metres, of points given in degrees.

    With the semi-major axis a, the eccentricity e and N = a / √(1 − e² sin² φ), they are
    N cos φ cos λ, N cos φ sin λ and N (1 − e²) sin φ.
    """
    lon, lat = np.radians(lon), np.radians(lat)
    radius = EARTH.a / np.sqrt(1 - EARTH.es * np.sin(lat) ** 2)
    around = radius * np.cos(lat)
    return np.stack(
        [around * np.cos(lon), around * np.sin(lon), radius * (1 - EARTH.es) * np.sin(lat)], -1
    )


def _measured_scale(crs: CRS, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return |∂r/∂x × ∂r/∂y| by central differences, where r is the point on the ellipsoid."""
    step = _DIFFERENCE_STEP_M / metres_per_unit(crs)
    to_lonlat = transform(crs, LONLAT)
    with np.errstate(invalid="ignore"):
        east, west, north, south = (
            _on_ellipsoid(*to_lonlat(x + dx * step, y + dy * step))
            for dx, dy in [(1, 0), (-1, 0), (0, 1), (0, -1)]
        )
        return np.linalg.norm(np.cross(east - west, north - south), axis=-1) / (2 * step) ** 2


def area_scale(crs: CRS, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return the square metres of ground per square unit of the CRS, at each point.

    In lon/lat, with the semi-minor axis b, the eccentricity e and the latitude φ::

        m² per square degree = (b π / 180)² cos φ / (1 − e² sin² φ)²

    In a projection, the scale is measured on the ellipsoid, and is right to `SCALE_SHARE`. It is 0
    at a point that the projection cannot invert.

    A row of x and a column of y stand for their whole lattice, which is quicker to fill.
    """
    if crs.is_geographic:
        lat = np.radians(np.clip(y, -90, 90))
        scale = (EARTH.b * np.pi / 180) ** 2 * np.cos(lat) / (1 - EARTH.es * np.sin(lat) ** 2) ** 2
        return np.broadcast_arrays(x, scale)[1]
    (scale,) = approximated(
        lambda x, y: [_measured_scale(crs, x, y)], x, y, lambda true: SCALE_SHARE * true.min()
    )
    return np.nan_to_num(scale)


def lengths_m(crs: CRS, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Return the true length in metres of short segments, whose ends are in the CRS.

    The chord through the ellipsoid is taken. It falls short of the arc by the share
    (length / Earth's radius)² / 24, which is under 1 in 10¹⁰ for a segment of 250 m.
    """
    to_lonlat = transform(crs, LONLAT)
    first = _on_ellipsoid(*to_lonlat(*starts.T))
    last = _on_ellipsoid(*to_lonlat(*ends.T))
    return np.nan_to_num(np.linalg.norm(first - last, axis=-1))


def sphere_areas_m2(grid: Grid, radius_m: float) -> np.ndarray:
    """Return each cell's area in m², as a model such as WRF reckons it on a sphere of radius R.

    A lon/lat cell has R² Δλ (sin φ_north − sin φ_south). A projected cell has dx dy / k², where k
    is the map factor at its centre. A projected grid must be in metres, and on that sphere.
    """
    x, y = np.meshgrid(grid.x, grid.y)
    dx, dy = grid.cell
    if grid.crs.is_geographic:
        south, north = np.radians(y - dy / 2), np.radians(y + dy / 2)
        return radius_m**2 * np.radians(dx) * (np.sin(north) - np.sin(south))
    projection = Proj(grid.crs)
    factors = projection.get_factors(*projection(x, y, inverse=True))
    return dx * dy / np.asarray(factors.areal_scale)


def cell_areas_m2(grid: Grid) -> np.ndarray:
    """Return each cell's true area in m², as an array of (rows, columns).

    The area is ∫∫ `area_scale` dx dy over the cell, by Gauss–Legendre quadrature.
    """
    size_m = cell_size_m(grid)
    if size_m < _ONE_POINT_CELL_M:
        order = 1
    elif size_m < _TWO_POINT_CELL_M:
        order = 2
    else:
        order = 4
    offsets, weights = np.polynomial.legendre.leggauss(order)
    areas = np.zeros((grid.rows, grid.columns))
    for i, j in np.ndindex(len(offsets), len(offsets)):
        x, y = np.meshgrid(
            grid.x + offsets[i] * grid.cell[0] / 2,
            grid.y + offsets[j] * grid.cell[1] / 2,
            sparse=True,
        )
        areas += weights[i] * weights[j] / 4 * area_scale(grid.crs, x, y)
    return areas * grid.cell[0] * grid.cell[1]
