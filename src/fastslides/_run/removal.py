"""Hierarchical removal: takes out the loudest candidate while it is significant, and reads the background again."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import overload

from .._significance.candidates import without_removed
from .._significance.levels import Levels
from .._significance.sparing import Sparing
from .._significance.zero_lag import ticks_to_exclude
from .._util.executors import Executor
from ..errors import collecting_warnings, warn
from ..significance import Hierarchy, Significance
from .exclusions import ReusedSearch, made_reusable
from .request import Request
from .runner import Runner


class StoredLevels(Sequence[Significance]):
    """Each level is put together when it is asked for, so that all of them take little more room than one."""

    def __init__(self, levels: Levels) -> None:
        self._levels = levels

    def __len__(self) -> int:
        return len(self._levels)

    @overload
    def __getitem__(self, place: int) -> Significance: ...
    @overload
    def __getitem__(self, place: slice) -> tuple[Significance, ...]: ...
    def __getitem__(self, place: int | slice) -> Significance | tuple[Significance, ...]:
        numbers = range(len(self))[place]
        if isinstance(numbers, range):
            return tuple(self[number] for number in numbers)
        return Significance(self._levels.record(numbers))


def remove_in_turn(
    runner: Runner, request: Request, executor: Executor | None, far: float | None, padding: int, max_removals: int
) -> Hierarchy:
    """`padding` is in ticks. A candidate is significant if its rate is at most `far`, or else if none is louder."""
    timing = request.timing
    # A candidate takes its whole cluster with it, and the triggers of that.
    reach = max(padding, (request.settings.cluster_ticks or 0) + timing.widest_window + 1)
    request = made_reusable(runner, request, Sparing(padding))
    search, levels = ReusedSearch(runner, executor), Levels()
    record = search.add(runner.run([request], executor)[0])
    removed: list[float] = []
    while True:
        levels.append(record)
        with collecting_warnings():  # they are for whoever reads the candidates
            loudest = {name: column[0] for name, column in Significance(record).candidates().items() if len(column)}
        if not loudest or not (loudest["none_louder"] if far is None else loudest["far"] <= far):
            break
        if len(removed) == max_removals:
            warn(f"after {max_removals} removals the loudest candidate is still significant: raise max_removals")
            break
        removed.append(float(loudest["time"]))

        # Zero lag loses that time too. It is not listed again, or what the removed candidate had outranked would
        # come up as a new one.
        left = without_removed(record.zero_lag.table or {}, timing.names, timing.seconds(reach))
        narrower = request.excluding(ticks_to_exclude(removed, timing.tick), reach)
        del record  # before the next is made
        record = search.answer(
            dataclasses.replace(narrower, timing=narrower.slide_table.timing, lists_candidates=False)
        )
        record = dataclasses.replace(record, zero_lag=dataclasses.replace(record.zero_lag, table=left))
    return Hierarchy(StoredLevels(levels), tuple(removed))
