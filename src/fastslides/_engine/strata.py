"""Finds the loud coincidences without visiting the quiet ones.

Triggers are sorted into strata by their term in the rank. A coincidence belongs to its trigger in the highest
stratum or, among several there, to the first detector's. So each stratum of each detector is scanned against only
those triggers of the others that are no louder, and yet loud enough to lift it to the threshold.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._util.compiled import core
from .._util.types import Floats
from .prepared import Prepared
from .sorted_triggers import SortedTriggers
from .tasks import ScanTask, expected_pairs, scan_tasks

_PARTNER_GROWTH = 6  # each stratum has this many times fewer partners than the one above
_MOST_ANCHORS = 0.3  # of all triggers; with more, strata that keep their louder triggers would not pay
_SAMPLED_TERMS = 4096
_VISITS_WORTH_STRATA = 30  # for each trigger


class Scan(NamedTuple):
    """Some triggers, and the tasks that visit those of their coincidences that no other scan has."""

    cells: core.CellTable
    tasks: list[ScanTask]
    threads: int
    #: Whether a coincidence is left to its first detector. If not, only one detector has tasks.
    leading_only: bool


def plan_scans(prepared: Prepared, least_sum: float) -> list[Scan]:
    """Scans that hold between them each coincidence whose terms reach `least_sum` once, and few others."""

    def scan(cells: core.CellTable, anchors: Sequence[int], leading_only: bool) -> Scan:
        tasks = scan_tasks(prepared.slide_table, cells, None, anchors, leading_only, prepared.threads)
        return Scan(cells, *tasks, leading_only)

    ordered, needed = prepared.pairable, prepared.slide_table.timing.min_detectors
    cells = prepared.cell_table(least_sum > -math.inf)
    triggers = sum(len(own.times) for own in ordered)
    plain = [scan(cells, range(len(ordered) - needed + 1), True)]
    if not math.isfinite(least_sum) or expected_pairs(prepared.slide_table, cells) <= _VISITS_WORTH_STRATA * triggers:
        return plain

    terms = [_terms(own) for own in ordered]
    sample = np.sort(np.concatenate([own[:: len(own) // _SAMPLED_TERMS + 1] for own in terms]))
    lowest, highest = min(own.min(initial=0) for own in terms), max(own.max(initial=0) for own in terms)
    slack = 1e-12 * len(terms) * float(max(abs(least_sum), -lowest, highest, 1e-300))  # sums round
    below_anchors = least_sum / (len(terms) if least_sum > 0 else needed) - slack
    can_grow = needed < len(terms)
    if can_grow and np.mean(sample > below_anchors) > _MOST_ANCHORS:
        return plain

    scans = []
    for ceiling, below in itertools.pairwise(_edges(sample, least_sum, len(terms), highest, below_anchors)):
        if not can_grow or lowest >= 0:  # or a quiet trigger could make a loud coincidence part of a quiet one
            lowest_partner = least_sum - ceiling * ((len(terms) if ceiling > 0 else needed) - 1) - slack
            ordered = [own.keep(_terms(own) >= lowest_partner) for own in ordered]
        for anchor, own in enumerate(ordered):
            if (stratum := (_terms(own) <= ceiling) & (_terms(own) > below)).any():
                chosen = [
                    own.keep(stratum) if d == anchor else _up_to(other, below if d < anchor else ceiling, can_grow)
                    for d, other in enumerate(ordered)
                ]
                scans.append(scan(prepared.cell_table(True, chosen), [anchor], False))
    return scans


def _terms(triggers: SortedTriggers) -> Floats:
    assert triggers.terms is not None
    return triggers.terms


def _edges(sample: Floats, least_sum: float, detectors: int, highest: float, lowest: float) -> list[float]:
    """The descending terms below which an anchor can use only the loudest 1/6, 1/36, ... of the triggers."""
    depths = itertools.takewhile(bool, (len(sample) // _PARTNER_GROWTH**n for n in itertools.count(1)))
    edges = {(least_sum - float(sample[-depth])) / (detectors - 1) for depth in depths}
    return [float(highest), *sorted((edge for edge in edges if lowest < edge < highest), reverse=True), lowest]


def _up_to(triggers: SortedTriggers, ceiling: float, can_grow: bool) -> SortedTriggers:
    """Where coincidences can grow, louder triggers stay, to keep smaller ones from counting; their own fall short."""
    wanted = _terms(triggers) <= ceiling
    return triggers._replace(terms=np.where(wanted, _terms(triggers), -math.inf)) if can_grow else triggers.keep(wanted)
