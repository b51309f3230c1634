"""Compiling kernels with numba. A fault in its cache costs time, and never the run.

numba keeps compiled code beside the source or, where that is read-only, in the user's cache folder.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba import njit
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from gridemis.runtime import fingerprint


@cache
def _stamp(folder: Path) -> str:
    return fingerprint.of_files(folder.glob("*.py"))


class _Cache(FunctionCache):
    def __init__(self, function: Callable) -> None:
        super().__init__(function)
        # numba minds a kernel's own file alone, though it holds the code of its neighbours too.
        self._cache_file._source_stamp = _stamp(Path(function.__code__.co_filename).parent)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            # numba's own method first imports its whole compiler, which takes a third of a second.
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except Exception:  # A damaged pickle can raise anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


def kernel(**options: Any) -> Callable[[Callable], Any]:
    """A decorator. Kernels release the interpreter's lock, so that threads use all the cores."""

    def decorate(function: Callable) -> Any:
        made = njit(nogil=True, error_model="numpy", **options)(function)
        # With nowhere to write, numba raises this, and each run compiles afresh.
        with suppress(RuntimeError):
            made._cache = _Cache(function)
        return made

    return decorate


compiled = kernel()
