"""Opening the surrogates that a run uses, satellite detections among them."""

from gridemis.config import Config, ConfigFile
from gridemis.errors import Problems
from gridemis.read.places.hierarchy import Places
from gridemis.spatial.detections.selection import open_detections
from gridemis.spatial.surrogates.kinds import Area, Surrogate, open_surrogate
from gridemis.spatial.surrogates.spec import AREA


def _used(config: Config) -> set[str]:
    """The surrogates that place a source or the population, and those that they rest on."""
    used = {name for source in config.sources.values() for name in source.surrogate.names()}
    if config.exposure and config.exposure.population:
        used |= set(config.exposure.population.names())
    used |= {fallback for name in used for fallback in config.fallbacks.get(name, ())}
    specs = config.surrogates.items()
    return used | {spec.within for name, spec in specs if name in used and spec.within}


def open_surrogates(
    file: ConfigFile, places: Places | None, has_grid: bool, thorough: bool, problems: Problems
) -> dict[str, Surrogate]:
    """Open the surrogates that are used. If ``thorough``, read every one to its end."""
    config = file.config
    used = _used(config)
    surrogates: dict[str, Surrogate] = {AREA: Area()}
    # Detections come last, since they may lie within another surrogate.
    for name, spec in sorted(config.surrogates.items(), key=lambda item: bool(item[1].detections)):
        if thorough or (has_grid and name in used) or "smoke" in config.outputs.formats:
            with problems.collect():
                if spec.detections:
                    within = surrogates.get(spec.within or "") if spec.within != AREA else None
                    where = file.at("surrogates", name)
                    zone = config.zone or "UTC"
                    surrogates[name] = open_detections(name, spec, within, config.year, zone, where)
                else:
                    surrogates[name] = open_surrogate(spec, places)
                if thorough:
                    surrogates[name].check()
    return surrogates
