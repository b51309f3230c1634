"""What WRF-Chem's two formats share: the grid's attributes, the units and the layout of a file."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import netCDF4
import numpy as np

from gridemis.constants import M2_PER_KM2, SECONDS_PER_HOUR, UG_PER_G
from gridemis.errors import InputError
from gridemis.export.grid_models.hourly import HourlyWriter
from gridemis.export.grid_models.ioapi import header_for
from gridemis.export.netcdf import Variable, classic_file, stored_sums
from gridemis.export.writer import ExportInputs
from gridemis.messages import message
from gridemis.read.crs import LONLAT, transform
from gridemis.spatial.grids import ioapi, wrf
from gridemis.spatial.grids.geodesy import sphere_areas_m2

PLANE = ("south_north", "west_east")
NAMELIST_NAME = "namelist_lines.input"
# WRF's number for each of the I/O API's projections.
_PROJECTIONS = {
    ioapi.LAMBERT: wrf.LAMBERT,
    ioapi.POLAR: wrf.POLAR,
    ioapi.MERCATOR: wrf.MERCATOR,
    ioapi.LON_LAT: wrf.LAT_LON,
}
# WPS's default land use.
_LAND_USE = {"MMINLU": "MODIFIED_IGBP_MODIS_NOAH", "ISWATER": np.int32(17)}
# geo_em files have these attributes in small letters, and WRF's own files in capitals.
_NESTING = ("grid_id", "parent_id", "i_parent_start", "j_parent_start", "parent_grid_ratio")
# WRF's FieldType of a real number.
_REAL_FIELD = 104
# The length of a time such as 2021-01-01_00:00:00.
_TIME_LENGTH = 19


def wrf_variable(dimensions: tuple[str, ...], description: str, units: str) -> Variable:
    """Return a variable of real numbers, with the attributes that WRF reads."""
    is_layered = len(dimensions) == 4
    attributes = {
        "FieldType": np.int32(_REAL_FIELD),
        "MemoryOrder": "XYZ" if is_layered else "XY ",
        "description": description,
        "units": units,
        "stagger": "Z" if is_layered else "",
    }
    return Variable("f4", dimensions, attributes)


class Setting(NamedTuple):
    """A key of WRF's namelist.

    group: the group that holds it.
    key, value: as the namelist spells them.
    is_by_domain: whether it has a column for each domain.
    """

    group: str
    key: str
    value: object
    is_by_domain: bool = True


# The built-in mechanism has the species of T1-MOZCART. With emiss_inpt_opt = 0, WRF emits nothing.
T1_MOZCART = (Setting("chem", "chem_opt", 114), Setting("chem", "emiss_inpt_opt", 111))


class WrfWriter(HourlyWriter):
    """The writer of WRF-Chem's files, in mol/km²/h for gases and µg/m²/s for particles.

    A subclass adds `variable_name` and `settings`.

    attributes: the global attributes that describe the grid.
    domain: the domain as the files' names have it, such as d01.
    areas_m2: each cell's area on WRF's sphere.
    to_flux: for each species, the factor from moles or grams per m² and hour to its unit.
    """

    model = "wrfchem"
    mechanisms = ("mozart",)
    # The name of the files' vertical dimension, and their unit of particles.
    vertical_name: ClassVar[str]
    particle_units: ClassVar[str]

    def __init__(self, name: str, inputs: ExportInputs, where: str) -> None:
        header = header_for(inputs.domain, where)
        if header["GDTYP"] not in _PROJECTIONS:
            raise InputError(f"{where}: cannot hold a UTM grid. Use grid: {{wrf: geo_em.d01.nc}}.")
        super().__init__(name, inputs, where)
        self.attributes = self._grid_attributes(header)
        self.domain = f"d{self.attributes['GRID_ID']:02}"
        self.areas_m2 = sphere_areas_m2(self.grid, ioapi.RADIUS_M)
        self.to_flux = np.where(self.species.is_gas, M2_PER_KM2, UG_PER_G / SECONDS_PER_HOUR)
        if "MMINLU" not in inputs.domain.wrf:
            text = message("export.wrf_land_use", land_use=_LAND_USE["MMINLU"])
            self.note("land use", text, assumed=True)
        settings = ", ".join(f"{setting.key} = {setting.value}" for setting in self.settings())
        file = f"{name}/{NAMELIST_NAME}"
        self.note("namelist", message("export.wrf_namelist", settings=settings, file=file))

    def variable_name(self, species: str) -> str:
        """The name of a species' variable."""
        raise NotImplementedError

    def settings(self) -> list[Setting]:
        """What the namelist must say for WRF to read the files, and to emit their mass once."""
        raise NotImplementedError

    @property
    def is_built_in(self) -> bool:
        """Whether the species are those of the built-in mechanism, T1-MOZCART."""
        return bool(self.inputs.mechanisms[self.name].name)

    def write_namelist(self, folder: Path) -> None:
        """Write the `settings`, each under its group and in the column of the domain."""
        number = self.attributes["GRID_ID"]
        lines = [
            f"! For namelist.input, domain {number}. Put each line at the end of the group of that",
            "! name, where it overrides an earlier value.",
        ]
        if not self.is_built_in:
            lines.append(
                "! Your mechanism decides chem_opt, emiss_inpt_opt, emiss_opt and biomass_burn_opt."
            )
        for group in ("time_control", "chem"):
            lines.append(f"&{group}")
            for setting in self.settings():
                column = f"({number})" if setting.is_by_domain and number > 1 else ""
                if setting.group == group:
                    lines.append(f" {setting.key}{column} = {setting.value},")
            lines.append("/")
        (folder / NAMELIST_NAME).write_bytes("\n".join([*lines, ""]).encode())

    def _grid_attributes(self, header: ioapi.Header) -> dict[str, Any]:
        """The grid in WRF's terms. Where it came from a WRF file, that file's attributes win."""
        grid = self.grid
        kind = header["GDTYP"]
        lon, lat = wrf.centre_of(grid)
        metres_per_unit = math.radians(ioapi.RADIUS_M) if kind == ioapi.LON_LAT else 1
        reals = {
            "DX": grid.cell[0] * metres_per_unit,
            "DY": grid.cell[1] * metres_per_unit,
            "CEN_LAT": lat,
            "CEN_LON": lon,
            "TRUELAT1": header["P_BET"] if kind == ioapi.POLAR else header["P_ALP"],
            "TRUELAT2": header["P_BET"],
            "MOAD_CEN_LAT": lat,
            "STAND_LON": header["P_GAM"],
            "POLE_LAT": 90,
            "POLE_LON": 0,
        }
        integers = {
            "WEST-EAST_GRID_DIMENSION": grid.columns + 1,
            "SOUTH-NORTH_GRID_DIMENSION": grid.rows + 1,
            "MAP_PROJ": _PROJECTIONS[kind],
            "GRID_ID": 1,
        }
        from_wrf = {
            key.upper() if key in _NESTING else key: value
            for key, value in self.inputs.domain.wrf.items()
            if not key.startswith(("FLAG_", "_"))
        }
        return {
            **{key: np.float32(value) for key, value in reals.items()},
            **{key: np.int32(value) for key, value in integers.items()},
            **_LAND_USE,
            **from_wrf,
            "TITLE": "EMISSIONS FROM GRIDEMIS V4.0",
        }

    @contextmanager
    def new_file(
        self, path: Path, times: list[datetime], more: Mapping[str, Variable] | None = None
    ) -> Iterator[netCDF4.Dataset]:
        """A new file with its times and coordinates filled. ``more`` are further variables."""
        grid = self.grid
        texts = [f"{time:%Y-%m-%d_%H:%M:%S}" for time in times]
        sizes = {
            "Time": None,
            "DateStrLen": _TIME_LENGTH,
            "west_east": grid.columns,
            "south_north": grid.rows,
            self.vertical_name: self.hourly.layers,
        }
        variables = {
            "Times": Variable("S1", ("Time", "DateStrLen"), {}),
            "XLAT": wrf_variable(PLANE, "LATITUDE", "degree north"),
            "XLONG": wrf_variable(PLANE, "LONGITUDE", "degree east"),
            **(more or {}),
        }
        dimensions = ("Time", self.vertical_name, *PLANE)
        for species, is_gas in zip(self.species.names, self.species.is_gas, strict=True):
            units = "mol km^-2 hr^-1" if is_gas else self.particle_units
            variables[self.variable_name(species)] = wrf_variable(dimensions, "EMISSIONS", units)
        start = self.dates[0]
        time_attributes = {
            "START_DATE": texts[0],
            "SIMULATION_START_DATE": f"{start}_00:00:00",
            "GMT": np.float32(0),
            "JULYR": np.int32(start.year),
            "JULDAY": np.int32(start.strftime("%j")),
        }
        lon, lat = transform(grid.crs, LONLAT)(*np.meshgrid(grid.x, grid.y))
        with classic_file(path, sizes, variables, self.attributes | time_attributes) as file:
            characters = np.array(texts, f"S{_TIME_LENGTH}").view("S1")
            file["Times"][:] = characters.reshape(-1, _TIME_LENGTH)
            file["XLONG"][:] = lon
            file["XLAT"][:] = lat
            yield file

    def flux_scales(self) -> list[np.ndarray]:
        """For each species and cell, the factor from moles or grams an hour to the files' unit."""
        per_m2 = 1 / self.areas_m2.ravel()
        # All gases share one array of scales, and all particles another.
        scales_by_factor = {factor: factor * per_m2 for factor in set(self.to_flux)}
        return [scales_by_factor[factor] for factor in self.to_flux]

    def read_back(self, folder: Path) -> np.ndarray:
        """The moles or grams of each species in the files."""
        names = [self.variable_name(species) for species in self.species.names]
        sums = [stored_sums(path, names, 24, self.areas_m2) for path in folder.glob("wrf*")]
        return np.sum(sums, axis=0) / self.to_flux
