"""A release's plume in each hour: how it rises, and which way it travels.

A source is in the *stable regime* if the hour is stable or it stands at or above the lid. There its
plume levels off. In the *convective regime* it splits in three (Weil, Corio and Brower 1997): the
direct plume, its delayed reflection at the lid, and the share that penetrates the lid.
"""

import math
from typing import Protocol, get_type_hints

import numpy as np

from gridemis.constants import LARGE_BUOYANCY_M4_S3
from gridemis.dispersion.aermod.levels import air_at, frequency_s1, values_at
from gridemis.dispersion.aermod.passes import empty, filled
from gridemis.dispersion.aermod.scales import (
    DRY_LAPSE_K_M,
    FLOW,
    GRADIENT,
    GRADIENT_ALOFT_K_M,
    HIGHEST_LID_M,
    LEAST_SIGMA_W_M_S,
    SIGMA_W,
    THETA,
    WIND,
    HourlyScales,
)
from gridemis.meteorology.aermod.scales import GRAVITY_M_S2, LEAST_WIND_M_S
from gridemis.runtime.singles import PI, SINGLE, compiled, formula, power, sine

# A stable plume oscillates at this share of N.
_OSCILLATION_PER_FREQUENCY = 0.7
# How AERMOD seeks the two fixed points. Its results depend on where it stops.
_FINAL_SUBSTITUTIONS = 5
_FINAL_TOLERANCE = 0.01
_LEAST_GRADUAL_SUBSTITUTIONS = 5
_MOST_GRADUAL_SUBSTITUTIONS = 10
_GRADUAL_TOLERANCE = 0.001
# After a change as small as this, further substitutions make no difference.
_CONVERGED = 2e-5


class HourlyPlume(Protocol):
    """One release's plume in one hour, as the kernels read it from an array of `PLUME_RECORD`.

    height_m: hs, the height of release.
    tip_height_m: h0, the height after stack-tip downwash.
    initial_sigma_y_m, initial_sigma_z_m: σy0 and σz0.
    decay_s1: the first-order decay coefficient.
    probe_s1: the further decay of a second output, as in `AermodPlume.with_probe`.
    wind_m_s, sigma_w_m_s, gradient_k_m, theta_k: us, σws, Gs and θs, at the height of release.
    air_k: Ta, the temperature there.
    buoyancy_m4_s3, momentum_m4_s2: the fluxes Fb and Fm, which are 0 but for a stack.
    final_rise_m, final_distance_m: Rf, and the distance xf or xb at which it is reached.
    penetrated_share, penetrated_rise_m: p and Rp.
    flow_sin, flow_cos: of the direction in which the plume travels, clockwise from north.
    is_stable: whether the source is in the stable regime.
    """

    height_m: float
    tip_height_m: float
    initial_sigma_y_m: float
    initial_sigma_z_m: float
    decay_s1: float
    probe_s1: float
    wind_m_s: float
    sigma_w_m_s: float
    gradient_k_m: float
    theta_k: float
    air_k: float
    buoyancy_m4_s3: float
    momentum_m4_s2: float
    final_rise_m: float
    final_distance_m: float
    penetrated_share: float
    penetrated_rise_m: float
    flow_sin: float
    flow_cos: float
    is_stable: bool


PLUME_RECORD = np.dtype(list(get_type_hints(HourlyPlume).items()), align=True)


@formula
def bent_over_rise_m(x_m: float, wind_m_s: float, buoyancy: float, momentum: float) -> float:
    """B = (3 Fm x / (0.36 u²) + 3 Fb x² / (0.72 u³))^⅓, the rise in neutral air (Briggs 1984)."""
    time_s = x_m / wind_m_s
    cubed = 3.0 * (momentum * time_s / 0.36 + buoyancy * time_s * time_s / 0.72) / wind_m_s
    return power(cubed, 1 / 3) if cubed > 0.0 else 0.0


@formula
def buoyant_distance_m(buoyancy_m4_s3: float) -> float:
    """xb, where a rise in neutral air ends: 49 Fb^(5/8) if Fb < 55 m⁴/s³, or else 119 Fb^(2/5)."""
    if buoyancy_m4_s3 < LARGE_BUOYANCY_M4_S3:
        return 49.0 * buoyancy_m4_s3**0.625
    return 119.0 * buoyancy_m4_s3**0.4


@formula
def neutral_limit_m(wind_m_s: float, ustar_m_s: float, buoyancy: float, tip_m: float) -> float:
    """R = 1.2 l^0.6 (h0 + 1.2 l)^0.4 with l = Fb / (u u*²), where shear ends a rise (Weil 1985)."""
    length_m = buoyancy / (wind_m_s * ustar_m_s * ustar_m_s)
    return 1.2 * length_m * power(tip_m / length_m + 1.2, 0.4)


