"""Flags in the JSON of the segment database, DQSegDB."""

from __future__ import annotations

import functools
import json
from decimal import Decimal
from typing import Any

import numpy as np

from ..._util.ticks import NANOSECOND
from ...errors import InputError, warn
from ...segments import Segments, as_segments
from ..file_bytes import FileBytes
from ..flags import Flag


def read_flags(content: FileBytes) -> list[Flag]:
    origin, text = content.path, content.text.decode()
    try:
        document = json.loads(text, parse_float=Decimal)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{origin}, line {error.lineno} is not valid JSON ({error.msg}): if it is cut short, copy it again"
        ) from None
    except (ValueError, ArithmeticError, RecursionError):
        raise InputError(f"{origin} is JSON with absurd numbers or nesting: give a flag from DQSegDB") from None
    records = document if isinstance(document, list) else [document]
    if all(isinstance(record, list) for record in records):
        return [Flag("", "segments", "", lambda: _segments(records, f"{origin}: segments"))]
    if not all(isinstance(record, dict) and "active" in record for record in records):
        raise InputError(f"{origin} is JSON with no 'active' segments: give a flag from DQSegDB, or triggers as CSV")
    return [_flag(record, origin) for record in records]


def _flag(record: dict[str, Any], origin: str) -> Flag:
    ifo, name, version = ("" if record.get(key) is None else str(record[key]) for key in ("ifo", "name", "version"))
    metadata = record.get("metadata")
    is_bad = metadata.get("active_indicates_ifo_badness") if isinstance(metadata, dict) else None
    return Flag(
        ifo,
        name,
        version,
        functools.partial(_active, record, origin),
        is_bad if isinstance(is_bad, bool) else None,
    )


def _active(record: dict[str, Any], origin: str) -> Segments:
    active = _segments(record["active"], f"{origin}: active")
    if record.get("known") is None:
        return active
    known = _segments(record["known"], f"{origin}: known")
    if unknown := active - known:
        warn(
            f"{origin} has {unknown.duration:.15g} s that are active but not known, which were left out:"
            " query the flag again if they should count"
        )
    return active & known


def _segments(pairs: Any, what: str) -> Segments:
    if not isinstance(pairs, list):
        raise InputError(f"{what} is {str(pairs)[:60]!r}: give a list of [start, end]")
    for row, pair in enumerate(pairs):
        if not isinstance(pair, list) or len(pair) != 2 or any(isinstance(edge, list | dict) for edge in pair):
            raise InputError(f"{what}[{row}] is {str(pair)[:60]!r}: give [start, end]")
    return as_segments(np.array(pairs, object), NANOSECOND, what)
