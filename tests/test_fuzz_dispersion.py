"""Damaged files of AERMOD, weather models, terrain and buildings are read soundly or refused.

The damage and the checks are those of `test_fuzz`, and so is GRIDEMIS_FUZZ_SECONDS. All the files
are made up.
"""

import json
from contextlib import suppress
from datetime import date, timedelta

import netCDF4
import numpy as np
import pytest

import test_fuzz
from gridemis import Grid, InputError
from gridemis.dispersion.builtin.formulations import make_plume
from gridemis.dispersion.builtin.plume import RelativeReceptors
from gridemis.dispersion.decks.reader import read_deck
from gridemis.dispersion.decks.run import run_deck
from gridemis.dispersion.external.listing import check_finished, report_run
from gridemis.dispersion.external.program import Finished
from gridemis.dispersion.release import INERT, Release
from gridemis.dispersion.site import terrain
from gridemis.dispersion.site.bpip import read_sizes
from gridemis.dispersion.site.buildings import read_buildings
from gridemis.dispersion.site.tiles import open_tiles
from gridemis.dispersion.spec import BuildingsSpec, DispersionSpec, TerrainSpec
from gridemis.meteorology.gridded.spec import MeteorologySpec
from gridemis.meteorology.gridded.weather import read_model_weather
from gridemis.meteorology.stations import read_stations
from gridemis.profiles.spec import Period
from model_weather import START, write_mcip, write_wrfout
from support import MODEL_GRID, refused
from test_fuzz import alone, assert_finite, deck_text, hourly, plot

