"""The two layouts of `pandas.DataFrame.to_hdf`, "fixed" and "table", without pandas or PyTables."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._util.types import Column
from ...errors import InputError, warn
from ..table.raw_column import Values, spread
from ..table.raw_table import ArrayTable
from .hdf5_nodes import dataset
from .pickles import Unbuilt, unpickled
from .series import series_columns

_FORMAT = "pandas HDF5"
_DATED = re.compile(r"(datetime64|timedelta64)(?:\[(\w+))?")
Reader = Callable[[slice], "Column | Values"]


class _Frame(NamedTuple):
    columns: dict[Any, Reader]
    #: The levels of the index by name, which is None where it has none.
    levels: dict[Any, Reader]
    has_dated_index: bool
    rows: int


def table(group: Any, origin: str) -> ArrayTable:
    kind = _attribute(group, "pandas_type")
    if kind not in ("frame", "series", "frame_table", "series_table"):
        raise InputError(f"{origin} holds a pandas object of the kind {kind}: write a DataFrame")
    columns, levels, has_dated_index, rows = _appendable(group) if kind.endswith("table") else _fixed(group)
    time_name = None
    if kind.startswith("series"):
        ((name, values),) = columns.items()
        name = None if kind == "series_table" and name == "values" else name  # as it calls one without a name
        columns, time_name = series_columns(name, values, levels, has_dated_index)
    else:
        columns |= {name: level for name, level in levels.items() if name and name not in columns}
    readers = list(columns.values())

    def load(positions: Sequence[int], start: int, stop: int) -> list[Column | Values]:
        return [readers[position](slice(start, stop)) if stop > start else np.empty(0) for position in positions]

    raw = ArrayTable(origin, _FORMAT, [name if isinstance(name, str) else "" for name in columns], rows, load)
    raw.time_name = time_name
    return raw


def _fixed(group: Any) -> _Frame:
    """The columns of one type form a block. The index is an axis, or levels and codes."""
    columns: dict[Any, Reader] = {}
    if "values" in group:
        columns[_attribute(group, "name")] = _block_reader(group["values"])(None)
    for number in range(int(group.attrs.get("nblocks", 0))):
        reader = _block_reader(group[f"block{number}_values"])
        columns |= {name: reader(place) for place, name in enumerate(_names(group[f"block{number}_items"]))}
    order = _names(group["axis0"]) if "axis0" in group else list(columns)
    axis = "index" if "values" in group else "axis1"
    index = group[axis if axis in group else f"{axis}_label0"]
    levels = {_attribute(index, "name"): _block_reader(index)(None)} if axis in group else {}
    for level in range(int(group.attrs.get(f"{axis}_nlevels", 0))):
        values, codes = group[f"{axis}_level{level}"], group[f"{axis}_label{level}"]
        levels[_attribute(values, "name")] = functools.partial(
            _categories, _block_reader(values)(None), codes.__getitem__
        )
    # An empty index is stored as one value, and so is a pickled one.
    rows = 0 if "shape" in index.attrs else len(_objects(index) if "PSEUDOATOM" in index.attrs else index)
    columns = {name: columns[name] for name in order if name in columns}
    return _Frame(columns, levels, bool(_DATED.match(str(_attribute(index, "kind")))), rows)


def _block_reader(node: Any) -> Callable[[int | None], Reader]:
    kind = _attribute(node, "value_type") or _attribute(node, "kind")
    objects = functools.cache(lambda: _objects(node))

    def read(place: int | None, rows: slice) -> Column | Values:
        block = objects()[rows] if "PSEUDOATOM" in node.attrs else dataset(node)[rows]
        column = np.array(block if block.ndim == 1 else block[:, place])
        if column.dtype.kind == "S":  # an index of text, in which pandas 2 writes its NA out
            return Values(column, np.isin(column, [(_attribute(node, "nan_rep") or "nan").encode(), b"<NA>"]))
        return _without_unbuilt(column, node) if column.dtype == object else _as_kind(column, kind)

    if kind == "category":
        known = _block_reader(node.file[f"{node.name}_categories"])(None)
        return lambda place: functools.partial(_categories, known, functools.partial(read, place))
    return lambda place: functools.partial(read, place)


def _objects(node: Any) -> Column:
    _, shape, _, _, items = unpickled(node[0].tobytes()).state
    return np.fromiter(items, object, len(items)).reshape(shape)


def _without_unbuilt(column: Column, node: Any) -> Column:
    unbuilt = [row for row, cell in enumerate(column) if isinstance(cell, Unbuilt)]
    if unbuilt:
        warn(
            f"{node.file.filename} holds pickled objects ({column[unbuilt[0]].name}), which were taken as missing,"
            " since building them could run code: if you need them, load the file with pandas and pass the table"
        )
        column[unbuilt] = None
    return column


def _appendable(group: Any) -> _Frame:
    """One record for each row, whose fields hold the index, a block or a column."""
    node, missing = group["table"], str(_attribute(group, "nan_rep") or "nan").encode()
    records = dataset(node)

    def read(field: str, place: int, rows: slice) -> Column | Values:
        array = records[rows][field]
        array = np.array(array if array.ndim == 1 else array[:, place])
        if array.dtype.kind == "S":
            return Values(array, array == (_attribute(node, f"{field}_nan_rep") or missing.decode()).encode())
        return _as_kind(array, _attribute(node, f"{field}_dtype") or _attribute(node, f"{field}_kind"))

    def reader(field: str, place: int) -> Reader:
        stored = functools.partial(read, field, place)
        if _attribute(node, f"{field}_meta") != "category":
            return stored
        path = f"meta/{field}/meta"  # absent if there are no categories
        known = _appendable(group[path]).columns["values"] if path in group else lambda _: np.array([""])
        return functools.partial(_categories, known, stored)

    columns = {
        name: reader(field, place)
        for field in _attribute(group, "values_cols")
        for place, name in enumerate(_attribute(node, f"{field}_kind"))
    }
    order = [name for _, names in _attribute(group, "non_index_axes") for name in names]
    columns = {name: columns[name] for name in order if name in columns}
    index_name = (_attribute(group, "info") or {}).get("index", {}).get("index_name")
    levels: dict[Any, Reader] = {index_name: reader("index", 0)}
    if isinstance(level_names := _attribute(group, "levels"), list):  # an index of several levels is kept as columns
        levels = {name: columns.pop(name) for name in level_names}
    return _Frame(columns, levels, bool(_DATED.match(str(_attribute(node, "index_kind")))), len(node))


def _categories(values: Reader, codes: Reader, rows: slice) -> Values:
    known, numbers = values(slice(None)), np.asarray(codes(rows))
    array = known.array if isinstance(known, Values) else known
    return spread(array[numbers[numbers >= 0]], numbers < 0)


def _as_kind(array: Column, kind: Any) -> Column:
    """Dates are stored as integers, in UTC."""
    if match := _DATED.match(str(kind)):
        return array.astype(f"{match[1]}[{match[2] or 'ns'}]")
    return array.astype(bool) if kind == "bool" else array


def _names(node: Any) -> list[Any]:
    names = _objects(node) if "PSEUDOATOM" in node.attrs else node[()]
    return [name.decode(errors="replace") if isinstance(name, bytes) else name for name in names.tolist()]


def _attribute(node: Any, name: str) -> Any:
    """PyTables pickles whatever is neither text nor a number."""
    value = node.attrs.get(name)
    if not isinstance(value, bytes):
        return value if isinstance(value, str) else None
    is_pickle = value == b"N." or (value.endswith(b".") and b"\n" in value)
    return unpickled(value) if is_pickle else value.decode(errors="replace")
