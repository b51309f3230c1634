"""The one parser of units, which turns a text into a product of numbers and words.

All that follows a slash divides: ``'000 ha``, ``kg yr-1``, ``萬公噸/年``, ``lb/1000 gallon``. The
words are in `unit_words.py`. What a product measures, and how large it is, is for `units.py`.
"""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, Self, TypeVar

from gridemis import diagnostics
from gridemis.messages import message
from gridemis.read.parse import unit_words
from gridemis.read.text import clean

T = TypeVar("T")
Powers = tuple[tuple[str, int], ...]

LONGEST_UNIT = 80
# The thing that a percentage or a fraction counts.
RATIO = "ratio"


class UnitError(ValueError):
    """The message says what is wrong with a unit, but not where it stands."""


@cache
def pint_registry() -> Any:
    """The units that pint knows."""
    import pint  # It is slow to load, and a table in our own units does not need it.

    return pint.UnitRegistry()


@dataclass(frozen=True)
class Product:
    """A multiplier, times physical measures, times things that are counted, such as money.

    name: the unit as it was written.
    multiplier: the product of its numbers and of words such as "thousand".
    measures: pint expressions, each with its power.
    things: what is counted, such as persons or a currency, each with its power.
    """

    name: str = field(default="", compare=False)
    multiplier: float = 1.0
    measures: Powers = ()
    things: Powers = ()

    def __mul__(self, other: Self) -> Self:
        return type(self)(
            f"{self.name} {other.name}".strip(),
            self.multiplier * other.multiplier,
            self.measures + other.measures,
            self.things + other.things,
        )

    def __truediv__(self, other: Self) -> Self:
        return replace(self * other**-1, name=f"{self.name}/{other.name}")

    def __pow__(self, exponent: int) -> Self:
        return type(self)(
            self.name,
            self.multiplier**exponent,
            tuple((name, power * exponent) for name, power in self.measures),
            tuple((name, power * exponent) for name, power in self.things),
        )

    @property
    def is_multiplier(self) -> bool:
        """Whether it is a bare multiplier, such as "thousands"."""
        return not self.measures and not self.things


def _by_spelling(table: Mapping[T, str]) -> dict[str, T]:
    return {word: meaning for meaning, words in table.items() for word in words.split("|")}


_THINGS = _by_spelling(unit_words.COUNTED | unit_words.CURRENCIES)
_WORDS = {
    **{w: Product(measures=((name, 1),)) for w, name in _by_spelling(unit_words.MEASURES).items()},
    **{w: Product(things=((name, 1),)) for w, name in _THINGS.items()},
    **{w: Product(multiplier=size) for w, size in _by_spelling(unit_words.MULTIPLIERS).items()},
    **{
        w: Product("", size, (), ((RATIO, 1),))
        for w, size in _by_spelling(unit_words.RATIOS).items()
    },
}
_ABBREVIATIONS = _by_spelling(unit_words.ABBREVIATIONS)
_POWERS = _by_spelling(unit_words.POWERS)
_UNCLEAR = _by_spelling(unit_words.UNCLEAR)
_DIVIDERS = unit_words.DIVIDERS.split("|")
_FILLERS = unit_words.FILLERS.split("|")
_VOCABULARY = {*_WORDS, *_ABBREVIATIONS, *_POWERS, *_UNCLEAR, *_DIVIDERS, *_FILLERS}

