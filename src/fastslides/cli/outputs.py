"""Checks, before any command runs, that its files can be written and that none will destroy another.

A command only has to give each option that names a file to write one of the types below. Any other text on the
command line that stands for an existing file counts as an input.
"""

from __future__ import annotations

import argparse
import contextlib
import glob
import itertools
import os
from collections.abc import Iterator

from .._output.tables import is_hdf5
from .._util import atomic
from ..errors import InputError, import_extra, warn
from ..io.files.paths import expand


class File(str):
    """The type of an option that names a file to write."""

    def check_format(self, option: str) -> None:
        """Refuse if a library is missing, and warn if the name suggests another format."""

    def _warn_unless_named(self, option: str, written: str, *suffixes: str) -> None:
        suffix = os.path.splitext(self)[1].lower()
        if self == "-":
            warn(f"{option} - writes {written} to a file named '-': /dev/stdout is the standard output")
        elif suffix and suffix not in suffixes:
            hint = "; --json prints JSON" if suffix == ".json" else ""
            warn(f"{option} {self} is written as {written}, whatever its name suggests{hint}")


class Hdf5(File):
    """Always HDF5."""

    def check_format(self, option: str) -> None:
        import_extra("h5py", "hdf5", option)
        self._warn_unless_named(option, "HDF5", ".h5", ".hdf", ".hdf5")


class Result(Hdf5):
    """A table if the name ends in .csv, and otherwise a saved result."""

    @property
    def is_csv(self) -> bool:
        return self.lower().endswith(".csv")

    def check_format(self, option: str) -> None:
        if not self.is_csv:
            super().check_format(option)


class Table(File):
    """For `write_table`: HDF5 if the name ends that way, and otherwise CSV."""

    def check_format(self, option: str) -> None:
        if is_hdf5(self):
            import_extra("h5py", "hdf5", option)
        else:
            self._warn_unless_named(option, "CSV", ".csv", ".txt", ".dat")


class Page(File):
    """A report."""

    def check_format(self, option: str) -> None:
        import_extra("matplotlib", "plot", option)
        self._warn_unless_named(option, "HTML", ".html", ".htm")


def asked_for(arguments: argparse.Namespace) -> dict[str, File]:
    """The files to write, by option."""
    given = vars(arguments).items()
    return {f"--{name.replace('_', '-')}": path for name, path in given if isinstance(path, File) and path}


def check(arguments: argparse.Namespace) -> None:
    """Fail now, rather than after a long run."""
    outputs = asked_for(arguments)
    for option, path in outputs.items():
        try:
            atomic.check_writable(path)
        except OSError as error:
            raise InputError(f"{option}: {error.strerror}") from error
    files = {option: path for option, path in outputs.items() if not atomic.is_stream(path)}
    for (option, path), (other, other_path) in itertools.combinations(files.items(), 2):
        if identity(path) == identity(other_path):
            raise InputError(f"{option} {path} and {other} {other_path} are the same file: give each its own")
    existing = {identity(path): f"{option} {path}" for option, path in files.items() if os.path.exists(path)}
    for descriptor, name in ((1, "output"), (2, "error")):
        if clash := existing.get(identity(descriptor)):
            raise InputError(f"{clash} would replace the file that the standard {name} goes to: give another")
    for source in _inputs(list(vars(arguments).values())) if existing else ():
        if clash := existing.get(identity(source)):
            raise InputError(f"{clash} would overwrite the input {source}: give another file")
    for option, path in outputs.items():
        path.check_format(option)


def identity(file: str | int) -> object:
    """The same for every path or link to one file."""
    try:
        status = os.stat(file)
    except (OSError, ValueError):
        return os.path.realpath(file) if isinstance(file, str) else file
    return status.st_dev, status.st_ino


def _inputs(value: object) -> Iterator[str]:
    """Every file that the text in `value` could stand for, as [NAME=]FILE[#FLAG], a glob or a cache."""
    if isinstance(value, list | tuple):
        for item in value:
            yield from _inputs(item)
    elif isinstance(value, str | os.PathLike) and not isinstance(value, File):
        text = os.fspath(value)
        readings = {text, text.partition("=")[2]}
        for pattern in filter(None, readings | {reading.rpartition("#")[0] for reading in readings}):
            yield from (os.path.expanduser(pattern), *glob.glob(os.path.expanduser(pattern), recursive=True))
            with contextlib.suppress(OSError, ValueError):  # the reader will say what is wrong
                yield from expand(pattern)
