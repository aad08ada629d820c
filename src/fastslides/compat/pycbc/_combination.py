"""Searches one combination of detectors once, and reads all its backgrounds from that.

The search keeps its events unclustered. The exclusive background, and that after each hierarchical removal, are the
same list with some time cut out, clustered again. Only ``precision=None`` needs a new search for each.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from typing import cast

from ... import Network, Significance
from ..._records.schema import SignificanceRecord
from ..._run.exclusions import ReusedSearch, cut_to_live_time, made_reusable
from ..._run.request import Request
from ..._significance.sparing import Sparing
from ..._significance.zero_lag import padding_ticks
from ..._util.types import Ints, Table
from ...network import network_timing, ranked_request, runner_of
from ._search import Search
from ._weighted_events import Backgrounds

_EVERY_EVENT = 10**12
#: Of the events that stand for the quiet part of an exact background, whose counts give them their weights.
_STAND_IN_PRECISION = 0.01


class Combination:
    def __init__(self, search: Search, network: Network, every: int) -> None:
        """The slides whose number is a multiple of `every` are listed whole."""
        self.every, self._search, self._network, self._runner = every, search, network, runner_of(network)
        self.sparing = Sparing(padding_ticks(search.veto_window, network_timing(network)))
        self._requests = {
            "inclusive": self._request(1, search.keep, search.precision),
            "sample": dataclasses.replace(
                self._request(every, _EVERY_EVENT, _STAND_IN_PRECISION), lists_candidates=False, allows_for_noise=False
            ),
        }
        self._reused = {
            kind: ReusedSearch(self._runner, search.executor) for kind in ("inclusive", "sample", "thinned")
        }

    def spare_too(self, ticks: Ints) -> None:
        """Make the lists long enough to lose the time around these `ticks`, as they are for its own zero lag.

        This only saves time: where a list proves too short, the search is made again.
        """
        self.sparing = dataclasses.replace(self.sparing, other_ticks=ticks)
        if (request := self._requests["inclusive"]).sparing is not None:
            self._requests["inclusive"] = dataclasses.replace(request, sparing=self.sparing)

    def count(self, shard: tuple[int, int] | None) -> dict[str, SignificanceRecord]:
        """The records of all the slides, and of the few that are listed whole, from one pass over the triggers."""
        records = self._runner.run(list(self._requests.values()), self._search.executor, shard)
        return dict(zip(self._requests, cast(list[SignificanceRecord], records), strict=True))

    def zero_lag_ticks(self, inclusive: SignificanceRecord) -> Ints:
        """Of all the unclustered coincidences."""
        if inclusive.awaits_clustering and inclusive.zero_lag.table is not None:
            return inclusive.zero_lag.table[".time"]
        return self._runner.zero_lag_ticks(self._requests["inclusive"], self._search.executor)

    def inclusive(self, records: Mapping[str, SignificanceRecord]) -> Backgrounds:
        """Call it first, with the `records` of the whole bank."""
        whole = Significance(self._reused["inclusive"].add(records["inclusive"]))
        if "exclusive" in records:  # shards of the release 0.2 have a list of their own for that
            self._reused["inclusive"].add(records["exclusive"])
        sample = Significance(self._reused["sample"].add(records["sample"]))
        return Backgrounds(whole, self._stand_ins(whole, None), sample, self.every)

    def without(self, ticks: Ints, seconds: float, has_sample: bool) -> Backgrounds:
        """With so many `seconds` taken out on each side of these `ticks`."""
        exclusion = ticks, padding_ticks(seconds, network_timing(self._network))
        whole = self._answer("inclusive", exclusion)
        sample = self._answer("sample", exclusion) if has_sample else None
        return Backgrounds(whole, self._stand_ins(whole, exclusion), sample, self.every if has_sample else 1)

    def of_shard(self, records: Mapping[str, SignificanceRecord]) -> tuple[Backgrounds, Backgrounds]:
        """Inclusive and exclusive, as far as a shard knows them. They are clustered only if they are read."""
        record = records["inclusive"]
        request = self._requests["inclusive"].excluding(self.zero_lag_ticks(record), self.sparing.padding)
        exclusive = cut_to_live_time(record, dataclasses.replace(request, lists_candidates=False))
        inclusive = Backgrounds(Significance(record), None, Significance(records["sample"]), self.every)
        return inclusive, Backgrounds(Significance(exclusive))

    def _request(self, every: int, keep: int, precision: float | None) -> Request:
        slides = self._search.slides(self._network, every)
        request = ranked_request(self._network, slides, self._search.cluster_window, keep, precision)
        return made_reusable(self._runner, request, self.sparing)

    def _answer(self, kind: str, exclusion: tuple[Ints, int] | None) -> Significance:
        request = self._requests[kind] if exclusion is None else self._requests[kind].excluding(*exclusion)
        return Significance(self._reused[kind].answer(dataclasses.replace(request, lists_candidates=False)))

    def _stand_ins(self, whole: Significance, exclusion: tuple[Ints, int] | None) -> Significance | None:
        """Thinned events for the ranks at which an exact run has only counted."""
        if self._search.precision is not None or whole.exact_from == -math.inf:
            return None
        if "thinned" not in self._requests:
            self._requests["thinned"] = self._request(1, self._search.keep, _STAND_IN_PRECISION)
        return self._answer("thinned", exclusion)


def candidates_of(search: Search, network: Network) -> Table:
    """Zero lag, clustered. Large files are read a piece at a time."""
    request = ranked_request(network, search.slides(network), search.cluster_window, search.keep, search.precision)
    return runner_of(network).candidates(request, search.executor)
