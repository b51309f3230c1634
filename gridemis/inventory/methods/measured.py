"""Emissions from a measured concentration and flow (Bai, section 4-7)."""

import re

import numpy as np
import pandas as pd

from gridemis.errors import InputError, Problems
from gridemis.inventory.estimate import Estimate, groups
from gridemis.inventory.methods import oxygen
from gridemis.inventory.methods.facility import HEAVIEST_G_MOL, POLLUTANT, FacilitySource, units_of
from gridemis.inventory.parameters import Array
from gridemis.inventory.pollutants.identity import molar_mass_g_mol
from gridemis.inventory.source import SourceContext
from gridemis.messages import message
from gridemis.read.parse.units import UnitError, size_in, unit_named
from gridemis.read.tables.reader import refuse_rows, warn_of_rows
from gridemis.read.tables.schema import HOURS, ColumnSpec, words
from gridemis.settings import Settings

# An ideal gas at 0 °C and 101.325 kPa (CODATA): the state of a normal cubic metre.
_LITRES_PER_MOL = 22.414
_MG_PER_T = 1e9
CONCENTRATION_UNITS = ColumnSpec(
    "concentration_units", "text", words("濃度單位|單位|unit|units|concentration unit")
)
MOLAR_MASS = ColumnSpec(
    "molar_mass", "number", words("分子量|molecular weight"), unit="g/mol", high=HEAVIEST_G_MOL
)
_FIELDS = [
    POLLUTANT,
    ColumnSpec("concentration", "number", words("濃度|排放濃度|實測濃度"), free_unit=True),
    CONCENTRATION_UNITS,
    ColumnSpec("flow", "number", words("排氣量|排氣流量|廢氣流量|流量|flow rate"), free_unit=True),
    HOURS,
    MOLAR_MASS,
    *oxygen.FIELDS,
]


def mg_m3(ppm: Array, molar_mass_g_mol: Array) -> Array:
    """Return a mixing ratio by volume as mg in a normal cubic metre.

        mg/Nm³ = ppm × molar mass (g/mol) ÷ 22.414 L/mol

    This is the ideal gas law at 0 °C and 101.325 kPa. It does not hold for particles.
    """
    return ppm * molar_mass_g_mol / _LITRES_PER_MOL


def emission_t(concentration_mg_m3: Array, flow_m3_h: Array, hours: Array) -> Array:
    """Return the tonnes emitted: concentration (mg/m³) × flow (m³/h) × time (h) ÷ 10⁹.

    All are 0 or more. Concentration and flow must be for the same temperature, moisture and oxygen.
    Bai, section 4-7, describes this direct method (直接推估方法) in words.
    """
    return concentration_mg_m3 * flow_m3_h * hours / _MG_PER_T


def _unit_size(unit: str, target: str, name: str) -> float:
    """Return the size of a unit in the target unit. ``name`` is the column, for the error."""
    size = size_in([unit], target) if unit else None
    if size is None:
        cause = f"{unit} is no unit of {name}" if unit else f"{name} has no unit"
        raise UnitError(f"{cause}. Put it in the header, or add units: {{{name}: {target}}}")
    return size


def _ppm_per_unit(text: str) -> float | None:
    """Return the ppm in a unit of mixing ratio, such as ppb or %, or None for any other unit."""
    unit = unit_named(text)
    if unit and unit.converts_to("fraction"):
        return float(unit.convert(1e6, "fraction"))
    return float(unit.convert(1.0, "ppm")) if unit and unit.converts_to("ppm") else None


def is_normal(unit: str) -> bool:
    """Tell whether a unit is for gas at the normal state, as Nm³ is, or needs no state, as ppm."""
    return bool(_ppm_per_unit(unit) or re.search("N[mMC]", unit))


def _tonnes(rows: pd.DataFrame, unit: str, flow_unit: str) -> np.ndarray:
    """Return the tonnes of rows that share their units. They are NaN if a molar mass is lacking."""
    flow = rows["flow"] * _unit_size(flow_unit, "Nm3/h", "flow")
    if ppm_per_unit := _ppm_per_unit(unit):
        packaged_g_mol = rows["pollutant"].map(molar_mass_g_mol).astype(float)
        molar_mass = rows["molar_mass"].fillna(packaged_g_mol)
        concentration = mg_m3(rows["concentration"] * ppm_per_unit, molar_mass)
    else:
        concentration = rows["concentration"] * _unit_size(unit, "mg/Nm3", "concentration")
    if is_normal(unit) != is_normal(flow_unit):
        warning = message("inventory.same_gas_state", unit=unit, flow_unit=flow_unit)
        warn_of_rows(rows, ~rows["is_normal_flow"], warning)
    return np.asarray(emission_t(concentration, flow, rows["hours"]))


def tonnes_of(rows: pd.DataFrame) -> np.ndarray:
    """Apply `emission_t` to each row, whose units are its factor_unit and its activity_unit.

    The column is_normal_flow marks a flow that has been brought to 0 °C, whatever its unit says.
    """
    tonnes = np.zeros(len(rows))
    problems = Problems()
    for (unit, flow_unit), members in groups(rows, "factor_unit", "activity_unit"):
        try:
            tonnes[members] = _tonnes(rows.iloc[members], unit, flow_unit)
        except UnitError as error:
            problems.add(*refuse_rows(rows, rows.index.isin(members), f"{error}."))
    problem = "<> is given by volume, but its molar mass is not known. Add molar_mass (g/mol)."
    problems.add(*refuse_rows(rows, np.isnan(tonnes), problem, "pollutant"))
    problems.raise_any()
    return tonnes


def in_unit_of_concentration(rows: pd.DataFrame, name: str) -> pd.Series:
    """Return a second column of concentrations in the unit of the first, its default unit."""
    sizes = np.ones(len(rows))
    for (own, unit), members in groups(rows, f"{name}_unit", "factor_unit"):
        if own in ("", unit):
            continue
        ppm, target_ppm = _ppm_per_unit(own), _ppm_per_unit(unit)
        try:
            size = ppm / target_ppm if ppm and target_ppm else size_in([own], unit)
        except UnitError:
            size = None
        is_used = rows.index.isin(members) & rows[name].notna()
        if size is None and is_used.any():
            problem = f"{name} is in {own}, and concentration in {unit}. Give both in one unit."
            raise InputError(*refuse_rows(rows, is_used, problem))
        sizes[members] = size or 1.0
    return rows[name] * sizes


class MeasurementUnits(Settings):
    """The units of concentration and of flow, for a table that does not state them."""

    concentration: str | None = None
    flow: str | None = None


class Measured(FacilitySource):
    """``method: measured``: emissions from stack tests or from continuous monitoring.

    units: the units to use where the table states none.
    """

    default_estimate = "stack_test"

    units: MeasurementUnits = MeasurementUnits()

    def estimate(self, context: SourceContext) -> Estimate:
        """Apply `emission_t` to each row, after converting its units, and check its oxygen."""
        rows = self.read(context, _FIELDS, [["pollutant"], ["concentration"], ["flow"], ["hours"]])
        rows["factor_unit"] = units_of(rows, "concentration", self.units.concentration)
        rows["activity_unit"] = units_of(rows, "flow", self.units.flow)
        tonnes = tonnes_of(rows.assign(is_normal_flow=False))
        rows = oxygen.checked(rows, in_unit_of_concentration(rows, "inlet_concentration"))
        rows = rows.assign(
            basis="concentration × flow × hours",
            activity=rows["flow"],
            factor=rows["concentration"],
        )
        return self.from_tonnes(rows, tonnes, context)
