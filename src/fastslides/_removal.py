"""Takes the time around chosen zero-lag events out of the background."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from . import _ticks
from ._schedule import Geometry
from .errors import InputError
from .events import Coincidences
from .segments import Segments


def around(events: Coincidences | ArrayLike, padding: float, geometry: Geometry) -> Segments:
    """The time within `padding` seconds of zero-lag events, or of their times."""
    reach = _ticks.duration_to_ticks(padding, geometry.tick, "padding")
    if reach <= geometry.windows.max():
        raise InputError(
            f"padding is {padding}, which could leave an event's own triggers in:"
            f" give more than the window {geometry.seconds(geometry.windows.max()):g} s"
        )
    if isinstance(events, Coincidences):
        if events.slide.any():
            raise InputError("exclude holds background events: give zero-lag ones, from Network.zero_lag")
        ticks = events._mean_time()[0]
    else:
        ticks = _ticks.array_to_ticks(_ticks.seconds_array(events, "exclude").ravel(), geometry.tick, "exclude")
    return Segments.from_ticks(np.column_stack([ticks - reach, ticks + reach]), tick=geometry.tick)
