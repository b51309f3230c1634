"""Chemical mechanisms: how a gram of each pollutant becomes a model's species."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pandas as pd

from gridemis import data
from gridemis.inventory.pollutants.identity import MOLAR_MASS
from gridemis.profiles.spec import BUILT_IN
from gridemis.profiles.speciation.gspro import read_speciation
from gridemis.read.files import Pattern

COMPOUNDS = data.table("species/compounds.csv").set_index("pollutant")
COMPOUNDS["molar_mass"] = MOLAR_MASS["g_mol"]
PROFILES = data.table(
    "species/profiles.csv", dtype={"profile": str}, na_values={"tog_per_voc": [""]}
).set_index("profile")
# Coarse particles: PM10 less PM2.5.
COARSE = "PMC"
# SMOKE's default split of NOx, whose mass is as NO2.
_NO_SHARE = 0.9
_NO2_G_MOL = 46.0
# The species for the mass that no other species takes.
_UNREACTIVE = "UNR"
# GOCART carries organic carbon alone, and WRF's PM2.5 and PM10 count it 1.8 times for the whole
# organic mass: oc_mfac in chem/module_data_gocartchem.F, as used in module_gocart_aerosols.F.
_WEIGHTS = {"wrfchem": {"OC": 1.8}}
# GOCART's species for the fine mass that is neither BC nor organic.
_OTHER_FINE = "PM_25"
_COLUMNS = ["input", "profile", "species", "amount", "share", "g_mol"]


@dataclass(frozen=True)
class Mechanism:
    """The splits of pollutants into the species of one chemical mechanism.

    name: the built-in mechanism's name, or "" for a user's own.
    splits: a row for each ``input`` pollutant, ``profile`` and ``species``. ``amount`` is the moles
        of a gas, or the grams of an aerosol, from a gram of the pollutant. ``share`` is the
        species' part of that gram, and ``g_mol`` its molar mass, or NaN for an aerosol. A species
        that the model does not use has an empty name.
    files: the input pollutants that each of the user's files has.
    tracers: the species that the model carries beside the lumped ones, which hold the same mass.
    weights: the grams that the model counts for a gram of a species, where that is not 1.
    """

    name: str
    splits: pd.DataFrame
    files: dict[str, set[str]] = field(default_factory=dict)
    tracers: frozenset[str] = frozenset()
    weights: Mapping[str, float] = field(default_factory=dict)

    def counted(self, split: pd.DataFrame) -> float:
        """Return the grams that the model counts for a gram of the pollutant with this split."""
        return float(split["share"] @ [self.weights.get(name, 1.0) for name in split["species"]])

    def profiles(self, pollutant: str) -> list[str]:
        """Return the codes of a pollutant's profiles. One that needs no choice has the code ""."""
        return self.splits["profile"][self.splits["input"] == pollutant].unique().tolist()

    def split(self, pollutant: str, profile: str = "") -> pd.DataFrame:
        """Return the rows of one pollutant and one profile."""
        return self.splits[
            (self.splits["input"] == pollutant) & (self.splits["profile"] == profile)
        ]


def _splits_by_mass(table: pd.DataFrame, pollutant: str) -> pd.DataFrame:
    """Return the splits of a table that has a column of mass fractions for each profile.

    amount = mass fraction (0 to 1) / molar mass, in mol/g. For an aerosol it is the fraction
    itself.
    """
    long = table.melt(["species", "molar_mass"], var_name="profile", value_name="share")
    long = long[long["share"] > 0]
    amount = long["share"] / long["molar_mass"].fillna(1)
    return long.assign(input=pollutant, amount=amount, g_mol=long["molar_mass"])


def _packaged(name: str) -> pd.DataFrame:
    return data.table(f"species/{name}.csv", na_values=[""])


def _mozart_splits() -> pd.DataFrame:
    """Return the organic splits for MOZART: SAPRC07's profiles, lumped, and FINN's for crop fires.

    FINN gives moles per kg of VOC, so its mass fraction is mol/kg × molar mass ÷ 1000. The sources
    are named in data/species/mozart.csv.
    """
    mozart = _packaged("mozart")
    molar_masses = mozart[["species", "molar_mass"]]
    members = mozart.assign(member=mozart["saprc07"].str.split()).explode("member")
    mozart_name = members.dropna(subset="member").set_index("member")["species"]
    saprc = _packaged("saprc07").drop(columns="molar_mass")
    lump = saprc.pop("species").map(mozart_name).fillna(_UNREACTIVE)
    lumped = saprc.groupby(lump).sum().reset_index().merge(molar_masses, how="left")
    finn = molar_masses.assign(FINN9=mozart["FINN9"] * mozart["molar_mass"] / 1000)
    finn.loc[len(finn)] = _UNREACTIVE, np.nan, 1 - finn["FINN9"].sum()
    return pd.concat([_splits_by_mass(lumped, "TOG"), _splits_by_mass(finn, "VOC")])


def _organic_splits(name: str) -> pd.DataFrame:
    """Return a built-in mechanism's splits of organic gases."""
    return _mozart_splits() if name == "mozart" else _splits_by_mass(_packaged(name), "TOG")


