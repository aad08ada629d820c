"""How often noise makes something as loud as each candidate."""

from __future__ import annotations

import copy
import dataclasses
import functools
import math
import os
from collections.abc import Sequence
from typing import Any, Protocol, overload

import numpy as np
from numpy.typing import ArrayLike

from ._records.describe import describe
from ._records.layout import save_record
from ._records.schema import BackgroundRecord, SignificanceRecord
from ._significance import saved_rules
from ._significance.candidates import joined_candidates
from ._significance.closed_box import closed
from ._significance.curve import Curve
from ._significance.findings import (
    bunch_findings,
    crowding_findings,
    held_back_warning,
    resonance_findings,
    swing_findings,
    swing_warning,
    weighting_findings,
)
from ._significance.finish import finished
from ._significance.rates import judged_candidates, rate_columns
from ._significance.record_totals import background_of
from ._significance.removed_candidates import with_all_candidates
from ._significance.ring_rates import differ_at_some_rank, totals_differ
from ._significance.tables import contributors_of, event_listing
from ._significance.weighting import pooled, weighting_of
from ._util.checks import checked_number
from ._util.hdf5 import Target
from ._util.ticks import to_seconds
from ._util.types import Floats, Table
from .errors import InputError, NoLivetime, warn, worded
from .events import Coincidences, candidate_table
from .ranks import Rank, ranking_of
from .results import Background, Estimate, background_from


@dataclasses.dataclass(frozen=True, repr=False)
class Louder(Estimate):
    """The background at or above a rank, from `Significance.louder`.

    Attributes
    ----------
    interpolated
        Whether the numbers are interpolated between ranks at which they were counted.
    """

    interpolated: bool
    _on_one_more: float = dataclasses.field(compare=False)

    def _one_more(self) -> float:
        return self._on_one_more

    def _remarks(self) -> list[str]:
        return [*super()._remarks(), "interpolated"] if self.interpolated else super()._remarks()


