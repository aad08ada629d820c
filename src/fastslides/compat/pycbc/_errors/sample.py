"""Reads a background's events in bounded memory: all of the loud ones, and a random sample of the quiet ones.

The loudest `MOST_WHOLE` are all taken. Each time that the number of events doubles after that, the chance of being
taken halves. A sampled event stands for 1 / chance of the file's, so sums over events, and over pairs of different
events, keep their means. Only variances come from the sample: `count_louder` reads every event.
"""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from ...._util import parallel
from ...._util.rows import pick_rows
from ...._util.ticks import NANOSECOND, array_to_ticks
from ...._util.types import Column, Floats, Ints, Table
from .statmap_file import StatmapFile

MOST_WHOLE = 1_000_000

#: A trigger may lie this far beyond the first or the last segment, for the rounding of times, in seconds.
_ROUNDING = 1e-3


@dataclasses.dataclass(frozen=True)
class Sample:
    """Events, loudest first, and their triggers."""

    #: ``rank``, ``slide``, and each detector's ``trigger_0``, ``trigger_1``, ..., which are places in `ticks`.
    events: Table
    weights: Floats  # the events of all slides that each stands for in the file
    stands_for: Floats  # the same, in the sample
    ticks: list[Ints]  # by detector and trigger
    trigger_ids: list[Ints]  # likewise
    sampled_below: float  # the statistic from which all events are here; -inf if all are


def read_sample(file: StatmapFile, group: str) -> Sample:
    halvings = _halving_ranks(file, group)
    names = ["stat", "decimation_factor", "timeslide_id"]
    names += [f"{detector}/{name}" for detector in file.detectors for name in ("time", "trigger_id")]
    generator = np.random.default_rng(0)  # the same file always gives the same answer
    parts, done, length = [], 0, file.length(group, names)
    for block in file.blocks(group, names):
        chances = 0.5 ** (len(halvings) - halvings.searchsorted(block["stat"], "right"))
        block["stands_for"] = block["decimation_factor"] / chances
        # Events of weight 0 are in our own files only for PyCBC's plots.
        parts.append(pick_rows(block, (generator.random(len(chances)) < chances) & (block["stands_for"] > 0)))
        done += len(chances)
        parallel.report(done / max(length, 1))
    columns = {name: np.concatenate([part.pop(name) for part in parts]) for name in [*names, "stands_for"]}
    order = np.argsort(-columns["stat"], kind="stable")

    def ordered(name: str, kind: type) -> Column:
        return columns.pop(name).take(order).astype(kind, copy=False)

    events = {"rank": ordered("stat", np.float64), "slide": ordered("timeslide_id", np.int64)}
    if not events["slide"].all():
        raise file.damaged(f"{group} has events of zero lag")
    ticks, trigger_ids = [], []
    for number, detector in enumerate(file.detectors):
        ids, places = np.unique(ordered(f"{detector}/trigger_id", np.int64), return_inverse=True)
        events[f"trigger_{number}"] = places.astype(np.int32)
        ticks.append(_trigger_ticks(file, f"{group}/{detector}", places, ordered(f"{detector}/time", np.float64)))
        trigger_ids.append(ids)
    weights, stands_for = ordered("decimation_factor", np.float64), ordered("stands_for", np.float64)
    return Sample(events, weights, stands_for, ticks, trigger_ids, float(halvings.max(initial=-math.inf)))


def count_louder(file: StatmapFile, group: str, ranks: Floats) -> Floats:
    """The sum of the weights of all the file's events from each of the `ranks` up."""
    ascending, places = np.unique(ranks, return_inverse=True)
    by_highest = np.zeros(len(ascending) + 1)
    for block in file.blocks(group, ["stat", "decimation_factor"]):
        reached = ascending.searchsorted(block["stat"], "right")
        by_highest += np.bincount(reached, block["decimation_factor"], len(by_highest))
    return np.cumsum(by_highest[::-1])[::-1][1:][places]


def _halving_ranks(file: StatmapFile, group: str) -> Floats:
    """Ascending. An event's chance halves for each of them that it does not reach."""
    stats = file.read(group, ["stat"])["stat"]
    stats.sort()
    ranks, louder = [], MOST_WHOLE
    while louder < len(stats):
        # Above the event that is one too many, and so above all that tie with it, as millions may at a floor.
        ranks.append(math.nextafter(float(stats[-louder - 1]), math.inf))
        louder *= 2
    return np.array(ranks[::-1])


def _trigger_ticks(file: StatmapFile, group: str, places: Ints, times: Floats) -> Ints:
    """The time of each trigger, from the `times` of the events that are at its place."""
    by_trigger = np.empty(places.max(initial=-1) + 1)
    by_trigger[places] = times
    if (by_trigger[places] != times).any():
        raise file.damaged(f"{group} has different times for one trigger_id")
    start, end = file.segments.extent
    if ((by_trigger < start - _ROUNDING) | (by_trigger > end + _ROUNDING)).any():
        raise file.damaged(f"{group} has triggers outside the segments")
    return array_to_ticks(by_trigger, NANOSECOND, f"{group}/time")
