"""How many live triggers each group has. The upper limit on a rate needs the largest."""

from __future__ import annotations

import dataclasses
import functools

import numpy as np
from numpy.typing import NDArray

from .._util.types import Ints
from . import _lookup

_MOST_CHANGES = 32
_NO_GROUPS = np.zeros(0, np.int64)


@dataclasses.dataclass(frozen=True)
class GroupSizes:
    groups: Ints = dataclasses.field(default_factory=_NO_GROUPS.copy)  # ascending
    sizes: NDArray[np.int32] = dataclasses.field(default_factory=lambda: np.zeros(0, np.int32))
    #: The groups of triggers that came (1) or went (-1). They wait, as adding many takes little longer than few.
    changes: tuple[tuple[Ints, int], ...] = ()

    @property
    def largest(self) -> int:
        return int(self._settled.sizes.max(initial=0))

    def plus(self, groups: Ints, change: int) -> GroupSizes:
        waiting = sum(len(groups) for groups, _ in self.changes)
        is_due = "_settled" in vars(self) or len(self.changes) >= _MOST_CHANGES or waiting > len(self.groups)
        earlier = self._settled if is_due else self
        return GroupSizes(earlier.groups, earlier.sizes, (*earlier.changes, (groups, change)))

    @functools.cached_property
    def _settled(self) -> GroupSizes:
        if not self.changes:
            return GroupSizes(self.groups, self.sizes)
        came, went = (
            np.sort(np.concatenate([_NO_GROUPS, *(groups for groups, change in self.changes if change == sign)]))
            for sign in (1, -1)
        )
        return GroupSizes(*_lookup.added_sizes(self.groups, self.sizes, came, went))
