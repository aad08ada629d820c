"""``--loudest-keep-values``: the quieter an event, the fewer the slides in which it is looked for."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

from .... import Segments
from ....errors import InputError, warn
from .._search import span_of

#: The slides that are kept lack zero lag's share of the time, which is their step over the coincident time.
_LARGEST_LOST_SHARE = 0.1


class Band(NamedTuple):
    """Events with ``lowest <= stat < below`` come from the slides whose number is a multiple of `every`."""

    lowest: float
    below: float
    every: int


def parse_steps(text: str) -> list[tuple[float, int]]:
    """Each threshold with the further factor that applies below it, from the highest threshold down."""
    try:
        pairs = [step.split(":") for step in text.strip("[]").split(",")]
        steps = [(float(threshold), float(factor)) for threshold, factor in pairs]
    except ValueError:
        steps = []
    if not steps or any(math.isnan(threshold) or not factor >= 1 or factor % 1 for threshold, factor in steps):
        raise InputError(
            f"loudest_keep_values is {text}: give thresholds with whole factors from 1 up, as in [15:5,10:30]"
        )
    return sorted(((threshold, int(factor)) for threshold, factor in steps if factor > 1), reverse=True)


def bands_of(steps: Iterable[tuple[float, int]], timeslide_interval: float, coincident_time: Segments) -> list[Band]:
    """From the loudest down. They do not depend on the templates, so all the jobs of a search agree."""
    bands = [Band(-math.inf, math.inf, 1)]
    for threshold, factor in steps:
        every = bands[-1].every * factor
        if every * timeslide_interval >= span_of(coincident_time):
            warn(
                f"loudest_keep_values would keep one slide in {every} below {threshold:g}, which is none at all in"
                f" this search: one in {bands[-1].every} is kept there, so that the quiet background is not empty"
            )
            break
        bands[-1:] = [bands[-1]._replace(lowest=threshold), Band(-math.inf, threshold, every)]
    quietest = bands[-1]
    if quietest.every > 1 and quietest.every * timeslide_interval > _LARGEST_LOST_SHARE * coincident_time.duration:
        warn(
            f"loudest_keep_values leaves so few slides below {quietest.below:g} that IFARs there can be wrong by"
            f" {_LARGEST_LOST_SHARE:.0%} or far more: give smaller factors"
        )
    return bands
