"""Counts the backgrounds of `fastslides pycbc`: inclusive, exclusive, and after each hierarchical removal."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ... import Network
from ..._significance.zero_lag import padded, ticks_to_exclude
from ..._util.ticks import NANOSECOND
from ..._util.types import Ints
from ...errors import InputError, warn
from ...significance import warn_if_doubtful
from ._combination import Combination
from ._decimation import decimation_factor
from ._files import Path, around
from ._outcome import Outcome
from ._search import Search, coincident_time
from ._shards import ShardFiles

_COMBINED_REMOVAL_IFAR = 100.0  # years


def shard_options(search: Search, files: Mapping[str, Path], every: int | None) -> dict[str, Any]:
    """What the shards of a run, and the job that joins them, must have in common."""
    sizes = {name: os.path.getsize(path) for name, path in files.items()}
    return search.options() | {"trigger_files": sizes, "decimation_factor": every}


def count_shard(
    search: Search,
    networks: Mapping[str, Network],
    every: int | None,
    shard: tuple[int, int],
    options: Mapping[str, Any],
) -> Outcome:
    """It reads only its own templates. All that needs the others' zero lag is left to the job that joins them."""
    inclusive, exclusive = {}, {}
    for name, combination in _combinations(search, networks, every).items():
        inclusive[name], exclusive[name] = combination.of_shard(combination.count(shard))
    segments = {name: coincident_time(network) for name, network in networks.items()}
    return Outcome(search, segments, [inclusive], exclusive, {}, shard_options=options)


def count_backgrounds(
    search: Search, networks: Mapping[str, Network], every: int | None, shards: ShardFiles | None
) -> tuple[Outcome, dict[str, Combination]]:
    """All but hierarchical removal; from the `shards`, if there are any."""
    # 1. Search each combination, for its inclusive background and its zero lag.
    if shards is None:
        combinations = _combinations(search, networks, every)
    else:
        combinations = {name: Combination(search, networks[name], shards.every(name)) for name in networks}
    inclusive, zero_lag = {}, {} if shards is None else shards.zero_lag_ticks(list(networks))
    for name, combination in combinations.items():
        combination.spare_too(_joined(ticks for other, ticks in zero_lag.items() if other != name))
        records = combination.count(None) if shards is None else shards.merged(name, combination.sparing)
        zero_lag[name] = combination.zero_lag_ticks(records["inclusive"])
        inclusive[name] = combination.inclusive(records)
        warn_if_doubtful(inclusive[name].whole)
    segments = {name: coincident_time(network) for name, network in networks.items()}
    outcome = Outcome(search, segments, [inclusive], exclusive={}, foreground_vetoes={})

    # 2. A signal that one detector missed is not in the zero lag of the combinations that have it, but its triggers are
    #    in their slides. So each exclusive background also leaves out the significant candidates of the others.
    significant = {name: ticks_to_exclude(times, NANOSECOND) for name, times in outcome.significant_times().items()}
    exclusive, vetoes = {}, {}
    for name, combination in combinations.items():
        ticks = _joined([zero_lag[name], *(found for other, found in significant.items() if other != name)])
        exclusive[name] = combination.without(ticks, search.veto_window, has_sample=False)
        vetoes[name] = padded(ticks, combination.sparing.padding, NANOSECOND)
        if inclusive[name].whole.livetime and not exclusive[name].whole.livetime:
            warn(f"the time around zero lag covers all of {name}, which has no exclusive rate: shorten `veto_window`")
    return dataclasses.replace(outcome, exclusive=exclusive, foreground_vetoes=vetoes), combinations


def _combinations(search: Search, networks: Mapping[str, Network], every: int | None) -> dict[str, Combination]:
    # Each has its own factor, so that a shard's slides do not depend on which others were asked for.
    return {
        name: Combination(search, network, decimation_factor(search, network, every))
        for name, network in networks.items()
    }


def _joined(ticks: Iterable[Ints]) -> Ints:
    return np.concatenate([np.zeros(0, np.int64), *ticks])


def check_removal(most: int, against: str) -> None:
    if against not in (("inclusive", "exclusive") if most else ("none",)):
        raise InputError(
            f"max_hierarchical_removal is {most} and `hierarchical_removal_against` is {against}:"
            " give a number with inclusive or exclusive, or neither"
        )


def remove_significant(
    outcome: Outcome, combinations: Mapping[str, Combination], most: int, ifar_threshold: float | None
) -> Outcome:
    """Take out the most significant candidate that is left, and read again, while it is significant enough."""
    if ifar_threshold is None and len(combinations) > 1:
        ifar_threshold = _COMBINED_REMOVAL_IFAR
    reach = outcome.search.hierarchical_removal_window
    suffix = "_exc" if outcome.search.hierarchical_removal_against == "exclusive" else ""
    while len(outcome.removed) != most:
        table = outcome.left_at(len(outcome.removed))
        ifars = table[f"ifar{suffix}"]
        significant = table[f"none_louder{suffix}"] if ifar_threshold is None else ifars > ifar_threshold
        if not len(rows := np.flatnonzero(significant)):
            break
        removed = (*outcome.removed, float(table["time"][rows[ifars[rows].argmax()]]))
        level = dict(outcome.levels[-1])
        for name, combination in combinations.items():
            if outcome.segments[name] & around(removed[-1:], -reach, reach):
                level[name] = combination.without(ticks_to_exclude(removed, NANOSECOND), reach, has_sample=True)
        outcome = dataclasses.replace(outcome, removed=removed, levels=[*outcome.levels, level])
    return outcome
