"""The sections that let a reviewer redo a number: methods, inputs and the run's record."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from gridemis.report.content import ReportContent, headline
from gridemis.report.i18n import Translator
from gridemis.report.sections.blocks import Block, Items, Text
from gridemis.report.sections.tables import result_table, table_of

_WORKED_ROWS = 3
_WORKED_COLUMNS = (
    "file row full_name crop basis building_loss activity activity_unit residue_ratio dry_matter "
    "straw_t_ha burn_ratio combustion fuel_t hours factor factor_unit times control "
    "screening leaked_share vapour_pressure_kpa fraction_of_tsp fraction_of_voc share tonnes "
    "placed_by"
)
# The facts of run.json that say how a file was read.
_READING_FACTS = "encoding delimiter sheet layer variable level band crs header_row".split()
_DELIMITERS = {"\t": "⇥", ",": "“,”", ";": "“;”"}


def _source(content: ReportContent, name: str, method: str) -> Iterator[Block]:
    """One source's formula, its parameters, and a few rows to check by hand."""
    _ = content.translator
    yield Text(f"{name} ({method})", "heading")
    yield Text(_.formula(method), "formula")
    if (table := content.table("parameters")) is not None:
        parameters = table[table["source"] == name].drop(columns="source")
        if len(parameters):
            yield table_of(parameters, _.table("parameters"), _, "parameters.csv")
    inventory = content.tables["inventory"]
    rows = inventory[inventory["source"] == name]
    if len(rows):
        pollutant = headline(rows["pollutant"].unique())
        rows = rows[rows["pollutant"] == pollutant].nlargest(_WORKED_ROWS, "tonnes")
        rows = rows.assign(share=rows["share"].where(rows["share"] < 1))
        columns = [column for column in _WORKED_COLUMNS.split() if column in rows]
        title = _("report.largest_rows", pollutant=_.pollutant(pollutant))
        yield table_of(rows[columns], title, _, "inventory.csv")


def methods(content: ReportContent) -> Iterator[Block]:
    """Yield the formula of each source and stage, and what was assumed on the way."""
    _ = content.translator
    for name, method in content.methods.items():
        yield from _source(content, name, method)
    if "emissions" in content.datasets and content.grid:
        grid = content.record["grid"]
        yield Text(_("report.onto_the_grid"), "heading")
        yield Text(_.formula("allocation"), "formula")
        yield Text(
            _(
                "report.grid_description",
                columns=grid["columns"],
                rows=grid["rows"],
                crs=grid["crs"],
                cell="{:g} × {:g}".format(*grid["cell"]),
                origin="({:.10g}, {:.10g})".format(*grid["origin"]),
            )
        )
    if content.weathers:
        yield Text(_("report.dispersion"), "heading")
        yield Text(_.formula(content.engine), "formula")
    if "dose" in content.tables:
        yield Text(_("report.dose"), "heading")
        yield Text(_.formula("dose"), "formula")
    yield from result_table(content, "model_notes", "source format subject note")


def _columns(facts: Mapping[str, Any]) -> Iterator[str]:
    """Our name for each, the file's header if that differs, and its unit. A raster has none."""
    headers = facts["columns"] if isinstance(facts.get("columns"), dict) else {}
    units = facts.get("units", {})
    for name in headers | units:
        header = " + ".join(map(str, headers.get(name, [name])))
        text = name if header == name else f"{name} ← {header}"
        yield f"{text} ({units[name]})" if name in units else text


def _reading(facts: Mapping[str, Any], _: Translator) -> dict[str, str]:
    """One file's row in the table of inputs."""
    read_as = [
        f"{_.column(key)} {_.text(_DELIMITERS.get(facts[key], facts[key]))}"
        for key in _READING_FACTS
        if facts.get(key)
    ]
    for repair, count in facts.get("repairs", {}).items():
        read_as.append(f"{_.term(repair)} ({count:,})")
    left_out = [
        f"{_.term(rows['why'])} ({rows['count']:,})" for rows in facts.get("rows_left_out", ())
    ]
    used = facts.get("rows_used", facts.get("features_used"))
    return {
        "file": facts["file"],
        "how": _.joined(read_as),
        "columns": _.joined(_columns(facts)),
        "used": "" if used is None else f"{used:,}",
        "left_out": _.joined(left_out) or str(facts.get("features_left_out") or ""),
        "not_read": _.joined(map(str, facts.get("columns_not_read", ()))),
        "sha256": str(facts.get("sha256", ""))[:12],
    }


def _setting_lines(settings: Mapping[str, Any]) -> Iterator[str]:
    """The config, with a line for each key of its first two levels."""
    for section, keys in settings.items():
        entries = {section: keys}
        if isinstance(keys, dict) and keys:
            entries = {f"{section}.{key}": value for key, value in keys.items()}
        for key, value in entries.items():
            yield f"{key}: {json.dumps(value, ensure_ascii=False, default=str)}"


def inputs(content: ReportContent) -> Iterator[Block]:
    """Yield how each file was read, the config, and the versions of the software."""
    _ = content.translator
    record = content.record
    if record["inputs"]:
        table = pd.DataFrame([_reading(facts, _) for facts in record["inputs"]]).drop_duplicates()
        yield table_of(table, _("report.how_files_were_read"), _, "run.json")
    yield Text(_("report.config_file", file=record["config"]["file"]), "heading")
    yield Text("\n".join(_setting_lines(record["settings"])), "code")
    versions = [f"{name} {version}" for name, version in record["versions"].items()]
    yield Text(", ".join(versions), "aside")


def warnings(content: ReportContent) -> Iterator[Block]:
    """Yield the list of the run's warnings, if it has any."""
    if content.record["warnings"]:
        yield Items([content.translator.text(warning) for warning in content.record["warnings"]])
