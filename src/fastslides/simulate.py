"""Seeded triggers, Poisson or in bunches, and Monte Carlo trials on the real kernel."""

from __future__ import annotations

import contextlib
import math
import numbers
import reprlib
from collections.abc import Callable
from fractions import Fraction
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ._util import memory, parallel
from ._util.checks import checked_count
from ._util.ticks import NANOSECOND, SPAN_LIMIT, array_to_seconds, exact_tick
from ._util.types import Floats, Ints, Table
from .errors import InputError, collecting_warnings
from .network import Network
from .results import Background
from .segments import Segments, SegmentsLike, as_segments, is_inside
from .significance import record_of
from .slides import Slides
from .triggers import Triggers, adopted

__all__ = ["monte_carlo", "triggers", "variance_against_slides"]

Seed: TypeAlias = "int | np.random.Generator | None"
MakeNetwork: TypeAlias = "Callable[[np.random.Generator], Network]"
Measured = TypeVar("Measured")

_GLITCH_LENGTH = 0.05  # seconds
_GLITCH_WIDTH = 0.1  # of the bank


def triggers(
    rate: float | Callable[[Floats], ArrayLike],
    segments: SegmentsLike,
    *,
    seed: Seed = None,
    peak_rate: float | None = None,
    sample_rate: float | None = None,
    frequency: tuple[float, float] | None = None,
    snr: float | None = None,
    vetoes: SegmentsLike | None = None,
    bunch_size: int | tuple[int, int] = 1,
    bunch_length: float = 0.0,
    templates: int | None = None,
    glitch_rate: float = 0.0,
) -> Triggers:
    """Triggers on `segments`, in order of time: Poisson, in bunches, or from a template bank with glitches.

    Parameters
    ----------
    rate
        Hertz, or a vectorised function of time in seconds, which needs `peak_rate`.
    segments
        ``(start, end)`` pairs in seconds. Times are drawn in nanoseconds, or in the tick of a `Segments`
        that has a finer one.
    seed
        An integer or a NumPy generator. Give each detector its own integer, or all of them one generator.
    peak_rate
        A rate that the function never exceeds. The cost is that of a steady rate this high.
    sample_rate
        Put the times on multiples of ``1 / sample_rate`` seconds. Triggers may share a sample.
    frequency
        ``(low, high)``: add the column ``frequency``, uniform between them.
    snr
        A threshold: add the column ``snr``, whose square exceeds the threshold's by an exponential of mean 2,
        as in Gaussian noise.
    vetoes
        ``(start, end)`` pairs. Triggers are drawn inside them too, and stay in the table.
    bunch_size
        The triggers in each bunch, or ``(fewest, most)`` to draw that evenly. `rate` is then the rate of bunches.
    bunch_length
        The seconds over which a bunch's triggers are spread evenly. Those that leave the segments are lost.
    templates
        The size of a bank: add the column ``template_id``, uniform from 0. `rate` is that of the whole bank.
    glitch_rate
        Hertz of glitches, which need `templates` and `snr`. A glitch has a best template, where its SNR is at least
        1.5 times the threshold, and above x with a chance that falls as ``1 / x**2``. The SNR falls off over a tenth
        of the bank on each side. Every template in which it passes the threshold has a trigger, within 50 ms.

    Returns
    -------
    Triggers
        With these segments and vetoes. For one seed, the times do not depend on the columns asked for.

    Examples
    --------
    >>> noise = triggers(0.5, [(0, 1000)], seed=1, snr=5)
    >>> 400 < len(noise) < 600, bool(noise["snr"].min() >= 5)
    (True, True)
    >>> late = triggers(lambda t: 2.0 * (t >= 900), [(0, 1000)], peak_rate=2, seed=1)
    >>> bool(late.times.min() >= 900)
    True
    >>> len(triggers(0.01, [(0, 1000)], seed=1, bunch_size=5, bunch_length=0.01)) % 5
    0
    >>> sorted(triggers(1, [(0, 1000)], seed=1, snr=4, templates=100, glitch_rate=0.01).columns)
    ['snr', 'template_id']
    """
    rng = _generator(seed)
    tick = min(segments.tick, NANOSECOND) if isinstance(segments, Segments) else NANOSECOND
    observing = as_segments(segments, tick, "segments")
    vetoed = None if vetoes is None else as_segments(vetoes, tick, "vetoes")
    highest = _highest_rate(rate, peak_rate)
    period = Fraction(1) if sample_rate is None else _sample_period(sample_rate, tick)
    band = None if frequency is None else _band(frequency)
    threshold = None if snr is None else _not_negative(snr, "snr", "the lowest SNR")

    fewest, most = _bunch_sizes(bunch_size)
    length = _not_negative(bunch_length, "bunch_length", "seconds")
    templates = None if templates is None else checked_count(templates, "templates")
    glitch_rate = _not_negative(glitch_rate, "glitch_rate", "hertz")
    if glitch_rate and not (templates and threshold):
        raise InputError(
            f"glitch_rate is {glitch_rate:g}, but glitches ring a bank: give `templates`, and `snr` above 0"
        )

    expected = (highest * most + glitch_rate * (templates or 0)) * observing.duration
    memory.require(48 * expected, f"about {expected:.3g} triggers", "give a lower rate or less time")
    samples_a_second = float(1 / (period * exact_tick(tick)))

    def draw(hertz: float) -> Ints:
        count = int(rng.poisson(hertz * observing.duration))
        return _uniform_within(rng, _sample_ranges(observing, period), count)

    def spread(samples: Ints, seconds: float) -> Ints:
        reach = min(round(seconds * samples_a_second / 2), int(SPAN_LIMIT / period))
        return samples + rng.integers(-reach, reach + 1, len(samples))

    samples = draw(highest)
    if callable(rate) and len(samples):
        rates = _rates_at(rate, array_to_seconds(_ticks_of(samples, period), tick), highest)
        samples = samples[rng.random(len(samples)) * highest < rates]
    if most > 1:
        samples = spread(np.repeat(samples, rng.integers(fewest, most + 1, len(samples))), length)
    if glitch_rate:
        glitches = draw(glitch_rate)
        glitch, rung, loudness = _ring_bank(rng, len(glitches), templates or 1, threshold or 1)
        samples = np.append(samples, spread(glitches[glitch], _GLITCH_LENGTH))

    columns: Table = {}
    if band is not None:
        columns["frequency"] = rng.uniform(*band, len(samples))
    if threshold is not None:
        columns["snr"] = np.sqrt(threshold**2 + rng.exponential(2, len(samples)))
    if templates is not None:
        columns["template_id"] = rng.integers(0, templates, len(samples))
    if glitch_rate and len(rung):
        columns["snr"][-len(rung) :], columns["template_id"][-len(rung) :] = loudness, rung
    ticks = _ticks_of(samples, period)
    if most > 1 or glitch_rate:
        rows = np.argsort(ticks, kind="stable")
        rows = rows[is_inside(observing, ticks[rows])]
        ticks, columns = ticks[rows], {name: column[rows] for name, column in columns.items()}
    return adopted(ticks, columns, observing, vetoed, tick)


