"""SMOKE's companion files, read by SMOKE's own rules. A flat 8.784 t is 1 kg an hour in 2024."""

import calendar
import csv
from datetime import date

import numpy as np
import pytest

from gridemis.export.smoke import code_tables, profiles
from support import MODEL_GRID, TAIPEI, model_run

KG_PER_SHORT_TON = 907.18474
HOURS = list(range(1, 25))


def rows_of(project, name, delimiter=","):
    path = project.out / "smoke" / name
    lines = path.read_text(encoding="ascii").splitlines() if path.exists() else []
    rows = csv.reader((line for line in lines if line[0] not in "#/"), delimiter=delimiter)
    return [row for row in rows if row[0] != "country_cd"]


def script_of(project):
    return (project.out / "smoke" / "run_smoke.sh").read_bytes().decode("ascii")


def profile_of(project, ids, poll, kinds):
    """The most specific entry of a point's cross-reference."""
    entries = [
        row
        for row in rows_of(project, "ptref.csv")
        if row[7] in kinds and row[2:6] in (ids, [""] * 4) and row[6] in (poll, "0")
    ]
    return max(entries, key=lambda row: (row[2] != "", row[6] != "0"))[8]


def kg_by_smoke(project, day, poll="CO"):
    """The points' mass in each hour of a local day, by Temporal's rules with RENORM_TPROF=N."""
    total = np.zeros(24)
    monthly, hourly = (
        {row[0]: np.array(row[1:], float) for row in rows_of(project, f"tpro_{kind}.csv")}
        for kind in ("monthly", "hourly")
    )
    daily = {(r[0], int(r[1])): np.array(r[2:], float) for r in rows_of(project, "tpro_daily.csv")}
    stated = {(*r[3:7], r[8], r[12]): r[14:38] for r in rows_of(project, "hourly_point.csv")}
    for row in (row for row in rows_of(project, "ff10_point.csv") if row[12] == poll):
        ids = row[3:7]
        if values := stated.get((*ids, poll, f"{day:%Y%m%d}")):
            total += np.array(values, float)
            continue
        days = daily.get((profile_of(project, ids, poll, ["DAILY"]), day.month), np.zeros(31))
        # SMOKE counts 28 days in every February, and copies the 28th to an empty 29th.
        whole = days[: calendar.monthrange(2023, day.month)[1]].sum()
        weight = days[day.day - 1] or (days[27] if (day.month, day.day) == (2, 29) else 0)
        month = monthly[profile_of(project, ids, poll, ["MONTHLY"])][day.month - 1]
        hours = hourly[profile_of(project, ids, poll, ["ALLDAY", f"{day:%A}".upper()])]
        total += float(row[13]) * month * weight / (whole or 1) * hours
    return total * KG_PER_SHORT_TON


def county_line(project):
    return (project.out / "smoke" / "costcy.txt").read_text(encoding="ascii").splitlines()[-1]


def test_the_profiles_give_each_day_of_a_leap_year_its_share(project):
    profile = {"month": [1, 3] + [0] * 10, "weekday": [1, 1, 1, 2, 1, 0, 0], "hour": HOURS}
    model_run(project, "CO,1", "smoke", source={"profile": profile})
    # February 2024 has five Thursdays and 16 other working days, and January four and 19.
    shape = np.array(HOURS) / 300
    assert kg_by_smoke(project, date(2024, 2, 29)) == pytest.approx(750 * 2 / 26 * shape, rel=1e-5)
    assert kg_by_smoke(project, date(2024, 1, 2)) == pytest.approx(250 / 27 * shape, rel=1e-5)
    assert not kg_by_smoke(project, date(2024, 2, 24)).any()
    assert not rows_of(project, "hourly_point.csv")
    assert county_line(project)[25:] == "099999        HKTx"


@pytest.mark.parametrize("day", [27, 28, 29])
def test_a_dated_fire_keeps_its_day_and_hours(project, day):
    source = {"event": {"hours": 2}}
    keys = {"header": "pollutant,tonnes,date", "period": {"start": "2024-02-26", "days": 5}}
    model_run(project, f"CO,1,2024-02-{day}T14:30", "smoke", source=source, **keys)
    for other in (27, 28, 29):
        expected = [0] * 14 + [250, 500, 250] + [0] * 7 if other == day else [0] * 24
        assert kg_by_smoke(project, date(2024, 2, other)) == pytest.approx(expected, rel=1e-5)


