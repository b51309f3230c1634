"""The names of the places at which results lie: the town and its county, from the run's regions."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import shapely

from gridemis.constants import M_PER_KM
from gridemis.messages import Message, Phrase, message
from gridemis.read.crs import EARTH, LONLAT, transform
from gridemis.read.places.hierarchy import Places
from gridemis.spatial.allocation import town_depth

# A point that is nearer to a town than this counts as in it. No boundary file is more exact.
_ON_BORDER_M = 50


def _with_english(places: Places, town: int) -> str:
    """A town's full name. Its English is in Latin letters, if the regions have that spelling."""
    name = str(places.full_names[town])
    if "english" not in places.table:
        return name
    english = places.table["english"]
    county = places.table["parent"][town]
    return Phrase(f"{english[town]}, {english[county]}", name)


def place_names(
    places: Places | None, lon: np.ndarray, lat: np.ndarray, romanised: bool = False
) -> list[Message | str]:
    """Return the full name of the town at each point, or "" if the run has no regions.

    A point outside every town, such as one at sea, gets its distance from the nearest town. With
    ``romanised``, English text gets a Taiwanese name in Latin letters.
    """
    names: list[Message | str] = [""] * len(lon)
    if not (places and len(lon)):
        return names
    towns = np.setdiff1d(places.at_depth(town_depth(places)), places.fillers)
    shapes = places.shapes(towns)
    xy = np.column_stack(transform(LONLAT, places.crs)(lon, lat))
    known = np.flatnonzero(np.isfinite(xy).all(axis=1))
    points = shapely.points(xy[known])
    point, nearest = shapely.STRtree(shapes).query_nearest(points, all_matches=False)
    ends = shapely.get_coordinates(shapely.shortest_line(points[point], shapes[nearest]))
    end_lon, end_lat = transform(places.crs, LONLAT)(*ends.T)
    distances_m = EARTH.inv(end_lon[::2], end_lat[::2], end_lon[1::2], end_lat[1::2])[2]
    for index, town, distance_m in zip(known[point], towns[nearest], distances_m, strict=True):
        name = _with_english(places, town) if romanised else places.full_names[town]
        if distance_m < _ON_BORDER_M:
            names[index] = name
        else:
            names[index] = message("places.outside", km=distance_m / M_PER_KM, place=name)
    return names


def _with_places(table: pd.DataFrame, places: Places | None) -> pd.DataFrame:
    for column in table.columns[table.columns.str.fullmatch(r"(\w+_)?lon")]:
        prefix = column.removesuffix("lon")
        # A table of receptors repeats each point for every pollutant.
        lonlat = table[[column, f"{prefix}lat"]].to_numpy(float)
        distinct, index = np.unique(lonlat, axis=0, return_inverse=True)
        names = np.fromiter(place_names(places, *distinct.T), object)
        table = table.assign(**{f"{prefix}place": names[index.ravel()]})
    return table


def with_place_names(
    tables: Mapping[str, pd.DataFrame], places: Places | None
) -> dict[str, pd.DataFrame]:
    """Return the tables, with a last column that names the place of each pair of lon and lat.

    The columns lon and lat give ``place``, and highest_lon and highest_lat give ``highest_place``.
    """
    return {name: _with_places(table, places) for name, table in tables.items()}


def _is_cell(name: object) -> bool:
    """Tell whether a receptor's name is only the row and the column of a cell."""
    return isinstance(name, Message) and name.id == "dispersion.cell"


def _position(lon: float, lat: float) -> str:
    """Write a position in degrees, to about 100 m. It stands for a place that has no name."""
    return f"{abs(lon):.3f}°{'W' if lon < 0 else 'E'}, {abs(lat):.3f}°{'S' if lat < 0 else 'N'}"


def cell_names_as_places(
    places: Places | None, names: pd.Series, lon: pd.Series, lat: pd.Series, romanised: bool
) -> np.ndarray:
    """Return the receptors' names, with each cell's town in place of its row and column."""
    renamed = names.to_numpy(object, copy=True)
    cells = np.flatnonzero([_is_cell(name) for name in renamed])
    x = lon.to_numpy(float)[cells]
    y = lat.to_numpy(float)[cells]
    for index, place in enumerate(place_names(places, x, y, romanised)):
        renamed[cells[index]] = place or _position(x[index], y[index])
    return renamed


def describe_receptor(places: Places | None, name: object, lon: float, lat: float) -> Message | str:
    """Say where a receptor is: in which town, and for a point also under which name."""
    [place] = place_names(places, np.array([lon]), np.array([lat]), romanised=True)
    if _is_cell(name):
        return place or _position(lon, lat)
    return message("places.point_in_place", name=name, place=place or _position(lon, lat))
