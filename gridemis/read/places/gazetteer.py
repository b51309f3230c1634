"""Looking up the place that the cells of one row name. Start at `Gazetteer.find`."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from difflib import get_close_matches
from functools import cached_property, lru_cache, partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridemis.errors import listing
from gridemis.read.places.hierarchy import CURRENT, FORMER, Places, Spelling, is_chinese
from gridemis.read.places.loose_names import LooseIndex
from gridemis.read.places.taiwan import taiwan
from gridemis.read.text import clean, fold, fold_plain

# The level that a cell's column names (None for any), and its text.
Cell = tuple[str | None, str]
# The places that a name may mean, each with the rank of that spelling. The lowest rank wins.
Ranks = dict[int, int]

# What arrives in place of a character that the file's encoding lacks.
_LOST_CHARACTER = re.compile("[?\ufffd□\ue000-\uf8ff\U000f0000-\U0010ffff]")
_LONGEST_NAME = 120
# This is added to the rank of a match that names one place twice, so that any other match wins.
_REPEATED_PENALTY = 3
# A village's code is its town's code, of 7 or 8 digits, and three digits more.
_VILLAGE_DIGITS = 3
_SHORTEST_VILLAGE_CODE = 10
_FOOTNOTE_MARK = re.compile(r"\((註\s*\d*|\d|\*+)\)$")
# Letters, digits and Chinese characters but 省, with simple marks between them.
_LETTER = "0-9A-Za-z\u4e00-\u7700\u7702-\u9fff"
_PLAIN = f"^[{_LETTER}][{_LETTER} '’-]{{0,99}}[.]?$"
_WHOLE_NUMBER = re.compile(r"^(\d+)\.0+$")


class PlaceNotFoundError(Exception):
    """The error for cells that name no place, or several. Its text gives the cause and the fix.

    candidates: the places that fit equally well, if that is the cause.
    unknown: the name that is not known, if that is the cause.
    """

    def __init__(
        self, message: str | Callable[[], str], candidates: Sequence[int] = (), unknown: str = ""
    ) -> None:
        super().__init__()
        self.unknown = unknown
        self._message = message
        self.candidates = list(candidates)

    def __str__(self) -> str:
        # Looking for the nearest name is slow, so it waits until the message is wanted.
        return self._message if isinstance(self._message, str) else self._message()


def _key(text: str) -> str:
    """Return the form of a name or a code under which it is indexed."""
    if text.isascii() and text.isdigit():
        return text[:_LONGEST_NAME]
    if ")" in text or "）" in text:
        text = _FOOTNOTE_MARK.sub("", clean(text))
    key = fold(_WHOLE_NUMBER.sub(r"\1", clean(text)) if "0" in text else text)
    if key[:3] in ("臺灣省", "福建省") and key[3:]:
        key = key[3:]
    return key[:_LONGEST_NAME]


def _keys(texts: Sequence[str]) -> list[str]:
    """Apply `_key` to many texts. Most need only folding, which is done in one go."""
    column = pa.array(texts, pa.string())
    is_plain = pc.match_substring_regex(column, _PLAIN).to_numpy(zero_copy_only=False)
    keys = np.array(texts, object)
    keys[is_plain] = fold_plain(column.filter(is_plain))
    keys[~is_plain] = [_key(text) for text in keys[~is_plain]]
    return keys.tolist()


class Gazetteer:
    """An index of every spelling of the regions' names and codes.

    places: the regions that it indexes.
    """

    def __init__(self, places: Places) -> None:
        self.places = places
        self._index: dict[str, Ranks] = defaultdict(dict)
        self._include(places.spellings())
        self._deferred = places.deferred
        self._joined = lru_cache(maxsize=None)(self._split)

    @staticmethod
    def _add(ranks: Ranks, place: int, rank: int) -> None:
        ranks[place] = min(rank, ranks.get(place, rank))

    def _include(self, spellings: list[Spelling]) -> None:
        texts, ids, ranks = zip(*spellings, strict=True)
        for key, place, rank in zip(_keys(texts), ids, ranks, strict=True):
            self._add(self._index[key], place, rank)
            if key[:1] == "0" and key.isdigit():
                self._add(self._index[key.lstrip("0") or "0"], place, max(rank, FORMER))
        self._index.pop("", None)

    def _index_for(self, key: str | None) -> dict[str, Ranks]:
        """Return the index, with the deferred spellings that a key may be among, or with all."""
        for deferred in self._deferred:
            if key is None or deferred.pattern.search(key):
                self._include(deferred.spellings())
                self._deferred = [other for other in self._deferred if other is not deferred]
        return self._index

    def _exact(self, key: str) -> Ranks:
        """Return the places that have this very spelling."""
        return self._index_for(key).get(key, {})

    def _direct(self, key: str) -> Ranks:
        """Return the places with this one name. A lost character stands for any character."""
        ranks = self._exact(key)
        if ranks or not _LOST_CHARACTER.search(key) or not is_chinese(key):
            return ranks
        pattern = re.compile(".".join(map(re.escape, _LOST_CHARACTER.split(key))))
        fitting = [other for other in self._index_for(None) if pattern.fullmatch(other)]
        # Big5 loses only rare characters, so a name that it can hold is the worse match.
        return {
            place: rank + (b"?" not in other.encode("cp950", errors="replace"))
            for other in fitting
            for place, rank in self._index[other].items()
        }

    def _split(self, key: str) -> Ranks:
        """Return the places for several names in one cell, such as 雲林縣斗六市."""
        ranks: Ranks = {}
        for cut in range(2, len(key) - 1):
            heads = self._exact(key[:cut])
            if not heads or key[cut - 1 : cut + 1].isdigit():
                continue
            tails = self._joined(key[cut:]) | self._direct(key[cut:])
            for head, head_rank in heads.items():
                for tail, tail_rank in tails.items():
                    if self.places.within(tail, head):
                        # 桃園縣桃園市 is a town, though both halves are names of the county too.
                        penalty = _REPEATED_PENALTY if head == tail else 0
                        self._add(ranks, tail, head_rank + tail_rank + penalty)
                    elif self.places.within(head, tail) and not is_chinese(key):
                        self._add(ranks, head, head_rank + tail_rank)
        return ranks

    def _candidates(self, level: str | None, text: str) -> Ranks:
        """Return the places that one cell may name."""
        key = _key(text)
        direct = self._direct(key)
        if level is None:
            return direct or self._joined(key)
        depth = self.places.levels.index(level)
        at_level = {p: rank for p, rank in direct.items() if self.places.depth[p] == depth}
        # A level's column may hold another level's full name or code, but nothing vaguer.
        sure = {p: r for p, r in direct.items() if r == CURRENT or (key.isdigit() and len(key) > 3)}
        return at_level or self._joined(key) or sure

    def knows(self, text: str) -> bool:
        """Tell whether a text names any place."""
        return bool(self._candidates(None, text))

    def knows_one(self, text: str) -> bool:
        """Tell whether a text names exactly one place."""
        ranks = self._candidates(None, text)
        return bool(ranks) and len(self._consistent([ranks])) == 1

    def _consistent(self, options: list[Ranks]) -> list[int]:
        """Return the best of the places that lie within a candidate of every cell."""
        if len(options) == 1 == len(options[0]):
            return list(options[0])
        ids = np.array(sorted({place for ranks in options for place in ranks}), dtype=int)
        score = np.zeros(len(ids))
        for ranks in options:
            fits = [np.where(self.places.within(ids, p), r, np.inf) for p, r in ranks.items()]
            score += np.min(fits, axis=0)
        best = ids[(score == score.min()) & np.isfinite(score)].tolist()
        # Of a town and its own village of the same name, the name alone means the town.
        outer = [p for p in best if not any(o != p and self.places.within(p, o) for o in best)]
        return outer or best[-1:]

    def _unknown(self, cell: Cell, others: list[Ranks]) -> str:
        """Say that a name is unknown, and suggest similar ones within the row's other places."""
        level, text = cell
        places = self.places
        nearby = np.arange(len(places))
        if level:
            nearby = np.flatnonzero(places.depth == places.levels.index(level))
        if others and (holders := self._consistent(others)):
            inside = nearby[places.within(nearby, holders[0])]
            nearby = inside if len(inside) else nearby
        wanted = set(nearby.tolist())
        names = {k: p for k, ranks in self._index_for(None).items() for p in ranks if p in wanted}
        names |= {fold(places.full_names[p]): p for p in wanted}
        near = get_close_matches(_key(text), names, n=3, cutoff=0.5)
        guesses = dict.fromkeys(places.full_names[names[key]] for key in near)
        hint = f"Did you mean {listing(guesses, last='or')}?" if guesses else "Check the spelling."
        return f"{text} is no known {level or 'place'}. {hint}"

    def _ambiguous(self, cells: Sequence[Cell], best: list[int]) -> PlaceNotFoundError:
        places = self.places
        text = " ".join(text for _, text in cells)
        depths = set(places.depth[best])
        parents = places.table["parent"].to_numpy()[best]
        if len(depths) > 1 or 0 in depths or places.table["name"].iloc[best].nunique() > 1:
            names = listing(places.full_names[best], last="or")
            return PlaceNotFoundError(
                f"{text} could be {names}. Give the whole name, or the code.", best
            )
        level = places.levels[min(depths)]
        above = places.levels[min(depths) - 1]
        header = " (縣市別)" if above == "county" and is_chinese(text) else ""
        return PlaceNotFoundError(
            f"{text} is a {level} in {listing(places.full_names[parents])}. "
            f"Add a {above} column{header}, or give the {level}'s code.",
            best,
        )

    def _among_regions(self, cells: Sequence[Cell]) -> int:
        """Return the one region that fits all the cells, by the regions' own spellings."""
        options = [self._candidates(*cell) for cell in cells]
        for cell, ranks in zip(cells, options, strict=True):
            if not ranks:
                message = partial(self._unknown, cell, [ranks for ranks in options if ranks])
                raise PlaceNotFoundError(message, unknown=cell[1])
        best = self._consistent(options)
        if len(best) > 1:
            raise self._ambiguous(cells, best)
        if not best:
            meanings = [
                f"{text} is {listing(self.places.full_names[list(ranks)], most=4, last='or')}"
                for (_, text), ranks in zip(cells, options, strict=True)
            ]
            raise PlaceNotFoundError(
                f"the columns contradict each other: {'; '.join(meanings)}. Correct one."
            )
        return best[0]

    @cached_property
    def _twins(self) -> dict[int, int]:
        """Map each packaged place of Taiwan to the same place in the user's own layer."""
        table = self.places.table
        if self.places is taiwan() or not any(map(is_chinese, table["name"])):
            return {}
        official = gazetteer(taiwan())
        ours_by_twin = defaultdict(list)
        for place, code, name in zip(
            table.index, table["code"], self.places.full_names, strict=False
        ):
            by_name = official._candidates(None, name)
            by_code = official._candidates(None, code) if len(code) > 4 else {}
            best = official._consistent([o for o in (by_name, by_code) if o]) if by_name else []
            if len(best) == 1:
                ours_by_twin[best[0]].append(place)
        return {twin: ours[0] for twin, ours in ours_by_twin.items() if len(ours) == 1}

    @property
    def knows_taiwan(self) -> bool:
        """Whether the regions are a user's own layer that holds places of Taiwan."""
        return bool(self._twins)

    def _through_taiwan(self, cells: Sequence[Cell]) -> int | None:
        """Look the cells up among Taiwan's packaged places, and return the user's region."""
        official = gazetteer(taiwan())
        try:
            twin = official.find([(k if k in taiwan().levels else None, t) for k, t in cells])
        except PlaceNotFoundError:
            return None
        if twin in self._twins:
            return self._twins[twin]
        village, town, *wider = taiwan().holders[twin, ::-1]
        former = [county for county in taiwan().parts if taiwan().within(twin, county)]
        # A place goes up to a larger region only if the regions are divided no further.
        for holder in (village, town, *former, *wider):
            ours = self._twins.get(holder)
            if ours is not None and self.places.depth[ours] == len(self.places.levels) - 1:
                return ours
        raise PlaceNotFoundError(
            f"{taiwan().full_names[twin]} is not among the regions. "
            "Add it to their layer, or leave the row out with exclude:."
        )

    def find(self, cells: Sequence[Cell]) -> int:
        """Return the place that the cells name together, or raise PlaceNotFoundError."""
        usable = [cell for cell in cells if cell[0] is None or cell[0] in self.places.levels]
        if len(usable) < len(cells) and (twin := self._through_taiwan(cells)) is not None:
            return twin
        if not usable:
            raise PlaceNotFoundError(
                f"names no {listing(self.places.levels, last='or')}. Add that column."
            )
        try:
            return self._among_regions(usable)
        except PlaceNotFoundError as failure:
            may_be_known = self.knows_taiwan and not failure.candidates
            if may_be_known and (twin := self._through_taiwan(cells)) is not None:
                return twin
            raise

    @cached_property
    def _loose(self) -> LooseIndex:
        spellings = self.places.spellings()
        return LooseIndex((text, place) for text, place, rank in spellings if rank == CURRENT)

    def find_loosely(self, cells: Sequence[Cell]) -> int | None:
        """Return the one place that the cells name loosely, or None.

        Accents, serial numbers and words such as "Province" are set aside. For Taiwan's packaged
        regions only serial numbers are, since their other spellings are all listed.
        """
        options = []
        for level, text in cells:
            if level is not None and level not in self.places.levels:
                continue
            ranks = self._candidates(level, text)
            if not ranks and self.places is taiwan():
                ranks = self._candidates(level, re.sub(r"^\d+[.、)]\s*(?=\D)", "", text))
            elif not ranks:
                depth = self.places.levels.index(level) if level else None
                among = None if depth is None else set(self.places.at_depth(depth).tolist())
                ranks = dict.fromkeys(self._loose.candidates(text, among), CURRENT)
            if not ranks:
                return None
            options.append(ranks)
        best = self._consistent(options) if options else []
        if len(best) > 1:
            raise self._ambiguous(cells, best)
        return best[0] if best else None

    def town_of_lost_village(self, cells: Sequence[Cell]) -> int | None:
        """Return the town that the cells name once their village is taken out, or None."""
        if "village" not in self.places.levels[1:]:
            return None
        rest: list[Cell] = []
        for level, text in cells:
            key = _key(text)
            if key.isdigit() and len(key) >= _SHORTEST_VILLAGE_CODE:
                rest.append((None, key[:-_VILLAGE_DIGITS]))
            elif level in (None, "village") and key.endswith(("里", "村")):
                heads = [key[:cut] for cut in range(len(key) - 2, 3, -1)]
                rest += [(None, head) for head in heads if self._candidates(None, head)][:1]
            elif level != "village":
                rest.append((level, text))
        try:
            town = self.find(rest)
        except PlaceNotFoundError:
            return None
        return town if self.places.depth[town] == self.places.levels.index("village") - 1 else None


@lru_cache(maxsize=4)
def gazetteer(places: Places) -> Gazetteer:
    """Return the index of these regions, which is built once."""
    return Gazetteer(places)
