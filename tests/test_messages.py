"""Every message that the code names is in the catalogue, in both languages, and no other is."""

import ast
import re
import string
from functools import cache

import pytest

import gridemis
from gridemis import messages
from gridemis.errors import at_rows, listing
from gridemis.report.i18n import labels
from support import ROOT, at, isc_weather, shifting_weather

CATALOGUE = {
    f"{path.stem}.{key}": texts
    for path in (ROOT / "gridemis" / "messages").glob("*.toml")
    for key, texts in messages.catalogue(path.stem).items()
}


def placeholders(text):
    return {name for _, name, _, _ in string.Formatter().parse(text) if name}


@cache
def nodes():
    paths = (ROOT / "gridemis").rglob("*.py")
    return [
        node for path in paths for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
    ]


def test_both_languages_have_the_same_placeholders():
    for id, texts in CATALOGUE.items():
        assert set(texts) == {messages.ENGLISH, messages.CHINESE}, id
        assert placeholders(texts[messages.ENGLISH]) == placeholders(texts[messages.CHINESE]), id
        assert texts[messages.ENGLISH].count("<>") == texts[messages.CHINESE].count("<>"), id


def test_each_call_names_a_message_and_gives_its_arguments():
    for node in nodes():
        is_call = isinstance(node, ast.Call) and ast.unparse(node.func) == "message"
        if is_call and isinstance(node.args[0], ast.Constant):
            id = node.args[0].value
            arguments = {keyword.arg for keyword in node.keywords}
            if None not in arguments:
                assert arguments == placeholders(CATALOGUE[id][messages.ENGLISH]), id


def test_no_message_is_unused():
    literals = {node.value for node in nodes() if isinstance(node, ast.Constant)}
    page = "".join(
        path.read_text(encoding="utf-8") for path in (ROOT / "gridemis/report/page").iterdir()
    )
    assert [id for id in CATALOGUE if id not in literals and id not in page] == []


@pytest.mark.parametrize(
    ("language", "expected"),
    [("en", "a.csv, rows 3 and 9: x or y"), ("zh-TW", "a.csv，第 3、9 列：x 或 y")],
)
def test_the_arguments_of_a_message_are_translated_with_it(language, expected):
    said = messages.message(
        "common.about", subject=at_rows("a.csv", [3, 9]), text=listing("xy", last="or")
    )
    assert messages.in_language(said, language) == expected


def test_every_subject_of_a_note_has_a_chinese_label():
    subjects = set()
    for node in nodes():
        if isinstance(node, ast.Call) and (name := ast.unparse(node.func)).endswith(".note"):
            subject = node.args[1 if name == "diagnostics.note" else 0]
            if isinstance(subject, ast.Constant):
                subjects.add(subject.value)
    assert "height" in subjects and subjects <= set(labels()["terms"])


def test_a_chinese_report_says_in_chinese_where_each_warning_arose(project):
    project.write("fires.csv", "town,building_type,building_loss\nWest,house,0\n")
    project.write("totals.csv", "town,burnt_area\nWest,100\n")
    project.write("plant.csv", f"town,lon,lat,pollutant,tonnes\nNowhere,{at(1, 1)},CO,1\n")
    for day in (1, 2):
        project.write(f"{day}.met", isc_weather(shifting_weather(1), f"2021-01-0{day}"))
    fires = {
        "method": "structure_fire",
        "table": "fires.csv",
        "county_totals": "totals.csv",
        "parameters": {"loss_per_m2": 1000},
        "extra_pollutants": ["PM2.5"],
    }
    config = project.config(
        **project.towns(),
        language="zh-TW",
        year=2021,
        timezone="Asia/Taipei",
        sources={"fires": fires, "plant": {"method": "reported", "table": "plant.csv"}},
        dispersion={"met": "*.met", "anemometer_height": 10, "averages": ["annual"]},
        outputs={"folder": "out"},
    )
    gridemis.run(config)
    page = (project.out / "report.html").read_text(encoding="utf-8")
    text = re.sub("<[^>]+>", " ", page.partition("<main>")[2].partition("<script>")[0])
    assert re.search(r"config.yaml，第 \d+ 行：sources.fires：", text)
    assert "totals.csv，第 2 列：" in text and "1.met 及其他 1 個檔案：" in text
    assert "已依經緯度定位（Nowhere）" in text
    assert re.findall(r"\b(?:line|rows?|sheet) \d+|and \d+ more", text) == []
