"""How many slides are worth running, and how well they will give the false-alarm rate."""

from __future__ import annotations

import bisect
import copy
import dataclasses
import itertools
import math
import reprlib
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ._drift.swings import swings_in
from ._model.slide_table import NetworkTiming, make_slide_table
from ._significance.findings import swing_findings
from ._theory.moments import Moments, check_above_floor
from ._theory.prediction import Rates, predicted_moments
from ._util.checks import checked_count, checked_positive
from .errors import InputError, argument, check_kind, collecting_warnings
from .network import Network, live_trigger_counts, network_timing, runner_of
from .segments import Segments
from .slides import Slides
from .windows import Window

_TRIAL_SLIDES = 200  # on which the chance of passing the cuts is measured
#: A livetime that falls short of its target by this share does so only by rounding.
_ROUNDING = 1e-12
_COUNTS_TRIED = 60  # in the search for the number of slides with the least error


class Forecast(NamedTuple):
    """What the paper's formulas expect of a number of slides. From `Planner.forecast`.

    Attributes
    ----------
    slide_count
        The number of slides.
    rate
        The rate of accidental coincidences, in hertz.
    relative_error
        The standard error of its estimate, over the rate.
    livetime
        The seconds of all slides.
    lowest_far
        ``1 / livetime``: the lowest false-alarm rate that can be claimed, in hertz.
    """

    slide_count: int
    rate: float
    relative_error: float
    livetime: float
    lowest_far: float


