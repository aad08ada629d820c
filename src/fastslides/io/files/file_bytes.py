"""A file's bytes, decompressed within a limit, and decoded whatever its encoding."""

from __future__ import annotations

import codecs
import contextlib
import functools
import importlib
import io
import os
import stat
import sys
import zlib
from collections.abc import Callable, Iterator

from ..._util import memory
from ...errors import InputError
from ..text import _scan

#: A compressed file may grow to ALWAYS_ALLOWED bytes, or by LARGEST_RATIO up to LARGEST_SIZE.
ALWAYS_ALLOWED = 64 << 20
LARGEST_RATIO = 200
LARGEST_SIZE = 4 << 30

_HEAD_SIZE = 4096
_COMPRESSORS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ\0": "lzma"}
# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LOOKALIKES = {"\ufeff": "", "\u200b": "", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2212": "-"}
_SMALLER = "split the file, or convert it to HDF5 or Parquet"


class FileBytes:
    """A file, of which only the head is read until more is needed."""

    def __init__(self, path: str, unpack: bool = True) -> None:
        self.path = path
        self._data: bytes | None = None
        with self._opened() as file:
            if stat.S_ISREG(os.fstat(file.fileno()).st_mode):
                self.head = file.read(_HEAD_SIZE)
            else:  # a pipe can be read only once
                self.head = self._data = self._read_within(file, lambda: LARGEST_SIZE)
        for magic, module in _COMPRESSORS.items():
            if unpack and self.head.startswith(magic):
                self.head = self._data = self._decompressed(module)
                break
        self.head = self.head[:_HEAD_SIZE]

    def for_library(self) -> str | io.BytesIO:
        """What to give a library that seeks in the file."""
        return self.path if self._data is None else io.BytesIO(self._data)

    @functools.cached_property
    def opening(self) -> str:
        """The start of the text, without leading blanks."""
        return self.head.decode(_wide_encoding(self.head) or "utf-8", "replace").lstrip("\ufeff \t\r\n")

    @functools.cached_property
    def text(self) -> bytes:
        """The whole file as UTF-8 whose lines end in a line feed."""
        data, encoding = self._whole(), _wide_encoding(self.head)
        self._data = None
        if encoding or not data.isascii():
            text = self._decoded(data, encoding)
            for lookalike, plain in _LOOKALIKES.items():
                text = text.replace(lookalike, plain)
            data = text.encode()
        if b"\0" in data:
            raise InputError(
                f"{self.path} is neither text nor HDF5, ROOT, Parquet, FITS or NumPy data: give one of these formats"
            )
        if b"\r" in data:
            data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        return data.removesuffix(b"\x1a")  # how DOS ends a file

    def _decoded(self, data: bytes, encoding: str | None) -> str:
        try:
            return data.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            if encoding:
                raise InputError(f"{self.path} is cut short or is not {encoding}: save it as UTF-8") from None
        # Legacy code pages agree on digits and delimiters, so only labels depend on this guess.
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")

    def _whole(self) -> bytes:
        if self._data is not None:
            return self._data
        with self._opened() as file:
            size = os.fstat(file.fileno()).st_size
            memory.require(2 * size, f"reading {self.path}", _SMALLER)
            return _scan.read_rest(file, size)

    @contextlib.contextmanager
    def _opened(self) -> Iterator[io.BufferedReader]:
        try:
            with open(self.path, "rb") as file:
                yield file
        except IsADirectoryError:
            pattern = os.path.join(self.path, "*")
            raise InputError(f"{self.path} is a folder: name its files, as in '{pattern}'") from None
        except OSError as error:
            raise InputError(f"{self.path} cannot be read ({error.strerror}): check the path") from None

    def _decompressed(self, module: str) -> bytes:
        import lzma

        packed = io.BytesIO(self._whole())
        try:
            with importlib.import_module(module).open(packed) as file:
                # The limit follows what has been unpacked so far, so a bomb is caught at its start.
                return self._read_within(file, lambda: size_limit(packed.tell()))
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            raise InputError(f"{self.path} is cut short or damaged ({error}): copy it again") from None

    def _read_within(self, file: io.BufferedIOBase, limit: Callable[[], int]) -> bytes:
        whole = io.BytesIO()
        while chunk := file.read(16 << 20):
            whole.write(chunk)
            if whole.tell() > limit():
                raise too_large(self.path, limit())
            memory.require(whole.tell(), f"reading more of {self.path}", _SMALLER)
        return whole.getvalue()


def size_limit(packed_size: int) -> int:
    return min(max(ALWAYS_ALLOWED, LARGEST_RATIO * packed_size), LARGEST_SIZE)


def too_large(path: str, limit: int) -> InputError:
    return InputError(
        f"{path} expands beyond the limit of {limit >> 20} MiB: if you trust it, decompress it to a file first"
    )


@contextlib.contextmanager
def library_errors(path: str, format: str, library: str) -> Iterator[None]:
    """Libraries raise errors of many types on a damaged file; make them one."""
    try:
        yield
    except (InputError, Warning):
        raise
    except Exception as error:
        reason = " ".join(str(error).split())[:200] or type(error).__name__
        version = getattr(sys.modules.get(library), "__version__", "")
        raise InputError(
            f"{path} cannot be read as {format} by {library} {version} ({reason}): if it is cut short, copy it again;"
            f" if other programs read it, upgrade {library}, or load it yourself and pass the table"
        ) from error


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if 3 * max(even, odd) > len(head) and 10 * min(even, odd) < max(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
