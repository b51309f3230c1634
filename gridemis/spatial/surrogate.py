"""The kinds of surrogate. Each gives its amount in every region and cell."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Protocol, Self, TypeVar

import numpy as np
import pandas as pd
from scipy import sparse

from gridemis.errors import InputError, Problems, listing, suggestion
from gridemis.read import layer, raster
from gridemis.read.coordinates import own_shapes
from gridemis.read.crs import LONLAT
from gridemis.read.files import InputFile, find_files
from gridemis.read.places import Places
from gridemis.read.tallies import read_tallies
from gridemis.runtime import cache
from gridemis.spatial import vector
from gridemis.spatial.grid import Grid
from gridemis.spatial.matrices import as_shares, outside_if_empty
from gridemis.spatial.measure import measure
from gridemis.spatial.plane import mended, to_plane
from gridemis.spatial.raster import raster_amounts
from gridemis.spatial.spec import RASTER_KEYS, VECTOR_KEYS, SurrogateSpec
from gridemis.spatial.vector_files import check_features, layer_amounts
from gridemis.spatial.weighing import columns_for
from gridemis.spatial.window import class_weights

T = TypeVar("T")


@dataclass
class Zones:
    """Polygons in a grid's plane; if they are regions, their ids among the places."""

    shapes: np.ndarray
    ids: np.ndarray = field(default_factory=lambda: np.empty(0, int))

    @classmethod
    def of(cls, ids: np.ndarray, places: Places, grid: Grid) -> "Zones":
        shapes = places.shapes(ids)
        moved = to_plane(shapes, places.crs, grid)
        return cls(moved if moved is shapes else mended(moved), ids)


class Surrogate(Protocol):
    def amounts(self, zones: Zones, grid: Grid) -> tuple[sparse.csr_array, np.ndarray]:
        """The amount in each zone and cell, and the share of each zone that the layer covers."""

    def check(self) -> None:
        """Read all of it for faults, without measuring."""


class Area:
    def amounts(self, zones: Zones, grid: Grid) -> tuple[sparse.csr_array, np.ndarray]:
        return measure(zones.shapes, grid), np.ones(len(zones.shapes))

    def check(self) -> None:
        """There is no file."""


@dataclass
class FileLayer(ABC):
    """While its files are unchanged, the cache answers for it and they are not even opened."""

    files: Sequence[InputFile]
    spec: SurrogateSpec

    @abstractmethod
    def _open(self) -> None:
        """Refuse what can be seen without reading all of it."""

    @abstractmethod
    def _amounts(self, zones: np.ndarray, grid: Grid) -> tuple[sparse.csr_array, np.ndarray]: ...

    def _remembered(self, compute: Callable[[], T], *key: Any) -> T:
        settings = self.spec.model_dump(exclude={"fallback"})
        return cache.remembered(self.files[0].name, [settings, *key], compute, self.files)

    def opened(self) -> Self:
        self._remembered(self._open)
        return self

    def amounts(self, zones: Zones, grid: Grid) -> tuple[sparse.csr_array, np.ndarray]:
        compute = partial(self._amounts, zones.shapes, grid)
        return self._remembered(compute, zones.shapes, repr(grid))

    def check(self) -> None:
        self._open()


class RasterLayer(FileLayer):
    def _open(self) -> None:
        for file in self.files:
            class_weights(file.name, self.spec)
            with raster.open_raster(file, self.spec.crs, self.spec.variable, self.spec.band):
                pass

    def _amounts(self, zones: np.ndarray, grid: Grid) -> tuple[sparse.csr_array, np.ndarray]:
        return raster_amounts(self.files, self.spec, zones, grid)


class VectorLayer(FileLayer):
    _layers: Sequence[layer.Layer] = ()

    def _open(self) -> None:
        if self._layers:
            return
        layers, problems = [], Problems()
        for file in self.files:
            with problems.collect():
                layers.append(layer.Layer(file, self.spec.layer_spec()))
                layers[-1].check_columns(columns_for(self.spec))
        problems.raise_any()
        self._layers = layers

    def _amounts(self, zones: np.ndarray, grid: Grid) -> tuple[sparse.csr_array, np.ndarray]:
        self._open()
        return layer_amounts(self._layers, self.spec, zones, grid)

    def check(self) -> None:
        self._open()
        for one in self._layers:
            check_features(one, self.spec)


@dataclass
class ByPlace:
    """Amounts by place, each even over its place, or at a point."""

    rows: pd.DataFrame
    places: Places

    def amounts(self, zones: Zones, grid: Grid) -> tuple[sparse.csr_array, np.ndarray]:
        places, at_point = self.places, self.rows["lon"].notna()
        totals = self.rows[~at_point].groupby("place")["total"].sum()
        stated = totals.index.to_numpy()
        depth = max([places.depth[zones.ids].max(), *places.grain[stated]])
        # Each stated amount is first shared among its smallest regions by their areas.
        inside = places.members(zones.ids, depth)
        holds = places.members(stated, depth)
        relevant = np.flatnonzero(holds @ inside.sum(axis=0))
        units = np.union1d(holds[relevant].indices, inside.indices)
        areas = outside_if_empty(
            measure(to_plane(places.shapes(units), places.crs, grid), grid), grid
        )
        shares = as_shares(holds[relevant][:, units].multiply(areas.sum(axis=1)).tocsr())
        by_unit = totals.to_numpy()[relevant] @ shares
        amounts = inside[:, units].multiply(by_unit).tocsr() @ as_shares(areas)
        if at_point.any():
            rows = self.rows[at_point]
            points = vector.Features(own_shapes(rows), LONLAT, rows["total"].to_numpy())
            amounts = amounts + vector.vector_amounts("", points, True, zones.shapes, grid)
            return amounts, np.ones(len(zones.shapes))
        sizes, listed = areas.sum(axis=1), holds[:, units].sum(axis=0) > 0
        listed |= np.isin(units, places.fillers)
        whole = inside[:, units] @ sizes
        return amounts, inside[:, units] @ (sizes * listed) / np.where(whole > 0, whole, 1)

    def check(self) -> None:
        """The table was read whole when it was opened."""


def _layer_surrogate(spec: SurrogateSpec) -> Surrogate:
    files = find_files(spec.file or (), (*layer.SUFFIXES, *raster.SUFFIXES))
    kinds, name = {file.suffix in raster.SUFFIXES for file in files}, files[0].name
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
    return (RasterLayer if is_raster else VectorLayer)(files, spec).opened()


def open_surrogate(spec: SurrogateSpec, places: Places | None) -> Surrogate:
    if spec.file:
        return _layer_surrogate(spec)
    if places is None:
        raise InputError(
            "A surrogate by table: or count: needs regions:. Add them, or use a layer."
        )
    if spec.table:
        tables = [t.model_copy(update={"where": t.where | spec.where}) for t in spec.table]
        return ByPlace(read_tallies(tables, spec.total, places), places)
    if spec.count not in places.levels:
        raise InputError(
            f"count: {spec.count} is no level. {suggestion(spec.count, places.levels)}"
        )
    ids = places.at_depth(places.levels.index(spec.count))
    # The packaged layer's nameless units are ports and gaps, not villages.
    ids = ids[~np.isin(ids, places.fillers)]
    return ByPlace(pd.DataFrame({"place": ids, "total": 1.0, "lon": np.nan, "lat": np.nan}), places)
