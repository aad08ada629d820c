"""Exact conversion between seconds and integer ticks."""

from __future__ import annotations

import functools
import math
import numbers
from collections.abc import Iterable
from dataclasses import dataclass, replace
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from typing import Any

import numpy as np

from ..errors import BadValueError, InputError, worded
from . import parallel
from .compiled import core
from .types import Column, Floats, Ints

NANOSECOND = 1e-9
#: Times stay below this many ticks, so that the sum or difference of two fits in int64.
TICK_LIMIT = 2**62
#: Live time spans fewer ticks than this, and so do shifts, which leaves the kernel room to add them.
SPAN_LIMIT = 2**61
#: Seconds in the Julian year, for what is printed.
YEAR = 31_557_600
#: So many times of a column are looked at to see whether they lie between ticks. A few such would move no rate.
SAMPLED_TIMES = 64
#: A time this close to a tick, as a share of one, is on it: the rest is the noise of floats and of printing them.
_ON_A_TICK = 1e-3
#: A float64 holds a product up to here to well within one, which the conversion of whole arrays relies on.
LARGEST_FACTOR = 10**15


@dataclass(frozen=True)
class Rounding:
    """How coarsely times were stored, for the network to compare with its window."""

    spacing: float  # seconds
    cause: str  # completes "the times are ..."
    remedy: str
    certain: bool  # digits were surely lost: refuse, rather than warn
    to_ticks: bool = False  # they lay between ticks, so that we rounded them too


def rounded_to_ticks(stored: Rounding | None, tick: float) -> Rounding:
    """What was known of how some times were stored, and that we have rounded them."""
    if stored is None:
        return Rounding(tick, "rounded to ticks", "give a finer `tick`", certain=False, to_ticks=True)
    return replace(stored, to_ticks=True)


class ExactSeconds(float):
    """A float that remembers the digits it has no room for, so that it converts back to the same ticks."""

    exact: Fraction


@functools.lru_cache(maxsize=32)
def exact_tick(tick: float) -> Fraction:
    # A tick such as 1/16384 or 1/3e9 is meant as a reciprocal, one such as 81e-12 as a decimal.
    per_second = round(1 / tick)
    if per_second and 1 / per_second == tick:
        return Fraction(1, per_second)
    return Fraction(repr(tick))


@functools.lru_cache(maxsize=32)
def ticks_per_second(tick: float) -> Fraction:
    return 1 / exact_tick(tick)


def checked_tick(tick: float) -> float:
    if not isinstance(tick, numbers.Real) or not 1e-18 <= float(tick) <= 1e9:
        raise InputError(f"tick is {tick!r}: give the length of one tick in seconds, such as 1e-12")
    return float(tick)


def common_tick(ticks: Iterable[float]) -> float:
    """The longest tick of which each of these is a whole number."""
    exact = list(map(exact_tick, ticks))
    return math.gcd(*(tick.numerator for tick in exact)) / math.lcm(*(tick.denominator for tick in exact))


def to_seconds(ticks: int, tick: float) -> float:
    """The float nearest to `ticks` ticks, for an integer of any size."""
    exact = exact_tick(tick)
    return int(ticks) * exact.numerator / exact.denominator


def lossless_seconds(ticks: Ints, tick: float) -> list[float]:
    """The times as floats, which are `ExactSeconds` wherever plain ones would convert to other ticks."""
    nearest = array_to_seconds(ticks, tick)
    seconds: list[float] = nearest.tolist()
    for row in np.flatnonzero(array_to_ticks(nearest, tick, "times") != ticks).tolist():
        seconds[row] = value = ExactSeconds(seconds[row])
        value.exact = ticks.item(row) * exact_tick(tick)
    return seconds


def shifted_ticks(ticks: Ints, shift: int, tick: float) -> Ints:
    if ticks.size and max(-int(ticks.min()) - shift, int(ticks.max()) + shift) >= TICK_LIMIT:
        raise InputError(
            f"moved by {shift * tick:.15g} s, the times pass the {TICK_LIMIT * tick:.3g} s that ticks of"
            f" {tick:g} s can hold: give a smaller number of seconds"
        )
    return ticks + shift


def array_to_seconds(ticks: Ints, tick: float) -> Floats:
    exact = exact_tick(tick)
    if exact.numerator != 1:
        return ticks.astype(np.float64) * tick
    if ticks.size == 0 or max(-int(ticks.min()), int(ticks.max())) < 2**53:
        return ticks / exact.denominator
    return core.ticks_to_seconds(np.ascontiguousarray(ticks, np.int64).ravel(), exact.denominator).reshape(ticks.shape)


