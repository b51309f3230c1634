"""The one identity of a pollutant, by English name, Chinese name, formula or CAS number.

A pollutant has two names. The outputs show the one that the user wrote (`canonical`). Code that
needs a certain pollutant compares its `standard_name`, or finds it with `named_among`.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache

import pandas as pd

from gridemis import data, diagnostics
from gridemis.errors import InputError
from gridemis.inventory.pollutants.cas import cas_number, cas_number_of_date
from gridemis.messages import Message, message
from gridemis.read.text import clean, fold

# Each part's wholes, the nearest first. Wholes stand before their parts.
WHOLES = {
    "PM10": ("TSP",),
    "PM2.5": ("PM10", "TSP"),
    "BC": ("PM2.5", "PM10", "TSP"),
    "NMHC": ("THC",),
    "NO": ("NOx",),
    "Benzene": ("VOC", "NMVOC", "NMHC", "THC"),
}
# Most inventories mean one thing by these two. A source that gives both does not.
VOC_NAMES = ("VOC", "NMVOC")
# The IUPAC abridged atomic weights of the elements that a basis is made of.
_ATOMIC_WEIGHTS = {"H": 1.008, "C": 12.011, "N": 14.007, "O": 15.999, "S": 32.06}
_ELEMENTS = {"carbon": "C", "碳": "C", "nitrogen": "N", "氮": "N"}
_ELEMENTS |= {"sulfur": "S", "sulphur": "S", "硫": "S"}
# The ways to state a basis: NOx as NO2, 氮氧化物(以NO2計), and NH3-N.
_BASES = [
    re.compile(r"(.+?)[\s,_(\[-]+(?:(?:expressed|measured|reported) )?as[\s_-]+(.+?)[)\]]?", re.I),
    re.compile(r"(.+?)[\s,(\[]*以\s*(.+?)\s*(?:計|计|計算|计算|表示)[)\]]?"),
    re.compile(r"(.+?)[-_]([CNS])"),
]
_DIGIT = re.compile(r"\d")
_BRACKETED = re.compile(r"(.+?)\s*\((.+)\)")
_BILINGUAL = re.compile(r"(.*[一-鿿])\s+([ -~]+)")


@dataclass(frozen=True)
class Pollutant:
    """One row of the packaged table, data/species/pollutants.csv, which explains the fields."""

    name: str
    cas: str
    formula: str
    molar_mass_g_mol: float | None
    risk_molar_mass_g_mol: float | None
    bases: tuple[str, ...]
    chinese: str
    names: tuple[str, ...]
    renamed: tuple[str, ...]


def _values(*cells: str) -> tuple[str, ...]:
    """Return the distinct values of cells that hold several, with | between them."""
    return tuple(dict.fromkeys(value for cell in cells for value in cell.split("|") if value))


def _key(name: str) -> str:
    """Return the form in which two spellings of one name are equal."""
    name = clean(name)
    if name == "Co":  # Cobalt is not CO.
        return name
    if not _DIGIT.search(name):
        return fold(name)
    # The decimal point is kept, since PM1.0 is not PM10.
    return (
        cas_number(name) or cas_number_of_date(name) or fold(re.sub(r"(?<=\d)\.(?=\d)", "點", name))
    )


PACKAGED = tuple(
    Pollutant(
        name=row.name,
        cas=row.cas,
        formula=row.formula,
        molar_mass_g_mol=float(row.molar_mass) if row.molar_mass else None,
        risk_molar_mass_g_mol=float(row.risk_molar_mass) if row.risk_molar_mass else None,
        bases=_values(row.bases),
        chinese=row.chinese,
        names=_values(row.name, row.renamed, row.chinese, row.simplified, row.other_names, row.cas),
        renamed=_values(row.name, row.renamed) if row.renamed else (),
    )
    for row in data.rows("species/pollutants.csv")
)
_BY_KEY = {_key(name): pollutant for pollutant in PACKAGED for name in pollutant.names}
_RENAMED = {_key(name): pollutant.name for pollutant in PACKAGED for name in pollutant.renamed}
MOLAR_MASS = pd.DataFrame({"g_mol": {p.name: p.molar_mass_g_mol for p in PACKAGED}}).dropna()
# This turns a mass of NOx as NO into a mass as NO2.
NO2_PER_NO = float(MOLAR_MASS["g_mol"]["NO2"] / MOLAR_MASS["g_mol"]["NO"])


def _by_name(name: str) -> Pollutant | None:
    """Find a pollutant by one name, or by two that agree, as in 苯 (benzene)."""
    if pollutant := _BY_KEY.get(_key(name)):
        return pollutant
    for pattern in (_BRACKETED, _BILINGUAL):
        if match := pattern.fullmatch(clean(name)):
            first, second = (_BY_KEY.get(_key(half)) for half in match.groups())
            if first and first is second:
                return first
    return None


def _g_per_mole_of_element(formula: str) -> float:
    """Return the grams of a formula that hold one mole of its carbon, nitrogen or sulphur."""
    atoms = {element: int(count or 1) for element, count in re.findall(r"(\D)(\d*)", formula)}
    grams = sum(_ATOMIC_WEIGHTS[element] * count for element, count in atoms.items())
    return grams / sum(atoms.get(element, 0) for element in "CNS")


def _basis_scale(pollutant: Pollutant, basis: str) -> float | None:
    """Return the pollutant's mass for each unit of mass on a basis, or None if that is unknown.

    Both masses hold the same moles of C, N or S. So SO2 as S is multiplied by 64.06 / 32.06.
    """
    named = _by_name(basis)
    if named is pollutant:
        return 1.0
    formula = named.name if named else _ELEMENTS.get(basis.casefold(), basis.upper())
    if formula not in pollutant.bases:
        return None
    return _g_per_mole_of_element(pollutant.formula) / _g_per_mole_of_element(formula)


@dataclass(frozen=True)
class StatedName:
    """The meaning of a name as it was written.

    pollutant: the packaged pollutant, if the name is one's.
    basis: the basis that the name states, such as NO in "NOx as NO".
    scale: the factor from a mass on that basis to the pollutant's own, or None if there is none.
    """

    pollutant: Pollutant | None
    basis: str = ""
    scale: float | None = 1.0


@lru_cache(maxsize=4096)
def parse_name(name: str) -> StatedName:
    """Read a name such as benzene, 71432, NOx (as NO), NH3-N or 氮氧化物(以NO2計)."""
    if pollutant := _by_name(name):
        return StatedName(pollutant)
    for pattern in _BASES:
        match = pattern.fullmatch(clean(name))
        if match and (pollutant := _by_name(match[1])):
            return StatedName(pollutant, match[2], _basis_scale(pollutant, match[2]))
    return StatedName(None)


def lookup(name: str) -> Pollutant | None:
    """Return the packaged pollutant of a name. A mass on another basis is not that pollutant's."""
    stated = parse_name(name)
    return stated.pollutant if stated.scale == 1 else None


