"""Giving every discrete source and active receptor an elevation, or leaving all of them flat.

A table's own value always wins. The rest come from the terrain. With no terrain, they come from the
nearest source whose elevation is stated.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy

from gridemis import diagnostics
from gridemis.dispersion.model_setup import ModelSetup
from gridemis.dispersion.site import terrain
from gridemis.dispersion.site.tiles import Tile
from gridemis.errors import InputError, listing
from gridemis.messages import Message, Phrase, message

# Taiwan's official terrain has a node every 100 m, and its coarser one every 200 m.
_COARSE_M = 250.0
# A table's elevation that is further than this from the terrain's gets a warning.
_DISAGREEMENT_M = 20.0
# Little land lies lower than this, so such terrain probably holds the sea bed.
_SEA_BED_M = -10.0
# A table's hill height may lie this much below its elevation, by rounding.
_ROUNDING_M = 0.5
_NAMES_SHOWN = 4


def note_and_warn(subject: str, warning: Message) -> None:
    """Give a warning about the whole run, and keep it among the model's notes too."""
    diagnostics.note("", subject, warning)
    diagnostics.warn(warning)


class _Sites:
    """The discrete sources, followed by the active receptors.

    elevation_m, hill_m: what the tables state, or NaN, until they are filled in.
    """

    def __init__(self, setup: ModelSetup) -> None:
        self.setup = setup
        sources = setup.discrete_sources
        receptors = setup.receptors
        self.active = np.flatnonzero(receptors.active)
        self.is_source = np.arange(len(sources) + len(self.active)) < len(sources)
        self.lon = np.r_[[source.lon for source in sources], receptors.lon[self.active]]
        self.lat = np.r_[[source.lat for source in sources], receptors.lat[self.active]]
        bases_m = np.array([source.release.elevation_m for source in sources], float)
        self.elevation_m = np.r_[bases_m, receptors.elevation_m[self.active]]
        self.hill_m = np.r_[np.full(len(sources), np.nan), receptors.hill_m[self.active]]

    def names(self, chosen: np.ndarray) -> Phrase:
        """A short list of some of them. The sources and the named receptors lead."""
        sources = self.setup.discrete_sources
        names = dict.fromkeys(sources[i].name for i in np.flatnonzero(chosen & self.is_source))
        receptors = self.active[chosen[~self.is_source]]
        receptors = receptors[np.argsort(receptors < self.setup.grid.size, kind="stable")]
        return listing([*names, *self.setup.receptors.describe(receptors)["name"]], _NAMES_SHOWN)

    def filled_setup(self) -> ModelSetup:
        """The setup with these heights, to the centimetre, as a deck holds them."""
        setup = self.setup
        elevation_m = self.elevation_m.round(2) + 0.0
        sources = [
            replace(source, release=replace(source.release, elevation_m=float(base_m)))
            for source, base_m in zip(setup.discrete_sources, elevation_m, strict=False)
        ]
        heights_m = np.full((2, len(setup.receptors)), np.nan)
        both_m = np.array([elevation_m, np.fmax(self.hill_m.round(2), elevation_m)])
        heights_m[:, self.active] = both_m[:, ~self.is_source]
        receptors = replace(setup.receptors, elevation_m=heights_m[0], hill_m=heights_m[1])
        return replace(setup, receptors=receptors, discrete_sources=sources)

    def check_hills(self, where: str) -> None:
        """Refuse a stated hill height that lies below the ground."""
        if (is_low := self.hill_m < self.elevation_m - _ROUNDING_M).any():
            raise InputError(
                f"{where}: the hill of {self.names(is_low)} is below its elevation. A hill height "
                "counts from the sea, as an elevation does. Correct it, or leave it empty."
            )


def nearest_among(
    lon: np.ndarray, lat: np.ndarray, among_lon: np.ndarray, among_lat: np.ndarray
) -> np.ndarray:
    """For each point, the index of the nearest of some others."""

    def on_sphere(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        lon = np.radians(lon)
        lat = np.radians(lat)
        return np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]

    return scipy.spatial.KDTree(on_sphere(among_lon, among_lat)).query(on_sphere(lon, lat))[1]


