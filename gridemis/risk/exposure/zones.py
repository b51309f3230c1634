"""Zones at or above a threshold, and rings round sources: their shapes, areas and people."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import shapely
from affine import Affine
from contourpy import contour_generator
from rasterio import features

from gridemis import diagnostics
from gridemis.constants import M2_PER_KM2
from gridemis.dispersion import local_coordinates
from gridemis.dispersion.discrete_sources import DiscreteSource
from gridemis.dispersion.receptors import Receptors
from gridemis.messages import Message, joined, message
from gridemis.risk.exposure.population import TOTAL, GriddedPopulation, population_column
from gridemis.spatial.grids.geodesy import cell_areas_m2
from gridemis.spatial.grids.grid import Grid
from gridemis.spatial.overlay.coverage import measure
from gridemis.spatial.sparse_shares import as_shares

# A contour takes a value below this share of its threshold as this share, since 0 has no logarithm.
_LOWEST_RATIO = 1e-3
# A point on a ring itself is within it. The ring's chords fall short by less than this share.
_RING_TOLERANCE = 1e-4
# A contour may differ from the area that is counted by this share.
_CONTOUR_TOLERANCE = 0.25
# The corners of pieces are rounded to this share of a cell, so that neighbours meet exactly.
_SNAP_CELLS = 2.0**-20
_CIRCLE_DEG = np.arange(0, 360, 1.0)
# Two files never agree exactly on a border, so a smaller share of a zone is not told.
_LEAST_UNCOUNTED_SHARE = 0.01


def outline(inside: np.ndarray, grid: Grid) -> shapely.MultiPolygon:
    """Return the outline of the cells that are inside a zone."""
    if not inside.any():
        return shapely.MultiPolygon()
    mask = inside.reshape(grid.rows, grid.columns)
    to_xy = Affine(grid.cell[0], 0, grid.origin[0], 0, grid.cell[1], grid.origin[1])
    polygons = features.shapes(mask.astype(np.uint8), mask, transform=to_xy)
    return shapely.MultiPolygon([shapely.geometry.shape(polygon) for polygon, _ in polygons])


def contour(values: np.ndarray, threshold: float, grid: Grid) -> shapely.MultiPolygon:
    """Return the area at or above a threshold, with a smooth edge.

    The logarithm of the values is interpolated between the cell centres, since a plume falls off
    steeply. The outer cells keep their values up to the grid's edge, but beside a cell with no
    value the contour stops at the neighbouring centres.

    values: one for each cell, row by row from the south-west.
    threshold: above 0, in the unit of the values.

    The method is our own, and serves only for drawing. A zone's area and people are those of its
    cells, and of the pieces of cells near a source.
    """
    levels = np.log(np.maximum(values / threshold, _LOWEST_RATIO)).reshape(grid.rows, grid.columns)
    levels = np.ma.masked_invalid(np.pad(levels, 1, mode="edge"))
    west, south, east, north = grid.bounds
    x = np.r_[west, grid.x, east]
    y = np.r_[south, grid.y, north]
    # The lower level is just below zero, so that a value equal to the threshold is inside.
    filled = contour_generator(x, y, levels, fill_type="OuterOffset").filled(-1e-12, np.inf)
    polygons = []
    for xy, offsets in zip(*filled, strict=True):
        shell, *holes = np.split(xy, offsets[1:-1])
        polygons.append(shapely.Polygon(shell, holes))
    valid = shapely.make_valid(polygons, method="structure", keep_collapsed=False)
    return shapely.MultiPolygon([part for part in shapely.get_parts(valid) if part.area > 0])


def shapes(
    values: np.ndarray, threshold: float, receptors: Receptors
) -> tuple[shapely.MultiPolygon, shapely.MultiPolygon]:
    """Return a zone's outline and its smooth contour, from the values at all the receptors.

    The outline holds the cells and the pieces of cells that are counted. It also serves as the
    contour of a zone that is too small to be drawn from the cells' values.
    """
    grid = receptors.grid
    is_inside = values >= threshold
    smooth = contour(values[: grid.size], threshold, grid)
    if not receptors.is_sample.any():
        return outline(is_inside[: grid.size], grid), smooth
    whole_cells = receptors.cell_shares(is_inside & ~receptors.is_sample) > 0
    parts = [*outline(whole_cells, grid).geoms, *receptors.sample_boxes(is_inside)]
    united = shapely.union_all(parts, grid_size=min(grid.cell) * _SNAP_CELLS)
    counted = shapely.MultiPolygon(list(shapely.get_parts(united)))
    is_alike = abs(smooth.area - counted.area) <= _CONTOUR_TOLERANCE * counted.area
    return counted, smooth if is_alike else counted


def is_cut_off(values: np.ndarray, threshold: float, grid: Grid) -> bool:
    """Tell whether a zone touches the grid's edge, or cells that have no value."""
    padded = np.pad(values.reshape(grid.rows, grid.columns), 1, constant_values=np.nan)
    beside = padded[:-2, 1:-1] + padded[2:, 1:-1] + padded[1:-1, :-2] + padded[1:-1, 2:]
    return bool((np.isnan(beside) & (padded[1:-1, 1:-1] >= threshold)).any())


