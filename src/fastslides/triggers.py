"""One detector's triggers, and the time during which it was live."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._statistics.events import survivors
from ._util import parallel
from ._util.columns import group_codes, numbers_of
from ._util.provenance import Provenance
from ._util.ticks import (
    NANOSECOND,
    array_to_seconds,
    array_to_ticks,
    as_array,
    checked_tick,
    checked_ticks,
    duration_to_ticks,
    float_rounding,
    lie_between_ticks,
    rounded_to_ticks,
    scalar_to_ticks,
    seconds_array,
    shifted_ticks,
    ticks_per_second,
    to_seconds,
)
from ._util.types import Column, Floats, Ints, Table
from .errors import InputError, warn
from .segments import Segments, SegmentsLike, as_segments

_IDENTIFIER = re.compile(r"(.*[_ ])?(id|hash|index|idx)|template(_?(id|num|number))?", re.IGNORECASE)


class Triggers:
    """A table of one detector's triggers, with its segments and vetoes.

    Rows keep their input order, and vetoed rows stay in the table. The inputs are copied.

    Parameters
    ----------
    times
        Seconds, in any order. Floats round to the nearest tick; integers and decimal text
        convert exactly.
    columns
        Further values by name, one for each trigger, for cuts and ranks.
    segments
        ``(start, end)`` pairs during which the detector was observing.
    vetoes
        ``(start, end)`` pairs to leave out.
    tick
        The seconds to which times are rounded. A window of under 50 ns needs a finer tick, such as ``1e-12``.

    Examples
    --------
    >>> h1 = Triggers([1.5, 0.25], columns={"snr": [6.0, 9.0]}, segments=[(0, 10)])
    >>> len(h1), h1.ticks.tolist(), h1["snr"].tolist()
    (2, [1500000000, 250000000], [6.0, 9.0])
    """

    def __init__(
        self,
        times: ArrayLike,
        columns: Mapping[str, ArrayLike] | None = None,
        segments: SegmentsLike | None = None,
        vetoes: SegmentsLike | None = None,
        *,
        tick: float = NANOSECOND,
    ) -> None:
        tick = checked_tick(tick)
        seconds = _one_dimensional(seconds_array(times, "times"), "times")
        ticks, rounding = array_to_ticks(seconds, tick, "times"), float_rounding(seconds)
        if lie_between_ticks(seconds, ticks_per_second(tick)):
            rounding = rounded_to_ticks(rounding, tick)
        provenance = Provenance(range(len(ticks)), rounding=rounding)
        self._fill(ticks, _copied_columns(columns, len(ticks)), segments, vetoes, tick, provenance)

    @classmethod
    def from_ticks(
        cls,
        ticks: ArrayLike,
        columns: Mapping[str, ArrayLike] | None = None,
        segments: SegmentsLike | None = None,
        vetoes: SegmentsLike | None = None,
        *,
        tick: float = NANOSECOND,
    ) -> Triggers:
        """Triggers whose times are integer counts of `tick` seconds.

        Parameters
        ----------
        ticks
            Integers below 2**62, in any order.
        columns, segments, vetoes
            As for `Triggers`. Segments and vetoes are still in seconds, unless made by `Segments.from_ticks`.
        tick
            The length of one tick in seconds, such as ``1e-12`` or ``1 / 16384``.

        Returns
        -------
        Triggers

        Examples
        --------
        >>> Triggers.from_ticks([8192], tick=1 / 16384).times.tolist()
        [0.5]
        """
        counts = _one_dimensional(checked_ticks(ticks, "ticks"), "ticks")
        self = cls.__new__(cls)
        self._fill(counts, _copied_columns(columns, len(counts)), segments, vetoes, checked_tick(tick), None)
        return self

    def _fill(
        self,
        ticks: Ints,
        columns: Mapping[str, Column],
        segments: SegmentsLike | None,
        vetoes: SegmentsLike | None,
        tick: float,
        provenance: Provenance | None,
    ) -> None:
        self._ticks: Ints = _frozen(np.ascontiguousarray(ticks))
        self._tick = tick
        self._columns = {name: _frozen(column) for name, column in columns.items()}
        self._segments = None if segments is None else as_segments(segments, tick, "segments")
        self._vetoes = None if vetoes is None else as_segments(vetoes, tick, "vetoes")
        self._provenance = provenance or Provenance(range(len(ticks)))

    def _with(self, **changes: Any) -> Triggers:
        """A copy that shares the arrays, with other arguments of `_fill`."""
        names = ("ticks", "columns", "segments", "vetoes", "tick", "provenance")
        return adopted(**{name: getattr(self, f"_{name}") for name in names} | changes)

    @property
    def ticks(self) -> Ints:
        """The times as int64 ticks, in input row order."""
        return self._ticks

    @property
    def tick(self) -> float:
        """The length of one tick in seconds."""
        return self._tick

    @property
    def times(self) -> Floats:
        """The times in seconds, rounded to float64."""
        return array_to_seconds(self._ticks, self._tick)

    @property
    def columns(self) -> Mapping[str, Column]:
        """The columns other than time, by name."""
        return MappingProxyType(self._columns)

    @property
    def segments(self) -> Segments | None:
        """When the detector was observing; None if that was not given."""
        return self._segments

    @property
    def vetoes(self) -> Segments:
        """The time to leave out."""
        return Segments(tick=self._tick) if self._vetoes is None else self._vetoes

    def select(self, rows: ArrayLike | slice) -> Triggers:
        """The triggers at `rows` (a boolean mask, row numbers or a slice), with the same livetime."""
        index: Any = rows if isinstance(rows, slice) else np.asarray(rows)
        if not isinstance(index, slice) and index.size == 0:
            index = index.astype(np.int64)
        try:
            ticks = _one_dimensional(self._ticks[index], "rows")
        except IndexError as error:
            raise InputError(f"rows does not fit {len(self)} triggers: {error}") from None
        columns = {name: column[index] for name, column in self._columns.items()}
        return self._with(ticks=ticks, columns=columns, provenance=self._provenance.select(index))

    def with_columns(self, /, **columns: ArrayLike | Callable[[Triggers], ArrayLike]) -> Triggers:
        """The same triggers with further columns, which replace any of the same name.

        Parameters
        ----------
        **columns
            One value for each trigger; or a function that gives those from the triggers, which by then have the
            columns named before it. The values are copied; the times and the other columns are shared.

        Returns
        -------
        Triggers

        Examples
        --------
        >>> h1 = Triggers([1.0, 2.0], {"snr": [6.0, 8.0]})
        >>> h1.with_columns(gain=[1, 2], power=lambda t: t["gain"] * t["snr"] ** 2)["power"].tolist()
        [36.0, 128.0]
        """
        added = dict(self._columns)
        for name, column in columns.items():
            values = column(self._with(columns=added)) if callable(column) else column
            added[name] = _checked_column(name, values, len(self), may_adopt=callable(column))
        return self._with(columns=added, provenance=self._provenance.after("added columns", ", ".join(sorted(columns))))

    def shifted(self, seconds: float) -> Triggers:
        """The same triggers, segments and vetoes, all `seconds` later.

        Use it to correct a clock or a cable's delay, or to make a fake zero lag that hides the true one.

        Examples
        --------
        >>> late = Triggers([1.0], segments=[(0, 10)]).shifted(2.5)
        >>> late.times.tolist(), list(late.segments)
        ([3.5], [(2.5, 12.5)])
        """
        shift = scalar_to_ticks(seconds, self._tick, "seconds")
        segments, vetoes = (times and times.shifted(seconds) for times in (self._segments, self._vetoes))
        provenance = self._provenance.after("shift", f"{to_seconds(shift, self._tick)} s" if shift else "")
        ticks = shifted_ticks(self._ticks, shift, self._tick)
        return self._with(ticks=ticks, segments=segments, vetoes=vetoes, provenance=provenance)

    def clustered(self, window: float, by: str = "snr", *, group: str | Sequence[str] | None = None) -> Triggers:
        """The triggers that no other within `window` seconds outranks.

        Use this when one glitch makes several triggers. Vetoed triggers take part.

        Parameters
        ----------
        window
            Seconds. The window is closed, and ties go to the earlier trigger.
        by
            The column of loudness. An identifier is no loudness, so a column such as ``template_id`` (named
            ``*_id``, ``*_hash`` or ``*_index``, or holding text) is taken as `group`, and ``snr`` as the loudness.
        group
            A column, or several. Only triggers that are equal in all of them compete.

        Returns
        -------
        Triggers
            The survivors, in their order here, with the same livetime.

        Examples
        --------
        >>> h1 = Triggers([1.0, 1.05, 3.0], {"snr": [6, 9, 7], "template_id": [0, 1, 1]})
        >>> h1.clustered(0.1).times.tolist()
        [1.05, 3.0]
        >>> h1.clustered(5.0, group="template_id").times.tolist()
        [1.0, 1.05]
        """
        reach = duration_to_ticks(window, self._tick, "window")
        groups: list[Any] = [] if group is None else list(group) if isinstance(group, list | tuple) else [group]
        if not all(isinstance(name, str) for name in [by, *groups]):
            raise InputError(f"by is {by!r} and group is {group!r}: give one column's name, and one or a list")
        if not groups and by in self._columns and (_IDENTIFIER.fullmatch(by) or self[by].dtype.kind in "US"):
            if "snr" in self._columns:
                by, groups = "snr", [by]
            else:
                warn(f"{by} is taken as the loudness: to cluster within each {by}, give by=LOUDNESS, group={by!r}")
        ranks, zeros = numbers_of(self, "the triggers", by), np.zeros(len(self), np.int64)
        codes = group_codes({"the triggers": self}, groups)[0] if groups else zeros
        events: Table = {"slide": codes, "time": self._ticks, "rank": ranks}
        survives = survivors(events | dict.fromkeys(("ring", "fraction"), zeros.astype(np.int32)), (), reach)
        within = f" within each {' and '.join(sorted(groups))}" if groups else ""
        provenance = self._provenance.after("clustering", f"{to_seconds(reach, self._tick)} s by {by}{within}")
        return self._with(provenance=provenance).select(survives)

    def to_table(self) -> Table:
        """The column ``time`` in seconds, then the other columns."""
        return {"time": self.times, **self._columns}

    def __len__(self) -> int:
        return len(self._ticks)

    def __contains__(self, name: object) -> bool:
        return name == "time" or name in self._columns

    def __getitem__(self, name: str) -> Column:
        if not isinstance(name, str):
            raise TypeError("index Triggers by column name; use select() for rows")
        if name == "time":
            return self.times
        if name not in self._columns:
            raise MissingColumnError(f"no column {name!r}: the columns are {['time', *self._columns]}")
        return self._columns[name]

    def __repr__(self) -> str:
        live = "no segments" if self._segments is None else f"{(self._segments - self.vetoes).duration:.15g} s live"
        return f"<Triggers: {len(self)} rows of {', '.join(['time', *self._columns])}; {live}>"


def adopted(
    ticks: Ints,
    columns: Mapping[str, Column],
    segments: Segments | None = None,
    vetoes: Segments | None = None,
    tick: float = NANOSECOND,
    provenance: Provenance | None = None,
) -> Triggers:
    """Triggers that take over arrays which are already checked, and which nobody else will change."""
    triggers = Triggers.__new__(Triggers)
    triggers._fill(ticks, columns, segments, vetoes, tick, provenance)
    return triggers


def with_livetime(triggers: Triggers, segments: Segments | None, vetoes: Segments | None) -> Triggers:
    return triggers._with(segments=segments, vetoes=vetoes)


def provenance_of(triggers: Triggers) -> Provenance:
    return triggers._provenance


def places_in_files(triggers: Triggers, index: Ints) -> Table:
    """Where these triggers stood before any was filtered out, selected or clustered away.

    ``row`` counts from 0 in the trigger's own file, or in the table that was given, and is -1 where `index` is.
    ``file`` is there if the triggers were read from files: the path as it was given (in an array of objects), or "".
    """
    return provenance_of(triggers).places(np.asarray(index))


class MissingColumnError(InputError, KeyError):
    """Also a KeyError, as callers of a mapping expect."""

    __str__ = InputError.__str__


def _frozen(array: Column) -> Column:
    array.flags.writeable = False
    return array


def _one_dimensional(array: Column, what: str) -> Column:
    if array.ndim != 1:
        raise InputError(f"{what} has the shape {array.shape}: give one value for each trigger")
    return array


def _copied_columns(columns: Any, length: int) -> Table:
    if columns is not None and not hasattr(columns, "keys"):
        raise InputError("columns must map names to arrays, as in columns={'snr': snr}")
    return (
        {} if columns is None else {name: _checked_column(name, columns[name], length) for name in list(columns.keys())}
    )


def _checked_column(name: str, values: Any, length: int, may_adopt: bool = False) -> Column:
    """A copy; unless we `may_adopt` an array that is read-only and no view, so that nothing can change it."""
    if not isinstance(name, str) or name == "time":
        raise InputError(f"a column cannot be named {name!r}: use any text but 'time'")
    what = f"columns[{name!r}]"
    column = _one_dimensional(as_array(values, what), what)
    if len(column) != length:
        raise InputError(f"{what} has {len(column)} rows but there are {length} times: give one for each")
    if may_adopt and column.flags.owndata and column.flags.c_contiguous and not column.flags.writeable:
        return column
    copy = np.empty(length, column.dtype)
    parallel.map_slices(lambda rows: np.copyto(copy[rows], column[rows]), length)
    return _frozen(copy)
