"""The plume's cross-section at each receptor's distance and height: what all kinds of source share.

The air varies with height, so each plume is worked out twice. A first σz, from the air at the
plume's centre, tells which layer the plume crosses on its way to the receptor. The means of that
layer are the *effective* values, which give the final spreads and dilute the plume.

``places`` is (`DISTANCE`, `GROUND`, `HILL`, `FLAGPOLE`) × receptors.
"""

import math
from typing import NamedTuple

import numpy as np

from gridemis.dispersion.aermod import spreads
from gridemis.dispersion.aermod.arithmetic import (
    SINGLE,
    compiled,
    empty,
    exp,
    filled,
    formula,
    step,
)
from gridemis.dispersion.aermod.levels import air_at, frequency_s1, layer_means
from gridemis.dispersion.aermod.receptors import DISTANCE, FLAGPOLE, GROUND, HILL
from gridemis.dispersion.aermod.rise import (
    HourlyPlume,
    convective_rises_m,
    lofting_m,
    stable_rises_m,
)
from gridemis.dispersion.aermod.scales import GRADIENT, SIGMA_V, SIGMA_W, THETA, WIND, HourlyScales
from gridemis.dispersion.aermod.spreads import LOW_LAYER_M, SIGMAS_TO_EDGE
from gridemis.dispersion.aermod.vertical import blocked_shares, over_terrain_per_m

# The rows of an array of cross-sections. V is the concentration of 1 g/s, integrated across the
# wind, in s/m². The main plume is the stable one, or the direct and the indirect one together.
# Each V includes its plume's share and the decay. MEANDER is the share m of both that meanders.
MAIN_V, MAIN_SIGMA_Y, PENETRATED_V, PENETRATED_SIGMA_Y, MEANDER = range(5)
SECTION_ROWS = MEANDER + 1

# So many receptors are worked out together, in the processor's cache.
_BLOCK = 896
# AERMOD finds an area's effective values in the convective regime so many times over.
_AREA_PASSES = 3
_NO_LIMIT_M = 1e30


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


