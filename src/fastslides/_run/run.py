"""Runs the pieces of an analysis, here or on an executor, and joins what comes back."""

from __future__ import annotations

import contextlib
import contextvars
import dataclasses
import functools
import hashlib
import math
import numbers
from collections.abc import Generator, Mapping, Sequence

import numpy as np

from .._engine.prepare.idle_time import TimeSample, check_times
from .._engine.prepare.inputs import Source, warn_if_mostly_outside
from .._engine.prepare.prepared import equal_columns
from .._merge.joining import join_records
from .._records.schema import Record
from .._util import parallel
from .._util.executors import Call, Executor, check_executor, run_on, threads_for_a_call, workers_of
from .._util.types import Ints
from ..errors import InputError, collecting_warnings, warn
from ..triggers import Triggers
from .description import identify, ring_digests
from .pieces import AnswerPiece, Finished, Piece, Result, Work, run_piece, select, split, zero_lag_ticks
from .request import Analysis

TRIGGERS_PER_PIECE = 8_000_000  # about 1 GB at the peak
_PIECES_PER_WORKER = 2


def distribute(
    analysis: Analysis,
    sources: Mapping[str, Source],
    threads: int | None,
    executor: Executor | None,
    shard: tuple[int, int] | None,
) -> Record:
    wanted, count = _wanted_pieces(analysis, sources, executor, shard)
    pieces, identity = split(analysis, count), identify(sources)
    run = hashlib.sha256(ascii([identity, ring_digests(analysis.slide_table), count]).encode()).hexdigest()[:16]
    work = AnswerPiece(identity, run, count, wanted[0], max(len(wanted) / workers_of(executor), 1))
    if executor is None:  # past the piece's collection of warnings, so that it shows at once
        outside = contextvars.copy_context()
        work = dataclasses.replace(work, announce=lambda notice: outside.run(warn, notice))
    records = _results(work, analysis, [pieces[n - 1] for n in wanted], sources, threads, executor, shard is None)
    with contextlib.closing(records):
        return join_records(records, partial=shard is not None, compare=False)


def all_zero_lag_ticks(
    analysis: Analysis, sources: Mapping[str, Source], threads: int | None, executor: Executor | None
) -> Ints:
    """The times of the unclustered zero-lag coincidences, from a pass over all the pieces."""
    analysis = dataclasses.replace(analysis, settings=dataclasses.replace(analysis.settings, cluster=None))
    with collecting_warnings(), parallel.observing(None):  # the run itself will give them
        pieces = split(analysis, _wanted_pieces(analysis, sources, executor, None)[1])
        return np.concatenate(list(_results(zero_lag_ticks, analysis, pieces, sources, threads, executor, False)))


def _results(
    work: Work[Result],
    analysis: Analysis,
    pieces: Sequence[Piece],
    sources: Mapping[str, Source],
    threads: int | None,
    executor: Executor | None,
    sees_all: bool,
) -> Generator[Result, None, None]:
    threads = threads_for_a_call(executor, threads)

    def data_of(piece: Piece) -> list[object]:
        return [select(analysis, piece, n, own) if isinstance(own, Triggers) else own for n, own in sources.items()]

    calls: list[Call[Finished[Result]]] = [
        Call(functools.partial(run_piece, work, analysis, piece, threads), functools.partial(data_of, piece))
        for piece in pieces
    ]
    said: set[str] = set()
    outside = dict.fromkeys(sources, (0, 0))
    samples: dict[str, TimeSample] = {}
    with contextlib.closing(run_on(executor, calls)) as outcomes:
        for finished in outcomes:
            for message in finished.warnings:
                if message not in said:
                    said.add(message)
                    warn(message)
            for name, (some, total) in finished.outside.items():
                outside[name] = (outside[name][0] + some, outside[name][1] + total)
            for name, sample in finished.samples.items():
                samples[name] = samples.get(name, sample._replace(ticks=sample.ticks[:0])).joined(sample)
            yield finished.result
            del finished
    check_times(samples, analysis.timing, None if sees_all else (pieces[0].owned[0], pieces[-1].owned[1]))
    for name, counts in outside.items() if sees_all else ():
        warn_if_mostly_outside(name, *counts)


def _wanted_pieces(
    analysis: Analysis, sources: Mapping[str, Source], executor: Executor | None, shard: tuple[int, int] | None
) -> tuple[list[int], int]:
    """The numbers of the pieces to run, and how many there are in all."""
    check_executor(executor, (analysis.cuts, analysis.ranking))
    rings = len(analysis.slide_table.first)
    if shard is not None:
        whole = isinstance(shard, tuple) and len(shard) == 2 and all(isinstance(n, numbers.Integral) for n in shard)
        if not whole or not 1 <= shard[0] <= shard[1]:
            raise InputError(f"shard is {shard!r}: give (I, N) with I from 1 to N")
        if shard[1] > 1 and rings == 1 and not analysis.splits_by_group:
            raise InputError(_why_unsplittable(analysis))
        return [int(shard[0])], int(shard[1])
    in_files = sum(source._rough_length() for source in sources.values() if not isinstance(source, Triggers))
    needed = math.ceil(in_files / TRIGGERS_PER_PIECE)
    count = max(needed, 1 if executor is None else _PIECES_PER_WORKER * workers_of(executor))
    if not analysis.splits_by_group:
        if rings == 1 and count > 1:
            warn(f"running as one piece, as {_why_unsplittable(analysis)}")
        count = max(min(count, rings), 1)
    return list(range(1, count + 1)), count


def _why_unsplittable(analysis: Analysis) -> str:
    by_time = (
        "there is one ring only" if analysis.slide_table.circular else "linear slides pair triggers across all time"
    )
    if equal_columns(analysis.cuts):
        by_group, remedy = "clustering compares events across groups", "give `precision`, or use"
    else:
        by_group, remedy = "there is no Equal cut to group by", "use"
    return f"this run cannot be split exactly: {by_time}, and {by_group}; {remedy} circular slides with `block`"
