"""ISCST3 and AERMOD input decks, with the files that they read."""

import math
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from gridemis import diagnostics, limits
from gridemis.dispersion.decks.cycles import CONSTANT, HOURLY, SAME_RATE, Cycle, shortest_form
from gridemis.dispersion.decks.source_table import DeckSources, number
from gridemis.dispersion.model_setup import G_S_PER_T_H, ModelSetup
from gridemis.dispersion.release import URBAN_SO2_DECAY_S, RemovalProcesses
from gridemis.errors import InputError, listing
from gridemis.messages import message
from gridemis.meteorology.formats import isc
from gridemis.meteorology.hourly import Weather

# Each average with its word in AVERTIME.
_PERIODS = {"annual": "PERIOD", "max_24h": "24", "max_1h": "1"}
# ISCST3 refuses an exponent beyond 30, so a smaller rate than this counts as 0.
_SMALLEST_RATE = 1e-29
# An area that is wider than this draws a warning for ISCST3.
_WIDEST_AREA_M = 3100.0
_TITLE_LENGTH = 68
# The result files get the Fortran units after this one.
_LAST_RESERVED_UNIT = 30
# Below this rate, most of ISCST3's five decimals would be zeros.
_SMALL_G_S = 0.001


def _wrapped(start: str, words: Sequence[str], per_line: int = 7) -> Iterator[str]:
    """Cards that each begin alike, and together hold the words."""
    for first in range(0, len(words), per_line):
        yield f"{start} {' '.join(words[first : first + per_line])}"


def _ranges(ids: np.ndarray, chosen: np.ndarray) -> list[str]:
    """The runs of chosen ids, as S00001-S00009."""
    ends = np.flatnonzero(np.diff(np.r_[False, chosen, False])).reshape(-1, 2)
    return [ids[a] if b - a == 1 else f"{ids[a]}-{ids[b - 1]}" for a, b in ends]


