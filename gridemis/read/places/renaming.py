"""The `names` key of a table, which translates the table's place names into our regions."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import permutations, product
from typing import NamedTuple

from gridemis import diagnostics
from gridemis.errors import InputError, at_rows
from gridemis.messages import message
from gridemis.read.files import Pattern, find_files
from gridemis.read.places.gazetteer import Cell, PlaceNotFoundError, gazetteer
from gridemis.read.places.hierarchy import Places
from gridemis.read.tables.delimited import Cells, delimited_cells
from gridemis.read.tables.workbook import is_workbook, workbook_cells
from gridemis.read.text import clean, fold, match_key

_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
# The cells of a row are tried in every order, so their number is limited.
_MOST_JOINED_CELLS = 4


def _key(name: str) -> str:
    return fold(match_key(name))


@dataclass(frozen=True)
class Renaming:
    """A translation of a table's place names ("theirs") into the names of the regions ("ours").

    ours: our names for each of their names. An empty list means that their name is no place.
    """

    ours: Mapping[str, list[str]]

    def applied(self, cells: list[Cell]) -> list[list[Cell]]:
        """Return the cells of a row in our names, once for each region that the row stands for.

        Their name is that of one cell, or of all the row's cells together: "Aurangabad, Bihar".
        """
        if not self.ours:
            return [cells]
        if 1 < len(cells) <= _MOST_JOINED_CELLS:
            for order in permutations(cells):
                key = "".join(_key(text) for _, text in order)
                if key in self.ours:
                    return [[(None, name)] for name in self.ours[key]] or [[]]
        options = [
            [(level, name) for name in self.ours.get(_key(text), [text])] for level, text in cells
        ]
        return [list(row) for row in product(*filter(None, options))]

    def means_no_place(self, text: str) -> bool:
        """Tell whether the config says that this name is no place."""
        return self.ours.get(_key(text)) == []


class _Pair(NamedTuple):
    """One row of a table of names: its number in the file, their name and ours."""

    row: int
    theirs: str
    ours: str


def _pairs(cells: Cells, file_name: str) -> list[_Pair]:
    """Return the rows that hold anything. The table must have exactly two filled columns."""
    columns = [[clean(text) for text in column] for column in cells.columns]
    filled = [column for column in columns if any(column)]
    if len(filled) != 2:
        raise InputError(
            f"{file_name}: has {len(filled)} columns, but names: takes two: their name, then ours. "
            "For a name that stands for several regions, give a row for each."
        )
    numbers = range(1, len(cells) + 1) if cells.numbers is None else cells.numbers.tolist()
    return [_Pair(*row) for row in zip(numbers, *filled, strict=True) if any(row[1:])]


def _names_a_region(name: str, places: Places) -> bool:
    finder = gazetteer(places)
    with suppress(PlaceNotFoundError):
        return finder.knows(name) or finder.find_loosely([(None, name)]) is not None
    # The name fits several regions.
    return True


def _filled_down(pairs: list[_Pair], first_data_row: int, file_name: str) -> list[_Pair]:
    """Give a row with no first cell the name above it, as a merged cell saved as CSV needs."""
    complete: list[_Pair] = []
    continued_rows = []
    unused_rows = []
    for pair in pairs:
        if pair.theirs:
            complete.append(pair)
        elif complete and complete[-1].row == pair.row - 1 and complete[-1].ours:
            complete.append(pair._replace(theirs=complete[-1].theirs))
            continued_rows.append(pair.row)
        elif pair.row >= first_data_row or complete:
            unused_rows.append(pair.row)
    if continued_rows:
        where = at_rows(file_name, continued_rows)
        diagnostics.warn(message("read.their_name_from_above", where=where))
    if unused_rows:
        diagnostics.warn(message("read.their_name_missing", where=at_rows(file_name, unused_rows)))
    return complete


def _without_clashing_header(
    heading: list[_Pair], pairs: list[_Pair], places: Places, file_name: str
) -> list[_Pair]:
    """Leave out, with a warning, a header whose first cell is also one of their names.

    ``heading`` holds the rows above the first that names a region. One that nearly does is kept.
    """
    header = next((pair for pair in heading if pair.ours not in ("", pair.theirs)), None)
    if header is None:
        return pairs
    others = [pair for pair in pairs if pair != header]
    if all(_key(pair.theirs) != _key(header.theirs) for pair in others):
        return pairs
    if get_close_matches(fold(header.ours), [fold(name) for name in places.table["name"]]):
        return pairs
    where = at_rows(file_name, [header.row])
    diagnostics.warn(message("read.names_header", where=where, name=header.ours))
    return others


def _from_table(pattern: Pattern, places: Places) -> list[_Pair]:
    """Read a table of two columns, their names and ours.

    A title or a header cannot be told from a row whose region is misspelt, so every row is kept.
    A header then matches no place and does nothing, while a misspelt region is refused when used.
    """
    file = find_files([pattern], _SUFFIXES)[0]
    raw = file.read_bytes("Is it the right file?")
    if is_workbook(raw):
        cells = workbook_cells(raw, file.name, None)[0]
    else:
        cells = delimited_cells(raw, file.name, None, places.table["name"])
    pairs = _pairs(cells, file.name)
    first_data_row = next((pair.row for pair in pairs if _names_a_region(pair.ours, places)), 0)
    pairs = _filled_down(pairs, first_data_row, file.name)
    heading = [pair for pair in pairs if pair.row < first_data_row]
    has_header = bool(heading and heading[-1].ours)
    rows_used = len(pairs) - len(heading) if has_header else len(pairs)
    diagnostics.record_input(
        {"file": file.name, **cells.how, "sha256": file.checksum(), "rows_used": rows_used}
    )
    return _without_clashing_header(heading, pairs, places, file.name)


def read_renaming(names: Mapping[str, list[str]] | Pattern, places: Places) -> Renaming:
    """Read a table's ``names`` key, which is a mapping or the path of a file."""
    if not isinstance(names, Pattern):
        return Renaming({_key(theirs): ours for theirs, ours in names.items()})
    ours: dict[str, list[str]] = {}
    for pair in _from_table(names, places):
        regions = ours.setdefault(_key(pair.theirs), [])
        if pair.ours:
            regions.append(pair.ours)
    return Renaming(ours)