def _report_terrain(sites: _Sites, found: terrain.Elevations, is_stated: np.ndarray) -> None:
    """Say what the terrain gave, and warn of what looks wrong in it."""
    elevation_m = sites.elevation_m
    if (at_sea := found.lacks_data & ~is_stated).any():
        note_and_warn("terrain", message("permit.no_data_is_sea", names=sites.names(at_sea)))
    if (is_deep := (elevation_m < _SEA_BED_M) & ~is_stated).any():
        diagnostics.warn(
            message("permit.sea_bed", names=sites.names(is_deep), lowest=elevation_m.min())
        )
    if (differs := np.abs(elevation_m - found.elevation_m) > _DISAGREEMENT_M).any():
        names = sites.names(differs)
        diagnostics.warn(message("permit.table_differs", names=names, metres=_DISAGREEMENT_M))
    if (spacing_m := np.nan_to_num(found.spacing_m).max()) > _COARSE_M:
        diagnostics.warn(message("permit.coarse_terrain", spacing=spacing_m))
    note = message(
        "permit.terrain_used",
        lowest=elevation_m.min(),
        highest=elevation_m.max(),
        hill=np.fmax(sites.hill_m, elevation_m).max(),
        stated=int(is_stated.sum()),
    )
    diagnostics.note("", "terrain", note)


def on_terrain(setup: ModelSetup, tiles: Sequence[Tile], where: str) -> ModelSetup:
    """The setup with the elevations and hill heights of the terrain."""
    assert setup.spec.terrain
    sites = _Sites(setup)
    is_stated = np.isfinite(sites.elevation_m)
    found = terrain.elevations_at(tiles, sites.lon, sites.lat)
    is_beyond = np.isnan(found.elevation_m) & ~is_stated
    if (np.isnan(found.elevation_m) | found.lacks_data & (found.elevation_m == 0)).all():
        raise InputError(
            f"{where}.terrain: has no data at any source or receptor. Name the files that cover "
            f"the site, near {np.median(sites.lon):.3f}, {np.median(sites.lat):.3f}. If these "
            "should, add the right crs: beside file:."
        )
    if is_beyond.any() and setup.spec.terrain.beyond == "refuse":
        raise InputError(
            f"{where}.terrain: does not reach {sites.names(is_beyond)}. Add files that do, or "
            "narrow dispersion.window. If the rest is all sea, add beyond: sea beside file:."
        )
    sites.elevation_m = np.where(is_stated, sites.elevation_m, np.nan_to_num(found.elevation_m))
    sites.check_hills(where)
    sites.hill_m = np.where(np.isnan(sites.hill_m) & ~sites.is_source, found.hill_m, sites.hill_m)
    wanted = np.isnan(sites.hill_m) & ~sites.is_source
    sites.hill_m[wanted] = terrain.hill_heights_at(
        tiles, sites.lon[wanted], sites.lat[wanted], sites.elevation_m[wanted]
    )
    _report_terrain(sites, found, is_stated)
    return sites.filled_setup()


def on_stated_ground(setup: ModelSetup, where: str) -> ModelSetup:
    """The setup with the elevations that its tables state, for a config with no terrain.

    It stays flat unless some ground is known to differ from a source's.
    """
    sites = _Sites(setup)
    elevation_m = sites.elevation_m
    is_stated = np.isfinite(elevation_m)
    is_known_source = is_stated & sites.is_source
    says_more = (is_stated & ~sites.is_source) | np.isfinite(sites.hill_m)
    if says_more.any() and not is_known_source.any():
        diagnostics.warn(message("permit.elevations_not_used", names=sites.names(says_more)))
        unknown = np.full(len(setup.receptors), np.nan)
        return replace(
            setup, receptors=replace(setup.receptors, elevation_m=unknown, hill_m=unknown)
        )
    if not is_stated.any():
        return setup
    nearest = nearest_among(
        sites.lon, sites.lat, sites.lon[is_known_source], sites.lat[is_known_source]
    )
    sites.elevation_m = np.where(is_stated, elevation_m, elevation_m[is_known_source][nearest])
    sites.check_hills(where)
    if setup.spec.model == "aermod" and not is_stated.all():
        note = message("permit.level_with_source", names=sites.names(~is_stated))
        diagnostics.note("", "terrain", note)
        if np.ptp(sites.elevation_m):
            diagnostics.warn(note)
    return sites.filled_setup()
