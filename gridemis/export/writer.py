"""What a format is given, and what every format's writer does."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import pandas as pd

from gridemis import diagnostics
from gridemis.export.spec import OutputsSpec, SourceCodeKeys
from gridemis.messages import Message
from gridemis.read.places.hierarchy import Places
from gridemis.spatial.grids.domain import Domain
from gridemis.spatial.surrogates.kinds import Surrogate

if TYPE_CHECKING:
    import xarray as xr

    from gridemis.dispersion.model import DispersionModel
    from gridemis.meteorology.gridded.weather import ModelWeather
    from gridemis.profiles.emitters import Emitters
    from gridemis.profiles.schedule import Schedule
    from gridemis.profiles.speciation.mechanism import Mechanism


@dataclass(frozen=True)
class ExportInputs:
    """What every format is given.

    title, year: the run's title and the inventory's year.
    options: the config's outputs section.
    domain, places: the grid and the regions.
    emissions: the annual emissions of each source on the grid.
    sources: each source's section of the config.
    at: where each source stands in the config, for messages.
    surrogates, fallbacks: the config's surrogates, and what stands in where one has nothing.
    layers: the top of each layer in metres, if there are layers. For a weather model's own
        layers, whose depth changes, they are the mean tops.
    weather: the grid model's weather, if the config names it.
    mechanisms: each hourly format's chemical mechanism.
    dispersion_model: the run's sources, receptors and weather, if it has weather.
    model_emitters: the emitters, if any format is a model's.
    hourly_schedule: their shares in each hour, if any format is hourly.
    """

    title: str
    year: int | None
    options: OutputsSpec
    domain: Domain
    places: Places | None
    emissions: xr.Dataset
    sources: Mapping[str, SourceCodeKeys]
    at: Mapping[str, str]
    surrogates: Mapping[str, Surrogate]
    fallbacks: Mapping[str, list[str]]
    layers: list[float] | None
    weather: ModelWeather | None
    mechanisms: Mapping[str, Mechanism]
    dispersion_model: DispersionModel | None
    model_emitters: Emitters | None
    hourly_schedule: Schedule | None

    @property
    def emitters(self) -> Emitters:
        """The emitters, for a writer that says ``for_a_model``."""
        assert self.model_emitters is not None
        return self.model_emitters

    @property
    def schedule(self) -> Schedule:
        """The emitters' shares in each hour, for an hourly writer."""
        assert self.hourly_schedule is not None
        return self.hourly_schedule


class Writer:
    """The writer of one format.

    Its constructor refuses whatever the format cannot hold, so that nothing is written first.

    name: the format's name in the config, which is also that of its folder.
    inputs: what there is to write.
    where: the format's place in the config, for errors.
    grid: the run's grid.
    """

    # Whether it writes a model's files, and so needs `ExportInputs.emitters`.
    for_a_model: ClassVar[bool] = False
    # Whether it is an `HourlyWriter`.
    is_hourly: ClassVar[bool] = False
    # Whether it writes temporal and speciation profiles, and so needs the schedule and a
    # mechanism even if the config has no period. The schedule then covers the inventory's year.
    writes_profiles: ClassVar[bool] = False

    def __init__(self, name: str, inputs: ExportInputs, where: str) -> None:
        self.name = name
        self.inputs = inputs
        self.where = where
        self.grid = inputs.domain.grid

    def note(self, subject: str, text: Message, assumed: bool = False, source: str = "") -> None:
        """Add a row for this format to model_notes.csv. What is ``assumed`` is also a warning."""
        diagnostics.note(source, subject, text, assumed, self.name)

    @classmethod
    def depth(cls, options: OutputsSpec, places: Places | None, where: str) -> int:
        """The level of regions that the format tells apart."""
        return 0

    def file_names(self) -> list[str]:
        """The files that it is sure to write in its folder.

        A user's file of such a name stops the run before the work. Any other clash is found when
        the results are complete.
        """
        return []

    def write(self, folder: Path) -> pd.DataFrame | None:
        """Create the folder and write the files.

        The writer of a model's files reads them back, and returns their rows of model_balance.csv.
        """
        raise NotImplementedError
