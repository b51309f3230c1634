"""The SO pathway of a deck, which defines the sources and their groups."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from gridemis import diagnostics
from gridemis.dispersion.decks.pathways.cards import Card
from gridemis.dispersion.decks.pathways.dialects import PARTICLE_KEYWORDS, Dialect
from gridemis.dispersion.release import AIR_DENSITY_G_CM3, Particles, Release, as_ring
from gridemis.errors import InputError, at_rows, listing, suggestion
from gridemis.messages import message
from gridemis.meteorology.formats.isc import hour_starts
from gridemis.meteorology.hourly import Weather
from gridemis.read import fortran
from gridemis.read.files import InputFile

# How many factors each kind of EMISFACT has, for the kinds of ISCST3 and then for all of AERMOD's.
FACTORS = {"HROFDY": 24, "MONTH": 12, "SEASON": 4, "SEASHR": 96, "SHRDOW": 288}
_ALL_FACTORS = FACTORS | {
    "HRDOW": 72,
    "HRDOW7": 168,
    "SHRDOW7": 672,
    "MHRDOW": 864,
    "MHRDOW7": 2016,
}
# How many numbers each type's SRCPARAM has, at least and at most.
_TYPES = {
    "POINT": (5, 5),
    "VOLUME": (4, 4),
    "AREA": (3, 6),
    "AREAPOLY": (3, 4),
    "AREACIRC": (3, 5),
    "LINE": (3, 4),
}
# AERMOD takes an hourly rate of this or less as a code for "missing".
_MISSING_RATE = -90
# No real source comes near these, and the kernels' single precision overflows far beyond them. A
# stack's is in m, K or m/s.
_LARGEST_OF_STACK = 1e4
_LARGEST_SIZE_M = 1e6
_HOURLY_FIELDS = ("year", "month", "day", "hour", "id", "rate", "gas_k", "exit_m_s")
KEYWORDS = (
    "LOCATION",
    "SRCPARAM",
    "AREAVERT",
    "EMISFACT",
    "HOUREMIS",
    "SRCGROUP",
    "URBANSRC",
    *PARTICLE_KEYWORDS,
)


def factor_index(kind: str, times: pd.DatetimeIndex) -> np.ndarray:
    """Which of an EMISFACT's values holds in each hour."""
    hour = np.asarray(times.hour)
    month = np.asarray(times.month)
    weekday = np.asarray(times.day_of_week)
    # The seasons begin with December to February, and the days are weekday, Saturday and Sunday.
    season = month % 12 // 3
    day = np.clip(weekday - 4, 0, 2)
    return {
        "HROFDY": hour,
        "MONTH": month - 1,
        "SEASON": season,
        "SEASHR": hour + 24 * season,
        "SHRDOW": hour + 24 * season + 96 * day,
        "HRDOW": hour + 24 * day,
        "HRDOW7": hour + 24 * weekday,
        "SHRDOW7": hour + 24 * season + 96 * weekday,
        "MHRDOW": hour + 24 * (month - 1) + 288 * day,
        "MHRDOW7": hour + 24 * (month - 1) + 288 * weekday,
    }[kind]