class _HasZeroLag(Protocol):
    """A `Network`, which results must not import."""

    @property
    def rank(self) -> Rank | None: ...
    def zero_lag(self, *, cluster: float | None) -> Coincidences: ...


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Significance:
    """The background against rank, and the zero-lag candidates. From `Network.significance`."""

    _record: SignificanceRecord

    @functools.cached_property
    def _final(self) -> SignificanceRecord:
        return finished(self._record)

    @functools.cached_property
    def _curve(self) -> Curve:
        return Curve(self._final, weighting_of(self._final))

    @functools.cached_property
    def _resonance_findings(self) -> list[str]:
        return resonance_findings(self._final)

    @functools.cached_property
    def background(self) -> Background:
        """The totals over all ranks, after any clustering, with the rings pooled.

        If the rings differ, its rate is not that of ``louder(-inf)``, which weights them as all else here does.
        """
        record, competition = self._final, 1.0
        if record.error_model.room_factor:
            as_it_stands = self.weighting == "pooled" or saved_rules.apply_to(record)
            competition = (self._curve if as_it_stands else Curve(record, pooled(record))).competition()
        return background_from(background_of(record, competition))

    @property
    def livetime(self) -> float:
        """The seconds of all slides."""
        return to_seconds(sum(self._record.rings.livetimes), self._record.run.settings.tick)

    @property
    def zero_lag_livetime(self) -> float:
        """The seconds in which the candidates were sought."""
        return to_seconds(sum(self._record.zero_lag.livetimes), self._record.run.settings.tick)

    @property
    def exact_from(self) -> float:
        """Every value at this rank or above is exact. It is -inf if all are."""
        return self._final.tiers[0].complete_from

    @property
    def weighting(self) -> str:
        """How the rings were combined: ``"pooled"``, or by their ``"zero_lag"`` livetime."""
        return self._curve.weighting.name

    @functools.cached_property
    def rings_differ(self) -> bool:
        """Whether the two weightings differ, at some rank, by clearly more than the error of their difference.

        False does not mean that the rings are alike: at the loudest ranks no test can tell.
        """
        return differ_at_some_rank(self._final)

    @property
    def findings(self) -> list[str]:
        """Lines on bunches, rings, changing noise and crowded ranks: what was found, and what was done about it."""
        record = self._final
        return [
            *bunch_findings(record, background_of(record)),
            *weighting_findings(record, self._curve),
            *swing_findings(record.error_model.swings),
            *self._resonance_findings,
            *crowding_findings(self._curve),
        ]

    @property
    def has_candidates(self) -> bool:
        """False if the box is closed: the result was made or saved with ``candidates=False``."""
        return self._record.zero_lag.table is not None

    def louder(self, rank: float) -> Louder:
        """The count, rate and error of the background events with at least this rank."""
        rank = checked_number(rank, "rank")
        reading = self._curve.read_one(rank)
        return Louder(
            count=int(reading["counts"]),
            livetime=reading["livetime"],
            count_variance=self._curve.exact_variance(rank) or int(reading["variances"]),
            thinned=bool(reading["thinned"]),
            bunch=self._final.error_model.bunches.length,
            crowded=bool(reading["crowded"]),
            _mean=reading["means"],
            _spread=reading["spreads"],
            _largest=max(reading["largest"], reading["next_event"]),
            _lightest=reading["lightest"],
            interpolated=bool(reading["interpolated"]),
            _on_one_more=reading["one_more"],
        )

    @overload
    def far(self, rank: float) -> float: ...
    @overload
    def far(self, rank: ArrayLike) -> Floats: ...
    def far(self, rank: ArrayLike) -> float | Floats:
        """The false-alarm rate in hertz: the rate of events with at least this rank, plus ``1 / livetime``.

        That of a candidate may be higher, as it counts itself with its ring's weight. Warns if a value is interpolated.
        """
        ranks = _checked_ranks(rank)
        readings = self._curve.read(ranks.ravel())
        if readings["interpolated"].any():
            self._warn_interpolated()
        far = readings["far"].reshape(ranks.shape)
        return far if far.ndim else float(far)

    def threshold(self, far: float) -> float:
        """The least rank whose false-alarm rate is at most `far` hertz. Warns if it is interpolated."""
        far = checked_number(far, "far")
        if not self.livetime or far < 1 / self.livetime:
            raise InputError(
                f"far is {far:g} Hz, but {self.livetime:.6g} s of background reach only 1 in that time:"
                " run more slides or add data"
            )
        rank = self._curve.least_rank_with(far)
        if self.louder(rank).interpolated:
            self._warn_interpolated()
        return rank

    def curve(self, level: float = 0.9, *, ranks: ArrayLike | None = None) -> Table:
        """The false-alarm rate and its interval, against rank.

        Parameters
        ----------
        level
            Of the intervals.
        ranks
            Where to read it. The default is a few hundred ranks, ascending, of which none is interpolated.

        Returns
        -------
        dict of arrays
            ``rank``, ``louder``, ``effective_count``, ``far``, ``far_low``, ``far_high``, ``far_limit``,
            ``thinned`` and ``crowded``, as in `candidates`; with `ranks`, also ``interpolated``.
        """
        wanted = self._curve.exact_ranks() if ranks is None else _checked_ranks(ranks).ravel()
        table = {"rank": wanted, **rate_columns(self._final, self._curve.read(wanted), level)}
        if ranks is None:
            del table["interpolated"]
        return table

    def candidates(self, level: float = 0.9, *, of: _HasZeroLag | None = None) -> Table:
        """The zero-lag events, loudest first, with their significance.

        Parameters
        ----------
        level
            Of the intervals.
        of
            Another `Network`, such as one with injections. Its zero lag is clustered alike, and read against
            this background.

        Returns
        -------
        dict of arrays
            ``time``, ``rank`` and the `Equal` columns; for each detector its trigger's ``index_``, ``time_``,
            and ``row_`` in its file; ``louder``, the background events at least as loud, and their
            ``effective_count``; ``far`` in hertz, ``ifar_years`` and ``p_value``, which are one rate in three forms;
            ``none_louder``, where ``far`` is only an upper limit; ``ring_limited``, where the few slides of the
            candidate's ring at least double it; ``thinned``, ``interpolated`` and ``crowded``.

            Three columns are about the noise's rate at that rank in the long run, and are no measure of significance:
            the interval from ``far_low`` to ``far_high``, and ``far_limit``, the `Estimate.upper_limit` at
            ``(1 + level) / 2``. Results saved in format 1 lack that, and those of formats 1 and 2 ``ring_limited``.

        Warns
        -----
        FastslidesWarning
            If a candidate is ``ring_limited``, and would otherwise have a p-value below 1%.
        """
        if of is None and not self.has_candidates:
            raise InputError("this result was made or saved without its candidates: run it again with the box open")
        table = judged_candidates(self._final, self._curve, level, None if of is None else self._zero_lag_of(of))
        if message := held_back_warning(self._curve, table, self.zero_lag_livetime):
            warn(message)
        return table

    def events(self) -> Table:
        """The background events that were kept, loudest first: all from `exact_from` up, then thinned ones.

        Returns
        -------
        dict of arrays
            ``slide``, ``time``, ``rank``, the `Equal` columns, and for each detector its trigger's ``index_``,
            ``time_`` and ``row_``. ``weight`` is how many events of all the slides each stands for, so the
            weights from a rank up, over `livetime`, give its rate. ``thinned`` marks those from only some slides.
            A result saved with the box closed has no times or triggers.
        """
        return event_listing(self._final, self._curve)

    def contributors(self, threshold: float | None = None, top: int | None = 10) -> Table:
        """The triggers that are in most of the background events with ``rank >= threshold``.

        Parameters
        ----------
        threshold
            At least `exact_from`, which is its default.
        top
            How many triggers to list; None for all.

        Returns
        -------
        dict of arrays
            As from `Network.contributors`. In a result saved with the box closed, ``index`` is -1 and ``time`` NaN.
        """
        threshold = self.exact_from if threshold is None else checked_number(threshold, "threshold")
        if threshold < self.exact_from:
            raise InputError(
                f"threshold is {threshold:g}, but events are kept only from {self.exact_from:g} up:"
                " raise `keep`, or use Network.contributors"
            )
        return contributors_of(self._final, threshold, top)

    @property
    def settings(self) -> dict[str, Any]:
        """What was asked for, as a dict of plain types."""
        return self._record.run.settings.to_dict()

    @property
    def inputs(self) -> list[dict[str, object]]:
        """For each network behind this result, what identifies its detectors' triggers."""
        return copy.deepcopy(self._record.run.hashes().identities)

    def save(self, path: str | os.PathLike[str], *, candidates: bool = True) -> None:
        """Write an HDF5 file for `fastslides.load`.

        Parameters
        ----------
        path
            An existing file is replaced whole, or not at all.
        candidates
            False keeps the box closed: the file then holds no candidate, and no trigger's time or row. Only a
            shard whose events are still to be clustered has to keep their triggers.
        """
        save_significance(self, path, candidates)

    def _zero_lag_of(self, network: _HasZeroLag) -> Table:
        settings = self._record.run.settings
        if not hasattr(network, "zero_lag"):
            raise InputError(f"of is {network!r}: give a Network")
        events = network.zero_lag(cluster=settings.cluster)
        if set(events.index) != set(settings.detectors):
            raise InputError(
                f"of has the detectors {', '.join(events.index)}, and this background is that of"
                f" {', '.join(settings.detectors)}: give a network of the same ones"
            )
        if ranking_of(network.rank).function is None and network.rank and describe(network.rank) != settings.rank:
            warn(f"of is ranked by {describe(network.rank)}, and this background by {settings.rank}: use one rank")
        return joined_candidates([candidate_table(events)])

    def _warn_interpolated(self) -> None:
        warn(
            f"values below the rank {self._final.tiers[-1].complete_from:.6g} are interpolated between exact ones:"
            " raise `keep`, or "
            + worded(
                python="use Network.background with a threshold", command="run 'fastslides background' with --threshold"
            )
        )

    def __repr__(self) -> str:
        exact = "every rank" if self.exact_from == -math.inf else f"ranks from {self.exact_from:.6g}"
        total = self.background
        events = f"about {total.rate * self.livetime:.3g}" if total.thinned else total.count
        return f"<Significance: {events} background events in {self.livetime:.15g} s; exact at {exact}>"


