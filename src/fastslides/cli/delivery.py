"""What becomes of a background or a significance.

A command first calls `save`, then `show`, and leaves the lists and the report for last. None of them can stop the
next, so a result that took long is not lost to a full disk.
"""

from __future__ import annotations

import argparse
import functools
from collections.abc import Sequence

from .._output.document import Document, Section
from .._output.tables import write_table
from .._records.schema import SignificanceRecord
from .._report.sections import document_of
from .._report.subject import Subject
from ..network import Network
from ..results import Background
from ..significance import Significance, record_of
from ..slides import Slides
from . import showing


class Delivery:
    """A command may add to `subject` until it calls `show`. Its own sections come `first`."""

    def __init__(
        self,
        arguments: argparse.Namespace,
        result: Background | Significance,
        network: Network | None = None,
        slides: Slides | None = None,
        first: Sequence[Section] = (),
    ) -> None:
        self._arguments, self._first = arguments, first
        self._shard: tuple[int, int] | None = getattr(arguments, "shard", None)
        # The network would tell of the whole run, and a shard is only part of it.
        network = None if self._shard else network
        self.subject = Subject(result, network, slides, arguments.level, inputs=_named_inputs(arguments))

    def deliver(self) -> None:
        self.save()
        self.show()
        self.report()

    def save(self) -> None:
        subject, path, open_box = self.subject, self._arguments.output, self._arguments.open_box
        if not path:
            return
        result = subject.result
        with self._arguments.terminal.attempt("--output"):
            if path.is_csv and isinstance(result, Background):
                write_table(result.to_table(), path)
            elif path.is_csv:
                write_table(subject.candidates if open_box else subject.curve, path)
            elif isinstance(result, Background):
                result.save(path)
            else:
                result.save(path, candidates=open_box)

    def show(self) -> None:
        terminal = self._arguments.terminal
        if self._arguments.json or not self._shard:
            showing.show(self._arguments, self._document)
        elif not terminal.status:
            terminal.print(self._about_shard(*self._shard))

    def report(self) -> None:
        if self._arguments.report:
            showing.report(self._arguments, self._document)

    @functools.cached_property
    def _document(self) -> Document:
        return document_of(self.subject, self._arguments.open_box, self._first)

    def _about_shard(self, number: int, of: int) -> str:
        record = record_of(self.subject.result)
        if not (isinstance(record, SignificanceRecord) and record.awaits_clustering):
            holds = f"{self.subject.totals.count} coincidences"
        elif self._arguments.open_box:
            holds = "events that merge will cluster"
        else:
            holds = "events that merge will cluster, whose times are not blind"
        return f"shard {number}/{of}: {holds}, saved in {self._arguments.output}"


def _named_inputs(arguments: argparse.Namespace) -> dict[str, str]:
    """The files that a network does not remember."""
    return {
        "segments": ", ".join(getattr(arguments, "segments", ())),
        "vetoes": ", ".join(getattr(arguments, "vetoes", ())),
        "offsets": getattr(arguments, "offsets_file", None) or "",
        "merged from": ", ".join(getattr(arguments, "files", ())),
    }
