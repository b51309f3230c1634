import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import gridemis
from gridemis.dispersion.decks.pathways.outputs import ordinal
from gridemis.dispersion.decks.plotfile import read_plot
from gridemis.dispersion.decks.reader import read_deck
from gridemis.dispersion.decks.run import run_deck
from support import ROOT, refused

REFERENCE = ROOT.parent / "shared" / "dispersion" / "aermod"
needs_reference = pytest.mark.skipif(not REFERENCE.is_dir(), reason="needs AERMOD's own results")
DECK = """CO STARTING
   TITLEONE made up
   MODELOPT DFAULT CONC
   AVERTIME 1 24 PERIOD
   POLLUTID OTHER
   RUNORNOT RUN
CO FINISHED
SO STARTING
   LOCATION S1 POINT 0 0 10
   SRCPARAM S1 100 30 400 12 2
   SRCGROUP ALL
SO FINISHED
RE STARTING
   DISCCART 2000 0 60 120
RE FINISHED
ME STARTING
   SURFFILE w.sfc
   PROFFILE "my mast.pfl"
   SURFDATA 2 2021
   UAIRDATA 1 2021
   PROFBASE 5 METERS
ME FINISHED
OU STARTING
   RECTABLE ALLAVE FIRST-SECOND
   FILEFORM EXP
   PLOTFILE PERIOD ALL mean.plt
   PLOTFILE 1 ALL 2ND second.plt
   POSTFILE 1 ALL PLOT hours.pst
OU FINISHED
"""
NIGHT = "-20 0.25 -9 -9 -999 300 70 0.1 0.7 1 3 270 10 290 2 0 0 80 1000 4 NAD-SFC NoSubs"
NOON = "150 0.4 1.6 0.007 1000 600 -38 0.1 0.7 0.2 4 270 10 300 2 0 0 60 1000 2 NAD-SFC NoSubs"
TOWN = (
    "   POLLUTID",
    "   URBANOPT 1000000\n   POLLUTID",
    "   SRCGROUP",
    "   URBANSRC ALL\n   SRCGROUP",
)
FLAT = ("DFAULT", "FLAT")
FLAGPOLE = ("   RUNORNOT", "   FLAGPOLE 2\n   RUNORNOT")
STACK = "POINT 0 0 10\n   SRCPARAM S1 100 30 400 12 2"


def write_weather(project, days):
    """Made-up days from Friday 1 January 2021, with the wind from the west."""
    surface = ["  23.500N  120.400E  UA_ID: 1  SF_ID: 2  OS_ID:   VERSION: 24142"]
    profile = []
    for day in pd.date_range("2021-01-01", periods=days):
        date = f"{day:%y} {day.month} {day.day}"
        for hour in range(1, 25):
            is_day = 8 < hour < 17
            surface.append(f"{date} {day.day_of_year} {hour} {NOON if is_day else NIGHT}")
            profile.append(f"{date} {hour} 10 1 270 {4 if is_day else 3} 20 99 99")
    project.write("w.sfc", "\n".join(surface) + "\n")
    project.write("my mast.pfl", "\n".join(profile) + "\n")


def written(project, *changes, days=2):
    text = DECK
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    write_weather(project, days)
    return project.folder / project.write("a.inp", text)


def run(project, *changes, days=2):
    return run_deck(read_deck(written(project, *changes, days=days)))


def values(folder, name):
    return read_plot((folder / name).read_text().splitlines(), name).values[..., 0]


def grid(*rows):
    cards = ["STA", "XPNTS 1000 2000", "YPNTS 0 100", *rows, "END"]
    return "DISCCART 2000 0 60 120", "\n   ".join(f"GRIDCART G {card}" for card in cards)


