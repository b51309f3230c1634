"""What is known of each substance: its toxicity and properties, each with where it comes from."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from gridemis import data
from gridemis.messages import message

# The published figures of data/risk/constants.csv, which gives the unit and source of each.
CONSTANT = data.table("risk/constants.csv").set_index("name")["value"].to_dict()
MG_PER_UG = 1e-3
# With no chemistry, all of a family counts as the gas that has an acute criterion.
TAKEN_AS = {"NOx": "NO2", "SOx": "SO2"}
# unit_risk is for a lifetime from birth. This one leaves out the added weight of early life.
ADULT_UNIT_RISK = "unit_risk_adult"
# The unit of each toxicity value.
TOXICITY = {
    "unit_risk": "per µg/m³",
    ADULT_UNIT_RISK: "per µg/m³",
    "rfc": "mg/m³",
    "acute": "mg/m³",
    "slope_factor": "per mg/kg/day",
    "rfd": "mg/kg/day",
}
# The Emergency Response Planning Guidelines, from mild effects to those that threaten life.
ERPGS = ("erpg_1", "erpg_2", "erpg_3")
ABSORBED_FRACTIONS = ("inhalation_absorption", "oral_absorption", "dermal_absorption")
# The unit of every quantity. `exposure.food_chain` explains br, bv, rcf, kds, mf, bcf and ba_*.
UNITS = TOXICITY | {
    "molar_mass": "g/mol",
    "melting_point": "°C",
    "vapour_pressure": "Pa",
    "henry": "Pa·m³/mol",
    "log_kow": "",
    "koc": "L/kg",
    "half_life_water": "h",
    "half_life_soil": "h",
    "half_life_sediment": "h",
    "br": "",
    "bv": "",
    "rcf": "L/kg",
    "kds": "L/kg",
    "mf": "",
    "bcf": "L/kg",
    **dict.fromkeys(ABSORBED_FRACTIONS, ""),
    **{f"ba_{food}": "day/kg" for food in ("beef", "dairy", "pork", "poultry", "eggs")},
    **dict.fromkeys(ERPGS, "mg/m³"),
    # Only the guideline's forms show these.
    "boiling_point": "°C",
    "density": "g/cm³",
    "solubility": "mg/L",
    "vapour_density": "",
    "uncertainty_factor": "",
}


class MissingPropertyError(Exception):
    """A quantity is unknown. ``needed`` names it, and the config's key that can supply it."""

    def __init__(self, quantity: str, key: str = "exposure.toxicity") -> None:
        super().__init__(quantity, key)
        self.needed = message("risk.needed", quantity=quantity, key=key)

    def __str__(self) -> str:
        return str(self.needed)


@dataclass(frozen=True)
class Substance:
    """What is known of one substance. Indexing it by an unknown quantity raises an error.

    name, cas, chinese: its English name, its CAS number and its Chinese name.
    priority: its number among Taiwan's 43 priority hazardous air pollutants, or "".
    iarc: its group in IARC's classification of carcinogens, or "".
    organs: the target organs of its chronic effects.
    values: each known quantity, in the unit that UNITS gives.
    origins: the database or the user's file that each value or text comes from.
    texts: what the user's table says in words, by its column.
    """

    name: str
    cas: str = ""
    chinese: str = ""
    priority: str = ""
    iarc: str = ""
    organs: tuple[str, ...] = ()
    values: dict[str, float] = field(default_factory=dict)
    origins: dict[str, str] = field(default_factory=dict)
    texts: dict[str, str] = field(default_factory=dict)

    def __getitem__(self, quantity: str) -> float:
        if quantity not in self.values:
            raise MissingPropertyError(quantity)
        return self.values[quantity]

    def get(self, quantity: str, default: float = math.nan) -> float:
        """Return a quantity, or the default if it is unknown."""
        return self.values.get(quantity, default)

    @property
    def is_toxic(self) -> bool:
        """Whether the substance has any toxicity value."""
        return bool(TOXICITY.keys() & self.values.keys())


def toxicity_table(substances: Mapping[str, Substance]) -> pd.DataFrame:
    """Return toxicity.csv: every value that has a source, with its unit and that source."""
    rows = [
        (pollutant, substance.cas, name, value, UNITS[name], substance.origins[name])
        for pollutant, substance in substances.items()
        for name, value in substance.values.items()
        if name in substance.origins
    ]
    return pd.DataFrame(rows, columns=["pollutant", "cas", "quantity", "value", "unit", "database"])
