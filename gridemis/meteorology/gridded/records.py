"""Finding each hour in a model's weather files, and reading one variable of it."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import reduce
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from gridemis import diagnostics, limits
from gridemis.errors import InputError, listing
from gridemis.messages import message
from gridemis.profiles.vertical.hourly_rise import AirColumns
from gridemis.read.files import InputFile, Pattern, find_files
from gridemis.read.netcdf.opening import attributes, open_netcdf
from gridemis.spatial.grids.grid import Grid

# Ten years of files that hold one hour each are fewer than this.
MOST_FILES = 100_000
# With an adaptive time step, WRF writes a record up to a step after its hour.
_ON_THE_HOUR = timedelta(minutes=5)
# No pressure in Pa or height in m is as large as this, but a fill value is.
_LARGEST_LEVEL = 1e6


class Quantity(NamedTuple):
    """What a variable must be.

    units: the spellings of its unit, in small letters and with no spaces. Errors show the first.
    least, most: bounds that no real weather passes, and that a fill value does.
    """

    units: tuple[str, ...]
    least: float
    most: float


HEIGHT = Quantity(("m",), 0, 1e5)
WIND = Quantity(("m/s", "ms-1"), -300, 300)


class Levels(NamedTuple):
    """A model's vertical coordinate, as the I/O API describes it.

    kind: VGTYP, the kind of coordinate.
    top: VGTOP, the pressure at the model's top in Pa.
    edges: VGLVLS, the coordinate at the ground and at each layer's top.
    """

    kind: int
    top: float
    edges: tuple[float, ...]

    @classmethod
    def checked(cls, name: str, kind: Any, top: Any, edges: Any) -> "Levels":
        """The levels that a file states, which must be finite numbers."""
        values = [np.ravel(value) for value in (kind, top, edges)]
        if not all(len(value) and (abs(value) < _LARGEST_LEVEL).all() for value in values):
            raise InputError(f"{name}: its vertical coordinate is damaged. Make the file again.")
        return cls(int(values[0][0]), float(values[1][0]), tuple(values[2].tolist()))


class Cells(NamedTuple):
    """Some cells of the weather's grid, by their row and column from the south-west."""

    rows: np.ndarray
    columns: np.ndarray


def find_weather_files(patterns: Sequence[Pattern], in_folder: str) -> list[InputFile]:
    """Return the files that the patterns name.

    A folder stands for the files in it, and in its sub-folders, whose names match the regular
    expression ``in_folder``.
    """
    files = []
    for pattern in patterns:
        if (pattern.base / Path(pattern.text).expanduser()).is_dir():
            every = find_files([Pattern(f"{pattern.text.rstrip('/')}/**/*", pattern.base)], None)
            files += [file for file in every if re.search(in_folder, file.path.name, re.I)]
        else:
            files += find_files([pattern], None)
    limits.enforce(patterns[0].text, len(files), MOST_FILES, "files", "Name only the period's.")
    return list({file.path.resolve(): file for file in files}.values())


def check_variables(
    dataset: Any, name: str, wanted: Mapping[str, tuple[Quantity, tuple[int, ...]]], fix: str
) -> None:
    """Refuse a file unless it has each variable in its unit, and with its shape in one record."""
    if absent := [variable for variable in wanted if variable not in dataset.variables]:
        raise InputError(f"{name}: lacks {listing(absent)}. {fix}")
    for variable, (quantity, shape) in wanted.items():
        units = str(attributes(dataset[variable]).get("units", "")).strip()
        if units.lower().replace(" ", "") not in quantity.units:
            raise InputError(f"{name}: {variable} is in '{units}', not {quantity.units[0]}. {fix}")
        if dataset[variable].shape[1:] != shape:
            sizes = [" × ".join(map(str, each)) for each in (dataset[variable].shape[1:], shape)]
            raise InputError(f"{name}: {variable} has {sizes[0]} values, not {sizes[1]}. {fix}")
        what = f"values of {variable} in one hour"
        limits.enforce(
            name, math.prod(shape), limits.GRID_VALUES, what, "Cut out a smaller domain."
        )


