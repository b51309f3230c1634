"""From a station's observations to the hours that AERMOD's plume needs.

The scales of the boundary layer are found by AERMET's method, in `scales`. Weather that states a
stability class, and neither cloud nor radiation, gets them from the class instead. Each estimate
is added to the observations' notes.
"""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from gridemis.errors import InputError, listing
from gridemis.messages import message
from gridemis.meteorology import boundary_layer, land_surface, preprocess
from gridemis.meteorology.aermod import scales
from gridemis.meteorology.formats import aermet
from gridemis.meteorology.hourly import HOUR, Weather, WeatherNote
from gridemis.meteorology.preprocess import Observations
from gridemis.meteorology.spec import SiteKeys

# The wind profile holds only above this many roughness lengths.
_LEAST_HEIGHT_IN_ROUGHNESS_LENGTHS = 7
_THERMOMETER_M = 2.0
# Keeps a hair of the night's flux in the hour when the net radiation is exactly 0.
_LEAST_NIGHT_SHARE = 1e-9
# The keys that only AERMET's own method uses.
_SUN_KEYS = ("albedo", "bowen", "adjust_ustar")
# The columns of a surface file by their names in `aermet.FIELDS`.
Fields = dict[str, np.ndarray]


def goes_by_class(observations: Observations) -> bool:
    """Whether the hours state stability classes, and too little for the sun's heat to be found."""
    stated = set(observations.hours.columns[observations.hours.notna().any()])
    has_sun = stated & {"cloud", "opaque_cloud", "radiation"} and not np.isnan(observations.lon)
    return observations.is_preprocessed or ("stability" in stated and not has_sun)


def _land(
    observations: Observations,
    site: SiteKeys,
    setting: str,
    keys: list[str],
    from_deg: pd.Series,
) -> Fields:
    """Each hour's value of these keys of the land's surface. What the config lacks is assumed."""
    roughest_m = observations.anemometer_m / _LEAST_HEIGHT_IN_ROUGHNESS_LENGTHS
    advised_m = math.floor(100 * roughest_m) / 100
    defaults = dict(land_surface.DEFAULTS[setting])
    defaults["roughness"] = min(defaults["roughness"], advised_m)
    if site.roughness and (roughness_m := max(map(max, site.roughness.values()))) > roughest_m:
        raise InputError(
            f"{observations.name}: a wind at {observations.anemometer_m:g} m is among the "
            f"obstacles of a roughness: of {roughness_m:g} m, and AERMOD needs it 7 times as high. "
            f"Correct anemometer_height:, or give a roughness: of up to {advised_m:g}."
        )
    if assumed := [f"{key}: {defaults[key]:g}" for key in keys if getattr(site, key) is None]:
        text = message("meteorology.land_assumed", values=listing(assumed))
        observations.notes.append(WeatherNote(text, is_warning=True))
    return {
        key: land_surface.by_hour(
            getattr(site, key) or {0: [defaults[key]]}, from_deg.index, from_deg.to_numpy()
        )
        for key in keys
    }


def _pressure_hpa(observations: Observations, measured: pd.Series, hours: int) -> np.ndarray:
    """The station's pressure. A gap is interpolated, and with none the elevation gives it."""
    if measured.notna().any():
        return measured.interpolate(limit_direction="both").to_numpy()
    elevation_m = np.nan_to_num(observations.elevation_m)
    pressure_hpa = scales.standard_pressure_hpa(elevation_m)
    text = message("meteorology.pressure_assumed", hpa=pressure_hpa, elevation_m=elevation_m)
    observations.notes.append(WeatherNote(text))
    return np.full(hours, pressure_hpa)


