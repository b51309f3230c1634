"""Setting a dispersion model up for a run's emissions, and saying what limits it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from gridemis import diagnostics
from gridemis.constants import KELVIN_AT_0_C, SECONDS_PER_HOUR
from gridemis.dispersion import local_coordinates
from gridemis.dispersion.aermod.scales import check_weather
from gridemis.dispersion.averaging.operating_hours import peak_vectors_of
from gridemis.dispersion.builtin.daytime_decay import with_daylight, with_daytime_decay
from gridemis.dispersion.builtin.engine import BuiltinEngines
from gridemis.dispersion.decks.external_engine import ExternalEngine
from gridemis.dispersion.decks.source_table import deck_sources
from gridemis.dispersion.decks.writer import DeckWriter
from gridemis.dispersion.model import DispersionModel
from gridemis.dispersion.model_setup import DispersionInputs, Engine, ModelSetup
from gridemis.dispersion.receptors import Receptors
from gridemis.dispersion.release import URBAN_SO2_DECAY_S, RemovalProcesses
from gridemis.dispersion.setup_builder import build_model_setup
from gridemis.dispersion.site.survey import has_terrain, surveyed
from gridemis.dispersion.spec import DispersionSpec
from gridemis.errors import Problems, suggestion
from gridemis.inventory.pollutants.identity import named_among, standard_name
from gridemis.messages import Message, message
from gridemis.profiles.vertical.fires import FIRE_METHODS
from gridemis.read.places.hierarchy import Places
from gridemis.spatial.allocation import Allocation
from gridemis.spatial.grids.grid import cell_size_m
from gridemis.spatial.scenarios import Rule, changed_lines

# A station farther than this from the grid probably has wrong coordinates. So many receptors are
# enough to tell.
_FAR_KM = 100
_SAMPLED_RECEPTORS = 5000
# These do no harm nearby, so they are dispersed only if they are named, or are all that is emitted.
_GREENHOUSE_GASES = ("CO2", "CH4", "N2O")


def removal_processes(
    spec: DispersionSpec, pollutants: Sequence[str], where: str
) -> dict[str, RemovalProcesses]:
    """The pollutants to disperse, each with what removes it from the air.

    A half-life T in hours gives the decay coefficient ln 2 / (3600 T) in 1/s.
    """
    problems = Problems()

    def named(key: str, names: Iterable[str]) -> dict[str, str]:
        """Each pollutant that a key names, as the run spells it, with the key's own spelling."""
        spellings: dict[str, str] = {}
        for name in names:
            pollutant = named_among(name, pollutants)
            if pollutant is None:
                hint = suggestion(name, pollutants)
                problems.add(f"{where}.{key}: no source emits {name}. {hint}")
            elif spellings.setdefault(pollutant, name) != name and key != "pollutants":
                problems.add(f"{where}.{key}: {name} is {spellings[pollutant]} again. Keep one.")
        return spellings

    harmful = [name for name in pollutants if standard_name(name) not in _GREENHOUSE_GASES]
    chosen = list(named("pollutants", spec.pollutants or ())) or harmful or list(pollutants)
    half_lives_h = {} if spec.half_life_h == "daytime" else spec.half_life_h
    decay_s1 = {
        pollutant: np.log(2) / SECONDS_PER_HOUR / half_lives_h[name]
        for pollutant, name in named("half_life_h", half_lives_h).items()
    }
    sizes = {
        pollutant: spec.particles[name]
        for pollutant, name in named("particles", spec.particles).items()
    }
    problems.raise_any()
    for name in chosen:
        if spec.urban and standard_name(name) in ("SO2", "SOx") and name not in decay_s1:
            decay_s1[name] = URBAN_SO2_DECAY_S
            diagnostics.note("", "dispersion", message("dispersion.urban_decay", pollutant=name))
    for name, classes in sizes.items():
        if not classes.scavenging and not spec.engine.aermod:
            diagnostics.warn(message("dispersion.no_scavenging", pollutant=name))

    def removal_of(name: str) -> RemovalProcesses:
        decay = decay_s1.get(name, 0.0)
        if name not in sizes:
            return RemovalProcesses(decay)
        return RemovalProcesses(decay, sizes[name].particles(), spec.depletion, spec.depletion)

    return with_daytime_decay({name: removal_of(name) for name in chosen}, spec)


def emission_vectors_of(
    setup: ModelSetup, allocation: Allocation, places: Places | None, rules: Sequence[Rule] = ()
) -> dict[str, np.ndarray]:
    """Each pollutant's emission vector, after a scenario's rules."""
    vectors: dict[str, np.ndarray] = {}
    for source in allocation.estimates:
        for pollutant, lines, factors in changed_lines(rules, allocation, places, source):
            rows = lines["row"].to_numpy()
            vector = setup.emission_vector(source, rows, lines["tonnes"].to_numpy())
            changed = vector * factors[setup.components["allocation_unit"]]
            vectors[pollutant] = vectors.get(pollutant, 0) + changed
    return vectors


