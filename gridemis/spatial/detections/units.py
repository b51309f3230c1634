"""The allocation units of detections, and the rule that blends them with their fallback.

A place takes the detections that lie in it, in the months in which its source emits. With n of
them, where a pixel across a border counts by its share::

    the share that the detections place = min(1, n / enough)

That share goes to their pixels and days by their weights, and the fallback places the rest. The
days of the rest follow the detections of all the regions on the grid, by the same rule. What is
left even then follows the source's months and weekdays.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gridemis import diagnostics
from gridemis.errors import counted
from gridemis.messages import message
from gridemis.spatial.detections.days import CALENDAR_DAYS, MONTH_OF_DAY, has_month
from gridemis.spatial.detections.selection import Detections
from gridemis.spatial.grids.grid import Grid
from gridemis.spatial.sparse_shares import as_shares, matrix, scaled
from gridemis.spatial.surrogates.kinds import RegionShapes

# Counts are rounded, so that round-off in the pixels' shares leaves nothing to the fallback.
_COUNT_DECIMALS = 6


def detected_share(count: np.ndarray, enough: float) -> np.ndarray:
    """Return the share of a place's emissions that so many detections place."""
    count = np.round(count, _COUNT_DECIMALS)
    return np.minimum(count / enough, 1) if enough else (count > 0).astype(float)


@dataclass(frozen=True)
class DetectedUnits:
    """The detections of each zone on each day, or in each month. Each such pair is a unit.

    zone, day: each unit's zone, and its calendar day or the first of its month.
    amounts: units × (cells, and then outside), the detections' weights.
    counts, frp_mw: the number of detections in each unit, and their power.
    enough: the number of detections from which they place all of a place's emissions.
    """

    zone: np.ndarray
    day: np.ndarray
    amounts: sparse.csr_array
    counts: np.ndarray
    frp_mw: np.ndarray
    enough: float

    @classmethod
    def of(
        cls, detections: Detections, zones: RegionShapes, grid: Grid, is_by_day: bool
    ) -> "DetectedUnits":
        """Measure the detections in some zones, and note those that are left out."""
        pieces, lacking = detections.pieces(zones, grid)
        rows = detections.rows
        inside = pieces.detection_count
        if elsewhere := len(rows) - inside - lacking:
            text = message("detections.in_no_region", count=counted(elsewhere, "detection"))
            diagnostics.note(detections.name, "detections", text)
        if lacking:
            count = counted(lacking, "detection")
            text = message("detections.not_within", count=count, within=detections.spec.within)
            diagnostics.note(detections.name, "detections", text, assumed=lacking > inside)
        day = rows["day"].to_numpy()[pieces.detection]
        if not is_by_day:
            day = np.searchsorted(MONTH_OF_DAY, MONTH_OF_DAY)[day]
        key = pieces.zone * CALENDAR_DAYS + day
        is_used = np.bincount(key) > 0
        unit = (np.cumsum(is_used) - 1)[key]
        zone, day = np.divmod(np.flatnonzero(is_used), CALENDAR_DAYS)
        weights, frp_mw = (
            rows[name].to_numpy()[pieces.detection] * pieces.share for name in ("weight", "frp")
        )
        return cls(
            zone=zone,
            day=day,
            amounts=matrix(weights, unit, pieces.cell, len(zone), grid),
            counts=np.bincount(unit, pieces.share, len(zone)),
            frp_mw=np.bincount(unit, frp_mw, len(zone)),
            enough=detections.spec.enough,
        )

    def taken(self, members: sparse.csr_array, months: np.ndarray) -> sparse.csr_array:
        """Return places × units, with a 1 where a place takes a unit's detections.

        ``members`` is places × zones, and ``months`` is each place's set of months.
        """
        count = len(self.zone)
        of_zone = sparse.csr_array(
            (np.ones(count), (self.zone, np.arange(count))), (members.shape[1], count)
        )
        taken = (members @ of_zone).tocsr()
        place = np.repeat(np.arange(len(months)), np.diff(taken.indptr))
        taken.data *= has_month(months)[place, MONTH_OF_DAY[self.day[taken.indices]]]
        taken.eliminate_zeros()
        return taken

    def shares(self, taken: sparse.csr_array) -> tuple[sparse.csr_array, np.ndarray]:
        """Return each place's shares in the units that it has `taken`, and their sum."""
        detected = detected_share(taken @ self.counts, self.enough)
        by_weight = as_shares(taken.multiply(self.amounts.sum(axis=1)).tocsr())
        return scaled(by_weight, detected), detected

    def pooled_days(self, months: np.ndarray) -> np.ndarray:
        """Return sets of months × calendar days: the days of what the fallback places."""
        is_taken = has_month(months)[:, MONTH_OF_DAY]
        weights = is_taken * np.bincount(self.day, self.amounts.sum(axis=1), CALENDAR_DAYS)
        counts = is_taken @ np.bincount(self.day, self.counts, CALENDAR_DAYS)
        totals = weights.sum(axis=1)
        factors = detected_share(counts, self.enough) / np.where(totals > 0, totals, 1)
        return weights * factors[:, None]
