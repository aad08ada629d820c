"""Tells the pieces of a run how far down to list, from those that are done.

A piece does not know how loud the other pieces' events are. By itself it must list as many as the whole run needs, so
that n pieces list n times too many. Where there are many alike, those that are done therefore act as a pilot. They show
at which ranks the whole run will have enough events, and the next pieces stop there.

Lists are complete from wherever they stop, so a pilot cannot make a result wrong. It can make it too shallow. That
shows once all the pieces are in, and they are then run again, with a pilot that assumes nothing of those to come.
"""

from __future__ import annotations

import math

import numpy as np

from .._records.schema import Record, SignificanceRecord
from .._significance.cluster import deciding_tiers
from .._significance.finish import MARGIN_FOR_VETOES
from .._significance.search import Guidance
from .._significance.sparing import Sparing, spared_time
from .._significance.thinning import Depth, needed_ranks, sparse_in
from .._statistics.events import trigger_columns
from ..segments import Segments

#: In each detector. A few glitches can make most of the loud events. Those in the groups to come may outrank them, or
#: have them vetoed, so the pilot does not count on them.
_GLITCHES_DOUBTED = 8


def likely_share(done: float) -> float:
    """Of the events that the whole run needs at a rank, the share that so much of the run should have there.

    Survivors grow more slowly than the number of groups, as two glitches that meet in many groups leave only one.
    To take them to grow as its square root allows for that, and for the first groups being louder than the rest.
    """
    return max(math.sqrt(done), MARGIN_FOR_VETOES * done)


def safe_share(done: float) -> float:
    """The pieces that are done must have enough events by themselves."""
    return MARGIN_FOR_VETOES


def guidance(so_far: Record, sparing: Sparing | None, share: float) -> Guidance:
    """The ranks at which the pieces that are done have that `share` of the events that are needed."""
    assert isinstance(so_far, SignificanceRecord)
    depth, first = Depth.of_record(so_far).scaled(share), so_far.tiers[0]
    if first.complete_from == -math.inf and len(first.events["rank"]) < depth.keep:
        return Guidance()
    not_counted = _busiest_moments(so_far) | (spared_time(so_far, sparing) or ())
    tiers = deciding_tiers(so_far, not_counted)
    ranks, _ = needed_ranks(tiers, depth)
    # The last tier has so few slides that differences among them may spoil its precision, however many events are to
    # come. Until it has shown that they do not, the tier before it is kept at every rank.
    if len(tiers) > 1 and sparse_in(tiers[-1], tiers[0], Depth.of_record(so_far)) == -math.inf:
        ranks[-2] = -math.inf
    return Guidance(not_below=ranks)


def _busiest_moments(record: SignificanceRecord) -> Segments:
    """The stretches, each as long as the clustering window, whose triggers are in most of the loudest events."""
    settings, starts = record.run.settings, []
    width = max(settings.cluster_ticks or 0, 1)
    for rows, ticks in zip(trigger_columns(record.tiers[0].events), record.trigger_ticks or (), strict=True):
        stretches, events = np.unique(ticks.take(rows[rows >= 0]) // width, return_counts=True)
        starts.append(stretches[np.argsort(events, kind="stable")[-_GLITCHES_DOUBTED:]] * width)
    edges = np.concatenate(starts)
    return Segments.from_ticks(np.column_stack([edges, edges + width]), tick=settings.tick)
