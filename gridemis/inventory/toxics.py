"""Air toxics as shares of a source's VOC, by a speciation profile (Lee: SPECIATE).

The VOC stays whole, and each toxic is a part of it, as PM10 is of TSP. The model files take such
parts off their whole, and the risk lists what is left of the VOC as not assessed.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated, Any

import numpy as np
import pandas as pd

from gridemis import data, diagnostics, limits
from gridemis.errors import InputError, listing, suggestion
from gridemis.inventory.estimate import Entry, Estimate, Term, groups
from gridemis.inventory.methods.factors import ByPollutant
from gridemis.inventory.parameters import Array, Parameter, Values
from gridemis.inventory.pollutants.identity import (
    VOC_NAMES,
    canonical,
    identity,
    lookup,
    named_among,
    refuse_other_basis,
)
from gridemis.inventory.uncertainty.distributions import Uncertain
from gridemis.messages import message
from gridemis.read.tables.reader import read_table, refuse_rows, warn_of_rows
from gridemis.read.tables.schema import ColumnSpec, Schema, words
from gridemis.read.tables.spec import TableSpec
from gridemis.read.text import each_distinct, fold, match_key
from gridemis.settings import Settings

# The cell of inventory.csv that marks a line as a share of VOC.
SHARE_OF_VOC = "fraction_of_voc"
# The column of an estimate's rows that is equal for the rows of one emitter, if a method sets it.
SAME_EMITTER = "same_emitter"
_ALL = ("airtoxics", "all")
# A profile's shares may add up to this, because they were rounded.
_WHOLE = 1.005
_SCHEMA = Schema(
    [
        ColumnSpec("pollutant", "text", words("物種|污染物|成分|species|substance|species name")),
        ColumnSpec(
            "share", "number", words("比例|重量百分比|成分比例|weight fraction"), "fraction", high=1
        ),
    ],
    [["pollutant"], ["share"]],
    needs_place=False,
)


class ToxicsProfile(Settings):
    """The config's speciation: {toxics: ...}, which is a code, a table or the shares themselves.

    code: a packaged SPECIATE profile.
    table: the user's table, with the columns pollutant and share.
    shares: each substance's mass fraction of the VOC.
    """

    code: str | None = None
    table: TableSpec | None = None
    shares: Annotated[dict[str, Uncertain], ByPollutant] | None = None

    @classmethod
    def expand(cls, value: Any) -> Any:
        """Tell the three forms apart. A file's name has a dot, and a code has none."""
        if isinstance(value, dict):
            if not value:
                raise ValueError("is empty. Give shares, as in {benzene: 1%}.")
            if len(value) == 1 and set(value) <= set(cls.model_fields):
                return value
            return {"table" if "file" in value else "shares": value}
        return {"table" if isinstance(value, str) and "." in value else "code": value}

    def parameters(self, source: str, where: str) -> dict[str, Parameter]:
        """Return each substance's share of the VOC, under the name that the outputs show."""
        if self.code is not None:
            return _packaged(self.code, where)
        stated = _read(self.table) if self.table else self.shares or {}
        limits.enforce(where, len(stated), limits.TOXICS, "substances", "Keep the toxic ones.")
        shares = {}
        for name, share in stated.items():
            at = f"{where}.{name}"
            refuse_other_basis(name, at)
            if (known := lookup(name)) and not _is_organic(known.formula):
                raise InputError(f"{at}: is no substance among the VOC. Remove it.")
            blank = Parameter(f"{source}:toxics.{name}", math.nan, "fraction of VOC", high=1)
            shares[name] = blank.overridden(share, at)
        if (total := sum(share.value for share in shares.values())) > _WHOLE:
            raise InputError(f"{where}: the shares add up to {total:.1%} of the VOC. Correct them.")
        return shares


def _is_organic(formula: str) -> bool:
    """Tell whether a packaged formula is that of an organic compound other than methane."""
    return formula.startswith("C") and ("H" in formula or "Cl" in formula) and formula != "CH4"


def _packaged(code: str, where: str) -> dict[str, Parameter]:
    rows = data.rows("plant/toxics.csv")
    codes = {match_key(row.profile): row.profile for row in rows}
    if not (known := codes.get(match_key(code))):
        raise InputError(
            f"{where}: {code} is no packaged profile of toxics. "
            f"{suggestion(code, list(codes.values()))} Or give your own shares: {{benzene: 1%}}."
        )
    reference = f"US EPA SPECIATE 5.2, profile {known}"
    return {
        row.pollutant: Parameter(
            f"speciate:{known}:{row.pollutant}",
            float(row.share),
            "fraction of VOC",
            reference,
            high=1,
        )
        for row in rows
        if row.profile == known
    }


