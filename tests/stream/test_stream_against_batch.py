"""A stream reads as the batch call does on its look-back, however the data were cut, and in whatever order they came.

The look-back is worked out here from its definition. The stream's sizes are made tiny, so that blocks merge, floors
rise, slides are thinned and stores are filled again within a few hundred triggers.
"""

import dataclasses
import itertools
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import fastslides as fs
from fastslides._stream import blocks, listing, pairs
from fastslides.errors import collecting_warnings

NAMES = ("H1", "L1")
TICK = 1 / 64  # so coarse that triggers tie, and fall on the edges of windows and pushes
START, DURATION, WINDOW, STEP = 64_000, 64 * 120, 2, 7  # ticks


def alike(a, b):
    return np.abs(a["phase"] - b["phase"]) < 0.7


def penalised(batch):
    return batch["H1"]["snr"] + batch["L1"]["snr"] - 20 * np.abs(batch.dt("H1", "L1")) - batch["L1"]["phase"]


CUTS = {
    "none": [],
    "equal": [fs.Equal("template")],
    "two equal": [fs.Equal("template"), fs.Equal("family")],
    "built in": [fs.Within("phase", 0.6), fs.Ratio("snr", 1.5), fs.Overlap("phase", "snr")],
    "equal and a function": [fs.Equal("family"), alike],
}
RANKS = {
    "quadrature": fs.Quadrature("snr"),
    "sum with both signs": fs.Sum("excess"),
    "sum with many ties": fs.Sum("grade"),
    "bounded": fs.Bounded(penalised, fs.Sum("snr")),
    "function": penalised,
}


@pytest.fixture(scope="module", autouse=True)
def tiny_sizes():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pairs, "THINNED_KEEP", 4)
        patch.setattr(pairs, "_PAIRS_AT_ONCE", 16)
        patch.setattr(blocks, "BLOCK_ROWS", 64)
        patch.setattr(listing, "ROWS_AT_ONCE", 48)
        patch.setattr(listing, "FEW_PAIRS", 2)
        yield


def simulated(rng):
    """Both detectors' triggers, with glitches, and with signals that lie across the places where pushes are cut."""
    signals = START + 64 * rng.integers(1, 120, 14)
    detectors = {}
    for offset, name in zip((-1, 0), NAMES, strict=True):
        glitches = np.repeat(rng.integers(START, START + DURATION - 4, 4), 8) + rng.integers(0, 4, 32)
        ticks = np.concatenate([signals + offset, glitches, rng.integers(START, START + DURATION, 150)])
        snr = 4 + rng.exponential(1, len(ticks))
        snr[: len(signals) + len(glitches)] += rng.choice([0, 3])
        template = rng.integers(0, 4, len(ticks))
        template[: len(signals)] = 0
        columns = {"snr": snr, "excess": snr - 6, "grade": np.floor(snr), "phase": rng.random(len(ticks))}
        columns |= {"template": template, "family": np.array(["bns", "bbh"])[template % 2]}
        detectors[name] = fs.Triggers.from_ticks(ticks, columns, tick=TICK)
    return detectors


def segments(edges):
    return fs.Segments.from_ticks(np.array(edges, np.int64), tick=TICK)


def part(triggers, time, vetoes=None):
    inside = np.flatnonzero(time.ticks.ravel().searchsorted(triggers.ticks, "right") % 2)
    columns = {name: column[inside] for name, column in triggers.columns.items()}
    return fs.Triggers.from_ticks(triggers.ticks[inside], columns, time, vetoes, tick=TICK)


@dataclasses.dataclass
class Definition:
    """All that was pushed, and what follows from it."""

    data: dict
    options: dict
    pushed: dict = dataclasses.field(default_factory=lambda: dict.fromkeys(NAMES, segments([])))
    vetoes: dict = dataclasses.field(default_factory=lambda: dict.fromkeys(NAMES, segments([])))

    def new_stream(self):
        return fs.Stream(NAMES, WINDOW * TICK, step=STEP * TICK, tick=TICK, **self.options)

    def look_back(self, name):
        edges, wanted = [], round(self.options["lookback"] / TICK)
        for start, end in self.pushed[name].ticks.tolist()[::-1]:
            edges.append((max(start, end - wanted), end))
            wanted -= end - edges[-1][0]
        triggers = part(self.data[name], segments(edges), self.vetoes[name])
        order = np.argsort(triggers.ticks, kind="stable")
        columns = {name: column[order] for name, column in triggers.columns.items()}
        return fs.Triggers.from_ticks(triggers.ticks[order], columns, triggers.segments, triggers.vetoes, tick=TICK)

    def batch(self):
        options = {name: self.options[name] for name in ("cuts", "rank", "bunch")}
        network = fs.Network({name: self.look_back(name) for name in NAMES}, WINDOW * TICK, **options)
        return Batch(network, self.options["cluster"], max(self.options["keep"], pairs.THINNED_KEEP))


@dataclasses.dataclass
class Batch:
    network: fs.Network
    cluster: float
    keep: int
    results: dict = dataclasses.field(default_factory=dict)
    ranks: dict = dataclasses.field(default_factory=dict)

    def slides(self, thinning):
        return fs.Slides.regular(STEP * TICK * thinning, circular=False)

    def significance(self, thinning=1):
        if thinning not in self.results:
            self.results[thinning] = self.network.significance(self.slides(thinning), self.cluster)
        return self.results[thinning]

    def pairs_reaching(self, rank, thinning):
        if thinning not in self.ranks:
            self.ranks[thinning] = self.network.coincidences(self.slides(thinning)).rank
        return np.count_nonzero(self.ranks[thinning] >= rank)

    def thinning_at(self, rank):
        """The least that leaves no more than so many pairs, but not so much that fewer than 16 slides are left."""
        slides = sum(live.duration for live in self.network.live.values()) / (STEP * TICK)
        thinning, keep = 1, self.keep
        while slides >= 16 * 7 * thinning and self.pairs_reaching(rank, thinning) > keep:
            thinning, keep = 7 * thinning, pairs.THINNED_KEEP
        return thinning


