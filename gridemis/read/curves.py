"""Curved and three-dimensional geometries, which shapely does not read, as plain flat ones.

The types, their codes and their WKB and WKT forms are those of ISO 13249-3 (SQL/MM Spatial).
"""

import cmath
import math
import re
import struct
from collections import deque
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np
import shapely

from gridemis import limits
from gridemis.errors import InputError

_ARC_STEP_RADIANS = math.radians(2)
_LEAST_SEGMENTS = 4
# Three points that turn by less than this many radians lie on a straight line.
_STRAIGHT_RADIANS = 1e-7
# PostGIS marks heights, measures and a CRS by these bits, and ISO by adding thousands.
_HAS_Z = 0x80000000
_HAS_M = 0x40000000
_HAS_SRID = 0x20000000


class _Kind(IntEnum):
    """The types of geometry, by their codes in WKB."""

    POINT = 1
    LINESTRING = 2
    POLYGON = 3
    MULTIPOINT = 4
    MULTILINESTRING = 5
    MULTIPOLYGON = 6
    GEOMETRYCOLLECTION = 7
    CIRCULARSTRING = 8
    COMPOUNDCURVE = 9
    CURVEPOLYGON = 10
    MULTICURVE = 11
    MULTISURFACE = 12
    POLYHEDRALSURFACE = 15
    TIN = 16
    TRIANGLE = 17


_OF_POINTS = (_Kind.POINT, _Kind.LINESTRING, _Kind.CIRCULARSTRING)
_OF_RINGS = (_Kind.POLYGON, _Kind.TRIANGLE, _Kind.CURVEPOLYGON)
_OF_FACES = (_Kind.POLYHEDRALSURFACE, _Kind.TIN)
_OF_POLYGONS = (_Kind.MULTIPOLYGON, _Kind.MULTISURFACE)
_OF_LINES = (_Kind.MULTILINESTRING, _Kind.MULTICURVE)


@dataclass(frozen=True)
class _Node:
    """A geometry as it is written: a run of points, or other geometries."""

    kind: _Kind
    xy: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    parts: list["_Node"] = field(default_factory=list)


def _count_arcs(node: _Node) -> int:
    is_circular = node.kind == _Kind.CIRCULARSTRING
    return len(node.xy) // 2 if is_circular else sum(map(_count_arcs, node.parts))


def _arc(start: complex, middle: complex, end: complex) -> np.ndarray:
    """The circular arc through three points as segments, with each point as x + iy.

    The ends stay in place. The points between them lie just outside the circle (by about 0.01% of
    the radius), so that the segments enclose the same area as the arc.
    """
    if (end.real, end.imag) < (start.real, start.imag):
        # Two neighbours run along their border in opposite directions, and must get one line.
        return _arc(end, middle, start)[::-1]
    to_middle = middle - start
    to_end = end - start
    turn = (to_middle.conjugate() * to_end).imag
    if start == end != middle:
        to_centre = to_middle / 2
        sweep = math.tau
    elif abs(turn) <= _STRAIGHT_RADIANS * abs(to_middle) * abs(to_end):
        return np.array([start, middle, end])
    else:
        to_centre = (abs(to_middle) ** 2 * to_end - abs(to_end) ** 2 * to_middle) / (2j * turn)
        sweep = cmath.phase(1 - to_end / to_centre) % math.copysign(math.tau, turn)
    count = max(math.ceil(abs(sweep) / _ARC_STEP_RADIANS), _LEAST_SEGMENTS)
    step = sweep / count
    # The triangles have the sector's area when sin(step) (2k + (count - 2) k²) = sweep.
    stretch = (math.sqrt(1 + (count - 2) * sweep / math.sin(step)) - 1) / (count - 2)
    inner = start + to_centre * (1 - stretch * np.exp(1j * step * np.arange(1, count)))
    return np.concatenate([[start], inner, [end]])


def _path(curve: _Node) -> np.ndarray:
    """The points along a curve of any kind."""
    if curve.kind == _Kind.COMPOUNDCURVE:
        return np.concatenate([curve.xy, *map(_path, curve.parts)])
    if curve.kind != _Kind.CIRCULARSTRING or not len(curve.xy):
        return curve.xy
    if len(curve.xy) < 3 or len(curve.xy) % 2 == 0:
        raise ValueError("A circular string has an odd number of points, and at least three.")
    points = [complex(x, y) for x, y in curve.xy.tolist()]
    arcs = [_arc(*points[first : first + 3])[1:] for first in range(0, len(points) - 1, 2)]
    path = np.concatenate([points[:1], *arcs])
    return np.column_stack([path.real, path.imag])


def _footprint(faces: list[shapely.Geometry]) -> shapely.Geometry:
    """The ground under the faces. Upright walls have none."""
    flat_faces = np.array(faces, dtype=object)
    invalid = ~shapely.is_valid(flat_faces)
    flat_faces[invalid] = shapely.make_valid(
        flat_faces[invalid], method="structure", keep_collapsed=False
    )
    return shapely.union_all(flat_faces)


