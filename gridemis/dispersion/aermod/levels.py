"""The 87 heights at which the profiles are held, and how values are taken from them.

A ``profile`` is one hour's (`VALUE`, `SLOPE`, `INTEGRAL`) × heights × quantities. Each quantity is
the broken line through its values, continued straight above the highest. The slope is that above
each height. The integral runs from the ground, so that the mean over any layer is one difference.
"""

import math

import numpy as np

from gridemis.dispersion.aermod.scales import (
    GRADIENT,
    LEAST_SIGMA_V_M_S,
    LEAST_SIGMA_W_M_S,
    SIGMA_V,
    SIGMA_W,
    THETA,
    WIND,
)
from gridemis.meteorology.aermod.scales import GRAVITY_M_S2, LEAST_WIND_M_S
from gridemis.runtime.singles import SINGLE, compiled, formula

HEIGHTS_M = np.r_[0, 0.5, 1, 2, 4, 8, 14, 20:100:10, 100:200:20, 200:2000:50, 2000:5001:100]
LEVELS = len(HEIGHTS_M)
QUANTITIES = THETA + 1
VALUE, SLOPE, INTEGRAL = range(3)
PROFILE_SHAPE = (3, LEVELS, QUANTITIES)

# Every height is a multiple of half a metre, so this table finds a level without a search.
_HALF_METRES = np.arange(2 * HEIGHTS_M[-1]) / 2
_LEVEL_BELOW = (np.searchsorted(HEIGHTS_M, _HALF_METRES, side="right") - 1).astype(np.uint8)
_LAST_HALF_METRE = len(_LEVEL_BELOW) - 1.0
_LEAST_SIGMA_V_PER_WIND = 0.05
_LEAST_FREQUENCY_S1 = 1e-10


def levels_below(heights_m: np.ndarray) -> np.ndarray:
    """The level at the foot of the interval that holds each height."""
    return np.searchsorted(HEIGHTS_M[1:-1], heights_m, side="right")


def values_at(profiles: np.ndarray, heights_m: np.ndarray) -> np.ndarray:
    """Quantities × hours: each hour's profile at its own height, without the floors."""
    level = levels_below(heights_m)
    values, slopes, _ = profiles[np.arange(len(profiles)), :, level].transpose(1, 2, 0)
    return values + (heights_m - HEIGHTS_M[level]) * slopes


def integrals_to(profiles: np.ndarray, heights_m: np.ndarray) -> np.ndarray:
    """Quantities × hours: each hour's integrals from the ground to its own height."""
    level = levels_below(heights_m)
    values, slopes, integrals = profiles[np.arange(len(profiles)), :, level].transpose(1, 2, 0)
    above_m = heights_m - HEIGHTS_M[level]
    return integrals + (values + above_m / 2 * slopes) * above_m


@formula
def level_below(height_m: float) -> int:
    """`levels_below`, for the kernels."""
    # An index that is unsigned spares numba the test for a negative one.
    return _LEVEL_BELOW[np.uint32(min(max(2.0 * height_m, 0.0), _LAST_HALF_METRE))]


@formula
def air_at(profile: np.ndarray, height_m: float) -> tuple[float, float, float, float]:
    """The u, σw, G and θ that a plume meets at a height, with their floors, as singles."""
    level = level_below(height_m)
    above_m = height_m - HEIGHTS_M[level]
    wind_m_s = profile[VALUE, level, WIND] + above_m * profile[SLOPE, level, WIND]
    sigma_w_m_s = profile[VALUE, level, SIGMA_W] + above_m * profile[SLOPE, level, SIGMA_W]
    return (
        max(SINGLE(wind_m_s), LEAST_WIND_M_S),
        max(SINGLE(sigma_w_m_s), LEAST_SIGMA_W_M_S),
        SINGLE(profile[VALUE, level, GRADIENT] + above_m * profile[SLOPE, level, GRADIENT]),
        SINGLE(profile[VALUE, level, THETA] + above_m * profile[SLOPE, level, THETA]),
    )


