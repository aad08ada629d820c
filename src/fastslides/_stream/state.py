"""All that a stream knows at one moment. Every step returns a new state, and leaves the old one as it was."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Sequence

import numpy as np

from .._bunches.detect import find_bunches
from .._model.slide_table import NetworkTiming
from .._records.schema import Bunches
from .._significance.candidates import shown_columns
from .._statistics.intervals import count_interval
from .._util.rows import join_rows, pick_rows
from .._util.types import Floats, Ints, Table
from ..significance import Louder, Significance
from .candidates import NONE_ANNOUNCED, announce, new_candidates
from .listing import Lister
from .look_back import Arrival, LookBack
from .pairs import PairStore, guessed_floor, stores_for
from .reading import error_model_of, significance_of
from .rules import Rules


@dataclasses.dataclass(frozen=True)
class State:
    rules: Rules
    look_backs: Sequence[LookBack]
    stores: Sequence[PairStore]
    announced: Table
    #: The columns that readings add to a table, with no rows. Most pushes have no candidate, and need only these.
    no_readings: Table | None = None

    @classmethod
    def empty(cls, rules: Rules) -> State:
        return cls(rules, [LookBack.empty(rules.tick)] * 2, [PairStore()], NONE_ANNOUNCED)

    @functools.cached_property
    def timing(self) -> NetworkTiming:
        return self.rules.timing([each.segments for each in self.look_backs], [each.live for each in self.look_backs])

    @functools.cached_property
    def _bunches(self) -> Bunches:
        if self.rules.bunch == 0:
            return Bunches()
        surveys = {name: each.survey() for name, each in zip(self.rules.names, self.look_backs, strict=True)}
        return find_bunches(surveys, self.rules.tick, self.rules.settings.given_bunch)

    def after(self, arrivals: Sequence[Arrival]) -> State:
        """With the `arrivals` taken in, and their pairs stored."""
        look_backs = [each.after(arrival, self.rules) for each, arrival in zip(self.look_backs, arrivals, strict=True)]
        later = dataclasses.replace(self, look_backs=look_backs)
        lister = Lister(stores_for(self.stores, later.timing, self.rules), later.timing, self.rules)
        # A pair of two new triggers is found by the first call only.
        lister.add(0, arrivals[0].triggers, later.look_backs[1].triggers)
        lister.add(1, arrivals[1].triggers, self.look_backs[0].triggers)
        return dataclasses.replace(later, stores=lister.stores)

    def candidates(self, arrivals: Sequence[Arrival], level: float) -> tuple[State, Table]:
        """Those of the `arrivals` that made this state, with their readings."""
        found = new_candidates(arrivals, self.look_backs, self.timing, self.rules)
        outranked, announced = announce(found, self.announced, self.timing, self.rules)
        if self.no_readings is not None and not len(found["rank"]):
            count_interval([], [], [], level)  # refuses a bad level
            return dataclasses.replace(self, announced=announced), shown_columns(found) | self.no_readings | outranked
        state, serving = self._serving(found["rank"])

        # The candidates are loudest first, so the stores that serve them come in order.
        tables = []
        for number in np.unique(serving).tolist() or [0]:
            served = shown_columns(pick_rows(found, serving == number))
            table = state._significance(number, served["rank"].min(initial=math.inf), served).candidates(level)
            tables.append(table | {"thinned": np.full(len(table["rank"]), number > 0)})
        no_readings = {name: column[:0].copy() for name, column in tables[0].items() if name not in found}
        return dataclasses.replace(state, announced=announced, no_readings=no_readings), join_rows(tables) | outranked

    def louder(self, rank: float) -> tuple[State, Louder]:
        state, [number] = self._serving(np.array([rank]))
        return state, dataclasses.replace(state._significance(number, rank, None).louder(rank), thinned=bool(number))

    def _serving(self, ranks: Floats) -> tuple[State, Ints]:
        """The store that serves each rank. One that expiry or vetoes have left too short to tell is filled again."""
        state, serving = self, np.zeros(len(ranks), np.int64)
        for number in range(len(self.stores)):
            waiting, refills = np.flatnonzero(serving == number), 0
            while len(waiting):
                store = state.stores[number]
                too_quiet = store.too_quiet(ranks[waiting], self.timing)
                serving[waiting[too_quiet]] += 1
                waiting = waiting[~too_quiet & (ranks[waiting] < store.floor)]
                if len(waiting):
                    # A guess at the floor saves most of the work. If it proves too high, all pairs are looked at.
                    guess = guessed_floor(store, state.stores[number + 1 :], self.timing)
                    state = state._refilled(number, guess if guess < store.floor and not refills else -math.inf)
                    refills += 1
        return state, serving

    def _refilled(self, number: int, floor: float) -> State:
        lister = Lister([self.stores[number].emptied(floor)], self.timing, self.rules)
        lister.add(0, self.look_backs[0].triggers, self.look_backs[1].triggers)
        return dataclasses.replace(self, stores=[*self.stores[:number], *lister.stores, *self.stores[number + 1 :]])

    def _significance(self, number: int, least: float, candidates: Table | None) -> Significance:
        """That of one store's slides, from the rank `least` up."""
        pairs = self.stores[number].live_pairs(self.timing, least)
        busiest = [each.group_sizes.largest for each in self.look_backs]
        table = self.rules.slide_table(self.timing, self.stores[number].thinning)
        model = error_model_of(table, self._bunches, busiest, self.rules)
        return significance_of(pairs, least, table, model, candidates, self.rules)
