"""The figure by which the guideline judges each risk, and each substance's part in it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridemis.risk.metrics import MAIN_METRICS
from gridemis.risk.responses.percentiles import JUDGED_PERCENTILE, PERCENTILES
from gridemis.risk.tables import RiskTables


class Judged(NamedTuple):
    """A metric at its worst receptor. ``name`` ends in _p95 if the run has draws."""

    name: str
    receptor: int
    value: float


def judged(risk: RiskTables, metric: str) -> Judged | None:
    """Return a metric's highest 95th percentile among residents, or None if it is not assessed.

    A run without draws has only its plain value. One without residents is judged anywhere.
    Lee et al. (2012), part 4.
    """
    name = f"{metric}_p{JUDGED_PERCENTILE}" if risk.base_case.drawn else metric
    values = risk.base_case.metrics[name]
    if np.isnan(values).all():
        return None
    if np.isfinite(values[risk.counter.persons > 0]).any():
        values = np.where(risk.counter.is_inhabited, values, np.nan)
    receptor = int(np.nanargmax(values))
    return Judged(name, receptor, float(values[receptor]))


def by_substance(risk: RiskTables) -> pd.DataFrame:
    """Return each substance's part of each main risk, at the receptor where that risk is judged.

    The plain values add up to the risk. The percentiles are each substance's own, and do not.
    """
    base_case = risk.base_case
    rows = []
    for metric in MAIN_METRICS:
        if not (worst := judged(risk, metric)):
            continue
        [place] = risk.counter.receptors.describe(np.array([worst.receptor])).to_dict("records")
        coefficients = risk.coefficients[metric]
        plain = base_case.plain.of(metric)
        plain_maps = plain.maps[[worst.receptor]]
        for pollutant in coefficients:
            value = (plain_maps @ plain.draws(coefficients, pollutant=pollutant)).item()
            share = value / (base_case.metrics[metric][worst.receptor] or np.nan)
            row = {"metric": metric, "pollutant": pollutant, "plain": value, "share": share}
            if base_case.drawn:
                drawn = base_case.drawn.of(metric)
                draws = drawn.maps[[worst.receptor]] @ drawn.draws(
                    coefficients, pollutant=pollutant
                )
                row |= {f"p{p}": np.percentile(draws, p) for p in PERCENTILES}
            rows.append(row | {"receptor": place["name"], "lon": place["lon"], "lat": place["lat"]})
    return pd.DataFrame(rows)
