"""HEMCO: a COARDS file of fluxes for each UTC day, and the lines for HEMCO's config files.

The facts about HEMCO are those of version 3.12.0, and about GEOS-Chem those of 14.7.0.
"""

from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from gridemis import __version__, limits
from gridemis.constants import G_PER_KG, SECONDS_PER_HOUR
from gridemis.errors import InputError, listing
from gridemis.export.grid_models.hourly import HourlyWriter
from gridemis.export.grid_models.ioapi import padded
from gridemis.export.grid_models.read_back import ModelIntake, Omission
from gridemis.export.netcdf import Variable, classic_file, stored_sums
from gridemis.export.writer import ExportInputs
from gridemis.messages import message
from gridemis.profiles.spec import BUILT_IN
from gridemis.profiles.speciation.mechanism import Mechanism
from gridemis.profiles.vertical.layer_fractions import layer_shares
from gridemis.read.crs import is_plain_lonlat
from gridemis.spatial.grids.geodesy import sphere_areas_m2

# The radius of the sphere that has the area of the WGS 84 ellipsoid. It is HEMCO's too.
_RADIUS_M = 6_371_007.2
_FILE_NAME = "emis_{:%Y%m%d}.nc"
_CONFIG_NAME = "HEMCO_Config_lines.rc"
_DIAGNOSTICS_NAME = "HEMCO_Diagn_lines.rc"
_SPECIES_NAME = "HEMCO_sa_Spec.rc"
_LONGEST_TITLE = 200
# With the flag EC, HEMCO does not use a file's last record. So an empty one follows the 24 hours.
_RECORDS = 25
# HEMCO adds categories up, but within one the highest hierarchy replaces the others. GEOS-Chem's
# own inventories do not use this category, so they neither replace ours nor are replaced.
_CATEGORY = 77
# GEOS-Chem's hydrophilic and hydrophobic shares of a fire's carbon: the scale factors 70 to 73 of
# HEMCO_Config.rc.fullchem.
_CARBON_SHARES = {"BC": {"BCPI": 0.2, "BCPO": 0.8}, "OC": {"OCPI": 0.5, "OCPO": 0.5}}
# The species of the built-in mechanism that GEOS-Chem's standard full chemistry does not carry,
# by its species_database.yml and geoschem_config.yml.fullchem.
_UNKNOWN_PARTICLES = ("PMOTHR", "PMC")
_UNKNOWN_GASES = ("IVOC", "NAP", "ROH")
# The tops of the 36 lowest levels, which GEOS-Chem's columns of 47 and 72 levels share, in m above
# the ground. They are the pressures Ap + Bp × 1013.25 hPa of HEMCO's hco_vertgrid_mod.F90, as
# heights in the US Standard Atmosphere of 1976.
_LEVEL_TOPS_M = np.array(
    [
        *(127, 257, 388, 521, 656, 792, 931, 1071, 1213, 1357, 1503, 1652),
        *(1853, 2111, 2375, 2647, 2926, 3214, 3662, 4132, 4627, 5149, 5702, 6291),
        *(6922, 7600, 8337, 9415, 10487, 11528, 12561, 13592, 14622, 15653, 16683, 17714),
    ],
    dtype=float,
)
# Short of a whole column, HEMCO reads only these numbers of levels (hco_interp_mod.F90).
_LEVEL_COUNTS = (3, 11, 36)
# Layers whose tops are all within this share of the levels' tops are taken to be those levels.
_SAME_TOP = 0.1
# An empty cell is not added if it would be narrower than this, in degrees.
_NARROWEST_DEG = 1e-4


def _with_geoschem_carbon(mechanism: Mechanism) -> Mechanism:
    """The mechanism with BC and OC each split into GEOS-Chem's two species."""
    splits = mechanism.splits
    parts = [splits[~splits["species"].isin(_CARBON_SHARES)]]
    for carbon, shares in _CARBON_SHARES.items():
        rows = splits[splits["species"] == carbon]
        parts += [
            rows.assign(species=name, amount=rows["amount"] * share, share=rows["share"] * share)
            for name, share in shares.items()
        ]
    return replace(mechanism, splits=pd.concat(parts).sort_index(kind="stable"))


def _level_shares(tops_m: list[float], used_layers: int) -> np.ndarray:
    """The share of each of the run's layers in each of GEOS-Chem's levels, as layers × levels.

    A layer's mass is spread evenly over its depth. There are as few levels as HEMCO can read and
    as hold the lowest ``used_layers``.
    """
    tops = np.array(tops_m, float)
    common = min(len(tops), len(_LEVEL_TOPS_M))
    if np.allclose(tops[:common], _LEVEL_TOPS_M[:common], rtol=_SAME_TOP):
        tops[:common] = _LEVEL_TOPS_M[:common]
        tops = np.maximum.accumulate(tops)
    needed = np.searchsorted(_LEVEL_TOPS_M, tops[used_layers - 1]) + 1
    count = next((count for count in _LEVEL_COUNTS if count >= needed), _LEVEL_COUNTS[-1])
    return layer_shares(np.r_[0, tops[:-1]], tops, _LEVEL_TOPS_M[:count].tolist())


