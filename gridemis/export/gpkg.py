"""GeoPackage: the cells that have emissions, as polygons with a column for each pollutant."""

from collections.abc import Mapping
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely

from gridemis.export.writer import Writer
from gridemis.read.netcdf import plain_path
from gridemis.spatial.dataset import file_names, pollutant_variables
from gridemis.spatial.grid import Grid


def _write(fields: dict[str, np.ndarray], grid: Grid, layer: str, path: Path) -> None:
    row, column = np.nonzero(np.any(list(fields.values()), axis=0))
    (west, south), (dx, dy) = grid.origin, grid.cell
    cells = shapely.box(
        west + column * dx, south + row * dy, west + (column + 1) * dx, south + (row + 1) * dy
    )
    table = {"row": row, "column": column} | {
        n: values[row, column] for n, values in fields.items()
    }
    _write_frame(gpd.GeoDataFrame(table, geometry=cells, crs=grid.crs), layer, path, "Polygon")


def _write_frame(frame: gpd.GeoDataFrame, layer: str, path: Path, kind: str) -> None:
    try:
        pyogrio.write_dataframe(
            frame, path, layer=layer, geometry_type=kind, use_arrow=kind == "Polygon",
            promote_to_multi=kind != "Polygon",
        )  # fmt: skip
    except RuntimeError as error:
        raise OSError(0, str(error), str(path)) from error


class GeoPackage(Writer):
    def write(self, folder: Path) -> None:
        folder.mkdir()
        with plain_path(folder / "emissions.gpkg", writing=True) as path:
            self._write_layers(path)

    def _write_layers(self, path: Path) -> None:
        emissions, grid = self.job.emissions, self.grid
        fields = {name: one.to_numpy() for name, one in pollutant_variables(emissions).items()}
        _write(
            {name: values.sum(axis=0) for name, values in fields.items()}, grid, "emissions", path
        )
        for index, source in enumerate(file_names(emissions["source"].to_numpy()).values()):
            if own := {
                name: values[index] for name, values in fields.items() if values[index].any()
            }:
                _write(own, grid, f"emissions_{source}", path)


def write_layers(layers: Mapping[str, pd.DataFrame], grid: Grid, path: Path) -> None:
    """Tables with a column of polygons in the grid's CRS."""
    with plain_path(path, writing=True) as plain:
        for name, table in layers.items():
            _write_frame(
                gpd.GeoDataFrame(table, geometry="geometry", crs=grid.crs),
                name,
                plain,
                "MultiPolygon",
            )