@dataclass(frozen=True)
class DeckWriter:
    """The writer of one program's decks, for the sources that one station serves.

    model: iscst3 or aermod.
    sources: the sources and receptors of all the stations.
    station: the index of this writer's station.
    lists_cells: whether the cells are listed one by one, even if they fill a rectangle.
    """

    model: str
    setup: ModelSetup
    sources: DeckSources
    station: int
    lists_cells: bool = False

    @property
    def weather_files(self) -> list[str]:
        """The names of the files that `write_weather` writes."""
        stem = f"weather_{self.station + 1}" if len(self.setup.stations) > 1 else "weather"
        return [f"{stem}.met"] if self.model == "iscst3" else [f"{stem}.sfc", f"{stem}.pfl"]

    @property
    def _weather(self) -> Weather:
        return self.setup.stations[self.station].weather_for(self.model)

    @cached_property
    def _cycle_keys(self) -> np.ndarray:
        """Each source's key in `_cycles`. That of a worst-case event is −1 − its component."""
        table = self.sources.table
        # A cell has no single component, and its −1 picks the False at the end.
        component = table["component"].fillna(-1).to_numpy(int)
        is_worst = np.r_[self.setup.is_worst_case, False][component]
        return np.where(is_worst, -1 - component, table["cycle"]).astype(int)

    def _hourly_rates(self, key: int) -> np.ndarray:
        """A cycle's g/s for a tonne a year. A worst-case event burns in all its trial hours."""
        if key >= 0:
            return self.setup.rates[key]
        component = -1 - key
        burning_g_s = G_S_PER_T_H / max(self.setup.event_hours[component], 1)
        return self.setup.trial_hours(component) * burning_g_s

    @cached_property
    def _cycles(self) -> dict[int, Cycle]:
        return {
            key: shortest_form(self._hourly_rates(key), self._weather.times, self.model)
            for key in np.unique(self._cycle_keys).tolist()
        }

    @cached_property
    def _table(self) -> pd.DataFrame:
        """The sources, each with its ``timing`` and its ``rate`` in g/s for a tonne a year."""
        cycles = [self._cycles[key] for key in self._cycle_keys.tolist()]
        return self.sources.table.assign(
            cycle=self._cycle_keys,
            timing=[cycle.timing for cycle in cycles],
            rate=np.array([cycle.mean_g_s for cycle in cycles], float),
        )

    def rates(self, emission_vector: np.ndarray) -> np.ndarray:
        """Each source's mean g/s. Those of another station have 0."""
        tonnes = self.sources.shares @ emission_vector
        return (tonnes * self._table["rate"] * (self._table["station"] == self.station)).to_numpy()

    def check(self, emission_vectors: np.ndarray, where: str) -> None:
        """Refuse what the program could not run, and warn of what it would get wrong."""
        weather = self._weather
        weather.record_notes()
        spec = self.setup.spec
        is_hourly = self._table["timing"] == HOURLY
        hourly = sum(((self.rates(vector) > 0) & is_hourly).sum() for vector in emission_vectors)
        fix = "Narrow the run with dispersion.window, pollutants or years."
        limits.enforce(
            where, hourly * len(weather), limits.DECK_HOURLY_LINES, "lines of hourly rates", fix
        )
        self._warn_of_dated_events()
        if self.model == "iscst3":
            if self._table["area_m2"].max() > _WIDEST_AREA_M**2:
                diagnostics.warn(message("dispersion.large_areas"))
            return
        if spec.urban and not spec.urban_population:
            raise InputError(
                f"{where}: in a town, AERMOD needs dispersion.urban_population. Add it."
            )
        if (np.diff(weather.times.year) > 1).any():
            raise InputError(
                f"{where}: AERMOD needs years that follow each other. Choose with years:."
            )

    def _warn_of_dated_events(self) -> None:
        """Warn if a dated event's mean over the weather is not its mean over one year."""
        factors = self.setup.event_year_factors()
        if (differs := np.abs(factors - 1) > SAME_RATE).any():
            sources = listing(self.setup.components["source"][differs].unique())
            years = factors[differs][0]
            diagnostics.warn(message("permit.dated_event_in_deck", sources=sources, years=years))

    def write_weather(self, folder: Path) -> None:
        """Write the station's weather. The user's AERMET files are copied, for the run's days."""
        paths = [folder / name for name in self.weather_files]
        if self.model == "iscst3":
            isc.write_isc(self._weather, *paths)
        else:
            self.setup.stations[self.station].write_aermet(*paths)

    @cached_property
    def _has_flagpoles(self) -> bool:
        return bool(self.sources.receptor_heights_m[:, -1].any())

    @property
    def _needs_msgpro(self) -> bool:
        """Whether the weather has gaps that ISCST3's DFAULT would refuse."""
        weather = self._weather
        return self.model == "iscst3" and bool((weather.missing | ~weather["in_period"]).any())

    def _decays_by_default(self, removal: RemovalProcesses) -> bool:
        """Whether the decay is the one that DFAULT itself applies: that of SO2 in a town."""
        is_urban_so2 = self.setup.spec.urban and removal.decay_s == URBAN_SO2_DECAY_S
        return is_urban_so2 and not self._needs_msgpro

    def is_default(self, removal: RemovalProcesses) -> bool:
        """Whether a deck can have the regulatory defaults, which override any other decay."""
        return not self._needs_msgpro and (not removal.decay_s or self._decays_by_default(removal))

    def _options(self, removal: RemovalProcesses) -> list[str]:
        """The words of MODELOPT."""
        outputs = "CONC DDEP WDEP" if removal.particles else "CONC"
        if self.model == "iscst3":
            mode = "DFAULT" if self.is_default(removal) else "MSGPRO"
            options = [mode, self.setup.spec.setting.upper(), outputs]
            if removal.dry_depletion:
                options.append("DRYDPLT WETDPLT")
        else:
            options = ["DFAULT" if self.is_default(removal) else "ELEV", outputs]
            if removal.particles and not removal.dry_depletion:
                options.append("NODRYDPLT NOWETDPLT")
        return options

    def warn_of_decay(self, removal_by_pollutant: Mapping[str, RemovalProcesses]) -> None:
        """Name the pollutants whose decay a deck lacks, or holds only without AERMOD's defaults."""
        if names := [name for name, each in removal_by_pollutant.items() if each.daytime_decay_s]:
            note = message("permit.deck_without_decay", pollutants=listing(names))
            diagnostics.note("", "dispersion", note, format=self.model)
        names = [name for name, each in removal_by_pollutant.items() if not self.is_default(each)]
        if names and self.model == "aermod":
            diagnostics.warn(message("permit.not_default", pollutants=listing(names)))

    def _control_cards(
        self, title: str, removal: RemovalProcesses, averages: Sequence[str]
    ) -> Iterator[str]:
        spec = self.setup.spec
        ascii_title = unicodedata.normalize("NFKD", title).encode("ascii", "replace").decode()
        yield f"CO TITLEONE {' '.join(ascii_title.split())[:_TITLE_LENGTH]}"
        yield f"CO MODELOPT {' '.join(self._options(removal))}"
        yield f"CO AVERTIME {' '.join(_PERIODS[name] for name in reversed(averages))}"
        if self.model == "aermod" and spec.urban:
            yield f"CO URBANOPT {spec.urban_population:.0f}"
        if self._decays_by_default(removal):
            # H1H keeps AERMOD from averaging the years' highs, as the United States' standard does.
            yield "CO POLLUTID SO2 H1H" if self.model == "aermod" else "CO POLLUTID SO2"
        else:
            yield "CO POLLUTID OTHER"
            if removal.decay_s:
                yield f"CO DCAYCOEF {number(removal.decay_s)}"
        if self._has_flagpoles:
            yield "CO FLAGPOLE 0.0"
        if self.model == "iscst3":
            yield "CO TERRHGTS FLAT"
        yield "CO RUNORNOT RUN"

    def _source_cards(
        self, table: pd.DataFrame, removal: RemovalProcesses, hourly_file: str
    ) -> Iterator[str]:
        """The SO pathway without its groups. The table's ``value`` is the rate in SRCPARAM."""
        ids = table["id"].to_numpy()
        for row in table.itertuples():
            base = number(row.elevation if self.model == "aermod" else 0)
            yield f"SO LOCATION {row.id} {row.type} {row.x:.2f} {row.y:.2f} {base}"
            yield f"SO SRCPARAM {row.id} {number(row.value)} {row.sizes}"
            if row.type == "AREAPOLY":
                corners = [f"{x:.2f} {y:.2f}" for x, y in [(row.x, row.y), *row.corners[1:]]]
                yield from _wrapped(f"SO AREAVERT {row.id}", corners, per_line=4)
        if self.model == "aermod" and self.setup.downwash:
            for name in filter(self.setup.downwash.sizes.__contains__, ids):
                for keyword, sizes_m in self.setup.downwash.sizes[name].items():
                    words = [f"{size_m:.2f}" for size_m in sizes_m]
                    yield from _wrapped(f"SO {keyword:8} {name}", words, per_line=6)
        with_factors = table[~table["timing"].isin([CONSTANT, HOURLY])]
        for (cycle, timing), members in with_factors.groupby(["cycle", "timing"]):
            factors = list(map(number, self._cycles[cycle].factors))
            for span in _ranges(ids, table.index.isin(members.index)):
                yield from _wrapped(f"SO EMISFACT {span} {timing}", factors, per_line=6)
        if particles := removal.particles:
            lists = {
                "PARTDIAM": particles.diameter_um,
                "MASSFRAX": particles.fraction,
                "PARTDENS": particles.density_g_cm3,
            }
            if self.model == "iscst3":
                lists |= {"PARTSLIQ": particles.by_rain, "PARTSICE": particles.by_snow}
            [all_ids] = _ranges(ids, np.ones(len(ids), bool))
            for keyword, values in lists.items():
                yield from _wrapped(f"SO {keyword} {all_ids}", list(map(number, values)))
        spans = _ranges(ids, (table["timing"] == HOURLY).to_numpy())
        yield from _wrapped(f"SO HOUREMIS {hourly_file}", spans, per_line=3)
        if self.model == "aermod" and self.setup.spec.urban:
            yield "SO URBANSRC ALL"

    def _receptor_cards(self) -> Iterator[str]:
        """The RE pathway. Cells that fill a rectangle are one network, and the rest are listed."""
        sources = self.sources
        heights_m = dict(zip(("ELEV", "HILL", "FLAG"), sources.receptor_heights_m.T, strict=True))
        if self.model == "iscst3":
            del heights_m["ELEV"], heights_m["HILL"]
        if not self._has_flagpoles:
            del heights_m["FLAG"]
        in_network = 0
        if sources.network and not self.lists_cells:
            columns, rows, dx, dy = sources.network
            in_network = columns * rows
            x, y = map(number, sources.receptor_xy[0])
            yield "RE GRIDCART CELLS STA"
            yield f"RE GRIDCART CELLS XYINC {x} {columns} {number(dx)} {y} {rows} {number(dy)}"
            for keyword, values_m in heights_m.items():
                for row, row_m in enumerate(values_m[:in_network].reshape(rows, columns), 1):
                    words = list(map(number, row_m)) if row_m.any() else [f"{columns}*0.0"]
                    yield from _wrapped(f"RE GRIDCART CELLS {keyword} {row}", words, per_line=10)
            yield "RE GRIDCART CELLS END"
        for values in np.column_stack([sources.receptor_xy, *heights_m.values()])[in_network:]:
            yield f"RE DISCCART {' '.join(f'{value:.2f}' for value in values)}"

    def _meteorology_cards(self) -> Iterator[str]:
        weather = self._weather
        files = self.weather_files
        station_ids = [str(isc.STATION)] * 2
        if weather.is_typical:
            yield "** The weather is a typical year. Its dates are not real days."
        if self.model == "iscst3":
            yield f"ME INPUTFIL {files[0]}"
            yield f"ME ANEMHGHT {weather.anemometer_m:g} METERS"
        else:
            station_ids = self.setup.stations[self.station].aermet_ids
            yield f"ME SURFFILE {files[0]}"
            yield f"ME PROFFILE {files[1]}"
            yield f"ME PROFBASE {weather.elevation_m:.2f} METERS"
        for keyword, station_id in zip(("SURFDATA", "UAIRDATA"), station_ids, strict=True):
            yield f"ME {keyword} {station_id} {weather.times[0].year}"
        # Without an end, ISCST3 reads on past the last hour of an hourly file, and fails.
        ends = (f"{time.year} {time.month} {time.day}" for time in weather.times[[0, -1]])
        yield f"ME STARTEND {' '.join(ends)}"
        if self.sources.local.turn_deg:
            yield f"ME WDROTATE {self.sources.local.turn_deg:.3f}"

    def _output_cards(self, files: Mapping[tuple[str, str], str], series: bool) -> Iterator[str]:
        if any(average != "annual" for _, average in files):
            yield "OU RECTABLE ALLAVE FIRST"
        if self.model == "aermod":
            yield "OU FILEFORM EXP"
        for unit, ((group, average), name) in enumerate(files.items(), _LAST_RESERVED_UNIT + 1):
            if average == "annual":
                yield f"OU PLOTFILE PERIOD {group} {name} {unit}"
            elif series:
                yield f"OU POSTFILE {_PERIODS[average]} {group} PLOT {name} {unit}"
            else:
                yield f"OU PLOTFILE {_PERIODS[average]} {group} FIRST {name} {unit}"

    def _write_hourly(self, table: pd.DataFrame, path: Path) -> None:
        """Write the HOUREMIS file. A stack's line also needs its temperature and speed."""
        ids = table["id"].tolist()
        exits = [
            " " + " ".join(row.sizes.split()[1:3]) if row.type == "POINT" else ""
            for row in table.itertuples()
        ]
        factors = np.array([self._cycles[cycle].factors for cycle in table["cycle"]]).T
        hourly_rates = factors * table["value"].to_numpy()
        with path.open("w", encoding="ascii") as file:
            for time, rates in zip(self._weather.times, hourly_rates, strict=True):
                start = f"SO HOUREMIS {time:%y} {time.month} {time.day} {time.hour + 1}"
                file.writelines(
                    f"{start} {name} {f'{rate:.6E}' if rate > _SMALLEST_RATE else '0.0'}{rest}\n"
                    for name, rate, rest in zip(ids, rates.tolist(), exits, strict=True)
                )

    def write(
        self,
        path: Path,
        title: str,
        emission_vector: np.ndarray,
        removal: RemovalProcesses,
        groups: Mapping[str, np.ndarray],
        averages: Sequence[str],
        series: bool = False,
    ) -> dict[tuple[str, str], str]:
        """Write a deck, and return the name of its result file for each (group, average).

        ``groups`` says which components are in each source group. ``averages`` go from the longest
        to the shortest. With ``series``, the short-term ones come as POSTFILEs. If nothing is
        emitted, no deck is written.
        """
        values = self.rates(emission_vector) / self._table["area_m2"].to_numpy()
        emits = values > _SMALLEST_RATE
        table = self._table.assign(value=values)[emits]
        if table.empty:
            return {}
        source_cards = list(self._source_cards(table, removal, f"{path.stem}.emi"))
        files = {}
        for group, components in groups.items():
            members = (self.sources.shares @ components.astype(float) > 0)[emits]
            if not members.any():
                continue
            if group == "ALL":
                source_cards.append("SO SRCGROUP ALL")
            else:
                spans = _ranges(table["id"].to_numpy(), members)
                source_cards += _wrapped(f"SO SRCGROUP {group}", spans)
            for average in averages:
                suffix = "pst" if series and average != "annual" else "plt"
                files[group, average] = f"{path.stem}_{group}_{average}.{suffix}"
        pathways = {
            "CO": self._control_cards(title, removal, averages),
            "SO": source_cards,
            "RE": self._receptor_cards(),
            "ME": self._meteorology_cards(),
            "OU": self._output_cards(files, series),
        }
        lines = []
        for pathway, cards in pathways.items():
            lines += [f"{pathway} STARTING", *cards, f"{pathway} FINISHED"]
        path.write_text("\n".join(lines) + "\n", encoding="ascii")
        if len(hourly := table[table["timing"] == HOURLY]):
            self._write_hourly(hourly, path.with_suffix(".emi"))
        return files


def scale_for(rates: np.ndarray, wanted_g_s: float) -> float:
    """The power of ten that brings the largest rate near the wanted one.

    The programs' results have five decimals, so those of small rates would print as zeros.
    """
    return 10.0 ** math.floor(math.log10(wanted_g_s / rates.max())) if rates.any() else 1.0


def scale_if_small(rates: np.ndarray) -> float:
    """What a deck's rates are multiplied by: 1, unless they are too small to keep some digits."""
    return scale_for(rates, 1.0) if rates.max(initial=0) < _SMALL_G_S else 1.0