NIGHT = "-20 0.25 -9 -9 -999 300 70 0.1 0.7 1 3 {wind} 10 290 2 0 0 80 1000 4 NAD-SFC NoSubs"
NOON = "150 0.4 1.6 0.007 900 600 -38 0.1 0.7 0.2 4 {wind} 10 300 2 0 0 60 1000 2 NAD-SFC NoSubs"
SURFACE = "23.500N 120.400E UA_ID: 1 SF_ID: 2 OS_ID: VERSION: 24142\n" + "".join(
    f"21 1 1 1 {hour} {(NOON if 8 < hour < 17 else NIGHT).format(wind=14 * hour)}\n"
    for hour in range(1, 25)
)
PROFILE = hourly("21 1 1 {h} 10 0 {wind} 3 17 20 0.3\n21 1 1 {h} 120 1 262 6 18.5 8 0.2")
DECKS = [
    deck_text(
        f"{options}|URBANOPT 800000 Town 1.0|RUNORNOT RUN",
        *cards,
        "SURFFILE w.sfc|PROFFILE w.pfl|SURFDATA 2 2021|UAIRDATA 1 2021|PROFBASE 5 METERS",
        "RECTABLE ALLAVE FIRST-SECOND|FILEFORM EXP|PLOTFILE 1 ALL 2ND second.plt",
    )
    for options, *cards in [
        (
            "DFAULT CONC",
            "ELEVUNIT FEET|LOCATION S1 POINT 0 0 30|SRCPARAM S1 100 30 400 12 2|"
            "LOCATION V1 VOLUME 40 10 30|SRCPARAM V1 2 5 4 3|URBANSRC V1|EMISFACT V1 HROFDY 24*0.5",
            "DISCCART 2000 0 60 120|GRIDCART C STA|GRIDCART C XYINC -500 2 900 -400 2 900|"
            "GRIDCART C ELEV 1 5 90|GRIDCART C ELEV 2 2*3|GRIDCART C HILL 1 300 90|"
            "GRIDCART C HILL 2 2*3|GRIDCART C END",
        ),
        (
            "CONC FLAT",
            "LOCATION A AREA 0 0|SRCPARAM A 1e-4 2 50 80 30 1|LOCATION B AREAPOLY 0 0|"
            "SRCPARAM B 1e-4 0 3|AREAVERT B 0 0 90 0 0 70|LOCATION S1 POINT 9 9|"
            "SRCPARAM S1 1 10 0 3 1|URBANSRC ALL",
            "GRIDPOLR P STA|GRIDPOLR P ORIG A|GRIDPOLR P DIST 400|GRIDPOLR P GDIR 3 90 90|"
            "GRIDPOLR P END",
        ),
    ]
]
STATIONS = [
    "date,hour,WS,WD,temp,cloud,pressure\n,,0.1 m/s,10s deg,°F,oktas,kPa\n"
    + hourly("2021-06-01,{h},35,{h},68,5,100.2"),
    "# Wind in knots; temperature in K\ndatetime (UTC),WS,風向(16方位),temp,日射量,雲冪高\n"
    + hourly("2021-06-01T{before:02}:00,7,12,293,1.2,600"),
    f"測站,日期,測項,單位,{','.join(map(str, range(24)))}\n"
    + "".join(
        f"新竹,2021/6/1,{item}{',12' * 24}\n"
        for item in ("WS_HR,km/h", "WD_HR,deg", "AMB_TEMP,℃", "總雲量,%")
    ),
]
PLOTS = [
    f"* AERMOD ( 24142): a test\n* {what} FOR SOURCE GROUP: ALL\n* FOR A TOTAL OF 2 RECEPTORS.\n"
    "* FORMAT: (2(1X,F13.5),1X,E13.6,3(1X,F8.2),3X,A5,2X,A8,2X,A5,5X,A8,2X,I8)\n"
    "* X Y AVERAGE CONC ZELEV ZHILL ZFLAG AVE GRP RANK NET ID DATE(CONC)\n"
    + "".join(
        f"{x:14.5f}{50:14.5f}{x / 7:14.6E}     5.00    80.00     0.00    1-HR  ALL         2ND"
        "               21010105\n"
        for x in (100, 200)
    )
    for what in ("PLOT FILE OF HIGH 2ND HIGH 1-HR", "8TH-HIGHEST MAX AVERAGED OVER 1 YEARS")
]
LISTING = """ *** AERMOD - VERSION 24142  ***   *** a test
 *** MODELOPTs:    PAGE 1 RegDFAULT  CONC  ELEV  RURAL
 ME W186      33       MEOPEN: THRESH_1MIN 1-min ASOS wind speed threshold used         0.50
 CO W276       5      POLLID: Special proc for 1h-NO2/SO2 24hPM25 NAAQS disabled   SO2 H1H
 *** AERMOD Finishes Successfully ***
"""
BPIP_OUTPUT = "".join(
    f"     SO {keyword:8} S1         10.00   -2.50 1000.00-1000.00     .50   36.06\n" * 6
    for keyword in ("BUILDHGT", "XBADJ")
)
NODES = [(250_000 + x, 2_600_000 + y, 10 + x / 5) for x in (0, 100, 200) for y in (0, 100, 200)]
TILES = [
    "x yy terrain hill\n" + "".join(f"{x} {y} {z} 700\n" for x, y, z in NODES),
    "# Made up\nY,X,terrain (ft)\n" + "".join(f"{y},{x},{z}\n" for x, y, z in NODES),
]
OUTLINE = [[121.001, 23.5], [121.002, 23.5], [121.002, 23.501], [121.001, 23.5]]
FEATURES = [
    {"type": "Feature", "properties": values, "geometry": {"type": kind, "coordinates": shape}}
    for values, kind, shape in [
        ({"h": "30 ft", "n": "3"}, "Polygon", [OUTLINE]),
        ({"h": "0", "n": "4F"}, "MultiPolygon", [[OUTLINE]]),
    ]
]
BUILDINGS = json.dumps({"type": "FeatureCollection", "features": FEATURES}).replace("], ", "],\n")
# Each line sets an attribute of the file or of a variable, or a variable's first values.
MCIP = (
    "NCOLS = 4\nXCELL = 3000\nXORIG = 144000\nGDTYP = 2\nP_ALP = 10\nVGTYP = 7\nVGTOP = 5000\n"
    "TA : units = K\nZF = 50\nTA = 300\nPRES = 100000\nTFLAG = 2024060 0\n"
)
WRFOUT = (
    "MAP_PROJ = 1\nTRUELAT1 = 10\nSTAND_LON = 120\nDX = 3000\nWEST-EAST_GRID_DIMENSION = 5\n"
    "T : units = K\nZNW = 1\nP_TOP = 5000\nPH = 294\nT = 10\nP = 1000\nU = 1\nPBLH = 900\n"
    "Times = 2024-02-29_00:00:00\n"
)


