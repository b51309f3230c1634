"""The warnings, notes and labels that can reach the report, in English and in Chinese.

Each has an id, such as ``read.rows_left_out``. The part before the first dot names a TOML file in
this folder, which holds the text in both languages. `message` fills in the arguments, and the
result can be shown in either language. Errors never reach the report, so their English stands in
the code that raises them.
"""

import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

ENGLISH = "en"
CHINESE = "zh-TW"


@dataclass(frozen=True, order=True)
class Message:
    """A text in both languages. As a string, it is the English."""

    english: str
    chinese: str
    id: str

    def __str__(self) -> str:
        return self.english

    def __format__(self, spec: str) -> str:
        return format(self.english, spec)

    def as_phrase(self) -> "Phrase":
        """The message as a plain string that also knows its Chinese form."""
        return Phrase(self.english, self.chinese)

    def replace(self, old: str, new: object) -> "Message":
        """The message with some text replaced in both languages."""
        english = self.english.replace(old, in_language(new, ENGLISH))
        return Message(english, self.chinese.replace(old, in_language(new, CHINESE)), self.id)


class Phrase(str):
    """An English piece of a sentence, such as "rows 3 and 9", that also knows its Chinese form.

    It is a plain string in an error, and is translated as an argument of a message.
    """

    chinese: str

    def __new__(cls, english: str, chinese: str = "") -> "Phrase":
        phrase = super().__new__(cls, english)
        phrase.chinese = chinese or english
        return phrase


def in_language(text: object, language: str) -> str:
    """A message or a phrase in one language. Anything else, such as a user's own name, is kept."""
    if language == CHINESE and isinstance(text, Message | Phrase):
        return text.chinese
    return str(text)


@cache
def catalogue(name: str) -> dict[str, Any]:
    """The entries of one TOML file of this folder."""
    return tomllib.loads(Path(__file__).with_name(f"{name}.toml").read_text(encoding="utf-8"))


def message(id: str, /, **arguments: object) -> Message:
    """The message with that id. An argument may itself be a message or a phrase."""
    name, _, key = id.partition(".")
    texts = catalogue(name)[key]

    def filled(language: str) -> str:
        values = {
            name: in_language(value, language) if isinstance(value, Message | Phrase) else value
            for name, value in arguments.items()
        }
        return str(texts[language].format(**values))

    return Message(filled(ENGLISH), filled(CHINESE), id)


def joined(messages: Iterable[Message], separator: str = "; ") -> Message | str:
    """Several messages as one, or an empty string if there are none."""
    parts = list(messages)
    if len(parts) < 2:
        return parts[0] if parts else ""
    chinese_separator = {"; ": "；", ", ": "，", " ": ""}.get(separator, separator)
    return Message(
        separator.join(part.english for part in parts),
        chinese_separator.join(part.chinese for part in parts),
        "+".join(part.id for part in parts),
    )
