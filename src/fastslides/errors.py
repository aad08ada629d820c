"""The errors and the warning that fastslides raises."""

from __future__ import annotations

import contextlib
import contextvars
import importlib
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from types import ModuleType


class InputError(ValueError):
    """An argument or a file cannot be used. The message names the cause and the remedy."""


class TooLargeError(InputError):
    """The result asked for would not fit in memory. Nothing was allocated."""


class MissingExtraError(InputError, ImportError):
    """An optional dependency is not installed."""


class BadValueError(InputError):
    """One value of an array cannot be used."""

    def __init__(self, message: str, row: int = 0) -> None:
        super().__init__(message)
        self.row = row


class NothingForError(InputError):
    """A file is all about other detectors, channels or flags."""


class NoSuchFlagError(NothingForError):
    """A file has flags, but none of the name and the detector that were asked for."""


class FastslidesWarning(UserWarning):
    """The input is doubtful, or a result needs care."""


class NoLivetime(str):
    """The message of the warning that a result has no livetime. The library goes on, but a command stops."""


#: How text that names our arguments is put to the user. The command line names its options instead.
wording: contextvars.ContextVar[Callable[[str], str]] = contextvars.ContextVar("wording", default=str)
_listener: contextvars.ContextVar[Callable[[str], None] | None] = contextvars.ContextVar("listener", default=None)


def listed(names: Sequence[str], most: int = 40) -> str:
    """Names for a message: not too many, not too long, and unable to steer a terminal."""
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    short = [name if len(name) <= 100 else f"{name[:30]}...{name[-67:]}" for name in names[:most]]
    return ", ".join(name if name.isprintable() else repr(name) for name in short) + rest


def counted(count: int, noun: str) -> str:
    """As in "1 row" and "2 rows"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def worded(*, python: str, command: str) -> str:
    """Part of a message that differs between the library and the command line by more than an argument's name."""
    return python if wording.get() is str else command


def argument(name: str) -> str:
    """An argument's name that reads as a plain word in Python, and is to become its option on the command line."""
    return worded(python=name, command=f"`{name}`")


@contextlib.contextmanager
def collecting_warnings(show: Callable[[str], object] | None = None) -> Iterator[list[str]]:
    """Gather our warnings instead of issuing them, and `show` each new one as it arises.

    Unlike `warnings.catch_warnings`, it is thread-safe.
    """
    messages: list[str] = []

    def collect(message: str) -> None:
        if message not in messages:
            messages.append(message)
            if show is not None:
                show(message)

    token = _listener.set(collect)
    try:
        yield messages
    finally:
        _listener.reset(token)


def warn(message: str) -> None:
    """Warn, pointing at the first caller outside this package."""
    if (collect := _listener.get()) is not None:
        collect(message)
        return
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_globals.get("__name__", "").split(".")[0] == "fastslides":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, FastslidesWarning, stacklevel=level)


def check_kind(value: object, what: str, *kinds: type) -> None:
    """Refuse an argument of the wrong type."""
    if not isinstance(value, kinds):
        wanted = " or ".join(kind.__name__ for kind in kinds)
        raise InputError(f"{what} is of the type {type(value).__name__}: give one of the type {wanted}")


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs {module.split('.')[0]}: pip install 'gw-fastslides[{extra}]'"
            f" (from a checkout: pip install '.[{extra}]')"
        ) from error