@formula
def frequency_s1(gradient_k_m: float, theta_k: float) -> float:
    """The Brunt–Väisälä frequency N = √(g G / θ), and at least 10⁻¹⁰ per second."""
    return math.sqrt(max(GRAVITY_M_S2 * gradient_k_m / theta_k, _LEAST_FREQUENCY_S1**2))


@compiled
def fill_air(
    blocks: np.ndarray, profiles: np.ndarray, heights_m: np.ndarray, air: np.ndarray
) -> None:
    """Fill ``air``, which is quantities × heights, with `air_at` each height within the blocks."""
    for block in blocks:
        profile = profiles[block.hour]
        # A plume that has levelled off has one height at many receptors.
        height_m = -1.0
        values = (0.0, 0.0, 0.0, 0.0)
        for i in range(block.start, block.end):
            if heights_m[i] != height_m:
                height_m = heights_m[i]
                values = air_at(profile, height_m)
            air[WIND, i], air[SIGMA_W, i], air[GRADIENT, i], air[THETA, i] = values


@formula
def _integrals_to(profile: np.ndarray, height_m: float) -> tuple[float, float, float, float]:
    """`integrals_to` for u, σv, σw and G, which are the first four quantities."""
    level = level_below(height_m)
    values = profile[VALUE, level]
    slopes = profile[SLOPE, level]
    below = profile[INTEGRAL, level]
    above_m = height_m - HEIGHTS_M[level]
    half_m = above_m / 2.0
    return (
        below[WIND] + (values[WIND] + half_m * slopes[WIND]) * above_m,
        below[SIGMA_V] + (values[SIGMA_V] + half_m * slopes[SIGMA_V]) * above_m,
        below[SIGMA_W] + (values[SIGMA_W] + half_m * slopes[SIGMA_W]) * above_m,
        below[GRADIENT] + (values[GRADIENT] + half_m * slopes[GRADIENT]) * above_m,
    )


@compiled
def fill_layer_means(
    blocks: np.ndarray, profiles: np.ndarray, layers_m: np.ndarray, air: np.ndarray
) -> None:
    """Fill ``air``, which is quantities × layers, with the exact means of u, σv, σw and G.

    The floors are σv ≥ max(0.2 m/s, 0.05 u), and then u ≥ 0.2828 m/s and σw ≥ 0.02 m/s.
    ``layers_m`` is (start, end) × layers. A layer may run up or down, and must have some depth.
    """
    for block in blocks:
        # With a shape that the compiler knows, each value's address is a constant.
        profile = profiles[block.hour].reshape(PROFILE_SHAPE)
        start_m = 0.0
        to_start = _integrals_to(profile, start_m)
        for i in range(block.start, block.end):
            if layers_m[0, i] != start_m:
                start_m = layers_m[0, i]
                to_start = _integrals_to(profile, start_m)
            to_end = _integrals_to(profile, layers_m[1, i])
            air[WIND, i] = to_end[WIND] - to_start[WIND]
            air[SIGMA_V, i] = to_end[SIGMA_V] - to_start[SIGMA_V]
            air[SIGMA_W, i] = to_end[SIGMA_W] - to_start[SIGMA_W]
            air[GRADIENT, i] = to_end[GRADIENT] - to_start[GRADIENT]
        for i in range(block.start, block.end):
            per_m = 1.0 / (layers_m[1, i] - layers_m[0, i])
            wind_m_s = air[WIND, i] * per_m
            least_sigma_v_m_s = max(LEAST_SIGMA_V_M_S, _LEAST_SIGMA_V_PER_WIND * wind_m_s)
            air[WIND, i] = max(wind_m_s, LEAST_WIND_M_S)
            air[SIGMA_V, i] = max(air[SIGMA_V, i] * per_m, least_sigma_v_m_s)
            air[SIGMA_W, i] = max(air[SIGMA_W, i] * per_m, LEAST_SIGMA_W_M_S)
            air[GRADIENT, i] *= per_m
