"""What a command prints: its result, and its warnings and errors as they arise."""

from __future__ import annotations

import contextlib
import os
import sys
from collections.abc import Callable, Iterator

from ..errors import InputError, NoLivetime, wording


class Terminal:
    """Commands find it as ``arguments.terminal``."""

    def __init__(self, wipe_progress: Callable[[], object], needs_livetime: bool) -> None:
        self.status = 0
        self.warnings: list[str] = []
        self._wipe_progress, self._needs_livetime = wipe_progress, needs_livetime

    def print(self, text: str) -> None:
        self._wipe_progress()
        print(text, flush=True)

    def warn(self, message: str) -> None:
        if self._needs_livetime and isinstance(message, NoLivetime):  # the library goes on, with no rate
            raise InputError(message)
        self.warnings.append(wording.get()(message))
        self._complain("warning", self.warnings[-1])

    @contextlib.contextmanager
    def attempt(self, option: str = "") -> Iterator[None]:
        """Report a failure inside and go on, so that one output cannot take the others with it."""
        try:
            yield
        except BrokenPipeError:
            with contextlib.suppress(OSError):  # or Python complains again when it flushes at exit
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            self.status = self.status or 141
        except Exception as error:
            if os.environ.get("FASTSLIDES_DEBUG"):
                raise
            message = wording.get()(_explain(error))
            self._complain("error", f"{option}: {message}" if option else message)
            self.status = 1

    def _complain(self, kind: str, message: str) -> None:
        self._wipe_progress()
        with contextlib.suppress(BrokenPipeError):
            print(f"fastslides: {kind}: {message}", file=sys.stderr, flush=True)


def _explain(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror or str(error)
    if isinstance(error, MemoryError):
        return "out of memory: give --in-pieces or --shard, or ask for less"
    return f"{type(error).__name__}: {error} (set FASTSLIDES_DEBUG=1 for the traceback)"
