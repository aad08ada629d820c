"""Takes out of a record all that zero lag could be read from."""

from __future__ import annotations

import dataclasses

import numpy as np

from .._records.schema import SignificanceRecord, ZeroLag
from .._util.columns import group_keys
from .._util.rows import pick_rows

_TELLING = ("time", "fraction")  # of the columns of events


def closed(record: SignificanceRecord) -> SignificanceRecord:
    """Only a record that awaits clustering must keep the times of its events and triggers."""
    settings = record.run.settings
    if isinstance(settings.exclude, list):
        settings = dataclasses.replace(settings, exclude="withheld")
    run = dataclasses.replace(record.run, settings=settings, inputs=record.run.hashes())
    record = dataclasses.replace(record, run=run, zero_lag=ZeroLag(record.zero_lag.livetimes, None))
    if record.awaits_clustering:
        return record
    error_model = dataclasses.replace(record.error_model, live=None)  # what was excluded shows in it
    return dataclasses.replace(with_blank_triggers(record), error_model=error_model)


def with_blank_triggers(record: SignificanceRecord) -> SignificanceRecord:
    """Each trigger keeps only its loudness, which is enough to say how few of them make the background."""
    if record.triggers is None or record.trigger_ticks is None:
        return record
    tables = [{name: column for name, column in tier.events.items() if name not in _TELLING} for tier in record.tiers]
    triggers = []
    for d, table in enumerate(record.triggers):
        shuffled = np.argsort(group_keys([table["ticks"], table["index"]]))  # input order often is that of time
        triggers.append(pick_rows({name: table[name] for name in ("loudness", "input") if name in table}, shuffled))
        new_rows = np.append(np.argsort(shuffled), -1).astype(np.int32)
        for events in tables:
            events[f"trigger_{d}"] = new_rows.take(events[f"trigger_{d}"])
    tiers = [dataclasses.replace(tier, events=events) for tier, events in zip(record.tiers, tables, strict=True)]
    return dataclasses.replace(record, tiers=tiers, triggers=triggers)
