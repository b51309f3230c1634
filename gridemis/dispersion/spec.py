"""The config keys of dispersion."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    PlainValidator,
    PositiveFloat,
    PositiveInt,
    model_validator,
)

from gridemis.dispersion.release import Particles
from gridemis.inventory.uncertainty.distributions import Amount, Number, Share
from gridemis.meteorology.spec import Lat, Lon, WeatherSpec
from gridemis.profiles.spec import SourceKeys
from gridemis.read.crs import CrsText
from gridemis.read.files import FilePattern, Pattern
from gridemis.read.gis.vector import LayerSpec
from gridemis.read.parse.units import unit_named
from gridemis.read.tables.spec import Tables
from gridemis.settings import OneOrMore, Settings, adapter

Average = Literal["annual", "max_24h", "max_1h"]
Metres = Annotated[Number, Field(gt=0, le=1e6)]
# The default distances of the rings of receptors round a discrete source.
RINGS_M = (25.0, 50.0, 100.0, 150.0, 200.0, 300.0, 400.0, 500.0, 700.0, 1e3, 1.5e3, 2e3, 3e3)
# The Burj Khalifa is 828 m high. A greater height is a code for "unknown", or a slip.
TALLEST_BUILDING_M = 830.0


def metres_in(unit_text: str) -> float | None:
    """The metres in a unit of length, or None if the text names no such unit."""
    unit = unit_named(unit_text)
    return unit.size() if unit and unit.converts_to("m") else None


def _length_unit(text: str) -> str:
    if metres_in(text) is None:
        raise ValueError(f"{text} is no unit of length. Write m or ft.")
    return text


LengthUnit = Annotated[str, AfterValidator(_length_unit)]
_HOURS_BY_POLLUTANT = adapter(dict[str, PositiveFloat])


def _half_lives(value: Any) -> Any:
    """Read half_life_h: as one of its two words, or as hours by pollutant. "none" has no hours."""
    if value in ("none", "daytime"):
        return {} if value == "none" else value
    if not isinstance(value, dict):
        raise ValueError("write daytime, none, or hours by pollutant, as in {SO2: 4}.")
    return _HOURS_BY_POLLUTANT.validate_python(value)


HalfLives = Annotated[dict[str, float] | Literal["daytime"], PlainValidator(_half_lives)]


class EngineSpec(Settings):
    """The ``engine:`` key: the path of one external program, or of none for the built-in engine."""

    aermod: FilePattern | None = None
    iscst3: FilePattern | None = None

    @classmethod
    def expand(cls, value: Any) -> Any:
        """Accept the word ``builtin``."""
        if value in ("aermod", "iscst3"):
            raise ValueError(f"name your copy of the program: engine: {{{value}: its path}}.")
        if isinstance(value, str) and value != "builtin":
            raise ValueError("write builtin, {aermod: its path} or {iscst3: its path}.")
        return {} if value == "builtin" else value

    @model_validator(mode="after")
    def _one_program(self) -> Self:
        if self.aermod and self.iscst3:
            raise ValueError("name one program.")
        return self

    @property
    def name(self) -> str:
        """The engine's name: aermod, iscst3 or builtin."""
        if self.aermod:
            return "aermod"
        return "iscst3" if self.iscst3 else "builtin"


class Window(Settings):
    """The part of the grid in which sources and receptors count.

    bounds: a box in the grid's CRS, as west, south, east and north.
    lon, lat, radius: or else a circle, with its radius in metres.
    """

    bounds: Annotated[list[Number], Field(min_length=4, max_length=4)] | None = None
    lon: Lon | None = None
    lat: Lat | None = None
    radius: Metres | None = None

    @classmethod
    def expand(cls, value: Any) -> Any:
        """Accept a bare list as the bounds."""
        return {"bounds": value} if isinstance(value, list) else value

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        circle = [value is not None for value in (self.lon, self.lat, self.radius)]
        is_valid = not any(circle) if self.bounds else all(circle)
        if not is_valid:
            raise ValueError("give [west, south, east, north], or {lon, lat, radius} in metres.")
        return self


class TerrainSpec(Settings):
    """The ``terrain:`` key: rasters of elevation, or text tiles of x, y, terrain and hill.

    crs, units: these win over what the files state.
    variable, band: which values of a raster to read.
    beyond: whether a point that no file covers is refused, or is at sea.
    """

    file: OneOrMore[FilePattern]
    crs: CrsText | None = None
    units: LengthUnit | None = None
    variable: str | None = None
    band: PositiveInt | None = None
    beyond: Literal["refuse", "sea"] = "refuse"

    @classmethod
    def expand(cls, value: Any) -> Any:
        """Take anything but a mapping as the value of ``file:``."""
        return value if isinstance(value, dict) else {"file": value}


