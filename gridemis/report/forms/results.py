"""The forms of an assessment's results. They are the report's tables, in both languages."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from gridemis.messages import CHINESE, ENGLISH
from gridemis.report.content import ReportContent
from gridemis.report.forms.sheets import Cell, Degrees, Share, Sheet, pair
from gridemis.report.sections import blocks
from gridemis.report.sections.tables import table_of, with_cells_named
from gridemis.risk.guideline.judgement import by_substance
from gridemis.risk.metrics import MAIN_METRICS
from gridemis.risk.tables import RiskTables

# A longer table is cut here, and its last line names the file that has all of it.
_MOST_ROWS = 1000
# The tables that become forms, each with the columns that it shows. None is all of them.
_COLUMNS = {
    "media": None,
    "dose": "group receptor pollutant pathway concentration add_mg_kg_day ladd_mg_kg_day "
    "cancer_risk hazard_quotient",
    "risk": "metric highest highest_at inhabited inhabited_at population_weighted "
    "expected_cases note",
    "by_substance": "metric pollutant plain share p50 p95 receptor",
    "sites": " ".join(["name lon lat", *(f"{name} {name}_p95" for name in MAIN_METRICS)]),
    "zones": None,
    "reductions": None,
    "exposure_index": "source event pollutant release_kg_s cei distance_erpg_1_m "
    "distance_erpg_2_m distance_erpg_3_m erpg_1_mg_m3 erpg_2_mg_m3 erpg_3_mg_m3 database note",
    "not_assessed": None,
    "guideline_checklist": "part demand status evidence",
}


def _cell(chinese: blocks.Cell, english: blocks.Cell, is_position: bool) -> Cell:
    text, value = english
    if value is None:
        return pair(chinese[0], text)
    if is_position:
        return Degrees(value)
    return Share(value) if text.endswith("%") else value


def _sheet(content: ReportContent, name: str, frame: pd.DataFrame) -> Sheet:
    frame = with_cells_named(frame, content.places, romanised=True)
    if columns := _COLUMNS[name]:
        frame = frame[[column for column in columns.split() if column in frame]]
    tables = []
    for language in (CHINESE, ENGLISH):
        _ = replace(content.translator, language=language)
        metrics = [column for column in frame if column.startswith(MAIN_METRICS)]
        headings = {metric: _.metric_heading(metric) for metric in metrics}
        tables.append(table_of(frame, "", _, f"{name}.csv", headings, _MOST_ROWS))
    chinese, english = tables
    head = [pair(zh, en) for (zh, _zh), (en, _en) in zip(chinese.head, english.head, strict=True)]
    positions = {_.column("lon"), _.column("lat")}
    is_position = [heading.lower() in positions for heading, _is_number in english.head]
    rows = [
        list(map(_cell, zh, en, is_position))
        for zh, en in zip(chinese.rows, english.rows, strict=True)
    ]
    foot = pair(chinese.foot, english.foot) if len(frame) > _MOST_ROWS else ""
    return Sheet(name, head, rows, foot)


def result_sheets(content: ReportContent, risk: RiskTables) -> Iterator[Sheet]:
    """Yield a form for each table of results that the run has."""
    tables = {**content.tables, "by_substance": by_substance(risk)}
    for name in _COLUMNS:
        if name in tables and len(tables[name]):
            yield _sheet(content, name, tables[name])
