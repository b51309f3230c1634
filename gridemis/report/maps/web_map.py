"""The data of the interactive map, which page/map.js draws.

The map is drawn in the grid's own plane, in units of cells, so cells are exact in any projection.
"""

import json
import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import shapely

from gridemis.dispersion import local_coordinates
from gridemis.read.crs import LONLAT, transform
from gridemis.read.geometry import simple_parts
from gridemis.report.content import ReportContent
from gridemis.report.findings import choices
from gridemis.report.i18n import Translator
from gridemis.report.maps.borders import MOST_REGIONS
from gridemis.report.maps.hazard_circles import hazard_circles
from gridemis.report.maps.map_layers import map_layers, most_days
from gridemis.report.maps.png import aspect
from gridemis.report.maps.web_map_encoding import Patterns, packed, thinned
from gridemis.risk.metrics import MAIN_METRICS
from gridemis.spatial.grids.grid import Grid

_MOST_CELLS = 250_000
_ROOM_BYTES = 3_000_000
_LEADING_ROOM_BYTES = 2_000_000
_UNLIMITED_BYTES = 2**62
_MOST_DAY_PIXELS = 600_000
_MOST_VERTICES = 100_000
_MOST_POINTS = 5000
# The points along each side of the lattice that ties the grid to the globe.
_LATTICE = 65


class BaseMap(NamedTuple):
    """A server of map tiles. Its ``path`` has Leaflet's placeholders {z}, {x} and {y}."""

    host: str
    path: str
    credit: str


def base_map(in_taiwan: bool) -> BaseMap:
    """Return Taiwan's official base map, or OpenStreetMap for a run elsewhere."""
    if in_taiwan:
        path = "/wmts/EMAP/default/GoogleMapsCompatible/{z}/{y}/{x}"
        return BaseMap("https://wmts.nlsc.gov.tw", path, "© 內政部國土測繪中心")
    credit = "© OpenStreetMap contributors"
    return BaseMap("https://tile.openstreetmap.org", "/{z}/{x}/{y}.png", credit)


def _day_step(content: ReportContent, finest_step: int) -> int:
    """The step at which the maps of all the days together have few enough pixels."""
    if not (content.daily and content.grid):
        return finest_step
    cells = content.grid.size * min(len(content.daily.detected_dates), most_days(content.grid.size))
    return max(finest_step, math.ceil(math.sqrt(cells / _MOST_DAY_PIXELS)))


def _stored(
    values: np.ndarray, stores: Mapping[int, Patterns], step: int, room: int
) -> dict[str, Any]:
    """A field's step, and the terms of its values and its gaps, at the first step with room."""
    values = thinned(values, step)
    while True:
        gaps = np.isnan(values)
        has_gaps = gaps.any()
        terms = stores[step].terms(np.where(gaps, 0.0, values) if has_gaps else values, room)
        if terms is not None:
            gap_terms = stores[step].terms(gaps.astype(float)) if has_gaps else []
            return {"step": step, "terms": terms, "gaps": gap_terms}
        step *= 2
        room //= 2
        values = thinned(values, 2)


def _encoded_layers(
    content: ReportContent, finest_step: int
) -> tuple[list[dict[str, Any]], dict[int, Patterns]]:
    """The layers, and the patterns for each step. A pixel shows step × step cells.

    A layer takes the finest step that has room for it. Each coarser step has half the room of the
    one before, and the layers of the main risks and of the zones have some room of their own.
    """
    leading = {*MAIN_METRICS, *(zone.metric for zone in choices.zones(content))}
    stores: dict[int, Patterns] = defaultdict(Patterns)
    layers = []
    day_step = _day_step(content, finest_step)
    for layer in map_layers(content):
        room = _ROOM_BYTES + (_LEADING_ROOM_BYTES if layer.metric in leading else 0)
        step = finest_step
        if layer.day:
            # All the days of a kind have one step, and they come last, so they take no one's room.
            room = _UNLIMITED_BYTES
            step = day_step
        entry = {name: value for name, value in vars(layer).items() if name != "values"}
        entry |= _stored(layer.values, stores, step, room)
        layers.append(entry)
    return layers, stores


def _rings(shapes: np.ndarray, grid: Grid, step: int) -> list[list[list[float]]]:
    """For each shape its rings, each as x, y, x, y and so on."""
    shapes = shapely.transform(shapes, lambda xy: (xy - grid.origin) / grid.cell)
    margin = max(grid.columns, grid.rows)
    shapes = shapely.clip_by_rect(shapes, -margin, -margin, 2 * margin, 2 * margin)
    tolerance = min(step / 20, margin / 4000)
    while True:
        simple = shapely.simplify(shapes, tolerance, preserve_topology=False)
        if shapely.get_num_coordinates(simple).sum() <= _MOST_VERTICES:
            break
        tolerance *= 2
    parts, owner = simple_parts(simple)
    rings, part = shapely.get_rings(parts, return_index=True)
    rings_by_shape: list[list[list[float]]] = [[] for _ in shapes]
    for ring, index in zip(rings, owner[part], strict=True):
        rings_by_shape[index].append(shapely.get_coordinates(ring).round(3).ravel().tolist())
    return rings_by_shape


def _outside_the_regions(shapes: np.ndarray, grid: Grid, step: int) -> list[list[float]]:
    """The rings of the part of the grid that no region covers, which is usually the sea."""
    if not 0 < len(shapes) <= MOST_REGIONS:
        return []
    land = shapely.union_all(shapely.make_valid(shapes))
    outside = shapely.difference(shapely.box(*grid.bounds), land)
    if outside.area < math.prod(grid.cell):
        return []
    return _rings(np.array([outside]), grid, step)[0]


