"""Each hourly writer, read back against 28.01 kg of CO and 3.6 kg of PM2.5 an hour."""

import math
import shutil
import struct

import netCDF4
import numpy as np
import pytest

import gridemis
from gridemis.export.grid_models.hourly import HourlyWriter
from support import (
    GRID,
    LAMBERT,
    MODEL_GRID,
    ROOT,
    SAMPLES,
    model_run,
    needs_real_files,
    refused,
    stored,
)

ROWS = f"CO,{28.01 * 8.784} PM2.5,{3.6 * 8.784}"
STACK = {
    "rows": f"CO,{28.01 * 8.784},30,2,400,10",
    "header": "pollutant,tonnes,height,diameter,temperature,velocity",
}
# On a true latitude, a cell of the model's sphere is just its nominal 1 km².
ONE_KM2 = {
    "crs": "+proj=lcc +lat_1=25.04 +lat_2=40 +lat_0=25.04 +lon_0=121.56 +R=6370000",
    "origin": [-500, -500],
    "cell": 1000,
    "columns": 2,
    "rows": 2,
}
ROTATED = "+proj=ob_tran +o_proj=longlat +o_lat_p=66 +lon_0=121 +R=6370000"
pytestmark = pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")


def opened(path, format):
    return pytest.importorskip("PseudoNetCDF", reason="`make test` installs it").pncopen(
        str(path), format=format
    )


@pytest.mark.parametrize("rows", [ROWS, " ".join(ROWS.split()[::-1])])
def test_cmaq_has_moles_and_grams_a_second_in_the_right_cell(project, rows):
    model_run(project, rows)
    path = project.out / "cmaq" / "emis_20240229.nc"
    fields, header = stored(path)
    assert fields["CO"].shape == (25, 1, 3, 4)
    assert (fields["CO"][0, 0, 1, 2], fields["PMOTHR"][0, 0, 1, 2]) == pytest.approx((1 / 3.6, 1))
    assert (header["SDATE"], header["STIME"], header["TSTEP"]) == (2024060, 0, 10_000)
    assert header["VAR-LIST"] == "".join(name.ljust(16) for name in list(fields)[1:])
    assert (fields["TFLAG"][24] == [2024061, 0]).all()
    assert path.read_bytes()[:4] == b"CDF\x02"


def test_pseudonetcdf_finds_the_point_in_cmaqs_file(project):
    model_run(project, ROWS)
    file = opened(project.out / "cmaq" / "emis_20240229.nc", "ioapi")
    assert file.variables["CO"].units.strip() == "moles/s"
    assert file.getTimes()[-1].isoformat().startswith("2024-03-01T00:00")
    assert file.variables["CO"][3, 0, 1, 2] == pytest.approx(1 / 3.6)
    described = opened(project.out / "cmaq" / "GRIDDESC", "griddesc")
    assert (described.XORIG, described.YCENT, described.NCOLS) == (144_000, 25, 4)


def test_camx_has_moles_and_grams_an_hour_under_its_own_names(project):
    model_run(
        project,
        f"{ROWS} PM10,{5.6 * 8.784} VOC,8.784",
        "camx",
        source={"speciation": {"PM2.5": 91103}},
    )
    path = project.out / "camx" / "emis_20240229.nc"
    fields, header = stored(path)
    found = [fields[name][23, 0, 1, 2] for name in ("CO", "CPRM", "POA", "TERP")]
    assert found[:3] == pytest.approx([1000, 2000, 3600 * (0.3882 + 0.27174)])
    assert found[3] > 0
    assert not {"PMC", "XYLMN", "POC", "APIN"} & set(fields)
    assert fields["ETFLAG"][23, 0].tolist() == [2024061, 0]
    assert [header[key] for key in ("CAMx_NAME", "ITZON", "IUTM", "CPROJ")] == [
        "EMISSIONS ",
        0,
        0,
        2,
    ]
    assert opened(path, "ioapi").variables["CO"][:].sum() == pytest.approx(24_000)


def test_camx_binary(project):
    model_run(project, ROWS, "camx_binary", source={"profile": {"hour": [1] * 8 + [3] + [0] * 15}})
    path = project.out / "camx_binary" / "emis_20240229.bin"
    raw = path.read_bytes()
    assert raw[:12] == struct.pack(">i", 304) + b"E   M   "
    assert struct.unpack(">iiifif", raw[284:308]) == (0, 2, 24060, 0, 24061, 0)
    file = opened(path, "uamiv")
    assert (file.XORIG, file.XCELL) == (144_000, 3000)
    assert file.variables["CO"][:2, 0, 1, 2].tolist() == pytest.approx([24_000 * 3 / 11, 0])
    assert file.variables["FPRM"][16, 0, 1, 2] == pytest.approx(24 * 3600 / 11)


