"""All that a run needs but the triggers."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

from .._engine.prepare.prepared import equal_columns
from .._model.ranking import Ranking
from .._model.slide_table import NetworkTiming, SlideTable
from .._records.run import Settings
from .._significance.search import Guidance
from .._significance.sparing import Sparing
from .._significance.zero_lag import padded
from .._util.numbering import numbered
from .._util.ticks import array_to_seconds
from .._util.types import Ints
from ..cuts import Cut
from ..segments import Segments


@dataclasses.dataclass(frozen=True)
class Request:
    settings: Settings
    timing: NetworkTiming  # of zero lag; that of the slide table may have less live time
    slide_table: SlideTable
    cuts: Sequence[Cut]
    ranking: Ranking
    span: Segments | None
    lists_candidates: bool = True
    allows_for_noise: bool = True  # for its bunches and swings, which only matter to errors and warnings
    #: If given, the record is left to await clustering, and is long enough to have zero lag cut out of it later.
    sparing: Sparing | None = None
    #: For a piece that is one of many alike: what it is told of the whole run. See `passes`.
    guidance: Guidance | None = None

    @property
    def is_ranked(self) -> bool:
        """Whether it asks for a Significance."""
        return self.settings.keep is not None

    @property
    def can_defer_clustering(self) -> bool:
        """Only thinned lists are short enough to hold the outranked events at every rank."""
        return self.settings.cluster is not None and self.settings.precision is not None

    @property
    def splits_by_group(self) -> bool:
        return bool(equal_columns(self.cuts)) and (self.settings.cluster is None or self.can_defer_clustering)

    def excluding(self, ticks: Ints, padding: int, name: str | None = None) -> Request:
        """With the time within `padding` of these `ticks` taken out of the slides, but not out of zero lag."""
        timing = self.timing
        times = name or array_to_seconds(numbered(ticks)[0], timing.tick).tolist()
        settings = dataclasses.replace(self.settings, exclude=times, padding=timing.seconds(padding))
        table = dataclasses.replace(self.slide_table, timing=timing.without(padded(ticks, padding, timing.tick)))
        return dataclasses.replace(self, settings=settings, slide_table=table)
