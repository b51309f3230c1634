"""The RE pathway of a deck, which defines the receptors."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from gridemis import limits
from gridemis.dispersion.decks.pathways.cards import Card
from gridemis.dispersion.decks.pathways.dialects import Dialect
from gridemis.dispersion.decks.pathways.sources import DeckSource
from gridemis.dispersion.receptors import RING_BEARINGS_DEG
from gridemis.errors import suggestion

KEYWORDS = ("GRIDCART", "GRIDPOLR", "DISCCART", "DISCPOLR", "BOUNDARY")
TERRAIN = "terrain cannot be honoured: this engine is for flat ground. Remove it, or run ISCST3."
# The secondary keywords of each kind of network.
_NETWORK_KEYWORDS = {
    "GRIDCART": ("STA", "XYINC", "XPNTS", "YPNTS", "ELEV", "HILL", "FLAG", "END"),
    "GRIDPOLR": ("STA", "ORIG", "DIST", "DDIR", "GDIR", "ELEV", "HILL", "FLAG", "END"),
}
# What a receptor may state besides its position, in the order of a discrete one's numbers.
_HEIGHTS = ("ELEV", "HILL", "FLAG")


def _polar(distances: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    """Points × (east, north), for directions clockwise from north."""
    angles = np.radians(degrees)
    return np.c_[distances * np.sin(angles), distances * np.cos(angles)]


def _steps(card: Card, first: float, count: float, step: float) -> list[float]:
    """So many evenly spaced coordinates."""
    if not 1 <= count <= limits.RECEPTORS or count % 1:
        raise card.error(f"{count:g} is no number of receptors. Correct it.")
    return (first + step * np.arange(count)).tolist()


@dataclass
class ReceptorPathway:
    """The receptors of a deck, collected card by card.

    sources: the deck's sources, on which polar receptors are centred.
    has_terrain: whether elevations count.
    flagpole_m: the default height, or None if the deck has no FLAGPOLE and all are on the ground.
    metres_per_unit: the unit of the elevations and the hill heights.
    rows, networks: each receptor's (x, y, elevation, hill, z) so far, and its network.
    network: the id of the network that is between its STA and its END, if any.
    """

    sources: Mapping[str, DeckSource]
    dialect: Dialect
    has_terrain: bool = False
    flagpole_m: float | None = None
    metres_per_unit: float = 1.0
    rows: list[tuple[float, ...]] = field(default_factory=list)
    networks: list[str] = field(default_factory=list)
    network: str = ""
    _lists: dict[str, list[float]] = field(default_factory=dict)
    _boundary: list[float] = field(default_factory=list)

    def table(self) -> pd.DataFrame:
        """The x, y, elevation, hill, z and network of each receptor. What is unstated is NaN."""
        table = pd.DataFrame(np.array(self.rows), columns=["x", "y", "elevation", "hill", "z"])
        return table.assign(network=self.networks)

    def unfinished(self) -> str:
        """What the cards so far have begun and not finished, or an empty string."""
        if self.network:
            return f"network {self.network} has no END"
        return "BOUNDARY has not 36 distances" if self._boundary else ""

    def _centre(self, card: Card, name: str) -> np.ndarray:
        if name not in self.sources:
            raise card.error(f"{name} is no source. {suggestion(name, self.sources)}")
        return self.sources[name].position

    def _add(
        self,
        card: Card,
        places: list[list[float]],
        heights: Mapping[str, list[float]],
        name: str = "",
    ) -> None:
        """Add receptors at some (x, y). ``heights`` has their values for some of `_HEIGHTS`."""
        elevations, hills, flagpoles = (heights.get(key, []) for key in _HEIGHTS)
        if self.flagpole_m is None and any(flagpoles):
            raise card.error("its heights need CO FLAGPOLE. Add that, or remove them.")
        if flagpoles and (len(flagpoles) != len(places) or min(flagpoles) < 0):
            raise card.error("FLAG needs one height of 0 or more for each receptor. Correct it.")
        if any(elevations + hills) and not self.dialect.is_aermod:
            raise card.error(TERRAIN)
        count = len(places)
        total = len(self.rows) + count
        limits.enforce(card.where, total, limits.RECEPTORS, "receptors", "Use fewer.")
        if not {len(elevations), len(hills)} <= {0, count}:
            raise card.error("ELEV and HILL need one value for each receptor. Correct it.")
        ground_m = (
            card.elevations_m(values, self.metres_per_unit) or [np.nan] * count
            for values in (elevations, hills)
        )
        flagpoles = flagpoles or [self.flagpole_m or 0.0] * count
        x, y = zip(*places, strict=True)
        card.check_on_earth((*x, *y, *flagpoles))
        self.rows += zip(x, y, *ground_m, flagpoles, strict=True)
        self.networks += [name] * count

    def _named_heights(self, numbers: list[float]) -> dict[str, list[float]]:
        """What the numbers after a discrete receptor's position are. ISCST3 has no hill height."""
        keys: tuple[str, ...] = _HEIGHTS if self.dialect.is_aermod else ("ELEV", "FLAG")
        # On flat ground with flagpoles, a lone further number is the flagpole's.
        if len(numbers) == 1 and self.flagpole_m is not None and not self.has_terrain:
            keys = ("FLAG",)
        return {key: [number] for key, number in zip(keys, numbers, strict=False)}

    def take(self, card: Card) -> None:
        """Read one card that has one of the `KEYWORDS`."""
        if card.keyword in _NETWORK_KEYWORDS:
            self._take_network(card)
            return
        most = 5 if self.dialect.is_aermod else 4
        if card.keyword == "DISCCART":
            x, y, *rest = card.numbers(0, 2, most)
            self._add(card, [[x, y]], self._named_heights(rest))
            return
        centre = self._centre(card, card.word(0, "the source"))
        if card.keyword == "BOUNDARY":
            self._boundary += card.numbers(1)
            if len(self._boundary) == len(RING_BEARINGS_DEG):
                ring = centre + _polar(np.array(self._boundary), RING_BEARINGS_DEG)
                self._add(card, ring.tolist(), {})
                self._boundary = []
            return
        distance_m, degrees, *rest = card.numbers(1, 2, most)
        place = centre + _polar(np.array(distance_m), np.array(degrees))
        self._add(card, place.tolist(), self._named_heights(rest))

    def _take_network(self, card: Card) -> None:
        keywords = _NETWORK_KEYWORDS[card.keyword]
        # Within a network, a card may leave out the id.
        has_id = card.word(0, "the network's id") not in keywords or not self.network
        start = 2 if has_id else 1
        keyword = card.word(start - 1, "STA, END or the like")
        if keyword not in keywords:
            raise card.error(f"{keyword} is unknown. {suggestion(keyword, keywords)}")
        if (keyword == "STA") == bool(self.network):
            raise card.error(f"{keyword} is out of place. Put each network between STA and END.")
        if keyword == "STA":
            self.network = card.words[0].upper()
            self._lists = {}
        elif keyword == "END":
            name = self.network
            self.network = ""
            places = self._network_places(card, name).tolist()
            self._add(card, places, {key: self._by_row(card, key, name) for key in _HEIGHTS}, name)
        elif keyword == "XYINC":
            axes = card.numbers(start, 6, 6)
            self._lists |= {"XPNTS": _steps(card, *axes[:3]), "YPNTS": _steps(card, *axes[3:])}
        elif keyword == "GDIR":
            count, first, step = card.numbers(start, 3, 3)
            self._lists["DDIR"] = _steps(card, first, count, step)
        elif keyword == "ORIG" and len(card.words) == start + 1:
            self._lists[keyword] = self._centre(card, card.word(start, "")).tolist()
        elif keyword == "ORIG":
            self._lists[keyword] = card.numbers(start, 2, 2)
        elif keyword == "ELEV" and not self.dialect.is_aermod:
            if any(card.numbers(start + 1)):
                raise card.error(f"ELEV: {TERRAIN}")
        elif keyword in _HEIGHTS:
            row, *heights = card.numbers(start, 2)
            self._lists.setdefault(f"{keyword} {row!r}", []).extend(heights)
        else:
            values = card.numbers(start)
            self._lists.setdefault(keyword, []).extend(values)

    def _by_row(self, card: Card, keyword: str, network: str) -> list[float]:
        """The values of one of `_HEIGHTS`. A row is named by its number, its y or its direction."""
        rows = {
            float(key.removeprefix(f"{keyword} ")): heights
            for key, heights in self._lists.items()
            if key.startswith(keyword)
        }
        slow = self._lists["YPNTS" if card.keyword == "GRIDCART" else "DDIR"]
        for names in (range(1, len(slow) + 1), slow):
            if set(names) == set(rows):
                return [height for name in names for height in rows[name]]
        if rows:
            raise card.error(f"{keyword} does not name each row of {network} once. Correct it.")
        return []

    def _network_places(self, card: Card, network: str) -> np.ndarray:
        names = ("XPNTS", "YPNTS") if card.keyword == "GRIDCART" else ("DIST", "DDIR")
        if not all(name in self._lists for name in names):
            raise card.error(f"network {network} lacks its {' or '.join(names)}. Add them.")
        fast, slow = (self._lists[name] for name in names)
        limits.enforce(
            card.where, len(fast) * len(slow), limits.RECEPTORS, "receptors", "Use fewer."
        )
        first, second = (axis.ravel() for axis in np.meshgrid(fast, slow))
        if card.keyword == "GRIDCART":
            return np.c_[first, second]
        return np.array(self._lists.get("ORIG", [0, 0])) + _polar(first, second)
