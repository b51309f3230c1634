"""Finding the files that a config names: paths, globs and members of zip archives."""

import glob
import hashlib
import os
import shutil
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from fnmatch import fnmatch
from functools import cached_property, lru_cache
from pathlib import Path, PurePath
from tempfile import TemporaryDirectory
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator, ValidationInfo

from gridemis import data, diagnostics, limits
from gridemis.errors import InputError, listing, suggestion
from gridemis.messages import message
from gridemis.read.archives import Archive, unpacking

# A path with this prefix names a file that comes with the package.
PACKAGED = "gridemis:"
SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
# The endings of the files that GDAL reads beside a raster or a GeoPackage.
_BESIDE = (
    ".prj",
    ".aux.xml",
    ".xml",
    ".aux",
    ".msk",
    ".tfw",
    ".tifw",
    ".tiffw",
    ".wld",
    ".tab",
    "-wal",
)

# A file's path and size, and the times at which its content and its entry last changed.
Stamp = tuple[Path, int, int, int]


@dataclass(frozen=True)
class Pattern:
    """A file's name in the config.

    text: the path or glob as the user wrote it.
    base: the folder that it is relative to.
    """

    text: str
    base: Path


def _pattern(value: Any, info: ValidationInfo) -> Pattern:
    if isinstance(value, Pattern):
        return value
    if not isinstance(value, str | PurePath) or not str(value).strip() or "\0" in str(value):
        raise ValueError("give a file's path here.")
    if "://" in str(value):
        raise ValueError("give a file on this computer; download it first.")
    return Pattern(str(value).replace("\\", "/"), (info.context or {}).get("base", Path()))


FilePattern = Annotated[Pattern, PlainValidator(_pattern), PlainSerializer(lambda p: p.text)]


@dataclass(frozen=True)
class InputFile:
    """One input file, which may be a member of a zip archive.

    name: what messages call it.
    path: the file on disk, or the archive that holds it.
    member: its name within that archive.
    base: the folder that its name is relative to.
    """

    name: str
    path: Path
    member: str | None = None
    base: Path = Path()

    @property
    def suffix(self) -> str:
        """The suffix of the file or of the member, in lower case."""
        return PurePath(self.member or self.path).suffix.lower()

    def _parts(self) -> list[Path]:
        if self.suffix == ".shp" and not self.member:
            return [p for suffix in SHAPEFILE_PARTS if (p := sidecar(self.path, suffix))]
        return [self.path]

    def _companions(self) -> list[Path]:
        """The files beside it that change how GDAL reads it."""
        names = {(n + end).casefold() for n in (self.path.name, self.path.stem) for end in _BESIDE}
        folder = self.path.parent
        with suppress(OSError):
            entries = _folder_entries(folder, folder.stat().st_mtime_ns)
            spellings = [spelling for name in names for spelling in entries.get(name, ())]
            return [self.path.with_name(spelling) for spelling in sorted(spellings)]
        return []

    def _stamps(self) -> list[Stamp]:
        with readable(self.name):
            return [_stamp(path) for path in [*self._parts(), *self._companions()]]

    def _digest(self, parts: Iterable[Path]) -> str:
        with readable(self.name):
            return _sha256(parts)

    def _archive(self) -> Archive:
        with readable(self.name), unpacking(self.name):
            archive = _indexed_archive(_stamp(self.path))
        archive.check_size(self.name)
        return archive

    @cached_property
    def _hashed(self) -> tuple[list[Stamp], str]:
        stamps = self._stamps()
        if self.member is None:
            return stamps, self._digest(self._parts())
        with readable(self.name):
            return stamps, _archive_checksum(stamps[0])

    def _size(self) -> int:
        """The length in bytes of the file itself, unpacked and without its sidecar files."""
        if self.member is not None:
            return self._archive().members[self.member].file_size
        with readable(self.name):
            return self.path.stat().st_size

    def _content(self) -> tuple[str, ...]:
        """Checksums that are equal for two copies, whatever their names and zipped or not."""
        if self.member is None:
            return self.checksum(), *(self._digest([path]) for path in self._companions())
        with self.on_disk() as path:
            return InputFile(self.name, path)._content()

    def checksum(self) -> str:
        """Return the SHA-256 of the file, of a shapefile's parts in turn, or of the archive."""
        return self._hashed[1]

    def identity(self) -> list[str]:
        """Return the name and the checksums by which the cache knows this file."""
        others = [f"{path.name} {self._digest([path])}" for path in self._companions()]
        return [self.name, self.checksum(), *others]

    def has_changed(self) -> bool:
        """Tell whether the file has changed since its checksum was taken."""
        return self._stamps() != self._hashed[0]

    def read_bytes(self, fix: str = "Split it.") -> bytes:
        """Return the whole file, unless it is past the limit. ``fix`` is the advice then."""
        with self.on_disk() as path, readable(self.name):
            limits.enforce(self.name, path.stat().st_size, limits.TABLE_BYTES, "bytes", fix)
            return path.read_bytes()

    @contextmanager
    def on_disk(self) -> Iterator[Path]:
        """Yield a real path. A zip's member and its sidecar files are unpacked meanwhile."""
        if self.member is None:
            yield self.path
            return
        stem = self.member[: -len(self.suffix)]
        archive = self._archive()
        with TemporaryDirectory(prefix="gridemis-", ignore_cleanup_errors=True) as folder:
            for name in archive.names_by_stem[stem.casefold()]:
                target = Path(folder, "member" + name[len(stem) :].lower().replace(":", "_"))
                with (
                    readable(self.name),
                    unpacking(self.name),
                    archive.zip_file.open(archive.members[name]) as packed,
                    target.open("wb") as unpacked,
                ):
                    shutil.copyfileobj(packed, unpacked, 2**22)
            yield Path(folder, "member" + self.suffix)