def _warn_of_far_stations(setup: ModelSetup) -> None:
    receptors = setup.receptors
    active = np.flatnonzero(receptors.active)
    sample = active[:: len(active) // _SAMPLED_RECEPTORS + 1]
    for weather in setup.weathers:
        offsets = local_coordinates.offsets_m(
            weather.lon, weather.lat, receptors.lon[sample], receptors.lat[sample]
        )
        if (km := np.hypot(*offsets.T).min() / 1000) > _FAR_KM:
            diagnostics.warn(message("dispersion.far_station", weather=weather.name, km=km))


def _note_gridded_sources(setup: ModelSetup, inputs: DispersionInputs) -> None:
    """Note at what height each gridded source is released, and whose maxima are no peaks."""
    components = setup.components
    for name in components["source"][~setup.is_discrete & (setup.dispersed > 0)].unique():
        heights_m = components["height"][components["source"] == name].dropna()
        if heights_m.any():
            release = message("dispersion.gridded_aloft", height=heights_m.max())
        else:
            release = message("dispersion.gridded_at_ground")
        diagnostics.note(name, "dispersion", release)
        keys = inputs.sources[name]
        if keys.method in FIRE_METHODS and not (keys.vertical or heights_m.any()):
            diagnostics.note(name, "height", message("dispersion.no_plume_rise"), assumed=True)
    for name in components["source"][~setup.has_peak & (setup.dispersed > 0)].unique():
        if setup.spec.has_highs and not inputs.sources[name].day:
            note = message("dispersion.spread_over_year")
            diagnostics.note(name, "dispersion", note, assumed=True)


def model_limits(setup: ModelSetup) -> Message:
    """The sentence that says what the run's model takes in, and what it leaves out."""
    spec = setup.spec
    if spec.model == "iscst3":
        return message("dispersion.iscst3_limits")
    if has_terrain(setup) and (spec.engine.aermod or setup.discrete_sources):
        ground = message("permit.over_terrain")
    else:
        ground = message("permit.on_flat_terrain")
    if not spec.engine.aermod:
        return message("permit.limits", ground=ground)
    buildings = message("permit.with_downwash" if spec.bpip else "permit.without_downwash")
    return message("permit.program_limits", ground=ground, buildings=buildings)


def _note_limits(model: DispersionModel, inputs: DispersionInputs) -> None:
    """Say what a reader must know of the model's limits, and of what it leaves out."""
    setup = model.setup
    spec = setup.spec
    engine = spec.engine.name
    diagnostics.note("", "dispersion", model_limits(setup))
    if engine == "builtin" and spec.reach < 2 * cell_size_m(setup.grid):
        diagnostics.warn(message("dispersion.short_reach"))
    _warn_of_far_stations(setup)
    _note_gridded_sources(setup, inputs)
    if engine != "builtin" and setup.worst_events() and "max_24h" in spec.averages:
        diagnostics.warn(message("dispersion.event_burns_all_day", engine=engine))
    if spec.window:
        for source, balance in model.balance().groupby("source", sort=False):
            if (share := (balance["outside_t"] / balance["inventory_t"]).max()) > 0:
                diagnostics.warn(message("dispersion.beyond_window", source=source, share=share))
    if any(removal.particles for removal in model.removal_by_pollutant.values()):
        for weather in setup.weathers:
            if hours := int((weather.valid & np.isnan(weather["rain_mm_h"])).sum()):
                note = message("dispersion.no_rain_record", hours=hours)
                diagnostics.note(weather.name, "weather", note, assumed=True)


def build_model(
    inputs: DispersionInputs,
    allocation: Allocation,
    scenarios: Mapping[str, list[Rule]],
    where: str,
    receptors: Receptors | None = None,
) -> DispersionModel:
    """The model, ready to run. All that can be refused is refused, but nothing is dispersed yet.

    ``receptors`` are those of another model on the same grid, if this one is to share them.
    """
    setup = surveyed(build_model_setup(allocation, inputs), where)
    setup = with_daylight(setup, inputs.zone if inputs.has_zone else None)
    if receptors:
        setup = replace(setup, receptors=receptors)
    vectors = emission_vectors_of(setup, allocation, inputs.places)
    removal = removal_processes(inputs.spec, list(vectors), where)
    scenario_vectors = {
        name: emission_vectors_of(setup, allocation, inputs.places, rules)
        for name, rules in scenarios.items()
    }
    make_engine: Callable[[RemovalProcesses], Engine]
    if inputs.program:
        sources = deck_sources(setup)
        total = np.sum([vectors[name] for name in removal], axis=0)
        for station in range(len(setup.stations)):
            writer = DeckWriter(inputs.spec.engine.name, setup, sources, station)
            writer.check(total[None], where)
            writer.warn_of_decay(removal)
        make_engine = partial(
            ExternalEngine, setup, sources=sources, program=inputs.program, pollutants=vectors
        )
    else:
        if inputs.spec.formulation == "aermod":
            for weather in setup.weathers:
                check_weather(weather)
        make_engine = BuiltinEngines(setup, removal.values())
    peaks = peak_vectors_of(setup, allocation, inputs.places, scenarios)
    model = DispersionModel(
        setup, removal, vectors, scenario_vectors, make_engine, peak_vectors=peaks
    )
    _note_limits(model, inputs)
    return model


def weather_table(setup: ModelSetup) -> pd.DataFrame:
    """The rows of weather.csv: each station's hours, means and shares of the stability classes."""
    rows = []
    for weather in setup.weathers:
        hours = weather.hours[weather["in_period"]]
        shares = hours["stability"][hours["speed_m_s"] > 0].value_counts(normalize=True)
        rows.append(
            {
                "station": weather.name,
                "lon": weather.lon,
                "lat": weather.lat,
                "anemometer_height": weather.anemometer_m,
                "first": hours.index[0],
                "last": hours.index[-1],
                "typical_year": weather.is_typical,
                "hours": len(hours),
                "calm": weather.calm.sum(),
                "missing": weather.missing.sum(),
                "mean_wind_m_s": hours["speed_m_s"].mean(),
                "mean_celsius": hours["air_k"].mean() - KELVIN_AT_0_C,
                **{f"class_{name}": shares.get(n, 0.0) for n, name in enumerate("ABCDEF", 1)},
            }
        )
    return pd.DataFrame(rows)
