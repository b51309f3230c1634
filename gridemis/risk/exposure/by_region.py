"""The metrics by region, and each contributor's share of them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from gridemis.read.places.hierarchy import Places
from gridemis.read.tables.values.coordinates import regions_at_points
from gridemis.risk.exposure.population import finest_regions
from gridemis.risk.exposure.zones import PopulationCounter
from gridemis.spatial.allocation import town_depth
from gridemis.spatial.overlay.coverage import measure
from gridemis.spatial.sparse_shares import as_shares

# A region that has less than this many m² in a cell only touches it.
_TOUCH_M2 = 1.0


def _holding(places: Places, members: np.ndarray) -> sparse.csr_array:
    """Places × members: 1 where a place holds the member, at any level."""
    holders = places.holders[members]
    member, level = np.nonzero(holders >= 0)
    return sparse.csr_array(
        (np.ones(len(member)), (holders[member, level], member)), (len(places), len(members))
    )


def _mean(weights: sparse.csr_array, values: np.ndarray) -> np.ndarray:
    """Each row's weighted mean of the values that are not NaN, or NaN if it has none."""
    totals = weights @ np.isfinite(values)
    return weights @ np.nan_to_num(values) / np.where(totals > 0, totals, np.nan)


def _extreme(reduce: np.ufunc, members: sparse.csr_array, values: np.ndarray) -> np.ndarray:
    """The highest or the lowest value among the members of each row."""
    return reduce.reduceat(values[members.indices], members.indptr[:-1])


@dataclass(frozen=True)
class RegionExposure:
    """The regions of every level that lie on the grid.

    ids: their ids among ``places``.
    areas, persons: the m² and the people of each region in each cell, as regions × cells.
    members: regions × receptors. It is not zero for the cells and points in a region.
    """

    places: Places
    ids: np.ndarray
    areas: sparse.csr_array
    persons: sparse.csr_array
    members: sparse.csr_array

    @classmethod
    def of(cls, places: Places, counter: PopulationCounter) -> "RegionExposure":
        """Lay the regions over the counter's receptors and people."""
        grid = counter.receptors.grid
        finest = finest_regions(places, grid)
        areas = _holding(places, finest.ids) @ measure(finest.shapes, grid)[:, :-1]
        areas = areas.multiply(areas > _TOUCH_M2).tocsr()
        ids = np.setdiff1d(np.flatnonzero(areas.sum(axis=1)), places.fillers)
        people = counter.people
        persons = _holding(places, people.unit_place) @ people.by_unit if people else areas * 0
        points = counter.receptors.points
        point_places = np.zeros(0, int)
        if len(points):
            lon = points["lon"].to_numpy(float)
            lat = points["lat"].to_numpy(float)
            point_places = regions_at_points(places, lon, lat)[0]
        members = sparse.hstack([areas, _holding(places, point_places)], format="csr")[ids]
        members.eliminate_zeros()
        return cls(places, ids, areas[ids], persons[ids], members)

    def labels(self) -> pd.DataFrame:
        """Return the level, the code and the names of each region."""
        labels = pd.DataFrame(self.places.describe(self.ids))
        return labels.assign(full_name=self.places.full_names[self.ids])

    def table(self, metrics: Mapping[str, np.ndarray], has_people: bool) -> pd.DataFrame:
        """Return exposure_by_place.csv. Only its maximum counts the points as well as the cells."""
        cell_count = self.areas.shape[1]
        labels = self.labels()
        frames = []
        for metric, values in metrics.items():
            without_points = np.where(np.arange(len(values)) < cell_count, values, np.nan)
            rows = labels.assign(
                metric=metric,
                max=_extreme(np.fmax, self.members, values),
                min=_extreme(np.fmin, self.members, without_points),
                mean=_mean(self.areas, values[:cell_count]),
                population_weighted=_mean(self.persons, values[:cell_count]),
                population=self.persons.sum(axis=1) if has_people else np.nan,
            )
            frames.append(rows.dropna(subset="mean"))
        return pd.concat(frames, ignore_index=True)


def _receptor_weights(
    persons: sparse.csr_array, areas: sparse.csr_array, values: np.ndarray
) -> sparse.csr_array:
    """Each row's shares over the cells that have a value: by people, or by area if it has none."""
    has_value = sparse.diags_array(np.isfinite(values[: persons.shape[1]]).astype(float))
    persons = persons @ has_value
    is_empty = sparse.diags_array((persons.sum(axis=1) == 0).astype(float))
    shares = as_shares(sparse.csr_array(persons + is_empty @ (areas @ has_value)))
    # Where only the cells are given, the points follow them with no weight.
    shape = (shares.shape[0], len(values))
    return sparse.csr_array((shares.data, shares.indices, shares.indptr), shape)


def receivers(
    counter: PopulationCounter,
    regions: RegionExposure | None,
    values: np.ndarray,
    thresholds: list[float],
) -> Iterator[tuple[pd.DataFrame, sparse.csr_array]]:
    """Yield the areas for which a metric is attributed: the grid and its zones, regions and sites.

    Each item has the labels of some areas, and their weights as areas × receptors.
    """
    masks = np.array([np.isfinite(values), *(values >= threshold for threshold in thresholds)])
    rows = [("grid", "all"), *(("zone", f"{threshold:g}") for threshold in thresholds)]
    persons = sparse.csr_array(masks * counter.persons_stood_for)
    areas = sparse.csr_array(masks * (counter.area_km2 @ counter.receptors.cell_weights))
    yield pd.DataFrame(rows, columns=["kind", "name"]), _receptor_weights(persons, areas, values)
    if regions:
        is_shown = regions.places.depth[regions.ids] <= town_depth(regions.places)
        labels = regions.labels().loc[is_shown, ["level", "region", "full_name"]]
        labels = labels.rename(columns={"level": "kind", "full_name": "name"})
        yield labels, _receptor_weights(regions.persons[is_shown], regions.areas[is_shown], values)
    sites = counter.receptors.describe(counter.sites)[["kind", "name"]]
    yield sites, sparse.eye_array(len(values), format="csr")[counter.sites]


def attribution(
    metric: str,
    contributions: Mapping[str, Mapping[str, np.ndarray]],
    labels: pd.DataFrame,
    weights: sparse.csr_array,
) -> Iterator[pd.DataFrame]:
    """Yield each contributor's rows of attribution.csv, for areas that `receivers` gave.

    ``contributions`` has the metric at the receptors by "source" or "pollutant", and then by name.
    """
    for by, contributors in contributions.items():
        if not contributors:
            continue
        means = np.array([weights @ np.nan_to_num(values) for values in contributors.values()])
        total = means.sum(axis=0)
        rows = labels.iloc[np.tile(np.arange(len(labels)), len(means))].assign(
            metric=metric,
            by=by,
            contributor=np.repeat(np.array(list(contributors), object), len(labels)),
            value=means.ravel(),
            share=(means / np.where(total > 0, total, np.nan)).ravel(),
        )
        yield rows.dropna(subset="share")
