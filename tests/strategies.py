"""Random small searches, each as a reference Case and as a Network with Slides.

Times lie on a grid of whole ticks, so that window edges, seams and ties all occur.
"""

import collections
import contextlib
import itertools
import math
from typing import NamedTuple
from unittest import mock

import numpy as np
from hypothesis import strategies as st
from reference import Case

import fastslides as fs
from fastslides._engine.count import bands, listing, methods, streaming, sweeps
from fastslides._significance import loudest, search, thinning
from fastslides._util import parallel

NAMES = "ABCDE"

CUTS = {
    "within": (fs.Within("x", 1), lambda a, b: abs(a["x"] - b["x"]) <= 1),
    "ratio": (fs.Ratio("y", 1.5), lambda a, b: max(a["y"], b["y"]) / min(a["y"], b["y"]) <= 1.5),
    "overlap": (fs.Overlap("x", "y"), lambda a, b: a["x"] <= b["y"] and b["x"] <= a["y"]),
    "equal": (fs.Equal("group"), lambda a, b: a["group"] == b["group"]),
    "equal text": (fs.Equal("label"), lambda a, b: a["label"] == b["label"]),
    "function": (lambda a, b: a["x"] <= b["x"] + 1, lambda a, b: a["x"] <= b["x"] + 1),
}


def own_rank(batch):
    total = sum(np.nan_to_num(batch[name]["y"]) for name in batch.index)
    return total - np.nan_to_num(np.abs(batch.dt("B", "A"))) / 2


RANKS = {
    "sum": (fs.Sum("x"), lambda triggers, gaps: sum(t["x"] for t in triggers.values())),
    "quadrature": (
        fs.Quadrature("y"),
        lambda triggers, gaps: math.sqrt(sum(t["y"] ** 2 for t in triggers.values())),
    ),
    "function": (
        own_rank,
        lambda triggers, gaps: sum(t["y"] for t in triggers.values()) - abs(gaps.get((1, 0), 0)) / 2,
    ),
}
RANKS["bounded"] = (fs.Bounded(own_rank, fs.Sum("y")), RANKS["function"][1])


class Search(NamedTuple):
    case: Case
    cuts: list
    rank: str
    threads: int
    origin: int

    def network(self, **options):
        case = self.case
        detectors = {
            NAMES[d]: fs.Triggers.from_ticks(
                np.array(case.times[d], np.int64) + self.origin,
                case.columns[d],
                np.array(case.segments[d], np.int64) + self.origin,
                np.array(case.vetoes[d], np.int64) + self.origin,
                tick=1,
            )
            for d in case.detectors
        }
        windows = {(NAMES[a], NAMES[b]): window for (a, b), window in case.windows.items()}
        cuts = [CUTS[name][0] for name in self.cuts]
        rank = RANKS[self.rank][0]
        return fs.Network(detectors, windows, cuts, case.min_detectors, rank, threads=self.threads, **options)

    def slides(self):
        case = self.case
        if case.offsets is None:
            return fs.Slides.regular(case.step, case.count, case.multipliers, case.circular, case.block)
        offsets = [dict(zip(NAMES, slide, strict=False)) for slide in case.offsets]
        return fs.Slides.from_offsets(offsets, case.circular, case.block)


@contextlib.contextmanager
def finely_divided(batch_rows=7):
    """Make small inputs take the paths that share out and batch up large ones."""
    with (
        mock.patch.object(parallel, "WORTH_A_THREAD", 1),
        mock.patch.object(streaming, "BATCH_ROWS", batch_rows),
        mock.patch.multiple(bands, EVENTS_AT_ONCE=5, _EVENTS_PER_TRIGGER=0, _OVERFULL=2),
        mock.patch.multiple(loudest, PILOT_EVENTS=8, SURE_COUNT=1, _SPARE_ERRORS=0),
        mock.patch.multiple(search, SURE_COUNT=1, FEWEST_SLIDES=1),
        mock.patch.object(thinning, "SURE_COUNT", 1),
        mock.patch.object(listing, "_SHORT_LIST", 20),
        mock.patch.object(methods, "_PAIRS_WORTH_CORRECTING", 2),
        mock.patch.object(sweeps, "_PARTNER_GROWTH", 2),
        mock.patch.object(sweeps, "_PAIRS_WORTH_A_STRATUM", 0),
        mock.patch.object(sweeps, "_STRATA_HANDICAP", 0),
    ):
        yield


def random_segments(rng, number, span, longest):
    starts = rng.integers(0, span, number).tolist()
    return [(start, min(span, start + int(rng.integers(1, longest + 1)))) for start in starts]


def random_shifts(rng, case, choices):
    """One for each detector, such that too few stay together to coincide."""
    while True:
        shifts = rng.choice(choices, len(case.times)).tolist()
        if max(collections.Counter(shifts).values()) < case.min_detectors:
            return shifts


@st.composite
def searches(draw, detectors=(2, 2, 3, 3, 4, 5), cuts=tuple(CUTS)):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    size = draw(st.sampled_from(detectors))
    span = int(rng.integers(20, 80))
    most = {2: 40, 3: 16, 4: 10, 5: 7}[size]
    times = [rng.integers(-1, span + 1, rng.integers(rng.choice([0, most // 2]), most)).tolist() for _ in range(size)]
    gaps, vetoed = draw(st.booleans()), draw(st.booleans())
    widest = int(rng.integers(0, 4))
    case = Case(
        times,
        [random_segments(rng, 4, span, span) if gaps and rng.random() < 0.7 else [(0, span)] for _ in times],
        [random_segments(rng, rng.integers(0, 5) * vetoed, span, 9) for _ in times],
        {pair: int(rng.integers(widest // 2, widest + 1)) for pair in itertools.combinations(range(size), 2)},
        min_detectors=draw(st.integers(2, size)),
        circular=draw(st.booleans()),
    )
    for its_times in times:
        x = rng.integers(0, 4, len(its_times))
        case.columns.append(
            {
                "x": x.tolist(),
                "y": (x + rng.integers(1, 4, len(its_times)) / 2).tolist(),
                "group": rng.choice([-5, 7, 7, 2**40], len(its_times)).tolist(),
                "label": rng.choice(["p", "p", "qq"], len(its_times)).tolist(),
            }
        )
    chosen = draw(st.lists(st.sampled_from(cuts), max_size=2)) if rng.random() < 0.7 else []
    rank = draw(st.sampled_from(list(RANKS)))
    case.cuts, case.rank = [CUTS[name][1] for name in chosen], RANKS[rank][1]
    if case.circular and rng.random() < 0.3:
        case.block = int(rng.integers(8, span))
    shortest = 2 * widest + 1
    if rng.random() < 0.25:
        choices = np.arange(-9, 10) if case.circular else np.arange(-3, 4) * shortest
        case.offsets = [random_shifts(rng, case, choices * rng.choice([1, 1, 3, 7])) for _ in range(rng.integers(1, 6))]
        case.offsets += case.offsets[:1] * (rng.random() < 0.3)
    else:
        case.step = shortest + int(rng.choice([0, 0, 1, 3]))
        case.count = draw(st.none() | st.integers(1, 12))
        if rng.random() < 0.6:
            case.multipliers = random_shifts(rng, case, np.arange(-1, max(2, size - case.min_detectors + 2)))
    return Search(case, chosen, rank, draw(st.sampled_from([1, 3])), draw(st.sampled_from([0, -50, 2**61])))
