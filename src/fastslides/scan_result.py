"""The result of a scan: which channels go with the primary."""

from __future__ import annotations

import collections
import functools
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ._scan import veto_file
from ._scan.judging import Scanner, Verdict, windows_around
from ._scan.rounds import ChannelStore, Round, Rounds, Rules, run_rounds
from ._scan.summary import SIGNIFICANT
from ._scan.verdict_table import TrialGrid, VerdictTable
from ._util.checks import checked_count, checked_number
from ._util.columns import numbers_of
from ._util.ticks import array_to_seconds
from ._util.types import Table
from .errors import InputError, collecting_warnings, counted, warn
from .segments import Segments, is_inside, total_length
from .slides import Slides
from .triggers import Triggers
from .windows import window_ticks


class Scan:
    """How strongly each channel goes with the primary. `fastslides.scan` makes one.

    It holds the vetoes of its rounds, but no channel's triggers: what asks for a channel by name reads it again.

    Attributes
    ----------
    primary : Triggers
        With the segments that were used.
    slides : Slides
        Those that gave the law of chance.
    trial_count : int
        The channels scanned, times the windows, times the thresholds. P-values are multiplied by it.
    still_significant : tuple of str
        The channels that a further round would find, if the limit on `rounds` ended them.
    """

    def __init__(
        self,
        primary: Triggers,
        slides: Slides,
        grid: TrialGrid,
        verdicts: Sequence[Verdict],
        read: Callable[[str], Triggers],
        rounds: Rounds | None,
        rules: Rules,
    ) -> None:
        """`verdicts` are those of the first round."""
        assert primary.segments is not None
        self.primary, self.slides = primary, slides
        self.trial_count = rules.trial_count
        self.still_significant = () if rounds is None else tuple(rounds.left)
        self._grid, self._read, self._rounds, self._rules = grid, read, rounds, rules
        self._live = primary.segments - primary.vetoes
        self._primary_count = int(np.count_nonzero(is_inside(self._live, primary.ticks)))
        ranked = sorted(verdicts, key=lambda row: (row.status != "ok", row.status == "unreadable", *row.rank))
        self._top, self._channels = ranked[0], VerdictTable(ranked, grid, self.trial_count)

    @property
    def settings(self) -> Mapping[str, Any]:
        """``windows``, ``thresholds``, ``slides`` as text, and the primary's live ``triggers`` and ``livetime``.

        If rounds were asked for, also ``max_rounds`` and ``stop_p``.
        """
        settings = {
            "windows": array_to_seconds(self._grid.windows, self.primary.tick).tolist(),
            "thresholds": None if self._grid.thresholds is None else self._grid.thresholds.tolist(),
            "slides": str(self.slides),
            "triggers": self._primary_count,
            "livetime": self._live.duration,
        }
        if self._rounds is not None:
            settings |= {"max_rounds": self._rounds.most, "stop_p": self._rules.stop_p}
        return settings

    def to_table(self) -> Table:
        """A row for each channel, at its best window and threshold, most significant first, before any round's vetoes.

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
        return self._channels.at_best_trials(self._primary_count, total_length(self._live.ticks))

    def rounds(self) -> Table:
        """A row for each round of vetoes: the channel that won it, judged on what the earlier rounds had left.

        A scan without `rounds` has at most one, for which it reads its significant channels again.

        Returns
        -------
        dict of arrays
            ``round``, from 1; the columns of `to_table`; and:

            - ``cumulative_efficiency``: the share of all live primary triggers that the rounds so far veto.
            - ``cumulative_deadtime``: the share of all the primary's livetime that they veto.
        """
        rounds = self._done()
        winners = VerdictTable([done.winner for done in rounds], self._grid, self.trial_count)
        table = winners.at_best_trials(
            np.array([done.primary_count for done in rounds], np.int64),
            np.array([done.primary_livetime for done in rounds], np.int64),
        )
        covered = np.cumsum([done.winner.covered for done in rounds])
        return {
            "round": np.arange(1, len(rounds) + 1),
            **table,
            "cumulative_efficiency": np.cumsum(table["count"]) / self._primary_count,
            "cumulative_deadtime": covered / total_length(self._live.ticks),
        }

    def drops(self, round: int) -> Table:
        """What one round's vetoes did to each channel that was significant in it, the winner first.

        Channels that fall with the winner see the same glitches.

        Parameters
        ----------
        round
            From 1.

        Returns
        -------
        dict of arrays
            ``channel``, ``log10_p_before`` and ``log10_p_after``.
        """
        names, before, after = map(np.array, zip(*self._round(round).drops, strict=True))
        return {"channel": names, "log10_p_before": before, "log10_p_after": after}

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
        return self._channels.trials_of(self._row(channel), self._primary_count)

    def triggers(self, channel: str) -> Triggers:
        """A channel's live triggers that reach its best threshold, with any delay taken out."""
        return self._loud(self._row(channel), None)

    def vetoes(
        self,
        channel: str | None = None,
        *,
        window: float | None = None,
        threshold: float | None = None,
        round: int | None = None,
    ) -> Segments:
        """The primary's live time that the rounds veto, or that lies within the window of a channel's triggers.

        Parameters
        ----------
        channel
            A name in `to_table`. None gives the union of all `rounds`.
        window, threshold
            For a `channel`. By default its best in `to_table`.
        round
            In place of a `channel`: only the time that this round adds to the earlier ones.

        Returns
        -------
        Segments
            They hold exactly the primary triggers that have a partner. Windows are closed and segments half-open,
            so each ends one tick after its window.
        """
        if channel is None:
            if window is not None or threshold is not None:
                raise InputError("`window` and `threshold` belong to a `channel`: give that too")
            rounds = self._done() if round is None else [self._round(round)]
            return self._union(done.vetoes for done in rounds)
        if round is not None:
            raise InputError("`round` and `channel` both say whose vetoes are meant: give one")
        row = self._row(channel)
        reach = self._grid.window_of(self._channels.best[row])
        if window is not None:
            reach = window_ticks(window, self.primary.tick, "window")
        return windows_around(self._loud(row, threshold).ticks, reach, self._live)

    def write_vetoes(self, path: str | os.PathLike[str], *, channels: str | Iterable[str] = ()) -> None:
        """Write a segment list, exact to the tick, that `read_segments` reads.

        It holds the vetoes of all rounds, each under a comment that names the round. For a scan without `rounds`, it
        holds those of the top channel, with a warning if chance explains that.

        Parameters
        ----------
        path
            The file, which is replaced only once it is complete.
        channels
            Write the union of these channels' `vetoes` instead.
        """
        names = [channels] if isinstance(channels, str) else list(channels)
        if self._rounds is not None and not names:
            blocks = [
                ([f"round {number}, {self._describe(done.winner.name, done.winner.best)}"], done.vetoes)
                for number, done in enumerate(self._rounds.done, 1)
            ]
            none = [f"no channel won a round at p <= {self._rules.stop_p:g}, so nothing is vetoed"], self._union([])
            veto_file.write(path, blocks or [none])
            return
        if not names:
            names = [self._top.name]
            if self.to_table()["p_value"][0] >= SIGNIFICANT:
                warn(
                    f"{os.fspath(path)} holds the vetoes of the top channel, {self._top.name}, but chance explains it:"
                    " better not use them"
                )
        comments = [self._describe(name, self._channels.best[self._row(name)]) for name in names]
        veto_file.write(path, [(comments, self._union(map(self.vetoes, names)))])

    def _done(self) -> Sequence[Round]:
        return (self._rounds or self._one_round).done

    @functools.cached_property
    def _one_round(self) -> Rounds:
        """For a scan that was asked for no rounds, and so kept nothing for them."""
        table = self.to_table()
        with collecting_warnings():  # the scan gave them
            scanner = Scanner(self.primary, self._grid.windows, self._grid.thresholds, self.slides)
        store, verdicts = ChannelStore(), []
        for name in table["channel"][table["p_value"] <= self._rules.stop_p].tolist():
            verdict, counted = scanner.judge(name, functools.partial(self._read_named, name), has_rounds=True)
            if counted is None:
                raise InputError(f"{name} has changed since the scan: {verdict.note}")
            store.add(name, counted)
            verdicts.append(verdict)
        rounds = run_rounds(scanner, verdicts, store, self._rules, most=1, threads=1)
        rounds.warn_of_passed_over()
        return rounds

    def _read_named(self, name: str) -> tuple[str, Triggers]:
        return name, self._read(name)

    def _round(self, number: int) -> Round:
        rounds = self._done()
        if checked_count(number, "round") > len(rounds):
            raise InputError(f"round is {number}, but the scan has {counted(len(rounds), 'round')}")
        return rounds[int(number) - 1]

    def _union(self, lists: Iterable[Segments]) -> Segments:
        union = Segments(tick=self.primary.tick)
        for segments in lists:
            union |= segments
        return union

    def _describe(self, channel: str, trial: int) -> str:
        columns = self._grid.columns(np.array([trial]))
        return veto_file.describe(channel, columns["window"].item(), columns["threshold"].item())

    def _row(self, channel: str) -> int:
        names: list[str] = self._channels.names.tolist()
        if channel not in names:
            import difflib

            near = difflib.get_close_matches(str(channel), names, 1, 0.0)[0]
            raise InputError(f"channel is {channel!r}, which was not in the scan: the nearest name is {near}")
        if self._channels.statuses[row := names.index(channel)] == "unreadable":
            raise InputError(f"{channel} was unreadable: {self._channels.notes[row]}")
        return row

    def _loud(self, row: int, threshold: float | None) -> Triggers:
        name = str(self._channels.names[row])
        with collecting_warnings():  # the scan gave them
            triggers = self._read(name)
        assert triggers.segments is not None
        triggers = triggers.select(is_inside(triggers.segments - triggers.vetoes, triggers.ticks))
        if threshold is None:
            threshold = self._grid.threshold_of(self._channels.best[row])
        if threshold is None or not len(triggers):
            return triggers
        return triggers.select(numbers_of(triggers, name, "snr") >= checked_number(threshold, "threshold"))

    def __len__(self) -> int:
        return len(self._channels.names)

    def __repr__(self) -> str:
        table = self.to_table()
        found = np.count_nonzero(table["p_value"] < SIGNIFICANT)
        parts = [f"{found} of {len(self)} channels with p < {SIGNIFICANT}"]
        skipped = collections.Counter(table["status"][table["status"] != "ok"].tolist())
        parts += [f"{count} {status}" for status, count in skipped.items()]
        if self._rounds is not None:
            parts.append(counted(len(self._rounds.done), "round"))
        return f"<Scan: {'; '.join(parts)}>"
