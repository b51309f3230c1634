"""Matching the rows of a table to regions, by their names or codes. Start at `by_name`."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridemis import diagnostics
from gridemis.errors import as_yaml, at_rows, counted, listing
from gridemis.messages import message
from gridemis.read.places.gazetteer import Cell, PlaceNotFoundError, gazetteer
from gridemis.read.places.hierarchy import NOWHERE, REFUSED, Places
from gridemis.read.places.loose_names import LARGE_KINDS, SMALL_KINDS, kind_word
from gridemis.read.places.renaming import Renaming
from gridemis.read.places.taiwan import HEADERS
from gridemis.read.tables.layout.body import TableBody
from gridemis.read.tables.schema import ColumnSpec, words
from gridemis.read.tables.values.coordinates import COORDINATES
from gridemis.read.text import MISSING, clean, fold

# The search for a similar name is slow, so only this many unknown names get a suggestion.
_EXPLAINED_PLACES = 200
_SAMPLED_ROWS = 50
# What agencies write where a place is not known.
_NO_PLACE = set(
    words(
        "unknown|notknown|unspecified|notspecified|notstated|notrecorded|notavailable|unassigned|"
        "notgeocoded|none|不明|未知|不详"
    )
)

# This word for "not known" is also among those that mean an empty cell.
_NOT_KNOWN = "不詳"

# The headers of a column that may name a place of any level.
_ANY_LEVEL = (
    "區域別|區域|行政區|行政區別|行政區域|行政區代碼|行政區域代碼|區域別代碼|縣市鄉鎮|縣市鄉鎮市區"
)
# These often hold an address or a nickname, so they count only where nothing else names the place.
VAGUE_PLACE = ColumnSpec(
    "location", "place", words("地區|地區別|地點|region|region code|code|代碼")
)


def place_fields(places: Places | None) -> list[ColumnSpec]:
    """Return the columns by which a table may give a place: levels, any place, and coordinates."""
    headers = dict(places.headers) if places else dict(HEADERS)
    if places and gazetteer(places).knows_taiwan:
        headers = {**HEADERS, **headers}
    # A header that two levels share goes to the level that the regions have.
    levels = sorted(headers, key=lambda level: bool(places and level not in places.levels))
    taken = {fold(level) for level in headers}
    fields = []
    for level in levels:
        aliases = (*headers[level], f"{level} code", f"{level} name")
        free_aliases = [alias for alias in aliases if fold(alias) not in taken]
        taken |= set(map(fold, free_aliases))
        fields.append(ColumnSpec(level, "place", free_aliases, level=level))
    generic = [ColumnSpec("place", "place", words(_ANY_LEVEL)), VAGUE_PLACE]
    return [*fields, *(field for field in generic if field.name not in headers), *COORDINATES]


def names_a_place(places: Places | None, text: str) -> bool:
    """Tell whether a text is the name or the code of a region."""
    return bool(places and gazetteer(places).knows(text))


def holds_place_names(places: Places, cells: np.ndarray) -> bool:
    """Tell whether most of a column's first cells are names of regions.

    Codes do not count, since any number could be one.
    """
    finder = gazetteer(places)
    texts = [text for text in map(clean, cells[:_SAMPLED_ROWS]) if text not in MISSING]
    known = 0
    for text in texts:
        if re.fullmatch(r"[\d.,]+|.", text):
            continue
        with suppress(PlaceNotFoundError):
            known += finder.knows(text) or finder.find_loosely([(None, text)]) is not None
    return known > len(texts) / 2


def _combinations(
    columns: Sequence[tuple[str | None, np.ndarray]],
) -> tuple[np.ndarray, list[list[Cell]]]:
    """Return the distinct combinations of cells, after each row's number among them."""
    combined = np.zeros(len(columns[0][1]), dtype=np.int64)
    for _, text in columns:
        codes, distinct = pd.factorize(text)
        combined = pd.factorize(combined * len(distinct) + codes)[0]
    # The numbers are given in order, so each combination first appears where their maximum rises.
    first = np.flatnonzero(np.diff(np.maximum.accumulate(combined), prepend=-1))
    return combined, [[(level, clean(text[row])) for level, text in columns] for row in first]


