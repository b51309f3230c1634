"""Ten times the features, pixels, cells or hours. Start-up is left out."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import gridemis
from benchmarks.layers import config_for
from benchmarks.taiwan import example
from benchmarks.timing import Cost, best_times, row, run_of


def _with_weather(folder: Path, days: int) -> dict:
    """Highs from fires on 90 × 90 cells, under made-up weather."""
    rng, times = np.random.default_rng(1), pd.date_range("2021-01-01", periods=24 * days, freq="h")
    lines = [
        f"{t:%y}{t.month:2}{t.day:2}{t.hour + 1:2}{rng.uniform(0, 360):9.4f}"
        f"{rng.uniform(1, 7):9.4f} 293.0{rng.integers(1, 7):2}  800.0  800.0\n"
        for t in times
    ]
    (path := folder / f"{days}.met").write_text("99999 21 99999 21\n" + "".join(lines))
    demo = example()
    size = {"columns": 90, "rows": 90}
    return {key: demo[key] for key in ("year", "regions", "surrogates")} | {
        "grid": {"crs": "EPSG:3826", "origin": [150e3, 2570e3], "cell": 1000} | size,
        "sources": {"fires": demo["sources"]["building_fires"]},
        "dispersion": {"met": path, "anemometer_height": 10},
        "outputs": {"report": False},
    }


def main() -> None:
    with TemporaryDirectory() as name:
        folder, many = Path(name), "buildings_5m.gpkg"
        pairs = {
            "features, to 5 million": [config_for("buildings_500k.gpkg"), config_for(many)],
            "pixels, to 900 million": [config_for(f"cover_{n}m.tif") for n in (90, 900)],
            "cells, to 20 million of 100 m": [
                config_for("cover_900m.tif", cell=size) for size in (316.228, 100)
            ],
            "hours, to ten years": [_with_weather(folder, days) for days in (365, 3650)],
        }
        for what, configs in pairs.items():
            paths = [run_of(folder / str(n), config)[3] for n, config in enumerate(configs)]
            work = {path.stem: partial(gridemis.run, path, cache=False) for path in paths}
            work["0"]()
            small, large = best_times(work, rounds=2).values()
            ratio = large / small
            row(
                f"ten times the {what}", Cost(large), f"{ratio:.1f}× the time", {"12×": ratio <= 12}
            )
