"""The people in each zone, and how far the choices of assumptions.csv move the result."""

import math
from collections import defaultdict
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from gridemis.report.content import RunResults, ids_of
from gridemis.report.i18n import Translator, rounded_count

# In assumptions.csv, these two are the run itself, and every choice changed at once.
AS_RUN = "none"
TOGETHER = "all"
# A smaller factor than this is no change at the three digits that a summary shows.
_LEAST_FACTOR = 1.005
_LARGE_FACTOR = 2.0
# The id of the note of a zone that goes on beyond the grid.
ZONE_CUT_OFF = "risk.zone_cut_off"
Row = dict[Any, Any]


@dataclass(frozen=True)
class Zone:
    """The ground at or above one threshold.

    people: the people in it, or NaN if the run has no population.
    people_p95: the same at the 95th percentile of the draws, or NaN.
    sites: the sensitive sites in it, or NaN if the run has none.
    span: the fewest and the most people over the choices, or None if they were not varied.
    is_cut_off: whether it goes on beyond the grid, so that its counts are too low.
    is_reached: whether any receptor reaches the threshold, in any choice or at the 95th percentile.
    """

    metric: str
    threshold: float
    area_km2: float
    people: float
    people_p95: float
    sites: float
    span: tuple[float, float] | None
    is_cut_off: bool
    is_reached: bool

    def label(self, _: Translator) -> str:
        """Name the zone. One that is cut off has a star, which a footnote must explain."""
        name = _.zone(self.metric, self.threshold)
        return f"{name} *" if self.is_cut_off else name


@dataclass(frozen=True)
class Swing:
    """How one assumption moves one figure.

    threshold: that of the zone whose people the figure counts, or None for the highest value.
    as_run: the figure in the run itself.
    low, high: the least and the most that it becomes, each with the choice that gives it.
    """

    assumption: str
    metric: str
    threshold: float | None
    as_run: float
    low: float
    low_choice: str
    high: float
    high_choice: str

    @property
    def factor(self) -> float:
        """The most, divided by the least."""
        if self.low > 0:
            return self.high / self.low
        return math.inf if self.high > 0 else 1.0

    @property
    def is_large(self) -> bool:
        """Whether the most is at least twice the least."""
        return self.factor >= _LARGE_FACTOR

    def figure(self, _: Translator) -> str:
        """Name the figure that is moved."""
        if self.threshold is None:
            return _.highest(self.metric)
        return _("report.people_in", zone=_.zone(self.metric, self.threshold))

    def text(self, value: float, _: Translator) -> str:
        """Write one value of the figure, with its unit."""
        if self.threshold is None:
            return _.quantity(self.metric, value, 3)
        return rounded_count(value)


@dataclass(frozen=True)
class Effect:
    """The most that one assumption does to the result.

    count: the count of people that it moves most, or None if it moves nobody. A count that it
        doubles goes before any that it does not.
    peak: the highest value that it changes by the largest factor, or None if it changes none.
    """

    assumption: str
    count: Swing | None
    peak: Swing | None

    @property
    def people_moved(self) -> int:
        """The most people that it moves into or out of one zone."""
        return round(self.count.high - self.count.low) if self.count else 0

    @property
    def main(self) -> Swing:
        """The swing by which it is ranked: a count that it doubles, or else a highest value."""
        swing = self.count if self.count and self.count.is_large else self.peak or self.count
        assert swing
        return swing

    @property
    def size(self) -> tuple[int, float, int]:
        """The key by which effects are ranked."""
        in_doubled_count = self.people_moved if self.count and self.count.is_large else 0
        return in_doubled_count, self.peak.factor if self.peak else 1.0, self.people_moved


def _rows_of_zone(table: pd.DataFrame, metric: str, threshold: float) -> pd.DataFrame:
    return table[(table["metric"] == metric) & (table["threshold"] == threshold)]


def _highest_of_any_case(run: RunResults, metric: str) -> float:
    """The highest value of a metric in the run, under any choice, and at the 95th percentile."""
    tables = [table for table in map(run.table, ("risk", "assumptions")) if table is not None]
    metrics = [metric, f"{metric}_p95"]
    return pd.Series([t["highest"][t["metric"].isin(metrics)].max() for t in tables]).max()


