"""How each row of a source is released: as a discrete source, or evenly over its cells.

A discrete source is a point, a volume or an area with its own position and shape. The rows have
passed the checks of `row_checks`, and ``keys`` is their source's section of the config.
"""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import pandas as pd
import shapely

from gridemis import diagnostics
from gridemis.dispersion.local_coordinates import outlines_of
from gridemis.dispersion.release import Release, Ring, as_ring
from gridemis.dispersion.spec import DispersionKeys
from gridemis.inventory.parameters import Array
from gridemis.messages import message
from gridemis.profiles.vertical import fires, layer_fractions, plume_rise

# The columns in which a row may describe its own release, and those that name it.
RELEASE_COLUMNS = [*layer_fractions.STACK, "sigma_y", "sigma_z", "width", "elevation"]
LABEL_COLUMNS = ["facility", "stack", "incident"]
# The width of a line that states none.
ASSUMED_WIDTH_M = 10.0
# A source's initial σ is its size over this, since each edge lies 2.15 σ from the centre.
_SIZE_PER_SIGMA = 4.3
# A range of heights begins at the ground if its bottom is lower than this share of its depth.
_NEAR_THE_GROUND = 0.1
# Each height of a gridded source costs a footprint. More heights than this are grouped in steps
# of a constant ratio, and all below the lowest step count as one.
_MOST_HEIGHTS = 6
_HEIGHT_RATIO = 1.5
_LOWEST_STEP_M = 5


@dataclass(frozen=True)
class DiscreteSource:
    """A release at its own position.

    source: the name of its source in the config.
    name: its facility, stack or incident, or else its file and row.
    emitter: the number of its emitter. The releases of one fire share it.
    is_line: whether its outlines are the stretches of a line.
    hours: how long an event lasts. It is 0 for a source that is no event.
    is_worst: whether it is a worst-case event, which is tried at every hour.
    radius_m: the radius of a fire, within which no ring of receptors is drawn.
    has_peak: whether its highest hour is a real one. That of a fire which is no event is not,
        since the smoke of a few hours is spread over the year.
    """

    release: Release
    lon: float
    lat: float
    source: str
    name: str
    emitter: int
    is_line: bool = False
    hours: float = 0.0
    is_worst: bool = False
    radius_m: float = 0.0
    has_peak: bool = True


class _Row(Protocol):
    """A row of a source's table. Lengths are in metres, and a number that is not given is NaN.

    The last three fields are those of the row's fire, and are 0 if it is none.
    """

    file: str
    row: int
    lon: float
    lat: float
    shape: shapely.Geometry | None
    height: float
    diameter: float
    velocity: float
    temperature: float
    sigma_y: float
    sigma_z: float
    width: float
    elevation: float
    burnt_m2: float
    flux_m4_s3: float
    lofted: float


def has_position(rows: pd.DataFrame) -> np.ndarray:
    """Whether each row has one position of its own. A row of several points has none."""
    is_multipoint = shapely.get_type_id(rows["shape"].to_numpy()) == shapely.GeometryType.MULTIPOINT
    return rows["lon"].notna().to_numpy() & ~is_multipoint


def is_discrete_source(rows: pd.DataFrame, keys: DispersionKeys) -> np.ndarray:
    """Whether each row is dispersed from its own position, and not from its cells."""
    is_located = has_position(rows)
    if keys.event:
        return is_located
    if keys.disperse_as:
        return is_located & (keys.disperse_as == "shapes")
    stands_for_a_cell = (rows["kind"] == "point").to_numpy() & (keys.kind == "area")
    return is_located & keys.has_emitters & ~stands_for_a_cell


def initial_sigma_z_m(bottom_m: Array, top_m: Array) -> np.ndarray:
    """σz0 of a release that is even from bottom to top, and is modelled at their middle.

        σz0 = depth / 2.15 for a range that begins at the ground, and depth / 4.3 for one aloft

    All are in metres. With the first, the ground starts at 96% of an even layer's concentration.
    ISC3 volume II, table 1-6, gives both for volume sources.
    """
    depth_m = np.subtract(top_m, bottom_m)
    return depth_m / _SIZE_PER_SIGMA * np.where(bottom_m < _NEAR_THE_GROUND * depth_m, 2, 1)


def cell_heights(
    name: str, rows: pd.DataFrame, keys: DispersionKeys, tops_m: list[float] | None
) -> pd.DataFrame:
    """The heights at which gridded rows are released, in the columns row, share, height, sigma_z.

    A share that lies between two heights becomes an area source at their middle, with
    `initial_sigma_z_m`. ``tops_m`` are the tops of the config's layers.
    """
    fractions = keys.vertical.fractions if keys.vertical else None
    count = len(rows)
    ranges: list[tuple[np.ndarray, np.ndarray | float, np.ndarray | float]]
    if fractions:
        edges_m = [0.0, *(tops_m or [])]
        shares = np.array(fractions) / sum(fractions)
        ranges = [(np.full(count, s), edges_m[i], edges_m[i + 1]) for i, s in enumerate(shares)]
    else:
        bottom_m, top_m, lofted = layer_fractions.plume_range(name, rows, keys)
        ranges = [(lofted, bottom_m, top_m), (1 - lofted, 0.0, 0.0)]
    heights = pd.concat(
        pd.DataFrame(
            {
                "row": rows.index,
                "share": share,
                "height": (low_m + high_m) / 2,
                "sigma_z": initial_sigma_z_m(low_m, high_m),
            }
        )
        for share, low_m, high_m in ranges
    )
    heights = heights.query("share > 0").round({"height": 3, "sigma_z": 3})
    sizes = ["height", "sigma_z"]
    if not fractions and len(heights[sizes].drop_duplicates()) > _MOST_HEIGHTS:
        steps = np.log(heights["height"].clip(lower=_LOWEST_STEP_M)) / np.log(_HEIGHT_RATIO)
        # What stays at the ground is a group of its own.
        by_step = heights.groupby(np.round(steps).where(heights["height"] > 0, 0).to_numpy())
        heights[sizes] = by_step[sizes].transform("mean").to_numpy()
        note = message("dispersion.heights_grouped", ratio=_HEIGHT_RATIO)
        diagnostics.note(name, "dispersion", note)
    return heights


