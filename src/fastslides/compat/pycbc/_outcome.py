"""Pools the combinations' candidates, and reads them against the backgrounds."""

from __future__ import annotations

import dataclasses
import functools
import operator
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ... import Segments, Triggers
from ..._util.rows import join_rows, pick_rows
from ..._util.ticks import YEAR
from ..._util.types import Column, Floats, Table
from ...errors import InputError
from ._files import around, inside
from ._rates import counts_behind_rates, false_alarm_probabilities
from ._search import Search, as_coincs
from ._weighted_events import Backgrounds


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Outcome:
    """All that a search has counted. Every mapping is by the name of the combination."""

    search: Search
    #: The coincident time.
    segments: Mapping[str, Segments]
    #: ``levels[n]`` has the inclusive backgrounds after n hierarchical removals.
    levels: Sequence[Mapping[str, Backgrounds]]
    exclusive: Mapping[str, Backgrounds]
    #: The time that each exclusive background leaves out.
    foreground_vetoes: Mapping[str, Segments]
    #: The times of the removed candidates, in order.
    removed: tuple[float, ...] = ()
    #: None unless this is a shard.
    shard_options: Mapping[str, Any] | None = None

    @property
    def detectors(self) -> list[str]:
        return sorted({detector for name in self.segments for detector in self.search.combinations[name]})

    @property
    def decimation_factor(self) -> int:
        return max(background.every for background in self.levels[0].values())

    @functools.cached_property
    def foreground(self) -> Table:
        """The candidates, loudest first, each as the last level that has it sees it."""
        table = {name: column.copy() for name, column in self.left_at(0).items()}
        for level in range(1, len(self.levels)):
            for name, column in self.left_at(level).items():
                table[name][self._last_levels >= level] = column
        return table | {"removals": self._last_levels} if self.removed else table

    @functools.cached_property
    def censored(self) -> Segments:
        """Of several combinations, only the time around the more significant candidates counts as vetoed."""
        if len(self.segments) == 1:
            return union(self.foreground_vetoes)
        ifars = self.read(self._candidates, self.levels[0], self.segments, "")["ifar"]
        significant = self._candidates["time"][ifars > self.search.censor_ifar_threshold]
        return around(significant, -self.search.veto_window, self.search.veto_window)

    def significant_times(self) -> dict[str, Floats]:
        """Of each combination's candidates that pass `censor_ifar_threshold` against its own background alone."""
        times = {}
        for name, background in self.levels[0].items() if len(self.segments) > 1 else ():
            found = background.whole.candidates()
            far = np.maximum(
                self._readings(name, background, found["rank"])["far"], self.search.rate_methods[name].least_far
            )
            times[name] = found["time"][far * YEAR * self.search.censor_ifar_threshold < 1]
        return times

    def refuse_shard(self) -> None:
        if self.shard_options is not None:
            raise InputError("a shard has only part of the bank: save it, and join all of them with `shard_files`")

    def pooled(self, candidates: Mapping[str, Table]) -> Table:
        """The candidates that none of any combination outranks within the cluster window."""
        parts = [as_coincs(found, self.detectors) | {"time": found["time"]} for found in candidates.values()]
        table = join_rows(parts)
        table["ifo_combination"] = np.array(list(candidates), "S").repeat([len(part["time"]) for part in parts])
        rivals = Triggers(table["time"], {"stat": table["stat"], "row": np.arange(len(table["time"]))})
        rows = rivals.clustered(self.search.cluster_window, "stat")["row"]
        return pick_rows(table, rows[np.argsort(-table["stat"][rows], kind="stable")])

    def left_at(self, level: int) -> Table:
        """The candidates that so many removals leave, as that level's background sees them."""
        is_left = self._last_levels >= level
        table = pick_rows(self._candidates, is_left)
        inclusive = self.read(table, self.levels[level], self.segments, "")
        return table | inclusive | pick_rows(self._exclusive_readings, is_left)

    def read(
        self, table: Table, backgrounds: Mapping[str, Backgrounds], segments: Mapping[str, Segments], suffix: str
    ) -> Table:
        """Sums over the combinations that are live at each candidate. Their errors are taken to move together."""
        summed = ("far", "far_low", "far_high", "far_limit", "louder", "inexact")
        sums = {column: np.zeros(len(table["stat"])) for column in summed}
        least_far = np.zeros(len(table["stat"]))
        for name, background in backgrounds.items():
            is_its_own = table["ifo_combination"] == name.encode()
            least_far[is_its_own] = self.search.rate_methods[name].least_far
            live = inside(Triggers(table["time"]), segments[name]) | is_its_own
            readings = self._readings(name, background, table["stat"][live])
            for column, total in sums.items():
                total[live] += readings[column]
        # A cap applies to the sum, by the candidate's own combination.
        rates = {"": sums["far"], "_low": sums["far_high"], "_high": sums["far_low"], "_limit": sums["far_limit"]}
        with np.errstate(divide="ignore"):
            ifars = {f"ifar{suffix}{kind}": 1 / (YEAR * np.maximum(far, least_far)) for kind, far in rates.items()}
        seconds = (union(self.segments) - (self.censored if suffix else ())).duration
        return ifars | {
            f"fap{suffix}": false_alarm_probabilities(ifars[f"ifar{suffix}"], seconds),
            f"none_louder{suffix}": sums["louder"] == 0,
            f"exact{suffix}": sums["inexact"] == 0,
        }

    def _readings(self, combination: str, background: Backgrounds, stats: Floats) -> Table:
        """A fit replaces the rate. The interval stays that of the count."""
        readings = background.whole.curve(self.search.level, ranks=stats)
        readings["inexact"] = readings["thinned"] | readings["interpolated"]
        if (method := self.search.rate_methods[combination]).fit_function is not None:
            fit, seconds = method.fit(*background.ranks_and_weights), background.whole.livetime
            assert fit is not None
            # Without the 1 that a count adds; and never less just below the threshold than just above it.
            louder = np.maximum(readings["far"] * seconds - 1, fit.count)
            readings["far"] = counts_behind_rates(stats, louder, fit) / seconds
            readings["inexact"] |= stats > fit.threshold
        return readings

    @functools.cached_property
    def _candidates(self) -> Table:
        self.refuse_shard()
        return self.pooled({name: background.whole.candidates() for name, background in self.levels[0].items()})

    @functools.cached_property
    def _exclusive_readings(self) -> Table:
        return self.read(self._candidates, self.exclusive, self.segments, "_exc")

    @functools.cached_property
    def _last_levels(self) -> Column:
        """For each candidate, the number of removals before its own; or all of them."""
        near = np.abs(self._candidates["time"][:, None] - self.removed) <= self.search.hierarchical_removal_window
        return np.asarray(np.column_stack([near, np.ones(len(near), bool)]).argmax(axis=1))


def union(segments: Mapping[str, Segments]) -> Segments:
    return functools.reduce(operator.or_, segments.values())
