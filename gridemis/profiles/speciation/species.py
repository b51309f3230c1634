"""From each emitter's pollutants to model species, with nothing counted twice."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridemis import diagnostics
from gridemis.errors import InputError, Problems, listing, suggestion
from gridemis.inventory.estimate import groups
from gridemis.inventory.pollutants.identity import VOC_NAMES, lookup, standard_name
from gridemis.messages import Message, joined, message
from gridemis.profiles.emitters import Emitters
from gridemis.profiles.spec import BUILT_IN, Speciation
from gridemis.profiles.speciation.mechanism import COARSE, COMPOUNDS, PROFILES, Mechanism
from gridemis.read.text import match_key

# The measures of total organics, the preferred one first.
ORGANICS = (*VOC_NAMES, "NMHC", "TOG", "THC")
# Each gas, with those that are used in its place where an emitter has them too.
_GIVES_WAY = {
    **{name: ORGANICS[:rank] for rank, name in enumerate(ORGANICS)},
    **dict.fromkeys(["NO", "NO2"], ("NOx",)),
    "SO2": ("SOx",),
}
# The same for particles.
_PARTICLES_GIVE_WAY = {"BC": ("PM2.5",), "OC": ("PM2.5",), "TSP": ("PM10", "PM2.5")}

# The default profiles, the preferred one first. data/species/profiles.csv has their names.
_FOREST_PROFILES = {"VOC": ["5560"], "PM2.5": ["91102"]}
_METHOD_PROFILES = {
    "paddy_burning": {"VOC": ["G4420", "FINN9"], "PM2.5": ["95502"]},
    "crop_burning": {"VOC": ["5564", "FINN9"], "PM2.5": ["91103"]},
    "forest_fire": _FOREST_PROFILES,
    "structure_fire": _FOREST_PROFILES,
    "fire_count": _FOREST_PROFILES,
}
_GENERAL_PROFILES = {"VOC": ["0000"], "PM2.5": ["none", "0000"]}
# The profiles of these methods are of their own kind of fire. Any other default is an assumption.
_HAVE_OWN_PROFILES = ("paddy_burning", "crop_burning", "forest_fire")
# Further names that models give to a compound's own species.
_SPECIES_ALIASES = {"CH4": ["ECH4"], "Naphthalene": ["NAPHTHALENE"], "1,3-Butadiene": ["BD13"]}


def stand_in_for(pollutant: str, present: Collection[str]) -> str | None:
    """Return the gas among those present that already accounts for this one."""
    spelt = {standard_name(name): name for name in present}
    stand_ins = _GIVES_WAY.get(standard_name(pollutant), ())
    return next((spelt[name] for name in stand_ins if name in spelt), None)


def _organic_kind(pollutant: str) -> str:
    """Return hydrocarbon, oxygenate for any other compound among the VOC, or else ""."""
    if pollutant in COMPOUNDS.index:
        return str(COMPOUNDS["organic"][pollutant])
    packaged = lookup(pollutant)
    formula = packaged.formula if packaged and packaged.cas else ""
    if re.fullmatch(r"C\d*H\d*", formula):
        return "hydrocarbon"
    return "oxygenate" if re.match(r"C\d*(H|Cl)", formula) else ""


def _explicit_species(compound: str) -> set[str]:
    """Return the names that a species of this compound alone may have."""
    species = COMPOUNDS.loc[compound, list(BUILT_IN)] if compound in COMPOUNDS.index else ()
    return {compound.upper(), *species, *_SPECIES_ALIASES.get(compound, ())}


@dataclass(frozen=True)
class SpeciesSplit:
    """How one pollutant of some emitters becomes model species.

    source, pollutant: their names, as the outputs show them.
    emitters: the emitters' positions.
    tonnes: the tonnes of each emitter that are split.
    split: the rows of `Mechanism.splits` that apply, or None if the pollutant is not used.
    reason: why some or all of it is left out, or "" if none is.
    """

    source: str
    pollutant: str
    emitters: np.ndarray
    tonnes: np.ndarray
    split: pd.DataFrame | None = None
    reason: Message | str = ""

    @property
    def has_no_species(self) -> bool:
        """Whether the pollutant is lost because the mechanism has no species for it."""
        return isinstance(self.reason, Message) and self.reason.id == "profiles.no_species"


class _Use(NamedTuple):
    """What becomes of a pollutant at some sites. The fields are those of `SpeciesSplit`."""

    tonnes: np.ndarray
    split: pd.DataFrame | None
    reason: Message | str = ""


@dataclass(frozen=True)
class _SourceSpeciation:
    """The speciation of one source. Its methods take the standard names of pollutants.

    name, where, method: the source's name, its place in the config and its method.
    keys: its speciation: keys.
    mechanism: the splits to choose from.
    shown: the name that the outputs show for each standard name.
    """

    name: str
    where: str
    method: str
    keys: Speciation
    mechanism: Mechanism
    shown: Mapping[str, str]

    def listed(self, pollutants: Iterable[str]) -> str:
        """List pollutants by the names that the outputs show."""
        return listing(self.shown[name] for name in pollutants)

    def choose_profile(self, key: str, inputs: list[str], stated: str | None) -> tuple[str, str]:
        """Return the input pollutant and the profile code for a key of speciation:.

        The config's ``stated`` code is used, or else the method's default, the general default or
        the only profile that there is. Of the ``inputs``, the first that has the code wins.
        """
        known = {
            match_key(code): (pollutant, code)
            for pollutant in reversed(inputs)
            for code in self.mechanism.profiles(pollutant)
        }
        of_method = _METHOD_PROFILES.get(self.method, {}).get(key, [])
        if self.mechanism.name == "mozart":
            # FINN's profile was made for MOZART, so it goes first.
            of_method = of_method[::-1]
        if stated:
            wanted = [stated]
        else:
            wanted = [*of_method, *_GENERAL_PROFILES.get(key, ["", "0000"])]
            if len(known) == 1:
                wanted.extend(known)
        matches = [known[match_key(code)] for code in wanted if match_key(code) in known]
        if not matches:
            cause = f"{stated} is no profile of {key}" if stated else f"{key} needs a profile"
            hint = "Keep one in its file."
            if key in ("VOC", "PM2.5", "NOx"):
                hint = suggestion(stated or "", [code for _, code in known.values()])
            raise InputError(f"{self.where}: speciation: {cause} in this mechanism. {hint}")

        pollutant, code = matches[0]
        total = self.mechanism.counted(self.mechanism.split(pollutant, code))
        if abs(total - 1) > 0.01:
            diagnostics.warn(
                message("profiles.fractions_not_one", source=self.name, pollutant=key, total=total)
            )
        if code:
            is_users_only = self.mechanism.name == "" and len(known) == 1
            fits_method = self.method in _HAVE_OWN_PROFILES and code in of_method
            self._note_profile(key, code, assumed=not (stated or is_users_only or fits_method))
        return pollutant, code

    def _note_profile(self, key: str, code: str, assumed: bool) -> None:
        profile = f"{code} ({PROFILES['name'][code]})" if code in PROFILES.index else code
        if assumed:
            note = message("profiles.profile_assumed", pollutant=key, profile=profile)
        else:
            note = message("profiles.profile_used", pollutant=key, profile=profile)
        diagnostics.note(self.name, "species", note, assumed)

    def organic_split(self, pollutant: str) -> pd.DataFrame:
        """Return the split of a gram of VOC, or of another measure of total organics.

        Most profiles are of total organic gas (TOG), which includes methane. For VOC or NMHC,
        their amounts and shares are multiplied by the profile's TOG/VOC ratio, which is 1 or more.
        """
        inputs = ["TOG", "VOC", "NMHC", "NMVOC"]
        if pollutant == "NMVOC" and self.mechanism.profiles("NMVOC"):
            inputs = ["NMVOC"]
        profile_input, code = self.choose_profile("VOC", inputs, self.keys.organic)
        split = self.mechanism.split(profile_input, code)
        ratio = 1.0
        if profile_input == "TOG" and pollutant in (*VOC_NAMES, "NMHC"):
            ratio = self.keys.tog_per_voc or PROFILES["tog_per_voc"].get(code, np.nan)
            if np.isnan(ratio):
                raise InputError(
                    f"{self.where}: the profile {code} is of total organic gas. Say how much of "
                    f"that goes with a gram of {pollutant}: speciation: {{tog_per_voc: ...}}."
                )
        if pollutant == "THC" and profile_input == "TOG":
            diagnostics.note(self.name, "species", message("profiles.thc_as_tog"), assumed=True)
        elif pollutant in ("NMHC", "THC"):
            note = message("profiles.taken_as_voc", pollutant=pollutant)
            diagnostics.note(self.name, "species", note, assumed=True)
        return split.assign(amount=split["amount"] * ratio, share=split["share"] * ratio)

    def single_split(self, pollutant: str) -> pd.DataFrame:
        """Return the split of a compound, NOx or PMC. It is empty if the mechanism lacks it."""
        if pollutant in ("SOx", "SO2"):
            names = ["SOx", "SO2"]
        else:
            names = [self.shown.get(pollutant, pollutant), pollutant, pollutant.upper()]
        rows = self.mechanism.splits[self.mechanism.splits["input"].isin(names)]
        if rows.empty:
            return rows
        # A user's own rows stand first, and win over the built-in ones.
        inputs = [rows["input"].iloc[0]]
        stated = self.keys.nitrogen if pollutant == "NOx" else None
        return self.mechanism.split(*self.choose_profile(pollutant, inputs, stated))

    def remainder(self, whole: str, tonnes: pd.DataFrame, parts: list[str]) -> np.ndarray:
        """Return max(whole − Σ parts, 0) in tonnes, and warn if the parts are the larger."""
        left = (tonnes[whole] - tonnes[parts].sum(axis=1)).to_numpy()
        excess_t = -left[left < -1e-9 * tonnes[whole]].sum()
        if excess_t > 0:
            diagnostics.warn(
                message(
                    "profiles.parts_exceed_whole",
                    source=self.name,
                    parts=self.listed(parts),
                    whole=whole,
                    excess=excess_t,
                )
            )
        return np.maximum(left, 0)

    def organics(self, pollutant: str, tonnes: pd.DataFrame) -> _Use:
        """Return what is left of total organics after the compounds that are given singly.

        Those compounds' own species leave the profile, so that none is counted twice. If the total
        includes a compound, its tonnes are subtracted, and the species that stay are scaled up:

            scale = 1 + Σ shares of the subtracted species / Σ shares of those that stay

        Methane is not scaled, nor counted among those that stay. This rule is our own.
        """
        split = self.organic_split(pollutant)
        kinds = {name: _organic_kind(name) for name in tonnes}
        singles = {name: self.single_split(name) for name in tonnes if kinds[name] or name == "CH4"}
        # A species that lumps the compound with others stays in the profile. So does the mass of
        # a compound that is only a tracer, since the chemistry goes by the lumped species.
        tracers = self.mechanism.tracers
        explicit = {
            name: set(single["species"]) & (_explicit_species(name) | tracers)
            for name, single in singles.items()
            if set(single["species"]) - tracers
        }
        # A hydrocarbon analyser does not count the oxygenates, so they are no part of its total.
        counted = ("hydrocarbon",) if pollutant in ("NMHC", "THC") else ("hydrocarbon", "oxygenate")
        counts_methane = pollutant in ("TOG", "THC")
        parts = [
            name
            for name in explicit
            if kinds[name] in counted or (name == "CH4" and counts_methane)
        ]
        others = [name for name in explicit if name not in parts]

        species = split["species"]
        subtracted = species.isin([one for name in parts for one in explicit[name]])
        dropped = species.isin([one for name in others for one in explicit[name]])
        methane = species.isin(self.single_split("CH4")["species"])
        stays = ~(subtracted | dropped | methane)
        growth = split["share"][subtracted].sum() / (split["share"][stays].sum() or 1)
        scale = np.where(stays, 1 + growth, 1)
        split = split.assign(amount=split["amount"] * scale, share=split["share"] * scale)

        reasons = []
        if parts:
            reasons.append(message("profiles.less_parts", parts=self.listed(parts)))
        if dropped.any():
            reasons.append(message("profiles.without_species", species=listing(species[dropped])))
        left_t = self.remainder(pollutant, tonnes, parts)
        return _Use(left_t, split[~(subtracted | dropped)], joined(reasons, ", "))

    def coarse_particles(self, tonnes: pd.DataFrame) -> _Use:
        """Return PM10 less PM2.5. With no PM2.5, all of PM10 but its BC and OC counts as coarse."""
        has_fine = "PM2.5" in tonnes
        parts = ["PM2.5"] if has_fine else [part for part in ("BC", "OC") if part in tonnes]
        if "OC" in parts:
            # The organic mass that the model adds to OC is part of PM10 too.
            tonnes = tonnes.assign(OC=tonnes["OC"] * self.mechanism.weights.get("OC", 1.0))
        coarse_t = self.remainder("PM10", tonnes, parts)
        split = self.single_split(COARSE)
        if has_fine:
            return _Use(coarse_t, split, message("profiles.less_parts", parts="PM2.5"))
        diagnostics.note(self.name, "species", message("profiles.pm10_as_coarse"), assumed=True)
        reason = message("profiles.less_parts", parts=self.listed(parts)) if parts else ""
        return _Use(coarse_t, split, reason)

    def check_stand_in(self, pollutant: str, stand_in: str, tonnes: pd.DataFrame) -> None:
        """Warn if mass is lost because a stand-in is smaller than it can be."""
        if pollutant in (*ORGANICS, "TSP"):
            is_lost = (tonnes[stand_in] == 0) & (tonnes[pollutant] > 0)
        else:
            is_lost = tonnes[pollutant] > tonnes[stand_in] * (1 + 1e-9)
        if is_lost.any():
            diagnostics.warn(
                message(
                    "profiles.stand_in_is_smaller",
                    source=self.name,
                    stand_in=stand_in,
                    pollutant=pollutant,
                )
            )

    def use_of(self, pollutant: str, tonnes: pd.DataFrame) -> _Use:
        """Decide how much of a pollutant is split, and how, given all that its sites emit."""
        all_t = tonnes[pollutant].to_numpy()
        particles = [name for name in _PARTICLES_GIVE_WAY.get(pollutant, ()) if name in tonnes]
        if stand_in := stand_in_for(pollutant, list(tonnes)) or next(iter(particles), None):
            self.check_stand_in(pollutant, stand_in, tonnes)
            return _Use(all_t, None, message("profiles.stand_in", stand_in=self.shown[stand_in]))
        if pollutant in ORGANICS:
            return self.organics(pollutant, tonnes)
        if pollutant == "PM2.5":
            profile = self.choose_profile("PM2.5", ["PM2.5"], self.keys.fine)
            return _Use(all_t, self.mechanism.split(*profile))
        if pollutant == "PM10":
            return self.coarse_particles(tonnes)
        split = self.single_split(pollutant)
        if split.empty:
            return _Use(all_t, None, message("profiles.no_species"))
        if set(split["species"]) <= self.mechanism.tracers:
            return _Use(all_t, split, message("profiles.tracer"))
        return _Use(all_t, split)

    def splits(self, emitter_t: pd.DataFrame, site_t: pd.DataFrame) -> Iterator[SpeciesSplit]:
        """Yield a split for each pollutant of some emitters that all have the same pollutants.

        Both tables have a row for each emitter: its own tonnes, and those of its whole site.
        """
        emitters = site_t.index.to_numpy()
        for pollutant in emitter_t:
            use = self.use_of(pollutant, site_t)
            if use.split is None:
                used_t = np.zeros(len(emitters))
            else:
                share = emitter_t[pollutant] / site_t[pollutant].where(site_t[pollutant] > 0)
                used_t = use.tonnes * share.fillna(0).to_numpy()
            yield SpeciesSplit(
                self.name, self.shown[pollutant], emitters, used_t, use.split, use.reason
            )


def speciate(
    emitters: Emitters,
    mechanism: Mechanism,
    sources: Mapping[str, tuple[str, str, Speciation]],
) -> list[SpeciesSplit]:
    """Choose a split for every pollutant of every emitter, so that no mass is counted twice.

    ``sources`` gives each source's place in the config, its method and its speciation: keys.
    """
    shown = {standard_name(name): name for name in emitters.tonnes}
    emitter_t = emitters.tonnes.rename(columns=standard_name)
    site_t = emitter_t.groupby(emitters.sites()).transform("sum", min_count=1)
    # Emitters are handled together if they, and their sites, have the same pollutants.
    present = np.hstack([emitter_t.notna(), site_t.notna()])
    pattern = np.unique(present, axis=0, return_inverse=True)[1].ravel()
    splits: list[SpeciesSplit] = []
    problems = Problems()
    for (name, _), members in groups(emitters.table.assign(pattern=pattern), "source", "pattern"):
        source = _SourceSpeciation(name, *sources[name], mechanism, shown)
        with problems.collect():
            splits += source.splits(
                emitter_t.iloc[members].dropna(axis=1), site_t.iloc[members].dropna(axis=1)
            )
    problems.raise_any()
    return splits
