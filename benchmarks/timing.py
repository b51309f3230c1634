"""Timing that a noisy machine disturbs little."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory


def best_times(
    work: Mapping[str, Callable[[], object]],
    rounds: int,
    before: Callable[[], object] = lambda: None,
) -> dict[str, float]:
    """Each job's shortest time in seconds. They take turns, so that all meet the same load."""
    best = dict.fromkeys(work, float("inf"))
    for _ in range(rounds):
        for name, job in work.items():
            before()
            start = time.perf_counter()
            job()
            best[name] = min(best[name], time.perf_counter() - start)
    return best


@dataclass
class Cost:
    seconds: float
    gb: float = 0.0

    def __str__(self) -> str:
        time = f"{self.seconds:.1f} s" if self.seconds >= 0.3 else f"{self.seconds * 1000:.0f} ms"
        return f"{time}, {self.gb:.2f} GB" if self.gb else time


def row(work: str, ours: Cost, beside: str = "", targets: Mapping[str, bool] | None = None) -> None:
    """One line of the table."""
    goals = [goal if is_met else f"**{goal} missed**" for goal, is_met in (targets or {}).items()]
    print(f"| {work} | {ours} | {beside} | {', '.join(goals)} |", flush=True)


def run_of(stem: Path, config: dict, cache: bool = False) -> list:
    """Save a config, and give the arguments of Python that run it."""
    (path := stem.with_suffix(".yaml")).write_text(json.dumps(config, default=str))
    return ["-m", "gridemis", "run", path, *([] if cache else ["--no-cache"])]


def cost(arguments: list, **environment: str) -> Cost:
    """Of one Python process. Its peak memory counts its parent's, so a small one starts it."""
    command = [sys.executable, "-m", "benchmarks.timing", *map(str, arguments)]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return Cost(*map(float, done.stdout.split()))


def cold_cost(arguments: list) -> Cost:
    """As on the first run after installing: every kernel has to be compiled."""
    with TemporaryDirectory() as empty:
        return cost(arguments, NUMBA_CACHE_DIR=empty)


def best_costs(commands: list[list], rounds: int) -> list[Cost]:
    """Each one's quickest run. They take turns."""
    found = [[cost(one) for one in commands] for _ in range(rounds)]
    return [min(own, key=lambda one: one.seconds) for own in zip(*found, strict=True)]


if __name__ == "__main__":
    start = time.perf_counter()
    with subprocess.Popen([sys.executable, *sys.argv[1:]], stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    print(time.perf_counter() - start, usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6))
    sys.exit(bool(status))
