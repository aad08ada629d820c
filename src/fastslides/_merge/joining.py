"""Joins records as they come, holding few at a time."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import cast

from .._records.run import Run, Shard
from .._records.schema import BackgroundRecord, Record, SignificanceRecord
from .._significance.findings import estimated_bunches
from .._significance.finish import finished
from .._significance.sparing import Sparing
from ..errors import InputError, collecting_warnings, warn
from .matching import check_alike, missing_shards, run_of
from .sums import Union, join_backgrounds
from .tiers import join_significances

# Waiting records are joined when there are more than this many, or when they hold more events than this and twice
# as many as the first of them, which is all that were joined so far. So no event is joined more than a few times.
_MOST_WAITING = 32
_MOST_WAITING_EVENTS = 3_000_000


class Joiner:
    """Shards are first joined with those of their own run: only a whole run can be clustered."""

    def __init__(self, sparing: Sparing | None = None) -> None:
        self.sparing = sparing
        self._waiting: dict[str, list[Record]] = {}  # by run; "" for whole results
        self._shards_seen: set[Shard] = set()

    def add(self, record: Record) -> None:
        for shard in self._shards_seen.intersection(record.run.shards):
            raise InputError(f"shard {shard.number}/{shard.of} is there twice, so the results overlap: give it once")
        self._shards_seen.update(record.run.shards)
        run = run_of(record)
        parts = self._waiting.setdefault(run, [])
        parts.append(record)
        shards = [shard for part in parts for shard in part.run.shards]
        if run and len(shards) == shards[0].of:
            self.add(self._join(self._waiting.pop(run)))
        elif len(parts) > _MOST_WAITING or sum(map(_events, parts)) > max(_MOST_WAITING_EVENTS, 2 * _events(parts[0])):
            parts[:] = [self._join(parts) if run else self._join_runs(parts)]

    def so_far(self) -> Record:
        """Of one run, of which more shards are to come."""
        [parts] = self._waiting.values()
        parts[:] = [self._join(parts)]
        return parts[0]

    def joined(self) -> Record:
        """It still awaits clustering if it is all of one run, which does."""
        whole = self._waiting.pop("", [])
        return self._join_runs(whole + [self._join(parts) for parts in self._waiting.values()])

    def _join_runs(self, parts: Sequence[Record]) -> Record:
        if len(parts) == 1:
            return parts[0]
        if unfinished := [shard for part in parts if part.awaits_clustering for shard in part.run.shards]:
            raise missing_shards(unfinished)
        return self._join([finished(part) if isinstance(part, SignificanceRecord) else part for part in parts])

    def _join(self, parts: Sequence[Record]) -> Record:
        if len(parts) == 1:
            return parts[0]
        union = Union.of(parts)
        if isinstance(parts[0], BackgroundRecord):
            return join_backgrounds(cast(Sequence[BackgroundRecord], parts), union)
        return join_significances(cast(Sequence[SignificanceRecord], parts), union, self.sparing)


def _events(record: Record) -> int:
    return 0 if isinstance(record, BackgroundRecord) else sum(len(tier.events["rank"]) for tier in record.tiers)


def merge_records(records: Iterable[Record], partial: bool, sparing: Sparing | None = None) -> Record:
    """Of users' results, which may not belong together. With `sparing`, a whole run is left to await clustering."""
    joiner = Joiner(sparing)
    firsts: dict[str, Run] = {}  # of each run
    said: set[str] = set()
    for record in records:
        run = record.run.shards[0].run if record.run.shards else ""
        if firsts:
            with collecting_warnings() as doubts:
                check_alike(firsts.get(run, next(iter(firsts.values()))), record.run, bool(run) and run in firsts)
            for doubt in doubts:
                if doubt not in said:
                    said.add(doubt)
                    warn(doubt)
        firsts.setdefault(run, record.run)
        joiner.add(record)
        del record  # the joiner may have let go of it
    joined = joiner.joined()
    if joined.run.shards and not partial:
        raise missing_shards(joined.run.shards)
    return joined if sparing or joined.run.shards else concluded(joined)


def concluded(record: Record) -> Record:
    """A whole result in its final form, with a warning if being split has made its errors approximate."""
    if isinstance(record, SignificanceRecord):
        record = finished(record)
    if doubt := estimated_bunches(record):
        warn(doubt)
    return record
