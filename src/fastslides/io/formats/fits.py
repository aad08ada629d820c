"""FITS tables, such as the event lists of X-ray and gamma-ray telescopes. Only Astropy's `io.fits` is used.

A header becomes its table's metadata, from which `columns.clock` takes the zero of its times.
"""

from __future__ import annotations

import contextlib
import functools
import math
import operator
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...errors import import_extra, warn
from ...segments import Segments
from ..columns.clock import KEYWORD_GROUPS
from ..columns.segment_table import segments_in
from ..files.file_bytes import FileBytes
from ..table import spellings
from ..table.raw_column import FLOAT_PAIR, Values
from ..table.raw_table import ArrayTable, RawTable, plain_metadata
from ..table.units import Unit
from . import astropy_tables
from .contents import Contents
from .table_choice import choose_table

_ASTROPY_HEADER = ("--BEGIN-ASTROPY-SERIALIZED-COLUMNS--", "--END-ASTROPY-SERIALIZED-COLUMNS--")
#: Astropy continues a longer line of its header in the next comment.
_COMMENT_LENGTH = 70


@contextlib.contextmanager
def opened(content: FileBytes, table: str | None) -> Iterator[Contents]:
    fits = import_extra("astropy.io.fits", "fits", f"{content.path} is FITS, which")
    source = content.for_library()
    # Given a name and not a file, Astropy might take it for something to download.
    with open(source, "rb") if isinstance(source, str) else source as stream, fits.open(stream) as extensions:
        yield Contents.of(tables(extensions, content.path, table))


def is_fits(source: Any) -> bool:
    """Whether an object is a list of Astropy's HDUs, one of them, or its data."""
    return any(kind.__module__.startswith("astropy.io.fits.") for kind in type(source).__mro__)


def tables_in_memory(source: Any, origin: str, table: str | None) -> list[RawTable]:
    if isinstance(source, np.ndarray):  # the data alone, which have lost their header
        return [_table(source, origin, {})]
    return tables(source if isinstance(source, list) else [source], origin, table)


def tables(extensions: Sequence[Any], origin: str, table: str | None) -> list[RawTable]:
    """The table of events, with its good time intervals; or those alone, in a file that holds nothing else."""
    primary = {} if hasattr(extensions[0], "columns") else _keywords(extensions[0].header)
    names = [extension.name for extension in extensions]
    by_name = {
        name if name and names.count(name) == 1 else str(number): extension
        for number, (name, extension) in enumerate(zip(names, extensions, strict=True))
        if hasattr(extension, "columns")
    }
    good_times = [extension for extension in by_name.values() if _is_good_time(extension)]
    if table is None and good_times and len(good_times) == len(by_name):
        return [_with_header(extension, origin, primary) for extension in good_times]
    if table is None:
        others = [name for name, extension in by_name.items() if not _is_good_time(extension)]
        events = [name for name in others if "EVENTS" in (name, by_name[name].header.get("HDUCLAS1"))]
        timed = [name for name in others if any(map(spellings.is_time, by_name[name].columns.names))]
        chosen = by_name[choose_table(origin, events or timed or others, None)]
    else:
        name = names[int(table)] if table.isdecimal() and int(table) < len(names) else table.upper()
        chosen = by_name[choose_table(origin, list(by_name), name if name in by_name else table)]
    raw = _with_header(chosen, origin, primary)
    if good_times and not _is_good_time(chosen):
        raw.segments = _livetime(good_times, origin, raw.metadata)
    return [raw]


def _is_good_time(extension: Any) -> bool:
    is_named = re.search(r"GTI", extension.name.upper()) or extension.header.get("HDUCLAS1") == "GTI"
    return bool(is_named) and {"START", "STOP"} <= set(map(str.upper, extension.columns.names))


