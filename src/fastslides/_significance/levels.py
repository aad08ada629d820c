"""Holds the levels of hierarchical removal in little more than the room of one.

A removal changes only a few of the events. So each event is held once, with the first and the last level that has it.
What it adds to the variance differs from level to level, and is found again when a level is asked for.
"""

from __future__ import annotations

import dataclasses

import numpy as np

from .._records.schema import SignificanceRecord
from .._statistics.events import loudest_first, trigger_columns
from .._util.columns import group_keys
from .._util.rows import join_rows, pick_rows
from .._util.types import Ints, Rows, Table
from .finish import with_variances, without_unused_triggers

_FOUND_AGAIN = ("adds_to_variance", "on_one_trigger", "adds_by_bunch")


class Levels:
    """Finished records of one search, with ever more time taken out."""

    def __init__(self) -> None:
        self._records: list[SignificanceRecord] = []  # without their events and triggers
        self._events: list[_SharedRows] = []  # by tier
        self._triggers: list[_SharedRows] = []  # by detector

    def __len__(self) -> int:
        return len(self._records)

    def append(self, record: SignificanceRecord) -> None:
        assert record.triggers is not None
        if not self._records:
            names = [f"trigger_{d}" for d in range(len(record.triggers))]
            self._events = [_SharedRows(["slide", *names]) for _ in record.tiers]
            self._triggers = [_SharedRows(["index"]) for _ in record.triggers]
        level = len(self._records)
        rows = [held.add(table, level) for held, table in zip(self._triggers, record.triggers, strict=True)]
        for held, tier in zip(self._events, record.tiers, strict=True):
            events = {name: column for name, column in tier.events.items() if name not in _FOUND_AGAIN}
            held.add(_renumbered(events, rows), level)
        tiers = [dataclasses.replace(tier, events={}) for tier in record.tiers]
        self._records.append(dataclasses.replace(record, tiers=tiers, triggers=None))

    def record(self, level: int) -> SignificanceRecord:
        record, triggers, rows = self._records[level], [], []
        for held in self._triggers:
            in_input_order = np.argsort(held.table["index"], kind="stable")
            triggers.append(pick_rows(held.table, in_input_order))
            rows.append(np.argsort(in_input_order, kind="stable"))
        tiers = [
            dataclasses.replace(tier, events=_renumbered(loudest_first(held.at(level), in_runs=True), rows))
            for tier, held in zip(record.tiers, self._events, strict=True)
        ]
        return with_variances(without_unused_triggers(dataclasses.replace(record, tiers=tiers, triggers=triggers)))


def _renumbered(events: Table, new_rows: list[Ints]) -> Table:
    columns = zip(new_rows, trigger_columns(events), strict=True)
    return events | {
        f"trigger_{d}": np.append(new, -1).astype(np.int32).take(old) for d, (new, old) in enumerate(columns)
    }


class _SharedRows:
    """The rows of one table after another, where each mostly has those of the one before."""

    def __init__(self, identity: list[str]) -> None:
        """Rows that are equal in the `identity` columns are the same."""
        self.table: Table = {}
        self._identity = identity
        self._first_levels = self._last_levels = np.zeros(0, np.int32)

    def at(self, level: int) -> Table:
        return pick_rows(self.table, (self._first_levels <= level) & (level <= self._last_levels))

    def add(self, table: Table, level: int) -> Ints:
        """Returns where each of its rows is held."""
        places = self._places_of(table, np.flatnonzero(self._last_levels == level - 1))
        is_new = places < 0
        self._last_levels[places[~is_new]] = level
        levels = np.full(np.count_nonzero(is_new), level, np.int32)
        places[is_new] = len(self._first_levels) + np.arange(len(levels))
        self._first_levels = np.append(self._first_levels, levels)
        self._last_levels = np.append(self._last_levels, levels)
        new = pick_rows(table, is_new)
        self.table = join_rows([self.table, new]) if self.table else new
        return places

    def _places_of(self, table: Table, among: Rows) -> Ints:
        """-1 for the rows that are not held there. A clash of hashes can only make a row be held twice."""
        if not len(among):
            return np.full(len(table[self._identity[0]]), -1)
        held_keys = group_keys([self.table[name].take(among) for name in self._identity])
        keys = group_keys([table[name] for name in self._identity])
        held_order, order = np.argsort(held_keys), np.argsort(keys)
        nearest = np.minimum(held_keys.take(held_order).searchsorted(keys.take(order)), len(among) - 1)
        places = np.empty(len(keys), np.int64)
        places[order] = among.take(held_order.take(nearest))
        is_same = np.all([self.table[name].take(places) == table[name] for name in self._identity], axis=0)
        return np.where(is_same, places, -1)
