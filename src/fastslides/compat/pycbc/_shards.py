"""A shard's file: its part of each background, as saved by `Significance.save`, and what it was asked for."""

from __future__ import annotations

import json
import pathlib
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, cast

import numpy as np

from ... import Significance, load, merge
from ..._util.hdf5 import write_hdf5
from ...errors import InputError
from ._files import Path, opened

_KIND = "a shard of 'fastslides pycbc'"


def save_shard(path: Path, parts: Mapping[str, Significance], options: Mapping[str, Any]) -> None:
    datasets = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, part in parts.items():
            part.save(own := pathlib.Path(folder, "part.h5"))
            datasets[name] = np.fromfile(own, np.uint8)
    write_hdf5(path, datasets, {"fastslides_shard_options": json.dumps(options)})


def merged_shards(paths: Sequence[Path], name: str, options: Mapping[str, Any]) -> Significance:
    """One background from its parts, if all of them ran with these `options`."""

    def parts(folder: str) -> Iterator[Any]:
        for path in paths:
            with opened(path, _KIND) as file:
                theirs = json.loads(file.attrs["fastslides_shard_options"])
                for key, ours in json.loads(json.dumps(options)).items():
                    if theirs.get(key) != ours:
                        raise InputError(f"{path} ran with another `{key}`: give the shards and the merge the same")
                if name not in file:
                    raise InputError(f"{path} has no part of {name}: give the shards those `combinations`")
                content = file[name][()]
            content.tofile(own := pathlib.Path(folder, "part.h5"))
            yield load(own)

    with tempfile.TemporaryDirectory() as folder:
        return cast(Significance, merge(parts(folder)))
