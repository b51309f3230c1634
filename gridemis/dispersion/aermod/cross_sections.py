"""The plume's cross-section at each receptor's distance and height: what all kinds of source share.

The air varies with height, so each plume is worked out twice. A first σz, from the air at the
plume's centre, tells which layer the plume crosses on its way to the receptor. The means of that
layer are the *effective* values, which give the final spreads and dilute the plume.

``places`` is (`DISTANCE`, `GROUND`, `HILL`, `FLAGPOLE`) × the entries of a list of receptors. Every
other array has those entries on its last axis, and is filled in only within the ``blocks``.
"""

import math
from typing import NamedTuple

import numpy as np

from gridemis.constants import SIGMAS_TO_EDGE
from gridemis.dispersion.aermod import rise, spreads
from gridemis.dispersion.aermod.levels import QUANTITIES, fill_air, fill_layer_means, frequency_s1
from gridemis.dispersion.aermod.passes import Scratch, blocks_of
from gridemis.dispersion.aermod.receptors import DISTANCE, FLAGPOLE, GROUND, HILL
from gridemis.dispersion.aermod.rise import HourlyPlume
from gridemis.dispersion.aermod.scales import GRADIENT, SIGMA_V, SIGMA_W, THETA, WIND, HourlyScales
from gridemis.dispersion.aermod.spreads import LOW_LAYER_M
from gridemis.dispersion.aermod.vertical import add_blocked_shares, add_reflected
from gridemis.runtime.singles import LEAST_EXPONENT, SINGLE, compiled, formula

# The rows of an array of cross-sections. V is the concentration of 1 g/s, integrated across the
# wind, in s/m². The main plume is the stable one, or the direct and the indirect one together.
# Each V includes its plume's share and the decay. MEANDER is the share m of both that meanders.
# The last row is MAIN_V with the probe's further decay, and is there only for a second output.
MAIN_V, MAIN_SIGMA_Y, PENETRATED_V, PENETRATED_SIGMA_Y, MEANDER, PROBED_V = range(6)
OUTPUT_ROWS = (MAIN_V, PROBED_V)

# AERMOD finds an area's effective values in the convective regime so many times over.
_AREA_PASSES = 3
_NO_LIMIT_M = 1e30


class PlumeHours(NamedTuple):
    """Some valid hours of one release.

    kind, outputs: the release's kind, and the plume's number of outputs.
    rows: each hour's row in the results.
    scales, plumes: its `HourlyScales` and `HourlyPlume`, in singles.
    profiles: its profile, as in `levels`.
    """

    kind: str
    outputs: int
    rows: np.ndarray
    scales: np.ndarray
    plumes: np.ndarray
    profiles: np.ndarray

    def part(self, hours: slice) -> "PlumeHours":
        """Some of these hours."""
        return PlumeHours(self.kind, self.outputs, *(array[hours] for array in self[2:]))

    def flows(self) -> np.ndarray:
        """Hours × (sine, cosine) of the direction in which the plume travels."""
        return np.stack([self.plumes["flow_sin"], self.plumes["flow_cos"]], axis=1, dtype=float)

    def sections(
        self, places: np.ndarray, counts: np.ndarray, listed: np.ndarray, distances_m: np.ndarray
    ) -> np.ndarray:
        """The cross-sections for a list of receptors, each at its own distance above 0.

        Each hour has the next so many of the entries of ``listed``, which are columns of
        ``places``. A plume with no share has V = 0 and σy = 0.
        """
        scratch = Scratch(counts.sum())
        listed_places = scratch.rows(len(places))
        _gather(places, listed, distances_m, listed_places)
        return _sections(self, listed_places, counts, scratch)

    def tables(self, places: np.ndarray, distances_m: np.ndarray) -> np.ndarray:
        """Each hour's cross-sections at some distances, for the heights of the first place."""
        counts = np.full(len(self.rows), len(distances_m))
        scratch = Scratch(counts.sum())
        nodes = scratch.rows(len(places))
        nodes[:] = places[:, :1]
        nodes[DISTANCE].reshape(len(counts), -1)[:] = distances_m
        return _sections(self, nodes, counts, scratch)


