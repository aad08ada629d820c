"""Writes arrays as an HDF5 file, whole or not at all, and without a copy of them in memory."""

from __future__ import annotations

import io
import os
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from .._version import __version__
from ..errors import import_extra
from .atomic import is_stream, replacing
from .types import Column

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

Target: TypeAlias = "str | os.PathLike[str] | io.BytesIO"


class _PatientFile(io.FileIO):
    """Keeps a failure to write until HDF5 has closed the file, as HDF5 recovers badly from a full disk."""

    failure: OSError | None = None

    def write(self, data: ReadableBuffer, /) -> int:
        view, written = memoryview(data).cast("B"), 0
        try:
            while written < len(view) and self.failure is None:  # one call may write only a part
                written += super().write(view[written:])
        except OSError as error:
            self.failure = error
        return len(view)

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0


def write_hdf5(
    path: Target,
    arrays: Mapping[str, Column | str | Callable[[], Column]],
    attributes: Mapping[str, object],
    checksums: bool = True,
) -> None:
    """Names may be paths, those of `attributes` too. Text in place of an array is a link to that earlier name.

    A function is asked for its array only when those before it are written.
    """
    h5py = import_extra("h5py", "hdf5", "writing HDF5")

    def write_to(target: Any) -> None:
        with h5py.File(target, "w", track_order=True) as file:
            for name, content in arrays.items():
                array = content() if callable(content) else content
                if isinstance(array, str):
                    file[name] = file[array]
                else:
                    stored = np.char.encode(array, "utf-8") if array.dtype.kind == "U" else array
                    file.create_dataset(name, data=stored, fletcher32=checksums and stored.size > 0)
                if getattr(target, "failure", None):
                    return
            for name, value in {**attributes, "library_version": __version__}.items():
                group, _, attribute = name.rpartition("/")
                file.require_group(group or "/").attrs[attribute] = value

    if isinstance(path, io.BytesIO):
        write_to(path)
        return
    if is_stream(path):  # HDF5 goes back and forth, which a pipe cannot
        write_to(image := io.BytesIO())
        with replacing(path) as stream:
            stream.write(image.getbuffer())
        return
    with replacing(path) as stream, _PatientFile(stream.fileno(), "r+", closefd=False) as temporary:
        write_to(temporary)
        if temporary.failure:
            raise temporary.failure
