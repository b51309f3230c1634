"""Other models' gridded concentrations: CMAQ and other netCDF files, and GeoTIFFs."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import netCDF4
import numpy as np
from rasterio.windows import Window

from gridemis import journal
from gridemis.errors import InputError, listing, suggestion
from gridemis.read.files import InputFile
from gridemis.read.netcdf import attributes, check_whole, open_netcdf
from gridemis.read.raster import open_raster
from gridemis.read.text import fold
from gridemis.risk.spec import Result
from gridemis.risk.substances import Substances
from gridemis.spatial import cf, ioapi
from gridemis.spatial.domain import ioapi_header
from gridemis.spatial.grid import Grid

_LEVELS = ("lay", "layer", "lev", "level", "z", "height", "altitude", "bottom_top", "plev")
_HOURS = {"max_1h": 1, "max_24h": 24}
_NOT_DATA = ("tflag", "lon", "lat", "longitude", "latitude", "cell_area")


@dataclass
class Field:
    """``values`` is rows × columns from the south-west; ``steps`` times went into it."""

    grid: Grid
    values: np.ndarray
    units: str
    steps: int = 1


def without_fills(values: np.ndarray) -> np.ndarray:
    """Codes such as −9999 and 3.4e38 are no data, whether the file says so or not."""
    return np.where((values < -900) | (values > 1e19), np.nan, values)


def over_time(
    steps: Iterable[np.ndarray], average: str, name: str, step_h: float = 1.0
) -> tuple[np.ndarray, int]:
    """The mean of the steps, or the highest mean of 1 or 24 hours of them; and their number."""
    block = _HOURS.get(average, np.inf) / step_h
    if np.isfinite(block) and (block < 0.999 or abs(block - round(block)) > 1e-3):
        raise InputError(
            f"{name}: has a value every {step_h:g} h, which gives no {average}. Use hourly output."
        )
    block = round(block) if np.isfinite(block) else 0
    count, total, best = 0, np.zeros(()), np.zeros(())
    for count, values in enumerate(steps, 1):
        total = total + values
        if block and count % block == 0:
            best, total = np.maximum(best, total / block), np.zeros(())
    if not count:
        raise InputError(f"{name}: has no time step. Run the model again.")
    if not block or count == 1 < block:
        return total / count, count
    if count < block:
        raise InputError(
            f"{name}: has {count} time steps, and a {_HOURS[average]}-hour mean needs {block}. "
            "Add files."
        )
    # As ISCST3 does, a short last block is divided by three quarters of its hours at least.
    return np.maximum(best, total / max(count % block, 0.75 * block)), count


def _times_h(dataset: Any) -> list[float]:
    """The times that a file states, in hours from any one moment."""
    if "TFLAG" in dataset.variables:
        step = int(attributes(dataset).get("TSTEP", 0))
        return [0, step // 10000 + step // 100 % 100 / 60] if step else []
    for one in dataset.variables.values():
        if one.ndim == 1 and " since " in (units := str(attributes(one).get("units", ""))):
            with suppress(ValueError, OverflowError):
                calendar = attributes(one).get("calendar", "standard")
                dates = netCDF4.num2date(one[:], units, calendar)
                hours = netCDF4.date2num(dates, "hours since 2000-01-01", calendar)
                return np.ravel(hours).tolist()
    return []


def _step_h(files: Sequence[InputFile]) -> float | None:
    times: list[float] = []
    for file in files[:2]:
        check_whole(file.path, file.name)
        with open_netcdf(file.path, file.name) as dataset:
            times += _times_h(dataset)
    gaps = np.diff(np.unique(np.round(times, 4)))
    return float(np.median(gaps)) if len(gaps) else None


def _ground_level(dataset: Any, dimension: str) -> int:
    """The highest pressure, or else the lowest height or number."""
    if dimension not in dataset.variables or dataset[dimension].dtype == str:
        return 0
    described, values = attributes(dataset[dimension]), dataset[dimension][:]
    units = str(described.get("units", "")).lower()
    is_pressure = units in ("pa", "hpa", "mb", "mbar", "millibar", "millibars")
    return int(
        values.argmax() if is_pressure or described.get("positive") == "down" else values.argmin()
    )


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
            raster.units,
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
    own = Substances.identity(pollutant)
    found = found or [n for n in fields if not spec.variable and Substances.identity(n) == own]
    if not found and (spec.variable or len(fields) != 1 or Substances.is_known(fields[0])):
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
        at = {d: _ground_level(dataset, d) if d.lower() in _LEVELS else 0 for d in sizes}
        for step in range(sizes[others[0]] if others else 1):
            time = (
                tuple(dataset["TFLAG"][step, 0]) if "TFLAG" in dataset.variables else (name, step)
            )
            if time not in self._seen:
                self._seen.add(time)
                values = variable[
                    tuple(
                        slice(None) if d in plane else step if d in others else at[d] for d in sizes
                    )
                ]
                values = np.ma.filled(values.astype(float), np.nan)
                yield (values if [d for d in sizes if d in plane] == plane else values.T)[order]

    def steps(self, files: Sequence[InputFile]) -> Iterator[np.ndarray]:
        for file in files:
            check_whole(file.path, file.name)
            with open_netcdf(file.path, file.name) as dataset:
                yield from self._of_file(dataset, file.name)


def from_netcdf(files: Sequence[InputFile], spec: Result, pollutant: str, average: str) -> Field:
    series, step_h, name = _Series(spec, pollutant, average), _step_h(files), files[0].name
    values, steps = over_time(map(without_fills, series.steps(files)), average, name, step_h or 1)
    if steps > 1 and not step_h and average in _HOURS:
        journal.warn(f"{name}: states no times, so its steps are taken as hours.")
    assert series.grid
    return Field(series.grid, values, series.units, steps)
