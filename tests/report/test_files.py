import base64
import gzip
import re
import warnings
from html.parser import HTMLParser
from types import SimpleNamespace
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest

from gridemis import Grid
from gridemis.inventory.methods.registry import METHODS
from gridemis.messages import Message, catalogue, joined, message
from gridemis.meteorology.hourly import Weather
from gridemis.report.findings import choices, weaknesses
from gridemis.report.i18n import Translator, labels, number
from gridemis.report.maps import fonts, png_selection
from gridemis.report.maps.web_map_encoding import TOLERANCE, Patterns
from gridemis.report.sections import charts
from gridemis.report.sections.tables import table_of
from support import GRID, ROOT, assessed, at, isc_weather, quiet_journal


def page(project):
    return (project.out / "report.html").read_text(encoding="utf-8")


def sections(project):
    return re.findall(r'<section id="(\w+)"', page(project))


def test_the_workbook_and_the_kml_hold_the_runs_numbers_and_keep_text_as_text(project):
    name = "=1+1 <b>&</b>"
    assessed(project, name=name)
    book = openpyxl.load_workbook(project.out / "report.xlsx")
    assert [cell.value for cell in book["balance"][2]][:3] == [name, "benzene", 4]
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert "f" not in {cell.data_type for cell in cells}
    assert ("01", 4.5) in {(row[1], row[4]) for row in book["by_place"].values}
    names = [
        one.text for one in ElementTree.parse(project.out / "zones.kml").iterfind(".//{*}name")
    ]
    assert names[0] == name and name in names[1:]
    drawn = gpd.read_file(project.out / "zones.kml", layer="cancer risk").to_crs(3826).area / 1e6
    assert drawn[0] == pytest.approx(project.table("zones")["area_km2"][0], rel=1e-3)
    assert (
        sections(project)
        == (
            "overview emissions uncertainty concentrations risk scenarios balance methods "
            "inputs warnings"
        ).split()
    )
    assert 'title="6: 25%"' in page(project) and 'title="7: 75%"' in page(project)
    assert (project.out / "maps" / "risk" / "cancer_risk.png").is_file()
    first_screen = page(project).partition('<section id="emissions"')[0]
    assert "edge cuts off zones of: cancer risk" in first_screen


def test_an_inventory_alone_has_no_map_and_no_empty_sections(project):
    project.source(
        "pollutant,tonnes,lon,lat\nCO,3,121,24\n",
        method="reported",
        config={"outputs": {"folder": "out"}},
    )
    assert sections(project) == ["overview", "emissions", "methods", "inputs"]
    assert 'id="map"' not in page(project)


def test_the_first_screen_tells_of_mass_outside_and_of_fallbacks(project, no_pictures):
    project.layer("few.gpkg", gpd.points_from_xy([249_500], [2_650_500]))
    config = project.towns() | {"grid": GRID | {"columns": 3}, "outputs": {"folder": "out"}}
    config["surrogates"] = {"few": {"file": "few.gpkg"}}
    table = "town,pollutant,tonnes\nWest,CO,6\nEast,CO,4\n"
    project.source(table, method="reported", surrogate="few", config=config)
    first = page(project).partition('<section id="emissions"')[0]
    assert "s: 20% of its CO lies outside" in first
    assert "s: 40% of its CO was placed by a fallback" in first


