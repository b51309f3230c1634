"""A plume integrated across the wind, at one distance: what points, volumes and areas share.

In every kernel, ``sigmas`` is the `sigma_table`, ``plume`` is one hour's record, and ``sizes`` is
that hour's `particle_table`. x is the distance downwind, and z the height above the ground.
"""

import math

import numpy as np

from gridemis.constants import SECONDS_PER_HOUR, UG_PER_G
from gridemis.dispersion.gaussian.deposition import (
    DEPOSITION_M_S,
    MASS_FRACTION,
    SCAVENGING_S1,
    SETTLING_M_S,
)
from gridemis.dispersion.gaussian.hourly_plume import (
    FIRST_STABLE_CLASS,
    UNLIMITED_MIXING_M,
    HourlyPlume,
)
from gridemis.dispersion.gaussian.sigmas import COARSE_BITS, FINE_BITS, OCTAVES, lattice_m
from gridemis.runtime.jit import kernel

compiled = kernel(fastmath=True)
inlined = kernel(fastmath=True, forceinline=True)

ROOT_2PI = math.sqrt(2 * math.pi)
COARSE_M = lattice_m(COARSE_BITS)
# The last axis of the table of σ.
LATERAL = 0
VERTICAL = 1
# A plume that has risen by Δh has widened by a σ of Δh over this.
RISE_PER_SIGMA = 3.5

# 1.6³, where 1.6 is the coefficient of Briggs's two-thirds law.
_BRIGGS_CUBED = 4.096
# From this σz / zi on, the plume is mixed evenly below the lid.
WELL_MIXED_RATIO = 1.6
LARGEST_SIGMA_Z_M = 5000.0
# The height zd at which the flux to the ground is worked out.
_DEPOSITION_HEIGHT_M = 1.0
# √(π/2), rounded as in ISCST3.
_ROOT_HALF_PI = 1.2533

# A float64 has 52 bits of mantissa, below an exponent that reads 1022 at the lattices' first node.
_MANTISSA_BITS = 52
_FIRST_NODE_M = 0.5
_FIRST_NODE_PATTERN = 1022 << _MANTISSA_BITS
_FARTHEST_M = 2.0 ** (OCTAVES - 1) * (1 - 1e-9)
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(12)
# The profile correction is smooth, and is worked out at every so many nodes of the coarse lattice.
_STRIDE = 4
# A reflection that is weaker than the plume by this power of e is left out.
NEGLIGIBLE_REFLECTION = 16.0
MOST_REFLECTIONS = 7
# exp(−50) and less is taken as 0.
_LARGEST_EXPONENT = 50


@inlined
def locate(x_m: float, bits: int) -> tuple[int, float]:
    """The node of a lattice below a distance, and the fraction of the way to the next node."""
    clipped_m = np.float64(min(max(x_m, _FIRST_NODE_M), _FARTHEST_M))
    pattern = clipped_m.view(np.int64) - _FIRST_NODE_PATTERN
    step = 1 << (_MANTISSA_BITS - bits)
    node = pattern >> (_MANTISSA_BITS - bits)
    return node, (pattern & (step - 1)) * (1 / step)  # type: ignore[return-value]


@inlined
def sigma_m(sigmas: np.ndarray, plume: HourlyPlume, x_m: float, axis: int) -> float:
    """A point's σy (`LATERAL`) or σz (`VERTICAL`) in metres, interpolated from the table."""
    node, fraction = locate(x_m, FINE_BITS)
    below = sigmas[plume.stability, node, axis]
    return below + fraction * (sigmas[plume.stability, node + 1, axis] - below)


