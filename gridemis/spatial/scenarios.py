"""Named changes to the emissions, which reuse the run's weights.

A scenario is a list of rules. In each allocation unit, a line's tonnes under the scenario are its
base tonnes × the factors of all the rules that match both the line and the unit.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING, Annotated, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from gridemis import diagnostics
from gridemis.errors import InputError, Problems, listing, suggestion
from gridemis.inventory.estimate import Estimate, groups
from gridemis.inventory.pollutants.identity import named_among, warn_of_large_parts
from gridemis.inventory.uncertainty.distributions import Number
from gridemis.messages import message
from gridemis.read.places.gazetteer import PlaceNotFoundError, gazetteer
from gridemis.read.places.hierarchy import Places
from gridemis.read.tables.spec import Where
from gridemis.read.text import as_text
from gridemis.settings import Settings
from gridemis.spatial.allocation import Allocation
from gridemis.spatial.grids.cf_dataset import pollutant_variables

if TYPE_CHECKING:
    import xarray as xr

# The columns of a source's table that a rule's where: may name.
_COLUMNS = (
    "season",
    "crop",
    "building_type",
    "category",
    "mode",
    "facility",
    "stack",
    "scc",
    "fuel",
    "equipment",
    "incident",
    "kind",
    "basis",
)


class Change(Settings):
    """One entry of a scenario in the config.

    where: the sources, pollutants, places and column values that it is for.
    reduce: the share of the emissions to remove.
    scale: a multiplier, in place of ``reduce``.
    """

    where: Where = Field(default_factory=dict)
    reduce: Number | None = None
    scale: Annotated[Number, Field(ge=0, le=1e6)] | None = None

    @model_validator(mode="after")
    def _one_change(self) -> Self:
        if (self.reduce is None) == (self.scale is None):
            raise ValueError("give one of reduce: (the share to remove) and scale: (a multiplier).")
        if self.reduce is not None and not 0 <= self.reduce <= 1:
            raise ValueError(
                f"reduce: {self.reduce:g} is not between 0 and 1. Write 0.3 or 30%, or use scale:."
            )
        return self


@dataclass(frozen=True)
class Rule:
    """A change whose places have been looked up.

    at: where it stands in the config, for messages.
    factor: what the emissions are multiplied by.
    where: the values that a line must have, apart from its place.
    places: the places of which an allocation unit must lie in one. Empty means everywhere.
    """

    at: str
    factor: float
    where: Mapping[str, Sequence[object]]
    places: list[int]

    def matches(self, source: str, estimate: Estimate) -> np.ndarray:
        """Tell which of a source's lines the rule is for, wherever they are."""
        is_match = np.ones(len(estimate.lines), bool)
        for key, wanted in self.where.items():
            if key == "source":
                is_match &= source in map(as_text, wanted)
            elif key == "pollutant":
                emitted = dict.fromkeys(term.pollutant for term in estimate.terms)
                names = [named_among(as_text(name), emitted) or "" for name in wanted]
                is_match &= np.isin(estimate.pollutants(), names)
            else:
                is_match &= estimate.rows_with(key, wanted)[estimate.lines["row"]]
        return is_match


def _places(named: Mapping[str, Sequence[object]], places: Places, at: str) -> list[int]:
    """Return the places of the finest key. The other keys tell which 東區 is meant."""
    if not named:
        return []
    finder = gazetteer(places)
    ids = []
    *outer, finest = [key for key in (*places.levels, "place") if key in named]

    def cell(key: str, value: object) -> tuple[str | None, str]:
        return (key if key in places.levels else None), as_text(value)

    holders = list(product(*([cell(key, value) for value in named[key]] for key in outer)))
    for value in named[finest]:
        failures = []
        for holder in holders:
            try:
                if holder:
                    finder.find(holder[:1])
            except PlaceNotFoundError as error:
                raise InputError(f"{at}: {error}") from None
            try:
                ids.append(finder.find([*holder, cell(finest, value)]))
            except PlaceNotFoundError as error:
                failures.append(error)
        if len(failures) == len(holders):
            cause = re.sub(r"Add a (\w+) column[^,]*", r"Add \1: to where:", str(failures[0]))
            raise InputError(f"{at}: {cause}")
    return ids


