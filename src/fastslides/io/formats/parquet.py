"""Parquet tables."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..._util.types import Column
from ...errors import import_extra
from ..file_bytes import FileBytes
from ..raw_table import Block, RawTable, array_block, require_memory


@contextlib.contextmanager
def opened(content: FileBytes, table: str | None) -> Iterator[list[RawTable]]:
    parquet = import_extra("pyarrow.parquet", "parquet", f"{content.path} is Parquet, which")
    with parquet.ParquetFile(content.for_library(), buffer_size=1 << 20, pre_buffer=False) as file:
        yield [ParquetTable(file, content.path)]


class ParquetTable(RawTable):
    format = "Parquet"

    def __init__(self, file: Any, origin: str) -> None:
        self.origin = origin
        self.names = [field.name for field in file.schema_arrow if not field.type.num_fields]
        self._file = file

    def blocks(self, positions: Sequence[int], rows_at_once: int | None) -> Iterator[Block]:
        names = [self.names[position] for position in positions]
        rows = self.count_rows()
        require_memory(self.origin, min(rows_at_once or rows, rows), len(names))
        if rows_at_once is None or rows <= rows_at_once:
            batches = [self._file.read(names)]
        else:
            batches = self._file.iter_batches(rows_at_once, columns=names)
        first_row = 0
        for batch in batches:
            yield array_block(self, positions, [_as_array(batch.column(name)) for name in names], first_row)
            first_row += batch.num_rows

    def count_rows(self) -> int:
        return int(self._file.metadata.num_rows)


def _as_array(column: Any) -> Column:
    if hasattr(column.type, "index_type"):  # a pandas category
        column = column.cast(column.type.value_type)
    if column.null_count and "string" in str(column.type):
        column = column.fill_null("")
    return np.asarray(column.to_numpy(zero_copy_only=False))
