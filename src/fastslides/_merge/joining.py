"""Joins records. They share no trigger, so their counts and variances add."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Iterable, Sequence
from typing import TypeVar, cast

import numpy as np

from .._records.findings import estimated_bunches
from .._records.noise import Noise, joined_noise, shares_of_groups
from .._records.run import Run
from .._records.schema import BackgroundRecord, Record, RingTimes, Rung, SignificanceRecord, ZeroLag
from .._significance.candidates import joined_candidates
from .._significance.finish import clustered, trimmed, with_bunches, without_unused_triggers
from .._significance.grid import grid_ranks
from .._statistics.events import bunch_excess, loudest_first
from .._statistics.totals import Totals
from .._util.rows import join_rows, pick_rows
from .._util.types import Floats, Ints, Rows, Table
from ..errors import InputError, collecting_warnings, warn
from .matching import check_alike, joined_run, missing_shards, warn_of_cut_edges

Value = TypeVar("Value")

_MOST_WAITING = 16
_MOST_WAITING_EVENTS = 1_500_000


def join_records(records: Iterable[Record], partial: bool, compare: bool = True) -> Record:
    """Holds few at a time. Without `compare`, they are known to come from one call."""
    # Shards that await clustering are joined among themselves, under their run's name, until they are whole.
    waiting: dict[str, list[Record]] = {"": []}
    firsts: dict[str, Run] = {}
    messages: list[str] = []
    for record in records:
        run = record.run.shards[0].run if record.run.shards else ""
        if compare and firsts:
            with collecting_warnings() as found:
                check_alike(firsts.get(run, next(iter(firsts.values()))), record.run, bool(run) and run in firsts)
            for message in found:
                if message not in messages:
                    warn(message)
            messages += found
        firsts.setdefault(run, record.run)
        parts = waiting.setdefault(run if record.awaits_clustering else "", [])
        parts.append(record)
        del record
        if len(parts) > _MOST_WAITING or (len(parts) > 1 and sum(map(_events, parts)) > _MOST_WAITING_EVENTS):
            parts[:] = [_join(parts)]
    parts = waiting.pop("") + [_join(own) for own in waiting.values()]
    if len(parts) > 1 and (unfinished := [part for part in parts if part.awaits_clustering]):
        raise missing_shards([shard for part in unfinished for shard in part.run.shards])
    joined = _join(parts)
    if joined.run.shards and not partial:
        raise missing_shards(joined.run.shards)
    if doubt := estimated_bunches(joined):
        warn(doubt)
    return joined


def _events(record: Record) -> int:
    return 0 if isinstance(record, BackgroundRecord) else sum(len(rung.events["rank"]) for rung in record.rungs)


def _join(parts: Sequence[Record]) -> Record:
    """Most triggers are dropped on the way, so only those that are left get all their columns back."""
    if len(parts) == 1:
        return parts[0]
    full = [part.triggers for part in parts if isinstance(part, SignificanceRecord) and part.triggers is not None]
    if len(full) < len(parts):
        return _join_as_they_are(parts)
    light, before = [], [0] * len(full[0])
    for part, tables in zip(cast(Sequence[SignificanceRecord], parts), full, strict=True):
        triggers: list[Table] = [
            {name: own[name] for name in ("index", "ticks", "input") if name in own} for own in tables
        ]
        for d, own in enumerate(triggers):
            own["place"] = np.arange(before[d], before[d] + len(own["index"]), dtype=np.int32)
            before[d] += len(own["index"])
        light.append(dataclasses.replace(part, triggers=triggers))
    joined = cast(SignificanceRecord, _join_as_they_are(light))
    for own, by_part in zip(joined.triggers or (), zip(*full, strict=True), strict=True):
        places = own.pop("place")
        for name in [name for name in by_part[0] if name not in own and all(name in table for table in by_part)]:
            own[name] = join_rows([{name: table[name]} for table in by_part])[name].take(places)
    return joined


def _join_as_they_are(parts: Sequence[Record]) -> Record:
    run, rings = joined_run(parts)
    places = [rings.starts.searchsorted(part.rings.starts) for part in parts]
    slide_count = max(part.slide_count for part in parts)
    noise = joined_noise([part.noise for part in parts], places, len(rings.starts), run.settings.tick)
    shares = [shares_of_groups(part.noise, noise, own) for part, own in zip(parts, places, strict=True)]
    if isinstance(parts[0], SignificanceRecord):
        significances = cast(Sequence[SignificanceRecord], parts)
        return _join_significances(significances, run, rings, places, slide_count, noise, shares)
    own = cast(Sequence[BackgroundRecord], parts)
    counted = _by_ring([part.counted_livetimes for part in own], places, "were thinned differently")
    spreads = np.array([part.weighted_sums()[1] for part in own])
    competition = spreads.sum() / (spreads / [part.competition for part in own]).sum() if spreads.any() else 1
    totals = _add([part.totals for part in own], places, shares, rings)
    return BackgroundRecord(run, rings, slide_count, totals, counted, noise, float(competition))


def _add(totals: Sequence[Totals], places: Sequence[Ints], shares: Sequence[Floats], rings: RingTimes) -> Totals:
    """Each part has seen only its share of the groups, and so of the bunches that cross them."""

    def among_all(own: Totals, places: Ints, shares: Floats) -> Totals:
        excess, largest = own.ring_excess / shares[:, None], np.rint(own.ring_largest / shares[:, None])
        scaled = dataclasses.replace(own, ring_excess=excess, ring_largest=largest.astype(np.int64))
        return scaled.among_rings(places, len(rings.starts))

    return functools.reduce(Totals.plus, map(among_all, totals, places, shares))


def _by_ring(values: Sequence[Iterable[Value]], places: Sequence[Ints], must_agree: str = "") -> list[Value]:
    """One list from those of the parts, whose rings stand at `places`."""
    known: dict[int, Value] = {}
    for own, rings in zip(values, places, strict=True):
        for value, ring in zip(own, rings.tolist(), strict=True):
            if known.setdefault(ring, value) != value and must_agree:
                raise InputError(f"two results {must_agree}: merge the Significances that they come from")
    return [known[ring] for ring in range(len(known))]


def _join_significances(
    parts: Sequence[SignificanceRecord],
    run: Run,
    rings: RingTimes,
    places: Sequence[Ints],
    slide_count: int,
    noise: Noise,
    shares: Sequence[Floats],
) -> SignificanceRecord:
    settings, identities = run.settings, run.hashes().identities
    warn_of_cut_edges(parts, settings)
    inputs = [np.array([identities.index(own) for own in part.run.hashes().identities]) for part in parts]

    def with_input(table: Table, part: int) -> Table:
        """With the place of its network among all, if there are several."""
        size = len(next(iter(table.values())))
        return (
            table | {"input": inputs[part][table.get("input", np.zeros(size, int))]} if len(identities) > 1 else table
        )

    triggers, renumbering = None, []
    if all(part.triggers is not None for part in parts):
        by_part = [[with_input(own, number) for own in part.triggers or ()] for number, part in enumerate(parts)]
        triggers, renumbering = map(list, zip(*map(_joined_triggers, zip(*by_part, strict=True)), strict=True))

    def joined_rung(number: int) -> Rung:
        own = [part.rungs[min(number, len(part.rungs) - 1)] for part in parts]  # short rings are thinned no further
        exact_from, tables = max(rung.exact_from for rung in own), []
        for part, rung in enumerate(own):
            events = {name: column for name, column in rung.events.items() if not name.startswith("trigger_")}
            if noise.bunches.length and not parts[0].awaits_clustering:
                share = shares[part].take(events["ring"])
                events["adds_by_bunch"] = bunch_excess(events) / share
                if triggers is None:  # or else they are counted again
                    events["on_one_trigger"] = np.rint(events["on_one_trigger"] / share).astype(np.int32)
            events["ring"] = places[part].astype(np.int32).take(events["ring"])
            for d, rows in enumerate(renumbering):
                events[f"trigger_{d}"] = rows[part].take(rung.events[f"trigger_{d}"])
            tables.append(events)
        thinning = np.array(_by_ring([rung.thinning for rung in own], places), np.int64)
        livetimes = _by_ring([rung.livetimes for rung in own], places)
        return Rung(thinning, livetimes, exact_from, loudest_first(join_rows(tables), exact_from, in_runs=True))

    tables = [part.zero_lag.table and with_input(part.zero_lag.table, number) for number, part in enumerate(parts)]
    if any(part.zero_lag.removals for part in parts):
        warn("the removed candidates are now read against the merged background, which lacks them, like the others")
    record = SignificanceRecord(
        run,
        rings,
        slide_count,
        [joined_rung(number) for number in range(max(len(part.rungs) for part in parts))],
        [],
        Totals.zeros(len(rings.starts), 0),
        [min(terms) for terms in zip(*(part.least_terms for part in parts), strict=True)],
        parts[0].rank_is_root,
        triggers,
        ZeroLag(
            _by_ring([part.zero_lag.livetimes for part in parts], places),
            None if any(table is None for table in tables) else joined_candidates(cast(list[Table], tables)),
        ),
        parts[0].awaits_clustering,
        noise,
    )
    if record.awaits_clustering:
        return without_unused_triggers(trimmed(record)[0]) if run.shards else clustered(record)
    record, boundary = trimmed(record, max(part.boundary for part in parts))
    assert settings.grid is not None
    ranks = grid_ranks(record.least_terms, settings.min_detectors, record.rank_is_root, boundary, settings.grid)
    points = {}
    for rank in ranks:
        totals = [own for part in parts if (own := part.totals_at(-math.inf if rank == ranks[0] else rank))]
        if len(totals) == len(parts):
            points[rank] = _add(totals, places, shares, rings)
    grid = Totals.side_by_side([record.grid, *points.values()])
    record = without_unused_triggers(dataclasses.replace(record, grid_ranks=list(points), grid=grid))
    return record if noise.group_parts is None else with_bunches(record)


def _joined_triggers(tables: Sequence[Table]) -> tuple[Table, list[Rows]]:
    """One table in input order, and for each of those given, the new number of its rows, and then -1."""
    table = join_rows(tables)
    order = np.argsort(table["index"] + (table.get("input", 0) << 40), kind="stable")
    numbers = np.empty(len(order), np.int32)
    numbers[order] = np.arange(len(order), dtype=np.int32)
    by_table = np.split(numbers, np.cumsum([len(own["index"]) for own in tables])[:-1])
    return pick_rows(table, order), [np.append(own, np.int32(-1)) for own in by_table]
