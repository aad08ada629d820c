"""Says what was found of the noise, and what was done about it."""

from __future__ import annotations

import math

from .._bunches.detect import LONGEST
from .schema import BackgroundRecord, Record, SignificanceRecord


def bunch_findings(record: Record, total: BackgroundRecord) -> list[str]:
    """`total` is the record's own, over all ranks."""
    asked, bunches = record.run.settings.bunch, record.error_model.bunches
    lines = ["results saved in format 1 were not tested for bunches, and keep their errors"] * (asked is None)
    if not bunches.length:
        found = f"no bunches of up to {LONGEST:g} s were found" if asked else "bunches were not sought (`bunch=0`)"
        return lines or [f"{found}, so errors are those of Poisson triggers"]
    variance = total.totals.variances[0]
    widening = math.sqrt(1 + max(total.totals.ring_excess.sum(), 0) / max(variance, 1))
    names = " and ".join(filter(None, [", ".join(bunches.found_in[:-1]), *bunches.found_in[-1:]]))
    found = f"the triggers of {names} come in" if names else "`bunch` allows for"
    line = f"{found} bunches of up to {bunches.length:.2g} s, so errors are counted by bunch:"
    line += f" that of the total is {widening:.2f} times as wide"
    return [*lines, line, *filter(None, [estimated_bunches(record)])]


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
    if (rings := len(record.rings.starts)) < 2 or (record.run.settings.bunch is None and weighting):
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