def rescale(ticks: Ints, tick: float, new_tick: float, what: str) -> Ints:
    """The same times in another tick; refused unless exact."""
    factor = exact_tick(tick) / exact_tick(new_tick)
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
    per_second, seconds = exact_tick(tick).as_integer_ratio()[::-1]
    ticks, rest = divmod(numerator * per_second, unit := denominator * seconds)
    ticks += 2 * rest > unit or (2 * rest == unit and ticks % 2 == 1)
    if abs(ticks) >= TICK_LIMIT:
        other_units = worded(python=", or use Triggers.from_ticks for times in another unit", command="")
        raise InputError(
            f"{what} is {_shown(value)}, beyond the {TICK_LIMIT * tick:.3g} s that ticks of {tick:g} s"
            f" can hold: give seconds{other_units}"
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
    return array if array.dtype.isnative else array.astype(array.dtype.newbyteorder("="))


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
    try:
        return scaled_to_ticks(seconds, ticks_per_second(tick), what)
    except BadValueError as error:
        scalar_to_ticks(seconds[error.row], tick, f"{what}[{error.row}]")  # says what is wrong in seconds
        raise


def scaled_to_ticks(counts: Column, ticks_in_one: Fraction, what: str) -> Ints:
    """A new int64 array of the whole numbers nearest to ``counts * ticks_in_one``. Ties go to the even one."""
    kind = counts.dtype.kind
    if kind not in "fiuOUST" and counts.size:
        raise InputError(f"{what} has the type {counts.dtype}: give seconds as numbers, such as GPS times")
    if counts.size and kind in "fiu" and counts.itemsize <= 8:
        ticks = _scaled_at_once(counts, *ticks_in_one.as_integer_ratio())
        if ticks is not None:
            return ticks
    # Text and objects; also whatever was turned down above, so that the error names its row.
    ticks = np.empty(len(counts), np.int64)
    for row, value in enumerate(counts):
        try:
            count = round(_as_fraction(value) * ticks_in_one)
        except (TypeError, ValueError, OverflowError, InvalidOperation):
            count = TICK_LIMIT
        if abs(count) >= TICK_LIMIT:
            raise BadValueError(f"{what}[{row}] is {_shown(value)}: give a time that ticks can hold", row)
        ticks[row] = count
    return ticks


def _scaled_at_once(counts: Column, factor: int, divisor: int) -> Ints | None:
    """None if a value or the scale is out of range."""
    is_float = counts.dtype.kind == "f"
    if max(factor, divisor) > LARGEST_FACTOR:
        return None
    if is_float and divisor == 1:
        ticks = np.empty(len(counts), np.int64)
        plain = counts.astype(np.float64, "C", copy=not counts.flags.aligned)
        fit = parallel.map_slices(lambda rows: core.seconds_to_ticks(plain[rows], factor, ticks[rows]), len(ticks))
        return ticks if all(fit) else None
    largest = max(-counts.min().item(), counts.max().item())
    if not (largest < 2**63 and (largest + 1) * factor < TICK_LIMIT * divisor):  # false for NaN too
        return None
    if divisor == 1:
        return counts.astype(np.int64) * factor
    # Take out whole multiples exactly, so that floats hold only a small rest. Even ones keep the rule for ties.
    floors = np.floor(counts) if is_float else counts
    multiples, rest = np.divmod(floors.astype(np.int64), 2 * divisor)
    small = rest + (counts.astype(np.float64) - floors) if is_float else rest.astype(np.float64)
    return np.asarray(multiples * (2 * factor) + np.rint(small * factor / divisor).astype(np.int64))


def sample_of(values: Column) -> Column:
    """Some values from all through a column."""
    return values[:: len(values) // SAMPLED_TIMES + 1]


def lie_between_ticks(counts: Column, ticks_in_one: Fraction) -> bool:
    """Whether `scaled_to_ticks` moves these times, by more than the precision of their type."""
    sample = sample_of(counts)
    if sample.dtype.kind in "iu" and ticks_in_one.denominator == 1:
        return False
    if sample.dtype.kind != "f":
        return any_between_ticks(sample.tolist(), ticks_in_one)
    numerator, denominator = ticks_in_one.as_integer_ratio()
    plain = sample.astype(np.float64)
    return core.any_off_whole(plain, numerator / denominator, _ON_A_TICK, _relative_precision(sample.dtype))


@functools.cache
def _relative_precision(floats: np.dtype[Any]) -> float:
    return 2 * float(np.finfo(floats).eps)


def any_between_ticks(counts: Iterable[Any], ticks_in_one: Fraction) -> bool:
    """As `lie_between_ticks`, for decimal text and exact numbers that are known to be sound."""
    ticks = (_as_fraction(count) * ticks_in_one for count in counts)
    return any(abs(each - round(each)) > _ON_A_TICK for each in ticks)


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
