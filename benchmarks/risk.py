"""Risk percentiles from 1,000 draws on the national 1 km grid, beside one numpy.percentile."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from ruamel.yaml import YAML

from benchmarks.timing import best_times, run_command, verdict
from gridemis import journal, pipeline

CONFIG = Path(__file__).parents[1] / "configs" / "taiwan.yaml"


def main() -> None:
    config = YAML(typ="safe").load(CONFIG)
    config["outputs"], config["scenarios"] = {"report": False}, {}
    # With toxics from both sources and an error in each row, no two cells have one mix of draws.
    config["sources"]["building_fires"]["factors"] = {
        "benzene": {"lognormal": {"median": 1, "gsd": 2}}
    }
    config["sources"]["paddy_burning"]["activity_error"] = {"grade": "C", "by_row": True}
    with TemporaryDirectory() as name, journal.keeping(journal.Journal(lambda message: None)):
        YAML().dump(config, path := Path(name, "risk.yaml"))
        whole_s, peak_gb = run_command("run", path)
        findings = pipeline.compute(path).findings
        assert findings
        basis, size = findings.case.basis("cancer_risk", True), findings.census.receptors.grid.size
        every = basis.maps @ basis.draws(findings.recipes["cancer_risk"])
        true = np.percentile(every, 95, axis=1)
        error = np.abs(findings.case.metrics["cancer_risk_p95"] - true).max() / true.max()
        work = {"ours": findings.assessor.case, "numpy": lambda: np.percentile(every, 95, axis=1)}
        seconds = best_times(work, rounds=2)
    ratio = seconds["ours"] / seconds["numpy"]
    print(
        f"numpy.percentile over {size:,} cells × {every.shape[1]:,} draws: {seconds['numpy']:.1f} s"
    )
    print(
        f"gridemis, all metrics and groups: {seconds['ours']:.1f} s, {ratio:.1f}× (target 5×: "
        f"{verdict(ratio < 5)}), equal to {error:.0e}; the whole run {whole_s:.0f} s in "
        f"{peak_gb:.2f} GB (target 2 GB: {verdict(peak_gb < 2)})"
    )
