"""The share of a run that the look for shared swings takes: `python bench/swings_cost.py`. One thread; CPU time."""

import functools
import time
import timeit

import numpy as np

import fastslides as fs
from fastslides._drift.swings import swings_in

ALL = fs.Slides.regular(1)
#: Triggers in each detector, seconds, and how many times each call is timed.
CASES = [(2000, 2e4, 200), (7500, 1e4, 200), (3000, 1e6, 200), (30_000, 1e5, 50), (10**7, 1e7, 2)]


def network_of(detectors):
    return fs.Network(detectors, 0.001, threads=1)


def run(detectors):
    return network_of(detectors).background(ALL)


def least_seconds(function, argument, repeat):
    return min(timeit.repeat(functools.partial(function, argument), timer=time.process_time, number=1, repeat=repeat))


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    print("| Triggers each | Seconds | `Network` and `background` | The look | Share |\n|--:|--:|--:|--:|--:|")
    for count, seconds, repeat in CASES:
        detectors = {name: fs.simulate.triggers(count / seconds, [(0, seconds)], seed=rng) for name in "AB"}
        whole = least_seconds(run, detectors, repeat)
        look = least_seconds(swings_in, network_of(detectors)._prepared(ALL), repeat)
        print(f"| {count} | {seconds:g} | {1e3 * whole:.3g} ms | {1e3 * look:.3g} ms | {look / whole:.1%} |")