def test_stacks_go_to_cmaqs_and_camxs_point_files_and_not_onto_the_grid(project):
    model_run(project, formats=["cmaq", "camx"], **STACK)
    groups, header = stored(project.out / "cmaq" / "stacks" / "stack_groups.nc")
    names = ("STKHT", "STKDM", "STKTK", "STKVE", "STKFLW", "COL", "ROW")
    assert [groups[name].item() for name in names] == pytest.approx(
        [30, 2, 400, 10, 10 * math.pi, 3, 2]
    )
    assert 150_000 < groups["XLOCA"].item() < 153_000
    assert (header["NROWS"], header["NCOLS"]) == (1, 1)
    assert stored(project.out / "cmaq" / "stacks" / "stack_emis_20240229.nc")[0][
        "CO"
    ].ravel() == pytest.approx([1 / 3.6] * 25)
    points, header = stored(project.out / "camx" / "stacks" / "point_20240229.nc")
    assert (header["CAMx_NAME"], points["stkspeed"].item(), points["CO"].shape) == (
        "PTSOURCE  ",
        36_000,
        (24, 1),
    )
    assert points["CO"] == pytest.approx(1000)
    assert not any(
        stored(project.out / name / "emis_20240229.nc")[0]["CO"].any() for name in ("cmaq", "camx")
    )
    assert project.warned("stacks/", "Attach both")


def test_wrfchem_has_fluxes_by_the_true_area(project):
    model_run(project, ROWS, "wrfchem", grid=ONE_KM2 | {"domain": 2})
    path = project.out / "wrfchem" / "wrfchemi_d02_2024-02-29_00_00_00"
    fields, header = stored(path)
    assert (fields["E_CO"][5, 0, 0, 0], fields["E_PM_25"][5, 0, 0, 0]) == pytest.approx((1000, 1))
    assert fields["Times"][23].tobytes() == b"2024-02-29_23:00:00"
    assert " V4." in header["TITLE"]
    assert (header["WEST-EAST_GRID_DIMENSION"], header["MAP_PROJ"], header["GRID_ID"]) == (3, 1, 2)
    with netCDF4.Dataset(path) as file:
        assert repr(file["E_CO"].FieldType) == repr(np.int32(104))
    model_run(project, ROWS, "wrfchem")
    flux = stored(project.out / "wrfchem" / "wrfchemi_d01_2024-02-29_00_00_00")[0]["E_CO"]
    assert flux[0, 0, 1, 2] == pytest.approx(1000 / 9.65, rel=2e-3)


def test_wrfchems_two_files_hold_the_mean_day(project):
    # Only Thursday the 29th emits, from 09:00 and 21:00 in Taipei.
    profile = {
        "month": [0, 1] + [0] * 10,
        "weekday": [0, 0, 0, 1, 0, 0, 0],
        "hour": [0] * 9 + [1] + [0] * 11 + [3, 0, 0],
    }
    outputs, period = {"wrfchem": {"io_style_emissions": 1}}, {"start": "2024-02-28", "days": 2}
    model_run(
        project,
        f"CO,{0.02801 * 40}",
        "wrfchem",
        source={"profile": profile},
        outputs=outputs,
        period=period,
        grid=ONE_KM2,
    )
    for name, expected in [("00z", 1000), ("12z", 3000)]:
        flux = stored(project.out / "wrfchem" / f"wrfchemi_{name}_d01")[0]["E_CO"][:, 0, 0, 0]
        assert flux == pytest.approx([0, expected, *[0] * 10])


def test_mozart_for_straw_is_finns(project):
    model_run(
        project, "VOC,8.784", "wrfchem", grid=ONE_KM2, source={"speciation": {"VOC": "FINN9"}}
    )
    fields = stored(project.out / "wrfchem" / "wrfchemi_d01_2024-02-29_00_00_00")[0]
    assert fields["E_CH3OH"][0, 0, 0, 0] == pytest.approx(2.328)


@needs_real_files
def test_a_nests_file_has_its_own_attributes(project):
    model_run(project, ROWS, "wrfchem", grid={"wrf": str(SAMPLES / "wrf" / "wrfinput_d02")})
    ours = stored(project.out / "wrfchem" / "wrfchemi_d02_2024-02-29_00_00_00")[1]
    theirs = stored(SAMPLES / "wrf" / "wrfinput_d02")[1]
    for key in (
        "CEN_LAT",
        "MOAD_CEN_LAT",
        "STAND_LON",
        "MMINLU",
        "ISWATER",
        "I_PARENT_START",
        "DX",
    ):
        assert repr(ours[key]) == repr(theirs[key])


