"""Checks the rates and windows that a prediction is asked for, and picks the formula for them."""

from __future__ import annotations

import numbers
import reprlib
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._util.checks import plain_numbers
from .._util.types import Floats
from ..errors import InputError, worded
from ..windows import LightTravel, Window, window_seconds
from .moments import Moments, binned_exactly, by_shared_triggers
from .pass_chances import condensed

Rates: TypeAlias = "Sequence[float] | Floats | Mapping[str, float]"
Multipliers: TypeAlias = "Sequence[int] | Mapping[str, int] | None"


def predicted_moments(
    rates: Rates,
    window: Window,
    min_detectors: int,
    exact: bool = False,
    pass_chance: ArrayLike = 1.0,
    multipliers: Multipliers = None,
    bins: bool | None = None,
    mean_only: bool = False,
) -> Moments:
    names, hertz = _named_rates(rates, window)
    if not isinstance(min_detectors, numbers.Integral) or not 2 <= min_detectors <= len(names):
        raise InputError(f"min_detectors is {min_detectors!r}: give a whole number from 2 to {len(names)}")
    if not isinstance(exact, bool | np.bool_):
        raise InputError(f"exact is {exact!r}: give True or False")
    if not isinstance(bins, bool | np.bool_ | None):
        raise InputError(f"bins is {bins!r}: give True, False or None")
    windows, groups = window_seconds(window, names), _unshifted_groups(multipliers, names, min_detectors)
    in_bins = not isinstance(window, Mapping | LightTravel) if bins is None else bins

    uneven = np.ptp(windows[np.triu_indices(len(names), 1)]) > 0
    if in_bins and uneven and (exact or min_detectors > 2):
        raise InputError("the paper's bins have one width, and window differs by pair: give bins=False")
    if exact and not in_bins and min_detectors < len(names):
        raise InputError(
            f"exact=True with a window on every pair needs all {len(names)} detectors to coincide, and"
            f" min_detectors is {min_detectors}: give exact=False, or one window and bins=True"
        )
    all_orders = exact and not mean_only  # with windows, the mean in AND has no higher orders
    if uneven and min_detectors > 4 and (all_orders or len(groups) < len(names)):
        raise InputError(
            f"min_detectors is {min_detectors}: above 4, windows that differ by pair are too costly to predict with"
            " exact=True or equal multipliers; give one window and bins=False"
        )

    def for_chance(chance: float) -> Moments:
        # A cut acts as more, narrower bins: triggers must agree in time and in something else.
        narrowed = windows * chance
        if exact and in_bins and narrowed.any():
            return binned_exactly(hertz, 2 * float(narrowed.max()), min_detectors, groups)
        return by_shared_triggers(hertz, narrowed, min_detectors, groups, in_bins, all_orders)

    # Every moment is a polynomial in the chance, of degree below twice the number of detectors.
    chances, weights = condensed(_checked_chances(pass_chance), len(names))
    mean, poisson, reuse = (weights @ np.array([for_chance(chance) for chance in chances.tolist()])).tolist()
    return Moments(mean, max(poisson, 0.0), reuse)  # rounding can take it below zero when the bins are full


def _named_rates(rates: Rates, window: Window) -> tuple[Sequence[Any], Floats]:
    hertz = plain_numbers(list(rates.values()) if isinstance(rates, Mapping) else rates, "rates")
    if hertz.ndim != 1 or len(hertz) < 2 or not (np.isfinite(hertz) & (hertz >= 0)).all():
        raise InputError(f"rates is {rates!r}: give hertz, zero or more, for each of two or more detectors")
    if isinstance(rates, Mapping):
        return list(rates), hertz
    if isinstance(window, Mapping | LightTravel):
        raise InputError(
            f"rates is {rates!r}, but windows by pair need names: give "
            + worded(python="rates as in {'H1': 0.1, 'L1': 0.2}", command="--rates H1=0.1,L1=0.2")
        )
    return range(len(hertz)), hertz


def _checked_chances(pass_chance: ArrayLike) -> Floats:
    chances = plain_numbers(pass_chance, "pass_chance")
    if chances.ndim > 1 or not chances.any() or not ((chances >= 0) & (chances <= 1)).all():
        raise InputError(
            f"pass_chance is {reprlib.repr(pass_chance)}: give a probability above 0 and at most 1"
            + worded(python=", or a list with one for each trigger", command="")
        )
    return chances


def _unshifted_groups(multipliers: Multipliers, names: Sequence[Any], min_detectors: int) -> list[tuple[int, ...]]:
    """The sets of detectors that no slide shifts against each other."""
    if multipliers is None:
        return [(d,) for d in range(len(names))]
    listed: Any = multipliers
    if isinstance(multipliers, Mapping):
        if set(multipliers) != set(names):
            raise InputError(f"multipliers is {multipliers!r}: give the names that rates has, {list(names)}")
        listed = [multipliers[name] for name in names]
    values = plain_numbers(listed, "multipliers")
    if values.shape != (len(names),) or not (np.isfinite(values) & (values == values.round())).all():
        raise InputError(f"multipliers is {multipliers!r}: give a whole number for each of the {len(names)} detectors")
    groups = [tuple(np.flatnonzero(values == value).tolist()) for value in np.unique(values)]
    if (together := max(map(len, groups))) >= min_detectors:
        raise InputError(
            f"multipliers {multipliers!r} leave {together} detectors unshifted against each other, which"
            " would count zero lag as background: shift them apart, or raise min_detectors"
        )
    return groups
