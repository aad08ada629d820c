"""The report's drawings of a statmap file's errors. Curves come by name, as `BackgroundErrors.curve` gives them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from ...._statistics.intervals import TRUSTED_EFFECTIVE_COUNT
from ...._util.types import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: An interval with no end is drawn this factor beyond all the others.
_BEYOND = 10


def draw_curve(curves: Mapping[str, Table], level: float, ax: Axes) -> None:
    """The false-alarm rate against the statistic, with its band."""
    for number, (name, curve) in enumerate(curves.items()):
        band = 1 / curve["ifar_high"], 1 / curve["ifar_low"]
        ax.fill_between(curve["stat"], *band, step="pre", color=f"C{number}", alpha=0.25, linewidth=0)
        ax.step(curve["stat"], 1 / curve["ifar"], where="pre", color=f"C{number}", label=name)
    ax.set(xlabel="ranking statistic", ylabel="false-alarm rate (per year)", yscale="log")
    ax.legend(title=f"with {100 * level:g}% intervals")


def draw_effective_counts(curves: Mapping[str, Table], ax: Axes) -> None:
    """The effective count against the count, which would be equal for independent events."""
    for name, curve in curves.items():
        ax.plot(curve["louder"], curve["effective_count"], label=name)
    most = max(curve["louder"].max(initial=TRUSTED_EFFECTIVE_COUNT) for curve in curves.values())
    ax.plot([1, most], [1, most], "k--", linewidth=1, label="if events were independent")
    ax.axhspan(0, TRUSTED_EFFECTIVE_COUNT, color="0.9", label="too few to trust the interval")
    ax.set(xlabel="louder background events", ylabel="effective count", xscale="log", yscale="log", ylim=(0.5, None))
    ax.legend()


def draw_candidates(candidates: Table, level: float, ax: Axes) -> None:
    """Each one's two IFARs with their intervals, the loudest at the top."""
    places = np.arange(len(candidates["stat"]))
    values = np.concatenate([column for name, column in candidates.items() if name.startswith("ifar")])
    values = values[(values > 0) & np.isfinite(values)]
    if not len(values):
        ax.text(0.5, 0.5, "no candidates", ha="center", va="center", transform=ax.transAxes, color="0.4")
        return
    limits = values.min() / _BEYOND, values.max() * _BEYOND
    for number, (name, column) in enumerate({"exclusive": "ifar_exc", "inclusive": "ifar"}.items()):
        heights = places + 0.35 * (number - 0.5)
        low, high = (candidates[f"{column}_{end}"].clip(*limits) for end in ("low", "high"))
        ax.hlines(heights, low, high, color=f"C{number}", alpha=0.6)
        ax.plot(candidates[column].clip(*limits), heights, "o", color=f"C{number}", markersize=3, label=name)
    ax.set_yticks(places, [f"{time:.2f}" for time in candidates["time"]], fontsize="x-small")
    ax.set(xlabel=f"IFAR (years), with {100 * level:g}% intervals", xscale="log", xlim=limits)
    ax.invert_yaxis()
    ax.legend()
