"""The sun's position, the stability class, the mixing height and the surface layer.

Stability classes are numbered 1 to 6 for Pasquill's A to F. The methods are those of the US EPA's
preprocessors PCRAMMET and MPRM. "US EPA (2000)" is Meteorological Monitoring Guidance for
Regulatory Modeling Applications, EPA-454/R-99-005.
"""

import numpy as np
import pandas as pd

from gridemis import data
from gridemis.constants import ISCST3_LEAST_WIND_M_S, VON_KARMAN

# The constants of Pasquill's classes A to F, each with its source in the file.
STABILITY_CLASSES = data.table("dispersion/classes.csv")
NEUTRAL_CLASS = 4
MOST_STABLE_CLASS = 6

# The earth's mean motion around the sun: 2π in 365.242 days.
_ORBIT_RAD_PER_DAY = 0.0172028
# The sine of the tilt of the earth's axis, 23.44°.
_SINE_OF_OBLIQUITY = 0.39785
# The earth turns by this many degrees in an hour.
_DEG_PER_HOUR = 15

# Turner's limits of a low and a middle ceiling: 7,000 and 16,000 ft.
_LOW_CEILING_M = 2134
_MIDDLE_CEILING_M = 4877
# Above each of these elevations of the sun, the insolation class is one higher.
_INSOLATION_STEPS_DEG = [15, 35, 60]
# PCRAMMET's factor. The exact one is 1.9438.
_KNOTS_PER_M_S = 1.9425
# For each net radiation index: the stability class from each number of knots on.
_TURNER_CLASSES = {
    4: {0: 1, 6: 2, 10: 3},
    3: {0: 1, 2: 2, 8: 3, 12: 4},
    2: {0: 2, 4: 3, 10: 4},
    1: {0: 3, 4: 4},
    0: {0: 4},
    -1: {0: 6, 4: 5, 7: 4},
    -2: {0: 7, 4: 6, 7: 5, 11: 4},
}

# The SRDT key has a row for each range of wind, and a column for each range of radiation.
_SRDT_WIND_STEPS_M_S = [2, 3, 5, 6]
_SRDT_RADIATION_STEPS_W_M2 = [175, 675, 925]
_SRDT_CLASSES = np.array([[4, 2, 1, 1], [4, 3, 2, 1], [4, 3, 2, 2], [4, 4, 3, 3], [4, 4, 4, 3]])

# SCREEN3's mechanical mixing height, in metres for each m/s of wind at 10 m.
_MIXING_HEIGHT_PER_WIND_S = 320
_HIGHEST_MIXING_HEIGHT_M = 9999
# The mixed layer reaches its afternoon height at this hour.
_AFTERNOON_HOUR = 14

# The roughness lengths between which the fit to Golder's curves is used.
_GOLDER_ROUGHNESS_M = (1e-4, 1)
# In neutral air 1/L is 0. This stands for it, so that L is finite.
_NEUTRAL_INVERSE_LENGTH_PER_M = 1e-4
# The coefficients of the Businger-Dyer profile in unstable and in stable air.
_DYER_UNSTABLE = 16
_DYER_STABLE = 5
# The profile does not hold among the obstacles, which reach to this many roughness lengths.
_LEAST_HEIGHT_IN_ROUGHNESS_LENGTHS = 5


def _noon_and_declination(
    day_of_year: np.ndarray, lon: float, utc_offset_h: float
) -> tuple[np.ndarray, np.ndarray]:
    """The local standard time of solar noon in hours, and the sun's declination δ in radians.

    With w = 2π (day − 1) / 365.242, the sun's ecliptic longitude S and the time of noon are
    Fourier series in w, whose coefficients stand below. Then sin δ = sin 23.44° sin S.

    The series are those of Woolf (1968), NASA TM X-1646, as PCRAMMET uses them.
    """
    orbit_rad = _ORBIT_RAD_PER_DAY * (day_of_year - 1)
    sin = np.sin(orbit_rad)
    cos = np.cos(orbit_rad)
    sin2 = np.sin(2 * orbit_rad)
    cos2 = np.cos(2 * orbit_rad)
    ecliptic_deg = 279.9348 + np.degrees(orbit_rad) + 1.914827 * sin - 0.079525 * cos
    ecliptic_deg += 0.019938 * sin2 - 0.00162 * cos2
    noon_h = 12 + 0.12357 * sin - 0.004289 * cos + 0.153809 * sin2 + 0.060783 * cos2
    # East of its time zone's meridian, a station has noon earlier.
    ahead_h = (lon / _DEG_PER_HOUR - utc_offset_h + 12) % 24 - 12
    return noon_h - ahead_h, np.arcsin(_SINE_OF_OBLIQUITY * np.sin(np.radians(ecliptic_deg)))


