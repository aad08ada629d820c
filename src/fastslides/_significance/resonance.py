"""Tells whether the slides that thinning keeps are unlike the others, as they are if periodic noise beats with them.

A tier has all the slides that the next thinner one chooses from. So its listed events show how the choice falls out,
at the ranks that it lists. Each kept slide is compared with the three on either side of it.
"""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from .._model.thinned_slides import RATIO
from .._records.schema import SignificanceRecord, Tier
from .._statistics.events import steps_in_tier
from .._util.numbering import numbered

#: Of each tier, so many of the quietest events are looked at. They show a bias of 4%, and take milliseconds.
_MOST_EVENTS = 100_000
_CLEAR = 4.0  # standard errors


class Resonance(NamedTuple):
    steps: int  # the kept slides lie so many apart
    ratio: float  # of their rate to that of all slides


def find_resonance(record: SignificanceRecord) -> Resonance | None:
    """The first thinning that is clearly off by more than `precision`."""
    for tier, thinner in itertools.pairwise(record.tiers):
        if tier.complete_from == -math.inf:  # no thinner one is read
            break
        ratio = _clear_ratio(tier, thinner)
        if abs(ratio - 1) > (record.run.settings.precision or 0):
            return Resonance(int(thinner.thinning.max()), ratio)
    return None


def _clear_ratio(tier: Tier, thinner: Tier) -> float:
    """The rate of the `tier`'s events in the slides of the `thinner`, over that in all its own, if clearly not 1."""
    rings, slides = (tier.events[name][-_MOST_EVENTS:].astype(np.int64) for name in ("ring", "slide"))
    is_thinned = (thinner.thinning > tier.thinning)[rings]
    rings, slides = rings[is_thinned], slides[is_thinned]
    if not len(rings):
        return 1.0

    # Count the events in sets of RATIO slides, each with a kept slide in its middle.
    steps = steps_in_tier(slides, rings, tier.thinning) + RATIO // 2
    sets = steps // RATIO
    places = steps - RATIO * sets
    lowest, width = sets.min(), np.ptp(sets) + 1
    keys, rows = numbered(rings * width + sets - lowest)
    counts = np.bincount(rows.astype(np.int64) * RATIO + places, minlength=len(keys) * RATIO).reshape(-1, RATIO)
    # The set around zero lag lacks its middle, and those at a ring's two ends may be cut short.
    key_rings = keys // width
    ring_begins = np.diff(key_rings, prepend=-1, append=-1) != 0
    is_whole = (keys - key_rings * width + lowest != 0) & ~ring_begins[:-1] & ~ring_begins[1:]
    kept, totals = counts[:, RATIO // 2][is_whole], np.einsum("ij->i", counts)[is_whole]
    squares = np.einsum("ij,ij->i", counts, counts)[is_whole]

    # A glitch may crowd many events into one slide. The first variance allows for that if the slide is a kept one,
    # and the second if it is not.
    excesses = kept - totals / RATIO
    variance = max((excesses**2).sum(), (RATIO * squares - totals**2).sum() / RATIO**2)
    if abs(excesses.sum()) <= _CLEAR * math.sqrt(variance):
        return 1.0
    return float(RATIO * kept.sum() / totals.sum())
