"""Running tasks on all the cores, or on a cluster. The tasks are the same wherever they run.

A task is a function of one item. It changes nothing that another task sees, and results are taken
in order, so they do not depend on the number of workers.
"""

import os
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import Context, ContextVar
from functools import partial
from typing import Any, Protocol, TypeVar

from gridemis import diagnostics
from gridemis.errors import InputError
from gridemis.messages import Message

T = TypeVar("T")
# Begins the task for an item, and returns what waits for its result and its warnings.
Start = Callable[[Any], Callable[[], tuple[Any, list[Message]]]]


class Workers(Protocol):
    """Whatever runs tasks: this computer's threads, or a cluster."""

    @property
    def count(self) -> int:
        """How many tasks run at the same time."""

    @property
    def width(self) -> int:
        """How many tasks to keep under way."""

    def running(self, task: Callable[[Any], Any]) -> AbstractContextManager[Start]:
        """Yield the function that starts the task for an item."""


def cores() -> int:
    """Return the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Threads:
    """The threads of this process, as workers.

    count: how many there are. With one, tasks run in the calling thread.
    width: how many tasks to keep under way.
    """

    def __init__(self, count: int) -> None:
        self.count = count
        # One more task waits, so that no thread is idle while a result is being used.
        self.width = count + 1 if count > 1 else count

    @contextmanager
    def running(self, task: Callable[[Any], Any]) -> Iterator[Start]:
        """Yield the function that starts the task for an item."""
        if self.count == 1:
            yield lambda item: partial(task, item)
            return
        pool = ThreadPoolExecutor(self.count)
        try:
            yield lambda item: pool.submit(task, item).result
        finally:
            pool.shutdown(cancel_futures=True)


_workers: ContextVar[Workers | None] = ContextVar("workers", default=None)


@contextmanager
def using(threads: int | None = None, scheduler: str | None = None) -> Iterator[None]:
    """Choose the workers for the block: so many threads, a Dask scheduler, or all the cores."""
    if threads is not None and (scheduler or not isinstance(threads, int) or threads < 1):
        raise InputError("threads: give a whole number above 0, and not beside a scheduler.")
    with ExitStack() as stack:
        workers: Workers = Threads(threads or cores())
        if scheduler:
            from gridemis.runtime.cluster import connected

            workers = stack.enter_context(connected(scheduler))
        stack.callback(_workers.reset, _workers.set(workers))
        yield


def worker_count() -> int:
    """Return how many tasks can run at the same time."""
    return (_workers.get() or Threads(cores())).count


def local_threads() -> int:
    """Return how many of this computer's cores may be used. Within a task, that is one."""
    workers = _workers.get()
    return workers.count if isinstance(workers, Threads) else cores()


def _with_warnings(work: Callable[[Any], T], item: Any) -> tuple[T, list[Message]]:
    with using(threads=1), diagnostics.silenced() as record:
        return work(item), list(record.messages.values())


def _task(work: Callable[[Any], T], item: Any) -> tuple[T, list[Message]]:
    """Run one task in a fresh context, as it would run on another computer."""
    return Context().run(_with_warnings, work, item)


def _in_order(start: Start, items: Iterable, workers: Workers) -> Iterator[Any]:
    """Yield each item's result, with as many tasks under way as the workers should have."""
    waiting: deque[Callable] = deque()
    for item in items:
        waiting.append(start(item))
        if len(waiting) >= workers.width:
            yield waiting.popleft()()
    while waiting:
        yield waiting.popleft()()


def in_parallel(
    step: str, work: Callable[[Any], T], items: Iterable, count: int = 0
) -> Iterator[T]:
    """Yield ``work(item)`` for each item in order, with few items in memory at a time.

    ``step`` names the work in the progress display. ``count`` is roughly how many items there are,
    if they have no length.
    """
    workers = _workers.get() or Threads(cores())
    count = len(items) if isinstance(items, Sized) else count

    if count == 1 and isinstance(workers, Threads):
        workers = Threads(1)
    task_warnings: dict[Message, None] = {}
    # Libraries swap Python's warning filters in and out, which threads leave in a muddle. So the
    # filters are put back, and only then are the tasks' warnings issued.
    with warnings.catch_warnings(), workers.running(partial(_task, work)) as start:
        for result, messages in diagnostics.track(step, _in_order(start, items, workers), count):
            task_warnings |= dict.fromkeys(messages)
            yield result
    diagnostics.replay(task_warnings)


def on_threads(work: Callable[[Any], T], items: Sequence) -> Iterator[T]:
    """Yield ``work(item)`` for each item in order, always from this computer's own cores.

    This is for quick work on large arrays, which would take longer to send than to do. The work
    must not warn, and must not start tasks of its own.
    """
    threads = Threads(min(local_threads(), len(items) or 1))
    with threads.running(work) as start:
        yield from _in_order(start, items, threads)
