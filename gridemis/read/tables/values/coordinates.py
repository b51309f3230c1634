"""Rows that carry their own position: a point, a line or a polygon."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from gridemis import diagnostics
from gridemis.constants import METRES_PER_DEGREE
from gridemis.errors import InputError, at_rows
from gridemis.messages import message
from gridemis.read.crs import LONLAT, as_crs, metres_per_unit, transform
from gridemis.read.geometry import from_wkt, repair, report_repairs, reproject, shapes_where
from gridemis.read.parse.unit_phrases import TextPosition, spaced, units_in
from gridemis.read.parse.units import unit_named
from gridemis.read.places.hierarchy import NOWHERE, REFUSED, Places
from gridemis.read.tables.layout.body import TableBody
from gridemis.read.tables.layout.header import HeaderColumn
from gridemis.read.tables.schema import ColumnSpec, words
from gridemis.read.tables.spec import TableSpec
from gridemis.read.text import MISSING, clean, each_distinct

# Simplified boundaries and rounded coordinates put a point this far out without any mistake.
_FAR_M = 2000.0
_SWAP = "swap them back: in the file, or with columns: {lon: ..., lat: ...}."
_ANGLE = re.compile(
    r"(?P<before>[NSEW]|[東西]經|[南北]緯)?\s*(?P<minus>-)?"
    r"(?P<degrees>\d{1,3}(?:\.\d+)?)\s*[°度o: ]?\s*"
    r"(?:(?<![\d.])(?P<minutes>\d\d?(?:\.\d+)?)\s*['′’分: ]?\s*"
    r"(?:(?<![\d.])(?P<seconds>\d\d?(?:\.\d+)?)\s*(?:[\"”秒]|''|′′)?)?)?\s*(?P<after>[NSEW])?",
    re.IGNORECASE,
)
# A header that counts its degrees westward or southward: "Longitude (°W)", lat_south, 西經.
_NEGATIVE_SIDE = {
    "lon": re.compile(r"(?i)(?<![a-z/])(w|west)(?![a-z/])|西[經经]"),
    "lat": re.compile(r"(?i)(?<![a-z/'])(s|south)(?![a-z/])|南[緯纬]"),
}
_POSITIVE_SIDE = re.compile(
    r"(?i)(?<![a-z])(e|n|east|north|negative)(?![a-z])|[東东北負负]|\bd\W*m\W*s\b"
)
# The US survey foot is 2 parts in a million longer than the foot, and a header calls both "ft".
_SAME_LENGTH = 1e-5
COORDINATES = [
    ColumnSpec("lon", "number", words("longitude|long|lng|經度|WGS84_E|東經"), low=-np.inf),
    ColumnSpec("lat", "number", words("latitude|緯度|WGS84_N|北緯"), low=-np.inf),
    ColumnSpec(
        "x", "number", words("easting|X坐標|X座標|TWD97X|TWD67X|TM2X|UTM_E|X_coor"), low=-np.inf
    ),
    ColumnSpec(
        "y", "number", words("northing|Y坐標|Y座標|TWD97Y|TWD67Y|TM2Y|UTM_N|Y_coor"), low=-np.inf
    ),
    ColumnSpec("geometry", "text", words("WKT|geom|the_geom")),
]


def regions_at_points(
    places: Places, lon: np.ndarray, lat: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The finest region at each point, and the points in the regions' CRS."""
    ids = places.at_depth(len(places.levels) - 1)
    x, y = transform(LONLAT, places.crs)(lon, lat)
    points = shapes_where(np.isfinite(x + y), shapely.points(x, y))
    region, point = shapely.STRtree(points).query(places.shapes(ids), predicate="intersects")
    regions = np.full(len(lon), NOWHERE)
    regions[point[::-1]] = ids[region[::-1]]
    return regions, points


def _decimal_degrees(text: str) -> str:
    """120°32'55.9"E or N23.71 as a plain number. Any other text stays as it is."""
    angle = _ANGLE.fullmatch(clean(text))
    if not angle or not (angle["minutes"] or angle["before"] or angle["after"]):
        return text
    minutes, seconds = (float(angle[name] or 0) for name in ("minutes", "seconds"))
    if minutes >= 60 or seconds > 60:
        return text
    degrees = float(angle["degrees"]) + minutes / 60 + seconds / 3600
    side = (angle["before"] or angle["after"] or "").upper()
    return repr(-degrees if angle["minus"] or side in ("S", "W", "南緯", "西經") else degrees)