def test_days_after_a_change_of_the_clocks_are_in_an_hourly_inventory(project):
    source = {"profile": {"hour": [0] * 9 + [1] + [0] * 14}}
    period = {"start": "2024-03-02", "days": 10}
    model_run(project, "CO,0.366", "smoke", source=source, period=period, timezone="US/Eastern")
    # The clocks go forward on 10 March, and SMOKE's stay on standard time.
    assert county_line(project).endswith("ESTx")
    for day, hour in [(4, 9), (8, 9), (11, 8)]:
        assert kg_by_smoke(project, date(2024, 3, day)) == pytest.approx(np.eye(24)[hour], rel=1e-5)
    assert "PTHOUR=pthour.lst" in script_of(project)
    # Smkinven would take a comment that begins so for the name of the country.
    assert "#country_cd" not in (project.out / "smoke" / "hourly_point.csv").read_text("ascii")
    assert (project.out / "smoke" / "orisdesc.txt").exists()


def test_too_many_hourly_lines_leave_the_days_right_and_are_warned_of(project, monkeypatch):
    monkeypatch.setattr(profiles, "MOST_HOURLY_LINES", 1)
    source = {"profile": {"hour": HOURS}}
    model_run(project, "CO,0.366", "smoke", source=source, period=None, timezone="US/Eastern")
    assert project.warned("its hours are a mean", "shorter period")
    assert kg_by_smoke(project, date(2024, 6, 5)).sum() == pytest.approx(1, rel=1e-3)


def test_a_zone_half_an_hour_off_is_shared_between_whole_hours(project):
    source = {"profile": {"hour": [0] * 9 + [1] + [0] * 14}}
    model_run(project, "CO,0.366", "smoke", source=source, timezone="Asia/Kolkata")
    assert county_line(project).endswith("PKTx")
    assert kg_by_smoke(project, date(2024, 2, 29))[7:11] == pytest.approx([0, 0.5, 0.5, 0])


def test_each_point_has_the_speciation_of_its_own_pollutants(project):
    rows = "A,NOx,46 A,PM10,4 A,PM2.5,1 B,PM10,2 B,PM2.5,2 B,acrolein,8.784"
    keys = {"header": "facility,pollutant,tonnes", "outputs": {"smoke": {"country_digit": 3}}}
    model_run(project, rows, "smoke", source={"scc": "2810030000"}, mechanism="mozart", **keys)
    factors = {
        (row[0], row[2]): float(row[3]) / float(row[4])
        for row in rows_of(project, "gspro.txt", ";")
    }
    entries = {(row[2], row[3], row[6]): row[1] for row in rows_of(project, "gsref.txt", ";")}
    assert factors[entries["NOX", "000000", ""], "NO"] == pytest.approx(0.9 / 46)
    coarse = [factors[entries["PM10", "399999", facility], "PMC"] for facility in "12"]
    assert coarse == pytest.approx([0.75, 0])
    balance = project.table("model_balance").set_index("pollutant")
    assert balance["model_t"].to_dict() == pytest.approx(
        {"NOx": 46, "PM10": 3, "PM2.5": 3, "acrolein": 0}
    )
    assert project.warned("will not use 8.78 t of acrolein (100%)", "mechanism: file")
    # Without these, SMOKE moves points, rescales the profiles and skips an SCC that ends in zeros.
    for setting in ("IOAPI_ISPH=20", "RENORM_TPROF=N", "FULLSCC_ONLY=Y", "SRGPRO_PATH=./"):
        assert setting in script_of(project)
    assert "\r" not in script_of(project)


@pytest.mark.parametrize(
    ("rows", "source"), [("TSP,1", {}), ("VOC,1", {"speciation": {"VOC": "FINN9"}})]
)
def test_an_inventory_that_cmaq_cannot_take_is_merged_by_pollutant(project, rows, source):
    model_run(project, rows, "smoke", source=source)
    assert project.warned("no speciation profiles")
    assert "MRG_SPCMAT_YN=N" in script_of(project)


def test_the_balance_says_why_written_tsp_does_not_reach_the_model(project):
    model_run(project, "TSP,3 PM10,2", "smoke")
    tsp = project.table("model_balance").set_index("pollutant").loc["TSP"]
    assert (tsp["file_t"], tsp["model_t"]) == pytest.approx((3, 0))
    assert "no mass is counted twice: PM10 is used" in tsp["note"]


