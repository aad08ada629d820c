"""Reads segments and vetoes from files and from objects in memory."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .._util.ticks import NANOSECOND
from ..errors import InputError, warn
from ..segments import Segments, as_segments
from .detector_rows import DetectorFilter
from .detectors import checked_detector
from .flags import Flag, choose_flags
from .formats import Contents, opened
from .paths import expand, is_table
from .segment_table import has_segment_names, segments_in


def read_segments(source: Any, flag: str | None = None, *, detector: str | None = None) -> Segments:
    """Read segments or vetoes. The format is found from the content.

    Parameters
    ----------
    source
        A text list, LIGO_LW segment tables, DQSegDB JSON, or a trigger file that records its livetime.
        A list, glob or LAL cache of those gives their union. In memory: pairs, a table with the columns
        ``start`` and ``end``, or the segment lists, flags and dictionaries of igwn-segments and GWpy.
    flag
        ``"H1:NAME:1"``, or as much of that as picks one of the flags in the file.
    detector
        Whose segments to take, where the file has those of several.

    Examples
    --------
    >>> read_segments({"start": [0, 5], "end": [10, 15]}).duration
    15.0
    """
    if flag is not None and not isinstance(flag, str):
        raise InputError(f"flag is {flag!r}: give a name such as 'H1:DMT-ANALYSIS_READY:1'")
    return load_segments(source, detector, flag=flag)


def load_segments(
    source: Any, detector: str | None = None, *, flag: str | None = None, what: str | None = None
) -> Segments:
    """`what` is "segments" or "vetoes", where it is known which the time is meant for."""
    detector = checked_detector(detector)
    return union([_read_one(each, flag, detector, what) for each in _parts(source, detector)])


def union(parts: Sequence[Segments]) -> Segments:
    if len(parts) == 1:
        return parts[0]
    edges = [as_segments(part, NANOSECOND, "segments").ticks for part in parts]
    return Segments.from_ticks(np.concatenate(edges)) if edges else Segments()


def _parts(source: Any, detector: str | None) -> list[Any]:
    if type(source) in (list, tuple) and any(isinstance(item, Segments) for item in source):
        return [part for item in source for part in _parts(item, detector)]
    return expand(source, detector)


def _read_one(source: Any, flag: str | None, detector: str | None, what: str | None) -> Segments:
    if isinstance(source, Mapping) and source and all(map(_is_segment_list, source.values())):
        flags = [_flag_in_memory(str(key), value) for key, value in source.items()]
        return _active("the dictionary", flags, flag, detector, what)
    if not isinstance(source, str) and not is_table(source):
        return as_segments(getattr(source, "active", source), NANOSECOND, what or "segments")
    origin = source if isinstance(source, str) else "the table"
    with opened(source) as contents:
        # The flags in a trigger file are mostly vetoes, so its segments are its livetime.
        has_livetime = any(raw.idle_detectors() for raw in contents.tables)
        if contents.flags and not (what == "segments" and has_livetime):
            return _active(origin, contents.flags, flag, detector, what)
        if flag is not None:
            raise InputError(f"{origin} has no named flags, so none is {flag!r}: leave out `flag`")
        return _unnamed(origin, contents, detector, what)


def _unnamed(origin: str, contents: Contents, detector: str | None, what: str | None) -> Segments:
    tables = contents.tables
    if len(tables) == 1 and has_segment_names(tables[0]):
        return segments_in(tables[0], detector)
    detector_filter = DetectorFilter(detector)
    livetimes = [raw.livetime(detector) for raw, _ in detector_filter.among(tables)]
    if known := [livetime for livetime in livetimes if livetime is not None]:
        if what == "vetoes":
            raise InputError(f"{origin} holds triggers and their livetime, not vetoes: give a list of bad time")
        return union(known)
    detector_filter.check_found(origin)
    if len(tables) > 1 or (tables and tables[0].detector):
        raise InputError(f"{origin} holds triggers, and does not record their livetime: give a segment list")
    return segments_in(tables[0], detector) if tables else Segments()


def _active(origin: str, flags: Sequence[Flag], name: str | None, detector: str | None, what: str | None) -> Segments:
    chosen = choose_flags(origin, flags, name, detector)
    if what is not None and chosen[0].marks_bad_time is (what == "segments"):
        kind, other = ("bad", "vetoes") if what == "segments" else ("good", "segments")
        warn(f"{origin} says that {chosen[0]} marks {kind} time, but it was given as {what}: did you mean {other}?")
    return union([flag.active() for flag in chosen])


def _is_segment_list(value: Any) -> bool:
    if hasattr(value, "active") or hasattr(value, "coalesce") or isinstance(value, Segments):
        return True
    return isinstance(value, list) and bool(value) and isinstance(value[0], Iterable) and not isinstance(value[0], str)


def _flag_in_memory(key: str, value: Any) -> Flag:
    detectors, name, version = [*key.split(":", 2), "", ""][:3]
    if not name and len(key) != 2:
        detectors, name = "", key
    return Flag(detectors, name, version, lambda: as_segments(getattr(value, "active", value), NANOSECOND, key))
