"""A column as its file holds it, and its conversion to times, values or labels. Every format goes through this."""

from __future__ import annotations

import abc
import datetime
import math
import re
import unicodedata
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..._util.ticks import NANOSECOND, TICK_LIMIT, Rounding, array_to_ticks, exact_seconds, float_rounding
from ..._util.types import Bools, Column, Ints
from ...errors import InputError
from . import dates
from .units import SECONDS, Unit, time_unit

DATE = re.compile(
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](\d\d|\d{4})|\d\d?[- ][A-Za-z]{3,9}[- ]\d{2,4}"
    r"|[A-Za-z]{3,9} \d\d?,? \d{4})([T ].*)?|\d\d?:\d\d(:\d\d)?([.,]\d+)?Z?"
)
MARK_REMEDY = "save the file with one kind of decimal mark and no thousands separators"
GROUPED_DIGITS = re.compile(r"[-+]?\d{1,3}([,.' ]\d{3})+([.,]\d*)?")
#: What programs write, in lower case, for a value that is missing.
MISSING_WORDS = ("", "nan", "-nan", "+nan", "na", "n/a", "#n/a", "<na>", "null", "none", "--")
FULL_TIME_REMEDY = "read the column that holds the full time"
SLAB_ROWS = 1 << 15
#: Astropy holds a time as the sum of two floats.
FLOAT_PAIR = np.dtype([("high", float), ("low", float)])
_DELTA_UNITS = {"W": "7 d", "m": "min"}


class Times(NamedTuple):
    ticks: Ints
    #: How coarsely they were stored.
    rounding: Rounding | None = None
    #: Whether they were dates, and so are surely GPS time.
    from_dates: bool = False


class Values(NamedTuple):
    """An array that nobody else holds, and the rows in which it means nothing."""

    array: Column
    missing: Bools | None = None

    def take(self, rows: Bools | slice) -> Values:
        return Values(self.array[rows], None if self.missing is None else self.missing[rows])

    def filled(self) -> Column:
        """With NaN for a missing number, and "" for missing text. Integers too wide for a float become objects."""
        array, missing = self
        if missing is None or not missing.any():
            return array
        kind = array.dtype.kind
        if kind in "iub":
            array = array.astype(object if is_wide(array[~missing]) else float)
        is_text = kind in "UST" or (kind == "O" and any(isinstance(value, str) for value in array[~missing][:1]))
        array = array.copy()
        array[missing] = "" if is_text else "NaT" if kind in "Mm" else math.nan
        return array


def is_wide(array: Column) -> bool:
    """Whether a float would lose digits of these integers."""
    return array.dtype.kind in "iu" and max(-int(array.min(initial=0)), int(array.max(initial=0))) > 2**53


def spread(present: Column, missing: Bools) -> Values:
    """The values of the rows that are not missing, in their places."""
    array = np.zeros(len(missing), present.dtype)
    array[~missing] = present
    return Values(array, missing)


def typed(objects: Column) -> Values:
    """Python objects as numbers if all are, with None and NaN as missing."""
    kinds, missing = set(map(type, objects)), None
    if kinds - {str, bytes, int, bool}:
        missing = np.array([_is_missing(value) for value in objects], bool)
        objects = objects[~missing]
        kinds = set(map(type, objects))
    if kinds == {bytes}:
        objects = objects.astype(bytes)
    elif kinds and kinds <= {bool, np.bool_}:
        objects = objects.astype(bool)
    elif kinds and all(issubclass(kind, int | np.integer) for kind in kinds):
        low, high = int(objects.min()), int(objects.max())
        if low >= -(2**63) and high < (2**63 if low < 0 else 2**64):
            objects = objects.astype(np.int64 if high < 2**63 else np.uint64)
    elif all(issubclass(kind, int | float | np.number) for kind in kinds) and not any(map(_is_wide_integer, objects)):
        objects = objects.astype(float)
    return Values(objects) if missing is None or not missing.any() else spread(objects, missing)


def _is_wide_integer(value: object) -> bool:
    return isinstance(value, int | np.integer) and abs(int(value)) > 2**53


def _is_missing(value: object) -> bool:
    if isinstance(value, float | np.floating):
        return math.isnan(value)
    return value is None or type(value).__name__ in ("NAType", "NaTType", "MaskedConstant")


