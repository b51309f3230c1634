"""Risk percentiles from 1,000 draws on the national 1 km grid, beside one numpy.percentile."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import gridemis
from benchmarks.taiwan import example
from benchmarks.timing import Cost, best_times, cost, row, run_of
from gridemis import diagnostics


def main() -> None:
    """Print the benchmark's row."""
    config = example()
    config["outputs"] = {"report": False}
    config["scenarios"] = {}
    # With toxics from both sources and an error in each row, no two cells have one mix of draws.
    config["sources"]["building_fires"]["factors"] = {
        "benzene": {"lognormal": {"median": 1, "gsd": 2}}
    }
    config["sources"]["paddy_burning"]["activity_error"] = {"grade": "C", "by_row": True}
    with (
        TemporaryDirectory() as name,
        diagnostics.silenced(),
    ):
        whole = cost(run_of(Path(name, "risk"), config))
        path = Path(name, "risk.yaml")
        gridded = gridemis.to_grid(gridemis.estimate(gridemis.load(path)))
        risk = gridemis.assess(gridemis.disperse(gridded)).risk_tables
        assert risk.base_case.drawn
        responses = risk.base_case.drawn.chronic
        all_draws = responses.maps @ responses.draws(risk.coefficients["cancer_risk"])
        true = np.percentile(all_draws, 95, axis=1)
        error = np.abs(risk.base_case.metrics["cancer_risk_p95"] - true).max() / true.max()
        work = {"ours": risk.assessor.assess, "numpy": lambda: np.percentile(all_draws, 95, axis=1)}
        seconds = best_times(work, rounds=2)
    ratio = seconds["ours"] / seconds["numpy"]
    assert error < 1e-5
    row(
        "risk percentiles of 1,000 draws at 1 km; memory of the whole run",
        Cost(seconds["ours"], whole.gb),
        f"{ratio:.1f}× the time of one `numpy.percentile`",
        {"5×": ratio < 5, "2 GB": whole.gb < 2},
    )
