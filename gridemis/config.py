"""The config file: the stages' sections put together, and where in the file each key stands."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal, Self, cast
from zoneinfo import available_timezones

from pydantic import (
    AfterValidator,
    Field,
    PlainValidator,
    SerializeAsAny,
    ValidationError,
    ValidationInfo,
    create_model,
    model_validator,
)

from gridemis.diagnostics import about
from gridemis.dispersion.spec import DispersionKeys, DispersionSpec
from gridemis.errors import InputError, Problems, at_rows, suggestion
from gridemis.export.formats import FORMATS
from gridemis.export.spec import OutputsSpec, SourceCodeKeys
from gridemis.inventory.methods.registry import METHODS
from gridemis.inventory.source import Source
from gridemis.inventory.uncertainty.distributions import Uncertain
from gridemis.inventory.uncertainty.sampling import UncertaintySpec
from gridemis.inventory.uncertainty.statistics import ALL
from gridemis.messages import Message
from gridemis.meteorology.gridded.spec import MeteorologySpec
from gridemis.profiles.spec import Layers, MechanismChoice, Period
from gridemis.read.files import Pattern
from gridemis.read.places.regions import RegionsSpec
from gridemis.read.yaml_file import Lines, read_document
from gridemis.risk.spec import ExposureSpec
from gridemis.runtime.on_demand import OnDemand
from gridemis.settings import OneOrMore, Settings, explained, refusal
from gridemis.spatial.allocation import SurrogateChoice, SurrogateKeys
from gridemis.spatial.grids.domain import GridSpec
from gridemis.spatial.scenarios import Change
from gridemis.spatial.surrogates.spec import AREA, SurrogateSpec
from gridemis.versions import upgrade_hint, with_defaults


class SourceConfig(DispersionKeys, SurrogateKeys, SourceCodeKeys):
    """The keys of any source: those that all methods share, and those of each later stage."""

    @model_validator(mode="after")
    def _days_go_with_places(self) -> Self:
        if self.day and self.event:
            raise ValueError("an event has its own date. Remove event: or profile.day.")
        if self.day and "surrogate" not in self.model_fields_set:
            return self.model_copy(update={"surrogate": SurrogateChoice(default=self.day)})
        return self


def source_config(method: type[Source]) -> type[SourceConfig]:
    """The config section of a method: its own keys, joined with those of any source."""
    return create_model(method.__name__, __base__=(cast(type[SourceConfig], method), SourceConfig))


def _section_of(method: str) -> type[SourceConfig]:
    return source_config(METHODS[method])


SOURCES = OnDemand({name: partial(_section_of, name) for name in METHODS})
_COLLECTIONS = ("sources", "surrogates", "scenarios")


def _source(value: Any, info: ValidationInfo) -> Any:
    if not isinstance(value, dict):
        raise ValueError("give its method: and table: below it.")
    method = value.get("method")
    if not isinstance(method, str) or method not in SOURCES:
        cause = "is missing." if method is None else f"{method} is no method."
        hint = suggestion(method, SOURCES)
        refusals = [refusal(f"{cause} {hint}", "method")]
        known = {key for model in SOURCES.values() for key in model.model_fields}
        refusals += [
            refusal(f"unknown key. {suggestion(k, known)}", str(k)) for k in value if k not in known
        ]
        raise ValidationError.from_exception_data("Source", refusals)
    return SOURCES[method].model_validate(value, context=info.context)


def _regions(value: Any, info: ValidationInfo) -> Any:
    if value is None or (isinstance(value, str) and value.casefold() == "taiwan"):
        return value and "taiwan"
    return RegionsSpec.model_validate(value, context=info.context)


def _timezone(name: str) -> str:
    if name not in (known := available_timezones()):
        raise ValueError(f"{name} is no time zone. {suggestion(name, sorted(known))}")
    return name


def _year(year: int) -> int:
    if year < 1000:
        raise ValueError(f"give the Western year; ROC year {year} is {year + 1911}.")
    return year


class Config(Settings):
    """The top-level keys of a config. docs/config.md describes each."""

    version: Literal[1, 2] = 1
    title: str = ""
    note: str = ""
    language: Literal["en", "zh-TW"] = "en"
    year: Annotated[int, Field(ge=1, le=2200), AfterValidator(_year)] | None = None
    timezone: Annotated[str, AfterValidator(_timezone)] | None = None
    regions: Annotated[Any, PlainValidator(_regions)] = None
    grid: GridSpec | None = None
    surrogates: dict[str, SurrogateSpec] = Field(default_factory=dict)
    sources: dict[str, Annotated[SerializeAsAny[SourceConfig], PlainValidator(_source)]] = Field(
        default_factory=dict
    )
    uncertainty: UncertaintySpec | None = None
    scenarios: dict[str, OneOrMore[Change]] = Field(default_factory=dict)
    co2_per_capita_t: Uncertain | None = None
    period: Period | None = None
    mechanism: MechanismChoice = None
    meteorology: MeteorologySpec | None = None
    layers: Layers | None = None
    dispersion: DispersionSpec | None = None
    exposure: ExposureSpec | None = None
    outputs: OutputsSpec = OutputsSpec()

    @property
    def zone(self) -> str | None:
        """The run's time zone, if the config states one or its regions imply one."""
        return self.timezone or ("Asia/Taipei" if self.regions == "taiwan" else None)

    def takes_detections(self, source: str) -> bool:
        """Tell whether detections may place a source, as its surrogate or as a fallback."""
        names = self.sources[source].surrogate.names()
        names += [fallback for name in names for fallback in self.fallbacks.get(name, ())]
        return any(self.surrogates[name].detections for name in names if name in self.surrogates)

    @property
    def fallbacks(self) -> dict[str, list[str]]:
        """For each surrogate, those that are tried where it has nothing."""
        return {name: spec.fallback for name, spec in self.surrogates.items()} | {AREA: [AREA]}


