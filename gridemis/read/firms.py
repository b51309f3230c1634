"""Reading NASA FIRMS's files of active fire detections, from MODIS and VIIRS.

A file is a CSV or a shapefile, of the archive or of near real time. Its columns are described at
https://www.earthdata.nasa.gov/data/tools/firms/active-fire-data-attributes-modis-viirs. A year of
one country has a million rows, so the files do not go through the reader of users' own tables.
"""

import re
from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from gridemis import diagnostics
from gridemis.errors import InputError, Problems, at_rows, listing
from gridemis.messages import message
from gridemis.read.encoding import decode
from gridemis.read.files import InputFile, Pattern, find_files
from gridemis.read.gis.vector import Layer, LayerSpec
from gridemis.read.parse.dates import parse_dates

CONFIDENCES = ("low", "nominal", "high")
# MODIS's confidence in percent is nominal from 30 and high from 80 (MODIS Collection 6 and 6.1
# Active Fire Product User's Guide, table 11, as others quote it).
_CLASS_EDGES_PERCENT = (30, 80)
_SUFFIXES = (".csv", ".shp")
_NEEDED = ("latitude", "longitude", "acq_date", "acq_time")
_USED = (*_NEEDED, "scan", "track", "satellite", "confidence", "version", "frp", "type")
_SATELLITES = {
    "Terra": ("t", "terra"),
    "Aqua": ("a", "aqua"),
    "Suomi NPP": ("n", "npp", "snpp", "suominpp"),
    "NOAA-20": ("1", "n20", "j1", "noaa20"),
    "NOAA-21": ("2", "n21", "j2", "noaa21"),
}
# The side of a pixel straight below the satellite.
_MODIS_PIXEL_KM = 1.0
_VIIRS_PIXEL_KM = 0.375
# A longer side than this is in another unit, or of another instrument.
_LONGEST_SIDE_KM = 6.0
# The values of the archive's type: a vegetation fire, a volcano, a static source, and offshore.
_TYPES = range(4)
_MINUTES_A_DAY = 24 * 60
# The header is looked for in so many bytes at the top of a CSV file.
_HEAD_BYTES = 10_000
# So many rows are searched for a decimal comma.
_SAMPLED_ROWS = 100
_AGAIN = "Use the file as FIRMS gives it, or correct it."


def firms_files(patterns: Iterable[Pattern]) -> list[InputFile]:
    """Return the files that the patterns name. A zip may hold both editions, and gives all."""
    whole = [
        Pattern(f"{pattern.text}!*", pattern.base)
        if pattern.text.lower().endswith(".zip")
        else pattern
        for pattern in patterns
    ]
    return find_files(whole, _SUFFIXES)


def _chosen_headers(name: str, headers: Iterable[str]) -> dict[str, str]:
    """Return the file's own spelling of each column that is used."""
    headers = list(headers)
    keys = [re.sub(r"[ -]", "_", header.strip().lower()) for header in headers]
    if lacking := [key for key in _NEEDED if key not in keys]:
        raise InputError(
            f"{name}: has no column {listing(lacking)}, so it is no FIRMS file of detections. "
            "Download MODIS or VIIRS fires from FIRMS, as CSV or as a shapefile."
        )
    if twice := [key for key in _USED if keys.count(key) > 1]:
        raise InputError(f"{name}: has the column {listing(twice)} twice. Keep one.")
    return {key: header for key, header in zip(keys, headers, strict=True) if key in _USED}


def _csv_bytes(file: InputFile) -> bytes:
    """Return a file's text in UTF-8."""
    raw = file.read_bytes("Split it into several files, and name them with a pattern.")
    if not raw.isascii() or b"\0" in raw[:100]:
        raw = decode(raw, file.name)[0].encode()
    return raw if raw.endswith(b"\n") else raw + b"\n"


def _header_span(raw: bytes) -> tuple[int, int]:
    """Return where the header starts and ends. A title or a spreadsheet's ``sep=`` may be above."""
    for line in re.finditer(rb"\S[^\r\n]*", raw[:_HEAD_BYTES]):
        if re.search(rb"(?i)acq.date", line[0]) and re.search(rb"(?i)latitude", line[0]):
            return line.span()
    first = re.search(rb"\S[^\r\n]*", raw[:_HEAD_BYTES])
    return first.span() if first else (0, 0)


def _line_numbers(file: InputFile) -> np.ndarray:
    """Return the line of each detection in a CSV file, from 1. Blank lines hold none."""
    raw = _csv_bytes(file)
    above = len(raw[: _header_span(raw)[1]].splitlines())
    # A line of as many tabs as the header has is a row of empty cells.
    header, *lines = raw.splitlines()[above - 1 :]
    tabs = header.count(b"\t")
    is_filled = [bool(line.strip()) or line.count(b"\t") == tabs > 0 for line in lines]
    return np.flatnonzero(is_filled) + above + 1


