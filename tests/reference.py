"""The definitions in docs/definitions.md as slow, obvious code. Times are small integers.

Nothing here calls fastslides.
"""

import collections
import itertools
import math
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple


@dataclass
class Case:
    times: list  # by detector
    segments: list
    vetoes: list
    windows: dict  # by pair of detector numbers, ascending
    min_detectors: int = 2
    columns: list = field(default_factory=list)  # by detector: name -> values
    cuts: list = field(default_factory=list)  # functions of two dicts of values
    rank: object = None  # function of {detector: dict of values} and {(a, b): time difference}
    circular: bool = True
    block: int | None = None
    step: int | None = None
    count: int | None = None
    multipliers: list | None = None
    offsets: list | None = None

    @property
    def detectors(self):
        return range(len(self.times))

    def is_live(self, detector, time):
        return inside(self.segments[detector], time) and not inside(self.vetoes[detector], time)

    def values(self, detector, row):
        return {name: column[row] for name, column in self.columns[detector].items()} if self.columns else {}

    def ticks(self):
        edges = [edge for segments in self.segments for segment in segments for edge in segment]
        return range(min(edges, default=0), max(edges, default=0))


class Ring(NamedTuple):
    start: int
    length: int
    members: tuple


class Event(NamedTuple):
    slide: int
    rows: tuple  # -1 where a detector takes no part
    ring: Ring | None
    time: Fraction
    rank: float


def inside(segments, time):
    return any(start <= time < end for start, end in segments)


def rings_of(case):
    rings = []
    for members, ticks in itertools.groupby(
        case.ticks(), lambda time: tuple(d for d in case.detectors if inside(case.segments[d], time))
    ):
        ticks = list(ticks)
        if len(members) >= case.min_detectors:
            parts = math.ceil(len(ticks) / case.block) if case.block else 1
            edges = [ticks[0] + i * len(ticks) // parts for i in range(parts + 1)]
            rings += [Ring(start, end - start, members) for start, end in itertools.pairwise(edges)]
    return rings


def slides_of(case, ring):
    """(number, offsets) of the slides that a ring uses; `ring` is None for linear slides."""
    if case.offsets is not None:
        return [
            (number, offsets)
            for number, offsets in enumerate(case.offsets, 1)
            if ring is None
            or all(
                offsets[a] == offsets[b] or abs(short_way(offsets[a] - offsets[b], ring)) > 2 * case.windows[a, b]
                for a, b in itertools.combinations(ring.members, 2)
            )
        ]
    multipliers = case.multipliers or list(case.detectors)
    if ring is None:
        ks = [sign * k for k in range(1, len(case.ticks()) // case.step + 3) for sign in (1, -1)]
    else:
        spread = max(multipliers[d] for d in ring.members) - min(multipliers[d] for d in ring.members)
        ks = [k for k in range(1, ring.length) if k * case.step * spread <= ring.length - case.step]
    return [(number, [k * m * case.step for m in multipliers]) for number, k in enumerate(ks[: case.count], 1)]


def short_way(difference, ring):
    return difference if ring is None else (difference + ring.length // 2) % ring.length - ring.length // 2


def shift(time, offset, ring):
    return time + offset if ring is None else ring.start + (time + offset - ring.start) % ring.length


def in_ring(time, ring):
    return ring is None or ring.start <= time < ring.start + ring.length


def livetime(case, offsets, ring, live=None):
    live = live or live_ticks(case, ring)
    shifted = collections.Counter(shift(time, offsets[d], ring) for d in case.detectors for time in live[d])
    return sum(detectors >= case.min_detectors for detectors in shifted.values())


def live_ticks(case, ring):
    """By detector, the ticks of the ring in which it is live."""
    return [{time for time in case.ticks() if in_ring(time, ring) and case.is_live(d, time)} for d in case.detectors]


def events_in(case, number, offsets, ring):
    shifted = {
        (d, row): shift(time, offsets[d], ring)
        for d in case.detectors
        for row, time in enumerate(case.times[d])
        if in_ring(time, ring) and case.is_live(d, time)
    }
    pairs = {
        (a, b)
        for a, b in itertools.combinations(shifted, 2)
        if a[0] != b[0]
        and abs(short_way(shifted[a] - shifted[b], ring)) <= case.windows[a[0], b[0]]
        and all(cut(case.values(*a), case.values(*b)) for cut in case.cuts)
    }
    later = {trigger: set() for trigger in shifted}  # its partners in the detectors after its own
    for a, b in pairs:
        later[a].add(b)
    cliques, grown = [], list(pairs)
    while grown:
        cliques += grown
        grown = [(*clique, c) for clique in grown for c in set.intersection(*(later[t] for t in clique))]
    parts = {clique[:i] + clique[i + 1 :] for clique in cliques for i in range(len(clique))}
    events = []
    for clique in cliques:
        if len(clique) >= case.min_detectors and clique not in parts:
            leads = {d: short_way(shifted[d, row] - shifted[clique[0]], ring) for d, row in clique}
            time = shift(shifted[clique[0]], Fraction(sum(leads.values()), len(clique)), ring)
            gaps = {(a, b): short_way(leads[a] - leads[b], ring) for a in leads for b in leads}
            rank = case.rank({d: case.values(d, row) for d, row in clique}, gaps) if case.rank else 0.0
            events.append(Event(number, tuple(dict(clique).get(d, -1) for d in case.detectors), ring, time, rank))
    return events


def run(case):
    """All background events, and the livetime by (ring, slide number)."""
    events, livetimes = [], {}
    for ring in rings_of(case) if case.circular else [None]:
        live = live_ticks(case, ring)
        for number, offsets in slides_of(case, ring):
            events += events_in(case, number, offsets, ring)
            livetimes[ring, number] = livetime(case, offsets, ring, live)
    return events, livetimes


def zero_lag(case):
    unshifted = [0] * len(case.times)
    return events_in(case, 0, unshifted, None), livetime(case, unshifted, None)


def events_by_trigger(events):
    holders = {}
    for number, event in enumerate(events):
        for detector, row in enumerate(event.rows):
            if row >= 0:
                holders.setdefault((detector, row), set()).add(number)
    return holders


def variance(events):
    holders = events_by_trigger(events)
    return sum(len(set().union(*(holders.get(trigger, ()) for trigger in enumerate(e.rows)))) for e in events)


def largest(events):
    return max(map(len, events_by_trigger(events).values()), default=0)


def cluster(case, events, reach):
    def order(event):
        """Lower wins. Events alike in rank and time are told apart by their triggers."""
        times = [case.times[d][row] if row >= 0 else math.inf for d, row in enumerate(event.rows)]
        return -event.rank, event.time, times, event.rows

    rivals = {}
    for event in events:
        rivals.setdefault((event.slide, event.ring), []).append(event)
    return [
        event
        for event in events
        if not any(
            abs(other.time - event.time) <= reach and order(other) < order(event)
            for other in rivals[event.slide, event.ring]
        )
    ]
