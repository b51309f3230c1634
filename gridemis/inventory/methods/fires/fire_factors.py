"""The emission factors of fires: the packaged ones, and the config's changes to them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from types import SimpleNamespace

from gridemis import data
from gridemis.errors import InputError, Problems, suggestion
from gridemis.inventory.methods.factors import Factor, FactorSpec, capped_by_wholes, with_basis
from gridemis.inventory.parameters import Array, Parameter
from gridemis.inventory.pollutants.identity import (
    named_among,
    without_basis,
)
from gridemis.inventory.uncertainty.distributions import Lognormal, Uncertain
from gridemis.read.parse.units import UnitError, size_in
from gridemis.read.text import fold


def _packaged_rows(factor_set: str) -> list[SimpleNamespace]:
    return [row for row in data.rows("factors/factors.csv") if row.set == factor_set]


def packaged(factor_set: str) -> dict[str, Factor]:
    """Return one set of data/factors/factors.csv, such as straw, by pollutant.

    A factor that has a standard deviation s between n fires or studies is taken to be lognormal.
    As the mean of many fires, it has the standard error s/√n. A single fire's factor has s itself.
    """
    factors = {}
    for row in _packaged_rows(factor_set):
        value = float(row.value)
        unit, _, basis = row.unit.partition(" as ")
        unit, scale = with_basis(row.pollutant, unit, basis, factor_set)
        parameter = Parameter(f"{factor_set}:{row.pollutant}", value, unit, row.reference)
        if sd := float(row.sd or 0):
            of_mean = Lognormal(mean=value, sd=sd / math.sqrt(float(row.n)))
            parameter = replace(
                parameter,
                distribution=Uncertain(lognormal=of_mean),
                between_fires=Uncertain(lognormal=Lognormal(mean=value, sd=sd)),
            )
        factors[row.pollutant] = Factor(f"factors.{row.pollutant}", parameter, scale)
    return factors


def means_of_runs(file: str, reference: str) -> dict[str, Factor]:
    """Return the factors of a packaged table of test burns, in g/kg: each is its column's mean."""
    factors = {}
    for pollutant, runs in data.table(f"factors/{file}_runs.csv", na_values=[""]).items():
        unit, _ = with_basis(pollutant, "g/kg", None, reference)
        source = f"{reference}; no basis stated, taken as NO2" if pollutant == "NOx" else reference
        parameter = Parameter(f"{file}:{pollutant}", runs.mean(), unit, source, runs=tuple(runs))
        factors[pollutant] = Factor(f"factors.{pollutant}", parameter)
    return factors


def extras(
    factor_set: str, wanted: Sequence[str], usual: Sequence[str], where: str
) -> dict[str, Factor]:
    """Return the factors of a set that extra_pollutants: names, singly or by group.

    A name among ``usual``, the pollutants that the method has anyway, is no error.
    """
    if not wanted:
        return {}
    known = packaged(factor_set)
    group = {row.pollutant: row.group for row in _packaged_rows(factor_set)}
    factors: dict[str, Factor] = {}
    problems = Problems()
    for word in wanted:
        named = named_among(word, known)
        chosen = [p for p in known if p == named or fold(word) in (fold(group[p]), "all")]
        if not chosen and not named_among(word, usual):
            hint = suggestion(word, [*known, "greenhouse_gases", "air_toxics", "all"])
            problems.add(
                f"{where}: extra_pollutants: there is no factor for {word}. {hint} "
                f"Or give your own: factors: {{{word}: g/kg}}."
            )
        factors |= {pollutant: known[pollutant] for pollutant in chosen}
    problems.raise_any()
    return factors


def _overridden(
    default: Factor | None, pollutant: str, written: str, spec: FactorSpec, unit: str, where: str
) -> Factor:
    """Return one factor as the config states it. ``written`` is the config's name for it."""
    if spec.times:
        raise InputError(
            f"{where}: only method: factor scales a factor by a column. Give a number."
        )
    name = f"factors.{pollutant}"
    factor = default or Factor(name, Parameter(f"own:{pollutant}", math.nan))
    parameter = factor.parameter.overridden(spec, where)
    scale = factor.scale
    if spec.plain is not None:
        try:
            size = size_in([spec.unit], unit) if spec.unit else 1.0
        except UnitError as error:
            raise InputError(f"{where}: {error}.") from None
        if size is None:
            raise InputError(f"{where}: {spec.unit} cannot be made into {unit}. Correct unit:.")
        shown, scale = with_basis(written, spec.unit or unit, spec.basis, where)
        parameter = replace(parameter, unit=shown)
        scale = scale * size
    return Factor(name, parameter, scale, spec.scc, spec.rating)


def with_overrides(
    defaults: Mapping[str, Factor],
    overrides: Mapping[str, FactorSpec | None],
    unit: str,
    where: str,
) -> dict[str, Factor]:
    """Return the default factors with the config's changes, each scaled to ``unit``."""
    factors = dict(defaults)
    problems = Problems()
    for word, spec in overrides.items():
        pollutant = named_among(word, defaults) or without_basis(word)
        # NMVOC replaces a default's VOC only if the config does not give VOC too.
        if named_among(pollutant, map(without_basis, overrides)) != without_basis(word):
            pollutant = word
        at = f"{where}: factors.{word}"
        with problems.collect():
            if spec:
                factors[pollutant] = _overridden(
                    defaults.get(pollutant), pollutant, word, spec, unit, at
                )
            elif not factors.pop(pollutant, None):
                problems.add(f"{at}: is empty. Give it a value.")
    problems.raise_any()
    return capped_by_wholes(factors)


def left_as_packaged(
    factors: Iterable[str], overrides: Mapping[str, FactorSpec | None]
) -> list[str]:
    """Return the pollutants whose packaged value the config neither replaces nor leaves out."""
    replaced = [
        without_basis(name)
        for name, spec in overrides.items()
        if not spec or spec.plain is not None
    ]
    return [pollutant for pollutant in factors if not named_among(pollutant, replaced)]


def emitted_t(fuel_t: Array, factor_g_kg: Array) -> Array:
    """Return the tonnes emitted: fuel burnt (t) × emission factor (g/kg) ÷ 1000.

    Both are 0 or more. This is the last step of Tsai et al. (building fires), eqs. 1 and 2, and of
    Tsai et al. (paddy burning), section 2.3.
    """
    return fuel_t * factor_g_kg / 1000
