"""PyCBC's false-alarm rates: counted or fitted, and perhaps capped. docs/pycbc.md has the formulas."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from ..._util.checks import checked_number
from ..._util.compiled import core
from ..._util.ticks import YEAR
from ..._util.types import Column, Floats, Ints
from ...errors import InputError, warn

#: Each fit function is an exponential in some measure of how far a statistic lies above the threshold.
_EXCESSES: dict[str, Callable[[Floats, float], Floats]] = {
    "exponential": lambda stats, threshold: stats - threshold,
    "rayleigh": lambda stats, threshold: (stats**2 - threshold**2) / 2,
    "power": lambda stats, threshold: np.log(stats / threshold),
}
_METHODS = ("n_louder", "trigger_fit")
#: A fitted count stops here, far above where floats end, so that no rate is zero and every IFAR is finite.
_LEAST_FITTED_COUNT = 1e-250
_EVENTS_AT_ONCE = 1 << 16  # so that what is worked out on the way stays in the cache


@dataclasses.dataclass(frozen=True)
class Fit:
    """The background above `threshold`, as `count` events that fall off as ``exp(-slope * excess)``."""

    function: str
    threshold: float
    slope: float
    slope_error: float
    count: float

    def louder(self, stats: Column) -> Floats:
        excesses = _EXCESSES[self.function](stats.astype(np.float64), self.threshold)
        return np.asarray(np.maximum(self.count * np.exp(-self.slope * excesses), _LEAST_FITTED_COUNT))


@dataclasses.dataclass(frozen=True)
class RateMethod:
    """How the rates of one combination are found."""

    combination: str
    fit_function: str | None = None
    fit_threshold: float = math.nan
    least_far: float = 0.0  # hertz

    def fit(self, stats: Column, weights: Floats) -> Fit | None:
        """By maximum likelihood, to background events with these weights. None if rates are counted."""
        if self.fit_function is None:
            return None
        threshold = np.float64(self.fit_threshold)  # a Python float would be rounded to the type of the stats
        reaching = np.flatnonzero(stats >= threshold)
        stats, weights = stats[reaching].astype(np.float64), weights[reaching]
        if not (count := float(weights[stats > threshold].sum())):
            raise InputError(
                f"fit_threshold is {threshold:g} for {self.combination}, and a background has no event above that to"
                " fit: give a lower one, or leave the fit out and count"
            )
        slope = 1 / float(np.average(_EXCESSES[self.fit_function](stats, self.fit_threshold), weights=weights))
        return Fit(self.fit_function, self.fit_threshold, slope, slope / math.sqrt(weights.sum()), count)


def rate_methods(
    combinations: Iterable[str],
    far_calculation_method: Mapping[str, str] | None = None,
    fit_function: Mapping[str, str] | None = None,
    fit_threshold: Mapping[str, float] | None = None,
    limit_ifar: Mapping[str, float] | None = None,
) -> dict[str, RateMethod]:
    """Each combination's method, from options that give their values by combination."""
    methods, functions = dict(far_calculation_method or {}), dict(fit_function or {})
    thresholds, limits = dict(fit_threshold or {}), dict(limit_ifar or {})
    names, found = list(combinations), {}
    if absent := sorted({*methods, *functions, *thresholds, *limits}.difference(names)):
        warn(f"the options on rates name {', '.join(absent)}, to no effect: this run has only {', '.join(names)}")
    for name in names:
        if (method := methods.get(name, "n_louder")) not in _METHODS:
            raise InputError(f"far_calculation_method is {method} for {name}: give {' or '.join(_METHODS)}")
        if (years := checked_number(limits.get(name, 0), "limit_ifar")) < 0:
            raise InputError(f"limit_ifar is {years:g} for {name}: give years, or 0 for no limit")
        least_far = 1 / (years * YEAR) if years else 0.0
        if method == "trigger_fit":
            function = functions.get(name, "exponential")
            found[name] = RateMethod(name, function, _threshold(name, function, thresholds.get(name)), least_far)
        elif name in functions or name in thresholds:
            raise InputError(
                f"far_calculation_method is n_louder for {name}, which has a `fit_function` or a `fit_threshold`:"
                f" give {name}:trigger_fit, or leave those out"
            )
        else:
            found[name] = RateMethod(name, least_far=least_far)
    return found


