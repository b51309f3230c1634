"""Checks of a stack test against its oxygen, which tells how much air has diluted the gas.

They change no tonnes, since dilution lowers the concentration as much as it raises the flow.
"""

import numpy as np
import pandas as pd

from gridemis.inventory.methods.facility import CONTROL
from gridemis.inventory.parameters import Array
from gridemis.messages import message
from gridemis.read.tables.reader import warn_of_rows
from gridemis.read.tables.schema import ColumnSpec, words

# The percent of oxygen in dry air (40 CFR 60.3076).
AIR_OXYGEN = 20.9
# A smaller unexplained fall is put down to the error of two measurements. The limit is our own.
TOLERATED_FALL = 0.2
# Few stacks have so little oxygen in percent, and none has more as a fraction.
_AS_FRACTION = 0.21
FIELDS = [
    ColumnSpec(
        "oxygen",
        "number",
        words("含氧量|含氧率|實測含氧量|O2"),
        unit="%",
        high=100,
        least_percent=_AS_FRACTION,
    ),
    ColumnSpec(
        "reference_oxygen",
        "number",
        words("參考含氧量|含氧參考基準"),
        unit="%",
        high=20,
        least_percent=_AS_FRACTION,
    ),
    ColumnSpec("air_oxygen", "number", words("空氣含氧量"), unit="%", low=20.5, high=21),
    ColumnSpec("inlet_concentration", "number", words("入口濃度|處理前濃度"), free_unit=True),
    ColumnSpec(
        "inlet_oxygen",
        "number",
        words("入口含氧量|處理前含氧量"),
        unit="%",
        high=100,
        least_percent=_AS_FRACTION,
    ),
    CONTROL,
]


def at_oxygen(
    concentration: Array, oxygen: Array, reference: Array, air: Array = AIR_OXYGEN
) -> Array:
    """Return the concentration that the gas would have if air brought it to the reference oxygen.

        C_ref = C × (20.9 − reference) ÷ (20.9 − oxygen)

    The oxygen is in percent of dry gas, and below the air's. 40 CFR 60.3076, equation 1.
    """
    return concentration * (air - reference) / (air - oxygen)


def unexplained_fall(
    inlet: Array,
    inlet_oxygen: Array,
    outlet: Array,
    outlet_oxygen: Array,
    control: Array = 0.0,
    air: Array = AIR_OXYGEN,
) -> Array:
    """Return the share of a pollutant that is missing at the stack, after dilution and control.

        fall = 1 − outlet ÷ (inlet at the outlet's oxygen × (1 − control))

    It is 0 for a sound test, and below 0 if the outlet has more than expected. Bai, section 4-4,
    makes this argument in words about a glass works.
    """
    return 1 - outlet / (at_oxygen(inlet, inlet_oxygen, outlet_oxygen, air) * (1 - control))


def checked(rows: pd.DataFrame, inlet: pd.Series) -> pd.DataFrame:
    """Add corrected_concentration and unexplained_fall to stack tests, and warn of a large fall.

    ``inlet`` is each row's concentration upstream, in the unit of its concentration.
    """
    air = rows["air_oxygen"].fillna(AIR_OXYGEN)
    oxygen, inlet_oxygen = (
        rows[name].where(rows[name] < air) for name in ("oxygen", "inlet_oxygen")
    )
    is_asked = rows["reference_oxygen"].notna()
    warn_of_rows(rows, is_asked & oxygen.isna(), message("plant.not_corrected"))
    lacks_oxygen = oxygen.isna() | inlet_oxygen.isna()
    warn_of_rows(rows, inlet.notna() & lacks_oxygen, message("plant.fall_not_checked"))
    control = rows["control"].fillna(0.0)
    fall = pd.Series(
        unexplained_fall(inlet, inlet_oxygen, rows["concentration"], oxygen, control, air)
    )
    fall = fall.where(np.isfinite(fall))
    is_doubtful = fall > TOLERATED_FALL
    doubts = pd.Series("", rows.index, object)
    doubts[is_doubtful] = [
        message(
            "plant.unexplained_fall",
            pollutant=row.pollutant,
            inlet=inlet[row.Index],
            outlet=row.concentration,
            unit=row.factor_unit,
            inlet_oxygen=row.inlet_oxygen,
            oxygen=row.oxygen,
            fall=fall[row.Index],
        )
        for row in rows[is_doubtful].itertuples()
    ]
    warn_of_rows(rows.assign(doubt=doubts), is_doubtful, message("plant.doubtful_test"), "doubt")
    corrected = at_oxygen(rows["concentration"], oxygen, rows["reference_oxygen"], air)
    # The concentration is the one after control, so inventory.csv must not show control as a term.
    return rows.drop(columns="control").assign(
        corrected_concentration=corrected, unexplained_fall=fall
    )
