"""The concentrations in air, water, soil and food.

The equations are those of the US EPA's Multimedia Ingestion Risk Calculator (MIRC), which takes
them from the Human Health Risk Assessment Protocol (HHRAP), as pyTRIM has them in
Scripts/mirc_core/equations.py. The symbols and the equation numbers are from that file. Soil and
water come from `fugacity`.

Each concentration is linear in the air and in deposition, so it is held as three coefficients: for
1 µg/m³, and for 1 g/m² a year of dry and of wet deposition. All hold for annual means at steady
state, and for organic substances.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridemis import data
from gridemis.constants import HOURS_PER_YEAR
from gridemis.risk.exposure import fugacity
from gridemis.risk.exposure.fugacity import MG_PER_G, MM_PER_M
from gridemis.risk.toxicity.substances import CONSTANT, MG_PER_UG, Substance

_PLANTS = data.table("risk/plants.csv").set_index("plant").to_dict("index")
_ANIMALS = data.table("risk/animals.csv").set_index("food").to_dict("index")
FOODS = ("vegetables", "fruit", "roots", "rice", *_ANIMALS, "fish")
UNITS = {"air": "mg/m³", "water": "mg/L", "soil": "mg/kg"} | dict.fromkeys(FOODS, "mg/kg")
_AIR_DENSITY_G_M3 = 1200.0
_G_PER_UG = 1e-6
# The coefficients of the dispersion model's three outputs themselves.
_AIR, _DRY, _WET = np.eye(3)


def intercepted_mg_kg(dry_g_m2: np.ndarray, wet_g_m2: np.ndarray, plant: str) -> np.ndarray:
    """Return Pd, what the deposition of particles leaves on a plant, in mg/kg of dry weight.

        Pd = 1000 × (Ddry + Fw × Dwet) × Rp × (1 − exp(−kp × Tp)) / (Yp × kp)

    Ddry and Dwet are in g/m² a year, and Fw is the share of wet deposition that adheres. Rp is the
    share that the plant intercepts, kp the loss from it per year, Tp its years in the field, and Yp
    its dry yield in kg/m². MIRC, equation B-3, which holds for exposed parts above the ground.
    """
    crop = _PLANTS[plant]
    retained_years = crop["intercepted"] * -np.expm1(-crop["loss"] * crop["years"]) / crop["loss"]
    adhering_g_m2 = dry_g_m2 + CONSTANT["wet_adhering"] * wet_g_m2
    return MG_PER_G * adhering_g_m2 * retained_years / crop["yield"]


@dataclass(frozen=True)
class Media:
    """One substance's concentration in each medium, as in ``media["beef"]``.

    substance: its properties. A medium that needs an unknown one raises `MissingPropertyError`.
    environment: the parameters of the fugacity model.
    is_deposited: whether the dispersion model has it as particles, and gives their deposition.
    """

    substance: Substance
    environment: fugacity.Environment
    is_deposited: bool

    @cached_property
    def _water_and_soil(self) -> dict[str, np.ndarray]:
        water, soil = fugacity.water_and_soil(self.substance, self.environment, self.is_deposited)
        cause = _DRY + _WET if self.is_deposited else _AIR
        return {"water": water * cause, "soil": soil * cause}

    def _plant(self, plant: str) -> np.ndarray:
        """The mg/kg of dry weight in a plant above the ground: Pr + Pd + Pv (MIRC, equation B-1).

            Pr = Cs × Br                      B-2: from the soil, whose Cs is in mg/kg
            Pv = Ca × Fv × Bv × VG / ρ_air    B-4: from vapour; Ca is in µg/m³ and ρ_air in g/m³

        Br and Bv are the transfer factors from soil and air, Fv is the share that is vapour, and VG
        the share that passes the plant's skin. Grain is protected, so it has only Pr. A substance
        that is dispersed as particles has no Pv.
        """
        by_roots = self["soil"] * self.substance["br"]
        if plant == "grain":
            return by_roots
        if self.is_deposited:
            return by_roots + intercepted_mg_kg(_DRY, _WET, plant)
        # The dispersion model gives a gas no deposition, so that of its share on aerosol is
        # estimated as in the fugacity model.
        environment = self.environment
        vapour = fugacity.vapour_share(self.substance, environment)
        on_aerosol_g_m3 = _AIR * _G_PER_UG * (1 - vapour)
        dry_g_m2 = on_aerosol_g_m3 * environment["aerosol_deposition_m_h"] * HOURS_PER_YEAR
        in_rain_g_m3 = on_aerosol_g_m3 * environment["scavenging_ratio"]
        wet_g_m2 = in_rain_g_m3 * environment["rain_mm_year"] / MM_PER_M
        passes_skin = _PLANTS[plant]["skin"]
        by_vapour = _AIR * vapour * self.substance["bv"] * passes_skin / _AIR_DENSITY_G_M3
        return by_roots + intercepted_mg_kg(dry_g_m2, wet_g_m2, plant) + by_vapour

    def _roots(self) -> np.ndarray:
        """The mg/kg in root vegetables: Cs × RCF × VG / Kds (MIRC, equation B-6).

        RCF is the root concentration factor and Kds the soil-water partition coefficient, both in
        L/kg. VG is taken to be that of the other vegetables. The result is taken as fresh weight,
        without the conversion of equation B-8, since the source calls it both dry and wet.
        """
        uptake = self.substance["rcf"] / self.substance["kds"] * _PLANTS["vegetables"]["skin"]
        return self["soil"] * uptake

    def _animal(self, food: str) -> np.ndarray:
        """The mg/kg of fresh meat, milk or eggs: Ba × MF × (Qs × Cs × Bs + Σ Qp × Cp).

        Ba is the biotransfer factor in day/kg. Qs and Qp are the soil and each dry feed that the
        animal eats, in kg/day, and Cs and Cp their mg/kg. The soil's bioavailability Bs is taken as
        1. The metabolism factor MF applies only to mammals, and is 1 if it is unknown.
        MIRC, equations B-9 for mammals, B-10 for poultry and eggs, and B-11 for the soil.
        """
        kg_day = _ANIMALS[food]
        feeds = [plant for plant in ("silage", "forage", "grain") if kg_day[plant]]
        in_feed_mg_day = sum(kg_day[plant] * self._plant(plant) for plant in feeds)
        metabolism = 1.0 if food in ("poultry", "eggs") else self.substance.get("mf", 1.0)
        transfer_day_kg = self.substance[f"ba_{food}"] * metabolism
        return transfer_day_kg * (kg_day["soil"] * self["soil"] + in_feed_mg_day)

    def __getitem__(self, medium: str) -> np.ndarray:
        """Return a medium's three coefficients, in its UNITS. Food is fresh, but rice is dry."""
        if medium == "air":
            return _AIR * MG_PER_UG
        if medium in ("water", "soil"):
            return self._water_and_soil[medium]
        if medium == "fish":
            # This is the definition of the bioconcentration factor, in L/kg, and is not MIRC's.
            return self.substance["bcf"] * self["water"]
        if medium == "roots":
            return self._roots()
        if medium == "rice":
            return self._plant("grain")
        if medium in _ANIMALS:
            return self._animal(medium)
        # Equation B-5 turns dry weight into fresh weight.
        return self._plant(medium) * (1 - _PLANTS[medium]["water"])