def test_dated_fires_are_charted_by_their_own_months_and_hours(project, no_pictures):
    rows = [("2021-03-05 23:00", 30), ("2021-08-01 10:30", 10)]
    table = "lon,lat,building_type,building_loss,burnt_area,date\n"
    table += "".join(f"{at(1, 1)},house,1,{area},{date}\n" for date, area in rows)
    config = {"grid": GRID, "timezone": "Asia/Taipei", "period": {"start": "2021-03-05"}}
    config["outputs"] = {"folder": "out", "formats": "cmaq"}
    config["grid"] = {
        "crs": "EPSG:4326",
        "origin": [120.5, 23.5],
        "cell": 0.5,
        "columns": 2,
        "rows": 2,
    }
    project.source(table, method="structure_fire", event={"hours": 2}, config=config)
    tips = dict.fromkeys(re.findall(r'title="(\d+: [\d.]+%)"', page(project)))
    assert [tip for tip in tips if not tip.endswith(" 0%")] == [
        *("3: 75%", "8: 25%"),
        *("0: 37.5%", "10: 6.25%", "11: 12.5%", "12: 6.25%", "23: 37.5%"),
    ]


def test_without_a_chinese_font_the_pictures_are_in_english(project, monkeypatch):
    monkeypatch.setattr(fonts, "_drawable", lambda: set(range(0x2500)))
    monkeypatch.setattr("gridemis.report.maps.png.families", lambda: ["DejaVu Sans"])
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph")
        assessed(project, name="工廠", language="zh-TW")
    assert "步驟四" in page(project) and "Step 4" not in page(project)
    assert (project.out / "maps" / "工廠.png").is_file()
    assert project.warned("no Chinese font") and "沒有中文字型" in page(project)


@pytest.mark.parametrize(("note", "is_warned"), [("Made up", False), ("虛構", True)])
def test_an_english_run_misses_a_chinese_font_only_for_its_own_chinese(
    tmp_path, monkeypatch, note, is_warned
):
    monkeypatch.setattr(fonts, "_drawable", lambda: set(range(0x2500)))
    monkeypatch.setattr(png_selection, "outlines_among", lambda levels, grid: [])
    content = SimpleNamespace(
        grid=Grid(**GRID),
        translator=Translator(),
        translator_for=Translator,
        note=note,
        methods={"fires": "reported"},
        datasets={},
        levels=[],
    )
    with quiet_journal() as record:
        png_selection.write(content, tmp_path)
    assert any("no Chinese font" in warning for warning in record.warnings) == is_warned


def test_the_wind_rose_points_to_where_the_wind_comes_from():
    hours = {
        "flow_deg": [270.0] * 18 + [185.0] * 6,
        "speed_m_s": [3.0] * 18 + [0.0] * 3 + [9.0] * 3,
    }
    times = pd.date_range("2021-01-01", periods=24, freq="h")
    shares = charts.wind_shares(Weather.of("w", pd.DataFrame(hours, times)))
    assert (shares[4, 2], shares[0, 5], shares.sum()) == (0.75, 0.125, 0.875)


def test_sums_of_stored_fields_take_no_room_and_come_back_within_the_bound():
    rng, patterns = np.random.default_rng(0), Patterns()
    a, b = rng.lognormal(0, 6, (2, 3000)) * (rng.random((2, 3000)) < 0.5)
    nearly = a.copy()
    nearly[np.flatnonzero(a)[1]] *= 1.001
    fields = [a, b, 3e-9 * a, 2 * a + 5 * b, nearly, a - b, 7 * (a - b)]
    terms = [patterns.terms(one) for one in fields]
    assert len(patterns.texts) == 4

    def decoded(text):
        planes = np.frombuffer(gzip.decompress(base64.b64decode(text)), np.uint8).reshape(3, -1)
        return ([1 << 24, 1 << 16, 1 << 8] @ planes).astype(np.uint32).view(np.float32)

    for field, own in zip(fields, terms, strict=True):
        back = sum(decoded(patterns.texts[n]).astype(float) * weight for n, weight in own)
        np.testing.assert_allclose(back, field, rtol=TOLERANCE)


def test_multiples_of_a_field_with_few_distinct_values_take_no_room():
    counts = np.random.default_rng(0).choice([1.0, 3, 7, 11, 13], 2000, p=[0.96, *[0.01] * 4])
    for top in range(17, 60):
        patterns = Patterns()
        for factor in (1, 0.37, 5e-7):
            patterns.terms(factor * np.r_[counts, top])
        assert len(patterns.texts) == 1


