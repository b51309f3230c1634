"""What a station's table states of its units and its year is used or refused."""

import math

import pandas as pd
import pytest

from gridemis.meteorology.formats.station_table import read_station_table
from gridemis.meteorology.spec import StationSpec, WeatherSpec
from gridemis.meteorology.stations import read_stations
from gridemis.read.files import InputFile
from support import refused

KNOT = 1852 / 3600
MPH = 0.44704
HEADER = "wind_speed,wind_direction,temperature"


def read_text(project, text, **keys):
    met = {"file": project.write("w.csv", text), "lon": 120.5, "lat": 23.5} | keys
    spec = WeatherSpec.model_validate({"met": met}, context={"base": project.folder})
    return read_stations(spec, "Asia/Taipei", 2021, "dispersion")[0].weather


def read(project, header=HEADER, cells=("10,90,50",), note="", **keys):
    """A day of 2019, whose rows take turns in having the cells."""
    rows = [f"2019-05-16 {hour:02}:00,{cells[hour % len(cells)]}\n" for hour in range(24)]
    return read_text(project, f"{note}\ndate,{header}\n{''.join(rows)}", **keys)


def warnings_of(weather):
    return {note.text.id for note in weather.notes if note.is_warning}


def direction_of(weather):
    return (weather["flow_deg"][0] + 180) % 360


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("Wind Dir (10s deg)", 27),
        ("Wind Dir (10's deg)", 27),
        ("wind direction in tens of degrees", 27),
        ("風向(16方位)", 12),
        ("風向16方位", 12),
        ("wind_direction (rad)", 1.5 * math.pi),
        ("wind_direction_rad", 1.5 * math.pi),
        ("風向(360degree)", 270),
        ("風向(度)", 270),
        ("wind_direction (0-360)", 270),
        ("wind_direction (deg true)", 270),
        ("wind_direction (10 m)", 270),
        ("wind_direction_10m (°)", 270),
        ("風向(16方位)", "W"),
    ],
)
def test_a_direction_is_read_in_the_unit_of_its_header(project, header, cell):
    columns = {"wind_direction": header}
    weather = read(project, f"wind_speed,{header},temp", [f"3,{cell},20"], columns=columns)
    assert direction_of(weather) == pytest.approx(270)


def test_the_config_or_a_note_gives_a_direction_its_unit_but_letters_need_none(project):
    weather = read(project, cells=["3,27,20", "3,W,20"], units={"wind_direction": "10 deg"})
    assert set(weather["flow_deg"]) == {90}
    weather = read(project, cells=["3,27,20"], note="Wind direction in tens of degrees")
    assert direction_of(weather) == 270


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"units": {"stability": "m"}}, "takes no unit"),
        ({"units": {"lon": "rad"}}, "takes no unit"),
        ({"units": {"rain": "inch"}}, "has no rain"),
        ({"units": {"wind_direction": "m/s"}}, "is no unit"),
        ({"units": {"wind_direction": "rad"}, "cells": ["3,W,20"]}, "in letters"),
        ({"header": "wind_speed,wind_direction (mils),temp"}, "mils is no unit"),
        ({"note": "Units: imperial"}, "imperial"),
        ({"note": "All values are in English units"}, "imperial"),
        ({"header": f"{HEADER},units", "cells": ["3,90,50,imperial"]}, "imperial"),
        ({"note": "Wind speed: Beaufort"}, "Beaufort is no unit"),
        ({"note": "Wind in knots; wind speed in mph"}, "could be in"),
        ({"header": f"{HEADER},WS unit", "cells": ["3,90,20,bft"]}, "bft is no unit"),
    ],
)
def test_a_unit_that_cannot_be_used_is_refused(project, keys, words):
    with refused("w.csv", words):
        read(project, **keys)


