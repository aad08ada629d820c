"""Clusters the events and the candidates of a record that has kept the outranked ones."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np

from .._records.run import Settings
from .._records.schema import SignificanceRecord, Tier
from .._statistics.events import survivors, unmarked
from .._util import parallel
from .._util.rows import pick_rows
from .._util.types import Bools, Table
from ..segments import Segments
from .candidates import index_columns, joined_candidates, shown_columns
from .sparing import affordable, holds_any, triggers_in
from .thinning import Depth, cut_at, needed_ranks

_EVENT_COST = 20  # nanoseconds, at least, of any work on a tier


def clustered(record: SignificanceRecord) -> SignificanceRecord:
    def only_survivors(tier: Tier) -> Tier:
        return dataclasses.replace(tier, events=pick_rows(unmarked(tier.events), _survives(record, tier)))

    tiers = for_each_tier(only_survivors, record.tiers)
    candidates = record.zero_lag.table and clustered_candidates(record.zero_lag.table, record.run.settings)
    zero_lag = dataclasses.replace(record.zero_lag, table=candidates)
    return dataclasses.replace(record, tiers=tiers, zero_lag=zero_lag, awaits_clustering=False)


def with_survivors_marked(record: SignificanceRecord) -> SignificanceRecord:
    """The marks hold until events are added, or others than the quietest are taken away."""

    def marked(tier: Tier) -> Tier:
        return dataclasses.replace(tier, events=tier.events | {"survives": _survives(record, tier)})

    return dataclasses.replace(record, tiers=for_each_tier(marked, record.tiers))


def deciding_tiers(record: SignificanceRecord, spared_time: Segments | None) -> list[Tier]:
    """With only the survivors that count towards the length of their lists, and only what `thinning` reads of them."""
    tiers = _marked_tiers(record, spared_time)
    return _deciding(tiers, spares=affordable([tier.events["spared"] for tier in tiers]))


def ranks_to_keep(record: SignificanceRecord, spared_time: Segments | None, depth: Depth) -> list[float]:
    """The rank down to which each tier is needed. Events are spared, unless too many would then be kept."""
    tiers = _marked_tiers(record, spared_time)
    ranks, _ = needed_ranks(_deciding(tiers, spares=True), depth)
    if affordable([cut_at(tier, rank).events["spared"] for tier, rank in zip(tiers, ranks, strict=True)]):
        return ranks
    return needed_ranks(_deciding(tiers, spares=False), depth)[0]


def _marked_tiers(record: SignificanceRecord, spared_time: Segments | None) -> list[Tier]:
    spared = None if spared_time is None else triggers_in(spared_time, record.trigger_ticks or ())

    def marked(tier: Tier) -> Tier:
        events = {name: tier.events[name] for name in ("rank", "ring", "slide")}
        events["survives"] = _survives(record, tier)
        events["spared"] = np.zeros(len(events["rank"]), bool) if spared is None else holds_any(tier.events, spared)
        return dataclasses.replace(tier, events=events)

    return for_each_tier(marked, record.tiers)


def _deciding(marked_tiers: Sequence[Tier], spares: bool) -> list[Tier]:
    def deciding(tier: Tier) -> Tier:
        events = dict(tier.events)
        survives, is_spared = events.pop("survives"), events.pop("spared")
        return dataclasses.replace(tier, events=pick_rows(events, survives & ~is_spared if spares else survives))

    return for_each_tier(deciding, marked_tiers)


def for_each_tier(work: Callable[[Tier], Tier], tiers: Sequence[Tier]) -> list[Tier]:
    """On several threads if the tiers are long, and then the longest first."""
    sizes = [len(tier.events["rank"]) for tier in tiers]
    if len(tiers) == 1 or parallel.usable_threads(_EVENT_COST * sum(sizes), 2) == 1:
        return [work(tier) for tier in tiers]
    order = sorted(range(len(tiers)), key=lambda number: -sizes[number])
    with parallel.quietly():
        done = parallel.map(work, [tiers[number] for number in order], parallel.resolve_threads(None))
    return [done[order.index(number)] for number in range(len(tiers))]


def _survives(record: SignificanceRecord, tier: Tier) -> Bools:
    if "survives" in tier.events:
        return tier.events["survives"]
    ticks = record.trigger_ticks
    assert ticks is not None  # even a closed box keeps them until it is clustered
    return survivors(tier.events, ticks, record.run.settings.cluster_ticks or 0)


def clustered_candidates(table: Table, settings: Settings) -> Table:
    table = pick_rows(table, np.lexsort(index_columns(table)[::-1]))  # in input order, which has the last word on ties
    size = len(table["rank"])
    events: Table = {"slide": np.zeros(size, np.int64), "ring": np.zeros(size, np.int32), "rank": table["rank"]}
    events |= {"time": table[".time"], "fraction": table[".fraction"]}
    for d, name in enumerate(settings.detectors):
        events[f"trigger_{d}"] = np.where(table[f"index_{name}"] < 0, np.int32(-1), np.arange(size, dtype=np.int32))
    ticks = [table[f".ticks_{d}"] for d in range(len(settings.detectors))]
    return joined_candidates([shown_columns(pick_rows(table, survivors(events, ticks, settings.cluster_ticks or 0)))])
