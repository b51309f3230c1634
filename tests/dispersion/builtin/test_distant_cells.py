"""The quick way to one cell's plume at distant receptors."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import norm

from dispersion.small_runs import cell_plume, made_up_weather
from gridemis.dispersion.builtin import convolution
from gridemis.dispersion.builtin.distant_cells import DistantCells, is_distant
from support import GRID, at

# A skewed cell, as on a grid whose north is turned.
STEPS_M = np.array([[900.0, 100.0], [-50.0, 1100.0]])


def plume(bearing_deg, sigma_y_at_10_km_m):
    """A plume with V = 10 / x, and with a σy that grows as √x."""

    def cross_sections(hours, distances_m):
        flow = np.radians(bearing_deg)
        sigma_y_m = sigma_y_at_10_km_m * np.sqrt(distances_m / 10_000)
        return np.array([[np.sin(flow), np.cos(flow)]]), sigma_y_m[None], 10 / distances_m[None]

    return SimpleNamespace(outputs=1, cross_sections=cross_sections)


@pytest.mark.parametrize("bearing_deg", [0, 37, 83.66, 180, 184, 300])
@pytest.mark.parametrize("sigma_y_m", [60, 400, 1500, 5000])
def test_a_distant_cell_is_the_sum_of_the_plumes_of_its_points(bearing_deg, sigma_y_m):
    turns = np.radians(np.arange(0, 360, 0.5))
    circle = np.c_[np.sin(turns), np.cos(turns)]
    offsets_m = np.vstack([9000 * circle, 30_000 * circle])
    distant = DistantCells(plume(bearing_deg, sigma_y_m), STEPS_M, offsets_m)
    [[values]] = distant.summed(np.array([[2.0]]), slice(0, 1))

    nodes, weights = np.polynomial.legendre.leggauss(24)
    points_m = np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2) / 2 @ STEPS_M
    sin, cos = np.sin(np.radians(bearing_deg)), np.cos(np.radians(bearing_deg))
    x_m, y_m = ((offsets_m[:, None] - points_m) @ [[sin, -cos], [cos, sin]]).transpose(2, 0, 1)
    downwind_m = np.maximum(x_m, 1)
    lateral = norm.pdf(y_m, scale=sigma_y_m * np.sqrt(downwind_m / 10_000)) * (x_m > 0)
    expected = 2e6 * (10 / downwind_m * lateral) @ np.outer(weights, weights).ravel() / 4
    for ring, true in zip(np.split(values, 2), np.split(expected, 2), strict=True):
        assert ring == pytest.approx(true, abs=0.02 * true.max())
        assert ring.sum() == pytest.approx(true.sum(), rel=0.003)


@pytest.mark.parametrize(
    ("sides_m", "height_m", "decay_s"),
    [
        ((10, 10), 30, 0),
        ((100, 100), 374, 0),
        ((1000, 1000), 1500, 0),
        ((1000, 400), 50, 0),
        ((5000, 5000), 100, 2e-4),
    ],
)
def test_one_days_error_is_under_2_percent_of_the_highest_distant_value(sides_m, height_m, decay_s):
    steps_m = np.diag(sides_m) * 1.0
    offsets_m = (np.indices((41, 41)).reshape(2, -1).T - 20) @ steps_m
    offsets_m = offsets_m[is_distant(offsets_m, steps_m)]
    cell = cell_plume(steps_m, offsets_m, height_m, decay_s)
    rates = made_up_weather("aermod").valid[None] * 1.0
    day = slice(2400, 2424)
    integrated = cell.summed(rates, day)
    quick = DistantCells(cell, steps_m, offsets_m).summed(rates, day)
    assert integrated.max() > 0
    assert quick == pytest.approx(integrated, abs=0.02 * integrated.max())


def test_annual_means_are_within_half_a_percent_of_those_integrated_round_each_cell(
    project, monkeypatch
):
    rows = "".join(f'{at(10.5, 0.5)},"{name}",1\n' for name in ("CO", "1,3-butadiene"))
    table = project.write("t.csv", "lon,lat,pollutant,tonnes\n" + rows)
    met = {"file": "gridemis:example/made_up_weather.csv", "lon": 120.43, "lat": 23.5}

    def means():
        result = project.run(
            version=2,
            timezone="Asia/Taipei",
            grid=GRID | {"columns": 31, "rows": 2},
            sources={"s": {"method": "reported", "table": table, "disperse_as": "cells"}},
            dispersion={"met": met, "anemometer_height": 10, "averages": "annual"},
        )
        return result.concentrations[["CO_annual", "X1_3_butadiene_annual"]].to_array().to_numpy()

    quick = means()
    monkeypatch.setattr(convolution, "is_distant", lambda offsets, _: np.zeros(len(offsets), bool))
    integrated = means()
    assert quick == pytest.approx(integrated, rel=0.005)
    assert (abs(quick / integrated - 1)[..., 20:] > 1e-9).all()
