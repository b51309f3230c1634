"""A release's plume in each hour: its wind, its height and its rise."""

from typing import Protocol, get_type_hints

import numpy as np

from gridemis.constants import ISCST3_LEAST_WIND_M_S, LARGE_BUOYANCY_M4_S3, SIGMAS_TO_EDGE
from gridemis.dispersion.gaussian.sigmas import virtual_distances_m
from gridemis.dispersion.release import Release, RemovalProcesses
from gridemis.meteorology.boundary_layer import STABILITY_CLASSES
from gridemis.meteorology.hourly import Weather
from gridemis.profiles.vertical import plume_rise

# Class E. The classes from here on are stable, and have no lid.
FIRST_STABLE_CLASS = 4
# ISCST3 takes this mixing height, or a greater one, as unlimited.
UNLIMITED_MIXING_M = 10_000.0

# ISCST3's floors: for the height of the wind profile, and for a stack's diameter and speed.
_LOWEST_PROFILE_M = 10
_LEAST_EXIT = 1e-5
# Gas that leaves at less than this many times the wind's speed is drawn down behind the stack.
_DOWNWASH_SPEED_RATIO = 1.5
# Calm and missing hours are never dispersed. These values only keep their arithmetic finite.
_PLACEHOLDER_WEATHER = {"air_k": 293.0, "stability": 4}


class HourlyPlume(Protocol):
    """One release's plume in one hour, as the kernels read it from an array of `PLUME_RECORD`.

    stability: the class, 0 to 5 for A to F.
    wind_m_s: u, at the height of release.
    flow_sin, flow_cos: of the direction to which the wind blows, clockwise from north.
    mixing_height_m: zi, the height of the lid.
    effective_height_m: he, the height of the axis after downwash and final rise.
    decay_s1: the first-order decay coefficient.
    initial_sigma_z_m: σz0 of an area source.
    exclusion_radius_m: the radius of a volume source, within which receptors get nothing.
    virtual_distance_y_m, virtual_distance_z_m: xy and xz of a volume source.
    final_rise_m: Δh of a stack.
    buoyancy_flux_m4_s3, momentum_flux_m4_s2: Fb and Fm.
    brunt_vaisala_s1: √s, which is 0 in classes A to D.
    buoyant_rise_distance_m, momentum_rise_distance_m: where each kind of rise ends.
    neutral_momentum_rise_m: 3 d v / u, which limits the momentum rise.
    jet_entrainment: βj = 1/3 + u/v.
    horst_a, horst_b, horst_c: the coefficients of the resistance to vertical transport.
    valid: whether the hour is dispersed at all.
    has_lid: whether the plume is reflected at the mixing height.
    above_lid: whether the plume is above the mixing height, and so cannot reach the ground.
    dry_depletion, wet_depletion: whether what deposits is taken from the plume.
    """

    stability: int
    wind_m_s: float
    flow_sin: float
    flow_cos: float
    mixing_height_m: float
    effective_height_m: float
    decay_s1: float
    initial_sigma_z_m: float
    exclusion_radius_m: float
    virtual_distance_y_m: float
    virtual_distance_z_m: float
    final_rise_m: float
    buoyancy_flux_m4_s3: float
    momentum_flux_m4_s2: float
    brunt_vaisala_s1: float
    buoyant_rise_distance_m: float
    momentum_rise_distance_m: float
    neutral_momentum_rise_m: float
    jet_entrainment: float
    horst_a: float
    horst_b: float
    horst_c: float
    valid: bool
    has_lid: bool
    above_lid: bool
    dry_depletion: bool
    wet_depletion: bool


PLUME_RECORD = np.dtype(list(get_type_hints(HourlyPlume).items()), align=True)


def wind_m_s(
    measured_m_s: np.ndarray, anemometer_m: float, height_m: float, exponent: np.ndarray
) -> np.ndarray:
    """The wind in m/s at the height of release: u = u_ref (h / z_ref)^p, and at least 1 m/s.

    As in ISCST3, a release below 10 m gets the wind at 10 m, or the measured wind if the
    anemometer is lower than that. The exponent p depends on the class and on the setting.

    ISC3 volume II, section 1.1.3.
    """
    if height_m < _LOWEST_PROFILE_M:
        height_m = min(anemometer_m, _LOWEST_PROFILE_M)
    return np.maximum(measured_m_s * (height_m / anemometer_m) ** exponent, ISCST3_LEAST_WIND_M_S)


