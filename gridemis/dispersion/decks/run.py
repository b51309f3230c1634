"""Running a deck on the built-in engine, and writing the files that it names."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TextIO

import numpy as np
import pandas as pd

from gridemis.dispersion.builtin.plume import days_of
from gridemis.dispersion.decks.listing import listing_text
from gridemis.dispersion.decks.pathways.outputs import OutputRequest, ordinal
from gridemis.dispersion.decks.plotfile import PlotFileLayout
from gridemis.dispersion.decks.ranking import NO_HOUR, Ranks
from gridemis.dispersion.decks.reader import Deck
from gridemis.dispersion.decks.solver import DeckSolver, last_hours_of
from gridemis.errors import InputError
from gridemis.runtime.file_moves import patiently
from gridemis.runtime.parallel import in_parallel


class _Statistic:
    """One request's value at each receptor, built up from the solver's chunks in their order.

    count: the number of hours or years that it is a mean of.
    """

    def __init__(self, solver: DeckSolver, request: OutputRequest) -> None:
        deck = solver.deck
        self.request = request
        self.count = 0
        if request.by_year:
            fix = f"For plain ranks, write POLLUTID {deck.pollutant} H1H."
            self._year = solver.whole_years(f"POLLUTID {deck.pollutant}", fix)
            self.count = int(self._year.max()) + 1
        elif not request.is_short_term:
            self._weights, self.count = solver.day_weights(request.average)
        self._ranks = [
            Ranks.empty(len(deck.outputs), (request.rank or 0) + 1, len(deck.receptors))
            for _ in range(self.count if request.by_year else 1)
        ]

    def add(self, hours: slice, solved: np.ndarray | Ranks) -> None:
        """Take in what `DeckSolver.chunk` gave for the request."""
        ranks = self._ranks[0]
        if isinstance(solved, Ranks):
            ranks.add(*solved)
        elif self.request.by_year:
            for year, of_year in enumerate(self._ranks):
                in_year = self._year[days_of(hours)] == year
                of_year.add(solved[:, in_year], np.full(in_year.sum(), NO_HOUR))
        elif self.request.is_series:
            ranks.add(solved, last_hours_of(hours, int(self.request.average)))
        else:
            ranks.values[:, 0] += np.einsum("od,odr->or", self._weights[:, days_of(hours)], solved)

    def values(self) -> np.ndarray:
        """Outputs × receptors. For a POSTFILE these are its highest values."""
        return np.mean([ranks.values[:, -1] for ranks in self._ranks], axis=0)

    def dates(self, stamps: np.ndarray) -> np.ndarray:
        """Outputs × receptors: the stamp of the hour at which each value ends, or 0 for none."""
        ends = self._ranks[0].ends[:, -1]
        return np.where(ends == NO_HOUR, 0, stamps[ends])


@contextmanager
def _drafts(paths: list[Path]) -> Iterator[dict[Path, TextIO]]:
    """Open a draft of each file. The drafts replace the files only when all are complete."""
    drafts = {path: path.with_name(f".{path.name}.{os.getpid()}.part") for path in paths}
    try:
        with ExitStack() as stack:
            yield {
                path: stack.enter_context(draft.open("w", encoding="utf-8"))
                for path, draft in drafts.items()
            }
        for path, draft in drafts.items():
            patiently(Path.replace, draft, path)
    except OSError as error:
        name = next((p for p, d in drafts.items() if str(d) == error.filename), paths[0])
        raise InputError(
            f"{name}: cannot be written ({error.strerror}). Check that its folder exists, and "
            "close it in other programs."
        ) from error
    finally:
        for draft in drafts.values():
            if os.path.isfile(draft):  # noqa: PTH113 - Path.is_file raises for too long a name.
                draft.unlink()


def _stamps(times: pd.DatetimeIndex) -> np.ndarray:
    """Each hour as the number YYMMDDHH, with hours from 1 to 24."""
    days = (times.year % 100 * 100 + times.month) * 100 + times.day
    return np.asarray(days * 100 + times.hour + 1)


def _series_text(
    deck: Deck, layout: PlotFileLayout, request: OutputRequest, hours: slice, blocks: np.ndarray
) -> str:
    """A POSTFILE's rows for some blocks, each stamped with its last hour."""
    last_hours = last_hours_of(hours, int(request.average))
    in_period = deck.weather["in_period"][last_hours]
    return "".join(
        layout.rows(blocks[:, i], request.label, request.group, f"{stamp:08d}")
        for i, stamp in enumerate(_stamps(deck.weather.times[last_hours]))
        if in_period[i]
    )


