"""Many channels, each of which can be read by itself when its turn comes.

Omicron's files say in their names which channel they hold, and wait until then. Any other file may hold many, so it
is read once at the start, and its rows wait in a temporary file.
"""

from __future__ import annotations

import abc
import array
import collections
import fnmatch
import functools
import threading
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._util import parallel
from .._util.provenance import Provenance
from .._util.types import Column
from ..errors import InputError, MissingExtraError, collecting_warnings, listed, warn
from ..sources import TriggerSource
from ..triggers import Triggers, adopted
from .channel_rows import RECORD, ChannelFormat, ChannelRows, NameOfFile, Timing
from .detectors.labels import key
from .files.paths import expand, is_path, is_table
from .segment_reader import union

#: Gives a channel's name, as its files spell it, and its triggers. It can be sent to another process.
Reader: TypeAlias = Callable[[], tuple[str, Triggers]]
#: Called with items, a function that makes the task of one, and one that receives an item and its result.
ForEach: TypeAlias = Callable[[Sequence[Any], Callable[[Any], Callable[[], Any]], Callable[[Any, Any], None]], None]

_KEPT_IN_MEMORY = 1 << 22
_SHARE_OF_READING = 0.7


class Channels(abc.ABC):
    names: list[str]
    #: Roughly how much of a scan is done once they are open.
    share_read = 0.0

    @abc.abstractmethod
    def _reader(self, name: str) -> Reader: ...

    def reader(self, name: str) -> Reader:
        """Any fault of the channel's own is raised only when the reader is called, and then as an `InputError`."""
        try:
            return functools.partial(_guarded, self._reader(name))
        except Exception as error:
            return functools.partial(_refuse, _cause_of(error))


def open_channels(source: Any, format: ChannelFormat, ignore: Sequence[str], each: ForEach, is_local: bool) -> Channels:
    """`is_local` says that `each` runs its tasks in this process."""
    format.check()
    channels: Channels
    if isinstance(source, Mapping) and not {"time", "channel"} <= set(source):
        channels = _MappedChannels(source, format)
    elif _is_for_readers(source := list(source) if _is_collection(source) else source):
        channels = _FileChannels(expand(source, missing_ok=True), format, each, is_local)
    else:
        raise InputError("channels must map names to triggers, or be one or more files, globs, LAL caches or tables")
    patterns = [key(pattern) for pattern in ignore]
    if patterns:
        channels.names = [
            name for name in channels.names if not any(fnmatch.fnmatchcase(key(name), own) for own in patterns)
        ]
    if not channels.names:
        raise InputError("there are no channels to scan: give at least one" + ", outside `ignore`" * bool(ignore))
    return channels


def _cause_of(error: Exception) -> str:
    if isinstance(error, MissingExtraError | MemoryError):  # no fault of the channel's
        raise error
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def _guarded(read: Reader) -> tuple[str, Triggers]:
    try:
        return read()
    except Exception as error:
        raise InputError(_cause_of(error)) from error


def _refuse(cause: str) -> tuple[str, Triggers]:
    raise InputError(cause)


def _is_collection(source: Any) -> bool:
    return isinstance(source, Iterable) and not is_path(source) and not is_table(source)


def _is_for_readers(source: Any) -> bool:
    items = source if isinstance(source, list | tuple) else [source]
    return bool(items) and all(is_path(own) or (is_table(own) and not isinstance(own, Triggers)) for own in items)


class _MappedChannels(Channels):
    def __init__(self, mapping: Mapping[str, Any], format: ChannelFormat) -> None:
        self.names, self._mapping, self._format = list(mapping), mapping, format
        for name in self.names:
            if not isinstance(name, str) or not name:
                raise InputError(f"a channel is named {name!r}: name it with text")

    def _reader(self, name: str) -> Reader:
        return functools.partial(_read_value, name, self._mapping[name], self._format)


def _read_value(name: str, value: Any, format: ChannelFormat) -> tuple[str, Triggers]:
    if isinstance(value, Triggers | TriggerSource):
        return name, value if isinstance(value, Triggers) else value.read()
    return name, format.whole(value, name) if _is_for_readers(value) else Triggers(value)


