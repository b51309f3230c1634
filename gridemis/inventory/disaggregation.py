"""Two ways to split rows among smaller places: by a via table, or by a row's line or polygon."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from gridemis import diagnostics
from gridemis.errors import InputError, listing
from gridemis.inventory.completeness import regions_of
from gridemis.inventory.estimate import Estimate, groups
from gridemis.inventory.methods.crops.labels import CROP, with_whole_crops
from gridemis.inventory.source import SourceContext, Via
from gridemis.messages import message
from gridemis.read.crs import EARTH, LONLAT
from gridemis.read.geometry import of_dimension, reproject
from gridemis.read.places.hierarchy import NOWHERE, Places
from gridemis.read.places.unplaced import REGIONS
from gridemis.read.tables.amounts_by_place import read_amounts_by_place
from gridemis.read.tables.schema import ColumnSpec
from gridemis.read.text import matches

_POSITION = ["place", "lon", "lat", "shape"]
# A smaller piece than this is the rounding of two files' coordinates.
_SLIVER = 1e-9


def split_rows(estimate: Estimate, parts: pd.DataFrame) -> Estimate:
    """Replace some rows with their parts, and share their amounts among the parts.

    Each of ``parts`` has the position of its row (``of``), its ``share`` of that row, and any
    columns that change, such as its place.
    """
    from scipy import sparse  # Slow to import, and most sources split no row.

    rows = estimate.rows
    unsplit = np.setdiff1d(np.arange(len(rows)), parts["of"])
    part_rows = rows.iloc[parts["of"]].reset_index(drop=True)
    parts = parts.reset_index(drop=True)
    part_rows = part_rows.assign(**parts.assign(share=parts["share"] * part_rows["share"]))
    for column in {"activity", "fuel_t"} & set(part_rows):
        part_rows[column] *= parts["share"].to_numpy()
    new_rows = pd.concat([rows.iloc[unsplit].assign(of=unsplit), part_rows], ignore_index=True)
    new_rows = new_rows.sort_values("of", kind="stable", ignore_index=True)
    parent = new_rows.pop("of").to_numpy()
    shares = new_rows["share"].to_numpy() / rows["share"].to_numpy()[parent]
    by_row = sparse.csr_array(
        (shares, (parent, np.arange(len(new_rows)))), (len(rows), len(new_rows))
    )
    line_shares = by_row[estimate.lines["row"].to_numpy()].tocoo()
    lines = estimate.lines.iloc[line_shares.row]
    lines = lines.assign(row=line_shares.col, amount=lines["amount"] * line_shares.data)
    return replace(
        estimate, rows=new_rows, lines=lines.sort_values("row", kind="stable", ignore_index=True)
    )


def _via_amounts(via: Via, labels: Sequence[ColumnSpec], places: Places) -> pd.DataFrame:
    """Return the via table's total for each position, season and crop that has one."""
    table = read_amounts_by_place(via.table, via.total, places, labels)
    table = table[table["total"] > 0].assign(season=table.get("season", ""))
    table = with_whole_crops(table) if CROP in labels else table.assign(crop="")
    keys = ["season", "crop", *_POSITION]
    table = table.groupby(keys, dropna=False, sort=False, as_index=False)["total"].sum()
    table["shape"] = [
        shape if isinstance(shape, shapely.Geometry) else None for shape in table["shape"]
    ]
    return table


def _has_label(labels: pd.Series, label: str) -> np.ndarray:
    """Tell which labels agree with this one. An empty label, on either side, agrees with any."""
    return matches(labels, ["", label]) if label else np.ones(len(labels), bool)


