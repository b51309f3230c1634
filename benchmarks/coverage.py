"""Coverage of Taiwan's towns and villages, beside exactextract and emiproc."""

import geopandas as gpd
import numpy as np
import shapely
from emiproc.regrid import calculate_weights_mapping
from exactextract import exact_extract
from exactextract.raster import NumPyRasterSource
from scipy import sparse

import gridemis
from benchmarks.made_up import PLANE, regions
from benchmarks.timing import Cost, best_times, row
from gridemis import Grid

TARGETS = {"exactextract": 30, "emiproc": 200}
# The towns at 1 km have a higher target.
TOWN_TARGETS = TARGETS | {"exactextract": 60}


def by_exactextract(
    shapes: gpd.GeoSeries, raster: NumPyRasterSource, grid: Grid
) -> sparse.csr_array:
    found = exact_extract(
        raster, shapes.to_frame("geometry"), ["cell_id", "coverage"], output="pandas"
    )
    owner = np.repeat(np.arange(len(shapes)), found["cell_id"].map(len))
    down, column = np.divmod(np.concatenate(found["cell_id"]), grid.columns)
    shares = np.concatenate(found["coverage"]) * np.prod(grid.cell) / shapes.area.to_numpy()[owner]
    cell = (grid.rows - 1 - down) * grid.columns + column
    return sparse.csr_array((shares, (owner, cell)), (len(shapes), grid.size))


def by_emiproc(shapes: gpd.GeoSeries, cells: gpd.GeoSeries) -> sparse.csr_array:
    found = calculate_weights_mapping(shapes, cells)
    index = found["inv_indexes"], found["output_indexes"]
    return sparse.csr_array((found["weights"], index), (len(shapes), len(cells)))


def _case(level: str, size: int) -> None:
    grid = Grid(PLANE, (-45_000, 2_420_000), size, 400_000 // size, 505_000 // size)
    shapes = regions(level).geometry
    # The peers need the cells as polygons or as a raster. Building those is not timed.
    x, y = (centres.ravel() for centres in np.meshgrid(grid.x, grid.y))
    boxes = shapely.box(x - size / 2, y - size / 2, x + size / 2, y + size / 2)
    cells, ones = gpd.GeoSeries(boxes, crs=PLANE), np.ones((grid.rows, grid.columns))
    raster, weights = NumPyRasterSource(ones, *grid.bounds, srs_wkt=grid.crs.to_wkt()), {}
    work = {
        "ours": lambda: gridemis.coverage(shapes, grid),
        "exactextract": lambda: weights.update(one=by_exactextract(shapes, raster, grid)),
        "again": lambda: gridemis.coverage(shapes, grid),
        "emiproc": lambda: weights.update(other=by_emiproc(shapes, cells)),
    }
    own, seconds = work["ours"](), best_times(work, rounds=5 if size > 500 else 2)
    assert max(abs(theirs - own).max() for theirs in weights.values()) < 1e-6
    best = min(seconds["ours"], seconds["again"])
    ratios = {peer: seconds[peer] / best for peer in TARGETS}
    targets = TOWN_TARGETS if (level, size) == ("town", 1000) else TARGETS
    row(
        f"`coverage`: {len(shapes):,} {level}s, {size:,} m cells",
        Cost(best),
        ", ".join(f"{ratio:.0f}× as fast as {peer}" for peer, ratio in ratios.items()),
        {f"{target}×": ratios[peer] >= target for peer, target in targets.items()},
    )


def main() -> None:
    for level in ("town", "village"):
        for size in (1000, 250):
            _case(level, size)
