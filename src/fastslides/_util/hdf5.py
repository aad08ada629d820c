"""Writes arrays as an HDF5 file."""

from __future__ import annotations

import io
import os
from collections.abc import Mapping

import numpy as np

from .._version import __version__
from ..errors import import_extra
from .atomic import replacing
from .types import Column


def write_hdf5(
    path: str | os.PathLike[str],
    arrays: Mapping[str, Column | str],
    attributes: Mapping[str, object],
    checksums: bool = True,
) -> None:
    """Names may be paths, those of `attributes` too. Text in place of an array is a link to that earlier name."""
    h5py = import_extra("h5py", "hdf5", "writing HDF5")
    # Built in memory: HDF5 recovers badly from a full disk, and a plain write does not.
    image = io.BytesIO()
    with h5py.File(image, "w", track_order=True) as file:
        for name, array in arrays.items():
            if isinstance(array, str):
                file[name] = file[array]
                continue
            stored = np.char.encode(array, "utf-8") if array.dtype.kind == "U" else array
            file.create_dataset(name, data=stored, fletcher32=checksums and stored.size > 0)
        for name, value in {**attributes, "library_version": __version__}.items():
            group, _, own = name.rpartition("/")
            file.require_group(group or "/").attrs[own] = value
    with replacing(path) as stream:
        stream.write(image.getbuffer())
