"""Results that are kept between runs, under a hash of all that they depend on.

An entry is a zip of arrays and JSON, whose checksums show damage. It holds no code. It is written
under another name and then renamed, so two runs at once each see a whole entry or none.
"""

import hashlib
import json
import os
import re
import time
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, Protocol, TypeVar
from zipfile import ZipFile

import numpy as np
import platformdirs
import shapely
from scipy import sparse

from gridemis import diagnostics
from gridemis.constants import SECONDS_PER_HOUR
from gridemis.errors import InputError
from gridemis.messages import Message, message
from gridemis.runtime import fingerprint

T = TypeVar("T")
_DEFAULT_GB = 5
# Only files with these names, entries and their drafts, are ever deleted.
_OURS = re.compile(r"[0-9a-f]{64}\.npz|[0-9a-f]{32}\.part")
# A draft of this age was left by a run that has died.
_ABANDONED_S = SECONDS_PER_HOUR


class CacheInput(Protocol):
    """An input file on which a cached result depends."""

    def identity(self) -> list[str]:
        """Return its name and the checksums of its content."""

    def has_changed(self) -> bool:
        """Tell whether it has changed since its identity was taken."""


def _flat(value: Any, arrays: list[np.ndarray]) -> Any:
    """The value as JSON, with its arrays moved to the list. Tuples come back as lists."""
    if isinstance(value, sparse.csr_array):
        return {"sparse": _flat([value.data, value.indices, value.indptr, value.shape], arrays)}
    if isinstance(value, np.ndarray) and value.dtype == object:
        wkb = [shape or b"" for shape in shapely.to_wkb(value)]
        parts = [np.frombuffer(b"".join(wkb), np.uint8), np.cumsum([0, *map(len, wkb)])]
        return {"shapes": _flat(parts, arrays)}
    if isinstance(value, np.ndarray):
        arrays.append(value)
        return {"array": len(arrays) - 1}
    if isinstance(value, Message):
        return {"message": [value.english, value.chinese, value.id]}
    if isinstance(value, dict):
        return {"pairs": _flat(list(value.items()), arrays)}
    if isinstance(value, list | tuple):
        return [_flat(item, arrays) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _whole(value: Any, arrays: Mapping[str, np.ndarray]) -> Any:
    """Rebuild a value from what `_flat` made of it."""
    if not isinstance(value, dict):
        return [_whole(item, arrays) for item in value] if isinstance(value, list) else value
    ((kind, inner),) = value.items()
    parts = _whole(inner, arrays)
    if kind == "sparse":
        return sparse.csr_array(tuple(parts[:3]), tuple(parts[3]))
    if kind == "message":
        return Message(*parts)
    if kind == "shapes":
        data = parts[0].tobytes()
        ends = parts[1].tolist()
        wkb = [data[start:stop] or None for start, stop in pairwise(ends)]
        return shapely.from_wkb(np.array(wkb, object))
    return dict(parts) if kind == "pairs" else arrays[f"arr_{inner}"]


def _hash(key: Any) -> str:
    """Return the name of an entry, which also depends on this code and on the libraries."""
    arrays: list[np.ndarray] = []
    flat = _flat([fingerprint.of_code(), fingerprint.of_libraries(), key], arrays)
    digest = hashlib.sha256(json.dumps(flat).encode())
    for array in arrays:
        digest.update(f"{array.dtype}{array.shape}".encode())
        # A record array's padding is not part of its value.
        fields = [array[name] for name in array.dtype.names] if array.dtype.names else [array]
        for values in fields:
            digest.update(np.ascontiguousarray(values).tobytes())
    return digest.hexdigest()


def _save_arrays(path: Path, arrays: list[np.ndarray], text: np.ndarray) -> None:
    """Write an npz file. On a full disk, numpy 2.0's own savez would leave it open."""
    named = {f"arr_{number}": array for number, array in enumerate(arrays)} | {"json": text}
    with ZipFile(path, "w") as archive:
        for name, array in named.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


@dataclass(frozen=True)
class _Store:
    """The cache's folder, and the size to which it is trimmed."""

    folder: Path
    most_bytes: float

    def read(self, name: str) -> Any:
        """Return an entry and mark it as used, or return None."""
        path = self.folder / f"{name}.npz"
        try:
            with path.open("rb") as stream, np.load(stream, allow_pickle=False) as arrays:
                stored_name, *entry = _whole(json.loads(arrays["json"].tobytes()), arrays)
        except Exception:  # Missing or damaged in any way, it is worked out again.
            return None
        with suppress(OSError):
            os.utime(path)
        return entry if stored_name == name else None

    def write(self, name: str, entry: list) -> None:
        """Keep an entry, unless it is larger than the whole cache may be."""
        arrays: list[np.ndarray] = []
        text = json.dumps(_flat([name, *entry], arrays)).encode()
        if len(text) + sum(array.nbytes for array in arrays) > self.most_bytes:
            return
        draft = self.folder / f"{uuid.uuid4().hex}.part"
        try:
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            _save_arrays(draft, arrays, np.frombuffer(text, np.uint8))
            # On Windows, this fails while another run reads the same entry.
            with suppress(PermissionError):
                draft.replace(self.folder / f"{name}.npz")
            self._trim()
        except OSError as error:
            diagnostics.warn(message("runtime.cache_not_written", cause=error.strerror))
        finally:
            with suppress(OSError):
                draft.unlink()

    def _trim(self) -> None:
        """Delete the entries that were used longest ago. Another run may be deleting them too."""
        files = []
        for path in self.folder.iterdir():
            if _OURS.fullmatch(path.name):
                with suppress(OSError):
                    status = path.stat()
                    files.append((status.st_mtime, status.st_size, path))
        total_bytes = 0
        for last_used, size, path in sorted(files, reverse=True):
            if path.suffix == ".part":
                is_unwanted = last_used < time.time() - _ABANDONED_S
            else:
                total_bytes += size
                is_unwanted = total_bytes > self.most_bytes
            if is_unwanted:
                with suppress(OSError):
                    path.unlink()


_store: ContextVar[_Store | None] = ContextVar("cache", default=None)


def _users_store() -> _Store:
    size = os.environ.get("GRIDEMIS_CACHE_GB") or str(_DEFAULT_GB)
    if not re.fullmatch(r"\d+\.?\d*|\.\d+", size.strip()):
        raise InputError(f"GRIDEMIS_CACHE_GB is {size}. Give a number of gigabytes, such as 5.")
    usual = platformdirs.user_cache_path("gridemis", appauthor=False)
    return _Store(Path(os.environ.get("GRIDEMIS_CACHE") or usual), float(size) * 1e9)


@contextmanager
def using(wanted: bool) -> Iterator[None]:
    """Turn the cache on or off for the work inside the block."""
    token = _store.set(_users_store() if wanted else None)
    try:
        yield
    finally:
        _store.reset(token)


def cached(what: str, key: Any, compute: Callable[[], T], files: Sequence[CacheInput] = ()) -> T:
    """Return what ``compute`` returns, from the cache if it is there.

    Its warnings, and its record of the files that it read, are kept and repeated too. ``what``
    names the result for the user. The key and the result are made of arrays, shapes, sparse
    matrices and what JSON holds.
    """
    if not (store := _store.get()):
        return compute()
    name = _hash([what, key, [file.identity() for file in files]])
    if entry := store.read(name):
        value, warnings, inputs = entry
        diagnostics.replay(warnings, inputs)
        # A check that has no result saves nothing worth telling.
        if value is not None:
            diagnostics.record_reuse(what)
        return value
    with diagnostics.capture_diagnostics() as record:
        value = compute()
    if not any(file.has_changed() for file in files):
        store.write(name, [value, list(record.messages.values()), record.inputs])
    return value
