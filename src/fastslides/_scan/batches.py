"""Runs a small task for each of many items, a few at a time, on threads or on an executor."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Sequence
from typing import TypeVar

from .._util import parallel
from .._util.executors import Call, Executor, run_on, workers_of

Item = TypeVar("Item")
Result = TypeVar("Result")

#: One call runs while the next is on its way.
_CALLS_PER_WORKER = 2
#: Batches spare the cost of a call. But all workers should finish together, and a batch's data is in memory at once.
_LEAST_BATCHES_PER_CALL = 4
_LARGEST_BATCH = 16


def for_each(
    items: Sequence[Item],
    task_of: Callable[[Item], Callable[[], Result]],
    receive: Callable[[Item, Result], None],
    executor: Executor | None,
    threads: int | None,
) -> None:
    """Run each item's task, and hand its result to `receive`, in any order and perhaps on any thread.

    A task is made only shortly before it runs, so it may carry data.
    """
    if executor is None:
        count = parallel.resolve_threads(threads)

        def work(item: Item) -> None:
            with parallel.quietly(), parallel.limited_to(max(count // len(items), 1)):
                receive(item, task_of(item)())

        parallel.map(work, items, count)
        return

    at_once = _CALLS_PER_WORKER * workers_of(executor)
    size = min(len(items) // (_LEAST_BATCHES_PER_CALL * at_once) + 1, _LARGEST_BATCH)

    def batch(start: int) -> list[object]:
        return [start, [task_of(item) for item in items[start : start + size]]]

    calls: list[Call[tuple[int, list[Result]]]]
    calls = [Call(_run_batch, functools.partial(batch, start)) for start in range(0, len(items), size)]
    with contextlib.closing(run_on(executor, calls, at_once)) as finished:
        for start, results in finished:
            for item, result in zip(items[start : start + size], results, strict=True):
                receive(item, result)


def _run_batch(start: int, tasks: Sequence[Callable[[], Result]]) -> tuple[int, list[Result]]:
    with parallel.limited_to(1):  # the executor decides how many tasks share a machine
        return start, [task() for task in tasks]
