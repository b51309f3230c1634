"""The cutting of lines and rings at the borders of a lattice, with array operations alone.

**Units.** Coordinates are in cell units, as in `coverage_kernel`.

**Method.** A point is put in wherever an edge crosses a border between two rows, so that each edge
then lies in one row. The same is done for the columns.

A ring that leaves a row must come back over the same border. So its edges in one row, taken in
order and joined by *bridges* along the borders, make a ring again. That ring encloses just what the
whole ring enclosed in that row, as in Sutherland–Hodgman clipping. Where a ring is concave, its
bridges run there and back, and enclose nothing.
"""

from typing import NamedTuple

import numpy as np

# A piece whose area is below this (in cells) is only bridges.
_EMPTY_AREA = 1e-14
# A share of a segment below this is round-off.
_EMPTY_SHARE = 1e-9
X, Y = range(2)
NO_EDGE = -1

# The columns of the table from `cut_rings`: a piece's ring, its cell, and its range of points.
OWNER, CELL, FIRST, END = range(4)
# The columns of the table from `piece_extents`.
WEST, SOUTH, EAST, NORTH, SIGNED_AREA = range(5)


class Paths(NamedTuple):
    """Some lines or closed rings, one after the other.

    x, y: their points.
    owner: what the edge from each point to the next belongs to, or `NO_EDGE` at a path's end.
    """

    x: np.ndarray
    y: np.ndarray
    owner: np.ndarray

    @classmethod
    def of(cls, xy: np.ndarray, offsets: np.ndarray) -> "Paths":
        """Return the paths that begin at some offsets into the points, each owned by its number."""
        owner = np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))
        owner[offsets[1:] - 1] = NO_EDGE
        return cls(xy[:, X], xy[:, Y], owner)

    def with_crossings(self, axis: int, count: int, spacing: int = 1) -> "Paths":
        """Add a point where an edge crosses any of the lines 0, spacing, ..., count × spacing."""
        along = self[axis]
        across = self[1 - axis]
        position = np.clip(along / spacing, -1, count + 1)
        lowest = np.floor(np.minimum(position[:-1], position[1:])) + 1
        highest = np.ceil(np.maximum(position[:-1], position[1:])) - 1
        edges = np.flatnonzero((lowest <= highest) & (self.owner[:-1] != NO_EDGE))
        crossings = (highest[edges] - lowest[edges]).astype(int) + 1
        change = along[edges + 1] - along[edges]
        slope = (across[edges + 1] - across[edges]) / change
        first_line = np.where(change > 0, lowest[edges], highest[edges]) * spacing
        line = np.repeat(np.sign(change) * spacing, crossings) * ranges(0, crossings)
        line += np.repeat(first_line, crossings)
        # Each point is repeated for the crossings of its edge, and the repeats are then moved.
        copies = np.ones(len(along), int)
        copies[edges] += crossings
        along, across, owner = (np.repeat(v, copies) for v in (along, across, self.owner))
        added = np.repeat(edges + 1, crossings) + np.arange(len(line))
        across[added] += (line - along[added]) * np.repeat(slope, crossings)
        along[added] = line
        return Paths(along, across, owner) if axis == X else Paths(across, along, owner)

    def strips(self, axis: int, count: int, spacing: int = 1) -> np.ndarray:
        """Return the strip of each edge that crosses no line. -1 and ``count`` lie beyond."""
        lower = np.minimum(self[axis][:-1], self[axis][1:])
        return np.floor(np.clip(lower / spacing, -1, count)).astype(int)


def ranges(starts: np.ndarray | int, lengths: np.ndarray) -> np.ndarray:
    """Return several runs of consecutive integers, joined into one array."""
    ends = np.cumsum(lengths)
    return np.repeat(starts - (ends - lengths), lengths) + np.arange(lengths.sum())


def _offsets(lengths: np.ndarray) -> np.ndarray:
    return np.r_[0, np.cumsum(lengths)]


