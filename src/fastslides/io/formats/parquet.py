"""Parquet tables. The folders of a partitioned data set, such as ifo=H1, are columns too."""

from __future__ import annotations

import contextlib
import itertools
import os
import re
from collections.abc import Iterator, Sequence
from typing import Any
from urllib.parse import unquote

import numpy as np

from ..._util import parallel
from ...errors import import_extra
from ..files.file_bytes import FileBytes
from ..table.raw_column import Values
from ..table.raw_table import Block, RawTable, array_block, require_memory
from . import arrow
from .contents import Contents

_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"


@contextlib.contextmanager
def opened(content: FileBytes, table: str | None) -> Iterator[Contents]:
    parquet = import_extra("pyarrow.parquet", "parquet", f"{content.path} is Parquet, which")
    with parquet.ParquetFile(content.for_library(), buffer_size=1 << 20, pre_buffer=False) as file:
        yield Contents.of([arrow.with_schema(ParquetTable(file, content.path), file.schema_arrow)])


class ParquetTable(RawTable):
    format = "Parquet"

    def __init__(self, file: Any, origin: str) -> None:
        self.origin, self._file = origin, file
        stored = [field.name for field in file.schema_arrow if arrow.is_flat(field.type)]
        folders = reversed(os.path.dirname(os.path.abspath(origin)).split(os.sep))
        pairs = (unquote(folder).split("=", 1) for folder in itertools.takewhile(lambda name: "=" in name[1:], folders))
        self._partition = {name: text for name, text in reversed(list(pairs)) if name not in stored}
        ranges = arrow.range_indexes(file.schema_arrow)
        self._ranges = {name: rows for name, rows in ranges.items() if len(rows) == self.count_rows()}
        self.names = [*stored, *self._ranges, *self._partition]

    def blocks(self, positions: Sequence[int], rows_at_once: int | None) -> Iterator[Block]:
        import pyarrow

        names = [self.names[position] for position in positions]
        stored, rows = [name for name in names if name not in {*self._partition, *self._ranges}], self.count_rows()
        require_memory(self.origin, min(rows_at_once or rows, rows), len(names))
        # Arrow has one pool for the whole process, so it is used whole or not at all.
        use_threads = 1 < pyarrow.cpu_count() <= parallel.resolve_threads(None)
        if rows_at_once is None or rows <= rows_at_once or not stored:
            batches = [self._file.read(stored, use_threads=use_threads)]
        else:
            batches = self._file.iter_batches(rows_at_once, columns=stored, use_threads=use_threads)
        first_row = 0
        for batch in batches:
            count = batch.num_rows if stored else rows
            columns = [
                arrow.values_of(batch.column(name)) if name in stored else self._unstored(name, first_row, count)
                for name in names
            ]
            yield array_block(self, positions, columns, first_row)
            first_row += count

    def _unstored(self, name: str, first_row: int, rows: int) -> Values:
        if name in self._ranges:
            counts = self._ranges[name][first_row : first_row + rows]
            return Values(np.arange(counts.start, counts.stop, counts.step))
        text = self._partition[name]
        if text == _NULL_PARTITION:
            return Values(np.full(rows, ""), np.ones(rows, bool))
        is_whole, is_decimal = re.fullmatch(r"0|-?[1-9]\d{0,18}", text), re.fullmatch(r"-?\d+\.\d+", text)
        return Values(np.full(rows, int(text) if is_whole else float(text) if is_decimal else text))

    def count_rows(self) -> int:
        return int(self._file.metadata.num_rows)
