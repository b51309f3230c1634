"""The vapour that is pushed out when a tanker is filled (Lee: 裝載; AP-42, section 5.2)."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gridemis.constants import KG_PER_POUND
from gridemis.inventory.estimate import Entry, Estimate, Term
from gridemis.inventory.methods.facility import CONTROL, FacilitySource
from gridemis.inventory.methods.plant import liquids
from gridemis.inventory.methods.plant.liquids import KPA_PER_PSI, refusal, stated_or
from gridemis.inventory.parameters import Array, Values, plain_values
from gridemis.inventory.source import SourceContext
from gridemis.read.tables.schema import ColumnSpec, words

_ATMOSPHERE_KPA = 101.325
_KG_M3_PER_LB_1000_GALLONS = KG_PER_POUND / (1000 * liquids.M3_PER_GALLON)
_FIELDS = [
    ColumnSpec(
        "filling",
        "text",
        words("裝載方式|灌裝方式|loading mode"),
        choices={
            "submerged_clean": words("沉水式清潔槽車|潛入式清潔槽車"),
            "submerged": words("沉水式|潛入式|底部裝載"),
            "splash": words("濺灑式|潑濺式|飛濺式"),
            "vapour_balance": words("蒸氣平衡|vapor balance"),
        },
    ),
    ColumnSpec(
        "saturation", "number", words("飽和係數|飽和因子|saturation factor"), unit="1", high=2
    ),
    CONTROL,
]


def loading_loss_kg_m3(
    saturation: Array, vapour_psia: Array, molar_mass: Array, liquid_r: Array
) -> Array:
    """Return the kg of vapour for each m³ of liquid that is loaded.

        L (lb/1000 gallons) = 12.46 × S × P × M ÷ T

    S is the saturation factor, P the true vapour pressure (psia), M the vapour's molar mass and T
    the liquid's temperature (°R). The liquid must not boil. AP-42, section 5.2.
    """
    return 12.46 * saturation * vapour_psia * molar_mass / liquid_r * _KG_M3_PER_LB_1000_GALLONS


def _rate(row: Any, saturated_kg_m3: float, values: Values) -> Array:
    """Return the tonnes for each m³."""
    saturation = values[f"saturation.{row.filling}"] if row.filling else row.saturation
    return saturation * saturated_kg_m3 / 1000


def _entries(rows: pd.DataFrame, plain: Values) -> Iterator[Entry]:
    """Yield the loss of each substance of one liquid."""
    liquid = liquids.liquid_of(rows, [field.name for field in _FIELDS])
    row: Any = next(rows.itertuples())
    if bool(row.filling) != np.isnan(row.saturation):
        raise refusal(rows, "give one of filling, such as submerged or splash, and saturation.")
    if np.isnan(row.liquid_temperature):
        raise refusal(rows, "no liquid_temperature. Add its mean as a column, or with set:.")
    liquid_r = liquids.rankine(row.liquid_temperature)
    vapour = liquid.vapour(liquid_r)
    vapour_kpa = float(vapour.psia) * KPA_PER_PSI
    if not vapour_kpa < _ATMOSPHERE_KPA:
        problem = f"the liquid boils, at a vapour pressure of {vapour_kpa:.4g} kPa. Check that."
        raise refusal(rows, problem)
    saturated_kg_m3 = loading_loss_kg_m3(1.0, vapour.psia, vapour.molar_mass, liquid_r)
    escaping_m3 = row.throughput * (1 - stated_or(row.control, 0.0))
    for (position, name), share in zip(
        rows["pollutant"].items(), vapour.mass_fractions, strict=True
    ):
        rate = partial(_rate, row, float(saturated_kg_m3 * share))
        shown = {
            "factor": rate(plain) * 1000,
            "factor_unit": "kg/m³",
            "vapour_pressure_kpa": vapour_kpa,
        }
        yield np.array([position]), np.array([escaping_m3]), Term(name, rate, shown)


class Loading(FacilitySource):
    """``method: loading``: emissions from the volume of liquid that is loaded into tankers."""

    default_estimate = "official_factor"

    def estimate(self, context: SourceContext) -> Estimate:
        """Apply `loading_loss_kg_m3` to each liquid, less any control."""
        rows = self.read(context, [*liquids.FIELDS, *_FIELDS], [["throughput"]])
        rows = liquids.with_pollutants(rows).assign(
            basis="loading loss", activity=rows["throughput"], activity_unit="m³"
        )
        inputs = self.load_parameters(context)
        entries_of = partial(_entries, plain=plain_values(inputs))
        entries = liquids.entries_by_liquid(rows, entries_of, context.where)
        return self.from_entries(rows, inputs, entries, context)
