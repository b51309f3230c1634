"""The tonnes on each local day of the sources that are dated by satellite detections."""

from __future__ import annotations

from calendar import month_name
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import sparse

from gridemis import diagnostics
from gridemis.errors import listing
from gridemis.inventory.pollutants.identity import named_among
from gridemis.messages import Phrase, message
from gridemis.profiles.temporal.calendar import TemporalProfiles
from gridemis.profiles.temporal.timing import SourceProfiles, distinct_profiles
from gridemis.read.places.hierarchy import Places
from gridemis.spatial.allocation import Allocation
from gridemis.spatial.detections.days import CALENDAR_DAYS, MONTH_OF_DAY, calendar_days
from gridemis.spatial.grids.cf_dataset import ON_GRID, empty_dataset, variable_names
from gridemis.spatial.grids.grid import Grid

if TYPE_CHECKING:
    import xarray as xr


# The most days × cells in a file of daily maps.
MOST_DAILY_VALUES = 25_000_000
# A harvest burns for weeks, so detections that span fewer days than this get a warning.
_SHORTEST_SEASON_DAYS = 21
# A month gets a warning if it has no detections, and its weight is at least this share of all.
_NOTABLE_MONTH_SHARE = 0.1


def _emitters_of(allocation: Allocation, source: str) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the distinct destinations, seasons and crops of a source, and each row's."""
    rows = (
        allocation.estimates[source]
        .rows.reindex(columns=["season", "crop"], fill_value="")
        .fillna("")
    )
    rows = rows.assign(destination=allocation.destinations[source])
    emitter = rows.groupby(list(rows), sort=False).ngroup().to_numpy()
    return rows.iloc[np.unique(emitter, return_index=True)[1]], emitter


def timed_components(
    allocation: Allocation,
    profiles: SourceProfiles,
    lines: pd.DataFrame,
    places: Places | None,
    zone: str,
) -> tuple[TemporalProfiles, pd.DataFrame]:
    """Return the temporal profiles of some of a source's lines, and the lines' components.

    A component has its emitter, allocation_unit, share, tonnes and cycle, which is its profile.
    """
    weights = allocation.weights
    emitters, emitter = _emitters_of(allocation, profiles.source)
    tonnes = np.bincount(emitter[lines["row"]], lines["tonnes"], len(emitters))
    shares = weights.shares[emitters["destination"].to_numpy()].tocoo()
    components = emitters.iloc[shares.row].reset_index(drop=True)
    components = components.assign(
        source=profiles.source,
        emitter=shares.row,
        allocation_unit=shares.col,
        place=weights.unit_place[shares.col],
        share=shares.data,
        tonnes=tonnes[shares.row] * shares.data,
        days=weights.days.rows_of(components["destination"].to_numpy(), shares.col),
    )
    components = components[components["tonnes"] > 0]
    every = pd.Series(True, components.index)
    by_source = {profiles.source: profiles}
    cycles, cycle = distinct_profiles(by_source, components, every, places, zone, weights.days)
    return cycles, components.assign(cycle=cycle)


@dataclass(frozen=True)
class DailyEmissions:
    """The emissions of all the sources that are dated by detections, day by day.

    table: the rows of daily_emissions.csv.
    pollutant: the pollutant of the maps, which is PM2.5 if those sources emit it.
    dates: the local days on which they emit.
    by_unit: those days × allocation units, in tonnes of that pollutant.
    cells: each allocation unit's share in each cell.
    """

    table: pd.DataFrame
    pollutant: str
    dates: pd.DatetimeIndex
    by_unit: sparse.csr_array
    cells: sparse.csr_array

    @property
    def detected_dates(self) -> pd.DatetimeIndex:
        """The days that have detections, in order."""
        return pd.DatetimeIndex(np.unique(self.table["date"][self.table["detections"] > 0]))

    def dataset(self, grid: Grid) -> xr.Dataset | None:
        """Return the content of daily_emissions.nc, or None, with a note, if it is too large."""
        if len(self.dates) * grid.size > MOST_DAILY_VALUES:
            text = message("detections.too_many_maps", file="daily_emissions.nc")
            diagnostics.note("", "detections", text)
            return None
        attributes = {
            "long_name": f"{self.pollutant} emitted in the cell by the sources with detections",
            "units": "t day-1",
            **ON_GRID,
        }
        tonnes = (self.by_unit @ self.cells).toarray()
        return daily_dataset(grid, self.dates, self.pollutant, tonnes, attributes)


def daily_dataset(
    grid: Grid,
    dates: pd.DatetimeIndex,
    pollutant: str,
    values: np.ndarray,
    attributes: Mapping[str, str],
) -> xr.Dataset:
    """Return a dataset with one pollutant's values, which are local days × cells."""
    time = ("time", dates.to_numpy("M8[ns]"), {"standard_name": "time", "long_name": "local day"})
    dataset = empty_dataset(grid).assign_coords(time=time)
    maps = values.reshape(len(dates), grid.rows, grid.columns)
    name = variable_names([pollutant])[pollutant]
    dataset[name] = (("time", "y", "x"), maps, {"pollutant": pollutant, **attributes})
    return dataset


def _month_names(months: Iterable[int]) -> Phrase:
    return listing((Phrase(month_name[month + 1], f"{month + 1} 月") for month in months), 12)


