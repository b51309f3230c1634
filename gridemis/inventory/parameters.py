"""The parameters of a method: the defaults, with the config's overrides.

The defaults are the rows of data/factors/parameters.csv, each with its unit and its reference.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, ValidationInfo

from gridemis import data, diagnostics
from gridemis.errors import InputError, Problems, suggestion
from gridemis.inventory.uncertainty.distributions import Uncertain
from gridemis.read.files import Pattern, find_files
from gridemis.read.yaml_file import read_document

# One number, or an array of them. A formula that takes these serves the plain run and the draws.
Array = float | np.ndarray
# Each parameter's value by name: a number in the plain run, and an array of draws otherwise.
Values = Mapping[str, Any]
FROM_CONFIG = "the config"


@dataclass(frozen=True)
class Parameter:
    """One number in a formula, such as a fuel load or an emission factor.

    key: its identity in the Monte Carlo run, such as "forest_fire:co2_t_ha". Parameters with the
        same key, value and distribution get the same draws, even in different sources.
    value: its value in the plain run, or NaN if it has no default.
    unit, reference: its unit and its origin, as parameters.csv shows them.
    distribution: its uncertainty, or None if it is taken as exact.
    high: its physical upper bound, which is 1 for a fraction. The lower bound is always 0.
    positive: whether 0 is refused, as it must be for a divisor.
    runs: the measurements whose mean it is, if any. They take the place of a distribution.
    capped_by: another parameter's name, and the multiple of it that no draw may exceed. The factor
        of PM2.5 is capped by that of PM10.
    between_fires: if it is the mean of many fires, the distribution of a single fire's value.
    is_one_run: whether each draw is one of the runs, and not a mean of them.
    """

    key: str
    value: float
    unit: str = ""
    reference: str = FROM_CONFIG
    distribution: Uncertain | None = None
    high: float = math.inf
    positive: bool = False
    runs: tuple[float, ...] = ()
    capped_by: tuple[str, float] | None = None
    between_fires: Uncertain | None = None
    is_one_run: bool = False

    def spread(self) -> str:
        """Describe the uncertainty for parameters.csv. The text is empty if there is none."""
        if self.runs:
            return f"{'one' if self.is_one_run else 'mean'} of {np.isfinite(self.runs).sum()} runs"
        return self.distribution.describe() if self.distribution else ""

    def of_one_fire(self) -> "Parameter":
        """Return a copy whose uncertainty is the spread between fires, and not that of a mean."""
        distribution = self.between_fires or self.distribution
        return replace(self, distribution=distribution, is_one_run=bool(self.runs))

    def overridden(self, override: Uncertain, where: str) -> "Parameter":
        """Return a copy with the config's value or distribution.

        A grade alone keeps the default's value. ``where`` names the config's key in an error.
        """
        value = self.value if override.plain is None else override.plain
        if math.isnan(value):
            raise InputError(f"{where}: has no default. Add value: beside its grade.")
        centre = override.model_copy(update={"value": None}).plain
        for number in (value, *override.ends, *([] if centre is None else [centre])):
            if number < 0 or (self.positive and number == 0):
                bound = "above 0" if self.positive else "0 or more"
                raise InputError(f"{where}: {number:g} must be {bound}. Correct it.")
            if number > self.high:
                raise InputError(
                    f"{where}: {number:g} is above 100%. Give a share from 0 to 1, or write the "
                    "% sign."
                )
        return replace(
            self,
            value=value,
            reference=override.reference
            or (self.reference if override.plain is None else FROM_CONFIG),
            distribution=override if override.kind else None,
            runs=self.runs if override.plain is None and not override.kind else (),
            between_fires=None,
        )


def plain_values(inputs: Mapping[str, Parameter]) -> dict[str, float]:
    """Return each parameter's value in the plain run."""
    return {name: parameter.value for name, parameter in inputs.items()}


