"""The channels in files and tables, which name them.

Omicron's files say in their names which channel they hold, and wait for its turn. Any other file may hold many, so it
is read once at the start, and its rows wait in a spool.
"""

from __future__ import annotations

import array
import collections
import dataclasses
import functools
import threading
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._util import parallel
from .._util.provenance import Provenance
from .._util.ticks import Rounding
from .._util.types import Column
from ..errors import InputError, collecting_warnings, listed, warn
from ..io.detectors.labels import key
from ..io.segment_reader import union
from ..triggers import Triggers, adopted
from .channel_rows import RECORD, ChannelFormat, ChannelRows, NameOfFile, Timing
from .channels import Channels, Reader, cause_of
from .primary_rows import PrimaryRows
from .spool import Spool

#: Called with items, a function that makes the task of one, and one that receives an item and its result.
ForEach: TypeAlias = Callable[[Sequence[Any], Callable[[Any], Callable[[], Any]], Callable[[Any, Any], None]], None]

#: Of the time of a first round, for the progress bar.
_SHARE_OF_READING = 0.7


class _Whereabouts:
    """Of one channel's rows."""

    def __init__(self) -> None:
        self.files: list[str] = []
        #: Where each run of its rows starts and stops in the spool.
        self.spooled = array.array("q")
        self.timings: set[Timing] = set()
        self.fault = ""

    @property
    def is_empty(self) -> bool:
        return self.spooled[::2] == self.spooled[1::2] and not self.fault


class _File(NamedTuple):
    source: Any
    name: NameOfFile
    may_hold_primary: bool


class _SplitFile(NamedTuple):
    parts: list[tuple[ChannelRows, int | None]]  # each with its place in the spool, if it is there already
    fault: str
    warnings: list[str]


class _Contents(NamedTuple):
    """Of one file, whose rows are in the spool."""

    file: _File
    channels: dict[str, _Whereabouts]
    warnings: list[str]


class FileChannels(Channels):
    """`is_local` says that `each` runs its tasks in this process."""

    def __init__(
        self, sources: Sequence[Any], format: ChannelFormat, primary: PrimaryRows, each: ForEach, is_local: bool
    ) -> None:
        self._format, self._primary, self._spool = format, primary, Spool()
        self._channels: dict[str, _Whereabouts] = collections.defaultdict(_Whereabouts)
        #: The series of files that name their channels inside.
        self._series_with_names: set[str] = set()
        self._left_out: set[str] = set()

        files = _named(sources, primary)
        read_now = [file for file in files if not file.name.is_omicrons]
        self.share_read = _SHARE_OF_READING * len(read_now) / len(files)
        with parallel.as_share(0, self.share_read):
            self._read(read_now, each, is_local)
        self._note_omicrons([file for file in files if file.name.is_omicrons])
        self._left_out.update(named := set(filter(primary.is_called_in_full, self._channels)))
        self.names, self.primary_names = sorted(set(self._channels) - named), sorted(self._left_out)

    def _reader(self, name: str) -> Reader:
        channel = self._channels[name]
        if channel.fault:
            raise InputError(channel.fault)
        return functools.partial(_read_files, name, channel.files, self._rows(channel), channel.timings, self._format)

    def _rows(self, channel: _Whereabouts) -> Column:
        return np.frombuffer(self._spool.read(channel.spooled), RECORD)

    def _read(self, files: Sequence[_File], each: ForEach, is_local: bool) -> None:
        lock, spool = threading.Lock(), self._spool if is_local else None
        with_primary: list[_Contents] = []

        def receive(file: _File, split: _SplitFile) -> None:
            with lock:
                contents = self._spooled(file, split)
                if file.may_hold_primary:
                    with_primary.append(contents)
                else:
                    self._add(contents)

        each(files, lambda file: functools.partial(_split_file, file.source, file.name, self._format, spool), receive)
        self._add_all_but_primary(with_primary)
        for name in self._series_with_names.intersection(self._channels):
            if self._channels[name].is_empty:  # an empty file of such a series is no channel
                del self._channels[name]

    def _spooled(self, file: _File, split: _SplitFile) -> _Contents:
        channels: dict[str, _Whereabouts] = collections.defaultdict(_Whereabouts)
        if split.fault:
            channels[file.source if file.name.is_standard else file.name.channel].fault = split.fault
        for rows, start in split.parts:
            start = self._spool.append(rows.records) if start is None else start
            edges = [start + RECORD.itemsize * edge for edge in rows.edges]
            for number, name in enumerate(rows.names):
                channels[name].spooled.extend(edges[number : number + 2])
                channels[name].timings.add(rows.timings[number])
            if rows.names != [file.name.channel]:
                self._series_with_names.add(file.name.channel)
        return _Contents(file, dict(channels), split.warnings)

    def _add(self, contents: _Contents) -> None:
        for name, found in contents.channels.items():
            channel = self._channels[name]
            channel.spooled.extend(found.spooled)
            channel.timings |= found.timings
            channel.fault = channel.fault or found.fault
        for message in contents.warnings:
            warn(message)

    def _add_all_but_primary(self, files: Sequence[_Contents]) -> None:
        """The `files` are those in which the primary was sought."""
        for contents in files:
            self._left_out |= self._primary_in(contents)
        for contents in files:
            if others := {name: found for name, found in contents.channels.items() if name not in self._left_out}:
                self._add(contents._replace(channels=others))

    def _primary_in(self, contents: _Contents) -> set[str]:
        file, channels, primary = contents.file, contents.channels, self._primary
        if called := set(filter(primary.is_called, channels)):
            return called
        if any(channel.fault for channel in channels.values()):
            # The primary's own file need not have the channels' columns.
            names = self._format.names_in(file.source, file.name)
            is_alone = len(names) == 1 and (primary.has_triggers_from(file.source) or names == {file.name.channel})
            return set(channels) if is_alone else set()
        if not primary.has_triggers_from(file.source):
            return set(channels) & {file.name.channel}  # rows with no name, which a filter took from the primary
        if len(channels) == 1 and all(channel.is_empty for channel in channels.values()):
            return set(channels)
        return primary.by_triggers(file.source, {name: self._rows(found)["ticks"] for name, found in channels.items()})

    def _note_omicrons(self, files: Sequence[_File]) -> None:
        of_primary = {
            file.name.channel
            for file in files
            if file.may_hold_primary and self._primary.has_triggers_from(file.source)
        }
        self._left_out |= of_primary
        spelled = {key(name): name for name in self._channels}
        for file in files:
            if not (file.may_hold_primary and file.name.channel in of_primary):
                self._channels[spelled.setdefault(key(file.name.channel), file.name.channel)].files.append(file.source)


