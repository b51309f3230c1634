"""The dispersion coefficients σy and σz, and the tables in which the kernels look them up.

The stability classes A to F are numbered 0 to 5. The coefficients are in ``data/dispersion``.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
import scipy

from gridemis import data
from gridemis.constants import M_PER_KM
from gridemis.meteorology.boundary_layer import STABILITY_CLASSES

_CLASSES = range(len(STABILITY_CLASSES))
_RURAL_SIGMA_Z = [rows for _, rows in data.table("dispersion/rural_sigma_z.csv").groupby("class")]
# 1000 m/km divided by 2.15, the number of σy from a plume's axis to its edge.
_RURAL_SIGMA_Y_M_PER_KM = 465.11628
# The growth of the urban σy slows at this rate in every class.
_URBAN_SIGMA_Y_PER_M = 0.0004
# ISCST3 takes a source with a smaller initial σ as a point.
_SMALLEST_INITIAL_SIGMA_M = 0.01
# The range in which a virtual distance is sought.
_SHORTEST_VIRTUAL_M = 1e-6
_LONGEST_VIRTUAL_M = 1e6

# The kernels look distances up by the leading bits of their floating-point form, so a lattice has
# 2**bits even steps in each octave. It runs from 0.5 m to over 1,000 km.
FINE_BITS = 9
COARSE_BITS = 5
OCTAVES = 21


def lattice_m(bits: int) -> np.ndarray:
    """The distances in metres of a lattice with 2**bits even steps in each octave."""
    octave, step = np.divmod(np.arange(OCTAVES * 2**bits + 1), 2**bits)
    return 2.0 ** (octave - 1) * (1 + step / 2**bits)


def sigma_y_m(x_m: np.ndarray, stability: int, urban: bool) -> np.ndarray:
    """The lateral dispersion coefficient in metres, x_m > 0 metres downwind of a point.

    Rural (Pasquill-Gifford): σy = 465.11628 X tan(c − d ln X), with X in km and the angle in
    degrees. Urban (Briggs): σy = ay x / √(1 + 0.0004 x), with x in metres. Both are empirical
    fits, which are extrapolated without a limit, as in ISCST3.

    ISC3 volume II, section 1.1.5.1: equation 1-32 and table 1-1 (rural), table 1-3 (urban).
    """
    fit = STABILITY_CLASSES.iloc[stability]
    if urban:
        return fit["ay"] * x_m / np.sqrt(1 + _URBAN_SIGMA_Y_PER_M * x_m)
    x_km = x_m / M_PER_KM
    return _RURAL_SIGMA_Y_M_PER_KM * x_km * np.tan(np.radians(fit["c"] - fit["d"] * np.log(x_km)))


def sigma_z_m(x_m: np.ndarray, stability: int, urban: bool) -> np.ndarray:
    """The vertical dispersion coefficient in metres, x_m > 0 metres downwind of a point.

    Rural (Pasquill-Gifford): σz = a X^b, with X in km, and a and b by range of X. Urban (Briggs):
    σz = az x (1 + bz x)^ez, with x in metres. `crosswind_integrated` applies the cap of 5,000 m.

    ISC3 volume II, section 1.1.5.1: equation 1-34 and table 1-2 (rural), table 1-4 (urban).
    """
    if urban:
        fit = STABILITY_CLASSES.iloc[stability]
        return fit["az"] * x_m * (1 + fit["bz"] * x_m) ** fit["ez"]
    limits_km, a, b = _RURAL_SIGMA_Z[stability][["to_km", "a", "b"]].to_numpy(float).T
    x_km = x_m / M_PER_KM
    piece = np.searchsorted(limits_km, x_km)
    return a[piece] * x_km ** b[piece]


@cache
def sigma_table(urban: bool) -> np.ndarray:
    """Classes × the fine lattice × (σy, σz) in metres. Interpolating it is right to 1e-4."""
    x_m = lattice_m(FINE_BITS)
    return np.array([np.c_[sigma_y_m(x_m, k, urban), sigma_z_m(x_m, k, urban)] for k in _CLASSES])


@cache
def single_sigma_table(urban: bool) -> np.ndarray:
    """The `sigma_table` in single precision, as classes × (σy, σz) × the fine lattice."""
    return np.ascontiguousarray(sigma_table(urban).transpose(0, 2, 1), np.float32)


@cache
def virtual_distances_m(sigma_y0_m: float, sigma_z0_m: float, urban: bool) -> np.ndarray:
    """Classes × (xy, xz): how many metres upwind a point would be to have a volume's size.

    The distances solve σy(xy) = σy0 and σz(xz) = σz0, for initial sizes of 0 m or more. The rural
    xy is not solved, but taken from ISCST3's fit: xy = (p σy0)^q km.

    ISC3 volume II, sections 1.1.5.2 and 1.2.2.
    """

    def inverse(sigma: Callable[..., np.ndarray], size_m: float, stability: int) -> float:
        if size_m <= _SMALLEST_INITIAL_SIGMA_M:
            return 0.0
        if sigma(np.float64(_LONGEST_VIRTUAL_M), stability, urban) <= size_m:
            return _LONGEST_VIRTUAL_M
        return scipy.optimize.brentq(
            lambda x_m: sigma(np.float64(x_m), stability, urban) - size_m,
            _SHORTEST_VIRTUAL_M,
            _LONGEST_VIRTUAL_M,
        )

    vertical_m = [inverse(sigma_z_m, sigma_z0_m, k) for k in _CLASSES]
    if urban:
        return np.c_[[inverse(sigma_y_m, sigma_y0_m, k) for k in _CLASSES], vertical_m]
    lateral_km = (STABILITY_CLASSES["p"] * sigma_y0_m) ** STABILITY_CLASSES["q"]
    return np.c_[M_PER_KM * lateral_km, vertical_m]
