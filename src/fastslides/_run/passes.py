"""Goes through the pieces of a run, and joins their records."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Sequence

from .._merge.joining import Joiner
from .._records.run import Shard
from .._records.schema import Record, SignificanceRecord
from .._significance.cluster import deciding_tiers
from .._significance.search import Guidance
from .._significance.sparing import spared_time
from .._significance.thinning import Depth, is_deep_enough
from .._util import parallel
from . import pilot
from .answer import Job
from .loading import LoadedPiece, TimesSeen
from .pieces import ALL_TIME, Piece
from .request import Request
from .workers import Workers

#: While the first piece runs, all other workers wait. That pays only if each has more than so many to do.
PIECES_WORTH_A_PILOT = 3
#: The pieces of each stage, over those done before it: 1, then 4, then 20. Workers wait at the end of each.
_STAGE_GROWTH = 4


def answer_pieces(job: Job, pieces: Sequence[Piece], workers: Workers, shard: Shard | None) -> list[Record]:
    """The joined record of each request. If the pieces make up a `shard`, the records say so."""
    job = dataclasses.replace(job, turns=max(len(pieces) / workers.count, 1))
    are_alike = all(piece.owned == ALL_TIME and piece.groups is not None for piece in pieces)
    if not (are_alike and job.requests[0].can_defer_clustering and len(pieces) > PIECES_WORTH_A_PILOT * workers.count):
        return _pass(job, pieces, workers, shard, None)
    records = _pass(job, pieces, workers, shard, pilot.likely_share)
    if all(map(_is_deep_enough, records, job.requests)):
        return records
    del records
    workers.times_seen = TimesSeen()
    return _pass(job, pieces, workers, shard, pilot.safe_share)


@dataclasses.dataclass(frozen=True)
class _AsPart:
    """A job whose records say which part they are, by which the joiner knows when it has them all."""

    job: Job
    part: Shard | None

    def __call__(self, loaded: LoadedPiece) -> list[Record]:
        return [_marked(record, self.part) for record in self.job(loaded)]


def _pass(
    job: Job,
    pieces: Sequence[Piece],
    workers: Workers,
    shard: Shard | None,
    share_wanted: Callable[[float], float] | None,
) -> list[Record]:
    """With `share_wanted`, it goes in stages, and the pieces that are done are a `pilot` for the next."""
    # The pieces of a shard never make a whole run, which one part more, that never comes, stands for.
    count = len(pieces) if shard is None else len(pieces) + 1
    parts = [Shard("pieces", number, count) if count > 1 else None for number in range(1, len(pieces) + 1)]
    joiners = [Joiner(request.sparing) for request in job.requests]

    done = 0
    while done < len(pieces):
        stop, guided = len(pieces), job
        if share_wanted and not done:
            stop, guided = 1, _guided(job, [Guidance(share=share_wanted(1 / len(pieces)))] * len(joiners))
        elif share_wanted:
            stop = min(done + max(_STAGE_GROWTH * done, workers.count), len(pieces))
            share = share_wanted(done / len(pieces))
            guided = _guided(job, [pilot.guidance(joiner.so_far(), joiner.sparing, share) for joiner in joiners])
        silent = dataclasses.replace(guided, turns=None)  # one warning of a long run is enough
        tasks = [(_AsPart(silent if n else guided, parts[n]), pieces[n]) for n in range(done, stop)]
        with parallel.as_share(done / len(pieces), stop / len(pieces)):
            for records in workers.results(tasks):
                for joiner, record in zip(joiners, records, strict=True):
                    joiner.add(record)
                del records, record  # the joiners may have let go of them
        done = stop
    return [_marked(joiner.joined(), shard) for joiner in joiners]


def _guided(job: Job, guidance: Sequence[Guidance]) -> Job:
    pairs = zip(job.requests, guidance, strict=True)
    return dataclasses.replace(job, requests=[dataclasses.replace(asked, guidance=told) for asked, told in pairs])


def _is_deep_enough(record: Record, request: Request) -> bool:
    assert isinstance(record, SignificanceRecord)
    if record.tiers[0].complete_from == -math.inf:
        return True
    return is_deep_enough(deciding_tiers(record, spared_time(record, request.sparing)), Depth.of_record(record))


def _marked(record: Record, shard: Shard | None) -> Record:
    return dataclasses.replace(record, run=dataclasses.replace(record.run, shards=[] if shard is None else [shard]))
