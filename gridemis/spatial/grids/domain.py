"""The config's grid: given outright, covering the regions, or taken from a model's own file."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import shapely
from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from gridemis import diagnostics, limits
from gridemis.errors import InputError, listing
from gridemis.read.crs import CrsText, as_crs, crs_name
from gridemis.read.encoding import decode
from gridemis.read.files import FilePattern, InputFile, readable
from gridemis.read.geometry import reproject
from gridemis.read.gis.raster import IMAGE_SUFFIXES, find_gridded_files, is_netcdf, open_raster
from gridemis.read.netcdf.cf import maps_in
from gridemis.read.netcdf.cf_plane import horizontal_dimensions, plane_of
from gridemis.read.netcdf.opening import attributes, open_netcdf
from gridemis.read.places.hierarchy import Places
from gridemis.settings import OneOrMore, Settings
from gridemis.spatial.grids import ioapi, wrf
from gridemis.spatial.grids.grid import Grid, covering
from gridemis.spatial.grids.griddesc import GRID_KEYS, INTEGER_KEYS, PROJECTION_KEYS, parse_griddesc
from gridemis.spatial.grids.wps_namelist import parse_namelist

# The keys that name a file, each with the other keys that may stand beside it.
_BESIDE = {"griddesc": ("name",), "wrf": ("domain",), "like": ("crs", "name", "domain")}
# Coordinates in single precision can put a grid's edge this little past a pole.
_HIGHEST_EDGE_DEG = 90.001


@dataclass(frozen=True)
class Domain:
    """A grid, with what a model's file said of it, so that the output files can say the same.

    grid: the cells.
    name: the grid's name in GRIDDESC and in I/O API files.
    ioapi: the I/O API header, if the grid came from one.
    wrf: WRF's global attributes, as far as they are known.
    """

    grid: Grid
    name: str = "GRIDEMIS"
    ioapi: dict[str, Any] | None = None
    wrf: dict[str, Any] = field(default_factory=dict)


def ioapi_header(dataset: Any, where: str) -> dict[str, Any]:
    """Return the grid's header from the global attributes of an open I/O API file."""
    stored = {"NTHIK": 1} | attributes(dataset)
    keys = (*PROJECTION_KEYS, *GRID_KEYS)
    if absent := [key for key in keys if not isinstance(stored.get(key), int | np.number)]:
        raise InputError(f"{where}: lacks {listing(absent)}. Name an I/O API file.")
    if damaged := [key for key in keys if not np.isfinite(stored[key])]:
        raise InputError(f"{where}: its {listing(damaged)} is no number. Make the file again.")
    return {key: int(stored[key]) if key in INTEGER_KEYS else float(stored[key]) for key in keys}


def _covering_regions(crs: Any, cell: Any, places: Places | None) -> Grid:
    if places is None:
        raise InputError("grid: there are no regions to cover. Give origin, columns and rows.")
    shapes = reproject(places.shapes(places.at_depth(0)), places.crs, crs)
    bounds = shapely.total_bounds(shapes)
    if not np.isfinite(bounds).all():
        raise InputError(f"grid: {crs_name(crs)} cannot hold all the regions. Choose another CRS.")
    if crs.is_geographic and bounds[2] - bounds[0] > 180:
        lon = shapely.get_coordinates(shapes)[:, 0] % 360
        if np.ptp(lon) < 180:
            # The regions lie across 180°.
            bounds[::2] = lon.min(), lon.max()
    return covering(crs, bounds, cell)


def _of_raster(file: InputFile, crs: str | None) -> Grid:
    with open_raster(file, crs, None, 1) as raster:
        if raster.transform.b or raster.transform.d:
            raise InputError(f"{file.name}: is rotated. Name a file whose rows run west to east.")
        cell = abs(raster.transform.a), abs(raster.transform.e)
        return Grid(raster.crs, raster.bounds[:2], cell, raster.shape[1], raster.shape[0])


def _of_cf(dataset: Any, where: str, crs: str | None) -> Grid:
    """Return the grid of the file's first map, or of its coordinates if it has no map."""
    maps = [
        variable
        for variable in maps_in(dataset).values()
        if len(horizontal_dimensions(variable.get_dims())) == 2
    ]
    plane = plane_of(dataset, maps[0] if maps else None, crs, where)
    x = plane.x
    y = plane.y
    if plane.crs.is_geographic and max(-y.first_edge, y.last_edge) > _HIGHEST_EDGE_DEG:
        raise InputError(
            f"{where}: has cells that reach past a pole. In place of like:, give a regional grid "
            "with crs, origin and cell."
        )
    origin = (x.first_edge, y.first_edge)
    return Grid(plane.crs, origin, (x.step, y.step), len(x.positions), len(y.positions))


