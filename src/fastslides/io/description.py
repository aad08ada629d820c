"""Says what a file holds, for ``fastslides inspect``."""

from __future__ import annotations

import contextlib
import dataclasses
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import numpy as np

from .._util.ticks import exact_tick
from ..errors import InputError, collecting_warnings, counted, listed
from ..segments import Segments
from ..triggers import provenance_of
from .columns.column_finder import ColumnChoice, ColumnFinder, ColumnsLike
from .columns.segment_table import has_segment_names
from .detectors.detector_rows import labels_of
from .detectors.labels import Label, shortest_names
from .files.paths import expand, is_path
from .formats import opened
from .formats.contents import OtherFileError
from .options import ReadOptions
from .segment_reader import read_segments, union
from .source_reader import read_tables, tables_in
from .table.dates import ISO_DATE
from .table.raw_table import ROWS_AT_ONCE, RawTable
from .table.spellings import RENAMED
from .table.units import DAY, MJD_OF_GPS_START, Unit
from .table_reader import Chunk

#: Seconds. Times that are coarser get a note, since few windows are so wide.
_COARSE = 1e-3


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
        count = counted(self.rows, "row")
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
        count = counted(self.segments, "segment")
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
    #: What the times count.
    time_unit: str = ""
    #: Computed on request.
    derived: list[str] = field(default_factory=list)
    triggers: list[TriggerSummary] = field(default_factory=list)
    flags: list[SegmentSummary] = field(default_factory=list)
    #: Warnings, and what stands in the way of reading.
    notes: list[str] = field(default_factory=list)
    #: Of a file that holds neither triggers nor segments.
    holds: list[str] = field(default_factory=list)
    #: Why files could not be read at all.
    errors: list[str] = field(default_factory=list)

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
            ("time unit", self.time_unit),
            ("on request", listed(self.derived)),
            *(("triggers", str(each)) for each in self.triggers),
            *(("flag" if each.flag else "segments", str(each)) for each in self.flags),
            *(("note", note) for note in self.notes),
            *(("holds", facts) for facts in self.holds),
            *(("error", error) for error in self.errors),
        ]
        shown = [self.path, *(f"  {label:<11}{text}" for label, text in lines if text)]
        # Names come from files, and must not steer the terminal.
        return "\n".join("".join(c if c.isprintable() else "?" for c in line) for line in shown)


def describe(
    path: Any,
    *,
    columns: ColumnsLike = None,
    table: str | None = None,
    unit: str | None = None,
    tick: float | None = None,
) -> Description:
    """What a file, a glob or a LAL cache holds. It is an error only if no file can be read at all."""
    files = expand(path)
    result = Description(os.fsdecode(path) if is_path(path) else "the source", "", len(files))
    options = ReadOptions.of(columns=columns, table=table, unit=unit, tick=tick)
    wanted, given = options.columns, options.unit
    formats: dict[str, None] = {}
    labels: set[Label] = set()
    flags: dict[str, list[Segments]] = {}
    timed = []
    with collecting_warnings() as warnings:
        for file in files:
            try:
                with opened(file, table) as contents:
                    formats |= dict.fromkeys([raw.format for raw in contents.tables] or [contents.format])
                    for flag in contents.flags:
                        flags.setdefault(str(flag), []).append(flag.segments(str(file), given))
                    tables = contents.tables
                    if tables and columns is None and (lists := _as_segment_lists(tables, file, unit)):
                        for name, segments in lists.items():
                            flags.setdefault(name, []).append(segments)
                        result.time_unit = _unit_of_segments(tables[0], given)
                        continue
                    for raw in tables:
                        raw.expect(wanted.names())
                        labels |= labels_of(raw, wanted.detector).labels | set(map(Label.of, raw.idle_detectors()))
                        result.rows += raw.count_rows()
                    if any([_note_columns(result, raw, wanted, given) for raw in tables]):  # noqa: C419 (all are noted)
                        timed.append(file)
            except OtherFileError as other:
                formats[other.format] = None
                result.holds.append(other.facts)
            except InputError as error:
                if len(result.errors) + 1 == len(files):
                    raise
                result.errors.append(str(error))
        result.format, result.detectors = ", ".join(formats), shortest_names(labels, remarks=True)
        detectors: Sequence[str | None] = result.detectors
        for detector in (detectors or [None]) if timed else ():
            only_times = dataclasses.replace(options, detector=detector, columns=dataclasses.replace(wanted, others={}))
            try:
                result.triggers.append(_summarise_triggers(timed, only_times, result.notes))
            except InputError as error:
                result.errors.append(str(error))
        result.flags = [_summarise_segments(name, union(parts)) for name, parts in flags.items()]
    result.notes, result.errors = list(dict.fromkeys(result.notes + warnings)), list(dict.fromkeys(result.errors))
    return result


