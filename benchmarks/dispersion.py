"""The built-in engine beside ISCST3. Set ISCST3 to its path, and CASES to the reference decks."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from ruamel.yaml import YAML

from benchmarks.timing import Cost, best_times, cost, row, run_of
from gridemis.dispersion.decks.plotfile import read_plot
from gridemis.dispersion.decks.reader import read_deck
from gridemis.dispersion.decks.run import run_deck

ROOT = Path(__file__).parents[1]
TARGETS = {"plant-k-rural": (15, 5), "area-field-year": (30, 1)}


def _means(folder: Path) -> np.ndarray:
    return read_plot((folder / "period.plt").read_text().splitlines(), "period.plt").values


def _case(program: str, folder: Path, target: int, rounds: int) -> float:
    def theirs() -> None:
        command = [program, "case.inp", "case.out"]
        subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)

    def ours() -> None:
        run_deck(read_deck(folder / "case.inp"))

    ours()
    own = _means(folder)
    seconds = best_times({"ours": ours, "again": ours, "theirs": theirs}, rounds)
    error, best = (
        np.abs(own - _means(folder)).max() / own.max(),
        min(seconds["ours"], seconds["again"]),
    )
    ratio = seconds["theirs"] / best
    assert error < 0.01
    row(
        f"the deck `{folder.name}`",
        Cost(best),
        f"{ratio:.1f}× as fast as ISCST3",
        {f"{target}×": ratio >= target},
    )
    return seconds["theirs"]


def taiwan_config(formulation: str, averages: list[str]) -> dict:
    """The example of all Taiwan at 1 km, as far as its concentrations, with no report."""
    example = YAML(typ="safe").load(ROOT / "configs" / "taiwan.yaml")
    keys = ("version", "year", "regions", "grid", "surrogates", "sources", "dispersion")
    config = {key: example[key] for key in keys}
    config["dispersion"] |= {"formulation": formulation, "averages": averages}
    return config | {"outputs": {"report": False}}


def main() -> None:
    program = shutil.which(os.environ.get("ISCST3", "iscst3"))
    cases = Path(os.environ.get("CASES", ROOT.parent / "shared" / "dispersion" / "cases"))
    if not program or not cases.is_dir():
        print("Skipped: ISCST3 or CASES is not there.", file=sys.stderr)
        return
    with TemporaryDirectory() as name:
        for part in ("met", *TARGETS):
            Path(name, part).mkdir()
            for file in (cases / part).glob("*.met" if part == "met" else "*.inp"):
                shutil.copyfile(file, Path(name, part, file.name))
        for case, (target, rounds) in TARGETS.items():
            field_s = _case(str(Path(program).absolute()), Path(name, case), target, rounds)
        for averages, target in [(["annual"], 1), (["annual", "max_24h", "max_1h"], 3)]:
            own = cost(run_of(Path(name, "taiwan"), taiwan_config("iscst3", averages)))
            row(
                f"all Taiwan at 1 km for a year, {'highs' if target > 1 else 'means'} †",
                own,
                f"{own.seconds / field_s:.2f}× the time of ISCST3 on `area-field-year`",
                {f"{target}×": own.seconds < target * field_s, "2 GB": own.gb < 2},
            )
