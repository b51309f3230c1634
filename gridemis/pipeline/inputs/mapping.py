"""A config that a program gives: a mapping, overrides, and tables that are DataFrames."""

from __future__ import annotations

import datetime
import re
import shutil
import tempfile
import weakref
from collections.abc import Mapping
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pyproj import CRS

from gridemis.errors import InputError
from gridemis.read.files import Pattern
from gridemis.read.yaml_file import Lines, read_document

if TYPE_CHECKING:
    import geopandas as gpd


ConfigSource = str | PathLike[str] | Mapping[str, Any]
# What messages call a config that is no file. Its paths are relative to the current folder.
MAPPING_NAME = "config"


class FrameFiles:
    """Temporary files for the DataFrames in a config, which last as long as this object.

    A DataFrame is then read by the same code as any file, with the same checks. Messages call the
    file after its key, and count its header as row 1.
    """

    def __init__(self) -> None:
        self._folder: Path | None = None

    def saved(self, frame: pd.DataFrame, keys: tuple[str, ...]) -> Pattern:
        """The path of a new file that holds the frame."""
        import geopandas as gpd

        if self._folder is None:
            self._folder = Path(tempfile.mkdtemp(prefix="gridemis-"))
            weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        stem = re.sub(r"[^\w.-]", "_", ".".join(keys))
        while any(self._folder.glob(f"{stem}.*")):
            stem += "_"
        has_index = any(frame.index.names) or frame.index.dtype.kind not in "iu"
        table = frame.reset_index() if has_index else frame
        if isinstance(table, gpd.GeoDataFrame) and table.active_geometry_name:
            if table.crs is None:
                raise InputError(f"{'.'.join(keys)}: the GeoDataFrame has no CRS. Use set_crs.")
            name = f"{stem}.parquet"
            _with_text_columns(table).to_parquet(self._folder / name, index=False)
        else:
            name = f"{stem}.csv"
            table.to_csv(self._folder / name, index=False, encoding="utf-8")
        return Pattern(name, self._folder)


def _with_text_columns(layer: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Parquet needs text for the names, and one type in each column."""
    layer = layer.rename(columns=str)
    mixed = layer.columns[layer.dtypes == "object"]
    return layer.assign(**{name: layer[name].map(str, na_action="ignore") for name in mixed})


def _plain(value: Any, keys: tuple[str, ...], frames: FrameFiles) -> Any:
    """A value as a YAML file would give it, with each DataFrame replaced by its file."""
    if isinstance(value, pd.Series):
        import geopandas as gpd

        if isinstance(value, gpd.GeoSeries):
            value = gpd.GeoDataFrame(geometry=value)
    if isinstance(value, pd.DataFrame):
        return frames.saved(value, keys)
    if isinstance(value, Mapping):
        return {key: _plain(item, (*keys, str(key)), frames) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic | pd.Series | pd.Index):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(item, (*keys, str(n)), frames) for n, item in enumerate(value)]
    if isinstance(value, PathLike):
        return fspath(value)
    if isinstance(value, CRS):
        return value.to_string()
    if not isinstance(value, str | int | float | datetime.date | None):
        raise InputError(
            f"{'.'.join(keys)}: a {type(value).__name__} cannot stand in a config. Give text, a "
            "number, a list, a mapping, a path or a DataFrame."
        )
    return value


def _merged(settings: Any, overrides: Any) -> Any:
    """Mappings are merged key by key. Any other override replaces the value, a list too."""
    if not (isinstance(settings, Mapping) and isinstance(overrides, Mapping)):
        return overrides
    key_named = {str(key): key for key in settings}
    merged = dict(settings)
    for key, value in overrides.items():
        key = key_named.get(str(key), key)
        merged[key] = _merged(settings.get(key), value)
    return merged


def read_settings(
    config: ConfigSource, overrides: Mapping[str, Any] | None, frames: FrameFiles
) -> tuple[Path, Any, Lines]:
    """The config's path, its settings with the overrides merged in, and the lines of its keys."""
    if isinstance(config, Mapping):
        path = Path.cwd() / MAPPING_NAME
        settings: Any = config
        lines: Lines = {(): 0}
    else:
        path = Path(config).absolute()
        settings, lines = read_document(Path(config))
    if overrides is not None:
        if not isinstance(overrides, Mapping):
            raise InputError("overrides: should be a mapping, with the same keys as the config.")
        settings = _merged(settings, overrides)
    if isinstance(config, Mapping) or overrides is not None:
        settings = _plain(settings, (), frames)
    return path, settings, lines
