"""Prints a document, and writes its page, as the options ask. A failure of one does not stop the other."""

from __future__ import annotations

import argparse

from .._output.document import Document


def show(arguments: argparse.Namespace, document: Document) -> None:
    """Print it as text or, with ``--json``, as one object."""
    terminal = arguments.terminal
    with terminal.attempt():
        terminal.print(document.as_json(terminal.attempt) if arguments.json else document.as_text(terminal.attempt))


def report(arguments: argparse.Namespace, document: Document) -> None:
    """Write the page that ``--report`` names, if any, with the warnings so far. It is slow, so call it last."""
    if arguments.report:
        with arguments.terminal.attempt("--report"):
            document.write_page(arguments.report, arguments.terminal.warnings)
