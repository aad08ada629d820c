"""Conditions that every pair of triggers in a coincidence must meet."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeAlias

from numpy.typing import ArrayLike

from ._util.columns import group_codes, numbers_of, refuse_rows
from ._util.types import Floats, Ints
from .errors import InputError
from .triggers import Triggers

if TYPE_CHECKING:
    from .batch import TriggerBatch


@dataclass(frozen=True)
class Within:
    """Keeps pairs with ``abs(a - b) <= difference`` in a column.

    Parameters
    ----------
    column
        The name of a column that every detector has.
    difference
        The largest difference that passes, in the column's unit.

    Examples
    --------
    >>> from fastslides import Network, Triggers
    >>> h1, l1 = Triggers([1, 2], {"frequency": [100, 100]}), Triggers([1, 2], {"frequency": [132, 133]})
    >>> len(Network({"H1": h1, "L1": l1}, 0.01, [Within("frequency", 32)], segments=[(0, 9)]).zero_lag())
    1
    """

    column: str
    difference: float

    def __post_init__(self) -> None:
        _check_limit(self.difference, 0, "the difference of Within")


@dataclass(frozen=True)
class Ratio:
    """Keeps pairs with ``max(a, b) / min(a, b) <= ratio`` in a column.

    Parameters
    ----------
    column
        The name of a column that every detector has. Its values must be positive.
    ratio
        The largest ratio that passes: 1 or more.
    """

    column: str
    ratio: float

    def __post_init__(self) -> None:
        _check_limit(self.ratio, 1, "the ratio of Ratio")


@dataclass(frozen=True)
class Overlap:
    """Keeps pairs whose bands overlap or touch, such as their ranges of frequency.

    Parameters
    ----------
    low, high
        The names of the columns that hold the ends of each trigger's band.
    """

    low: str
    high: str


@dataclass(frozen=True)
class Equal:
    """Keeps pairs with the same value in a column.

    Triggers with different values are never compared, so this cut makes a run faster, and lets it be split.

    Parameters
    ----------
    column
        The name of a column that every detector has, such as ``"template_id"``.
    """

    column: str


CutFunction: TypeAlias = "Callable[[TriggerBatch, TriggerBatch], ArrayLike]"
Cut: TypeAlias = "Within | Ratio | Overlap | Equal | CutFunction"


@dataclass
class SortedCuts:
    """The cuts in the three forms in which they are applied."""

    codes: list[Ints] | None = None  # by detector
    kernel: list[tuple[str, int, float]] = field(default_factory=list)  # kind, first column, limit
    columns: list[list[Floats]] = field(default_factory=list)  # by column, then by detector
    functions: list[CutFunction] = field(default_factory=list)


def sort_cuts(cuts: Iterable[Cut], detectors: Mapping[str, Triggers]) -> SortedCuts:
    result = SortedCuts()
    equal = []

    def add_column(name: str) -> dict[str, Floats]:
        values = {detector: numbers_of(triggers, detector, name) for detector, triggers in detectors.items()}
        result.columns.append(list(values.values()))
        return values

    for cut in cuts:
        if isinstance(cut, Equal):
            equal.append(cut.column)
        elif isinstance(cut, Within):
            result.kernel.append(("within", len(result.columns), cut.difference))
            add_column(cut.column)
        elif isinstance(cut, Ratio):
            result.kernel.append(("ratio", len(result.columns), cut.ratio))
            for detector, values in add_column(cut.column).items():
                refuse_rows(values <= 0, values, detector, cut.column, "Ratio needs positive values")
        elif isinstance(cut, Overlap):
            result.kernel.append(("overlap", len(result.columns), 0.0))
            lows, highs = add_column(cut.low), add_column(cut.high)
            for detector, low in lows.items():
                refuse_rows(low > highs[detector], low, detector, cut.low, f"it must not exceed {cut.high!r}")
        elif callable(cut) and not isinstance(cut, type):
            result.functions.append(cut)
        else:
            raise InputError(f"cuts holds {cut!r}: give Within, Ratio, Overlap, Equal or a function f(a, b)")
    if equal:
        result.codes = group_codes(detectors, equal)
    return result


def _check_limit(value: object, least: int, what: str) -> None:
    if not isinstance(value, numbers.Real) or math.isnan(value) or value < least:
        raise InputError(f"{what} is {value!r}: give a number that is at least {least}")
