"""The exact sum of a raster over the part of each polygon that lies in each cell.

**Method.** There are two steps.

1. `cutting.cut_rings` cuts the polygons at the cell borders. It works in cell units. The caller
   then moves the pieces into pixel units, where a pixel is a unit square.
2. `window_sums` sums the raster over each piece. Let v(x, y) be the amount in the pixel at (x, y),
   and P(x, y) = ∫ v dx the running sum of v along the row of pixels, up to x. By Green's theorem::

       ∫∫ v dA = ∮ P dy

   The outline is cut at the pixel borders. Within one pixel P is linear in x, so each stretch adds
   exactly dy × (P at its middle). The result is in the unit of v.

A piece therefore costs its perimeter and not its area, whether the pixels are finer or coarser
than the cells. Only the running sums visit every pixel, so only they are compiled.

**Valid range.** The sum is exact to round-off where each pixel's amount is spread evenly over its
ground, and the polygons are valid.
"""

import numpy as np

from gridemis.runtime.jit import compiled
from gridemis.spatial.overlay.cutting import NO_EDGE, Paths, X, Y

# A window is summed in bands of rows with this many pixels, which stay in the processor's cache.
_BAND_PIXELS = 2**19

# The columns of the table from `window_sums`.
AMOUNT, TERM_SIZES, VALID_AREA = range(3)


@compiled
def _running_sums(
    values: np.ndarray,
    valid: np.ndarray,
    weights: np.ndarray,
    factors: np.ndarray,
    sums: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Fill ``sums`` with P at each pixel border, and ``counts`` with the valid pixels up to it."""
    height, width = values.shape
    spans = factors.shape[1] - 1
    is_indexed = len(weights) > 0
    spacing = max(width - 1, 1) / spans
    for row in range(height):
        total = 0.0
        count = 0
        first = 0
        pixels = values[row]
        is_data = valid[row]
        row_sums = sums[row, 1:]
        row_counts = counts[row, 1:]
        sums[row, 0] = 0.0
        counts[row, 0] = 0
        for span in range(spans):
            stop = width if span == spans - 1 else int((span + 1) * spacing) + 1
            slope = (factors[row, span + 1] - factors[row, span]) / spacing
            factor = factors[row, span] + slope * (first - span * spacing)
            # An unsigned index spares numba its check for a negative one.
            for column in range(np.uint64(first), np.uint64(stop)):
                if is_data[column]:
                    value = weights[np.uint64(pixels[column])] if is_indexed else pixels[column]
                    total += value * factor
                    count += 1
                row_sums[column] = total
                row_counts[column] = count
                factor += slope
            first = stop


def _integrals(
    outlines: Paths, bases: np.ndarray, sums: np.ndarray, counts: np.ndarray, tilts: np.ndarray
) -> np.ndarray:
    """Return ∮ P dy round each piece within one band of rows, as the table of `window_sums`.

    P counts from the piece's own first column, its base, which keeps an empty piece at exactly 0.

    With a tilt t, the amount within a pixel varies as 1 + t (y − ½). A stretch with middle (x, y)
    and extent (dx, dy) then adds dy (P (1 + t (y − ½)) + t v dx dy / 12).
    """
    height = len(tilts)
    width = sums.shape[1] - 1
    paths = outlines.with_crossings(Y, height).with_crossings(X, width)
    row = paths.strips(Y, height)
    column = paths.strips(X, width)
    is_stretch = (paths.owner[:-1] != NO_EDGE) & (row >= 0) & (row < height) & (column >= 0)
    start = np.flatnonzero(is_stretch)
    piece, row, column, x, y = (v[start] for v in (paths.owner, row, column, paths.x, paths.y))
    dx = paths.x[start + 1] - x
    dy = paths.y[start + 1] - y
    x += dx / 2 - column
    y += dy / 2 - row
    # These are positions in the flattened tables: the base, and the pixel's two borders.
    base = row * (width + 1) + bases[piece]
    before = row * (width + 1) + column
    after = before + (column < width)

    def at_middle(running: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        at_border = running.take(before)
        in_pixel = running.take(after) - at_border
        return at_border - running.take(base) + in_pixel * x, in_pixel

    amount, value = at_middle(sums)
    terms = dy * (amount + tilts[row] * (amount * (y - 0.5) + value * dx * dy / 12))
    valid_areas = dy * at_middle(counts)[0]
    columns = (terms, np.abs(terms), valid_areas)
    return np.column_stack([np.bincount(piece, column, len(bases)) for column in columns])


def window_sums(
    values: np.ndarray,
    valid: np.ndarray,
    weights: np.ndarray,
    factors: np.ndarray,
    tilts: np.ndarray,
    points: np.ndarray,
    starts: np.ndarray,
    left: float,
    bottom: float,
    job_pixels: int,
) -> np.ndarray:
    """Sum one window of a raster over each piece, by the method at the top of this module.

    values, valid: the window's pixels, and which of them hold data.
    weights: if there are any, a pixel stands for the weight that its value indexes.
    factors: what a value is multiplied by to give v, such as the pixel's m². Each row has them at
        evenly spaced knots from its first pixel to its last, and they are interpolated between.
    tilts: for each row, the share by which the ground area changes from a pixel's one edge to the
        other. This makes a part of a lon/lat pixel weigh its true area.
    points, starts: the pieces' rings in pixel units, and the offsets into them.
    left, bottom: the window's first column and first row.
    job_pixels: about how many pixels all the windows have. For few, nothing is compiled.

    Each piece gets a row of `AMOUNT`, `TERM_SIZES` (Σ |term|, by which round-off is judged) and
    `VALID_AREA` (in pixels). The amount and the area are negative for a clockwise ring.
    """
    height, width = values.shape
    x, y, piece = Paths.of(points - [left, bottom], starts)
    bases = np.clip(np.minimum.reduceat(x, starts[:-1]), 0, width).astype(int)
    low = np.minimum(y, np.roll(y, -1))
    high = np.maximum(y, np.roll(y, -1))
    is_sloping = (piece != NO_EDGE) & (low < high)
    band = min(max(_BAND_PIXELS // width, 1), height)
    sums = np.empty((band, width + 1))
    counts = np.empty((band, width + 1), np.int32)
    totals = np.zeros((len(bases), 3))
    fill = _running_sums.for_job(job_pixels)
    for top in range(0, height, band):
        is_in_band = is_sloping & (low < top + band) & (high > top)
        if is_in_band.any():
            rows = slice(top, top + band)
            fill(values[rows], valid[rows], weights, factors[rows], sums, counts)
            ends = np.flatnonzero(is_in_band | np.roll(is_in_band, 1))
            owner = np.where(is_in_band[ends], piece[ends], NO_EDGE)
            outlines = Paths(x[ends], y[ends] - top, owner)
            totals += _integrals(outlines, bases, sums, counts, tilts[rows])
    return totals
