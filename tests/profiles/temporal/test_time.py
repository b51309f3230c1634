from datetime import date

import numpy as np
import pytest

from gridemis.profiles.temporal.calendar import TemporalProfiles
from support import MODEL_GRID, SHARED, model_run, needs_real_files, refused, stored

G_MOL = 28.01
FIRE = {"method": "structure_fire", "parameters": {"fuel_kg_m2": 100}, "factors": {"CO": 36}}


def grams_s(project, day):
    """Of CO, at each of a CMAQ file's times."""
    return stored(project.out / "cmaq" / f"emis_{day}.nc")[0]["CO"].sum(axis=(1, 2, 3)) * G_MOL


def only(*hours, length=24):
    return [int(n in hours) for n in range(length)]


def test_a_flat_leap_year_has_a_kilogram_in_every_hour(project):
    model_run(project, "CO,8.784")
    assert grams_s(project, 20240229) == pytest.approx([1 / 3.6] * 25)


@pytest.mark.parametrize(
    "zone", ["Asia/Taipei", "America/New_York", "Asia/Kathmandu", "Australia/Lord_Howe"]
)
@pytest.mark.parametrize("year", [2023, 2024])
def test_the_years_mass_is_kept_on_the_real_calendar(zone, year):
    rng = np.random.default_rng(year)
    months = np.vstack([rng.random(12), np.full(12, np.nan)])
    cycles = TemporalProfiles(
        zone, months, rng.random((2, 7)), rng.random((2, 24)) * only(*range(1, 23))
    )
    days = date(year + 1, 1, 1).toordinal() - date(year, 1, 1).toordinal()
    shares = cycles.shares(date(year - 1, 12, 31), (days + 2) * 24)
    # Nothing is emitted in the hours round local midnight, so the year can be cut there.
    start = (
        24
        - {
            "Asia/Taipei": 8,
            "America/New_York": -5,
            "Asia/Kathmandu": 6,
            "Australia/Lord_Howe": 11,
        }[zone]
    )
    assert shares[:, start : start + days * 24].sum(axis=1) == pytest.approx([1, 1], rel=1e-12)
    assert shares[0, start : start + 31 * 24].sum() == pytest.approx(months[0, 0] / months[0].sum())


def test_months_weekdays_and_hours_together(project):
    # February 2024 has five Thursdays; the 29th is the last.
    profile = {"month": [1, 3, *[0] * 10], "weekday": only(3, length=7), "hour": only(12, 13)}
    model_run(project, "CO,0.048", source={"profile": profile})
    assert grams_s(project, 20240229) == pytest.approx([*only(4, 5), 0])


def test_daylight_saving_moves_the_utc_hour(project):
    period = {"start": "2024-03-09", "days": 2}
    model_run(
        project,
        "CO,1",
        source={"profile": {"hour": only(12)}},
        timezone="America/New_York",
        period=period,
    )
    assert [grams_s(project, day).argmax() for day in (20240309, 20240310)] == [17, 16]


def test_an_incident_on_new_years_morning_is_in_the_old_utc_year(project):
    period = {"start": "2023-12-31", "days": 2}
    source = FIRE | {"event": {"hours": 1}}
    model_run(project, "1,113-01-01T07:00", header="burnt_area,date", source=source, period=period)
    fields, _ = stored(project.out / "cmaq" / "emis_20231231.nc")
    assert grams_s(project, 20231231) == pytest.approx([*only(23), 0])
    assert fields["TFLAG"][23:, 0].tolist() == [[2023365, 230000], [2024001, 0]]


def test_the_record_that_two_days_share_counts_once(project):
    period, source = {"start": "2024-03-01", "days": 2}, FIRE | {"event": {"hours": 2}}
    model_run(project, "2,2024-03-02T07:30", header="burnt_area,date", source=source, period=period)
    first, second = grams_s(project, 20240301), grams_s(project, 20240302)
    assert [*first[23:], *second[:3]] == pytest.approx([0.5, 1, 1, 0.5, 0])
    assert project.table("model_balance").set_index("pollutant")["file_t"]["CO"] == pytest.approx(
        0.0072
    )


def test_a_duration_that_is_not_stated_is_said_to_be_assumed(project):
    model_run(project, "24,2024-02-29", header="burnt_area,date", source=FIRE)
    assert grams_s(project, 20240229) == pytest.approx([1] * 16 + [0] * 9)
    assert project.warned("spread over their day")
    model_run(project, "1,2024-02-29T09:00", header="burnt_area,date", source=FIRE)
    assert project.warned("taken to last 1 h")


def test_any_source_can_be_an_event_and_unused_dates_are_pointed_out(project):
    model_run(
        project,
        "CO,0.0036,2024-02-29T09:00",
        header="pollutant,tonnes,date",
        source={"event": {"hours": 1}},
    )
    assert grams_s(project, 20240229) == pytest.approx([*only(1), 0])
    model_run(
        project,
        "1,2024-02-29T09:00",
        header="burnt_area,date",
        source=FIRE | {"profile": {"hour": only(3)}},
    )
    assert project.warned("not by their dates")


