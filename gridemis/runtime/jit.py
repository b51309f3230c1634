"""Kernels: loops that numba compiles for a large job, and that a small job runs as plain Python.

numba is imported when the first kernel is called. It keeps compiled code beside the source or,
where that is read-only, in the user's cache folder. A fault in that cache costs time, and never the
run.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache, partial, update_wrapper
from pathlib import Path
from types import FunctionType
from typing import Any

from gridemis.runtime import fingerprint

# Python makes so many passes of an inner loop in about a tenth of a second. Starting numba takes
# several times as long, and compiling takes seconds.
PLAIN_STEPS = 50_000
_STAMP_DIGITS = 10
# A kernel of any folder may take in code from these files of the package.
_SHARED_FILES = ("constants.py", "runtime/singles.py")

_is_plain: ContextVar[bool] = ContextVar("is_plain", default=False)
_lock = threading.RLock()
# Kernels are compiled in any thread, so these belong to the process and not to a run's record.
_watchers: list[Callable[[bool], None]] = []


def is_small(steps: float) -> bool:
    """Tell whether a job is done sooner without numba.

    ``steps`` is roughly how many passes the inner loops make in the whole job. It must follow from
    the input alone, so that every run takes the same path and gives the same result.
    """
    return steps <= PLAIN_STEPS


class Kernel:
    """A function that is compiled, or loaded from numba's cache, when it is first called.

    It releases the interpreter's lock, so that threads use all the cores. It may call the kernels
    of its own folder.
    """

    def __init__(self, function: Callable, **options: Any) -> None:
        update_wrapper(self, function)
        self.function = function
        self._options = {"nogil": True, "error_model": "numpy", **options}
        self._whole: Any = None
        self._part: Any = None

    def __reduce__(self) -> str:
        """Pickle the kernel by its name, as a function is pickled."""
        return self.function.__qualname__

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        """Run the compiled code."""
        if _is_plain.get() or _numba().config.DISABLE_JIT:
            return self.function(*arguments, **keywords)
        dispatcher = self._whole or self._start()
        try:
            return dispatcher(*arguments, **keywords)
        except Exception as error:
            if tuple(map(_numba().typeof, arguments)) not in dispatcher.signatures:
                # There was no code to run, and a damaged cache can raise anything.
                dispatcher = self._without_cache(dispatcher)
            elif not isinstance(error, OSError):
                raise
        # No kernel opens a file, so an OSError means that the code was compiled but not saved.
        return dispatcher(*arguments, **keywords)

    def plain(self, *arguments: Any, **keywords: Any) -> Any:
        """Run the function, and the kernels that it calls, as plain Python."""
        import numpy as np

        token = _is_plain.set(True)
        try:
            with np.errstate(all="ignore"):
                return self.function(*arguments, **keywords)
        finally:
            _is_plain.reset(token)

    def for_job(self, steps: float) -> Callable[..., Any]:
        """Return the plain function if the job `is_small`, and otherwise the compiled one."""
        return self.plain if is_small(steps) else self

    def as_part(self) -> Any:
        """Return the form that other kernels call. It is compiled into them, and kept with them."""
        if self._part is None:
            self._part = self._dispatcher(self.function, no_cpython_wrapper=True)
        return self._part

    def _dispatcher(self, function: Callable, **options: Any) -> Any:
        return _numba().njit(no_cfunc_wrapper=True, **self._options, **options)(function)

    def _start(self) -> Any:
        """Make the form that Python calls, which numba keeps in its cache."""
        with _lock:
            if self._whole is None:
                try:
                    self._whole = self._dispatcher(_stamped(self.function), cache=True)
                    self._delete_files(self._whole, but_current=True)
                except RuntimeError:  # There is nowhere to write, so each run compiles afresh.
                    self._whole = self._dispatcher(self.function)
            return self._whole

    def _without_cache(self, failed: Any) -> Any:
        """Give up the cache for this run, and delete its files so that the next run mends it."""
        with _lock:
            if self._whole is failed and failed.stats.cache_path:
                self._delete_files(failed, but_current=False)
                self._whole = self._dispatcher(self.function)
            return self._whole

    def _delete_files(self, dispatcher: Any, but_current: bool) -> None:
        """Delete this kernel's files from numba's cache."""
        source = Path(self.function.__code__.co_filename)
        pattern = f"{source.stem}.{self.function.__name__}.*.nb[ic]"
        with suppress(OSError):
            for path in Path(dispatcher.stats.cache_path).glob(pattern):
                if not (but_current and _stamp(source.parent) in path.name):
                    path.unlink()


def kernel(**options: Any) -> Callable[[Callable], Any]:
    """Return a decorator that makes a `Kernel`, with these further options of ``njit``."""
    return partial(Kernel, **options)


compiled = kernel()


@contextmanager
def watching(watcher: Callable[[bool], None]) -> Iterator[None]:
    """Call ``watcher(True)`` when any thread starts compiling, and ``watcher(False)`` after."""
    _watchers.append(watcher)
    try:
        yield
    finally:
        _watchers.remove(watcher)


@cache
def _stamp(folder: Path) -> str:
    """Return a hash of what a kernel may use: its own folder, and the files that all share."""
    package = Path(__file__).parents[1]
    shared = [path for name in _SHARED_FILES for path in package.glob(name)]
    return fingerprint.of_files([*folder.glob("*.py"), *shared])[:_STAMP_DIGITS]


def _stamped(function: Callable) -> Callable:
    """Return a copy of a function, with the stamp of its folder in its name.

    numba compiles a function again only when its own file changes, but a kernel takes in code from
    its neighbours. The cache's files are named after the function, so a new name starts new files.
    """
    code = function.__code__
    copy = FunctionType(code, function.__globals__, argdefs=function.__defaults__)
    copy.__qualname__ = f"{function.__name__}.{_stamp(Path(code.co_filename).parent)}"
    return copy


@cache
def _numba() -> Any:
    """Import numba, teach it to call a `Kernel`, and listen for its compiler."""
    import numba
    from numba.core import event
    from numba.extending import typeof_impl

    class Listener(event.Listener):
        """Tells the watchers of the outermost compilation. numba does one at a time."""

        depth = 0

        def on_start(self, _: object) -> None:
            self.depth += 1
            if self.depth == 1:
                for watcher in _watchers:
                    watcher(True)

        def on_end(self, _: object) -> None:
            self.depth -= 1
            if self.depth == 0:
                for watcher in _watchers:
                    watcher(False)

    event.register("numba:compile", Listener())
    typeof_impl.register(Kernel)(lambda called, _: numba.typeof(called.as_part()))
    return numba