def _from_rows_above(
    body: TableBody,
    place: np.ndarray,
    options: list[list[int]],
    combination: np.ndarray,
    has_several_cells: np.ndarray,
    places: Places,
) -> None:
    """Settle ambiguous names by a parent that is written once, above its towns.

    That layout is believed only if every unambiguous row keeps to it.
    """
    depth = min(places.depth[p] for candidates in options for p in candidates) - 1
    if depth < 0:
        return
    holder = places.holders[np.maximum(place, NOWHERE), depth]
    states_parent = (holder != NOWHERE) & (has_several_cells | (places.depth[place] == depth))
    above = pd.Series(holder).where(states_parent).ffill().fillna(NOWHERE).to_numpy(int)
    follows = (holder != NOWHERE) & ~states_parent
    if not follows.any() or (holder[follows] != above[follows]).any():
        return
    settled = []
    for index in np.flatnonzero(place == REFUSED):
        inside = [
            p for p in options[combination[index]] if places.holders[p, depth] == above[index]
        ]
        if len(inside) == 1:
            place[index] = inside[0]
            settled.append(body.rows[index])
    if settled:
        where = at_rows(body.name, settled)
        diagnostics.warn(message("read.level_from_above", where=where, level=places.levels[depth]))


def _before_the_mergers(body: TableBody, place: np.ndarray, places: Places) -> None:
    """In a table that has 臺中縣, 臺中市 is the city as it was before they merged."""
    for county, (city, before) in places.mergers.items():
        if (place == county).any() and (place == city).any():
            names = places.full_names
            where = at_rows(body.name, list(body.rows[place == city]))
            diagnostics.warn(
                message("read.before_merger", where=where, county=names[county], city=names[city])
            )
            place[place == city] = before


@dataclass(frozen=True)
class PlaceColumn:
    """A column of a table that names places.

    level: the level that it names, or None if it may hold any level.
    label: its header, as messages show it.
    text: its cells.
    is_named_by_config: whether the config's ``columns`` key points it out.
    """

    level: str | None
    label: str
    text: np.ndarray
    is_named_by_config: bool


@dataclass(frozen=True)
class Matches:
    """The result of matching a table's rows to regions. Each field has one value for each row.

    place: the row's region. It is NOWHERE if the row names none, and REFUSED if the name is
        unknown.
    regions: the ids of the regions of a row that stands for several. ``place`` is then the first.
    causes: why the row is refused.
    reasons: the same, with the config keys that mend it.
    is_part: whether the row is for an unidentified part of ``place``, and so is never its subtotal.
        That part is a village that no longer exists, or is given as "unknown".
    """

    place: np.ndarray
    regions: np.ndarray
    causes: np.ndarray
    reasons: np.ndarray
    is_part: np.ndarray


