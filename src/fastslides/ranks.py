"""How loud a coincidence is."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ._columns import numbers_of, refuse_rows
from ._types import Floats
from .errors import InputError
from .triggers import Triggers

if TYPE_CHECKING:
    from .batch import Batch

_LARGEST_TERM = 1e300  # a sum of such terms cannot overflow


@dataclass(frozen=True)
class Sum:
    """Ranks a coincidence by the sum of `column` over its triggers."""

    column: str

    def _terms(self, triggers: Triggers, detector: str) -> Floats:
        return _values(triggers, detector, self.column, _LARGEST_TERM)

    def _of_sum(self, sums: Floats) -> Floats:
        return sums

    def _least_sum(self, threshold: float) -> float:
        return threshold


@dataclass(frozen=True)
class Quadrature:
    """Ranks a coincidence by the root of the sum of the squares of `column` over its triggers."""

    column: str

    def _terms(self, triggers: Triggers, detector: str) -> Floats:
        return np.square(_values(triggers, detector, self.column, math.sqrt(_LARGEST_TERM)))

    def _of_sum(self, sums: Floats) -> Floats:
        return np.sqrt(sums)

    def _least_sum(self, threshold: float) -> float:
        """The least float whose rounded root reaches `threshold`; its rounded square may not be."""
        if threshold <= 0:
            return 0.0
        least = threshold * threshold
        while math.sqrt(least) < threshold:
            least = math.nextafter(least, math.inf)
        while math.sqrt(math.nextafter(least, 0)) >= threshold:
            least = math.nextafter(least, 0)
        return least


Rank: TypeAlias = "Sum | Quadrature | Callable[[Batch], ArrayLike]"


NO_RANK = "the network has no rank: give it one, such as rank=Quadrature('snr')"


def checked_rank(rank: Rank | None) -> Rank | None:
    if rank is None or isinstance(rank, Sum | Quadrature) or (callable(rank) and not isinstance(rank, type)):
        return rank
    raise InputError(f"rank is {rank!r}: give Quadrature('snr'), Sum(column) or a function of a batch")


def checked_threshold(threshold: object, what: str = "threshold") -> float:
    if not isinstance(threshold, numbers.Real) or math.isnan(threshold):
        raise InputError(f"{what} is {threshold!r}: give a number")
    return float(threshold)


def _values(triggers: Triggers, detector: str, column: str, limit: float) -> Floats:
    values = numbers_of(triggers, detector, column)
    if len(values) and max(values.max(), -values.min()) > limit:
        refuse_rows(np.abs(values) > limit, values, detector, column, "the rank would overflow; rescale it")
    return values