@step
def _level_plume(
    hour: HourlyScales,
    plume: HourlyPlume,
    profile: np.ndarray,
    places: np.ndarray,
    rises_m: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """u V, σy and the effective air of a stable or a penetrated plume, at its height h.

    Such a plume is not trapped by a lid below it. It is reflected at its ceiling,
    zt = max(zi, h + 2.15 σz), where σz is from the air at h. Stratification (the term in N) does
    not slow the spread of a penetrated plume or in a town, but it always counts in the ceiling.
    Nor has a penetrated plume the rule for low layers. ``rises_m`` is the rise that has widened it.
    """
    count = len(rises_m)
    heights_m = empty(count)
    for i in range(count):
        rise_m = rises_m[i] if plume.is_stable else plume.penetrated_rise_m
        heights_m[i] = plume.tip_height_m + rise_m
    stratified = 1.0 if plume.is_stable and not hour.is_urban else 0.0
    low_layer_m = min(LOW_LAYER_M, hour.lid_m) if plume.is_stable else 0.0
    centre = air_at(profile, heights_m)
    ceilings_m = empty(count)
    starts_m = empty(count)
    ends_m = empty(count)
    for i in range(count):
        height_m = heights_m[i]
        there = (places[DISTANCE, i], height_m, rises_m[i], centre[WIND, i], centre[SIGMA_W, i])
        frequency = frequency_s1(centre[GRADIENT, i], centre[THETA, i])
        edge_m = SIGMAS_TO_EDGE * _stable_sigma_z_m(hour, plume, *there, frequency)
        first_sigma_z_m = _stable_sigma_z_m(hour, plume, *there, stratified * frequency)
        z_m = places[GROUND, i] + places[FLAGPOLE, i]
        layer_m = spreads.crossed_layer_m(height_m, z_m, first_sigma_z_m, _NO_LIMIT_M, low_layer_m)
        ceilings_m[i] = max(hour.lid_m, height_m + edge_m)
        starts_m[i], ends_m[i] = layer_m

    air = layer_means(profile, starts_m, ends_m)
    sigma_y_m = empty(count)
    sigma_z_m = empty(count)
    for i in range(count):
        x_m = places[DISTANCE, i]
        there = (x_m, heights_m[i], rises_m[i], air[WIND, i], air[SIGMA_W, i])
        frequency = stratified * frequency_s1(air[GRADIENT, i], centre[THETA, i])
        slowing = spreads.stable_slowing(heights_m[i])
        time_s = x_m / air[WIND, i]
        ambient_m = spreads.sigma_y_m(air[SIGMA_V, i], time_s, slowing, hour.mechanical_lid_m)
        own_m2 = spreads.own_variance_m2(plume.initial_sigma_y_m, rises_m[i])
        sigma_z_m[i] = _stable_sigma_z_m(hour, plume, *there, frequency)
        sigma_y_m[i] = math.sqrt(ambient_m**2 + own_m2)

    zeros = filled(count, 0.0)
    blocked = zeros
    if hour.is_stable:
        blocked = blocked_shares(profile, places, heights_m, ceilings_m, sigma_z_m)
    per_m = over_terrain_per_m(places, blocked, heights_m, zeros, ceilings_m, sigma_z_m, 1.0)
    return per_m, sigma_y_m, air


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


@step
def _convective_air(
    hour: HourlyScales,
    plume: HourlyPlume,
    profile: np.ndarray,
    places: np.ndarray,
    centres_m: np.ndarray,
    rises_m: np.ndarray,
) -> np.ndarray:
    """The effective air of the direct and the indirect plume, from a layer that ends at the lid.

    The first σz is the mean of the two draughts', with u at the centre but σw at the release. An
    area then takes the effective σw in its place, twice over.
    """
    count = len(centres_m)
    centre = air_at(profile, centres_m)
    air = centre
    lid_m = hour.lid_m
    first_sigma_z_m = empty(count)
    starts_m = empty(count)
    ends_m = empty(count)
    sigma_w_m_s = filled(count, plume.sigma_w_m_s)
    for _ in range(_AREA_PASSES if plume.is_area else 1):
        for i in range(count):
            time_s = places[DISTANCE, i] / centre[WIND, i]
            draughts = _draughts(hour, plume, time_s, centres_m[i], rises_m[i], sigma_w_m_s[i])
            first_sigma_z_m[i] = (draughts[2] + draughts[3]) / 2.0
        for i in range(count):
            z_m = places[GROUND, i] + places[FLAGPOLE, i]
            starts_m[i], ends_m[i] = spreads.crossed_layer_m(
                centres_m[i], z_m, first_sigma_z_m[i], lid_m, min(LOW_LAYER_M, lid_m)
            )
        air = layer_means(profile, starts_m, ends_m)
        sigma_w_m_s = air[SIGMA_W]
    return air


@step
def _skewed_plume(
    hour: HourlyScales, plume: HourlyPlume, profile: np.ndarray, places: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """u V, σy and the effective air of the direct and the indirect plume together.

    The part in draughts of the mean speed w is centred at H = h0 + B(x) + w x/u. Convective air
    goes over any hill, so φ = 0.
    """
    count = places.shape[1]
    rises_m, centres_m = convective_rises_m(hour, plume, places[DISTANCE])
    air = _convective_air(hour, plume, profile, places, centres_m, rises_m)
    # The first row of each is for the updraughts, and the second for the downdraughts.
    heights_m = np.empty((2, count), SINGLE)
    sigma_z_m = np.empty((2, count), SINGLE)
    up_share = empty(count)
    for i in range(count):
        time_s = places[DISTANCE, i] / air[WIND, i]
        draughts = _draughts(hour, plume, time_s, centres_m[i], rises_m[i], air[SIGMA_W, i])
        risen_m = plume.tip_height_m + rises_m[i]
        up_m_s, down_m_s, sigma_z_m[0, i], sigma_z_m[1, i] = draughts
        heights_m[0, i] = risen_m + up_m_s * time_s
        heights_m[1, i] = risen_m + down_m_s * time_s
        up_share[i] = down_m_s / (down_m_s - up_m_s)

    slowing = spreads.convective_slowing(plume.height_m)
    sigma_y_m = empty(count)
    loftings_m = empty(count)
    for i in range(count):
        x_m = places[DISTANCE, i]
        ambient_m = spreads.sigma_y_m(air[SIGMA_V, i], x_m / air[WIND, i], slowing, hour.lid_m)
        own_m2 = spreads.own_variance_m2(plume.initial_sigma_y_m, rises_m[i])
        loftings_m[i] = lofting_m(hour, plume, x_m)
        sigma_y_m[i] = math.sqrt(ambient_m**2 + own_m2)

    blocked = filled(count, 0.0)
    lids_m = filled(count, hour.lid_m)
    up = over_terrain_per_m(places, blocked, heights_m[0], loftings_m, lids_m, sigma_z_m[0], 0.0)
    per_m = over_terrain_per_m(places, blocked, heights_m[1], loftings_m, lids_m, sigma_z_m[1], 0.0)
    for i in range(count):
        per_m[i] += up_share[i] * (up[i] - per_m[i])
    return per_m, sigma_y_m, air


@step
def _gathered(
    all_places: np.ndarray, listed: np.ndarray, distances_m: np.ndarray, count: int
) -> np.ndarray:
    """The places of the first so many receptors of a list, at the given distances."""
    places = np.empty((len(all_places), count), SINGLE)
    for i in range(count):
        places[DISTANCE, i] = distances_m[i]
        places[GROUND, i] = all_places[GROUND, listed[i]]
        places[HILL, i] = all_places[HILL, listed[i]]
        places[FLAGPOLE, i] = all_places[FLAGPOLE, listed[i]]
    return places


@step
def _store(
    plume: HourlyPlume,
    share: float,
    x_m: np.ndarray,
    per_m: np.ndarray,
    sigma_y_m: np.ndarray,
    air: np.ndarray,
    decay_wind_m_s: np.ndarray,
    rows: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> None:
    """Put one plume's V and σy into their rows, and add its part of the meander share.

    Both plumes decay by exp(−a x/u), with the main plume's effective wind, or with us if p = 1.
    """
    vertical_row, sigma_y_row, meander_row = rows
    for i in range(len(x_m)):
        vertical_row[i] = share * per_m[i] / air[WIND, i]
        sigma_y_row[i] = sigma_y_m[i]
        meander_row[i] += share * spreads.meander_share(x_m[i], air[WIND, i], air[SIGMA_V, i])
    if plume.decay_s1:
        for i in range(len(x_m)):
            vertical_row[i] *= exp(-plume.decay_s1 * x_m[i] / decay_wind_m_s[i])


@compiled
def fill_sections(
    hours: "PlumeHours",
    all_places: np.ndarray,
    counts: np.ndarray,
    listed: np.ndarray,
    distances_m: np.ndarray,
    sections: np.ndarray,
) -> None:
    """Fill ``sections``, which is all zeros, as in `PlumeHours.sections`, a block at a time.

    The penetrated plume has the share p, lies at h0 + Rp, and is widened by a rise of p Rp.
    """
    end = 0
    for index in range(len(counts)):
        hour = hours.scales[index]
        plume = hours.plumes[index]
        profile = hours.profiles[index]
        penetrated = plume.penetrated_share
        end += counts[index]
        for start in range(end - counts[index], end, _BLOCK):
            count = min(_BLOCK, end - start)
            places = _gathered(all_places, listed[start:], distances_m[start:], count)
            decay_wind_m_s = filled(count, plume.wind_m_s)
            for row in (MAIN_V, PENETRATED_V):
                is_main = row == MAIN_V
                share = SINGLE(1 - penetrated) if is_main else penetrated
                if share == 0:
                    continue
                if is_main and not plume.is_stable:
                    per_m, sigma_y_m, air = _skewed_plume(hour, plume, profile, places)
                else:
                    rises_m = filled(count, share * plume.penetrated_rise_m)
                    if is_main:
                        rises_m = stable_rises_m(hour, plume, profile, places[DISTANCE])
                    per_m, sigma_y_m, air = _level_plume(hour, plume, profile, places, rises_m)
                if is_main:
                    decay_wind_m_s = air[WIND]
                rows = (sections[row, start:], sections[row + 1, start:], sections[MEANDER, start:])
                _store(plume, share, places[DISTANCE], per_m, sigma_y_m, air, decay_wind_m_s, rows)


class PlumeHours(NamedTuple):
    """Some valid hours of one release.

    rows: each hour's row in the results.
    scales, plumes: its `HourlyScales` and `HourlyPlume`, in singles.
    profiles: its profile, as in `levels`.
    """

    rows: np.ndarray
    scales: np.ndarray
    plumes: np.ndarray
    profiles: np.ndarray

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
        sections = np.zeros((SECTION_ROWS, counts.sum()), SINGLE)
        fill_sections(self, places, counts, listed, distances_m, sections)
        return sections

    def tables(self, places: np.ndarray, distances_m: np.ndarray) -> np.ndarray:
        """Each hour's cross-sections at some distances, for the heights of the first place."""
        counts = np.full(len(self.rows), len(distances_m))
        listed = np.zeros(counts.sum(), np.uint32)
        return self.sections(places, counts, listed, np.tile(distances_m, len(counts)))
