"""Divides cells into tasks of about equal cost, and runs visits. Costs are rough nanoseconds."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._model.slide_table import NetworkTiming, SlideTable
from ..._util import parallel
from ..._util.compiled import core
from ..._util.types import Floats, Ints
from ...errors import TooLargeError

PROBE_COST = 4.0  # of a trigger

_TASKS_PER_THREAD = 12
_LONGEST_TASK = 2e8  # keeps a progress bar moving
_FOLD_COST = 25.0
_LOOKUP_COST = 20.0
_SELECT_COST = 0.5
_PHASE_COST = 2.0  # of telling that a trigger is near no anchor, and need not be folded
_GROWTH_COST = 2.0  # how much more a pair costs when it may be part of a triple


class Sweep(NamedTuple):
    """The visit to some of one detector's triggers, the anchors, in every cell."""

    detector: int
    #: By detector: the terms above which, and up to which, a trigger is an anchor, or is looked for by the anchors.
    #: A coincidence with a louder trigger is left to another sweep.
    term_ranges: Floats
    anchor_share: float = 1.0  # about how many of the triggers are anchors
    partner_share: float = 1.0  # and how many of the others' are loud enough for them

    def cost(self, anchors: Floats | float, partners: Floats | float, pairs: Floats | float) -> Floats:
        """Given all the triggers of the anchors' detector and of those that it looks in, and their pairs."""
        growth = 1 if len(self.term_ranges) == 2 else _GROWTH_COST
        visits = self.anchor_share * (pairs * (self.partner_share * growth) + anchors * _LOOKUP_COST)
        folded = np.minimum(partners, pairs * (2 * self.anchor_share))
        folding = self.partner_share * (folded * _FOLD_COST + partners * _PHASE_COST)
        return np.asarray(visits + folding + (anchors + partners) * _SELECT_COST)


class VisitTask(NamedTuple):
    """One of `parts` shares of a sweep's anchors in each of `cells`."""

    detector: int
    term_ranges: Floats
    cells: Ints
    part: int
    parts: int


class Visits(NamedTuple):
    cell_table: core.CellTable
    tasks: list[VisitTask]  # in an order that does not depend on the threads
    threads: int  # that they are worth
    pairs: float  # about how many they look at


def task_cost(total: float, threads: int) -> float:
    """What one task should cost."""
    shared = max(total / (_TASKS_PER_THREAD * threads), parallel.WORTH_A_THREAD / 2)
    return min(shared if threads > 1 else math.inf, _LONGEST_TASK)


def batches(cells: Ints, costs: Floats, target: float) -> list[Ints]:
    """Consecutive `cells` that cost about `target` together."""
    if len(cells) <= 1 or costs.sum() <= target:
        return [cells] if len(cells) else []
    filled = np.cumsum(costs)
    edges = np.searchsorted(filled, np.arange(1, filled[-1] // target + 1) * target)
    return [batch for batch in np.split(cells, edges) if len(batch)]


def _slides_per_tick(slide_table: SlideTable, rings: Ints) -> Floats:
    return np.asarray(((slide_table.last - slide_table.first + 1) / slide_table.rings.lengths)[rings])


def expected_pairs(slide_table: SlideTable, cell_table: core.CellTable) -> float:
    """About how many pairs there are in all slides, before cuts, were times uniform."""
    rings, sizes = cell_table.cell_sizes()
    widths = 2.0 * slide_table.timing.windows + 1
    np.fill_diagonal(widths, 0)
    return float(np.einsum("ab,ac,bc->", widths, sizes * _slides_per_tick(slide_table, rings), sizes)) / 2


def divide_sweeps(
    slide_table: SlideTable,
    cell_table: core.CellTable,
    sweeps: Sequence[Sweep],
    threads: int,
    cells: Ints | None = None,
) -> Visits:
    """The tasks that make these sweeps through `cells`, or through all."""
    rings, sizes = cell_table.cell_sizes()
    if cells is None:
        cells = np.arange(len(rings))
    else:
        rings, sizes = rings[cells], sizes[:, cells]
    density = _slides_per_tick(slide_table, rings)
    lookups = 1 if slide_table.strides is not None else density * slide_table.rings.lengths[rings]
    work, all_pairs = [], 0.0
    for detector, group in itertools.groupby(sweeps, lambda sweep: sweep.detector):
        strata = list(group)
        searched = (strata[0].term_ranges[:, 0] < math.inf) & (np.arange(len(sizes)) != detector)
        partners = sizes[searched].sum(axis=0)
        widths = 2.0 * slide_table.timing.windows[detector, searched, None] + 1
        pairs = (widths * sizes[searched]).sum(axis=0) * sizes[detector] * density
        wanted = pairs.nonzero()[0]
        anchors, partners, pairs = (sizes[detector] * lookups)[wanted], partners[wanted], pairs[wanted]
        work += [(sweep, wanted, sweep.cost(anchors, partners, pairs), partners) for sweep in strata if len(wanted)]
        all_pairs += float(pairs.sum()) * sum(sweep.anchor_share * sweep.partner_share for sweep in strata)

    total = sum(float(costs.sum()) for _, _, costs, _ in work)
    threads = parallel.usable_threads(total, threads)
    target = task_cost(total, threads)
    spread = 0 if slide_table.strides is None else int(slide_table.strides.max() - slide_table.strides.min())
    tasks = []
    for sweep, wanted, costs, partners in work:
        swept, start = cells[wanted], sweep[:2]
        if total <= target:
            tasks.append(VisitTask(*start, swept, 0, 1))
            continue
        for before, large in itertools.pairwise([-1, *np.flatnonzero(costs > target).tolist(), len(costs)]):
            small = slice(before + 1, large)
            tasks += [VisitTask(*start, batch, 0, 1) for batch in batches(swept[small], costs[small], target)]
            if large < len(costs):
                # A part may have to fold again all that its first anchor reaches, so parts must not be too small.
                reached = partners[large] * min(density[wanted[large]] * spread, 1)
                refolding = reached * (_FOLD_COST * sweep.partner_share + _SELECT_COST)
                parts = math.ceil(costs[large] / max(target, 5 * refolding) / threads) * threads
                parts = min(parts, int(sizes[sweep.detector, wanted[large]]))
                tasks += [VisitTask(*start, swept[large : large + 1], part, parts) for part in range(parts)]
    return Visits(cell_table, tasks, threads, all_pairs)


def divide_probes(cell_table: core.CellTable, threads: int) -> tuple[list[Ints], int]:
    """The cells of each task that probes, and how many threads those are worth."""
    costs = cell_table.cell_sizes()[1].sum(axis=0) * PROBE_COST
    total = float(costs.sum())
    threads = parallel.usable_threads(total, threads)
    return batches(np.arange(len(costs)), costs, task_cost(total, threads)), threads


@contextlib.contextmanager
def refusing_crowds(timing: NetworkTiming) -> Iterator[None]:
    """Put the kernel's refusal into words."""
    try:
        yield
    except core.CrowdError as error:
        detector, tick, size, limit = error.args
        raise TooLargeError(
            f"the triggers around {timing.seconds(tick):.3f} s in {timing.names[detector]} meet so many of the other"
            f" detectors' that they make up to {size:.2g} coincidences at one time, and the limit is {limit:,}:"
            " cluster each detector's triggers in time first, so that one glitch is one trigger"
        ) from None
