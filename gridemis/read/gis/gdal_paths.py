"""Stand-ins for files that pyogrio cannot take as they are, such as those with "!" in the path."""

import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from gridemis.errors import InputError
from gridemis.read.files import SHAPEFILE_PARTS, sidecar


def _is_taken_as_it_is(path: Path) -> bool:
    """pyogrio reads "!" as the end of an archive's name, and opens what follows it."""
    from pyogrio.util import vsi_path  # Slow to import, and many runs open no layer.

    return vsi_path(str(path)) == str(path)


@contextmanager
def _stand_in(suffix: str) -> Iterator[Path]:
    with TemporaryDirectory(prefix="gridemis-", ignore_cleanup_errors=True) as folder:
        path = Path(folder, "layer" + suffix.lower())
        if not _is_taken_as_it_is(path):
            raise InputError(
                f"{path.parent.parent}: the folder for temporary files has ! in its path. "
                "Set the environment variable TMPDIR to another folder."
            )
        yield path


def _link_or_copy(source: Path, target: Path) -> None:
    for link in (target.symlink_to, target.hardlink_to):
        with suppress(OSError):
            link(source)
            return
    shutil.copyfile(source, target)


@contextmanager
def path_to_read(path: Path) -> Iterator[Path]:
    """Yield the path, or else a link to the file and its sidecar files under a plain name."""
    path = path.absolute()
    if _is_taken_as_it_is(path):
        yield path
        return
    with _stand_in(path.suffix) as plain:
        if plain.suffix == ".shp":
            parts = {plain.with_suffix(end): sidecar(path, end) for end in SHAPEFILE_PARTS}
        else:
            # A GeoPackage that is open in a GIS has its latest edits in this file.
            parts = {Path(f"{plain}-wal"): Path(f"{path}-wal")}
        for target, source in (parts | {plain: path}).items():
            if source and source.is_file():
                _link_or_copy(source, target)
        yield plain


@contextmanager
def path_to_write(path: Path) -> Iterator[Path]:
    """Yield the path, or else a plain one from which the finished file is moved into place."""
    path = path.absolute()
    if _is_taken_as_it_is(path):
        yield path
        return
    with _stand_in(path.suffix) as plain:
        yield plain
        if plain.exists():
            shutil.move(plain, path)


@contextmanager
def without_declared_types(geopackage: Path) -> Iterator[Path]:
    """A copy of a GeoPackage whose layers declare no type of geometry.

    pyogrio refuses a file in which any layer is declared to hold TINs, triangles or solids.
    """
    with _stand_in(".gpkg") as copy:
        with (
            closing(sqlite3.connect(geopackage)) as source,
            closing(sqlite3.connect(copy)) as target,
        ):
            source.backup(target)
            target.execute("UPDATE gpkg_geometry_columns SET geometry_type_name = 'GEOMETRY'")
            target.commit()
        yield copy
