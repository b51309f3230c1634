"""Polygons straight from their WKB bytes as flat arrays, with no geometry object for each."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import shapely

from gridemis.runtime.jit import compiled

# A feature with more corners than this is left to shapely.
MOST_CORNERS = 500
_POLYGON = 3
_MULTIPOLYGON = 6
# A third coordinate is marked by adding one of these to the type.
_ISO_Z = 1000
_EXTENDED_Z = 0x80000000
# A geometry begins with its byte order (1 byte), its type (4) and a count (4).
_HEADER_BYTES = 9
# The shortest point has two doubles, and the shortest ring has a count and four points.
_POINT_BYTES = 16
_RING_BYTES = 4 + 4 * _POINT_BYTES


@dataclass(frozen=True)
class Outlines:
    """The polygons of many features, as flat arrays.

    xy: the points of all the rings.
    rings: the offset in ``xy`` at which each ring starts, and the end of the last.
    is_hole: whether each ring is a hole.
    features: the offset among the rings at which each feature starts. Some features have no ring.
    """

    xy: np.ndarray
    rings: np.ndarray
    is_hole: np.ndarray
    features: np.ndarray

    def part(self, keep: np.ndarray) -> "Outlines":
        """Return the features that ``keep`` marks."""
        if keep.all():
            return self
        counts = np.diff(self.features)
        lengths = np.diff(self.rings)
        kept = np.repeat(keep, counts)
        rings = np.r_[0, np.cumsum(lengths[kept])]
        features = np.r_[0, np.cumsum(counts[keep])]
        return Outlines(self.xy[np.repeat(kept, lengths)], rings, self.is_hole[kept], features)

    def shapes(self) -> np.ndarray:
        """Return each feature as a multipolygon."""
        polygons = np.r_[np.flatnonzero(~self.is_hole), len(self.is_hole)]
        offsets = self.rings, polygons, np.searchsorted(polygons, self.features)
        return shapely.from_ragged_array(shapely.GeometryType.MULTIPOLYGON, self.xy, offsets)


@compiled
def _number(data: np.ndarray, at: int, stop: int) -> int:
    """Return the integer in four little-endian bytes, or -1 if they reach past ``stop``."""
    if at + 4 > stop:
        return -1
    value = 0
    for byte in range(4):
        value |= int(data[at + byte]) << (8 * byte)
    return value


@compiled
def _header(data: np.ndarray, at: int, stop: int) -> tuple[int, int, int]:
    """Return the type, the numbers in a point, and the count; zeros if empty or big-endian."""
    code = _number(data, at + 1, stop)
    count = _number(data, at + 5, stop)
    if count < 1 or data[at] != 1:
        return 0, 0, 0
    if code >= _EXTENDED_Z:
        return code - _EXTENDED_Z, 3, count
    if code >= _ISO_Z:
        return code - _ISO_Z, 3, count
    return code, 2, count


@compiled
def _parse(data: np.ndarray, offsets: np.ndarray, valid: np.ndarray) -> tuple:
    """Return the fields of `Outlines`, and which features have heights.

    A feature that proves unsound gets no rings, and the next one writes over its points.
    """
    size = offsets[-1] - offsets[0]
    xy = np.empty((size // _POINT_BYTES, 2))
    rings = np.empty(size // _RING_BYTES + 1, np.int64)
    is_hole = np.empty(len(rings), np.bool_)
    features = np.empty(len(offsets), np.int64)
    rings[0] = features[0] = 0
    has_z = np.empty(len(valid), np.bool_)
    # WKB does not align its doubles, so each ring is first copied here byte by byte.
    numbers = np.empty(3 * MOST_CORNERS)
    aligned = numbers.view(np.uint8)
    for feature in range(len(valid)):
        at = offsets[feature]
        stop = offsets[feature + 1]
        ring = features[feature]
        first_point = rings[ring]
        kind, width, polygons = _header(data, at, stop if valid[feature] else at)
        if kind == _MULTIPOLYGON:
            at += _HEADER_BYTES
        else:
            polygons = 1
        sound = kind in (_POLYGON, _MULTIPOLYGON)
        while sound and polygons:
            kind, polygon_width, ring_count = _header(data, at, stop)
            sound = kind == _POLYGON and polygon_width == width
            if not sound:
                break
            at += _HEADER_BYTES
            polygons -= 1
            for index in range(ring_count):
                corners = _number(data, at, stop)
                at += 4
                point = rings[ring]
                length = 8 * width * corners
                sound = 4 <= corners <= MOST_CORNERS - (point - first_point) and at + length <= stop
                if not sound:
                    break
                for byte in range(np.uint64(length)):
                    aligned[byte] = data[np.uint64(at) + byte]
                for i in range(corners):
                    x = numbers[width * i]
                    y = numbers[width * i + 1]
                    sound &= abs(x) + abs(y) < np.inf
                    if i == 0 or x != xy[point - 1, 0] or y != xy[point - 1, 1]:
                        xy[point, 0] = x
                        xy[point, 1] = y
                        point += 1
                is_closed = xy[point - 1, 0] == numbers[0] and xy[point - 1, 1] == numbers[1]
                sound = sound and is_closed
                if not sound:
                    break
                is_hole[ring] = index > 0
                ring += 1
                rings[ring] = point
                at += length
        features[feature + 1] = ring if sound else features[feature]
        has_z[feature] = width == 3
    last = features[-1]
    return xy[: rings[last]], rings[: last + 1], is_hole[:last], features, has_z


def wkb_buffers(wkb: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """Return the bytes of all the geometries, and the offset at which each one starts."""
    wkb = wkb.cast(pa.large_binary())
    _, offsets, data = wkb.buffers()
    offsets = np.frombuffer(offsets, np.int64)[wkb.offset : wkb.offset + len(wkb) + 1].copy()
    data = np.frombuffer(data or b"", np.uint8)
    data.flags.writeable = False
    return data, offsets


def outlines_in(wkb: pa.Array) -> tuple[Outlines, np.ndarray]:
    """Return the closed polygons of few corners, and which features had heights.

    Repeated points are dropped. Any other kind of feature has no rings here.
    """
    *arrays, has_z = _parse(*wkb_buffers(wkb), wkb.is_valid().to_numpy(zero_copy_only=False))
    return Outlines(*arrays), has_z
