"""Reading GeoTIFF, ESRI ASCII and netCDF rasters by window.

rasterio is slow to import, so only the functions that open a file import it.
"""

import math
import re
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from affine import Affine
from pyproj import CRS

from gridemis import diagnostics, limits
from gridemis.errors import InputError, listing, suggestion
from gridemis.messages import message
from gridemis.read.crs import crs_name, file_crs
from gridemis.read.files import InputFile, Pattern, find_files, readable
from gridemis.read.gis.ascii_grid import AsciiPixels
from gridemis.read.gis.tiff import check_whole_tiff
from gridemis.read.netcdf import cf
from gridemis.read.netcdf.cf_plane import Plane, horizontal_dimensions, plane_of
from gridemis.read.netcdf.opening import SIGNATURES, open_netcdf

if TYPE_CHECKING:
    from rasterio import DatasetReader
    from rasterio.windows import Window

# The formats of one map, which GDAL opens.
IMAGE_SUFFIXES = (".tif", ".tiff", ".asc")
SUFFIXES = (*IMAGE_SUFFIXES, ".nc", ".nc4")
# Each window is read once, so a larger cache would only hold memory.
_CACHE_BYTES = 128 * 2**20
# The netCDF library must not be entered by two threads at once.
_NETCDF_LOCK = threading.Lock()
# Some file systems keep a file's time only to this many seconds.
_TIME_TOLERANCE_S = 2
# Coordinates beyond this cannot be degrees, even with longitudes from 0 to 360.
_LARGEST_DEGREES = 400


class Pixels(Protocol):
    """The values of one band. No file is held open, so any thread or worker can read them."""

    def read(self, window: "Window") -> tuple[np.ndarray, np.ndarray]:
        """Return the values in a window, and which of them are data."""


