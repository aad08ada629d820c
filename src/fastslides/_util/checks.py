"""Checks of plain arguments."""

from __future__ import annotations

import math
import numbers

from ..errors import InputError


def checked_count(value: int, what: str, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not value >= least or value % 1:
        raise InputError(f"{what} is {value!r}: give a whole number from {least} up")
    return int(value)


def checked_number(value: object, what: str) -> float:
    if not isinstance(value, numbers.Real) or math.isnan(value):
        raise InputError(f"{what} is {value!r}: give a number")
    return float(value)
