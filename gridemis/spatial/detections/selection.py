"""Which of the files' detections count, and the surrogate that they make.

Every overpass of every satellite is a sample of the burning, so all are added. Only their shares
of a region's sum are used, and never the sum itself.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy
from scipy import sparse

from gridemis import diagnostics, limits
from gridemis.constants import METRES_PER_DEGREE
from gridemis.errors import InputError, Problems, counted, listing
from gridemis.messages import message
from gridemis.read.files import InputFile
from gridemis.read.firms import CONFIDENCES, firms_files, read_firms
from gridemis.read.parse.time_zones import from_utc
from gridemis.spatial.detections import pixels
from gridemis.spatial.detections.days import calendar_days
from gridemis.spatial.detections.pixels import Pieces
from gridemis.spatial.grids.grid import Grid
from gridemis.spatial.sparse_shares import matrix
from gridemis.spatial.surrogates.kinds import RegionShapes, Surrogate
from gridemis.spatial.surrogates.spec import SurrogateSpec

MOST_DETECTIONS = 20_000_000
# One satellite's detections are of one overpass if they are no further apart than this. Its next
# overpass comes an orbit later, after about 100 minutes.
_OVERPASS_MINUTES = 10
_EARTH_RADIUS_KM = np.degrees(METRES_PER_DEGREE) / 1000
# A satellite gets a warning if its detections span less than this share of all the days, and it
# has so many that this is no chance.
_SHORT_SPAN = 0.75
_MANY_DETECTIONS = 100


@dataclass(frozen=True)
class Detections:
    """A surrogate of satellite fire detections.

    name: its name in the config.
    rows: the detections that count, with their lon, lat, scan, track, frp, weight and calendar day.
    year: the local year that they lie in.
    spec: the config's keys.
    within: the surrogate over which a detection is spread inside its pixel, if there is one.
    """

    name: str
    rows: pd.DataFrame
    year: int
    spec: SurrogateSpec
    within: Surrogate | None

    def pieces(self, zones: RegionShapes, grid: Grid) -> tuple[Pieces, int]:
        """Return the detections' parts in each zone and cell, and how many have no ``within``."""
        even = pixels.over_pixels(self.rows, zones.shapes, grid)
        if self.within is None:
            return even, 0
        pieces = pixels.over_surrogate(self.rows, even, self.within, zones.shapes, grid)
        return pieces, even.detection_count - pieces.detection_count

    def amounts(self, zones: RegionShapes, grid: Grid) -> tuple[sparse.csr_array, np.ndarray]:
        """Return the whole year's weight in each zone and cell. Every zone counts as covered."""
        pieces, _ = self.pieces(zones, grid)
        weights = self.rows["weight"].to_numpy()[pieces.detection] * pieces.share
        count = len(zones.shapes)
        return matrix(weights, pieces.zone, pieces.cell, count, grid), np.ones(count)

    def check(self) -> None:
        """Do nothing, since the files were read whole when they were opened."""