@dataclass
class DeckSource:
    """One source of a deck, collected card by card.

    kind, position, card: its type, its (x, y), and the LOCATION card that gives them.
    elevation_m: the ground's height above the sea, or None if terrain does not count for it.
    is_flat: whether the card says FLAT in the place of the elevation.
    line_m: how far east and north a LINE runs.
    is_urban, urban_population: whether it is in a town, and for AERMOD that town's population.
    decay_s: its decay coefficient, in 1/s.
    lists: the numbers of each of its keywords, and of each kind of EMISFACT.
    hourly: hours × (rate, K, m/s), if it has HOUREMIS.
    """

    name: str
    kind: str
    position: np.ndarray
    card: Card
    elevation_m: float | None = None
    is_flat: bool = False
    line_m: tuple[float, float] = (0.0, 0.0)
    is_urban: bool = False
    urban_population: float | None = None
    decay_s: float = 0.0
    lists: dict[str, list[float]] = field(default_factory=dict)
    hourly: np.ndarray | None = None

    def error(self, message: str) -> InputError:
        """An error that names this source."""
        return InputError(f"{self.card.where}: source {self.name}: {message}")

    def _outline(self, size: list[float]) -> tuple[np.ndarray, float]:
        """An area's corners about its position, and its σz0. ``size`` follows the height."""
        if self.kind == "AREA":
            # By default it is a square that is not turned.
            across, along, angle, sigma_z = size + [size[0], 0.0, 0.0][len(size) - 1 :]
            sin = np.sin(np.radians(angle))
            cos = np.cos(np.radians(angle))
            sides = np.array([[sin * along, cos * along], [cos * across, -sin * across]])
            return np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) @ sides, sigma_z
        if self.kind == "LINE":
            width, sigma_z = [*size, 0.0][:2]
            line = np.array(self.line_m)
            side = width / 2 * np.array([line[1], -line[0]]) / (np.hypot(*line) or 1)
            return np.array([-side, line - side, line + side, side]), sigma_z
        if self.kind == "AREACIRC":
            radius, count, sigma_z = size + [20.0, 0.0][len(size) - 1 :]
            if not 3 <= count <= 1000:
                raise self.error(f"a circle cannot have {count:g} corners. Give 3 to 1000.")
            step = 2 * np.pi / int(count)
            # The polygon has the circle's area.
            radius *= np.sqrt(step / np.sin(step))
            angles = np.arange(int(count)) * step
            return radius * np.c_[np.sin(angles), np.cos(angles)], sigma_z
        corners = self.lists.get("AREAVERT", [])
        if size[0] < 3 or size[0] % 1:
            raise self.error(f"a polygon cannot have {size[0]:g} corners. Give 3 or more.")
        if len(corners) != 2 * size[0]:
            raise self.error(f"has {size[0]:g} corners, but AREAVERT gives {len(corners) / 2:g}.")
        sigma_z = size[1] if len(size) > 1 else 0.0
        return np.reshape(corners, (-1, 2)) - self.position, sigma_z

    def release(self) -> Release:
        """The source's shape, its height and the elevation of its base."""
        return replace(self._shape(), elevation_m=self.elevation_m)

    def _shape(self) -> Release:
        if "SRCPARAM" not in self.lists:
            raise self.error("has no SRCPARAM. Add it.")
        _, height, *size = self.lists["SRCPARAM"]
        # Only a stack's temperature and an area's angle may be negative.
        signed = {"POINT": 0, "AREA": 2}.get(self.kind)
        if min(height, *(value for i, value in enumerate(size) if i != signed)) < 0:
            raise self.error("a height, size or speed is below zero. Correct it.")
        largest = max(map(abs, [height, *size]))
        if largest > (_LARGEST_OF_STACK if self.kind == "POINT" else _LARGEST_SIZE_M):
            raise self.error(f"{largest:g} is too large a height, size or speed. Correct it.")
        if self.kind == "POINT":
            gas_k, velocity_m_s, diameter_m = size
            return Release("point", height, gas_k, velocity_m_s, diameter_m)
        if self.kind == "VOLUME":
            return Release("volume", height, sigma_y_m=size[0], sigma_z_m=size[1])
        corners, sigma_z = self._outline(size)
        self.card.check_on_earth(corners.flat)
        if not (shape := shapely.Polygon(corners.round(6))).is_valid or not shape.area > 0:
            raise self.error("its outline has no area, or crosses itself. Correct its corners.")
        return Release("area", height, sigma_z_m=sigma_z, outlines=(as_ring(corners),))

    def particles(self, is_wet: bool) -> Particles | None:
        """The size classes, or None for a gas. Wet deposition also needs their scavenging."""
        if not set(PARTICLE_KEYWORDS) & set(self.lists):
            return None
        needed = PARTICLE_KEYWORDS if is_wet else PARTICLE_KEYWORDS[:3]
        count = len(self.lists.get("PARTDIAM", ()))
        if not count or any(len(self.lists.get(key, ())) != count for key in needed):
            raise self.error(f"give {listing(needed)}, each with one value for each size.")
        columns = [
            tuple(self.lists[key] if key in needed else [0.0] * count) for key in PARTICLE_KEYWORDS
        ]
        diameters, fractions, densities, _, _ = columns
        if min(diameters) <= 0 or min(densities) <= AIR_DENSITY_G_CM3 or min(map(min, columns)) < 0:
            raise self.error("a particle's size, share or density is not above zero. Correct it.")
        if min(diameters) < 1e-4 or max(diameters) > 1e5:
            raise self.error("a PARTDIAM is too small or large for a particle. Give it in µm.")
        if abs(sum(fractions) - 1) > 0.02:
            raise self.error(f"MASSFRAX adds up to {sum(fractions):g}. Make that 1.")
        return Particles(*columns)

    def rates(self, times: pd.DatetimeIndex) -> np.ndarray:
        """The rate in each hour, as the deck counts it: an area's is for a square metre."""
        kinds = [kind for kind in _ALL_FACTORS if kind in self.lists]
        if len(kinds) + (self.hourly is not None) > 1:
            raise self.error("has more than one of EMISFACT's kinds and HOUREMIS. Keep one.")
        if self.hourly is not None:
            return self.hourly[:, 0]
        rate = self.lists["SRCPARAM"][0]
        if not kinds:
            return np.broadcast_to(rate, len(times))
        if len(factors := self.lists[kinds[0]]) != (count := _ALL_FACTORS[kinds[0]]):
            raise self.error(f"{kinds[0]} has {len(factors)} factors. Give {count}.")
        return rate * np.array(factors)[factor_index(kinds[0], times)]


