"""A drop-in for `pycbc.events.coinc.time_coincidence`."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._util import memory, parallel
from ..._util.ticks import exact_seconds, float_rounding, seconds_array
from ..._util.types import Column, Floats, Ints, Rows
from ...errors import InputError
from ._pairs import Pairs

_PAIRS_PER_TASK = 1 << 19
_MOST_TIMES = 2**31 - 1


def time_coincidence(
    t1: ArrayLike, t2: ArrayLike, window: float, slide_step: float | None = 0
) -> tuple[Rows, Rows, Ints]:
    """All pairs with `-window < t1[i] - t2[j] - slide * slide_step <= window`, zero lag included.

    Parameters
    ----------
    t1, t2
        Seconds, in any order.
    window
        Seconds.
    slide_step
        Seconds between slides. With 0 or None there is only zero lag.

    Returns
    -------
    idx1, idx2, slide
        The rows of each pair as int32, and its slide as int64, in no set order.

    Examples
    --------
    >>> [column.tolist() for column in time_coincidence([5.0], [9.0, 3.01], 0.05, 2.0)]
    [[0, 0], [0, 1], [-2, 1]]
    """
    window, step = _duration(window, "window"), _duration(0.0 if slide_step is None else slide_step, "slide_step")
    first, second = _seconds(t1, "t1", window), _seconds(t2, "t2", window)
    if first.dtype != np.float64 or second.dtype != np.float64:
        first, second = _as_floats(first, second)
    pairs = Pairs(first, second, window, step)
    if not pairs.finite:
        raise InputError(f"{'t2' if np.isfinite(first).all() else 't1'} has a time that is not finite: leave it out")
    if not pairs.resolved:
        raise InputError(
            f"window and slide_step are too small for times that span so long: give {pairs.tick:g} or more"
        )
    count = int(pairs.count)
    parts = count // _PAIRS_PER_TASK + 1
    if parts > 1:
        memory.require(16 * count, f"a list of {count} pairs", "use a Network, which counts without listing")
    found = np.empty(count, np.int32), np.empty(count, np.int32), np.empty(count, np.int64)
    if parts > 1:
        threads = parallel.resolve_threads(None)
        parts = min(parts, 4 * threads)
        parallel.run(range(parts), lambda _: None, lambda _, part: pairs.write(*found, part, parts), threads)
    elif count:
        pairs.write(*found, 0, 1)
    return found


def _duration(value: Any, name: str) -> float:
    if isinstance(value, float) and 0 <= value < math.inf:  # the usual case, and much quicker
        return value
    if (seconds := value if type(value) is int else exact_seconds(value, name)) < 0:
        raise InputError(f"{name} is {value}: give zero or more")
    return float(seconds)


def _seconds(values: ArrayLike, name: str, window: float) -> Column:
    times = values if type(values) is np.ndarray else seconds_array(values, name)
    if times.ndim != 1 or times.dtype.kind not in "fiu" or len(times) > _MOST_TIMES:
        raise InputError(f"{name} must be a one-dimensional array of at most {_MOST_TIMES} times")
    if (rounding := float_rounding(times)) and rounding.spacing > window:
        raise InputError(f"{name} is {rounding.cause}, too coarse for the window: {rounding.remedy}")
    return times if (flags := times.flags).c_contiguous and flags.aligned else times.copy()


def _as_floats(*times: Column) -> list[Floats]:
    """Counted from a common origin, since integers and long doubles may have more digits than a float."""
    wide = [array.astype(np.longdouble) for array in times]
    origin = np.floor(min(array.min(initial=np.inf, where=np.isfinite(array)) for array in wide))
    with np.errstate(invalid="ignore"):
        return [(array - origin).astype(np.float64) for array in wide]
