"""The demo: as it is, cold, again after an edit, with parts left out, and with six stations.

The last is compared with the demo of release 0.1, if FIRST_RELEASE names a checkout of that.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.taiwan import EXAMPLES, SIX_PLACES, example, station
from benchmarks.timing import Cost, best_times, cost, row, run_of


def _first_run(folder: Path, config: dict, **environment: str) -> Cost:
    """The cost of a run that finds the cache empty, and fills it."""
    shutil.rmtree(folder / "cache", ignore_errors=True)
    return _rerun(folder, config, **environment)


def _rerun(folder: Path, config: dict, **environment: str) -> Cost:
    config = config | {"outputs": config["outputs"] | {"folder": "out"}}
    run = run_of(folder / "taiwan", config, cache=True)
    return cost(run, GRIDEMIS_CACHE=str(folder / "cache"), **environment)


def _with_edited_table(folder: Path) -> dict:
    """The example, with more rice in the last row of its table."""
    text = (EXAMPLES / "rice_2019.csv").read_text(encoding="utf-8")
    (table := folder / "rice.csv").write_text(text.rsplit(",", 1)[0] + ",9000", encoding="utf-8")
    config = example()
    config["sources"]["paddy_burning"]["table"]["file"] = table
    return config


def _round(folder: Path) -> dict[str, Cost]:
    no_report, no_assumptions, threshold, six_stations = (example() for _ in range(4))
    no_report["outputs"]["report"] = False
    no_assumptions["exposure"]["assumptions"] = False
    threshold["exposure"]["zones"]["hazard_index"] = [0.5]
    six_stations["dispersion"]["met"] = [station(folder, n) for n in range(len(SIX_PLACES))]
    with TemporaryDirectory() as empty:
        cold = _first_run(folder, example(), NUMBA_CACHE_DIR=empty)
    return {
        "cold": cold,
        "no report": _first_run(folder, no_report),
        "no assumptions": _first_run(folder, no_assumptions),
        "six stations": _first_run(folder, six_stations),
        "whole": _first_run(folder, example()),
        "threshold": _rerun(folder, threshold),
        "table": _rerun(folder, _with_edited_table(folder)),
    }


def _first_release_s(checkout: str, out: Path) -> float:
    """The seconds of release 0.1's demo, once its kernels are compiled."""
    command = [sys.executable, "-m", "gridemis", "demo", "--no-cache", "--out", str(out)]

    def demo() -> None:
        subprocess.run(command, cwd=checkout, check=True, capture_output=True)

    return best_times({"demo": demo}, 3)["demo"]


def main(rounds: int = 2) -> None:
    """Print the benchmark's rows."""
    with TemporaryDirectory() as name:
        costs = [_round(Path(name)) for _ in range(rounds)]
        size_mb = Path(name, "out", "report.html").stat().st_size / 1e6
        checkout = os.environ.get("FIRST_RELEASE")
        first_s = _first_release_s(checkout, Path(name, "first")) if checkout else None
    best = {key: min((one[key] for one in costs), key=lambda one: one.seconds) for key in costs[0]}
    ratios = {key: one.seconds / best["whole"].seconds for key, one in best.items()}
    added = 1 / ratios["no report"] - 1
    row(
        "`gridemis demo` †",
        best["whole"],
        f"its report adds {added:.0%}, in {size_mb:.1f} MB",
        {"25%": added < 0.25, "10 MB": size_mb < 10},
    )
    ratio = 1 / ratios["no assumptions"]
    beside = f"with `assumptions.csv` it takes {ratio:.2f}× as long"
    row("the same, with `assumptions: false` †", best["no assumptions"], beside, {"2×": ratio <= 2})
    for key, work, goal, most in [
        ("cold", "on a cold start", "1.7×", 1.7),
        ("threshold", "again with a threshold changed", "⅓", 1 / 3),
        ("table", "again with a table changed", "⅓", 1 / 3),
    ]:
        beside = f"{ratios[key]:.2f}× the demo's time"
        row(f"the same, {work} †", best[key], beside, {goal: ratios[key] <= most})
    six = best["six stations"]
    beside = f"{ratios['six stations']:.2f}× the demo's time"
    targets = {"2 GB": six.gb < 2}
    if first_s:
        beside += f", and {six.seconds / first_s:.1f}× that of release 0.1's demo"
        targets["2× of 0.1's"] = six.seconds < 2 * first_s
    row("the same, with six stations †", six, beside, targets)
