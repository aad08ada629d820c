"""Detectors, and the rule for what counts as a coincidence among them."""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, Literal, cast, get_args

import numpy as np
from numpy.typing import ArrayLike

from ._bunches.survey import checked_bunch
from ._drift.by_shift import measure_drift
from ._engine.count.contributors import find_contributors
from ._engine.count.listing import coincidences_of, counts_by_slide
from ._engine.prepare.inputs import (
    checked_detectors,
    checked_min_detectors,
    in_coincident_time,
    observing_segments,
    start_together,
    why_never_together,
    why_no_room,
)
from ._engine.prepare.prepared import PreparedNetwork
from ._engine.prepare.sorted_triggers import Extent
from ._model.ranking import NO_RANK
from ._model.slide_table import NetworkTiming, SlideTable, make_slide_table, zero_lag_table
from ._records.schema import BackgroundRecord, Record, SignificanceRecord
from ._run.answer import bunched_totals
from ._run.description import settings_of
from ._run.removal import remove_in_turn
from ._run.request import Request
from ._run.runner import Runner
from ._significance.grid import checked_grid
from ._significance.zero_lag import padding_ticks, ticks_to_exclude, zero_lag_of
from ._util import memory
from ._util.checks import checked_count, checked_number
from ._util.executors import Executor
from ._util.parallel import resolve_threads
from ._util.ticks import array_to_seconds, duration_to_ticks
from ._util.types import Table
from .cuts import Cut
from .drift import Drift
from .errors import InputError, argument, warn, worded
from .events import Coincidences, PerSlide
from .ranks import Rank, ranking_of
from .results import Background, background_from
from .segments import Segments, SegmentsLike, as_segments
from .significance import Hierarchy, Significance, warn_if_doubtful
from .slides import Slides
from .sources import TriggerSource
from .triggers import Triggers
from .windows import Window, window_matrix

_Weighting = Literal["auto", "pooled", "zero_lag"]
_GRID = 24