# Chinese, Japanese and Thai put no spaces between words, so their words are cut out by name.
_UNSPACED = "\u0e00-\u0e7f\u3040-\u9fff"
_CUT_OUT = sorted(
    (word for word in _VOCABULARY if re.search(f"[{_UNSPACED}$€£¥₹₩฿₱₫°%‰]", word)),
    key=lambda word: (-len(word), word),
)
_LETTER = rf"[^\W\d_{_UNSPACED}]"
_TOKEN = re.compile(
    r"10\^(?P<tens>-?\d\d?)|"
    r"(?P<zeros>0{2,3}(?:[,' ]?0{3})*s?(?![\d.]))|"
    r"(?P<number>1(?:000)+s\b|1(?:[,. ]000)+s?(?!\d)|\d[\d,]*\.?\d*(?:[eE][+-]?\d\d?)?)|"
    rf"(?P<word>(?i:{'|'.join(map(re.escape, _CUT_OUT))})|/|{_LETTER}+(?:_{_LETTER}+)*|"
    rf"[{_UNSPACED}])(?:\^?(?P<power>-?[1-4])(?![\d,.]\d|\d))?|"
    r"(?P<gap>[\s*·×.()\[\]'’‘\"-])|(?P<other>.)",
    re.DOTALL,
)
_REWRITTEN = [
    (r"\*\*", "^"),
    (r"\^[({](-?\d+)[)}]", r"^\1"),
    (r"[−–]", "-"),
    (r"^\s*#", "count"),
    (r"(?i)(?<=pp[mbt])\s*\(v/v\)", ""),
    (r"(?i)\b(metric|short|long)[ _]?ton(?:ne)?s?\b", r"\1_ton"),
    (r"(?i)\bdeg(?:rees?)?[ _]?(c|f|celsius|fahrenheit)\b", r"°\1"),
    (r"(?i)°\s*(c|f)(elsius|ahrenheit)?\b", r"°\1"),
    (r"(?i)\b(us|nt)\s*dollars?\b", r"\1$"),
    (r"(?i)\bper cent\b", "%"),
    (r"(?i)\b(peryear\b|p\.a\b\.?)", "/yr"),
    (r"(?i)\bk(?=ntd|twd|usd|eur|gbp)", "k "),
    (r"(?<=[千萬万])畝", "亩"),
    (r"(?<=新[臺台]幣)\s*([百千仟萬億]*)元", r" \1"),
    (r"/(?=\d)", "/ "),
]
# In the fuel trade M is a thousand and MM a million, and Mm3 or KM3 is seldom meant as SI has it.
_TRADE_PREFIX = re.compile(r"(MM|mm|[Mmk]|K)((?i:gal|bbl|btu|lb|s?cf|ton)|[NS]m)")
_TRADE_MULTIPLIERS = {"MM": 1e6, "mm": 1e6, "k": 1e3, "K": 1e3}


def _spelling(word: str) -> str | None:
    """The vocabulary's spelling of a word. MG is none, since it could be Mg or mg."""
    if word in _VOCABULARY:
        return word
    return word.casefold() if word.casefold() in _VOCABULARY and word not in ("MG", "Pg") else None


def tokens(text: str) -> list[re.Match[str]]:
    """The numbers, words and marks of a text, after the spellings of units are made regular."""
    plain = clean(text)
    for pattern, replacement in _REWRITTEN:
        plain = re.sub(pattern, replacement, plain)
    return list(_TOKEN.finditer(plain))


def is_unit_word(token: re.Match[str]) -> bool:
    """Whether the token is a word that may be part of a unit."""
    spelling = token["word"] and (_spelling(token[0]) or _spelling(token["word"]))
    return bool(spelling) and spelling not in _UNCLEAR


def number_in(token: re.Match[str]) -> float | None:
    """The value of a token that is a number. Statistical tables write a thousand as 000."""
    if token["tens"]:
        return 10.0 ** int(token["tens"])
    if token["zeros"]:
        return 10.0 ** token["zeros"].count("0")
    if digits := token["number"]:
        is_grouped = re.fullmatch(r"1([,. ]?000)+s?", digits)
        return 10.0 ** digits.count("0") if is_grouped else float(digits.replace(",", ""))
    return None


