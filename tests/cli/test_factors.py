"""`gridemis factors`. The tunnel's readings are made up."""

import pytest
from typer.testing import CliRunner

from gridemis.cli import app
from gridemis.cli.factors import burn_factors
from gridemis.inventory.tunnel_burns import read_burns
from gridemis.read.tables.spec import TableSpec
from plant_support import estimate_of
from support import refused

HEADER = "burn,pollutant,concentration,background,unit,flow (m3/min),duration (min),fuel (kg)\n"


def burns(project, rows, header=HEADER):
    project.write("burns.csv", header + rows)
    return project.folder / "burns.csv"


def test_the_means_and_spreads_are_those_of_tsais_table_1(project):
    # 100 m³/min for 30 minutes over 3 kg makes each mg/m³ one g/kg. The burns are the paper's.
    co = [f"{n},CO,{value + 2},2,mg/m3,100,30,3\n" for n, value in enumerate([63.2, 106.8, 99.9])]
    sox = [f"{n},SOx,{value + 2},2,mg/m3,100,30,3\n" for n, value in enumerate([0.8, 1.3, -0.1])]
    means, _ = burn_factors(burns(project, "".join(co + sox)))
    assert project.warned("row 7", "below its background")
    assert list(means["burns"]) == [3, 2]
    assert list(means["mean"]) == pytest.approx([90.0, 1.0], abs=0.051)
    assert list(means["sd"]) == pytest.approx([23.4, 0.4], abs=0.05)
    assert means["standard_error"][0] == pytest.approx(23.4 / 3**0.5, abs=0.03)


def test_ppm_in_a_warm_flow_is_weighed_at_its_temperature(project):
    header = "burn,pollutant,concentration (ppm),background (ppb),flow (m3/s),duration,fuel,溫度\n"
    rows = "1,CO,51,1000,2,10,1,25\n2,CO,51,1000,2,10,1,25\n"
    means, _ = burn_factors(burns(project, rows, header))
    # 50 ppm of 1200 m³ is 60 litres, and a mole takes up 24.465 litres at 25 °C.
    assert means["mean"][0] == pytest.approx(60 / 24.465 * 28.01, rel=1e-4)


@pytest.mark.parametrize(
    ("rows", "word"),
    [("1,CO,5,1,mg/m3,1,1,0\n", "is 0"), ("1,CO,5,1,mg/m3,1,1,1\n1,CO,6,1,mg/m3,1,1,1\n", "twice")],
)
def test_an_impossible_burn_is_refused(project, rows, word):
    with refused("burns.csv, row", word):
        burn_factors(burns(project, rows))


def test_a_config_takes_the_written_file_as_it_is(project):
    table = burns(project, "1,CO,80,0,mg/m3,100,30,3\n2,CO,100,0,mg/m3,100,30,3\n")
    arguments = ["factors", str(table), "--out", str(project.folder / "factors.yaml")]
    assert CliRunner().invoke(app, arguments).exit_code == 0
    own = estimate_of(project, "activity (t)\n1000\n", method="factor", factors="factors.yaml")
    assert own.tonnes() == pytest.approx([90])
    assert [one.spread() for one in own.inputs.values()] == ["lognormal (mean 90, sd 10)"]
    factors = {"file": "factors.yaml", "NOx": 2}
    text = "harvested_ha,burn_ratio\n100,0.5\n"
    straw = estimate_of(project, text, method="paddy_burning", factors=factors)
    assert (straw.inputs["factors.CO"].value, straw.inputs["factors.NOx"].value) == (90, 2)


def test_a_burn_with_an_impossible_factor_is_refused(project):
    header = "burn,pollutant,concentration (mg/m3),background,flow (m3/min),duration,fuel"
    name = project.write("t.csv", f"{header}\n1,CO,120,2,50,10,1e-320\n")
    with refused("row 2", "impossibly large"):
        read_burns([TableSpec.model_validate(name, context={"base": project.folder})])
