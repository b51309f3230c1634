"""The one error that users meet, and the pieces its messages are made of."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches

from gridemis.messages import CHINESE, ENGLISH, Phrase, in_language


class InputError(ValueError):
    """Something is wrong with the input. The command answers it with exit code 2.

    Attributes:
        problems: One sentence or two for each problem: where it is, its cause, and the fix.
    """

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = list(problems)

    def __str__(self) -> str:
        return "\n".join(self.problems)


class Problems:
    """Collects problems, so that users hear of all of them at once."""

    def __init__(self) -> None:
        self._problems: dict[str, None] = {}

    def __bool__(self) -> bool:
        return bool(self._problems)

    def add(self, *problems: str) -> None:
        """Add problems. One that is already there is not repeated."""
        self._problems.update(dict.fromkeys(problems))

    @contextmanager
    def collect(self) -> Iterator[None]:
        """Add the problems of an InputError that the block raises, and go on."""
        try:
            yield
        except InputError as error:
            self.add(*error.problems)

    def raise_any(self) -> None:
        """Raise all the problems as one InputError, if there are any."""
        if self._problems:
            raise InputError(*self._problems)


def listing(items: Iterable[object], most: int = 8, last: str = "and") -> Phrase:
    """``a, b and c``, cut short when there are many. ``last`` is "and" or "or"."""
    every = list(items)
    english = [in_language(item, ENGLISH) for item in every[:most]]
    chinese = [in_language(item, CHINESE) for item in every[:most]]
    if len(every) > most:
        more = f"{len(every) - most:,}"
        return Phrase(
            f"{', '.join(english)} and {more} more", f"{'、'.join(chinese)} 及其他 {more} 項"
        )
    return Phrase(
        f" {last} ".join(filter(None, [", ".join(english[:-1]), *english[-1:]])),
        (" 或 " if last == "or" else "、").join(chinese),
    )


def as_yaml(text: str) -> str:
    """A header or a name as it must be typed in the config, in quotation marks if need be."""
    is_plain = re.fullmatch(r"[^\W\d][\w ()./+-]*", text) and text not in ("null", "true", "false")
    return text if is_plain else json.dumps(text, ensure_ascii=False)


def counted(number: int, noun: str) -> Phrase:
    """``1 row`` or ``3 rows``. The Chinese is the number alone, so its message adds the noun."""
    return Phrase(f"{number:,} {noun}{'' if number == 1 else 's'}", f"{number:,}")


def at_rows(file: str, rows: Sequence[object], noun: str = "row") -> Phrase:
    """``fires.csv, rows 3 and 9``: how every message about a row, a line or a feature begins."""
    numbers = listing(rows, most=12)
    chinese_noun = {"feature": "筆圖徵", "line": "行"}.get(noun, "列")
    first, cut, rest = numbers.chinese.partition(" 及其他")
    return Phrase(
        f"{file}, {noun}{'s' if len(rows) > 1 else ''} {numbers}",
        f"{in_language(file, CHINESE)}，第 {first} {chinese_noun}{cut.strip()}{rest}",
    )


def suggestion(word: object, known: Iterable[object]) -> Phrase:
    """A sentence that names the nearest known word, or else lists them."""
    options = {str(option).casefold(): str(option) for option in known}
    if near := get_close_matches(str(word).casefold(), options, n=1, cutoff=0.6):
        return Phrase(f"Did you mean {options[near[0]]}?", f"是指 {options[near[0]]} 嗎？")
    if not options:
        return Phrase("There is none to choose from.", "沒有可供選擇的項目。")
    choices = listing(options.values(), most=20, last="or")
    return Phrase(f"Choose from {choices}.", f"請選擇 {choices.chinese}。")
