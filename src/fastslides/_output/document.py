"""What is shown of a result: sections that are built once, and rendered as text, JSON or a web page."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Literal

from ..errors import collecting_warnings, wording
from . import page, text
from .parts import Data, Note, Part
from .strict_json import as_json

Format = Literal["text", "json", "page"]
#: Gives a context that may report an error and go on.
Attempt = Callable[[], contextlib.AbstractContextManager[object]]


@dataclasses.dataclass(frozen=True)
class Section:
    """Parts under one title. A section with nothing to show is left out, title and all.

    Attributes
    ----------
    title
        May be empty.
    build
        Gives the parts. It is called at most once, and only if they are wanted.
    zero_lag
        Whether it shows anything of the unshifted data. While the box is closed, it is never built.
    only
        The one format that it is for, so that the others do not pay for it. "people" is text and the page.
    """

    title: str
    build: Callable[[], Iterable[Part]]
    zero_lag: bool = False
    only: Format | Literal["people"] | None = None

    @functools.cached_property
    def parts(self) -> list[Part]:
        return list(self.build())


@dataclasses.dataclass(frozen=True)
class Document:
    """All that a command or a report shows. The `title` and the `headline`, a label and its text, are for the page."""

    title: str
    sections: Sequence[Section]
    open_box: bool = False
    headline: tuple[str, str] | None = None

    def as_text(self, attempt: Attempt = contextlib.nullcontext) -> str:
        """Each section is built in an `attempt`, so that one which fails need not take the others with it."""
        blocks = []
        for section in self._shown_as("text"):
            with attempt():
                blocks.append(text.section(section.title, section.parts))
        return "\n\n".join(filter(None, blocks))

    def as_json(self, attempt: Attempt = contextlib.nullcontext) -> str:
        """One object, with the keys of every `Data`."""
        values: dict[str, object] = {}
        for section in self._shown_as("json"):
            with attempt():
                for part in section.parts:
                    if isinstance(part, Data):
                        values |= part.values
        return as_json(values)

    def write_page(self, path: str | os.PathLike[str], warnings: Iterable[str] = ()) -> None:
        """Write the web page. It opens with the `warnings`, and with any that arise while it is made."""
        with collecting_warnings() as arisen:
            sections = [page.section(section.title, section.parts) for section in self._shown_as("page")]
        if not self.open_box and any(section.zero_lag for section in self.sections):
            closed = Note("The box is closed: nothing is shown of the unshifted coincidences.")
            sections.append(page.section("Zero lag", [closed]))
        headline = page.headline(*self.headline) if self.headline else ""
        notices = page.warnings([*warnings, *map(wording.get(), arisen)])
        page.write(path, self.title, [headline, notices, *sections])

    def _shown_as(self, format: Format) -> Iterator[Section]:
        """This is the one place where the box is closed."""
        wanted = (None, format) if format == "json" else (None, format, "people")
        for section in self.sections:
            if section.only in wanted and (self.open_box or not section.zero_lag):
                yield section
