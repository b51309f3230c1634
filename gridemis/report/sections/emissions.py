"""The sections on emissions, their uncertainty, the scenarios and the mass balance."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from gridemis.report.content import ReportContent, leading_first
from gridemis.report.i18n import number, percent
from gridemis.report.sections import charts
from gridemis.report.sections.blocks import Beside, Block, Table, Text, beside, switch
from gridemis.report.sections.days import detected_days
from gridemis.report.sections.tables import levels_to_show, result_table, table_of

_MOST_SOURCES_ACROSS = 6


def _by_source(content: ReportContent, inventory: pd.DataFrame) -> Table:
    _ = content.translator
    sums = inventory.groupby(["pollutant", "source"], sort=False)["tonnes"].sum()
    if inventory["source"].nunique() > _MOST_SOURCES_ACROSS:
        return table_of(sums.reset_index(), _("report.tonnes_by_source"), _, "inventory.csv")
    wide = sums.unstack(sort=False).loc[leading_first(inventory["pollutant"])]
    # Numbered columns keep a source's name from being taken for one of our own columns.
    headings = {f"#{n}": name for n, name in enumerate(wide)}
    wide.columns = list(headings)
    if len(headings) > 1:
        wide = wide.assign(total=wide.sum(axis=1))
    return table_of(wide.reset_index(), _("report.tonnes_by_source"), _, "inventory.csv", headings)


def _by_place(content: ReportContent, table: pd.DataFrame) -> Iterator[Table]:
    _ = content.translator
    for level, rows in levels_to_show(table[table["level"] != "all"]):
        rows = rows.assign(
            name=rows["full_name"].mask(rows["region"] == "", rows["name"].map(_.term)).map(_.text)
        )
        wide = rows.pivot_table("tonnes", ["name", "region"], "pollutant", "sum", 0.0)
        wide = wide[leading_first(rows["pollutant"])]
        headings = {f"#{n}": _.pollutant(name) for n, name in enumerate(wide)}
        wide.columns = list(headings)
        wide = wide.sort_values("#0", ascending=False).reset_index().drop(columns="region")
        title = _("report.tonnes_by_level", level=_.term(level))
        yield table_of(wide, title, _, "report.xlsx: by_place", headings)


def _levels_to_rank(table: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    """The sources, and the finest level of regions at which most of the tonnes are known."""
    sources = []
    regions = []
    for level, rows in table.groupby("level", sort=False):
        if len(rows) < 2:
            continue
        if level == "source":
            sources.append((level, rows))
        elif rows["share"][rows["region"] != ""].sum() > 0.5:
            regions.append((level, rows))
    return sources + regions[-1:]


def _rankings(content: ReportContent, table: pd.DataFrame) -> dict[str, list[Beside]]:
    _ = content.translator
    options = {}
    by_pollutant = table.groupby("pollutant")
    for name in leading_first(table["pollutant"].unique()):
        figures = []
        for level, rows in _levels_to_rank(by_pollutant.get_group(name)):
            title = _("report.pollutant_ranking", pollutant=_.pollutant(name), level=_.term(level))
            figures.append(charts.ranking(rows, title, _))
        options[_.pollutant(name)] = beside(*figures)
    return options


def emissions(content: ReportContent) -> Iterator[Block]:
    """Yield the tonnes by source and by place, their rankings and their temporal profiles."""
    if (inventory := content.table("inventory")) is None:
        return
    _ = content.translator
    yield _by_source(content, inventory)
    if (ranking := content.table("ranking")) is not None:
        yield from switch(_("report.pollutant"), _rankings(content, ranking))
    for source, (pollutant, months, hours) in content.profiles.items():
        what = _("report.pollutant_from_source", pollutant=_.pollutant(pollutant), source=source)
        yield from beside(
            charts.profile(months, _("report.by_month", what=what)),
            charts.profile(hours, _("report.by_hour", what=what)),
        )
    yield from detected_days(content)
    if (by_place := content.table("by_place")) is not None:
        yield Text(
            _("report.shared_by_surrogate"),
            "aside",
        )
        yield from _by_place(content, by_place)
    for name in ("alternatives", "superseded", "co2_per_capita"):
        yield from result_table(content, name)


def _variance_chart(content: ReportContent, pollutant: str) -> Block | None:
    _ = content.translator
    sensitivity = content.table("sensitivity")
    if sensitivity is None or not (sensitivity["pollutant"] == pollutant).any():
        return None
    rows = sensitivity[sensitivity["pollutant"] == pollutant]
    # The last rows are those of all the sources together.
    rows = rows[rows["source"] == rows["source"].iloc[-1]]
    title = _("report.variance_drivers", pollutant=_.pollutant(pollutant))
    return charts.shares(rows.set_index("parameter")["share"], title, _)


def uncertainty(content: ReportContent) -> Iterator[Block]:
    """Yield the draws of each uncertain pollutant, what drives them, and their statistics."""
    if (table := content.table("uncertainty")) is None:
        return
    _ = content.translator
    options = {}
    totals = content.datasets["draws"]["tonnes"].sum("source").to_pandas()
    for name in leading_first(table["pollutant"]):
        draws = totals.loc[name].to_numpy()
        if np.ptp(draws) <= 1e-9 * draws.max():
            continue
        title = _("report.pollutant_draws", pollutant=_.pollutant(name), n=f"{len(draws):,}")
        histogram = charts.histogram(draws, title, _)
        options[_.pollutant(name)] = beside(histogram, _variance_chart(content, name))
    yield from switch(_("report.pollutant"), options)
    columns = "source pollutant plain mean sd p5 p50 p95 cv"
    yield from result_table(content, "uncertainty", columns)


def _differences(content: ReportContent, table: pd.DataFrame) -> Iterator[charts.Bars]:
    _ = content.translator
    for scenario, rows in table.groupby("scenario", sort=False):
        sums = rows.groupby("pollutant", sort=False)[["base_t", "change_t"]].sum()
        sums = sums.loc[leading_first(sums.index)].query("change_t != 0 and base_t > 0")
        if len(sums):
            share = (sums["change_t"] / sums["base_t"]).rename(_.pollutant)
            texts = [
                f"{percent(s)} ({number(t, 3)} t)"
                for s, t in zip(share, sums["change_t"], strict=True)
            ]
            yield charts.differences(share, texts, _("report.scenario_change", name=scenario))


def scenarios(content: ReportContent) -> Iterator[Block]:
    """Yield each scenario's change in emissions, and its zones."""
    if (table := content.table("scenarios")) is None:
        return
    yield from beside(*_differences(content, table))
    columns = "scenario metric threshold area_km2 population population_removed note"
    yield from result_table(
        content, "zone_scenarios", columns, "not metric.str.endswith('_p50') and area_km2 >= 0"
    )
    yield from result_table(content, "scenarios")


def balances(content: ReportContent) -> Iterator[Block]:
    """Yield each table of mass balance, with the rule that it must obey under it."""
    _ = content.translator
    rules = {
        "balance": _("report.balance_rule"),
        "dispersion_balance": _("report.dispersion_balance_rule"),
        "model_balance": _("report.model_balance_rule"),
        "population": _("report.population_rule"),
    }
    for name, rule in rules.items():
        for table in result_table(content, name):
            yield replace(table, foot=_.sentences([rule, table.foot]))
