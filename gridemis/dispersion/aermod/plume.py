"""AERMOD's plume, as the built-in engine calls it."""

import copy
import math
from collections.abc import Callable
from dataclasses import astuple
from functools import partial
from weakref import WeakValueDictionary

import numpy as np

from gridemis.dispersion.aermod import area_kernel, point_kernel, rise
from gridemis.dispersion.aermod.cross_sections import MAIN_SIGMA_Y, OUTPUT_ROWS, PlumeHours
from gridemis.dispersion.aermod.levels import LEVELS
from gridemis.dispersion.aermod.passes import in_singles
from gridemis.dispersion.aermod.profiles import hourly_profiles, rural_values
from gridemis.dispersion.aermod.receptors import FLAGPOLE, receptor_groups
from gridemis.dispersion.aermod.scales import THETA, hourly_scales, measurements
from gridemis.dispersion.builtin.plume import Plume, RelativeReceptors
from gridemis.dispersion.gaussian.hourly_plume import downwashed_height_m
from gridemis.dispersion.release import Release, RemovalProcesses
from gridemis.meteorology.hourly import Weather
from gridemis.profiles.vertical import plume_rise
from gridemis.runtime.singles import SINGLE

# AERMOD's floors for a stack's diameter and exit speed, and for its fluxes.
_LEAST_EXIT = 1e-5
_LEAST_FLUX = 1e-10
# Gas at the air's temperature is taken to be this much warmer, which sets a jet's final rise.
_TRACE_OF_WARMTH_K = 1e-5
# So many values, of so many hours at most, are worked out together. Smaller batches would spend
# their time between the kernels, and larger ones would take more memory.
_BATCH_VALUES = 192_000
_MOST_BATCH_HOURS = 384
# A value counts so many times in a batch: from a shared table, and from an area's own table.
_SHARED_TABLE_COST = 0.6
_OWN_TABLE_COST = 3
# The profiles of so many hours are kept, of all the stations together. They take 1.7 kB each.
_MOST_KEPT_HOURS = 80_000


class _BoundaryLayer:
    """The valid hours of one weather in one setting, which all the plumes in it share.

    row: for each hour of the weather, its row in ``scales`` and ``measured``, or −1.
    kept_hours: for how many hours it keeps the profiles, which is all or none.
    """

    def __init__(self, weather: Weather, population: float | None) -> None:
        # While the weather is held here, no other object can take its id.
        self.weather = weather
        self.measured = measurements(weather)
        self.scales = hourly_scales(weather, self.measured, population)
        self.row = np.where(weather.valid, np.cumsum(weather.valid) - 1, -1)
        kept_by_others = sum(layer.kept_hours for layer in list(_boundary_layers.values()))
        has_room = kept_by_others + len(self.scales) <= _MOST_KEPT_HOURS
        self.kept_hours: int = len(self.scales) if has_room else 0
        self._values = np.empty((THETA, self.kept_hours, LEVELS), SINGLE)
        self._is_kept = np.zeros(self.kept_hours, bool)

    def __getstate__(self) -> dict[str, object]:
        """A cluster's worker gets no profiles, which would take longer to send than to work out."""
        return self.__dict__ | {"kept_hours": 0, "_values": None, "_is_kept": None}

    def rural_values(self, rows: np.ndarray) -> np.ndarray:
        """The `rural_values` of some rows. Threads that both work one out store the same values."""
        if not self.kept_hours:
            return rural_values(self.scales[rows], self.measured[rows])
        if len(new := rows[~self._is_kept[rows]]):
            self._values[:, new] = rural_values(self.scales[new], self.measured[new])
            self._is_kept[new] = True
        return self._values.take(rows, axis=1)


_boundary_layers: WeakValueDictionary[tuple, _BoundaryLayer] = WeakValueDictionary()


def _boundary_layer(weather: Weather, population: float | None) -> _BoundaryLayer:
    key = (id(weather), population)
    layer = _boundary_layers.get(key) or _BoundaryLayer(weather, population)
    _boundary_layers[key] = layer
    return layer


def _fill_stack(
    plumes: np.ndarray, release: Release, gas_k: np.ndarray | float, exit_m_s: np.ndarray | float
) -> None:
    """Fill in a stack's fluxes, and its height after stack-tip downwash, as ISCST3 has them."""
    air_k = plumes["air_k"]
    exit_m_s = np.maximum(exit_m_s, _LEAST_EXIT)
    diameter_m = max(release.diameter_m, _LEAST_EXIT)
    # A temperature of 0 or below is an excess over the air's. No gas is colder than the air.
    excess_k = np.where(gas_k == 0, _TRACE_OF_WARMTH_K, -gas_k)
    gas_k = np.maximum(np.where(gas_k > 0, gas_k, air_k + excess_k), air_k)
    fluxes = plume_rise.stack_fluxes(diameter_m, gas_k, exit_m_s, air_k)
    plumes["buoyancy_m4_s3"], plumes["momentum_m4_s2"] = np.maximum(fluxes, _LEAST_FLUX)
    plumes["tip_height_m"] = downwashed_height_m(
        release.height_m, diameter_m, exit_m_s, plumes["wind_m_s"]
    )


