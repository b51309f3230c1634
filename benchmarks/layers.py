"""National buildings and land cover, as whole commands beside the peers' whole scripts."""

import json
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import xarray as xr

from benchmarks.made_up import made
from benchmarks.recipes import CROPLAND, GRID
from benchmarks.timing import best_costs, cold_cost, cost, row, run_of


def config_for(layer: str, level: str = "town", cell: float = 1000) -> dict:
    how = {"classes": [CROPLAND]} if layer.endswith(".tif") else {"weight": "storeys"}
    size = {key: int(np.ceil(GRID[key] * 1000 / cell)) for key in ("columns", "rows")}
    table = made(f"{level}.gpkg").with_suffix(".csv")
    return {
        "regions": "taiwan",
        "grid": GRID | size | {"cell": cell},
        "surrogates": {"layer": {"file": made(layer), **how}},
        "sources": {"s": {"method": "reported", "table": table, "surrogate": "layer"}},
        "outputs": {"folder": "out", "report": False},
    }


def _recipe(name: str, layer: str, folder: Path, level: str = "town") -> list:
    return ["-m", "benchmarks.recipes", name, made(layer), made(f"{level}.gpkg"), folder / "peer"]


def _check_agreement(folder: Path) -> None:
    """The recipes have no fallback, and leave out the regions that hold none of the layer."""
    ours, theirs = xr.load_dataset(folder / "out/emissions.nc")["CO"], np.load(folder / "peer.npy")
    assert np.abs(ours.data.ravel() - theirs)[theirs > 0].sum() < 1e-4 * theirs.sum()


def _few_buildings(folder: Path) -> None:
    layer = "buildings_300k.shp"
    run = run_of(folder / "few", config_for(layer, "village"))
    ours, peer = best_costs([run, _recipe("overlay", layer, folder, "village")], 4)
    _check_agreement(folder)
    ratio = peer.seconds / ours.seconds
    row(
        "300,000 buildings × villages × 1 km †",
        ours,
        f"{ratio:.1f}× as fast as geopandas `overlay`",
        {"7×": ratio >= 7},
    )
    row("the same, on a cold start †", cold_cost(run))


def _many_buildings(folder: Path) -> None:
    layer = "buildings_5m.gpkg"
    config = config_for(layer)
    ours, peer = best_costs(
        [run_of(folder / "many", config), _recipe("read_features", layer, folder)], 2
    )
    ratio = ours.seconds / peer.seconds
    row(
        "5 million buildings in lon/lat × towns × 1 km †",
        ours,
        f"{ratio:.1f}× the time of `geopandas.read_file`",
        {"3×": ratio < 3, "2 GB": ours.gb < 2},
    )
    source = config["sources"]["s"]
    source["table"] = table = Path(shutil.copy(source["table"], folder))
    cost(run := run_of(folder / "many", config, cache=True))
    table.write_text("\n".join(table.read_text().splitlines()[:-9]))
    again = cost(run)
    reused = json.loads((folder / "out/run.json").read_text(encoding="utf-8"))["from_cache"]
    row("the same, with its table changed †", again, "", {"no layer read": bool(reused)})


def _land_cover(folder: Path) -> None:
    layer = "cover_900m.tif"
    run = run_of(folder / "cover", config_for(layer))
    ours, read = best_costs([run, _recipe("read_pixels", layer, folder)], 4)
    peer = cost(_recipe("exactextract", layer, folder))
    _check_agreement(folder)
    slower, faster = ours.seconds / read.seconds, peer.seconds / ours.seconds
    row(
        "900 million pixels in lon/lat × towns × 1 km †",
        ours,
        f"{slower:.1f}× the time of reading with rasterio, {faster:.0f}× as fast as exactextract",
        {"3× of reading": slower < 3, "3×": faster >= 3, "1.5 GB": ours.gb < 1.5},
    )


def main() -> None:
    with TemporaryDirectory() as name:
        for case in (_few_buildings, _many_buildings, _land_cover):
            case(Path(name))
    row("`gridemis --help`", *best_costs([["-m", "gridemis", "--help"]], 3))