def _key_location(name: str, lines: Lines, keys: tuple[str, ...]) -> str:
    # A single entry is checked as a list of one, whose index is not in the file.
    shown = tuple(key for n, key in enumerate(keys, 1) if key != "0" or keys[:n] in lines)
    known = next(shown[:n] for n in range(len(shown), -1, -1) if shown[:n] in lines)
    where = at_rows(name, [lines[known]], "line") if known else name
    return about(where, ".".join(shown)).as_phrase() if shown else name


@dataclass(frozen=True)
class ConfigFile:
    """A config, and where in its file each key stands.

    settings: the keys and values as they were written.
    config: the validated settings, without the entries that have problems.
    broken: the keys of those entries.
    """

    path: Path
    lines: Lines
    settings: dict[str, Any]
    config: Config
    broken: frozenset[tuple[str, ...]]

    def at(self, *keys: str) -> str:
        """How a message about a key begins: ``config.yaml, line 7: sources.fires``."""
        return _key_location(self.path.name, self.lines, keys)

    @property
    def upgrade_hint(self) -> Message | None:
        """For a config of version 1, the one line that says what version 2 would change."""
        return upgrade_hint(self.settings)

    def names(self, section: str) -> list[str]:
        """The entries of a section, those with problems too."""
        return [
            *getattr(self.config, section),
            *(b[1] for b in self.broken if b[0] == section and b[1:]),
        ]

    def folder(self) -> Path:
        """The output folder that the config names, or else outputs/ and the config's name."""
        if stated := self.config.outputs.folder:
            return self.path.parent / Path(stated.text).expanduser()
        return self.path.parent / "outputs" / self.path.stem


