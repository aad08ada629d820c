"""Plots of results. Each draws on the Matplotlib axes it is given, or on new ones, and returns them."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ._output.delays import Delays
from ._util.checks import checked_count, checked_number
from ._util.ticks import YEAR
from ._util.types import Floats, Ints
from .drift import Drift
from .errors import InputError, check_kind, collecting_warnings, import_extra
from .events import Coincidences, PerSlide
from .network import Network
from .planning import Planner
from .results import Background
from .segments import Segments
from .significance import Significance
from .slides import Slides

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = [
    "counts_by_slide",
    "cumulative_zero_lag",
    "delay_histogram",
    "error_against_slides",
    "far_against_rank",
    "rate_against_shift",
]

_MOST_POINTS = 2000
#: The delay histogram takes its level from between this few and this many slides, aiming for this many pairs.
_FEWEST_SLIDES, _MOST_SLIDES, _ENOUGH_PAIRS = 10, 200, 2_000_000
#: Its slides are more than twice the reach apart, as a step must be; the excess outweighs rounding.
_REACHES_APART = 2.000001


def _axes(ax: Axes | None) -> Axes:
    if ax is None:
        made: Axes = import_extra("matplotlib.pyplot", "plot", "plotting").subplots(layout="constrained")[1]
        return made
    check_kind(ax, "ax", import_extra("matplotlib.axes", "plot", "plotting").Axes)
    return ax


def _say(ax: Axes, text: str) -> Axes:
    ax.text(0.5, 0.5, text, ha="center", va="center", transform=ax.transAxes, color="0.4")
    return ax


def _second_scale(ax: Axes, factor: float, unit: str) -> None:
    scalings = (lambda rate: np.asarray(rate) * factor, lambda rate: np.asarray(rate) / factor)
    ax.secondary_yaxis("right", functions=scalings).set_ylabel(unit)


def far_against_rank(
    significance: Significance, ax: Axes | None = None, *, level: float = 0.9, open_box: bool = False
) -> Axes:
    """The false-alarm rate against rank, with its interval. Thinned values are dashed.

    Parameters
    ----------
    significance
        From `Network.significance`.
    ax
        Where to draw. By default a new figure.
    level
        The confidence level of the interval.
    open_box
        Whether to show the zero-lag candidates too.

    Returns
    -------
    matplotlib.axes.Axes
    """
    check_kind(significance, "significance", Significance)
    curve = significance.curve(level)
    ax = _axes(ax)
    ax.set(xlabel="rank", ylabel="false-alarm rate (per year)")
    if not len(curve["rank"]):
        return _say(ax, "no background events")
    ranks = curve["rank"]
    ax.fill_between(ranks, curve["far_low"] * YEAR, curve["far_high"] * YEAR, alpha=0.25, label=f"{level:.0%} interval")
    thinned = int(np.flatnonzero(curve["thinned"]).max(initial=-1)) + 1
    ax.plot(ranks[thinned:], curve["far"][thinned:] * YEAR, color="C0", label="background")
    if thinned:
        ax.plot(ranks[: thinned + 1], curve["far"][: thinned + 1] * YEAR, "--", color="C0", label="thinned")
    if open_box:
        candidates = significance.candidates(level)
        shown = slice(_MOST_POINTS)
        ax.plot(candidates["rank"][shown], candidates["far"][shown] * YEAR, "^", color="C3", label="candidates")
    ax.set_yscale("log")
    _second_scale(ax, 1 / YEAR, "Hz")
    if 0 < 20 * ranks[0] < ranks[-1]:
        ax.set_xscale("log")
    ax.legend()
    return ax


def cumulative_zero_lag(significance: Significance, ax: Axes | None = None) -> Axes:
    """How many candidates reach each inverse false-alarm rate, against what noise would give. Opens the box.

    Parameters
    ----------
    significance
        From `Network.significance`.
    ax
        Where to draw. By default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    from scipy.stats import poisson

    check_kind(significance, "significance", Significance)
    ax = _axes(ax)
    ax.set(xlabel="inverse false-alarm rate (years)", ylabel="candidates at least this rare")
    if not significance.livetime or not significance.zero_lag_livetime:
        return _say(ax, "no livetime")
    ifar = np.sort(significance.candidates()["ifar_years"])[::-1]
    searched = significance.zero_lag_livetime / YEAR
    grid = np.geomspace(
        min(ifar.min(initial=np.inf), searched / 3) / 2, 1.5 * max(significance.livetime / YEAR, 10 * searched), 400
    )
    expected = searched / grid
    for sigma, tail in ((3, 0.00135), (2, 0.02275), (1, 0.15866)):
        band = np.maximum(poisson.ppf([[tail], [1 - tail]], expected), 1e-3)
        ax.fill_between(grid, band[0], band[1], color=str(0.7 + 0.07 * sigma), lw=0, label=f"{sigma} sigma")
    ax.plot(grid, expected, "k--", label="expected from noise")
    # The rarest comes first, and each count holds from its own candidate down to the next.
    counts = np.arange(1, len(ifar) + 1)
    ax.plot(ifar, counts, "^-", color="C3", drawstyle="steps-post", markevery=slice(100), label="zero lag")
    ax.set(xscale="log", yscale="log", xlim=(grid[0], grid[-1]), ylim=(0.3, 2 * max(expected[0], len(ifar))))
    ax.legend()
    return ax


