"""Brings listed or merged events to their final form. Every Significance passes through `finish`."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from .._bunches.error_model import bunch_counter, with_verdict
from .._records.schema import SignificanceRecord, Tier
from .._statistics.events import trigger_columns
from .._statistics.sharing import running_variance
from .._statistics.totals import Totals
from .._util import parallel
from .._util.compiled import core
from .._util.rows import pick_rows
from .._util.types import Ints, Table
from .cluster import clustered, deciding_tiers, for_each_tier, ranks_to_keep, with_survivors_marked
from .grid import grid_ranks
from .sparing import Sparing, spared_time
from .thinning import Depth, cut_at, needed_ranks

#: Events that await clustering are kept this many times as deep as is asked for. Other groups may yet outrank a few
#: of them, and a veto may take more.
MARGIN_FOR_OTHER_GROUPS, MARGIN_FOR_VETOES = 1.1, 1.5

_TRIGGER_COST = 10  # nanoseconds, at least, of any work on a table of triggers

Result = TypeVar("Result")

#: Given ranks below the last tier's events: those of them at which the totals can be had, and those totals.
TotalsAt = Callable[[list[float]], tuple[list[float], Totals]]


def finish(
    record: SignificanceRecord, totals_at: TotalsAt | None = None, grid_top: float = -math.inf
) -> SignificanceRecord:
    """The result, if no further events are to come. Without `totals_at`, it has no grid.

    `grid_top` is that of lists which were cut short already. The order of the steps matters:

    1. Find the survivors, if that is still to be done. Outranked events remove others too, so none may go before.
    2. Cut each tier down to its survivors at the ranks that need it. Only they count towards `keep` and the precision.
    3. Find what each event adds to the variance of the louder ones. Cutting took only quieter ones, so it changes none.
    4. Count the grid, which begins where the last tier now ends.
    """
    settings = record.run.settings
    if record.awaits_clustering:
        record = with_survivors_marked(record)

    survivors = deciding_tiers(record, None) if record.awaits_clustering else record.tiers
    ranks, grid_top = needed_ranks(survivors, Depth.of_record(record), grid_top)
    if totals_at is None:
        ranks[-1] = -math.inf
    record = _cut_at(record, ranks)
    if record.awaits_clustering:
        record = dataclasses.replace(clustered(record), error_model=with_verdict(record.error_model, settings))
    record = with_variances(without_unused_triggers(record))

    if totals_at is None or grid_top == -math.inf:
        return record
    assert settings.grid is not None
    wanted = grid_ranks(record.least_terms, settings.min_detectors, record.rank_is_root, grid_top, settings.grid)
    known, grid = totals_at(wanted)
    return dataclasses.replace(record, grid_ranks=known, grid=grid)


def finished(record: SignificanceRecord) -> SignificanceRecord:
    return finish(record) if record.awaits_clustering else record


def shortened(record: SignificanceRecord, sparing: Sparing | None) -> SignificanceRecord:
    """A record that awaits clustering, and goes on doing so, without the events that no rank will need."""
    depth = Depth.of_record(record).scaled(MARGIN_FOR_OTHER_GROUPS if sparing is None else MARGIN_FOR_VETOES)
    first = record.tiers[0]
    if len(record.tiers) == 1 or (first.complete_from == -math.inf and len(first.events["rank"]) < depth.keep):
        return record
    record = with_survivors_marked(record)
    ranks = ranks_to_keep(record, spared_time(record, sparing), depth)
    ranks[-1] = -math.inf  # no grid can be counted before clustering
    return without_unused_triggers(_cut_at(record, ranks))


def _cut_at(record: SignificanceRecord, ranks: Sequence[float]) -> SignificanceRecord:
    tiers = [cut_at(tier, rank) for tier, rank in zip(record.tiers, ranks, strict=True)]
    return dataclasses.replace(record, tiers=tiers)


def without_unused_triggers(record: SignificanceRecord) -> SignificanceRecord:
    if (tables := record.triggers) is None:
        return record
    sizes = [len(next(iter(table.values()))) for table in tables]
    tiers, used = used_triggers(record.tiers, sizes)

    def only_used(d: int) -> Table:
        return tables[d] if len(used[d]) == sizes[d] else pick_rows(tables[d], used[d])

    return dataclasses.replace(record, tiers=tiers, triggers=_for_each_detector(only_used, sizes))


def used_triggers(tiers: Sequence[Tier], sizes: Sequence[int]) -> tuple[list[Tier], list[Ints]]:
    """The tiers with their triggers numbered from 0; and by detector, which of its `sizes` rows those were."""
    tables = [dict(tier.events) for tier in tiers]

    def renumber(d: int) -> Ints:
        used, columns = core.renumber_rows([events[f"trigger_{d}"] for events in tables], sizes[d])
        for events, rows in zip(tables, columns, strict=True):
            events[f"trigger_{d}"] = rows
        return used

    used = _for_each_detector(renumber, sizes)
    return [dataclasses.replace(tier, events=events) for tier, events in zip(tiers, tables, strict=True)], used


def with_variances(record: SignificanceRecord) -> SignificanceRecord:
    """With what each event adds to the variance by sharing a trigger, or a bunch, with louder ones.

    Merged events may bring these along from their parts, and are then left as they are.
    """
    settings, model, tiers = record.run.settings, record.error_model, record.tiers
    if "adds_to_variance" not in tiers[0].events:
        shares_pairs = len(settings.detectors) > 2 or settings.offsets is not None
        tiers = for_each_tier(functools.partial(_by_trigger, shares_pairs=shares_pairs), tiers)
    if model.bunches.length and "adds_by_bunch" not in tiers[0].events:
        tiers = _by_bunch(record, tiers)
    return dataclasses.replace(record, tiers=tiers)


def _by_trigger(tier: Tier, shares_pairs: bool) -> Tier:
    added, most = running_variance(trigger_columns(tier.events), shares_pairs)
    return dataclasses.replace(tier, events=tier.events | {"adds_to_variance": added, "on_one_trigger": most})


def _by_bunch(record: SignificanceRecord, tiers: Sequence[Tier]) -> list[Tier]:
    model, rings, ticks = record.error_model, record.rings, record.trigger_ticks
    assert model.live is not None
    assert ticks is not None
    counter = bunch_counter(model.bunches.length, record.run.settings, rings.starts, rings.lengths, model.live)
    bins = _for_each_detector(lambda d: counter.bins(d, ticks[d]), [len(times) for times in ticks])

    def widened(tier: Tier) -> Tier:
        added, on_one_bunch = counter.running(tier.events, bins)
        columns = {
            "adds_by_bunch": added - tier.events["adds_to_variance"],
            "on_one_trigger": np.maximum(tier.events["on_one_trigger"], on_one_bunch.astype(np.int32)),
        }
        return dataclasses.replace(tier, events=tier.events | columns)

    return for_each_tier(widened, tiers)


def _for_each_detector(work: Callable[[int], Result], sizes: Sequence[int]) -> list[Result]:
    """On several threads, if the detectors have many triggers."""
    threads = parallel.usable_threads(_TRIGGER_COST * sum(sizes), len(sizes))
    with parallel.quietly():
        return parallel.map(work, range(len(sizes)), threads if threads == 1 else parallel.resolve_threads(None))
