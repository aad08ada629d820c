"""Rounds of vetoes: veto the top channel's windows, judge all channels again, and stop when none is significant.

Each round judges the channels just as a new scan would, of the primary with all earlier vetoes. It costs far less:

1. No channel is read again. Its live triggers and its counts wait in a `ChannelStore`.
2. Only the primary triggers that were just vetoed are counted, and taken off. So all later rounds together visit no
   more pairs of triggers than the first. The slides' livetimes are lowered in the same way.
3. In most channels every trial is reached by some slide. That alone rules them out, and no law is fitted to them.

P-values are corrected for the trials of the first round. Once none is significant the rounds end, so unrelated
channels get one chance, however many rounds are allowed.

The least p-value of many trials lies far beyond the slides' reach. There the law of chance has one weakness: two large
bunches can meet at zero lag, and in no slide. So a winner must stay significant without its largest bunch.
"""

from __future__ import annotations

import dataclasses
import math
import threading
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._util import parallel
from .._util.ticks import SPAN_LIMIT
from .._util.types import Column
from ..errors import listed, warn
from ..segments import Segments, total_length
from ..triggers import Triggers
from .arguments import default_step
from .chance import corrected
from .judging import CountedChannel, Scanner, Verdict
from .spool import Spool
from .verdict_table import TrialGrid

#: Of a logarithm. It must not hide a channel that is just significant.
_ROUNDING = 1e-9
#: The longest bunch, in default steps: 10 s or more in a long run, and a small share of a short one.
_STEPS_PER_BUNCH = 10


class Drop(NamedTuple):
    """A channel that was significant in a round, and its corrected p-value before and after that round's vetoes."""

    channel: str
    log10_p_before: float
    log10_p_after: float


@dataclasses.dataclass(frozen=True)
class Round:
    winner: Verdict
    #: They leave out what earlier rounds have vetoed.
    vetoes: Segments
    #: The primary's live triggers, and its livetime in ticks, before these vetoes.
    primary_count: int
    primary_livetime: int
    #: The winner first, and then the most significant.
    drops: Sequence[Drop]


@dataclasses.dataclass(frozen=True)
class Rounds:
    """Those that were run, of the `most` that were allowed."""

    done: Sequence[Round]
    most: int
    #: The channels that could win one more.
    left: Sequence[str]
    #: Those that would have won a round, but for resting on one bunch.
    passed_over: Sequence[str]

    def warn_of_passed_over(self) -> None:
        if self.passed_over:
            warn(
                f"no round went to {listed(self.passed_over)}, whose significance rests on one bunch of triggers:"
                " two bunches meet by chance more often than the p-value says"
            )


class Rules(NamedTuple):
    """What it takes to win a round."""

    trial_count: int
    stop_p: float
    #: The longest bunch, in ticks.
    bunch: int

    @classmethod
    def of(cls, primary: Triggers, grid: TrialGrid, trial_count: int, stop_p: float) -> Rules:
        step = default_step(primary, grid.windows.item(-1) * grid.tick)
        return cls(trial_count, stop_p, min(round(_STEPS_PER_BUNCH * step / grid.tick), SPAN_LIMIT))

    def is_significant(self, log10_p: float) -> bool:
        """`stop_p` is below 1, so a significant channel has a count, and its round vetoes something."""
        return bool(10 ** self.corrected(log10_p) <= self.stop_p)

    def corrected(self, log10_p: float) -> float:
        return float(corrected(log10_p, self.trial_count))

    def significant_among(self, verdicts: Sequence[Verdict]) -> list[Verdict]:
        """The most significant first."""
        found = [verdict for verdict in verdicts if self.is_significant(verdict.log10_p)]
        return sorted(found, key=lambda verdict: verdict.rank)


class _Place(NamedTuple):
    """Of an array in a spool."""

    start: int
    stop: int
    dtype: np.dtype[Any]


