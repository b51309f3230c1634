"""The manual's examples run, its keys exist, and its links lead somewhere."""

import csv
import os
import re
import shlex
import subprocess
import sys
from collections.abc import Iterator
from types import SimpleNamespace

import pandas as pd
import pytest
from pydantic import ValidationError
from ruamel.yaml import YAML
from typer.testing import CliRunner

import gridemis
from gridemis import config, data
from gridemis.cli import app
from gridemis.export.formats import FORMATS
from gridemis.inventory.methods.registry import METHODS
from support import ROOT, SCHEMA, assert_fits_the_schema

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WALKED = ("tutorial.md", "quickstart.zh-TW.md")
BLOCK = re.compile(r"(?:(?:as|存成)\s+`([^`]+)`[:：]\n\n)?^```(\w+)\n(.*?)^```", re.M | re.S)


def blocks(page, *languages):
    """A page's code blocks, as (the file to save it as, language, text)."""
    every = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [(name, kind, text) for name, kind, text in every if not languages or kind in languages]


def follow(page, folder, **environment):
    """Save each file and run each command, as a reader would."""
    for name, kind, text in blocks(ROOT / "docs" / page):
        if name:
            (folder / name).write_text(text, encoding="utf-8")
        if kind != "sh":
            continue
        for program, *arguments in map(shlex.split, text.splitlines()):
            if program != "python":
                arguments = ["-m", program, *arguments]
            process = subprocess.run(
                [sys.executable, *arguments],
                cwd=folder,
                env=os.environ | environment,
                capture_output=True,
            )
            assert process.returncode == 0, process.stderr.decode(errors="replace")


def table(folder, name):
    return pd.read_csv(folder / f"{name}.csv", encoding="utf-8-sig")


@pytest.mark.slow
def test_the_tutorial_gives_what_it_says(tmp_path):
    follow("tutorial.md", tmp_path)
    out = tmp_path / "outputs"
    assert len(list((out / "cmaq" / "cmaq").glob("emis_2021110?.nc"))) == 7
    for run, burnt_t in [("cmaq", 256.5 * 6), ("abroad", 38_000 * 4)]:
        straw = table(out / run, "balance").query("pollutant == 'PM2.5'").iloc[-1]
        assert straw.gridded_t == pytest.approx(burnt_t * 9.88e-3, rel=1e-3)
    assert table(out / "zones", "zone_scenarios").population_removed.max() > 0


@pytest.mark.slow
def test_the_chinese_quick_start_runs_with_no_utf8_locale(tmp_path):
    follow("quickstart.zh-TW.md", tmp_path, LC_ALL="C", PYTHONUTF8="0", PYTHONCOERCECLOCALE="0")
    out = tmp_path / "我的 專案" / "outputs" / "中文"
    assert "質量平衡" in (out / "report.html").read_text(encoding="utf-8")
    assert set(table(out, "balance").source) == {"建物火災", "稻草燃燒"}


def entries(text) -> Iterator[tuple[str, object]]:
    """Each top-level key alone, since an example may show one key in several forms."""
    for entry in re.split(
        r"\n(?=\w)", text.replace(", ...}", ", method: paddy_burning, table: t.csv}")
    ):
        yield from YAML(typ="safe").load(entry).items()


def settings_for(key, value):
    """A whole config for each place where the key could stand."""
    if key in config.Config.model_fields:
        return [{key: value}]
    if isinstance(value, dict) and "method" in value:
        return [{"sources": {key: value}}]
    sources = [{"method": method, "table": "t.csv", key: value} for method in METHODS]
    return [*({"sources": {"s": one}} for one in sources), {"surrogates": {key: value}}]


def is_valid(settings):
    try:
        config.Config.model_validate(settings)
    except ValidationError:
        return False
    assert_fits_the_schema(settings)
    return True


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_yaml_is_valid_and_its_links_lead_somewhere(page):
    for _, _, text in blocks(page, "yaml"):
        for key, value in entries(text):
            assert any(map(is_valid, settings_for(key, value))), (key, value)
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        if target.startswith("https://"):
            continue
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            slugs = [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]
            assert anchor in slugs, (target, anchor)


