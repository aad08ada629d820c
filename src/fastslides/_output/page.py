"""The pieces of a self-contained web page. Each function escapes the text that it is given, and returns HTML."""

from __future__ import annotations

import base64
import html
import io
import os
from collections.abc import Iterable, Mapping

from .._util.atomic import replacing
from .._util.types import Table
from .._version import __version__
from .cells import cells
from .parts import Drawing, Facts, Note, Part, Plots, Rows

_STYLE = """
body { font: 16px/1.45 system-ui, sans-serif; color: #1c2128; max-width: 76rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.5rem } h2 { font-size: 1.15rem; margin-top: 2rem; border-bottom: 1px solid #d5dae0 }
.headline { margin: .3rem 0 } .headline strong { display: block; font-size: 1.5rem; font-weight: 500 }
.note, footer { color: #57606a; font-size: .9rem }
.warning { background: #fff6dd; border-left: 4px solid #d4a017; padding: .5rem .8rem; margin: .5rem 0 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; display: block; overflow-x: auto }
th, td { padding: .15rem .6rem; text-align: right } tr:nth-child(even) { background: #f4f6f8 }
.facts th, .facts td { text-align: left; vertical-align: top } .facts td { overflow-wrap: anywhere }
.facts th, .data td:not(:last-child) { white-space: nowrap }
.data { font-size: .85rem; margin-top: .6rem }
.plots { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(28rem, 100%), 1fr)); gap: 1rem }
img { width: 100% } footer { margin-top: 2rem }
"""


def write(path: str | os.PathLike[str], title: str, parts: Iterable[str]) -> None:
    """Write a page of the `parts` that the other functions here return."""
    title, body = html.escape(title), "\n".join(parts)
    page = (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8"><title>{title}</title>'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<style>{_STYLE}</style></head>\n<body><h1>{title}</h1>\n{body}\n"
        f"<footer>Made by fastslides {__version__}.</footer></body></html>\n"
    )
    with replacing(path) as stream:
        stream.write(page.encode(errors="backslashreplace"))


def headline(label: str, text: str) -> str:
    return (
        f'<p class="headline">{html.escape(label)}<strong>{html.escape(text).replace("+/-", "&plusmn;")}</strong></p>'
    )


def warnings(messages: Iterable[str]) -> str:
    return "".join(f'<p class="warning">{html.escape(text)}</p>' for text in dict.fromkeys(messages))


def section(title: str, parts: Iterable[Part]) -> str:
    """Nothing, if no part is for the page."""
    body = "".join(map(_rendered, parts))
    return f"<h2>{html.escape(title)}</h2>{body}" if title and body else body


def _rendered(part: Part) -> str:
    match part:
        case Facts(lines):
            return _facts(lines)
        case Rows(columns):
            return _table(columns)
        case Note(text) if text:
            return _note(text)
        case Plots(drawings):
            return _pictures(drawings)
    return ""


def _note(text: str) -> str:
    return f'<p class="note">{html.escape(text)}</p>'


def _facts(lines: Iterable[tuple[str, str]]) -> str:
    rows = "".join(
        f"<tr><th>{html.escape(label)}</th><td>{html.escape(text)}</td></tr>" for label, text in lines if text
    )
    return rows and f'<table class="facts">{rows}</table>'


def _table(columns: Table) -> str:
    header, *rows = cells(columns)
    if not rows:
        return _note("There are none.")
    lines = [
        "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) + "</tr>"
        for tag, row in [("th", header), *(("td", row) for row in rows)]
    ]
    return f'<table class="data">{"".join(lines)}</table>'


def _pictures(drawings: Mapping[str, Drawing]) -> str:
    images = "".join(_picture(*each) for each in drawings.items())
    return images and f'<div class="plots">{images}</div>'


def _picture(title: str, draw: Drawing) -> str:
    from matplotlib.figure import Figure

    figure = Figure((5.6, 3.9), layout="constrained")
    draw(ax := figure.subplots())
    ax.set_title(title, parse_math=False)
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=130, metadata={"Software": None})
    return f'<img alt="{html.escape(title)}" src="data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}">'
