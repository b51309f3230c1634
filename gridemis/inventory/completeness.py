"""Checks of a table of amounts by region against the regions themselves."""

import numpy as np
import pandas as pd

from gridemis import diagnostics
from gridemis.constants import M2_PER_HECTARE
from gridemis.errors import counted, listing
from gridemis.messages import message
from gridemis.read.places.hierarchy import NOWHERE, Places
from gridemis.read.places.taiwan import taiwan
from gridemis.read.places.unplaced import REGIONS
from gridemis.read.tables.reader import warn_of_rows

# Simplified boundaries lose a little of a region's area.
_AREA_TOLERANCE = 1.02
# A row with no season may add up this many harvests of one field.
_MOST_HARVESTS = 3
# The Agriculture and Food Agency's rice tables have no row for these.
_COUNTIES_WITHOUT_RICE = ["基隆市", "澎湖縣", "金門縣", "連江縣"]


def regions_of(rows: pd.DataFrame) -> pd.Series:
    """Return the regions that each row stands for, as a tuple. Most rows have one."""
    return rows[REGIONS].where(rows[REGIONS].notna(), rows["place"].map(lambda place: (place,)))


def warn_of_regions_with_no_row(rows: pd.DataFrame, places: Places) -> None:
    """Warn of regions that get no emissions, since they may have been renamed or split.

    A user's own regions are the study area, so all should have a row. Taiwan's are often used for a
    study of a few places, so a table must have most of them before the others are listed.
    """
    if rows["lon"].notna().any():
        return
    named = np.unique([place for regions in set(regions_of(rows)) for place in regions])
    named = named[named != NOWHERE]
    if not len(named):
        return
    depth = places.grain[named].max()
    expected = np.setdiff1d(places.at_depth(depth), places.fillers)
    lacking = np.setdiff1d(expected, places.regions_within(named, depth))
    if places is taiwan() and "harvested_ha" in rows:
        counties = places.holders[lacking, places.levels.index("county")]
        lacking = lacking[~np.isin(places.full_names[counties], _COUNTIES_WITHOUT_RICE)]
    if len(lacking) and (places is not taiwan() or len(lacking) < len(expected) / 2):
        diagnostics.warn(
            message(
                "inventory.regions_with_no_row",
                files=listing(rows["file"].unique(), most=3),
                count=counted(len(lacking), "region"),
                regions=listing(places.full_names[lacking]),
            )
        )


def warn_of_harvests_beyond_the_land(rows: pd.DataFrame, places: Places) -> None:
    """Warn where one season's harvest exceeds its region's area: the unit or the place is wrong."""
    rows = rows.assign(among=regions_of(rows))
    rows = rows[rows["lon"].isna() & (rows["among"] != (NOWHERE,))]
    distinct = sorted({place for regions in set(rows["among"]) for place in regions})
    hectares = dict(
        zip(distinct, places.areas_m2(np.array(distinct, int)) / M2_PER_HECTARE, strict=True)
    )
    land_ha = rows["among"].map(lambda regions: sum(hectares[place] for place in regions))
    harvest_ha = rows.groupby(["among", "season", "crop"])["harvested_ha"].transform("sum")
    seasons = np.where(rows["season"] == "", _MOST_HARVESTS, 1)
    is_excess = harvest_ha > land_ha * seasons * _AREA_TOLERANCE
    sizes = [
        message(
            "inventory.harvest_and_land",
            harvest=harvest,
            regions=listing(places.full_names[list(regions)], most=3),
            land=land,
        )
        for regions, harvest, land in zip(
            rows["among"][is_excess], harvest_ha[is_excess], land_ha[is_excess], strict=True
        )
    ]
    excess = rows[is_excess].assign(sizes=sizes)
    warn_of_rows(
        excess, np.ones(len(excess), bool), message("inventory.harvest_too_large"), "sizes"
    )
