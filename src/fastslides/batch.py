"""What a user's own cut or rank function is given."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping

import numpy as np

from ._model.slide_table import SlideTable
from ._util.columns import column_of
from ._util.compiled import core
from ._util.rows import taken
from ._util.ticks import array_to_seconds
from ._util.types import Bools, Column, Floats, Ints, Rows
from .errors import InputError
from .triggers import Triggers


class TriggerBatch:
    """Some triggers of one detector. ``batch["snr"]`` is a column, and ``batch["time"]`` is unshifted.

    Attributes
    ----------
    detector
        The detector's name.
    index
        The input rows; -1 where the detector takes no part. Columns are NaN there, or None if not numbers.
    """

    def __init__(self, detector: str, triggers: Triggers, index: Ints) -> None:
        self.detector = detector
        self.index = index
        self._triggers = triggers

    @property
    def present(self) -> Bools:
        """Where the detector takes part."""
        return self.index >= 0

    def __len__(self) -> int:
        return len(self.index)

    def __getitem__(self, name: str) -> Column:
        rows = self._rows
        values: Column
        if name == "time":
            values = array_to_seconds(self._triggers.ticks.take(rows), self._triggers.tick)
        else:
            values = taken(column_of(self._triggers, self.detector, name), rows)
        if len(rows) == len(self):
            return values
        numeric = values.dtype.kind in "fiub"
        filled: Column = np.full(len(self), np.nan if numeric else None)
        filled[self.present] = values
        return filled

    @functools.cached_property
    def _rows(self) -> Ints:
        """Of the triggers that take part, in the form in which NumPy looks them up fastest."""
        rows = np.ascontiguousarray(self.index, np.int64)
        return rows if rows.min(initial=0) >= 0 else rows[rows >= 0]


class Batch:
    """Some coincidences. ``batch["H1"]["snr"]`` is a column of their H1 triggers.

    Attributes
    ----------
    index
        For each detector, the input row of its trigger, or -1 where it takes no part.
    """

    def __init__(
        self, detectors: Mapping[str, Triggers], slide_table: SlideTable, numbers: Ints, index: Mapping[str, Ints]
    ) -> None:
        self.index = dict(index)
        self._detectors = detectors
        self._slide_table = slide_table
        self._numbers = numbers

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, detector: str) -> TriggerBatch:
        if detector not in self.index:
            raise InputError(f"there is no detector {detector!r}: the detectors are {', '.join(self.index)}")
        return TriggerBatch(detector, self._detectors[detector], self.index[detector])

    def dt(self, a: str, b: str) -> Floats:
        """The shifted time in one detector less that in another.

        Parameters
        ----------
        a, b
            The names of the two detectors.

        Returns
        -------
        numpy.ndarray
            The time in `a` less that in `b`, in seconds. It is NaN where either takes no part.
        """
        names = list(self.index)
        first, second = (names.index(self[name].detector) for name in (a, b))
        triggers = core.EventTriggers(list(self._kernel_index.values()), [self._detectors[n].ticks for n in names])
        numbers = np.ascontiguousarray(self._numbers, np.int64)
        ticks = core.time_differences(self._slide_table.compiled, numbers, triggers, first, second)
        seconds = array_to_seconds(ticks, self._slide_table.timing.tick)
        if self._slide_table.timing.min_detectors < len(names):
            seconds[~(self[a].present & self[b].present)] = np.nan
        return seconds

    @functools.cached_property
    def _kernel_index(self) -> dict[str, Rows]:
        """`index`, in the form that compiled code reads."""
        return {name: np.ascontiguousarray(rows, np.int32) for name, rows in self.index.items()}

    def _whole_columns(self, name: str, detectors: Iterable[str]) -> list[Column]:
        """A column of all these detectors' triggers, for compiled code that looks the rows up by itself."""
        return [column_of(self._detectors[detector], detector, name) for detector in detectors]
