"""How many live triggers each group has. The upper limit on a rate needs the largest."""

from __future__ import annotations

import dataclasses
import functools
from typing import NamedTuple

import numpy as np

from .._util.types import Ints

_MOST_CHANGES = 32
#: New groups join the others when they are this share of them. To insert even one copies all.
_MOST_NEWCOMERS = 1 / 16


class _Sizes(NamedTuple):
    groups: Ints  # ascending
    sizes: Ints

    def plus_known(self, changes: _Sizes) -> tuple[_Sizes, _Sizes]:
        """With the changes to its own groups made; and the other changes."""
        places = self.groups.searchsorted(changes.groups)
        is_known = places < len(self.groups)
        is_known[is_known] = self.groups[places[is_known]] == changes.groups[is_known]
        sizes = self.sizes.copy()
        sizes[places[is_known]] += changes.sizes[is_known]
        return _Sizes(self.groups, sizes), _Sizes(changes.groups[~is_known], changes.sizes[~is_known])

    def with_groups(self, new: _Sizes) -> _Sizes:
        """Empty ones are dropped, or groups that come and go would pile up."""
        places = self.groups.searchsorted(new.groups)
        groups, sizes = np.insert(self.groups, places, new.groups), np.insert(self.sizes, places, new.sizes)
        return _Sizes(groups[sizes != 0], sizes[sizes != 0])


_NONE = _Sizes(np.zeros(0, np.int64), np.zeros(0, np.int64))


@dataclasses.dataclass(frozen=True)
class GroupSizes:
    most: _Sizes = _NONE
    newcomers: _Sizes = _NONE
    #: The groups of triggers that came (1) or went (-1). They wait, as adding many takes little longer than few.
    changes: tuple[tuple[Ints, int], ...] = ()

    @property
    def largest(self) -> int:
        settled = self._settled
        return int(max(settled.most.sizes.max(initial=0), settled.newcomers.sizes.max(initial=0)))

    def plus(self, groups: Ints, change: int) -> GroupSizes:
        waiting = sum(len(groups) for groups, _ in self.changes)
        is_due = "_settled" in vars(self) or len(self.changes) >= _MOST_CHANGES or waiting > len(self.most.groups)
        earlier = self._settled if is_due else self
        return GroupSizes(earlier.most, earlier.newcomers, (*earlier.changes, (groups, change)))

    @functools.cached_property
    def _settled(self) -> GroupSizes:
        if not self.changes:
            return GroupSizes(self.most, self.newcomers)
        changed, signs = zip(*self.changes, strict=True)
        groups, places = np.unique(np.concatenate(changed), return_inverse=True)
        added = np.bincount(places, np.repeat(signs, list(map(len, changed))), len(groups)).astype(np.int64)
        most, others = self.most.plus_known(_Sizes(groups, added))
        newcomers, others = self.newcomers.plus_known(others)
        newcomers = newcomers.with_groups(others)
        if len(newcomers.groups) > _MOST_NEWCOMERS * len(most.groups):
            return GroupSizes(most.with_groups(newcomers))
        return GroupSizes(most, newcomers)