class RawColumn(abc.ABC):
    """Some rows of a column."""

    def times(self, unit: Unit = SECONDS, tick: float = NANOSECOND, last_use: bool = False) -> Times:
        """Numbers of `unit`, or dates, as ticks. On `last_use` they may take the column's memory."""
        try:
            if (dated := self._dates(unit.scale)) is None:
                ticks, rounding = self._counts(unit, tick, last_use)
                if unit.epoch is None:
                    return Times(ticks, rounding)
                dated = dates.to_gps(ticks, unit.scale, by_day=True), rounding
        except dates.DateError as fault:
            raise self.refusal(*fault.args) from None
        if tick != NANOSECOND:
            raise self.refusal(0, "dates are too large to be counted in picoseconds: give numbers")
        return Times(*dated, from_dates=True)

    @abc.abstractmethod
    def values(self, numeric: bool = False) -> Values:
        """With `numeric`, numbers or an error."""

    @abc.abstractmethod
    def texts(self) -> tuple[list[str], Ints]:
        """The distinct values as text, and which of them each row has."""

    def labels(self) -> tuple[list[str], Ints]:
        """As `texts`, but alike in every format: "" for what is missing, and "1" for 1.0."""
        distinct, codes = self.texts()
        plain = (unicodedata.normalize("NFKC", text).strip().rstrip(".") for text in distinct)
        labels = ("" if text.lower() in MISSING_WORDS else text for text in plain)
        return [re.sub(r"^(\d+)\.0*$", r"\1", label) for label in labels], codes

    @abc.abstractmethod
    def refusal(self, row: int, remedy: str) -> InputError:
        """The error that names this value and its place."""

    @abc.abstractmethod
    def shown(self, row: int) -> str:
        """A value as text; "" past the last row."""

    @abc.abstractmethod
    def _counts(self, unit: Unit, tick: float, last_use: bool) -> tuple[Ints, Rounding | None]:
        """Numbers as ticks since the unit's epoch."""

    def _dates(self, scale: str) -> tuple[Ints, Rounding | None] | None:
        """GPS nanoseconds, if the column holds dates."""
        if not dates.ISO_DATE.fullmatch(self.shown(0)):
            return None
        distinct, codes = self.texts()
        try:
            ticks, spacing = dates.from_text(distinct, scale)
        except dates.DateError as fault:
            raise dates.DateError(int(np.argmax(codes == fault.args[0])), fault.args[1]) from None
        return ticks[codes], Rounding(spacing, "dates with few digits", FULL_TIME_REMEDY, False)


def time_remedy(shown: str, unit: Unit, tick: float) -> str:
    """What to do about a value that is not a time."""
    if shown.lower() in MISSING_WORDS:
        return "give every row a time, or remove the row"
    if DATE.fullmatch(shown):
        return "write the date, year first, and the time of day in one column, as in 2021-03-04T05:06:07.25Z"
    if GROUPED_DIGITS.fullmatch(shown):
        return MARK_REMEDY
    if unit.is_seconds:
        return f"give a number of seconds below {TICK_LIMIT * tick:.2g}, such as a GPS time, or another `unit`"
    start = "1980" if unit.epoch else "zero"
    return f"give a number of {unit.name} that is within {TICK_LIMIT * tick:.2g} s of {start}"


def whole_units(unit: Unit) -> Rounding:
    return Rounding(float(unit.length), f"whole {'seconds' if unit.is_seconds else unit.name}", FULL_TIME_REMEDY, False)


