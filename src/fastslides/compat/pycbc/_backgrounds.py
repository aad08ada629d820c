"""Counts the backgrounds of `fastslides pycbc`: inclusive, exclusive, of whole slides, and after each removal."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import math
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from ... import Network, Segments, Significance
from ..._util import memory
from ..._util.checks import checked_count
from ..._util.types import Table
from ...errors import InputError, TooLargeError, collecting_warnings
from ._files import Path, around
from ._outcome import Outcome
from ._search import Search, coincident_time, span_of
from ._shards import merged_shards
from ._weighted_events import Backgrounds

#: Each of these limits the slides that are written whole.
_MOST_SLIDES, _MOST_COINCIDENCES = 1000, 1_000_000
_FEWEST_SLIDES = 20  # however busy they are, or pycbc_page_ifar would have little to draw
_BYTES_PER_WHOLE_EVENT = 400  # at the peak, from listing an event of those slides to writing it
_EVERY_EVENT = 10**12
_COMBINED_REMOVAL_IFAR = 100.0  # years
#: Of the events that stand for the quiet part of an exact background, whose counts give them their weights.
_STAND_IN_PRECISION = 0.01


def background(search: Search, network: Network, every: int | None = None, **options: Any) -> Significance:
    """Of all the slides; or with every event of the slides whose number is a multiple of `every`."""
    keep = search.keep if every is None else _EVERY_EVENT
    slides, cluster = search.slides(network, every or 1), search.cluster_window
    # Any doubt about all the slides is voiced for them, and it is no fault if the few have no livetime.
    with contextlib.nullcontext() if every is None else collecting_warnings():
        return network.significance(slides, cluster, search.executor, keep=keep, precision=search.precision, **options)


def zero_lag(search: Search, network: Network, cluster: float | None) -> Table:
    """A run of one slide lists it a piece at a time, where `Network.zero_lag` would read the files whole."""
    if search.in_pieces:
        one = search.slides(network, count=1)
        return network.significance(one, cluster, search.executor, precision=search.precision).candidates()
    events = network.zero_lag(cluster=cluster)
    rows = {f"row_{name}": index for name, index in events.index.items()}
    return events.to_table() | rows | {"template_id": events[next(iter(events.index))]["template_id"]}


def count_backgrounds(
    search: Search,
    networks: Mapping[str, Network],
    files: Mapping[str, Path],
    every: int | None,
    shard: tuple[int, int] | None,
    shard_files: list[Path],
) -> Outcome:
    """All but hierarchical removal."""
    options = search.options() | {"trigger_files": {name: os.path.getsize(path) for name, path in files.items()}}
    options["decimation_factor"] = every

    def counted(name: str, kind: str, every: int | None = None, **more: Any) -> Significance:
        if shard_files:
            return merged_shards(shard_files, f"{name}/{kind}", options)
        return background(search, networks[name], every, shard=shard, **more)

    segments = {name: coincident_time(network) for name, network in networks.items()}
    times = {name: zero_lag(search, network, None)["time"] for name, network in networks.items()}
    # Each combination has its own, so that a shard's slides do not depend on which others were asked for.
    factors = {name: _decimation_factor(search, every, segments[name], len(times[name])) for name in networks}
    reach, inclusive, exclusive = search.veto_window, {}, {}
    for name, network in networks.items():
        whole, sample = counted(name, "inclusive"), counted(name, "sample", factors[name], candidates=False)
        inclusive[name] = Backgrounds(whole, _stand_ins(search, network, whole), sample, factors[name])
        excluding: dict[str, Any] = {"exclude": times[name], "padding": reach}
        whole = counted(name, "exclusive", candidates=False, **excluding)
        exclusive[name] = Backgrounds(whole, _stand_ins(search, network, whole, **excluding))
    vetoes = {name: around(found, -reach, reach) for name, found in times.items()}
    return Outcome(search, segments, [inclusive], exclusive, vetoes, shard_options=None if shard is None else options)


def _stand_ins(search: Search, network: Network, whole: Significance, **excluding: Any) -> Significance | None:
    """Thinned events for the ranks at which an exact run has only counted."""
    if search.precision is not None or whole.exact_from == -math.inf:
        return None
    with collecting_warnings():  # the exact run has voiced them
        thinning = dataclasses.replace(search, precision=_STAND_IN_PRECISION)
        return background(thinning, network, candidates=False, **excluding)


def _decimation_factor(search: Search, given: int | None, segments: Segments, zero_lag_count: int) -> int:
    """The one that was given, if its slides fit in memory; or else a power of ten that leaves a few."""
    if given is None:
        slides = 2 * span_of(segments) / search.timeslide_interval
        most = min(_MOST_SLIDES, max(_FEWEST_SLIDES, _MOST_COINCIDENCES / max(zero_lag_count, 1)))
        factor = 1
        while slides / factor > most:
            factor *= 10
        return factor
    factor = checked_count(given, "decimation_factor")
    # All the slides together are live for T² / step, and zero lag for T.
    events = zero_lag_count * segments.duration / search.timeslide_interval / factor
    if not memory.fits(size := events * _BYTES_PER_WHOLE_EVENT):
        raise TooLargeError(
            f"decimation_factor is {factor}, and the {events:.2g} events of its slides would take {size / 1e9:,.1f} GB"
            f" where {memory.available_bytes() / 1e9:.1f} GB is available: give a larger one, such as"
            f" {_decimation_factor(search, None, segments, zero_lag_count)}. It picks the slides that pycbc_page_ifar"
            " draws, and changes no rate"
        )
    return factor


def check_removal(most: int, against: str, split: bool) -> None:
    if against not in (("inclusive", "exclusive") if most else ("none",)):
        raise InputError(
            f"max_hierarchical_removal is {most} and `hierarchical_removal_against` is {against}:"
            " give a number with inclusive or exclusive, or neither"
        )
    if most and split:
        raise InputError(
            "max_hierarchical_removal needs all the candidates before it counts again, which no `shard` has:"
            " use `in_pieces` or `executor`"
        )


def remove_significant(
    outcome: Outcome, networks: Mapping[str, Network], most: int, ifar_threshold: float | None
) -> Outcome:
    """Take out the most significant candidate that is left, and count again, while it is significant enough."""
    if ifar_threshold is None and len(networks) > 1:
        ifar_threshold = _COMBINED_REMOVAL_IFAR
    search, reach = outcome.search, outcome.search.hierarchical_removal_window
    suffix = "_exc" if search.hierarchical_removal_against == "exclusive" else ""
    while len(outcome.removed) != most:
        table = outcome.foreground
        ifars = table[f"ifar{suffix}"]
        significant = table[f"none_louder{suffix}"] if ifar_threshold is None else ifars > ifar_threshold
        if not len(rows := np.flatnonzero(significant & (table.get("removals", 0) == len(outcome.removed)))):
            break
        removed = (*outcome.removed, float(table["time"][rows[ifars[rows].argmax()]]))
        level = dict(outcome.levels[-1])
        for name, network in networks.items():
            if outcome.segments[name] & around(removed[-1:], -reach, reach):
                excluding: dict[str, Any] = {"exclude": removed, "padding": reach}
                count = functools.partial(background, search, network, candidates=False, **excluding)
                whole, every = count(), level[name].every
                level[name] = Backgrounds(whole, _stand_ins(search, network, whole, **excluding), count(every), every)
        outcome = dataclasses.replace(outcome, removed=removed, levels=[*outcome.levels, level])
    return outcome
