"""Readers of trigger and segment files. Only the functions that `fastslides` itself exports are public.

`formats` picks the module that knows a file, which offers its tables as `raw_table.RawTable` and its named segments
as `flags.Flag`. `trigger_reader` and `segment_reader` do the rest, in the same way for every format.
"""

from .description import describe
from .lazy import open_triggers
from .segment_reader import load_segments, read_segments
from .trigger_reader import detectors_in, read_triggers

__all__ = [
    "describe",
    "detectors_in",
    "load_segments",
    "open_triggers",
    "read_segments",
    "read_triggers",
]
