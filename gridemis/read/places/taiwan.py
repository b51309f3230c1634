"""Taiwan's packaged regions, and the ways in which their names and codes are written."""

import re
from collections.abc import Iterator
from functools import cache, partial

import numpy as np
import pandas as pd
import shapely

from gridemis import data
from gridemis.read.crs import LONLAT
from gridemis.read.geometry import reproject
from gridemis.read.places.hierarchy import (
    CURRENT,
    FORMER,
    NOWHERE,
    SHORTENED,
    DeferredSpellings,
    Places,
    Spelling,
)
from gridemis.read.tables.schema import words

LEVELS = ["air_basin", "county", "town", "village"]
HEADERS = {
    "air_basin": words("空品區|空品區別|空氣品質區|basin"),
    "county": words(
        "縣市|縣市別|縣市名|縣市名稱|縣市代碼|縣市代號|縣市區域|county name|county code|"
        "COUNTYENG|county/city|city/county|county or city|city"
    ),
    "town": words(
        "鄉鎮市區|鄉鎮市區別|鄉鎮市區名稱|鄉鎮市區代碼|鄉鎮|鄉鎮別|鄉鎮名稱|鄉鎮代碼|鄉鎮市|鄉鎮區|"
        "區別|township|district|town name|town code|TOWNENG|township/district|DICT"
    ),
    "village": words("村里|村里別|村里名|村里名稱|村里代碼|里別|VILLNAME|VILLCODE|village code"),
}
_SAMPLED_POINTS = 50
# A point this near the coast, about 5 km, still counts as in Taiwan.
_OFFSHORE_DEG = 0.05
# The codes of the special municipalities, such as Taipei's 63000, begin with this digit.
_MUNICIPALITY_DIGIT = "6"
_ENGLISH_KIND = re.compile(r" (County|City|District|Township|Vil\.)$")
# How every folded name of a village ends, and what every code of one is.
_VILLAGE_NAME = re.compile(r"(村|里|vil|village)$")
_VILLAGE_CODE = re.compile(r"^\d{9,}$")


def _shapes(depth: int) -> np.ndarray:
    """Unpack one level's boundaries, which are stored as whole steps from point to point."""
    level = LEVELS[depth]
    with np.load(data.FOLDER / "taiwan" / "boundaries.npz") as stored:
        xy = stored[f"{level}_steps"].cumsum(axis=1).T * stored["scale"] + stored["translate"]
        offsets = [stored[f"{level}_{kind}"] for kind in ("rings", "polygons", "features")]
    kind = shapely.GeometryType.MULTIPOLYGON
    return shapely.from_ragged_array(kind, np.ascontiguousarray(xy), offsets)


def seven_digits(town_code: str) -> str:
    """Return a town's code as the statistics agency writes it.

    For example, 10009010 is 1000901, and 63000010 is 6300100.
    """
    if town_code[0] == _MUNICIPALITY_DIGIT:
        return f"{town_code[:2]}{town_code[4:]}0"
    return town_code[:7]


def _other_spellings(level: str, code: str, name: str, english: str) -> Iterator[tuple[str, int]]:
    """Yield the other ways to write a place's name or code, each with its rank."""
    stem = name[:-1]
    english_stem = _ENGLISH_KIND.sub("", english)
    if level == "air_basin":
        yield from ((name + end, CURRENT) for end in ("空品區", "空氣品質區", "地區"))
    elif level == "village":
        yield from ((stem + end, FORMER) for end in "村里")
        yield f"{english_stem} Village", CURRENT
    else:
        yield from ((short, SHORTENED) for short in (stem, english_stem) if len(short) > 1)
    if level == "county":
        yield code + "000", FORMER
        if code[0] == _MUNICIPALITY_DIGIT:
            yield code[:2], FORMER
        yield code + "00", FORMER
    if level == "town":
        yield seven_digits(code), FORMER
        yield code[:7], FORMER
        yield from ((f"{english_stem} {end}", FORMER) for end in ("Dist", "Town", "Township"))
        if name.endswith("市"):
            yield from ((stem + end, FORMER) for end in "鎮鄉")


