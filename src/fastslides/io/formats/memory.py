"""Tables in memory: pandas, Astropy, GWpy, Arrow, NumPy and dictionaries of columns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..._util.ticks import as_array, seconds_array
from ..._util.types import Column
from ...errors import InputError
from ...triggers import Triggers
from .. import spellings
from ..raw_table import ArrayTable, RawTable, table_of_array

_ORIGIN = "the table"
_FORMAT = "table in memory"
_TIME_NAMES = spellings.TIME + spellings.START + spellings.END + spellings.DURATION


def table_of(source: Any) -> RawTable:
    if isinstance(source, Triggers):
        raise InputError("the source is Triggers already: use it as it is, or its select method")
    keys = _column_keys(source)
    if keys is None:
        array = seconds_array(source, "source")
        if array.ndim == 0:
            raise InputError(f"source is {repr(source)[:80]}: give a path, a list of paths or a table")
        return table_of_array(_ORIGIN, _FORMAT, array)
    keys = [key for key in keys if len(getattr(source[key], "shape", ())) < 2 or keys.count(key) > 1]
    if len(set(keys)) < len(keys):
        raise InputError(f"{_ORIGIN} has several columns of one name, in {keys}: rename them")
    lengths = {key: len(source[key]) if hasattr(source[key], "__len__") else None for key in keys}
    if None in lengths.values() or len(set(lengths.values())) > 1:
        raise InputError(f"the columns of {_ORIGIN} have the lengths {lengths}: give one value for each row in each")
    names = [key if isinstance(key, str) else "" for key in keys]

    def load(positions: Sequence[int], start: int, stop: int) -> list[Column]:
        return [np.array(_as_array(source[keys[i]], names[i])[start:stop]) for i in positions]

    return ArrayTable(_ORIGIN, _FORMAT, names, next(iter(lengths.values()), 0) or 0, load)


def _column_keys(source: Any) -> list[Any] | None:
    if isinstance(source, Mapping):
        return list(source)
    for attribute in ("colnames", "column_names", "columns"):
        if hasattr(source, attribute):
            return list(getattr(source, attribute))
    return None


def _as_array(column: Any, name: str) -> Column:
    if hasattr(column, "jd1"):  # an Astropy Time, whose two floats hold more digits than its `gps`
        return np.asarray(column.to_value("gps", "decimal"))
    is_time = spellings.plain(name) in _TIME_NAMES
    mask = getattr(column, "mask", None)
    if not is_time and isinstance(mask, np.ndarray) and mask.any():
        values = np.asarray(column)
        is_numeric = values.dtype.kind in "fiub"
        return np.where(mask, np.nan, values) if is_numeric else np.where(mask, "", values.astype(str))
    unit = getattr(column, "unit", None)
    if is_time or (hasattr(unit, "is_equivalent") and unit.is_equivalent("s")):  # type: ignore[union-attr]
        return seconds_array(column, name)
    array = as_array(column, name)
    if array.ndim != 1:
        raise InputError(f"column {name!r} has the shape {array.shape}: give one value for each row")
    return array
