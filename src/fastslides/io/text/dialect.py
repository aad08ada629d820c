"""Works out from its first lines how a text table is written, and where its rows start."""

from __future__ import annotations

import collections
import csv
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ...errors import InputError
from .. import spellings
from ..raw_table import DATE, GROUPED_DIGITS

BLANKS = " "
_DELIMITERS = ("\t", ";", "|", ",", BLANKS)
_SAMPLE_LINES = 60
_KEPT_COMMENTS = 200
_LONGEST_LINE = 1 << 16
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eEdD][-+]?\d+)?", re.ASCII)
_WORD = re.compile(r'"((?:[^"]|"")*)"|(#.*)|([^ \t]+)')
_LINE = re.compile(rb"[^\n]+\n?")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]{3,5}[!?])")
_RULE = re.compile(r"[-=+_ ]*")
_EMPTY = re.compile(r'[\s,;|"]*')


class Line(NamedTuple):
    start: int
    end: int
    text: str


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    #: One for each column; empty without a header.
    names: list[str]
    #: The offset of the first row.
    start: int
    #: The header line, which recurs where files were joined.
    header: bytes
    points: str
    sample: list[list[str]]


def sniff(data: bytes, origin: str) -> Dialect:
    lines = list(_first_lines(data, origin))
    delimiter = max(_DELIMITERS, key=lambda candidate: _score(lines, candidate))
    body = [line for line in lines if not _is_comment(line.text, delimiter)]
    rows = [_cells(line.text, delimiter) for line in body]
    shapes = [(len(row), _count_numbers(row)) for row in rows]
    # Rows outnumber titles, and come after them.
    usual = collections.Counter(shape for shape in reversed(shapes) if shape[1]).most_common(1)
    width, numbers = usual[0][0] if usual else (0, 1)
    first = next((i for i, shape in enumerate(shapes) if shape[0] >= width and shape[1] >= numbers), len(rows))
    header = _header_among(rows[:first], width)
    if header is None:
        if rows and not usual:
            raise InputError(
                f"{origin} has no rows of numbers; it starts with {body[0].text[:60]!r}: give a table of"
                " triggers or segments, with times in GPS seconds"
            )
        # A damaged first row must be reported, not taken for a title.
        first = next(
            (i for i in range(first) if _may_be_row(rows[i]) or (shapes[i][0] == width and shapes[i][1])),
            first,
        )
    else:
        first = header + 1
        while first < len(rows) and all(map(_is_decoration, rows[first])):
            first += 1
    start = body[first].start if first < len(body) else len(data)
    sample = rows[first:]
    if header is not None:
        line = body[header]
        names = rows[header]
        if delimiter == BLANKS and len(names) != width:
            names = _spaced_names(line.text, width) or names
        names = _without_empty_end(names, max((len(_without_empty_end(row)) for row in sample), default=0))
        start = body[first - 1].end
        return Dialect(delimiter, names, start, data[line.start : line.end], _points(sample), sample)
    width = max((len(_without_empty_end(row)) for row in sample if len(row) == width), default=0)
    comments = [line.text for line in lines if line.start < start and _is_comment(line.text, delimiter)]
    commented = _names_in_comments(comments, delimiter, width)
    if commented is None and first == 0:
        start = 0  # so that the scanner sees any comment that looks like a row
    return Dialect(delimiter, commented or [""] * width, start, b"", _points(sample), sample)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def _first_lines(data: bytes, origin: str) -> Iterator[Line]:
    """The first lines that are not empty, with the end of each run of comments among them."""
    count = 0
    comments: collections.deque[Line] = collections.deque(maxlen=_KEPT_COMMENTS)
    for match in _LINE.finditer(data):
        if match.end() - match.start() > _LONGEST_LINE:
            raise InputError(f"{origin} has a line of over {_LONGEST_LINE} bytes: give one row on each line")
        text = match[0].decode().rstrip("\n")
        if _is_comment(text, ";"):
            comments.append(Line(*match.span(), text))
        elif not _EMPTY.fullmatch(text):
            yield from comments
            comments.clear()
            yield Line(*match.span(), text)
            if (count := count + 1) == _SAMPLE_LINES:
                return


def _is_comment(text: str, delimiter: str) -> bool:
    text = text.lstrip(" " if delimiter == "\t" else " \t")
    if _SPREADSHEET_ERROR.match(text):
        return False
    return text.startswith(("#", "%", "//", "```", '"# ')) or (text.startswith(";") and delimiter != ";")


