"""AERMET's method: the scales of the boundary layer, from what one station observes.

The scales are the heat flux H, the friction velocity u*, the Monin-Obukhov length L, the convective
velocity w*, and two mixing heights. Every function takes one value for each hour. The equations
follow the behaviour of the US EPA's AERMET 24142, and each names the work that it is known by.
"""

import math
from dataclasses import dataclass

import numpy as np

from gridemis.constants import PA_PER_HPA, SECONDS_PER_HOUR, VON_KARMAN
from gridemis.meteorology.boundary_layer import stability_correction

# The physical constants, as AERMET and AERMOD round them.
GRAVITY_M_S2 = 9.80616
_HEAT_CAPACITY_J_KG_K = 1004
_GAS_CONSTANT_J_KG_K = 287.04
_STEFAN_BOLTZMANN_W_M2_K4 = 5.67e-8
# AERMET and AERMOD take any lighter wind, but for a calm, as this. It is √2 × the least σv.
LEAST_WIND_M_S = 0.2828

# Holtslag and van Ulden's constants of the radiation balance.
_CLEAR_SUN_W_M2 = 990
_SUN_OFFSET_W_M2 = 30
_MOST_SHADE = 0.75
_SHADE_EXPONENT = 3.4
_SKY_EMISSION_W_M2_K6 = 5.31e-13
_CLOUD_EMISSION_W_M2 = 60
_SURFACE_HEATING = 1.12
# The share of the net radiation that does not go into the ground.
_SHARE_TO_AIR = 0.9
_LEAST_HEAT_FLUX_W_M2 = 0.1
# An elevation that the sun never reaches.
_NEVER_DEG = 92.0

_MOST_DOWNWARD_FLUX_W_M2 = 64
_OBUKHOV_RANGE_M = (1, 8888)
HIGHEST_LID_M = 4000
# The heat that the mixed layer gains, with what it draws down through its lid, over the ground's.
_ENTRAINMENT = 1.4
# The gradient of potential temperature that stands for a morning sounding. The gradients that best
# fit a year of AERMET's heights at four stations in the United States are 0.0045 to 0.0058 K/m.
ASSUMED_GRADIENT_K_M = 0.006
# A substitution ends when its value changes by no more than this share.
_TOLERANCE = 0.01
_MOST_SUBSTITUTIONS = 20


@dataclass(frozen=True)
class SurfaceAir:
    """The air near the ground.

    speed_m_s, height_m: the wind, and the height at which it is measured.
    air_k, pressure_hpa: the temperature, and the pressure at the station.
    roughness_m: the roughness length z0 upwind.
    """

    speed_m_s: np.ndarray
    height_m: float
    air_k: np.ndarray
    pressure_hpa: np.ndarray
    roughness_m: np.ndarray

    @property
    def heat_capacity_j_m3_k(self) -> np.ndarray:
        """ρ cp, where the density ρ = p / (287.04 T) is that of dry air."""
        density_kg_m3 = PA_PER_HPA * self.pressure_hpa / (_GAS_CONSTANT_J_KG_K * self.air_k)
        return density_kg_m3 * _HEAT_CAPACITY_J_KG_K

    def heat_times_length_w_m(self, ustar_m_s: np.ndarray) -> np.ndarray:
        """H L = −ρ cp T u*³ / (k g), which is the definition of L."""
        return -self.heat_capacity_j_m3_k * self.air_k * ustar_m_s**3 / (VON_KARMAN * GRAVITY_M_S2)


def standard_pressure_hpa(elevation_m: float) -> float:
    """The standard atmosphere's 1013.25 (1 − 2.2558e-5 z)^5.255 hPa, at z metres up to 11 km."""
    return 1013.25 * (1 - 2.2558e-5 * elevation_m) ** 5.255


def albedo_at(noon_albedo: np.ndarray, sun_deg: np.ndarray) -> np.ndarray:
    """The albedo when the sun is e degrees high: a0 + (1 − a0) exp(−0.1 e − 0.5 (1 − a0)²).

    a0 is the albedo at noon. The result is 1 once the sun has set.
    """
    absorbed = 1 - noon_albedo
    glancing = np.exp(-0.1 * sun_deg - 0.5 * absorbed**2)
    return np.where(sun_deg > 0, noon_albedo + absorbed * glancing, 1.0)


