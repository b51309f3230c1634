"""A year of made-up fire detections on a million cells, beside pandas reading their CSV."""

import json
from pathlib import Path
from tempfile import TemporaryDirectory

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from rasterio.transform import from_origin

from benchmarks.timing import best_costs, best_times, cost, row, run_of

CRS = "+proj=lcc +lat_1=24 +lat_2=32 +lat_0=28 +lon_0=78 +R=6370000"
SIDE_M = 1_000_000
GRID = {"crs": CRS, "origin": [-SIDE_M / 2] * 2, "cell": 1000, "columns": 1000, "rows": 1000}
DISTRICTS = 300
COUNTS = (100_000, 1_000_000)


def _districts(folder: Path, rng: np.random.Generator) -> None:
    """Write districts whose borders have a corner every 500 m, and their harvests."""
    land = shapely.box(*np.array([-1, -1, 1, 1]) * SIDE_M / 2)
    centres = shapely.multipoints(rng.uniform(-SIDE_M / 2, SIDE_M / 2, (DISTRICTS, 2)))
    shapes = shapely.get_parts(shapely.voronoi_polygons(centres, extend_to=land))
    shapes = shapely.segmentize(shapely.intersection(shapes, land), 500)
    names = [f"D{number}" for number in range(DISTRICTS)]
    gpd.GeoDataFrame({"name": names}, geometry=shapes, crs=CRS).to_file(folder / "districts.gpkg")
    harvests = {"district": names, "crop": "rice", "production_t": 1e5, "burn_ratio": 0.3}
    pd.DataFrame(harvests).to_csv(folder / "crops.csv", index=False)


def _detections(path: Path, count: int, rng: np.random.Generator) -> None:
    """Write detections with all the columns of VIIRS's archive, on every day and everywhere."""
    dates = pd.date_range("2025-01-01", "2025-12-31").strftime("%Y-%m-%d")
    columns = {
        "latitude": rng.uniform(23.5, 32.5, count).round(5),
        "longitude": rng.uniform(73, 83, count).round(5),
        "bright_ti4": rng.uniform(300, 367, count).round(2),
        "scan": rng.uniform(0.32, 0.8, count).round(2),
        "track": rng.uniform(0.36, 0.78, count).round(2),
        "acq_date": np.sort(rng.choice(dates, count)),
        "acq_time": rng.choice([746, 812, 2034], count),
        "satellite": "N",
        "instrument": "VIIRS",
        "confidence": rng.choice(["l", "n", "h"], count, p=[0.05, 0.9, 0.05]),
        "version": 2,
        "bright_ti5": rng.uniform(280, 310, count).round(2),
        "frp": rng.lognormal(1.2, 0.8, count).round(2),
        "daynight": "D",
        "type": 0,
    }
    pd.DataFrame(columns).to_csv(path, index=False)


def commands(folder: Path) -> list[list]:
    """Write the inputs, and return the command for each of the `COUNTS`."""
    rng = np.random.default_rng(0)
    _districts(folder, rng)
    runs = []
    for count in COUNTS:
        _detections(folder / f"fires_{count}.csv", count, rng)
        config = {
            "year": 2025,
            "timezone": "Asia/Kolkata",
            "regions": {"file": "districts.gpkg", "levels": {"district": "name"}},
            "grid": GRID,
            "surrogates": {"seen": {"detections": f"fires_{count}.csv"}},
            "sources": {
                "straw": {
                    "method": "crop_burning",
                    "table": "crops.csv",
                    "profile": {"day": "seen"},
                }
            },
            "outputs": {"report": False},
        }
        runs.append(run_of(folder / f"run_{count}", config))
    return runs


def _within_cropland(folder: Path, run: list) -> list:
    """Return a command like ``run``, but within 100 million pixels of which a third are fields."""
    patches = np.random.default_rng(0).integers(1, 4, (2500, 2500), np.uint8)
    layout = {"width": 10_000, "height": 10_000, "count": 1, "dtype": "uint8", "tiled": True}
    place = {"crs": "EPSG:4326", "transform": from_origin(72.5, 33, 0.0011, 0.001)}
    with rasterio.open(folder / "cover.tif", "w", compress="lzw", **layout, **place) as raster:
        raster.write(patches.repeat(4, axis=0).repeat(4, axis=1), 1)
    config = json.loads(run[3].read_text())
    config["surrogates"]["fields"] = {"file": "cover.tif", "classes": [1]}
    config["surrogates"]["seen"]["within"] = "fields"
    return run_of(folder / "within", config)


def main() -> None:
    with TemporaryDirectory() as name:
        folder = Path(name)
        runs = commands(folder)
        tenth, whole = best_costs(runs, rounds=2)
        within = cost(_within_cropland(folder, runs[-1]))
        reading = {"csv": lambda: pd.read_csv(folder / f"fires_{COUNTS[-1]}.csv")}
        read_s = best_times(reading, rounds=3)["csv"]
    growth = whole.seconds / tenth.seconds
    row(
        "a million detections over a year, on a million cells †",
        whole,
        f"pandas reads their CSV in {read_s:.1f} s; {growth:.1f}× the time of a tenth of them",
        {"5× + 5 s": whole.seconds < 5 * read_s + 5, "2 GB": whole.gb < 2, "12×": growth <= 12},
    )
    row(
        "the same, `within` 100 million pixels of land cover †", within, "", {"2 GB": within.gb < 2}
    )
