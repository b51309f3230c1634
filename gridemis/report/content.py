"""All that the report is made from."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gridemis.inventory.pollutants.identity import standard_name
from gridemis.messages import Message
from gridemis.read.places.hierarchy import Places
from gridemis.report.i18n import Translator
from gridemis.spatial.grids.cf_dataset import pollutant_variables
from gridemis.spatial.grids.grid import Grid

if TYPE_CHECKING:
    import xarray as xr

    from gridemis.meteorology.hourly import Weather
    from gridemis.profiles.temporal.daily import DailyEmissions
    from gridemis.report.maps.borders import Level

# The pollutants that readers look for first.
_LEADING = ("PM2.5", "TSP", "PM10", "NOx", "SOx", "SO2", "VOC", "CO")
# Two values within this ratio read the same at four digits.
_SAME_VALUE = 1.0001


def leading_first(pollutants: Iterable[str]) -> list[str]:
    """Return each pollutant once: first the usual ones in a fixed order, then the others."""
    order = {name: index for index, name in enumerate(_LEADING)}
    return sorted(
        dict.fromkeys(pollutants), key=lambda name: order.get(standard_name(name), len(order))
    )


def ids_of(note: object) -> list[str]:
    """Return the id of a message, or of each of several that were joined. Plain text has none."""
    return note.id.split("+") if isinstance(note, Message) else []


def headline(pollutants: Iterable[str]) -> str:
    """Return the one pollutant that a chart or a map shows for all those of a source."""
    return leading_first(pollutants)[0]


@dataclass(frozen=True)
class RunResults:
    """The results of one run. A summary in the terminal needs no more than these.

    language: the language in which they are to be told.
    tables, datasets: the results, by the names of their files. A cell may hold a message.
    places: the regions, if the run has any.
    """

    language: str
    tables: Mapping[str, pd.DataFrame]
    datasets: Mapping[str, xr.Dataset]
    places: Places | None

    def table(self, name: str) -> pd.DataFrame | None:
        """Return a table, or None if it is absent or empty."""
        table = self.tables.get(name)
        return table if table is not None and len(table) else None

    def interval_t(self, pollutant: str) -> tuple[float, float] | None:
        """Return the 5th and 95th percentiles of a pollutant's tonnes, or None if they agree."""
        if (uncertainty := self.table("uncertainty")) is None:
            return None
        # A pollutant's last row is that of all its sources.
        total = uncertainty[uncertainty["pollutant"] == pollutant].iloc[-1]
        return (total["p5"], total["p95"]) if total["p95"] > total["p5"] else None

    @cached_property
    def _highest_rows(self) -> dict[tuple[str, str], list[Any]]:
        """The rows of highest.csv for all sources together, by pollutant and average."""
        rows = defaultdict(list)
        for row in self.tables["highest"].itertuples():
            if row.source == "all":
                rows[row.pollutant, row.average].append(row)
        return rows

    @cached_property
    def _risk_rows(self) -> list[Any]:
        return list(self.tables["risk"].itertuples()) if "risk" in self.tables else []

    def concentration_note(self, metric: str) -> Message | str:
        """Return what highest.csv notes of a concentration from all sources, or ""."""
        if metric not in self.translator.concentrations:
            return ""
        rows = self._highest_rows.get(self.translator.concentrations[metric])
        return rows[0].note if rows else ""

    def higher_point_note(self, metric: str, _: Translator) -> str:
        """Return a sentence if a named point has more of a metric than any cell, or else ""."""
        if metric in _.concentrations:
            rows = self._highest_rows.get(_.concentrations[metric], [])
            highest = [(row.value, row.name) for row in rows]
            dataset = self.datasets["concentrations"]
        else:
            highest = [
                (row.highest, row.highest_at) for row in self._risk_rows if row.metric == metric
            ]
            dataset = self.datasets["risk"]
        for value, name in highest:
            if value > _SAME_VALUE * np.fmax.reduce(dataset.variables[metric].data, axis=None):
                return _("report.map_peak_elsewhere", value=_.quantity(metric, value), name=name)
        return ""

    def translator_for(self, language: str) -> Translator:
        """Return a translator that knows this run's substances and concentrations."""
        chinese_names = {}
        if (screening := self.table("screening")) is not None:
            chinese_names = dict(screening[["pollutant", "chinese"]].dropna().values)
        dataset = self.datasets.get("concentrations")
        variables = {} if dataset is None else pollutant_variables(dataset)
        concentrations = {
            name: (variable.attrs["pollutant"], variable.attrs["average"])
            for name, variable in variables.items()
        }
        return Translator(language, chinese_names, concentrations)

    @cached_property
    def translator(self) -> Translator:
        """The translator for the report's own language."""
        return self.translator_for(self.language)


@dataclass(frozen=True)
class ReportContent(RunResults):
    """All that the report of one run is made from.

    title, note, year: as the config gives them.
    record: the content of run.json, whose warnings are messages.
    grid: the grid, or None if there is nothing to map.
    shapes: the layers of zones.gpkg.
    points: the name, kind, lon and lat of each discrete source, named receptor and monitor.
    methods: the method of each source.
    weathers: the hourly weather of each station.
    model_limits: what the dispersion model leaves out, or None if none was run.
    profiles: for each source, its leading pollutant and the shares by month and by hour.
    daily: the emissions by day, if any source is dated by detections.
    engine: the key of the dispersion engine's formula in labels.toml, if one was run.
    levels: the regions that the maps show, from coarse to fine.
    in_taiwan: whether the regions are Taiwan's, which decides the base map.
    """

    title: str
    note: str
    year: int | None
    record: Mapping[str, Any]
    grid: Grid | None
    shapes: Mapping[str, pd.DataFrame]
    points: pd.DataFrame
    methods: Mapping[str, str]
    weathers: list[Weather]
    model_limits: Message | str | None
    profiles: Mapping[str, tuple[str, np.ndarray, np.ndarray]]
    in_taiwan: bool
    daily: DailyEmissions | None = None
    engine: str = ""
    levels: Sequence[Level] = ()
