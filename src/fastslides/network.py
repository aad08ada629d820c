"""Detectors, and the rule for what counts as a coincidence among them."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable, Mapping
from types import MappingProxyType

import numpy as np
from numpy.typing import ArrayLike

from . import _inputs, _memory, _ticks
from ._listing import counts_by_slide, list_coincidences
from ._parallel import resolve_threads
from ._schedule import Geometry, Schedule, make_schedule, zero_lag_schedule
from ._search import Search
from ._totals import totals
from ._tracks import arrange
from .cuts import Cut, sort_cuts
from .errors import InputError, warn
from .events import Coincidences, PerSlide
from .ranks import Quadrature, Rank, Sum, checked_threshold
from .results import Background, RingTotals
from .segments import Segments, SegmentsLike, as_segments
from .slides import Slides
from .triggers import Triggers
from .windows import Window, window_matrix


class Network:
    """Detectors, and the rule for what counts as a coincidence among them.

    A coincidence is a set of at least `min_detectors` live triggers, at most one from each detector, in
    which every pair has ``abs(dt) <= window`` and passes every cut, and which is not part of a larger such set.

    Parameters
    ----------
    detectors
        `Triggers`, or plain arrays of seconds, by detector name.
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
        detectors: Mapping[str, Triggers | ArrayLike],
        window: Window,
        cuts: Iterable[Cut] | None = (),
        min_detectors: int = 2,
        rank: Rank | None = None,
        segments: SegmentsLike | None = None,
        threads: int | None = None,
        *,
        span: tuple[float, float] | None = None,
    ) -> None:
        self._detectors = _inputs.checked_detectors(detectors)
        self._threads = resolve_threads(threads)
        names = tuple(self._detectors)
        tick = self._detectors[names[0]].tick
        min_detectors = _inputs.checked_min_detectors(min_detectors, len(names))
        windows = window_matrix(window, names, tick)
        for d, (name, triggers) in enumerate(self._detectors.items()):
            if triggers._rounding is not None:
                _inputs.check_rounding(
                    name, triggers, _ticks.to_seconds(np.delete(windows[d], d).min(), tick)
                )

        self._cuts = () if cuts is None else tuple(cuts) if isinstance(cuts, Iterable) else (cuts,)
        sorted_cuts = sort_cuts(self._cuts, self._detectors)
        self._kernel_cuts, self._cut_functions = sorted_cuts.kernel, sorted_cuts.functions
        self._rank = rank
        self._terms = []
        if isinstance(rank, Sum | Quadrature):
            self._terms = [rank._terms(triggers, name) for name, triggers in self._detectors.items()]
        elif rank is not None and (not callable(rank) or isinstance(rank, type)):
            raise InputError(
                f"rank is {rank!r}: give Quadrature('snr'), Sum(column) or a function of a batch"
            )

        codes = sorted_cuts.codes or [None] * len(names)
        arranged = [
            arrange(name, self._detectors[name].ticks, own) for name, own in zip(names, codes, strict=True)
        ]
        limits = None if span is None else as_segments([span], tick, "span")
        observing = _inputs.observing_segments(
            self._detectors, [extent for _, extent in arranged], segments, limits, tick
        )
        live, self._tracks = [], []
        for d, (name, triggers) in enumerate(self._detectors.items()):
            live.append(observing[d] if triggers._vetoes is None else observing[d] - triggers.vetoes)
            track = _inputs.live_track(name, *arranged[d], observing[d], live[d], limits)
            columns = [column[d] for column in sorted_cuts.columns]
            self._tracks.append(track.with_values(columns, self._terms[d] if self._terms else None))
        self._geometry = Geometry(names, tick, windows, min_detectors, observing, live)
        if not self.zero_lag_livetime:
            warn(
                f"no {min_detectors} of {', '.join(names)} are ever live together: check segments and vetoes"
            )

    @property
    def detectors(self) -> Mapping[str, Triggers]:
        """The triggers by detector name, in the network's order."""
        return MappingProxyType(self._detectors)

    @property
    def windows(self) -> dict[tuple[str, str], float]:
        """The window of each pair, in seconds."""
        geometry = self._geometry
        return {
            (a, b): geometry.seconds(geometry.windows[i, j])
            for (i, a), (j, b) in itertools.combinations(enumerate(geometry.names), 2)
        }

    @property
    def min_detectors(self) -> int:
        """The fewest detectors in a coincidence."""
        return self._geometry.min_detectors

    @property
    def live(self) -> dict[str, Segments]:
        """When each detector is inside its segments and outside its vetoes."""
        return dict(zip(self._geometry.names, self._geometry.live, strict=True))

    @functools.cached_property
    def zero_lag_livetime(self) -> float:
        """The seconds during which at least `min_detectors` detectors are live, unshifted."""
        return self._geometry.seconds(zero_lag_schedule(self._geometry).livetimes()[1][0])

    def background(self, slides: Slides, threshold: float | None = None) -> Background:
        """The rate of coincidences with ``rank >= threshold`` in all slides together, with its error.

        No coincidence is stored. With two detectors, regular slides and no cut but `Equal`, none is even
        visited, and the cost is about that of sorting the triggers. Otherwise it follows the number of pairs.
        """
        background = self._background(self._schedule(slides), self._threshold(threshold))
        background._warn_if_doubtful()
        return background

    def per_slide(self, slides: Slides, threshold: float | None = None) -> PerSlide:
        """The count and the livetime of each slide. Pairs are visited but not stored."""
        schedule, threshold = self._schedule(slides), self._threshold(threshold)
        _memory.require(
            schedule.count * (32 + 4 * self._threads),
            f"the arrays for {schedule.count} slides",
            "use background, which needs none, or ask for fewer slides",
        )
        livetimes = np.zeros(schedule.count, np.int64)
        schedule.livetimes(livetimes)
        seconds = _ticks.array_to_seconds(livetimes, self._geometry.tick)
        del livetimes
        return PerSlide(counts_by_slide(self._search(schedule), threshold), seconds, schedule)

    def coincidences(self, slides: Slides, threshold: float | None = None) -> Coincidences:
        """Every coincidence with ``rank >= threshold`` in the slides. It takes 8 bytes a column."""
        search = self._search(self._schedule(slides))
        return Coincidences(search, list_coincidences(search, self._threshold(threshold)))

    def zero_lag(self, threshold: float | None = None) -> Coincidences:
        """The coincidences among all live triggers, unshifted."""
        search = self._search(zero_lag_schedule(self._geometry))
        return Coincidences(search, list_coincidences(search, self._threshold(threshold)), is_zero_lag=True)

    def _background(self, schedule: Schedule, threshold: float | None) -> Background:
        counts, variances, largest = totals(
            self._search(schedule), None if threshold is None else [threshold]
        )
        starts, lengths, _ = schedule.rings
        rings = RingTotals(starts.tolist(), lengths.tolist(), counts[:, 0].tolist(), *schedule.livetimes())
        return Background._of(rings, variances[0], largest[0], schedule.count, threshold, self._geometry.tick)

    def _schedule(self, slides: Slides) -> Schedule:
        return make_schedule(slides, self._geometry)

    def _search(self, schedule: Schedule) -> Search:
        return Search(
            self._detectors,
            self._tracks,
            self._kernel_cuts,
            self._cut_functions,
            self._rank,
            self._terms,
            self._threads,
            schedule,
        )

    def _threshold(self, threshold: float | None) -> float | None:
        if threshold is None:
            return None
        if self._rank is None:
            raise InputError(
                f"threshold is {threshold}, but the network has no rank: give it one, such as Quadrature('snr')"
            )
        return checked_threshold(threshold)

    def __repr__(self) -> str:
        sizes = ", ".join(
            f"{name} ({len(track.times)} live triggers)"
            for name, track in zip(self._detectors, self._tracks, strict=True)
        )
        return f"<Network: any {self.min_detectors} of {sizes}; {self.zero_lag_livetime:.15g} s at zero lag>"
