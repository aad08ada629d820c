"""Joins results over disjoint rings or disjoint groups, exactly."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

import numpy as np

from ._engine.contributors import TriggerNotes
from ._engine.loudest import Keeper
from ._engine.origin import Coverage, Origin, Record, Shard
from ._statistics.curve import Curve, Point, grid_ranks
from ._util.ticks import to_seconds
from ._util.types import Ints
from .errors import InputError, warn
from .results import Background, RingTotals
from .significance import ROWS_PER_INPUT, Significance, ZeroLag, loudest_first

Result = TypeVar("Result", Background, Significance)

_MERGED_AT_ONCE = 4
_WRONG_KINDS = "merge takes a list of Backgrounds, or a list of Significances, and not a mixture"


def merge(results: Iterable[Result], *, partial: bool = False) -> Result:
    """Join Backgrounds, or Significances, over disjoint rings or disjoint `Equal` groups.

    Rings add their livetime, and groups share it. The result is the one that a single run over all the data
    gives. Results that overlap, or whose settings differ, are refused. So is an incomplete set of shards,
    unless `partial`. Given a generator, it holds only a few results at a time.
    """
    parts: list[Result] = []
    for result in results if isinstance(results, Iterable) else [None]:
        if not isinstance(result, Background | Significance) or (parts and type(result) is not type(parts[0])):
            raise InputError(_WRONG_KINDS)
        parts.append(result)
        if len(parts) > _MERGED_AT_ONCE:
            parts = [_merge(parts, partial=True)]
    if not parts:
        raise InputError(_WRONG_KINDS)
    return _merge(parts, partial)


def _merge(parts: Sequence[Result], partial: bool) -> Result:
    background = _merge_backgrounds([part if isinstance(part, Background) else part.background for part in parts])
    if not partial and (shards := background._origin.record.shards):
        raise InputError(_missing(shards))
    if isinstance(parts[0], Background):
        return background
    return _merge_significances(parts, background)


def _missing(shards: Sequence[Shard]) -> str:
    run, _, of = shards[0]
    missing = sorted(set(range(1, of + 1)) - {shard.number for shard in shards if shard.run == run})
    listed = ", ".join(f"{number}/{of}" for number in missing[:20]) + (", ..." if len(missing) > 20 else "")
    other = any(shard.run != run for shard in shards)
    remedy = "the others given come from other inputs or another number of shards" if other else "run and add them"
    return f"{len(missing)} of {of} shards {'is' if len(missing) == 1 else 'are'} missing, {listed}: {remedy}"


def _merge_backgrounds(parts: Sequence[Background]) -> Background:
    records = [part._origin.record for part in parts]
    settings = records[0].settings
    for record in records[1:]:
        for name, value in settings.items():
            if record.settings.get(name) != value:
                raise InputError(
                    f"two results differ in {name}, {value!r:.200} and {record.settings.get(name)!r:.200}:"
                    " only results with the same settings can be merged"
                )
    shards = _merge_shards(records)
    rings, digests = _merge_rings(parts, settings)
    inputs: list[dict[str, Any]] = []
    for identity in itertools.chain.from_iterable(record.inputs for record in records):
        inputs += [] if identity in inputs else [identity]
    record = Record(settings, inputs, _merge_coverage(records, settings), digests, shards)
    return Background._of(
        rings,
        sum(part.count_variance for part in parts),
        max(part._largest for part in parts),
        max(part.slide_count for part in parts),
        parts[0].threshold,
        parts[0]._tick,
        Origin(record),
    )


def _merge_shards(records: Sequence[Record]) -> list[Shard]:
    shards = sorted(shard for record in records for shard in record.shards)
    for shard, following in itertools.pairwise(shards):
        if shard == following:
            raise InputError(f"shard {shard.number}/{shard.of} is there twice, so the results overlap: give it once")
    runs = [list(run) for _, run in itertools.groupby(shards, lambda shard: shard.run)]
    return [shard for run in runs if len(run) < run[0].of for shard in run]


def _merge_rings(parts: Sequence[Background], settings: dict[str, Any]) -> tuple[RingTotals, list[str]]:
    counts: dict[tuple[int, int, int, int, str], int] = {}
    for part in parts:
        for start, length, count, *rest in zip(*part._rings, part._origin.record.ring_digests, strict=True):
            ring = (start, length, *rest)
            counts[ring] = counts.get(ring, 0) + count
    rings = sorted(counts)
    for ring, following in itertools.pairwise(rings):
        if not settings["circular"]:
            raise InputError(
                "these linear slides cover different live time, and merging would lose the pairs that meet across"
                " it: run them as one, split them by Equal groups, or use circular slides"
            )
        if following[0] < ring[0] + ring[1]:
            raise InputError(
                f"the results overlap at {to_seconds(following[0], settings['tick']):.15g} s, with different"
                " segments or vetoes there: merge disjoint times, or disjoint groups with the same live time"
            )
    starts, lengths, livetimes, zero_lag, digests = ([ring[i] for ring in rings] for i in range(5))
    return RingTotals(starts, lengths, [counts[ring] for ring in rings], livetimes, zero_lag), digests  # type: ignore[arg-type,return-value]


def _merge_coverage(records: Sequence[Record], settings: dict[str, Any]) -> list[Coverage]:
    merged: list[Coverage] = []
    for block in itertools.chain.from_iterable(record.coverage for record in records):
        twin = None
        for place, other in enumerate(merged):
            shared = np.intersect1d(block.ring_starts, other.ring_starts, assume_unique=True)
            if not len(shared):
                continue
            where = f"the ring from {to_seconds(shared[0], settings['tick']):.15g} s"
            if block.groups is None or other.groups is None:
                raise InputError(f"the results overlap: two of them hold {where}, which would count twice")
            if common := len(np.intersect1d(block.groups, other.groups, assume_unique=True)):
                raise InputError(f"the results overlap: two of them hold the same {common} Equal groups in {where}")
            if settings.get("cluster") is not None:
                raise InputError(
                    f"the results share {where}, and clustering compares events across groups, so they cannot be"
                    " merged exactly: split clustered runs by ring"
                )
            if len(shared) == len(block.ring_starts) == len(other.ring_starts):
                twin = place, Coverage(shared, np.union1d(block.groups, other.groups))
        if twin:
            merged[twin[0]] = twin[1]
        else:
            merged.append(block)
    return merged


def _merge_significances(parts: Sequence[Significance], background: Background) -> Significance:
    settings, inputs = background._origin.record.settings, background._origin.record.inputs
    _warn_of_cut_edges([part.background for part in parts], settings)
    keeper = Keeper(
        settings["keep"],
        len(settings["detectors"]),
        max(part._curve.loudest.boundary for part in parts),
        max(part.exact_from for part in parts),
    )
    tables, notes = [], []
    livetimes: dict[int, int] = {}
    for part in parts:
        places = np.array([inputs.index(identity) for identity in part.background._origin.record.inputs])
        keeper.add(part._curve.loudest.ranks, _renumber(part._curve.loudest.rows, places))
        notes.append([own._replace(rows=_renumber(own.rows, places)) for own in part._notes.values()])
        table = dict(part._zero_lag.table)
        if len(inputs) > 1:
            table["input"] = places[table.get("input", np.zeros(len(table["rank"]), np.int64))]
        tables.append(table)
        livetimes.update(zip(part.background._rings.starts, part._zero_lag.livetimes, strict=True))
    loudest = keeper.result()

    least_terms = [min(terms) for terms in zip(*(part._least_terms for part in parts), strict=True)]
    squared = settings["rank"].startswith("Quadrature(")
    ranks = grid_ranks(least_terms, settings["min_detectors"], squared, loudest.boundary, settings["grid"])
    grid = [Point(rank, background.count, background.count_variance, background._largest) for rank in ranks[:1]]
    for rank in ranks[1:]:
        points = [point for part in parts if (point := part._curve.exact(rank))]
        if len(points) == len(parts):
            _, counts, variances, largest = zip(*points, strict=True)
            grid.append(Point(rank, sum(counts), sum(variances), max(largest)))

    withheld = any(part._zero_lag.withheld for part in parts)
    table = {name: column[:0] if withheld else column for name, column in loudest_first(tables).items()}
    zero_lag = ZeroLag(table, [livetimes[start] for start in background._rings.starts], withheld)
    merged_notes = {
        name: _merge_notes([own[d] for own in notes], loudest.rows[d]) for d, name in enumerate(settings["detectors"])
    }
    return Significance(background, Curve.of(loudest, grid), zero_lag, merged_notes, least_terms)


def _renumber(rows: Ints, places: Ints) -> Ints:
    """The same triggers, now that their networks stand at `places` in a longer list."""
    if not places.any():
        return rows
    network, row = np.divmod(np.maximum(rows, 0), ROWS_PER_INPUT)
    return np.where(rows < 0, -1, places[network] * ROWS_PER_INPUT + row)


def _merge_notes(notes: Sequence[TriggerNotes], wanted: Ints) -> TriggerNotes:
    rows, ticks, loudness = (np.concatenate(column) for column in zip(*notes, strict=True))
    kept = np.flatnonzero(np.isin(rows, wanted))
    kept = kept[np.argsort(rows[kept])]
    return TriggerNotes(rows[kept], ticks[kept], loudness[kept])


def _warn_of_cut_edges(parts: Sequence[Background], settings: dict[str, Any]) -> None:
    """Zero lag ignores the edges of rings. Shards allow for that; separate networks cannot."""
    runs: dict[tuple[int, int], object] = {}
    for number, part in enumerate(parts):
        shards = part._origin.record.shards
        for ring in zip(part._rings.starts, part._rings.lengths, strict=True):
            runs.setdefault(ring, shards[0].run if shards else number)
    reach = max(settings["windows"].values()) + (settings["cluster"] or 0)
    for ring, following in itertools.pairwise(sorted(runs)):
        if runs[ring] != runs[following] and (following[0] - sum(ring)) * settings["tick"] <= reach:
            warn(
                f"two of the results meet at {to_seconds(following[0], settings['tick']):.15g} s, and neither"
                " saw candidates that lie across that time: split one network with `shard` to keep them"
            )
            return


def with_rows(significance: Significance, rows: Sequence[Ints]) -> Significance:
    """A result on a selection of triggers, in terms of the `rows` that were selected."""

    def lookup(index: Ints, own: Ints) -> Ints:
        return np.append(own, -1)[index]

    curve, table = significance._curve, dict(significance._zero_lag.table)
    index = np.array([lookup(*pair) for pair in zip(curve.loudest.rows, rows, strict=True)])
    notes = {}
    for (name, own_notes), own in zip(significance._notes.items(), rows, strict=True):
        notes[name] = own_notes._replace(rows=own[own_notes.rows])
        table[f"index_{name}"] = lookup(table[f"index_{name}"], own)
    return dataclasses.replace(
        significance,
        _curve=dataclasses.replace(curve, loudest=curve.loudest._replace(rows=index)),
        _zero_lag=significance._zero_lag._replace(table=table),
        _notes=notes,
    )