def _split_id(name: str) -> tuple[str, int, str]:
    """An id's leading letters, its number, and what follows."""
    match = re.fullmatch(r"(\D*)(\d{0,99})(.*)", name)
    assert match
    return match[1], int(match[2] or 0), match[3]


def _is_in_range(name: str, first: str, last: str) -> bool:
    """In a range such as VOL1-VOL4, each of the three pieces of an id must lie within."""
    prefixes, numbers, suffixes = zip(*map(_split_id, (first, name, last)), strict=True)
    return all(low <= piece <= high for low, piece, high in (prefixes, numbers, suffixes))


def _named(card: Card, words: Sequence[str], sources: dict[str, DeckSource]) -> list[DeckSource]:
    """The sources that some words name. A word is an id, a range of ids, or ALL."""
    named: dict[str, DeckSource] = {}
    for word in map(str.upper, words):
        first, dash, last = word.partition("-")
        if word in sources:
            names = [word]
        elif dash:
            names = [name for name in sources if _is_in_range(name, first, last)]
        else:
            names = list(sources) if word == "ALL" else []
        if not names:
            raise card.error(f"{word} is no source so far. {suggestion(word, sources)}")
        named |= {name: sources[name] for name in names}
    return list(named.values())


def _hourly_table(file: InputFile) -> pd.DataFrame:
    """The fields of a HOUREMIS file as text, indexed by line number."""
    lines = pd.Series(fortran.text_lines(file), dtype=object)
    fortran.warn_of_open_end(lines.tolist(), file.name)
    lines = lines[lines.str.strip().str.upper().str.match(r"(SO\s+)?HOUREMIS")]
    after_keyword = lines.str.upper().str.partition("HOUREMIS").get(2, [])
    fields = fortran.free_columns(after_keyword, len(_HOURLY_FIELDS))
    columns = dict(zip(_HOURLY_FIELDS, fields, strict=True))
    return pd.DataFrame(columns, lines.index + 1, dtype=object)


def _hourly_values(
    table: pd.DataFrame, file: str, source: DeckSource, weather: Weather, first_year: int
) -> np.ndarray:
    """A source's rate, temperature and speed in each hour of the weather."""
    lines = table[table["id"] == source.name].drop(columns="id")
    rows = lines.index.tolist()
    year, month, day, hour, rate, gas_k, exit_m_s = (
        fortran.numbers(lines[name].tolist(), rows, file) for name in lines
    )
    times = hour_starts(year, month, day, hour, rows, file, first_year)
    is_blank = np.isnan(rate)
    if weather.is_for_aermod:
        is_blank |= rate <= _MISSING_RATE
    if is_blank.any():
        where = at_rows(file, lines.index[is_blank].tolist())
        diagnostics.warn(message("dispersion.no_hourly_rate", rows=where))
    is_stack = source.kind == "POINT"
    if is_stack and (is_backward := (exit_m_s < 0) & ~is_blank).any():
        where = at_rows(file, lines.index[is_backward].tolist())
        raise InputError(f"{where}: the speed is below zero. Correct it.")
    is_absurd = (np.fmax(abs(gas_k), exit_m_s) > _LARGEST_OF_STACK) & ~is_blank
    if is_stack and is_absurd.any():
        where = at_rows(file, lines.index[is_absurd].tolist())
        raise InputError(f"{where}: the temperature or the speed is too large. Correct it.")
    values = np.where(is_blank, 0, [rate, gas_k, exit_m_s]).T
    by_hour = pd.DataFrame(values, times).reindex(weather.times)
    needed = by_hour if is_stack else by_hour.iloc[:, :1]
    if (is_lacking := needed.isna().any(axis=1).to_numpy() & weather.valid).any():
        what = "rate, temperature and speed" if is_stack else "rate"
        raise InputError(
            f"{file}: has no {what} of {source.name} in the hour from "
            f"{weather.times[is_lacking][0]:%Y-%m-%d %H:%M}. Give them for every hour."
        )
    return by_hour.fillna(0).to_numpy()


