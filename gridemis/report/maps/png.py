"""A PNG map of one gridded field."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import cycle
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, SymLogNorm
from matplotlib.figure import Figure
from matplotlib.image import PcolorImage
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator

from gridemis.read.crs import crs_name, metres_per_unit
from gridemis.read.geometry import simple_parts
from gridemis.read.places.hierarchy import Places
from gridemis.report.i18n import Translator, number
from gridemis.report.maps.borders import Level, levels_on
from gridemis.report.maps.fonts import drawable, families, wrapped
from gridemis.report.maps.png_file import png_bytes
from gridemis.report.maps.web_map_encoding import thinned
from gridemis.spatial.grids.grid import Grid

# The colour scale spans at most this many powers of ten.
_DECADES = 4
# The share of the colour bar that a label needs.
_TICK_ROOM = 0.04
_MOST_PIXELS = 900
_MOST_OUTLINES = 80
_SIDE_INCHES = 7.0
_DOTS_PER_INCH = 150
# A border is drawn to within this share of a dot.
_BORDER_DOTS = 0.2
_ZONE_COLOURS = ("#2f9bff", "#19e6e6", "#7dff7d")
_HAZARD_COLOURS = {"ERPG-1": "#9a5b00", "ERPG-2": "#d800c8", "ERPG-3": "#e00000"}


def _lines(shapes: np.ndarray) -> list[np.ndarray]:
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(simple_parts(shapes)[0])]


def outlines(places: Places | None, grid: Grid) -> list[np.ndarray]:
    """Return the borders of the finest level of regions that does not crowd a map."""
    return outlines_among(list(levels_on(places, grid, _MOST_OUTLINES)), grid)


def outlines_among(levels: Sequence[Level], grid: Grid) -> list[np.ndarray]:
    """Return what `outlines` does, from levels that are already in the grid's CRS."""
    if not levels:
        return []
    shown = levels[0]
    for level in levels[1:]:
        if shown.is_last(_MOST_OUTLINES) or len(level.ids) > _MOST_OUTLINES:
            break
        shown = level
    west, south, east, north = grid.bounds
    dot = max(east - west, north - south) / (_SIDE_INCHES * _DOTS_PER_INCH)
    return _lines(shapely.simplify(shown.shapes, _BORDER_DOTS * dot, preserve_topology=False))


def aspect(grid: Grid) -> float:
    """Return how much longer a unit of y is on the ground than a unit of x."""
    _, south, _, north = grid.bounds
    middle = math.radians((south + north) / 2)
    return 1 / max(math.cos(middle), 0.2) if grid.crs.is_geographic else 1.0


@dataclass(frozen=True)
class Picture:
    """What one PNG map shows.

    name: the file's path in the folder of maps, without its suffix.
    values: rows × columns, from the south-west.
    signed: whether the values are changes, which need colours on both sides of zero.
    scale: other values that set the colours, so that two maps can be compared.
    zones, dashed_zones: shapes, by their labels.
    hazards: the label and the shape of each ERPG level's hazard distance.
    points: arrays of x and y, by their labels. Each of up to four has its own marker.
    note: a sentence under the map.
    """

    name: str
    title: str
    values: np.ndarray
    unit: str
    signed: bool = False
    scale: np.ndarray | None = None
    zones: Mapping[str, shapely.Geometry] = field(default_factory=dict)
    dashed_zones: Mapping[str, shapely.Geometry] = field(default_factory=dict)
    hazards: Mapping[str, tuple[str, shapely.Geometry]] = field(default_factory=dict)
    points: Mapping[str, np.ndarray] = field(default_factory=dict)
    note: str = ""


