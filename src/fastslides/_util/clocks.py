"""Notices times that cannot be on one clock."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from typing import NamedTuple

from ..errors import warn
from .types import Ints


class Timeline(NamedTuple):
    name: str
    ticks: Ints
    tick: float
    from_dates: bool


def warn_if_clocks_differ(timelines: Iterable[Timeline]) -> None:
    """Dates become GPS time, but plain seconds stay as they are, and may be Unix time or count from a start."""
    filled = [line for line in timelines if line.ticks.size]
    if len({line.from_dates for line in filled}) < 2:
        return
    dated, plain = (
        [
            (line.ticks.min() * line.tick, line.ticks.max() * line.tick, line.name)
            for line in filled
            if line.from_dates == kind
        ]
        for kind in (True, False)
    )
    if not any(a[0] <= b[1] and b[0] <= a[1] for a, b in itertools.product(dated, plain)):
        warn(
            f"the dates of {dated[0][2]} became GPS seconds, from {dated[0][0]:.0f}, and do not overlap the plain"
            f" seconds of {plain[0][2]}, from {plain[0][0]:.0f}, which were left as they are: if those are Unix"
            " times, write them as dates, or shift them by -315964782 s (for the years since 2017)"
        )
