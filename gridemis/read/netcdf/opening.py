"""Opening netCDF files with the library itself, on any system and under any path."""

import errno
import mmap
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from gridemis import limits
from gridemis.errors import InputError
from gridemis.read.files import readable
from gridemis.read.netcdf.length import stated_bytes
from gridemis.runtime.file_moves import patiently

SIGNATURES = (b"CDF", b"\x89HDF")
# Windows lets every user make a folder in these, and their names are ASCII in every language.
_SHARED_FOLDERS = ("PROGRAMDATA", "PUBLIC")
_WINDOWS_MAX_PATH = 260
_SMALL_FILE_BYTES = 2**24
_READ_AHEAD_BYTES = 2**16


def _is_plain(path: Path) -> bool:
    """Whether the netCDF library can open this path. On Windows it fails on all but ASCII."""
    text = str(path.absolute())
    if sys.platform == "win32":
        return text.isascii() and len(text) < _WINDOWS_MAX_PATH
    if "\\" in text:  # The library takes it for a separator on every system.
        return False
    return text.isascii() or (sys.getfilesystemencoding() == "utf-8" and text.isprintable())


def _plain_scratch_folder(path: Path) -> tempfile.TemporaryDirectory[str]:
    """A temporary folder with a plain path. The usual one may be under a Chinese user name."""
    shared = [Path(os.environ[name]) for name in _SHARED_FOLDERS if os.environ.get(name)]
    for parent in [Path(tempfile.gettempdir()), *shared, *path.absolute().parents]:
        if _is_plain(parent / "gridemis-12345678" / "file.suffix"):
            # On Windows, tempfile tries without end where it may not write, so try once first.
            with suppress(OSError):
                probe = parent / f"gridemis-{os.urandom(4).hex()}"
                probe.mkdir()
                probe.rmdir()
                return tempfile.TemporaryDirectory(
                    prefix="gridemis-", dir=parent, ignore_cleanup_errors=True
                )
    cause = "the temporary folder's path is not ASCII; set TEMP to a folder such as C:\\Temp"
    raise OSError(errno.EINVAL, cause, str(path))


@contextmanager
def plain_path(path: Path, writing: bool) -> Iterator[Path]:
    """A path that a C library can open in place of this one.

    If the path itself will not do, this is a temporary file: a copy to read, or a new file that
    is moved into place when the block ends.
    """
    if _is_plain(path):
        yield path
        return
    with _plain_scratch_folder(path) as folder:
        plain = Path(folder, "file" + path.suffix)
        if not writing:
            shutil.copyfile(path, plain)
        yield plain
        if writing:
            # A copy takes its rights from its new folder. A renamed file would keep private ones.
            patiently(shutil.copyfile, plain, path)


def check_whole(path: Path, name: str) -> None:
    """Refuse a netCDF file that is shorter than its header says. Any other kind of file passes."""
    with readable(name), path.open("rb") as stream:
        size = os.fstat(stream.fileno()).st_size
        try:
            needed = stated_bytes(stream)
        except EOFError:
            raise InputError(f"{name}: is cut short, within its header. Copy it again.") from None
        except ValueError as error:
            raise InputError(
                f"{name}: cannot be read as netCDF, since its header is damaged ({error}). "
                "Copy it again."
            ) from error
    if needed is not None and size < needed:
        raise InputError(
            f"{name}: is cut short: it has {size:,} of its {needed:,} bytes. Copy it again."
        )


def _open(path: Path, stack: ExitStack) -> Any:
    """Where the library cannot open the path, Python does, and hands it the bytes."""
    import netCDF4  # Slow to import, and most runs read no such file.

    if _is_plain(path):
        return netCDF4.Dataset(path.absolute())
    with path.open("rb") as stream:
        if path.stat().st_size <= _SMALL_FILE_BYTES:
            # The library reads a header in blocks, and fails if one passes the end of the memory.
            return netCDF4.Dataset("memory", memory=stream.read() + bytes(_READ_AHEAD_BYTES))
        # The system loads only those pages of a mapped file that are read.
        mapped = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
    stack.callback(_unmap, mapped)
    return netCDF4.Dataset("memory", memory=mapped)


def _unmap(mapped: mmap.mmap) -> None:
    # After a failure to open, netCDF4 still holds the memory.
    with suppress(BufferError):
        mapped.close()


@contextmanager
def _refusing_damaged_names(name: str) -> Iterator[None]:
    """The library decodes the names in a header only when they are asked for."""
    try:
        yield
    except UnicodeDecodeError as error:
        raise InputError(f"{name}: a name in its header is damaged. Copy it again.") from error


def _check_dimensions(group: Any, name: str) -> None:
    """Refuse a dimension whose coordinates would fill the memory. A small file may state one."""
    for label, dimension in group.dimensions.items():
        fix = "Cut out the part that you need."
        limits.enforce(name, len(dimension), limits.NETCDF_DIMENSION, f"steps along {label}", fix)
    for subgroup in group.groups.values():
        _check_dimensions(subgroup, name)


@contextmanager
def open_netcdf(path: Path, name: str) -> Iterator[Any]:
    """Open a user's file to read, and refuse it if it is cut short.

    Its values come as they are stored, with no mask. ``name`` is what messages call the file.
    """
    check_whole(path, name)
    with _refusing_damaged_names(name), ExitStack() as stack:
        try:
            dataset = stack.enter_context(_open(path, stack))
        except OSError as error:
            raise InputError(
                f"{name}: cannot be read as netCDF ({error.strerror}). Copy it again."
            ) from error
        _check_dimensions(dataset, name)
        dataset.set_auto_mask(False)
        yield dataset


def attributes(holder: Any) -> dict[str, Any]:
    """Return the attributes of a netCDF file or variable, by name."""
    return {name: holder.getncattr(name) for name in holder.ncattrs()}
