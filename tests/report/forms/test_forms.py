"""One small run of a made-up plant, from its config to the forms, the checklist and the map."""

import base64
import gzip
import json
import re
from unittest import mock

import geopandas as gpd
import numpy as np
import openpyxl
import pytest

from support import Project, at, isc_weather, plume_by_hand, quiet_journal

# The stack emits 1 g/s of benzene, and the wind always carries it along the southern row of cells.
TONNES = 31.536
UG_M3 = plume_by_hand(800)
YELLOW = "FFFFF2A8"


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    with quiet_journal() as notes, mock.patch("gridemis.report.maps.png_selection.write"):
        project = Project(tmp_path_factory.mktemp("plant"), notes)
        header = "lon,lat,pollutant,tonnes\n"
        project.write("stack.csv", f"{header}{at(0.7, 0.5)},benzene,{TONNES}\n")
        project.write("leak.csv", f"{header}{at(2, 1)},chlorine,1.332\n{at(2, 1)},styrene,1.3806\n")
        project.write("people.csv", "town,people\nWest,400\nEast,4000\n")
        project.write("sites.csv", f"name,lon,lat\n=school,{at(3.5, 0.5)}\n")
        project.write("stations.csv", f"測站名稱,lon,lat\nold,{at(4.2, 0.5)}\n")
        project.write(
            "toxicity.csv",
            "pollutant,erpg_1,erpg_2,erpg_3,uses,inhalation_absorption,reference\n"
            "chlorine,3,9,58,,,Dow\nbenzene,,,,=feedstock,0.5,made up\n",
        )
        leak = {"method": "reported", "table": "leak.csv", "event": {"hours": 0.5, "when": "worst"}}
        project.run(
            **project.towns(),
            surrogates={"people": {"table": "people.csv", "total": "people"}},
            sources={
                "stack": {
                    "method": "reported",
                    "table": "stack.csv",
                    "activity_error": {"uniform": [0.5, 1.5]},
                },
                "leak": leak,
            },
            uncertainty={"draws": 400},
            dispersion={
                "met": project.write("w.met", isc_weather([(90, 5, 4, 10_000)] * 24)),
                "anemometer_height": 10,
                "formulation": "iscst3",
                "receptor_rings": [],
                "cell_values": "centre",
            },
            exposure={
                "population": "people",
                "sites": "sites.csv",
                "toxicity": "toxicity.csv",
                "groups": {"child": {"rice_kg_day": {"uniform": [0.05, 0.15]}}},
                "monitors": {"count": 2, "spacing": 900, "existing": "stations.csv"},
            },
            outputs={"folder": "out"},
        )
        yield project


@pytest.fixture(scope="module")
def forms(plant):
    return openpyxl.load_workbook(plant.out / "guideline_forms.xlsx")


def rows_with(forms, tab, *texts):
    """The rows of a sheet in which each text is a whole line of some cell."""
    sheet = next(sheet for sheet in forms if sheet.title.endswith(tab))
    return [
        row
        for row in sheet.iter_rows(min_row=4)
        if set(texts) <= {line for cell in row for line in str(cell.value).splitlines()}
    ]


def test_a_profile_has_what_is_known_and_marks_what_is_not(forms):
    assert rows_with(forms, "Hazards", "CAS number", "化學註冊號碼", "71-43-2")
    assert rows_with(forms, "Hazards", "Emission: stack")[0][2].value == pytest.approx(TONNES)
    [uses] = rows_with(forms, "Hazards", "Main uses", "made up")
    assert (uses[2].value, uses[2].data_type) == ("=feedstock", "s")
    blanks = rows_with(forms, "Hazards", "Boiling point", "Not held: boiling_point")
    assert [(row[2].value, row[2].fill.fgColor.rgb) for row in blanks] == [(None, YELLOW)] * 3


def test_the_dose_response_table_has_iriss_values_of_benzene(forms):
    [row] = rows_with(forms, "Dose-response", "苯", "Benzene")
    assert [cell.value for cell in row[1:6]] == ["1", 0.055, 7.8e-6, 0.004, 0.03]
    assert [cell.fill.fgColor.rgb for cell in row[7:10]] == [YELLOW] * 3


