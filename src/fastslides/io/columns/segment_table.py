"""Segments from a table: by the names of its columns, or else by their positions."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._util.ticks import YEAR, common_tick
from ..._util.types import Bools, Ints
from ...errors import InputError, counted, listed, warn
from ...segments import Segments, marked_as_dates
from ..table import spellings
from ..table.raw_column import DATE, Times
from ..table.raw_table import Block, RawTable
from ..table.units import SECONDS, Unit
from .column_finder import ColumnFinder, TimeColumns

_LAYOUTS = "'start end', 'start end duration' or 'index start end duration'"
_LETTERS = re.compile(r"[^\W\d]")
_NO_LABEL = re.compile(r"(?i)[-+]?(nan|inf|[\d.,]+[ed][-+]?\d+)")
_LABELS = ("flag", "flag_name", "name", "label")


class _Places(NamedTuple):
    start: int
    end: int | None = None
    duration: int | None = None
    label: int | None = None


def has_segment_names(raw: RawTable) -> bool:
    """Whether the columns name a start and an end, and no time that would make the rows triggers."""
    return _places_by_name(ColumnFinder(raw)) is not None


def segments_in(source: RawTable | Segments, unit: Unit | None = None, tick: float | None = None) -> Segments:
    """All the rows of a table, whatever their labels."""
    if isinstance(source, Segments):
        return source
    return labelled_segments(source, unit, by_label=False, tick=tick).get("", Segments())


def livetime_of(raw: RawTable, site: str | None, unit: Unit | None, tick: float | None = None) -> Segments | None:
    """What a trigger table's file says was analysed. `unit` serves where its segments have none of their own."""
    if not isinstance(raw.segments, RawTable):
        return raw.livetime(site) if raw.segments is None else raw.segments
    return labelled_segments(raw.segments, None, by_label=False, default=unit, tick=tick).get("", Segments())


def labelled_segments(
    raw: RawTable,
    unit: Unit | None,
    picked: Callable[[Block], Bools | None] = lambda _: None,
    by_label: bool = True,
    default: Unit | None = None,
    tick: float | None = None,
) -> dict[str, Segments]:
    """The segments of each flag or label in the table; under "" where it has none."""
    if raw.is_blank or (len(raw.names) == 1 and not raw.count_rows()):
        return {"": Segments()}
    finder = ColumnFinder(raw, unit)
    block = next(raw.blocks(range(len(raw.names)), None))
    places = _places_by_name(finder) or _places_by_position(finder, block)
    edges, tick, from_dates = _edges(finder, block, places, default, tick)
    mine = picked(block)
    keep = np.ones(len(edges), bool) if mine is None else mine
    groups: dict[str, Bools] = {}
    if by_label and places.label is not None:
        labels, codes = block[places.label].labels()
        for code in np.unique(codes[keep]).tolist():
            groups[labels[code]] = groups.get(labels[code], False) | keep & (codes == code)
    return {
        label: marked_as_dates(Segments.from_ticks(edges[rows], tick=tick), from_dates)
        for label, rows in (groups or {"": keep}).items()
    }


def _places_by_name(finder: ColumnFinder) -> _Places | None:
    start, end, duration = (next(iter(finder.with_role(role)), None) for role in ("start", "end", "duration"))
    if start is None or end is duration is None or _names_triggers(finder):
        return None
    # Beside an end, a width or a livetime may be something else than the duration.
    if end is not None and duration is not None and finder.with_stem(("duration", "dur", "length")) is None:
        duration = None
    return _Places(start, end, duration, finder.first_of(_LABELS))


def _names_triggers(finder: ColumnFinder) -> bool:
    return finder.with_stem([name for name in (*spellings.TIME, "t", "peak") if name != "end_time"]) is not None


def _places_by_position(finder: ColumnFinder, block: Block) -> _Places:
    raw = finder.raw
    if any(raw.names) and not raw.count_rows():
        raise InputError(f"{raw.origin} holds only the words {listed(raw.names)}: give {_LAYOUTS}")
    words = [position for position, column in block.items() if _is_word(column.shown(0), column.shown(1))]
    numbers = [position for position in block if position not in words]
    if not 2 <= len(numbers) <= 4 or _names_triggers(finder) or finder.first_of(spellings.RENAMED["snr"]) is not None:
        width = len(raw.names)
        columns = f"the columns {listed(raw.names)}" if any(raw.names) else counted(width, "column")
        raise InputError(f"{raw.origin} has {columns}, so it is no segment list: give {_LAYOUTS}")
    lengths = [position for position in finder.with_role("duration") if position in numbers[1:2]]
    if len(numbers) == 4 or (len(numbers) == 3 and not lengths and _starts_with_index(block, numbers)):
        numbers = numbers[1:]
    places = _Places(*numbers)
    second = spellings.heading(raw.names[numbers[1]])
    if second.role == "duration" or second.stem == second.unit != "":  # as in "minutes"
        places = _Places(numbers[0], None, numbers[1])
    if any(raw.names):
        parts = zip(places._fields, places[:3], strict=False)
        how = " and ".join(
            f"{finder.name_of(position)!r} as the {part}" for part, position in parts if position is not None
        )
        warn(
            f"{raw.origin} was read by position, with {how}:"
            " to be sure, name its columns start and end, or start and duration"
        )
    return places._replace(label=words[0] if words else None)


