"""The concentration from a stack or a volume of 1 g/s, in µg/m³.

In light winds a plume wanders. So the result blends a straight plume with one that is spread evenly
round the compass, and reaches receptors upwind too. With r the distance from the source, and sums
over the main and the penetrated plume:

    C = 10⁶ ((1 − m) Σ V(x) exp(−y² / 2σy²) / (√(2π) σy)  +  m Σ V(r) / (2π r))

The meander share m is that at r. The first term is 0 for x < 1 m.

Receptors at one height may take V, σy and m from a table in distance. The equations have steps and
sharp bends, so a receptor that falls on one is still worked out alone.

A *list* of receptors is ``counts``, their number in each hour, and ``listed``, their positions in
the group, hour after hour. ``out`` is all the hours × all the receptors, as in `PlumeHours.rows`
and `ReceptorGroup.columns`.
"""

import math

import numpy as np

from gridemis.constants import UG_PER_G
from gridemis.dispersion.aermod.cross_sections import (
    MAIN_SIGMA_Y,
    MAIN_V,
    MEANDER,
    PENETRATED_SIGMA_Y,
    PENETRATED_V,
    PlumeHours,
)
from gridemis.dispersion.aermod.passes import empty
from gridemis.dispersion.aermod.receptors import DISTANCE, NEAREST_M, ReceptorGroup
from gridemis.dispersion.aermod.rise import HourlyPlume
from gridemis.runtime.singles import PI, ROOT_2PI, SINGLE, compiled, exp, formula, log

_NEAREST_DOWNWIND_M = 1.0
# So many σy from its axis, the straight plume has under a millionth of its strength.
_EDGE_SIGMAS = 5.3
# This stands for 0 in a logarithm or a divisor.
_NIL = 1e-30

# The table's step in ln x. It starts at this share of the nearest receptor's distance.
_TABLE_STEP = 0.03
_TABLE_START = 0.4
# The table holds the logarithms of the cross-sections' first four rows, and then these.
_LOG_MEANDERING, _MEANDER_SHARE, _WIDEST, _ROUGHNESS = range(4, 8)
# Interpolation is off by no more than the second difference of the logarithms beside it. Above this
# one, the table is not used. An error in σy counts so many times, as it does 2.5 σy off the axis.
_ROUGHEST = 0.008
_SIGMA_Y_WEIGHT = 5.0
# A V that is less than this share of the hour's greatest may be rough.
_NEGLIGIBLE_SHARE = 1e-5


@formula
def _along_and_across_m(plume: HourlyPlume, east_m: float, north_m: float) -> tuple[float, float]:
    """x and y of a receptor."""
    sin = plume.flow_sin
    cos = plume.flow_cos
    return east_m * sin + north_m * cos, north_m * sin - east_m * cos


@formula
def _is_in_straight_plume(x_m: float, y_m: float, radial_sigma_y_m: float) -> bool:
    """Whether the straight plume may reach a receptor. Its σy at r is at least that at x."""
    return (x_m >= _NEAREST_DOWNWIND_M) & (abs(y_m) < _EDGE_SIGMAS * radial_sigma_y_m)


@formula
def _straight_ug_m3(vertical_s_m2: float, y_m: float, sigma_y_m: float) -> float:
    per_sigma = 1.0 / max(sigma_y_m, 1e-6)
    return UG_PER_G / ROOT_2PI * vertical_s_m2 * per_sigma * exp(-0.5 * (y_m * per_sigma) ** 2)


@formula
def _meandering_ug_m3(sections: np.ndarray, entry: int, distance_m: float) -> float:
    vertical_s_m2 = sections[MAIN_V, entry] + sections[PENETRATED_V, entry]
    return UG_PER_G * sections[MEANDER, entry] * vertical_s_m2 / (2.0 * PI * distance_m)