def counts_by_slide(each: PerSlide, ax: Axes | None = None) -> Axes:
    """The count of each slide, and what its livetime and the overall rate would give. Many slides are averaged.

    Parameters
    ----------
    each
        From `Network.per_slide`.
    ax
        Where to draw. By default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    check_kind(each, "each", PerSlide)
    ax = _axes(ax)
    width = max(-(-len(each) // _MOST_POINTS), 1)
    ax.set(xlabel="slide", ylabel="coincidences" + (f" (mean of {width} slides)" if width > 1 else ""))
    if not each.livetimes.sum():
        return _say(ax, "no livetime")
    starts = np.arange(0, len(each), width)
    sizes = np.diff(starts, append=len(each))
    expected = np.add.reduceat(each.livetimes, starts) * each.counts.sum() / each.livetimes.sum()
    ax.plot(starts + (sizes + 1) / 2, np.add.reduceat(each.counts, starts) / sizes, ".", ms=3, label="counted")
    ax.plot(starts + (sizes + 1) / 2, expected / sizes, "k", label="rate x livetime")
    ax.legend()
    return ax


def error_against_slides(planner: Planner, ax: Axes | None = None, *, measured: Sequence[Background] = ()) -> Axes:
    """The predicted relative error against the number of slides, with its floor.

    Parameters
    ----------
    planner
        What makes the prediction.
    ax
        Where to draw. By default a new figure.
    measured
        Results whose errors are drawn as points.

    Returns
    -------
    matplotlib.axes.Axes
    """
    check_kind(planner, "planner", Planner)
    results = list(measured) if isinstance(measured, Iterable) else [measured]
    for result in results:
        check_kind(result, "an item of measured", Background)
    ax = _axes(ax)
    counts = np.unique(np.geomspace(1, planner.most_slides, 40).round().astype(np.int64))
    forecasts = [planner.forecast(count) for count in counts.tolist()]
    ax.plot(counts, [each.relative_error for each in forecasts], label="predicted")
    naive = [(each.rate * each.livetime) ** -0.5 if each.rate else np.nan for each in forecasts]
    ax.plot(counts, naive, ":", color="0.4", label="Poisson alone")
    ax.axhline(planner.floor, color="C1", ls="--", label="floor")
    if points := [(each.slide_count, each.rate_error / each.rate) for each in results if each.rate > 0]:
        ax.plot(*zip(*points, strict=True), "o", color="C3", label="measured")
    ax.set(xscale="log", yscale="log", xlabel="slides", ylabel="relative error of the rate")
    ax.legend()
    return ax


def rate_against_shift(drift: Drift, ax: Axes | None = None) -> Axes:
    """The rate in bins of the size of the shift.

    Parameters
    ----------
    drift
        From `Network.drift`.
    ax
        Where to draw. By default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    check_kind(drift, "drift", Drift)
    ax = _axes(ax)
    ax.errorbar(drift.shift, drift.rate, drift.rate_error, fmt="o")
    _second_scale(ax, YEAR, "per year")
    ax.set(xlabel="shift (s)", ylabel="rate (Hz)", title=f"short against long shifts: {drift.sigma:+.1f} sigma")
    return ax


