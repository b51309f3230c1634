"""How a grid lies on the ground, and shapes in metres east and north of a point."""

from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import ArrayLike

from gridemis.dispersion.release import Ring, as_ring
from gridemis.dispersion.spec import Window
from gridemis.read.crs import EARTH, LONLAT, transform
from gridemis.spatial.grids.grid import Grid

# ISCST3 takes polygons of up to so many corners.
_MOST_CORNERS = 20
# The longest that a stretch of a line may be, in widths: ISCST3 warns of more.
_LONGEST_IN_WIDTHS = 10
# A piece of a polygon or of a line that is smaller than this is dropped.
_SMALLEST_M2 = 0.01
_SHORTEST_M = 0.01
# The corners of a rectangle round a stretch of a line, in its lengths and widths.
_RECTANGLE = np.array([[0, -0.5], [1, -0.5], [1, 0.5], [0, 0.5]])


def offsets_m(
    lon0: ArrayLike | None, lat0: ArrayLike | None, lon: ArrayLike, lat: ArrayLike
) -> np.ndarray:
    """Points × (metres east, metres north) of an origin, which may be one point or one for each.

    The offset is d (sin α, cos α), for the geodesic's length d and its bearing α at the origin on
    the WGS84 ellipsoid. The coordinates are in degrees.
    """
    degrees = [np.asarray(values, float) for values in (lon0, lat0, lon, lat)]
    ends = np.array(np.broadcast_arrays(*degrees)).reshape(4, -1)
    with np.errstate(invalid="ignore"):
        bearing, _, distance = EARTH.inv(*(ends.tolist() if ends.size == 4 else ends))
        bearing = np.radians(bearing)
        return np.stack([distance * np.sin(bearing), distance * np.cos(bearing)], axis=-1)


def ring_round(lon: float, lat: float, distances_m: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    """(Longitudes, latitudes) of the points at these distances and bearings from a centre."""
    ones = np.ones(len(degrees))
    return np.array(EARTH.fwd(lon * ones, lat * ones, degrees, distances_m)[:2])


def cell_steps_m(grid: Grid, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Points × (to the next column, to the next row) × (metres east, metres north).

    The points are in the grid's CRS.
    """
    to_lonlat = transform(grid.crs, LONLAT)
    dx, dy = grid.cell
    centre = to_lonlat(x, y)

    def step(half_x: float, half_y: float) -> np.ndarray:
        ahead = offsets_m(*centre, *to_lonlat(x + half_x, y + half_y))
        behind = offsets_m(*centre, *to_lonlat(x - half_x, y - half_y))
        return ahead - behind

    return np.stack([step(dx / 2, 0), step(0, dy / 2)], axis=1)


def on_grid(grid: Grid, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Points × (x, y) in the grid's CRS."""
    x, y = transform(LONLAT, grid.crs)(np.array(lon, float), np.array(lat, float))
    if grid.crs.is_geographic:
        west = (grid.bounds[0] + grid.bounds[2]) / 2 - 180
        x = (x - west) % 360 + west
    return np.c_[x, y]


def in_window(window: Window | None, grid: Grid, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Whether each point lies in the window. With no window, every point on the Earth does."""
    if window is None:
        return np.isfinite(lon)
    if window.bounds:
        xy = on_grid(grid, lon, lat)
        return np.asarray(((xy >= window.bounds[:2]) & (xy <= window.bounds[2:])).all(axis=1))
    return np.hypot(*offsets_m(window.lon, window.lat, lon, lat).T) <= window.radius


@dataclass(frozen=True)
class LocalCoordinates:
    """The coordinates of a deck: metres along a grid's own axes, from a point in the grid.

    origin: that point, in the grid's CRS.
    scale: the metres on the ground in one unit of the grid's x and y.
    turn_deg: how far the y axis points east of north.
    """

    grid: Grid
    origin: np.ndarray
    scale: np.ndarray
    turn_deg: float

    @classmethod
    def at(cls, grid: Grid, origin: np.ndarray) -> "LocalCoordinates":
        """The coordinates that are true at this origin."""
        steps = cell_steps_m(grid, origin[:1], origin[1:])[0]
        scale = np.hypot(*steps.T) / grid.cell
        # Within 0.1%, a grid's metres are taken as they are, so that a deck has round numbers.
        scale = np.where(abs(scale - 1) < 1e-3, 1.0, scale)
        return cls(grid, origin, scale, round(float(np.degrees(np.arctan2(*steps[1]))), 3))

    def of_grid(self, xy: np.ndarray) -> np.ndarray:
        """Points in the grid's CRS, in these coordinates."""
        return (xy - self.origin) * self.scale

    def of_lonlat(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """Longitudes and latitudes, in these coordinates."""
        return self.of_grid(on_grid(self.grid, lon, lat))

    def turned(self, east_north: np.ndarray) -> np.ndarray:
        """Offsets in metres east and north, as metres along these axes."""
        sin = np.sin(np.radians(self.turn_deg))
        cos = np.cos(np.radians(self.turn_deg))
        return east_north @ np.array([[cos, sin], [-sin, cos]])


def _simple_pieces(polygon: shapely.Polygon) -> list[shapely.Polygon]:
    """Cut a polygon in halves until no piece has a hole or too many corners."""
    if not polygon.interiors and len(polygon.exterior.coords) <= _MOST_CORNERS + 1:
        return [polygon]
    west, south, east, north = polygon.bounds
    cut_through = polygon.interiors[0] if polygon.interiors else polygon.envelope
    x, y = cut_through.centroid.coords[0]
    if east - west > north - south:
        halves = shapely.box([west, x], south, [x, east], north)
    else:
        halves = shapely.box(west, [south, y], east, [y, north])
    parts = shapely.get_parts(shapely.intersection(polygon, halves))
    return [piece for part in parts if part.area > _SMALLEST_M2 for piece in _simple_pieces(part)]


def outlines_of(
    shape: shapely.Geometry, lon: float, lat: float, width_m: float
) -> tuple[Ring, ...]:
    """A shape in degrees as rings that a deck can hold, in metres from the point (lon, lat).

    A polygon is cut into simple pieces, and a line becomes rectangles of the given width.
    """
    local = shapely.transform(shape, lambda xy: offsets_m(lon, lat, *xy.T).round(2))
    if shapely.get_dimensions(local) == 2:
        parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(local).simplify(0.1)))
        pieces = (piece for part in parts if part.area > 0 for piece in _simple_pieces(part))
        return tuple(as_ring(shapely.get_coordinates(piece)[:-1]) for piece in pieces)
    rings = []
    lines = local.simplify(width_m / 10).segmentize(_LONGEST_IN_WIDTHS * width_m)
    for line in shapely.get_parts(lines):
        ends = shapely.get_coordinates(line)
        for start, along in zip(ends, np.diff(ends, axis=0), strict=False):
            if (length := np.hypot(*along)) > _SHORTEST_M:
                side = along[::-1] * [1, -1] * width_m / length
                rings.append(as_ring(start + _RECTANGLE @ [along, side]))
    return tuple(rings)
