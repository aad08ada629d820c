"""The events that stand for a background in a statmap file, with weights that add up to it."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from ... import Significance
from ..._util.rows import join_rows, pick_rows
from ..._util.types import Column, Table
from ...significance import brief_events
from ._search import as_coincs


@dataclasses.dataclass(frozen=True, eq=False)
class Backgrounds:
    """One background of one combination: inclusive, exclusive, or after some number of hierarchical removals."""

    #: Of all the slides. Every rate is read from this.
    whole: Significance
    #: Without `precision`, `whole` counts its quiet events and keeps none. These then stand for them.
    thinned: Significance | None = None
    #: All the events of a few slides, for pycbc_page_ifar.
    sample: Significance | None = None
    #: The numbers of those slides are the multiples of this.
    every: int = 1

    @property
    def weighted(self) -> Table:
        """As `brief_events`: loudest first, and the weights from any event up add up to the count there."""
        events = brief_events(self.whole)
        if self.thinned is None:
            return events
        quiet = brief_events(self.thinned)
        events = join_rows([events, pick_rows(quiet, quiet["rank"] < self.whole.exact_from)])
        if len(events["rank"]):
            counts = np.maximum.accumulate(self.whole.curve(ranks=events["rank"])["louder"])
            counts[-1] = self.whole.background.count  # the quietest also stands for all below it
            events["weight"] = np.diff(counts, prepend=0).astype(np.float64)
        return events

    @functools.cached_property
    def ranks_and_weights(self) -> tuple[Column, Column]:
        """Of `weighted`, for fits."""
        events = self.weighted
        return events["rank"], events["weight"]

    def coincs(self, detectors: Sequence[str]) -> Table:
        """In PyCBC's columns: the weighted events, and then the rest of the sampled slides with the weight 0."""
        table = as_coincs(self.weighted, detectors)
        if self.sample is None:
            return table
        sampled = as_coincs(brief_events(self.sample), detectors, self.every)
        more = _without(sampled, pick_rows(table, table["timeslide_id"] % self.every == 0))
        return join_rows([table, more | {"decimation_factor": np.zeros(len(more["stat"]))}])


def _without(events: Table, known: Table) -> Table:
    """The `events` that differ from all `known` ones in their slide or their triggers."""
    keys = [np.append(known[name], events[name]) for name in events if name.endswith("_id")]
    order = np.lexsort(keys)  # stable, so a known event comes before its repeat
    is_repeat = np.all([np.diff(key[order]) == 0 for key in keys], axis=0)
    repeats = order[1:][is_repeat] - len(known["stat"])
    return pick_rows(events, np.delete(np.arange(len(events["stat"])), repeats))
