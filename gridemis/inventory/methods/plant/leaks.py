"""Leaks from valves, pumps, flanges and other components (Lee: 設備元件).

The approaches are those of the US EPA's Protocol for Equipment Leak Emission Estimates (1995). Its
factors differ by industry and are not packaged, so the config states them.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import Annotated, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from gridemis.errors import InputError, Problems, suggestion
from gridemis.inventory.estimate import Entry, Estimate, RowValue, Term, groups
from gridemis.inventory.methods.facility import CONTROL, POLLUTANT, FacilitySource
from gridemis.inventory.methods.plant.liquids import CONTENT, with_pollutants
from gridemis.inventory.parameters import Array, Parameter, Values
from gridemis.inventory.source import SourceContext
from gridemis.inventory.uncertainty.distributions import Number, Uncertain
from gridemis.messages import message
from gridemis.read.tables.reader import refuse_rows, warn_of_rows
from gridemis.read.tables.schema import HOURS, ColumnSpec, words
from gridemis.read.text import match_key
from gridemis.settings import Settings

_KG_PER_T = 1000
_FIELDS = [
    POLLUTANT,
    ColumnSpec("component", "text", words("元件種類|設備元件|元件類型|元件|component type")),
    ColumnSpec(
        "screening",
        "number",
        words("淨檢測值|檢測值|洩漏濃度|screening value"),
        unit="ppm",
        high=1e6,
    ),
    ColumnSpec("count", "number", words("元件數|元件數量|數量|個數|number of components"), "count"),
    CONTENT,
    ColumnSpec("organic_content", "number", words("有機物含量"), unit="fraction", high=1),
    CONTROL,
    HOURS,
]
# The basis that inventory.csv shows for each of a component's rates.
_BASES = {
    "average": "average leak factor",
    "slope": "screening value",
    "zero": "screening value of zero",
    "pegged": "screening value off the scale",
}


def leak_t(count: Array, rate_kg_h: Array, share: Array, hours: Array) -> Array:
    """Return the tonnes that leak: components × rate (kg/h each) × share × time (h) ÷ 1000.

    ``share`` is the substance's mass fraction, from 0 to 1. With an average factor it is the
    fraction of the whole stream. With a screening value it is the fraction of the stream's organic
    compounds, since the instrument has measured only those. An average factor holds for many
    components together, and not for one. US EPA Protocol (1995); Lee: C × V × A.
    """
    return count * rate_kg_h * share * hours / _KG_PER_T


def screened_rate_kg_h(screening_ppm: Array, slope_kg_h: Array, exponent: float) -> Array:
    """Return a component's leak of organic compounds: slope × (screening value in ppmv)^exponent.

    This is the Protocol's correlation. It holds for a reading above 0 and within the instrument's
    scale.
    """
    return slope_kg_h * screening_ppm**exponent


class Component(Settings):
    """The leak rates of one kind of component, in kg/h of organic compounds for each.

    average: the rate of one that was not screened.
    slope, exponent: the correlation with the screening value.
    zero: the rate of one whose screening value is 0.
    pegged, pegged_ppm: the rate of one that reads pegged_ppm or more, the end of the scale.
    """

    average: Uncertain | None = None
    slope: Uncertain | None = None
    exponent: Annotated[Number, Field(gt=0, le=2)] | None = None
    zero: Uncertain | None = None
    pegged: Uncertain | None = None
    pegged_ppm: Annotated[Number, Field(gt=0, le=1e6)] | None = None

    @classmethod
    def expand(cls, value: object) -> object:
        """Accept a number, or a distribution, as the average rate."""
        is_rate = not isinstance(value, dict) or set(value) & set(Uncertain.model_fields)
        return {"average": value} if is_rate else value

    @model_validator(mode="after")
    def _in_pairs(self) -> Self:
        for first, second in [("slope", "exponent"), ("pegged", "pegged_ppm")]:
            if (getattr(self, first) is None) != (getattr(self, second) is None):
                raise ValueError(f"{first} and {second} go together. Give both.")
        return self


def _rate(name: str, values: Values) -> Array:
    return values[name]


def _shares(rows: pd.DataFrame) -> pd.Series:
    """Return the share of each row's leak that is its pollutant and escapes any control."""
    organic = rows["organic_content"].fillna(1.0)
    is_blank = rows["content"].isna()
    is_voc = rows["pollutant"] == "VOC"
    # VOC is usually the whole stream, but not in a table that gives its content elsewhere.
    is_gap = (is_voc & ~is_blank).any() & rows["organic_content"].isna()
    warn_of_rows(rows, is_blank & (~is_voc | is_gap), message("plant.whole_stream"))
    content = rows["content"].fillna(organic)
    problem = "content is above organic_content, which includes it. Correct one of them."
    if problems := refuse_rows(rows, content > organic, problem):
        raise InputError(*problems)
    of_organics = (content / organic).fillna(0.0)
    return content.where(rows["screening"].isna(), of_organics) * (1 - rows["control"].fillna(0.0))


