"""Takes the time around chosen zero-lag events out of the background."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._model.slide_table import NetworkTiming
from .._util.ticks import array_to_ticks, duration_to_ticks, seconds_array
from ..errors import InputError
from ..events import Coincidences
from ..segments import Segments


def around(events: Coincidences | ArrayLike, padding: float, timing: NetworkTiming) -> Segments:
    """The time within `padding` seconds of zero-lag events, or of their times."""
    reach = duration_to_ticks(padding, timing.tick, "padding")
    if reach <= timing.windows.max():
        raise InputError(
            f"padding is {padding}, which could leave an event's own triggers in:"
            f" give more than the window {timing.seconds(timing.windows.max()):g} s"
        )
    if isinstance(events, Coincidences):
        if events.slide.any():
            raise InputError("exclude holds background events: give zero-lag ones, from Network.zero_lag")
        ticks = events._mean_time()[0]
    else:
        ticks = array_to_ticks(seconds_array(events, "exclude").ravel(), timing.tick, "exclude")
    return Segments.from_ticks(np.column_stack([ticks - reach, ticks + reach]), tick=timing.tick)
