"""Slides as they apply to one network: checked, in ticks, and ring by ring."""

from __future__ import annotations

import collections
import dataclasses
import functools
import itertools
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import NamedTuple, TypeVar, cast

import numpy as np

from .._util.compiled import core
from .._util.parallel import poll
from .._util.ticks import SPAN_LIMIT, scalar_to_ticks, to_seconds
from .._util.types import Ints
from ..errors import InputError, argument, warn, worded
from ..segments import Segments
from ..slides import Slides
from .rings import Rings, cut_into_blocks, find_rings, whole_span

Value = TypeVar("Value")


class NetworkTiming(NamedTuple):
    """What a network is, apart from its triggers."""

    names: tuple[str, ...]
    tick: float
    windows: Ints
    min_detectors: int
    segments: Sequence[Segments]
    live: Sequence[Segments]

    @property
    def widest_window(self) -> int:
        return int(max(self.windows.ravel().tolist()))

    def seconds(self, ticks: int) -> float:
        return to_seconds(ticks, self.tick)

    def without(self, vetoes: Segments) -> NetworkTiming:
        return self._replace(live=[live - vetoes for live in self.live])


@dataclasses.dataclass(frozen=True)
class SlideTable:
    """Ring r runs the slides k from ``first[r]`` to ``last[r]``, except k = 0.

    Slide k adds ``k * strides[d]``, or else ``offsets[k - 1, d]``, to detector d. Users know slides by their
    number, which is k, except that regular linear slides 1, -1, 2, ... are numbered 1, 2, 3, ...
    """

    timing: NetworkTiming
    circular: bool
    rings: Rings
    first: Ints
    last: Ints
    count: int  # the highest number
    strides: Ints | None = None
    offsets: Ints | None = None
    _known: dict[Hashable, object] = dataclasses.field(default_factory=dict, init=False, repr=False, compare=False)

    @functools.cached_property
    def compiled(self) -> core.SlideTable:
        return core.SlideTable(
            windows=self.timing.windows,
            min_detectors=self.timing.min_detectors,
            circular=self.circular,
            starts=self.rings.starts,
            lengths=self.rings.lengths,
            members=self.rings.members,
            first=self.first,
            last=self.last,
            strides=self.strides,
            offsets=self.offsets,
        )

    def narrowed(self, first: Ints | int, last: Ints | int) -> SlideTable:
        """Only the slides with k in [first, last], which may differ by ring."""
        first, last = np.maximum(self.first, first), np.minimum(self.last, last)
        return dataclasses.replace(self, first=np.where(first > last, 1, first), last=np.where(first > last, 0, last))

    def thinned(self, every: int) -> SlideTable:
        """Only the slides whose k is a multiple of `every`, now numbered by k / every."""
        if every == 1:
            return self
        strides = None if self.strides is None else self.strides * every
        offsets = None if self.offsets is None else self.offsets[every - 1 :: every].copy()
        first, last = -(-self.first // every), self.last // every
        return dataclasses.replace(self, first=first, last=last, strides=strides, offsets=offsets)

    @property
    def slides_by_ring(self) -> Ints:
        has_zero = (self.first <= 0) & (self.last >= 0)
        return np.asarray(np.maximum(self.last - self.first + 1, 0) - has_zero)

    def of_rings(self, rings: slice) -> SlideTable:
        chosen = Rings(self.rings.starts[rings], self.rings.lengths[rings], self.rings.members[rings])
        return dataclasses.replace(self, rings=chosen, first=self.first[rings], last=self.last[rings])

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "compiled"}

    def livetimes(self, by_slide: Ints | None = None) -> tuple[list[int], list[int]]:
        """By ring, the livetime in ticks of all its slides and of zero lag. Adds to `by_slide` if given."""

        def measure() -> tuple[list[int], list[int]]:
            live = [segments.ticks.ravel() for segments in self.timing.live]
            return core.Livetime(self.compiled, live, poll).measure(by_slide)

        return self.remembered("livetimes", measure) if by_slide is None else measure()

    def remembered(self, what: Hashable, work_out: Callable[[], Value]) -> Value:
        """For what follows from the slides alone. It can cost more than a piece does, and every piece needs it."""
        if what not in self._known:
            self._known[what] = work_out()
        return cast(Value, self._known[what])

    def multiples(self, numbers: Ints) -> Ints:
        """The k of each of these regular slides."""
        if self.circular:
            return numbers
        return np.asarray(((numbers + 1) >> 1) * (2 * (numbers & 1) - 1))

    def shifts(self, numbers: Ints, detector: int) -> Ints:
        """The ticks that these slides add to a detector."""
        if self.offsets is not None:
            return np.asarray(self.offsets[numbers - 1, detector])
        assert self.strides is not None
        stride = self.strides[detector]
        return np.asarray((self.multiples(numbers) if stride else numbers) * stride)


