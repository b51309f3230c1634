"""The vertical term: a Gaussian with its reflections at the ground and the lid, and over terrain.

Air below the dividing streamline Hc goes round a hill, and air above it goes over (Sheppard 1956;
Snyder et al. 1985). So the term blends a level plume with one that follows the ground (Venkatram
et al. 2001). Every argument that is an array has one value for each receptor, and only those
within the ``blocks`` are read.
"""

import math

import numpy as np

from gridemis.dispersion.aermod.levels import HEIGHTS_M, SLOPE, VALUE, level_below
from gridemis.dispersion.aermod.passes import MOST_IN_A_BLOCK, empty, filled
from gridemis.dispersion.aermod.receptors import FLAGPOLE, GROUND, HILL
from gridemis.dispersion.aermod.scales import GRADIENT, THETA, WIND
from gridemis.meteorology.aermod.scales import GRAVITY_M_S2
from gridemis.runtime.singles import ROOT_2PI, SINGLE, compiled, exp, formula, normal_tail

# An image that is further than so many σz from a receptor adds under a millionth of the plume.
_NEGLIGIBLE_SIGMAS = 5.3
# So many images of each of the four series are added one by one, and the rest as an integral.
_MOST_IMAGES = 3.0
# In φ they are all added one by one. So many serve a σz of 100 times the ceiling.
_MOST_BLOCKED_IMAGES = 530
# An image that is so many σz away is left out.
_ABSENT = 1e6


@formula
def _bell(score: float) -> float:
    return exp(-score * score / 2.0)


@formula
def remaining_images(first: float, spacing: float) -> float:
    """Σ exp(−(a + m d)² / 2) over m ≥ 0, for images at a, a + d, ... that overlap, in units of σ.

    By the Euler–Maclaurin formula, with b = a − d/2 and the normal distribution's tail Q, it is

        √(2π) Q(b) / d − (d b / 24 − 7 d³ (b³ − 3 b) / 5760) exp(−b² / 2)
    """
    edge = first - spacing / 2.0
    correction = spacing * edge * (1 / 24 - 7 / 5760 * spacing * spacing * (edge * edge - 3.0))
    total = ROOT_2PI * normal_tail(edge) / spacing - correction * _bell(edge)
    return max(total, 0.0) if first < _NEGLIGIBLE_SIGMAS else 0.0


@compiled
def add_reflected(
    blocks: np.ndarray,
    places: np.ndarray,
    height_m: np.ndarray,
    lofting_m: np.ndarray,
    lid_m: np.ndarray,
    sigma_z_m: np.ndarray,
    is_trapped: bool,
    blocked_share: np.ndarray,
    weight: np.ndarray,
    per_m: np.ndarray,
) -> None:
    """Add weight × the share of a plume in each metre of height at a receptor.

        f V(ze + zf) + (1 − f) V(zf),   f = (1 + φ) / 2
        V(z) = Σ over m ≥ 0 of Y(H + 2 m zi)  +  Σ over m ≥ 1 of Y(H − Ri − 2 m zi)
        Y(H) = (exp(−(z − H)² / 2σz²) + exp(−(z + H)² / 2σz²)) / (√(2π) σz)

    ze is the ground's height above the source's base, zf the receptor's above the ground, and φ the
    share of the plume below the dividing streamline. Ri is the lofting of the reflection at the
    lid zi. Above the lid, V is 0 for a trapped plume, and Y(H) for any other. For a receptor below
    the source's base, AERMOD adds |z| to H and zi, and leaves z as it is.
    """
    # The images form four series. These hold each series' first image and their spacing, in σz.
    firsts = np.empty((4, MOST_IN_A_BLOCK), SINGLE)
    spacing = empty(MOST_IN_A_BLOCK)
    factor = empty(MOST_IN_A_BLOCK)
    for block in blocks:
        start = block.start
        count = block.end - start
        uneven = 0.0
        for k in range(count):
            uneven += abs(places[GROUND, start + k])
        # The first turn is for the plume that follows the ground, and the second for the level one.
        for is_level in range(2 if uneven else 1):
            off_the_ground = 0.0
            for k in range(count):
                i = start + k
                z = places[FLAGPOLE, i] + SINGLE(is_level) * places[GROUND, i]
                level_share = (1.0 + blocked_share[i]) / 2.0 if uneven else 0.0
                share = level_share if is_level else 1.0 - level_share
                depth_m = max(-z, 0.0)
                plume_m = height_m[i] + depth_m
                spacing_m = 2.0 * (lid_m[i] + depth_m)
                reflection_m = spacing_m - plume_m + lofting_m[i]
                per_sigma = 1.0 / sigma_z_m[i]
                is_above = z > lid_m[i]
                is_cut_off = is_above & is_trapped
                nearest_m = abs(plume_m - z) if is_above else plume_m - z
                firsts[0, k] = _ABSENT if is_cut_off else nearest_m * per_sigma
                firsts[1, k] = _ABSENT if is_above else (reflection_m - z) * per_sigma
                firsts[2, k] = _ABSENT if is_cut_off else (plume_m + z) * per_sigma
                firsts[3, k] = _ABSENT if is_above else (reflection_m + z) * per_sigma
                spacing[k] = _ABSENT if is_above else spacing_m * per_sigma
                factor[k] = weight[i] * share * per_sigma / ROOT_2PI
                off_the_ground += abs(z)
            # At the ground, the last two series repeat the first two.
            times = 1.0 if off_the_ground else 2.0
            for series in range(4 if off_the_ground else 2):
                image = 0.0
                within_reach = 1.0
                while within_reach and image < _MOST_IMAGES:
                    within_reach = 0.0
                    for k in range(count):
                        score = firsts[series, k] + image * spacing[k]
                        per_m[start + k] += times * factor[k] * _bell(score)
                        within_reach += max(_NEGLIGIBLE_SIGMAS - score - spacing[k], 0.0)
                    image += 1.0
                if within_reach:
                    for k in range(count):
                        rest = remaining_images(firsts[series, k] + image * spacing[k], spacing[k])
                        per_m[start + k] += times * factor[k] * rest