def _clear_sunshine_w_m2(sun_deg: np.ndarray) -> np.ndarray:
    return np.maximum(_CLEAR_SUN_W_M2 * np.sin(np.radians(sun_deg)) - _SUN_OFFSET_W_M2, 0)


def _transmission(cloud: np.ndarray) -> np.ndarray:
    return 1 - _MOST_SHADE * cloud**_SHADE_EXPONENT


def sunshine_w_m2(sun_deg: np.ndarray, cloud: np.ndarray) -> np.ndarray:
    """The global radiation S = (990 sin e − 30) (1 − 0.75 n^3.4) W/m², and at least 0.

    e is the sun's elevation and n the cloud cover, from 0 to 1. Holtslag and van Ulden (1983).
    """
    return _clear_sunshine_w_m2(sun_deg) * _transmission(cloud)


def cloud_from_sunshine(sun_deg: np.ndarray, measured_w_m2: np.ndarray) -> np.ndarray:
    """The cloud cover, from 0 to 1 in whole tenths, with which `sunshine_w_m2` is the measured one.

    It is 0 where the sun is too low for that formula.
    """
    clear_w_m2 = _clear_sunshine_w_m2(sun_deg)
    passed = np.divide(measured_w_m2, clear_w_m2, np.ones(len(sun_deg)), where=clear_w_m2 > 0)
    return (np.clip((1 - passed) / _MOST_SHADE, 0, 1) ** (1 / _SHADE_EXPONENT)).round(1)


def _long_wave_gain_w_m2(air_k: np.ndarray, cloud: np.ndarray) -> np.ndarray:
    from_sky_w_m2 = _SKY_EMISSION_W_M2_K6 * air_k**6 + _CLOUD_EMISSION_W_M2 * cloud
    return from_sky_w_m2 - _STEFAN_BOLTZMANN_W_M2_K4 * air_k**4


def daytime_heat_flux_w_m2(
    absorbed_w_m2: np.ndarray, air_k: np.ndarray, cloud: np.ndarray, bowen: np.ndarray
) -> np.ndarray:
    """The sensible heat flux H of a convective hour, in W/m², or 0.1 where it is not positive.

    With the sunshine S that the ground absorbs, the cloud cover n and the Bowen ratio B:

        Rn = (S + 5.31e-13 T⁶ − 5.67e-8 T⁴ + 60 n) / 1.12        H = 0.9 Rn / (1 + 1/B)

    The net radiation Rn is that of Holtslag and van Ulden (1983).
    """
    net_w_m2 = (absorbed_w_m2 + _long_wave_gain_w_m2(air_k, cloud)) / _SURFACE_HEATING
    heat_w_m2 = _SHARE_TO_AIR * net_w_m2 / (1 + 1 / bowen)
    return np.where(heat_w_m2 > 0, heat_w_m2, _LEAST_HEAT_FLUX_W_M2)


def critical_sun_deg(
    sun_deg: np.ndarray, noon_albedo: np.ndarray, air_k: np.ndarray, cloud: np.ndarray
) -> np.ndarray:
    """The sun's elevation in degrees at which the net radiation is 0. Above it, air is convective.

    The albedo depends on the elevation, so this is found by substitution from the hour's own
    elevation, to 1%. It is for hours in which the sun is up. See `daytime_heat_flux_w_m2`.
    """
    needed_w_m2 = -_long_wave_gain_w_m2(air_k, cloud) / _transmission(cloud)
    critical_deg = sun_deg
    is_open = sun_deg > 0
    for _ in range(_MOST_SUBSTITUTIONS):
        absorbed = 1 - albedo_at(noon_albedo, np.where(is_open, critical_deg, _NEVER_DEG))
        sine = (needed_w_m2 / absorbed + _SUN_OFFSET_W_M2) / _CLEAR_SUN_W_M2
        next_deg = np.where(sine > 1, _NEVER_DEG, np.degrees(np.arcsin(np.clip(sine, 0, 1))))
        has_moved = abs(next_deg - critical_deg) >= _TOLERANCE * next_deg
        critical_deg = np.where(is_open, next_deg, critical_deg)
        is_open = is_open & has_moved & (next_deg > 0)
        if not is_open.any():
            break
    return critical_deg


