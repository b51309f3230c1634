"""The liquid in a tank or a tanker: its substances, and the vapour above it (AP-42, section 7.1).

The quantities are in AP-42's own units, so that a reviewer can follow them: psia, °R, lb and ft.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridemis import data, limits
from gridemis.constants import KG_PER_POUND
from gridemis.errors import InputError, Problems
from gridemis.inventory.estimate import Entry, groups
from gridemis.inventory.methods.facility import HEAVIEST_G_MOL, POLLUTANT
from gridemis.inventory.parameters import Array
from gridemis.inventory.pollutants.identity import molar_mass_g_mol, standard_name
from gridemis.read.tables.reader import refuse_rows
from gridemis.read.tables.schema import ColumnSpec, words

# These follow from the definitions of the pound, the US gallon and the atmosphere.
T_PER_LB = KG_PER_POUND / 1000
M3_PER_GALLON = 0.003785411784
KPA_PER_PSI = 6.894757293
_MMHG_PER_PSI = KPA_PER_PSI * 760 / 101.325
_ZERO_C_IN_R = 491.67
R_PER_K = 1.8
# The gas constant, in psia·ft³/(lb-mol·°R).
_GAS_CONSTANT = 10.731
# The slope of gasoline's distillation curve, in °F for each percent. With it, `rvp_curve` gives the
# constants that AP-42's Table 7.1-2 has for gasoline.
_GASOLINE_SLOPE = 3.0
# The contents of a mixture may miss 100% by this much.
_ROUNDING = 0.01
_PACKAGED = data.table("plant/liquids.csv").set_index("pollutant")

CONTENT = ColumnSpec(
    "content", "number", words("含量|成分比例|重量百分比|weight fraction"), unit="fraction", high=1
)
THROUGHPUT = ColumnSpec(
    "throughput", "number", words("年裝載量|裝載量|年周轉量|周轉量|進料量"), unit="m3"
)
LIQUID_TEMPERATURE = ColumnSpec(
    "liquid_temperature",
    "number",
    words("液體溫度|物料溫度|儲存溫度|storage temperature"),
    unit="°C",
    low=-50,
    high=220,
)
_ANTOINE = ["antoine_a", "antoine_b", "antoine_c"]
FIELDS = [
    POLLUTANT,
    CONTENT,
    THROUGHPUT,
    LIQUID_TEMPERATURE,
    ColumnSpec(
        "molar_mass",
        "number",
        words("分子量|蒸氣分子量|molecular weight"),
        "g/mol",
        low=1,
        high=HEAVIEST_G_MOL,
    ),
    ColumnSpec("density", "number", words("液體密度|密度"), unit="kg/m3", low=300, high=4000),
    ColumnSpec(
        "vapour_pressure",
        "number",
        words("蒸氣壓|真實蒸氣壓|vapor pressure|true vapor pressure|true vapour pressure|TVP"),
        unit="kPa",
        needs_unit=True,
    ),
    ColumnSpec(
        "rvp",
        "number",
        words("雷氏蒸氣壓|Reid vapor pressure"),
        "kPa",
        low=6,
        high=140,
        needs_unit=True,
    ),
    ColumnSpec("distillation_slope", "number", words("蒸餾曲線斜率"), high=10),
    ColumnSpec(
        "stock",
        "text",
        words("油品種類"),
        choices={"crude": words("原油|crude oil"), "other": words("其他")},
    ),
    ColumnSpec("antoine_a", "number", high=30),
    ColumnSpec("antoine_b", "number"),
    ColumnSpec("antoine_c", "number", low=100, high=500),
]


def rankine(celsius: Array) -> Array:
    """Return a temperature in °R."""
    return celsius * R_PER_K + _ZERO_C_IN_R


class Antoine(NamedTuple):
    """A vapour pressure curve: log10 P (mmHg) = a − b ÷ (T (°C) + c). AP-42, equation 1-26."""

    a: float
    b: float
    c: float

    def psia(self, temperature_r: Array) -> Array:
        """Return the vapour pressure of the pure substance."""
        celsius = (temperature_r - _ZERO_C_IN_R) / R_PER_K
        return 10 ** (self.a - self.b / (celsius + self.c)) / _MMHG_PER_PSI


def rvp_curve(rvp_psi: float, slope: float, is_crude: bool) -> Antoine:
    """Return the curve of a petroleum liquid, ln P (psia) = A − B ÷ T (°R), in Antoine's form.

        crude:   A = 12.82 − 0.9672 ln RVP             B = 7261 − 1216 ln RVP
        refined: A = 15.64 − 1.854 √S − (0.8742 − 0.3280 √S) ln RVP
                 B = 8742 − 1042 √S − (1049 − 179.4 √S) ln RVP

    RVP is the Reid vapour pressure, 2 to 15 psi for crude and 1 to 20 psi otherwise. S is the slope
    of the distillation curve, in °F for each percent. AP-42, figures 7.1-15 and 7.1-16.
    """
    log_rvp = math.log(rvp_psi)
    root = math.sqrt(slope)
    if is_crude:
        a = 12.82 - 0.9672 * log_rvp
        b = 7261 - 1216 * log_rvp
    else:
        a = 15.64 - 1.854 * root - (0.8742 - 0.3280 * root) * log_rvp
        b = 8742 - 1042 * root - (1049 - 179.4 * root) * log_rvp
    ln_10 = math.log(10)
    return Antoine(
        a / ln_10 + math.log10(_MMHG_PER_PSI), b / R_PER_K / ln_10, _ZERO_C_IN_R / R_PER_K
    )


def vapour_density_lb_ft3(molar_mass: Array, pressure_psia: Array, temperature_r: Array) -> Array:
    """Return M × P ÷ (R × T), the density of an ideal vapour. AP-42, equation 1-22."""
    return molar_mass * pressure_psia / (_GAS_CONSTANT * temperature_r)


class Substance(NamedTuple):
    """One substance of a liquid. Its density is NaN if that is not known."""

    mass_fraction: float
    molar_mass: float
    curve: Antoine
    density_lb_gal: float = math.nan


class Vapour(NamedTuple):
    """The vapour above a liquid: its pressure, its molar mass and each substance's share of it."""

    psia: Array
    molar_mass: Array
    mass_fractions: list[Array]


