"""A scene on the built-in engine: annual means, and highs from the sum of each hour."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridemis.dispersion import frame
from gridemis.dispersion.engine import Plume, add_values, day_chunks
from gridemis.dispersion.field import footprints
from gridemis.dispersion.patterns import distinct_rows
from gridemis.dispersion.placed import Placed
from gridemis.dispersion.release import Fate
from gridemis.dispersion.scene import G_S_PER_T_H, Scene
from gridemis.inventory.estimate import groups
from gridemis.read.crs import METRES_PER_DEGREE
from gridemis.runtime import cache
from gridemis.runtime.parallel import in_parallel


@dataclass
class _Single:
    """A release in its own place, with the receptors in its reach."""

    parts: np.ndarray
    station: int
    receptors: np.ndarray
    plume: Plume
    rates: np.ndarray

    def values(self, chunk: slice) -> tuple[np.ndarray, np.ndarray]:
        """The hours of the chunk in which it emits, and its values in them for 1 g/s."""
        hours = np.flatnonzero(self.rates[chunk])
        return hours, self.plume.values(chunk.start + hours)

    def summed(self) -> np.ndarray:
        """Outputs × its receptors, over all the hours."""
        total = np.zeros((self.plume.outputs, len(self.receptors)))
        for chunk in day_chunks(len(self.rates), len(self.receptors)):
            total += self.plume.summed(self.rates[None], chunk)[:, 0]
        return total


def _best_run(values: np.ndarray, hours: float) -> np.ndarray:
    """Days × receptors: the most that a run of so many hours adds up to within each day."""
    days, length = values.reshape(-1, 24, values.shape[1]), min(math.ceil(hours), 24)
    sums = np.concatenate([np.zeros_like(days[:, :1]), days.cumsum(axis=1)], axis=1)
    runs = sums[:, length:] - sums[:, :-length]
    return (runs - max(length - hours, 0) * days[:, length - 1 :]).max(axis=1)


class Builtin:
    """Loads go in by rows; values come out for every receptor, in µg/m³ and g/m² a year."""

    def __init__(self, scene: Scene, fate: Fate) -> None:
        self.scene, self.fate, self._footprints = scene, fate, footprints(scene, fate)
        own = scene.parts[scene.is_placed]
        self._singles = [
            self._single(scene.placed[index], own.index[members].to_numpy())
            for index, members in groups(own, "placed")
        ]

    def _single(self, one: Placed, parts: np.ndarray) -> _Single:
        scene, every = self.scene, self.scene.receptors
        reach_m = scene.spec.reach + np.abs(one.release.edges()[:, :2]).max(initial=0)
        near = np.flatnonzero(
            every.active & (abs(every.lat - one.lat) < 1.02 * reach_m / METRES_PER_DEGREE)
        )
        offsets = frame.offsets_m(one.lon, one.lat, every.lon[near], every.lat[near]).reshape(-1, 2)
        within = np.hypot(*offsets.T) <= reach_m
        station = int(scene.nearest_station(np.array([one.lon]), np.array([one.lat]))[0])
        plume = Plume(
            one.release, self.fate, scene.weathers[station], scene.spec.urban, offsets[within]
        )
        return _Single(
            parts, station, near[within], plume, scene.rates[scene.parts["cycle"][parts[0]]]
        )

    @cached_property
    def _single_means(self) -> list[np.ndarray]:
        """Outputs × its receptors, for a tonne a year."""
        singles, in_its_year = self._singles, self.scene.in_its_year()
        if not singles:
            return []
        key = [[one.plume.key(), one.rates] for one in singles]
        sums = cache.remembered(
            "footprints", key, lambda: list(in_parallel("Sources", _Single.summed, singles))
        )
        weights = [weather.mean_weights(self.fate.outputs) for weather in self.scene.weathers]
        return [
            total * weights[one.station][:, None] * in_its_year[one.parts[0]]
            for one, total in zip(singles, sums, strict=True)
        ]

    def means(self, loads: np.ndarray) -> np.ndarray:
        """Loads × outputs × receptors."""
        grid, receptors = self.scene.grid, self.scene.receptors
        patterns, factors = distinct_rows(loads)
        found = np.zeros((len(patterns), self.fate.outputs, len(receptors)))
        for load, values in zip(patterns, found, strict=True):
            maps = np.zeros((self.fate.outputs, grid.rows, grid.columns))
            for footprint in self._footprints:
                footprint.add_means(load, maps)
            values[:] = maps.reshape(len(maps), -1)[:, receptors.cell]
            for one, mean in zip(self._singles, self._single_means, strict=True):
                values[:, one.receptors] += load[one.parts].sum() * mean
        return np.tensordot(factors, found, 1)

    def reached(self, weights: np.ndarray) -> np.ndarray | None:
        """What a tonne a year of each part adds to Σ weights × the annual mean."""
        grid, found = self.scene.grid, np.zeros(len(self.scene.parts))
        by_cell = np.bincount(self.scene.receptors.cell, weights).reshape(grid.rows, grid.columns)
        for footprint in self._footprints:
            footprint.add_reached(by_cell, found)
        for one, mean in zip(self._singles, self._single_means, strict=True):
            found[one.parts] = mean[0] @ weights[one.receptors]
        return found

    def highs(self, loads: np.ndarray) -> np.ndarray:
        """Loads × (24 hours, 1 hour) × receptors."""
        return _Highs(self.scene, self._footprints, self._singles, loads).solve()


class _Highs:
    """Each source's distinct patterns are dispersed once an hour, by station, and then mixed into
    each distinct sum. An event that is tried at every hour is added to that hour alone."""

    def __init__(
        self, scene: Scene, fields: list, singles: list[_Single], loads: np.ndarray
    ) -> None:
        self.scene, self.count = scene, len(scene.receptors)
        events = scene.worst_events()
        steady = scene.parts[~scene.of_placed("is_worst", False)].assign(
            own=lambda p: p["placed"] >= 0
        )
        patterns, mixes = [np.zeros((0, loads.shape[1]))], []
        for _, members in groups(steady, "source", "own"):
            shares, factors = distinct_rows(loads[:, steady.index[members]])
            patterns.append(np.zeros((len(shares), loads.shape[1])))
            patterns[-1][:, steady.index[members]] = shares
            mixes.append(factors)
        self.patterns = np.vstack(patterns)
        tonnes = [loads[:, parts].sum(axis=1, keepdims=True) for parts in events]
        self.mixes, self.factors = distinct_rows(np.hstack([*mixes, *tonnes]))
        self.fields = [
            one.hourly(self.patterns) for one in fields if self.patterns[:, one.parts].any()
        ]
        self.singles = [one for one in singles if self.patterns[:, one.parts].any()]
        self.events = [[one for one in singles if one.parts[0] in parts] for parts in events]
        self.divisors = [weather.divisors(24) for weather in scene.weathers]

    def _bases(self, chunk: slice) -> dict[tuple[int, int], np.ndarray]:
        """Hours × receptors for each pattern and station that emits."""
        grid, bases = self.scene.grid, dict[tuple[int, int], np.ndarray]()

        def base(pattern: int, station: int) -> np.ndarray:
            if (pattern, station) not in bases:
                bases[pattern, station] = np.zeros(
                    (chunk.stop - chunk.start, self.count), np.float32
                )
            return bases[pattern, station]

        for field in self.fields:
            for pattern, hour, values in field.concentrations(chunk):
                cells = base(pattern, field.footprint.station)[hour, : grid.size]
                cells.reshape(grid.rows, grid.columns)[field.patch.box] += values
        for own in bases.values():
            own[:, grid.size :] = own[:, self.scene.receptors.points["cell"].to_numpy(int)]
        for one in self.singles:
            hours, values = one.values(chunk)
            every = np.zeros((chunk.stop - chunk.start, len(one.receptors)))
            every[hours], order = values[0], np.arange(len(one.receptors))
            shares = self.patterns[:, one.parts].sum(axis=1)
            for pattern in np.flatnonzero(shares * len(hours)).tolist():
                rates = one.rates[chunk] * shares[pattern]
                add_values(base(pattern, one.station), every, rates, order, one.receptors)
        return bases

    def _event(
        self, releases: list[_Single], chunk: slice
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Its receptors, and for one tonne its most in each day and its value in each hour."""
        parts, days = self.scene.parts, slice(chunk.start // 24, chunk.stop // 24)
        receptors = max((one.receptors for one in releases), key=len)
        total = np.zeros((chunk.stop - chunk.start, len(receptors)))
        hours = self.scene.placed[parts["placed"][releases[0].parts[0]]].hours
        for one in releases:
            rate = parts["share"][one.parts].sum() * G_S_PER_T_H / hours
            total[:, np.searchsorted(receptors, one.receptors)] += rate * one.plume.values(chunk)[0]
        divisors = self.divisors[releases[0].station][days, None]
        return receptors, _best_run(total, hours) / divisors, total * min(hours, 1)

    def _chunk(self, chunk: slice) -> np.ndarray:
        bases, days = self._bases(chunk), slice(chunk.start // 24, chunk.stop // 24)
        by_day = {
            key: own.reshape(-1, 24, self.count).sum(axis=1)
            / self.divisors[key[1]][days, None].astype(np.float32)
            for key, own in bases.items()
        }
        events = [self._event(releases, chunk) for releases in self.events]
        found = np.zeros((len(self.mixes), 2, self.count), np.float32)
        for mix, highs in zip(self.mixes.astype(np.float32), found, strict=True):
            for period, (series, high) in enumerate(zip((by_day, bases), highs, strict=True)):
                terms = [
                    own if mix[key[0]] == 1 else mix[key[0]] * own
                    for key, own in series.items()
                    if mix[key[0]]
                ]
                total = sum(terms[1:], terms[0]) if terms else np.zeros((1, self.count), np.float32)
                high[:] = total.max(axis=0)
                for tonnes, (receptors, *own) in zip(
                    mix[len(self.patterns) :], events, strict=True
                ):
                    if tonnes:
                        with_event = (total[:, receptors] + tonnes * own[period]).max(axis=0)
                        high[receptors] = np.maximum(high[receptors], with_event)
        return found

    def solve(self) -> np.ndarray:
        found = np.zeros((len(self.mixes), 2, self.count), np.float32)
        chunks = day_chunks(self.scene.rates.shape[1], self.count // 4) if len(self.mixes) else []
        for highs in in_parallel("Highs", self._chunk, chunks):
            np.maximum(found, highs, out=found)
        return np.tensordot(self.factors, found, 1)