class _Matcher:
    """The search for one table's places. It remembers the names that fitted only loosely."""

    def __init__(self, places: Places, columns: Sequence[PlaceColumn], renaming: Renaming) -> None:
        self.finder = gazetteer(places)
        self.columns = columns
        self.renaming = renaming
        self.loose: dict[str, int] = {}
        # For so many places, only the columns that the config names were used.
        self.overruled = 0

    def _find_one(self, cells: list[Cell]) -> int:
        try:
            return self.finder.find(cells) if cells else NOWHERE
        except PlaceNotFoundError as failure:
            if not failure.unknown or (place := self.finder.find_loosely(cells)) is None:
                raise
            self.loose[failure.unknown] = place
            return place

    def find(self, cells: list[Cell]) -> list[int]:
        """Return the regions that a row's cells name.

        If the cells name none together, words such as "unknown" are set aside first, and then the
        columns that the config does not name.
        """
        try:
            return [self._find_one(renamed) for renamed in self.renaming.applied(cells)]
        except PlaceNotFoundError as failure:
            known = [cell for cell in cells if fold(cell[1]) not in _NO_PLACE]
            if known and failure.candidates:
                raise
            if known != cells:
                return self.find(known)
            levels = {column.level for column in self.columns if column.is_named_by_config}
            named = [cell for cell in cells if cell[0] in levels]
            if named in ([], cells):
                raise
            self.overruled += 1
            return self.find(named)

    def has_unknown_part(self, cells: list[Cell], place: int) -> bool:
        """Tell whether a row says that its place at a finer level than ``place`` is not known."""
        places = self.finder.places
        finer_levels = places.levels[places.depth[place] + 1 :]
        if not finer_levels:
            return False
        for level, text in cells:
            if level is not None and level not in finer_levels:
                continue
            if text in MISSING:
                if text == _NOT_KNOWN:
                    return True
            elif fold(text) in _NO_PLACE or self.renaming.means_no_place(text):
                return True
        return False

    def fix(self, cells: list[Cell], text: str) -> str:
        """Return a space and the config keys that mend an unknown name, or else nothing."""
        if not text:
            return ""
        if not any(text == cell for _, cell in cells):
            return " It comes from names:, so correct it there."
        level = next(level for level, cell in cells if cell == text)
        label = next(column.label for column in self.columns if column.level == level)
        name = as_yaml(text.lstrip(". "))
        return (
            f" Give its region with names: {{{name}: ...}}, or leave its rows out with "
            f"exclude: {{{as_yaml(label or level or 'place')}: {name}}}."
        )


def _names_of_larger_units(
    matcher: _Matcher, distinct: list[list[Cell]], place_of: np.ndarray
) -> dict[int, str]:
    """Return the names, by combination, that fit a region loosely but mean a unit around it.

    "Pune Division" fits the district Pune once its last word is set aside. Such a word is trusted
    if the regions' level is called by it, or if the table shows no sign of holding smaller units.
    """
    places = matcher.finder.places
    # For each combination: its region, its name for that region, and the name's word for its kind.
    names: dict[int, tuple[int, str, str]] = {}
    for index in np.flatnonzero(place_of >= 0).tolist():
        place = int(place_of[index])
        texts = dict(distinct[index])
        text = texts.get(places.levels[places.depth[place]]) or texts.get(None)
        if text and matcher.renaming.applied(distinct[index]) == [distinct[index]]:
            has_bare_name = not kind_word(places.table["name"].iloc[place])
            is_added = has_bare_name and not matcher.finder.knows(text)
            names[index] = (place, text, kind_word(text) if is_added else "")
    others = [(place, word) for place, _, word in names.values() if word not in LARGE_KINDS]
    other_places = {place for place, _ in others}
    other_depths = {places.depth[place] for place in other_places}
    small_depths = {places.depth[place] for place, word in others if word in SMALL_KINDS}
    larger = {}
    for index, (place, text, word) in names.items():
        depth = places.depth[place]
        if word not in LARGE_KINDS or word.split()[0] in places.levels[depth].casefold():
            continue
        # Tables write "Washington State" among bare names of states, but a division among bare
        # names is a group of them.
        is_group = word == "division" and depth in other_depths
        if is_group or place in other_places or depth in small_depths:
            larger[index] = text
    return larger


def _warn_of_guesses(body: TableBody, matcher: _Matcher, places: Places) -> None:
    if matcher.loose:
        pairs = {text: places.full_names[place] for text, place in matcher.loose.items()}
        body.reading.facts["names_matched_loosely"] = pairs
        shown = [message("read.name_is", theirs=text, ours=name) for text, name in pairs.items()]
        diagnostics.warn(message("read.loose_names", file=body.name, pairs=listing(shown, most=5)))
    if matcher.overruled:
        unused = listing(c.label for c in matcher.columns if not c.is_named_by_config)
        count = counted(matcher.overruled, "place")
        diagnostics.warn(
            message("read.columns_overruled", file=body.name, count=count, columns=unused)
        )


