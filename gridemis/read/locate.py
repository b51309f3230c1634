"""Putting a table's rows in their places, by name or code."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gridemis import journal
from gridemis.errors import at_rows, listing
from gridemis.read.body import Body
from gridemis.read.coordinates import COORDINATES
from gridemis.read.fields import Field, words
from gridemis.read.gazetteer import Cell, Unplaced, gazetteer
from gridemis.read.places import NOWHERE, REFUSED, Places
from gridemis.read.taiwan import HEADERS
from gridemis.read.text import MISSING, clean, fold

_EXPLAINED_PLACES = 200

_ANY_LEVEL = (
    "區域別|區域|行政區|行政區別|行政區域|行政區代碼|行政區域代碼|區域別代碼|縣市鄉鎮|縣市鄉鎮市區"
)
# These often hold an address or a nickname, so they count only where nothing else names the place.
VAGUE_PLACE = Field("location", "place", words("地區|地區別|地點|region|region code|code|代碼"))


def place_fields(places: Places | None) -> list[Field]:
    headers = dict(places.headers) if places else dict(HEADERS)
    if places and gazetteer(places).knows_taiwan:
        headers = {**HEADERS, **headers}
    fields, taken = [], {fold(level) for level in headers}
    for level, aliases in sorted(
        headers.items(), key=lambda h: bool(places and h[0] not in places.levels)
    ):
        own = [
            alias
            for alias in (*aliases, f"{level} code", f"{level} name")
            if fold(alias) not in taken
        ]
        taken |= set(map(fold, own))
        fields.append(Field(level, "place", own, level=level))
    generic = [Field("place", "place", words(_ANY_LEVEL)), VAGUE_PLACE]
    return [*fields, *(f for f in generic if f.name not in headers), *COORDINATES]


def names_a_place(places: Places | None, text: str) -> bool:
    return bool(places and gazetteer(places).knows(text))


def _combinations(
    columns: Sequence[tuple[str | None, np.ndarray]],
) -> tuple[np.ndarray, list[list[Cell]]]:
    """Each row's number among the distinct combinations of cells, and those combinations."""
    combined = np.zeros(len(columns[0][1]), dtype=np.int64)
    for _, text in columns:
        codes, distinct = pd.factorize(text)
        combined = pd.factorize(combined * len(distinct) + codes)[0]
    first = np.unique(combined, return_index=True)[1]
    cells = [[(level, clean(text[row])) for level, text in columns] for row in first]
    return combined, [[cell for cell in group if cell[1] not in MISSING] for group in cells]


def _from_rows_above(
    body: Body,
    place: np.ndarray,
    options: list[list[int]],
    combination: np.ndarray,
    named: np.ndarray,
    places: Places,
) -> None:
    """Settle ambiguous names by a parent that is written once, above its towns.

    That layout is believed only if every unambiguous row keeps to it.
    """
    depth = min(places.depth[p] for candidates in options for p in candidates) - 1
    if depth < 0:
        return
    holder = places.holders[np.maximum(place, NOWHERE), depth]
    states = (holder != NOWHERE) & (named | (places.depth[place] == depth))
    above = pd.Series(holder).where(states).ffill().fillna(NOWHERE).to_numpy(int)
    follows = (holder != NOWHERE) & ~states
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
        level = places.levels[depth]
        journal.warn(f"{at_rows(body.name, settled)}: the {level} is taken from the rows above.")


def _before_the_mergers(body: Body, place: np.ndarray, places: Places) -> None:
    """In a table that has 臺中縣, 臺中市 is the city as it was before they merged."""
    for county, (city, before) in places.mergers.items():
        if (place == county).any() and (place == city).any():
            names = places.full_names
            journal.warn(
                f"{at_rows(body.name, list(body.rows[place == city]))}: the table also has "
                f"{names[county]}, so {names[city]} is taken with its boundary before 2010."
            )
            place[place == city] = before


def by_name(
    body: Body,
    columns: Sequence[tuple[str | None, np.ndarray]],
    places: Places,
    villages_may_be_gone: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's place (NOWHERE if blank, REFUSED if unknown), why it was refused, and whether
    it stands in for a village that is gone."""
    finder = gazetteer(places)
    combination, distinct = _combinations(columns)
    found, gone = np.full(len(distinct), NOWHERE), np.zeros(len(distinct), bool)
    reasons = np.full(len(distinct), "", dtype=object)
    options: list[list[int]] = [[] for _ in distinct]
    for index, cells in enumerate(distinct):
        try:
            found[index] = finder.find(cells) if cells else NOWHERE
        except Unplaced as failure:
            town = finder.town_of_lost_village(cells) if villages_may_be_gone else None
            found[index], gone[index] = (REFUSED, False) if town is None else (town, True)
            if town is None:
                many = np.count_nonzero(found == REFUSED) > _EXPLAINED_PLACES
                reasons[index] = f"{cells[-1][1]} is no known place." if many else str(failure)
                options[index] = failure.candidates
    place = found[combination]
    if any(options):
        named = np.array([len(cells) > 1 for cells in distinct])[combination]
        _from_rows_above(body, place, options, combination, named, places)
    _before_the_mergers(body, place, places)
    if gone.any():
        lost = (sorted(distinct[i], key=lambda c: c[0] == "village") for i in np.flatnonzero(gone))
        names = ["".join(text for _, text in own) for own in lost]
        journal.warn(
            f"{body.name}: {len(names):,} village(s) are not in the regions, and are spread over "
            f"their towns: {listing(names, most=3)}."
        )
    return place, reasons[combination], gone[combination]
