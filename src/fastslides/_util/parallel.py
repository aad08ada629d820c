"""Runs tasks on plain threads, reports progress, and stops them all when one fails or on Ctrl-C."""

from __future__ import annotations

import contextlib
import contextvars
import math
import numbers
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from ..errors import InputError, worded
from . import cgroups

Worker = TypeVar("Worker")
Task = TypeVar("Task")
Result = TypeVar("Result")
Value = TypeVar("Value")
Poll = Callable[[], None]

#: Work shorter than this many nanoseconds is not worth starting a thread for.
WORTH_A_THREAD = 6e5
_LONG_SLICE = 1 << 18  # values, which take about that long to copy

_observer: contextvars.ContextVar[Callable[[float], None] | None] = contextvars.ContextVar("observer", default=None)
_limit: contextvars.ContextVar[int | None] = contextvars.ContextVar("limit", default=None)
_NO_CHANGE = contextlib.nullcontext()
#: For each of the runs that this thread works for, the errors that any of its threads have raised.
_failures: contextvars.ContextVar[tuple[list[BaseException], ...]] = contextvars.ContextVar("failures", default=())


def resolve_threads(threads: int | None) -> int:
    """None is the cores that this process may use, within `limited_to` or else within OMP_NUM_THREADS."""
    if threads is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        asked = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
        limit = _limit.get() or (asked.isdecimal() and int(asked)) or cores
        return math.ceil(min(cores, limit, cgroups.cores()))
    if isinstance(threads, bool) or not isinstance(threads, numbers.Integral) or threads < 1:
        every = worded(python=", or None for all cores", command="")
        raise InputError(f"threads is {threads!r}: give a whole number from 1 up{every}")
    return int(threads)


def usable_threads(cost: float, threads: int) -> int:
    """How many of the `threads` are worth starting for work that takes about `cost` nanoseconds."""
    return max(1, min(threads, int(cost / WORTH_A_THREAD * 2)))


def limited_to(threads: int | None) -> contextlib.AbstractContextManager[None]:
    """Inside, work that was given no number of threads uses at most this many. None sets no limit."""
    return _NO_CHANGE if threads is None else _setting(_limit, min(resolve_threads(threads), _limit.get() or threads))


@contextlib.contextmanager
def _setting(variable: contextvars.ContextVar[Value], value: Value) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def poll() -> None:
    """For long work to call now and then. It lets a pending Ctrl-C through, and stops if another thread has failed."""
    if any(_failures.get()):
        raise _StoppedError


def observing(observer: Callable[[float], None] | None) -> contextlib.AbstractContextManager[None]:
    """Call `observer` now and then with the share that is done of the current pass over the data."""
    return _NO_CHANGE if observer is _observer.get() else _setting(_observer, observer)


def report(share: float) -> None:
    if (observer := _observer.get()) is not None:
        observer(share)


def quietly() -> contextlib.AbstractContextManager[None]:
    """Report no progress for the passes inside, which are too short to count."""
    return observing(None)


def as_share(start: float, stop: float) -> contextlib.AbstractContextManager[None]:
    """Report the passes inside as the part from `start` to `stop` of a larger one."""
    outer = _observer.get()
    return observing(outer and (lambda share: outer(start + share * (stop - start))))


class _StoppedError(Exception):
    """Another thread has failed."""


def map(function: Callable[[Task], Result], tasks: Sequence[Task], threads: int) -> list[Result]:
    """The result of each task, in order, from at most `threads` threads. Long tasks should call `poll`."""
    if min(threads, len(tasks)) == 1 and _observer.get() is None:  # a small call would feel the bookkeeping
        return [function(task) for task in tasks]
    results: dict[int, Result] = {}

    def work(_: None, place: int) -> None:
        results[place] = function(tasks[place])

    run(range(len(tasks)), lambda _: None, work, threads)
    return [results[place] for place in range(len(tasks))]


def map_slices(function: Callable[[slice], Result], size: int) -> list[Result]:
    """For one quick pass that fills a new array of this `size`: a slice for each thread that is worth starting."""
    if size < 2 * _LONG_SLICE:
        return [function(slice(size))]
    parts = min(size // _LONG_SLICE, resolve_threads(None))
    with quietly():
        return map(function, [slice(size * part // parts, size * (part + 1) // parts) for part in range(parts)], parts)


@contextlib.contextmanager
def meanwhile(work: Callable[[], Result], cost: float) -> Iterator[Callable[[], Result]]:
    """Yields a function that gives the result of `work`, which goes on beside the block if that is worth a thread."""
    if usable_threads(cost, resolve_threads(None)) == 1:
        yield work
        return
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(1) as helper:
        yield helper.submit(contextvars.copy_context().run, work).result


def run(
    tasks: Sequence[Task],
    make_worker: Callable[[Poll], Worker],
    work: Callable[[Worker, Task], None],
    threads: int,
) -> list[Worker]:
    """Do each task with one of at most `threads` workers, and return the workers.

    Threads last for one call, so that nothing is left to go wrong after a fork.
    """
    queue = list(reversed(tasks))
    workers: list[Worker] = []
    failures: list[BaseException] = []
    finished: list[None] = []

    def check_and_report() -> None:
        poll()
        report(len(finished) / max(len(tasks), 1))

    def drain(check: Poll) -> None:
        try:
            worker = make_worker(check)
            workers.append(worker)
            while True:
                try:
                    task = queue.pop()
                except IndexError:
                    return
                work(worker, task)
                finished.append(None)
                check()
        except BaseException as failure:
            failures.append(failure)

    helpers: list[threading.Thread] = []
    token = _failures.set((*_failures.get(), failures))
    try:
        for _ in range(min(threads, len(tasks)) - 1):
            helper = threading.Thread(target=contextvars.copy_context().run, args=(drain, poll))
            helper.start()
            helpers.append(helper)
        drain(check_and_report)
        for helper in helpers:
            helper.join()
    except BaseException as failure:
        failures.append(failure)
        for helper in helpers:
            helper.join()
    finally:
        _failures.reset(token)
    if failures:
        raise failures[0]
    return workers