@pytest.mark.parametrize(
    ("note", "m_s", "kelvin"),
    [
        ("Wind speed: mph", 10 * MPH, 323.15),
        ("Wind speed: mph, Temperature: F", 10 * MPH, 283.15),
        ("Wind in knots, temperature in F", 10 * KNOT, 283.15),
        ("Wind speed and temperature in knots and °F", 10 * KNOT, 283.15),
        ("Wind in knots", 10 * KNOT, 323.15),
        ("Winds are given in kt; temperatures in °F.", 10 * KNOT, 283.15),
        ("Wind speed at 10 m is in km/h and temperature in F", 10 / 3.6, 283.15),
        ("FH = Hourly mean wind speed (in 0.1 m/s)", 1, 323.15),
        ("Temperature in tenths of °C", 10, 278.15),
        ("風速單位：節", 10 * KNOT, 323.15),
        ("Units: knots; °F", 10 * KNOT, 283.15),
        ("Units: imperial. Wind in mph. Temperature in °F.", 10 * MPH, 283.15),
        ("Wind speed above 50 knots is flagged", 10, 323.15),
        ("The highest wind speed was 50 knots", 10, 323.15),
        ("Highest wind speed: 10 m/s", 10, 323.15),
        ("Wind speed resolution: 0.1 m/s", 10, 323.15),
        ("Temperature below 32 °F is flagged", 10, 323.15),
        ("Dew point temperature in °F", 10, 323.15),
        ("Converted from imperial units", 10, 323.15),
    ],
)
def test_a_note_gives_a_unit_only_where_it_states_one(project, note, m_s, kelvin):
    weather = read(project, note=note)
    assert (weather["speed_m_s"][0], weather["air_k"][0]) == pytest.approx((m_s, kelvin))
    assert "meteorology.unit_in_doubt" not in warnings_of(weather)


@pytest.mark.parametrize("note", ["Wind speed was once logged as knots", "Units: metric"])
def test_a_note_that_leaves_the_unit_in_doubt_gets_a_warning(project, note):
    weather = read(project, note=note)
    assert weather["speed_m_s"][0] == 10
    assert "meteorology.unit_in_doubt" in warnings_of(weather)


@pytest.mark.parametrize(
    ("speed", "temperature", "m_s", "kelvin"),
    [
        ("wind speed in 0.1 m/s", "temp in 0.1 °C", 1, 278.15),
        ("windspeedmph", "tempf", 10 * MPH, 283.15),
        ("sknt", "tmpf", 10 * KNOT, 283.15),
        ("AvgWindKph", "OutdoorTempF", 10 / 3.6, 283.15),
        ("wind_speed_10m_kmh", "temperature_2m", 10 / 3.6, 323.15),
        ("WS10 m/s", "temp 2 C", 10, 323.15),
        ("wspd", "temp_roof", 10, 323.15),
    ],
)
def test_a_header_gives_its_unit_without_brackets(project, speed, temperature, m_s, kelvin):
    columns = {"wind_speed": speed, "temperature": temperature}
    weather = read(project, f"{speed},wind_direction,{temperature}", columns=columns)
    assert (weather["speed_m_s"][0], weather["air_k"][0]) == pytest.approx((m_s, kelvin))


def test_a_column_of_units_holds_for_each_row(project):
    header = f"{HEADER},wind_speed_unit,temp_unit"
    cells = ["10,90,50,knots,F", "10,90,10,mph,C"]
    weather = read(project, header, cells)
    assert weather["speed_m_s"][:2] == pytest.approx([10 * KNOT, 10 * MPH])
    assert weather["air_k"] == pytest.approx(283.15)
    with refused("one unit cannot replace"):
        read(project, header, cells, units={"wind_speed": "m/s"})
    with refused("rows", "has no unit"):
        read(project, header, [*cells, "10,90,10,,C"])


def test_a_table_with_a_row_for_each_item_has_its_units_in_a_column(project):
    items = {"WIND_SPEED,knots": 10, "WIND_DIREC,degrees": 90, "AMB_TEMP,℃": 10}
    lines = ["日期,測項,單位," + ",".join(map(str, range(24)))]
    lines += [f"2021/6/21,{item}" + f",{value}" * 24 for item, value in items.items()]
    weather = read_text(project, "\n".join(lines) + "\n")
    assert (weather["speed_m_s"][0], weather["air_k"][0]) == pytest.approx((10 * KNOT, 283.15))