def _named(sources: Sequence[Any], primary: PrimaryRows) -> list[_File]:
    """Files of one name in several folders are different channels, unless they are named as a series."""
    files = [_File(source, NameOfFile.of(source), primary.was_sought_in(source)) for source in sources]
    paths = [source if isinstance(source, str) else f"table {number}" for number, source in enumerate(sources)]
    namesakes = collections.defaultdict(set)
    for path, file in zip(paths, files, strict=True):
        if not file.may_hold_primary:
            namesakes[file.name].add(path)
    for place, (path, file) in enumerate(zip(paths, files, strict=True)):
        if not file.name.is_standard and not namesakes[file.name] <= {path}:
            files[place] = file._replace(name=file.name._replace(description=path))
    return files


def _split_file(file: Any, unnamed: NameOfFile, format: ChannelFormat, spool: Spool | None) -> _SplitFile:
    parts: list[tuple[ChannelRows, int | None]] = []
    with collecting_warnings() as warnings:
        for rows in _rows_or_cause(file, unnamed, format):
            if isinstance(rows, str):
                return _SplitFile([], rows, [])
            if spool is None:
                parts.append((rows, None))
            else:
                parts.append((rows._replace(records=np.empty(0, RECORD)), spool.append(rows.records)))
    return _SplitFile(parts, "", warnings)


def _rows_or_cause(file: Any, unnamed: NameOfFile, format: ChannelFormat) -> Iterable[ChannelRows | str]:
    """Only faults of reading become a cause: a full disk under the spool must stop the scan."""
    try:
        yield from format.rows(file, unnamed)
    except Exception as error:
        yield cause_of(error)


def _read_files(
    name: str, files: Sequence[str], spooled: Column, timings: set[Timing], format: ChannelFormat
) -> tuple[str, Triggers]:
    parts, timings = [spooled], set(timings)
    names_inside: dict[str, str] = {}
    for file in files:
        for rows in format.rows(file, unnamed := NameOfFile.of(file)):
            parts.append(rows.records)
            timings.update(rows.timings)
            names_inside |= {key(inside): inside for inside in rows.names if inside != unnamed.channel}
    if len(names_inside) > 1:
        several = listed(sorted(names_inside.values()))
        raise InputError(f"the files of {name} hold several channels, {several}: rename them")
    livetimes = [timing.segments for timing in timings if timing.segments is not None]
    if 0 < len(livetimes) < len(timings):
        warn("only some of its files record their livetime, so none of that was used")
    ticks = {timing.tick for timing in timings}
    if len(ticks) > 1:
        raise InputError(f"the files of {name} differ in their unit of time: give them one")
    records = np.concatenate(parts)
    triggers = adopted(
        records["ticks"],
        {"snr": records["snr"].copy()} if format.needs_snr else {},
        union(livetimes) if len(livetimes) == len(timings) else None,
        None,
        ticks.pop(),
        Provenance(range(len(records)), rounding=_coarsest_rounding(timings)),
    )
    return names_inside.get(key(name), name), triggers


def _coarsest_rounding(timings: Iterable[Timing]) -> Rounding | None:
    roundings = [timing.rounding for timing in timings if timing.rounding is not None]
    if not roundings:
        return None
    coarsest = max(roundings, key=lambda rounding: rounding.spacing)
    return dataclasses.replace(coarsest, to_ticks=any(rounding.to_ticks for rounding in roundings))
