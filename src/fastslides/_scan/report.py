"""The document about a scan: its sections, for the terminal, JSON and the web page."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

from .._output.document import Document, Section
from .._output.parts import Drawing, Facts, Note, Part, Plots
from . import plots, round_plots, summary

if TYPE_CHECKING:
    from ..scan_result import Scan

_CHANNELS_ON_THE_PAGE = 100
_HISTOGRAMS = 6


def scan_document(scan: Scan, inputs: Mapping[str, str], level: float = 0.9, top: int | None = None) -> Document:
    """The terminal lists the `top` channels. `level` is that of the bands in the delay histograms."""
    sections = [
        Section("", partial(summary.settings, scan)),
        Section("", lambda: [Facts(list(inputs.items()))], only="page"),
    ]
    ranking = "Ranking"
    if summary.has_rounds(scan):
        ranking = "Ranking, before any round's vetoes"
        sections += [
            Section("Rounds", partial(summary.rounds, scan)),
            Section("What the rounds veto", partial(_effect_of_rounds, scan), only="page"),
            Section("What fell with each winner", partial(_drops, scan), only="page"),
        ]
    sections += [
        Section("All channels", partial(_overview, scan), only="page"),
        Section("Delays in the top channels", partial(_delays, scan, level), only="page"),
        Section(ranking, partial(summary.ranking, scan, top), only="text"),
        Section(ranking, partial(summary.ranking, scan, _CHANNELS_ON_THE_PAGE), only="page"),
        Section("", partial(summary.every_channel, scan), only="json"),
        Section("Not scanned", partial(summary.not_scanned, scan, top), only="text"),
        Section("Not scanned", partial(summary.not_scanned, scan, None), only="page"),
    ]
    return Document("Scan of channels", sections, headline=summary.headline(scan))


def write_scan_report(
    path: str | os.PathLike[str], scan: Scan, level: float, warnings: Sequence[str], inputs: Mapping[str, str]
) -> None:
    scan_document(scan, inputs, level).write_page(path, warnings)


def _effect_of_rounds(scan: Scan) -> Iterator[Part]:
    if len(scan.rounds()["round"]):
        adding_up: Drawing = partial(round_plots.draw_adding_up, scan)
        yield Plots({"Efficiency against deadtime, as the rounds add up": adding_up, **round_plots.of_primary(scan)})


def _drops(scan: Scan) -> Iterator[Part]:
    drawings: dict[str, Drawing] = {
        f"Round {number}": partial(round_plots.draw_drops, scan, number) for number in scan.rounds()["round"].tolist()
    }
    if drawings:
        yield Note(
            "The channels that were significant in a round, before and after its vetoes: the winner, and then the"
            " largest falls. Those that fall with the winner see the same glitches."
        )
        yield Plots(drawings)


def _overview(scan: Scan) -> Iterator[Part]:
    yield Plots(
        {
            "Significance": partial(plots.draw_ranking, scan),
            "Efficiency against deadtime": partial(plots.draw_efficiency, scan),
        }
    )


def _delays(scan: Scan, level: float) -> Iterator[Part]:
    table = scan.to_table()
    drawings: dict[str, Drawing] = {
        f"{row + 1}. {name}": partial(plots.draw_delays, scan, name, table["window"][row], level)
        for row, name in enumerate(table["channel"][table["status"] == "ok"][:_HISTOGRAMS].tolist())
    }
    if drawings:
        yield Note("Pairs of a primary trigger and one over the channel's best threshold.")
        yield Plots(drawings)
