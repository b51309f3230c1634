"""One task of a raster surrogate: it reads a window, and sums it over the pieces of zones there.

A whole pixel's amount is one of::

    the weight of its class × its true m²     (with classes:)
    its value in SI units × its true m²       (a density)
    its value in SI units                     (an amount in each pixel)
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from gridemis import diagnostics
from gridemis.errors import InputError
from gridemis.messages import message
from gridemis.read.crs import metres_per_unit
from gridemis.read.gis.raster import Raster
from gridemis.spatial.grids.geodesy import area_scale
from gridemis.spatial.overlay.pixel_kernel import window_sums
from gridemis.spatial.surrogates.pixel_units import PixelUnit
from gridemis.spatial.surrogates.spec import NO_DATA, SurrogateSpec

if TYPE_CHECKING:
    from rasterio.windows import Window

# A floating-point value of this or above is a code for "no data".
_FLOAT_FILL = 1e30
# Pixel areas are interpolated between knots this far apart, which is right to 1 in 10⁷.
_KNOT_SPACING_M = 4000.0


def class_weights(name: str, spec: SurrogateSpec) -> dict[float, float]:
    """Return the weight of each class of a raster, whose classes must be numbers."""
    try:
        return {float(value): weight for value, weight in (spec.classes or {}).items()}
    except ValueError:
        raise InputError(f"{name}: a raster's classes are numbers. Correct classes:.") from None


def _pixel_areas(raster: Raster, window: "Window") -> tuple[np.ndarray, np.ndarray]:
    """Return the ``factors`` (true m²) and the ``tilts`` that `window_sums` takes.

    A pixel's area is the mean of the area scale over its height, by Simpson's rule:
    (one edge + 4 × middle + other edge) / 6.
    """
    size_m = abs(raster.transform.determinant) ** 0.5 * metres_per_unit(raster.crs)
    knots = 2 if raster.crs.is_geographic else int(window.width * size_m / _KNOT_SPACING_M) + 2
    knots = min(knots, max(window.width, 2))
    columns = window.col_off + 0.5 + np.linspace(0, max(window.width - 1, 1), knots)
    rows = window.row_off + np.arange(2 * window.height + 1) / 2
    x, y = raster.from_pixels(*np.meshgrid(columns, rows))
    areas = area_scale(raster.crs, x, y) * abs(raster.transform.determinant)
    before, middle, after = areas[:-1:2], areas[1::2], areas[2::2]
    mean = (before + 4 * middle + after) / 6
    return mean, (after - before).mean(axis=1) / np.maximum(mean.mean(axis=1), 1e-300)


def _fit_polar_rows(
    raster: Raster, window: "Window", areas: np.ndarray, tilts: np.ndarray
) -> np.ndarray:
    """Correct, in place, the areas of rows that reach past a pole, as those of global models do.

    Returns the share of each row's height that is on the Earth.
    """
    shares = np.ones(window.height)
    if not raster.crs.is_geographic or raster.transform.d:
        return shares
    edges = raster.from_pixels(np.zeros(1), window.row_off + np.arange(window.height + 1))[1]
    clipped = np.clip(edges, -90, 90)
    for row in np.flatnonzero((np.diff(clipped) != np.diff(edges)) & (np.diff(clipped) != 0)):
        shares[row] = (clipped[row + 1] - clipped[row]) / raster.transform.e
        scale = area_scale(raster.crs, np.zeros(1), clipped[row : row + 2].mean(keepdims=True))
        areas[row] = scale * abs(raster.transform.determinant)
        tilts[row] = 0
    return shares


@dataclass(frozen=True)
class Tile:
    """One file of a raster surrogate.

    raster: the file.
    unit: the meaning of its values.
    earlier: the earlier tiles that overlap it, each with its column and row of this tile's first
        pixel. Where they have data, they win.
    """

    raster: Raster
    unit: PixelUnit
    earlier: list[tuple[Raster, tuple[int, int]]]

    def read(self, window: "Window") -> tuple[np.ndarray, np.ndarray]:
        """Return a window's values, and which of them are data that no earlier tile has."""
        from rasterio.windows import Window

        values, valid = self.raster.read(window)
        for other, (column, row) in self.earlier:
            x0, y0 = window.col_off + column, window.row_off + row
            left, right = max(x0, 0), min(x0 + window.width, other.shape[1])
            top, bottom = max(y0, 0), min(y0 + window.height, other.shape[0])
            if left < right and top < bottom:
                taken = other.read(Window(left, top, right - left, bottom - top))[1]
                valid[top - y0 : bottom - y0, left - x0 : right - x0] &= ~taken
        return values, valid