class Planner:
    """Predicts the livetime and the error of a background before it is run.

    It applies the formulas of `theory` to each of the network's rings, with each detector's mean trigger rate.

    Parameters
    ----------
    network
        The detectors, with their triggers and segments.
    slides
        Regular slides, for their step, multipliers and so on. Their count is not used. By default, circular
        slides of 1 s.
    pass_chance
        The chance that a random pair passes the cuts. By default it is measured on a few slides.

    Examples
    --------
    >>> planner = Planner.from_rates([0.7, 0.8], window=0.001, duration=10_000)
    >>> round(planner.saturation), round(planner.floor, 4), planner.slides_for_livetime(1e6)
    (333, 0.0164, 100)
    """

    def __init__(self, network: Network, slides: Slides | None = None, *, pass_chance: float | None = None) -> None:
        check_kind(network, "network", Network)
        self._set_slides(slides, network_timing(network))
        starts, lengths, _ = self._all_slides.rings
        in_rings = Segments.from_ticks(np.column_stack([starts, starts + lengths]), tick=self._timing.tick)
        self._rates = [
            count / ((live & in_rings).duration or 1)
            for count, live in zip(live_trigger_counts(network, in_rings), self._timing.live, strict=True)
        ]
        self._set_pass_chance(1.0 if pass_chance is None else pass_chance)
        if pass_chance is None and network.cuts:
            trial = dataclasses.replace(self._slides, count=min(_TRIAL_SLIDES, self.most_slides))
            with collecting_warnings():
                rate = network.background(trial).rate
            if not rate > 0:
                raise InputError("no coincidence passed the cuts in a trial run: give `pass_chance`")
            self._set_pass_chance(self._pass_chance_for(rate, trial.count))

    @classmethod
    def from_rates(
        cls,
        rates: Rates,
        window: Window,
        duration: float,
        slides: Slides | None = None,
        min_detectors: int = 2,
        *,
        pass_chance: float = 1.0,
    ) -> Planner:
        """A planner for data that do not exist yet: one stretch, in which all detectors are live.

        Parameters
        ----------
        rates
            Each detector's trigger rate in hertz: a sequence, or a mapping by name.
        window, min_detectors
            As for `Network`.
        duration
            The seconds of data.
        slides, pass_chance
            As for `Planner`.

        Returns
        -------
        Planner
        """
        predicted_moments(rates, window, min_detectors)  # checks them
        checked_positive(duration, "duration")
        named = dict(rates) if isinstance(rates, Mapping) else {f"detector {i}": r for i, r in enumerate(rates, 1)}
        with collecting_warnings():  # that it has no triggers
            network = Network(dict.fromkeys(named, ()), window, min_detectors=min_detectors, segments=[(0, duration)])
        self = cls.__new__(cls)
        self._set_slides(slides, network_timing(network))
        self._rates = list(named.values())
        self._set_pass_chance(pass_chance)
        return self

    @property
    def most_slides(self) -> int:
        """How many slides the data have room for."""
        return self._all_slides.count

    @property
    def floor(self) -> float:
        """The relative error that would remain with endless slides."""
        return self._mean_moments().floor(self._durations.sum())

    @property
    def saturation(self) -> float:
        """The number of slides beyond which the error can fall by only 29% more."""
        return self._mean_moments().saturation

    def forecast(self, count: int | None = None) -> Forecast:
        """The rate, error and livetime to expect of `count` slides, or of all."""
        slide_table = self._all_slides
        if count is not None:
            slides = dataclasses.replace(self._slides, count=checked_count(count, "count"))
            slide_table = make_slide_table(slides, self._timing)
        ticks = slide_table.livetimes()[0]
        livetimes = np.array(ticks, np.float64) * self._timing.tick
        reused = np.divide(livetimes**2, self._durations, out=np.zeros_like(livetimes), where=self._durations > 0)
        means, poisson, reuse = self._moments_by_ring.T
        expected, livetime = float(means @ livetimes), self._timing.seconds(sum(ticks))
        if not expected:
            return Forecast(slide_table.count, 0.0, math.inf, livetime, 1 / livetime if livetime else math.inf)
        error = math.sqrt(poisson @ livetimes + reuse @ reused) / expected
        return Forecast(slide_table.count, expected / livetime, error, livetime, 1 / livetime)

    def slides_for_livetime(self, livetime: float) -> int:
        """The fewest slides that give this many seconds of background. Raises `InputError` if none do."""
        seconds, best = checked_positive(livetime, "livetime"), self.forecast()
        least = seconds * (1 - _ROUNDING)
        if best.livetime < least:
            raise InputError(
                f"{seconds:.6g} s of background is unreachable: all {best.slide_count} slides give"
                f" {best.livetime:.6g} s; give a shorter {argument('step')}, or more data"
            )
        return self._fewest_slides(lambda forecast: forecast.livetime >= least, self.most_slides)

    def slides_for_error(self, error: float) -> int:
        """The fewest slides whose relative error is at most `error`. Raises `InputError` if none is."""
        target = checked_positive(error, "error")
        check_above_floor(target, self.floor)
        # Beyond the short rings' last slides the long ones weigh more, so the error can rise again.
        counts = np.unique(np.geomspace(1, self.most_slides, _COUNTS_TRIED).round().astype(np.int64)).tolist()
        best = min(map(self.forecast, counts), key=lambda forecast: forecast.relative_error)
        if best.relative_error > target:
            raise InputError(
                f"a relative error of {target:.3g} is unreachable at this step: the data have room for"
                f" {self.most_slides} slides, which reach {best.relative_error:.3g}; the floor is {self.floor:.3g},"
                f" so give a shorter {argument('step')}"
            )
        return self._fewest_slides(lambda forecast: forecast.relative_error <= target, best.slide_count)

    def matched(self, rate: float, count: int | None = None) -> Planner:
        """A planner that expects the rate that a run has measured.

        If that is lower than the trigger rates would give, the difference is put down to the cuts.

        Parameters
        ----------
        rate
            The measured rate, in hertz.
        count
            The number of slides that it was measured on. None means all.

        Returns
        -------
        Planner
            A copy, with another `pass_chance`.
        """
        other: Planner = copy.copy(self)
        other._set_pass_chance(self._pass_chance_for(checked_positive(rate, "rate"), count))
        return other

    def predicted_error(self, rate: float, count: int | None = None) -> float:
        """The error that the formulas give a measured rate, to compare with its `rate_error`.

        Parameters
        ----------
        rate, count
            As for `matched`.

        Returns
        -------
        float
            Hertz.
        """
        return self.matched(rate, count).forecast(count).relative_error * rate

    def _set_slides(self, slides: Slides | None, timing: NetworkTiming) -> None:
        slides = Slides.regular() if slides is None else slides
        if not isinstance(slides, Slides) or slides.offsets is not None:
            raise InputError(f"slides is {reprlib.repr(slides)}: planning needs regular slides, with a `step`")
        self._timing, self._slides = timing, dataclasses.replace(slides, count=None)
        self._all_slides = make_slide_table(self._slides, timing)
        zero_lag = self._all_slides.narrowed(1, 0).livetimes()[1]
        if not self._all_slides.count or not any(zero_lag):
            raise InputError("the slides have no livetime: check that the segments overlap by at least two steps")
        self._durations = np.array(zero_lag, np.float64) * timing.tick  # by ring

    def _set_pass_chance(self, pass_chance: float) -> None:
        sets, which = np.unique(self._all_slides.rings.members, axis=0, return_inverse=True)
        moments = np.array([self._moments_of(np.flatnonzero(members).tolist(), pass_chance) for members in sets])
        self._pass_chance, self._moments_by_ring = pass_chance, moments[which.ravel()]
        if not (self._moments_by_ring[:, 0] * self._durations * (self._all_slides.last > 0)).any():
            raise InputError("too few detectors have live triggers for any coincidence, so there is nothing to plan")

    def _pass_chance_for(self, rate: float, count: int | None) -> float:
        ratio = rate / self.forecast(count).rate
        return min(1.0, self._pass_chance * math.pow(ratio, 1 / (self._timing.min_detectors - 1)))

    def _moments_of(self, members: list[int], pass_chance: float) -> Moments:
        names, strides = self._timing.names, self._all_slides.strides
        assert strides is not None
        windows = {
            (names[a], names[b]): self._timing.seconds(self._timing.windows[a, b])
            for a, b in itertools.combinations(members, 2)
        }
        rates = {names[d]: self._rates[d] for d in members}
        return predicted_moments(
            rates, windows, self._timing.min_detectors, pass_chance=pass_chance, multipliers=strides[members].tolist()
        )

    def _mean_moments(self) -> Moments:
        return Moments(*np.average(self._moments_by_ring, axis=0, weights=self._durations).tolist())

    def _fewest_slides(self, enough: Callable[[Forecast], bool], most: int) -> int:
        return bisect.bisect_left(range(most), True, lo=1, key=lambda count: enough(self.forecast(count)))


def findings_before_a_run(network: Network, slides: Slides) -> list[str]:
    """Whether the detectors' rates rise and fall together, so that these slides would give too low a background."""
    slide_table = make_slide_table(slides, network_timing(network))
    return swing_findings(swings_in(runner_of(network).whole.zero_lag.with_slides(slide_table)))
