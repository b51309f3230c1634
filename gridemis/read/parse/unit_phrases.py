"""Finding units in running text: a header such as "Area in thousand hectares", a title or a note.

Many units are also ordinary words or names: rai in Chiang Rai, 甲 in 大甲區, t, in. So the less a
text is expected to hold a unit, the more plainly the unit must be written. `units_in` gives all
that some texts mention, and `clauses` gives it clause by clause.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

from gridemis.read.parse import unit_words
from gridemis.read.parse.unit_parser import is_unit_word, number_in, tokens
from gridemis.read.parse.units import Unit, unit_named

Token = re.Match[str]
UnitTest = Callable[[Unit], bool]

# 單位 is also "department", as in 填報單位. A line may have "Unit" in a cell of its own.
UNIT_NOTE = re.compile(
    r"(?:(?<!填報|製表|編製|承辦|主管|發布|提供|機關|業務|查填|填表|填报|制表|发布)[單单単]\s*位|"
    r"\bunits?(?: of measure(?:ment)?)?|\bsatuan|\bunidade?|đơn vị(?: tính)?|หน่วย|단위)\s*:|"
    r"^(?:units?(?: of measure(?:ment)?)?|[單单単]位) , ",
    re.IGNORECASE,
)
BRACKETS = re.compile(r"\(([^()]*(?:\([^()]*\)[^()]*)*)\)|\[([^\[\]]*)\]|【([^【】]*)】")
_BETWEEN_PHRASES = re.compile(r"([;、。:()\[\]【】]|,(?!000)|(?<=[^\x00-\x7f])-)")
_CAMEL_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_RUN_ON_UNIT = re.compile(r"(?i)(?<=[a-z]{3})(?=(acres|hectares|tonnes|tons|kg|lbs|sq(ft|k?m))$)")
_CHINESE = re.compile(r"[\u3040-\u9fff]")

_IN = {"in", "en", "em", "dalam", "以"}
_OF = {"of", "de", "d"}
_COMPARISONS = {"than", "over", "under", "above", "below", "least", "to"}
# After one of these, a unit is that of a threshold or of other figures than the table's.
_HEDGE = re.compile(
    r"(?i)convert|original|round(ed|ing)|nearest|不足|未[滿满達达]|超[過过]|[換换]算"
)
# The words that may follow a unit that is stated: "in rai by province", "acres harvested".
_AFTER_UNIT = re.compile(r"by|for|of|in|at|during|unless|except|\w{3,}ed|burnt|sown|\d+|[計计為为]")
# The words that may stand before a unit without changing its size: "(planted acres)".
_BEFORE_UNIT = re.compile(r"area|net|gross|total|wet|dry|current|constant|nominal|\w{3,}ed|burnt")
# In "kt N" and "t as C", the mass is that of one element of the pollutant.
_BASES = {"N", "C", "S", "as"}
# Columns are also labelled A, B, C and 甲, 乙, 丙.
_LABELS = {"a", "甲", "分"}
_PLAIN_LETTERS = 5
_LONGEST_TEXT = 400


class TextPosition(Enum):
    """Where a text stands, from the most likely to hold a unit to the least."""

    NOTE = auto()  # After "Unit:", any unit word counts.
    HEADER = auto()  # A unit of one letter or character counts only at the end.
    TITLE = auto()  # A unit counts in brackets, after "in", or as a long word that ends its clause.


@dataclass
class Mentions:
    """The units that some texts mention, sorted by what they mean for one column.

    fitting: the units that are stated, and are of the column's kind.
    multipliers: those that stand with no unit, as in "in thousands".
    of_other_kinds: such as a yield above a column of areas.
    not_understood: text that has the look of a unit, such as "thousand furlongs".
    in_passing: units of the column's kind that prose only mentions: "converted from acres".
    """

    fitting: list[Unit] = field(default_factory=list)
    multipliers: list[Unit] = field(default_factory=list)
    of_other_kinds: list[str] = field(default_factory=list)
    not_understood: list[str] = field(default_factory=list)
    in_passing: list[Unit] = field(default_factory=list)

    def __bool__(self) -> bool:
        return any(vars(self).values())

    def extend(self, other: "Mentions") -> None:
        """Add the mentions of another text to these."""
        for name, mentioned in vars(other).items():
            getattr(self, name).extend(mentioned)


@dataclass(frozen=True)
class Clause:
    """A part of a title or a note that mentions a unit.

    text: the clause itself, such as "CO, NOx in kg" or what stands in a bracket.
    lead: the text before it, back to the last unit or the start of the sentence.
    is_bracketed: whether it stands in brackets.
    mentions: the units in it.
    """

    text: str
    lead: str
    is_bracketed: bool
    mentions: Mentions


@dataclass(frozen=True)
class _Span:
    """Some neighbouring words of a phrase, which has the words ``phrase``."""

    phrase: Sequence[Token]
    start: int
    stop: int

    @property
    def words(self) -> Sequence[Token]:
        return self.phrase[self.start : self.stop]

    @property
    def text(self) -> str:
        return self.words[0].string[self.words[0].start() : self.words[-1].end()]

    @property
    def is_last(self) -> bool:
        return self.stop == len(self.phrase)

    @property
    def before(self) -> str:
        return self.phrase[self.start - 1][0].casefold() if self.start else ""

    @property
    def after(self) -> str:
        return "" if self.is_last else self.phrase[self.stop][0]

    @property
    def may_be_name(self) -> bool:
        """Whether it is written as a name is, like the Ha of Ha Noi or the MT of Montana."""
        is_capital = self.text.istitle() or self.text.isupper()
        return is_capital and self.text not in ("Mg", "Gg", "Tg", "Mt") and not _is_plain(self)


def _is_divider(token: Token) -> bool:
    return token[0].casefold() in ("/", "per", "每") or (token["power"] or "").startswith("-")


def _is_multiplier(token: Token) -> bool:
    unit = unit_named(token[0])
    return bool(unit and unit.is_multiplier)


def _runs(words: Sequence[Token]) -> Iterator[_Span]:
    """Each unbroken series of unit words and round numbers."""
    start = 0
    for index, token in enumerate([*words, None]):
        is_round_number = token and number_in(token) is not None and unit_named(token[0])
        # In "fires in thousands", the word in is no inch.
        is_preposition = (
            token
            and token[0].casefold() == "in"
            and any(map(_is_multiplier, words[index + 1 : index + 2]))
        )
        if token is None or is_preposition or not (is_unit_word(token) or is_round_number):
            if index > start:
                yield _Span(words, start, index)
            start = index + 1


def _without_lead_in(run: _Span, fits: UnitTest) -> _Span:
    """The run without a leading "in" or "of", or the slash of 播种面积/万亩."""
    while len(run.words) > 1 and run.words[0][0].casefold() in ("in", "of", "x"):
        run = _Span(run.phrase, run.start + 1, run.stop)
    if len(run.words) > 1 and run.words[0][0] == "/" and not run.before.isascii():
        rest = _Span(run.phrase, run.start + 1, run.stop)
        unit = unit_named(rest.text)
        if unit and fits(unit) and not unit.converts_to("h"):
            return rest
    return run


def _longest_fit(run: _Span, fits: UnitTest) -> _Span | None:
    """The longest part of a run that fits. The ha of t/ha is no part, nor is the kg of kg day."""
    words = run.words
    dividers = [index for index, token in enumerate(words) if _is_divider(token)]
    bounds = [(start, stop) for stop in range(len(words), 0, -1) for start in range(stop)]
    for start, stop in sorted(bounds, key=lambda pair: pair[0] - pair[1]):
        if dividers and not (start < max(dividers[0], 1) and stop > dividers[-1]):
            continue
        span = _Span(run.phrase, run.start + start, run.start + stop)
        unit = unit_named(span.text)
        if not unit or unit.is_multiplier or not fits(unit):
            continue
        if stop < len(words):
            following = unit_named(words[stop][0])
            is_rate = following and following.converts_to("h") and not (following**-1).is_yearly
            if is_rate or _is_multiplier(words[stop - 1]):
                continue
        return span
    return None


def _is_plain(span: _Span) -> bool:
    """Whether a span can be nothing but a unit: it has a long word, a power or a multiplier."""
    measures = [token for token in span.words if unit_named(token[0]) and not _is_multiplier(token)]
    if measures and any(_is_multiplier(token) or _is_divider(token) for token in span.words):
        return True
    return any(
        token["power"] or len(token[0]) >= (_PLAIN_LETTERS if token[0].isascii() else 2)
        for token in measures
    )


def _is_measure(run: _Span) -> bool:
    """Whether a run names a physical unit or money, and not only a time or a thing counted."""
    units = filter(None, (unit_named(token[0]) for token in run.words))
    return any((unit.measures and not unit.converts_to("h")) or unit.currency for unit in units)


def _is_quantity(span: _Span) -> bool:
    """Whether the unit belongs to a number or a limit in the text: "plots under 5 acres"."""
    is_number = re.fullmatch(r"[\d.,]+", span.before)
    is_year = re.fullmatch(r"(19|20)\d\d,?", span.before)
    is_range_of_years = len(span.before) == 2 and re.search(
        rf"\d{{4}}[-/]{re.escape(span.before)}\b", span.words[0].string
    )
    is_size = span.before in ("of", "with") and span.text[0] in "123456789"
    return bool(is_number and not is_year and not is_range_of_years) or is_size


def _is_stated_in_header(span: _Span) -> bool:
    is_word = any(len(token[0]) > 1 or token[0] in "$€£¥₹%" for token in span.words)
    is_label = span.text.casefold() in _LABELS and span.before.isascii()
    return (span.is_last and not is_label) or is_word or _is_plain(span)


def _is_stated_in_title(span: _Span, is_bracketed: bool) -> bool:
    first = span.words[0]
    if _HEDGE.search(first.string[: first.start()]) or span.text.casefold() in ("a", "in"):
        return False
    ends_clause = span.is_last or bool(_AFTER_UNIT.fullmatch(span.after.casefold()))
    if span.before in _IN:
        return ends_clause or not span.may_be_name
    if is_bracketed and not span.start:
        return not span.may_be_name and (len(span.text) > 1 or span.text.isascii())
    return ends_clause and _is_plain(span)


def _is_stated(span: _Span, position: TextPosition, is_bracketed: bool) -> bool:
    """Whether a span is taken for the table's unit where it stands."""
    if position is TextPosition.NOTE:
        return True
    if span.before in _COMPARISONS:
        return False
    if position is TextPosition.HEADER:
        return _is_stated_in_header(span)
    return not _is_quantity(span) and _is_stated_in_title(span, is_bracketed)


