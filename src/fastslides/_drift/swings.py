"""Tells whether the rates of two detectors rise and fall together, from their counts in bins of time.

1. `time_bins` cuts time into stretches within which the slides mix triggers, and those into bins of about 16 s. A
   stretch is a ring, or a part of one if the slides are too few to reach round it. Slower swings bias nothing.
2. `bin_triggers` counts the triggers. The counts of the pieces of a run are `added`.
3. `find_swings` multiplies each bin of one detector by the two neighbouring bins of the other, and compares that with
   the mean over all the other lags. It does so again in bins 4, 16, ... times as long.

Zero lag cannot show. A bin is never multiplied by the same bin of the other detector, and the first eighth of each
bin is left out, so the two triggers of a coincidence are not in neighbouring bins either.

The error comes from each detector's own fluctuations, at every length of time. So bunches, glitches and swings in
one detector alone widen it. The price is that a swing must recur several times in a run before it is seen.
"""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._engine.prepare.prepared import PreparedNetwork
from .._model.slide_table import SlideTable
from .._records.swings import FALSE_ALARMS, BinnedTriggers, SharedSwings
from .._util import parallel
from .._util.types import Ints
from ..errors import InputError
from ..segments import Segments
from . import _swing_sums

#: An eighth of this is left out, which is longer than the triggers of one signal are usually spread.
_BIN_SECONDS = 16.0
#: A run too short for so many such bins, as one of photons may be, gets shorter ones.
_FEWEST_BINS = 256
#: The eighth of a bin that is left out then holds two windows.
_WINDOWS_PER_BIN = 16
#: A bin costs as much as several triggers. These limits keep the cost under a tenth of the cheapest count.
_TRIGGERS_PER_BIN, _CHEAP_BINS, _TRIGGERS_PER_FURTHER_BIN, _MOST_BINS = 2, 1024, 32, 1 << 18
#: Two times in a stretch of this many longest shifts lie about as far apart as the slides shift them.
_SHIFTS_PER_STRETCH = 2
#: With millions of triggers, swings show that are too slight to matter.
_LEAST_EXCESS = 0.01

_ALL_TIME = (-(2**63), 2**63 - 1)
_NO_SIGN = SharedSwings(detectors=[], seconds=0.0, excess=0.0, chance=1.0, tests=0)


class TimeBins(NamedTuple):
    """Bins of ``2**shift`` ticks, laid from the start of each stretch."""

    detectors: list[str]
    pairs: Ints
    tick: float
    shift: int
    stretches: Ints  # rows of (start, end)
    first_bins: Ints


