"""What a plant's or a crop's table states is used, refused or questioned."""

import pytest

from gridemis import limits
from gridemis.inventory.build import estimate_source
from gridemis.inventory.methods.crops.residue_burning import ResidueBurning
from gridemis.inventory.methods.registry import CROP_METHODS, METHODS
from gridemis.inventory.source import SourceContext
from gridemis.inventory.toxics import ToxicsProfile
from support import refused

TABLES = {
    "loading": {
        "throughput": 1000,
        "saturation": 0.6,
        "liquid_temperature": 25,
        "rvp (kPa)": 70,
        "molar_mass": 66,
    },
    "tank": {
        "pollutant": "toluene",
        "roof": "fixed",
        "tank_diameter": 8,
        "shell_height": 9,
        "throughput": 4000,
        "air_max": 28,
        "air_min": 20,
        "insolation": 4.2,
        "vent_pressure (kPa)": 0.980665,
    },
    "leaks": {"component": "valve", "count": 2000, "hours": 8760},
    "measured": {
        "pollutant": "SO2",
        "concentration (ppm)": 100,
        "flow (Nm3/h)": 5000,
        "hours": 8000,
    },
    "crop_burning": {"crop": "rice", "production": 60, "area": 10, "burn_ratio": 0.1, "RPR": 1.2},
}


def tonnes(project, method, without=None, cells=()):
    row = {header: cell for header, cell in TABLES[method].items() if header != without}
    row |= dict(cells)
    project.write("t.csv", f"{','.join(row)}\n{','.join(map(str, row.values()))}\n")
    keys = {"method": method, "table": "t.csv", "kind": "area"}
    keys |= {"components": {"valve": 0.004}} if method == "leaks" else {}
    source = METHODS[method].model_validate(keys, context={"base": project.folder})
    return estimate_source(source, SourceContext("s", "config")).tonnes().sum()


@pytest.mark.parametrize(
    ("method", "usual", "header", "cell"),
    [
        ("loading", "liquid_temperature", "liquid_temperature (F)", 77),
        ("loading", "rvp (kPa)", "RVP (bar)", 0.7),
        ("loading", "molar_mass", "molar_mass (kg/mol)", 0.066),
        ("loading", "molar_mass", "molar_mass (lb/lb-mol)", 66),
        ("tank", "vent_pressure (kPa)", "呼吸閥正壓(mmH2O)", 100),
        ("tank", "vent_pressure (kPa)", "vent_pressure (mm H2O)", 100),
        ("tank", "vent_pressure (kPa)", "vent_pressure (kgf/cm²)", 0.01),
        ("loading", "rvp (kPa)", "RVP (mm Hg)", 70 / 0.133322387415),
        ("loading", "molar_mass", "分子量(克/莫耳)", 66),
        ("loading", "saturation", "saturation (-)", 0.6),
        ("leaks", "count", "元件數(千個)", 2),
        ("crop_burning", "RPR", "RPR (kg/t)", 1200),
        ("crop_burning", "crop", "crop", "水稻 Rice"),
    ],
)
def test_a_column_in_another_unit_or_spelling_gives_the_same_tonnes(
    project, method, usual, header, cell
):
    assert tonnes(project, method, usual, {header: cell}) == pytest.approx(tonnes(project, method))


@pytest.mark.parametrize(
    ("method", "usual", "header", "cell", "cause"),
    [
        ("leaks", "count", "count (thousands)", 2, "1000 count"),
        ("loading", "saturation", "saturation (%)", 1, "no unit"),
        ("loading", "molar_mass", "molar_mass (lb/mol)", 66, "above 1"),
        ("measured", None, "molar_mass (kg/mol)", 64, "above 1"),
        ("crop_burning", "RPR", "RPR", 120, "above 20"),
        ("crop_burning", "crop", "crop", "水稻 Wheat", "has no"),
    ],
)
def test_a_unit_or_a_value_that_cannot_be_is_refused(project, method, usual, header, cell, cause):
    with refused("t.csv", cause):
        tonnes(project, method, usual, {header: cell})


@pytest.mark.parametrize(
    ("method", "usual", "cells", "words"),
    [
        ("loading", "rvp (kPa)", {"RVP": 10}, "RVP states no unit"),
        ("loading", None, {"control (%)": 0.95}, "at most 0.95%"),
        ("loading", None, {"control (%)": 95, "收集效率(%)": 90}, "collection efficiency"),
        ("tank", None, {"數量": 3}, "number of tanks is 3"),
        ("tank", None, {"溫度(°C)": 60}, "that of the released gas"),
        ("measured", None, {"oxygen": 0.15}, "at most 0.15%"),
        ("crop_burning", None, {"production": 0}, "production is 0"),
        ("crop_burning", None, {"combustion (%)": 0.8}, "at most 0.8%"),
    ],
)
def test_a_column_that_is_likely_misread_gets_a_warning(project, method, usual, cells, words):
    tonnes(project, method, usual, cells)
    assert project.warned("t.csv", words)


def test_a_gap_among_the_contents_of_voc_gets_a_warning(project):
    project.write("t.csv", "component,count,content (%)\nvalve,5,10\nvalve,7,\n")
    keys = {"method": "leaks", "table": "t.csv", "components": {"valve": 0.004}}
    source = METHODS["leaks"].model_validate(keys, context={"base": project.folder})
    source.estimate(SourceContext("s", "config"))
    assert project.warned("row 3", "no content")


def test_full_collection_and_a_single_tank_get_no_warning(project):
    tonnes(project, "tank", cells={"control (%)": 95, "收集效率(%)": 100, "數量": 1})
    assert not project.notes.warnings


@pytest.mark.parametrize(
    ("limit", "method"),
    [("LIQUID_ROWS", "loading"), ("LIQUID_SUBSTANCES", "tank"), ("CROPS", "crop_burning")],
)
def test_a_table_past_its_limit_is_refused(project, monkeypatch, limit, method):
    monkeypatch.setattr(limits, limit, 0)
    with refused("past the limit"):
        tonnes(project, method)


def test_a_profile_with_too_many_toxics_is_refused():
    profile = ToxicsProfile.model_validate({f"substance {n}": 1e-4 for n in range(1001)})
    with refused("1,001 substances", "past the limit"):
        profile.parameters("s", "config")


def test_the_crop_methods_are_those_that_burn_residue():
    burning = {name for name, method in METHODS.items() if issubclass(method, ResidueBurning)}
    assert set(CROP_METHODS) == burning
