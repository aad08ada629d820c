"""Trees of dicts, lists and arrays as HDF5 files: a JSON document, the arrays that it names, and one checksum."""

from __future__ import annotations

import hashlib
import json
import os
import urllib.parse
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from .._util import parallel
from .._util.hdf5 import Target, write_hdf5
from .._util.rows import constant, is_constant
from .._util.types import Column, Table
from ..errors import InputError, import_extra
from .migrations import read_version_1, version_2_to_3

FORMAT = "fastslides"
FORMAT_VERSION = 3

_CHECKSUM_COST = 2  # nanoseconds a byte

Tree: TypeAlias = dict[str, Any]


def write_document(path: Target, kind: str, tree: Tree, summary: Mapping[str, float]) -> None:
    """The `summary` becomes attributes, for a quick look. It is never read back."""
    arrays: Table = {}
    encoded = _encode(tree, "data", arrays)
    document = json.dumps({"format_version": FORMAT_VERSION, "kind": kind, "arrays": list(arrays), "record": encoded})
    arrays = {"document": np.frombuffer(document.encode(), np.uint8)} | arrays
    attributes: dict[str, object] = {"format": FORMAT, "format_version": FORMAT_VERSION, "kind": kind}
    attributes |= {name: float(value) for name, value in summary.items()}
    cost = _CHECKSUM_COST * sum(array.nbytes for array in arrays.values())
    with parallel.meanwhile(lambda: np.frombuffer(_checksum(arrays), np.uint8), cost) as checksum:
        write_hdf5(path, {**arrays, "sha256": checksum}, attributes, checksums=False)


def read_document(path: str | os.PathLike[str]) -> tuple[str, Tree]:
    """The kind of a file of any format, and its tree as the present format has it."""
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
            return version_2_to_3(read_version_1(file)) if version == 1 else _read(file, os.path.getsize(name))
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, AttributeError) as error:
        raise InputError(f"{name} is damaged, or is not a result saved by fastslides ({error})") from error


def _read(file: Any, size: int) -> tuple[str, Tree]:
    def array(name: str) -> Column:
        dataset = file[name]
        if dataset.nbytes > size or dataset.dtype.kind not in "biufSmMc":
            raise ValueError(f"{name} has the wrong shape or type")
        return np.asarray(dataset[()])

    arrays = {"document": array("document")}
    document = json.loads(arrays["document"].tobytes())
    arrays |= {name: array(name) for name in document["arrays"]}
    if _checksum(arrays) != array("sha256").tobytes():
        raise ValueError("its checksum does not match")
    tree = _decode(document["record"], arrays)
    # Unlike the file's attributes, the document's version and kind are covered by the checksum.
    return version_2_to_3(tree) if document["format_version"] == 2 else (document["kind"], tree)


def _checksum(arrays: Table) -> bytes:
    digest = hashlib.sha256()
    for name, array in arrays.items():
        digest.update(f"{name} {array.dtype.str} {array.shape}\n".encode())
        digest.update(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
    return digest.digest()


def _encode(value: object, path: str, arrays: Table) -> object:
    """As JSON can hold it. Arrays are put into `arrays`, by their `path` in the tree."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "UO":
        texts = value[:1].tolist() if is_constant(value) else value.tolist()
        numbers = {text: number for number, text in enumerate(dict.fromkeys(texts))}
        places = np.fromiter(map(numbers.__getitem__, texts), np.min_scalar_type(len(numbers)), len(texts))
        arrays[path] = places.repeat(len(value)) if is_constant(value) else places
        return {"text": {"values": list(map(str, numbers)), "places": path, "objects": value.dtype.kind == "O"}}
    if isinstance(value, np.ndarray):
        arrays[path] = value
        return {"array": path}
    if isinstance(value, dict):
        paths = {name: f"{path}/{urllib.parse.quote(name, safe='')}" for name in value}
        return {"dict": {name: _encode(item, paths[name], arrays) for name, item in value.items()}}
    if isinstance(value, list | tuple):
        items = [_encode(item, f"{path}/{place}", arrays) for place, item in enumerate(value)]
        return items if isinstance(value, list) else {"tuple": items}
    return value.item() if isinstance(value, np.generic) else value


def _decode(node: Any, arrays: Table) -> Any:
    if isinstance(node, list):
        return [_decode(item, arrays) for item in node]
    if not isinstance(node, dict):
        return node
    [(tag, content)] = node.items()
    if tag == "array":
        return arrays[content]
    if tag == "text" and content["objects"] and len(content["values"]) == 1:
        return constant(content["values"][0], len(arrays[content["places"]]))
    if tag == "text":
        return np.array(content["values"], object if content["objects"] else str).take(arrays[content["places"]])
    if tag == "tuple":
        return tuple(_decode(content, arrays))
    # A "dict". Format 2 also had other tags for those, which named the part.
    return {name: _decode(item, arrays) for name, item in content.items()}
