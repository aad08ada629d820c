"""SNAX HDF5: a group for each channel, with a table for each block of time."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._util.types import Column
from ...errors import warn
from ..raw_table import RawTable, table_of_array


def tables(file: Any, origin: str) -> list[RawTable]:
    """One table for each block of each channel; none if the layout is not SNAX's."""
    return [
        _table(block, channel, origin)
        for channel in file
        if ":" in channel and hasattr(group := file[channel], "keys")
        for name in sorted(group, key=_start_of)
        if hasattr(block := group[name], "shape") and "time" in (block.dtype.names or ())
    ]


def _start_of(block_name: str) -> tuple[float, str]:
    start = re.match(r"\d+(\.\d+)?", block_name)
    return float(start[0]) if start else 0.0, block_name


def _table(block: Any, channel: str, origin: str) -> RawTable:
    raw = table_of_array(origin, "SNAX HDF5", block)
    raw.detector = channel
    load_slots, time = raw.load, raw.names.index("time")

    def load_filled_slots(positions: Sequence[int], start: int, stop: int) -> Sequence[Column]:
        wanted = list(dict.fromkeys([time, *positions]))
        columns = dict(zip(wanted, load_slots(wanted, start, stop), strict=True))
        filled = ~np.isnan(columns[time])
        if not filled.all():
            warn(f"{origin} has rows of {channel} whose time is NaN, which were left out as empty slots")
        return [columns[position][filled] for position in positions]

    raw.load = load_filled_slots
    return raw
