"""Reading all that a config names, so that every problem is found before any work is done."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from gridemis import diagnostics, limits
from gridemis.config import Config, ConfigFile, checked_config
from gridemis.diagnostics import Diagnostics
from gridemis.errors import InputError, Problems
from gridemis.export.run_record import dataset_attributes
from gridemis.pipeline import display
from gridemis.pipeline.inputs.mapping import ConfigSource, FrameFiles, read_settings
from gridemis.pipeline.inputs.profiles import ProfileInputs, read_profile_inputs
from gridemis.pipeline.inputs.sources import Sources, read_sources
from gridemis.pipeline.inputs.surrogates import open_surrogates
from gridemis.read.places.hierarchy import Places
from gridemis.read.places.regions import read_regions
from gridemis.spatial.allocation import town_depth
from gridemis.spatial.grids.domain import Domain
from gridemis.spatial.grids.grid import Grid
from gridemis.spatial.scenarios import Rule, resolve_rule
from gridemis.spatial.surrogates.kinds import Surrogate

if TYPE_CHECKING:
    import xarray as xr

    from gridemis.dispersion.model_setup import DispersionInputs
    from gridemis.risk.inputs import ExposureInputs


@dataclass(frozen=True, eq=False, repr=False)
class Project:
    """A config, with all that it names read and validated.

    Attributes:
        grid: The model grid, or None if the config has none.
        warnings: The warnings that reading gave.
    """

    file: ConfigFile
    places: Places | None
    domain: Domain | None
    sources: Sources
    surrogates: Mapping[str, Surrogate]
    scenarios: Mapping[str, list[Rule]]
    # The finest level of regions that a scenario, a profile, a format or the risk tells apart.
    finest_level: int
    profiles: ProfileInputs
    # The tables of sensitive sites and of named receptors.
    points: list[pd.DataFrame]
    # The full path of each program that a run would start, by the key that names it.
    programs: Mapping[str, Path]
    dispersion: DispersionInputs | None
    exposure: ExposureInputs | None
    frame_files: FrameFiles
    diagnostics: Diagnostics

    @property
    def config(self) -> Config:
        return self.file.config

    @property
    def grid(self) -> Grid | None:
        return self.domain.grid if self.domain else None

    @property
    def warnings(self) -> list[str]:
        return self.diagnostics.warnings

    @property
    def program(self) -> Path | None:
        """The full path of the program that the config's ``engine`` names, if it names one."""
        return self.programs.get("engine")

    @property
    def title(self) -> str:
        return self.config.title or self.file.path.stem

    def heading(self) -> str:
        """The title, with the config's note, which says so if its data is made up."""
        if not self.config.note:
            return self.title
        title = self.title.rstrip(".。")
        full_stop = "。" if re.search("[一-鿿]$", title) else ". "
        return f"{title}{full_stop}{self.config.note}"

    def titled(self, dataset: xr.Dataset) -> xr.Dataset:
        """The dataset with the project's title, note and year as attributes."""
        attributes = dataset_attributes(self.title, self.config.note, self.config.year)
        return dataset.assign_attrs(attributes)

    def _overview(self) -> dict[str, pd.DataFrame]:
        sources = [
            (name, self.config.sources[name].method, len(self.sources.estimates[name].rows), names)
            for name, pollutants in self.sources.pollutants_by_source().items()
            for names in [", ".join(pollutants)]
        ]
        tables = {
            "Sources": pd.DataFrame(sources, columns=["source", "method", "rows", "pollutants"])
        }
        if grid := self.grid:
            size = {"crs": grid.crs.name, "columns": grid.columns, "rows": grid.rows}
            tables["Grid"] = pd.DataFrame([size | {"cell": "{:g} × {:g}".format(*grid.cell)}])
        return tables

    def __repr__(self) -> str:
        return display.as_text(f"Project {self.heading()}", self._overview(), self.warnings)

    def _repr_html_(self) -> str:
        return display.as_html(f"Project {self.heading()}", self._overview(), self.warnings)