def _warn_of_few_days(
    profiles: SourceProfiles, cycles: TemporalProfiles, components: pd.DataFrame, seen: pd.Series
) -> None:
    """Warn if the detections, which ``seen`` counts by date, leave out part of the season."""
    dates = pd.DatetimeIndex(seen.index[seen > 0])
    if dates.empty:
        return
    facts = {"first": f"{dates[0]:%Y-%m-%d}", "last": f"{dates[-1]:%Y-%m-%d}"}
    if (dates[-1] - dates[0]).days + 1 < _SHORTEST_SEASON_DAYS:
        text = message("detections.short_season", **facts)
        diagnostics.note(profiles.source, "time", text, assumed=True)
    if (table := profiles.tables.get("month")) and not table.is_partial:
        months = np.nan_to_num(cycles.months / cycles.months.sum(axis=1, keepdims=True))
        expected = np.bincount(components["cycle"], components["tonnes"], len(months)) @ months
        is_notable = expected >= _NOTABLE_MONTH_SHARE * expected.sum()
        is_seen = np.bincount(MONTH_OF_DAY[calendar_days(dates)], minlength=len(expected)) > 0
        if len(unseen := np.flatnonzero(is_notable & ~is_seen)):
            text = message("detections.month_unseen", months=_month_names(unseen))
            diagnostics.note(profiles.source, "time", text, assumed=True)


def _source_days(
    allocation: Allocation,
    profiles: SourceProfiles,
    year: int,
    pollutant: str,
    places: Places | None,
    zone: str,
) -> tuple[pd.DataFrame, pd.DatetimeIndex, sparse.csr_array]:
    """Return a source's rows of the table, and its dates × allocation units for one pollutant."""
    weights = allocation.weights
    lines = allocation.lines(profiles.source)
    cycles, components = timed_components(allocation, profiles, lines, places, zone)
    emitters, emitter = _emitters_of(allocation, profiles.source)
    dates = pd.date_range(f"{year}-01-01", f"{year}-12-31")
    by_day = sparse.csr_array(cycles.by_local_day(year)[:, calendar_days(dates)])
    cycle, unit, share = (components[n].to_numpy() for n in ("cycle", "allocation_unit", "share"))
    codes, pollutants = pd.factorize(lines["pollutant"])
    shape = (len(pollutants), len(emitters))
    tonnes = sparse.csr_array((lines["tonnes"], (codes, emitter[lines["row"]])), shape)

    def daily_t(shares: np.ndarray) -> np.ndarray:
        shape = (len(emitters), by_day.shape[0])
        by_cycle = sparse.csr_array((shares, (components["emitter"], cycle)), shape)
        return (tonnes @ by_cycle @ by_day).toarray().ravel()

    # Two crops may take the same detections, which count once.
    days = weights.days
    units = np.unique(unit[days.of_unit[unit] >= 0])
    day = days.shares.argmax(axis=1)[days.of_unit[units]]
    seen, frp_mw = (
        np.bincount(day, amounts[units], CALENDAR_DAYS)[calendar_days(dates)]
        for amounts in (days.unit_detections, days.unit_frp_mw)
    )
    _warn_of_few_days(profiles, cycles, components, pd.Series(seen, dates))
    table = pd.DataFrame(
        {
            "source": profiles.source,
            "pollutant": np.repeat(pollutants, len(dates)),
            "date": np.tile(dates.strftime("%Y-%m-%d"), len(pollutants)),
            "tonnes": daily_t(share),
            "gridded_t": daily_t(share * weights.cells[:, :-1].sum(axis=1)[unit]),
            "detections": np.tile(seen.round(2), len(pollutants)),
            "frp_mw": np.tile(frp_mw.round(2), len(pollutants)),
        }
    )
    mapped_t = (pollutants == pollutant) @ tonnes
    shape = (by_day.shape[0], len(weights.unit_place))
    by_unit = sparse.csr_array((mapped_t[components["emitter"]] * share, (cycle, unit)), shape)
    return table[table["tonnes"] > 0], dates, (by_day.T @ by_unit).tocsr()


def daily_emissions(
    allocation: Allocation,
    by_source: Mapping[str, SourceProfiles],
    years: Mapping[str, int],
    places: Places | None,
    zone: str,
) -> DailyEmissions | None:
    """Return the days of the sources that have ``profile: {day: ...}``, or None if none emits.

    ``years`` is the year of each surrogate of detections.
    """
    dated = [
        profiles
        for name, profiles in by_source.items()
        if profiles.day and allocation.estimates[name].tonnes().any()
    ]
    if not dated:
        return None
    emitted = pd.concat([allocation.lines(p.source) for p in dated]).query("tonnes > 0")
    pollutants = list(emitted["pollutant"].unique())
    pollutant = named_among("PM2.5", pollutants) or pollutants[0]
    parts = [
        _source_days(allocation, profiles, years[str(profiles.day)], pollutant, places, zone)
        for profiles in dated
    ]
    tables, dates, by_unit = zip(*parts, strict=True)
    stacked = sparse.vstack(by_unit, format="csr")
    emits = np.flatnonzero(stacked.sum(axis=1) > 0)
    distinct, day = np.unique(np.concatenate(dates)[emits], return_inverse=True)
    adding = sparse.csr_array((np.ones(len(day)), (day, emits)), (len(distinct), stacked.shape[0]))
    return DailyEmissions(
        table=pd.concat(tables, ignore_index=True),
        pollutant=pollutant,
        dates=pd.DatetimeIndex(distinct),
        by_unit=adding @ stacked,
        cells=allocation.weights.cells[:, :-1],
    )
