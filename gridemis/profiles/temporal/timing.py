"""When each source emits: by its profiles, or at its incidents' own times."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridemis import diagnostics
from gridemis.errors import InputError, Problems, listing
from gridemis.inventory.estimate import Estimate, groups
from gridemis.messages import Message, joined, message
from gridemis.profiles.spec import LENGTHS, Event, ProfileKeys
from gridemis.profiles.temporal import weights
from gridemis.profiles.temporal.calendar import TemporalProfiles, undated_shares, utc_starts
from gridemis.profiles.temporal.weights import WeightTable
from gridemis.read.parse.time_zones import to_utc
from gridemis.read.places.hierarchy import NOWHERE, Places
from gridemis.read.tables.reader import warn_of_rows
from gridemis.spatial.detections.days import ALL_MONTHS, CALENDAR_DAYS, UNDATED, DetectedDays

# How long a dated row lasts if the source has no event: key.
_ASSUMED_HOURS = 1.0
# The weights of a source that has no table of that kind.
_FLAT = {"month": [np.nan] * 12, "weekday": [1.0] * 7, "hour": [1.0] * 24}


@dataclass(frozen=True)
class SourceProfiles:
    """The temporal weights of one source.

    source: its name.
    where: its place in the config, with which an error begins.
    tables: its weights by kind, which is month, weekday or hour. A kind may be absent.
    day: the surrogate of detections that gives it its days, if there is one.
    """

    source: str
    where: str
    tables: dict[str, WeightTable]
    day: str | None = None

    def depth(self, places: Places | None) -> int:
        """Return the finest level of regions that the weights tell apart."""
        named = [p for table in self.tables.values() for p in table.places if p != NOWHERE]
        return int(places.grain[named].max(initial=0)) if places else 0

    def months_of(self, rows: pd.DataFrame, places: Places | None) -> np.ndarray:
        """Return the set of months from which each of the source's rows takes its detections."""
        months = np.full(len(rows), ALL_MONTHS)
        if table := self.tables.get("month"):
            labels = rows.reindex(columns=["place", "season", "crop"], fill_value="").fillna("")
            for (place, season, crop), members in groups(labels, *labels.columns):
                is_taken = table.months_taken(place, season, crop, places)
                months[members] = is_taken @ 2 ** np.arange(len(is_taken))
        return months

    def weights_for(
        self, components: pd.DataFrame, places: Places | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each component's row in a table of weights, and that table.

        The table has a row for each place, season and crop, with 12 + 7 + 24 weights side by side.
        A place that emits but has no weights is refused, unless the table is a partial default.
        """
        index = np.zeros(len(components), int)
        profiles: list[list[float]] = []
        lacking: dict[str, list[str]] = {}
        even: set[str] = set()
        components = components.assign(crop=components.get("crop", ""))
        tonnes = components["tonnes"].to_numpy()
        for (place, season, crop), members in groups(components, "place", "season", "crop"):
            emits = tonnes[members].any()
            profile: list[float] = []
            for kind in LENGTHS:
                table = self.tables.get(kind)
                row = table.row_for(place, season, crop, places) if table else None
                values = (
                    np.array(_FLAT[kind]) if table is None or row is None else table.weights[row]
                )
                profile += list(values / (values.max() or 1))
                if table and emits and row is None and table.is_partial:
                    even.add(f"{crop} ({season})" if season else crop)
                elif table and emits and (row is None or not values.any()):
                    fault = "has no row" if row is None else "is all zeros"
                    cause = f"profile.{kind}: {table.name} {fault}"
                    lacking.setdefault(cause, []).append(_described(place, season, crop, places))
            index[members] = len(profiles)
            profiles.append(profile)
        if even and not self.day:
            note = message("crops.burns_all_year", crops=listing(sorted(even)))
            diagnostics.note(self.source, "time", note, assumed=True)
        problems = Problems()
        for cause, names in lacking.items():
            problems.add(
                f"{self.where}: {cause} for {listing(names, 4)}, which emits. Give it weights."
            )
        problems.raise_any()
        return index, np.reshape(profiles, (-1, sum(LENGTHS.values())))


def _described(place: int, season: str, crop: str, places: Places | None) -> str:
    name = (places.full_names[place] if places else "") or "a place outside the regions"
    name = f"{name} in season {season}" if season else name
    return f"{name} ({crop})" if crop else name


def _with_days(
    profiles: TemporalProfiles, profile_row: np.ndarray, day_row: np.ndarray, days: DetectedDays
) -> tuple[TemporalProfiles, np.ndarray]:
    """Return a profile for each distinct pair of weights and days, and each component's row."""
    follows = profile_row >= 0
    # The row that is added last is that of `UNDATED`.
    shares = np.vstack([days.shares, np.zeros(CALENDAR_DAYS)])
    # Where the days hold the whole year, profiles differ only in their hours.
    _, first, alike = np.unique(profiles.hours, axis=0, return_index=True, return_inverse=True)
    is_whole = undated_shares(shares)[day_row] == 0
    weights_row = np.where(is_whole, first[alike.ravel()][profile_row], profile_row)
    keys = weights_row * len(shares) + day_row % len(shares)
    pairs, pair = np.unique(keys[follows], return_inverse=True)
    weights_row, day_row = np.divmod(pairs, len(shares))
    row = np.full(len(follows), -1)
    row[follows] = pair
    weights = (part[weights_row] for part in (profiles.months, profiles.weekdays, profiles.hours))
    months, weekdays, hours = weights
    years = np.r_[days.years, 0][day_row]
    return TemporalProfiles(profiles.zone, months, weekdays, hours, shares[day_row], years), row


def distinct_profiles(
    by_source: Mapping[str, SourceProfiles],
    components: pd.DataFrame,
    repeats: pd.Series,
    places: Places | None,
    zone: str,
    days: DetectedDays,
) -> tuple[TemporalProfiles, np.ndarray]:
    """Return the distinct profiles of all sources, and each component's row in them.

    ``repeats`` marks the components that follow a profile. The others are events, and get -1.
    Their column ``days`` is their row of ``days``. Such a profile holds in its detections' year.
    """
    profile_row = np.full(len(components), -1)
    tables: list[np.ndarray] = []
    problems = Problems()
    for name, profiles in by_source.items():
        chosen = ((components["source"] == name) & repeats).to_numpy()
        with problems.collect():
            index, table = profiles.weights_for(components[chosen], places)
            profile_row[chosen] = index + sum(map(len, tables))
            tables.append(table)
    problems.raise_any()
    # Months of -1 stand for none, since NaN never equals itself.
    rows, distinct = np.unique(
        np.nan_to_num(np.vstack(tables), nan=-1), axis=0, return_inverse=True
    )
    has_profile = profile_row >= 0
    profile_row[has_profile] = distinct.ravel()[profile_row[has_profile]]
    ends = [LENGTHS["month"], LENGTHS["month"] + LENGTHS["weekday"]]
    months, weekdays, hours = np.hsplit(np.where(rows < 0, np.nan, rows), ends)
    distinct_weights = TemporalProfiles(zone, months, weekdays, hours)
    day_row = components["days"].to_numpy()
    if (day_row[has_profile] == UNDATED).all():
        return distinct_weights, profile_row
    return _with_days(distinct_weights, profile_row, day_row, days)


def _weights_used(kind: str, table: WeightTable) -> Message:
    """Say which table gives the weights of one kind."""
    return {
        "month": message("profiles.months_by", table=table.name),
        "weekday": message("profiles.weekdays_by", table=table.name),
        "hour": message("profiles.hours_by", table=table.name),
    }[kind]


def _straw_defaults(
    name: str, stated: Collection[str], places: Places | None, has_days: bool
) -> dict[str, WeightTable]:
    """Return the packaged weights of straw burning, for the kinds that the config leaves out."""
    packaged = {"month": weights.straw_months(places), "hour": weights.straw_hours()}
    defaults = {kind: table for kind, table in packaged.items() if table and kind not in stated}
    choices = [_weights_used(kind, table) for kind, table in defaults.items()]
    if "month" not in stated and "month" not in defaults and not has_days:
        choices.append(message("profiles.straw_all_year"))
    if choices:
        note = message("profiles.weights_assumed", choices=joined(choices))
        diagnostics.note(name, "time", note, assumed=True)
    return defaults


def read_source_profiles(
    name: str, where: str, keys: ProfileKeys, is_straw: bool, places: Places | None
) -> SourceProfiles:
    """Read a source's profile:, and note what is used. Straw burning has defaults."""
    tables = {}
    problems = Problems()
    for kind in LENGTHS:
        stated = getattr(keys.profile, kind, None)
        with problems.collect():
            if isinstance(stated, tuple):
                tables[kind] = WeightTable.of(message("profiles.config_list"), stated)
            elif stated:
                tables[kind] = weights.read_weights(stated, kind, is_straw, places)
    problems.raise_any()
    for kind, table in tables.items():
        note = message("profiles.weights_stated", choice=_weights_used(kind, table))
        diagnostics.note(name, "time", note)
    if is_straw:
        tables |= _straw_defaults(name, tables, places, bool(keys.day))
    if keys.day:
        diagnostics.note(name, "time", message("detections.days_by", surrogate=keys.day))
    elif not tables:
        diagnostics.note(name, "time", message("profiles.spread_evenly"))
    return SourceProfiles(name, where, tables, keys.day)


def _note_durations(name: str, event: Event | None, has_times: bool, has_bare_dates: bool) -> None:
    """Note how long the dated rows are taken to last, and when those with no time begin."""
    if event:
        diagnostics.note(name, "time", message("profiles.event_hours", hours=event.hours))
        if has_bare_dates:
            diagnostics.note(name, "time", message("profiles.begin_at_midnight"), assumed=True)
        return
    if has_times:
        note = message("profiles.event_hours_assumed", hours=_ASSUMED_HOURS)
        diagnostics.note(name, "time", note, assumed=True)
    if has_bare_dates:
        diagnostics.note(name, "time", message("profiles.spread_over_day"), assumed=True)


def event_times(
    estimate: Estimate, keys: ProfileKeys, profiles: SourceProfiles, zone: str, years: set[int]
) -> pd.DataFrame:
    """Return each row's ``start`` in UTC and its ``length_h``.

    Both are missing for a row that follows the source's profiles. ``years`` are those of the
    model's period.
    """
    rows = estimate.rows
    name = profiles.source
    local = pd.to_datetime(rows.get("date", pd.Series(pd.NaT, rows.index))).astype("datetime64[s]")
    is_dated = local.notna()
    no_events = pd.DataFrame({"start": local.mask(is_dated), "length_h": np.nan})
    if not is_dated.any():
        if keys.event and keys.event.when == "worst":
            diagnostics.note(name, "time", message("profiles.event_has_no_date"), assumed=True)
        elif keys.event:
            raise InputError(f"{profiles.where}: event: its table has no date. Add that column.")
        return no_events
    if not keys.event and any(stated for _, stated in keys.profile or ()):
        diagnostics.note(name, "time", message("profiles.dates_not_used"), assumed=True)
        return no_events

    warn_of_rows(rows, ~is_dated, message("profiles.row_has_no_date"))
    # A file gives times of day if any of its rows is not at midnight.
    has_time = (is_dated & (local != local.dt.normalize())).groupby(rows["file"]).transform("any")
    is_bare_date = is_dated & ~has_time
    _note_durations(name, keys.event, has_time.any(), is_bare_date.any())
    if not years & set(local.dt.year.dropna()):
        diagnostics.warn(message("profiles.no_row_in_year", source=name))

    start = utc_starts(rows, zone)
    if keys.event:
        length_h = np.full(len(rows), keys.event.hours)
    else:
        # A local day has 23 or 25 hours when the clocks change.
        day_h = (to_utc(local + pd.Timedelta(days=1), zone) - start) / pd.Timedelta(hours=1)
        length_h = np.where(is_bare_date, day_h, _ASSUMED_HOURS)
    return pd.DataFrame({"start": start, "length_h": pd.Series(length_h).where(is_dated)})
