"""Turns the text of an argument into a value, or says what is wrong with it."""

from __future__ import annotations

import math
from argparse import ArgumentTypeError
from collections.abc import Callable
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from typing import TypeVar

from .._util.ticks import NANOSECOND, TICK_LIMIT
from ..cuts import Overlap
from ..io.table import dates
from ..io.table.raw_column import DATE
from ..io.table.units import time_unit
from ..ranks import Quadrature, Sum

Value = TypeVar("Value")

_MOST_SECONDS = TICK_LIMIT * NANOSECOND
_LONGEST = _MOST_SECONDS / 16  # of a window


class _Typed(Decimal):
    """A number that messages show as it was typed."""

    def __repr__(self) -> str:
        return str(self)


def number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ArgumentTypeError(f"{text!r} is not a finite number")
    return value


def _exact(text: str) -> Decimal:
    number(text)
    try:
        return _Typed(text)
    except InvalidOperation:
        raise ArgumentTypeError(f"{text!r} is not a number") from None


def seconds(text: str) -> Decimal:
    """Exact, since a float cannot hold a GPS time to the nanosecond."""
    if abs(value := _exact(text)) >= _MOST_SECONDS:
        raise ArgumentTypeError(f"{text!r} is beyond the {_MOST_SECONDS:.2g} s that a time can hold: give seconds")
    return value


def instant(text: str) -> Decimal:
    """Seconds, or a date in UTC as GPS seconds."""
    if not dates.ISO_DATE.fullmatch(text):
        if DATE.fullmatch(text):
            raise ArgumentTypeError(f"{text!r} is not a date such as 2021-03-04 or 2021-03-04T05:06:07")
        return seconds(text)
    try:
        ticks, _ = dates.from_text([text], "utc")
    except dates.DateError as fault:
        raise ArgumentTypeError(f"{text!r}: {fault.remedy}") from None
    return _Typed(Decimal(ticks.item()).scaleb(-9))


def tick(text: str) -> float:
    """Seconds, as in 1e-12 or 1/30000; or a unit, as in ps."""
    try:
        length = Fraction(text) if "/" in text and text[-1].isdigit() else number(text)
    except (ArgumentTypeError, ValueError, ZeroDivisionError):
        unit = time_unit(text)
        length = unit.length if unit and unit.seconds and not unit.is_dated else 0
    if length <= 0:
        raise ArgumentTypeError(f"{text!r} is not a length of time such as 1e-12 or 1/30000")
    return float(length)


def duration(text: str) -> Decimal:
    if not 0 <= (value := seconds(text)) < _LONGEST:
        raise ArgumentTypeError(f"{text!r} is not between 0 and {_LONGEST:.2g} seconds")
    return value


def duration_or_auto(text: str) -> float | str:
    return "auto" if text.lower() == "auto" else float(duration(text))


def integer(text: str) -> int:
    value = _exact(text)
    if value != value.to_integral_value():
        raise ArgumentTypeError(f"{text!r} is not a whole number")
    if abs(value) >= 2**63:
        raise ArgumentTypeError(f"{text!r} is too large")
    return int(value)


def count_or_all(text: str) -> int | None:
    return None if text.lower() == "all" else integer(text)


def probability(text: str) -> float:
    if not 0 < (value := number(text)) < 1:
        raise ArgumentTypeError(f"{text!r} is not between 0 and 1")
    return value


def at_least(least: float) -> Callable[[str], float]:
    def parse(text: str) -> float:
        if (value := number(text)) < least:
            raise ArgumentTypeError(f"{text!r} is below {least}")
        return value

    return parse


def list_of(convert: Callable[[str], Value]) -> Callable[[str], list[Value]]:
    return lambda text: [convert(item) for item in text.split(",")]


def named(convert: Callable[[str], Value]) -> Callable[[str], tuple[str, Value]]:
    def parse(text: str) -> tuple[str, Value]:
        name, _, value = text.rpartition("=")
        if not name:
            raise ArgumentTypeError(f"{text!r} is not NAME=VALUE")
        return name.strip(), convert(value)

    return parse


def window(text: str) -> tuple[tuple[str, str] | None, Decimal]:
    pair, _, value = text.rpartition("=")
    if not pair:
        return None, duration(value)
    if pair.count(",") != 1:
        raise ArgumentTypeError(f"{text!r} is neither SECONDS nor A,B=SECONDS")
    first, second = pair.split(",")
    return (first, second), duration(value)


def columns(text: str) -> tuple[str | None, dict[str, str | int]]:
    """[DETECTOR:]OURS=THEIRS,..., where THEIRS is a name or a position."""
    detector, colon, _ = text.partition("=")[0].partition(":")
    chosen: dict[str, str | int] = {}
    for item in text[len(detector) + 1 if colon else 0 :].split(","):
        ours, _, theirs = (part.strip() for part in item.partition("="))
        if not ours or ours in chosen:
            raise ArgumentTypeError(f"{text!r} is not like time=0,snr=rho")
        chosen[ours] = int(theirs) if theirs.removeprefix("-").isdecimal() else theirs or ours
    return detector if colon else None, chosen


def overlap(text: str) -> Overlap:
    if text.count(",") != 1:
        raise ArgumentTypeError(f"{text!r} is not LOW,HIGH")
    return Overlap(*text.split(","))


def rank(text: str) -> Quadrature | Sum:
    kind, _, column = text.rpartition(":")
    if kind.lower() not in ("", "quadrature", "sum") or not column:
        raise ArgumentTypeError(f"{text!r} is neither quadrature:COLUMN nor sum:COLUMN")
    return Sum(column) if kind.lower() == "sum" else Quadrature(column)


def shard(text: str) -> tuple[int, int]:
    part, _, parts = text.partition("/")
    if not (part.isdecimal() and parts.isdecimal() and 1 <= int(part) <= int(parts)):
        raise ArgumentTypeError(f"{text!r} is not I/N with I from 1 to N")
    return int(part), int(parts)
