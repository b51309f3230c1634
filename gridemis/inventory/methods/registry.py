"""The methods that a source can name under method:. Each is imported when it is first used."""

from typing import TYPE_CHECKING

from gridemis.runtime.on_demand import OnDemand

if TYPE_CHECKING:
    from gridemis.inventory.source import Source

METHODS: OnDemand[type["Source"]] = OnDemand.importing(
    "gridemis.inventory.methods",
    {
        "structure_fire": "fires.structure_fire:StructureFire",
        "paddy_burning": "crops.paddy_burning:PaddyBurning",
        "crop_burning": "crops.crop_burning:CropBurning",
        "reported": "reported:Reported",
        "factor": "emission_factor:FactorMethod",
        "measured": "measured:Measured",
        "mass_balance": "mass_balance:MassBalance",
        "carbon_balance": "carbon_balance:CarbonBalance",
        "leaks": "plant.leaks:Leaks",
        "tank": "plant.tank:Tanks",
        "loading": "plant.loading:Loading",
        "fire_count": "fires.fire_count:FireCount",
        "timber_fire": "fires.co2.timber_fire:TimberFire",
        "concrete_fire": "fires.co2.concrete_fire:ConcreteFire",
        "forest_fire": "fires.forest_fire:ForestFire",
    },
)
# The subclasses of ResidueBurning, which burn crop residue. Their rows have a crop and a season.
CROP_METHODS = ("paddy_burning", "crop_burning")