def test_hemco_has_kilograms_of_each_species_per_square_metre(project):
    grid = {"crs": "EPSG:4326", "origin": [121, 25], "cell": 0.5, "columns": 3, "rows": 2}
    model_run(project, f"{ROWS} NOx,{46 * 8.784}", "hemco", grid=grid)
    path = project.out / "hemco" / "emis_20240229.nc"
    area = (
        6_371_007.2**2
        * math.radians(0.5)
        * (math.sin(math.radians(25.5)) - math.sin(math.radians(25)))
    )
    fields = stored(path)[0]
    assert [fields[name][0, 2, 3] * area * 3600 for name in ("CO", "NO")] == pytest.approx(
        [28.01, 0.9 * 30.006]
    )
    with netCDF4.Dataset(path) as file:
        assert (file["CO"].dimensions, file["time"].units) == (
            ("time", "lat", "lon"),
            "hours since 2024-02-29 00:00:00",
        )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"formats": "hemco"}, ["hemco", "lon/lat"]),
        *[
            ({"formats": name, "grid": GRID}, [name, "EPSG:3826"])
            for name in ("cmaq", "camx", "wrfchem", "smoke")
        ],
        ({"grid": MODEL_GRID | {"crs": LAMBERT.replace("+R=6370000", "+ellps=WGS84")}}, ["sphere"]),
        (
            {"formats": "camx_binary", "layers": [10, 50], "source": {"height": 30}},
            ["surface layer only"],
        ),
        ({"formats": "camx_binary", "period": {"start": "2070-01-01"}}, ["two digits"]),
        (
            {"formats": "hemco", "grid": {**ONE_KM2, "crs": 3821, "origin": [121, 25], "cell": 1}},
            ["lon/lat"],
        ),
        (
            {"grid": {**ONE_KM2, "crs": ROTATED, "origin": [0, 0], "cell": 1}},
            ["cannot hold a grid"],
        ),
        ({"formats": "cmac"}, ["Did you mean cmaq"]),
    ],
)
def test_what_a_format_cannot_hold_is_refused(project, keys, words):
    with refused(*words):
        model_run(project, ROWS, **keys)
    assert not project.out.exists()


@pytest.fixture
def base(project):
    """A CMAQ file of two layers, with CO and a species of its own."""
    project.write("m.csv", "pollutant,species,fraction,molar_mass\nX,THEIRS,1,10\n")
    model_run(
        project,
        f"CO,{28.01 * 8.784} X,87.84",
        layers=[50, 100],
        mechanism="m.csv",
        source={"height": 70},
    )
    return shutil.copy(project.out / "cmaq" / "emis_20240229.nc", project.folder / "base.nc")


def test_our_sources_are_added_onto_a_copy_of_a_cmaq_file(project, base):
    before = base.read_bytes()
    model_run(project, ROWS, outputs={"cmaq": {"add_to": "base.nc"}})
    fields, header = stored(project.out / "cmaq" / "emis_20240229.nc")
    assert fields["CO"][7, :, 1, 2] == pytest.approx([1 / 3.6, 1 / 3.6])
    assert (fields["THEIRS"][7, 1, 1, 2], fields["PMOTHR"][7, 0, 1, 2]) == pytest.approx(
        (1 / 3.6, 1)
    )
    assert (header["NVARS"], header["VGLVLS"].tolist()) == (len(fields) - 1, [0, 50, 100])
    assert project.table("model_balance")["file_t"][0] == pytest.approx(24 * 0.02801)
    assert base.read_bytes() == before


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"grid": MODEL_GRID | {"origin": [147_000, 0]}}, ["another grid"]),
        ({"grid": MODEL_GRID | {"crs": LAMBERT.replace("lat_2=40", "lat_2=30")}}, ["another grid"]),
        ({"period": {"start": "2024-02-29", "days": 2}}, ["2024-03-01"]),
        ({"layers": [1, 2, 3], "source": {"height": 3}}, ["2 layer", "layer 3"]),
        ({"layers": [500, 1000], "source": {"height": 800}}, ["50.0 and 100.0 m"]),
        ({"mechanism": "n.csv"}, ["THEIRS", "not g/s"]),
    ],
)
def test_a_cmaq_file_that_does_not_fit_is_refused(project, base, keys, words):
    project.write("n.csv", "pollutant,species,fraction\nPM2.5,THEIRS,1\n")
    with refused("base.nc", *words):
        model_run(project, ROWS, outputs={"cmaq": {"add_to": "base.nc"}}, **keys)