@inlined
def gradual_rise_m(plume: HourlyPlume, x_m: float) -> float:
    """Plume rise in metres, x_m ≥ 0 metres downwind, before the final rise is reached.

        by buoyancy:                    1.6 (Fb x²)^(1/3) / u
        by momentum, classes A to D:    (3 Fm x / (βj² u²))^(1/3)
        by momentum, classes E and F:   (3 Fm sin(x √s / u) / (βj² u √s))^(1/3)

    In each formula x stops at that rise's final distance, and the momentum rise is at most
    3 d v / u. The larger rise is returned, and never more than the final rise. It is used only to
    widen the plume; the axis is always at its final height.

    ISC3 volume II, section 1.1.4, "All Conditions - Distance Less Than Distance to Final Rise".
    """
    if x_m >= max(plume.buoyant_rise_distance_m, plume.momentum_rise_distance_m):
        return plume.final_rise_m
    # Compare cubes, so that only one cube root is taken.
    buoyant_cubed = (
        _BRIGGS_CUBED
        * plume.buoyancy_flux_m4_s3
        * max(1.0, min(x_m, plume.buoyant_rise_distance_m)) ** 2
        / plume.wind_m_s**3
    )
    time_s = min(x_m, plume.momentum_rise_distance_m) / plume.wind_m_s
    if plume.brunt_vaisala_s1 > 0:
        time_s = math.sin(time_s * plume.brunt_vaisala_s1) / plume.brunt_vaisala_s1
    momentum_cubed = min(
        3 * plume.momentum_flux_m4_s2 * time_s / (plume.jet_entrainment**2 * plume.wind_m_s),
        plume.neutral_momentum_rise_m**3,
    )
    cubed = max(buoyant_cubed, momentum_cubed)
    return plume.final_rise_m if cubed >= plume.final_rise_m**3 else cubed ** (1 / 3)


@inlined
def effective_sigma_z_m(sigmas: np.ndarray, plume: HourlyPlume, x_m: float, rise_m: float) -> float:
    """The plume's whole vertical spread in metres: √(σz(x + xz)² + (Δh / 3.5)² + σz0²).

    Δh is ``rise_m``, a stack's gradual rise at x_m ≥ 0. Only a volume has a virtual distance xz,
    and only an area a σz0.

    ISC3 volume II, sections 1.1.5.2 and 1.1.5.4 (equation 1-48). The σz0 is added as in ISCST3.
    """
    return math.sqrt(
        sigma_m(sigmas, plume, x_m + plume.virtual_distance_z_m, VERTICAL) ** 2
        + (rise_m / RISE_PER_SIGMA) ** 2
        + plume.initial_sigma_z_m**2
    )


@inlined
def _exp_minus(exponent: float) -> float:
    return math.exp(-exponent) if exponent < _LARGEST_EXPONENT else 0.0


@inlined
def vertical_term(
    plume: HourlyPlume, height_m: float, z_m: float, sigma_z_m: float, lateral_exponent: float = 0.0
) -> float:
    """The share of a plume in one metre of height at z: V / (√(2π) σz), in 1/m.

        V = E(z − h) + E(z + h) + Σ over n ≥ 1 of E(z ± h ± 2 n zi),   E(d) = exp(−d² / 2σz²)

    h is ``height_m``, the height of the axis. The sum is of the reflections at the lid zi, with
    all four pairs of signs. It is left out where there is no lid. Under a lid, from σz = 1.6 zi
    on, the plume is mixed evenly and the result is 1 / zi. A receptor above zi gets 0. The formula
    needs σz > 0, and h ≤ zi under a lid.

    The result is multiplied by exp(−lateral_exponent), which saves the caller an exponential.

    ISC3 volume II, section 1.1.6.1, equation 1-50.
    """
    if z_m > plume.mixing_height_m:
        return 0.0
    if plume.has_lid and sigma_z_m >= WELL_MIXED_RATIO * plume.mixing_height_m:
        return _exp_minus(lateral_exponent) / plume.mixing_height_m
    inverse_sigma = 1 / sigma_z_m
    total = 0.0
    scale = 0.5 * inverse_sigma**2
    # On the ground, the plume and its image are alike, so one of them is counted twice.
    for is_image in range(1 if z_m == 0 else 2):
        offset_m = height_m + (z_m if is_image else -z_m)
        total += _exp_minus(offset_m**2 * scale + lateral_exponent)
        for n in range(1, MOST_REFLECTIONS + 1 if plume.has_lid else 1):
            nearer = (2 * n * plume.mixing_height_m - offset_m) ** 2 * scale
            if nearer > offset_m**2 * scale + NEGLIGIBLE_REFLECTION:
                break
            total += _exp_minus(nearer + lateral_exponent) + _exp_minus(
                (2 * n * plume.mixing_height_m + offset_m) ** 2 * scale + lateral_exponent
            )
    return total * inverse_sigma * ((2 if z_m == 0 else 1) / ROOT_2PI)


