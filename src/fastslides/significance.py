"""How often noise makes something as loud as each candidate."""

from __future__ import annotations

import dataclasses
import math
import os
from collections.abc import Sequence
from typing import Any, NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike

from ._engine.contributors import TriggerNotes, contributor_table
from ._statistics.curve import Curve
from ._statistics.intervals import count_interval, effective_counts
from ._util.checks import checked_number
from ._util.ticks import YEAR, to_seconds
from ._util.types import Floats, Table
from .errors import InputError, warn
from .results import Background, Estimate

_CURVE_POINTS = 400
#: In a result merged from several networks, a trigger is known by its row plus this times its network.
ROWS_PER_INPUT = 1 << 40


@dataclasses.dataclass(frozen=True, repr=False)
class Louder(Estimate):
    """The background at or above a rank, from `Significance.louder`.

    Attributes
    ----------
    interpolated
        Whether the numbers are interpolated between ranks at which they are exact.
    """

    interpolated: bool

    def __repr__(self) -> str:
        return super().__repr__().removesuffix(">") + ("; interpolated>" if self.interpolated else ">")


class ZeroLag(NamedTuple):
    table: Table  # time, rank, and each detector's index and time; loudest first
    livetimes: list[int]  # ticks, by ring
    withheld: bool = False  # the table was emptied to keep the box closed


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Significance:
    """The background against rank, and the zero-lag candidates. From `Network.significance`.

    Attributes
    ----------
    background
        The totals over all ranks, after any clustering.
    """

    background: Background
    _curve: Curve
    _zero_lag: ZeroLag
    _notes: dict[str, TriggerNotes]  # on the triggers of the loudest events
    _least_terms: list[float]  # from which the least possible rank follows

    @property
    def livetime(self) -> float:
        """The seconds of all slides."""
        return self.background.livetime

    @property
    def zero_lag_livetime(self) -> float:
        """The seconds in which the candidates were sought."""
        return to_seconds(sum(self._zero_lag.livetimes), self.background._tick)

    @property
    def exact_from(self) -> float:
        """Every value at this rank or above is exact. It is -inf if all are."""
        return self._curve.loudest.exact_from

    def louder(self, rank: float) -> Louder:
        """The count, rate and error of the background events with at least this rank."""
        rank = checked_number(rank, "rank")
        point = self._curve.exact(rank)
        values = point[1:] if point else [column[0] for column in self._curve.read(np.array([rank]))[:3]]
        count, variance, largest = map(int, values)
        return Louder(count, self.livetime, variance, largest, interpolated=point is None)

    @overload
    def far(self, rank: float) -> float: ...
    @overload
    def far(self, rank: ArrayLike) -> Floats: ...
    def far(self, rank: ArrayLike) -> float | Floats:
        """The false-alarm rate in hertz: ``(events with at least this rank + 1) / livetime``.

        Warns if a value is interpolated.
        """
        ranks = np.asarray(rank)
        if ranks.dtype.kind not in "fiu" or np.isnan(ranks).any():
            raise InputError(f"rank is {rank!r}: give numbers")
        readings = self._curve.read(ranks.astype(np.float64).ravel())
        if readings.interpolated.any():
            self._warn_interpolated()
        far = self._per_second(readings.counts + 1).reshape(ranks.shape)
        return far if far.ndim else float(far)

    def threshold(self, far: float) -> float:
        """The least rank whose false-alarm rate is at most `far` hertz. Warns if it is interpolated."""
        far = checked_number(far, "far")
        if not self.livetime or far < 1 / self.livetime:
            raise InputError(
                f"far is {far:g} Hz, but {self.livetime:.6g} s of background reach only 1 in that time:"
                " run more slides or add data"
            )
        # The product may round either way, so settle it by the definition.
        near = int(min(far * self.livetime, self.background.count + 1))
        most = max(n for n in range(near - 2, near + 1) if (n + 1) / self.livetime <= far)
        rank, interpolated = self._curve.least_rank_with(most)
        if interpolated:
            self._warn_interpolated()
        return rank

    def curve(self, level: float = 0.9) -> Table:
        """The false-alarm rate and its interval at a few hundred ranks, ascending. Every row is exact."""
        listed = self._curve.loudest.ranks
        picks = (
            np.geomspace(1, max(len(listed), 1), _CURVE_POINTS).astype(np.int64)[: _CURVE_POINTS if len(listed) else 0]
            - 1
        )
        ranks = np.unique(np.concatenate([listed[picks], [point.rank for point in self._curve.grid]]))
        table = {"rank": ranks, **self._rates(ranks, level)}
        del table["interpolated"]
        return table

    def candidates(self, level: float = 0.9) -> Table:
        """The zero-lag events, loudest first, as columns.

        ``time``, ``rank``; ``index_<detector>`` and ``time_<detector>``; ``louder``, the background events
        at least as loud, and their ``effective_count``; ``far``, ``far_low`` and ``far_high`` in hertz;
        ``ifar_years``; ``p_value``; ``none_louder``, where `far` is only an upper limit; and ``interpolated``.
        """
        if self._zero_lag.withheld:
            raise InputError("this result was saved without its candidates: run it again with the box open")
        table = {name: column.copy() for name, column in self._zero_lag.table.items()}
        table |= self._rates(table["rank"], level)
        table["ifar_years"] = 1 / table["far"] / YEAR
        table["p_value"] = -np.expm1(-table["far"] * self.zero_lag_livetime)
        table["none_louder"] = table["louder"] == 0
        return table

    def contributors(self, threshold: float | None = None, top: int | None = 10) -> Table:
        """The triggers that are in most of the background events with ``rank >= threshold``.

        See `Network.contributors`. `threshold` must be at least `exact_from`, which is its default.
        """
        threshold = self.exact_from if threshold is None else checked_number(threshold, "threshold")
        if threshold < self.exact_from:
            raise InputError(
                f"threshold is {threshold:g}, but events are kept only from {self.exact_from:g} up:"
                " raise `keep`, or use Network.contributors"
            )
        count = int(self._curve.listed_from(threshold))
        counts = []
        for notes, rows in zip(self._notes.values(), self._curve.loudest.rows[:, :count], strict=True):
            counts.append(np.bincount(notes.rows.searchsorted(rows[rows >= 0]), minlength=len(notes.rows)))
        table = contributor_table(self._notes, counts, count, top, self.background._tick)
        if "input" in self._zero_lag.table:
            table["input"], table["index"] = np.divmod(table["index"], ROWS_PER_INPUT)
        return table

    @property
    def settings(self) -> dict[str, Any]:
        """What was asked for, in plain types."""
        return self.background.settings

    def save(self, path: str | os.PathLike[str], *, candidates: bool = True) -> None:
        """Write an HDF5 file for `fastslides.load`. Leave out the `candidates` to keep the box closed."""
        from .storage import save

        no_rows = {name: column[:0] for name, column in self._zero_lag.table.items()}
        closed = self._zero_lag._replace(table=no_rows, withheld=True)
        save(self if candidates else dataclasses.replace(self, _zero_lag=closed), path)

    def _rates(self, ranks: Floats, level: float) -> Table:
        counts, variances, largest, interpolated = self._curve.read(ranks)
        low, high = count_interval(counts, variances, largest, level)
        return {
            "louder": counts.astype(np.int64),
            "effective_count": effective_counts(counts, variances),
            "far": self._per_second(counts + 1),
            "far_low": self._per_second(low),
            "far_high": self._per_second(high),
            "interpolated": interpolated,
        }

    def _per_second(self, counts: Floats) -> Floats:
        return counts / (self.livetime or math.nan)

    def _warn_interpolated(self) -> None:
        warn(
            f"values below the rank {self.exact_from:.6g} are interpolated between exact ones:"
            " raise `keep`, or use Network.background with a threshold"
        )

    def __repr__(self) -> str:
        exact = "every rank" if self.exact_from == -math.inf else f"ranks from {self.exact_from:.6g}"
        return f"<Significance: {self.background.count} background events in {self.livetime:.15g} s; exact at {exact}>"


