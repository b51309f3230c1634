"""Which level of a netCDF variable is nearest the ground."""

import re
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from gridemis.messages import message
from gridemis.read.netcdf import cf

End = Literal["first", "last"]

# The parametric coordinates of CF's appendix D that grow with height.
_RISING = r"atmosphere_(hybrid_height|sleve|ln_pressure)_coordinate"
_SIGMA = r"(?<![a-z])(sigma|eta|hybrid)(?![a-z])"
_WORDS = ("long_name", "units")


@dataclass(frozen=True)
class Level:
    """One level of a vertical dimension.

    index: its position along the dimension, from 0.
    description: how the run's record names it, such as "1 of 47 (lev = 0.99)".
    is_certain: false if neither the file nor the config says which end is the ground.
    """

    index: int
    description: str
    is_certain: bool


def _largest_is_ground(name: str, coordinate: Any, values: np.ndarray) -> bool | None:
    """Tell whether the ground is at the largest value; None if the file does not say."""
    standard_name = cf.text_of(coordinate, "standard_name").lower()
    if cf.has_units_of(coordinate, "hPa") or standard_name == "air_pressure":
        return True
    if re.fullmatch(_RISING, standard_name):
        return False
    # Sigma is a share of the surface pressure, whatever "positive" says: GEOS-Chem writes "up".
    # Whole numbers under such a name only count the levels.
    words = " ".join([name, standard_name, *(cf.text_of(coordinate, key) for key in _WORDS)])
    is_counted = values.max() > 1 and not (values % 1).any()
    is_height = cf.has_units_of(coordinate, "m") or re.search("height|altitude", words.lower())
    if re.search(_SIGMA, words.lower()) and not (is_counted or is_height):
        return True
    positive = cf.text_of(coordinate, "positive").lower()
    if positive in ("up", "down"):
        return positive == "down"
    if is_height or name == "bottom_top":
        return False
    return None


def ground_level(dimension: Any, chosen: End | None, where: str) -> Level:
    """Return the level nearest the ground (CF 4.3). ``chosen`` is the config's word, which wins.

    Where the file does not say, the likelier end is returned, as not certain: the lowest of
    numbered levels, or the highest of values that look like sigma or pressure.
    """
    count = len(dimension)
    coordinate = cf.coordinate_of(dimension)
    values = np.arange(count) + 1.0
    if coordinate is not None:
        values = cf.coordinate_values(coordinate, where)
    if np.isnan(values).any():
        # A coordinate that was never written says nothing of the order.
        coordinate = None
        values = np.arange(count) + 1.0
    largest_is_ground = _largest_is_ground(dimension.name, coordinate, values)
    is_certain = count == 1 or chosen is not None or largest_is_ground is not None
    if largest_is_ground is None:
        is_share = 0 < values.max() <= 1 and (values % 1).any()
        largest_is_ground = bool(is_share or re.search("plev|pres", dimension.name.lower()))
    if chosen:
        index = 0 if chosen == "first" else count - 1
    else:
        index = int(np.argsort(-values if largest_is_ground else values)[0])
    label = dimension.name
    if coordinate is not None:
        label = f"{coordinate.name} = {values[index]:g}"
        if cf.has_units_of(coordinate, "hPa") or cf.has_units_of(coordinate, "m"):
            label += f" {cf.text_of(coordinate, 'units')}"
    description = message("common.one_of", number=index + 1, count=count, label=label)
    return Level(index, description.as_phrase(), is_certain)
