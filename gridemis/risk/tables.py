"""The tables and the dataset that show an assessment's metrics."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from gridemis.inventory.pollutants.identity import named_among
from gridemis.messages import message
from gridemis.risk.assessment import Assessor, ScenarioRisk
from gridemis.risk.exposure import food_chain
from gridemis.risk.exposure.by_region import RegionExposure
from gridemis.risk.exposure.population import TOTAL, population_column
from gridemis.risk.exposure.zones import PopulationCounter
from gridemis.risk.metrics import ACUTE, CANCER, CHRONIC, MAIN_METRICS
from gridemis.risk.responses.unit_responses import Coefficients
from gridemis.risk.toxicity.substances import MissingPropertyError
from gridemis.spatial.grids.cf_dataset import empty_dataset, variable_names
from gridemis.spatial.grids.grid import Grid

_LONG_NAMES = {
    CANCER: "lifetime cancer risk",
    CHRONIC: "chronic hazard index",
    ACUTE: "acute hazard index",
}
_SUMMARY_COLUMNS = """
    metric highest highest_at highest_lon highest_lat inhabited inhabited_at inhabited_lon
    inhabited_lat population_weighted expected_cases note
""".split()
_DOSE_COLUMNS = """
    group receptor pollutant pathway concentration add_mg_kg_day ladd_mg_kg_day cancer_risk
    hazard_quotient lon lat
