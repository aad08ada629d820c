"""Plots of results. Each draws on the Matplotlib axes it is given, or on new ones, and returns them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ._util.ticks import YEAR
from .drift import Drift
from .errors import import_extra
from .events import PerSlide
from .planning import Planner
from .results import Background
from .significance import Significance

if TYPE_CHECKING:
    from collections.abc import Sequence

    from matplotlib.axes import Axes

__all__ = [
    "counts_by_slide",
    "cumulative_zero_lag",
    "error_against_slides",
    "far_against_rank",
    "rate_against_shift",
]

_MOST_POINTS = 2000


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    made: Axes = import_extra("matplotlib.pyplot", "plot", "plotting").subplots(layout="constrained")[1]
    return made


def _say(ax: Axes, text: str) -> Axes:
    ax.text(0.5, 0.5, text, ha="center", va="center", transform=ax.transAxes, color="0.4")
    return ax


def far_against_rank(
    significance: Significance, ax: Axes | None = None, *, level: float = 0.9, open_box: bool = False
) -> Axes:
    """The false-alarm rate against rank, with its interval. `open_box` adds the candidates."""
    ax = _axes(ax)
    ax.set(xlabel="rank", ylabel="false-alarm rate (per year)")
    curve = significance.curve(level)
    if not len(curve["rank"]):
        return _say(ax, "no background events")
    ranks = curve["rank"]
    ax.fill_between(ranks, curve["far_low"] * YEAR, curve["far_high"] * YEAR, alpha=0.25, label=f"{level:.0%} interval")
    ax.plot(ranks, curve["far"] * YEAR, label="background")
    if open_box:
        candidates = significance.candidates(level)
        shown = slice(_MOST_POINTS)
        ax.plot(candidates["rank"][shown], candidates["far"][shown] * YEAR, "^", color="C3", label="candidates")
    ax.set_yscale("log")
    if 0 < 20 * ranks[0] < ranks[-1]:
        ax.set_xscale("log")
    ax.legend()
    return ax


def cumulative_zero_lag(significance: Significance, ax: Axes | None = None) -> Axes:
    """How many candidates reach each inverse false-alarm rate, against what noise would give. Opens the box."""
    from scipy.stats import poisson

    ax = _axes(ax)
    ax.set(xlabel="inverse false-alarm rate (years)", ylabel="candidates at least this rare")
    if not significance.livetime or not significance.zero_lag_livetime:
        return _say(ax, "no livetime")
    ifar = significance.candidates()["ifar_years"]
    searched = significance.zero_lag_livetime / YEAR
    grid = np.geomspace(
        min(ifar.min(initial=np.inf), searched / 3) / 2, max(significance.livetime / YEAR, 10 * searched), 400
    )
    expected = searched / grid
    for sigma, tail in ((3, 0.00135), (2, 0.02275), (1, 0.15866)):
        band = np.maximum(poisson.ppf([[tail], [1 - tail]], expected), 1e-3)
        ax.fill_between(grid, band[0], band[1], color=str(0.7 + 0.07 * sigma), lw=0, label=f"{sigma} sigma")
    ax.plot(grid, expected, "k--", label="expected from noise")
    ax.plot(
        ifar,
        np.arange(1, len(ifar) + 1),
        "^-",
        color="C3",
        drawstyle="steps-pre",
        markevery=slice(100),
        label="zero lag",
    )
    ax.set(xscale="log", yscale="log", xlim=(grid[0], grid[-1]), ylim=(0.3, 2 * max(expected[0], len(ifar))))
    ax.legend()
    return ax


def counts_by_slide(each: PerSlide, ax: Axes | None = None) -> Axes:
    """The count of each slide, and what its livetime and the overall rate would give. Many slides are averaged."""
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
    """The predicted relative error against the number of slides, with its floor and any `measured` errors."""
    ax = _axes(ax)
    counts = np.unique(np.geomspace(1, planner.most_slides, 40).round().astype(np.int64))
    forecasts = [planner.forecast(count) for count in counts.tolist()]
    ax.plot(counts, [each.relative_error for each in forecasts], label="predicted")
    naive = [(each.rate * each.livetime) ** -0.5 if each.rate else np.nan for each in forecasts]
    ax.plot(counts, naive, ":", color="0.4", label="Poisson alone")
    ax.axhline(planner.floor, color="C1", ls="--", label="floor")
    if points := [(each.slide_count, each.rate_error / each.rate) for each in measured if each.rate > 0]:
        ax.plot(*zip(*points, strict=True), "o", color="C3", label="measured")
    ax.set(xscale="log", yscale="log", xlabel="slides", ylabel="relative error of the rate")
    ax.legend()
    return ax


def rate_against_shift(drift: Drift, ax: Axes | None = None) -> Axes:
    """The rate in bins of the size of the shift."""
    ax = _axes(ax)
    ax.errorbar(drift.shift, drift.rate, drift.rate_error, fmt="o")
    ax.set(xlabel="shift (s)", ylabel="rate (Hz)", title=f"short against long shifts: {drift.sigma:+.1f} sigma")
    return ax
