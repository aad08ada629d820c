"""The plots of a scan's first round."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from .. import plot
from ..errors import InputError, collecting_warnings
from ..network import Network
from .summary import SIGNIFICANT

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..scan_result import Scan

BARS = 15
FOUND, _NOT_FOUND = "C3", "0.6"
_NUMBERED = 10
#: Of a long name. Its start says the system, and its end tells it from its neighbours.
_LETTERS_FIRST, _LETTERS_LAST = 12, 17
#: So that one bar does not fill the plot.
_LEAST_ROWS = 5


def shortened(name: str) -> str:
    short = f"{name[:_LETTERS_FIRST]}...{name[-_LETTERS_LAST:]}"
    return name if len(name) <= len(short) else short


def lay_out_bars(ax: Axes, labels: list[str], longest: float) -> None:
    """For bars of significance, from the top down."""
    ax.set_yticks(range(len(labels)), labels, fontsize="x-small", parse_math=False)
    ax.set_xscale("symlog", linthresh=1, linscale=0.5)
    ax.xaxis.set_major_formatter("{x:g}")
    ax.set(xlabel="-log10 p", xlim=(0, 1.5 * max(longest, 5)), ylim=(max(len(labels), _LEAST_ROWS) - 0.4, -0.6))
    ax.legend(loc="lower right", fontsize="small")


def draw_ranking(scan: Scan, ax: Axes) -> None:
    """The significance of the top channels."""
    table = scan.to_table()
    rows = np.flatnonzero(table["status"] == "ok")[:BARS]
    lengths = -table["log10_p"][rows]
    ax.barh(rows, lengths, color=np.where(table["p_value"][rows] < SIGNIFICANT, FOUND, _NOT_FOUND).tolist())
    ax.axvline(-math.log10(SIGNIFICANT), color="k", ls=":", label=f"p = {SIGNIFICANT}")
    labels = [f"{row + 1}. {shortened(name)}" for row, name in enumerate(table["channel"][rows].tolist())]
    lay_out_bars(ax, labels, lengths.max(initial=0))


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
        (shown & found, FOUND, f"p < {SIGNIFICANT}"),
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


def draw_delays(scan: Scan, name: str, window: float, level: float, ax: Axes) -> None:
    window = window or scan.primary.tick
    with collecting_warnings():  # the scan gave them
        try:
            network = Network({"primary": scan.primary, "channel": scan.triggers(name)}, window)
            plot.delay_histogram(network, scan.slides, ax=ax, level=level)
        except InputError as error:
            ax.text(0.5, 0.5, str(error), ha="center", wrap=True, transform=ax.transAxes, parse_math=False)
