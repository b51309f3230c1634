"""CAMx 7: netCDF files of gridded and point emissions for each UTC day, and its namelist lines.

The facts about CAMx are those of version 7.20.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import date
from pathlib import Path

import netCDF4
import numpy as np

from gridemis.constants import M_PER_KM, SECONDS_PER_HOUR
from gridemis.errors import InputError
from gridemis.export.grid_models import ioapi
from gridemis.export.grid_models.hourly import HourlyWriter
from gridemis.export.grid_models.read_back import ModelIntake, Omission, share_in_cells
from gridemis.export.netcdf import Variable, stored_sums
from gridemis.export.writer import ExportInputs
from gridemis.messages import message
from gridemis.spatial.grids.ioapi import LAMBERT, LON_LAT, MERCATOR, POLAR, UTM, Header

# CAMx's number for each of the I/O API's projections.
_PROJECTIONS = {LON_LAT: 0, UTM: 1, LAMBERT: 2, POLAR: 4, MERCATOR: 5}
_PROJECTION_NAMES = {
    LON_LAT: "LATLON",
    UTM: "UTM",
    LAMBERT: "LAMBERT",
    POLAR: "POLAR",
    MERCATOR: "MERCATOR",
}
_NAMELIST_NAME = "CAMx_lines.txt"
_POINT_NAME = "stacks/point_{:%Y%m%d}.nc"
_SAME_MERIDIAN_DEG = 1e-3
# The widths of CAMx's names, and of a file's note.
NAME_WIDTH = 10
NOTE_WIDTH = 60


class Camx(HourlyWriter):
    """The writer of CAMx's netCDF files, in moles or grams an hour.

    header: the grid, as CAMx reads the I/O API's description.
    projection: CAMx's number for the projection.
    utm_zone: the UTM zone, or 0.
    """

    model = "camx"
    mechanisms = ("cb6", "saprc07")
    longest_name = NAME_WIDTH
    takes_stacks = True
    gridded_name = "emis_{:%Y%m%d}.nc"

    def __init__(self, name: str, inputs: ExportInputs, where: str) -> None:
        header = ioapi.header_for(inputs.domain, where)
        super().__init__(name, inputs, where)
        kind = header["GDTYP"]
        if kind == POLAR:
            # CAMx looks for a polar grid's true latitude in P_ALP.
            header["P_ALP"] = header["P_BET"]
        if kind == MERCATOR:
            # CAMx has no second true latitude for Mercator, but checks that the file's is 0.
            header["P_BET"] = 0.0
        self.header = header
        self.projection = _PROJECTIONS[kind]
        self.utm_zone = int(header["P_ALP"]) if kind == UTM else 0
        if kind in (LAMBERT, POLAR) and abs(header["P_GAM"] - header["XCENT"]) > _SAME_MERIDIAN_DEG:
            raise InputError(
                f"{where}: CAMx has no P_GAM apart from XCENT. Use a grid in which they are equal."
            )
        if inputs.domain.wrf.keys() - {"GRID_ID"}:
            keys = ("XCENT", "YCENT", "XORIG", "YORIG")
            values = ", ".join(f"{key} {header[key]:.10g}" for key in keys)
            self.note("grid", message("export.camx_grid_from_wrf", values=values), assumed=True)
        self.check_limits()

    def check_limits(self) -> None:
        """Warn of, or refuse, what this kind of file cannot hold."""
        if self.hourly.layers > 1:
            text = message("export.camx_layers", layers=self.hourly.layers)
            self.note("layers", text, assumed=True)
        if self.header["GDTYP"] == LON_LAT:
            self.note("grid", message("models.camx_lonlat"), assumed=True)

    def intake(self) -> ModelIntake:
        """CAMx emits nothing in its master grid's outer ring, from the grid or from a stack."""
        omissions = []
        if not self.inputs.options.camx.nest:
            is_outer = np.ones((self.grid.rows, self.grid.columns), bool)
            is_outer[1:-1, 1:-1] = False
            ring = Omission(
                message("models.camx_outer_ring"),
                message("models.camx_outer_ring_remedy"),
                shares=share_in_cells(self.inputs.schedule, is_outer),
            )
            omissions.append(ring)
        if self.inputs.mechanisms[self.name].name == "saprc07":
            cause = message("models.camx_no_methane")
            omissions.append(Omission(cause, message("models.camx_no_methane_remedy"), ["CH4"]))
        return ModelIntake(omissions)

    def _grid_settings(self) -> dict[str, object]:
        """The namelist's projection and master grid, which CAMx checks against each file."""
        header = self.header
        kind = header["GDTYP"]
        settings: dict[str, object] = {"Map_Projection": f"'{_PROJECTION_NAMES[kind]}'"}
        if kind == UTM:
            settings["UTM_Zone"] = self.utm_zone
        elif kind != LON_LAT:
            settings["Longitude_Pole"] = header["XCENT"]
            settings["Latitude_Pole"] = header["YCENT"]
            settings["True_Latitude1"] = header["P_ALP"]
        if kind == LAMBERT:
            settings["True_Latitude2"] = header["P_BET"]
        if not self.inputs.options.camx.nest:
            unit = 1 if kind == LON_LAT else M_PER_KM
            settings |= {
                "Master_SW_XCoord": header["XORIG"] / unit,
                "Master_SW_YCoord": header["YORIG"] / unit,
                "Master_Cell_XSize": header["XCELL"] / unit,
                "Master_Cell_YSize": header["YCELL"] / unit,
                "Master_Grid_Columns": header["NCOLS"],
                "Master_Grid_Rows": header["NROWS"],
            }
        return settings

    def _namelist_lines(self) -> str:
        """The lines of &CAMx_Control for the period's first day."""
        day = self.dates[0]
        settings = {
            "Time_Zone": 0,
            "Start_Date_Hour": f"{day:%Y,%m,%d},0000",
            "End_Date_Hour": f"{day:%Y,%m,%d},2400",
            "Ems_Input_Frequency": 60.0,
            "Ignore_Emission_Dates": ".false.",
            **self._grid_settings(),
        }
        if self.gridded_layers > 1:
            settings["Number_of_Layers"] = self.gridded_layers
        grid_number = 2 if self.inputs.options.camx.nest else 1
        settings["Gridded_Emissions"] = ".true."
        settings[f"Emiss_Grid({grid_number},1)"] = f"'{self.gridded_name.format(day)}'"
        if len(self.hourly.stacks):
            settings["Point_Emissions"] = ".true."
            settings["Point_Sources(1)"] = f"'{_POINT_NAME.format(day)}'"
        lines = [
            f"! For &CAMx_Control. CAMx runs a day at a time: these are for {day}, in UTC, and",
            f"! the files go on to {self.dates[-1]}. Put this folder's path before their names.",
            "! Emiss_Grid's indices are the grid and the file. CAMx adds a grid's files up, so",
            "! beside your own files give these the next free number.",
            *(f" {key:<21} = {value}," for key, value in settings.items()),
        ]
        return "\n".join(lines) + "\n"

    @property
    def gridded_layers(self) -> int:
        """The number of layers in the gridded files."""
        return self.hourly.layers

    @contextmanager
    def _file(
        self,
        path: Path,
        day: date,
        header: Header,
        tops_m: list[float] | None,
        stack_variables: Mapping[str, Variable],
    ) -> Iterator[netCDF4.Dataset]:
        """A new gridded file, or a point file if there are ``stack_variables``."""
        dimensions = ("TSTEP", "COL") if stack_variables else ioapi.FIELD_DIMENSIONS
        variables = {
            name: ioapi.emission_variable(name, "mol hr-1" if is_gas else "g hr-1", dimensions)
            for name, is_gas in zip(self.species.names, self.species.is_gas, strict=True)
        }
        kind = ioapi.padded("PTSOURCE" if stack_variables else "EMISSIONS", NAME_WIDTH)
        attributes = {
            "ITZON": np.int32(0),
            "IUTM": np.int32(self.utm_zone),
            "CPROJ": np.int32(self.projection),
            "ISTAG": np.int32(0),
            "NSTEPS": np.int32(24),
            "CAMx_NAME": kind,
            "NAME": kind,
            "NOTE": ioapi.padded(self.inputs.title, NOTE_WIDTH),
        }
        ends = ioapi.variable_attributes("ETFLAG", "<YYYYDDD,HHMMSS>", "End of each interval")
        with ioapi.ioapi_file(
            path,
            header,
            ioapi.layer_attributes(tops_m),
            ioapi.time_flags_of(day, 24),
            variables,
            self.inputs.title,
            attributes,
            unlisted={"ETFLAG": Variable("i4", ioapi.FLAG_DIMENSIONS, ends), **stack_variables},
        ) as file:
            end_times = ioapi.time_flags_of(day, 24, first=1)
            file["ETFLAG"][:] = ioapi.flag_array(end_times, len(variables))
            yield file

    def file_names(self) -> list[str]:
        """The namelist's lines, the gridded files, and the point files of any stacks."""
        names = [_NAMELIST_NAME, *self.daily(self.gridded_name)]
        if len(self.hourly.stacks):
            names += self.daily(_POINT_NAME)
        return names

    def write_gridded(self, day: date, path: Path) -> None:
        """Write one day's gridded file."""
        with self._file(path, day, self.header, self.inputs.layers, {}) as file:
            for name, field in self.fields([day], 24, 1.0):
                file[name][:] = field

    def _write_stacks(self, day: date, path: Path) -> None:
        stacks = ioapi.with_model_coordinates(self.hourly.stacks, self.grid, self.header)
        xy_unit = "degrees" if self.grid.crs.is_geographic else "m"
        columns = {
            "xcoord": ("f4", xy_unit, stacks["x"]),
            "ycoord": ("f4", xy_unit, stacks["y"]),
            "stkheight": ("f4", "m", stacks["height"]),
            "stkdiam": ("f4", "m", stacks["diameter"]),
            "stktemp": ("f4", "K", stacks["temperature"]),
            "stkspeed": ("f4", "m hr-1", stacks["velocity"] * SECONDS_PER_HOUR),
            "pigflag": ("i4", "none", np.zeros(len(stacks))),
            "saoverride": ("i4", "none", np.zeros(len(stacks))),
        }
        variables = {
            name: Variable(dtype, ("COL",), ioapi.variable_attributes(name, unit, name))
            for name, (dtype, unit, _) in columns.items()
        }
        # A point file has a column for each stack.
        header = self.header | {"NCOLS": len(stacks), "NROWS": 1}
        with self._file(path, day, header, None, variables) as file:
            for name, (_, _, values) in columns.items():
                file[name][:] = np.asarray(values)
            for name, series in self.hourly.series(day, 24):
                file[name][:] = series

    def write_files(self, folder: Path) -> None:
        """Write the namelist's lines, each day's gridded file, and any point file."""
        (folder / _NAMELIST_NAME).write_bytes(self._namelist_lines().encode())
        for day in self.days():
            self.write_gridded(day, folder / self.gridded_name.format(day))
            if len(self.hourly.stacks):
                self._write_stacks(day, folder / _POINT_NAME.format(day))

    def read_back(self, folder: Path) -> np.ndarray:
        """The moles or grams of each species in the netCDF files."""
        sums = [stored_sums(path, self.species.names, 24) for path in folder.rglob("*.nc")]
        return np.sum([np.zeros(len(self.species.names)), *sums], axis=0)
