"""Rows that have more or fewer cells than the header has names.

That is mostly damage, such as a decimal comma, and must be refused. Here are the cases in which it is surely not.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ..table import spellings

#: The last words of names under which a row has a whole list of numbers, and of those under which it has free text.
_LISTS = {"samples", "waveform", "waveforms", "wave", "waves", "trace", "traces", "values", "data", "spectrum"}
_REMARKS = {"comment", "comments", "remark", "remarks", "note", "notes", "description", "reason", "message"}


class RowEnds(NamedTuple):
    """How rows may differ from the header."""

    #: A row may lack its last cell.
    may_be_short: bool = False
    #: The last column takes all that follows the others.
    may_be_long: bool = False
    #: The header says nothing of that rest, which is left out.
    has_unnamed_rest: bool = False


def fitted(
    names: Sequence[str], rows: Sequence[Sequence[str]], delimiter: str, is_value: Callable[[str], bool]
) -> tuple[list[str], RowEnds]:
    """The names of the columns and how rows end, from the header's names and the first rows.

    A column whose name is left empty is not loaded. `is_value` says whether a cell is a number or a date.
    """
    if has_open_end(named := names[: _filled_length(names)]):  # a delimiter after it only closes the line
        names = named
    width, last = len(names), _last_word(names)
    surplus = [_filled_length(row) - width for row in rows]
    is_long, is_short = max(surplus, default=0) > 0, any(len(row) == width - 1 for row in rows)
    if width < 2 or not (is_long or is_short):
        return list(names), RowEnds()
    if last in _LISTS and is_long:
        return [*names[:-1], ""], RowEnds(may_be_short=True, may_be_long=True)
    # A number where text is due means that the cells before it have moved along.
    ends = [row[width - 1] for row in rows if len(row) >= width and row[width - 1]]
    if last in _REMARKS and not any(is_value(row[width - 1]) for row in rows if _filled_length(row) > width):
        return list(names), RowEnds(may_be_short=True, may_be_long=is_long)
    if not is_long:
        return list(names), RowEnds(may_be_short=bool(ends) and not any(map(is_value, ends)))
    # One more cell may as well be a row's label, before the others. Commas and blanks can split every value in two.
    if min(surplus) > (width if delimiter in ", " else 1):
        return [*names, ""], RowEnds(may_be_long=True, has_unnamed_rest=True)
    return list(names), RowEnds()


def has_open_end(names: Sequence[str]) -> bool:
    """Whether the last name is one under which a row may have any number of cells."""
    return _last_word(names) in _LISTS | _REMARKS


def _last_word(names: Sequence[str]) -> str:
    return spellings.plain(names[-1]).rpartition("_")[2] if names else ""


def _filled_length(row: Sequence[str]) -> int:
    return max((position + 1 for position, cell in enumerate(row) if cell), default=0)