class ChannelStore:
    """Counted channels, by name. Their arrays wait in a temporary file. Threads may share it."""

    def __init__(self) -> None:
        self._spool = Spool()
        self._lock = threading.Lock()
        self._livetimes: dict[tuple[Segments, Segments], tuple[Segments, Segments]] = {}
        self._channels: dict[str, tuple[tuple[Segments, Segments], _Place, _Place, _Place]] = {}

    def add(self, name: str, channel: CountedChannel) -> None:
        places = self._put(channel.times), self._put(_narrowed(channel.levels)), self._put(_narrowed(channel.counts))
        with self._lock:
            livetime = channel.segments, channel.live
            self._channels[name] = (self._livetimes.setdefault(livetime, livetime), *places)  # one copy of equal ones

    def get(self, name: str, trials: int) -> CountedChannel:
        livetime, times, levels, counts = self._channels[name]
        return CountedChannel(
            *livetime, self._get(times), self._get(levels).astype(np.int32), self._get(counts).reshape(trials, -1)
        )

    def lower_counts(self, name: str, counts: Column) -> None:
        """None may be higher than it was, so they fit where they were."""
        *_, place = self._channels[name]
        self._spool.overwrite(place.start, counts.astype(place.dtype))

    def _put(self, array: Column) -> _Place:
        start = self._spool.append(array)
        return _Place(start, start + array.nbytes, array.dtype)

    def _get(self, place: _Place) -> Column:
        return np.frombuffer(self._spool.read([place.start, place.stop]), place.dtype)


def _narrowed(counts: Column) -> Column:
    return counts.astype(np.min_scalar_type(int(counts.max())))


def run_rounds(
    first: Scanner, verdicts: Sequence[Verdict], store: ChannelStore, rules: Rules, most: int, threads: int
) -> Rounds:
    """`verdicts` are those of the `first` scanner, and `store` holds every channel that it could scan."""
    scanned = [verdict for verdict in verdicts if verdict.status == "ok"]
    done: list[Round] = []
    passed_over: set[str] = set()

    def fit_to_win(scanner: Scanner, significant: Sequence[Verdict]) -> Iterator[Verdict]:
        for verdict in significant:
            channel = store.get(verdict.name, scanner.trials_per_channel)
            if rules.is_significant(scanner.log10_p_without_largest_bunch(channel, rules.bunch)):
                yield verdict
            elif len(done) < most:
                passed_over.add(verdict.name)

    scanner: Scanner | None = first
    significant = rules.significant_among(scanned)
    while scanner and len(done) < most and (winner := next(fit_to_win(scanner, significant), None)):
        vetoes = scanner.vetoes_of(store.get(winner.name, scanner.trials_per_channel), winner.best)
        primary_count, primary_livetime = len(scanner.primary), total_length(scanner.live.ticks)

        scanner = scanner.after(vetoes)
        followed = {verdict.name for verdict in significant}
        with parallel.as_share(len(done) / most, (len(done) + 1) / most):
            again = _judge_again(scanner, scanned, store, followed, rules, threads) if scanner else []

        after = {verdict.name: rules.corrected(verdict.log10_p) for verdict in again}
        drops = [
            Drop(verdict.name, rules.corrected(verdict.log10_p), after.get(verdict.name, 0.0))
            for verdict in sorted(significant, key=lambda verdict: verdict is not winner)
        ]
        done.append(Round(winner, vetoes, primary_count, primary_livetime, drops))
        significant = rules.significant_among(again)

    left = [verdict.name for verdict in fit_to_win(scanner, significant)] if scanner and len(done) == most else []
    parallel.report(1.0)
    return Rounds(done, most, left, sorted(passed_over - {round.winner.name for round in done}))


def _judge_again(
    scanner: Scanner, scanned: Sequence[Verdict], store: ChannelStore, followed: set[str], rules: Rules, threads: int
) -> list[Verdict]:
    """The new verdicts on the `followed` channels, and on any other that may be significant."""
    log10_p_needed = math.log10(rules.stop_p / rules.trial_count) + _ROUNDING

    def judge(earlier: Verdict) -> Verdict | None:
        channel = store.get(earlier.name, scanner.trials_per_channel)
        verdict, channel = scanner.judge_again(earlier, channel, 0.0 if earlier.name in followed else log10_p_needed)
        store.lower_counts(earlier.name, channel.counts)
        return verdict

    return [verdict for verdict in parallel.map(judge, scanned, threads) if verdict is not None]
