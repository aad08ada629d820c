"""ROOT files, such as Omicron's."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..._util.types import Column
from ...errors import InputError, import_extra
from ..file_bytes import FileBytes
from ..raw_table import CWB_REFUSAL, ArrayTable, RawTable, choose_table, segments_between

_TABLE_CLASSES = ("TTree", "TNtuple", "TNtupleD", "ROOT::RNTuple")


@contextlib.contextmanager
def opened(content: FileBytes, table: str | None) -> Iterator[list[RawTable]]:
    uproot = import_extra("uproot", "root", f"{content.path} is a ROOT file, which")
    source = content.for_library()
    # Given a path, uproot would read a colon in it as the start of a URL or of an object's name.
    with open(source, "rb") if isinstance(source, str) else source as stream, uproot.open(stream) as file:
        yield [_table(file, content.path, table)]


def _table(file: Any, origin: str, table: str | None) -> RawTable:
    trees = [name for name, kind in file.classnames(cycle=False).items() if kind in _TABLE_CLASSES]
    if table is None and "waveburst" in trees:
        raise InputError(f"{origin} {CWB_REFUSAL}")
    if table is None and "triggers" in trees:
        table = "triggers"
    elif table is None:
        trees = [name for name in trees if name != "segments"] or trees
    tree = file[table := choose_table(origin, trees, table)]
    names = [name for name in tree.keys() if _is_flat(tree[name])]  # noqa: SIM118 (iterating gives branches)

    def load(positions: Sequence[int], start: int, stop: int) -> list[Column]:
        return [_array(tree[names[position]], start, stop) for position in positions]

    is_omicron = table == "triggers" and {"tstart", "fstart", "q"} <= set(names)
    raw = ArrayTable(origin, "Omicron ROOT" if is_omicron else "ROOT", names, int(tree.num_entries), load)
    if table != "segments" and "segments" in file:
        segments = file["segments"]
        starts, ends = (_array(segments[name], 0, segments.num_entries) for name in ("start", "end"))
        raw.segments = segments_between(starts, ends, origin)
    return raw


def _is_flat(branch: Any) -> bool:
    return not any(mark in branch.typename for mark in "[<")


def _array(branch: Any, start: int, stop: int) -> Column:
    if stop == start:
        return np.empty(0)
    return np.asarray(branch.array(entry_start=start, entry_stop=stop, library="np"))
