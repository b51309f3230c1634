"""The layers of the web map: every gridded variable of a run, with its labels."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from gridemis.report.content import ReportContent, leading_first
from gridemis.report.i18n import Translator, number
from gridemis.spatial.grids.cf_dataset import pollutant_variables, variable_names
from gridemis.spatial.percentiles import PERCENTILES

_AVERAGES = ("annual", "acute_1h", "max_24h", "max_1h", "dry_deposition", "wet_deposition")
# The map steps through the highest days, as many as make this many cells, and at least a month.
_MOST_DAY_CELLS = 10_000_000
_FEWEST_DAYS = 31


@dataclass(frozen=True, kw_only=True)
class MapLayer:
    """One gridded variable on the web map. Its text is in the report's language.

    kind, subject, measure, source, scenario: the choices of the map's five lists. An empty source
        means all sources, and an empty scenario means the base case.
    day, is_peak_day: the date of a map of one day, and whether that day has the highest cell. Its
        colours serve all the days.
    unit, average: the unit in the legend, and a concentration's averaging time.
    origin: the file and the variable that hold the values.
    values: rows × columns, from the south-west.
    metric: the metric whose zones are drawn over this layer.
    note: a sentence under the map.
    scale: the colour scale, which is "log", "signed" or "share".
    """

    kind: str
    subject: str
    measure: str
    source: str = ""
    scenario: str = ""
    day: str = ""
    is_peak_day: bool = False
    unit: str
    average: str = ""
    origin: str
    values: np.ndarray
    metric: str = ""
    note: str = ""
    scale: str = "log"


def _layers_along(
    layer: MapLayer, dataset: xr.Dataset, name: str, dimension: str
) -> Iterator[MapLayer]:
    """A copy of a layer for each scenario of a variable, or for each source that adds to it."""
    if name not in dataset or (dimension == "source" and dataset.sizes[dimension] < 2):
        return
    origin = f"{layer.origin.partition(':')[0]}: {name}"
    labels = dataset.variables[dimension].to_numpy()
    for label, values in zip(labels, dataset.variables[name].data, strict=True):
        if dimension == "scenario":
            yield replace(layer, scenario=label, origin=origin, values=values)
        elif (values > 0).any() or (values < 0).any():
            yield replace(layer, source=label, origin=origin, values=values)


def _emission_percentiles(content: ReportContent, layer: MapLayer, name: str) -> Iterator[MapLayer]:
    dataset = content.datasets["uncertainty"]
    for percentile in PERCENTILES:
        variable = f"{name}_p{percentile}"
        total = replace(
            layer,
            measure=content.translator.term(f"p{percentile}"),
            origin=f"uncertainty.nc: {variable}",
            values=dataset[variable].data,
        )
        yield from _layers_along(total, dataset, f"{variable}_by_source", "source")
        yield total


def _emissions(content: ReportContent) -> Iterator[MapLayer]:
    _ = content.translator
    emissions = content.datasets["emissions"]
    variables = pollutant_variables(emissions)
    names = {variable.attrs["pollutant"]: name for name, variable in variables.items()}
    for pollutant in leading_first(names):
        name = names[pollutant]
        layer = MapLayer(
            kind=_("report.emissions"),
            subject=_.pollutant(pollutant),
            measure=_("report.plain_run"),
            unit=_("report.tonnes_per_cell"),
            origin=f"emissions.nc: {name}",
            values=emissions[name].data.sum(0),
        )
        yield from _layers_along(layer, emissions, name, "source")
        yield layer
        if (scenarios := content.datasets.get("scenarios")) is not None:
            after = replace(layer, origin="scenarios.nc")
            yield from _layers_along(after, scenarios, name, "scenario")
            change = replace(after, measure=_("report.change_from_base"), scale="signed")
            yield from _layers_along(change, scenarios, f"{name}_change", "scenario")
        if "uncertainty" in content.datasets:
            yield from _emission_percentiles(content, layer, name)


def _noting_a_higher_point(layer: MapLayer, content: ReportContent) -> MapLayer:
    """The layer, with a note if a point is higher than any cell, and so than the legend."""
    _ = content.translator
    note = " ".join(filter(None, [layer.note, content.higher_point_note(layer.metric, _)]))
    return replace(layer, note=note)


def _concentrations(content: ReportContent) -> Iterator[MapLayer]:
    _ = content.translator
    dataset = content.datasets["concentrations"]
    names = {key: name for name, key in _.concentrations.items() if dataset[name].ndim == 2}
    for pollutant in leading_first(pollutant for pollutant, average in names):
        for average in _AVERAGES:
            if (name := names.get((pollutant, average))) is None:
                continue
            layer = MapLayer(
                kind=_("report.concentration"),
                subject=_.pollutant(pollutant),
                measure=_.term(average),
                unit=_.term(dataset[name].attrs["units"]),
                average=_.term(average),
                origin=f"concentrations.nc: {name}",
                values=dataset[name].data,
                metric=name,
                note=_.text(content.concentration_note(name)),
            )
            yield from _layers_along(layer, dataset, f"{name}_by_source", "source")
            yield _noting_a_higher_point(layer, content)
            yield from _layers_along(layer, dataset, f"{name}_by_scenario", "scenario")


def _risk_layer(name: str, variable: xr.DataArray, _: Translator) -> MapLayer:
    """The layer of one variable of risk.nc: a metric, a percentile, a chance or the population."""
    layer = MapLayer(
        kind=_("report.risk"),
        subject=_.metric(name),
        measure=_("report.plain_run"),
        unit=_.unit(name),
        origin=f"risk.nc: {name}",
        values=variable.data,
        metric=name,
    )
    if name.startswith("population"):
        group = _.metric(name.partition("_")[2] or "total")
        unit = _("report.persons_per_cell")
        return replace(layer, kind=_("report.population"), subject=group, unit=unit)
    if "threshold" in variable.attrs:
        subject = _.metric(name.partition("_chance_")[0])
        measure = _("report.chance_of_reaching", value=number(variable.attrs["threshold"]))
        return replace(layer, subject=subject, measure=measure, unit="", scale="share")
    if name.endswith(("_p50", "_p95")):
        metric, percentile = name.rsplit("_", 1)
        return replace(layer, subject=_.metric(metric), measure=_.term(percentile))
    return layer


def _risks(content: ReportContent) -> Iterator[MapLayer]:
    dataset = content.datasets["risk"]
    for name, variable in dataset.items():
        if variable.ndim != 2 or name == "cell_area" or np.isnan(variable.data).all():
            continue
        layer = _risk_layer(str(name), variable, content.translator)
        yield _noting_a_higher_point(layer, content)
        yield from _layers_along(layer, dataset, f"{name}_by_scenario", "scenario")


def most_days(cell_count: int) -> int:
    """Return how many days the map of a grid steps through at most."""
    return max(_MOST_DAY_CELLS // cell_count, _FEWEST_DAYS)


def _each_day(
    layer: MapLayer, dates: pd.DatetimeIndex, map_of: Callable[[int], np.ndarray], _: Translator
) -> Iterator[MapLayer]:
    """A copy of a layer for each of the dates. ``map_of`` takes a date's position."""
    highest = np.array([np.nan_to_num(map_of(day)).max() for day in range(len(dates))])
    count = most_days(layer.values.size)
    notes = [layer.note, _("detections.same_colours")]
    if len(dates) > count:
        notes.append(_("detections.highest_days_only", n=count))
    for day in np.sort(np.argsort(-highest, kind="stable")[:count]).tolist():
        yield replace(
            layer,
            day=f"{dates[day]:%Y-%m-%d}",
            is_peak_day=bool(day == highest.argmax()),
            values=map_of(day).reshape(layer.values.shape),
            note=_.sentences(filter(None, notes)),
        )


