"""Puts channels on the primary's clock, and gives segments to those that have none."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

from .._util.ticks import exact_seconds
from ..errors import InputError
from ..io.detectors.labels import key
from ..segments import Segments, as_segments
from ..triggers import Triggers, with_livetime
from .channels import Channels, Reader


class AlignedChannels:
    """`segments` are the primary's."""

    def __init__(self, channels: Channels, segments: Segments, delays: Mapping[str, float] | None) -> None:
        self._channels, self._segments = channels, segments
        self._delays = _checked_delays(delays, channels.names)
        #: For a channel that its files spell otherwise than their names do, the name among `channels`.
        self.listed_as: dict[str, str] = {}

    def reader(self, name: str) -> Reader:
        shift = self._delays.get("primary", 0) - self._delays.get(name, 0)
        return functools.partial(_read_aligned, self._channels.reader(name), self._segments, shift)

    def read(self, name: str) -> Triggers:
        return self.reader(self.listed_as.get(name, name))()[1]


def _read_aligned(read: Reader, segments: Segments, shift: Any) -> tuple[str, Triggers]:
    name, triggers = read()
    if triggers.segments is None:
        triggers = with_livetime(triggers, as_segments(segments, triggers.tick, "segments"), triggers.vetoes)
    return name, triggers.shifted(shift) if shift else triggers


def _checked_delays(delays: Mapping[str, float] | None, names: Sequence[str]) -> dict[str, Fraction]:
    if delays is not None and not isinstance(delays, Mapping):
        raise InputError(f"delays is {delays!r}: map names of channels to seconds")
    known = {key(name): name for name in [*names, "primary"]} if delays else {}
    checked = {}
    for name, seconds in (delays or {}).items():
        if key(str(name)) not in known:
            raise InputError(f"a delay is given for {name}, which is neither a channel nor 'primary': check the name")
        checked[name if name in names else known[key(name)]] = exact_seconds(seconds, f"the delay of {name}")
    return checked
