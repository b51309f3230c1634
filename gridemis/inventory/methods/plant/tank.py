"""Storage tanks with a fixed or a floating roof (Lee: 儲槽). `tank_losses` has the equations."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, NamedTuple

import numpy as np
import pandas as pd
from pydantic import AfterValidator

from gridemis import data
from gridemis.constants import M_PER_FOOT, SECONDS_PER_HOUR
from gridemis.errors import InputError, listing, suggestion
from gridemis.inventory.estimate import Entry, Estimate, Term
from gridemis.inventory.methods.facility import CONTROL, FacilitySource
from gridemis.inventory.methods.plant import liquids, tank_losses
from gridemis.inventory.methods.plant.liquids import (
    KPA_PER_PSI,
    T_PER_LB,
    Liquid,
    Vapour,
    rankine,
    refusal,
    stated_or,
)
from gridemis.inventory.methods.plant.tank_losses import Climate, LossFactor
from gridemis.inventory.parameters import Array, Values, plain_values
from gridemis.inventory.source import SourceContext
from gridemis.inventory.uncertainty.distributions import Amount
from gridemis.messages import message
from gridemis.read.tables.reader import warn_of_rows
from gridemis.read.tables.schema import ColumnSpec, words
from gridemis.read.text import match_key, matches

_FEET_PER_MILE = 5280
_MPH_PER_M_S = SECONDS_PER_HOUR / (_FEET_PER_MILE * M_PER_FOOT)
_BTU_FT2_PER_KWH_M2 = 3.6e6 / 1055.05585262 * M_PER_FOOT**2
# The liquid is taken to stay this far from the floor and from the top of the shell.
_MARGIN_M = M_PER_FOOT
# The height of a dome whose radius is the tank's diameter, as a share of that diameter.
_DOME_RISE = 1 - math.sqrt(3) / 2


def _loss_factors(name: str) -> dict[str, LossFactor]:
    table = data.table(f"plant/{name}.csv")
    return {row.name: LossFactor(row.calm, row.windy, row.exponent) for row in table.itertuples()}


SEALS = _loss_factors("rim_seals")
FITTINGS = _loss_factors("deck_fittings")
_ROOF = ColumnSpec(
    "roof",
    "text",
    words("儲槽型式|槽頂型式|儲槽種類|tank type|roof type"),
    choices={
        "fixed": words("固定頂|固定頂槽|錐頂|fixed roof|cone"),
        "fixed_dome": words("拱頂|圓頂|dome"),
        "internal": words("內浮頂|內浮頂槽|internal floating|internal floating roof|IFR"),
        "external": words("外浮頂|外浮頂槽|external floating|external floating roof|EFR|pontoon"),
        "external_double_deck": words("雙層外浮頂|double deck"),
    },
)
_FIELDS = [
    _ROOF,
    ColumnSpec("tank_diameter", "number", words("儲槽直徑|儲槽內徑"), "m", low=0.3, high=150),
    ColumnSpec("shell_height", "number", words("儲槽高度|槽高|tank height"), "m", low=1, high=50),
    ColumnSpec("air_max", "number", words("平均最高氣溫"), unit="°C", low=-40, high=60),
    ColumnSpec("air_min", "number", words("平均最低氣溫"), unit="°C", low=-50, high=50),
    ColumnSpec("insolation", "number", words("日射量|全天空日射量"), unit="kWh/m2/d", high=10),
    ColumnSpec("wind", "number", words("平均風速|風速|wind speed"), unit="m/s", high=20),
    ColumnSpec("absorptance", "number", words("太陽能吸收率|吸收率"), unit="fraction", high=1),
    ColumnSpec("liquid_height", "number", words("平均液位|平均液面高度"), unit="m"),
    ColumnSpec("working_height", "number", words("操作液位差"), unit="m", low=0.01),
    ColumnSpec("roof_height", "number", words("槽頂高度"), unit="m", high=75),
    ColumnSpec(
        "vent_pressure", "number", words("呼吸閥正壓"), unit="kPa", high=100, needs_unit=True
    ),
    ColumnSpec(
        "vent_vacuum",
        "number",
        words("呼吸閥負壓"),
        unit="kPa",
        low=-100,
        high=100,
        needs_unit=True,
    ),
    ColumnSpec(
        "vapour_pressure_range", "number", words("蒸氣壓日變化"), unit="kPa", needs_unit=True
    ),
    ColumnSpec(
        "seal", "text", words("邊緣密封|密封型式|rim seal"), choices=dict.fromkeys(SEALS, ())
    ),
    ColumnSpec("deck", "text", words("浮頂配件|浮盤")),
    ColumnSpec("fitting_factor", "number", words("配件損失係數"), unit="lb-mol/yr"),
    ColumnSpec("seam_length", "number", words("接縫長度"), unit="m"),
    ColumnSpec("support_columns", "number", words("支柱數"), unit="count"),
    ColumnSpec("clingage", "number", words("黏附係數"), unit="bbl/1000 ft2", high=1),
    CONTROL,
]
# It is read only to say that it is not applied.
_TANKS = ColumnSpec("tanks", "text", words("數量|座數|儲槽數|儲槽數量|number of tanks"))
_REQUIRED = ["roof", "tank_diameter", "shell_height", "throughput"]
_WEATHER = ["air_max", "air_min", "insolation"]


class _Losses(NamedTuple):
    """A tank's losses in lb a year, and the vapour in it.

    The working loss of a floating roof is liquid that dries on the shell. The others are vapour.
    """

    standing_lb: Array
    working_lb: Array
    vapour: Vapour


@dataclass(frozen=True)
class _Tank:
    """One tank: its row of the table, in the table's units, its liquid and its deck's fittings."""

    row: Any
    liquid: Liquid
    fittings: Sequence[tuple[LossFactor, float]]

    @property
    def is_fixed(self) -> bool:
        """Whether the roof is fixed, with no deck afloat under it."""
        return bool(self.row.roof.startswith("fixed"))

    @property
    def diameter_ft(self) -> float:
        """The diameter of the shell."""
        return float(self.row.tank_diameter / M_PER_FOOT)

    @property
    def throughput_ft3(self) -> float:
        """The liquid that is pumped in during the year."""
        return float(self.row.throughput / M_PER_FOOT**3)

    def _outage_ft(self, values: Values) -> Array:
        """Return the height of the vapour space under a fixed roof."""
        row = self.row
        is_dome = row.roof == "fixed_dome"
        rise = _DOME_RISE if is_dome else values["roof_slope"] / 2
        roof_ft = stated_or(row.roof_height / M_PER_FOOT, rise * self.diameter_ft)
        liquid_m = stated_or(row.liquid_height, values["fill"] * row.shell_height)
        shell_ft = (row.shell_height - liquid_m) / M_PER_FOOT
        return shell_ft + tank_losses.roof_outage_ft(roof_ft, self.diameter_ft, is_dome)

    def _fixed_roof(self, values: Values, climate: Climate, bulk_r: Array) -> _Losses:
        row = self.row
        air_psia = values["air_pressure_kpa"] / KPA_PER_PSI
        slenderness = row.shell_height / row.tank_diameter
        temperatures = tank_losses.fixed_roof_temperatures(climate, bulk_r, slenderness)
        surface_r, vapour_r, range_r = temperatures
        vapour = self.liquid.vapour(surface_r)
        # The surface swings half as much as the vapour does (AP-42, figure 7.1-17).
        warm, cool = (self.liquid.vapour(surface_r + sign * range_r / 4) for sign in (1, -1))
        swing_psi = stated_or(row.vapour_pressure_range / KPA_PER_PSI, warm.psia - cool.psia)
        vent_psi = stated_or(row.vent_pressure / KPA_PER_PSI, tank_losses.USUAL_VENT_PSI)
        vacuum_psi = stated_or(abs(row.vent_vacuum) / KPA_PER_PSI, tank_losses.USUAL_VENT_PSI)
        expansion = tank_losses.expansion_factor(
            temperatures, vapour.psia, swing_psi, vent_psi + vacuum_psi, air_psia
        )
        working_m = stated_or(row.working_height, row.shell_height - 2 * _MARGIN_M)
        turnovers = row.throughput / (math.pi / 4 * row.tank_diameter**2 * working_m)
        vented = tank_losses.vented_share(turnovers, vapour.psia, vent_psi, air_psia)
        standing_lb = tank_losses.standing_loss_lb(
            self.diameter_ft, self._outage_ft(values), vapour, vapour_r, expansion
        )
        working_lb = tank_losses.working_loss_lb(
            self.throughput_ft3, vapour, vapour_r, vented, self.liquid.is_crude
        )
        return _Losses(standing_lb, working_lb, vapour)

    def _floating_roof(self, values: Values, surface_r: Array) -> _Losses:
        row = self.row
        is_crude = self.liquid.is_crude
        vapour = self.liquid.vapour(surface_r)
        wind_mph = 0.0 if row.roof == "internal" else row.wind * _MPH_PER_M_S
        factors_lb_mol = (
            SEALS[row.seal].at(wind_mph) * self.diameter_ft
            + stated_or(row.fitting_factor, tank_losses.fittings_lb_mol(self.fittings, wind_mph))
            + tank_losses.seams_lb_mol(stated_or(row.seam_length, 0.0) / M_PER_FOOT)
        )
        standing_lb = tank_losses.floating_roof_loss_lb(
            factors_lb_mol, vapour, values["air_pressure_kpa"] / KPA_PER_PSI, is_crude
        )
        working_lb = tank_losses.withdrawal_loss_lb(
            self.throughput_ft3,
            stated_or(row.clingage, values["crude_clingage" if is_crude else "clingage"]),
            self.liquid.density_lb_gal,
            self.diameter_ft,
            stated_or(row.support_columns, 0.0) * values["column_diameter_ft"],
        )
        return _Losses(standing_lb, working_lb, vapour)

    def losses(self, values: Values) -> _Losses:
        """Return the losses before any control, for the parameters' values."""
        row = self.row
        absorptance = stated_or(row.absorptance, values["absorptance"])
        climate = Climate(
            rankine((row.air_max + row.air_min) / 2),
            (row.air_max - row.air_min) * liquids.R_PER_K,
            absorptance * row.insolation * _BTU_FT2_PER_KWH_M2,
        )
        measured_r = stated_or(float(rankine(row.liquid_temperature)), None)
        bulk_r = measured_r or tank_losses.bulk_temperature_r(climate)
        if self.is_fixed:
            return self._fixed_roof(values, climate, bulk_r)
        slenderness = row.shell_height / row.tank_diameter
        if row.roof == "internal":
            surface_r = tank_losses.internal_roof_surface_r(climate, bulk_r, slenderness)
        else:
            is_double = row.roof == "external_double_deck"
            surface_r = tank_losses.external_roof_surface_r(
                climate, measured_r, slenderness, is_double
            )
        return self._floating_roof(values, surface_r)

    def standing_t(self, substance: int, values: Values) -> Array:
        """Return the tonnes of one substance in the standing loss."""
        losses = self.losses(values)
        return losses.standing_lb * losses.vapour.mass_fractions[substance] * T_PER_LB

    def working_t(self, substance: int, values: Values) -> Array:
        """Return the tonnes of one substance in the working loss."""
        losses = self.losses(values)
        share = losses.vapour.mass_fractions[substance]
        if not self.is_fixed:
            share = self.liquid.substances[substance].mass_fraction
        return losses.working_lb * share * T_PER_LB