def resolve_rule(change: Change, places: Places | None, sources: Sequence[str], at: str) -> Rule:
    """Check a change against the run's sources and regions, and return it as a rule."""
    place_keys = [*places.levels, "place"] if places else []
    known = ["source", "pollutant", *place_keys, *_COLUMNS]
    problems = [
        f"{at}: where: {key} is no key. {suggestion(key, known)}"
        for key in change.where
        if key not in known
    ]
    problems += [
        f"{at}: where: {name} is no source. {suggestion(name, sources)}"
        for name in change.where.get("source", ())
        if as_text(name) not in sources
    ]
    if problems:
        raise InputError(*problems)
    named = {key: values for key, values in change.where.items() if key in place_keys}
    rest = {key: values for key, values in change.where.items() if key not in named}
    factor = change.scale if change.scale is not None else 1 - (change.reduce or 0)
    return Rule(at, factor, rest, _places(named, places, at) if places else [])


def _units_of(
    rule: Rule, unit_place: np.ndarray, places: Places | None
) -> tuple[np.ndarray, np.ndarray]:
    """Tell which allocation units lie in the rule's places, and which do so only in part."""
    if not (places and rule.places):
        return np.ones(len(unit_place), bool), np.zeros(len(unit_place), bool)
    inside = np.any([places.within(unit_place, place) for place in rule.places], axis=0)
    wider = [
        place
        for place in np.unique(unit_place[~inside])
        if place >= 0 and places.within(np.array(rule.places), place).any()
    ]
    return inside, np.isin(unit_place, wider)


def _check_values(rule: Rule, estimates: Mapping[str, Estimate]) -> None:
    """Warn of each value in a list that matches nothing, since a misspelt one would pass unseen."""
    for key, values in rule.where.items():
        if len(values) < 2:
            continue
        for value in values:
            alone = Rule(rule.at, 1, {key: [value]}, [])
            if not any(alone.matches(name, one).any() for name, one in estimates.items()):
                diagnostics.warn(
                    message("spatial.value_matches_nothing", where=rule.at, key=key, value=value)
                )


def _check_places(rule: Rule, emitting: np.ndarray, places: Places) -> None:
    """Warn of each of a rule's places that holds none of the emitting places."""
    for place in rule.places:
        if not places.within(emitting, place).any():
            name = places.full_names[place]
            diagnostics.warn(message("spatial.nothing_emitted_in_place", where=rule.at, place=name))


def _lines_by_rules(
    rules: Sequence[Rule], allocation: Allocation, source: str
) -> Iterator[tuple[str, pd.DataFrame, list[int]]]:
    """Group a source's lines by pollutant and by the rules that match. Yield all three.

    The lines keep only their row, destination and tonnes.
    """
    lines = allocation.lines(source)
    estimate = allocation.estimates[source]
    applies = np.array([rule.matches(source, estimate) for rule in rules], bool)
    lines["rules"] = lines.groupby(list(applies)).ngroup() if rules else 0
    numbers = lines[["row", "destination", "tonnes"]]
    for (pollutant, _), members in groups(lines, "pollutant", "rules"):
        applied = [index for index, is_match in enumerate(applies) if is_match[members[0]]]
        yield pollutant, numbers.take(members), applied


def changed_lines(
    rules: Sequence[Rule], allocation: Allocation, places: Places | None, source: str
) -> Iterator[tuple[str, pd.DataFrame, np.ndarray]]:
    """Yield each pollutant and group of a source's lines, with its factor by allocation unit."""
    unit_place = allocation.weights.unit_place
    inside = [_units_of(rule, unit_place, places)[0] for rule in rules]
    for pollutant, lines, applied in _lines_by_rules(rules, allocation, source):
        factors = np.ones(len(unit_place))
        for index in applied:
            factors[inside[index]] *= rules[index].factor
        yield pollutant, lines, factors


