"""Joins the events, triggers and candidates of Significances."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np

from .._records.schema import SignificanceRecord, Tier, ZeroLag
from .._significance.candidates import joined_candidates
from .._significance.closed_box import with_blank_triggers
from .._significance.finish import finish, shortened
from .._significance.record_totals import totals_at
from .._significance.sparing import Sparing
from .._statistics.events import bunch_excess, loudest_first, unmarked
from .._statistics.totals import Totals
from .._util import parallel
from .._util.compiled import core
from .._util.rows import join_rows, pick_rows, taken
from .._util.types import Ints, Rows, Table
from ..errors import warn
from .matching import warn_of_cut_edges
from .sums import Union

_ROWS_PER_INPUT = 1 << 40  # more than any network has
_JOINING_COST = 50  # nanoseconds an event


def join_significances(
    parts: Sequence[SignificanceRecord], union: Union, sparing: Sparing | None
) -> SignificanceRecord:
    """Either all the parts await clustering, and then so does the whole, or none does."""
    warn_of_cut_edges(parts, union.run.settings)
    is_open = all(part.trigger_ticks is not None for part in parts)
    if not is_open:
        parts = [with_blank_triggers(part) for part in parts]
    events = sum(len(tier.events["rank"]) for part in parts for tier in part.tiers)
    threads = parallel.usable_threads(_JOINING_COST * events, parallel.resolve_threads(None))
    triggers, new_rows = _joined_triggers(parts, union, threads)
    # Bunches cross groups, so their pairs are counted again among all the events, if the triggers' times are known.
    model = union.error_model
    recounts_bunches = is_open and model.live is not None and model.group_parts is not None
    numbers = range(max(len(part.tiers) for part in parts))
    with parallel.quietly():
        tiers = parallel.map(lambda n: _joined_tier(parts, n, union, new_rows, recounts_bunches), numbers, threads)
    record = SignificanceRecord(
        run=union.run,
        rings=union.rings,
        slide_count=union.slide_count,
        tiers=tiers,
        grid_ranks=[],
        grid=Totals.zeros(len(union.rings.starts), 0),
        least_terms=[min(terms) for terms in zip(*(part.least_terms for part in parts), strict=True)],
        rank_is_root=parts[0].rank_is_root,
        triggers=triggers,
        zero_lag=_joined_zero_lag(parts, union),
        awaits_clustering=parts[0].awaits_clustering,
        error_model=model,
    )
    if record.awaits_clustering:
        return shortened(record, sparing)
    return finish(record, functools.partial(_added_grid, parts, union), max(part.grid_top for part in parts))


def _added_grid(parts: Sequence[SignificanceRecord], union: Union, ranks: list[float]) -> tuple[list[float], Totals]:
    """At those of the ranks where every part knows its totals. The first rank is one that all events reach."""
    known, sums = [], [Totals.zeros(len(union.rings.starts), 0)]
    for place, rank in enumerate(ranks):
        totals = [found for part in parts if (found := totals_at(part, rank if place else -math.inf))]
        if len(totals) == len(parts):
            known.append(rank)
            sums.append(union.add(totals))
    return known, Totals.side_by_side(sums)


def _joined_tier(
    parts: Sequence[SignificanceRecord], number: int, union: Union, new_rows: list[list[Rows]], recounts_bunches: bool
) -> Tier:
    tiers = [part.tiers[min(number, len(part.tiers) - 1)] for part in parts]  # short rings are thinned no further
    scales_bunches = union.error_model.bunches.length and not parts[0].awaits_clustering and not recounts_bunches
    left_out = ("trigger_", "adds_by_bunch") if recounts_bunches else ("trigger_",)
    tables = []
    for place, tier in enumerate(tiers):
        events = {name: column for name, column in unmarked(tier.events).items() if not name.startswith(left_out)}
        if scales_bunches:
            share = union.group_shares[place].take(events["ring"])
            events["adds_by_bunch"] = bunch_excess(events) / share
            if parts[place].trigger_ticks is None:
                events["on_one_trigger"] = np.rint(events["on_one_trigger"] / share).astype(np.int32)
        if len(union.rings.starts) > 1:
            events["ring"] = taken(union.places[place].astype(np.int32), events["ring"])
        for d, by_part in enumerate(new_rows):
            events[f"trigger_{d}"] = taken(by_part[place], tier.events[f"trigger_{d}"])
        tables.append(events)
    complete_from = max(tier.complete_from for tier in tiers)
    return Tier(
        thinning=np.array(union.by_ring([tier.thinning for tier in tiers]), np.int64),
        livetimes=union.by_ring([tier.livetimes for tier in tiers]),
        complete_from=complete_from,
        events=loudest_first(join_rows(tables), complete_from, in_runs=True),
        slide_livetimes=tiers[0].slide_livetimes if len(union.rings.starts) == 1 else None,
    )


def _joined_triggers(
    parts: Sequence[SignificanceRecord], union: Union, threads: int
) -> tuple[list[Table] | None, list[list[Rows]]]:
    """By detector, what `_in_input_order` gives."""
    if any(part.triggers is None for part in parts):
        return None, []
    by_part = [[_with_input(table, part, union) for table in part.triggers or ()] for part in parts]
    with parallel.quietly():
        joined = parallel.map(_in_input_order, list(zip(*by_part, strict=True)), threads)
    return [table for table, _ in joined], [new_rows for _, new_rows in joined]


def _in_input_order(tables: Sequence[Table]) -> tuple[Table, list[Rows]]:
    """One table; and for each of those given, the new number of each of its rows, and then -1."""
    # Input order breaks ties in clustering. A closed box has none, and its rows stay as they come.
    has_order = all("index" in part for part in tables)
    keys = [_input_keys(part) if has_order else np.zeros(0, np.int64) for part in tables]
    # The pieces of a run each hold one stretch of the files. So once the tables are in order, the rows mostly are.
    order = sorted(range(len(tables)), key=lambda place: keys[place][:1].tolist())
    table = join_rows([tables[place] for place in order])
    numbers = np.arange(len(table["loudness"]), dtype=np.int32)
    if not core.rises_strictly(joined_keys := np.concatenate([keys[place] for place in order])):
        rows = np.argsort(joined_keys, kind="stable")
        table, numbers[rows] = pick_rows(table, rows), numbers.copy()
    ends = np.cumsum([len(tables[place]["loudness"]) for place in order])
    by_place = dict(zip(order, np.split(numbers, ends[:-1]), strict=True))
    return table, [np.append(by_place[place], np.int32(-1)) for place in range(len(tables))]


def _input_keys(table: Table) -> Ints:
    return np.asarray(table["index"] + table["input"] * _ROWS_PER_INPUT if "input" in table else table["index"])


def _joined_zero_lag(parts: Sequence[SignificanceRecord], union: Union) -> ZeroLag:
    if any(part.zero_lag.removals for part in parts):
        warn("the removed candidates are now read against the merged background, which lacks them, like the others")
    tables = [_with_input(part.zero_lag.table, part, union) for part in parts if part.zero_lag.table is not None]
    livetimes = union.by_ring([part.zero_lag.livetimes for part in parts])
    return ZeroLag(livetimes, joined_candidates(tables) if len(tables) == len(parts) else None)


def _with_input(table: Table, part: SignificanceRecord, union: Union) -> Table:
    """With the place of each row's network among all, if there are several."""
    networks = union.run.hashes().identities
    if len(networks) == 1:
        return table
    places = np.array([networks.index(identity) for identity in part.run.hashes().identities])
    return table | {"input": places[table.get("input", np.zeros(len(next(iter(table.values()))), int))]}
