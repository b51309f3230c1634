"""Finding a table's header, and which column is which."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import groupby

from gridemis.errors import InputError, as_yaml, listing
from gridemis.read.parse.numbers import looks_numeric
from gridemis.read.parse.unit_phrases import BRACKETS, UNIT_NOTE, bracketed, spaced
from gridemis.read.parse.units import unit_named
from gridemis.read.tables.delimited import Cells
from gridemis.read.tables.schema import ColumnSpec
from gridemis.read.tables.spec import TableSpec
from gridemis.read.text import MISSING, clean, fold

_SEARCHED_ROWS = 50
_DASHES = {"-", "--", "–", "—", "[-]", "(-)"}
_FOOTNOTE_MARK = re.compile(r"\d|註\s*\d*|\*+|note\s*\d*", re.IGNORECASE)
# Units that are also the names of columns.
_ALSO_NAMES = re.compile(
    r"(?i)year|month|day|hour|minute|week|number|no\.|fires?|incidents?|[年月時分#]"
)


def _is_unit(cell: str) -> bool:
    return bool(unit_named(cell)) and not _ALSO_NAMES.fullmatch(cell)


@dataclass
class HeaderColumn:
    """One column of the file, as its header describes it.

    position: its place in the file, counted from 0.
    labels: its header cells from top to bottom, but for those that are units.
    units: the cells that are units, and all that stands in brackets.
    names: the forms of its labels that are compared with the names of fields.
    """

    position: int
    labels: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    names: set[str] = field(default_factory=set)

    @property
    def label(self) -> str:
        """Its labels as one line."""
        return " ".join(" ".join(self.labels).split())

    @property
    def shown(self) -> str:
        """What a message calls it, in a form that the config can name it by."""
        return self.label or f"column {self.position + 1}"

    def add(self, cell: str) -> None:
        """Take in the next cell of its header, from the top down."""
        if not cell or cell in self.labels or (self.labels and cell in _DASHES):
            return
        if self.labels and (_is_unit(cell) or not BRACKETS.sub("", cell).strip()):
            self.units.append(cell.strip("()[]"))
            return
        self.labels.append(cell)
        remarks = bracketed(cell)
        self.units += [r for r in remarks if r and not _FOOTNOTE_MARK.fullmatch(r)]
        bare = [BRACKETS.sub("", label) for label in self.labels]
        # A bilingual header is its Chinese and its English, each alone.
        halves = [h for b in bare for h in re.split(r"\n|(?<=[\u3400-\u9fff])\s+(?=[A-Za-z])", b)]
        wholes = ["".join(self.labels), "".join(bare), "".join(reversed(bare))]
        wholes.append("".join(self.labels[-2:]))
        self.names = set(map(fold, [*self.labels, *bare, *halves, *wholes])) - {""}

    def _has_unit_after(self, spellings: set[str]) -> bool:
        """Whether it is one of the names with a unit after it: burnt_area_ping, area in acres."""
        if not any(name.startswith(tuple(spellings)) for name in self.names):
            return False
        text = spaced(BRACKETS.sub(" ", self.label))
        tails = (text[cut:] for cut in range(1, len(text)) if fold(text[:cut]) in spellings)
        return any(unit_named(re.sub(r"(?i)^[\s,:/-]*(in\s)?", "", tail)) for tail in tails)

    def is_for(self, wanted: ColumnSpec, spellings: set[str]) -> bool:
        """Whether its header is one of a field's spellings, with or without a unit or a zone."""
        if not wanted.is_recognised:
            return False
        if (
            wanted.kind == "date"
            and {re.sub("(utc|gmt|local)$", "", n) for n in self.names} & spellings
        ):
            return True
        has_unit = wanted.unit or wanted.free_unit
        return bool(self.names & spellings or (has_unit and self._has_unit_after(spellings)))


def _position_in(text: str) -> int | None:
    """The position that "column 3" or "column C" stands for, counted from 0."""
    if not (
        reference := re.fullmatch(r"column +([1-9]\d*|[A-Z]{1,3})", text.strip(), re.IGNORECASE)
    ):
        return None
    if reference[1].isdigit():
        return int(reference[1]) - 1
    letters = reversed(reference[1].upper())
    return sum((ord(letter) - ord("A") + 1) * 26**n for n, letter in enumerate(letters)) - 1


