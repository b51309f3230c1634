"""The Taiwan example with its report, beside the same run without."""

from pathlib import Path
from tempfile import TemporaryDirectory

from ruamel.yaml import YAML

from benchmarks.risk import CONFIG
from benchmarks.timing import best_times, run_command, verdict


def main() -> None:
    config = YAML(typ="safe").load(CONFIG)
    with TemporaryDirectory() as name:
        work = {}
        for wanted in (False, True):
            config["outputs"] |= {"report": wanted, "folder": str(wanted)}
            YAML().dump(config, path := Path(name, f"{wanted}.yaml"))
            work[str(wanted)] = lambda path=path: run_command("run", path)
        seconds = best_times(work, rounds=3)
        size_mb = Path(name, "True", "report.html").stat().st_size / 1e6
    added = seconds["True"] / seconds["False"] - 1
    print(
        f"{seconds['True']:.1f} s beside {seconds['False']:.1f} s: +{added:.0%} "
        f"{verdict(added < 0.25)}; {size_mb:.1f} MB {verdict(size_mb < 10)}"
    )
