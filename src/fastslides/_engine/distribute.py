"""Runs the pieces of a request here or on an executor, and merges what comes back."""

from __future__ import annotations

import concurrent.futures
import contextlib
import hashlib
import math
import numbers
import pickle
from collections.abc import Generator, Iterable, Iterator, Mapping
from typing import Any

from .._util import parallel
from ..errors import InputError, warn
from ..merging import merge
from ..triggers import Triggers
from .inputs import Source, warn_if_mostly_outside
from .origin import Shard, identify, ring_digests
from .pieces import Outcome, Request, run_piece, select, split

TRIGGERS_PER_PIECE = 8_000_000  # about 1 GB at the peak
_PIECES_PER_WORKER = 2


def distribute(
    request: Request,
    sources: Mapping[str, Source],
    settings: dict[str, Any],
    threads: int | None,
    executor: Any,
    shard: tuple[int, int] | None,
) -> Any:
    """A Background or a Significance, as the request says."""
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(f"executor is {executor!r}: give a concurrent.futures executor or a Dask Client")
    numbers, count = _wanted_pieces(request, sources, executor, shard)
    pieces, identity = split(request, count), identify(sources)
    run = hashlib.sha256(ascii([identity, ring_digests(request.slide_table), count]).encode()).hexdigest()[:16]
    if executor is not None and threads is None:
        threads = 1  # the executor decides how many pieces share a machine

    def arguments(number: int) -> tuple[Any, ...]:
        piece = pieces[number - 1]
        own = {
            name: select(request, piece, name, source) if isinstance(source, Triggers) else source
            for name, source in sources.items()
        }
        return request, piece, own, settings, identity, Shard(run, number, count), threads

    calls = map(arguments, numbers)
    outcomes = _run_here(calls, len(numbers)) if executor is None else _run_on(executor, calls, request)
    messages: list[str] = []
    outside = dict.fromkeys(sources, (0, 0))

    def results() -> Iterator[Any]:
        for outcome in outcomes:
            messages.extend(outcome.warnings)
            for name, (some, total) in outcome.outside.items():
                outside[name] = (outside[name][0] + some, outside[name][1] + total)
            yield outcome.result

    with contextlib.closing(outcomes):
        merged = next(results()) if len(numbers) == 1 else merge(results())
    for message in dict.fromkeys(messages):
        warn(message)
    if shard is None:
        for name, counts in outside.items():
            warn_if_mostly_outside(name, *counts)
    return merged


def _wanted_pieces(
    request: Request, sources: Mapping[str, Source], executor: Any, shard: tuple[int, int] | None
) -> tuple[list[int], int]:
    """The numbers of the pieces to run, and how many there are in all."""
    rings = len(request.slide_table.first)
    if shard is not None:
        whole = isinstance(shard, tuple) and len(shard) == 2 and all(isinstance(n, numbers.Integral) for n in shard)
        if not whole or not 1 <= shard[0] <= shard[1]:
            raise InputError(f"shard is {shard!r}: give (I, N) with I from 1 to N")
        if shard[1] > 1 and rings == 1 and not request.splits_by_group:
            raise InputError(_why_unsplittable(request))
        return [int(shard[0])], int(shard[1])
    in_files = sum(source._rough_length() for source in sources.values() if not isinstance(source, Triggers))
    needed = math.ceil(in_files / TRIGGERS_PER_PIECE)
    count = max(needed, 1 if executor is None else _PIECES_PER_WORKER * _workers(executor))
    if not request.splits_by_group:
        if rings == 1 and count > 1:
            warn(f"running as one piece, as {_why_unsplittable(request)}")
        count = max(min(count, rings), 1)
    return list(range(1, count + 1)), count


def _why_unsplittable(request: Request) -> str:
    by_time = (
        "there is one ring only" if request.slide_table.circular else "linear slides pair triggers across all time"
    )
    clustered = request.curve is not None and request.curve.cluster is not None
    by_group = "clustering compares events across groups" if clustered else "there is no Equal cut to group by"
    return f"this run cannot be split exactly: {by_time}, and {by_group}; use circular slides with `block`"


def _workers(executor: Any) -> int:
    if hasattr(executor, "nthreads"):
        return max(int(sum(executor.nthreads().values())), 1)
    return int(getattr(executor, "_max_workers", 0)) or parallel.resolve_threads(None)


def _run_here(calls: Iterable[tuple[Any, ...]], count: int) -> Generator[Outcome, None, None]:
    for done, call in enumerate(calls):
        with parallel.as_share(done / count, (done + 1) / count):
            outcome = run_piece(*call)
        yield outcome


def _run_on(executor: Any, calls: Iterable[tuple[Any, ...]], request: Request) -> Generator[Outcome, None, None]:
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)
    elif isinstance(executor, concurrent.futures.ProcessPoolExecutor):
        try:
            pickle.dumps((request.cuts, request.rank))
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise InputError(
                f"a cut or the rank cannot be sent to another process ({error}): define it at the top of a module"
            ) from None
    pending = {executor.submit(run_piece, *call) for call in calls}
    count = len(pending)
    try:
        for future in concurrent.futures.as_completed(pending):
            pending.remove(future)
            parallel.report(1 - len(pending) / count)
            yield future.result()
    finally:
        for future in pending:
            future.cancel()
