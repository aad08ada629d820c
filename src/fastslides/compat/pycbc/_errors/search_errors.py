"""All that is found of one statmap file. Each part is worked out when it is first asked for."""

from __future__ import annotations

import functools

import numpy as np

from .... import Segments
from ...._util.types import Table
from .._files import around
from .background import BackgroundErrors
from .candidates import candidate_errors
from .glitches import default_threshold, loudest_glitches
from .statmap_file import EXCLUSIVE, StatmapFile, background_after

#: A signal leaves triggers up to this many seconds away, beyond the window that the exclusive background vetoes.
SIGNAL_SPREAD = 1.0


class SearchErrors:
    """The `file` must stay open while this is in use."""

    def __init__(self, file: StatmapFile, *, level: float, bunch: float | None, threshold: float | None) -> None:
        self.file, self.level = file, level
        self._bunch, self._threshold = bunch, threshold
        self._kept: dict[str, BackgroundErrors] = {}
        self._curves: dict[str, Table] = {}

    @property
    def last_inclusive(self) -> str:
        """The group of the inclusive background that is left after any hierarchical removal."""
        return background_after(self.file.removals)

    def background(self, group: str) -> BackgroundErrors:
        """Only the two that are shown are kept, since a file may hold dozens of levels of removal."""
        found = self._kept.get(group) or BackgroundErrors(self.file, group, self._bunch)
        if group in (EXCLUSIVE, self.last_inclusive):
            self._kept[group] = found
        return found

    def curve(self, group: str) -> Table:
        if group not in self._curves:
            self._curves[group] = self.background(group).curve(self.level)
        return self._curves[group]

    @functools.cached_property
    def candidates(self) -> Table:
        return candidate_errors(self.file, self.background, self.level)

    def threshold(self, group: str) -> float:
        """The statistic from which a background counts as loud."""
        return default_threshold(self.background(group)) if self._threshold is None else self._threshold

    def glitches(self, group: str, top: int, *, blind: bool) -> Table:
        """If `blind`, from the events that are clear of every candidate. Otherwise each says if it is near one."""
        background, threshold = self.background(group), self.threshold(group)
        if blind:
            return loudest_glitches(background, threshold, top, self._near_candidates, self.blind_detectors)
        table = loudest_glitches(background, threshold, top, Segments(), self.file.detectors)
        # The loudest candidate comes first, and a last place stands for none.
        is_near = np.abs(table["time"][:, None] - np.append(self.candidates["time"], np.inf)) <= SIGNAL_SPREAD
        is_near[:, -1] = True
        return table | {"candidate_stat": np.append(self.candidates["stat"], np.nan)[is_near.argmax(axis=1)]}

    @property
    def blind_detectors(self) -> list[str]:
        """Those whose glitches a closed box may show. Several that stay together coincide at zero lag in each event."""
        pivot, *fixed = self.file.detectors
        return [pivot] if len(fixed) > 1 else [pivot, *fixed]

    @property
    def _near_candidates(self) -> Segments:
        """Quiet ones count as much as loud ones, so that what is hidden says nothing of their statistics."""
        if not self.file.has("foreground"):
            return Segments()
        return around(self.file.trigger_times("foreground").mean(axis=0), -SIGNAL_SPREAD, SIGNAL_SPREAD)
