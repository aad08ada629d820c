"""Brings the events of a Significance to their final form: clustered, no more than are needed, and with variances."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Sequence

import numpy as np

from .._records.noise import bunch_counter
from .._records.run import Settings
from .._records.schema import Rung, SignificanceRecord, ZeroLag
from .._statistics.events import cut_to_loudest, reaching, survivors, trigger_columns
from .._statistics.sharing import running_variance
from .._statistics.weighting import ring_weights
from .._util.rows import pick_rows
from .._util.types import Ints, Table
from .candidates import clustered_candidates
from .thinning import most_events, too_loud_from

_ROOM_FOR_OTHER_GROUPS = 1.1


def from_rank(rung: Rung, rank: float) -> Rung:
    """Without the events below `rank`."""
    events = pick_rows(rung.events, slice(reaching(rung.events["rank"], rank)))
    return dataclasses.replace(rung, exact_from=max(rank, rung.exact_from), events=events)


def with_variances(rung: Rung, settings: Settings) -> Rung:
    shares_pairs = len(settings.detectors) > 2 or settings.offsets is not None
    added, most = running_variance(trigger_columns(rung.events), shares_pairs)
    return dataclasses.replace(rung, events=rung.events | {"adds_to_variance": added, "on_one_trigger": most})


def with_bunches(record: SignificanceRecord) -> SignificanceRecord:
    """With what each event adds to the variance by sharing a bunch with those before it."""
    noise, rings = record.noise, record.rings
    if not noise.bunches.length or record.awaits_clustering or record.triggers is None or noise.live is None:
        return record
    counter = bunch_counter(noise.bunches.length, record.run.settings, rings.starts, rings.lengths, noise.live)
    bins, rungs = [counter.bins(d, own["ticks"]) for d, own in enumerate(record.triggers)], []
    for rung in record.rungs:
        added, most = counter.running(rung.events, bins)
        most = np.maximum(rung.events["on_one_trigger"], most.astype(np.int32))
        columns = {"adds_by_bunch": added - rung.events["adds_to_variance"], "on_one_trigger": most}
        rungs.append(dataclasses.replace(rung, events=rung.events | columns))
    return dataclasses.replace(record, rungs=rungs)


def needed_ranks(
    rungs: Sequence[Rung], settings: Settings, boundary: float, margin: float = 1.0
) -> tuple[list[float], float]:
    """The rank down to which each rung is needed, and the last rung's boundary. Its events must be survivors.

    A `margin` above 1 leaves room for what a merge with further results may change.
    """
    assert settings.keep is not None
    keep = settings.keep if margin == 1 else math.ceil(margin * (settings.keep + 100))
    first, last = rungs[0], rungs[-1]
    if settings.precision is None or len(rungs) == 1:
        keep = most_events(keep, settings.precision)
        boundary, exact_from = cut_to_loudest(first.events["rank"], keep, boundary, first.exact_from)
        return [exact_from], boundary
    precision = settings.precision / math.sqrt(margin)
    boundary, lowest = cut_to_loudest(last.events["rank"], most_events(keep, precision), boundary, last.exact_from)
    highest = cut_to_loudest(first.events["rank"], keep, -math.inf, first.exact_from)[1]
    ranks = []
    for rung, thinner in itertools.pairwise(rungs):
        weights = ring_weights(first.livetimes, thinner.livetimes)
        highest = min(
            highest, max(rung.exact_from, too_loud_from(thinner.events, thinner.thinning, weights, precision))
        )
        ranks.append(max(highest, rung.exact_from))
    return [*ranks, min(lowest, ranks[-1])], boundary if lowest <= ranks[-1] else ranks[-1]


def used_rows(rungs: Sequence[Rung], sizes: Sequence[int]) -> tuple[list[Rung], list[Ints]]:
    """The rows, of each detector's `sizes`, that the events use; and the rungs with those numbered from 0."""
    used, tables = [], [dict(rung.events) for rung in rungs]
    for d, size in enumerate(sizes):
        seen = np.zeros(size + 1, bool)
        for events in tables:
            seen[events[f"trigger_{d}"]] = True
        used.append(np.flatnonzero(seen[:-1]))
        numbers = np.cumsum(seen, dtype=np.int32) - 1
        numbers[-1] = -1
        for events in tables:
            events[f"trigger_{d}"] = numbers.take(events[f"trigger_{d}"])
    return [dataclasses.replace(rung, events=events) for rung, events in zip(rungs, tables, strict=True)], used


def without_unused_triggers(record: SignificanceRecord) -> SignificanceRecord:
    if record.triggers is None:
        return record
    rungs, used = used_rows(record.rungs, [len(own["index"]) for own in record.triggers])
    return dataclasses.replace(record, rungs=rungs, triggers=list(map(pick_rows, record.triggers, used)))


def surviving(rungs: Sequence[Rung], triggers: Sequence[Table], settings: Settings) -> list[Rung]:
    reach, ticks = settings.cluster_ticks or 0, [own["ticks"] for own in triggers]
    return [
        dataclasses.replace(own, events=pick_rows(own.events, survivors(own.events, ticks, reach))) for own in rungs
    ]


def trimmed(record: SignificanceRecord, boundary: float = -math.inf) -> tuple[SignificanceRecord, float]:
    """Without the events that no rank needs. Also returns the rank up to which a grid has to serve."""
    settings, rungs = record.run.settings, record.rungs
    if record.awaits_clustering:
        assert record.triggers is not None
        ranks = needed_ranks(surviving(rungs, record.triggers, settings), settings, boundary, _ROOM_FOR_OTHER_GROUPS)[0]
        ranks[-1] = boundary = -math.inf  # no grid can be counted before clustering
    else:
        ranks, boundary = needed_ranks(rungs, settings, boundary)
    return dataclasses.replace(record, rungs=list(map(from_rank, rungs, ranks))), boundary


def closed(record: SignificanceRecord) -> SignificanceRecord:
    """Without anything from which zero lag could be read, as far as a merge can do without it."""
    settings, zero_lag = record.run.settings, ZeroLag(record.zero_lag.livetimes, None)
    if isinstance(settings.exclude, list):
        settings = dataclasses.replace(settings, exclude="withheld")
    run = dataclasses.replace(record.run, settings=settings, inputs=record.run.hashes())
    if record.awaits_clustering:
        return dataclasses.replace(record, run=run, zero_lag=zero_lag)
    telling = ("time", "fraction", "trigger_")
    rungs = [
        dataclasses.replace(
            rung, events={name: own for name, own in rung.events.items() if not name.startswith(telling)}
        )
        for rung in record.rungs
    ]
    noise = dataclasses.replace(record.noise, live=None)  # what was excluded shows in it
    return dataclasses.replace(record, run=run, zero_lag=zero_lag, rungs=rungs, triggers=None, noise=noise)


def clustered(record: SignificanceRecord) -> SignificanceRecord:
    """As it stands if no further groups are to come."""
    if not record.awaits_clustering:
        return record
    assert record.triggers is not None
    settings, table = record.run.settings, record.zero_lag.table
    rungs = surviving(record.rungs, record.triggers, settings)
    ranks = [*needed_ranks(rungs, settings, -math.inf)[0][:-1], -math.inf]
    rungs = [with_variances(from_rank(rung, rank), settings) for rung, rank in zip(rungs, ranks, strict=True)]
    zero_lag = dataclasses.replace(record.zero_lag, table=table and clustered_candidates(table, settings))
    record = dataclasses.replace(record, rungs=rungs, zero_lag=zero_lag, awaits_clustering=False)
    return with_bunches(without_unused_triggers(record))
