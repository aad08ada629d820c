"""Triggers that are read only when, and where, they are needed."""

from __future__ import annotations

import abc
from collections.abc import Callable
from typing import Any, NamedTuple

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

    @abc.abstractmethod
    def read(self) -> Triggers:
        """All the triggers, in memory."""

    @abc.abstractmethod
    def _read_part(self, wanted: Callable[[Triggers], Bools], groups: GroupTest | None) -> tuple[Triggers, Ints]:
        """The triggers that `wanted` picks, and their rows. Those outside `groups` need not be read."""

    @abc.abstractmethod
    def _rough_length(self) -> int:
        """About how many triggers there are."""

    @abc.abstractmethod
    def _identity(self) -> dict[str, Any]:
        """Enough to tell these files from others, in plain types."""


def preparation_of(source: Triggers | TriggerSource) -> dict[str, str]:
    """What was done to a detector's triggers before a network got them, by the name of the setting."""
    return {}
