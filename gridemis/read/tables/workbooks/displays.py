"""What a cell's format says of its number: a percentage, a unit, or a division by 1,000.

Excel's formats are those of ECMA-376, part 1, section 18.8.31. An ods cell holds its shown text.
"""

import operator
import re
from functools import cache
from typing import NamedTuple

# Text in quotation marks, an escaped character, a filler or a space, a bracket, or any character.
_TOKEN = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]|(?i:general)|.')
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=)\s*(-?\d+\.?\d*)\]")
_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "<>": operator.ne,
}
_DIGITS = ("0", "#", "?", "general")
_SHOWN = re.compile(r"\D*(?P<digits>\d(?:[\d.,\s']*\d)?)(?P<suffix>(?:\D+[23]?)?)")
_LONGEST_SHOWN = 80


class Display(NamedTuple):
    """How a number is shown.

    is_percentage: whether it is multiplied by 100, and given a percent sign.
    is_divided: whether it is shown in thousands or the like, as by #,##0, or by 0\\.0000"萬".
    suffix: the text after it, which may be a unit.
    """

    is_percentage: bool = False
    is_divided: bool = False
    suffix: str = ""


PLAIN = Display()
PERCENTAGE = Display(is_percentage=True)


def _literal(token: str) -> str:
    """Return the text that one token of a format prints."""
    if token[0] in "_*[" or token in ".,":
        return ""
    return token[1:] if token[0] == "\\" else token.strip('"')


def _of_section(tokens: list[str]) -> Display:
    if "%" in tokens:
        return PERCENTAGE
    digits = [position for position, token in enumerate(tokens) if token.lower() in _DIGITS]
    if not digits:
        return PLAIN
    last = digits[-1]
    has_false_point = any(token in ('"."', "\\.", "!") for token in tokens[digits[0] : last])
    is_divided = has_false_point or tokens[last + 1 : last + 2] == [","]
    return Display(False, is_divided, "".join(map(_literal, tokens[last + 1 :])).strip(" ()"))


@cache
def _sections(number_format: str) -> list[tuple[re.Match[str] | None, Display]]:
    """Return each section of a format, with the condition that it states."""
    sections: list[list[str]] = [[]]
    for token in _TOKEN.findall(number_format):
        if token == ";":
            sections.append([])
        else:
            sections[-1].append(token)
    return [
        (next(filter(None, map(_CONDITION.fullmatch, tokens)), None), _of_section(tokens))
        for tokens in sections
    ]


def is_plain(number_format: str) -> bool:
    """Tell whether one of Excel's formats shows every number as it is."""
    return all(display == PLAIN for _, display in _sections(number_format))


def by_format(number: float, number_format: str) -> Display:
    """Return how one of Excel's formats shows a number. Its sign is taken to make no difference."""
    for condition, display in _sections(number_format):
        if not condition or _COMPARISONS[condition[1]](number, float(condition[2])):
            return display
    return PLAIN


def by_text(number: float, shown: str) -> Display:
    """Return how a number is shown, from the text that it is shown as, in any language."""
    if len(shown) > _LONGEST_SHOWN or not (parts := _SHOWN.fullmatch(shown)):
        return PLAIN
    # The last mark is a decimal one, unless three digits follow it. Then it may be either.
    whole = re.sub(r"[.,](?!\d{3}$)\d+$", "", parts["digits"])
    most = int(re.sub(r"\D", "", whole)) + 1
    return Display(False, abs(number) > 2 * most, parts["suffix"].strip(" ()\xa0"))
