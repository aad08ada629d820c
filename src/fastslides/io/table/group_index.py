"""An index of where each group's rows begin, so that a part of a file can be read without the rest."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._util.types import Bools, Column, Ints
from ...errors import InputError

_GAP_WORTH_A_SEEK = 1 << 14  # rows
#: The index is compared with its column in so many stretches of so many rows, among them the first and the last.
#: That is all of a small file. In a large one it finds an index that is another file's, or that rows were cut from.
_STRETCHES, _STRETCH = 16, 1 << 14


class GroupIndex:
    """Group g, a value of the column `name`, runs from row ``starts[g]`` to the next higher start.

    `column` gives that column's values when sliced. It is not needed afterwards.
    """

    def __init__(self, origin: str, name: str, starts: Ints, column: Any) -> None:
        self.name = name
        rows = column.shape[0]
        mismatch = InputError(f"{origin}: template_boundaries does not match {name}: mend or delete that dataset")
        #: The groups in the order of the file, with those that have no rows.
        self.order: Ints = np.argsort(starts, kind="stable")
        # Run r has the rows from _edges[r] to _edges[r + 1], which are those of _groups[r].
        self._edges, firsts, claims = np.unique(np.append(starts[self.order], rows), True, return_counts=True)
        if self._edges[0] != 0 or self._edges[-1] != rows or column.dtype.kind not in "iu":
            raise mismatch
        groups = self.order[firsts[:-1]]

        # A group without rows starts where the next one does, so only the column can say whose run that is.
        disputed = np.flatnonzero(claims[:-1] > 1)
        groups[disputed] = _values_at(column, self._edges[disputed])
        if ((groups < 0) | (groups >= len(starts))).any() or (starts[groups] != self._edges[:-1]).any():
            raise mismatch
        self._groups = groups.astype(column.dtype.newbyteorder("="))
        #: The number of rows, by group.
        self.sizes: Ints = np.zeros(len(starts), np.int64)
        self.sizes[groups] = np.diff(self._edges)

        for start in np.unique(np.linspace(0, max(rows - _STRETCH, 0), _STRETCHES).astype(np.int64)).tolist():
            stop = min(start + _STRETCH, rows)
            if not np.array_equal(column[start:stop], self.values(start, stop)):
                raise mismatch

    def ranges(self, wanted: Callable[[Column], Bools]) -> list[tuple[int, int]]:
        """Ascending ranges of rows that hold all of the wanted groups, and perhaps more."""
        runs = np.flatnonzero(wanted(self._groups))
        starts, stops = self._edges[runs], self._edges[runs + 1]
        apart = np.flatnonzero(starts[1:] - stops[:-1] > _GAP_WORTH_A_SEEK)
        firsts, lasts = np.append(starts[:1], starts[apart + 1]), np.append(stops[apart], stops[-1:])
        return list(zip(firsts.tolist(), lasts.tolist(), strict=True))

    def values(self, start: int, stop: int) -> Column:
        """What the column holds in these rows."""
        first, last = int(self._edges.searchsorted(start, "right")) - 1, int(self._edges.searchsorted(stop))
        return np.repeat(self._groups[first:last], np.diff(np.clip(self._edges[first : last + 1], start, stop)))


def _values_at(column: Any, rows: Ints) -> Ints:
    """At ascending rows, read a stretch at a time."""
    stretches = np.split(rows, np.flatnonzero(np.diff(rows // _STRETCH)) + 1) if len(rows) else []
    values = [column[int(some[0]) : int(some[-1]) + 1][some - some[0]].astype(np.int64) for some in stretches]
    return np.concatenate([np.empty(0, np.int64), *values])
