"""How loud a coincidence is."""

from __future__ import annotations

import dataclasses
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
    """Ranks a coincidence by the sum of a column over its triggers.

    Parameters
    ----------
    column
        The name of a column that every detector has, such as a log-likelihood ratio.
    """

    _squared: ClassVar[bool] = False


@dataclass(frozen=True)
class Quadrature(_BuiltInRank):
    """Ranks a coincidence by the root of the sum of the squares of a column over its triggers.

    Parameters
    ----------
    column
        The name of a column that every detector has. With ``"snr"``, the rank is the network's SNR.
    """

    _squared: ClassVar[bool] = True


@dataclass(frozen=True)
class Bounded:
    """A rank of your own, with the promise that it never exceeds a built-in one.

    The kernel then skips the coincidences whose `bound` is too low to matter, and only the rest reach `function`.
    One that is seen to break the promise is an error.

    Parameters
    ----------
    function
        Takes a `Batch`, and returns a number for each coincidence.
    bound
        A `Sum` or a `Quadrature`. The closer it is to `function`, the faster the run.

    Examples
    --------
    >>> def penalised(batch):
    ...     return batch["H1"]["snr"] + batch["L1"]["snr"] - 100 * abs(batch.dt("H1", "L1"))
    >>> rank = Bounded(penalised, Sum("snr"))
    """

    function: Callable[[Batch], ArrayLike]
    bound: Sum | Quadrature

    def __post_init__(self) -> None:
        if not callable(self.function) or not isinstance(self.bound, _BuiltInRank):
            raise InputError(
                f"Bounded was given {self.function!r} and {self.bound!r}: give a function of a batch,"
                " then a Sum or a Quadrature"
            )


Rank: TypeAlias = "Sum | Quadrature | Bounded | Callable[[Batch], ArrayLike]"


def ranking_of(rank: Rank | None) -> Ranking:
    if isinstance(rank, Bounded):
        return dataclasses.replace(ranking_of(rank.bound), function=rank.function)
    if isinstance(rank, _BuiltInRank):
        return rank._ranking()
    if rank is None or (callable(rank) and not isinstance(rank, type)):
        return Ranking(function=rank)
    raise InputError(f"rank is {rank!r}: give Quadrature('snr'), Sum(column) or a function of a batch")