class Leaks(FacilitySource):
    """``method: leaks``: emissions from counts of components, or from their screening values.

    components: the leak rates of each kind of component that the table names.
    """

    default_estimate = "official_factor"

    components: Annotated[dict[str, Component], Field(min_length=1)]

    def _rows(self, context: SourceContext) -> pd.DataFrame:
        """Read the table, and fill in each row's count, hours and share."""
        rows = with_pollutants(self.read(context, _FIELDS, [["component"], ["count", "screening"]]))
        whole_year_h = context.days * 24
        warn_of_rows(rows, rows["hours"].isna(), message("plant.leaks_all_year"))
        return rows.assign(
            activity=rows["count"].fillna(1.0),
            activity_unit="components",
            # The rows of one stack leak side by side, so their hours must not be added up.
            service_hours=rows["hours"].fillna(context.event_hours or whole_year_h),
            hours=np.nan,
            leaked_share=_shares(rows),
        )

    def _entries(
        self, name: str, rows: pd.DataFrame, inputs: dict[str, Parameter], where: str
    ) -> Iterator[Entry]:
        """Yield the entries of one kind of component, and add its rates to ``inputs``."""
        component = self.components[name]
        reading = rows["screening"]
        cases = [reading.isna(), reading == 0, reading >= (component.pegged_ppm or math.inf)]
        rows = rows.assign(key=np.select(cases, ["average", "zero", "pegged"], "slope"))
        for (key, pollutant), members in groups(rows, "key", "pollutant"):
            alike = rows.iloc[members]
            rate_name = f"components.{name}.{key}"
            if (stated := getattr(component, key)) is None:
                problem = f"needs the rate {key}: in kg/h. Add it under components: {name}:."
                raise InputError(*refuse_rows(alike, np.ones(len(alike), bool), problem))
            blank = Parameter(f"leaks:{rate_name}", math.nan, "kg/h")
            inputs[rate_name] = blank.overridden(stated, f"{where}: {rate_name}")
            # The stated rate may have a distribution, so the amounts are for a rate of 1 kg/h.
            times: Array = 1.0
            if key == "slope" and component.exponent:
                times = screened_rate_kg_h(alike["screening"].to_numpy(), 1.0, component.exponent)
            amounts = leak_t(
                alike["activity"], times, alike["leaked_share"], alike["service_hours"]
            )
            shown = {
                "basis": _BASES[key],
                "factor": inputs[rate_name].value,
                "factor_unit": f"kg/h/ppm^{component.exponent:g}" if key == "slope" else "kg/h",
                "hours": RowValue("service_hours"),
            }
            term = Term(pollutant, partial(_rate, rate_name), shown)
            yield alike.index.to_numpy(), np.asarray(amounts), term

    def estimate(self, context: SourceContext) -> Estimate:
        """Apply `leak_t` to each row: by its screening value if it has one, else by the average."""
        rows = self._rows(context)
        inputs = self.load_parameters(context)
        names = {match_key(name): name for name in self.components}
        if len(names) < len(self.components):
            raise InputError(f"{context.where}: components: one is named twice. Keep one.")
        entries: list[Entry] = []
        problems = Problems()
        for written, members in groups(rows, "component"):
            alike = rows.iloc[members]
            if name := names.get(match_key(written)):
                with problems.collect():
                    entries += self._entries(name, alike, inputs, context.where)
            else:
                hint = suggestion(written, self.components)
                problem = f"{written} is not under components:. {hint}"
                problems.add(*refuse_rows(alike, np.ones(len(alike), bool), problem))
        problems.raise_any()
        return self.from_entries(rows, inputs, entries, context)
