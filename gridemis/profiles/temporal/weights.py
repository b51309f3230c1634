"""Month, weekday and hour weights by place, season and crop: from lists, tables or defaults."""

import calendar
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gridemis import data, diagnostics
from gridemis.errors import InputError, at_rows, listing
from gridemis.inventory.methods.crops.labels import CROP, RICE, SEASON, with_whole_crops
from gridemis.messages import Message, message
from gridemis.profiles.spec import LENGTHS
from gridemis.read.places.gazetteer import PlaceNotFoundError, gazetteer
from gridemis.read.places.hierarchy import NOWHERE, Places
from gridemis.read.places.taiwan import lies_in_taiwan, taiwan
from gridemis.read.tables.reader import read_table, refuse_rows
from gridemis.read.tables.schema import ColumnSpec, Schema
from gridemis.read.tables.spec import TableSpec
from gridemis.read.text import each_distinct, fold, match_key

# The columns of TEDS's profile tables. Its source codes for straw end in A or B, by crop season.
_TEDS_SOURCE = [ColumnSpec("nsc"), ColumnSpec("nsc_sub")]
_TEDS_PLACE = [
    ColumnSpec("teds_code", "text", ["DICT"]),
    ColumnSpec("teds_name", "text", ["REGION"]),
]
_TEDS_SEASONS = {"A": "1", "B": "2"}
# The columns that say what a row of weights is for.
_KEYS = ["place", "season", "crop"]
_MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split()
_DAYS = "Monday Tuesday Wednesday Thursday Friday Saturday Sunday".split()
# The headers of a table of weights. Hours may count from 0 to 23, or from 1 to 24.
_STEPS = [str(n) for n in range(25)]
_NUMERALS = [*"一二三四五六七八九十", "十一", "十二"]


@dataclass(frozen=True)
class WeightTable:
    """Weights of one kind, by place, season and crop.

    name: where they come from, as a note shows it.
    places: each row's place, or NOWHERE if it is for any place.
    seasons: each row's crop season, or "" if it is for any season.
    crops: each row's crop, or "" if it is for any crop.
    weights: rows × months, weekdays or hours.
    is_partial: whether a crop or season that has no row emits evenly. Otherwise it is refused.
    """

    name: Message | str
    places: np.ndarray
    seasons: np.ndarray
    crops: np.ndarray
    weights: np.ndarray
    is_partial: bool = False

    @classmethod
    def of(cls, name: Message, weights: Sequence[float]) -> "WeightTable":
        """Return a table with one row, for any place, any season and any crop."""
        no_label = np.array([""], object)
        return cls(name, np.array([NOWHERE]), no_label, no_label, np.array([weights], float))

    @cached_property
    def _season_keys(self) -> np.ndarray:
        return each_distinct(self.seasons, match_key)

    def _fits(self, season: str, crop: str) -> np.ndarray:
        """Tell which rows are for this season or any, and for this crop or any."""
        fits_season = (self._season_keys == "") | (self._season_keys == match_key(season))
        return fits_season & ((self.crops == "") | (self.crops == crop))

    def row_for(self, place: int, season: str, crop: str, places: Places | None) -> int | None:
        """Return the row of the smallest place that holds this one, or None if there is none.

        The crop's own rows win over those for any crop. Among the rows of one place, the season's
        own wins over one for any season.
        """
        candidates = []
        for row in np.flatnonzero(self._fits(season, crop)):
            outer = self.places[row]
            if outer == NOWHERE:
                fineness = -1.0
            elif places and places.within(place, outer):
                # A part of a region is finer than its level, and coarser than the next.
                fineness = places.depth[outer] + (0.5 if outer in places.parts else 0)
            else:
                continue
            candidates.append((bool(self.crops[row]), fineness, bool(self.seasons[row]), row))
        return int(max(candidates)[-1]) if candidates else None

    def months_taken(self, place: int, season: str, crop: str, places: Places | None) -> np.ndarray:
        """Tell from which months a place's crop takes its detections: those that have a weight.

        Packaged months are only typical, so each month goes to the harvest that is nearest to it.
        """
        row = self.row_for(place, season, crop, places)
        if row is None:
            # The table may name smaller places, whose months are then taken together.
            is_taken = self.weights[self._fits(season, crop)].any(axis=0)
            return is_taken if is_taken.any() else ~is_taken
        if not self.is_partial:
            return self.weights[row] > 0
        month = np.arange(LENGTHS["month"])
        apart = abs(month - month[:, None])
        apart = np.minimum(apart, len(month) - apart)
        to_harvest = np.where(self.weights[:, None] > 0, apart, np.inf).min(axis=2)
        return to_harvest[row] <= to_harvest[self.places == self.places[row]].min(axis=0)


