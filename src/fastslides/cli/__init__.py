"""The `fastslides` command. It only parses arguments and prints; the work is the library's."""

from __future__ import annotations

import argparse
import contextlib
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from .._util import parallel
from .._util.progress import progress_bar
from .._version import __version__
from ..errors import InputError, collecting_warnings
from . import background, demo, inspection, merge, outputs, paper, plan, significance

_COMMANDS = {
    "background": background,
    "significance": significance,
    "plan": plan,
    "inspect": inspection,
    "merge": merge,
    "paper": paper,
    "demo": demo,
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"fastslides: error: {message} (see '{self.prog} --help')\n")


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(
        prog="fastslides",
        description="Time-slide backgrounds with their true error.",
        epilog="Try 'fastslides demo', then 'fastslides background --help'.",
    )
    parser.add_argument("--version", action="version", version=f"fastslides {__version__}")
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    for name, module in _COMMANDS.items():
        summary, _, examples = (module.__doc__ or "").partition("\n\n")
        command = commands.add_parser(
            name,
            help=summary,
            description=summary,
            epilog=examples,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,  # or a new option could break a script
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    if argv and argv[0] in commands.choices:
        return commands.choices[argv[0]].parse_intermixed_args(argv[1:])
    return parser.parse_args(argv)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parse(sys.argv[1:] if argv is None else argv)
    try:
        with (
            progress_bar() as wipe,
            collecting_warnings(
                lambda message: (wipe(), print(f"fastslides: warning: {message}", file=sys.stderr))
            ) as arguments.warnings,
            parallel.limited_to(getattr(arguments, "threads", None)),
        ):
            outputs.check(arguments)
            output = arguments.run(arguments)
        print(output, flush=True)
    except KeyboardInterrupt:
        print("fastslides: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        with contextlib.suppress(OSError):  # or Python complains again when it flushes at exit
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except Exception as error:
        if os.environ.get("FASTSLIDES_DEBUG"):
            raise
        print(f"fastslides: error: {' '.join(_explain(error).split())}", file=sys.stderr)
        return 1
    return int(getattr(arguments, "failed", False))


def _explain(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror or str(error)
    if isinstance(error, MemoryError):
        return "out of memory: give --in-pieces or --shard, or ask for less"
    return f"{type(error).__name__}: {error} (set FASTSLIDES_DEBUG=1 for the traceback)"
