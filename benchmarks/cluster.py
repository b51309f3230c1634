"""Five years of hourly maxima on one and on two Dask workers, each in its own network namespace.

A third namespace holds the scheduler, the command and a bridge. None is joined to this computer's
own network. Making them needs Linux, root and iproute2.
"""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Timer

import xarray as xr

from benchmarks.taiwan import example, station
from benchmarks.timing import Cost, row, run_of

HUB, *WORKERS = (f"gridemis-{os.getpid()}-{number}" for number in range(3))
ADDRESSES = {name: f"10.77.0.{number}" for number, name in enumerate([HUB, *WORKERS], 1)}
SCHEDULER = f"tcp://{ADDRESSES[HUB]}:8786"
_WAIT_FOR_WORKERS = "import distributed; distributed.Client('{}', timeout=60).wait_for_workers({})"


def _ip(words: str) -> None:
    subprocess.run(["ip", *words.split()], check=True)


@contextmanager
def _namespaces() -> Iterator[None]:
    with ExitStack() as stack:
        for name in ADDRESSES:
            _ip(f"netns add {name}")
            stack.callback(_ip, f"netns delete {name}")
            _ip(f"-n {name} link set lo up")
        _ip(f"-n {HUB} link add net type bridge")
        for number, name in enumerate(WORKERS):
            _ip(f"-n {HUB} link add port{number} type veth peer name net netns {name}")
            _ip(f"-n {HUB} link set port{number} master net up")
        for name, address in ADDRESSES.items():
            _ip(f"-n {name} address add {address}/24 dev net")
            _ip(f"-n {name} link set net up")
        yield


def _python_in(namespace: str, *arguments: object) -> list[str]:
    return ["ip", "netns", "exec", namespace, sys.executable, *map(str, arguments)]


@contextmanager
def _dask(namespace: str, *words: str) -> Iterator[subprocess.Popen]:
    options = ["--host", ADDRESSES[namespace], "--no-dashboard"]
    command = _python_in(namespace, "-m", "dask", *words, *options)
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def _run(run: list, folder: Path, count: int, kill_s: float = 0) -> tuple[float, xr.Dataset]:
    """The seconds and the result on a new cluster. One worker is killed after ``kill_s``."""
    with ExitStack() as stack:
        stack.enter_context(_dask(HUB, "scheduler"))
        words = ["worker", SCHEDULER, "--nthreads", "1", "--no-nanny"]
        workers = [stack.enter_context(_dask(name, *words)) for name in WORKERS[:count]]
        wait = _python_in(HUB, "-c", _WAIT_FOR_WORKERS.format(SCHEDULER, count))
        subprocess.run(wait, check=True)
        if kill_s:
            Timer(kill_s, workers[0].kill).start()
        start = time.perf_counter()
        command = _python_in(HUB, *run, "--scheduler", SCHEDULER)
        subprocess.run(command, check=True, capture_output=True)
        seconds = time.perf_counter() - start
        assert (workers[0].poll() is not None) == bool(kill_s)
    return seconds, xr.load_dataset(folder / "out" / "concentrations.nc")


def _config(folder: Path, years: int) -> dict:
    """Building fires and straw on 90 × 90 cells of 1 km, in AERMOD's formulation."""
    taiwan = example()
    grid = {"crs": "EPSG:3826", "origin": [150e3, 2570e3], "cell": 1000, "columns": 90, "rows": 90}
    dispersion = {"met": station(folder, 2, years), "anemometer_height": 10}
    dispersion |= {"pollutants": ["PM2.5"], "averages": ["annual", "max_24h", "max_1h"]}
    return {key: taiwan[key] for key in ("version", "year", "regions", "surrogates", "sources")} | {
        "grid": grid,
        "dispersion": dispersion,
        "outputs": {"folder": "out", "report": False},
    }


def main(years: int = 5) -> None:
    """Print the benchmark's rows."""
    if sys.platform != "linux" or os.geteuid() or not shutil.which("ip"):
        print("Skipped: network namespaces need Linux, root and iproute2.", file=sys.stderr)
        return
    with TemporaryDirectory() as name, _namespaces():
        folder = Path(name)
        # A first run, on this computer's threads, compiles the kernels for all.
        subprocess.run(
            [sys.executable, *run_of(folder / "first", _config(folder, 1))],
            check=True,
            capture_output=True,
        )
        run = run_of(folder / "highs", _config(folder, years))
        one_s, on_one = _run(run, folder, 1)
        two_s, on_two = _run(run, folder, 2)
        killed_s, after_kill = _run(run, folder, 2, kill_s=0.7 * two_s)
    ratio = one_s / two_s
    row(
        "five years of hourly maxima on 90 × 90 cells, on two Dask workers †",
        Cost(two_s),
        f"{ratio:.2f}× as fast as on one",
        {"1.6×": ratio >= 1.6, "the same result": on_two.equals(on_one)},
    )
    same = {"the same result": after_kill.equals(on_one)}
    row("the same, with one worker killed †", Cost(killed_s), "", same)
