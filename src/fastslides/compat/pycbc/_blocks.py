"""Works a derived column out a block of rows at a time, so that the steps between stay in the cache."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ... import Triggers
from ..._util.types import Bools, Column, Ints
from ...errors import InputError
from ...triggers import places_in_files

_ROWS_AT_ONCE = 1 << 15


@dataclass(frozen=True)
class Block:
    """Some consecutive triggers. ``block["snr"]`` is a column, whose values are not checked."""

    triggers: Triggers
    rows: slice

    def __getitem__(self, name: str) -> Column:
        return self.triggers[name][self.rows]

    @property
    def ticks(self) -> Ints:
        return self.triggers.ticks[self.rows]

    @functools.cached_property
    def templates(self) -> Ints:
        """In the type that NumPy looks up fastest."""
        return self["template_id"].astype(np.intp)

    def by_template(self, values: Column) -> Column:
        """Each trigger's value in a table by template. Templates beyond its end get the last."""
        templates, lengths = self._runs
        return values.take(templates, mode="clip").repeat(lengths)

    @functools.cached_property
    def _runs(self) -> tuple[Ints, Ints]:
        """The template and the length of each run of rows that have the same, as files keep them."""
        ids = self["template_id"]
        starts = np.append(0, np.flatnonzero(ids[1:] != ids[:-1]) + 1)
        return ids.take(starts).astype(np.intp), np.diff(starts, append=len(ids))

    def finite(self, name: str) -> Column:
        """A column from the file. NaN fails every comparison, and so would pass every test as a perfect signal."""
        values = self[name]
        self.require(np.isfinite(values), name, "a number")
        return values

    def positive(self, name: str) -> Column:
        values = self[name]
        if not 0 < values.min() <= values.max() < math.inf:
            self.require(self.finite(name) > 0, name, "a positive number")
        return values

    def require(self, passes: Bools, name: str, needed: str) -> None:
        if passes.all():
            return
        row = self.rows.start + int(passes.argmin())
        place = places_in_files(self.triggers, np.array([row]))
        origin = place["file"][0] if "file" in place else "a table of triggers"
        raise InputError(
            f"the column {name} of {origin} is {self.triggers[name][row]} in row {place['row'][0]}, where the ranking"
            f" needs {needed}: mend or remove that trigger"
        )


def by_blocks(function: Callable[[Block], Column], dtype: type = np.float64) -> Callable[[Triggers], Column]:
    """The same function, for `Triggers.with_columns`."""
    return functools.partial(_column_by_blocks, function, dtype)


def _column_by_blocks(function: Callable[[Block], Column], dtype: type, triggers: Triggers) -> Column:
    column: Column = np.empty(len(triggers), dtype)
    for start in range(0, len(column), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        column[rows] = function(Block(triggers, rows))
    column.flags.writeable = False  # so that `with_columns` need not copy it
    return column
