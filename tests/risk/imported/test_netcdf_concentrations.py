"""Concentrations in netCDF files, as different models and services write them."""

import zipfile

import netCDF4
import numpy as np
import pyproj
import pytest
import xarray as xr

from gridemis import Grid
from gridemis.cli import summary
from gridemis.risk.imported.concentrations import read_imported
from gridemis.risk.spec import ConcentrationFile
from gridemis.risk.toxicity.catalogue import Substances
from support import GRID, LAMBERT, MODEL_GRID, SAMPLES, X0, Y0, needs_real_files, refused

TAIWAN = Grid("EPSG:4326", (120.5, 23.5), 0.25, 2, 2)
HOURS = {"units": "hours since 2021-01-01"}
# Benzene's molar mass over the molar volume at 25 °C and 1 atm.
UG_M3_PER_PPB = 78.11 / 24.465


def write(project, values, others=None, name="c.nc", units="ug m-3", variable="benzene", **axes):
    """Write a field that is the same everywhere, with a value for each step of ``others``."""
    others = {key: (key, *axis) for key, axis in (others or {}).items()}
    lat = axes.get("lat", [22.0, 24.0, 26.0])
    lon = axes.get("lon", [117.5, 120.0, 122.5])
    plane = {
        "lat": ("lat", lat, {"units": "degrees_north"}),
        "lon": ("lon", lon, {"units": "degrees_east"}),
    }
    field = np.multiply.outer(values, np.ones((len(lat), len(lon))))
    dataset = xr.Dataset({variable: ([*others, *plane], field, {"units": units})}, others | plane)
    dataset.to_netcdf(project.folder / name)


def read(project, file="c.nc", average="annual", grid=TAIWAN, units=None, **keys):
    spec = ConcentrationFile.model_validate(
        {"file": file, **keys}, context={"base": project.folder}
    )
    return read_imported(spec, units, "benzene", Substances().find("benzene"), average, grid)


HYBRID = {"standard_name": "atmosphere_hybrid_sigma_pressure_coordinate", "positive": "up"}


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(
    ("name", "from_the_ground", "described"),
    [
        ("lev", [0.9925, 0.5, 1.5e-5], HYBRID),
        ("lev", [1, 2, 3], HYBRID),
        ("lev", [992.5, 500, 3.6], HYBRID | {"positive": "down"}),
        ("k", [0.995, 0.5, 0.01], {"standard_name": "atmosphere_sigma_coordinate"}),
        ("k", [0.001, 0.5, 0.9], {"standard_name": "atmosphere_hybrid_height_coordinate"}),
        ("k", [3, 2, 1], {"positive": "DOWN"}),
        ("isobaricInhPa", [1000, 500, 10], {"units": "hPa"}),
        ("k", [10, 50, 500], {"axis": "Z", "units": "m"}),
    ],
)
def test_the_ground_is_known_by_the_attributes_of_the_levels(
    project, name, from_the_ground, described, direction
):
    write(project, [3, 0.3, 0.03][::direction], {name: (from_the_ground[::direction], described)})
    assert read(project) == pytest.approx(3)
    assert not project.notes.warnings


def test_levels_that_do_not_say_where_the_ground_is_are_settled_by_a_key(project):
    write(project, [0.03, 0.3, 3], {"level": ([1, 30, 60], {})})
    assert read(project) == pytest.approx(0.03)
    assert project.warned("c.nc", "1 of 3 (level = 1)", "level: last")
    given = {"benzene": {"annual": "c.nc", "level": "last"}}
    project.run(grid=GRID, exposure={"concentrations": given})
    np.testing.assert_allclose(project.dataset("risk").hazard_index, 3 / 30)
    assert not project.warned("which level")
    assert project.record()["inputs"][0]["level"] == "3 of 3 (level = 60)"
    assert "level 3 of 3 (level = 60)" in summary.files_read(project.record()["inputs"]).plain


