"""SMOKE: the inventory as FF10 files, and all that SMOKE needs to make CMAQ's files of it."""

from pathlib import Path

import numpy as np
import pandas as pd

from gridemis.errors import InputError, listing, suggestion
from gridemis.export.csv import write_csv
from gridemis.export.grid_models.ioapi import griddesc_text, header_for
from gridemis.export.grid_models.read_back import (
    Omission,
    as_one_note,
    balance_table,
    check_stored,
    warn_of_loss,
)
from gridemis.export.smoke import code_tables, ff10, naming
from gridemis.export.smoke.profiles import SmokeProfiles
from gridemis.export.smoke.references import POINT_IDS, write_lines
from gridemis.export.smoke.surrogates import (
    SurrogateFile,
    grid_line,
    mean_distribution,
    stored_shares,
    write_surrogates,
)
from gridemis.export.spec import OutputsSpec
from gridemis.export.writer import ExportInputs, Writer
from gridemis.inventory.estimate import groups
from gridemis.messages import message
from gridemis.profiles.vertical.fires import FIRE_METHODS
from gridemis.read.places.hierarchy import NOWHERE, Places
from gridemis.read.places.taiwan import taiwan
from gridemis.spatial.allocation_weights import compute_weights

# The config's surrogates are numbered from the first, and those of the SCCs from the second.
_FIRST_NAMED_CODE = 100
_FIRST_SCC_CODE = 500
_CODE_TABLES = ("costcy.txt", "invtable.txt", "sccdesc.txt", "pstk.txt", "orisdesc.txt")
# A surrogate that moves no more than this share of a pollutant needs no remark.
_NEGLIGIBLE_SHARE = 1e-6