@dataclass(frozen=True)
class Liquid:
    """A pure liquid or an ideal mixture. Crude oil has its own factors in the tank equations."""

    substances: Sequence[Substance]
    is_crude: bool = False

    def vapour(self, temperature_r: Array) -> Vapour:
        """Return the saturated vapour by Raoult's law: P = Σ mole fraction × pure pressure.

        The law holds for like substances, and understates an organic one in water.
        """
        moles = [one.mass_fraction / one.molar_mass for one in self.substances]
        partial_psia = [
            mole / sum(moles) * one.curve.psia(temperature_r)
            for mole, one in zip(moles, self.substances, strict=True)
        ]
        masses = [
            psia * one.molar_mass for psia, one in zip(partial_psia, self.substances, strict=True)
        ]
        psia = sum(partial_psia)
        return Vapour(psia, sum(masses) / psia, [mass / sum(masses) for mass in masses])

    @property
    def density_lb_gal(self) -> float:
        """The liquid's density, if the volumes of its substances add up."""
        return 1 / sum(one.mass_fraction / one.density_lb_gal for one in self.substances)


def with_pollutants(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows with VOC as the pollutant of those that name none."""
    return rows.assign(pollutant=rows["pollutant"].mask(rows["pollutant"] == "", "VOC"))


def refusal(rows: pd.DataFrame, problem: str) -> InputError:
    """Return the error for a problem that all these rows have."""
    return InputError(*refuse_rows(rows, np.ones(len(rows), bool), problem))


def stated_or(value: float, default: Any) -> Any:
    """Return a row's number, or the default if its cell is blank."""
    return default if math.isnan(value) else value


def _curve(row: Any) -> Antoine:
    """Return the row's own curve, or else the packaged one. Bad input raises a ValueError."""
    constants = [getattr(row, name) for name in _ANTOINE]
    is_stated = ~np.isnan([row.vapour_pressure, row.rvp, *constants])
    if sum([is_stated[0], is_stated[1], is_stated[2:].any()]) > 1:
        raise ValueError("give only one of vapour_pressure, rvp and Antoine's constants.")
    if is_stated[0]:
        if row.vapour_pressure == 0:
            raise ValueError("vapour_pressure is 0. Give the true figure, however small.")
        return Antoine(math.log10(row.vapour_pressure / KPA_PER_PSI * _MMHG_PER_PSI), 0.0, 1000.0)
    if is_stated[1]:
        slope = stated_or(row.distillation_slope, _GASOLINE_SLOPE)
        return rvp_curve(row.rvp / KPA_PER_PSI, slope, row.stock == "crude")
    if is_stated[2:].all():
        curve = Antoine(*constants)
        if not curve.psia(rankine(-50.0)) > 0:
            raise ValueError("Antoine's constants give no vapour. Give them for mmHg and °C.")
        return curve
    if is_stated[2:].any():
        raise ValueError("give all of antoine_a, antoine_b and antoine_c.")
    if (name := standard_name(row.pollutant)) not in _PACKAGED.index:
        raise ValueError(
            f"the vapour pressure of {row.pollutant} is not packaged. Add vapour_pressure, rvp, "
            "or antoine_a, antoine_b and antoine_c."
        )
    return Antoine(*_PACKAGED.loc[name, _ANTOINE])


def _substance(row: Any, total_content: float) -> Substance:
    """Return the substance of one row. Bad input raises a ValueError."""
    curve = _curve(row)
    name = standard_name(row.pollutant)
    # The packaged molar mass of THC and NMHC is only the basis on which they are reported.
    packaged_g_mol = None if name in ("THC", "NMHC") else molar_mass_g_mol(name)
    if not (molar_mass := stated_or(row.molar_mass, packaged_g_mol)):
        raise ValueError(f"the molar mass of {row.pollutant} is not known. Add molar_mass (g/mol).")
    density_lb_gal = stated_or(
        row.density * M3_PER_GALLON / KG_PER_POUND, _PACKAGED["density_lb_gal"].get(name, math.nan)
    )
    return Substance(stated_or(row.content, 1.0) / total_content, molar_mass, curve, density_lb_gal)


def liquid_of(rows: pd.DataFrame, shared: Sequence[str]) -> Liquid:
    """Return the liquid of one mixture, whose rows must agree in ``shared``."""
    fix = "Give each tank its own stack, or the whole liquid as VOC with speciation: {toxics: ...}."
    file = rows["file"].iloc[0]
    limits.enforce(file, len(rows), limits.LIQUID_SUBSTANCES, "substances in one liquid", fix)
    total = float(rows["content"].fillna(1.0).sum())
    if abs(total - 1) > _ROUNDING + 1e-9:
        raise refusal(
            rows,
            f"the contents of this liquid add up to {total:.1%}. Give a row with the same stack "
            "for each substance, or give the whole liquid as VOC with speciation: {toxics: ...}.",
        )
    if len(rows) > 1:
        for name in [*shared, "stock", THROUGHPUT.name, LIQUID_TEMPERATURE.name]:
            if rows[name].nunique(dropna=False) > 1:
                raise refusal(rows, f"these are one mixture, but differ in {name}. Make it equal.")
    substances = []
    for position, row in enumerate(rows.itertuples()):
        try:
            substances.append(_substance(row, total))
        except ValueError as error:
            raise refusal(rows.iloc[[position]], str(error)) from None
    return Liquid(substances, rows["stock"].iloc[0] == "crude")


def entries_by_liquid(
    rows: pd.DataFrame, entries_of: Callable[[pd.DataFrame], Iterable[Entry]], where: str
) -> list[Entry]:
    """Apply a function to the rows of each liquid, and raise the faults of all liquids together.

    Rows with a content below 100% are one mixture if they have the same facility and stack.
    """
    limits.enforce(
        where, len(rows), limits.LIQUID_ROWS, "rows", "Split them among several sources."
    )
    alone = np.where(rows["content"] < 1, -1, np.arange(len(rows)))
    entries: list[Entry] = []
    problems = Problems()
    for _, members in groups(rows.assign(alone=alone), "facility", "stack", "alone"):
        with problems.collect():
            entries += entries_of(rows.iloc[members])
    problems.raise_any()
    return entries
