"""The kinds of surrogate. Each gives its amount in every region and cell."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Protocol, Self, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from scipy import sparse

from gridemis.errors import InputError, Problems, listing, suggestion
from gridemis.read.crs import LONLAT, transform_bounds
from gridemis.read.files import InputFile, find_files, warn_of_copies
from gridemis.read.gis import raster
from gridemis.read.gis import vector as layer
from gridemis.read.places.hierarchy import Places
from gridemis.read.tables.amounts_by_place import read_amounts_by_place
from gridemis.read.tables.values.coordinates import row_shapes
from gridemis.runtime import cache
from gridemis.spatial.grids.grid import Grid
from gridemis.spatial.grids.reprojection import repair_geometries, to_plane, turns_of
from gridemis.spatial.overlay.coverage import measure
from gridemis.spatial.sparse_shares import as_shares, outside_if_empty
from gridemis.spatial.surrogates import vector
from gridemis.spatial.surrogates.feature_weights import columns_for
from gridemis.spatial.surrogates.raster import open_tile, raster_amounts
from gridemis.spatial.surrogates.raster_window import class_weights
from gridemis.spatial.surrogates.spec import RASTER_KEYS, VECTOR_KEYS, SurrogateSpec, WeightKeys
from gridemis.spatial.surrogates.vector_files import LayerAmounts, check_features, layer_amounts

T = TypeVar("T")
# Pixels along a border reach a little way into the neighbouring region. So a zone has data only if
# pixels cover more than this share of it.
_SLIVER_SHARE = 0.05
# Several stages need the same regions in the grid's plane. These are those of the latest grid.
_projected: WeakKeyDictionary[Places, tuple[str, dict[int, shapely.Geometry]]] = WeakKeyDictionary()


@dataclass(frozen=True)
class RegionShapes:
    """The zones within which a surrogate is measured.

    shapes: polygons in the grid's plane.
    ids: their ids among the places, if they are regions.
    """

    shapes: np.ndarray
    ids: np.ndarray = field(default_factory=lambda: np.empty(0, int))

    @classmethod
    def of(cls, ids: np.ndarray, places: Places, grid: Grid) -> "RegionShapes":
        """Return some regions in the grid's plane, with None for any that it cannot hold."""
        latest_grid, known = _projected.get(places, ("", {}))
        if latest_grid != repr(grid):
            known = {}
            _projected[places] = repr(grid), known
        new = np.setdiff1d(ids, list(known)).astype(int)
        shapes = places.shapes(new)
        # Even with no new regions, this warns of a transformation that is in doubt.
        projected = to_plane(shapes, places.crs, grid)
        projected = projected if projected is shapes else repair_geometries(projected)
        known.update(zip(new.tolist(), projected, strict=True))
        return cls(np.array([known[place] for place in ids], object), ids)

    def in_plane(self) -> "RegionShapes":
        """Return only the regions that the grid's plane can hold."""
        is_held = ~shapely.is_missing(self.shapes)
        return RegionShapes(self.shapes[is_held], self.ids[is_held])


class Surrogate(Protocol):
    """What every kind of surrogate can do."""

    def amounts(self, zones: RegionShapes, grid: Grid) -> tuple[sparse.csr_array, np.ndarray]:
        """Return the amount in each zone and cell, and the share of each zone that it covers."""

    def check(self) -> None:
        """Read all of it for faults, without measuring."""


class Area:
    """The built-in surrogate, which spreads emissions evenly over the ground."""

    def amounts(self, zones: RegionShapes, grid: Grid) -> tuple[sparse.csr_array, np.ndarray]:
        """Return each zone's true m² in each cell. Every zone is wholly covered."""
        return measure(zones.shapes, grid), np.ones(len(zones.shapes))

    def check(self) -> None:
        """Do nothing, since there is no file."""


@dataclass(frozen=True)
class Extent:
    """The ground that a layer reaches.

    shape: the layer's bounds in the grid's plane. None means everywhere.
    is_scattered: whether it holds points, lines or buildings, whose bounds are not their survey's.
    """

    shape: shapely.Geometry | None
    is_scattered: bool = False


def whole_grid(grid: Grid) -> RegionShapes:
    """Return the grid's own rectangle as one zone."""
    return RegionShapes(np.array([shapely.box(*grid.bounds)]))


def _near_parts(bounds: Sequence[float], crs: CRS, grid: Grid) -> np.ndarray:
    """Return the parts of a box near the grid, since a continent may not fit in its plane."""
    near = transform_bounds(grid.crs, crs, grid.bounds)
    if near is None:
        return np.array([bounds])
    windows = [shapely.box(*np.add(near, [turn, 0, turn, 0])) for turn in turns_of(crs)]
    return shapely.bounds(shapely.intersection(shapely.box(*bounds), windows))


