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
from ..._util.types import Column, Table
from ...errors import InputError
from ._files import around, inside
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
        table = pick_rows(self._candidates, self._last_levels >= level)
        inclusive = self.read(table, self.levels[level], self.segments, "")
        return table | inclusive | self.read(table, self.exclusive, self.segments, "_exc")

    def read(
        self, table: Table, backgrounds: Mapping[str, Backgrounds], segments: Mapping[str, Segments], suffix: str
    ) -> Table:
        """Sums over the combinations that are live at each candidate. Their errors are taken to move together."""
        summed = ("far", "far_low", "far_high", "far_limit", "louder", "thinned")
        sums = {column: np.zeros(len(table["stat"])) for column in summed}
        for name, background in backgrounds.items():
            live = inside(Triggers(table["time"]), segments[name]) | (table["ifo_combination"] == name.encode())
            readings = background.whole.curve(self.search.level, ranks=table["stat"][live])
            readings["thinned"] = readings["thinned"] | readings["interpolated"]
            for column, total in sums.items():
                total[live] += readings[column]
        seconds = (union(self.segments) - (self.censored if suffix else ())).duration
        with np.errstate(divide="ignore"):
            return {
                f"ifar{suffix}": 1 / (YEAR * sums["far"]),
                f"ifar{suffix}_low": 1 / (YEAR * sums["far_high"]),
                f"ifar{suffix}_high": 1 / (YEAR * sums["far_low"]),
                f"ifar{suffix}_limit": 1 / (YEAR * sums["far_limit"]),
                f"fap{suffix}": -np.expm1(-seconds * sums["far"]),
                f"none_louder{suffix}": sums["louder"] == 0,
                f"exact{suffix}": sums["thinned"] == 0,
            }

    @functools.cached_property
    def _candidates(self) -> Table:
        self.refuse_shard()
        return self.pooled({name: background.whole.candidates() for name, background in self.levels[0].items()})

    @functools.cached_property
    def _last_levels(self) -> Column:
        """For each candidate, the number of removals before its own; or all of them."""
        near = np.abs(self._candidates["time"][:, None] - self.removed) <= self.search.hierarchical_removal_window
        return np.asarray(np.column_stack([near, np.ones(len(near), bool)]).argmax(axis=1))


def union(segments: Mapping[str, Segments]) -> Segments:
    return functools.reduce(operator.or_, segments.values())
