"""The zero-lag events that a push brings, and the earlier ones that they outrank."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from .._model.slide_table import NetworkTiming
from .._significance.candidates import joined_candidates
from .._significance.zero_lag import zero_lag_of
from .._util.rows import join_rows, pick_rows
from .._util.ticks import TICK_LIMIT
from .._util.types import Ints, Table
from ..events import candidate_table
from ..segments import Segments, is_inside
from . import listing
from .look_back import Arrival, LookBack
from .rules import Rules

#: Of the candidates that were announced, and that no later one has outranked: what it takes to name them.
NONE_ANNOUNCED: Table = {
    "time": np.zeros(0),
    "rank": np.zeros(0),
    **{name: np.zeros(0, np.int64) for name in ("ticks_0", "ticks_1")},
}


def new_candidates(
    arrivals: Sequence[Arrival], look_backs: Sequence[LookBack], timing: NetworkTiming, rules: Rules
) -> Table:
    """The clustered zero-lag events of the `look_backs` that have a trigger from the `arrivals`, loudest first."""
    # An event lies within a window of its triggers, and a rival within `cluster` of the event.
    reach = (rules.cluster or 0) + rules.window + 1
    pushed = np.concatenate([arrival.segments.ticks for arrival in arrivals])
    nearby = Segments.from_ticks(pushed + np.array([-reach, reach]), tick=rules.tick).ticks

    tables = []
    for start, end in _stretches(arrivals):
        stretches = np.clip(nearby, start - reach, end + reach)
        rows = [each.triggers.during(stretches, rules.columns_for_pairing) for each in look_backs]
        table = candidate_table(zero_lag_of(listing.prepared_from(rows, timing, rules), None, rules.cluster))

        first, second = (is_inside(arrival.segments, table[f".ticks_{d}"]) for d, arrival in enumerate(arrivals))
        table = pick_rows(table, (first | second) & (table[".time"] >= start) & (table[".time"] < end))
        for name, look_back, triggers in zip(rules.names, look_backs, rows, strict=True):
            found = triggers.pick(table[f"index_{name}"], ())
            table[f"index_{name}"] = table[f"row_{name}"] = look_back.rows_of(found.ticks, found.ties)
        tables.append(table)
    return joined_candidates(tables)


def _stretches(arrivals: Sequence[Arrival]) -> list[tuple[int, int]]:
    """All of time, cut so that no stretch has too many of the new triggers for the engine to take at once."""
    size = listing.ROWS_AT_ONCE
    cuts = {int(tick) for arrival in arrivals for block in arrival.triggers for tick in block.rows.ticks[size::size]}
    return list(itertools.pairwise([-TICK_LIMIT, *sorted(cuts), TICK_LIMIT]))


def announce(candidates: Table, announced: Table, timing: NetworkTiming, rules: Rules) -> tuple[Table, Table]:
    """The columns that name the candidates which these new ones outrank, and all that then stand announced.

    A new candidate has survived clustering, so it outranks every live one within `cluster` of it. Those that stand
    are further apart than that, so there is at most one on each side.
    """
    is_live = is_inside(timing.live[0], announced["ticks_0"]) & is_inside(timing.live[1], announced["ticks_1"])
    new = {name: candidates[name] for name in ("time", "rank")}
    new |= {name: candidates[f".{name}"] for name in ("ticks_0", "ticks_1")}
    times = np.full((2, len(new["time"])), np.nan)

    if rules.cluster is None:  # nothing is ever outranked
        standing = NONE_ANNOUNCED
    else:
        first = _doubled_times(announced).searchsorted(_doubled_times(new) - 2 * rules.cluster)
        stop = _doubled_times(announced).searchsorted(_doubled_times(new) + 2 * rules.cluster, "right")
        stands = is_live.copy()
        for row in np.flatnonzero(stop > first).tolist():
            outranked = first[row] + np.flatnonzero(is_live[first[row] : stop[row]])
            outranked = outranked[np.argsort(-announced["rank"][outranked], kind="stable")]
            times[: len(outranked), row] = announced["time"][outranked]
            stands[outranked] = False
        standing = join_rows([pick_rows(announced, stands), new])
        standing = pick_rows(standing, np.argsort(_doubled_times(standing), kind="stable"))
    return {"replaces": times[0], "also_replaces": times[1]}, standing


def _doubled_times(events: Table) -> Ints:
    """Twice the mean of the two triggers' ticks, which is a whole number."""
    return np.asarray(events["ticks_0"] + events["ticks_1"])
