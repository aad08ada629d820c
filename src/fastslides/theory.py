"""What to expect of a time-slide background, after Was et al., arXiv:0906.2120.

The detectors give steady Poisson triggers. The variance of the estimated rate is a Poisson term, which falls
as 1 / slides, plus a reuse term, which does not, since every slide reuses the same triggers.

`rate_variance` describes the arguments that the functions share.
"""

from __future__ import annotations

import contextlib
import math
import numbers
import reprlib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ._statistics.moments import Moments, binned_exactly, by_shared_triggers
from ._statistics.pass_chances import condensed
from ._util.types import Floats
from .errors import InputError
from .windows import LightTravel, Window, window_seconds

__all__ = [
    "VarianceTerms",
    "mean_rate",
    "rate_variance",
    "relative_error",
    "saturation",
    "slides_needed",
    "variance_terms",
]

Rates: TypeAlias = "Sequence[float] | Floats | Mapping[str, float]"
Multipliers: TypeAlias = "Sequence[int] | Mapping[str, int] | None"


class VarianceTerms(NamedTuple):
    """The two parts of the variance of the rate, in hertz squared."""

    poisson: Any
    reuse: Any


def mean_rate(
    rates: Rates,
    window: Window,
    min_detectors: int = 2,
    exact: bool = False,
    *,
    pass_chance: ArrayLike = 1.0,
    bins: bool | None = None,
) -> float:
    """The rate of accidental coincidences, in hertz. The arguments are those of `rate_variance`.

    Examples
    --------
    >>> round(mean_rate([0.7, 0.8], 0.001), 9)
    0.00112
    >>> [round(mean_rate([1, 1, 1], 0.1, 3, bins=bins), 9) for bins in (True, False)]
    [0.04, 0.03]
    """
    return _moments(rates, window, min_detectors, exact, pass_chance, None, bins, mean_only=True).mean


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
    """The two terms whose sum is `rate_variance`, for the same arguments.

    Returns
    -------
    VarianceTerms
        ``poisson``, which falls as ``1 / slides``, and ``reuse``, which does not. They have one shape.

    Examples
    --------
    >>> poisson, reuse = variance_terms([0.7, 0.8], 0.001, 1e4, 1000)
    >>> round(reuse / poisson, 9)
    3.0
    """
    moments = _moments(rates, window, min_detectors, exact, pass_chance, multipliers, bins)
    seconds, count = _durations_and_slides(duration, slides)
    return VarianceTerms(_plain(moments.poisson / count / seconds), _plain(moments.reuse / seconds))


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
) -> Any:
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
        The number of slides, from 1 to ``inf``: a number or an array.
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
        Those of the slides, in the order of `rates` or by name. Only equal ones matter, as in ``(1, 0, 0)``.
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
    options: dict[str, Any] = {"pass_chance": pass_chance, "multipliers": multipliers, "bins": bins}
    return sum(variance_terms(rates, window, duration, slides, min_detectors, exact, **options))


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
) -> Any:
    """The standard error of the estimated rate over its mean. With ``slides=inf`` it is the floor.

    The arguments, and the shape of the result, are those of `rate_variance`.

    Examples
    --------
    >>> relative_error([4.472e-4, 4.472e-4], 0.025, 1e7, [100, math.inf]).round(4).tolist()
    [0.3169, 0.0211]
    """
    moments = _with_events(_moments(rates, window, min_detectors, exact, pass_chance, multipliers, bins))
    seconds, count = _durations_and_slides(duration, slides)
    return _plain(np.sqrt((moments.poisson / count + moments.reuse) / seconds) / moments.mean)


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
    """The number of slides at which the two terms are equal.

    Endless further slides would lower the error by only 29%. The arguments are those of `rate_variance`.

    Examples
    --------
    >>> round(saturation([1e-7, 2.0], 0.025))
    10
    """
    moments = _with_events(_moments(rates, window, min_detectors, exact, pass_chance, multipliers, bins))
    return moments.poisson / moments.reuse if moments.reuse else math.inf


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

    The other arguments are those of `rate_variance`, with one `duration`.

    Raises
    ------
    InputError
        If no number of slides is enough. The message gives the floor.

    Examples
    --------
    >>> slides_needed([4.472e-4, 4.472e-4], 0.025, 1e7, 0.1)
    1047
    """
    moments = _with_events(_moments(rates, window, min_detectors, exact, pass_chance, multipliers, bins))
    seconds, target = _one_positive(duration, "duration"), _one_positive(error, "error")
    floor = math.sqrt(moments.reuse / seconds) / moments.mean
    if target <= floor:
        raise _unreachable(target, floor)
    one_slide = math.sqrt(moments.poisson / seconds) / moments.mean
    count = one_slide / (target - floor) * one_slide / (target + floor)
    # The slack keeps an error that came from `relative_error` from rounding up to one slide more.
    return max(1, math.ceil(count - min(1e-9 * count, 0.5)))


def _unreachable(error: float, floor: float) -> InputError:
    return InputError(
        f"a relative error of {error:.3g} is unreachable: the floor is {floor:.3g}, however many slides"
        f" are run; it would take more than {floor / error * floor / error:.3g} times the data"
    )


def _moments(
    rates: Rates,
    window: Window,
    needed: int,
    exact: bool,
    pass_chance: ArrayLike,
    multipliers: Multipliers,
    bins: bool | None,
    mean_only: bool = False,
) -> Moments:
    """Check the arguments, and pick the formula for them."""
    names, hertz = _named_rates(rates, window)
    if not isinstance(needed, numbers.Integral) or not 2 <= needed <= len(names):
        raise InputError(f"min_detectors is {needed!r}: give a whole number from 2 to {len(names)}")
    if not isinstance(exact, bool | np.bool_):
        raise InputError(f"exact is {exact!r}: give True or False")
    if not isinstance(bins, bool | np.bool_ | None):
        raise InputError(f"bins is {bins!r}: give True, False or None")
    windows, groups = window_seconds(window, names), _groups(multipliers, names, needed)
    in_bins = not isinstance(window, Mapping | LightTravel) if bins is None else bins

    uneven = np.ptp(windows[np.triu_indices(len(names), 1)]) > 0
    if in_bins and uneven and (exact or needed > 2):
        raise InputError("the paper's bins have one width, and window differs by pair: give bins=False")
    if exact and not in_bins and needed < len(names):
        raise InputError(
            f"exact=True with a window on every pair needs all {len(names)} detectors to coincide, and"
            f" min_detectors is {needed}: give exact=False, or one window and bins=True"
        )
    all_orders = exact and not mean_only  # with windows, the mean in AND has no higher orders
    if uneven and needed > 4 and (all_orders or len(groups) < len(names)):
        raise InputError(
            f"min_detectors is {needed}: above 4, windows that differ by pair are too costly to predict with"
            " exact=True or equal multipliers; give one window and bins=False"
        )

    def passing(chance: float) -> Moments:
        # A cut acts as more, narrower bins: triggers must agree in time and in something else.
        narrowed = windows * chance
        if exact and in_bins and narrowed.any():
            return binned_exactly(hertz, 2 * float(narrowed.max()), needed, groups)
        return by_shared_triggers(hertz, narrowed, needed, groups, in_bins, all_orders)

    # Every moment is a polynomial in the chance, of degree below twice the number of detectors.
    chances, weights = condensed(_chances(pass_chance), len(names))
    mean, poisson, reuse = (weights @ np.array([passing(chance) for chance in chances.tolist()])).tolist()
    return Moments(mean, max(poisson, 0.0), reuse)  # rounding can take it below zero when the bins are full


def _named_rates(rates: Rates, window: Window) -> tuple[Sequence[Any], Floats]:
    hertz = _numbers(list(rates.values()) if isinstance(rates, Mapping) else rates, "rates")
    if hertz.ndim != 1 or len(hertz) < 2 or not (np.isfinite(hertz) & (hertz >= 0)).all():
        raise InputError(f"rates is {rates!r}: give hertz, zero or more, for each of two or more detectors")
    if isinstance(rates, Mapping):
        return list(rates), hertz
    if isinstance(window, Mapping | LightTravel):
        raise InputError(
            f"rates is {rates!r}, but windows by pair need names: give rates as in {{'H1': 0.1, 'L1': 0.2}}"
        )
    return range(len(hertz)), hertz


def _chances(pass_chance: ArrayLike) -> Floats:
    chances = _numbers(pass_chance, "pass_chance")
    if chances.ndim > 1 or not chances.any() or not ((chances >= 0) & (chances <= 1)).all():
        raise InputError(
            f"pass_chance is {reprlib.repr(pass_chance)}: give a probability above 0 and at most 1,"
            " or a list with one for each trigger"
        )
    return chances


def _groups(multipliers: Multipliers, names: Sequence[Any], needed: int) -> list[tuple[int, ...]]:
    """The sets of detectors that no slide shifts against each other."""
    if multipliers is None:
        return [(d,) for d in range(len(names))]
    listed: Any = multipliers
    if isinstance(multipliers, Mapping):
        if set(multipliers) != set(names):
            raise InputError(f"multipliers is {multipliers!r}: give the names that rates has, {list(names)}")
        listed = [multipliers[name] for name in names]
    values = _numbers(listed, "multipliers")
    if values.shape != (len(names),) or not (np.isfinite(values) & (values == values.round())).all():
        raise InputError(f"multipliers is {multipliers!r}: give a whole number for each of the {len(names)} detectors")
    groups = [tuple(np.flatnonzero(values == value).tolist()) for value in np.unique(values)]
    if (together := max(map(len, groups))) >= needed:
        raise InputError(
            f"multipliers {multipliers!r} leave {together} detectors unshifted against each other, which"
            " would count zero lag as background: shift them apart, or raise min_detectors"
        )
    return groups


def _with_events(moments: Moments) -> Moments:
    if not moments.mean:
        raise InputError(
            "rates and window give no coincidences, so there is no relative error:"
            " give a window above zero, and at least min_detectors rates above zero"
        )
    return moments


def _durations_and_slides(duration: ArrayLike, slides: ArrayLike) -> tuple[Floats, Floats]:
    seconds, count = _positive(duration, "duration"), _numbers(slides, "slides")
    if not (count >= 1).all():
        raise InputError(f"slides is {reprlib.repr(slides)}: give counts from 1 up, or inf")
    try:
        seconds, count = np.broadcast_arrays(seconds, count)
    except ValueError:
        raise InputError(
            f"duration has the shape {seconds.shape} and slides {count.shape}: give shapes that broadcast"
        ) from None
    return seconds, count


def _numbers(values: Any, what: str) -> Floats:
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        # NumPy would read text, truth values and None as numbers, and drop units.
        array = np.asarray(values)
        if array.dtype.kind in "fiuO" and values is not None and getattr(values, "unit", None) is None:
            return array.astype(np.float64)
    raise InputError(f"{what} is {reprlib.repr(values)}: give plain numbers")


def _positive(values: ArrayLike, what: str) -> Floats:
    array = _numbers(values, what)
    if not (np.isfinite(array) & (array > 0)).all():
        raise InputError(f"{what} is {reprlib.repr(values)}: give a finite number above zero")
    return array


def _one_positive(value: float, what: str) -> float:
    array = _positive(value, what)
    if array.ndim:
        raise InputError(f"{what} is {reprlib.repr(value)}: give one number")
    return float(array)


def _plain(values: Floats) -> Any:
    return values if values.ndim else float(values)