@dataclass
class SourcePathway:
    """The sources of a deck, collected card by card.

    has_flat_sources: whether a source may say FLAT in the place of its elevation.
    metres_per_unit: the unit of the elevations.
    sources: each source, by its id.
    groups: the ids in each SRCGROUP.
    hourly: each HOUREMIS card, with the sources that it names.
    urban: the URBANSRC cards.
    """

    dialect: Dialect
    has_flat_sources: bool = False
    metres_per_unit: float = 1.0
    sources: dict[str, DeckSource] = field(default_factory=dict)
    groups: dict[str, set[str]] = field(default_factory=dict)
    hourly: list[tuple[Card, list[DeckSource]]] = field(default_factory=list)
    urban: list[Card] = field(default_factory=list)

    def take(self, card: Card) -> None:
        """Read one card that has one of the `KEYWORDS`."""
        name = card.word(0, "the id")
        if card.keyword == "LOCATION":
            self._locate(card, name)
        elif card.keyword == "SRCGROUP":
            if name != "ALL":
                card.word(1, "a source")
            if "BACKGROUND" in map(str.upper, card.words[1:]):
                raise self.dialect.refusal(card, "a background concentration")
            members = _named(card, ["ALL"] if name == "ALL" else card.words[1:], self.sources)
            self.groups.setdefault(name, set()).update(source.name for source in members)
        elif card.keyword == "URBANSRC":
            self.urban.append(card)
        elif card.keyword == "HOUREMIS":
            card.word(1, "a source")
            self.hourly.append((card, _named(card, card.words[1:], self.sources)))
        else:
            for source in _named(card, [name], self.sources):
                self._add_numbers(card, source)

    def _locate(self, card: Card, name: str) -> None:
        if name in self.sources:
            raise card.error(f"{name} is defined twice. Rename one.")
        kind = card.word(1, "the type")
        # A source that is refused stays known, so that its other cards add no errors.
        source = self.sources[name] = DeckSource(name, "", np.zeros(2), card)
        if kind not in self.dialect.source_types:
            raise self.dialect.word_refusal(card, kind, self.dialect.source_types)
        source.is_flat = card.words[-1].upper() == "FLAT" and self.dialect.is_aermod
        if source.is_flat and not self.has_flat_sources:
            raise card.error("a FLAT source needs MODELOPT FLAT ELEV, without DFAULT. Add those.")
        count = 4 if kind == "LINE" else 2
        numbers = (card.part(0, -1) if source.is_flat else card).numbers(2, count, count + 1)
        card.check_on_earth(numbers[:count])
        source.kind = kind
        source.position = np.array(numbers[:2])
        if kind == "LINE":
            source.line_m = (numbers[2] - numbers[0], numbers[3] - numbers[1])
        if numbers[count:] and self.dialect.is_aermod and not source.is_flat:
            [source.elevation_m] = card.elevations_m(numbers[count:], self.metres_per_unit)

    def _add_numbers(self, card: Card, source: DeckSource) -> None:
        if not source.kind:
            return
        if card.keyword == "SRCPARAM":
            if "SRCPARAM" in source.lists:
                raise card.error(f"is given twice for {source.name}. Keep one.")
            source.lists["SRCPARAM"] = card.numbers(1, *_TYPES[source.kind])
        elif card.keyword == "EMISFACT":
            if (kind := card.word(1, "the kind")) not in self.dialect.factor_kinds:
                raise self.dialect.word_refusal(card, kind, self.dialect.factor_kinds)
            source.lists.setdefault(kind, []).extend(card.numbers(2))
        else:
            source.lists.setdefault(card.keyword, []).extend(card.numbers(1))

    def place_in_towns(self, populations: Mapping[str, float], towns: Sequence[Card]) -> None:
        """Give the sources of each URBANSRC the population of their town.

        ``towns`` are the URBANOPT cards. With several, each URBANSRC begins with its town's id.
        """
        if towns and not self.urban:
            raise towns[0].error("no source is in the town. Add SO URBANSRC, or remove this.")
        start = 1 if len(populations) > 1 else 0
        for card in self.urban:
            card.word(start, "a source")
            town = card.words[0].upper() if start else ""
            if town not in populations:
                raise card.error(
                    f"needs its town's population. Add CO URBANOPT {town}".strip() + "."
                )
            for source in _named(card, card.words[start:], self.sources):
                if source.urban_population not in (None, populations[town]):
                    raise card.error(f"{source.name} is in two towns. Keep it in one.")
                source.urban_population = populations[town]

    def read_hourly(self, folder: Path, weather: Weather, first_year: int) -> list[InputFile]:
        """Read the HOUREMIS files into the sources, and return those files.

        Two-digit years count from ``first_year``.
        """
        files = []
        for card, sources in self.hourly:
            files.append(file := card.file(0, folder))
            table = _hourly_table(file)
            has_sizes = set(table["id"][table["gas_k"] != ""])
            for source in sources:
                if self.dialect.is_aermod and source.kind != "POINT" and source.name in has_sizes:
                    raise self.dialect.refusal(card, f"the hourly height and size of {source.name}")
                source.hourly = _hourly_values(table, file.name, source, weather, first_year)
        return files
