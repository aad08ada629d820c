"""Says what was found of the noise, and what was done about it."""

from __future__ import annotations

import math

from .._bunches.detect import LONGEST
from .._records.schema import BackgroundRecord, Record, SignificanceRecord
from .curve import Curve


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


def ring_findings(record: Record, differ: bool, weighting: str | None) -> list[str]:
    """A Background has no `weighting`."""
    rings = len(record.rings.starts)
    if rings < 2 or (record.run.settings.bunch is None and weighting):  # format 1 has no sums by ring
        return []
    found = (
        f"the {rings} rings differ in rate" if differ else f"no difference in rate was found among the {rings} rings"
    )
    if weighting == "zero_lag":
        return [f"{found}; each is weighted by its zero-lag livetime"]
    if not differ:
        return [f"{found}; they are pooled"]
    remedy = 'use `weighting="auto"`' if weighting else "the expected zero lag allows for that"
    return [f"{found}; the pooled rate weights long rings more than zero lag does, and {remedy}"]


def crowding_findings(curve: Curve) -> list[str]:
    if (rank := curve.crowded_below()) is None:
        return []
    return [f"from the rank {rank:.4g} down, events compete under `cluster`, and errors are narrowed for it"]