def slide_numbers(multiples: Ints) -> Ints:
    """The numbers by which users know the regular linear slides with these k."""
    return np.asarray(2 * np.abs(multiples) - (multiples > 0))


def zero_lag_table(timing: NetworkTiming) -> SlideTable:
    one = np.array([1])
    offsets = np.zeros((1, len(timing.names)), np.int64)
    return SlideTable(timing, False, whole_span(timing.live), one, one, 1, offsets=offsets)


def make_slide_table(slides: Slides, timing: NetworkTiming) -> SlideTable:
    if not isinstance(slides, Slides):
        raise InputError(f"slides is {slides!r}: give Slides.regular(...) or Slides.from_offsets(...)")
    rings = find_rings(timing.segments, timing.min_detectors) if slides.circular else whole_span(timing.live)
    if slides.block is not None:
        block = max(scalar_to_ticks(slides.block, timing.tick, "block"), 1)
        rings = cut_into_blocks(rings, block, _shortest_ring(slides, timing), timing.tick)
    if slides.offsets is not None:
        return _explicit(slides.offsets, slides.circular, rings, timing)

    step = scalar_to_ticks(slides.step, timing.tick, "step")
    widest = timing.widest_window
    if step <= 2 * widest:
        raise InputError(
            f"step {slides.step} s is no more than twice the window {timing.seconds(widest):g} s,"
            f" so slides would overlap: give a longer {argument('step')}"
        )
    multipliers = _multipliers(slides, timing)
    _check_shift(2 * max(map(abs, multipliers)) * step, timing)
    strides = np.array([multiplier * step for multiplier in multipliers])
    slide_table = (_circular if slides.circular else _linear)(slides.count, step, strides, rings, timing)
    furthest = slide_table.count if slides.circular else slide_table.last.item()
    _check_shift(furthest * max(map(abs, multipliers)) * step, timing)
    if not slides.circular:
        _check_shift(furthest * (max(multipliers) - min(multipliers)) * step, timing)
    return slide_table


def _shortest_ring(slides: Slides, timing: NetworkTiming) -> int:
    """A slide must be clear of zero lag both ways round: by a step or, if it is explicit, by twice a window."""
    if slides.offsets is None:
        return 2 * scalar_to_ticks(slides.step, timing.tick, "step")
    return 4 * int(timing.windows[np.triu_indices(len(timing.names), 1)].min()) + 2


def _multipliers(slides: Slides, timing: NetworkTiming) -> list[int]:
    given, names = slides.multipliers, timing.names
    if given is None:
        return list(range(len(names)))
    if len(given) != len(names) or (isinstance(given, dict) and set(given) != set(names)):
        raise InputError(f"multipliers is {given}: give one for each of {', '.join(names)}")
    multipliers = [given[name] for name in names] if isinstance(given, dict) else list(given)
    _check_shifted(multipliers, timing, f"multipliers {given} leave")
    return multipliers


def _check_shifted(shifts: Sequence[int], timing: NetworkTiming, subject: str) -> None:
    shared, together = collections.Counter(shifts).most_common(1)[0]
    if together >= timing.min_detectors:
        names = " and ".join(name for name, shift in zip(timing.names, shifts, strict=True) if shift == shared)
        raise InputError(
            f"{subject} {names} unshifted against each other, which would count zero lag as background:"
            f" shift them apart{'' if together == len(shifts) else ', or raise min_detectors'}"
        )