@compiled
def _fill_meandering(
    rows: np.ndarray,
    plumes: np.ndarray,
    group: ReceptorGroup,
    counts: np.ndarray,
    listed: np.ndarray,
    radial: np.ndarray,
    straight: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill in the meandering plume at a list of receptors, from their cross-sections at r.

    The list is then cut down to those in the straight plume. ``straight`` gets their x, y and
    1 − m.
    """
    columns, offsets_m, places, _ = group
    end = np.uint64(0)
    kept = np.uint64(0)
    for hour in range(len(counts)):
        plume = plumes[hour]
        values = out[rows[hour]]
        start = end
        end += np.uint64(counts[hour])
        kept_before = kept
        for entry in range(start, end):
            i = listed[entry]
            x_m, y_m = _along_and_across_m(plume, offsets_m[0, i], offsets_m[1, i])
            widest_m = max(radial[MAIN_SIGMA_Y, entry], radial[PENETRATED_SIGMA_Y, entry])
            values[np.uint64(columns[i])] = _meandering_ug_m3(radial, entry, places[DISTANCE, i])
            listed[kept] = i
            straight[0, kept] = x_m
            straight[1, kept] = y_m
            straight[2, kept] = 1 - radial[MEANDER, entry]
            kept += np.uint64(_is_in_straight_plume(x_m, y_m, widest_m))
        counts[hour] = kept - kept_before


@compiled
def _add_straight(
    rows: np.ndarray,
    columns: np.ndarray,
    counts: np.ndarray,
    listed: np.ndarray,
    sections: np.ndarray,
    straight: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add the straight plume at a list of receptors, from their cross-sections at x."""
    totals = empty(sections.shape[1])
    for entry in range(len(totals)):
        y_m = straight[1, entry]
        main = _straight_ug_m3(sections[MAIN_V, entry], y_m, sections[MAIN_SIGMA_Y, entry])
        sigma_y_m = sections[PENETRATED_SIGMA_Y, entry]
        penetrated = _straight_ug_m3(sections[PENETRATED_V, entry], y_m, sigma_y_m)
        totals[entry] = straight[2, entry] * (main + penetrated)
    end = 0
    for hour in range(len(counts)):
        end += counts[hour]
        for entry in range(end - counts[hour], end):
            out[rows[hour], columns[listed[entry]]] += totals[entry]


def _fill_listed(
    hours: PlumeHours, group: ReceptorGroup, counts: np.ndarray, listed: np.ndarray, out: np.ndarray
) -> None:
    """Work out each of a list of receptors alone."""
    radial = hours.sections(group.places, counts, listed, group.places[DISTANCE].take(listed))
    straight = np.empty((3, len(listed)), SINGLE)
    _fill_meandering(hours.rows, hours.plumes, group, counts, listed, radial, straight, out)
    sections = hours.sections(group.places, counts, listed, straight[0])
    _add_straight(hours.rows, group.columns, counts, listed, sections, straight, out)


@formula
def _bend(values: np.ndarray, node: int) -> float:
    """The size of the second difference at the node after this one."""
    return abs(values[node] - 2.0 * values[node + 1] + values[node + 2])


@compiled
def _hourly_table(sections: np.ndarray, first: int, nodes_m: np.ndarray) -> np.ndarray:
    """One hour's table, from the cross-sections that start at an entry.

    `_WIDEST` and `_ROUGHNESS` describe the interval after each node. The first interval also
    stands for all that is nearer, so it is rough.
    """
    nodes = len(nodes_m)
    table = np.empty((_ROUGHNESS + 1, nodes), SINGLE)
    for row in range(MEANDER):
        values = sections[row, first:]
        for k in range(nodes):
            table[row, k] = log(max(values[k], _NIL))
    highest = log(_NIL)
    for k in range(nodes):
        entry = first + k
        meandering = _meandering_ug_m3(sections, entry, nodes_m[k])
        table[_LOG_MEANDERING, k] = log(max(meandering, _NIL))
        table[_MEANDER_SHARE, k] = sections[MEANDER, entry]
        widest_m = max(sections[MAIN_SIGMA_Y, entry], sections[PENETRATED_SIGMA_Y, entry])
        table[_WIDEST, k] = widest_m * (1.0 + _TABLE_STEP)
        table[_ROUGHNESS, k] = 0.0 if k else 1.0
        highest = max(highest, max(table[MAIN_V, k], table[PENETRATED_V, k]))
    negligible = highest + log(_NEGLIGIBLE_SHARE)
    for row in (MAIN_V, PENETRATED_V):
        vertical = table[row]
        sigma_y = table[row + 1]
        meandering = table[_LOG_MEANDERING]
        for k in range(nodes - 2):
            if max(vertical[k], vertical[k + 2]) > negligible:
                straight = _bend(vertical, k) + _SIGMA_Y_WEIGHT * _bend(sigma_y, k)
                bend = max(straight, _bend(meandering, k))
                table[_ROUGHNESS, k] = max(table[_ROUGHNESS, k], bend)
                table[_ROUGHNESS, k + 1] = max(table[_ROUGHNESS, k + 1], bend)
    return table


@formula
def _position(distance_m: float, first_m: float) -> float:
    """A distance's place in the table, in steps."""
    return max(log(distance_m / first_m) / _TABLE_STEP, 0.0)


@formula
def _interpolated(table: np.ndarray, row: int, position: float) -> float:
    node = np.uint32(np.int32(position))
    below = table[row, node]
    return below + (position - SINGLE(node)) * (table[row, node + np.uint32(1)] - below)


@compiled
def _straight_from_table(
    table: np.ndarray, row: int, at_x: np.ndarray, y_m: np.ndarray
) -> np.ndarray:
    """The main or the penetrated straight plume, at some positions in the table."""
    vertical = empty(len(at_x))
    sigma_y = empty(len(at_x))
    for i in range(len(at_x)):
        vertical[i] = _interpolated(table, row, at_x[i])
        sigma_y[i] = _interpolated(table, row + 1, at_x[i])
    for i in range(len(at_x)):
        vertical[i] = _straight_ug_m3(exp(vertical[i]), y_m[i], exp(sigma_y[i]))
    return vertical


@compiled
def _fill_from_tables(
    rows: np.ndarray,
    plumes: np.ndarray,
    group: ReceptorGroup,
    nodes_m: np.ndarray,
    sections: np.ndarray,
    rough_counts: np.ndarray,
    rough_listed: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill in a group from each hour's cross-sections at the nodes. List where they are rough."""
    columns, offsets_m, places, _ = group
    receptors = len(columns)
    at_r = empty(receptors)
    for i in range(receptors):
        at_r[i] = _position(places[DISTANCE, i], nodes_m[0])
    values = empty(receptors)
    at_x = empty(receptors)
    y_m = empty(receptors)
    inside = np.empty(receptors, np.uint32)
    is_rough = np.empty(receptors, np.uint8)
    rough = np.uint64(0)
    for hour in range(len(rough_counts)):
        plume = plumes[hour]
        table = _hourly_table(sections, hour * len(nodes_m), nodes_m)
        count = np.uint64(0)
        for i in range(receptors):
            node = np.uint32(np.int32(at_r[i]))
            x_m, across_m = _along_and_across_m(plume, offsets_m[0, i], offsets_m[1, i])
            values[i] = _interpolated(table, _LOG_MEANDERING, at_r[i])
            is_rough[i] = table[_ROUGHNESS, node] > _ROUGHEST
            inside[count] = i
            at_x[count] = x_m
            y_m[count] = across_m
            count += np.uint64(_is_in_straight_plume(x_m, across_m, table[_WIDEST, node]))
        for i in range(receptors):
            values[i] = exp(values[i])
        for k in range(count):
            at_x[k] = _position(at_x[k], nodes_m[0])
        for row in range(MAIN_V, PENETRATED_V + (plume.penetrated_share > 0), PENETRATED_V):
            straight = _straight_from_table(table, row, at_x[:count], y_m)
            for k in range(count):
                i = inside[k]
                values[i] += (1 - _interpolated(table, _MEANDER_SHARE, at_r[i])) * straight[k]
                is_rough[i] |= table[_ROUGHNESS, np.uint32(at_x[k])] > _ROUGHEST
        target = out[rows[hour]]
        rough_before = rough
        for i in range(receptors):
            target[np.uint64(columns[i])] = values[i]
            rough_listed[rough] = i
            rough += is_rough[i]
        rough_counts[hour] = rough - rough_before


def fill_values(hours: PlumeHours, group: ReceptorGroup, outputs: np.ndarray) -> None:
    """Fill in the concentrations at a group of receptors. ``outputs`` holds one ``out``."""
    [out] = outputs
    distances_m = group.places[DISTANCE]
    counts = np.full(len(hours.rows), len(distances_m))
    listed = np.tile(np.arange(len(distances_m), dtype=np.uint32), len(counts))
    if group.shares_table:
        first_m = max(_TABLE_START * distances_m.min(), NEAREST_M)
        nodes = int(math.log(max(distances_m.max() / first_m, 1)) / _TABLE_STEP) + 4
        nodes_m = (first_m * np.exp(_TABLE_STEP * np.arange(nodes))).astype(SINGLE)
        sections = hours.tables(group.places, nodes_m)
        _fill_from_tables(hours.rows, hours.plumes, group, nodes_m, sections, counts, listed, out)
        listed = listed[: counts.sum()]
    _fill_listed(hours, group, counts, listed, out)
