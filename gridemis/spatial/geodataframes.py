"""The public functions `coverage` and `allocate`, which put GeoPandas objects on a grid."""

from collections import Counter
from functools import partial
from os import PathLike
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
import xarray as xr
from pydantic import ValidationError
from pyproj import CRS
from scipy import sparse

from gridemis import diagnostics
from gridemis.errors import InputError, at_rows, listing, suggestion
from gridemis.messages import Message, message
from gridemis.read.crs import as_crs
from gridemis.read.geometry import repair, report_repairs
from gridemis.read.gis.feature_batch import FeatureBatch
from gridemis.runtime.parallel import cores, in_parallel
from gridemis.settings import explained
from gridemis.spatial.allocation_weights import shares_by_size, warn_of_partial_cover
from gridemis.spatial.grids.cf_dataset import empty_dataset
from gridemis.spatial.grids.grid import Grid
from gridemis.spatial.grids.reprojection import near_grid, repair_geometries, to_plane
from gridemis.spatial.overlay.coverage import plane_shares, ring_shares
from gridemis.spatial.overlay.rings import flat_rings, is_polygonal, proved_valid
from gridemis.spatial.sparse_shares import as_shares, scaled
from gridemis.spatial.surrogates import vector
from gridemis.spatial.surrogates.feature_weights import FeatureWeights, columns_for
from gridemis.spatial.surrogates.kinds import RegionShapes, open_surrogate
from gridemis.spatial.surrogates.spec import AREA, SurrogateSpec, WeightKeys

# Work is reckoned in corners. This many cells cost as much as one corner.
_CELLS_PER_CORNER = 10
# One parallel task takes between these numbers of corners.
_FEWEST_CORNERS = 20_000
_MOST_CORNERS = 1_000_000
# The work is estimated from about this many of the shapes.
_SAMPLED_SHAPES = 64


def _shapes_and_crs(frame: object, name: str) -> tuple[np.ndarray, CRS]:
    if not isinstance(frame, gpd.GeoSeries | gpd.GeoDataFrame):
        raise InputError(f"{name} is a {type(frame).__name__}. Pass a GeoSeries or GeoDataFrame.")
    if frame.crs is None:
        raise InputError(f"{name} has no CRS. Give it one with .set_crs().")
    return frame.geometry.to_numpy(), as_crs(frame.crs, name)


def _repaired_shapes(frame: object, name: str) -> tuple[np.ndarray, CRS]:
    shapes, crs = _shapes_and_crs(frame, name)
    counts: Counter[str] = Counter()
    shapes = repair(shapes, counts, proved_valid(shapes))
    report_repairs(name, counts)
    return shapes, crs


def _shares_in_plane(
    crs: CRS | None, grid: Grid, shapes: np.ndarray
) -> tuple[sparse.csr_array, Counter[str]]:
    """Return the shapes' shares and a count of repairs. No CRS means the grid's own plane."""
    counts: Counter[str] = Counter()
    polygons = np.flatnonzero(is_polygonal(shapes))
    rings = flat_rings(shapes[polygons], polygons)
    is_doubtful = ~rings.proved_valid(len(shapes)) | shapely.has_z(shapes)
    shapes = shapes.copy()
    if is_doubtful.any():
        shapes[is_doubtful] = repair(shapes[is_doubtful], counts)
    if crs:
        shapes[~near_grid(shapes, crs, grid)] = None
        shapes = to_plane(shapes, crs, grid)
    elif len(polygons) == len(shapes) and not counts.total():
        return ring_shares(rings, len(shapes), grid), counts
    return plane_shares(shapes, grid), counts


