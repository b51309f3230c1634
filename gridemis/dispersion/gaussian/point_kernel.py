"""The Gaussian plume of a stack or a volume of 1 g/s.

    C = 10⁶ V D exp(−y² / 2σy²) / (2π u σy σz),   in µg/m³

The plume is steady and the ground flat. A receptor gets 0 within 0.99 m of the source's edge, or
over 50° or 6 σy off the axis. The arguments are as in `crosswind_integrated`. Like ISCST3, the
kernels work in single precision.

ISC3 volume II, section 1.1.1, equation 1-1; for volumes, section 1.2.2.
"""

import math
from typing import NamedTuple

import numpy as np

from gridemis.constants import UG_PER_G
from gridemis.dispersion.gaussian.crosswind_integrated import (
    COARSE_M,
    LARGEST_SIGMA_Z_M,
    LATERAL,
    MOST_REFLECTIONS,
    NEGLIGIBLE_REFLECTION,
    RISE_PER_SIGMA,
    ROOT_2PI,
    VERTICAL,
    WELL_MIXED_RATIO,
    crosswind_integrated_particles,
    fill_depletion,
    gradual_rise_m,
)
from gridemis.dispersion.gaussian.hourly_plume import HourlyPlume
from gridemis.dispersion.gaussian.sigmas import FINE_BITS, OCTAVES
from gridemis.runtime import jit
from gridemis.runtime.singles import PI, SINGLE, compiled, exp

# ISCST3 leaves out what is more than 50° or 6 σy off the axis, or within 0.99 m of the source.
# The angle is a numpy double, which is not narrowed, so a receptor at just 50° is always counted.
_WIDEST_ANGLE = np.arctan(1.191754)
_EDGE_EXPONENT = 6**2 / 2
_NEAREST_M = 0.99
# Fast arithmetic assumes finite numbers, so this stands for infinity.
_HUGE = 1e30
# A single has 23 bits of mantissa. Its leading bits count the nodes of the fine lattice.
_BITS_WITHIN_A_STEP = 23 - FINE_BITS
_PATTERNS_IN_A_STEP = 2**_BITS_WITHIN_A_STEP
_FIRST_NODE_M = 0.5
_FIRST_NODE_PATTERN = int(SINGLE(_FIRST_NODE_M).view(np.int32))
_FARTHEST_M = 2.0 ** (OCTAVES - 1) * (1 - 1e-6)


class Compass(NamedTuple):
    """Receptors of one height in the order of their bearings, so that a plume meets a run of them.

    Those near the south come twice, at both ends, so that no run wraps round.

    bearings: in radians, clockwise from north.
    east_m, north_m: the offsets from the source.
    columns: each receptor's column in the results.
    z_m: their height above the ground.
    """

    bearings: np.ndarray
    east_m: np.ndarray
    north_m: np.ndarray
    columns: np.ndarray
    z_m: float

    @classmethod
    def of(cls, offsets_m: np.ndarray, columns: np.ndarray, z_m: float) -> "Compass":
        """Sort some receptors. ``offsets_m`` is (east, north) × receptors."""
        bearings = np.arctan2(*offsets_m)
        order = np.argsort(bearings, kind="stable")
        three_turns = np.add.outer([-2 * np.pi, 0, 2 * np.pi], bearings[order]).ravel()
        is_needed = abs(three_turns) <= np.pi + _WIDEST_ANGLE
        listed = np.tile(order, 3)[is_needed]
        east_m, north_m = offsets_m.take(listed, axis=1).astype(SINGLE)
        return cls(three_turns[is_needed], east_m, north_m, columns[listed].astype(np.uint32), z_m)


# The rows of the array that describes one hour's plume at a run of receptors.
_X, _EXPONENT, _VARIANCE_Y, _VARIANCE_Z, _RISE_VARIANCE = range(5)
_ROWS = _RISE_VARIANCE + 1


