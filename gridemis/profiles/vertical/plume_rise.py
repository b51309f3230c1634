"""Briggs's final plume rise, for stacks and for fires.

"ISC3" is US EPA (1995), User's Guide for the ISC3 Dispersion Models, volume II. Its formulas are
for flat terrain and a plume that is clear of buildings. "SMOKE" is the SMOKE 4.7 User's Manual and
that program's source code. A fire takes its heat from SMOKE, but rises by the formulas of ISC3,
not by those of SMOKE. The physical constants are in data/profiles/plume.csv.
"""

import numpy as np

from gridemis import data
from gridemis.constants import KG_PER_POUND, LARGE_BUOYANCY_M4_S3, M2_PER_ACRE, SECONDS_PER_HOUR
from gridemis.inventory.parameters import Array

CONSTANTS = data.table("profiles/plume.csv").set_index("name")["value"].to_dict()
_GRAVITY_M_S2 = CONSTANTS["gravity"]
# The Pasquill stability classes, from very unstable to stable.
_CLASSES = "ABCDEF"
# The gradient of potential temperature in each class. It counts only in E and F.
_GRADIENTS_K_M = np.array([CONSTANTS.get(f"gradient_{name}", 0.0) for name in _CLASSES])
_POUNDS_PER_T = 1000 / KG_PER_POUND
# The air temperature for which a fire's equivalent stack is sized.
_FLARE_AIR_K = 293.0
# The coefficients of `lofted_fraction`.
_LOFTED_PER_LN_ACRES = 0.0703
_LOFTED_AT_ONE_ACRE = 0.3


def stability_s2(stability: Array, air_k: Array) -> np.ndarray:
    """Return the stability parameter, in 1/s².

        s = g·(dθ/dz) / Ta

    ``stability`` is the class as a number, from 0 for A to 5 for F. Ta is the air temperature in
    K. dθ/dz is 0.020 K/m in class E and 0.035 K/m in class F. In the other classes s is 0, which
    the functions below take to mean unstable or neutral air.

    ISC3, section 1.1.4, "Stability Parameter".
    """
    return _GRAVITY_M_S2 * _GRADIENTS_K_M[np.asarray(stability)] / air_k


def stack_fluxes(
    diameter_m: Array, gas_k: np.ndarray, velocity_m_s: np.ndarray, air_k: Array
) -> tuple[np.ndarray, np.ndarray]:
    """Return a stack's buoyancy flux Fb, in m⁴/s³, and its momentum flux Fm, in m⁴/s².

        Fb = g·v·d²·(Ts − Ta) / (4·Ts)
        Fm = v²·d²·Ta / (4·Ts)

    d is the inner diameter and v the exit velocity. The gas temperature Ts must be at least the
    air temperature Ta. ISC3, section 1.1.4, "Buoyancy and Momentum Fluxes".
    """
    flow_per_k = velocity_m_s * diameter_m**2 / (4 * gas_k)
    return _GRAVITY_M_S2 * flow_per_k * (gas_k - air_k), flow_per_k * velocity_m_s * air_k


def by_buoyancy_m(flux: np.ndarray, wind_m_s: Array, s: np.ndarray) -> np.ndarray:
    """Return the final rise of a buoyant plume, in m.

        unstable or neutral, Fb < 55:  21.425·Fb^(3/4) / u
        unstable or neutral, Fb ≥ 55:  38.71·Fb^(3/5) / u
        stable (s > 0):                min(2.6·(Fb / (u·s))^(1/3), 4·Fb^(1/4)·s^(−3/8))

    Fb is the buoyancy ``flux`` in m⁴/s³, 0 or more. u is the wind speed, which ISCST3 keeps at
    1 m/s or more. s is `stability_s2`. The coefficients are Briggs's.

    ISC3, section 1.1.4, "Unstable or Neutral - Buoyancy Rise", and section 1.1.4.8. The second
    stable term is the limit for calm air, which the ISCST3 program applies as well.
    """
    nonzero_s = np.where(s > 0, s, 1)
    in_wind = 2.6 * np.cbrt(flux / (wind_m_s * nonzero_s))
    in_calm = 4 * flux**0.25 * nonzero_s**-0.375
    neutral = (
        np.where(flux < LARGE_BUOYANCY_M4_S3, 21.425 * flux**0.75, 38.71 * flux**0.6) / wind_m_s
    )
    return np.where(s > 0, np.minimum(in_wind, in_calm), neutral)