# The changes to the deck, and the means that AERMOD 24142 gave with them.
VARIANTS = {
    "terrain": ((), [95.573]),
    "flat": (FLAT, [22.2991]),
    "dfault overrides flat": (("DFAULT", "DFAULT FLAT"), [95.573]),
    "flat source": (("DFAULT", "FLAT ELEV", "0 0 10", "0 0 FLAT"), [22.2991]),
    "no elevations": ((" 60 120", ""), [20.0051]),
    "feet": (
        (
            "   DISCCART",
            "   ELEVUNIT FEET\n   DISCCART",
            "   LOCATION",
            "   ELEVUNIT FEET\n   LOCATION",
        ),
        [27.3351],
    ),
    "flagpole": ((*FLAGPOLE, "60 120", "60 120 40"), [264.801]),
    "lone flagpole": ((*FLAT, *FLAGPOLE, "60 120", "60"), [251.526]),
    "grid": (
        grid("ELEV 1 20 40", "ELEV 2 60 80", "HILL 1 2*200", "HILL 2 60 300"),
        [42.8777, 45.4461, 82.4453, 139.69],
    ),
    "town": (TOWN, [96.1837]),
    "two towns": (
        (
            "   POLLUTID",
            "   URBANOPT A 10000\n   URBANOPT B 1000000 City 1.0\n   POLLUTID",
            "   SRCGROUP",
            "   LOCATION S2 VOLUME 0 0 10\n   SRCPARAM S2 1 5 5 5\n   URBANSRC A S1\n"
            "   URBANSRC B S2\n   SRCGROUP",
        ),
        [118.209],
    ),
    "urban SO2": ((*TOWN, "OTHER", "SO2"), [94.6517]),
    "half-life": (("DFAULT ", "", "   RUNORNOT", "   HALFLIFE 600\n   RUNORNOT"), [64.9925]),
    "line": ((STACK, "LINE 0 -200 100 300 10\n   SRCPARAM S1 0.01 2 20 1"), [519.441]),
    "days of the week": (
        ("   SRCGROUP", "   EMISFACT S1 HRDOW 12*1 12*0 24*3 24*9\n   SRCGROUP"),
        [167.253],
    ),
    "turned": (("   PROFBASE", "   WDROTATE 5\n   PROFBASE"), [52.3974]),
    "some hours": (("   PROFBASE", "   STARTEND 21 1 1 13 21 1 2 5\n   PROFBASE"), [104.465]),
    "no wake": (
        (
            "   SRCGROUP",
            "".join(
                f"   {key:8} S1 36*0\n" for key in "BUILDHGT BUILDWID BUILDLEN XBADJ YBADJ".split()
            )
            + "   SRCGROUP",
        ),
        [95.573],
    ),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_a_deck_means_what_it_means_to_aermod(project, name):
    changes, means = VARIANTS[name]
    run(project, *changes)
    tolerance = 0.02 if name == "line" else 0.001
    assert values(project.folder, "mean.plt")[0] == pytest.approx(means, rel=tolerance)


def test_ranks_have_their_dates_and_the_listing_sums_up_the_run(project):
    factors = "   EMISFACT S1 HROFDY 2*1 5 21*1\n   SRCGROUP"
    highest = run(project, "   SRCGROUP", factors, "   FILEFORM", "   MAXTABLE 1 9\n   FILEFORM")
    hours = values(project.folder, "hours.pst")[:, 0]
    row = (project.folder / "second.plt").read_text().splitlines()[-1].split()
    assert float(row[2]) == np.sort(hours)[-2]
    assert row[3:] == ["60.00", "120.00", "0.00", "1-HR", "ALL", "2ND", "21010203"]
    listed = highest[highest["file"] == ""].set_index(["average", "rank"])["highest"]
    assert listed["1-HR", "1ST"] == pytest.approx(hours.max(), rel=1e-5)
    assert listed["24-HR", "2ND"] == pytest.approx(hours[:24].mean(), rel=1e-5)
    listing = (project.folder / "a.out").read_text(encoding="utf-8")
    for words in ("not AERMOD", "48 hours", "21010103", f"{hours.max():g}", "MAXTABLE has no"):
        assert words in listing


def test_another_programs_listing_is_not_replaced(project):
    project.write("a.out", "AERMOD's own")
    for _ in range(2):
        run(project)
    assert (project.folder / "a.out").read_text() == "AERMOD's own"
    assert (project.folder / "a.gridemis.out").read_text(encoding="utf-8").startswith("gridemis")


def test_the_hourly_standard_of_so2_ranks_each_years_days(project):
    factors = "   EMISFACT S1 MHRDOW 7 6 862*1\n   SRCGROUP"
    changes = ("OTHER", "SO2", "1 24 PERIOD", "1 PERIOD", "   SRCGROUP", factors, "2ND", "22ND")
    run(
        project,
        *changes,
        "   POSTFILE 1 ALL PLOT hours.pst",
        "   PLOTFILE 1 ALL 1 top.plt",
        days=365,
    )
    # January has 21 weekdays, whose first two hours are raised. Only the higher of them counts.
    second = read_plot((project.folder / "second.plt").read_text().splitlines(), "second.plt")
    assert second.rank == 22
    assert values(project.folder, "top.plt") == pytest.approx(7 * second.values[..., 0], rel=1e-4)


def test_aermods_highs_by_year_are_read_only_for_a_single_year():
    text = (
        "* PLOT FILE OF   4TH-HIGHEST MAX DAILY  1-HR VALUES AVERAGED OVER   1 YEARS\n"
        "* FORMAT: (3(1X,F13.5),2X,A6,2X,A8,2X,10(F13.5,2X,I8.8,2X:))\n"
        f"{1:14.5f}{2:14.5f}{3:14.5f}    1-HR  ALL       {3:13.5f}  21010101\n"
    )
    plot = read_plot(text.split("\n"), "a.plt")
    assert (plot.rank, plot.values.tolist()) == (4, [[[3]]])
    with refused("a.plt", "mean of 5 years' highs", "H1H"):
        read_plot(text.replace("1 YEARS", "5 YEARS").split("\n"), "a.plt")


def test_aermods_code_for_a_missing_hourly_rate_emits_nothing(project):
    rates = {1: "100 400 12", 2: "-99 -99 -99"}
    project.write(
        "h.emi", "".join(f"SO HOUREMIS 21 1 1 {h} S1 {rates.get(h, '')}\n" for h in range(1, 25))
    )
    run(project, *before_groups("HOUREMIS h.emi S1"), days=1)
    hours = values(project.folder, "hours.pst")[:, 0]
    assert hours[0] > 0 and not hours[1:].any() and project.warned("h.emi, rows 2")


def test_ordinals_are_englishs():
    ranks = [0, 1, 2, 7, 10, 11, 12, 20, 111]
    assert " ".join(map(ordinal, ranks)) == "1ST 2ND 3RD 8TH 11TH 12TH 13TH 21ST 112TH"


@pytest.mark.parametrize(
    "changes, words",
    [
        (FLAT, ["elevations are not used"]),
        ((" 60 120", ""), ["1 receptor lack", "taken as 0 m"]),
        (("SURFDATA 2", "SURFDATA 7"), ["of station 2", "names 7"]),
        (("   RUNORNOT", "   HALFLIFE 600\n   RUNORNOT"), ["DFAULT overrides", "AERMOD"]),
    ],
)
def test_what_aermod_passes_over_gets_a_warning(project, changes, words):
    read_deck(written(project, *changes))
    assert project.warned(*words)


def before_groups(card):
    return "   SRCGROUP", f"   {card}\n   SRCGROUP"


@pytest.mark.parametrize(
    "changes, words",
    [
        (before_groups("BUILDHGT S1 36*10\n   XBADJ S1 36*1"), ["line 11", "downwash", "1 more"]),
        (before_groups("PARTDIAM S1 10"), ["PARTDIAM", "deposition"]),
        (before_groups("BACKGRND ANNUAL 5"), ["background"]),
        (before_groups("EMISFACT S1 WSPEED 6*1"), ["WSPEED", "wind's speed"]),
        (before_groups("URBANSRC S1"), ["Add CO URBANOPT."]),
        (("CONC", "CONC DDEP"), ["line 3", "DDEP (deposition)"]),
        (("CONC", "CONC ARM2"), ["ARM2 (NO2 chemistry)"]),
        (("POINT", "POINTCAP"), ["line 9", "a capped stack"]),
        (("1 24 PERIOD", "1 MONTH PERIOD"), ["MONTH cannot be honoured"]),
        (TOWN[:2], ["no source is in the town"]),
        ((*TOWN, "1000000", "1000000 City 2"), ["urban roughness"]),
        (("0 0 10", "0 0 FLAT"), ["MODELOPT FLAT ELEV"]),
        (("60 120", "-9999 -9999"), ["line 14", "-9999 is no elevation"]),
        (("60 120", "60 120 5"), ["need CO FLAGPOLE"]),
        (grid("ELEV 1 20 40"), ["ELEV does not name each row"]),
        (("   PROFBASE 5 METERS\n", ""), ["lacks ME PROFBASE"]),
        (("   PROFBASE", "   INPUTFIL w.met\n   PROFBASE"), ["ISCST3's weather"]),
        (('"my mast.pfl"', "my mast.pfl"), ["in quotes"]),
        (("w.sfc", '"my mast.pfl"'), ["no header of AERMET's"]),
        (("OTHER", "SO2", "1 24 PERIOD", "1 PERIOD"), ["whole year", "POLLUTID SO2 H1H"]),
        (("OTHER", "PM25"), ["POLLUTID PM25 H1H"]),
        (("   FILEFORM", "   MAXIFILE 1 ALL 5 x\n   FILEFORM"), ["MAXIFILE", "AERMOD itself"]),
        (("mean.plt", '"my mast.pfl"'), ["is an input"]),
    ],
)
def test_what_the_engine_lacks_is_refused_by_name(project, changes, words):
    with refused(*words):
        run(project, *changes)
    assert {path.name for path in project.folder.iterdir()} == {"a.inp", "w.sfc", "my mast.pfl"}


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("400 12 2", "400 1e29 2", "1e+29 is too large"),
        ("POINT 0 0", "POINT 0 -1e20", "1e+20 m is no place"),
        ("DISCCART 2000", "DISCCART 2e9", "2e+09 m is no place"),
    ],
)
def test_a_number_beyond_all_reason_is_refused(project, old, new, words):
    with refused("a.inp", words):
        run(project, old, new)


