"""The exact area of polygons in each cell of a lattice.

**Units.** All coordinates are in cell units: cell (row, column) is the unit square whose south-west
corner is x = column, y = row. An area of 1 is a whole cell.

**Method.** This is signed-area accumulation along rows (a scanline method). It rests on Green's
theorem, which turns an area into a sum over the outline. Walk round a polygon anticlockwise. Its
west side then falls and its east side rises, so::

    polygon = (all that lies east of the falling edges) − (all that lies east of the rising edges)

1. Each edge is cut where it crosses a cell border, so that each *piece* lies in one cell.
2. A piece falls by f = −dy, and its middle is x from its cell's west border. East of it lie a
   trapezoid of area f (1 − x) in its own cell, and a rectangle of area f in every later cell of
   the row::

       +-----------+-----------+-----------+
       |   *.......|...........|...........|  ─┬─
       |    *......|.... f ....|.... f ....|   f
       |     *.....|...........|...........|  ─┴─
       +-----------+-----------+-----------+
        ←─x─→ f (1 − x)

3. The rectangle is stored once, with its piece. A running sum along the row then gives::

       area in a cell = Σ f (1 − x) over its own pieces + Σ f over the pieces west of it

**Example.** A rectangle from x = 0.25 to 2.5 fills the height of one row. Its west edge has f = 1,
and gives 0.75, 1, 1 and 1 to the first four cells. Its east edge has f = −1, and gives 0, 0, −0.5
and −1. The sums are 0.75, 1, 0.5 and 0.

**Valid range.** The result is exact to round-off for valid polygons with straight edges, holes
included. Rings may run either way. Coordinates must be finite.

The kernels of this folder pass positions in arrays, and use neither slices nor array methods. Those
are slower to compile, and slower to run on small polygons.
"""

import math

import numpy as np

from gridemis.runtime.jit import compiled, kernel

# After the running sum has crossed a polygon, an area below this (in cells) is round-off.
NOISE = 1e-12
# A polygon is summed in bands of rows with at most this many cells, which bounds the memory.
_BAND_CELLS = 2**17

# The terms that are summed for each cell. An "own" term counts in that cell alone. A "passed" term
# counts in every cell further east. The moments are needed only for centroids.
_OWN_AREA, _PASSED_AREA, _OWN_MOMENT_X, _OWN_MOMENT_Y, _PASSED_MOMENT_Y = range(5)
_AREA_TERMS = 2
_CENTROID_TERMS = 5

# A part of the lattice: its first column and row, and its width and height. Its sums are held row
# by row, with one more cell at each end of a row for all that lies to the west and to the east.
Band = tuple[int, int, int, int]

inlined = kernel(forceinline=True)


@inlined
def signed_area(xy: np.ndarray, first: int, stop: int) -> float:
    """Return the area of the ring ``xy[first:stop]``, which is positive if it runs anticlockwise.

    This is the shoelace formula, ½ Σ (xᵢ yᵢ₊₁ − xᵢ₊₁ yᵢ), in the square of the unit of ``xy``.
    Coordinates are taken from the first point, so that large ones lose no digits.
    """
    area = x0 = y0 = 0.0
    for i in range(first + 1, stop - 1):
        x1, y1 = xy[i, 0] - xy[first, 0], xy[i, 1] - xy[first, 1]
        area += x0 * y1 - x1 * y0
        x0, y0 = x1, y1
    return 0.5 * area


@inlined
def bounds(xy: np.ndarray, first: int, stop: int) -> tuple[float, float, float, float]:
    """Return the west, south, east and north limits of the points ``xy[first:stop]``."""
    west = south = np.inf
    east = north = -np.inf
    for i in range(first, stop):
        x, y = xy[i, 0], xy[i, 1]
        west = x if x < west else west
        east = x if x > east else east
        south = y if y < south else south
        north = y if y > north else north
    return west, south, east, north


@compiled
def with_room(table: np.ndarray, rows: int) -> np.ndarray:
    """Return a larger copy of a table, with at least twice ``rows`` rows."""
    larger = np.empty((2 * rows, table.shape[1]))
    for row in range(len(table)):
        for column in range(table.shape[1]):
            larger[row, column] = table[row, column]
    return larger


