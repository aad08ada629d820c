"""Every kind of rank in one form: a sum of one term for each trigger, a user's function, or both."""

from __future__ import annotations

import abc
import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._util.columns import numbers_of
from .._util.compiled import core
from .._util.types import Column, Floats, Ints, Rows
from ..errors import InputError
from ..triggers import Triggers

if TYPE_CHECKING:
    from ..batch import Batch

NO_RANK = "the network has no rank: give it one, such as rank=Quadrature('snr')"

PATTERNS = 1 << 16  # of a Screen; the kernel has the same

_LARGEST_TERM = 1e300  # a sum of such terms cannot overflow


class Screen(NamedTuple):
    """A closer bound for the pairs of two detectors: the sum of their terms, less a shortfall that is looked up.

    A sum over triggers must allow for the best partner that each could have, so most of what passes it falls short.
    Each trigger has a key, ``order * PATTERNS + pattern``, which holds what matters of it to a partner. Take detector
    0's less detector 1's. The first third of `shortfalls` serves if the order is then negative, the second if it is 0,
    and the last if it is positive. Each goes by the pattern, from ``-PATTERNS // 2`` up.
    """

    keys: Sequence[Rows]  # by detector and input row, modulo 2**32
    shortfalls: Column  # 32-bit floats, with room for their rounding
    floor: float  # it serves for thresholds above this

    def hopeful(self, first: Ints, second: Ints, terms: Sequence[Floats], least_sum: float) -> Ints:
        """The places of the pairs of these rows whose closer bound reaches `least_sum`."""
        orders, patterns = np.divmod(self.keys[0].take(first) - self.keys[1].take(second) + PATTERNS // 2, PATTERNS)
        shortfalls = self.shortfalls.take((np.sign(orders) + 1) * PATTERNS + patterns)
        return np.flatnonzero(terms[0].take(first) + terms[1].take(second) - shortfalls >= least_sum)


class ScreenedRank(abc.ABC):
    """A rank function that may have a `Screen`."""

    @abc.abstractmethod
    def __call__(self, batch: Batch) -> Floats: ...

    @abc.abstractmethod
    def screen(self, detectors: Mapping[str, Triggers]) -> Screen | None: ...


@dataclasses.dataclass(frozen=True)
class Ranking:
    """With a `function`, that is the rank, and the sum over `column`, if any, is a bound on it."""

    column: str | None = None
    squared: bool = False  # the terms are squares, and the rank is the root of their sum
    function: Callable[[Batch], ArrayLike] | None = None
    terms: Sequence[Floats] = ()  # by detector and input row, once a network has found them
    screen: Screen | None = None  # likewise

    def __bool__(self) -> bool:
        return self.column is not None or self.function is not None

    def terms_of(self, name: str, triggers: Triggers) -> Floats | None:
        if self.column is None:
            return None
        values = numbers_of(triggers, name, self.column, math.sqrt(_LARGEST_TERM) if self.squared else _LARGEST_TERM)
        return np.square(values) if self.squared else values

    def least_sum(self, threshold: float | None) -> float:
        """The least sum of terms with which a coincidence can reach `threshold`; -inf if any can."""
        if threshold is None or self.column is None:
            return -math.inf
        if not self.squared:
            return threshold
        if threshold <= 0:
            return 0.0
        # The least float whose rounded root reaches the threshold, which its rounded square may not be.
        least = threshold * threshold
        while math.sqrt(least) < threshold:
            least = math.nextafter(least, math.inf)
        while math.sqrt(math.nextafter(least, 0)) >= threshold:
            least = math.nextafter(least, 0)
        return least

    def screen_at(self, threshold: float | None) -> Screen | None:
        return self.screen if self.screen and threshold is not None and threshold > self.screen.floor else None

    def ranks_of(self, batch: Batch) -> Floats:
        if not self:
            raise InputError(NO_RANK)
        if not len(batch):
            return np.zeros(0)
        if self.function is None:
            return self._from_terms(batch)
        ranks = np.asarray(self.function(batch))
        if ranks.shape != (len(batch),) or ranks.dtype.kind not in "fiu":
            raise InputError(
                f"the rank function returned {ranks.dtype} of shape {ranks.shape} for {len(batch)} coincidences:"
                " return one number for each"
            )
        if not np.isfinite(ranks).all():
            bad = int(np.argmin(np.isfinite(ranks)))
            raise InputError(
                f"the rank function returned {ranks[bad]} for the rows {_rows_at(batch, bad)}: return finite numbers"
                " (columns are NaN where a detector takes no part, which is row -1)"
            )
        if self.column is not None and (above := ranks > (bounds := self._from_terms(batch))).any():
            bad = int(np.argmax(above))
            raise InputError(
                f"the rank function returned {ranks[bad]} for the rows {_rows_at(batch, bad)}, which is above its"
                f" bound {bounds[bad]}, so louder events may have been skipped: give a bound that always holds,"
                " with room for rounding"
            )
        return np.ascontiguousarray(ranks, np.float64)

    def _from_terms(self, batch: Batch) -> Floats:
        sums = core.sum_terms(list(batch._kernel_index.values()), self.terms)
        return np.sqrt(sums) if self.squared else sums


def _rows_at(batch: Batch, place: int) -> dict[str, int]:
    return {name: int(rows[place]) for name, rows in batch.index.items()}
