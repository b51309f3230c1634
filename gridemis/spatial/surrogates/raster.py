"""The amount of a raster in each zone and cell, read window by window.

The zones are cut into pieces at the cell borders, and the pieces are moved into the raster's pixel
coordinates. The raster itself is never resampled. `overlay.pixel_kernel` explains the sum.
"""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import shapely
from scipy import sparse

from gridemis import diagnostics
from gridemis.errors import listing
from gridemis.messages import message
from gridemis.read.crs import metres_per_unit, transform, transform_bounds
from gridemis.read.files import InputFile
from gridemis.read.geometry import EDGE_STEP_M
from gridemis.read.gis.raster import Raster, open_raster, record_raster
from gridemis.runtime.parallel import in_parallel
from gridemis.spatial.grids import polynomial_fit
from gridemis.spatial.grids.grid import Grid
from gridemis.spatial.grids.reprojection import TOUCH_M, boxes_may_reach
from gridemis.spatial.overlay.cutting import (
    CELL,
    END,
    FIRST,
    OWNER,
    SIGNED_AREA,
    cut_rings,
    piece_extents,
    ranges,
)
from gridemis.spatial.overlay.pixel_kernel import AMOUNT, TERM_SIZES, VALID_AREA
from gridemis.spatial.overlay.rings import rings_of
from gridemis.spatial.sparse_shares import SparseSum, matrix, regrouped, scaled
from gridemis.spatial.surrogates.pixel_units import PixelUnit, unit_of_tiles
from gridemis.spatial.surrogates.raster_window import Pieces, Tile, class_weights, summed
from gridemis.spatial.surrogates.spec import SurrogateSpec

if TYPE_CHECKING:
    from rasterio.windows import Window

# The side of the square of pixels that one task reads.
WINDOW_PIXELS = 2048
# Zones are cut into pieces in batches of about this many cells, which bounds the memory.
BATCH_CELLS = 400_000
# Even the smallest zone is cut into about this many pieces.
_FEWEST_CELLS = 2
# A sum below this share of the size of its terms is round-off.
_ROUND_OFF = 1e-11
# Two tiles share their pixels if their corners agree to this share of a pixel.
_ALIGNED_PIXELS = 1e-3
# A point that the raster's CRS cannot hold is put at this column and row, far from any pixel.
_FAR_AWAY = 1e15
# Tiles overlap if they cover more than this share of a zone between them.
_MOST_COVERED = 1.01
# A zone is searched for a mere touch only if its border strip is less than this share of it.
_THIN_STRIP_SHARE = 0.01
# A zone is merely touched if less than this share of its amount lies within the border strip's
# inner edge.
_INNER_SHARE = 1e-3


class _Measured(NamedTuple):
    """What a raster holds in some zones.

    amounts: by zone and cell.
    covered: the share of each zone that has data.
    densest: the largest amount per m² in any pixel that was read.
    classes_seen: the config's classes that some pixel has.
    """

    amounts: sparse.csr_array
    covered: np.ndarray
    densest: float
    classes_seen: set[float]


