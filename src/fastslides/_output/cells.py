"""Writes the numbers of a table for people to read."""

from __future__ import annotations

import collections
import math
from collections.abc import Sequence

from .._util.types import Table

_DIGITS = 4
_INTERVAL_DIGITS, _DIGITS_OF_WIDTH = 3, 2
#: Up to here a number is written out, as 10472, which is no longer than 1.047e+04.
_LARGEST_WRITTEN_OUT = 1e9
#: Values that agree in this many more digits differ only by rounding. It takes a time down to picoseconds.
_MOST_EXTRA_DIGITS = 8


def cells(table: Table) -> list[list[str]]:
    """The header and the rows. Different values in a column get as many digits as it takes to tell them apart.

    A column whose name begins with ``time`` has fixed decimals, and ``share`` is in per cent.
    """
    columns = [[name, *_column_cells(name, column.tolist())] for name, column in table.items()]
    return [list(row) for row in zip(*columns, strict=True)]


def number(value: float, digits: int = _DIGITS) -> str:
    """With at least so many significant digits, and an exponent only where that is shorter."""
    text = f"{value:.{digits}g}"
    return f"{value:.0f}" if "e+" in text and abs(value) < _LARGEST_WRITTEN_OUT else text


def interval_text(low: float, high: float) -> str:
    """With three digits, or with the more that a narrow interval needs."""
    digits = _INTERVAL_DIGITS
    if 0 < high - low < high:
        width_in_digits = math.floor(math.log10(high)) - math.floor(math.log10(high - low))
        digits = max(digits, width_in_digits + _DIGITS_OF_WIDTH)
    return f"{number(low, digits)} to {number(high, digits)}"


def _column_cells(name: str, values: Sequence[object]) -> list[str]:
    plain = [_cell(name, value, 0) for value in values]
    alike = collections.defaultdict(set)
    for text, value in zip(plain, values, strict=True):
        if isinstance(value, float):
            alike[text].add(value)
    extra = {text: _extra_digits(name, group) for text, group in alike.items()}
    return [_cell(name, value, extra.get(text, 0)) for text, value in zip(plain, values, strict=True)]


def _extra_digits(name: str, values: set[float]) -> int:
    def distinct(extra: int) -> int:
        return len({_cell(name, value, extra) for value in values})

    most = distinct(_MOST_EXTRA_DIGITS)
    return next(extra for extra in range(_MOST_EXTRA_DIGITS + 1) if distinct(extra) >= most)


def _cell(name: str, value: object, extra_digits: int) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return str(value)
    if math.isnan(value):
        return "-"
    if name.startswith("time"):
        return f"{value:.{_DIGITS + extra_digits}f}"
    if name == "share":
        return f"{100 * value:.{_DIGITS - 1 + extra_digits}g}%"
    return number(value, _DIGITS + extra_digits)
