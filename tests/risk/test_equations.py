"""Each equation against arithmetic done apart from it."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from gridemis.read.tables.spec import TableSpec
from gridemis.risk import criteria_pollutants
from gridemis.risk.exposure import dose, fugacity
from gridemis.risk.exposure.food_chain import Media
from gridemis.risk.responses import percentiles
from gridemis.risk.toxicity.catalogue import Substances, _packaged
from gridemis.risk.toxicity.screening import screening_table
from gridemis.risk.toxicity.substances import MissingPropertyError, Substance
from support import refused

ENV = {name: one.value for name, one in dose.environment_parameters({}, "").items()}
find = Substances().find


def with_values(name, **values):
    return replace(find(name), values=find(name).values | values)


def test_a_substance_is_found_by_any_name_with_values_in_the_guidelines_order():
    assert {find(name).cas for name in ("71-43-2", "BENZENE", "苯")} == {"71-43-2"}
    assert find("ethylbenzene").cas == "100-41-4" and not find("CO2").is_toxic
    assert {int(one.priority) for one in _packaged().values() if one.priority} == set(range(1, 44))
    assert (find("benzene")["unit_risk"], find("benzene").origins["unit_risk"]) == (7.8e-6, "IRIS")
    assert find("1,2-dichloroethane").origins["rfc"] == "RAIS (PPRTV Current)"
    acute = [
        (find(n)["acute"], find(n).origins["acute"][:9]) for n in ("甲醛", "n-hexane", "cumene")
    ]
    assert acute == [(0.055, "acute REL"), (21.1, "acute RfC"), (250, "AEGL-1 (1")]


def overrides(project, text):
    spec = TableSpec.model_validate(project.write("t.csv", text), context={"base": project.folder})
    return Substances([spec])


def test_the_users_values_win_and_their_units_are_minded(project):
    own = overrides(project, "pollutant,unit_risk (per µg/m³),rfc (µg/m3)\n苯,2e-6,\nmine,,50\n")
    assert (own.find("benzene")["unit_risk"], own.find("benzene")["rfc"]) == (2e-6, 0.03)
    assert own.find("Mine")["rfc"] == 0.05 and own.find("benzene").origins["unit_risk"] == "t.csv"
    with refused("t.csv, row 2", "ppm", "mg/m³"):
        overrides(project, "pollutant,rfc (ppm)\nbenzene,1\n")
    with refused("row 2", "rfc is 0"):
        overrides(project, "pollutant,rfc\nbenzene,0\n")


def test_screening_weighs_tonnes_by_toxicity_and_by_the_users_criteria():
    tonnes = {"benzene": 10, "toluene": 1000, "formaldehyde": 5}
    weights = {"carcinogenicity": 3, "amount": 1}
    table = screening_table({n: find(n) for n in tonnes}, tonnes, weights).set_index("pollutant")
    assert table.cancer_share["benzene"] == pytest.approx(78 / (78 + 53.2))
    assert table.chronic_weighted.to_dict() == pytest.approx(
        {"benzene": 1000 / 3, "toluene": 200, "formaldehyde": 5000 / 7}
    )
    assert table.score.tolist() == pytest.approx([(3 + 2 / 3) / 4, (3 + 1 / 3) / 4, 1 / 4])
    assert np.isnan(table.cancer_rank["toluene"])


@given(
    st.floats(-4, 4),
    st.floats(0, 6),
    st.floats(-7, 5),
    st.lists(st.floats(0.001, 9), min_size=4, max_size=4),
)
def test_level_three_loses_what_it_gains_in_each_compartment(henry, koc, pressure, inputs):
    values = {"henry": 10**henry, "koc": 10**koc, "vapour_pressure": 10**pressure}
    box = fugacity.box(with_values("naphthalene", **values), ENV, 20, 100)
    f = box.fugacities(np.array(inputs))
    assert f @ (box.reaction + box.outflow) == pytest.approx(sum(inputs), rel=1e-7)
    leaving = f * (box.transfer.sum(axis=1) + box.reaction + box.outflow)
    np.testing.assert_allclose(inputs + f @ box.transfer, leaving, rtol=1e-7)
    np.testing.assert_allclose(box.under_air(f[0], np.array(inputs)), f, rtol=1e-6)


def test_level_three_is_near_epi_suites_run_for_formaldehyde():
    """1,000 kg/h each into air, water and soil. The run does not list its environment."""
    lives = {"half_life_water": 360, "half_life_soil": 720, "half_life_sediment": 3240}
    box = fugacity.box(with_values("formaldehyde", **lives), ENV, 30.1961, 100)
    f = box.fugacities(np.array([1000, 1000, 1000, 0]))
    mass = f * box.capacity * box.volume_m3
    np.testing.assert_allclose(
        100 * mass / mass.sum(), [2.23379, 43.984, 53.6999, 0.0823128], rtol=0.15
    )
    assert mass.sum() / 3000 == pytest.approx(393.76, rel=0.15)
    ratios = [605.588 / 263.873, 1000.18 / 519.574]
    np.testing.assert_allclose((box.reaction / box.outflow)[:2], ratios, rtol=1e-3)


def test_soil_tends_to_equilibrium_with_the_air_and_to_a_deposits_lifetime():
    still = ENV | {"rain_mm_year": 0, "erosion_m_h": 0}
    soil = fugacity.water_and_soil(with_values("benzene", half_life_soil=1e12), still, False)[1]
    in_water = 1e-3 * 8.314462 * 298.15 / 562.4
    expected = (0.2 * 1e-3 + in_water * (0.3 + 0.5 * 145.8 * 0.02 * 2.4)) / 1200
    assert soil == pytest.approx(expected, rel=1e-4)
    soil = fugacity.water_and_soil(with_values("BaP", half_life_soil=8760), still, True)[1]
    assert soil == pytest.approx(1000 / math.log(2) / (0.2 * 1200), rel=1e-3)


def test_the_food_chain():
    media = Media(with_values("BaP", half_life_soil=8760, bcf=100), ENV, is_deposited=True)
    soil = media["soil"][2]
    vegetables = 1000 * 0.6 * 0.982 * (1 - math.exp(-18 * 0.164)) / (5.66 * 18) + soil * 0.014
    forage = 1000 * 0.6 * 0.5 * (1 - math.exp(-18 * 0.12)) / (0.24 * 18) + soil * 0.014
    silage = 1000 * 0.6 * 0.46 * (1 - math.exp(-18 * 0.16)) / (0.8 * 18) + soil * 0.014
    expected = {
        "vegetables": vegetables * 0.08,
        "rice": soil * 0.014,
        "roots": soil * 9200 * 0.01 / 7800,
        "beef": 0.038 * 0.01 * (0.5 * soil + 2.5 * silage + 8.8 * forage + 0.47 * soil * 0.014),
        "eggs": 0.016 * (0.022 * soil + 0.2 * soil * 0.014),
        "fish": 100 * media["water"][2],
    }
    assert {name: media[name][2] for name in expected} == pytest.approx(expected)
    with pytest.raises(MissingPropertyError, match="half_life_soil"):
        Media(find("BaP"), ENV, True)["beef"]


def test_a_plant_takes_up_vapour():
    media = Media(with_values("benzene", br=1e-12, bv=600), ENV, is_deposited=False)
    assert media["fruit"][0] == pytest.approx(600 * 0.01 / 1200 * 0.15, rel=1e-3)


def test_doses_by_breath_mouth_and_skin():
    class Fixed(dict):
        substance = Substance(
            "x",
            values={
                "unit_risk": 1e-5,
                "rfc": 0.07,
                "slope_factor": 2,
                "rfd": 0.1,
                "dermal_absorption": 0.1,
            },
        )

        def __missing__(self, medium):
            return np.ones(3)

    values = dose.factor_values(dose.exposure_factors({}, "")["man"], None) | {"local_share": 0.5}
    found = {one.pathway: one for one in dose.doses(Fixed(), values)}
    add = {"inhaled": 16.9, "soil eaten": 1e-4, "soil on skin": 0.28 * 0.002 * 0.1, "water": 1.0}
    for pathway, intake in add.items():
        assert (found[pathway].add, found[pathway].ladd) == pytest.approx(
            (intake / 62.7, intake / 62.7 * 24 / 70)
        )
    assert found["water"].cancer_risk == pytest.approx(2 / 62.7 * 24 / 70)
    assert found["water"].hazard_quotient == pytest.approx(1 / 62.7 / 0.1)
    assert found["inhaled"].cancer_risk == pytest.approx(16.9 / 62.7 * 24 / 70 * 0.035)
    assert found["inhaled"].hazard_quotient == pytest.approx(16.9 / 62.7 / 0.02)
    assert str(dose.missing_inputs(Fixed(), values)["rice"]) == "rice_kg_day in exposure.groups"


def test_every_pathway_has_a_name_in_both_languages():
    for pathway in dose.PATHWAYS:
        name = dose.pathway_name(pathway)
        assert name.english == pathway
        assert not name.chinese.isascii()


@pytest.mark.parametrize("background, above", [(15, 10), (1, 6), (0, 5)])
def test_deaths_count_what_is_above_the_threshold(background, above):
    found = criteria_pollutants.attributable_deaths(1e5, 0.007, background, 10, 1.08, 5)
    assert found == pytest.approx(700 * (1 - 1.08 ** (-above / 10)))


def test_percentiles_in_blocks_equal_those_of_all_the_draws():
    rng = np.random.default_rng(0)
    maps = rng.random((3000, 4)) * (rng.random((3000, 4)) < 0.5)
    draws = rng.lognormal(size=(4, 1001))
    found, whole = (
        percentiles.percentiles_and_chances(sparse.csr_array(maps), draws, [2.0]),
        maps @ draws,
    )
    np.testing.assert_allclose(found[:2], np.percentile(whole, [50, 95], axis=1), rtol=1e-5)
    np.testing.assert_allclose(found[2], (whole >= 2).mean(axis=1), atol=1.1e-3)


def test_a_reduction_minds_the_receptor_that_becomes_the_worst():
    maps, draws = sparse.csr_array([[10.0, 0.0], [1.0, 0.95]]), np.ones((2, 1))
    own, judged = np.array([[1.0], [0.0]]), np.array([10, 1.95])
    assert percentiles.required_reduction(maps, draws, own, judged, 1.0) == pytest.approx(0.95)
    assert np.isnan(percentiles.required_reduction(maps, draws, own, judged, 0.9))
    assert percentiles.required_reduction(maps, draws, own, judged, 11) == 0