def _common_splits(name: str) -> pd.DataFrame:
    """Return a built-in mechanism's splits of single compounds, NOx and particles.

    A gram of a compound is 1 / molar mass moles. A gram of NOx, as NO2, is 0.9 / 46 moles of NO and
    0.1 / 46 moles of NO2.
    """
    single = COMPOUNDS[COMPOUNDS[name] != ""]
    rows = [
        (compound, "", row[name], 1 / row["molar_mass"], 1.0, row["molar_mass"])
        for compound, row in single.iterrows()
    ]
    rows += [
        ("NOx", "", species, share / _NO2_G_MOL, share, COMPOUNDS["molar_mass"][species])
        for species, share in [("NO", _NO_SHARE), ("NO2", 1 - _NO_SHARE)]
    ]
    particles = [
        (COARSE, "", COARSE),
        ("PM2.5", "none", "PMOTHR"),
        ("BC", "", "PEC"),
        ("OC", "", "POC"),
    ]
    rows += [(*row, 1.0, 1.0, np.nan) for row in particles]
    fine = _splits_by_mass(_packaged("ae6").assign(molar_mass=np.nan), "PM2.5")
    return pd.concat([pd.DataFrame(rows, columns=_COLUMNS), fine])


def _renamed(splits: pd.DataFrame, model: str, name: str) -> pd.DataFrame:
    """Give the species the names by which a model knows them."""
    table = data.table("species/renamed.csv")
    table = table[table["model"].isin(["", model]) & table["mechanism"].isin(["", name])]
    names = {old: row.name for row in table.itertuples() for old in row.species.split()}
    renamed = splits.assign(species=splits["species"].replace(names))[_COLUMNS]
    return _less_added_mass(renamed.reset_index(drop=True), _WEIGHTS.get(model, {}))


def _less_added_mass(splits: pd.DataFrame, weights: Mapping[str, float]) -> pd.DataFrame:
    """Take from each profile's other fine mass what the model adds by itself.

        other fine mass = PM2.5 − BC − weight × OC

    That is above 0 in every packaged profile.
    """
    if not weights:
        return splits
    is_fine = splits["input"] == "PM2.5"
    is_other = is_fine & (splits["species"] == _OTHER_FINE)
    added = splits["share"] * (splits["species"].map(weights).fillna(1) - 1)
    by_profile = pd.DataFrame({"added": added * is_fine, "other": splits["share"] * is_other})
    sums = by_profile.groupby(splits["profile"]).transform("sum")
    scale = (1 - sums["added"] / sums["other"].where(is_other)).fillna(1)
    return splits.assign(amount=splits["amount"] * scale, share=splits["share"] * scale)


def _tracer_splits(splits: pd.DataFrame, model: str, name: str) -> pd.DataFrame:
    """Return the rows of a model's tracers. One that repeats a species has no share of the mass."""
    table = data.table("species/tracers.csv")
    table = table[(table["model"] == model) & (table["mechanism"] == name)]
    copies = table[table["species"] != ""].set_index("species")["tracer"]
    repeated = splits[splits["species"].isin(copies.index)]
    compounds = [
        (row.pollutant, "", row.tracer, 1 / g_mol, 1.0, g_mol)
        for row in table[table["pollutant"] != ""].itertuples()
        for g_mol in [COMPOUNDS["molar_mass"][row.pollutant]]
    ]
    repeated = repeated.assign(species=repeated["species"].map(copies), share=0.0)
    return pd.DataFrame([*repeated.itertuples(index=False), *compounds], columns=_COLUMNS)


@cache
def built_in(name: str, model: str) -> Mechanism:
    """Return a packaged mechanism, with the species names of one model, such as cmaq."""
    splits = _renamed(pd.concat([_organic_splits(name), _common_splits(name)]), model, name)
    tracers = _tracer_splits(splits, model, name)
    if len(tracers):
        splits = pd.concat([splits, tracers], ignore_index=True)
    weights = _WEIGHTS.get(model, {})
    return Mechanism(name, splits, tracers=frozenset(tracers["species"]), weights=weights)


def from_files(files: Sequence[Pattern], model: str) -> Mechanism:
    """Return a mechanism of the user's profiles.

    The inorganic gases and particles that they leave out get the built-in splits.
    """
    stated = read_speciation(files)
    stated["g_mol"] = stated["g_mol"].mask(stated["species"] == "NO", COMPOUNDS["molar_mass"]["NO"])
    defaults = _renamed(_common_splits("cb6"), model, "")
    organic = [*COMPOUNDS.index[COMPOUNDS["organic"] != ""], "CH4"]
    if COARSE not in set(stated["input"]):
        stated["input"] = stated["input"].replace("PM10", COARSE)
    # An organic compound has a species only if the user's profiles have one of that name.
    packaged = pd.concat([_common_splits(name) for name in BUILT_IN]).drop_duplicates(
        ["input", "species"]
    )
    known = packaged[packaged["input"].isin(organic) & packaged["species"].isin(stated["species"])]
    defaults = pd.concat(
        [defaults[~defaults["input"].isin(organic)], known.drop_duplicates("input")[_COLUMNS]]
    )
    defaults = defaults[~defaults["input"].str.casefold().isin(stated["input"].str.casefold())]
    inputs = {str(file): set(rows["input"]) for file, rows in stated.groupby("file")}
    splits = pd.concat([stated[_COLUMNS], defaults], ignore_index=True)
    # A user's own particles may be for any of the model's aerosol schemes.
    weights = _WEIGHTS.get(model, {}) if "PM2.5" in set(defaults["input"]) else {}
    return Mechanism("", splits, inputs, weights=weights)


def expected_species(model: str, name: str) -> dict[str, bool]:
    """Return the species that an unmodified model reads, and whether each is a gas."""
    table = data.table("species/expected.csv")
    table = table[(table["model"] == model) & (table["mechanism"] == name)]
    return {one: row.phase == "gas" for row in table.itertuples() for one in row.species.split()}
