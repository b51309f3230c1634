"""Which toxicity value is used, and what the risk says that it leaves out."""

import numpy as np
import pytest

import gridemis
from gridemis.read.tables.spec import TableSpec
from gridemis.risk.exposure import dose
from gridemis.risk.preparation import with_toxicity_values
from gridemis.risk.toxicity.catalogue import Substances, _packaged
from gridemis.risk.toxicity.unspeciated import unspeciated
from support import GRID, at, isc_weather, plume_by_hand

# This many tonnes a year are 1 g/s, which give PLUME µg/m³ at the centre of the second cell.
ONE_G_S = 31.536
PLUME = plume_by_hand(800)


def settings(project, exposure=None, **sources):
    """A config whose sources stand at one point on the ground. Each maps pollutants to tonnes."""
    tables = {}
    for name, tonnes in sources.items():
        rows = "".join(f'{at(0.7, 0.5)},"{pollutant}",{t}\n' for pollutant, t in tonnes.items())
        table = project.write(f"{name}.csv", "lon,lat,pollutant,tonnes\n" + rows)
        tables[name] = {"method": "reported", "table": table}
    met = project.write("w.met", isc_weather([(90, 5, 4, 10_000)] * 24))
    dispersion = {"met": met, "anemometer_height": 10, "receptor_rings": []}
    return {"grid": GRID, "sources": tables, "dispersion": dispersion, "exposure": exposure or {}}


def downwind(project, **sources):
    project.run(**settings(project, **sources))
    return project.dataset("risk").isel(x=1, y=0)


def own_values(project, text, choice="guideline"):
    spec = TableSpec.model_validate(project.write("t.csv", text), context={"base": project.folder})
    return Substances([spec], choice)


def test_a_lifetime_counts_from_birth_and_adults_keep_adults_unit_risks(project):
    risk = downwind(project, plant={"formaldehyde": ONE_G_S, "vinyl chloride": ONE_G_S})
    assert risk.cancer_risk == pytest.approx(PLUME * (1.064e-5 + 8.8e-6), rel=1e-3)
    assert risk.hazard_index == pytest.approx(PLUME * (1 / 7 + 1 / 100), rel=1e-3)
    inhaled = project.table("dose").query("pathway == 'inhaled' and pollutant == 'formaldehyde'")
    unit_risks = inhaled.cancer_risk / inhaled.ladd_mg_kg_day / (1000 * 70 / 20)
    assert dict(zip(inhaled.group, unit_risks, strict=True)) == pytest.approx(
        {"man": 7.4e-6, "woman": 7.4e-6, "child": 1.064e-5}
    )


@pytest.mark.parametrize(
    ("name", "from_birth", "adult"),
    [
        ("ethylene oxide", 4.955e-3, 3e-3),
        ("trichloroethylene", 4.8e-6, 4.1e-6),
        ("methylene chloride", 2.1543e-8, 1e-8),
        ("acrylamide", 2.436e-4, 1e-4),
        ("benzo[a]pyrene", 1.016e-3, 6e-4),
        ("benzo[b]fluoranthene", 1.016e-4, 6e-5),
    ],
)
def test_each_mutagen_has_both_unit_risks(name, from_birth, adult):
    substance = Substances().find(name)
    assert (substance["unit_risk"], substance["unit_risk_adult"]) == (from_birth, adult)


def test_the_users_unit_risk_is_that_of_adults_too_unless_they_have_their_own(project):
    text = "pollutant,unit_risk,unit_risk_adult\nformaldehyde,2e-5,\nvinyl chloride,2e-5,1e-5\n"
    substances = own_values(project, text)
    slopes = [
        dose.toxicity_of_route(substances.find(name), "inhaled")[0]
        for name in ("formaldehyde", "vinyl chloride")
    ]
    assert slopes == pytest.approx([2e-5 * 3500, 1e-5 * 3500])


@pytest.mark.parametrize("choice", ["guideline", "hem"])
def test_no_acute_criterion_in_use_is_below_its_chronic_rfc(choice):
    substances = _packaged(choice).values()
    assert [s.name for s in substances if s.get("acute") < s.get("rfc")] == []


def test_the_acute_criteria_are_those_of_their_sources():
    expected = {
        "naphthalene": 0.2,
        "trichloroethylene": 0.002,
        "toluene": 5,
        "benzene": 0.03,
        "ammonia": 3.2,
        "ethyl acrylate": 0.041,
        "CO": 23,
        "NO2": 0.47,
        "SO2": 0.66,
    }
    assert {name: Substances().find(name)["acute"] for name in expected} == expected


def test_an_hour_of_naphthalene_is_judged_by_a_level_for_one_hour(project):
    risk = downwind(project, field={"naphthalene": 0.14 * ONE_G_S, "acrolein": 1.25 * ONE_G_S})
    assert risk.acute_hazard == pytest.approx(PLUME * (0.14 / 200 + 1.25 / 2.5), rel=1e-3)