def standard_name(name: str) -> str:
    """Return the packaged table's name for a pollutant, or else the name as it is."""
    pollutant = lookup(name)
    return pollutant.name if pollutant else name


def identity(name: str) -> str:
    """Return a text that is the same for all names of one pollutant, packaged or not."""
    if pollutant := lookup(name):
        return pollutant.name
    name = clean(name)
    # In a short formula the case matters: HF is not Hf.
    return name if len(name) < 3 and name.isascii() else _key(name)


def canonical(name: str) -> str:
    """Return the name that the outputs show: as written, except that NOX and 氮氧化物 are NOx."""
    return _RENAMED.get(_key(name), clean(name))


def spellings(name: str) -> list[str]:
    """Return the name, and then the pollutant's other names."""
    pollutant = lookup(name)
    return list(dict.fromkeys([name, *(pollutant.names if pollutant else ())]))


def molar_mass_g_mol(name: str) -> float | None:
    """Return the molar mass of a gas, on the basis that its name states, if it is known."""
    stated = parse_name(name)
    if not (stated.pollutant and stated.pollutant.molar_mass_g_mol and stated.scale):
        return None
    return stated.pollutant.molar_mass_g_mol / stated.scale


def without_basis(name: str) -> str:
    """Return the name under which a mass is shown once it is converted: SOx as S becomes SOx."""
    stated = parse_name(name)
    return stated.pollutant.name if stated.pollutant and stated.scale != 1 else name


def basis_scale(name: str, where: str) -> float:
    """Return what turns a mass under this name into the pollutant's own, or refuse the basis."""
    stated = parse_name(name)
    if stated.scale is not None:
        return stated.scale
    assert stated.pollutant
    plain = stated.pollutant.name
    raise InputError(
        f"{where}: {name} is a mass as {stated.basis}, which cannot be converted to the mass of "
        f"{plain}. Convert the figures and name them {plain}. To keep them as a pollutant apart "
        f"from {plain}, name them {plain}_{stated.basis.replace(' ', '_')}_equivalent."
    )


def refuse_other_basis(name: str, where: str) -> None:
    """Refuse a name that states a basis where figures are not converted."""
    if (plain := without_basis(name)) != name:
        raise InputError(
            f"{where}: {name} states a basis, which is not converted here. Give the figures for "
            f"the mass of {plain} itself, and name them {plain}."
        )


def named_among(name: str, pollutants: Iterable[str]) -> str | None:
    """Return the one of a run's pollutants that a name means, as the run spells it.

    VOC finds NMVOC if there is no VOC, and the other way round.
    """
    by_identity = {identity(pollutant): pollutant for pollutant in reversed(list(pollutants))}
    wanted = identity(without_basis(name))
    choices = [wanted, *VOC_NAMES] if wanted in VOC_NAMES else [wanted]
    return next((by_identity[choice] for choice in choices if choice in by_identity), None)


class OneSpelling:
    """A function that gives each pollutant the first name it met for it, such as 苯 for benzene."""

    def __init__(self) -> None:
        self._first: dict[str, str] = {}

    def __call__(self, name: str) -> str:
        return self._first.setdefault(identity(name), name)


def parts_and_wholes(pollutants: Mapping[str, object]) -> Iterator[tuple[str, str]]:
    """Yield each part among the pollutants, with its nearest whole among them."""
    spelt = {standard_name(name): name for name in pollutants}
    for part, wholes in WHOLES.items():
        whole = next((name for name in wholes if name in spelt), None)
        if part in spelt and whole:
            yield spelt[part], spelt[whole]


def warn_of_large_parts(where: Message | str, tonnes: Mapping[str, float]) -> None:
    """Warn of each part, such as PM2.5, that has more tonnes than its whole."""
    totals = pd.Series(tonnes, dtype=float).groupby(OneSpelling(), sort=False).sum().to_dict()
    for part, whole in parts_and_wholes(totals):
        if totals[part] > totals[whole] * (1 + 1e-9):
            diagnostics.warn(
                message(
                    "inventory.part_exceeds_whole",
                    where=where,
                    part=part,
                    part_t=totals[part],
                    whole=whole,
                    whole_t=totals[whole],
                )
            )
