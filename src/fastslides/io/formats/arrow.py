"""Arrow's columns and schemas, in memory or from Parquet. pyarrow itself is not imported."""

from __future__ import annotations

import json
import re
from typing import Any

import numpy as np

from ..._util.types import Column
from ..table.raw_column import Values, spread
from ..table.raw_table import RawTable, plain_metadata, unit_in
from . import astropy_tables


def is_flat(kind: Any) -> bool:
    """Whether a type is neither a list nor a record."""
    return not getattr(kind, "storage_type", kind).num_fields


def values_of(column: Any) -> Values:
    if hasattr(column.type, "index_type"):  # a pandas category
        column = column.cast(column.type.value_type)
    if str(column.type) == "string_view":  # as Polars writes text; few of Arrow's functions take it
        column = column.cast("large_string")
    if not column.null_count:
        return Values(_array(column))
    return spread(_array(column.drop_null()), _array(column.is_null()))


def _array(column: Any) -> Column:
    """Of a column without nulls. Arrow's own conversion imports pandas, which is slow and may start threads."""
    kind = str(column.type)
    if kind == "bool":
        return _array(column.cast("uint8")).view(bool)
    if len(column) and kind in ("string", "large_string"):
        encoded = _whole(column.dictionary_encode())
        return np.array(encoded.dictionary.to_pylist(), object).take(_array(encoded.indices))
    dtype = re.sub(r"^timestamp(\[\w+).*", r"M8\1]", kind.replace("duration", "m8"))
    if not len(column) or not re.fullmatch(r"u?int\d+|float|double|[Mm]8\[\w+\]", dtype):
        return np.asarray(column.to_numpy(zero_copy_only=False))
    column = _whole(column)
    return np.frombuffer(column.buffers()[1], "f4" if dtype == "float" else dtype, column.offset + len(column))[
        column.offset :
    ]


def _whole(column: Any) -> Any:
    if not hasattr(column, "chunks"):
        return column
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def range_indexes(schema: Any) -> dict[str, range]:
    """pandas keeps an index that counts in even steps only in the metadata."""
    indexes = json.loads((schema.metadata or {}).get(b"pandas", "{}")).get("index_columns", ())
    return {
        index["name"]: range(index["start"], index["stop"], index["step"])
        for index in indexes
        if isinstance(index, dict) and isinstance(index.get("name"), str) and index["name"] not in schema.names
    }


def with_schema(raw: RawTable, schema: Any) -> RawTable:
    """The table with the units and metadata that the schema holds."""
    metadata = plain_metadata(schema.metadata or {})
    raw.metadata = plain_metadata(json.loads(metadata.get("pandas_attrs", "{}"))) | metadata
    fields = {field.name: plain_metadata(field.metadata or {}) for field in schema}
    raw.units = {position: unit_in(fields.get(name, {})) for position, name in enumerate(raw.names)}
    return astropy_tables.decoded(raw, metadata.get("table_meta_yaml"))
