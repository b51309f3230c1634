"""Arithmetic that the compiler can apply to eight numbers at once.

Such kernels are short loops in single precision, with no branch and no call of the
C library. So exp, log and the like are written out here. They are good to about six digits.

numba takes `2.0`, `PI` and every other Python float to be a double, and one double in a
loop halves the width of its vectors. Writing `SINGLE(2.0)` everywhere would hide the equations, so
the decorators here do it, with `_with_single_constants`. That gives two rules. Write 2.0 and not 2,
since an integer times a single is a double too. And define a function below all that it uses.
"""

import math
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numpy as np

from gridemis.runtime.jit import kernel

SINGLE: Any = np.float32
PI = math.pi
ROOT_2 = math.sqrt(2)
ROOT_2PI = math.sqrt(2 * math.pi)
# As in AERMOD and ISCST3, the exponential of this or less is 0.
LEAST_EXPONENT = -50.0

_LN_2 = math.log(2)
# A single has 23 bits of mantissa, below an exponent that reads 127 for the numbers from 1 to 2.
_MANTISSA_BITS = 23
_EXPONENT_BIAS = 127
_ROOT_HALF_PATTERN = int(SINGLE(math.sqrt(0.5)).view(np.int32))


def _narrowed(value: object) -> object:
    """A float as a single, also within a tuple. Anything else stays as it is."""
    if type(value) is tuple:
        return tuple(map(_narrowed, value))
    return SINGLE(value) if type(value) is float else value


def _with_single_constants(function: Callable) -> Callable:
    """A copy of a function in which `x * 2.0 + PI` means `x * SINGLE(2.0) + SINGLE(PI)`.

    Python keeps the numbers that a function writes out in its code's ``co_consts``, and looks
    names up in its ``__globals__``. The copy has the same instructions, with narrowed copies of
    those two. The module's own constants stay doubles.
    """
    numbers = tuple(map(_narrowed, function.__code__.co_consts))
    names = {name: _narrowed(value) for name, value in function.__globals__.items()}
    return FunctionType(function.__code__.replace(co_consts=numbers), names)


def compiled(function: Callable) -> Any:
    """Make a kernel that works in singles."""
    return kernel(fastmath=True)(_with_single_constants(function))


def formula(function: Callable) -> Any:
    """Make a kernel that works in singles, and is inlined in the loops that call it."""
    return kernel(fastmath=True, forceinline=True)(_with_single_constants(function))


@formula
def exp(x: float) -> float:
    """eˣ for x < 88, and 0 for x ≤ −50. It is 2ⁿ eʳ, with Taylor's series for |r| ≤ ½ ln 2."""
    clipped = SINGLE(max(x, LEAST_EXPONENT))
    n = np.floor(clipped / _LN_2 + 0.5)
    r = clipped - n * _LN_2
    series = 1.0 + r * (1.0 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120)))))
    power_of_2 = np.int32((np.int32(n) + _EXPONENT_BIAS) << _MANTISSA_BITS).view(np.float32)
    return series * power_of_2 if x > LEAST_EXPONENT else 0.0


@formula
def log(x: float) -> float:
    """ln x for x > 0. With x = 2ⁿ m and √½ ≤ m < √2, it is n ln 2 + 2 artanh((m − 1) / (m + 1))."""
    pattern = SINGLE(x).view(np.int32)
    n = np.int32(np.int32(pattern - _ROOT_HALF_PATTERN) >> _MANTISSA_BITS)
    m = np.int32(pattern - (n << _MANTISSA_BITS)).view(np.float32)
    s = (m - 1.0) / (m + 1.0)
    square = s * s
    return SINGLE(n) * _LN_2 + s * (2.0 + square * (2 / 3 + square * (2 / 5 + square * (2 / 7))))


@formula
def power(x: float, exponent: float) -> float:
    """x to a power, for x > 0."""
    return exp(exponent * log(x))


@formula
def sine(angle: float) -> float:
    """sin of an angle from −π/2 to π/2, by Taylor's series."""
    square = angle * angle
    last_terms = 1.0 - square / 42.0 * (1.0 - square / 72.0 * (1.0 - square / 110.0))
    return angle * (1.0 - square / 6.0 * (1.0 - square / 20.0 * last_terms))


@formula
def normal_tail(score: float) -> float:
    """The share of a normal distribution that lies above so many σ, to within 10⁻⁶.

    It is erfc(score / √2) / 2, by formula 7.1.26 of Abramowitz and Stegun's Handbook.
    """
    t = 1.0 / (1.0 + 0.3275911 / ROOT_2 * abs(score))
    last_terms = 1.421413741 + t * (-1.453152027 + t * 1.061405429)
    series = t * (0.254829592 + t * (-0.284496736 + t * last_terms))
    tail = 0.5 * series * exp(-0.5 * score * score)
    return tail if score > 0.0 else 1.0 - tail