def _lattice(grid: Grid) -> dict[str, Any]:
    """Unit vectors from the Earth's centre to a lattice of points, which place the base map.

    Unlike longitudes, vectors can be interpolated anywhere. The lattice reaches beyond the grid.
    """
    margin = max(grid.columns, grid.rows) / 2
    x, y = (np.linspace(-margin, n + margin, _LATTICE) for n in (grid.columns, grid.rows))
    xy = np.meshgrid(grid.origin[0] + x * grid.cell[0], grid.origin[1] + y * grid.cell[1])
    with np.errstate(invalid="ignore"):
        is_lonlat = grid.crs.is_geographic and not grid.crs.is_derived
        lon, lat = np.radians(xy if is_lonlat else transform(grid.crs, LONLAT)(*xy))
        vectors = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], -1)
    return {
        "side": _LATTICE,
        "margin": margin,
        "vectors": np.nan_to_num(vectors).round(8).ravel().tolist(),
    }


def _overlays(content: ReportContent, grid: Grid, step: int) -> dict[str, Any]:
    """The borders, zones, distance rings, hazard distances and points, in units of cells."""
    _ = content.translator
    borders = []
    outside = []
    if places := content.places:
        outside = _outside_the_regions(content.levels[0].shapes, grid, step)
        for ids, shapes in content.levels[-2:]:
            names = [_.text(name) for name in places.full_names[ids]]
            borders.append({"names": names, "shapes": _rings(shapes, grid, step)})
    zones = []
    if len(content.shapes.get("zones", ())):
        outlines = _rings(content.shapes["zones"]["geometry"].to_numpy(), grid, step)
        for row, outline in zip(content.shapes["zones"].itertuples(), outlines, strict=True):
            label = f"≥ {_.quantity(row.metric, row.threshold)}"
            zones.append({"metric": row.metric, "label": label, "rings": outline})
    rings = []
    if "rings" in content.shapes:
        rings = _rings(content.shapes["rings"]["geometry"].to_numpy(), grid, step)
    hazards = [
        {"label": label, "level": level, "rings": _rings(np.array([shape]), grid, step)[0]}
        for level, (label, shape) in hazard_circles(content, _).items()
    ]
    table = content.points.head(_MOST_POINTS)
    in_crs = local_coordinates.on_grid(grid, table["lon"], table["lat"])
    in_cells = (in_crs - grid.origin) / grid.cell
    points = [
        [*xy.round(3), _.text(name), kind]
        for xy, name, kind in zip(in_cells, table["name"], table["kind"], strict=True)
        if np.isfinite(xy).all()
    ]
    return {
        "borders": borders,
        "outside": outside,
        "zones": zones,
        "rings": rings,
        "hazards": hazards,
        "points": points,
    }


def _opening_layer(layers: list[dict[str, Any]], content: ReportContent) -> int:
    """The index of the layer that shows first.

    It is the quantity of the first zone that has any area, or else of the first threshold. With no
    threshold it is the highest day of the detections, or else a risk, a concentration or an
    emission.
    """
    zones = sorted(choices.zones(content), key=lambda zone: not zone.area_km2)
    metrics = dict.fromkeys([*(zone.metric for zone in zones), *MAIN_METRICS])
    order = {metric: rank for rank, metric in enumerate(metrics)}

    def preference(index: int) -> tuple[bool, int, bool]:
        layer = layers[index]
        return not layer["terms"], order.get(layer["metric"], len(order)), not layer["metric"]

    peak_days = [n for n, layer in enumerate(layers) if layer["is_peak_day"]]
    if peak_days and not zones:
        return peak_days[-1]
    totals = [n for n, layer in enumerate(layers) if not (layer["source"] or layer["scenario"])]
    return min(totals, key=preference)


def _script_words(_: Translator) -> dict[str, str]:
    return {
        "source": _("report.all_sources"),
        "scenario": _("report.base_case"),
        "none": _("report.no_value"),
        "empty": _("report.nothing_to_show"),
        "base": _("report.base_case_in_text"),
        "paler": _("report.paler_outside"),
        # The script fills in the placeholders of these two.
        "thinned": _("report.thinned", n="{n}"),
        "highest": _("report.legend_highest", value="{value}"),
        "all": _("report.of_all_sources"),
        "offline": _("report.base_map_offline"),
        "site": _("report.site_marker"),
        "stack": _("report.source_marker"),
        "monitor": _.term("monitor"),
        "station": _.term("station"),
    }


def map_data(content: ReportContent) -> str | None:
    """Return the JSON for the page's script element, or None if there is nothing to map."""
    if not (grid := content.grid):
        return None
    step = math.ceil(math.sqrt(grid.size / _MOST_CELLS))
    layers, stores = _encoded_layers(content, step)
    if not layers:
        return None
    tiles = base_map(content.in_taiwan)
    about = {
        "layers": layers,
        **_overlays(content, grid, step),
        "columns": grid.columns,
        "rows": grid.rows,
        "lattice": _lattice(grid),
        "aspect": aspect(grid) * grid.cell[1] / grid.cell[0],
        "opening": _opening_layer(layers, content),
        "base": {"url": tiles.host + tiles.path, "credit": tiles.credit},
        "words": _script_words(content.translator),
    }
    patterns = {its_step: store.texts for its_step, store in stores.items()}
    return json.dumps({"about": packed(json.dumps(about).encode()), "patterns": patterns})
