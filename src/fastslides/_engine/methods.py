"""The one place that chooses how coincidences are found and counted."""

from __future__ import annotations

import contextlib
import contextvars
import enum
from collections.abc import Iterator

from .prepared import Prepared


class Method(enum.IntEnum):
    """From the fastest to the most general: each can do all that those before it can."""

    #: Two detectors in a cell: the width of each trigger's window in the fold. No pair is visited.
    COUNT_BY_WIDTHS = 1
    #: The same, with thresholds on a sum of terms: a count of the loud enough triggers in each window.
    COUNT_BY_THRESHOLDS = 2
    #: The kernel visits each coincidence, for any detectors, slides and built-in cuts.
    VISIT = 3
    #: The kernel hands what it visits to Python in batches, for a user's own cut or rank.
    CALL_BACK = 4


_forced: contextvars.ContextVar[Method] = contextvars.ContextVar("forced", default=Method.COUNT_BY_WIDTHS)


@contextlib.contextmanager
def forcing(method: Method) -> Iterator[None]:
    """For tests: use no method faster than this one."""
    token = _forced.set(method)
    try:
        yield
    finally:
        _forced.reset(token)


def choose_method(prepared: Prepared, ranked: bool) -> Method:
    """The fastest method that can give the totals. Lists cannot be counted, so they visit or call back.

    Under a method that counts, the cells that hold three detectors or more are still visited.
    """
    if prepared.cut_functions or (ranked and prepared.ranking.function is not None):
        fastest = Method.CALL_BACK
    elif prepared.slide_table.strides is None or prepared.kernel_cuts:
        fastest = Method.VISIT
    else:
        fastest = Method.COUNT_BY_THRESHOLDS if ranked else Method.COUNT_BY_WIDTHS
    forced = _forced.get()
    if forced is Method.COUNT_BY_THRESHOLDS and prepared.ranking.column is None:
        forced = Method.VISIT
    return max(fastest, forced)
