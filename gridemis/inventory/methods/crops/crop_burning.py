"""The residue of any crop burnt in the field, from its production or its harvested area.

    fuel (t) = production (t) × residue_ratio × dry_matter × burn_ratio × combustion
    fuel (t) = harvested area (ha) × straw_t_ha × burn_ratio × combustion

The residue ratio is the residue, as it lies in the field, for each tonne of the product. The dry
matter is the residue's. The burn ratio is the share of the residue that is set on fire, and
combustion is the share of that which the fire consumes. Each is a column, or else a parameter.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np
import pandas as pd

from gridemis import diagnostics, limits
from gridemis.errors import InputError, Problems, as_yaml, at_rows, listing
from gridemis.inventory.estimate import Estimate
from gridemis.inventory.methods.crops import crop_factors, harvests
from gridemis.inventory.methods.crops.crop_columns import one_table_per_crop, settle_unread_columns
from gridemis.inventory.methods.crops.labels import (
    CROP,
    CROPS,
    RICE,
    SEASON,
    crop_named,
    with_whole_crops,
)
from gridemis.inventory.methods.crops.residue_burning import (
    Multipliers,
    ResidueBurning,
    residue_estimate,
)
from gridemis.inventory.methods.factors import Factor, FactorSpecs
from gridemis.inventory.methods.fires import fire_factors
from gridemis.inventory.parameters import Parameter, parameters
from gridemis.inventory.source import SourceContext
from gridemis.messages import message
from gridemis.read.tables.reader import warn_of_rows
from gridemis.read.tables.schema import ColumnSpec, Schema, words

_PRODUCTION = ColumnSpec(
    "production_t",
    "number",
    words("產量|产量|總產量|总产量|生產量|收穫量|production|production quantity|output"),
    unit="t",
    amount=True,
)
# The statistics of India and China give the sown area alone.
_AREA = replace(
    harvests.HARVESTED,
    aliases=[
        *harvests.HARVESTED.aliases,
        *words("播種面積|播种面积|面積|面积|area|area harvested|sown area|area sown"),
    ],
)
# The packaged ratios are below 2, so ten times that is taken for a percentage.
_MOST_RESIDUE_RATIO = 20
_FIELDS = [
    CROP,
    SEASON,
    _PRODUCTION,
    _AREA,
    harvests.BURN_RATIO,
    harvests.NOT_BURNT,
    harvests.STRAW,
    ColumnSpec(
        "residue_ratio",
        "number",
        words("草穀比|草谷比|residue to crop ratio|RPR"),
        unit="t/t",
        high=_MOST_RESIDUE_RATIO,
    ),
    ColumnSpec(
        "dry_matter",
        "number",
        words("乾物質比例|干物质比例|dry matter fraction"),
        unit="fraction",
        high=1,
        least_percent=1,
    ),
    ColumnSpec(
        "combustion",
        "number",
        words("燃燒效率|燃烧效率|combustion factor|combustion efficiency|burning efficiency"),
        unit="fraction",
        high=1,
        least_percent=1,
    ),
]
# The member of a group of parameters that serves any crop without one of its own.
_OTHER = "other"
# Yields in t/ha outside this range are taken for a mistaken unit. Sugarcane, the heaviest crop,
# gives about 70, and a cereal about 4. A factor of 1,000 takes either far outside.
_YIELD_RANGE_T_HA = (0.1, 500)
# Countries harvest from about 30 t/ha of cane (International Sugar Organization, MECAS(17)17). Well
# below that, the production is likely that of sugar or of gur, as some of India's tables give it.
_LEAST_CANE_T_HA = 15


def _parameter_for(inputs: Collection[str], multiplier: str, crop: str) -> str:
    """Return the name of the parameter that gives a multiplier for a crop. It may have no value."""
    name = f"{multiplier}.{crop}"
    return name if name in inputs or crop in CROPS else f"{multiplier}.{_OTHER}"


def _check_yields(rows: pd.DataFrame) -> None:
    """Refuse a table whose production and area cannot both be in the units that were read."""
    low, high = _YIELD_RANGE_T_HA
    has_both = (rows["production_t"] > 0) & (rows["harvested_ha"] > 0)
    yields = (rows["production_t"] / rows["harvested_ha"])[has_both]
    for file, typical in yields.groupby(rows["file"]).median().items():
        if typical > high or typical < low:
            raise InputError(
                f"{file}: its production and its area give yields of about {typical:.3g} t/ha. "
                "State their units, as in units: {production_t: kg, harvested_ha: 1000 ha}."
            )
    is_odd = ~yields.between(low, high).reindex(rows.index, fill_value=True)
    warn_of_rows(rows, is_odd, message("crops.odd_yield", low=low, high=high))
    cane = yields[rows["crop"].map(crop_named) == "sugarcane"]
    for file, typical in cane.groupby(rows["file"]).median().items():
        if typical < _LEAST_CANE_T_HA:
            diagnostics.warn(message("crops.sugar_not_cane", file=file, typical=typical))


def _check_parameters(
    rows: pd.DataFrame, multipliers: Multipliers, inputs: Collection[str]
) -> None:
    """Refuse the rows that lack a multiplier which their crop has no parameter for."""
    lacks = ~multipliers.parameter_names.isin([*inputs, ""])
    problems = []
    for (file, crop), of_crop in lacks[lacks.any(axis=1)].groupby([rows["file"], rows["crop"]]):
        names = list(of_crop.columns[of_crop.any()])
        problem = (
            f"{at_rows(file, sorted(set(rows['row'][of_crop.index])))}: {crop} has no "
            f"{listing(names, last='or')}. Give each as a column, or as in "
            f"parameters: {{{names[0]}: {{{as_yaml(crop)}: ...}}}}."
        )
        if crop not in CROPS:
            problem += f" Or keep the packaged crops with where: {{crop: [{', '.join(CROPS)}]}}."
        problems.append(problem)
    if problems:
        raise InputError(*problems)


def _fuel_t_ha(rows: pd.DataFrame, inputs: Mapping[str, Parameter]) -> pd.Series:
    """Return the fuel that a fire consumes on one hectare, which sets how high its smoke rises.

    A row with production and no area takes straw_t_ha. If its crop has none, it takes that of rice.
    """

    def packaged_t_ha(crop: str) -> float:
        name = _parameter_for(inputs, "straw_t_ha", crop)
        return inputs.get(name, inputs[f"straw_t_ha.{RICE}"]).value

    area_ha = rows["harvested_ha"].where(rows["harvested_ha"] > 0)
    implied = rows["production_t"] * rows["residue_ratio"] * rows["dry_matter"] / area_ha
    straw_t_ha = implied.fillna(rows["stated_straw_t_ha"]).fillna(rows["crop"].map(packaged_t_ha))
    return straw_t_ha * rows["combustion"]


class CropBurning(ResidueBurning):
    """``method: crop_burning``: emissions from the residue of any crops, by place and season.

    factors_by_crop: the config's factors for single crops, which win over its factors:.
    """

    via_labels: ClassVar[Sequence[ColumnSpec]] = (SEASON, CROP)

    factors_by_crop: dict[str, FactorSpecs] = {}  # noqa: RUF012

    def _packaged(self, crop: str, wanted: Sequence[str], where: str) -> dict[str, Factor]:
        stated = [
            name for specs in (self.factors, *self.factors_by_crop.values()) for name in specs
        ]
        return crop_factors.packaged_factors(crop, wanted, stated, where)

    def rice_extras(self, where: str) -> dict[str, Factor]:
        """Return the pooled factors for rice of the pollutants that extra_pollutants: names."""
        return self._packaged(RICE, self.extra_pollutants or (), where)

    def _factors(self, crop: str, where: str) -> dict[str, Factor]:
        """Return one crop's factors, with the config's changes."""
        wanted = [crop_factors.MAIN, *(self.extra_pollutants or ())]
        factors = self._packaged(crop, wanted, where)
        if crop == RICE:
            factors |= self.chosen_rice_extras(where)
        factors = fire_factors.with_overrides(factors, self.factors, "g/kg", where)
        kept = fire_factors.left_as_packaged(factors, self.factors)
        factors = crop_factors.drawn_together(factors, factors.keys() - kept)
        for label, specs in self.factors_by_crop.items():
            if crop_named(label) == crop:
                at = f"{where}: factors_by_crop.{label}"
                factors = fire_factors.with_overrides(factors, specs, "g/kg", at)
                kept = fire_factors.left_as_packaged(kept, specs)
        if kept and crop not in CROPS:
            diagnostics.warn(message("crops.factors_of_all_crops", where=where, crop=crop))
        return crop_factors.named_for(crop, factors)

    def _harvests(self, context: SourceContext) -> pd.DataFrame:
        """Read and check the tables, which may have a row or a column for each crop."""
        has_ratio = any(name.partition(".")[0] == "burn_ratio" for name in self.parameters)
        ratios = [] if has_ratio else [["burn_ratio", "not_burnt_ha"]]
        schema = Schema(_FIELDS, [["production_t", "harvested_ha"], ["crop"], *ratios])
        tables = [
            table
            for spec in self.table
            for table in one_table_per_crop(spec, _FIELDS, [_PRODUCTION, _AREA], context.places)
        ]
        earlier_count = len(diagnostics.current().inputs)
        rows = context.read(tables, schema)
        settle_unread_columns(diagnostics.current().inputs[earlier_count:])
        fix = "Name the column of the crops with columns: {crop: its header}."
        limits.enforce(rows["file"].iloc[0], rows["crop"].nunique(), limits.CROPS, "crops", fix)
        _check_yields(rows)
        harvests.check_harvests(rows, context)
        return with_whole_crops(rows).assign(burn_ratio=harvests.own_burn_ratios(rows))

    def _stated_names(self, inputs: Collection[str]) -> dict[str, set[str]]:
        """Return the parameters that each key under parameters: sets. A group sets its members."""
        names = {}
        for key in self.parameters:
            group, _, label = key.partition(".")
            members = {name for name in inputs if name.partition(".")[0] == group}
            names[key] = {f"{group}.{crop_named(label)}"} if label else members
        return names

    def _valued_names(self, inputs: Collection[str]) -> set[str]:
        """Return the parameters to which the config gives a value, and not only a grade."""
        stated = self._stated_names(inputs)
        return {n for key in stated if self.parameters[key].plain is not None for n in stated[key]}

    def _is_by_production(self, rows: pd.DataFrame, inputs: Collection[str]) -> pd.Series:
        """Tell which rows go by their production, and not by their area.

        A row that has both goes by production, unless its straw load is the more local figure. A
        row's own figure is more local than the config's, and that is more so than a packaged one.
        """
        valued = self._valued_names(inputs)

        def rank(multiplier: str) -> np.ndarray:
            names = rows["crop"].map(partial(_parameter_for, inputs, multiplier))
            return np.where(rows[multiplier].notna(), 2, names.isin(valued))

        prefers_area = rows["harvested_ha"].notna() & (rank("straw_t_ha") > rank("residue_ratio"))
        return rows["production_t"].notna() & ~prefers_area

    def _warn_of_choices(
        self, crops: Collection[str], used: set[str], inputs: Mapping[str, Parameter], where: str
    ) -> None:
        """Warn of the config's figures that no row takes, and of world means that rows do take."""
        for key, names in self._stated_names(inputs).items():
            if not names & used:
                diagnostics.warn(
                    message("crops.no_row_takes", where=where, key=f"parameters.{key}")
                )
        for label in self.factors_by_crop:
            if crop_named(label) not in crops:
                key = f"factors_by_crop.{label}"
                diagnostics.warn(message("crops.no_row_takes", where=where, key=key))
        packaged = used - self._valued_names(inputs)

        def packaged_values(multiplier: str) -> list[str]:
            names = {crop: f"{multiplier}.{crop}" for crop in CROPS}
            return [f"{crop} {inputs[n].value:g}" for crop, n in names.items() if n in packaged]

        if values := packaged_values("residue_ratio"):
            diagnostics.warn(message("crops.packaged_ratio", where=where, values=listing(values)))
        if values := packaged_values("straw_t_ha"):
            diagnostics.warn(message("crops.packaged_straw", where=where, values=listing(values)))

    def estimate(self, context: SourceContext) -> Estimate:
        """Apply one of this module's two formulas to each row, and then its crop's factors."""
        problems = Problems()
        where = context.where
        with problems.collect():
            inputs = parameters(self.method, self.parameters, where, crop_named)
        with problems.collect():
            rows = self._harvests(context)
            factors = {crop: self._factors(crop, where) for crop in rows["crop"].unique()}
        problems.raise_any()
        by_production = self._is_by_production(rows, inputs)
        is_unproductive = by_production & (rows["production_t"] == 0) & (rows["harvested_ha"] > 0)
        warn_of_rows(rows, is_unproductive, message("crops.area_without_production"))
        rows = rows.assign(
            basis=np.where(by_production, "production", "harvested area"),
            activity=rows["production_t"].where(by_production, rows["harvested_ha"]),
            activity_unit=np.where(by_production, "t harvested", "ha harvested"),
            stated_straw_t_ha=rows["straw_t_ha"],
        )
        applies = {
            "residue_ratio": by_production,
            "dry_matter": by_production,
            "straw_t_ha": ~by_production,
            "burn_ratio": True,
            "combustion": True,
        }
        multipliers = Multipliers.of(rows, applies, partial(_parameter_for, inputs))
        _check_parameters(rows, multipliers, inputs)
        used = multipliers.parameters_used()
        self._warn_of_choices(factors, used, inputs, where)
        used_inputs = {name: parameter for name, parameter in inputs.items() if name in used}
        estimate = residue_estimate(rows, multipliers, used_inputs, factors)
        fuel_t_ha = _fuel_t_ha(estimate.rows, inputs)
        return replace(estimate, rows=estimate.rows.assign(fuel_t_ha=fuel_t_ha))
