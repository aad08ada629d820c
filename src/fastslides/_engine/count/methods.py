"""The one place that chooses how coincidences are found and counted."""

from __future__ import annotations

import contextlib
import contextvars
import enum
from collections.abc import Iterator

from ..prepare.prepared import Prepared
from .tasks import expected_pairs

_PAIRS_WORTH_CORRECTING = 30  # for each trigger


class Method(enum.IntEnum):
    """From the most special to the most general. Lists cannot be counted, so they visit or call back."""

    #: Two detectors in a cell: the width of each trigger's window in the fold. No pair is visited.
    COUNT_BY_WIDTHS = 1
    #: The same, with thresholds on a sum of terms: a count of the loud enough triggers in each window.
    COUNT_BY_THRESHOLDS = 2
    #: More detectors: each two are counted by themselves, and corrected by a list of only the larger coincidences.
    COUNT_AND_CORRECT = 3
    #: The kernel visits each coincidence once for each of its triggers, for any slides and built-in cuts.
    VISIT = 4
    #: The kernel hands what it visits to Python in batches, for a user's own cut or rank.
    CALL_BACK = 5


_forced: contextvars.ContextVar[Method | None] = contextvars.ContextVar("forced", default=None)


@contextlib.contextmanager
def forcing(method: Method) -> Iterator[None]:
    """For tests: use this method whatever it costs or, where it does not apply, the next one that does."""
    token = _forced.set(method)
    try:
        yield
    finally:
        _forced.reset(token)


def calls_back(prepared: Prepared, ranked: bool) -> bool:
    own_rank = ranked and prepared.ranking.function is not None
    return bool(prepared.cut_functions) or own_rank or _forced.get() is Method.CALL_BACK


def counts_pairs(prepared: Prepared) -> bool:
    """Whether the cells that hold two detectors need no visit, unless a user's function does."""
    return prepared.slide_table.strides is not None and not prepared.kernel_cuts


def choose_method(prepared: Prepared, ranked: bool, may_list: bool = True) -> Method:
    """The fastest method that can give the totals. Without `may_list`, the fastest that holds no list.

    Under the first two methods, the cells that hold three detectors or more are still visited.
    """
    if calls_back(prepared, ranked):
        return Method.CALL_BACK
    sizes = [len(own.times) for own in prepared.ordered if len(own.times)]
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
