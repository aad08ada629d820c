"""Exact conversion between seconds and integer ticks."""

from __future__ import annotations

import functools
import math
import numbers
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from typing import Any

import numpy as np

from ..errors import InputError
from .compiled import core
from .types import Column, Floats, Ints

NANOSECOND = 1e-9
#: Times stay below this many ticks, so that the sum or difference of two fits in int64.
TICK_LIMIT = 2**62
#: Live time spans fewer ticks than this, and so do shifts, which leaves the kernel room to add them.
SPAN_LIMIT = 2**61
#: Seconds in the Julian year, for what is printed.
YEAR = 31_557_600


@dataclass(frozen=True)
class Rounding:
    """How coarsely times were stored, for the network to compare with its window."""

    spacing: float  # seconds
    cause: str  # completes "the times are ..."
    remedy: str
    certain: bool  # digits were surely lost: refuse, rather than warn


class ExactSeconds(float):
    """A float that remembers the digits it has no room for, so that it converts back to the same ticks."""

    exact: Fraction


@functools.lru_cache(maxsize=32)
def _exact_tick(tick: float) -> Fraction:
    # A tick such as 1/16384 or 1/3e9 is meant as a reciprocal, one such as 81e-12 as a decimal.
    per_second = round(1 / tick)
    if per_second and 1 / per_second == tick:
        return Fraction(1, per_second)
    return Fraction(repr(tick))


def checked_tick(tick: float) -> float:
    if not isinstance(tick, numbers.Real) or not 1e-18 <= float(tick) <= 1e9:
        raise InputError(f"tick is {tick!r}: give the length of one tick in seconds, such as 1e-12")
    return float(tick)


def to_seconds(ticks: int, tick: float) -> float:
    """The float nearest to `ticks` ticks, for an integer of any size."""
    exact = _exact_tick(tick)
    return int(ticks) * exact.numerator / exact.denominator


def lossless_seconds(ticks: Ints, tick: float) -> list[float]:
    """The times as floats, which are `ExactSeconds` wherever plain ones would convert to other ticks."""
    nearest = array_to_seconds(ticks, tick)
    seconds: list[float] = nearest.tolist()
    for row in np.flatnonzero(array_to_ticks(nearest, tick, "times") != ticks).tolist():
        seconds[row] = value = ExactSeconds(seconds[row])
        value.exact = ticks.item(row) * _exact_tick(tick)
    return seconds


def shifted_ticks(ticks: Ints, shift: int, tick: float) -> Ints:
    if ticks.size and max(-int(ticks.min()) - shift, int(ticks.max()) + shift) >= TICK_LIMIT:
        raise InputError(
            f"moved by {shift * tick:.15g} s, the times pass the {TICK_LIMIT * tick:.3g} s that ticks of"
            f" {tick:g} s can hold: give a smaller number of seconds"
        )
    return ticks + shift


def array_to_seconds(ticks: Ints, tick: float) -> Floats:
    exact = _exact_tick(tick)
    if exact.numerator != 1:
        return ticks.astype(np.float64) * tick
    if ticks.size == 0 or max(-int(ticks.min()), int(ticks.max())) < 2**53:
        return ticks / exact.denominator
    whole, part = np.divmod(np.abs(ticks), exact.denominator)
    return np.asarray(np.copysign(whole + part / exact.denominator, ticks))


def rescale(ticks: Ints, tick: float, new_tick: float, what: str) -> Ints:
    """The same times in another tick; refused unless exact."""
    factor = _exact_tick(tick) / _exact_tick(new_tick)
    values = [value * factor for value in ticks.ravel().tolist()]
    if any(value.denominator != 1 or abs(value) >= TICK_LIMIT for value in values):
        raise InputError(
            f"{what} in ticks of {tick:g} s cannot be held exactly in ticks of {new_tick:g} s: use one tick throughout"
        )
    return np.array([int(value) for value in values], np.int64).reshape(ticks.shape)


def _as_fraction(value: Any) -> Fraction:
    if isinstance(value, bool | np.bool_ | np.timedelta64):
        raise TypeError
    if isinstance(value, numbers.Integral):
        return Fraction(int(value))
    if isinstance(value, ExactSeconds):
        return value.exact
    if isinstance(value, float | np.floating):
        return Fraction(*value.as_integer_ratio())
    if hasattr(value, "gpsNanoSeconds"):
        return Fraction(value.gpsSeconds * 10**9 + value.gpsNanoSeconds, 10**9)
    if hasattr(value, "to_value"):
        return Fraction(float(value.to_value("s")))
    if isinstance(value, str | bytes):
        value = Decimal(value.decode() if isinstance(value, bytes) else str(value))
    if isinstance(value, Decimal) and value.is_finite() and abs(value.adjusted()) > 100:
        # Expanding a huge exponent would take for ever; these stand-ins round the same way.
        return Fraction(10**100 if value and value.adjusted() > 0 else 0)
    return Fraction(value)