def _with_fires(rows: pd.DataFrame, keys: DispersionKeys) -> pd.DataFrame:
    """The rows, with the area, the buoyancy and the lofted share of each one's fire."""
    if keys.method not in fires.FIRE_METHODS:
        return rows.assign(burnt_m2=0.0, flux_m4_s3=0.0, lofted=0.0)
    fire = fires.fires_of(rows, keys)
    return rows.assign(burnt_m2=fire.area_m2, flux_m4_s3=fire.flux_m4_s3, lofted=fire.lofted)


def _square(area_m2: float) -> Ring:
    """A square of this area, and of 1 m² at least, about the origin."""
    side_m = max(area_m2, 1) ** 0.5
    return as_ring(np.array([[-1, -1], [-1, 1], [1, 1], [1, -1]]) * side_m / 2)


def _fire_releases(row: _Row, outlines: tuple[Ring, ...]) -> list[tuple[Release, float]]:
    """The smoke that rises, as from a flare, and that which stays on the ground, with shares."""
    diameter_m, gas_k, exit_m_s = plume_rise.flare_stack(np.array(row.flux_m4_s3))
    return [
        (Release("point", 0.0, gas_k, exit_m_s, round(float(diameter_m), 4)), row.lofted),
        (Release("area", 0.0, outlines=outlines or (_square(row.burnt_m2),)), 1 - row.lofted),
    ]


def _releases(row: _Row, keys: DispersionKeys) -> list[tuple[Release, float]]:
    """A row's releases with their shares: a fire, an area, a stack, a volume or a bare point."""
    vertical = keys.vertical
    if vertical and vertical.top is not None:
        has_height_range = True
        height_m = (vertical.bottom + vertical.top) / 2
        sigma_z_m = float(initial_sigma_z_m(vertical.bottom, vertical.top))
    else:
        has_height_range = False
        height_m = float(np.nan_to_num(row.height))
        sigma_z_m = float(np.nan_to_num(row.sigma_z))
    outlines: tuple[Ring, ...] = ()
    if row.shape is not None and shapely.get_dimensions(row.shape) > 0:
        width_m = row.width if row.width > 0 else ASSUMED_WIDTH_M
        outlines = outlines_of(row.shape, row.lon, row.lat, width_m)

    if fires.rises_as_fire(keys) and row.flux_m4_s3 > 0:
        return _fire_releases(row, outlines)
    if outlines:
        return [(Release("area", height_m, sigma_z_m=sigma_z_m, outlines=outlines), 1.0)]
    if not has_height_range and row.diameter > 0 and row.velocity > 0:
        gas_k = float(np.nan_to_num(row.temperature))
        return [(Release("point", height_m, gas_k, row.velocity, row.diameter), 1.0)]
    sigma_y_m = row.sigma_y if row.sigma_y > 0 else row.burnt_m2**0.5 / _SIZE_PER_SIGMA
    if sigma_y_m > 0 or sigma_z_m > 0:
        return [(Release("volume", height_m, sigma_y_m=sigma_y_m, sigma_z_m=sigma_z_m), 1.0)]
    return [(Release("point", height_m), 1.0)]


def _label(row: _Row) -> str:
    """A row's facility, stack and incident, or else its file and number."""
    if label := " ".join(filter(None, (getattr(row, column, "") for column in LABEL_COLUMNS))):
        return label
    return message("dispersion.unnamed_row", file=row.file, row=row.row).as_phrase()


def discrete_releases(
    name: str, rows: pd.DataFrame, keys: DispersionKeys
) -> list[tuple[DiscreteSource, float]]:
    """The discrete sources of some emitters, each with its share of its emitter's tonnes.

    ``rows`` has all the `RELEASE_COLUMNS`, and a row for each emitter, whose number is the index.
    """
    event = keys.event
    sources = []
    for row in _with_fires(rows, keys).itertuples():
        radius_m = (row.burnt_m2 / np.pi) ** 0.5 if event else 0.0
        elevation_m = None if np.isnan(row.elevation) else row.elevation
        for release, share in _releases(row, keys):
            if share > 0:
                source = DiscreteSource(
                    replace(release, elevation_m=elevation_m),
                    row.lon,
                    row.lat,
                    source=name,
                    name=_label(row),
                    emitter=row.Index,
                    is_line=row.kind == "line",
                    hours=event.hours if event else 0.0,
                    is_worst=bool(event and event.when == "worst"),
                    radius_m=radius_m,
                    has_peak=bool(event) or keys.method not in fires.FIRE_METHODS,
                )
                sources.append((source, share))
    return sources
