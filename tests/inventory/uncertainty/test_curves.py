import numpy as np
import pytest
from scipy import stats

from gridemis.inventory.uncertainty import curves
from gridemis.inventory.uncertainty.sampling import UncertaintySpec


@pytest.mark.parametrize(
    ("ours", "scipys"),
    [
        (curves.uniform(1, 3), stats.uniform(1, 2)),
        (curves.triangular(1, 2, 5), stats.triang(0.25, 1, 4)),
        (curves.triangular(1, 1, 5), stats.triang(0, 1, 4)),
        (curves.triangular(1, 5, 5), stats.triang(1, 1, 4)),
        (curves.normal(2, 3), stats.norm(2, 3)),
        (curves.half_normal(2, 3, True), stats.truncnorm(0, np.inf, 2, 3)),
        (curves.half_normal(2, 3, False), stats.truncnorm(-np.inf, 0, 2, 3)),
        (curves.lognormal(2, 0.7), stats.lognorm(0.7, scale=2)),
    ],
)
def test_each_curve_equals_that_of_scipy(ours, scipys):
    values = np.array([0, 0.5, 1, 1.5, 2, 3, 5, 9, np.inf])
    probabilities = np.array([1e-6, 0.1, 0.25, 0.6, 0.999])
    np.testing.assert_allclose(ours.probability(values), scipys.cdf(values), atol=1e-15)
    np.testing.assert_allclose(ours.value(probabilities), scipys.ppf(probabilities), rtol=1e-10)


def test_each_row_of_uniforms_has_one_number_in_each_interval():
    uniforms = UncertaintySpec(draws=50).uniforms("key", 3)
    assert (np.sort(np.ceil(uniforms * 50)) == np.arange(1, 51)).all()
