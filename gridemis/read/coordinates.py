"""Rows that carry their own position: a point, a line or a polygon."""

from collections import Counter

import numpy as np
import pandas as pd
import shapely

from gridemis import journal
from gridemis.errors import at_rows
from gridemis.read.body import Body
from gridemis.read.crs import LONLAT, METRES_PER_DEGREE, as_crs, metres_per_unit, transform
from gridemis.read.fields import Field, words
from gridemis.read.geometry import only, repair, report_repairs, reproject
from gridemis.read.places import NOWHERE, REFUSED, Places
from gridemis.read.text import MISSING

# Simplified boundaries and rounded coordinates put a point this far out without any mistake.
_FAR_M = 2000.0
COORDINATES = [
    Field("lon", "number", words("longitude|long|lng|經度|WGS84_E|東經"), low=-np.inf),
    Field("lat", "number", words("latitude|緯度|WGS84_N|北緯"), low=-np.inf),
    Field("x", "number", words("easting|X坐標|X座標|TWD97X|TWD67X|TM2X|UTM_E|X_coor"), low=-np.inf),
    Field(
        "y", "number", words("northing|Y坐標|Y座標|TWD97Y|TWD67Y|TM2Y|UTM_N|Y_coor"), low=-np.inf
    ),
    Field("geometry", "text", words("WKT|geom|the_geom")),
]


