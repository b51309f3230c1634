"""What the methods for facilities share: names, stacks, the kind of estimate, particle sizes."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Annotated, Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import BeforeValidator

from gridemis import diagnostics
from gridemis.inventory.estimate import Entry, Estimate, Term, groups, unit_rate
from gridemis.inventory.methods import size_fractions as sizes
from gridemis.inventory.methods.factors import ByPollutant
from gridemis.inventory.parameters import Parameter
from gridemis.inventory.pollutants.identity import canonical, identity
from gridemis.inventory.source import Source, SourceContext
from gridemis.inventory.toxics import SAME_EMITTER
from gridemis.inventory.uncertainty.distributions import Uncertain
from gridemis.messages import message
from gridemis.read.tables.reader import warn_of_rows
from gridemis.read.tables.schema import ColumnSpec, Schema, words
from gridemis.read.tables.spec import Tables
from gridemis.read.text import each_distinct
from gridemis.settings import OneOrMore

# The kinds of estimate, the best first (Bai, section 4-4). That order ranks the official factor and
# the mass balance alike. The factor goes first here, since TEDS grades it higher (section 4-7).
ESTIMATE = ColumnSpec(
    "estimate",
    "text",
    words("推估方法|計量方式|計算方法|estimate type"),
    choices={
        "monitoring": words("連續自動監測|連續監測|監測|CEMS|continuous monitoring"),
        "stack_test": words("檢測|管道檢測|定期檢測"),
        "plant_factor": words("自廠係數|approved plant factor"),
        "official_factor": words("公告係數|排放係數|排放係數法"),
        "mass_balance": words("質量平衡|質量平衡法"),
        "other": words("其他|工程計算|engineering|engineering calculation"),
    },
)
POLLUTANT = ColumnSpec(
    "pollutant",
    "text",
    words("污染物|污染物名稱|污染物種類|物種|species|substance"),
    identity=identity,
)
CATEGORY = ColumnSpec("category", "text", words("類別|污染源類別|source category"))
SCC = ColumnSpec("scc", "text", words("SCC code|SCC代碼"))
CONTROL = ColumnSpec(
    "control",
    "number",
    words("控制效率|防制效率|削減率|去除率|control efficiency"),
    unit="fraction",
    high=1,
    least_percent=1,
)
# No vapour is this heavy. A header's lb/mol or kg/mol above the usual numbers gives more.
HEAVIEST_G_MOL = 1500
# It is read only to say that it is not applied.
_CAPTURE = ColumnSpec(
    "capture", "text", words("收集效率|集氣效率|捕集效率|capture efficiency|collection efficiency")
)
# The ground's height above the sea. No land lies lower than 500 m below it.
ELEVATION = ColumnSpec(
    "elevation",
    "number",
    words("高程|地面高程|海拔|海拔高度|zelev|base elevation"),
    unit="m",
    low=-500,
    high=9000,
)
_FIELDS = [
    ColumnSpec(
        "facility", "text", words("管制編號|工廠名稱|公私場所名稱|廠名|facility id|plant|C_NO")
    ),
    ColumnSpec("stack", "text", words("煙道編號|排放管道|排放口編號|管道編號|stack id|NO_S")),
    CATEGORY,
    SCC,
    ESTIMATE,
    ColumnSpec("height", "number", words("煙囪高度|排放口高度|高度|stack height"), unit="m"),
    ColumnSpec("diameter", "number", words("煙囪內徑|內徑|直徑|stack diameter"), unit="m"),
    ColumnSpec("temperature", "number", words("排氣溫度|廢氣溫度|溫度|exit temperature"), unit="K"),
    ColumnSpec("velocity", "number", words("排氣速度|排放速度|流速|exit velocity"), unit="m/s"),
    ColumnSpec("sigma_y", "number", words("σy0|σy|sigma_y0|syinit"), unit="m"),
    ColumnSpec("sigma_z", "number", words("σz0|σz|sigma_z0|szinit"), unit="m"),
    ColumnSpec("width", "number", words("寬度|路寬"), unit="m"),
    ELEVATION,
]
# Rows that agree in these columns are of one emitter.
_EMITTER = ["facility", "stack", "category", "scc", "estimate", "place", "place_name", "lon", "lat"]
# A stack temperature below this was probably meant in °C.
_COLDEST_K = 230


def _or_equipment(value: Any) -> Any:
    """Accept the word equipment, which becomes an empty mapping."""
    if isinstance(value, str) and value != "equipment":
        raise ValueError("write equipment, or give the fractions: {PM10: 0.89, PM2.5: 0.65}.")
    return {} if value == "equipment" else value


class FacilitySource(Source):
    """The base class of the methods whose rows are facilities or their stacks.

    A subclass reads its table with `read`, and ends with `from_tonnes`, `from_entries` or
    `with_size_fractions`.

    table: the user's tables, which these methods cannot do without.
    size_fractions: the fractions of TSP that are PM10 and PM2.5. If the mapping is empty, they are
        the packaged ones for each row's equipment.
    extra_pollutants: the toxics to take from the VOC, by the profile under speciation:.
    """

    has_emitters = True
    # The kind of estimate, among those of ESTIMATE, of a row that states none.
    default_estimate: ClassVar[str]

    table: Tables
    size_fractions: (
        Annotated[dict[str, Uncertain], ByPollutant, BeforeValidator(_or_equipment)] | None
    ) = None
    extra_pollutants: OneOrMore[str] | None = None

    def toxics_of_voc(self) -> Sequence[str]:
        """Return what extra_pollutants: names."""
        return self.extra_pollutants or ()

    def read(
        self,
        context: SourceContext,
        fields: Sequence[ColumnSpec],
        required: Sequence[Sequence[str]],
    ) -> pd.DataFrame:
        """Read the method's own ``fields``, and the columns that any facility may have.

        The table must have at least one column of each list in ``required``.
        """
        columns = [*fields, *_FIELDS]
        if self.size_fractions == {}:
            columns.append(sizes.EQUIPMENT)
        if CONTROL in fields:
            columns.append(_CAPTURE)
        rows = context.read(self.table, Schema(columns, required))
        if CONTROL in fields:
            is_partial = ~rows.pop("capture").str.fullmatch(r"|(1|100)(\.0*)? ?%?").astype(bool)
            is_doubtful = is_partial & (rows["control"] > 0)
            warn_of_rows(rows, is_doubtful, message("plant.capture_not_applied"))
        if POLLUTANT in fields:
            rows["pollutant"] = each_distinct(rows["pollutant"], canonical)
        warn_of_rows(rows, rows["temperature"] < _COLDEST_K, message("inventory.cold_stack"))
        rows["estimate"] = rows["estimate"].mask(rows["estimate"] == "", self.default_estimate)
        return rows

    def from_tonnes(
        self, rows: pd.DataFrame, tonnes: np.ndarray, context: SourceContext
    ) -> Estimate:
        """Return the estimate of a table that has one pollutant in each row, with known tonnes."""
        entries = (
            (members, tonnes[members], Term(pollutant, unit_rate))
            for pollutant, members in groups(rows, "pollutant")
        )
        return self.from_entries(rows, self.load_parameters(context), entries, context)

    def from_entries(
        self,
        rows: pd.DataFrame,
        inputs: dict[str, Parameter],
        entries: Iterable[Entry],
        context: SourceContext,
    ) -> Estimate:
        """Return the estimate of a table that has one pollutant in each row, from its entries."""
        emitter = rows.groupby([c for c in _EMITTER if c in rows], dropna=False).ngroup().to_numpy()
        # One emitter's pollutants have one activity, so its PM10 is never drawn above its TSP.
        repeat = rows.groupby([emitter, "pollutant"]).cumcount()
        rows = rows.assign(origin=rows.groupby([emitter, repeat, "grade"]).ngroup())
        rows[SAME_EMITTER] = emitter
        return self.with_size_fractions(Estimate.of(rows, inputs, entries), context, emitter)

    def with_size_fractions(
        self, estimate: Estimate, context: SourceContext, emitter: np.ndarray | None = None
    ) -> Estimate:
        """Finish an estimate with the particle sizes that the config asks for.

        ``emitter`` numbers each row's emitter. Without it, each row is an emitter by itself.
        """
        estimate = replace(estimate, fields=[*estimate.fields, ESTIMATE, sizes.EQUIPMENT])
        if self.size_fractions is None:
            return estimate
        rows = estimate.rows
        tsp_rows = estimate.lines["row"][estimate.lines_of("TSP")]
        if tsp_rows.empty:
            diagnostics.warn(message("inventory.size_fractions_unused", where=context.where))
        if self.size_fractions:
            fractions = {"": sizes.stated(self.size_fractions, context.where)}
            kinds = np.full(len(rows), "", object)
        else:
            fractions = sizes.by_equipment()
            kinds = rows["equipment"].to_numpy()
            lacks_equipment = (kinds == "") & rows.index.isin(tsp_rows)
            warn_of_rows(rows, lacks_equipment, message("inventory.no_equipment"))
        emitter = np.arange(len(rows)) if emitter is None else emitter
        return sizes.with_sizes(estimate, fractions, kinds, emitter)


def units_of(rows: pd.DataFrame, name: str, default: str | None) -> pd.Series:
    """Return each row's unit of a column: from a column of units, the header, or the config.

    The first of those that states a unit wins.
    """
    stated = rows[f"{name}_unit"]
    if f"{name}_units" in rows:
        stated = rows[f"{name}_units"].mask(rows[f"{name}_units"] == "", stated)
    for unit in stated.unique():
        if default and unit not in ("", default):
            file = rows["file"][stated == unit].iloc[0]
            diagnostics.warn(
                message(
                    "inventory.unit_of_table_wins",
                    file=file,
                    column=name,
                    unit=unit,
                    config_unit=default,
                )
            )
    return stated.mask(stated == "", default or "")