@inlined
def _add_piece(
    sums: np.ndarray, cell: int, x: float, y: float, dx: float, dy: float, sign: float
) -> None:
    """Add a piece with middle (x, y) within its cell, and extent (dx, dy), to that cell's sums.

    For centroids, the first moments are summed in the same way as the areas. With the fall f, the
    piece's trapezoid has::

        ∫∫ x dA = f (1 − x² − dx²/12) / 2
        ∫∫ y dA = f (y (1 − x) − dx dy/12)

    The 1/12 is the mean of t² for t from −½ to ½. Each rectangle further east has f/2 and f y.
    """
    fall = -sign * dy
    sums[cell, _OWN_AREA] += fall * (1 - x)
    sums[cell, _PASSED_AREA] += fall
    if sums.shape[1] > _AREA_TERMS:
        sums[cell, _OWN_MOMENT_X] += fall * 0.5 * (1 - x * x - dx * dx / 12)
        sums[cell, _OWN_MOMENT_Y] += fall * (y * (1 - x) - dx * dy / 12)
        sums[cell, _PASSED_MOMENT_Y] += fall * y


@inlined
def _add_long_edge(
    sums: np.ndarray, x0: float, y0: float, x1: float, y1: float, sign: float, band: Band
) -> None:
    """Cut an edge that is not level into rows, and then into columns, and add its pieces."""
    _, _, width, height = band
    # The walk always goes north and east. The sign restores the edge's own direction.
    if y1 < y0:
        x0, y0, x1, y1 = x1, y1, x0, y0
        sign = -sign
    slope = (x1 - x0) / (y1 - y0)
    for row in range(int(max(y0, 0.0)), math.ceil(min(y1, float(height)))):
        # Within this row, the edge runs from a to b.
        ya = max(y0, float(row))
        yb = min(y1, row + 1.0)
        xa = x0 if ya == y0 else x0 + (ya - y0) * slope
        xb = x1 if yb == y1 else x0 + (yb - y0) * slope
        row_sign = sign
        if xb < xa:
            xa, ya, xb, yb = xb, yb, xa, ya
            row_sign = -sign
        x, y = xa, ya
        for column in range(math.floor(min(max(xa, -1.0), float(width))), width):
            is_last = xb <= column + 1
            x_end = xb if is_last else column + 1.0
            y_end = yb if is_last else ya + (x_end - xa) * (yb - ya) / (xb - xa)
            middle_x = 0.5 * ((x - column) + (x_end - column))
            middle_y = 0.5 * ((y - row) + (y_end - row))
            cell = row * (width + 2) + column + 1
            _add_piece(sums, cell, middle_x, middle_y, x_end - x, y_end - y, row_sign)
            if is_last:
                break
            x, y = x_end, y_end


@inlined
def _add_ring(
    sums: np.ndarray, xy: np.ndarray, first: int, stop: int, sign: float, band: Band
) -> None:
    """Add the pieces of the ring ``xy[first:stop]`` to the sums of a band.

    ``sign`` is 1 or -1, whichever makes a shell run anticlockwise and a hole clockwise.
    """
    left, bottom, width, height = band
    x1, y1 = xy[first, 0] - left, xy[first, 1] - bottom
    next_column, next_row = np.floor(x1), np.floor(y1)
    for i in range(first + 1, stop):
        x0, y0, column, row = x1, y1, next_column, next_row
        x1, y1 = xy[i, 0] - left, xy[i, 1] - bottom
        next_column, next_row = np.floor(x1), np.floor(y1)
        # Most edges are short, and need no cutting.
        if (column == next_column) & (row == next_row):
            if (row >= 0) & (row < height):
                cell = int(row * (width + 2) + min(max(column, -1.0), float(width)) + 1)
                x, y = 0.5 * (x0 + x1) - column, 0.5 * (y0 + y1) - row
                _add_piece(sums, cell, x, y, x1 - x0, y1 - y0, sign)
        elif y0 != y1 and max(y0, y1) > 0 and min(y0, y1) < height:
            _add_long_edge(sums, x0, y0, x1, y1, sign, band)