def test_the_report_uses_every_sentence_of_its_catalogue_and_no_other():
    folder = ROOT / "gridemis" / "report"
    used = set()
    for path in [*folder.rglob("*.py"), *folder.glob("page/*.html")]:
        used |= set(re.findall(r'(?:_|self)\(\s*"report\.(\w+)"', path.read_text(encoding="utf-8")))
    assert used == set(catalogue("report"))


def test_every_method_has_its_formula():
    assert set(METHODS) <= set(labels()["formulas"])


@pytest.mark.parametrize(
    "id",
    [choices.ZONE_CUT_OFF, weaknesses.NO_PLUME_RISE, *weaknesses.GRAVE, *weaknesses.UNMEASURED],
)
def test_the_notes_that_the_first_screen_repeats_exist(id):
    file, _, key = id.partition(".")
    assert key in catalogue(file)


def test_a_message_is_translated_in_any_column_and_a_users_text_in_none():
    notes = joined([message("risk.ring_cut_off"), message("risk.target_already_met")])
    own_message = Message("a pond", "池塘", "test.pond")
    frame = pd.DataFrame({"name": ["water", own_message], "note": ["already met", notes]})
    rows = table_of(frame, "", Translator("zh-TW")).rows
    assert [[text for text, _ in row] for row in rows] == [
        ["water", "already met"],
        ["池塘", "被網格邊界截斷；已符合"],
    ]


@pytest.mark.parametrize(
    ("formulation", "cited", "not_cited"),
    [("aermod", "Cimorelli", "ISC3 Dispersion"), ("iscst3", "ISC3 Dispersion", "Cimorelli")],
)
def test_the_methods_are_those_of_the_formulation_that_ran(
    project, no_pictures, formulation, cited, not_cited
):
    weather = project.write("w.met", isc_weather([(90, 4, 4, 800)] * 24))
    dispersion = {"met": weather, "anemometer_height": 10, "formulation": formulation}
    config = {"grid": GRID, "dispersion": dispersion, "outputs": {"folder": "out"}}
    table = f"lon,lat,pollutant,tonnes\n{at(0.3, 0.7)},CO,3\n"
    project.source(table, method="reported", config=config)
    assert cited in page(project) and not_cited not in page(project)


class VisibleText(HTMLParser):
    """The pieces of text on a page, apart from its scripts, styles and the copy of the config."""

    def __init__(self):
        super().__init__()
        self.pieces = []
        self.is_hidden = False

    def handle_starttag(self, tag, attrs):
        self.is_hidden = tag in ("script", "style", "template") or ("class", "code") in attrs

    def handle_data(self, data):
        if not self.is_hidden:
            self.pieces.append(data.strip())


def test_a_chinese_report_of_a_whole_run_shows_no_english_sentence(project, no_pictures):
    assessed(project, name="工廠", language="zh-TW")
    text = VisibleText()
    text.feed(page(project))
    assert any("被網格或資料邊界截斷" in piece for piece in text.pieces)
    # The sources of figures are cited in their own language.
    citations = {
        *project.table("exposure_parameters")["reference"],
        *project.table("toxicity")["database"],
    }
    three_words = re.compile(r"[A-Za-z']+,? [a-z']+,? [a-z']+")
    title = "User's Guide for the ISC3 Dispersion Models"
    english = {piece for piece in text.pieces if three_words.search(piece.replace(title, ""))}
    assert english - citations == set()


@pytest.mark.parametrize(
    "value, text",
    [
        (23456545.0, "23,456,545"),
        (999.97, "1,000"),
        (-1234.4, "−1,234"),
        (1e-6, "10⁻⁶"),
        (-1.23456e-7, "−1.235×10⁻⁷"),
    ],
)
def test_numbers(value, text):
    assert number(value) == text
