"""The boundary layer's scales in each hour, in the country or in a town, and what was measured."""

from typing import Protocol, get_type_hints

import numpy as np

from gridemis.constants import VON_KARMAN
from gridemis.errors import InputError
from gridemis.meteorology.aermod.scales import GRAVITY_M_S2
from gridemis.meteorology.hourly import Weather

# g / cp: how fast dry air cools as it rises.
DRY_LAPSE_K_M = 0.00977
# The least gradient of potential temperature: in stable air, and above a mixed layer.
LEAST_STABLE_GRADIENT_K_M = 0.002
GRADIENT_ALOFT_K_M = 0.005
LEAST_SIGMA_V_M_S = 0.2
LEAST_SIGMA_W_M_S = 0.02
HIGHEST_LID_M = 4000.0
# The surface layer's temperature gradient holds up to this height.
SURFACE_LAYER_M = 100.0

# The quantities that have profiles: the wind u, the turbulence σv and σw, the gradient G of the
# potential temperature, the direction to which the wind blows, and the potential temperature θ.
WIND, SIGMA_V, SIGMA_W, GRADIENT, FLOW, THETA = range(6)

# AERMOD's other limits on the surface file.
_LOWEST_LID_M = 1
_SHORTEST_OBUKHOV_M = 1
_LEAST_ROUGHNESS_M = 1e-4
_LEAST_WSTAR_M_S = 0.001
# θ* in weather that was made with AERMET's option ADJ_U*.
_ADJUSTED_THETA_STAR_K = 0.08
# The town from which all others are scaled: its people, its mixed layer and its excess warmth.
_REFERENCE_POPULATION = 2_000_000
_REFERENCE_URBAN_LID_M = 400
_REFERENCE_HEAT_ISLAND_K = 12


class HourlyScales(Protocol):
    """One hour's boundary layer, as the kernels read it from an array of `SCALES_RECORD`.

    is_stable: whether L > 0. Any other hour is convective.
    is_urban: whether the town's heat changes this hour.
    is_ustar_adjusted: whether the weather was made with ADJ_U*.
    lid_m, ustar_m_s, obukhov_m: the zi, u* and L that the plume meets.
    rural_lid_m, rural_ustar_m_s, rural_obukhov_m: the same without the town, for the profiles.
    convective_lid_m, mechanical_lid_m: zc and zm.
    wstar_m_s: the convective velocity w*.
    gradient_aloft_k_m: Gi, the gradient of θ above a convective hour's lid.
    theta_star_k: the temperature scale θ* of a stable hour.
    roughness_m: z0.
    wind_m_s, wind_height_m: the surface file's wind ur, and its height zr.
    air_k, air_height_m: its temperature Tr, and its height zT.
    station_elevation_m: zb, the height of the profiles' foot above the sea.
    urban_lid_m, urban_wstar_m_s: the town's zu and wu.
    mixing_distance_m: xm, at which a plume has mixed through the layer. `profiles` fills it in.
    lid_theta_k: θi, the rural θ at the rural lid. `profiles` fills it in.
    """

    lid_m: float
    ustar_m_s: float
    obukhov_m: float
    rural_lid_m: float
    rural_ustar_m_s: float
    rural_obukhov_m: float
    convective_lid_m: float
    mechanical_lid_m: float
    wstar_m_s: float
    gradient_aloft_k_m: float
    theta_star_k: float
    roughness_m: float
    wind_m_s: float
    wind_height_m: float
    air_k: float
    air_height_m: float
    station_elevation_m: float
    urban_lid_m: float
    urban_wstar_m_s: float
    mixing_distance_m: float
    lid_theta_k: float
    is_stable: bool
    is_urban: bool
    is_ustar_adjusted: bool


SCALES_RECORD = np.dtype(list(get_type_hints(HourlyScales).items()), align=True)


def check_weather(weather: Weather) -> None:
    """Refuse weather for which AERMOD has a temperature scale that is not written here."""
    if weather.is_ustar_adjusted and "BULKRN" in weather.aermet_options:
        raise InputError(
            f"{weather.name}: was made with both ADJ_U* and BULKRN, which the built-in engine does "
            "not cover. Run AERMET again without one of the two, or run the AERMOD program."
        )


def measured_sigma_v_m_s(sigma_theta_deg: np.ndarray, wind_m_s: np.ndarray) -> np.ndarray:
    """σv from the spread A of the wind's direction, in radians. It is NaN where there is no wind.

    σv = max(0.2, A u √(1 − ε²)),   ε = (1 − 0.073864 A) sin A
    """
    spread = np.radians(sigma_theta_deg)
    epsilon = (1 - 0.073864 * spread) * np.sin(spread)
    sigma_v_m_s = spread * np.where(wind_m_s > 0, wind_m_s, np.nan) * np.sqrt(1 - epsilon**2)
    return np.maximum(sigma_v_m_s, LEAST_SIGMA_V_M_S)


