"""Spreading each detection over its pixel, and over another surrogate inside that pixel.

A pixel is a rectangle round the detection's position, `scan` km from west to east and `track` km
from south to north. The satellites fly within some degrees of north and south, and the files do
not give the true angle. A detection's share in one zone and cell is::

    the pixel's area in both / the pixel's whole area
    the amount of `within` in the pixel and in both / its amount in the whole pixel
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from gridemis.constants import METRES_PER_DEGREE
from gridemis.read.crs import LONLAT, transform_bounds
from gridemis.read.geometry import of_dimension
from gridemis.read.gis.wkb import Outlines
from gridemis.runtime.parallel import in_parallel
from gridemis.spatial.grids.grid import Grid
from gridemis.spatial.grids.polynomial_fit import transform_points
from gridemis.spatial.grids.reprojection import boxes_may_reach
from gridemis.spatial.overlay.small_polygons import Tiles
from gridemis.spatial.sparse_shares import regrouped
from gridemis.spatial.surrogates.kinds import RegionShapes, Surrogate

# So many pixels are measured at a time, which bounds the memory.
_BATCH = 50_000
# So many pixels across a border are clipped in one task.
_CLIPPED_BATCH = 2000
# A pixel with more than this share in one zone lies wholly in it.
_WHOLE = 1 - 1e-9
# A pixel at a pole is no wider than one at this latitude.
_HIGHEST_LATITUDE = 89.0


class Pieces(NamedTuple):
    """The parts of some detections, each of which lies in one zone and one cell.

    detection, zone, cell: where each part belongs. The last cell stands for all beyond the grid.
    share: its share of its detection.
    """

    detection: np.ndarray
    zone: np.ndarray
    cell: np.ndarray
    share: np.ndarray

    @property
    def detection_count(self) -> int:
        """The number of detections that have a part."""
        return int(np.count_nonzero(np.bincount(self.detection)))


def _pixel_bounds(detections: pd.DataFrame, grid: Grid) -> np.ndarray:
    """Return the west, south, east and north edges of the pixels in degrees, as four rows."""
    lon, lat, scan_km, track_km = detections[["lon", "lat", "scan", "track"]].to_numpy().T
    middle = (grid.bounds[0] + grid.bounds[2]) / 2 if grid.crs.is_geographic else 0
    lon = lon - 360 * np.round((lon - middle) / 360)
    half_km_deg = 500 / METRES_PER_DEGREE
    half_width = scan_km * half_km_deg / np.cos(np.radians(np.minimum(abs(lat), _HIGHEST_LATITUDE)))
    half_height = track_km * half_km_deg
    # A pixel across the seam of the longitudes keeps the part on its centre's side.
    west, east = np.clip([lon - half_width, lon + half_width], middle - 180, middle + 180)
    south, north = np.clip([lat - half_height, lat + half_height], -90, 90)
    return np.array([west, south, east, north])


def _outlines(bounds: np.ndarray) -> Outlines:
    count = bounds.shape[1]
    corners = bounds[[0, 1, 2, 1, 2, 3, 0, 3, 0, 1]].T.reshape(-1, 2)
    starts = np.arange(count + 1)
    return Outlines(np.ascontiguousarray(corners), 5 * starts, np.zeros(count, bool), starts)


def _measured(tiles: Tiles, task: tuple[np.ndarray, np.ndarray]) -> Pieces:
    """Measure some detections, which are given with their pixels' bounds."""
    detections, bounds = task
    table, _, is_measured = tiles.overlaps(_outlines(bounds), LONLAT)
    pixel, zone, cell = table[:, :3].T.astype(np.int64)
    return Pieces(detections[is_measured][pixel], zone, cell, table[:, 3].copy())


def over_pixels(detections: pd.DataFrame, zones: np.ndarray, grid: Grid) -> Pieces:
    """Spread the detections evenly over their pixels. What lies in no zone is left out."""
    nothing = np.zeros(0, int)
    parts = [Pieces(nothing, nothing, nothing, np.zeros(0))]
    if len(zones):
        bounds = _pixel_bounds(detections, grid)
        box = transform_bounds(grid.crs, LONLAT, shapely.total_bounds(zones))
        near = np.flatnonzero(boxes_may_reach(bounds, LONLAT, box))
        batches = np.array_split(near, len(near) // _BATCH + 1) if len(near) else []
        tasks = ((batch, bounds[:, batch]) for batch in batches)
        measure = partial(_measured, Tiles.of(zones, grid))
        parts += in_parallel("Detections", measure, tasks, len(batches))
    return Pieces(*map(np.concatenate, zip(*parts, strict=True)))


def _pixel_shapes(bounds: np.ndarray, grid: Grid) -> np.ndarray:
    """Return the pixels in the grid's plane. As in `over_pixels`, their sides are straight."""
    x, y = transform_points(LONLAT, grid.crs, *_outlines(bounds).xy.T)
    return shapely.polygons(np.column_stack([x, y]).reshape(-1, 5, 2))


def _clipped(task: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    """Return the part of each pixel in its zone, or None."""
    pixels, zones = task
    return of_dimension(shapely.intersection(pixels, zones), np.full(len(pixels), 2))


def over_surrogate(
    detections: pd.DataFrame, even: Pieces, within: Surrogate, zones: np.ndarray, grid: Grid
) -> Pieces:
    """Spread the detections of `over_pixels` over a surrogate inside their pixels instead.

    A detection whose pixel holds none of it in any zone is left out.
    """
    if not len(even.share):
        return even
    pairs, pair = np.unique(even.detection * len(zones) + even.zone, return_inverse=True)
    detection, zone = np.divmod(pairs, len(zones))
    is_cut = np.bincount(pair, even.share) < _WHOLE
    # Each pixel is measured whole. So is its part in each zone, if it is not all in one.
    used, pixel = np.unique(detection, return_inverse=True)
    pixels = _pixel_shapes(_pixel_bounds(detections, grid)[:, used], grid)
    cut = np.flatnonzero(is_cut)
    batches = np.array_split(cut, len(cut) // _CLIPPED_BATCH + 1)
    tasks = [(pixels[pixel[batch]], zones[zone[batch]]) for batch in batches]
    parts = np.concatenate(list(in_parallel("Detections", _clipped, tasks)))
    shapes = np.r_[pixels, parts]
    shape = pixel.copy()
    shape[cut] = len(pixels) + np.arange(len(cut))
    # From south to north, each batch of shapes needs only its own strip of a raster.
    measured = np.flatnonzero(shapely.area(shapes) > 0)
    measured = measured[np.argsort(shapely.bounds(shapes[measured])[:, 1], kind="stable")]
    amounts, _ = within.amounts(RegionShapes(shapes[measured]), grid)
    amounts = regrouped(amounts, measured, len(shapes))
    totals = amounts.sum(axis=1)
    wholes = np.maximum(totals[pixel], totals[shape])
    by_pair = amounts[shape].tocoo()
    kept = by_pair.data > 0
    row = by_pair.row[kept]
    return Pieces(detection[row], zone[row], by_pair.col[kept], by_pair.data[kept] / wholes[row])
