"""Checks the arguments of a scan, and chooses its default slides."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._util.checks import checked_number
from .._util.types import Ints
from ..errors import InputError, warn
from ..segments import Segments, SegmentsLike, as_segments
from ..triggers import Triggers, with_livetime
from ..windows import window_ticks
from ._partners import MOST_WINDOWS
from .verdict_table import TrialGrid

DEFAULT_SLIDE_COUNT = 300
DEFAULT_STOP_P = 0.01
#: From the furthest shift one way to the furthest the other way, the default slides cover at most this share of a run.
_SHARE_COVERED = 0.1


def trial_grid(windows: float | Iterable[float], thresholds: float | Iterable[float] | None, tick: float) -> TrialGrid:
    reaches = np.unique([window_ticks(window, tick, "windows") for window in as_list(windows, "windows")])
    if len(reaches) > MOST_WINDOWS:
        raise InputError(f"windows has {len(reaches)} values: give at most {MOST_WINDOWS}")
    if thresholds is None:
        return TrialGrid(reaches, None, tick)
    numbers = [checked_number(threshold, "thresholds") for threshold in as_list(thresholds, "thresholds")]
    return TrialGrid(reaches, np.unique(numbers), tick)


def checked_stop_p(stop_p: float) -> float:
    if not 0 < checked_number(stop_p, "stop_p") < 1:
        raise InputError(f"stop_p is {stop_p!r}: give a p-value above 0 and below 1")
    return float(stop_p)


def with_segments(primary: Triggers, segments: SegmentsLike | None, windows: Ints) -> Triggers:
    """The primary, with the segments that the scan will use."""
    if not len(primary):
        raise InputError("the primary has no triggers, so no channel can go with it: check its file and any filter")
    if primary.segments is not None:
        segments = primary.segments if segments is None else primary.segments & segments
    elif segments is None:
        edges = [(primary.ticks.min() - windows[-1], primary.ticks.max() + windows[-1] + 1)]
        segments = Segments.from_ticks(edges, tick=primary.tick)
        warn(
            f"the primary has no segments, so the {segments.duration:.15g} s that its triggers' windows span count as"
            " live: give `segments`, as any gap would lower the deadtime"
        )
    return with_livetime(primary, as_segments(segments, primary.tick, "segments"), primary.vetoes)


def default_step(primary: Triggers, widest: float) -> float:
    """A second; less where the slides would reach over a twentieth of the time; more where the window needs it.

    It is whole seconds or a power of two. Real times lie on such grids, and meet more often when those are aligned.
    """
    if primary.segments is not None:
        duration = primary.segments.duration
    else:
        duration = float(np.ptp(primary.times)) if len(primary) else 0.0
    too_short = 2 * (float(widest) + primary.tick)
    if too_short >= 1:
        return math.floor(too_short) + 1.0
    step = 1.0
    while step * DEFAULT_SLIDE_COUNT > _SHARE_COVERED * duration and step / 2 > too_short:
        step /= 2
    return step


def as_list(values: Any, what: str) -> list[Any]:
    is_one = isinstance(values, str) or not np.iterable(values)
    if not (items := [values] if is_one else list(values)):
        raise InputError(f"{what} is empty: give at least one")
    return items
