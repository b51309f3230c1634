"""The first screen: the highest values, the people in each zone, and the choices behind them."""

import math
from collections.abc import Iterator, Sequence

from gridemis.report.content import ReportContent, leading_first
from gridemis.report.findings import choices, peaks
from gridemis.report.i18n import Translator, capital, number, rounded_count
from gridemis.report.sections import charts
from gridemis.report.sections.blocks import Block, Card, Cards, Cell, Table, Text, switch
from gridemis.risk.metrics import ACUTE, CANCER, CHRONIC

_MOST_TOTALS = 4


def _range(ends: Sequence[str]) -> str:
    """Two ends as a range, or as one figure if they read the same."""
    # Beside another end, a bare power of ten would seem to share that end's factor.
    return " – ".join(f"1×{end}" if end.startswith("10⁻") else end for end in dict.fromkeys(ends))


def totals(content: ReportContent) -> Iterator[Block]:
    """Yield the tonnes of the leading pollutants, each with the range of its draws."""
    if (inventory := content.table("inventory")) is None:
        return
    _ = content.translator
    tonnes = inventory.groupby("pollutant", sort=False)["tonnes"].sum()
    cards = []
    for name in leading_first(tonnes.index)[:_MOST_TOTALS]:
        interval = _range([number(end, 3) for end in content.interval_t(name) or ()])
        lines = [interval] if interval else []
        cards.append(Card(_.pollutant(name), number(tonnes[name]), "", lines))
    foot = _("report.ranges") if any(card.lines for card in cards) else ""
    yield Cards(_("report.emission_totals"), cards, foot)


def _peak_lines(peak: peaks.Peak, _: Translator) -> Iterator[str]:
    if peak.span:
        ends = [number(end, peaks.SPAN_DIGITS) for end in peak.span]
        yield _("report.over_the_choices", range=_range(ends))
    # Draws that leave a value as it is had no spread to draw from, and prove nothing.
    if number(peak.p95, 2) not in ("", number(peak.value, 2)):
        yield _("report.at_p95", value=number(peak.p95, 2))
    if number(peak.anywhere, 3) != number(peak.value, 3):
        yield _("report.where_nobody_lives", value=number(peak.anywhere, 3))
    if not math.isnan(peak.mean) and peak.metric.endswith("_annual"):
        yield _("report.mean_of_people", value=number(peak.mean, 2))


def _scope(peak: peaks.Peak, _: Translator) -> str:
    return _("report.highest_inhabited") if peak.is_inhabited else _("report.highest_anywhere")


def highest(content: ReportContent) -> Iterator[Block]:
    """Yield the highest concentrations and risks.

    The title says only what is true of every card. A scope or a place in which the cards differ is
    on each card.
    """
    if not (found := peaks.peaks(content)):
        return
    _ = content.translator
    has_one_scope = len({peak.is_inhabited for peak in found}) == 1
    has_one_place = len({_.text(peak.where) for peak in found}) == 1
    cards = []
    for peak in found:
        lines = list(_peak_lines(peak, _))
        if not has_one_scope:
            lines.append(_scope(peak, _))
        if not has_one_place:
            lines.append(_.text(peak.where))
        heading = _.metric_heading(peak.metric)
        cards.append(Card(heading, number(peak.value, 3), _.unit(peak.metric), lines))
    title = _scope(found[0], _) if has_one_scope else _("report.highest_values")
    if has_one_place:
        title = _("report.title_and_place", title=title, place=found[0].where)
    metrics = {peak.metric for peak in found}
    notes = [_("report.no_background")]
    if any(peak.span for peak in found):
        notes.append(_("report.range_is_of_choices"))
    if CANCER in metrics:
        notes.append(_("report.cancer_benchmark"))
    if metrics & {CHRONIC, ACUTE}:
        notes.append(_("report.hazard_benchmark"))
    yield Cards(title, cards, _.sentences(notes))


def _count_cell(count: float) -> Cell:
    return rounded_count(count), None if math.isnan(count) else count


def _is_short_term(metric: str) -> bool:
    return metric.startswith(ACUTE) or metric.endswith(("_1h", "_24h"))


def _zone_table(zones: list[choices.Zone], _: Translator) -> Table:
    """The zones, without the columns that are empty."""
    has_spans = any(zone.span for zone in zones)
    spans: list[Cell] = []
    for zone in zones:
        if zone.span:
            spans.append((_range([rounded_count(end) for end in zone.span]), zone.span[1]))
        else:
            spans.append((_("report.not_varied") if has_spans else "", 0))
    people = _.term("as run") if has_spans else _.column("population")
    labels = [zone.label(_) for zone in zones]
    has_spread = any(abs(zone.people_p95 - zone.people) >= 1 for zone in zones)
    at_p95 = [zone.people_p95 if has_spread else math.nan for zone in zones]
    offered: dict[str, list[Cell]] = {
        _.term("zone"): [(label, None) for label in labels],
        _("report.people_over_the_choices"): spans,
        people: [_count_cell(zone.people) for zone in zones],
        _.column("people_p95"): [_count_cell(count) for count in at_p95],
        _.column("sites"): [_count_cell(zone.sites) for zone in zones],
        _.column("area_km2"): [(number(zone.area_km2, 3), zone.area_km2) for zone in zones],
    }
    columns = {name: cells for name, cells in offered.items() if any(text for text, key in cells)}
    head = [(capital(name), index > 0) for index, name in enumerate(columns)]
    title = _("report.people_in_zones") if people in columns else _.table("zones")
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    notes = []
    if any(zone.is_cut_off for zone in zones):
        notes.append(_("report.counts_cut_off"))
    if any(_is_short_term(zone.metric) for zone in zones):
        notes.append(_("report.not_at_once"))
    return Table(title, head, rows, _.sentences(notes))


def zones(content: ReportContent) -> Iterator[Block]:
    """Yield the people in each zone. The thresholds that nothing reaches share one sentence."""
    _ = content.translator
    found = choices.zones(content)
    if reached := [zone for zone in found if zone.is_reached]:
        yield _zone_table(reached, _)
    if unreached := [zone for zone in found if not zone.is_reached]:
        names = ("; " if _.is_english else "；").join(
            _.zone(zone.metric, zone.threshold) for zone in unreached
        )
        if all(zone.span for zone in unreached):
            yield Text(_("report.never_reached", zones=names), "unreached")
        else:
            yield Text(_("report.not_reached", zones=names), "unreached")


def deciding_choices(content: ReportContent) -> Iterator[Block]:
    """Yield the choice that matters most, and a chart of each figure that a choice moves."""
    _ = content.translator
    if verdict := choices.verdict(content):
        yield Text(verdict, "verdict")
    swings = choices.swings(content)
    if not (effects := choices.effects(swings)):
        return
    by_figure: dict[str, list[choices.Swing]] = {effects[0].main.figure(_): []}
    for swing in swings:
        by_figure.setdefault(swing.figure(_), []).append(swing)
    options = {
        capital(figure): [charts.swings(moved, capital(figure), effects[0].assumption, _)]
        for figure, moved in by_figure.items()
        if any(swing.high > swing.low for swing in moved)
    }
    yield from switch(_("report.effect_on"), options)
