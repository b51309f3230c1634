"""The unit of each item in a station's table.

The first of these that states one is used: the config, a column of units, the header, a note, and
a known layout. A note must state the unit, as "Wind in knots" does. "Wind above 50 knots is
flagged" states none.
"""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridemis.errors import InputError, at_rows, listing
from gridemis.messages import Message, message
from gridemis.meteorology.formats.station_items import ITEMS, ItemCells
from gridemis.meteorology.hourly import WeatherNote
from gridemis.read.parse.unit_phrases import BRACKETS, UNIT_NOTE, TextPosition, spaced, units_in
from gridemis.read.parse.units import Unit, parse_unit, unit_named
from gridemis.read.tables.layout.body import TableBody
from gridemis.read.text import MISSING, clean, cleaned, fold

# Each item's unit in `Observations`.
OUR_UNITS = {
    "wind_speed": "m/s",
    "wind_direction": "deg",
    "temperature": "K",
    "cloud": "tenths",
    "ceiling": "m",
    "radiation": "W/m2",
    "rain": "mm/h",
    "mixing_height": "m",
    "pressure": "hPa",
}
# The units that an error suggests. The first is assumed where none is stated.
_USUAL_UNITS = {
    "wind_speed": ["m/s", "km/h", "knots", "mph"],
    "wind_direction": ["deg", "10 deg", "16 points", "rad"],
    "temperature": ["°C", "K", "°F"],
    "cloud": ["tenths", "oktas", "%"],
    "ceiling": ["m", "ft"],
    "radiation": ["W/m2", "MJ/m2"],
    "rain": ["mm", "inch"],
    "mixing_height": ["m", "ft"],
    "pressure": ["hPa", "kPa", "Pa"],
}
# No air is at 150 °C, and no day's sun stays under 10 W/m².
_LEAST_KELVIN = 150
_LEAST_DAYLIGHT_W_M2 = 10

# The headers of METAR archives, which hold their units in code.
_METAR_UNITS = {"sknt": "knots", "sped": "mph", "tmpf": "°F", "tmpc": "°C", "p01i": "inch"}
# Meteostat's wspd is in km/h. Other layouts have a wspd in m/s, but not these columns beside it.
_METEOSTAT_HEADERS = {"dwpt", "rhum", "prcp", "wpgt", "tsun", "coco"}
UNIT_HEADERS = {"unit", "units", "uom", "itemunit", "單位", "单位", "測項單位"}

_COMPASS = re.compile(r"(?i)(8|16|32|36)[ -]?(?:方位|(?:compass )?points?(?: compass)?|sectors?)")
_RADIANS = re.compile(r"(?i)rad(?:ian)?s?|弧度")
# The 360 in the Central Weather Administration's "360degree" is a range, not a multiplier.
_DEGREES = re.compile(
    r"(?i)(?:(?:[01] ?[-~–] ?)?360 ?)?(?:°|deg(?:ree)?s?|度)?"
    r"(?:[ _]?(?:from )?(?:true north|true|north|T|N))?"
)
_SCALE_WORDS = [(r"(?i)^(?:tenths of|1/10)(?: an?\b)? ?", "0.1 "), (r"(?i)^(?:tens|10'?s)\b", "10")]
# At the start of a header, "atm" and "bar" mean atmospheric and barometric, and are not units.
_ATMOSPHERIC = re.compile(r"(?i)^(atm|bar)\b\.?")
# Beaufort's scale is no multiple of a speed, so it is refused wherever it is stated.
_BEAUFORT = re.compile(r"(?i)(?:the )?(?:beaufort(?: scale| force)?|bft|蒲福風?級|級)")
# The 10 m of wind_speed_10m is a height, but that of 10 m/s is not.
_HEIGHT = r"(?:\bat )?(?<![\d.])\d+(?:\.\d+)? ?m\b(?! ?/| s\b| per\b)"
# These remarks on a direction say nothing of its unit.
_DIRECTION_REMARK = re.compile(
    rf"(?i){_HEIGHT}|from|mean|avg|average|hourly|vector|scalar|compass|cardinal|WD|平均"
)

# What may stand between an item's name and its unit in a note.
_LINK = re.compile(
    rf"(?i)(?:[\s:=,(\[]|{_HEIGHT}\)?|\(\w+\)(?=\s*(?:[:=]|i[ns]\b))|and (?:wind )?[a-z]+|"
    r"converted (?:from \S+ )?to\b|[單单]位|[為为是以]|"
    r"(?:is|are|was|were|all|values?|readings|data|given|measured|reported|recorded|expressed|units?|of)\b|"
    r"in\b(?=\s+\S))*"
)
_END_OF_UNIT = re.compile(
    r"(?i)[;,、。()\[\]]|\.(?!\d)|\s(?:and|at|for|from|with|during|over|as|by)\s|表示|計"
)
# After these words, a note is about something else than the item.
_OTHER_SUBJECT = re.compile(
    r"(?i)(?:dew[ -]?point|wet[ -]?bulb|soil|sea|water|gust|露點|土壤|海水|陣風)\s*$"
)
_QUANTITY = re.compile(r"\d[\d.,]*\s*[^\s\d]+")