def sun_elevation_deg(
    starts: pd.DatetimeIndex, lon: float, lat: float, utc_offset_h: float
) -> np.ndarray:
    """The sun's elevation α in degrees, at the end of each hour.

    sin α = sin φ sin δ + cos φ cos δ cos H, where φ is the latitude, δ the declination, and the
    hour angle H is 15° for each hour after solar noon. ``starts`` are in local standard time, and
    ``lon`` and ``lat`` in degrees east and north. It holds at any latitude, and ignores refraction.

    Woolf (1968), NASA TM X-1646, as PCRAMMET uses it.
    """
    noon_h, declination = _noon_and_declination(starts.day_of_year.to_numpy(), lon, utc_offset_h)
    hour_angle = np.radians(_DEG_PER_HOUR * (starts.hour.to_numpy() + 1 - noon_h))
    latitude = np.radians(lat)
    daily_part = np.cos(latitude) * np.cos(declination) * np.cos(hour_angle)
    return np.degrees(np.arcsin(np.sin(latitude) * np.sin(declination) + daily_part))


def _net_radiation_index(
    cloud_tenths: np.ndarray, ceiling_m: np.ndarray, sun_deg: np.ndarray
) -> np.ndarray:
    """Turner's index, from 4 in strong sunshine to −2 in a clear night. See `turner_class`."""
    cloud = np.round(cloud_tenths)
    is_overcast = cloud == 10
    is_low = ceiling_m < _LOW_CEILING_M
    shade = is_low.astype(int) + (ceiling_m < _MIDDLE_CEILING_M) + is_overcast
    insolation = 1 + np.searchsorted(_INSOLATION_STEPS_DEG, sun_deg)
    by_day = np.maximum(insolation - np.where(cloud > 5, shade, 0), 1)
    by_night = np.where(cloud <= 4, -2, -1)
    return np.where(is_overcast & is_low, 0, np.where(sun_deg > 0, by_day, by_night))


def turner_class(
    wind_m_s: np.ndarray, cloud_tenths: np.ndarray, ceiling_m: np.ndarray, sun_deg: np.ndarray
) -> np.ndarray:
    """The stability class by Turner's (1964) method, from 1 to 7.

    The class is looked up by the wind in whole knots and by a net radiation index:

    - Under a full cover below 7,000 ft, the index is 0.
    - At night it is −2 with up to 4/10 of cloud, and otherwise −1.
    - By day it is 1 to 4 by the sun's elevation. More than 5/10 of cloud takes off 2 below 7,000
      ft or 1 below 16,000 ft, and a full cover takes off 1 more. It stays at least 1.

    The method is for the wind at about 10 m. Class 7 is a still, clear night, which models take
    as F.

    US EPA (2000), section 6.4.1, tables 6-4 to 6-6. Night here runs from sunset to sunrise, as in
    PCRAMMET. Table 6-6 begins it an hour earlier and ends it an hour later.
    """
    indices = _net_radiation_index(cloud_tenths, ceiling_m, sun_deg)
    knots = np.floor(wind_m_s * _KNOTS_PER_M_S + 0.5)
    classes = np.full(len(indices), NEUTRAL_CLASS)
    for index, class_by_knots in _TURNER_CLASSES.items():
        for least_knots, stability in class_by_knots.items():
            classes[(indices == index) & (knots >= least_knots)] = stability
    return classes


