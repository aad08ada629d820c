"""Finds the columns that users ask for in a table, and the unit of each, in the same way for every format."""

from __future__ import annotations

import functools
import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ..._util.ticks import NANOSECOND, TICK_LIMIT, array_to_seconds, common_tick, exact_tick, rounded_to_ticks
from ...errors import InputError, listed, warn, worded
from ..table import spellings
from ..table.raw_column import ArrayColumn, RawColumn, Times, Values, spread
from ..table.raw_table import Block, Derived, RawTable
from ..table.units import NANOSECONDS, SECONDS, UNIT_NAMES, Unit, hertz_in, time_unit
from .clock import Clock, clock_of, time_systems, zero_of

Place: TypeAlias = "int | str"
ColumnsLike: TypeAlias = "Mapping[str, int | str | tuple[int | str, int | str]] | Iterable[str] | None"
#: An ending that is no unit where its counterpart stands beside it, as in t_min and t_max.
_COUNTERPARTS = {"min": "max", "h": "l"}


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

    def names(self) -> list[str]:
        """The names that the file is asked for."""
        return [place for place in (*self.time, self.detector, *(self.others or {}).values()) if isinstance(place, str)]

    def renamings(self) -> str:
        """The names that stand for other columns than they say."""
        time = "+".join(map(str, self.time)) or None
        places = {"time": time, "detector": self.detector, **dict(sorted((self.others or {}).items()))}
        return ",".join(f"{name}={place}" for name, place in places.items() if place not in (None, name))


def _is_place(place: Any) -> bool:
    return isinstance(place, str) or (isinstance(place, numbers.Integral) and not isinstance(place, bool))


