"""A million incidents in cp950, read and matched to towns, beside pandas.read_csv."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.timing import Cost, best_times, row
from gridemis.inventory.methods.fires.structure_fire import incident_schema
from gridemis.read.places.gazetteer import gazetteer
from gridemis.read.places.taiwan import taiwan
from gridemis.read.tables.reader import read_table
from gridemis.read.tables.spec import TableSpec

ROWS = 1_000_000


def incidents(count: int) -> tuple[pd.DataFrame, np.ndarray]:
    """Made-up fires in the fire agency's layout, and the id of each one's town."""
    rng, places = np.random.default_rng(1), taiwan()
    towns, names = rng.choice(places.at_depth(2), count), places.table["name"].to_numpy()
    loss, contents = rng.lognormal(3, 1.5, (2, count)).round().astype(int)
    return pd.DataFrame(
        {
            "序號": np.arange(count) + 1,
            "縣市別": names[places.holders[towns, 1]],
            "鄉鎮市區": names[towns],
            "案件編號": np.char.add("A", np.arange(count).astype(str)),
            "建物損失 (千元)": loss,
            "財物損失 (千元)": contents,
            "合計 (千元)": loss + contents,
            "建築物類別分": rng.choice(["獨立住宅", "集合住宅", "工廠", "倉庫", "寺廟"], count),
            "起火處所": rng.choice(["臥室", "廚房", "其他"], count),
            "起火原因": rng.choice(["電氣因素", "遺留火種"], count),
        }
    ), towns


def main() -> None:
    table, towns = incidents(ROWS)
    with TemporaryDirectory() as folder:
        path = Path(folder, "fires.csv")
        table.to_csv(path, index=False, encoding="cp950")

        def ours() -> pd.DataFrame:
            # The place names are indexed afresh each time, as they are in a real run.
            gazetteer.cache_clear()
            return read_table([TableSpec(file=path)], incident_schema([]), taiwan())

        rows = ours()
        assert (rows["place"] == towns).all()
        assert rows["building_loss"].sum() == table["建物損失 (千元)"].sum()
        seconds = best_times(
            {"ours": ours, "pandas": lambda: pd.read_csv(path, encoding="cp950")}, 3
        )
    allowed = 5 * seconds["pandas"] + 1
    row(
        "a million-row cp950 table, matched to towns",
        Cost(seconds["ours"]),
        f"`pandas.read_csv` {seconds['pandas']:.2f} s",
        {"5× + 1 s": seconds["ours"] < allowed},
    )
