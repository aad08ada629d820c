"""Tells a link from rates that only rise and fall together.

A link raises the count at zero lag alone. A storm that both channels share raises it as much at any shift that is
shorter than the storm. The slides allow for storms that are longer than their reach; this notices the shorter ones.
"""

from __future__ import annotations

from collections.abc import Mapping

from .._util.types import Floats
from ..errors import listed, warn
from .shift_plan import Exposure

#: Halfway between a link, at 0, and a storm, at 1. A significant excess is about four standard deviations or more, and
#: the neighbouring slides measure theirs to half of one, so chance alone seldom takes a link this far.
_SHARE_OF_A_STORM = 0.5


def share_beside(count: float, expected: float, slid: Floats, exposure: Exposure) -> float:
    """How much of zero lag's excess over the `expected` count the slides right beside it have too."""
    if count <= expected:
        return 0.0
    beside = slid[exposure.neighbours].sum() / exposure.ratios[exposure.neighbours].sum()
    return float((beside - expected) / (count - expected))


def warn_of_storms(shares_beside: Mapping[str, float]) -> None:
    """Of the significant channels, by name."""
    if stormy := [f"{name} ({share:.0%})" for name, share in shares_beside.items() if share >= _SHARE_OF_A_STORM]:
        warn(
            f"much of the excess count is there in the shortest slides too, for {listed(stormy)}. So the rates rise and"
            " fall together, which looks like a link though single triggers may have none: to tell, give fewer"
            " `slides`, which then shift by less than such a storm lasts"
        )
