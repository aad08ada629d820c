"""Checks the formulas of arXiv:0906.2120 against simulations on the real kernel."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .. import simulate, theory
from .._util.types import Floats, Ints
from ..cuts import Within
from ..network import Network
from ..slides import Slides

if TYPE_CHECKING:
    from matplotlib.axes import Axes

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

    def terms(self, slides: Ints) -> theory.VarianceTerms:
        options: dict[str, Any] = {}
        if self.frequency_window:
            options["pass_chance"] = 1 - (1 - self.frequency_window / (_BAND[1] - _BAND[0])) ** 2
        if self.min_detectors > 2:  # here the paper's bins hold more than our windows do
            options |= {"bins": False, "exact": True}
        return theory.variance_terms(self.rates, self.window, DURATION, slides, self.min_detectors, **options)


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


def run_check(check: Check, trials: int, seed: int) -> Outcome:
    slides = Slides.regular(1, None, check.multipliers, block=check.block)
    table = simulate.variance_against_slides(check.network, slides, trials, seed=seed)
    counts = np.unique(np.geomspace(1, len(table["slides"]), _POINTS).round().astype(np.int64))
    poisson, reuse = map(np.asarray, check.terms(counts))
    return Outcome(
        check,
        counts,
        table["variance"][counts - 1],
        table["variance_error"][counts - 1],
        poisson + reuse,
        poisson,
    )


def draw(outcome: Outcome, ax: Axes) -> None:
    slides, variance, error = outcome.slides, outcome.variance, outcome.error
    ax.fill_between(slides, variance - error, variance + error, alpha=0.35, lw=0)
    ax.plot(slides, variance, "o", ms=4, label="simulation, with its error")
    ax.plot(slides, outcome.formula, "k", lw=1, label="formula")
    ax.plot(slides, outcome.poisson, ":", color="C3", label="naive 1/R")
    ax.set(xscale="log", yscale="log", xlabel="slides, R", ylabel="variance of the rate (Hz$^2$)")
    ax.set_title(outcome.check.title)
    ax.legend()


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
        at_100, floor = np.asarray(theory.relative_error(rates, window, duration, [100, math.inf]))
        runs.append(WorkedRun(rates, at_100, floor, theory.saturation(rates, window)))
    return runs
