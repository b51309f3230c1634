"""What the writers of hourly model files share: species, checks, and reading the files back."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import ClassVar

import numpy as np
import pandas as pd

from gridemis import diagnostics, limits
from gridemis.errors import InputError, listing
from gridemis.export.grid_models.read_back import ModelIntake, check_stored, model_balance
from gridemis.export.spec import SourceCodeKeys
from gridemis.export.writer import ExportInputs, Writer
from gridemis.inventory.pollutants.identity import standard_name
from gridemis.messages import message
from gridemis.meteorology.gridded.weather import ModelWeather
from gridemis.profiles.hourly_emissions import HourlyEmissions, ModelSpecies
from gridemis.profiles.speciation.mechanism import Mechanism, expected_species
from gridemis.profiles.speciation.species import speciate
from gridemis.profiles.vertical.fires import FIRE_METHODS

# The files use these names for their other variables.
_RESERVED_NAMES = ["TFLAG", "ETFLAG", "TIME", "LAT", "LON", "LEV", "AREA"]
# A note lists this many species, which is all of any mechanism.
_ALL_SPECIES = 200


class HourlyWriter(Writer):
    """The writer of a grid model's hourly files. A subclass adds `write_files` and `read_back`.

    sources: the sources that the format holds.
    is_held: whether it holds each emitter.
    uses: how each of those sources' pollutants are split into species.
    species: the model's species, with each emitter's amount of them.
    unread: those of them that are emitted, but that an unmodified model does not read.
    dates: the UTC days of the period.
    weather: the weather in which the plumes rise, if the run has one and the format has layers.
    hourly: the emissions of each hour.
    """

    for_a_model = True
    is_hourly = True
    # The model's name in the tables of the species that it reads.
    model: ClassVar[str]
    # The built-in mechanisms that the model has. The first is the default.
    mechanisms: ClassVar[tuple[str, ...]]
    # The most characters that a species' name may have.
    longest_name: ClassVar[int]
    # Whether the model takes stacks in files of their own, and finds their plume rise itself.
    takes_stacks: ClassVar[bool] = False
    # The format that takes the fires out of this one, if the run has both.
    fire_format: ClassVar[str] = ""
    # For a format of fires alone, the format of the other sources. The model raises such fires.
    gridded_format: ClassVar[str] = ""
    # The name in the table of the species that the model reads, if it is not the model's own.
    species_list: ClassVar[str] = ""
    # The hours in a day's file, from 00:00 UTC.
    records_a_day: ClassVar[int] = 24

    def __init__(self, name: str, inputs: ExportInputs, where: str) -> None:
        super().__init__(name, inputs, where)
        mechanism = inputs.mechanisms[name]
        emitters = inputs.emitters
        sources = {
            source: (inputs.at[source], keys.method, keys.speciation)
            for source, keys in inputs.sources.items()
        }
        self.sources = self._held_sources()
        self.is_held = emitters.table["source"].isin(self.sources).to_numpy()
        self._all_uses = speciate(emitters, mechanism, sources)
        self.uses = [use for use in self._all_uses if use.source in self.sources]
        read = expected_species(self.species_list or self.model, mechanism.name)
        expected = read if self.stands_alone else {}
        self._warn_of_unused_files(mechanism)
        # A gridded format whose fires have all left it still writes its files, with zeros.
        species = ModelSpecies.of(self.uses or self._all_uses, len(self.is_held), expected, where)
        self.species = replace(species, amounts=species.amounts * self.is_held[:, None])
        self.unread = [name for name in self.species.emitted if read and name not in read]
        self.dates = inputs.schedule.period.dates()
        self.weather = self._weather()
        is_inline = emitters.table["is_stack"].to_numpy(bool) & self.takes_stacks & self.is_held
        self.hourly = HourlyEmissions(
            inputs.schedule,
            self.species,
            self.is_held & ~is_inline,
            where,
            stacks=is_inline,
            weather=self.weather,
            has_layers=not self.gridded_format,
        )
        size = self.records_a_day * self.hourly.layers * self.grid.size
        limits.enforce(
            where, size, limits.GRID_VALUES, "values in a day's field", "Use fewer layers or cells."
        )
        self._check_names()
        self._note_zeros(list(expected))
        self._note_lost_pollutants()
        self._note_stacks()

    @classmethod
    def holds(cls, keys: SourceCodeKeys, formats: Collection[str]) -> bool:
        """Tell whether the format holds a source, in a run with those formats."""
        is_fire = keys.method in FIRE_METHODS
        if cls.gridded_format:
            return is_fire
        return not (is_fire and cls.fire_format in formats)

    def _held_sources(self) -> list[str]:
        """The sources that the format holds. It says which others it leaves, and to whom."""
        formats = self.inputs.options.formats
        counted = {
            name: keys for name, keys in self.inputs.sources.items() if not keys.compare_with
        }
        held = [name for name, keys in counted.items() if self.holds(keys, formats)]
        others = [name for name in counted if name not in held]
        if not self.gridded_format:
            if others:
                text = message("export.fires_left", sources=listing(others), to=self.fire_format)
                self.note("fires", text)
            return held
        if not held:
            raise InputError(
                f"{self.where}: holds only fires, and no source has the method "
                f"{listing(FIRE_METHODS, last='or')}. Use {self.gridded_format}."
            )
        if others and self.gridded_format not in formats:
            text = message("export.only_fires", sources=listing(others), to=self.gridded_format)
            self.note("fires", text, assumed=True)
        for name in held:
            if (height := counted[name].vertical) and not height.plume_rise:
                text = message("export.model_raises_fires", format=self.name)
                self.note("height", text, assumed=True, source=name)
        return held

    def _weather(self) -> ModelWeather | None:
        weather = self.inputs.weather
        if weather is None or self.gridded_format:
            return None
        weather.require(self.inputs.schedule.period, self.records_a_day)
        # HEMCO's host has layers of its own, among which fixed heights are shared out.
        return weather.in_metres() if self.model == "hemco" else weather

    @property
    def stands_alone(self) -> bool:
        """Whether the files must have every species that the model reads."""
        return True

    def _warn_of_unused_files(self, mechanism: Mechanism) -> None:
        used = {
            name for use in self._all_uses if use.split is not None for name in use.split["input"]
        }
        for file, covered in mechanism.files.items():
            if not covered & used:
                pollutants = listing(sorted(covered))
                diagnostics.warn(
                    message("export.unused_profiles", file=file, pollutants=pollutants)
                )

    def _check_names(self) -> None:
        names = pd.Series(self.species.names)
        pattern = rf"[A-Za-z][A-Za-z0-9_]{{0,{self.longest_name - 1}}}"
        is_unfit = names.map(lambda name: not re.fullmatch(pattern, name))
        is_unfit |= names.str.upper().duplicated(keep=False)
        is_unfit |= names.str.upper().isin(_RESERVED_NAMES)
        if is_unfit.any():
            raise InputError(
                f"{self.where}: cannot hold the species {listing(names[is_unfit])}. A name has up "
                f"to {self.longest_name} letters, digits or _, begins with a letter, and differs "
                "from all others. Rename it in the mechanism."
            )

    def _note_zeros(self, expected: list[str]) -> None:
        """Note the species that the model reads and nothing emits."""
        emitted = self.species.emitted
        if zeros := [name for name in expected if name not in emitted]:
            species = listing(zeros, _ALL_SPECIES)
            self.note("lacking", message("export.zero_species", species=species))

    def _note_lost_pollutants(self) -> None:
        """Warn of each source's pollutants for which the mechanism has no species."""
        lost: dict[str, list[str]] = {}
        for use in self.uses:
            if use.has_no_species:
                lost.setdefault(use.source, []).append(use.pollutant)
        for source, pollutants in lost.items():
            text = message(
                "export.lost_pollutants",
                format=self.name,
                pollutants=listing(dict.fromkeys(pollutants), 6),
            )
            if "TSP" in map(standard_name, pollutants):
                text = message("export.lost_particles", lost=text)
            diagnostics.note(source, "lacking", text, assumed=True)

    def _note_stacks(self) -> None:
        if len(self.hourly.stacks):
            text = message("export.inline_stacks", stacks=len(self.hourly.stacks))
        elif self.takes_stacks or not self.inputs.emitters.table["is_stack"][self.is_held].any():
            return
        elif self.weather:
            # The note on each source's height says that they rise by the hour.
            return
        elif self.inputs.layers:
            text = message("export.stacks_rise")
        else:
            text = message("export.stacks_in_lowest_layer")
        self.note("stacks", text, assumed=True)

    def daily(self, template: str) -> list[str]:
        """A file's name for each day of the period, as in ``emis_{:%Y%m%d}.nc``."""
        return [template.format(day) for day in self.dates]

    def days(self) -> Iterator[date]:
        """The days of the period. Going through them shows the progress."""
        return diagnostics.track(f"Writing {self.name}", self.dates, len(self.dates))

    def fields(
        self,
        days: list[date],
        hours: int,
        scales: list[np.ndarray] | float,
        part: HourlyEmissions | None = None,
    ) -> Iterator[tuple[str, np.ndarray]]:
        """Each species' name and its mean over the days, as (hours, layers, rows, columns).

        The values are moles or grams in an hour, times ``scales``. That is one factor for all, or
        for each species a factor for each cell. ``part`` is one of `gridded_parts`, if not all.
        """
        if not isinstance(scales, list):
            scales = [np.array([scales])] * len(self.species.names)
        for name, field in (part or self.hourly).fields(days, hours, scales):
            yield name, field.reshape(hours, -1, self.grid.rows, self.grid.columns)

    def gridded_parts(self) -> list[HourlyEmissions]:
        """The emissions of each series of gridded files."""
        return [self.hourly]

    def in_period(self) -> np.ndarray:
        """Each emitter's share of its year's mass that is on the grid and in the period."""
        period = self.inputs.schedule.period
        return self.inputs.emitters.summed(self.inputs.schedule.in_span(period.start, period.days))

    def write_files(self, folder: Path) -> None:
        """Write the model's files into a folder that exists."""
        raise NotImplementedError

    def read_back(self, folder: Path) -> np.ndarray:
        """The moles or grams of each species that the files hold for the period."""
        raise NotImplementedError

    def slack(self) -> np.ndarray | float:
        """What `read_back` may be off by, besides the rounding of our own values."""
        return 0.0

    def intake(self) -> ModelIntake:
        """What the model makes of the files. By default it uses all that they hold."""
        return ModelIntake()

    def write(self, folder: Path) -> pd.DataFrame | None:
        """Write the files, read them back, and return their rows of model_balance.csv."""
        folder.mkdir()
        self.write_files(folder)
        for part in self.gridded_parts():
            if part.rising:
                part.rising.warn_of_mass_above()
        emitters = self.inputs.emitters
        in_period = self.in_period()
        expected = in_period @ self.species.amounts
        stored = self.read_back(folder)
        ratios = check_stored(self.name, self.species.names, expected, stored, self.slack())
        if not self.uses:
            return None
        table = model_balance(self.name, emitters, in_period, self.uses, ratios, self.intake())
        by_source = table.groupby("source", sort=False)[["gridded_t", "period_t"]].sum()
        for source in by_source.query("gridded_t > 0 and period_t == 0").index:
            diagnostics.warn(message("export.nothing_in_period", source=source))
        return table

    def speciation(self) -> list[pd.DataFrame]:
        """The parts of speciation.csv: the grams and moles of each species in a gram."""
        tables = {}
        for use in self.uses:
            if use.split is None:
                continue
            is_gas = use.split["g_mol"].notna()
            split = use.split.assign(
                g_per_g=use.split["share"], mol_per_g=use.split["amount"].where(is_gas)
            )
            grouped = split.groupby(["profile", "species"], as_index=False)
            amounts = grouped[["g_per_g", "mol_per_g"]].sum(min_count=1)
            labels = {
                "format": self.name,
                "source": use.source,
                "pollutant": use.pollutant,
                "part": use.reason,
            }
            tables[use.source, use.pollutant, use.reason] = amounts.assign(**labels)[
                [*labels, *amounts]
            ]
        return list(tables.values())
