"""Columns of text cells, shared by delimited text and LIGO_LW."""

from __future__ import annotations

import abc
import functools
import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TypeVar

import numpy as np

from ..._util import parallel
from ..._util.ticks import LARGEST_FACTOR, TICK_LIMIT, Rounding, any_between_ticks, rounded_to_ticks, sample_of
from ..._util.types import Bools, Column, Ints
from ...errors import InputError, counted
from ..table.raw_column import (
    GROUPED_DIGITS,
    MARK_REMEDY,
    MISSING_WORDS,
    RawColumn,
    Values,
    spread,
    time_remedy,
    typed,
    whole_units,
)
from ..table.raw_table import Block, RawTable
from ..table.units import Unit
from . import _scan

_WORDS = {word.encode(): math.nan for word in MISSING_WORDS}
_WORDS |= {sign + word: float(sign + word) for sign in (b"", b"+", b"-") for word in (b"inf", b"infinity")}
#: Longer text is held as shared objects, since a fixed width would be paid in every row.
_WIDEST_FIXED = 32
#: A table of at most this many columns is split once for all passes; a wider one, as each pass needs.
_NARROW = 20
#: The power of ten from which a time is a GPS time, whose digits nobody leaves out on purpose.
_GPS_POWER = 8
_ROWS_WORTH_A_THREAD = 1 << 16
#: More than any tick has.
_MOST_DECIMALS = 30
#: Turns a decimal comma and Fortran's exponent into Python's.
TO_FLOAT = str.maketrans(",d", ".e")

Part = TypeVar("Part")


@dataclass(frozen=True)
class Text:
    """UTF-8 text, and how its cells are written."""

    data: bytes
    origin: str
    first_line: int = 1
    #: The decimal marks to try, in order.
    points: str = "."
    escape: re.Pattern[str] = re.compile('"(")')

    def place(self, offset: int) -> str:
        line = self.first_line + self.data.count(b"\n", 0, offset)
        return f"{self.origin}, line {line}"


