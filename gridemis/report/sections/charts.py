"""The charts' geometry. They are plain HTML and SVG, so they print and need no script."""

from itertools import pairwise

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from gridemis.meteorology.hourly import Weather
from gridemis.report.findings.choices import TOGETHER, Swing
from gridemis.report.i18n import Translator, number, percent
from gridemis.report.sections.blocks import Bar, Bars, Columns, Rose

_MOST_BARS = 12
# report.css has this many colours from number 0, and then a grey for all the rest.
_COLOURS = 7
_GREY = _COLOURS
_HISTOGRAM_BINS = 40
# A range of no width is drawn this wide, in percent of the axis.
_THINNEST_BAR = 0.4
# The wind rose: the lower bound of each class of speed, the directions, and the size in pixels.
_SPEEDS_M_S = (0, 1, 2, 4, 6, 8)
_SECTORS = 16
_ROSE_RADIUS = 100
# This is less than half a sector, so that a gap shows between two petals.
_PETAL_HALF_WIDTH = 0.44


def _ticks(low: float, high: float, count: int) -> list[float]:
    values = MaxNLocator(count, steps=[1, 2, 5, 10]).tick_values(low, high)
    return [float(value) for value in values if low <= value <= high]


def ranking(rows: pd.DataFrame, title: str, _: Translator) -> Bars:
    """Chart rows of ranking.csv. Each bar begins where the one above ends. A line marks 80%."""
    bars = []
    for row in rows.head(_MOST_BARS).itertuples():
        is_users_name = row.region or row.level == "source"
        name = _.text(row.name) if is_users_name else _.term(row.name)
        end = 100 * row.cumulative_share
        span = (end - 100 * row.share, end, 0 if row.in_top_80 else _GREY, percent(row.share))
        bars.append(Bar(name, f"{number(row.tonnes)} t", [span]))
    rest = rows.iloc[_MOST_BARS:]
    if len(rest):
        span = (100 - 100 * rest["share"].sum(), 100, _GREY, percent(rest["share"].sum()))
        name = _("report.other_count", n=len(rest))
        bars.append(Bar(name, f"{number(rest['tonnes'].sum())} t", [span]))
    foot = _("report.top_80_percent", n=rows["in_top_80"].sum(), all=len(rows))
    return Bars(title, bars, [(80, "80%")], foot=foot)


def profile(shares: np.ndarray, title: str) -> Columns:
    """Chart the shares of twelve months, counted from 1, or of 24 hours, counted from 0."""
    count = len(shares)
    is_monthly = count == 12
    labels = range(1, 13) if is_monthly else range(count)
    columns = [
        (100 * share / shares.max(), f"{label}: {percent(share)}")
        for label, share in zip(labels, shares, strict=True)
    ]
    labelled = range(0, count, 1 if is_monthly else 3)
    ticks = [(100 * (index + 0.5) / count, str(labels[index])) for index in labelled]
    return Columns(title, columns, percent(shares.max()), ticks)


def histogram(draws: np.ndarray, title: str, _: Translator) -> Columns:
    """Chart the draws of a total in tonnes a year. The highest 0.5% would stretch the axis."""
    low, p5, p50, p95, high = np.percentile(draws, [0, 5, 50, 95, 99.5])
    high = high if high > low else draws.max()
    counts, edges = np.histogram(draws, _HISTOGRAM_BINS, (low, high))

    def position(value: float) -> float:
        return 100 * (value - low) / (high - low)

    columns = [
        (100 * count / counts.max(), f"{number(start)} – {number(end)} t: {count}")
        for count, start, end in zip(counts, edges[:-1], edges[1:], strict=True)
    ]
    foot = _(
        "report.histogram_lines",
        values=_.joined(map(number, (p5, p50, p95))),
    )
    if beyond := len(draws) - counts.sum():
        foot = _.sentences([foot, _("report.draws_not_shown", n=beyond)])
    return Columns(
        title,
        columns,
        _("report.draw_count", n=counts.max()),
        [(position(value), number(value)) for value in _ticks(low, high, 5)],
        [(position(p5), "5%"), (position(p50), "50%"), (position(p95), "95%")],
        foot,
    )


def shares(values: pd.Series, title: str, _: Translator) -> Bars:
    """Chart the largest shares of one whole. The index of ``values`` holds their labels."""
    largest = values.sort_values(ascending=False).head(_MOST_BARS)
    scale = 100 / (largest.max() or 1)
    bars = [
        Bar(_.text(name), percent(share), [(0, share * scale, 0, "")])
        for name, share in largest.items()
    ]
    return Bars(title, bars)