def test_a_parameter_has_its_range_distribution_and_source(forms):
    [rice] = rows_with(forms, "Parameters", "children", "rice_kg_day")
    assert [cell.value for cell in rice[5:8]] == pytest.approx([0.1, 0.05, 0.15])
    assert "uniform" in rice[8].value and rice[10].value == "the config"
    assert rows_with(forms, "Parameters", "men", "inhalation_m3_day", "national")
    assert rows_with(forms, "Parameters", "men", "rice_kg_day", "Not held, so not assessed")
    assert rows_with(forms, "Parameters", "benzene", "inhalation_absorption", "0.5", "made up")


def test_the_results_are_those_of_the_plume_by_hand(forms):
    [benzene] = rows_with(forms, "By substance", "cancer risk", "benzene")
    plain, share, median, p95 = (cell.value for cell in benzene[2:6])
    assert (plain, share) == pytest.approx((UG_M3 * 7.8e-6, 1), rel=1e-3)
    assert (median, p95) == pytest.approx((plain, 1.45 * plain), rel=0.04)
    [dose] = rows_with(forms, "Doses", "men", "inhaled")
    assert dose[5].value == pytest.approx(UG_M3 / 1000 * 16.9 * 0.5 / 62.7, rel=1e-3)


def test_the_checklist_says_what_this_run_meets(plant, forms):
    table = plant.table("guideline_checklist").set_index("item")
    expected = {
        "accident_weather": "not met",
        "accident_index": "met",
        "domain_size": "not met",
        "affected_area": "not met",
        "sensitive_sites": "met",
        "percentile": "met",
        "cancer_risk": "not met",
        "toxicity_values": "not met",
        "scenario": "to review",
    }
    assert table["status"][list(expected)].to_dict() == expected
    assert "4.0 km by 2.0 km" in table["evidence"]["domain_size"]
    assert "24 hours" in table["evidence"]["accident_weather"]
    assert len(rows_with(forms, "Checklist", "未符合")) == (table["status"] == "not met").sum()


def test_an_events_index_and_circles_are_those_of_dows_examples(plant):
    """The half-hour leak has the guide's 0.74 kg/s of chlorine and 0.767 kg/s of styrene."""
    table = plant.table("exposure_index").set_index("pollutant")
    assert table["cei"].round().to_dict() == {"chlorine": 188, "styrene": 17}
    assert table["distance_erpg_3_m"].round().to_dict() == {"chlorine": 740, "styrene": 88}
    circles = gpd.read_file(plant.out / "zones.gpkg", layer="hazard_distances")
    assert np.sqrt(circles.area / np.pi).tolist() == pytest.approx([3254, 1878, 740], rel=1e-3)


def test_monitors_go_where_people_times_concentration_is_highest(plant):
    """The last cell outscores the second, but is 700 m from a station."""
    table = plant.table("monitors")
    assert table[["row", "column"]].values.tolist() == [[0, 2], [0, 1]]
    farther = plant.dataset("concentrations").benzene_annual[0, 2].item()
    assert table["score"].tolist() == pytest.approx([1000 * farther, 100 * UG_M3], rel=1e-3)
    assert table["nearest_monitor_m"].tolist() == [1000, 1000]
    assert "at least 900 m" in table["rule"][0]


def test_the_map_has_the_circles_and_the_monitors(plant):
    page = (plant.out / "report.html").read_text(encoding="utf-8")
    packed = json.loads(re.search(r'id="map-data"[^>]*>(.*?)</script>', page, re.S)[1])["about"]
    about = json.loads(gzip.decompress(base64.b64decode(packed)))
    monitors = [(x, y, kind) for x, y, _, kind in about["points"] if kind in ("monitor", "station")]
    assert monitors == [(2.5, 0.5, "monitor"), (1.5, 0.5, "monitor"), (4.2, 0.5, "station")]
    [ring] = about["hazards"][-1]["rings"]
    assert max(ring[::2]) == pytest.approx(2 + 0.74, abs=0.005)