def _csv_columns(file: InputFile) -> dict[str, pa.ChunkedArray]:
    raw = _csv_bytes(file)
    start, end = _header_span(raw)
    header = raw[start:end].decode(errors="replace")
    delimiter = max(",\t;", key=header.count)
    # An unnamed first column leaves a tab at the start of the header.
    start = len(raw[:start].rstrip(b"\t"))
    headers = _chosen_headers(file.name, (name.strip('"') for name in header.split(delimiter)))
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(raw)[start:]),
            parse_options=pyarrow.csv.ParseOptions(
                delimiter=delimiter,
                invalid_row_handler=lambda row: "error" if row.text.strip() else "skip",
            ),
            convert_options=pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(headers.values(), pa.string()),
                include_columns=list(headers.values()),
            ),
        )
    except (pa.ArrowException, UnicodeError) as error:
        raise InputError(
            f"{file.name}: is cut short or damaged ({str(error)[:200]}). Download it again."
        ) from error
    columns = {key: table[header] for key, header in headers.items()}
    # No latitude has thousands, so a comma in one is a decimal mark, as in much of Europe.
    if any("," in text for text in columns["latitude"][:_SAMPLED_ROWS].to_pylist()):
        columns = {key: pc.replace_substring(texts, ",", ".") for key, texts in columns.items()}
    return columns


def _shapefile_columns(file: InputFile) -> dict[str, pa.ChunkedArray]:
    # The positions are taken from the columns, which are in degrees whatever the layer's CRS.
    layer = Layer(file, LayerSpec(file=[Pattern(file.name, file.base)], crs="EPSG:4326"))
    headers = _chosen_headers(file.name, layer.columns)
    blocks = [block.values for block in layer.blocks(list(headers.values()))] if layer.size else []
    return {
        key: pa.chunked_array(
            [pa.array(block[header], from_pandas=True).cast(pa.string()) for block in blocks],
            pa.string(),
        ).fill_null("")
        for key, header in headers.items()
    }


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan


def _each_text(column: pa.ChunkedArray, parse: Callable[[str], float]) -> np.ndarray:
    """Return each cell's value. Each distinct text is parsed once."""
    encoded = column.combine_chunks().dictionary_encode()
    values = np.array([parse(text.strip()) for text in encoded.dictionary.to_pylist()], float)
    return values[encoded.indices.to_numpy()]