def _draw_overlays(axes: Axes, picture: Picture) -> None:
    for zones, dashes in [(picture.zones, "solid"), (picture.dashed_zones, "dashed")]:
        for (label, shape), colour in zip(zones.items(), cycle(_ZONE_COLOURS)):
            lines = LineCollection(_lines(np.array([shape])), label=label, zorder=3, linewidths=1)
            lines.set(color=colour, linestyle=dashes)
            axes.add_collection(lines)
    for level, (label, shape) in picture.hazards.items():
        circles = _lines(np.array([shape]))
        axes.add_collection(LineCollection(circles, colors="white", zorder=3, linewidths=2.2))
        lines = LineCollection(circles, label=label, zorder=3, linewidths=1)
        lines.set(color=_HAZARD_COLOURS[level])
        axes.add_collection(lines)
    for (label, xy), marker in zip(picture.points.items(), "^oDs", strict=False):
        if len(xy):
            size, edge = (22, 1.0) if len(xy) < 50 else (4, 0.3)
            style: dict[str, Any] = {"marker": marker, "edgecolors": "black", "linewidths": edge}
            axes.scatter(xy[:, 0], xy[:, 1], size, "white", label=label, zorder=4, **style)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower left", fontsize=8, framealpha=0.9)


def _colours(values: np.ndarray, signed: bool) -> ScalarMappable:
    """The colour map on a logarithmic scale."""
    sizes = np.abs(values[values != 0])
    top = sizes.max() if len(sizes) else 1.0
    bottom = min(max(np.percentile(sizes, 2) if len(sizes) else 0, top / 10**_DECADES), top / 10)
    if signed:
        step = 10 ** math.ceil(math.log10(max(bottom, top / 1000)))
        return ScalarMappable(SymLogNorm(min(step, top / 2), vmin=-top, vmax=top), "RdBu_r")
    warm = mpl.colors.ListedColormap(mpl.colormaps["inferno_r"](np.linspace(0.05, 0.95, 256)))
    return ScalarMappable(LogNorm(bottom, top), warm)


def _draw_colour_bar(figure: Figure, axes: Axes, colours: ScalarMappable, picture: Picture) -> None:
    bar = figure.colorbar(
        colours,
        axes,
        extend="neither" if picture.signed else "min",
        label=picture.unit,
        format=FuncFormatter(lambda value, position: number(value)),
    )
    bar.minorticks_off()
    lowest, highest = colours.get_clim()
    if not picture.signed and highest / lowest < 300:
        # So short a scale would have too few ticks at the powers of ten alone.
        bar.locator = LogLocator(subs=(1, 2, 5))
    if np.nan_to_num(picture.values).any():
        # The ends of the scale get ticks of their own, and no other tick may crowd them.
        ticks = np.asarray(bar.get_ticks())
        heights = np.ma.filled(colours.norm(ticks), -1)
        is_clear = (heights >= (_TICK_ROOM if picture.signed else 0)) & (heights < 1 - _TICK_ROOM)
        ends = [lowest, highest] if picture.signed else [highest]
        bar.set_ticks(sorted([*ticks[is_clear], *ends]))