@dataclass(frozen=True)
class Pieces:
    """The pieces of zones that reach one window.

    window: the pixels to read.
    shift: the columns to add to the pieces' x. It is 0, or a whole turn round the Earth.
    points, starts: the pieces' rings in pixel units, and the offsets into them.
    """

    window: "Window"
    shift: float
    points: np.ndarray
    starts: np.ndarray


@dataclass(frozen=True)
class Sums:
    """What was found in one window.

    by_piece: the table from `window_sums`.
    densest: the largest amount per m² in any pixel.
    classes_seen: the config's classes that some pixel has.
    """

    by_piece: np.ndarray
    densest: float
    classes_seen: set[float]


def _holds_amount(name: str, window: "Window", values: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Tell which pixels hold an amount, and not a code for "no data". Refuse negative amounts."""
    if (negative := valid & (values < 0)).any():
        if (values[negative] > NO_DATA).any():
            row, column = np.argwhere(negative & (values > NO_DATA))[0]
            raise InputError(
                f"{name}, row {window.row_off + row + 1}, column {window.col_off + column + 1}: "
                f"the amount {values[row, column]:g} is negative. If it means no data, set "
                "the file's no-data value; if the pixels are classes, add classes:."
            )
        diagnostics.warn(message("spatial.low_values_are_no_data", file=name, limit=NO_DATA))
    # A file may mark no data by its type's largest value, and not say so.
    fill = _FLOAT_FILL if values.dtype.kind == "f" else np.iinfo(values.dtype).max
    if (filled := valid & (values >= fill) & (values.itemsize > 1)).any():
        diagnostics.warn(message("spatial.high_values_are_no_data", file=name, limit=fill))
    return valid & ~negative & ~filled


def summed(tile: Tile, classes: dict[float, float], job_pixels: int, pieces: Pieces) -> Sums:
    """Read one window, and sum its amounts over the pieces. All the windows have ``job_pixels``."""
    window = pieces.window
    values, valid = tile.read(window)
    areas, tilts = _pixel_areas(tile.raster, window)
    weights = np.zeros(0)
    on_earth = _fit_polar_rows(tile.raster, window, areas, tilts)
    seen = {c for c in classes if (values == (int(c) if c.is_integer() else c)).any()}
    densest = max(classes.values(), default=0.0)
    if not classes:
        valid = _holds_amount(tile.raster.name, window, values, valid)
        densest = float(values.max(where=valid, initial=0)) * tile.unit.factor
        if not tile.unit.is_density:
            densest /= areas.max()
            areas = np.ones((len(areas), 2)) / on_earth[:, None]
        areas = areas * tile.unit.factor
        values = values.astype(float)
    elif values.dtype == np.uint8:
        # The kernel looks each byte up, which spares a copy of the window.
        weights = np.array([classes.get(value, 0.0) for value in range(256)])
    else:
        values = np.select([values == value for value in classes], list(classes.values()), 0.0)
    by_piece = window_sums(
        values,
        valid,
        weights,
        areas,
        tilts,
        pieces.points,
        pieces.starts,
        window.col_off - pieces.shift,
        window.row_off,
        job_pixels,
    )
    return Sums(by_piece, float(densest), seen)
