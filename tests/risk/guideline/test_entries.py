"""What the user's toxicity table and the config supply to the forms and to the dose."""

import pytest

from gridemis.inventory.uncertainty.distributions import Uncertain
from gridemis.read.tables.spec import TableSpec
from gridemis.report.forms.sheets import phrase
from gridemis.risk.exposure import dose
from gridemis.risk.guideline.entries import entries_of
from gridemis.risk.guideline.parameters import value_range
from gridemis.risk.toxicity.catalogue import Substances
from support import refused


def substances(project, text):
    project.write("t.csv", text)
    context = {"base": project.folder}
    return Substances([TableSpec.model_validate({"file": "t.csv"}, context=context)])


def test_the_users_table_supplies_entries_with_their_units_and_source(project):
    table = (
        "物質,沸點 (°C),density (kg/m3),主要用途,NOAEL (mg/m3),UF,iarc,來源\n"
        "toluene,110.6,867,溶劑,46,10,Group 2b,a handbook\n"
    )
    entries = entries_of(substances(project, table).find("toluene"))
    assert entries["boiling_point"] == (110.6, "°C", "a handbook")
    assert entries["density"].value == pytest.approx(0.867)
    assert entries["noael"].value == "46 mg/m3"
    assert (entries["uses"].value, entries["uncertainty_factor"].value) == ("溶劑", 10)
    assert entries["iarc"] == ("2B", "", "a handbook")
    assert entries["formula"].value == "C7H8"
    assert "manufacture" not in entries


def test_an_erpg_in_ppm_is_converted_as_in_dows_table(project):
    """Table 1 of Dow's guide has 250 ppm of styrene as 1,065 mg/m³, and 20 of chlorine as 58."""
    table = "pollutant,ERPG-2 (ppm),ERPG-3 (ppm),molar_mass\nstyrene,250,,\nchlorine,,20,70.91\n"
    found = substances(project, table)
    assert found.find("styrene")["erpg_2"] == pytest.approx(1065, abs=0.5)
    assert found.find("chlorine")["erpg_3"] == pytest.approx(58, abs=0.5)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("pollutant,erpg_2 (ppm)\nchlorine,3\n", "Add a column molar_mass"),
        ("pollutant,erpg_1,erpg_3\nchlorine,58,3\n", "rise from erpg_1"),
        ("pollutant,oral_absorption\nbenzene,50\n", "above 1"),
    ],
)
def test_an_impossible_value_is_refused(project, table, words):
    with refused("t.csv, row 2", words):
        substances(project, table)


def test_a_substances_absorbed_fraction_wins_over_the_groups(project):
    table = "pollutant,inhalation_absorption (%)\nbenzene,50\n"
    benzene = substances(project, table).find("benzene")
    stated = {
        "inhalation_absorption": Uncertain(value=0.8),
        "oral_absorption": Uncertain(value=0.3),
    }
    factors = dose.factor_values(dose.exposure_factors({"man": stated}, "")["man"], None)
    pathways = ("inhaled", "water", "fish", "soil on skin")
    fractions = [dose.absorbed_fraction(pathway, benzene, factors) for pathway in pathways]
    assert fractions == [0.5, 0.3, 0.3, 1]


def test_a_lognormals_range_is_from_its_5th_to_its_95th_percentile():
    weight = dose.exposure_factors({}, "")["man"]["body_weight_kg"]
    assert value_range(weight) == pytest.approx((62.7 / 1.274**1.645, 62.7 * 1.274**1.645), 1e-4)


def test_every_parameter_has_a_definition_in_both_languages():
    for name in [*dose.exposure_factors({}, "")["child"], *dose.environment_parameters({}, "")]:
        assert not phrase("parameters", name).chinese.isascii()
