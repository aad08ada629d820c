"""The two layouts of `pandas.DataFrame.to_hdf`, "fixed" and "table", without pandas or PyTables."""

from __future__ import annotations

import functools
import io
import pickle
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..._util.types import Column
from ...errors import InputError
from ..table.raw_column import Values
from ..table.raw_table import ArrayTable
from .hdf5_nodes import dataset

_FORMAT = "pandas HDF5"
Reader = Callable[[slice], "Column | Values"]


def table(group: Any, origin: str) -> ArrayTable:
    kind = _attribute(group, "pandas_type")
    if kind not in ("frame", "series", "frame_table", "series_table"):
        raise InputError(f"{origin} holds a pandas object of the kind {kind}: write a DataFrame")
    columns, rows = _appendable(group) if kind.endswith("table") else _fixed(group)
    readers = list(columns.values())

    def load(positions: Sequence[int], start: int, stop: int) -> list[Column | Values]:
        return [readers[position](slice(start, stop)) if stop > start else np.empty(0) for position in positions]

    return ArrayTable(origin, _FORMAT, [name if isinstance(name, str) else "" for name in columns], rows, load)


def _fixed(group: Any) -> tuple[dict[Any, Reader], int]:
    """The columns of one type form a block. The index is an axis, or levels and codes."""
    columns: dict[Any, Reader] = {}
    if "values" in group:
        columns[_attribute(group, "name") or "time"] = _block_reader(group["values"])(None)
    for number in range(int(group.attrs.get("nblocks", 0))):
        reader = _block_reader(group[f"block{number}_values"])
        columns |= {name: reader(place) for place, name in enumerate(_decoded(group[f"block{number}_items"][()]))}
    order = _decoded(group["axis0"][()]) if "axis0" in group else list(columns)
    columns = {name: columns[name] for name in order if name in columns}
    axis = "index" if "values" in group else "axis1"
    index = group[axis if axis in group else f"{axis}_label0"]
    if axis in group and (name := _attribute(index, "name")):
        columns.setdefault(name, _block_reader(index)(None))
    for level in range(int(group.attrs.get(f"{axis}_nlevels", 0))):
        values, codes = group[f"{axis}_level{level}"], group[f"{axis}_label{level}"]
        if name := _attribute(values, "name"):
            columns.setdefault(name, functools.partial(_categories, _block_reader(values)(None), codes.__getitem__))
    return columns, 0 if "shape" in index.attrs else len(index)


def _block_reader(node: Any) -> Callable[[int | None], Reader]:
    kind = _attribute(node, "value_type") or _attribute(node, "kind")

    @functools.cache
    def objects() -> Column:
        _, shape, _, _, items = _unpickled(node[0].tobytes()).state
        return np.fromiter(items, object, len(items)).reshape(shape)

    def read(place: int | None, rows: slice) -> Column:
        block = objects()[rows] if "PSEUDOATOM" in node.attrs else dataset(node)[rows]
        return _as_kind(np.array(block if block.ndim == 1 else block[:, place]), kind)

    return lambda place: functools.partial(read, place)


def _appendable(group: Any) -> tuple[dict[Any, Reader], int]:
    """One record for each row, whose fields hold the index, a block or a column."""
    node, missing = group["table"], str(_attribute(group, "nan_rep") or "nan").encode()
    records = dataset(node)

    def read(field: str, place: int, rows: slice) -> Column | Values:
        array = records[rows][field]
        array = np.array(array if array.ndim == 1 else array[:, place])
        if array.dtype.kind == "S":
            return Values(array, array == (_attribute(node, f"{field}_nan_rep") or missing.decode()).encode())
        return _as_kind(array, _attribute(node, f"{field}_dtype") or _attribute(node, f"{field}_kind"))

    columns: dict[Any, Reader] = {}
    for field in _attribute(group, "values_cols"):
        for place, name in enumerate(_attribute(node, f"{field}_kind")):
            columns[name] = functools.partial(read, field, place)
            if _attribute(node, f"{field}_meta") == "category" and (path := f"meta/{field}/meta") in group:
                columns[name] = functools.partial(_categories, _appendable(group[path])[0]["values"], columns[name])
    order = [name for _, names in _attribute(group, "non_index_axes") for name in names]
    columns = {name: columns[name] for name in order if name in columns}
    if name := (_attribute(group, "info") or {}).get("index", {}).get("index_name"):
        columns.setdefault(name, functools.partial(read, "index", 0))
    return columns, len(node)


def _categories(values: Reader, codes: Reader, rows: slice) -> Values:
    known, numbers = values(slice(None)), np.asarray(codes(rows))
    return Values((known.array if isinstance(known, Values) else known)[numbers], numbers < 0)


def _as_kind(array: Column, kind: Any) -> Column:
    """Dates are stored as integers, in UTC."""
    if match := re.match(r"(datetime64|timedelta64)(?:\[(\w+))?", str(kind)):
        return array.astype(f"{match[1]}[{match[2] or 'ns'}]")
    return array.astype(bool) if kind == "bool" else array


def _decoded(names: Column) -> list[Any]:
    return [name.decode(errors="replace") if isinstance(name, bytes) else name for name in names.tolist()]


def _attribute(node: Any, name: str) -> Any:
    """PyTables pickles whatever is neither text nor a number."""
    value = node.attrs.get(name)
    if not isinstance(value, bytes):
        return value if isinstance(value, str) else None
    return (
        _unpickled(value)
        if value == b"N." or (value.endswith(b".") and b"\n" in value)
        else value.decode(errors="replace")
    )


class _StandIn:
    """Takes the place of every class and function that a pickle names, so that no code in the file's choice runs."""

    def __init__(self, *arguments: Any) -> None:
        self.state: Any = None

    def __call__(self, *arguments: Any) -> _StandIn:
        return self

    def __setstate__(self, state: Any) -> None:
        self.state = state


class _PlainUnpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> type:
        return _StandIn


def _unpickled(data: bytes) -> Any:
    return _PlainUnpickler(io.BytesIO(data), encoding="latin-1").load()