class _Part(NamedTuple):
    """One of the plumes that a release splits into, as if it had all the mass.

    per_m: its share in each metre of height at the receptor.
    air: its effective u, σv, σw and G.
    """

    per_m: np.ndarray
    sigma_y_m: np.ndarray
    air: np.ndarray


@compiled
def _gather(
    all_places: np.ndarray, listed: np.ndarray, distances_m: np.ndarray, places: np.ndarray
) -> None:
    """Fill ``places`` with those of the first receptors of a list, at the given distances."""
    for i in range(places.shape[1]):
        places[DISTANCE, i] = distances_m[i]
        places[GROUND, i] = all_places[GROUND, listed[i]]
        places[HILL, i] = all_places[HILL, listed[i]]
        places[FLAGPOLE, i] = all_places[FLAGPOLE, listed[i]]


@formula
def _stable_sigma_z_m(
    hour: HourlyScales,
    plume: HourlyPlume,
    x_m: float,
    height_m: float,
    rise_m: float,
    wind_m_s: float,
    sigma_w_m_s: float,
    frequency: float,
) -> float:
    """The whole σz of a stable or a penetrated plume in the given air."""
    time_s = x_m / wind_m_s
    highest_m = max(plume.height_m, height_m)
    ambient_m = spreads.stable_sigma_z_m(
        spreads.surface_sigma_z_m(hour.ustar_m_s, time_s, x_m, hour.obukhov_m),
        spreads.elevated_sigma_z_m(sigma_w_m_s, time_s, highest_m, frequency),
        height_m,
        hour.lid_m,
    )
    return math.sqrt(ambient_m**2 + spreads.own_variance_m2(plume.initial_sigma_z_m, rise_m))


@compiled
def _fill_level_layers(
    blocks: np.ndarray,
    scales: np.ndarray,
    plumes: np.ndarray,
    places: np.ndarray,
    heights_m: np.ndarray,
    rises_m: np.ndarray,
    centre: np.ndarray,
    ceilings_m: np.ndarray,
    layers_m: np.ndarray,
) -> None:
    """Fill in a level plume's ceiling and the layer that it crosses, from the air at its centre."""
    for block in blocks:
        hour = scales[block.hour]
        plume = plumes[block.hour]
        stratified = 1.0 if plume.is_stable and not hour.is_urban else 0.0
        low_layer_m = min(LOW_LAYER_M, hour.lid_m) if plume.is_stable else 0.0
        for i in range(block.start, block.end):
            height_m = heights_m[i]
            there = (places[DISTANCE, i], height_m, rises_m[i], centre[WIND, i], centre[SIGMA_W, i])
            frequency = frequency_s1(centre[GRADIENT, i], centre[THETA, i])
            edge_m = SIGMAS_TO_EDGE * _stable_sigma_z_m(hour, plume, *there, frequency)
            sigma_z_m = _stable_sigma_z_m(hour, plume, *there, stratified * frequency)
            z_m = places[GROUND, i] + places[FLAGPOLE, i]
            layer_m = spreads.crossed_layer_m(height_m, z_m, sigma_z_m, _NO_LIMIT_M, low_layer_m)
            ceilings_m[i] = max(hour.lid_m, height_m + edge_m)
            layers_m[0, i], layers_m[1, i] = layer_m


@compiled
def _fill_level_spreads(
    blocks: np.ndarray,
    scales: np.ndarray,
    plumes: np.ndarray,
    x_m: np.ndarray,
    heights_m: np.ndarray,
    rises_m: np.ndarray,
    theta_k: np.ndarray,
    air: np.ndarray,
    sigma_y_m: np.ndarray,
    sigma_z_m: np.ndarray,
) -> None:
    """Fill in a level plume's σy and σz, from the effective air and the θ at its centre."""
    for block in blocks:
        hour = scales[block.hour]
        plume = plumes[block.hour]
        stratified = 1.0 if plume.is_stable and not hour.is_urban else 0.0
        for i in range(block.start, block.end):
            there = (x_m[i], heights_m[i], rises_m[i], air[WIND, i], air[SIGMA_W, i])
            frequency = stratified * frequency_s1(air[GRADIENT, i], theta_k[i])
            slowing = spreads.stable_slowing(heights_m[i])
            time_s = x_m[i] / air[WIND, i]
            ambient_m = spreads.sigma_y_m(air[SIGMA_V, i], time_s, slowing, hour.mechanical_lid_m)
            own_m2 = spreads.own_variance_m2(plume.initial_sigma_y_m, rises_m[i])
            sigma_z_m[i] = _stable_sigma_z_m(hour, plume, *there, frequency)
            sigma_y_m[i] = math.sqrt(ambient_m * ambient_m + own_m2)


