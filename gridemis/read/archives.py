"""Reading zip archives: their members' names, their limits, and what to say of a damaged one."""

import io
import lzma
import os
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gridemis import limits
from gridemis.errors import InputError

_UTF8_NAME_FLAG = 0x800
# A password and an unknown kind of compression give a RuntimeError. A damaged size of LZMA's
# dictionary gives a MemoryError.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    RuntimeError,
    UnicodeError,
    MemoryError,
)


@contextmanager
def unpacking(name: str) -> Iterator[None]:
    """Turn a failure to unpack an archive into an error that names it."""
    try:
        yield
    except _DAMAGE as error:
        raise InputError(
            f"{name}: cannot be unpacked ({error}). Fetch or save it again, with no password."
        ) from error


def _check_sizes(name: str, packed_bytes: int, unpacked_bytes: int) -> None:
    allowed = max(limits.ZIP_RATIO * packed_bytes, limits.ZIP_RATIO_FREE_BYTES)
    fix = "Unpack it yourself (save a workbook as CSV), and name the file that you need."
    limits.enforce(name, unpacked_bytes, min(allowed, limits.UNZIPPED_BYTES), "unpacked bytes", fix)


def _sizes(archive: zipfile.ZipFile) -> tuple[int, int]:
    """The bytes of all the members, packed and unpacked."""
    members = archive.infolist()
    return sum(info.compress_size for info in members), sum(info.file_size for info in members)


def open_zip(raw: bytes, name: str) -> zipfile.ZipFile:
    """Open an archive in memory, and refuse it if it would unpack to more than the limits allow."""
    with unpacking(name):
        archive = zipfile.ZipFile(io.BytesIO(raw))
        _check_sizes(name, *_sizes(archive))
        # A reader that stops at its last tag never reaches a member's checksum.
        if damaged := archive.testzip():
            raise zipfile.BadZipFile(f"{damaged} is damaged")
    return archive


class _ReopenedFile(io.RawIOBase):
    """A file that is open only during each read, since Windows locks a file that is open."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._position = 0

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        with self._path.open("rb") as stream:
            stream.seek(self._position)
            self._position = stream.seek(offset, whence)
        return self._position

    def tell(self) -> int:
        return self._position

    def read(self, size: int = -1) -> bytes:
        with self._path.open("rb") as stream:
            stream.seek(self._position)
            block = stream.read(size)
        self._position += len(block)
        return block


class Archive:
    """A zip archive on disk, which is listed once, however many of its members are read.

    members: its files, by their decoded names.
    names_by_stem: the names that begin with each stem, in lower case.
    """

    def __init__(self, path: Path) -> None:
        self.zip_file = zipfile.ZipFile(_ReopenedFile(path))
        self._sizes = _sizes(self.zip_file)
        self.members = _members(self.zip_file)
        # a.tif.aux.xml is listed under a, a.tif and a.tif.aux.
        self.names_by_stem: dict[str, list[str]] = defaultdict(list)
        for name in self.members:
            for position in range(name.rfind("/") + 1, len(name)):
                if name[position] == ".":
                    self.names_by_stem[name[:position].casefold()].append(name)

    def check_size(self, name: str) -> None:
        """Refuse the archive if it would unpack to more than the limits allow."""
        _check_sizes(name, *self._sizes)


def _members(archive: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
    """Return the files in an archive, by their decoded names."""
    members = {}
    for info in archive.infolist():
        name = info.filename
        if not info.flag_bits & _UTF8_NAME_FLAG:
            # Windows writes names in its own code page, and does not say so.
            for encoding in ("utf-8", "cp950"):
                try:
                    name = info.filename.encode("cp437").decode(encoding)
                    break
                except UnicodeError:
                    continue
        name = name.replace("\\", "/")
        if name and not name.endswith("/") and not name.startswith("__MACOSX/"):
            members[name] = info
    return members
