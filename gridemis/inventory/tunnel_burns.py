"""Emission factors from test burns in a tunnel, by the flux method of Tsai et al."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from gridemis import diagnostics
from gridemis.constants import G_PER_T, KELVIN_AT_0_C
from gridemis.errors import InputError
from gridemis.inventory.methods import measured
from gridemis.inventory.methods.facility import POLLUTANT, units_of
from gridemis.inventory.parameters import Array
from gridemis.inventory.pollutants.identity import OneSpelling, canonical
from gridemis.messages import message
from gridemis.read.tables.reader import read_table, refuse_rows, warn_of_rows
from gridemis.read.tables.schema import ColumnSpec, Schema, words
from gridemis.read.tables.spec import TableSpec
from gridemis.read.text import each_distinct, match_key

# A thousand times the fuel's own mass, which no burn can give.
_LARGEST_G_KG = 1e6
_NUMBERS = ["concentration", "background", "flow", "duration", "fuel"]
_SCHEMA = Schema(
    [
        ColumnSpec("burn", "text", words("採樣次數|試驗編號|試驗|run|test")),
        POLLUTANT,
        # An analyser near its zero may read below it.
        ColumnSpec(
            "concentration", "number", words("濃度|平均濃度"), free_unit=True, low=-math.inf
        ),
        ColumnSpec("background", "number", words("背景濃度|背景值"), free_unit=True, low=-math.inf),
        measured.CONCENTRATION_UNITS,
        ColumnSpec("flow", "number", words("風量|流量|flow rate"), free_unit=True),
        ColumnSpec(
            "duration", "number", words("燃燒時間|採樣時間|burn time"), unit="min", needs_unit=True
        ),
        ColumnSpec(
            "fuel",
            "number",
            words("稻梗重量|燃料重量|燃燒量|fuel mass"),
            unit="kg",
            needs_unit=True,
        ),
        ColumnSpec("temperature", "number", words("溫度|氣體溫度"), "°C", low=-40, high=250),
        measured.MOLAR_MASS,
    ],
    [["burn"], ["pollutant"], *([name] for name in _NUMBERS)],
    needs_place=False,
)


def factor_g_kg(emitted_t: Array, fuel_kg: Array) -> Array:
    """Return a burn's factor: (concentration − background) × flow × duration ÷ fuel.

    ``emitted_t`` is that numerator. The concentration is the mean over the burn and over the
    tunnel's cross-section, and all the smoke must pass through the tunnel. Tsai et al. (straw
    burning), sections 2.1 and 4, describe this flux method in words.
    """
    return emitted_t * G_PER_T / fuel_kg


def _at_normal_state(rows: pd.DataFrame) -> pd.DataFrame:
    """Bring an actual flow to 0 °C where its concentration is for that state, as ppm can be."""
    is_normal = {
        name: each_distinct(rows[name], measured.is_normal, bool)
        for name in ("factor_unit", "activity_unit")
    }
    converts = is_normal["factor_unit"] & ~is_normal["activity_unit"] & rows["temperature"].notna()
    shrinking = KELVIN_AT_0_C / (rows["temperature"] + KELVIN_AT_0_C)
    return rows.assign(
        flow=rows["flow"].mask(converts, rows["flow"] * shrinking), is_normal_flow=converts
    )


def read_burns(tables: Sequence[TableSpec]) -> pd.DataFrame:
    """Return a row for each burn and pollutant, with its factor in the column g_kg."""
    rows = read_table(tables, _SCHEMA, None)
    rows["pollutant"] = each_distinct(each_distinct(rows["pollutant"], canonical), OneSpelling())
    rows["factor_unit"] = units_of(rows, "concentration", None)
    rows["activity_unit"] = units_of(rows, "flow", None)
    is_repeated = rows.assign(burn=each_distinct(rows["burn"], match_key)).duplicated(
        ["burn", "pollutant"]
    )
    faults = [
        (is_repeated, "this burn has its pollutant twice. Give each burn its own name."),
        ((rows[["flow", "duration", "fuel"]] == 0).any(axis=1), "flow, duration or fuel is 0."),
        (rows["factor_unit"] == "", "concentration has no unit. Add a column unit."),
        (rows["activity_unit"] == "", "flow has no unit. Put it in the header: flow (m3/min)."),
    ]
    if problems := [one for which, fault in faults for one in refuse_rows(rows, which, fault)]:
        raise InputError(*problems)
    excess = rows["concentration"] - measured.in_unit_of_concentration(rows, "background")
    smoke = _at_normal_state(rows).assign(concentration=excess, hours=rows["duration"] / 60)
    g_kg = factor_g_kg(measured.tonnes_of(smoke), rows["fuel"])
    fault = "its factor is impossibly large. Check its numbers and their units."
    if problems := refuse_rows(rows, ~(np.abs(g_kg) <= _LARGEST_G_KG), fault):
        raise InputError(*problems)
    return rows.assign(g_kg=g_kg)


def mean_factors(burns: pd.DataFrame) -> pd.DataFrame:
    """Return each pollutant's mean factor, in g/kg, with the spread of its burns.

        standard error = sample standard deviation ÷ √(number of burns)

    Each burn counts equally, and one that reads below its background is left out as invalid. Both
    are as in Tsai et al. (straw burning), Table 1.
    """
    is_invalid = burns["g_kg"] < 0
    warn_of_rows(burns, is_invalid, message("plant.below_background"), "pollutant")
    if is_invalid.all():
        raise InputError(f"{burns['file'].iloc[0]}: every row is below its background. Check them.")
    by_pollutant = burns[~is_invalid].groupby("pollutant", sort=False)["g_kg"]
    table = by_pollutant.agg(burns="size", mean="mean", sd="std", standard_error="sem")
    for pollutant in table.index[table["burns"] == 1]:
        diagnostics.warn(message("plant.one_burn", pollutant=pollutant))
    return table.reset_index()


def as_factors(means: pd.DataFrame, file: str) -> dict[str, Any]:
    """Return the means in the form of a config's factors:.

    Each has a lognormal distribution, so that no draw is below 0. Its sd is the standard error.
    """
    factors = {}
    for row in means.itertuples():
        mean, error = (float(f"{number:.5g}") for number in (row.mean, row.standard_error))
        has_spread = np.isfinite(error) and error > 0
        factors[row.pollutant] = {
            **({"lognormal": {"mean": mean, "sd": error}} if has_spread else {"value": mean}),
            "unit": "g/kg",
            "reference": f"{file}; the mean of {row.burns} of its burns",
        }
    return {"factors": factors}
