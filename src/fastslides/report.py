"""One self-contained web page about a result."""

from __future__ import annotations

import base64
import functools
import html
import io
import os
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from . import plot
from ._output import summary
from ._output.tables import cells
from ._util.atomic import replacing
from ._util.types import Table
from ._version import __version__
from .errors import collecting_warnings, import_extra
from .network import Network
from .results import Background
from .significance import Significance, record_of, warn_if_doubtful
from .slides import Slides

_MOST_SLIDES_PLOTTED = 2_000_000
_MOST_EVENTS_VISITED = 2_000_000_000
_CANDIDATES_SHOWN = 25
_LOUD_EVENTS = 1000

_STYLE = """
body { font: 16px/1.45 system-ui, sans-serif; color: #1c2128; max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.5rem } h2 { font-size: 1.15rem; margin-top: 2rem; border-bottom: 1px solid #d5dae0 }
.rate { font-size: 1.5rem; margin: .3rem 0 } .note, footer { color: #57606a; font-size: .9rem }
.warning { background: #fff6dd; border-left: 4px solid #d4a017; padding: .5rem .8rem; margin: .5rem 0 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; display: block; overflow-x: auto }
th, td { padding: .15rem .6rem; text-align: right } tr:nth-child(even) { background: #f4f6f8 }
.facts th, .facts td { text-align: left } .facts th { white-space: nowrap } .data { font-size: .9rem }
.plots { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(26rem, 100%), 1fr)); gap: 1rem }
img { width: 100% } footer { margin-top: 2rem }
"""


def write_report(
    path: str | os.PathLike[str],
    result: Background | Significance,
    network: Network | None = None,
    slides: Slides | None = None,
    *,
    open_box: bool = False,
    level: float = 0.9,
    warnings: Sequence[str] = (),
) -> None:
    """Write an HTML page with the rate, the settings, plots and the triggers that dominate the background.

    With the `network` and `slides` that gave the result, the page has more to show. Zero lag appears only with
    `open_box`. `warnings` are listed at the top, with any that the result itself gives.
    """
    import_extra("matplotlib", "plot", "the report")
    with collecting_warnings() as own:
        sections = list(_sections(result, network if slides else None, slides, open_box, level))
    notices = "".join(f'<p class="warning">{html.escape(text)}</p>' for text in dict.fromkeys([*warnings, *own]))
    title = html.escape(f"Time-slide background of {', '.join(result.settings['detectors'])}")
    page = (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8"><title>{title}</title>'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<style>{_STYLE}</style></head>\n<body><h1>{title}</h1>\n{sections[0]}\n{notices}\n"
        + "\n".join(sections[1:])
        + f"\n<footer>Made by fastslides {__version__}.</footer></body></html>\n"
    )
    with replacing(path) as stream:
        stream.write(page.encode(errors="backslashreplace"))


def _sections(
    result: Background | Significance,
    network: Network | None,
    slides: Slides | None,
    open_box: bool,
    level: float,
) -> Iterator[str]:
    background = result if isinstance(result, Background) else result.background
    warn_if_doubtful(result)
    planner = summary.planner_for(network, slides)
    lines = summary.background_lines(background, level, planner)
    yield f'<p class="rate">{html.escape(dict(lines)["rate"]).replace("+/-", "&plusmn;")}</p>'
    if isinstance(result, Significance):
        lines += summary.significance_lines(result)
    yield "<h2>Background</h2>" + _facts(lines)
    yield "<h2>Settings</h2>" + _facts(summary.settings_lines(result.settings))
    if network is not None:
        live = network.live
        times = [
            (name, f"{summary.duration(own.duration)} in {len(own)} segment" + "s" * (len(own) != 1))
            for name, own in live.items()
        ]
        yield "<h2>Live time</h2>" + _facts(times)

    loaded = network if network is not None and not network._in_files else None
    plots: list[tuple[str, Callable[..., Any]]] = []
    if isinstance(result, Significance):
        draw = functools.partial(plot.far_against_rank, result, level=level, open_box=open_box)
        plots.append(("False-alarm rate against rank", draw))
        if open_box:
            plots.append(("Candidates against noise", functools.partial(plot.cumulative_zero_lag, result)))
    affordable = background.slide_count <= _MOST_SLIDES_PLOTTED and background.count <= _MOST_EVENTS_VISITED
    if loaded and slides and affordable:
        each = loaded.per_slide(slides, background.threshold)
        title = "Counts by slide" + (", before clustering" if result.settings.get("cluster") is not None else "")
        plots.append((title, functools.partial(plot.counts_by_slide, each)))
    if planner is not None and background.count and result.settings.get("cluster") is None:
        matched = planner._matched(background.rate, background.slide_count)
        draw = functools.partial(plot.error_against_slides, matched, measured=[background])
        plots.append(("Error against the number of slides", draw))
    if plots:
        yield '<h2>Plots</h2><div class="plots">' + "".join(_picture(*each) for each in plots) + "</div>"

    yield "<h2>Triggers that dominate the background</h2>"
    if isinstance(result, Significance):
        ranks = record_of(result).rungs[0].events["rank"][:_LOUD_EVENTS]
        yield _note(f"In the loudest {len(ranks)} background events.") if len(ranks) else ""
        yield _table(result.contributors(float(ranks.min(initial=np.inf))))
    elif loaded and slides:
        yield _table(loaded.contributors(slides, background.threshold))
    else:
        yield _note("A background that was run in pieces does not keep its triggers. A significance does.")

    yield "<h2>Zero lag</h2>"
    if not open_box:
        yield _note("The box is closed.")
    elif isinstance(result, Significance):
        candidates = result.candidates(level)
        yield _note(f"{len(candidates['rank'])} candidates, loudest first. Rates are in hertz.")
        yield _table(summary.candidate_digest(candidates, _CANDIDATES_SHOWN))
    elif network is not None:
        events = network.zero_lag(background.threshold).to_table()
        yield _note(f"{len(events['time'])} coincidences, against {background.expected_zero_lag:.4g} expected.")
        order = np.argsort(-events["rank"] if "rank" in events else events["time"])[:_CANDIDATES_SHOWN]
        yield _table({name: column[order] for name, column in events.items() if name != "slide"})
    else:
        yield _note("A saved background holds no zero lag.")


def _note(text: str) -> str:
    return f'<p class="note">{html.escape(text)}</p>'


def _facts(lines: summary.Lines) -> str:
    rows = "".join(f"<tr><th>{html.escape(label)}</th><td>{html.escape(text)}</td></tr>" for label, text in lines)
    return f'<table class="facts">{rows}</table>'


def _table(table: Table) -> str:
    header, *rows = cells(table)
    if not rows:
        return _note("There are none.")
    lines = [
        "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) + "</tr>"
        for tag, row in [("th", header), *(("td", row) for row in rows)]
    ]
    return f'<table class="data">{"".join(lines)}</table>'


def _picture(title: str, draw: Callable[..., Any]) -> str:
    from matplotlib.figure import Figure

    figure = Figure((5.6, 3.9), layout="constrained")
    draw(figure.subplots()).set_title(title)
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=130, metadata={"Software": None})
    return f'<img alt="{html.escape(title)}" src="data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}">'