def test_every_config_key_method_and_format_is_in_the_manual():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES if page.name not in WALKED)
    code = " ".join(re.findall(r"```.*?```|`[^`]+`|^### .*?$", manual, re.S | re.M))
    keys = {key for one in [SCHEMA, *SCHEMA["$defs"].values()] for key in one["properties"]}
    assert {*keys, *METHODS, *FORMATS} - set(re.findall(r"[\w.]+", code)) == set()


@pytest.mark.slow
def test_the_readmes_python_example_runs_on_the_project_that_init_writes(tmp_path, monkeypatch):
    [(_, _, text)] = blocks(ROOT / "README.md", "python")
    monkeypatch.chdir(tmp_path)
    assert CliRunner().invoke(app, ["init", "my_project"]).exit_code == 0
    exec(text, {})
    assert (tmp_path / "outputs" / "mine" / "emissions.nc").exists()


@pytest.mark.slow
def test_the_python_pages_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}
    for _, _, text in blocks(ROOT / "docs" / "python.md", "python"):
        exec(text.replace("outputs/mine", tmp_path.as_posix()), names)
    assert names["shares"].sum() == pytest.approx(len(names["plots"]))
    assert names["fields"]["tonnes"].sum() == pytest.approx(10)


def test_the_install_commands_name_the_wheel_of_this_release():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert set(re.findall(r"gridemis-(\S+)-py3-none-any", manual)) == {gridemis.__version__}


def test_the_api_reference_lists_every_public_name():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert set(re.findall(r"^::: gridemis\.(\w+)$", page, re.M)) == set(gridemis.__all__)


@pytest.mark.slow
def test_the_site_builds_with_no_broken_link_and_nothing_from_the_network(tmp_path):
    pytest.importorskip("mkdocstrings", reason="`make docs` installs it")
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", str(tmp_path)]
    process = subprocess.run(command, cwd=ROOT, capture_output=True)
    assert process.returncode == 0, process.stderr.decode(errors="replace")
    for page in tmp_path.glob("*.html"):
        html = page.read_text(encoding="utf-8")
        assert not re.findall(r'<(?:script|link|img)[^>]+="(?:https?:)?//', html), page.name
    # A link that leaves docs/ leads to a copy of its file.
    table_of_names = "repository/gridemis/data/species/pollutants.csv"
    assert f'href="{table_of_names}"' in (tmp_path / "pollutants.html").read_text(encoding="utf-8")
    assert (tmp_path / table_of_names).exists()


def test_the_method_and_the_format_of_the_architecture_page_work(project, monkeypatch):
    names = {}
    for _, _, text in blocks(ROOT / "docs" / "architecture.md", "python"):
        exec(text, names)
    monkeypatch.setitem(config.SOURCES, "bonfires", config.source_config(names["Bonfires"]))
    [(_, _, rows)] = blocks(ROOT / "docs" / "architecture.md", "csv")
    columns = ["method", "name", "value", "unit", "range", "reference", "distribution"]
    defaults = [SimpleNamespace(**row) for row in csv.DictReader(rows.splitlines(), columns)]
    packaged = data.rows
    monkeypatch.setattr(
        data, "rows", lambda name: defaults if name == "factors/parameters.csv" else packaged(name)
    )
    monkeypatch.setitem(FORMATS, "totals", names["Totals"])
    monkeypatch.setattr("support.assert_fits_the_schema", lambda settings: None)
    keys = project.towns() | {"outputs": {"folder": "out", "formats": "totals"}}
    project.source("town,bonfires\nWest,150\n", method="bonfires", config=keys)
    assert (project.out / "totals" / "CO.txt").read_text() == "3.000\n"
    one_total = project.source(method="bonfires", parameters={"bonfires": 500, "co_t": 0.1})
    assert one_total[["activity", "factor", "tonnes"]].values.tolist() == [[500, 0.1, 50]]
