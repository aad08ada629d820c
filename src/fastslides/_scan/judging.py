"""Judges one channel after another against a primary."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._engine.prepare.inputs import check_rounding
from .._model.slide_table import NetworkTiming
from .._util.columns import numbers_of
from .._util.types import Column, Floats, Ints
from ..errors import InputError, MissingExtraError, collecting_warnings
from ..segments import Segments, is_inside, total_length
from ..slides import Slides
from ..triggers import Triggers
from . import _partners, storms
from .chance import Bunching, bunching_of, chance_of, count_without_bunch, least_log10_p
from .shift_plan import Exposure, Levels, ShiftPlan

#: One window and threshold of one channel.
TRIAL = np.dtype(
    [("count", np.int64), ("expected", float), ("expected_error", float), ("log10_p", float), ("extrapolated", bool)]
)
#: Most channels share their livetime, and so a plan. Where each has its own, keeping them all would only cost memory.
_PLANS_KEPT = 8
#: But a later round saves much by the plans of the round before. It keeps up to so many shifts, of 40 bytes each.
_SHIFTS_KEPT_FOR_ROUNDS = 1 << 20


class Verdict(NamedTuple):
    """What a round finds of one channel. Its p-values are not yet corrected for the number of trials."""

    name: str
    status: str
    note: str = ""
    trials: Column | None = None  # by threshold, then window
    best: int = 0
    triggers: int = 0
    livetime: int = 0  # shared with the primary, in ticks
    covered: int = 0  # the ticks of the primary's livetime in the best trial's windows
    share_beside: float = 0.0  # see `storms.share_beside`

    @property
    def log10_p(self) -> float:
        return 0.0 if self.trials is None else float(self.trials["log10_p"][self.best])

    @property
    def rank(self) -> tuple[float, str]:
        """Sorts the most significant first."""
        return self.log10_p, self.name


class CountedChannel(NamedTuple):
    """All that a later round needs of a channel."""

    segments: Segments
    live: Segments
    #: Of its live triggers that reach a threshold: ticks from the scanner's origin, and how many thresholds.
    times: Ints
    levels: Levels
    #: By trial and shift.
    counts: Column


class _Plan(NamedTuple):
    shifts: ShiftPlan
    livetimes: Ints  # by shift
    exposure: Exposure
    warnings: list[str]


class Scanner:
    """What all channels share in one round. `thresholds` are None, or sorted as `windows` are."""

    def __init__(self, primary: Triggers, windows: Ints, thresholds: Floats | None, slides: Slides) -> None:
        assert primary.segments is not None
        self._windows, self._thresholds, self._slides = windows, thresholds, slides
        self._levels = 1 if thresholds is None else len(thresholds)
        self.trials_per_channel = self._levels * len(windows)
        self._segments, self._first_live = primary.segments, primary.segments - primary.vetoes
        self._origin = self._first_live.ticks.item(0) if len(self._first_live) else 0
        times = self._live_levels("the primary", primary, self._first_live, None)[0]
        if not len(times):
            raise InputError(
                f"none of the primary's {len(primary)} triggers is live: check its segments and vetoes, and their clock"
            )
        self._set_primary(times, self._first_live)
        self._just_vetoed, self._time_just_vetoed = times[:0], Segments(tick=primary.tick)
        self._plans_before: dict[tuple[Segments, Segments], _Plan] = {}
        plan = self._plan_for(self._segments, self._segments)
        if not len(plan.exposure.slides):
            raise InputError("no slide has any livetime: give shorter shifts, or longer segments")
        #: About the slides, against a channel that is live whenever the primary observes.
        self.warnings = plan.warnings

    def judge(
        self, name: str, read: Callable[[], tuple[str, Triggers]], has_rounds: bool
    ) -> tuple[Verdict, CountedChannel | None]:
        """In the first round. `read` gives the channel's name and its triggers, which have segments."""
        with collecting_warnings() as warnings:
            try:
                name, triggers = read()
                assert triggers.segments is not None
                live = triggers.segments - triggers.vetoes if len(triggers.vetoes) else triggers.segments
                times, levels = self._live_levels(name, triggers, live, self._thresholds)
                plan = self._plan_for(triggers.segments, live)
            except MissingExtraError:
                raise
            except InputError as error:
                return Verdict(name, "unreadable", str(error)), None
        livetime = plan.exposure.zero_lag_livetime
        if not len(triggers):
            return Verdict(name, "empty", "it has no triggers", livetime=livetime), None
        if not plan.exposure.is_usable:
            cause = f"it is never live with the primary {'in any slide' if livetime else 'at zero lag'}"
            return Verdict(name, "no livetime", cause, triggers=len(times)), None
        if not len(times):
            wanted = "live" if self._thresholds is None else "live and loud enough"
            return Verdict(name, "empty", f"none of its {len(triggers)} triggers is {wanted}", livetime=livetime), None

        counts = plan.shifts.count(self.primary, times, levels, self._windows, self._levels)
        channel = CountedChannel(triggers.segments, live, times, levels, counts)
        note = "; ".join(message for message in warnings + plan.warnings if message not in self.warnings)
        return self._verdict(name, note, channel, plan), channel if has_rounds else None

    def vetoes_of(self, channel: CountedChannel, trial: int) -> Segments:
        """The primary's live time in the windows of one trial."""
        level, window = divmod(trial, len(self._windows))
        ticks = channel.times[channel.levels > level] + self._origin
        return windows_around(ticks, self._windows.item(window), self.live)

    def log10_p_without_largest_bunch(self, channel: CountedChannel, bunch: int) -> float:
        """The best of its trials, each without the largest bunch in its count. That is at most `bunch` ticks long."""
        plan = self._plan_for(channel.segments, channel.live)
        counts, slid = _zero_lag_and_slides(channel, plan)
        counts = counts.astype(float)
        for trial in np.flatnonzero(counts > 1).tolist():
            level, window = divmod(trial, len(self._windows))
            times, reach = channel.times[channel.levels > level], self._windows[window]
            has_partner = times.searchsorted(self.primary - reach) < times.searchsorted(self.primary + reach, "right")
            counts[trial] = count_without_bunch(self.primary[has_partner], bunch, plan.exposure.zero_lag_livetime)
        chance = chance_of(counts, slid.astype(float), plan.exposure.ratios, plan.exposure.nearest, self._bunching)
        return float(chance.log10_p.min())

    def after(self, vetoes: Segments) -> Scanner | None:
        """That of the next round; None if the `vetoes`, which lie within the live time, leave no trigger."""
        is_vetoed = is_inside(vetoes, self.primary + self._origin)
        if is_vetoed.all():
            return None
        scanner = copy.copy(self)
        scanner._set_primary(self.primary[~is_vetoed], self.live - vetoes)
        scanner._just_vetoed, scanner._time_just_vetoed = self.primary[is_vetoed], vetoes
        scanner._plans_before = self._plans
        return scanner

    def judge_again(
        self, earlier: Verdict, channel: CountedChannel, log10_p_of_interest: float
    ) -> tuple[Verdict | None, CountedChannel]:
        """In a later round, from the `channel` as the round before left it.

        There is no verdict if the channel has no livetime left, or if its p-value is surely above that of interest.
        """
        plan = self._plan_for(channel.segments, channel.live)
        lost = plan.shifts.count(self._just_vetoed, channel.times, channel.levels, self._windows, self._levels)
        channel = channel._replace(counts=channel.counts - lost)
        if not plan.exposure.is_usable:
            return None, channel
        if least_log10_p(*_zero_lag_and_slides(channel, plan), plan.exposure.ratios) > log10_p_of_interest:
            return None, channel
        return self._verdict(earlier.name, earlier.note, channel, plan), channel

    def _set_primary(self, times: Ints, live: Segments) -> None:
        #: The primary's live triggers, in ticks from the origin, and its live time.
        self.primary, self.live = times, live
        self._edges = live.ticks.ravel() - self._origin
        by_window = bunching_of(times, self._windows, total_length(live.ticks))
        self._bunching = Bunching(*np.tile(by_window, self._levels))
        self._plans: dict[tuple[Segments, Segments], _Plan] = {}

    def _verdict(self, name: str, note: str, channel: CountedChannel, plan: _Plan) -> Verdict:
        exposure = plan.exposure
        unshifted, slid = _zero_lag_and_slides(channel, plan)
        chance = chance_of(unshifted, slid, exposure.ratios, exposure.nearest, self._bunching)
        trials = np.empty(len(unshifted), TRIAL)
        for field, values in zip(TRIAL.names or (), (unshifted, *chance), strict=True):
            trials[field] = values
        best = int(chance.log10_p.argmin())
        level, window = divmod(best, len(self._windows))
        covered = _partners.covered(channel.times, channel.levels, level + 1, self._windows[window], self._edges)
        beside = storms.share_beside(unshifted[best], chance.expected[best], slid[best], exposure)
        return Verdict(name, "ok", note, trials, best, len(channel.times), exposure.zero_lag_livetime, covered, beside)

    def _live_levels(
        self, name: str, triggers: Triggers, live: Segments, thresholds: Floats | None
    ) -> tuple[Ints, Levels]:
        if triggers.tick != self._segments.tick:
            raise InputError(
                f"{name} has ticks of {triggers.tick:g} s, and the primary {self._segments.tick:g} s: give one `tick`"
            )
        check_rounding({name: triggers}, self._timing(live, live, self._windows.item(0)))
        ticks = triggers.ticks
        snr = None if thresholds is None or not len(ticks) else numbers_of(triggers, name, "snr")
        if (ticks[1:] < ticks[:-1]).any():
            order = ticks.argsort()
            ticks, snr = ticks[order], None if snr is None else snr[order]
        thresholds = np.empty(0) if thresholds is None else thresholds
        return _partners.live_levels(ticks, snr, thresholds, live.ticks.ravel(), self._origin)

    def _timing(self, segments: Segments, live: Segments, window: int) -> NetworkTiming:
        """With the first round's livetime, so that all rounds have the same shifts."""
        windows = np.array([[0, window], [window, 0]])
        return NetworkTiming(
            ("primary", "channel"), live.tick, windows, 2, [self._segments, segments], [self._first_live, live]
        )

    def _plan_for(self, segments: Segments, live: Segments) -> _Plan:
        if (plan := self._plans.get((segments, live))) is not None:
            return plan
        if (before := self._plans_before.get((segments, live))) is not None:
            shifts, warnings = before.shifts, before.warnings
            livetimes = before.livetimes - shifts.livetimes(self._time_just_vetoed)
        else:
            with collecting_warnings() as warnings:
                shifts = ShiftPlan(self._slides, self._timing(segments, live, self._windows.item(-1)), self._origin)
            livetimes = shifts.livetimes(self.live)
        room = _SHIFTS_KEPT_FOR_ROUNDS // len(livetimes) if len(self._just_vetoed) else 0
        if len(self._plans) >= max(room, _PLANS_KEPT):
            self._plans = {}
        self._plans[segments, live] = plan = _Plan(shifts, livetimes, shifts.exposure(livetimes), warnings)
        return plan


def windows_around(ticks: Ints, window: int, live: Segments) -> Segments:
    """Within `live`. Windows are closed and segments half-open, so each ends one tick after its window."""
    return Segments.from_ticks(np.column_stack([ticks - window, ticks + window + 1]), tick=live.tick) & live


def _zero_lag_and_slides(channel: CountedChannel, plan: _Plan) -> tuple[Floats, Floats]:
    return channel.counts[:, plan.shifts.zero_lag], channel.counts.take(plan.exposure.slides, axis=1)
