"""Judges one channel after another against a primary."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._engine.prepare.inputs import check_rounding
from .._model.slide_table import NetworkTiming
from .._util import parallel
from .._util.columns import numbers_of
from .._util.types import Column, Floats, Ints
from ..errors import InputError, MissingExtraError, collecting_warnings
from ..segments import Segments, total_length
from ..slides import Slides
from ..triggers import Triggers
from . import _partners
from .chance import Bunching, bunching_of, chance_of
from .shift_plan import Levels, ShiftPlan

#: One window and threshold of one channel.
TRIAL = np.dtype(
    [("count", np.int64), ("expected", float), ("expected_error", float), ("log10_p", float), ("extrapolated", bool)]
)
_PLANS_KEPT = 8


class Verdict(NamedTuple):
    name: str
    status: str
    note: str = ""
    trials: Column | None = None  # by threshold, then window
    best: int = 0
    triggers: int = 0
    livetime: int = 0  # shared with the primary, in ticks
    covered: int = 0  # the ticks of the primary's livetime in the best trial's windows


class Scanner:
    """What all channels share. `thresholds` are None, or sorted as `windows` are."""

    def __init__(self, primary: Triggers, windows: Ints, thresholds: Floats | None, slides: Slides) -> None:
        assert primary.segments is not None
        self._segments, self._live = primary.segments, primary.segments - primary.vetoes
        self._windows, self._thresholds, self._slides = windows, thresholds, slides
        self._origin = self._live.ticks.item(0) if len(self._live) else 0
        self._edges = self._live.ticks.ravel() - self._origin
        self.primary = self._live_levels("the primary", primary, self._live, None)[0]
        if not len(self.primary):
            raise InputError(
                f"none of the primary's {len(primary)} triggers is live: check its segments and vetoes, and their clock"
            )
        self._levels = 1 if thresholds is None else len(thresholds)
        by_window = bunching_of(self.primary, windows, total_length(self._live.ticks))
        self._bunching = Bunching(*np.tile(by_window, self._levels))
        self._plans: dict[tuple[Segments, Segments], tuple[ShiftPlan, list[str]]] = {}
        #: Against a channel that is live whenever the primary observes. Making it checks the slides.
        self.plan, self.warnings = self._plan_for(self._segments, self._segments)
        if not len(self.plan.slides):
            raise InputError("no slide has any livetime: give shorter shifts, or longer segments")

    def judge(self, name: str, read: Callable[[], tuple[str, Triggers]]) -> Verdict:
        """`read` gives the channel's name and its triggers, which have segments."""
        with collecting_warnings() as warnings:
            try:
                name, triggers = read()
                assert triggers.segments is not None
                live = triggers.segments - triggers.vetoes if len(triggers.vetoes) else triggers.segments
                times, levels = self._live_levels(name, triggers, live, self._thresholds)
                plan, doubts = self._plan_for(triggers.segments, live)
            except MissingExtraError:
                raise
            except InputError as error:
                return Verdict(name, "unreadable", str(error))
        if not len(triggers):
            return Verdict(name, "empty", "it has no triggers", livetime=plan.zero_lag_livetime)
        if not plan.zero_lag_livetime or not len(plan.slides):
            where = "in any slide" if plan.zero_lag_livetime else "at zero lag"
            return Verdict(name, "no livetime", f"it is never live with the primary {where}", triggers=len(times))
        if not len(times):
            cause = f"none of its {len(triggers)} triggers is live" + " and loud enough" * (
                self._thresholds is not None
            )
            return Verdict(name, "empty", cause, livetime=plan.zero_lag_livetime)

        counts = plan.count(self.primary, times, levels, self._windows, self._levels, parallel.poll)
        counts = counts.reshape(self._levels * len(self._windows), -1)
        unshifted, slid = counts[:, plan.zero_lag], counts.take(plan.slides, axis=1)
        chance = chance_of(unshifted, slid, plan.exposures, plan.nearest, self._bunching)
        trials = np.empty(len(counts), TRIAL)
        for field, values in zip(TRIAL.names or (), (unshifted, *chance), strict=True):
            trials[field] = values
        best = int(chance.log10_p.argmin())
        level, window = divmod(best, len(self._windows))
        covered = _partners.covered(times, levels, level + 1, self._windows[window], self._edges)
        note = "; ".join(message for message in warnings + doubts if message not in self.warnings)
        return Verdict(name, "ok", note, trials, best, len(times), plan.zero_lag_livetime, covered)

    def _live_levels(
        self, name: str, triggers: Triggers, live: Segments, thresholds: Floats | None
    ) -> tuple[Ints, Levels]:
        if triggers.tick != self._live.tick:
            raise InputError(f"{name} has ticks of {triggers.tick:g} s, and the primary {self._live.tick:g} s: use one")
        check_rounding({name: triggers}, self._timing(live, live, self._windows.item(0)))
        ticks = triggers.ticks
        snr = None if thresholds is None or not len(ticks) else numbers_of(triggers, name, "snr")
        if (ticks[1:] < ticks[:-1]).any():
            order = ticks.argsort()
            ticks, snr = ticks[order], None if snr is None else snr[order]
        thresholds = np.empty(0) if thresholds is None else thresholds
        return _partners.live_levels(ticks, snr, thresholds, live.ticks.ravel(), self._origin)

    def _timing(self, segments: Segments, live: Segments, window: int) -> NetworkTiming:
        windows = np.array([[0, window], [window, 0]])
        return NetworkTiming(
            ("primary", "channel"), live.tick, windows, 2, [self._segments, segments], [self._live, live]
        )

    def _plan_for(self, segments: Segments, live: Segments) -> tuple[ShiftPlan, list[str]]:
        """With the warnings that making it gave. Most channels share their livetime, and so a plan."""
        if (known := self._plans.get((segments, live))) is None:
            with collecting_warnings() as warnings:
                plan = ShiftPlan(self._slides, self._timing(segments, live, self._windows.item(-1)), self._origin)
            if len(self._plans) >= _PLANS_KEPT:
                self._plans = {}
            self._plans[segments, live] = known = plan, warnings
        return known
