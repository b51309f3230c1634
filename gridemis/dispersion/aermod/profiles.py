"""Each hour's profiles of wind, turbulence and temperature.

Similarity theory gives each profile's shape S(z), which is then fitted to what was measured.

``hours`` is a column of `HourlyScales` records, so that each field broadcasts against the heights
z. Results are hours × heights. ``measured`` is hours × (height, value) × levels for one quantity,
as in `scales.measurements`.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from gridemis.constants import VON_KARMAN
from gridemis.dispersion.aermod.levels import (
    HEIGHTS_M,
    INTEGRAL,
    LEVELS,
    PROFILE_SHAPE,
    SLOPE,
    VALUE,
    integrals_to,
    levels_below,
    values_at,
)
from gridemis.dispersion.aermod.scales import (
    DRY_LAPSE_K_M,
    FLOW,
    GRADIENT,
    GRADIENT_ALOFT_K_M,
    LEAST_STABLE_GRADIENT_K_M,
    SIGMA_V,
    SIGMA_W,
    SURFACE_LAYER_M,
    THETA,
    WIND,
)
from gridemis.runtime.jit import compiled
from gridemis.runtime.singles import LEAST_EXPONENT, SINGLE

# The logarithmic wind profile starts at so many roughness lengths.
_CANOPY_PER_ROUGHNESS = 7
_LEAST_WIND_M_S = 0.01
# σv² above the mixed layer is at most this.
_LATERAL_VARIANCE_ALOFT_M2_S2 = 0.25
_LEAST_VERTICAL_VARIANCE_M2_S2 = 1e-8
# σw above the lid, as a share of the wind at the lid.
_RESIDUAL_SIGMA_W_PER_WIND = 0.02
# The depth of the inversion above a convective hour's lid.
_INVERSION_M = 500
# Below this height, the stable gradient is constant.
_LOWEST_GRADIENT_M = 2.0
_URBAN_GRADIENT_K_M = 1e-5
# A level that is this near to a measurement takes its value.
_SAME_HEIGHT_M = 0.1
# Where the shape of G changes by no more than this, it is not used between two measurements.
_EVEN_GRADIENT_K_M = 1e-4

_DEPTHS_M = np.diff(HEIGHTS_M)


def stability_correction(z: np.ndarray, obukhov_m: np.ndarray) -> np.ndarray:
    """The correction Ψ to the logarithmic wind profile.

    stable (van Ulden and Holtslag 1985):   Ψ = −17 (1 − exp(−0.29 z/L))
    convective:   Ψ = 2 ln((1 + m)/2) + ln((1 + m²)/2) − 2 atan m + π/2,   m = (1 − 16 z/L)^¼
    """
    ratio = z / obukhov_m
    is_stable = obukhov_m[:, 0] > 0
    m = np.sqrt(np.sqrt(1 - 16 * ratio[~is_stable]))
    correction = np.empty_like(ratio)
    correction[is_stable] = -17 * (1 - np.exp(np.maximum(-0.29 * ratio[is_stable], LEAST_EXPONENT)))
    correction[~is_stable] = np.log((1 + m) ** 2 * (1 + m * m) / 8) - 2 * np.arctan(m) + np.pi / 2
    return correction


def _wind_shape_m_s(hours: np.ndarray, z: np.ndarray) -> np.ndarray:
    """The wind's shape, from W(z) = (u*/k) (ln(z/z0) − Ψ(z/L) + Ψ(z0/L)).

    anemometer's height     z ≤ 7 z0              up to zi    above zi
    above zi                W(7 z0)               W(z)        ur
    7 z0 or less            ur z / zr             W(z)        W(zi)
    between, as usual       W(7 z0) z / (7 z0)    W(z)        W(zi)
    """
    roughness_m = hours["roughness_m"]
    canopy_m = _CANOPY_PER_ROUGHNESS * roughness_m
    lid_m = hours["rural_lid_m"]
    heights_m = np.hstack([roughness_m, canopy_m, np.clip(z, np.minimum(canopy_m, lid_m), lid_m)])
    profile = np.log(heights_m) - stability_correction(heights_m, hours["rural_obukhov_m"])
    similar_m_s = hours["rural_ustar_m_s"] / VON_KARMAN * (profile[:, 1:] - profile[:, :1])
    canopy_m_s = similar_m_s[:, :1]

    anemometer_m = hours["wind_height_m"]
    is_aloft = anemometer_m > lid_m
    is_sheltered = anemometer_m <= canopy_m
    shear_s1 = np.where(is_sheltered, hours["wind_m_s"] / anemometer_m, canopy_m_s / canopy_m)
    within_m_s = np.where(is_aloft, canopy_m_s, shear_s1 * z)
    above_m_s = np.where(is_aloft & (z > lid_m), hours["wind_m_s"], similar_m_s[:, 1:])
    return np.where(z <= canopy_m, within_m_s, above_m_s)


def _fading(variance_m2_s2: np.ndarray, progress: np.ndarray) -> np.ndarray:
    """A lateral variance that goes linearly to at most 0.25 m²/s², as progress goes from 0 to 1."""
    excess = np.maximum(variance_m2_s2 - _LATERAL_VARIANCE_ALOFT_M2_S2, 0)
    return variance_m2_s2 - excess * np.clip(progress, 0, 1)


def _convective_lateral_m2_s2(
    z: np.ndarray, wstar_m_s: np.ndarray, lid_m: np.ndarray
) -> np.ndarray:
    """σv² = 0.35 w*² up to a lid zc, fading to at most 0.25 m²/s² at 1.2 zc."""
    return _fading(0.35 * wstar_m_s**2, (z / lid_m - 1) / 0.2)


def _convective_vertical_m2_s2(
    z: np.ndarray, wstar_m_s: np.ndarray, lid_m: np.ndarray
) -> np.ndarray:
    """σw² = w*² × 1.6 (z/zc)^⅔ up to 0.1 zc, 0.35 up to zc, and 0.35 exp(−6 (z/zc − 1)) above."""
    rising = 1.6 * np.cbrt(z) ** 2 / np.cbrt(lid_m) ** 2
    shape = np.where(z <= 0.1 * lid_m, rising, 0.35 * np.exp(-6 * np.clip(z / lid_m - 1, 0, 10)))
    return np.maximum(wstar_m_s**2 * shape, _LEAST_VERTICAL_VARIANCE_M2_S2)


def _with_convection_m_s(
    mechanical_m2_s2: np.ndarray, convective: Callable, hours: np.ndarray, z: np.ndarray
) -> np.ndarray:
    """The root of a variance, to which the convective hours add their own."""
    rows = ~hours["is_stable"][:, 0]
    scales = (hours["wstar_m_s"][rows], hours["convective_lid_m"][rows])
    mechanical_m2_s2[rows] += convective(z if z.ndim == 1 else z[rows], *scales)
    return np.sqrt(mechanical_m2_s2)


def _sigma_v_shape_m_s(hours: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Shear makes σv² = 3.6 u*² at the ground, which fades to at most 0.25 m²/s² at zm."""
    variance = _fading(3.6 * hours["rural_ustar_m_s"] ** 2, z / hours["mechanical_lid_m"])
    return _with_convection_m_s(variance, _convective_lateral_m2_s2, hours, z)


