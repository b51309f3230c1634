"""What SMOKE calls the run's pollutants, regions and sources."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from gridemis.errors import InputError, listing
from gridemis.export.writer import Writer
from gridemis.inventory.estimate import groups
from gridemis.inventory.pollutants.identity import standard_name
from gridemis.messages import message
from gridemis.profiles.speciation.species import stand_in_for
from gridemis.read.places.hierarchy import Places

# The US EPA's source classification codes (SCC) for field burning and structure fires.
_SCC_BY_METHOD = {
    "paddy_burning": "2801500220",
    "crop_burning": "2801500000",
    "structure_fire": "2810030000",
    "fire_count": "2810030000",
}
# The pollutants that SMOKE knows by another name, and those that it knows by ours.
_RENAMED = {"PM2.5": "PM2_5", "SOx": "SO2", "NMHC": "VOC", "NMVOC": "VOC"}
_CRITERIA = ("CO", "NOx", "SO2", "NH3", "VOC", "PM10")
# A region's code is two digits of a state and three of a county.
_COUNTIES_PER_STATE = 999
MOST_REGIONS = 99 * _COUNTIES_PER_STATE
NO_REGION = "99999"


def _smoke_name(pollutant: str) -> str:
    """SMOKE's name for a criteria pollutant, or else the user's own if it is in ASCII."""
    standard = standard_name(pollutant)
    if not pollutant.isascii() or standard in (*_RENAMED, *_CRITERIA):
        pollutant = standard
    return _RENAMED.get(pollutant) or re.sub(r"\W+", "_", pollutant.upper(), flags=re.ASCII)


def _smoke_names(pollutants: Iterable[str], where: str) -> dict[str, str]:
    """Each pollutant's name in SMOKE. Names that are too long or clash are refused."""
    names = {pollutant: _smoke_name(pollutant) for pollutant in pollutants}
    checked = pd.Series(
        {p: name for p, name in names.items() if standard_name(p) not in _RENAMED}, dtype=object
    )
    is_unfit = checked.duplicated(keep=False) | ~checked.str.fullmatch(r"(?=.*[A-Z0-9]).{1,16}")
    if is_unfit.any():
        raise InputError(
            f"{where}: cannot hold {listing(checked.index[is_unfit])}: a name has up to 16 ASCII "
            "characters, and differs from all others. Rename or leave out the pollutant."
        )
    return names


def region_codes(places: Places | None, level: int) -> np.ndarray:
    """The five digits of the region that holds each place. The last entry is for NOWHERE.

    The regions keep their own codes if all of them fit. Otherwise they are numbered.
    """
    if places is None:
        return np.array([NO_REGION], object)
    regions = places.at_depth(level)
    own_codes = places.table["code"].iloc[regions]
    if not own_codes.str.fullmatch(r"[0-9]{5}").all() or NO_REGION in own_codes.tolist():
        numbers = (divmod(index, _COUNTIES_PER_STATE) for index in range(len(regions)))
        own_codes = pd.Series([f"{state + 1:02}{county + 1:03}" for state, county in numbers])
    codes = np.full(len(places) + 1, NO_REGION, object)
    codes[regions] = own_codes.to_numpy()
    return codes[places.holders[:, level]]


def emitter_sccs(writer: Writer) -> pd.Series:
    """Each emitter's SCC: its row's, its source's, its method's, or else a made-up one."""
    emitters = writer.inputs.emitters.table
    sccs = emitters["scc"].astype(object)
    for number, (source, members) in enumerate(groups(emitters, "source"), start=1):
        keys = writer.inputs.sources[source]
        lacking = members[sccs.to_numpy()[members] == ""]
        scc = keys.scc or _SCC_BY_METHOD.get(keys.method)
        if len(lacking) and not scc:
            scc = f"99{number:08}"
            writer.note("code", message("export.no_scc", scc=scc), assumed=True, source=source)
        if len(lacking):
            sccs.iloc[lacking] = scc
    if unfit := [scc for scc in sccs.unique() if not re.fullmatch(r"[0-9A-Za-z]{1,20}", scc)]:
        raise InputError(
            f"{writer.where}: the SCC {listing(unfit)} is not up to 20 digits or letters. "
            "Correct it."
        )
    return sccs


def pollutant_lines(tonnes: pd.DataFrame, where: str) -> pd.DataFrame:
    """The tonnes of each emitter and pollutant, with SMOKE's name for it as ``poll``.

    That name is empty where another pollutant stands in, and ``note`` then says which.
    """
    names = _smoke_names(tonnes, where)
    stacked = tonnes.rename_axis(index="emitter", columns="pollutant").stack().dropna()
    lines = stacked.reset_index(name="tonnes")
    lines["poll"] = lines["pollutant"].map(names)
    notes = np.full(len(lines), "", object)
    for pollutant in tonnes:
        for stand_in in (other for other in tonnes if stand_in_for(pollutant, [other])):
            has_stand_in = tonnes[stand_in].notna().to_numpy()[lines["emitter"]]
            is_replaced = (lines["pollutant"] == pollutant) & has_stand_in
            lines.loc[is_replaced, "poll"] = ""
            notes[is_replaced] = message("export.stand_in", pollutant=stand_in)
    is_nmhc = (lines["pollutant"].map(standard_name) == "NMHC") & (lines["poll"] != "")
    notes[is_nmhc] = message("export.written_as_voc")
    lines["note"] = notes
    return lines