def _is_word(*cells: str) -> bool:
    """A label, and no damaged number: those would hardly come twice in a row."""
    has_letters = [
        _LETTERS.search(cell) and not _NO_LABEL.fullmatch(cell) and not DATE.fullmatch(cell) for cell in cells
    ]
    return bool(has_letters[0] and (has_letters[1] or (cells[0][0].isalpha() and not cells[1])))


def _starts_with_index(block: Block, positions: list[int]) -> bool:
    """Whether three columns are 'index start end': the first counts rows, and the third is no duration."""
    if block[positions[0]].shown(0) not in ("0", "1", "0.0", "1.0") and not block[positions[0]].shown(0).startswith(
        ("0.00", "1.00")
    ):
        return False
    index = block[positions[0]].values(numeric=True).array
    if not np.array_equal(index - index[0], np.arange(len(index))) or index[0] not in (0, 1):
        return False
    if DATE.fullmatch(block[positions[1]].shown(0)):
        return True
    starts, ends = (block[position].values(numeric=True).array for position in positions[1:])
    return bool((ends >= starts).all()) and not np.isclose(starts - index, ends, rtol=1e-15, atol=0).any()


def _edges(
    finder: ColumnFinder, block: Block, places: _Places, default: Unit | None, tick: float | None
) -> tuple[Ints, float, bool]:
    """The pairs, their tick, and whether they were dates."""
    bounds = [position for position in places[:2] if position is not None]
    finder.check_given_unit([position for position in places[:3] if position is not None])
    # A start and an end share the unit that either has.
    default = next((unit for unit in map(finder.unit_of, bounds) if unit.seconds), default)
    columns = [finder.time_at(position, default=default) for position in bounds]
    length = None if places.duration is None else _duration(finder, places, columns[0].unit)
    tick = tick or common_tick({column.tick for column in (*columns, length) if column})
    start, *end = (_edge(block, column, tick) for column in columns)
    durations = None if length is None else length.read(block, tick)
    ends = end[0].ticks if end else start.ticks + durations.ticks  # type: ignore[union-attr]
    blamed = block[bounds[-1] if end else places.duration]  # type: ignore[index]
    if (backwards := ends < start.ticks).any():
        raise blamed.refusal(int(backwards.argmax()), _backwards(start.ticks, ends, durations, tick))
    if end and length and durations:
        _check_durations(block, ends - start.ticks, length, durations, tick)
    if (long := ((ends - start.ticks) * tick > 5 * YEAR) & ((start.ticks != 0) | (len(ends) > 1))).any():
        years = (ends - start.ticks)[row := int(long.argmax())] * tick / YEAR
        if start.ticks[row] < ends[row] / 2:
            warn(
                str(
                    block[places.start].refusal(
                        row, f"its segment lasts {years:.0f} years: check that no digits were lost"
                    )
                )
            )
    return np.column_stack([start.ticks, ends]), tick, start.from_dates


def _duration(finder: ColumnFinder, places: _Places, of_start: Unit) -> TimeColumns:
    assert places.duration is not None
    column = finder.time_at(places.duration, default=of_start)
    name = "d" if column.unit.is_dated else column.unit.name
    if places.end is None and not finder.unit_of(places.duration).seconds and finder.unit_of(places.start).length != 1:
        warn(
            f"{finder.raw.origin} gives no unit for {finder.name_of(places.duration)}, so it was taken as {name}, like"
            " the start: to be sure, write it in the header, as in 'duration [s]'"
        )
    return TimeColumns(
        column.main, Unit(name, column.unit.seconds or SECONDS.seconds), column.fraction, column.fraction_unit
    )


def _edge(block: Block, columns: TimeColumns, tick: float) -> Times:
    times = columns.read(block, tick)
    if (rounding := times.rounding) and rounding.certain and rounding.spacing > 1:
        raise block[columns.main].refusal(
            0, f"the times are {rounding.cause}, good only to {rounding.spacing:g} s: {rounding.remedy}"
        )
    return times


def _backwards(starts: Ints, ends: Ints, third: Times | None, tick: float) -> str:
    if (ends >= starts).any() or ends.min() < 0 or ends.max() * tick > 1e6 or starts.min() * tick < 1e8:
        return f"the segment ends before it starts: give {_LAYOUTS}"
    if third is None:
        return "the segment ends before it starts: if that is a duration, add the header 'start duration'"
    return (
        "this looks like a gating file of time, half-width and taper, and not like segments: to veto the gates,"
        " list 'start end' as the time less and plus the half-width and the taper"
    )


def _check_durations(block: Block, lengths: Ints, column: TimeColumns, durations: Times, tick: float) -> None:
    # Durations are often printed with fewer digits than the edges.
    unit = float(column.unit.length)
    spacing = min(durations.rounding.spacing, 0.5 * unit) if durations.rounding else 0
    allowed = np.maximum(1e-5 * lengths, 1.5 * max(spacing, 1e-6 * unit) / tick)
    if (wrong := np.abs(durations.ticks - lengths) > allowed).any():
        row = int(wrong.argmax())
        raise block[column.main].refusal(
            row, f"as a duration it should be {lengths[row] * tick / unit:.15g}: mend the line, or give {_LAYOUTS}"
        )