def _check_population(file: ConfigFile, problems: Problems) -> None:
    """A population must come from a surrogate whose amounts are persons."""
    config = file.config
    if not (config.exposure and config.exposure.population):
        return
    for key, name in config.exposure.population:
        spec = config.surrogates.get(name) if name else None
        counts_features = spec and (
            spec.count or spec.detections or (spec.classes and not (spec.total or spec.weight))
        )
        if key != "onto" and (name == AREA or counts_features):
            problems.add(
                f"{file.at('exposure', 'population')}: the amounts of {name} are no persons. "
                "Use a surrogate with total:, or a raster of counts; put this one under onto:."
            )


def _check_surrogate_names(file: ConfigFile, problems: Problems) -> None:
    config = file.config
    if ("surrogates",) in file.broken:
        return
    named: dict[tuple[str, ...], list[str]] = {}
    for name, surrogate in config.surrogates.items():
        named["surrogates", name, "fallback"] = surrogate.fallback
        named["surrogates", name, "within"] = [surrogate.within] if surrogate.within else []
    for name, source in config.sources.items():
        named["sources", name, "surrogate"] = source.surrogate.names()
        if source.day:
            # A source with no surrogate: has taken this name, which is reported once.
            named["sources", name, "surrogate"] = [
                n for n in source.surrogate.names() if n != source.day
            ]
            named["sources", name, "profile", "day"] = [source.day]
    if config.exposure and config.exposure.population:
        named["exposure", "population"] = config.exposure.population.names()
    known = [AREA, *file.names("surrogates")]
    for keys, names in named.items():
        for name in (name for name in names if name not in known):
            problems.add(f"{file.at(*keys)}: {name} is no surrogate. {suggestion(name, known)}")


def _check_detections(file: ConfigFile, problems: Problems) -> None:
    """Detections lie within a layer, and give days only to what they place."""
    config = file.config
    for name, spec in config.surrogates.items():
        if (within := config.surrogates.get(spec.within or "")) and not within.file:
            problems.add(
                f"{file.at('surrogates', name, 'within')}: {spec.within} has no file:, so it "
                "cannot tell where in a pixel the fields are. Name a layer or a raster."
            )
    for name, source in config.sources.items():
        at = file.at("sources", name, "profile", "day")
        if source.day not in (*config.surrogates, AREA):
            continue
        if source.day == AREA or not config.surrogates[str(source.day)].detections:
            problems.add(f"{at}: {source.day} has no days. Name a surrogate with detections:.")
        elif source.day not in source.surrogate.names():
            problems.add(
                f"{at}: the days of {source.day} go with its places. Use surrogate: {source.day}, "
                "and put the other surrogate under its within: and fallback:."
            )
        elif not (config.zone or file.settings.get("timezone")):
            problems.add(f"{at}: days are local. Add timezone:, such as Asia/Kolkata.")


def _check_names(file: ConfigFile, problems: Problems) -> None:
    """Check that each name which one section uses is defined in another."""
    config = file.config
    _check_population(file, problems)
    _check_surrogate_names(file, problems)
    _check_detections(file, problems)
    for section, name in [("surrogates", AREA), ("sources", ALL)]:
        if name in getattr(config, section):
            problems.add(f"{file.at(section, name)}: this name is reserved. Choose another.")
    others = [name for name, source in config.sources.items() if source.compare_with]
    counted = [name for name in file.names("sources") if name not in others]
    for name in others:
        if (against := config.sources[name].compare_with) not in counted:
            at = file.at("sources", name, "compare_with")
            problems.add(f"{at}: {against} is no counted source. {suggestion(against, counted)}")
    if not file.names("sources") and all(len(keys) > 1 for keys in file.broken):
        needs_sources = config.dispersion or config.scenarios or config.outputs.formats
        if needs_sources or not (config.exposure and config.exposure.concentrations):
            problems.add(
                f"{file.at('sources')}: there are none. Add one, with its method: and table:."
            )


