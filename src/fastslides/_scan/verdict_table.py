"""Turns verdicts into the columns that users see."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._util.ticks import array_to_seconds
from .._util.types import Column, Floats, Ints, Table
from .chance import corrected
from .judging import TRIAL, Verdict


class TrialGrid(NamedTuple):
    """The windows, in ticks, and the thresholds. Trials are numbered by threshold, then by window."""

    windows: Ints
    thresholds: Floats | None
    tick: float

    @property
    def size(self) -> int:
        return len(self.windows) * (1 if self.thresholds is None else len(self.thresholds))

    def window_of(self, trial: int) -> int:
        return int(self.windows[trial % len(self.windows)])

    def threshold_of(self, trial: int) -> float | None:
        return None if self.thresholds is None else float(self.thresholds[trial // len(self.windows)])

    def columns(self, trials: Ints) -> Table:
        level, window = np.divmod(trials, len(self.windows))
        return {
            "window": array_to_seconds(self.windows[window], self.tick),
            "threshold": np.full(len(level), -np.inf) if self.thresholds is None else self.thresholds[level],
        }


class VerdictTable:
    """A row for each verdict, in the order given. P-values are corrected for `trial_count` trials."""

    def __init__(self, verdicts: Sequence[Verdict], grid: TrialGrid, trial_count: int) -> None:
        self._grid, self._trial_count = grid, trial_count

        def column(field: str, dtype: type) -> Column:
            return np.array([getattr(verdict, field) for verdict in verdicts], dtype)

        self.names, self.statuses, self.notes = (column(field, str) for field in ("name", "status", "note"))
        self.best = column("best", np.int64)
        self._triggers = column("triggers", np.int64)
        self._livetimes = column("livetime", np.int64)
        self._covered = column("covered", np.int64)
        self._trials = np.zeros((len(verdicts), grid.size), TRIAL)
        for row, verdict in zip(self._trials, verdicts, strict=True):
            if verdict.trials is not None:
                row[:] = verdict.trials
            elif verdict.status == "unreadable":
                row["expected"] = row["expected_error"] = row["log10_p"] = np.nan

    def at_best_trials(self, primary_count: int | Ints, primary_livetime: int | Ints) -> Table:
        """The primary's live triggers, and its livetime in ticks, may differ by row."""
        trials = self._columns(self._trials[np.arange(len(self.best)), self.best], self.best, primary_count)
        for name in ("window", "threshold"):
            trials[name][self.statuses != "ok"] = np.nan
        return {
            "channel": self.names.copy(),
            **trials,
            "deadtime": self._covered / primary_livetime,
            "triggers": self._triggers.copy(),
            "livetime": array_to_seconds(self._livetimes, self._grid.tick),
            "status": self.statuses.copy(),
            "note": self.notes.copy(),
        }

    def trials_of(self, row: int, primary_count: int) -> Table:
        return self._columns(self._trials[row], np.arange(self._grid.size), primary_count)

    def _columns(self, trials: Column, numbers: Ints, primary_count: int | Ints) -> Table:
        log10_p = corrected(trials["log10_p"], self._trial_count)
        return {
            **self._grid.columns(numbers),
            **{name: trials[name].copy() for name in ("count", "expected", "expected_error")},
            "p_value": 10**log10_p,
            "log10_p": log10_p,
            "extrapolated": trials["extrapolated"].copy(),
            "efficiency": trials["count"] / primary_count,
        }
