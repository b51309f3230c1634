import pytest

from gridemis.profiles.spec import BUILT_IN
from gridemis.profiles.speciation.mechanism import built_in
from support import MODEL_GRID, SAMPLES, model_run, needs_real_files, refused, stored

STRAW = {"speciation": {"VOC": "G4420", "PM2.5": 95502}}


@pytest.fixture
def amounts(project):
    """From kilograms an hour to the moles or grams an hour in CMAQ's file."""

    def amounts(kg, **keys):
        model_run(project, " ".join(f"{p},{8.784 * n}" for p, n in kg.items()), **keys)
        fields = stored(project.out / "cmaq" / "emis_20240229.nc")[0]
        return {n: float(v[0].sum()) * 3600 for n, v in fields.items() if n != "TFLAG" and v.any()}

    return amounts


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_profile_adds_up_to_its_gram(name):
    sums = built_in(name, "cmaq").splits.groupby(["input", "profile"])["share"].sum()
    assert sums.to_numpy() == pytest.approx(1, abs=2e-5)


def test_nox_is_split_and_its_no_is_not_added_again(amounts):
    assert amounts({"NOx": 46, "NO": 27}) == pytest.approx({"NO": 900, "NO2": 100})
    assert amounts({"NO": 30.006}) == pytest.approx({"NO": 1000})


def test_coarse_mass_is_pm10_less_pm25_and_tsp_is_not_added(amounts):
    found = amounts({"TSP": 12, "PM10": 10, "PM2.5": 4, "BC": 1}, source=STRAW)
    assert (found["PMC"], found["POC"], sum(found.values())) == pytest.approx(
        (6000, 4000 * 0.368235, 10_000)
    )


@pytest.mark.parametrize("kg", [{"VOC": 1}, {"NMHC": 1, "THC": 2}, {"VOC": 1, "NMHC": 5}])
def test_voc_or_nmhc_becomes_tog_once(amounts, kg):
    found = amounts(kg, source=STRAW)
    assert (found["PAR"], found["CH4"]) == pytest.approx(
        (1305.14 * 0.28694 / 14, 1305.14 * 0.158077 / 16)
    )


def test_saprc07_under_cmaqs_names(amounts):
    found = amounts({"VOC": 1}, source=STRAW, mechanism="saprc07")
    assert found["ARO2MN"] == pytest.approx(1305.14 * 0.00279137 / 118.72)


def test_a_compound_that_is_given_takes_the_place_of_the_profiles(amounts, project):
    found = amounts({"VOC": 10, "Benzene": 2}, source=STRAW)
    assert found["BENZ"] == pytest.approx(2000 / 78.114)
    assert found["CH4"] == pytest.approx(8000 * 1.30514 * 0.158077 / 16)


def test_more_benzene_than_voc_leaves_no_negative_remainder(amounts, project):
    assert amounts({"VOC": 10, "benzene": 12}) == pytest.approx({"BENZ": 12_000 / 78.114})
    assert project.warned("s: benzene is part of VOC", "exceeds")


def test_rows_with_different_pollutants_are_each_taken_on_their_own(project):
    model_run(project, "A,NOx,404.064 A,NO,1 B,NO,263.5727", header="facility,pollutant,tonnes")
    assert stored(project.out / "cmaq" / "emis_20240229.nc")[0]["NO"][
        0
    ].sum() * 3600 == pytest.approx(1900)


def test_one_stacks_pollutants_are_netted_across_sources(project):
    header = "lon,lat,facility,stack,pollutant,tonnes\n"
    project.write("a.csv", header + "121.56,25.04,P,1,PM10,10\n121.56,25.04,P,1,NOx,5\n")
    project.write("b.csv", header + "121.56,25.04,P,1,PM2.5,8\n121.56,25.04,P,1,NO2,1\n")
    project.run(
        timezone="UTC",
        grid=MODEL_GRID,
        period={"start": "2021-01-01"},
        sources={name: {"method": "reported", "table": f"{name}.csv"} for name in "ab"},
        outputs={"folder": "out", "report": False, "formats": "camx"},
    )
    assert (project.table("model_balance")["file_t"] * 365).tolist() == pytest.approx([2, 5, 8, 0])


def test_carbon_is_not_added_on_top_of_pm10(amounts):
    assert amounts({"PM10": 10, "BC": 2, "OC": 5}) == pytest.approx(
        {"PMC": 3000, "PEC": 2000, "POC": 5000}
    )


def test_a_zero_that_stands_for_a_real_amount_is_pointed_out(amounts, project):
    amounts({"VOC": 0, "NMHC": 5, "CO": 1})
    assert project.warned("VOC is used in place of NMHC")


