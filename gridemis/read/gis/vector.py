"""Reading vector layers in batches, with their text decoded and their geometries repaired.

pyogrio and pyarrow.parquet are slow to import, so only the methods that open a file import them.
"""

import json
import re
import sqlite3
import struct
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pydantic import Field
from pyproj import CRS

from gridemis import diagnostics, limits
from gridemis.errors import InputError, listing, suggestion
from gridemis.read.crs import CrsText, crs_name, file_crs
from gridemis.read.encoding import codec_named, detect_encoding
from gridemis.read.files import FilePattern, InputFile, readable, sidecar
from gridemis.read.geometry import report_repairs
from gridemis.read.gis import geojson
from gridemis.read.gis.damage import check_whole_layer, check_whole_prj, cut_short
from gridemis.read.gis.feature_batch import FeatureBatch, FeatureBlock, FeatureCounts
from gridemis.read.gis.gdal_paths import path_to_read, without_declared_types
from gridemis.read.tables.spec import Encoding, Where
from gridemis.read.text import as_text, each_distinct, fold, matches
from gridemis.settings import OneOrMore, Settings

# GDAL picks its driver by content, and some drivers follow links to other files and servers.
# So a file must begin as its suffix says.
_SIGNATURES = {
    ".shp": rb"\x00\x00\x27\x0a",
    ".gpkg": rb"SQLite format 3",
    ".geojson": rb"(\xef\xbb\xbf)?\s*\{",
    ".json": rb"(\xef\xbb\xbf)?\s*\{",
    ".parquet": rb"PAR1",
    ".geoparquet": rb"PAR1",
    ".fgb": rb"fgb",
    ".kml": rb"(?s).{0,1000}<kml",
    ".pbf": rb"(?s).{0,20}OSMHeader",
    ".osm": rb"(?s).{0,1000}<osm",
}
SUFFIXES = tuple(_SIGNATURES)
_FOREIGN = re.compile(rb"OGRVRTDataSource|gdal_streamed_alg|WFS_Capabilities|OGRWFSDataSource")
_PARQUET = (".parquet", ".geoparquet")
_OSM = (".pbf", ".osm")
_READING_ERRORS = (pa.ArrowException, sqlite3.Error, UnicodeError)
_BLOCK_FEATURES = 50_000
_SAMPLED_DBF_BYTES = 2**24
# A .dbf file is UTF-8 if at most this share of its texts beyond ASCII are not.
_DAMAGED_SHARE = 0.02


class LayerSpec(Settings):
    """The config keys that say where a vector layer is and how to read it.

    file: one or more paths or globs.
    layer: which layer, in a file that has several.
    crs, encoding: these win over what the file states.
    where: the values that a feature must have in some columns.
    """

    file: OneOrMore[FilePattern]
    layer: str | None = None
    crs: CrsText | None = None
    encoding: Encoding | None = None
    where: Where = Field(default_factory=dict)


