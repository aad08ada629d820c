"""Many channels, each of which can be read by itself when its turn comes."""

from __future__ import annotations

import abc
import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

from ..errors import InputError, MissingExtraError
from ..io.files.paths import expand, is_path, is_table
from ..sources import TriggerSource
from ..triggers import Triggers
from .channel_rows import ChannelFormat

#: Gives a channel's name, as its files spell it, and its triggers. It can be sent to another process.
Reader: TypeAlias = Callable[[], tuple[str, Triggers]]


class Channels(abc.ABC):
    names: list[str]
    #: Roughly how much of a scan is done once they are open.
    share_read = 0.0
    #: What the primary is called among them. It is no channel of its own scan.
    primary_names: Sequence[str] = ()

    @abc.abstractmethod
    def _reader(self, name: str) -> Reader: ...

    def reader(self, name: str) -> Reader:
        """Any fault of the channel's own is raised only when the reader is called, and then as an `InputError`."""
        try:
            return functools.partial(_guarded, self._reader(name))
        except Exception as error:
            return functools.partial(_refuse, cause_of(error))


def expanded(source: Any) -> Mapping[str, Any] | list[Any]:
    """A mapping from names as it is; or else the files and tables that `source` stands for."""
    if isinstance(source, Mapping) and not {"time", "channel"} <= set(source):
        return source
    source = list(source) if _is_collection(source) else source
    if not _is_for_readers(source):
        raise InputError("channels must map names to triggers, or be one or more files, globs, LAL caches or tables")
    return expand(source, missing_ok=True)


def count_files(source: Mapping[str, Any] | Sequence[Any]) -> int:
    """Roughly. A mapping that is no plain dict may make its values when asked, so each is taken for a file."""
    if isinstance(source, Mapping) and not isinstance(source, dict):
        return len(source)
    values = source.values() if isinstance(source, dict) else source
    return sum(len(value) if _is_for_readers(value) and isinstance(value, list) else is_path(value) for value in values)


def cause_of(error: Exception) -> str:
    """Why a channel is unreadable."""
    if isinstance(error, MissingExtraError | MemoryError):  # no fault of the channel's
        raise error
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def _guarded(read: Reader) -> tuple[str, Triggers]:
    try:
        return read()
    except Exception as error:
        raise InputError(cause_of(error)) from error


def _refuse(cause: str) -> tuple[str, Triggers]:
    raise InputError(cause)


def _is_collection(source: Any) -> bool:
    return isinstance(source, Iterable) and not is_path(source) and not is_table(source)


def _is_for_readers(source: Any) -> bool:
    items = source if isinstance(source, list | tuple) else [source]
    return bool(items) and all(is_path(item) or (is_table(item) and not isinstance(item, Triggers)) for item in items)


class MappedChannels(Channels):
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
    return name, format.whole(value, name) if _is_for_readers(value) else format.of_times(value)
