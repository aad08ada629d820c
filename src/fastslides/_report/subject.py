"""A result, and what goes with it into the outputs."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping, Sequence

from .._output import digests, forecasts, summary
from .._records.run import Settings
from .._util.types import Table
from ..drift import Drift
from ..network import Network
from ..planning import Planner
from ..results import Background
from ..significance import Significance, record_of
from ..slides import Slides


@dataclasses.dataclass
class Subject:
    """The first six are as in `write_report`, and so is `inputs`. `removed` is from a `Hierarchy`."""

    result: Background | Significance
    network: Network | None
    slides: Slides | None
    level: float
    inclusive: Significance | None = None
    drift: Drift | None = None
    inputs: Mapping[str, str] = dataclasses.field(default_factory=dict)
    removed: Sequence[float] | None = None

    @property
    def totals(self) -> Background:
        return summary.background_of(self.result)

    @property
    def settings(self) -> Settings:
        return record_of(self.result).run.settings

    @property
    def loaded(self) -> Network | None:
        """The network, unless its triggers were left in their files."""
        return forecasts.in_memory(self.network)

    @functools.cached_property
    def planner(self) -> Planner | None:
        return forecasts.planner_for(self.result, self.network, self.slides)

    @functools.cached_property
    def curve(self) -> Table:
        assert isinstance(self.result, Significance)
        return self.result.curve(self.level)

    @functools.cached_property
    def candidates(self) -> Table:
        assert isinstance(self.result, Significance)
        return digests.with_inclusive(self.result.candidates(self.level), self.inclusive, self.level)