def _dbf_encoding(path: Path, name: str, expected: Sequence[str]) -> str:
    """A shapefile's encoding: by its .cpg, unless the bytes say otherwise or there is none."""
    with (sidecar(path, ".dbf") or path).open("rb") as stream:
        raw = stream.read(_SAMPLED_DBF_BYTES)
    start, width = struct.unpack("<HH", raw[8:12].ljust(4, b"\0"))
    # After the first 32 bytes, each column has 32 bytes that begin with its name.
    texts = [raw[at : at + 11].partition(b"\0")[0] for at in range(32, start - 31, 32)]
    records = raw[start : start + (len(raw) - start) // max(width, 1) * width]
    if not records.isascii():
        words = dict.fromkeys(re.split(rb"[ \0]+", records))
        texts += [text for text in words if not text.isascii()]
    # A value that fills its field is cut off there, often in the middle of a character.
    unfinished = sum(text.decode(errors="replace")[:-1].count("\ufffd") > 0 for text in texts)
    is_ascii = all(text.isascii() for text in texts)
    has_utf8 = any(not text.decode(errors="ignore").isascii() for text in texts)
    if has_utf8 and unfinished <= _DAMAGED_SHARE * sum(not text.isascii() for text in texts):
        return "utf-8"
    if cpg := sidecar(path, ".cpg"):
        try:
            stated = codec_named(cpg.read_text("ascii", errors="ignore"))
        except ValueError:
            stated = "utf-8"
        if stated != "utf-8":
            return stated
    return "utf-8" if is_ascii else detect_encoding(b"\n".join(texts), name, expected)


def _osm_tag(tags: np.ndarray, key: str) -> np.ndarray:
    """One of the tags that GDAL packs into a single column."""
    pattern = re.compile(rf'(?:^|,)"{re.escape(key)}"=>"((?:[^"\\]|\\.)*)"')
    return each_distinct(
        tags, lambda text: match[1] if (match := pattern.search(as_text(text))) else None
    )


class Layer:
    """One vector file. It is checked when it is opened, and read a block at a time.

    file, spec, name: the file, its config keys, and what messages call it.
    crs: the CRS of its geometries.
    encoding: that of its text, or None for a format that is always UTF-8.
    size: the number of features, or 0 if the file does not say.
    """

    def __init__(self, file: InputFile, spec: LayerSpec) -> None:
        self.file = file
        self.spec = spec
        self.name = file.name
        self.encoding: str | None = None
        self._dbf: str | None = None
        self._geometry = ""
        self._declares_solids = False
        with self._opened() as path:
            with path.open("rb") as stream:
                head = stream.read(4096)
            if not re.match(_SIGNATURES[file.suffix], head) or _FOREIGN.search(head):
                raise InputError(f"{self.name}: is not a {file.suffix} file. Export it again.")
            check_whole_layer(path, self.name)
            if file.suffix == ".shp" and not spec.crs:
                check_whole_prj(path, self.name)
            stated_crs = self._facts(path)
        self.crs: CRS = file_crs(self.name, stated_crs, spec.crs)

    def _facts(self, path: Path) -> Any:
        """Find the layers, their columns and their size, and return the CRS that is stated."""
        from pyogrio.errors import GeometryError

        if self.file.suffix in _PARQUET:
            return self._parquet_facts(path)
        try:
            return self._gdal_facts(path)
        except GeometryError as error:
            if self.file.suffix != ".gpkg":
                raise InputError(
                    f"{self.name}: is a layer of TINs, triangles or solids, which cannot be read "
                    f"from a {self.file.suffix} file. Save it as a GeoPackage."
                ) from error
        self._declares_solids = True
        with self._opened() as copy:
            return self._gdal_facts(copy)

    @contextmanager
    def _opened(self) -> Iterator[Path]:
        """Yield a path that GDAL can read, and turn its failures into errors that name the file."""
        from pyogrio.errors import DataLayerError, DataSourceError

        try:
            with readable(self.name), ExitStack() as stack:
                path = stack.enter_context(self.file.on_disk())
                path = stack.enter_context(path_to_read(path))
                if self._declares_solids:
                    path = stack.enter_context(without_declared_types(path))
                if self.file.suffix in geojson.SUFFIXES and not geojson.is_utf8(path):
                    recoded = geojson.as_utf8(path, self.name, self.spec.encoding)
                    path, self.encoding = stack.enter_context(recoded)
                yield path
        except (DataSourceError, DataLayerError, *_READING_ERRORS) as error:
            raise InputError(
                f"{self.name}: cannot be read as a layer ({error}). "
                "Export it again; if its text is at fault, add encoding: beside file:."
            ) from error

    def _parquet_facts(self, path: Path) -> Any:
        import pyarrow.parquet as pq

        with pq.ParquetFile(path) as parquet:
            schema = parquet.schema_arrow
            self.size = parquet.metadata.num_rows
        geo = json.loads((schema.metadata or {}).get(b"geo", b"{}"))
        self._geometry = geo.get("primary_column")
        facts = geo.get("columns", {}).get(self._geometry, {})
        if facts.get("encoding") != "WKB":
            raise InputError(f"{self.name}: has no WKB geometry column. Save it as GeoParquet.")
        self._layers = [""]
        self._columns = {"": list(schema.names)}
        return facts.get("crs", "OGC:CRS84")

    def _gdal_facts(self, path: Path) -> Any:
        import pyogrio

        if self.file.suffix == ".shp":
            expected = [
                as_text(v) for key, values in self.spec.where.items() for v in (key, *values)
            ]
            self._dbf = self.spec.encoding or _dbf_encoding(path, self.name, expected)
            self.encoding = self._dbf
        with warnings.catch_warnings(action="ignore"):
            names = [name for name, kind in pyogrio.list_layers(path) if kind]
            self._layers = self._chosen_layers(names)
            facts = [pyogrio.read_info(path, name, encoding=self._dbf) for name in self._layers]
        self._columns = {n: list(f["fields"]) for n, f in zip(self._layers, facts, strict=True)}
        self.size = sum(max(f["features"], 0) for f in facts)
        limits.enforce(self.name, self.size, limits.LAYER_FEATURES, "features", "Split it.")
        if self.file.suffix in geojson.SUFFIXES and self.size < geojson.least_features(path):
            raise InputError(
                f'{self.name}: some of its features lack "type": "Feature". Export it again.'
            )
        return facts[0]["crs"]

    def _chosen_layers(self, names: list[str]) -> list[str]:
        wanted = self.spec.layer or ("multipolygons" if self.file.suffix in _OSM else None)
        if wanted and wanted not in names:
            raise InputError(f"{self.name}: has no layer {wanted}. {suggestion(wanted, names)}")
        if not names:
            raise InputError(f"{self.name}: holds no features. Check the file.")
        # Each folder of a KML file is a layer to GDAL.
        if not wanted and len(names) > 1 and self.file.suffix != ".kml":
            raise InputError(f"{self.name}: has the layers {listing(names)}. Choose with layer:.")
        return [wanted] if wanted else names

    def _column(self, layer: str, wanted: str) -> str:
        """Return the file's name for a column. In OpenStreetMap, rare tags share one column."""
        names = self._columns[layer]
        if wanted in names:
            return wanted
        for name in names:
            if fold(name) == fold(wanted):
                return name
        if self.file.suffix in _OSM:
            return "other_tags"
        problem = f"{self.name}: has no column {wanted}. {suggestion(wanted, names)}"
        if self._dbf and not "".join(names).isascii():
            problem += f" If those are garbled, it is not {self._dbf}: add encoding:."
        raise InputError(problem)

    def _tables(
        self, path: Path, layer: str, columns: list[str]
    ) -> Iterator[tuple[pa.RecordBatch, pa.Array]]:
        """Yield the attributes and the WKB of one block of features after another."""
        import pyogrio

        if self.file.suffix in _PARQUET:
            import pyarrow.parquet as pq

            with pq.ParquetFile(path) as parquet:
                for table in parquet.iter_batches(
                    _BLOCK_FEATURES, columns=[*columns, self._geometry]
                ):
                    yield table, table[self._geometry]
            return
        # As text, a time keeps the offset from UTC that it has, and gains none.
        options = {"encoding": self._dbf, "batch_size": _BLOCK_FEATURES, "use_pyarrow": True}
        options["datetime_as_string"] = True
        # GDAL's own remarks on geometries are covered by our count of repairs.
        with (
            warnings.catch_warnings(action="ignore", category=RuntimeWarning),
            pyogrio.open_arrow(path, layer=layer, columns=columns, **options) as (meta, reader),
        ):
            try:
                for table in reader:
                    yield table, table[meta["geometry_name"] or "wkb_geometry"]
            except OSError as error:
                raise cut_short(self.name, f"its features cannot be read ({error})") from error

    def _block(
        self, table: pa.RecordBatch, wkb: pa.Array, names: dict[str, str], first: int
    ) -> FeatureBlock:
        values = {}
        for wanted, name in names.items():
            column = table[name]
            if pa.types.is_timestamp(column.type) and column.type.tz:
                column = pa.array([time and time.isoformat() for time in column.to_pylist()])
            column = column.to_numpy(zero_copy_only=False)
            is_packed_tag = name == "other_tags" and wanted != name
            values[wanted] = _osm_tag(column, wanted) if is_packed_tag else column
        keep = np.ones(len(wkb), bool)
        for key, allowed in self.spec.where.items():
            anything = allowed == ["*"]
            keep &= ~matches(values[key], [""]) if anything else matches(values[key], allowed)
        wkb = wkb.storage if isinstance(wkb, pa.ExtensionArray) else wkb
        wkb = wkb.cast(pa.large_binary())
        return FeatureBlock(self.name, self.crs.is_geographic, wkb, values, first, keep)

    @property
    def columns(self) -> list[str]:
        """The attributes that all the chosen layers have."""
        first, *others = self._columns.values()
        return [c for c in first if c != self._geometry and all(c in other for other in others)]

    def check_columns(self, columns: Sequence[str]) -> None:
        """Refuse the layer if it lacks one of these columns, or one that ``where`` names."""
        for layer in self._layers:
            for column in [*columns, *self.spec.where]:
                self._column(layer, column)

    @property
    def block_count(self) -> int:
        """The number of blocks, or 0 if the file does not say how many features it has."""
        return -(-self.size // _BLOCK_FEATURES)

    def blocks(self, columns: Sequence[str]) -> Iterator[FeatureBlock]:
        """Yield all the features with these columns, without making their geometries."""
        seen = 0
        with self._opened() as path:
            for layer in self._layers:
                names = {c: self._column(layer, c) for c in [*columns, *self.spec.where]}
                for table, wkb in self._tables(path, layer, list(dict.fromkeys(names.values()))):
                    if len(wkb):
                        yield self._block(table, wkb, names, seen + 1)
                    seen += len(wkb)
        self._check_count(seen)

    def _check_count(self, seen: int) -> None:
        """GDAL ends its stream of features without an error when it cannot read further."""
        # A shapefile's count includes the rows that are marked as deleted.
        if seen < self.size and self.file.suffix != ".shp":
            raise cut_short(self.name, f"only {seen:,} of its {self.size:,} features can be read")
        if not seen and self.file.suffix in _OSM:
            raise InputError(
                f"{self.name}: its layer {self._layers[0]} holds no features. Download it again "
                "with its nodes, or choose with layer: (points, lines or multipolygons)."
            )
        if not seen:
            raise InputError(f"{self.name}: holds no features. Export it again, or leave it out.")

    def record(self, tally: FeatureCounts) -> None:
        """Warn of the repairs, and add how the layer was read to the run's record."""
        report_repairs(self.name, tally.repairs)
        diagnostics.record_input(
            {
                "file": self.name,
                "sha256": self.file.checksum(),
                "crs": crs_name(self.crs),
                "encoding": self.encoding or "utf-8",
                "features_used": tally.used,
                "features_left_out": tally.seen - tally.used,
                "repairs": dict(+tally.repairs),
            }
        )

    def batches(self, columns: Sequence[str]) -> Iterator[FeatureBatch]:
        """Yield the features that pass ``where``, whether they have a geometry or not."""
        tally = FeatureCounts()
        step = f"Reading {self.name}"
        for block in diagnostics.track(step, self.blocks(columns), self.block_count):
            tally.used += int(block.wanted.sum())
            yield block.decoded(tally).part(block.wanted)
        self.record(tally)
