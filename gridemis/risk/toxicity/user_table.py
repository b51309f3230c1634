"""Reading the user's own table of toxicity values, properties and texts."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from gridemis import diagnostics
from gridemis.errors import Problems, listing
from gridemis.inventory.pollutants.identity import (
    molar_mass_g_mol,
)
from gridemis.messages import message
from gridemis.read.tables.reader import read_table, refuse_rows
from gridemis.read.tables.schema import ColumnSpec, Schema, words
from gridemis.read.tables.spec import TableSpec
from gridemis.read.text import clean
from gridemis.risk.toxicity.substances import ABSORBED_FRACTIONS, ERPGS, UNITS, Substance

# What the user's table may say in words for the guideline's forms, with other headers for it.
_TEXTS = {
    "chinese_name": "中文名稱",
    "synonyms": "別名",
    "formula": "分子式",
    "cas_number": "化學註冊號碼",
    "iarc": "IARC group|致癌性分類",
    "uses": "主要用途",
    "manufacture": "製造加工方法",
    "human_toxicity": "人體毒性摘要",
    "human_carcinogenicity": "人體致癌證據",
    "animal_toxicity": "動物毒性摘要",
    "animal_carcinogenicity": "動物致癌證據",
}
# These may be doses or concentrations, so the forms show each with the unit that it came in.
_EFFECT_LEVELS = {"noael": "無可見效應劑量", "point_of_departure": "POD|移開點劑量"}
_ALIASES = {
    "unit_risk": "IUR|URE|cancer unit risk|inhalation unit risk|單位風險",
    "rfc": "參考濃度",
    "slope_factor": "SF|oral sf|斜率因子",
    "rfd": "參考劑量",
    "acute": "acute REL|acute RfC|acute criterion",
    "inhalation_absorption": "吸入吸收分率",
    "oral_absorption": "食入吸收分率",
    "dermal_absorption": "皮膚吸收分率",
    "molar_mass": "分子量",
    "boiling_point": "沸點",
    "melting_point": "熔點",
    "density": "密度",
    "solubility": "溶解度",
    "vapour_density": "vapor density|蒸氣密度",
    "vapour_pressure": "蒸氣壓",
    "uncertainty_factor": "UF|不確定係數",
}
# Other units that a header may state, as multiples of ours.
_OTHER_UNITS = {
    ("mg/m³", "ug/m3"): 1e-3,
    ("per µg/m³", "permg/m3"): 1e-3,
    ("h", "d"): 24,
    ("h", "days"): 24,
    ("g/cm³", "g/ml"): 1,
    ("g/cm³", "kg/m3"): 1e-3,
    ("mg/L", "g/l"): 1000,
    ("Pa", "kpa"): 1000,
    ("Pa", "mmhg"): 101_325 / 760,
}
# An ERPG in ppm is that × the molar mass / this, in mg/m³ at 25 °C: AIChE (1994), table 1.
_LITRES_PER_MOLE = 24.45
# These may be zero or negative, down to a little below absolute zero in °C.
_SIGNED = ("melting_point", "boiling_point", "log_kow")
_LOWEST_SIGNED = -300


def _unit_key(text: str) -> str:
    """One spelling for a unit. For example, (µg/m³)-1 and 1/(ug/m3) both become perug/m3."""
    text = re.sub(r"[\s()^·*]", "", clean(text).casefold())
    text = text.replace("μ", "u").replace("m3/mol", "m3mol")
    text = text.replace("kg-day", "kg/day").replace("hours", "h")
    return re.sub(r"^(?:1/)(.*)$|^(.*)-1$", lambda match: f"per{match[1] or match[2]}", text)


def _override_schema() -> Schema:
    columns = [
        ColumnSpec("pollutant", "text", words("substance|污染物|物質|物種|name|CAS")),
        ColumnSpec("target_organs", "text", words("標的器官")),
        ColumnSpec("reference", "text", words("database|source|來源")),
        ColumnSpec("unit", "text", words("units|單位")),
    ]
    for name in UNITS:
        aliases = words(_ALIASES.get(name, name))
        low = _LOWEST_SIGNED if name in _SIGNED else 0
        columns.append(ColumnSpec(name, "number", aliases, free_unit=True, low=low))
    for name, aliases_text in _TEXTS.items():
        columns.append(ColumnSpec(name, "text", words(aliases_text)))
    for name, aliases_text in _EFFECT_LEVELS.items():
        columns.append(ColumnSpec(name, "number", words(aliases_text), free_unit=True))
    return Schema(columns, [["pollutant"]], needs_place=False)


def _warn_of_unread_columns(files: set[str]) -> None:
    """A misspelt header would silently leave the packaged value in force."""
    for facts in diagnostics.current().inputs:
        if facts["file"] in files and (unread := facts.get("columns_not_read")):
            columns = listing(unread)
            diagnostics.warn(message("risk.columns_not_read", file=facts["file"], columns=columns))


def _unit_scales(name: str, unit: str) -> dict[str, float]:
    """The size in our unit of each unit that a header may state."""
    others = {other: scale for (ours, other), scale in _OTHER_UNITS.items() if ours == unit}
    if name in ABSORBED_FRACTIONS:
        others["%"] = 0.01
    return {"": 1.0, _unit_key(unit): 1.0} | others


def _erpgs_from_ppm(rows: pd.DataFrame, problems: Problems) -> None:
    """Convert the ERPG values that are in ppm, as they are published, to mg/m³."""
    g_mol = rows["molar_mass"].fillna(rows["pollutant"].map(molar_mass_g_mol).astype(float))
    for name in ERPGS:
        is_ppm = (rows[f"{name}_unit"].map(_unit_key) == "ppm") & rows[name].notna()
        fault = "has an ERPG in ppm, and the molar mass of <> is unknown. Add a column molar_mass."
        problems.add(*refuse_rows(rows, is_ppm & g_mol.isna(), fault, "pollutant"))
        rows[name] = rows[name].mask(is_ppm, rows[name] * g_mol / _LITRES_PER_MOLE)
        rows[f"{name}_unit"] = rows[f"{name}_unit"].mask(is_ppm, "")


def read_overrides(tables: Sequence[TableSpec]) -> pd.DataFrame:
    """The rows of the user's tables, checked and in our units."""
    rows = read_table(tables, _override_schema(), None)
    problems = Problems()
    fault = "has the unit <> in a cell. Put each unit in its header, as in rfc (µg/m³)."
    problems.add(*refuse_rows(rows, rows["unit"] != "", fault, "unit"))
    _warn_of_unread_columns(set(rows["file"]))
    _erpgs_from_ppm(rows, problems)
    for name, unit in UNITS.items():
        scale = rows[f"{name}_unit"].map(_unit_key).map(_unit_scales(name, unit))
        fault = f"{name} is in <>, which is not understood. Give it in {unit or 'no unit'}."
        problems.add(*refuse_rows(rows, scale.isna() & rows[name].notna(), fault, f"{name}_unit"))
        rows[name] *= scale.astype(float)
        if name not in _SIGNED:
            fault = f"{name} is 0. Leave it empty if there is none."
            problems.add(*refuse_rows(rows, rows[name] == 0, fault))
    for name in ABSORBED_FRACTIONS:
        fault = f"{name} is above 1. Give a share, such as 0.13."
        problems.add(*refuse_rows(rows, rows[name] > 1, fault))
    is_unordered = (rows[list(ERPGS)] < rows[list(ERPGS)].cummax(axis=1)).any(axis=1)
    fault = "has an ERPG below that of a milder level. They rise from erpg_1 to erpg_3."
    problems.add(*refuse_rows(rows, is_unordered, fault))
    has_numbers = rows[[*UNITS, *_EFFECT_LEVELS]].notna().any(axis=None)
    if not has_numbers and (rows[["target_organs", *_TEXTS]] == "").all(axis=None):
        problems.add(
            f"{rows['file'].iloc[0]}: has no values. Add a column such as unit_risk, rfc or acute."
        )
    problems.raise_any()
    return rows


def stated_substance(row: pd.Series, name: str) -> Substance:
    """What one row of the user's table says of a substance."""
    values = {quantity: float(row[quantity]) for quantity in UNITS if not np.isnan(row[quantity])}
    organs = [organ.strip().lower() for organ in re.split("[;,、]", row["target_organs"])]
    texts = {column: row[column] for column in [*_TEXTS, "target_organs"] if row[column]}
    if "iarc" in texts:
        texts["iarc"] = re.sub(r"IARC|GROUP|[第類\s]", "", texts["iarc"].upper())
    for column in _EFFECT_LEVELS:
        if not np.isnan(row[column]):
            texts[column] = f"{row[column]:g} {row[f'{column}_unit']}".strip()
    origins = dict.fromkeys([*values, *texts], row["reference"] or row["file"])
    return Substance(
        name, organs=tuple(filter(None, organs)), values=values, origins=origins, texts=texts
    )
