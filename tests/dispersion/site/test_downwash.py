"""Which stacks stand in a wake, and BPIPPRM's input and results. All buildings here are made up."""

import sys

import numpy as np
import pandas as pd
import pytest
import shapely
from typer.testing import CliRunner

import gridemis
from gridemis.cli import app
from gridemis.dispersion.site.bpip import Downwash, read_sizes
from gridemis.dispersion.site.wakes import highest_wake
from site_support import cards, prepared, site, stand_in
from support import X0, Y0, refused


def top_m(*buildings, base_m=0.0):
    """The highest wake at the origin. Each building is west, south, east, north and height."""
    *edges, heights_m = np.array(buildings, float).T
    wake = highest_wake(shapely.box(*edges), heights_m, np.full(len(buildings), base_m))
    return wake and wake.top_m


def test_a_squat_buildings_wake_is_two_and_a_half_times_its_height_for_five_heights():
    assert top_m((49, -30, 90, 30, 10)) == 25
    assert top_m((51, -30, 90, 30, 10)) is None
    assert top_m((-99, -99, 99, 99, 10)) == 25
    assert top_m((49, -30, 90, 30, 10), base_m=7) == 32


def test_a_towers_wake_goes_by_its_width():
    # Seen across its diagonal, a square of 6 m is 6√2 m wide.
    assert top_m((10, 10, 16, 16, 40)) == pytest.approx(40 + 1.5 * 6 * 2**0.5)
    assert top_m((40, 40, 46, 46, 40)) is None


def test_narrow_houses_in_a_row_make_one_wide_wake():
    houses = [(60, south, 70, south + 4, 15) for south in range(-10, 10, 5)]
    assert top_m(houses[2]) is None and top_m(*houses) == 37.5


def beside(west, south, east, north):
    """A rectangle, in metres from the stack."""
    return shapely.box(X0 + 500 + west, Y0 + 500 + south, X0 + 500 + east, Y0 + 500 + north)


def shed(project, column="h", value=10, key="height", **keys):
    project.layer("b.gpkg", [beside(20, -30, 60, 30)], to_crs=4326, **{column: [value]})
    return {"file": "b.gpkg", key: column, **keys}


def test_the_warning_names_the_stack_and_the_way_on(project):
    prepared(project, site(project, buildings=shed(project)))
    assert project.warned("Kiln (20 m high, in a wake that reaches 25 m)", "engine:", "bpip:")
    assert "permit.stack_in_wake" in {said.id for said in project.notes.messages.values()}
    engine = {"aermod": stand_in(project, "aermod")}
    prepared(project, site(project, buildings=shed(project), engine=engine))
    assert project.warned("Kiln", "add bpip:")


def test_a_stack_above_the_wake_gets_no_warning(project):
    setup = prepared(project, site(project, buildings=shed(project, value=7.9)))
    assert setup.downwash.stacks["wake_top"].tolist() == [19.75] and not project.warned("wake")


@pytest.mark.parametrize(
    "column, value, keys, height_m",
    [
        ("h", "50 ft", {}, 15.24),
        ("height_ft", 50, {}, 15.24),
        ("h", 50, {"units": "ft"}, 15.24),
        ("n", "4F", {"key": "storeys"}, 12),
        ("n", "4", {"key": "storeys", "storey_height": 5}, 20),
        ("n", ">2", {"key": "storeys", "default_height": 9}, 9),
    ],
)
def test_a_height_is_read_in_its_unit_or_from_storeys(project, column, value, keys, height_m):
    setup = prepared(project, site(project, buildings=shed(project, column, value, **keys)))
    assert setup.downwash.buildings["height"].tolist() == pytest.approx([height_m])
    assert project.warned("storey is assumed") == (value == "4F")
    assert project.warned("taken as 9 m high", "b.gpkg, feature 1") == (value == ">2")


def test_only_a_building_without_height_that_could_reach_the_stack_is_named(project):
    shapes = [beside(900, 0, 920, 20), beside(20, 0, 40, 20), beside(-40, 0, -20, 20)]
    project.layer("b.gpkg", shapes, h=[None, None, -9999])
    setup = prepared(project, site(project, buildings={"file": "b.gpkg", "height": "h"}))
    assert setup.downwash is None and project.warned("no usable height", "features 2 and 3")


def test_a_layer_of_another_place_is_not_taken_as_open_ground(project):
    project.layer("b.gpkg", [beside(20_000, 0, 20_050, 50)], h=[10])
    prepared(project, site(project, buildings={"file": "b.gpkg", "height": "h"}))
    assert project.warned("no building within 5 km")