def test_a_packed_cmaq_file_is_unpacked_and_its_missing_values_are_refused(project, base):
    with netCDF4.Dataset(base, "a") as file:
        file["THEIRS"].setncatts({"scale_factor": np.float32(2), "missing_value": np.float32(-99)})
    model_run(project, ROWS, outputs={"cmaq": {"add_to": "base.nc"}})
    with netCDF4.Dataset(project.out / "cmaq" / "emis_20240229.nc") as file:
        file.set_auto_scale(False)
        assert file["THEIRS"][7, 1, 1, 2] == pytest.approx(2 / 3.6)
    with netCDF4.Dataset(base, "a") as file:
        file["THEIRS"][3, 0, 0, 0] = np.ma.masked
    with refused("THEIRS", "missing"):
        model_run(project, ROWS, outputs={"cmaq": {"add_to": "base.nc"}})


def test_a_damaged_cmaq_file_or_one_that_would_be_replaced_is_refused(project, base):
    with refused("would replace it"):
        model_run(project, ROWS, outputs={"cmaq": {"add_to": "out/cmaq/emis*.nc"}})
    with netCDF4.Dataset(base, "a") as file:
        file["THEIRS"][3, 0, 0, 0] = np.nan
    with refused("THEIRS", "NaN"):
        model_run(project, ROWS, outputs={"cmaq": {"add_to": "base.nc"}})
    base.write_bytes(base.read_bytes()[:-40])
    with refused("cut short"):
        model_run(project, ROWS, outputs={"cmaq": {"add_to": "base.nc"}})


def test_camxs_own_reading_of_a_projection(project):
    polar = "\nP\n6 1 45 120 120 90\n' '\nG\nP -5e5 -7.5e6 1e6 1e6 1 1 1\n"
    model_run(project, ROWS, "camx", grid={"griddesc": project.write("G", polar)})
    header = stored(project.out / "camx" / "emis_20240229.nc")[1]
    assert (header["CPROJ"], header["P_ALP"]) == (4, 45)
    project.write("G", polar.replace("6 1 45 120 120 90", "2 10 40 110 121 23"))
    with refused("P_GAM"):
        model_run(project, ROWS, "camx", grid={"griddesc": "G"})


@needs_real_files
def test_adding_onto_a_real_cmaq_file(project):
    path = SAMPLES / "ioapi" / "emis_record_2022-12-07.nc"
    project.write("t.csv", f"lon,lat,pollutant,tonnes\n148.4,-23.3,CH4,{16.043 * 8.76}\n")
    project.run(
        timezone="Australia/Brisbane",
        grid={"like": str(path)},
        period={"start": "2022-12-07"},
        sources={"s": {"method": "reported", "table": "t.csv"}},
        outputs={
            "folder": "out",
            "report": False,
            "formats": "cmaq",
            "cmaq": {"add_to": str(path)},
        },
    )
    added = stored(project.out / "cmaq" / "emis_20221207.nc")[0]["CH4"] - stored(path)[0]["CH4"]
    assert added.sum(axis=(1, 2, 3)) == pytest.approx([1 / 3.6] * 25, rel=1e-4)


def test_a_file_that_does_not_hold_what_it_should_stops_the_run(project, monkeypatch):
    fields = HourlyWriter.fields
    monkeypatch.setattr(HourlyWriter, "fields", lambda *a: ((n, v * 1.001) for n, v in fields(*a)))
    with pytest.raises(ArithmeticError, match="CO"):
        model_run(project, ROWS)
    assert not project.out.exists()


@pytest.mark.slow
def test_the_example_writes_a_november_week_and_reports_the_islands(project):
    gridemis.run(ROOT / "configs" / "taiwan_cmaq.yaml", project.out)
    assert sorted(p.name for p in (project.out / "cmaq").glob("*.nc")) == [
        f"emis_2021110{n}.nc" for n in range(1, 8)
    ]
    [outside] = [w for w in project.record()["warnings"] if "outside the grid" in w]
    assert "金門縣" in outside
    assert "連江縣" in outside
    row = (
        project.table("model_balance")
        .set_index(["source", "pollutant"])
        .loc["building_fires", "CO"]
    )
    assert row["file_t"] == pytest.approx(row["gridded_t"] * 7 / 365, rel=1e-6)
    fields = stored(project.out / "cmaq" / "emis_20211103.nc")[0]
    assert fields["NH3"].shape == (25, 3, 131, 92)
    assert np.flatnonzero(fields["NH3"].any(axis=(1, 2, 3))).tolist() == [*range(13), 22, 23, 24]