def _windows(
    raster: Raster, extents: np.ndarray, shift: float
) -> Iterator[tuple["Window", np.ndarray]]:
    """Yield each window that some pieces reach, trimmed to them, with those pieces' indexes."""
    from rasterio.windows import Window

    height, width = raster.shape
    west, south, east, north = extents[:, :SIGNED_AREA].T
    west = west + shift
    east = east + shift
    near = np.flatnonzero((east > 0) & (west < width) & (north > 0) & (south < height))
    if not len(near):
        return
    # A file stored in strips is read in whole strips, or each would be unpacked many times.
    across = width if raster.block[1] == width else WINDOW_PIXELS
    down = max(WINDOW_PIXELS**2 // across, 1) if across > WINDOW_PIXELS else WINDOW_PIXELS
    for top in range(0, height, down):
        band = near[(north[near] > top) & (south[near] < top + down)]
        if not len(band):
            continue
        for left in range(0, width, across):
            chosen = band[(east[band] > left) & (west[band] < left + across)]
            if len(chosen):
                x0 = int(max(west[chosen].min(), left))
                y0 = int(max(south[chosen].min(), top))
                x1 = int(np.ceil(min(east[chosen].max(), left + across, width)))
                y1 = int(np.ceil(min(north[chosen].max(), top + down, height)))
                yield Window(x0, y0, x1 - x0, y1 - y0), chosen


def _rings_at(points: np.ndarray, table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the points of some pieces alone, and the offsets into them."""
    lengths = table[:, END] - table[:, FIRST]
    return points.take(ranges(table[:, FIRST], lengths), axis=0), np.r_[0, np.cumsum(lengths)]


def _offset_between(raster: Raster, other: Raster) -> tuple[int, int] | None:
    """Return the other's column and row of this raster's first pixel, if they share pixels."""
    height, width = raster.shape
    corners = np.array([[0, width, 0], [0, 0, height]])
    shifted = np.array(other.to_pixels(*raster.from_pixels(*corners))) - corners
    column, row = np.rint(shifted[:, 0]).astype(int)
    overlaps = -width < column < other.shape[1] and -height < row < other.shape[0]
    aligned = np.abs(shifted - [[column], [row]]).max() < _ALIGNED_PIXELS
    return (column, row) if overlaps and aligned and raster.crs == other.crs else None


def open_tile(file: InputFile, spec: SurrogateSpec) -> AbstractContextManager[Raster]:
    """Open one file of a raster surrogate."""
    return open_raster(file, spec.crs, spec.variable, spec.band)


def _units_text(raster: Raster, spec: SurrogateSpec) -> str:
    """Return the unit of a raster's values. The config's wins, and classes have none."""
    return "" if spec.classes else spec.units or raster.units


def describe_tiles(
    files: Sequence[InputFile], spec: SurrogateSpec
) -> tuple[list[Raster], list[PixelUnit]]:
    """Open each tile for its layout and its unit, and refuse what cannot be used."""
    class_weights(files[0].name, spec)
    rasters = []
    for file in files:
        with open_tile(file, spec) as raster:
            rasters.append(raster)
    return rasters, unit_of_tiles([(raster.name, _units_text(raster, spec)) for raster in rasters])


def _earlier_overlaps(rasters: Sequence[Raster]) -> list[dict[int, tuple[int, int]]]:
    """For each tile, return the earlier ones that share pixels with it, and their offsets."""
    boxes = shapely.box(*np.transpose([raster.bounds for raster in rasters]))
    overlaps: list[dict[int, tuple[int, int]]] = [{} for _ in rasters]
    for later, earlier in shapely.STRtree(boxes).query(boxes).T.tolist():
        if earlier < later and (offset := _offset_between(rasters[later], rasters[earlier])):
            overlaps[later][earlier] = offset
    return overlaps


def _longest_edge(raster: Raster, grid: Grid) -> tuple[float, float] | None:
    """Return the longest edge, in cells each way, that stays straight in the raster's CRS.

    It is None if every edge does.
    """
    west, south, east, north = grid.bounds
    corners = np.array([[west, east, west, east], [south, south, north, north]])
    unit_m = metres_per_unit(grid.crs)
    projected = transform(grid.crs, raster.crs)(*corners)
    is_same_plane = np.allclose(projected, corners, rtol=0, atol=polynomial_fit.POSITION_M / unit_m)
    step = EDGE_STEP_M / unit_m
    return None if is_same_plane else (step / grid.cell[0], step / grid.cell[1])


def _in_pixels(points: np.ndarray, table: np.ndarray, raster: Raster, grid: Grid) -> np.ndarray:
    """Convert the points of some pieces from cell units to pixel units."""
    x, y = polynomial_fit.transform_points(
        grid.crs, raster.crs, *(points * grid.cell + grid.origin).T
    )
    if raster.crs.is_geographic and grid.crs.is_projected:
        # A piece across 180° stays on the side of its first point.
        first = np.repeat(x[table[:, FIRST]], table[:, END] - table[:, FIRST])
        x = x - 360 * np.rint((x - first) / 360)
    pixels = np.column_stack(raster.to_pixels(x, y))
    return np.nan_to_num(pixels, nan=_FAR_AWAY, posinf=_FAR_AWAY, neginf=_FAR_AWAY)


def _shifts(raster: Raster) -> list[float]:
    """Return the shifts, in columns, that leave a point where it is on the Earth."""
    if not (raster.crs.is_geographic and raster.transform.a):
        return [0.0]
    turn = 360 / abs(raster.transform.a)
    return [-turn, 0.0, turn]


def _measure_tile(
    tile: Tile, tile_count: int, spec: SurrogateSpec, zones: np.ndarray, grid: Grid
) -> _Measured:
    raster = tile.raster
    rings = rings_of(zones, grid)
    step = _longest_edge(raster, grid)
    points, table = cut_rings(rings.xy, rings.offsets, rings.is_hole, grid.columns, grid.rows, step)
    points = _in_pixels(points, table, raster, grid)
    extents = piece_extents(points, table)
    tasks = [
        (window, shift, chosen)
        for shift in _shifts(raster)
        for window, chosen in _windows(raster, extents, shift)
    ]
    job_pixels = tile_count * sum(window.width * window.height for window, *_ in tasks)
    work = partial(summed, tile, class_weights(raster.name, spec), job_pixels)
    items = (
        Pieces(window, shift, *_rings_at(points, table[chosen])) for window, shift, chosen in tasks
    )
    results = in_parallel(f"Reading {raster.name}", work, items, len(tasks))
    by_piece = np.zeros((len(table), 3))
    densest = 0.0
    classes_seen: set[float] = set()
    for (*_, chosen), sums in zip(tasks, results, strict=True):
        by_piece[chosen] += sums.by_piece
        densest = max(densest, sums.densest)
        classes_seen |= sums.classes_seen
    zone = rings.owners[table[:, OWNER]]
    count = len(zones)
    # Pixel rows mostly run south, which turns every ring round and makes its area negative.
    whole = np.bincount(zone, extents[:, SIGNED_AREA], count)
    amounts = matrix(by_piece[:, AMOUNT] * np.sign(whole)[zone], zone, table[:, CELL], count, grid)
    noise = matrix(by_piece[:, TERM_SIZES] * _ROUND_OFF, zone, table[:, CELL], count, grid)
    with_data = np.bincount(zone, by_piece[:, VALID_AREA], count)
    covered = np.divide(with_data, whole, np.zeros(count), where=whole != 0)
    return _Measured(amounts.multiply(amounts > noise).tocsr(), covered, densest, classes_seen)


def _measure_tiles(
    files: Sequence[InputFile], spec: SurrogateSpec, zones: np.ndarray, grid: Grid
) -> _Measured:
    amounts = SparseSum(len(zones), grid)
    covered = np.zeros(len(zones))
    densest = 0.0
    classes_seen: set[float] = set()
    cells = np.minimum(shapely.area(zones) / (grid.cell[0] * grid.cell[1]), grid.size)
    cells += _FEWEST_CELLS
    zone_bounds = shapely.bounds(zones).T
    rasters, units = describe_tiles(files, spec)
    for number, overlaps in enumerate(_earlier_overlaps(rasters)):
        raster = rasters[number]
        record_raster(files[number], raster, _units_text(raster, spec))
        box = transform_bounds(raster.crs, grid.crs, raster.bounds)
        near = np.flatnonzero(boxes_may_reach(zone_bounds, grid.crs, box))
        if not len(near):
            continue
        with ExitStack() as stack:
            opened = {index: rasters[index] for index in (number, *overlaps)}
            for index in opened:
                # A zip's member is on disk only while it is open.
                if files[index].member:
                    opened[index] = stack.enter_context(open_tile(files[index], spec))
            earlier = [(opened[index], offset) for index, offset in overlaps.items()]
            tile = Tile(opened[number], units[number], earlier)
            batches = np.cumsum(cells[near]) // BATCH_CELLS
            for batch in np.unique(batches):
                chosen = near[batches == batch]
                measured = _measure_tile(tile, len(files), spec, zones[chosen], grid)
                amounts.add(regrouped(measured.amounts, chosen, len(zones)))
                covered[chosen] += measured.covered
                densest = max(densest, measured.densest)
                classes_seen |= measured.classes_seen
    return _Measured(amounts.total(), covered, densest, classes_seen)


def raster_amounts(
    files: Sequence[InputFile], spec: SurrogateSpec, zones: np.ndarray, grid: Grid
) -> tuple[sparse.csr_array, np.ndarray]:
    """Return the amounts by zone and cell, and the share of each zone that has data.

    The zones are in the grid's plane. A zone that the amounts merely touch gets nothing.
    """
    name = files[0].name
    amounts, covered, densest, classes_seen = _measure_tiles(files, spec, zones, grid)
    if (covered > _MOST_COVERED).any():
        diagnostics.warn(message("spatial.tiles_overlap", file=name))
    if missing := class_weights(name, spec).keys() - classes_seen:
        classes = listing((f"{value:g}" for value in sorted(missing)), last="or")
        diagnostics.warn(message("spatial.no_pixel_has_class", file=name, classes=classes))
    # Where a strip along the border could hold the whole amount, look again without the strip.
    totals = amounts.sum(axis=1)
    unit_m = metres_per_unit(grid.crs)
    strip_m2 = shapely.length(zones) * unit_m * TOUCH_M
    doubtful = (totals > 0) & (totals < densest * strip_m2)
    doubtful &= strip_m2 < _THIN_STRIP_SHARE * shapely.area(zones) * unit_m**2
    if doubtful.any():
        inner = shapely.buffer(zones[doubtful], -TOUCH_M / unit_m, join_style="mitre")
        inner_totals = _measure_tiles(files, spec, inner, grid).amounts.sum(axis=1)
        keep = np.ones(len(zones))
        keep[doubtful] = inner_totals > _INNER_SHARE * totals[doubtful]
        amounts = scaled(amounts, keep)
    return amounts, covered
