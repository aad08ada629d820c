"""Slides as they apply to one network: checked, in ticks, and ring by ring."""

from __future__ import annotations

import collections
import dataclasses
import functools
import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from . import _ticks
from ._compiled import core
from ._parallel import poll
from ._rings import Rings, cut_into_blocks, find_rings, whole_span
from ._types import Ints
from .errors import InputError, warn
from .segments import Segments
from .slides import Slides


class Geometry(NamedTuple):
    """What a network is, apart from its triggers."""

    names: tuple[str, ...]
    tick: float
    windows: Ints
    min_detectors: int
    segments: Sequence[Segments]
    live: Sequence[Segments]

    def seconds(self, ticks: int) -> float:
        return _ticks.to_seconds(ticks, self.tick)

    def without(self, vetoes: Segments) -> Geometry:
        return self._replace(live=[live - vetoes for live in self.live])


@dataclasses.dataclass(frozen=True)
class Schedule:
    """Ring r runs the slides k from ``first[r]`` to ``last[r]``, except k = 0.

    Slide k adds ``k * strides[d]``, or else ``offsets[k - 1, d]``, to detector d. Users know slides by their
    number, which is k, except that regular linear slides 1, -1, 2, ... are numbered 1, 2, 3, ...
    """

    geometry: Geometry
    circular: bool
    rings: Rings
    first: Ints
    last: Ints
    count: int  # the highest number
    strides: Ints | None = None
    offsets: Ints | None = None
    signed: bool = False  # number slides by k, and run k = 0 too

    @functools.cached_property
    def plan(self) -> core.Plan:
        return core.Plan(
            windows=self.geometry.windows,
            min_detectors=self.geometry.min_detectors,
            circular=self.circular,
            starts=self.rings.starts,
            lengths=self.rings.lengths,
            members=self.rings.members,
            first=self.first,
            last=self.last,
            strides=self.strides,
            offsets=self.offsets,
            signed_slides=self.signed,
        )

    def narrowed(self, first: Ints | int, last: Ints | int) -> Schedule:
        """Only the slides with k in [first, last], which may differ by ring."""
        return dataclasses.replace(self, first=np.maximum(self.first, first), last=np.minimum(self.last, last))

    def of_rings(self, rings: slice) -> Schedule:
        own = Rings(self.rings.starts[rings], self.rings.lengths[rings], self.rings.members[rings])
        return dataclasses.replace(self, rings=own, first=self.first[rings], last=self.last[rings])

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "plan"}

    def livetimes(self, by_slide: Ints | None = None) -> tuple[list[int], list[int]]:
        """By ring, the livetime in ticks of all its slides and of zero lag. Adds to `by_slide` if given."""
        live = [segments.ticks.ravel() for segments in self.geometry.live]
        return core.Livetime(self.plan, live, poll).measure(by_slide)

    def multiples(self, numbers: Ints) -> Ints:
        """The k of each of these regular slides."""
        if self.circular or self.signed:
            return numbers
        return np.where(numbers % 2, (numbers + 1) // 2, -(numbers // 2))

    def shifts(self, numbers: Ints, detector: int) -> Ints:
        """The ticks that these slides add to a detector."""
        if self.offsets is not None:
            return np.asarray(self.offsets[numbers - 1, detector])
        assert self.strides is not None
        return np.asarray(self.multiples(numbers) * self.strides[detector])


def zero_lag_schedule(geometry: Geometry) -> Schedule:
    one = np.array([1])
    offsets = np.zeros((1, len(geometry.names)), np.int64)
    return Schedule(geometry, False, whole_span(geometry.live), one, one, 1, offsets=offsets)


def make_schedule(slides: Slides, geometry: Geometry) -> Schedule:
    if not isinstance(slides, Slides):
        raise InputError(f"slides is {slides!r}: give Slides.regular(...) or Slides.from_offsets(...)")
    rings = find_rings(geometry.segments, geometry.min_detectors) if slides.circular else whole_span(geometry.live)
    if slides.block is not None:
        rings = cut_into_blocks(rings, max(_ticks.scalar_to_ticks(slides.block, geometry.tick, "block"), 1))
    if slides.offsets is not None:
        return _explicit(slides.offsets, slides.circular, rings, geometry)

    step = _ticks.scalar_to_ticks(slides.step, geometry.tick, "step")
    widest = int(geometry.windows.max())
    if step <= 2 * widest:
        raise InputError(
            f"step {slides.step} s is no more than twice the window {geometry.seconds(widest):g} s,"
            " so slides would overlap: give a longer step"
        )
    multipliers = _multipliers(slides, geometry)
    _check_shift(2 * max(map(abs, multipliers)) * step, geometry)
    strides = np.array(multipliers) * step
    schedule = (_circular if slides.circular else _linear)(slides.count, step, strides, rings, geometry)
    furthest = schedule.count if slides.circular else schedule.last.item()
    _check_shift(furthest * max(map(abs, multipliers)) * step, geometry)
    if not slides.circular:
        _check_shift(furthest * (max(multipliers) - min(multipliers)) * step, geometry)
    return schedule


def _multipliers(slides: Slides, geometry: Geometry) -> list[int]:
    given, names = slides.multipliers, geometry.names
    if given is None:
        return list(range(len(names)))
    if len(given) != len(names) or (isinstance(given, dict) and set(given) != set(names)):
        raise InputError(f"multipliers is {given}: give one for each of {', '.join(names)}")
    multipliers = [given[name] for name in names] if isinstance(given, dict) else list(given)
    _check_shifted(multipliers, geometry, f"multipliers {given} leave")
    return multipliers


def _check_shifted(shifts: Sequence[int], geometry: Geometry, subject: str) -> None:
    shared, together = collections.Counter(shifts).most_common(1)[0]
    if together >= geometry.min_detectors:
        names = " and ".join(name for name, shift in zip(geometry.names, shifts, strict=True) if shift == shared)
        raise InputError(
            f"{subject} {names} unshifted against each other, which would count zero lag as background:"
            f" shift them apart{'' if together == len(shifts) else ', or raise min_detectors'}"
        )


def _check_shift(ticks: int, geometry: Geometry) -> None:
    if ticks >= _ticks.SPAN_LIMIT:
        raise InputError(
            f"the slides shift times by {geometry.seconds(ticks):.3g} s, and ticks of {geometry.tick:g} s allow"
            f" {geometry.seconds(_ticks.SPAN_LIMIT):.3g} s: give smaller steps, multipliers or offsets"
        )


def parting_speeds(strides: Ints, rings: Rings) -> Ints:
    """By ring, the most ticks by which one slide shifts any two of its detectors against each other."""
    if len(strides) == 2:
        return np.full(len(rings.starts), abs(strides[1] - strides[0]))
    highest = np.where(rings.members, strides, strides.min()).max(axis=1)
    return np.asarray(highest - np.where(rings.members, strides, strides.max()).min(axis=1))


def _circular(count: int | None, step: int, strides: Ints, rings: Rings, geometry: Geometry) -> Schedule:
    last = np.maximum(rings.lengths - step, 0) // parting_speeds(strides, rings)
    possible = int(last.max(initial=0))
    if count is not None and count <= possible:
        last, possible = np.minimum(last, count), count
    elif count is not None:
        warn(
            f"{count} slides were asked for, but the longest ring has room for only {possible}:"
            " give a shorter step for more"
        )
    return Schedule(geometry, True, rings, np.ones(len(last), np.int64), last, possible, strides)


def _linear(count: int | None, step: int, strides: Ints, rings: Rings, geometry: Geometry) -> Schedule:
    # Any coincidence holds min_detectors detectors, which part at least this fast.
    ordered = np.sort(strides)
    parting = int((ordered[geometry.min_detectors - 1 :] - ordered[: 1 - geometry.min_detectors]).min())
    furthest = (int(rings.lengths[0]) - 1 + int(geometry.windows.max())) // parting
    count = 2 * furthest if count is None else count
    first, last = -min(count // 2, furthest), min((count + 1) // 2, furthest)
    return Schedule(geometry, False, rings, np.array([first]), np.array([last]), count, strides)


def _explicit(slides: Sequence[Mapping[str, float]], circular: bool, rings: Rings, geometry: Geometry) -> Schedule:
    offsets = np.array([_offset_ticks(slide, index, geometry) for index, slide in enumerate(slides)], np.int64)
    if not circular:
        _refuse_near_zero_lag(offsets, geometry)
    first = np.ones(len(rings.starts), np.int64)
    schedule = Schedule(geometry, circular, rings, first, first * len(slides), len(slides), offsets=offsets)
    if unused := schedule.plan.unused_slides():
        warn(
            f"{len(unused)} of the slides, such as slide {unused[0]}, come back to zero lag in every ring,"
            " and so have no livetime: give other offsets"
        )
    return schedule


def _offset_ticks(slide: Mapping[str, float], index: int, geometry: Geometry) -> list[int]:
    for name in slide:
        if name not in geometry.names:
            raise InputError(f"offsets[{index}] names {name!r}: the detectors are {', '.join(geometry.names)}")
    ticks = [
        _ticks.scalar_to_ticks(slide.get(name, 0), geometry.tick, f"offsets[{index}][{name!r}]")
        for name in geometry.names
    ]
    _check_shift(max(*ticks, 0) - min(*ticks, 0), geometry)
    _check_shifted(ticks, geometry, f"offsets[{index}] leaves")
    return ticks


def _refuse_near_zero_lag(offsets: Ints, geometry: Geometry) -> None:
    for (i, a), (j, b) in itertools.combinations(enumerate(geometry.names), 2):
        shifts = np.abs(offsets[:, i] - offsets[:, j])
        near = np.flatnonzero((shifts > 0) & (shifts <= 2 * geometry.windows[i, j]))
        if len(near):
            raise InputError(
                f"offsets[{near[0]}] shifts {a} against {b} by {geometry.seconds(shifts[near[0]]):g} s, no more"
                f" than twice their window {geometry.seconds(geometry.windows[i, j]):g} s,"
                " so it would overlap zero lag: give a larger offset"
            )
