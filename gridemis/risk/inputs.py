"""Reading what a risk assessment needs, and adding another model's concentrations."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gridemis import diagnostics
from gridemis.dispersion import concentrations
from gridemis.dispersion.concentrations import ConcentrationFields
from gridemis.dispersion.receptors import Receptors
from gridemis.errors import InputError, Problems, listing, suggestion
from gridemis.inventory.parameters import Parameter
from gridemis.inventory.pollutants.identity import canonical, identity, named_among
from gridemis.messages import message
from gridemis.risk import criteria_pollutants
from gridemis.risk.exposure import dose, monitors
from gridemis.risk.imported.concentrations import read_imported
from gridemis.risk.spec import ExposureSpec
from gridemis.risk.toxicity.catalogue import Substances
from gridemis.spatial.grids.grid import Grid

# The imported concentrations count as one more source, which has this name in the tables.
IMPORTED_SOURCE = "other model"


@dataclass(frozen=True)
class ExposureInputs:
    """The data that a risk assessment needs, apart from the run's own concentrations.

    substances: toxicity values and chemical properties.
    exposure_factors: body weight and intake rates, by population group.
    environment: soil, water and rainfall parameters for the fugacity model.
    imported_ug_m3: another model's concentrations, by (pollutant, averaging time).
    stations: the name, lon and lat of each existing monitoring station, if the config has any.
    """

    substances: Substances
    exposure_factors: dict[str, dict[str, Parameter]]
    environment: dict[str, Parameter]
    imported_ug_m3: dict[tuple[str, str], np.ndarray]
    stations: pd.DataFrame | None = None


def _warn_of_idle_keys(spec: ExposureSpec, where: str, emitted: list[str]) -> None:
    """Warn of mortality and of standards for a pollutant that the run does not have."""
    emitted_identities = set(map(identity, emitted))
    present = emitted_identities | set(map(identity, spec.concentrations))
    for pollutant, family in criteria_pollutants.STANDS_FOR.items():
        if family in emitted_identities:
            present.add(identity(pollutant))
    if spec.mortality and identity("PM2.5") not in present:
        diagnostics.warn(message("risk.mortality_without_pm25", where=where))
    for name in spec.standards:
        if identity(name) not in present:
            hint = suggestion(name, [*emitted, *spec.concentrations])
            diagnostics.warn(message("risk.standard_unused", where=where, name=name, hint=hint))


def _read_concentrations(
    spec: ExposureSpec,
    where: str,
    grid: Grid,
    emitted: list[str],
    substances: Substances,
    problems: Problems,
) -> dict[tuple[str, str], np.ndarray]:
    """Each cell's imported µg/m³. A pollutant that the run also emits keeps the run's spelling."""
    spellings = {identity(name): name for name in emitted}
    imported = {}
    for written, files in spec.concentrations.items():
        name = named_among(written, emitted) or canonical(written)
        name = spellings.setdefault(identity(written), name)
        for average, file in files.files().items():
            with problems.collect():
                if (name, average) in imported:
                    raise InputError(
                        f"{where}.concentrations: {written} is {name} again. Keep one."
                    )
                imported[name, average] = read_imported(
                    file, files.units, name, substances.find(name), average, grid
                )
    return imported


def read_exposure_inputs(
    spec: ExposureSpec, where: str, grid: Grid | None, emitted: list[str], problems: Problems
) -> ExposureInputs:
    """Read the config's exposure section. ``emitted`` are the pollutants of the run's sources.

    Whatever is wrong is added to ``problems``, and that part of the result is left empty.
    """
    substances = Substances()
    exposure_factors: dict[str, dict[str, Parameter]] = {}
    environment: dict[str, Parameter] = {}
    with problems.collect():
        substances = Substances(spec.toxicity, spec.toxicity_values)
    with problems.collect():
        exposure_factors = dose.exposure_factors(spec.groups, where)
    with problems.collect():
        environment = dose.environment_parameters(spec.environment, where)
    with problems.collect():
        criteria_pollutants.check_names(spec, where)
    if spec.mortality and not (
        spec.population and "annual" in criteria_pollutants.background_of("PM2.5", spec)
    ):
        problems.add(
            f"{where}.mortality: needs population: and background: {{PM2.5: ...}}. Add them."
        )
    if spec.monitors and not spec.population:
        problems.add(f"{where}.monitors: weights each cell by its people. Add population:.")
    stations = None
    if spec.monitors and spec.monitors.existing:
        with problems.collect():
            stations = monitors.read_stations(spec.monitors.existing, where)
    _warn_of_idle_keys(spec, where, emitted)
    imported = {}
    if grid:
        imported = _read_concentrations(spec, where, grid, emitted, substances, problems)
    return ExposureInputs(substances, exposure_factors, environment, imported, stations)


def at_receptors(
    cells_ug_m3: Mapping[tuple[str, str], np.ndarray], receptors: Receptors
) -> dict[tuple[str, str], np.ndarray]:
    """Return imported concentrations at all receptors, by (pollutant, averaging time).

    A point gets the value of its cell. Another model's highest hour also counts as the acute one.
    """
    on_grid = np.r_[np.ones(receptors.grid.size, bool), receptors.points["on_grid"].to_numpy(bool)]
    imported = {
        key: np.where(receptors.active & on_grid, values[receptors.cell], np.nan)
        for key, values in cells_ug_m3.items()
    }
    acute = {
        (pollutant, concentrations.ACUTE): values
        for (pollutant, average), values in imported.items()
        if average == "max_1h"
    }
    return imported | acute


def with_imported(
    fields: ConcentrationFields, imported_ug_m3: Mapping[tuple[str, str], np.ndarray]
) -> ConcentrationFields:
    """Return the fields with the imported ones as one more source, which no scenario changes."""
    if not imported_ug_m3:
        return fields
    in_both = sorted({name for name, average in imported_ug_m3 if (name, average) in fields.total})
    if in_both:
        diagnostics.warn(message("risk.imported_is_added", pollutants=listing(in_both)))
    zeros = np.where(fields.receptors.active, 0.0, np.nan)
    total = {}
    by_source = {}
    by_scenario = {}
    for key in dict.fromkeys([*fields.total, *imported_ug_m3]):
        imported = imported_ug_m3.get(key, zeros)
        # Where the other model has nothing, the run's own values still stand.
        added = np.nan_to_num(imported) if key in fields.total else imported
        total[key] = fields.total.get(key, zeros) + added
        sources = fields.by_source.get(key, np.tile(zeros, (len(fields.sources), 1)))
        by_source[key] = np.vstack([sources, imported])
        if fields.scenarios:
            scenarios = fields.by_scenario.get(key, np.tile(zeros, (len(fields.scenarios), 1)))
            by_scenario[key] = scenarios + added
    return replace(
        fields,
        sources=[*fields.sources, IMPORTED_SOURCE],
        total=total,
        by_source=by_source,
        by_scenario=by_scenario,
    )