class Network:
    """Detectors, and the rule for what counts as a coincidence among them.

    A coincidence is a set of at least `min_detectors` live triggers, at most one from each detector, in
    which every pair has ``abs(dt) <= window`` and passes every cut, and which is not part of a larger such set.

    Parameters
    ----------
    detectors
        By name: `Triggers`, plain arrays of seconds, or files from `open_triggers`.
    window
        Seconds; or a mapping from each pair of names to seconds; or `LightTravel`.
    cuts
        `Within`, `Ratio`, `Overlap`, `Equal`, or functions ``f(a, b)`` of two `TriggerBatch` that return
        whether each pair passes.
    min_detectors
        2 for any two detectors ("OR"), up to their number for all of them ("AND").
    rank
        `Quadrature`, `Sum`, a function of a `Batch` that returns a number for each coincidence, or such a
        function in `Bounded`. Only thresholds and significance need it.
    segments
        The segments of the detectors that bring none.
    threads
        The most threads to use. None means the cores that this process may use.
    span
        ``(start, end)``: use only this stretch of time.
    coincident_time
        First cut every detector down to the time in which all are live, as PyCBC does. Linear slides otherwise
        also use the triggers of a detector that was live alone.
    bunch
        How the error allows for glitches that make several triggers. ``"auto"`` tests the triggers for bunches of
        up to about a minute, and finds their length. Seconds give that length, and 0 takes them to be Poisson.

    Notes
    -----
    A function of your own may be called from several threads, and more than once for one coincidence.

    Examples
    --------
    >>> net = Network({"A": [0.5], "B": [9.5]}, window=0.1, segments=[(0, 10)])
    >>> background = net.background(Slides.regular(step=1))
    >>> background.count, background.livetime
    (1, 90.0)
    """

    def __init__(
        self,
        detectors: Mapping[str, Triggers | TriggerSource | ArrayLike],
        window: Window,
        cuts: Iterable[Cut] | None = (),
        min_detectors: int = 2,
        rank: Rank | None = None,
        segments: SegmentsLike | None = None,
        threads: int | None = None,
        *,
        span: tuple[float, float] | None = None,
        coincident_time: bool = False,
        bunch: float | Literal["auto"] = "auto",
    ) -> None:
        self._sources = checked_detectors(detectors)
        self._cuts = () if cuts is None else tuple(cuts) if isinstance(cuts, Iterable) else (cuts,)
        self._rank, self._ranking = rank, ranking_of(rank)
        threads = None if threads is None else resolve_threads(threads)
        names = tuple(self._sources)
        tick = self._sources[names[0]].tick
        min_detectors = checked_min_detectors(min_detectors, len(names))
        windows = window_matrix(window, names, tick)
        self._bunch = checked_bunch(bunch, tick)
        self._span = None if span is None else as_segments([span], tick, "span")

        def timing_of(extents: Sequence[Extent] | None) -> NetworkTiming:
            observing = observing_segments(self._sources, extents, segments, self._span, tick)
            live = [
                its_segments if source._vetoes is None else its_segments - source._vetoes
                for its_segments, source in zip(observing, self._sources.values(), strict=True)
            ]
            timing = NetworkTiming(names, tick, windows, min_detectors, observing, live)
            self._why_never_together = functools.partial(why_never_together, self._sources, timing, self._span)
            return in_coincident_time(timing) if coincident_time else timing

        self._coincident_time = bool(coincident_time)
        self._runner = Runner(self._sources, self._cuts, self._ranking, threads, self._span, timing_of)
        self._timing = self._runner.timing
        if not start_together(self._timing) and not self.zero_lag_livetime:
            warn(self._why_never_together())

    @property
    def detectors(self) -> Mapping[str, Triggers | TriggerSource]:
        """The triggers by detector name, in the network's order."""
        return MappingProxyType(self._sources)

    @property
    def cuts(self) -> tuple[Cut, ...]:
        """The cuts that every pair in a coincidence must pass."""
        return self._cuts

    @property
    def rank(self) -> Rank | None:
        """How coincidences are ranked."""
        return self._rank

    @property
    def span(self) -> tuple[float, float] | None:
        """The stretch of time that is used, if one was given."""
        return self._span.extent if self._span else None

    @property
    def windows(self) -> dict[tuple[str, str], float]:
        """The window of each pair, in seconds."""
        timing = self._timing
        return {
            (a, b): timing.seconds(timing.windows[i, j])
            for (i, a), (j, b) in itertools.combinations(enumerate(timing.names), 2)
        }

    @property
    def min_detectors(self) -> int:
        """The fewest detectors in a coincidence."""
        return self._timing.min_detectors

    @property
    def live(self) -> dict[str, Segments]:
        """When each detector is inside its segments and outside its vetoes."""
        return dict(zip(self._timing.names, self._timing.live, strict=True))

    @functools.cached_property
    def zero_lag_livetime(self) -> float:
        """The seconds during which at least `min_detectors` detectors are live, unshifted."""
        return self._timing.seconds(zero_lag_table(self._timing).livetimes()[1][0])

    def background(
        self,
        slides: Slides,
        threshold: float | None = None,
        executor: Executor | None = None,
        *,
        shard: tuple[int, int] | None = None,
    ) -> Background:
        """The rate of coincidences in all slides together, with its error.

        No coincidence is stored. With two detectors, regular slides and no cut but `Equal`, none is even
        visited, and the cost is about that of sorting the triggers. Otherwise it follows the number of pairs.

        Parameters
        ----------
        slides
            Which slides to run.
        threshold
            Count only the coincidences with ``rank >= threshold``.
        executor
            A `concurrent.futures` executor or a Dask ``Client``, to share the work by ring and by group.
        shard
            ``(i, n)``: do only part i, from 1, of n. `merge` joins the parts.

        Returns
        -------
        Background
            The count, the livetime, the rate and its error.

        Examples
        --------
        >>> net = Network({"A": [0.5, 3.2], "B": [9.5]}, window=0.1, segments=[(0, 10)])
        >>> net.background(Slides.regular(step=1)).rate == 1 / 90
        True
        """
        request = self._request(slides, threshold=self._threshold(threshold))
        background = background_from(cast(BackgroundRecord, self._run(request, slides, executor, shard)))
        if shard is None:
            warn_if_doubtful(background)
        return background

    def per_slide(self, slides: Slides, threshold: float | None = None) -> PerSlide:
        """The count and the livetime of each slide. Pairs are visited but not stored.

        Parameters
        ----------
        slides, threshold
            As for `background`.

        Returns
        -------
        PerSlide
            Arrays in slide order.

        Examples
        --------
        >>> net = Network({"A": [2.5], "B": [0.5]}, window=0.1, segments=[(0, 4)])
        >>> each = net.per_slide(Slides.regular(step=1))
        >>> each.counts.tolist(), each.livetimes.tolist()
        ([0, 1, 0], [4.0, 4.0, 4.0])
        """
        prepared, threshold = self._prepared(slides), self._threshold(threshold)
        slide_table = prepared.slide_table
        memory.require(
            slide_table.count * (32 + 9 * prepared.threads),
            f"the arrays for {slide_table.count} slides",
            worded(python="use background, which needs none,", command="leave out --per-slide,")
            + " or ask for fewer slides",
        )
        livetimes = np.zeros(slide_table.count, np.int64)
        slide_table.livetimes(livetimes)
        seconds = array_to_seconds(livetimes, self._timing.tick)
        del livetimes
        return PerSlide(counts_by_slide(prepared, threshold), seconds, slide_table)

    def coincidences(self, slides: Slides, threshold: float | None = None) -> Coincidences:
        """Every coincidence in the slides.

        Parameters
        ----------
        slides, threshold
            As for `background`.

        Returns
        -------
        Coincidences
            Each takes 8 bytes, and 4 more for each detector.
        """
        return coincidences_of(self._prepared(slides), self._threshold(threshold))

    def zero_lag(self, threshold: float | None = None, *, cluster: float | None = None) -> Coincidences:
        """The coincidences among all live triggers, unshifted.

        Parameters
        ----------
        threshold
            List only those with ``rank >= threshold``.
        cluster
            List only those that none within this many seconds outranks.

        Returns
        -------
        Coincidences
            Their `slide` is 0.

        Examples
        --------
        >>> events = Network({"A": [1.0, 2.5], "B": [2.55]}, window=0.1, segments=[(0, 4)]).zero_lag()
        >>> events.index["A"].tolist(), events.time.tolist()
        ([1], [2.525])
        """
        return zero_lag_of(self._runner.whole.zero_lag, self._threshold(threshold), self._cluster_ticks(cluster))

    def significance(
        self,
        slides: Slides,
        cluster: float | None = None,
        executor: Executor | None = None,
        *,
        exclude: Coincidences | ArrayLike | Literal["zero_lag"] | None = None,
        padding: float = 0.1,
        keep: int = 1_000_000,
        grid: int = _GRID,
        shard: tuple[int, int] | None = None,
        precision: float | None = None,
        weighting: _Weighting = "auto",
        candidates: bool = True,
    ) -> Significance:
        """The false-alarm rate at every rank, and of every zero-lag candidate.

        Parameters
        ----------
        slides
            Which slides to run.
        cluster
            Keep an event only if none of the same slide and ring within this many seconds outranks it.
            Without `precision`, this visits every coincidence.
        executor, shard
            As for `background`. To split by group with `cluster`, give `precision`.
        exclude
            Zero-lag events, or their times, or ``"zero_lag"`` for every unclustered one. The time around them is
            taken out of the background, in every detector. They remain candidates.
        padding
            The seconds taken out on each side. If the default is no more than the window, twice the window is used.
        keep
            Values are exact for at least this many of the loudest background events.
        grid
            Below all kept events, values are counted at between half this many ranks and this many, and
            interpolated in between.
        precision
            Count the ranks below `keep` in only as many slides as leave this relative error, such as 0.01.
            Those values are flagged ``thinned``, and their errors include the thinning.
        weighting
            ``"auto"`` and ``"zero_lag"`` weight each ring's rate by its zero-lag livetime, which is valid however the
            rings differ. ``"pooled"`` adds up all rings' events and livetimes, and assumes that they are alike.
        candidates
            False keeps the box closed: zero lag is not even listed.

        Returns
        -------
        Significance
            The background against rank, and the candidates.

        Examples
        --------
        >>> snr = {"snr": [6.0, 8.0]}
        >>> detectors = {"A": Triggers([0.5, 4.2], snr), "B": Triggers([9.5, 4.2], snr)}
        >>> from fastslides import Quadrature
        >>> net = Network(detectors, window=0.1, rank=Quadrature("snr"), segments=[(0, 10)])
        >>> table = net.significance(Slides.regular(step=1), cluster=1).candidates()
        >>> table["time"].tolist(), table["louder"].tolist()
        ([4.2], [0])
        """
        request = self._ranked_request(slides, cluster, keep, grid, precision, weighting)
        request = dataclasses.replace(request, lists_candidates=bool(candidates))
        if exclude is not None:
            reach = padding_ticks(padding, self._timing)
            if isinstance(exclude, str) and exclude == "zero_lag":
                request = request.excluding(self._runner.zero_lag_ticks(request, executor), reach, "zero_lag")
            else:
                request = request.excluding(ticks_to_exclude(exclude, self._timing.tick), reach)
        significance = Significance(cast(SignificanceRecord, self._run(request, slides, executor, shard)))
        if shard is None:
            warn_if_doubtful(significance)
        return significance

    def hierarchical_removal(
        self,
        slides: Slides,
        cluster: float | None = None,
        executor: Executor | None = None,
        *,
        far: float | None = None,
        padding: float = 0.1,
        max_removals: int = 10,
        keep: int = 1_000_000,
        grid: int = _GRID,
        precision: float | None = None,
        weighting: _Weighting = "auto",
    ) -> Hierarchy:
        """Remove the loudest candidate while it is significant, and estimate the background again each time.

        Parameters
        ----------
        slides, cluster, executor, keep, grid, precision, weighting
            As for `significance`.
        far
            A candidate is significant if its false-alarm rate is at most this many hertz. By default it is if no
            background event is as loud.
        padding
            The seconds taken out on each side of it. At least its whole cluster is taken out: `cluster` plus
            the window.
        max_removals
            Stop, with a warning, after so many.

        Returns
        -------
        Hierarchy
            The result of each level, and the candidates as each last saw them.
        """
        request = self._ranked_request(slides, cluster, keep, grid, precision, weighting)
        far = None if far is None else checked_number(far, "far")
        max_removals = checked_count(max_removals, "max_removals", 0)
        return remove_in_turn(self._runner, request, executor, far, padding_ticks(padding, self._timing), max_removals)

    def contributors(self, slides: Slides, threshold: float | None = None, top: int | None = 10) -> Table:
        """The triggers that are in most of the background coincidences.

        Parameters
        ----------
        slides, threshold
            As for `background`.
        top
            How many triggers to list; None for all.

        Returns
        -------
        dict of arrays
            ``detector``, ``index``, ``time``, ``loudness`` (the rank's column, or NaN), ``count``, and ``share``
            of all those coincidences. Each has several triggers, so shares add up to more than 1.
        """
        return find_contributors(self._prepared(slides), self._threshold(threshold), top)

    def drift(self, slides: Slides, threshold: float | None = None, bins: int = 8) -> Drift:
        """The rate against the size of the shift, and a test of whether short shifts differ from long ones.

        Parameters
        ----------
        slides, threshold
            As for `background`.
        bins
            How many ranges the shifts are divided into. The shortest is tested against the rest.

        Returns
        -------
        Drift
        """
        threshold, bins = self._threshold(threshold), checked_count(bins, "bins", 2)
        request = self._request(slides, threshold=threshold)
        prepared, bunches = self._runner.whole.zero_lag.with_slides(request.slide_table), self._runner.bunches(request)
        bunched = bunched_totals(prepared, request.slide_table, request.settings, bunches)
        return Drift(*measure_drift(prepared, threshold, bins, bunched), bunches.length)

    def _request(self, slides: Slides, **options: Any) -> Request:
        """The `options` are fields of its settings."""
        table = make_slide_table(slides, self._timing)
        options |= {"coincident_time": self._coincident_time, "bunch": self._bunch}
        settings = settings_of(self._sources, self._cuts, self._rank, slides, table, **options)
        return Request(settings, self._timing, table, self._cuts, self._ranking, self._span)

    def _ranked_request(
        self, slides: Slides, cluster: float | None, keep: int, grid: int, precision: float | None, weighting: str
    ) -> Request:
        if self._rank is None:
            raise InputError(f"significance ranks events, but {NO_RANK}")
        if precision is not None and not 0 < checked_number(precision, "precision") < 1:
            raise InputError(f"precision is {precision}: give a relative error between 0 and 1, such as 0.01")
        if weighting not in get_args(_Weighting):
            raise InputError(f"weighting is {weighting!r}: give 'auto', 'pooled' or 'zero_lag'")
        reach = self._cluster_ticks(cluster)
        return self._request(
            slides,
            cluster=None if reach is None else self._timing.seconds(reach),
            keep=checked_count(keep, "keep"),
            grid=checked_grid(grid),
            precision=precision and float(precision),
            weighting=weighting,
        )

    def _run(
        self, request: Request, slides: Slides, executor: Executor | None, shard: tuple[int, int] | None
    ) -> Record:
        [record] = self._runner.run([request], executor, shard)
        if not any(record.rings.livetimes):
            record.run.why_no_livetime = self._why_no_livetime(slides, request.slide_table)
        return record

    def _why_no_livetime(self, slides: Slides, slide_table: SlideTable) -> str:
        if not self.zero_lag_livetime:
            cause = self._why_never_together()
        elif slide_table.timing is not self._timing and not any(zero_lag_table(slide_table.timing).livetimes()[1]):
            cause = f"the excluded time covers all the data: give a shorter {argument('padding')}"
        else:
            cause = why_no_room(slides, slide_table)
        return f"the slides have no livetime, as {cause}"

    def _prepared(self, slides: Slides) -> PreparedNetwork:
        return self._runner.whole.zero_lag.with_slides(make_slide_table(slides, self._timing))

    def _threshold(self, threshold: float | None) -> float | None:
        if threshold is not None and self._rank is None:
            raise InputError(f"threshold is {threshold}, but {NO_RANK}")
        return None if threshold is None else checked_number(threshold, "threshold")

    def _cluster_ticks(self, cluster: float | None) -> int | None:
        if cluster is not None and self._rank is None:
            raise InputError(f"cluster keeps the loudest events, but {NO_RANK}")
        return None if cluster is None else duration_to_ticks(cluster, self._timing.tick, "cluster")

    def __repr__(self) -> str:
        names = ", ".join(self._sources)
        return f"<Network: any {self.min_detectors} of {names}; {self.zero_lag_livetime:.15g} s at zero lag>"


def network_timing(network: Network) -> NetworkTiming:
    return network._timing


def live_trigger_counts(network: Network, during: Segments) -> list[int]:
    return [len(triggers.during(during).times) for triggers in network._runner.whole.zero_lag.ordered]


def runner_of(network: Network) -> Runner:
    return network._runner


def ranked_request(
    network: Network, slides: Slides, cluster: float | None, keep: int, precision: float | None
) -> Request:
    """What `Network.significance` would run, for callers that read one search several times."""
    return network._ranked_request(slides, cluster, keep, _GRID, precision, "auto")
