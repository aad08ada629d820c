"""Matches the names that users ask for with the columns of a table."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .._util.ticks import TICK_LIMIT
from .._util.types import Column
from ..errors import InputError
from . import spellings
from .raw_table import WHOLE_SECONDS, Block, Derived, RawTable, Times, listed

Place: TypeAlias = "int | str"
ColumnsLike: TypeAlias = "Mapping[str, int | str | tuple[int | str, int | str]] | Iterable[str] | None"
_SECOND = 10**9


@dataclass(frozen=True)
class ColumnChoice:
    """The `columns` argument, checked."""

    time: tuple[Place, ...] = ()
    detector: Place | None = None
    #: None for every named column.
    others: Mapping[str, Place] | None = None

    @classmethod
    def of(cls, columns: ColumnsLike) -> ColumnChoice:
        if columns is None:
            return cls()
        if not isinstance(columns, Iterable) or isinstance(columns, str | bytes):
            raise InputError(f"columns is {columns!r}: give names, as in ['snr'] or {{'time': 0, 'snr': 'rho'}}")
        is_mapping = isinstance(columns, Mapping)
        pairs: list[tuple[Any, Any]] = (
            list(columns.items()) if isinstance(columns, Mapping) else [(name, name) for name in columns]
        )
        for name, place in pairs:
            is_pair = name == "time" and isinstance(place, tuple | list) and len(place) == 2
            if not isinstance(name, str) or not all(map(_is_place, place if is_pair else [place])):
                raise InputError(f"columns has {name!r}: {place!r}: map a name to a name or a position from 0")
        others = dict(pairs)
        time = others.pop("time", "time")
        places = () if time == "time" else tuple(time) if isinstance(time, tuple | list) else (time,)
        detector = others.pop("detector", None) if others.get("detector") != "detector" else None
        return cls(places, detector, None if is_mapping and not others else others)

    def renamings(self) -> str:
        """The names that stand for other columns than they say."""
        time = "+".join(map(str, self.time)) or None
        places = {"time": time, "detector": self.detector, **dict(sorted((self.others or {}).items()))}
        return ",".join(f"{name}={place}" for name, place in places.items() if place not in (None, name))


def _is_place(place: Any) -> bool:
    return isinstance(place, str) or (isinstance(place, numbers.Integral) and not isinstance(place, bool))


@dataclass(frozen=True)
class TimeColumns:
    seconds: int
    nanoseconds: int | None = None

    @property
    def positions(self) -> list[int]:
        return [self.seconds] if self.nanoseconds is None else [self.seconds, self.nanoseconds]

    def read(self, block: Block, last_use: bool = False) -> Times:
        ticks, rounding = block[self.seconds].times(last_use and self.nanoseconds is None)
        if self.nanoseconds is None:
            return ticks, rounding
        raw = block[self.nanoseconds]
        parts = raw.values(numeric=True)
        with np.errstate(invalid="ignore"):
            bad = ~((np.abs(parts) <= _SECOND) & (parts == np.floor(parts)))
        if bad.any():
            raise raw.refusal(int(bad.argmax()), "give a whole number of nanoseconds below 10^9")
        if rounding is not WHOLE_SECONDS and (fractions := ticks % _SECOND).any():
            # The first column is the full time already, and the second repeats its fraction.
            bad = (np.abs(fractions - parts) > _SECOND // 1000) & (parts != 0)
            if bad.any():
                raise raw.refusal(int(bad.argmax()), "the seconds have another fraction: keep only one of the two")
            return ticks, rounding
        ticks += parts.astype(np.int64)
        if np.abs(ticks).max(initial=0) >= TICK_LIMIT:
            raise block[self.seconds].refusal(int(np.abs(ticks).argmax()), "give GPS seconds")
        return ticks, rounding if rounding and rounding.certain and rounding.spacing > 1 else None


@dataclass(frozen=True)
class ValueColumn:
    """One column of the table, or the inputs of a derived one."""

    positions: tuple[int, ...]
    derived: Derived | None = None

    def read(self, block: Block, numeric: bool) -> Column:
        if self.derived is None:
            return block[self.positions[0]].values(numeric)
        return self.derived.compute(*(block[position].values(numeric=True) for position in self.positions))


class ColumnFinder:
    """Finds columns in one table."""

    def __init__(self, raw: RawTable) -> None:
        self.raw = raw
        self._plain = [spellings.plain(name) for name in raw.names]

    def first_of(self, names: Sequence[str]) -> int | None:
        """The position of the first of these plain names that the table has."""
        for name in names:
            if self._plain.count(name) > 1:
                raise InputError(
                    f"{self.raw.origin} has several columns named {name!r}: give the position of one in `columns`"
                )
            if name in self._plain:
                return self._plain.index(name)
        return None

    def position(self, place: Place) -> int:
        names, origin = self.raw.names, self.raw.origin
        if not isinstance(place, str):
            if not 0 <= place < len(names):
                raise InputError(f"{origin} has no column {place}: positions run from 0 to {len(names) - 1}")
            return int(place)
        if place and names.count(place) == 1:
            return names.index(place)
        name = spellings.plain(place)
        position = self.first_of(spellings.RENAMED.get(name, [name])) if name else None
        if position is not None:
            return position
        if not any(names):
            raise self._no_header(place)
        raise InputError(f"{origin} has no column {place!r}: name one of {self._offer()}")

    def value(self, place: Place) -> ValueColumn:
        if isinstance(place, str) and place not in self.raw.names and place in self.raw.derived:
            derived = self.raw.derived[place]
            return ValueColumn(tuple(map(self.position, derived.inputs)), derived)
        return ValueColumn((self.position(place),))

    def with_nanoseconds(self, position: int) -> TimeColumns:
        name = self._plain[position]
        return TimeColumns(position, self.first_of([f"{name}_ns"]) if name else None)

    def time(self, places: Sequence[Place] = ()) -> TimeColumns:
        if len(places) == 2:
            return TimeColumns(*map(self.position, places))
        if not places and self.raw.time_name and self.raw.time_name in self.raw.names:
            places = [self.raw.time_name]
        if places:
            return self.with_nanoseconds(self.position(places[0]))
        if not any(self.raw.names):
            if len(self.raw.names) == 1:
                return TimeColumns(0)
            raise self._no_header("time")
        exact = [name for name in spellings.TIME if f"{name}_ns" in self._plain]
        position = self.first_of(["time", *exact, *spellings.TIME])
        # Beside a start, an end time is the edge of a stretch and not the time of a trigger.
        if position is None or (self._plain[position] == "end_time" and self.first_of(spellings.START) is not None):
            raise InputError(
                f"{self.raw.origin} has no column known to hold a trigger's time: name the one with"
                " GPS seconds,"
                f" as in columns={{'time': NAME}} or --columns time=NAME, among {self._offer()}"
            )
        return self.with_nanoseconds(position)

    def detector(self, place: Place | None = None) -> int | None:
        """The column that says which detector or channel each row is from."""
        if place is not None:
            return self.position(place)
        return None if self.raw.detector else self.first_of(spellings.DETECTOR)

    def everything(self, time: TimeColumns | None) -> dict[str, ValueColumn]:
        """Every named column but those of the time, with our names first."""
        columns = {}
        for name, known in spellings.RENAMED.items():
            if self.first_of(known) is not None or name in self.raw.derived:
                columns[name] = self.value(name)
        for position, own in enumerate(self.raw.names):
            name = self._plain[position] if self.raw.has_loose_names else own
            if name and name != "time" and (time is None or position not in time.positions):
                column = ValueColumn((position,))
                if columns.setdefault(name, column) != column:
                    columns[f"{name}_{position}"] = column
        return columns

    def _offer(self) -> str:
        return listed([*filter(None, self.raw.names), *self.raw.derived])

    def _no_header(self, name: str) -> InputError:
        return InputError(
            f"{self.raw.origin} has no header to say which of its {len(self.raw.names)} columns"
            f" is {name!r}:"
            " give positions from 0, as in columns={'time': 0, 'snr': 2} or --columns time=0,snr=2"
        )