def _stamp(path: Path) -> Stamp:
    status = path.stat()
    return path, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _sha256(parts: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        with part.open("rb") as stream:
            while block := stream.read(2**20):
                digest.update(block)
    return digest.hexdigest()


@lru_cache(maxsize=64)
def _folder_entries(folder: Path, modified_ns: int) -> dict[str, list[str]]:
    """The names in a folder by their case-folded form. It is listed again once it is modified."""
    entries = defaultdict(list)
    for name in os.listdir(folder):  # noqa: PTH208
        entries[name.casefold()].append(name)
    return entries


def warn_of_copies(files: Iterable[InputFile]) -> None:
    """Warn of files that have the same bytes under different names, such as two downloads."""
    by_size = defaultdict(list)
    for file in {(file.path.resolve(), file.member): file for file in files}.values():
        by_size[file._size()].append(file)
    names_by_content = defaultdict(list)
    for same_size in by_size.values():
        if len(same_size) > 1:
            for file in same_size:
                names_by_content[file._content()].append(file.name)
    for names in names_by_content.values():
        if len(names) > 1:
            diagnostics.warn(message("read.same_bytes", files=listing(names)))


def sidecar(path: Path, suffix: str) -> Path | None:
    """Return the file beside this one that has the suffix, in lower or upper case, or None."""
    spellings = (path.with_suffix(suffix), path.with_suffix(suffix.upper()))
    return next((p for p in spellings if p.is_file()), None)


@contextmanager
def readable(name: str) -> Iterator[None]:
    """Turn the system's failure to read a file into an error that names it."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{name}: cannot be read ({error.strerror or error}). "
            "Close it in other programs, and check your right to read it."
        ) from error


@lru_cache(maxsize=8)
def _indexed_archive(stamp: Stamp) -> Archive:
    return Archive(stamp[0])


@lru_cache(maxsize=8)
def _archive_checksum(stamp: Stamp) -> str:
    return _sha256([stamp[0]])


def _inside_zip(file: InputFile, member: str, suffixes: Collection[str]) -> list[InputFile]:
    """Return the members of an archive that a name or a glob chooses."""
    names = sorted(n for n in file._archive().members if PurePath(n).suffix.lower() in suffixes)
    chosen = [n for n in names if member in (n, PurePath(n).name)]
    if not chosen:
        pattern = member or "*"
        chosen = [n for n in names if fnmatch(n, pattern) or fnmatch(PurePath(n).name, pattern)]
    if not names:
        raise InputError(f"{file.name}: holds no {listing(suffixes, 20, 'or')} file. Name another.")
    if not chosen:
        raise InputError(f"{file.name}: holds no {member}. {suggestion(member, names)}")
    if len(chosen) > 1 and not glob.has_magic(member):
        raise InputError(
            f"{file.name}: holds {listing(chosen, most=12)}. "
            f"Name the one to use, as in {file.name}!{chosen[0]}"
        )
    return [InputFile(f"{file.name}!{name}", file.path, name) for name in chosen]


def _matching(text: str, base: Path) -> list[InputFile]:
    """Return the files on disk that a path or a glob names."""
    if text.startswith(PACKAGED):
        path = data.FOLDER / text.removeprefix(PACKAGED)
    else:
        path = base / (Path.home() / text[2:] if text.startswith("~/") else text)
    with readable(text):
        if path.is_file():
            return [InputFile(text, path, base=base)]
        if path.is_dir():
            raise InputError(f"{text}: is a folder. Name a file in it, or use a pattern with *.")
    # A workbook that is open in Excel has a twin whose name begins with ~$.
    names = sorted(glob.glob(text, root_dir=base, recursive=True))  # noqa: PTH207
    names = [n for n in names if (base / n).is_file() and not Path(n).name.startswith("~$")]
    if not names:
        nearby = [p.name for p in path.parent.glob("*")] if path.parent.is_dir() else []
        hint = suggestion(path.name, nearby)
        raise InputError(
            f"{text}: no such file (looked in {path.parent.resolve()}). "
            + (hint if hint.startswith("Did") else "Paths are relative to the config file.")
        )
    return [InputFile(Path(name).as_posix(), base / name, base=base) for name in names]


def find_files(patterns: Iterable[Pattern], suffixes: Collection[str] | None) -> list[InputFile]:
    """Return the files that the patterns name, each once, all of a kind in ``suffixes``.

    The files of air-quality models have no fixed suffix. With None, any file is taken as it is.
    """
    # Some file systems keep coarse times, or none for folders, so each search starts afresh.
    _folder_entries.cache_clear()
    _indexed_archive.cache_clear()
    _archive_checksum.cache_clear()
    if suffixes is None:
        matches = (file for pattern in patterns for file in _matching(pattern.text, pattern.base))
        return list({file.path.resolve(): file for file in matches}.values())
    distinct: dict[tuple[Path, str | None], InputFile] = {}
    for pattern in patterns:
        cut = pattern.text.lower().find(".zip!")
        outer = pattern.text if cut < 0 else pattern.text[: cut + 4]
        files = _matching(outer, pattern.base)
        known = [f for f in files if f.suffix in suffixes or f.suffix == ".zip"]
        if not known:
            raise InputError(
                f"{files[0].name}: is not a kind of file that is read here. "
                f"Use {listing(suffixes, most=20, last='or')}."
            )
        member = pattern.text[len(outer) + 1 :]
        for file in known:
            contents = _inside_zip(file, member, suffixes) if file.suffix == ".zip" else [file]
            for content in contents:
                distinct.setdefault((content.path.resolve(), content.member), content)
    return list(distinct.values())
