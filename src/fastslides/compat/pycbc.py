"""A drop-in for `pycbc.events.coinc.time_coincidence`. It does not need PyCBC."""

from __future__ import annotations

import dataclasses
import math

import numpy as np
from numpy.typing import ArrayLike

from .._engine.listing import list_coincidences
from .._engine.prepared import prepare
from .._model.ranking import Ranking
from .._model.slide_table import NetworkTiming
from .._util.parallel import resolve_threads
from .._util.ticks import SPAN_LIMIT, array_to_ticks, exact_seconds, float_rounding, scalar_to_ticks, seconds_array
from .._util.types import Column, Ints
from ..errors import InputError
from ..segments import Segments
from ..triggers import Triggers

__all__ = ["time_coincidence"]


def time_coincidence(t1: ArrayLike, t2: ArrayLike, window: float, slide_step: float = 0) -> tuple[Ints, Ints, Ints]:
    """All pairs with ``-window < t1[i] - t2[j] - slide * slide_step <= window``, zero lag included.

    Returns ``(idx1, idx2, slide)`` as int32, int32 and int64 arrays, in no set order. The times may be unsorted.
    docs/migrating.md lists where this differs from PyCBC on purpose.

    >>> [column.tolist() for column in time_coincidence([5.0], [9.0, 3.01], 0.05, 2.0)]
    [[0, 0], [0, 1], [-2, 1]]
    """
    times = [seconds_array(values, name) for values, name in ((t1, "t1"), (t2, "t2"))]
    for own, name in zip(times, ("t1", "t2"), strict=True):
        if own.ndim != 1 or own.dtype.kind not in "fiu" or not np.isfinite(own).all():
            raise InputError(f"{name} must be a one-dimensional array of finite times")
        if (rounding := float_rounding(own)) and rounding.spacing > window:
            raise InputError(f"{name} is {rounding.cause}, too coarse for the window: {rounding.remedy}")
    for value, name in ((window, "window"), (slide_step, "slide_step")):
        if exact_seconds(value, name) < 0:
            raise InputError(f"{name} is {value}: give zero or more")
    if not (len(times[0]) and len(times[1]) and window):
        return np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0, np.int64)

    origin = math.floor(min(own.min() for own in times))
    tick = _fitting_tick(times, origin, float(window), float(slide_step))
    first, second = (array_to_ticks(own - own.dtype.type(origin), tick, "times") for own in times)
    reach, step = (scalar_to_ticks(value, tick, "window") for value in (window, slide_step))
    if not reach or (slide_step and not step):
        raise InputError(f"window and slide_step are too small for times that span so long: give {tick:g} or more")
    # In half ticks, and with t1 one earlier, the half-open window is a closed and symmetric one.
    first, second, reach, step = 2 * first - 1, 2 * second, 2 * reach - 1, 2 * step
    if not step:
        _, idx1, idx2 = _pairs(first, second, reach, None)
        return idx1, idx2, np.zeros(len(idx1), np.int64)
    # If windows overlap, take the slides in interleaved sets whose windows do not.
    sets = 2 * reach // step + 1
    found = [_pairs(first, second + part * step, reach, sets * step) for part in range(sets)]
    if sets == 1:
        return found[0][1], found[0][2], found[0][0]
    for part, (slide, _, _) in enumerate(found):
        slide *= sets
        slide += part
    slide, idx1, idx2 = map(np.concatenate, zip(*found, strict=True))
    return idx1, idx2, slide


def _fitting_tick(times: list[Column], origin: int, window: float, step: float) -> float:
    """Nanoseconds if they hold the window and the step; else the finest power of ten that the span allows."""
    span = max(float(own.max()) for own in times) - origin + 4 * window + step + 1
    digits = min(15, math.floor(math.log10(SPAN_LIMIT / 16 / span)))
    if digits >= 9 and all(round(value, 9) == value for value in (window, step)):
        digits = 9
    return float(f"1e{-digits}")


def _pairs(first: Ints, second: Ints, window: int, step: int | None) -> list[Ints]:
    end = int(max(first.max(), second.max())) + 1
    live = [Segments.from_ticks([(-1, end)], tick=1)] * 2
    timing = NetworkTiming(("t1", "t2"), 1, np.array([[0, window], [window, 0]]), 2, live, live)
    detectors = {name: Triggers._adopt(own, {}, None, None, 1) for name, own in (("t1", first), ("t2", second))}
    prepared = prepare(detectors, (), Ranking(), resolve_threads(None), lambda _: timing)
    if step is not None:
        furthest = np.array([(end + window) // step + 1])
        prepared = prepared.with_slides(
            dataclasses.replace(
                prepared.slide_table,
                first=-furthest,
                last=furthest,
                strides=np.array([0, step]),
                offsets=None,
                signed=True,
            )
        )
    return list_coincidences(prepared, None)
