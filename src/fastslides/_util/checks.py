"""Checks of plain arguments."""

from __future__ import annotations

import contextlib
import math
import numbers
import reprlib

import numpy as np

from ..errors import InputError
from .types import Floats


def checked_count(value: int, what: str, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not value >= least or value % 1:
        raise InputError(f"{what} is {value!r}: give a whole number from {least} up")
    return int(value)


def checked_number(value: object, what: str) -> float:
    if not isinstance(value, numbers.Real) or math.isnan(value):
        raise InputError(f"{what} is {value!r}: give a number")
    return float(value)


def checked_positive(value: object, what: str) -> float:
    number = plain_numbers(value, what)
    if number.ndim or not 0 < number < math.inf:
        raise InputError(f"{what} is {reprlib.repr(value)}: give one finite number above zero")
    return float(number)


def plain_numbers(values: object, what: str) -> Floats:
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        # NumPy would read text, truth values and None as numbers, and drop units.
        array = np.asarray(values)
        if array.dtype.kind in "fiuO" and values is not None and getattr(values, "unit", None) is None:
            return array.astype(np.float64)
    raise InputError(f"{what} is {reprlib.repr(values)}: give plain numbers")
