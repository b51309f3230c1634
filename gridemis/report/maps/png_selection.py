"""Which maps a run draws as PNG files, and what their titles say."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import shapely
import xarray as xr

from gridemis import diagnostics
from gridemis.dispersion import local_coordinates
from gridemis.messages import ENGLISH, message
from gridemis.report.content import ReportContent, headline
from gridemis.report.i18n import Translator, capital, number
from gridemis.report.maps.fonts import drawable
from gridemis.report.maps.hazard_circles import hazard_circles
from gridemis.report.maps.png import Mapper, Picture, outlines_among
from gridemis.risk.metrics import MAIN_METRICS
from gridemis.spatial.grids.cf_dataset import file_names, pollutant_variables
from gridemis.spatial.percentiles import PERCENTILES


def _headline(fields: Mapping[str, xr.DataArray]) -> str:
    """The name of the leading pollutant's variable, among those that are not all zero."""
    present = {
        variable.attrs["pollutant"]: name
        for name, variable in fields.items()
        if variable.data.any()
    }
    return present[headline(present)] if present else next(iter(fields))


def _label(variable: xr.DataArray, _: Translator) -> str:
    return drawable(_.pollutant(variable.attrs["pollutant"]), _("report.emissions"))


def _of_sources(datasets: Mapping[str, xr.Dataset], _: Translator) -> Iterator[Picture]:
    """Each source's leading pollutant, with its two percentiles if they differ."""
    emissions = datasets["emissions"]
    unit = _("report.tonnes_per_cell")
    variables = pollutant_variables(emissions)
    for index, (source, file) in enumerate(file_names(emissions["source"].to_numpy()).items()):
        name = _headline({name: variable[index] for name, variable in variables.items()})
        values = variables[name].data[index]
        what = _(
            "report.pollutant_from_source",
            pollutant=_label(variables[name], _),
            source=drawable(source, f"#{index + 1}"),
        )
        title = _("report.tonnes_on_grid", what=what, tonnes=number(values.sum()))
        yield Picture(file, title, values, unit)
        if "uncertainty" not in datasets:
            continue
        low, high = (
            datasets["uncertainty"][f"{name}_p{p}_by_source"].data[index] for p in PERCENTILES
        )
        if np.allclose(low, high, rtol=1e-6, atol=0):
            continue
        for percentile, values in zip(PERCENTILES, (low, high), strict=True):
            title = _("report.cell_statistic", what=what, statistic=_.term(f"p{percentile}"))
            yield Picture(f"uncertainty/{file}_p{percentile}", title, values, unit, scale=high)


def of_change(changes: Mapping[str, xr.DataArray], file: str, cause: str, _: Translator) -> Picture:
    """Return the map of the change in the leading pollutant. ``cause`` goes into its title."""
    change = changes[_headline(changes)]
    tonnes = number(change.data.sum())
    if change.data.sum() > 0:
        tonnes = f"+{tonnes}"
    title = _("report.tonnes_on_grid", what=f"{_label(change, _)}, {cause}", tonnes=tonnes)
    return Picture(file, title, change.data, _("report.tonnes_per_cell"), signed=True)


def _of_scenarios(datasets: Mapping[str, xr.Dataset], _: Translator) -> Iterator[Picture]:
    scenarios = datasets["scenarios"]
    names = pollutant_variables(datasets["emissions"])
    for index, (scenario, file) in enumerate(file_names(scenarios["scenario"].to_numpy()).items()):
        cause = _("report.named_scenario", name=drawable(scenario, str(index + 1)))
        changes = {name: scenarios[f"{name}_change"][index] for name in names}
        yield of_change(changes, f"scenarios/{file}", cause, _)


def _contours(content: ReportContent, metric: str, _: Translator) -> dict[str, shapely.Geometry]:
    rows = content.shapes["contours"].itertuples() if content.shapes else ()
    return {
        f"≥ {_.quantity(metric, row.threshold)}": row.geometry
        for row in rows
        if row.metric == metric
    }


def _exposure_variables(content: ReportContent) -> dict[str, xr.DataArray]:
    """The leading pollutant's first average and its acute peak, and each risk, by file name."""
    concentrations = content.datasets["concentrations"]
    names = {
        key: name
        for name, key in content.translator.concentrations.items()
        if concentrations[name].ndim == 2
    }
    leading = headline(pollutant for pollutant, average in names)
    first = next(name for (pollutant, average), name in names.items() if pollutant == leading)
    variables = {f"concentrations/{first}": concentrations[first]}
    if peak := names.get((leading, "acute_1h")):
        variables[f"concentrations/{peak}"] = concentrations[peak]
    risk = content.datasets.get("risk", xr.Dataset())
    for metric in MAIN_METRICS:
        if metric in risk and np.isfinite(risk[metric]).any():
            variables[f"risk/{metric}"] = risk[metric]
    return variables


def _of_exposure(content: ReportContent, _: Translator) -> Iterator[Picture]:
    assert content.grid
    xy = local_coordinates.on_grid(content.grid, content.points["lon"], content.points["lat"])
    kinds = {
        _("report.source_marker"): ["source"],
        _("report.site_marker"): ["site", "receptor"],
        _.term("monitor"): ["monitor"],
        _.term("station"): ["station"],
    }
    points = {label: xy[content.points["kind"].isin(names)] for label, names in kinds.items()}
    for file, variable in _exposure_variables(content).items():
        metric = str(variable.name)
        higher_point = drawable(content.higher_point_note(metric, _), "")
        notes = [higher_point, content.concentration_note(metric), content.model_limits]
        yield Picture(
            name=file,
            title=capital(drawable(_.metric(metric), _("report.concentration"))),
            values=variable.data,
            # In Chinese, a unit may have brackets, which it needs only after a number.
            unit=_.unit(metric).strip("（）"),
            zones=_contours(content, metric, _),
            dashed_zones={
                _("report.name_and_detail", name=label, detail=_.term("p95")): shape
                for label, shape in _contours(content, f"{metric}_p95", _).items()
            },
            hazards=hazard_circles(content, _) if "acute" in metric else {},
            points=points,
            note=drawable(" ".join(_.text(note) for note in notes if note), ""),
        )


def _needs_other_font(content: ReportContent) -> bool:
    """Whether the language, the note or a name needs characters that cannot be drawn."""
    texts = [content.translator("report.emissions"), content.note, *content.methods]
    if "scenarios" in content.datasets:
        texts += content.datasets["scenarios"]["scenario"].to_numpy().tolist()
    return not drawable(" ".join(texts), "")


def write(content: ReportContent, folder: Path) -> None:
    """Draw the run's maps into the folder. With no Chinese font, they are in English."""
    if not content.grid:
        return
    has_chinese_font = drawable(message("report.emissions").chinese, "")
    if not has_chinese_font and _needs_other_font(content):
        diagnostics.warn(message("common.no_chinese_font"))
    _ = content.translator if has_chinese_font else content.translator_for(ENGLISH)
    pictures: list[Picture] = []
    if "emissions" in content.datasets:
        pictures += _of_sources(content.datasets, _)
    if "scenarios" in content.datasets:
        pictures += _of_scenarios(content.datasets, _)
    if _.concentrations:
        pictures += _of_exposure(content, _)
    borders = outlines_among(content.levels, content.grid)
    mapper = Mapper(content.grid, borders, content.note, _)
    for picture in pictures:
        mapper.draw(picture, folder)
