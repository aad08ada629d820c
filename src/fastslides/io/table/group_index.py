"""An index of where each group's rows begin, so that a part of a file can be read without the rest."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._util.types import Bools, Column, Ints
from ...errors import InputError

_GAP_WORTH_A_SEEK = 1 << 14  # rows


class GroupIndex:
    """Group g, a value of the column `name`, runs from row ``starts[g]`` to the next higher start."""

    def __init__(self, origin: str, name: str, starts: Ints, rows: int) -> None:
        self.name = name
        self._origin, self._starts = origin, starts
        edges = np.unique(np.append(starts, rows))
        if edges[0] != 0 or edges[-1] != rows:
            raise self._mismatch()
        self._stops = edges[np.minimum(edges.searchsorted(starts) + 1, len(edges) - 1)]

    def ranges(self, wanted: Callable[[Column], Bools]) -> list[tuple[int, int]]:
        """Ascending ranges of rows that hold all of the wanted groups, and perhaps more."""
        groups = np.flatnonzero(wanted(np.arange(len(self._starts))))
        starts, stops = np.sort(self._starts[groups]), np.sort(self._stops[groups])
        apart = np.flatnonzero(starts[1:] - stops[:-1] > _GAP_WORTH_A_SEEK)
        return list(zip([*starts[:1], *starts[apart + 1]], [*stops[apart], *stops[-1:]], strict=True))

    def check(self, values: Column, first_row: int) -> None:
        """Some part reads each row. If it is not where the index says, another part has missed it."""
        if not len(values):
            return
        firsts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
        groups = values[firsts]
        if groups.dtype.kind not in "iu" or groups.min() < 0 or groups.max() >= len(self._starts):
            raise self._mismatch()
        stops = np.append(firsts[1:], len(values))
        if (self._starts[groups] > first_row + firsts).any() or (self._stops[groups] < first_row + stops).any():
            raise self._mismatch()

    def _mismatch(self) -> InputError:
        return InputError(
            f"{self._origin}: template_boundaries does not match {self.name}: mend or delete that dataset"
        )