def section_in_file(text: str, info: ValidationInfo, key: str, command: str) -> Any:
    """Read what a command wrote under ``key`` in a YAML file. The file may leave that key out."""
    base = (info.context or {})["base"]
    file = find_files([Pattern(text.replace("\\", "/"), base)], (".yaml", ".yml"))[0]
    content, _ = read_document(file.path)
    if not isinstance(content, dict):
        raise ValueError(f"{text} should hold {key}, as `gridemis {command}` writes them.")
    diagnostics.record_input({"file": file.name, "sha256": file.checksum()})
    return content.get(key, content)


def _dotted(overrides: Any) -> Any:
    """Flatten groups: {loss_ntd_per_ping: {factory: 1}} becomes {loss_ntd_per_ping.factory: 1}."""
    if not isinstance(overrides, dict):
        raise ValueError("give names and values, or the file that `gridemis calibrate` wrote.")
    flat: dict[str, Any] = {}
    for name, value in overrides.items():
        if isinstance(value, dict) and value and not set(value) & set(Uncertain.model_fields):
            flat |= {f"{name}.{member}": override for member, override in value.items()}
        else:
            flat[str(name)] = value
    return flat


def _with_file(overrides: Any, info: ValidationInfo) -> Any:
    """Merge the overrides in a file with those in the config, which win."""
    flat = _dotted({"file": overrides} if isinstance(overrides, str) else overrides)
    file = flat.pop("file", None)
    in_file = section_in_file(str(file), info, "parameters", "calibrate") if file else {}
    return _dotted(in_file) | flat


ParameterOverrides = Annotated[dict[str, Uncertain], BeforeValidator(_with_file)]


def _defaults(method: str) -> dict[str, Parameter]:
    return {
        row.name: Parameter(
            f"{method}:{row.name}",
            float(row.value or math.nan),
            row.unit,
            row.reference,
            Uncertain.model_validate_json(row.distribution) if row.distribution else None,
            high=1 if row.range == "fraction" else math.inf,
            positive=row.range == "positive",
        )
        for row in data.rows("factors/parameters.csv")
        if row.method == method
    }


def parameters(
    method: str, overrides: Mapping[str, Uncertain], where: str, member: Callable[[str], str] = str
) -> dict[str, Parameter]:
    """Return a method's parameters by name, with the config's overrides.

    A parameter with neither a default nor an override is left out.

    A name with a dot, such as loss_ntd_per_ping.factory, is one member of a group. Users may add
    members, and ``member`` turns a user's word for one into its standard name. A value for the
    whole group is shared by all its members, and so are its draws.
    """
    inputs = _defaults(method)
    problems = Problems()
    groups = {name.partition(".")[0]: default for name, default in inputs.items() if "." in name}
    # Whole groups come first, so that a member's own value wins.
    for name, override in sorted(overrides.items(), key=lambda item: "." in item[0]):
        at = f"{where}: parameters.{name}"
        group, _, suffix = name.partition(".")
        with problems.collect():
            if group in groups and suffix:
                name = f"{group}.{member(suffix)}"
                default = replace(inputs.get(name, groups[group]), key=f"{method}:{name}")
                inputs[name] = default.overridden(override, at)
            elif group in groups:
                members = [key for key in inputs if key.startswith(f"{group}.")]
                if override.plain is None:
                    # A grade alone is for the members that have a value, if any has.
                    members = [m for m in members if not math.isnan(inputs[m].value)] or members
                for member_name in members:
                    shared = replace(inputs[member_name], key=f"{method}:{group}")
                    inputs[member_name] = shared.overridden(override, at)
            elif name in inputs:
                inputs[name] = inputs[name].overridden(override, at)
            elif group in inputs:
                problems.add(f"{at}: unknown key. {suggestion(suffix, Uncertain.model_fields)}")
            else:
                known = dict.fromkeys(key.partition(".")[0] for key in inputs)
                problems.add(f"{at}: is no parameter of {method}. {suggestion(name, known)}")
    problems.raise_any()
    return {name: one for name, one in inputs.items() if not math.isnan(one.value)}