class BuildingsSpec(LayerSpec):
    """The ``buildings:`` key: a layer of outlines, and where their heights are.

    height, storeys: the columns. With both, the storeys serve where the height is missing.
    units: the unit of the heights that state none.
    storey_height: the metres in one storey.
    default_height: the height in metres of a building that has neither value.
    """

    height: str | None = None
    storeys: str | None = None
    units: LengthUnit | None = None
    storey_height: Annotated[Number, Field(ge=2, le=30)] | None = None
    default_height: Annotated[Number, Field(ge=0, le=TALLEST_BUILDING_M)] | None = None

    @classmethod
    def expand(cls, value: Any) -> Any:
        """Take anything but a mapping as the value of ``file:``."""
        return value if isinstance(value, dict) else {"file": value}

    @model_validator(mode="after")
    def _has_heights(self) -> Self:
        if not (self.height or self.storeys or self.default_height):
            raise ValueError("name the column of heights: {file: ..., height: ...}, or storeys:.")
        if self.storey_height and not self.storeys:
            raise ValueError("storey_height: would have no effect. Add storeys:.")
        if self.units and not self.height:
            raise ValueError("units: would have no effect. Add height:.")
        return self


class ParticleSizes(Settings):
    """One pollutant's entry under ``particles:``.

    diameter: each size class's diameter in µm.
    fraction: each class's share of the mass.
    density: in g/cm³, for each class or for all.
    scavenging: in 1/s for each mm/h of rain or snow, for each class or for all.
    """

    diameter: OneOrMore[Annotated[Number, Field(ge=0.001, le=1000)]]
    fraction: OneOrMore[Share] = Field(default_factory=lambda: [1.0])
    density: OneOrMore[Annotated[Number, Field(ge=0.01, le=25)]]
    scavenging: OneOrMore[Annotated[Amount, Field(le=1)]] | None = None

    @model_validator(mode="after")
    def _one_for_each(self) -> Self:
        count = len(self.diameter)
        if len(self.fraction) != count or abs(sum(self.fraction) - 1) > 0.01:
            raise ValueError("give a fraction for each diameter, and make them add up to 1.")
        if not {len(self.density), len(self.scavenging or [0])} <= {1, count}:
            raise ValueError("give one density and one scavenging, or one for each diameter.")
        return self

    def particles(self) -> Particles:
        """The size classes, with fractions that add up to 1 and a value of each kind for each."""

        def for_each_class(values: list[float]) -> tuple[float, ...]:
            return tuple(values * len(self.diameter) if len(values) == 1 else values)

        fractions = tuple(share / sum(self.fraction) for share in self.fraction)
        density = for_each_class(self.density)
        scavenging = for_each_class(self.scavenging or [0.0])
        return Particles(tuple(self.diameter), fractions, density, scavenging, scavenging)


class DispersionSpec(WeatherSpec):
    """The ``dispersion:`` section: the weather's keys and these. Distances are in metres.

    docs/dispersion.md describes each key.
    """

    urban_population: Annotated[Number, Field(ge=100, le=1e8)] | None = None
    averages: OneOrMore[Average] = ["annual", "max_24h", "max_1h"]  # noqa: RUF012
    engine: EngineSpec = EngineSpec()
    receptors: Tables | None = None
    receptor_rings: Annotated[list[Metres], Field(max_length=50)] = list(RINGS_M)  # noqa: RUF012
    cell_values: Literal["centre", "mean"] | None = None
    window: Window | None = None
    reach: Annotated[Number, Field(ge=100, le=200_000)] = 50_000.0
    pollutants: OneOrMore[str] | None = None
    half_life_h: HalfLives = "daytime"
    particles: dict[str, ParticleSizes] = Field(default_factory=dict)
    depletion: bool = False
    terrain: TerrainSpec | None = None
    buildings: BuildingsSpec | None = None
    bpip: FilePattern | None = None

    @model_validator(mode="after")
    def _buildings_for_bpip(self) -> Self:
        if self.bpip and not self.buildings:
            raise ValueError("bpip: would have no effect. Add buildings:.")
        return self

    @model_validator(mode="after")
    def _fits_the_aermod_formulation(self) -> Self:
        if self.engine.name != "builtin" or self.formulation != "aermod":
            return self
        if self.particles:
            raise ValueError(
                "particles: the built-in engine has deposition only in ISCST3's formulation. Set "
                "formulation: iscst3, or run the AERMOD program with engine: {aermod: ...}, or "
                "leave particles: out to disperse them as a gas."
            )
        if self.urban and not self.urban_population:
            raise ValueError("in a town, AERMOD's formulation needs urban_population:. Add it.")
        return self

    @model_validator(mode="after")
    def _rural_depletion(self) -> Self:
        if self.depletion and not self.particles:
            raise ValueError("depletion: would have no effect. Add particles:.")
        if self.depletion and self.urban and not (self.engine.aermod or self.engine.iscst3):
            raise ValueError("the built-in engine has depletion for setting: rural only.")
        return self

    @property
    def programs(self) -> dict[str, Pattern]:
        """The programs that a run would start, by the key that names each."""
        named = {"engine": self.engine.aermod or self.engine.iscst3, "bpip": self.bpip}
        return {key: program for key, program in named.items() if program}

    @property
    def model(self) -> str:
        """Whose equations give the run's concentrations: aermod or iscst3."""
        return self.formulation if self.engine.name == "builtin" else self.engine.name

    @property
    def urban(self) -> bool:
        """Whether the urban coefficients and mixing heights apply."""
        return self.setting == "urban"

    @property
    def has_highs(self) -> bool:
        """Whether any short-term maximum is asked for."""
        return set(self.averages) != {"annual"}


class DispersionKeys(SourceKeys):
    """A source as dispersion sees it: its method's keys, its profiles, and the key added here."""

    disperse_as: Literal["cells", "shapes"] | None = None