def test_a_dimension_that_is_not_known_is_refused_unless_the_key_makes_it_the_level(project):
    write(project, [1, 3], {"n": ([1, 2], {})})
    with refused("c.nc", "n, lat and lon", "level: first"):
        read(project)
    assert read(project, level="last") == pytest.approx(3)


def test_axes_are_known_by_their_attributes_in_any_order_and_under_any_name(project):
    coordinates = {
        "y": ("y", [120.875, 120.625], {"units": "degree_E"}),
        "valid_time": ("valid_time", [0, 3600], {"units": "seconds since 1970-01-01"}),
        "north": ("a", [23.875, 23.625], {"standard_name": "latitude"}),
    }
    values = np.array([[[4, 2], [8, 4]], [[3, 1], [5, 1]]], float)
    field = (("y", "valid_time", "a"), values, {"units": "ug m-3"})
    xr.Dataset({"benzene": field}, coordinates).to_netcdf(project.folder / "c.nc")
    assert read(project) == pytest.approx([1, 3, 4, 6])


@pytest.mark.parametrize(
    ("units", "values", "calendar"),
    [
        ("hours since 2021-01-01", [2, 3], "gregorian"),
        ("minutes since 2021-01-01 02:00:00", [0, 60], "standard"),
        ("hours since 2021-01-01 10:00:00 +8:00", [0, 1], "proleptic_gregorian"),
        ("hours since 2020-12-31T22:30:00-03:30", [0, 1], "standard"),
        ("days since 2020-01-01", np.float32([366 + 2 / 24, 366 + 3 / 24]), "standard"),
    ],
)
def test_a_time_that_two_files_hold_counts_once(project, units, values, calendar):
    write(project, [1, 1, 9], {"time": ([0, 1, 2], HOURS)}, "c2.nc")
    write(project, [9, 1], {"time": (values, {"units": units, "calendar": calendar})}, "c1.nc")
    assert read(project, "c?.nc") == pytest.approx(3)
    assert [facts["steps_used"] for facts in project.notes.inputs] == [2, 2]


def test_a_file_whose_times_all_repeat_is_pointed_out(project):
    write(project, [1, 3], {"time": ([0, 1], HOURS)}, "c1.nc")
    write(project, [7, 7], {"time": ([0, 1], HOURS)}, "c2.nc")
    assert read(project, "c?.nc") == pytest.approx(2)
    assert project.warned("c2.nc", "counts only once")


def test_days_are_made_in_the_order_of_time_and_do_not_span_a_gap(project):
    write(project, [2] * 12, {"time": (np.arange(12, 24), HOURS)}, "c1.nc")
    write(project, [9] * 6, {"time": (np.arange(48, 54), HOURS)}, "c2.nc")
    write(project, [6] * 12, {"time": (np.arange(12), HOURS)}, "c3.nc")
    assert read(project, "c?.nc", "max_24h") == pytest.approx(4)
    assert project.warned("1 gap")


def test_a_year_of_360_days_has_no_gap_and_does_not_mix_with_real_years(project):
    january = {"units": "days since 2021-01-01", "calendar": "360_day"}
    write(project, [1, 1], {"time": ([58, 59], january)}, "c1.nc")
    march = {"units": "days since 2021-03-01", "calendar": "360_day"}
    write(project, [1, 4], {"time": ([-1, 0], march)}, "c2.nc")
    assert read(project, "c?.nc") == pytest.approx(2)
    write(project, [1], {"time": ([0], HOURS)}, "c3.nc")
    with refused("c3.nc", "calendar"):
        read(project, "c?.nc")


def test_monthly_means_are_weighed_by_the_lengths_that_their_bounds_give(project):
    months = {"units": "months since 2021-01-01", "bounds": "edges"}
    write(project, [0, 365] + [0] * 10, {"time": (np.arange(12), months)})
    with netCDF4.Dataset(project.folder / "c.nc", "a") as file:
        file.createDimension("two", 2)
        file.createVariable("edges", "f8", ("time", "two"))[:] = np.c_[0:12, 1:13]
    assert read(project) == pytest.approx(28)
    assert not project.notes.warnings


