"""Sets of half-open stretches of time."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from ._util.compiled import core
from ._util.ticks import (
    NANOSECOND,
    TICK_LIMIT,
    ExactSeconds,
    array_to_seconds,
    array_to_ticks,
    checked_tick,
    checked_ticks,
    exact_tick,
    float_rounding,
    lossless_seconds,
    rescale,
    scalar_to_ticks,
    scaled_to_ticks,
    seconds_array,
    shifted_ticks,
    to_seconds,
)
from ._util.types import Bools, Ints, Table
from .errors import BadValueError, InputError, worded

SegmentsLike: TypeAlias = "Segments | Iterable[Any]"


class Segments:
    """Half-open stretches ``[start, end)``, sorted and coalesced.

    ``&``, ``|`` and ``-`` give the intersection, the union and the difference. ``x in segments`` takes a time,
    or a pair or other `Segments` that must lie wholly inside. Iteration gives pairs of floats that remember their
    exact ticks, so ``Segments(list(s), tick=s.tick) == s``; arithmetic on them, and `to_table`, round to float64.

    Parameters
    ----------
    pairs
        ``(start, end)`` in seconds, in any order. They may overlap.
    tick
        The length of one tick in seconds.

    Examples
    --------
    >>> science = Segments([(0, 10), (5, 15)])
    >>> len(science), science.duration
    (1, 15.0)
    >>> list(science - [(4, 6)])
    [(0.0, 4.0), (6.0, 15.0)]
    >>> 5.0 in science, 15 in science, (2, 12) in science
    (True, False, True)
    """

    _edges: Ints
    _tick: float
    _from_dates = False

    def __init__(self, pairs: SegmentsLike = (), *, tick: float = NANOSECOND) -> None:
        self._tick = checked_tick(tick)
        self._edges = as_segments(pairs, self._tick, "segments").ticks

    @classmethod
    def from_ticks(cls, pairs: Any, *, tick: float = NANOSECOND) -> Segments:
        """Segments whose edges are integer counts of `tick` seconds.

        Parameters
        ----------
        pairs
            ``(start, end)`` in ticks, in any order.
        tick
            The length of one tick in seconds.

        Returns
        -------
        Segments
        """
        edges = _as_pairs(checked_ticks(pairs, "segments"), "segments")
        tick = checked_tick(tick)
        return cls._of(_coalesce(edges, tick, "segments"), tick)

    @classmethod
    def _of(cls, coalesced: Ints, tick: float) -> Segments:
        self = cls.__new__(cls)
        self._edges, self._tick = np.ascontiguousarray(coalesced), tick
        self._edges.flags.writeable = False
        return self

    @property
    def ticks(self) -> Ints:
        """The edges in ticks: one read-only ``(start, end)`` row for each segment."""
        return self._edges

    @property
    def tick(self) -> float:
        """The length of one tick in seconds."""
        return self._tick

    @property
    def duration(self) -> float:
        """The total length in seconds."""
        return to_seconds(total_length(self._edges), self._tick)

    @property
    def extent(self) -> tuple[float, float]:
        """The first start and the last end, in seconds. It is an error if there is no segment."""
        if not len(self):
            raise InputError("there are no segments, so they have no extent: test their length first")
        start, end = lossless_seconds(self._edges.ravel()[[0, -1]], self._tick)
        return start, end

    def padded(self, before: float, after: float | None = None) -> Segments:
        """Each segment made longer at both ends; or shorter, where the seconds are negative.

        Parameters
        ----------
        before
            Seconds by which each start moves earlier.
        after
            Seconds by which each end moves later. By default the same as `before`.

        Returns
        -------
        Segments
            Those that come to touch are joined, and those that shrink to nothing are gone.

        Examples
        --------
        >>> list(Segments([(0, 10), (11, 12)]).padded(1)), list(Segments([(0, 10), (11, 12)]).padded(-1, 0))
        ([(-1.0, 13.0)], [(1.0, 10.0)])
        """
        early = scalar_to_ticks(before, self._tick, "before")
        late = early if after is None else scalar_to_ticks(after, self._tick, "after")
        starts = shifted_ticks(self._edges[:, 0], -early, self._tick)
        ends = shifted_ticks(self._edges[:, 1], late, self._tick)
        return Segments.from_ticks(np.column_stack([starts, ends])[ends > starts], tick=self._tick)

    def shifted(self, seconds: float) -> Segments:
        """The same segments, `seconds` later."""
        shift = scalar_to_ticks(seconds, self._tick, "seconds")
        return Segments._of(shifted_ticks(self._edges, shift, self._tick), self._tick)

    def to_table(self) -> Table:
        """The columns ``start`` and ``end``, in seconds."""
        start, end = array_to_seconds(self._edges, self._tick).T
        return {"start": start, "end": end}

    def _combine(self, other: SegmentsLike, keep: Sequence[int]) -> Segments:
        """Keep the time whose state is in `keep`: 1 is only here, 2 only in `other`, 3 in both."""
        tick = min(self._tick, other.tick) if isinstance(other, Segments) else self._tick
        left, right = as_segments(self, tick, "segments"), as_segments(other, tick, "segments")
        edges = distinct_edges([left.ticks, right.ticks])
        state = is_inside(left, edges) + 2 * is_inside(right, edges)
        inside = np.isin(state, keep)
        return Segments._of(edges[np.diff(inside, prepend=False)].reshape(-1, 2), tick)

    def __and__(self, other: SegmentsLike) -> Segments:
        return self._combine(other, [3])

    def __or__(self, other: SegmentsLike) -> Segments:
        return self._combine(other, [1, 2, 3])

    def __sub__(self, other: SegmentsLike) -> Segments:
        return self._combine(other, [1])

    def __len__(self) -> int:
        return len(self._edges)

    def __iter__(self) -> Iterator[tuple[float, float]]:
        edges = lossless_seconds(self._edges.ravel(), self._tick)
        return zip(edges[::2], edges[1::2], strict=True)

    def __contains__(self, item: object) -> bool:
        if isinstance(item, Segments):
            return not item - self
        if np.ndim(item) == 0:  # type: ignore[arg-type]
            return bool(is_inside(self, np.array(scalar_to_ticks(item, self._tick, "the time"))))
        return not as_segments([item], self._tick, "the stretch") - self

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Segments):
            return NotImplemented
        return self._tick == other._tick and np.array_equal(self._edges, other._edges)

    def __hash__(self) -> int:
        return hash((self._tick, self._edges.tobytes()))

    def __repr__(self) -> str:
        if not len(self):
            return "<Segments: none>"
        first, last = (to_seconds(edge, self._tick) for edge in self._edges.ravel()[[0, -1]])
        return f"<Segments: {len(self)} in [{first:.15g}, {last:.15g}), {self.duration:.15g} s>"


def as_segments(pairs: SegmentsLike, tick: float, what: str) -> Segments:
    """`pairs` as Segments in this tick; `what` names the argument in errors."""
    if isinstance(pairs, Segments):
        if pairs.tick == tick:
            return pairs
        return Segments.from_ticks(rescale(pairs.ticks, pairs.tick, tick, what), tick=tick)
    if isinstance(pairs, str | bytes) or not isinstance(pairs, Iterable):
        raise InputError(f"{what} is {pairs!r}: give (start, end) pairs, or read a file with read_segments")
    listed = pairs if hasattr(pairs, "__array__") else list(pairs)
    seconds = _as_pairs(seconds_array(listed, what), what)
    if isinstance(listed, list | tuple) and any(type(edge) is ExactSeconds for pair in listed for edge in pair):
        seconds = np.array(listed, object)
    rounding = float_rounding(seconds)
    if rounding and rounding.spacing > 1:
        raise InputError(f"{what} are {rounding.cause}, good only to {rounding.spacing:g} s: {rounding.remedy}")
    edges = array_to_ticks(seconds.ravel(), tick, f"the edges of {what}").reshape(-1, 2)
    return Segments._of(_coalesce(edges, tick, what), tick)


def rounded_segments(segments: Segments, tick: float) -> Segments:
    """With each edge at the nearest of these ticks, as if it had been read in them."""
    if segments.tick == tick:
        return segments
    try:
        edges = scaled_to_ticks(segments.ticks.ravel(), exact_tick(segments.tick) / exact_tick(tick), "segments")
    except BadValueError as error:
        edge = to_seconds(segments.ticks.item(error.row), segments.tick)
        raise InputError(
            f"segments or vetoes reach to {edge:.15g} s, beyond the {TICK_LIMIT * tick:.3g} s that ticks of"
            f" {tick:g} s can hold: check their clock, or give a coarser `tick`"
        ) from None
    return marked_as_dates(Segments.from_ticks(edges.reshape(-1, 2), tick=tick), came_from_dates(segments))


def marked_as_dates(segments: Segments, from_dates: bool) -> Segments:
    """Note of new Segments whether they were read as dates, and so are surely GPS time."""
    segments._from_dates = from_dates
    return segments


def came_from_dates(segments: Segments) -> bool:
    return segments._from_dates


def extent_of(lists: Iterable[Segments]) -> tuple[int, int] | None:
    """The first start and the last end, in ticks."""
    ends = [(each.ticks.item(0), each.ticks.item(-1)) for each in lists if each.ticks.size]
    return (min(ends)[0], max(end for _, end in ends)) if ends else None


def total_length(edges: Ints) -> int:
    return int((edges[:, 1] - edges[:, 0]).sum())


def distinct_edges(edge_lists: Sequence[Ints]) -> Ints:
    """Every edge of these coalesced lists once, in order."""
    edges = np.sort(np.concatenate(edge_lists, axis=None), kind="stable")
    is_new = np.ones(len(edges), bool)
    is_new[1:] = edges[1:] != edges[:-1]
    return np.asarray(edges[is_new])


def is_inside(segments: Segments, ticks: Ints) -> Bools:
    return np.asarray(np.searchsorted(segments.ticks.ravel(), ticks, "right") % 2 == 1)


def _as_pairs(array: Any, what: str) -> Any:
    if array.size == 0:
        return array.reshape(0, 2)
    if array.ndim != 2 or array.shape[1] != 2:
        raise InputError(f"{what} has the shape {array.shape}: give a list of pairs, as in [(start, end)]")
    return array


def _coalesce(edges: Ints, tick: float, what: str) -> Ints:
    if core.rises_strictly(edges.ravel()):
        return edges
    backwards = edges[:, 1] < edges[:, 0]
    if backwards.any():
        row = int(backwards.argmax())
        start, end = (to_seconds(edge, tick) for edge in edges[row])
        place = worded(python=f"{what}[{row}]", command=what)
        remedy = worded(python="give (start, end)", command="give the start first")
        raise InputError(f"{place} ends at {end:.15g}, before its start {start:.15g}: {remedy}")
    edges = edges[edges[:, 1] > edges[:, 0]]
    if not len(edges):
        return edges
    # Sorting the two columns apart leaves the union unchanged.
    starts, ends = np.sort(edges[:, 0]), np.sort(edges[:, 1])
    gap = starts[1:] > ends[:-1]
    return np.column_stack([starts[np.append(True, gap)], ends[np.append(gap, True)]])