def zones(run: RunResults) -> list[Zone]:
    """Return the assessed zones. A percentile's zone stands alone only if it has no plain one."""
    if (table := run.table("zones")) is None:
        return []
    table = table.dropna(subset="area_km2")
    assumptions = run.table("assumptions")
    found = []
    for row in table.to_dict("records"):
        metric = row["metric"]
        threshold = row["threshold"]
        plain = metric.removesuffix("_p50").removesuffix("_p95")
        if plain != metric and len(_rows_of_zone(table, plain, threshold)):
            continue
        span = None
        if assumptions is not None:
            counts = _rows_of_zone(assumptions, metric, threshold)["population"].dropna()
            span = (counts.min(), counts.max()) if len(counts) else None
        zone = Zone(
            metric=metric,
            threshold=threshold,
            area_km2=row["area_km2"],
            people=row["population"],
            people_p95=_rows_of_zone(table, f"{metric}_p95", threshold)["population"].max(),
            sites=row.get("sites", np.nan),
            span=span,
            is_cut_off=ZONE_CUT_OFF in ids_of(row["note"]),
            is_reached=row["area_km2"] > 0 or not _highest_of_any_case(run, metric) < threshold,
        )
        found.append(zone)
    return found


def _grouped(rows: list[Row], column: str) -> dict[Any, list[Row]]:
    """The rows that have each value of a column. On so few rows, pandas would be much slower."""
    groups = defaultdict(list)
    for row in rows:
        if pd.notna(row[column]):
            groups[row[column]].append(row)
    return groups


def _swings_of_figure(rows: list[Row], column: str, threshold: float | None) -> list[Swing]:
    """Each assumption's swing in one column of one metric's rows."""
    by_assumption = _grouped([row for row in rows if pd.notna(row[column])], "assumption")
    if AS_RUN not in by_assumption:
        return []
    as_run = by_assumption.pop(AS_RUN)[0]
    swings = []
    for assumption, changed in by_assumption.items():
        # The run itself comes first, so that a choice which changes nothing is never named.
        low = min(as_run, *changed, key=itemgetter(column))
        high = max(as_run, *changed, key=itemgetter(column))
        swing = Swing(
            assumption=assumption,
            metric=low["metric"],
            threshold=threshold,
            as_run=as_run[column],
            low=low[column],
            low_choice=low["choice"],
            high=high[column],
            high_choice=high["choice"],
        )
        swings.append(swing)
    return swings


def swings(run: RunResults) -> list[Swing]:
    """Return how each assumption, and all together, move each count and each highest value."""
    if (table := run.table("assumptions")) is None:
        return []
    found = []
    for rows in _grouped(table.to_dict("records"), "metric").values():
        for threshold, zone_rows in _grouped(rows, "threshold").items():
            found += _swings_of_figure(zone_rows, "population", threshold)
        found += _swings_of_figure(rows, "highest", None)
    return found


def effects(all_swings: list[Swing]) -> list[Effect]:
    """Return the effect of each assumption that has any, the largest first.

    Those that double a count come first, by the people that they move. The others follow by the
    largest factor by which they change a highest value, since a zone that fills the grid, or that
    holds nobody, hides even a large change.
    """
    found = []
    for assumption in dict.fromkeys(swing.assumption for swing in all_swings):
        if assumption == TOGETHER:
            continue
        moved = [swing for swing in all_swings if swing.assumption == assumption]
        counts = [s for s in moved if s.threshold is not None and round(s.high - s.low)]
        peaks = [s for s in moved if s.threshold is None and s.factor >= _LEAST_FACTOR]
        if counts or peaks:
            count = max(counts, key=lambda s: (s.is_large, s.high - s.low), default=None)
            peak = max(peaks, key=lambda swing: round(swing.factor, 3), default=None)
            found.append(Effect(assumption, count, peak))
    return sorted(found, key=lambda effect: effect.size, reverse=True)


def verdict(run: RunResults) -> str:
    """Return the sentence that names the choice that matters most, or says that none was varied."""
    _ = run.translator
    if run.table("assumptions") is None:
        risk = run.table("risk")
        has_figures = risk is not None and risk["highest"].notna().any()
        return _("report.one_set_of_choices") if has_figures else ""
    if not (ranked := effects(swings(run))):
        return _("report.no_choice_matters")
    swing = ranked[0].main
    return _(
        "report.matters_most",
        assumption=_.assumption(swing.assumption),
        figure=swing.figure(_),
        low=swing.text(swing.low, _),
        low_choice=_.choice(swing.assumption, swing.low_choice),
        high=swing.text(swing.high, _),
        high_choice=_.choice(swing.assumption, swing.high_choice),
    )