def apply_rules(
    rules: Sequence[Rule], allocation: Allocation, places: Places | None
) -> pd.DataFrame:
    """Return base_t and scenario_t by source, pollutant and allocation unit.

    Rules that overlap multiply. A rule is refused if it matches no emissions, or names a part of a
    place whose emissions cannot be divided.
    """
    unit_place = allocation.weights.unit_place
    problems = Problems()
    units_by_rule = [_units_of(rule, unit_place, places) for rule in rules]
    matched_t = np.zeros(len(rules))
    frames = []
    for source in allocation.estimates:
        for pollutant, lines, applied in _lines_by_rules(rules, allocation, source):
            base = allocation.in_allocation_units(lines)
            changed = base.copy()
            for index in applied:
                inside, straddles = units_by_rule[index]
                changed[inside] *= rules[index].factor
                matched_t[index] += base[inside].sum() + base[straddles].sum()
                if places and (unsplit := straddles & (base > 0)).any():
                    problems.add(
                        f"{rules[index].at}: {source} is known only for the whole of "
                        f"{listing(dict.fromkeys(places.full_names[unit_place[unsplit]]))}. "
                        "Add a grid: or via: to share it among smaller places."
                    )
            units = np.flatnonzero(base)
            columns = {
                "allocation_unit": units,
                "place": unit_place[units],
                "base_t": base[units],
                "scenario_t": changed[units],
            }
            frames.append(pd.DataFrame({"source": source, "pollutant": pollutant, **columns}))
    emitting = np.unique(np.concatenate([frame["place"] for frame in frames]))
    for rule, tonnes in zip(rules, matched_t, strict=True):
        if tonnes and places:
            _check_places(rule, emitting, places)
        _check_values(rule, allocation.estimates)
        if not tonnes > 0:
            problems.add(
                f"{rule.at}: where: matches no emissions. Compare it with inventory.csv, "
                "and correct or remove it."
            )
    problems.raise_any()
    return pd.concat(frames, ignore_index=True)


def with_change(
    table: pd.DataFrame, before: str = "base_t", after: str = "scenario_t"
) -> pd.DataFrame:
    """Return a copy of a table, with change_t and change_percent beside the ``after`` column."""
    change = table[after] - table[before]
    at = list(table).index(after) + 1
    table = table.copy()
    table.insert(at, "change_t", change)
    table.insert(at + 1, "change_percent", 100 * change / table[before].where(table[before] > 0))
    return table


def scenario_totals(changes: pd.DataFrame) -> pd.DataFrame:
    """Return the base and scenario tonnes, and their change, by scenario, source and pollutant."""
    keys = ["scenario", "source", "pollutant"]
    totals = changes.groupby(keys, sort=False, as_index=False)[["base_t", "scenario_t"]].sum()
    for (scenario, source), rows in totals.groupby(keys[:2], sort=False):
        if (rows["base_t"] != rows["scenario_t"]).any():
            tonnes = dict(zip(rows["pollutant"], rows["scenario_t"], strict=True))
            subject = message("spatial.scenario_and_source", scenario=scenario, source=source)
            warn_of_large_parts(subject, tonnes)
    return with_change(totals)


def scenario_dataset(
    emissions: "xr.Dataset", changes: pd.DataFrame, allocation: Allocation
) -> "xr.Dataset":
    """Return maps of each pollutant from all sources under each scenario, and of its change."""
    cells = allocation.weights.cells
    scenarios = changes["scenario"].unique()
    variables = pollutant_variables(emissions)
    dataset = emissions.drop_vars([*variables, "source"])
    dataset = dataset.assign_coords(scenario=np.array(scenarios, object))
    changes = changes.assign(change_t=changes["scenario_t"] - changes["base_t"])
    for name, base in variables.items():
        of_pollutant = changes[changes["pollutant"] == base.attrs["pollutant"]]
        tables = [of_pollutant[of_pollutant["scenario"] == scenario] for scenario in scenarios]
        for suffix, column, prefix in [
            ("", "scenario_t", ""),
            ("_change", "change_t", "change in "),
        ]:
            by_unit = np.array(
                [np.bincount(t["allocation_unit"], t[column], cells.shape[0]) for t in tables]
            )
            values = (by_unit @ cells)[:, :-1].reshape(len(scenarios), *base.shape[1:])
            attributes = base.attrs | {"long_name": prefix + base.attrs["long_name"]}
            dataset[name + suffix] = (("scenario", "y", "x"), values, attributes)
    return dataset
