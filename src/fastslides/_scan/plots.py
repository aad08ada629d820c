"""The two plots that give an overview of a scan."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from .summary import SIGNIFICANT

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..scan_result import Scan

_BARS = 15
_NUMBERED = 10
_LONGEST_NAME = 32
_FOUND, _NOT_FOUND = "C3", "0.6"


def draw_ranking(scan: Scan, ax: Axes) -> None:
    """The significance of the top channels."""
    table = scan.to_table()
    rows = np.flatnonzero(table["status"] == "ok")[:_BARS]
    heights = -table["log10_p"][rows]
    ax.barh(rows, heights, color=np.where(table["p_value"][rows] < SIGNIFICANT, _FOUND, _NOT_FOUND).tolist())
    names = [
        own if len(own) <= _LONGEST_NAME else f"{own[:12]}...{own[-17:]}" for own in table["channel"][rows].tolist()
    ]
    ax.set_yticks(rows, [f"{row + 1}. {name}" for row, name in enumerate(names)], fontsize="x-small", parse_math=False)
    ax.axvline(-math.log10(SIGNIFICANT), color="k", ls=":", label=f"p = {SIGNIFICANT}")
    ax.set_xscale("symlog", linthresh=1, linscale=0.5)
    ax.xaxis.set_major_formatter("{x:g}")
    ax.set(xlabel="-log10 p", xlim=(0, 1.5 * heights.max(initial=5)), ylim=(max(len(rows), 5) - 0.4, -0.6))
    ax.legend(loc="lower right", fontsize="small")


def draw_efficiency(scan: Scan, ax: Axes) -> None:
    """What each channel's vetoes would remove, against what they would cost. Numbers are places in the ranking."""
    table = scan.to_table()
    deadtime, efficiency = 100 * table["deadtime"], 100 * table["efficiency"]
    shown, found = (efficiency > 0) & (deadtime > 0), table["p_value"] < SIGNIFICANT
    ax.set(xlabel="deadtime (% of livetime)", ylabel="efficiency (% of primary triggers)")
    if not shown.any():
        return
    for rows, colour, label in (
        (shown & ~found, _NOT_FOUND, "other channels"),
        (shown & found, _FOUND, f"p < {SIGNIFICANT}"),
    ):
        if rows.any():
            ax.loglog(deadtime[rows], efficiency[rows], "o", ms=4, color=colour, label=label)
    for row in np.flatnonzero(shown & found)[:_NUMBERED].tolist():
        ax.annotate(
            str(row + 1), (deadtime[row], efficiency[row]), (4, 2), textcoords="offset points", fontsize="small"
        )
    ends = [min(deadtime[shown].min(), efficiency[shown].min()) / 2, 150]
    ax.plot(ends, ends, "k:", label="random vetoes")
    ax.set(xlim=ends, ylim=ends)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("")
    ax.legend(loc="lower right", fontsize="small")
