"""The result of a scan: which channels go with the primary."""

from __future__ import annotations

import collections
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ._util.checks import checked_number
from ._util.columns import numbers_of
from ._util.compiled import core
from ._util.ticks import array_to_seconds, duration_to_ticks
from ._util.types import Column, Floats, Ints, Table
from .errors import InputError, collecting_warnings
from .segments import Segments, total_length
from .slides import Slides
from .triggers import Triggers


class Scan:
    """How strongly each channel goes with the primary. `fastslides.scan` makes one.

    It holds no channel's triggers: `triggers` and `vetoes` read them again.

    Attributes
    ----------
    primary : Triggers
        With the segments that were used.
    slides : Slides
        Those that gave the law of chance.
    trial_count : int
        The channels scanned, times the windows, times the thresholds. P-values are multiplied by it.
    """

    def __init__(
        self,
        primary: Triggers,
        slides: Slides,
        windows: Ints,
        thresholds: Floats | None,
        channels: Table,
        trials: Column,
        read: Callable[[str], Triggers],
    ) -> None:
        """`channels` has a row for each channel, and `trials` a row of records for each, by threshold and window."""
        assert primary.segments is not None
        self.primary, self.slides = primary, slides
        self._live = primary.segments - primary.vetoes
        self._windows, self._thresholds, self._read = windows, thresholds, read
        scanned = channels["status"] == "ok"
        self.trial_count = int(scanned.sum()) * trials.shape[1]
        log10_p = trials["log10_p"][np.arange(len(trials)), channels["best"]]
        order = np.lexsort([channels["channel"], log10_p, ~scanned])
        self._channels = {name: column[order] for name, column in channels.items()}
        self._trials = trials[order]
        self._primary_count = int(np.count_nonzero(core.mark_inside(primary.ticks, self._live.ticks.ravel())))

    @property
    def settings(self) -> Mapping[str, Any]:
        """``windows``, ``thresholds``, ``slides`` as text, and the primary's live ``triggers`` and ``livetime``."""
        return {
            "windows": array_to_seconds(self._windows, self.primary.tick).tolist(),
            "thresholds": None if self._thresholds is None else self._thresholds.tolist(),
            "slides": str(self.slides),
            "triggers": self._primary_count,
            "livetime": self._live.duration,
        }

    def to_table(self) -> Table:
        """A row for each channel, at its best window and threshold, most significant first.

        Returns
        -------
        dict of arrays
            The column ``channel``, those of `trials`, and:

            - ``deadtime``: the share of the primary's livetime that lies in the channel's windows.
            - ``triggers``: the channel's live triggers that reach the lowest threshold.
            - ``livetime``: the seconds during which both are live.
            - ``status``: ``ok``; or ``empty``, ``no livetime`` or ``unreadable``, which come last.
            - ``note``: why a channel was not scanned, or what was doubtful about it.
        """
        own, best = self._channels, self._channels["best"]
        table = {"channel": own["channel"], **self._columns(self._trials[np.arange(len(best)), best], best)}
        table["deadtime"] = own["covered"] / total_length(self._live.ticks)
        for name in ("window", "threshold"):
            table[name][own["status"] != "ok"] = np.nan
        table |= {"triggers": own["triggers"], "livetime": array_to_seconds(own["livetime"], self.primary.tick)}
        return {name: column.copy() for name, column in (table | {key: own[key] for key in ("status", "note")}).items()}

    def trials(self, channel: str) -> Table:
        """A row for each window and threshold of one channel.

        Returns
        -------
        dict of arrays
            - ``window``, ``threshold``: seconds to either side, and the least ``snr`` (-inf without thresholds).
            - ``count``: the live primary triggers that have at least one partner.
            - ``expected``, ``expected_error``: the mean and the standard deviation of that count by chance.
            - ``p_value``, ``log10_p``: corrected for all the scan's trials. The logarithm does not underflow.
            - ``extrapolated``: no slide reached the count, so the p-value is from a negative binomial law.
            - ``efficiency``: the count, as a share of the live primary triggers.
        """
        trials = self._trials[self._row(channel)]
        return self._columns(trials.copy(), np.arange(len(trials)))

    def triggers(self, channel: str) -> Triggers:
        """A channel's live triggers that reach its best threshold, with any delay taken out."""
        return self._loud(self._row(channel), None)

    def vetoes(self, channel: str, *, window: float | None = None, threshold: float | None = None) -> Segments:
        """The primary's live time that lies within the window of one of a channel's triggers.

        Parameters
        ----------
        channel
            A name in `to_table`.
        window, threshold
            By default the channel's best.

        Returns
        -------
        Segments
            They hold exactly the primary triggers that have a partner. Windows are closed and segments half-open,
            so each ends one tick after its window.
        """
        row, tick = self._row(channel), self.primary.tick
        ticks = self._loud(row, threshold).ticks
        reach = self._windows[self._channels["best"][row] % len(self._windows)]
        reach = reach if window is None else duration_to_ticks(window, tick, "window")
        return Segments.from_ticks(np.column_stack([ticks - reach, ticks + reach + 1]), tick=tick) & self._live

    def _row(self, channel: str) -> int:
        names: list[str] = self._channels["channel"].tolist()
        if channel not in names:
            import difflib

            near = difflib.get_close_matches(str(channel), names, 1, 0.0)[0]
            raise InputError(f"channel is {channel!r}, which was not in the scan: the nearest name is {near}")
        if self._channels["status"][row := names.index(channel)] == "unreadable":
            raise InputError(f"{channel} was unreadable: {self._channels['note'][row]}")
        return row

    def _loud(self, row: int, threshold: float | None) -> Triggers:
        name = str(self._channels["channel"][row])
        with collecting_warnings():  # the scan gave them
            triggers = self._read(name)
        assert triggers.segments is not None
        live = core.mark_inside(triggers.ticks, (triggers.segments - triggers.vetoes).ticks.ravel())
        triggers = triggers.select(np.flatnonzero(live))
        if not len(triggers) or (threshold is None and self._thresholds is None):
            return triggers
        if threshold is None and self._thresholds is not None:
            threshold = self._thresholds[self._channels["best"][row] // len(self._windows)]
        return triggers.select(numbers_of(triggers, name, "snr") >= checked_number(threshold, "threshold"))

    def _columns(self, trials: Column, numbers: Ints) -> Table:
        level, window = np.divmod(numbers, len(self._windows))
        log10_p = np.minimum(trials["log10_p"] + np.log10(max(self.trial_count, 1)), 0.0)
        return {
            "window": array_to_seconds(self._windows[window], self.primary.tick),
            "threshold": np.full(len(level), -np.inf) if self._thresholds is None else self._thresholds[level],
            **{name: trials[name] for name in ("count", "expected", "expected_error")},
            "p_value": 10**log10_p,
            "log10_p": log10_p,
            "extrapolated": trials["extrapolated"],
            "efficiency": trials["count"] / self._primary_count,
        }

    def __len__(self) -> int:
        return len(self._trials)

    def __repr__(self) -> str:
        table = self.to_table()
        text = f"{np.count_nonzero(table['p_value'] < 0.05)} of {len(self)} channels with p < 0.05"
        skipped = collections.Counter(table["status"][table["status"] != "ok"].tolist())
        return f"<Scan: {text}{''.join(f'; {count} {status}' for status, count in skipped.items())}>"
