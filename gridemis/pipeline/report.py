"""The report stage: what a run hands to its page, workbook, pictures and KML."""

import sys
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gridemis import diagnostics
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
from gridemis.report.maps import png_selection, web_map
from gridemis.report.maps.borders import levels_on
from gridemis.spatial.allocation import Allocation
from gridemis.spatial.scenarios import apply_rules

Tables = dict[str, pd.DataFrame]
# A thread that returns from a library waits so long for the other to give up the interpreter. The
# writers return thousands of times, so Python's usual 5 ms would add seconds.
_SWITCH_INTERVAL_S = 5e-4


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
    grid = project.grid if datasets.keys() - {"draws"} else None
    limits = None
    engine = ""
    if model:
        from gridemis.dispersion.preparation import model_limits

        limits = model_limits(model.setup)
        spec = model.setup.spec
        engine = f"builtin_{spec.model}" if spec.engine.name == "builtin" else spec.model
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
        grid=grid,
        places=project.places,
        shapes=result.layers if isinstance(result, Risk) else {},
        points=_points(concentrations, _monitors(project, tables)),
        methods={name: source.method for name, source in config.sources.items()},
        weathers=model.setup.weathers if model else [],
        model_limits=limits,
        profiles=_temporal_profiles(project, allocation) if allocation else {},
        in_taiwan=config.regions == "taiwan",
        daily=gridded.daily if gridded else None,
        engine=engine,
        levels=list(levels_on(project.places, grid)) if grid else [],
    )


def _write_forms(content: ReportContent, result: Risk, folder: Path) -> None:
    from gridemis.report.forms import workbook as forms
    from gridemis.risk.guideline.checklist import follows_guideline

    if follows_guideline(result.risk_tables):
        forms.write(content, result.risk_tables, folder / forms.FILE_NAME)


@contextmanager
def _second_thread() -> Iterator[Callable[..., Future[Any]]]:
    """Yield a function that queues a call for another thread, and returns its future."""
    pool = ThreadPoolExecutor(1)

    def begin(work: Callable[..., Any], *arguments: Any) -> Future[Any]:
        return pool.submit(copy_context().run, work, *arguments)

    usual_interval = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    try:
        yield begin
    finally:
        pool.shutdown(cancel_futures=True)
        sys.setswitchinterval(usual_interval)


@contextmanager
def reporting(
    result: StageResult,
    tables: Tables,
    datasets: Mapping[str, xr.Dataset],
    record: Mapping[str, Any],
    folder: Path,
) -> Iterator[Callable[[Tables], None]]:
    """Make the report on another thread, while the caller compresses the other files.

    The pictures are begun at once. The caller passes the complete tables to the function that this
    yields, once the model files have been read back.
    """
    content = _content(result, tables, datasets, record)
    if isinstance(result, Risk):
        # The forms and the web map may both import it, and on two threads that can deadlock.
        import_module("scipy.optimize")
    with _second_thread() as begin:
        tasks = [
            begin(png_selection.write, content, folder / "maps"),
            begin(kml.write, content, folder / "zones.kml"),
        ]

        def finish(complete: Tables) -> None:
            nonlocal content
            content = replace(content, tables={**content.tables, **complete})
            tasks.append(begin(workbook.write, content, folder / "report.xlsx"))
            if isinstance(result, Risk):
                tasks.append(begin(_write_forms, content, result, folder))
            tasks.append(begin(html.result_sections, content))

        yield finish
        map_data = web_map.map_data(content)
        *_, sections = [task.result() for task in diagnostics.track("Report", tasks, len(tasks))]
    # The page goes last, so that it lists every warning.
    html.write(content, sections, map_data, folder / "report.html")
