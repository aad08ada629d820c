"""Loads pieces and works on them: on this thread, on threads of our own, or on an executor."""

from __future__ import annotations

import contextlib
import contextvars
import dataclasses
import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Generic, TypeVar

from .._engine.prepare.inputs import Source
from .._util import parallel
from .._util.executors import Call, Executor, run_on, threads_for_a_call, workers_of
from ..errors import collecting_warnings, warn
from ..triggers import Triggers
from .loading import LoadedPiece, Selected, TimesSeen, load_piece, select
from .pieces import Piece
from .request import Request

Result = TypeVar("Result")

#: Each holds a piece, and spends some of its time in Python. So further threads are better used inside the pieces.
_MOST_PIECES_AT_ONCE = 8
#: Pieces for each worker that are handed out ahead, so that it has work while results are joined.
_AHEAD = 2


@dataclasses.dataclass(frozen=True)
class _Done(Generic[Result]):
    result: Result
    warnings: list[str]
    times_seen: TimesSeen


def run_piece(
    work: Callable[[LoadedPiece], Result],
    request: Request,
    piece: Piece,
    threads: int | None,
    show_warning: Callable[[str], None] | None,
    *sources: Source | Selected,
) -> _Done[Result]:
    with collecting_warnings(show_warning) as warnings, parallel.limited_to(threads):
        loaded, times_seen = load_piece(request, piece, threads, sources)
        return _Done(work(loaded), warnings, times_seen)


class Workers:
    """They give each warning once, however many pieces raise it."""

    def __init__(
        self,
        sources: Mapping[str, Source],
        request: Request,
        executor: Executor | None,
        count: int,
        threads_each: int | None,
    ) -> None:
        self.count, self.times_seen = count, TimesSeen()
        self._sources, self._request, self._executor = sources, request, executor
        self._threads_each = threads_each
        self._said: set[str] = set()
        self._outside = contextvars.copy_context()  # where no piece is collecting warnings

    def results(
        self,
        pieces: Sequence[Piece],
        numbers: range,
        work_on: Callable[[int], Callable[[LoadedPiece], Result]],
        are_guided: bool = False,
    ) -> Iterator[Result]:
        """Of some work on the pieces with these `numbers`, in the order in which they are ready.

        `work_on` is asked as each is handed out. If they `are_guided` by earlier results, that is as late as it can
        be without leaving a worker idle.
        """
        show_at_once = self._warn_once if self._executor is None else None
        calls: Iterator[Call[_Done[Result]]] = (
            Call(
                functools.partial(run_piece, work_on(n), self._request, pieces[n], self._threads_each, show_at_once),
                functools.partial(self._data_of, pieces[n]),
            )
            for n in numbers
        )
        at_once = _AHEAD * self.count + 1 if are_guided else None
        with contextlib.closing(run_on(self._executor, calls, at_once, len(numbers))) as all_done:
            for done in all_done:
                for message in done.warnings:
                    self._warn_once(message)
                self.times_seen.add(done.times_seen)
                yield done.result
                del done

    def _data_of(self, piece: Piece) -> list[object]:
        """Files are read where the piece runs. Triggers in memory are divided here, so that no more are sent."""
        return [
            select(self._request, piece, name, source) if isinstance(source, Triggers) else source
            for name, source in self._sources.items()
        ]

    def _warn_once(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            self._outside.run(warn, message)


@contextlib.contextmanager
def workers_for(
    sources: Mapping[str, Source],
    request: Request,
    pieces: Sequence[Piece],
    executor: Executor | None,
    threads: int | None,
) -> Iterator[Workers]:
    """Without an executor, small pieces run side by side. Large ones run in turn, each on all the threads."""
    if executor is not None:
        threads = threads_for_a_call(executor, threads)
        yield Workers(sources, request, executor, workers_of(executor), threads)
        return
    all_threads = parallel.resolve_threads(threads)
    count = min(all_threads, len(pieces), _MOST_PIECES_AT_ONCE)
    if count == 1 or not pieces[0].is_small:
        yield Workers(sources, request, None, 1, threads)
        return
    from concurrent.futures import ThreadPoolExecutor

    pool = ThreadPoolExecutor(count)
    try:
        yield Workers(sources, request, pool, count, all_threads // count)
    finally:
        pool.shutdown(cancel_futures=True)