def _plot_text(layout: PlotFileLayout, statistic: _Statistic, stamps: np.ndarray) -> str:
    """A whole PLOTFILE."""
    request = statistic.request
    dates = None
    if request.rank is None:
        last = f"{statistic.count:08d}"
        heading = "NUM HRS" if request.average == "PERIOD" else "NUM YRS"
        what = f"{request.average} VALUES"
    else:
        last = ordinal(request.rank)
        heading = "HIVAL"
        what = f" HIGH {last:4} HIGH {request.label:>5} VALUES"
        dates = statistic.dates(stamps)[0]
    if request.by_year:
        what = (
            f"{last:>5}-HIGHEST MAX DAILY {request.label:>5} VALUES AVERAGED OVER "
            f"{statistic.count:3d} YEARS"
        )
    header = layout.header(f"PLOT FILE OF {what}", request.group, heading)
    return header + layout.rows(statistic.values(), request.label, request.group, last, dates)


def _layout(deck: Deck) -> PlotFileLayout:
    table = deck.receptors
    return PlotFileLayout(
        deck.title,
        " ".join(deck.options),
        deck.outputs,
        table[["x", "y"]].to_numpy(),
        table["network"].tolist(),
        table[["elevation", "hill", "z"]].to_numpy() if deck.model == "aermod" else None,
        deck.has_exponents,
    )


def _highest(deck: Deck, statistics: list[_Statistic], stamps: np.ndarray) -> pd.DataFrame:
    """The highest value of each request and output, with its receptor and its date."""
    places = deck.receptors[["x", "y", "elevation", "hill", "z"]].to_numpy()
    rows = []
    for statistic in statistics:
        request = statistic.request
        rank = "" if request.rank is None else ordinal(request.rank)
        by_output = zip(deck.outputs, statistic.values(), statistic.dates(stamps), strict=True)
        for output, values, dates in by_output:
            at = values.argmax()
            row = {
                "file": request.path.name if request.path else "",
                "average": request.label,
                "rank": f"{rank} day, mean of years" if request.by_year else rank,
                "group": request.group,
                "output": output,
                "highest": values[at],
                **dict(zip(["x", "y", "elevation", "hill", "flagpole"], places[at], strict=True)),
                "date": f"{dates[at]:08d}" if dates[at] else "",
            }
            rows.append(row)
    return pd.DataFrame(rows)


def run_deck(deck: Deck) -> pd.DataFrame:
    """Write the deck's files and its listing, and return each highest value with its place."""
    solver = DeckSolver(deck)
    statistics = [_Statistic(solver, request) for request in deck.requests]
    if not deck.runs:
        return pd.DataFrame()
    layout = _layout(deck)
    chunks = solver.chunks()
    paths = [request.path for request in deck.requests if request.path]
    with _drafts([*paths, deck.listing]) as files:
        for request in deck.requests:
            if request.path and request.is_series:
                what = f"POST/PLOT FILE OF CONCURRENT {request.label:>5} VALUES"
                files[request.path].write(layout.header(what, request.group, "DATE"))
        for hours, solved in zip(chunks, in_parallel("Hours", solver.chunk, chunks), strict=True):
            for statistic, blocks in zip(statistics, solved, strict=True):
                statistic.add(hours, blocks)
                request = statistic.request
                if request.path and request.is_series:
                    assert isinstance(blocks, np.ndarray)
                    files[request.path].write(_series_text(deck, layout, request, hours, blocks))
        stamps = _stamps(deck.weather.times)
        for statistic in statistics:
            request = statistic.request
            if request.path and not request.is_series:
                files[request.path].write(_plot_text(layout, statistic, stamps))
        highest = _highest(deck, statistics, stamps)
        files[deck.listing].write(listing_text(deck, highest))
    return highest[["file", "average", "rank", "group", "output", "highest", "x", "y"]]
