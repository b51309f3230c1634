"""The deciding choices of a run, and the other ways in which each could have been made."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import get_args

from gridemis.dispersion.builtin.daytime_decay import daytime_decay_s1
from gridemis.dispersion.model import DispersionModel
from gridemis.dispersion.spec import DispersionKeys
from gridemis.profiles.vertical import fires
from gridemis.risk.plan import AssessmentPlan
from gridemis.risk.spec import ToxicityValues

RELEASE_HEIGHT = "release_height"
FACTOR_SET = "factor_set"
TOXICITY_VALUES = "toxicity_values"
DECAY = "decay"

# By source and pollutant, the factor by which a choice changes the tonnes.
Ratios = Mapping[tuple[str, str], float]
# Returns the ratios of one source, given its name and another of its factor sets.
FactorRatios = Callable[[str, str], Ratios]


@dataclass(frozen=True, eq=False)
class Choice:
    """One way to make a choice that differs from the run's.

    assumption: what is chosen, as assumptions.csv names it.
    name: what is chosen in its place.
    sources, ratios: for a set of factors, the sources that take it and the change in their tonnes.
    """

    assumption: str
    name: str
    sources: tuple[str, ...] = ()
    ratios: Ratios = field(default_factory=dict)

    @property
    def label(self) -> str:
        """The choice as assumptions.csv names it."""
        return f"{', '.join(self.sources)}: {self.name}" if self.sources else self.name


def _has_plume_rise(keys: DispersionKeys) -> bool:
    return bool(keys.vertical and keys.vertical.plume_rise) or fires.rises_as_fire(keys)


def with_release(keys: DispersionKeys, name: str) -> DispersionKeys:
    """A source's keys, with its fires released at the "ground" or rising by "briggs"."""
    if keys.method not in fires.FIRE_METHODS:
        return keys
    # With lofted: 0 nothing rises, so the other choice is the default share.
    is_grounded = fires.stated_lofted(keys) == 0
    if name == "ground":
        is_there = not (keys.vertical or _has_plume_rise(keys))
        is_there |= _has_plume_rise(keys) and is_grounded
        return keys if is_there else keys.model_copy(update={"height": None, "plume_rise": "none"})
    if _has_plume_rise(keys) and not is_grounded:
        return keys
    event = keys.event
    if event and is_grounded:
        event = event.model_copy(update={"lofted": None})
    return keys.model_copy(update={"height": None, "plume_rise": "briggs", "event": event})


def _release_choices(sources: Mapping[str, DispersionKeys]) -> Iterator[Choice]:
    for name in ("ground", "briggs"):
        if any(with_release(keys, name) is not keys for keys in sources.values()):
            yield Choice(RELEASE_HEIGHT, name)


def _factor_choices(
    sources: Mapping[str, DispersionKeys], factor_ratios: FactorRatios
) -> Iterator[Choice]:
    """Each other set of factors. All the sources that could take a set take it together."""
    takers: dict[str, list[str]] = {}
    for source, keys in sources.items():
        for name in keys.other_factor_sets():
            takers.setdefault(name, []).append(source)
    for name, names in takers.items():
        ratios = {key: r for source in names for key, r in factor_ratios(source, name).items()}
        yield Choice(FACTOR_SET, name, tuple(names), ratios)


def _decay_choices(model: DispersionModel) -> Iterator[Choice]:
    spec = model.setup.spec
    if spec.half_life_h and spec.half_life_h != "daytime":
        yield Choice(DECAY, "none")
    elif spec.engine.name == "builtin" and any(map(daytime_decay_s1, model.removal_by_pollutant)):
        yield Choice(DECAY, "none" if spec.half_life_h else "daytime")


def other_choices(
    sources: Mapping[str, DispersionKeys],
    model: DispersionModel | None,
    plan: AssessmentPlan,
    toxicity_values: ToxicityValues,
    factor_ratios: FactorRatios,
) -> list[list[Choice]]:
    """The choices that would change this run, in groups of those that exclude each other.

    ``sources`` are the sources that count, and ``toxicity_values`` is the run's own choice.
    """
    groups = []
    if model:
        groups.append(list(_release_choices(sources)))
        groups += [[choice] for choice in _factor_choices(sources, factor_ratios)]
    if any(plan.coefficients().values()):
        others = [name for name in get_args(ToxicityValues) if name != toxicity_values]
        groups.append([Choice(TOXICITY_VALUES, name) for name in others])
    if model:
        groups.append(list(_decay_choices(model)))
    return [group for group in groups if group]
