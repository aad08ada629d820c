"""Says what a file holds, for ``fastslides inspect``."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from ..errors import InputError, collecting_warnings
from ..segments import Segments
from .column_finder import ColumnChoice, ColumnFinder, ColumnsLike
from .detector_rows import labels_of
from .detectors import shortest_names
from .flags import Flag
from .formats import opened
from .paths import expand, is_path
from .raw_table import RawTable, listed
from .segment_reader import read_segments, union
from .segment_table import has_segment_names
from .spellings import RENAMED
from .trigger_reader import ROWS_AT_ONCE, Reading


@dataclass(frozen=True)
class TriggerSummary:
    """One detector's triggers. Times are exact decimal text."""

    detector: str | None
    rows: int
    first: str | None
    last: str | None
    livetime: float | None

    def __str__(self) -> str:
        times = f" from {self.first} to {self.last}" if self.rows else ""
        live = "no livetime recorded" if self.livetime is None else f"livetime {self.livetime:.15g} s"
        count = f"{self.rows} row{'s' * (self.rows != 1)}"
        return f"{self.detector + ': ' if self.detector else ''}{count}{times}; {live}"


@dataclass(frozen=True)
class SegmentSummary:
    """One flag, or a list without a name."""

    flag: str | None
    segments: int
    first: str | None
    last: str | None
    duration: float

    def __str__(self) -> str:
        times = f" from {self.first} to {self.last}" if self.segments else ""
        count = f"{self.segments} segment{'s' * (self.segments != 1)}"
        return f"{self.flag + ': ' if self.flag else ''}{count}{times}; {self.duration:.15g} s"


@dataclass
class Description:
    path: str
    format: str
    files: int
    detectors: list[str] = field(default_factory=list)
    #: Trigger rows, of all detectors.
    rows: int = 0
    #: As the file names them; positions where it does not.
    columns: list[str] = field(default_factory=list)
    #: From our name to the file's.
    mapping: dict[str, str] = field(default_factory=dict)
    #: Computed on request.
    derived: list[str] = field(default_factory=list)
    triggers: list[TriggerSummary] = field(default_factory=list)
    flags: list[SegmentSummary] = field(default_factory=list)
    #: Warnings, and what stands in the way of reading.
    notes: list[str] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        return dataclasses.asdict(self)

    def __str__(self) -> str:
        lines = [
            ("format", self.format),
            ("files", str(self.files) if self.files > 1 else ""),
            ("detectors", listed(self.detectors)),
            ("rows", str(self.rows) if self.columns else ""),
            ("columns", listed(self.columns, 200)),
            ("read as", ", ".join(f"{ours} = {theirs}" for ours, theirs in self.mapping.items())),
            ("on request", listed(self.derived)),
            *(("triggers", str(each)) for each in self.triggers),
            *(("flag" if each.flag else "segments", str(each)) for each in self.flags),
            *(("note", note) for note in self.notes),
        ]
        shown = [self.path, *(f"  {label:<11}{text}" for label, text in lines if text)]
        # Names come from files, and must not steer the terminal.
        return "\n".join("".join(c if c.isprintable() else "?" for c in line) for line in shown)