def test_keys_that_cannot_be_meant_are_refused(project):
    with refused("building:levels is a count of storeys"):
        prepared(project, site(project, buildings=shed(project, "building:levels")))
    with refused("dispersion.buildings", "name the column of heights"):
        prepared(project, site(project, buildings="b.gpkg"))
    with refused("bpip: would have no effect"):
        prepared(project, site(project, bpip="bpipprm"))


def test_bpipprms_input_has_the_tiers_on_their_ground_in_the_decks_coordinates(project):
    shapes = [beside(30, -10, 50, 10), beside(20, -30, 60, 30), beside(400, 0, 420, 20)]
    project.layer("b.gpkg", shapes, h=[28, 10, 10])
    terrain = project.raster("dem.tif", [[100.0, 200.0, 300.0, 400.0]] * 2)
    keys = site(project, buildings={"file": "b.gpkg", "height": "h"}, terrain=terrain)
    lines = prepared(project, keys).downwash.text.splitlines()
    assert lines[1:7] == ["'P'", "'METERS' 1.0", "'UTMN' 0.0", "1", "'B1' 2 104.00", "4 10.00"]
    corners = {f"{x}.00 {y}.00" for x in (-1480, -1440) for y in (-530, -470)}
    assert set(lines[7:11]) == corners and lines[11] == "4 28.00"
    assert lines[16:] == ["1", "'S00001' 100.00 20.00 -1500.00 -500.00"]


def test_more_buildings_than_bpipprm_takes_are_refused(project, monkeypatch):
    monkeypatch.setattr("gridemis.dispersion.site.downwash._MOST_BUILDINGS", 0)
    programs = {"engine": {"aermod": stand_in(project, "aermod")}}
    programs["bpip"] = stand_in(project, "bpipprm")
    with refused("buildings near stacks is past the limit"):
        prepared(project, site(project, buildings=shed(project), **programs))


def test_an_output_of_bpipprm_past_the_limit_is_refused(monkeypatch, project):
    monkeypatch.setattr("gridemis.limits.PROGRAM_FILE_BYTES", 99)
    program = project.folder / stand_in(project, "bpipprm", "open('fort.12', 'w').write('x' * 100)")
    if sys.platform == "win32":
        program = program.with_suffix(".bat")
    with refused("100 bytes in fort.12", "past the limit"):
        Downwash(pd.DataFrame(), pd.DataFrame(), "", program).run()


def test_bpipprms_numbers_are_read_where_they_touch_or_lack_a_zero():
    sizes = read_sizes("     SO XBADJ    S00001  -1234.50-1000.25    -.50     .00\r\n")
    assert sizes["S00001"]["XBADJ"] == [-1234.5, -1000.25, -0.5, 0]


def test_a_number_too_wide_for_bpipprm_is_not_read():
    assert read_sizes(f" SO XBADJ S1 {'9' * 400}.00 1.50")["S1"]["XBADJ"] == [1.5]


def test_bpipprms_results_go_into_every_aermod_deck(project):
    programs = {"engine": {"aermod": stand_in(project, "aermod")}}
    programs["bpip"] = stand_in(project, "bpipprm")
    project.run(**site(project, formats=["aermod"], buildings=shed(project), **programs))
    for deck in ("aermod/CO.inp", "engine/1/run1.inp"):
        for keyword in ("BUILDHGT", "BUILDWID", "BUILDLEN", "XBADJ", "YBADJ"):
            values = np.array(cards(project.out / deck, keyword))
            assert set(values[:, 0]) == {"S00001"}
            assert values[:, 1:].astype(float).ravel().tolist() == list(range(1, 37))
    assert not project.warned("downwash")
    assert project.table("model_notes")["note"].str.contains("BPIPPRM 04274").any()
    assert project.table("buildings/stacks")["in_wake"].all()
    assert "Dated: 04274" in (project.out / "buildings/bpip.out").read_text(encoding="ascii")


def test_bpipprm_runs_only_in_a_run_that_allows_programs(project):
    note = project.folder / "ran.txt"
    bpip = stand_in(project, "bpipprm", f"open({str(note)!r}, 'w').close()")
    config = project.config(**site(project, buildings=shed(project), bpip=bpip))
    with refused("dispersion.bpip", "would run the program bpipprm"):
        gridemis.run(config, programs=False)
    checked = CliRunner().invoke(app, ["check", str(config)])
    assert checked.exit_code == 0 and "runs the program" in checked.stderr and not note.exists()
    with refused("BPIPPRM did not finish"):
        gridemis.run(config)
    assert note.exists()