def _level_plume(
    hours: PlumeHours, blocks: np.ndarray, places: np.ndarray, counts: np.ndarray, scratch: Scratch
) -> _Part:
    """The stable plume or, in the convective regime, the penetrated one. Both lie at a height h.

    Such a plume is not trapped by a lid below it. It is reflected at its ceiling,
    zt = max(zi, h + 2.15 σz), where σz is from the air at h. Stratification (the term in N) does
    not slow the spread of a penetrated plume or in a town, but it always counts in the ceiling.
    The penetrated plume lies at h0 + Rp, is widened by a rise of p Rp, and has no rule for low
    layers.
    """
    *_, scales, plumes, profiles = hours
    x_m = places[DISTANCE]
    is_stable = plumes["is_stable"]
    rise_m = np.where(is_stable, plumes["final_rise_m"], plumes["penetrated_rise_m"])
    heights_m = np.repeat(plumes["tip_height_m"] + rise_m, counts)
    rises_m = np.repeat(rise_m * np.where(is_stable, 1, plumes["penetrated_share"]), counts)
    if hours.kind == "point":
        stable = _within(blocks, is_stable)
        rise.fill_gradual_rises(stable, scales, plumes, profiles, x_m, rises_m, heights_m)

    ceilings_m, sigma_y_m, sigma_z_m = scratch.rows(3)
    centre = scratch.rows(QUANTITIES)
    layers_m = scratch.rows(2)
    air = scratch.rows(GRADIENT + 1)
    when = (blocks, scales, plumes)
    fill_air(blocks, profiles, heights_m, centre)
    _fill_level_layers(*when, places, heights_m, rises_m, centre, ceilings_m, layers_m)
    fill_layer_means(blocks, profiles, layers_m, air)
    _fill_level_spreads(*when, x_m, heights_m, rises_m, centre[THETA], air, sigma_y_m, sigma_z_m)

    loftings_m, blocked, per_m = scratch.filled(3, 0)
    if places[GROUND].any():
        stable = _within(blocks, scales["is_stable"])
        add_blocked_shares(stable, profiles, places, heights_m, ceilings_m, sigma_z_m, blocked)
    (whole,) = scratch.filled(1, 1)
    plume = (heights_m, loftings_m, ceilings_m, sigma_z_m)
    add_reflected(blocks, places, *plume, False, blocked, whole, per_m)
    return _Part(per_m, sigma_y_m, air)


@formula
def _draughts(
    hour: HourlyScales,
    plume: HourlyPlume,
    time_s: float,
    centre_m: float,
    rise_m: float,
    sigma_w_m_s: float,
) -> tuple[float, float, float, float]:
    """The mean speeds of the updraughts and the downdraughts, and then the whole σz in each."""
    share = spreads.mixed_share(centre_m, hour.lid_m)
    up_m_s, down_m_s = spreads.draughts_m_s(sigma_w_m_s, hour.wstar_m_s, share)
    own_m2 = spreads.own_variance_m2(plume.initial_sigma_z_m, rise_m)
    up_m2 = spreads.draught_variance_m2(up_m_s, time_s, share, hour.ustar_m_s, hour.obukhov_m)
    down_m2 = spreads.draught_variance_m2(down_m_s, time_s, share, hour.ustar_m_s, hour.obukhov_m)
    return up_m_s, down_m_s, math.sqrt(up_m2 + own_m2), math.sqrt(down_m2 + own_m2)


