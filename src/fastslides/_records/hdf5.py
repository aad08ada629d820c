"""Records as HDF5 files: a JSON tree of their fields, the arrays that it names, and one checksum over both."""

from __future__ import annotations

import dataclasses
import hashlib
import json
import os
import urllib.parse
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._statistics.totals import Totals
from .._util.hdf5 import write_hdf5
from .._util.types import Table
from ..errors import InputError, import_extra
from . import noise, run, schema
from .version_1 import read_version_1

FORMAT = "fastslides"
FORMAT_VERSION = 2

_TYPES: dict[str, type] = {
    own.__name__: own
    for own in (Totals, *vars(schema).values(), *vars(noise).values(), *vars(run).values())
    if isinstance(own, type) and dataclasses.is_dataclass(own)
}


def save_record(record: schema.Record, path: str | os.PathLike[str], totals: Mapping[str, float]) -> None:
    """The `totals` become attributes, for a quick look. They are never read back."""
    record.run.hashes()
    arrays: Table = {}
    tree = _encode(record, "data", arrays)
    document = json.dumps({"format_version": FORMAT_VERSION, "arrays": list(arrays), "record": tree}).encode()
    arrays = {"document": np.frombuffer(document, np.uint8)} | arrays
    attributes = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "kind": type(record).__name__.removesuffix("Record"),
        **{name: float(value) for name, value in totals.items()},
    }
    write_hdf5(path, arrays | {"sha256": np.frombuffer(_checksum(arrays), np.uint8)}, attributes, checksums=False)


def load_record(path: str | os.PathLike[str]) -> schema.Record:
    h5py = import_extra("h5py", "hdf5", "loading a result")
    name = os.fspath(path)
    if not os.path.isfile(name):
        raise InputError(f"{name}: there is no such file")
    try:
        with h5py.File(name, "r") as file:
            if file.attrs.get("format") != FORMAT:
                raise InputError(f"{name} is not a result saved by fastslides")
            if (version := file.attrs["format_version"]) > FORMAT_VERSION:
                raise InputError(
                    f"{name} has format version {version}, from fastslides {file.attrs['library_version']},"
                    f" and this release reads up to {FORMAT_VERSION}: upgrade"
                )
            return read_version_1(file) if version == 1 else _read(file, os.path.getsize(name))
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, AttributeError) as error:
        raise InputError(f"{name} is damaged, or is not a result saved by fastslides ({error})") from error


def _read(file: Any, size: int) -> schema.Record:
    def array(name: str) -> np.typing.NDArray[Any]:
        dataset = file[name]
        if dataset.nbytes > size or dataset.dtype.kind not in "biufSmMc":
            raise ValueError(f"{name} has the wrong shape or type")
        return np.asarray(dataset[()])

    arrays = {"document": array("document")}
    document = json.loads(arrays["document"].tobytes())
    arrays |= {name: array(name) for name in document["arrays"]}
    if _checksum(arrays) != array("sha256").tobytes():
        raise ValueError("its checksum does not match")
    record: schema.Record = _decode(document["record"], arrays)
    return record


def _checksum(arrays: Table) -> bytes:
    digest = hashlib.sha256()
    for name, array in arrays.items():
        digest.update(f"{name} {array.dtype.str} {array.shape}\n".encode())
        digest.update(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
    return digest.digest()


def _encode(value: object, path: str, arrays: Table) -> object:
    if isinstance(value, np.ndarray):
        if value.dtype.kind not in "UO":
            arrays[path] = value
            return {"array": path}
        texts = value.tolist()
        numbers = {text: number for number, text in enumerate(dict.fromkeys(texts))}
        kind = np.min_scalar_type(len(numbers))
        arrays[path] = np.fromiter(map(numbers.__getitem__, texts), kind, len(texts))
        return {"text": {"values": list(map(str, numbers)), "places": path, "objects": value.dtype.kind == "O"}}
    if dataclasses.is_dataclass(value):
        fields = {own.name: getattr(value, own.name) for own in dataclasses.fields(value)}
        return {type(value).__name__: {name: _encode(own, f"{path}/{name}", arrays) for name, own in fields.items()}}
    if isinstance(value, dict):
        paths = (f"{path}/{urllib.parse.quote(name, safe='')}" for name in value)
        return {"dict": {name: _encode(own, next(paths), arrays) for name, own in value.items()}}
    if isinstance(value, list | tuple):
        items = [_encode(own, f"{path}/{place}", arrays) for place, own in enumerate(value)]
        return items if isinstance(value, list) else {"tuple": items}
    return value.item() if isinstance(value, np.generic) else value


def _decode(tree: Any, arrays: Table) -> Any:
    if isinstance(tree, list):
        return [_decode(own, arrays) for own in tree]
    if not isinstance(tree, dict):
        return tree
    [(kind, content)] = tree.items()
    if kind == "array":
        return arrays[content]
    if kind == "text":
        return np.array(content["values"], object if content["objects"] else str).take(arrays[content["places"]])
    if kind == "tuple":
        return tuple(_decode(content, arrays))
    fields = {name: _decode(own, arrays) for name, own in content.items()}
    return fields if kind == "dict" else _TYPES[kind](**fields)
