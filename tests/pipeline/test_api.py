"""The staged Python API. West and East are each 4 km², and each cell is 1 km²."""

import dataclasses
import gc
import json
from datetime import date

import geopandas as gpd
import matplotlib
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gridemis
from support import GRID, ROOT, assessed, at, box, isc_weather, plume_by_hand, point, refused

QUIET = {"folder": "out", "report": False}
TABLE = pd.DataFrame({"town": ["West", "East"], "pollutant": "CO", "emission (kg)": [4000, 8000]})


@pytest.fixture
def settings(project, monkeypatch):
    """A config as a mapping, whose table is a DataFrame."""
    monkeypatch.chdir(project.folder)
    sources = {"s": {"method": "reported", "table": TABLE}}
    return project.towns() | {"sources": sources, "outputs": QUIET}


def gridded(config, overrides=None):
    return gridemis.to_grid(gridemis.estimate(gridemis.load(config, overrides)))


def southern_row(emissions):
    return emissions.dataset["CO"].sum("source").values[0]


def test_the_stages_write_what_run_writes(project):
    whole = assessed(project, outputs=QUIET | {"formats": ["geotiff", "iscst3"]})
    concentrations = gridemis.disperse(gridded(project.folder / "config.yaml"))
    risk = gridemis.assess(concentrations)
    staged = gridemis.write(risk, project.folder / "staged")
    record = json.loads((staged / "run.json").read_bytes())
    assert record["outputs"] == project.record()["outputs"]
    assert set(record["warnings"]) == set(project.record()["warnings"]) >= set(risk.warnings)
    for name in ("inventory", "uncertainty", "highest", "zones", "attribution"):
        assert (staged / f"{name}.csv").read_bytes() == (project.out / f"{name}.csv").read_bytes()
    xr.testing.assert_identical(whole.concentrations, concentrations.dataset)
    xr.testing.assert_identical(whole.risk, risk.dataset)
    assert whole.folder == project.out
    zones = risk.zones.query("area_km2 > 0")
    assert len(zones) and (zones.area / 1e6).tolist() == pytest.approx(zones["area_km2"], rel=1e-3)
    for result in (risk.project, risk.previous.previous.previous, concentrations, risk, whole):
        assert "<table" in result._repr_html_()
    assert "Made up" in repr(risk) and "cancer_risk" in repr(risk)


def test_a_notebook_reaches_a_concentration_that_can_be_checked_by_hand(project, settings):
    # 31.536 t a year is 1 g/s, and the wind blows to the east at 5 m/s in class D.
    lon, lat = map(float, at(0.9, 0.5).split(","))
    source = {"lon": lon, "lat": lat, "pollutant": "CO", "tonnes": 31.536, "height": 0}
    overrides = {
        "year": 2021,
        "sources": {"s": {"table": pd.DataFrame([source])}},
        "dispersion": {
            "met": project.write("w.met", isc_weather([(90, 5, 4, 5000)] * 24)),
            "anemometer_height": 10,
        },
    }
    annual = gridemis.disperse(gridded(settings, overrides)).dataset["CO_annual"]
    assert annual.values[0, 1] == pytest.approx(plume_by_hand(600), rel=0.01)


@pytest.mark.parametrize(
    ("title", "note", "shown"),
    [
        ("Two towns.", "Made up.", "Two towns. Made up."),
        ("雲林縣", "表格為虛構資料。", "雲林縣。表格為虛構資料。"),
        ("Two towns", "", "Two towns"),
    ],
)
def test_a_title_and_its_note_are_joined_by_their_own_full_stop(settings, title, note, shown):
    project = gridemis.load(settings, {"title": title, "note": note})
    assert repr(project).splitlines()[0] == f"Project {shown}"


def test_a_dataframe_is_read_as_a_file_is_and_nothing_is_written(project, settings):
    assert southern_row(gridded(settings)) == pytest.approx([1, 1, 2, 2], rel=1e-5)
    assert not project.out.exists()
    assert gridemis.run(settings).inventory["tonnes"].tolist() == [4, 8]
    assert project.record()["settings"]["sources"]["s"]["table"] == "sources.s.table.csv"
    with refused("sources.s.table.csv, row 3", "Eest"):
        gridemis.load(settings, {"sources": {"s": {"table": TABLE.replace("East", "Eest")}}})