@formula
def _stability_s2(profile: np.ndarray, level: int, top_m: float) -> float:
    """N² = g Ḡ / θ̄ from a level up to a height in the interval above it."""
    middle_m = (top_m - HEIGHTS_M[level]) / 2.0
    gradient_k_m = profile[VALUE, level, GRADIENT] + middle_m * profile[SLOPE, level, GRADIENT]
    theta_k = profile[VALUE, level, THETA] + middle_m * profile[SLOPE, level, THETA]
    return GRAVITY_M_S2 * gradient_k_m / theta_k


@formula
def _climb(stability_s2: float, depth_m: float, total_m_s2: float, work_m2_s2: float) -> float:
    """W(z + Δz) from A(z) and W(z), where N² is constant. See `_dividing_streamlines_m`."""
    return work_m2_s2 + depth_m * (total_m_s2 + stability_s2 * depth_m / 2.0)


@compiled
def _climbing_table(profile: np.ndarray, highest_m: float) -> np.ndarray:
    """The levels up to a height × (N² above the level, A, W, u²/2 + W − A z)."""
    table = np.empty((int(level_below(highest_m)) + 1, 4))
    total = 0.0
    work = 0.0
    for level in range(len(table)):
        stability_s2 = _stability_s2(profile, level, HEIGHTS_M[level + 1])
        depth_m = HEIGHTS_M[level + 1] - HEIGHTS_M[level]
        energy = profile[VALUE, level, WIND] ** 2 / 2.0
        table[level, 0] = stability_s2
        table[level, 1] = total
        table[level, 2] = work
        table[level, 3] = energy + work - total * HEIGHTS_M[level]
        work = _climb(stability_s2, depth_m, total, work)
        total += stability_s2 * depth_m
    return table


