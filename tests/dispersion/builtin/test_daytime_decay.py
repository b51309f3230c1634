"""Reactive toxics decay while the sun is up."""

import numpy as np
import pytest

from dispersion.small_runs import cell_plume, made_up_weather
from gridemis.dispersion.builtin.daytime_decay import DECAY_RATES_S1
from gridemis.dispersion.builtin.decaying_plume import PROBE_S1, DecayingPlume, _decayed
from support import GRID, at, isc_weather

# k·[OH] in 1/s.
BUTADIENE = 6.66e-11 * 2e6
ACROLEIN = 2e-11 * 2e6
NOON = [0] * 11 + [1] * 2 + [0] * 11
MIDNIGHT = [1] + [0] * 22 + [1]


def remaining(project, hours, kind="point", **dispersion):
    """The shares of 1,3-butadiene and of acrolein that are left 30 km downwind, at 2 m/s."""
    rows = "".join(f'{at(0.5, 0.5)},"{name}",1\n' for name in ("CO", "1,3-butadiene", "acrolein"))
    table = project.write("t.csv", "lon,lat,pollutant,tonnes\n" + rows)
    project.write("w.met", isc_weather([(90, 2, 4, 900)] * 24, "2021-03-20"))
    met = {"met": "w.met", "anemometer_height": 10, "receptor_rings": [], "formulation": "iscst3"}
    source = {"method": "reported", "table": table, "kind": kind, "profile": {"hour": hours}}
    result = project.run(
        version=2,
        timezone="Asia/Taipei",
        grid=GRID | {"columns": 31, "rows": 1},
        sources={"s": source},
        dispersion=met | dispersion,
    )
    far = {
        field.attrs["pollutant"]: float(field[0, 30])
        for name, field in result.concentrations.items()
        if name.endswith("_annual")
    }
    return [far["1,3-butadiene"] / far["CO"], far["acrolein"] / far["CO"]]


@pytest.mark.parametrize("kind", ["point", "area"])
def test_each_toxic_decays_at_its_own_rate_by_day(project, kind):
    expected = np.exp(-np.array([BUTADIENE, ACROLEIN]) * 30_000 / 2)
    assert remaining(project, NOON, kind) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("kind", ["point", "area"])
def test_nothing_decays_by_night(project, kind):
    assert remaining(project, MIDNIGHT, kind) == pytest.approx([1, 1])


def test_the_sun_is_up_for_half_of_an_equinox(project):
    expected = (1 + np.exp(-np.array([BUTADIENE, ACROLEIN]) * 30_000 / 2)) / 2
    assert remaining(project, [1] * 24) == pytest.approx(expected, rel=0.04)


def test_decay_can_be_turned_off_or_stated(project):
    assert remaining(project, NOON, half_life_h="none") == pytest.approx([1, 1])
    stated = remaining(project, MIDNIGHT, half_life_h={"acrolein": 15_000 / 3600})
    assert stated == pytest.approx([1, 0.5], rel=2e-3)


@pytest.mark.parametrize("formulation", ["iscst3", "aermod"])
def test_the_shared_dispersion_equals_a_dispersion_at_the_rate_itself(project, formulation):
    def concentrations(half_life_h):
        rows = f'{at(0.5, 0.5)},"1,3-butadiene",1\n{at(3.5, 1.5)},"1,3-butadiene",2\n'
        table = project.write("t.csv", "lon,lat,pollutant,tonnes\n" + rows)
        source = {"method": "reported", "table": table, "kind": "area", "profile": {"hour": NOON}}
        project.write("r.csv", f"name,lon,lat\nschool,{at(7.2, 1.3)}\n")
        met = {"file": "gridemis:example/made_up_weather.csv", "lon": 120.43, "lat": 23.5}
        dispersion = {"met": met, "anemometer_height": 10, "receptors": "r.csv"}
        dispersion |= {"formulation": formulation, "half_life_h": half_life_h, "averages": "annual"}
        result = project.run(
            version=2,
            timezone="Asia/Taipei",
            grid=GRID | {"columns": 12},
            sources={"s": source},
            dispersion=dispersion,
        )
        cells = result.concentrations["X1_3_butadiene_annual"].to_numpy().ravel()
        return np.r_[cells, project.table("receptors")["annual"]]

    # The source emits only at noon, so a half-life that holds by night too gives the same.
    stated = concentrations({"1,3-butadiene": float(np.log(2) / BUTADIENE / 3600)})
    assert concentrations("daytime") == pytest.approx(stated, rel=2e-3)


@pytest.mark.parametrize("formulation", ["iscst3", "aermod"])
@pytest.mark.parametrize(
    ("side_m", "too_low", "too_high"), [(2500, 0.01, 0.001), (27_000, 1e-5, 0.03)]
)
def test_a_large_cells_own_smoke_decays_as_at_the_rate_itself(
    formulation, side_m, too_low, too_high
):
    offsets_m = side_m * np.array([[0.0, 0], [1, 0], [0, 1], [-1, 0], [0, -1]])
    weather = made_up_weather(formulation)
    rates = (weather.valid * (np.arange(len(weather)) % 24 == 9))[None] * 1.0
    month = slice(0, 720)

    def plume(decay_s):
        return cell_plume(np.diag([side_m, side_m]), offsets_m, 0, decay_s, formulation)

    shared = DecayingPlume(plume(0), np.ones(len(weather))).summed(rates, month)[1:, 0]
    apart = np.array([plume(decay_s).summed(rates, month)[0, 0] for decay_s in DECAY_RATES_S1])
    assert (shared >= (1 - too_low) * apart).all()
    assert (shared <= (1 + too_high) * apart).all()


def test_slow_toxics_decay_at_their_own_rates_after_a_week_of_travel():
    time_s = 200_000 / 0.2828
    left = list(_decayed(np.ones(1), np.exp([-PROBE_S1 * time_s])))
    assert np.ravel(left) == pytest.approx(np.exp(-np.array(DECAY_RATES_S1) * time_s), rel=1e-4)


def test_maxima_have_no_decay_by_day(project):
    remaining(project, NOON)
    highest = project.table("highest").query("source == 'all'").set_index(["average", "pollutant"])
    assert highest["value"]["max_1h"].nunique() == 1
    assert highest["value"]["annual"].nunique() == 3