def _other_word(word: str, power: int) -> Product:
    """A word of an activity or a factor that is not in the vocabulary."""
    prefixed = _TRADE_PREFIX.fullmatch(word)
    if prefixed and prefixed[1] not in _TRADE_MULTIPLIERS:
        raise UnitError(f"the prefix of {word} reads in two ways. Write 1000 or 10^6 in its place")
    if prefixed:
        multiplier = _TRADE_MULTIPLIERS[prefixed[1]] ** (1 if power > 0 else -1)
        return Product(multiplier=multiplier) * _word(prefixed[2], power, is_open=True)
    if word.lower() in ("vehicle", "vehicles", "veh"):
        return Product()
    if word.isascii() and pint_registry().parse_unit_name(word):
        return Product(measures=((word, power),))
    return Product(things=((word.casefold().removesuffix("s"), power),))


def _word(word: str, power: int, is_open: bool) -> Product:
    """The unit of one word, raised to its power."""
    if spelling := _spelling(f"{word}{power}"):
        power = 1
    elif spelling := _spelling(f"{word}{-power}"):
        power = -1
    else:
        spelling = _spelling(word)
    if abs(power) == 3 and word.lower() in ("mm", "km"):
        raise UnitError(f"the prefix of {word} reads in two ways. Write 1000 or 10^6 in its place")
    if spelling in _WORDS:
        return _WORDS[spelling] ** power
    if spelling in _ABBREVIATIONS:
        return parse_product(_ABBREVIATIONS[spelling], is_open=True) ** power
    if is_open and spelling in ("ton", "tons"):
        diagnostics.warn(message("tables.ton_read_as_short_ton", word=word))
        return _WORDS["short_ton"] ** power
    if is_open:
        return _other_word(word, power)
    raise ValueError(word)


def _product(words: Sequence[re.Match[str]], is_open: bool) -> Product:
    """The unit that tokens with no slash between them make."""
    has_money = any(_THINGS.get(token[0].casefold()) in unit_words.CURRENCIES for token in words)
    product = Product()
    raised_to = 1
    factors = 0
    for token in words:
        word = (token["word"] or "").casefold()
        if token["other"]:
            raise ValueError(token[0])
        if word in _POWERS:
            raised_to = _POWERS[word]
            continue
        if word in _FILLERS or token["gap"]:
            continue
        factors += 1
        if (number := number_in(token)) is not None:
            product *= Product(multiplier=number)
        elif has_money and word in unit_words.MONEY_MULTIPLIERS and not token["power"]:
            product *= Product(multiplier=unit_words.MONEY_MULTIPLIERS[word])
        else:
            factor = _word(token["word"], int(token["power"] or 1), is_open)
            product *= factor**raised_to
            # In 平方千米 the square holds for the thousand and for the metre.
            raised_to = raised_to if factor.is_multiplier else 1
    if not factors or raised_to != 1:
        raise ValueError("incomplete")
    return product


def parse_product(text: str, is_open: bool) -> Product:
    """The product that a text writes. If it ``is_open``, words outside the vocabulary count too.

    A text that is no unit raises a ValueError or an ArithmeticError.
    """
    whole = _spelling(clean(text))
    if whole in _WORDS:
        return replace(_WORDS[whole], name=text.strip())
    sides: list[list[re.Match[str]]] = [[]]
    for token in tokens(_ABBREVIATIONS.get(whole or "", text)):
        if token[0].casefold() in _DIVIDERS:
            sides.append([])
        else:
            sides[-1].append(token)
    if len(sides) > 1 and not any(token[0].strip() for token in sides[0]):
        sides[0] = tokens("1")
    unit = _product(sides[0], is_open)
    for side in sides[1:]:
        unit /= _product(side, is_open)
    if len(text) > LONGEST_UNIT or not 0 < unit.multiplier < math.inf:
        raise ValueError(text)
    return replace(unit, name=text.strip())


def unclear_words(text: str) -> Iterator[tuple[str, Sequence[str]]]:
    """Each word of a text that has more than one size, such as ton, with sizes that it may have."""
    for token in tokens(text.replace("_", " ")):
        if (spelling := _spelling(token["word"] or "")) in _UNCLEAR:
            yield token["word"], _UNCLEAR[spelling]
