"""Zero-lag events, and the time to take out of the background around them."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._engine.count.listing import coincidences_of
from .._engine.prepare.prepared import PreparedNetwork
from .._model.slide_table import NetworkTiming
from .._statistics.events import survivors
from .._util.ticks import array_to_ticks, duration_to_ticks, seconds_array
from .._util.types import Bools, Ints
from ..errors import InputError
from ..events import Coincidences, event_table
from ..segments import Segments

DEFAULT_PADDING = 0.1


def zero_lag_of(prepared: PreparedNetwork, threshold: float | None, cluster_ticks: int | None) -> Coincidences:
    events = coincidences_of(prepared, threshold, is_zero_lag=True)
    if cluster_ticks is None:
        return events
    ticks = [triggers.ticks for triggers in prepared.detectors.values()]
    return rows_of(prepared, events, survivors(event_table(events) | {"rank": events.rank}, ticks, cluster_ticks))


def rows_of(prepared: PreparedNetwork, zero_lag: Coincidences, wanted: Bools) -> Coincidences:
    index = [rows[wanted] for rows in zero_lag.index.values()]
    columns = [np.ones(len(index[0]), np.int64), *index]
    return Coincidences(prepared.detectors, prepared.slide_table, prepared.ranking, columns, True, prepared.equal)


def ticks_to_exclude(events: Coincidences | ArrayLike, tick: float) -> Ints:
    if not isinstance(events, Coincidences):
        return array_to_ticks(seconds_array(events, "exclude").ravel(), tick, "exclude")
    if events.slide.any():
        raise InputError("exclude holds background events: give zero-lag ones, from Network.zero_lag")
    return event_table(events)["time"]


def padding_ticks(padding: float, timing: NetworkTiming) -> int:
    """Enough to take in an event's own triggers. Where the default is not, it becomes twice the window."""
    reach, widest = duration_to_ticks(padding, timing.tick, "padding"), timing.widest_window
    if reach > widest:
        return reach
    if padding == DEFAULT_PADDING:
        return max(2 * widest, 1)
    raise InputError(
        f"padding is {padding}, which could leave an event's own triggers in:"
        f" give more than the window {timing.seconds(widest):g} s"
    )


def padded(ticks: Ints, reach: int, tick: float) -> Segments:
    return Segments.from_ticks(np.column_stack([ticks - reach, ticks + reach]), tick=tick)