class Smoke(Writer):
    """The writer of SMOKE's inventories, surrogates and profiles.

    header: the grid, as the I/O API describes it.
    level: the level of the regions that stand for SMOKE's counties.
    regions: the code of the region that holds each place.
    emitters: the table of emitters, each with its SCC.
    lines: the tonnes of each emitter and pollutant. ``poll`` is SMOKE's name for the pollutant,
        and is empty where another pollutant stands for it.
    surrogate_by_scc: the surrogate of each SCC that has area sources.
    profiles: the temporal and speciation profiles.
    """

    for_a_model = True
    writes_profiles = True

    @classmethod
    def depth(cls, options: OutputsSpec, places: Places | None, where: str) -> int:
        """The level that the config names, or else that of counties, or else the finest."""
        levels = places.levels if places else []
        named = options.smoke.level
        if named and named not in levels:
            raise InputError(f"{where}: {named} is no level. {suggestion(named, levels)}")
        wanted = named or "county"
        level = levels.index(wanted) if wanted in levels else max(len(levels) - 1, 0)
        if places and len(places.at_depth(level)) >= naming.MOST_REGIONS:
            raise InputError(
                f"{where}: has five digits for a region. Choose a coarser smoke: {{level: ...}}."
            )
        return level

    def __init__(self, name: str, inputs: ExportInputs, where: str) -> None:
        super().__init__(name, inputs, where)
        self.header = header_for(inputs.domain, where)
        self.grid_line = grid_line(self.header, where)
        if not inputs.year:
            raise InputError(f"{where}: needs the inventory's year. Add year:.")
        self.year = inputs.year
        self.level = self.depth(inputs.options, inputs.places, where)
        default_country = "TAIWAN" if inputs.places is taiwan() else "US"
        self.country = inputs.options.smoke.country or default_country
        self.regions = naming.region_codes(inputs.places, self.level)
        self.emitters = inputs.emitters.table.assign(scc=naming.emitter_sccs(self))
        lines = naming.pollutant_lines(inputs.emitters.tonnes, where)
        self.lines = lines.join(self.emitters[["source", "scc", "is_point"]], on="emitter")
        self.surrogate_by_scc = self._scc_surrogates()
        self.profiles = SmokeProfiles(self, self._source_components())
        self._note_merged_files()

    def _note_merged_files(self) -> None:
        """Say what CMAQ would get wrong of SMOKE's merged files, which are one flat stream."""
        sources = {name: self.inputs.sources[name] for name in self.emitters["source"].unique()}
        if fires := [name for name, keys in sources.items() if keys.method in FIRE_METHODS]:
            self.note(
                "fires", message("models.smoke_fire_label", sources=listing(fires)), assumed=True
            )
        for name in (name for name, keys in sources.items() if keys.day):
            self.note("time", message("detections.smoke_has_one_map"), assumed=True, source=name)
        has_height = self.emitters.groupby("source")["height"].count() > 0
        if raised := [name for name, keys in sources.items() if keys.vertical or has_height[name]]:
            self.note(
                "layers", message("models.smoke_one_layer", sources=listing(raised)), assumed=True
            )

    def _components(self, are_points: bool) -> pd.DataFrame:
        """The written lines of point or of area sources, split into their source components."""
        lines = self.lines[(self.lines["is_point"] == are_points) & (self.lines["poll"] != "")]
        parts = self.inputs.emitters.components.reset_index(names="component")
        components = lines.merge(parts, on="emitter")
        return components.assign(
            tonnes=components["tonnes"] * components["share"],
            region_cd=self.regions[components["place"]],
        )

    def _source_components(self) -> pd.DataFrame:
        """The components of all that is written, each with its source's ids in SMOKE.

        ``on_grid`` is the share that the run puts on the grid, and ``smoke_on_grid`` the share that
        SMOKE does, which has one surrogate for all of an SCC in a region.
        """
        areas = self._components(are_points=False).query("tonnes > 0")
        ids = ff10.point_columns(self.emitters[self.emitters["is_point"]])[POINT_IDS].astype(str)
        points = self._components(are_points=True).join(ids, on="emitter")
        components = pd.concat([areas.assign(**dict.fromkeys(POINT_IDS, "")), points])
        on_grid = self.inputs.emitters.cells.sum(axis=1)[
            components["allocation_unit"].to_numpy(int)
        ]
        smoke_on_grid = on_grid.copy()
        for scc, members in groups(areas, "scc"):
            surrogate = self.surrogate_by_scc[scc]
            by_region = pd.Series(surrogate.shares.sum(axis=1), surrogate.regions)
            smoke_on_grid[members] = by_region[areas["region_cd"].iloc[members]]
        return components.assign(on_grid=on_grid, smoke_on_grid=smoke_on_grid).reset_index(
            drop=True
        )

    def _scc_surrogates(self) -> dict[str, SurrogateFile]:
        cells = self.inputs.emitters.cells
        areas = self._components(are_points=False)
        areas = areas[areas["tonnes"] > 0]
        surrogates = {}
        for code, (scc, members) in enumerate(groups(areas, "scc"), _FIRST_SCC_CODE):
            components = areas.iloc[members]
            regions, shares, moved_share = mean_distribution(components, cells.shape[0])
            if moved_share > _NEGLIGIBLE_SHARE:
                text = message("export.shared_surrogate", scc=scc, share=moved_share)
                self.note("surrogates", text, assumed=True)
            description = f"SCC {scc}: {listing(components['source'].unique())}"
            surrogates[scc] = SurrogateFile(code, description, regions, shares @ cells)
        return surrogates

    def _named_surrogates(self) -> list[SurrogateFile]:
        """Each of the config's surrogates for all regions, with its fallbacks filling the gaps."""
        inputs = self.inputs
        if not inputs.places or not len(regions := inputs.places.at_depth(self.level)):
            return []
        surrogates = []
        for code, name in enumerate(inputs.surrogates, _FIRST_NAMED_CODE):
            destinations = pd.DataFrame({"place": regions, "surrogate": name, "geometry": None})
            weights = compute_weights(
                destinations,
                inputs.surrogates,
                inputs.fallbacks,
                inputs.places,
                self.grid,
                self.level,
            )
            # The last column is what lies off the grid.
            shares = weights.shares @ weights.cells[:, :-1]
            surrogates.append(SurrogateFile(code, name, self.regions[regions], shares))
        return surrogates

    def file_names(self) -> list[str]:
        """The inventories, the surrogates of the SCCs, the profiles and the tables of codes."""
        names = ["GRIDDESC", "srgdesc.txt", "agref.txt", *_CODE_TABLES, *self.profiles.file_names()]
        if self.inputs.places:
            names.append("regions.csv")
        if len(self._components(are_points=False)):
            names.append("ff10_nonpoint.csv")
        if len(self._components(are_points=True)):
            names.append("ff10_point.csv")
        return names + [surrogate.name for surrogate in self.surrogate_by_scc.values()]

    def _write_inventories(self, areas: pd.DataFrame, folder: Path) -> None:
        if len(areas):
            table = areas.groupby(["region_cd", "scc", "poll"], as_index=False)["tonnes"].sum()
            table = table[table["tonnes"] > 0]
            ff10.write_ff10(
                table, "NONPOINT", self.country, self.year, folder / "ff10_nonpoint.csv"
            )
        if len(points := self._components(are_points=True)):
            stacks = ff10.point_columns(self.emitters[self.emitters["is_point"]])
            table = points.join(stacks, on="emitter")
            ff10.write_ff10(table, "POINT", self.country, self.year, folder / "ff10_point.csv")

    def _write_code_tables(self, folder: Path) -> None:
        names = {naming.NO_REGION: "No region"}
        if places := self.inputs.places:
            regions = places.at_depth(self.level)
            names |= dict(zip(self.regions[regions], places.full_names[regions], strict=True))
        tables = [
            code_tables.costcy_lines(
                names,
                self.country,
                self.inputs.options.smoke.country_digit,
                self.profiles.calendar.utc_offset_h,
            ),
            code_tables.invtable_lines(self.profiles.names),
            code_tables.sccdesc_lines(
                self.emitters.groupby("scc")["source"].unique().map(listing).to_dict()
            ),
            list(code_tables.DEFAULT_STACK_LINES),
            ["# Smkinven opens this list of power plants for any hourly inventory. It has none."],
        ]
        for name, lines in zip(_CODE_TABLES, tables, strict=True):
            write_lines(lines, folder / name)

    def write(self, folder: Path) -> pd.DataFrame:
        """Write the files, read them back, and return their rows of model_balance.csv."""
        folder.mkdir()
        areas = self._components(are_points=False)
        self._write_inventories(areas, folder)
        write_surrogates(
            [*self._named_surrogates(), *self.surrogate_by_scc.values()],
            {scc: surrogate.code for scc, surrogate in self.surrogate_by_scc.items()},
            self.grid_line,
            self.grid.columns,
            self.country,
            self.inputs.options.smoke.country_digit,
            folder,
        )
        (folder / "GRIDDESC").write_bytes(griddesc_text(self.header).encode())
        self._write_code_tables(folder)
        self.profiles.write(self.header["GDNAM"], self.country, folder)
        if places := self.inputs.places:
            regions = np.append(places.at_depth(self.level), NOWHERE)
            names = {
                "region_cd": self.regions[regions],
                **places.describe(regions),
                "full_name": places.full_names[regions],
            }
            write_csv(pd.DataFrame(names), folder / "regions.csv")
        return self._balance(folder, areas)

    def _stored_ratios(self, folder: Path) -> dict[str, float]:
        """The ratios of `check_stored` for the inventories, which hold all of each pollutant."""
        expected = self.lines[self.lines["poll"] != ""].groupby("poll")["tonnes"].sum()
        by_file = [ff10.stored_tonnes(path) for path in folder.glob("ff10_*.csv")]
        stored = pd.concat([expected * 0, *by_file]).groupby(level=0).sum()[expected.index]
        return check_stored(self.name, expected.index, expected.to_numpy(), stored.to_numpy())

    def _placed_by_surrogates(self, folder: Path, areas: pd.DataFrame) -> pd.Series:
        """The tonnes of each line that the written surrogates put on the grid. A point has NaN."""
        share_on_grid = pd.Series(0.0, areas.index)
        for scc, surrogate in self.surrogate_by_scc.items():
            has_scc = areas["scc"] == scc
            by_region = stored_shares(folder / surrogate.name)
            share_on_grid[has_scc] = areas["region_cd"][has_scc].map(by_region).fillna(0)
        tonnes = areas["tonnes"] * share_on_grid
        by_line = tonnes.groupby([areas["emitter"], areas["pollutant"]]).sum()
        return self.lines.join(by_line.rename("on_grid_t"), on=["emitter", "pollutant"])[
            "on_grid_t"
        ]

    def _balance(self, folder: Path, areas: pd.DataFrame) -> pd.DataFrame:
        """The rows of model_balance.csv. Their file_t is what SMOKE will put on the grid.

        Their model_t is the mass of the species that SMOKE makes of that.
        """
        lines = self.lines
        stored_ratio = lines["poll"].map(self._stored_ratios(folder)).fillna(0)
        gridded_t = lines["tonnes"] * self.inputs.emitters.inside[lines["emitter"]]
        used_t = gridded_t.where(lines["poll"] != "", 0)
        rows = lines.assign(
            inventory_t=lines["tonnes"],
            gridded_t=gridded_t,
            period_t=gridded_t,
            used_t=used_t,
            species_t=used_t,
            file_t=self._placed_by_surrogates(folder, areas).fillna(used_t) * stored_ratio,
        )
        species_t_per_t, is_lost, remarks = self.profiles.fate_of(lines)
        rows["lost_t"] = rows["file_t"].where(is_lost, 0)
        rows["added_t"] = rows["file_t"] * species_t_per_t - rows["file_t"] + rows["lost_t"]
        rows["note"] = [
            as_one_note(pair, ", ") for pair in zip(lines["note"], remarks, strict=True)
        ]
        by_pollutant = rows.groupby("pollutant")[["lost_t", "file_t"]].sum()
        omission = Omission(message("models.no_species"), message("models.no_species_remedy"))
        warn_of_loss(self.name, omission, by_pollutant["lost_t"], by_pollutant["file_t"])
        return balance_table(self.name, rows)