def _tasks(shapes: np.ndarray, grid: Grid, in_plane: bool) -> list[np.ndarray]:
    """Split the shapes, in order, into runs of about equal work."""
    stride = len(shapes) // _SAMPLED_SHAPES + 1
    sample = shapes[::stride]
    corners = shapely.get_num_coordinates(sample)
    if in_plane:
        west, south, east, north = shapely.bounds(sample).T
        cells = (east - west) * (north - south) / (grid.cell[0] * grid.cell[1])
        corners = corners + np.fmin(np.fmax(cells, 0), grid.size) / _CELLS_PER_CORNER
    corners = stride * np.cumsum(corners, dtype=float)
    whole = int(corners.max(initial=0))
    runs = max(min(whole // _FEWEST_CORNERS, cores()), whole // _MOST_CORNERS, 1)
    return np.split(shapes, stride * np.searchsorted(corners, np.arange(1, runs) * whole / runs))


def coverage(geoseries: gpd.GeoSeries, grid: Grid) -> sparse.csr_array:
    """Compute the share of each feature that lies in each cell of a grid.

    A share is the feature's size within the cell, divided by its whole size. The size is a
    polygon's area, a line's length, or the number of points. It is measured exactly, in the plane
    of the grid's CRS. On a lon/lat grid, areas are therefore in square degrees; `allocate` uses
    true areas instead. Invalid geometries are repaired, with a warning.

    Args:
        geoseries: The features, in any CRS. A GeoDataFrame is also accepted.
        grid: The grid.

    Returns:
        A sparse matrix with one row for each feature, in order, and one column for each cell. A
        cell's column is ``row * grid.columns + column``, with row 0 in the south. A feature's
        shares sum to 1 if it lies inside the grid, to less if a part lies outside, and to 0 if it
        is empty or missing.

    Raises:
        InputError: If ``geoseries`` is not a GeoSeries or GeoDataFrame, or has no usable CRS.

    Examples:
        >>> grid = Grid("EPSG:3826", (0, 0), 1000, columns=2, rows=1)
        >>> field = gpd.GeoSeries([shapely.box(750, 0, 1750, 500)], crs="EPSG:3826")
        >>> coverage(field, grid).toarray()
        array([[0.25, 0.75]])
    """
    shapes, crs = _shapes_and_crs(geoseries, "geoseries")
    in_plane = crs == grid.crs and not crs.is_geographic
    work = partial(_shares_in_plane, None if in_plane else crs, grid)
    results = in_parallel("Coverage", work, _tasks(shapes, grid, in_plane))
    blocks, counts = zip(*results, strict=True)
    report_repairs("geoseries", sum(counts, Counter()))
    return sparse.vstack(blocks, format="csr") if len(blocks) > 1 else blocks[0]


def _surrogate_amounts(
    surrogate: Any, zones: np.ndarray, grid: Grid
) -> tuple[sparse.csr_array, np.ndarray]:
    """Return the amounts by zone and cell, and the share of each zone that is covered."""
    keys = dict(surrogate) if isinstance(surrogate, dict) else {"file": surrogate}
    try:
        if isinstance(keys.get("file"), str | PathLike | list):
            spec = SurrogateSpec.model_validate(keys)
            if set(spec.fallback) - {AREA}:
                raise InputError("surrogate: here the only fallback is area. Remove fallback.")
            return open_surrogate(spec, None).amounts(RegionShapes(zones), grid)
        frame = keys.pop("file", None)
        weight_keys = WeightKeys.model_validate(keys)
    except ValidationError as error:
        raise InputError(
            *(f"surrogate: {'.'.join(at)}: {why}" for at, why in explained(error))
        ) from None
    shapes, crs = _repaired_shapes(frame, "surrogate")
    known = list(getattr(frame, "columns", []))
    if absent := [column for column in columns_for(weight_keys) if column not in known]:
        column = absent[0]
        raise InputError(f"surrogate has no column {column}. {suggestion(column, known)}")
    values = {column: frame[column].to_numpy() for column in columns_for(weight_keys)}
    batch = FeatureBatch(shapes, values, np.arange(len(shapes)) + 1).part(
        ~shapely.is_missing(shapes)
    )
    weigher = FeatureWeights("surrogate", weight_keys)
    factors = weigher.factors(batch)
    weigher.report()
    features = vector.Features(batch.shapes[factors > 0], crs, factors[factors > 0])
    amounts = vector.vector_amounts("surrogate", features, bool(weight_keys.total), zones, grid)
    extent = vector.extent_of([(frame.total_bounds, crs)], grid)
    return amounts, vector.share_within(extent, zones)


def _row(label: object) -> Message:
    return message("spatial.row", label=label)


def _weights(
    frame: gpd.GeoDataFrame, shapes: np.ndarray, crs: CRS, grid: Grid, surrogate: Any
) -> tuple[sparse.csr_array, np.ndarray]:
    """Return each row's share in each cell and outside, and whether it fell back on its area."""
    weights = shares_by_size(shapes, crs, grid)
    fell_back = np.zeros(len(shapes), bool)
    on_grid = weights[:, : grid.size].sum(axis=1) > 0
    areal = np.flatnonzero(on_grid & (shapely.get_dimensions(shapes) == 2))
    if surrogate is None or (isinstance(surrogate, str) and surrogate == AREA) or not len(areal):
        return weights, fell_back
    zones = repair_geometries(to_plane(shapes[areal], crs, grid))
    amounts, covered = _surrogate_amounts(surrogate, zones, grid)
    has_some = amounts.sum(axis=1) > 0
    fell_back[areal[~has_some]] = True
    labels = list(frame.index[areal[has_some]])
    warn_of_partial_cover(message("spatial.layer"), covered[has_some], lambda i: _row(labels[i]))
    if fell_back.any():
        rows = listing(map(_row, frame.index[fell_back]))
        diagnostics.warn(message("spatial.spread_by_area", rows=rows))
    into_rows = sparse.csr_array(
        (np.ones(len(areal)), (areal, np.arange(len(areal)))), (len(shapes), len(areal))
    )
    by_area = ~np.isin(np.arange(len(shapes)), areal[has_some])
    return scaled(weights, by_area.astype(float)) + into_rows @ as_shares(amounts), fell_back


def allocate(geodataframe: gpd.GeoDataFrame, grid: Grid, surrogate: Any = None) -> xr.Dataset:
    """Spread the amounts in every numeric column of a GeoDataFrame over a grid.

    A cell gets a row's amount × (the row's surrogate within the cell) / (the row's whole
    surrogate). Without a surrogate, an amount is spread evenly by true area, by true length, or
    over its points. A polygon that holds none of the surrogate falls back on its area, with a
    warning. What lies beyond the grid is reported, and is not squeezed into it.

    Args:
        geodataframe: The geometries, in any CRS, with their amounts. An amount is a row's total,
            such as tonnes a year, and not a density. A missing amount is left out, with a warning.
        grid: The grid.
        surrogate: What guides the amounts within polygons; lines and points ignore it. It may be
            a GeoDataFrame, the path of a vector or raster file, or a dict of a config's surrogate
            keys, whose ``file`` may be a GeoDataFrame. None and ``"area"`` both mean true area.

    Returns:
        A Dataset with one variable for each numeric column, with dims (y, x) and in the column's
        own unit. A variable's ``outside`` attribute is the amount beyond the grid, so that the
        variable's sum plus ``outside`` is the column's sum. Its ``fallback`` attribute is the
        amount of the rows that fell back on their area.

    Raises:
        InputError: If ``geodataframe`` has no usable CRS or no numeric column, a column has the
            name of a coordinate, or an amount is negative, infinite or without a geometry. Also if
            the surrogate cannot be read, or its keys are wrong.
    """
    shapes, crs = _repaired_shapes(geodataframe, "geodataframe")
    columns = geodataframe.select_dtypes("number") if geodataframe.ndim == 2 else {}
    if not len(list(columns)):
        raise InputError("geodataframe has no numeric column. Add the amounts to spread.")
    dataset = empty_dataset(grid).set_coords(["crs", "cell_area"])
    amounts = {name: columns[name].to_numpy(float, na_value=np.nan) for name in columns}
    for name, values in amounts.items():
        if name in dataset.variables:
            raise InputError(f"geodataframe: {name} is also a coordinate. Rename or drop it.")
        faults = {
            "is negative or infinite": np.isinf(values) | (values < 0),
            "has no geometry": shapely.is_missing(shapes) & (values > 0),
        }
        for fault, bad in faults.items():
            if bad.any():
                where = at_rows("geodataframe", list(geodataframe.index[bad]))
                raise InputError(f"{where}: {name} {fault}. Correct it, or drop the row or column.")
        if np.isnan(values).any():
            where = at_rows("geodataframe", list(geodataframe.index[np.isnan(values)]))
            diagnostics.warn(message("spatial.no_amount", rows=where, column=name))
    weights, fell_back = _weights(geodataframe, shapes, crs, grid, surrogate)
    for name, values in amounts.items():
        gridded = np.nan_to_num(values) @ weights
        attributes = {
            "outside": gridded[-1],
            "fallback": np.nansum(values[fell_back]),
            "grid_mapping": "crs",
        }
        dataset[name] = (("y", "x"), gridded[:-1].reshape(grid.rows, grid.columns), attributes)
    return dataset
