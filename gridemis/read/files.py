"""Finding the files that a config names: paths, globs and members of zip archives."""

import glob
import hashlib
import os
import shutil
import zipfile
import zlib
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from fnmatch import fnmatch
from functools import cached_property
from pathlib import Path, PurePath
from tempfile import TemporaryDirectory
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator, ValidationInfo

from gridemis import data, limits
from gridemis.errors import InputError, listing, suggestion

PACKAGED = "gridemis:"
SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_BESIDE = (".aux.xml", ".xml", ".aux", ".msk", ".tfw", ".tifw", ".tiffw", ".wld", ".tab", "-wal")
_UTF8_NAME_FLAG = 0x800


@dataclass(frozen=True)
class Pattern:
    """A path as the user wrote it, and the folder it is relative to."""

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
    """One file, perhaps inside a zip. ``name`` is what messages call it."""

    name: str
    path: Path
    member: str | None = None
    # The folder that its name is relative to.
    base: Path = Path()

    @property
    def suffix(self) -> str:
        return PurePath(self.member or self.path).suffix.lower()

    def _parts(self) -> list[Path]:
        if self.suffix == ".shp" and not self.member:
            return [p for suffix in SHAPEFILE_PARTS if (p := sidecar(self.path, suffix))]
        return [self.path]

    def _companions(self) -> list[Path]:
        """The files beside it that change how GDAL reads it."""
        names = {(n + end).casefold() for n in (self.path.name, self.path.stem) for end in _BESIDE}
        with suppress(OSError):
            found = [name for name in os.listdir(self.path.parent) if name.casefold() in names]  # noqa: PTH208
            return [self.path.with_name(name) for name in sorted(found)]
        return []

    def _stamps(self) -> list[tuple[Path, int, int, int]]:
        with readable(self.name):
            found = {path: path.stat() for path in [*self._parts(), *self._companions()]}
        return [(path, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for path, s in found.items()]

    def _digest(self, parts: Iterable[Path]) -> str:
        digest = hashlib.sha256()
        for part in parts:
            with readable(self.name), part.open("rb") as stream:
                while block := stream.read(2**20):
                    digest.update(block)
        return digest.hexdigest()

    @cached_property
    def _hashed(self) -> tuple[list, str]:
        return self._stamps(), self._digest(self._parts())

    def checksum(self) -> str:
        """SHA-256 of the file; of a shapefile, of its parts one after another."""
        return self._hashed[1]

    def identity(self) -> list[str]:
        others = [f"{path.name} {self._digest([path])}" for path in self._companions()]
        return [self.name, self.checksum(), *others]

    def has_changed(self) -> bool:
        """Since its checksum was taken."""
        return self._stamps() != self._hashed[0]

    @contextmanager
    def on_disk(self) -> Iterator[Path]:
        """A real path. A zip's member is unpacked, with its sidecar files, while it is in use."""
        if self.member is None:
            yield self.path
            return
        stem = self.member[: -len(self.suffix)].casefold()
        with TemporaryDirectory(prefix="gridemis-", ignore_cleanup_errors=True) as folder:
            with open_zip(self.path, self.name) as archive:
                for name, info in _members(archive).items():
                    ending = name[len(stem) :].lower()
                    if name.casefold().startswith(f"{stem}.") and "/" not in ending:
                        target = Path(folder, "member" + ending.replace(":", "_"))
                        with archive.open(info) as packed, target.open("wb") as unpacked:
                            shutil.copyfileobj(packed, unpacked)
            yield Path(folder, "member" + self.suffix)


def sidecar(path: Path, suffix: str) -> Path | None:
    spellings = (path.with_suffix(suffix), path.with_suffix(suffix.upper()))
    return next((p for p in spellings if p.is_file()), None)


@contextmanager
def readable(name: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{name}: cannot be read ({error.strerror or error}). "
            "Close it in other programs, and check your right to read it."
        ) from error


@contextmanager
def open_zip(source: Any, name: str) -> Iterator[zipfile.ZipFile]:
    """A zip archive whose unpacked size is within the limits."""
    try:
        with readable(name), zipfile.ZipFile(source) as archive:
            unpacked = sum(info.file_size for info in archive.infolist())
            packed = sum(info.compress_size for info in archive.infolist())
            allowed = max(limits.ZIP_RATIO * packed, limits.ZIP_RATIO_FREE_BYTES)
            fix = "Unpack it yourself (save a workbook as CSV), and name the file that you need."
            allowed = min(allowed, limits.UNZIPPED_BYTES)
            limits.enforce(name, unpacked, allowed, "unpacked bytes", fix)
            yield archive
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(
            f"{name}: cannot be unpacked ({error}). Fetch or save it again, with no password."
        ) from error


def _members(archive: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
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
        if not info.is_dir() and not name.startswith("__MACOSX/"):
            members[name.replace("\\", "/")] = info
    return members


def _inside_zip(file: InputFile, member: str, suffixes: Collection[str]) -> list[InputFile]:
    with open_zip(file.path, file.name) as archive:
        names = sorted(n for n in _members(archive) if PurePath(n).suffix.lower() in suffixes)
    chosen = [n for n in names if member in (n, PurePath(n).name)] or [
        n for n in names if not member or fnmatch(n, member) or fnmatch(PurePath(n).name, member)
    ]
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
    """The files that the patterns name, each once, all of a kind in ``suffixes``. Models' files
    have no fixed suffix: with None, any file is taken as it is."""
    if suffixes is None:
        every = (file for pattern in patterns for file in _matching(pattern.text, pattern.base))
        return list({file.path.resolve(): file for file in every}.values())
    found: dict[tuple[Path, str | None], InputFile] = {}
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
            for one in _inside_zip(file, member, suffixes) if file.suffix == ".zip" else [file]:
                found.setdefault((one.path.resolve(), one.member), one)
    return list(found.values())