def containing(places: Places, lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The finest region at each point, and the points in the regions' CRS."""
    ids = places.at_depth(len(places.levels) - 1)
    x, y = transform(LONLAT, places.crs)(lon, lat)
    points = only(np.isfinite(x + y), shapely.points(x, y))
    region, point = shapely.STRtree(points).query(places.shapes(ids), predicate="intersects")
    found = np.full(len(lon), NOWHERE)
    found[point[::-1]] = ids[region[::-1]]
    return found, points


def _from_wkt(body: Body, frame: pd.DataFrame, crs: str | None) -> None:
    """Set lon and lat from the geometry column, to a point on each line or polygon."""
    text = frame.pop("geometry").to_numpy()
    given = ~np.isin(text, list(MISSING))
    shapes = shapely.from_wkt(only(given, text), on_invalid="fix")
    counts: Counter[str] = Counter()
    shapes[given] = repair(shapes[given], counts)
    unusable = given & shapely.is_missing(shapes)
    fix = "Write it as WKT: LINESTRING (121.5 25.0, 121.6 25.1)."
    body.refuse(unusable, unusable, f"the geometry is unreadable or has no size. {fix}")
    frame["place"] = frame["place"].mask(unusable, REFUSED)
    report_repairs(body.name, counts)
    points = shapely.point_on_surface(shapes)
    for name, values in [("lon", shapely.get_x(points)), ("lat", shapely.get_y(points))]:
        frame[name] = np.where(given, values, frame.get(name, np.nan))
    single = shapely.get_type_id(shapes) == 0
    frame["shape"] = reproject(only(~single, shapes), as_crs(crs or LONLAT), LONLAT)


def own_shapes(rows: pd.DataFrame) -> np.ndarray:
    """Each row's point, line or polygon in lon/lat, or None."""
    shapes = rows["shape"].to_numpy(copy=True)
    at_point = shapely.is_missing(shapes) & rows["lon"].notna().to_numpy()
    shapes[at_point] = shapely.points(rows[["lon", "lat"]].to_numpy()[at_point])
    return shapes


def settle(body: Body, frame: pd.DataFrame, crs: str | None) -> None:
    """Leave the frame with sound lon, lat and shape columns, empty where a row has none."""
    if "x" in frame and "y" in frame and "lon" not in frame:
        frame["lon"], frame["lat"] = frame["x"], frame["y"]
        if crs is None:
            body.problems.add(f"{body.name}: has x and y. Add their crs: beside file:.")
            frame["lon"] = frame["lat"] = np.nan
    headers = " ".join(body.reading.facts["columns"].get("lon", ()))
    if crs is None and "TWD67" in headers.upper():
        crs = body.reading.facts["crs"] = "EPSG:3821"
    frame["shape"] = None
    if "geometry" in frame:
        crs = None if "crs" in body.cells.how else crs
        _from_wkt(body, frame, crs)
    lon, lat = (np.array(frame.get(c, np.full(len(frame), np.nan))) for c in ("lon", "lat"))
    half = np.isnan(lon) != np.isnan(lat)
    body.refuse(half, half, "only one of lon and lat is given. Give both, or neither.")
    if crs and np.isfinite(lon).any():
        lon, lat = transform(as_crs(crs), LONLAT)(lon, lat)
        lon, lat = (np.where(frame["lon"].isna(), np.nan, v) for v in (lon, lat))
    metres = (np.abs(lon) > 360) | (np.abs(lat) > 180)
    swapped = ~metres & (np.abs(lat) > 90)
    body.refuse(metres, metres, "lon and lat are not degrees. Add their crs: beside file:.")
    body.refuse(swapped, swapped, "lat is beyond 90°. If lon and lat are swapped, swap them back.")
    if (zero := (lon == 0) & (lat == 0)).any():
        journal.warn(f"{at_rows(body.name, list(body.rows[zero]))}: 0°, 0° is taken as no point.")
    unusable = half | metres | swapped | zero
    frame["lon"], frame["lat"] = np.where(unusable, np.nan, lon), np.where(unusable, np.nan, lat)
    frame["place"] = frame["place"].mask(unusable & ~zero & (frame["place"] == NOWHERE), REFUSED)
    for column in {"x", "y"} & set(frame):
        del frame[column]


def locate(body: Body, frame: pd.DataFrame, places: Places) -> None:
    """A point wins over a name: it puts its row in the region that it lies in."""
    at = np.flatnonzero(frame["lon"].notna())
    if not len(at):
        return
    lon, lat, rows = frame["lon"].to_numpy()[at], frame["lat"].to_numpy()[at], body.rows[at]
    stated = frame["place"].to_numpy()[at]
    found, points = containing(places, lon, lat)
    outside = found == NOWHERE
    swapped = outside & (np.abs(lon) <= 90)
    swapped[swapped] = containing(places, lat[swapped], lon[swapped])[0] != NOWHERE
    if swapped.any():
        body.problems.add(
            f"{at_rows(body.name, list(rows[swapped]))}: the point is outside every region, but "
            "inside with lon and lat swapped. Swap them back."
        )
    if (lost := outside & ~swapped).any():
        journal.warn(
            f"{at_rows(body.name, list(rows[lost]))}: outside every region; kept at its point."
        )
    distance_m = np.zeros(len(at))
    for place in np.unique(stated[stated >= 0]):
        away = (stated == place) & ~places.within(found, place)
        shape = places.shapes(np.array([place]))[0]
        distance_m[away] = shapely.distance(shape, points[away]) * metres_per_unit(places.crs)
    if (far := ~(distance_m <= _FAR_M) & ~swapped).any():
        worst = np.flatnonzero(far)[0]
        two_degrees_east = abs(distance_m[worst] / METRES_PER_DEGREE - 2) < 0.5
        islands = any(i in places.full_names[stated[worst]] for i in ("澎湖", "金門", "連江"))
        journal.warn(
            f"{at_rows(body.name, list(rows[far]))}: the point is far from the stated place "
            f"(row {rows[worst]}: about {distance_m[worst] / 1000:,.0f} km from "
            f"{places.full_names[stated[worst]]}). The point is used; check both."
            + (" The outlying islands' zone is EPSG:3825." if two_degrees_east and islands else "")
        )
    # A point off the coast still counts for its stated place.
    kept = outside & (stated >= 0) & ~far
    frame.iloc[at, frame.columns.get_loc("place")] = np.where(kept, stated, found)
