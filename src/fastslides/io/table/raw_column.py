"""A column as its file holds it, and its conversion to times, values or labels. Every format goes through this."""

from __future__ import annotations

import abc
import datetime
import math
import re
import unicodedata
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ..._util.ticks import (
    NANOSECOND,
    TICK_LIMIT,
    Rounding,
    exact_seconds,
    exact_tick,
    float_rounding,
    lie_between_ticks,
    rounded_to_ticks,
    sample_of,
    scaled_to_ticks,
)
from ..._util.types import Bools, Column, Ints
from ...errors import BadValueError, InputError
from . import dates
from .units import SECONDS, Unit, time_unit

DATE = re.compile(
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](\d\d|\d{4})|\d\d?[- ][A-Za-z]{3,9}[- ]\d{2,4}"
    r"|[A-Za-z]{3,9} \d\d?,? \d{4})([T ].*)?|\d\d?:\d\d(:\d\d)?([.,]\d+)?Z?"
)
MARK_REMEDY = "save the file with one kind of decimal mark and no thousands separators"
GROUPED_DIGITS = re.compile(r"[-+]?\d{1,3}([,.' ]\d{3})+([.,]\d*)?")
#: A number with a word after it, which may be its unit.
QUANTITY = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d\d?)?) ?([^\W\d_]{1,12})")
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
                if not unit.is_dated:
                    return Times(*(self._quantities(unit, tick) or self._counts(unit, tick, last_use)))
                ticks, rounding = self._counts(unit, NANOSECOND, last_use)
                dated = dates.to_gps(ticks, unit.scale, by_day=True), rounding
        except dates.DateError as fault:
            raise self.refusal(fault.row, fault.remedy) from None
        return self.in_ticks_of(Times(*dated, from_dates=True), tick)

    def in_ticks_of(self, dated: Times, tick: float) -> Times:
        """This column's dates, which are in GPS nanoseconds, in another tick."""
        if tick == NANOSECOND:
            return dated
        ticks_in_one = exact_tick(NANOSECOND) / exact_tick(tick)
        try:
            ticks = scaled_to_ticks(dated.ticks, ticks_in_one, "dates")
        except BadValueError as error:
            remedy = f"dates are too large for ticks of {tick:g} s: give a coarser `tick`, or numbers from a start"
            raise self.refusal(error.row, remedy) from None
        is_rounded = lie_between_ticks(dated.ticks, ticks_in_one)
        return Times(ticks, rounded_to_ticks(dated.rounding, tick) if is_rounded else dated.rounding, True)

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
            raise dates.DateError(int(np.argmax(codes == fault.row)), fault.remedy) from None
        return ticks[codes], Rounding(spacing, "dates with few digits", FULL_TIME_REMEDY, False)

    def _quantities(self, unit: Unit, tick: float) -> tuple[Ints, Rounding | None] | None:
        """Ticks, if each cell has its unit typed after it, as in "1500.5 ms"."""
        if quantity_in(self.shown(0)) is None:
            return None
        distinct, codes = self.texts()
        seconds = np.empty(len(distinct), object)
        for code, text in enumerate(distinct):
            number, typed_unit = quantity_in(text) or (0, None)
            if typed_unit is None or not (unit.is_seconds or unit.length == typed_unit.length):
                remedy = "give every time a unit, or none" if typed_unit is None else f"the column is in {unit.name}"
                raise self.refusal(int(np.argmax(codes == code)), remedy)
            seconds[code] = number * typed_unit.length
        try:
            ticks = scaled_to_ticks(seconds, 1 / exact_tick(tick), "times")
        except BadValueError as error:
            raise self.refusal(int(np.argmax(codes == error.row)), time_remedy("0", SECONDS, tick)) from None
        return ticks[codes], rounded_to_ticks(None, tick) if lie_between_ticks(seconds, 1 / exact_tick(tick)) else None


