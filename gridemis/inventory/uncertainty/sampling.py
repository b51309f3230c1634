"""Latin-hypercube draws of a source's parameters, and the tonnes that follow from them."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from pydantic import Field

from gridemis import diagnostics, limits
from gridemis.inventory.build import ACTIVITY
from gridemis.inventory.estimate import Estimate, groups
from gridemis.inventory.parameters import Array, Parameter
from gridemis.inventory.uncertainty.distributions import Share, Uncertain
from gridemis.messages import message
from gridemis.settings import Settings

if TYPE_CHECKING:
    from scipy import sparse

# Rows × draws are worked on in chunks of this many values, to bound the memory.
_CHUNK_VALUES = 4_000_000
# A bound that cuts off a smaller share of a distribution than this is not worth a warning.
_NOTABLE_CUT = 0.01


class UncertaintySpec(Settings):
    """The config's uncertainty: section.

    draws: the number of Monte Carlo draws.
    seed: the seed of the random numbers.
    overall_error: the relative error θ allowed in a total; see `statistics.allowable_error`.
    """

    draws: int = Field(10_000, ge=10, le=limits.DRAWS)
    seed: int = Field(1, ge=0)
    overall_error: Share = 0.1

    def uniforms(self, key: str, count: int = 1) -> np.ndarray:
        """Return ``count`` × draws uniform numbers from 0 to 1, as a Latin hypercube.

        Each row has one number in each of ``draws`` equal intervals. The numbers depend on the seed
        and the key alone. So a new source changes no other source's draws, and sources that share a
        parameter share its draws.
        """
        stream = int.from_bytes(hashlib.sha256(key.encode()).digest()[:16])
        [rng] = np.random.default_rng([self.seed, stream]).spawn(1)
        offsets = rng.random((self.draws, count)).T
        intervals = np.array([rng.permutation(self.draws) for _ in range(count)])
        return (intervals + 1 - offsets) / self.draws


def mean_of_runs(runs: np.ndarray, uniforms: np.ndarray) -> np.ndarray:
    """Draw the mean of n measurements x, as weighted means of them (a Bayesian bootstrap).

        draw = Σ wᵢ·xᵢ / Σ wᵢ, where wᵢ ~ Gamma(α) and α = (n − 2)/n

    The draws have the unit and the mean of x. This α is our own choice: it makes their variance
    s²/n, the squared standard error. It needs n ≥ 3, and a NaN is no measurement.

    ``uniforms`` is runs × draws. Pollutants that get the same uniforms keep their correlation, and
    any order that holds in every run, such as PM2.5 ≤ PM10.
    """
    from scipy.special import gammaincinv

    valid = np.isfinite(runs)
    weights = gammaincinv(1 - 2 / valid.sum(), uniforms[valid])
    return runs[valid] @ weights / weights.sum(axis=0)


def one_of_runs(runs: np.ndarray, uniforms: np.ndarray) -> np.ndarray:
    """Draw the value of a single fire: one of the n measurements, each with the chance 1/n.

    The arguments are those of `mean_of_runs`. Pollutants that get the same uniforms take the same
    run, unless one of them was not measured in it. No draw lies beyond the measured range.
    """
    valid = np.isfinite(runs)
    return runs[valid][uniforms[valid].argmax(axis=0)]


def cap_draws(part: Array, whole: Array) -> Array:
    """Return min(part, whole) for each draw, so that PM2.5 never exceeds PM10.

    Both have one unit. If over 1% of the part's draws would be cut, they are first put in the rank
    order of the whole's, so that both keep their own distributions as far as they can.
    """
    if np.ndim(part) and np.ndim(whole) and np.mean(part > whole) > _NOTABLE_CUT:
        part = np.sort(part)[np.argsort(np.argsort(whole))]
    return np.minimum(part, whole)


def draw_key(parameter: Parameter) -> str:
    """Return the text that seeds a parameter's draws. A change to it changes the results."""
    return f"{parameter.key}:{parameter.value!r}:{parameter.spread()}"


class _Recording(Mapping[str, Array]):
    """Parameter values that record which names a rate asks for."""

    def __init__(self, values: Mapping[str, Array]) -> None:
        self._values = values
        self.asked: set[str] = set()

    def __getitem__(self, name: str) -> Array:
        self.asked.add(name)
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)


