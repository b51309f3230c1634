"""A deck's values on the built-in engine: its sources are batched, and added up by group."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridemis import diagnostics, limits
from gridemis.dispersion.builtin.formulations import make_plume
from gridemis.dispersion.builtin.plume import (
    Adder,
    Plume,
    RelativeReceptors,
    add_values,
    day_chunks,
)
from gridemis.dispersion.decks.pathways.sources import DeckSource
from gridemis.dispersion.decks.ranking import Ranks
from gridemis.dispersion.decks.reader import Deck
from gridemis.dispersion.release import Release, RemovalProcesses
from gridemis.errors import InputError, Problems
from gridemis.messages import message

# Sources that share a plume are taken so many receptors' worth at a time.
_SHARED_PAIRS = 200_000
# The most values that a run keeps at once: for its ranks, and for one day of all its groups.
_MOST_VALUES = 200_000_000


class _Member(NamedTuple):
    """One source of a batch.

    group_set: the index of the set of groups that it is in.
    rates: its g/s in each hour.
    offsets: for each of the batch's receptors, the index of its offset in the plume.
    adder: its `Plume.adder`, unless other sources share its offsets.
    """

    group_set: int
    rates: np.ndarray
    offsets: np.ndarray
    adder: Adder | None


@dataclass(frozen=True)
class _Batch:
    """Like sources, whose plume is worked out once for each distinct offset to some receptors."""

    plume: Plume
    receptors: np.ndarray
    members: list[_Member]


def _removal(deck: Deck, source: DeckSource) -> RemovalProcesses:
    """A source's removal processes. Deposition is refused if the source or weather lacks data."""
    particles = source.particles(deck.is_wet)
    dry_depletion = "DRYDPLT" in deck.options
    wet_depletion = "WETDPLT" in deck.options
    if not particles and (deck.outputs != ["CONC"] or dry_depletion or wet_depletion):
        raise source.error("deposition needs its PARTDIAM, MASSFRAX and PARTDENS. Add them.")
    is_dry = bool({"DDEP", "DEPOS", "DRYDPLT"} & set(deck.options))
    needed = ["ustar_m_s", "obukhov_m", "roughness_m"] if is_dry else []
    if deck.is_wet:
        needed.append("rain_mm_h")
    if not needed:
        return RemovalProcesses(source.decay_s, particles)
    hours = deck.weather.hours[deck.weather.valid]
    if hours[needed].isna().any(axis=None) or (is_dry and not (hours["roughness_m"] > 0).all()):
        raise InputError(
            f"{deck.weather.name}: deposition needs friction velocity, Monin-Obukhov length, "
            "roughness and rain in columns 49 to 86. Use a file that has them."
        )
    return RemovalProcesses(source.decay_s, particles, dry_depletion, wet_depletion)


def _hourly_exits(source: DeckSource) -> np.ndarray | None:
    """Hours × (K, m/s) of a stack that has HOUREMIS."""
    if source.kind == "POINT" and source.hourly is not None:
        return source.hourly[:, 1:]
    return None