def _step_names(kind: str) -> dict[int, list[str]]:
    """Return the names by which a table may call each month, weekday or hour."""
    if kind == "month":
        return {
            number: [
                month,
                calendar.month_name[number],
                f"{number}月",
                f"{_NUMERALS[number - 1]}月",
            ]
            for number, month in enumerate(_MONTHS, 1)
        }
    if kind == "weekday":
        return {
            number: [day, day[:3], f"週{chinese}", f"星期{chinese}"]
            for number, (day, chinese) in enumerate(zip(_DAYS, "一二三四五六日", strict=True), 1)
        }
    return {n: [f"{n}:00", f"{n:02}:00", f"{n}時", f"h{n}"] for n in range(len(_STEPS))}


def _columns(kind: str) -> list[ColumnSpec]:
    """Return the columns 0 to 24, whatever the kind, so that a table of another kind is noticed."""
    names = _step_names(kind)
    return [
        ColumnSpec(step, "number", [f"{number:02}", *names.get(number, ())])
        for number, step in enumerate(_STEPS)
    ]


def _are_taiwans(places: Places) -> bool:
    return places is taiwan() or bool(gazetteer(places).knows_taiwan)


def _teds_place(row: Any, places: Places) -> int | None:
    """Return the place of a row of TEDS's profiles, or None if it is not among the regions.

    A code that ends in 00 is a county. Where the code and the name disagree, the name is used.
    """
    official = gazetteer(taiwan())
    where = f"{row.file}, row {row.row}"
    code = row.teds_code.zfill(4) if row.teds_code else ""
    texts = [text for text in (code.removesuffix("00"), row.teds_name) if text]
    known = [official.find([(None, text)]) for text in texts if official.knows_one(text)]
    if len(known) == 2 and not (taiwan().within(*known) or taiwan().within(*known[::-1])):
        diagnostics.warn(
            message(
                "profiles.code_and_name_differ",
                where=at_rows(row.file, [row.row]),
                code=code,
                name=row.teds_name,
            )
        )
        known = known[1:]
    if not texts or (known and places is taiwan()):
        return known[0] if texts else row.place
    try:
        return gazetteer(places).find(
            [(None, taiwan().full_names[known[0]] if known else texts[-1])]
        )
    except PlaceNotFoundError as error:
        if known:
            return None
        raise InputError(f"{where}: {error}") from None


def _seasons(rows: pd.DataFrame, has_seasons: bool) -> pd.Series:
    """Return each row's season. The rows must all be of one TEDS source, or of its two seasons."""
    by_season = has_seasons and set(rows["nsc_sub"]) <= set(_TEDS_SEASONS)
    for column in ["nsc"] if by_season else ["nsc", "nsc_sub"]:
        if len(codes := rows[column].unique()) > 1:
            raise InputError(
                f"{rows['file'].iloc[0]}: holds the profiles of {column.upper()} "
                f"{listing(filter(None, codes))}. Choose one with where: {{{column.upper()}: ...}}."
            )
    if not has_seasons and (rows["season"] != "").any():
        raise InputError(
            f"{rows['file'].iloc[0]}: has seasons, but its source has none. Remove them."
        )
    return rows["nsc_sub"].map(_TEDS_SEASONS) if by_season else rows["season"]


def _wide(rows: pd.DataFrame, kind: str) -> pd.DataFrame:
    """Turn a table with one weight in each row into one with a column for each step.

    A month, weekday or hour that is not listed gets the weight 0.
    """
    names = {spelling: column.name for column in _columns(kind) for spelling in column.spellings()}
    # A program may write the hour 6 as 6.0.
    steps = (fold(re.sub(r"(?<=\d)\.0+$", "", text)) for text in rows[kind])
    rows = rows.assign(step=[names.get(step, "") for step in steps])
    invalid = (rows["step"] == "") | rows.duplicated([*_KEYS, "step"], keep=False)
    problem = f"the {kind} '<>' is unknown or repeated, or has no share. Correct it."
    if problems := refuse_rows(rows, invalid | rows["weight"].isna(), problem, kind):
        raise InputError(*problems)
    first = rows.drop_duplicates(_KEYS)[[*_KEYS, "file", "row"]]
    wide = rows.pivot(index=_KEYS, columns="step", values="weight")
    wide = wide.reindex(columns=_STEPS)
    used = _steps(wide, kind)
    return first.join(wide.fillna(dict.fromkeys(used, 0)), on=_KEYS)


