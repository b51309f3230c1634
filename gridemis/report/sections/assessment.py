"""The sections on concentrations, and on risk in the guideline's four steps."""

from collections.abc import Iterator

import pandas as pd

from gridemis.report.content import ReportContent
from gridemis.report.i18n import Translator, number
from gridemis.report.sections import charts
from gridemis.report.sections.blocks import Block, Items, Text, beside, switch
from gridemis.report.sections.tables import levels_to_show, result_table, table_of, with_cells_named
from gridemis.risk.metrics import MAIN_METRICS

# A chart of shares shows this many sites, and as many regions.
_MOST_PLACES = 5
# These notes say which programs ran, and over what ground.
_NOTES_ON_THE_MODEL = ("permit.program_ran", "permit.bpip_ran", "permit.terrain_used")
_TOXICITY_VALUES = ["unit_risk", "unit_risk_adult", "slope_factor", "rfc", "rfd", "acute"]


def _stations(content: ReportContent) -> Iterator[Block]:
    if (table := content.table("weather")) is None or table.empty:
        return
    _ = content.translator
    # The table has the English form of a name such as "2020.csv and 4 more".
    names = {weather.name: _.text(weather.name) for weather in content.weathers}
    columns = "station anemometer_height hours calm missing mean_wind_m_s".split()
    shown = table[columns].assign(station=[names.get(name, name) for name in table["station"]])
    yield table_of(shown, _.table("weather"), _, "weather.csv")


def concentrations(content: ReportContent) -> Iterator[Block]:
    """Yield the weather, the highest concentrations and their comparison with standards."""
    if (highest := content.table("highest")) is None:
        return
    _ = content.translator
    if content.model_limits:
        yield Text(_.text(content.model_limits), "aside")
    if (notes := content.table("model_notes")) is not None:
        said = [note for note in notes["note"] if note.id in _NOTES_ON_THE_MODEL]
        yield from (Text(_.text(note), "aside") for note in dict.fromkeys(said))
    roses = [charts.wind_rose(weather, _) for weather in content.weathers if weather.valid.any()]
    yield from beside(*roses, *_stations(content))
    rows = with_cells_named(highest.query("source == 'all'"), content.places, romanised=True)
    rows = rows.rename(columns={"name": "at", "value": "highest"})
    columns = "pollutant average highest unit at lon lat note"
    yield table_of(rows[columns.split()], _.table("highest"), _, "highest.csv")
    yield from result_table(content, "standards")


def _receivers(rows: pd.DataFrame) -> pd.DataFrame:
    """The whole grid, the zones, and the sites and towns with the highest values."""
    totals = rows.groupby(["kind", "name"], sort=False)["value"].sum().reset_index()
    regions = totals[~totals["kind"].isin(["grid", "zone", "site"])]
    finest = regions[regions["kind"].isin(regions["kind"].tail(1))]
    return pd.concat(
        [
            totals[totals["kind"].isin(["grid", "zone"])],
            totals[totals["kind"] == "site"].nlargest(_MOST_PLACES, "value"),
            finest.nlargest(_MOST_PLACES, "value"),
        ]
    )


def _receiver_label(metric: str, kind: str, name: str, _: Translator) -> str:
    if kind == "grid":
        return _("report.whole_grid")
    if kind == "zone":
        return f"≥ {_.quantity(metric, float(name))}"
    return _.text(name)


def _attribution_chart(metric: str, by: str, rows: pd.DataFrame, _: Translator) -> Block:
    """Chart the shares of each source, or of each pollutant, in one metric."""
    receivers = _receivers(rows)
    shares = rows.merge(receivers[["kind", "name"]]).pivot_table(
        "share", ["kind", "name"], "contributor", "mean", 0.0
    )
    shares = shares.loc[list(zip(receivers["kind"], receivers["name"], strict=True))]
    shares.index = [_receiver_label(metric, kind, name, _) for kind, name in shares.index]
    if by == "pollutant":
        shares = shares.rename(columns=_.pollutant)
    title = _("report.metric_shares", metric=_.metric_heading(metric), by=_.term(by))
    texts = [number(value, 3) for value in receivers["value"]]
    return charts.stacked(charts.fewer_columns(shares, _("report.others")), texts, title)


def _attribution(table: pd.DataFrame, _: Translator) -> Iterator[Block]:
    options = {}
    for metric, metric_rows in table.groupby("metric", sort=False):
        figures = [
            _attribution_chart(metric, by, rows, _)
            for by, rows in metric_rows.groupby("by", sort=False)
            if rows["contributor"].nunique() > 1
        ]
        options[_.metric(metric)] = beside(*figures)
    yield from switch(_("report.metric"), options)


def _origins(table: pd.DataFrame, _: Translator) -> Iterator[Block]:
    options = {}
    for metric, rows in table.groupby("metric", sort=False):
        shares = rows.groupby("full_name")["share"].sum()
        if len(shares) > 1:
            title = _("report.metric_origins", metric=_.metric_heading(metric))
            options[_.metric(metric)] = beside(charts.shares(shares, title, _))
    yield from switch(_("report.metric"), options)


