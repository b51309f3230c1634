"""ISCST3's plume, as the built-in engine calls it."""

import copy
from functools import cached_property, partial

import numpy as np

from gridemis.dispersion.builtin.plume import Adder, Plume, RelativeReceptors
from gridemis.dispersion.gaussian.area_kernel import area_values
from gridemis.dispersion.gaussian.crosswind_integrated import COARSE_M
from gridemis.dispersion.gaussian.deposition import particle_table
from gridemis.dispersion.gaussian.hourly_plume import hourly_plumes
from gridemis.dispersion.gaussian.point_kernel import Compass, add_gas, fill_particles
from gridemis.dispersion.gaussian.sigmas import sigma_table, single_sigma_table
from gridemis.dispersion.release import Release, RemovalProcesses
from gridemis.messages import message
from gridemis.meteorology.hourly import Weather

# What the engine cannot do, as the command prints it.
LIMITS = str(message("dispersion.iscst3_limits"))


class Iscst3Plume(Plume):
    """A `Plume` by the equations of ISCST3. The ground is flat, whatever its elevations.

    exits: hours × (K, m/s), for a stack whose temperature and speed change by the hour.
    """

    def __init__(
        self,
        release: Release,
        removal: RemovalProcesses,
        weather: Weather,
        urban: bool,
        receptors: RelativeReceptors,
        exits: np.ndarray | None = None,
    ) -> None:
        self.release = release
        self.outputs = removal.outputs
        self._heights_m = receptors.height_m
        self._plumes = hourly_plumes(release, removal, weather, urban, exits)
        self._particles = particle_table(removal.particles, weather)
        self._sigmas = sigma_table(urban)
        self._single_sigmas = single_sigma_table(urban)
        self._offsets = np.array(receptors.offsets_m.T, float, order="C")
        self._edges = release.edges()
        self._area_m2 = release.area_m2
        farthest_m = sum(np.hypot(*xy).max(initial=0) for xy in (self._offsets, self._edges.T[:2]))
        self._nodes = min(int(np.searchsorted(COARSE_M, farthest_m + 2)) + 2, len(COARSE_M))

    def key(self) -> list[object]:
        """See `Plume.key`."""
        arrays = [self._plumes, self._particles, self._sigmas, self._offsets, self._edges]
        return [self.release.kind, self._heights_m, *arrays]

    def with_more_decay(self, more_decay_s1: np.ndarray) -> Plume:
        """See `Plume.with_more_decay`."""
        faster = copy.copy(self)
        faster._plumes = self._plumes.copy()
        faster._plumes["decay_s1"] += more_decay_s1
        return faster

    @cached_property
    def _by_height(self) -> list[tuple[float, np.ndarray]]:
        """Each distinct height, with the receptors that stand at it."""
        heights_m = np.unique(self._heights_m).tolist()
        return [(z_m, np.flatnonzero(self._heights_m == z_m)) for z_m in heights_m]

    @cached_property
    def _compasses(self) -> list[Compass]:
        return [Compass.of(self._offsets[:, at], at, z_m) for z_m, at in self._by_height]

    def _area_values(self, plumes: np.ndarray, particles: np.ndarray) -> np.ndarray:
        parts = []
        for z_m, receptors in self._by_height:
            east_m, north_m = self._offsets.take(receptors, axis=1)
            part = np.zeros((self.outputs, len(plumes), len(receptors)))
            places = (east_m, north_m, z_m, self._nodes)
            area_values(self._sigmas, plumes, particles, self._edges, *places, part)
            part /= self._area_m2
            parts.append(part)
        if len(parts) == 1:
            return parts[0]
        out = np.empty((self.outputs, len(plumes), len(self._heights_m)))
        for (_, receptors), part in zip(self._by_height, parts, strict=True):
            out[..., receptors] = part
        return out

    def values(self, hours: slice | np.ndarray) -> np.ndarray:
        """See `Plume.values`."""
        plumes = self._plumes[hours]
        particles = np.ascontiguousarray(self._particles[hours])
        if self.release.kind == "area":
            return self._area_values(plumes, particles)
        out = np.zeros((self.outputs, len(plumes), len(self._heights_m)))
        for compass in self._compasses:
            if self.outputs == 1:
                add_gas(self._single_sigmas, plumes, compass, np.ones(len(plumes)), out[0])
            else:
                sigmas = (self._sigmas, self._single_sigmas)
                fill_particles(*sigmas, plumes, particles, compass, self._nodes, out)
        return out

    def adder(self, take: np.ndarray, put: np.ndarray) -> Adder | None:
        """See `Plume.adder`. A stack's or a volume's gas has one, for receptors of one height."""
        if self.release.kind == "area" or self.outputs > 1 or len(self._by_height) > 1:
            return None
        return partial(self._add, Compass.of(self._offsets[:, take], put, self._by_height[0][0]))

    def _add(self, compass: Compass, hours: slice, rates: np.ndarray, total: np.ndarray) -> None:
        add_gas(self._single_sigmas, self._plumes[hours], compass, rates, total)
