"""Checks the formulas of arXiv:0906.2120 against simulations on the real kernel."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import simulate
from .._util import parallel
from .._util.types import Floats, Ints
from ..cuts import Within
from ..network import Network
from ..slides import Slides
from .moments import Moments
from .prediction import predicted_moments

DURATION = 10_000
#: Standard errors. Chance passes this at one of the hundred or so points about once in a thousand runs.
TOLERANCE = 4.5
_POINTS = 18
_BAND = (32.0, 1056.0)


@dataclasses.dataclass(frozen=True)
class Check:
    name: str
    title: str
    rates: tuple[float, ...]
    window: float
    multipliers: tuple[int, ...] | None = None
    min_detectors: int = 2
    sample_rate: float | None = None
    block: float | None = None
    frequency_window: float | None = None

    def network(self, rng: np.random.Generator) -> Network:
        band = _BAND if self.frequency_window else None
        detectors = {
            f"D{d}": simulate.triggers(rate, [(0, DURATION)], seed=rng, sample_rate=self.sample_rate, frequency=band)
            for d, rate in enumerate(self.rates)
        }
        cuts = [Within("frequency", self.frequency_window)] if self.frequency_window else []
        return Network(detectors, self.window, cuts, self.min_detectors)

    def moments(self) -> Moments:
        pass_chance = 1.0
        if self.frequency_window:  # the chance that two uniform frequencies are this close
            pass_chance = 1 - (1 - self.frequency_window / (_BAND[1] - _BAND[0])) ** 2
        in_bins = self.min_detectors == 2  # beyond pairs, the paper's bins hold more than our windows do
        return predicted_moments(
            self.rates, self.window, self.min_detectors, exact=not in_bins, pass_chance=pass_chance, bins=in_bins
        )


CHECKS = (
    Check("figure1", "Figure 1: two detectors", (0.7, 0.8), 0.001, sample_rate=16384),
    Check("figure2", "Figure 2: three detectors in OR", (0.04, 0.08, 0.16), 0.031, (0, 1, 3)),
    Check("blocks", "Blocks of 1000 s", (0.7, 0.8), 0.005, block=1000),
    Check("frequency-cut", "A frequency window of 64 Hz", (0.7, 0.8), 0.01, frequency_window=64),
    Check("four-and", "Four detectors in AND", (0.25, 0.3, 0.35, 0.4), 0.15, min_detectors=4),
    Check("four-or", "Four detectors in OR", (0.04, 0.08, 0.12, 0.16), 0.01),
)


class Outcome(NamedTuple):
    check: Check
    slides: Ints
    variance: Floats
    error: Floats
    formula: Floats
    poisson: Floats

    @property
    def deviation(self) -> float:
        """The largest, in standard errors. The error is scaled to the formula, as a low variance has a low one."""
        with np.errstate(invalid="ignore", divide="ignore"):
            sigmas = np.abs(self.variance / self.formula - 1) / (self.error / self.variance)
        return float(np.nan_to_num(sigmas, nan=math.inf).max())

    @property
    def agrees(self) -> bool:
        return self.deviation <= TOLERANCE


def run_checks(trials: int, seed: int) -> list[Outcome]:
    outcomes = []
    for done, check in enumerate(CHECKS):
        with parallel.as_share(done / len(CHECKS), (done + 1) / len(CHECKS)):
            outcomes.append(run_check(check, trials, seed))
    return outcomes


def run_check(check: Check, trials: int, seed: int) -> Outcome:
    slides = Slides.regular(1, None, check.multipliers, block=check.block)
    table = simulate.variance_against_slides(check.network, slides, trials, seed=seed)
    counts = np.unique(np.geomspace(1, len(table["slides"]), _POINTS).round().astype(np.int64))
    moments = check.moments()
    poisson_term = moments.poisson / counts / DURATION
    return Outcome(
        check,
        slides=counts,
        variance=table["variance"][counts - 1],
        error=table["variance_error"][counts - 1],
        formula=poisson_term + moments.reuse / DURATION,
        poisson=poisson_term,
    )


class WorkedRun(NamedTuple):
    rates: Sequence[float]
    error_at_100: float
    floor: float
    saturation: float


def worked_runs() -> list[WorkedRun]:
    """10^7 s, a window of 25 ms and a false-alarm rate of 10^-8 Hz: equal rates, then very unequal ones."""
    window, duration, far = 0.025, 1e7, 1e-8
    runs = []
    for rates in ([math.sqrt(far / (2 * window))] * 2, [1e-7, 2.0]):
        moments = predicted_moments(rates, window, min_detectors=2)
        at_100 = math.sqrt((moments.poisson / 100 + moments.reuse) / duration) / moments.mean
        runs.append(WorkedRun(rates, at_100, moments.floor(duration), moments.saturation))
    return runs