def quantity_in(cell: str) -> tuple[Fraction, Unit] | None:
    """The number and the unit of time in text such as "1500.5 ms"."""
    match = QUANTITY.fullmatch(cell.strip())
    unit = time_unit(match[2]) if match else None
    if match is None or unit is None or not unit.seconds or unit.is_dated:
        return None
    return Fraction(match[1].replace(",", ".")), unit


def time_remedy(shown: str, unit: Unit, tick: float) -> str:
    """What to do about a value that is not a time."""
    if shown.lower() in MISSING_WORDS:
        return "give every row a time, or remove the row"
    if DATE.fullmatch(shown):
        return "write the date, year first, and the time of day in one column, as in 2021-03-04T05:06:07.25Z"
    if GROUPED_DIGITS.fullmatch(shown):
        return MARK_REMEDY
    if quantity_in(shown):
        return "give every time a unit, or none"
    coarser = ", or a coarser `tick`" if tick < NANOSECOND else ""
    if unit.is_seconds:
        examples = coarser or ", such as a GPS time, or another `unit`"
        return f"give a number of seconds below {TICK_LIMIT * tick:.2g}{examples}"
    start = "1980" if unit.is_dated else "zero"
    return f"give a number of {unit.name} that is within {TICK_LIMIT * tick:.2g} s of {start}{coarser}"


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
        counts = replace(self, content=Values(array.astype(np.int64), np.isnat(array)))
        return counts.times(Unit(name, count * one.length), tick)

    def _dates(self, scale: str) -> tuple[Ints, Rounding | None] | None:
        if (array := self.content.array).dtype.kind == "M":
            return dates.to_gps(dates.calendar_ticks(array), scale), None
        return super()._dates(scale) if array.dtype.kind in "OUST" else None

    def _counts(self, unit: Unit, tick: float, last_use: bool) -> tuple[Ints, Rounding | None]:
        numbers = self.content.array
        if numbers.dtype == FLOAT_PAIR:
            high, low = numbers["high"], numbers["low"]
            ticks = self._ticks(high, unit, tick) + self._ticks(low, replace(unit, epoch=None), tick)
            is_rounded = not unit.is_dated and lie_between_ticks(high + low, unit.ticks_in_one(tick))
            return ticks, rounded_to_ticks(None, tick) if is_rounded else None
        rounding = whole_units(unit) if numbers.dtype.kind in "iu" else float_rounding(numbers, float(unit.length))
        sample = sample_of(numbers).copy()  # the ticks may take its place
        if last_use and numbers.dtype == np.float64 and numbers.flags.owndata and numbers.flags.writeable:
            ticks = numbers.view(np.int64)
            for first in range(0, len(numbers), SLAB_ROWS):
                slab = slice(first, first + SLAB_ROWS)
                ticks[slab] = self._ticks(numbers[slab], unit, tick, first)
        else:
            ticks = self._ticks(numbers, unit, tick)
        is_rounded = lie_between_ticks(sample, unit.ticks_in_one(tick))
        return ticks, rounded_to_ticks(rounding, tick) if is_rounded else rounding

    def _ticks(self, numbers: Column, unit: Unit, tick: float, first: int = 0) -> Ints:
        """Of the numbers from row `first` on."""
        if unit.epoch and numbers.dtype.kind in "fiu":
            numbers = numbers.astype(np.float64) - float(unit.epoch)
        elif unit.epoch:
            numbers = np.array([_less(value, unit.epoch) for value in numbers], object)
        try:
            return scaled_to_ticks(numbers, unit.ticks_in_one(tick), f"{self.origin}: {self.name}")
        except BadValueError as error:
            row = first + error.row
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


def _less(value: Any, epoch: Fraction) -> Fraction | None:
    """None for what is no number, which is then refused with its row."""
    try:
        return exact_seconds(value, "a date") - epoch
    except InputError:
        return None


def _as_text(value: Any) -> str:
    if isinstance(value, datetime.date):
        return value.isoformat()
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
