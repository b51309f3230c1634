"""The config keys for time, height and species."""

from datetime import date, timedelta
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    PlainValidator,
    ValidationInfo,
    model_validator,
)

from gridemis.constants import HOURS_PER_LEAP_YEAR
from gridemis.errors import suggestion
from gridemis.inventory.pollutants.identity import named_among
from gridemis.inventory.source import Source
from gridemis.inventory.toxics import ToxicsProfile
from gridemis.inventory.uncertainty.distributions import Amount, Number, Share
from gridemis.read.files import FilePattern, Pattern
from gridemis.read.tables.spec import Tables
from gridemis.settings import OneOrMore, Settings, adapter

# The number of weights in each kind of temporal profile.
LENGTHS = {"month": 12, "weekday": 7, "hour": 24}
# The packaged chemical mechanisms.
BUILT_IN = ("cb6", "saprc07", "mozart", "geoschem")
_FILES = adapter(OneOrMore[FilePattern])
_WEIGHTS = adapter(list[Amount])
_TABLES = adapter(Tables)


class Period(Settings):
    """The days for which model files are written.

    start: the first day, in UTC.
    days: the number of days.
    """

    start: date = Field(ge=date(1901, 1, 1), le=date(2199, 1, 1))
    days: int = Field(1, ge=1, le=3660)

    def dates(self) -> list[date]:
        """Return each day of the period."""
        return [self.start + timedelta(day) for day in range(self.days)]


def _rising(tops: list[float]) -> list[float]:
    if any(low >= high for low, high in pairwise(tops)):
        raise ValueError("give each layer's top in metres above the ground, from the lowest up.")
    return tops


_MOST_LAYERS = 100
_TOPS = adapter(
    Annotated[
        list[Annotated[float, Field(gt=0, allow_inf_nan=False)]],
        Field(min_length=1, max_length=_MOST_LAYERS),
        AfterValidator(_rising),
    ]
)


def _count_or_tops(value: Any) -> int | list[float]:
    """Read a number of the weather model's own layers, or the top of each layer in metres."""
    if isinstance(value, list | tuple):
        return _TOPS.validate_python(value)
    if isinstance(value, bool) or not isinstance(value, int) or value < 1:
        raise ValueError(
            "give each layer's top in metres, as in [20, 50], or a number of the layers of "
            "meteorology:."
        )
    return value


Layers = Annotated[int | list[float], PlainValidator(_count_or_tops)]


def _weights_or_table(value: Any, info: ValidationInfo) -> Any:
    """Read a profile as a tuple of weights, or as a list of tables."""
    if value is None:
        return None
    first = value[0] if isinstance(value, list) and value else None
    if not (isinstance(first, int | float) or str(first).endswith("%")):
        return _TABLES.validate_python(value, context=info.context)
    if len(value) != (length := LENGTHS[info.field_name or ""]):
        raise ValueError(f"has {len(value)} values. Give {length}.")
    return tuple(_WEIGHTS.validate_python(value))


Weights = Annotated[Any, PlainValidator(_weights_or_table)]


class Profile(Settings):
    """A source's temporal profile. Each key is a list of relative weights, or a table of them.

    month: 12 weights, from January.
    weekday: 7 weights, from Monday.
    hour: 24 weights, from 00:00 local time.
    day: the name of a surrogate of detections, whose places and local days the mass goes to.
    """

    month: Weights = None
    weekday: Weights = None
    hour: Weights = None
    day: str | None = None


class Event(Settings):
    """The keys of a source whose rows each happen once, such as fires.

    hours: how long each row emits.
    when: "dated" for the row's own date, or "worst" to try it in every hour of the weather.
    lofted: the share of a fire's smoke that rises. The rest stays at the ground.
    """

    hours: Annotated[Number, Field(gt=0, le=HOURS_PER_LEAP_YEAR)]
    when: Literal["dated", "worst"] = "dated"
    lofted: Share | None = None


