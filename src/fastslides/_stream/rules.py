"""What a stream was asked for."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np

from .._bunches.survey import checked_bunch
from .._engine.prepare.prepared import equal_columns
from .._model.ranking import Ranking
from .._model.slide_table import NetworkTiming, SlideTable, make_slide_table
from .._records.run import Settings
from .._run.description import settings_of
from .._util.checks import checked_count
from .._util.columns import group_keys
from .._util.ticks import checked_tick, duration_to_ticks, lossless_seconds, to_seconds
from .._util.types import Ints, Table
from ..cuts import Cut, Equal, Overlap, Ratio, Within, sort_cuts
from ..errors import InputError
from ..ranks import Rank, ranking_of
from ..segments import Segments
from ..slides import Slides
from ..triggers import Triggers, adopted
from ..windows import Window, window_matrix

BUILT_IN_CUTS = (Within, Ratio, Overlap, Equal)


@dataclasses.dataclass(frozen=True)
class Rules:
    """The arguments of `Stream`, checked. All times are in ticks, but `bunch`."""

    names: tuple[str, ...]
    tick: float
    window: int
    cuts: tuple[Cut, ...]
    rank: Rank
    step: int
    lookback: int
    cluster: int | None
    keep: int
    bunch: float | Literal["auto"]

    @functools.cached_property
    def ranking(self) -> Ranking:
        return ranking_of(self.rank)

    @functools.cached_property
    def equal(self) -> list[str]:
        """The columns that group the triggers."""
        return equal_columns(self.cuts)

    @functools.cached_property
    def named_columns(self) -> list[str]:
        """Those that the built-in cuts and rank read."""
        names = {self.ranking.column}
        for cut in self.cuts:
            if isinstance(cut, Overlap):
                names |= {cut.low, cut.high}
            elif isinstance(cut, Within | Ratio | Equal):
                names.add(cut.column)
        return sorted(name for name in names if name is not None and name != "time")

    @property
    def has_functions(self) -> bool:
        return self.ranking.function is not None or not all(isinstance(cut, BUILT_IN_CUTS) for cut in self.cuts)

    @property
    def columns_for_pairing(self) -> list[str] | None:
        """None is all of them, as a user's function may read any."""
        return None if self.has_functions else self.named_columns

    @functools.cached_property
    def settings(self) -> Settings:
        """Those of the run that a reading stands for."""
        nothing = [Segments(tick=self.tick)] * 2
        table = self.slide_table(self.timing(nothing, nothing))
        cluster = None if self.cluster is None else self.exact_seconds(self.cluster)
        options = {"cluster": cluster, "keep": self.keep, "weighting": "auto", "bunch": self.bunch}
        return settings_of({}, self.cuts, self.rank, self.slides(), table, **options)

    def triggers(self, ticks: Ints, columns: Table) -> Triggers:
        """For the engine, which wants the named columns even of a detector that has had no trigger."""
        absent = {name: np.zeros(0, np.int64) for name in self.named_columns if name not in columns}
        return adopted(ticks, columns | absent, tick=self.tick)

    def groups_of(self, ticks: Ints, columns: Table) -> Ints:
        """A hash of the group of each of these triggers."""
        if not self.equal:
            return np.zeros(len(ticks), np.int64)
        return group_keys([ticks if name == "time" else columns[name] for name in self.equal])

    def timing(self, segments: Sequence[Segments], live: Sequence[Segments]) -> NetworkTiming:
        windows = np.array([[0, self.window], [self.window, 0]], np.int64)
        return NetworkTiming(self.names, self.tick, windows, 2, segments, live)

    def slides(self, thinning: int = 1) -> Slides:
        """Every `thinning`-th slide."""
        return Slides.regular(self.exact_seconds(self.step * thinning), circular=False)

    def slide_table(self, timing: NetworkTiming, thinning: int = 1) -> SlideTable:
        return make_slide_table(self.slides(thinning), timing)

    def seconds(self, ticks: int) -> float:
        return to_seconds(ticks, self.tick)

    def exact_seconds(self, ticks: int) -> float:
        """A float that converts back to just these ticks."""
        return lossless_seconds(np.array([ticks]), self.tick)[0]


def checked_rules(
    detectors: Iterable[str],
    window: Window,
    cuts: Iterable[Cut] | None,
    rank: Rank | None,
    step: float,
    lookback: float,
    cluster: float | None,
    keep: int,
    bunch: float | str,
    tick: float,
) -> Rules:
    names, tick = _checked_names(detectors), checked_tick(tick)
    if rank is None:
        raise InputError("a stream ranks its candidates: give it a rank, such as rank=Quadrature('snr')")
    rules = Rules(
        names=names,
        tick=tick,
        window=int(window_matrix(window, names, tick)[0, 1]),
        cuts=as_cuts(cuts),
        rank=rank,
        step=duration_to_ticks(step, tick, "step"),
        lookback=duration_to_ticks(lookback, tick, "lookback"),
        cluster=None if cluster is None else duration_to_ticks(cluster, tick, "cluster"),
        keep=checked_count(keep, "keep"),
        bunch="auto" if checked_bunch(bunch, tick) == "auto" else float(bunch),
    )
    if rules.lookback <= rules.step:
        raise InputError(f"lookback is {lookback} s, which leaves no room for slides of {step} s: give a longer one")

    # The engine's own checks of the rank, the cuts and the slides, so that no mistake waits for the first push.
    ranking_of(rank)
    sort_cuts(rules.cuts, dict.fromkeys(names, rules.triggers(np.zeros(0, np.int64), {})))
    full = [Segments.from_ticks([(0, rules.lookback)], tick=tick)] * 2
    rules.slide_table(rules.timing(full, full))
    return rules


def as_cuts(cuts: Iterable[Cut] | Cut | None) -> tuple[Cut, ...]:
    if cuts is None:
        return ()
    return tuple(cuts) if isinstance(cuts, Iterable) else (cuts,)


def _checked_names(detectors: Iterable[str]) -> tuple[str, ...]:
    names = tuple(detectors) if isinstance(detectors, Iterable) and not isinstance(detectors, str) else ()
    if not all(isinstance(name, str) for name in names) or len(names) != 2 or names[0] == names[1]:
        raise InputError(
            f"detectors is {detectors!r}: give two names, as in ['H1', 'L1']; for more detectors, make a stream for"
            " each pair"
        )
    return tuple(map(str, names))
