"""Finding a substance: among the packaged ones, with the user's own values on top."""

from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import replace
from difflib import get_close_matches
from functools import cache

import pandas as pd

from gridemis import data, diagnostics
from gridemis.errors import InputError, at_rows, suggestion
from gridemis.inventory.pollutants.identity import (
    identity,
    lookup,
    molar_mass_g_mol,
    refuse_other_basis,
)
from gridemis.messages import message
from gridemis.read.tables.spec import TableSpec
from gridemis.risk.spec import ToxicityValues
from gridemis.risk.toxicity.databases import chosen_values
from gridemis.risk.toxicity.substances import ADULT_UNIT_RISK, ERPGS, TAKEN_AS, TOXICITY, Substance
from gridemis.risk.toxicity.user_table import read_overrides, stated_substance

# A user's value that differs from ours by this factor is likely in mg instead of µg, or so.
_SUSPECT_RATIO = 300


@cache
def _packaged(choice: ToxicityValues = "guideline") -> dict[str, Substance]:
    """The packaged substances by identity, with the toxicity values of that choice."""
    figures = pd.concat(
        [chosen_values(choice), data.table("risk/properties.csv"), data.table("risk/erpg.csv")]
    )
    figures = figures.drop_duplicates(["cas", "quantity"])
    by_cas = dict(list(figures.groupby("cas")))
    substances = {}
    for row in data.table("risk/substances.csv", dtype=str).itertuples():
        pollutant = lookup(row.cas)
        assert pollutant
        quantities = by_cas.get(row.cas, figures[:0]).set_index("quantity")
        mass = pollutant.risk_molar_mass_g_mol or pollutant.molar_mass_g_mol
        substances[pollutant.name] = Substance(
            name=pollutant.name,
            cas=row.cas,
            chinese=pollutant.chinese,
            priority=row.priority,
            iarc=row.iarc,
            organs=tuple(filter(None, row.target_organs.split(";"))),
            values=quantities["value"].to_dict() | ({"molar_mass": mass} if mass else {}),
            origins=quantities["database"].to_dict(),
        )
    return substances


def _warn_of_suspect_values(stated: Substance, packaged: Substance, where: str) -> None:
    for name, unit in TOXICITY.items():
        ratio = stated.get(name) / packaged.get(name)
        if ratio <= 1 / _SUSPECT_RATIO or ratio >= _SUSPECT_RATIO:
            diagnostics.warn(
                message(
                    "risk.suspect_value", where=where, name=name, ratio=f"{ratio:.3g}", unit=unit
                )
            )


def _overridden(substance: Substance, stated: Substance) -> Substance:
    """The substance with the user's values. The user's unit risk is that of adults too."""
    values = dict(substance.values)
    origins = dict(substance.origins)
    if "unit_risk" in stated.values:
        values.pop(ADULT_UNIT_RISK, None)
        origins.pop(ADULT_UNIT_RISK, None)
    return replace(
        substance,
        cas=stated.texts.get("cas_number", substance.cas),
        chinese=stated.texts.get("chinese_name", substance.chinese),
        iarc=stated.texts.get("iarc", substance.iarc),
        texts=stated.texts,
        values=values | stated.values,
        organs=stated.organs or substance.organs,
        origins=origins | stated.origins,
    )


class Substances:
    """All substances: the packaged ones, with the values of the user's tables on top.

    ``choice`` is the config's toxicity_values, which chooses among the packaged values.
    """

    def __init__(
        self, tables: Sequence[TableSpec] | None = None, choice: ToxicityValues = "guideline"
    ) -> None:
        self._choice = choice
        # Both are by identity. The second has each row's place in its file, and its spelling.
        self._stated: dict[str, Substance] = {}
        self._written: dict[str, tuple[str, str]] = {}
        if not tables:
            return
        for _, row in read_overrides(tables).iterrows():
            name = row["pollutant"]
            where = at_rows(row["file"], [row["row"]])
            refuse_other_basis(name, where)
            substance = self.find(name)
            if identity(name) in self._stated:
                raise InputError(f"{where}: {substance.name} is given again. Keep one row.")
            self._stated[identity(name)] = stated_substance(row, substance.name)
            self._written[identity(name)] = (where, name)
            _warn_of_suspect_values(self._stated[identity(name)], substance, where)

    def under(self, choice: ToxicityValues) -> "Substances":
        """Return the substances under another choice of values. Nothing is read or said again."""
        other = copy(self)
        other._choice = choice
        return other

    def _without_own_row(self, name: str) -> Substance:
        key = identity(name)
        if substance := _packaged(self._choice).get(key):
            return substance
        mass = molar_mass_g_mol(name)
        values = {"molar_mass": mass} if mass else {}
        if key in TAKEN_AS:
            gas = self.find(TAKEN_AS[key])
            taken = {level: gas[level] for level in ("acute", *ERPGS) if level in gas.values}
            origins = {level: f"{gas.origins[level]}, as {gas.name}" for level in taken}
            return Substance(name, values=values | taken, origins=origins)
        return Substance(self._stated[key].name if key in self._stated else name, values=values)

    def find(self, name: str) -> Substance:
        """Return what is known of a substance, which may be nothing but its name."""
        substance = self._without_own_row(name)
        stated = self._stated.get(identity(name))
        return _overridden(substance, stated) if stated else substance

    def warn_of_mistakes(self, pollutants: Iterable[str]) -> None:
        """Warn of rows that are likely misspelt, and of xylenes that may be counted twice."""
        present = {identity(name): name for name in pollutants}
        for key, (where, name) in self._written.items():
            if key not in present and key not in _packaged(self._choice):
                hint = suggestion(name, present.values())
                diagnostics.warn(message("risk.not_in_run", where=where, name=name, hint=hint))
        if "Xylenes (mixed)" in present and {"m-Xylene", "p-Xylene", "o-Xylene"} & set(present):
            diagnostics.warn(message("risk.xylenes_twice"))


def nearest_known(name: str) -> str | None:
    """Return the packaged substance whose name is spelt most like this one, if any is near."""
    names = {substance.name.casefold(): substance.name for substance in _packaged().values()}
    nearest = get_close_matches(name.casefold(), names, n=1)
    return names[nearest[0]] if nearest else None