@formula
def _penetration(
    hour: HourlyScales, plume: HourlyPlume, wind_m_s: float, gradient_k_m: float
) -> tuple[float, float]:
    """The share p of a plume that passes the lid into an inversion G, and that share's rise Rp.

    E = (17.576 Fb θi / (u g G (zi − h0)³) + 0.296296)^⅓     the level reached, over zi − h0
    p = 1.5 − 1/E, from 0 to 1
    Rp = (zi − h0) E if p = 1, and otherwise (zi − h0) (0.75 E + 0.5)
    """
    room_m = hour.lid_m - plume.tip_height_m
    stability_s2 = GRAVITY_M_S2 * gradient_k_m / hour.lid_theta_k
    strength = plume.buoyancy_m4_s3 / (wind_m_s * stability_s2 * room_m**3)
    level = (17.576 * strength + 0.296296) ** (1 / 3)
    share = min(max(1.5 - 1.0 / level, 0.0), 1.0)
    return share, room_m * (level if share == 1.0 else 0.75 * level + 0.5)


@compiled
def _stable_final_rise_m(
    hour: HourlyScales, plume: HourlyPlume, wind_m_s: float, frequency: float
) -> float:
    """Rf = min(2.66 (Fb / (N² u))^⅓, R, B(xb), 4 Fb^¼ N^(−¾)) in a given wind u (Weil 1988).

    In a town, a plume that would pass the lid gets the rise Rp of `_penetration` instead.
    """
    buoyancy = plume.buoyancy_m4_s3
    tip_m = plume.tip_height_m
    rise_m = min(
        2.66 * (buoyancy / (frequency**2 * wind_m_s)) ** (1 / 3),
        neutral_limit_m(wind_m_s, hour.ustar_m_s, buoyancy, tip_m),
        bent_over_rise_m(buoyant_distance_m(buoyancy), wind_m_s, buoyancy, plume.momentum_m4_s2),
        4.0 * buoyancy**0.25 * frequency**-0.75,
    )
    if hour.is_urban and tip_m < hour.lid_m <= tip_m + rise_m:
        share, penetrated_rise_m = _penetration(hour, plume, wind_m_s, GRADIENT_ALOFT_K_M)
        if share > 0.0:
            return penetrated_rise_m
    return rise_m


@formula
def _air_of_rise(
    plume: HourlyPlume, wind_m_s: float, gradient_k_m: float, theta_k: float
) -> tuple[float, float]:
    """The u and N that a plume rises through: from the means of these values and the stack's."""
    frequency = frequency_s1(plume.gradient_k_m + gradient_k_m, plume.theta_k + theta_k)
    return (plume.wind_m_s + wind_m_s) / 2.0, frequency


@compiled
def _fill_stable_rise(hour: HourlyScales, plume: HourlyPlume, profile: np.ndarray) -> None:
    """Fill in Rf, and its distance xf = (u/n) atan2(n Fm, −Fb) with n = 0.7 N.

    The air is taken half-way up the rise, so Rf is a fixed point. AERMOD stops at the first change
    under 1%, or takes the mean of the fourth and the fifth substitution.
    """
    wind_m_s = plume.wind_m_s
    frequency = frequency_s1(plume.gradient_k_m, plume.theta_k)
    rise_m = _stable_final_rise_m(hour, plume, wind_m_s, frequency)
    for substitution in range(1, _FINAL_SUBSTITUTIONS + 1):
        middle_m = plume.tip_height_m + rise_m / 2.0
        wind_m_s, _, gradient_k_m, theta_k = air_at(profile, middle_m)
        wind_m_s, frequency = _air_of_rise(plume, wind_m_s, gradient_k_m, theta_k)
        before_m = rise_m
        rise_m = _stable_final_rise_m(hour, plume, wind_m_s, frequency)
        if abs(rise_m - before_m) < _FINAL_TOLERANCE * rise_m:
            break
        if substitution == _FINAL_SUBSTITUTIONS:
            rise_m = (rise_m + before_m) / 2.0
    oscillation_s1 = _OSCILLATION_PER_FREQUENCY * frequency
    angle = math.atan2(oscillation_s1 * plume.momentum_m4_s2, -plume.buoyancy_m4_s3)
    plume.final_rise_m = rise_m
    plume.final_distance_m = wind_m_s / oscillation_s1 * angle


