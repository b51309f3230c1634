"""Telling a file's encoding from its bytes."""

import codecs
import operator
import re
from collections import Counter
from collections.abc import Iterable

from gridemis import diagnostics
from gridemis.errors import InputError, at_rows, listing
from gridemis.messages import message

_BOMS = [
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
# In the order in which they win a tie. UTF-8 is here for files with a few damaged bytes.
_CANDIDATES = (
    "cp950", "utf-8", "cp1252", "big5hkscs", "gb18030", "cp932", "cp949", "cp1250", "cp1251",
    "cp1253", "cp1254", "cp1257", "cp874", "cp850", "mac_roman",
)  # fmt: skip
# An error suggests only the first of the candidates.
_SUGGESTED_CANDIDATES = 7
_SAMPLE_BYTES = 2**18
_SCORED_CHARACTERS = 20_000
# Of the characters beyond ASCII: the shares that must look like Big5 or like Western text, and the
# share that may be damaged in a file that is still read.
_BIG5_SHARE = 0.75
_WESTERN_SHARE = 0.9
_DAMAGED_SHARE = 0.1
_NON_ASCII = re.compile(r"[^\x00-\x7f]")
# What a Western code page makes of Western text: lone accented letters, not runs of symbols.
_WESTERN = re.compile(r"(?<![^\x00-\x7f])[^\x00-\x7f]{1,2}(?![^\x00-\x7f])")


def codec_named(encoding: str) -> str:
    """Return Python's codec for a name in a config or a .cpg file. Big5 is read as cp950."""
    bare = re.sub(r"^(ansi|oem|windows|cp)?[ -]?(?=\d{3,5}$)", "cp", encoding.strip().lower())
    try:
        name = codecs.lookup(bare).name
        b"a".decode(name, errors="replace")
    except (LookupError, ValueError):
        raise ValueError(f"{encoding} is no known encoding. Try utf-8 or cp950.") from None
    return {"big5": "cp950", "gb2312": "gb18030", "shift_jis": "cp932"}.get(name, name)


def _is_common_big5(character: str) -> bool:
    """Tell whether a character is among Big5's symbols and frequently used characters."""
    return b"\xa1\x40" <= character.encode("cp950", errors="replace") <= b"\xc6\x7e"


def _looks_like_big5(sample: bytes) -> bool:
    text = sample.decode("cp950", errors="replace")
    characters = _NON_ASCII.findall(text)
    # An accented letter and the plain letter after it also make a Big5 character, inside a word.
    in_latin_words = len(re.findall(r"(?<=[a-z])[^\x00-\x7f]|[^\x00-\x7f](?=[a-z])", text))
    common = sum(n for character, n in Counter(characters).items() if _is_common_big5(character))
    return common - in_latin_words >= _BIG5_SHARE * len(characters)


def _looks_western(sample: bytes) -> bool:
    text = sample.decode("cp1252", errors="replace")
    lone = sum(map(len, _WESTERN.findall(text)))
    return "\ufffd" not in text and lone >= _WESTERN_SHARE * len(_NON_ASCII.findall(text))


def _legacy(raw: bytes, name: str, expected: Iterable[str]) -> str:
    """Return the code page under which most pairs of characters of the expected words appear."""
    first = re.search(rb"[\x80-\xff]", raw)
    start = raw.rfind(b"\n", 0, first.start()) + 1 if first else 0
    sample = raw[start : start + _SAMPLE_BYTES]
    words = {word for word in expected if len(word) > 1 and not word.isascii()}
    pairs = {w[i : i + 2] for w in words for i in range(len(w) - 1) if not w[i : i + 2].isascii()}

    def score(encoding: str) -> tuple[int, int]:
        text = sample.decode(encoding, errors="replace")
        seen = map(operator.add, text[: _SCORED_CHARACTERS - 1], text[1:_SCORED_CHARACTERS])
        return len(pairs.intersection(seen)), -text[:-1].count("\ufffd")

    scores = {encoding: score(encoding) for encoding in _CANDIDATES}
    best = max(scores, key=scores.__getitem__)
    if _looks_like_big5(sample) and scores[best][0] <= scores["cp950"][0] + 1:
        return "cp950"
    if scores[best][0] >= 2:
        return best
    if _looks_western(sample):
        diagnostics.warn(message("read.read_as_cp1252", file=name))
        return "cp1252"
    possible = [
        encoding for encoding in _CANDIDATES[:_SUGGESTED_CANDIDATES] if scores[encoding][1] == 0
    ]
    hint = f" (it could be {listing(possible, last='or')})" if possible else ""
    raise InputError(
        f"{name}: is not UTF-8, and its encoding cannot be told{hint}. "
        "Add encoding: beside file:, or save it as UTF-8."
    )


def _marked(raw: bytes) -> str | None:
    """Return the encoding that a byte-order mark states, or None."""
    return next((encoding for bom, encoding in _BOMS if raw.startswith(bom)), None)


def detect_encoding(raw: bytes, name: str, expected: Iterable[str] = ()) -> str:
    """Return the encoding of a text. ``expected`` are words that it is likely to hold."""
    if marked := _marked(raw):
        return marked
    head = raw[:4096]
    if head.count(0) > len(head) / 20:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError:
        return _legacy(raw, name, expected)
    return "utf-8"


def decode(
    raw: bytes, name: str, stated: str | None = None, expected: Iterable[str] = ()
) -> tuple[str, str]:
    """Return a file's text and its encoding. A byte-order mark wins over the stated encoding."""
    encoding = _marked(raw) or stated or detect_encoding(raw, name, expected)
    try:
        return raw.decode(encoding), encoding
    except UnicodeError:
        text = raw.decode(encoding, errors="replace")
    damaged = text.count("\ufffd")
    line = text.count("\n", 0, max(text.find("\ufffd"), 0)) + 1
    if damaged > _DAMAGED_SHARE * (len(text) - len(text.encode("ascii", errors="ignore"))):
        raise InputError(
            f"{name}, row {line}: is not valid {encoding}. "
            "Give the right encoding: beside file:, or save it as UTF-8."
        )
    where = at_rows(name, [line])
    diagnostics.warn(message("read.damaged_bytes", where=where, count=damaged, encoding=encoding))
    return text, encoding