class Height(Settings):
    """The height at which a source emits, in one of three ways.

    bottom, top: the heights between which the mass is spread evenly, in m above the ground.
    fractions: the share of the mass in each layer, from the lowest up.
    plume_rise: "briggs", to compute the rise of each stack or fire.
    lofted: the share of a fire's smoke that rises. The rest stays at the ground.

    Plume rise for a grid model does not know each field's size. Without meteorology:, it does not
    know each hour's weather either. So it assumes these:

    wind_speed: in m/s.
    stability: the Pasquill class.
    air_temperature: in K.
    fire_ha: the area of one vegetation fire.
    fire_hours: how long a fire burns, if it is no event.
    """

    bottom: Amount = 0.0
    top: Amount | None = None
    fractions: list[Amount] | None = None
    plume_rise: Literal["briggs"] | None = None
    lofted: Share | None = None
    wind_speed: Annotated[Number, Field(ge=1, le=100)] = 3.0
    stability: Literal["A", "B", "C", "D", "E", "F"] = "D"
    air_temperature: Annotated[Number, Field(ge=200, le=340)] = 293.0
    fire_ha: Annotated[Number, Field(gt=0, le=1e6)] = 1.0
    fire_hours: Annotated[Number, Field(gt=0, le=HOURS_PER_LEAP_YEAR)] = 1.0

    @classmethod
    def expand(cls, value: Any) -> Any:
        """Accept the word briggs, or one height in metres. A share that rises implies briggs."""
        if value == "briggs":
            return {"plume_rise": value}
        if isinstance(value, dict) and "lofted" in value and not {"top", "fractions"} & set(value):
            return {"plume_rise": "briggs"} | value
        return value if isinstance(value, dict) else {"bottom": value, "top": value}

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if sum(way is not None for way in (self.top, self.fractions, self.plume_rise)) != 1:
            raise ValueError("give one of top: (with bottom:), fractions: and plume_rise: briggs.")
        effective = {"bottom", "top"} if self.top is not None else {"fractions"}
        idle = self.model_fields_set - effective
        if idle and (not self.plume_rise or "bottom" in idle):
            raise ValueError(f"{sorted(idle)[0]} would have no effect here. Remove it.")
        if self.top is not None and self.top < self.bottom:
            raise ValueError("top is below bottom. Swap them.")
        if self.fractions is not None and abs(sum(self.fractions) - 1) > 0.01:
            raise ValueError(f"the fractions add up to {sum(self.fractions):g}. Make that 1.")
        return self


class Speciation(Settings):
    """A source's choice of speciation profiles.

    organic, fine, nitrogen: the profile codes under the keys VOC, PM2.5 and NOx.
    tog_per_voc: the grams of total organic gas that go with a gram of VOC.
    toxics: the profile by which the VOC gives air toxics in the inventory.
    """

    organic: str | None = Field(None, alias="VOC")
    fine: str | None = Field(None, alias="PM2.5")
    nitrogen: str | None = Field(None, alias="NOx")
    tog_per_voc: Annotated[Number, Field(ge=1, le=1000)] | None = None
    toxics: ToxicsProfile | None = None

    def toxics_profile(self, is_wanted: bool) -> ToxicsProfile | None:
        """Return the stated profile of toxics, or else the VOC's if toxics are wanted."""
        if is_wanted and self.organic and not self.toxics:
            return ToxicsProfile(code=self.organic)
        return self.toxics

    @classmethod
    def expand(cls, value: Any) -> Any:
        """Accept any name of the three pollutants as a key."""
        if not isinstance(value, dict):
            return value
        keys = [named_among(str(key), ("VOC", "PM2.5", "NOx")) or key for key in value]
        if len(set(keys)) < len(keys):
            raise ValueError("a pollutant is named twice. Keep one.")
        return dict(zip(keys, value.values(), strict=True))


class ProfileKeys(Settings):
    """The keys that give any source its hours, its height and its species.

    profile, event, height, speciation: see the classes of those names.
    plume_rise: a short form of height: {plume_rise: briggs}, or "none" for no rise.
    """

    profile: Profile | None = None
    event: Event | None = None
    height: Height | None = None
    plume_rise: Literal["briggs", "none"] | None = None
    speciation: Speciation = Speciation.model_validate({})

    @model_validator(mode="after")
    def _one_height(self) -> Self:
        if self.height and self.plume_rise:
            raise ValueError("give height: or plume_rise:, not both.")
        shares = {section.lofted for section in (self.height, self.event) if section}
        if len(shares - {None}) > 1:
            raise ValueError("lofted: differs under height: and under event:. Keep one.")
        return self

    @property
    def day(self) -> str | None:
        """The surrogate of detections that gives the source its days, if there is one."""
        return self.profile.day if self.profile else None

    @property
    def vertical(self) -> Height | None:
        """The source's height, from either of the two keys that can give it."""
        if self.plume_rise == "none":
            return None
        return Height(plume_rise="briggs") if self.plume_rise else self.height


class SourceKeys(Source, ProfileKeys):
    """A source as its profiles see it: its method's keys, and those of `ProfileKeys`."""


def _one_choice(value: Any, info: ValidationInfo) -> str | list[Pattern]:
    """Read the name of a built-in mechanism, or a list of files."""
    if isinstance(value, str) and value.lower() in BUILT_IN:
        return value.lower()
    files = _FILES.validate_python(value, context=info.context)
    if isinstance(value, str) and value.isalnum() and not (files[0].base / value).exists():
        raise ValueError(f"{value} is no mechanism or file. {suggestion(value, BUILT_IN)}")
    return files


def _choice(value: Any, info: ValidationInfo) -> Any:
    """Read the config's mechanism:, which is one choice, or one for each format."""
    if isinstance(value, dict):
        return {name: _one_choice(one, info) for name, one in value.items()}
    return None if value is None else _one_choice(value, info)


MechanismChoice = Annotated[Any, PlainValidator(_choice)]