def fill_air_at_release(scales: np.ndarray, profiles: np.ndarray, plumes: np.ndarray) -> None:
    """Fill in each hour's regime, and the air at hs, where Ta = θs − 0.00977 (hs + zb)."""
    height_m = plumes["height_m"]
    air = values_at(profiles, height_m)
    plumes["is_stable"] = scales["is_stable"] | (height_m >= scales["lid_m"])
    plumes["wind_m_s"] = np.maximum(air[WIND], LEAST_WIND_M_S)
    plumes["sigma_w_m_s"] = np.maximum(air[SIGMA_W], LEAST_SIGMA_W_M_S)
    plumes["gradient_k_m"] = air[GRADIENT]
    plumes["theta_k"] = air[THETA]
    plumes["air_k"] = air[THETA] - DRY_LAPSE_K_M * (height_m + scales["station_elevation_m"])


@compiled
def fill_final_rise(scales: np.ndarray, profiles: np.ndarray, plumes: np.ndarray) -> None:
    """Fill in a stack's final rise in each hour.

    In the convective regime, Rf = B(xb) is only nominal: the direct plume never levels off.
    """
    for index in range(len(plumes)):
        hour = scales[index]
        plume = plumes[index]
        profile = profiles[index]
        buoyancy = plume.buoyancy_m4_s3
        if plume.is_stable:
            _fill_stable_rise(hour, plume, profile)
        else:
            plume.final_distance_m = buoyant_distance_m(buoyancy)
            plume.final_rise_m = bent_over_rise_m(
                plume.final_distance_m, plume.wind_m_s, buoyancy, plume.momentum_m4_s2
            )
            plume.penetrated_share, plume.penetrated_rise_m = _penetration(
                hour, plume, plume.wind_m_s, hour.gradient_aloft_k_m
            )


def fill_flow(profiles: np.ndarray, plumes: np.ndarray) -> None:
    """Fill in the direction in which the plume travels, which is the wind's at hs + Rf/2."""
    height_m = np.minimum(plumes["height_m"] + plumes["final_rise_m"] / 2, HIGHEST_LID_M)
    flow = np.radians(values_at(profiles, height_m)[FLOW])
    plumes["flow_sin"] = np.sin(flow)
    plumes["flow_cos"] = np.cos(flow)


@formula
def oscillating_rise_m(
    x_m: float, wind_m_s: float, frequency: float, buoyancy: float, momentum: float
) -> float:
    """The rise in stable air on the way to its first peak, where it then stays (Weil 1988).

    r = 2.66 ((n Fm sin a + Fb (1 − cos a)) / (N² u))^⅓,   a = n x / u,   n = 0.7 N
    """
    oscillation_s1 = _OSCILLATION_PER_FREQUENCY * frequency
    thrust = oscillation_s1 * momentum
    half_angle = min(oscillation_s1 * x_m / wind_m_s, PI) / 2.0
    half_sine = sine(half_angle)
    sin = 2.0 * half_sine * sine(PI / 2.0 - half_angle)
    versine = 2.0 * half_sine * half_sine
    is_rising = thrust * (1.0 - versine) + buoyancy * sin > 0.0
    at_peak = buoyancy + math.sqrt(buoyancy * buoyancy + thrust * thrust)
    lift = thrust * sin + buoyancy * versine if is_rising else at_peak
    return 2.66 * power(lift / (frequency * frequency * wind_m_s), 1 / 3)


@compiled
def _substitute(
    hour: HourlyScales,
    plume: HourlyPlume,
    profile: np.ndarray,
    x_m: np.ndarray,
    middles_m: np.ndarray,
) -> np.ndarray:
    """min(Rf, R, `oscillating_rise_m`) at each distance, in the air half-way up the rise."""
    air = np.empty((THETA + 1, len(x_m)), SINGLE)
    for i in range(len(x_m)):
        air[WIND, i], _, air[GRADIENT, i], air[THETA, i] = air_at(profile, middles_m[i])
    rises_m = empty(len(x_m))
    buoyancy = plume.buoyancy_m4_s3
    for i in range(len(x_m)):
        wind_m_s, frequency = _air_of_rise(plume, air[WIND, i], air[GRADIENT, i], air[THETA, i])
        limit_m = neutral_limit_m(wind_m_s, hour.ustar_m_s, buoyancy, plume.tip_height_m)
        rise_m = oscillating_rise_m(x_m[i], wind_m_s, frequency, buoyancy, plume.momentum_m4_s2)
        rises_m[i] = min(rise_m, min(limit_m, plume.final_rise_m))
    return rises_m