def _check_formats(file: ConfigFile, problems: Problems) -> None:
    config = file.config
    by_format = config.mechanism if isinstance(config.mechanism, dict) else {}
    for at, chosen in [
        (file.at("outputs", "formats"), config.outputs.formats),
        (file.at("mechanism"), by_format),
    ]:
        for name in (name for name in chosen if name not in FORMATS):
            problems.add(f"{at}: {name} is no format. {suggestion(name, FORMATS)}")
    formats = {name.removesuffix("_binary") for name in config.outputs.formats}
    for name in ("cmaq", "camx", "wrfchem", "hemco", "smoke"):
        if name in config.outputs.model_fields_set and name not in formats:
            problems.add(f"{file.at('outputs', name)}: has no effect. Add {name} to formats:.")
    if isinstance(config.layers, int) and not file.settings.get("meteorology"):
        problems.add(
            f"{file.at('layers')}: a number of layers needs meteorology:. Add that, or give each "
            "layer's top in metres, as in [20, 50]."
        )
    if config.outputs.formats and "grid" not in file.settings:
        problems.add(f"{file.at('outputs', 'formats')}: these need a grid:. Add one.")
    for name in ("dispersion", "exposure"):
        if getattr(config, name) and "grid" not in file.settings:
            problems.add(f"{file.at(name)}: needs a grid:. Add one.")
    if config.exposure and not (config.exposure.concentrations or file.settings.get("dispersion")):
        problems.add(
            f"{file.at('exposure')}: needs concentrations. Add dispersion:, or its concentrations:."
        )


def _text_keys(value: Any) -> Any:
    """A source called 2019, or a season 1, is a name like any other. Raster classes are not."""
    if isinstance(value, dict):
        return {str(k): v if k == "classes" else _text_keys(v) for k, v in value.items()}
    return [_text_keys(item) for item in value] if isinstance(value, list) else value


def _as_written(value: Any) -> Any:
    """The settings for the record of a run, with the name of each DataFrame's temporary file."""
    if isinstance(value, dict):
        return {key: _as_written(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_as_written(item) for item in value]
    return value.text if isinstance(value, Pattern) else value


def _without(settings: dict[str, Any], broken: set[tuple[str, ...]]) -> dict[str, Any]:
    """The settings without some sections, and without some entries of the collections."""
    sound = {key: value for key, value in settings.items() if (key,) not in broken}
    for section in (section for section in _COLLECTIONS if isinstance(sound.get(section), dict)):
        entries = sound[section].items()
        sound[section] = {name: entry for name, entry in entries if (section, name) not in broken}
    return sound


def checked_config(path: Path, settings: Any, lines: Lines, problems: Problems) -> ConfigFile:
    """What is sound in a config, so that its files can be checked in the same go.

    The problems of the rest are added to ``problems``.
    """
    if not isinstance(settings, dict):
        raise InputError(
            f"{path.name}: holds no config. `gridemis init DIR` writes one to start from."
        )
    settings = _text_keys(settings)
    # A section with nothing under it asks for its defaults.
    empty = [name for name in ("uncertainty", "exposure") if settings.get(name, {}) is None]
    whole = with_defaults(settings | {name: {} for name in empty})
    context = {"base": path.parent}
    broken: set[tuple[str, ...]] = set()
    try:
        config = Config.model_validate(whole, context=context)
    except ValidationError as error:
        for keys, cause in explained(error):
            problems.add(f"{_key_location(path.name, lines, tuple(keys))}: {cause}")
            broken.add(tuple(keys[: 2 if keys[0] in _COLLECTIONS else 1]))
        try:
            config = Config.model_validate(_without(whole, broken), context=context)
        except ValidationError:
            problems.raise_any()
    file = ConfigFile(path, lines, _as_written(settings), config, frozenset(broken))
    _check_names(file, problems)
    _check_formats(file, problems)
    return file


def load_config(path: Path, problems: Problems) -> ConfigFile:
    """Read a YAML config, as `checked_config` describes."""
    return checked_config(path, *read_document(path), problems)