def _signed_areas(x: np.ndarray, y: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Return each ring's area ∮ x dy, which is positive if it runs anticlockwise.

    x is taken from the ring's first point, so that large coordinates lose no digits.
    """
    x = x - np.repeat(x[offsets[:-1]], np.diff(offsets))
    # Both ends of the step from one ring to the next have x = 0, so it adds nothing.
    twice = np.r_[(x[:-1] + x[1:]) * np.diff(y), 0]
    return np.add.reduceat(twice, offsets[:-1]) / 2


class _Pieces(NamedTuple):
    """Closed rings: their points, the offsets into those, and the whole ring that each is from."""

    x: np.ndarray
    y: np.ndarray
    offsets: np.ndarray
    ring: np.ndarray

    def part(self, keep: np.ndarray) -> "_Pieces":
        if keep.all():
            return self
        lengths = np.diff(self.offsets)
        kept = np.repeat(keep, lengths)
        return _Pieces(self.x[kept], self.y[kept], _offsets(lengths[keep]), self.ring[keep])

    def in_strips(
        self, axis: int, count: int, spacing: int = 1
    ) -> tuple["_Pieces", np.ndarray, np.ndarray]:
        """Cut the rings into strips. Return the parts, their strips, and the rings they are of."""
        owner = np.repeat(np.arange(len(self.ring)), np.diff(self.offsets))
        owner[self.offsets[1:] - 1] = NO_EDGE
        paths = Paths(self.x, self.y, owner).with_crossings(axis, count, spacing)
        owner = paths.owner[:-1]
        # Edges of one ring in one strip have the same key. A run is such edges in a row.
        key = owner * (count + 2) + paths.strips(axis, count, spacing) + 1
        key[owner == NO_EDGE] = NO_EDGE
        bounds = np.flatnonzero(np.diff(key, prepend=NO_EDGE, append=NO_EDGE))
        runs = np.flatnonzero(key[bounds[:-1]] != NO_EDGE)
        runs = runs[np.argsort(key[bounds[runs]], kind="stable")]
        starts = bounds[runs]
        lengths = bounds[runs + 1] - starts + 1
        first_run = np.flatnonzero(np.diff(key[starts], prepend=NO_EDGE))
        source, strip = np.divmod(key[starts[first_run]], count + 2)
        # Each part ends with its first point again.
        run_bounds = np.r_[first_run, len(runs)]
        offsets = _offsets(lengths)[run_bounds] + np.arange(len(run_bounds))
        closed_starts = np.insert(starts, run_bounds[1:], starts[first_run])
        index = ranges(closed_starts, np.insert(lengths, run_bounds[1:], 1))
        parts = _Pieces(paths.x[index], paths.y[index], offsets, self.ring[source])
        return parts, strip - 1, source


def _oriented(xy: np.ndarray, rings: np.ndarray, is_hole: np.ndarray) -> _Pieces:
    """Return the rings with the shells anticlockwise, and the holes clockwise."""
    lengths = np.diff(rings)
    is_reversed = (_signed_areas(xy[:, X], xy[:, Y], rings) > 0) == is_hole
    index = np.arange(len(xy))
    backwards = np.repeat(rings[:-1] + rings[1:] - 1, lengths) - index
    index = np.where(np.repeat(is_reversed, lengths), backwards, index)
    return _Pieces(xy[:, X][index], xy[:, Y][index], rings, np.arange(len(lengths)))


def _with_short_edges(pieces: _Pieces, step_x: float, step_y: float) -> _Pieces:
    """Divide each edge that is longer than a step into equal parts."""
    dx = np.diff(pieces.x, append=0)
    dy = np.diff(pieces.y, append=0)
    parts = np.maximum(np.ceil(np.sqrt((dx / step_x) ** 2 + (dy / step_y) ** 2)), 1)
    parts[pieces.offsets[1:] - 1] = 1
    parts = parts.astype(int)
    part = ranges(0, parts)
    x = np.repeat(pieces.x, parts) + np.repeat(dx / parts, parts) * part
    y = np.repeat(pieces.y, parts) + np.repeat(dy / parts, parts) * part
    return _Pieces(x, y, _offsets(parts)[pieces.offsets], pieces.ring)


def cut_rings(
    xy: np.ndarray,
    rings: np.ndarray,
    is_hole: np.ndarray,
    columns: int,
    rows: int,
    step: tuple[float, float] | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Cut rings into pieces that each lie in one cell, or beyond the lattice.

    ``rings`` are offsets into ``xy``. Edges longer than a ``step``, in x and y, are divided, so
    that they can bend in another CRS.

    The pieces' points are returned, with a table of `OWNER`, `CELL`, `FIRST` and `END`. The cell
    ``columns * rows`` is all that lies beyond. Shells come out anticlockwise, and holes clockwise.
    """
    pieces = _oriented(xy, rings, is_hole)
    groups = []
    if len(xy) and not 0 <= pieces.x.min() <= pieces.x.max() < columns:
        # What lies to the west or the east is taken off first, so that it is not cut into rows.
        pieces, side, _ = pieces.in_strips(X, 1, spacing=columns)
        groups.append(pieces.part(side != 0))
        pieces = pieces.part(side == 0)
    pieces, row, _ = pieces.in_strips(Y, rows)
    is_inside = (row >= 0) & (row < rows)
    groups.append(pieces.part(~is_inside))
    pieces, column, source = pieces.part(is_inside).in_strips(X, columns)
    cells = row[is_inside][source] * columns + column
    cells[(column < 0) | (column == columns)] = columns * rows
    cells = np.r_[np.full(sum(len(group.ring) for group in groups), columns * rows), cells]
    groups.append(pieces)
    pieces = _Pieces(
        np.concatenate([group.x for group in groups]),
        np.concatenate([group.y for group in groups]),
        _offsets(np.concatenate([np.diff(group.offsets) for group in groups])),
        np.concatenate([group.ring for group in groups]),
    )
    has_area = np.abs(_signed_areas(pieces.x, pieces.y, pieces.offsets)) >= _EMPTY_AREA
    pieces = pieces.part(has_area)
    if step:
        pieces = _with_short_edges(pieces, *step)
    table = np.column_stack([pieces.ring, cells[has_area], pieces.offsets[:-1], pieces.offsets[1:]])
    return np.column_stack([pieces.x, pieces.y]), table


def piece_extents(points: np.ndarray, table: np.ndarray) -> np.ndarray:
    """Return the `WEST`, `SOUTH`, `EAST`, `NORTH` and `SIGNED_AREA` of all `cut_rings`' pieces."""
    x, y = points.T
    starts = table[:, FIRST]
    limits = [limit.reduceat(v, starts) for limit in (np.minimum, np.maximum) for v in (x, y)]
    return np.column_stack([*limits, _signed_areas(x, y, np.r_[starts, len(points)])])


def piece_moments(points: np.ndarray, table: np.ndarray) -> np.ndarray:
    """Return three rows for all `cut_rings`' pieces: their signed areas, ∫∫ x dA and ∫∫ y dA.

    With cᵢ = xᵢ yᵢ₊₁ − xᵢ₊₁ yᵢ, the shoelace formula gives A = Σ cᵢ / 2, and ∫∫ x dA =
    Σ cᵢ (xᵢ + xᵢ₊₁) / 6. The sums are taken from each piece's first point.
    """
    starts = table[:, FIRST]
    lengths = table[:, END] - starts
    x, y = (v - np.repeat(v[starts], lengths) for v in points.T)
    cross = x[:-1] * y[1:] - x[1:] * y[:-1]
    areas = np.add.reduceat(cross, starts) / 2
    moments = [np.add.reduceat(cross * (v[:-1] + v[1:]), starts) / 6 for v in (x, y)]
    return np.vstack([areas, moments + areas * points[starts].T])


def cut_segments(
    starts: np.ndarray, ends: np.ndarray, columns: int, rows: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Cut straight segments at the cell borders. Return each piece's segment, cell and share.

    A piece's share is √(dx² + dy²) over the segment's length. What lies beyond the lattice is
    given to the cell ``columns * rows``.
    """
    paths = Paths.of(np.stack([starts, ends], 1).reshape(-1, 2), 2 * np.arange(len(starts) + 1))
    paths = paths.with_crossings(Y, rows).with_crossings(X, columns)
    lengths = np.hypot(np.diff(paths.x), np.diff(paths.y))
    edges = np.flatnonzero((paths.owner[:-1] != NO_EDGE) & (lengths > 0))
    segment = paths.owner[edges]
    shares = lengths[edges] / np.hypot(*(ends - starts).T)[segment]
    row = paths.strips(Y, rows)[edges]
    column = paths.strips(X, columns)[edges]
    is_inside = (row >= 0) & (row < rows) & (column >= 0) & (column < columns)
    kept = is_inside | (shares > _EMPTY_SHARE)
    cells = np.where(is_inside, row * columns + column, columns * rows)
    return segment[kept], cells[kept], shares[kept]