def delay_histogram(
    network: Network,
    slides: Slides | None = None,
    pair: Sequence[str] | None = None,
    ax: Axes | None = None,
    *,
    reach: float | None = None,
    bins: int = 25,
    threshold: float | None = None,
    level: float = 0.9,
) -> Axes:
    """The zero-lag delays between two detectors, over the level and band that slides predict. Opens the box.

    Every pair of live triggers that passes the network's cuts counts, inside the window or not. A common cause
    shows as a peak, whose place and width say what delay and window to use. The band comes from the scatter
    among the slides, so it is wider than Poisson's where triggers come in bunches.

    Parameters
    ----------
    network
        The detectors, their livetime and the cuts.
    slides
        Up to the first 200 are used; fewer where pairs are many. Regular ones shift the second detector by their
        step, or by the least multiple of it that clears `reach`. The default is linear slides of 1 s, or of a
        thousandth of the livetime if that is less.
    pair
        Two detectors' names, by default the first two. A delay is the second's time less the first's.
    ax
        Where to draw. By default a new figure.
    reach
        The longest delay shown, in seconds. The default is five windows.
    bins
        How many bins lie between `-reach` and `reach`.
    threshold
        Count only the pairs with at least this rank.
    level
        The share of accidental counts that the band should hold.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> times = np.random.default_rng(0).uniform(0, 1000, 500)
    >>> network = Network({"A": times, "B": times[:50] + 0.003}, window=0.01, segments=[(0, 1000)])
    >>> delay_histogram(network).get_xlabel()
    'time in B less time in A (ms)'
    """
    check_kind(network, "network", Network)
    slides = Slides.regular(min(network.zero_lag_livetime / 1000, 1) or 1, circular=False) if slides is None else slides
    check_kind(slides, "slides", Slides)
    names = tuple(network.detectors)[:2] if pair is None else tuple(pair) if isinstance(pair, Iterable) else ()
    window = next((seconds for key, seconds in network.windows.items() if names in (key, key[::-1])), None)
    if window is None:
        raise InputError(f"pair is {pair!r}: give two of {', '.join(network.detectors)}")
    if not 0 < (reach := checked_number(5 * window if reach is None else reach, "reach")) < math.inf:
        raise InputError(f"reach is {reach:g}: give the longest delay to show, in seconds above 0")
    if not 0 < checked_number(level, "level") < 1:
        raise InputError(f"level is {level}: give a number between 0 and 1")
    edges = np.linspace(-reach, reach, checked_count(bins, "bins") + 1)
    with collecting_warnings():  # they were given for the network itself
        delays = _measure_delays(network, slides, names, edges, threshold)
    if delays is None:
        return _say(_axes(ax), "no livetime")
    return delays.draw(_axes(ax), *names, level=level, window=window)


def _measure_delays(
    network: Network, slides: Slides, names: Sequence[str], edges: Floats, threshold: float | None
) -> Delays | None:
    (first, second), reach, bins = names, float(edges[-1]), len(edges) - 1
    detectors, live = {name: network.detectors[name] for name in names}, network.live
    if not live[first] & live[second]:
        return None
    # With the detectors' own segments and vetoes, these give each the live time that it has in the network.
    shared = Segments(tick=live[first].tick)
    for name in names:
        shared |= live[name] if detectors[name].segments is None else []
    span = (live[first] | live[second]).extent
    wide = Network(detectors, reach, network.cuts, rank=network.rank, segments=shared, span=span)

    def bin_numbers(events: Coincidences) -> Ints:
        return np.clip(edges.searchsorted(events.dt(second, first), "right") - 1, 0, bins - 1)

    counts = np.bincount(bin_numbers(wide.zero_lag(threshold)), minlength=bins)
    most = int(np.clip(_ENOUGH_PAIRS // max(counts.sum(), 1), _FEWEST_SLIDES, _MOST_SLIDES))
    if slides.step is not None:
        step = slides.step * (math.floor(_REACHES_APART * reach / float(slides.step)) + 1)
        slides = dataclasses.replace(slides, step=step, count=min(slides.count or most, most), multipliers=None)
    else:
        shifts = dict.fromkeys(each.get(second, 0) - each.get(first, 0) for each in slides.offsets or ())
        if not (offsets := [{second: shift} for shift in shifts if abs(shift) > 2 * reach][:most]):
            raise InputError(f"no slide shifts {second} against {first} by over twice `reach`: give a shorter one")
        slides = Slides.from_offsets(offsets, slides.circular, slides.block)
    events, exposures = wide.coincidences(slides, threshold), wide.per_slide(slides).livetimes / wide.zero_lag_livetime
    slide_counts = np.bincount((events.slide - 1) * bins + bin_numbers(events), minlength=len(exposures) * bins)
    return Delays.from_slides(edges, counts, slide_counts.reshape(-1, bins), exposures) if exposures.any() else None
