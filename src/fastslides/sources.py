"""Triggers that are read only when, and where, they are needed."""

from __future__ import annotations

import abc
from collections.abc import Callable
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from ._util.provenance import Provenance
from ._util.ticks import NANOSECOND
from ._util.types import Bools, Column, Ints
from .segments import Segments
from .triggers import Triggers


class GroupTest(NamedTuple):
    column: str
    wanted: Callable[[Column], Bools]  # for values of that column


class TriggerSource(abc.ABC):
    """Triggers left in their files, from `open_triggers`. A `Network` takes them in place of `Triggers`.

    `Network.background` and `Network.significance` then read and count one piece at a time.
    """

    tick = NANOSECOND
    segments: Segments | None
    _vetoes: Segments | None
    #: The files and the steps of preparation; its rows are not known yet.
    _provenance: Provenance

    @property
    def vetoes(self) -> Segments:
        """The time to leave out."""
        return Segments(tick=self.tick) if self._vetoes is None else self._vetoes

    @abc.abstractmethod
    def read(self) -> Triggers:
        """All the triggers, in memory."""

    @abc.abstractmethod
    def with_columns(self, /, **columns: Callable[[Triggers], ArrayLike]) -> TriggerSource:
        """As `Triggers.with_columns`, with functions only. Nothing is read now.

        Each is called on any part of the triggers as that is read, so a row's value must not depend on other rows.
        """

    @abc.abstractmethod
    def shifted(self, seconds: float) -> TriggerSource:
        """The same triggers, segments and vetoes, all `seconds` later. Nothing is read."""

    @abc.abstractmethod
    def _where(self, description: str, passes: Callable[[Triggers], Bools]) -> TriggerSource:
        """Only the triggers that `passes` picks from any part. Later steps never see the others."""

    @abc.abstractmethod
    def _read_part(self, wanted: Callable[[Triggers], Bools], groups: GroupTest | None) -> tuple[Triggers, Ints]:
        """The triggers that `wanted` picks, and their rows before any `_where`.

        Those outside `groups` need not be read.
        """

    def _group_sizes(self, column: str) -> tuple[Ints, Ints] | None:
        """The values of a column in the order of the files, and how many rows each has, which may be none.

        None unless `_read_part` can find the rows of some of those values without reading the rest.
        """
        return None

    @abc.abstractmethod
    def _rough_length(self) -> int:
        """About how many triggers there are."""

    @abc.abstractmethod
    def _identity(self) -> dict[str, Any]:
        """Enough to tell these files from others, in plain types."""


def files_of(source: Triggers | TriggerSource) -> list[str]:
    """The paths as they were given; none for triggers from memory."""
    return list(source._provenance.files)


def preparation_of(source: Triggers | TriggerSource) -> dict[str, str]:
    """What was done to a detector's triggers before a network got them, by the name of the setting.

    The names are channel, table, columns, unit, where, added columns, clustering and shift; a step that was not
    taken is absent. `Triggers.select` is not recorded, since it is how a run is split into parts that merge.
    """
    return dict(source._provenance.steps)
