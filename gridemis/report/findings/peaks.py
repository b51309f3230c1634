"""The highest concentrations and risks that a summary leads with, and their places."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

import numpy as np
import pandas as pd

from gridemis.messages import Message
from gridemis.report.content import RunResults, leading_first
from gridemis.risk.exposure.place_names import describe_receptor
from gridemis.risk.metrics import ACUTE, CHRONIC_METRICS, MAIN_METRICS

# The ends of a range are rounded outwards to this many digits.
SPAN_DIGITS = 2
_MOST_CONCENTRATIONS = 2
_SHORT_AVERAGES = ("acute_1h", "max_24h", "max_1h")


@dataclass(frozen=True)
class Peak:
    """The highest value of one metric.

    value, where: the value, and the place that has it.
    is_inhabited: whether the value is the highest where people live, and not the highest of all.
    anywhere: the highest value of all.
    mean: the mean over all the people, or NaN.
    p95: the highest value at the 95th percentile of the draws, or NaN.
    span: the least and the most that the value becomes over the choices. It is None if they
        were not varied, or if the two read the same.
    """

    metric: str
    value: float
    where: Message | str
    is_inhabited: bool
    anywhere: float
    mean: float
    p95: float
    span: tuple[float, float] | None


def _risk_rows(run: RunResults) -> pd.DataFrame:
    """The rows of risk.csv that have a value, by their metrics."""
    table = run.table("risk")
    return pd.DataFrame() if table is None else table.dropna(subset="highest").set_index("metric")


def _span_end(value: float, rounding: str) -> float:
    """An end of a range, rounded outwards from the three digits that a highest value has."""
    return float(Context(SPAN_DIGITS, rounding).create_decimal(f"{value:.3g}"))


def _span(run: RunResults, metric: str, column: str) -> tuple[float, float] | None:
    table = run.table("assumptions")
    if table is None or column not in table:
        return None
    values = table[column][table["metric"] == metric].dropna()
    low, high = values.min(), values.max()
    if f"{low:.{SPAN_DIGITS}g}" == f"{high:.{SPAN_DIGITS}g}":
        return None
    return _span_end(low, ROUND_FLOOR), _span_end(high, ROUND_CEILING)


def _peak_in_risk_table(run: RunResults, metric: str, rows: pd.DataFrame) -> Peak:
    row = rows.loc[metric]
    # With sensitive sites and no population, "inhabited" is only the highest of those sites.
    has_people = row[["inhabited", "population_weighted"]].notna().all()
    column = "inhabited" if has_people else "highest"
    receptor = (row[f"{column}_{part}"] for part in ("at", "lon", "lat"))
    return Peak(
        metric=metric,
        value=row[column],
        where=describe_receptor(run.places, *receptor),
        is_inhabited=bool(has_people),
        anywhere=row["highest"],
        mean=row["population_weighted"],
        p95=rows[column].get(f"{metric}_p95", np.nan),
        span=_span(run, metric, column),
    )


def _is_inhabited(run: RunResults, metric: str, row: pd.Series) -> bool:
    """Whether people are known to live at the receptor of a row of highest.csv."""
    if "population" not in run.tables:
        return False
    if row["kind"] == "cell":
        cell = np.nanargmax(run.datasets["concentrations"][metric].data)
        return bool(run.datasets["risk"]["population"].data.flat[cell] > 0)
    inhabited = _risk_rows(run).reindex(columns=["inhabited_lon", "inhabited_lat"])
    return row["kind"] == "site" or [row["lon"], row["lat"]] in inhabited.to_numpy().tolist()


def _peak_in_highest_table(run: RunResults, metric: str, row: pd.Series) -> Peak:
    is_inhabited = _is_inhabited(run, metric, row)
    return Peak(
        metric=metric,
        value=row["value"],
        where=describe_receptor(run.places, row["name"], row["lon"], row["lat"]),
        is_inhabited=is_inhabited,
        anywhere=row["value"],
        mean=np.nan,
        p95=np.nan,
        span=_span(run, metric, "inhabited" if is_inhabited else "highest"),
    )


def _main_causes(run: RunResults, risks: list[str]) -> Iterator[tuple[str, str]]:
    """The pollutant that adds most to each risk, with the average that the risk rests on."""
    if (table := run.table("attribution")) is None:
        return
    shares = table.query("kind == 'grid' and by == 'pollutant'")
    for metric in risks:
        if len(rows := shares[shares["metric"] == metric]):
            pollutant = rows["contributor"].iloc[rows["share"].argmax()]
            yield pollutant, "acute_1h" if metric == ACUTE else "annual"


def _concentrations_to_show(run: RunResults, risks: list[str]) -> list[tuple[str, str]]:
    """Each (pollutant, average), the most telling first.

    First come those that have zones, then the leading pollutant, and then the main cause of each
    risk. Where every risk is acute, the sources are events, and an annual mean says nothing.
    """
    concentrations = run.translator.concentrations
    zones = run.table("zones")
    zoned = () if zones is None else zones["metric"]
    keys = [concentrations[metric] for metric in zoned if metric in concentrations]
    present = list(concentrations.values())
    leading = leading_first(pollutant for pollutant, average in present)[0]
    short = [(leading, average) for average in _SHORT_AVERAGES if (leading, average) in present]
    causes = list(_main_causes(run, risks))
    if ACUTE in risks and not set(CHRONIC_METRICS) & set(risks):
        keys += [*causes, *short[:1]]
    else:
        keys += [(leading, "annual"), *causes, *short[:1]]
    return list(dict.fromkeys(key for key in keys if key in present)) or present[:1]


def peaks(run: RunResults) -> list[Peak]:
    """Return the leading concentrations, and then each main risk that was assessed."""
    if (highest := run.table("highest")) is None:
        return []
    totals = highest[highest["source"] == "all"].set_index(["pollutant", "average"])
    concentrations = run.translator.concentrations.items()
    dataset = run.datasets["concentrations"]
    metrics = {key: metric for metric, key in concentrations if dataset[metric].ndim == 2}
    rows = _risk_rows(run)
    risks = [metric for metric in MAIN_METRICS if metric in rows.index]
    shown = []
    for key in _concentrations_to_show(run, risks)[:_MOST_CONCENTRATIONS]:
        if metrics[key] in rows.index:
            shown.append(_peak_in_risk_table(run, metrics[key], rows))
        elif pd.notna(totals["value"][key]):
            shown.append(_peak_in_highest_table(run, metrics[key], totals.loc[key]))
    return shown + [_peak_in_risk_table(run, metric, rows) for metric in risks]