class GridSpec(Settings):
    """The config's ``grid:`` section.

    crs, cell: the CRS and the cell size. Alone, they give a grid that covers the regions.
    origin, columns, rows: the south-west corner and the number of cells.
    griddesc, wrf, like: a file to take the grid from instead.
    name: the grid's name, which also chooses among the grids of a GRIDDESC file.
    domain: the number of a WRF domain.
    """

    crs: CrsText | None = None
    cell: OneOrMore[PositiveFloat] | None = Field(None, max_length=2)
    origin: tuple[float, float] | None = None
    columns: PositiveInt | None = None
    rows: PositiveInt | None = None
    griddesc: FilePattern | None = None
    wrf: FilePattern | None = None
    like: FilePattern | None = None
    name: str | None = Field(None, pattern=r"^[A-Za-z0-9_.+-]{1,16}$")
    domain: int | None = Field(None, ge=1, le=99)

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        stated = {key for key, value in self if value is not None}
        for file_key in stated & set(_BESIDE):
            if idle := stated - {file_key, *_BESIDE[file_key]}:
                raise ValueError(
                    f"{listing(sorted(idle))} cannot be used with {file_key}:. Remove it."
                )
            return self
        if not {"crs", "cell"} <= stated:
            raise ValueError("give crs: and cell:, or one of griddesc:, wrf: and like:.")
        if len(stated & {"origin", "columns", "rows"}) in (1, 2):
            raise ValueError(
                "give origin, columns and rows together, or none to cover the regions."
            )
        return self

    def _from_netcdf(self, dataset: Any, where: str) -> Domain:
        stored = attributes(dataset)
        if self.wrf or "MAP_PROJ" in stored:
            grid, header = wrf.from_file(dataset, where)
            number = header.get("GRID_ID", header.get("grid_id", self.domain))
            if self.domain and number != self.domain:
                raise InputError(f"{where}: is domain {number}, not {self.domain}. Remove domain:.")
            return Domain(grid, wrf=header)
        if "GDTYP" in stored:
            header = ioapi_header(dataset, where)
            name = str(stored.get("GDNAM", "")).strip() or Domain.name
            return Domain(ioapi.grid_of(header, where), name, header)
        return Domain(_of_cf(dataset, where, self.crs))

    def _from_file(self, file: InputFile) -> Domain:
        if is_netcdf(file):
            with file.on_disk() as path, open_netcdf(path, file.name) as dataset:
                return self._from_netcdf(dataset, file.name)
        if self.like:
            if file.suffix not in IMAGE_SUFFIXES:
                raise InputError(
                    f"{file.name}: is neither netCDF nor GeoTIFF nor an ESRI ASCII grid. "
                    "Name one of those."
                )
            return Domain(_of_raster(file, self.crs))
        with readable(file.name), file.path.open("rb") as stream:
            head = stream.read(limits.CONFIG_BYTES + 1)
        limits.enforce(file.name, len(head), limits.CONFIG_BYTES, "bytes", "Is it the right file?")
        text, _ = decode(head, file.name, "latin-1")
        if self.wrf:
            namelist = parse_namelist(text, file.name)
            grid, header = wrf.from_namelist(namelist, self.domain, file.name)
            return Domain(grid, wrf=header)
        name, header = parse_griddesc(text, file.name, self.name)
        return Domain(ioapi.grid_of(header, file.name), name, header)

    def build(self, places: Places | None) -> Domain:
        """Return the domain that these keys describe, reading its file if they name one."""
        if pattern := self.griddesc or self.wrf or self.like:
            file = find_gridded_files([pattern])[0]
            domain = self._from_file(file)
            diagnostics.record_input(
                {"file": file.name, "sha256": file.checksum(), "crs": crs_name(domain.grid.crs)}
            )
        elif self.columns and self.rows:
            cell = np.broadcast_to(self.cell or 0, 2)
            domain = Domain(Grid(self.crs, self.origin, cell, self.columns, self.rows))
        else:
            domain = Domain(_covering_regions(as_crs(self.crs), self.cell, places))
        numbered = {"GRID_ID": np.int32(self.domain)} if self.domain else {}
        return Domain(domain.grid, self.name or domain.name, domain.ioapi, domain.wrf | numbered)