def _read(table: TableSpec) -> dict[str, Uncertain]:
    rows = read_table([table], _SCHEMA, None)
    repeated = pd.Series(each_distinct(rows["pollutant"], identity)).duplicated().to_numpy()
    problem = "<> is listed twice. Keep one row, or choose one profile with where:."
    if problems := refuse_rows(rows, repeated, problem, "pollutant"):
        raise InputError(*problems)
    return {
        canonical(row.pollutant): Uncertain(value=row.share, reference=f"{row.file}, row {row.row}")
        for row in rows.itertuples()
    }


def _chosen(shares: Mapping[str, Parameter], wanted: Sequence[str], where: str) -> list[str]:
    """Return the substances that extra_pollutants: names, or all if it names none."""
    if not wanted or any(fold(word) in _ALL for word in wanted):
        return list(shares)
    for word in wanted:
        if not named_among(word, shares):
            hint = suggestion(word, [*shares, "air_toxics"])
            raise InputError(f"{where}: extra_pollutants: the profile has no {word}. {hint}")
    named = {named_among(word, shares) for word in wanted}
    return [name for name in shares if name in named]


def tonnes_beside(estimate: Estimate, totals: Collection[str]) -> dict[str, float]:
    """Return the tonnes by pollutant, less those of named stacks that have none of the totals.

    A tank of pure toluene is no part of the VOC of the tank next to it.
    """
    lines = estimate.rows.reindex(columns=["facility", "stack"], fill_value="")
    lines = lines.iloc[estimate.lines["row"]].reset_index(drop=True)
    is_total = pd.Series(np.any([estimate.lines_of(total) for total in totals], axis=0))
    at_stack = is_total.groupby([lines["facility"], lines["stack"]]).transform("any")
    # A total that names no stack may be that of the whole facility.
    is_unnamed = lines["stack"] == ""
    at_facility = (is_total & is_unnamed).groupby(lines["facility"]).transform("any")
    counts = (at_stack | at_facility | is_unnamed).to_numpy()
    tonnes = pd.Series(estimate.tonnes()[counts]).groupby(estimate.pollutants()[counts]).sum()
    return {str(pollutant): float(amount) for pollutant, amount in tonnes.items()}


def _rate(whole: Term, share: str, values: Values) -> Array:
    return whole.rate(values) * values[share]


def with_toxics(
    estimate: Estimate, profile: ToxicsProfile, wanted: Sequence[str], source: str, where: str
) -> Estimate:
    """Add a line for each toxic to each line of VOC: tonnes = VOC × the toxic's mass fraction.

    An emitter that has a substance already gets no more of it. A control device is taken to remove
    all substances alike. ``wanted`` limits the substances, unless it is empty.
    """
    at = f"{where}: speciation.toxics"
    shares = profile.parameters(source, at)
    rows = estimate.rows
    emitter = rows[SAME_EMITTER].to_numpy() if SAME_EMITTER in rows else np.arange(len(rows))
    lines = estimate.lines.assign(emitter=emitter[estimate.lines["row"]])
    is_voc, is_nmvoc = (estimate.lines_of(name) for name in VOC_NAMES)
    voc_lines = lines[is_voc | (is_nmvoc & ~lines["emitter"].isin(lines["emitter"][is_voc]))]
    if voc_lines.empty:
        raise InputError(
            f"{at}: its shares are of VOC, but the source has only "
            f"{listing(dict.fromkeys(estimate.pollutants()))}. Give its organic gases as VOC."
        )
    identities = each_distinct(estimate.pollutants(), identity)
    inputs = dict(estimate.inputs)
    entries: list[Entry] = []
    for pollutant in _chosen(shares, wanted, where):
        has_own = voc_lines["emitter"].isin(lines["emitter"][identities == identity(pollutant)])
        warning = message("plant.own_figure_kept", pollutant=pollutant)
        warn_of_rows(rows, rows.index.isin(voc_lines["row"][has_own]), warning)
        lacking = voc_lines[~has_own]
        name = f"toxics.{pollutant}"
        for term, members in groups(lacking, "term"):
            inputs[name] = shares[pollutant]
            voc = estimate.terms[term]
            shown = {**voc.shown, SHARE_OF_VOC: inputs[name].value}
            alike = lacking.iloc[members]
            toxic = Term(pollutant, partial(_rate, voc, name), shown)
            entries.append((alike["row"].to_numpy(), alike["amount"].to_numpy(), toxic))
    if profile.code is not None and match_key(profile.code) == match_key("0000"):
        diagnostics.warn(diagnostics.about(where, message("plant.average_profile")))
    return replace(estimate.extended(entries), inputs=inputs)
