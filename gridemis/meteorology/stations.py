"""The weather that a config names: each station's files, put together and checked."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import groupby
from pathlib import Path, PurePath

import numpy as np
import pandas as pd

from gridemis import diagnostics
from gridemis.constants import HOURS_PER_YEAR
from gridemis.errors import InputError, Problems, counted, listing
from gridemis.messages import message
from gridemis.meteorology.formats import aermet, aermet_writer
from gridemis.meteorology.hourly import Weather, WeatherNote
from gridemis.meteorology.preprocess import Observations
from gridemis.meteorology.spec import SiteKeys, StationSpec, WeatherSpec
from gridemis.meteorology.station_files import WeatherFile, aermet_files_of, read_station_files
from gridemis.meteorology.station_record import StationRecord
from gridemis.read.parse.time_zones import standard_offset_h

# A year of 365.25 days.
_HOURS_PER_MEAN_YEAR = 8766
# A calendar year that has this many hours is whole.
_WHOLE_YEAR_H = HOURS_PER_YEAR - 48
# A period that is within this many hours of some years counts as those years.
_PERIOD_TOLERANCE_H = 72


@dataclass(frozen=True)
class MetStation:
    """One weather station.

    weather: its hours, as the run's own plume needs them.
    record: what that was made from.
    """

    weather: Weather
    record: StationRecord

    def weather_for(self, model: str) -> Weather:
        """The same hours for iscst3 or for aermod. The latter may raise an InputError."""
        return self.weather if self.weather.is_for_aermod == (model == "aermod") else self._other

    @cached_property
    def _other(self) -> Weather:
        record = self.record
        return record.for_iscst3() if self.weather.is_for_aermod else record.for_aermod()

    @cached_property
    def _own_lines(self) -> tuple[list[str], list[str]] | None:
        """The run's days in the station's own surface and profile files, if AERMOD can take them.

        It stops at a gap or at a day out of order, and would use hours that the run leaves out.
        """
        files = self.record.aermet_files
        if not files.profiles or files.shift or not self.weather["in_period"].all():
            return None
        days = [(day.year % 100, day.month, day.day) for day in self.weather.times[::24]]
        chosen = set(days)
        hours = [line for line in files.surface if aermet.day_of(line) in chosen]
        levels = [line for _, lines in files.profiles for line in lines]
        levels = [line for line in levels if aermet.day_of(line) in chosen]
        orders = ([day for day, _ in groupby(lines, aermet.day_of)] for lines in (hours, levels))
        if len(hours) != len(self.weather) or any(order != days for order in orders):
            return None
        return [files.surface[0], *hours], levels

    @property
    def aermet_ids(self) -> list[str]:
        """The numbers of the surface and the upper-air station in what `write_aermet` writes."""
        return aermet.stations_of(self._own_lines[0][0] if self._own_lines else "")

    def write_aermet(self, surface: Path, profile: Path) -> None:
        """Write AERMOD's two files. The user's own are copied if they hold just the run's days."""
        if self._own_lines:
            for lines, path in zip(self._own_lines, (surface, profile), strict=True):
                aermet_writer.write_lines(lines, path)
        else:
            aermet_writer.write_aermet(self.weather_for("aermod"), surface, profile)


def _site_keys(station: StationSpec, spec: WeatherSpec) -> SiteKeys:
    """The station's own keys, and for the rest those under dispersion:."""
    keys = {}
    for key in SiteKeys.model_fields:
        value = getattr(station, key)
        keys[key] = getattr(spec, key) if value is None else value
    return SiteKeys(**keys)


def _merged(
    files: Sequence[WeatherFile], zone: str | None, period: pd.DatetimeIndex
) -> Observations:
    """The observations of one station's files together, in the hours of the period."""
    first = files[0]
    name = PurePath(first.file.name).name
    if len(files) > 1:
        name = message("common.file_and_more", file=name, count=len(files) - 1).as_phrase()
    name = first.spec.name or name
    hours = pd.concat([file.observations.hours for file in files])
    if (is_repeated := hours.index.duplicated()).any():
        raise InputError(
            f"{listing(file.file.name for file in files)}: more than one has the hour from "
            f"{hours.index[is_repeated][0]:%Y-%m-%d %H:%M}. If they are different stations, give "
            "each its lon: and lat:; if not, remove the overlap."
        )
    if len({file.observations.is_preprocessed for file in files}) > 1:
        raise InputError(f"{name}: mixes observations with ISC or AERMET files. Use one kind.")
    if len({file.spec.anemometer_height for file in files}) > 1:
        raise InputError(f"{name}: its files differ in anemometer_height. Give the station one.")
    offset_h = first.observations.utc_offset_h
    return replace(
        first.observations,
        name=name,
        hours=hours.reindex(period),
        utc_offset_h=standard_offset_h(zone) if np.isnan(offset_h) else offset_h,
        notes=list(dict.fromkeys(note for file in files for note in file.observations.notes)),
        is_typical=any(file.observations.is_typical for file in files),
    )


def _placed(observations: Observations, centre: tuple[float, float]) -> Observations:
    """The observations, at the grid's centre if they are a table that states no position."""
    if observations.is_preprocessed or not np.isnan(observations.lon):
        return observations
    lon, lat = centre
    note = WeatherNote(message("meteorology.position_assumed", lon=lon, lat=lat), is_warning=True)
    return replace(observations, lon=lon, lat=lat, notes=[*observations.notes, note])


