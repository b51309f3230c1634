"""From the run's hours and species to SMOKE's profiles, with a check that they say the same."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from gridemis.errors import InputError
from gridemis.export.grid_models.read_back import as_one_note, species_shares
from gridemis.export.smoke import code_tables, ff10, run_script, speciation, temporal
from gridemis.export.smoke.references import SOURCE_KEYS, write_lines
from gridemis.export.smoke.run_script import CATEGORIES
from gridemis.export.writer import Writer
from gridemis.messages import Message, message
from gridemis.profiles.speciation.species import SpeciesSplit, speciate
from gridemis.read.crs import LONLAT, transform
from gridemis.spatial.sparse_shares import as_shares

# The hourly inventories have at most this many lines, each one day of a source's pollutant.
MOST_HOURLY_LINES = 1_000_000
# SMOKE's hourly totals may differ from the run's by this share of a species without a warning.
_NEGLIGIBLE_SHARE = 1e-3
# Beyond this longitude the sun is two hours off UTC, so UTC is unlikely to be the local time.
_FARTHEST_UTC_DEG = 30


def _remark(use: SpeciesSplit) -> Message | str:
    """Why the species that SMOKE makes of a written pollutant do not weigh as much as it does."""
    if use.split is None and not use.has_no_species:
        return message("models.smoke_counted_elsewhere", reason=use.reason)
    return as_one_note([use.reason, *species_shares(use)[1]], ", ")


class SmokeProfiles:
    """The temporal and speciation profiles of SMOKE's sources.

    To SMOKE a source is a point, or all of one SCC in one region. That may be several of the run's
    emitters, so each of its pollutants gets the mean of their profiles, weighted by mass.

    records: each pollutant of each source, with its tonnes.
    names: the name in INVTABLE of each pollutant's code.
    calendar, fitted: the temporal profiles and their days.
    uses, yields: the run's splits into species. There are no yields if it has no species.
    """

    def __init__(self, writer: Writer, components: pd.DataFrame) -> None:
        """Fit the profiles to the components of all the lines that are written."""
        self._writer = writer
        inputs = writer.inputs
        by_record = components.groupby(["is_point", *SOURCE_KEYS, "poll"], as_index=False)
        self.records = by_record["tonnes"].sum()
        self.names = code_tables.data_names(self.records["poll"].unique())
        self.calendar = temporal.Calendar.of(inputs.schedule)
        time_rows, times = temporal.component_hours(inputs.schedule, self.calendar)
        parts = components.assign(
            record=by_record.ngroup(), time=time_rows[components["component"].to_numpy(int)]
        )
        tonnes = self._by_record(parts, "tonnes", "time", times.shape[0])
        self.fitted = temporal.FittedProfiles.of(as_shares(tonnes), times, self.calendar)
        self._misfit_days = self._days_of_hourly_inventories()
        self._note_zone()
        self.uses = self._splits()
        self.yields = speciation.Yields.of(self.uses)
        if self.yields:
            parts = parts.merge(speciation.line_uses(self.uses), on=["emitter", "pollutant"])
            parts["used_t"] *= parts["share"]
            record_t = self.records["tonnes"].to_numpy()[parts["record"]]
            parts["used"] = parts["used_t"] / np.where(record_t > 0, record_t, 1)
            self._mixtures = self._by_record(parts, "used", "use", len(self.uses))
            self._warn_of_differences(parts, self.yields)
        else:
            writer.note("species", message("models.smoke_no_speciation"), assumed=True)

    def _by_record(self, parts: pd.DataFrame, value: str, by: str, count: int) -> sparse.csr_array:
        """The sums of a column of the components, as records × the values of another column."""
        positions = parts["record"].to_numpy(int), parts[by].to_numpy(int)
        return sparse.csr_array(
            (parts[value].to_numpy(float), positions), (len(self.records), count)
        )

    def _days_of_hourly_inventories(self) -> np.ndarray:
        days = self.fitted.misfit_days
        if days.sum() <= MOST_HOURLY_LINES:
            return days
        text = message("models.smoke_hours_approximate", lines=days.sum(), most=MOST_HOURLY_LINES)
        self._writer.note("time", text, assumed=True)
        return np.zeros_like(days)

    def _note_zone(self) -> None:
        """Note the zone. SMOKE alone needs no timezone:, so warn if UTC cannot be local time."""
        schedule = self._writer.inputs.schedule
        zone = schedule.cycles.zone
        text = message("models.smoke_zone", zone=zone, hours=self.calendar.utc_offset_h)
        self._writer.note("time", text)
        grid = self._writer.grid
        lon, _ = transform(grid.crs, LONLAT)(grid.x.mean(keepdims=True), grid.y.mean(keepdims=True))
        has_hours = (schedule.cycle < 0).any() or np.ptp(schedule.cycles.hours, axis=1).any()
        if zone == "UTC" and has_hours and abs(lon[0]) > _FARTHEST_UTC_DEG:
            self._writer.note("time", message("models.smoke_utc"), assumed=True)

    def _splits(self) -> list[SpeciesSplit]:
        """The run's splits. If it cannot be speciated, SMOKE's other files are still of use."""
        inputs = self._writer.inputs
        sources = {
            source: (inputs.at[source], keys.method, keys.speciation)
            for source, keys in inputs.sources.items()
        }
        try:
            return speciate(inputs.emitters, inputs.mechanisms[self._writer.name], sources)
        except InputError as error:
            text = message("models.smoke_cannot_speciate", error=str(error))
            self._writer.note("species", text, assumed=True)
            return []

    def _warn_of_differences(self, parts: pd.DataFrame, yields: speciation.Yields) -> None:
        """Warn if the parts of a source differ in time, and also in species or in place.

        SMOKE takes one speciation and one surrogate for all hours, so its hourly totals on the grid
        are then off. The measure is Σ |SMOKE's − ours| ÷ Σ ours over the period's hours.
        """
        times = self.fitted.times[:, self.calendar.period_hours]
        parts = parts.assign(smoke_t=parts["tonnes"] * parts["smoke_on_grid"])
        smokes = self._mixtures.T @ self._by_record(parts, "smoke_t", "time", times.shape[0])
        ours = sparse.csr_array(
            (parts["used_t"] * parts["on_grid"], (parts["use"], parts["time"])), smokes.shape
        )
        amounts = yields.amounts.to_numpy().T
        totals = (amounts @ ours @ times).sum(axis=1)
        errors = np.abs(amounts @ (smokes - ours) @ times).sum(axis=1)
        shares = np.divide(errors, totals, out=(errors > 0).astype(float), where=totals > 0)
        if shares.max() > _NEGLIGIBLE_SHARE:
            species = yields.amounts.columns[shares.argmax()]
            text = message("models.smoke_differs", share=shares.max(), species=species)
            self._writer.note("time", text, assumed=True)

    def fate_of(self, lines: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each emitter and pollutant: the species in a tonne, if it is lost, and a note."""
        if not self.yields:
            return np.ones(len(lines)), np.zeros(len(lines), bool), np.full(len(lines), "", object)
        lines = lines.merge(speciation.line_uses(self.uses), "left", ["emitter", "pollutant"])
        use = lines["use"].to_numpy(int)
        used = (lines["used_t"] / lines["tonnes"].where(lines["tonnes"] > 0)).fillna(0)
        remarks = np.empty(len(self.uses), object)
        remarks[:] = [_remark(one) for one in self.uses]
        return (
            used.to_numpy() * self.yields.shares.sum(axis=1).to_numpy()[use],
            np.array([one.has_no_species for one in self.uses])[use],
            np.where(lines["poll"] == "", "", remarks[use]),
        )

    def _hourly_records(self) -> dict[run_script.Category, np.ndarray]:
        """For each category that has sources, the records that have lines of hourly inventory."""
        return {
            CATEGORIES[bool(is_point)]: members[self._misfit_days[members] > 0]
            for is_point, members in self.records.groupby("is_point").indices.items()
        }

    def file_names(self) -> list[str]:
        """The profiles, their cross-references, any hourly inventories, and the script."""
        if self.records.empty:
            return []
        names = [run_script.NAME, *temporal.PROFILE_FILES]
        for category, records in self._hourly_records().items():
            names.append(category.temporal_references)
            if len(records):
                names += [category.hourly_inventory, category.hourly_list]
        return [*names, *speciation.FILE_NAMES] if self.yields else names

    def write(self, grid_name: str, country: str, folder: Path) -> None:
        """Write the files of `file_names`."""
        if self.records.empty:
            return
        inputs = self._writer.inputs
        digit = inputs.options.smoke.country_digit
        days = inputs.schedule.period.dates()
        files = {kind: category.temporal_references for kind, category in CATEGORIES.items()}
        self.fitted.write(self.records, files, self.names, digit, folder)
        if self.yields:
            speciation.write_speciation(
                self.records, self._mixtures, self.yields, self.names, digit, folder
            )
        hourly = self._hourly_records()
        for category, records in hourly.items():
            if len(records):
                shares = self.fitted.hourly_shares(records)
                path = folder / category.hourly_inventory
                year = days[0].year
                ff10.write_hourly_ff10(self.records, shares, category.kind, country, year, path)
                write_lines(["#LIST", path.name], folder / category.hourly_list)
        has_hourly = {category: bool(len(records)) for category, records in hourly.items()}
        lines = run_script.script_lines(has_hourly, days, grid_name, bool(self.yields))
        write_lines(lines, folder / run_script.NAME)