def _system_named(names: str) -> re.Pattern[str]:
    """A pattern for a note that declares a system of units, as in "Units: imperial"."""
    return re.compile(
        rf"(?i)(?:\bunits?(?: system)?|[單单]位)\s*(?:[:=,]|are\b)\s*(?:{names})(?![a-z])|"
        rf"(?:^\W*|\bin |\()(?:{names}) units\b"
    )


_IMPERIAL = _system_named("imperial|english|us customary|us|英制")
_METRIC = _system_named("metric|公制")


def _angle_named(text: str) -> Unit | None:
    """The units of direction that only weather tables have."""
    degree = parse_unit("deg")
    if compass := _COMPASS.fullmatch(text):
        return replace(degree, name=text, multiplier=360 / int(compass[1]))
    if _RADIANS.fullmatch(text):
        return replace(degree, name=text, multiplier=math.degrees(1))
    if text and _DEGREES.fullmatch(text):
        return replace(degree, name=text)
    return None


def _for_item(unit: Unit | None, item: str) -> Unit | None:
    """The unit in a form that converts to ours, if it has one. A sum is that of one hour."""
    if unit is None:
        return None
    ours = OUR_UNITS[item]
    if item in ("radiation", "rain") and not unit.converts_to(ours):
        unit = replace(unit / parse_unit("h"), name=unit.name)
    return unit.meaning_like(ours)


def _unit_of(text: str, item: str) -> Unit | None:
    """The unit that the whole of a text names, if it is of the item's kind."""
    text = re.sub(r"(?i)^in\s+", "", text.strip())
    if item == "wind_direction" and (angle := _angle_named(clean(text))):
        return angle
    for words, number in _SCALE_WORDS:
        text = re.sub(words, number, text)
    return _for_item(unit_named(text), item)


def is_weather_unit(text: str) -> bool:
    """Whether the whole of a text, in brackets or not, names a unit of some item."""
    text = text.strip("()[]")
    if not re.search(r"[^\d\s.,:/+-]", text):
        return False
    return bool(_BEAUFORT.fullmatch(text)) or any(_unit_of(text, item) for item in OUR_UNITS)


