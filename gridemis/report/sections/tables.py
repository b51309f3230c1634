"""A table of results, as the page shows it."""

import re
from collections.abc import Mapping

import pandas as pd

from gridemis.messages import Message
from gridemis.read.places.hierarchy import Places
from gridemis.report.content import ReportContent
from gridemis.report.i18n import Translator, capital, number, percent
from gridemis.report.sections.blocks import SHORT_TABLE_ROWS, Cell, Table
from gridemis.risk.exposure.place_names import cell_names_as_places

_MOST_ROWS = 400
_MOST_ROWS_WITH_VILLAGES = 5000
_SHARE_COLUMNS = set(
    "share reduction cv burn_ratio cancer_share chronic_share control allowable_error "
    "drawn_error detected_share".split()
)
_PERSON_COLUMNS = re.compile(r"persons|population(_(?!weighted)\w+)?|gridded|outside")
# The columns that name a receptor, each with the prefix of its columns lon and lat.
_RECEPTOR_COLUMNS = {
    "name": "",
    "receptor": "",
    "highest_at": "highest_",
    "inhabited_at": "inhabited_",
}
# A reader redoes a sum from these, so they keep six digits.
_EXACT_COLUMNS = {"value", "factor", "activity"}
# A plain string in these columns may be one of the [terms] of labels.toml.
_TERM_COLUMNS = set(
    "level kind average group pathway judged receptors medium quantity exceeds basis note reason "
    "subject authority unit activity_unit factor_unit crop months".split()
)


def down_to_towns(table: pd.DataFrame) -> pd.DataFrame:
    """Leave the villages out of a long table of exposure by place. Their towns sum them up."""
    is_by_place = "metric" in table and "level" in table and "source" not in table
    if is_by_place and len(table) > _MOST_ROWS_WITH_VILLAGES:
        return table[table["level"] != "village"]
    return table


def with_cells_named(table: pd.DataFrame, places: Places | None, romanised: bool) -> pd.DataFrame:
    """Return a table in which each cell goes by its town, and not by its row and column."""
    for name, prefix in _RECEPTOR_COLUMNS.items():
        if {name, f"{prefix}lon", f"{prefix}lat"} <= set(table.columns):
            lon = table[f"{prefix}lon"]
            lat = table[f"{prefix}lat"]
            renamed = cell_names_as_places(places, table[name], lon, lat, romanised)
            table = table.assign(**{name: pd.Series(renamed, table.index, object)})
    return table


def with_units(table: pd.DataFrame, _: Translator) -> pd.DataFrame:
    """Return a table of metrics with each row's unit in a last column. Others stay as they are."""
    if "metric" not in table or "unit" in table:
        return table
    units = {metric: _.unit(metric) for metric in table["metric"].unique()}
    return table.assign(unit=table["metric"].map(units))


def levels_to_show(table: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    """Return the rows of the finest level, and of each coarser one that has several regions."""
    levels = list(table.groupby("level", sort=False))
    coarser = [(level, rows) for level, rows in levels[:-1] if rows["region"].nunique() > 1]
    return coarser + levels[-1:]


def _number_text(column: str, value: float) -> str:
    if column in _SHARE_COLUMNS:
        return percent(value)
    if column in ("lon", "lat"):
        return f"{value:.4f}"
    if _PERSON_COLUMNS.fullmatch(column):
        return f"{value:,.0f}"
    return number(value, 6 if column in _EXACT_COLUMNS else 4)


def _cell_text(column: str, value: object, _: Translator) -> str:
    if isinstance(value, Message) or not isinstance(value, str):
        return _.text(value)
    if column in _TERM_COLUMNS or (column == "source" and value == "all"):
        return _.term(value)
    if column == "metric":
        return _.metric_and_unit(value)
    if column == "not_assessed":
        # The English page shows the metric's own name, as the config spells it.
        return _.term(value) if _.is_english else _.metric(value)
    if column == "pollutant":
        return _.pollutant(value)
    return _.text(value)


def table_of(
    frame: pd.DataFrame,
    title: str,
    _: Translator,
    file: str = "",
    headings: Mapping[str, str] | None = None,
    most_rows: int = _MOST_ROWS,
) -> Table:
    """Make a block of a table's first rows, without the columns that are empty there.

    ``file`` names the file that has the whole table. ``headings`` replace the usual ones.
    """
    shown = frame.head(most_rows)
    columns = []
    head = []
    for name in shown:
        is_number = shown[name].dtype.kind in "if"
        cells: list[Cell] = []
        for row, value in enumerate(shown[name].tolist()):
            if pd.isna(value):
                cells.append(("", None))
            elif name == "threshold" and "metric" in shown:
                cells.append((_.quantity(shown["metric"].iloc[row], value), value))
            elif is_number:
                cells.append((_number_text(name, value), value))
            else:
                cells.append((_cell_text(name, value, _), None))
        if any(text for text, sort_key in cells):
            columns.append(cells)
            head.append(((headings or {}).get(name) or capital(_.column(name)), is_number))
    if len(frame) > len(shown):
        foot = _("report.first_rows_shown", shown=len(shown), all=f"{len(frame):,}", file=file)
    elif len(frame) > SHORT_TABLE_ROWS and file:
        foot = _("report.row_count", n=len(frame)) + f" · {file}"
    else:
        foot = file
    return Table(title, head, [list(row) for row in zip(*columns, strict=True)], foot)


def result_table(
    content: ReportContent, name: str, columns: str = "", query: str = ""
) -> list[Table]:
    """Return a list of one of the run's tables, or an empty list if it has no rows to show.

    ``columns`` names the columns to show, with spaces between them. ``query`` chooses the rows.
    """
    frame = content.table(name)
    if frame is not None and query:
        frame = frame.query(query)
    if frame is None or not len(frame):
        return []
    frame = with_cells_named(frame, content.places, romanised=True)
    if columns:
        frame = frame[[column for column in columns.split() if column in frame]]
    _ = content.translator
    return [table_of(frame, _.table(name), _, f"{name}.csv")]
