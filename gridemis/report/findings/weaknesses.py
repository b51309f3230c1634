"""What weakens a run's result, in the order of its effect.

1. What can make the result wrong by any amount: the warnings in `GRAVE`, in that order.
2. The large effects that the run has measured. These are the assumptions that double a count of
   people or a highest value, and then a tenth or more of a source that lies outside the grid or
   was placed by a fallback.
3. The effects that it has not measured: smoke that is kept at the ground, zones that are cut off,
   the warnings and notes in `UNMEASURED`, in that order, and then what was not assessed, the
   limits of the model, and the sources that are taken as exact.
4. The small effects that it has measured.

The two ranks are our own judgement.
"""

import math
from collections.abc import Iterable, Iterator, Sequence

import pandas as pd

from gridemis.diagnostics import about
from gridemis.messages import Message
from gridemis.report.content import ReportContent, ids_of
from gridemis.report.findings import choices
from gridemis.report.i18n import Translator, number, percent, rounded_count
from gridemis.risk.metrics import MAIN_METRICS

GRAVE = (
    "permit.stack_in_wake",
    "dispersion.event_in_calm",
    "dispersion.no_usable_hour",
    "dispersion.nothing_emitted",
    "risk.nobody_on_grid",
    "risk.suspect_value",
    "spatial.fallback_everywhere",
    "detections.short_season",
    "detections.mostly_other_years",
    "dispersion.far_station",
    "permit.terrain_not_used",
    "dispersion.hours_not_read",
    "dispersion.short_reach",
)
UNMEASURED = (
    "permit.buildings_without_height",
    "permit.no_buildings_near",
    "permit.elevations_not_used",
    "permit.sea_bed",
    "crops.sugar_not_cane",
    "crops.odd_yield",
    "detections.highs",
    "detections.no_months",
    "detections.month_unseen",
    "detections.days_without_weather",
    "detections.weather_of_another_year",
    "detections.short_satellite",
    "inventory.burn_ratio_exact",
    "fires.all_smoke_rises",
    "inventory.holder_main",
    "inventory.holder_extras",
    "risk.sources_with_gases_alone",
    "fires.lofted_building",
    "fires.lofted_is_idle",
    "dispersion.point_without_height",
    "dispersion.incomplete_stack",
    "dispersion.event_in_typical_year",
    "meteorology.short_period",
    "risk.less_than_a_year",
    "risk.peak_between_cells",
    "permit.coarse_terrain",
    "permit.cells_are_flat",
    "dispersion.beyond_window",
    "risk.table_lacks_regions",
    "risk.beyond_population_data",
    "inventory.regions_with_no_row",
    "spatial.partial_cover",
    "crops.packaged_straw",
    "crops.taiwans_straw",
    "crops.residue_exact",
    "risk.unspeciated",
    "meteorology.thin_quarters",
    "meteorology.scales_from_class",
    "risk.acute_family_taken_as",
    "inventory.toxics_stay_pooled",
)
# This note gets a sentence of its own.
NO_PLUME_RISE = "dispersion.no_plume_rise"
_LARGE_SHARE = 0.1
_MOST_NAMES = 5


def grave_warnings(warnings: Iterable[Message]) -> list[Message]:
    """Return the warnings that can make a result wrong by any amount, the gravest first."""
    given = list(warnings)
    return [warning for id in GRAVE for warning in given if id in ids_of(warning)]


def _ranked(content: ReportContent, rank: Sequence[str]) -> Iterator[str]:
    """The first warning or note of each id in a rank, with the count of its like."""
    _ = content.translator
    said = list(content.record["warnings"])
    if (notes := content.table("model_notes")) is not None:
        said += [about(row.source or row.format, row.note) for row in notes.itertuples()]
    for id in rank:
        if texts := list(dict.fromkeys(_.text(one) for one in said if id in ids_of(one))):
            yield (
                _("report.more_like_it", text=texts[0], n=len(texts) - 1) if texts[1:] else texts[0]
            )


def _first_names(names: Iterable[str], _: Translator) -> str:
    distinct = list(dict.fromkeys(names))
    shown = distinct[:_MOST_NAMES]
    if len(distinct) > _MOST_NAMES:
        shown.append(_("report.other_count", n=len(distinct) - _MOST_NAMES))
    return _.joined(shown)


def _rows_with_note(table: pd.DataFrame, id: str) -> pd.DataFrame:
    return table[[id in ids_of(note) for note in table["note"]]]


def _effect_in_words(effect: choices.Effect, _: Translator) -> str:
    parts = []
    if effect.count:
        parts.append(_("report.moves_people", n=rounded_count(effect.people_moved)))
    if peak := effect.peak:
        figure = peak.figure(_)
        if math.isinf(peak.factor):
            parts.append(_("report.takes_to_zero", figure=figure))
        elif peak.is_large:
            parts.append(_("report.changes_by_factor", figure=figure, n=number(peak.factor, 2)))
        else:
            share = number(100 * (peak.factor - 1), 2)
            parts.append(_("report.changes_by_percent", figure=figure, n=share))
    does = _("report.both", first=parts[0], second=parts[1]) if parts[1:] else parts[0]
    return _("report.effect", assumption=_.assumption_heading(effect.assumption), does=does)


