"""The stretches of time that slides wrap around."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._util import memory
from .._util.types import Bools, Ints
from ..errors import TooLargeError
from ..segments import Segments, distinct_edges, extent_of, is_inside

_BYTES_PER_RING = 400
_MOST_IDLE_BLOCKS = 100_000  # that are gone through, only to find that no slide fits in them


class Rings(NamedTuple):
    starts: Ints
    lengths: Ints
    members: Bools  # by ring, then by detector


def find_rings(segments: Sequence[Segments], min_detectors: int) -> Rings:
    """The maximal stretches in which one set of enough detectors is inside its segments."""
    if all(each is segments[0] for each in segments):
        starts, ends = segments[0].ticks.T.copy()
        return Rings(starts, ends - starts, np.full((len(starts), len(segments)), True))
    edges = distinct_edges([each.ticks for each in segments])
    starts = edges[:-1]
    members = np.empty((len(starts), len(segments)), bool)
    for detector, each in enumerate(segments):
        members[:, detector] = is_inside(each, starts)
    enough = members.sum(axis=1) >= min_detectors
    return Rings(starts[enough], (edges[1:] - starts)[enough], members[enough])


def cut_into_blocks(rings: Rings, block: int, shortest: int, tick: float) -> Rings:
    """No slide fits in a ring of less than `shortest` ticks."""
    parts = -(-rings.lengths // block)
    total = int(parts.sum())
    if block < shortest and total > _MOST_IDLE_BLOCKS:
        raise TooLargeError(
            f"block is {block * tick:g} s, which makes {total:,} blocks, and no slide fits in one of less than"
            f" {shortest * tick:g} s: give a longer `block`"
        )
    memory.require(total * _BYTES_PER_RING, f"{total} blocks", "give a longer `block`")
    ring = np.repeat(np.arange(len(parts)), parts)
    part = np.arange(total) - (np.cumsum(parts) - parts)[ring]
    # floor(i * L / n), without the product that would overflow.
    whole, rest = np.divmod(rings.lengths[ring], parts[ring])
    start, end = (i * whole + i * rest // parts[ring] for i in (part, part + 1))
    return Rings(rings.starts[ring] + start, end - start, rings.members[ring])


def whole_span(live: Sequence[Segments]) -> Rings:
    """The one stretch, from the first live time to the last, that linear slides work in."""
    start, end = extent_of(live) or (0, 1)
    return Rings(np.array([start]), np.array([end - start]), np.array([[True] * len(live)]))