@compiled
def _fill_convective_layers(
    blocks: np.ndarray,
    scales: np.ndarray,
    plumes: np.ndarray,
    places: np.ndarray,
    centres_m: np.ndarray,
    rises_m: np.ndarray,
    wind_m_s: np.ndarray,
    sigma_w_m_s: np.ndarray,
    layers_m: np.ndarray,
) -> None:
    """Fill in the layer that is crossed below the lid, from the mean of the two draughts' σz."""
    for block in blocks:
        hour = scales[block.hour]
        plume = plumes[block.hour]
        lid_m = hour.lid_m
        for i in range(block.start, block.end):
            time_s = places[DISTANCE, i] / wind_m_s[i]
            draughts = _draughts(hour, plume, time_s, centres_m[i], rises_m[i], sigma_w_m_s[i])
            z_m = places[GROUND, i] + places[FLAGPOLE, i]
            layers_m[0, i], layers_m[1, i] = spreads.crossed_layer_m(
                centres_m[i], z_m, (draughts[2] + draughts[3]) / 2.0, lid_m, min(LOW_LAYER_M, lid_m)
            )


@compiled
def _fill_skewed_spreads(
    blocks: np.ndarray,
    scales: np.ndarray,
    plumes: np.ndarray,
    x_m: np.ndarray,
    centres_m: np.ndarray,
    rises_m: np.ndarray,
    air: np.ndarray,
    heights_m: np.ndarray,
    sigma_z_m: np.ndarray,
    shares: np.ndarray,
    sigma_y_m: np.ndarray,
    loftings_m: np.ndarray,
) -> None:
    """Fill in the last five arguments. Three of them have a row for each kind of draught."""
    for block in blocks:
        hour = scales[block.hour]
        plume = plumes[block.hour]
        for i in range(block.start, block.end):
            time_s = x_m[i] / air[WIND, i]
            draughts = _draughts(hour, plume, time_s, centres_m[i], rises_m[i], air[SIGMA_W, i])
            risen_m = plume.tip_height_m + rises_m[i]
            up_m_s, down_m_s, sigma_z_m[0, i], sigma_z_m[1, i] = draughts
            heights_m[0, i] = risen_m + up_m_s * time_s
            heights_m[1, i] = risen_m + down_m_s * time_s
            up_share = down_m_s / (down_m_s - up_m_s)
            shares[0, i] = up_share
            shares[1, i] = 1.0 - up_share
        slowing = spreads.convective_slowing(plume.height_m)
        for i in range(block.start, block.end):
            time_s = x_m[i] / air[WIND, i]
            ambient_m = spreads.sigma_y_m(air[SIGMA_V, i], time_s, slowing, hour.lid_m)
            own_m2 = spreads.own_variance_m2(plume.initial_sigma_y_m, rises_m[i])
            loftings_m[i] = rise.lofting_m(hour, plume, x_m[i])
            sigma_y_m[i] = math.sqrt(ambient_m * ambient_m + own_m2)


def _skewed_plume(
    hours: PlumeHours, blocks: np.ndarray, places: np.ndarray, counts: np.ndarray, scratch: Scratch
) -> _Part:
    """The direct and the indirect plume together.

    The first σz takes u at the centre, but σw at the release. An area then takes the effective σw
    in its place, twice over. The part in draughts of the mean speed w is centred at
    H = h0 + B(x) + w x/u. Convective air goes over any hill, so φ = 0.
    """
    *_, scales, plumes, profiles = hours
    when = (blocks, scales, plumes)
    x_m = places[DISTANCE]
    rises_m, centres_m, sigma_y_m, loftings_m = scratch.rows(4)
    rise.fill_convective_rises(*when, x_m, rises_m, centres_m)

    centre = scratch.rows(QUANTITIES)
    layers_m = scratch.rows(2)
    air = scratch.rows(GRADIENT + 1)
    fill_air(blocks, profiles, centres_m, centre)
    sigma_w_m_s = np.repeat(plumes["sigma_w_m_s"], counts)
    for _ in range(_AREA_PASSES if hours.kind == "area" else 1):
        first_air = (centre[WIND], sigma_w_m_s)
        _fill_convective_layers(*when, places, centres_m, rises_m, *first_air, layers_m)
        fill_layer_means(blocks, profiles, layers_m, air)
        sigma_w_m_s = air[SIGMA_W]

    draughts = (scratch.rows(2), scratch.rows(2), scratch.rows(2))
    _fill_skewed_spreads(*when, x_m, centres_m, rises_m, air, *draughts, sigma_y_m, loftings_m)
    lids_m = np.repeat(scales["lid_m"], counts)
    blocked, per_m = scratch.filled(2, 0)
    for heights_m, sigma_z_m, shares in zip(*draughts, strict=True):
        plume = (heights_m, loftings_m, lids_m, sigma_z_m)
        add_reflected(blocks, places, *plume, True, blocked, shares, per_m)
    return _Part(per_m, sigma_y_m, air)


