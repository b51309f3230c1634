"""The choice between the formulations of the plume."""

import numpy as np

from gridemis.dispersion.aermod.plume import AermodPlume
from gridemis.dispersion.builtin.decaying_plume import DecayingPlume
from gridemis.dispersion.builtin.plume import Plume, RelativeReceptors
from gridemis.dispersion.gaussian.plume import Iscst3Plume
from gridemis.dispersion.release import Release, RemovalProcesses
from gridemis.dispersion.spec import DispersionSpec
from gridemis.meteorology.hourly import Weather
from gridemis.meteorology.spec import Formulation


def make_plume(
    formulation: Formulation,
    release: Release,
    removal: RemovalProcesses,
    weather: Weather,
    receptors: RelativeReceptors,
    *,
    urban: bool = False,
    urban_population: float | None = None,
    exits: np.ndarray | None = None,
) -> Plume:
    """The plume of one release in one formulation. It leaves any decay by day to `plume_in`.

    ``exits`` is hours × (K, m/s), for a stack whose temperature and speed change by the hour.
    AERMOD's formulation has no deposition, and needs the population of an ``urban`` source's town.
    The config and the decks are checked for both.
    """
    if formulation == "aermod":
        if removal.particles or (urban and not urban_population):
            raise ValueError("AERMOD's plume takes no particles, and no town without its people.")
        population = urban_population if urban else None
        return AermodPlume(release, removal, weather, population, receptors, exits)
    return Iscst3Plume(release, removal, weather, urban, receptors, exits)


def plume_in(
    spec: DispersionSpec,
    release: Release,
    removal: RemovalProcesses,
    weather: Weather,
    receptors: RelativeReceptors,
) -> Plume:
    """The plume of one release, in the formulation and the setting of a config.

    If it decays by day, it is a `DecayingPlume`, which serves all the packaged rates.
    """
    plume = make_plume(
        spec.formulation,
        release,
        removal.by_night,
        weather,
        receptors,
        urban=spec.urban,
        urban_population=spec.urban_population,
    )
    return DecayingPlume(plume, weather["daylight"]) if removal.daytime_decay_s else plume
