"""Adds up the totals of results."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterable, Sequence
from typing import TypeVar

import numpy as np

from .._records.run import Run
from .._records.schema import BackgroundRecord, ErrorModel, Record, RingTimes
from .._significance.record_totals import weighted_sums
from .._statistics.totals import Totals
from .._util.types import Floats, Ints
from ..errors import InputError
from .error_models import joined_model, shares_of_groups, with_tests_done
from .matching import joined_run, run_of

Value = TypeVar("Value")


@dataclasses.dataclass(frozen=True)
class Union:
    """What some results have together, and where each stands in that."""

    run: Run
    rings: RingTimes
    slide_count: int
    error_model: ErrorModel
    places: list[Ints]  # by part: where its rings stand among all
    group_shares: list[Floats]  # by part and its ring: the share of the groups that it has

    @classmethod
    def of(cls, parts: Sequence[Record]) -> Union:
        run, rings = joined_run(parts)
        places = [rings.starts.searchsorted(part.rings.starts) for part in parts]
        models = [part.error_model for part in parts]
        of_one_run = len({run_of(part) for part in parts}) == 1 and bool(run_of(parts[0]))
        model = joined_model(models, places, len(rings.starts), run.settings.tick, of_one_run)
        if not run.shards:
            model = with_tests_done(model, run.settings)
        shares = [shares_of_groups(part, model, its_rings) for part, its_rings in zip(models, places, strict=True)]
        return cls(run, rings, max(part.slide_count for part in parts), model, places, shares)

    def add(self, totals: Sequence[Totals]) -> Totals:
        """One for each part. A part has seen only its share of the bunches that cross groups, which is made up for."""

        def among_all(part: Totals, its_rings: Ints, shares: Floats) -> Totals:
            excess, largest = part.ring_excess / shares[:, None], np.rint(part.ring_largest / shares[:, None])
            scaled = dataclasses.replace(part, ring_excess=excess, ring_largest=largest.astype(np.int64))
            return scaled.among_rings(its_rings, len(self.rings.starts))

        return functools.reduce(Totals.plus, map(among_all, totals, self.places, self.group_shares))

    def by_ring(self, values: Sequence[Iterable[Value]], if_they_differ: str | None = None) -> list[Value]:
        """One list from those of the parts. Those that share a ring are taken to agree on it, or checked to."""
        known: dict[int, Value] = {}
        for of_part, its_rings in zip(values, self.places, strict=True):
            for value, ring in zip(of_part, its_rings.tolist(), strict=True):
                if known.setdefault(ring, value) != value and if_they_differ:
                    raise InputError(if_they_differ)
        return [known[ring] for ring in range(len(known))]


def join_backgrounds(parts: Sequence[BackgroundRecord], union: Union) -> BackgroundRecord:
    counted = union.by_ring(
        [part.counted_livetimes for part in parts],
        "two results were thinned differently: merge the Significances that they come from",
    )
    competing = np.array([weighted_sums(part)[1] for part in parts])
    if_apart = competing / [part.competition for part in parts]
    competition = float(competing.sum() / if_apart.sum()) if competing.any() else 1.0
    totals = union.add([part.totals for part in parts])
    return BackgroundRecord(union.run, union.rings, union.slide_count, totals, counted, union.error_model, competition)