@dataclass
class Header:
    """A table's header, and the text round the table.

    rows: the positions of the header's rows.
    columns: one for each column of the file.
    """

    rows: range
    columns: list[HeaderColumn]
    # The titles and notes above and below the table, which may state a unit or a time zone.
    notes: list[str]
    # How many of the wanted columns were recognised.
    score: int
    # The notes between its rows, which may hold for only some of them.
    inner_notes: list[str] = field(default_factory=list)

    def named(self, header: str) -> list[HeaderColumn]:
        """The columns that a header from the config means; the best kind of match wins."""
        exact = [c for c in self.columns if c.label == " ".join(clean(header).split())]
        whole = [c for c in self.columns if fold(c.label) == fold(header)]
        named = exact or whole or [c for c in self.columns if fold(header) in c.names]
        if not named and (position := _position_in(header)) is not None:
            return self.columns[position : position + 1]
        return named

    def recognised(self, wanted: ColumnSpec) -> list[HeaderColumn]:
        """The columns that may be a field. One with the field's own name wins over an alias."""
        columns = [c for c in self.columns if c.is_for(wanted, wanted.spellings())]
        by_name = [c for c in columns if fold(wanted.name) in c.names]
        return columns if wanted.kind == "place" else by_name or columns

    def labels(self) -> list[str]:
        """The labels of the columns that have one."""
        return [column.label for column in self.columns if column.labels]


def _columns(rows: Sequence[list[str]]) -> list[HeaderColumn]:
    columns = [HeaderColumn(position) for position in range(len(rows[0]))]
    for index, row in enumerate(rows):
        # A heading merged across its sub-headings is saved to CSV in its first column only.
        below = rows[index + 1] if index + 1 < len(rows) else [""] * len(row)
        heading = ""
        for column, cell, under in zip(columns, row, below, strict=True):
            heading = (cell or heading) if under else ""
            column.add(cell or heading)
    return columns


