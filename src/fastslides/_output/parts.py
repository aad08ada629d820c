"""The kinds of thing that a section can hold. Each says which formats show it."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

from .._util.types import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Lines = list[tuple[str, str]]
Drawing = Callable[["Axes"], object]


@dataclasses.dataclass(frozen=True)
class Facts:
    """A label and its text on each line, for the terminal and the page. A line with no text is left out."""

    lines: Sequence[tuple[str, str]]


@dataclasses.dataclass(frozen=True)
class Rows:
    """A table, for the terminal and the page. `cells` says how its numbers are written."""

    columns: Table
    #: The terminal shows only the first so many rows.
    most_on_terminal: int | None = None


@dataclasses.dataclass(frozen=True)
class Note:
    """A sentence or a few, for the terminal and the page."""

    text: str


@dataclasses.dataclass(frozen=True)
class Plots:
    """Drawings by title, for the page. Each is called with new Matplotlib axes."""

    drawings: Mapping[str, Drawing]


@dataclasses.dataclass(frozen=True)
class Data:
    """Keys of the JSON object. The values may hold arrays."""

    values: Mapping[str, object]


Part = Facts | Rows | Note | Plots | Data
