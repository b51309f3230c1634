"""A station's table of observations.

It has a row for each hour. A "wide" table has a row for each day and item instead, with a column
for each hour.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import PurePath

import numpy as np
import pandas as pd

from gridemis import diagnostics
from gridemis.constants import HOURS_PER_YEAR
from gridemis.errors import InputError, Problems, listing, suggestion
from gridemis.messages import message
from gridemis.meteorology.formats.station_codes import observed_values
from gridemis.meteorology.formats.station_items import ITEMS, ItemCells
from gridemis.meteorology.formats.station_units import OUR_UNITS, UNIT_HEADERS, is_weather_unit
from gridemis.meteorology.hourly import HOUR, WeatherNote
from gridemis.meteorology.preprocess import RANGES, Observations
from gridemis.meteorology.spec import StationSpec
from gridemis.meteorology.standard_time import HourSigns, hour_signs, on_the_hour, standard_times
from gridemis.meteorology.typical_year import common_year, declares_typical_year, typical_year_note
from gridemis.read.files import InputFile
from gridemis.read.parse.numbers import parse_numbers
from gridemis.read.parse.time_zones import to_utc
from gridemis.read.tables.layout.body import ReadingRecord, TableBody
from gridemis.read.tables.layout.columns import SET, find_columns
from gridemis.read.tables.layout.header import Header, HeaderColumn, line_of
from gridemis.read.tables.layout.non_data_rows import check_last_row
from gridemis.read.tables.reader import open_table
from gridemis.read.tables.row_filter import apply_filters
from gridemis.read.tables.schema import ColumnSpec, words
from gridemis.read.tables.values.number_columns import decimal_mark
from gridemis.read.tables.values.time_columns import Times, holds_dates, read_times, stated_zone
from gridemis.read.text import MISSING, as_text, clean, cleaned, each_distinct, fold

# The columns that say when, where and what was observed, with their other names.
_KEY_COLUMNS = {
    "date": "日期|監測日期|觀測日期|datetime|date time|timestamp|DataTime|monitordate",
    "hour": "ObsTime|觀測時間|時|小時|time|時間|hr",
    "year": "年",
    "month": "月|MO",
    "day": "日|DY",
    "minute": "分",
    "item": "測項|測項英文名稱|itemengname",
    "station": "測站|測站名稱|站號|站名|stno|sitename",
    "lon": "longitude|經度",
    "lat": "latitude|緯度",
}
_COLUMN_SPECS = [
    *(ColumnSpec(item, "text", names, free_unit=True) for item, names in ITEMS.items()),
    *(ColumnSpec(key, "text", words(names)) for key, names in _KEY_COLUMNS.items()),
]
_DATE = ColumnSpec("date", "date")
_DATE_IN_NAME = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_.]?([01]\d)[-_.]?([0-3]\d)(?!\d)")
_HOUR_HEADER = re.compile(r"(monitorvalue)?\d\d?(:00|時)?")
# A column that is not in the file, since the file's name holds it.
_DATE_FROM_NAME = HeaderColumn(SET, ["the date in its name"])
_DATE_OR_NUMBER = re.compile(r"^[\d\s.,:/+-]*\d$|\d{4}|\d[-/:.年月]\d+[-/:.月日時]|\d:\d\d")
# Of the rows that are not data, this many at the end are searched for units and time zones.
_MOST_FOOTNOTES = 20


def _checked_keys(spec: StationSpec, name: str) -> StationSpec:
    """The station's keys, with ``time`` as another name for ``hour``. Idle keys are refused."""
    known = [*ITEMS, *_KEY_COLUMNS, "time"]
    for key in (*spec.columns, *spec.constants, *spec.units):
        if key not in known:
            raise InputError(f"{name}: {key} is not used here. {suggestion(key, known)}")
    for key in spec.units:
        if key not in OUR_UNITS:
            raise InputError(f"{name}: {key} takes no unit. Remove it from units:.")
    columns = {"hour" if key == "time" else key: headers for key, headers in spec.columns.items()}
    return spec.model_copy(update={"columns": columns})


def _take_row_of_units(body: TableBody) -> None:
    """Move the first row into the header if it gives units, and no value.

    The search for the header does not know the units that only weather has, such as "10s deg".
    """
    if not len(body):
        return
    texts = [clean(cell) for cell in body.cells.row(body.positions[0])]
    units = [text for text in texts if is_weather_unit(text)]
    # A row of data has a date, or some other number without a word.
    has_values = any(_DATE_OR_NUMBER.search(text) for text in texts)
    # A lone first cell is a note.
    if not has_values and any(text in units for text in texts[1:]):
        for column, text in zip(body.header.columns, texts, strict=True):
            if text not in MISSING:
                column.units.append(text.strip("()[]"))
        body.drop(body.positions == body.positions[0], "units")


