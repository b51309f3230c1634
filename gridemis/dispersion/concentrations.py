"""Concentrations by pollutant, source and scenario, and the tables and dataset that show them."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from gridemis.dispersion.receptors import Receptors
from gridemis.messages import Message, joined, message
from gridemis.spatial.grids.cf_dataset import empty_dataset, variable_names

DEPOSITS = ("dry_deposition", "wet_deposition")
# The averages, in the order in which `Engine.means` and `Engine.highs` give them.
MEANS = ("annual", *DEPOSITS)
HIGHS = ("max_24h", "max_1h")
# The highest hour from events and facilities alone.
ACUTE = "acute_1h"
_LONG_NAMES = {
    "annual": "annual mean",
    "max_24h": "highest 24-hour mean",
    "max_1h": "highest 1-hour mean",
    ACUTE: "highest 1-hour mean from events and facilities",
    "dry_deposition": "dry deposition",
    "wet_deposition": "wet deposition",
}
_CELL_VALUES = {
    "centre": "A cell's value is that at its centre.",
    "mean": (
        "A cell's value is the mean over its ground. Near a source it is worked out from several "
        "points in the cell, and elsewhere from the centre."
    ),
    "mean_near_discrete": (
        "Near a stack, a facility or an event, a cell's value is the mean of several points in "
        "the cell. Elsewhere it is that at the centre."
    ),
}


@dataclass(frozen=True)
class ConcentrationFields:
    """The values at all receptors, by (pollutant, average). An inactive receptor has NaN.

    Concentrations are in µg/m³, and deposits in g/m² a year.

    total: the values from all sources together.
    by_source: a row of values for each of the ``sources``.
    by_scenario: a row of values for each of the ``scenarios``.
    spread: for each pollutant, the sources whose maxima come from emissions spread over the year.
    detected: for each pollutant, the sources whose days come from satellite detections.
    daily_percentiles: by (pollutant, percentile), that percentile of the run's own daily means, as
        years × receptors. Only pollutants with a 24-hour standard have them, if the engine can.
    with_gaps: for each pollutant, the sources that have no value for some of their emissions.
    at_operating_rate: the pollutants whose highest day is raised by some row's operating hours.
    cell_value: what a cell's value from the run's own sources is: a key of `_CELL_VALUES`.
    """

    receptors: Receptors
    sources: list[str] = field(default_factory=list)
    scenarios: list[str] = field(default_factory=list)
    total: dict[tuple[str, str], np.ndarray] = field(default_factory=dict)
    by_source: dict[tuple[str, str], np.ndarray] = field(default_factory=dict)
    by_scenario: dict[tuple[str, str], np.ndarray] = field(default_factory=dict)
    spread: dict[str, list[str]] = field(default_factory=dict)
    detected: dict[str, list[str]] = field(default_factory=dict)
    daily_percentiles: dict[tuple[str, int], np.ndarray] = field(default_factory=dict)
    with_gaps: dict[str, list[str]] = field(default_factory=dict)
    at_operating_rate: list[str] = field(default_factory=list)
    cell_value: str = ""

    @property
    def _pollutants(self) -> list[str]:
        return list(dict.fromkeys(pollutant for pollutant, _ in self.total))

    def _note(self, pollutant: str, average: str, source: str = "all") -> Message | str:
        """The cautions that go with a value, or else an empty string."""
        notes = []
        spread = self.spread.get(pollutant)
        detected = self.detected.get(pollutant)
        if average in HIGHS and spread and source in ("all", *spread):
            notes.append(message("dispersion.not_acute"))
        elif average == "max_1h" and detected and source in ("all", *detected):
            notes.append(message("detections.hour_not_acute"))
        with_gaps = self.with_gaps.get(pollutant)
        if with_gaps and source in ("all", *with_gaps):
            notes.append(message("dispersion.calm_left_out"))
        return joined(notes, " ")

    @property
    def cell_attributes(self) -> dict[str, str]:
        """The attribute of a netCDF file that says what a cell's value is."""
        return {"cell_value": _CELL_VALUES[self.cell_value]} if self.cell_value else {}

    def dataset(self) -> xr.Dataset:
        """The content of concentrations.nc."""
        grid = self.receptors.grid
        dataset = empty_dataset(grid).assign_coords(source=np.array(self.sources, object))
        if self.scenarios:
            dataset = dataset.assign_coords(scenario=np.array(self.scenarios, object))
        for name in {"source", "scenario"} & set(dataset.coords):
            dataset[name].attrs["long_name"] = name
        names = variable_names(self._pollutants)
        variables = {}
        for suffix, dims, fields in [
            ("", ("y", "x"), self.total),
            ("_by_source", ("source", "y", "x"), self.by_source),
            ("_by_scenario", ("scenario", "y", "x"), self.by_scenario),
        ]:
            for (pollutant, average), values in fields.items():
                attributes = {
                    "long_name": f"{_LONG_NAMES[average]} of {pollutant}",
                    "pollutant": pollutant,
                    "average": average,
                    "grid_mapping": "crs",
                    "units": "g m-2 year-1" if average in DEPOSITS else "ug m-3",
                }
                if note := self._note(pollutant, average):
                    attributes["comment"] = str(note)
                shape = (*values.shape[:-1], grid.rows, grid.columns)
                cells = values[..., : grid.size].reshape(shape)
                variables[f"{names[pollutant]}_{average}{suffix}"] = (dims, cells, attributes)
        return dataset.assign(variables).assign_attrs(self.cell_attributes)

    def at_points(self) -> pd.DataFrame:
        """The rows of receptors.csv: each pollutant's totals at the named points and the rings."""
        points = self.receptors.listed
        described = self.receptors.describe(points)
        tables = []
        for pollutant in self._pollutants:
            by_average = {
                average: values[points]
                for (name, average), values in self.total.items()
                if name == pollutant
            }
            tables.append(described.assign(pollutant=pollutant, **by_average))
        return pd.concat(tables).join(self._heights(points)).reset_index(drop=True)

    def _heights(self, points: np.ndarray) -> pd.DataFrame:
        """Some receptors' elevation and hill, and their height, where any of them has one."""
        receptors = self.receptors
        heights = pd.DataFrame(index=range(len(points)))
        if not np.isnan([receptors.elevation_m[points], receptors.hill_m[points]]).all():
            heights["elevation"] = receptors.elevation_m[points]
            heights["hill"] = receptors.hill_m[points]
        if receptors.height_m[points].any():
            heights["height"] = receptors.height_m[points]
        return heights

    def highest(self) -> pd.DataFrame:
        """The rows of highest.csv: where each field is highest, in all and from each source.

        A field that has no value anywhere gets NaN, and no place.
        """
        rows = []
        receptors = []
        notes = []
        for (pollutant, average), total in self.total.items():
            unit = "g/m² a year" if average in DEPOSITS else "µg/m³"
            by_source = zip(
                self.sources, self.by_source.get((pollutant, average), ()), strict=False
            )
            with_gaps = self.with_gaps.get(pollutant, ())
            emitting = [
                (source, values)
                for source, values in by_source
                if np.nansum(values) or source in with_gaps
            ]
            for source, values in [("all", total), *emitting]:
                receptor = np.nan_to_num(values, nan=-1).argmax()
                rows.append((pollutant, average, source, values[receptor], unit))
                receptors.append(receptor)
                notes.append(self._note(pollutant, average, source))
        table = pd.DataFrame(rows, columns=["pollutant", "average", "source", "value", "unit"])
        places = self.receptors.describe(np.array(receptors))
        places.loc[table["value"].isna(), :] = ["", "", np.nan, np.nan]
        return table.join(places).assign(note=notes)
