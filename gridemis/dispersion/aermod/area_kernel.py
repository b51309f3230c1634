"""The concentration from an area of 1 g/s, in µg/m³.

    C = 10⁶ / A × ∫ V(x) (Φ(y2/σy) − Φ(y1/σy)) dx

x runs upwind from the receptor, from 1.01 m on, and the area A spans y1 to y2 there. An area has no
rise and no meander, so nothing reaches a receptor upwind of it. V and σy are tabulated here, and
`polygon_kernel` integrates them as it does for ISCST3. AERMOD's own rule is coarser: beside an
edge, it can be 10% off in a single hour.

``edges`` is `Release.edges`, and the other arguments are as in `point_kernel`.
"""

from typing import NamedTuple

import numpy as np

from gridemis.constants import AREA_EDGE_SIGMAS, UG_PER_G
from gridemis.dispersion.aermod.cross_sections import MAIN_SIGMA_Y, OUTPUT_ROWS, PlumeHours
from gridemis.dispersion.aermod.receptors import DISTANCE, ReceptorGroup
from gridemis.dispersion.gaussian.polygon_kernel import (
    NEAREST_M,
    TABLE_M,
    UNREACHED,
    tabulated_values,
)
from gridemis.runtime.singles import SINGLE, compiled


class _Tables(NamedTuple):
    """Tables of cross-sections on the lattice `TABLE_M`, one after the other.

    first_nodes, lengths: each table's first node, and its number of nodes.
    first_rows: as `tabulated_values` takes them.
    """

    sections: np.ndarray
    first_nodes: np.ndarray
    lengths: np.ndarray
    first_rows: np.ndarray


@compiled
def _fill_integrals(
    first_nodes: np.ndarray, lengths: np.ndarray, values: np.ndarray, g: np.ndarray
) -> None:
    """Fill ``g`` with some tables' outputs × rows, and their integrals by the trapezoid rule."""
    for output in range(len(values)):
        row = 0
        for table in range(len(lengths)):
            first = first_nodes[table]
            integral = np.float64(0)
            for node in range(first, first + lengths[table]):
                if node > first:
                    mean = (values[output, row] + values[output, row - 1]) / 2.0
                    integral += mean * (TABLE_M[node] - TABLE_M[node - 1])
                g[row, output, 0] = values[output, row]
                g[row, output, 1] = integral
                row += 1


def _node_range(nearest_m: np.ndarray, farthest_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first node of the lattice that some distances need, and the number of nodes."""
    # The kernel works the distances out again, and may round them otherwise.
    first = np.searchsorted(TABLE_M, np.maximum(nearest_m, NEAREST_M) * (1 - 1e-5)) - 1
    last = np.searchsorted(TABLE_M, np.maximum(farthest_m, NEAREST_M) * (1 + 1e-5))
    last = np.minimum(last, len(TABLE_M) - 1)
    first = np.minimum(first, last - 1)
    return first, last - first + 1


def _shared_tables(edges: np.ndarray, hours: PlumeHours, group: ReceptorGroup) -> _Tables:
    """One table for each hour, which serves all the receptors."""
    radius_m = np.hypot(edges[:, 0], edges[:, 1]).max()
    farthest_m = np.full(len(hours.rows), group.places[DISTANCE].max() + radius_m)
    first, lengths = _node_range(np.zeros_like(farthest_m), farthest_m)
    sections = hours.tables(group.places, TABLE_M[first[0] :][: lengths[0]].astype(SINGLE))
    return _Tables(sections, first, lengths, (np.cumsum(lengths) - lengths - first).reshape(-1, 1))


def _own_tables(
    edges: np.ndarray, hours: PlumeHours, group: ReceptorGroup, flows: np.ndarray
) -> _Tables:
    """A table for each hour and receptor in the plume, at the distances that it needs."""
    across = flows[:, ::-1] * [-1, 1]
    x_m = np.einsum("hk,kr->hr", flows, group.offsets_m)
    y_m = np.einsum("hk,kr->hr", across, group.offsets_m)
    corners_x_m = np.einsum("hk,ck->hc", flows, edges[:, :2])
    corners_y_m = np.einsum("hk,ck->hc", across, edges[:, :2])
    farthest_m = x_m - corners_x_m.min(axis=1, keepdims=True)
    nearest_m = x_m - corners_x_m.max(axis=1, keepdims=True)
    aside_m = np.maximum(
        corners_y_m.min(axis=1, keepdims=True) - y_m, y_m - corners_y_m.max(axis=1, keepdims=True)
    )

    # The plume is widest from the farthest corner.
    hour, receptor = np.nonzero(farthest_m > NEAREST_M)
    counts = np.bincount(hour, minlength=len(flows))
    distances_m = farthest_m[hour, receptor].astype(SINGLE)
    widest = hours.sections(group.places, counts, receptor.astype(np.uint32), distances_m)
    is_reached = aside_m[hour, receptor] <= AREA_EDGE_SIGMAS * widest[MAIN_SIGMA_Y]
    hour = hour[is_reached]
    receptor = receptor[is_reached]

    first, lengths = _node_range(nearest_m[hour, receptor], farthest_m[hour, receptor])
    first_rows = np.full(x_m.shape, UNREACHED)
    first_rows[hour, receptor] = np.cumsum(lengths) - lengths - first
    nodes = np.arange(lengths.sum()) - np.repeat(first_rows[hour, receptor], lengths)
    counts = np.bincount(hour, lengths, len(flows)).astype(np.int64)
    listed = np.repeat(receptor.astype(np.uint32), lengths)
    sections = hours.sections(group.places, counts, listed, TABLE_M.astype(SINGLE)[nodes])
    return _Tables(sections, first, lengths, first_rows)


def fill_values(
    edges: np.ndarray, area_m2: float, hours: PlumeHours, group: ReceptorGroup, out: np.ndarray
) -> None:
    """Fill in a group's concentrations. ``out`` is outputs × hours × receptors, and all zeros."""
    flows = hours.flows()
    if group.shares_table:
        tables = _shared_tables(edges, hours, group)
    else:
        tables = _own_tables(edges, hours, group, flows)
    sigma_y_m = tables.sections[MAIN_SIGMA_Y].astype(float)
    g = np.empty((len(sigma_y_m), hours.outputs, 2))
    vertical_s_m2 = tables.sections.take(OUTPUT_ROWS[: hours.outputs], axis=0)
    values = np.multiply(vertical_s_m2, UG_PER_G / area_m2, dtype=float)
    _fill_integrals(tables.first_nodes, tables.lengths, values, g)
    plume = (sigma_y_m, g, tables.first_rows)
    tabulated_values(flows, edges, group.offsets_m, *plume, hours.rows, group.columns, out)
