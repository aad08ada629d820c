"""The mean and variance of the rate of accidentals among steady Poisson detectors."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._util.types import Floats
from ..errors import InputError

Subset = tuple[int, ...]
_MOST_DIMENSIONS = 7  # beyond this, finding a polytope's volume takes minutes


class Moments(NamedTuple):
    """Over a duration T and R slides, the rate has the variance ``(poisson / R + reuse) / T``."""

    mean: float
    poisson: float
    reuse: float

    def floor(self, duration: float) -> float:
        """The relative error that endless slides would leave."""
        return math.sqrt(self.reuse / duration) / self.mean

    @property
    def saturation(self) -> float:
        return self.poisson / self.reuse if self.reuse else math.inf


def check_above_floor(error: float, floor: float) -> None:
    if error <= floor:
        raise InputError(
            f"a relative error of {error:.3g} is unreachable: the floor is {floor:.3g}, however many slides"
            f" are run; it would take more than {floor / error * floor / error:.3g} times the data"
        )


def binned_exactly(rates: Floats, width: float, min_detectors: int, groups: Sequence[Subset]) -> Moments:
    """The paper's model: bins of this width each hold a trigger or not. `groups` stay together in all slides."""
    chances = rates * width
    if chances.max() > 1:
        raise InputError(
            f"a rate of {rates.max():g} Hz puts more than one trigger in a bin of {width:g} s:"
            " use exact=False, or a narrower window"
        )
    firing = _number_firing(chances)
    mean = float(firing[min_detectors:].sum())
    reuse = 0.0
    for group in groups:
        others = _number_firing(np.delete(chances, group))
        given = np.array([others[max(min_detectors - fired, 0) :].sum() for fired in range(len(group) + 1)])
        reuse += float(_number_firing(chances[list(group)]) @ (given - mean) ** 2)
    return Moments(mean / width, (mean * float(firing[:min_detectors].sum()) - reuse) / width, reuse / width)


def _number_firing(chances: Floats) -> Floats:
    distribution = np.ones(1)
    for chance in chances:
        distribution = np.convolve(distribution, [1 - chance, chance])
    return distribution


def by_shared_triggers(
    rates: Floats, windows: Floats, min_detectors: int, groups: Sequence[Subset], bins: bool, all_orders: bool
) -> Moments:
    """Sums over pairs of coincidences, by which triggers they share.

    Triggers of detectors that stay together can be shared between any two slides, and make the reuse term.
    Others are shared within one slide only. That is a correction of higher order, unless they are all shared.
    """
    detectors = range(len(rates))

    def product(subset: Sequence[int]) -> float:
        return math.prod(float(rates[d]) for d in subset)

    def sharing(shared: Subset) -> float:
        extras = list(itertools.combinations([d for d in detectors if d not in shared], min_detectors - len(shared)))
        if len(shared) == 1 or bins:  # the two coincidences then complete independently
            volume = _volume(windows, shared, (), (), bins)
            completions = sum(product(extra) * _volume(windows, shared, extra, (), bins) for extra in extras)
            return product(shared) * completions**2 / volume if volume else 0.0
        return product(shared) * sum(
            product(one + other) * _volume(windows, shared, one, other, bins)
            for one, other in itertools.product(extras, repeat=2)
        )

    mean = sum(
        product(subset) * _volume(windows, subset, (), (), bins)
        for subset in itertools.combinations(detectors, min_detectors)
    )
    together = {subset for group in groups for subset in _subsets(group, min_detectors - 1)}
    within_slide = sum(map(sharing, set(_subsets(detectors, min_detectors - 1)) - together)) if all_orders else 0.0
    return Moments(mean, mean + within_slide, sum(map(sharing, sorted(together))))


def _subsets(detectors: Sequence[int], largest: int) -> Iterator[Subset]:
    for size in range(1, largest + 1):
        yield from itertools.combinations(detectors, size)


def _volume(windows: Floats, shared: Subset, one: Subset, other: Subset, bins: bool) -> float:
    """The volume of relative times in which `shared` coincides with `one`, and also with `other`."""
    points = [*shared, *one, *other]
    first, second = (
        range(len(shared) + len(one)),
        [*range(len(shared)), *range(len(points) - len(other), len(points))],
    )
    bounds = {
        (i, j): float(windows[points[i], points[j]])
        for members in (first, second)
        for i, j in itertools.combinations(members, 2)
    }
    if not bounds:
        return 1.0
    window, dimensions = max(bounds.values()), len(points) - 1
    if bins:
        return (2 * window) ** dimensions
    if min(bounds.values()) < window:
        return (
            _polytope_volume({pair: bound / window for pair, bound in bounds.items()}, dimensions) * window**dimensions
        )
    # With the shared triggers spread over a range x, n more fit in (n + 1 - n x) windows**n.
    u, a, b = len(shared), len(one), len(other)
    mixed = (a + 1) * (b + 1) * u - (a * (b + 1) + b * (a + 1)) * (u - 1) + a * b * u * (u - 1) / (u + 1)
    return mixed * window**dimensions


def _polytope_volume(bounds: dict[tuple[int, int], float], dimensions: int) -> float:
    """Of the times with ``abs(t[i] - t[j]) <= bound``, where ``t[0] = 0``."""
    from scipy.spatial import ConvexHull, HalfspaceIntersection

    if min(bounds.values()) == 0:
        return 0.0
    if dimensions > _MOST_DIMENSIONS:
        raise InputError("windows that differ by pair are too costly to predict for so many detectors: give one")
    axes = np.eye(dimensions + 1)[:, 1:]
    faces = [[*(sign * (axes[i] - axes[j])), -bound] for (i, j), bound in bounds.items() for sign in (1, -1)]
    corners = HalfspaceIntersection(np.array(faces), np.zeros(dimensions)).intersections
    return float(ConvexHull(np.unique(corners.round(12), axis=0), qhull_options="QJ").volume)
