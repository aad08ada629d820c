"""The background estimate and its error."""

from __future__ import annotations

import copy
import dataclasses
import math
import os
from typing import Any

import numpy as np

from ._bunches.limits import weight_of_one_more
from ._records.layout import save_record
from ._records.schema import BackgroundRecord
from ._significance.findings import bunch_findings, pooling_findings, swing_findings
from ._significance.record_totals import weighted_sums
from ._significance.ring_rates import expected_zero_lag
from ._statistics.intervals import TRUSTED_EFFECTIVE_COUNT, count_interval, count_limit
from ._util.ticks import to_seconds
from ._util.types import Table
from .errors import InputError, warn


@dataclasses.dataclass(frozen=True, repr=False)
class Estimate:
    """A count of background coincidences in a livetime, and the rate and error that follow.

    Attributes
    ----------
    count
        The coincidences in the slides that were counted.
    livetime
        The seconds of those slides.
    count_variance
        The number of ordered pairs of coincidences, each with itself too, that share a trigger. It is an
        unbiased estimate of the variance of `count` if the triggers are Poisson.
    thinned
        Whether only some of the slides were counted, as `precision` allows. The error includes that.
    bunch
        The seconds of the longest bunch of triggers that the error allows for; 0 for Poisson triggers.
    crowded
        Whether clustering leaves events so close that they compete. The error is then narrower than
        `count_variance` gives.
    """

    count: int
    livetime: float
    count_variance: int
    thinned: bool
    bunch: float
    crowded: bool
    # With each event at its ring's weight: the count, its variance, and the most on one trigger or bunch.
    _mean: float
    _spread: float
    _largest: float
    _lightest: float = dataclasses.field(default=1.0, kw_only=True, compare=False)  # of the weights

    @property
    def rate(self) -> float:
        """``count / livetime`` in hertz, with each event at its ring's weight if any; NaN without livetime."""
        return self._per_second(self._mean)

    @property
    def rate_error(self) -> float:
        """The standard error of `rate`: ``sqrt(count_variance) / livetime``, weighted alike.

        It is wider where triggers come in bunches, and narrower where events are `crowded`.
        """
        return self._per_second(math.sqrt(self._spread))

    @property
    def effective_count(self) -> float:
        """How many independent events the count is worth: ``(rate / rate_error)**2``, or 0."""
        return self._mean**2 / self._spread if self._spread else 0.0

    def interval(self, level: float = 0.9) -> tuple[float, float]:
        """A central confidence interval ``(low, high)`` on the rate, in hertz.

        Warns when the effective count is below 5, where it covers less often than `level`.
        """
        bounds = self._interval(level)
        if 0 < self.effective_count < TRUSTED_EFFECTIVE_COUNT:
            warn(
                f"the effective count is only {self.effective_count:.2g}: a few triggers make most of this"
                " background, so the interval may be too narrow; quote the upper limit, or add data, as more"
                " slides may not help"
            )
        return bounds

    def upper_limit(self, level: float = 0.95) -> float:
        """A one-sided upper limit on the rate, which holds at its level however few the triggers.

        It allows for one more trigger, or bunch, of any loudness: one too rare to have been seen. With many
        triggers and no threshold, it is the upper end of ``interval(2 * level - 1)``. It bounds the noise's rate in
        the long run, and is no measure of a candidate's significance.

        Parameters
        ----------
        level
            The least share of runs in which the true rate is below the limit.

        Returns
        -------
        float
            Hertz.
        """
        if math.isnan(one_more := self._one_more()):
            raise InputError("a result saved in format 1 lacks what an upper limit needs: run it again")
        largest = max(self._largest, one_more)
        return self._per_second(float(count_limit(float(self._mean), float(self._spread), largest, level)))

    def _one_more(self) -> float:
        """What one more trigger could add to `_mean`."""
        raise NotImplementedError

    def _interval(self, level: float) -> tuple[float, float]:
        low, high = count_interval(float(self._mean), float(self._spread), self._largest, level, self._lightest)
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

    def _remarks(self) -> list[str]:
        applies = {"thinned": self.thinned, "crowded": self.crowded, f"bunches of {self.bunch:.2g} s": self.bunch > 0}
        return [remark for remark in applies if applies[remark]]

    def __repr__(self) -> str:
        numbers = (
            f"{self.rate:.4g} +/- {self.rate_error:.2g} Hz, from {self.count} coincidences"
            f" in {self.livetime:.15g} s, worth {self.effective_count:.4g} independent ones"
        )
        return f"<{type(self).__name__}: {'; '.join([numbers, *self._remarks()])}>"


@dataclasses.dataclass(frozen=True, repr=False)
class Background(Estimate):
    """The rate of accidental coincidences, from `Network.background`. See `Estimate` for the rest.

    Its rings are always pooled: `rate` is the count of all over the livetime of all, so long rings make most of it.

    Attributes
    ----------
    slide_count
        The number of slides that were run.
    threshold
        The least rank that was counted, or None.
    """

    slide_count: int
    threshold: float | None
    _record: BackgroundRecord = dataclasses.field(compare=False)

    @property
    def settings(self) -> dict[str, Any]:
        """What was asked for: detectors, windows, cuts, rank, slides and so on, as a dict of plain types."""
        return self._record.run.settings.to_dict()

    @property
    def inputs(self) -> list[dict[str, object]]:
        """For each network behind this result, what identifies its detectors' triggers."""
        return copy.deepcopy(self._record.run.hashes().identities)

    @property
    def findings(self) -> list[str]:
        """A line each on bunches, on rings, and on rates that rise and fall together: what was found, and done."""
        record = self._record
        return bunch_findings(record, record) + pooling_findings(record) + swing_findings(record.error_model.swings)

    def _one_more(self) -> float:
        record = self._record
        return weight_of_one_more(record, record.rings.livetimes, record.counted_livetimes)

    def _remarks(self) -> list[str]:
        return ["rings pooled", *super()._remarks()] if len(self._record.rings.starts) > 1 else super()._remarks()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an HDF5 file for `fastslides.load`. An existing file is replaced whole, or not at all."""
        save_record(self._record, path, self.to_dict())

    @property
    def zero_lag_livetime(self) -> float:
        """The seconds during which enough detectors are live, unshifted."""
        return to_seconds(sum(self._record.rings.zero_lag_livetimes), self._record.run.settings.tick)

    @property
    def expected_zero_lag(self) -> float:
        """The accidentals to expect at zero lag: each ring's own rate times its zero-lag livetime.

        A ring too short for any slide has no rate of its own, and takes the overall one.
        """
        return expected_zero_lag(self._record, self._mean) if self.livetime else math.nan

    def to_dict(self) -> dict[str, float]:
        names = ("expected_zero_lag", "zero_lag_livetime", "slide_count")
        return super().to_dict() | {name: getattr(self, name) for name in names}


def background_from(record: BackgroundRecord) -> Background:
    settings = record.run.settings
    mean, spread, largest = weighted_sums(record)
    return Background(
        count=record.totals.counts[0],
        livetime=to_seconds(sum(record.counted_livetimes), settings.tick),
        count_variance=record.totals.variances[0],
        thinned=record.thinned,
        bunch=record.error_model.bunches.length,
        crowded=record.competition < 1,
        _mean=mean,
        _spread=spread,
        _largest=largest,
        slide_count=record.slide_count,
        threshold=settings.threshold,
        _record=record,
    )