@inlined
def _collect(
    sums: np.ndarray, band: Band, columns: int, noise: float, table: np.ndarray, count: int
) -> tuple[int, float]:
    """Take the running sums, and append each covered cell to the table.

    The table's new length is returned, with the area that was added.
    """
    left, bottom, width, height = band
    centroids = sums.shape[1] > _AREA_TERMS
    added = 0.0
    for row in range(height):
        cell = row * (width + 2)
        passed = sums[cell, _PASSED_AREA]
        passed_moment = sums[cell, _PASSED_MOMENT_Y] if centroids else 0.0
        for column in range(left, left + width):
            cell += 1
            area = passed + sums[cell, _OWN_AREA]
            if area > noise:
                table[count, 0] = (bottom + row) * columns + column
                table[count, 1] = area
                if centroids:
                    x = (0.5 * passed + sums[cell, _OWN_MOMENT_X]) / area
                    y = (passed_moment + sums[cell, _OWN_MOMENT_Y]) / area
                    # Round-off could put a sliver's centroid outside its cell.
                    table[count, 2] = column + min(max(x, 0.0), 1.0)
                    table[count, 3] = bottom + row + min(max(y, 0.0), 1.0)
                added += area
                count += 1
            passed += sums[cell, _PASSED_AREA]
            if centroids:
                passed_moment += sums[cell, _PASSED_MOMENT_Y]
    return count, added


@compiled
def cover_polygons(
    xy: np.ndarray,
    rings: np.ndarray,
    is_hole: np.ndarray,
    features: np.ndarray,
    columns: int,
    rows: int,
    centroids: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Measure each feature's area in each cell, by the method at the top of this module.

    ``xy`` holds the points of closed rings, in cell units. ``rings`` are offsets into ``xy``, and
    ``features`` are offsets into the rings. Four arrays are returned:

    - a table of cell, area and (if ``centroids``) the x and y of that area's centroid;
    - each feature's offset into that table;
    - each feature's area on the lattice;
    - each feature's area beyond it.
    """
    feature_count = len(features) - 1
    signed_areas = np.empty(len(is_hole))
    # The table's first size is a guess. The table grows if the guess is too small.
    expected = 0.0
    for ring in range(len(is_hole)):
        signed_areas[ring] = signed_area(xy, rings[ring], rings[ring + 1])
        expected += 1.2 * abs(signed_areas[ring])
    room = 2 * feature_count + len(xy) + int(min(float(columns * rows), expected))
    table = np.empty((room + _BAND_CELLS, 4 if centroids else 2))
    offsets = np.empty(feature_count + 1, np.int64)
    offsets[0] = 0
    inside = np.empty(feature_count)
    beyond = np.empty(feature_count)
    terms = _CENTROID_TERMS if centroids else _AREA_TERMS
    flat_sums = np.empty(max(_BAND_CELLS, columns + 2) * terms)
    sums = flat_sums.reshape(-1, terms)
    for feature in range(feature_count):
        first_ring, stop_ring = features[feature], features[feature + 1]
        west, south, east, north = bounds(xy, rings[first_ring], rings[stop_ring])
        count = offsets[feature]
        inside[feature] = beyond[feature] = 0.0
        if east > 0 and north > 0 and west < columns and south < rows:
            left = int(max(west, 0.0))
            width = math.ceil(min(east, float(columns))) - left
            top = math.ceil(min(north, float(rows)))
            height = max(_BAND_CELLS // (width + 2), 1)
            # A feature that is lower than a cell has smaller terms, and so less round-off.
            noise = NOISE * min(north - south, 1.0)
            for bottom in range(int(max(south, 0.0)), top, height):
                band = (left, bottom, width, min(height, top - bottom))
                cells = (width + 2) * band[3]
                for term in range(cells * terms):
                    flat_sums[term] = 0.0
                for ring in range(first_ring, stop_ring):
                    sign = 1.0 if (signed_areas[ring] > 0) != is_hole[ring] else -1.0
                    _add_ring(sums, xy, rings[ring], rings[ring + 1], sign, band)
                if count + cells > len(table):
                    table = with_room(table, count + cells)
                count, added = _collect(sums, band, columns, noise, table, count)
                inside[feature] += added
        offsets[feature + 1] = count
        if count == offsets[feature] or west < 0 or south < 0 or east > columns or north > rows:
            area = 0.0
            for ring in range(first_ring, stop_ring):
                area += -abs(signed_areas[ring]) if is_hole[ring] else abs(signed_areas[ring])
            if area - inside[feature] > 10 * NOISE * area:
                beyond[feature] = area - inside[feature]
    return table[: offsets[-1]], offsets, inside, beyond
