"""One background of a statmap file, read at any statistic with its error."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from ...._bunches.variance import BunchCounter
from ...._significance.competition import CROWDED_FROM, competing_variances, room_factor
from ...._statistics.events import trigger_columns
from ...._statistics.intervals import count_interval, effective_counts
from ...._statistics.sharing import running_variance
from ...._util.ticks import NANOSECOND, YEAR, scalar_to_ticks
from ...._util.types import Floats, Ints, Table
from .noise import BANK_BUNCH, bunch_length, cluster_window, weight_corrections
from .sample import count_louder, read_sample
from .statmap_file import StatmapFile

_ROWS_PER_CURVE = 400


class _Running(NamedTuple):
    """Of the loudest 0, 1, 2, ... events of the sample."""

    variances: Floats
    largest: Floats  # the most events on one trigger or bunch
    corrections: Floats  # the factor that would make their count right: see `weight_corrections`


class BackgroundErrors:
    """The events of one group of the file, such as ``background_exc``."""

    def __init__(self, file: StatmapFile, group: str, bunch: float | None) -> None:
        """`bunch` is the seconds that the longest lasts, or None to test for bunches."""
        self.file, self.group = file, group
        self.livetime, self._live = file.livetime(group), file.live(group)
        self.sample = read_sample(file, group)
        self.bunch = bunch_length(self.sample, file, self._live, bunch)
        self.cluster_window = cluster_window(self.sample)
        self._counts = self.sample.stands_for.cumsum()
        self._running = self._count_pairs()

    def read(self, ranks: Floats, level: float) -> Table:
        """At each statistic, the ``louder`` events, their ``effective_count``, and the IFAR in years with its interval.

        ``widening`` is the true error over that of so many independent events.
        """
        louder = count_louder(self.file, self.group, ranks)
        listed = len(self._counts) - self.sample.events["rank"][::-1].searchsorted(ranks)
        variances, largest, corrections = (column[listed] for column in self._running)
        low, high = count_interval(louder, variances, largest, level)
        # The interval holds the file's count, and also what the right weights would have given.
        low, high = low * np.minimum(corrections, 1), high * np.maximum(corrections, 1)
        years = self.livetime / YEAR
        with np.errstate(divide="ignore", invalid="ignore"):
            return {
                "stat": ranks,
                "louder": louder,
                "ifar": years / (louder + 1),
                "ifar_low": years / high,
                "ifar_high": years / low,
                "effective_count": effective_counts(louder, variances),
                "widening": np.sqrt(variances / louder),
            }

    def curve(self, level: float) -> Table:
        """The same at a few hundred statistics, ascending, from the quietest event to the loudest."""
        ranks = self.sample.events["rank"]
        if len(ranks):
            counts = np.geomspace(self._counts[0], self._counts[-1], _ROWS_PER_CURVE)
            ranks = np.unique(np.append(ranks[self._counts[:-1].searchsorted(counts)], ranks[-1]))
        return self.read(ranks, level)

    def rank_with(self, count: float) -> float:
        """The highest statistic that so many events reach; or that of the quietest; or inf if there is none."""
        ranks = self.sample.events["rank"]
        return float(ranks[self._counts[:-1].searchsorted(count)]) if len(ranks) else math.inf

    @property
    def crowded_below(self) -> float | None:
        """The highest statistic at which events compete under clustering."""
        crowded = self._crowding >= CROWDED_FROM
        return float(self.sample.events["rank"][crowded.argmax()]) if crowded.any() else None

    @property
    def correction(self) -> float:
        """The factor that would make the count of all events right."""
        return float(self._running.corrections[-1])

    def _count_pairs(self) -> _Running:
        sample, shares_pairs = self.sample, len(self.file.detectors) > 2
        weights, stands_for = sample.weights, sample.stands_for

        # 1. The pairs of events that share a trigger; or a bunch, where that gives more. Long bunches alone would
        #    not do: over their length, clustering already makes pairs scarce, and step 3 would allow for it again.
        added, most = running_variance(trigger_columns(sample.events), shares_pairs, stands_for)
        pairs = added.cumsum()
        for length in {min(self.bunch.seconds, BANK_BUNCH), self.bunch.seconds} - {0}:
            counter = self._bunch_counter(length)
            bins = [counter.bins(number, ticks) for number, ticks in enumerate(sample.ticks)]
            added, on_one_bunch = counter.running(sample.events | {"weight": stands_for}, bins)
            pairs, most = np.maximum(pairs, added.cumsum()), np.maximum(most, on_one_bunch)

        # 2. A pair of two events is in the sample with the product of their chances, but an event and itself with one.
        shared = np.maximum(pairs - (stands_for**2).cumsum(), 0)
        self_pairs = (stands_for * weights).cumsum()

        # 3. Where events are crowded, clustering makes their count steadier.
        variances, largest = self_pairs + shared, np.maximum.accumulate(most)
        if self.crowded_below is not None:
            competing = self._competing(self_pairs, shared)
            variances, largest = competing, largest * np.sqrt(competing / variances)

        # 4. The upper end allows for one more event. Just below a threshold of decimation, that weighs more.
        next_weights = np.append(weights, weights[-1:] if len(weights) else 1)
        corrections = (stands_for * weight_corrections(self.file, weights)).cumsum() / self._counts
        return _Running(
            np.append(0, variances), np.maximum(np.append(0, largest), next_weights), np.append(1, corrections)
        )

    def _competing(self, self_pairs: Floats, shared: Floats) -> Floats:
        """The variances under competition, of which the part from sharing and the Poisson part shrink differently."""
        crowding, stands_for = self._crowding, self.sample.stands_for
        # Two events compete only in the slides that kept both, so a pair counts with the smaller of their weights.
        rivals = (stands_for * (2 * self_pairs - stands_for * self.sample.weights)).cumsum() / self_pairs
        in_kept_slides = crowding * np.minimum(rivals / self._counts, 1)
        poisson = competing_variances(in_kept_slides, self_pairs, self_pairs)
        return poisson + competing_variances(crowding, np.zeros(len(shared)), shared)

    @functools.cached_property
    def _crowding(self) -> Floats:
        """From each event up, the share of the time that lies within the cluster window of one."""
        reach = scalar_to_ticks(self.cluster_window, NANOSECOND, "the cluster window")
        room = room_factor([self._live.ticks] * 2, self._ring[1], 2, reach)
        return self._counts * (2 * self.cluster_window / (self.livetime * room))

    @property
    def _ring(self) -> tuple[Ints, Ints]:
        """The start and the length of the one ring that linear slides have."""
        edges = np.concatenate([self.file.segments.ticks.ravel(), *self.sample.ticks])
        return np.array([edges.min()]), np.array([np.ptp(edges) + 1])

    def _bunch_counter(self, seconds: float) -> BunchCounter:
        detectors = len(self.file.detectors)
        length = max(scalar_to_ticks(seconds, NANOSECOND, "bunch"), 1)
        strides = [scalar_to_ticks(self.file.step, NANOSECOND, "timeslide_interval")] + [0] * (detectors - 1)
        return BunchCounter(length, *self._ring, [self._live.ticks] * detectors, detectors, strides)