def time_bins(slides: SlideTable, triggers: int) -> TimeBins:
    """The bins for a whole run, which has about so many `triggers` in all its detectors together."""
    timing, rings = slides.timing, slides.rings
    duration = sum(rings.lengths.tolist())
    per_detector = triggers // len(timing.names)
    affordable = min(
        per_detector // _TRIGGERS_PER_BIN, _CHEAP_BINS + per_detector // _TRIGGERS_PER_FURTHER_BIN, _MOST_BINS
    )
    least_width = max(
        min(int(_BIN_SECONDS / timing.tick), duration // _FEWEST_BINS),
        duration // max(affordable, 1),
        _WINDOWS_PER_BIN * (timing.widest_window + 1),
    )
    shift = (min(least_width, duration + 1) - 1).bit_length()

    pairs, longest_shift = _shifted_pairs(slides)
    longest_stretch = max(min(_SHIFTS_PER_STRETCH * longest_shift, duration), 1)
    stretches, first_bins = _swing_sums.lay_out(rings.starts, rings.lengths, longest_stretch, shift)
    return TimeBins(list(timing.names), pairs, timing.tick, shift, stretches, first_bins)


def _shifted_pairs(slides: SlideTable) -> tuple[Ints, int]:
    """The pairs of detectors that the slides shift against each other, and the longest such shift in ticks."""
    pairs, longest = [], 0
    strides = None if slides.strides is None else slides.strides.tolist()
    for a, b in itertools.combinations(range(len(slides.timing.names)), 2):
        if strides is not None:
            shift = abs(strides[a] - strides[b]) * max(slides.last.tolist(), default=0)
        else:
            assert slides.offsets is not None
            shift = int(np.abs(slides.offsets[:, a] - slides.offsets[:, b]).max(initial=0))
        if shift:
            pairs.append((a, b))
            longest = max(longest, shift)
    return np.array(pairs, np.int64).reshape(-1, 2), longest


def bin_triggers(
    bins: TimeBins,
    ticks: Sequence[Ints],
    live: Sequence[Segments],
    owned: tuple[int, int] = _ALL_TIME,
    threads: int = 1,
) -> BinnedTriggers:
    """Count each detector's live `ticks`, which may be in any order. A piece counts only the time that it `owned`."""
    shape = len(bins.detectors), bins.first_bins[-1]
    counts, livetimes = np.zeros(shape, np.int64), np.zeros(shape)
    stretches, first_bins, shift = bins.stretches, bins.first_bins, bins.shift

    def bin_detector(detector: int) -> None:
        _swing_sums.count_triggers(ticks[detector], *owned, stretches, first_bins, shift, counts[detector])
        _swing_sums.measure_livetimes(live[detector].ticks, stretches, first_bins, shift, livetimes[detector])

    with parallel.quietly():
        parallel.map(bin_detector, range(len(ticks)), parallel.usable_threads(sum(map(len, ticks)), threads))
    return BinnedTriggers(bins.detectors, bins.pairs, bins.tick * 2**bins.shift, bins.first_bins, counts, livetimes)


def added(one: BinnedTriggers, other: BinnedTriggers) -> BinnedTriggers:
    """The triggers of two pieces of one run together."""
    if one.bin_seconds != other.bin_seconds or not np.array_equal(one.first_bins, other.first_bins):
        raise InputError("two shards counted their triggers in different bins of time: run them all alike")
    return dataclasses.replace(one, counts=one.counts + other.counts)


def find_swings(binned: BinnedTriggers) -> SharedSwings:
    """Test each pair of detectors at each length of bin."""
    counts, livetimes = binned.counts, binned.livetimes
    clearest, tests = _NO_SIGN, 0
    for a, b in binned.pairs.tolist():
        by_length = _swing_sums.neighbour_sums(counts[a], livetimes[a], counts[b], livetimes[b], binned.first_bins)
        for sums in by_length:
            variance = max(sums["variance_by_scale"], sums["variance_by_bin"])
            if not variance or sums["expected_pairs"] <= 0:
                continue
            tests += 1
            chance = math.erfc(sums["clipped_excess"] / math.sqrt(2 * variance)) / 2
            excess = sums["excess_pairs"] / sums["expected_pairs"]
            if chance < min(clearest.chance, FALSE_ALARMS) and excess >= _LEAST_EXCESS:
                # Bins as long as a swing blur it, so the shortest bins say best how large it is.
                shortest = by_length[0]
                if shortest["expected_pairs"] > 0:
                    excess = max(excess, shortest["excess_pairs"] / shortest["expected_pairs"])
                names = [binned.detectors[a], binned.detectors[b]]
                clearest = SharedSwings(names, binned.bin_seconds * sums["joined_bins"], excess, chance, 0)
    return SharedSwings(clearest.detectors, clearest.seconds, clearest.excess, clearest.chance, tests)


def swings_in(prepared: PreparedNetwork) -> SharedSwings:
    """All the steps at once, for triggers in memory that are not being run."""
    slides = prepared.slide_table
    bins = time_bins(slides, sum(map(len, prepared.detectors.values())))
    return find_swings(bin_triggers(bins, [triggers.times for triggers in prepared.ordered], slides.timing.live))


def joined(parts: Sequence[SharedSwings | None]) -> SharedSwings | None:
    """Of separate runs together: the clearest sign in any, judged against the tests of all. None if none looked."""
    known = [part for part in parts if part is not None]
    if not known:
        return None
    clearest = min(known, key=lambda part: part.chance)
    return dataclasses.replace(clearest, tests=sum(part.tests for part in known))
