"""A release's receptors, in the groups in which the kernels take them."""

from typing import NamedTuple

import numpy as np

from gridemis.constants import SIGMAS_TO_EDGE
from gridemis.dispersion.builtin.plume import RelativeReceptors
from gridemis.dispersion.release import Release
from gridemis.runtime.singles import SINGLE

# The rows of an array of places: the distance from the source, the heights of the ground and of
# the hill above the source's base, and the receptor's height above the ground.
DISTANCE, GROUND, HILL, FLAGPOLE = range(4)
# A receptor that is nearer than this to the edge of a point or a volume gets nothing.
NEAREST_M = 0.99

# From so many receptors at one height on, a table in distance is quicker than each receptor alone.
_LEAST_FOR_TABLE = {"point": 400, "volume": 400, "area": 20}
# So many receptors are in a group, where each is worked out alone. This limits the memory.
_MOST_WITHOUT_TABLE = 4096


class ReceptorGroup(NamedTuple):
    """Receptors that are worked out together.

    columns: their positions among all the receptors.
    offsets_m: (east, north) × receptors, from the release.
    places: (`DISTANCE`, `GROUND`, `HILL`, `FLAGPOLE`) × receptors, as singles.
    shares_table: whether they differ only in their position, and take one table in distance.
    """

    columns: np.ndarray
    offsets_m: np.ndarray
    places: np.ndarray
    shares_table: bool


def _places(release: Release, receptors: RelativeReceptors) -> np.ndarray:
    """The receptors' places. Where an elevation is unknown, the ground is level."""
    base_m = np.nan if release.elevation_m is None else release.elevation_m
    ground_m = np.nan_to_num(receptors.elevation_m - base_m)
    hill_m = np.where(np.isnan(receptors.hill_m - base_m), ground_m, receptors.hill_m - base_m)
    # Over level ground, the plume that follows the ground is the level one, whatever the hill.
    hill_m[ground_m == 0] = 0
    return np.array([np.hypot(*receptors.offsets_m.T), ground_m, hill_m, receptors.height_m])


def receptor_groups(release: Release, receptors: RelativeReceptors) -> list[ReceptorGroup]:
    """Group the receptors, but for those within 0.99 m + 2.15 σy0 of a point or a volume."""
    places = _places(release, receptors)
    blind_m = 0 if release.kind == "area" else NEAREST_M + SIGMAS_TO_EDGE * release.sigma_y_m
    seeing = np.flatnonzero(places[DISTANCE] >= blind_m)
    by_height = seeing[np.lexsort(places[GROUND:, seeing])]
    starts = np.flatnonzero(np.diff(places[GROUND:, by_height], prepend=np.inf).any(axis=0))
    sizes = np.diff(starts, append=len(by_height))
    is_large = sizes >= _LEAST_FOR_TABLE[release.kind]
    offsets_m = np.ascontiguousarray(receptors.offsets_m.T, float)

    def group(columns: np.ndarray, shares_table: bool) -> ReceptorGroup:
        own_places = places.take(columns, axis=1).astype(SINGLE)
        return ReceptorGroup(columns, offsets_m.take(columns, axis=1), own_places, shares_table)

    groups = [
        group(by_height[start : start + size], True)
        for start, size in zip(starts[is_large], sizes[is_large], strict=True)
    ]
    # Neighbours in distance need about as many reflections.
    others = by_height[np.repeat(~is_large, sizes)]
    others = others[np.argsort(places[DISTANCE, others], kind="stable")]
    for start in range(0, len(others), _MOST_WITHOUT_TABLE):
        groups.append(group(others[start : start + _MOST_WITHOUT_TABLE], False))
    return groups