@compiled
def _dividing_streamlines_m(profile: np.ndarray, hills_m: np.ndarray) -> np.ndarray:
    """Hc, the lowest height whose air has the energy to climb a hill of H ≥ 0 metres.

        u(Hc)² / 2 = ∫ N² (H − z) dz, from Hc to H

    With A(z) = ∫ N² dz and W(z) = ∫ A dz from the ground, the right side is
    W(H) − W(Hc) − (H − Hc) A(Hc). Let z1 be the lowest level, or H itself, at which the left side
    exceeds the right, by E. In the interval below it, N² is constant and the wind has the shear u′.
    So the equation is a quadratic:

        Hc = z1 − 2 E / (b + √(b² + 2 (N² − u′²) E)),   b = N² (H − z1) + u(z1) u′
    """
    count = len(hills_m)
    highest_m = 0.0
    for i in range(count):
        highest_m = max(highest_m, hills_m[i])
    table = _climbing_table(profile, highest_m)
    top_stability_s2 = empty(count)
    needed = empty(count)
    for i in range(count):
        last = level_below(hills_m[i])
        stability_s2 = _stability_s2(profile, last, hills_m[i])
        depth_m = hills_m[i] - HEIGHTS_M[last]
        needed[i] = _climb(stability_s2, depth_m, table[last, 1], table[last, 2])
        top_stability_s2[i] = stability_s2

    # The highest level whose air, and all the air below it, is too slow.
    too_slow = filled(count, SINGLE(len(table)))
    for level in range(len(table) - 1, -1, -1):
        total = SINGLE(table[level, 1])
        energy = SINGLE(table[level, 3])
        for i in range(count):
            is_fast = energy + total * hills_m[i] >= needed[i]
            too_slow[i] = SINGLE(level - 1) if is_fast else too_slow[i]

    dividing_m = filled(count, 0.0)
    for i in range(count):
        if too_slow[i] >= 0.0:
            hill_m = hills_m[i]
            last = int(level_below(hill_m))
            level = min(int(too_slow[i]), last)
            top_m = min(HEIGHTS_M[level + 1], hill_m)
            shear_s1 = profile[SLOPE, level, WIND]
            wind_m_s = profile[VALUE, level, WIND] + (top_m - HEIGHTS_M[level]) * shear_s1
            stability_s2 = top_stability_s2[i]
            excess = wind_m_s * wind_m_s / 2.0
            if level < last:
                stability_s2 = table[level, 0]
                excess = table[level + 1, 3] + table[level + 1, 1] * hill_m - needed[i]
            b = stability_s2 * (hill_m - top_m) + wind_m_s * shear_s1
            square = b * b + 2.0 * (stability_s2 - shear_s1 * shear_s1) * excess
            dividing_m[i] = top_m - 2.0 * excess / (b + math.sqrt(max(square, 0.0)))
    return dividing_m


@compiled
def add_blocked_shares(
    blocks: np.ndarray,
    profiles: np.ndarray,
    places: np.ndarray,
    height_m: np.ndarray,
    ceiling_m: np.ndarray,
    sigma_z_m: np.ndarray,
    shares: np.ndarray,
) -> None:
    """Add φ, the share of a stable hour's plume that lies below the dividing streamline.

        φ = ½ Σ over all m of (erf((Hc − h + 2 m zt) / √2 σz) + erf((Hc + h + 2 m zt) / √2 σz))

    The hill that counts is no higher than ze + h, and Hc is no higher than the ceiling zt.
    """
    for block in blocks:
        start = block.start
        count = block.end - start
        hills_m = empty(np.int64(count))
        for k in range(count):
            i = start + k
            hills_m[k] = max(min(places[HILL, i], places[GROUND, i] + height_m[i]), 0.0)
        dividing_m = _dividing_streamlines_m(profiles[block.hour], hills_m)
        # By symmetry, φ is the share within ±Hc of the images at h, 2 zt − h, 2 zt + h, and so on.
        for image in range(_MOST_BLOCKED_IMAGES):
            turns = SINGLE((image + 1) // 2 * 2)
            next_turns = SINGLE((image + 2) // 2 * 2)
            sign = -1.0 if image % 2 else 1.0
            within_reach = 0.0
            for k in range(count):
                i = start + k
                per_sigma = 1.0 / sigma_z_m[i]
                top_m = min(dividing_m[k], ceiling_m[i])
                image_m = turns * ceiling_m[i] + sign * height_m[i]
                next_m = next_turns * ceiling_m[i] - sign * height_m[i]
                above_bottom = normal_tail((image_m - top_m) * per_sigma)
                shares[i] += above_bottom - normal_tail((image_m + top_m) * per_sigma)
                within_reach += max(_NEGLIGIBLE_SIGMAS - (next_m - top_m) * per_sigma, 0.0)
            if not within_reach:
                break
