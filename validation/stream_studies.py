"""Whether a `Stream` is honest on glitchy noise, and whether its memory stays bounded.

`python validation/stream_studies.py [noise] [memory]` prints the tables of docs/validation.md. The tests run less.
"""

import argparse
import gc
import sys
import types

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
    """A bank of 40 templates. A glitch comes every 20 s, and rings several of them."""
    return {
        name: fs.simulate.triggers(4, [(start, end)], seed=rng, snr=4, templates=40, glitch_rate=0.05)
        for name in DETECTORS
    }


def during(detectors, start, end):
    parts = {name: each.select((each.times >= start) & (each.times < end)) for name, each in detectors.items()}
    return {name: fs.Triggers.from_ticks(part.ticks, part.columns, [(start, end)]) for name, part in parts.items()}


def run_on_noise(look_backs, pushes_in_each=4, seed=0):
    """One stream, from when its look-back is full. Returns its candidates, and its readings after each look-back.

    A second stream has ``bunch=0``, to show what `bunch` is needed for.
    """
    rng, stream, by_trigger = np.random.default_rng(seed), new_stream(), new_stream(bunch=0)
    stream.push(glitchy(rng, -LOOKBACK, 0))
    tables, readings = [], []
    for start in range(0, look_backs * LOOKBACK, LOOKBACK):
        detectors, stride = glitchy(rng, start, start + LOOKBACK), LOOKBACK // pushes_in_each
        for begin in range(start, start + LOOKBACK, stride):
            tables.append(stream.push(during(detectors, begin, begin + stride)))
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


def bytes_held(stream):
    """By all the objects that it leads to. A view counts with the whole array that it keeps alive."""
    found, waiting = {}, [stream]
    while waiting:
        item = waiting.pop()
        if id(item) not in found and not isinstance(item, type | types.ModuleType | types.FunctionType):
            found[id(item)] = item
            waiting += [item.base] if isinstance(item, np.ndarray) else gc.get_referents(item)
    return sum(map(sys.getsizeof, found.values()))


def memory(look_backs, down=(), seed=0):
    """After each push, which is a whole look-back, the bytes that the stream holds.

    Templates come and go, every push has a gap and a veto, and the loudest candidate of each is removed.
    The detectors in `down` stop after the first.
    """
    rng, lookback, held = np.random.default_rng(seed), 64, []
    stream = new_stream(lookback)
    for push in range(look_backs):
        start, detectors = push * (lookback + 1), {}
        for name, noise in glitchy(rng, start, start + lookback).items():
            columns = {"snr": noise["snr"], "template_id": noise["template_id"] + (0 if down else push)}
            if name not in down or not push:
                detectors[name] = fs.Triggers.from_ticks(noise.ticks, columns, noise.segments, [(start, start + 1)])
        stream.remove(stream.push(detectors)["time"][:1])
        held.append(bytes_held(stream))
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
        found, read = run_on_noise(200)
        show(alarms(found, 200))
        show(coverage(read))
    if "memory" in studies:
        most = [memory(1000, down).reshape(10, 100).max(axis=1) / 1000 for down in ((), ["L1"])]
        show({"Look-backs": np.arange(100, 1001, 100), "Most kB, both up": most[0], "Most kB, L1 down": most[1]})