@compiled
def _fill_sigmas(
    table: np.ndarray, x_m: np.ndarray, virtual_m: float, nodes: np.ndarray, sigma_m: np.ndarray
) -> None:
    """Fill in σ(x + the virtual distance), from its values on the fine lattice."""
    # The loops are kept apart, so that the first works on vectors.
    for k in range(len(x_m)):
        pattern = SINGLE(min(max(x_m[k] + virtual_m, _FIRST_NODE_M), _FARTHEST_M)).view(np.int32)
        nodes[k] = (pattern - _FIRST_NODE_PATTERN) >> _BITS_WITHIN_A_STEP
        within = np.int32(pattern & (_PATTERNS_IN_A_STEP - 1))
        sigma_m[k] = SINGLE(within) / SINGLE(_PATTERNS_IN_A_STEP)
    for k in range(len(x_m)):
        below = table[nodes[k]]
        sigma_m[k] = below + sigma_m[k] * (table[np.uint32(nodes[k] + 1)] - below)


@compiled
def _fill_run(
    sigmas: np.ndarray, plume: HourlyPlume, compass: Compass, nodes: np.ndarray, run: np.ndarray
) -> np.ndarray:
    """Fill in ``run`` for the receptors within 50° of the axis, and return their columns.

    With the flow vector f, x = east sin f + north cos f and y = north sin f − east cos f. The whole
    spreads are σy² = σy(x + xy)² + (Δh / 3.5)², and likewise σz². The exponent is y² / 2σy², and
    is huge for a receptor that gets nothing.

    ISC3 volume II, sections 1.1.2, 1.1.5.2 and 1.1.5.4.
    """
    flow = math.atan2(plume.flow_sin, plume.flow_cos)
    first = np.searchsorted(compass.bearings, flow - _WIDEST_ANGLE)
    last = np.searchsorted(compass.bearings, flow + _WIDEST_ANGLE)
    count = last - first
    east_m = compass.east_m[first:]
    north_m = compass.north_m[first:]
    sin = SINGLE(plume.flow_sin)
    cos = SINGLE(plume.flow_cos)
    radius_m = SINGLE(plume.exclusion_radius_m)
    final_variance = SINGLE(plume.final_rise_m / RISE_PER_SIGMA) ** 2
    for k in range(count):
        x = east_m[k] * sin + north_m[k] * cos
        y = north_m[k] * sin - east_m[k] * cos
        is_within = (x < radius_m) | (x * x + y * y < (radius_m + _NEAREST_M) ** 2)
        run[_X, k] = x
        run[_EXPONENT, k] = _HUGE if is_within else 0.5 * y * y
        run[_RISE_VARIANCE, k] = final_variance
    x_m = run[_X, :count]
    risen_at_m = SINGLE(max(plume.buoyant_rise_distance_m, plume.momentum_rise_distance_m))
    for k in range(count if final_variance else 0):
        if x_m[k] < risen_at_m:
            run[_RISE_VARIANCE, k] = (
                gradual_rise_m(plume, np.float64(x_m[k])) / RISE_PER_SIGMA
            ) ** 2
    tables = sigmas[plume.stability]
    _fill_sigmas(tables[LATERAL], x_m, SINGLE(plume.virtual_distance_y_m), nodes, run[_VARIANCE_Y])
    _fill_sigmas(tables[VERTICAL], x_m, SINGLE(plume.virtual_distance_z_m), nodes, run[_VARIANCE_Z])
    for k in range(count):
        variance = run[_VARIANCE_Y, k] ** 2 + run[_RISE_VARIANCE, k]
        is_reached = run[_EXPONENT, k] < _EDGE_EXPONENT * variance
        run[_EXPONENT, k] = run[_EXPONENT, k] / variance if is_reached else _HUGE
        run[_VARIANCE_Y, k] = variance
        run[_VARIANCE_Z, k] = run[_VARIANCE_Z, k] ** 2 + run[_RISE_VARIANCE, k]
    return compass.columns[first:last]


