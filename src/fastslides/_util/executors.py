"""Runs calls here, on a `concurrent.futures` executor, or on a Dask cluster."""

from __future__ import annotations

import contextlib
import dataclasses
import itertools
from collections.abc import Callable, Generator, Iterable
from typing import Any, Generic, Protocol, TypeVar

from ..errors import InputError, warn
from . import parallel

Result = TypeVar("Result")

_WORKERS_TO_COME = 16  # assumed of a cluster that has none yet
_MOST_TRIES = 3


class Executor(Protocol):
    """A `concurrent.futures` executor, or a Dask ``Client``."""

    def submit(self, function: Any, /, *arguments: Any) -> Any: ...


@dataclasses.dataclass(frozen=True)
class Call(Generic[Result]):
    function: Callable[..., Result]
    data: Callable[[], list[object]]  # makes its arguments, which may be large


def check_executor(executor: Executor | None, functions: object) -> None:
    if executor is None:
        return
    import concurrent.futures
    import pickle

    if not hasattr(executor, "submit"):
        raise InputError(f"executor is {executor!r}: give a concurrent.futures executor or a Dask Client")
    if isinstance(executor, concurrent.futures.ProcessPoolExecutor):
        try:
            pickle.dumps(functions)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise InputError(
                f"a cut or the rank cannot be sent to another process ({error}): define it at the top of a module"
            ) from None


def workers_of(executor: Executor | None) -> int:
    if executor is None:
        return 1
    if hasattr(executor, "nthreads"):
        return int(sum(executor.nthreads().values())) or _WORKERS_TO_COME
    return int(getattr(executor, "_max_workers", 0)) or parallel.resolve_threads(None)


def threads_for_a_call(executor: Executor | None, threads: int | None) -> int | None:
    """By default one on an executor, which decides how many calls share a machine."""
    return 1 if executor is not None and threads is None else threads


def run_on(
    executor: Executor | None, calls: Iterable[Call[Result]], at_once: int | None = None, count: int | None = None
) -> Generator[Result, None, None]:
    """The results, in the order in which they are ready. At most `at_once` calls, with their data, are under way.

    If their `count` is given, each of the `calls` is taken only when its turn comes.
    """
    if count is None:
        count = len(calls := list(calls))
    if executor is not None:
        yield from _run_remotely(executor, calls, count, at_once or count)
        return
    for done, call in enumerate(calls):
        with parallel.as_share(done / count, (done + 1) / count):
            result = [call.function(*call.data())]
        yield result.pop()


def _run_remotely(
    executor: Any, calls: Iterable[Call[Result]], count: int, at_once: int
) -> Generator[Result, None, None]:
    import concurrent.futures

    client = executor if hasattr(executor, "get_executor") else None
    if client is not None:
        executor = client.get_executor(pure=False)
        if not client.nthreads():
            warn("the Dask cluster has no workers yet, so the run will wait for some: check that they are starting")

    def submit(call: Call[Result], tries: int) -> None:
        data = call.data()
        # Scattering spares the scheduler large messages. But it waits for a worker, which an adaptive cluster
        # starts only for tasks; and a dying worker loses what it holds or is being sent. Then it goes with the task.
        if (
            client is not None
            and tries < _MOST_TRIES
            and any(map(dataclasses.is_dataclass, data))
            and client.nthreads()
        ):
            with contextlib.suppress(OSError):
                data = client.scatter(data, hash=False)
        pending[executor.submit(call.function, *data)] = (call, tries, data if client else None)

    pending: dict[concurrent.futures.Future[Result], tuple[Call[Result], int, object]] = {}
    done, waiting = 0, iter(calls)
    try:
        while done < count:
            for call in itertools.islice(waiting, at_once - len(pending)):
                submit(call, 1)
            future = next(concurrent.futures.as_completed(pending))
            call, tries, _ = pending.pop(future)
            lost = future.cancelled() or isinstance(future.exception(), concurrent.futures.CancelledError)
            if client is not None and lost and tries < _MOST_TRIES:
                submit(call, tries + 1)
                continue
            done += 1
            parallel.report(done / count)
            yield future.result()
    finally:
        for future in pending:
            future.cancel()