def test_a_value_that_the_config_sets_does_not_take_the_files_unit(project):
    keys = {"note": "Units: knots; °F", "set": {"temperature": 25}}
    weather = read(project, "wind_speed,wind_direction", ["10,90"], **keys)
    assert weather["air_k"][0] == pytest.approx(298.15)


def test_the_duration_of_rain_is_not_taken_for_its_amount(project):
    weather = read(project, "WS,WD,Temperature,Precp,PrecpHour", ["3,90,20,4.5,0.5"])
    assert weather["rain_mm_h"][0] == 4.5


def test_meteostats_speed_is_in_km_h(project):
    header = "temp,dwpt,rhum,prcp,snow,wdir,wspd,wpgt,pres,tsun,coco"
    weather = read(project, header, ["20,10,50,0,,90,18,,1010,,1"])
    assert weather["speed_m_s"][0] == pytest.approx(5)
    assert "meteorology.meteostat" in warnings_of(weather)


@pytest.mark.parametrize(
    ("note", "year"),
    [
        ("Typical errors are 5 percent", 2019),
        ("2019 was a typical year", 2019),
        ("This is not a typical meteorological year", 2019),
        ("Observations for comparison with TMY3", 2019),
        ("非標準氣象年", 2019),
        ("Typical Meteorological Year for Taipei", 2021),
        ("Source: TMY3", 2021),
        ("臺北標準氣象年", 2021),
    ],
)
def test_dates_are_moved_only_if_a_typical_year_is_declared(project, note, year):
    weather = read(project, note=note)
    assert weather.times[0].year == year
    assert weather.is_typical == (year == 2021)


def test_one_mistyped_year_does_not_make_a_typical_year(project):
    times = pd.date_range("2019-01-01", periods=8760, freq="h")
    rows = "".join(f"{time:%Y-%m-%d %H:%M},3,91,20\n" for time in times)
    rows = rows.replace("2019-03-01 00:00", "2018-03-01 00:00")
    weather = read_text(project, f"date,{HEADER}\n{rows}")
    assert weather.times[0].year == 2019
    assert not weather.is_typical


@pytest.mark.parametrize(
    ("units", "cells"),
    [
        (",m/s,10s deg,C", "3,27,20"),
        (",,10 deg,", "3,27,20"),
        (",0.1 m/s,(10's deg),0.1 C", "30,27,200"),
        ("yyyy-mm-dd hh:mm,m/s,360degree,tenths of C", "3,270,200"),
    ],
)
def test_a_row_of_units_may_have_scales_and_angles(project, units, cells):
    weather = read(project, f"{HEADER}\n{units}", [cells])
    first_hour = (weather["speed_m_s"][0], direction_of(weather), weather["air_k"][0])
    assert first_hour == pytest.approx((3, 270, 293.15))


def test_what_is_no_unit_in_a_row_of_units_is_named(project):
    with refused("10s furlong is no unit of wind_direction", "units:"):
        read(project, f"{HEADER}\n,0.1 m/s,10s furlong,C")


@pytest.mark.parametrize(
    ("header", "cell"),
    [("Atm. Pressure", 1013.25), ("bar_press", 1013.25), ("Bar", 1013.25), ("atm p (atm)", 1)],
)
def test_atm_and_bar_at_the_start_of_a_header_are_no_units(project, header, cell):
    rows = "".join(f"2019-05-16 {hour:02}:00,3,90,20,{cell}\n" for hour in range(24))
    name = project.write("w.csv", f"date,{HEADER},{header}\n{rows}")
    keys = {"file": name, "columns": {"pressure": header}}
    spec = StationSpec.model_validate(keys, context={"base": project.folder})
    file = InputFile(name, project.folder / name)
    observations, _ = read_station_table(file, spec, "Asia/Taipei", 2019, with_pressure=True)
    assert observations.hours["pressure"].tolist() == pytest.approx([1013.25] * 24)
