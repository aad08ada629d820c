"""A single column that has a name and perhaps an index, such as pandas' Series, in memory or in a file."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeVar

from ..table import spellings

Stored = TypeVar("Stored")


def series_columns(
    name: Any, values: Stored, levels: Mapping[Any, Stored], has_dated_index: bool
) -> tuple[dict[str, Stored], str | None]:
    """The columns by name, and that of the time if the names would not show it.

    The values are the times, unless the index has those or the name says that they are something else.
    `levels` are those of the index, under None where it has no name.
    """
    name = name if isinstance(name, str) else ""
    index = {level: column for level, column in levels.items() if level and isinstance(level, str)}
    if has_dated_index and not index and not spellings.is_time(name):
        index = {"time": next(iter(levels.values()))}
    if has_dated_index and len(index) == 1 and not spellings.is_time(name):
        return {name or "values": values} | index, next(iter(index))
    if any(map(spellings.is_time, index)):
        name = name or "values"
        return {name: values} | {level: column for level, column in index.items() if level != name}, None
    is_something_else = any(spellings.heading(name).stem in names for names in spellings.RENAMED.values())
    return {name or "time": values} | index, None if is_something_else else name or "time"
