"""A user's speciation profiles: a SMOKE GSPRO file, or a table."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from gridemis import data, diagnostics
from gridemis.errors import InputError, at_rows
from gridemis.inventory.methods.facility import POLLUTANT
from gridemis.inventory.pollutants.identity import (
    MOLAR_MASS,
    canonical,
    standard_name,
    without_basis,
)
from gridemis.read.encoding import decode
from gridemis.read.files import InputFile, Pattern, find_files
from gridemis.read.tables.reader import read_table, refuse_rows
from gridemis.read.tables.schema import ColumnSpec, Schema, words
from gridemis.read.tables.spec import TableSpec
from gridemis.read.text import each_distinct, fold

_SPECIES = ColumnSpec("species", "text", words("model species|模式物種"))
_TABLE = Schema(
    [
        _SPECIES,
        POLLUTANT,
        ColumnSpec("profile"),
        ColumnSpec(
            "fraction", "number", words("mass fraction|split|split factor"), unit="fraction", high=1
        ),
        ColumnSpec("molar_mass", "number", words("divisor|molecular weight|MW|分子量")),
    ],
    [["pollutant"], ["species"], ["fraction"]],
    needs_place=False,
)
# GSPRO files list these sums beside the species that make them up.
_SUMS = ("NMOG", "VOC_INV", "TOG_INV")
# A table must give a molar mass for the species of these pollutants.
_GASES = {
    *("VOC", "NMVOC", "TOG", "THC", "NMHC", "NOx", "CO2", "N2O", "O3"),
    *data.table("species/compounds.csv")["pollutant"],
}
# An item of a GSPRO line is in quotation marks, or ends at a space, comma or semicolon.
_ITEM = re.compile(r'"([^"]*)"|([^\s,;]+)')
_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,2})?", re.ASCII)
_DECIMAL_COMMA = re.compile(r"[\s;]\d+,\d+(?![\d,.])", re.ASCII)


def _is_gspro(lines: list[tuple[int, list[str]]]) -> bool:
    """Tell whether a row of GSPRO comes before any header that names the species."""
    for _, items in lines:
        if len(items) >= 6 and _NUMBER.fullmatch(items[3]):
            return True
        if set(_SPECIES.spellings()) & set(map(fold, items)):
            return False
    return False


def _parse_gspro(file: InputFile, lines: list[tuple[int, list[str]]]) -> pd.DataFrame:
    """Return the splits of a GSPRO file, from its lines' numbers and items.

    The items are profile, pollutant, species, split, divisor and mass fraction.

        amount (mol/g) = split / divisor, for a divisor above 0
        molar mass (g/mol) = mass fraction / amount

    A species whose divisor is 1 and whose split is its mass fraction is an aerosol, in g/g.
    """
    invalid = [
        number
        for number, items in lines
        if len(items) < 6 or not all(map(_NUMBER.fullmatch, items[3:6])) or not float(items[4])
    ]
    if invalid:
        raise InputError(
            f"{at_rows(file.name, invalid)}: is no GSPRO row. Write profile, pollutant, species, "
            "split, divisor (above 0) and mass fraction."
        )
    diagnostics.record_input(
        {"file": file.name, "sha256": file.checksum(), "rows_used": len(lines)}
    )
    rows = pd.DataFrame(
        [(*items[:3], *map(float, items[3:6]), file.name, number) for number, items in lines],
        columns=["profile", "pollutant", "species", "split", "divisor", "share", "file", "row"],
    )
    amount = rows["split"] / rows["divisor"]
    g_mol = (rows["share"] / amount.where(amount > 0)).fillna(rows["divisor"])
    by_mass = (rows["divisor"] == 1) & np.isclose(rows["split"], rows["share"])
    return rows.assign(amount=amount, g_mol=g_mol.mask(by_mass))


def _read_split_table(file: InputFile) -> pd.DataFrame:
    """Return the splits of a table: amount = mass fraction / molar mass, in mol/g.

    A species with no molar mass, or with one of 1, is an aerosol, in g/g.
    """
    spec = TableSpec.model_validate(
        {"file": Pattern(file.name, file.base), "units": {"fraction": "fraction"}}
    )
    rows = read_table([spec], _TABLE, None)
    g_mol = rows["molar_mass"].where(rows["molar_mass"] != 1)
    if problems := refuse_rows(
        rows, g_mol == 0, "molar_mass is 0. For an aerosol, leave it empty."
    ):
        raise InputError(*problems)
    names = rows["pollutant"].map(standard_name)
    problem = "<> is a gas, but has no molar_mass. Add it."
    if problems := refuse_rows(rows, names.isin(_GASES) & g_mol.isna(), problem, "pollutant"):
        raise InputError(*problems)
    # The mass of NOx is as NO2, whichever species it becomes.
    divisor = g_mol.fillna(1).mask(names == "NOx", MOLAR_MASS["g_mol"]["NOx"])
    return rows.assign(share=rows["fraction"], amount=rows["fraction"] / divisor, g_mol=g_mol)


def _read(file: InputFile) -> pd.DataFrame:
    """Read one file, as GSPRO or as a table, whichever its content and its suffix show it to be."""
    if file.suffix in (".xlsx", ".xls", ".ods"):
        return _read_split_table(file)
    text, _ = decode(file.read_bytes(), file.name)
    # A spreadsheet may put a comment in quotation marks.
    texts = {
        number: line.partition("!")[0]
        for number, line in enumerate(text.splitlines(), start=1)
        if line.strip().removeprefix('"')[:1] not in ("", "#", "!", "/")
    }
    lines = [
        (number, items)
        for number, line in texts.items()
        if (items := [quoted + bare for quoted, bare in _ITEM.findall(line)])
    ]
    if _is_gspro(lines) or (lines and file.suffix not in (".csv", ".tsv")):
        split_numbers = [
            number for number, items in lines if items[6:] and _DECIMAL_COMMA.search(texts[number])
        ]
        if split_numbers:
            raise InputError(
                f"{at_rows(file.name, split_numbers)}: has a decimal comma, which SMOKE takes for "
                "the end of a number. Write a point, as in 0.9."
            )
        return _parse_gspro(file, lines)
    return _read_split_table(file)


def _input_names(written: pd.Series) -> pd.Series:
    """Return the standard name of each row's pollutant.

    A file may list a compound under its name and under its CAS number. Only one of them then
    becomes the standard name, so that the two splits are not added up.
    """
    names = pd.Series(each_distinct(written, canonical), written.index)
    standard = pd.Series(each_distinct(names, standard_name), written.index)
    lowered = names.str.casefold()
    is_standard = lowered == standard.str.casefold()
    is_first = lowered == lowered.groupby(standard).transform("first")
    return standard.where(
        is_first & ~is_standard.groupby(standard).transform("any") | is_standard, names
    )


def read_speciation(patterns: Sequence[Pattern]) -> pd.DataFrame:
    """Read the user's profiles, with the columns of `Mechanism.splits` and each row's file."""
    rows = pd.concat([_read(file) for file in find_files(patterns, None)], ignore_index=True)
    rows = rows[~rows["species"].isin(_SUMS)]
    rows = rows.assign(input=_input_names(rows["pollutant"]))
    repeated = rows.duplicated(["input", "profile", "species"], keep=False)
    problems = refuse_rows(
        rows, repeated, "<> is listed twice for one profile. Keep one.", "species"
    )
    # A divisor near 0, or a number of hundreds of digits, overflows.
    is_huge = np.isinf(rows[["share", "amount", "g_mol"]]).any(axis=1) | rows["amount"].isna()
    problems += refuse_rows(rows, is_huge, "<> has an impossible split. Correct it.", "species")
    has_basis = rows["input"] != each_distinct(rows["input"], without_basis)
    problem = "<> states a basis. Give the split of a gram of the pollutant, under its plain name."
    problems = [*problems, *refuse_rows(rows, has_basis, problem, "pollutant")]
    if problems:
        raise InputError(*problems)
    return rows