def exact_seconds(value: Any, what: str) -> Fraction:
    try:
        return _as_fraction(value)
    except (TypeError, ValueError, OverflowError, InvalidOperation):
        raise InputError(f"{what} is {_shown(value)}: give a finite number of seconds") from None


def scalar_to_ticks(value: Any, tick: float, what: str) -> int:
    """Seconds (a number, or decimal text) as the nearest whole number of ticks."""
    plain = type(value) in (int, float) and abs(value) < math.inf  # the usual case, and much quicker
    numerator, denominator = (value if plain else exact_seconds(value, what)).as_integer_ratio()
    per_second, seconds = _exact_tick(tick).as_integer_ratio()[::-1]
    ticks, rest = divmod(numerator * per_second, unit := denominator * seconds)
    ticks += 2 * rest > unit or (2 * rest == unit and ticks % 2 == 1)
    if abs(ticks) >= TICK_LIMIT:
        raise InputError(
            f"{what} is {_shown(value)}, beyond the {TICK_LIMIT * tick:.3g} s that ticks of {tick:g} s"
            " can hold: give seconds, or use Triggers.from_ticks for times in another unit"
        )
    return ticks


def duration_to_ticks(value: Any, tick: float, what: str) -> int:
    ticks = scalar_to_ticks(value, tick, what)
    if ticks < 0:
        raise InputError(f"{what} is {value}: give seconds that are zero or more")
    return ticks


def _shown(value: Any) -> str:
    return repr(value.item() if isinstance(value, np.generic) else value)


def as_array(values: Any, what: str) -> Column:
    """A plain array of `values`, refusing the masked entries that NumPy would unmask."""
    mask = getattr(values, "mask", None)
    if isinstance(mask, np.ndarray) and mask.any():
        raise InputError(f"{what}[{int(np.argmax(mask))}] is masked: fill or remove the masked rows")
    try:
        array = np.asarray(values)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} is not a regular array: {error}") from None
    return array.astype(array.dtype.newbyteorder("="), copy=False)


def seconds_array(values: Any, what: str) -> Column:
    """Like `as_array`, with Astropy units converted to seconds."""
    if getattr(values, "unit", None) is not None and hasattr(values, "to"):
        as_array(values, what)
        try:
            values = values.to("s").value
        except (TypeError, ValueError):
            raise InputError(f"{what} has the unit {values.unit}: give seconds") from None
    return as_array(values, what)


def array_to_ticks(seconds: Column, tick: float, what: str) -> Ints:
    """A new int64 array of the ticks nearest to the one-dimensional `seconds`."""
    exact = _exact_tick(tick)
    kind = seconds.dtype.kind
    if kind not in "fiuOUST" and seconds.size:
        raise InputError(f"{what} has the type {seconds.dtype}: give seconds as numbers, such as GPS times")
    if exact.numerator == 1 and exact.denominator <= 10**15 and seconds.size:
        if kind == "f" and seconds.itemsize <= 8:
            ticks = np.empty(len(seconds), np.int64)
            if core.seconds_to_ticks(np.require(seconds, np.float64, ["C", "A"]), exact.denominator, ticks):
                return ticks
        elif kind in "iu" and max(-int(seconds.min()), int(seconds.max())) * exact.denominator < TICK_LIMIT:
            return seconds.astype(np.int64) * exact.denominator
    # Text and objects; also whatever the lines above turned down, so that the error names its row.
    converted = (scalar_to_ticks(value, tick, f"{what}[{row}]") for row, value in enumerate(seconds))
    return np.fromiter(converted, np.int64, len(seconds))


def checked_ticks(values: Any, what: str) -> Ints:
    """A new int64 array of times that are already in ticks."""
    array = as_array(values, what)
    if array.size and array.dtype.kind not in "iu":
        raise InputError(f"{what} has the type {array.dtype}: ticks must be integers")
    if array.size and max(-int(array.min()), int(array.max())) >= TICK_LIMIT:
        raise InputError(f"{what} reaches beyond 2**62: subtract a common start from all times")
    return np.array(array, np.int64, order="C")


def float_rounding(numbers: Column, unit: float = 1.0) -> Rounding | None:
    """The spacing of floats that count this many seconds, unless they are float64 seconds."""
    if numbers.dtype.kind != "f" or (numbers.itemsize >= 8 and unit == 1) or not numbers.size:
        return None
    spacing = float(np.spacing(np.abs(numbers).max())) * unit
    if numbers.itemsize >= 8:
        return Rounding(spacing, "float64 in a large unit", "give them as text or as integers", certain=False)
    return Rounding(spacing, str(numbers.dtype), "load them as float64 from their source", certain=True)
