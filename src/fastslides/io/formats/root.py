"""ROOT files, such as Omicron's."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..._util.types import Column
from ...errors import InputError, import_extra
from ..files.file_bytes import FileBytes
from ..table.raw_table import CWB_REFUSAL, ArrayTable, RawTable, plain_metadata
from .contents import Contents
from .table_choice import choose_tables, label_in

_TREES = ("TTree", "TNtuple", "TNtupleD")


@contextlib.contextmanager
def opened(content: FileBytes, table: str | None) -> Iterator[Contents]:
    uproot = import_extra("uproot", "root", f"{content.path} is a ROOT file, which")
    source, origin = content.for_library(), content.path
    # Given a path, uproot would read a colon in it as the start of a URL or of an object's name.
    with (
        open(source, "rb") if isinstance(source, str) else source as stream,
        uproot.open(stream, use_threads=False) as file,
    ):
        kinds = {
            name: kind
            for name, kind in file.classnames(cycle=False).items()
            if kind in _TREES or kind.endswith("RNTuple")
        }
        try:
            yield Contents.of(_tables(file, list(kinds), origin, table))
        except (InputError, Warning):
            raise
        except Exception as error:
            if set(kinds.values()) <= set(_TREES):
                raise
            raise InputError(
                f"{origin} holds an RNTuple, which uproot {uproot.__version__} cannot read"
                f" ({' '.join(str(error).split())[:100]}): pip install --upgrade uproot, or write a TTree"
            ) from error


def _tables(file: Any, trees: list[str], origin: str, table: str | None) -> list[RawTable]:
    if table is None and "waveburst" in trees:
        raise InputError(f"{origin} {CWB_REFUSAL}")
    candidates = trees
    if table is None:
        candidates = ["triggers"] if "triggers" in trees else [name for name in trees if name != "segments"] or trees
    tables: list[RawTable] = []
    for name in choose_tables(origin, candidates, table):
        tables.append(raw := _table(file[name], origin))
        raw.detector = label_in(name)
        if name != "segments" and "segments" in trees:
            raw.segments = _table(file["segments"], origin)
        if name == "triggers" and {"tstart", "fstart", "q"} <= set(raw.names):
            raw.format = "Omicron ROOT"
        if "metadata" in trees and (channel := file["metadata"].get("Mstreamname")) is not None:
            raw.metadata = plain_metadata({"mstreamname": channel.array(entry_stop=1, library="np")})
    return tables


def _table(tree: Any, origin: str) -> ArrayTable:
    names = [name for name in tree.keys() if _is_flat(tree[name])]  # noqa: SIM118 (iterating gives branches)

    def load(positions: Sequence[int], start: int, stop: int) -> list[Column]:
        return [_array(tree[names[position]], start, stop) for position in positions]

    return ArrayTable(origin, "ROOT", names, int(tree.num_entries), load)


def _is_flat(branch: Any) -> bool:
    return not any(mark in branch.typename for mark in "[<")


def _array(branch: Any, start: int, stop: int) -> Column:
    if stop == start:
        return np.empty(0)
    return np.asarray(branch.array(entry_start=start, entry_stop=stop, library="np"))