@pytest.mark.parametrize(
    ("kind", "text", "words"),
    [
        ("weekday", ",".join(map(str, range(1, 13))) + "\n" + "5," * 12, ["just 7 weights"]),
        ("hour", ",".join(map(str, range(25))) + "\n" + "99," * 25, ["just 24 weights"]),
        ("month", "county,month,share\nFoo,1,1\n", ["no regions"]),
        ("month", "season,month,share\n2,1,1\n", ["its source has none"]),
    ],
)
def test_a_table_that_is_for_something_else_is_refused(project, kind, text, words):
    with refused("p.csv", *words):
        model_run(project, "CO,1", source={"profile": {kind: project.write("p.csv", text)}})


def test_a_profile_of_zeros_is_an_error_only_for_some_mass(project):
    source = {"profile": {"hour": [0] * 24}}
    model_run(project, "CO,0", source=source)
    assert not grams_s(project, 20240229).any()
    with refused("profile.hour", "all zeros"):
        model_run(project, "CO,1", source=source)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"source": {"profile": {"month": [1] * 11}}}, ["profile.month", "11 values"]),
        ({"source": {"profile": {"weekday": [1] * 6 + [-1]}}}, ["profile.weekday"]),
        ({"source": {"event": {"hours": 1}}}, ["has no date"]),
        ({"timezone": None}, ["timezone"]),
        ({"period": None}, ["Add period:"]),
    ],
)
def test_unsound_times_are_refused(project, keys, words):
    with refused(*words):
        model_run(project, "CO,1", **keys)


@pytest.fixture
def straw(project):
    """The share of the year's straw that burns in a month of 2021."""

    def straw(rows, month, profile=None):
        # The model's days are in UTC, and Taiwan's noon falls on the same date.
        profile = {"hour": [0] * 12 + [1] + [0] * 11} | (profile or {})
        project.write(
            "t.csv",
            "place,season,harvested_ha,burn_ratio\n"
            + "".join(f"{row},1%\n" for row in rows.split()),
        )
        project.run(
            regions="taiwan",
            grid=MODEL_GRID | {"origin": [-1e5, -4e5], "cell": 2e5, "columns": 2},
            period={"start": f"2021-{month:02}-01", "days": 30},
            sources={"s": {"method": "paddy_burning", "table": "t.csv", "profile": profile}},
            outputs={"folder": "out", "report": False, "formats": "camx_binary"},
        )
        row = project.table("model_balance").set_index("pollutant").loc["CO"]
        return row["file_t"] / row["inventory_t"]

    return straw


def test_straw_follows_each_countys_two_harvests(straw, project):
    assert straw("雲林縣,1,100", 11) == 0
    assert straw("雲林縣,2,100 屏東縣,2,300", 11) == pytest.approx(0.25 * 9.85 / 11.99, rel=1e-5)
    assert straw("西螺鎮,1,100", 6) == pytest.approx(9.32 / 12, rel=1e-5)
    assert project.warned("63A and 63B", "inferred")


def test_a_table_by_place_and_season(straw, project):
    project.write(
        "m.csv",
        "縣市,期作,"
        + ",".join(f"{n}月" for n in range(1, 13))
        + "\n,,"
        + "1," * 12
        + "\n雲林縣,二期,"
        + "0," * 10
        + "1,3\n",
    )
    assert straw("雲林縣,2,100 雲林縣,1,100", 11, profile={"month": "m.csv"}) == pytest.approx(
        (1 / 4 + 1 / 12) / 2
    )
    project.write(
        "m.csv", "county,month,share\n" + "".join(f"雲林縣,{n},{n}\n" for n in range(1, 13))
    )
    assert straw("斗六市,1,100", 11, profile={"month": "m.csv"}) == pytest.approx(11 / 78)
    with refused("m.csv has no row", "彰化縣"):
        straw("彰化縣,1,100", 11, profile={"month": "m.csv"})


def test_a_month_may_be_written_with_a_decimal_point(straw, project):
    project.write("m.csv", "month,share\n1.0,1\n11.0,3\n")
    assert straw("斗六市,1,100", 11, profile={"month": "m.csv"}) == pytest.approx(3 / 4)


@needs_real_files
def test_teds_own_profiles_run_unedited(straw, project):
    files = {"month": "mon", "weekday": "week", "hour": "day"}
    profile = {
        k: {"file": str(SHARED / "teds" / f"{n}.csv"), "where": {"NSC": 63}}
        for k, n in files.items()
    }
    found = straw("嘉義市,2,100 高雄市,2,100 臺中市,2,100", 11, profile=profile)
    assert found == pytest.approx((7.01 / 12.01 + 1.62 / 12 + 10.34 / 12) / 3, rel=1e-5)
    assert project.warned("2200 is not of 高雄市")
    with refused("NSC 1 and 5", "where:"):
        straw(
            "嘉義市,2,100",
            11,
            profile={"month": {"file": profile["month"]["file"], "where": {"NSC": [1, 5]}}},
        )


def test_a_list_of_part_of_a_year_and_a_period_beyond_it_are_pointed_out(project):
    rows = " ".join(f"2024-{month:02}-10" for month in range(5, 13) for _ in range(20))
    model_run(project, rows, header="date", source={"method": "fire_count"})
    assert project.warned("t.csv", "month 1, 2, 3 and 4", "whole year")
    assert project.warned("s: emits nothing in the period")
