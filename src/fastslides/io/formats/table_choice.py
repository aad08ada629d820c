"""Which of the tables in a file to read."""

from __future__ import annotations

from collections.abc import Sequence

from ...errors import InputError, listed
from ..detectors.labels import Label


def label_in(path: str) -> str | None:
    """The detector or channel that the path of a table inside a file names, as in "H1/triggers"."""
    named = [part for part in path.split("/") if Label.of(part).site and ("_" not in part or ":" in part)]
    return named[-1] if named else None


def choose_tables(origin: str, candidates: Sequence[str], table: str | None) -> Sequence[str]:
    """All the tables if each is another detector's or channel's, or else as `choose_table`."""
    labels = set(map(label_in, candidates))
    if table is None and candidates and None not in labels and len(labels) == len(candidates):
        return candidates
    return [choose_table(origin, candidates, table)]


def choose_table(origin: str, candidates: Sequence[str], table: str | None) -> str:
    """The table that was asked for, or the only one."""
    if table is not None and table.strip("/") in candidates:
        return table.strip("/")
    if table is None and len(candidates) == 1:
        return candidates[0]
    if not candidates:
        raise InputError(f"{origin} holds no table of triggers: give a file of single-detector triggers")
    problem = "several tables" if table is None else f"no table {table!r}"
    raise InputError(f"{origin} holds {problem}: set `table` to one of {listed(candidates)}")
