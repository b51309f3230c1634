"""Finding a program that the config names, and running it on some files."""

import os
import shutil
import subprocess
import sys
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from typing import NamedTuple

from gridemis import limits
from gridemis.dispersion.spec import DispersionSpec
from gridemis.errors import InputError
from gridemis.read.files import Pattern

_LONGEST_COMPLAINT = 300
_READ_ERROR_BYTES = 2**16


def _with_suffixes(path: Path) -> list[Path]:
    """The names that a program may have. On Windows, bin/aermod means bin/aermod.exe."""
    if sys.platform != "win32":
        return [path]
    suffixes = os.environ.get("PATHEXT", ".COM;.EXE;.BAT;.CMD").lower().split(";")
    if path.suffix and path.suffix.lower() in suffixes:
        return [path]
    return [*(Path(f"{path}{suffix}") for suffix in suffixes if suffix), path]


def _full_path(named: Pattern, title: str, where: str) -> Path:
    beside = (named.base / Path(named.text).expanduser()).absolute()
    for candidate in [*_with_suffixes(beside), named.text]:
        if match := shutil.which(str(candidate)):
            # The program keeps its own name, even if it is a link: some tell their inputs by it.
            return Path(match).parent.resolve() / Path(match).name
    cause = "may not be run" if beside.is_file() else "is not there"
    raise InputError(f"{where}: {named.text} {cause}. Give the path of the {title} program.")


def find_program(spec: DispersionSpec, key: str, where: str) -> Path:
    """The full path of the program that one key of `DispersionSpec.programs` names.

    It is looked for beside the config, and then as a terminal would look for it.
    """
    return _full_path(spec.programs[key], spec.engine.name if key == "engine" else "BPIPPRM", where)


class Finished(NamedTuple):
    """What a program leaves.

    failed: whether its exit code is not 0.
    complaint: the beginning of its error output, on one line.
    packed: each file that it wrote, by name. They are compressed, since a POSTFILE is large.
    """

    failed: bool
    complaint: str
    packed: dict[str, bytes]

    def read(self, name: str) -> bytes:
        """The content of a file that the program wrote, or nothing if it wrote no such file."""
        return zlib.decompress(self.packed[name]) if name in self.packed else b""


def _packed(program: Path, path: Path) -> bytes:
    """The content of a file that a program wrote, compressed."""
    fix = "Check that it is the right program, and use fewer receptors, sources or hours."
    what = f"bytes in {path.name}"
    limits.enforce(program.name, path.stat().st_size, limits.PROGRAM_FILE_BYTES, what, fix)
    return zlib.compress(path.read_bytes(), level=1)


def run_on_files(program: Path, arguments: Sequence[str], files: Mapping[str, bytes]) -> Finished:
    """Run a program in a new folder that holds these files, so that it can run on any worker."""
    with (
        TemporaryDirectory(prefix="gridemis-", ignore_cleanup_errors=True) as folder,
        TemporaryFile() as error_output,
    ):
        for name, content in files.items():
            Path(folder, name).write_bytes(content)
        try:
            done = subprocess.run(
                [program, *arguments],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=error_output,
                check=False,
            )
        except OSError as error:
            raise InputError(
                f"{program}: cannot be run ({error.strerror}). Name a build for this computer. "
                "On a cluster, every worker needs it at this path."
            ) from error
        written = {
            path.name: _packed(program, path)
            for path in Path(folder).iterdir()
            if path.name not in files and path.is_file()
        }
        error_output.seek(0)
        said = error_output.read(_READ_ERROR_BYTES).decode(errors="replace")
    complaint = " ".join(said.split())[:_LONGEST_COMPLAINT]
    return Finished(done.returncode != 0, complaint, written)