class _Spool:
    """Records that wait in a file with no name, which goes when this object does."""

    def __init__(self, content: bytes = b"") -> None:
        import tempfile

        self._file = tempfile.SpooledTemporaryFile(_KEPT_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._file.write(content)
        self._lock = threading.Lock()

    def append(self, records: Column) -> int:
        """Returns the number of the first."""
        with self._lock:
            start = self._file.seek(0, 2)
            self._file.write(records.data)
        return start // RECORD.itemsize

    def read(self, bounds: Sequence[int]) -> Column:
        """The records from each even place in `bounds` up to the next."""
        parts = []
        with self._lock:
            for start, stop in zip(bounds[::2], bounds[1::2], strict=True):
                self._file.seek(start * RECORD.itemsize)
                parts.append(self._file.read((stop - start) * RECORD.itemsize))
        return np.frombuffer(b"".join(parts), RECORD)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Spool, (self.read([0, self.append(np.empty(0, RECORD))]).tobytes(),)


class _Whereabouts:
    """Of one channel's rows."""

    def __init__(self) -> None:
        self.files: list[str] = []
        self.spooled = array.array("q")
        self.timings: set[Timing] = set()
        self.fault = ""


class _SplitFile(NamedTuple):
    parts: list[tuple[ChannelRows, int | None]]  # each with its place in the spool, if it is there already
    fault: str
    warnings: list[str]


class _FileChannels(Channels):
    def __init__(self, files: Sequence[Any], format: ChannelFormat, each: ForEach, is_local: bool) -> None:
        self._format, self._spool = format, _Spool()
        self._channels: dict[str, _Whereabouts] = collections.defaultdict(_Whereabouts)
        names = _distinct_names(files)
        at_once = [(file, name) for file, name in zip(files, names, strict=True) if not name.is_omicrons]
        self.share_read = _SHARE_OF_READING * len(at_once) / len(files)
        with parallel.as_share(0, self.share_read):
            self._split(at_once, each, is_local)
        spelled = {key(name): name for name in self._channels}
        for file, name in zip(files, names, strict=True):
            if name.is_omicrons:
                self._channels[spelled.setdefault(key(name.channel), name.channel)].files.append(file)
        self.names = sorted(self._channels)

    def _split(self, files: Sequence[tuple[Any, NameOfFile]], each: ForEach, is_local: bool) -> None:
        naming: set[str] = set()  # the series of files that name their channels inside
        lock, spool = threading.Lock(), self._spool if is_local else None

        def receive(item: tuple[Any, NameOfFile], split: _SplitFile) -> None:
            file, unnamed = item
            with lock:
                if split.fault:
                    self._channels[file if unnamed.is_standard else unnamed.channel].fault = split.fault
                for rows, start in split.parts:
                    start = self._spool.append(rows.records) if start is None else start
                    for i, name in enumerate(rows.names):
                        self._channels[name].spooled.extend((start + rows.edges[i], start + rows.edges[i + 1]))
                        self._channels[name].timings.add(rows.timings[i])
                    if rows.names != [unnamed.channel]:
                        naming.add(unnamed.channel)
                for message in split.warnings:
                    warn(message)

        each(files, lambda item: functools.partial(_split_file, item[0], item[1], self._format, spool), receive)
        # An empty file of such a series is no channel.
        for name in naming.intersection(self._channels):
            if (own := self._channels[name]).spooled[::2] == own.spooled[1::2] and not own.fault:
                del self._channels[name]

    def _reader(self, name: str) -> Reader:
        own = self._channels[name]
        if own.fault:
            raise InputError(own.fault)
        return functools.partial(_read_files, name, own.files, self._spool.read(own.spooled), own.timings, self._format)


def _distinct_names(files: Sequence[Any]) -> list[NameOfFile]:
    """Files of one name in several folders are different channels, unless they are named as a series."""
    names = [NameOfFile.of(file) for file in files]
    owners = collections.defaultdict(set)
    paths = [file if isinstance(file, str) else f"table {number}" for number, file in enumerate(files)]
    for path, name in zip(paths, names, strict=True):
        owners[name].add(path)
    return [
        name if name.is_standard or len(owners[name]) == 1 else name._replace(description=path)
        for path, name in zip(paths, names, strict=True)
    ]


def _split_file(file: Any, unnamed: NameOfFile, format: ChannelFormat, spool: _Spool | None) -> _SplitFile:
    parts: list[tuple[ChannelRows, int | None]] = []
    with collecting_warnings() as warnings:
        for rows in _rows_or_cause(file, unnamed, format):
            if isinstance(rows, str):
                return _SplitFile([], rows, [])
            start = spool.append(rows.records) if spool else None
            parts.append((rows._replace(records=np.empty(0, RECORD)) if spool else rows, start))
    return _SplitFile(parts, "", warnings)


def _rows_or_cause(file: Any, unnamed: NameOfFile, format: ChannelFormat) -> Iterable[ChannelRows | str]:
    """Only faults of reading become a cause: a full disk under the spool must stop the scan."""
    try:
        yield from format.rows(file, unnamed)
    except Exception as error:
        yield _cause_of(error)


def _read_files(
    name: str, files: Sequence[str], spooled: Column, timings: set[Timing], format: ChannelFormat
) -> tuple[str, Triggers]:
    parts, timings = [spooled], set(timings)
    inside: dict[str, str] = {}
    for file in files:
        for rows in format.rows(file, unnamed := NameOfFile.of(file)):
            parts.append(rows.records)
            timings.update(rows.timings)
            inside |= {key(own): own for own in rows.names if own != unnamed.channel}
    if len(inside) > 1:
        raise InputError(f"the files of {name} hold several channels, {listed(sorted(inside.values()))}: rename them")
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
        Provenance(
            range(len(records)),
            rounding=max(
                filter(None, (timing.rounding for timing in timings)), key=lambda own: own.spacing, default=None
            ),
        ),
    )
    return inside.get(key(name), name), triggers