def parameters_used(estimate: Estimate, terms: np.ndarray) -> list[str]:
    """Return the names of the parameters on which the rates of these terms depend."""
    values = _Recording(estimate.plain())
    for term in terms:
        estimate.terms[term].rate(values)
    return [name for name in estimate.inputs if name in values.asked or name == ACTIVITY]


@dataclass(frozen=True)
class Components:
    """One pollutant's draws for some groups of rows, kept as two matrices to save memory.

    weights: groups × components.
    draws: components × draws. The groups' tonnes are weights @ draws.
    """

    weights: "sparse.csr_array"
    draws: np.ndarray

    def total(self) -> np.ndarray:
        """Return the tonnes of all groups together, in each draw."""
        return self.weights.sum(axis=0) @ self.draws


class SourceDraws:
    """The Monte Carlo draws of one source.

    In each draw, a parameter has one value for all rows. Only the activity error may differ from
    row to row.

    name, estimate: the source's name and its estimate.
    by_row: whether the config's activity_error is independent for each row.
    spec: the number of draws and the seed.
    grades: the data grade of each row of the user's table, or "" if it has none.
    has_row_errors: whether any row has an error of its own.
    """

    def __init__(self, name: str, estimate: Estimate, by_row: bool, spec: UncertaintySpec) -> None:
        self.name = name
        self.estimate = estimate
        self.by_row = by_row
        self.spec = spec
        self.grades = estimate.rows.drop_duplicates("origin")["grade"].fillna("").to_numpy(object)
        self.has_row_errors = by_row or bool((self.grades != "").any())
        fix = "Use fewer draws."
        size = (len(estimate.terms) + len(estimate.inputs)) * spec.draws
        limits.enforce(name, size, limits.ROW_DRAWS, "factors × draws", fix)
        if self.has_row_errors:
            fix = "Use fewer draws, or one activity_error for all rows."
            limits.enforce(
                name, len(estimate.rows) * spec.draws, limits.ROW_DRAWS, "rows × draws", fix
            )

    def _draw(self, name: str, parameter: Parameter) -> Array:
        if parameter.runs:
            uniforms = self.spec.uniforms(parameter.key.partition(":")[0], len(parameter.runs))
            draw = one_of_runs if parameter.is_one_run else mean_of_runs
            return draw(np.array(parameter.runs), uniforms)
        if not parameter.distribution:
            return parameter.value
        drawn, cut = parameter.distribution.quantiles(
            self.spec.uniforms(draw_key(parameter))[0], parameter.value, parameter.high
        )
        if cut > _NOTABLE_CUT:
            diagnostics.warn(
                message(
                    "inventory.distribution_cut",
                    source=self.name,
                    share=cut,
                    parameter=name,
                    mean=drawn.mean(),
                )
            )
        return drawn

    @cached_property
    def values(self) -> dict[str, Array]:
        """Each parameter's draws by name, or its one value if it is exact."""
        inputs = self.estimate.inputs
        values = {name: self._draw(name, parameter) for name, parameter in inputs.items()}
        caps = {
            name: parameter.capped_by
            for name, parameter in inputs.items()
            if parameter.capped_by and parameter.capped_by[0] in inputs
        }
        while caps:
            # A whole is capped before its parts: PM10 by TSP, and then PM2.5 by PM10.
            name = next(name for name, (whole, _) in caps.items() if whole not in caps)
            whole, multiple = caps.pop(name)
            mean_before = np.mean(values[name])
            values[name] = cap_draws(values[name], values[whole] * multiple)
            mean_after = np.mean(values[name])
            if mean_after < mean_before * (1 - _NOTABLE_CUT):
                diagnostics.warn(
                    message(
                        "inventory.draws_capped",
                        source=self.name,
                        part=name,
                        whole=whole,
                        share=1 - mean_after / mean_before,
                    )
                )
        return values

    @cached_property
    def row_errors(self) -> np.ndarray:
        """The multipliers on the activity, as rows of the user's table × draws.

        A row's own grade wins over the source's activity_error.
        """
        errors = np.empty((len(self.grades), self.spec.draws), np.float32)
        source_error = self.estimate.inputs[ACTIVITY].distribution if self.by_row else None
        step = max(_CHUNK_VALUES // self.spec.draws, 1)
        for grade, members in groups(pd.DataFrame({"grade": self.grades}), "grade"):
            distribution = Uncertain(grade=grade) if grade else source_error
            for start in range(0, len(members), step):
                rows = members[start : start + step]
                if distribution is None:
                    errors[rows] = self.values.get(ACTIVITY, 1.0)
                    continue
                uniforms = self.spec.uniforms(f"{self.name}:rows:{grade}:{start}", len(rows))
                errors[rows] = distribution.quantiles(uniforms, 1.0, np.inf)[0]
        return errors

    def _rate(self, term: int) -> np.ndarray:
        return np.broadcast_to(self.estimate.terms[term].rate(self.values), self.spec.draws)

    def components(self, pollutant: str, group: np.ndarray, count: int) -> Components:
        """Return a pollutant's draws for groups of rows, in tonnes.

            tonnes = Σ amount × rate(parameters) × activity error, over the group's lines

        ``group`` gives each row's group, from 0 to ``count`` − 1.
        """
        from scipy import sparse  # Slow to import, and a plain run does not need it.

        lines = self.estimate.lines[self.estimate.pollutants() == pollutant]
        row = lines["row"].to_numpy()
        amount = lines["amount"].to_numpy()
        if not self.has_row_errors:
            term, terms = pd.factorize(lines["term"])
            weights = sparse.csr_array((amount, (group[row], term)), (count, len(terms)))
            rates = np.array([self._rate(term) for term in terms]).reshape(-1, self.spec.draws)
            return Components(weights, rates * self.values.get(ACTIVITY, 1.0))
        # With an error for each row, every group that emits is a component by itself.
        component, emitting_groups = pd.factorize(group[row])
        draws = np.zeros(
            (len(emitting_groups), self.spec.draws),
            np.float32 if len(emitting_groups) > 1 else float,
        )
        origin = pd.factorize(self.estimate.rows["origin"])[0][row]
        for term, members in groups(lines, "term"):
            position, reached = pd.factorize(component[members])
            shape = (len(reached), len(self.row_errors))
            amounts = sparse.csr_array(
                (amount[members].astype(np.float32), (position, origin[members])), shape
            )
            step = max(_CHUNK_VALUES // self.spec.draws, 1)
            rate = self._rate(term)
            for start in range(0, len(reached), step):
                draws[reached[start : start + step]] += (
                    amounts[start : start + step] @ self.row_errors * rate
                )
        ones = (np.ones(len(emitting_groups)), (emitting_groups, np.arange(len(emitting_groups))))
        return Components(sparse.csr_array(ones, (count, len(emitting_groups))), draws)

    def total(self, pollutant: str) -> np.ndarray:
        """Return the source's tonnes of a pollutant in each draw."""
        return self.components(pollutant, np.zeros(len(self.estimate.rows), int), 1).total()

    def drivers(self, pollutant: str) -> Iterator[tuple[str, str, np.ndarray]]:
        """Yield the key, name and draws of each parameter that makes a pollutant's total vary.

        The errors of single rows count as one parameter: their sum, weighted by the rows' tonnes.
        """
        estimate = self.estimate
        is_pollutant = self.estimate.pollutants() == pollutant
        names = parameters_used(estimate, estimate.lines["term"][is_pollutant].unique())
        for name in names:
            # A part with no spread of its own varies only as its whole does.
            while not estimate.inputs[name].spread() and np.ndim(self.values[name]):
                name = (estimate.inputs[name].capped_by or (name,))[0]
            if np.ptp(self.values[name]) and not (name == ACTIVITY and self.has_row_errors):
                yield draw_key(estimate.inputs[name]), name, np.asarray(self.values[name])
        if self.has_row_errors:
            origin = pd.factorize(estimate.rows["origin"])[0][estimate.lines["row"][is_pollutant]]
            tonnes = np.bincount(origin, estimate.tonnes()[is_pollutant], len(self.row_errors))
            yield (
                f"{self.name}:{pollutant}:rows",
                ACTIVITY,
                tonnes.astype(np.float32) @ self.row_errors,
            )
