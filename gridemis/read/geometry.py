"""Reading and repairing geometries, and moving them between CRSs without bending them."""

import re
from collections import Counter
from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from gridemis import diagnostics
from gridemis.errors import listing
from gridemis.messages import Message, message
from gridemis.read.crs import metres_per_unit, transform
from gridemis.read.curves import flat_shape

# A straight edge of this length bows by under a millimetre between Taiwan's CRSs.
EDGE_STEP_M = 250.0
# The kinds of repair, as run.json names them.
FLATTENED = "three-dimensional, flattened"
_CLOSED = "unclosed, closed"
_MADE_PLAIN = "curved or solid, made plain"
_REDUCED = "collections, reduced to their largest kind of part"
_REPAIRED = "invalid, repaired"
_EMPTY = "empty"
_COLLECTION = shapely.GeometryType.GEOMETRYCOLLECTION
# How parts of each dimension are collected into one geometry.
_MULTI = {0: shapely.multipoints, 1: shapely.multilinestrings, 2: shapely.multipolygons}


def _straight_shapes(parse: Callable, geometries: np.ndarray, on_invalid: str) -> np.ndarray:
    """What shapely reads, with None for each geometry that is curved or has a curved part."""
    try:
        shapes = parse(geometries, on_invalid=on_invalid)
    except NotImplementedError:
        # One curved geometry makes shapely refuse the whole array.
        shapes = np.full(len(geometries), None)
        for index, geometry in enumerate(geometries):
            with suppress(NotImplementedError):
                shapes[index] = parse(geometry, on_invalid=on_invalid)
    # It accepts curves inside a collection, but can do nothing with them.
    for index in np.flatnonzero(shapely.get_type_id(shapes) == _COLLECTION).tolist():
        if re.search("CURVE|CIRCULAR|SURFACE", shapes[index].wkt):
            shapes[index] = None
    return shapes


def _unread(shapes: np.ndarray, geometries: np.ndarray) -> np.ndarray:
    """The positions of the geometries that are given but have no shape yet."""
    missing = np.flatnonzero(shapely.is_missing(shapes))
    return missing[pd.notna(geometries[missing])]


def from_wkt(texts: np.ndarray, name: str) -> np.ndarray:
    """Read WKT of any type as shapes. None stays None, and unreadable text gives None.

    Arcs become segments, unclosed rings are closed, and a solid or a TIN becomes its footprint.
    ``name`` is what messages call the file.
    """
    texts = np.asarray(texts, dtype=object)
    shapes = _straight_shapes(shapely.from_wkt, texts, "fix")
    for index in _unread(shapes, texts):
        shapes[index] = flat_shape(texts[index], name)
    return shapes


def from_wkb(wkb: np.ndarray, counts: Counter[str], name: str) -> np.ndarray:
    """Read WKB as `from_wkt` reads text, and add to ``counts`` what had to be changed."""
    shapes = _straight_shapes(shapely.from_wkb, wkb, "ignore")
    unread = _unread(shapes, wkb)
    shapes[unread] = _straight_shapes(shapely.from_wkb, wkb[unread], "fix")
    counts[_CLOSED] += int(shapely.is_geometry(shapes[unread]).sum())
    unread = _unread(shapes, wkb)
    for index in unread:
        shapes[index] = flat_shape(wkb[index], name)
    counts[_MADE_PLAIN] += int(shapely.is_geometry(shapes[unread]).sum())
    return shapes


def shapes_where(which: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    """Return the shapes, with None in place of those that are not wanted."""
    return np.where(which, shapes, np.array(None))


def simple_parts(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the single points, lines and polygons, and the shape that each is from."""
    owners = np.flatnonzero(~shapely.is_missing(shapes))
    parts = shapes[owners]
    while (multi := shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        inner, index = shapely.get_parts(parts[multi], return_index=True)
        parts = np.concatenate([parts[~multi], inner])
        owners = np.concatenate([owners[~multi], owners[multi][index]])
    order = np.argsort(owners, kind="stable")
    order = order[~shapely.is_empty(parts[order])]
    return parts[order], owners[order]


def of_dimension(shapes: np.ndarray, dimensions: np.ndarray) -> np.ndarray:
    """Return each shape's parts of one dimension as a geometry, or None if it has none."""
    shapes = shapes_where(shapely.get_dimensions(shapes) >= dimensions, shapes)
    mixed = np.flatnonzero(shapely.get_type_id(shapes) == _COLLECTION)
    parts, owners = simple_parts(shapes[mixed])
    owners = mixed[owners]
    shapes[mixed] = None
    for dimension, collect in _MULTI.items():
        keep = (shapely.get_dimensions(parts) == dimension) & (dimensions[owners] == dimension)
        if keep.any():
            collect(parts[keep], indices=owners[keep], out=shapes)
    return shapes


def repair(
    shapes: np.ndarray, counts: Counter[str], known_valid: np.ndarray | bool = False
) -> np.ndarray:
    """Return valid, flat geometries of one dimension each, with None where nothing is usable.

    What was done is added to ``counts``. Parts that overlap are united, so no area is lost.
    """
    shapes = np.array(shapes, dtype=object)
    has_z = shapely.has_z(shapes)
    counts[FLATTENED] += int(has_z.sum())
    shapes[has_z] = shapely.force_2d(shapes[has_z])
    shapes[shapely.is_empty(shapes)] = None
    dimensions = shapely.get_dimensions(shapes)
    mixed = shapely.get_type_id(shapes) == _COLLECTION
    if mixed.any():
        counts[_REDUCED] += int(mixed.sum())
        shapes = of_dimension(shapes, dimensions)
    invalid = ~(shapely.is_missing(shapes) | known_valid)
    invalid[invalid] = ~shapely.is_valid(shapes[invalid])
    if invalid.any():
        counts[_REPAIRED] += int(invalid.sum())
        xy, owners = shapely.get_coordinates(shapes[invalid], return_index=True)
        shapes[np.flatnonzero(invalid)[owners[~np.isfinite(xy).all(axis=1)]]] = None
        repaired = shapely.make_valid(shapes[invalid], method="structure", keep_collapsed=False)
        shapes[invalid] = of_dimension(repaired, dimensions[invalid])
        shapes[shapely.is_empty(shapes)] = None
    counts[_EMPTY] += int(shapely.is_missing(shapes).sum())
    return shapes


def _repair_message(kind: str, count: int) -> Message | str:
    messages = {
        FLATTENED: message("read.geometries_flattened", count=count),
        _CLOSED: message("read.geometries_closed", count=count),
        _MADE_PLAIN: message("read.geometries_made_plain", count=count),
        _REDUCED: message("read.geometries_reduced", count=count),
        _REPAIRED: message("read.geometries_repaired", count=count),
        _EMPTY: message("read.geometries_empty", count=count),
    }
    return messages.get(kind, f"{count:,} {kind}")


def report_repairs(name: str, counts: Counter[str]) -> None:
    """Warn of how many geometries of a file needed each kind of repair, if any did."""
    repairs = [_repair_message(kind, count) for kind, count in counts.items() if count > 0]
    if repairs:
        diagnostics.warn(message("read.geometries", file=name, repairs=listing(repairs)))


def reproject(shapes: np.ndarray, source: CRS, target: CRS) -> np.ndarray:
    """Return the shapes in another CRS. Long edges are cut first, so that they can bend."""
    if source == target:
        return shapes
    step = EDGE_STEP_M / metres_per_unit(source)
    shapes = shapes.copy()
    long = shapely.length(shapes) > step
    shapes[long] = shapely.segmentize(shapes[long], step)
    return shapely.transform(shapes, transform(source, target), interleaved=False)