def downwashed_height_m(
    stack_m: float, diameter_m: float, exit_m_s: np.ndarray, wind_m_s: np.ndarray
) -> np.ndarray:
    """A stack's height in metres after stack-tip downwash, and never below the ground.

    h′ = h + 2 d (v/u − 1.5) where v < 1.5 u, and h′ = h elsewhere. The wind u must be above 0.

    ISC3 volume II, section 1.1.4, "Stack-tip Downwash".
    """
    shortfall = np.maximum(_DOWNWASH_SPEED_RATIO - exit_m_s / wind_m_s, 0)
    return np.maximum(stack_m - 2 * diameter_m * shortfall, 0)


def crossover_k(
    buoyancy_m4_s3: np.ndarray,
    diameter_m: float,
    exit_m_s: np.ndarray,
    gas_k: np.ndarray,
    air_k: np.ndarray,
    brunt_vaisala_s1: np.ndarray,
) -> np.ndarray:
    """The excess temperature in K from which a plume rises by buoyancy, and not by momentum.

        classes E and F (√s > 0):   ΔTc = 0.019582 v Ta √s
        classes A to D, Fb < 55:    ΔTc = 0.0297 Ts (v / d²)^(1/3)
        classes A to D, Fb ≥ 55:    ΔTc = 0.00575 Ts (v² / d)^(1/3)

    The diameter d must be above 0. Ts is the gas's temperature, Ta the air's, v the exit speed, Fb
    the buoyancy flux and √s the Brunt–Väisälä frequency. At ΔTc the buoyant rise equals the
    momentum rise. In stable air, that gives (1.5/2.6)³/g = 0.019582, with Ta and not Ts.

    ISC3 volume II, section 1.1.4, the two parts on "Crossover Between Momentum and Buoyancy".
    """
    stable = 0.019582 * exit_m_s * air_k * brunt_vaisala_s1
    small = 0.0297 * gas_k * np.cbrt(exit_m_s / diameter_m**2)
    large = 0.00575 * gas_k * np.cbrt(exit_m_s**2 / diameter_m)
    is_small = buoyancy_m4_s3 < LARGE_BUOYANCY_M4_S3
    return np.select([brunt_vaisala_s1 > 0, is_small], [stable, small], large)