def _packed(heights_m: np.ndarray, values: np.ndarray) -> np.ndarray:
    """(Height, value) × hours × levels, with each hour's absent levels moved to the end as NaN."""
    pairs = np.where(np.isnan(heights_m + values), np.nan, [heights_m, values])
    order = np.argsort(np.isnan(pairs[:1]), axis=-1, kind="stable")
    return np.take_along_axis(pairs, order, axis=-1)


def _measured_gradients(heights_m: np.ndarray, air_k: np.ndarray) -> np.ndarray:
    """G = max(0.002, ΔT/Δz + 0.00977) in K/m, midway between successive thermometers."""
    heights_m, air_k = _packed(heights_m, air_k)
    depths_m = np.diff(heights_m, append=np.nan)
    gradients = np.diff(air_k, append=np.nan) / np.where(depths_m > 0, depths_m, np.nan)
    gradients = np.maximum(gradients + DRY_LAPSE_K_M, LEAST_STABLE_GRADIENT_K_M)
    return _packed(heights_m + depths_m / 2, gradients)


def _or_at_the_surface(measured: np.ndarray, weather: Weather, column: str) -> np.ndarray:
    """Measurements, in which an hour that has none gets the surface file's value."""
    surface = np.array([weather["wind_height_m"], weather[column]])[:, weather.valid]
    measured[..., 0] = np.where(np.isnan(measured[..., 0]), surface, measured[..., 0])
    return measured


def measurements(weather: Weather) -> np.ndarray:
    """Valid hours × (`WIND` to `FLOW`) × (height, value) × levels, padded with NaN.

    Directions are in degrees, and turn from level to level by the shorter way round.
    """
    levels = np.moveaxis(weather.measured_levels()[weather.valid], -1, 0)
    heights_m, flow_deg, wind_m_s, air_k, sigma_theta_deg, sigma_w_m_s = levels
    flow = _or_at_the_surface(_packed(heights_m, flow_deg), weather, "flow_deg")
    turns_deg = np.diff(flow[1])
    flow[1, :, 1:] -= 360 * np.cumsum(np.round(turns_deg / 360), axis=1)
    by_quantity = [
        _or_at_the_surface(_packed(heights_m, wind_m_s), weather, "speed_m_s"),
        _packed(heights_m, measured_sigma_v_m_s(sigma_theta_deg, wind_m_s)),
        _packed(heights_m, np.maximum(sigma_w_m_s, LEAST_SIGMA_W_M_S)),
        _measured_gradients(heights_m, air_k),
        flow,
    ]
    return np.ascontiguousarray(np.moveaxis(np.array(by_quantity), 2, 0))


def _theta_star_k(scales: np.ndarray, gradients: np.ndarray) -> np.ndarray:
    """The temperature scale θ* of the stable hours.

        where the lowest measured gradient G1 above z0 is at z1 ≤ 100 m:  G1 k z1 / (1 + 5 z1/L)
        otherwise, with ADJ_U*:                                           0.08 K
        otherwise:                                                        Tr u*² / (k g L)

    ``gradients`` is hours × (height, G) × levels.
    """
    obukhov_m = abs(scales["obukhov_m"])
    similar_k = scales["air_k"] * scales["ustar_m_s"] ** 2 / (VON_KARMAN * GRAVITY_M_S2 * obukhov_m)
    unmeasured_k = np.where(scales["is_ustar_adjusted"], _ADJUSTED_THETA_STAR_K, similar_k)
    is_above_roughness = gradients[:, 0] > scales["roughness_m"][:, None]
    height_m, gradient = gradients[np.arange(len(scales)), :, is_above_roughness.argmax(axis=1)].T
    measured_k = gradient * VON_KARMAN * height_m / (1 + 5 * height_m / obukhov_m)
    is_measured = is_above_roughness.any(axis=1) & (height_m <= SURFACE_LAYER_M)
    return np.where(is_measured, measured_k, unmeasured_k)


