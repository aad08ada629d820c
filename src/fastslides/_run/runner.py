"""Runs requests on the triggers of one network, and decides into which pieces a run is divided."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

import numpy as np

from .._bunches.detect import find_bunches
from .._bunches.survey import bunches_in_files, survey_prepared
from .._engine.prepare.inputs import Source
from .._engine.prepare.prepared import equal_columns
from .._engine.prepare.sorted_triggers import Extent
from .._merge.joining import concluded
from .._model.ranking import Ranking
from .._model.slide_table import NetworkTiming
from .._records.run import Shard
from .._records.schema import Bunches, Record
from .._significance.candidates import joined_candidates
from .._significance.cluster import clustered_candidates
from .._util import parallel
from .._util.executors import Call, Executor, check_executor, run_on, threads_for_a_call
from .._util.types import Ints, Table
from ..cuts import Cut
from ..errors import collecting_warnings
from ..segments import Segments
from ..triggers import Triggers
from .answer import Job, unclustered_candidates, zero_lag_ticks
from .description import identify, run_digest
from .loading import LoadedPiece, load_whole
from .passes import answer_pieces
from .pieces import WHOLE, Piece, checked_shard, count_pieces, in_stretches, small_pieces, split, triggers_in_files
from .request import Request
from .workers import workers_for

Result = TypeVar("Result")


class Runner:
    def __init__(
        self,
        sources: Mapping[str, Source],
        cuts: Sequence[Cut],
        ranking: Ranking,
        threads: int | None,
        span: Segments | None,
        timing_of: Callable[[Sequence[Extent] | None], NetworkTiming],
    ) -> None:
        self.sources, self.threads = sources, threads
        self._cuts, self._ranking, self._span = cuts, ranking, span
        self._bunches: Bunches | None = None
        self.in_files = not all(isinstance(source, Triggers) for source in sources.values())
        if self.in_files:
            self.timing = timing_of(None)
        else:
            self.whole = load_whole(sources, cuts, ranking, threads, span, timing_of)
            self.timing = self.whole.zero_lag.slide_table.timing

    @functools.cached_property
    def whole(self) -> LoadedPiece:
        """Triggers left in files are read whole only when a list or a count by slide needs them."""
        return load_whole(self.sources, self._cuts, self._ranking, self.threads, self._span, lambda _: self.timing)

    def run(
        self, requests: Sequence[Request], executor: Executor | None = None, shard: tuple[int, int] | None = None
    ) -> list[Record]:
        """A record for each request, from one pass over the triggers. They must have the same rings and `cluster`."""
        with parallel.limited_to(self.threads):
            return self._run(requests, executor, shard)

    def _run(
        self, requests: Sequence[Request], executor: Executor | None, shard: tuple[int, int] | None
    ) -> list[Record]:
        request = requests[0]
        triggers = triggers_in_files(self.sources)
        triggers += sum(len(source) for source in self.sources.values() if isinstance(source, Triggers))
        if not self.in_files and executor is None and shard is None:
            return Job(requests, triggers, self.bunches(request), identity=None)(self.whole)

        check_executor(executor, (self._cuts, self._ranking))
        shard = None if shard is None else checked_shard(shard, request)
        pieces, bunches = self._divide(request, executor, shard)
        identity = identify(self.sources)
        job = Job(requests, triggers, bunches, identity)
        stamp = None
        if shard is not None and shard[1] > 1:
            stamp = Shard(run_digest(identity, request.slide_table, shard[1], pieces[0].is_small), *shard)
        with workers_for(self.sources, request, pieces, executor, self.threads) as workers:
            records = answer_pieces(job, pieces, workers, stamp)
            workers.times_seen.warn_of_doubts(self.timing, None if stamp is None else pieces[0].owned)
        if stamp is not None:
            return records
        if request.allows_for_noise and records[0].error_model.samples is None:  # a further run need not look again
            self._bunches = records[0].error_model.bunches
        return [record if asked.sparing else concluded(record) for record, asked in zip(records, requests, strict=True)]

    def zero_lag_ticks(self, request: Request, executor: Executor | None) -> Ints:
        """The times of all the unclustered zero-lag coincidences."""
        with collecting_warnings(), parallel.quietly():  # the run itself will give them
            return np.concatenate(self._at_zero_lag(zero_lag_ticks, request, executor))

    def candidates(self, request: Request, executor: Executor | None) -> Table:
        """The zero-lag events, clustered, with no background."""
        parts = self._at_zero_lag(unclustered_candidates, request, executor)
        return clustered_candidates(joined_candidates(parts), request.settings)

    def _at_zero_lag(
        self, work: Callable[[LoadedPiece], Result], request: Request, executor: Executor | None
    ) -> list[Result]:
        """The result of some work on each piece, which clusters nothing."""
        if not self.in_files:
            return [work(self.whole)]
        check_executor(executor, (self._cuts, self._ranking))
        request = dataclasses.replace(request, settings=dataclasses.replace(request.settings, cluster=None))
        count = count_pieces(request, self.sources, executor)
        pieces = small_pieces(request, self.sources, WHOLE, count) or split(request, count)
        with workers_for(self.sources, request, pieces, executor, self.threads) as workers:
            return list(workers.results(pieces, range(len(pieces)), lambda _: work))

    def bunches(self, request: Request, executor: Executor | None = None) -> Bunches:
        """Of all the triggers. They are found once."""
        if self._bunches is None:
            given = request.settings.given_bunch
            if given == 0:
                self._bunches = Bunches()
            elif self.in_files:
                threads = threads_for_a_call(executor, self.threads)
                arguments = [self.sources, self.timing, self._ranking, equal_columns(self._cuts), given, threads]
                with parallel.quietly():
                    self._bunches = next(run_on(executor, [Call(bunches_in_files, arguments.copy)]))
            else:
                self._bunches = find_bunches(survey_prepared(self.whole.zero_lag), self.timing.tick, given)
        return self._bunches

    def _divide(
        self, request: Request, executor: Executor | None, shard: tuple[int, int] | None
    ) -> tuple[list[Piece], Bunches | None]:
        """The pieces to run; and the bunches, unless the pieces can find them without a further pass over files."""
        count = count_pieces(request, self.sources, executor) if shard is None else shard[1]

        def wanted(all_pieces: list[Piece]) -> list[Piece]:
            return all_pieces if shard is None else [all_pieces[shard[0] - 1]]

        pieces = wanted(split(request, count))
        if self.in_files and request.can_defer_clustering:
            if count == 1 or shard is None:
                pieces = small_pieces(request, self.sources, WHOLE, count) or pieces
            elif pieces[0].groups is not None and pieces[0].groups.of == count:
                pieces = small_pieces(request, self.sources, pieces[0]) or pieces
        # Events that await clustering keep their triggers, so their bunches can be counted after the merge.
        can_wait = pieces[0].is_whole or (request.can_defer_clustering and pieces[0].groups is not None)
        if self.in_files and can_wait and request.settings.given_bunch != 0:
            return pieces, self._bunches if shard is None else None
        bunches = self.bunches(request, executor)
        if bunches.length:
            return wanted(split(request, count, is_bunched=True)), bunches
        if count == 1 or shard is not None:
            return pieces, bunches
        if request.is_ranked:  # each piece lists as many events as the whole run, so they stay large
            return in_stretches(request, self.sources, pieces), bunches
        return small_pieces(request, self.sources, WHOLE, count) or pieces, bunches
