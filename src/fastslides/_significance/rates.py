"""Turns the readings of a `Curve` into the columns that users see."""

from __future__ import annotations

import math

import numpy as np

from .._records.schema import SignificanceRecord
from .._statistics.intervals import count_bounds, effective_counts
from .._util.ticks import YEAR, to_seconds
from .._util.types import Table
from . import saved_rules
from .candidates import shown_columns
from .curve import Curve
from .weighting import HELD_BACK_FROM, self_weights_at


def rate_columns(record: SignificanceRecord, readings: Table, level: float) -> Table:
    """The false-alarm rate with its interval, and the flags."""
    means, spreads = readings["means"], readings["spreads"]
    largest = np.maximum(readings["largest"], readings["next_event"])
    low, high, limit = count_bounds(means, spreads, largest, readings["one_more"], level, readings["lightest"])
    seconds = np.where(readings["livetime"] > 0, readings["livetime"], math.nan)
    columns = {
        "louder": readings["counts"].astype(np.int64),
        "effective_count": effective_counts(means, spreads),
        "far": readings["far"],
        "far_low": low / seconds,
        "far_high": high / seconds,
    }
    if record.error_model.partners:  # format 1 lacks them
        columns["far_limit"] = limit / seconds
    return columns | {flag: readings[flag] for flag in ("interpolated", "thinned", "crowded")}


def candidate_readings(record: SignificanceRecord, curve: Curve, candidates: Table) -> Table:
    """The curve's readings; ``zero_lag_livetime``; and the hertz ``for_itself`` that each adds, beyond one event."""
    tick, readings = record.run.settings.tick, curve.read(candidates["rank"])
    livetime = to_seconds(sum(record.rings.livetimes), tick)
    readings["zero_lag_livetime"] = np.full(len(candidates["rank"]), to_seconds(sum(record.zero_lag.livetimes), tick))
    readings["for_itself"] = (self_weights_at(record, curve.weighting, candidates["time"]) - 1) / (livetime or math.inf)
    return readings


def judged_candidates(record: SignificanceRecord, curve: Curve, level: float, others: Table | None = None) -> Table:
    """The record's candidates, or `others`, with their significance."""
    candidates = record.zero_lag.table if others is None else others
    assert candidates is not None
    readings = candidate_readings(record, curve, candidates)
    if others is None and record.zero_lag.at_removal is not None:
        was_removed = candidates["removals"] < record.zero_lag.removals
        for name, column in record.zero_lag.at_removal.items():
            readings[name][was_removed] = column

    table = shown_columns(candidates) | rate_columns(record, readings, level)
    if saved_rules.apply_to(record):
        is_weighted = curve.weighting.name == "zero_lag"
        far_for_p_value = table["far"] + (saved_rules.added_for_p_value(record, table["time"]) if is_weighted else 0)
    else:
        far_for_p_value = table["far"] = readings["far"] + readings["for_itself"]
    table["ifar_years"] = 1 / table["far"] / YEAR
    table["p_value"] = -np.expm1(-far_for_p_value * readings["zero_lag_livetime"])
    table["none_louder"] = table["louder"] == 0
    if not saved_rules.apply_to(record):
        table["ring_limited"] = table["far"] >= HELD_BACK_FROM * readings["far"]
    return table
