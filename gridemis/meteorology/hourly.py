"""Hourly weather at one station, as the plume equations take it."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridemis import diagnostics
from gridemis.constants import HOURS_PER_YEAR
from gridemis.messages import Message, Phrase, message

# The columns that every plume needs. flow_deg is where the wind blows to, stability is 1 to 6 for
# A to F, and a lid is a mixing height.
BASIC = ["flow_deg", "speed_m_s", "air_k", "stability", "rural_lid_m", "urban_lid_m"]
# The columns that deposition and AERMOD need besides.
SURFACE = ["ustar_m_s", "obukhov_m", "roughness_m", "rain_code", "rain_mm_h"]
# The columns that only weather for AERMOD has. With the others, they are those of a surface file.
# wstar is the convective velocity, and gradient that of the potential temperature above the lid.
# These two and the convective lid are NaN in stable hours.
SCALES = [
    *("heat_w_m2", "wstar_m_s", "gradient_k_m", "convective_lid_m", "mechanical_lid_m"),
    *("wind_height_m", "air_height_m", "bowen", "albedo"),
    *("humidity_percent", "pressure_hpa", "cloud_tenths"),
]
# What is measured at one level of a mast. The sigmas are the standard deviations of the wind's
# direction and of its vertical speed.
LEVEL = ["height_m", "flow_deg", "speed_m_s", "air_k", "sigma_theta_deg", "sigma_w_m_s"]
# AERMET's option that keeps the friction velocity from collapsing in light winds at night.
ADJUSTED_USTAR = "ADJ_U*"
HOUR = pd.Timedelta(hours=1)
STANDARD_ANEMOMETER_M = 10.0
# A block average is divided by at least this share of its hours.
_LEAST_SHARE_OF_BLOCK = 0.75


class WeatherNote(NamedTuple):
    """A remark on how the weather was read.

    text: its row in model_notes.csv.
    is_warning: whether it is also a warning, as every estimate is.
    """

    text: Message
    is_warning: bool = False


def whole_days(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Every hour from the start of the first time's day to the end of the last one's."""
    return pd.date_range(times.min().normalize(), times.max().normalize() + 23 * HOUR, freq="h")


