"""What tells one installation from another: its own code, and the libraries that shape results."""

import hashlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path

_LIBRARIES = ("numba", "numpy", "pyogrio", "pyproj", "rasterio", "scipy", "shapely")


def of_files(paths: Iterable[Path]) -> str:
    """Return a hash of the files' contents, which does not depend on their line endings."""
    digest = hashlib.sha256()
    for path in sorted(paths, key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


@cache
def of_code() -> str:
    """Return a hash of the package's code, and of its messages, which cached results hold."""
    package = Path(__file__).parents[1]
    return of_files([*package.rglob("*.py"), *package.glob("messages/*.toml")])


@cache
def of_libraries() -> list[str]:
    """Return the libraries' versions, and the datum grids that a user has added to PROJ."""
    from importlib.metadata import version

    from pyproj import datadir

    folders = Path(datadir.get_data_dir()), Path(datadir.get_user_data_dir())
    grids = sorted(path.name for folder in folders for path in folder.glob("*.tif"))
    return [*map(version, _LIBRARIES), *grids]
