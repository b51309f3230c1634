"""What `run` and `demo` show when they end: the totals and the headline result, on one screen.

Every list has a longest length, so the whole stays within 40 lines. Prose is wrapped at 80 columns.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import pandas as pd
from rich.cells import cell_len, chop_cells

from gridemis.errors import counted
from gridemis.messages import ENGLISH, Message
from gridemis.pipeline.results import StageResult
from gridemis.report.content import RunResults, leading_first
from gridemis.report.findings import choices, peaks, weaknesses
from gridemis.report.i18n import Translator, number, percent, rounded_count

_COLUMNS = 80
_MOST_POLLUTANTS = 4
# The highest values take up to ten of these lines, and the zones get the rest.
_LINES_OF_PEAKS_AND_ZONES = 14
_MOST_LINES_OF_PROSE = 3


def _plain_number(value: float, digits: int) -> str:
    """A number with no raised digits. Where a stream lacks them, 10⁻⁶ would read as 10-6."""
    text = number(value, digits)
    return f"{value:.{digits}g}" if "⁻" in text else text


class _TerminalResults(RunResults):
    """The results, with their small numbers written as 1e-06."""

    @cached_property
    def translator(self) -> Translator:
        return replace(self.translator_for(ENGLISH), write_number=_plain_number)


def _wrapped(text: str) -> list[str]:
    """A paragraph in lines that fit the screen. A long one is cut short."""
    lines = [""]
    for word in text.split():
        for piece in chop_cells(word, _COLUMNS):
            longer = f"{lines[-1]} {piece}".lstrip()
            if cell_len(longer) <= _COLUMNS:
                lines[-1] = longer
            else:
                lines.append(piece)
    if len(lines) > _MOST_LINES_OF_PROSE:
        last = chop_cells(lines[_MOST_LINES_OF_PROSE - 1], _COLUMNS - len("..."))[0]
        lines[_MOST_LINES_OF_PROSE - 1 :] = [f"{last}..."]
    return lines if text else []


def _aligned(rows: Sequence[Sequence[str]], numbers: int) -> Iterator[str]:
    """A heading row and the rows under it. So many columns after the first hold numbers."""
    rows = [rows[0], *([f"  {row[0]}", *row[1:]] for row in rows[1:])]
    columns = [column for column in zip(*rows, strict=True) if any(column[1:])]
    widths = [max(map(cell_len, column)) for column in columns]
    for row in zip(*columns, strict=True):
        cells = []
        for index, (text, width) in enumerate(zip(row, widths, strict=True)):
            padding = " " * (width - cell_len(text))
            cells.append(padding + text if 0 < index <= numbers else text + padding)
        yield "  ".join(cells).rstrip()


def _totals(run: RunResults) -> Iterator[str]:
    if (inventory := run.table("inventory")) is None:
        return
    tonnes = inventory.groupby("pollutant", sort=False)["tonnes"].sum()
    balance = run.table("balance")
    rows = [["Emissions", "tonnes a year", "5th to 95th percentile", "outside the grid"]]
    for name in leading_first(tonnes.index)[:_MOST_POLLUTANTS]:
        interval = " to ".join(_plain_number(end, 3) for end in run.interval_t(name) or ())
        outside_t = (
            0 if balance is None else balance["outside_t"][balance["pollutant"] == name].sum()
        )
        outside = percent(outside_t / tonnes[name]) if outside_t else ""
        rows.append([name, _plain_number(tonnes[name], 4), interval, outside])
    yield from _aligned(rows, numbers=3)
    if (more := len(tonnes) - _MOST_POLLUTANTS) > 0:
        yield f"  and {counted(more, 'more pollutant')} in totals.csv"


def _peaks(run: RunResults) -> Iterator[str]:
    """Each highest value. A place that they share is named only once."""
    _ = run.translator
    by_heading: dict[str, list[str]] = {}
    for peak in peaks.peaks(run):
        line = f"  {_.metric(peak.metric)}: {_.quantity(peak.metric, peak.value, 3)}"
        if peak.span:
            low, high = (_plain_number(end, peaks.SPAN_DIGITS) for end in peak.span)
            line += f" ({low} to {high} over the choices)"
        scope = "where people live" if peak.is_inhabited else "anywhere"
        by_heading.setdefault(f"Highest {scope}: {peak.where}", []).append(line)
    for heading, lines in by_heading.items():
        yield heading
        yield from lines


def _zones(run: RunResults, most: int) -> Iterator[str]:
    """The zones that are reached come first, since the list may be cut short."""
    zones = sorted(choices.zones(run), key=lambda zone: not zone.is_reached)
    if not zones:
        return
    has_people = not all(math.isnan(zone.people) for zone in zones)
    has_spans = any(zone.span for zone in zones)
    rows = [["Zones", "people over the choices", "as run" if has_spans else "people", "km²"]]
    for zone in zones[:most]:
        span = " to ".join(dict.fromkeys(map(rounded_count, zone.span or ())))
        area = "" if has_people else _plain_number(zone.area_km2, 3)
        rows.append([zone.label(run.translator), span, rounded_count(zone.people), area])
    yield from _aligned(rows, numbers=3)
    notes = []
    if (more := len(zones) - most) > 0:
        notes.append(f"and {more} more in zones.csv")
    if any(zone.is_cut_off for zone in zones[:most]):
        notes.append("* cut off by the grid's edge, so too low")
    if notes:
        yield f"  {'; '.join(notes)}"


def _limits(run: RunResults, warnings: Iterable[Message]) -> Iterator[str]:
    if grave := weaknesses.grave_warnings(warnings):
        yield from _wrapped(f"Warning: {grave[0]}")
    elif "concentrations" in run.datasets:
        yield from _wrapped(run.datasets["concentrations"].attrs.get("limits", ""))
    if (gaps := run.table("not_assessed")) is not None:
        yield f"not_assessed.csv has {counted(len(gaps), 'row')}. None of them is zero risk."


def results(
    result: StageResult, tables: Mapping[str, pd.DataFrame], warnings: Iterable[Message]
) -> Iterator[str]:
    """Yield the lines of a run's summary, with an empty line after each part."""
    project = result.project
    datasets = {name: data for stage in result.stages() for name, data in stage.datasets.items()}
    run = _TerminalResults(ENGLISH, tables, datasets, project.places)
    peak_lines = list(_peaks(run))
    zone_lines = _zones(run, _LINES_OF_PEAKS_AND_ZONES - len(peak_lines))
    parts = [
        _wrapped(project.heading()),
        list(_totals(run)),
        peak_lines,
        [*zone_lines, *_wrapped(choices.verdict(run)), *_limits(run, warnings)],
    ]
    for lines in filter(None, parts):
        yield from lines
        yield ""
    yield "Add --verbose for the full tables."


def closing(folder: Path, has_report: bool, warning_count: int) -> Iterator[str]:
    """Yield the last lines: the count of the warnings, and where the outputs are."""
    warnings = counted(warning_count, "warning")
    where = "the report and run.json" if has_report else "run.json"
    yield f"{warnings}, shown above and kept in {where}." if warning_count else "No warnings."
    yield f"Report: {folder / 'report.html'}" if has_report else f"Written to {folder}."