def _names(table: pd.DataFrame) -> list[Spelling]:
    """Return the spellings in some rows of the table, but for their own codes."""
    spellings = []
    rows = table[["level", "code", "name", "english"]].to_numpy(object).tolist()
    for place, (level, code, name, english) in zip(table.index.tolist(), rows, strict=True):
        spellings += [(text, place, CURRENT) for text in (name, english) if text]
        if name and english:
            spellings += [(t, place, r) for t, r in _other_spellings(level, code, name, english)]
    return spellings


def _codes(table: pd.DataFrame) -> list[Spelling]:
    return [(code, place, CURRENT) for place, code in table["code"].items()]


def _village_codes(villages: pd.DataFrame) -> list[Spelling]:
    """Return the villages' codes, also as the statistics agency writes them."""
    named = villages[(villages["name"] != "") & (villages["english"] != "")]
    return _codes(villages) + [
        (seven_digits(code[:8]) + code[8:], place, FORMER) for place, code in named["code"].items()
    ]


def _spellings(table: pd.DataFrame, promoted: np.ndarray) -> list[Spelling]:
    """Return every spelling of the places above villages. ``promoted`` towns are now districts."""
    spellings = _codes(table) + _names(table)
    for place, name in table["name"][promoted].items():
        spellings += [(name[:-1] + end, place, FORMER) for end in "市鎮鄉"]
    by_code = dict(zip(table["code"].tolist(), table.index.tolist(), strict=True))
    for name in ("teds_towns.csv", "other_names.csv"):
        for row in data.rows(f"taiwan/{name}"):
            text, code = vars(row).values()
            spellings.append((text, by_code[code], FORMER))
    return spellings


@cache
def taiwan() -> Places:
    """Return Taiwan's air basins, counties, towns and villages, with its former counties."""
    table = data.table("taiwan/places.csv.gz", dtype=object)
    former = data.table("taiwan/former_counties.csv", dtype=object)
    basin = table.set_index("code")["parent"][former["city"]].to_numpy()
    added = former[["code", "name"]].assign(level="county", parent=basin, english="")
    table = pd.concat([table, added], ignore_index=True)
    ids = {code: place for place, code in enumerate(table["code"].tolist())}
    table["depth"] = pd.Index(LEVELS).get_indexer(table["level"])
    table["parent"] = [ids.get(code, NOWHERE) for code in table["parent"].tolist()]
    towns = table["code"][table["level"] == "town"]
    parts = {
        ids[row.code]: towns.index[towns.between(row.first_town, row.last_town)].to_numpy()
        for row in former.itertuples()
    }
    mergers = {
        ids[row.code]: (ids[row.city], ids[row.city_before])
        for row in former.itertuples()
        if row.city_before
    }
    # New Taipei's and Taoyuan's districts, and the merged counties', were cities and townships.
    districts = towns.index[towns.str.startswith(("65", "68"))]
    promoted = np.concatenate([districts, *(parts[county] for county in mergers)])
    is_village = table["level"] == "village"
    spellings = partial(_spellings, table[~is_village], promoted)
    villages = [
        DeferredSpellings(_VILLAGE_CODE, lambda: _village_codes(table[is_village])),
        DeferredSpellings(_VILLAGE_NAME, lambda: _names(table[is_village])),
    ]
    fillers = table.index[table["name"] == ""].tolist()
    return Places(
        LEVELS, LONLAT, table, _shapes, spellings, HEADERS, parts, mergers, fillers, villages
    )


def is_in_taiwan(lon: np.ndarray, lat: np.ndarray) -> bool:
    """Tell whether most of the points are in Taiwan, or just off its coast."""
    land = shapely.geometrycollections(taiwan().shapes(taiwan().at_depth(0)))
    sample = slice(None, None, len(lon) // _SAMPLED_POINTS + 1)
    is_near = shapely.dwithin(land, shapely.points(lon[sample], lat[sample]), _OFFSHORE_DEG)
    return bool(is_near.mean() > 0.5)


def lies_in_taiwan(places: Places) -> bool:
    """Tell whether a run's regions are Taiwan's, packaged or from the user's own layer."""
    if places is taiwan():
        return True
    points = shapely.point_on_surface(places.shapes(places.at_depth(0)))
    return is_in_taiwan(*shapely.get_coordinates(reproject(points, places.crs, LONLAT)).T)