def deck(folder, name):
    read = read_deck(folder / "a.inp")
    assert_finite(read.receptors[["x", "y", "z", "elevation", "hill"]], read.units)
    paths = [request.path for request in read.requests if request.path]
    # A damaged name must not have a file written outside the test's folder.
    is_inside = all(path.parent == folder for path in paths)
    if is_inside and len(read.receptors) <= 100 and len(read.weather) <= 96 and read.runs:
        assert_finite(run_deck(read)["highest"])
        for path in paths:
            path.unlink()


def weather(folder, name):
    met = {"file": "w.csv", "lon": 120, "lat": 23.5} if name == "w.csv" else {"file": "w.sfc"}
    keys = {"met": met, "formulation": "aermod"}
    spec = DispersionSpec.model_validate(keys, context={"base": folder})
    read = read_stations(spec, "Asia/Taipei", 2021, name)[0].weather
    receptors = RelativeReceptors.on_flat_ground(np.array([[900.0, 0], [0, -50]]))
    plume = make_plume("aermod", Release("point", 30, 400, 12, 2), INERT, read, receptors)
    assert_finite(plume.values(slice(0, 48)))


def listing(folder, name):
    text = (folder / name).read_text("latin-1")
    check_finished(name, "aermod", Finished(False, "", {}), text)
    report_run("aermod", [text])


def bpip_output(folder, name):
    sizes = read_sizes((folder / name).read_text("latin-1"))
    assert_finite(*(values for stack in sizes.values() for values in stack.values()))
    if len(sizes["S1"]["XBADJ"]) != 36:
        raise InputError(f"{name}: is refused by `Downwash`, which counts the values.")


def tile(folder, name):
    spec = TerrainSpec.model_validate({"file": name, "crs": 3826}, context={"base": folder})
    lon = np.array([121.001])
    lat = np.array([23.503])
    with open_tiles(spec) as tiles:
        elevation_m = np.nan_to_num(terrain.elevations_at(tiles, lon, lat).elevation_m)
        hill_m = terrain.hill_heights_at(tiles, lon, lat, elevation_m)
    assert -500 <= elevation_m[0] <= hill_m[0] <= 9000, "no land is so high"


def buildings(folder, name):
    keys = {"file": name, "height": "h", "storeys": "n"}
    spec = BuildingsSpec.model_validate(keys, context={"base": folder})
    read = read_buildings(spec, np.array([121.0]), np.array([23.5]), name)
    assert read.table["height"].dropna().between(0, 1000).all(), "no building is so high"
    assert_finite(*(outline.exterior.coords for outline in read.outlines))


def set_in(file, line):
    """Apply one line of `MCIP` or `WRFOUT`. Words that are no numbers are stored as text."""
    target, _, value = (part.strip() for part in line.partition("="))
    variable, _, attribute = (part.strip() for part in target.partition(":"))
    with suppress(ValueError):
        value = np.array(value.split(), float)
    if attribute:
        file[variable].setncattr(attribute, value)
    elif target in file.variables:
        values = file[target][:]
        numbers = np.frombuffer(value.encode(), "S1") if isinstance(value, str) else value
        values.flat[: len(numbers)] = numbers
        file[target][:] = values
    else:
        file.setncattr(target, value)


def model_weather(folder, name):
    files = folder / name.removesuffix(".txt")
    if name == "mcip.txt":
        path = next(write_mcip(files).glob("METCRO3D*"))
    else:
        files.mkdir(exist_ok=True)
        path = write_wrfout(files / "wrfout_d01", [START + timedelta(hours=h) for h in range(24)])
    with netCDF4.Dataset(path, "a") as file:
        for line in (folder / name).read_text("latin-1").splitlines():
            # What netCDF cannot store is no file to test.
            with suppress(Exception), np.errstate(all="ignore"):
                set_in(file, line)
    spec = MeteorologySpec.model_validate({files.name: files.name}, context={"base": folder})
    period = Period(start=date(2024, 2, 29), days=1)
    read = read_model_weather(spec, Grid(**MODEL_GRID), period, 3, name)
    assert_finite(read.tops_m, read.levels.edges, read.levels.top)


