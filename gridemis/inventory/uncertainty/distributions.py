"""The distributions that a config can give a number. Each is in the unit of that number."""

import math
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from gridemis import data
from gridemis.errors import listing
from gridemis.read.parse.numbers import parse_numbers
from gridemis.settings import Settings

if TYPE_CHECKING:
    from gridemis.inventory.uncertainty import curves

# The relative error of each TEDS data grade, taken as its 97.5th percentile.
GRADES = {row.grade: float(row.upper_error) for row in data.rows("factors/grades.csv")}
# The 97.5th percentile of the standard normal distribution.
_Z_975 = 1.959963984540054
_KINDS = ("triangular", "uniform", "normal", "lognormal", "half_normal", "grade")


def _number(value: Any) -> Any:
    """Read a number that the config writes as text, such as 5% or 1,200."""
    if isinstance(value, bool):
        raise ValueError("give a number here.")
    if not isinstance(value, str):
        return value
    parsed = parse_numbers(np.array([value], object))
    unit = next(iter(parsed.units), None)
    if np.isnan(parsed.values[0]) or (unit and not unit.converts_to("fraction")):
        raise ValueError(f"{value!r} is not a number. Write it as 0.05, 5e-2 or 5%, with no unit.")
    return parsed.values[0] * (unit.multiplier if unit else 1)


Number = Annotated[float, BeforeValidator(_number)]
Amount = Annotated[Number, Field(ge=0)]
Share = Annotated[Number, Field(ge=0, le=1)]
Grade = Annotated[
    Literal["A", "B", "C", "D", "E"], BeforeValidator(lambda v: str(v).strip().upper())
]


def grade_sigma(grade: str) -> float:
    """Return the σ of the logarithm for a data grade, A to E. It has no unit.

    A grade with the relative error e is a lognormal with mean 1 and 97.5th percentile 1 + e. So z·σ
    − σ²/2 = ln(1 + e) with z = 1.96, and the smaller root is

        σ = z − √(z² − 2·ln(1 + e))

    A root exists for e up to 5.8. Bai, section 4-7, gives a range of errors for each grade. The
    choice of e in that range (data/factors/grades.csv) and the lognormal shape are our own.
    """
    return _Z_975 - math.sqrt(_Z_975**2 - 2 * math.log(1 + GRADES[grade]))


class Normal(Settings):
    """A normal distribution, by its mean and its standard deviation, sd."""

    mean: Number
    sd: Amount


class Lognormal(Settings):
    """A lognormal distribution, by one of two pairs of figures.

    median, gsd: the median and the geometric standard deviation.
    mean, sd: the arithmetic mean and standard deviation.
    """

    median: Annotated[Number, Field(gt=0)] | None = None
    gsd: Annotated[Number, Field(ge=1, le=1000)] | None = None
    mean: Annotated[Number, Field(gt=0)] | None = None
    sd: Amount | None = None

    @model_validator(mode="after")
    def _one_pair(self) -> Self:
        if set(self.model_dump(exclude_none=True)) not in ({"median", "gsd"}, {"mean", "sd"}):
            raise ValueError("give median and gsd, or mean and sd.")
        return self

    def mean_and_sigma(self) -> tuple[float, float]:
        """Return the arithmetic mean, and the standard deviation σ of the logarithm.

            σ = ln(gsd), and mean = median·exp(σ²/2), for gsd ≥ 1; or
            σ = √ln(1 + (sd/mean)²), for mean > 0.

        These are the lognormal's standard identities. σ has no unit.
        """
        if self.median and self.gsd:
            sigma = math.log(self.gsd)
            return self.median * math.exp(sigma**2 / 2), sigma
        mean = self.mean or 1.0
        return mean, math.sqrt(2 * math.log(math.hypot(1, (self.sd or 0) / mean)))


class HalfNormal(Settings):
    """One half of a normal distribution, as Nara (section 2) uses for concrete's CO2 ratio.

    min: the peak, if the values lie above it.
    max: the peak, if the values lie below it.
    sd: the standard deviation of the whole normal distribution.
    """

    min: Number | None = None
    max: Number | None = None
    sd: Amount

    @model_validator(mode="after")
    def _one_end(self) -> Self:
        if (self.min is None) == (self.max is None):
            raise ValueError("give sd, and one of max and min.")
        return self

    @property
    def peak(self) -> float:
        """The most likely value, which is the end of the range."""
        return self.min or self.max or 0.0