def radiation_class(wind_m_s: np.ndarray, radiation_w_m2: np.ndarray) -> np.ndarray:
    """The stability class by the solar radiation/delta-T (SRDT) method, from 1 to 4.

    The class is looked up by the wind at about 10 m and the global radiation. Each range includes
    its lower bound. This is the daytime half of the method, so it holds only while the sun is up.

    US EPA (2000), section 6.4.2, table 6-7.
    """
    row = np.searchsorted(_SRDT_WIND_STEPS_M_S, wind_m_s, side="right")
    column = np.searchsorted(_SRDT_RADIATION_STEPS_W_M2, radiation_w_m2, side="right")
    return _SRDT_CLASSES[row, column]


def one_step_an_hour(classes: np.ndarray) -> np.ndarray:
    """The classes of consecutive hours, each held within one of the last, as in PCRAMMET."""
    smoothed = classes.tolist()
    for hour in range(1, len(smoothed)):
        previous = smoothed[hour - 1]
        smoothed[hour] = min(max(smoothed[hour], previous - 1), previous + 1)
    return np.array(smoothed)


def mechanical_mixing_height_m(wind_m_s: np.ndarray) -> np.ndarray:
    """The mixing height in metres that the wind alone makes: 320 s × the wind at 10 m.

    The result lies between 320 and 9,999 m. It leaves out convection, so it is too low on sunny
    afternoons. The formula is that of the US EPA's SCREEN3 model.
    """
    height_m = _MIXING_HEIGHT_PER_WIND_S * np.maximum(wind_m_s, ISCST3_LEAST_WIND_M_S)
    return np.minimum(height_m, _HIGHEST_MIXING_HEIGHT_M)


def _sunrise_and_sunset_h(
    day_of_year: np.ndarray, lon: float, lat: float, utc_offset_h: float
) -> tuple[np.ndarray, np.ndarray]:
    """Local standard times, at the hour angle H with cos H = −tan φ tan δ.

    Near the poles they are limited, so that each day has a night, a morning and an afternoon.
    """
    noon_h, declination = _noon_and_declination(day_of_year, lon, utc_offset_h)
    cosine = np.clip(-np.tan(np.radians(lat)) * np.tan(declination), -1, 1)
    half_day_h = np.degrees(np.arccos(cosine)) / _DEG_PER_HOUR
    sunrise_h = np.clip(noon_h - half_day_h, 1.01, _AFTERNOON_HOUR - 1)
    sunset_h = np.clip(noon_h + half_day_h, _AFTERNOON_HOUR, 23.9)
    return sunrise_h, sunset_h


def hourly_mixing_heights_m(
    starts: pd.DatetimeIndex,
    classes: np.ndarray,
    morning_m: np.ndarray,
    afternoon_m: np.ndarray,
    position: tuple[float, float, float],
) -> tuple[np.ndarray, np.ndarray]:
    """The rural and the urban mixing height of each hour, in metres, from two heights a day.

    "The line" runs straight from one day's afternoon height at sunset to the next day's at 14:00.
    Both heights hold the afternoon value from 14:00 to sunset, and otherwise follow the line,
    with these exceptions:

    - If the hour before sunrise is not neutral, they grow linearly from sunrise to 14:00: the
      rural one from 0, and the urban one from the morning height.
    - In night hours that are not neutral, the urban one falls linearly from sunset to the next
      morning's height at midnight, and stays there until sunrise.

    ``starts`` and ``classes`` must cover whole days. ``morning_m`` and ``afternoon_m`` have one
    value a day. ``position`` is the longitude, the latitude and the hours ahead of UTC.

    The two heights are Holzworth's: US EPA (2000), section 6.5.1. The interpolation is that of
    US EPA (1999), PCRAMMET User's Guide.
    """
    sunrise, sunset = _sunrise_and_sunset_h(starts.day_of_year.to_numpy()[::24, None], *position)
    # From here on, arrays have a row for each day and a column for each hour.
    hour = np.arange(1, 25)
    is_neutral = classes.reshape(-1, 24) == NEUTRAL_CLASS
    morning = morning_m[:, None]
    afternoon = afternoon_m[:, None]
    last_afternoon = np.r_[afternoon[:1], afternoon[:-1]]
    next_afternoon = np.r_[afternoon[1:], afternoon[-1:]]
    next_morning = np.r_[morning[1:], morning[-1:]]

    line_h = 24 + _AFTERNOON_HOUR - sunset
    since_last_sunset = np.minimum((hour + 24 - sunset) / line_h, 1)
    line = np.where(
        hour > sunset,
        afternoon + (next_afternoon - afternoon) * (hour - sunset) / line_h,
        last_afternoon + (afternoon - last_afternoon) * since_last_sunset,
    )
    is_neutral_at_dawn = np.take_along_axis(is_neutral, sunrise.astype(int) - 1, 1)
    is_growing = (hour > sunrise) & (hour < _AFTERNOON_HOUR) & ~is_neutral_at_dawn
    growth = (hour - sunrise) / (_AFTERNOON_HOUR - sunrise)
    evening = afternoon + (next_morning - afternoon) * (hour - sunset) / (24 - sunset)

    rural = np.where(is_growing, afternoon * growth, line)
    urban = np.select(
        [is_growing, (hour <= sunrise) & ~is_neutral, (hour > sunset) & ~is_neutral],
        [morning + (afternoon - morning) * growth, morning, evening],
        line,
    )
    return rural.ravel(), urban.ravel()