def _livetime(good_times: Sequence[Any], origin: str, inherited: Mapping[str, Any]) -> RawTable | Segments:
    """Tables for different chips add up. Others are each a condition that the events had to meet."""
    lists = [_with_header(extension, origin, inherited) for extension in good_times]
    if len(lists) == 1:
        return lists[0]
    chips = {extension.header.get("CCD_ID", "".join(filter(str.isdigit, extension.name))) for extension in good_times}
    is_by_chip, segments = len(chips) == len(good_times), list(map(segments_in, lists))
    if len(set(segments)) > 1:
        warn(
            f"{origin} has {len(lists)} GTI tables that differ, so the time that is in {'any' if is_by_chip else 'all'}"
            " of them counts as live: to narrow it, give `segments`"
        )
    return functools.reduce(operator.or_ if is_by_chip else operator.and_, segments)


def _keywords(header: Any) -> dict[str, Any]:
    return plain_metadata({key: value for key, value in header.items() if isinstance(value, str | int | float)})


def _with_header(extension: Any, origin: str, inherited: Mapping[str, Any]) -> RawTable:
    """What its header leaves unsaid is `inherited`; but never one half of a number that it gives in another form."""
    keywords = _keywords(extension.header)
    overruled = {key for group in KEYWORD_GROUPS if keywords.keys() & set(group) for key in group}
    metadata = {key: value for key, value in inherited.items() if key not in overruled} | keywords
    return astropy_tables.decoded(_table(extension.data, origin, metadata), _astropy_header(extension.header))


def _astropy_header(header: Any) -> str | None:
    comments = [str(comment) for comment in header.get("COMMENT", ())]
    if not set(_ASTROPY_HEADER) <= set(comments):
        return None
    first, last = map(comments.index, _ASTROPY_HEADER)
    lines = comments[first + 1 : last]
    return "".join(line[:_COMMENT_LENGTH] if len(line) > _COMMENT_LENGTH else f"{line}\n" for line in lines)


def _table(data: Any, origin: str, metadata: Mapping[str, Any]) -> ArrayTable:
    """The columns that have one value in a row, and times that are the sum of two."""

    def is_flat(column: Any) -> bool:
        shape = data.dtype[column.name].shape
        if re.search(r"[PQX]", str(column.format)):  # arrays whose length varies, and bits
            return False
        is_time = column.coord_type or column.name.upper() == "TIME"
        return math.prod(shape) == 1 or (shape == (2,) and bool(is_time))

    columns = list(filter(is_flat, data.columns))

    def load(positions: Sequence[int], start: int, stop: int) -> list[Values]:
        return [_values(data.field(columns[at].name)[start:stop], columns[at]) for at in positions]

    raw = ArrayTable(origin, "FITS", [column.name for column in columns], len(data), load)
    raw.units, raw.metadata = {at: _unit(column, metadata) for at, column in enumerate(columns)}, metadata
    return raw


def _values(stored: Any, column: Any) -> Values:
    array = np.array(stored, stored.dtype.newbyteorder("="))
    if array.shape[1:] == (2,):
        return Values(np.ascontiguousarray(array, np.float64).view(FLOAT_PAIR)[:, 0])
    array = array.reshape(len(array))
    if array.dtype.kind in "SU":
        return Values(np.char.rstrip(array))
    if not isinstance(column.null, int):
        return Values(array)
    return Values(array, array == column.null * (column.bscale or 1) + (column.bzero or 0))


def _unit(column: Any, metadata: Mapping[str, Any]) -> str | Unit:
    """Astropy writes a `Time` as Julian dates, with its scale as the type of the coordinate."""
    scale = str(column.coord_type or "").lower()
    has_reference = float(metadata.get("jdref", 0)) != 0 or bool(metadata.keys() & {"mjdref", "mjdrefi", "dateref"})
    if column.coord_unit == "d" and scale not in ("", "time") and not has_reference:
        return astropy_tables.unit_of_time("jd", scale)
    return str(column.unit or "")