@compiled
def add_gas(
    sigmas: np.ndarray, plumes: np.ndarray, compass: Compass, rates: np.ndarray, total: np.ndarray
) -> None:
    """Add each hour's rate × C to ``total``, which is hours × receptors.

    This is `crosswind_integrated`, in short loops with no branch, which work on vectors.
    ``sigmas`` is the `single_sigma_table`.
    """
    z_m = SINGLE(compass.z_m)
    nodes = np.empty(len(compass.columns), np.uint32)
    run = np.empty((_ROWS, len(nodes)), SINGLE)
    scales = np.empty(len(nodes), SINGLE)
    bells = np.empty(len(nodes), SINGLE)
    for hour in range(len(plumes)):
        plume = plumes[hour]
        lid_m = SINGLE(plume.mixing_height_m)
        if rates[hour] == 0 or not plume.valid or plume.above_lid or z_m > lid_m:
            continue
        columns = _fill_run(sigmas, plume, compass, nodes, run)
        count = len(columns)
        decay_per_m = SINGLE(plume.decay_s1 / plume.wind_m_s)
        mixed_m2 = (WELL_MIXED_RATIO * lid_m) ** 2 if plume.has_lid else _HUGE
        # Positive singles have the order of their bits, whose greatest can be found on vectors.
        widest_pattern = np.int32(0)
        for k in range(count):
            variance = min(run[_VARIANCE_Z, k], LARGEST_SIGMA_Z_M**2)
            run[_EXPONENT, k] += decay_per_m * run[_X, k]
            scales[k] = 0.5 / variance if variance < mixed_m2 else 0.0
            pattern = SINGLE(variance if variance < mixed_m2 else 0.0).view(np.int32)
            widest_pattern = max(widest_pattern, pattern)
            bells[k] = 0.0
        widest_m2 = np.int32(widest_pattern).view(np.float32)

        # On the ground, the plume and its image are alike, so one of them is counted twice.
        times = 2.0 if z_m == 0.0 else 1.0
        terms = 0.0
        most = MOST_REFLECTIONS if plume.has_lid else 0
        for is_image in range(1 if z_m == 0.0 else 2):
            offset_m = SINGLE(plume.effective_height_m) + (z_m if is_image else -z_m)
            for n in range(-most, most + 1):
                square_m2 = (offset_m + SINGLE(2 * n) * lid_m) ** 2
                if n == 0 or square_m2 - offset_m**2 < 2.0 * NEGLIGIBLE_REFLECTION * widest_m2:
                    terms += 1.0
                    for k in range(count):
                        bells[k] += exp(-square_m2 * scales[k] - run[_EXPONENT, k])

        # Where the plume is mixed evenly, the scale is 0, so each term is the lateral one alone.
        mixed_per_m2 = 1.0 / (terms * lid_m) ** 2
        for k in range(count):
            per_m2 = times * times / PI * scales[k] if scales[k] else mixed_per_m2
            bells[k] *= math.sqrt(per_m2 / run[_VARIANCE_Y, k])
        factor = rates[hour] * UG_PER_G / (ROOT_2PI * plume.wind_m_s)
        row = total[hour]
        for k in range(count):
            row[columns[k]] += factor * bells[k]


@jit.kernel(fastmath=True)
def fill_particles(
    sigmas: np.ndarray,
    single_sigmas: np.ndarray,
    plumes: np.ndarray,
    particles: np.ndarray,
    compass: Compass,
    coarse_nodes: int,
    out: np.ndarray,
) -> None:
    """Fill in (C, the dry deposit, the wet deposit in g/m²) × hours × the receptors in the plume.

    So many nodes of the coarse lattice reach the farthest receptor.
    """
    depletion = np.ones((particles.shape[1], len(COARSE_M), 2))
    nodes = np.empty(len(compass.columns), np.uint32)
    run = np.empty((_ROWS, len(nodes)), SINGLE)
    for hour in range(len(plumes)):
        plume = plumes[hour]
        sizes = particles[hour]
        if not plume.valid:
            continue
        if plume.dry_depletion:
            fill_depletion(sigmas, plume, sizes, coarse_nodes, depletion)
        columns = _fill_run(single_sigmas, plume, compass, nodes, run)
        for k in range(len(columns)):
            if run[_EXPONENT, k] < _EDGE_EXPONENT:
                sigma_y_m = math.sqrt(run[_VARIANCE_Y, k])
                sigma_z_m = np.float64(math.sqrt(run[_VARIANCE_Z, k]))
                lateral_per_m = math.exp(-run[_EXPONENT, k]) / (ROOT_2PI * sigma_y_m)
                air, dry, wet = crosswind_integrated_particles(
                    plume, sizes, depletion, np.float64(run[_X, k]), compass.z_m, sigma_z_m
                )
                out[0, hour, columns[k]] = lateral_per_m * air
                out[1, hour, columns[k]] = lateral_per_m * dry
                out[2, hour, columns[k]] = lateral_per_m * wet