@dataclass(frozen=True)
class Raster:
    """One band of a raster.

    name: what messages call it.
    crs, transform: the transform takes (column, row) to x, y in the CRS.
    shape, block: the rows and columns of the whole, and of the pieces in which it is stored.
    band: its number in the file, from 1.
    units: the units that the file states, or "".
    pixels, scale, offset: a value is what ``pixels`` holds, times ``scale``, plus ``offset``.
    file: the path, size and time of the file, by which a change during the run is noticed.
    chosen: which variable and level of a netCDF file it is, for the run's record.
    """

    name: str
    crs: CRS
    transform: Affine
    shape: tuple[int, int]
    block: tuple[int, int]
    band: int
    units: str
    pixels: Pixels
    file: tuple[Path, int, float]
    scale: float = 1.0
    offset: float = 0.0
    chosen: dict[str, str] = field(default_factory=dict)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """The west, south, east and north edges, in the raster's CRS."""
        rows, columns = self.shape
        x, y = self.from_pixels(np.array([0, columns, 0, columns]), np.array([0, 0, rows, rows]))
        return x.min(), y.min(), x.max(), y.max()

    def from_pixels(self, column: np.ndarray, row: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return x and y for positions in pixels, where (0, 0) is the first pixel's corner."""
        t = self.transform
        return t.a * column + t.b * row + t.c, t.d * column + t.e * row + t.f

    def to_pixels(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the column and the row, with their fractions, of points in the raster's CRS."""
        t = self.transform
        dx = x - t.c
        dy = y - t.f
        return (t.e * dx - t.b * dy) / t.determinant, (t.a * dy - t.d * dx) / t.determinant

    def _check_unchanged(self) -> None:
        path, size, time = self.file
        if (
            not path.is_file()
            or path.stat().st_size != size
            or abs(path.stat().st_mtime - time) > _TIME_TOLERANCE_S
        ):
            raise InputError(
                f"{self.name}: has changed during the run, or a worker does not see it at {path}. "
                "For a cluster, unzip it onto a disk that all the machines share."
            )

    def read(self, window: "Window") -> tuple[np.ndarray, np.ndarray]:
        """Return the values in a window, and which of them are data."""
        with _reading(self.name):
            self._check_unchanged()
            values, valid = self.pixels.read(window)
        if self.scale != 1 or self.offset != 0:
            values = values * self.scale + self.offset
        return values, valid


@dataclass(frozen=True)
class _TiffPixels:
    """One band of a GeoTIFF."""

    path: Path
    band: int

    def read(self, window: "Window") -> tuple[np.ndarray, np.ndarray]:
        import rasterio
        from rasterio.enums import MaskFlags

        with rasterio.open(self.path, driver="GTiff", sharing=False) as dataset:
            values = dataset.read(self.band, window=window)
            flags = dataset.mask_flag_enums[self.band - 1]
            nodata = dataset.nodatavals[self.band - 1]
            if MaskFlags.nodata in flags and values.dtype.kind != "f":
                # Beside a float, every value would first be made one.
                valid = values != (int(nodata) if float(nodata).is_integer() else nodata)
            elif MaskFlags.all_valid in flags:
                valid = np.ones(values.shape, bool)
            else:
                valid = dataset.read_masks(self.band, window=window) > 0
        if values.dtype.kind == "f":
            valid &= np.isfinite(values)
        return values, valid


@dataclass(frozen=True)
class _NetcdfPixels:
    """One map of a variable. Its rows run from the north, as a GeoTIFF's do."""

    path: Path
    name: str
    variable: str
    plane: Plane
    at: dict[str, int]

    def read(self, window: "Window") -> tuple[np.ndarray, np.ndarray]:
        top = len(self.plane.y.positions) - window.row_off
        rows = slice(top - window.height, top)
        columns = slice(window.col_off, window.col_off + window.width)
        with _NETCDF_LOCK, open_netcdf(self.path, self.name) as dataset:
            variable = dataset[self.variable]
            values, valid = self.plane.read(variable, self.at, self.name, rows, columns)
        return np.ascontiguousarray(values[::-1]), np.ascontiguousarray(valid[::-1])


@contextmanager
def _reading(name: str) -> Iterator[None]:
    import rasterio
    from rasterio.errors import RasterioError

    with readable(name), rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES):
        try:
            yield
        except RasterioError as error:
            raise InputError(
                f"{name}: cannot be read as a raster ({error}). Export it again."
            ) from error


def _stamp(path: Path) -> tuple[Path, int, float]:
    status = path.stat()
    return path, status.st_size, status.st_mtime


def _chosen_band(name: str, band: int | None, count: int) -> int:
    if (band or 1) > count or (band is None and count > 1):
        raise InputError(f"{name}: has {count} band(s). Choose one with band:.")
    return band or 1


def _stated_units(dataset: "DatasetReader", band: int) -> str:
    """Return the band's unit, or else the one in the metadata of the band or of the file."""
    tags = [*dataset.tags(band).items(), *dataset.tags().items()]
    texts = [text for key, text in tags if key.lower() in ("units", "unit", "unittype")]
    return next(filter(None, [dataset.units[band - 1], *texts]), "").strip()


def _open_image(path: Path, name: str, crs: str | None, band: int | None) -> Raster:
    import rasterio

    is_text = path.suffix.lower() == ".asc"
    check_whole_tiff(path, name)
    options = {"driver": "AAIGrid", "DATATYPE": "Float64"} if is_text else {"driver": "GTiff"}
    with warnings.catch_warnings(action="ignore"):
        dataset = rasterio.open(path, **options)
    with dataset:
        band = _chosen_band(name, band, dataset.count)
        if dataset.transform.is_identity or not dataset.transform.determinant:
            raise InputError(
                f"{name}: does not say where its pixels are, or they are not evenly spaced. "
                "Export it as a georeferenced GeoTIFF."
            )
        if "complex" in dataset.dtypes[0]:
            raise InputError(f"{name}: holds complex numbers. Export it with real ones.")
        pixels: Pixels = _TiffPixels(path, band)
        if is_text:
            pixels = AsciiPixels.indexed(path, name, dataset.shape, dataset.nodata)
        return Raster(
            name=name,
            crs=file_crs(name, dataset.crs and dataset.crs.to_wkt(), crs),
            transform=dataset.transform,
            shape=dataset.shape,
            block=dataset.block_shapes[0],
            band=band,
            units=_stated_units(dataset, band),
            pixels=pixels,
            file=_stamp(path),
            scale=dataset.scales[band - 1],
            offset=dataset.offsets[band - 1],
        )


def _chosen_variable(dataset: Any, name: str, wanted: str | None) -> str:
    """Return the variable that the config names, or else the file's only map."""
    maps = cf.maps_in(dataset)
    if wanted in maps:
        return wanted
    located = [key for key in maps if len(horizontal_dimensions(maps[key].get_dims())) == 2]
    names = located or list(maps)
    if not names:
        raise InputError(f"{name}: holds no variable with two dimensions. Name another file.")
    if wanted:
        raise InputError(f"{name}: holds no {wanted}. {suggestion(wanted, names)}")
    if len(located) > 1:
        raise InputError(f"{name}: holds {listing(names)}. Choose one with variable:.")
    return names[0]


def _open_netcdf(
    path: Path, name: str, crs: str | None, wanted: str | None, band: int | None
) -> Raster:
    """The bands are the maps along the variable's other dimensions, in the file's order."""
    with _NETCDF_LOCK, open_netcdf(path, name) as dataset:
        key = _chosen_variable(dataset, name, wanted)
        variable = dataset[key]
        plane = plane_of(dataset, variable, crs, name)
        sizes = {other.name: len(other) for other in plane.other_dimensions(variable)}
        band = _chosen_band(name, band, math.prod(sizes.values()))
        indices = np.unravel_index(band - 1, list(sizes.values()))
        at = dict(zip(sizes, map(int, indices), strict=True))
        chosen = {"variable": key}
        for dimension in plane.other_dimensions(variable):
            if cf.role_of(dimension) == "level":
                chosen["level"] = message(
                    "common.one_of",
                    number=at[dimension.name] + 1,
                    count=len(dimension),
                    label=dimension.name,
                ).as_phrase()
        shape = (len(plane.y.positions), len(plane.x.positions))
        block = (1, shape[1])
        if isinstance(chunks := variable.chunking(), list):
            by_dimension = dict(zip(variable.dimensions, chunks, strict=True))
            block = (by_dimension[plane.y.dimension], by_dimension[plane.x.dimension])
        return Raster(
            name=name,
            crs=plane.crs,
            transform=Affine(
                plane.x.step, 0, plane.x.first_edge, 0, -plane.y.step, plane.y.last_edge
            ),
            shape=shape,
            block=block,
            band=band,
            units=cf.text_of(variable, "units") or cf.text_of(dataset, "units"),
            pixels=_NetcdfPixels(path, name, key, plane, at),
            file=_stamp(path),
            chosen=chosen,
        )


@contextmanager
def open_raster(
    file: InputFile, crs: str | None, variable: str | None, band: int | None
) -> Iterator[Raster]:
    """Open one band of a raster. The other arguments are the config's keys of those names."""
    name = file.name
    with ExitStack() as stack:
        with _reading(name):
            path = stack.enter_context(file.on_disk()).absolute()
            if file.suffix in IMAGE_SUFFIXES:
                raster = _open_image(path, name, crs, band)
            else:
                raster = _open_netcdf(path, name, crs, variable, band)
        pixels = math.prod(raster.shape)
        limits.enforce(name, pixels, limits.RASTER_PIXELS, "pixels", "Split it into tiles.")
        pixels = math.prod(raster.block)
        limits.enforce(name, pixels, limits.RASTER_BLOCK_PIXELS, "pixels in a block", "Tile it.")
        if raster.crs.is_geographic and np.abs(raster.bounds).max() > _LARGEST_DEGREES:
            raise InputError(f"{name}: its CRS is in degrees, but it is not. State its crs:.")
        _, south, _, north = raster.bounds
        if raster.crs.is_geographic and (south > 90 or north < -90):
            raise InputError(
                f"{name}: its latitudes are beyond 90°, so lon and lat are probably swapped. "
                "Export it again with longitude as x."
            )
        yield raster


def find_gridded_files(patterns: Sequence[Pattern]) -> list[InputFile]:
    """Return the files that the patterns name. A model's file may have any suffix, or none."""
    is_zipped = any(re.search(r"\.zip(!|$)", pattern.text.lower()) for pattern in patterns)
    return find_files(patterns, SUFFIXES if is_zipped else None)


def is_netcdf(file: InputFile) -> bool:
    """Tell a netCDF file by its first bytes, or by its suffix if it is inside a zip."""
    if file.member:
        return file.suffix not in IMAGE_SUFFIXES
    with readable(file.name), file.path.open("rb") as stream:
        return stream.read(4).startswith(SIGNATURES)


def record_raster(file: InputFile, raster: Raster, units: str = "") -> None:
    """Note how a raster was read. ``units`` are those that its values were taken to be in."""
    facts = {
        "file": file.name,
        "sha256": file.checksum(),
        "crs": crs_name(raster.crs),
        "rows": raster.shape[0],
        "columns": raster.shape[1],
        "band": raster.band,
    }
    if units:
        facts["units"] = {"values": units}
    diagnostics.record_input(facts | raster.chosen)
