"""The first screen, from small made-up tables whose right reading can be seen by eye."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from gridemis.diagnostics import Note, about
from gridemis.messages import Message, message
from gridemis.read.places.taiwan import taiwan
from gridemis.report import html
from gridemis.report.content import ReportContent, RunResults
from gridemis.report.findings import choices, peaks
from gridemis.report.findings.weaknesses import weaknesses
from gridemis.report.sections import overview

CELL = message("dispersion.cell", row=6, column=63)
DOULIU = (120.545, 23.71)
MAILIAO = (120.25, 23.75)
# The highest PM2.5 and its people, and then the highest hazard index and its people.
CHOICES = {
    ("none", "as run"): (0.4, 4000, 2.0, 1000),
    ("decay", "none"): (0.4, 4000, 2.2, 1000),
    ("decay", "daytime"): (0.4, 4000, 2.0, 1000),
    ("toxicity_values", "guideline"): (0.4, 4000, 2.0, 1000),
    ("toxicity_values", "hem"): (0.4, 4000, 0.1, 0),
    ("release_height", "ground"): (0.8, 9234, 4.0, 3000),
    ("release_height", "briggs"): (0.4, 4000, 2.0, 1000),
    ("all", "low"): (0.4, 4000, 0.1, 0),
    ("all", "high"): (0.8, 9234, 4.4, 3500),
}


def assumptions(cases=CHOICES):
    rows = []
    for labels, (pm25, pm25_people, hazard, hazard_people) in cases.items():
        rows.append((*labels, "PM25_annual", pm25, 0.1, pm25_people, pm25 * 0.75))
        rows.append((*labels, "hazard_index", hazard, 1, hazard_people, hazard * 0.75))
        rows.append((*labels, "hazard_index", hazard, 10, 0, hazard * 0.75))
    columns = "assumption choice metric highest threshold population inhabited"
    return pd.DataFrame(rows, columns=columns.split())


def content(warnings=(), language="en", **more_tables):
    """A run whose highest values lie in Mailiao, where nobody lives, and next in Douliu."""
    risk = {"metric": ["hazard_index", "PM25_annual"], "population_weighted": [0.25, 0.05]}
    for column, values, (lon, lat) in [
        ("highest", [2.0, 0.4], MAILIAO),
        ("inhabited", [1.5, 0.3], DOULIU),
    ]:
        risk |= {column: values, f"{column}_at": CELL, f"{column}_lon": lon, f"{column}_lat": lat}
    highest = [("PM2.5", "annual", "all", 0.4, "µg/m³", CELL, "cell", *MAILIAO, "")]
    zones = [
        ("hazard_index", 1, 3.0, 1000, ""),
        ("hazard_index", 10, 0.0, 0, ""),
        ("PM25_annual", 0.1, 9.0, 4000, ""),
        ("hazard_index_p95", 1, 5.0, 1800, ""),
    ]
    tables = {
        "risk": pd.DataFrame(risk),
        "highest": pd.DataFrame(
            highest, columns="pollutant average source value unit name kind lon lat note".split()
        ),
        "zones": pd.DataFrame(zones, columns="metric threshold area_km2 population note".split()),
        "dispersion_balance": pd.DataFrame(),
    }
    field = (("y", "x"), [[0.3, 0.4]], {"pollutant": "PM2.5", "average": "annual"})
    record = {"warnings": warnings, "inputs": [], "settings": {}, "time": "2021-01-01T00:00"}
    return ReportContent(
        language=language,
        tables=tables | more_tables,
        datasets={"concentrations": xr.Dataset({"PM25_annual": field})},
        places=taiwan(),
        title="Made up",
        note="",
        year=None,
        record=record | {"versions": {"gridemis": "0"}, "config": {"file": "c.yaml"}},
        grid=None,
        shapes={},
        points=pd.DataFrame(),
        methods={},
        weathers=[],
        model_limits="The model is flat.",
        profiles={},
        in_taiwan=True,
    )


def page_text(run, folder):
    html.write(run, html.result_sections(run), None, folder / "report.html")
    body = (folder / "report.html").read_text(encoding="utf-8").partition("<main>")[2]
    return " ".join(re.sub("<[^>]+>", " ", body.partition("<script>")[0]).split())


def texts(table):
    return [[text for text, key in row] for row in table.rows]


def test_the_page_leads_with_the_concentration_and_the_risk_where_people_live(tmp_path):
    text = page_text(content(assumptions=assumptions()), tmp_path)
    assert text.startswith(
        "Highest where people live: Douliu City, Yunlin County "
        "PM2.5, annual mean 0.3 µg/m³ Range: 0.3 – 0.6 Where nobody lives: 0.4 "
    )
    assert "Hazard index 1.5 Range: 0.075 – 3.3 " in text
    assert "Mailiao Township, Yunlin County" in text and "column 63" not in text


def test_the_chinese_page_names_places_and_choices_in_chinese(tmp_path):
    text = page_text(content(language="zh-TW", assumptions=assumptions()), tmp_path)
    assert text.startswith("有人居住處的最大值：雲林縣斗六市")
    assert "影響最大的假設是排放高度" in text and "第 6 列" not in text
    assert set(re.findall("[a-z_]{5,}", text.partition("結果的限制")[0])) == set()


def test_with_no_population_the_highest_value_is_that_of_any_place():
    risk = content().tables["risk"].assign(population_weighted=np.nan)
    found = peaks.peaks(content(risk=risk))
    assert [(peak.value, peak.is_inhabited) for peak in found] == [(0.4, False), (2.0, False)]
    assert str(found[0].where) == "Mailiao Township, Yunlin County"


def test_the_title_claims_no_scope_that_one_card_lacks():
    # PM2.5 is now only in highest.csv, at a place with no people.
    risk = content().tables["risk"].query("metric == 'hazard_index'")
    [block] = overview.highest(content(risk=risk))
    assert block.title == "Highest values"
    assert [card.lines[-2:] for card in block.cards] == [
        ["Highest anywhere", "Mailiao Township, Yunlin County"],
        ["Highest where people live", "Douliu City, Yunlin County"],
    ]


def test_the_title_names_no_place_that_one_card_lacks():
    risk = content().tables["risk"].iloc[[0, 1, 0]].reset_index(drop=True)
    risk.loc[2, ["metric", "inhabited_lon", "inhabited_lat"]] = ["cancer_risk", *MAILIAO]
    [block] = overview.highest(content(risk=risk))
    assert block.title == "Highest where people live"
    assert [card.lines[-1].split()[0] for card in block.cards] == ["Douliu", "Mailiao", "Douliu"]


def test_each_count_is_a_range_over_the_choices_and_each_threshold_has_its_unit():
    table, unreached = overview.zones(content(assumptions=assumptions()))
    assert texts(table) == [
        ["hazard index ≥ 1", "0 – 3,500", "1,000", "1,800", "3"],
        ["PM2.5, annual mean ≥ 0.1 µg/m³", "4,000 – 9,230", "4,000", "", "9"],
    ]
    assert unreached.text == "Reached nowhere, under any of the choices: hazard index ≥ 10."


def test_a_zone_that_only_another_choice_reaches_keeps_its_row():
    table = assumptions()
    is_changed = (table["choice"] == "ground") & (table["threshold"] == 10)
    table.loc[is_changed, ["highest", "population"]] = 12, 50
    [zones] = overview.zones(content(assumptions=table))
    assert texts(zones)[1][:3] == ["hazard index ≥ 10", "0 – 50", "0"]


def test_a_count_that_the_choices_leave_out_says_so():
    table = assumptions().query("metric != 'hazard_index'")
    zones, unreached = overview.zones(content(assumptions=table))
    assert texts(zones)[0][:3] == ["hazard index ≥ 1", "not varied", "1,000"]
    assert unreached.text.startswith("Reached nowhere in this run")


def test_the_choice_that_moves_most_people_matters_most_and_opens_the_chart():
    verdict, charts = overview.deciding_choices(content(assumptions=assumptions()))
    assert "most is that of release height" in verdict.text
    assert "4,000 (as run) to 9,230 (all smoke at the ground)" in verdict.text
    [chart] = next(iter(charts.options.values()))
    assert [(bar.label, bar.text) for bar in chart.bars] == [
        ("Release height", "4,000 – 9,230"),
        ("Decay in the air", "no change"),
        ("Toxicity values", "no change"),
        ("All together", "4,000 – 9,230"),
    ]
    assert chart.bars[0].spans[0][:2] == pytest.approx((100 * 4000 / 9234, 100))
    assert chart.marks[0][0] == pytest.approx(100 * 4000 / 9234)


@pytest.mark.parametrize("population", [0.0, np.nan])
def test_where_no_choice_moves_anybody_the_largest_factor_matters_most(population):
    verdict = choices.verdict(content(assumptions=assumptions().assign(population=population)))
    assert "most is that of toxicity values" in verdict
    assert "the highest hazard index from 0.1 (the US EPA's HEM values) to 2 (" in verdict


def test_a_small_change_of_a_large_count_does_not_outrank_a_doubled_value():
    cases = {
        ("none", "as run"): (0.4, 4000, 2.0, 1000),
        ("toxicity_values", "hem"): (0.4, 4000, 1.8, 700),
        ("release_height", "ground"): (0.4, 4000, 12.0, 1100),
    }
    verdict = choices.verdict(content(assumptions=assumptions(cases)))
    assert "release height. It moves the highest hazard index from 2 (as run) to 12 (" in verdict


def test_a_zone_that_is_cut_off_is_starred_and_draws_with_no_spread_are_not_shown():
    zones = content().tables["zones"].query("threshold == 1")
    zones = zones.assign(population=1000, note=message("risk.zone_cut_off"))
    [table] = overview.zones(content(zones=zones))
    assert texts(table) == [["hazard index ≥ 1 *", "1,000", "3"]]
    assert "too low" in table.foot


def test_an_unknown_assumption_shows_as_it_is(tmp_path):
    table = assumptions(CHOICES | {("reach_km", "far_away"): (0.5, 90_000, 2.0, 1000)})
    text = page_text(content(assumptions=table), tmp_path)
    assert "most is that of reach_km." in text and "4,000 (as run) to 90,000 (far_away)" in text
    assert "Reach_km" not in text


def test_choices_that_change_nothing_get_no_chart():
    table = assumptions(dict.fromkeys(CHOICES, CHOICES["none", "as run"]))
    [verdict] = overview.deciding_choices(content(assumptions=table))
    assert verdict.text.startswith("None of the choices")
    assert [peak.span for peak in peaks.peaks(content(assumptions=table))] == [None, None]


def test_without_assumptions_the_page_says_how_to_get_the_range(tmp_path):
    text = page_text(content(), tmp_path)
    assert "rest on one set of choices" in text and "assumptions: true" in text
    unassessed = content().tables["risk"].assign(highest=np.nan)
    assert choices.verdict(content(risk=unassessed)) == ""


def test_weaknesses_are_ordered_by_their_effect(tmp_path):
    balance = pd.DataFrame(
        [("a", "CO", 100, 1, 0), ("b", "CO", 100, 0, 30)],
        columns="source pollutant inventory_t outside_t fallback_t".split(),
    )
    warnings = [
        Message("It is harmless.", "", "read.open_last_value"),
        about("w.csv", Message("It is short.", "", "meteorology.short_period")),
        Message("The station is far.", "", "dispersion.far_station"),
        Message("Another is far.", "", "dispersion.far_station"),
    ]
    notes = pd.DataFrame([Note("", "b", "height", message("dispersion.incomplete_stack"), False)])
    run = content(warnings, assumptions=assumptions(), balance=balance, model_notes=notes)
    expected = [
        r"The station is far. \(1 more like it\)",
        "Release height: .* 5,230 people .* by a factor of 2.",
        "Toxicity values: .* 1,000 people .* hazard index by a factor of 20.",
        "b: 30% of its CO was placed by a fallback.",
        "b: diameter, velocity or temperature .*",
        "w.csv: It is short.",
        "The model is flat.",
        "Decay in the air: .* hazard index by 10%.",
        "a: 1% of its CO lies outside the grid.",
    ]
    for pattern, sentence in zip(expected, weaknesses(run), strict=True):
        assert re.fullmatch(pattern, sentence)
    assert page_text(replace(run, tables={}), tmp_path).startswith("The station is far. What")


def test_a_highest_value_lies_within_its_rounded_range():
    table = pd.DataFrame({"metric": "acute_hazard", "highest": [5.19, 193.4]})
    run = RunResults("en", {"assumptions": table}, {}, None)
    assert peaks._span(run, "acute_hazard", "highest") == (5.1, 200)
