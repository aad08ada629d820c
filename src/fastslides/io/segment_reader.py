"""Reads segments and vetoes from files and from objects in memory."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._util.ticks import NANOSECOND, YEAR, checked_tick, common_tick
from ..errors import InputError, NothingForError, warn
from ..segments import Segments, as_segments, came_from_dates, marked_as_dates, rounded_segments
from .columns.segment_table import has_segment_names, labelled_segments, livetime_of, segments_in
from .detectors.detector_rows import DetectorFilter, labels_of
from .detectors.flags import Flag, choose_flags, flags_for
from .detectors.labels import FileName, checked_detector, key, site_of
from .files.paths import expand, is_table
from .formats import opened
from .formats.memory import table_of_pairs
from .table.raw_table import RawTable
from .table.units import SECONDS, Unit, checked_unit

#: Unix time is ten years ahead of GPS time, and other clocks are further off still.
_YEARS_APART = 9


def read_segments(
    source: Any,
    flag: str | None = None,
    *,
    detector: str | None = None,
    unit: str | None = None,
    tick: float | None = None,
) -> Segments:
    """Read segments or vetoes. The format is found from the content.

    Parameters
    ----------
    source
        A text list, LIGO_LW segment tables, flags in JSON or HDF5, or a trigger file that records its livetime.
        A list, glob or LAL cache of those gives their union. In memory: pairs, a table with the columns
        ``start`` and ``end``, or the segment lists, flags and dictionaries of igwn-segments and GWpy.
    flag
        ``"H1:NAME:1"``, or as much of that as picks one of the flags in the file; or a label in a list.
    detector
        Whose segments to take. Files of other detectors are passed over, and it is an error if all are.
    unit
        What the numbers count, where the file does not say: as for `read_triggers`.
    tick
        The seconds to which the edges are rounded. By default a nanosecond, or a finer tick that holds the unit.

    Returns
    -------
    Segments
        Of a flag, the time that is both active and known.

    Examples
    --------
    >>> read_segments({"start": [0, 5], "end": [10, 15]}).duration
    15.0
    >>> list(read_segments([(0, 1500)], unit="ms"))
    [(0.0, 1.5)]
    """
    if flag is not None and not isinstance(flag, str):
        raise InputError(f"flag is {flag!r}: give a name such as 'H1:DMT-ANALYSIS_READY:1'")
    tick = None if tick is None else checked_tick(tick)
    return load_segments(source, detector, flag=flag, unit=checked_unit(unit), tick=tick)


class _Asked(NamedTuple):
    flag: str | None
    detector: str | None
    what: str | None
    unit: Unit | None
    tick: float | None


def load_livetime(
    segments: Any, vetoes: Any, detector: str | None, tick: float | None
) -> tuple[Segments | None, Segments | None]:
    """The arguments of `read_triggers` that have these names."""
    return (
        None if segments is None else load_segments(segments, detector, what="segments", tick=tick),
        None if vetoes is None else load_segments(vetoes, detector, what="vetoes", tick=tick),
    )


def load_segments(
    source: Any,
    detector: str | None = None,
    *,
    flag: str | None = None,
    what: str | None = None,
    unit: Unit | None = None,
    tick: float | None = None,
) -> Segments:
    """`what` is "segments" or "vetoes", where it is known which the time is meant for."""
    asked = _Asked(flag, checked_detector(detector), what, unit, tick)
    parts, names, refusals = [], [], []
    for each in _parts(source, detector):
        try:
            parts.append(_read_one(each, asked))
            names.append(each if isinstance(each, str) else f"list {len(parts)}")
        except NothingForError as refusal:
            refusals.append(refusal)
    if refusals and not parts:
        raise refusals[0]
    warn_of_strays(names, parts)
    return union(parts, tick)


def warn_of_strays(names: Sequence[str], parts: Sequence[Segments]) -> None:
    """Once joined to the others, a list on another clock would take no part, and nothing would show it."""
    if len(parts) < 2:
        return
    extents = sorted((*part.extent, name) for name, part in zip(names, parts, strict=True) if part)
    reach, earlier = (extents[0][1], extents[0][2]) if extents else (0.0, "")
    for start, end, name in extents:
        if start - reach > _YEARS_APART * YEAR:
            warn(
                f"{earlier} ends at {reach:.15g} s, {(start - reach) / YEAR:.0f} years before {name} starts:"
                " check that both use the same clock and unit"
            )
        reach, earlier = max((reach, earlier), (end, name))


def union(parts: Sequence[Segments], tick: float | None = None) -> Segments:
    """Rounded to `tick`; by default in one that holds them all."""
    tick = tick or common_tick({part.tick for part in parts} or [NANOSECOND])
    if len(parts) <= 1:
        return rounded_segments(parts[0], tick) if parts else Segments(tick=tick)
    edges = np.concatenate([rounded_segments(part, tick).ticks for part in parts])
    return marked_as_dates(Segments.from_ticks(edges, tick=tick), any(map(came_from_dates, parts)))


def _parts(source: Any, detector: str | None) -> list[Any]:
    if type(source) in (list, tuple) and any(isinstance(item, Segments) or hasattr(item, "active") for item in source):
        return [part for item in source for part in _parts(item, detector)]
    return expand(source, detector)


def _read_one(source: Any, asked: _Asked) -> Segments:
    if isinstance(source, Mapping) and source and all(map(_is_segment_list, source.values())):
        return _of_flags(
            "the dictionary", [_flag_in_memory(str(name), times, asked) for name, times in source.items()], asked
        )
    if not isinstance(source, str) and not is_table(source):
        flag = _flag_in_memory(str(getattr(source, "name", None) or ""), source, asked)
        if hasattr(source, "active"):
            return _of_flags("the source", [flag], asked)
        return segments_in(flag.active(), asked.unit, asked.tick)
    origin = source if isinstance(source, str) else "the table"
    with opened(source) as contents:
        # The flags in a trigger file are mostly vetoes, so its segments are its livetime.
        has_livetime = any(raw.idle_detectors() for raw in contents.tables)
        if contents.flags and not (asked.what == "segments" and has_livetime):
            if asked.unit and not contents.takes_unit and asked.unit.contradicts(SECONDS):
                raise InputError(f"unit is {asked.unit.name}, but {origin} is in seconds: leave out `unit`")
            return _of_flags(origin, contents.flags, asked)
        return _of_tables(origin, contents.tables, asked)


def _of_tables(origin: str, tables: Sequence[RawTable], asked: _Asked) -> Segments:
    livetime = None if all(map(has_segment_names, tables)) else _livetime(origin, tables, asked)
    flags = _listed_flags(origin, tables, asked) if livetime is None else [Flag("", "", "", lambda: livetime)]
    if asked.flag is not None and not any(flag.name for flag in flags):
        raise InputError(f"{origin} has no named flags, so none is {asked.flag!r}: leave out `flag`")
    chosen = flags_for(origin, flags, asked.flag, asked.detector) if flags else []
    if len(sites := {flag.detectors for flag in chosen} - {""}) > 1:
        raise InputError(f"{origin} has segments of {', '.join(sorted(sites))}: set `detector` to one of them")
    return union([flag.segments(origin) for flag in chosen])


def _livetime(origin: str, tables: Sequence[RawTable], asked: _Asked) -> Segments | None:
    """That of a trigger file; None if the tables may be lists of segments."""
    if not any(raw.detector or raw.segments is not None or raw.idle_detectors() for raw in tables):
        return tables[0].livetime(None) if tables else None
    detector_filter = DetectorFilter(asked.detector)
    livetimes = [livetime_of(raw, rows.site, asked.unit, asked.tick) for raw, rows in detector_filter.among(tables)]
    detector_filter.finish(origin)
    if known := [livetime for livetime in livetimes if livetime is not None]:
        if asked.what == "vetoes":
            raise InputError(f"{origin} holds triggers and their livetime, not vetoes: give a list of bad time")
        return union(known)
    if any(raw.is_blank or len(raw.names) < 2 or any(raw.names) for raw in tables):
        raise InputError(f"{origin} holds triggers, and does not record their livetime: give a segment list")
    return None


def _listed_flags(origin: str, tables: Sequence[RawTable], asked: _Asked) -> list[Flag]:
    """A flag for each label in the detector's rows. Unlike other flags, all count if none is asked for."""
    detector = asked.detector or (asked.flag and Flag.named(asked.flag, Segments).detectors) or None
    if detector and not any(label.channel for raw in tables for label in labels_of(raw).labels):
        detector = site_of(detector)  # a list that names no channel is its whole site's
    detector_filter, flags = DetectorFilter(detector), []
    for raw, rows in detector_filter.among(tables):
        for label, segments in labelled_segments(raw, asked.unit, rows.rows, tick=asked.tick).items():
            flag = Flag.named(label or _flag_of_whole(raw, asked.flag), functools.partial(segments_in, segments))
            flags.append(dataclasses.replace(flag, detectors=flag.detectors or rows.site or ""))
    detector_filter.finish(origin)
    return flags


