"""A run: from the config, through the stages, to the output folder."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import pandas as pd
import xarray as xr

from gridemis import journal
from gridemis.export.folder import staging
from gridemis.export.gpkg import write_layers
from gridemis.export.netcdf import write_netcdf
from gridemis.export.record import run_record
from gridemis.export.tables import write_csv
from gridemis.runtime import parallel
from gridemis.runtime.cache import using as caching
from gridemis.stages import air
from gridemis.stages.run import Run, compute


@dataclass(frozen=True)
class Result:
    """What a run wrote as inventory.csv, emissions.nc and balance.csv. The last two are None if
    the config has no grid or no sources."""

    inventory: pd.DataFrame
    emissions: xr.Dataset | None
    balance: pd.DataFrame | None


def _reporting(run: Run, record: dict, folder: Path) -> AbstractContextManager[Callable[[], None]]:
    if not run.inputs.file.config.outputs.report:
        return nullcontext(lambda: None)
    from gridemis.stages.reporting import reporting  # matplotlib is slow to import.

    return reporting(run, record, folder)


def write(run: Run, folder: Path) -> None:
    file, grid = run.inputs.file, run.inputs.grid
    for name, writer in run.writers.items():
        writer.check_folder(folder / name)
    record = run_record("run", file.path, file.settings, grid)
    with staging(folder, record) as new, _reporting(run, record, new) as report_tables:
        proofs = [writer.write(new / name) for name, writer in run.writers.items()]
        if any(proof is not None for proof in proofs):
            run.tables["model_balance"] = pd.concat(proofs, ignore_index=True)
        if run.air:
            air.write_files(run.air, new)
        for name, table in run.tables.items():
            write_csv(table, new / f"{name}.csv")
        report_tables()
        for name, dataset in journal.track("NetCDF", run.datasets.items(), len(run.datasets)):
            write_netcdf(dataset, new / f"{name}.nc")
        if grid and run.layers:
            write_layers(run.layers, grid, new / "zones.gpkg")


def run(
    config_path: str | PathLike[str], out: str | PathLike[str] | None = None, *,
    cache: bool = True, threads: int | None = None, scheduler: str | None = None,
) -> Result:  # fmt: skip
    """Run a config and write its outputs, into ``out`` if that is given.

    The keywords are the command's ``--no-cache``, ``--threads`` and ``--scheduler``.

    Bad input raises InputError, and leaves the last outputs as they were. Warnings are issued
    through the warnings module, and listed in run.json.
    """
    with journal.keeping(journal.Journal()), caching(cache), parallel.using(threads, scheduler):
        done = compute(Path(config_path))
        write(done, done.inputs.file.folder() if out is None else Path(out))
    none = pd.DataFrame(columns=["source", "level", "region", "name", "pollutant", "tonnes"])
    return Result(
        done.tables.get("inventory", none),
        done.datasets.get("emissions"),
        done.tables.get("balance"),
    )