def _cells(text: str, delimiter: str) -> list[str]:
    if delimiter == BLANKS:
        return [(quoted or bare).strip() for quoted, comment, bare in _WORD.findall(text) if not comment]
    if '"' not in text:
        return [cell.strip() for cell in text.split(delimiter)]
    return [cell.strip() for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))]


def _is_value(cell: str) -> bool:
    """A number, or what stands for one and will be refused with its reason."""
    return is_number(cell) or _is_grouped(cell) or bool(DATE.fullmatch(cell))


def _is_grouped(cell: str) -> bool:
    return len(cell) >= 9 and bool(GROUPED_DIGITS.fullmatch(cell))


def _count_numbers(row: Sequence[str]) -> int:
    return sum(map(_is_value, row))


def _may_be_row(row: Sequence[str]) -> bool:
    numbers = [cell for cell in row if is_number(cell)]
    return 2 * len(numbers) >= len(_without_empty_end(row)) or any(len(cell) >= 9 for cell in numbers)


def _score(lines: Sequence[Line], delimiter: str) -> tuple[int, int]:
    """The right delimiter leaves the most digits in cells that are numbers, or else known names."""
    rows = [_cells(line.text, delimiter) for line in lines if not _is_comment(line.text, delimiter)]
    # A lone "100,200" is two numbers, unless a header says that there is one column.
    has_one_name = bool(rows) and len(rows[0]) == 1 == spellings.count_known(rows[0])
    digits = sum(
        sum(map(str.isdigit, cell)) if is_number(cell) or (len(row) > 1 and _is_grouped(cell)) else 1
        for row in rows[-20:]
        if len(row) > 1 or has_one_name or "," not in "".join(row)
        for cell in row
        if _is_value(cell)
    )
    return digits, sum(spellings.count_known(row) for row in rows[:5])


def _header_among(rows: Sequence[list[str]], width: int) -> int | None:
    """The header among the lines before the first sound row."""
    wordy = [i for i, row in enumerate(rows) if not _may_be_row(row) and not all(map(_is_decoration, row))]
    known = [i for i in wordy if spellings.count_known(rows[i])]
    fitting = [i for i in wordy if len(rows[i]) == width and not _count_numbers(rows[i])]
    if both := [i for i in known if i in fitting]:
        return both[-1]
    # A header of the wrong width is still the header, and the rows will be found not to fit it.
    near = [i for i in known if not width or spellings.count_known(rows[i]) > 1]
    if near:
        return near[-1] if width else near[0]
    if not width:
        return 0 if len(rows) == 1 and len(rows[0]) > 1 else None
    return next((i for i in reversed(fitting) if width == 1 or len(_without_empty_end(rows[i])) > 1), None)


def _is_decoration(cell: str) -> bool:
    """A rule or a unit under the header."""
    return bool(_RULE.fullmatch(cell)) or cell.strip("[]()").lower() in spellings.PLAIN_UNITS


def _without_empty_end(row: Sequence[str], keep: int = 0) -> list[str]:
    cells = list(row)
    while len(cells) > keep and not cells[-1]:
        cells.pop()
    return cells


def _spaced_names(text: str, width: int) -> list[str] | None:
    """Names that hold single spaces or are followed by units, over a table split at blanks."""
    for pattern in (r"\t+| {2,}", r"\s+(?![\s\[(])", r"\s*,\s*"):
        names = re.split(pattern, text.strip())
        if len(names) == width:
            return names
    return None


def _names_in_comments(comments: Sequence[str], delimiter: str, width: int) -> list[str] | None:
    if not width:
        return None
    texts = [text for comment in comments if (text := comment.lstrip("#%/; \t"))]
    one_a_line = [text.rstrip(",; \t") for text in texts[-width:]]  # omicron-print's way
    if len(one_a_line) == width and spellings.count_known(one_a_line):
        return one_a_line
    for text in reversed(texts):
        names = _without_empty_end(_cells(text, delimiter))
        if len(names) != width:
            names = _spaced_names(text, width) or []
        # Prose may have the right number of words, but few of them are column names.
        known = spellings.count_known(names)
        if not _count_numbers(names) and (known >= 2 or (known and text is texts[-1])):
            return names
    return None


def _points(sample: Sequence[list[str]]) -> str:
    numbers = list(filter(is_number, itertools.chain.from_iterable(sample)))
    points, commas = (sum(mark in number for number in numbers) for mark in ".,")
    return "," if commas > points else "." if points else ".,"
