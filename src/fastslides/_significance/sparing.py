"""Lists that are long enough even after the time around zero lag is cut out of them.

A signal's triggers can make most of the loud background. A list of just the loudest events would then be nearly empty
once they are excluded. So the events that have a trigger near zero lag are *spared*: they are listed, but do not count
towards the length of the list. Those that do count are the *deciding* ones. Taking events away never makes another one
lose, so a deciding event survives clustering whichever of the spared ones are cut.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from .._records.schema import SignificanceRecord
from .._statistics.events import trigger_columns
from .._util.compiled import core
from .._util.rows import taken
from .._util.types import Bools, Floats, Ints, Table
from ..segments import Segments
from .zero_lag import padded

#: Of one listing, and of all a record's tiers together. In a large bank nearly every glitch has a zero-lag partner, and
#: the lists would never end. They may then prove too short once cut, and a search without that time is made instead.
MOST_SPARED = 800_000


@dataclasses.dataclass(frozen=True)
class Sparing:
    padding: int  # ticks on each side of a zero-lag event
    other_ticks: Ints = dataclasses.field(default_factory=lambda: np.zeros(0, np.int64))  # to treat like those

    def segments(self, zero_lag_ticks: Ints, tick: float) -> Segments:
        return padded(np.append(zero_lag_ticks, self.other_ticks), self.padding, tick)


def spared_time(record: SignificanceRecord, sparing: Sparing | None) -> Segments | None:
    """Of a record that awaits clustering. None if it has no zero lag to go by."""
    if sparing is None or record.zero_lag.table is None:
        return None
    return sparing.segments(record.zero_lag.table[".time"], record.run.settings.tick)


def triggers_in(segments: Segments, ticks: Sequence[Ints]) -> list[Bools]:
    """By detector, which rows of `ticks` lie in the segments; and then False, for the row -1."""
    return [np.append(core.mark_inside(times, segments.ticks.ravel()), False) for times in ticks]


def holds_any(events: Table, marked: Sequence[Bools]) -> Bools:
    """For each event, whether it has one of the triggers that are `marked`, as by `triggers_in`."""
    found = np.zeros(len(events["rank"]), bool)
    for rows, is_marked in zip(trigger_columns(events), marked, strict=True):
        found |= taken(is_marked, rows)
    return found


def affordable(is_spared: Sequence[Bools]) -> bool:
    """Whether a record can go on holding the events of its tiers that are marked so."""
    return sum(map(np.count_nonzero, is_spared)) <= MOST_SPARED


def deciding(ranks: Floats, survives: Bools, is_spared: Bools | None) -> Bools:
    """The survivors that are not spared. Only the loudest `MOST_SPARED` are."""
    if is_spared is None:
        return survives
    spared_ranks = ranks[is_spared & survives]
    if len(spared_ranks) > MOST_SPARED:
        is_spared = is_spared & (ranks > np.partition(spared_ranks, -MOST_SPARED)[-MOST_SPARED])
    return survives & ~is_spared
