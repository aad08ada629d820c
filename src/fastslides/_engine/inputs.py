"""Checks a network's detectors, and works out when each is live."""

from __future__ import annotations

import numbers
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._model.slide_table import NetworkTiming
from .._util.compiled import core
from .._util.ticks import SPAN_LIMIT, Rounding
from .._util.types import Ints
from ..errors import InputError, warn
from ..segments import Segments, SegmentsLike, as_segments, extent_of
from ..sources import TriggerSource
from ..triggers import Triggers
from .sorted_triggers import Extent

Source = Triggers | TriggerSource


def checked_detectors(detectors: Mapping[str, Source | ArrayLike]) -> dict[str, Source]:
    if not isinstance(detectors, Mapping) or len(detectors) < 2:
        raise InputError("detectors must map two or more names to triggers, as in {'H1': h1, 'L1': l1}")
    result = {}
    for name, triggers in detectors.items():
        if not isinstance(name, str):
            raise InputError(f"a detector is named {name!r}: name it with text")
        try:
            result[name] = triggers if isinstance(triggers, Source) else Triggers(triggers)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    ticks = {name: triggers.tick for name, triggers in result.items()}
    if len(set(ticks.values())) > 1:
        raise InputError(f"the detectors differ in their tick, {ticks}: make all with one, by Triggers.from_ticks")
    return result


def checked_min_detectors(min_detectors: int, detectors: int) -> int:
    if not isinstance(min_detectors, numbers.Integral) or not 2 <= min_detectors <= detectors:
        raise InputError(f"min_detectors is {min_detectors!r}: give a whole number from 2 to {detectors}")
    return int(min_detectors)


def check_rounding(detectors: Mapping[str, Triggers], timing: NetworkTiming) -> None:
    for d, (name, triggers) in enumerate(detectors.items()):
        if triggers._rounding is not None:
            narrowest = timing.seconds(np.delete(timing.windows[d], d).min())
            _check_rounding(name, triggers._rounding, narrowest, timing.tick)


def _check_rounding(name: str, rounding: Rounding, window: float, tick: float) -> None:
    if rounding.spacing <= max(window / 10 if rounding.certain else window, tick):
        return
    message = (
        f"the times of {name} are {rounding.cause}, good only to {rounding.spacing:.3g} s,"
        f" which is too coarse for the window {window:g} s: {rounding.remedy}"
    )
    if rounding.certain and rounding.spacing > window:
        raise InputError(message)
    warn(message)


def observing_segments(
    detectors: Mapping[str, Source],
    extents: Sequence[Extent] | None,
    shared: SegmentsLike | None,
    span: Segments | None,
    tick: float,
) -> list[Segments]:
    fallback = span if shared is None else as_segments(shared, tick, "segments")
    without = [name for name, triggers in detectors.items() if triggers.segments is None]
    if fallback is None:
        if without and extents is None:
            raise InputError(f"{without[0]} has no segments, and triggers left in their files need them: give segments")
        known = [extent for extent in extents or () if extent]
        edges = [(min(first for first, _ in known), max(last for _, last in known) + 1)] if known else []
        fallback = Segments.from_ticks(edges, tick=tick) if without else Segments(tick=tick)
        if without:
            warn(
                f"no segments were given for {', '.join(without)}, so the {fallback.duration:.15g} s from the first"
                " trigger to the last count as live: give segments, as any gap would lower the rate"
            )
    segments = [fallback if triggers.segments is None else triggers.segments for triggers in detectors.values()]
    if span is not None:
        segments = [each & span for each in segments]
    start, end = extent_of(segments) or (0, 0)
    length = end - start
    if length >= SPAN_LIMIT:
        raise InputError(
            f"the segments span {length * tick:.3g} s, and ticks of {tick:g} s allow"
            f" {SPAN_LIMIT * tick:.3g} s: give a shorter span or a coarser tick"
        )
    return segments


def start_together(timing: NetworkTiming) -> bool:
    """Whether all the detectors' first live segments overlap: a quick way to see that there is livetime."""
    firsts = [live.ticks[0].tolist() if len(live) else [0, 0] for live in timing.live]
    return bool(max(start for start, _ in firsts) < min(end for _, end in firsts))


def count_outside(ticks: Ints, segments: Segments, span: Segments | None) -> tuple[int, int]:
    """How many triggers lie outside the segments, and out of how many: those in the span, if it holds any."""
    inside = int(np.count_nonzero(core.mark_inside(ticks, segments.ticks.ravel())))
    total = 0 if span is None else int(np.count_nonzero(core.mark_inside(ticks, span.ticks.ravel())))
    total = total or len(ticks)
    return total - inside, total


def warn_if_mostly_outside(name: str, outside: int, total: int) -> None:
    if 2 * outside > total:
        warn(
            f"{outside} of the {total} triggers of {name} lie outside its segments and take no part:"
            " check that the two belong together and use the same clock"
        )
