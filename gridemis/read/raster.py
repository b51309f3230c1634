"""Reading GeoTIFF and NetCDF rasters by window."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from affine import Affine
from pyproj import CRS
from rasterio.enums import MaskFlags
from rasterio.errors import RasterioError
from rasterio.windows import Window

from gridemis import journal, limits
from gridemis.errors import InputError, listing, suggestion
from gridemis.read.crs import crs_name, file_crs
from gridemis.read.files import InputFile, readable

_DRIVERS = {".tif": "GTiff", ".tiff": "GTiff", ".nc": "netCDF", ".nc4": "netCDF"}
SUFFIXES = tuple(_DRIVERS)
# Each window is read once, so a larger cache would only hold memory.
_CACHE_BYTES = 128 * 2**20


@dataclass
class Raster:
    """One band of a raster. ``transform`` takes (column, row) to x, y in ``crs``.

    It holds no open file, so any thread or worker can read from it.
    """

    name: str
    crs: CRS
    transform: Affine
    shape: tuple[int, int]
    block: tuple[int, int]
    band: int
    units: str
    # What GDAL opens, with which driver; and the file behind it, with its size and time.
    source: tuple[str, str]
    file: tuple[Path, int, float]

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        rows, columns = self.shape
        x, y = self.from_pixels(np.array([0, columns, 0, columns]), np.array([0, 0, rows, rows]))
        return x.min(), y.min(), x.max(), y.max()

    def from_pixels(self, column: np.ndarray, row: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        t = self.transform
        return t.a * column + t.b * row + t.c, t.d * column + t.e * row + t.f

    def to_pixels(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        t = self.transform
        dx, dy = x - t.c, y - t.f
        return (t.e * dx - t.b * dy) / t.determinant, (t.a * dy - t.d * dx) / t.determinant

    def _check_unchanged(self) -> None:
        path, size, time = self.file
        if (
            not path.is_file()
            or path.stat().st_size != size
            or abs(path.stat().st_mtime - time) > 2
        ):
            raise InputError(
                f"{self.name}: has changed during the run, or a worker does not see it at {path}. "
                "For a cluster, unzip it onto a disk that all the machines share."
            )

    def read(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """The values in a window, and which of them are data."""
        with _reading(self.name):
            self._check_unchanged()
            with rasterio.open(self.source[0], driver=self.source[1], sharing=False) as dataset:
                return _read(dataset, self.band, window)


def _read(dataset: Any, band: int, window: Window) -> tuple[np.ndarray, np.ndarray]:
    values = dataset.read(band, window=window)
    flags, nodata = dataset.mask_flag_enums[band - 1], dataset.nodatavals[band - 1]
    if MaskFlags.nodata in flags and values.dtype.kind != "f":
        # Beside a float, every value would first be made one.
        valid = values != (int(nodata) if float(nodata).is_integer() else nodata)
    elif MaskFlags.all_valid in flags:
        valid = np.ones(values.shape, bool)
    else:
        valid = dataset.read_masks(band, window=window) > 0
    if values.dtype.kind == "f":
        valid &= np.isfinite(values)
    scale, offset = dataset.scales[band - 1], dataset.offsets[band - 1]
    return values if (scale, offset) == (1, 0) else values * scale + offset, valid


@contextmanager
def _reading(name: str) -> Iterator[None]:
    with readable(name), rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES):
        try:
            yield
        except RasterioError as error:
            raise InputError(
                f"{name}: cannot be read as a raster ({error}). Export it again."
            ) from error


def _open(path: Path, file: InputFile, variable: str | None) -> Any:
    driver = _DRIVERS[file.suffix]
    with warnings.catch_warnings(action="ignore"):
        dataset = rasterio.open(path, driver=driver)
        if driver != "netCDF":
            return dataset
        options = {name.rpartition(":")[2]: name for name in dataset.subdatasets}
        names = list(options) or [dataset.tags(1).get("NETCDF_VARNAME")]
        if not options and variable in (None, *names):
            return dataset
        dataset.close()
        if variable is None:
            raise InputError(f"{file.name}: holds {listing(names)}. Choose one with variable:.")
        if variable not in options:
            raise InputError(f"{file.name}: holds no {variable}. {suggestion(variable, names)}")
        return rasterio.open(f'netcdf:"{path}":{variable}', driver=driver)


def _crs_of(dataset: Any) -> Any:
    """The CRS that the file states. CF coordinates in degrees east are a statement too."""
    if dataset.crs:
        return dataset.crs.to_wkt()
    units = [value for key, value in dataset.tags().items() if key.endswith("#units")]
    return (
        "EPSG:4326"
        if any(u.startswith(("degrees_e", "degree_e", "degrees_E")) for u in units)
        else None
    )


def _described(name: str, path: Path, dataset: Any, crs: str | None, band: int | None) -> Raster:
    if (band or 1) > dataset.count or (band is None and dataset.count > 1):
        raise InputError(f"{name}: has {dataset.count} band(s). Choose one with band:.")
    if dataset.transform.is_identity or not dataset.transform.determinant:
        raise InputError(
            f"{name}: does not say where its pixels are, or they are not evenly spaced. "
            "Export it as a georeferenced GeoTIFF."
        )
    if "complex" in dataset.dtypes[0]:
        raise InputError(f"{name}: holds complex numbers. Export it with real ones.")
    pixels, block, band = dataset.width * dataset.height, dataset.block_shapes[0], band or 1
    limits.enforce(name, pixels, limits.RASTER_PIXELS, "pixels", "Split it into tiles.")
    limits.enforce(
        name, np.prod(block), limits.RASTER_BLOCK_PIXELS, "pixels in a block", "Tile it."
    )
    return Raster(
        name, file_crs(name, _crs_of(dataset), crs), dataset.transform, dataset.shape, block, band,
        dataset.units[band - 1] or dataset.tags().get("units", ""), (dataset.name, dataset.driver),
        (path, path.stat().st_size, path.stat().st_mtime),
    )  # fmt: skip


@contextmanager
def open_raster(
    file: InputFile, crs: str | None, variable: str | None, band: int | None
) -> Iterator[Raster]:
    name = file.name
    with ExitStack() as stack:
        with _reading(name):
            path = stack.enter_context(file.on_disk()).absolute()
            with _open(path, file, variable) as dataset:
                raster = _described(name, path, dataset, crs, band)
        if raster.crs.is_geographic and np.abs(raster.bounds).max() > 400:
            raise InputError(f"{name}: its CRS is in degrees, but it is not. State its crs:.")
        if raster.crs.is_geographic and np.abs(raster.bounds[1::2]).min() > 90:
            raise InputError(
                f"{name}: its latitudes are beyond 90°, so lon and lat are probably swapped. "
                "Save it with the dimensions (lat, lon)."
            )
        yield raster


def record_raster(file: InputFile, raster: Raster) -> None:
    rows, columns = raster.shape
    journal.record_input({
        "file": file.name, "sha256": file.checksum(), "crs": crs_name(raster.crs),
        "rows": rows, "columns": columns, "band": raster.band,
    })  # fmt: skip