def _threshold(combination: str, function: str, given: float | None) -> float:
    if function not in _EXCESSES:
        raise InputError(f"fit_function is {function} for {combination}: give one of {', '.join(_EXCESSES)}")
    if given is None:
        raise InputError(f"fit_threshold is needed for {combination}, whose rates are fitted: give one")
    threshold = checked_number(given, "fit_threshold")
    if (function == "power" and threshold <= 0) or (function == "rayleigh" and threshold < 0):
        raise InputError(f"fit_threshold is {threshold:g} for {combination}: give a positive one for {function}")
    return threshold


def counts_behind_rates(stats: Column, louder: Floats, fit: Fit | None) -> Floats:
    """The false-alarm rate times the background time, given the weight of the `louder` events, which is used up.

    A count gains 1 for the event itself. A fit is there to go below 1, so nothing is added on either side of it.
    """
    if fit is None:
        louder += 1
    else:
        fitted = stats > np.float64(fit.threshold)
        louder[fitted] = fit.louder(stats[fitted])
    return louder


class Rates:
    """The rates that a list of weighted background events gives."""

    def __init__(self, stats: Column, weights: Floats, seconds: float, method: RateMethod) -> None:
        self._stats, self._weights, self._seconds, self._method = stats, weights, seconds, method
        self._fit = method.fit(stats, weights)

    def ifars(self, candidates: Column) -> tuple[Floats, Floats]:
        """In years: of candidates with these statistics, and of the background events themselves.

        A candidate counts the events that are at least as loud. An event counts the louder ones; ties go by row.
        """
        order = _quietest_first(self._stats)
        louder, total = core.sums_after(order, np.ascontiguousarray(self._weights, np.float64))
        quieter = self._stats.searchsorted(candidates, sorter=order)
        at_least_as_loud = np.full(len(candidates), total)
        at_least_as_loud[quieter > 0] = louder[order[quieter[quieter > 0] - 1]]
        for stretch in _stretches(len(order)):
            louder[stretch] = self._ifars(self._stats[stretch], louder[stretch])
        return self._ifars(candidates, at_least_as_loud), louder

    def ifars_of_events(self) -> Floats:
        return self.ifars(self._stats[:0])[1]

    def fit_attributes(self) -> dict[str, float]:
        """By PyCBC's names; none if the rates are counted."""
        if (fit := self._fit) is None:
            return {}
        alpha = fit.slope + 1 if fit.function == "power" else fit.slope  # the index of the density
        rate = fit.count / self._seconds
        return {"alpha": alpha, "sig_alpha": fit.slope_error, "n_above": fit.count, "rate_above": rate}

    def _ifars(self, stats: Column, louder: Floats) -> Floats:
        counts = counts_behind_rates(stats, louder, self._fit)
        ifars = np.divide(self._seconds / YEAR, counts, out=counts)
        if self._method.least_far:
            np.minimum(ifars, 1 / (self._method.least_far * YEAR), out=ifars)
        return ifars


def false_alarm_probabilities(ifars: Floats, seconds: float) -> Floats:
    """That noise gives something as significant in so many seconds. Without any background time it is 1."""
    expected = np.divide(seconds / YEAR, ifars, out=np.full(len(ifars), np.inf), where=ifars > 0)
    return np.asarray(-np.expm1(-expected))


def _stretches(length: int) -> list[slice]:
    return [slice(start, min(start + _EVENTS_AT_ONCE, length)) for start in range(0, length, _EVENTS_AT_ONCE)]


def _quietest_first(stats: Column) -> Ints:
    """The stable order. Sorting values is several times as fast as finding an order, so the rows ride along in them."""
    if stats.dtype != np.float32 or len(stats) >= 2**32:
        return np.argsort(stats, kind="stable")
    keys = np.empty(len(stats), np.int64)
    for rows in _stretches(len(stats)):
        bits = stats[rows].copy().view(np.int32)
        bits ^= (bits >> 31) & 0x7FFFFFFF  # negative floats descend as their bits ascend
        keys[rows] = bits.astype(np.int64) << 32 | np.arange(rows.start, rows.stop)
    keys.sort()
    keys &= 0xFFFFFFFF
    return keys