def _shape(node: _Node) -> shapely.Geometry:
    if node.kind == _Kind.POINT:
        return shapely.Point(*node.xy)
    if node.kind in (*_OF_POINTS, _Kind.COMPOUNDCURVE):
        return shapely.LineString(_path(node))
    if node.kind in _OF_RINGS:
        rings = [_path(ring) for ring in node.parts]
        return shapely.Polygon(rings[0], rings[1:]) if rings else shapely.Polygon()
    parts = [_shape(part) for part in node.parts]
    if not parts:
        return shapely.GeometryCollection()
    if node.kind in _OF_FACES:
        return _footprint(parts)
    if node.kind in _OF_POLYGONS:
        return shapely.multipolygons(parts)
    if node.kind in _OF_LINES:
        return shapely.multilinestrings(parts)
    return shapely.geometrycollections(parts)


class _WkbReader:
    """A reader that takes one geometry after another from WKB bytes."""

    def __init__(self, wkb: bytes) -> None:
        self._wkb = wkb
        self._position = 0

    def _integer(self, layout: str) -> int:
        (value,) = struct.unpack_from(layout, self._wkb, self._position)
        self._position += struct.calcsize(layout)
        return value

    def _points(self, order: str, width: int, count: int) -> np.ndarray:
        numbers = np.frombuffer(self._wkb, f"{order}f8", count * width, self._position)
        self._position += numbers.nbytes
        return numbers.reshape(count, width)[:, :2].astype(float)

    def node(self) -> _Node:
        """Read the next geometry, with all its parts."""
        order = "<" if self._integer("B") else ">"
        integer = f"{order}I"
        code = self._integer(integer)
        if code & _HAS_SRID:
            self._integer(integer)
        thousands, kind_code = divmod(code & 0xFFFF, 1000)
        kind = _Kind(kind_code)
        width = 2 + thousands.bit_count() + (code & (_HAS_Z | _HAS_M)).bit_count()
        count = 1 if kind == _Kind.POINT else self._integer(integer)
        if kind in _OF_POINTS:
            return _Node(kind, self._points(order, width, count))
        if kind in (_Kind.POLYGON, _Kind.TRIANGLE):
            rings = [self._points(order, width, self._integer(integer)) for _ in range(count)]
            return _Node(kind, parts=[_Node(_Kind.LINESTRING, ring) for ring in rings])
        return _Node(kind, parts=[self.node() for _ in range(count)])


def _wkt_node(tokens: deque[str], kind: _Kind | None) -> _Node:
    """Take one geometry off the tokens. ``kind`` is what it is if it does not name its type."""
    words = tokens.popleft() if tokens[0] != "(" else ""
    label = re.fullmatch(r"([A-Z]*?)\s*(?:ZM|Z|M)?\s*(EMPTY)?", words)
    if not label and kind == _Kind.POINT:
        return _Node(kind, np.array([words.split()[:2]], float))
    if label and label[1]:
        kind = _Kind[label[1]]
    if not label or kind is None:
        raise ValueError("The type of geometry is missing.")
    if label[2]:
        return _Node(kind)
    part_kind = _Kind.LINESTRING
    if kind in (*_OF_FACES, *_OF_POLYGONS):
        part_kind = _Kind.POLYGON
    elif kind == _Kind.MULTIPOINT:
        part_kind = _Kind.POINT
    points = []
    parts = []
    separators = [tokens.popleft()]
    while separators[-1] in ("(", ","):
        if kind in _OF_POINTS:
            x, y, *_ = map(float, tokens.popleft().split())
            points.append((x, y))
        else:
            parts.append(_wkt_node(tokens, part_kind))
        separators.append(tokens.popleft())
    if not re.fullmatch(r"\(,*\)", "".join(separators)):
        raise ValueError("The brackets do not match.")
    return _Node(kind, np.array(points).reshape(-1, 2), parts)


def _wkt_tree(text: str) -> _Node:
    tokens = deque(filter(None, map(str.strip, re.split(r"([(),])", text.upper()))))
    node = _wkt_node(tokens, None)
    if tokens:
        raise ValueError("Text follows the geometry.")
    return node


def flat_shape(geometry: bytes | str, name: str) -> shapely.Geometry | None:
    """Read WKB or WKT of any type as a flat shape with straight edges, or None if it is unreadable.

    Arcs become segments that enclose the same area. A solid or a TIN becomes the union of its
    faces, as seen from above. ``name`` is what messages call the file.
    """
    try:
        node = _wkt_tree(geometry) if isinstance(geometry, str) else _WkbReader(geometry).node()
        fix = "Split it, or make its curves straight in a GIS."
        limits.enforce(name, _count_arcs(node), limits.ARCS, "arcs in one geometry", fix)
        with np.errstate(invalid="ignore"):
            return _shape(node)
    except InputError:
        raise
    except (
        ValueError,
        TypeError,
        LookupError,
        ArithmeticError,
        RecursionError,
        struct.error,
        shapely.errors.ShapelyError,
    ):
        return None
