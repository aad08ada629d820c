"""Turns the readings of a `Curve` into the columns that users see."""

from __future__ import annotations

import math

import numpy as np

from .._records.schema import SignificanceRecord
from .._statistics.intervals import count_bounds, effective_counts
from .._util.ticks import YEAR, to_seconds
from .._util.types import Floats, Table
from .candidates import shown_columns
from .curve import Curve


def rate_columns(record: SignificanceRecord, readings: Table, level: float) -> Table:
    """The false-alarm rate with its interval, and the flags."""
    means, spreads = readings["means"], readings["spreads"]
    low, high, limit = count_bounds(means, spreads, readings["largest"], readings["one_more"], level)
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
    """All that a background says of some candidates."""
    zero_lag_seconds = to_seconds(sum(record.zero_lag.livetimes), record.run.settings.tick)
    return curve.read(candidates["rank"]) | {"zero_lag_livetime": np.full(len(candidates["rank"]), zero_lag_seconds)}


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
    table["ifar_years"] = 1 / table["far"] / YEAR
    with_itself = table["far"] + _beyond_one_event(record, curve, table["time"])
    table["p_value"] = -np.expm1(-with_itself * readings["zero_lag_livetime"])
    table["none_louder"] = table["louder"] == 0
    return table


def _beyond_one_event(record: SignificanceRecord, curve: Curve, times: Floats) -> Floats:
    """The far adds one event for the candidate itself. In a ring with few slides, it stands for more."""
    tick = record.run.settings.tick
    livetime = to_seconds(sum(record.rings.livetimes), tick)
    if curve.weighting.name == "pooled" or not livetime:
        return np.zeros(len(times))
    rings = np.maximum((record.rings.starts * tick).searchsorted(times, "right") - 1, 0)
    return np.maximum(curve.weights(0)[rings] - 1, 0) / livetime
