import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyogrio
import pytest
import rasterio

import gridemis
from gridemis.dispersion.builtin.plume import Plume
from gridemis.runtime import cache
from gridemis.spatial.surrogates import kinds
from support import GRID, assessed, box, isc_weather, quiet_journal, refused, shifting_weather


@pytest.fixture(autouse=True)
def store(tmp_path, monkeypatch):
    monkeypatch.setenv("GRIDEMIS_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def keys(project):
    project.layer("b.shp", [box(0, 0, 0.1, 0.1), box(3, 1, 3.1, 1.1)], n=[1, np.nan])
    project.raster("l.tif", np.uint8([[1, 2, 1, 2], [2, 2, 2, 2]]))
    project.write("t.csv", "town,pollutant,tonnes\nWest,CO,8\n")
    layers = {
        "b": {"file": "b.shp", "weight": "n", "default": 2},
        "l": {"file": "l.tif", "classes": 1},
    }
    sources = {n: {"method": "reported", "table": "t.csv", "surrogate": n} for n in layers}
    return project.towns() | {"surrogates": layers, "sources": sources}


def cells(project, keys):
    """The cells that each source reaches."""
    return [np.flatnonzero(own).tolist() for own in project.run(**keys).emissions["CO"].data]


def test_with_only_a_table_changed_no_layer_is_opened(project, keys, monkeypatch):
    assert cells(project, keys) == [[0], [4]]
    first = project.record()
    project.write("t.csv", "town,pollutant,tonnes\nEast,CO,5\n")
    for module, name in [(rasterio, "open"), (pyogrio, "open_arrow"), (pyogrio, "read_info")]:
        monkeypatch.delattr(module, name)
    assert cells(project, keys) == [[7], [6]]
    again = project.record()
    assert (first["from_cache"], again["from_cache"]) == ([], ["towns.gpkg", "b.shp", "l.tif"])
    assert project.warned("1 feature with no n")
    layers = [[one for one in own["inputs"] if one["file"] != "t.csv"] for own in (first, again)]
    assert layers[0] == layers[1]


def test_a_changed_layer_setting_grid_or_region_never_meets_the_old_entry(project, keys):
    assert cells(project, keys) == [[0], [4]]
    before = {path: path.stat() for path in project.folder.glob("[bl].*")}
    project.layer("b.shp", [box(1, 0, 1.1, 0.1), box(3, 1, 3.1, 1.1)], n=[1, np.nan])
    project.raster("l.tif", np.uint8([[2, 1, 1, 2], [2, 2, 2, 2]]))
    for path, was in before.items():
        os.utime(path, ns=(was.st_atime_ns, was.st_mtime_ns))
        assert path.stat().st_size == was.st_size
    assert cells(project, keys) == [[1], [5]]
    keys["surrogates"]["l"]["classes"] = 2
    assert cells(project, keys) == [[1], [0, 1, 4]]
    band = '<PAMRasterBand band="1"><NoDataValue>2</NoDataValue></PAMRasterBand>'
    project.write("l.tif.aux.xml", f"<PAMDataset>{band}</PAMDataset>")
    assert cells(project, keys)[1] == [0, 1, 4, 5] and project.warned("fallback")
    assert cells(project, keys | {"grid": GRID | {"cell": 500}})[0] == [2]
    project.towns([box(2, 0, 4, 2), box(0, 0, 2, 2)])
    assert cells(project, keys)[0] == [7] and not project.record()["from_cache"]


def test_a_layer_that_changes_while_it_is_read_is_not_stored(project, keys, monkeypatch):
    read, original = kinds.raster_amounts, (project.folder / "l.tif").read_bytes()

    def overtaken(*arguments):
        project.raster("l.tif", np.uint8([[2, 1, 1, 2], [2, 2, 2, 2]]))
        return read(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(kinds, "raster_amounts", overtaken)
        assert cells(project, keys)[1] == [5]
    project.write("l.tif", original)
    assert cells(project, keys)[1] == [4]


@pytest.mark.parametrize("damage", ["cut", "flipped", "swapped"])
def test_damaged_entries_are_rebuilt(project, keys, store, damage):
    cells(project, keys)
    whole = {path: path.read_bytes() for path in store.iterdir()}
    for index, (path, data) in enumerate(whole.items()):
        at = data.index(b"\x93NUMPY") + 130
        flipped = data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]
        other = list(whole.values())[index - 1]
        path.write_bytes({"cut": data[:-40], "flipped": flipped, "swapped": other}[damage])
    assert cells(project, keys) == [[0], [4]] and not project.record()["from_cache"]
    assert cells(project, keys) == [[0], [4]] and len(project.record()["from_cache"]) == 3


def test_without_the_cache_nothing_is_stored_and_a_blocked_one_only_warns(project, keys, store):
    gridemis.run(project.config(**keys), cache=False)
    assert not store.exists()
    store.write_text("a file is in the way")
    assert cells(project, keys) == [[0], [4]] and project.warned("cache cannot be written")


def test_what_was_used_longest_ago_makes_room_and_other_files_stay(store, monkeypatch):
    def stored(number):
        with cache.using(True), quiet_journal() as notes:
            assert cache.cached("x", number, lambda: np.full(1000, number))[0] == number
        for path in store.iterdir():
            os.utime(path, (0, path.stat().st_mtime - 10))
        return bool(notes.from_cache)

    monkeypatch.setenv("GRIDEMIS_CACHE_GB", "0.00002")
    store.mkdir()
    (store / "mine.npz").write_bytes(bytes(50_000))
    assert [stored(n) for n in (1, 2, 1, 3, 1, 2)] == [False, False, True, False, True, False]
    assert len(list(store.iterdir())) == 3 and (store / "mine.npz").exists()
    monkeypatch.setenv("GRIDEMIS_CACHE_GB", "lots")
    with refused("GRIDEMIS_CACHE_GB"):
        stored(1)


def test_runs_at_once_each_get_whole_entries(store, monkeypatch):
    def run(number):
        with cache.using(True), quiet_journal() as notes:
            found = cache.cached("x", number % 3, lambda: np.full(100_000, number % 3))
        return (found == number % 3).all() and not notes.warnings

    monkeypatch.setenv("GRIDEMIS_CACHE_GB", "0.002")
    with ThreadPoolExecutor(6) as pool:
        assert all(pool.map(run, range(200)))
    assert not list(store.glob("*.part"))


def test_a_new_threshold_changes_its_chances_although_percentiles_are_reused(project):
    def risk(threshold):
        exposure = {"zones": {"cancer_risk": [threshold]}}
        gridemis.run(project.folder / "config.yaml", overrides={"exposure": exposure})
        return project.dataset("risk"), project.record()["from_cache"]

    assessed(project, outputs={"folder": "out", "report": False})
    first, _ = risk(1e-30)
    second, reused = risk(0.5)
    assert "risk percentiles" in reused
    assert second["cancer_risk_p95"].equals(first["cancer_risk_p95"])
    assert (first["cancer_risk_chance_1e_30"].max(), second["cancer_risk_chance_0p5"].max()) == (
        1,
        0,
    )


def test_footprints_are_reused_until_the_weather_changes(project, monkeypatch):
    assessed(project, outputs={"folder": "out", "report": False})
    first, config = project.dataset("concentrations"), project.folder / "config.yaml"
    with monkeypatch.context() as patch:
        patch.setattr(Plume, "summed", lambda *_: pytest.fail("a footprint was worked out"))
        gridemis.run(config)
    assert project.dataset("concentrations").identical(first)
    project.write("w.met", isc_weather(shifting_weather(seed=1)))
    gridemis.run(config)
    assert "footprints" not in project.record()["from_cache"]