def _refuse_programs(file: ConfigFile) -> None:
    dispersion = file.config.dispersion
    for key, program in (dispersion.programs if dispersion else {}).items():
        instead = "Use engine: builtin" if key == "engine" else f"Leave out {key}:"
        raise InputError(
            f"{file.at('dispersion', key)}: would run the program {program.text}, and "
            f"--no-programs forbids that. {instead}. If you trust the program, leave out "
            "--no-programs (programs=False in Python)."
        )


def _read_scenarios(
    file: ConfigFile, places: Places | None, problems: Problems
) -> dict[str, list[Rule]]:
    scenarios: dict[str, list[Rule]] = {}
    for name, changes in file.config.scenarios.items():
        scenarios[name] = []
        for index, change in enumerate(changes):
            with problems.collect():
                where = file.at("scenarios", name, str(index))
                scenarios[name].append(resolve_rule(change, places, file.names("sources"), where))
    return scenarios


def _finest_level(
    config: Config,
    places: Places | None,
    profiles: ProfileInputs,
    scenarios: Mapping[str, list[Rule]],
) -> int:
    if places is None:
        return 0
    finest_level = profiles.finest_level
    if config.exposure:
        # Risk is attributed by town, so emissions must stay separate down to that level.
        finest_level = max(finest_level, town_depth(places))
    named = [place for rules in scenarios.values() for rule in rules for place in rule.places]
    return int(places.grain[named].max(initial=finest_level))


def _check_size(file: ConfigFile, grid: Grid, sources: Sources) -> None:
    """Refuse a run whose gridded fields would not fit in memory."""
    fields = len(sources.estimates) + 2 * len(file.config.scenarios)
    if file.config.uncertainty:
        fields += 2 * (len(sources.estimates) + 1)
    size = grid.size * fields * len(sources.pollutants())
    fix = "Use larger cells, or fewer sources, pollutants or scenarios in one run."
    limits.enforce(file.at("grid"), size, limits.GRID_VALUES, "gridded values", fix)


def read_project(
    source: ConfigSource,
    overrides: Mapping[str, Any] | None = None,
    *,
    programs: bool = True,
    thorough: bool = False,
) -> Project:
    """Read a config and all that it names, and raise all their problems together.

    A ``thorough`` reading goes through every layer to its end, whether it is used or not.
    """
    problems = Problems()
    frame_files = FrameFiles()
    file = checked_config(*read_settings(source, overrides, frame_files), problems)
    config = file.config
    if file.upgrade_hint and (config.dispersion or config.period):
        diagnostics.note("", "config", file.upgrade_hint)
    if not programs:
        _refuse_programs(file)
    places = None
    with problems.collect():
        places = read_regions(config.regions) if config.regions else None
    if places is None and file.settings.get("regions"):
        # Without their regions, all the tables' places would look wrong too.
        problems.raise_any()
    domain = None
    with problems.collect():
        domain = config.grid.build(places) if config.grid else None
    grid = domain.grid if domain else None

    profiles = read_profile_inputs(file, places, domain, problems)
    dispersion = None
    points: list[pd.DataFrame] = []
    paths: dict[str, Path] = {}
    if config.dispersion or config.exposure:
        from gridemis.pipeline.inputs.dispersion import read_dispersion_inputs

        dispersion, points, paths = read_dispersion_inputs(file, places, grid, profiles, problems)
    scenarios = _read_scenarios(file, places, problems)
    finest_level = _finest_level(config, places, profiles, scenarios)
    surrogates = open_surrogates(file, places, bool(grid), thorough, problems)
    sources = read_sources(file, places, grid, surrogates, profiles.timings, finest_level, problems)
    exposure = None
    if config.exposure:
        from gridemis.risk.inputs import read_exposure_inputs

        where = file.at("exposure")
        exposure = read_exposure_inputs(
            config.exposure, where, grid, sources.pollutants(), problems
        )
    with problems.collect():
        if grid:
            _check_size(file, grid, sources)
    problems.raise_any()
    return Project(
        file=file,
        places=places,
        domain=domain,
        sources=sources,
        surrogates=surrogates,
        scenarios=scenarios,
        finest_level=finest_level,
        profiles=profiles,
        points=points,
        programs=paths,
        dispersion=dispersion,
        exposure=exposure,
        frame_files=frame_files,
        diagnostics=diagnostics.current().copy(),
    )
