"""The demo: as it is, cold, again after an edit, with parts left out, and with six stations.

The last is compared with the demo of release 0.1, if FIRST_RELEASE names a checkout of that.
"""

import os
import shutil
import subprocess
import sys
from functools import partial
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
    no_report, no_assumptions, threshold = (example() for _ in range(3))
    no_report["outputs"]["report"] = False
    no_assumptions["exposure"]["assumptions"] = False
    threshold["exposure"]["zones"]["hazard_index"] = [0.5]
    with TemporaryDirectory() as empty:
        cold = _first_run(folder, example(), NUMBA_CACHE_DIR=empty)
    return {
        "cold": cold,
        "no report": _first_run(folder, no_report),
        "no assumptions": _first_run(folder, no_assumptions),
        "whole": _first_run(folder, example()),
        "threshold": _rerun(folder, threshold),
        "table": _rerun(folder, _with_edited_table(folder)),
    }


def _six_stations(folder: Path, rounds: int) -> None:
    """Time six stations in turn with release 0.1's demo, whose first run compiles its kernels."""
    config = example()
    config["dispersion"]["met"] = [station(folder, n) for n in range(len(SIX_PLACES))]
    checkout = os.environ.get("FIRST_RELEASE")
    demo = [sys.executable, "-m", "gridemis", "demo", "--no-cache", "--out", str(folder / "first")]
    costs = []
    work = {"six": lambda: costs.append(_first_run(folder, config))}
    if checkout:
        work["first"] = partial(subprocess.run, demo, cwd=checkout, check=True, capture_output=True)
    seconds = best_times(work, rounds)
    six = min(costs, key=lambda one: one.seconds)
    beside = ""
    targets = {"2 GB": six.gb < 2}
    if checkout:
        ratio = six.seconds / seconds["first"]
        beside = f"{ratio:.1f}× the time of release 0.1's demo"
        targets["2×"] = ratio < 2
    row("the same, with six stations †", six, beside, targets)


def main(rounds: int = 2) -> None:
    """Print the benchmark's rows."""
    with TemporaryDirectory() as name:
        costs = [_round(Path(name)) for _ in range(rounds)]
        size_mb = Path(name, "out", "report.html").stat().st_size / 1e6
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
    with TemporaryDirectory() as name:
        _six_stations(Path(name), rounds)