def test_regions_and_surrogates_may_be_geodataframes_and_an_index_is_a_column(settings):
    towns = gpd.GeoDataFrame(
        {"NAME": ["West", "East"]}, geometry=[box(0, 0, 2, 2), box(2, 0, 4, 2)], crs=3826
    )
    homes = gpd.GeoSeries([point(0.5, 0.5), point(3.5, 0.5)], crs=3826).to_crs(4326)
    settings["regions"] = {"file": towns, "levels": {"town": "NAME"}}
    settings["surrogates"] = {"homes": homes}
    settings["sources"]["s"] |= {"table": TABLE.set_index("town"), "surrogate": "homes"}
    assert southern_row(gridded(settings)) == pytest.approx([4, 0, 0, 8])
    with refused("surrogates.homes", "no CRS"):
        gridemis.load(settings, {"surrogates": {"homes": gpd.GeoSeries([point(1, 1)])}})


def test_overrides_are_merged_and_change_neither_the_config_nor_an_earlier_result(project):
    project.write("t.csv", "town,season,harvested_ha\nWest,1,100\n")
    source = {"method": "paddy_burning", "table": "t.csv", "parameters": {"burn_ratio": 0.5}}
    path = project.config(**project.towns(), sources={"straw": source})
    before = gridemis.estimate(gridemis.load(path))
    overrides = {"sources": {"straw": {"parameters": {"straw_t_ha": np.int64(3)}}}}
    after = gridemis.estimate(gridemis.load(path, overrides))
    # 100 ha × 50% × 6 or 3 t/ha × 60.13 g/kg.
    tonnes = [result.table.query("pollutant == 'CO'")["tonnes"].sum() for result in (before, after)]
    assert tonnes == pytest.approx([18.039, 9.0195], rel=1e-4)
    with refused("config.yaml", "sources.straw.surogate", "Did you mean surrogate"):
        gridemis.load(path, {"sources": {"straw": {"surogate": "x"}}})
    with refused("title", "cannot stand in a config"):
        gridemis.load(path, {"title": object()})


def test_python_values_may_stand_for_those_of_yaml(project, settings):
    grid = GRID | {"origin": np.array(GRID["origin"]), "crs": gpd.GeoSeries(crs=3826).crs}
    more = {"grid": grid, "period": {"start": date(2021, 1, 1)}, "timezone": "UTC"}
    outputs = QUIET | {"folder": project.folder / "elsewhere", "formats": ("geotiff",)}
    assert gridemis.run(settings | more | {"outputs": outputs}).folder.name == "elsewhere"


def test_a_result_cannot_be_changed_by_accident(settings):
    emissions = gridded(settings)
    with pytest.raises(dataclasses.FrozenInstanceError):
        emissions.allocation = None
    with pytest.raises(ValueError, match="read-only"):
        emissions.dataset["CO"].values[:] = 0
    balance = emissions.balance
    balance["gridded_t"] = 0
    assert emissions.balance["gridded_t"].tolist() == pytest.approx([12])


@pytest.mark.parametrize("has_report", [False, True])
def test_write_takes_any_stage(project, settings, has_report):
    inventory = gridemis.estimate(gridemis.load(settings, {"outputs": {"report": has_report}}))
    folder = gridemis.write(inventory)
    assert (folder / "inventory.csv").exists() and not (folder / "emissions.nc").exists()
    assert (folder / "report.html").exists() == has_report
    gridemis.write(gridemis.to_grid(inventory))
    assert float(project.dataset("emissions")["CO"].sum()) == pytest.approx(12)


def test_another_models_concentrations_are_assessed_from_the_project(project, settings):
    name = project.raster("c.tif", np.full((2, 4), 3.0))
    exposure = {"concentrations": {"benzene": {"annual": name, "units": "ug/m3"}}}
    loaded = gridemis.load({"grid": GRID, "exposure": exposure})
    # 3 µg/m³ over a reference concentration of 30 µg/m³.
    hazard = gridemis.assess(gridemis.disperse(loaded)).dataset["hazard_index"]
    np.testing.assert_allclose(hazard, 0.1)
    with refused("call disperse"):
        gridemis.estimate(loaded)


def test_a_stage_says_what_it_lacks(settings):
    loaded = gridemis.load(settings)
    with pytest.raises(TypeError, match="the inventory that estimate returns"):
        gridemis.to_grid(loaded)
    with refused("dispersion: is missing"):
        gridemis.disperse(gridded(settings))
    del settings["grid"]
    with refused("grid: is missing"):
        gridded(settings)


def test_the_files_of_dataframes_go_with_the_project(settings):
    loaded = gridemis.load(settings)
    folder = loaded.config.sources["s"].table[0].file[0].base
    assert any(folder.iterdir())
    del loaded
    gc.collect()
    assert not folder.exists()


@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
def test_the_example_notebook_runs(monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(ROOT / "examples")
    notebook = json.loads((ROOT / "examples" / "change_one_input.ipynb").read_bytes())
    names = {}
    for cell in notebook["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    # 30 ha × 6 t/ha × 9.88 g/kg.
    assert float(names["removed_t"].sum()) == pytest.approx(1.779, rel=1e-3)
    assert names["axes"].collections