def _ring_bank(rng: np.random.Generator, glitches: int, templates: int, snr: float) -> tuple[Ints, Ints, Floats]:
    """For each trigger that the glitches make: its glitch, its template, and its SNR, from `snr` up."""
    peaks, best = 1.5 / np.sqrt(1 - rng.random((glitches, 1))), rng.integers(0, templates, (glitches, 1))
    loudness = peaks * np.exp(-0.5 * ((np.arange(templates) - best) / (_GLITCH_WIDTH * templates)) ** 2)
    glitch, template = np.nonzero(loudness >= 1)
    return glitch, template, snr * loudness[glitch, template]


def _bunch_sizes(bunch_size: int | tuple[int, int]) -> tuple[int, int]:
    ends = bunch_size if isinstance(bunch_size, tuple | list) and len(bunch_size) == 2 else (bunch_size, bunch_size)
    fewest, most = (checked_count(end, "bunch_size") for end in ends)
    if fewest > most:
        raise InputError(f"bunch_size is {bunch_size!r}: give the fewest first")
    return fewest, most


def _uniform_within(rng: np.random.Generator, edges: Ints, count: int) -> Ints:
    """Sorted integers, uniform over the half-open ranges in `edges`."""
    if not count:
        return np.zeros(0, np.int64)
    ends = np.cumsum(edges[:, 1] - edges[:, 0])
    places = np.sort(rng.integers(0, ends[-1], count))
    return np.asarray(places + (edges[:, 1] - ends)[ends.searchsorted(places, "right")])


