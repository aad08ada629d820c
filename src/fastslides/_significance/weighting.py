"""How the rings of a Significance count, and how a candidate counts itself.

In one ring of steady noise, zero lag is just one more circular slide. So if each event counts with its ring's weight,
zero-lag livetime over slide livetime, and a candidate counts itself with its own ring's, the loudest noise candidate
looks significant no more often than it should. That needs no test of whether the rings are alike, and no test could
tell: at the loudest ranks, short rings have no events to compare. docs/statistics.md has the argument.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._records.schema import SignificanceRecord
from .._statistics.weighting import ring_weights
from .._util.ticks import array_to_seconds
from .._util.types import Floats
from . import saved_rules
from .record_totals import background_of

#: A candidate is held back by its ring if that ring's weight makes its rate at least so many times as high.
HELD_BACK_FROM = 2.0
#: Intervals do not allow for the very heaviest rings, up to this share of zero lag. Otherwise one ring of a few
#: seconds would make those of a year's run useless. The upper limit allows for all.
_NEGLIGIBLE_SHARE = 0.05


class Weighting(NamedTuple):
    name: str
    shares: list[int]  # by ring: its rate counts in proportion to this
    allows_for_unseen_rings: bool = False  # in intervals: see `weight_of_next_event`


def pooled(record: SignificanceRecord) -> Weighting:
    return Weighting("pooled", record.rings.livetimes)


def weighting_of(record: SignificanceRecord) -> Weighting:
    by_zero_lag = Weighting("zero_lag", record.zero_lag.livetimes)
    if saved_rules.apply_to(record):
        return by_zero_lag if saved_rules.weighted_by_zero_lag(record) else pooled(record)
    asked = record.run.settings.weighting
    if asked == "pooled" or (asked == "auto" and len(record.rings.starts) < 2):
        return pooled(record)
    return by_zero_lag._replace(allows_for_unseen_rings=len(record.rings.starts) > 1)


def weight_of_next_event(record: SignificanceRecord, weights: Floats) -> float:
    """The least weight that an interval gives to the one more event which its upper end allows for.

    At loud ranks, the events that were seen all come from long rings, and are light, but short rings may make most of
    the true rate. So this is the weight of the heaviest rings that matter, and at least the mean weight. Both go by
    the rings' shares of the events that zero lag is expected to have.
    """
    total = background_of(record)
    livetimes = np.array(total.counted_livetimes, float)
    zero_lag = np.array(record.zero_lag.livetimes, float) * (livetimes > 0)
    expected_events = zero_lag * total.totals.ring_counts[:, 0] / np.maximum(livetimes, 1)
    heaviest_first, least = np.argsort(-weights), 0.0
    for shares in (expected_events, zero_lag):  # short rings may by chance have no event, so their time counts too
        if shares.any():
            negligible = np.searchsorted(shares[heaviest_first].cumsum(), _NEGLIGIBLE_SHARE * shares.sum())
            least = max(least, weights[heaviest_first[negligible]], np.average(weights, weights=shares))
    return float(least)


def self_weights(record: SignificanceRecord, weighting: Weighting) -> Floats:
    """By ring, how many pooled background events a candidate counts itself as: at least one.

    In a ring with no slides, zero lag is all there is. A candidate there counts as one event in zero lag's livetime.
    """
    livetimes, zero_lag_livetime = record.rings.livetimes, sum(record.zero_lag.livetimes)
    if weighting.name == "pooled" or not zero_lag_livetime:
        return np.ones(len(livetimes))
    has_slides = np.array([livetime > 0 for livetime in livetimes], bool)
    weights = np.where(has_slides, ring_weights(weighting.shares, livetimes), sum(livetimes) / zero_lag_livetime)
    return np.maximum(weights, 1)


def self_weights_at(record: SignificanceRecord, weighting: Weighting, times: Floats) -> Floats:
    """For candidates at these times. Those of another network may lie in no ring, and count as one."""
    settings, rings = record.run.settings, record.rings
    if not len(rings.starts):
        return np.ones(len(times))
    starts, ends = (array_to_seconds(ticks, settings.tick) for ticks in (rings.starts, rings.starts + rings.lengths))
    # Zero lag ignores the edges of rings, so a candidate can lie just outside the nearest.
    nearest = ((ends[:-1] + starts[1:]) / 2).searchsorted(times, "right")
    is_near = np.maximum(starts[nearest] - times, times - ends[nearest]) <= max(settings.windows.values())
    return np.where(is_near, self_weights(record, weighting)[nearest], 1.0)
