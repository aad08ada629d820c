"""Warns of livetime that the triggers do not cover, and of times that are not on one clock. It reads only a sample."""

from __future__ import annotations

import functools
import operator
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..._model.slide_table import NetworkTiming
from ..._util.clocks import Timeline, warn_if_clocks_differ
from ..._util.compiled import core
from ..._util.types import Ints
from ...errors import warn
from ...segments import Segments, came_from_dates
from ...triggers import Triggers, provenance_of

_SAMPLE = 1 << 14
_FEWEST_TRIGGERS = 30
#: Idle stretches are reported if they take this share of the livetime, at this share of the rate elsewhere or less.
_IDLE_SHARE, _IDLE_RATE = 0.2, 0.01
#: The shortest idle stretch is this many times the longest gap elsewhere. Chance leaves no such step among gaps.
_STEP = 10
#: Seconds. A busy stretch that is longer is no bunch of triggers from one glitch.
_LONGEST_BUNCH = 120
#: Seconds of livetime from which a table without rows is doubtful: if it is a whole file's, and otherwise.
_LONG_FOR_A_FILE, _LONG = 60, 3600


class TimeSample(NamedTuple):
    """Every `stride`-th time of a table."""

    ticks: Ints
    stride: int
    from_dates: bool
    from_files: bool

    @classmethod
    def of(cls, triggers: Triggers) -> TimeSample:
        stride, provenance = 1 << (len(triggers) // _SAMPLE).bit_length(), provenance_of(triggers)
        return cls(triggers.ticks[::stride], stride, provenance.from_dates, bool(provenance.files))

    def joined(self, other: TimeSample) -> TimeSample:
        stride = max(self.stride, other.stride)
        stride *= 1 + (sum(len(sample.ticks) * sample.stride for sample in (self, other)) > stride * _SAMPLE)
        ticks = np.concatenate([sample.ticks[:: stride // sample.stride] for sample in (self, other)])
        return TimeSample(ticks, stride, self.from_dates or other.from_dates, self.from_files)


def check_times(samples: Mapping[str, TimeSample], timing: NetworkTiming, part: tuple[int, int] | None = None) -> None:
    """`part` is the stretch of a shard, if the samples are only that shard's."""
    tick, lines = timing.tick, []
    for name, sample in samples.items():
        d = timing.names.index(name)
        lines.append(line := Timeline(name, sample.ticks, tick, sample.from_dates))
        if sample.from_dates != (dated := came_from_dates(timing.segments[d])):
            warn_if_clocks_differ([line, Timeline("its segments", timing.segments[d].ticks, tick, dated)])
        if len(sample.ticks) and idle_stretches(sample.ticks, timing.live[d]) is None:
            continue
        # Time in which no other detector is live does no harm.
        live = timing.live[d] & functools.reduce(operator.or_, [*timing.live[:d], *timing.live[d + 1 :]])
        if part is not None:
            live &= Segments.from_ticks([np.clip(part, -(2**62) + 1, 2**62 - 1)], tick=tick)
        if not len(sample.ticks):
            if live.duration >= (_LONG_FOR_A_FILE if sample.from_files and part is None else _LONG):
                warn(
                    f"{name} has no triggers in {live.duration:.15g} s of livetime, which lowers the rate: check that"
                    " its table was written in full, and any filter"
                )
        elif (found := idle_stretches(sample.ticks, live)) is not None:
            warn(_advice(name, live.duration, *found))
    warn_if_clocks_differ(lines)


def idle_stretches(ticks: Ints, live: Segments) -> tuple[float, Sequence[float]] | None:
    """The seconds of livetime that have next to no triggers, and when the busy time starts and ends; or None.

    Time is counted without the gaps between segments. The gaps between triggers must fall into two kinds, with
    nothing between: sparse, bunched or slowly changing noise has gaps of every length.
    """
    if len(ticks) < _FEWEST_TRIGGERS or not len(live):
        return None
    edges = live.ticks
    # Ordinary triggers leave few parts of the livetime empty, even if only some are looked at.
    if core.parts_covered(ticks[:: len(ticks) // 256 + 1], edges.ravel()) > 64 * (1 - _IDLE_SHARE / 2):
        return None
    before, times = np.append(0, np.cumsum(edges[:, 1] - edges[:, 0])), np.sort(ticks)
    place, total = edges.ravel().searchsorted(times, "right"), int(before[-1])
    segment, times = place[inside := place % 2 == 1] // 2, times[inside]
    lived = times - edges[segment, 0] + before[segment]
    if len(times) < _FEWEST_TRIGGERS:
        return None
    # Looking at only some triggers passes over strays in the idle time, and evens out the gaps elsewhere.
    for every in (stride for stride in (1, 4, 16, 64) if len(times) >= stride * _FEWEST_TRIGGERS):
        marks = np.concatenate([[0], lived[::every], lived[-1:], [total]])
        gaps = np.diff(marks) * live.tick
        ordered = np.sort(gaps)[::-1]
        for count in (np.flatnonzero(ordered[:-1] > _STEP * ordered[1:])[:4] + 1).tolist():
            is_idle = gaps >= ordered[count - 1]
            idle, busy = float(gaps[is_idle].sum()), np.bincount(np.cumsum(is_idle), gaps * ~is_idle)
            if not busy.any() or idle < _IDLE_SHARE * total * live.tick:
                continue
            usual = (busy**2).sum() / busy.sum()
            is_alone = every == 1 and count <= 2 and np.count_nonzero(busy) == 1 and (usual >= 10 or len(times) >= 1000)
            strays = count - np.count_nonzero(busy) - 1
            is_empty = strays / idle <= _IDLE_RATE * (len(gaps) - count) / busy.sum()
            if is_empty and usual > 5 * ordered[count] and (usual > _LONGEST_BUNCH or is_alone):
                first, last = marks[np.flatnonzero(~is_idle & (gaps > 0))[[0, -1]] + [0, 1]]
                ends = times[np.minimum(lived.searchsorted([first, last]), len(times) - 1)]
                return idle, (ends * live.tick).tolist()
    return None


def _advice(name: str, livetime: float, idle: float, busy: Sequence[float]) -> str:
    return (
        f"{name} has next to no triggers in {idle:.3g} s of its {livetime:.3g} s of livetime, which can make the rate"
        f" far too low: if that time was not analysed, mend the segments or give `span`; its triggers run from about"
        f" {np.floor(busy[0]):.0f} to {np.ceil(busy[1]):.0f}"
    )
