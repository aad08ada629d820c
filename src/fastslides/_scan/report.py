"""The web page about a scan."""

from __future__ import annotations

import functools
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from .. import plot
from .._output import page
from ..errors import InputError, collecting_warnings
from ..network import Network
from . import plots, summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..scan_result import Scan

_CHANNELS_LISTED = 100
_HISTOGRAMS = 6


def write_scan_report(
    path: str | os.PathLike[str], scan: Scan, level: float, warnings: Sequence[str], inputs: Mapping[str, str]
) -> None:
    table, ranking = scan.to_table(), summary.ranking(scan, _CHANNELS_LISTED)
    scanned = int((table["status"] == "ok").sum())
    shown = f"The first {_CHANNELS_LISTED} of {scanned}. " * (scanned > _CHANNELS_LISTED)
    histograms: dict[str, page.Drawing] = {
        f"{row + 1}. {name}": functools.partial(_draw_delays, scan, name, table["window"][row], level)
        for row, name in enumerate(ranking["channel"][:_HISTOGRAMS].tolist())
    }
    overview: dict[str, page.Drawing] = {
        "Significance": functools.partial(plots.draw_ranking, scan),
        "Efficiency against deadtime": functools.partial(plots.draw_efficiency, scan),
    }
    parts = [
        page.headline("Channels that go with the primary", summary.verdict(scan)),
        page.warnings(warnings),
        page.facts([*summary.settings_lines(scan), *inputs.items()]),
        page.section("Overview", page.pictures(overview)),
        page.section(
            "Delays in the top channels",
            page.note("Pairs of a primary trigger and one over the channel's best threshold.") * bool(histograms),
            page.pictures(histograms),
        ),
        page.section(
            "Ranking",
            page.table({"": np.arange(1, len(ranking["channel"]) + 1), **ranking}),
            page.note(shown + summary.LEGEND),
        ),
        page.section("Not scanned", page.facts(summary.not_scanned(scan))),
    ]
    page.write(path, "Scan of channels", parts)


def _draw_delays(scan: Scan, name: str, window: float, level: float, ax: Axes) -> None:
    window = window or scan.primary.tick
    with collecting_warnings():  # the scan gave them
        try:
            network = Network({"primary": scan.primary, "channel": scan.triggers(name)}, window)
            plot.delay_histogram(network, scan.slides, ax=ax, level=level)
        except InputError as error:
            ax.text(0.5, 0.5, str(error), ha="center", wrap=True, transform=ax.transAxes, parse_math=False)