def test_forecasts_that_overlap_count_each_valid_time_once(project):
    period = {"standard_name": "forecast_period", "units": "hours"}
    start = HOURS | {"standard_name": "forecast_reference_time"}
    write(project, [[1, 4], [4, 7]], {"period": ([0, 12], period), "start": ([0, 12], start)})
    with netCDF4.Dataset(project.folder / "c.nc", "a") as file:
        valid_time = file.createVariable("valid_time", "i4", ("start", "period"))
        valid_time.setncatts(HOURS | {"standard_name": "time"})
        valid_time[:] = [[0, 12], [12, 24]]
    assert read(project, average="max_24h") == pytest.approx(7 / 1.5)


def test_times_that_cannot_be_read_and_maxima_given_as_means_are_pointed_out(project):
    write(project, [1, 3], {"time": ([0, 1], {"units": "days since the start"})})
    with netCDF4.Dataset(project.folder / "c.nc", "a") as file:
        file["benzene"].cell_methods = "time: maximum"
        file["lon"].valid_range = [-90.0, 90.0]
    assert read(project) == pytest.approx(2)
    assert project.warned("c.nc", "days since the start")
    assert project.warned("c.nc", "maximum over time")


def test_steps_that_are_stated_without_a_date_still_have_their_length(project):
    write(project, [1, 2, 3], {"time": ([0, 3, 6], {"units": "hours"})})
    with refused("every 3 h"):
        read(project, average="max_1h")


