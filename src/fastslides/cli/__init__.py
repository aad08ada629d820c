"""The `fastslides` command. It only parses arguments and prints; the work is the library's.

Each command is a module whose docstring is its help. Its `add_arguments` declares the options, and its `run` returns
any text to print, or prints through ``arguments.terminal``.
"""

from __future__ import annotations

import argparse
import functools
import importlib
import sys
from collections.abc import Sequence
from decimal import Decimal
from types import ModuleType
from typing import NoReturn

from .._util import parallel
from .._util.progress import progress_bar
from .._version import __version__
from ..errors import collecting_warnings, wording
from . import outputs, process
from .messages import reworded
from .terminal import Terminal

_NOT_OPTIONS = {"run", "triggers", "files"}
_COMMANDS = ("background", "significance", "scan", "pycbc", "pycbc-errors", "plan", "inspect", "merge", "paper", "demo")
_MODULES = {"inspect": "inspection", "pycbc-errors": "pycbc_errors"}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"fastslides: error: {message} (see '{self.prog} --help')\n")


class _Help(argparse.RawDescriptionHelpFormatter):
    """Adds the default to the help of each option that has one."""

    def _get_help_string(self, action: argparse.Action) -> str | None:
        default, text = action.default, action.help or ""
        if (
            not action.option_strings
            or action.nargs == 0
            or "default" in text
            or not isinstance(default, str | int | float | Decimal)
        ):
            return text
        return f"{text} (default: %(default)s)"


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(
        prog="fastslides",
        description="Time-slide backgrounds with their true error.",
        epilog="Try 'fastslides demo', then 'fastslides background --help'.",
    )
    parser.add_argument("--version", action="version", version=f"fastslides {__version__}")
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    chosen = [name for name in argv[:1] if name in _COMMANDS]
    for name in chosen or _COMMANDS:  # to import the others would only delay the start
        module = importlib.import_module(f".{_MODULES.get(name, name)}", __name__)
        summary, _, examples = (module.__doc__ or "").partition("\n\n")
        command = commands.add_parser(
            name,
            help=summary,
            description=summary,
            epilog=examples,
            formatter_class=_Help,
            allow_abbrev=False,  # or a new option could break a script
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    if chosen:
        return commands.choices[argv[0]].parse_intermixed_args(argv[1:])
    return parser.parse_args(argv)


def main(argv: Sequence[str] | None = None) -> int:
    return _execute(_parse(sys.argv[1:] if argv is None else argv), owns_process=argv is None)


def run_program(name: str, module: ModuleType, argv: Sequence[str] | None) -> int:
    """Run a command that is a program of its own. As in the programs it stands in for, options may be abbreviated."""
    summary, _, examples = (module.__doc__ or "").partition("\n\n")
    parser = _Parser(prog=name, description=summary, epilog=examples, formatter_class=_Help)
    parser.add_argument("--version", action="version", version=f"fastslides {__version__}")
    module.add_arguments(parser)
    parser.set_defaults(run=module.run)
    return _execute(parser.parse_args(argv), owns_process=argv is None)


def _execute(arguments: argparse.Namespace, owns_process: bool) -> int:
    if owns_process:
        process.tune()
    token = wording.set(functools.partial(reworded, options=set(vars(arguments)) - _NOT_OPTIONS))
    try:
        with progress_bar() as wipe_progress:
            arguments.terminal = terminal = Terminal(wipe_progress, "needs_livetime" in arguments)
            arguments.warnings = terminal.warnings
            with terminal.attempt(), collecting_warnings(terminal.warn):
                outputs.check(arguments)
                with parallel.limited_to(getattr(arguments, "threads", None)):
                    text = arguments.run(arguments)
                if text:
                    terminal.print(text)
    except KeyboardInterrupt:
        print("fastslides: interrupted", file=sys.stderr)
        return 130
    finally:
        wording.reset(token)
    return terminal.status or int(getattr(arguments, "failed", False))