def ring_shape(
    centres: Sequence[tuple[float, float]], distance_m: float, grid: Grid
) -> shapely.Geometry:
    """Return the ground within a distance of any of some (lon, lat), in the grid's CRS."""
    distances_m = np.full(len(_CIRCLE_DEG), distance_m)
    circles = []
    for lon, lat in centres:
        edge = local_coordinates.ring_round(lon, lat, distances_m, _CIRCLE_DEG)
        circles.append(shapely.Polygon(local_coordinates.on_grid(grid, *edge)))
    return shapely.union_all(circles)


@dataclass(frozen=True)
class PopulationCounter:
    """The area, the people and the sensitive sites at the receptors, to count those in a zone.

    receptors: the grid's cells, and then the points.
    people: the population, or None if the config gives none.
    """

    receptors: Receptors
    people: GriddedPopulation | None

    @cached_property
    def area_km2(self) -> np.ndarray:
        """The area of each cell."""
        return cell_areas_m2(self.receptors.grid).ravel() / M2_PER_KM2

    @cached_property
    def sites(self) -> np.ndarray:
        """The indices of the sensitive sites among the receptors."""
        cell_count = self.receptors.grid.size
        is_site = (self.receptors.points["kind"] == "site").to_numpy()
        return cell_count + np.flatnonzero(is_site & self.receptors.active[cell_count:])

    @cached_property
    def persons(self) -> np.ndarray:
        """The persons at each receptor. A point has none."""
        persons = np.zeros(len(self.receptors))
        if self.people:
            persons[: self.receptors.grid.size] = self.people.cells[TOTAL]
        return persons

    @cached_property
    def persons_by_group(self) -> Mapping[str, np.ndarray]:
        """Each group's persons in each cell. With no population, there is a total of NaN."""
        if self.people:
            return self.people.cells
        return {TOTAL: np.full(self.receptors.grid.size, np.nan)}

    @cached_property
    def is_inhabited(self) -> np.ndarray:
        """Whether each receptor is a cell with people, a point in such a cell, or a site."""
        is_inhabited = self.persons[self.receptors.cell] > 0
        is_inhabited[self.receptors.grid.size :] &= self.receptors.points["on_grid"].to_numpy(bool)
        is_inhabited[self.sites] = True
        return is_inhabited

    @cached_property
    def persons_stood_for(self) -> np.ndarray:
        """The persons who breathe each receptor's air. A cell's samples share its people."""
        return self.persons[: self.receptors.grid.size] @ self.receptors.cell_weights

    def persons_in(self, is_inside: np.ndarray) -> float:
        """Return the persons in a zone, given whether each receptor lies in it."""
        return float(self.persons_stood_for @ is_inside)

    def population_mean(self, values: np.ndarray, shares: np.ndarray | float = 1.0) -> float:
        """Return the mean over some share of each receptor's people, or NaN if there are none."""
        weights = self.persons_stood_for * shares * np.isfinite(values)
        return np.nan_to_num(values) @ weights / weights.sum() if weights.any() else np.nan

    def _count(self, shares: np.ndarray) -> dict[str, float]:
        """The area and each group's persons in some share of each cell."""
        groups = self.persons_by_group.items()
        persons = {population_column(group): cells @ shares for group, cells in groups}
        return {"area_km2": self.area_km2 @ shares, **persons}

    def _uncounted_notes(self, shares: np.ndarray) -> list[Message]:
        """A note, with a warning, if the population has no data for part of these cells."""
        if not self.people:
            return []
        area_km2 = self.area_km2 * shares
        most_km2 = 0.0
        for ground in self.people.uncounted:
            uncounted_km2 = area_km2 @ ground.shares
            if uncounted_km2 > _LEAST_UNCOUNTED_SHARE * area_km2.sum():
                most_km2 = max(most_km2, uncounted_km2)
                diagnostics.warn(message("risk.beyond_population_data", name=ground.name))
        if not most_km2:
            return []
        return [message("risk.partly_counted", share=f"{most_km2 / area_km2.sum():.0%}")]

    def zone(self, metric: str, values: np.ndarray, threshold: float) -> dict[str, object]:
        """Return the row of zones.csv for the ground on which a metric reaches a threshold."""
        row: dict[str, object] = {"metric": metric, "threshold": threshold}
        if np.isnan(values).all():
            note = message("risk.not_assessed")
            return row | {"area_km2": np.nan, "population": np.nan, "note": note}
        grid = self.receptors.grid
        inside = self.receptors.cell_shares(values >= threshold)
        notes = []
        if is_cut_off(values[: grid.size], threshold, grid):
            notes.append(message("risk.zone_cut_off"))
        if not inside.any() and (values >= threshold).any():
            notes.append(message("risk.zone_between_cells"))
        notes += self._uncounted_notes(inside)
        row |= self._count(inside)
        if len(self.sites):
            row["sites"] = (values[self.sites] >= threshold).sum()
        return row | {"note": joined(notes)}

    def _ring_row(
        self, ring: shapely.Geometry, points: np.ndarray, metrics: Mapping[str, np.ndarray]
    ) -> dict[str, object]:
        grid = self.receptors.grid
        areas_m2 = measure(np.array([ring]), grid)
        shares = np.minimum(areas_m2.toarray()[0, :-1] / M2_PER_KM2 / self.area_km2, 1)
        tolerance = _RING_TOLERANCE * shapely.minimum_bounding_radius(ring)
        is_within = np.r_[shares > 0, shapely.dwithin(ring, points, tolerance)]
        row: dict[str, object] = {**self._count(shares), "sites": is_within[self.sites].sum()}
        # A sample's people count if it lies within the ring, and a whole cell's by their share.
        receptor_shares = np.r_[shares, is_within[grid.size :]]
        if not self.persons_stood_for @ receptor_shares:
            receptor_shares = shares[self.receptors.cell]
        for metric, values in metrics.items():
            row[f"{metric}_max"] = pd.Series(values[is_within]).max()
            row[f"{metric}_population_weighted"] = self.population_mean(values, receptor_shares)
        notes = self._uncounted_notes(shares)
        share_outside = as_shares(areas_m2)[0, grid.size]
        if share_outside > 1e-6:
            notes.insert(0, message("risk.ring_cut_off"))
        return row | {"note": joined(notes), "geometry": ring}

    def rings(
        self,
        discrete_sources: Sequence[DiscreteSource],
        distances_m: Sequence[float],
        metrics: Mapping[str, np.ndarray],
    ) -> pd.DataFrame:
        """Return rings.csv: what lies within each distance of a source, with its ``geometry``."""
        grid = self.receptors.grid
        lon = self.receptors.lon[grid.size :]
        lat = self.receptors.lat[grid.size :]
        points = shapely.points(local_coordinates.on_grid(grid, lon, lat))
        centres_by_source: dict[str, list[tuple[float, float]]] = {}
        for discrete in discrete_sources:
            centres_by_source.setdefault(discrete.source, []).append((discrete.lon, discrete.lat))
        rows = []
        for source, centres in centres_by_source.items():
            for distance_m in sorted(distances_m):
                ring = ring_shape(list(dict.fromkeys(centres)), distance_m, grid)
                row = self._ring_row(ring, points, metrics)
                rows.append({"source": source, "distance_m": distance_m, **row})
        return pd.DataFrame(rows)
