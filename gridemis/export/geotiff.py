"""GeoTIFF: one single-band file for each pollutant, and one for each source of it."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rasterio.io import MemoryFile
from rasterio.transform import from_origin

from gridemis.export.writer import Writer
from gridemis.runtime.parallel import on_threads
from gridemis.spatial.grids.cf_dataset import file_names, pollutant_variables
from gridemis.spatial.grids.grid import Grid

_STRIP_ROWS = 64


class _Raster(NamedTuple):
    """One file's name, the sources' maps whose sum it holds, and its description and unit."""

    name: str
    maps: np.ndarray
    description: str
    unit: str


def _file_content(grid: Grid, wkt: str, raster: _Raster) -> bytes:
    """A GeoTIFF's bytes. It is made in memory, because GDAL only logs that a disk is full."""
    west, _, _, north = grid.bounds
    profile = {
        "driver": "GTiff",
        "width": grid.columns,
        "height": grid.rows,
        "count": 1,
        "dtype": "float64",
        "crs": wkt,
        "compress": "deflate",
        # The quickest level, on strips of many rows, packs as well as GDAL's defaults do.
        "zlevel": 1,
        "blockysize": _STRIP_ROWS,
        "transform": from_origin(west, north, *grid.cell),
        "BIGTIFF": "IF_SAFER",
    }
    with MemoryFile() as memory:
        with memory.open(**profile) as file:
            file.write(raster.maps.sum(axis=0)[::-1], 1)
            file.descriptions = [raster.description]
            file.units = [raster.unit]
        return memory.read()


class GeoTiff(Writer):
    """The writer of the annual emissions as rasters."""

    def _rasters(self) -> Iterator[_Raster]:
        emissions = self.inputs.emissions
        sources = file_names(emissions["source"].to_numpy())
        variables = pollutant_variables(emissions)
        for variable, stem in zip(variables.values(), file_names(variables).values(), strict=True):
            description = variable.attrs["long_name"]
            unit = variable.attrs["units"]
            yield _Raster(f"{stem}.tif", variable.to_numpy(), description, unit)
            for (source, folder), values in zip(sources.items(), variable.to_numpy(), strict=True):
                if values.any():
                    name = f"by_source/{folder}/{stem}.tif"
                    yield _Raster(name, values[None], f"{description} by {source}", unit)

    def file_names(self) -> list[str]:
        """The raster of each pollutant, and of each source that emits it."""
        return [raster.name for raster in self._rasters()]

    def write(self, folder: Path) -> None:
        """Write the rasters."""
        rasters = list(self._rasters())
        contents = on_threads(partial(_file_content, self.grid, self.grid.crs.to_wkt()), rasters)
        for raster, content in zip(rasters, contents, strict=True):
            path = folder / raster.name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