@dataclass(frozen=True)
class TimeColumns:
    """The column of some times, and perhaps a second with their fractions of a second."""

    main: int
    unit: Unit = SECONDS
    fraction: int | None = None
    fraction_unit: Unit = NANOSECONDS
    clock: Clock | None = None

    @property
    def positions(self) -> list[int]:
        return [self.main] if self.fraction is None else [self.main, self.fraction]

    @property
    def tick(self) -> float:
        is_dated = self.unit.is_dated or (self.clock is not None and self.clock.reference is not None)
        return NANOSECOND if is_dated else common_tick([self.unit.tick, self.fraction_unit.tick])

    def read(self, block: Block, tick: float, last_use: bool = False) -> Times:
        column = block[self.main]
        may_be_finer = self.unit.ticks_in_one(tick) == 1 and "." in column.shown(0) + column.shown(1)
        if may_be_finer and (values := column.values().array).dtype.kind == "f" and np.nansum(values % 1):
            warn(f"times with fractions of one {self.unit.name} were rounded: if those matter, give a finer `tick`")
        if self.fraction is None:
            read = column.times if self.clock is None else functools.partial(self.clock.times, column)
            return read(self.unit, tick, last_use)
        # The two are joined in a tick that holds both, so that their sum is rounded once.
        fine = tick if (exact_tick(self.tick) / exact_tick(tick)).denominator == 1 else self.tick
        times = self._with_fraction(column.times(self.unit, fine), block[self.fraction], column, fine)
        if fine == tick and self.clock is None:
            return times
        counts = ArrayColumn(Values(times.ticks), "the table", "the time")
        joined = (self.clock or Clock()).times(counts, Unit("ticks", exact_tick(fine)), tick, False)
        is_rounded = joined.rounding is not None and joined.rounding.to_ticks
        rounding = rounded_to_ticks(times.rounding, tick) if is_rounded else times.rounding
        return Times(joined.ticks, rounding, times.from_dates or joined.from_dates)

    def _with_fraction(self, times: Times, column: RawColumn, main: RawColumn, tick: float) -> Times:
        ticks, rounding, _ = times
        second, parts = round(1 / tick), column.times(self.fraction_unit, tick).ticks
        # The second column may be the whole time again, with more digits.
        is_whole = (np.abs(parts) >= second) & (np.abs(parts - ticks) < second)
        if (bad := (np.abs(parts) > second) & ~is_whole).any():
            name = "nanoseconds" if self.fraction_unit == NANOSECONDS else self.fraction_unit.name
            raise column.refusal(int(bad.argmax()), f"give a number of {name} that is less than a second")
        if (fractions := ticks % second).any():
            # The first column is the full time already, and the second repeats its fraction.
            if (bad := (np.abs(fractions - parts) > second // 1000) & (parts != 0) & ~is_whole).any():
                raise column.refusal(int(bad.argmax()), "the seconds have another fraction: keep only one of the two")
            return times._replace(ticks=np.where(is_whole, parts, ticks))
        ticks = np.where(is_whole, parts, ticks + parts)
        if np.abs(ticks).max(initial=0) >= TICK_LIMIT:
            raise main.refusal(int(np.abs(ticks).argmax()), "give GPS seconds")
        return Times(ticks, rounding if rounding and rounding.certain and rounding.spacing > 1 else None, times[2])


@dataclass(frozen=True)
class ValueColumn:
    """One column of the table, or the inputs of a derived one."""

    positions: tuple[int, ...]
    derived: Derived | None = None
    #: What brings it to seconds or to hertz.
    factor: float = 1.0
    #: For dates, which become GPS seconds.
    dates: Unit | None = None

    def read(self, block: Block, numeric: bool) -> Values:
        columns = [block[position] for position in self.positions]
        if self.derived is not None:
            return Values(self.derived.compute(*(column.values(numeric=True).filled() for column in columns)))
        if self.dates is not None:
            return self._gps_seconds(columns[0], self.dates)
        if self.factor == 1:
            return columns[0].values(numeric)
        array, missing = columns[0].values(numeric=True)
        if isinstance(columns[0], ArrayColumn) and columns[0].content.array.dtype.kind == "m":
            return Values(array, missing)  # its type has brought it to seconds
        array = array.astype(np.float64)
        # 1000 is exact as a float, and 0.001 is not.
        inverse = round(1 / self.factor)
        return Values(array / inverse if inverse and 1 / inverse == self.factor else array * self.factor, missing)

    @staticmethod
    def _gps_seconds(column: RawColumn, unit: Unit) -> Values:
        array, missing = column.content if isinstance(column, ArrayColumn) else column.values()
        if missing is None:
            missing = (
                np.isnan(array) if array.dtype.kind == "f" else np.array([cell == "" for cell in array.tolist()], bool)
            )
        present = ArrayColumn(Values(array[~missing]), "the table", "a date") if missing.any() else column
        return spread(array_to_seconds(present.times(unit).ticks, NANOSECOND), missing)


def _contradict(one: Unit | None, other: Unit | None) -> bool:
    return one is not None and (other is None or one.contradicts(other))


class ColumnFinder:
    """Finds columns in one table. `unit` is that of times for which the table gives none."""

    def __init__(self, raw: RawTable, unit: Unit | None = None) -> None:
        self.raw = raw
        self._given = unit
        self._plain = [spellings.plain(name) for name in raw.names]
        self._headings = [spellings.heading(name) for name in raw.names]
        for position, (stem, ending, _, is_bracketed) in enumerate(self._headings):
            if not is_bracketed and ending in _COUNTERPARTS and f"{stem}_{_COUNTERPARTS[ending]}" in self._plain:
                self._headings[position] = spellings.Heading(self._plain[position], "", "", False)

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

    def with_stem(self, stems: Sequence[str]) -> int | None:
        """As `first_of`, whatever the unit in the name. Seconds come before their fractions."""
        for stem in stems:
            if found := [position for position, heading in enumerate(self._headings) if heading.stem == stem]:
                return min(found, key=lambda position: self._length(position) != 1)
        return None

    def with_role(self, role: str) -> list[int]:
        """A column for each name that says "start", "end", "duration" or "time", the plainest first."""
        stems = dict.fromkeys(heading.stem for heading in self._headings if heading.role == role)
        vague = ("from", "to", "until", "t0", "dt", "width", "span", "livetime")
        ordered = sorted(stems, key=lambda stem: (stem in vague, "date" in stem, stem != role))
        return [position for stem in ordered if (position := self.with_stem([stem])) is not None]

    def position(self, place: Place) -> int:
        names, origin = self.raw.names, self.raw.origin
        if not isinstance(place, str):
            if not 0 <= place < len(names):
                raise InputError(f"{origin} has no column {place}: positions run from 0 to {len(names) - 1}")
            return int(place)
        if place and names.count(place) == 1:
            return names.index(place)
        if (position := self._named(spellings.plain(place))) is not None:
            return position
        if not any(names):
            raise self._no_header(place)
        raise InputError(f"{origin} has no column {place!r}: name one of {self._offer()}")

    def _named(self, name: str) -> int | None:
        """The column of this name or of its other spellings, also if a unit that we can convert follows it."""
        known = spellings.RENAMED.get(name, [name]) if name else []
        if (position := self.first_of(known)) is None and (position := self.with_stem(known)) is not None:
            unit = self._headings[position].unit
            is_frequency = name in spellings.RENAMED["frequency"]
            if name == "snr" or not (hertz_in(unit) or (time_unit(unit) and not is_frequency)):
                return None
        return position

    def value(self, place: Place, name: str = "") -> ValueColumn:
        """The column in seconds or hertz, unless it is asked for by a name that spells another unit."""
        if isinstance(place, str) and place not in self.raw.names and place in self.raw.derived:
            derived = self.raw.derived[place]
            return ValueColumn(tuple(map(self.position, derived.inputs)), derived)
        position = self.position(place)
        is_frequency = "frequency" in (name, place)
        if isinstance(typed := self.raw.units.get(position), Unit):
            if typed.is_dated:
                return ValueColumn((position,), dates=typed)
            return ValueColumn((position,), factor=float(typed.length))
        heading, stated = self._headings[position], self._stated_unit(position)
        if isinstance(place, str) and not is_frequency and heading.unit and spellings.heading(place).unit:
            return ValueColumn((position,))
        text = stated or (
            heading.unit if heading.is_bracketed or isinstance(place, str) or heading.role or is_frequency else ""
        )
        if hertz := hertz_in(text):
            if hertz_in(heading.unit) not in (None, hertz):
                raise self._two_units(position, heading.unit, text)
            return ValueColumn((position,), factor=hertz)
        unit = time_unit(text)
        if heading.is_bracketed and stated and (hertz_in(heading.unit) or _contradict(time_unit(heading.unit), unit)):
            raise self._two_units(position, heading.unit, text)
        if is_frequency and text.lower() not in spellings.PLAIN_UNITS:
            warn(f"{self.raw.origin} has frequencies in {text!r}, which were left so: convert them to Hz")
        elif unit and stated and (unit.is_dated or "date" in text):
            return ValueColumn((position,), dates=unit)
        return ValueColumn((position,), factor=1 if is_frequency or not unit or unit.is_dated else float(unit.length))

    def everything(self, time: TimeColumns | None) -> dict[str, ValueColumn]:
        """Every named column but those of the time, with our names first."""
        columns = {
            name: self.value(name)
            for name in spellings.RENAMED
            if self._named(name) is not None or name in self.raw.derived
        }
        for position, written in enumerate(self.raw.names):
            name = self._plain[position] if self.raw.has_loose_names else written
            if not name or name == "time" or (time is not None and position in time.positions):
                continue
            stem, unit, _, is_bracketed = self._headings[position]
            column = ValueColumn((position,)) if unit else self.value(position)
            if columns.setdefault(name, column).positions != column.positions:
                columns[f"{name}_{position}"] = column
            if is_bracketed and stem not in (*self._plain, "time", "") and (plain := self.value(position)).factor != 1:
                columns.setdefault(stem, plain)
        return columns

    def time(self, places: Sequence[Place] = ()) -> TimeColumns:
        """The time of a trigger: at these places, or else by the names."""
        if not places and self.raw.time_name and self.raw.time_name in self.raw.names:
            places = [self.raw.time_name]
        positions = [self.position(place) for place in places] or [self._time_position()]
        time = self.time_at(positions[0], positions[1] if positions[1:] else None)
        self.check_given_unit([time.main])
        return time

    def time_at(self, main: int, fraction: int | None = None, default: Unit | None = None) -> TimeColumns:
        """`default` is the unit if neither the table nor the user gives one."""
        unit = self.unit_of(main)
        if unit.seconds is None or not (self._given is None or unit.contradicts(self._given)):
            unit = unit.with_more(self._given or default or SECONDS)
        if fraction is None and self.unit_of(main).is_seconds:
            fraction = self._fraction_of(main)
        clock, unit = self._clock_of(main, unit)
        if fraction is None:
            return TimeColumns(main, unit, clock=clock)
        fine = self.unit_of(fraction, shared=False)
        if not unit.is_seconds or (fine.seconds or 0) >= 1:
            raise InputError(
                f"{self.raw.origin} would have a time in two columns, in {unit.name} and"
                f" {fine.name if fine.seconds else 'ns'}: the two must be seconds and their fraction;"
                " check `unit` and `columns`"
            )
        return TimeColumns(main, unit, fraction, fine if fine.seconds else NANOSECONDS, clock)

    def _clock_of(self, position: int, unit: Unit) -> tuple[Clock | None, Unit]:
        """The table's clock is not for a column whose own name or type says that it holds dates."""
        metadata, origin = self.raw.metadata, self.raw.origin
        typed, named = self.raw.units.get(position), time_unit(self._headings[position].unit)
        if isinstance(typed, Unit) and typed.is_dated:
            if self._plain[position] == "time" and zero_of(metadata, unit, origin):
                warn(f"{origin} has a TIMEZERO, which was not added to its dates: if it should be, give the FITS file")
            return None, unit
        return (None, unit) if named and named.is_dated else clock_of(metadata, unit, origin)

    def check_given_unit(self, positions: Sequence[int]) -> None:
        """Refuse a `unit` that serves none of these columns, since the table says otherwise."""
        units = [self.unit_of(position) for position in positions]
        if self._given and all(unit.contradicts(self._given) for unit in units):
            raise InputError(
                f"unit is {self._given.name}, but {self.raw.origin} says that {self.name_of(positions[0])} is in"
                f" {units[0].name}: leave out `unit` for this file, or mend the file"
            )

    def unit_of(self, position: int, shared: bool = True) -> Unit:
        """All that the table says about the unit of these times, with what it says of all its times if `shared`."""
        if isinstance(typed := self.raw.units.get(position), Unit):
            return typed
        texts = [self._headings[position].unit, self._stated_unit(position)]
        if shared and not any(getattr(time_unit(text), "seconds", text) for text in texts):
            texts.append(self._shared_unit())
        texts += time_systems(self.raw.metadata)
        unit = Unit()
        for text in texts:
            if (more := time_unit(text)) is None and self._given is None:
                raise InputError(
                    f"{self.raw.origin} gives {self.name_of(position)} in {text!r}, which is no unit of time that we"
                    f" know: say what it is with `unit`, one of {UNIT_NAMES}; or name another column as the time"
                )
            if more and unit.contradicts(more):
                raise self._two_units(position, unit.name, more.name)
            unit = unit.with_more(more or Unit())
        return unit

    def name_of(self, position: int) -> str:
        return self.raw.names[position] or f"column {position}"

    def _stated_unit(self, position: int) -> str:
        """The unit that is given for this column outside its name."""
        metadata, name = self.raw.metadata, self._plain[position]
        stated = self.raw.units.get(position)
        for key in (f"{name}_unit", f"{name}_units", f"unit_{name}", f"units_{name}", "units", "unit"):
            value = metadata.get(key)
            if isinstance(value, Mapping):
                stated = stated or value.get(self.raw.names[position])
            elif isinstance(value, list):
                stated = stated or (value[position] if len(value) == len(self._plain) else None)
            elif "_" in key:
                stated = stated or value
        return str(stated or "").strip().strip("-")  # a dash stands for none

    def _shared_unit(self) -> str:
        metadata = self.raw.metadata
        for key in ("time_unit", "time_units", "timeunit", "timeunits", "unit", "units"):
            if isinstance(text := metadata.get(key), str):
                if "time" in key or time_unit(text) or len(self._plain) == 1:
                    return text
                if not hertz_in(text) and self._given is None:
                    warn(
                        f"{self.raw.origin} gives the unit {text!r}, and its times were taken as seconds:"
                        " if they are not, give `unit`"
                    )
        return ""

    def _length(self, position: int) -> float:
        unit = time_unit(self._headings[position].unit)
        return 0 if unit is None else float(unit.length)

    def _fraction_of(self, main: int) -> int | None:
        heading = self._headings[main]
        if not heading.stem:
            return None
        if (found := self.first_of([f"{self._plain[main]}_ns"])) is not None:
            return found
        for position, other in enumerate(self._headings):
            length = self._length(position)
            if other.stem == heading.stem and 0 < length < 1 and (heading.unit or length == 1e-9):
                return position
        return self.first_of(["nanoseconds", "nanosecond"]) if heading.role == "time" or heading.unit else None

    def _time_position(self) -> int:
        names = self.raw.names
        if not any(names):
            if len(names) == 1:
                return 0
            raise self._no_header("time")
        # Beside a start, an end time is the edge of a stretch and not the time of a trigger.
        known = [name for name in spellings.TIME if name != "end_time" or not self.with_role("start")]
        exact = [name for name in known if f"{name}_ns" in self._plain]
        if (found := self.first_of(["time", *exact, *known])) is not None or (
            found := self.with_stem(known)
        ) is not None:
            return found
        others = self.with_role("time")
        rivals = [name for name in names if "time" in name.lower()]
        if len(others) == 1:
            return others[0]
        julian = [position for position, name in enumerate(names) if spellings.is_julian(name)]
        weak = self.with_stem(spellings.WEAK_TIME)
        candidates = [
            self.with_stem(spellings.CLOCKS),
            None if rivals else weak,
            julian[0] if len(julian) == 1 else None,
        ]
        if not others and (found := next((place for place in candidates if place is not None), None)) is not None:
            return found
        problem = "several columns that may" if others or julian or weak is not None else "no column known to"
        example = worded(python="columns={'time': NAME} or --columns time=NAME", command="--columns time=NAME")
        raise InputError(
            f"{self.raw.origin} has {problem} hold a trigger's time: name the one, as in {example},"
            f" among {self._offer()}"
        )

    def _two_units(self, position: int, one: str, other: str) -> InputError:
        return InputError(
            f"{self.raw.origin} says both that {self.name_of(position)} is in {one}, and in {other}: mend the file"
        )

    def _offer(self) -> str:
        return listed([*filter(None, self.raw.names), *self.raw.derived])

    def _no_header(self, name: str) -> InputError:
        raw, option = self.raw, "--columns time=0,snr=2"
        example = worded(python=f"columns={{'time': 0, 'snr': 2}} or {option}", command=option)
        if raw.unfit_header:
            return InputError(
                f"{raw.origin} has {raw.unfit_header[:80]!r} above its rows, which does not name their"
                f" {len(raw.names)} columns, so it does not say which is {name!r}: write a name for each, set apart as"
                f" the values are, or give positions from 0, as in {example}"
            )
        return InputError(
            f"{raw.origin} has no header to say which of its {len(raw.names)} columns is {name!r}:"
            f" give positions from 0, as in {example}"
        )
