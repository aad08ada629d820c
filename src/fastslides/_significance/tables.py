"""A finished result's events and contributors, as users see them."""

from __future__ import annotations

import numpy as np

from .._model.slide_table import slide_numbers
from .._records.run import Settings
from .._records.schema import SignificanceRecord
from .._records.tables import contributor_table, trigger_details
from .._statistics.events import mean_seconds, reaching, trigger_columns
from .._util.rows import join_rows, pick_rows, taken
from .._util.types import Ints, Table
from ..errors import InputError
from .curve import Curve


def event_listing(record: SignificanceRecord, curve: Curve, is_brief: bool = False) -> Table:
    """Of each tier, the events at the ranks that it serves. If it `is_brief`, see `brief_events`."""
    settings, parts = record.run.settings, []
    if "slide" not in record.tiers[0].events:
        raise InputError("this result was saved in format 1, which lacks its events' slides and times: run it again")
    is_open = record.trigger_ticks is not None
    for place, (number, until) in enumerate(curve.serving):
        events = record.tiers[number].events
        events = pick_rows(events, slice(reaching(events["rank"], until) if place else 0, None))
        part: Table = {"slide": numbers_of_slides(events["slide"], settings)}
        if is_open and not is_brief:
            part["time"] = mean_seconds(events, settings.tick)
        part |= {"rank": events["rank"].copy(), "weight": taken(curve.weights(place), events["ring"])}
        part["thinned"] = np.full(len(events["rank"]), place > 0)
        parts.append(part | {name: rows for name, rows in events.items() if name.startswith("trigger_")})
    events = join_rows(parts)
    table = {name: column for name, column in events.items() if not name.startswith("trigger_")}
    if is_open:
        left_out = ("index", "file") if is_brief else ()
        triggers = {
            detector: {name: column for name, column in of_detector.items() if name not in left_out}
            for detector, of_detector in zip(settings.detectors, record.triggers or (), strict=True)
        }
        table |= trigger_details(triggers, trigger_columns(events), settings.tick, in_use=table)
    return table


def numbers_of_slides(multiples: Ints, settings: Settings) -> Ints:
    """The numbers by which users know the slides with these k."""
    is_interleaved = not settings.circular and settings.offsets is None
    return slide_numbers(multiples) if is_interleaved else multiples.copy()


def contributors_of(record: SignificanceRecord, threshold: float, top: int | None) -> Table:
    if record.triggers is None:
        raise InputError("this result was saved in format 2 with the box closed, so it holds no triggers: run it again")
    settings, events = record.run.settings, record.tiers[0].events
    count = reaching(events["rank"], threshold)
    counts = [
        np.bincount(rows[:count] + 1, minlength=len(table["loudness"]) + 1)[1:]
        for rows, table in zip(trigger_columns(events), record.triggers, strict=True)
    ]
    triggers = dict(zip(settings.detectors, record.triggers, strict=True))
    return contributor_table(triggers, counts, count, top, settings.tick)
