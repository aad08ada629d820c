"""Checks a network's detectors, and works out when each is live."""

from __future__ import annotations

import numbers
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from . import _ticks
from ._compiled import core
from ._tracks import Track
from .errors import InputError, warn
from .segments import Segments, SegmentsLike, as_segments
from .triggers import Triggers

Extent = tuple[int, int] | None  # the first and the last trigger's ticks


def checked_detectors(detectors: Mapping[str, Triggers | ArrayLike]) -> dict[str, Triggers]:
    if not isinstance(detectors, Mapping) or len(detectors) < 2:
        raise InputError("detectors must map two or more names to triggers, as in {'H1': h1, 'L1': l1}")
    result = {}
    for name, triggers in detectors.items():
        if not isinstance(name, str):
            raise InputError(f"a detector is named {name!r}: name it with text")
        try:
            result[name] = triggers if isinstance(triggers, Triggers) else Triggers(triggers)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    ticks = {name: triggers.tick for name, triggers in result.items()}
    if len(set(ticks.values())) > 1:
        raise InputError(
            f"the detectors differ in their tick, {ticks}: make all with one, by Triggers.from_ticks"
        )
    return result


def checked_min_detectors(min_detectors: int, detectors: int) -> int:
    if not isinstance(min_detectors, numbers.Integral) or not 2 <= min_detectors <= detectors:
        raise InputError(f"min_detectors is {min_detectors!r}: give a whole number from 2 to {detectors}")
    return int(min_detectors)


def check_rounding(name: str, triggers: Triggers, window: float) -> None:
    """`window` is the narrowest of this detector's."""
    rounding = triggers._rounding
    if rounding is None or rounding.spacing <= max(
        window / 10 if rounding.certain else window, triggers.tick
    ):
        return
    message = (
        f"the times of {name} are {rounding.cause}, good only to {rounding.spacing:.3g} s,"
        f" which is too coarse for the window {window:g} s: {rounding.remedy}"
    )
    if rounding.certain and rounding.spacing > window:
        raise InputError(message)
    warn(message)


def observing_segments(
    detectors: Mapping[str, Triggers],
    extents: Sequence[Extent],
    shared: SegmentsLike | None,
    span: Segments | None,
    tick: float,
) -> list[Segments]:
    fallback = span if shared is None else as_segments(shared, tick, "segments")
    without = [name for name, triggers in detectors.items() if triggers.segments is None]
    if fallback is None:
        known = [extent for extent in extents if extent]
        edges = [(min(first for first, _ in known), max(last for _, last in known) + 1)] if known else []
        fallback = Segments.from_ticks(edges, tick=tick) if without else Segments(tick=tick)
        if without:
            warn(
                f"no segments were given for {', '.join(without)}, so the {fallback.duration:.15g} s from the first"
                " trigger to the last count as live: give segments, as any gap would lower the rate"
            )
    segments = [
        fallback if triggers.segments is None else triggers.segments for triggers in detectors.values()
    ]
    if span is not None:
        segments = [each & span for each in segments]
    edges = [(int(each.ticks[0, 0]), int(each.ticks[-1, 1])) for each in segments if len(each)]
    length = max(end for _, end in edges) - min(start for start, _ in edges) if edges else 0
    if length >= _ticks.SPAN_LIMIT:
        raise InputError(
            f"the segments span {length * tick:.3g} s, and ticks of {tick:g} s allow"
            f" {_ticks.SPAN_LIMIT * tick:.3g} s: give a shorter span or a coarser tick"
        )
    return segments


def live_track(
    name: str, track: Track, extent: Extent, segments: Segments, live: Segments, span: Segments | None
) -> Track:
    """Keep the live triggers, and warn if most lie outside the segments."""
    if extent is None:
        return track
    edges = live.ticks.ravel()
    first, last = edges.searchsorted(extent, "right").tolist()
    if first == last and first % 2:
        return track
    kept = track.keep(core.mark_inside(track.times, edges))
    if 2 * len(kept.times) < len(track.times):
        inside = np.count_nonzero(core.mark_inside(track.times, segments.ticks.ravel()))
        total = len(track.times)
        if span is not None:
            total = int(np.count_nonzero(core.mark_inside(track.times, span.ticks.ravel()))) or total
        if 2 * inside < total:
            warn(
                f"{total - inside} of the {total} triggers of {name} lie outside its segments and take no part:"
                " check that the two belong together and use the same clock"
            )
    return kept