def convective_scales(air: SurfaceAir, heat_w_m2: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """u* in m/s and L in metres, for an upward heat flux H and a wind U above 0 at the height z.

        u* = k U / (ln(z/z0) − ψ(z/L) + ψ(z0/L))        L = −ρ cp T u*³ / (k g H)

    They are found by substitution from neutral air, until L changes by 1% or less. ψ is that of
    `boundary_layer.surface_layer`. The profile holds for z of at least 7 z0.
    """
    neutral = np.log(air.height_m / air.roughness_m)
    ustar_m_s = VON_KARMAN * air.speed_m_s / neutral
    obukhov_m = air.heat_times_length_w_m(ustar_m_s) / heat_w_m2
    is_open = np.ones(len(heat_w_m2), bool)
    for _ in range(_MOST_SUBSTITUTIONS):
        profile = neutral - stability_correction(air.height_m, obukhov_m)
        profile += stability_correction(air.roughness_m, obukhov_m)
        ustar_m_s = np.where(is_open, VON_KARMAN * air.speed_m_s / profile, ustar_m_s)
        last_m = obukhov_m
        obukhov_m = air.heat_times_length_w_m(ustar_m_s) / heat_w_m2
        is_open = abs(obukhov_m - last_m) > _TOLERANCE * abs(last_m)
        if not is_open.any():
            break
    return ustar_m_s, obukhov_m


def _largest_root(a: np.ndarray, c: np.ndarray) -> np.ndarray:
    """The largest root of x³ − a x² + c = 0, for a and c above 0, or NaN if none is positive."""
    cosine = 1 - 13.5 * c / a**3
    return a / 3 * (1 + 2 * np.cos(np.arccos(np.where(cosine >= -1, cosine, np.nan)) / 3))


def stable_scales(
    air: SurfaceAir, cloud: np.ndarray, night_share: np.ndarray, is_adjusted: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """H in W/m², u* in m/s and L in metres, in a stable hour with a wind U above 0.

    The plain form is Venkatram's (1980). The adjusted one, AERMET's ADJ_U*, is Qian and
    Venkatram's (2011), which keeps u* from collapsing in a light wind. With the cloud cover n, the
    wind's height z, the drag coefficient C = k / ln(d/z0), and q = Uc/U:

              plain                       adjusted
        T0    0.09 (1 − n²/2) K           0.08 K
        b, d  5, z                        4.7, z − 5 z0
        Uc²   4 b d g T0 / (T C)          4 b (d − z0) g T0 / (T C)
        u*    C U (1 + √(1 − q²)) / 2     C U (1 + exp(−q²/2)) / (2 (1 − exp(−2/q)))

    The plain root is 0 for q above 1, and the adjusted u* is at least C Uc / 4. T0 is multiplied
    by ``night_share``, which is above 0. Then T* = T0 / max(1, q) and H = −ρ cp u* T*. Where that
    would pass −64 W/m², u* solves the wind profile for that flux. L = T u*² / (k g T*), and the
    adjusted L is at least 1100 u*². z must be at least 7 z0.
    """
    if is_adjusted:
        scale_k = 0.08 * night_share
        slope = 4.7
        height_m = air.height_m - 5 * air.roughness_m
        depth_m = height_m - air.roughness_m
    else:
        scale_k = 0.09 * (1 - cloud**2 / 2) * night_share
        slope = 5.0
        height_m = depth_m = np.full(len(cloud), air.height_m)
    drag = VON_KARMAN / np.log(height_m / air.roughness_m)
    buoyancy = slope * GRAVITY_M_S2 / air.air_k
    critical_m_s = np.sqrt(4 * buoyancy * depth_m * scale_k / drag)
    ratio = critical_m_s / air.speed_m_s
    neutral_m_s = drag * air.speed_m_s
    if is_adjusted:
        ustar_m_s = neutral_m_s / 2 * (1 + np.exp(-(ratio**2) / 2)) / -np.expm1(-2 / ratio)
        ustar_m_s = np.maximum(ustar_m_s, drag * critical_m_s / 4)
    else:
        ustar_m_s = neutral_m_s / 2 * (1 + np.sqrt(np.maximum(1 - ratio**2, 0)))
    tstar_k = scale_k / np.maximum(ratio, 1)

    most_k_m_s = _MOST_DOWNWARD_FLUX_W_M2 / air.heat_capacity_j_m3_k
    is_limited = ustar_m_s * tstar_k > most_k_m_s
    root_m_s = _largest_root(neutral_m_s, buoyancy * height_m * most_k_m_s * drag)
    ustar_m_s = np.where(is_limited & ~np.isnan(root_m_s), root_m_s, ustar_m_s)
    tstar_k = np.where(is_limited, most_k_m_s / ustar_m_s, tstar_k)

    heat_w_m2 = -air.heat_capacity_j_m3_k * ustar_m_s * tstar_k
    obukhov_m = air.heat_times_length_w_m(ustar_m_s) / heat_w_m2
    if is_adjusted:
        obukhov_m = np.maximum(obukhov_m, 1100 * ustar_m_s**2)
    return heat_w_m2, ustar_m_s, obukhov_m


def limited_obukhov_m(obukhov_m: np.ndarray) -> np.ndarray:
    """L with its sign, and a size from 1 to 8,888 m."""
    return np.copysign(np.clip(abs(obukhov_m), *_OBUKHOV_RANGE_M), obukhov_m)


def mechanical_lid_m(ustar_m_s: np.ndarray, measured_m: np.ndarray) -> np.ndarray:
    """The mechanical mixing height in metres, for consecutive hours. A NaN marks a gap or a calm.

    Its equilibrium ze is ``measured_m``, or where that is NaN, 2400 u*^1.5 in middle latitudes
    (Venkatram 1980), and at most 4,000 m. It relaxes towards that from the last hour's z′ in the
    time z′ / (2 u*), or starts at it:

        z = ze + (z′ − ze) exp(−7200 u* / z′)
    """
    is_estimated = np.isnan(measured_m) | np.isnan(ustar_m_s)
    equilibrium_m = np.where(is_estimated, 2400 * ustar_m_s**1.5, measured_m)
    lids_m = np.minimum(equilibrium_m, HIGHEST_LID_M).tolist()
    for hour, ustar in enumerate(ustar_m_s.tolist()[1:], 1):
        if (last_m := lids_m[hour - 1]) > 0:
            memory = math.exp(-2 * SECONDS_PER_HOUR * ustar / last_m)
            lids_m[hour] += (last_m - lids_m[hour]) * memory
    return np.array(lids_m)


def convective_lid_m(air: SurfaceAir, heat_w_m2: np.ndarray) -> np.ndarray:
    """The convective mixing height in metres, at most 4,000, for the hours of whole days.

    The day's heat so far, I = 3600 Σ H / (ρ cp) over the hours with an upward flux H, erodes the
    morning's gradient of potential temperature γ (Carson 1973):

        z = √(2 × 1.4 I / γ)

    AERMET takes the gradient from a sounding. Here it is ASSUMED_GRADIENT_K_M at all heights.
    """
    so_far_w_m2 = np.fmax(heat_w_m2, 0).reshape(-1, 24).cumsum(axis=1).ravel()
    heat_k_m = SECONDS_PER_HOUR * so_far_w_m2 / air.heat_capacity_j_m3_k
    return np.minimum(np.sqrt(2 * _ENTRAINMENT * heat_k_m / ASSUMED_GRADIENT_K_M), HIGHEST_LID_M)


def convective_velocity_m_s(
    air: SurfaceAir, heat_w_m2: np.ndarray, lid_m: np.ndarray
) -> np.ndarray:
    """Deardorff's w* = (g H z / (ρ cp T))^⅓ in m/s, for an upward flux H under a lid at z."""
    buoyancy_m2_s3 = GRAVITY_M_S2 * heat_w_m2 / (air.heat_capacity_j_m3_k * air.air_k)
    # AERMET's exponent is 0.333.
    return (buoyancy_m2_s3 * lid_m) ** 0.333