@dataclasses.dataclass(frozen=True, repr=False)
class Hierarchy:
    """The levels of `Network.hierarchical_removal`.

    Attributes
    ----------
    levels
        ``levels[i]`` is the Significance of what is left after i removals; ``levels[0]`` is inclusive.
    removed
        The times of the removed candidates, in order.
    """

    levels: Sequence[Significance]
    removed: Sequence[float]

    def candidates(self, level: float = 0.9) -> Table:
        """Each candidate as the last level that has it sees it, with that level in the column ``removals``."""
        seen: set[tuple[int, ...]] = set()
        parts = []
        for removals, significance in reversed(list(enumerate(self.levels))):
            table = significance.candidates(level)
            table["removals"] = np.full(len(table["rank"]), removals)
            events = list(zip(*(table[f"index_{name}"].tolist() for name in significance._notes), strict=True))
            fresh = np.array([event not in seen for event in events], bool)
            parts.append({name: column[fresh] for name, column in table.items()})
            seen.update(events)
        return loudest_first(parts)

    def __repr__(self) -> str:
        return f"<Hierarchy: {len(self.removed)} candidates removed>"


def loudest_first(tables: Sequence[Table]) -> Table:
    """Tables of candidates as one, in an order that does not depend on how they were divided."""
    table = {name: np.concatenate([each[name] for each in tables]) for name in tables[0]}
    index = [column for name, column in table.items() if name.startswith("index_")]
    order = np.lexsort([*index, table["time"], -table["rank"]])
    return {name: column[order] for name, column in table.items()}