@compiled
def _gradual_rises_m(
    hour: HourlyScales, plume: HourlyPlume, profile: np.ndarray, x_m: np.ndarray
) -> np.ndarray:
    """The fixed point of `_substitute` at each distance, starting from the air at the stack.

    AERMOD makes 5 to 10 substitutions, until the change is under 0.1%. Failing that, it takes the
    mean of the last two.
    """
    count = len(x_m)
    rises_m = filled(count, 0.0)
    middles_m = filled(count, plume.height_m)
    is_settled = np.zeros(count, np.bool_)
    for substitution in range(_MOST_GRADUAL_SUBSTITUTIONS + 1):
        next_m = _substitute(hour, plume, profile, x_m, middles_m)
        unsettled = 0
        for i in range(count):
            if not is_settled[i]:
                change_m = abs(next_m[i] - rises_m[i])
                is_close = change_m < _GRADUAL_TOLERANCE * next_m[i]
                may_stop = substitution >= _LEAST_GRADUAL_SUBSTITUTIONS
                is_settled[i] = (is_close and may_stop) or change_m < _CONVERGED * next_m[i]
                gives_up = substitution == _MOST_GRADUAL_SUBSTITUTIONS and not is_close
                rises_m[i] = (rises_m[i] + next_m[i]) / 2.0 if gives_up else next_m[i]
                middles_m[i] = plume.tip_height_m + rises_m[i] / 2.0
                unsettled += not is_settled[i]
        if unsettled == 0:
            break
    return rises_m


@compiled
def fill_gradual_rises(
    blocks: np.ndarray,
    scales: np.ndarray,
    plumes: np.ndarray,
    profiles: np.ndarray,
    x_m: np.ndarray,
    rises_m: np.ndarray,
    heights_m: np.ndarray,
) -> None:
    """Where a stable plume is nearer than xf, set its rise to min(B, `_gradual_rises_m`)."""
    near = np.empty(len(x_m), np.uint32)
    near_m = empty(len(x_m))
    for block in blocks:
        hour = scales[block.hour]
        plume = plumes[block.hour]
        count = 0
        for i in range(block.start, block.end):
            if x_m[i] < plume.final_distance_m:
                near[count] = i
                near_m[count] = x_m[i]
                count += 1
        if count == 0:
            continue
        gradual_m = _gradual_rises_m(hour, plume, profiles[block.hour], near_m[:count])
        for k in range(count):
            limit_m = bent_over_rise_m(
                near_m[k], plume.wind_m_s, plume.buoyancy_m4_s3, plume.momentum_m4_s2
            )
            gradual_m[k] = min(gradual_m[k], limit_m)
        for k in range(count):
            rises_m[near[k]] = gradual_m[k]
            heights_m[near[k]] = plume.tip_height_m + gradual_m[k]


@formula
def lofting_m(hour: HourlyScales, plume: HourlyPlume, x_m: float) -> float:
    """How far the indirect plume is displaced, because buoyant gas lingers at the lid.

    Ri = t √(2 Fb zi / (1.4 us (0.16 (zi − h0)² + 0.025 × 2.3^1.5 w*² t²))),   t = x / us
    """
    time_s = x_m / plume.wind_m_s
    room_m = hour.lid_m - plume.tip_height_m
    section_m2 = 0.16 * room_m * room_m + 0.025 * 2.3**1.5 * (hour.wstar_m_s * time_s) ** 2
    lift = 2.0 * plume.buoyancy_m4_s3 * hour.lid_m / (1.4 * plume.wind_m_s)
    return time_s * math.sqrt(lift / section_m2)


@compiled
def fill_convective_rises(
    blocks: np.ndarray,
    scales: np.ndarray,
    plumes: np.ndarray,
    x_m: np.ndarray,
    rises_m: np.ndarray,
    centres_m: np.ndarray,
) -> None:
    """Fill in the direct plume's rise B(x), and the height c of its centre of mass.

    c = min(zi, h0 + B(x)) up to x1 = min(xb, 0.8 xm). It goes linearly from there to zi/2 at xm.
    """
    for block in blocks:
        hour = scales[block.hour]
        plume = plumes[block.hour]
        stack = (plume.wind_m_s, plume.buoyancy_m4_s3, plume.momentum_m4_s2)
        lid_m = hour.lid_m
        tip_m = plume.tip_height_m
        risen_at_m = min(plume.final_distance_m, 0.8 * hour.mixing_distance_m)
        risen_to_m = min(lid_m, tip_m + bent_over_rise_m(risen_at_m, *stack))
        mixing_m = hour.mixing_distance_m - risen_at_m
        for i in range(block.start, block.end):
            rise_m = bent_over_rise_m(x_m[i], *stack)
            mixed = min((x_m[i] - risen_at_m) / mixing_m, 1.0)
            mixing_centre_m = risen_to_m + mixed * (lid_m / 2.0 - risen_to_m)
            centres_m[i] = mixing_centre_m if mixed > 0.0 else min(lid_m, tip_m + rise_m)
            rises_m[i] = rise_m