@compiled
def _store(
    blocks: np.ndarray,
    shares: np.ndarray,
    x_m: np.ndarray,
    per_m: np.ndarray,
    sigma_y_m: np.ndarray,
    air: np.ndarray,
    vertical_row: np.ndarray,
    sigma_y_row: np.ndarray,
    meander_row: np.ndarray,
) -> None:
    """Put a `_Part`'s V and σy into their rows, and add its part of the meander share."""
    for block in blocks:
        share = shares[block.hour]
        for i in range(block.start, block.end):
            vertical_row[i] = share * per_m[i] / air[WIND, i]
            sigma_y_row[i] = sigma_y_m[i]
            meander_row[i] += share * spreads.meander_share(x_m[i], air[WIND, i], air[SIGMA_V, i])


def _undecayed(decay_s1: np.ndarray, time_s: np.ndarray) -> np.ndarray:
    """The share exp(−a t) that is left after a time."""
    exponent = -decay_s1 * time_s
    return np.exp(np.maximum(exponent, LEAST_EXPONENT)) * (exponent > LEAST_EXPONENT)


def _within(blocks: np.ndarray, is_chosen: np.ndarray) -> np.ndarray:
    """The blocks of the chosen hours."""
    return blocks.compress(is_chosen[blocks["hour"]])


def _sections(
    hours: PlumeHours, places: np.ndarray, counts: np.ndarray, scratch: Scratch
) -> np.ndarray:
    """The cross-sections at some places, of which each hour has the next so many.

    Both plumes decay by exp(−a x/u), with the main plume's effective wind, or with us if p = 1.
    """
    plumes = hours.plumes
    x_m = places[DISTANCE]
    is_stable = plumes["is_stable"]
    penetrated = plumes["penetrated_share"].copy()
    is_skewed = ~is_stable & (penetrated < 1)
    blocks = blocks_of(counts)
    level_blocks = _within(blocks, is_stable | (penetrated > 0))
    level = _level_plume(hours, level_blocks, places, counts, scratch)
    skewed = _skewed_plume(hours, _within(blocks, is_skewed), places, counts, scratch)

    sections = np.zeros((MEANDER + hours.outputs, len(x_m)), SINGLE)
    for part, is_present, shares, row in (
        (level, is_stable, 1 - penetrated, MAIN_V),
        (skewed, is_skewed, 1 - penetrated, MAIN_V),
        (level, penetrated > 0, penetrated, PENETRATED_V),
    ):
        rows = (sections[row], sections[row + 1], sections[MEANDER])
        _store(_within(blocks, is_present), shares, x_m, *part, *rows)

    if plumes["decay_s1"].any() or hours.outputs > 1:
        wind_m_s = np.repeat(plumes["wind_m_s"], counts)
        np.copyto(wind_m_s, level.air[WIND], where=np.repeat(is_stable, counts))
        np.copyto(wind_m_s, skewed.air[WIND], where=np.repeat(is_skewed, counts))
        time_s = x_m / wind_m_s
        if hours.outputs > 1:
            decay_s1 = np.repeat(plumes["decay_s1"] + plumes["probe_s1"], counts)
            sections[PROBED_V] = sections[MAIN_V] * _undecayed(decay_s1, time_s)
        if plumes["decay_s1"].any():
            left = _undecayed(np.repeat(plumes["decay_s1"], counts), time_s)
            sections[MAIN_V] *= left
            sections[PENETRATED_V] *= left
    return sections
