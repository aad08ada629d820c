"""Lists the tiers of a Significance: the loudest events in all slides and, given a precision, quieter ones in fewer."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._model.slide_table import SlideTable
from .._model.thinned_slides import ThinnedSlides, thinnings_of
from .._records.schema import Tier
from .._statistics.weighting import ring_weights
from .._util import parallel
from .._util.rows import pick_rows
from .._util.types import Floats
from .loudest import EventFinder, Listing
from .thinning import FEWEST_SLIDES, SURE_COUNT, Depth, cut_at, sparse_from

#: A tier is listed whole if it is the thinnest that has this many times the events that the precision needs.
#: They are estimated before cuts and clustering, which take some away.
_WHOLE_TIER_MARGIN = 2


class Guidance(NamedTuple):
    """What one of many alike pieces is told of the whole run."""

    share: float = 1.0  # of the events that are asked for, which it need list
    not_below: Sequence[float] | None = None  # by tier


class Found(NamedTuple):
    tiers: list[Tier]  # their events name their triggers by input row
    grid_top: float
    least_terms: list[float]  # of each detector; or, of a user's function, only the least rank


def slides_of_tiers(slide_table: SlideTable, precision: float | None) -> list[ThinnedSlides]:
    return thinnings_of(slide_table, math.inf if precision is None else FEWEST_SLIDES)


def find_tiers(
    finder: EventFinder,
    slides: Sequence[ThinnedSlides],
    livetimes: list[int],
    depth: Depth,
    guidance: Guidance | None = None,
) -> Found:
    """`slides` are by tier, and the `livetimes` of all slides by ring."""
    weights = ring_weights(depth.shares or livetimes, livetimes)
    if guidance is None:
        listings = _list_from_thin_to_thick(finder, slides, depth, weights, [-math.inf] * len(slides))
        tiers = _fill_in(listings, slides, livetimes)
    else:
        # A piece has too few events to tell whether the last tier will do. So it lists the one before at every rank,
        # which holds the last one's events too, and then keeps what the whole run may need of it.
        searched, not_below = slides[:-1] or slides, guidance.not_below or [-math.inf] * len(slides)
        limits = [*not_below[: len(searched) - 1], -math.inf]
        listings = _list_from_thin_to_thick(finder, searched, depth.scaled(guidance.share), weights, limits)
        tiers = _fill_in(listings, slides, livetimes)
        if len(tiers) > 1:
            tiers[-2] = cut_at(tiers[-2], min(not_below[-2], *(tier.complete_from for tier in tiers[:-2]), math.inf))
    thinnest = listings[max(listings)]
    grid_top = thinnest.grid_top if tiers[-1].events is thinnest.events else tiers[-1].complete_from
    return Found(tiers, grid_top, _least_terms(finder, slides[-1], thinnest.quietest))


def _list_from_thin_to_thick(
    finder: EventFinder, slides: Sequence[ThinnedSlides], depth: Depth, weights: Floats, not_below: Sequence[float]
) -> dict[int, Listing]:
    """The listings that are needed, by the number of their tier. Tier 0 is always among them. `weights` are by ring.

    A thin tier is cheap to list, and shows from which rank up it has too few events for the precision. The next
    thicker tier is listed from that rank, so it holds about seven times the events that the precision needs, and in
    turn shows where it becomes too sparse. Every rank is thus served by a tier that has enough events there, or by
    tier 0, which is exact. Guesses only choose among complete listings, so they can cost time but not correctness.
    """
    keep, precision = depth.keep, depth.precision

    def thinnest_with_enough(events: float) -> int:
        """If all the slides hold so many `events`."""
        enough = _WHOLE_TIER_MARGIN * depth.gathered / (precision or 1) ** 2
        number = max((number for number, tier in enumerate(slides) if events * tier.share >= enough), default=0)
        return max(number, not_below.index(-math.inf))

    # 1. List one tier at every rank. If even the last has more events than are needed, leave the rest to the grid.
    #    No grid can be counted of events that are still to be clustered.
    number = thinnest_with_enough(finder.pairs)
    with parallel.as_share(0, 0.1 if number else 1):
        if number == len(slides) - 1 and not finder.keeps_outranked:
            listings = {number: finder.loudest(slides[number], depth.keep_in_last_tier)}
        else:
            listings = {number: finder.from_rank(slides[number], finder.everything)}

    while number:
        thinner = listings[number]

        # 2. See from which rank up a thicker tier is needed, and which rank the `keep` loudest are likely to reach.
        too_few_from = sparse_from(thinner.deciding_tier, thinner.slides.thinning * weights, depth)
        needed = thinner.guess_at(max(too_few_from, thinner.complete_from, not_below[number - 1]))
        loudest = max(thinner.guess_for(keep), thinner.guess_at(not_below[0]))

        # 3. Take the next thicker tier. If this one had too few events at every rank, skip those that would too.
        number -= 1
        if needed.list_from == -math.inf:
            number = min(number, thinnest_with_enough(needed.events))

        # 4. Once the `keep` loudest reach as far down as is needed, tier 0 serves for all that are left.
        keep_reaches = loudest.list_from <= needed.list_from and keep * thinner.slides.share >= SURE_COUNT
        if keep_reaches or not number:
            with parallel.as_share(0.1, 1):
                listings[0] = finder.loudest(slides[0], keep, min(needed, loudest), needed.list_from, not_below[0])
            break
        with parallel.quietly():
            listings[number] = finder.from_rank(slides[number], needed)
    return listings


def _fill_in(listings: dict[int, Listing], slides: Sequence[ThinnedSlides], livetimes: list[int]) -> list[Tier]:
    """Every tier, as a merge may need any. One with no longer list of its own takes its slides' events from above."""
    tiers = [Tier(slides[0].thinning, livetimes, listings[0].complete_from, listings[0].events)]
    for number, its_slides in enumerate(slides[1:], 1):
        if number in listings and listings[number].complete_from < tiers[-1].complete_from:
            complete_from, events = listings[number].complete_from, listings[number].events
        else:
            complete_from, events = tiers[-1].complete_from, tiers[-1].events
            events = pick_rows(events, events["slide"] % its_slides.thinning.take(events["ring"]) == 0)
        tiers.append(
            Tier(its_slides.thinning, its_slides.livetimes(), complete_from, events, its_slides.slide_livetimes())
        )
    return tiers


def _least_terms(finder: EventFinder, thinnest: ThinnedSlides, quietest: float | None) -> list[float]:
    if finder.prepared.ranking.function is None:
        terms = (triggers.terms for triggers in finder.prepared.ordered)
        return [float(np.min(of_detector, initial=math.inf)) for of_detector in terms if of_detector is not None]
    if quietest is None:
        with parallel.quietly():
            quietest = finder.from_rank(thinnest, finder.everything, keep=1).quietest
    assert quietest is not None
    return [quietest]
