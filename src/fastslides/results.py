"""The background estimate and its error."""

from __future__ import annotations

import copy
import dataclasses
import math
import os
from typing import Any, NamedTuple

import numpy as np

from ._engine.origin import Origin
from ._statistics.intervals import TRUSTED_EFFECTIVE_COUNT, count_interval
from ._util.ticks import to_seconds
from ._util.types import Table
from .errors import warn


class RingTotals(NamedTuple):
    """Python integers by ring, in ticks but for the counts. Linear slides have one ring."""

    starts: list[int]
    lengths: list[int]
    counts: list[int]
    livetimes: list[int]
    zero_lag_livetimes: list[int]


@dataclasses.dataclass(frozen=True, repr=False)
class Estimate:
    """A count of background coincidences in a livetime, and the rate and error that follow.

    Attributes
    ----------
    count
        The coincidences in all slides.
    livetime
        The seconds of all slides.
    count_variance
        The number of ordered pairs of coincidences, each with itself too, that share a trigger. It is an
        unbiased estimate of the variance of `count` if the triggers are Poisson.
    """

    count: int
    livetime: float
    count_variance: int
    _largest: int  # the most coincidences on one trigger

    @property
    def rate(self) -> float:
        """``count / livetime`` in hertz; NaN if there is no livetime."""
        return self._per_second(self.count)

    @property
    def rate_error(self) -> float:
        """The standard error of `rate`: ``sqrt(count_variance) / livetime``."""
        return self._per_second(math.sqrt(self.count_variance))

    @property
    def effective_count(self) -> float:
        """How many independent events the count is worth: ``count**2 / count_variance``, or 0."""
        return self.count**2 / max(self.count_variance, 1)

    def interval(self, level: float = 0.9) -> tuple[float, float]:
        """A central confidence interval ``(low, high)`` on the rate, in hertz.

        Warns when the effective count is below 5, where it covers less often than `level`.
        """
        bounds = self._interval(level)
        if 0 < self.effective_count < TRUSTED_EFFECTIVE_COUNT:
            warn(
                f"the effective count is only {self.effective_count:.2g}: a few triggers make most of this"
                " background, so the interval may be too narrow; add data, as more slides may not help"
            )
        return bounds

    def _interval(self, level: float) -> tuple[float, float]:
        low, high = count_interval(float(self.count), float(self.count_variance), self._largest, level)
        return self._per_second(float(low)), self._per_second(float(high))

    def _per_second(self, count: float) -> float:
        return count / self.livetime if self.livetime else math.nan

    def to_dict(self) -> dict[str, float]:
        """The numbers by attribute name."""
        names = ("count", "livetime", "rate", "rate_error", "count_variance", "effective_count")
        return {name: getattr(self, name) for name in names}

    def to_table(self) -> Table:
        """`to_dict` as a table of one row. `count_variance` is a float there, as it can pass 2**63."""
        return {
            name: np.array([value], np.int64 if name == "count" else np.float64)
            for name, value in self.to_dict().items()
        }

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: {self.rate:.4g} +/- {self.rate_error:.2g} Hz, from {self.count} coincidences"
            f" in {self.livetime:.15g} s, worth {self.effective_count:.4g} independent ones>"
        )


@dataclasses.dataclass(frozen=True, repr=False)
class Background(Estimate):
    """The rate of accidental coincidences, from `Network.background`. See `Estimate` for the rest.

    Attributes
    ----------
    slide_count
        The number of slides that were run.
    threshold
        The least rank that was counted, or None.
    """

    slide_count: int
    threshold: float | None
    _tick: float
    _rings: RingTotals
    _origin: Origin = dataclasses.field(compare=False)

    @classmethod
    def _of(
        cls,
        rings: RingTotals,
        variance: int,
        largest: int,
        slide_count: int,
        threshold: float | None,
        tick: float,
        origin: Origin,
    ) -> Background:
        livetime = to_seconds(sum(rings.livetimes), tick)
        return cls(sum(rings.counts), livetime, variance, largest, slide_count, threshold, tick, rings, origin)

    @property
    def settings(self) -> dict[str, Any]:
        """What was asked for: detectors, windows, cuts, rank, slides and so on, in plain types."""
        return copy.deepcopy(self._origin.record.settings)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an HDF5 file for `fastslides.load`. An existing file is replaced whole, or not at all."""
        from .storage import save

        save(self, path)

    @property
    def zero_lag_livetime(self) -> float:
        """The seconds during which enough detectors are live, unshifted."""
        return to_seconds(sum(self._rings.zero_lag_livetimes), self._tick)

    @property
    def expected_zero_lag(self) -> float:
        """The accidentals to expect at zero lag: each ring's own rate times its zero-lag livetime.

        A ring too short for any slide has no rate of its own, and takes the overall one.
        """
        if not self.livetime:
            return math.nan
        rings = self._rings
        overall = (self.count, sum(rings.livetimes))
        rates = (own if own[1] else overall for own in zip(rings.counts, rings.livetimes, strict=True))
        return math.fsum(
            count * zero_lag / livetime
            for (count, livetime), zero_lag in zip(rates, rings.zero_lag_livetimes, strict=True)
        )

    def to_dict(self) -> dict[str, float]:
        names = ("expected_zero_lag", "zero_lag_livetime", "slide_count")
        return super().to_dict() | {name: getattr(self, name) for name in names}

    def _warn_if_doubtful(self) -> None:
        if not self.livetime:
            warn(NO_LIVETIME)
            return
        pooled, error = (value * self.zero_lag_livetime for value in (self.rate, self.rate_error))
        if abs(self.expected_zero_lag - pooled) > error:
            warn(
                f"the rings differ in rate: expected_zero_lag is {self.expected_zero_lag:.4g}, but the overall rate"
                f" gives {pooled:.4g} +/- {error:.2g}, as it weights long rings more; use expected_zero_lag,"
                " or give `block` to even the rings out"
            )


NO_LIVETIME = (
    "the slides have no livetime, so there is no rate: check that the detectors' segments overlap by at least two steps"
)
