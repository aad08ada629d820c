"""What a result knows of its noise, beyond the counts."""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np

from .._bunches.detect import Bunches
from .._bunches.variance import BunchCounter
from .._util.ticks import scalar_to_ticks
from .._util.types import Floats, Ints
from ..segments import Segments
from .run import Settings


@dataclasses.dataclass(frozen=True)
class Partners:
    """What one more trigger could meet."""

    counts: Ints  # of triggers, by detector and ring, in the busiest group
    livetimes: Ints  # by detector and ring
    slides: Ints  # by ring


@dataclasses.dataclass(frozen=True)
class Noise:
    """Results of format 1 have the defaults."""

    bunches: Bunches = dataclasses.field(default_factory=Bunches)
    partners: Partners | None = None
    #: See _statistics/competition.py. None where events are not clustered.
    room: float | None = None
    #: By detector, rows of (start, end), with which a merge counts the events' bunches again. None in a closed box.
    live: list[Ints] | None = None
    #: By ring, how many sets of groups were counted apart. None if no ring was split so.
    group_parts: Ints | None = None


def bunch_counter(length: float, settings: Settings, starts: Ints, lengths: Ints, live: Sequence[Ints]) -> BunchCounter:
    ticks = max(scalar_to_ticks(length, settings.tick, "bunch"), 1)
    return BunchCounter(ticks, starts, lengths, live, settings.min_detectors, _strides(settings))


def _strides(settings: Settings) -> list[int] | list[tuple[float, ...]]:
    if settings.multipliers is None:
        return list(zip(*settings.offsets or (), strict=True))
    step = scalar_to_ticks(settings.step, settings.tick, "step")
    return [step * multiplier for multiplier in settings.multipliers]


def most_on_one_more(noise: Noise, settings: Settings) -> Floats | None:
    """By ring, the most events of all slides that one more trigger, or bunch, could be expected to be in."""
    if noise.partners is None:
        return None
    known, detectors, strides = noise.partners, len(settings.detectors), _strides(settings)
    densities = (known.counts + 1) / np.where(known.livetimes, known.livetimes, math.inf)
    slides = known.slides.astype(np.float64)
    if settings.step is not None:  # long shifts take a trigger past the others' live time
        slides = np.minimum(slides, known.livetimes.max(axis=0) / np.diff(np.unique(strides)).min() + 1)
    size, widths = noise.bunches.size, np.zeros((detectors, detectors))
    for (a, b), window in zip(itertools.combinations(range(detectors), 2), settings.windows.values(), strict=True):
        widths[a, b] = widths[b, a] = 2 * window / settings.tick + 1
    most = np.zeros(densities.shape[1])
    for own in range(detectors):
        # By n, the sets of n partners that it meets in one slide. A detector that moves with it may always have one.
        sets = np.zeros((settings.min_detectors, len(most)))
        sets[0] = size * (densities[own] > 0)
        for other in {*range(detectors)} - {own}:
            partners = densities[other] * widths[own, other]
            if strides[other] == strides[own]:
                partners = np.maximum(partners, size * (partners > 0))
            sets[1:] += sets[:-1] * partners
        np.maximum(most, sets[-1], out=most)
    if settings.cluster:
        most = np.minimum(
            most, 1 + math.floor((noise.bunches.length + widths.max() * settings.tick) / settings.cluster)
        )
    return np.asarray(most * slides)


def joined_noise(parts: Sequence[Noise], places: Sequence[Ints], rings: int, tick: float) -> Noise:
    """That of the union of some results, whose rings stand at `places` among all."""
    every = [part.bunches for part in parts]
    found_in = list(dict.fromkeys(name for own in every for name in own.found_in))
    group_parts, partners, live = np.zeros(rings, np.int64), None, None
    for part, own in zip(parts, places, strict=True):
        group_parts[own] += 1 if part.group_parts is None else part.group_parts
    if len(known := [part.partners for part in parts if part.partners]) == len(parts):
        triggers, livetimes = np.zeros((2, len(known[0].counts), rings), np.int64)
        partners = Partners(triggers, livetimes, np.zeros(rings, np.int64))
        for some, own in zip(known, places, strict=True):
            triggers[:, own] = np.maximum(triggers[:, own], some.counts)
            livetimes[:, own], partners.slides[own] = some.livetimes, some.slides
    if len(lives := [part.live for part in parts if part.live]) == len(parts):
        by_detector = ([Segments.from_ticks(edges, tick=tick) for edges in own] for own in zip(*lives, strict=True))
        live = [functools.reduce(Segments.__or__, own).ticks for own in by_detector]
    rooms = [part.room for part in parts if part.room]
    return Noise(
        Bunches(max(own.length for own in every), found_in, max(own.size for own in every)),
        partners,
        max(rooms) if len(rooms) == len(parts) else None,
        live,
        group_parts if group_parts.max(initial=0) > 1 else None,
    )


def shares_of_groups(part: Noise, joined: Noise, places: Ints) -> Floats:
    """By ring, the share of all the groups that a part has.

    It sees about that share of the pairs that each of its events is in, if bunches spread over the groups at random.
    """
    if joined.group_parts is None or not joined.bunches.length:
        return np.ones(len(places))
    return np.asarray((1 if part.group_parts is None else part.group_parts) / joined.group_parts[places])
