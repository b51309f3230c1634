"""GeoTIFF: one single-band file for each pollutant, and one for each source of it."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from rasterio.io import MemoryFile
from rasterio.transform import from_origin

from gridemis.export.writer import Writer
from gridemis.spatial.grids.cf_dataset import file_names, pollutant_variables
from gridemis.spatial.grids.grid import Grid

_STRIP_ROWS = 64


def _write_raster(values: np.ndarray, grid: Grid, description: str, unit: str, path: Path) -> None:
    west, _, _, north = grid.bounds
    profile = {
        "driver": "GTiff",
        "width": grid.columns,
        "height": grid.rows,
        "count": 1,
        "dtype": "float64",
        "crs": grid.crs.to_wkt(),
        "compress": "deflate",
        # The quickest level, on strips of many rows, packs as well as GDAL's defaults do.
        "zlevel": 1,
        "blockysize": _STRIP_ROWS,
        "transform": from_origin(west, north, *grid.cell),
        "BIGTIFF": "IF_SAFER",
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    # The file is made in memory, because GDAL only logs that a disk is full.
    with MemoryFile() as memory:
        with memory.open(**profile) as raster:
            raster.write(values[::-1], 1)
            raster.descriptions = [description]
            raster.units = [unit]
        path.write_bytes(memory.read())


class GeoTiff(Writer):
    """The writer of the annual emissions as rasters."""

    def _rasters(self) -> Iterator[tuple[str, np.ndarray, str, str]]:
        """Each file's name, values, description and unit."""
        emissions = self.inputs.emissions
        sources = file_names(emissions["source"].to_numpy())
        variables = pollutant_variables(emissions)
        for variable, stem in zip(variables.values(), file_names(variables).values(), strict=True):
            description = variable.attrs["long_name"]
            unit = variable.attrs["units"]
            yield f"{stem}.tif", variable.to_numpy().sum(axis=0), description, unit
            for (source, folder), values in zip(sources.items(), variable.to_numpy(), strict=True):
                if values.any():
                    name = f"by_source/{folder}/{stem}.tif"
                    yield name, values, f"{description} by {source}", unit

    def file_names(self) -> list[str]:
        """The raster of each pollutant, and of each source that emits it."""
        return [name for name, *_ in self._rasters()]

    def write(self, folder: Path) -> None:
        """Write the rasters."""
        for name, values, description, unit in self._rasters():
            _write_raster(values, self.grid, description, unit, folder / name)
