"""The report's words and numbers, in its language.

The report's sentences are in messages/report.toml. The labels of tables, columns, terms and
formulas are in labels.toml. A sentence of an earlier stage arrives as a `Message`, which already
holds both languages.
"""

import math
import tomllib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from gridemis.messages import ENGLISH, Message, Phrase, in_language, message
from gridemis.risk.metrics import CANCER, MAIN_METRICS

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
# A number outside this range is written with a power of ten.
_SMALLEST_PLAIN = 1e-3
_LARGEST_PLAIN = 1e12


@cache
def labels() -> dict[str, dict[str, list[str]]]:
    """Return labels.toml: the English and the Chinese of each label, by section and name."""
    return tomllib.loads(Path(__file__).with_name("labels.toml").read_text(encoding="utf-8"))


def number(value: float, digits: int = 4) -> str:
    """Write a number with so many significant digits. Whole digits are never rounded away."""
    if math.isnan(value):
        return ""
    if 10 ** (digits - 1) <= abs(value) < _LARGEST_PLAIN or not value:
        # Adding zero turns −0.0 into 0.0.
        return f"{value + 0:,.0f}".replace("-", "−")
    if _SMALLEST_PLAIN <= abs(value) < _LARGEST_PLAIN or math.isinf(value):
        rounded = float(f"{value:.{digits}g}")
        return f"{rounded:,g}".replace("-", "−")
    mantissa, power = f"{value:.{digits - 1}e}".split("e")
    power_of_ten = "10" + str(int(power)).translate(_SUPERSCRIPTS)
    factor = f"{float(mantissa):g}".replace("-", "−")
    return power_of_ten if factor == "1" else f"{factor}×{power_of_ten}"


def rounded_count(count: float) -> str:
    """Write a count of people with three significant digits, since no model supports more."""
    return "" if math.isnan(count) else f"{float(f'{count:.3g}'):,.0f}"


def capital(text: str) -> str:
    """Return the text with a capital first letter. The other letters keep their case."""
    return text[:1].upper() + text[1:]


def percent(share: float) -> str:
    """Write a share of 1 as a percentage with three digits, and NaN as nothing."""
    return "" if math.isnan(share) else f"{number(100 * share, 3)}%"


@dataclass(frozen=True)
class Translator:
    """The report's text in one language.

    language: "en" or "zh-TW".
    chinese_names: the Chinese name of each substance that has one.
    concentrations: the pollutant and the averaging time of each variable of concentrations.nc.
    write_number: writes a quantity's number with so many significant digits.
    """

    language: str = ENGLISH
    chinese_names: Mapping[str, str] = field(default_factory=dict)
    concentrations: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    write_number: Callable[[float, int], str] = number

    @property
    def is_english(self) -> bool:
        """Whether the language is English."""
        return self.language == ENGLISH

    def __call__(self, id: str, /, **arguments: object) -> str:
        """Return one of the report's own sentences, by its id."""
        return self.text(message(id, **arguments))

    def text(self, value: object) -> str:
        """Return a message in this language. A plain string is the user's own, and is kept."""
        return in_language(value, self.language)

    def _label(self, section: str, name: str) -> str | None:
        if name not in labels()[section]:
            return None
        english, chinese = labels()[section][name]
        return english if self.is_english else chinese

    def column(self, name: str) -> str:
        """Return the heading of a table's column."""
        return self._label("columns", name) or self.term(name)

    def term(self, value: Message | str) -> str:
        """Translate a message, or one of the fixed words that stand in the tables' cells."""
        if isinstance(value, Message | Phrase):
            return self.text(value)
        return self._label("terms", value) or value

    def table(self, name: str) -> str:
        """Return the title of a table, given the name of its file."""
        return self._label("tables", name) or name

    def formula(self, name: str) -> str:
        """Return the formula of a method, an engine or a metric, or "" if it has none."""
        return self._label("formulas", name) or ""

    def pollutant(self, name: str) -> str:
        """Return a pollutant's name. The name "all" stands for every pollutant."""
        if name == "all":
            return self.term(name)
        return name if self.is_english else self.chinese_names.get(name) or name

    def joined(self, parts: Iterable[str]) -> str:
        """Join the items of a list with this language's comma."""
        return (", " if self.is_english else "、").join(parts)

    def sentences(self, parts: Iterable[str]) -> str:
        """Join sentences. Chinese needs no space between them."""
        return (" " if self.is_english else "").join(parts)

    def metric(self, name: str) -> str:
        """Write a metric's name, such as cancer_risk_child_p95 or PM25_annual, in words."""
        comma = ", " if self.is_english else "，"
        if name in self.concentrations:
            pollutant, average = self.concentrations[name]
            return self.pollutant(pollutant) + comma + self.term(average)
        main = next((main for main in MAIN_METRICS if name.startswith(main)), name)
        qualifiers = name.removeprefix(main).split("_")[1:]
        return comma.join(map(self.term, [main, *qualifiers]))

    def metric_heading(self, name: str, with_unit: bool = False) -> str:
        """Write a metric as the first words of a title. A pollutant keeps its own spelling."""
        words = self.metric_and_unit(name) if with_unit else self.metric(name)
        return capital(words) if name.startswith(MAIN_METRICS) else words

    def unit(self, metric: str) -> str:
        """Return a metric's unit. A hazard index is a ratio, and has none."""
        if metric in self.concentrations:
            from gridemis.dispersion.concentrations import DEPOSITS

            is_deposit = self.concentrations[metric][1] in DEPOSITS
            return self.term("g m-2 year-1" if is_deposit else "ug m-3")
        return self("report.in_a_lifetime") if metric.startswith(CANCER) else ""

    def quantity(self, metric: str, value: float, digits: int = 4) -> str:
        """Write a value of a metric with its unit."""
        unit = self.unit(metric)
        # A Chinese bracket brings its own space.
        space = " " if unit and not unit.startswith("（") else ""
        return self.write_number(value, digits) + space + unit

    def metric_and_unit(self, metric: str) -> str:
        """Write a metric in words, and its unit too if it is a concentration."""
        if metric not in self.concentrations:
            return self.metric(metric)
        return self("report.name_and_detail", name=self.metric(metric), detail=self.unit(metric))

    def zone(self, metric: str, threshold: float) -> str:
        """Return the label of the zone in which a metric reaches a threshold."""
        return f"{self.metric(metric)} ≥ {self.quantity(metric, threshold)}"

    def highest(self, metric: str) -> str:
        """Name the highest value of a metric, as words inside a sentence."""
        if metric in self.concentrations:
            pollutant, average = self.concentrations[metric]
            name = self.pollutant(pollutant)
            return self("report.highest_concentration", pollutant=name, average=self.term(average))
        return self("report.highest_risk", metric=self.metric(metric))

    def assumption_heading(self, name: str) -> str:
        """Write an assumption as the first words of a line."""
        return capital(self._label("assumptions", name) or "") or name

    def assumption(self, name: str) -> str:
        """Return an assumption of assumptions.csv in words. An unknown one is shown as it is."""
        return self._label("assumptions", name) or name

    def choice(self, assumption: str, name: str) -> str:
        """Return a choice of assumptions.csv in words. An unknown one is shown as it is."""
        return self._label("choices", f"{assumption}.{name}") or self.term(name)