def _distinct_offsets(sources: list[DeckSource], xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The (x, y) offsets from sources to receptors, and sources × receptors: which one each has."""
    # As complex numbers, points can be sorted and compared in one step.
    receptors = xy @ [1, 1j]
    pairs = np.array([receptors - source.position @ [1, 1j] for source in sources])
    offsets, index = np.unique(pairs.round(6), return_inverse=True)
    if len(offsets) > pairs.size / 2:
        # Too few are shared to make up for reading them out of order.
        offsets = pairs.ravel()
        index = np.arange(pairs.size)
    return np.c_[offsets.real, offsets.imag], index.reshape(pairs.shape)


def _receptor_sets(deck: Deck) -> Iterator[tuple[np.ndarray, bool]]:
    """The sets of receptors that one plume serves, and whether they differ only in position."""
    table = deck.receptors
    if deck.model == "aermod":
        is_level = (table[["elevation", "hill", "z"]].nunique() == 1).all()
        yield np.arange(len(table)), bool(is_level)
    else:
        yield from ((receptors, True) for receptors in table.groupby("z").indices.values())


def _batch(
    deck: Deck, sources: list[DeckSource], receptors: np.ndarray, is_level: bool
) -> tuple[Plume, np.ndarray]:
    """The one plume of like sources, and sources × receptors: which of its offsets each has.

    Unless the receptors are level, there is only one source.
    """
    table = deck.receptors.iloc[receptors]
    xy = table[["x", "y"]].to_numpy()
    heights_m = table[["z", "elevation", "hill"]].to_numpy()
    source = sources[0]
    if is_level:
        offsets, indices = _distinct_offsets(sources, xy)
        heights_m = np.tile(heights_m[0], (len(offsets), 1))
    else:
        offsets = xy - source.position
        indices = np.arange(len(xy))[None]
    if source.elevation_m is None:
        heights_m = heights_m * [1, np.nan, np.nan]
    plume = make_plume(
        deck.model,
        source.release(),
        _removal(deck, source),
        deck.weather,
        RelativeReceptors(offsets, *np.ascontiguousarray(heights_m.T)),
        urban=source.is_urban,
        urban_population=source.urban_population,
        exits=_hourly_exits(source),
    )
    return plume, indices


def _batches(deck: Deck, group_sets: dict[str, int]) -> Iterator[_Batch]:
    """Check every source, and batch those that have one of the ``group_sets``."""
    alike: dict[tuple[Release, RemovalProcesses, float | None, str], list[DeckSource]] = {}
    rates_g_s = {}
    problems = Problems()
    for source in deck.sources:
        with problems.collect():
            release = source.release()
            # A stack with hourly temperatures and speeds shares its plume with no other.
            owner = "" if _hourly_exits(source) is None else source.name
            key = (release, _removal(deck, source), source.urban_population, owner)
            rates_g_s[source.name] = source.rates(deck.weather.times) * (release.area_m2 or 1)
            if source.name in group_sets:
                alike.setdefault(key, []).append(source)
    problems.raise_any()
    for receptors, is_level in _receptor_sets(deck):
        step = max(_SHARED_PAIRS // len(receptors), 1) if is_level else 1
        for like_sources in alike.values():
            for start in range(0, len(like_sources), step):
                sources = like_sources[start : start + step]
                plume, indices = _batch(deck, sources, receptors, is_level)
                is_shared = indices.max() + 1 < indices.size
                members = []
                for source, index in zip(sources, indices, strict=True):
                    adder = None if is_shared else plume.adder(index, receptors)
                    rates = rates_g_s[source.name]
                    members.append(_Member(group_sets[source.name], rates, index, adder))
                yield _Batch(plume, receptors, members)


class DeckSolver:
    """The values that a deck asks for, some days at a time.

    Sources that are in the same set of groups are added up once, and each group from those sums.
    """

    def __init__(self, deck: Deck) -> None:
        self.deck = deck
        groups = list(dict.fromkeys(request.group for request in deck.requests))
        groups_of = {
            source.name: tuple(group for group in groups if source.name in deck.groups[group])
            for source in deck.sources
        }
        self._group_sets = [names for names in dict.fromkeys(groups_of.values()) if names]
        index = {
            source: self._group_sets.index(names) for source, names in groups_of.items() if names
        }
        ranks = sum((request.rank or 0) + 1 for request in deck.requests) * self._year_count()
        values = max(ranks, 24 * len(self._group_sets)) * len(deck.receptors)
        fix = "Use fewer receptors, groups or ranks."
        limits.enforce(deck.path.name, values, _MOST_VALUES, "values at once", fix)
        self._batches = list(_batches(deck, index))
        self._in_period = deck.weather["in_period"]
        self._divisors = {
            request.average: deck.weather.divisors(int(request.average), in_period=True)
            for request in deck.requests
            if request.is_short_term
        }
        # Each output is a mix of the engine's three: the air, the dry and the wet deposit.
        air, ground = deck.units
        mixes = {
            "CONC": [air, 0, 0],
            "DEPOS": [0, ground, ground],
            "DDEP": [0, ground, 0],
            "WDEP": [0, 0, ground],
        }
        self._mix = np.array([mixes[name] for name in deck.outputs], float)
        self._is_air = np.array([name == "CONC" for name in deck.outputs])

    def _year_count(self) -> int:
        """How many years are ranked apart."""
        by_year = any(request.by_year for request in self.deck.requests)
        return self.deck.weather.times.year.nunique() if by_year else 1

    def chunks(self) -> list[slice]:
        """The runs of days for which to call `chunk`."""
        scale = max((batch.plume.chunk_scale for batch in self._batches), default=1)
        return day_chunks(len(self.deck.weather), len(self.deck.receptors) // scale)

    def _hourly_sums(self, hours: slice) -> np.ndarray:
        """Sets of groups × outputs × hours × receptors."""
        count = hours.stop - hours.start
        total = np.zeros((len(self._group_sets), len(self._mix), count, len(self.deck.receptors)))
        for batch in self._batches:
            values = None
            for output, layer in zip(*np.nonzero(self._mix[:, : batch.plume.outputs]), strict=True):
                for group_set, rates, offsets, adder in batch.members:
                    scaled = rates[hours] * self._mix[output, layer]
                    sums = total[group_set, output]
                    if adder:
                        adder(hours, scaled, sums)
                        continue
                    if values is None:
                        values = batch.plume.values(hours)
                    add_values(sums, values[layer], scaled, offsets, batch.receptors)
        return total

    def chunk(self, hours: slice) -> list[np.ndarray | Ranks]:
        """For each request, outputs × blocks of hours × receptors.

        A ranked request gets only its highest blocks, or if it goes by year, each day's highest.
        A long-term mean gets each day's sum.
        Concentrations are divided by a block's valid hours, but deposits are totals.
        """
        by_hour = self._hourly_sums(hours)
        by_day = by_hour.reshape(*by_hour.shape[:2], -1, 24, by_hour.shape[-1]).sum(axis=3)
        results: list[np.ndarray | Ranks] = []
        for request in self.deck.requests:
            length = int(request.average) if request.is_short_term else 24
            by_set = zip(by_day if length == 24 else by_hour, self._group_sets, strict=True)
            first, *others = [sums for sums, groups in by_set if request.group in groups]
            blocks = sum(others, first)
            if 1 < length < 24:
                blocks = blocks.reshape(len(blocks), -1, length, blocks.shape[-1]).sum(axis=2)
            if request.is_short_term and length > 1:
                in_chunk = slice(hours.start // length, hours.stop // length)
                divisors = self._divisors[request.average][in_chunk]
                blocks = blocks / np.where(self._is_air[:, None], divisors, 1)[..., None]
            if request.rank is not None:
                # A block that the period does not finish is not ranked.
                is_whole = self._in_period[hours][length - 1 :: length]
                if not is_whole.all():
                    blocks = blocks * is_whole[:, None]
            if request.by_year:
                results.append(
                    blocks.reshape(len(blocks), -1, 24 // length, blocks.shape[-1]).max(2)
                )
            elif request.rank is not None:
                ranks = Ranks.empty(len(blocks), request.rank + 1, blocks.shape[-1])
                ranks.add(blocks, last_hours_of(hours, length))
                results.append(ranks)
            else:
                results.append(blocks)
        return results

    def whole_years(self, what: str, fix: str) -> np.ndarray:
        """The number of each day's year, from 0, or −1 after the last whole year."""
        weather = self.deck.weather
        days = weather.times[::24]
        most_years = days[-1].year - days[0].year + 1
        ends = [days[0] + pd.DateOffset(years=n) for n in range(1, most_years + 1)]
        ends = [end for end in ends if end <= days[-1] + pd.Timedelta(days=1)]
        if not ends or not weather["in_period"][0]:
            raise InputError(f"{weather.name}: {what} needs a whole year from hour 1. {fix}")
        year = np.searchsorted(pd.DatetimeIndex(ends), days, side="right")
        in_whole_year = year < len(ends)
        if not in_whole_year.all():
            diagnostics.warn(message("decks.part_year", file=weather.name, what=what))
        # A year that the weather skips gets no number.
        return np.where(in_whole_year, np.unique(year, return_inverse=True)[1], -1)

    def day_weights(self, average: str) -> tuple[np.ndarray, int]:
        """Outputs × days, the weights of a long-term mean, and its number of hours or years.

        As in ISCST3, PERIOD is the sum over the number of valid hours, and ANNUAL is the mean of
        the whole years' means. A deposit is the period's total, or the mean of the years' totals.
        """
        weather = self.deck.weather
        valid_hours = weather.valid.reshape(-1, 24).sum(axis=1)
        if average == "PERIOD":
            air = np.full(len(valid_hours), 1 / max(valid_hours.sum(), 1))
            return np.where(self._is_air[:, None], air, 1.0), int(weather["in_period"].sum())
        year = self.whole_years("ANNUAL", "Use PERIOD instead.")
        count = int(year.max()) + 1
        ground = (year >= 0) / count
        air = ground / np.maximum(np.bincount(year + 1, valid_hours), 1)[year + 1]
        return np.where(self._is_air[:, None], air, ground), count


def last_hours_of(hours: slice, length: int) -> np.ndarray:
    """The index of the last hour of each block in a chunk."""
    return np.arange(hours.start + length - 1, hours.stop, length)