def _sample_ranges(segments: Segments, period: Fraction) -> Ints:
    """The samples inside each segment. Floats would put some across an edge."""
    if period == 1:
        return segments.ticks
    top, bottom = period.numerator, period.denominator
    first_samples = [-((1 - 2 * edge) * bottom // (2 * top)) for edge in segments.ticks.ravel().tolist()]
    ranges = np.array(first_samples, np.int64).reshape(-1, 2)
    if len(ranges) and (ranges[:, 0] == ranges[:, 1]).all():
        raise InputError(
            f"sample_rate is {1 / float(period * segments.tick):g}, which puts no sample inside the segments:"
            " give a higher one"
        )
    return ranges


def _ticks_of(samples: Ints, period: Fraction) -> Ints:
    """Sample n is at ``floor(n * period + 1/2)`` ticks."""
    if period == 1:
        return samples
    top, bottom = period.numerator, period.denominator
    whole, part = divmod(top, bottom)
    cycles, rest = np.divmod(samples, bottom)
    return np.asarray(samples * whole + cycles * part + (2 * rest * part + bottom) // (2 * bottom))


def _sample_period(sample_rate: Any, tick: float) -> Fraction:
    """In ticks, with a denominator whose square fits in int64."""
    hertz = _not_negative(sample_rate, "sample_rate", "samples a second")
    period = 1 / (Fraction(repr(hertz)) * exact_tick(tick)) if hertz else Fraction(0)
    if not 1 <= period < SPAN_LIMIT:
        raise InputError(
            f"sample_rate is {sample_rate!r}: give samples a second, above zero and at most {1 / tick:g},"
            " or None for no grid"
        )
    return period.limit_denominator(2**30)


def _highest_rate(rate: Any, peak_rate: Any) -> float:
    if callable(rate):
        return _not_negative(peak_rate, "peak_rate", "the most hertz that the function `rate` returns")
    if peak_rate is not None:
        raise InputError(f"peak_rate is {peak_rate!r}, but rate is not a function of time: leave peak_rate out")
    return _not_negative(rate, "rate", "a function of time, or hertz")


def _rates_at(rate: Callable[[Floats], ArrayLike], times: Floats, highest: float) -> Floats:
    returned = rate(times)
    try:
        rates = np.broadcast_to(np.asarray(returned, np.float64), times.shape)
    except (TypeError, ValueError):
        raise InputError(
            f"rate returned {reprlib.repr(returned)} for {len(times)} times: return one number for each"
        ) from None
    allowed = (rates >= 0) & (rates <= highest)
    if not allowed.all():
        row = allowed.argmin()
        raise InputError(
            f"rate is {rates[row]} Hz at {times[row]:.15g} s: keep it from 0 to peak_rate, which is {highest}"
        )
    return rates


def _band(frequency: Any) -> tuple[float, float]:
    with contextlib.suppress(TypeError, ValueError):
        low, high = frequency
        if 0 <= low <= high < math.inf:
            return float(low), float(high)
    raise InputError(f"frequency is {frequency!r}: give (low, high) in hertz, with 0 <= low <= high")


def _not_negative(value: Any, what: str, meaning: str) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"{what} is {value!r}: give {meaning}, as a finite number that is not negative")
    return float(value)


def _generator(seed: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"seed is {seed!r}: give a whole number from 0 up, or a NumPy generator") from None


def monte_carlo(
    make_network: MakeNetwork,
    slides: Slides,
    trials: int,
    *,
    seed: Seed = None,
    threshold: float | None = None,
) -> list[Background]:
    """The backgrounds of independent trials.

    Parameters
    ----------
    make_network
        A function that draws a `Network` from the NumPy generator that it is given.
    slides, threshold
        As for `Network.background`.
    trials
        How many networks to draw.
    seed
        An integer or a NumPy generator.

    Returns
    -------
    list of Background
        One for each trial. Warnings that single trials would give by chance are left out.
    """

    def measure(network: Network) -> Background:
        background = network.background(slides, threshold)
        record_of(background).run.hashes()  # lets go of the triggers
        return background

    return _run_trials(make_network, measure, trials, seed)


def variance_against_slides(make_network: MakeNetwork, slides: Slides, trials: int, *, seed: Seed = None) -> Table:
    """The scatter over trials of the rate from the first 1, 2, 3, ... slides.

    Parameters
    ----------
    make_network, slides, trials, seed
        As for `monte_carlo`.

    Returns
    -------
    dict of numpy.ndarray
        The columns ``slides``, ``mean_rate``, ``variance``, and ``variance_error``, its own standard error.
    """

    def measure(network: Network) -> Floats:
        each = network.per_slide(slides)
        return np.asarray(np.cumsum(each.counts) / np.cumsum(each.livetimes))

    rates = np.array(_run_trials(make_network, measure, checked_count(trials, "trials", 4), seed))
    mean, variance = rates.mean(axis=0), rates.var(axis=0, ddof=1)
    fourth = (np.square(rates - mean) ** 2).mean(axis=0)
    error = np.sqrt(np.maximum(fourth - variance**2 * (trials - 3) / (trials - 1), 0) / trials)
    return {
        "slides": np.arange(1, len(mean) + 1),
        "mean_rate": mean,
        "variance": variance,
        "variance_error": error,
    }


def _run_trials(
    make_network: MakeNetwork, measure: Callable[[Network], Measured], trials: int, seed: Seed
) -> list[Measured]:
    trials = checked_count(trials, "trials")
    results = []
    for done, trial_seed in enumerate(np.random.SeedSequence(int(_generator(seed).integers(2**63))).spawn(trials)):
        with collecting_warnings(), parallel.observing(None):
            results.append(measure(make_network(np.random.default_rng(trial_seed))))
        parallel.report((done + 1) / trials)
    return results