def _may_be_multiplied(span: _Span, is_set_apart: bool) -> bool:
    """Whether the word before a unit may be a multiplier that is not known: "(mil hectares)".

    A phrase ``is_set_apart`` by brackets or by "Unit:".
    """
    earlier = [token[0] for token in span.phrase[: span.start]]
    if earlier and earlier[-1].casefold() in _OF:
        earlier.pop()
    if not earlier or span.may_be_name:
        return False
    word = earlier.pop()
    if word.casefold() in unit_words.UNCLEAR_MULTIPLIERS:
        return True
    opens_the_unit = earlier[-1].casefold() in _IN if earlier else is_set_apart
    is_known = word.casefold() in _IN or _BEFORE_UNIT.fullmatch(word.casefold())
    is_formula = word[:2].isupper()
    is_foreign_word = word.isalpha() and not _CHINESE.match(word) and not unit_named(word)
    return opens_the_unit and is_foreign_word and not (is_known or is_formula)


def _multiplier_mentions(run: _Span, position: TextPosition, is_last_run: bool) -> Mentions:
    """What a multiplier with no unit after it means. 萬 also begins names, as Thousand does."""
    first = run.words[0]
    is_name = not run.is_last and not first[0].isascii()
    if position is TextPosition.TITLE:
        is_figure = not first["word"] and (not run.start or first["zeros"] or run.before == "x")
        is_hedged = bool(_HEDGE.search(first.string[: first.start()]))
        is_name = is_name or is_hedged or not (run.before in _IN or is_figure)
    multiplier = unit_named(run.text)
    if is_name or run.before in _COMPARISONS or not multiplier:
        return Mentions()
    is_complete = run.is_last or run.after.casefold() in ("by", "for", "unless", "except")
    unknown = [] if is_complete or not is_last_run else [first.string]
    return Mentions(multipliers=[multiplier], not_understood=unknown)


