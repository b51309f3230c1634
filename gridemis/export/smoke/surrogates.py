"""SMOKE's spatial surrogates, with their description and cross-reference files."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from gridemis.errors import InputError
from gridemis.export.grid_models.ioapi import NAME_WIDTH, padded
from gridemis.export.smoke.references import ANY_REGION
from gridemis.spatial.grids import ioapi
from gridemis.spatial.sparse_shares import as_shares

_PROJECTION_NAMES = {
    ioapi.LON_LAT: "LAT-LON",
    ioapi.LAMBERT: "LAMBERT",
    ioapi.POLAR: "POLAR",
    ioapi.UTM: "UTM",
}
_SIZE_KEYS = ("XORIG", "YORIG", "XCELL", "YCELL", "NCOLS", "NROWS", "NTHIK")
_ANGLE_KEYS = ("P_ALP", "P_BET", "P_GAM", "XCENT", "YCENT")
_LONGEST_DESCRIPTION = 60


@dataclass(frozen=True)
class SurrogateFile:
    """One of SMOKE's surrogates.

    code: its number in SMOKE.
    description: what it stands for.
    regions: the code of each region, in five digits.
    shares: regions × cells. What a row lacks of 1 is off the grid.
    """

    code: int
    description: str
    regions: np.ndarray
    shares: sparse.csr_array

    @property
    def name(self) -> str:
        """The file's name."""
        return f"surrogate_{self.code}.txt"


def grid_line(header: ioapi.Header, where: str) -> str:
    """The #GRID line, with which each surrogate file and their description begin."""
    if header["GDTYP"] not in _PROJECTION_NAMES:
        raise InputError(
            f"{where}: SMOKE's surrogates have no word for this Mercator grid. Use another grid."
        )
    fields = [
        "#GRID",
        padded(header["GDNAM"], NAME_WIDTH).strip().replace(" ", "_"),
        *(f"{header[key]:.12g}" for key in _SIZE_KEYS),
        _PROJECTION_NAMES[header["GDTYP"]],
        "degrees" if header["GDTYP"] == ioapi.LON_LAT else "meters",
        *(f"{header[key]:.12g}" for key in _ANGLE_KEYS),
    ]
    return "\t".join(fields) + "\n"


def _share_table(surrogate: SurrogateFile, grid_columns: int, country_digit: int) -> pd.DataFrame:
    entries = surrogate.shares.tocoo()
    row, column = np.divmod(entries.col, grid_columns)
    table = pd.DataFrame(
        {
            "code": surrogate.code,
            "region": f"{country_digit or ''}" + surrogate.regions.astype(object)[entries.row],
            "column": column + 1,
            "row": row + 1,
            "share": entries.data,
        }
    )
    return table[table["share"] > 0].sort_values(["region", "column", "row"])


def write_surrogates(
    surrogates: Sequence[SurrogateFile],
    code_by_scc: Mapping[str, int],
    first_line: str,
    grid_columns: int,
    country: str,
    country_digit: int,
    folder: Path,
) -> None:
    """Write the surrogates, their description, and the cross-reference from SCC to surrogate.

    ``first_line`` is that of `grid_line`. ``country_digit`` is the country's in SMOKE's COSTCY.
    """
    descriptions = [first_line]
    for surrogate in surrogates:
        description = padded(surrogate.description, _LONGEST_DESCRIPTION).strip().replace('"', "'")
        table = _share_table(surrogate, grid_columns, country_digit)
        with (folder / surrogate.name).open("w", encoding="ascii", newline="") as stream:
            stream.write(f"{first_line}#SRGDESC={surrogate.code},{description}\n")
            table.to_csv(
                stream,
                sep="\t",
                header=False,
                index=False,
                lineterminator="\n",
                float_format="%.10g",
            )
        descriptions.append(f'{country},{surrogate.code},"{description}",{surrogate.name}\n')
    references = [f"{ANY_REGION};{scc};{code}\n" for scc, code in code_by_scc.items()]
    (folder / "srgdesc.txt").write_bytes("".join(descriptions).encode())
    (folder / "agref.txt").write_bytes("".join(references).encode())


def stored_shares(path: Path) -> pd.Series:
    """Each region's share on the grid, as a surrogate file holds it."""
    names = ["code", "region", "column", "row", "share"]
    table = pd.read_csv(
        path, sep="\t", comment="#", names=names, dtype={"region": str, "share": float}
    )
    return table.groupby(table["region"].str[-5:])["share"].sum()


def mean_distribution(
    components: pd.DataFrame, unit_count: int
) -> tuple[np.ndarray, sparse.csr_array, float]:
    """How one SCC's emissions lie in each region, as the mean of its pollutants' distributions.

    The result is the regions, their shares in each allocation unit, and the largest share of any
    pollutant that taking the mean moves within a region.
    """
    region_of_row, regions = pd.factorize(components["region_cd"])
    # A pair is one pollutant in one region.
    pair_of_row = components.groupby(["region_cd", "poll"]).ngroup().to_numpy()
    pair_count = pair_of_row.max() + 1
    tonnes = sparse.csr_array(
        (components["tonnes"], (pair_of_row, components["allocation_unit"])),
        (pair_count, unit_count),
    )
    by_pair = as_shares(tonnes)
    region_of_pair = region_of_row[np.unique(pair_of_row, return_index=True)[1]]
    membership = sparse.csr_array((np.ones(pair_count), (region_of_pair, np.arange(pair_count))))
    by_region = as_shares(membership) @ by_pair
    moved_share = abs(by_pair - by_region[region_of_pair]).sum(axis=1).max() / 2
    return regions.to_numpy(), by_region, moved_share
