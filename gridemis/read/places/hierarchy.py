"""A hierarchy of regions: their codes, names, shapes and nesting."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from gridemis.read.geometry import reproject

if TYPE_CHECKING:
    from scipy import sparse

# The EASE-Grid 2.0 projection, which keeps areas everywhere between 86°S and 86°N.
_EQUAL_AREA = "EPSG:6933"
# The id that stands for no place.
NOWHERE = -1
# While a table is read, this id marks a row that names an unknown place.
REFUSED = -2

# How good a match a name is; the lowest wins where a name fits several places.
CURRENT, FORMER, SHORTENED = range(3)
# One way to write a place: the text, the place's id, and the rank of that spelling.
Spelling = tuple[str, int, int]


@dataclass(frozen=True)
class DeferredSpellings:
    """Spellings that are many and seldom needed, such as those of Taiwan's 7,757 villages.

    pattern: what every one of them holds, once it is folded. Other texts never need them.
    spellings: a function that returns them.
    """

    pattern: re.Pattern[str]
    spellings: Callable[[], list[Spelling]]


@dataclass(eq=False, frozen=True)
class Places:
    """The regions of a run, at all their levels. A place's id is its position in ``table``.

    levels: the names of the levels. Depth 0 is the first and coarsest.
    crs: the CRS of the shapes.
    table: the depth, code, name and parent of each place. Parents come before their children.
    level_shapes: a function that returns the shapes of the regions at a depth.
    spellings: a function that returns every way to write a place, but for the deferred ones.
    headers: the column headers by which tables name each level.
    parts: the regions that make up each place that is no region today, such as a former county.
    mergers: for each former county, the city that it joined, and that city as it was before.
    fillers: the nameless units that only complete their parents.
    deferred: further sets of spellings. Each is indexed only once a text may be in it.
    """

    levels: list[str]
    crs: CRS
    table: pd.DataFrame
    level_shapes: Callable[[int], np.ndarray]
    spellings: Callable[[], list[Spelling]]
    headers: Mapping[str, Sequence[str]] = field(default_factory=dict)
    parts: Mapping[int, np.ndarray] = field(default_factory=dict)
    mergers: Mapping[int, tuple[int, int]] = field(default_factory=dict)
    fillers: Sequence[int] = ()
    deferred: Sequence[DeferredSpellings] = ()
    _shapes: dict[int, np.ndarray] = field(default_factory=dict, repr=False)

    def __len__(self) -> int:
        return len(self.table)

    @cached_property
    def depth(self) -> np.ndarray:
        """The position of each place's level in ``levels``."""
        return self.table["depth"].to_numpy()

    @cached_property
    def grain(self) -> np.ndarray:
        """The depth of the coarsest level whose regions make up each place."""
        grain = self.depth.copy()
        for place, parts in self.parts.items():
            grain[place] = self.depth[parts[0]]
        return grain

    def at_depth(self, depth: int) -> np.ndarray:
        """Return the ids of today's regions at one level."""
        return np.flatnonzero((self.depth == depth) & (self.grain == depth))

    @cached_property
    def holders(self) -> np.ndarray:
        """For each place and level, the one region that holds all of the place, or NOWHERE.

        The extra last row is NOWHERE's own.
        """
        holders = np.full((len(self) + 1, len(self.levels)), NOWHERE)
        parents = self.table["parent"].to_numpy()
        for depth in range(len(self.levels)):
            ids = self.at_depth(depth)
            holders[ids] = holders[parents[ids]]
            holders[ids, depth] = ids
        for depth in range(len(self.levels) - 1, 0, -1):
            ids = self.at_depth(depth)
            # A region with a single child also lies wholly within that child.
            children = np.bincount(parents[ids], minlength=len(self))
            only_children = ids[children[parents[ids]] == 1]
            holders[parents[only_children], depth:] = holders[only_children, depth:]
        for place, parts in self.parts.items():
            shared = (holders[parts] == holders[parts[0]]).all(axis=0)
            holders[place] = np.where(shared, holders[parts[0]], NOWHERE)
        return holders

    def within(self, inner: np.ndarray | int, outer: int) -> np.ndarray:
        """Tell whether all of each inner place lies in the outer one."""
        holder = self.holders[inner, self.grain[outer]]
        if outer in self.parts:
            return np.isin(holder, self.parts[outer]) | (inner == outer)
        return holder == outer

    def regions_within(self, places: np.ndarray, depth: int) -> np.ndarray:
        """Return the regions at a depth that lie in any of the places."""
        regions = self.at_depth(depth)
        is_inside = np.isin(self.holders[regions, : depth + 1], places).any(axis=1)
        for place in self.parts.keys() & set(places.tolist()):
            is_inside |= self.within(regions, place)
        return regions[is_inside]

    def members(self, places: np.ndarray, depth: int) -> "sparse.csr_array":
        """Return a matrix with a row for each place, and a 1 at each of its regions at a depth."""
        from scipy import sparse  # Slow to import, and reading a table does not need it.

        regions = self.at_depth(depth)
        rows = [self.holders[regions, d] for d in range(depth + 1)]
        columns = [regions] * (depth + 1)
        for place in self.parts:
            columns.append(regions[self.within(regions, place)])
            rows.append(np.full(len(columns[-1]), place))
        row = np.concatenate(rows)
        column = np.concatenate(columns)
        return sparse.csr_array((np.ones(len(row)), (row, column)), (len(self),) * 2)[places]

    def shapes(self, places: np.ndarray) -> np.ndarray:
        """Return the shape of each place, in ``crs``. A level's shapes are loaded on first use."""
        shapes = np.empty(len(places), dtype=object)
        for depth in np.unique(self.depth[places]):
            if depth not in self._shapes:
                # Another thread must not see the level before it is filled.
                level = np.empty(len(self), dtype=object)
                level[self.at_depth(depth)] = self.level_shapes(depth)
                self._shapes[depth] = level
            here = self.depth[places] == depth
            shapes[here] = self._shapes[depth][places[here]]
        for position in np.flatnonzero(np.isin(places, list(self.parts))):
            shapes[position] = shapely.union_all(self.shapes(self.parts[places[position]]))
        return shapes

    def areas_m2(self, places: np.ndarray) -> np.ndarray:
        """Return the true area of each place, on the WGS 84 ellipsoid."""
        distinct, index = np.unique(places, return_inverse=True)
        return shapely.area(reproject(self.shapes(distinct), self.crs, CRS(_EQUAL_AREA)))[index]

    @cached_property
    def full_names(self) -> np.ndarray:
        """Names that stand alone: 雲林縣斗六市, or "Springfield, Clark". NOWHERE's is empty."""
        names = (self.table["name"].where(self.table["name"] != "", self.table["code"])).tolist()
        # An air basin is no part of an address.
        first = 1 if self.levels[0] == "air_basin" else 0
        parents = self.table["parent"].tolist()
        is_in_chinese = cache(is_chinese)
        for place in np.flatnonzero(self.depth > first).tolist():
            outer = names[parents[place]]
            inner = names[place]
            if not inner.startswith(outer):
                names[place] = outer + inner if is_in_chinese(outer) else f"{inner}, {outer}"
        return np.array([*names, ""], dtype=object)

    @cached_property
    def _described(self) -> dict[str, np.ndarray]:
        """Each place's level, code and name. The extra last entry is NOWHERE's own."""
        columns = {
            "level": np.array(self.levels, object)[self.depth],
            "region": self.table["code"].to_numpy(object),
            "name": self.table["name"].to_numpy(object),
        }
        return {name: np.append(column, "") for name, column in columns.items()}

    def describe(self, places: np.ndarray) -> dict[str, np.ndarray]:
        """Return the level, region and name columns of an output table."""
        return {name: column[places] for name, column in self._described.items()}


def is_chinese(text: str) -> bool:
    """Tell whether a text holds any Chinese character."""
    return any("\u3400" <= character <= "\u9fff" for character in text)