def _open_body(file: InputFile, spec: StationSpec, wanted: list[ColumnSpec]) -> TableBody:
    """The rows under the header. A row with one filled cell at most is a note, and is dropped."""
    cells, header = open_table(file, wanted, spec, None)
    facts = {"file": file.name, **cells.how, "header_row": header.rows.start + 1}
    reading = ReadingRecord(facts | {"units": {}, "columns": {}, "sha256": file.checksum()})
    body = TableBody(cells, header, reading, Problems(), np.arange(header.rows.stop, len(cells)))
    check_last_row(body)
    _take_row_of_units(body)
    filled_cells = sum(body.search(column, r"[\p{L}\d]").astype(int) for column in header.columns)
    is_note = np.asarray(filled_cells) < 2
    footnotes = body.positions[is_note][-_MOST_FOOTNOTES:]
    header.notes.extend(line_of(cells.row(position)) for position in footnotes)
    body.drop(is_note, "empty or a note")
    return body


def _with_rain_named(spec: StationSpec, header: Header) -> StationSpec:
    """The station's keys, with the Central Weather Administration's Precp named as the rain.

    Its PrecpHour is how long the rain lasted, but looks like the same name with a unit after it.
    """
    is_chosen = "rain" in spec.columns or "rain" in spec.constants
    if is_chosen or not (header.named("Precp") and header.named("PrecpHour")):
        return spec
    return spec.model_copy(update={"columns": spec.columns | {"rain": ["Precp"]}})


