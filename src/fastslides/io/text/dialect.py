"""Works out from its first lines how a text table is written, and where its rows start."""

from __future__ import annotations

import collections
import csv
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ...errors import InputError
from ..table import spellings
from ..table.dates import ISO_DATE
from ..table.raw_column import DATE, GROUPED_DIGITS, quantity_in
from ..table.units import hertz_in, time_unit
from .ragged import RowEnds, fitted, has_open_end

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
_BRACKETED = re.compile(r"[\[(](.*)[\])]")
_LABELLED = re.compile(rb'(?m)^( *[-\d.]+(?: +[-\d.]+){1,3})(?: +([A-Za-z][^"\t\n]*)| *)$')
_PROSE = {"the", "is", "are", "of", "in", "and", "for", "with", "was", "by"}
_STATEMENT = re.compile(r"(\w[\w ]{0,30}?)\s*[:=]\s*(\S.*)")
_TIMES_IN = re.compile(
    r"(?:^|[,.;:] |all )(?:time|timestamp)s? (?:\w+ ){0,2}?in (?:units of )?([^,.;(]+)", re.IGNORECASE
)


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
    #: From a row of units, one for each column.
    units: Sequence[str] = ()
    #: What comments and titles state, as in "channel: X".
    metadata: dict[str, str] = field(default_factory=dict)
    #: The words of a last comment that could be a header, though none is a name that we know.
    suggested: Sequence[str] = ()
    ends: RowEnds = field(default_factory=RowEnds)
    #: Without names: the line above the rows that may have been meant to give them.
    unfit_header: str = ""


def with_labels_quoted(data: bytes, origin: str) -> bytes:
    """Lists such as 'start end reason' may give a reason of several words, or none. Quotes make each one cell."""
    lines = [line for line in _first_lines(data, origin) if not _is_comment(line.text, BLANKS)]
    if lines and spellings.count_known(lines[0].text.split()) > 1 and not _LABELLED.match(lines[0].text.encode()):
        del lines[0]
    matches = [_LABELLED.fullmatch(line.text.encode()) for line in lines]
    shapes = {(len(match[1].split()), len((match[2] or b"").split())) if match else (0, 0) for match in matches}
    if len(shapes) < 2 or len({numbers for numbers, _ in shapes}) > 1:
        return data
    return _LABELLED.sub(lambda match: b'%s "%s"' % (match[1], (match[2] or b"").strip()), data)


def sniff(data: bytes, origin: str) -> Dialect:
    lines = list(_first_lines(data, origin))
    delimiter = max(_DELIMITERS[: -1 if _is_tabbed(lines) else None], key=lambda candidate: _score(lines, candidate))
    body = [line for line in lines if not _is_comment(line.text, delimiter)]
    rows = [_cells(line.text, delimiter) for line in body]
    shapes = [(len(row), _count_numbers(row)) for row in rows]
    # Rows outnumber titles, and come after them.
    usual = collections.Counter(shape for shape in reversed(shapes) if shape[1]).most_common(1)
    width, numbers = usual[0][0] if usual else (0, 1)
    first = next((i for i, shape in enumerate(shapes) if shape[0] >= width and shape[1] >= numbers), len(rows))
    header = _header_among(rows[:first], width, delimiter)
    if header and len(rows[header - 1]) == len(rows[header]) and _is_units(rows[header]):
        is_known = spellings.count_known(rows[header]) > spellings.count_known(rows[header - 1])
        header -= not is_known and not _count_numbers(rows[header - 1])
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
        while first < len(rows) and (all(map(_is_decoration, rows[first])) or _is_units(rows[first])):
            first += 1
    start = body[first].start if first < len(body) else len(data)
    sample = rows[first:]
    above = [line for line in lines if line.start < start]
    metadata = _statements([line.text for line in above])
    plain = Dialect(delimiter, [], start, b"", _points(sample), sample, metadata=metadata)
    if header is None:
        return _without_header_row(plain, above, width, is_first=first == 0)
    line, names = body[header], rows[header]
    if delimiter == BLANKS and len(names) != width:
        names = _spaced_names(line.text, width) or names
    names = _without_empty_end(names, max((len(_without_empty_end(row)) for row in sample), default=0))
    units = _units_among([below.text for below in above if below.start > line.start], delimiter, len(names), origin)
    # R's write.table quotes a label before each row, and gives it no name.
    if sample and all(len(row) == len(names) + 1 for row in sample) and _has_row_labels(line, body[first:]):
        names, units = ["", *names], ["", *units]
    names, ends = fitted(names, sample, delimiter, _is_value)
    return replace(
        plain, names=names, start=body[first - 1].end, header=data[line.start : line.end], units=units, ends=ends
    )


def _has_row_labels(header: Line, rows: Sequence[Line]) -> bool:
    return header.text.startswith('"') and all(re.match(r'"\d+"[^"]{2}', row.text) for row in rows)


