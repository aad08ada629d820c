"""The plots of what the rounds of a scan veto."""

from __future__ import annotations

import math
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from .._output.parts import Drawing
from .._util.types import Bools, Floats
from ..segments import is_inside
from . import plots

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..scan_result import Scan

_BINS = 100
_BEFORE, _AFTER = "0.7", "C0"
#: A run of at least three of these is shown in them.
_TIME_UNITS = {"days": 86400, "hours": 3600, "minutes": 60}


def draw_adding_up(scan: Scan, ax: Axes) -> None:
    """Numbers are rounds."""
    table = scan.rounds()
    deadtime, efficiency = (100 * np.append(0, table[f"cumulative_{name}"]) for name in ("deadtime", "efficiency"))
    ax.plot(deadtime, efficiency, "o-", ms=4, color=plots.FOUND, markevery=slice(1, None), label="after each round")
    for number in table["round"].tolist():
        place = deadtime[number], efficiency[number]
        ax.annotate(str(number), place, (-8, 4), textcoords="offset points", fontsize="small")
    ax.axline((0, 0), slope=1, color="k", ls=":", label="random vetoes")
    ax.set(xlabel="deadtime (% of livetime)", ylabel="efficiency (% of primary triggers)")
    ax.set(xlim=(0, 1.1 * deadtime[-1]), ylim=(0, 1.15 * efficiency[-1]))
    ax.legend(loc="center right", fontsize="small")


def of_primary(scan: Scan) -> dict[str, Drawing]:
    """Its live triggers before and after all rounds: in time, and by their snr and frequency if they have them."""
    primary = scan.primary
    assert primary.segments is not None
    live = primary.segments - primary.vetoes
    primary = primary.select(is_inside(live, primary.ticks))
    is_left = ~is_inside(scan.vetoes(), primary.ticks)

    start, end = live.extent
    unit, seconds = next(((unit, size) for unit, size in _TIME_UNITS.items() if end - start >= 3 * size), ("s", 1))
    times = (primary.ticks - live.ticks.item(0)) * primary.tick / seconds
    time_label = f"time ({unit} from {start:.15g})"

    drawings: dict[str, Drawing] = {
        "The primary's triggers, before and after": partial(_draw_in_time, times, is_left, time_label)
    }
    for name in ("snr", "frequency"):
        if name not in primary or primary[name].dtype.kind not in "fiu":
            continue
        values = primary[name].astype(float)
        if (fits := np.isfinite(values) & (values > 0)).any():  # a logarithmic axis
            draw = partial(_draw_against_time, times[fits], values[fits], is_left[fits], time_label, name)
            drawings[f"The primary's {name} against time"] = draw
            if name == "snr":
                drawings["The primary's snr, before and after"] = partial(_draw_louder, values[fits], is_left[fits])
    return drawings


def draw_drops(scan: Scan, round: int, ax: Axes) -> None:
    drops = scan.drops(round)
    before, after = -drops["log10_p_before"], -drops["log10_p_after"]
    others = 1 + np.argsort((after - before)[1:], kind="stable")
    rows = np.append(0, others)[: plots.BARS]
    places = np.arange(len(rows))
    ax.barh(places, before[rows], color=_BEFORE, label="before")
    ax.barh(places, after[rows], height=0.45, color=_AFTER, label="after")
    stop_p = scan.settings["stop_p"]
    ax.axvline(-math.log10(stop_p), color="k", ls=":", label=f"p = {stop_p:g}")
    plots.lay_out_bars(ax, [plots.shortened(name) for name in drops["channel"][rows].tolist()], max(*before, *after))
    if len(rows) < len(before):
        ax.set_ylabel(f"{len(rows)} of {len(before)} channels")


def _draw_in_time(times: Floats, is_left: Bools, time_label: str, ax: Axes) -> None:
    counts, edges = np.histogram(times, _BINS)
    ax.stairs(counts, edges, fill=True, color=_BEFORE, label=f"before: {len(times)}")
    left = np.histogram(times[is_left], edges)[0]
    ax.stairs(left, edges, fill=True, color=_AFTER, label=f"after: {left.sum()}")
    ax.set(xlabel=time_label, ylabel="triggers in a bin", ylim=(0, 1.25 * counts.max()))
    ax.legend(loc="upper right", fontsize="small")


def _draw_against_time(times: Floats, values: Floats, is_left: Bools, time_label: str, name: str, ax: Axes) -> None:
    for rows, colour, label in ((~is_left, _BEFORE, "vetoed"), (is_left, _AFTER, "left")):
        ax.plot(times[rows], values[rows], ".", ms=3, color=colour, label=label)
    ax.set(xlabel=time_label, ylabel=name, yscale="log")
    ax.legend(loc="upper right", fontsize="small", markerscale=3)


def _draw_louder(snr: Floats, is_left: Bools, ax: Axes) -> None:
    for values, colour, label in ((snr, _BEFORE, "before"), (snr[is_left], _AFTER, "after")):
        ax.step(np.sort(values), np.arange(len(values), 0, -1), color=colour, label=label)
    ax.set(xlabel="snr", ylabel="triggers at least this loud", xscale="log", yscale="log")
    ax.legend(loc="upper right", fontsize="small")
