"""How far turbulence spreads a plume, and which layer of air does it. t is the travel time x/u."""

import math

from gridemis.constants import SECONDS_PER_DAY, SIGMAS_TO_EDGE
from gridemis.runtime.singles import PI, ROOT_2, exp, formula, power

# A plume and a receptor that are both this low share the air of the whole of this layer.
LOW_LAYER_M = 5.0

# The lateral spread was fitted to the releases of Project Prairie Grass, which were at this height.
_PRAIRIE_GRASS_HEIGHT_M = 0.46
_LATERAL_SLOWING = 78.0
_LEAST_CONVECTIVE_SLOWING = 0.7
_LOWEST_BOTTOM_M = 0.5
_LOWEST_TOP_M = 0.51
# A layer with no depth is given this share of its height, so that its mean is its value.
_THINNEST_LAYER = 1e-6
# After so long, a plume has forgotten its direction.
_MEANDER_TIME_S = float(SECONDS_PER_DAY)


@formula
def own_variance_m2(initial_sigma_m: float, rise_m: float) -> float:
    """σ0² + σb², which every spread adds: the source's size, and σb = 0.4 Δh / √2 from its rise."""
    return initial_sigma_m**2 + (0.4 / ROOT_2 * rise_m) ** 2


@formula
def sigma_y_m(sigma_v_m_s: float, time_s: float, slowing: float, lid_m: float) -> float:
    """σy = σv t / (1 + α σv t / zi)^0.3, where α is ``slowing``. The stable regime takes zm."""
    linear_m = sigma_v_m_s * time_s
    return linear_m * power(1.0 + slowing * linear_m / lid_m, -0.3)


@formula
def stable_slowing(height_m: float) -> float:
    """α = 78 × 0.46 m / max(h, 0.46 m) for a plume at the height h, in `sigma_y_m`."""
    return _LATERAL_SLOWING * _PRAIRIE_GRASS_HEIGHT_M / max(height_m, _PRAIRIE_GRASS_HEIGHT_M)


@formula
def convective_slowing(release_height_m: float) -> float:
    """α in the convective regime: `stable_slowing` at the height of release, and at least 0.7."""
    return max(stable_slowing(release_height_m), _LEAST_CONVECTIVE_SLOWING)


@formula
def elevated_sigma_z_m(
    sigma_w_m_s: float, time_s: float, height_m: float, frequency_s1: float
) -> float:
    """σe = σw t / √(1 + σw t / (0.72 h) + N t / 0.54), aloft (Venkatram et al. 1984).

    h is the higher of the release and the plume.
    """
    linear_m = sigma_w_m_s * time_s
    slowing = linear_m / (0.72 * max(height_m, 1e-4)) + frequency_s1 * time_s / 0.54
    return linear_m / math.sqrt(1.0 + slowing)


@formula
def surface_sigma_z_m(ustar_m_s: float, time_s: float, x_m: float, obukhov_m: float) -> float:
    """σg = √(2/π) u* t (1 + 0.7 x/L)^(−⅓) at the ground (Venkatram 1992), and 0 if L < 0."""
    neutral_m = math.sqrt(2.0 / PI) * ustar_m_s * time_s
    stable_m = neutral_m * power(1.0 + 0.7 * x_m / abs(obukhov_m), -1 / 3)
    return stable_m if obukhov_m > 0.0 else 0.0


@formula
def stable_sigma_z_m(surface_m: float, elevated_m: float, height_m: float, lid_m: float) -> float:
    """σz = (1 − h/zi) σg + (h/zi) σe below the lid, and σe above it."""
    return surface_m + min(height_m / lid_m, 1.0) * (elevated_m - surface_m)


@formula
def mixed_share(centre_m: float, lid_m: float) -> float:
    """s = min(1, 10 c / zi): how far a plume's centre has left the surface layer."""
    return min(10.0 * centre_m / lid_m, 1.0)


@formula
def draughts_m_s(sigma_w_m_s: float, wstar_m_s: float, share: float) -> tuple[float, float]:
    """The mean speeds w1 > 0 of the narrow updraughts, and w2 < 0 of the wide downdraughts.

        K = 0.125 s (w*/σw)³
        w1, w2 = (σw/2) (5K/13 ± √((5K/13)² + 0.8))

    Two Gaussians with these means, the spreads 2|w|, and the weights w2/(w2 − w1) and
    w1/(w1 − w2), have the variance σw² and the skewness K (Weil, Corio and Brower 1997).
    """
    skew = 5 / 13 * 0.125 * share * (wstar_m_s / sigma_w_m_s) ** 3
    up = skew + math.sqrt(skew * skew + 0.8)
    # The two brackets multiply to −0.8. Their difference would round to 0 where σw is very small.
    return sigma_w_m_s / 2.0 * up, sigma_w_m_s / 2.0 * -0.8 / up


@formula
def draught_variance_m2(
    draught_m_s: float, time_s: float, share: float, ustar_m_s: float, obukhov_m: float
) -> float:
    """σz² = ((0.6 + 0.4 s) 2 w t)² + (0.5 (1 − s) (u* t)² / |L|)², in one kind of draught."""
    mixed_m = (0.6 + 0.4 * share) * 2.0 * draught_m_s * time_s
    surface_m = 0.5 * (1.0 - share) * (ustar_m_s * time_s) ** 2 / abs(obukhov_m)
    return mixed_m * mixed_m + surface_m * surface_m


@formula
def crossed_layer_m(
    centre_m: float, z_m: float, sigma_z_m: float, highest_m: float, low_layer_m: float
) -> tuple[float, float]:
    """The start and the end of the layer whose mean air carries a plume to a receptor.

    It runs from the plume's centre towards the receptor, and ends there or after 2.15 σz. If both
    are at 5 m or less, it runs from the ground to ``low_layer_m`` instead, unless that is 0. Its
    bottom is then raised to 0.5 m and its top to 0.51 m, and its top is at most ``highest_m``.
    """
    reach_m = SIGMAS_TO_EDGE * sigma_z_m
    end_m = min(max(z_m, centre_m - reach_m), centre_m + reach_m)
    is_low = (low_layer_m > 0.0) & (max(centre_m, z_m) <= LOW_LAYER_M)
    bottom_m = 0.0 if is_low else min(centre_m, end_m)
    top_m = low_layer_m if is_low else max(centre_m, end_m)
    top_m = min(max(top_m, _LOWEST_TOP_M), highest_m)
    bottom_m = min(max(bottom_m, _LOWEST_BOTTOM_M), top_m * (1.0 - _THINNEST_LAYER))
    is_upward = end_m > centre_m
    return (bottom_m if is_upward else top_m), (top_m if is_upward else bottom_m)


@formula
def meander_share(distance_m: float, wind_m_s: float, sigma_v_m_s: float) -> float:
    """The share m of a plume that wanders evenly round the compass.

        m = min(1, (2 σv² + max(u² − 2 σv², 0.01) (1 − exp(−r / (u T)))) / u²),   T = 24 hours

    It is the share of the wind's energy that is random, which grows with the time of travel.
    """
    random = 2.0 * sigma_v_m_s * sigma_v_m_s
    total = wind_m_s * wind_m_s
    days = distance_m / (wind_m_s * _MEANDER_TIME_S)
    return min((random + max(total - random, 0.01) * (1.0 - exp(-days))) / total, 1.0)
