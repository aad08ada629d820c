"""Tells whether triggers come in bunches, and how long those are. See _kernel/noise/halves.pxi for the test itself.

It is put to several samples of each detector: all its triggers, in coarse bins, which is cheap; and in fine bins its
loudest few, at several depths. Only where one of them fires are some stretches of all triggers binned finely too.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._records.schema import Bunches, TriggerSample
from .._util.compiled import core
from .._util.numbering import numbered
from .._util.types import Floats, Ints

#: How often the test may fire on Poisson triggers.
FALSE_ALARMS = 1e-3
LONGEST = 64.0  # seconds

_FINEST = 2.0**-7  # seconds, unless triggers are closer than that anyway
_COARSE_BINS = 1024  # at least; they show a variance that is a quarter too large
_FEW = 1024  # so few triggers are cheap to bin finely
_LOUDEST = 1 << 13
#: So many of the loudest triggers are needed: one more than are used, which tells where those end.
LOUD_TRIGGERS = _LOUDEST + 1
_SAMPLED = 1 << 16
#: Once bunches are found, a sample that misses the level by up to this factor still has a say in their length.
_HINT = 10
#: The factors by which a longer bin's dispersion must be greater, beyond its noise, to count as still growing: for
#: the next two lengths, and for any. Less growth than that changes an error by under 8%.
_LIKELY_GROWTH, _SURE_GROWTH = 1.1, 1.15
_NONE = np.zeros(0, np.int64)


class _Verdict(NamedTuple):
    first_shift: int
    chance: float
    dispersions: list[float]  # by length of bin: the variance of its count over the mean
    from_one: list[float]  # the most that one pair of bins adds to that
    share: float = 1.0  # of the live time that was looked at


class Survey:
    """Gathers what the test needs of one detector's live triggers, in bounded memory and in any order."""

    def __init__(self, live: Ints, segments: Ints, tick: float) -> None:
        """`live` and `segments` are rows of (start, end)."""
        self._live, self._segments, self._tick = live.ravel(), segments.ravel(), tick
        self._origin, self._end = (int(live[0, 0]), int(live[-1, 1])) if len(live) else (0, 1)
        self._livetime = self._end - self._origin if len(live) < 2 else int((live[:, 1] - live[:, 0]).sum())
        # Bins are 2**shift ticks long.
        self._longest = min(round(math.log2(LONGEST / tick)), (self._livetime // 16).bit_length() - 1)
        coarse = min(self._livetime // _COARSE_BINS, self._livetime // (4 * max(len(live), 1)))
        self._coarse = max(min(coarse.bit_length() - 1, self._longest), 0)
        self._count = self._halvings = 0
        self._bins = self._counts = self._sample = self._loud = _NONE
        self._loudness: Floats | None = None

    def add(self, ticks: Ints, loudness: Floats | None) -> None:
        if len(ticks):
            bins, counts = self._binned(ticks, self._coarse)
            self.add_sample(TriggerSample(_NONE, _NONE, len(ticks), bins, counts, ticks, ticks, loudness))

    def add_sample(self, part: TriggerSample) -> None:
        """Take in what another survey of the same live time has gathered, of other triggers."""
        if not part.count:
            return
        if self._count:
            self._bins, self._counts = _summed(
                np.append(self._bins, part.bins), np.append(self._counts, part.bin_counts)
            )
            self._thin_sample()
            self._sample = np.append(self._sample, self._sampled(part.sampled_ticks))
            if part.loudness is not None and self._loudness is not None:
                self._loud = np.append(self._loud, part.loud_ticks)
                self._loudness = np.append(self._loudness, part.loudness)
        else:  # the first part is only held, as it is often the only one
            self._bins, self._counts, self._sample = part.bins, part.bin_counts, part.sampled_ticks
            self._loud, self._loudness = part.loud_ticks, part.loudness
        self._count += part.count
        if len(self._loud) > 32 * _LOUDEST:
            self._keep_loudest(LOUD_TRIGGERS)

    def look_up(
        self,
        count_during: Callable[[Ints], Ints],
        ticks_during: Callable[[Ints], Ints],
        loud_ticks: Ints,
        loudness: Floats | None,
    ) -> None:
        """Take in all the triggers without a pass over them, where they can be looked up by rows of (start, end).

        The `LOUD_TRIGGERS` loudest must be among `loud_ticks`.
        """
        bins, stretches = self._live_in_bins(self._coarse)
        bins, counts = _summed(bins, count_during(stretches))
        if count := int(counts.sum()):
            self._halvings = ((count - 1) // _SAMPLED).bit_length()
            stretches = self._live_in_bins(max(self._longest + 1, 0))[1]
            sampled = ticks_during(stretches[np.isin(stretches[:, 0], self._sampled(stretches[:, 0]))])
            self.add_sample(TriggerSample(_NONE, _NONE, count, bins, counts, sampled, loud_ticks, loudness))

    def _live_in_bins(self, shift: int) -> tuple[Ints, Ints]:
        """The live time, cut at the edges of bins: each part's bin, and its row of (start, end)."""
        starts, ends = self._live.reshape(-1, 2).T - self._origin
        parts = ((ends - 1) >> shift) + 1 - (starts >> shift)
        bins = np.repeat((starts >> shift) - (np.cumsum(parts) - parts), parts) + np.arange(parts.sum())
        starts, ends = np.repeat(starts, parts), np.repeat(ends, parts)
        return bins, self._origin + np.column_stack(
            [np.maximum(starts, bins << shift), np.minimum(ends, bins + 1 << shift)]
        )

    def sample(self) -> TriggerSample:
        """All that was gathered, cut down to what the test will use."""
        self._thin_sample()
        self._keep_loudest(LOUD_TRIGGERS)
        return TriggerSample(
            live=self._live.reshape(-1, 2),
            segments=self._segments.reshape(-1, 2),
            count=self._count,
            bins=self._bins,
            bin_counts=self._counts,
            sampled_ticks=self._sample,
            loud_ticks=_NONE if self._loudness is None else self._loud,
            loudness=self._loudness,
        )

    def verdicts(self, finest: int = 0) -> list[_Verdict]:
        """Those of the cheap samples, in bins of at least 2**finest ticks."""
        if self._count <= _FEW:
            everything = self._test_finely(self._sample, finest)
        elif finest > self._coarse:
            everything = self._test(*_summed(self._bins >> (finest - self._coarse), self._counts), finest)
        else:
            everything = self._test(self._bins.copy(), self._counts.copy(), self._coarse)
        return [everything, *(self._test_finely(ticks, finest) for ticks in self._loud_samples())]

    def longest_bunch(self, level: float) -> int | None:
        """The shift of bins that hold whole bunches; None if there are none, at this `level` of chance."""
        self._thin_sample()
        # Poisson triggers on a grid of samples look bunched in bins that are not much longer than its step.
        finest = (8 * self._grid_step() - 1).bit_length()
        verdicts = self.verdicts(finest)
        if all(verdict.chance >= level for verdict in verdicts):
            return None
        coarse = verdicts.pop(0) if self._count > _FEW else None
        if coarse:
            verdicts.append(self._test_finely(self._sample, finest)._replace(share=0.5**self._halvings))
        shifts = [self._levels_off(verdict) for verdict in verdicts if verdict.chance < _HINT * level]
        if coarse and coarse.chance < _HINT * level:
            # Its first bins, if long enough, say only that the bunches are no longer.
            shift = self._levels_off(coarse, follow_growth=False)
            if shift > coarse.first_shift or not shifts:
                shifts.append(shift)
        return max(shifts)

    def most_within(self, reach: int) -> int:
        """The most triggers seen within `reach` ticks."""
        self._thin_sample()
        return max(core.most_within(np.sort(ticks), reach) for ticks in [self._sample, *self._loud_samples()[:1]])

    def _loud_samples(self) -> list[Ints]:
        """The ticks of the loudest triggers, and of ever fewer."""
        if self._loudness is None:
            return []
        depth = min(max(self._count // 32, min(self._count // 4, 256)), _LOUDEST)
        self._keep_loudest(depth + 1)
        order, samples = np.argsort(-self._loudness), []
        ticks, quietness = self._loud[order], -self._loudness[order]
        while depth >= 8:
            samples.append(ticks[: quietness.searchsorted(quietness[depth])])  # ties have no order
            depth //= 6
        return samples

    def _keep_loudest(self, count: int) -> None:
        if self._loudness is not None and len(self._loudness) > count:
            rows = _loudest_rows(self._loudness, count)
            self._loud, self._loudness = self._loud[rows], self._loudness[rows]

    def _levels_off(self, verdict: _Verdict, follow_growth: bool = True) -> int:
        """The shift at which the dispersion stops growing, and beyond which it is not clearly greater."""
        shifts = verdict.first_shift + np.arange(len(verdict.dispersions))
        noise = np.sqrt(4 * 2.0**shifts / (self._livetime * verdict.share))
        # Two bunches that meet by chance double what they add.
        steady = verdict.dispersions - np.array(verdict.from_one) / 2
        likely, surely = steady / (_LIKELY_GROWTH + noise), steady / (_SURE_GROWTH + 3 * noise)
        return next(
            int(shift)
            for n, (shift, dispersion) in enumerate(zip(shifts, verdict.dispersions, strict=True))
            if (dispersion >= surely[n + 1 :]).all()
            and (not follow_growth or (dispersion >= likely[n + 1 : n + 3]).all())
        )

    def _test_finely(self, ticks: Ints, finest: int) -> _Verdict:
        wanted = min(int(_FINEST / self._tick), self._livetime // (8 * max(self._count, 1)))
        shift = max(wanted.bit_length(), finest)
        return self._test(*self._binned(ticks, shift), shift)

    def _test(self, bins: Ints, counts: Ints, shift: int) -> _Verdict:
        lengths = max(self._longest - shift + 1, 0)
        found = core.compare_halves(bins, counts, self._origin, shift, lengths, self._live, self._segments)
        return _Verdict(shift, *found) if lengths else _Verdict(shift, 1.0, [], [])

    def _binned(self, ticks: Ints, shift: int) -> tuple[Ints, Ints]:
        size = ((self._end - self._origin) >> shift) + 1
        if size > 4 * len(ticks):
            return np.unique((ticks - self._origin) >> shift, return_counts=True)
        counts = np.zeros(size, np.int64)
        core.count_in_bins(ticks, self._origin, shift, counts)
        return np.arange(size), counts

    def _grid_step(self) -> int:
        """Of times that are all multiples of a step apart, to the microsecond that floats may be off by."""
        times = numbered(self._sample)[0][:256]
        unit = max(round(1e-6 / self._tick), 1)
        gaps = np.diff(times)
        if len(gaps) < 8:
            return 1
        rounded = np.gcd.reduce((gaps + unit // 2) // unit) * unit
        return int(max(np.gcd.reduce(gaps), rounded if gaps.min() > unit else 1))

    def _sampled(self, ticks: Ints) -> Ints:
        return core.sampled_ticks(np.ascontiguousarray(ticks), self._origin, max(self._longest + 1, 0), self._halvings)

    def _thin_sample(self) -> None:
        while self._count >> self._halvings > _SAMPLED:
            self._halvings = ((self._count - 1) // _SAMPLED).bit_length()
            self._sample = self._sampled(self._sample)


def _summed(bins: Ints, counts: Ints) -> tuple[Ints, Ints]:
    bins, places = numbered(bins)
    return bins, np.bincount(places, counts).astype(np.int64)


def _loudest_rows(loudness: Floats, count: int) -> Ints:
    """Those of the `count` greatest values."""
    rows = np.arange(0)
    if len(loudness) > 8 * count > 2048:  # a look at a few spares the sorting of all
        stride = count // 64 + 1
        rows = np.flatnonzero(loudness >= np.sort(loudness[::stride])[-count // stride * 5 // 4 - 12])
    if len(rows) < count:
        rows = np.arange(len(loudness))
    return rows[np.argpartition(loudness[rows], -count)[-count:]] if len(rows) > count else rows


def find_bunches(surveys: dict[str, Survey], tick: float, given: float | None) -> Bunches:
    """Test the detectors, unless the length is `given`."""
    length, found = given, {}
    if length is None:
        verdicts = {name: survey.verdicts() for name, survey in surveys.items()}
        level = FALSE_ALARMS / sum(map(len, verdicts.values()))
        suspects = [name for name in surveys if any(verdict.chance < level for verdict in verdicts[name])]
        shifts = {name: surveys[name].longest_bunch(level) for name in suspects}
        found = {name: shift for name, shift in shifts.items() if shift is not None}
        length = max((2.0 ** round(math.log2(tick * 2**shift)) for shift in found.values()), default=0.0)
    if not length:
        return Bunches()
    return Bunches(length, list(found), max(survey.most_within(round(length / tick)) for survey in surveys.values()))