def _unfitting_mentions(run: _Span, position: TextPosition, fits: UnitTest) -> Mentions:
    """What a run means that is stated as a unit, and is none of the column's kind."""
    words = run.words
    if _is_measure(run) and (_is_plain(run) or len(words) == len(run.phrase)):
        return Mentions(of_other_kinds=[run.text])
    if _is_divider(words[0]) and len(words) > 1 and position is TextPosition.HEADER:
        # "Emission per day" is a rate of no stated mass.
        unit = unit_named(run.text)
        is_unknown = not unit or ("year", -1) not in unit.measures
    else:
        first = unit_named(words[0][0])
        is_unknown = bool(any(map(_is_divider, words)) and first and fits(first))
    return Mentions(not_understood=[words[0].string] if is_unknown else [])


def _run_mentions(
    run: _Span, next_run: _Span | None, position: TextPosition, is_bracketed: bool, fits: UnitTest
) -> Mentions:
    bare = unit_named(run.text)
    if bare and bare.is_multiplier:
        return _multiplier_mentions(run, position, next_run is None)
    span = _longest_fit(run, fits)
    if span is None:
        is_stated = _is_stated(run, position, is_bracketed)
        return _unfitting_mentions(run, position, fits) if is_stated else Mentions()
    span = _without_lead_in(span, fits)
    phrase = run.words[0].string
    unit = unit_named(span.text)
    is_title = position is TextPosition.TITLE
    is_limit = span.before in _COMPARISONS or (is_title and _is_quantity(span))
    if not is_limit and _may_be_multiplied(span, is_bracketed or position is TextPosition.NOTE):
        return Mentions(not_understood=[phrase])
    if not _is_stated(span if is_title else run, position, is_bracketed):
        is_mention = is_title and _is_plain(span) and not _is_quantity(span)
        return Mentions(in_passing=[unit] if unit and is_mention else [])
    if is_title and span.after in _BASES and unit and unit.converts_to("t"):
        return Mentions(not_understood=[phrase])
    if next_run and _is_divider(next_run.words[0]):
        # The name of a substance may stand inside its unit: kg CO per day.
        unit = unit_named(" ".join(token[0] for token in (*run.words, *next_run.words)))
        if not (unit and fits(unit)):
            return Mentions(of_other_kinds=[_Span(run.phrase, run.start, next_run.stop).text])
    return Mentions(fitting=[unit] if unit else [])


