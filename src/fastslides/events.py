"""Results with a row for each slide or for each coincidence."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from . import _ticks
from ._schedule import Schedule
from ._search import Search
from ._types import Floats, Ints, Table
from .batch import Batch
from .errors import InputError
from .ranks import NO_RANK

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

    def __init__(self, counts: Ints, livetimes: Floats, schedule: Schedule) -> None:
        self.counts = counts
        self.livetimes = livetimes
        self._schedule = schedule

    @property
    def slide(self) -> Ints:
        """The slide numbers: 1, 2, 3, ..."""
        return np.arange(1, len(self) + 1)

    @property
    def offsets(self) -> dict[str, Floats]:
        """The seconds that each slide adds to each detector."""
        schedule, slide = self._schedule, self.slide
        names, tick = schedule.geometry.names, schedule.geometry.tick
        if schedule.strides is None:
            return {name: _ticks.array_to_seconds(schedule.shifts(slide, d), tick) for d, name in enumerate(names)}
        # In floats: linear slides beyond the end of the data may shift by more than ticks can hold.
        strides = _ticks.array_to_seconds(schedule.strides, tick)
        return {name: schedule.multiples(slide) * stride + 0.0 for name, stride in zip(names, strides, strict=True)}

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

    def __init__(self, search: Search, columns: Sequence[Ints], is_zero_lag: bool = False) -> None:
        numbers, *index = columns
        super().__init__(search.detectors, search.schedule, numbers, dict(zip(search.detectors, index, strict=True)))
        self.slide = np.zeros_like(numbers) if is_zero_lag else numbers
        self._search = search

    @property
    def time(self) -> Floats:
        """The mean of each one's shifted trigger times, in seconds."""
        whole, fraction = self._mean_time()
        tick = self._schedule.geometry.tick
        return _ticks.array_to_seconds(whole, tick) + fraction * tick

    @functools.cached_property
    def rank(self) -> Floats:
        """The ranks, if the network has a `rank`."""
        if self._search.rank is None:
            raise InputError(NO_RANK)
        ranks = np.empty(len(self))
        for start in range(0, len(self), _RANKED_AT_ONCE):
            part = slice(start, start + _RANKED_AT_ONCE)
            batch = self._search.batch(self._numbers[part], [rows[part] for rows in self.index.values()])
            ranks[part] = self._search.ranks_of(batch)
        return ranks

    def to_table(self) -> Table:
        """The columns ``slide``, ``time``, ``rank`` if any, and each detector's ``index_`` and ``time_``."""
        table: Table = {"slide": self.slide, "time": self.time}
        if self._search.rank is not None:
            table["rank"] = self.rank
        for name, rows in self.index.items():
            table[f"index_{name}"] = rows
            table[f"time_{name}"] = self[name]["time"]
        return table

    def __repr__(self) -> str:
        return f"<Coincidences: {len(self)} among {', '.join(self.index)}>"