def as_decimals(
    body: TableBody, column: HeaderColumn, text: np.ndarray, wanted: ColumnSpec
) -> np.ndarray:
    """A column of coordinates, with degrees, minutes and seconds written as decimal degrees."""
    is_worded = pc.match_substring_regex(pa.array(text, pa.string()), r"[^\d.,+\-]")
    worded = np.flatnonzero(is_worded.to_numpy(zero_copy_only=False))
    text = text.copy()
    text[worded] = each_distinct(text[worded], _decimal_degrees)
    masked = np.isin(np.arange(len(text)), [i for i in worded if re.search(r"\d[*xX]{2}", text[i])])
    if masked.any():
        other = {"x": "y", "y": "x", "lon": "lat", "lat": "lon"}[wanted.name]
        body.problems.add(
            f"{at_rows(body.name, list(body.rows[masked]))}: {column.label} has digits masked, as "
            f"in {text[masked][0]}. To place the rows by name, add "
            f"columns: {{{wanted.name}: null, {other}: null}} beside file:."
        )
    return np.where(masked, "", text)


def _in_crs_units(
    body: TableBody, column: HeaderColumn, values: np.ndarray, wanted: ColumnSpec, spec: TableSpec
) -> np.ndarray:
    """x or y in the units of its CRS, from the length that the config or the header states."""
    if not spec.crs or as_crs(spec.crs).is_geographic:
        return values
    if wanted.name in spec.units:
        units = [unit_named(spec.units[wanted.name])]
    else:
        # The first word is the name of the axis.
        words = spaced(column.label).partition(" ")[2]
        texts = [words, *(f"({remark})" for remark in column.units)]
        units = [*units_in(texts, TextPosition.HEADER, lambda u: u.converts_to("m")).fitting[-1:]]
        units = [unit for unit in units if unit and unit.name.casefold() != "in"]
    if not units:
        return values
    if not (units[0] and units[0].converts_to("m")):
        raise InputError(f"{body.name}: units: {wanted.name} is no length. Write m, km or ft.")
    factor = units[0].convert(1.0, "m") / metres_per_unit(as_crs(spec.crs))
    return values if abs(factor - 1) < _SAME_LENGTH else values * factor


def as_header_states(
    body: TableBody,
    column: HeaderColumn,
    text: np.ndarray,
    values: np.ndarray,
    wanted: ColumnSpec,
    spec: TableSpec,
) -> np.ndarray:
    """Coordinates with the side (°W, °S) or the length (km) of their header applied.

    A cell that has a minus sign or a side of its own keeps it.
    """
    if wanted.name in ("x", "y"):
        return _in_crs_units(body, column, values, wanted, spec)
    header = " ".join([spaced(column.label), *column.units])
    if not _NEGATIVE_SIDE[wanted.name].search(header) or _POSITIVE_SIDE.search(header):
        return values
    has_side = each_distinct(text, lambda cell: bool(re.search("[NEne東北]", cell)), bool)
    is_unsigned = (values > 0) & ~has_side
    has_minus = each_distinct(text, lambda cell: clean(cell).startswith(("-", "−")), bool)
    if is_unsigned.any() and (has_minus & (values < 0)).any():
        raise InputError(
            f"{body.name}: {column.label} counts westward or southward, but has numbers of both "
            "signs. Write each with its side, as in 100.5W or 15.5N."
        )
    return np.where(is_unsigned, -values, values)


def _from_wkt(
    body: TableBody, frame: pd.DataFrame, crs: str | None
) -> tuple[np.ndarray, np.ndarray]:
    """Set the rows' shapes from the geometry column, and return a point on each, in lon/lat."""
    text = frame.pop("geometry").to_numpy()
    is_filled = ~np.isin(text, list(MISSING))
    shapes = from_wkt(shapes_where(is_filled, text), body.name)
    counts: Counter[str] = Counter()
    shapes[is_filled] = repair(shapes[is_filled], counts)
    unusable = is_filled & shapely.is_missing(shapes)
    fix = "Write it as WKT: LINESTRING (121.5 25.0, 121.6 25.1)."
    body.refuse(unusable, unusable, f"the geometry is unreadable or has no size. {fix}")
    frame["place"] = frame["place"].mask(unusable, REFUSED)
    report_repairs(body.name, counts)
    points = shapely.point_on_surface(shapes)
    single = shapely.get_type_id(shapes) == 0
    frame["shape"] = reproject(shapes_where(~single, shapes), as_crs(crs or LONLAT), LONLAT)
    return _in_degrees(body, shapely.get_x(points), shapely.get_y(points), crs)