def distances_to_final_rise_m(
    buoyancy_m4_s3: np.ndarray,
    diameter_m: float,
    exit_m_s: np.ndarray,
    wind_m_s: np.ndarray,
    brunt_vaisala_s1: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """How many metres downwind the buoyant rise (xb) and the momentum rise (xm) end.

        classes E and F (√s > 0):   xb = 2.0715 u / √s           xm = π u / (2 √s)
        classes A to D, Fb < 55:    xb = 49 Fb^(5/8)             xm = 4 d (v + 3 u)² / (v u)
        classes A to D, Fb ≥ 55:    xb = 119 Fb^(2/5)            xm is the same

    In classes A to D, xb = xm where Fb = 0. The exit speed v and the wind u must be above 0.

    ISC3 volume II, section 1.1.4; the stable xb is in section 1.1.4.8.
    """
    is_stable = brunt_vaisala_s1 > 0
    root_s = np.where(is_stable, brunt_vaisala_s1, 1)
    momentum_m = np.where(
        is_stable,
        np.pi * wind_m_s / (2 * root_s),
        4 * diameter_m * (exit_m_s + 3 * wind_m_s) ** 2 / (exit_m_s * wind_m_s),
    )
    buoyant_m = np.select(
        [is_stable, buoyancy_m4_s3 == 0, buoyancy_m4_s3 < LARGE_BUOYANCY_M4_S3],
        [2.0715 * wind_m_s / root_s, momentum_m, 49 * buoyancy_m4_s3**0.625],
        119 * buoyancy_m4_s3**0.4,
    )
    return buoyant_m, momentum_m


def _fill_stack_rise(
    plumes: np.ndarray, release: Release, air_k: np.ndarray, gas_k: np.ndarray, exit_m_s: np.ndarray
) -> None:
    """Fill in a stack's rise, and its effective height he = h′ + Δh in metres.

    The final rise Δh is Briggs's buoyant rise where the gas is warmer than the air by
    `crossover_k` or more, and his momentum rise elsewhere. ISC3 volume II, section 1.1.4.
    """
    wind = plumes["wind_m_s"]
    exit_m_s = np.maximum(exit_m_s, _LEAST_EXIT)
    diameter_m = max(release.diameter_m, _LEAST_EXIT)
    # A temperature of 0 or below is an excess over the air's. No gas is colder than the air.
    gas_k = np.maximum(np.where(gas_k > 0, gas_k, air_k - gas_k), air_k)
    buoyancy, momentum = plume_rise.stack_fluxes(diameter_m, gas_k, exit_m_s, air_k)
    stability_s2 = plume_rise.stability_s2(plumes["stability"], air_k)
    brunt_vaisala_s1 = np.sqrt(stability_s2)
    neutral_momentum_rise_m = 3 * diameter_m * exit_m_s / wind
    rise_m = np.where(
        gas_k - air_k
        >= crossover_k(buoyancy, diameter_m, exit_m_s, gas_k, air_k, brunt_vaisala_s1),
        plume_rise.by_buoyancy_m(buoyancy, wind, stability_s2),
        plume_rise.by_momentum_m(momentum, neutral_momentum_rise_m, wind, stability_s2),
    )
    plumes["final_rise_m"] = rise_m
    plumes["buoyant_rise_distance_m"], plumes["momentum_rise_distance_m"] = (
        distances_to_final_rise_m(buoyancy, diameter_m, exit_m_s, wind, brunt_vaisala_s1)
    )
    plumes["buoyancy_flux_m4_s3"] = buoyancy
    plumes["momentum_flux_m4_s2"] = momentum
    plumes["brunt_vaisala_s1"] = brunt_vaisala_s1
    plumes["neutral_momentum_rise_m"] = neutral_momentum_rise_m
    plumes["jet_entrainment"] = 1 / 3 + wind / exit_m_s
    tip_m = downwashed_height_m(release.height_m, diameter_m, exit_m_s, wind)
    plumes["effective_height_m"] = tip_m + rise_m


def hourly_plumes(
    release: Release,
    removal: RemovalProcesses,
    weather: Weather,
    urban: bool,
    exits: np.ndarray | None = None,
) -> np.ndarray:
    """One `HourlyPlume` record for each hour of the weather.

    ``exits`` is hours × (K, m/s), for a stack whose temperature and speed change by the hour.

    Only a stack rises. A volume starts from its virtual distances (ISC3 volume II, section 1.2.2),
    and an area from its σz0. In classes A to D, a plume above the mixing height does not reach the
    ground; in classes E and F, mixing is unlimited (section 1.1.6.1).
    """
    is_windy = weather["speed_m_s"] > 0

    def hourly(column: str) -> np.ndarray:
        values = weather[column]
        return np.where(is_windy & ~np.isnan(values), values, _PLACEHOLDER_WEATHER.get(column, 0))

    # The weather numbers its classes from 1, and its class 7 counts as F.
    stability = np.clip(hourly("stability").astype(int), 1, 6) - 1
    exponent = STABILITY_CLASSES["wind_urban" if urban else "wind_rural"].to_numpy()[stability]
    measured_m_s = hourly("speed_m_s")
    flow = np.radians(hourly("flow_deg"))
    mixing_height_m = hourly("urban_lid_m" if urban else "rural_lid_m")

    plumes = np.zeros(len(weather), PLUME_RECORD)
    plumes["stability"] = stability
    plumes["wind_m_s"] = wind_m_s(measured_m_s, weather.anemometer_m, release.height_m, exponent)
    plumes["flow_sin"] = np.sin(flow)
    plumes["flow_cos"] = np.cos(flow)
    plumes["mixing_height_m"] = mixing_height_m
    plumes["effective_height_m"] = release.height_m
    if release.kind == "point":
        gas_k, exit_m_s = (release.gas_k, release.velocity_m_s) if exits is None else exits.T
        air_k = hourly("air_k")
        _fill_stack_rise(plumes, release, air_k, np.array(gas_k), np.array(exit_m_s))
    elif release.kind == "volume":
        virtual_m = virtual_distances_m(release.sigma_y_m, release.sigma_z_m, urban)
        plumes["virtual_distance_y_m"], plumes["virtual_distance_z_m"] = virtual_m[stability].T
        plumes["exclusion_radius_m"] = SIGMAS_TO_EDGE * release.sigma_y_m
    else:
        plumes["initial_sigma_z_m"] = release.sigma_z_m

    is_mixed = stability < FIRST_STABLE_CLASS
    highest_m = np.maximum(plumes["effective_height_m"], release.height_m)
    plumes["valid"] = weather.valid & (mixing_height_m > 0)
    plumes["has_lid"] = is_mixed & (mixing_height_m < UNLIMITED_MIXING_M)
    plumes["above_lid"] = is_mixed & (highest_m > mixing_height_m)
    plumes["decay_s1"] = removal.decay_s
    plumes["dry_depletion"] = removal.dry_depletion
    plumes["wet_depletion"] = removal.wet_depletion
    for name in ("horst_a", "horst_b", "horst_c"):
        plumes[name] = STABILITY_CLASSES[name].to_numpy()[stability]
    return plumes
