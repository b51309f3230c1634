"""All that an engine is given, and what it answers.

An *emitter* is those rows of a source that are alike in place, season and release. A *component*
is an emitter's share in one allocation unit: at one height, or as one of its discrete sources. An
*emission vector* gives each component's tonnes a year, and concentrations are linear in it. A
*cycle* is a series of hourly rates, which many components may share.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Protocol

import numpy as np
import pandas as pd
from scipy import sparse

from gridemis.constants import G_PER_T, SECONDS_PER_HOUR
from gridemis.dispersion import local_coordinates
from gridemis.dispersion.discrete_sources import DiscreteSource
from gridemis.dispersion.receptors import Receptors
from gridemis.dispersion.site.bpip import Downwash
from gridemis.dispersion.spec import DispersionKeys, DispersionSpec
from gridemis.errors import listing
from gridemis.messages import Message, message
from gridemis.meteorology.hourly import Weather
from gridemis.meteorology.stations import MetStation
from gridemis.profiles.temporal.timing import SourceProfiles
from gridemis.read.places.hierarchy import Places
from gridemis.spatial.detections.days import UNDATED
from gridemis.spatial.grids.grid import Grid, cell_size_m

# One tonne an hour, in g/s.
G_S_PER_T_H = G_PER_T / SECONDS_PER_HOUR
# A share of an event that is smaller than this is round-off.
_ROUND_OFF = 1e-9


@dataclass(frozen=True)
class DispersionInputs:
    """All that the config gives dispersion, apart from the emissions.

    points: the tables of named receptors and sensitive sites.
    sources: each source's section of the config.
    timings: each source's temporal profiles.
    zone: the time zone of the config's dates and profiles.
    has_zone: whether the config states or implies that zone. If not, it is UTC.
    layers: the tops of the model layers in metres, if the config has any.
    program: the full path of another model's program, if that is the engine.
    has_population: whether the run counts the people in its cells.
    """

    spec: DispersionSpec
    stations: list[MetStation]
    points: list[pd.DataFrame]
    grid: Grid
    places: Places | None
    sources: Mapping[str, DispersionKeys]
    timings: Mapping[str, SourceProfiles]
    zone: str
    has_zone: bool
    layers: list[float] | None
    program: Path | None
    has_population: bool


def nearest_station(stations: Sequence[MetStation], lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """The index of the station that is nearest to each point."""
    if len(stations) == 1:
        return np.zeros(np.size(lon), int)
    distances_m = [
        np.hypot(*local_coordinates.offsets_m(station.weather.lon, station.weather.lat, lon, lat).T)
        for station in stations
    ]
    return np.argmin(distances_m, axis=0)


def cells_in_reach(cells: sparse.csr_array, grid: Grid, reach_m: float) -> int:
    """About how many emitting cells one point can have within its reach, at most."""
    in_circle = math.pi * (reach_m / cell_size_m(grid) + 1) ** 2
    return min(int(np.count_nonzero(np.bincount(cells.indices))), int(in_circle))


def tonnes_by_component(
    components: pd.DataFrame, emitters: np.ndarray, tonnes: np.ndarray
) -> np.ndarray:
    """The emission vector of some amounts, each of which belongs to one of the ``emitters``."""
    emitter = components["emitter"].to_numpy()
    by_emitter = np.bincount(emitters, tonnes, emitter.max() + 1)
    return by_emitter[emitter] * components["share"].to_numpy()


@dataclass(frozen=True)
class ModelSetup:
    """What is released where and when, with the weather and the receptors.

    components: a row for each component, with its source, emitter, allocation_unit, place, share
        of the emitter, tonnes and cycle. Its discrete_source is an index into the list below, or
        −1 for a gridded component, which has a height and a sigma_z in metres. Its profile
        allows hours_a_day and hours_a_year, which are NaN for a dated event. Its days are its row
        of `DetectedDays`.
    discrete_sources: the points, volumes and areas that have their own positions.
    cells: components × the grid's cells, the share of each gridded component in each cell.
    rates: cycles × the weather's hours, in g/s for a tonne a year.
    emitters: for each source, the emitter of each of its rows.
    averages_cells: whether a cell's value is the mean over its ground, and not that at its centre.
    downwash: the stacks that have buildings near them, with BPIPPRM's run, if there are any.
    """

    spec: DispersionSpec
    stations: list[MetStation]
    receptors: Receptors
    components: pd.DataFrame
    discrete_sources: list[DiscreteSource]
    cells: sparse.csr_array
    rates: np.ndarray
    emitters: dict[str, np.ndarray]
    averages_cells: bool = False
    downwash: Downwash | None = None

    @property
    def grid(self) -> Grid:
        """The grid of the emissions and of the receptors."""
        return self.receptors.grid

    @property
    def weathers(self) -> list[Weather]:
        """Each station's weather. All have the same hours."""
        return [station.weather for station in self.stations]

    def nearest_station(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """The index of the station that is nearest to each point."""
        return nearest_station(self.stations, lon, lat)

    def of_discrete_sources(self, name: str, default: float | bool) -> np.ndarray:
        """Each component's value of a field of `DiscreteSource`, or the default if gridded."""
        values = np.array([*(getattr(source, name) for source in self.discrete_sources), default])
        return values[self.components["discrete_source"]]

    @property
    def is_discrete(self) -> np.ndarray:
        """Whether each component belongs to a discrete source."""
        return self.components["discrete_source"].to_numpy() >= 0

    @property
    def is_detected(self) -> np.ndarray:
        """Whether each component has its days from satellite detections."""
        return self.components["days"].to_numpy() != UNDATED

    @property
    def has_peak(self) -> np.ndarray:
        """Whether each component belongs to an event or a facility, and so has an acute peak."""
        return self.of_discrete_sources("has_peak", False)

    @property
    def event_hours(self) -> np.ndarray:
        """How long each component's event lasts, or 0 if it is no event."""
        return self.of_discrete_sources("hours", 0.0)

    @property
    def is_event(self) -> np.ndarray:
        """Whether each component belongs to an event, which happens once."""
        return self.event_hours > 0

    @property
    def is_worst_case(self) -> np.ndarray:
        """Whether each component belongs to an event that is tried at every hour."""
        return self.of_discrete_sources("is_worst", False)

    @property
    def dispersed(self) -> np.ndarray:
        """Each component's share that is dispersed. The rest is beyond the grid or the window."""
        return np.where(self.is_discrete, 1.0, self.cells.sum(axis=1))

    def event_year_factors(self) -> np.ndarray:
        """For each component, what turns its mean over the weather's hours into that of one year.

        A dated event happens once, however many years the weather covers.
        """
        return np.where(self.is_event & ~self.is_worst_case, self.weathers[0].years, 1.0)

    def worst_events(self) -> list[np.ndarray]:
        """The components of each event that is tried at every hour."""
        components = np.flatnonzero(self.is_worst_case)
        emitters = self.components["emitter"].to_numpy()[components]
        return [components[emitters == emitter] for emitter in np.unique(emitters)]

    def trial_hours(self, component: int) -> np.ndarray:
        """Whether a component of a worst-case event is tried in each hour of the weather.

        These are the hours that its profile allows. An event that is longer than a run of such
        hours begins with the run, and lasts beyond its end.
        """
        cycle, source = (self.components[name][component] for name in ("cycle", "discrete_source"))
        is_allowed = self.rates[cycle] > 0
        hour = np.arange(len(is_allowed))
        begins_run = np.diff(is_allowed, prepend=False) & is_allowed
        since_h = hour - np.maximum.accumulate(np.where(begins_run, hour, -np.inf))
        return is_allowed | (since_h < math.ceil(self.discrete_sources[source].hours))

    @cached_property
    def usable_shares(self) -> np.ndarray:
        """The share of each component's emission that falls in hours with wind.

        It is 0 if the component emits in no hour of the weather. A gridded component may have
        several stations, and gets the share of the best.
        """
        valid = np.array([weather.valid for weather in self.weathers])
        totals = self.rates.sum(axis=1, keepdims=True)
        by_station = np.array([self.rates.sum(axis=1, where=hours) for hours in valid]).T
        shares = (by_station / np.where(totals > 0, totals, 1))[self.components["cycle"]]
        usable = shares.max(axis=1)
        if len(discrete := np.flatnonzero(self.is_discrete)):
            lon, lat = (self.of_discrete_sources(name, np.nan)[discrete] for name in ("lon", "lat"))
            usable[discrete] = shares[discrete, self.nearest_station(lon, lat)]
        return usable

    @property
    def has_gap(self) -> np.ndarray:
        """Whether each component has emissions for which the weather gives no value.

        Any other hour stands in for a calm one, but not for a dated event, which happens once.
        A source that is dated by detections has a gap only if none of its days has a value.
        """
        is_dated = self.is_event & ~self.is_worst_case
        usable = pd.Series(self.usable_shares * self.is_detected * (self.dispersed > 0))
        of_source = usable.groupby(self.components["source"].to_numpy()).transform("max")
        is_unusable = np.where(self.is_detected, of_source, self.usable_shares) == 0
        return np.where(is_dated, self.usable_shares < 1 - _ROUND_OFF, is_unusable)

    def weather_gaps(self) -> list[tuple[str, Message]]:
        """Each source that has such emissions, with the reason. A source may have two."""
        emits = self.components["tonnes"].to_numpy() * self.dispersed > 0
        gaps = self.components.assign(is_unusable=self.usable_shares == 0)[self.has_gap & emits]
        reasons = []
        for (source, is_unusable), members in gaps.groupby(["source", "is_unusable"], sort=False):
            if members["start"].isna().all():
                reasons.append((source, message("dispersion.no_usable_hour")))
                continue
            events = (self.discrete_sources[index].name for index in members["discrete_source"])
            names = listing(dict.fromkeys(events), 5)
            if is_unusable:
                reasons.append((source, message("dispersion.wholly_calm", names=names)))
            else:
                share = 1 - self.usable_shares[members.index].min()
                reasons.append(
                    (source, message("dispersion.partly_calm", names=names, share=share))
                )
        return reasons

    def emission_vector(self, source: str, rows: np.ndarray, tonnes: np.ndarray) -> np.ndarray:
        """The emission vector of some of a source's rows, given each row's tonnes a year."""
        return tonnes_by_component(self.components, self.emitters[source][rows], tonnes)


class Engine(Protocol):
    """What disperses one setup, for the pollutants that share one set of removal processes.

    ``emission_vectors`` is vectors × components, in tonnes a year.
    """

    def means(self, emission_vectors: np.ndarray) -> np.ndarray:
        """Vectors × outputs × receptors: the annual mean in µg/m³, then deposits in g/m² a year."""

    def highs(self, emission_vectors: np.ndarray) -> np.ndarray:
        """Vectors × (24 hours, 1 hour) × receptors: the highest means in µg/m³."""

    def highs_and_percentiles(
        self, emission_vectors: np.ndarray, ranked: Sequence[int]
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """The `highs`, and the percentiles of the daily means of the vectors with these indices.

        The second is those vectors × `daily_percentiles.PERCENTILES` × years × receptors. It is
        None if the engine cannot tell, or the weather has no whole year.
        """
        return self.highs(emission_vectors), None

    def daily_means(self, emission_vector: np.ndarray, days: np.ndarray) -> np.ndarray | None:
        """Some of the weather's days × receptors: one vector's 24-hour means in µg/m³.

        Worst-case events, which have no date, are left out. It is None if the engine cannot tell.
        """
        return None

    def reached(self, weights: np.ndarray) -> np.ndarray | None:
        """What a tonne a year of each component adds to Σ weights × the receptors' annual means.

        The result is None if the engine cannot tell.
        """