def _station(
    files: Sequence[WeatherFile],
    spec: WeatherSpec,
    zone: str | None,
    period: pd.DatetimeIndex,
    centre: tuple[float, float] | None,
) -> MetStation:
    files = sorted(files, key=lambda file: file.observations.hours.index.min())
    first = files[0]
    site = _site_keys(first.spec, spec)
    observations = _merged(files, zone, period)
    if centre and spec.model == "aermod":
        observations = _placed(observations, centre)
    anemometer_m = (
        first.spec.anemometer_height
        or np.nan_to_num(observations.anemometer_m)
        or site.anemometer_height
        or np.nan
    )
    elevation_m = observations.elevation_m if first.spec.elevation is None else first.spec.elevation
    observations = replace(observations, anemometer_m=anemometer_m, elevation_m=elevation_m)
    aermet_files = aermet_files_of(files, observations.name)
    record = StationRecord(observations, site, spec.setting, aermet_files)
    weather = record.for_aermod() if spec.model == "aermod" else record.for_iscst3()
    return MetStation(_checked_for_completeness(weather, spec.least_complete), record)


def _checked_for_completeness(weather: Weather, least_share: float) -> Weather:
    """Refuse weather with too few hours of wind, and warn of thin quarters or a short period."""
    has_wind = pd.Series(~weather.missing, weather.times)[weather["in_period"]]
    hours = len(has_wind)
    if hours < 24 or not (weather.valid | weather.missing).any():
        cause = f"has {counted(hours, 'hour')}" if hours < 24 else "is calm throughout"
        raise InputError(
            f"{weather.name}: {cause}. Give a day with wind at least, and better a year."
        )
    if has_wind.mean() < least_share or not weather.valid.any():
        worst_month = has_wind.groupby(has_wind.index.to_period("M")).mean().idxmin()
        raise InputError(
            f"{weather.name}: has wind for {has_wind.mean():.0%} of its {counted(hours, 'hour')} "
            f"({weather.calm.sum():,} calm), and least in {worst_month}. That is too little to "
            f"stand for them: {least_share:.0%} is needed. Use another record, choose years:, or "
            "lower dispersion.least_complete."
        )
    notes = list(weather.notes)
    by_quarter = has_wind.groupby(has_wind.index.to_period("Q")).mean()
    thin_quarters = [
        message("meteorology.share_of_quarter", share=share, quarter=str(quarter))
        for quarter, share in by_quarter[by_quarter < least_share].items()
    ]
    if thin_quarters:
        text = message("meteorology.thin_quarters", shares=listing(thin_quarters))
        notes.append(WeatherNote(text, is_warning=True))
    if hours < HOURS_PER_YEAR - _PERIOD_TOLERANCE_H:
        text = message("meteorology.short_period", days=counted(round(hours / 24), "day"))
        notes.append(WeatherNote(text, is_warning=True))
    return replace(weather, notes=notes)


def _span(files: Sequence[WeatherFile]) -> pd.DatetimeIndex:
    """Every hour from the first to the last, without the calendar years that no file has."""
    times = reduce(pd.DatetimeIndex.union, (file.observations.hours.index for file in files))
    span = pd.date_range(times.min(), times.max(), freq="h")
    return span[span.year.isin(times.year)]


def _shared_hours(stations: Sequence[Sequence[WeatherFile]], where: str) -> pd.DatetimeIndex:
    """The hours that all stations cover. They must be a year, or half of the longest span."""
    spans = [_span(files) for files in stations]
    shared = reduce(pd.DatetimeIndex.intersection, spans)
    if len(shared) < min(max(map(len, spans)) / 2, HOURS_PER_YEAR - _PERIOD_TOLERANCE_H):
        ranges = (
            f"{files[0].file.name} has {span[0]:%Y-%m-%d} to {span[-1]:%Y-%m-%d}"
            for files, span in zip(stations, spans, strict=True)
        )
        raise InputError(
            f"{where}: the stations share too few hours: {listing(ranges)}. Use one period."
        )
    return shared


def _period(times: pd.DatetimeIndex, spec: WeatherSpec, where: str) -> pd.DatetimeIndex:
    """The hours to model: the config's years, or else whole years where there are any.

    A mean over part of a year would favour some seasons.
    """
    if spec.years:
        if lacking := sorted(set(spec.years) - set(times.year)):
            raise InputError(f"{where}: the weather has no {listing(lacking)}. Correct years:.")
        return times[times.year.isin(spec.years)]
    hours_by_year = times.year.value_counts()
    whole_years = hours_by_year.index[hours_by_year >= _WHOLE_YEAR_H]
    off_h = min(len(times) % _HOURS_PER_MEAN_YEAR, -len(times) % _HOURS_PER_MEAN_YEAR)
    if len(whole_years) and off_h > _PERIOD_TOLERANCE_H:
        diagnostics.warn(message("meteorology.whole_years", years=listing(sorted(whole_years))))
        return times[times.year.isin(whole_years)]
    return times


def read_stations(
    spec: WeatherSpec,
    zone: str | None,
    year: int | None,
    where: str,
    centre: tuple[float, float] | None = None,
) -> list[MetStation]:
    """Read the config's weather stations. All of them get the same hours.

    ``zone`` and ``year`` are the run's. ``where`` is the place in the config, for errors.
    ``centre`` is the longitude and latitude at which AERMET's method finds the sun, if a station
    has no position.
    """
    files_by_station = read_station_files(spec, zone, year)
    period = _period(_shared_hours(files_by_station, where), spec, where)
    problems = Problems()
    stations = []
    for files in files_by_station:
        with problems.collect():
            stations.append(_station(files, spec, zone, period, centre))
    problems.raise_any()
    return stations