def _cloud_and_sunshine(
    observations: Observations, observed: pd.DataFrame, site: SiteKeys, sun_deg: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The cloud cover from 0 to 1, and the global radiation in W/m².

    As in AERMET, opaque cloud is preferred to total cloud, and measured sunshine to both.
    """
    measured_w_m2 = observed["radiation"].to_numpy()
    is_measured = (measured_w_m2 > 0) & (sun_deg > 0)
    stated = observed["opaque_cloud"].fillna(observed["cloud"])
    is_needed = observed["wind_speed"].notna().to_numpy() & ~is_measured
    tenths = preprocess.cloud_tenths(observations, stated, site, is_needed)
    by_sunshine = scales.cloud_from_sunshine(sun_deg, np.nan_to_num(measured_w_m2))
    cloud = np.where(is_measured, by_sunshine, np.floor(tenths + 0.5) / 10)
    adjust_ustar = "true" if site.adjust_ustar else "false"
    text = message("meteorology.aermet_method", adjust=adjust_ustar, measured=is_measured.sum())
    observations.notes.append(WeatherNote(text))
    return cloud, np.where(is_measured, measured_w_m2, scales.sunshine_w_m2(sun_deg, cloud))


def _with_lids(
    observations: Observations,
    air: scales.SurfaceAir,
    fields: Fields,
    stated_m: np.ndarray,
) -> Fields:
    """The fields with both mixing heights, w* and the gradient above the lid.

    As in AERMET, a stated height is the convective one in a convective hour, and else the
    mechanical one.
    """
    is_convective = fields["heat_w_m2"] > 0
    heat_w_m2 = np.where(is_convective, fields["heat_w_m2"], np.nan)
    is_stated = ~np.isnan(stated_m)
    stated_m = stated_m.clip(1, scales.HIGHEST_LID_M)
    convective_m = np.where(is_stated, stated_m, scales.convective_lid_m(air, heat_w_m2).clip(1))
    mechanical_m = scales.mechanical_lid_m(
        fields["ustar_m_s"], np.where(is_convective, np.nan, stated_m)
    )
    is_modelled = is_convective & (fields["speed_m_s"] > 0)
    gradient = {"gradient_k_m": scales.ASSUMED_GRADIENT_K_M}
    observations.note_estimate(
        (is_modelled & ~is_stated).sum(), message("meteorology.no_sounding", **gradient)
    )
    observations.note_estimate(
        (is_modelled & is_stated).sum(), message("meteorology.gradient_assumed", **gradient)
    )
    return fields | {
        "convective_lid_m": convective_m,
        "mechanical_lid_m": mechanical_m.clip(1),
        "wstar_m_s": scales.convective_velocity_m_s(air, heat_w_m2, convective_m),
        "gradient_k_m": np.full(len(stated_m), scales.ASSUMED_GRADIENT_K_M),
    }


def _as_written(
    observations: Observations, fields: Mapping[str, np.ndarray], times: pd.DatetimeIndex
) -> pd.DataFrame:
    """The hours, rounded as in a surface file, so that the real AERMOD gets the same numbers."""
    table = pd.DataFrame(fields, times).reindex(columns=list(aermet.FIELDS))
    table = table.assign(
        obukhov_m=scales.limited_obukhov_m(table["obukhov_m"].to_numpy()),
        wind_height_m=observations.anemometer_m,
        air_height_m=_THERMOMETER_M,
    )
    table = table.round({column: field.decimals for column, field in aermet.FIELDS.items()})
    hours = aermet.hours_of(table)
    # A calm hour still counts in the station's mean temperature.
    return hours.assign(air_k=table["air_k"]).loc[observations.hours.index.sort_values()]


def _speed_m_s(speed_m_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The speed as AERMET takes it, and the same with NaN in a calm."""
    windy_m_s = np.where(speed_m_s > 0, np.maximum(speed_m_s, scales.LEAST_WIND_M_S), np.nan)
    return np.where(speed_m_s == 0, 0, windy_m_s), windy_m_s


def _configured_lid_m(
    observations: Observations, observed: pd.DataFrame, site: SiteKeys, is_convective: np.ndarray
) -> np.ndarray:
    """The table's own mixing heights, or else in convective hours those of the config, or NaN."""
    stated_m = observed["mixing_height"].to_numpy()
    if not site.mixing_height:
        return stated_m
    is_needed = np.isnan(stated_m) & is_convective
    # After a stable night, the urban height runs from the morning's to the afternoon's.
    classes = np.full(len(observed), boundary_layer.MOST_STABLE_CLASS)
    _, from_morning_m = preprocess.configured_lids_m(
        observations, observed.index, site.mixing_height, classes
    )
    observations.note_estimate(
        (is_needed & (observed["wind_speed"] > 0)).sum(),
        message("meteorology.mixing_height_from_config"),
    )
    return np.where(is_needed, from_morning_m, stated_m)


def hours_by_aermet(observations: Observations, site: SiteKeys, setting: str) -> pd.DataFrame:
    """The hours as `Weather.of` takes them, by AERMET's method. One with no wind stays missing."""
    observed = preprocess.plausible_hours(observations)
    times = observed.index
    observed["wind_speed"], flow_deg = preprocess.speed_and_flow(observations, observed, site)
    if observed["stability"].notna().any():
        text = message("meteorology.class_not_used")
        observations.notes.append(WeatherNote(text, is_warning=True))
    position = observations.position_for("the sun's heat")
    ends = (boundary_layer.sun_elevation_deg(starts, *position) for starts in (times - HOUR, times))
    sun_deg = np.mean(list(ends), axis=0)
    cloud, sunshine_w_m2 = _cloud_and_sunshine(observations, observed, site, sun_deg)
    from_deg = observed["wind_direction"].where(observed["wind_speed"] > 0)
    land = _land(observations, site, setting, ["albedo", "bowen", "roughness"], from_deg)
    speed_m_s, windy_m_s = _speed_m_s(observed["wind_speed"].to_numpy())
    air = scales.SurfaceAir(
        speed_m_s=windy_m_s,
        height_m=observations.anemometer_m,
        air_k=preprocess.temperature_k(observations, observed).to_numpy(),
        pressure_hpa=_pressure_hpa(observations, observed["pressure"], len(times)),
        roughness_m=land["roughness"],
    )

    critical_deg = scales.critical_sun_deg(sun_deg, land["albedo"], air.air_k, cloud)
    is_convective = (sun_deg > 0) & (sun_deg >= critical_deg)
    albedo = scales.albedo_at(land["albedo"], sun_deg)
    absorbed_w_m2 = (1 - albedo) * sunshine_w_m2
    day_w_m2 = scales.daytime_heat_flux_w_m2(absorbed_w_m2, air.air_k, cloud, land["bowen"])
    by_day = (day_w_m2, *scales.convective_scales(air, day_w_m2))
    is_twilight = (sun_deg > 0) & ~is_convective
    risen = np.divide(sun_deg, critical_deg, np.zeros(len(times)), where=is_twilight)
    night_share = np.maximum(1 - risen**2, _LEAST_NIGHT_SHARE)
    by_night = scales.stable_scales(air, cloud, night_share, bool(site.adjust_ustar))
    heat_w_m2, ustar_m_s, obukhov_m = np.where(is_convective, by_day, by_night)

    fields = {
        "heat_w_m2": heat_w_m2,
        "ustar_m_s": ustar_m_s,
        "obukhov_m": obukhov_m,
        "roughness_m": air.roughness_m,
        "bowen": land["bowen"],
        "albedo": albedo,
        "speed_m_s": speed_m_s,
        "flow_deg": (flow_deg.to_numpy() + 180) % 360,
        "air_k": air.air_k,
        "rain_mm_h": observed["rain"].to_numpy(),
        "pressure_hpa": air.pressure_hpa,
        "cloud_tenths": 10 * cloud,
    }
    stated_m = _configured_lid_m(observations, observed, site, is_convective)
    return _as_written(observations, _with_lids(observations, air, fields, stated_m), times)


def hours_by_class(
    observations: Observations, site: SiteKeys, setting: str, classed: Weather
) -> pd.DataFrame:
    """The hours as `Weather.of` takes them, from the same station's weather for ISCST3.

    u* and L are an ISC file's own, or else follow from the class, by `boundary_layer`. The heat
    flux follows from them, and the rest as in AERMET. An ISC file's mixing height is used in
    convective hours only, since at night it is the afternoon's layer and not the stable one.
    """
    if idle := [f"{key}:" for key in _SUN_KEYS if getattr(site, key) is not None]:
        text = message("meteorology.keys_need_sun", keys=" ".join(idle))
        observations.notes.append(WeatherNote(text, is_warning=True))
    times = classed.times
    speed_m_s, windy_m_s = _speed_m_s(classed["speed_m_s"])
    from_deg = (classed.hours["flow_deg"] + 180) % 360
    stated = observations.hours.reindex(times, columns=["ustar_m_s", "obukhov_m", "roughness_m"])
    is_stated = (stated.notna() & (stated != 0)).all(axis=1).to_numpy()
    surface = stated.to_numpy().T
    if is_estimated := (classed.valid & ~is_stated).sum():
        roughness_m = _land(observations, site, setting, ["roughness"], from_deg)["roughness"]
        classes = np.nan_to_num(classed["stability"], nan=boundary_layer.NEUTRAL_CLASS).astype(int)
        layer = boundary_layer.surface_layer(
            classes, windy_m_s, observations.anemometer_m, roughness_m
        )
        surface = np.where(is_stated, surface, [*layer, roughness_m])
        observations.note_estimate(is_estimated, message("meteorology.scales_from_class"))
    ustar_m_s, obukhov_m, roughness_m = np.where(classed.valid, surface, np.nan)
    measured_hpa = observations.hours.reindex(times, columns=["pressure"])["pressure"]
    air = scales.SurfaceAir(
        speed_m_s=windy_m_s,
        height_m=observations.anemometer_m,
        air_k=np.where(classed["air_k"] > 0, classed["air_k"], np.nan),
        pressure_hpa=_pressure_hpa(
            observations,
            measured_hpa.where(measured_hpa.between(*preprocess.RANGES["pressure"])),
            len(times),
        ),
        roughness_m=roughness_m,
    )
    fields = {
        "heat_w_m2": air.heat_times_length_w_m(ustar_m_s) / obukhov_m,
        "ustar_m_s": ustar_m_s,
        "obukhov_m": obukhov_m,
        "roughness_m": roughness_m,
        "speed_m_s": speed_m_s,
        "flow_deg": from_deg.to_numpy(),
        "air_k": air.air_k,
        "rain_mm_h": classed["rain_mm_h"],
        "pressure_hpa": air.pressure_hpa,
    }
    if observations.is_preprocessed:
        stated_m = np.where(obukhov_m < 0, classed[f"{setting}_lid_m"], np.nan)
    else:
        observed = observations.hours.reindex(times)
        is_plausible = observed["mixing_height"].between(*preprocess.RANGES["mixing_height"])
        observed["mixing_height"] = observed["mixing_height"].where(is_plausible)
        stated_m = _configured_lid_m(observations, observed, site, obukhov_m < 0)
    return _as_written(observations, _with_lids(observations, air, fields, stated_m), times)
