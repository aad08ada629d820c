"""Turns the live pairs of one store into the record that a run on the look-back would give."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from .._model.slide_table import SlideTable
from .._records.run import InputHashes, Run
from .._records.schema import Bunches, ErrorModel, Partners, RingTimes, SignificanceRecord, Tier, ZeroLag
from .._significance.competition import room_factor
from .._significance.finish import finish
from .._statistics.events import loudest_first
from .._statistics.totals import Totals
from .._util import parallel
from .._util.compiled import core
from .._util.types import Column, Ints, Rows, Table
from ..segments import total_length
from ..significance import Significance
from .rules import Rules


def error_model_of(table: SlideTable, bunches: Bunches, busiest: Sequence[int], rules: Rules) -> ErrorModel:
    """`busiest` is the most live triggers in one group, by detector."""
    live = [segments.ticks for segments in table.timing.live]
    livetimes = [total_length(edges) for edges in live]
    partners = Partners(np.array(busiest)[:, None], np.array(livetimes)[:, None], table.last - table.first)
    factor = room_factor(live, table.rings.lengths, 2, rules.cluster) if rules.cluster else None
    return ErrorModel(bunches=bunches, partners=partners, room_factor=factor, live=live)


def significance_of(
    pairs: Table, least: float, table: SlideTable, model: ErrorModel, candidates: Table | None, rules: Rules
) -> Significance:
    """`pairs` are all those from the rank `least` up, in the slides of `table`. No lower rank may be read.

    Thinned slides are taken as all the slides of a longer step.
    """
    assert table.strides is not None
    step = int(table.strides[1])
    pairs = loudest_first(pairs)
    events = {name: pairs[name] for name in ("rank", "time", "fraction")}
    events |= {"slide": pairs["slide"] // (step // rules.step), "ring": np.zeros(len(pairs["rank"]), np.int32)}
    triggers = []
    for d in range(2):
        ticks, events[f"trigger_{d}"] = _numbered(pairs[f"ticks_{d}"], pairs[f"ties_{d}"])
        triggers.append({"ticks": ticks})

    rings = RingTimes(table.rings.starts, table.rings.lengths, *table.livetimes())
    unclustered = SignificanceRecord(
        run=Run(dataclasses.replace(rules.settings, step=rules.exact_seconds(step)), InputHashes([], [], [])),
        rings=rings,
        slide_count=table.count,
        tiers=[Tier(np.ones(1, np.int64), rings.livetimes, least, events)],
        grid_ranks=[],
        grid=Totals.zeros(1, 0),
        least_terms=[],
        rank_is_root=False,
        triggers=triggers,
        zero_lag=ZeroLag(rings.zero_lag_livetimes, None),
        awaits_clustering=rules.cluster is not None,
        error_model=model,
    )
    # The candidates are clustered already.
    record = dataclasses.replace(finish(unclustered), zero_lag=ZeroLag(rings.zero_lag_livetimes, candidates))
    return Significance(record)


def _numbered(ticks: Ints, ties: Column) -> tuple[Ints, Rows]:
    """The ticks of the distinct triggers, in the look-back's order, and each one's number among them."""
    order = np.argsort(ties, kind="stable")
    order = order.take(core.stable_order(ticks.take(order), parallel.poll))
    ticks, ties = ticks.take(order), ties.take(order)
    is_new = np.ones(len(order), bool)
    is_new[1:] = (ticks[1:] != ticks[:-1]) | (ties[1:] != ties[:-1])
    numbers = np.empty(len(order), np.int32)
    numbers[order] = np.cumsum(is_new, dtype=np.int32) - 1
    return ticks[is_new], numbers