def _largest_shares(
    balance: pd.DataFrame, column: str, _: Translator
) -> Iterator[tuple[float, dict[str, str]]]:
    """For each source, the pollutant that has the largest share of its tonnes in a column."""
    shares = balance.assign(share=(balance[column] / balance["inventory_t"]).round(9))
    shares = shares[shares["share"] > 0].sort_values("share", ascending=False, kind="stable")
    for row in shares.drop_duplicates("source").itertuples():
        pollutant = _.pollutant(row.pollutant)
        yield row.share, {"source": row.source, "share": percent(row.share), "pollutant": pollutant}


def _measured(content: ReportContent) -> Iterator[tuple[bool, str]]:
    """Each measured effect, the largest first, after whether it counts as large."""
    _ = content.translator
    for effect in choices.effects(choices.swings(content)):
        yield effect.main.is_large, _effect_in_words(effect, _)
    if (balance := content.table("balance")) is None:
        return
    shares = [
        (share, _("report.outside_grid", **arguments))
        for share, arguments in _largest_shares(balance, "outside_t", _)
    ]
    shares += [
        (share, _("report.placed_by_fallback", **arguments))
        for share, arguments in _largest_shares(balance, "fallback_t", _)
    ]
    for share, sentence in sorted(shares, reverse=True):
        yield share >= _LARGE_SHARE, sentence


def _smoke_at_the_ground(content: ReportContent) -> Iterator[str]:
    """Nothing is said where assumptions.csv has measured the effect of the release height."""
    _ = content.translator
    assumptions = content.table("assumptions")
    if assumptions is not None and (assumptions["assumption"] == "release_height").any():
        return
    if (notes := content.table("model_notes")) is not None and "concentrations" in content.datasets:
        sources = _rows_with_note(notes, NO_PLUME_RISE)["source"]
        if len(sources):
            yield _("report.no_plume_rise", names=_first_names(sources, _))


def _gaps_in_the_risk(content: ReportContent) -> Iterator[str]:
    _ = content.translator
    if (gaps := content.table("not_assessed")) is not None:
        # A whole source that is left out matters more than one of its pollutants.
        rows = pd.concat([gaps[gaps["kind"] == "source"], gaps[gaps["kind"] == "pollutant"]])
        names = []
        for name, of_name in rows.groupby("name", sort=False)["not_assessed"]:
            labels = [_.text(what) if ids_of(what) else _.metric(what) for what in of_name]
            names.append(
                _("report.name_and_detail", name=_.pollutant(name), detail=_.joined(labels))
            )
        names += [_.metric(name) for name in gaps["name"][gaps["kind"] == "metric"]]
        if (gaps["kind"] == "pathway").any():
            names.append(_("report.some_pathways"))
        yield _("report.not_assessed", names=_first_names(names, _))


def _zones_cut_off(content: ReportContent) -> Iterator[str]:
    _ = content.translator
    if (table := content.table("zones")) is not None:
        cut_off = _rows_with_note(table, choices.ZONE_CUT_OFF)["metric"]
        if cut_off.isin(MAIN_METRICS).any():
            cut_off = cut_off[cut_off.isin(MAIN_METRICS)]
        if len(cut_off):
            yield _("report.zones_cut_off", names=_first_names(map(_.metric, cut_off), _))


def _unmeasured(content: ReportContent) -> Iterator[str]:
    _ = content.translator
    yield from _smoke_at_the_ground(content)
    yield from _zones_cut_off(content)
    yield from _ranked(content, UNMEASURED)
    yield from _gaps_in_the_risk(content)
    if content.model_limits:
        yield _.text(content.model_limits)
    if (uncertainty := content.table("uncertainty")) is not None:
        largest_sd = uncertainty.groupby("source", sort=False)["sd"].max()
        exact = largest_sd.index[largest_sd == 0].drop("all", errors="ignore")
        if len(exact):
            yield _("report.exact_sources", names=_first_names(exact, _))


def weaknesses(content: ReportContent) -> list[str]:
    """Return the sentences that say what weakens the result, the largest effect first."""
    _ = content.translator
    sentences = list(_ranked(content, GRAVE))
    if any("made_up" in facts["file"] for facts in content.record["inputs"]) and not content.note:
        sentences.append(_("report.made_up_weather"))
    measured = list(_measured(content))
    sentences += [sentence for is_large, sentence in measured if is_large]
    sentences += _unmeasured(content)
    return sentences + [sentence for is_large, sentence in measured if not is_large]