def test_a_users_nox_is_as_no2_and_a_lumped_species_keeps_its_share(amounts, project):
    rows = "NOx,NO,0.9,30\nNOx,NO2,0.1,46\nVOC,ARO,1,100\nbenzene,ARO,1,80\n"
    project.write("m.csv", "pollutant,species,fraction,molar_mass\n" + rows)
    found = amounts({"NOx": 46.005, "VOC": 10, "benzene": 2}, mechanism="m.csv")
    assert found == pytest.approx({"NO": 900, "NO2": 100, "ARO": 80 + 25})


def test_a_gas_needs_a_molar_mass_and_an_unused_file_is_pointed_out(amounts, project):
    with refused("m.csv, row 2", "molar_mass"):
        amounts(
            {"NMHC": 1}, mechanism=project.write("m.csv", "pollutant,species,fraction\nNMHC,HC,1\n")
        )
    amounts({"CO": 1}, mechanism=project.write("g.txt", "1 TOM PEC 1 1 1\n"))
    assert project.warned("g.txt: is not used", "TOM")


def test_what_is_assumed_and_what_is_lacking_is_said(amounts, project):
    amounts({"VOC": 1, "TSP": 1, "dioxin": 1})
    assert project.warned("s: VOC goes by profile 0000", "assumption")
    assert project.warned("s: the model files lack its TSP and dioxin", "PM2.5")
    notes = project.table("model_notes").query("format == 'cmaq'")["note"].str.cat()
    assert "nothing emits NO, NO2" in notes
    assert project.table("speciation").set_index("species")["g_per_g"]["BENZ"] == pytest.approx(
        1.17481 * 0.0282
    )


GSPRO = '# mine\n"P1";"TOG";"ALK";0.5;50;0.5 ! half\nP1 TOG OLT 0.5 25 0.5\n'
GSPRO += "P1,TOG,NMOG,1,1,1\nP2 PM2_5 DUST 1 1 1\n"


def test_a_users_gspro(amounts, project):
    keys = {
        "mechanism": project.write("gspro.txt", GSPRO),
        "source": {"speciation": {"tog_per_voc": 2}},
    }
    found = amounts({"VOC": 1, "PM2.5": 1, "CO": 28.01}, **keys)
    assert found == pytest.approx({"ALK": 20, "OLT": 40, "DUST": 1000, "CO": 1000})
    with refused("tog_per_voc"):
        amounts({"VOC": 1}, mechanism="gspro.txt")


def test_a_users_table(amounts, project):
    project.write(
        "m.csv",
        "pollutant,species,fraction,molar_mass\nVOC,HC3,100%,40\nCO,CO_FIRE,1,28\nPb,LEAD,1,\n",
    )
    assert amounts({"VOC": 1, "CO": 28, "Pb": 1}, mechanism={"cmaq": "m.csv"}) == pytest.approx(
        {"HC3": 25, "CO_FIRE": 1000, "LEAD": 1000}
    )


@needs_real_files
def test_the_epas_own_gspro_gives_what_the_packaged_profile_gives(amounts):
    files = [str(SAMPLES / "smoke" / name) for name in ("gspro_cb6r5_ae7_voc.txt",)]
    theirs = amounts(
        {"VOC": 1, "NOx": 1, "benzene": 0.2},
        source={"speciation": {"VOC": "G4420"}},
        mechanism=files,
    )
    theirs.pop("UNR")
    theirs |= {"FORM_PRIMARY": theirs["FORM"], "ALD2_PRIMARY": theirs["ALD2"]}
    assert amounts({"VOC": 1, "NOx": 1, "benzene": 0.2}, source=STRAW) == pytest.approx(
        theirs, rel=1e-5
    )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"mechanism": "cb06"}, ["Did you mean cb6"]),
        ({"mechanism": "mozart"}, ["cmaq cannot hold mozart"]),
        ({"mechanism": "cb6", "formats": "wrfchem"}, ["wrfchem cannot hold cb6"]),
        ({"mechanism": "m.csv", "formats": "camx"}, ["camx", "ELEVEN_LONG", "10 letters"]),
        ({"source": {"speciation": {"VOC": 5565}}}, ["5565 is no profile"]),
    ],
)
def test_what_a_format_cannot_hold_is_refused_before_anything_is_written(project, keys, words):
    project.write("m.csv", "pollutant,species,fraction,molar_mass\nVOC,ELEVEN_LONG,1,40\n")
    with refused(*words):
        model_run(project, "VOC,1", **keys)
    assert not project.out.exists()


def test_toxics_from_voc_add_no_mass(amounts, project):
    rows = "VOC,ARO,1,100\nbenzene,BENZ,1,80\nstyrene,STYR,1,100\n"
    project.write("m.csv", "pollutant,species,fraction,molar_mass\n" + rows)
    source = {"speciation": {"toxics": {"benzene": 0.2, "styrene": 0.3, "cumene": 0.1}}}
    # Of 10 kg, 2 are benzene and 3 styrene. Cumene has no species, so it stays among the other 5.
    found = amounts({"VOC": 10}, source=source, mechanism="m.csv")
    assert found == pytest.approx({"ARO": 50, "BENZ": 25, "STYR": 30})
