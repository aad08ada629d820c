"""How loud a coincidence is."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, TypeAlias

from numpy.typing import ArrayLike

from ._model.ranking import Ranking
from .batch import Batch
from .errors import InputError


@dataclass(frozen=True)
class _BuiltInRank:
    """A rank that adds up one term for each trigger, which lets the kernel skip quiet pairs."""

    column: str
    _squared: ClassVar[bool]

    def _ranking(self) -> Ranking:
        return Ranking(self.column, self._squared)


@dataclass(frozen=True)
class Sum(_BuiltInRank):
    """Ranks a coincidence by the sum of `column` over its triggers."""

    _squared: ClassVar[bool] = False


@dataclass(frozen=True)
class Quadrature(_BuiltInRank):
    """Ranks a coincidence by the root of the sum of the squares of `column` over its triggers."""

    _squared: ClassVar[bool] = True


Rank: TypeAlias = "Sum | Quadrature | Callable[[Batch], ArrayLike]"


def ranking_of(rank: Rank | None) -> Ranking:
    if isinstance(rank, _BuiltInRank):
        return rank._ranking()
    if rank is None or (callable(rank) and not isinstance(rank, type)):
        return Ranking(function=rank)
    raise InputError(f"rank is {rank!r}: give Quadrature('snr'), Sum(column) or a function of a batch")
