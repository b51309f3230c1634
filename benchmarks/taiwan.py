"""The example of all Taiwan, and made-up weather for variations of it."""

from pathlib import Path

import numpy as np
import pandas as pd
from ruamel.yaml import YAML

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "gridemis" / "data" / "example"
# Longitudes and latitudes near Taipei, Taichung, Chiayi, Kaohsiung, Hualien and Taitung.
SIX_PLACES = [(121.5, 25), (120.7, 24.1), (120.4, 23.5), (120.3, 22.6), (121.6, 24), (121.2, 22.8)]


def example() -> dict:
    """The config of `gridemis demo`."""
    return YAML(typ="safe").load(ROOT / "configs" / "taiwan.yaml")


def station(folder: Path, number: int, years: int = 1) -> dict:
    """A station's keys. It has the example's weather to the end of 2021, with the wind turned.

    The turn differs from station to station and from year to year, so that no hour is repeated.
    """
    days = pd.date_range(f"{2022 - years}-01-01", "2021-12-31")
    one_year = pd.read_csv(EXAMPLES / "made_up_weather.csv", skiprows=1)
    repeat, hour = np.divmod(np.arange(24 * len(days)), len(one_year))
    weather = one_year.iloc[hour].assign(date=days.repeat(24).strftime("%Y-%m-%d"))
    turned = (weather["wind_direction"] + 47 * number + 11 * repeat - 1) % 360 + 1
    weather["wind_direction"] = turned.where(weather["wind_speed"] > 0, 0)
    weather.to_csv(path := folder / f"station_{number}.csv", index=False)
    lon, lat = SIX_PLACES[number]
    return {"file": path, "lon": lon, "lat": lat}
