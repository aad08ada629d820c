"""What a result knows of rates that rise and fall together. `_drift/swings.py` finds it."""

from __future__ import annotations

import dataclasses

from .._util.types import Floats, Ints

#: How often steady noise may be taken to swing, as far as the sums are Gaussian. The manual promises 1%.
FALSE_ALARMS = 0.003


@dataclasses.dataclass(frozen=True, eq=False)
class BinnedTriggers:
    """The triggers of a run, or of some of its pieces, counted in bins of time."""

    detectors: list[str]
    pairs: Ints  # rows of two detectors that the slides shift against each other
    bin_seconds: float
    first_bins: Ints  # of each stretch of time within which the slides mix triggers, and then the number of bins
    counts: Ints  # by detector and bin
    livetimes: Floats  # by detector and bin, in ticks; those of the whole run


@dataclasses.dataclass(frozen=True)
class SharedSwings:
    """The clearest sign, among all pairs of detectors and lengths of bin, that two rates rise and fall together."""

    detectors: list[str]  # those two; none if no sign would be clear even in a single test
    seconds: float  # the length of the bins
    excess: float  # how many more pairs of triggers lie close in time than the slides expect, as a share of those
    chance: float  # of so clear a sign in one test, if the detectors are independent
    tests: int  # how many were made; 0 if the slides are too short, or the triggers too few, for any

    @property
    def found(self) -> bool:
        return self.tests > 0 and self.chance * self.tests < FALSE_ALARMS
