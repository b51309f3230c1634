"""What each stage returns. A result never changes, and refers to the one before it.

The attributes that a class's docstring lists are public. The others serve the later stages.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import pandas as pd

from gridemis.diagnostics import Diagnostics
from gridemis.messages import Message
from gridemis.pipeline import display
from gridemis.pipeline.project import Project
from gridemis.spatial.allocation import Allocation

if TYPE_CHECKING:
    import geopandas as gpd
    import xarray as xr

    from gridemis.dispersion.concentrations import ConcentrationFields
    from gridemis.dispersion.model import DispersionModel
    from gridemis.inventory.uncertainty.sampling import SourceDraws
    from gridemis.profiles.temporal.daily import DailyEmissions
    from gridemis.risk.tables import RiskTables


def plain_table(table: pd.DataFrame) -> pd.DataFrame:
    """A copy of a table, in which each message is its English text."""
    table = table.copy()
    for name in table.columns[table.dtypes == "object"]:
        if any(isinstance(cell, Message) for cell in pd.unique(table[name])):
            table[name] = [str(c) if isinstance(c, Message) else c for c in table[name]]
    return table


def _read_only(dataset: xr.Dataset) -> xr.Dataset:
    """The dataset with arrays that cannot be changed, since later stages share them."""
    views = {name: variable.values.view() for name, variable in dataset.data_vars.items()}
    for view in views.values():
        view.flags.writeable = False
    return dataset.copy(deep=False, data=views)


@dataclass(frozen=True, eq=False, repr=False)
class StageResult:
    """What all results have. Tables and datasets go by the names of their files."""

    project: Project
    previous: StageResult | None
    tables: Mapping[str, pd.DataFrame]
    datasets: Mapping[str, xr.Dataset]
    diagnostics: Diagnostics

    @property
    def warnings(self) -> list[str]:
        """The warnings of this stage and of those before it."""
        return self.diagnostics.warnings

    def stages(self) -> Iterator[StageResult]:
        """The results from the first stage to this one."""
        if self.previous:
            yield from self.previous.stages()
        yield self

    def all_tables(self) -> dict[str, pd.DataFrame]:
        """The tables of this stage and of those before it. A later one replaces an earlier one."""
        return {name: table for stage in self.stages() for name, table in stage.tables.items()}

    def files_of_arrays(self) -> dict[str, xr.Dataset]:
        """This stage's datasets, with those that are computed only when they are asked for."""
        return dict(self.datasets)

    def _table(self, name: str) -> pd.DataFrame | None:
        return plain_table(self.tables[name]) if name in self.tables else None

    def _overview(self) -> dict[str, pd.DataFrame]:
        """The small tables that show this result, by their titles."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return display.as_text(self._heading(), self._overview(), self.warnings)

    def _repr_html_(self) -> str:
        return display.as_html(self._heading(), self._overview(), self.warnings)

    def _heading(self) -> str:
        return f"{type(self).__name__} of {self.project.heading()}"


Stage = TypeVar("Stage", bound=StageResult)


def stage_of(result: StageResult, kind: type[Stage]) -> Stage | None:
    """The result of one kind among this result and those before it."""
    return next((stage for stage in result.stages() if isinstance(stage, kind)), None)


@dataclass(frozen=True, eq=False, repr=False)
class Inventory(StageResult):
    """The emissions by source, place and pollutant, in tonnes a year.

    Attributes:
        table: The rows of inventory.csv.
        totals: The rows of totals.csv: the sums for the regions of each level.
        parameters: Every figure that was used, with its source.
        uncertainty: The rows of uncertainty.csv, or None if the config asks for no draws.
        warnings: The warnings so far.
    """

    draws: Mapping[str, SourceDraws]
    # Only a run with no grid places its rows here, for its scenarios and its report.
    allocation: Allocation | None

    @property
    def table(self) -> pd.DataFrame:
        return plain_table(self.tables["inventory"])

    @property
    def totals(self) -> pd.DataFrame:
        return plain_table(self.tables["totals"])

    @property
    def parameters(self) -> pd.DataFrame:
        return plain_table(self.tables["parameters"])

    @property
    def uncertainty(self) -> pd.DataFrame | None:
        return self._table("uncertainty")

    def _overview(self) -> dict[str, pd.DataFrame]:
        sums = self.tables["inventory"].groupby(["source", "pollutant"], sort=False)["tonnes"].sum()
        return {"Tonnes a year": sums.reset_index()}


@dataclass(frozen=True, eq=False, repr=False)
class GriddedEmissions(StageResult):
    """The emissions in each cell of the grid.

    Attributes:
        dataset: The content of emissions.nc: tonnes a year by source, y and x.
        balance: The rows of balance.csv: how many tonnes are on the grid, and how many outside.
        scenarios: The content of scenarios.nc, or None if the config has no scenarios.
        inventory: The rows of inventory.csv, with the surrogate that placed each.
        warnings: The warnings so far.
    """

    draws: Mapping[str, SourceDraws]
    allocation: Allocation
    # None if no source is dated by detections.
    daily: DailyEmissions | None

    @property
    def dataset(self) -> xr.Dataset:
        return _read_only(self.datasets["emissions"])

    @property
    def balance(self) -> pd.DataFrame:
        return plain_table(self.tables["balance"])

    @property
    def scenarios(self) -> xr.Dataset | None:
        return _read_only(self.datasets["scenarios"]) if "scenarios" in self.datasets else None

    @property
    def inventory(self) -> pd.DataFrame:
        return plain_table(self.tables["inventory"])

    @cached_property
    def _percentiles(self) -> xr.Dataset:
        """The content of uncertainty.nc. It is slow to compute, and no later stage needs it."""
        from gridemis.spatial.percentiles import percentile_dataset

        emitted = self.tables["balance"].groupby("pollutant")["source"].agg(list).to_dict()
        dataset = percentile_dataset(
            self.datasets["emissions"], self.allocation, self.draws, emitted
        )
        return self.project.titled(dataset)

    def files_of_arrays(self) -> dict[str, xr.Dataset]:
        return {**self.datasets, **({"uncertainty": self._percentiles} if self.draws else {})}

    def _overview(self) -> dict[str, pd.DataFrame]:
        return {"Tonnes a year": self.balance}


@dataclass(frozen=True, eq=False, repr=False)
class Concentrations(StageResult):
    """The concentrations in each cell and at each named point.

    Attributes:
        dataset: The content of concentrations.nc, in µg/m³.
        highest: The rows of highest.csv: where each pollutant and average is highest.
        receptors: The rows of receptors.csv, or None if there are no named points or rings.
        balance: The rows of dispersion_balance.csv, or None if no source was dispersed.
        warnings: The warnings so far.
    """

    # None if all the concentrations are another model's.
    model: DispersionModel | None
    fields: ConcentrationFields

    @property
    def dataset(self) -> xr.Dataset:
        return _read_only(self.datasets["concentrations"])

    @property
    def highest(self) -> pd.DataFrame:
        return plain_table(self.tables["highest"])

    @property
    def receptors(self) -> pd.DataFrame | None:
        return self._table("receptors")

    @property
    def balance(self) -> pd.DataFrame | None:
        return self._table("dispersion_balance")

    def _overview(self) -> dict[str, pd.DataFrame]:
        highest = self.highest.query("source == 'all'").drop(columns=["source", "kind"])
        return {"Highest concentrations": highest}


@dataclass(frozen=True, eq=False, repr=False)
class Risk(StageResult):
    """The health risk in each cell, and the zones above each threshold.

    Attributes:
        dataset: The content of risk.nc.
        summary: The rows of risk.csv, or None if no substance could be assessed.
        zones: The rows of zones.csv, each with its outline in the grid's CRS.
        attribution: The rows of attribution.csv, or None if there is nothing to attribute.
        assumptions: The rows of assumptions.csv, or None if the config does not ask for them.
        warnings: The warnings so far.
    """

    risk_tables: RiskTables
    # The layers of zones.gpkg.
    layers: Mapping[str, pd.DataFrame]

    @property
    def dataset(self) -> xr.Dataset:
        return _read_only(self.datasets["risk"])

    @property
    def summary(self) -> pd.DataFrame | None:
        return self._table("risk")

    @property
    def zones(self) -> gpd.GeoDataFrame:
        import geopandas as gpd

        assert self.project.grid
        table = plain_table(self.tables["zones"])
        outlines = gpd.GeoSeries(self.layers["zones"]["geometry"]).reindex(table.index)
        return gpd.GeoDataFrame(table, geometry=outlines, crs=self.project.grid.crs)

    @property
    def attribution(self) -> pd.DataFrame | None:
        return self._table("attribution")

    @property
    def assumptions(self) -> pd.DataFrame | None:
        return self._table("assumptions")

    def _overview(self) -> dict[str, pd.DataFrame]:
        zones = plain_table(self.tables["zones"])
        overview = {"Zones": zones[["metric", "threshold", "area_km2", "population", "note"]]}
        if (summary := self.summary) is not None:
            place = "highest_place" if "highest_place" in summary else "highest_at"
            columns = ["metric", "highest", place, "population_weighted", "note"]
            overview = {"Risk": summary[columns], **overview}
        if len(gaps := plain_table(self.tables["not_assessed"])):
            overview["Not assessed, which is not zero risk"] = gaps
        return overview


@dataclass(frozen=True)
class Result:
    """What `run` wrote. An attribute is None if the config does not ask for its stage.

    Attributes:
        inventory: The rows of inventory.csv.
        emissions: The content of emissions.nc.
        balance: The rows of balance.csv.
        concentrations: The content of concentrations.nc.
        risk: The content of risk.nc.
        zones: The rows of zones.csv, each with its outline.
        folder: The output folder.
    """

    inventory: pd.DataFrame
    emissions: xr.Dataset | None
    balance: pd.DataFrame | None
    concentrations: xr.Dataset | None = None
    risk: xr.Dataset | None = None
    zones: gpd.GeoDataFrame | None = field(default=None, repr=False)
    folder: Path | None = None

    def _repr_html_(self) -> str:
        sums = self.inventory.groupby(["source", "pollutant"], sort=False)["tonnes"].sum()
        overview = {"Tonnes a year": sums.reset_index() if self.balance is None else self.balance}
        if self.zones is not None:
            overview["Zones"] = pd.DataFrame(self.zones.drop(columns="geometry"))
        return display.as_html(f"Result in {self.folder}", overview, [])