@dataclass(frozen=True)
class Mapper:
    """The painter of one run's maps.

    borders: the lines of the regions, in the grid's CRS.
    note: the config's note, which stands under each map.
    """

    grid: Grid
    borders: list[np.ndarray]
    note: str = ""
    translator: Translator = field(default_factory=Translator)

    def _draw_frame(self, axes: Axes) -> None:
        """Draw the borders, and label the axes in degrees or kilometres."""
        _ = self.translator
        west, south, east, north = self.grid.bounds
        # A dark line on a wider white one shows on both light and dark cells.
        for colour, width in [("white", 1.1), ("0.15", 0.4)]:
            lines = LineCollection(self.borders, colors=colour, linewidths=width, zorder=2)
            axes.add_collection(lines)
        axes.set(xlim=(west, east), ylim=(south, north), aspect=aspect(self.grid))
        axes.set_facecolor("#f1f4f7")
        name = crs_name(self.grid.crs)
        suffix = f", {name}" if len(name) < 20 else ""
        if self.grid.crs.is_geographic:
            axes.set(xlabel=_("report.longitude") + suffix, ylabel=_("report.latitude"))
        else:
            km_per_unit = metres_per_unit(self.grid.crs) / 1000
            for axis in (axes.xaxis, axes.yaxis):
                in_km = FuncFormatter(lambda value, position: f"{value * km_per_unit:,.7g}")
                axis.set_major_formatter(in_km)
            axes.set(xlabel=f"x (km){suffix}", ylabel="y (km)")
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))

    def _draw_values(self, axes: Axes, picture: Picture, step: int) -> ScalarMappable:
        """Draw one pixel for each block of ``step`` × ``step`` cells, and return the colours."""
        values = np.nan_to_num(picture.values)
        colours = _colours(values if picture.scale is None else picture.scale, picture.signed)
        shown = thinned(values, step)
        x, y = (
            start + np.arange(count + 1) * step * size
            for start, count, size in zip(
                self.grid.origin, shown.shape[::-1], self.grid.cell, strict=True
            )
        )
        # Unlike imshow, this colours each cell once, and not each of the picture's many more dots.
        cells = np.ma.masked_equal(shown, 0)
        image = PcolorImage(axes, x, y, colours.to_rgba(cells, bytes=True))
        image.set_clip_path(axes.patch)
        axes.add_image(image)
        return colours

    def _footnote(self, picture: Picture, step: int, letters_per_line: int) -> str:
        _ = self.translator
        notes = [picture.note, drawable(self.note, _("report.see_run_note"))]
        if step > 1:
            notes.append(_("report.thinned", n=step))
        if not np.nan_to_num(picture.values).any():
            notes.append(_("report.nothing_to_show"))
        return "\n".join(line for note in notes for line in wrapped(note, letters_per_line))

    def draw(self, picture: Picture, folder: Path) -> None:
        """Write a picture as a PNG file in the folder."""
        west, south, east, north = self.grid.bounds
        tallness = min(max((north - south) * aspect(self.grid) / (east - west), 0.4), 2.0)
        width = _SIDE_INCHES / max(tallness, 1)
        height = _SIDE_INCHES * min(tallness, 1)
        step = math.ceil(max(picture.values.shape) / _MOST_PIXELS)
        footnote = self._footnote(picture, step, int(width * 16 + 20))
        title = "\n".join(wrapped(picture.title, int(width * 11 + 10)))
        # Margins in inches. Set by hand, they save the second drawing that a layout engine needs.
        left = 0.8
        right = 1.6
        bottom = 0.65 + 0.15 * len(footnote.splitlines())
        top = 0.25 + 0.2 * len(title.splitlines())
        page_width = left + width + right
        page_height = bottom + height + top

        def on_page(x_inches: float, y_inches: float) -> tuple[float, float]:
            return x_inches / page_width, y_inches / page_height

        style = {"font.family": families(), "font.size": 9, "text.parse_math": False}
        # With a fixed place for the title, matplotlib does not measure every label to find one.
        style["axes.titley"] = 1
        with mpl.rc_context(style):  # type: ignore[arg-type]
            figure = Figure((page_width, page_height), dpi=_DOTS_PER_INCH)
            axes = figure.add_axes((*on_page(left, bottom), *on_page(width, height)))
            self._draw_frame(axes)
            colours = self._draw_values(axes, picture, step)
            _draw_overlays(axes, picture)
            bar_corner = on_page(left + width + 0.2, bottom + 0.15 * height)
            bar_axes = figure.add_axes((*bar_corner, *on_page(0.2, 0.7 * height)))
            _draw_colour_bar(figure, bar_axes, colours, picture)
            figure.text(*on_page(left, bottom + height + 0.1), title, fontsize=11, va="bottom")
            figure.text(*on_page(0.15, 0.1), footnote, fontsize=8, color="0.3", va="bottom")
            canvas = FigureCanvasAgg(figure)
            canvas.draw()
        path = folder / f"{picture.name}.png"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(png_bytes(np.asarray(canvas.buffer_rgba()), _DOTS_PER_INCH))