@dataclass(frozen=True)
class Weather:
    """One station's hourly weather.

    name: the station's name, or its file's.
    hours: the columns BASIC, SURFACE and in_period for whole days, indexed by the start of each
        hour in local standard time. A missing hour has no speed. An hour that is not in_period
        only fills up its day.
    anemometer_m: the height at which the wind was measured.
    lon, lat: the station's position, or NaN.
    notes: how the files were read, and what was estimated.
    is_typical: whether this is a typical year, whose dates are not real.
    elevation_m: the station's height above the sea, which is AERMOD's PROFBASE.
    levels: the columns LEVEL, with a row for each hour and level from the lowest, indexed as the
        hours are. Only weather for AERMOD has them, and its hours also have the columns SCALES.
    aermet_version, aermet_options: what the header of a surface file states.
    """

    name: str
    hours: pd.DataFrame
    anemometer_m: float = STANDARD_ANEMOMETER_M
    lon: float = np.nan
    lat: float = np.nan
    notes: list[WeatherNote] = field(default_factory=list)
    is_typical: bool = False
    elevation_m: float = 0.0
    levels: pd.DataFrame | None = None
    aermet_version: str = ""
    aermet_options: frozenset[str] = frozenset()

    @classmethod
    def of(cls, name: str, hours: pd.DataFrame) -> "Weather":
        """The weather of some hours. Gaps are missing, but a skipped calendar year is left out."""
        times = whole_days(hours.index)
        times = times[times.year.isin(hours.index.year)]
        in_period = (times >= hours.index.min()) & (times <= hours.index.max())
        columns = [*BASIC, *SURFACE, *(column for column in SCALES if column in hours)]
        table = hours.reindex(index=times, columns=columns).astype(float)
        return cls(name, table.assign(in_period=in_period))

    def __len__(self) -> int:
        return len(self.hours)

    def __getitem__(self, column: str) -> np.ndarray:
        return self.hours[column].to_numpy()

    @property
    def times(self) -> pd.DatetimeIndex:
        """The start of each hour."""
        return self.hours.index

    @property
    def calm(self) -> np.ndarray:
        """Whether each hour is in the period and has a speed of exactly 0."""
        return self["in_period"] & (self["speed_m_s"] == 0)

    @property
    def missing(self) -> np.ndarray:
        """Whether each hour is in the period and has no speed."""
        return self["in_period"] & np.isnan(self["speed_m_s"])

    @property
    def valid(self) -> np.ndarray:
        """Whether each hour is in the period and has wind. Only these hours are modelled."""
        return self["in_period"] & (self["speed_m_s"] > 0)

    @property
    def years(self) -> float:
        """The length of the period, in years of 8,760 hours."""
        return float(self["in_period"].sum() / HOURS_PER_YEAR)

    @property
    def is_for_aermod(self) -> bool:
        """Whether it has all that AERMOD's plume needs."""
        return self.levels is not None

    @property
    def is_ustar_adjusted(self) -> bool:
        """Whether stable hours were made with AERMET's ADJ_U*."""
        return ADJUSTED_USTAR in self.aermet_options

    def measured_levels(self) -> np.ndarray:
        """Hours × levels × the columns LEVEL, from the lowest level. What is absent is NaN."""
        assert self.levels is not None
        levels = self.levels[self.levels.index.isin(self.times)]
        level = levels.groupby(level=0).cumcount().to_numpy()
        measured = np.full((len(self), level.max(initial=0) + 1, len(LEVEL)), np.nan)
        measured[self.times.get_indexer(levels.index), level] = levels[LEVEL].to_numpy(float)
        return measured

    def _coverage(self) -> Message:
        times = self.times[self["in_period"]]
        figures = {
            "hours": len(times),
            "first": times[0],
            "last": times[-1],
            "calm": self.calm.sum(),
            "calm_share": self.calm.sum() / len(times),
            "missing": self.missing.sum(),
            "missing_share": self.missing.sum() / len(times),
        }
        if self.is_typical:
            return message("meteorology.coverage_of_typical_year", **figures)
        return message("meteorology.coverage", **figures)

    def account(self) -> Phrase:
        """The station's name, its period, and how many of its hours are calm or missing."""
        return diagnostics.about(self.name, self._coverage()).as_phrase()

    def record_notes(self) -> None:
        """Say in model_notes.csv how the weather was read, and warn of each estimate."""
        diagnostics.note(self.name, "weather", self._coverage())
        for note in self.notes:
            diagnostics.note(self.name, "weather", note.text, note.is_warning)

    def only(self, wanted: np.ndarray) -> "Weather":
        """The weather with only the wanted hours in its period. Days with none are dropped."""
        wanted = wanted & self["in_period"]
        is_kept = np.repeat(wanted.reshape(-1, 24).any(axis=1), 24)
        return replace(self, hours=self.hours.assign(in_period=wanted)[is_kept])

    def turned(self, degrees: float) -> "Weather":
        """The weather with the wind turned clockwise at every level."""

        def turn(table: pd.DataFrame) -> pd.DataFrame:
            return table.assign(flow_deg=(table["flow_deg"] + degrees) % 360)

        levels = None if self.levels is None else turn(self.levels)
        return replace(self, hours=turn(self.hours), levels=levels)

    def mean_weights(self, outputs: int) -> np.ndarray:
        """The factors that turn sums over all hours into the first so many of the three outputs.

        The mean concentration is the sum over the number of valid hours. The dry and the wet
        deposition are scaled from the length of the period to one year.
        """
        per_valid_hour = 1 / max(self.valid.sum(), 1)
        per_year = HOURS_PER_YEAR / self["in_period"].sum()
        return np.array([per_valid_hour, per_year, per_year][:outputs])

    def divisors(self, length: int, in_period: bool = False) -> np.ndarray:
        """What the sum of each block of ``length`` hours is divided by, to give its average.

        The divisor is max(valid hours, round(0.75 N + 0.4)), as in ISCST3 and AERMOD. N is
        ``length``, which must divide 24. With ``in_period``, N is the block's hours in the period.
        """
        valid_hours = self.valid.reshape(-1, length).sum(axis=1)
        period_hours = self["in_period"].reshape(-1, length).sum(axis=1)
        block_hours = np.maximum(period_hours, 1) if in_period else length
        # Adding 0.9 and rounding down is adding 0.4 and rounding to the nearest.
        return np.maximum(valid_hours, (_LEAST_SHARE_OF_BLOCK * block_hours + 0.9) // 1)
