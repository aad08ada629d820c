"""CSV, TSV and whitespace tables, among them those of Omicron, KleineWelle, hveto and Gravity Spy."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence

import numpy as np

from ..._util.types import Column, Ints
from ...errors import InputError, counted, warn
from ..files.file_bytes import FileBytes
from ..table import spellings
from ..table.raw_table import CWB_REFUSAL, Derived, RawTable
from ..table.units import time_unit
from ..text import _scan
from ..text.cells import TO_FLOAT, Text, TextTable, in_parts
from ..text.dialect import BLANKS, is_number, sniff, with_labels_quoted
from . import astropy_tables

_OMICRON = ["time", "frequency", "snr", "q", "amplitude", "phase", "tstart", "tend", "fstart", "fend"]
_KLEINEWELLE = [
    "tstart",
    "tend",
    "time",
    "frequency",
    "energy",
    "normalized_energy",
    "pixels",
    "significance",
]
_FORMAT_BY_NAMES = {
    "Gravity Spy CSV": [{"gpstime", "peakfreq", "label"}, {"gravityspy_id"}],
    "hveto text": [{"time", "peak_frequency", "snr", "channel"}],
}
_CWB_HEADER = re.compile(rb"^# +(-/\+ |\d+ +- +(time for \w\d detector|effective correlated amplitude))", re.MULTILINE)
_BYTES_WORTH_A_THREAD = 1 << 21

_ECSV_KINDS = {"string": "text", "bool": "bool", "float": "float"}


def table(content: FileBytes) -> RawTable:
    raw = DelimitedTable(content)
    if not (comments := re.match(rb"# %ECSV .*\n((?:#.*\n?)*)", content.text)):
        return raw
    header = astropy_tables.parse_header(re.sub(r"(?m)^##.*\n|^# ?", "", comments[1].decode()), raw.origin)
    if not raw.count_rows():
        raw.names, raw.is_blank = list(header.types), not header.types
    types = [header.types.get(name, "") for name in raw.names]
    raw.format, raw.metadata, raw.kinds = "ECSV", {}, [_ECSV_KINDS.get(kind.rstrip("0123456789")) for kind in types]
    return astropy_tables.decoded(raw, header)


class DelimitedTable(TextTable):
    has_loose_names = True

    def __init__(self, content: FileBytes) -> None:
        self.origin = content.path
        if _CWB_HEADER.search(content.text, 0, 8192):
            raise InputError(f"{self.origin} {CWB_REFUSAL}")
        data = with_labels_quoted(content.text, self.origin)
        self._dialect = sniff(data, self.origin)
        self.text = Text(data, self.origin, points=self._dialect.points)
        self._has_warned = False
        self.names = self._dialect.names
        self.units, self.metadata = dict(enumerate(self._dialect.units)), self._dialect.metadata
        self.is_blank = not self.names
        self.format, self.unfit_header = "delimited text", self._dialect.unfit_header
        if self._dialect.ends.has_unnamed_rest:
            warn(
                f"{self.origin} has more values in its rows than names in its header, so those after {self.names[-2]!r}"
                " were left out: check that the names belong to the first values"
            )
        if any(self.names):
            self._take_units_from_cells()
            self._recognise_names()
        elif self.names:
            self._recognise_layout(self._dialect.sample)

    def expect(self, names: Sequence[str] | None) -> None:
        suggested = self._dialect.suggested
        is_meant = names is None or set(map(spellings.plain, names)) & set(map(spellings.plain, suggested))
        if suggested and is_meant and not any(self.names):
            self.names = suggested

    def _take_units_from_cells(self) -> None:
        """A column of units may follow that of the times. If its cells differ, the unit is none that we know."""
        for position, (name, following) in enumerate(itertools.pairwise(self.names)):
            if spellings.plain(following) in ("unit", "units", "time_unit") and spellings.is_time(name):
                cells = {cell for row in self._dialect.sample for cell in row[position + 1 : position + 2] if cell}
                if any(getattr(time_unit(cell), "seconds", None) for cell in cells):
                    self.units = {**self.units, position: " and ".join(sorted(cells))}

    def _recognise_names(self) -> None:
        names = set(map(spellings.plain, self.names))
        for format, signatures in _FORMAT_BY_NAMES.items():
            if any(signature <= names for signature in signatures):
                self.format = format
                return

    def _recognise_layout(self, sample: Sequence[list[str]]) -> None:
        """Name the columns of a headerless table whose values keep the relations of a known layout."""
        width = len(self.names)
        count = 10 if width == 10 else 8
        rows = [row[:count] for row in sample if len(row) >= count and all(map(is_number, row[:count]))]
        if not rows or width not in (8, 9, 10):
            return
        values = np.array([[float(cell.lower().translate(TO_FLOAT)) for cell in row] for row in rows]).T
        if width == 10:
            if _lies_between(*values[[6, 0, 7]]) and _lies_between(*values[[8, 1, 9]]):
                self.format, self.names = "Omicron text", _OMICRON
        elif width == 9 and is_number(sample[0][-1]):  # KleineWelle's ninth column names a channel
            return
        elif _lies_between(*values[[0, 2, 1]]) and (values[6] == np.floor(values[6])).all():
            self.format, self.names = "KleineWelle", [*_KLEINEWELLE, "channel"][:width]
            self.derived = {"snr": Derived(("normalized_energy", "pixels"), _kleinewelle_snr)}

    def split(self, positions: Sequence[int]) -> tuple[int, list[Ints]]:
        dialect, text, width = self._dialect, self.text, len(self.names)
        faults = []
        # Hand-edited tables mix tabs with spaces.
        for delimiter in "\t" + BLANKS if dialect.delimiter == "\t" else dialect.delimiter:
            try:
                rows, columns, doubtful = self._split_lines(delimiter, positions)
            except _scan.SplitError as fault:
                faults.append(fault)
                continue
            if doubtful and not self._has_warned:
                self._has_warned = True
                warn(
                    f"{text.place(doubtful[0])} looks like a row but starts like a comment, so it was"
                    f" skipped ({len(doubtful)} such in all): mend it, or start it with '# '"
                )
            return rows, columns
        offset, cells = faults[0].offset, faults[0].cells
        if cells < 0:
            raise InputError(f"{text.place(offset)}: a quoted value is not closed properly: mend its quotes")
        shown = text.data[offset : offset + 80].partition(b"\n")[0].decode(errors="replace")
        if cells > width and any(self.names):
            remedy = "quote any value that holds the delimiter, and give the header a name for each column"
        else:
            remedy = "mend the line or start it with '#'; if the file is cut short, copy it again"
        raise InputError(
            f"{text.place(offset)} has {counted(cells, 'value')} where the table has {counted(width, 'column')},"
            f" {shown!r}: {remedy}"
        )

    def _split_lines(self, delimiter: str, positions: Sequence[int]) -> tuple[int, list[Ints], list[int]]:
        data, first, header = self.text.data, self._dialect.start, self._dialect.header
        ends = self._dialect.ends.may_be_short, self._dialect.ends.may_be_long

        def line_from(offset: int) -> int:
            return (data.find(b"\n", first + offset - 1) + 1 or len(data)) if offset else first

        def split(start: int, stop: int) -> tuple[int, list[Ints], list[int]]:
            lines = line_from(start), line_from(stop)
            return _scan.split_lines(data, *lines, ord(delimiter), len(self.names), positions, header, *ends)

        # Inside quotes, a line feed does not end the row.
        size = len(data) - first
        parts = in_parts(split, size, size + 1 if data.find(b'"', first) >= 0 else _BYTES_WORTH_A_THREAD)
        if len(parts) == 1:
            return parts[0]
        rows, columns, doubtful = zip(*parts, strict=True)
        chunks = list(zip(*columns, strict=True))
        some = in_parts(lambda start, stop: [np.concatenate(pieces) for pieces in chunks[start:stop]], len(chunks), 1)
        joined = [column for part in some for column in part]
        return sum(rows), joined, [offset for part in doubtful for offset in part]


def _lies_between(low: Column, middle: Column, high: Column) -> bool:
    return bool(((low <= middle) & (middle <= high)).all() and (low < high).any())


def _kleinewelle_snr(normalized_energy: Column, pixels: Column) -> Column:
    return np.asarray(np.sqrt(np.maximum(normalized_energy - pixels, 0.0)))
