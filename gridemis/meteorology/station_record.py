"""One station's record, and the weather that each formulation of the plume makes of it."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from gridemis.constants import ISCST3_LEAST_WIND_M_S
from gridemis.messages import message
from gridemis.meteorology import boundary_layer, land_surface
from gridemis.meteorology.aermod.hours import goes_by_class, hours_by_aermet, hours_by_class
from gridemis.meteorology.formats import aermet
from gridemis.meteorology.formats.aermet_profile import read_profile
from gridemis.meteorology.formats.isc import FIRST_YEAR
from gridemis.meteorology.hourly import ADJUSTED_USTAR, STANDARD_ANEMOMETER_M, Weather, WeatherNote
from gridemis.meteorology.preprocess import Observations, model_hours
from gridemis.meteorology.spec import SiteKeys


@dataclass(frozen=True)
class AermetFiles:
    """The text of a station's AERMET files.

    surface: the lines of all its surface files.
    profiles: the name and the lines of each profile file. There are none if one is lacking.
    shift: what moves the files' times to local standard time.
    """

    surface: list[str] = field(default_factory=list)
    profiles: list[tuple[str, list[str]]] = field(default_factory=list)
    shift: pd.Timedelta = field(default_factory=lambda: pd.Timedelta(0))


@dataclass(frozen=True)
class StationRecord:
    """All that is known of one station.

    observations: its hours in the run's period, with what is known of its site.
    site, setting: the config's keys for it.
    aermet_files: empty, unless all its weather comes from AERMET.
    """

    observations: Observations
    site: SiteKeys
    setting: str
    aermet_files: AermetFiles

    def _fresh_observations(self) -> Observations:
        """The observations with a height for the wind, and notes that may be added to."""
        observations = replace(self.observations, notes=list(self.observations.notes))
        if np.isnan(observations.anemometer_m):
            text = message("meteorology.anemometer_assumed")
            observations.notes.append(WeatherNote(text, is_warning=True))
            return replace(observations, anemometer_m=STANDARD_ANEMOMETER_M)
        return observations

    def for_iscst3(self) -> Weather:
        """The weather with a class and a mixing height in each hour, and what deposition needs."""
        observations = self._fresh_observations()
        hours = observations.hours
        if self.aermet_files.surface:
            observations.notes.extend(aermet.notes_for_iscst3(hours, observations.anemometer_m))
        elif not observations.is_preprocessed:
            hours = model_hours(observations, self.site)
        return self._with_surface_layer(observations.as_weather(hours))

    def _with_surface_layer(self, weather: Weather) -> Weather:
        """The weather with u*, L and the roughness estimated, in the hours that lack any."""
        is_known = (weather["roughness_m"] > 0) & (weather["ustar_m_s"] >= 0)
        is_lacking = weather.valid & (~is_known | np.isnan(weather["obukhov_m"]))
        if not is_lacking.any():
            return weather
        roughness_m = land_surface.by_hour(
            self.site.roughness or {0: [land_surface.DEFAULTS[self.setting]["roughness"]]},
            weather.times[is_lacking],
            weather["flow_deg"][is_lacking] + 180,
        )
        ustar_m_s, obukhov_m = boundary_layer.surface_layer(
            weather["stability"][is_lacking].astype(int),
            np.maximum(weather["speed_m_s"][is_lacking], ISCST3_LEAST_WIND_M_S),
            weather.anemometer_m,
            roughness_m,
        )
        hours = weather.hours.copy()
        columns = ["ustar_m_s", "obukhov_m", "roughness_m"]
        hours.loc[is_lacking, columns] = np.c_[ustar_m_s, obukhov_m, roughness_m]
        text = message("meteorology.surface_layer_estimated", roughness_m=np.median(roughness_m))
        return replace(weather, hours=hours, notes=[*weather.notes, WeatherNote(text)])

    def for_aermod(self) -> Weather:
        """The weather with the scales of the boundary layer, and the levels of a mast."""
        observations = self._fresh_observations()
        if self.aermet_files.surface:
            return self._from_aermet_files(observations)
        options = {aermet.OUR_STATION_ID}
        if goes_by_class(observations):
            hours = hours_by_class(observations, self.site, self.setting, self.for_iscst3())
        else:
            hours = hours_by_aermet(observations, self.site, self.setting)
            if self.site.adjust_ustar:
                options.add(ADJUSTED_USTAR)
        weather = observations.as_weather(hours)
        return replace(weather, levels=aermet.one_level(weather), aermet_options=frozenset(options))

    def _from_aermet_files(self, observations: Observations) -> Weather:
        files = self.aermet_files
        notes = observations.notes
        stated_keys = [f"{key}:" for key, value in self.site if value is not None]
        if stated_keys:
            text = message("meteorology.keys_not_used", keys=" ".join(stated_keys))
            notes.append(WeatherNote(text, is_warning=True))
        weather = observations.as_weather(observations.hours)
        if files.profiles:
            levels = pd.concat(
                read_profile(lines, name, FIRST_YEAR) for name, lines in files.profiles
            )
            levels = levels.set_axis(levels.index + files.shift)
        else:
            levels = aermet.one_level(weather)
            notes.append(WeatherNote(message("meteorology.no_profile"), is_warning=True))
        profile_name = ", ".join(name for name, _ in files.profiles)
        weather = aermet.with_levels(weather, files.surface, levels, profile_name)
        text = message(
            "meteorology.aermet_files",
            version=" ".join([weather.aermet_version, *sorted(weather.aermet_options)]),
            levels=levels.index.value_counts().max(),
        )
        notes.append(WeatherNote(text))
        if aermet.OUR_STATION_ID in weather.aermet_options:
            notes.append(WeatherNote(message("meteorology.made_by_gridemis"), is_warning=True))
        return weather
