"""Reading the sources' tables, and finding where each row's emissions go."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from gridemis import diagnostics
from gridemis.config import ConfigFile
from gridemis.errors import Problems
from gridemis.inventory import build
from gridemis.inventory.estimate import Estimate
from gridemis.inventory.pollutants.naming import with_one_name
from gridemis.inventory.precedence import keep_best
from gridemis.inventory.source import SourceContext
from gridemis.messages import message
from gridemis.profiles.temporal.timing import SourceProfiles
from gridemis.read.places.hierarchy import Places
from gridemis.read.places.unplaced import REGIONS
from gridemis.read.tables.amounts_by_place import read_amounts_by_place
from gridemis.spatial.allocation import destinations, emitting_rows, town_depth
from gridemis.spatial.detections.days import ALL_MONTHS
from gridemis.spatial.grids.grid import Grid
from gridemis.spatial.shared_rows import share_among_regions
from gridemis.spatial.surrogates.kinds import Surrogate


@dataclass(frozen=True)
class Sources:
    """The sources' tables, read and made into estimates.

    estimates: the sources that count.
    alternatives: those that are only for comparison.
    superseded: the lines that a better estimate of the same facility replaces.
    destinations: the place, surrogate and geometry of each row of the estimates.
    """

    estimates: Mapping[str, Estimate]
    alternatives: Mapping[str, Estimate]
    superseded: pd.DataFrame
    destinations: Mapping[str, pd.DataFrame]

    def pollutants_by_source(self) -> dict[str, list[str]]:
        """The pollutants of each source that counts."""
        return {
            name: list(pd.unique(estimate.pollutants()))
            for name, estimate in self.estimates.items()
        }

    def pollutants(self) -> list[str]:
        """The pollutants of all the sources that count, each once."""
        every = (name for names in self.pollutants_by_source().values() for name in names)
        return list(dict.fromkeys(every))


def source_context(file: ConfigFile, name: str, places: Places | None) -> SourceContext:
    """What a source's method needs to know of the rest of the config."""
    config = file.config
    source = config.sources[name]
    return SourceContext(
        name=name,
        where=file.at("sources", name),
        places=places,
        year=config.year,
        columns=[source.surrogate.by] if source.surrogate.by else [],
        event_hours=source.event.hours if source.event else None,
        zone=config.zone,
        toxics=source.speciation.toxics_profile(bool(source.toxics_of_voc())),
    )


def _estimate_sources(
    file: ConfigFile, places: Places | None, problems: Problems
) -> dict[str, Estimate]:
    sources = file.config.sources
    estimates = {}
    for name, source in diagnostics.track("Tables", sources.items(), len(sources)):
        with problems.collect():
            estimates[name] = build.estimate_source(source, source_context(file, name, places))
        if name not in estimates and source.via and places:
            # The faults of its other table are listed in the same go.
            with problems.collect():
                read_amounts_by_place(source.via.table, source.via.total, places)
    return with_one_name(estimates)


def _months_of(
    profiles: SourceProfiles | None, places: Places | None, rows: pd.DataFrame
) -> np.ndarray:
    """The set of months from which each row takes its detections."""
    return profiles.months_of(rows, places) if profiles else np.full(len(rows), ALL_MONTHS)


def _with_days(name: str, day: str | None, wanted: pd.DataFrame, emits: np.ndarray) -> pd.DataFrame:
    """A source's destinations, with whether each takes its days from its detections."""
    is_by_day = (wanted["surrogate"] == day) & wanted["geometry"].isna()
    if day and (emits & ~is_by_day).any():
        diagnostics.note(
            name, "time", message("detections.own_places", surrogate=day), assumed=True
        )
    return wanted.assign(is_by_day=is_by_day)


def read_sources(
    file: ConfigFile,
    places: Places | None,
    grid: Grid | None,
    surrogates: Mapping[str, Surrogate],
    timings: Mapping[str, SourceProfiles],
    finest_level: int,
    problems: Problems,
) -> Sources:
    """Read every source, and keep the best estimate of each facility."""
    config = file.config
    every = _estimate_sources(file, places, problems)
    alternatives = {name: every[name] for name in every if config.sources[name].compare_with}
    counted = {name: every[name] for name in every if name not in alternatives}
    counted, superseded = keep_best(counted, places)
    # Lines and polygons are cut at the borders of towns, but not of every village.
    level = max(town_depth(places), finest_level)
    estimates = {}
    rows_destinations = {}
    for name, estimate in counted.items():
        source = config.sources[name]
        context = source_context(file, name, places)
        selecting = timings.get(name) if config.takes_detections(name) else None
        months_of = partial(_months_of, selecting, places)
        with problems.collect():
            estimate = build.split_among_places(estimate, source, context, level)
            if places and estimate.rows[REGIONS].notna().any():
                chosen = source.surrogate.of_rows(estimate, context.where)
                estimate = share_among_regions(
                    name, estimate, chosen, surrogates, config.fallbacks, places, grid, months_of
                )
            estimates[name] = estimate
            wanted = destinations(estimate, source.surrogate, bool(grid), context.where)
            wanted = wanted.assign(months=months_of(estimate.rows))
            rows_destinations[name] = _with_days(name, source.day, wanted, emitting_rows(estimate))
    return Sources(estimates, alternatives, superseded, rows_destinations)