def _checked_ranks(given: ArrayLike) -> Floats:
    ranks = np.asarray(given)
    if ranks.dtype.kind not in "fiu" or np.isnan(ranks).any():
        raise InputError(f"rank is {given!r}: give numbers")
    return ranks.astype(np.float64)


@dataclasses.dataclass(frozen=True, repr=False)
class Hierarchy:
    """The levels of `Network.hierarchical_removal`.

    Attributes
    ----------
    levels
        ``levels[i]`` is the Significance of what is left after i removals; ``levels[0]`` is inclusive. To save
        memory, each is put together anew when it is asked for: keep one in a variable to read it often.
    removed
        The times of the removed candidates, in order.
    """

    levels: Sequence[Significance]
    removed: Sequence[float]

    @functools.cached_property
    def significance(self) -> Significance:
        """The last level's background, with all the `candidates`: the one to save or to report."""
        return Significance(with_all_candidates(lambda number: self.levels[number]._record, len(self.removed)))

    def candidates(self, level: float = 0.9) -> Table:
        """Each candidate as the last level that has it sees it, with that level in the column ``removals``."""
        return self.significance.candidates(level)

    def __repr__(self) -> str:
        return f"<Hierarchy: {len(self.removed)} candidates removed>"


@overload
def record_of(result: Background) -> BackgroundRecord: ...
@overload
def record_of(result: Significance) -> SignificanceRecord: ...
def record_of(result: Background | Significance) -> BackgroundRecord | SignificanceRecord:
    return result._record


