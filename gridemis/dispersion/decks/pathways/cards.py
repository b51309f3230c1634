"""The lines of an ISCST3 or AERMOD input deck."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from gridemis import limits
from gridemis.constants import FARTHEST_COORDINATE_M, M_PER_FOOT
from gridemis.errors import InputError
from gridemis.read.files import InputFile, Pattern, find_files
from gridemis.read.fortran import LARGEST, text_lines, warn_of_open_end

PATHWAYS = ("CO", "SO", "RE", "ME", "OU", "TG", "EV")
_MOST_REPEATS = 10_000
# A name in quotes is one word, even with blanks in it.
_WORD = re.compile(r'"[^"]*"(?!\S)|\S+')
# An elevation outside this range is a code for "missing", such as AERMAP's −9999.
_ELEVATION_RANGE_M = (-500, 9000)


@dataclass(frozen=True)
class Card:
    """One line of a deck.

    where: its file and line number, for messages.
    pathway, keyword: in capitals, even where the line takes them over from the line before.
    words: what follows the keyword, as it was written.
    path: the file that holds it.
    """

    where: str
    pathway: str
    keyword: str
    words: tuple[str, ...]
    path: Path

    def error(self, message: str) -> InputError:
        """An error that names this line."""
        return InputError(f"{self.where}: {self.pathway} {self.keyword}: {message}")

    def word(self, index: int, what: str) -> str:
        """One word in capitals. ``what`` names it in the error if it is missing."""
        if index >= len(self.words):
            raise self.error(f"{what} is missing. Add it.")
        return self.words[index].upper()

    def numbers(self, start: int = 0, least: int = 1, most: float = math.inf) -> list[float]:
        """The words from ``start`` on, as numbers. As in Fortran, 8*0.0 is eight zeros."""
        numbers: list[float] = []
        for word in self.words[start:]:
            times, _, text = word.rpartition("*")
            try:
                value = float(text.upper().replace("D", "E"))
                count = int(times or 1)
            except ValueError:
                value = math.nan
                count = 1
            if not abs(value) < LARGEST or not 0 < count <= _MOST_REPEATS:
                raise self.error(f"{word} is no number. Correct it.")
            numbers += [value] * count
            limits.enforce(self.where, len(numbers), limits.RECEPTORS, "numbers", "Give fewer.")
        if not least <= len(numbers) <= most:
            if most == least:
                needed = f"{least}"
            elif most == math.inf:
                needed = f"{least} or more"
            else:
                needed = f"{least} to {most}"
            raise self.error(f"has {len(numbers)} numbers. Give {needed}.")
        return numbers

    def metres_per_unit(self) -> float:
        """The metres in the unit of an ELEVUNIT card."""
        if (unit := self.word(0, "METERS or FEET")) not in ("METERS", "FEET"):
            raise self.error(f"{unit} is no unit. Write METERS or FEET.")
        return M_PER_FOOT if unit == "FEET" else 1.0

    def elevations_m(self, values: list[float], metres_per_unit: float) -> list[float]:
        """Some of the card's numbers as elevations in metres. One that no land has is refused."""
        low_m, high_m = _ELEVATION_RANGE_M
        for value in values:
            if not low_m <= value * metres_per_unit <= high_m:
                raise self.error(f"{value:g} is no elevation. Give the ground's, above the sea.")
        return [value * metres_per_unit for value in values]

    def check_on_earth(self, metres: Iterable[float]) -> None:
        """Refuse coordinates or heights that are too large for any map, and for the kernels."""
        if (farthest_m := max(map(abs, metres), default=0)) > FARTHEST_COORDINATE_M:
            raise self.error(f"{farthest_m:g} m is no place on Earth. Correct it.")

    def part(self, start: int, stop: int) -> "Card":
        """The card with only some of its words."""
        return replace(self, words=self.words[start:stop])

    def file(self, index: int, folder: Path) -> InputFile:
        """The file that a word names. Its case may differ, as it often does in Windows decks."""
        self.word(index, "the file's name")
        name = self.words[index].strip('"').replace("\\", "/")
        try:
            path = folder / name
            if not path.is_file() and path.parent.is_dir():
                twins = (p for p in path.parent.iterdir() if p.name.lower() == path.name.lower())
                name = (Path(name).parent / next(twins, path).name).as_posix()
            return find_files([Pattern(name, folder)], None)[0]
        except OSError as error:
            raise self.error(f"{name} cannot be read ({error.strerror}). Correct it.") from None
        except InputError as error:
            raise self.error(str(error).replace("config file", "deck")) from None


class SingleCards(dict[str, Card]):
    """The cards whose keyword may be given only once, by that keyword."""

    def words(self, keyword: str) -> list[str]:
        """A keyword's words in capitals, or none if it is not given."""
        return [word.upper() for word in self[keyword].words] if keyword in self else []

    def number(self, keyword: str, default: float, low: float = 0.0) -> float:
        """A keyword's first number, which must be ``low`` or more."""
        if not self.words(keyword):
            return default
        value = self[keyword].part(0, 1).numbers()[0]
        if value < low:
            raise self[keyword].error(f"{value:g} is too small. Correct it.")
        return value


def read_cards(file: InputFile, pathway: str = "", is_included: bool = False) -> Iterator[Card]:
    """A file's cards. An INCLUDED card is replaced by the cards of the file that it names."""
    keyword = ""
    lines = text_lines(file)
    if is_included:
        warn_of_open_end(lines, file.name)
    for number, line in enumerate(lines, 1):
        words = _WORD.findall(line)
        if not words or words[0].startswith("**"):
            continue
        if words[0].upper() in PATHWAYS and len(words) > 1 and line[:5].strip():
            pathway = words.pop(0).upper()
        where = f"{file.name}, line {number}"
        if not pathway:
            raise InputError(
                f"{where}: a deck begins with CO STARTING. Name an ISCST3 or AERMOD deck."
            )
        # Where the keyword's columns are blank, the last keyword goes on.
        keyword = keyword if keyword and not line[2:11].strip() else words.pop(0).upper()
        card = Card(where, pathway, keyword, tuple(words), file.path)
        if card.keyword != "INCLUDED":
            yield card
        elif is_included:
            raise card.error("an included file cannot include another. Name both in the deck.")
        else:
            yield from read_cards(card.file(0, file.path.parent), pathway, is_included=True)