def _days(content: ReportContent) -> Iterator[MapLayer]:
    """The emissions and the 24-hour means of each day that has detections."""
    daily = content.daily
    if not (daily and content.grid):
        return
    _ = content.translator
    name = variable_names([daily.pollutant])[daily.pollutant]
    is_written = "daily_emissions" in content.datasets
    layer = MapLayer(
        kind=_("report.emissions"),
        subject=_.pollutant(daily.pollutant),
        measure=_("detections.day_by_day"),
        unit=_("detections.tonnes_per_cell"),
        origin=f"daily_emissions.nc: {name}" if is_written else "",
        values=np.zeros((content.grid.rows, content.grid.columns)),
        note=_("detections.dated_sources"),
    )
    is_seen = daily.dates.isin(daily.detected_dates)
    by_unit = daily.by_unit[is_seen]
    yield from _each_day(
        layer, daily.dates[is_seen], lambda day: (by_unit[[day]] @ daily.cells).toarray(), _
    )
    if (dataset := content.datasets.get("daily_concentrations")) is not None:
        layer = replace(
            layer,
            kind=_("report.concentration"),
            unit=_.term(dataset[name].attrs["units"]),
            average=_("detections.day_mean"),
            origin=f"daily_concentrations.nc: {name}",
            note="",
        )
        means = dataset[name].data
        dates = pd.DatetimeIndex(dataset["time"])
        yield from _each_day(layer, dates, lambda day: means[day].astype(float), _)


def map_layers(content: ReportContent) -> Iterator[MapLayer]:
    """Yield every layer. Sources come before their sum, so that the sum need not be stored."""
    if "emissions" in content.datasets:
        yield from _emissions(content)
    if "concentrations" in content.datasets:
        yield from _concentrations(content)
    if "risk" in content.datasets:
        yield from _risks(content)
    yield from _days(content)
