"""Goes through the pieces of a run, and joins their records.

A piece does not know how loud the other pieces' events are. By itself it must list as many as the whole run needs, so
that n pieces list n times too many. Where there are many alike, the first is therefore a *pilot*. It has about 1/n of
the events at every rank, so it lists only that share of what is asked for, with a margin. The others stop at the ranks
where it stopped. If the whole then comes out too shallow after all, the pass is made again without a pilot.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence

from .._merge.joining import Joiner
from .._records.run import Shard
from .._records.schema import Record, SignificanceRecord
from .._significance.cluster import deciding_tiers
from .._significance.search import Guidance
from .._significance.thinning import Depth, is_deep_enough
from .._util import parallel
from .answer import Job
from .loading import LoadedPiece, TimesSeen
from .pieces import ALL_TIME, Piece
from .request import Request
from .workers import Workers

#: The pilot aims at this many times its share. Its groups may be louder than the rest; and the events of two glitches
#: that meet in many groups cluster into one, so that survivors grow more slowly than the number of groups.
PILOT_MARGIN = 3


def answer_pieces(job: Job, pieces: Sequence[Piece], workers: Workers, shard: Shard | None) -> list[Record]:
    """The joined record of each request. If the pieces make up a `shard`, the records say so."""
    job = dataclasses.replace(job, turns=max(len(pieces) / workers.count, 1))
    are_alike = all(piece.owned == ALL_TIME and piece.groups is not None for piece in pieces)
    # While the pilot runs, all other workers wait. That pays only if each has several pieces to do.
    if are_alike and job.requests[0].can_defer_clustering and len(pieces) > PILOT_MARGIN * workers.count:
        records = _pass(job, pieces, workers, shard, has_pilot=True)
        if all(map(_is_deep_enough, records, job.requests)):
            return records
        del records
        workers.times_seen = TimesSeen()
    return _pass(job, pieces, workers, shard, has_pilot=False)


@dataclasses.dataclass(frozen=True)
class _AsPart:
    """A job whose records say which part they are, by which the joiner knows when it has them all."""

    job: Job
    part: Shard | None

    def __call__(self, loaded: LoadedPiece) -> list[Record]:
        return [_marked(record, self.part) for record in self.job(loaded)]


def _pass(job: Job, pieces: Sequence[Piece], workers: Workers, shard: Shard | None, has_pilot: bool) -> list[Record]:
    # The pieces of a shard never make a whole run, which one part more, that never comes, stands for.
    count = len(pieces) if shard is None else len(pieces) + 1
    parts = [Shard("pieces", number, count) if count > 1 else None for number in range(1, len(pieces) + 1)]
    joiners = [Joiner(request.sparing) for request in job.requests]

    def run(job: Job, first: int, stop: int) -> Sequence[Record]:
        """Joins the records of these pieces, and returns those of the last."""
        jobs = [job if number == 0 else dataclasses.replace(job, turns=None) for number in range(first, stop)]
        tasks = list(zip(map(_AsPart, jobs, parts[first:stop]), pieces[first:stop], strict=True))
        with parallel.as_share(first / len(pieces), stop / len(pieces)):
            for records in workers.results(tasks):
                for joiner, record in zip(joiners, records, strict=True):
                    joiner.add(record)
        return records

    if has_pilot:
        pilot = Guidance(share=PILOT_MARGIN / len(pieces))
        found = run(_guided(job, [pilot] * len(job.requests)), 0, 1)
        run(_guided(job, [Guidance(not_below=_where_it_stopped(record)) for record in found]), 1, len(pieces))
    else:
        run(job, 0, len(pieces))
    return [_marked(joiner.joined(), shard) for joiner in joiners]


def _guided(job: Job, guidance: Sequence[Guidance]) -> Job:
    pairs = zip(job.requests, guidance, strict=True)
    return dataclasses.replace(job, requests=[dataclasses.replace(asked, guidance=told) for asked, told in pairs])


def _where_it_stopped(record: Record) -> list[float]:
    assert isinstance(record, SignificanceRecord)
    return [tier.complete_from for tier in record.tiers]


def _is_deep_enough(record: Record, request: Request) -> bool:
    assert isinstance(record, SignificanceRecord)
    if record.tiers[0].complete_from == -math.inf:
        return True
    return is_deep_enough(deciding_tiers(record, request.sparing), Depth.of_record(record))


def _marked(record: Record, shard: Shard | None) -> Record:
    return dataclasses.replace(record, run=dataclasses.replace(record.run, shards=[] if shard is None else [shard]))