def _sigma_w_shape_m_s(hours: np.ndarray, residual_m_s: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Shear makes σw² = 1.69 u*² max(0, 1 − z/zi) + (σr min(1, z/zi))², with σr above zi."""
    ratio = np.minimum(z / hours["rural_lid_m"], 1)
    surface = 1.69 * hours["rural_ustar_m_s"] ** 2 * (1 - ratio)
    variance = np.maximum(surface, _LEAST_VERTICAL_VARIANCE_M2_S2)
    variance += np.maximum((residual_m_s * ratio) ** 2, _LEAST_VERTICAL_VARIANCE_M2_S2)
    return _with_convection_m_s(variance, _convective_vertical_m2_s2, hours, z)


def _residual_sigma_w_m_s(
    lid_m: np.ndarray, winds_m_s: np.ndarray, measured: np.ndarray
) -> np.ndarray:
    """σr: the mean of the σw that were measured at or above the lid, or else 0.02 u(zi)."""
    level = levels_below(lid_m)
    fraction = (lid_m - HEIGHTS_M[level]) / _DEPTHS_M[level]
    wind_m_s = _Between(level, level + 1, fraction).line(winds_m_s)
    is_aloft = measured[:, 0] >= lid_m
    count = is_aloft.sum(axis=1, keepdims=True)
    mean_m_s = measured[:, 1].sum(axis=1, keepdims=True, where=is_aloft) / np.maximum(count, 1)
    return np.where(count > 0, mean_m_s, _RESIDUAL_SIGMA_W_PER_WIND * wind_m_s)


def _surface_gradient_k_m(hours: np.ndarray, z: np.ndarray) -> np.ndarray:
    """G = θ* φ / (k z) for z ≥ 2 m, with φ = 1 + 5 z/L, or 0.74 + 4.7 z/L under ADJ_U*."""
    z = np.maximum(z, _LOWEST_GRADIENT_M)
    neutral = np.where(hours["is_ustar_adjusted"], 0.74, 1)
    slope = np.where(hours["is_ustar_adjusted"], 4.7, 5)
    return hours["theta_star_k"] / VON_KARMAN * (neutral / z + slope / hours["rural_obukhov_m"])


def _decline(hours: np.ndarray, above_m: np.ndarray) -> np.ndarray:
    """The factor exp(−Δz / D) by which G declines over Δz ≥ 0, where D = 0.44 max(100 m, zi)."""
    depth_m = 0.44 * np.maximum(SURFACE_LAYER_M, hours["rural_lid_m"])
    return np.exp(np.clip(-above_m / depth_m, LEAST_EXPONENT, 0))


def _stable_gradient_shape_k_m(hours: np.ndarray, z: np.ndarray) -> np.ndarray:
    """The shape of G: the surface layer's up to 100 m, declining above, and at least 0.002 K/m."""
    gradient_k_m = _surface_gradient_k_m(hours, np.minimum(z, SURFACE_LAYER_M))
    gradient_k_m *= _decline(hours, z - SURFACE_LAYER_M)
    return np.maximum(gradient_k_m, LEAST_STABLE_GRADIENT_K_M)


class _Between(NamedTuple):
    """For each hour and height, the columns below and above it, and the fraction of the way up."""

    below: np.ndarray
    above: np.ndarray
    fraction: np.ndarray

    def ends(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values below and above, from hours × columns."""
        hour = np.arange(len(values))[:, None]
        return values[hour, self.below], values[hour, self.above]

    def line(self, values: np.ndarray) -> np.ndarray:
        """The broken line through the values."""
        below, above = self.ends(values)
        return below + self.fraction * (above - below)


def _between_measurements(measured: np.ndarray) -> _Between:
    """Where the 87 levels lie among the measurements. Beyond the ends, both are the nearest."""
    heights_m = measured[:, 0]
    if np.isnan(heights_m[:, 1:]).all():
        only = np.zeros((len(measured), 1), int)
        return _Between(only, only, only)
    passed = (heights_m[:, :, None] <= HEIGHTS_M).sum(axis=1)
    last = np.maximum(np.isfinite(heights_m).sum(axis=1, keepdims=True) - 1, 0)
    between = _Between(np.maximum(passed - 1, 0), np.minimum(passed, last), passed)
    below_m, above_m = between.ends(heights_m)
    depth_m = np.where(above_m > below_m, above_m - below_m, np.inf)
    return between._replace(fraction=(HEIGHTS_M - below_m) / depth_m)


def _fit(shape: Callable[[np.ndarray], np.ndarray], measured: np.ndarray) -> np.ndarray:
    """S(z) M(z) / S′(z) at the 87 levels, or S(z) where nothing was measured.

    M and S′ are the broken lines through the measurements, and through the shape at their heights.
    """
    values = shape(HEIGHTS_M)
    heights_m = measured[:, 0]
    is_measured = np.isfinite(heights_m[:, :1])
    if not is_measured.any():
        return values
    between = _between_measurements(measured)
    values *= np.where(
        is_measured, between.line(measured[:, 1]) / between.line(shape(heights_m)), 1
    )
    ends = zip(between.ends(heights_m), between.ends(measured[:, 1]), strict=True)
    # The lower measurement wins.
    for height_m, value in reversed(list(ends)):
        np.copyto(values, value, where=abs(HEIGHTS_M - height_m) <= _SAME_HEIGHT_M)
    return values


def _stable_gradient_k_m(hours: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """G, which is fitted like any profile, and is at least 0.002 K/m, but for three cases.

    Below the lowest measurement, it is the surface layer's. Between two at which the shape is
    nearly the same, it is linear. Above a highest one that is over 100 m, it declines from that.
    """
    shape = partial(_stable_gradient_shape_k_m, hours)
    fitted = _fit(shape, measured)
    if np.isnan(measured).all():
        return fitted
    z = HEIGHTS_M
    between = _between_measurements(measured)
    below_m, above_m = between.ends(measured[:, 0])
    shape_below, shape_above = between.ends(shape(measured[:, 0]))
    line = between.line(measured[:, 1])
    is_beyond = between.below == between.above
    cases = [
        np.minimum(abs(z - below_m), abs(z - above_m)) <= _SAME_HEIGHT_M,
        z < below_m,
        is_beyond & (above_m > SURFACE_LAYER_M),
        ~is_beyond & (abs(shape_above - shape_below) <= _EVEN_GRADIENT_K_M),
    ]
    values = [fitted, _surface_gradient_k_m(hours, z), line * _decline(hours, z - above_m), line]
    return np.maximum(np.select(cases, values, fitted), LEAST_STABLE_GRADIENT_K_M)


def _convective_gradient_k_m(hours: np.ndarray) -> np.ndarray:
    """G is 0 up to the lid, Gi in the 500 m above it, and 0.005 K/m higher up."""
    above_m = HEIGHTS_M - hours["rural_lid_m"]
    aloft_k_m = np.where(above_m <= _INVERSION_M, hours["gradient_aloft_k_m"], GRADIENT_ALOFT_K_M)
    return aloft_k_m * (above_m > 0)


# The wind's shape is 0 at the ground, where an instrument that measured nothing may stand.
@np.errstate(divide="ignore", invalid="ignore")
def rural_values(scales: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """Quantities × hours × levels in the country, for all but θ, as singles.

    ``measured`` has all the quantities.
    """
    hours = scales[:, None]
    values = np.empty((THETA, len(hours), LEVELS))
    winds_m_s = _fit(partial(_wind_shape_m_s, hours), measured[:, WIND])
    values[WIND] = np.maximum(winds_m_s, _LEAST_WIND_M_S)
    values[FLOW] = _between_measurements(measured[:, FLOW]).line(measured[:, FLOW, 1])
    residual_m_s = _residual_sigma_w_m_s(hours["rural_lid_m"], values[WIND], measured[:, SIGMA_W])
    values[SIGMA_V] = _fit(partial(_sigma_v_shape_m_s, hours), measured[:, SIGMA_V])
    values[SIGMA_W] = _fit(partial(_sigma_w_shape_m_s, hours, residual_m_s), measured[:, SIGMA_W])
    stable = hours["is_stable"][:, 0]
    values[GRADIENT] = _convective_gradient_k_m(hours)
    values[GRADIENT, stable] = _stable_gradient_k_m(hours[stable], measured[stable, GRADIENT])
    return values.astype(SINGLE)


def _add_town(hours: np.ndarray, values: np.ndarray) -> None:
    """Add the town's own convection to σv² and σw², and make its mixed layer nearly neutral."""
    town = (HEIGHTS_M, hours["urban_wstar_m_s"], hours["urban_lid_m"])
    values[SIGMA_V] = np.sqrt(values[SIGMA_V] ** 2 + _convective_lateral_m2_s2(*town))
    values[SIGMA_W] = np.sqrt(values[SIGMA_W] ** 2 + _convective_vertical_m2_s2(*town))
    values[GRADIENT][hours["urban_lid_m"] >= HEIGHTS_M] = _URBAN_GRADIENT_K_M


@compiled
def _fill_profiles(
    values: np.ndarray, thermometer_m: np.ndarray, theta_k: np.ndarray, profiles: np.ndarray
) -> None:
    """Fill in the values and their integrals, from that of G the potential temperature, and slopes.

    The step from the thermometer down to a level takes the mean G of the whole interval.
    """
    for hour in range(len(profiles)):
        profile = profiles[hour]
        for quantity in range(THETA):
            profile[VALUE, 0, quantity] = values[quantity, hour, 0]
        ground_k = theta_k[hour]
        for level in range(LEVELS - 1):
            depth_m = _DEPTHS_M[level]
            for quantity in range(THETA):
                below = values[quantity, hour, level]
                above = values[quantity, hour, level + 1]
                added = (below + above) / 2 * depth_m
                profile[VALUE, level + 1, quantity] = above
                profile[SLOPE, level, quantity] = (above - below) * (1 / depth_m)
                profile[INTEGRAL, level + 1, quantity] = profile[INTEGRAL, level, quantity] + added
            mean_k_m = (values[GRADIENT, hour, level] + values[GRADIENT, hour, level + 1]) / 2
            profile[SLOPE, level, THETA] = mean_k_m
            above_m = thermometer_m[hour] - HEIGHTS_M[level]
            if above_m >= 0 and (above_m < depth_m or level == LEVELS - 2):
                ground_k -= profile[INTEGRAL, level, GRADIENT] + mean_k_m * above_m
        for level in range(LEVELS):
            profile[VALUE, level, THETA] = ground_k + profile[INTEGRAL, level, GRADIENT]


def _profiles(scales: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each hour's profile, as in `levels`. At the thermometer, θ = Tr + 0.00977 (zT + zb)."""
    thermometer_m = scales["air_height_m"].copy()
    theta_k = scales["air_k"] + DRY_LAPSE_K_M * (thermometer_m + scales["station_elevation_m"])
    profiles = np.zeros((len(scales), *PROFILE_SHAPE))
    _fill_profiles(np.ascontiguousarray(values, float), thermometer_m, theta_k, profiles)
    return profiles


def hourly_profiles(scales: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A profile for each of some hours, as in `levels`, from their `rural_values`.

    It also completes ``scales`` with θi and the mixing distance xm = zi ū / σ̄w. Both means, and
    θi, are those of the rural layer.
    """
    profiles = _profiles(scales, values)
    integrals = integrals_to(profiles, scales["rural_lid_m"])
    scales["mixing_distance_m"] = integrals[WIND] / integrals[SIGMA_W] * scales["lid_m"]
    scales["lid_theta_k"] = values_at(profiles, scales["rural_lid_m"])[THETA]
    is_urban = scales["is_urban"]
    if is_urban.any():
        urban_values = values[:, is_urban]
        _add_town(scales[is_urban, None], urban_values)
        profiles[is_urban] = _profiles(scales[is_urban], urban_values)
    return profiles