def _without_header_row(plain: Dialect, above: Sequence[Line], usual_width: int, is_first: bool) -> Dialect:
    """The names may be in the comments. `is_first` says that nothing but comments stands above the rows."""
    delimiter, sample = plain.delimiter, plain.sample
    comments = [text for line in above if _is_comment(line.text, delimiter) and (text := _uncommented(line.text))]
    filled_width = max((len(_without_empty_end(row)) for row in sample if len(row) == usual_width), default=0)
    last = _without_empty_end(_cells(comments[-1], delimiter)) if comments else []

    # Empty cells at the end of every row may be columns, or only the rule that closes a row.
    suggested: Sequence[str] = ()
    for width in range(filled_width, usual_width + 1):
        units = _units_among(comments[-1:], delimiter, width, None) if len(comments) > 1 else []
        names, words = _names_in_comments(comments[: -1 if units else None], delimiter, width)
        if names is not None:
            names, ends = fitted(names, sample, delimiter, _is_value)
            return replace(plain, names=names, units=units, ends=ends)
        suggested = suggested or words
    if spellings.count_known(last) and _may_be_names(last):
        names, ends = fitted(last, sample, delimiter, _is_value)
        if ends != RowEnds():
            return replace(plain, names=names, ends=ends)

    wordy = [text for line in above if _may_be_names(re.split(r"[\s,;|]+", text := _uncommented(line.text)))]
    return replace(
        plain,
        names=[""] * filled_width,
        start=0 if is_first else plain.start,  # so that the scanner sees any comment that looks like a row
        units=_units_among(comments[-1:], delimiter, filled_width, None) if len(comments) > 1 else [],
        suggested=suggested,
        unfit_header=wordy[-1] if wordy else "",
    )


def _may_be_names(words: Sequence[str]) -> bool:
    """Prose may have the right number of words, but it has numbers, small words or colons too."""
    is_prose = _count_numbers(words) or _PROSE.intersection(words) or any(word.endswith(":") for word in words)
    return not is_prose and any(map(str.isalpha, "".join(words)))


def _is_tabbed(lines: Sequence[Line]) -> bool:
    """Whether all rows have the same number of tabs, so that their blanks lie inside cells."""
    texts = [line.text for line in lines if not _is_comment(line.text, "\t")]
    texts = list(itertools.dropwhile(lambda text: "\t" not in text.strip(), texts))
    if len({text.count("\t") for text in texts}) != 1:
        return False
    # Hand-edited tables set some of their numbers apart by blanks.
    has_runs = any(len(words := cell.split()) > 1 and all(map(is_number, words)) for cell in texts[-1].split("\t"))
    return not has_runs or len({len(text.split()) for text in texts}) > 1


def _uncommented(text: str) -> str:
    return text.lstrip("#%/; \t")


def _is_units(row: Sequence[str]) -> bool:
    """A row of words, of which one is surely a unit and none is the name of a column."""
    bare = [cell.strip("[]()") for cell in row if cell]
    if not bare or _count_numbers(row) or any(spellings.count_known([cell]) and not time_unit(cell) for cell in bare):
        return False
    is_sure = any(
        hertz_in(cell) or getattr(time_unit(cell), "seconds", cell.upper() == "UTC") or cell.upper() in ("UTC", "GPS")
        for cell in bare
    )
    return is_sure or all(_BRACKETED.fullmatch(cell) for cell in row if cell)


def _units_among(texts: Sequence[str], delimiter: str, width: int, origin: str | None) -> list[str]:
    """The units on one of the lines between a header and the first row. `origin` is None for comments."""
    for text in texts:
        cells = _cells(
            re.sub(r"(?i)^units?\s*[:=]\s*", "", _uncommented(text) if _is_comment(text, delimiter) else text),
            delimiter,
        )
        if not _is_units(cells) or _PROSE.intersection(cells):
            continue
        units = [cell.strip("[]()") for cell in _without_empty_end(cells)]
        # Between blanks, an empty cell leaves no trace. It does no harm unless a unit changes the numbers.
        if len(units) == width or (delimiter != BLANKS and len(cells) >= width >= len(units)):
            return units
        if origin and not _is_comment(text, delimiter) and not all(map(_is_decoration, units)):
            raise InputError(
                f"{origin}: the units {text.strip()!r} do not fit the {width} columns: write '-' for each that has none"
            )
    return []


def _statements(texts: Sequence[str]) -> dict[str, str]:
    """What the lines above a table say of its channel, its flag and its unit of time."""
    found = {}
    for text in (_uncommented(line).rstrip(",; \t") for line in texts):
        if (match := _TIMES_IN.search(text)) and time_unit(match[1]):
            found["time_unit"] = match[1]
        elif match := _STATEMENT.fullmatch(text):
            name = spellings.plain(match[1]).replace("unit_of_time", "time_unit")
            if " " not in match[2] or name.startswith("time_unit"):
                found[name] = match[2]
    return found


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
    return is_number(cell) or _is_grouped(cell) or bool(DATE.fullmatch(cell) or quantity_in(cell))


