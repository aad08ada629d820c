"""Chooses the method by which coincidences are counted or listed. Every method gives the same answer.

Within a method, sweeps.py chooses whose triggers visit, and tasks.py how the work is shared among threads.
"""

from __future__ import annotations

import contextlib
import contextvars
import enum
import math
from collections.abc import Iterator

import numpy as np

from ..prepare.prepared import PreparedNetwork
from .tasks import PROBE_COST, expected_pairs

_PAIRS_WORTH_CORRECTING = 30  # for each trigger

_LONGEST_PROBED = 2**59  # ticks of a ring, a step or a window: the kernel adds up several in 64 bits
_LARGEST_PROBED = 2**16  # triggers of one detector in a cell: more leave the cache, and are worth several threads
_LEAST_WANTED_SHARE = 0.25  # probing finds the pairs of all slides, so it is no way to list those of a few
_SAMPLED_TERMS = 512
# Rough nanoseconds
_PROBED_PAIR_COST = 14.0
_VISITED_TRIGGER_COST = 20.0
_LISTED_PAIR_COST = 2.0
_STREAMED_PAIR_COST = 20.0


class Method(enum.IntEnum):
    """From the most special to the most general. Lists cannot be counted, so they use the last three."""

    #: Two detectors in a cell: the width of each trigger's window in the fold. No pair is visited.
    COUNT_BY_WIDTHS = 1
    #: The same, with thresholds on a sum of terms: a count of the loud enough triggers in each window.
    COUNT_BY_THRESHOLDS = 2
    #: More detectors: each two are counted by themselves, and corrected by a list of only the larger coincidences.
    COUNT_AND_CORRECT = 3
    #: Lists of two detectors with few pairs for each trigger: a sieve of phases, and a sort of what passes.
    PROBE = 4
    #: The kernel visits each coincidence once for each of its triggers, for any slides and built-in cuts.
    VISIT = 5
    #: The kernel hands what it finds to a function in batches: a user's cut or rank, or one of PyCBC's statistics.
    CALL_BACK = 6


_forced: contextvars.ContextVar[Method | None] = contextvars.ContextVar("forced", default=None)


@contextlib.contextmanager
def forcing(method: Method) -> Iterator[None]:
    """For tests: use this method whatever it costs or, where it does not apply, the next one that does."""
    token = _forced.set(method)
    try:
        yield
    finally:
        _forced.reset(token)


def calls_back(prepared: PreparedNetwork, ranked: bool) -> bool:
    ranks_by_function = ranked and prepared.ranking.function is not None
    return bool(prepared.cut_functions) or ranks_by_function or _forced.get() is Method.CALL_BACK


def counts_pairs(prepared: PreparedNetwork) -> bool:
    """Whether the cells that hold two detectors need no visit, unless a user's function does."""
    return prepared.slide_table.strides is not None and not prepared.kernel_cuts


def choose_method(prepared: PreparedNetwork, ranked: bool, may_list: bool = True) -> Method:
    """The fastest method that can give the totals. Without `may_list`, the fastest that holds no list.

    Under the first two methods, the cells that hold three detectors or more are still visited.
    """
    if calls_back(prepared, ranked):
        return Method.CALL_BACK
    sizes = [len(triggers.times) for triggers in prepared.ordered if len(triggers.times)]
    pairs_count = prepared.slide_table.timing.min_detectors == 2
    regular = prepared.slide_table.strides is not None
    applies = {
        Method.COUNT_BY_WIDTHS: counts_pairs(prepared) and not ranked,
        Method.COUNT_BY_THRESHOLDS: counts_pairs(prepared) and prepared.ranking.column is not None,
        Method.COUNT_AND_CORRECT: may_list and len(sizes) > 2 and (regular or not pairs_count),
        Method.VISIT: True,
    }
    first = _forced.get()
    if first is None and applies[Method.COUNT_AND_CORRECT]:
        least = _PAIRS_WORTH_CORRECTING * sum(sizes)
        if not pairs_count or expected_pairs(prepared.slide_table, prepared.cell_table(False)) > least:
            return Method.COUNT_AND_CORRECT
        applies[Method.COUNT_AND_CORRECT] = False
    return next(method for method, possible in applies.items() if possible and method >= (first or 0))


def probes(prepared: PreparedNetwork, threshold: float | None) -> bool:
    """Whether a list is found faster by probing than by visits."""
    table, forced = prepared.slide_table, _forced.get()
    if len(prepared.ordered) != 2 or (table.circular and table.strides is None):
        return False
    window = int(table.timing.windows[0, 1])
    step = 0 if table.strides is None else abs(int(table.strides[1]) - int(table.strides[0]))
    if max(window, step, table.rings.lengths.max(initial=0)) >= _LONGEST_PROBED:
        return False
    if forced is not None:
        return forced <= Method.PROBE

    rings, sizes = prepared.cell_table(False).cell_sizes()
    if not len(rings) or sizes.max() > _LARGEST_PROBED:
        return False
    slides = (table.last - table.first + 1)[rings]
    slides_per_tick = slides / table.rings.lengths[rings]
    meeting_ticks = sizes[0] * sizes[1] * (2.0 * window + 1)  # the lags at which a cell's pairs meet, added up
    if step:
        searches, lookups = 2 if table.circular else 1, 1
        found = searches * meeting_ticks.sum() / step
        wanted = meeting_ticks @ np.minimum(slides_per_tick, 1 / step)
    else:
        searches = lookups = int(slides.max())
        found = wanted = meeting_ticks @ slides_per_tick
    if wanted < _LEAST_WANTED_SHARE * found:
        return False
    loud = _share_reaching(prepared, prepared.least_sum(threshold))
    pair_cost = _STREAMED_PAIR_COST if calls_back(prepared, threshold is not None) else _LISTED_PAIR_COST
    probing = searches * sizes.sum() * PROBE_COST + loud * found * _PROBED_PAIR_COST
    return bool(probing < lookups * sizes.sum() * _VISITED_TRIGGER_COST + loud * wanted * pair_cost)


def _share_reaching(prepared: PreparedNetwork, least_sum: float) -> float:
    """About what share of two detectors' pairs have terms that reach `least_sum`."""
    if least_sum == -math.inf:
        return 1.0
    first, second = (
        np.sort(terms[:: len(terms) // _SAMPLED_TERMS + 1])
        for terms in (triggers.terms for triggers in prepared.ordered)
        if terms is not None
    )
    return 1 - float(second.searchsorted(least_sum - first).mean()) / len(second)
