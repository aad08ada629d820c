"""Keeps arrays in a temporary file, so that a scan's memory does not grow with its channels."""

from __future__ import annotations

import contextlib
import os
import threading
import weakref
from collections.abc import Iterator, Sequence
from typing import IO, Any

import numpy as np

from .._util.types import Column

#: A small scan needs no file.
_BYTES_KEPT_IN_MEMORY = 1 << 22


class Spool:
    """Bytes that wait in a file with no name, which goes when this object or its process does. Threads may share it."""

    def __init__(self, content: bytes = b"") -> None:
        import tempfile

        self._file = tempfile.SpooledTemporaryFile(_BYTES_KEPT_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, _discard, self._file)
        self._lock = threading.Lock()
        self._size = 0
        self.append(np.frombuffer(content, np.uint8))

    def append(self, array: Column) -> int:
        """Returns the place of its first byte."""
        with self._lock:
            start = self._size
            self._size += array.nbytes
            self._write(start, array)
        return start

    def overwrite(self, start: int, array: Column) -> None:
        with self._lock:
            self._write(start, array)

    def read(self, bounds: Sequence[int]) -> bytes:
        """The bytes from each even place in `bounds` up to the next."""
        parts = []
        with self._lock:
            for start, stop in zip(bounds[::2], bounds[1::2], strict=True):
                self._file.seek(start)
                parts.append(self._file.read(stop - start))
        return b"".join(parts)

    def _write(self, start: int, array: Column) -> None:
        with _naming_the_folder():
            self._file.seek(start)
            self._file.write(array.tobytes())
            self._file.flush()  # or a full disk would show only in a later read, as that channel's fault

    def __reduce__(self) -> tuple[Any, ...]:
        return Spool, (self.read([0, self._size]),)


@contextlib.contextmanager
def _naming_the_folder() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        import tempfile

        folder = tempfile.tempdir or os.environ.get("TMPDIR")  # the first is set once a usable folder is found
        advice = "the scan keeps the channels' triggers in a temporary file there: set TMPDIR to a folder with room"
        raise OSError(error.errno, f"{error.strerror}; {advice}", folder) from error


def _discard(file: IO[bytes]) -> None:
    with contextlib.suppress(OSError):  # closing tries again to write what a full disk refused
        file.close()
