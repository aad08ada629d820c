"""Joins the triggers of several files, or of several parts of one."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._util.provenance import Provenance
from ..._util.ticks import Rounding, rounded_to_ticks
from ..._util.types import Column, Ints
from ...errors import listed, warn
from ...triggers import Triggers, adopted
from ..table.raw_column import is_wide, typed

#: Fewer times than this may all have few decimals by chance.
_TOO_MANY_FOR_CHANCE = 10


def join(chunks: Sequence[Triggers], provenance: Provenance) -> Triggers:
    """The rows of all pieces, in the columns that they share."""
    if len(chunks) == 1:
        return adopted(chunks[0].ticks, chunks[0].columns, tick=chunks[0].tick, provenance=provenance)
    names = list(dict.fromkeys(name for chunk in chunks for name in chunk.columns))
    shared = [name for name in names if all(name in chunk.columns for chunk in chunks)]
    if shared != names:
        missing = listed([name for name in names if name not in shared])
        warn(f"only some of the files have {missing}, which were left out: name the columns you need in `columns`")
    joined: dict[tuple[int, ...], Column] = {}  # a column under two names stays one array
    table = {}
    for name in shared:
        parts = [chunk[name] for chunk in chunks]
        if (key := tuple(map(id, parts))) not in joined:
            joined[key] = _concatenated(parts)
        table[name] = joined[key]
    ticks: Ints = np.concatenate([chunk.ticks for chunk in chunks])
    return adopted(ticks, table, tick=chunks[0].tick, provenance=provenance)


def _concatenated(parts: Sequence[Column]) -> Column:
    """NumPy would make text of numbers that meet text, and floats of wide integers that meet floats or other signs."""
    kinds = {part.dtype.kind for part in parts}
    if len(kinds) > 1 and any(map(is_wide, parts)):
        return typed(np.concatenate(parts, dtype=object)).filled()
    return np.concatenate(parts, dtype=object if len({kind in "fiub" for kind in kinds}) > 1 else None)


def coarsest_rounding(parts: Sequence[Provenance]) -> Rounding | None:
    """A short file may have few decimals by chance, so doubt alone counts only where it touches many rows."""
    total = sum(len(part.rows) for part in parts)
    rounded = [(part.rounding, len(part.rows)) for part in parts if part.rounding and len(part.rows)]
    rounded.sort(key=lambda each: -each[0].spacing)
    to_ticks = next((rounding for rounding, _ in reversed(rounded) if rounding.to_ticks), None)
    rows = 0
    for rounding, count in rounded:
        rows += count
        if rounding.certain or count >= _TOO_MANY_FOR_CHANCE or 2 * rows > total:
            return rounding if to_ticks is None else rounded_to_ticks(rounding, to_ticks.spacing)
    return to_ticks
