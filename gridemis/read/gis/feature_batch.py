"""Some features of a layer: as they are read, and with their geometries made and repaired."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import shapely

from gridemis.errors import InputError
from gridemis.read.geometry import from_wkb, repair

# Coordinates beyond these cannot be degrees, even with longitudes from 0 to 360 or axes swapped.
_LARGEST_X_DEGREES = 361
_LARGEST_Y_DEGREES = 181
# The pole, with room for rounding.
_LARGEST_LATITUDE = 90.001


@dataclass(frozen=True)
class FeatureBatch:
    """Some features of a layer, with their geometries made.

    shapes: each feature's geometry, or None.
    values: the columns that were asked for.
    numbers: each feature's number in the file, from 1.
    """

    shapes: np.ndarray
    values: dict[str, np.ndarray]
    numbers: np.ndarray

    def part(self, keep: np.ndarray) -> "FeatureBatch":
        """Return the features that ``keep`` marks."""
        values = {name: column[keep] for name, column in self.values.items()}
        return FeatureBatch(self.shapes[keep], values, self.numbers[keep])


@dataclass
class FeatureCounts:
    """A running count of the features of a layer.

    seen, used: how many were read, and how many of those were used.
    large_polygons: how many of the used ones are larger than a building.
    repairs: how many needed each kind of repair.
    bounds: the west, south, east and north of all that were seen.
    """

    seen: int = 0
    used: int = 0
    large_polygons: int = 0
    repairs: Counter[str] = field(default_factory=Counter)
    bounds: np.ndarray = field(default_factory=lambda: np.array([1, 1, -1, -1]) * np.inf)

    def cover(self, box: np.ndarray) -> None:
        """Widen the bounds to hold a box."""
        if np.isfinite(box).all():
            self.bounds = np.r_[np.minimum(self.bounds, box)[:2], np.maximum(self.bounds, box)[2:]]

    def add(self, other: "FeatureCounts") -> None:
        """Add the counts of another part of the layer."""
        self.seen += other.seen
        self.used += other.used
        self.large_polygons += other.large_polygons
        self.repairs.update(other.repairs)
        self.cover(other.bounds)


def _check_degrees(name: str, bounds: np.ndarray) -> None:
    """Refuse a layer whose CRS is in degrees, but whose coordinates cannot be."""
    x = np.abs(bounds[[0, 2]]).max()
    y = np.abs(bounds[[1, 3]]).max()
    if x > _LARGEST_X_DEGREES or y > _LARGEST_Y_DEGREES:
        raise InputError(
            f"{name}: its CRS is in degrees, but its coordinates reach {max(x, y):,.0f}. "
            "Add the right crs: beside file: (in Taiwan, mostly EPSG:3826)."
        )
    if y > _LARGEST_LATITUDE:
        raise InputError(
            f"{name}: latitudes reach {y:.1f}°, so lon and lat are probably swapped. "
            "Swap them back in a GIS."
        )


@dataclass(frozen=True)
class FeatureBlock:
    """Some features of a layer as they were read, which can be sent to a worker.

    file: what messages call the layer.
    in_degrees: whether its CRS is geographic.
    wkb: each feature's geometry, as bytes.
    values: the columns that were asked for.
    first: the number in the file of the first feature, from 1.
    wanted: which features pass the config's ``where``.
    """

    file: str
    in_degrees: bool
    wkb: pa.Array
    values: dict[str, np.ndarray]
    first: int
    wanted: np.ndarray

    def decoded(self, tally: FeatureCounts, chosen: np.ndarray | None = None) -> FeatureBatch:
        """Return every feature. Those that are wanted, and ``chosen`` too, get a geometry."""
        chosen = np.ones(len(self.wkb), bool) if chosen is None else chosen
        wkb = self.wkb.filter(chosen).to_numpy(zero_copy_only=False)
        parsed = from_wkb(wkb, tally.repairs, self.file)
        tally.seen += len(chosen)
        if shapely.get_num_coordinates(parsed).any():
            tally.cover(shapely.total_bounds(parsed))
        if self.in_degrees and np.isfinite(tally.bounds).all():
            _check_degrees(self.file, tally.bounds)
        shapes = np.full(len(chosen), None)
        shapes[chosen & self.wanted] = repair(parsed[self.wanted[chosen]], tally.repairs)
        return FeatureBatch(shapes, self.values, np.arange(len(shapes)) + self.first)
