"""Readers of trigger and segment files. Only the functions that `fastslides` itself exports are public.

formats/        a module for each format, which offers its tables as RawTable and its named segments as Flag
  text/         splits text into cells
column_finder   which column is which, and in what unit         } the one step that every format
raw_column      a column as times, values or labels, with masks } goes through
detector_rows   which rows are the detector's or the channel's
trigger_reader, segment_reader, slide_reader, lazy, description     what users call
"""

from .description import describe
from .lazy import open_triggers
from .segment_reader import load_segments, read_segments
from .slide_reader import read_slides
from .trigger_reader import detectors_in, read_triggers

__all__ = [
    "describe",
    "detectors_in",
    "load_segments",
    "open_triggers",
    "read_segments",
    "read_slides",
    "read_triggers",
]
