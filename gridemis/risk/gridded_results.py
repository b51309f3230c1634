"""Other models' gridded concentrations: CMAQ and other netCDF files, and GeoTIFFs."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from rasterio.windows import Window

from gridemis.errors import InputError, listing, suggestion
from gridemis.read.files import InputFile
from gridemis.read.netcdf import attributes, check_whole, open_netcdf
from gridemis.read.raster import open_raster
from gridemis.read.text import fold
from gridemis.risk.spec import Result
from gridemis.spatial import cf, ioapi
from gridemis.spatial.domain import ioapi_header
from gridemis.spatial.grid import Grid

_LEVELS = ("lay", "layer", "lev", "level", "z", "height", "altitude", "bottom_top")
_NOT_DATA = ("tflag", "lon", "lat", "longitude", "latitude", "cell_area")


@dataclass
class Field:
    """``values`` is rows × columns from the south-west; ``steps`` times went into it."""

    grid: Grid
    values: np.ndarray
    units: str
    steps: int = 1


def over_time(steps: Iterable[np.ndarray], average: str, name: str) -> tuple[np.ndarray, int]:
    """The mean or the highest of hourly steps, or the highest of each 24; and their number."""
    count, total, best = 0, np.zeros(()), np.zeros(())
    for count, values in enumerate(steps, 1):
        total = total + values
        if average == "max_1h" or (average == "max_24h" and count % 24 == 0):
            best, total = np.maximum(best, total / (1 if average == "max_1h" else 24)), np.zeros(())
    if average == "max_24h" and 1 < count < 24:
        raise InputError(
            f"{name}: has {count} time steps, and a 24-hour mean needs 24 hours. Add files."
        )
    if not count:
        raise InputError(f"{name}: has no time step. Run the model again.")
    is_mean = average == "annual" or (average == "max_24h" and count == 1)
    return total / count if is_mean else best, count


def from_geotiff(file: InputFile, spec: Result) -> Field:
    with open_raster(file, spec.crs, None, spec.band) as raster:
        t, (rows, columns) = raster.transform, raster.shape
        if t.b or t.d:
            raise InputError(f"{file.name}: is rotated. Export it with rows that run west to east.")
        grid = Grid(raster.crs, raster.bounds[:2], (abs(t.a), abs(t.e)), columns, rows)
        values, valid = raster.read(Window(0, 0, columns, rows))
        values = np.where(valid, values.astype(float), np.nan)[
            :: int(np.sign(t.e)), :: int(np.sign(t.a))
        ]
        return Field(
            grid,
            values,
            raster.dataset.units[raster.band - 1] or raster.dataset.tags().get("units", ""),
        )


def _variable(dataset: Any, name: str, spec: Result, pollutant: str, average: str) -> Any:
    fields = [
        n
        for n, one in dataset.variables.items()
        if one.ndim > 1 and n.lower() not in _NOT_DATA and not n.endswith(("bnds", "bounds"))
    ]
    wanted = [spec.variable] if spec.variable else [f"{pollutant}_{average}", pollutant]
    found = [n for n in fields if n == spec.variable] or [
        n for word in wanted for n in fields if fold(n) == fold(word)
    ]
    if not found and (spec.variable or len(fields) != 1):
        raise InputError(
            f"{name}: has no {wanted[-1]}. Choose with variable:. {suggestion(wanted[-1], fields)}"
        )
    return dataset[(found or fields)[0]]


@dataclass
class _Series:
    """The surface fields of some netCDF files, in which each time counts once."""

    spec: Result
    pollutant: str
    average: str
    grid: Grid | None = None
    units: str = ""
    _seen: set[tuple] = field(default_factory=set)

    def _layout(self, dataset: Any, variable: Any, name: str) -> tuple[Grid, list[str], Any]:
        """The grid, the names of y and x, and the index that puts them in ascending order."""
        if "GDTYP" in attributes(dataset):
            return (
                ioapi.grid_of(ioapi_header(dataset, name), name),
                list(variable.dimensions[-2:]),
                ...,
            )
        axes = [cf.coordinate(dataset, axis, name) for axis in "yx"]
        order = (
            np.argsort(
                np.unwrap(one[:], period=360)
                if "degree" in str(attributes(one).get("units"))
                else one[:]
            )
            for one in axes
        )
        return cf.from_cf(dataset, name, self.spec.crs), [one.name for one in axes], np.ix_(*order)

    def _of_file(self, dataset: Any, name: str) -> Iterator[np.ndarray]:
        variable = _variable(dataset, name, self.spec, self.pollutant, self.average)
        grid, plane, order = self._layout(dataset, variable, name)
        units = str(attributes(variable).get("units", "")).strip()
        if self.grid and (grid, units) != (self.grid, self.units):
            raise InputError(
                f"{name}: differs from the files before it in grid or units. Leave it out."
            )
        self.grid, self.units, sizes = (
            grid,
            units,
            dict(zip(variable.dimensions, variable.shape, strict=True)),
        )
        others = [
            d
            for d, size in sizes.items()
            if d not in plane and size != 1 and d.lower() not in _LEVELS
        ]
        if (
            not set(plane) <= set(sizes)
            or [
                d
                for d in others
                if not d.lower().startswith(("time", "tstep", "date", "hour")) and d != "t"
            ]
            or others[1:]
        ):
            raise InputError(
                f"{name}: {variable.name} has the dimensions {listing(sizes)}. Choose one "
                "with only x, y, time and level."
            )
        variable.set_auto_mask(True)
        for step in range(sizes[others[0]] if others else 1):
            time = (
                tuple(dataset["TFLAG"][step, 0]) if "TFLAG" in dataset.variables else (name, step)
            )
            if time not in self._seen:
                self._seen.add(time)
                values = variable[
                    tuple(slice(None) if d in plane else step * (d in others) for d in sizes)
                ]
                values = np.ma.filled(values.astype(float), np.nan)
                yield (values if [d for d in sizes if d in plane] == plane else values.T)[order]

    def steps(self, files: Sequence[InputFile]) -> Iterator[np.ndarray]:
        for file in files:
            check_whole(file.path, file.name)
            with open_netcdf(file.path, file.name) as dataset:
                yield from self._of_file(dataset, file.name)


def from_netcdf(files: Sequence[InputFile], spec: Result, pollutant: str, average: str) -> Field:
    series = _Series(spec, pollutant, average)
    values, steps = over_time(
        (np.where(own < -900, np.nan, own) for own in series.steps(files)), average, files[0].name
    )
    assert series.grid
    return Field(series.grid, values, series.units, steps)
