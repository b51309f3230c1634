"""The output folder: new results are written apart from it, and swapped in when complete.

run.json lists the files that gridemis wrote. No other file is ever replaced or removed.
"""

import json
import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from gridemis.errors import InputError
from gridemis.export.folder.clashes import ELSEWHERE, LastOutputs, unused_path
from gridemis.export.folder.manifest import RECORD, files_in, write_record
from gridemis.runtime.file_moves import patiently

# While a swap is under way, this file in the work folder lists the new files.
_PLAN = "plan.json"


def _move(name: str, source: Path, destination: Path) -> None:
    (destination / name).parent.mkdir(parents=True, exist_ok=True)
    patiently(Path.replace, source / name, destination / name)


def _remove_if_empty(folders: Iterable[Path]) -> None:
    for folder in sorted(folders, reverse=True):
        with suppress(OSError):
            folder.rmdir()


def _prune(folder: Path, names: list[str]) -> None:
    """Remove the subfolders that these files were in, if they are empty now."""
    _remove_if_empty({folder / parent for name in names for parent in Path(name).parents[:-1]})


def _undo(folder: Path, work: Path) -> None:
    """Take back a swap that was begun and not finished, by this run or by one that was killed."""
    if (plan := work / _PLAN).is_file():
        names = json.loads(plan.read_text(encoding="utf-8"))
        for name in names:
            if not (work / "new" / name).exists() and (folder / name).is_file():
                _move(name, folder, work / "new")
        _prune(folder, names)
        for name in files_in(work / "old"):
            _move(name, work / "old", folder)
        plan.unlink()


def _swap(folder: Path, work: Path, command: str) -> None:
    """Move the last outputs to the work folder's old/, and those of its new/ into their place."""
    new = work / "new"
    if not folder.exists():
        patiently(Path.rename, new, folder)
        return
    last = LastOutputs.read(folder, command)
    last.refuse_clashes(files_in(new))
    for name, kept_name in last.edited().items():
        (new / kept_name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(folder / name, new / kept_name)
    new_names = files_in(new)
    (work / "draft.json").write_text(json.dumps(new_names), encoding="utf-8")
    patiently(Path.replace, work / "draft.json", work / _PLAN)
    # run.json leaves first and arrives last: while it is there, the folder is whole.
    for name in last.names:
        _move(name, folder, work / "old")
    # The old subfolders go first, or one that is now spelt in another case would keep its own.
    _prune(folder, last.names)
    for name in sorted(new_names, key=lambda name: name == RECORD):
        _move(name, new, folder)
    (work / _PLAN).unlink()


def _cannot_write(folder: Path, error: OSError) -> str:
    return (
        f"{folder}: cannot write {Path(str(error.filename or '')).name or 'the outputs'} "
        f"({error.strerror or error}). Close it in Excel or any other program, free some "
        f"space, {ELSEWHERE}."
    )


@contextmanager
def _locked(folder: Path, work: Path) -> Iterator[None]:
    """Hold a lock beside the work folder, where other users and computers see it too."""
    from filelock import FileLock, Timeout

    path = work.with_name(f"{work.name}.lock")
    lock = FileLock(path, timeout=0, mode=0o666)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"{folder}: another run is writing there. Wait, {ELSEWHERE}.") from None
    try:
        yield
    finally:
        # Only its holder may remove the file, or two runs could each lock a file of this name.
        # Windows is the exception: there, nobody can remove a file that is open.
        if sys.platform == "win32":
            lock.release()
        with suppress(OSError):
            path.unlink()
        lock.release()


class OutputFolder:
    """The folder that a command writes.

    path: its absolute path.
    command: the command's name in run.json.
    """

    def __init__(self, path: Path, command: str) -> None:
        self.path = path.resolve()
        self.command = command
        name = f".{self.path.name}.gridemis"
        self._beside = self.path.parent / name
        self._inside = self.path / name
        # The work folder must be on the outputs' own disk, so that files move by renaming.
        self._work = self._inside if os.path.ismount(self.path) else self._beside

    def _refuse_a_file(self) -> None:
        for path in (self.path, *self.path.parents):
            if os.path.isfile(path):  # noqa: PTH113 - Path.is_file raises for too long a name.
                raise InputError(f"{path}: is a file, not a folder. Remove it, {ELSEWHERE}.")

    def check(self, names: Iterable[str], inputs: Iterable[Path] = ()) -> None:
        """Refuse to write files of these names if an input or a file of the user's would be lost.

        It also warns of outputs that the user has edited. Nothing is written.
        """
        self._refuse_a_file()
        try:
            # In the middle of a swap, nothing says whose the files are. A run undoes it first.
            if not any((work / _PLAN).exists() for work in (self._beside, self._inside)):
                last = LastOutputs.read(self.path, self.command)
                last.refuse_clashes([RECORD, *names], inputs)
                last.edited()
        except OSError as error:
            raise InputError(_cannot_write(self.path, error)) from error

    def _lock(self, stack: ExitStack) -> None:
        try:
            stack.enter_context(_locked(self.path, self._work))
        except OSError:
            if not self.path.is_dir():
                raise
            # The user may write in the folder, but not beside it.
            self._work = self._inside
            stack.enter_context(_locked(self.path, self._work))

    def _tidy(self) -> None:
        _undo(self.path, self._work)
        shutil.rmtree(self._work, ignore_errors=True)

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Keep other runs out of the folder, and put right what a killed one left there."""
        self._refuse_a_file()
        with ExitStack() as stack:
            try:
                new_parents = [parent for parent in self.path.parents if not parent.exists()]
                stack.callback(_remove_if_empty, new_parents)
                self.path.parent.mkdir(parents=True, exist_ok=True)
                self._lock(stack)
                self._tidy()
                # This shows, before any work is done, that the results can be written.
                self._work.mkdir(exist_ok=True)
                stack.callback(_remove_if_empty, [self._work])
            except OSError as error:
                raise InputError(_cannot_write(self.path, error)) from error
            yield

    def _set_aside(self) -> Path:
        """Keep finished results that cannot be swapped in, and return their folder."""
        _undo(self.path, self._work)
        kept = unused_path(self._work.parent, f"{self.path.name}-new")
        # Unlike a rename, this falls back on copying when another program holds a file.
        with suppress(PermissionError):
            shutil.move(self._work / "new", kept)
        return kept

    def _publish(self) -> None:
        try:
            _swap(self.path, self._work, self.command)
        except (InputError, OSError) as error:
            cause = _cannot_write(self.path, error) if isinstance(error, OSError) else error
            raise InputError(
                f"{cause} The last outputs are unchanged, and the new results are complete in "
                f"{self._set_aside()}."
            ) from error

    @contextmanager
    def staging(self, record: dict[str, Any]) -> Iterator[Path]:
        """An empty folder to write into, for use within `claimed`.

        If the block raises nothing, its files replace the last run's. ``record`` becomes run.json,
        as it stands at that time.
        """
        new = self._work / "new"
        try:
            try:
                new.mkdir(parents=True)
                yield new
                write_record(new, record)
                self._publish()
            finally:
                self._tidy()
        except OSError as error:
            is_undone = not os.path.lexists(self._work / _PLAN)
            state = "are unchanged" if is_undone else "are put back by the next run"
            raise InputError(
                f"{_cannot_write(self.path, error)} The last outputs {state}."
            ) from error
