"""Text files of fixed columns, as Fortran programs write and read them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridemis import diagnostics, limits
from gridemis.errors import InputError
from gridemis.messages import message
from gridemis.read.encoding import decode
from gridemis.read.files import InputFile

_ITEM = re.compile(r"(\d{0,3})(?:X|([IFEGDA])(\d{1,3})(?:\.(\d{1,2}))?(?:E\d)?)")
_GROUP = re.compile(r"(\d{0,2})\(([^()]*)\)")
_LONGEST_FORMAT = 5000
_MOST_FIELDS = 1000
# Dispersion models often work in single precision, where products of larger numbers overflow.
LARGEST = 1e30


def text_lines(file: InputFile) -> list[str]:
    """Return the lines of a text file. The last is empty if a line break ends the file."""
    text = decode(file.read_bytes(), file.name)[0].lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{file.name}: is not a text file. Name one that is.")
    return re.split(r"\r\n|\r|\n", text.replace("\x1a", "").replace("\xa0", " "))


def warn_of_open_end(lines: Sequence[str], name: str) -> None:
    """Warn if a file's last line has no line break.

    In a file that states no length and has no closing line, that is the only sign of a cut. It is
    no error, because files that are typed by hand lack the break too.
    """
    if lines[-1].strip():
        diagnostics.warn(message("read.open_last_line", file=name, line=lines[-1].strip()[:80]))


@dataclass(frozen=True)
class FormatField:
    """One field of a Fortran format.

    kind: its letter, such as I, F or A.
    start, width: its place in a line, in characters from 0.
    decimals: the decimal places of a number that is written without a point.
    """

    kind: str
    start: int
    width: int
    decimals: int

    def texts(self, lines: Sequence[str]) -> list[str]:
        """Return this field of each line, without its blanks."""
        span = slice(self.start, self.start + self.width)
        return [line[span].strip() for line in lines]


def format_fields(form: str, where: str) -> list[FormatField]:
    """Return the fields of a format such as (4I2,2(1X,F9.4))."""
    text = form.upper().replace(" ", "")
    fields = []
    start = 0
    # Write out each repeated group, from the innermost.
    while "(" in text and len(text) < _LONGEST_FORMAT and _GROUP.search(text):
        text = _GROUP.sub(lambda m: ",".join([m[2]] * int(m[1] or 1)), text, count=1)
    for item in text.split(","):
        if not (match := _ITEM.fullmatch(item)) or len(text) >= _LONGEST_FORMAT:
            raise InputError(f"{where}: {form} is no Fortran format of I, F, E, A and X. Mend it.")
        for _ in range(int(match[1] or 1)):
            if match[2]:
                fields.append(FormatField(match[2], start, int(match[3]), int(match[4] or 0)))
            start += int(match[3] or 1)
        limits.enforce(where, len(fields), _MOST_FIELDS, "fields in a format", "Mend its counts.")
    return fields


def numbers(texts: Sequence[str], rows: Sequence[int], name: str, decimals: int = 0) -> np.ndarray:
    """Read fields as numbers, with NaN for blanks. One with no point has so many ``decimals``.

    ``rows`` and ``name`` say where each field is from, for the error about one that is no number.
    """
    try:
        values = np.array([float(text or "nan") for text in texts])
    except ValueError:
        plain = pd.Series(texts, dtype=object).str.upper().str.replace("D", "E")
        # Fortran drops the E of a three-digit exponent.
        plain = plain.str.replace(r"(?<=\d)([+-]\d{3})$", r"E\1", regex=True)
        values = pd.to_numeric(plain, errors="coerce").to_numpy(float, copy=True)
    for index in np.flatnonzero(~(np.abs(values) < LARGEST)).tolist():
        if texts[index]:
            full = "The value was too large for its columns; scale the emission rates down."
            fix = full if set(texts[index]) == {"*"} else "Check that its columns are in place."
            cause = "is no number" if np.isnan(values[index]) else "is too large"
            raise InputError(f"{name}, row {rows[index]}: '{texts[index][:40]}' {cause}. {fix}")
    if decimals and "".join(texts).count(".") < len(texts):
        values[np.array(["." not in text for text in texts], bool)] /= 10.0**decimals
    return values


def free_columns(lines: Sequence[str], count: int) -> list[list[str]]:
    """Return the first columns of lines that blanks or commas divide. Absent fields are ""."""
    fields = [line.replace(",", " ").split() for line in lines]
    return [[row[i] if i < len(row) else "" for row in fields] for i in range(count)]
