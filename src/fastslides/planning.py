"""How many slides are worth running, and how well they will give the false-alarm rate."""

from __future__ import annotations

import copy
import dataclasses
import itertools
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from . import theory
from ._model.slide_table import NetworkTiming, make_slide_table
from ._statistics.moments import Moments
from ._util.checks import checked_count
from .errors import InputError, collecting_warnings
from .network import Network
from .results import NO_LIVETIME
from .segments import Segments
from .slides import Slides
from .windows import Window

_PILOT_SLIDES = 200


class Forecast(NamedTuple):
    """What the paper's formulas expect of a number of slides."""

    slide_count: int
    #: The expected false-alarm rate in hertz, and the relative error of its estimate.
    rate: float
    relative_error: float
    #: The seconds of background, and one over that: the lowest false-alarm rate within reach.
    livetime: float
    lowest_far: float


class Planner:
    """The paper's formulas on a network's real rings, at each detector's mean trigger rate in them.

    Parameters
    ----------
    slides
        The step, multipliers and so on. Their count is not used.
    pass_chance
        The chance that a random pair passes the cuts. By default it is measured on a few slides.

    Examples
    --------
    >>> planner = Planner.from_rates([0.7, 0.8], window=0.001, duration=10_000)
    >>> round(planner.saturation), round(planner.floor, 4), planner.slides_for_livetime(1e6)
    (333, 0.0164, 100)
    """

    def __init__(self, network: Network, slides: Slides | None = None, *, pass_chance: float | None = None) -> None:
        self._start(network._timing, slides)
        starts, lengths, _ = self._all.rings
        slid = Segments.from_ticks(np.column_stack([starts, starts + lengths]), tick=self._timing.tick)
        self._rates = [
            len(track.during(slid).times) / ((live & slid).duration or 1)
            for track, live in zip(network._unshifted.ordered, self._timing.live, strict=True)
        ]
        self._use(1.0 if pass_chance is None else pass_chance)
        if pass_chance is None and network._cuts:
            pilot = dataclasses.replace(self._slides, count=min(_PILOT_SLIDES, self.most_slides))
            with collecting_warnings():
                self._match(network.background(pilot).rate, pilot.count)

    @classmethod
    def from_rates(
        cls,
        rates: theory.Rates,
        window: Window,
        duration: float,
        slides: Slides | None = None,
        min_detectors: int = 2,
        *,
        pass_chance: float = 1.0,
    ) -> Planner:
        """For detectors with these trigger rates in hertz, all live for one stretch of `duration` seconds."""
        theory.rate_variance(rates, window, duration, 1, min_detectors)
        named = dict(rates) if isinstance(rates, Mapping) else {f"detector {i}": r for i, r in enumerate(rates, 1)}
        network = Network({name: [] for name in named}, window, min_detectors=min_detectors, segments=[(0, duration)])
        self = cls.__new__(cls)
        self._start(network._timing, slides)
        self._rates = list(named.values())
        self._use(pass_chance)
        return self

    def _start(self, timing: NetworkTiming, slides: Slides | None) -> None:
        self._timing = timing
        self._slides = dataclasses.replace(slides or Slides.regular(), count=None)
        if self._slides.offsets is not None:
            raise InputError("planning needs regular slides: give Slides.regular(...)")
        self._all = make_slide_table(self._slides, timing)
        zero_lag = self._all.narrowed(1, 0).livetimes()[1]
        if not self._all.count or not any(zero_lag):
            raise InputError(NO_LIVETIME)
        self._durations = np.array(zero_lag, np.float64) * timing.tick

    def _use(self, pass_chance: float) -> None:
        sets, which = np.unique(self._all.rings.members, axis=0, return_inverse=True)
        moments = np.array([self._moments(np.flatnonzero(members).tolist(), pass_chance) for members in sets])
        self._means, self._poisson, self._reuse = moments[which.ravel()].T
        self._pass_chance = pass_chance
        if not (self._means * self._durations * (self._all.last > 0)).any():
            raise InputError("too few detectors have live triggers for any coincidence, so there is nothing to plan")

    def _match(self, rate: float, count: int | None) -> None:
        """Take the pass chance that gives a measured rate."""
        if not rate > 0:
            raise InputError("no coincidence passed the cuts in a trial run: give pass_chance")
        ratio = rate / self.forecast(count).rate
        self._use(min(1.0, self._pass_chance * ratio ** (1 / (self._timing.min_detectors - 1))))

    def _moments(self, members: list[int], pass_chance: float) -> Moments:
        timing = self._timing
        assert self._all.strides is not None
        windows = {
            (timing.names[a], timing.names[b]): timing.seconds(timing.windows[a, b])
            for a, b in itertools.combinations(members, 2)
        }
        rates = {timing.names[d]: self._rates[d] for d in members}
        strides = self._all.strides[members].tolist()
        return theory._moments(rates, windows, timing.min_detectors, False, pass_chance, strides, False)

    @property
    def most_slides(self) -> int:
        """How many slides the data have room for."""
        return self._all.count

    @property
    def floor(self) -> float:
        """The relative error that would remain with endless slides."""
        return math.sqrt(self._reuse @ self._durations) / float(self._means @ self._durations)

    @property
    def saturation(self) -> float:
        """The number of slides at which the reuse term equals the Poisson term."""
        return float(self._poisson @ self._durations / (self._reuse @ self._durations))

    def forecast(self, count: int | None = None) -> Forecast:
        """For this many slides, or for all."""
        slide_table = self._all
        if count is not None:
            slides = dataclasses.replace(self._slides, count=checked_count(count, "count"))
            slide_table = make_slide_table(slides, self._timing)
        ticks = slide_table.livetimes()[0]
        livetimes = np.array(ticks, np.float64) * self._timing.tick
        reused = np.divide(livetimes**2, self._durations, out=np.zeros_like(livetimes), where=self._durations > 0)
        expected, livetime = float(self._means @ livetimes), self._timing.seconds(sum(ticks))
        if not expected:
            return Forecast(slide_table.count, 0.0, math.inf, livetime, 1 / livetime if livetime else math.inf)
        error = math.sqrt(self._poisson @ livetimes + self._reuse @ reused) / expected
        return Forecast(slide_table.count, expected / livetime, error, livetime, 1 / livetime)

    def slides_for_livetime(self, livetime: float) -> int:
        """The fewest slides that give this many seconds of background. Raises `InputError` if none do."""
        seconds = float(theory._positive(livetime, "livetime"))
        best = self.forecast()
        if best.livetime < seconds * (1 - 1e-12):
            raise InputError(
                f"{seconds:.6g} s of background is unreachable: all {best.slide_count} slides give"
                f" {best.livetime:.6g} s; give a shorter step, or more data"
            )
        return self._fewest(lambda forecast: forecast.livetime >= seconds * (1 - 1e-12), self.most_slides)

    def slides_for_error(self, error: float) -> int:
        """The fewest slides whose relative error is at most `error`. Raises `InputError` if none is."""
        if float(theory._positive(error, "error")) <= self.floor:
            raise theory._unreachable(error, self.floor)
        # Beyond the short rings' last slides the long ones weigh more, so the error can rise again.
        counts = np.unique(np.geomspace(1, self.most_slides, 60).round().astype(np.int64)).tolist()
        best = min(map(self.forecast, counts), key=lambda forecast: forecast.relative_error)
        if best.relative_error > error:
            raise InputError(
                f"a relative error of {error:.3g} is unreachable at this step: the data have room for"
                f" {self.most_slides} slides, which reach {best.relative_error:.3g}; the floor is {self.floor:.3g},"
                " so give a shorter step"
            )
        return self._fewest(lambda forecast: forecast.relative_error <= error, best.slide_count)

    def _fewest(self, enough: Callable[[Forecast], bool], high: int) -> int:
        low = 0
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if enough(self.forecast(middle)) else (middle, high)
        return high

    def predicted_error(self, rate: float, count: int | None = None) -> float:
        """The error in hertz that the paper gives a measured `rate`, taking any shortfall to be due to cuts."""
        return self._matched(rate, count).forecast(count).relative_error * rate

    def _matched(self, rate: float, count: int | None) -> Planner:
        matched = copy.copy(self)
        matched._match(rate, count)
        return matched
