"""Plume rise in one hour of a grid model's own weather.

The formulas are those of `plume_rise`, for flat terrain and a plume that is clear of buildings. The
weather gives them the wind and the temperature at the release, the stability of the air through
which the plume rises, and the mixing height.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from gridemis.constants import ISCST3_LEAST_WIND_M_S
from gridemis.profiles.vertical import plume_rise
from gridemis.profiles.vertical.layer_fractions import STACK, plume_edges_m, plume_shares

_GRAVITY_M_S2 = plume_rise.CONSTANTS["gravity"]
# The pressure to which potential temperature refers, and R/cp of dry air.
_REFERENCE_PA = 100_000
_KAPPA = 2 / 7
# AERMOD takes the stability of the air that caps the mixed layer over this depth, and allows no
# weaker gradient of potential temperature there.
_CAP_DEPTH_M = 500
_LEAST_CAP_GRADIENT_K_M = 0.005
# This many halvings find a rise to 1/4096 of its upper bound.
_HALVINGS = 12
# A gradient is taken over at least this depth.
_LEAST_DEPTH_M = 1.0


def exner(pressure_pa: np.ndarray) -> np.ndarray:
    """Return the ratio of temperature to potential temperature: (p / 1000 hPa)^(2/7)."""
    return (pressure_pa / _REFERENCE_PA) ** _KAPPA


@dataclass(frozen=True)
class AirColumns:
    """The air above some cells at one time. The arrays are cells × layers, with 2 layers or more.

    tops_m: each layer's top above the ground.
    air_k, potential_k, wind_m_s: the temperature, the potential temperature and the wind speed in
        the middle of each layer.
    mixing_height_m: one for each cell. It is 0 where the model has found none yet.
    """

    tops_m: np.ndarray
    air_k: np.ndarray
    potential_k: np.ndarray
    wind_m_s: np.ndarray
    mixing_height_m: np.ndarray

    @cached_property
    def middles_m(self) -> np.ndarray:
        """The height of each layer's middle."""
        return self.tops_m - np.diff(self.tops_m, axis=1, prepend=0) / 2

    def at(self, cells: np.ndarray, heights_m: np.ndarray, *fields: np.ndarray) -> list[np.ndarray]:
        """Return each field at a height in each of those cells, linearly between the middles.

        Below the lowest middle and above the highest, the line through the nearest two goes on.
        """
        middles_m = self.middles_m
        below = np.zeros(len(cells), int)
        for level_m in middles_m.T[1:-1]:
            is_above = level_m[cells] < heights_m
            if not is_above.any():
                break
            below += is_above
        low_m = middles_m[cells, below]
        share = (heights_m - low_m) / (middles_m[cells, below + 1] - low_m)
        return [
            field[cells, below] * (1 - share) + field[cells, below + 1] * share for field in fields
        ]


class HourlyWeather(Protocol):
    """A grid model's weather. See `meteorology.gridded.weather.ModelWeather`."""

    @property
    def tops_m(self) -> list[float]:
        """The top of each layer of the model files, or its mean if the layers are the weather's."""

    @property
    def has_own_layers(self) -> bool:
        """Whether the layers of the model files are the weather's."""

    def air(self, hours: Sequence[datetime], cells: Sequence[np.ndarray]) -> Iterator[AirColumns]:
        """Yield the air of each UTC hour, above that hour's cells of the run's grid."""


class Plumes(NamedTuple):
    """Some releases, with an entry for each in every field.

    bottom_m, top_m: the heights between which it is released. They are equal if it rises.
    fire_m4_s3: a fire's buoyancy flux, or 0.
    diameter_m, gas_k, velocity_m_s: a stack's exit, or 0.
    lofted: the share that is released there and rises. The rest stays at the ground.
    """

    bottom_m: np.ndarray
    top_m: np.ndarray
    fire_m4_s3: np.ndarray
    diameter_m: np.ndarray
    gas_k: np.ndarray
    velocity_m_s: np.ndarray
    lofted: np.ndarray

    @classmethod
    def of(cls, table: pd.DataFrame) -> "Plumes":
        """Return the plumes of a table with the columns of `layer_fractions.row_plumes`."""
        is_fire = (table["rises_as"] == "fire").to_numpy()
        is_stack = (table["rises_as"] == "stack").to_numpy()
        exits = np.where(is_stack, table[STACK[1:]].to_numpy(float).T, 0.0)
        return cls(
            table["bottom_m"].to_numpy(float),
            table["top_m"].to_numpy(float),
            np.where(is_fire, table["fire_m4_s3"], 0.0),
            exits[0],
            exits[1],
            exits[2],
            np.where(is_fire, table["lofted"], 1.0),
        )

    def take(self, chosen: np.ndarray) -> "Plumes":
        """Return the plumes at some positions."""
        return Plumes(*(field[chosen] for field in self))


