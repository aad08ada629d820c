"""Renders the parts of a section for the terminal."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence

from .._util.types import Table
from .cells import cells
from .parts import Facts, Note, Part, Rows

_NOTE_WIDTH = 100


def section(title: str, parts: Iterable[Part]) -> str:
    """Nothing, if no part is for the terminal."""
    body = "\n".join(filter(None, map(_rendered, parts)))
    return f"{title}\n{body}" if title and body else body


def _rendered(part: Part) -> str:
    match part:
        case Facts(lines):
            return labelled(lines)
        case Rows(columns, most):
            return aligned(columns, most)
        case Note(text):
            return textwrap.fill(text, _NOTE_WIDTH, break_on_hyphens=False)
    return ""


def labelled(lines: Sequence[tuple[str, str]]) -> str:
    """A line is never wrapped, so that grep finds it whole."""
    lines = [(label, text) for label, text in lines if text]
    width = max((len(label) for label, _ in lines), default=0)
    return "\n".join(f"{label:{width}}  {text}" for label, text in lines)


def aligned(table: Table, most: int | None = None) -> str:
    header, *body = cells(table)
    if not body:
        return "There are none."
    rows = [header, *body[:most]]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    justify = [str.ljust if name == "note" else str.rjust for name in table]
    lines = ("  ".join(pad(cell, width) for pad, cell, width in zip(justify, row, widths, strict=True)) for row in rows)
    return "\n".join(map(str.rstrip, lines))
