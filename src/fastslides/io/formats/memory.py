"""Tables in memory: pandas, Astropy, GWpy, Arrow, Polars, NumPy and dictionaries of columns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..._util.ticks import as_array
from ...errors import InputError
from ...segments import Segments
from ...triggers import Triggers
from ..table.dates import ISO_DATE
from ..table.raw_column import FLOAT_PAIR, Values, spread
from ..table.raw_table import ArrayTable, RawTable, plain_metadata, table_of_array
from ..table.units import Unit
from . import arrow, astropy_tables, fits
from .series import series_columns

_ORIGIN = "the table"
_FORMAT = "table in memory"


def tables_of(source: Any, table: str | None) -> list[RawTable]:
    return fits.tables_in_memory(source, _ORIGIN, table) if fits.is_fits(source) else [table_of(source)]


def table_of(source: Any) -> RawTable:
    if isinstance(source, Triggers):
        raise InputError("the source is Triggers already: use it as it is, or its select method")
    name = None if hasattr(source, "columns") else getattr(source, "name", None)
    source = source.to_arrow() if hasattr(source, "to_arrow") else source
    columns, time_name = _columns_of(source), None
    if columns is None:
        array = _values(source, "source").array
        if array.ndim == 0:
            raise InputError(f"source is {repr(source)[:80]}: give a path, a list of paths or a table")
        if array.ndim > 1 or (array.dtype.names and array.dtype != FLOAT_PAIR):
            raw = table_of_array(_ORIGIN, _FORMAT, as_array(source, "source"))
            raw.metadata = {"time_unit": _unit_of(source)}
            return raw
        has_dated_index = getattr(getattr(getattr(source, "index", None), "dtype", None), "kind", "") in ("M", "m")
        columns, time_name = series_columns(name, source, _levels_of(source), has_dated_index)
    columns = {key: column for key, column in columns.items() if _is_flat(column)}
    lengths = {key: len(column) if hasattr(column, "__len__") else None for key, column in columns.items()}
    if None in lengths.values() or len(set(lengths.values())) > 1:
        raise InputError(f"the columns of {_ORIGIN} have the lengths {lengths}: give one value for each row in each")
    names, listed = [key if isinstance(key, str) else "" for key in columns], list(columns.values())

    def load(positions: Sequence[int], start: int, stop: int) -> list[Values]:
        return [_copy(_values(listed[i], names[i]).take(slice(start, stop)), names[i]) for i in positions]

    raw = ArrayTable(_ORIGIN, _FORMAT, names, next(iter(lengths.values()), 0) or 0, load)
    raw.units, raw.time_name = dict(enumerate(map(_unit_of, listed))), time_name
    remarks = (getattr(source, attribute, None) for attribute in ("meta", "attrs"))
    raw.metadata = plain_metadata(*(each for each in remarks if isinstance(each, Mapping)))
    return arrow.with_schema(raw, source.schema) if hasattr(source, "column_names") else raw


def table_of_pairs(pairs: Any, unit: Unit | None) -> RawTable | None:
    """Pairs that need converting, since they are dates or `unit` is given; None for seconds."""
    if isinstance(pairs, Segments) or not hasattr(pairs, "__len__") or not len(pairs):
        return None
    first = pairs[:1] if isinstance(pairs, np.ndarray | list | tuple) else ()
    edge = next(iter(np.ravel(np.array(first, object))), None)
    if (
        unit is None
        and not ISO_DATE.fullmatch(str(edge))
        and getattr(getattr(pairs, "dtype", 0), "kind", "") not in ("M", "m")
    ):
        return None
    array = pairs if isinstance(pairs, np.ndarray) else np.array(list(pairs), object)
    if array.ndim != 2 or array.shape[1] != 2:
        raise InputError(f"segments has the shape {array.shape}: give a list of pairs, as in [(start, end)]")
    return table_of({"start": array[:, 0], "end": array[:, 1]})


def _columns_of(source: Any) -> dict[Any, Any] | None:
    if isinstance(source, Mapping):
        return dict(source)
    if isinstance(source, np.ndarray) and source.ndim == 1 and source.dtype.names and hasattr(source, "mask"):
        return {name: source[name] for name in source.dtype.names}
    keys = next(
        (list(getattr(source, name)) for name in ("colnames", "column_names", "columns") if hasattr(source, name)), None
    )
    if keys is None:
        return None
    if len(set(keys)) < len(keys):
        raise InputError(f"{_ORIGIN} has several columns of one name, in {keys}: rename them")
    # A named index of pandas is a column in any file that it is written to.
    levels = {name: level for name, level in _levels_of(source).items() if name and name not in keys}
    if hasattr(source, "column_names"):
        levels = {
            name: np.array(rows)
            for name, rows in arrow.range_indexes(source.schema).items()
            if len(rows) == len(source)
        }
    return {key: source[key] for key in keys} | levels


def _levels_of(source: Any) -> dict[Any, Any]:
    """Those of a pandas object's index, by name."""
    names = getattr(getattr(source, "index", None), "names", ())
    return {name: source.index.get_level_values(level) for level, name in enumerate(names)}


def _is_flat(column: Any) -> bool:
    """Whether it has one value in a row. Files leave out the others too."""
    kind = getattr(getattr(column, "dtype", None), "pyarrow_dtype", None)
    kind = column.type if hasattr(column, "null_count") and hasattr(column, "type") else kind
    return len(getattr(column, "shape", ())) < 2 and (kind is None or arrow.is_flat(kind))


def _unit_of(column: Any) -> str | Unit:
    if hasattr(column, "jd1"):
        return astropy_tables.DAYS if hasattr(column, "sec") else astropy_tables.unit_of_time("jd", column.scale)
    unit = getattr(column, "unit", None)
    return str(unit) if hasattr(unit, "is_equivalent") else ""


def _values(column: Any, name: str) -> Values:
    if hasattr(column, "null_count") and hasattr(column, "type"):
        return arrow.values_of(column)
    if hasattr(column, "isna") and not isinstance(column.dtype, np.dtype):  # a type of pandas' own
        absent = np.asarray(column.isna())
        dtype = column.dtype.base if hasattr(column.dtype, "tz") else getattr(column.dtype, "numpy_dtype", None)
        return spread(column[~absent].to_numpy(dtype if dtype is not None and dtype.kind != "U" else None), absent)
    mask = getattr(column, "mask", None)
    missing = mask if isinstance(mask, np.ndarray) and mask.dtype == bool and mask.ndim else None
    if hasattr(column, "jd1"):
        pairs = np.empty(column.shape, FLOAT_PAIR)
        pairs["high"], pairs["low"] = column.jd1, column.jd2
        return Values(pairs, missing)
    if isinstance(column, list | tuple) and _would_be_coerced(column):
        return Values(np.fromiter(column, object, len(column)))
    return Values(as_array(column if mask is None else np.asarray(column), name), missing)


def _would_be_coerced(items: Sequence[Any]) -> bool:
    """NumPy would make text of a NaN among words, and floats of wide integers."""
    kinds = set(map(type, items))
    if kinds & {list, tuple, np.ndarray}:
        return False
    return (str in kinds and len(kinds) > 1) or (
        int in kinds and any(type(item) is int and abs(item) > 2**53 for item in items)
    )


def _copy(values: Values, name: str) -> Values:
    if values.array.ndim != 1:
        raise InputError(f"column {name!r} has the shape {values.array.shape}: give one value for each row")
    return values._replace(array=np.array(values.array))