@dataclass(frozen=True)
class Record:
    """One hour in an open file."""

    dataset: Any
    name: str
    index: int
    hour: datetime

    def values(
        self, variable: str, quantity: Quantity, cells: Cells, levels: int | None = None
    ) -> np.ndarray:
        """Return a variable in some cells, as cells × its lowest ``levels``, or one for each cell.

        A value that is missing or impossible is refused.
        """
        first = int(cells.rows.min())
        rows = slice(first, int(cells.rows.max()) + 1)
        chosen = (self.index, rows) if levels is None else (self.index, slice(levels), rows)
        try:
            slab = self.dataset[variable][chosen]
        except (RuntimeError, OSError) as error:
            raise InputError(
                f"{self.name}: {variable} cannot be read ({error}). Copy the file again."
            ) from error
        positions = (cells.rows - first) * slab.shape[-1] + cells.columns
        values = slab.reshape(*slab.shape[:-2], -1).take(positions, axis=-1).T
        if not quantity.least <= values.min() <= values.max() <= quantity.most:
            raise self.unsound(variable)
        return values

    def mean_at_corners(
        self, variable: str, cells: Cells, levels: int, steps: Sequence[tuple[int, int]]
    ) -> np.ndarray:
        """Return a wind at the cells' centres, from its values on their faces or corners.

        ``steps`` are the rows and columns to add to a cell's own, for each of those values.
        """
        around = Cells(
            np.concatenate([cells.rows + north for north, _ in steps]),
            np.concatenate([cells.columns + east for _, east in steps]),
        )
        values = self.values(variable, WIND, around, levels)
        return reduce(np.add, np.split(values, len(steps))) / len(steps)

    def layer_tops_m(self, variable: str, tops_m: np.ndarray) -> np.ndarray:
        """Return the tops, as cells × layers, unless some layer has no depth."""
        if not (np.diff(tops_m, axis=1, prepend=0) > 0).all():
            raise self.unsound(variable)
        return tops_m

    def unsound(self, variable: str) -> InputError:
        """Return the error for a variable that holds no real weather."""
        return InputError(
            f"{self.name}: {variable} has missing or impossible values at "
            f"{self.hour:%Y-%m-%d %H:%M} UTC. Make the file again."
        )


class Series:
    """The files of one kind, and the file and record that hold each hour.

    kind: what errors call these files.
    """

    def __init__(
        self,
        kind: str,
        files: Sequence[InputFile],
        times_of: Callable[[Any, str], Sequence[datetime | None]],
    ) -> None:
        """``times_of`` checks an open file, and gives each record's UTC time, if it has one.

        Where two files have an hour, the one that begins first is used. The other's first hours
        may be a cold start.
        """
        self.kind = kind
        self._hours: dict[datetime, tuple[InputFile, int]] = {}
        by_file = []
        for file in files:
            with open_netcdf(file.path, file.name) as dataset:
                if hours := _on_the_hour(times_of(dataset, file.name)):
                    by_file.append((file, hours))
        self._repeats: list[tuple[InputFile, InputFile, set[datetime]]] = []
        for file, hours in sorted(by_file, key=lambda pair: min(pair[1])):
            repeated = hours.keys() & self._hours.keys()
            # MCIP's daily files share the midnight between them.
            if repeated and (len(repeated) > 1 or len(hours) == 1):
                self._repeats.append((self._hours[min(repeated)][0], file, repeated))
            for hour in hours.keys() - repeated:
                self._hours[hour] = file, hours[hour]

    def require(self, hours: Sequence[datetime], where: str) -> None:
        """Refuse hours that no file holds, and record the files that hold the others."""
        if absent := [hour for hour in hours if hour not in self._hours]:
            held = "They hold no record on the hour."
            if self._hours:
                held = (
                    f"They hold {len(self._hours):,} hour(s), from "
                    f"{min(self._hours):%Y-%m-%d %H:%M} to {max(self._hours):%Y-%m-%d %H:%M}."
                )
            raise InputError(
                f"{where}: the {self.kind} files lack {len(absent):,} of the {len(hours):,} hours "
                f"that the period needs, first {absent[0]:%Y-%m-%d %H:%M} UTC. {held} Name files "
                "with every hour, or change period:."
            )
        for file in dict.fromkeys(self._hours[hour][0] for hour in hours):
            # A month of weather may be a hundred gigabytes, which is too much for a checksum.
            diagnostics.record_input({"file": file.name, "bytes": file.path.stat().st_size})
        overlaps = (pair for *pair, repeated in self._repeats if repeated.intersection(hours))
        if pair := next(overlaps, None):
            text = message("weather_model.overlap", used=pair[0].name, other=pair[1].name)
            diagnostics.note("", "weather", text, assumed=True, format="meteorology")

    def records(self, hours: Sequence[datetime]) -> Iterator[Record]:
        """Yield each hour's record. It can be read until the next one is asked for."""
        with ExitStack() as stack:
            current = None
            for hour in hours:
                file, index = self._hours[hour]
                if file != current:
                    stack.close()
                    dataset = stack.enter_context(open_netcdf(file.path, file.name))
                    current = file
                yield Record(dataset, file.name, index, hour)


def _on_the_hour(times: Sequence[datetime | None]) -> dict[datetime, int]:
    """The record that is nearest to each hour, if it is near enough."""
    near = []
    for index, time in enumerate(times):
        if time is not None:
            hour = (time + timedelta(minutes=30)).replace(minute=0, second=0)
            near.append((abs(time - hour), hour, index))
    return {hour: index for gap, hour, index in sorted(near, reverse=True) if gap <= _ON_THE_HOUR}


class WeatherFiles(Protocol):
    """The files of one weather model.

    name: the model's name, for notes.
    grid, levels: its cells and its layers.
    series: its kinds of files, each of which must hold every hour.
    """

    name: str
    grid: Grid
    levels: Levels
    series: list[Series]

    def air(self, records: Sequence[Record], cells: Cells, levels: int) -> AirColumns:
        """Return the air in the lowest levels of some cells, from a record of each series."""