def _add_town(scales: np.ndarray, population: float) -> None:
    """Let a town's warmth stir the stable hours, and the convective ones with zc ≤ zu.

        zu = 400 q^¼,   q = population / 2,000,000      the town's mixed layer, in m
        F = 0.03 u* × 12 (1 + 0.1 ln q)                  its heat flux, in K m/s
        wu = (g F zu / Tr)^⅓                             its convective velocity
        zi = max(zu, zm)
        u* ≥ wu √(1.6 (e/zu)^⅔) / (1.3 √(1 − e/zi)),   e = 7 max(1, z0)
        L ≥ Lu if stable, and L ≥ −Lu if not,   Lu = Tr u*³ / (k g F) with the new u*

    The size of the heat island is Oke's (1973, 1982).
    """
    size = population / _REFERENCE_POPULATION
    urban_lid_m = _REFERENCE_URBAN_LID_M * size**0.25
    heat_island_k = _REFERENCE_HEAT_ISLAND_K * (1 + 0.1 * np.log(size))
    is_urban = scales["is_stable"] | (scales["convective_lid_m"] <= urban_lid_m)
    town = scales[is_urban]
    flux_k_m_s = np.maximum(0.03 * town["ustar_m_s"] * heat_island_k, 1e-10)
    wstar_m_s = np.cbrt(GRAVITY_M_S2 * flux_k_m_s * urban_lid_m / town["air_k"])
    lid_m = np.maximum(urban_lid_m, town["mechanical_lid_m"])
    canopy_m = 7 * np.maximum(town["roughness_m"], 1)
    sigma_w_m_s = wstar_m_s * np.sqrt(1.6 * (canopy_m / urban_lid_m) ** (2 / 3))
    # A canopy that reaches the lid leaves u* as it is.
    open_share = np.where(canopy_m < lid_m, 1 - canopy_m / lid_m, np.inf)
    ustar_m_s = np.maximum(town["ustar_m_s"], sigma_w_m_s / (1.3 * np.sqrt(open_share)))
    obukhov_m = town["air_k"] * ustar_m_s**3 / (VON_KARMAN * GRAVITY_M_S2 * flux_k_m_s)
    town["is_urban"] = True
    town["urban_lid_m"] = urban_lid_m
    town["urban_wstar_m_s"] = wstar_m_s
    town["lid_m"] = lid_m
    town["ustar_m_s"] = ustar_m_s
    town["obukhov_m"] = np.maximum(town["obukhov_m"], np.sign(town["obukhov_m"]) * obukhov_m)
    scales[is_urban] = town


def hourly_scales(weather: Weather, measured: np.ndarray, population: float | None) -> np.ndarray:
    """One `HourlyScales` record for each valid hour, within AERMOD's limits.

    The lid zi is zm in a stable hour, and the higher of zc and zm in a convective one.
    ``measured`` is `measurements`, and ``population`` is the town's, or None in the country.
    """
    check_weather(weather)
    valid = weather.valid

    def limited(column: str, least: float, most: float = np.inf) -> np.ndarray:
        # What a stable hour lacks is never used, and gets the least value.
        return np.fmax(np.minimum(weather[column][valid], most), least)

    scales = np.zeros(valid.sum(), SCALES_RECORD)
    obukhov_m = weather["obukhov_m"][valid]
    scales["is_stable"] = obukhov_m > 0
    scales["is_ustar_adjusted"] = weather.is_ustar_adjusted
    scales["obukhov_m"] = np.sign(obukhov_m) * np.maximum(abs(obukhov_m), _SHORTEST_OBUKHOV_M)
    scales["convective_lid_m"] = limited("convective_lid_m", _LOWEST_LID_M, HIGHEST_LID_M)
    scales["mechanical_lid_m"] = limited("mechanical_lid_m", _LOWEST_LID_M, HIGHEST_LID_M)
    convective_lid_m = np.where(scales["is_stable"], 0, scales["convective_lid_m"])
    scales["lid_m"] = np.maximum(convective_lid_m, scales["mechanical_lid_m"])
    # A u* of 0 would divide by zero.
    scales["ustar_m_s"] = limited("ustar_m_s", 1e-6)
    scales["wstar_m_s"] = limited("wstar_m_s", _LEAST_WSTAR_M_S)
    scales["gradient_aloft_k_m"] = limited("gradient_k_m", GRADIENT_ALOFT_K_M)
    scales["roughness_m"] = limited("roughness_m", _LEAST_ROUGHNESS_M)
    scales["wind_m_s"] = weather["speed_m_s"][valid]
    for name in ("wind_height_m", "air_k", "air_height_m"):
        scales[name] = limited(name, 0)
    scales["station_elevation_m"] = weather.elevation_m
    scales["theta_star_k"] = _theta_star_k(scales, measured[:, GRADIENT])
    for name in ("lid_m", "ustar_m_s", "obukhov_m"):
        scales[f"rural_{name}"] = scales[name]
    if population:
        _add_town(scales, population)
    return scales