def towns_run(project, months, **smoke):
    """Two towns of one county, of which only the west one is on the grid."""
    project.write("t.csv", "town,CO\nWest,1\nEast,1\n")
    project.write("p.csv", f"lon,lat,NOx\n{TAIPEI},1\n")
    header = ",".join(calendar.month_abbr[1:])
    project.write("m.csv", f"town,{header}\nWest{',1' * 12}\nEast,{months}\n")
    areas = {"table": "t.csv", "pollutants": ["CO"], "scc": "11", "profile": {"month": "m.csv"}}
    project.run(
        regions=project.towns()["regions"],
        grid={"crs": "EPSG:4326", "origin": [120.91, 23.9], "cell": 0.1, "columns": 1, "rows": 1},
        year=2024,
        timezone="UTC",
        period={"start": "2024-01-10"},
        sources={
            "areas": {"method": "reported", **areas},
            "point": {"method": "reported", "table": "p.csv", "pollutants": ["NOx"], "scc": "22"},
        },
        outputs={"folder": "out", "report": False, "formats": "smoke", "smoke": smoke},
    )


def test_regions_with_their_own_months_have_their_own_profiles(project):
    towns_run(project, "1" + ",0" * 11, level="town", country_digit=3)
    january = {row[0]: float(row[1]) for row in rows_of(project, "tpro_monthly.csv")}
    entries = [row for row in rows_of(project, "atref.csv") if row[7] == "MONTHLY"]
    assert {row[1]: january[row[8]] for row in entries} == pytest.approx(
        {"301001": 1 / 12, "301002": 1}
    )
    assert not project.warned("will differ")
    # With the country's digit, this would be its state 00.
    assert rows_of(project, "agref.txt", ";") == [["000000", "11", "500"]]
    # Spcmat stops at an SCC with no profile for a pollutant, even if it emits none.
    covered = {(row[0], row[2]) for row in rows_of(project, "gsref.txt", ";")}
    assert covered == {(scc, poll) for scc in ("11", "22") for poll in ("CO", "NOX")}
    assert "MRG_SOURCE=AP" in script_of(project)


def test_parts_of_a_region_that_differ_in_time_and_place_are_warned_of(project):
    towns_run(project, "1" + ",0" * 11, level="county")
    assert project.warned("will differ", "CO", "finer")


def test_the_tables_of_codes_have_smokes_columns():
    names = code_tables.data_names(["FORMALDEHYDE", "FORMALDEHYDES", "1_3_BUTADIENE"])
    assert sorted(names.values()) == ["FORMALDEHY2", "FORMALDEHYD", "P1_3_BUTADI"]
    [line] = code_tables.invtable_lines({"FORMALDEHYDE": "FORMALDEHYD"})
    fields = [line[:11], line[16:32], line[41], line[43:49], line[49:56], line[61:77]]
    assert [field.strip() for field in fields] == [
        *("FORMALDEHYD", "FORMALDEHYDE", "Y", "1", "N N N N", "tons/yr")
    ]
    lines = code_tables.costcy_lines({"10009": "雲林縣", "09007": "Lienchiang"}, "TAIWAN", 3, -6)
    assert lines[:3] == ["/COUNTRY/", "3 TAIWAN", "/STATE/"]
    assert [(line[:3], line[6:]) for line in lines[3:5]] == [
        ("309", "State 09"),
        ("310", "State 10"),
    ]
    assert [(line[4:24].strip(), line[25:31], line[39:]) for line in lines[6:]] == [
        ("Lienchiang", "309007", "CSTx"),
        ("Region 10009", "310009", "CSTx"),
    ]


def test_a_fire_in_the_merged_files_needs_a_label_and_does_not_rise(project):
    project.write("t.csv", f"lon,lat,season,harvested_ha,burn_ratio\n{TAIPEI},1,100,20%\n")
    project.run(
        version=2,
        period={"start": "2024-02-29"},
        year=2024,
        grid=MODEL_GRID,
        sources={"straw": {"method": "paddy_burning", "table": "t.csv"}},
        outputs={"folder": "out", "report": False, "formats": "smoke"},
    )
    assert project.warned("straw", "PT_FIRES")
    assert project.warned("taken for UTC", "timezone:")
    assert project.warned("straw will be at the ground")