def by_momentum_m(
    flux: np.ndarray, jet_m: np.ndarray, wind_m_s: Array, s: np.ndarray
) -> np.ndarray:
    """Return the final rise of a jet, in m.

        unstable or neutral:  3·d·v / u, which the caller gives as ``jet_m``
        stable (s > 0):       min(1.5·(Fm / (u·√s))^(1/3), 3·d·v / u)

    Fm is the momentum ``flux`` in m⁴/s², 0 or more. u is the wind speed, 1 m/s or more, and s is
    `stability_s2`. ISC3, section 1.1.4, "Unstable or Neutral - Momentum Rise", and section 1.1.4.9.
    """
    stable = 1.5 * np.cbrt(flux / (wind_m_s * np.sqrt(np.where(s > 0, s, 1))))
    return np.where(s > 0, np.minimum(jet_m, stable), jet_m)


def buoyant_rise_m(
    flux_m4_s3: np.ndarray, wind_m_s: float, stability: str, air_k: float
) -> np.ndarray:
    """Return `by_buoyancy_m`, in m, for a stability class that is given by its letter, A to F."""
    return by_buoyancy_m(flux_m4_s3, wind_m_s, stability_s2(_CLASSES.index(stability), air_k))


def stack_rise_m(
    diameter_m: np.ndarray,
    gas_k: np.ndarray,
    velocity_m_s: np.ndarray,
    wind_m_s: float,
    stability: str,
    air_k: float,
) -> np.ndarray:
    """Return a stack's final rise, in m: the larger of `by_buoyancy_m` and `by_momentum_m`.

    ``stability`` is a letter from A to F, and the wind is 1 m/s or more. Gas that is colder than
    the air is taken to be at the air's temperature.

    ISC3, section 1.1.4, differs in two ways. It chooses between the two rises by a crossover
    temperature, and it lowers the stack for stack-tip downwash.
    """
    buoyancy, momentum = stack_fluxes(diameter_m, np.maximum(gas_k, air_k), velocity_m_s, air_k)
    s = stability_s2(_CLASSES.index(stability), air_k)
    jet_m = 3 * diameter_m * velocity_m_s / wind_m_s
    return np.maximum(
        by_buoyancy_m(buoyancy, wind_m_s, s), by_momentum_m(momentum, jet_m, wind_m_s, s)
    )


def flare_stack(flux_m4_s3: np.ndarray) -> tuple[np.ndarray, float, float]:
    """Return the diameter (m), temperature (K) and velocity (m/s) of a fire's equivalent stack.

        d = √(4·Fb·Ts / (g·v·(Ts − Ta)))

    This is `stack_fluxes` solved for d, so the stack has the fire's buoyancy flux Fb, 0 or more.
    That holds in air at Ta = 293 K. Ts = 1273 K and v = 20 m/s are the figures with which the US
    EPA's SCREEN3 treats a flare as a stack.
    """
    gas_k = CONSTANTS["flare_k"]
    velocity_m_s = CONSTANTS["flare_m_s"]
    flux_at_1_m, _ = stack_fluxes(1.0, np.array(gas_k), np.array(velocity_m_s), _FLARE_AIR_K)
    return np.sqrt(flux_m4_s3 / flux_at_1_m), gas_k, velocity_m_s


def fire_flux_m4_s3(fuel_t: np.ndarray, hours: np.ndarray | float) -> np.ndarray:
    """Return the buoyancy flux, in m⁴/s³, of a fire that burns its fuel evenly over some hours.

        Q (BTU/h) = fuel (lb) × 8000 BTU/lb ÷ hours
        Fb = 2.58·10⁻⁶·Q

    The hours must be above 0. The heat content is vegetation's, and is used for buildings too.
    Q is from SMOKE, section 4.4.17, eq. 1, and Fb is from its laypoint.f.
    """
    flux_per_btu_h = CONSTANTS["flux_per_btu_h"]
    return flux_per_btu_h * fuel_t * _POUNDS_PER_T * CONSTANTS["heat_btu_lb"] / hours


def fire_heat_btu_s(flux_m4_s3: np.ndarray) -> np.ndarray:
    """Return the heat, in BTU/s, of a fire with that `fire_flux_m4_s3`."""
    return flux_m4_s3 / CONSTANTS["flux_per_btu_h"] / SECONDS_PER_HOUR


def area_lofting_m2(lofted: np.ndarray) -> np.ndarray:
    """Return the area, in m², whose `lofted_fraction` is that share, from 0 to 1."""
    return np.exp((lofted - _LOFTED_AT_ONE_ACRE) / _LOFTED_PER_LN_ACRES) * M2_PER_ACRE


def lofted_fraction(area_m2: np.ndarray) -> np.ndarray:
    """Return the share of a vegetation fire's smoke that rises. The rest smoulders.

        share = 0.0703·ln(area in acres) + 0.3, kept within 0 to 1

    The share is 0 below 57 m², and 1 above about 8,500 ha. The formula was made for wildfires
    and prescribed burns in the US. It is from SMOKE's fire_postplm.f.
    """
    acres = np.maximum(area_m2, 1e-9) / M2_PER_ACRE
    return np.clip(_LOFTED_PER_LN_ACRES * np.log(acres) + _LOFTED_AT_ONE_ACRE, 0, 1)