def _faults(tank: _Tank, has_one_pressure: bool) -> Iterator[str]:
    """Yield what a tank's row lacks or contradicts."""
    row = tank.row
    needed = [*_WEATHER, "wind"] if row.roof.startswith("external") else _WEATHER
    if lacking := [name for name in needed if math.isnan(getattr(row, name))]:
        yield f"no {listing(lacking)}. Add the site's yearly mean as a column, or with set:."
    if row.air_min > row.air_max:
        yield "air_min is above air_max. Swap them."
    for name in ("liquid_height", "working_height"):
        if getattr(row, name) > row.shell_height:
            yield f"{name} is above shell_height. Correct one of them."
    if tank.is_fixed:
        if has_one_pressure and math.isnan(row.vapour_pressure_range):
            yield (
                "a fixed roof breathes as the vapour pressure swings. Add vapour_pressure_range, "
                "or give rvp or Antoine's constants in place of vapour_pressure."
            )
        if row.seal or row.deck:
            yield "a fixed roof has no seal or deck. If a deck floats under it, write internal."
        return
    if not row.seal:
        yield "a floating roof needs its seal, such as shoe_rim_secondary. Add it."
    if bool(row.deck) != math.isnan(row.fitting_factor):
        yield "give one of deck, which names a list under decks:, and fitting_factor (lb-mol/yr)."
    if math.isnan(tank.liquid.density_lb_gal):
        yield "a floating roof needs the liquid's density. Add density (kg/m3)."


