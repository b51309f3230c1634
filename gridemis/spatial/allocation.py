"""The inventory on the grid, with the account of where each tonne went.

`allocation_weights` defines a destination and an allocation unit.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import shapely
from pydantic import Field

from gridemis import diagnostics
from gridemis.errors import InputError, listing, suggestion
from gridemis.inventory.estimate import Estimate, groups
from gridemis.messages import Message, Phrase, message
from gridemis.read.places.hierarchy import NOWHERE, Places
from gridemis.read.tables.reader import refuse_rows
from gridemis.read.tables.values.coordinates import row_shapes
from gridemis.settings import Settings
from gridemis.spatial.allocation_weights import AllocationWeights
from gridemis.spatial.grids.cf_dataset import ON_GRID, empty_dataset, variable_names
from gridemis.spatial.grids.grid import Grid
from gridemis.spatial.surrogates.spec import AREA

if TYPE_CHECKING:
    import xarray as xr

TONNES_A_YEAR = "t year-1"
# The gridded and outside tonnes must add up to the inventory's to within this share.
_BALANCE_TOLERANCE = 1e-9
# A smaller share of a source's emissions than this is round-off, and gets no warning.
_NEGLIGIBLE_SHARE = 1e-12


class SurrogateChoice(Settings):
    """A source's surrogate: one for all its rows, or one for each value of a column.

    by: the column.
    use: the surrogate for each value of that column.
    default: the surrogate of all other rows.
    """

    by: str | None = None
    use: dict[str, str] = Field(default_factory=dict)
    default: str = AREA

    @classmethod
    def expand(cls, value: Any) -> Any:
        """Take a bare name as the default, and refuse the forms that users mistake for it."""
        if (
            isinstance(value, dict)
            and ("by" in value) != ("use" in value)
            and set(value) <= set(cls.model_fields)
        ):
            raise ValueError("give by: (a column) and use: (a surrogate for each value) together.")
        if isinstance(value, list) or (isinstance(value, dict) and "file" in value):
            raise ValueError("give a name here, and describe it under surrogates:.")
        return value if isinstance(value, dict) else {"default": value}

    def names(self) -> list[str]:
        """Return the names of all the surrogates that may be used."""
        return [*self.use.values(), self.default]

    def of_rows(self, estimate: Estimate, where: str) -> np.ndarray:
        """Return the name of each row's surrogate."""
        names = np.full(len(estimate.rows), self.default, object)
        if not self.by:
            return names
        column = estimate.rows.get(self.by, pd.Series([""]))
        if (column.fillna("") == "").all():
            raise InputError(f"{where}: surrogate.by: its table has no {self.by}. Name a column.")
        fields = [field for field in estimate.fields if field.name == self.by]
        choices = [choice for field in fields for choice in field.choices]
        for value, name in self.use.items():
            chosen = estimate.rows_with(self.by, [value])
            names[chosen] = name
            if choices and not any(field.choice(value) for field in fields):
                hint = suggestion(value, choices)
                raise InputError(f"{where}: surrogate.use: {value} is no {self.by}. {hint}")
            if not chosen.any() and not choices:
                diagnostics.warn(
                    message("spatial.no_row_has_value", where=where, column=self.by, value=value)
                )
        return names


class SurrogateKeys(Settings):
    """The keys that this stage adds to a source."""

    surrogate: SurrogateChoice = SurrogateChoice()


def town_depth(places: Places | None) -> int:
    """Return the depth of the finest level, or of the level above it if that is the villages."""
    if not places:
        return 0
    finest = len(places.levels) - 1
    return finest - 1 if finest > 0 and places.levels[finest] == "village" else finest


def emitting_rows(estimate: Estimate) -> np.ndarray:
    """Tell whether each of a source's rows emits anything."""
    return np.bincount(estimate.lines["row"], estimate.lines["amount"], len(estimate.rows)) > 0