def stacked(table: pd.DataFrame, texts: list[str], title: str) -> Bars:
    """Chart a bar for each row, whose shares add up to 1. Each column has its own colour."""
    bars = []
    names = table.columns.tolist()
    for label, row, text in zip(table.index, table.to_numpy(), texts, strict=True):
        spans = [
            (end - 100 * share, end, n, f"{name}: {percent(share)}")
            for n, (name, share, end) in enumerate(zip(names, row, 100 * row.cumsum(), strict=True))
        ]
        bars.append(Bar(str(label), text, spans))
    return Bars(title, bars, legend=names)


def fewer_columns(table: pd.DataFrame, others: str) -> pd.DataFrame:
    """Sort the columns by their sums, and add up as ``others`` those that get no colour."""
    table = table[table.sum().sort_values(ascending=False).index]
    if table.shape[1] <= _COLOURS + 1:
        return table
    return table.iloc[:, :_COLOURS].assign(**{others: table.iloc[:, _COLOURS:].sum(axis=1)})


def differences(changes: pd.Series, texts: list[str], title: str) -> Bars:
    """Chart changes, with cuts to the left of zero and increases to the right."""
    low = min(changes.min(), 0)
    high = max(changes.max(), 0)
    zero = -100 * low / (high - low)
    scale = 100 / (high - low)
    bars = []
    for (name, change), text in zip(changes.items(), texts, strict=True):
        start = zero + min(change, 0) * scale
        end = zero + max(change, 0) * scale
        bars.append(Bar(str(name), text, [(start, end, 1 if change > 0 else 0, "")]))
    return Bars(title, bars[: 2 * _MOST_BARS], [(zero, "0")])


def swings(moved: list[Swing], title: str, deciding: str, _: Translator) -> Bars:
    """Chart how far each assumption moves one figure, on an axis from 0, the widest range first.

    A line marks the run itself, and the ``deciding`` assumption has its own colour.
    """
    scale = 100 / max(swing.high for swing in moved)
    colours = {deciding: 1, TOGETHER: _GREY}
    bars = []
    for swing in sorted(moved, key=lambda one: (one.assumption == TOGETHER, one.low - one.high)):
        low = swing.text(swing.low, _)
        high = swing.text(swing.high, _)
        tip = (
            f"{_.choice(swing.assumption, swing.low_choice)}: {low}\n"
            f"{_.choice(swing.assumption, swing.high_choice)}: {high}"
        )
        start = swing.low * scale
        end = max(swing.high * scale, start + _THINNEST_BAR)
        text = f"{low} – {high}" if swing.high > swing.low else _("report.no_change")
        span = (start, end, colours.get(swing.assumption, 0), tip)
        bars.append(Bar(_.assumption_heading(swing.assumption), text, [span]))
    return Bars(title, bars, [(moved[0].as_run * scale, _.term("as run"))])


def wind_shares(weather: Weather) -> np.ndarray:
    """Return the share of all known hours, as sectors × speeds. Sector 0 is wind from the north."""
    blows = weather.valid
    sector = np.floor((weather["flow_deg"][blows] + 180) * _SECTORS / 360 + 0.5).astype(int)
    counts = np.zeros((_SECTORS, len(_SPEEDS_M_S)))
    np.add.at(
        counts, (sector % _SECTORS, np.digitize(weather["speed_m_s"][blows], _SPEEDS_M_S) - 1), 1
    )
    return counts / (blows.sum() + weather.calm.sum())


def _petal(sector: int, inner: float, outer: float) -> str:
    sides = np.radians(
        (sector + np.array([-_PETAL_HALF_WIDTH, _PETAL_HALF_WIDTH])) * 360 / _SECTORS
    )
    corners = [(inner, sides[0]), (outer, sides[0]), (outer, sides[1]), (inner, sides[1])]
    return "M" + "L".join(f"{r * np.sin(a):.1f} {-r * np.cos(a):.1f}" for r, a in corners) + "Z"


def wind_rose(weather: Weather, _: Translator) -> Rose:
    """Chart how often the wind comes from each direction, and at what speed."""
    frequencies = wind_shares(weather)
    top = frequencies.sum(axis=1).max()
    outer_radii = _ROSE_RADIUS * frequencies.cumsum(axis=1) / top
    petals = []
    for sector, speed in zip(*np.nonzero(frequencies), strict=True):
        share = frequencies[sector, speed]
        outer = outer_radii[sector, speed]
        path = _petal(sector, outer - _ROSE_RADIUS * share / top, outer)
        petals.append((path, speed, percent(share)))
    rings = [(_ROSE_RADIUS * share / top, percent(share)) for share in _ticks(0, top, 4) if share]
    points = [_("report.north"), _("report.east"), _("report.south"), _("report.west")]
    legend = [f"{low}–{high}" for low, high in pairwise(_SPEEDS_M_S)]
    legend.append(f"≥ {_SPEEDS_M_S[-1]} m/s")
    calm_share = weather.calm.sum() / (weather.calm.sum() + weather.valid.sum())
    foot = _("report.wind_rose", share=percent(calm_share))
    return Rose(_.text(weather.name), petals, rings, points, legend, foot)
