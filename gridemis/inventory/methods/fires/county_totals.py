"""A county's reported burnt area, shared among its incidents.

Tsai et al. (building fires), section 2.1, use a county's own total where it has one. Sharing it
among the incidents is our own step, which gives the emissions their places and dates.
"""

import numpy as np
import pandas as pd

from gridemis import diagnostics
from gridemis.errors import InputError, Problems, at_rows
from gridemis.messages import message
from gridemis.read.places.hierarchy import NOWHERE, Places
from gridemis.read.tables.reader import refuse_rows, warn_of_rows

BASIS = "county total"
# A total may be rounded to whole ping.
_ROUNDING_M2 = 2.0


def shares(estimated_m2: np.ndarray) -> np.ndarray:
    """Return each incident's share, from 0 to 1: its estimated area (m²) over the sum of them.

    If every area is 0, the shares are equal.
    """
    weights = estimated_m2 if estimated_m2.sum() > 0 else np.ones(len(estimated_m2))
    return weights / weights.sum()


def _check_apart(totals: pd.DataFrame, places: Places) -> None:
    """Refuse totals of places that lie within each other."""
    place = totals["place"].to_numpy()
    inside = np.sum([places.within(place, outer) for outer in place], axis=0)
    if (inside > 1).any():
        problem = "the place is also in another row's total. Keep one total for each place."
        raise InputError(*refuse_rows(totals, inside > 1, problem))


def share_out(
    totals: pd.DataFrame, incidents: pd.DataFrame | None, places: Places | None
) -> pd.DataFrame:
    """Return the incidents, with burnt areas that add up to each total.

    Incidents that report an area keep it. The others share what is left of the total. A remainder
    that no incident can take becomes a row of its own.
    """
    if places is None or ((totals["place"] == NOWHERE) & totals["regions"].isna()).any():
        raise InputError(f"{totals['file'].iloc[0]}: county_totals needs regions:. Add them.")
    if (is_shared := totals["regions"].notna()).any():
        problem = "a total must be of one region. Give it a row for each."
        raise InputError(*refuse_rows(totals, is_shared, problem))
    _check_apart(totals, places)
    remainders = totals.assign(
        basis=BASIS, activity=totals["burnt_area"], rate="", building_loss=np.nan
    )
    remainders = remainders.assign(building_type="", incident="")
    if incidents is None:
        return remainders
    # The incidents that share a total have its error, not each their own.
    remainders["origin"] = len(incidents) + remainders.index
    rows = incidents.assign(origin=np.arange(len(incidents)))
    problems = Problems()
    place = rows["place"].to_numpy()
    reported = rows["burnt_area"].notna().to_numpy()
    for total in totals.itertuples():
        name = places.full_names[total.place]
        inside = places.within(place, total.place)
        where = at_rows(total.file, [total.row])
        wider = [p for p in np.unique(place[~inside]) if p >= 0 and places.within(total.place, p)]
        warn_of_rows(
            rows, np.isin(place, wider), message("inventory.counted_besides_total", place=name)
        )
        reported_m2 = rows["burnt_area"][inside & reported].sum()
        if reported_m2 > total.burnt_area + _ROUNDING_M2:
            problems.add(
                f"{where}: {name} has a total of {total.burnt_area:,.1f} m², but its incidents "
                f"report {reported_m2:,.1f} m². Check the units of both, or remove the total."
            )
        left_m2 = max(total.burnt_area - reported_m2, 0)
        unreported = inside & ~reported
        if unreported.any():
            estimated = rows["activity"][unreported].to_numpy()
            if left_m2 and not estimated.any():
                diagnostics.warn(message("inventory.total_shared_evenly", where=where, place=name))
            rows.loc[unreported, "activity"] = left_m2 * shares(estimated)
            rows.loc[unreported, ["basis", "rate", "grade"]] = BASIS, "", total.grade
            rows.loc[unreported, "origin"] = remainders["origin"][total.Index]
        remainders.loc[total.Index, "activity"] = 0 if unreported.any() else left_m2
    remainders = remainders[remainders["activity"] > 1e-9 * remainders["burnt_area"]]
    warn_of_rows(remainders, remainders.index >= 0, message("inventory.total_without_incidents"))
    problems.raise_any()
    return pd.concat([rows, remainders], ignore_index=True)
