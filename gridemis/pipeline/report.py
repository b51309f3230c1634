"""The report stage: what a run hands to its page, workbook, pictures and KML."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gridemis import diagnostics
from gridemis.dispersion.preparation import model_limits
from gridemis.inventory.tables import roll_up
from gridemis.messages import message
from gridemis.pipeline.project import Project
from gridemis.pipeline.results import (
    Concentrations,
    GriddedEmissions,
    Inventory,
    Risk,
    StageResult,
    stage_of,
)
from gridemis.profiles.temporal.summary import months_and_hours
from gridemis.read.places.hierarchy import Places
from gridemis.report import html, kml, workbook
from gridemis.report.content import ReportContent, headline
from gridemis.report.forms import workbook as forms
from gridemis.report.maps import png_selection, web_map
from gridemis.risk.guideline.checklist import follows_guideline
from gridemis.spatial.allocation import Allocation
from gridemis.spatial.scenarios import apply_rules

Tables = dict[str, pd.DataFrame]


def _allocation(result: StageResult) -> Allocation | None:
    stage = stage_of(result, GriddedEmissions) or stage_of(result, Inventory)
    return stage.allocation if stage else None


def _tonnes_by_place(allocation: Allocation, places: Places) -> pd.DataFrame:
    """The tonnes in each region, down to the finest level at which the run placed them."""
    tonnes = apply_rules([], allocation, places).rename(columns={"base_t": "tonnes"})
    return roll_up(tonnes, places, ["tonnes"], ["pollutant"])


def _temporal_profiles(
    project: Project, allocation: Allocation
) -> dict[str, tuple[str, np.ndarray, np.ndarray]]:
    """For each source, its leading pollutant and that pollutant's shares by month and by hour."""
    profiles = {}
    for name, source_profiles in project.profiles.timings.items():
        lines = allocation.lines(name).query("tonnes > 0")
        if not len(lines):
            continue
        pollutant = headline(lines["pollutant"].unique())
        shares = months_and_hours(
            allocation,
            source_profiles,
            project.config.sources[name],
            lines[lines["pollutant"] == pollutant],
            project.places,
            project.profiles.zone,
            project.config.year,
        )
        if shares:
            profiles[name] = (pollutant, *shares)
    return profiles


def _points(concentrations: Concentrations | None, monitors: list[list[object]]) -> pd.DataFrame:
    """The monitors, the discrete sources and the named receptors, for the map."""
    columns = ["name", "kind", "lon", "lat"]
    rows = []
    if concentrations:
        model = concentrations.model
        sources = model.setup.discrete_sources if model else []
        rows = [(source.name, "source", source.lon, source.lat) for source in sources]
        named = concentrations.fields.receptors.points.query("kind in ['receptor', 'site']")
        rows += named[columns].values.tolist()
    return pd.DataFrame([*monitors, *rows], columns=columns).drop_duplicates()


def _monitors(project: Project, tables: Tables) -> list[list[object]]:
    """The name, kind, lon and lat of each proposed monitor and each existing station."""
    if "monitors" not in tables:
        return []
    rows = [
        [message("guideline.monitor_name", rank=row.rank), "monitor", row.lon, row.lat]
        for row in tables["monitors"].itertuples()
    ]
    if project.exposure and (stations := project.exposure.stations) is not None:
        rows += [[row.name, "station", row.lon, row.lat] for row in stations.itertuples()]
    return rows


def _content(
    result: StageResult,
    tables: Tables,
    datasets: Mapping[str, xr.Dataset],
    record: Mapping[str, Any],
) -> ReportContent:
    project = result.project
    config = project.config
    allocation = _allocation(result)
    gridded = stage_of(result, GriddedEmissions)
    concentrations = stage_of(result, Concentrations)
    model = concentrations.model if concentrations else None
    tables = dict(tables)
    if allocation and project.places:
        tables["by_place"] = _tonnes_by_place(allocation, project.places)
    return ReportContent(
        title=project.title,
        note=config.note,
        year=config.year,
        language=config.language,
        record=record,
        tables=tables,
        datasets=datasets,
        grid=project.grid if datasets.keys() - {"draws"} else None,
        places=project.places,
        shapes=result.layers if isinstance(result, Risk) else {},
        points=_points(concentrations, _monitors(project, tables)),
        methods={name: source.method for name, source in config.sources.items()},
        weathers=model.setup.weathers if model else [],
        model_limits=model_limits(model.setup) if model else None,
        profiles=_temporal_profiles(project, allocation) if allocation else {},
        in_taiwan=config.regions == "taiwan",
        daily=gridded.daily if gridded else None,
    )


@contextmanager
def reporting(
    result: StageResult,
    tables: Tables,
    datasets: Mapping[str, xr.Dataset],
    record: Mapping[str, Any],
    folder: Path,
) -> Iterator[Callable[[Tables], None]]:
    """Make the report on another thread, while the caller compresses the other files.

    The maps are begun at once. The caller passes the complete tables to the function that this
    yields, once the model files have been read back.
    """
    content = _content(result, tables, datasets, record)
    pool = ThreadPoolExecutor(1)
    tasks: list[Future[Any]] = []

    def begin(work: Callable[..., Any], *arguments: Any) -> None:
        tasks.append(pool.submit(copy_context().run, work, *arguments))

    def finish(complete: Tables) -> None:
        nonlocal content
        content = replace(content, tables={**content.tables, **complete})
        begin(workbook.write, content, folder / "report.xlsx")
        if isinstance(result, Risk) and follows_guideline(result.risk_tables):
            begin(forms.write, content, result.risk_tables, folder / forms.FILE_NAME)

    try:
        begin(web_map.map_data, content)
        begin(png_selection.write, content, folder / "maps")
        begin(kml.write, content, folder / "zones.kml")
        yield finish
        map_data, *_ = [task.result() for task in diagnostics.track("Report", tasks, len(tasks))]
    finally:
        pool.shutdown(cancel_futures=True)
    # The page goes last, so that it lists every warning.
    html.write(content, map_data, folder / "report.html")