class _HeaderSearch:
    """The search for the header among a sheet's first rows."""

    def __init__(self, cells: Cells, fields: Sequence[ColumnSpec], spec: TableSpec) -> None:
        last = min(len(cells), (spec.header_row or _SEARCHED_ROWS) + 4)
        self.rows = [[clean(cell) for cell in cells.row(position)] for position in range(last)]
        self.fields = [(wanted, wanted.spellings()) for wanted in fields]
        filtered = [key for keys in (spec.where, *spec.exclude) for key in keys]
        named = [*filtered, *(h for headers in spec.columns.values() for h in headers)]
        self.named = {fold(header) for header in named}
        self.places = [(wanted, s) for wanted, s in self.fields if wanted.kind == "place"]

    def score(self, rows: Sequence[list[str]]) -> int:
        """How many of the fields and of the config's headers some rows hold."""
        columns = [column for column in _columns(rows) if column.names]
        recognised = sum(any(c.is_for(wanted, s) for c in columns) for wanted, s in self.fields)
        return recognised + len(self.named & {name for column in columns for name in column.names})

    def place_positions(self, rows: Sequence[list[str]]) -> list[int]:
        """The positions of the columns that some rows head as places."""
        return [c.position for c in _columns(rows) if any(c.is_for(*p) for p in self.places)]

    def continues(self, block: list[list[str]], row: list[str], below: list[str]) -> bool:
        """Whether the row under a header is more header: units, sub-headings or a translation."""
        filled = [cell for cell in row if cell]
        if not filled or any(cell in MISSING for cell in filled):
            # In a row of units, a dash stands under a column that has none.
            stated = [cell for cell in filled if cell not in _DASHES]
            return len(stated) > 1 and all(_is_unit(c) and not looks_numeric(c) for c in stated)
        places = self.place_positions(block)
        unplaced = bool(places) and all(row[p] in ("", block[-1][p]) for p in places)
        if numeric := [cell for cell in filled if looks_numeric(cell)]:
            # "1000 ha" is a unit, in a row that has nothing but units.
            are_round = all(re.match(r"\(?(1[,. ]?)?0{3}\D", cell) for cell in numeric)
            if are_round and all(map(_is_unit, filled)):
                return True
            # A row of years has no place. It is believed if the config names one, or by its length.
            are_years = all(re.fullmatch(r"(19[5-9]|20[0-5])\d", cell) for cell in numeric)
            is_named = any(year in header for year in numeric for header in self.named)
            is_placeless = unplaced or not row[0] or row[0] == block[-1][0]
            return are_years and is_placeless and (is_named or len(numeric) > 2)
        units = sum(bool(_is_unit(cell) or BRACKETS.fullmatch(cell)) for cell in filled)
        # Sub-headings stand above numbers, and leave the first column to the row above them.
        above_numbers = sum(
            looks_numeric(under) for cell, under in zip(row, below, strict=True) if cell
        )
        are_headings = row[0] in ("", block[-1][0]) and above_numbers > len(filled) / 2
        return units > len(filled) / 2 or unplaced or are_headings or self.score([row]) > 0

    def heads(self, row: list[str], block: list[list[str]]) -> bool:
        """Whether the row above a header is part of it, and not a title."""
        filled = {cell for cell in row if cell}
        if any(map(UNIT_NOTE.search, filled)) or any(map(looks_numeric, filled)):
            return False
        return self.score([row, *block]) > self.score(block) or (
            len(filled) > 1 and self.score([row]) > 0
        )

    def around(self, position: int) -> range:
        """The rows of the header that has one row at a position."""
        first = position
        stop = position + 1
        while stop < min(position + 4, len(self.rows)):
            below = self.rows[min(stop + 1, len(self.rows) - 1)]
            if not self.continues(self.rows[first:stop], self.rows[stop], below):
                break
            stop += 1
        while first > max(position - 2, 0) and self.heads(
            self.rows[first - 1], self.rows[first:stop]
        ):
            first -= 1
        return range(first, stop)

    def aligned(self, block: list[list[str]]) -> list[list[str]]:
        """Some exports leave out the units row's first, empty cell."""
        for index, row in enumerate(block[1:], start=1):
            if _is_unit(row[0]) and 0 in self.place_positions(block[:index]):
                block[index] = ["", *row[:-1]]
        return block


def find_header(cells: Cells, fields: Sequence[ColumnSpec], spec: TableSpec) -> Header:
    """The header is the row in which most columns are recognised, with the rows that join it."""
    finder = _HeaderSearch(cells, fields, spec)
    filled = [p for p, row in enumerate(finder.rows[:_SEARCHED_ROWS]) if any(row)]
    if spec.header_row:
        if spec.header_row > len(cells):
            raise InputError(f"{cells.name}: has no row {spec.header_row}. Correct header_row.")
        rows = finder.around(spec.header_row - 1)
    elif filled:
        scores = {p: finder.score([finder.rows[p]]) for p in filled}
        widths = {p: len(set(finder.rows[p]) - {""}) for p in filled}
        best = max(filled, key=lambda p: (scores[p], min(widths[p], 2)))
        rows = finder.around(best)
    else:
        raise InputError(f"{cells.name}: is empty. Name the file that holds the table.")
    block = finder.aligned(finder.rows[rows.start : rows.stop])
    titles = [line_of(row) for row in finder.rows[: rows.start] if any(row)]
    return Header(rows, _columns(block), titles, finder.score(block))


def line_of(row: Iterable[str]) -> str:
    """A title's or a note's cells as one line. A merged cell is said once."""
    return " , ".join(cell for cell, _ in groupby(filter(None, map(clean, row))))


def ambiguous_columns(name: str, wanted: str, columns: list[HeaderColumn]) -> str:
    """The problem that several columns could be one field, with its fix."""
    labels = [f"{c.label} (column {c.position + 1})" for c in columns]
    same = len({c.label for c in columns}) == 1
    first = f"column {columns[0].position + 1}" if same else as_yaml(columns[0].label)
    return (
        f"{name}: {listing(labels)} could each be {wanted}. "
        f"Choose with columns: {{{wanted}: {first}}}."
    )
