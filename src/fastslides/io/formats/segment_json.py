"""Flags in JSON: those of the segment database DQSegDB and of GWpy, and the timelines of GWOSC."""

from __future__ import annotations

import functools
import json
from decimal import Decimal
from typing import Any

import numpy as np

from ...errors import InputError, warn
from ...segments import Segments
from ..detectors.flags import Flag
from ..detectors.labels import Label
from ..files.file_bytes import FileBytes
from ..table.raw_table import RawTable, plain_metadata, table_of_columns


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
    if isinstance(document, dict) and isinstance(document.get("results"), list):
        if document.get("next"):
            warn(f"{origin} is one page of a longer answer: fetch the other pages too, and give them all")
        document = document["results"]
    records = document if isinstance(document, list) else [document]
    if all(
        isinstance(record, list) or (isinstance(record, dict) and "start" in record and not _is_flag(record))
        for record in records
    ):
        records = [{"segments": records}]
    if not all(map(_is_flag, records)):
        raise InputError(f"{origin} is JSON with no 'active' segments: give a flag from DQSegDB, or triggers as CSV")
    return [_flag(record, origin) for record in records]


def _is_flag(record: Any) -> bool:
    return isinstance(record, dict) and ("active" in record or "segments" in record)


def _flag(record: dict[str, Any], origin: str) -> Flag:
    ifo, name, version = ("" if record.get(key) is None else str(record[key]) for key in ("ifo", "name", "version"))
    if not ifo and (label := Label.of(name or str(record.get("id", "")))).site:  # GWOSC's are named like H1_DATA
        ifo, name = label.site, label.channel
    metadata = record.get("metadata")
    is_bad = metadata.get("active_indicates_ifo_badness") if isinstance(metadata, dict) else None
    active, known = (
        functools.partial(_table, record, key, origin)
        for key in ("active" if "active" in record else "segments", "known")
    )
    return Flag(ifo, name or "segments", version, active, known, is_bad if isinstance(is_bad, bool) else None)


def _table(record: dict[str, Any], key: str, origin: str) -> RawTable | Segments:
    pairs, what = [] if record.get(key) is None and key == "known" else record[key], f"{origin}: {key}"
    if not isinstance(pairs, list):
        raise InputError(f"{what} is {str(pairs)[:60]!r}: give a list of [start, end]")
    rows = [
        dict(zip(("start", "end"), pair, strict=True)) if isinstance(pair, list) and len(pair) == 2 else pair
        for pair in pairs
    ]
    for number, row in enumerate(rows):
        if (
            not isinstance(row, dict)
            or row.keys() != rows[0].keys()
            or any(isinstance(edge, list | dict) for edge in row.values())
        ):
            raise InputError(f"{what}[{number}] is {str(pairs[number])[:60]!r}: give [start, end]")
    if not rows:
        return Segments()
    raw = table_of_columns(what, "JSON", {name: np.array([row[name] for row in rows], object) for name in rows[0]})
    raw.metadata = plain_metadata({name: value for name, value in record.items() if "unit" in name})
    return raw