def test_an_impossible_scale_in_the_surface_file_is_refused(project):
    deck = written(project, days=1)
    project.write("w.sfc", (project.folder / "w.sfc").read_text().replace(" 1.6 ", " 1e6 ", 1))
    with refused("w.sfc, row 10", "convective velocity"):
        read_deck(deck)


WORDS = ["0", "-1", "1e29", "nan", "S1", "ALL", "LINE", "FLAT", "FEET", "3*", "", '"', "\n"]


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=40)
@given(st.sampled_from(DECK.split()), st.sampled_from(WORDS))
def test_a_damaged_deck_runs_or_is_refused(project, old, new):
    try:
        highest = run(project, old, new, days=1)
    except gridemis.InputError as error:
        assert str(error)
    else:
        assert np.isfinite(highest["highest"]).all()


def reference_deck(project, case):
    shutil.copytree(REFERENCE / "met", project.folder / "met", copy_function=shutil.copyfile)
    (project.folder / "met").chmod(0o755)
    (project.folder / case).mkdir()
    return shutil.copyfile(REFERENCE / case / "case.inp", project.folder / case / "case.inp")


@needs_reference
@pytest.mark.parametrize(
    "case",
    "area area-shapes buoyant-stack cold-stacks fire low-release tall-stack terrain tower urban "
    "volume".split(),
)
def test_the_reference_decks_give_aermods_results(project, case):
    deck = read_deck(reference_deck(project, case))
    run_deck(deck)
    kinds = {source.name: source.kind for source in deck.sources}
    for name, rows in pd.read_csv(REFERENCE / case / "results.csv").groupby("source"):
        tolerance = 0.003 if kinds[name].startswith("AREA") else 0.001
        for column, suffix in [("mean", "period"), ("max_24h", "24h"), ("max_1h", "1h")]:
            counts = rows[column] > 0.001 * rows[column].max()
            ours = values(deck.path.parent, f"{name}_{suffix}.plt")[0]
            np.testing.assert_allclose(ours[counts], rows[column][counts], rtol=tolerance)
        if tolerance < 0.002:
            lines = (deck.path.parent / f"{name}_1h.plt").read_text().splitlines()[8:]
            dates = np.array([int(line.split()[-1]) for line in lines])
            assert (dates == rows["max_1h_at"])[counts].all()


@needs_reference
def test_the_reference_deck_with_downwash_is_refused(project):
    with refused("BUILDHGT", "building downwash", "AERMOD itself"):
        read_deck(reference_deck(project, "downwash"))