class AermodPlume(Plume):
    """A `Plume` of a gas by the equations of AERMOD. Calm and missing hours give 0.

    urban_population: that of the town in which the source stands, or None in the country.
    exits: hours × (K, m/s), for a stack whose temperature and speed change by the hour.
    """

    outputs = 1
    # Each call has a fixed cost, which longer chunks spread over more hours.
    chunk_scale = 5

    def __init__(
        self,
        release: Release,
        removal: RemovalProcesses,
        weather: Weather,
        urban_population: float | None,
        receptors: RelativeReceptors,
        exits: np.ndarray | None = None,
    ) -> None:
        self.release = release
        self._layer = _boundary_layer(weather, urban_population)
        self._decay_s1 = np.full(len(weather), float(removal.decay_s))
        self._probe_s1: np.ndarray | None = None
        self._exits = exits
        self._receptor_count = len(receptors)
        self._groups = receptor_groups(release, receptors)
        self._fill_values: Callable = point_kernel.fill_values
        if release.kind == "area":
            self._fill_values = partial(area_kernel.fill_values, release.edges(), release.area_m2)

    def with_more_decay(self, more_decay_s1: np.ndarray) -> Plume:
        """See `Plume.with_more_decay`."""
        faster = copy.copy(self)
        faster._decay_s1 = self._decay_s1 + more_decay_s1
        return faster

    def with_probe(self, more_decay_s1: np.ndarray) -> Plume:
        """See `Plume.with_probe`. An area's two outputs share all the work but one exponential."""
        if self.release.kind != "area":
            return super().with_probe(more_decay_s1)
        probed = copy.copy(self)
        probed.outputs = 2
        probed._probe_s1 = more_decay_s1
        return probed

    def key(self) -> list[object]:
        """See `Plume.key`."""
        layer = self._layer
        hours = [
            layer.row,
            layer.scales,
            layer.measured,
            self._decay_s1,
            self._probe_s1,
            self._exits,
        ]
        receptors = [self._receptor_count, [list(group) for group in self._groups]]
        return ["aermod", repr(astuple(self.release)), *hours, *receptors]

    def rise(self, hours: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The `HourlyScales`, `HourlyPlume` and profile of some valid hours of the weather."""
        release = self.release
        rows = self._layer.row[hours]
        scales = self._layer.scales[rows]
        profiles = hourly_profiles(scales, self._layer.rural_values(rows))
        plumes = np.zeros(len(hours), rise.PLUME_RECORD)
        plumes["height_m"] = plumes["tip_height_m"] = release.height_m
        plumes["initial_sigma_y_m"] = release.sigma_y_m
        plumes["initial_sigma_z_m"] = release.sigma_z_m
        plumes["decay_s1"] = self._decay_s1[hours]
        plumes["probe_s1"] = 0 if self._probe_s1 is None else self._probe_s1[hours]
        rise.fill_air_at_release(scales, profiles, plumes)
        if release.kind == "point":
            if self._exits is None:
                _fill_stack(plumes, release, release.gas_k, release.velocity_m_s)
            else:
                _fill_stack(plumes, release, *self._exits[hours].T)
            rise.fill_final_rise(scales, profiles, plumes)
        rise.fill_flow(profiles, plumes)
        return scales, plumes, profiles

    def _plume_hours(self, hours: np.ndarray, rows: np.ndarray) -> PlumeHours:
        """Some rows of a list of hours, as the kernels take them."""
        scales, plumes, profiles = self.rise(hours[rows])
        return PlumeHours(
            self.release.kind, self.outputs, rows, in_singles(scales), in_singles(plumes), profiles
        )

    def cross_sections(
        self, hours: np.ndarray, distances_m: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """See `Plume.cross_sections`. σy and V are singles."""
        flows = np.empty((len(hours), 2))
        sigma_y_m = np.empty((len(hours), len(distances_m)), SINGLE)
        vertical_s_m2 = np.empty((self.outputs, *sigma_y_m.shape), SINGLE)
        on_the_ground = np.zeros((FLAGPOLE + 1, 1), SINGLE)
        for some in _batches(len(hours), _MOST_BATCH_HOURS):
            rows = np.arange(some.start, some.stop)
            plume_hours = self._plume_hours(hours, rows)
            sections = plume_hours.tables(on_the_ground, distances_m.astype(SINGLE))
            flows[rows] = plume_hours.flows()
            sigma_y_m[rows] = sections[MAIN_SIGMA_Y].reshape(len(rows), -1)
            for output, row in zip(vertical_s_m2, OUTPUT_ROWS, strict=False):
                output[rows] = sections[row].reshape(len(rows), -1)
        return flows, sigma_y_m, vertical_s_m2 if self.outputs > 1 else vertical_s_m2[0]

    def values(self, hours: slice | np.ndarray) -> np.ndarray:
        """See `Plume.values`."""
        hours = np.arange(len(self._layer.row))[hours]
        out = np.zeros((self.outputs, len(hours), self._receptor_count))
        valid = np.flatnonzero(self._layer.row[hours] >= 0)
        own_cost = _OWN_TABLE_COST if self.release.kind == "area" else 1
        for some in _batches(len(valid), _MOST_BATCH_HOURS) if self._groups else ():
            rows = valid[some]
            plume_hours = self._plume_hours(hours, rows)
            for group in self._groups:
                cost = len(group.columns) * (_SHARED_TABLE_COST if group.shares_table else own_cost)
                most = math.ceil(_BATCH_VALUES / cost)
                for batch in _batches(len(rows), most):
                    self._fill_values(plume_hours.part(batch), group, out)
        return out


def _batches(count: int, most: int) -> list[slice]:
    """So many hours in pieces of nearly equal length, which is ``most`` or less."""
    if count == 0:
        return []
    length = math.ceil(count / math.ceil(count / most))
    return [slice(start, min(start + length, count)) for start in range(0, count, length)]