def _numbers(column: pa.ChunkedArray) -> np.ndarray:
    try:
        return column.cast(pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        return _each_text(column, _number)


def _days(column: pa.ChunkedArray) -> np.ndarray:
    """Return the days since 1970, or NaN for a cell that is not surely one date and no more."""
    encoded = column.combine_chunks().dictionary_encode()
    stamps = parse_dates(encoded.dictionary.to_numpy(zero_copy_only=False), None)
    days = (stamps.clock - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")
    is_sound = (days >= 0) & (days == np.floor(days)) & (stamps.zone == "") & ~stamps.doubtful
    return np.where(is_sound, days, np.nan)[encoded.indices.to_numpy()]


def _minute(text: str) -> float:
    """Return the minutes since midnight of 746, 0746 or 07:46, or else NaN."""
    parts = re.fullmatch(r"(\d{1,4})(?:\.0)?|(\d\d?):(\d\d)(?::\d\d)?", text)
    if not parts:
        return np.nan
    hour, minute = divmod(int(parts[1] or parts[2] + parts[3]), 100)
    return 60 * hour + minute if hour < 24 and minute < 60 else np.nan


def _confidence(text: str) -> float:
    """Return the position in `CONFIDENCES` of a class or a percentage, or else NaN."""
    for position, name in enumerate(CONFIDENCES):
        if text.lower() in (name, name[0]):
            return position
    percent = _number(text)
    return sum(percent >= edge for edge in _CLASS_EDGES_PERCENT) if 0 <= percent <= 100 else np.nan


def _satellite(text: str) -> str:
    key = re.sub(r"[\W_]", "", text.lower())
    return next((name for name, keys in _SATELLITES.items() if key in keys), text.strip())


class _Cells:
    """One file's columns as text, with the problems that are found in them."""

    def __init__(self, file: InputFile) -> None:
        self._file = file
        self._is_csv = file.suffix == ".csv"
        self.columns = _csv_columns(file) if self._is_csv else _shapefile_columns(file)
        self.problems = Problems()
        if self._is_csv and not "".join(self.columns["latitude"][-1:].to_pylist()):
            # A spreadsheet leaves rows of bare commas at the end.
            is_filled = pc.not_equal(pc.binary_join_element_wise(*self.columns.values(), ""), "")
            count = int(np.flatnonzero(is_filled.to_numpy()).max(initial=-1)) + 1
            self.columns = {key: column[:count] for key, column in self.columns.items()}

    @cached_property
    def _lines(self) -> np.ndarray:
        return _line_numbers(self._file)

    def checked(self, key: str, values: np.ndarray, is_sound: np.ndarray, what: str) -> np.ndarray:
        """Return a column's values, and add a problem if any is not sound."""
        if len(bad := np.flatnonzero(~is_sound)):
            rows = (self._lines[bad] if self._is_csv else bad + 1).tolist()
            where = at_rows(self._file.name, rows, "row" if self._is_csv else "feature")
            text = self.columns[key][int(bad[0])].as_py()[:40]
            self.problems.add(f"{where}: {key} '{text}' is not {what}. {_AGAIN}")
        return values

    def between(self, key: str, low: float, high: float, what: str) -> np.ndarray:
        """Return a column of numbers, which must lie in a range."""
        values = _numbers(self.columns[key])
        return self.checked(key, values, (low <= values) & (values <= high), what)

    def parsed(self, key: str, parse: Callable[[str], float], what: str) -> np.ndarray:
        """Return a column as numbers, by a function that gives NaN for an unsound text."""
        values = _each_text(self.columns[key], parse)
        return self.checked(key, values, np.isfinite(values), what)


def _pixel_sides_km(name: str, cells: _Cells, satellite: pd.Series) -> dict[str, np.ndarray]:
    if {"scan", "track"} <= cells.columns.keys():
        what = f"a pixel's side, of 0.01 to {_LONGEST_SIDE_KM:g} km"
        return {key: cells.between(key, 0.01, _LONGEST_SIDE_KM, what) for key in ("scan", "track")}
    diagnostics.warn(message("detections.no_pixel_size", file=name))
    side_km = np.where(satellite.isin(["Terra", "Aqua"]), _MODIS_PIXEL_KM, _VIIRS_PIXEL_KM)
    return {"scan": side_km, "track": side_km}


def read_firms(file: InputFile, needs_power: bool) -> pd.DataFrame:
    """Return every detection in a file, or refuse the file.

    The columns are lon, lat, time (UTC), scan and track (km), satellite, confidence (a position in
    `CONFIDENCES`), frp (MW, or NaN), is_static and is_archive.
    """
    cells = _Cells(file)
    columns = cells.columns
    count = len(columns["latitude"])
    if needs_power and "frp" not in columns:
        raise InputError(f"{file.name}: has no column frp. Add it, or use weight: count.")
    if "confidence" not in columns:
        diagnostics.warn(message("detections.no_confidence", file=file.name))
    for key, text in {"satellite": "", "confidence": "h", "version": "", "frp": ""}.items():
        columns.setdefault(key, pa.chunked_array([pa.repeat(text, count)]))
    days = _days(columns["acq_date"])
    what = "a date in a sure order, such as 2025-11-01"
    minutes = cells.checked("acq_date", days, np.isfinite(days), what) * _MINUTES_A_DAY
    minutes += cells.parsed("acq_time", _minute, "a time such as 0746")
    encoded = columns["satellite"].combine_chunks().dictionary_encode()
    names = pa.array(map(_satellite, encoded.dictionary.to_pylist()), pa.string())
    satellite = names.take(encoded.indices).to_pandas()
    frp = _numbers(columns["frp"])
    is_blank = pc.equal(pc.utf8_trim_whitespace(columns["frp"]), "").to_numpy()
    kind = np.zeros(count)
    if "type" in columns:
        # The rows of near real time have no type, where both editions stand in one file.
        kind = _each_text(columns["type"], lambda text: _number(text or "0"))
        cells.checked("type", kind, np.isin(kind, _TYPES), "0, 1, 2 or 3")
    detections = {
        "lon": cells.between("longitude", -180, 360, "a longitude in degrees"),
        "lat": cells.between("latitude", -90, 90, "a latitude in degrees"),
        **_pixel_sides_km(file.name, cells, satellite),
        "satellite": satellite,
        "confidence": cells.parsed("confidence", _confidence, "l, n, h or a number of 0 to 100"),
        "frp": cells.checked("frp", frp, np.isfinite(frp) | is_blank, "a power in MW"),
        "is_static": kind > 0,
        "is_archive": _each_text(columns["version"], lambda text: "RT" not in text.upper()) > 0,
    }
    cells.problems.raise_any()
    detections["time"] = (minutes.astype(np.int64) * 60).astype("M8[s]")
    return pd.DataFrame(detections, copy=False)