class Uncertain(Settings):
    """A number as the config writes it: a value, one distribution, or both.

    value: the value for the plain run.
    triangular: the low end, the mode and the high end.
    uniform: the low end and the high end.
    normal, lognormal, half_normal: see the classes of those names.
    grade: a TEDS data grade; see `grade_sigma`.
    reference: where the number comes from.
    """

    value: Number | None = None
    triangular: Annotated[list[Number], Field(min_length=3, max_length=3)] | None = None
    uniform: Annotated[list[Number], Field(min_length=2, max_length=2)] | None = None
    normal: Normal | None = None
    lognormal: Lognormal | None = None
    half_normal: HalfNormal | None = None
    grade: Grade | None = None
    reference: str | None = None

    @classmethod
    def expand(cls, value: Any) -> Any:
        """Accept a bare number as the value."""
        if isinstance(value, list) or value is None:
            raise ValueError("give a number, or a distribution such as {uniform: [1, 2]}.")
        return value if isinstance(value, dict) else {"value": value}

    @model_validator(mode="after")
    def _is_a_distribution(self) -> Self:
        if len(kinds := [kind for kind in _KINDS if getattr(self, kind)]) > 1:
            raise ValueError(f"{listing(kinds)} are two distributions. Keep one.")
        if self.triangular and self.triangular != sorted(self.triangular):
            low, mode, high = self.triangular
            raise ValueError(
                f"the triangular's mode {mode:g} is outside its range {low:g} to {high:g}. "
                "Write [low, mode, high]."
            )
        if self.uniform and self.uniform[0] > self.uniform[1]:
            raise ValueError("the uniform's low is above its high. Write [low, high].")
        ends = self.triangular or self.uniform
        if ends and self.value is not None and not ends[0] <= self.value <= ends[-1]:
            raise ValueError(f"the value {self.value:g} is outside its range. Correct one of them.")
        return self

    @property
    def kind(self) -> str | None:
        """The name of the distribution, or None if the number is exact."""
        return next((kind for kind in _KINDS if getattr(self, kind)), None)

    @property
    def ends(self) -> list[float]:
        """The stated ends of the range. A triangular's mode stands between them."""
        if self.half_normal:
            return [self.half_normal.peak]
        return self.triangular or self.uniform or []

    @property
    def plain(self) -> float | None:
        """The value for the plain run, or None if only a grade is stated.

        It is the stated value, or else the peak of a triangular or half-normal, or else the mean.
        """
        if self.value is not None:
            return self.value
        if self.normal:
            return self.normal.mean
        if self.lognormal:
            return self.lognormal.mean_and_sigma()[0]
        if self.uniform:
            return sum(self.uniform) / 2
        return self.ends[len(self.ends) // 2] if self.ends else None

    def describe(self) -> str:
        """Return the distribution as text, such as "uniform (1, 2)"."""
        if not self.kind:
            return ""
        figures = self.model_dump(exclude_none=True)[self.kind]
        if isinstance(figures, dict):
            figures = ", ".join(f"{key} {value:.10g}" for key, value in figures.items())
        elif isinstance(figures, list):
            figures = ", ".join(f"{value:.10g}" for value in figures)
        return f"{self.kind} ({figures})"

    def _curve(self, plain: float) -> "curves.Curve | float":
        """Return the distribution's curve, or its one value if it has no width."""
        from gridemis.inventory.uncertainty import curves  # A plain run does not need scipy.

        if self.triangular or self.uniform:
            if self.ends[0] == self.ends[-1]:
                return self.ends[0]
            return curves.triangular(*self.ends) if self.triangular else curves.uniform(*self.ends)
        if normal := self.normal:
            return curves.normal(normal.mean, normal.sd) if normal.sd else normal.mean
        if half := self.half_normal:
            lies_above = half.max is None
            return curves.half_normal(half.peak, half.sd, lies_above) if half.sd else half.peak
        mean = plain
        sigma = grade_sigma(self.grade) if self.grade else 0.0
        if self.lognormal:
            mean, sigma = self.lognormal.mean_and_sigma()
        return curves.lognormal(mean * math.exp(-(sigma**2) / 2), sigma) if mean * sigma else mean

    def quantiles(
        self, uniforms: np.ndarray, plain: float, high: float
    ) -> tuple[np.ndarray, float]:
        """Turn uniform numbers u, from 0 to 1, into draws between 0 and ``high``.

            x = F⁻¹(F(0) + u·(F(high) − F(0)))

        This is inverse-transform sampling of the truncated distribution, where F is the cumulative
        distribution function. ``plain`` is the mean for a grade. The second result is the
        probability that was cut off, 1 − (F(high) − F(0)).
        """
        curve = self._curve(plain)
        if isinstance(curve, int | float):
            return np.full(uniforms.shape, float(curve)), 0.0
        first, last = curve.probability(np.array([0.0, high]))
        kept = last - first
        return np.clip(curve.value(first + uniforms * kept), 0, high), 1 - kept
