"""Writing netCDF files, and reading our own back."""

import io
import math
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import netCDF4
import numpy as np
import xarray as xr
from isal import isal_zlib

from gridemis.read.netcdf.opening import open_netcdf, plain_path
from gridemis.runtime.parallel import on_threads

_DEFLATE = {"zlib": True, "complevel": 1, "shuffle": False}
# A reader unpacks a whole chunk for any one value of it.
_CHUNK_CELLS = 500_000


class Variable(NamedTuple):
    """The definition of a netCDF variable.

    dtype: its type, such as "f4".
    dimensions: the names of its dimensions.
    attributes: its attributes.
    """

    dtype: str
    dimensions: tuple[str, ...]
    attributes: Mapping[str, Any]


@contextmanager
def _writing(path: Path) -> Iterator[Path]:
    """A path that the netCDF library can write. The library's failures become OSError."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with plain_path(path, writing=True) as plain:
        try:
            yield plain
        except RuntimeError as error:
            raise OSError(0, str(error), str(path)) from error


class _FileThatFailsLate(io.FileIO):
    """An open file that keeps the first failure to write, and raises it only in `check`.

    HDF5 cannot close a file after a write has failed, and may then crash the process.
    """

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        left = memoryview(data).cast("B")
        with self._keeping_failure():
            while left:
                left = left[super().write(left) :]
        return memoryview(data).nbytes

    def truncate(self, size: int | None = None) -> int:
        with self._keeping_failure():
            super().truncate(size)
        return size or 0

    @contextmanager
    def _keeping_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = self.failure or error

    def check(self, path: Path) -> None:
        """Raise the failure, if there was one, as that of the file at this path."""
        if self.failure:
            raise OSError(self.failure.errno, self.failure.strerror, str(path))


def _is_field(variable: xr.Variable) -> bool:
    return variable.dtype.kind == "f" and variable.ndim > 1 and variable.size > 0


def _chunk_shape(field: xr.Variable) -> tuple[int, ...]:
    """A chunk is one map, or one of several equal bands of its rows if the map is large."""
    *others, rows, columns = field.shape
    bands = math.ceil(rows * columns / _CHUNK_CELLS)
    return (*(1 for _ in others), math.ceil(rows / bands), columns)


def _as_days(dates: xr.Variable) -> xr.Variable:
    """Dates as the CF conventions store them: the days since the first."""
    first = dates.values.flat[0] if dates.size else np.datetime64(0, "D")
    days = (dates.values - first) // np.timedelta64(1, "D")
    units = f"days since {first.astype('M8[D]')} 00:00:00"
    attributes = {**dates.attrs, "units": units, "calendar": "proleptic_gregorian"}
    return xr.Variable(dates.dims, days, attributes)


def _coordinates_attribute(dataset: xr.Dataset, name: Hashable) -> dict[str, str]:
    """The attribute that ties a variable to coordinates that are no axes, such as lon and lat."""
    if name in dataset.coords:
        return {}
    dimensions = set(dataset.variables[name].dims)
    names = [
        str(other)
        for other in dataset.coords
        if other not in dataset.dims and dimensions >= set(dataset.variables[other].dims)
    ]
    return {"coordinates": " ".join(sorted(names))} if names else {}


def _write_all_but_fields(dataset: xr.Dataset, path: Path) -> None:
    """Make the file with all its variables, and leave the fields without their values."""
    with netCDF4.Dataset(path, "w") as file:
        file.setncatts(dataset.attrs)
        for dimension, size in dataset.sizes.items():
            file.createDimension(str(dimension), size)
        small = []
        for name, variable in dataset.variables.items():
            if variable.dtype.kind == "M":
                variable = _as_days(variable)
            dtype: Any = str if variable.dtype.kind in "OUT" else variable.dtype
            storage: dict[str, Any] = {}
            if _is_field(variable):
                storage = {**_DEFLATE, "chunksizes": _chunk_shape(variable)}
            dimensions = tuple(map(str, variable.dims))
            stored = file.createVariable(str(name), dtype, dimensions, **storage)
            stored.setncatts(variable.attrs | _coordinates_attribute(dataset, name))
            if not storage:
                small.append((stored, variable.values))
        # The library rewrites its whole header if a variable is added after any value.
        for stored, values in small:
            stored[...] = values


class _Chunk(NamedTuple):
    """A part of a field that is compressed by itself.

    name: the field's name.
    start: the index of its first value in the field.
    values: its rows, of which the last chunk of a map may have too few.
    rows: the number of rows in each of the field's chunks.
    """

    name: Hashable
    start: tuple[int, ...]
    values: np.ndarray
    rows: int

    def deflated(self) -> bytes:
        """Return the bytes that the file stores."""
        values = self.values
        if len(values) < self.rows:
            values = np.pad(values, [(0, self.rows - len(values)), (0, 0)])
        return isal_zlib.compress(np.ascontiguousarray(values).data, 1)


def _chunks(dataset: xr.Dataset) -> Iterator[_Chunk]:
    for name, field in dataset.variables.items():
        if _is_field(field):
            rows = _chunk_shape(field)[-2]
            for index in np.ndindex(field.shape[:-2]):
                for row in range(0, field.shape[-2], rows):
                    yield _Chunk(
                        name, (*index, row, 0), field.values[index][row : row + rows], rows
                    )


def write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    """Write a dataset as netCDF-4, with its fields compressed and with no fill value.

    The netCDF library would spend nearly all the time in zlib. ISA-L makes the same format ten
    times as fast, so it compresses the fields, and h5py stores the finished chunks in the file.
    """
    chunks = list(_chunks(dataset))
    with _writing(path) as plain:
        _write_all_but_fields(dataset, plain)
        with _FileThatFailsLate(plain, "r+") as stream:
            with h5py.File(stream, "r+") as file:
                for chunk, data in zip(chunks, on_threads(_Chunk.deflated, chunks), strict=True):
                    if not stream.failure:
                        file[chunk.name].id.write_direct_chunk(chunk.start, data)
            stream.check(path)


def read_netcdf(path: Path) -> xr.Dataset:
    """The whole of a file that gridemis wrote. One that is cut short is refused."""
    with open_netcdf(path, str(path)) as file:
        return xr.open_dataset(xr.backends.NetCDF4DataStore(file)).load()


@contextmanager
def classic_file(
    path: Path,
    dimensions: Mapping[str, int | None],
    variables: Mapping[str, Variable],
    attributes: Mapping[str, Any],
) -> Iterator[netCDF4.Dataset]:
    """A netCDF-3 file, which every model's build can open. The caller fills every variable."""
    with (
        _writing(path) as plain,
        netCDF4.Dataset(plain, "w", format="NETCDF3_64BIT_OFFSET") as file,
    ):
        file.set_fill_off()
        file.setncatts(attributes)
        for name, size in dimensions.items():
            file.createDimension(name, size)
        for name, (dtype, variable_dimensions, variable_attributes) in variables.items():
            file.createVariable(name, dtype, variable_dimensions).setncatts(variable_attributes)
        file.set_auto_maskandscale(False)
        yield file


def stored_sums(
    path: Path, names: list[str], records: int, weights: np.ndarray | None = None
) -> np.ndarray:
    """Each variable's sum over its first records, with each cell multiplied by its weight.

    The file is read by another library than the one that wrote it, for an independent check.
    """
    from scipy.io import netcdf_file  # It is slow to import, and few runs need it.

    sums = np.zeros(len(names))
    with netcdf_file(path, mmap=True) as file:
        for index, name in enumerate(names):
            by_cell = file.variables[name].data[:records].sum(axis=0, dtype=np.float32)
            sums[index] = (by_cell if weights is None else by_cell * weights).sum(dtype=float)
    return sums