@inlined
def _resistance_s_m(plume: HourlyPlume, z_m: float) -> float:
    """The resistance in s/m between 1 m and z ≥ 1 m: R = (A ln z + B (z − 1) + C (z² − 1)) / u.

    ISC3 volume II, section 1.1.6.3. A, B and C are ISCST3's, for rural ground only.
    """
    return (
        plume.horst_a * math.log(z_m) + plume.horst_b * (z_m - 1) + plume.horst_c * (z_m**2 - 1)
    ) / plume.wind_m_s


@compiled
def _profile_correction(
    plume: HourlyPlume, settling_m_s: float, deposition_m_s: float, sigma_z_m: float
) -> float:
    """Horst's factor P, from 0 to 1, by which deposition thins the air near the ground.

        1/P = 1 + (vd − vg) / vg × ∫ (1 − exp(−vg R(z))) V(z, h = 0) / (√(2π) σz) dz

    The integral runs from 1 m to 5 σz or to the top H of the mixed layer. Where vg R(3 σz) is 0.1
    or less, ISCST3's closed form replaces it:

        1/P = 1 + (vd − vg) (A (ln(√2 σa) − 1) + B (σb / √(π/2) − 1) + C √(π/2) (σc² − 1)) / u

    σa, σb and σc are σz, but at most 0.7071 H, 0.6267 H and 0.5157 H. P is 1 while σz ≤ 2 m.

    ISC3 volume II, section 1.1.6.3, for rural ground only.
    """
    top_m = plume.mixing_height_m if plume.stability < FIRST_STABLE_CLASS else UNLIMITED_MIXING_M
    if sigma_z_m <= 2 or top_m <= _DEPOSITION_HEIGHT_M:
        return 1.0
    if settling_m_s * _resistance_s_m(plume, min(3 * sigma_z_m, top_m)) <= 0.1:
        sigma_a = min(sigma_z_m, 0.7071 * top_m)
        sigma_b = min(sigma_z_m, 0.6267 * top_m)
        sigma_c = min(sigma_z_m, 0.5157 * top_m)
        mean = plume.horst_a * (math.log(math.sqrt(2) * sigma_a) - 1)
        mean += plume.horst_b * (sigma_b / _ROOT_HALF_PI - 1)
        mean += _ROOT_HALF_PI * plume.horst_c * (sigma_c**2 - 1)
        return 1 / (1 + (deposition_m_s - settling_m_s) * max(mean, 0.0) / plume.wind_m_s)
    # The Gauss-Legendre rule is applied in ln z.
    half_range = math.log(min(5 * sigma_z_m, top_m)) / 2
    integral = 0.0
    for i in range(len(_GAUSS_NODES)):
        z_m = math.exp(half_range * (1 + _GAUSS_NODES[i]))
        deficit = 1 - math.exp(-settling_m_s * _resistance_s_m(plume, z_m))
        weight = _GAUSS_WEIGHTS[i] * half_range * z_m * deficit
        integral += weight * vertical_term(plume, 0.0, z_m, sigma_z_m)
    return 1 / (1 + (deposition_m_s - settling_m_s) / settling_m_s * integral)


@compiled
def fill_depletion(
    sigmas: np.ndarray, plume: HourlyPlume, sizes: np.ndarray, nodes: int, depletion: np.ndarray
) -> None:
    """Fill ``depletion``, which is sizes × the coarse lattice × (FQ, P), up to so many nodes.

        FQ(x) = exp(−∫ vd P V(zd, h − vg x′/u) / (√(2π) σz u) dx′),   from 1 m to x

    FQ is the share of the mass that is still in the air, and P the `_profile_correction`. Neither
    has a unit. The integral is by the trapezoid rule.

    ISC3 volume II, section 1.1.6.3, for rural ground only. The guide's zd is the larger of 1 m and
    20 z0; here it is always 1 m.
    """
    for size in range(len(sizes)):
        settling_m_s = sizes[size, SETTLING_M_S]
        deposition_m_s = sizes[size, DEPOSITION_M_S]
        integral = 0.0
        previous_term = 0.0
        next_correction = 1.0
        for node in range(nodes):
            x_m = COARSE_M[node]
            if node % _STRIDE == 0:
                last_correction = next_correction
                next_m = COARSE_M[min(node + _STRIDE, len(COARSE_M) - 1)]
                next_sigma_m = effective_sigma_z_m(
                    sigmas, plume, next_m, gradual_rise_m(plume, next_m)
                )
                next_correction = _profile_correction(
                    plume, settling_m_s, deposition_m_s, next_sigma_m
                )
            correction = (
                last_correction + (next_correction - last_correction) * (node % _STRIDE) / _STRIDE
            )
            height_m = max(plume.effective_height_m - settling_m_s * x_m / plume.wind_m_s, 0.0)
            sigma_z_m = effective_sigma_z_m(sigmas, plume, x_m, gradual_rise_m(plume, x_m))
            term = correction * vertical_term(plume, height_m, _DEPOSITION_HEIGHT_M, sigma_z_m)
            if x_m > 1 and not plume.above_lid:
                trapezoid = (previous_term + term) / 2 * (x_m - COARSE_M[node - 1])
                integral += trapezoid * deposition_m_s / plume.wind_m_s
            depletion[size, node, 0] = math.exp(-integral)
            depletion[size, node, 1] = correction
            previous_term = term


