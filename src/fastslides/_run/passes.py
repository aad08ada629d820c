"""Goes through the pieces of a run, and joins their records."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence

from .._merge.joining import Joiner
from .._records.run import Shard
from .._records.schema import Record, SignificanceRecord
from .._significance.cluster import deciding_tiers
from .._significance.search import Guidance
from .._significance.thinning import Depth, is_deep_enough
from .._util import parallel
from . import pilot
from .answer import Job
from .loading import LoadedPiece, TimesSeen
from .pieces import ALL_TIME, Piece
from .workers import Workers

#: Each worker's first piece is a pilot, and all wait for the last of those. That pays only if each has more to do.
PIECES_WORTH_A_PILOT = 3
#: The guidance is renewed each time that so many times as many pieces are done, up to this share of them all.
#: That takes a join, which later would cost more than it spares the rest.
_LOOK_AGAIN, _LAST_LOOK = 3, 0.27


def answer_pieces(job: Job, pieces: Sequence[Piece], workers: Workers, shard: Shard | None) -> list[Record]:
    """The joined record of each request. If the pieces make up a `shard`, the records say so."""
    job = dataclasses.replace(job, turns=max(len(pieces) / workers.count, 1))
    are_alike = all(piece.owned == ALL_TIME and piece.groups is not None for piece in pieces)
    if are_alike:
        job.measure_slides()
    if not (are_alike and job.requests[0].can_defer_clustering and len(pieces) > PIECES_WORTH_A_PILOT * workers.count):
        return _pass(job, pieces, workers, shard, None)
    records = _pass(job, pieces, workers, shard, pilot.likely_share)
    if all(map(_is_deep_enough, records)):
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
    """With `share_wanted`, the pieces that are done are a `pilot` for the next."""
    # The pieces of a shard never make a whole run, which one part more, that never comes, stands for.
    count = len(pieces) if shard is None else len(pieces) + 1
    parts = [Shard("pieces", number, count) if count > 1 else None for number in range(1, len(pieces) + 1)]
    joiners = [Joiner(request.sparing) for request in job.requests]

    guided = job if share_wanted is None else _guided(job, [Guidance(share_wanted(1 / len(pieces)))] * len(joiners))
    pilots = len(pieces) if share_wanted is None else workers.count
    done, next_look = 0, pilots

    def work_on(number: int) -> _AsPart:
        """With the guidance of the moment at which the piece is handed out. One warning of a long run is enough."""
        return _AsPart(dataclasses.replace(guided, turns=None) if number else guided, parts[number])

    for stage in (range(pilots), range(pilots, len(pieces))):
        with parallel.as_share(stage.start / len(pieces), stage.stop / len(pieces)):
            for records in workers.results(pieces, stage, work_on, are_guided=share_wanted is not None):
                for joiner, record in zip(joiners, records, strict=True):
                    joiner.add(record)
                del records, record  # the joiners may have let go of them
                done += 1
                if share_wanted and done == next_look and done <= _LAST_LOOK * len(pieces):
                    share, next_look = share_wanted(done / len(pieces)), _LOOK_AGAIN * done
                    guided = _guided(job, [pilot.guidance(each.so_far(), each.sparing, share) for each in joiners])
    return [_marked(joiner.joined(), shard) for joiner in joiners]


def _guided(job: Job, guidance: Sequence[Guidance]) -> Job:
    pairs = zip(job.requests, guidance, strict=True)
    return dataclasses.replace(job, requests=[dataclasses.replace(asked, guidance=told) for asked, told in pairs])


def _is_deep_enough(record: Record) -> bool:
    """As it stands. If it is too short once time is cut out, a search without that time is the cheaper remedy."""
    assert isinstance(record, SignificanceRecord)
    return is_deep_enough(deciding_tiers(record, None), Depth.of_record(record))


def _marked(record: Record, shard: Shard | None) -> Record:
    return dataclasses.replace(record, run=dataclasses.replace(record.run, shards=[] if shard is None else [shard]))
