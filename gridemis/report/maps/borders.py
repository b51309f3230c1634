"""The regions whose borders the maps show."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridemis.read.places.hierarchy import Places
from gridemis.spatial.grids.grid import Grid
from gridemis.spatial.grids.reprojection import near_grid, to_plane

# The web map shows at most this many regions of one level.
MOST_REGIONS = 1500
# A level is taken to have at least so many regions for each of the level above.
_LEAST_PARTS = 5


class Level(NamedTuple):
    """The regions of one level that are near the grid, with their shapes in the grid's CRS."""

    ids: np.ndarray
    shapes: np.ndarray

    def is_last(self, most: int) -> bool:
        """Tell whether the next level would surely have over ``most`` regions."""
        return len(self.ids) * _LEAST_PARTS > most


def levels_on(places: Places | None, grid: Grid, most: int = MOST_REGIONS) -> Iterator[Level]:
    """Yield the levels from coarse to fine. They end before one that has over ``most`` regions."""
    if not places:
        return
    for depth in range(len(places.levels)):
        ids = places.at_depth(depth)
        ids = ids[near_grid(places.shapes(ids), places.crs, grid)]
        if depth and len(ids) > most:
            return
        level = Level(ids, to_plane(places.shapes(ids), places.crs, grid))
        yield level
        if level.is_last(most):
            return
