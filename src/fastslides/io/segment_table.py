"""Segments from a table: by the names of its columns, or in the 2-, 3- and 4-column layouts."""

from __future__ import annotations

import numpy as np

from .._util.types import Bools, Ints
from ..errors import InputError
from ..segments import Segments
from . import spellings
from .column_finder import ColumnFinder, TimeColumns
from .detectors import answers_to, shortest_names
from .raw_table import Block, RawTable, listed

_LAYOUTS = "'start end', 'start end duration' or 'index start end duration'"


def has_segment_names(raw: RawTable) -> bool:
    """Whether the columns name a start and an end, and no time that would make the rows triggers."""
    finder = ColumnFinder(raw)
    times = [name for name in spellings.TIME if name not in spellings.END]
    has_end = finder.first_of(spellings.END + spellings.DURATION) is not None
    return finder.first_of(spellings.START) is not None and has_end and finder.first_of(times) is None


def segments_in(raw: RawTable, detector: str | None) -> Segments:
    if raw.is_blank:
        return Segments()
    finder, width = ColumnFinder(raw), len(raw.names)
    is_named = has_segment_names(raw)
    if not is_named and (not 2 <= width <= 4 or finder.first_of(spellings.TIME + spellings.RENAMED["snr"]) is not None):
        columns = f"the columns {listed(raw.names)}" if any(raw.names) else f"{width} column{'s' * (width != 1)}"
        raise InputError(f"{raw.origin} has {columns}, so it is no segment list: give {_LAYOUTS}")
    block = next(raw.blocks(range(width), None))
    if not is_named:
        if any(raw.names) and not raw.count_rows():
            raise InputError(f"{raw.origin} holds only the words {listed(raw.names)}: give {_LAYOUTS}")
        return Segments.from_ticks(_edges_by_position(block, width))
    start, end, duration = map(finder.first_of, (spellings.START, spellings.END, spellings.DURATION))
    assert start is not None
    if end is None:
        assert duration is not None
        starts = _edge(block, finder.with_nanoseconds(start))
        edges = _ordered(block, duration, starts, starts + block[duration].times()[0])
    else:
        edges = read_edges(block, finder.with_nanoseconds(start), finder.with_nanoseconds(end))
        if duration is not None:
            _check_durations(block, edges, duration)
    if (position := finder.detector()) is not None and len(edges):
        edges = edges[_rows_of(raw.origin, *block[position].labels(), detector)]
    return Segments.from_ticks(edges)


def read_edges(block: Block, start: TimeColumns, end: TimeColumns) -> Ints:
    return _ordered(block, end.seconds, _edge(block, start), _edge(block, end))


def _edge(block: Block, columns: TimeColumns) -> Ints:
    ticks, rounding = columns.read(block)
    if rounding and rounding.certain and rounding.spacing > 1:
        raise block[columns.seconds].refusal(
            0, f"the times are {rounding.cause}, good only to {rounding.spacing:g} s: {rounding.remedy}"
        )
    return ticks


def _ordered(block: Block, blamed: int, starts: Ints, ends: Ints) -> Ints:
    if (backwards := ends < starts).any():
        raise block[blamed].refusal(int(backwards.argmax()), f"the segment ends before it starts: give {_LAYOUTS}")
    return np.column_stack([starts, ends])


def _edges_by_position(block: Block, width: int) -> Ints:
    first = int(width == 4)
    if width == 3 and _starts_with_index(block):
        return read_edges(block, TimeColumns(1), TimeColumns(2))
    edges = read_edges(block, TimeColumns(first), TimeColumns(first + 1))
    if width > 2:
        _check_durations(block, edges, width - 1)
    return edges


def _starts_with_index(block: Block) -> bool:
    """Whether three columns are 'index start end': the first counts rows, and the third is no duration."""
    index, starts, ends = (block[position].times()[0] for position in range(3))
    counts = np.array_equal(index - index[:1], np.arange(len(index)) * 10**9) and index[:1].sum() in (
        0,
        10**9,
    )
    return counts and bool((ends >= starts).all()) and not (starts - index == ends).any()


def _check_durations(block: Block, edges: Ints, position: int) -> None:
    durations, rounding = block[position].times()
    lengths = edges[:, 1] - edges[:, 0]
    # Durations are often printed with fewer digits than the edges.
    spacing = min(rounding.spacing, 0.5) if rounding else 0
    wrong = np.abs(durations - lengths) > np.maximum(1e-5 * lengths, 1.5e9 * max(spacing, 1e-6))
    if wrong.any():
        row = int(wrong.argmax())
        raise block[position].refusal(
            row, f"as a duration it should be {lengths[row] / 1e9:.15g}: mend the line, or give {_LAYOUTS}"
        )


def _rows_of(origin: str, labels: list[str], codes: Ints, detector: str | None) -> Bools:
    chosen = [code for code, label in enumerate(labels) if detector is None or answers_to(label, detector)]
    if len(shortest_names(labels[code] for code in chosen)) != 1:
        raise InputError(f"{origin} has segments of {listed(shortest_names(labels))}: set `detector` to one of them")
    return np.isin(codes, chosen)