def _check_shift(ticks: int, timing: NetworkTiming) -> None:
    if ticks >= SPAN_LIMIT:
        raise InputError(
            f"the slides shift times by {timing.seconds(ticks):.3g} s, and ticks of {timing.tick:g} s allow"
            f" {timing.seconds(SPAN_LIMIT):.3g} s: give smaller steps, multipliers or offsets"
        )


def widest_strides(strides: Ints, rings: Rings) -> Ints:
    """By ring, the most ticks by which one slide shifts any two of its detectors against each other."""
    if len(strides) == 2:
        return np.full(len(rings.starts), abs(strides[1] - strides[0]))
    highest = np.where(rings.members, strides, strides.min()).max(axis=1)
    return np.asarray(highest - np.where(rings.members, strides, strides.max()).min(axis=1))


def _circular(count: int | None, step: int, strides: Ints, rings: Rings, timing: NetworkTiming) -> SlideTable:
    last = np.maximum(rings.lengths - step, 0) // widest_strides(strides, rings)
    possible = max(last.tolist(), default=0)
    if count is not None and count <= possible:
        last, possible = np.minimum(last, count), count
    elif count is not None:
        warn(
            f"{count} slides were asked for, but the longest ring has room for only {possible}:"
            f" give a shorter {argument('step')} for more"
        )
    return SlideTable(timing, True, rings, np.ones(len(last), np.int64), last, possible, strides)


def _linear(count: int | None, step: int, strides: Ints, rings: Rings, timing: NetworkTiming) -> SlideTable:
    # Any coincidence holds min_detectors detectors, which part at least this fast.
    ordered = np.sort(strides)
    parting = int((ordered[timing.min_detectors - 1 :] - ordered[: 1 - timing.min_detectors]).min())
    furthest = (int(rings.lengths[0]) - 1 + timing.widest_window) // parting
    count = 2 * furthest if count is None else count
    first, last = -min(count // 2, furthest), min((count + 1) // 2, furthest)
    return SlideTable(timing, False, rings, np.array([first]), np.array([last]), count, strides)


def _explicit(slides: Sequence[Mapping[str, float]], circular: bool, rings: Rings, timing: NetworkTiming) -> SlideTable:
    offsets = np.array([_offset_ticks(slide, index, timing) for index, slide in enumerate(slides)], np.int64)
    if not circular:
        _refuse_near_zero_lag(offsets, timing)
    first = np.ones(len(rings.starts), np.int64)
    slide_table = SlideTable(timing, circular, rings, first, first * len(slides), len(slides), offsets=offsets)
    if unused := slide_table.compiled.unused_slides():
        warn(
            f"{len(unused)} of the slides, such as slide {unused[0]}, come back to zero lag in every ring,"
            " and so have no livetime: give other offsets"
        )
    return slide_table


def _slide_name(index: int) -> str:
    return worded(python=f"offsets[{index}]", command=f"slide {index + 1} of the offsets")


def _offset_ticks(slide: Mapping[str, float], index: int, timing: NetworkTiming) -> list[int]:
    for name in slide:
        if name not in timing.names:
            raise InputError(f"{_slide_name(index)} names {name!r}: the detectors are {', '.join(timing.names)}")
    ticks = [
        scalar_to_ticks(slide.get(name, 0), timing.tick, _slide_name(index) + worded(python=f"[{name!r}]", command=""))
        for name in timing.names
    ]
    _check_shift(max(*ticks, 0) - min(*ticks, 0), timing)
    _check_shifted(ticks, timing, f"{_slide_name(index)} leaves")
    return ticks


def _refuse_near_zero_lag(offsets: Ints, timing: NetworkTiming) -> None:
    for (i, a), (j, b) in itertools.combinations(enumerate(timing.names), 2):
        shifts = np.abs(offsets[:, i] - offsets[:, j])
        near = np.flatnonzero((shifts > 0) & (shifts <= 2 * timing.windows[i, j]))
        if len(near):
            raise InputError(
                f"{_slide_name(near[0])} shifts {a} against {b} by {timing.seconds(shifts[near[0]]):g} s,"
                f" no more than twice their window {timing.seconds(timing.windows[i, j]):g} s,"
                " so it would overlap zero lag: give a larger offset"
            )