def test_hems_library_replaces_the_inhalation_values_of_the_substances_that_it_has():
    find = Substances(choice="hem").find
    expected = {"acrolein": 3.5e-4, "1,2-dichloroethane": 2.4, "乙苯": 0.3, "diethanolamine": 0.003}
    assert {name: find(name)["rfc"] for name in expected} == expected
    assert (find("TCDD")["unit_risk"], find("TCDD").origins["unit_risk"]) == (33, "HEM")
    assert np.isnan(find("chloroform").get("unit_risk"))
    assert (find("benzene")["acute"], find("benzene")["slope_factor"]) == (160, 0.055)
    assert (find("ammonia")["rfc"], find("CO")["acute"]) == (0.5, 23)


def test_the_users_table_wins_under_both_choices(project):
    substances = own_values(project, "pollutant,rfc,acute\nacrolein,1e-4,\nNO2,,0.2\n", "hem")
    for each in (substances, substances.under("guideline")):
        assert (each.find("acrolein")["rfc"], each.find("NOx")["acute"]) == (1e-4, 0.2)


def test_one_runs_responses_give_the_risk_under_the_other_toxicity_values(project):
    tonnes = {"acrolein": ONE_G_S, "chloroform": ONE_G_S, "naphthalene": ONE_G_S}
    config = project.config(**settings(project, {"toxicity_values": "hem"}, plant=tonnes))
    loaded = gridemis.load(config)
    risk = gridemis.assess(gridemis.disperse(gridemis.to_grid(gridemis.estimate(loaded))))
    hazard = risk.dataset.hazard_index[0, 1].item()
    assert hazard == pytest.approx(PLUME * (1 / 0.35 + 1 / 2 + 1 / 3), rel=1e-3)
    tables = risk.risk_tables
    plan = with_toxicity_values(tables.assessor.plan, loaded.exposure.substances, "guideline")
    per_ug_m3 = {
        "cancer_risk": 2.3e-5 + 3.4e-5,
        "hazard_index": 1 / 0.02 + 1 / 1.95 + 1 / 3,
        "acute_hazard": 1 / 2.5 + 1 / 150 + 1 / 200,
    }
    for metric, weight in per_ug_m3.items():
        values = tables.base_case.plain.of(metric).values(plan.coefficients()[metric])
        assert np.nanmax(values) == pytest.approx(PLUME * weight, rel=1e-3)


def test_co_nox_and_sox_alone_give_an_acute_hazard(project):
    risk = downwind(project, fire={"CO": 100 * ONE_G_S, "NOx": ONE_G_S, "SOx": ONE_G_S})
    expected = PLUME * (100 / 23_000 + 1 / 470 + 1 / 660)
    assert risk.acute_hazard == pytest.approx(expected, rel=1e-3)
    assert np.isnan(risk.cancer_risk) and project.warned("all NOx is taken as NO2")
    (gap,) = project.table("not_assessed").itertuples()
    assert gap.not_assessed == "air toxics" and "CO, NOx and SOx alone" in gap.reason
    assert project.warned("not zero risk", "fire", "Only CO, NO2 and SO2 count")
    assert set(project.table("toxicity").pollutant) == {"CO", "NOx", "SOx"}


def test_the_gases_add_to_the_toxics_and_a_sources_no2_is_not_counted_beside_its_nox(project):
    both = {"NOx": 10 * ONE_G_S, "NO2": ONE_G_S, "toluene": ONE_G_S}
    risk = downwind(project, both=both, other={"NO2": 2 * ONE_G_S})
    assert risk.acute_hazard == pytest.approx(PLUME * (12 / 470 + 1 / 5000), rel=1e-3)


def test_one_toxic_does_not_hide_the_rest_of_the_voc(project):
    downwind(project, both={"VOC": 100, "toluene": 1}, known={"VOC": 2, "toluene": 2})
    (gap,) = project.table("not_assessed").query("not_assessed == 'VOC'").itertuples()
    assert gap.name == "both" and gap.reason.startswith("99 of its 100 t of VOC are not assessed")
    assert project.warned("both", "99 of its 100 t")


@pytest.mark.parametrize(("total", "unknown_t"), [("VOC", 97), ("NMHC", 99), ("THC", 83)])
def test_only_the_assessed_substances_that_a_total_holds_are_taken_off_it(total, unknown_t):
    tonnes = {total: 100, "苯": 1, "formaldehyde": 2, "HCN": 4, "ethylene": 8, "CH4": 16}
    assert unspeciated(tonnes, ["苯", "formaldehyde", "HCN"]) == (total, 100, unknown_t)
