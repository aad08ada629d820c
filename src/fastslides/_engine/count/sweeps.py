"""Decides whose anchors visit each coincidence, so that it is found once, and quiet ones are not looked at.

Without a threshold, a coincidence belongs to its first detector. With one, triggers are sorted into strata by their
term in the rank, and it belongs to its trigger in the highest stratum or, among several there, to the first
detector's. Only loud triggers are then anchors, and the kernel folds only the partners that could lift them to the
threshold.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np

from ..._model.slide_table import SlideTable
from ..._util.compiled import core
from ..._util.types import Floats
from ..prepare.prepared import PreparedNetwork
from .tasks import Sweep, Visits, divide_sweeps, expected_pairs

_PARTNER_GROWTH = 4  # each stratum has this many times fewer partners than the one above
_PAIRS_WORTH_A_STRATUM = 0.1  # spared, for each trigger
_STRATA_HANDICAP = 1.2  # on their estimated cost
_SAMPLED_TERMS = 4096
_ROUNDING = 1e-11  # more than a sum of terms is off by, as a share of its size
_TINY = 1e-300  # the same for a sum of 0


def plan_visits(prepared: PreparedNetwork, least_sum: float) -> Visits:
    """Visits that find each coincidence whose terms reach `least_sum` once."""
    slide_table, sizes = prepared.slide_table, [len(triggers.times) for triggers in prepared.pairable]
    needed = slide_table.timing.min_detectors
    cell_table = prepared.cell_table(least_sum > -math.inf)
    # If not every pair counts, the fewest are looked at by starting from the smallest detectors.
    order = sorted(range(len(sizes)), key=lambda d: sizes[d] if needed > 2 else 0)
    sweeps = [_sweep(slide_table, d, order[i + 1 :]) for i, d in enumerate(order[: len(order) - needed + 1])]
    if math.isfinite(least_sum) and cell_table.cell_count:
        sweeps = _by_strata(prepared, cell_table, least_sum, sweeps)
    return divide_sweeps(slide_table, cell_table, sweeps, prepared.threads)


def sweeps_by_trigger(slide_table: SlideTable, detectors: Iterable[int]) -> list[Sweep]:
    """Sweeps that find all the coincidences of each trigger of these detectors."""
    everyone = range(len(slide_table.timing.names))
    return [_sweep(slide_table, detector, [d for d in everyone if d != detector]) for detector in detectors]


def _moving(slide_table: SlideTable, detector: int, others: Iterable[int]) -> list[int]:
    strides = slide_table.strides
    return [d for d in others if strides is None or strides[d] != strides[detector]]


def _sweep(slide_table: SlideTable, detector: int, others: Sequence[int]) -> Sweep:
    """The coincidences of `detector` with none but `others`. It looks in so many of them that one must take part."""
    absent = len(others) + 1 - slide_table.timing.min_detectors  # at most
    ranges = [(math.inf, math.inf if d in others else -math.inf) for d in range(len(slide_table.timing.names))]
    for d in (detector, *_moving(slide_table, detector, others)[: absent + 1]):
        ranges[d] = (-math.inf, math.inf)
    return Sweep(detector, np.array(ranges))


def _by_strata(
    prepared: PreparedNetwork, cell_table: core.CellTable, least_sum: float, plain: list[Sweep]
) -> list[Sweep]:
    """The sweeps of all strata, or the `plain` ones if they cost less."""
    slide_table = prepared.slide_table
    terms = [triggers.terms for triggers in prepared.pairable if triggers.terms is not None]
    detectors, triggers = len(terms), sum(map(len, terms))
    pairs = expected_pairs(slide_table, cell_table)
    sample = np.sort(np.concatenate([column[:: triggers // _SAMPLED_TERMS + 1] for column in terms]))
    edges = _edges(sample, least_sum, detectors, slide_table.timing.min_detectors, pairs / triggers)
    anchor_shares = (1 - np.diff(sample.searchsorted(edges, "right"))) / len(sample)
    partner_shares = 1 - sample.searchsorted((least_sum - edges[:-1]) / (detectors - 1)) / (len(sample) + 1)

    strata = []
    for detector in range(detectors):
        moving = _moving(slide_table, detector, range(detectors))
        for (top, bottom), *shares in zip(itertools.pairwise(edges), anchor_shares, partner_shares, strict=True):
            ranges = [
                (-math.inf if d in moving else math.inf, bottom if d < detector else top) for d in range(detectors)
            ]
            ranges[detector] = (bottom, top)
            strata.append(Sweep(detector, np.array(ranges), *shares))

    def cost(sweeps: list[Sweep]) -> float:
        each, pairings = triggers / detectors, math.comb(detectors, 2)
        searched = [sum(above < math.inf for above, _ in sweep.term_ranges.tolist()) - 1 for sweep in sweeps]
        return float(np.dot(searched, [sweep.cost(each, each, pairs / pairings) for sweep in sweeps]))

    return strata if _STRATA_HANDICAP * cost(strata) < cost(plain) else plain


def _edges(sample: Floats, least_sum: float, detectors: int, needed: int, pairs_per_trigger: float) -> Floats:
    """The descending terms below which an anchor can use only the loudest 1/4, 1/16, ... of the triggers.

    The last is that below which a trigger cannot be the loudest of a wanted coincidence.
    """
    lowest = least_sum / (detectors if least_sum > 0 else needed) - _ROUNDING * abs(least_sum) - _TINY
    edges, depth, size = [math.inf], len(sample) // _PARTNER_GROWTH, len(sample)
    while depth:
        edge = least_sum - float(sample[-depth]) * (detectors - 1)
        anchors = sample.searchsorted(edge, "right") - sample.searchsorted(lowest) + 1
        spared = pairs_per_trigger * anchors / size * depth * (_PARTNER_GROWTH - 1) / size
        if lowest < edge < edges[-1] and spared >= _PAIRS_WORTH_A_STRATUM:
            edges.append(edge)
        depth //= _PARTNER_GROWTH
    return np.array([*edges, lowest])