class _StationTable:
    """An open table, with its columns found and its rows filtered.

    body: its rows.
    columns: the column of each item and key that it has.
    time_columns: the columns of the date, and then those of the time of day.
    hour_columns: the columns that are headed by an hour. A wide table has 24.
    notes: how it was read.
    """

    def __init__(
        self, file: InputFile, spec: StationSpec, zone: str | None, with_pressure: bool
    ) -> None:
        spec = _checked_keys(spec, file.name)
        with_pressure |= "pressure" in {*spec.columns, *spec.constants, *spec.units}
        self._wanted = [c for c in _COLUMN_SPECS if with_pressure or c.name != "pressure"]
        self.body = _open_body(file, spec, self._wanted)
        self.spec = _with_rain_named(spec, self.body.header)
        self.zone = zone
        self.notes: list[WeatherNote] = []
        self.dates_in_name = _DATE_IN_NAME.findall(PurePath(file.member or file.name).name)
        self.hour_columns = [c for c in self.body.header.columns if _HOUR_HEADER.fullmatch(c.label)]
        self.is_wide = len(self.hour_columns) == 24
        column_specs = [
            replace(wanted, kind="date") if wanted.name in ("date", "hour") else wanted
            for wanted in self._wanted
            if not (self.is_wide and wanted.name in ITEMS)
        ]
        columns_by_name = find_columns(self.body, column_specs, self.spec)
        self.columns = {name: columns[0] for name, columns in columns_by_name.items()}
        self.time_columns = self._find_time_columns(columns_by_name)
        self._filter_rows()

    def _find_time_columns(self, columns: Mapping[str, list[HeaderColumn]]) -> list[HeaderColumn]:
        clock = [] if self.is_wide else [*columns.get("hour", ()), *columns.get("minute", ())][:2]
        if "date" in columns:
            includes_clock = len(columns["date"]) in (2, 4, 5)
            return columns["date"] if includes_clock else [*columns["date"], *clock]
        if {"year", "month", "day"} <= set(columns):
            return [columns["year"][0], columns["month"][0], columns["day"][0], *clock]
        if clock and holds_dates(self.body, clock[0]):
            return clock[:1]
        if clock and len(self.dates_in_name) == 1:
            self.notes.append(WeatherNote(message("meteorology.date_from_name")))
            return [_DATE_FROM_NAME, *clock]
        # A table that pandas saves has its times in a first column with no header.
        first = self.body.header.columns[0]
        if not first.labels and holds_dates(self.body, first):
            return [first]
        if clock:
            raise InputError(
                f"{self.body.name}: has hours but no date (日期). Name its column with columns: "
                "{date: its header}, put the date in the file's name, as in 467490-2021-01-31.csv, "
                'or add set: {date: "2021-01-31"}.'
            )
        raise self._lacking("date", "日期")

    def _lacking(self, name: str, chinese: str) -> InputError:
        return InputError(
            f"{self.body.name}: is no ISC, AERMET or EPW file, and has no {name} ({chinese}) among "
            f"{listing(self.body.header.labels(), 15)}. Name it with columns: "
            f"{{{name}: its header}}."
        )

    def _text(self, name: str) -> np.ndarray:
        if self.columns[name].position == SET:
            return np.full(len(self.body), as_text(self.spec.constants[name]), object)
        return cleaned(self.body.text(self.columns[name]))

    def _time_text(self, column: HeaderColumn) -> np.ndarray:
        if column is _DATE_FROM_NAME:
            return np.full(len(self.body), "-".join(self.dates_in_name[0]), object)
        return self._text(column.label) if column.position == SET else self.body.text(column)

    def _filter_column(self, key: str) -> tuple[ColumnSpec | None, HeaderColumn]:
        """The column that a key of where: or exclude: names, and its kind if it is the date."""
        header = self.body.header
        column = self.columns.get(key) or next(iter(header.named(key)), None)
        if key == "date" or (column is self.time_columns[0] and len(self.time_columns) < 3):
            in_file = (c for c in (*self.time_columns, *header.columns) if c.position != SET)
            return _DATE, next(in_file)
        if column is None or column.position == SET:
            raise InputError(
                f"{self.body.name}: has no column {key}, which where: or exclude: names. "
                f"{suggestion(key, header.labels())}"
            )
        return None, column

    def _years(self) -> np.ndarray:
        """Each row's year as it is written. Its faults are reported later, if the row is kept."""
        body = replace(self.body, problems=Problems())
        times = read_times(body, self.time_columns, self._time_text, self.spec, self.zone, True)
        years = (times.clock - times.is_hour_24 * HOUR).dt.year.fillna(0)
        return np.where(times.is_unsound, -1, years)

    def _filter_rows(self) -> None:
        body = self.body
        apply_filters(body, self.spec, self._filter_column, self._years)
        if not len(body):
            raise InputError(f"{body.name}: {body.reading.facts.get('unmatched', 'has no rows.')}")
        if "station" in self.columns and len(stations := set(self._text("station")) - MISSING) > 1:
            raise InputError(
                f"{body.name}: holds the stations {listing(sorted(stations))}. List the file once "
                f"for each, with where: {{station: {min(stations)}}}."
            )

    def times(self) -> tuple[Times, np.ndarray]:
        """Each value's time and its row. A wide table has 24 of them for each row."""
        body = self.body
        times = read_times(
            body, self.time_columns, self._time_text, self.spec, self.zone, not self.is_wide
        )
        is_undated = times.clock.isna().to_numpy() & ~times.is_unsound
        body.refuse(is_undated, is_undated, "has no date. Add it.")
        body.problems.raise_any()
        if self.is_wide:
            return self._hours_of_days(times), body.rows.repeat(24)
        # The Central Weather Administration writes the day's last hour as 23:59.
        is_last = (times.clock.dt.hour == 23) & (times.clock.dt.minute == 59)
        to_midnight = (times.clock.dt.ceil("h") - times.clock).where(is_last, pd.Timedelta(0))
        rounded = replace(
            times,
            clock=times.clock + to_midnight,
            utc=times.utc + to_midnight,
            is_hour_24=times.is_hour_24 | is_last.to_numpy(),
        )
        return rounded, body.rows

    def _hours_of_days(self, days: Times) -> Times:
        """The time of each cell of a wide table, row by row."""
        hours = np.array([int(re.findall(r"\d+", c.label)[0]) for c in self.hour_columns])
        hours = np.tile(hours, len(self.body))
        clock = pd.Series(days.clock.dt.normalize().to_numpy().repeat(24) + hours * HOUR)
        zone = stated_zone(self.body, self.time_columns, self.spec, self.zone)
        utc = to_utc(clock, zone) if zone else clock.where(clock.isna())
        return Times(clock, utc, hours == 24, np.zeros(len(hours), bool))

    def _cells_of_columns(self, times: pd.DatetimeIndex) -> dict[str, ItemCells]:
        return {
            item: ItemCells(
                item,
                column.label,
                self._text(item),
                self.body.rows,
                times,
                header_units=tuple(column.units),
                is_set=column.position == SET,
            )
            for item, column in self.columns.items()
            if item in ITEMS
        }

    def _cells_of_rows(self, times: pd.DatetimeIndex) -> dict[str, ItemCells]:
        body = self.body
        if "item" not in self.columns:
            raise self._lacking("item", "測項")
        row_items = each_distinct(self._text("item"), fold)
        texts = np.transpose([body.text(column) for column in self.hour_columns])
        unit_column = next((c for c in body.header.columns if c.names & UNIT_HEADERS), None)
        units = cleaned(body.text(unit_column)) if unit_column else np.full(len(body), "", object)
        cells = {}
        for item in (wanted.name for wanted in self._wanted if wanted.name in ITEMS):
            labels = self.spec.columns.get(item) or [*ITEMS[item], item]
            if label := next((label for label in labels if fold(label) in row_items), None):
                is_item = row_items == fold(label)
                cells[item] = ItemCells(
                    item,
                    label,
                    texts[is_item].ravel(),
                    body.rows[is_item].repeat(24),
                    times[is_item.repeat(24)],
                    row_units=units[is_item].repeat(24),
                )
        hours = times.unique()
        for item, value in self.spec.constants.items():
            if item in ITEMS:
                constant = np.full(len(hours), as_text(value), object)
                no_rows = np.zeros(len(hours), int)
                cells[item] = ItemCells(item, item, constant, no_rows, hours, is_set=True)
        return cells

    def item_cells(self, times: pd.DatetimeIndex) -> list[ItemCells]:
        """The cells of each item that the table has. It must have the wind."""
        cells = self._cells_of_rows(times) if self.is_wide else self._cells_of_columns(times)
        for item, chinese in [("wind_speed", "風速"), ("wind_direction", "風向")]:
            if item not in cells:
                raise self._lacking(item, chinese)
        for item in self.spec.units:
            if item not in cells:
                raise InputError(
                    f"{self.body.name}: has no {item}, so its unit has no effect. Name it with "
                    f"columns: {{{item}: its header}}, or remove it from units:."
                )
        return list(cells.values())

    def decimal_mark(self) -> str:
        """The decimal mark of the observed values."""
        measured = [c for name, c in self.columns.items() if name in ITEMS and c.position != SET]
        return decimal_mark(self.body, measured or self.hour_columns, self.spec)

    def position(self, decimal: str) -> tuple[float, float]:
        """The last longitude and latitude that the table gives, or NaN."""
        if {"lon", "lat"} <= set(self.columns):
            lon = parse_numbers(self._text("lon"), decimal).values
            lat = parse_numbers(self._text("lat"), decimal).values
            if (is_place := (abs(lon) <= 360) & (abs(lat) <= 90)).any():
                return lon[is_place][-1], lat[is_place][-1]
        return np.nan, np.nan


