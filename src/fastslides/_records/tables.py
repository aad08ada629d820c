"""The tables of a result's background events, and of the triggers in most of them."""

from __future__ import annotations

import numbers
from collections.abc import Mapping, Sequence

import numpy as np

from .._model.slide_table import slide_numbers
from .._significance.curve import Curve
from .._statistics.events import mean_seconds, reaching, trigger_columns
from .._util.rows import join_rows, pick_rows
from .._util.ticks import array_to_seconds
from .._util.types import Ints, Rows, Table
from ..errors import InputError
from ..triggers import Triggers, places_in_files
from .schema import SignificanceRecord

#: Marks the columns of a table of triggers that have one value in a whole event.
SHARED = "="


def event_listing(record: SignificanceRecord, curve: Curve) -> Table:
    settings, parts = record.run.settings, []
    if "slide" not in record.rungs[0].events:
        raise InputError("this result was saved in format 1, which lacks its events' slides and times: run it again")
    for place, (number, until) in enumerate(curve.serving):
        events = record.rungs[number].events
        events = pick_rows(events, slice(reaching(events["rank"], until) if place else 0, None))
        thinned = np.full(len(events["rank"]), place > 0)
        parts.append(events | {"weight": curve.weights(place)[events["ring"]], "thinned": thinned})
    events = join_rows(parts)
    interleaved = not settings.circular and settings.offsets is None
    table = {"slide": slide_numbers(events["slide"]) if interleaved else events["slide"].copy()}
    if record.triggers is not None:
        table["time"] = mean_seconds(events, settings.tick)
    table |= {name: events[name].copy() for name in ("rank", "weight", "thinned")}
    if record.triggers is not None:
        triggers = dict(zip(settings.detectors, record.triggers, strict=True))
        table |= trigger_details(triggers, trigger_columns(events), settings.tick, taken=table)
    return table


def trigger_table(triggers: Triggers, index: Rows, loudness: str | None, equal_columns: Sequence[str] = ()) -> Table:
    """Enough about some triggers of one detector to recognise them."""
    index = index.astype(np.int64)
    table: Table = {"index": index, "ticks": triggers.ticks.take(index)}
    known = loudness is not None and len(index)
    table["loudness"] = triggers[str(loudness)].take(index).astype(np.float64) if known else np.full(len(index), np.nan)
    for name in equal_columns:
        values = triggers[name].take(index) if name in triggers else index
        table[SHARED + name] = values.astype(str) if values.dtype.kind in "OS" else values
    return table | places_in_files(triggers, index)


def trigger_details(triggers: Mapping[str, Table], rows: Sequence[Rows], tick: float, taken: Table) -> Table:
    """The columns that say which triggers some events hold, given their `rows` in each detector's table."""
    first: Table = {}
    shared: Table = {}
    last: Table = {}
    for (detector, table), own in zip(triggers.items(), rows, strict=True):
        absent = own < 0
        for name, column in table.items():
            values = column.take(own) if len(column) else np.zeros(len(own), column.dtype)
            if name == "ticks":
                first[f"time_{detector}"] = np.where(absent, np.nan, array_to_seconds(values, tick))
            elif name.startswith(SHARED) or name == "input":
                name = name.removeprefix(SHARED)
                name = f"equal_{name}" if name in taken else name
                if len(column) or name not in shared:
                    shared[name] = np.where(absent, shared[name], values) if name in shared and absent.any() else values
            elif name != "loudness":
                nothing = "" if values.dtype.kind in "UO" else -1
                (first if name == "index" else last)[f"{name}_{detector}"] = np.where(absent, nothing, values)
    return first | shared | last


def contributors_of(record: SignificanceRecord, threshold: float, top: int | None) -> Table:
    if record.triggers is None:
        raise InputError("this result was saved with the box closed, so it holds no triggers: run it again")
    settings, events = record.run.settings, record.rungs[0].events
    count = reaching(events["rank"], threshold)
    counts = [
        np.bincount(rows[:count] + 1, minlength=len(own["index"]) + 1)[1:]
        for rows, own in zip(trigger_columns(events), record.triggers, strict=True)
    ]
    triggers = dict(zip(settings.detectors, record.triggers, strict=True))
    return contributor_table(triggers, counts, count, top, settings.tick)


def contributor_table(
    triggers: Mapping[str, Table], counts: Sequence[Ints], total: int, top: int | None, tick: float
) -> Table:
    if top is not None and (not isinstance(top, numbers.Integral) or top < 1):
        raise InputError(f"top is {top!r}: give how many triggers to list, or None for all")
    count = np.concatenate(counts)
    least = 1 if top is None or top >= len(count) else max(1, np.partition(count, -top)[-top])
    order = np.flatnonzero(count >= least)
    order = order[np.argsort(-count[order], kind="stable")][:top]
    wanted = ("index", "ticks", "loudness", "input")
    own = pick_rows(join_rows([{n: each[n] for n in wanted if n in each} for each in triggers.values()]), order)
    return {
        "detector": np.array(list(triggers))[np.cumsum([len(each) for each in counts]).searchsorted(order, "right")],
        "index": own.pop("index"),
        "time": array_to_seconds(own.pop("ticks"), tick),
        "loudness": own.pop("loudness"),
        "count": count[order],
        "share": count[order] / max(total, 1),
        **own,
    }