def _near_twins(rows: pd.DataFrame) -> np.ndarray:
    """Tell which rows are the same fire in the same overpass as a row of another edition or file.

    Two editions locate a pixel a little differently, so their twins may lie one pixel apart, and
    the archive's is kept. Within one edition they lie less than half a pixel apart.
    """
    lon, lat = np.radians(rows[["lon", "lat"]].to_numpy().T)
    in_space_km = _EARTH_RADIUS_KM * np.column_stack(
        [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    )
    side_km = rows[["scan", "track"]].min(axis=1).to_numpy()
    minutes = rows["time"].to_numpy("M8[m]").astype(float)
    points = np.c_[in_space_km, minutes / _OVERPASS_MINUTES * side_km.max()]
    tree = scipy.spatial.KDTree(points)
    first, second = tree.query_pairs(side_km.max(), p=np.inf, output_type="ndarray").T
    is_archive = rows["is_archive"].to_numpy()
    file = rows["file"].to_numpy()
    is_other_edition = is_archive[first] != is_archive[second]
    apart_km = np.linalg.norm(in_space_km[first] - in_space_km[second], axis=1)
    is_near = apart_km < side_km[first] * np.where(is_other_edition, 1, 0.5)
    is_twin = is_near & (is_other_edition | (file[first] != file[second]))
    dropped = np.where(is_archive[second] & ~is_archive[first], first, second)
    return np.isin(np.arange(len(rows)), dropped[is_twin])


def _repeats(rows: pd.DataFrame) -> np.ndarray:
    """Tell which rows repeat another: exactly, or as its twin in another file or edition."""
    keys = pd.util.hash_pandas_object(rows[["lon", "lat", "time", "satellite"]], index=False)
    archive_first = np.argsort(~rows["is_archive"].to_numpy(), kind="stable")
    is_repeat = np.zeros(len(rows), bool)
    is_repeat[archive_first] = keys.iloc[archive_first].duplicated()
    origin = 2 * rows["file"] + rows["is_archive"]
    if origin.min() == origin.max():
        return is_repeat
    by_day = origin.groupby([rows["satellite"], rows["time"].dt.floor("D")])
    is_shared = (by_day.transform("min") < by_day.transform("max")) & ~is_repeat
    for _, of_satellite in rows[is_shared].groupby("satellite"):
        is_repeat[of_satellite.index] = _near_twins(of_satellite)
    return is_repeat


def _year(stated: int | None, years: np.ndarray, where: str) -> int:
    """Return the year whose detections count: the stated one, or else the only one."""
    held = np.unique(years).tolist()
    if stated is None and len(held) != 1:
        cause = f"has detections of {listing(held)}" if held else "has no detections"
        raise InputError(f"{where}: {cause}. Add year: to the config.")
    return stated or held[0]


def _record(files: Sequence[InputFile], file: np.ndarray, reason: pd.Series) -> None:
    """Add each file's detections, used and left out, to the run's record."""
    counts = np.zeros((len(files), len(reason.cat.categories)), int)
    np.add.at(counts, (file, reason.cat.codes), 1)
    for input_file, (used, *left_out) in zip(files, counts.tolist(), strict=True):
        by_reason = zip(reason.cat.categories[1:], left_out, strict=True)
        diagnostics.record_input(
            {
                "file": input_file.name,
                "sha256": input_file.checksum(),
                "rows_used": used,
                "rows_left_out": [{"why": why, "count": n} for why, n in by_reason if n],
            }
        )


def _note_selection(name: str, reason: pd.Series, year: int, spec: SurrogateSpec) -> None:
    counts = reason.value_counts(sort=False).tolist()
    used, repeated, other_year, static, doubtful, no_power = counts
    text = message(
        "detections.selected",
        used=used,
        count=counted(sum(counts), "detection"),
        repeated=repeated,
        other_year=other_year,
        year=year,
        static=static,
        doubtful=doubtful,
        confidence=spec.confidence,
        no_power=no_power,
    )
    diagnostics.note(name, "detections", text, assumed=not used)
    if other_year > used:
        diagnostics.warn(message("detections.mostly_other_years", surrogate=name, year=year))


def _note_satellites(name: str, rows: pd.DataFrame) -> None:
    """Say how several satellites are combined, and warn of one that covers fewer days."""
    spans = rows.groupby("satellite")["day"].agg(["min", "max", "size"])
    if len(spans) < 2:
        return
    counts = listing(f"{satellite} ({size:,})" for satellite, size in spans["size"].items())
    diagnostics.note(name, "detections", message("detections.satellites_added", satellites=counts))
    is_short = spans["max"] - spans["min"] + 1 < _SHORT_SPAN * (np.ptp(rows["day"].to_numpy()) + 1)
    if len(short := spans.index[is_short & (spans["size"] >= _MANY_DETECTIONS)]):
        text = message("detections.short_satellite", surrogate=name, satellites=listing(short))
        diagnostics.warn(text)


def open_detections(
    name: str,
    spec: SurrogateSpec,
    within: Surrogate | None,
    year: int | None,
    zone: str,
    where: str,
) -> Detections:
    """Read a surrogate's files, and keep the detections that count. The others are counted.

    ``year`` is the inventory's, and ``zone`` is the time zone of the local days.
    """
    files = firms_files(spec.detections or ())
    is_by_power = spec.weight != "count"
    tables = []
    problems = Problems()
    for number, file in enumerate(diagnostics.track("Detections", files, len(files))):
        with problems.collect():
            tables.append(read_firms(file, is_by_power).assign(file=number))
        fix = "Download one year, and only the area of the regions."
        limits.enforce(where, sum(map(len, tables)), MOST_DETECTIONS, "detections", fix)
    problems.raise_any()
    rows = pd.concat(tables, ignore_index=True)
    local = pd.DatetimeIndex(from_utc(rows["time"], zone))
    year = _year(spec.year or year, local.year.to_numpy(), where)
    # A detection that has several faults is counted under the first.
    faults = {
        "repeated": _repeats(rows),
        "other year": local.year != year,
        "static source": rows["is_static"],
        "low confidence": rows["confidence"] < CONFIDENCES.index(spec.confidence),
        "no power": ~(rows["frp"] > 0) & is_by_power,
    }
    codes = np.select(list(faults.values()), range(1, len(faults) + 1))
    reason = pd.Series(pd.Categorical.from_codes(codes, pd.Index(["", *faults])))
    _record(files, rows["file"].to_numpy(), reason)
    _note_selection(name, reason, year, spec)
    rows = rows.assign(day=calendar_days(local), weight=rows["frp"] if is_by_power else 1.0)
    rows = rows[codes == 0]
    _note_satellites(name, rows)
    rows = rows[["lon", "lat", "scan", "track", "frp", "weight", "day"]].fillna({"frp": 0})
    return Detections(name, rows.reset_index(drop=True), year, spec, within)