@pytest.mark.parametrize("lat", [[-89, *range(-86, 87, 4), 89], np.arange(90, -91, -4.0)])
@pytest.mark.parametrize("lon", [np.arange(0, 360, 5.0), np.arange(-180, 181, 5.0)])
def test_a_global_grid_with_half_size_polar_rows(project, lat, lon):
    write(project, 1.0, lat=lat, lon=lon)
    with netCDF4.Dataset(project.folder / "c.nc", "a") as file:
        file["benzene"][:] = np.add.outer(np.abs(lat) // 4, np.asarray(lon) % 360 * 100)
    # The cells are west of Greenwich, in the rows at 86° and at the pole.
    arctic = Grid("EPSG:4326", (-11, 86), 2, 1, 2)
    assert read(project, grid=arctic) == pytest.approx([35_021, 35_022])


@pytest.mark.parametrize(
    ("units", "value", "ug_m3"),
    [
        ("mol mol-1 dry", 1e-9, UG_M3_PER_PPB),
        ("ppmv", 1, 1000 * UG_M3_PER_PPB),
        ("µg/m³", 2, 2),
        ("ug m^-3", 2, 2),
        ("micrograms/m**3", 2, 2),
        ("kg m**-3", 2e-9, 2),
        # Dry air weighs 1.184 kg/m³ at 25 °C and 1 atm.
        ("kg kg**-1", 1e-9, 1.184),
        ("ug/kg-dryair", 1, 1.184),
    ],
)
def test_units_of_concentration(project, units, value, ug_m3):
    write(project, value, units=units)
    assert read(project) == pytest.approx(ug_m3, rel=1e-4)


def test_a_geos_chem_species_is_chosen_by_its_short_name_and_never_guessed(project):
    write(project, 1e-9, units="mol mol-1 dry", variable="SpeciesConcVV_TOLU")
    with refused("has no benzene", "TOLU"):
        read(project)
    write(project, 1e-9, units="mol mol-1 dry", variable="SpeciesConcVV_BENZ")
    assert read(project, variable="BENZ") == pytest.approx(UG_M3_PER_PPB)


def write_wrfout(path, times, ppmv):
    """Write MODEL_GRID as WRF does, with ``ppmv`` at the ground and 9 above it."""
    projection = pyproj.Proj(LAMBERT)
    x = 145_500 + 3000 * np.arange(4)
    lon, lat = projection(*np.meshgrid(x, [1500, 4500, 7500]), inverse=True)
    centre_lon, centre_lat = projection(150_000, 4500, inverse=True)
    angles = {"TRUELAT1": 10, "TRUELAT2": 40, "MOAD_CEN_LAT": 25, "STAND_LON": 120}
    angles |= {"CEN_LON": centre_lon, "CEN_LAT": centre_lat, "DX": 3000, "DY": 3000}
    counts = {"MAP_PROJ": 1, "WEST-EAST_GRID_DIMENSION": 5, "SOUTH-NORTH_GRID_DIMENSION": 4}
    sizes = {"Time": None, "bottom_top": 2, "south_north": 3, "west_east": 4}
    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as file:
        file.setncatts({key: np.float32(value) for key, value in angles.items()})
        file.setncatts({key: np.int32(value) for key, value in counts.items()})
        for name, size in (sizes | {"DateStrLen": 19}).items():
            file.createDimension(name, size)
        file.createVariable("Times", "S1", ("Time", "DateStrLen"))[:] = np.array(
            [list(time.ljust(19, "\0")) for time in times], "S1"
        )
        for name, values in [("XLONG", lon), ("XLAT", lat)]:
            file.createVariable(name, "f4", ("Time", "south_north", "west_east"))[0] = values
        benzene = file.createVariable("benzene", "f4", tuple(sizes))
        benzene.units = "ppmv"
        benzene[:, 0] = np.multiply.outer(ppmv, np.arange(12).reshape(3, 4))
        benzene[:, 1] = np.full((len(times), 3, 4), 9)


def test_wrf_chems_output_is_read_at_the_ground_and_a_restart_counts_once(project):
    times = [f"2021-01-01_0{hour}:00:00" for hour in range(3)]
    write_wrfout(project.folder / "wrfout_1", times[:2], [1e-3, 7e-3])
    write_wrfout(project.folder / "wrfout_2", times[1:], [7e-3, 1e-3])
    values = read(project, "wrfout_*", grid=Grid(**MODEL_GRID))
    assert values == pytest.approx(3 * UG_M3_PER_PPB * np.arange(12), abs=0.01)
    assert project.notes.inputs[0]["level"] == "1 of 2 (bottom_top)"
    write_wrfout(project.folder / "wrfout_2", [times[2], ""], [1e-3, 0])
    with refused("wrfout_2", "cut short", "step 2"):
        read(project, "wrfout_*", grid=Grid(**MODEL_GRID))


@needs_real_files
def test_a_real_wrfout_series_gives_the_mean_of_its_lowest_level(project):
    paths = sorted((SAMPLES / "wrfout").glob("WRFOUT_d01_*.nc"))
    lowest = [xr.load_dataset(path, decode_cf=False).QVAPOR.values[0, 0] for path in paths]
    given = {"benzene": {"annual": [str(path) for path in paths], "variable": "QVAPOR"}}
    project.run(grid={"wrf": str(paths[0])}, exposure={"concentrations": given})
    expected = np.mean(lowest, axis=0) * 1.184e9
    np.testing.assert_allclose(project.dataset("concentrations").benzene_annual, expected, 1e-4)


def test_an_ascii_grid_and_a_netcdf_file_are_read_inside_a_zip(project):
    write(project, 3.0)
    with zipfile.ZipFile(project.folder / "c.zip", "w") as archive:
        archive.write(project.folder / "c.nc", "c.nc")
        header = f"ncols 2\nnrows 1\nxllcorner {X0}\nyllcorner {Y0}\ncellsize 2000\n"
        archive.writestr("c.asc", f"{header}1.5 2.5\n")
        archive.writestr("c.prj", pyproj.CRS(3826).to_wkt("WKT1_ESRI"))
    values = read(project, "c.zip!c.asc", grid=Grid(**GRID), units="ug/m3")
    assert values == pytest.approx([1.5, 1.5, 2.5, 2.5] * 2)
    assert read(project, "c.zip!c.nc") == pytest.approx(3)