def _steps(rows: pd.DataFrame, kind: str) -> list[str]:
    """Return the weights' headers. Hours count from 0 to 23, or by their ends from 1 to 24."""
    first = 0 if kind == "hour" and rows["24"].isna().all() else 1
    return _STEPS[first : first + LENGTHS[kind]]


def read_weights(
    tables: Sequence[TableSpec], kind: str, has_seasons: bool, places: Places | None
) -> WeightTable:
    """Read a user's tables of month, weekday or hour weights.

    A table may have a column for each step, as TEDS's have, or a row for each.
    """
    long_form = [
        ColumnSpec(kind, "text", ["月份", "星期", "小時"]),
        ColumnSpec("weight", "number", ["share", "fraction", "比例"]),
    ]
    in_taiwan = bool(places and _are_taiwans(places))
    fields = [*_columns(kind), *long_form, replace(SEASON, heads_rows=False), *_TEDS_SOURCE]
    if has_seasons:
        fields.append(replace(CROP, heads_rows=False))
    if in_taiwan:
        fields += _TEDS_PLACE
    rows = read_table(tables, Schema(fields, needs_place=False), places)
    name = listing(rows["file"].unique())
    rows["season"] = _seasons(rows, has_seasons)
    rows = with_whole_crops(rows) if has_seasons else rows.assign(crop="")
    if (rows.get("place_name", pd.Series([""])).fillna("") != "").any():
        raise InputError(f"{name}: names places, but the config has no regions:. Add them.")
    if places and in_taiwan:
        rows["place"] = pd.array([_teds_place(row, places) for row in rows.itertuples()], "Int64")
        rows = rows.dropna(subset="place").astype({"place": int})
    rows = _wide(rows, kind) if rows["weight"].notna().any() else rows
    steps = _steps(rows, kind)
    invalid = rows[steps].isna().any(axis=1) | rows[_STEPS].drop(columns=steps).notna().any(axis=1)
    problem = f"needs just {len(steps)} weights, under the headers {steps[0]} to {steps[-1]}."
    if problems := refuse_rows(rows, invalid, problem):
        raise InputError(*problems)
    rows = rows.drop_duplicates([*_KEYS, *steps])
    if (repeated := rows.duplicated(_KEYS, keep=False)).any():
        raise InputError(
            f"{at_rows(name, rows['row'][repeated].tolist())}: different weights for the same "
            "place and season. Keep one with where:."
        )
    seasons = rows["season"].to_numpy(object)
    crops = rows["crop"].to_numpy(object)
    return WeightTable(name, rows["place"].to_numpy(), seasons, crops, rows[steps].to_numpy())


def straw_months(places: Places | None) -> WeightTable | None:
    """Return the packaged monthly weights of rice straw, or None outside Taiwan.

    Each county has a row for each harvest. Any other place gets the mean of the counties.
    Another crop has no row, and nor has rice of any other season or of none.
    """
    if not places or not _are_taiwans(places) or not lies_in_taiwan(places):
        return None
    table = data.table("profiles/straw_months.csv", dtype={"season": str})

    def county(name: str) -> int | None:
        try:
            return gazetteer(places).find([("county", name)])
        except PlaceNotFoundError:
            return None

    counties = table.assign(county=table["county"].map(county)).dropna()
    means = table.drop(columns="county").groupby("season", as_index=False).mean()
    table = pd.concat([counties, means.assign(county=NOWHERE)])
    weights = table[[str(month) for month in range(1, LENGTHS["month"] + 1)]].to_numpy()
    name = message("profiles.teds_straw_months")
    seasons = table["season"].to_numpy(object)
    crops = np.full(len(table), RICE, object)
    return WeightTable(name, table["county"].to_numpy(int), seasons, crops, weights, True)


def straw_hours() -> WeightTable:
    """Return the packaged hourly weights of straw burning, which are even within each period."""
    weights = [0.0] * LENGTHS["hour"]
    for period in data.table("profiles/straw_hours.csv").itertuples():
        for hour in range(period.from_hour, period.to_hour):
            weights[hour] = period.share / (period.to_hour - period.from_hour)
    return WeightTable.of(message("inventory.chiayi_straw_hours"), weights)
