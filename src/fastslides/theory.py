"""What to expect of a time-slide background, after Was et al., arXiv:0906.2120.

The detectors give steady Poisson triggers. The variance of the estimated rate is a Poisson term, which falls
as 1 / slides, plus a reuse term, which does not, since every slide reuses the same triggers.

`rate_variance` describes the arguments that the functions share.
"""

from __future__ import annotations

import math
import reprlib
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._theory.moments import Moments, check_above_floor
from ._theory.prediction import Multipliers, Rates, predicted_moments
from ._util.checks import checked_positive, plain_numbers
from ._util.types import Floats
from .errors import InputError
from .windows import Window

__all__ = [
    "VarianceTerms",
    "mean_rate",
    "rate_variance",
    "relative_error",
    "saturation",
    "slides_needed",
    "variance_terms",
]

#: An error that came from `relative_error` must not round up to one slide more than it was computed for.
_ROUNDING = 1e-9


class VarianceTerms(NamedTuple):
    """The two parts of the variance of the rate, in hertz squared.

    Attributes
    ----------
    poisson
        The part that falls as ``1 / slides``.
    reuse
        The part that stays, because all slides use the same triggers.
    """

    poisson: float | Floats
    reuse: float | Floats


def mean_rate(
    rates: Rates,
    window: Window,
    min_detectors: int = 2,
    exact: bool = False,
    *,
    pass_chance: ArrayLike = 1.0,
    bins: bool | None = None,
) -> float:
    """The rate of accidental coincidences,.

    Parameters
    ----------
    rates, window, min_detectors, exact, pass_chance, bins
        As for `rate_variance`.

    Returns
    -------
    float
        Hertz.

    Examples
    --------
    >>> round(mean_rate([0.7, 0.8], 0.001), 9)
    0.00112
    >>> [round(mean_rate([1, 1, 1], 0.1, 3, bins=bins), 9) for bins in (True, False)]
    [0.04, 0.03]
    """
    return predicted_moments(rates, window, min_detectors, exact, pass_chance, None, bins, mean_only=True).mean


def variance_terms(
    rates: Rates,
    window: Window,
    duration: ArrayLike,
    slides: ArrayLike,
    min_detectors: int = 2,
    exact: bool = False,
    *,
    pass_chance: ArrayLike = 1.0,
    multipliers: Multipliers = None,
    bins: bool | None = None,
) -> VarianceTerms:
    """The two terms whose sum is `rate_variance`.

    Parameters
    ----------
    rates, window, duration, slides, min_detectors, exact, pass_chance, multipliers, bins
        As for `rate_variance`.

    Returns
    -------
    VarianceTerms
        Two numbers, or two arrays of one shape.

    Examples
    --------
    >>> poisson, reuse = variance_terms([0.7, 0.8], 0.001, 1e4, 1000)
    >>> round(reuse / poisson, 9)
    3.0
    """
    moments = predicted_moments(rates, window, min_detectors, exact, pass_chance, multipliers, bins)
    seconds, count = _durations_and_slides(duration, slides)
    return VarianceTerms(_number_or_array(moments.poisson / count / seconds), _number_or_array(moments.reuse / seconds))


def rate_variance(
    rates: Rates,
    window: Window,
    duration: ArrayLike,
    slides: ArrayLike,
    min_detectors: int = 2,
    exact: bool = False,
    *,
    pass_chance: ArrayLike = 1.0,
    multipliers: Multipliers = None,
    bins: bool | None = None,
) -> float | Floats:
    """The variance of the estimated rate, in hertz squared.

    Parameters
    ----------
    rates
        Each detector's trigger rate in hertz: a sequence, or a mapping by name.
    window
        Seconds. With named rates, also a mapping by pair of names, or `LightTravel`.
    duration
        The seconds of data: a number or an array.
    slides
        The number of slides, from 1 to ``inf``: a number or an array. It is not checked that the data have
        room for so many.
    min_detectors
        2 is the paper's "OR", and the number of detectors is its "AND".
    exact
        False gives the leading order in ``rate * window``, and True all orders. With ``bins=False``,
        True needs `min_detectors` to be the number of detectors.
    pass_chance
        The chance that a random pair of triggers passes the cuts. If some triggers find partners more easily
        than others, give an array: for each of a fair sample of triggers, the share of partners that pass.
        Its spread raises the reuse term.
    multipliers
        Those of the slides, in the order of `rates` or by name. All that matters is which are equal, as in
        ``(1, 0, 0)``: those detectors are never shifted against each other. By default all differ.
    bins
        True uses the paper's bins of ``2 * window``, and False a window on every pair, as `Network` does.
        For pairs they agree to leading order. None means True for one window, and False for windows by pair.

    Returns
    -------
    float or numpy.ndarray
        An array if `duration` or `slides` is one; they broadcast together.

    Examples
    --------
    >>> [f"{variance:.3g}" for variance in rate_variance([0.7, 0.8], 0.001, 1e4, [1, 1000, math.inf])]
    ['1.12e-07', '4.48e-10', '3.36e-10']
    """
    poisson, reuse = variance_terms(
        rates,
        window,
        duration,
        slides,
        min_detectors,
        exact,
        pass_chance=pass_chance,
        multipliers=multipliers,
        bins=bins,
    )
    return poisson + reuse


