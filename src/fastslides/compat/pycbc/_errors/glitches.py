"""Finds the glitches that make a loud background: the stretches of one detector's time with most of its events."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .... import Segments
from ...._statistics.events import reaching
from ...._util.rows import join_rows, pick_rows
from ...._util.ticks import NANOSECOND, array_to_seconds, scalar_to_ticks
from ...._util.types import Floats, Ints, Table
from ....segments import is_inside
from .background import BackgroundErrors

#: By default, the loud background is what a candidate must beat for this false-alarm probability, or its loudest few.
LOUD_PROBABILITY, _FEWEST_LOUD = 0.01, 100


class _Triggers(NamedTuple):
    """Those of one detector that are in loud events, in order of time."""

    ticks: Ints
    ids: Ints
    shares: Floats  # of the loud background


def default_threshold(background: BackgroundErrors) -> float:
    slides = background.livetime / background.file.segments.duration
    return background.rank_with(max(LOUD_PROBABILITY * slides, _FEWEST_LOUD))


def loudest_glitches(
    background: BackgroundErrors, threshold: float, top: int, hidden: Segments, detectors: Sequence[str]
) -> Table:
    """The `top` bunches of these `detectors` with the largest shares of the events from `threshold` up.

    Events with a trigger in the `hidden` time are left out altogether, so that the shares do not show their size.
    """
    sample = background.sample
    loud = slice(reaching(sample.events["rank"], threshold))
    rows = [sample.events[f"trigger_{number}"][loud] for number in range(len(sample.ticks))]
    is_hidden = np.any([is_inside(hidden, ticks[places]) for ticks, places in zip(sample.ticks, rows, strict=True)], 0)
    weights = np.where(is_hidden, 0, sample.stands_for[loud])
    reach = scalar_to_ticks(background.bunch.seconds, NANOSECOND, "bunch")

    parts = []
    for detector in detectors:
        number = background.file.detectors.index(detector)
        ticks = sample.ticks[number]
        shares = np.bincount(rows[number], weights, len(ticks)) / (weights.sum() or 1)
        used = np.flatnonzero(shares)
        used = used[np.argsort(ticks[used], kind="stable")]
        found = _busiest_bunches(_Triggers(ticks[used], sample.trigger_ids[number][used], shares[used]), reach, top)
        parts.append({"detector": np.full(len(found["time"]), detector), **found})
    table = join_rows(parts)
    return pick_rows(table, np.argsort(-table["share"], kind="stable")[:top])


def _busiest_bunches(triggers: _Triggers, reach: int, top: int) -> Table:
    """Take the stretch of `reach` ticks that has the largest share, and then the same of the triggers that are left.

    A bunch is named by its busiest trigger.
    """
    left = triggers.shares.copy()
    ends = triggers.ticks.searchsorted(triggers.ticks + reach, "right")
    bunches: list[Ints] = []
    while len(bunches) < top and left.any():
        before = np.append(0, left.cumsum())
        start = int(np.argmax(before[ends] - before[:-1]))
        bunches.append(start + np.flatnonzero(left[start : ends[start]]))
        left[bunches[-1]] = 0
    busiest = np.array([bunch[triggers.shares[bunch].argmax()] for bunch in bunches], np.int64)
    return {
        "time": array_to_seconds(triggers.ticks[busiest], NANOSECOND),
        "trigger_id": triggers.ids[busiest],
        "triggers": np.array([len(bunch) for bunch in bunches], np.int64),
        "duration": array_to_seconds(
            np.array([np.ptp(triggers.ticks[bunch]) for bunch in bunches], np.int64), NANOSECOND
        ),
        "share": np.array([triggers.shares[bunch].sum() for bunch in bunches], np.float64),
    }