@dataclass
class FileLayer(ABC):
    """A surrogate that is read from GIS files.

    While its files are unchanged, the cache answers for it and they are not even opened.

    files: the files, which are tiles of one layer.
    spec: the config's keys.
    """

    files: Sequence[InputFile]
    spec: SurrogateSpec

    @abstractmethod
    def _open(self) -> None:
        """Refuse what can be seen without reading all of it."""

    @abstractmethod
    def amounts(self, zones: RegionShapes, grid: Grid) -> tuple[sparse.csr_array, np.ndarray]:
        """Return the amount in each zone and cell, and the share of each zone that it covers."""

    @abstractmethod
    def on_grid(self, grid: Grid) -> tuple[sparse.csr_array, Extent]:
        """Return the amount in each cell, as one row, and how far the layer reaches."""

    @abstractmethod
    def has_data(self, zones: RegionShapes, grid: Grid) -> np.ndarray:
        """Tell whether each zone has any feature or pixel, even one whose amount is 0."""

    def _cached(self, compute: Callable[[], T], *key: object) -> T:
        settings = self.spec.model_dump(exclude={"fallback"})
        return cache.cached(self.files[0].name, [settings, *key], compute, self.files)

    def opened(self) -> Self:
        """Return the layer, once its files have been opened now or in a cached run."""
        self._cached(self._open)
        return self

    def check(self) -> None:
        """Open the files for faults, whatever the cache holds."""
        self._open()


class RasterLayer(FileLayer):
    """A surrogate whose files are rasters."""

    def _open(self) -> None:
        for file in self.files:
            class_weights(file.name, self.spec)
            with open_tile(file, self.spec):
                pass

    def amounts(self, zones: RegionShapes, grid: Grid) -> tuple[sparse.csr_array, np.ndarray]:
        """Return the amount in each zone and cell, and the share of each zone that has data."""
        compute = partial(raster_amounts, self.files, self.spec, zones.shapes, grid)
        return self._cached(compute, zones.shapes, repr(grid))

    def _extent(self, grid: Grid) -> np.ndarray:
        boxes = []
        for file in self.files:
            with open_tile(file, self.spec) as tile:
                boxes += [(box, tile.crs) for box in _near_parts(tile.bounds, tile.crs, grid)]
        return np.array([vector.extent_of(boxes, grid)])

    def on_grid(self, grid: Grid) -> tuple[sparse.csr_array, Extent]:
        """Return the amount in each cell, as one row, and the bounds of the tiles."""
        [extent] = self._cached(partial(self._extent, grid), "extent", repr(grid))
        return self.amounts(whole_grid(grid), grid)[0], Extent(extent)

    def has_data(self, zones: RegionShapes, grid: Grid) -> np.ndarray:
        """Tell whether pixels with data cover more than a sliver of each zone."""
        return self.amounts(zones, grid)[1] > _SLIVER_SHARE


class VectorLayer(FileLayer):
    """A surrogate whose files hold points, lines or polygons. They are opened on first need."""

    _layers: Sequence[layer.Layer] = ()

    def _open(self) -> None:
        if self._layers:
            return
        layers = []
        problems = Problems()
        for file in self.files:
            with problems.collect():
                layers.append(layer.Layer(file, self.spec.layer_spec()))
                layers[-1].check_columns(columns_for(self.spec))
        problems.raise_any()
        self._layers = layers

    def _measured(self, zones: RegionShapes, grid: Grid, keys: WeightKeys) -> LayerAmounts:
        def compute() -> LayerAmounts:
            self._open()
            return layer_amounts(self._layers, keys, zones.shapes, grid)

        is_weighed = keys is self.spec
        return LayerAmounts(*self._cached(compute, zones.shapes, repr(grid), is_weighed))

    def amounts(self, zones: RegionShapes, grid: Grid) -> tuple[sparse.csr_array, np.ndarray]:
        """Return the amount in each zone and cell, and each zone's share within the bounds."""
        measured = self._measured(zones, grid, self.spec)
        return measured.amounts, measured.covered

    def on_grid(self, grid: Grid) -> tuple[sparse.csr_array, Extent]:
        """Return the amount in each cell, as one row, and how far the features reach."""
        measured = self._measured(whole_grid(grid), grid, self.spec)
        [extent] = measured.extent
        if measured.scattered_features and extent is not None:
            # Each feature stands for the ground around it, out to about its neighbours.
            diagonal = 2 * shapely.minimum_bounding_radius(extent)
            spacing = diagonal / measured.scattered_features**0.5
            extent = shapely.buffer(extent, spacing, join_style="mitre")
        return measured.amounts, Extent(extent, bool(measured.scattered_features))

    def has_data(self, zones: RegionShapes, grid: Grid) -> np.ndarray:
        """Tell whether each zone has any feature, whatever its weight."""
        return self._measured(zones, grid, WeightKeys()).amounts.sum(axis=1) > 0

    def check(self) -> None:
        """Read every feature for faults, without measuring any."""
        self._open()
        check_features(self._layers, self.spec)


