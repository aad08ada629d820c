"""The HDF5 of SNAX and of its successor sgnax: a group for each channel, with a table for each block of time."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._util.types import Column
from ...errors import warn
from ..table.raw_table import RawTable, table_of_array
from .hdf5_nodes import attributes_of, dataset, is_dataset

_BLOCK = re.compile(r"(\d+(?:\.\d+)?)_\d+(?:\.\d+)?")


def tables(file: Any, origin: str) -> list[RawTable]:
    """One table for each block of each channel; none if the layout is not this one."""
    found = []
    for channel in file:
        if not is_dataset(group := file[channel]) and hasattr(group, "keys"):
            starts = {name: float(match[1]) for name in group if (match := _BLOCK.fullmatch(name))}
            blocks = [group[name] for name in sorted(starts, key=starts.__getitem__)]
            found += [_table(block, channel, origin) for block in blocks if _has_times(block)]
    return found


def _has_times(block: Any) -> bool:
    return is_dataset(block) and "time" in (dataset(block).dtype.names or ())


def _table(block: Any, channel: str, origin: str) -> RawTable:
    raw = table_of_array(origin, "SNAX HDF5", dataset(block))
    raw.detector, raw.metadata = channel, attributes_of(block)
    if "snr" not in raw.names:
        return raw
    load_slots, time, snr = raw.load, raw.names.index("time"), raw.names.index("snr")

    def load(positions: Sequence[int], start: int, stop: int) -> Sequence[Column]:
        """An empty slot is marked in the SNR alone, so that every row has a time."""
        wanted = list(dict.fromkeys([time, snr, *positions]))
        columns = dict(zip(wanted, load_slots(wanted, start, stop), strict=True))
        if (empty := np.isnan(columns[time])).any():
            if not np.isnan(columns[snr][empty]).all():
                warn(f"{origin} has rows of {channel} whose time is NaN, which were left out as empty slots")
            columns[time][empty], columns[snr] = 0, np.where(empty, np.nan, columns[snr])
        return [columns[position] for position in positions]

    raw.load, raw.empty_if_nan = load, "snr"
    return raw
