"""The project that `gridemis init` writes: its check, a warm run, and the first run."""

from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.timing import Cost, best_costs, cost, row

ROUNDS = 5


def first_run(arguments: list) -> Cost:
    """A run with no compiled kernels and no cached results."""
    with TemporaryDirectory() as kernels, TemporaryDirectory() as results:
        return cost(arguments, NUMBA_CACHE_DIR=kernels, GRIDEMIS_CACHE=results)


def main() -> None:
    with TemporaryDirectory() as folder:
        cost(["-m", "gridemis", "init", folder])
        config = Path(folder, "config.yaml")
        run = ["-m", "gridemis", "run", config]
        # This fills the caches, and leaves the bytecode that an installer would.
        cost(run)
        commands = [["-c", "import geopandas"], ["-m", "gridemis", "check", config], run]
        rounds = [[*best_costs(commands, 1), first_run(run)] for _ in range(ROUNDS)]
    geopandas, check, warm, first = (
        min(costs, key=lambda one: one.seconds) for costs in zip(*rounds, strict=True)
    )
    for work, ours, peer, name, most in [
        ("`check` of `init`'s project†", check, geopandas, "`import geopandas`", 2),
        ("a warm run of it†", warm, geopandas, "`import geopandas`", 4),
        ("its first run after installing†", first, warm, "a warm run", 1.5),
    ]:
        times = ours.seconds / peer.seconds
        beside = f"{times:.1f} times {name} ({peer.seconds:.2f} s)"
        row(work, ours, beside, {f"≤ {most} times": times <= most})