def numbers(louder):
    fields = (louder.count, louder.count_variance, louder.livetime, louder.bunch, louder.crowded, louder.interpolated)
    return (*fields, louder.rate_error, *louder.interval(), louder.upper_limit())


def assert_reads_as(stream, batch, rank):
    thinning, louder = batch.thinning_at(rank), stream.louder(rank)
    assert louder.thinned == (thinning > 1)
    assert numbers(louder) == pytest.approx(numbers(batch.significance(thinning).louder(rank)), 1e-9, 0, nan_ok=True)


def assert_candidates_are_new_ones(table, batch, push):
    whole = batch.significance().candidates()
    is_new = np.zeros(len(whole["rank"]), bool)
    for name, triggers in push.items():
        is_new |= np.array([time in triggers.segments for time in whole[f"time_{name}"].tolist()], bool)
    assert list(table) == [*whole, "replaces", "also_replaces"]
    assert {len(column) for column in table.values()} == {np.count_nonzero(is_new)}
    thinnings = np.array([batch.thinning_at(rank) for rank in whole["rank"][is_new]])
    np.testing.assert_array_equal(table["thinned"], thinnings > 1)
    for thinning in set(thinnings.tolist()):
        rows = thinnings == thinning
        for name, column in batch.significance(thinning).candidates().items():
            if name.startswith(("far", "ifar", "effective", "p_")):
                np.testing.assert_allclose(table[name][rows], column[is_new][rows], 1e-9, err_msg=name)
            elif name != "thinned":
                np.testing.assert_array_equal(table[name][rows], column[is_new][rows], name)


def restarted(stream, options):
    with tempfile.TemporaryDirectory() as folder:
        stream.save(Path(folder) / "stream.h5")
        return fs.load(Path(folder) / "stream.h5", cuts=options["cuts"], rank=options["rank"])


def pushes(rng):
    """Each detector's time, cut at its own places, with outages, and with some of it late."""
    waiting = {}
    for name in NAMES:
        cuts = np.unique([START, START + DURATION, *(START + 64 * rng.integers(1, 120, rng.integers(2, 9)))])
        stretches = [pair for pair in itertools.pairwise(cuts) if rng.random() > 0.15]
        lateness = rng.choice([0, 1.5, 4], len(stretches), p=[0.6, 0.3, 0.1])
        waiting[name] = [stretches[n] for n in np.argsort(np.arange(len(stretches)) + lateness)]
    while any(waiting.values()):
        push = {}
        for name, stretches in waiting.items():
            if count := rng.choice(3, p=[0.2, 0.7, 0.1]):
                push[name], waiting[name] = segments(stretches[:count]), stretches[count:]
        yield push


# A case is made from one seed, which cannot be shrunk.
@settings(max_examples=max(settings.default.max_examples // 12, 1), phases=[Phase.generate])
@given(
    seed=st.integers(0, 2**32),
    cuts=st.sampled_from(list(CUTS)),
    rank=st.sampled_from(list(RANKS)),
    lookback=st.sampled_from([55.5, 30, 8, 1000]),
    cluster=st.sampled_from([1, 8, 0, None]),
    keep=st.sampled_from([30, 1, 10**6]),
    bunch=st.sampled_from([0.25, 0, "auto"]),
)
def test_readings_and_candidates_equal_those_of_the_batch_call(seed, cuts, rank, lookback, cluster, keep, bunch):
    options = {"lookback": lookback, "cluster": cluster, "keep": keep, "bunch": bunch}
    rng = np.random.default_rng(seed)
    definition = Definition(simulated(rng), options | {"cuts": CUTS[cuts], "rank": RANKS[rank]})
    stream = definition.new_stream()
    with collecting_warnings():  # of old data, of few events and of little livetime
        for times in pushes(rng):
            push = {}
            for name, time in times.items():
                start = rng.integers(START, START + DURATION)  # a veto may lie in any push's time
                vetoes = segments([(start, start + rng.integers(1, 600))] if rng.random() < 0.3 else [])
                push[name] = part(definition.data[name], time, vetoes)
                definition.pushed[name] |= time
                definition.vetoes[name] |= vetoes
            table, batch = stream.push(push), definition.batch()
            assert stream.live == batch.network.live
            assert_candidates_are_new_ones(table, batch, push)

            if len(table["time"]) and rng.random() < 0.3:
                time = START + round(table["time"][0] / TICK - START)
                stream.remove(time * TICK, padding=1.5)
                for name in NAMES:
                    definition.vetoes[name] |= segments([(time - 96, time + 96)])
                batch = definition.batch()
            if rng.random() < 0.2:
                stream = restarted(stream, definition.options)

            ranks = batch.significance().events()["rank"]
            for place in (len(ranks) ** rng.random(2)).astype(int) - 1 if len(ranks) else ():
                assert_reads_as(stream, batch, ranks[place])

        assert_reads_as(stream, batch, -np.inf)
        for name, triggers in stream.network().detectors.items():
            if len(triggers):
                np.testing.assert_equal(triggers.to_table(), batch.network.detectors[name].to_table())
