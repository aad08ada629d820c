"""The coincidence window of each pair of detectors."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from ._util.ticks import SPAN_LIMIT, duration_to_ticks, exact_seconds, exact_tick
from ._util.types import Floats, Ints
from .errors import InputError, worded

#: Times that were rounded to ticks meet in a window of w ticks as if it were w + 1/2. From here up, that is within 1%.
FEWEST_TICKS_IF_ROUNDED = 50
#: Rounding a window up adds as much again, so a window of fewer ticks than this is rounded down.
_FEWEST_TICKS_TO_ROUND_UP = 2 * FEWEST_TICKS_IF_ROUNDED
#: A window that falls short of a tick by this share of one was meant to reach it, as 3.333e-5 is 1/30000.
_NEARLY_A_TICK = Fraction(1, 100)

_SITES = {"H1": "H1", "H2": "H1", "L1": "L1", "V1": "V1", "K1": "K1", "G1": "G1"}
_NANOSECONDS_BETWEEN = {
    ("H1", "L1"): 10012846,
    ("H1", "V1"): 27287980,
    ("H1", "K1"): 25158106,
    ("G1", "H1"): 25106203,
    ("L1", "V1"): 26448341,
    ("K1", "L1"): 32454780,
    ("G1", "L1"): 25106994,
    ("K1", "V1"): 29201612,
    ("G1", "V1"): 3196418,
    ("G1", "K1"): 27463631,
}


@dataclass(frozen=True)
class LightTravel:
    """A window for each pair: the light travel time between their sites, plus a padding.

    The detectors must be named H1, H2, L1, V1, K1 or G1.

    Parameters
    ----------
    padding
        Seconds to add, for the error in the triggers' times.

    Examples
    --------
    >>> from fastslides import Network
    >>> Network({"H1": [], "L1": []}, LightTravel(padding=0.002), segments=[(0, 9)]).windows
    {('H1', 'L1'): 0.012012846}
    """

    padding: float = 0.0

    def __post_init__(self) -> None:
        _window_seconds(self.padding, "padding")


Window: TypeAlias = "float | Mapping[tuple[str, str], float] | LightTravel"


def window_matrix(window: Window, names: Sequence[str], tick: float) -> Ints:
    """The symmetric matrix of windows in ticks, with zeros on the diagonal."""
    return np.array(_by_pair(window, names, lambda seconds, what: window_ticks(seconds, tick, what)), np.int64)


def window_seconds(window: Window, names: Sequence[Any]) -> Floats:
    return np.array(_by_pair(window, names, _window_seconds), np.float64)


def _by_pair(window: Window, names: Sequence[Any], convert: Callable[[Any, str], Any]) -> list[list[Any]]:
    matrix: list[list[Any]] = [[0] * len(names) for _ in names]
    if isinstance(window, Mapping):
        for key in window:
            if not (isinstance(key, tuple) and len(key) == 2 and key[0] != key[1] and set(key) <= set(names)):
                raise InputError(f"window has the key {key!r}: give pairs of the detectors {list(names)}")
    for (i, a), (j, b) in itertools.combinations(enumerate(names), 2):
        if isinstance(window, Mapping):
            given = {convert(window[key], f"window[{key}]") for key in ((a, b), (b, a)) if key in window}
            if len(given) != 1:
                raise InputError(f"window has {len(given)} values for {a} and {b}: give one for each pair")
            seconds = given.pop()
        elif isinstance(window, LightTravel):
            seconds = convert(_light_travel_seconds(a, b) + exact_seconds(window.padding, "padding"), "window")
        else:
            seconds = convert(window, "window")
        matrix[i][j] = matrix[j][i] = seconds
    return matrix


def _light_travel_seconds(a: str, b: str) -> Fraction:
    for name in (a, b):
        if name not in _SITES:
            knower = worded(python="LightTravel", command="--light-travel")
            raise InputError(
                f"the site of {name!r} is unknown: {knower} knows {', '.join(_SITES)}; give the window in seconds"
            )
    first, second = sorted((_SITES[a], _SITES[b]))
    return Fraction(0 if first == second else _NANOSECONDS_BETWEEN[first, second], 10**9)


def _window_seconds(seconds: Any, what: str) -> float:
    exact = exact_seconds(seconds, what)
    if exact < 0:
        raise InputError(f"{what} is {seconds}: give seconds that are zero or more")
    return float(exact)


def window_ticks(seconds: Any, tick: float, what: str) -> int:
    """The nearest number of ticks; but a short window takes in no tick that lies beyond it."""
    ticks = duration_to_ticks(seconds, tick, what)
    if ticks >= SPAN_LIMIT // 8:
        raise InputError(f"{what} is {seconds}: ticks of {tick:g} s allow {SPAN_LIMIT // 8 * tick:.3g} s")
    if ticks <= _FEWEST_TICKS_TO_ROUND_UP:
        ticks = math.floor(exact_seconds(seconds, what) / exact_tick(tick) + _NEARLY_A_TICK)
    if ticks == 0 and (length := _window_seconds(seconds, what)):
        raise InputError(f"{what} is {seconds}, which rounds to 0 ticks of {tick:g} s: {finer_tick_remedy(length)}")
    return ticks


def finer_tick_remedy(window: float) -> str:
    """Advice for a window of this many seconds: the longest tick that serves, in steps of a thousand."""
    thousands = math.floor(math.log10(window / _FEWEST_TICKS_TO_ROUND_UP) / 3)
    where = worded(python=" to read_triggers or Triggers", command="")
    return f"give a finer tick, such as `tick=1e{3 * thousands}`{where}"
