"""Gives each candidate the errors of the backgrounds that its IFARs came from."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...._util.rows import pick_rows
from ...._util.types import Bools, Floats, Ints, Table
from ....errors import warn
from .background import BackgroundErrors
from .statmap_file import EXCLUSIVE, StatmapFile, background_after

#: An IFAR that is further than this factor from the count was not counted. Our own thinning differs by less.
_SAME_IFAR = 1.05
#: Candidates below all of a whole background are less likely than this.
_IMPLAUSIBLE = 1e-3


def candidate_errors(file: StatmapFile, background: Callable[[str], BackgroundErrors], level: float) -> Table:
    """A row for each candidate, loudest first. `background` gives that of a group, and is asked for each once.

    The IFARs are the file's. Where any differs from the count of the file's events, as a fitted or capped one does,
    there is a column of the counts' IFARs too.
    """
    found = file.read("foreground", ["stat", "ifar", "ifar_exc"])
    stats, removals = found["stat"].astype(np.float64), _removals_before(file)
    table: Table = {"time": file.trigger_times("foreground").mean(axis=0), "stat": stats}
    inclusive: Table = {}
    for number in range(file.removals + 1):
        judged = removals == number
        for name, column in _read(background(background_after(number)), stats, judged, level).items():
            inclusive.setdefault(name, np.empty(len(stats)))[judged] = column
    exclusive = _read(background(EXCLUSIVE), stats, np.ones(len(stats), bool), level)

    counted: Table = {}
    for suffix, readings in {"": inclusive, "_exc": exclusive}.items():
        table[f"ifar{suffix}"] = found[f"ifar{suffix}"].astype(np.float64)
        table |= {f"ifar{suffix}_low": readings["ifar_low"], f"ifar{suffix}_high": readings["ifar_high"]}
        table[f"effective_count{suffix}"] = readings["effective_count"]
        if not_counted(table[f"ifar{suffix}"], readings["ifar"]).any():
            counted[f"ifar{suffix}_counted"] = readings["ifar"]
    table |= counted | ({"removals": removals} if file.removals else {})
    return pick_rows(table, np.lexsort([table["time"], -stats]))


def not_counted(ifars: Floats, counted: Floats) -> Bools:
    return ~((ifars < counted * _SAME_IFAR) & (ifars > counted / _SAME_IFAR))


def _read(background: BackgroundErrors, stats: Floats, judged: Bools, level: float) -> Table:
    """The readings of the `judged` candidates. Below a background that was cut off, the rate has no upper end."""
    readings = background.read(stats[judged], level)
    ranks, file = background.sample.events["rank"], background.file
    if not len(ranks):
        return readings
    below = stats[judged] < ranks[-1]
    # Of the candidates and the background together, the quietest is a candidate with about this chance, and so on.
    one_event = background.sample.stands_for[-1] * file.seconds("foreground_time") / background.livetime
    if (one_event / (1 + one_event)) ** below.sum() < _IMPLAUSIBLE:
        readings["ifar_low"][below] = 0
        warn(
            f"{background.group} has no event below the statistic {ranks[-1]:.4g}, but {below.sum()} candidates are:"
            " their IFARs are only upper limits; if they matter, run the search again with less decimation"
        )
    return readings


def _removals_before(file: StatmapFile) -> Ints:
    """For each candidate, the number of the last level of hierarchical removal that holds it."""
    names = [f"{detector}/trigger_id" for detector in file.detectors]

    def triggers(group: str) -> list[tuple[int, ...]]:
        return list(zip(*(column.tolist() for column in file.read(group, names).values()), strict=True))

    file.length("foreground", ["stat", *names, *(f"{detector}/time" for detector in file.detectors)])
    last = {event: number for number in range(1, file.removals + 1) for event in triggers(f"foreground_h{number}")}
    return np.array([last.get(event, 0) for event in triggers("foreground")], np.int64)
