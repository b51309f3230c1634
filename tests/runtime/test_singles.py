"""Arithmetic in single precision, against the library's."""

import math

import numpy as np
import pytest
from scipy.special import ndtr

from gridemis.runtime import singles

HALF = 0.5


def test_the_written_out_functions_are_those_of_the_library():
    for x in np.linspace(-45, 45, 301):
        assert singles.exp.plain(x) == pytest.approx(math.exp(x), rel=1e-5)
        assert singles.log.plain(math.exp(x)) == pytest.approx(x, abs=1e-5)
        assert singles.normal_tail.plain(x / 8) == pytest.approx(ndtr(-x / 8), abs=2e-6)
        assert singles.sine.plain(x / 29) == pytest.approx(math.sin(x / 29), abs=1e-6)
    assert singles.exp.plain(-50.0) == 0


def test_a_formula_has_singles_for_its_floats_and_its_module_keeps_doubles():
    @singles.formula
    def constants():
        return 2.0, HALF, 3

    assert list(map(type, constants.plain())) == [np.float32, np.float32, int]
    assert type(HALF) is float