def relative_error(
    rates: Rates,
    window: Window,
    duration: ArrayLike,
    slides: ArrayLike,
    min_detectors: int = 2,
    exact: bool = False,
    *,
    pass_chance: ArrayLike = 1.0,
    multipliers: Multipliers = None,
    bins: bool | None = None,
) -> float | Floats:
    """The standard error of the estimated rate over its mean. With ``slides=inf`` it is the floor.

    Parameters
    ----------
    rates, window, duration, slides, min_detectors, exact, pass_chance, multipliers, bins
        As for `rate_variance`.

    Returns
    -------
    float or numpy.ndarray
        A fraction, such as 0.1 for 10%. It is an array if `duration` or `slides` is one.

    Examples
    --------
    >>> relative_error([4.472e-4, 4.472e-4], 0.025, 1e7, [100, math.inf]).round(4).tolist()
    [0.3169, 0.0211]
    """
    moments = _refuse_zero_rate(predicted_moments(rates, window, min_detectors, exact, pass_chance, multipliers, bins))
    seconds, count = _durations_and_slides(duration, slides)
    return _number_or_array(np.sqrt((moments.poisson / count + moments.reuse) / seconds) / moments.mean)


def saturation(
    rates: Rates,
    window: Window,
    min_detectors: int = 2,
    exact: bool = False,
    *,
    pass_chance: ArrayLike = 1.0,
    multipliers: Multipliers = None,
    bins: bool | None = None,
) -> float:
    """The number of slides at which the Poisson term has fallen to the size of the reuse term.

    Parameters
    ----------
    rates, window, min_detectors, exact, pass_chance, multipliers, bins
        As for `rate_variance`.

    Returns
    -------
    float
        Slides. Endless further ones would lower the error by only 29%.

    Examples
    --------
    >>> round(saturation([1e-7, 2.0], 0.025))
    10
    """
    moments = _refuse_zero_rate(predicted_moments(rates, window, min_detectors, exact, pass_chance, multipliers, bins))
    return moments.saturation


def slides_needed(
    rates: Rates,
    window: Window,
    duration: float,
    error: float,
    min_detectors: int = 2,
    exact: bool = False,
    *,
    pass_chance: ArrayLike = 1.0,
    multipliers: Multipliers = None,
    bins: bool | None = None,
) -> int:
    """The fewest slides whose `relative_error` is at most `error`.

    Parameters
    ----------
    rates, window, min_detectors, exact, pass_chance, multipliers, bins
        As for `rate_variance`.
    duration
        The seconds of data.
    error
        The relative error to reach, such as 0.1 for 10%.

    Returns
    -------
    int
        Slides.

    Raises
    ------
    InputError
        If no number of slides is enough. The message gives the floor.

    Examples
    --------
    >>> slides_needed([4.472e-4, 4.472e-4], 0.025, 1e7, 0.1)
    1047
    """
    moments = _refuse_zero_rate(predicted_moments(rates, window, min_detectors, exact, pass_chance, multipliers, bins))
    seconds, target = checked_positive(duration, "duration"), checked_positive(error, "error")
    floor = moments.floor(seconds)
    check_above_floor(target, floor)
    one_slide = math.sqrt(moments.poisson / seconds) / moments.mean
    count = one_slide / (target - floor) * one_slide / (target + floor)
    return max(1, math.ceil(count - min(_ROUNDING * count, 0.5)))


def _refuse_zero_rate(moments: Moments) -> Moments:
    if not moments.mean:
        raise InputError(
            "rates and window give no coincidences, so there is no relative error:"
            " give a window above zero, and at least min_detectors rates above zero"
        )
    return moments


def _durations_and_slides(duration: ArrayLike, slides: ArrayLike) -> tuple[Floats, Floats]:
    seconds, count = plain_numbers(duration, "duration"), plain_numbers(slides, "slides")
    if not (np.isfinite(seconds) & (seconds > 0)).all():
        raise InputError(f"duration is {reprlib.repr(duration)}: give a finite number above zero")
    if not (count >= 1).all():
        raise InputError(f"slides is {reprlib.repr(slides)}: give counts from 1 up, or inf")
    try:
        seconds, count = np.broadcast_arrays(seconds, count)
    except ValueError:
        raise InputError(
            f"duration has the shape {seconds.shape} and slides {count.shape}: give shapes that broadcast"
        ) from None
    return seconds, count


def _number_or_array(values: Floats) -> float | Floats:
    return values if values.ndim else float(values)