def with_weather(name, *decks):
    return [(name, {"a.inp": text, "w.sfc": SURFACE, "w.pfl": PROFILE}) for text in decks]


def aermet_files(*decks):
    return with_weather("w.sfc", *decks) + with_weather("w.pfl", *decks)


# As in `test_fuzz.TARGETS`. An empty file stands for a word by which an error may name the files.
TARGETS = {
    "aermod_deck": (deck, 30, with_weather("a.inp", *DECKS)),
    "aermet_in_deck": (deck, 10, aermet_files(DECKS[0])),
    "aermet_in_config": (weather, 10, aermet_files("")),
    "station_for_aermod": (weather, 9, alone("w.csv", *STATIONS)),
    "aermod_plotfile": (plot, 60, alone("a.plt", *PLOTS)),
    "listing": (listing, 40, alone("a.out", LISTING)),
    "bpip_output": (bpip_output, 40, alone("bpip.out", BPIP_OUTPUT)),
    "text_tile": (tile, 20, alone("t.txt", *TILES)),
    "buildings": (buildings, 20, alone("b.geojson", BUILDINGS)),
    "mcip": (model_weather, 10, [("mcip.txt", {"mcip.txt": MCIP, "MET": ""})]),
    "wrfout": (model_weather, 10, [("wrf.txt", {"wrf.txt": WRFOUT, "wrfout": ""})]),
}


@pytest.mark.parametrize("target", TARGETS)
def test_a_damaged_file_is_read_soundly_or_refused_clearly(project, target, monkeypatch):
    monkeypatch.setitem(test_fuzz.TARGETS, target, TARGETS[target])
    test_fuzz.test_a_damaged_file_is_read_soundly_or_refused_clearly(project, target, monkeypatch)


@pytest.mark.parametrize(
    ("target", "limit", "size", "what"),
    [
        ("aermod_deck", "dispersion.decks.solver._MOST_VALUES", 120, "values at once"),
        ("aermet_in_config", "limits.TABLE_BYTES", len(SURFACE), "bytes"),
        ("aermet_in_config", "meteorology.formats.aermet_profile._MOST_LEVELS", 2, "levels"),
        ("station_for_aermod", "limits.TABLE_ROWS", 20, "rows"),
        ("aermod_plotfile", "limits.TABLE_BYTES", len(PLOTS[0]), "bytes"),
        ("text_tile", "dispersion.site.text_tiles._MOST_NODES", 9, "nodes in a regular grid"),
        ("text_tile", "dispersion.site.tiles._MOST_TEXT_NODES", 9, "nodes in text tiles"),
        ("buildings", "limits.LAYER_FEATURES", 2, "features"),
        ("mcip", "meteorology.gridded.records.MOST_FILES", 3, "files"),
        ("wrfout", "meteorology.gridded.records.MOST_FILES", 1, "files"),
        ("mcip", "limits.GRID_VALUES", 2, "in one hour"),
        ("wrfout", "limits.GRID_VALUES", 2, "in one hour"),
        ("text_tile", "limits.TABLE_BYTES", 2, "bytes"),
        ("text_tile", "dispersion.site.terrain._MOST_SEARCHED_PIXELS", 2, "pixels to search"),
        ("aermod_deck", "limits.TABLE_BYTES", len(DECKS[0]), "a.inp"),
        ("gspro", "limits.TABLE_BYTES", 2, "bytes"),
        ("cf", "limits.NETCDF_DIMENSION", 2, "steps"),
    ],
)
def test_a_file_past_a_limit_is_refused(project, monkeypatch, target, limit, size, what):
    reader, _, [(name, files), *_] = (test_fuzz.TARGETS | TARGETS)[target]
    for file, text in files.items():
        project.write(file, text)
    monkeypatch.setattr(f"gridemis.{limit}", size - 1)
    with refused(what, "past the limit"):
        reader(project.folder, name)