def describe(path: Any, *, columns: ColumnsLike = None, table: str | None = None) -> Description:
    """What a file, a glob or a LAL cache holds. Only a file that cannot be read at all is an error."""
    files = expand(path)
    result = Description(os.fsdecode(path) if is_path(path) else "the source", "", len(files))
    formats: dict[str, None] = {}
    labels: set[str] = set()
    flags: list[Flag] = []
    wanted = ColumnChoice.of(columns)
    has_times = False
    with collecting_warnings() as warnings:
        for file in files:
            with opened(file, table) as contents:
                formats |= dict.fromkeys([raw.format for raw in contents.tables] or [contents.format])
                flags += contents.flags
                if (
                    len(contents.tables) == 1
                    and columns is None
                    and (found := _as_segment_list(contents.tables[0], file))
                ):
                    flags += found
                    continue
                for raw in contents.tables:
                    labels |= labels_of(raw, wanted.detector)[0] | set(raw.idle_detectors())
                    result.rows += raw.count_rows()
                    has_times = _note_columns(result, raw, wanted) or has_times
        result.format, result.detectors = ", ".join(formats), shortest_names(labels)
        if has_times:
            time_only = dataclasses.replace(wanted, others={})
            detectors: Sequence[str | None] = result.detectors
            for detector in detectors or [None]:
                reading = Reading(files, detector, time_only, None, table)
                result.triggers.append(_summarise_triggers(reading, detector, result.notes))
        result.flags = _summarise_flags(flags)
    result.notes = list(dict.fromkeys(result.notes + warnings))
    return result


def _as_segment_list(raw: RawTable, file: Any) -> list[Flag]:
    """The table's segments, if it is a list of them and not of triggers."""
    if has_segment_names(raw):
        detectors = shortest_names(labels_of(raw)[0])
        names: Sequence[str | None] = detectors if len(detectors) > 1 else [None]
        lists = {name or "": read_segments(file, detector=name) for name in names}
    elif any(raw.names) or not 2 <= len(raw.names) <= 4:
        return []
    else:
        try:
            lists = {"": read_segments(file)}
        except InputError:
            return []
    return [Flag(name, "", "", lambda segments=segments: segments) for name, segments in lists.items()]  # type: ignore[misc]


def _note_columns(result: Description, raw: RawTable, wanted: ColumnChoice) -> bool:
    """Return whether the times can be found."""
    if raw.is_blank:
        return True
    names = [name or str(position) for position, name in enumerate(raw.names)]
    result.columns = list(dict.fromkeys(result.columns + names))
    result.derived = list(dict.fromkeys([*result.derived, *raw.derived]))
    finder = ColumnFinder(raw)
    try:
        time = finder.time(wanted.time)
    except InputError as error:
        result.notes.append(str(error))
        return False
    found = {name: column for name, column in finder.everything(time).items() if name in RENAMED}
    found |= {name: finder.value(place) for name, place in (wanted.others or {}).items()}
    result.mapping.setdefault("time", " + ".join(names[position] for position in time.positions))
    for name, column in found.items():
        inputs = " and ".join(names[position] for position in column.positions)
        result.mapping.setdefault(name, f"computed from {inputs}" if column.derived else inputs)
    return True


def _summarise_triggers(reading: Reading, detector: str | None, notes: list[str]) -> TriggerSummary:
    rows, extremes = 0, []
    for chunk in reading.chunks(ROWS_AT_ONCE):
        if len(ticks := chunk.triggers.ticks):
            rows += len(ticks)
            extremes += [int(ticks.min()), int(ticks.max())]
        if (rounding := chunk.triggers._rounding) and rounding.spacing > 1e-3:
            notes.append(f"the times are {rounding.cause}, good only to {rounding.spacing:g} s")
    try:
        livetime = reading.livetime(None)
    except InputError as error:
        livetime = None
        notes.append(str(error))
    return TriggerSummary(detector, rows, *_range(extremes), None if livetime is None else livetime.duration)


def _summarise_flags(flags: Sequence[Flag]) -> list[SegmentSummary]:
    by_name: dict[str, list[Segments]] = {}
    for flag in flags:
        by_name.setdefault(str(flag), []).append(flag.active())
    joined = {name: union(parts) for name, parts in by_name.items()}
    return [
        SegmentSummary(name or None, len(each), *_range(each.ticks.ravel().tolist()), each.duration)
        for name, each in joined.items()
    ]


def _range(ticks: Sequence[int]) -> tuple[str | None, str | None]:
    if not ticks:
        return None, None
    first, last = (f"{Decimal(f'{each}e-9'):f}".rstrip("0").rstrip(".") for each in (min(ticks), max(ticks)))
    return first, last
