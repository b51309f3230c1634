"""Arithmetic that the compiler can apply to eight receptors at once.

The kernels are short loops over receptors, in single precision, with no branch and no call of the
C library. So exp, log and the like are written out here. They are good to about six digits.

Singles. numba takes `2.0`, `PI` and every other Python float to be a double, and one double in a
loop halves the width of its vectors. Writing `SINGLE(2.0)` everywhere would hide the equations, so
the decorators here do it, with `_with_single_constants`. That gives two rules. Write 2.0 and not 2,
since an integer times a single is a double too. And define a function below all that it uses.

Time to compile. numba optimises a function again inside each of its callers, so deep calls are slow
to compile. So Python makes the arrays and calls the `compiled` kernels in turn, each kernel makes
one pass over some `BLOCK`, and it calls little but a `formula`. A run then compiles only the passes
that it needs: an area on flat ground needs no rise and no terrain.
"""

import math
import threading
from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import Any

import numpy as np

from gridemis.runtime.jit import kernel

SINGLE: Any = np.float32
PI = math.pi
ROOT_2 = math.sqrt(2)
ROOT_2PI = math.sqrt(2 * math.pi)
# As in AERMOD, the exponential of this or less is 0.
LEAST_EXPONENT = -50.0

_LN_2 = math.log(2)
# A single has 23 bits of mantissa, below an exponent that reads 127 for the numbers from 1 to 2.
_MANTISSA_BITS = 23
_EXPONENT_BIAS = 127
_ROOT_HALF_PATTERN = int(SINGLE(math.sqrt(0.5)).view(np.int32))

# A run of entries in a list of receptors, all of one hour. An index that is unsigned spares numba
# the test for a negative one, which would keep a loop from using vectors.
BLOCK = np.dtype([("hour", np.uint64), ("start", np.uint64), ("end", np.uint64)])
MOST_IN_A_BLOCK = 256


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


def blocks_of(counts: np.ndarray) -> np.ndarray:
    """The `BLOCK` records of a list that has so many entries for each hour, hour after hour."""
    per_hour = -(-counts // MOST_IN_A_BLOCK)
    hour = np.repeat(np.arange(len(counts)), per_hour)
    within_hour = np.arange(len(hour)) - (np.cumsum(per_hour) - per_hour)[hour]
    hour_end = np.cumsum(counts)[hour]
    start = hour_end - counts[hour] + within_hour * MOST_IN_A_BLOCK
    blocks = np.empty(len(hour), BLOCK)
    blocks["hour"] = hour
    blocks["start"] = start
    blocks["end"] = np.minimum(start + MOST_IN_A_BLOCK, hour_end)
    return blocks


class Scratch:
    """Hands out arrays of singles with one column for each entry of a list of receptors.

    Memory that is fresh from the system costs as much time as the kernels that fill it. So each
    thread keeps one piece, and the arrays hold only until that thread makes its next `Scratch`.
    """

    _ROWS = 48
    _kept = threading.local()

    def __init__(self, entries: int) -> None:
        size = self._ROWS * entries
        if len(getattr(self._kept, "memory", ())) <= size:
            self._kept.memory = np.empty(size + 1, SINGLE)
        self._free = self._kept.memory[:size].reshape(self._ROWS, entries)

    def rows(self, count: int) -> np.ndarray:
        """So many rows, which hold any values."""
        taken, self._free = self._free[:count], self._free[count:]
        assert len(taken) == count, "Raise Scratch._ROWS."
        return taken

    def filled(self, count: int, value: float) -> np.ndarray:
        """So many rows, all of one value."""
        taken = self.rows(count)
        taken.fill(value)
        return taken


def in_singles(records: np.ndarray) -> np.ndarray:
    """A copy of an array of records, with singles in the place of doubles."""
    return records.astype(_single_record(records.dtype))


@cache
def _single_record(record: np.dtype) -> np.dtype:
    kinds = {name: record[name] for name in record.names or ()}
    fields = [(name, SINGLE if kind.kind == "f" else kind) for name, kind in kinds.items()]
    return np.dtype(fields, align=True)


@compiled
def empty(count: int) -> np.ndarray:
    """An array of so many singles."""
    return np.empty(count, SINGLE)


@compiled
def filled(count: int, value: float) -> np.ndarray:
    """An array of so many singles, all of one value."""
    values = empty(count)
    for i in range(count):
        values[i] = value
    return values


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
