"""Results with a row for each slide or for each coincidence."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence

import numpy as np

from ._model.ranking import NO_RANK, Ranking
from ._model.slide_table import SlideTable
from ._records.tables import trigger_details, trigger_table
from ._statistics.events import mean_seconds
from ._util.compiled import core
from ._util.ticks import array_to_seconds
from ._util.types import Floats, Ints, Table
from .batch import Batch
from .errors import InputError
from .triggers import Triggers

_RANKED_AT_ONCE = 1 << 20


class PerSlide:
    """Arrays in slide order, from `Network.per_slide`.

    Attributes
    ----------
    counts
        The coincidences in each slide.
    livetimes
        The seconds of each slide.
    """

    def __init__(self, counts: Ints, livetimes: Floats, slide_table: SlideTable) -> None:
        self.counts = counts
        self.livetimes = livetimes
        self._slide_table = slide_table

    @property
    def slide(self) -> Ints:
        """The slide numbers: 1, 2, 3, ..."""
        return np.arange(1, len(self) + 1)

    @property
    def offsets(self) -> dict[str, Floats]:
        """The seconds that each slide adds to each detector."""
        slide_table, slide = self._slide_table, self.slide
        names, tick = slide_table.timing.names, slide_table.timing.tick
        if slide_table.strides is None:
            return {name: array_to_seconds(slide_table.shifts(slide, d), tick) for d, name in enumerate(names)}
        # In floats: linear slides beyond the end of the data may shift by more than ticks can hold.
        strides = array_to_seconds(slide_table.strides, tick)
        return {name: slide_table.multiples(slide) * stride + 0.0 for name, stride in zip(names, strides, strict=True)}

    def to_table(self) -> Table:
        """The columns ``slide``, ``count``, ``livetime``, and ``offset_<detector>``."""
        offsets = {f"offset_{name}": values for name, values in self.offsets.items()}
        return {"slide": self.slide, "count": self.counts, "livetime": self.livetimes, **offsets}

    def __len__(self) -> int:
        return len(self.counts)

    def __repr__(self) -> str:
        return f"<PerSlide: {len(self)} slides, {self.counts.sum()} coincidences in {self.livetimes.sum():.15g} s>"


class Coincidences(Batch):
    """A list of coincidences, from `Network.coincidences` or `Network.zero_lag`.

    The order is the same on any number of threads, but is not that of the slides.
    ``events["H1"]["snr"]`` is a column of their H1 triggers.

    Attributes
    ----------
    slide
        The slide numbers as int64, from 1; 0 for zero lag.
    index
        For each detector, the input row of its trigger as int32, or -1 where it takes no part.
    """

    def __init__(
        self,
        detectors: Mapping[str, Triggers],
        slide_table: SlideTable,
        ranking: Ranking,
        columns: Sequence[Ints],
        is_zero_lag: bool = False,
        equal_columns: Sequence[str] = (),
    ) -> None:
        numbers, *index = columns
        super().__init__(detectors, slide_table, numbers, dict(zip(detectors, index, strict=True)))
        self.slide = np.zeros_like(numbers) if is_zero_lag else numbers
        self._ranking, self._equal_columns = ranking, equal_columns

    @property
    def time(self) -> Floats:
        """The mean of each one's shifted trigger times, in seconds."""
        return mean_seconds(self._placed, self._slide_table.timing.tick)

    @functools.cached_property
    def _placed(self) -> Table:
        index = [np.ascontiguousarray(rows, np.int32) for rows in self.index.values()]
        triggers = core.EventTriggers(index, [detector.ticks for detector in self._detectors.values()])
        places = core.place_events(self._slide_table.compiled, self._numbers, triggers)
        table: Table = dict(zip(("slide", "ring", "time", "fraction"), places, strict=True))
        return table | {f"trigger_{d}": rows for d, rows in enumerate(index)}

    @functools.cached_property
    def rank(self) -> Floats:
        """The ranks, if the network has a `rank`."""
        if not self._ranking:
            raise InputError(NO_RANK)
        ranks = np.empty(len(self))
        for start in range(0, len(self), _RANKED_AT_ONCE):
            part = slice(start, start + _RANKED_AT_ONCE)
            index = {name: rows[part] for name, rows in self.index.items()}
            ranks[part] = self._ranking.ranks_of(Batch(self._detectors, self._slide_table, self._numbers[part], index))
        return ranks

    def to_table(self) -> Table:
        """The columns ``slide``, ``time``, ``rank`` if any, and each detector's ``index_`` and ``time_``."""
        table: Table = {"slide": self.slide, "time": self.time}
        if self._ranking:
            table["rank"] = self.rank
        for name, rows in self.index.items():
            table[f"index_{name}"] = rows
            table[f"time_{name}"] = self[name]["time"]
        return table

    def _as_candidates(self) -> Table:
        ticks, present = {}, {}
        for d, (name, rows) in enumerate(self.index.items()):
            detector = self._detectors[name]
            present[name] = trigger_table(detector, rows[rows >= 0], None, self._equal_columns)
            ticks[f".ticks_{d}"] = detector.ticks.take(rows) if len(detector) else np.zeros(len(rows), np.int64)
        places = [np.where(rows < 0, -1, np.cumsum(rows >= 0) - 1) for rows in self.index.values()]
        table: Table = {"time": self.time, "rank": self.rank}
        table |= trigger_details(present, places, self._slide_table.timing.tick, in_use=table)
        return table | {".time": self._placed["time"], ".fraction": self._placed["fraction"]} | ticks

    def __repr__(self) -> str:
        return f"<Coincidences: {len(self)} among {', '.join(self.index)}>"


def event_table(events: Coincidences) -> Table:
    """As _statistics/events.py describes it, without the ranks."""
    return events._placed


def candidate_table(events: Coincidences) -> Table:
    """As a result keeps its candidates."""
    return events._as_candidates()