@dataclass
class ArrayColumn(RawColumn):
    content: Values
    origin: str
    name: str
    first_row: int = 0

    def times(self, unit: Unit = SECONDS, tick: float = NANOSECOND, last_use: bool = False) -> Times:
        array, missing = self.content
        if missing is not None and missing.any():
            raise self.refusal(int(missing.argmax()), "give every row a time, or remove the masked and empty rows")
        if array.dtype.kind != "m":
            return super().times(unit, tick, last_use)
        name, count = np.datetime_data(array.dtype)
        if (one := time_unit(_DELTA_UNITS.get(name, name))) is None:
            raise InputError(f"{self.origin}: {self.name} has the type {array.dtype}: give it a unit from ps to days")
        own = Unit(name, count * one.length)
        counts = replace(self, content=Values(array.astype(np.int64), np.isnat(array)))
        if own.tick >= tick:
            return counts.times(own, tick)
        ticks = counts.times(own, own.tick).ticks
        if (finer := ticks % 1000 != 0).any():
            raise self.refusal(int(finer.argmax()), 'it is finer than a nanosecond: give `unit="ps"`')
        return Times(ticks // 1000)

    def _dates(self, scale: str) -> tuple[Ints, Rounding | None] | None:
        if (array := self.content.array).dtype.kind == "M":
            return dates.to_gps(dates.calendar_ticks(array), scale), None
        return super()._dates(scale) if array.dtype.kind in "OUST" else None

    def _counts(self, unit: Unit, tick: float, last_use: bool) -> tuple[Ints, Rounding | None]:
        numbers = self.content.array
        if numbers.dtype == FLOAT_PAIR:
            high, low = (
                self._ticks(numbers["high"], unit, tick),
                self._ticks(numbers["low"], replace(unit, epoch=None), tick),
            )
            return high + low, None
        rounding = whole_units(unit) if numbers.dtype.kind in "iu" else float_rounding(numbers, float(unit.length))
        if not (last_use and numbers.dtype == np.float64 and numbers.flags.owndata and numbers.flags.writeable):
            return self._ticks(numbers, unit, tick), rounding
        ticks = numbers.view(np.int64)
        for first in range(0, len(numbers), SLAB_ROWS):
            slab = slice(first, first + SLAB_ROWS)
            ticks[slab] = self._ticks(numbers[slab], unit, tick, first)
        return ticks, rounding

    def _ticks(self, numbers: Column, unit: Unit, tick: float, first: int = 0) -> Ints:
        """Of the numbers from row `first` on."""
        try:
            if unit.epoch and numbers.dtype.kind in "fiu":
                numbers = numbers.astype(np.float64) - float(unit.epoch)
            elif unit.epoch:
                exact = (exact_seconds(value, f"{self.name}[{row}]") for row, value in enumerate(numbers))
                numbers = np.array([value - unit.epoch for value in exact], object)
            return array_to_ticks(numbers, 1 / unit.ticks_in_one(tick), self.name)
        except InputError as error:
            if not (place := re.match(rf"{re.escape(self.name)}\[(\d+)\]", str(error))):
                raise InputError(f"{self.origin}: {error}") from None
            row = first + int(place[1])
            raise self.refusal(row, time_remedy(self.shown(row), unit, tick)) from None

    def values(self, numeric: bool = False) -> Values:
        array, missing = self.content
        if array.dtype.kind == "O":
            array, missing = typed(array if missing is None else np.where(missing, None, array))  # type: ignore[call-overload]
        if array.dtype.kind == "S":
            array = np.char.decode(array, "utf-8", "replace")
        elif array.dtype.kind == "m":
            array = array / np.timedelta64(1, "s")
        elif array.dtype == FLOAT_PAIR:
            array = array["high"] + array["low"]
        if array.dtype.kind in "fiub":
            return Values(np.ascontiguousarray(array), missing)
        if not numeric:
            return Values(np.ascontiguousarray(Values(array, missing).filled()), missing)
        numbers = np.empty(len(array))
        for row, value in enumerate(Values(array, missing).filled().tolist()):
            try:
                numbers[row] = math.nan if str(value).strip().lower() in MISSING_WORDS else float(value)
            except (TypeError, ValueError):
                raise self.refusal(row, "give a number") from None
        return Values(numbers)

    def texts(self) -> tuple[list[str], Ints]:
        array = self.content.filled()
        if array.dtype.kind in "fiubM":
            distinct, codes = np.unique(array, return_inverse=True)
            return list(map(str, distinct)), codes
        cells = array.tolist()
        try:
            known = {cell: code for code, cell in enumerate(dict.fromkeys(cells))}
        except TypeError:
            raise self.refusal(0, "give one word or number in each row") from None
        return list(map(_as_text, known)), np.fromiter(map(known.__getitem__, cells), np.int64, len(cells))

    def shown(self, row: int) -> str:
        array, missing = self.content
        return "" if row >= len(array) or (missing is not None and missing[row]) else _as_text(array[row])

    def refusal(self, row: int, remedy: str) -> InputError:
        shown = repr(self.shown(row)[:60]) if self.shown(row) else "missing"
        return InputError(f"{self.origin}, row {self.first_row + row}: {self.name} is {shown}: {remedy}")


def _as_text(value: Any) -> str:
    if isinstance(value, datetime.date):
        return value.isoformat()
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