def by_table(
    estimate: Estimate, via: Via, labels: Sequence[ColumnSpec], context: SourceContext
) -> Estimate:
    """Share each row among the via table's places that lie inside the row's own place.

    A place's share is its amount over the sum of those amounts. If both tables have seasons or
    crops among the ``labels``, each of those is shared separately.
    """
    places = context.places
    rows = estimate.rows
    if places is None:
        raise InputError(f"{context.where}: via: needs regions:. Add them.")
    table = _via_amounts(via, labels, places)
    file = via.table[0].file[0].text
    is_shared = rows[REGIONS].notna()
    regions = regions_of(rows)
    named = rows.assign(
        season=rows.get("season", ""), crop=rows.get("crop", ""), among=pd.factorize(regions)[0]
    )
    named = named[rows["lon"].isna() & ((rows["place"] >= 0) | is_shared)]
    finest = places.grain[table["place"]].max(initial=0)
    parts = []
    missed = np.zeros(len(rows), bool)
    for (_, season, crop), members in groups(named, "among", "season", "crop"):
        positions = named.index[members]
        within = [
            places.within(table["place"].to_numpy(), place) for place in regions[positions[0]]
        ]
        agrees = _has_label(table["season"], season) & _has_label(table["crop"], crop)
        inside = table[np.any(within, axis=0) & agrees]
        if inside.empty:
            missed[positions] = places.depth[regions[positions[0]][0]] < finest
            continue
        shares = inside[_POSITION].assign(share=inside["total"] / inside["total"].sum())
        parts.append(
            shares.iloc[np.tile(np.arange(len(shares)), len(positions))].assign(
                of=positions.repeat(len(shares)), via=file, **{REGIONS: None}
            )
        )
    missed &= np.bincount(estimate.lines["row"], estimate.tonnes(), len(rows)) > 0
    if missed.any():
        names = listing(dict.fromkeys(places.full_names[rows["place"][missed]]))
        diagnostics.warn(
            message("inventory.via_has_no_amount", source=context.name, file=file, places=names)
        )
    estimate = replace(estimate, rows=rows.assign(fell_back=missed, via=""))
    return split_rows(estimate, pd.concat(parts)) if parts else estimate


def _size(shape: shapely.Geometry) -> float:
    """Return the number of points, the length in m, or the area in m², on the WGS84 ellipsoid."""
    if shapely.get_dimensions(shape) == 0:
        return float(shapely.get_num_coordinates(shape))
    if shapely.get_dimensions(shape) == 1:
        return float(EARTH.geometry_length(shape))
    return abs(EARTH.geometry_area_perimeter(shapely.orient_polygons(shape))[0])


class _Piece(NamedTuple):
    """The part of a shape that lies in one place, with its `_size`."""

    place: int
    shape: shapely.Geometry
    size: float


def _pieces(shape: shapely.Geometry, ids: np.ndarray, regions: np.ndarray) -> Iterator[_Piece]:
    """Yield the shape's piece in each region, and then the rest.

    Each piece is taken out of the shape, so that a stretch along a border counts on one side only.
    """
    dimension = shapely.get_dimensions([shape])
    for place, region in [*zip(ids, regions, strict=True), (NOWHERE, None)]:
        piece = shape if region is None else shapely.intersection(shape, region)
        piece = of_dimension(np.array([piece], object), dimension)[0]
        if piece is not None and not piece.is_empty:
            yield _Piece(place, piece, _size(piece))
            shape = shape if region is None else shapely.difference(shape, region)


def by_shape(estimate: Estimate, places: Places, depth: int) -> Estimate:
    """Cut each line and polygon where it crosses from one region of the level to another."""
    rows = estimate.rows
    with_shape = np.flatnonzero(rows["shape"].notna())
    if not len(with_shape):
        return estimate
    ids = places.at_depth(depth)
    shapes = rows["shape"].to_numpy()[with_shape]
    regions = reproject(places.shapes(ids), places.crs, LONLAT)
    regions = shapely.make_valid(regions, method="structure", keep_collapsed=False)
    # A shape that lies within one region needs no cutting.
    region, uncut = shapely.STRtree(shapes).query(regions, predicate="covers")
    uncut, first = np.unique(uncut, return_index=True)
    parts = [
        (with_shape[i], 1.0, ids[r], shapes[i]) for i, r in zip(uncut, region[first], strict=True)
    ]
    tree = shapely.STRtree(regions)
    for index in np.setdiff1d(np.arange(len(with_shape)), uncut):
        near = np.sort(tree.query(shapes[index], predicate="intersects"))
        pieces = list(_pieces(shapes[index], ids[near], regions[near]))
        largest = max((piece.size for piece in pieces), default=0.0)
        pieces = [piece for piece in pieces if piece.size > _SLIVER * largest]
        whole = sum(piece.size for piece in pieces)
        parts += [(with_shape[index], size / whole, place, piece) for place, piece, size in pieces]
    return split_rows(estimate, pd.DataFrame(parts, columns=["of", "share", "place", "shape"]))
