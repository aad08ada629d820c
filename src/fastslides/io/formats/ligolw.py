"""LIGO_LW XML: the tables of a document, parsed by expat, which fetches nothing."""

from __future__ import annotations

import re
from collections.abc import Sequence
from xml.parsers import expat

from ..._util.types import Ints
from ...errors import InputError
from ..files.file_bytes import FileBytes
from ..text import _scan
from ..text.cells import Text, TextTable

FORMAT = "LIGO_LW XML"
_CHUNK = 1 << 22
_BACKSLASH = re.compile(r"\\(.)", re.DOTALL)
_KINDS = {
    "int": "integer",
    "short": "integer",
    "real": "float",
    "float": "float",
    "double": "float",
    "ilwd:char": "id",
}


class XmlTable(TextTable):
    format = FORMAT

    def __init__(self, origin: str, name: str) -> None:
        self.origin = origin
        self.name = name
        self.names: list[str] = []
        self.kinds: list[str] = []
        self.units: dict[int, str] = {}
        self.text = Text(b"", origin)
        self.delimiter = ","

    def split(self, positions: Sequence[int]) -> tuple[int, list[Ints]]:
        try:
            return _scan.split_stream(self.text.data, ord(self.delimiter), len(self.names), positions)
        except _scan.SplitError as fault:
            offset, cells = fault.offset, fault.cells
            problem = "a broken quote" if cells < 0 else f"a last row with {cells} of its {len(self.names)} values"
            raise InputError(
                f"{self.text.place(offset)}: the table {self.name} has {problem}: write the file again"
            ) from None


def parse_tables(content: FileBytes) -> list[XmlTable]:
    text = content.text
    blanks = re.match(rb"\s*", text)
    start = blanks.end() if blanks else 0
    builder = _Builder(content.path, text.count(b"\n", 0, start))
    try:
        for offset in range(start, len(text), _CHUNK):
            builder.parser.Parse(text[offset : offset + _CHUNK], False)
        builder.parser.Parse(b"", True)
    except expat.ExpatError as error:
        raise InputError(
            f"{builder.place()} is not well-formed XML ({expat.ErrorString(error.code)}): if the file is cut"
            " short, copy it again"
        ) from None
    finally:
        del builder.parser  # its handlers hold the builder, and so the tables, in a cycle
    return builder.tables


class _Builder:
    def __init__(self, origin: str, skipped_lines: int) -> None:
        self.tables: list[XmlTable] = []
        self._origin = origin
        self._skipped_lines = skipped_lines
        self._has_root = False
        self._table: XmlTable | None = None
        self._chunks: list[bytes] = []
        self._stream_line = 0
        # The text is UTF-8 by now, whatever it declares.
        self.parser = parser = expat.ParserCreate("utf-8")
        parser.buffer_text = True
        parser.buffer_size = 1 << 18
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.EntityDeclHandler = parser.SkippedEntityHandler = self._refuse_entity

    def place(self) -> str:
        return f"{self._origin}, line {self._line()}"

    def _line(self) -> int:
        return self.parser.CurrentLineNumber + self._skipped_lines

    def _refuse_entity(self, name: str, *_: object) -> None:
        raise InputError(f"{self.place()} uses the XML entity {name[:40]!r}: write its text out in the file")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if not self._has_root and tag != "LIGO_LW":
            raise InputError(f"{self._origin} is XML with the root <{tag[:40]}>: give a LIGO_LW document")
        self._has_root = True
        # Old files prefix names, as in "sngl_burstgroup:sngl_burst:table".
        name = attributes.get("Name", "")
        if tag == "Table":
            self._table = XmlTable(self._origin, name.lower().removesuffix(":table").rpartition(":")[2])
        elif self._table is not None and tag == "Column":
            self._table.units[len(self._table.names)] = attributes.get("Unit", "")
            self._table.names.append(name.rpartition(":")[2])
            self._table.kinds.append(_KINDS.get(attributes.get("Type", "").partition("_")[0], "text"))
        elif self._table is not None and tag == "Stream":
            self._start_stream(self._table, attributes)

    def _start_stream(self, table: XmlTable, attributes: dict[str, str]) -> None:
        table.delimiter = attributes.get("Delimiter", ",")
        if table.text.data or attributes.get("Type", "Local") != "Local" or table.delimiter not in tuple(",;|: \t"):
            raise InputError(
                f"{self.place()}: the table {table.name} needs one Stream, of Type Local and with a plain"
                " delimiter: write the file again with igwn-ligolw"
            )
        self._stream_line = self._line()
        self.parser.CharacterDataHandler = lambda text: self._chunks.append(text.encode())

    def _end(self, tag: str) -> None:
        if self._table is not None and tag == "Stream":
            self.parser.CharacterDataHandler = None
            self._table.text = Text(b"".join(self._chunks), self._origin, self._stream_line, escape=_BACKSLASH)
            self._chunks = []
        elif self._table is not None and tag == "Table":
            if self._table.names:
                self.tables.append(self._table)
            elif self._table.text.data.strip():
                raise InputError(f"{self.place()}: the table {self._table.name} has no columns: write it again")
            self._table = None
