"""Cleaning and comparing the text in users' cells."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

# What tables write in a cell that has no value.
MISSING = frozenset(
    ["", "-", "--", "---", "—", "–", "─", "−", ".", "..", "...", "......", "x", "X", "×", "/"]
    + [spell(word) for word in ("na", "n/a", "n.a.", "nan", "null") for spell in (str, str.upper)]
    + ["NaN", "None", "#N/A", "無", "無資料", "不詳"]
)

# Characters that official files write in either form.
_VARIANTS = str.maketrans("台恒峯双舘脚塩豊濓売壳磘𥕢𦰡巿", "臺恆峰雙館腳鹽豐濂殼殼窯曹那市")
_INVISIBLE = dict.fromkeys([0x00AD, 0x200B, 0x200C, 0x200D, 0x200E, 0x200F, 0x2060, 0xFEFF])
# A float holds every whole number up to this size exactly.
_EXACT_FLOAT = 1e15
_POWER_OF_TEN = re.compile(r"(?<=10)(?<![0-9A-WYZa-wyz]10)(?=[⁻⁰¹²³⁴⁵⁶⁷⁸⁹])")
_PUNCTUATION = re.compile(r"[\s_\-‐–—'’`.,、·‧/\[\]()>|:*]+")


def clean(text: str) -> str:
    """Make full-width characters plain, and drop invisible ones and outer spaces."""
    if not text.isascii():
        # NFKC alone would make 10³ into 103.
        text = unicodedata.normalize("NFKC", _POWER_OF_TEN.sub("^", text)).translate(_INVISIBLE)
    text = text.strip()
    # Excel's two ways to keep a code as text: ="09007" and '09007.
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    return text[1:] if text[:1] == "'" and text[1:2].isdigit() else text


@lru_cache(maxsize=8192)
def fold(text: str) -> str:
    """Return the form in which two spellings of one name or header are equal."""
    return _PUNCTUATION.sub("", clean(text).casefold().translate(_VARIANTS))


def fold_plain(texts: pa.Array) -> np.ndarray:
    """Apply `fold` to texts that hold only ASCII letters, digits, Chinese, spaces and -'’."""
    texts = pc.ascii_lower(texts)
    for old, new in [*_VARIANTS.items(), *((ord(mark), None) for mark in " -'’.")]:
        texts = pc.replace_substring(texts, chr(old), chr(new) if new else "")
    return texts.to_numpy(zero_copy_only=False)


def as_text(value: Any, decimal: str = ".") -> str:
    """Return a cell or a config value as text. 2019.0 is "2019", and a missing value is "".

    ``decimal`` is the mark by which the text will be read, if it is a number.
    """
    if isinstance(value, float | np.floating):
        if value != value:
            return ""
        is_whole = float(value).is_integer() and -_EXACT_FLOAT < value < _EXACT_FLOAT
        return str(int(value)) if is_whole else str(value).replace(".", decimal)
    return "" if value is None or value is pd.NA or value is pd.NaT else str(value)


def each_distinct(values: Any, function: Callable[[Any], Any], dtype: Any = object) -> np.ndarray:
    """Apply a function once to each distinct value, and spread the answers back."""
    codes, distinct = pd.factorize(np.asarray(values), use_na_sentinel=False)
    return np.fromiter(map(function, distinct), dtype, len(distinct))[codes]


def cleaned(cells: np.ndarray) -> np.ndarray:
    """Apply `clean` to a column. Plain codes, of which there may be millions, are passed over."""
    plain = pc.match_substring_regex(pa.array(cells, pa.string()), r"^[0-9A-Za-z][!-~]*$")
    rest = ~plain.to_numpy(zero_copy_only=False)
    cells = cells.copy()
    cells[rest] = each_distinct(cells[rest], clean)
    return cells


def match_key(value: Any) -> str:
    """Return a key that is equal for values that mean the same: 2019 and "2019.0", 台 and 臺."""
    text = clean(as_text(value))
    if re.fullmatch(r"\d+(\.0*)?", text):
        return text.partition(".")[0].lstrip("0") or "0"
    return spelling_key(text)


def spelling_key(text: str) -> str:
    """Return a text without spaces, in lower case, with one form of each Chinese character."""
    return "".join(clean(text).casefold().translate(_VARIANTS).split())


def matches(values: Any, wanted: Iterable[Any]) -> np.ndarray:
    """Tell which values are among the wanted ones.

    Leading zeros count where both sides are text: land-use code "0101" is not "101".
    """
    wanted = list(wanted)
    coded = {clean(w) for w in wanted if isinstance(w, str) and clean(w).isdigit()}
    loose = {match_key(w) for w in wanted if not (isinstance(w, str) and clean(w) in coded)}
    all_keys = loose | {match_key(code) for code in coded}

    def is_wanted(value: Any) -> bool:
        if isinstance(value, str) and clean(value).isdigit():
            return clean(value) in coded or match_key(value) in loose
        return match_key(value) in all_keys

    return each_distinct(values, is_wanted, bool)