@dataclass(frozen=True)
class ItemUnits:
    """The search for one item's unit.

    body: the table.
    cells: the item's cells.
    notes: the file's notes, to which doubts are added.
    """

    body: TableBody
    cells: ItemCells
    notes: list[WeatherNote]

    def of_cells(self, values: np.ndarray, configured: str | None) -> list[tuple[Unit, np.ndarray]]:
        """Each unit that the values are in, with a mask of those values.

        ``configured`` is the item's entry under the config's units:.
        """
        everywhere = np.ones(len(values), bool)
        row_units = self._row_units()
        texts = sorted(set(row_units) - MISSING)
        if configured is not None:
            if len({_unit_of(text, self.cells.item) for text in texts} - {None}) > 1:
                raise InputError(
                    f"{self.body.name}: its rows give {self.cells.label} in {listing(texts)}, "
                    f"which one unit cannot replace. Remove {self.cells.item} from units:."
                )
            return [(self._required([configured])[0], everywhere)]
        if not texts:
            return [(self._one_unit(values), everywhere)]
        units = [self._required([text])[0] for text in texts]
        if len(set(units)) == 1:
            return [(units[0], everywhere)]
        if (is_bare := ~np.isin(row_units, texts) & ~np.isnan(values)).any():
            raise InputError(
                f"{at_rows(self.body.name, np.unique(self.cells.rows[is_bare]).tolist())}: "
                f"{self.cells.label} has no unit, and other rows have {listing(texts)}. Add it."
            )
        return [(unit, row_units == text) for unit, text in zip(units, texts, strict=True)]

    def _names(self) -> set[str]:
        """What the table may call the item, in a note or in the header of a column of units."""
        item = self.cells.item
        names = {item, BRACKETS.sub("", self.cells.label).strip(), *ITEMS[item]}
        if item == "wind_speed":
            names |= {"wind", "winds", "wind speeds", "speeds"}
        elif item in ("wind_direction", "temperature"):
            names.add(f"{item}s")
        return names - {""}

    def _row_units(self) -> np.ndarray:
        """The cells of the item's column of units. The result is empty if there is none."""
        if self.cells.row_units is not None:
            return self.cells.row_units
        if not self.cells.is_set:
            names = {fold(name) for name in self._names()}
            headers = {name + word for name in names for word in UNIT_HEADERS}
            headers |= {word + name for name in names for word in ("unit", "units", "unitof")}
            for column in self.body.header.columns:
                if column.names & headers:
                    return cleaned(self.body.text(column))
            for texts in self._unnamed_unit_columns():
                if any(_unit_of(text, self.cells.item) for text in set(texts)):
                    return texts
        return np.array([], object)

    def _unnamed_unit_columns(self) -> Iterator[np.ndarray]:
        """The cells of each column that is headed just "unit", for a speed or a temperature."""
        if self.cells.item in ("wind_speed", "temperature"):
            for column in self.body.header.columns:
                if fold(column.label) in UNIT_HEADERS:
                    yield cleaned(self.body.text(column))

    def _advice(self) -> str:
        item = self.cells.item
        return f"State it with units: {{{item}: ...}}: {listing(_USUAL_UNITS[item], last='or')}."

    def _required(self, texts: Sequence[str]) -> list[Unit]:
        """The units among texts that stand where a unit should. If none is one, that is refused."""
        units = [unit for text in texts if (unit := _unit_of(text, self.cells.item))]
        if texts and not units:
            raise InputError(
                f"{self.body.name}: {texts[0]} is no unit of {self.cells.label}. {self._advice()}"
            )
        return units

    def _if_unit(self, text: str) -> list[Unit]:
        """The unit that a piece of running text names, if it is one of the item's kind."""
        is_beaufort = self.cells.item == "wind_speed" and _BEAUFORT.fullmatch(text)
        return self._required([text]) if is_beaufort or _unit_of(text, self.cells.item) else []

    def _mentioned(self, texts: Iterable[str], position: TextPosition) -> list[Unit]:
        """The units of the item's kind that stand anywhere in the texts."""
        item = self.cells.item
        mentions = units_in(list(texts), position, lambda unit: bool(_for_item(unit, item)))
        return [fitted for unit in mentions.fitting if (fitted := _for_item(unit, item))]

    def _in_header(self) -> list[Unit]:
        remarks = list(self.cells.header_units)
        if self.cells.item == "wind_direction":
            remarks = [text for text in remarks if not _DIRECTION_REMARK.fullmatch(text)]
        if remarks:
            return self._required(remarks)
        label = BRACKETS.sub("", self.cells.label).strip()
        if code := _METAR_UNITS.get(label.casefold()):
            return self._required([code])
        names = {fold(name) for name in (self.cells.item, *ITEMS[self.cells.item])}
        if fold(label) in names:
            return []
        label = re.sub(_HEIGHT, "", spaced(label)).strip()
        label = _ATMOSPHERIC.sub("", label)
        return self._at_end_of(label, names) or self._mentioned([label], TextPosition.HEADER)

    def _at_end_of(self, label: str, names: set[str]) -> list[Unit]:
        """The longest unit that ends a header: "speed in 0.1 m/s", windspeedmph or tempf."""
        for cut in range(1, len(label)):
            head = label[:cut]
            tail = label[cut:]
            is_new_word = head[-1] in " ,:" or (head[-1].islower() and tail[0].isupper())
            # Alone, F or N could end any word. Longer units are also known in a run-on header.
            is_run_on = re.fullmatch(r"(?i)mph|km/?h|kph|kmph|knots|kts", tail)
            if not (is_new_word or is_run_on or fold(head) in names) or tail[0] in " ,:./":
                continue
            # The number in "speed 2 mph" may be that of a sensor.
            is_numbered = re.match(r"[1-9]\d*\b(?!/)", tail) and not head.lower().endswith(" in ")
            if is_numbered and not _COMPASS.fullmatch(tail):
                if self.cells.item == "wind_direction" and re.match(r"10 ?(deg|°|度)", tail):
                    return self._required([tail, "deg"])
                continue
            if units := self._if_unit(tail):
                return units
        return []

    def _mentions_in_notes(self) -> Iterator[tuple[str, str]]:
        """The text before and after each place where a note names the item."""
        names = sorted(self._names(), key=lambda name: (-len(name), name))
        spellings = ("[ _]?".join(map(re.escape, re.split("[ _]", name))) for name in names)
        subject = re.compile(rf"(?i)(?<![a-z])(?:{'|'.join(spellings)})(?![a-z])")
        header = self.body.header
        # A note that a comma cuts into several cells is taken for the header's upper row.
        upper_cells = [label for column in header.columns for label in column.labels[:-1]]
        for note in [*header.notes, *(cell for cell in upper_cells if re.search(":| in ", cell))]:
            for name in subject.finditer(note):
                if not _OTHER_SUBJECT.search(note[: name.start()]):
                    yield note[: name.start()], note[name.end() :]

    def _in_notes(self) -> list[Unit]:
        """The units that follow the item's name in a note, with only linking words between."""
        units = []
        for before, after in self._mentions_in_notes():
            link = _LINK.match(after)
            assert link is not None
            rest = after[link.end() :]
            if re.search(r"(?i)\band (wind )?$", before) and not self._if_unit(
                rest.split(" and ")[0]
            ):
                # In "speed and direction in knots and radians", the second unit is the item's.
                rest = rest.split(" and ", 1)[-1]
            text = _END_OF_UNIT.split(rest)[0].strip()
            # "Highest wind speed: 10 m/s" gives a value, but "wind speed in 0.1 m/s" a unit.
            is_announced = re.search(r"(?i)\b(in|units?)\b|[單单]位|[(\[]", link[0])
            is_scale = re.match(r"(0\.0*1|10) ", text) or not re.match(r"[\d.]+ ", text)
            is_entry = re.search(r"(^|[;,#])\s*$", before) and text.startswith("0.")
            for unit in self._if_unit(text):
                is_plain = not text[0].isdigit() or _COMPASS.fullmatch(text) or "10s" in text
                if is_plain or (is_scale and (is_announced or is_entry)):
                    units.append(unit)
        return units

    def _in_list_of_units(self) -> list[Unit]:
        """The units in a note such as "Units: knots, °F". Other items' units are too alike."""
        lists = [part for note in self.body.header.notes for part in UNIT_NOTE.split(note)[1:]]
        if self.cells.item == "wind_direction":
            texts = (text for part in lists for text in re.split("[,;、]", part))
            return [unit for text in texts for unit in self._if_unit(text)]
        if self.cells.item in ("wind_speed", "temperature"):
            return self._mentioned(lists, TextPosition.NOTE)
        return []

    def _one_unit(self, values: np.ndarray) -> Unit:
        """The unit of all the values, where neither the config nor a column states one."""
        if self.cells.is_set:
            return self._usual(values)
        units = self._in_header() or self._in_notes() or self._in_list_of_units()
        if len(set(units)) > 1:
            names = listing((unit.name for unit in units), last="or")
            raise InputError(
                f"{self.body.name}: {self.cells.label} could be in {names}. State it with "
                f"units: {{{self.cells.item}: ...}}."
            )
        return units[0] if units else self._assumed(values)

    def _usual(self, values: np.ndarray) -> Unit:
        """The item's usual unit. Kelvin and MJ/m² are told by the size of the values."""
        item = self.cells.item
        high = np.percentile(values[values > 0], 90) if (values > 0).any() else 0
        if item == "temperature" and high > _LEAST_KELVIN:
            return self._required(["K"])[0]
        if item == "radiation" and high < _LEAST_DAYLIGHT_W_M2:
            return self._required(["MJ/m2"])[0]
        return self._required(_USUAL_UNITS[item][:1])[0]

    def _declares(self, system: re.Pattern[str]) -> bool:
        """Whether a note or a column declares a system of units."""
        cells = {f"units: {text}" for texts in self._unnamed_unit_columns() for text in set(texts)}
        return any(map(system.search, [*self.body.header.notes, *cells]))

    def _is_meteostat_speed(self) -> bool:
        headers = {fold(label) for label in self.body.header.labels()}
        return fold(self.cells.label) == "wspd" and len(headers & _METEOSTAT_HEADERS) >= 2

    def _warn(self, text: Message) -> None:
        self.notes.append(WeatherNote(text, is_warning=True))

    def _assumed(self, values: np.ndarray) -> Unit:
        """The unit of an item that states none. Any sign of another is a warning or is refused."""
        item = self.cells.item
        label = self.cells.label
        if item not in ("wind_direction", "cloud", "radiation") and self._declares(_IMPERIAL):
            raise InputError(
                f"{self.body.name}: says that its units are imperial, but not which one {label} "
                f"is in. {self._advice()}"
            )
        if self._is_meteostat_speed():
            self._warn(message("meteorology.meteostat", label=label))
            return parse_unit("km/h")
        unit = self._usual(values)
        clauses = (re.split(r"[;。]|\.\s", after)[0] for _, after in self._mentions_in_notes())
        prose = (_QUANTITY.sub(" ", clause) for clause in clauses)
        others = [
            other.name for other in self._mentioned(prose, TextPosition.TITLE) if other != unit
        ]
        if item == "wind_speed" and self._declares(_METRIC):
            others.append("km/h")
        if others:
            self._warn(
                message(
                    "meteorology.unit_in_doubt",
                    label=label,
                    unit=unit.name,
                    other=others[0],
                    item=item,
                )
            )
        return unit
