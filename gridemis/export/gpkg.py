"""GeoPackage: the cells that have emissions, as polygons with a column for each pollutant."""

import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from functools import reduce
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely

from gridemis.export.writer import Writer
from gridemis.read.gis.gdal_paths import path_to_write
from gridemis.read.netcdf.opening import plain_path
from gridemis.spatial.grids.cf_dataset import file_names, pollutant_variables
from gridemis.spatial.grids.grid import Grid


def _check_index(path: Path, layer: str, features: int) -> None:
    """Raise OSError if a layer's spatial index is incomplete.

    GDAL writes the index as it closes the file, and reports no failure there.
    """
    index = f"rtree_{layer}_geom_rowid".replace('"', '""')
    try:
        with closing(sqlite3.connect(path)) as database:
            (indexed,) = database.execute(f'SELECT count(*) FROM "{index}"').fetchone()
    except sqlite3.Error:
        indexed = -1
    if indexed < features:
        raise OSError(0, f"the spatial index of {layer} is incomplete", str(path))


def _write_layer(frame: gpd.GeoDataFrame, layer: str, path: Path, geometry_type: str) -> None:
    try:
        pyogrio.write_dataframe(
            frame,
            path,
            layer=layer,
            geometry_type=geometry_type,
            use_arrow=geometry_type == "Polygon",
            promote_to_multi=geometry_type != "Polygon",
        )
    except RuntimeError as error:
        raise OSError(0, str(error), str(path)) from error
    _check_index(path, layer, int((shapely.get_num_coordinates(frame.geometry.array) > 0).sum()))


def _write_cells(fields: Mapping[str, np.ndarray], grid: Grid, layer: str, path: Path) -> None:
    """Write a layer of the cells in which any field is not 0."""
    row, column = np.nonzero(reduce(np.logical_or, fields.values()))
    west, south = grid.origin
    dx, dy = grid.cell
    cells = shapely.box(
        west + column * dx, south + row * dy, west + (column + 1) * dx, south + (row + 1) * dy
    )
    amounts = {name: values[row, column] for name, values in fields.items()}
    frame = gpd.GeoDataFrame(
        {"row": row, "column": column, **amounts}, geometry=cells, crs=grid.crs
    )
    _write_layer(frame, layer, path, "Polygon")


@contextmanager
def _writable(path: Path) -> Iterator[Path]:
    """A path under which GDAL can write the file, whatever characters its own has."""
    with plain_path(path, writing=True) as plain, path_to_write(plain) as writable:
        yield writable


class GeoPackage(Writer):
    """The writer of the annual emissions as polygons."""

    def file_names(self) -> list[str]:
        """The one GeoPackage."""
        return ["emissions.gpkg"]

    def write(self, folder: Path) -> None:
        """Write a layer of all sources together, and one for each source that is on the grid."""
        emissions = self.inputs.emissions
        fields = {name: array.to_numpy() for name, array in pollutant_variables(emissions).items()}
        totals = {name: values.sum(axis=0) for name, values in fields.items()}
        folder.mkdir()
        with _writable(folder / "emissions.gpkg") as path:
            _write_cells(totals, self.grid, "emissions", path)
            for index, source in enumerate(file_names(emissions["source"].to_numpy()).values()):
                emitted = {
                    name: field[index] for name, field in fields.items() if field[index].any()
                }
                if emitted:
                    _write_cells(emitted, self.grid, f"emissions_{source}", path)


def write_layers(layers: Mapping[str, pd.DataFrame], grid: Grid, path: Path) -> None:
    """Write tables as layers. Each has a column ``geometry`` of polygons in the grid's CRS."""
    with _writable(path) as writable:
        for name, table in layers.items():
            frame = gpd.GeoDataFrame(table, geometry="geometry", crs=grid.crs)
            _write_layer(frame, name, writable, "MultiPolygon")