def _golder_inverse_lengths(roughness_m: np.ndarray) -> np.ndarray:
    """1/L in m⁻¹, with a row for each roughness and a column for each class."""
    intercept, slope = STABILITY_CLASSES[["golder_a", "golder_b"]].to_numpy().T
    return intercept + slope * np.log10(np.clip(roughness_m, *_GOLDER_ROUGHNESS_M))[:, None]


def golder_class(obukhov_m: np.ndarray, roughness_m: np.ndarray) -> np.ndarray:
    """The stability class, from 1 to 6, that fits a Monin-Obukhov length L and a roughness z0.

    Each class has a line 1/L = a + b log10(z0), with L and z0 in metres. The nearest line wins.
    z0 is limited to between 0.0001 and 1 m, since the lines cross above that. L must not be 0.

    Golder (1972), as fitted in Seinfeld and Pandis, Atmospheric Chemistry and Physics.
    """
    distances = np.abs(_golder_inverse_lengths(roughness_m) - 1 / obukhov_m[:, None])
    return 1 + distances.argmin(axis=1)


def stability_correction(height_m: float | np.ndarray, obukhov_m: np.ndarray) -> np.ndarray:
    """ψ(z/L) of the wind profile. See `surface_layer`."""
    x = (1 - _DYER_UNSTABLE * np.minimum(height_m / obukhov_m, 0)) ** 0.25
    unstable = np.log((1 + x) ** 2 * (1 + x**2) / 8) - 2 * np.arctan(x) + np.pi / 2
    return np.where(obukhov_m < 0, unstable, -_DYER_STABLE * height_m / obukhov_m)


def surface_layer(
    classes: np.ndarray, wind_m_s: np.ndarray, height_m: float, roughness_m: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The friction velocity u* in m/s, and the Monin-Obukhov length L in metres.

    L is that of the class's line in `golder_class`, and 10,000 m in neutral air. With the wind u at
    the height z, and the roughness z0:

        u* = 0.4 u / (ln(z/z0) − ψ(z/L) + ψ(z0/L))
        ψ = −5 z/L                                        in stable air
        ψ = ln((1 + x)² (1 + x²) / 8) − 2 atan x + π/2    in unstable air, x = (1 − 16 z/L)^¼

    The profile holds in the surface layer only. z is taken as at least 5 z0. This is the
    Businger-Dyer profile, with the coefficients of Dyer (1974).
    """
    inverse = _golder_inverse_lengths(roughness_m)[np.arange(len(classes)), classes - 1]
    obukhov_m = 1 / np.where(inverse == 0, _NEUTRAL_INVERSE_LENGTH_PER_M, inverse)
    above_obstacles_m = np.maximum(height_m, _LEAST_HEIGHT_IN_ROUGHNESS_LENGTHS * roughness_m)
    profile = (
        np.log(above_obstacles_m / roughness_m)
        - stability_correction(above_obstacles_m, obukhov_m)
        + stability_correction(roughness_m, obukhov_m)
    )
    return VON_KARMAN * wind_m_s / profile, obukhov_m