def _in_one_year(times: Times, year: int | None, notes: Sequence[str]) -> tuple[Times, int | None]:
    """The times of a typical year all put in one year, and that year. Real times are kept."""
    is_declared = declares_typical_year(notes)
    # A few days from different years are a broken record, not a typical year.
    if not is_declared and len(times.clock) < HOURS_PER_YEAR:
        return times, None
    starts = times.clock
    if starts.iloc[0].hour == 1 or times.is_hour_24.any():
        starts = starts - HOUR
    months = starts.dt.month.to_numpy()
    days = starts.dt.day.to_numpy()
    typical_year = common_year(starts.dt.year.to_numpy(), months, days, year, is_declared)
    if not typical_year:
        return times, None
    dates = pd.to_datetime({"year": typical_year, "month": months, "day": days})
    shift = dates - starts.dt.normalize()
    return replace(times, clock=times.clock + shift, utc=times.utc + shift), typical_year


def read_station_table(
    file: InputFile, spec: StationSpec, zone: str | None, year: int | None, with_pressure: bool
) -> tuple[Observations, HourSigns]:
    """Read a station's table. ``zone`` and ``year`` are the run's.

    The observations are indexed by their times in local standard time. The signs tell whether
    those times begin or end their hours. Only AERMOD needs the pressure, so without
    ``with_pressure`` it is read only if the config names it.
    """
    table = _StationTable(file, spec, zone, with_pressure)
    body = table.body
    notes = table.notes
    times, rows = table.times()
    times, typical_year = _in_one_year(times, year, body.header.notes)
    standard, offset_h = standard_times(times, file.name, zone, notes)
    standard = on_the_hour(standard, rows, file.name, notes)
    signs = hour_signs(times.clock, standard, bool(times.is_hour_24.any()))
    if spec.hours:
        signs = HourSigns(spec.hours)
    elif table.is_wide and not signs.certain:
        signs = HourSigns("beginning")

    items = table.item_cells(pd.DatetimeIndex(standard))
    decimal = table.decimal_mark()
    values = {cells.item: observed_values(body, spec, cells, decimal, notes) for cells in items}
    hours = pd.DataFrame(values).reindex(columns=list(RANGES))
    if typical_year:
        notes.append(typical_year_note(typical_year))
    lon, lat = table.position(decimal)
    diagnostics.record_input(
        {**body.reading.facts, "rows_used": len(body), "rows_left_out": body.reading.left_out}
    )
    observations = Observations(
        file.name, hours, lon, lat, offset_h, notes=notes, is_typical=bool(typical_year)
    )
    return observations, signs