class _Start(NamedTuple):
    """Plumes where they are released: their cell, their fluxes, and the air around them."""

    cells: np.ndarray
    height_m: np.ndarray
    potential_k: np.ndarray
    wind_m_s: np.ndarray
    buoyancy_m4_s3: np.ndarray
    momentum_m4_s2: np.ndarray
    jet_m: np.ndarray

    def take(self, chosen: np.ndarray) -> "_Start":
        return _Start(*(field[chosen] for field in self))

    def rise_m(self, gradient_k_m: np.ndarray) -> np.ndarray:
        """The final rise in air with that gradient of potential temperature."""
        s = _GRAVITY_M_S2 * gradient_k_m / self.potential_k
        rise_m = plume_rise.by_buoyancy_m(self.buoyancy_m4_s3, self.wind_m_s, s)
        if not self.jet_m.any():
            return rise_m
        as_jet_m = plume_rise.by_momentum_m(self.momentum_m4_s2, self.jet_m, self.wind_m_s, s)
        return np.maximum(rise_m, as_jet_m)

    def reaches(self, air: AirColumns, rise_m: np.ndarray) -> np.ndarray:
        """Tell which plumes rise so far, in the mean stability of the air up to there."""
        depth_m = np.maximum(rise_m, _LEAST_DEPTH_M)
        [aloft_k] = air.at(self.cells, self.height_m + depth_m, air.potential_k)
        return self.rise_m((aloft_k - self.potential_k) / depth_m) >= rise_m


def _start(plumes: Plumes, air: AirColumns, cells: np.ndarray) -> _Start:
    height_m = plumes.bottom_m
    within_m = np.clip(height_m, air.middles_m[cells, 0], air.middles_m[cells, -1])
    wind_m_s, air_k = air.at(cells, within_m, air.wind_m_s, air.air_k)
    wind_m_s = np.maximum(wind_m_s, ISCST3_LEAST_WIND_M_S)
    [potential_k] = air.at(cells, height_m, air.potential_k)
    buoyancy, momentum = plume_rise.stack_fluxes(
        plumes.diameter_m, np.maximum(plumes.gas_k, air_k), plumes.velocity_m_s, air_k
    )
    jet_m = 3 * plumes.diameter_m * plumes.velocity_m_s / wind_m_s
    buoyancy += plumes.fire_m4_s3
    return _Start(cells, height_m, potential_k, wind_m_s, buoyancy, momentum, jet_m)


def _rise_under_cap_m(start: _Start, air: AirColumns) -> np.ndarray:
    """The rise that the top of the mixed layer allows. It is infinite for a release above it."""
    lid_m = air.mixing_height_m[start.cells]
    [base_k] = air.at(start.cells, lid_m, air.potential_k)
    [top_k] = air.at(start.cells, lid_m + _CAP_DEPTH_M, air.potential_k)
    gradient_k_m = np.maximum((top_k - base_k) / _CAP_DEPTH_M, _LEAST_CAP_GRADIENT_K_M)
    room_m = lid_m - start.height_m
    limit_m = np.cbrt(start.rise_m(gradient_k_m) ** 3 + (2 / 3 * room_m) ** 3)
    return np.where(room_m > 0, limit_m, np.inf)


def hourly_rise_m(plumes: Plumes, air: AirColumns, cells: np.ndarray) -> np.ndarray:
    """Return each plume's final rise Δh, in m. ``cells`` holds each one's row in ``air``.

    Let R(γ) be the larger of `plume_rise.by_buoyancy_m` and `plume_rise.by_momentum_m` in air whose
    potential temperature θ grows by γ K/m, so that s = g·γ/θ. Δh is the least of:

        in neutral air:     R(0)
        under the cap:      (R(γc)³ + (⅔·(zi − h))³)^(1/3), if h < zi
        in the air crossed: the Δh for which Δh = R((θ(h + Δh) − θ(h)) / Δh)

    h is the release height and zi the mixing height. γc is the gradient in the 500 m above zi, and
    at least 0.005 K/m. The wind is that at h, but no lower than the lowest layer's middle, and at
    least 1 m/s.

    The second line is AERMOD's equilibrium rise (US EPA 2004, AERMOD: Description of Model
    Formulation, which credits Berkowicz et al. 1986). It keeps a weak plume's top at zi, and lets a
    strong one through. Taking the least of the three is our own rule.
    """
    start = _start(plumes, air, cells)
    rise_m = np.minimum(start.rise_m(np.zeros(len(cells))), _rise_under_cap_m(start, air))
    is_held = ~start.reaches(air, rise_m)
    if is_held.any():
        held = start.take(is_held)
        step_m = rise_m[is_held] / 2
        reached_m = np.zeros(len(step_m))
        for _ in range(_HALVINGS):
            reached_m += step_m * held.reaches(air, reached_m + step_m)
            step_m /= 2
        rise_m[is_held] = reached_m + step_m
    return rise_m


def hourly_layers(
    plumes: Plumes, air: AirColumns, cells: np.ndarray, weather: HourlyWeather
) -> tuple[np.ndarray, np.ndarray]:
    """Return the plumes' shares as plumes × layers, and each one's share above the top layer.

    The top layer's share includes the part above it.
    """
    if weather.has_own_layers:
        tops_m = air.tops_m[cells, : len(weather.tops_m)]
    else:
        tops_m = np.tile(weather.tops_m, (len(cells), 1))
    rise_m = hourly_rise_m(plumes, air, cells)
    with_beyond_m = np.c_[tops_m, np.full(len(cells), np.inf)]
    bottom_m, top_m = plume_edges_m(plumes.bottom_m, plumes.top_m, rise_m)
    shares = plume_shares(bottom_m, top_m, plumes.lofted, with_beyond_m)
    shares[:, -2] += shares[:, -1]
    return shares[:, :-1], shares[:, -1]
