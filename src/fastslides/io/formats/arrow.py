"""Arrow's columns and schemas, in memory or from Parquet. pyarrow itself is not imported."""

from __future__ import annotations

import json
from typing import Any

import numpy as np

from ..raw_column import Values, spread
from ..raw_table import RawTable, plain_metadata
from . import astropy_tables


def values_of(column: Any) -> Values:
    if hasattr(column.type, "index_type"):  # a pandas category
        column = column.cast(column.type.value_type)
    present = np.asarray((column.drop_null() if column.null_count else column).to_numpy(zero_copy_only=False))
    if not column.null_count:
        return Values(present)
    return spread(present, np.asarray(column.is_null().to_numpy(zero_copy_only=False)))


def with_schema(raw: RawTable, schema: Any) -> RawTable:
    """The table with the units and metadata that the schema holds."""
    metadata = plain_metadata(schema.metadata or {})
    raw.metadata = plain_metadata(json.loads(metadata.get("pandas_attrs", "{}"))) | metadata
    fields = {field.name: plain_metadata(field.metadata or {}) for field in schema}
    of_columns = (fields.get(name, {}) for name in raw.names)
    raw.units = {position: own.get("unit") or own.get("units", "") for position, own in enumerate(of_columns)}
    return astropy_tables.decoded(raw, metadata.get("table_meta_yaml"))