def _flag_of_whole(raw: RawTable, asked: str | None) -> str:
    """The flag that a list says it holds. A file's name leaves out the version."""
    if isinstance(said := raw.metadata.get("flag"), str):
        return said
    if asked is None or (name := FileName.of(raw.origin)) is None:
        return ""
    flag = dataclasses.replace(Flag.named(asked, Segments), detectors="")
    return str(flag) if key(flag.name) in (key(name.description), name.channel) else name.description


def _of_flags(origin: str, flags: Sequence[Flag], asked: _Asked) -> Segments:
    chosen, what = choose_flags(origin, flags, asked.flag, asked.detector), asked.what
    if what is not None and chosen[0].marks_bad_time is (what == "segments"):
        kind, other = ("bad", "vetoes") if what == "segments" else ("good", "segments")
        warn(f"{origin} says that {chosen[0]} marks {kind} time, but it was given as {what}: did you mean {other}?")
    return union([flag.segments(origin, asked.unit, asked.tick) for flag in chosen])


def _is_segment_list(value: Any) -> bool:
    if hasattr(value, "active") or hasattr(value, "coalesce") or isinstance(value, Segments):
        return True
    return isinstance(value, list) and bool(value) and isinstance(value[0], Iterable) and not isinstance(value[0], str)


def _flag_in_memory(name: str, value: Any, asked: _Asked) -> Flag:
    def pairs(times: Any) -> RawTable | Segments:
        if isinstance(times, Segments) and asked.unit and asked.unit.contradicts(SECONDS):
            raise InputError(f"unit is {asked.unit.name}, but Segments are in seconds: leave out `unit`")
        if isinstance(times, Segments):
            return times
        return table_of_pairs(times, asked.unit) or as_segments(
            times, asked.tick or NANOSECOND, asked.what or "segments"
        )

    parts = (getattr(value, "active", value), getattr(value, "known", None) or ())
    active, known = (functools.partial(pairs, times) for times in parts)
    return Flag(name, "", "", active, known) if len(name) == 2 else Flag.named(name, active, known)
