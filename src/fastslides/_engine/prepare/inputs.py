"""Checks a network's detectors, and works out when each is live."""

from __future__ import annotations

import functools
import numbers
import operator
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..._model.slide_table import NetworkTiming, SlideTable
from ..._util.compiled import core
from ..._util.ticks import SPAN_LIMIT, Rounding, common_tick
from ..._util.types import Ints
from ...errors import InputError, argument, warn
from ...segments import Segments, SegmentsLike, as_segments, extent_of
from ...slides import Slides
from ...sources import TriggerSource
from ...triggers import Triggers, provenance_of
from ...windows import FEWEST_TICKS_IF_ROUNDED, finer_tick_remedy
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
        raise InputError(
            f"the detectors differ in their tick, {ticks}: read or make all of them with one, such as"
            f" `tick={common_tick(ticks.values())!r}`"
        )
    return result


def checked_min_detectors(min_detectors: int, detectors: int) -> int:
    if not isinstance(min_detectors, numbers.Integral) or not 2 <= min_detectors <= detectors:
        raise InputError(f"min_detectors is {min_detectors!r}: give a whole number from 2 to {detectors}")
    return int(min_detectors)


def check_rounding(detectors: Mapping[str, Triggers], timing: NetworkTiming) -> None:
    for d, (name, triggers) in enumerate(detectors.items()):
        if (rounding := provenance_of(triggers).rounding) is not None:
            windows = [window for other, window in enumerate(timing.windows[d].tolist()) if other != d]
            _check_rounding(name, rounding, timing.seconds(min(windows)), timing.tick)
            if rounding.to_ticks and any(windows):  # a window of zero asks for the same tick
                _check_resolution(name, min(window for window in windows if window), timing)


def _check_resolution(name: str, window: int, timing: NetworkTiming) -> None:
    if window < FEWEST_TICKS_IF_ROUNDED:
        raise InputError(
            f"the times of {name} were rounded to ticks of {timing.tick:g} s, and the window holds only {window} of"
            f" those, so the rate could be off by {50 / window:.2g}%: {finer_tick_remedy(timing.seconds(window))}"
        )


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
            raise InputError(
                f"{without[0]} has no segments, and triggers left in their files need them: give {argument('segments')}"
            )
        known = [extent for extent in extents or () if extent]
        edges = [(min(first for first, _ in known), max(last for _, last in known) + 1)] if known else []
        fallback = Segments.from_ticks(edges, tick=tick) if without else Segments(tick=tick)
        if without:
            warn(
                f"no segments were given for {', '.join(without)}, so the {fallback.duration:.15g} s from the first"
                f" trigger to the last count as live: give {argument('segments')},"
                " as any gap would lower the rate"
            )
    segments = [fallback if triggers.segments is None else triggers.segments for triggers in detectors.values()]
    for number, (name, triggers) in enumerate(detectors.items()):
        if triggers._vetoes:
            # A span may take a small part of the data, and the vetoes be meant for the rest.
            extent = extents[number] if extents and triggers.segments is shared is None else None
            _warn_of_idle_vetoes(name, triggers._vetoes, segments[number], extent)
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


def _warn_of_idle_vetoes(name: str, vetoes: Segments, segments: Segments, triggers: Extent) -> None:
    if triggers:
        segments = segments | Segments.from_ticks([(triggers[0], triggers[1] + 1)], tick=segments.tick)
    if segments and not vetoes & segments:
        warn(
            "the vetoes of {}, from {:.15g} to {:.15g} s, meet none of its segments, from {:.15g} to {:.15g} s, so"
            " nothing is vetoed: check that both use the same clock and unit".format(
                name, *vetoes.extent, *segments.extent
            )
        )


def in_coincident_time(timing: NetworkTiming) -> NetworkTiming:
    segments, live = (functools.reduce(operator.and_, lists) for lists in (timing.segments, timing.live))
    return timing._replace(segments=[segments] * len(timing.names), live=[live] * len(timing.names))


def why_never_together(sources: Mapping[str, Source], timing: NetworkTiming, span: Segments | None) -> str:
    """The first cause, from the files to the vetoes, of there being no zero-lag livetime."""
    for (name, source), observing in zip(sources.items(), timing.segments, strict=True):
        if source.segments is not None and not len(source.segments):
            return f"{name} has an empty list of segments: check its segment file"
        if source.segments is not None and span is not None and not len(source.segments & span):
            start, end = source.segments.extent or (0, 0)
            return f"the span lies outside the segments of {name}, which run from {start:.15g} to {end:.15g} s"
        if source._vetoes is not None and len(observing) and not len(observing - source._vetoes):
            return f"the vetoes of {name} cover all of its segments: check that they are vetoes, and not segments"
    if not any(map(len, timing.segments)) and all(source.segments is None for source in sources.values()):
        return "the list of segments is empty" + ("" if span is None else " inside the span")
    return f"no {timing.min_detectors} of {', '.join(sources)} are ever live together: check segments and vetoes"


def why_no_room(slides: Slides, slide_table: SlideTable) -> str:
    """The cause of slides having no livetime, although zero lag has some."""
    longest = slide_table.timing.seconds(int(slide_table.rings.lengths.max(initial=0)))
    if slides.step is None:
        return "the offsets never bring live time together: give shorter ones"
    step, block = argument("step"), argument("block")
    if slide_table.slides_by_ring.any():
        return f"no multiple of the step {slides.step} s brings live time together: give a shorter {step}"
    stretch = "block" if slides.block is not None else "ring" if slides.circular else "stretch of data"
    remedy = f"give a shorter {step}" + ("" if slides.block is None else f" or a longer {block}")
    return f"the step {slides.step} s is too long for the longest {stretch}, {longest:g} s: {remedy}"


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
