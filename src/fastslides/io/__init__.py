"""Readers of triggers, segments and slides. Only the functions that `fastslides` itself exports are public.

What users call is on top: trigger_reader, lazy, segment_reader, slide_reader and description. Triggers come so:

    options          the arguments, checked and frozen
    source_reader    one pass over a source's files, which returns what it found
      files/           paths and bytes
      formats/         a module for each format, which offers raw tables and flags;  text/ splits text into cells
      detectors/       which tables and rows are the detector's
    table_reader     one table's rows, a block at a time
      columns/         which column is which, in what unit and on what clock   } the one step that every
      table/           a raw column as ticks, values or labels, with its mask  } format goes through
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
