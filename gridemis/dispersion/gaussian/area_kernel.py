"""ISCST3's plume of a polygon. The arguments are as in `crosswind_integrated`.

The array ``g`` is the coarse lattice × outputs × (the crosswind-integrated plume, its integral up
to that node). `polygon_kernel` integrates it over the polygon.
"""

import numpy as np

from gridemis.dispersion.gaussian.crosswind_integrated import (
    COARSE_M,
    LATERAL,
    compiled,
    crosswind_integrated,
    crosswind_integrated_particles,
    effective_sigma_z_m,
    fill_depletion,
)
from gridemis.dispersion.gaussian.hourly_plume import HourlyPlume
from gridemis.dispersion.gaussian.polygon_kernel import (
    Table,
    integrate_polygon,
    is_reached,
    turn_corners,
)
from gridemis.dispersion.gaussian.sigmas import COARSE_BITS, FINE_BITS


@compiled
def _tabulate_plume(
    sigmas: np.ndarray,
    plume: HourlyPlume,
    sizes: np.ndarray,
    depletion: np.ndarray,
    z_m: float,
    g: np.ndarray,
) -> None:
    """Fill ``g`` for one hour. Its integral is by the trapezoid rule."""
    for node in range(len(g)):
        x_m = COARSE_M[node]
        sigma_z_m = effective_sigma_z_m(sigmas, plume, x_m, 0.0)
        if len(sizes) == 0:
            g[node, 0, 0] = crosswind_integrated(plume, x_m, z_m, sigma_z_m, 0.0)
        else:
            g[node, 0, 0], g[node, 1, 0], g[node, 2, 0] = crosswind_integrated_particles(
                plume, sizes, depletion, x_m, z_m, sigma_z_m
            )
        if node == 0:
            continue
        for output in range(g.shape[1]):
            mean = (g[node, output, 0] + g[node - 1, output, 0]) / 2
            g[node, output, 1] = g[node - 1, output, 1] + mean * (x_m - COARSE_M[node - 1])


@compiled
def area_values(
    sigmas: np.ndarray,
    plumes: np.ndarray,
    particles: np.ndarray,
    edges: np.ndarray,
    east_m: np.ndarray,
    north_m: np.ndarray,
    z_m: float,
    nodes: int,
    out: np.ndarray,
) -> None:
    """Fill ``out`` (outputs × hours × receptors, all zeros) for an area of 1 g/s on each m².

        C = 10⁶ / (√(2π) u) × ∫ V D / σz × (Φ(y2/σy) − Φ(y1/σy)) dx,   in µg/m³

    x runs upwind from the receptor, and the area spans y1 to y2 there. Particles also get each
    hour's dry and wet deposit in g/m². A receptor may lie inside the area. The integral starts at
    1.01 m, so it is not reliable in or beside an area that is only a few metres across.

    ``edges`` is `Release.edges`, and so many ``nodes`` of the coarse lattice reach every receptor.

    ISC3 volume II, section 1.2.3, equation 1-65.
    """
    depletion = np.ones((particles.shape[1], len(COARSE_M), 2))
    g = np.zeros((nodes, len(out), 2))
    corners = np.empty((len(edges), 2))
    total = np.zeros(len(out))
    for hour in range(len(plumes)):
        plume = plumes[hour]
        sizes = particles[hour]
        if not plume.valid or (plume.above_lid and len(sizes) == 0):
            continue
        if plume.dry_depletion:
            fill_depletion(sigmas, plume, sizes, nodes, depletion)
        _tabulate_plume(sigmas, plume, sizes, depletion, z_m, g)
        sigma_y = Table(sigmas[plume.stability, :, LATERAL], FINE_BITS, 0)
        table = Table(g, COARSE_BITS, 0)
        sin = plume.flow_sin
        cos = plume.flow_cos
        extent = turn_corners(edges, sin, cos, corners)
        for i in range(len(east_m)):
            x = east_m[i] * sin + north_m[i] * cos
            y = north_m[i] * sin - east_m[i] * cos
            if is_reached(sigma_y, extent, x, y):
                integrate_polygon(sigma_y, table, COARSE_M, edges, corners, x, y, total)
                for output in range(len(total)):
                    out[output, hour, i] = total[output]