@inlined
def crosswind_integrated(
    plume: HourlyPlume, x_m: float, z_m: float, sigma_z_m: float, lateral_exponent: float
) -> float:
    """A gas's concentration integrated across the wind, in µg/m² for 1 g/s.

        ∫ C dy = 10⁶ D V / (√(2π) σz u),   with the decay term D = exp(−ψ x / u)

    σz is capped at 5,000 m. The plume must not be above the lid. The result is multiplied by
    exp(−lateral_exponent), as in `vertical_term`.

    ISC3 volume II, equation 1-1 (section 1.1.1) integrated over y; D is in section 1.1.7.
    """
    inverse_wind = 1 / plume.wind_m_s
    exponent = lateral_exponent + plume.decay_s1 * x_m * inverse_wind
    return (
        UG_PER_G
        * inverse_wind
        * vertical_term(
            plume, plume.effective_height_m, z_m, min(sigma_z_m, LARGEST_SIGMA_Z_M), exponent
        )
    )


@compiled
def crosswind_integrated_particles(
    plume: HourlyPlume,
    sizes: np.ndarray,
    depletion: np.ndarray,
    x_m: float,
    z_m: float,
    sigma_z_m: float,
) -> tuple[float, float, float]:
    """Particles integrated across the wind for 1 g/s: µg/m², and the hour's two deposits in g/m.

    Each size has a mass fraction φ, and an axis that sinks to h = max(he − vg x / u, 0). With
    m = φ D FQ / u grams in each metre of the plume, the sums over the sizes are:

        air = 10⁶ Σ m P V(z, h) / (√(2π) σz)
        dry = 3600 Σ m P vd V(zd, h) / (√(2π) σz),   with zd = 1 m
        wet = 3600 Σ m Λ

    FQ and P are 1 without dry depletion. Wet depletion multiplies m by exp(−Λ x / u). A plume
    above the lid gives only the wet deposit. As in ISCST3, σz is not capped.

    ISC3 volume II, sections 1.1.6.3 (equation 1-54), 1.3.1 (equation 1-79) and 1.4.
    """
    air = 0.0
    dry = 0.0
    wet = 0.0
    time_s = x_m / plume.wind_m_s
    for size in range(len(sizes)):
        scavenging_s1 = sizes[size, SCAVENGING_S1]
        correction = 1.0
        mass = (
            sizes[size, MASS_FRACTION]
            * math.exp(-(plume.decay_s1 + scavenging_s1 * plume.wet_depletion) * time_s)
            / plume.wind_m_s
        )
        if plume.dry_depletion:
            node, fraction = locate(x_m, COARSE_BITS)
            mass *= (
                depletion[size, node, 0] * (1 - fraction) + depletion[size, node + 1, 0] * fraction
            )
            correction = (
                depletion[size, node, 1] * (1 - fraction) + depletion[size, node + 1, 1] * fraction
            )
        wet += mass * scavenging_s1
        if not plume.above_lid:
            height_m = max(plume.effective_height_m - sizes[size, SETTLING_M_S] * time_s, 0.0)
            air += mass * correction * vertical_term(plume, height_m, z_m, sigma_z_m)
            flux = mass * correction * sizes[size, DEPOSITION_M_S]
            dry += flux * vertical_term(plume, height_m, _DEPOSITION_HEIGHT_M, sigma_z_m)
    return UG_PER_G * air, SECONDS_PER_HOUR * dry, SECONDS_PER_HOUR * wet