def _phrase_mentions(
    phrase: str, lead: str, position: TextPosition, is_bracketed: bool, fits: UnitTest
) -> Mentions:
    unit = unit_named(phrase)
    # "(a)" marks a footnote, except straight after the Japanese for area.
    is_mark = len(phrase) == 1 and not (phrase == "a" and lead.endswith("面積"))
    is_sure = position is TextPosition.NOTE or (is_bracketed and not is_mark)
    if is_sure and unit and not unit.is_multiplier and fits(unit):
        return Mentions(fitting=[unit])
    words = [token for token in tokens(phrase) if not token["gap"]]
    if is_bracketed and (unit or (words and _is_multiplier(words[0]))):
        position = TextPosition.HEADER
    runs = [_without_lead_in(run, fits) for run in _runs(words)]
    mentions = Mentions()
    for run, next_run in zip(runs, [*runs[1:], None], strict=False):
        mentions.extend(_run_mentions(run, next_run, position, is_bracketed, fits))
    return mentions


def _listed_units(phrase: str) -> list[str]:
    """坪/元 in a note lists two units, but 公斤/日 and t/ha are each one."""
    pieces = phrase.split("/")
    units = [unit_named(piece) for piece in pieces]
    is_ratio = any(
        not unit or unit.is_count or any(map(unit.converts_to, ("h", "m2", "m3")))
        for unit in units[1:]
    )
    return pieces if units[0] and not is_ratio else [phrase]


def _split_word(word: re.Match[str]) -> str:
    """GISAcres as GIS_Acres. A word that is itself a unit, such as kWh, stays whole."""
    if unit_named(word[0]) or word[0].casefold().startswith(("kilo", "mega")):
        return word[0]
    return _RUN_ON_UNIT.sub("_", _CAMEL_HUMP.sub("_", word[0]))


def spaced(header: str) -> str:
    """A header such as emission_g_s or HarvestedAcres, as a person would write it."""
    *start, last = re.sub(r"[A-Za-z]{4,}", _split_word, header).split("_")
    units = [unit_named(word) for word in (*start[1:][-1:], last)]
    if len(units) == 2 and all(unit and not unit.is_multiplier for unit in units):
        return f"{' '.join(start)}/{last}"
    return " ".join([*start, last])


def bracketed(text: str) -> list[str]:
    """What stands in each pair of brackets."""
    return ["".join(groups).strip() for groups in BRACKETS.findall(text)]


def clauses(text: str, position: TextPosition, fits: UnitTest) -> Iterator[Clause]:
    """The clauses of a text that mention a unit. ``fits`` tells the units of the column's kind."""
    text = text[:_LONGEST_TEXT]
    is_note = position is TextPosition.NOTE
    pieces = [text] if is_note and unit_named(text) else _BETWEEN_PHRASES.split(text)
    depth = 0
    lead = ""
    listed = ""
    for mark, piece in zip(["", *pieces[1::2]], pieces[::2], strict=True):
        if mark in ("(", "[", "【"):
            depth += 1
        elif mark in (")", "]", "】"):
            depth = max(depth - 1, 0)
        if mark not in (",", "、"):
            lead = "" if mark in (";", "。") else f"{lead} {listed}".strip()
            listed = ""
        for phrase in _listed_units(piece.strip()) if is_note else [piece.strip()]:
            listed = f"{listed} {phrase}".strip()
            if mentions := _phrase_mentions(phrase, lead, position, depth > 0, fits):
                yield Clause(listed, lead, depth > 0, mentions)
                lead = ""
                listed = ""


def units_in(texts: Sequence[str], position: TextPosition, fits: UnitTest) -> Mentions:
    """The units that the texts mention. ``fits`` tells those of the column's kind."""
    mentions = Mentions()
    for text in texts:
        for clause in clauses(text, position, fits):
            mentions.extend(clause.mentions)
    return mentions
