"""The single triggers that a background is made of."""

from __future__ import annotations

import numbers
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._util.ticks import array_to_seconds
from .._util.types import Floats, Ints, Table
from ..errors import InputError
from .prepared import Prepared
from .totals import totals


class TriggerNotes(NamedTuple):
    """Enough about some triggers of one detector to recognise them."""

    rows: Ints  # ascending
    ticks: Ints
    loudness: Floats  # in the rank's column; NaN if it has none


def take_notes(prepared: Prepared, rows: Sequence[Ints]) -> dict[str, TriggerNotes]:
    notes = {}
    for (name, triggers), own in zip(prepared.detectors.items(), rows, strict=True):
        loudness = np.full(len(own), np.nan)
        if prepared.ranking.column is not None:
            loudness[:] = triggers[prepared.ranking.column][own]
        notes[name] = TriggerNotes(own, triggers.ticks[own], loudness)
    return notes


def find_contributors(prepared: Prepared, threshold: float | None, top: int | None) -> Table:
    counts = [np.zeros((1, len(triggers)), np.int64) for triggers in prepared.detectors.values()]
    total = totals(prepared, None if threshold is None else [threshold], counts).counts[0]
    rows = [np.flatnonzero(own) for own in counts]
    counts = [own[0, taken] for own, taken in zip(counts, rows, strict=True)]
    return contributor_table(take_notes(prepared, rows), counts, total, top, prepared.slide_table.timing.tick)


def contributor_table(
    notes: Mapping[str, TriggerNotes], counts: Sequence[Ints], total: int, top: int | None, tick: float
) -> Table:
    if top is not None and (not isinstance(top, numbers.Integral) or top < 1):
        raise InputError(f"top is {top!r}: give how many triggers to list, or None for all")
    count = np.concatenate(counts)
    least = 1 if top is None or top >= len(count) else max(1, np.partition(count, -top)[-top])
    order = np.flatnonzero(count >= least)
    order = order[np.argsort(-count[order], kind="stable")][:top]
    rows, ticks, loudness = (np.concatenate(column)[order] for column in zip(*notes.values(), strict=True))
    detector = np.cumsum([len(own) for own in counts]).searchsorted(order, "right")
    return {
        "detector": np.array(list(notes))[detector],
        "index": rows,
        "time": array_to_seconds(ticks, tick),
        "loudness": loudness,
        "count": count[order],
        "share": count[order] / max(total, 1),
    }