def _by_place(table: pd.DataFrame, _: Translator) -> Iterator[Block]:
    columns = ["full_name", "max", "min", "mean", "population_weighted", "population"]
    for level, level_rows in levels_to_show(table[table["level"] != "village"]):
        options = {}
        for metric, rows in level_rows.groupby("metric", sort=False):
            shown = rows.sort_values("max", ascending=False)[columns]
            heading = _.metric_heading(metric, with_unit=True)
            title = _("report.metric_by_level", metric=heading, level=_.term(level))
            options[_.metric(metric)] = [table_of(shown, title, _, "exposure_by_place.csv")]
        yield from switch(_("report.metric"), options)


def _exposure(content: ReportContent) -> Iterator[Block]:
    _ = content.translator
    yield from result_table(content, "zones", query="area_km2 >= 0")
    if (sites := content.table("sites")) is not None:
        wanted = [
            *MAIN_METRICS,
            *(f"{name}_p95" for name in MAIN_METRICS),
            *content.tables["zones"]["metric"],
        ]
        metrics = [name for name in dict.fromkeys(wanted) if name in sites]
        labels = {name: _.metric_and_unit(name) for name in metrics}
        yield table_of(
            sites[["name", "lon", "lat", *metrics]], _.table("sites"), _, "sites.csv", labels
        )
    maxima = " ".join(f"{name}_max" for name in MAIN_METRICS)
    yield from result_table(content, "rings", f"source distance_m population sites {maxima} note")
    yield from result_table(content, "media")
    columns = "group receptor pollutant pathway concentration add_mg_kg_day ladd_mg_kg_day"
    yield from result_table(content, "dose", f"{columns} cancer_risk hazard_quotient")
    yield from result_table(content, "exposure_parameters")
    distances = "distance_erpg_1_m distance_erpg_2_m distance_erpg_3_m"
    columns = f"source event pollutant release_kg_s cei {distances} note"
    yield from result_table(content, "exposure_index", columns)
    if (monitors := content.table("monitors")) is not None:
        columns = "rank place lon lat metric value population share nearest_monitor_m"
        yield from result_table(content, "monitors", columns)
        yield Text(_.text(monitors["rule"].iloc[0]), "aside")


def _assumptions(table: pd.DataFrame, _: Translator) -> Block:
    in_words = table.assign(
        assumption=table["assumption"].map(_.assumption),
        choice=list(map(_.choice, table["assumption"], table["choice"])),
    )
    return table_of(in_words, _.table("assumptions"), _, "assumptions.csv")


def _characterisation(content: ReportContent) -> Iterator[Block]:
    _ = content.translator
    yield Items([_.formula(name) for name in MAIN_METRICS])
    columns = "metric highest highest_at inhabited inhabited_at population_weighted expected_cases"
    yield from result_table(content, "risk", f"{columns} note", "not metric.str.endswith('_p50')")
    if (table := content.table("assumptions")) is not None:
        yield _assumptions(table, _)
    if (table := content.table("pm25")) is not None:
        named = table.assign(scenario=table["scenario"].replace("", _("report.base_case")))
        yield table_of(named, _.table("pm25"), _, "pm25.csv")
    if (table := content.table("attribution")) is not None:
        yield from _attribution(table, _)
    if (table := content.table("origins")) is not None:
        yield from _origins(table, _)
    yield from result_table(content, "reductions")
    if (table := content.table("exposure_by_place")) is not None:
        yield from _by_place(table, _)


def risk(content: ReportContent) -> Iterator[Block]:
    """Yield the risk assessment, in the four steps of Taiwan's draft guideline."""
    if "risk" not in content.tables:
        return
    _ = content.translator
    columns = "pollutant cas priority iarc tonnes cancer_share chronic_share score rank"
    hazards = result_table(content, "screening", columns) + result_table(content, "not_assessed")
    is_toxicity = f"quantity in {_TOXICITY_VALUES}"
    responses: list[Block] = [*result_table(content, "toxicity", query=is_toxicity)]
    if responses:
        responses.append(Text(_("report.packaged_values"), "aside"))
    steps: dict[str, list[Block]] = {
        _("report.step_hazard"): list(hazards),
        _("report.step_response"): responses,
        _("report.step_exposure"): list(_exposure(content)),
        _("report.step_risk"): list(_characterisation(content)),
    }
    for title, blocks in steps.items():
        yield Text(title, "heading")
        yield from blocks or [Text(_("report.no_toxic_substance"), "aside")]
    if checklist := result_table(content, "guideline_checklist", "part demand status evidence"):
        yield Text(_("guideline.for_review"), "heading")
        yield Text(_("guideline.forms_file"), "aside")
        yield from checklist