def destinations(
    estimate: Estimate, choice: SurrogateChoice, has_grid: bool, where: str
) -> pd.DataFrame:
    """Return each row's place, surrogate and geometry. A row that emits nothing goes by area."""
    rows = estimate.rows
    lost = (rows["place"] == NOWHERE) & rows["lon"].isna()
    if has_grid and (lost & (rows["file"] == "")).any():
        raise InputError(f"{where}: a total cannot be put on the grid. Give a table: with places.")
    if has_grid and lost.any():
        problem = (
            "has no lon and lat. Add them, add regions: to the config for place names, or leave "
            "such rows out with unplaced: drop beside file:."
        )
        raise InputError(*refuse_rows(rows, lost, problem))
    names = np.where(emitting_rows(estimate), choice.of_rows(estimate, where), AREA)
    return pd.DataFrame({"place": rows["place"], "surrogate": names, "geometry": row_shapes(rows)})


def distinct_destinations(rows: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the distinct destinations, and the index of each row's among them."""
    geometry = pd.factorize(shapely.to_wkb(rows["geometry"].to_numpy()))[0]
    keys = [name for name in rows if name != "geometry"]
    indexes = rows.groupby([*keys, geometry], sort=False).ngroup().to_numpy()
    first = np.unique(indexes, return_index=True)[1]
    return rows.iloc[first].reset_index(drop=True), indexes


@dataclass(frozen=True)
class Allocation:
    """The sources' estimates, joined to the weights that take them to the grid.

    estimates: by source.
    destinations: by source, the index of each row's destination in the weights.
    weights: from destinations to allocation units, and from those to cells.
    """

    estimates: Mapping[str, Estimate]
    destinations: Mapping[str, np.ndarray]
    weights: AllocationWeights

    @property
    def count(self) -> int:
        """The number of destinations."""
        return self.weights.shares.shape[0]

    def lines(self, source: str) -> pd.DataFrame:
        """Return a source's lines, with their destination, pollutant and tonnes."""
        estimate = self.estimates[source]
        destination = self.destinations[source][estimate.lines["row"]]
        return estimate.lines.assign(
            destination=destination, pollutant=estimate.pollutants(), tonnes=estimate.tonnes()
        )

    def in_allocation_units(self, lines: pd.DataFrame) -> np.ndarray:
        """Return the tonnes of some lines in each allocation unit."""
        return np.bincount(lines["destination"], lines["tonnes"], self.count) @ self.weights.shares

    def fallback_shares(self, source: str) -> np.ndarray:
        """Return the share of each of a source's rows that a fallback shared or placed."""
        before = self.estimates[source].rows["fell_back"].to_numpy(float)
        return 1 - (1 - before) * (1 - self.weights.fallback_share[self.destinations[source]])


def emission_dataset(
    grid: Grid, sources: list[str], tonnes: Mapping[str, np.ndarray]
) -> "xr.Dataset":
    """Return a Dataset with a (source, y, x) variable for each pollutant's tonnes a year."""
    dataset = empty_dataset(grid).assign_coords(source=np.array(sources, object))
    dataset["source"].attrs["long_name"] = "source"
    for pollutant, name in variable_names(tonnes).items():
        basis = " as NO2" if pollutant == "NOx" else ""
        attributes = {
            "long_name": f"{pollutant}{basis} emitted in the cell",
            "pollutant": pollutant,
            "units": TONNES_A_YEAR,
            **ON_GRID,
        }
        dataset[name] = (("source", "y", "x"), tonnes[pollutant], attributes)
    return dataset


def on_grid(
    allocation: Allocation, grid: Grid, pollutants: list[str]
) -> tuple[dict[str, np.ndarray], pd.DataFrame]:
    """Return each pollutant's tonnes a year by source, row and column, and their balance.

    In the balance, inventory_t = gridded_t + outside_t. fallback_t is a part of those two.
    """
    shape = len(allocation.estimates), grid.rows, grid.columns
    tonnes = {pollutant: np.zeros(shape) for pollutant in pollutants}
    balance = []
    for index, source in enumerate(allocation.estimates):
        lines = allocation.lines(source)
        fallback_shares = allocation.fallback_shares(source)
        for pollutant, members in groups(lines, "pollutant"):
            emitted = lines.iloc[members]
            cells = allocation.in_allocation_units(emitted) @ allocation.weights.cells
            tonnes[pollutant][index] = cells[:-1].reshape(grid.rows, grid.columns)
            total = emitted["tonnes"].sum()
            fallback = (emitted["tonnes"] * fallback_shares[emitted["row"]]).sum()
            if not abs(cells.sum() - total) <= _BALANCE_TOLERANCE * total:
                raise ArithmeticError(f"{source} {pollutant}: {total} t became {cells.sum()} t")
            balance.append((source, pollutant, total, cells[:-1].sum(), cells[-1], fallback))
    columns = ["source", "pollutant", "inventory_t", "gridded_t", "outside_t", "fallback_t"]
    return tonnes, pd.DataFrame(balance, columns=columns)


def _affected(
    allocation: Allocation,
    lines: pd.DataFrame,
    source_t: pd.Series,
    unit_shares: np.ndarray,
    places: Places | None,
) -> tuple[Phrase, Message] | None:
    """Describe the emissions of some lines that lie in a given share of each allocation unit.

    Their places are returned, largest first, with their size for the pollutant that is most
    affected. ``source_t`` is the whole source's tonnes by pollutant. If there are none, None is
    returned.
    """
    shares = {}
    for pollutant, members in groups(lines, "pollutant"):
        if source_t[pollutant] > 0:
            tonnes = allocation.in_allocation_units(lines.iloc[members])
            shares[pollutant] = tonnes * unit_shares / source_t[pollutant]
    # Rounding lets the first pollutant win where several have the same share.
    worst = max(shares, key=lambda pollutant: shares[pollutant].sum().round(9), default=None)
    if worst is None or not (share := shares[worst].sum()) > _NEGLIGIBLE_SHARE:
        return None
    unit_place = allocation.weights.unit_place
    no_region = message("spatial.no_region")
    names = places.full_names[unit_place] if places else np.full(len(unit_place), "", object)
    names[names == ""] = str(no_region)
    by_place = pd.Series(sum(shares.values())).groupby(names).sum().sort_values(ascending=False)
    by_place = by_place[by_place > _NEGLIGIBLE_SHARE]
    translated = {str(no_region): no_region}
    size = message(
        "spatial.tonnes_and_share",
        tonnes=share * source_t[worst],
        pollutant=worst,
        percent=share * 100,
    )
    return listing((translated.get(name, name) for name in by_place.index), most=6), size


def warn_of_fallbacks_and_outside(
    allocation: Allocation, destinations: pd.DataFrame, places: Places | None
) -> None:
    """Warn of what went by a fallback, and of what lies beyond the grid."""
    weights = allocation.weights
    outside = weights.cells[:, [-1]].toarray()[:, 0]
    everywhere = np.ones(len(outside))
    # What the fallback of detections places has a warning of its own.
    is_fallen = weights.fell_back & np.isnan(weights.detections)
    fallbacks = destinations.assign(used=weights.placed_by)[is_fallen]
    for source in allocation.estimates:
        lines = allocation.lines(source)
        source_t = lines.groupby("pollutant")["tonnes"].sum()
        for (wanted, used), members in groups(fallbacks, "surrogate", "used"):
            fallen = lines[lines["destination"].isin(fallbacks.index[members])]
            if affected := _affected(allocation, fallen, source_t, everywhere, places):
                names, size = affected
                facts = {"source": source, "wanted": wanted, "used": used, "size": size}
                if wanted in weights.placed_by:
                    diagnostics.warn(message("spatial.fallback", places=names, **facts))
                else:
                    diagnostics.warn(message("spatial.fallback_everywhere", places=names, **facts))
        if affected := _affected(allocation, lines, source_t, outside, places):
            names, size = affected
            diagnostics.warn(
                message("spatial.outside_grid", source=source, places=names, size=size)
            )