def in_parts(work: Callable[[int, int], Part], size: int, least: int) -> list[Part]:
    """``work(start, stop)`` over consecutive ranges of at least `least`, side by side. The first error is raised."""
    count = max(min(parallel.resolve_threads(None), size // least), 1)
    if count == 1:
        return [work(0, size)]

    def outcome(part: int) -> Part | _scan.SplitError:
        try:
            return work(size * part // count, size * (part + 1) // count)
        except _scan.SplitError as fault:
            return fault

    with parallel.quietly():
        outcomes = parallel.map(outcome, range(count), count)
    results = []
    for result in outcomes:
        if isinstance(result, _scan.SplitError):
            raise result
        results.append(result)
    return results


def _first_bad(convert: Callable[[slice], int], rows: int) -> int:
    """Convert the rows in parts, each of which gives its first bad row or -1."""
    found = in_parts(lambda start, stop: (start, convert(slice(start, stop))), rows, _ROWS_WORTH_A_THREAD)
    return next((start + row for start, row in found if row >= 0), -1)


@dataclass
class TextColumn(RawColumn):
    text: Text
    cells: Ints
    name: str
    #: "float", "integer", "bool", "text" or "id", where the file declares it.
    kind: str | None = None

    def _counts(self, unit: Unit, tick: float, last_use: bool) -> tuple[Ints, Rounding | None]:
        ticks_in_one = unit.ticks_in_one(tick)
        factor = str(ticks_in_one.numerator).rstrip("0")
        power = len(str(ticks_in_one.numerator)) - len(factor)
        if int(factor) > LARGEST_FACTOR or ticks_in_one >= TICK_LIMIT:
            raise InputError(f"{self.text.origin} counts {unit.name}, too long for ticks of {tick:g} s: check `tick`")
        scale = int(factor), power, ticks_in_one.denominator, int(2 * (unit.epoch or 0))
        ticks, bad = np.empty(len(self.cells), np.int64), 0
        shapes = []

        def convert(point: str, rows: slice) -> int:
            row, *shape = _scan.to_ticks(self.text.data, self.cells[rows], ord(point), ticks[rows], *scale)
            shapes.append(shape)
            return row

        for point in self.text.points:
            shapes.clear()
            if (row := _first_bad(functools.partial(convert, point), len(ticks))) < 0:
                if not len(ticks):
                    return ticks, None
                finest, highest, digits = zip(*shapes, strict=True)
                rounding = _rounding(min(finest), max(highest), max(digits), unit)
                is_rounded = self._lies_between_ticks(min(finest), ticks_in_one)
                return ticks, rounded_to_ticks(rounding, tick) if is_rounded else rounding
            bad = max(bad, row)
        raise self.refusal(
            bad, MARK_REMEDY if self._has_wrong_marks(bad, convert) else time_remedy(self.shown(bad), unit, tick)
        )

    def _lies_between_ticks(self, finest: int, ticks_in_one: Fraction) -> bool:
        """`finest` is the power of ten of the finest digit in any cell, which may be a zero."""
        if (Fraction(10) ** max(min(finest, 0), -_MOST_DECIMALS) * ticks_in_one).denominator == 1:
            return False
        cells = (_scan.bytes_of(self.text.data, cell) for cell in sample_of(self.cells).tolist())
        return any_between_ticks((cell.decode().lower().translate(TO_FLOAT) for cell in cells), ticks_in_one)

    def values(self, numeric: bool = False) -> Values:
        if self.kind == "bool":
            distinct, codes = self.texts()
            return Values(
                *(np.array([word in words for word in distinct], bool)[codes] for words in (("True", "1"), ("",)))
            )
        if numeric or self.kind != "text":
            integers = np.empty(len(self.cells), np.int64)
            floats, bad = integers.view(np.float64), 0

            def to_integers(rows: slice) -> int:
                return _scan.to_integers(self.text.data, self.cells[rows], integers[rows], self.kind == "id")

            def to_floats(point: str, rows: slice) -> int:
                return _scan.to_floats(self.text.data, self.cells[rows], ord(point), floats[rows], _WORDS)

            if self.kind != "float" and to_integers(slice(100)) < 0 and _first_bad(to_integers, len(integers)) < 0:
                return Values(integers)
            for point in self.text.points:
                row = _first_bad(functools.partial(to_floats, point), len(floats))
                if row < 0:
                    if self.kind == "float" or not self._loses_digits(floats):
                        return Values(floats)
                    if (exact := self._wide_integers(np.isnan(floats))) is not None or numeric:
                        return exact or Values(floats)
                    break
                bad = max(bad, row)
            if numeric or self.kind in ("float", "integer"):
                raise self.refusal(bad, MARK_REMEDY if self._has_wrong_marks(bad, to_floats) else "give a number")
        distinct, codes = self.texts()
        is_narrow = max(map(len, distinct), default=0) <= _WIDEST_FIXED
        return Values(np.array(distinct, str if is_narrow else object).take(codes))

    def _wide_integers(self, missing: Bools) -> Values | None:
        """Integers beside empty cells, or beyond int64; None if no type of NumPy's holds them."""
        distinct, codes = replace(self, cells=self.cells[~missing]).texts()
        if not all(re.fullmatch(r"[-+]?\d{1,20}", text) for text in distinct):
            return None
        integers = typed(np.array([int(text) for text in distinct], object)).array
        return None if integers.dtype == object else spread(integers[codes], missing)

    def texts(self) -> tuple[list[str], Ints]:
        codes = np.empty(len(self.cells), np.int64)
        distinct = _scan.to_codes(self.text.data, self.cells, codes)
        unescape = self.text.escape.sub
        return [unescape(r"\1", word.decode()) if escaped else word.decode() for word, escaped in distinct], codes

    def refusal(self, row: int, remedy: str) -> InputError:
        place = self.text.place(_scan.offset_of(self.cells[row]))
        shown = self.shown(row)
        return InputError(f"{place}: {self.name} is {repr(shown) if shown else 'empty'}: {remedy}")

    def shown(self, row: int) -> str:
        return (
            _scan.bytes_of(self.text.data, self.cells[row])[:60].decode(errors="replace")
            if row < len(self.cells)
            else ""
        )

    def _has_wrong_marks(self, row: int, convert: Callable[[str, slice], int]) -> bool:
        """Whether a refused cell is a number, but for its thousands separators or its kind of decimal mark."""
        grouped = GROUPED_DIGITS.fullmatch(self.shown(row))
        return bool(grouped) or any(convert(point, slice(row, row + 1)) < 0 for point in ".,")

    def _loses_digits(self, floats: Column) -> bool:
        """Whether these are ids too wide for a float, which would make different ones equal."""
        if floats.min(initial=0) > -(2**53) and floats.max(initial=0) < 2**53:
            return False
        wide = np.flatnonzero(np.abs(floats) >= 2**53)
        return bool(len(wide)) and all(self.shown(row).lstrip("-").isdigit() for row in wide[:100])


class TextTable(RawTable):
    """A table in text, which is read whole."""

    text: Text
    #: The `TextColumn.kind` of each column, where the file declares them.
    kinds: Sequence[str | None] = ()
    _row_count: int | None = None

    @abc.abstractmethod
    def split(self, positions: Sequence[int]) -> tuple[int, list[Ints]]:
        """The number of rows, and the cells of these columns."""

    @property
    def has_text(self) -> bool:
        return not self.is_blank or bool(self.text.data.strip())

    @functools.cached_property
    def _all_cells(self) -> tuple[int, list[Ints]]:
        return self.split(range(len(self.names)))

    def blocks(self, positions: Sequence[int], rows_at_once: int | None) -> Iterator[Block]:
        if len(self.names) <= _NARROW:
            columns = [self._all_cells[1][position] for position in positions]
        else:
            self._row_count, columns = self.split(positions)
        names = [name or f"column {position}" for position, name in enumerate(self.names)]
        yield {
            position: TextColumn(self.text, cells, names[position], self.kinds[position] if self.kinds else None)
            for position, cells in zip(positions, columns, strict=True)
        }

    def count_rows(self) -> int:
        if self.is_blank:
            return 0
        if self._row_count is None:
            self._row_count = (self._all_cells if len(self.names) <= _NARROW else self.split([]))[0]
        return self._row_count


def _rounding(finest: int, highest: int, digits: int, unit: Unit) -> Rounding | None:
    remedy, length = "export them again from their source with all their digits", float(unit.length)
    if highest + math.log10(length) >= _GPS_POWER and (spacing := 10.0 ** (highest - digits + 1) * length) > 1e-9:
        return Rounding(spacing, f"written with an exponent and {digits} digits, as by a spreadsheet", remedy, True)
    if finest >= 0:
        return whole_units(unit)
    if (spacing := 10.0**finest * length) <= 1e-9:
        return None
    return Rounding(spacing, f"rounded to {counted(-finest, 'decimal')}", remedy, False)