def row_shapes(rows: pd.DataFrame) -> np.ndarray:
    """Each row's point, line or polygon in lon/lat, or None."""
    shapes = rows["shape"].to_numpy(copy=True)
    at_point = shapely.is_missing(shapes) & rows["lon"].notna().to_numpy()
    shapes[at_point] = shapely.points(rows[["lon", "lat"]].to_numpy()[at_point])
    return shapes


def _in_degrees(
    body: TableBody, x: np.ndarray, y: np.ndarray, crs: str | None
) -> tuple[np.ndarray, np.ndarray]:
    """Points as lon and lat. Many files write 0, 0 for a point that is not known."""
    if (zero := (x == 0) & (y == 0)).any():
        diagnostics.warn(
            message("tables.zero_is_no_point", rows=at_rows(body.name, list(body.rows[zero])))
        )
    known = np.isfinite(x + y) & ~zero
    lon = np.where(known, x, np.nan)
    lat = np.where(known, y, np.nan)
    if crs and known.any():
        lon[known], lat[known] = transform(as_crs(crs), LONLAT)(x[known], y[known])
    return lon, lat


def _pair(
    body: TableBody, frame: pd.DataFrame, names: tuple[str, str]
) -> tuple[np.ndarray, np.ndarray]:
    """A pair of coordinate columns, taken out of the frame. Half a pair is refused."""
    x, y = (np.array(frame.pop(n) if n in frame else np.full(len(frame), np.nan)) for n in names)
    half = np.isnan(x) != np.isnan(y)
    # A coordinate that is no number has been refused already, with its text.
    is_lacking = half & ~np.isin(body.rows, body.refused_rows) if half.any() else half
    problem = f"only one of {names[0]} and {names[1]} is given. Give both, or neither."
    body.refuse(is_lacking, is_lacking, problem)
    frame["place"] = frame["place"].mask(half & (frame["place"] == NOWHERE), REFUSED)
    return x, y


def _crs_of_lonlat(
    body: TableBody, lon: np.ndarray, lat: np.ndarray, crs: str | None
) -> str | None:
    """A projected CRS is that of x and y. It holds for lon and lat only if they are no degrees."""
    are_degrees = not ((np.abs(lon) > 360) | (np.abs(lat) > 180)).any()
    if crs and (as_crs(crs).is_geographic or not are_degrees):
        return crs
    if "TWD67" in " ".join(body.reading.facts["columns"].get("lon", ())).upper():
        body.reading.facts["crs"] = "EPSG:3821"
        return "EPSG:3821"
    return None


def _warn_of_disagreement(
    body: TableBody, first: Sequence[np.ndarray], second: Sequence[np.ndarray]
) -> None:
    east_deg = (first[0] - second[0] + 180) % 360 - 180
    apart_m = np.hypot(east_deg * np.cos(np.radians(first[1])), first[1] - second[1])
    if (far := apart_m * METRES_PER_DEGREE > _FAR_M).any():
        diagnostics.warn(
            message(
                "tables.coordinate_pairs_disagree",
                rows=at_rows(body.name, list(body.rows[far])),
                km=_FAR_M / 1000,
            )
        )


def _points(body: TableBody, frame: pd.DataFrame, spec: TableSpec) -> tuple[np.ndarray, np.ndarray]:
    """Each row's lon and lat.

    The pair that the config names comes first, and else lon and lat. The other pair serves the rows
    that lack the first.
    """
    has_lonlat = "lon" in frame or "lat" in frame
    is_xy_first = not has_lonlat or (bool(spec.columns.get("x")) and not spec.columns.get("lon"))
    if ("x" in frame) != ("y" in frame):
        del frame["x" if "x" in frame else "y"]
    lon, lat = _pair(body, frame, ("lon", "lat"))
    lon, lat = _in_degrees(body, lon, lat, _crs_of_lonlat(body, lon, lat, spec.crs))
    if not (is_xy_first or spec.crs) and "x" in frame:
        frame.loc[np.isfinite(lon), ["x", "y"]] = np.nan
    x, y = _pair(body, frame, ("x", "y"))
    is_given = np.isfinite(x + y) & ((x != 0) | (y != 0))
    is_needed = is_given & (is_xy_first | np.isnan(lon))
    are_metres = ((np.abs(x) > 360) | (np.abs(y) > 180)).any()
    if spec.crs is None or (has_lonlat and are_metres and as_crs(spec.crs).is_geographic):
        if is_needed.any():
            where = at_rows(body.name, list(body.rows[is_needed])) if has_lonlat else body.name
            body.problems.add(f"{where}: has x and y. Add their crs: beside file:.")
            frame["place"] = frame["place"].mask(is_needed & (frame["place"] == NOWHERE), REFUSED)
        return lon, lat
    x, y = _in_degrees(body, x, y, spec.crs)
    with np.errstate(invalid="ignore"):
        _warn_of_disagreement(body, (lon, lat), (x, y))
    return np.where(is_needed, x, lon), np.where(is_needed, y, lat)