@dataclass(frozen=True)
class ByPlace:
    """A surrogate that is a table of amounts, each spread evenly over a place or at a point.

    rows: the table, with the columns place, total, lon and lat.
    places: the regions that it refers to.
    """

    rows: pd.DataFrame
    places: Places

    def amounts(self, zones: RegionShapes, grid: Grid) -> tuple[sparse.csr_array, np.ndarray]:
        """Return the amount in each zone and cell, and each zone's share that the table lists."""
        places = self.places
        at_point = self.rows["lon"].notna()
        totals = self.rows[~at_point].groupby("place")["total"].sum()
        stated = totals.index.to_numpy()
        depth = max([places.depth[zones.ids].max(), *places.grain[stated]])
        # Each stated amount is first shared among its smallest regions by their areas.
        inside = places.members(zones.ids, depth)
        holds = places.members(stated, depth)
        relevant = np.flatnonzero(holds @ inside.sum(axis=0))
        smallest = np.union1d(holds[relevant].indices, inside.indices)
        shapes = RegionShapes.of(smallest, places, grid).shapes
        areas = outside_if_empty(measure(shapes, grid), grid)
        shares = as_shares(holds[relevant][:, smallest].multiply(areas.sum(axis=1)).tocsr())
        by_region = totals.to_numpy()[relevant] @ shares
        amounts = inside[:, smallest].multiply(by_region).tocsr() @ as_shares(areas)
        if at_point.any():
            rows = self.rows[at_point]
            points = vector.Features(row_shapes(rows), LONLAT, rows["total"].to_numpy())
            amounts = amounts + vector.vector_amounts("", points, True, zones.shapes, grid)
            return amounts, np.ones(len(zones.shapes))
        sizes = areas.sum(axis=1)
        listed = holds[:, smallest].sum(axis=0) > 0
        listed |= np.isin(smallest, places.fillers)
        whole = inside[:, smallest] @ sizes
        return amounts, inside[:, smallest] @ (sizes * listed) / np.where(whole > 0, whole, 1)

    def check(self) -> None:
        """Do nothing, since the table was read whole when it was opened."""


def _layer_surrogate(spec: SurrogateSpec) -> Surrogate:
    files = find_files(spec.file or (), (*layer.SUFFIXES, *raster.SUFFIXES))
    name = files[0].name
    kinds = {file.suffix in raster.SUFFIXES for file in files}
    if len(kinds) > 1:
        raise InputError(
            f"{name}: rasters and vector layers are mixed. Give each its own surrogate."
        )
    is_raster = kinds.pop()
    if idle := spec.model_fields_set & set(VECTOR_KEYS if is_raster else RASTER_KEYS):
        kind = "raster" if is_raster else "vector layer"
        raise InputError(
            f"{name}: {listing(sorted(idle))} cannot be used with a {kind}. Remove it."
        )
    if spec.classes and not (spec.column or is_raster):
        raise InputError(f"{name}: classes: needs the column: that holds them.")
    warn_of_copies(files)
    return (RasterLayer if is_raster else VectorLayer)(files, spec).opened()


def open_surrogate(spec: SurrogateSpec, places: Places | None) -> Surrogate:
    """Return the surrogate that the config describes. A layer's data is read only when needed."""
    if spec.file:
        return _layer_surrogate(spec)
    if places is None:
        raise InputError(
            "A surrogate by table: or count: needs regions:. Add them, or use a layer."
        )
    if spec.table:
        tables = [t.model_copy(update={"where": t.where | spec.where}) for t in spec.table]
        return ByPlace(read_amounts_by_place(tables, spec.total, places), places)
    if spec.count not in places.levels:
        raise InputError(
            f"count: {spec.count} is no level. {suggestion(spec.count, places.levels)}"
        )
    ids = places.at_depth(places.levels.index(spec.count))
    # The packaged layer's nameless units are ports and gaps, not villages.
    ids = ids[~np.isin(ids, places.fillers)]
    return ByPlace(pd.DataFrame({"place": ids, "total": 1.0, "lon": np.nan, "lat": np.nan}), places)
