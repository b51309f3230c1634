"""PM10 and PM2.5 as fractions of TSP (Bai, section 4-7, Table 1.5)."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from gridemis import data
from gridemis.errors import InputError
from gridemis.inventory.estimate import Entry, Estimate, Term, groups
from gridemis.inventory.methods.factors import Factor, capped_by_wholes, inputs_of
from gridemis.inventory.parameters import Array, Parameter, Values
from gridemis.inventory.pollutants.identity import standard_name
from gridemis.inventory.uncertainty.distributions import Uncertain
from gridemis.read.tables.schema import ColumnSpec, words

SIZES = ("PM10", "PM2.5")
_TABLE = data.rows("factors/size_fractions.csv")
EQUIPMENT = ColumnSpec(
    "equipment",
    "text",
    words("設備代碼|固定源設備代碼|固定源設備名稱|設備"),
    choices={
        row.english: [
            row.code,
            row.name,
            row.name.replace("「", "").replace("」", ""),
            str(int(row.code)),
        ]
        for row in _TABLE
    },
)


def fraction(size: str, value: float, reference: str, equipment_code: str = "") -> Factor:
    """Return a size's fraction of TSP, from 0 to 1, as a factor."""
    name = ".".join(filter(None, ["size_fractions", equipment_code, size]))
    return Factor(name, Parameter(name, value, "fraction of TSP", reference, high=1))


def by_equipment() -> dict[str, dict[str, Factor]]:
    """Return the packaged fractions, by kind of equipment and then by size."""
    reference = "TEDS 9, through Bai, Emission Inventory, Table 1.5"
    return {
        row.english: {
            size: fraction(size, float(getattr(row, size)), reference, row.code) for size in SIZES
        }
        for row in _TABLE
    }


def stated(values: Mapping[str, Uncertain], where: str) -> dict[str, Factor]:
    """Return the fractions that the config states, by size."""
    fractions = {}
    for name, value in values.items():
        size = standard_name(name)
        if size not in SIZES:
            raise InputError(f"{where}: size_fractions: {size} is no size. Give PM10 or PM2.5.")
        blank = fraction(size, math.nan, "")
        parameter = blank.parameter.overridden(value, f"{where}: size_fractions.{size}")
        fractions[size] = replace(blank, parameter=parameter)
    return capped_by_wholes(fractions)


def _rate(whole: Term, share: Factor, values: Values) -> Array:
    return whole.rate(values) * share(values)


def with_sizes(
    estimate: Estimate,
    fractions: Mapping[str, Mapping[str, Factor]],
    kinds: np.ndarray,
    emitter: np.ndarray,
) -> Estimate:
    """Add lines of PM10 and PM2.5, in tonnes: TSP × the size's fraction, from 0 to 1.

    ``kinds`` gives each row's key in ``fractions``, and ``emitter`` gives its emitter's number.
    An emitter that has a size already gets no more of it. The packaged fractions are for TSP
    after control. Bai, section 4-7, Table 1.5.
    """
    lines = estimate.lines
    lines = lines.assign(kind=kinds[lines["row"]], emitter=emitter[lines["row"]])
    tsp_lines = lines[estimate.lines_of("TSP")]
    emitters_with = {size: lines["emitter"][estimate.lines_of(size)].unique() for size in SIZES}
    inputs = dict(estimate.inputs)
    entries: list[Entry] = []
    for (term, kind), members in groups(tsp_lines, "term", "kind"):
        tsp = estimate.terms[term]
        shares = fractions.get(kind, {})
        alike = tsp_lines.iloc[members]
        for size, share in shares.items():
            lacking = alike[~alike["emitter"].isin(emitters_with[size])]
            if len(lacking):
                inputs.update(inputs_of(shares))
                shown = {**tsp.shown, "fraction_of_tsp": share.parameter.value}
                size_term = Term(size, partial(_rate, tsp, share), shown)
                entries.append((lacking["row"].to_numpy(), lacking["amount"].to_numpy(), size_term))
    return replace(estimate.extended(entries), inputs=inputs)
