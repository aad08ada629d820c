"""Whether a `Stream` is honest on glitchy noise, and whether its memory stays bounded.

`python validation/stream_studies.py [noise] [memory]` prints the tables of docs/validation.md. The tests run less.
"""

import argparse
import copy
import gc
import tracemalloc

import numpy as np

import fastslides as fs
from fastslides.errors import collecting_warnings

DETECTORS = ("H1", "L1")
LOOKBACK, CLUSTER, BUNCH = 512, 1, 0.25
FARS = (1e-2, 1e-3, 1e-4, 1e-5)
RANKS = (6.2, 7.5, 10)


def new_stream(lookback=LOOKBACK, bunch=BUNCH):
    cuts, rank = [fs.Equal("template_id")], fs.Quadrature("snr")
    options = {"step": 0.1, "lookback": lookback, "cluster": CLUSTER, "keep": 5000, "bunch": bunch}
    return fs.Stream(DETECTORS, 0.01, cuts, rank=rank, **options)


def glitchy(rng, start, end):
    """A bank of 40 templates. A glitch comes every 20 s, and rings up to 9 of them."""
    return {
        name: fs.simulate.triggers(4, [(start, end)], seed=rng, snr=4, templates=40, glitch_rate=0.05)
        for name in DETECTORS
    }


def during(detectors, start, end):
    parts = {name: each.select((each.times >= start) & (each.times < end)) for name, each in detectors.items()}
    return {name: fs.Triggers.from_ticks(part.ticks, part.columns, [(start, end)]) for name, part in parts.items()}


def run_on_noise(look_backs, pushes_in_each=8, seed=0):
    """One stream, from when its look-back is full. Returns its candidates, and its readings after each look-back.

    Two controls show what could go wrong. `stale_far` is read before the push, and `by_trigger` has ``bunch=0``.
    """
    rng, stream, by_trigger = np.random.default_rng(seed), new_stream(), new_stream(bunch=0)
    stream.push(glitchy(rng, -LOOKBACK, 0))
    tables, readings = [], []
    for start in range(0, look_backs * LOOKBACK, LOOKBACK):
        detectors, stride = glitchy(rng, start, start + LOOKBACK), LOOKBACK // pushes_in_each
        for begin in range(start, start + LOOKBACK, stride):
            before, table = copy.copy(stream), stream.push(during(detectors, begin, begin + stride))
            table["stale_far"] = table["far"].copy()
            for row in np.flatnonzero(table["far"] < 10 * FARS[1]):  # the two differ only at loud ranks
                stale = before.louder(table["rank"][row])
                table["stale_far"][row] = stale.rate + 1 / stale.livetime
            tables.append(table)
        by_trigger.push(detectors)
        readings.append([[each.louder(rank) for rank in RANKS] for each in (stream, by_trigger)])
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}, np.array(readings)


def alarms(candidates, look_backs):
    """For each FAR, how many candidates it promises, and how many came. Those that were replaced count too."""
    fars = np.array(FARS)
    return {
        "FAR, Hz": fars,
        "Promised": fars * look_backs * LOOKBACK,
        "Announced": (candidates["far"] <= fars[:, None]).sum(axis=1),
        "If read before the push": (candidates["stale_far"] <= fars[:, None]).sum(axis=1),
    }


def coverage(readings):
    """The look-backs share no data. The true rate is taken to be their mean."""

    def each(function):
        return np.vectorize(function, [float])(readings)

    with collecting_warnings():  # of few events
        low, high = (each(lambda louder, end=end: louder.interval(0.9)[end]) for end in (0, 1))
    truth = each(lambda louder: louder.rate)[:, 0].mean(axis=0)
    covers = ((low <= truth) & (truth <= high)).mean(axis=0)
    return {
        "Rank": np.array(RANKS),
        "Thinned": each(lambda louder: louder.thinned)[:, 0].mean(axis=0),
        "Effective count": np.median(each(lambda louder: louder.effective_count)[:, 0], axis=0),
        "90% interval covers": covers[0],
        "With `bunch=0`": covers[1],
        "95% limit holds": (truth <= each(lambda louder: louder.upper_limit(0.95))[:, 0]).mean(axis=0),
    }


def memory(look_backs, down=(), seed=0):
    """The bytes that Python and NumPy hold after each tenth of a run, with two pushes to a look-back.

    The templates change all the time, every push has a gap and a veto, and the loudest candidate of each is removed.
    The detectors in `down` stop after the first look-back.
    """
    rng, lookback, held = np.random.default_rng(seed), 64, []
    new_stream().push(glitchy(rng, 0, 8))  # what is imported on first use must not count
    tracemalloc.start()
    try:
        stream = new_stream(lookback)
        for push in range(2 * look_backs):
            start, detectors = push * (lookback // 2 + 1), {}
            for name, noise in glitchy(rng, start, start + lookback // 2).items():
                columns = {"snr": noise["snr"], "template_id": noise["template_id"] % 10 + push}
                if name not in down or push < 2:
                    detectors[name] = fs.Triggers.from_ticks(noise.ticks, columns, noise.segments, [(start, start + 1)])
            stream.remove(stream.push(detectors)["time"][:1])
            if (push + 1) % (look_backs // 5) == 0:
                gc.collect()
                held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    return np.array(held)


def show(table):
    print("|", " | ".join(table), "|")
    print("|" + "--:|" * len(table))
    for row in zip(*table.values(), strict=True):
        print("|", " | ".join(f"{value:.4g}" for value in row), "|")
    print(flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=["noise", "memory"])
    studies = parser.parse_args().studies
    if "noise" in studies:
        found, read = run_on_noise(400)
        show(alarms(found, 400))
        show(coverage(read))
    if "memory" in studies:
        kilobytes = {"kB, both up": memory(1000) / 1000, "kB, L1 down": memory(1000, ["L1"]) / 1000}
        show({"Look-backs": np.arange(100, 1001, 100)} | kilobytes)
