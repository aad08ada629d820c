"""Hands on coincidences in batches of bounded size, after any cut or rank that is a function."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._model.ranking import Screen
from ..._util import parallel
from ..._util.compiled import core
from ..._util.types import Bools, Floats, Ints
from ...batch import TriggerBatch
from ...errors import InputError
from ..prepare.prepared import PreparedNetwork
from .methods import probes
from .sweeps import plan_visits, sweeps_by_trigger
from .tasks import VisitTask, divide_probes, divide_sweeps, refusing_crowds

BATCH_ROWS = 1 << 15


class Events(NamedTuple):
    """Coincidences that hold a trigger, the anchor, of `detector`."""

    order: int  # sorting by it gives the same sequence on any number of threads
    detector: int
    rows: Ints  # ring, slide number, then each detector's input row
    ranks: Floats  # zeros without a threshold


Receiver = Callable[[Events], None]
StreamMethod = Callable[[PreparedNetwork, float | None, Callable[[parallel.Poll], Receiver]], None]


def stream(
    prepared: PreparedNetwork,
    threshold: float | None,
    make_receiver: Callable[[parallel.Poll], Receiver],
    by_trigger: bool = False,
) -> None:
    """Give each coincidence once to a receiver; each thread makes its own.

    With `by_trigger`, give it once for each of its triggers, with all of a trigger's side by side.
    """
    if not by_trigger and probes(prepared, threshold):
        stream_probes(prepared, threshold, make_receiver)
    else:
        stream_visits(prepared, threshold, make_receiver, by_trigger)


def stream_probes(
    prepared: PreparedNetwork, threshold: float | None, make_receiver: Callable[[parallel.Poll], Receiver]
) -> None:
    least_sum = prepared.least_sum(threshold)
    cell_table = prepared.cell_table(least_sum > -math.inf)
    tasks, threads = divide_probes(cell_table, prepared.threads)

    def make_probe(poll: parallel.Poll) -> Callable[[int, Ints], None]:
        relay = functools.partial(_relay, prepared, threshold, None, False, make_receiver(poll), poll)
        prober = core.Prober(cell_table, least_sum, prepared.ranking.screen_at(threshold), BATCH_ROWS, poll)
        return lambda order, cells: prober.stream(functools.partial(relay, order, 0), cells)

    parallel.run(list(enumerate(tasks)), make_probe, lambda probe, task: probe(*task), threads)


def stream_visits(
    prepared: PreparedNetwork,
    threshold: float | None,
    make_receiver: Callable[[parallel.Poll], Receiver],
    by_trigger: bool = False,
) -> None:
    least_sum, screen = prepared.least_sum(threshold), prepared.ranking.screen_at(threshold)
    every, slide_table = prepared.needs_every_clique, prepared.slide_table
    if by_trigger or every:
        anchors = len(prepared.ordered) - (0 if by_trigger else slide_table.timing.min_detectors - 1)
        sweeps = sweeps_by_trigger(slide_table, range(anchors))
        visits = divide_sweeps(slide_table, prepared.cell_table(least_sum > -math.inf), sweeps, prepared.threads)
    else:
        visits = plan_visits(prepared, least_sum)

    def make_visit(poll: parallel.Poll) -> Callable[[int, VisitTask], None]:
        relay = functools.partial(_relay, prepared, threshold, screen, by_trigger, make_receiver(poll), poll)
        streamer = core.Streamer(visits.cell_table, least_sum, BATCH_ROWS, every, poll)
        return lambda order, task: streamer.stream(functools.partial(relay, order, task.detector), *task)

    with refusing_crowds(slide_table.timing):
        parallel.run(list(enumerate(visits.tasks)), make_visit, lambda visit, task: visit(*task), visits.threads)


def _relay(
    prepared: PreparedNetwork,
    threshold: float | None,
    screen: Screen | None,
    by_trigger: bool,
    receive: Receiver,
    poll: parallel.Poll,
    order: int,
    anchor: int,
    rows: Ints,
) -> None:
    """The `screen` is one that the kernel has not applied."""
    if screen is not None:
        hopeful = screen.hopeful(rows[:, 2], rows[:, 3], prepared.ranking.terms, prepared.least_sum(threshold))
        rows = _taken(rows, hopeful)
    rows, ranks = _wanted(prepared, rows, anchor, threshold, by_trigger)
    if len(rows):
        receive(Events(order, anchor, rows, ranks))
    poll()


def _wanted(
    prepared: PreparedNetwork, rows: Ints, anchor: int, threshold: float | None, by_trigger: bool
) -> tuple[Ints, Floats]:
    if prepared.cut_functions:
        rows = rows[_pass_cut_functions(prepared, rows[:, 2:])]
    if prepared.needs_every_clique:
        rows = rows[_maximal(rows, anchor)]
        if not by_trigger:
            rows = rows[(rows[:, 2 : 2 + anchor] < 0).all(axis=1)]
    if threshold is None:
        return rows, np.zeros(len(rows))
    ranks = prepared.ranking.ranks_of(prepared.batch(rows[:, 1], rows[:, 2:].T))
    loud = np.flatnonzero(ranks >= threshold)
    return (rows, ranks) if len(loud) == len(rows) else (_taken(rows, loud), ranks.take(loud))


def _taken(rows: Ints, places: Ints) -> Ints:
    """Visits fill a batch row by row, and probes column by column. Taking across either is slow."""
    return rows.take(places, axis=0) if rows.flags.c_contiguous else rows.T.take(places, axis=1).T


def _pass_cut_functions(prepared: PreparedNetwork, index: Ints) -> Bools:
    passes = np.ones(len(index), bool)
    for cut in prepared.cut_functions:
        for pair in itertools.combinations(enumerate(prepared.detectors.items()), 2):
            both = np.flatnonzero(passes & (index[:, pair[0][0]] >= 0) & (index[:, pair[1][0]] >= 0))
            if not len(both):
                continue
            verdict = np.asarray(cut(*(TriggerBatch(*detector, index[both, d]) for d, detector in pair)))
            if verdict.shape != both.shape or verdict.dtype != bool:
                raise InputError(
                    f"a cut function returned {verdict.dtype} of shape {verdict.shape} for {len(both)} pairs:"
                    " return True or False for each"
                )
            passes[both] = verdict
    return passes


def _maximal(rows: Ints, anchor: int) -> Bools:
    """Which rows are not another row with one trigger taken out."""
    shrunk = []
    for column in range(2, rows.shape[1]):
        if column != 2 + anchor:
            smaller = rows[rows[:, column] >= 0]
            smaller[:, column] = -1
            shrunk.append(smaller[(smaller[:, 2:] >= 0).sum(axis=1) >= 2])
    whole_row = np.dtype((np.void, rows.shape[1] * rows.itemsize))
    return ~np.isin(rows.view(whole_row).ravel(), np.concatenate(shrunk).view(whole_row).ravel())
