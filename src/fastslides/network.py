"""Detectors, and the rule for what counts as a coincidence among them."""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._engine.analysis import CurveOptions
from ._engine.contributors import find_contributors
from ._engine.inputs import (
    check_rounding,
    checked_detectors,
    checked_min_detectors,
    count_outside,
    observing_segments,
    start_together,
    warn_if_mostly_outside,
)
from ._engine.listing import coincidences_of, counts_by_slide
from ._engine.origin import Origin, describe_settings, identify
from ._engine.pieces import Request
from ._engine.prepared import Prepared, prepare
from ._engine.removal import around
from ._engine.sorted_triggers import Extent
from ._model.ranking import NO_RANK
from ._model.slide_table import NetworkTiming, make_slide_table, zero_lag_table
from ._util import memory
from ._util.checks import checked_count, checked_number
from ._util.parallel import resolve_threads
from ._util.ticks import array_to_seconds, duration_to_ticks
from ._util.types import Table
from .cuts import Cut
from .drift import Drift, measure_drift
from .errors import InputError, warn
from .events import Coincidences, PerSlide
from .ranks import Rank, ranking_of
from .results import Background
from .segments import Segments, SegmentsLike, as_segments
from .significance import Hierarchy, Significance
from .slides import Slides
from .sources import TriggerSource
from .triggers import Triggers
from .windows import Window, window_matrix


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
        `Quadrature`, `Sum`, or a function of a `Batch` that returns a number for each coincidence.
        Only thresholds and significance need it.
    segments
        The segments of the detectors that bring none.
    threads
        The most threads to use. None means the cores that this process may use.
    span
        ``(start, end)``: use only this stretch of time.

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
    ) -> None:
        self._sources = checked_detectors(detectors)
        self._cuts = () if cuts is None else tuple(cuts) if isinstance(cuts, Iterable) else (cuts,)
        self._rank, self._ranking = rank, ranking_of(rank)
        self._threads = None if threads is None else resolve_threads(threads)
        names = tuple(self._sources)
        tick = self._sources[names[0]].tick
        min_detectors = checked_min_detectors(min_detectors, len(names))
        windows = window_matrix(window, names, tick)
        self._span = None if span is None else as_segments([span], tick, "span")

        def timing_of(extents: Sequence[Extent] | None) -> NetworkTiming:
            observing = observing_segments(self._sources, extents, segments, self._span, tick)
            live = [
                own if source._vetoes is None else own - source._vetoes
                for own, source in zip(observing, self._sources.values(), strict=True)
            ]
            return NetworkTiming(names, tick, windows, min_detectors, observing, live)

        self._in_files = any(isinstance(source, TriggerSource) for source in self._sources.values())
        if self._in_files:
            self._timing = timing_of(None)
        else:
            self._unshifted = self._load(timing_of)
            self._timing = self._unshifted.slide_table.timing
        if not start_together(self._timing) and not self.zero_lag_livetime:
            warn(f"no {min_detectors} of {', '.join(names)} are ever live together: check segments and vetoes")

    @property
    def detectors(self) -> Mapping[str, Triggers | TriggerSource]:
        """The triggers by detector name, in the network's order."""
        return MappingProxyType(self._sources)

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
        executor: Any = None,
        *,
        shard: tuple[int, int] | None = None,
    ) -> Background:
        """The rate of coincidences with ``rank >= threshold`` in all slides together, with its error.

        No coincidence is stored. With two detectors, regular slides and no cut but `Equal`, none is even
        visited, and the cost is about that of sorting the triggers. Otherwise it follows the number of pairs.

        Parameters
        ----------
        executor
            A `concurrent.futures` executor or a Dask ``Client``, to share the work by ring and by group.
        shard
            ``(i, n)``: do only part i, from 1, of n. `merge` joins the parts.
        """
        background: Background = self._run(slides, self._threshold(threshold), None, executor, shard)
        if shard is None:
            background._warn_if_doubtful()
        return background

    def per_slide(self, slides: Slides, threshold: float | None = None) -> PerSlide:
        """The count and the livetime of each slide. Pairs are visited but not stored."""
        prepared, threshold = self._prepared(slides), self._threshold(threshold)
        slide_table = prepared.slide_table
        memory.require(
            slide_table.count * (32 + 9 * prepared.threads),
            f"the arrays for {slide_table.count} slides",
            "use background, which needs none, or ask for fewer slides",
        )
        livetimes = np.zeros(slide_table.count, np.int64)
        slide_table.livetimes(livetimes)
        seconds = array_to_seconds(livetimes, self._timing.tick)
        del livetimes
        return PerSlide(counts_by_slide(prepared, threshold), seconds, slide_table)

    def coincidences(self, slides: Slides, threshold: float | None = None) -> Coincidences:
        """Every coincidence with ``rank >= threshold`` in the slides. Each takes 8 bytes, and 4 a detector."""
        return coincidences_of(self._prepared(slides), self._threshold(threshold))

    def zero_lag(self, threshold: float | None = None) -> Coincidences:
        """The coincidences among all live triggers, unshifted."""
        return coincidences_of(self._unshifted, self._threshold(threshold), is_zero_lag=True)

    def significance(
        self,
        slides: Slides,
        cluster: float | None = None,
        executor: Any = None,
        *,
        exclude: Coincidences | ArrayLike | None = None,
        padding: float = 0.1,
        keep: int = 1_000_000,
        grid: int = 24,
        shard: tuple[int, int] | None = None,
    ) -> Significance:
        """The false-alarm rate at every rank, and of every zero-lag candidate.

        Parameters
        ----------
        cluster
            Keep an event only if none of the same slide and ring within this many seconds outranks it.
            This visits every coincidence.
        exclude, padding
            Zero-lag events, or their times. The time within `padding` seconds of them is taken out of the
            background, in every detector. They remain candidates.
        keep
            Values are exact for at least this many of the loudest background events.
        grid
            Below those, they are exact at between half this many ranks and this many.
        executor, shard
            As for `background`.
        """
        options = self._curve_options(cluster, keep, grid)
        excluded = None if exclude is None else around(exclude, padding, self._timing)
        significance: Significance = self._run(slides, None, options, executor, shard, excluded)
        if shard is None:
            significance.background._warn_if_doubtful()
        return significance

    def hierarchical_removal(
        self,
        slides: Slides,
        cluster: float | None = None,
        executor: Any = None,
        *,
        far: float | None = None,
        padding: float = 0.1,
        max_removals: int = 10,
        keep: int = 1_000_000,
        grid: int = 24,
    ) -> Hierarchy:
        """Remove the loudest candidate while it is significant, and estimate the background again each time.

        A candidate is significant if its false-alarm rate is at most `far` hertz or, by default, if no
        background event is as loud. The other arguments are those of `significance`.
        """
        options = self._curve_options(cluster, keep, grid)
        far = None if far is None else checked_number(far, "far")
        max_removals = checked_count(max_removals, "max_removals", 0)
        levels: list[Significance] = []
        removed: list[float] = []
        while True:
            excluded = around(removed, padding, self._timing)
            levels.append(self._run(slides, None, options, executor, None, excluded, from_zero_lag_too=True))
            loudest = {name: column[0] for name, column in levels[-1].candidates().items() if len(column)}
            if not loudest or not (loudest["none_louder"] if far is None else loudest["far"] <= far):
                break
            if len(removed) == max_removals:
                warn(f"after {max_removals} removals the loudest candidate is still significant: raise max_removals")
                break
            removed.append(float(loudest["time"]))
        return Hierarchy(tuple(levels), tuple(removed))

    def contributors(self, slides: Slides, threshold: float | None = None, top: int | None = 10) -> Table:
        """The `top` triggers that are in most of the background coincidences with ``rank >= threshold``.

        The columns are ``detector``, ``index``, ``time``, ``loudness`` (the rank's column, or NaN), ``count``,
        and ``share`` of all those coincidences. Each has several triggers, so shares add up to more than 1.
        """
        return find_contributors(self._prepared(slides), self._threshold(threshold), top)

    def drift(self, slides: Slides, threshold: float | None = None, bins: int = 8) -> Drift:
        """The rate against the size of the shift, and a test of whether short shifts differ from long ones."""
        return measure_drift(self._prepared(slides), self._threshold(threshold), checked_count(bins, "bins", 2))

    def _run(
        self,
        slides: Slides,
        threshold: float | None,
        curve: CurveOptions | None,
        executor: Any,
        shard: tuple[int, int] | None,
        excluded: Segments | None = None,
        from_zero_lag_too: bool = False,
    ) -> Any:
        timing, slide_table = self._timing, make_slide_table(slides, self._timing)
        if excluded:
            slide_table = dataclasses.replace(slide_table, timing=timing.without(excluded))
            timing = slide_table.timing if from_zero_lag_too else timing
        request = Request(timing, slide_table, self._cuts, self._ranking, self._span, threshold, curve)

        def settings() -> dict[str, Any]:
            described = describe_settings(timing, self._cuts, self._rank, slides) | {"threshold": threshold}
            if curve is None:
                return described
            cluster = None if curve.cluster is None else timing.seconds(curve.cluster)
            return described | {"cluster": cluster, "keep": curve.keep, "grid": curve.grid}

        if self._in_files or executor is not None or shard is not None:
            from ._engine.distribute import distribute

            return distribute(request, self._sources, settings(), self._threads, executor, shard)
        zero_lag = self._unshifted
        if timing is not self._timing:
            zero_lag = zero_lag.with_slides(zero_lag_table(timing))
        prepared = zero_lag.with_slides(slide_table)
        origin = Origin(lambda: request.record(prepared, settings(), identify(self._sources)))
        return request.answer(prepared, zero_lag, origin)

    def _load(self, timing_of: Callable[[Sequence[Extent]], NetworkTiming]) -> Prepared:
        detectors = {name: own if isinstance(own, Triggers) else own.read() for name, own in self._sources.items()}
        prepared = prepare(detectors, self._cuts, self._ranking, resolve_threads(self._threads), timing_of)
        timing = prepared.slide_table.timing
        check_rounding(detectors, timing)
        for (name, triggers), track, own in zip(detectors.items(), prepared.ordered, timing.segments, strict=True):
            if 2 * len(track.times) < len(triggers):
                warn_if_mostly_outside(name, *count_outside(triggers.ticks, own, self._span))
        return prepared

    @functools.cached_property
    def _unshifted(self) -> Prepared:
        """Triggers left in files are read whole only when a list or a per-slide count needs them."""
        return self._load(lambda _: self._timing)

    def _prepared(self, slides: Slides) -> Prepared:
        return self._unshifted.with_slides(make_slide_table(slides, self._timing))

    def _threshold(self, threshold: float | None) -> float | None:
        if threshold is not None and self._rank is None:
            raise InputError(f"threshold is {threshold}, but {NO_RANK}")
        return None if threshold is None else checked_number(threshold, "threshold")

    def _curve_options(self, cluster: float | None, keep: int, grid: int) -> CurveOptions:
        if self._rank is None:
            raise InputError(f"significance ranks events, but {NO_RANK}")
        reach = None if cluster is None else duration_to_ticks(cluster, self._timing.tick, "cluster")
        return CurveOptions(reach, checked_count(keep, "keep"), checked_count(grid, "grid", 2))

    def __repr__(self) -> str:
        names = ", ".join(self._sources)
        return f"<Network: any {self.min_detectors} of {names}; {self.zero_lag_livetime:.15g} s at zero lag>"
