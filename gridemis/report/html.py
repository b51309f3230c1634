"""report.html: one file that holds all its styles, scripts and data."""

from pathlib import Path

import jinja2
from markupsafe import Markup

from gridemis import data
from gridemis.report.content import ReportContent
from gridemis.report.findings.weaknesses import grave_warnings, weaknesses
from gridemis.report.maps import web_map
from gridemis.report.sections import assessment, emissions, methods, overview
from gridemis.report.sections.blocks import Block

# The title and the blocks of each section, by the section's anchor.
Sections = dict[str, tuple[str, list[Block]]]
_PAGE = Path(__file__).with_name("page")
_STYLES = [data.FOLDER / "vendor" / "leaflet.css", _PAGE / "report.css"]
_MAP_SCRIPTS = [
    data.FOLDER / "vendor" / "leaflet.js",
    *(_PAGE / f"{name}.js" for name in ("scales", "earth", "map")),
]


def _inlined(paths: list[Path]) -> Markup:
    return Markup("\n".join(path.read_text(encoding="utf-8") for path in paths))


def result_sections(content: ReportContent) -> Sections:
    """Return the sections between the first screen and the warnings."""
    _ = content.translator
    return {
        "emissions": (_("report.emissions"), list(emissions.emissions(content))),
        "uncertainty": (_("report.uncertainty"), list(emissions.uncertainty(content))),
        "concentrations": (_("report.concentrations"), list(assessment.concentrations(content))),
        "risk": (_("report.health_risk"), list(assessment.risk(content))),
        "scenarios": (_("report.scenarios"), list(emissions.scenarios(content))),
        "balance": (_("report.mass_balance"), list(emissions.balances(content))),
        "methods": (_("report.methods"), list(methods.methods(content))),
        "inputs": (_("report.inputs"), list(methods.inputs(content))),
    }


def write(content: ReportContent, results: Sections, map_data: str | None, path: Path) -> None:
    """Write the page. ``map_data`` comes from `web_map.map_data`, and None leaves out the map."""
    _ = content.translator
    warnings = (_("report.warnings"), list(methods.warnings(content)))
    sections = {
        anchor: (title, blocks)
        for anchor, (title, blocks) in (results | {"warnings": warnings}).items()
        if blocks
    }
    highest = list(overview.highest(content))
    grave = grave_warnings(content.record["warnings"])
    by_source = None
    if map_data and not highest and "emissions" in sections:
        # With no concentrations, there is room beside the map for the tonnes by source.
        emission_blocks = sections["emissions"][1]
        if len(emission_blocks) > 1:
            by_source = emission_blocks.pop(0)
    scripts = [_PAGE / "report.js"]
    if map_data:
        scripts += _MAP_SCRIPTS
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_PAGE),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    page = environment.get_template("report.html").render(
        _=_,
        content=content,
        gravest=_.text(grave[0]) if grave else "",
        highest=highest,
        zones=list(overview.zones(content)),
        choices=list(overview.deciding_choices(content)),
        totals=list(overview.totals(content)),
        by_source=by_source,
        caveats=weaknesses(content),
        tile_host=web_map.base_map(content.in_taiwan).host,
        sections=sections,
        map_data=map_data and Markup(map_data),
        styles=_inlined(_STYLES),
        scripts=_inlined(scripts),
        licence=(data.FOLDER / "licenses" / "leaflet.txt").read_text(encoding="utf-8"),
    )
    path.write_text(page, encoding="utf-8", errors="backslashreplace")
