"""Tables of events, as the engine lists them and as results keep them.

``rank``; ``ring``; ``slide``, which is k and not the user's number; ``time`` in whole ticks, and its ``fraction``;
``trigger_0``, ``trigger_1``, ...: each detector's row, or -1. Kept events are sorted loudest first, and also have
what each ``adds_to_variance`` of those before it, and the most events so far ``on_one_trigger`` of theirs.
Where triggers come in bunches, that is the most on one bunch, and each event also has what it ``adds_by_bunch``.
Events that await clustering may say whether each ``survives`` among those of its table.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .._util import parallel
from .._util.compiled import core
from .._util.rows import pick_rows
from .._util.ticks import array_to_seconds
from .._util.types import Bools, Floats, Ints, Rows, Table

_FRACTIONS_IN_A_TICK = 1 << 30


def no_events(detectors: int) -> Table:
    events: Table = {"slide": np.zeros(0, np.int64), "time": np.zeros(0, np.int64), "rank": np.zeros(0)}
    narrow = ("ring", "fraction", *(f"trigger_{d}" for d in range(detectors)))
    return events | {name: np.zeros(0, np.int32) for name in narrow}


def trigger_columns(events: Table) -> list[Rows]:
    return [column for name, column in events.items() if name.startswith("trigger_")]


def bunch_excess(events: Table) -> Floats:
    return np.asarray(events["adds_by_bunch"] if "adds_by_bunch" in events else np.zeros(len(events["rank"])))


def survivors(events: Table, ticks: Sequence[Ints], reach: int) -> Bools:
    """Which events no other of the same slide and ring within `reach` ticks outranks."""
    slides, rings, times, fractions, ranks = (events[name] for name in ("slide", "ring", "time", "fraction", "rank"))
    triggers = core.EventTriggers(trigger_columns(events), ticks)
    return core.find_survivors(slides, rings, times, fractions, ranks, triggers, reach, parallel.poll)


def unmarked(events: Table) -> Table:
    """Without the column ``survives``, which no longer holds once events are added or vetoed."""
    return {name: column for name, column in events.items() if name != "survives"}


def steps_in_tier(slides: Ints, rings: Ints, thinning: Ints) -> Ints:
    """Each event's slide, counted among those that the `thinning` of its ring keeps."""
    return slides // (thinning[rings] if len(thinning) > 1 else thinning)  # NumPy divides far faster by one number


def mean_seconds(events: Table, tick: float) -> Floats:
    return np.asarray(array_to_seconds(events["time"], tick) + events["fraction"] * (tick / _FRACTIONS_IN_A_TICK))


def loudest_first(events: Table, least: float = -math.inf, in_runs: bool = False, threads: int = 1) -> Table:
    """The events from the rank `least` up. `in_runs` says that they come as a few lists that are each in order."""
    ranks = events["rank"]
    order = np.argsort(-ranks, kind="stable" if in_runs else None)
    return pick_rows(events, order[: np.count_nonzero(ranks >= least)], threads)


def reaching(descending: Floats, rank: float) -> int:
    """How many of these ranks are at least `rank`."""
    return len(descending) - int(descending[::-1].searchsorted(rank))
