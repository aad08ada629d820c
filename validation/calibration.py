"""How well the error bars cover, and how often the drift check fires, in simulation.

`python validation/calibration.py` prints tables of docs/validation.md. The tests run fewer trials.
"""

import dataclasses
import warnings
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

import fastslides as fs

DURATION = 2000


def bursts(time):
    return np.where(time % 400 < 40, 1.0, 0.05)


@dataclasses.dataclass
class Scenario:
    name: str
    rates: tuple
    window: float = 0.01
    count: int | None = None
    cuts: tuple = ()
    threshold: float | None = None
    multipliers: tuple | None = None
    min_detectors: int = 2
    circular: bool = True
    block: float | None = None
    segments: tuple = ((0, DURATION),)
    bunch: float | str = "auto"

    def network(self, rng):
        detectors = {
            f"D{d}": fs.simulate.triggers(
                rate,
                self.segments,
                seed=rng,
                peak_rate=1.0 if callable(rate) else None,
                frequency=(32, 544),
                snr=4,
            )
            for d, rate in enumerate(self.rates)
        }
        return fs.Network(detectors, self.window, self.cuts, self.min_detectors, fs.Quadrature("snr"), bunch=self.bunch)

    @property
    def slides(self):
        return fs.Slides.regular(1, self.count, self.multipliers, self.circular, self.block)


COVERAGE = [
    Scenario("Steady, 0.1 Hz each, all slides", (0.1, 0.1)),
    Scenario("Steady, 0.1 Hz each, 30 slides", (0.1, 0.1), count=30),
    Scenario("Bursty: 20 times the rate for a tenth of the time, `bunch=0`", (bursts, bursts), bunch=0),
    Scenario("Unequal: 0.01 and 1 Hz", (0.01, 1.0)),
    Scenario("Unequal: 0.005 and 1 Hz", (0.005, 1.0)),
    Scenario("A frequency cut", (0.1, 0.1), cuts=(fs.Within("frequency", 32),)),
    Scenario("A threshold that 4% of pairs reach", (0.1, 0.1), threshold=6.48),
    Scenario("Three detectors in OR", (0.04, 0.08, 0.16), 0.031, multipliers=(0, 1, 3)),
    Scenario("Three in AND, multipliers 1, 0, 0", (0.3, 0.3, 0.3), 0.05, multipliers=(1, 0, 0), min_detectors=3),
    Scenario("Too few: 0.0005 and 1 Hz", (0.0005, 1.0)),
]


class Coverage(NamedTuple):
    effective_count: float  # the median
    variance_ratio: float  # the mean of count_variance over the true variance
    ratio_error: float
    ours: float
    poisson: float


def coverage(scenario, trials, seed=0):
    """The truth is the mean count over the trials."""
    results = fs.simulate.monte_carlo(
        scenario.network, scenario.slides, trials, seed=seed, threshold=scenario.threshold
    )
    counts = np.array([each.count for each in results], float)
    truth = counts.mean()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fs.FastslidesWarning)
        low, high = np.array([each.interval(0.9) for each in results]).T * results[0].livetime
    naive_low, naive_high = np.nan_to_num(gammaincinv(counts, 0.05)), gammaincinv(counts + 1, 0.95)
    ratio = np.mean([float(each.count_variance) for each in results]) / counts.var(ddof=1)
    return Coverage(
        np.median([each.effective_count for each in results]),
        ratio,
        ratio * np.std((counts - truth) ** 2) / counts.var() / np.sqrt(trials),
        np.mean((low <= truth) & (truth <= high)),
        np.mean((naive_low <= truth) & (truth <= naive_high)),
    )


def swell(depth):
    return lambda time: 0.5 * (1 + depth * np.sin(2 * np.pi * time / DURATION))


STEADY = [
    Scenario("Steady", (0.5, 0.5)),
    Scenario("Steady, linear slides", (0.5, 0.5), circular=False, count=2000),
    Scenario("Steady, three detectors in OR", (0.1, 0.2, 0.3)),
    Scenario(
        "Steady, two rings, one 10 times as busy",
        (lambda t: np.where(t < 500, 1.0, 0.1),) * 2,
        segments=((0, 500), (600, 2000)),
    ),
]
DRIFTING = [
    Scenario("Both rates swing by 20%", (swell(0.2),) * 2),
    Scenario("Both rates swing by 50%", (swell(0.5),) * 2),
    Scenario("Both swing by 50%, blocks of 100 s", (swell(0.5),) * 2, block=100),
    Scenario("One swings by 50%, which biases nothing", (swell(0.5), 0.5)),
]


def drift_rate(scenario, trials, seed=0):
    rng = np.random.default_rng(seed)
    return np.mean([scenario.network(rng).drift(scenario.slides, bins=2).drifting for _ in range(trials)])


if __name__ == "__main__":
    print("| Noise | Effective count | Estimated / true variance | Our coverage | Poisson coverage |")
    print("|---|--:|--:|--:|--:|")
    for each in COVERAGE:
        c = coverage(each, 10_000)
        ratio = f"{c.variance_ratio:.3f} ± {c.ratio_error:.3f}"
        print(f"| {each.name} | {c.effective_count:.3g} | {ratio} | {c.ours:.1%} | {c.poisson:.1%} |")
    print("\n| Noise | Fires in |\n|---|--:|")
    for each in STEADY + DRIFTING:
        print(f"| {each.name} | {drift_rate(each, 1000):.1%} |")