def _warn_of_lost_villages(file_name: str, villages: list[list[Cell]]) -> None:
    names = []
    for cells in villages:
        village_last = sorted(cells, key=lambda cell: cell[0] == "village")
        names.append("".join(text for _, text in village_last))
    shown = listing(names, most=3)
    diagnostics.warn(message("read.lost_villages", file=file_name, count=len(names), names=shown))


def by_name(
    body: TableBody,
    columns: Sequence[PlaceColumn],
    places: Places,
    renaming: Renaming,
    villages_may_be_gone: bool,
) -> Matches:
    """Match each row's names and codes to the regions.

    Each distinct combination of cells is looked up once. With ``villages_may_be_gone``, a village
    that the regions lack is matched to its town.
    """
    matcher = _Matcher(places, columns, renaming)
    combination, written = _combinations([(column.level, column.text) for column in columns])
    distinct = [[cell for cell in cells if cell[1] not in MISSING] for cells in written]
    place_of = np.full(len(distinct), NOWHERE)
    regions = np.full(len(distinct), None, object)
    is_part = np.zeros(len(distinct), bool)
    causes = np.full(len(distinct), "", dtype=object)
    fixes = np.full(len(distinct), "", dtype=object)
    options: list[list[int]] = [[] for _ in distinct]
    lost_villages = []
    for index, cells in enumerate(distinct):
        try:
            matched = tuple(dict.fromkeys(matcher.find(cells)))
        except PlaceNotFoundError as failure:
            town = matcher.finder.town_of_lost_village(cells) if villages_may_be_gone else None
            if town is not None:
                place_of[index] = town
                is_part[index] = True
                lost_villages.append(cells)
                continue
            place_of[index] = REFUSED
            options[index] = failure.candidates
            causes[index] = f"{cells[-1][1]} is no known place."
            if np.count_nonzero(place_of == REFUSED) <= _EXPLAINED_PLACES:
                causes[index] = str(failure)
                fixes[index] = matcher.fix(cells, failure.unknown)
        else:
            place_of[index] = matched[0]
            regions[index] = _outermost(matched, places) if len(matched) > 1 else None
            is_part[index] = matched[0] >= 0 and matcher.has_unknown_part(
                written[index], matched[0]
            )
    if any(kind_word(text) in LARGE_KINDS for text in matcher.loose):
        for index, text in _names_of_larger_units(matcher, distinct, place_of).items():
            region = places.full_names[place_of[index]]
            causes[index] = f"{text} seems to be a larger place than {region}."
            fixes[index] = matcher.fix(distinct[index], text)
            place_of[index] = REFUSED
            is_part[index] = False
            matcher.loose.pop(text, None)
    place = place_of[combination]
    if any(options):
        has_several_cells = np.array([len(cells) > 1 for cells in distinct])[combination]
        _from_rows_above(body, place, options, combination, has_several_cells, places)
    _before_the_mergers(body, place, places)
    _warn_of_guesses(body, matcher, places)
    if lost_villages:
        _warn_of_lost_villages(body.name, lost_villages)
    by_combination = (regions, causes, causes + fixes, is_part)
    return Matches(place, *(values[combination] for values in by_combination))


def _outermost(regions: Sequence[int], places: Places) -> tuple[int, ...]:
    """Drop each region that lies in another of the regions, since it would get two shares."""

    def lies_in_another(region: int) -> bool:
        return any(
            places.depth[other] < places.depth[region] and places.within(region, other)
            for other in regions
        )

    return tuple(region for region in regions if not lies_in_another(region))