def _as_segment_lists(tables: Sequence[RawTable], file: Any, unit: str | None) -> dict[str, Segments]:
    """The segments by detector, if the tables are lists of them and not of triggers."""
    if all(map(has_segment_names, tables)):
        detectors = shortest_names({label for raw in tables for label in labels_of(raw).labels})
        names: Sequence[str | None] = detectors if len(detectors) > 1 else [None]
        return {name or "": read_segments(file, detector=name, unit=unit) for name in names}
    if len(tables) == 1 and not any(tables[0].names) and len(tables[0].names) > 1:
        with contextlib.suppress(InputError):
            return {"": read_segments(file, unit=unit)}
    return {}


def _unit_of_segments(raw: RawTable, given: Unit | None) -> str:
    start = next(iter(ColumnFinder(raw).with_role("start")), 0)
    return _unit_text(raw, start, given)


def _unit_text(raw: RawTable, position: int, given: Unit | None) -> str:
    finder = ColumnFinder(raw, given)
    time = finder.time_at(position)
    unit, column = time.unit, next(raw.blocks([position], 1))[position]
    if unit.is_dated or ISO_DATE.fullmatch(column.shown(0)):
        kind = unit.name.split()[0].upper() if unit.is_dated else "dates"
        return f"{kind} in {unit.scale.upper()}, read as GPS seconds"
    if time.clock and time.clock.reference is not None:
        start = float(MJD_OF_GPS_START + time.clock.reference / DAY)
        return f"{unit.name} since MJD {start:.15g} in {time.clock.scale.upper()}, read as GPS seconds"
    if getattr(getattr(column, "content", None), "array", np.empty(0)).dtype.kind == "m":
        return "that of the column's type"
    if finder.unit_of(position).seconds:
        return f"{unit.name}, as the file says"
    return f"{unit.name}, as given" if given else f"{unit.name}, as the file gives no unit"


def _note_columns(result: Description, raw: RawTable, wanted: ColumnChoice, given: Unit | None) -> bool:
    """Return whether the times can be found."""
    if raw.is_blank:
        return True
    names = [name or str(position) for position, name in enumerate(raw.names)]
    result.columns = list(dict.fromkeys(result.columns + names))
    result.derived = list(dict.fromkeys([*result.derived, *raw.derived]))
    finder = ColumnFinder(raw, given)
    try:
        time = finder.time(wanted.time)
    except InputError as error:
        result.notes.append(str(error))
        return False
    found = {name: column for name, column in finder.everything(time).items() if name in RENAMED}
    found |= {name: finder.value(place, name) for name, place in (wanted.others or {}).items()}
    result.time_unit = result.time_unit or _unit_text(raw, time.main, given)
    result.mapping.setdefault("time", " + ".join(names[position] for position in time.positions))
    for name, column in found.items():
        inputs = " and ".join(names[position] for position in column.positions)
        result.mapping.setdefault(name, f"computed from {inputs}" if column.derived else inputs)
    return True


def _summarise_triggers(files: Sequence[Any], options: ReadOptions, notes: list[str]) -> TriggerSummary:
    counts, extremes = [], []

    def note(chunk: Chunk) -> Chunk:
        if len(ticks := chunk.triggers.ticks):
            counts.append(len(ticks))
            extremes.extend([int(ticks.min()), int(ticks.max())])
            if (rounding := provenance_of(chunk.triggers).rounding) and rounding.spacing > _COARSE:
                notes.append(f"the times are {rounding.cause}, good only to {rounding.spacing:g} s")
        return Chunk(chunk.triggers.select([]), range(0))

    found = read_tables(tables_in(files, options), options, ROWS_AT_ONCE, keep=note)
    try:
        livetime = found.livetime(None)
    except InputError as error:
        livetime = None
        notes.append(str(error))
    duration = None if livetime is None else livetime.duration
    return TriggerSummary(options.detector, sum(counts), *_range(extremes, found.tick), duration)


def _summarise_segments(name: str, segments: Segments) -> SegmentSummary:
    return SegmentSummary(
        name or None, len(segments), *_range(segments.ticks.ravel().tolist(), segments.tick), segments.duration
    )


def _range(ticks: Sequence[int], tick: float) -> tuple[str | None, str | None]:
    if not ticks:
        return None, None
    length = exact_tick(tick)
    seconds = (Decimal(count * length.numerator) / length.denominator for count in (min(ticks), max(ticks)))
    # A tick such as 1/3e9 s has no last decimal.
    first, last = (f"{round(time, 15).normalize():f}" for time in seconds)
    return first, last