def _known_fittings(counts: dict[str, float]) -> dict[str, float]:
    for name in counts:
        if name not in FITTINGS:
            raise ValueError(f"{name} is no deck fitting. {suggestion(name, FITTINGS)}")
    return counts


class Tanks(FacilitySource):
    """``method: tank``: the standing and working losses of storage tanks.

    decks: the count of each fitting on a floating deck, under the name that the table gives it.
    """

    default_estimate = "official_factor"

    decks: dict[str, Annotated[dict[str, Amount], AfterValidator(_known_fittings)]] = {}  # noqa: RUF012

    def _tank(self, rows: pd.DataFrame, plain: Mapping[str, float]) -> _Tank:
        """Return the tank of one liquid's rows, or refuse them."""
        liquid = liquids.liquid_of(rows, [field.name for field in _FIELDS])
        row: Any = next(rows.itertuples())
        decks = {match_key(name): counts for name, counts in self.decks.items()}
        if row.deck and match_key(row.deck) not in decks:
            hint = suggestion(row.deck, self.decks) if decks else "List its fittings there."
            raise refusal(rows, f"{row.deck} is not under decks:. {hint}")
        counts = decks.get(match_key(row.deck), {})
        tank = _Tank(row, liquid, [(FITTINGS[name], count) for name, count in counts.items()])
        if faults := list(_faults(tank, bool(rows["vapour_pressure"].notna().any()))):
            raise refusal(rows, " Also, ".join(faults))
        with np.errstate(all="ignore"):
            vapour_kpa = tank.losses(plain).vapour.psia * KPA_PER_PSI
        if not vapour_kpa < plain["air_pressure_kpa"]:
            raise refusal(
                rows,
                f"the liquid boils, at a vapour pressure of {vapour_kpa:.4g} kPa. Check that "
                "figure. The method is not for pressure tanks.",
            )
        return tank

    def estimate(self, context: SourceContext) -> Estimate:
        """Give each row two lines, its standing loss and its working loss, less any control."""
        if context.event_hours is not None:
            raise InputError(f"{context.where}: a tank's losses are a year's. Remove event:.")
        fields = [*liquids.FIELDS, *_FIELDS, _TANKS]
        rows = self.read(context, fields, [[name] for name in _REQUIRED])
        is_several = ~matches(rows["tanks"], ["", 1])
        warn_of_rows(rows, is_several, message("plant.row_is_one_tank"), "tanks")
        may_be_liquids = rows["temperature"].notna() & rows["liquid_temperature"].isna()
        warn_of_rows(rows, may_be_liquids, message("plant.temperature_is_of_the_release"))
        rows = liquids.with_pollutants(rows).assign(activity=rows["throughput"], activity_unit="m³")
        inputs = self.load_parameters(context)
        plain = plain_values(inputs)

        def entries_of(liquid_rows: pd.DataFrame) -> Iterator[Entry]:
            return _entries(self._tank(liquid_rows, plain), liquid_rows, plain, context.days)

        entries = liquids.entries_by_liquid(rows, entries_of, context.where)
        return self.from_entries(rows, inputs, entries, context)


def _entries(tank: _Tank, rows: pd.DataFrame, plain: Values, days: int) -> Iterator[Entry]:
    """Yield the standing and the working loss of each substance in a tank."""
    escaping = 1 - stated_or(tank.row.control, 0.0)
    vapour_kpa = float(tank.losses(plain).vapour.psia) * KPA_PER_PSI
    losses = [("standing loss", tank.standing_t, days / 365), ("working loss", tank.working_t, 1.0)]
    for substance, (position, pollutant) in enumerate(rows["pollutant"].items()):
        for basis, tonnes, years in losses:
            shown = {"basis": basis, "vapour_pressure_kpa": vapour_kpa}
            term = Term(pollutant, partial(tonnes, substance), shown)
            yield np.array([position]), np.array([escaping * years]), term
