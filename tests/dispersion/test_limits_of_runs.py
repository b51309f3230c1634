"""The limits that a whole run meets. Each is lowered, so that a small run passes it."""

import os

import pytest

from dispersion.small_runs import EAST, reported, run
from gridemis import limits
from support import X0, Y0, at, isc_weather, refused

WORST = {"event": {"hours": 1, "when": "worst"}}
ROW_ERRORS = {"activity_error": {"grade": "C", "by_row": True}}
# A burn on one weekday of three fits none of a deck's repeating factors.
DATED = {"event": {"hours": 1, "when": "dated"}}
DECK = {"outputs": {"formats": ["iscst3"], "report": False}}
DRAWS = {"uncertainty": {"draws": 200}}
MONITORS = {"exposure": {"population": "people", "monitors": {"existing": "stations.csv"}}}


@pytest.mark.parametrize(
    ("limit", "source", "keys", "what"),
    [
        ("WORST_EVENTS", WORST, {}, "worst-case events"),
        ("DECK_SOURCES", {}, DECK, "sources in a deck"),
        ("DECK_HOURLY_LINES", DATED, DECK, "lines of hourly rates"),
        ("ROW_DRAWS", ROW_ERRORS, DRAWS, "× draws"),
        ("RISK_VALUES", {}, {"exposure": {}}, "values of maps"),
        ("EXISTING_MONITORS", {}, MONITORS, "1 stations"),
        ("RASTER_PIXELS", {}, MONITORS, "4 pixels"),
        ("RASTER_BLOCK_PIXELS", {}, MONITORS, "pixels in a block"),
    ],
)
def test_a_run_past_a_limit_is_refused(project, monkeypatch, limit, source, keys, what):
    monkeypatch.setattr(limits, limit, 0)
    project.write("stations.csv", f"name,lon,lat\nschool,{at(1.5, 0.5)}\n")
    row = f"{at(0.7, 0.5)},benzene,1,2021-01-01 05:00"
    sources = {"s": reported(project, "s", [row], ",date", **source)}
    if keys is MONITORS:
        people = project.raster("people.tif", [[1.0, 2.0], [3.0, 4.0]], X0, Y0 + 2000)
        keys = keys | {"surrogates": {"people": {"file": people, "units": "people"}}}
    with refused(what, "past the limit of 0"):
        run(project, sources, [EAST] * 24 * 5, **keys)
    assert not project.out.exists()


@pytest.mark.skipif(os.name == "nt", reason="the stand-in program is a script")
def test_too_many_hourly_values_are_refused_before_another_program_starts(project, monkeypatch):
    monkeypatch.setattr(limits, "POSTFILE_VALUES", 0)
    (project.folder / project.write("model", "#!/bin/sh\nexit 1\n")).chmod(0o755)
    places = {"west.met": at(0.5, 0.5), "east.met": at(4.5, 0.5)}
    stations = []
    for name, place in places.items():
        lon, lat = map(float, place.split(","))
        stations.append(
            {"file": project.write(name, isc_weather([EAST] * 24)), "lon": lon, "lat": lat}
        )
    source = reported(project, "s", [f"{place},CO,1" for place in places.values()])
    with refused("hourly values to add up", "past the limit of 0"):
        run(project, {"s": source}, dispersion={"met": stations, "engine": {"iscst3": "model"}})