def _edges_to(edges: np.ndarray, low: float, high: float) -> tuple[np.ndarray, slice]:
    """The edges of a regular axis with empty cells added, and where the axis's own cells lie.

    Each side gets one cell of the usual size, and one that reaches to ``low`` or ``high``.
    """
    step = edges[1] - edges[0]

    def beyond(edge: float, end: float) -> list[float]:
        room = abs(end - edge)
        if room > step + _NARROWEST_DEG:
            return [edge + np.copysign(step, end - edge), end]
        return [end] if room > _NARROWEST_DEG else []

    before = beyond(edges[0], min(low, edges[0]))[::-1]
    after = beyond(edges[-1], max(high, edges[-1]))
    return np.r_[before, edges, after], slice(len(before), len(before) + len(edges) - 1)


class Hemco(HourlyWriter):
    """The writer of HEMCO's files, in kg of each species per m² and second.

    HEMCO loses or multiplies the mass in a model cell that a file covers only in part. So empty
    cells fill each file out to the whole globe, which suits any model grid.

    is_geoschem: whether the species are GEOS-Chem's.
    areas_m2: the area of each cell of the run's grid.
    to_kg_s: for each species, the factor from moles or grams an hour to kg/s.
    edges: the edges of the files' cells in degrees, under "lat" and "lon".
    window: the rows and columns of the files that are the run's grid.
    level_shares: each layer's share in each level of the files, or None if they have no levels.
    """

    model = "hemco"
    mechanisms = ("geoschem", *BUILT_IN)
    longest_name = 31

    def __init__(self, name: str, inputs: ExportInputs, where: str) -> None:
        if not is_plain_lonlat(inputs.domain.grid.crs):
            raise InputError(
                f'{where}: needs a lon/lat grid, such as grid: {{crs: "EPSG:4326", cell: 0.05}}.'
            )
        mechanism = inputs.mechanisms[name]
        self.is_geoschem = mechanism.name == "geoschem"
        if self.is_geoschem:
            inputs = replace(inputs, mechanisms={name: _with_geoschem_carbon(mechanism)})
        super().__init__(name, inputs, where)
        if not self.is_geoschem:
            self.note("lacking", message("models.hemco_other_mechanism"), assumed=True)
        self.areas_m2 = sphere_areas_m2(self.grid, _RADIUS_M)
        # Particles have no molar mass, since they are in grams already.
        self.to_kg_s = np.nan_to_num(self.species.g_mol, nan=1.0) / G_PER_KG / SECONDS_PER_HOUR
        west, south, east, north = self.grid.bounds
        # A grid that crosses 180° gets a globe that begins at 0°, or else at its own west edge.
        first = next((lon for lon in (-180, 0) if lon <= west and east <= lon + 360), west)
        lon, columns = _edges_to(np.linspace(west, east, self.grid.columns + 1), first, first + 360)
        lat, rows = _edges_to(np.linspace(south, north, self.grid.rows + 1), -90, 90)
        self.edges = {"lat": lat, "lon": lon}
        self.window = (rows, columns)
        self.level_shares = self._levels()

    def _levels(self) -> np.ndarray | None:
        if self.hourly.layers == 1 or not self.inputs.layers:
            return None
        if self.inputs.options.hemco.levels == "layers":
            self.note("layers", message("models.hemco_own_layers", layers=self.hourly.layers))
            return np.eye(self.hourly.layers, dtype=np.float32)
        shares = _level_shares(self.inputs.layers, self.hourly.highest_layer())
        levels = shares.shape[1]
        size = _RECORDS * levels * self.grid.size
        limits.enforce(
            self.where, size, limits.GRID_VALUES, "values in a day's field", "Use fewer cells."
        )
        self.note("layers", message("models.hemco_levels", levels=levels))
        return shares.astype(np.float32)

    def intake(self) -> ModelIntake:
        """HEMCO passes over a line whose species GEOS-Chem lacks, and gives no error."""
        omissions = []
        for unknown, remedy in [
            (_UNKNOWN_PARTICLES, message("models.geoschem_particles")),
            (_UNKNOWN_GASES, message("models.geoschem_gases")),
        ]:
            if self.is_geoschem and (names := [n for n in unknown if n in self.species.names]):
                cause = message("models.geoschem_lacks", species=listing(names, last="or"))
                omissions.append(Omission(cause, remedy, names))
        return ModelIntake(omissions)

    def _config_lines(self) -> list[str]:
        """A line for each species.

        The flag EC reads the exact hour, anew in each hour, and gives nothing where there is none.
        E and EF keep the first hour for good, and a range of days for R must lie in one month.
        """
        years = f"{self.dates[0].year}-{self.dates[-1].year}"
        dimensions = "xy" if self.level_shares is None else "xyz"
        return [
            "# For the BASE EMISSIONS section. Copy the .nc files to $ROOT/gridemis/: HEMCO takes",
            "# a file that it does not find for no emissions. Keep the category apart from those",
            "# of other inventories, or the one with the higher hierarchy replaces the other.",
            *(
                f"0 GRIDEMIS_{name} $ROOT/gridemis/emis_$YYYY$MM$DD.nc {name} "
                f"{years}/1-12/1-31/0-23 EC {dimensions} kg/m2/s {name} - {_CATEGORY} 1"
                for name in self.species.names
            ),
        ]

    def _diagnostic_lines(self) -> list[str]:
        """Each species' total. A diagnostic of one category would repeat its last hour for good."""
        return [
            "# For HEMCO_Diagn.rc of a standalone run: each species' flux, summed over the levels.",
            *(
                f"Emis{name}_Column {name} -1 -1 -1 2 kg/m2/s {name}_from_all_sources"
                for name in self.species.names
            ),
        ]

    def _species_lines(self) -> list[str]:
        """The standalone's list of species. It needs a molar mass, which no flux in kg uses."""
        masses = zip(self.species.names, np.nan_to_num(self.species.g_mol, nan=1.0), strict=True)
        return [
            "# For HEMCO's standalone only, which emits no species that this file lacks.",
            "# Number, name, g/mol (1 for particles), and three Henry constants, which are unused.",
            *(f"{id} {name} {g_mol:.6g} 0.0 0.0 0.0" for id, (name, g_mol) in enumerate(masses, 1)),
        ]

    def file_names(self) -> list[str]:
        """The lines for HEMCO's config files, and each day's file."""
        return [_CONFIG_NAME, _DIAGNOSTICS_NAME, _SPECIES_NAME, *self.daily(_FILE_NAME)]

    def _axes(self, day: date) -> dict[str, tuple[np.ndarray, dict[str, str]]]:
        """The values and attributes of each of a field's axes."""
        since = f"hours since {day} 00:00:00"
        time = {"long_name": "Time", "calendar": "standard", "axis": "T", "units": since}
        axes = {"time": (np.arange(_RECORDS, dtype=float), time)}
        if self.level_shares is not None:
            level = {"long_name": "Model layer", "units": "level", "positive": "up", "axis": "Z"}
            axes["lev"] = (np.arange(self.level_shares.shape[1]) + 1.0, level)
        for axis, attributes in {
            "lat": {"long_name": "Latitude", "units": "degrees_north", "axis": "Y"},
            "lon": {"long_name": "Longitude", "units": "degrees_east", "axis": "X"},
        }.items():
            edges = self.edges[axis]
            axes[axis] = ((edges[:-1] + edges[1:]) / 2, attributes)
        return axes

    def _write_day(self, day: date, scales: list[np.ndarray], path: Path) -> None:
        axes = self._axes(day)
        # HEMCO takes the cells' edges from variables of these names.
        coordinates = axes | {
            f"{axis}_edge": (edges, {"long_name": "Cell edges", "units": axes[axis][1]["units"]})
            for axis, edges in self.edges.items()
        }
        sizes = {axis: len(values) for axis, (values, _) in coordinates.items()}
        variables = {
            axis: Variable("f8", (axis,), attrs) for axis, (_, attrs) in coordinates.items()
        }
        for name in self.species.names:
            described = {"long_name": f"Emission of {name}", "units": "kg/m2/s"}
            variables[name] = Variable("f4", tuple(axes), described)
        attributes = {
            "Title": padded(self.inputs.title, _LONGEST_TITLE).strip(),
            "Conventions": "COARDS",
            "History": f"gridemis {__version__}",
        }
        globe = np.zeros([sizes[axis] for axis in axes], np.float32)
        on_grid = globe[(slice(24), ..., *self.window)]
        with classic_file(path, {**sizes, "time": None}, variables, attributes) as file:
            for axis, (values, _) in coordinates.items():
                file[axis][:] = values
            for name, field in self.fields([day], 24, scales):
                if self.level_shares is None:
                    on_grid[:] = field.sum(axis=1)
                else:
                    by_level = self.level_shares.T @ field.reshape(24, -1, self.grid.size)
                    on_grid[:] = by_level.reshape(on_grid.shape)
                file[name][:] = globe

    def write_files(self, folder: Path) -> None:
        """Write each day's file, and the lines for HEMCO's config files."""
        scales = [factor / self.areas_m2.ravel() for factor in self.to_kg_s]
        for day in self.days():
            self._write_day(day, scales, folder / _FILE_NAME.format(day))
        for name, lines in {
            _CONFIG_NAME: self._config_lines(),
            _DIAGNOSTICS_NAME: self._diagnostic_lines(),
            _SPECIES_NAME: self._species_lines(),
        }.items():
            (folder / name).write_bytes(("\n".join(lines) + "\n").encode())

    def read_back(self, folder: Path) -> np.ndarray:
        """The moles or grams of each species in the files, by the areas that their edges give."""
        bands = np.diff(np.sin(np.radians(self.edges["lat"])))
        areas_m2 = _RADIUS_M**2 * np.outer(bands, np.diff(np.radians(self.edges["lon"])))
        sums = [stored_sums(path, self.species.names, 24, areas_m2) for path in folder.glob("*.nc")]
        return np.sum(sums, axis=0) / self.to_kg_s
