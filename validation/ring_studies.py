"""Whether p-values and intervals hold where there are many rings, and the rings differ.

`python validation/ring_studies.py [STUDY ...]` prints the tables of docs/validation.md. The tests run fewer trials.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from noise_studies import BANK, MIXED, RANK, changing, network_of, run_studies, trials_of, vetoes_of

import fastslides as fs


@dataclasses.dataclass
class Case:
    draw: Callable
    slides: fs.Slides = dataclasses.field(default_factory=lambda: fs.Slides.regular(1))
    options: dict = dataclasses.field(default_factory=dict)

    def significance(self, network):
        return network.significance(self.slides, cluster=0.5, **self.options)


def long_and_short(count, seconds):
    """One ring of 3000 s, and then short ones."""
    return [(0, 3000), *((start, start + seconds) for start in 3010 + (seconds + 10) * np.arange(count))]


def glitchy(segments, rate=0.1, vetoes=(None, None)):
    """The same rate in all rings, but in the short ones a tenth of the triggers are loud."""

    def draw(rng):
        detectors = {}
        for name, vetoed in zip("AB", vetoes, strict=True):
            noise = fs.simulate.triggers(rate, segments, seed=rng, snr=4, vetoes=vetoed)
            is_glitch = (noise.times > 3000) & (rng.random(len(noise)) < 0.1)
            loud = 6 / np.sqrt(1 - rng.random(len(noise)))
            detectors[name] = noise.with_columns(snr=np.where(is_glitch, loud, noise["snr"]))
        return fs.Network(detectors, 0.05, rank=RANK, threads=1)

    return draw


def busier_after(time, rate, factor):
    return changing(lambda times: np.where(times < time, rate, factor * rate), factor * rate)


GLITCHY = long_and_short(100, 20)
RAGGED = long_and_short(100, 20.6)
_EDGES = np.cumsum(np.random.default_rng(0).exponential(150, 40)).reshape(-1, 2).tolist()
COME_AND_GO = {
    0: [(0, 4500), (4750, 6000)],
    1: [(0, 3500), (3800, 5250), (5500, 6000)],
    2: [(3000 + 150 * n, 3100 + 150 * n) for n in range(20)],
}
VETOES = [vetoes_of(6000, seed) for seed in range(3)]

ALIKE = {
    "Steady, 20 rings of random lengths": Case(network_of((0.1, 0.1), _EDGES)),
    "Steady, 100 short rings": Case(network_of((0.1, 0.1), GLITCHY)),
    "The same, in bunches of 4 to 10": Case(network_of((0.02, 0.02), GLITCHY, **MIXED)),
    "The same, a bank with glitches": Case(network_of((0.5, 0.5), GLITCHY, **BANK | {"glitch_rate": 0.002})),
}
WITH_GLITCHES = {
    "100 short rings with glitches": Case(glitchy(GLITCHY)),
    "The same, with vetoes, and no whole number of steps": Case(glitchy(RAGGED, vetoes=VETOES[:2])),
    "The same, 10 slides": Case(glitchy(GLITCHY), fs.Slides.regular(1, 10)),
    "The same, too short for any slide": Case(glitchy(GLITCHY), fs.Slides.regular(15)),
    "The same, thinned": Case(glitchy(GLITCHY), options={"keep": 100, "precision": 0.1}),
}
BUSIER = {
    "60 short rings, 3 times as busy": Case(network_of((busier_after(3000, 0.1, 3),) * 2, long_and_short(60, 10))),
    "Three detectors that come and go": Case(network_of((0.05, 0.05, 0.2), COME_AND_GO)),
    "The same three, with vetoes and 30 slides": Case(
        network_of((0.05, 0.05, 0.2), COME_AND_GO, vetoes=VETOES), fs.Slides.regular(1, 30)
    ),
}
CASES = ALIKE | WITH_GLITCHES | BUSIER

#: From one that all events reach, to one that Gaussian noise never does.
RANKS = np.array([0, *np.arange(5.8, 8, 0.2), 8, 8.5, 9, 10, 12, 15, 20, 30])
#: A mean over trials is taken for the true rate only where this share of them have an event.
FEWEST_TRIALS_WITH_EVENTS = 0.05


class Outcome(NamedTuple):
    p_values: np.ndarray  # by trial: the least of any candidate
    pooled_p_values: np.ndarray  # the same, were the rings pooled
    covers: np.ndarray  # by rank: how often the 90% interval holds the true rate
    limit_holds: np.ndarray  # and the 95% limit


def outcome_of(case, trials, seed=0):
    p_values = []

    def measure(network):
        significance = case.significance(network)
        candidates, curve, events = significance.candidates(), significance.curve(ranks=RANKS), significance.events()
        pooled_fars = (candidates["louder"][:1] + 1) / significance.louder(candidates["rank"].max(initial=0)).livetime
        pooled = -np.expm1(-pooled_fars * significance.zero_lag_livetime)
        p_values.append([candidates["p_value"].min(initial=1), pooled.min(initial=1)])
        rates = (events["rank"] >= RANKS[:, None]) @ events["weight"] / significance.livetime
        return rates, curve["far_low"], curve["far_high"], curve["far_limit"]

    rate, low, high, limit = trials_of(case.draw, measure, trials, seed).transpose(1, 0, 2)
    truth, known = rate.mean(axis=0), np.mean(rate > 0, axis=0) >= FEWEST_TRIALS_WITH_EVENTS
    covers, holds = np.mean((low <= truth) & (truth <= high), axis=0), np.mean(truth <= limit, axis=0)
    return Outcome(*np.transpose(p_values), covers[known], holds[known])


def print_outcomes(cases, trials):
    print("| Noise | p < 0.01 | p < 0.1 | Pooled: p < 0.01 | Pooled: p < 0.1 | 90% interval covers | 95% limit holds |")
    print(f"|---|{'--:|' * 6}")
    for name, case in cases.items():
        outcome = outcome_of(case, trials)
        cells = [f"{np.mean(found < p):.1%}" for found in outcome[:2] for p in (0.01, 0.1)]
        cells += [f"{100 * by_rank.min():.0f} to {by_rank.max():.0%}" for by_rank in outcome[2:]]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    groups = {"alike": ALIKE, "glitches": WITH_GLITCHES, "busier": BUSIER}
    run_studies({name: functools.partial(print_outcomes, cases) for name, cases in groups.items()}, __doc__)