def _is_grouped(cell: str) -> bool:
    return len(cell) >= 9 and bool(GROUPED_DIGITS.fullmatch(cell))


def _count_numbers(row: Sequence[str]) -> int:
    return sum(map(_is_value, row))


def _may_be_row(row: Sequence[str]) -> bool:
    numbers = [cell for cell in row if is_number(cell)]
    return 2 * len(numbers) >= len(_without_empty_end(row)) or any(len(cell) >= 9 for cell in numbers)


def _score(lines: Sequence[Line], delimiter: str) -> tuple[bool, int, int]:
    """The right delimiter gives a header that all rows fit; or the most digits in numbers; or else known names."""
    rows = [_cells(line.text, delimiter) for line in lines if not _is_comment(line.text, delimiter)]
    # A lone "100,200" is two numbers, unless a header says that there is one column.
    has_one_name = bool(rows) and len(rows[0]) == 1 == spellings.count_known(rows[0])
    digits = sum(
        sum(map(str.isdigit, cell))
        if is_number(cell) or (len(row) > 1 and _is_grouped(cell)) or ISO_DATE.fullmatch(cell) or quantity_in(cell)
        else 1
        for row in rows[-20:]
        if len(row) > 1 or has_one_name or "," not in "".join(row)
        for cell in row
        if _is_value(cell)
    )
    has_header = delimiter != BLANKS and any(
        len(row) > 1 and {len(below) for below in rows[number + 1 :]} == {len(row)} and _is_header(row)
        for number, row in enumerate(rows[:5])
    )
    return has_header, digits, sum(spellings.count_known(row) for row in rows[:5])


def _is_header(row: Sequence[str]) -> bool:
    return bool(spellings.count_known(row)) and _may_be_names(row) and not re.search(r"[,;|\t]", "".join(row))


def _header_among(rows: Sequence[list[str]], width: int, delimiter: str) -> int | None:
    """The header among the lines before the first sound row."""
    wordy = [i for i, row in enumerate(rows) if not _may_be_row(row) and not all(map(_is_decoration, row))]
    known = [i for i in wordy if spellings.count_known(rows[i])]
    fitting = [i for i in wordy if len(rows[i]) == width and not _count_numbers(rows[i])]
    if both := [i for i in known if i in fitting]:
        return both[-1]
    # A header of the wrong width is still the header, and the rows will be found not to fit it.
    near = [i for i in known if not width or spellings.count_known(rows[i]) > 1]
    if not near and not fitting and wordy and _is_list_of_names(rows[wordy[-1]], delimiter):
        near = wordy[-1:]
    if near:
        return near[-1] if width else near[0]
    if not width:
        return 0 if len(rows) == 1 and len(rows[0]) > 1 else None
    return next((i for i in reversed(fitting) if width == 1 or len(_without_empty_end(rows[i])) > 1), None)


def _is_list_of_names(row: Sequence[str], delimiter: str) -> bool:
    """Whether the last line of words above the rows is their header, though it does not fit them, and no title."""
    names = _without_empty_end(row)
    if len(names) < 2 or not _may_be_names(names):
        return False
    has_labels = bool(set(map(spellings.plain, names)) & {*spellings.SITE, *spellings.CHANNEL})
    if delimiter == BLANKS:
        return has_open_end(names) and (has_labels or bool(spellings.count_known(names)))
    are_single_words = len(names) > 2 and not any(" " in name for name in names)
    return has_labels or are_single_words or bool(spellings.count_known(names))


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


def _names_in_comments(texts: Sequence[str], delimiter: str, width: int) -> tuple[list[str] | None, list[str]]:
    """The names, if a comment surely gives them; and if not, those that the last comment may give."""
    if not width:
        return None, []
    one_a_line = [text.rstrip(",; \t") for text in texts[-width:]]  # omicron-print's way
    if len(one_a_line) == width and spellings.count_known(one_a_line):
        return one_a_line, []
    suggested: list[str] = []
    for text in reversed(texts):
        header = re.sub(r"(?i)^(columns?|fields?)\s*[:=]\s*", "", text)
        names = _without_empty_end(_cells(header, delimiter))
        if len(names) != width:
            names = _spaced_names(header, width) or []
        if not _may_be_names(names):
            continue
        known = spellings.count_known(set(names))
        if known >= 2 or (known and text is texts[-1]):
            return names, []
        suggested = suggested or names
    return None, suggested


def _points(sample: Sequence[list[str]]) -> str:
    numbers = list(filter(is_number, itertools.chain.from_iterable(sample)))
    points, commas = (sum(mark in number for number in numbers) for mark in ".,")
    return "," if commas > points else "." if points else ".,"