def settle(body: TableBody, frame: pd.DataFrame, spec: TableSpec) -> None:
    """Leave the frame with sound lon, lat and shape columns, empty where a row has none."""
    lon, lat = _points(body, frame, spec)
    frame["shape"] = None
    if "geometry" in frame:
        on_shape = _from_wkt(body, frame, None if "crs" in body.cells.how else spec.crs)
        is_named = any(spec.columns.get(name) for name in ("lon", "x"))
        by_shape = ~np.isnan(on_shape[0]) & (np.isnan(lon) | (not is_named))
        frame["shape"] = shapes_where(by_shape, frame["shape"].to_numpy())
        lon = np.where(by_shape, on_shape[0], lon)
        lat = np.where(by_shape, on_shape[1], lat)
    metres = (np.abs(lon) > 360) | (np.abs(lat) > 180)
    swapped = ~metres & (np.abs(lat) > 90)
    body.refuse(metres, metres, "lon and lat are not degrees. Add their crs: beside file:.")
    body.refuse(swapped, swapped, f"lat is beyond 90°. If lon and lat are swapped, {_SWAP}")
    unusable = metres | swapped
    frame["lon"] = np.where(unusable, np.nan, lon)
    frame["lat"] = np.where(unusable, np.nan, lat)
    frame["place"] = frame["place"].mask(unusable & (frame["place"] == NOWHERE), REFUSED)


def locate(body: TableBody, frame: pd.DataFrame, places: Places) -> None:
    """A point wins over a name: it puts its row in the region that it lies in."""
    at = np.flatnonzero(frame["lon"].notna())
    if not len(at):
        return
    lon = frame["lon"].to_numpy()[at]
    lat = frame["lat"].to_numpy()[at]
    rows = body.rows[at]
    stated = frame["place"].to_numpy()[at]
    regions, points = regions_at_points(places, lon, lat)
    outside = regions == NOWHERE
    swapped = outside & (np.abs(lon) <= 90)
    swapped[swapped] = regions_at_points(places, lat[swapped], lon[swapped])[0] != NOWHERE
    if swapped.any():
        body.problems.add(
            f"{at_rows(body.name, list(rows[swapped]))}: the point is outside every region, but "
            f"inside with lon and lat swapped. Check them, and {_SWAP}"
        )
    if (lost := outside & ~swapped).any():
        diagnostics.warn(
            message("tables.point_outside_regions", rows=at_rows(body.name, list(rows[lost])))
        )
    distance_m = np.zeros(len(at))
    for place in np.unique(stated[stated >= 0]):
        away = (stated == place) & ~places.within(regions, place)
        shape = places.shapes(np.array([place]))[0]
        distance_m[away] = shapely.distance(shape, points[away]) * metres_per_unit(places.crs)
    if (far := ~(distance_m <= _FAR_M) & ~swapped).any():
        worst = np.flatnonzero(far)[0]
        two_degrees_east = abs(distance_m[worst] / METRES_PER_DEGREE - 2) < 0.5
        islands = any(i in places.full_names[stated[worst]] for i in ("澎湖", "金門", "連江"))
        warning = message(
            "tables.point_far_from_place",
            rows=at_rows(body.name, list(rows[far])),
            row=rows[worst],
            km=distance_m[worst] / 1000,
            place=places.full_names[stated[worst]],
        )
        # The outlying islands' central meridian is 119° E, two degrees from Taiwan's.
        if two_degrees_east and islands:
            warning = message("tables.outlying_islands_zone", warning=warning)
        diagnostics.warn(warning)
    # A point off the coast still counts for its stated place.
    kept = outside & (stated >= 0) & ~far
    frame.iloc[at, frame.columns.get_loc("place")] = np.where(kept, stated, regions)
