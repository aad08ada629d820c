"""Says what was found of the noise, and what was done about it: in `findings`, and in warnings where it matters."""

from __future__ import annotations

import math

import numpy as np

from .._bunches.detect import LONGEST
from .._records.schema import BackgroundRecord, Record, SignificanceRecord
from .._records.swings import SharedSwings
from .._util.types import Table
from ..errors import counted
from . import saved_rules
from .curve import Curve
from .resonance import find_resonance
from .ring_rates import differ_at_some_rank, totals_differ
from .weighting import HELD_BACK_FROM, self_weights

#: A candidate that would have a lower p-value than this, but for its ring, is worth a warning.
_SIGNIFICANT = 0.01
#: Rings that hold candidates back are mentioned if they have this share of zero lag.
_NOTABLE_TIME = 0.01
_WAYS_TO_MORE_SLIDES = (
    "a shorter `step` gives those rings more slides; `weighting=pooled` and linear slides reach further still,"
    " but assume that the noise is the same everywhere"
)


def bunch_findings(record: Record, total: BackgroundRecord) -> list[str]:
    """`total` has the record's totals over all ranks."""
    asked, bunches = record.run.settings.bunch, record.error_model.bunches
    lines = []
    if asked is None:
        lines.append("results saved in format 1 were not tested for bunches, and keep their errors")
    if not bunches.length:
        found = f"no bunches of up to {LONGEST:g} s were found" if asked else "bunches were not sought (`bunch=0`)"
        return lines or [f"{found}, so errors are those of Poisson triggers"]

    widening = math.sqrt(1 + max(total.totals.ring_excess.sum(), 0) / max(total.totals.variances[0], 1))
    found = f"the triggers of {_and_list(bunches.found_in)} come in" if bunches.found_in else "`bunch` allows for"
    lines.append(
        f"{found} bunches of up to {bunches.length:.2g} s, so errors are counted by bunch:"
        f" that of the total is {widening:.2f} times as wide"
    )
    if estimated := estimated_bunches(record):
        lines.append(estimated)
    return lines


def _and_list(names: list[str]) -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"


def estimated_bunches(record: Record) -> str:
    """Where bunches cross the groups by which the run was split, which errors are not exact, and the remedy."""
    if record.error_model.group_parts is None or not record.error_model.bunches.length:
        return ""
    where, remedy = "errors", ""
    if isinstance(record, SignificanceRecord) and record.trigger_ticks is not None:
        if not record.grid_ranks:
            return ""
        where, remedy = f"errors below the rank {record.tiers[-1].complete_from:.6g}", "raise `keep`, "
    return (
        f"bunches may cross the groups by which this run was split, so {where} are scaled up from those of the parts,"
        f" and may be too wide; for exact ones, {remedy}run it whole or split it by ring, with circular slides and"
        " `block`"
    )


def pooling_findings(record: BackgroundRecord) -> list[str]:
    """Of a Background, which always pools."""
    rings = len(record.rings.starts)
    if rings < 2:
        return []
    if not totals_differ(record):
        return [f"the {rings} rings are pooled; no difference was found in their rates of these coincidences"]
    return [
        f"the {rings} rings differ in rate; the pooled rate weights long rings more than zero lag does, and the"
        " expected zero lag allows for that"
    ]


def weighting_findings(record: SignificanceRecord, curve: Curve) -> list[str]:
    rings = len(record.rings.starts)
    if rings < 2:
        return []
    if saved_rules.apply_to(record):
        return [saved_rules.ring_finding(record, curve.weighting.name)]
    if curve.weighting.name == "pooled":
        doubt = "they differ in rate" if differ_at_some_rank(record) else "no test can check that at the loudest ranks"
        return [f"the {rings} rings are pooled, which assumes that they are alike, but {doubt}: use `weighting=auto`"]

    lines = [f"each of the {rings} rings is weighted by its zero-lag livetime, so they need not be alike"]
    zero_lag = np.array(record.zero_lag.livetimes, float)
    short_share = zero_lag[self_weights(record, curve.weighting) >= HELD_BACK_FROM].sum() / max(zero_lag.sum(), 1)
    if short_share >= _NOTABLE_TIME:
        lines.append(
            f"{short_share:.0%} of zero lag is in rings with few slides, where the least false-alarm rate of a"
            f" candidate is {HELD_BACK_FROM:g} or more times that of a bare rank; {_WAYS_TO_MORE_SLIDES}"
        )
    return lines


def held_back_warning(curve: Curve, candidates: Table, zero_lag_livetime: float) -> str | None:
    """Of significant candidates whose own rings set their rate. It tells of zero lag, so it is no finding."""
    if "ring_limited" not in candidates:
        return None
    limited = np.flatnonzero(candidates["ring_limited"])
    bare_fars = curve.read(candidates["rank"][limited])["far"]
    significant = np.flatnonzero(bare_fars * zero_lag_livetime < _SIGNIFICANT)
    if not len(significant):
        return None
    loudest = limited[significant[0]]
    return (
        f"rings with few slides hold back {counted(len(significant), 'candidate')}: the one at"
        f" {candidates['time'][loudest]:.15g} s has a false-alarm rate"
        f" {candidates['far'][loudest] / bare_fars[significant[0]]:,.0f} times that of its rank; {_WAYS_TO_MORE_SLIDES}"
    )


def swing_findings(swings: SharedSwings | None) -> list[str]:
    if swings is None:  # formats 1 and 2, and a shard by itself
        return []
    if not swings.tests:
        return [
            "rates that rise and fall together were not sought, as the shifts are too short or the triggers too few"
        ]
    return [swing_warning(swings) or "no two detectors' rates were seen to rise and fall together"]


def swing_warning(swings: SharedSwings | None) -> str | None:
    if swings is None or not swings.found:
        return None
    return (
        f"the rates of {_and_list(swings.detectors)} rise and fall together, over {swings.seconds:.3g} s or more: that"
        f" makes zero lag about {swings.excess:.0%} busier than the slides, so the background may be too low by a"
        f" factor of {1 + swings.excess:.2f} or more; veto the busy times, or give circular slides a `block` shorter"
        " than the swings"
    )


def resonance_findings(record: SignificanceRecord) -> list[str]:
    if (resonance := find_resonance(record)) is None:
        return []
    return [
        f"the slides that `precision` keeps, one in {resonance.steps}, have {resonance.ratio:.2f} times the rate of"
        " all, so thinned values are off by about as much; the noise may be periodic in both detectors: veto it, or"
        " give another `step`"
    ]


def crowding_findings(curve: Curve) -> list[str]:
    if (rank := curve.crowded_below()) is None:
        return []
    return [f"from the rank {rank:.4g} down, events compete under `cluster`, and errors are narrowed for it"]