def result_from(record: BackgroundRecord | SignificanceRecord) -> Background | Significance:
    return background_from(record) if isinstance(record, BackgroundRecord) else Significance(record)


def save_significance(result: Significance, target: Target, candidates: bool = True) -> None:
    """`Significance.save`, which may also write into memory."""
    record = result._record if candidates and result.has_candidates else closed(result._record)
    save_record(record, target, {} if record.awaits_clustering else result.background.to_dict())


def brief_events(result: Significance) -> Table:
    """`Significance.events`, without the events' own times, and the triggers' ``index_`` and ``file_``."""
    return event_listing(result._final, result._curve, is_brief=True)


def warn_if_doubtful(result: Background | Significance) -> None:
    """Of the findings that make a result wrong, unless the user acts."""
    record = record_of(result)
    if not result.livetime:
        warn(NoLivetime(record.run.why_no_livetime))
        return
    if isinstance(result, Significance):
        record = result._final
        if record.run.settings.weighting == "pooled" and result.rings_differ:
            warn("the rings differ in rate, and pooling weights long ones too much: use `weighting=auto`")
        for message in result._resonance_findings:
            warn(message)
    elif totals_differ(record_of(result)):
        if_pooled, error = (value * result.zero_lag_livetime for value in (result.rate, result.rate_error))
        expected = worded(python="expected_zero_lag", command="the expected count")
        warn(
            f"the rings differ in rate: {expected} is {result.expected_zero_lag:.4g}, but the pooled rate"
            f" gives {if_pooled:.4g} +/- {error:.2g}, as it weights long rings more; use {expected},"
            " or give `block` to even the rings out"
        )
    if swings := swing_warning(record.error_model.swings):
        warn(swings)
