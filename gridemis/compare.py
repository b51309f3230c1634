"""The differences between two runs, such as two years."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import xarray as xr

from gridemis import journal
from gridemis.errors import InputError, listing
from gridemis.export.folder import read_record, staging
from gridemis.export.netcdf import read_netcdf, write_netcdf
from gridemis.export.record import dataset_attributes, run_record
from gridemis.export.tables import write_csv
from gridemis.inventory.pollutants import OneSpelling
from gridemis.read.taiwan import taiwan
from gridemis.spatial.dataset import pollutant_variables, variable_names
from gridemis.spatial.grid import Grid
from gridemis.spatial.scenarios import with_change

_PLACE = ["level", "region"]


@dataclass
class Stored:
    folder: Path
    record: dict
    totals: pd.DataFrame

    @classmethod
    def open(cls, folder: Path, spelt: OneSpelling) -> "Stored":
        record = read_record(folder)
        if not record or record.get("command") != "run":
            raise InputError(
                f"{folder}: is not the output folder of a run. Name one with a run.json."
            )
        try:
            columns = ["source", *_PLACE, "name", "pollutant", "tonnes", "full_name"]
            totals = pd.read_csv(
                folder / "totals.csv",
                dtype=str,
                keep_default_na=False,
                usecols=columns,
                encoding="utf-8-sig",
            )
            return cls(
                folder,
                record,
                totals.astype({"tonnes": float}).assign(pollutant=totals["pollutant"].map(spelt)),
            )
        except (OSError, ValueError) as error:
            raise InputError(
                f"{folder}: totals.csv is missing or changed ({error}). Run it again."
            ) from error

    def by_source(self) -> pd.Series:
        level = self.totals[self.totals["level"] == self.totals["level"].iloc[0]]
        return level.groupby(["source", "pollutant"], sort=False)["tonnes"].sum()

    def grid(self) -> Grid | None:
        return Grid(**self.record["grid"]) if "grid" in self.record else None

    def emissions(self) -> xr.Dataset:
        try:
            return read_netcdf(self.folder / "emissions.nc")
        except (OSError, ValueError) as error:
            raise InputError(
                f"{self.folder}: emissions.nc cannot be read. Run it again."
            ) from error


def _beside(a: pd.Series, b: pd.Series) -> pd.DataFrame:
    table = pd.concat({"a_t": a, "b_t": b}, axis=1, sort=False).fillna(0.0)
    return with_change(table.reset_index(), "a_t", "b_t")


def by_source(a: Stored, b: Stored) -> pd.DataFrame:
    one, other = a.by_source(), b.by_source()
    for run, own, theirs in [(a, one, other), (b, other, one)]:
        if alone := [" ".join(key) for key in own.index if key not in theirs.index]:
            journal.warn(f"Only {run.folder} has {listing(alone)}; the other run counts as 0.")
    return _beside(one, other)


def by_place(a: Stored, b: Stored) -> pd.DataFrame:
    """For the levels that both runs have."""
    shared = set(a.totals["level"]) & set(b.totals["level"])
    one, other = (run.totals[run.totals["level"].isin(shared)] for run in (a, b))
    keys = ["source", *_PLACE, "pollutant"]
    table = _beside(*(totals.groupby(keys, sort=False)["tonnes"].sum() for totals in (one, other)))
    names = pd.concat([other, one]).drop_duplicates(_PLACE).set_index(_PLACE)
    table = table.join(names[["name", "full_name"]], on=_PLACE)
    table.insert(3, "name", table.pop("name"))
    return table


def on_grid(a: Stored, b: Stored) -> xr.Dataset:
    """B − A for each pollutant, over all sources."""
    first, spelt = a.emissions(), OneSpelling()
    runs = [
        {spelt(v.attrs["pollutant"]): v for v in pollutant_variables(d).values()}
        for d in (first, b.emissions())
    ]
    dataset = first.drop_vars([*pollutant_variables(first), "source"])
    for pollutant, name in variable_names(runs[0] | runs[1]).items():
        one, other = (run[pollutant].data.sum(axis=0) if pollutant in run else 0 for run in runs)
        attributes = (runs[0] | runs[1])[pollutant].attrs
        attributes = attributes | {
            "long_name": f"change in {attributes['long_name']}",
            "grid_mapping": "crs",
        }
        dataset[f"{name}_change"] = (("y", "x"), other - one, attributes)
    return dataset


def _draw(changes: xr.Dataset, grid: Grid, a: Stored, note: str, folder: Path) -> None:
    from gridemis.report import maps, pictures, words

    places = taiwan() if a.record["settings"].get("regions") == "taiwan" else None
    fields = {
        name.removesuffix("_change"): one for name, one in pollutant_variables(changes).items()
    }
    picture = pictures.of_change(fields, "comparison", "B − A", words.Words())
    maps.Mapper(grid, maps.outlines(places, grid), note).draw(picture, folder)


def compare(first: Path, second: Path, out: Path | None) -> pd.DataFrame:
    """The changes by source. With ``out``, those by place and by cell are written too."""
    spelt = OneSpelling()
    a, b = Stored.open(first, spelt), Stored.open(second, spelt)
    table = by_source(a, b)
    if out is None:
        return table
    grid = a.grid()
    if grid != b.grid():
        journal.warn(
            "The two runs are not on the same grid, so there is no map of their difference."
        )
        grid = None
    note = " ".join(
        dict.fromkeys(str(run.record["settings"].get("note", "")) for run in (a, b))
    ).strip()
    with staging(
        out, run_record("compare", None, {"a": str(first), "b": str(second)}, grid)
    ) as new:
        write_csv(table, new / "comparison.csv")
        write_csv(by_place(a, b), new / "comparison_totals.csv")
        if grid:
            changes = on_grid(a, b)
            changes.attrs = {"Conventions": "CF-1.8", **dataset_attributes("B − A", note, None)}
            write_netcdf(changes, new / "comparison.nc")
            _draw(changes, grid, a, note, new / "maps")
    return table
