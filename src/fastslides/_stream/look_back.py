"""One detector's newest segments, with their vetoes and their triggers."""

from __future__ import annotations

import dataclasses
import functools
from typing import NamedTuple

import numpy as np

from .._bunches.detect import Survey
from .._util.ticks import TICK_LIMIT
from .._util.types import Ints
from ..segments import Segments, total_length
from ..triggers import Triggers, with_livetime
from .blocks import Blocks
from .group_sizes import GroupSizes
from .rules import Rules


class Arrival(NamedTuple):
    """What a push brings for one detector. The triggers are those inside the segments."""

    segments: Segments
    vetoes: Segments
    triggers: Blocks


@dataclasses.dataclass(frozen=True)
class LookBack:
    segments: Segments
    vetoes: Segments  # they may reach into time that is still to come
    triggers: Blocks
    group_sizes: GroupSizes

    @classmethod
    def empty(cls, tick: float) -> LookBack:
        return cls(Segments(tick=tick), Segments(tick=tick), Blocks(), GroupSizes())

    @functools.cached_property
    def live(self) -> Segments:
        return self.segments - self.vetoes if len(self.vetoes) else self.segments

    @property
    def extent(self) -> Ints:
        """One row of (start, end), or none. The stored triggers inside it are just those of the look-back."""
        edges = self.segments.ticks
        return np.column_stack([edges[:1, 0], edges[-1:, 1]])

    def no_arrival(self, vetoes: Segments | None = None) -> Arrival:
        """One that brings no data, but perhaps vetoes."""
        nothing = Segments(tick=self.segments.tick)
        return Arrival(nothing, nothing if vetoes is None else vetoes, Blocks((), self.triggers.types))

    def after(self, arrival: Arrival, rules: Rules) -> LookBack:
        if not len(arrival.segments) and not len(arrival.vetoes):
            return self
        segments = self.segments | arrival.segments
        start = start_of_newest(segments, rules.lookback)
        triggers = self.triggers.extended(arrival.triggers, start, rules)
        vetoes = self.vetoes | arrival.vetoes if len(arrival.vetoes) else self.vetoes
        later = LookBack(since(segments, start), since(vetoes, start), triggers, self.group_sizes)

        sizes = self.group_sizes
        for blocks, time, change in ((self.triggers, self.live - later.live, -1), (arrival.triggers, later.live, 1)):
            for rows in blocks.each_during(time.ticks, rules.named_columns):
                sizes = sizes.plus(rules.groups_of(rows.ticks, rows.columns), change)
        return dataclasses.replace(later, group_sizes=sizes)

    def as_triggers(self, rules: Rules) -> Triggers:
        """A copy, in order of time."""
        rows = self.triggers.during(self.extent)
        return with_livetime(rules.triggers(rows.ticks, rows.columns), self.segments, self.vetoes)

    def survey(self) -> Survey:
        """For the test for bunches. It looks at only a few of the triggers."""
        survey, live = Survey(self.live.ticks, self.segments.ticks, self.segments.tick), self.live.ticks
        loudest = [found for block in self.triggers if (found := block.loudest_during(live))]
        ticks, loudness = np.zeros(0, np.int64), None
        if loudest and len(loudest) == len(self.triggers.blocks):
            ticks, loudness = map(np.concatenate, zip(*loudest, strict=True))
        survey.look_up(self.triggers.count_during, lambda time: self.triggers.during(time, ()).ticks, ticks, loudness)
        return survey

    def rows_of(self, ticks: Ints, ties: Ints) -> Ints:
        """Where these triggers stand in `as_triggers`."""
        expired = self.triggers.count_before(self.extent[:, 0]).sum()
        return np.asarray(self.triggers.count_before(ticks) - expired + ties)


def start_of_newest(segments: Segments, length: int) -> int:
    """The tick from which the segments have this length. If they are shorter, any time may still join them."""
    edges = segments.ticks
    if total_length(edges) < length:
        return -TICK_LIMIT
    from_each_on = np.cumsum((edges[:, 1] - edges[:, 0])[::-1])[::-1]
    oldest = np.flatnonzero(from_each_on >= length)[-1]
    return int(edges[oldest, 0] + from_each_on[oldest] - length)


def since(segments: Segments, start: int) -> Segments:
    if not len(segments) or segments.ticks[0, 0] >= start:
        return segments
    edges = segments.ticks[segments.ticks[:, 1] > start]
    return Segments.from_ticks(np.maximum(edges, start), tick=segments.tick)
