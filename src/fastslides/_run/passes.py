"""Goes through the pieces of a run, and joins their records.

A piece does not know how loud the other pieces' events are. By itself it must list as many as the whole run needs, so
that n pieces list n times too many. Where there are many alike, those that are done therefore act as a *pilot* for
those to come: first one piece, then 5, then 21. They show at which ranks the whole run will have enough events, and
the next pieces stop there. If the whole comes out too shallow after all, the pass is made again without a pilot.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence

from .._merge.joining import Joiner
from .._records.run import Shard
from .._records.schema import Record, SignificanceRecord
from .._significance.cluster import deciding_tiers
from .._significance.finish import MARGIN_FOR_VETOES
from .._significance.search import Guidance
from .._significance.sparing import Sparing
from .._significance.thinning import Depth, is_deep_enough, needed_ranks
from .._util import parallel
from .answer import Job
from .loading import LoadedPiece, TimesSeen
from .pieces import ALL_TIME, Piece
from .request import Request
from .workers import Workers

#: While the first piece runs, all other workers wait. That pays only if each has more than so many to do.
PIECES_WORTH_A_PILOT = 3
#: The pieces of each stage, over those done before it. Workers wait at the end of a stage, so stages are few.
_STAGE_GROWTH = 4


def answer_pieces(job: Job, pieces: Sequence[Piece], workers: Workers, shard: Shard | None) -> list[Record]:
    """The joined record of each request. If the pieces make up a `shard`, the records say so."""
    job = dataclasses.replace(job, turns=max(len(pieces) / workers.count, 1))
    are_alike = all(piece.owned == ALL_TIME and piece.groups is not None for piece in pieces)
    if are_alike and job.requests[0].can_defer_clustering and len(pieces) > PIECES_WORTH_A_PILOT * workers.count:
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

    done = 0
    while done < len(pieces):
        stop, guided = len(pieces), job
        if has_pilot and not done:
            stop, guided = 1, _guided(job, [Guidance(share=_share_wanted(1, len(pieces)))] * len(joiners))
        elif has_pilot:
            stop = min(done + max(_STAGE_GROWTH * done, workers.count), len(pieces))
            share = _share_wanted(done, len(pieces))
            guided = _guided(job, [_guidance(joiner.so_far(), joiner.sparing, share) for joiner in joiners])
        silent = dataclasses.replace(guided, turns=None)  # one warning of a long run is enough
        tasks = [(_AsPart(silent if n else guided, parts[n]), pieces[n]) for n in range(done, stop)]
        with parallel.as_share(done / len(pieces), stop / len(pieces)):
            for records in workers.results(tasks):
                for joiner, record in zip(joiners, records, strict=True):
                    joiner.add(record)
                del records, record  # the joiners may have let go of them
        done = stop
    return [_marked(joiner.joined(), shard) for joiner in joiners]


def _share_wanted(done: int, pieces: int) -> float:
    """Of the events that the whole run needs at a rank, the share that so many of its pieces must have there.

    Survivors grow more slowly than the number of groups, as two glitches that meet in many groups leave only one.
    To take them to grow as its square root allows for that, and for the first groups being louder than the rest.
    """
    return max(math.sqrt(done / pieces), MARGIN_FOR_VETOES * done / pieces)


def _guidance(so_far: Record, sparing: Sparing | None, share: float) -> Guidance:
    assert isinstance(so_far, SignificanceRecord)
    depth = Depth.of_record(so_far)
    if so_far.tiers[0].complete_from == -math.inf and len(so_far.tiers[0].events["rank"]) < share * depth.keep:
        return Guidance()
    ranks, _ = needed_ranks(deciding_tiers(so_far, sparing), depth.scaled(share))
    return Guidance(not_below=ranks)


def _guided(job: Job, guidance: Sequence[Guidance]) -> Job:
    pairs = zip(job.requests, guidance, strict=True)
    return dataclasses.replace(job, requests=[dataclasses.replace(asked, guidance=told) for asked, told in pairs])


def _is_deep_enough(record: Record, request: Request) -> bool:
    assert isinstance(record, SignificanceRecord)
    if record.tiers[0].complete_from == -math.inf:
        return True
    return is_deep_enough(deciding_tiers(record, request.sparing), Depth.of_record(record))


def _marked(record: Record, shard: Shard | None) -> Record:
    return dataclasses.replace(record, run=dataclasses.replace(record.run, shards=[] if shard is None else [shard]))