""".split()
# These characters of a threshold, such as 2.5e-06, cannot stand in the name of a variable.
_NAME_CHARACTERS = str.maketrans({"-": "_", ".": "p", "+": None})


def _variable(values: np.ndarray, grid: Grid, long_name: str, **more: object) -> xr.Variable:
    """A variable of risk.nc, from values at the receptors, or from scenarios × receptors."""
    cells = values[..., : grid.size].reshape(*values.shape[:-1], grid.rows, grid.columns)
    attributes = {"long_name": long_name, "units": "1", "grid_mapping": "crs", **more}
    if np.isnan(cells).all():
        attributes["comment"] = "Not assessed, which is not zero."
    return xr.Variable(("scenario", "y", "x")[-cells.ndim :], cells, attributes)


@dataclass(frozen=True)
class RiskTables:
    """A finished assessment, whose methods make its tables.

    assessor: what the risk was computed from.
    counter: the people and the area at each receptor.
    regions: the regions on the grid, or None if the run has none.
    base_case, scenarios: the risk without any scenario, and in each.
    """

    assessor: Assessor
    counter: PopulationCounter
    regions: RegionExposure | None
    base_case: ScenarioRisk
    scenarios: Mapping[str, ScenarioRisk]

    @cached_property
    def coefficients(self) -> dict[str, Coefficients]:
        """The coefficients of each metric in the plain run."""
        return self.assessor.plan.coefficients()

    @cached_property
    def risk_metrics(self) -> dict[str, np.ndarray]:
        """Every metric of the base case but the concentrations."""
        metrics = self.base_case.metrics
        return {name: values for name, values in metrics.items() if name.startswith(MAIN_METRICS)}

    @cached_property
    def pm25_name(self) -> str:
        """PM2.5, as the run spells it."""
        return named_among("PM2.5", self.assessor.plan.substances) or "PM2.5"

    @cached_property
    def pm25_metric(self) -> str:
        """The metric that is the annual mean of PM2.5."""
        return f"{variable_names([self.pm25_name])[self.pm25_name]}_annual"

    @cached_property
    def headline_metrics(self) -> dict[str, np.ndarray]:
        """The metrics that the tables by place show: the main risks, PM2.5, and those of zones."""
        p95 = [f"{name}_p95" for name in MAIN_METRICS]
        metrics = self.base_case.metrics
        return {
            name: metrics[name]
            for name in [*MAIN_METRICS, *p95, self.pm25_metric, *self.assessor.thresholds]
            if name in metrics and np.isfinite(metrics[name]).any() and not name.endswith("_p50")
        }

    def leading_concentration(self) -> str:
        """Return the concentration that matters most to the people, as a metric.

        It is the annual mean of PM2.5. Without that, it is that of the substance with the largest
        cancer risk to the population, or else the largest hazard, which for events alone is a
        highest hour. Failing all, it is the run's first concentration.
        """
        concentrations = self.assessor.concentration_metrics()
        if self.pm25_metric in concentrations:
            return self.pm25_metric
        for metric in MAIN_METRICS:
            coefficients = self.coefficients[metric]
            responses = self.base_case.plain.of(metric)
            burdens = {
                name: self.counter.persons @ responses.values(coefficients, pollutant=name)
                for name in coefficients
            }
            if any(burdens.values()):
                leader = max(burdens, key=burdens.__getitem__)
                key = (leader, "acute_1h" if metric == ACUTE else "annual")
                return next(name for name, other in concentrations.items() if other == key)
        return next(iter(concentrations))

    def dataset(self) -> xr.Dataset:
        """Return risk.nc: the risks, their chances of reaching each threshold, and the people."""
        grid = self.counter.receptors.grid
        dataset = empty_dataset(grid).assign_attrs(self.assessor.fields.cell_attributes)
        for name, values in self.risk_metrics.items():
            main = next(main for main in MAIN_METRICS if name.startswith(main))
            long_name = ", ".join([_LONG_NAMES[main], *name.removeprefix(main).split("_")[1:]])
            dataset[name] = _variable(values, grid, long_name)
            if self.scenarios and name in (main, f"{main}_p95"):
                stacked = np.array([scenario.metrics[name] for scenario in self.scenarios.values()])
                dataset[f"{name}_by_scenario"] = _variable(stacked, grid, long_name)
        for (metric, threshold), values in self.base_case.chances.items():
            name = f"{metric}_chance_{threshold:g}".translate(_NAME_CHARACTERS)
            long_name = f"chance that {metric} reaches {threshold:g}"
            dataset[name] = _variable(values, grid, long_name, threshold=threshold)
        for group, persons in self.counter.persons_by_group.items():
            long_name = f"persons in the cell, {group}"
            dataset[population_column(group)] = _variable(persons, grid, long_name)
        if self.scenarios:
            names = np.array(list(self.scenarios), object)
            dataset = dataset.assign_coords(scenario=("scenario", names, {"long_name": "scenario"}))
        return dataset

    def zones(self, scenario: ScenarioRisk) -> pd.DataFrame:
        """Return the rows of zones.csv, for the base case or for one scenario."""
        rows = [
            self.counter.zone(metric, scenario.metrics[metric], threshold)
            for metric, thresholds in self.assessor.thresholds.items()
            for threshold in thresholds
        ]
        if not rows:
            return pd.DataFrame(columns=["metric", "threshold", "area_km2", "population", "note"])
        table = pd.DataFrame(rows)
        return table[[*table.columns.drop("note"), "note"]]

    def zone_scenarios(self, base_zones: pd.DataFrame) -> pd.DataFrame:
        """Return zone_scenarios.csv: each scenario's zones, and the people it takes out of them."""
        frames = []
        for name, scenario in self.scenarios.items():
            zones = self.zones(scenario)
            removed = base_zones["population"] - zones["population"]
            frames.append(zones.assign(scenario=name, population_removed=removed))
        table = pd.concat(frames)
        return table[["scenario", *table.columns.drop(["scenario", "note"]), "note"]]

    def _highest(self, column: str, values: np.ndarray) -> dict[str, object]:
        """The highest value under that column's name, with the receptor that has it."""
        if not np.isfinite(values).any():
            return {}
        receptor = self.counter.receptors.describe(np.array([np.nanargmax(values)])).iloc[0]
        return {
            column: np.nanmax(values),
            f"{column}_at": receptor["name"],
            f"{column}_lon": receptor["lon"],
            f"{column}_lat": receptor["lat"],
        }

    def _expected_cases(self, metric: str, values: np.ndarray) -> float:
        """The sum of persons × lifetime cancer risk, or NaN for any other metric.

        A percentile gets none, since the cells' percentiles do not add up to that of their sum.
        """
        people = self.counter.people
        group = metric.removeprefix(CANCER).removeprefix("_") or TOTAL
        if not (people and metric.startswith(CANCER) and group in people.cells):
            return np.nan
        persons = people.cells[group]
        return persons @ np.nan_to_num(values[: len(persons)])

    def summary(self) -> pd.DataFrame:
        """Return risk.csv: the highest anywhere and where people live, and the people's mean."""
        rows: list[dict[str, object]] = []
        for metric, values in (self.risk_metrics | self.headline_metrics).items():
            if np.isnan(values).all():
                if metric in MAIN_METRICS:
                    rows.append({"metric": metric, "note": message("risk.not_assessed")})
                continue
            inhabited = np.where(self.counter.is_inhabited, values, np.nan)
            row = {
                "metric": metric,
                **self._highest("highest", values),
                **self._highest("inhabited", inhabited),
                "population_weighted": self.counter.population_mean(values),
                "expected_cases": self._expected_cases(metric, values),
            }
            rows.append(row)
        return pd.DataFrame(rows, columns=_SUMMARY_COLUMNS)

    def sites(self) -> pd.DataFrame:
        """Return sites.csv: every assessed metric at each sensitive site."""
        sites = self.counter.sites
        metrics = {**self.headline_metrics, **self.base_case.metrics}
        columns = {
            name: values[sites]
            for name, values in metrics.items()
            if np.isfinite(values).any() or self.coefficients.get(name)
        }
        labels = self.counter.receptors.describe(sites).drop(columns="kind")
        return pd.concat([labels, pd.DataFrame(columns)], axis=1)

    def _air_and_deposition(self, pollutant: str, receptors: list[int] | None = None) -> np.ndarray:
        """A toxic's chronic µg/m³, and its dry and wet g/m² a year: 3 × all or some receptors."""
        responses = self.base_case.plain.chronic
        selectors = [{pollutant: output[:, None]} for output in np.eye(3)]
        factors = np.hstack([responses.draws(selector) for selector in selectors])
        coverage = self.assessor.coverage(selectors[0], CANCER)
        if receptors is None:
            return (responses.maps @ factors).T * coverage
        return (responses.maps[receptors] @ factors).T * coverage[receptors]

    def media(self) -> pd.DataFrame:
        """Return media.csv: the highest, lowest and mean concentration in each medium.

        The guideline asks for these three: Lee et al. (2012), part 3. The mean is by area.
        """
        area_km2 = self.counter.area_km2
        rows = []
        for pollutant, media in self.assessor.plan.media.items():
            outputs = self._air_and_deposition(pollutant)
            if np.isnan(outputs).all():
                continue
            for medium, unit in food_chain.UNITS.items():
                with suppress(MissingPropertyError):
                    values = media[medium] @ outputs
                    cells = values[: len(area_km2)]
                    mean = np.nan_to_num(cells) @ area_km2 / (np.isfinite(cells) @ area_km2)
                    rows.append(
                        (pollutant, medium, np.nanmax(values), np.nanmin(cells), mean, unit)
                    )
        return pd.DataFrame(rows, columns=["pollutant", "medium", "max", "min", "mean", "unit"])

    def _worst_receptor(self, group: str) -> int:
        """Where a group's cancer risk, or else its hazard, is highest; inhabited, if any is."""
        metric = CANCER if self.coefficients[f"{CANCER}_{group}"] else CHRONIC
        values = self.base_case.metrics[f"{metric}_{group}"]
        if self.counter.is_inhabited.any():
            values = values * self.counter.is_inhabited
        return int(np.nan_to_num(values, nan=-1).argmax())

    def doses(self) -> pd.DataFrame:
        """Return dose.csv: each group's doses and risks by pathway, at its worst receptor."""
        plan = self.assessor.plan
        worst = {group: self._worst_receptor(group) for group in plan.exposure_factors}
        described = self.counter.receptors.describe(np.array(list(worst.values())))
        receptors = dict(zip(worst, described.to_dict("records"), strict=True))
        outputs = {
            name: self._air_and_deposition(name, list(worst.values())) for name in plan.media
        }
        rows = []
        for group, pollutant, dose in plan.doses(None):
            concentration = dose.medium @ outputs[pollutant][:, list(worst).index(group)]
            per_unit = (dose.add, dose.ladd, dose.cancer_risk, dose.hazard_quotient)
            receptor = receptors[group]
            labels = (group, receptor["name"], pollutant, dose.pathway)
            figures = (concentration, *(concentration * value for value in per_unit))
            rows.append((*labels, *figures, receptor["lon"], receptor["lat"]))
        return pd.DataFrame(rows, columns=_DOSE_COLUMNS)
