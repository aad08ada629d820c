"""HDF5: tells the layouts apart, and reads Omicron's, GWpy's flags and plain tables."""

from __future__ import annotations

import contextlib
import posixpath
import re
from collections.abc import Iterator
from typing import Any

from ...errors import InputError, import_extra
from ..detectors.flags import Flag
from ..files.file_bytes import FileBytes
from ..table import spellings
from ..table.raw_table import RawTable, plain_metadata, table_of_array
from . import astropy_tables, pandas_hdf, photon_hdf5, pycbc, snax
from .contents import Contents, OtherFileError, template_bank
from .hdf5_nodes import attributes_of, dataset, is_dataset, table_of_group
from .table_choice import choose_tables, label_in

_FORMAT = "HDF5"
_ASTROPY_HEADER = ".__table_column_meta__"


@contextlib.contextmanager
def opened(content: FileBytes, table: str | None) -> Iterator[Contents]:
    h5py = import_extra("h5py", "hdf5", f"{content.path} is HDF5, which")
    try:
        file = h5py.File(content.for_library(), "r")
    except BlockingIOError:
        raise InputError(f"{content.path} is being written by another program: wait until that is done") from None
    with file:
        yield _contents(file, content.path, table)


def _contents(file: Any, origin: str, table: str | None) -> Contents:
    if table is None:
        _refuse_other_kinds(file, origin)
        if known := pycbc.tables(file, origin) or snax.tables(file, origin):
            return Contents.of(known)
    if table is not None and table in file:
        return Contents.of([_table(file[table], origin)])
    spots = [name for name in file if name.startswith("photon_data") and photon_hdf5.is_photon_data(file[name])]
    paths, flags = (spots, []) if spots else _survey(file)
    if flags and not paths:
        return Contents("GWpy HDF5", flags=[_flag(file[path], origin) for path in flags])
    return Contents.of([_table(file[path], origin) for path in choose_tables(origin, paths, table)])


def _refuse_other_kinds(file: Any, origin: str) -> None:
    if "format_version" in file.attrs and (said := attributes_of(file, re.compile(""))).get("format") == "fastslides":
        kind = f"saved fastslides {said.get('kind', 'result')}"
        facts = [
            f"{name} {float(said[name]):.15g}" for name in ("count", "livetime", "rate", "rate_error") if name in said
        ]
        message = f"{origin} is a {kind}, and holds no triggers: open it with fastslides.load, or fastslides merge"
        raise OtherFileError(message, f"{kind}, format {said['format_version']}", ", ".join(facts))
    if "mass1" in file and is_dataset(masses := file["mass1"]) and not any(map(spellings.is_time, file)):
        raise template_bank(origin, _FORMAT, masses.size)


def _survey(file: Any) -> tuple[list[str], list[str]]:
    """The paths that may be tables, and those of flags. If some tables have a column named as a time, only those."""
    timed: dict[str, None] = {}
    others: dict[str, None] = {}
    flags: list[str] = []
    closed: list[str] = []  # groups whose members are no tables of their own

    def note(path: str, node: Any) -> None:
        parent, name = posixpath.split(path)
        if path.startswith(tuple(closed)):
            return
        if not is_dataset(node):
            if _is_flag(node):
                flags.append(path)
            elif "pandas_type" in node.attrs:
                (others if name == "segments" else timed)[path] = None
            elif not name.startswith("_i_") and name != "segments":  # _i_ is an index of PyTables
                return
            closed.append(f"{path}/")
        elif node.shape and (fields := dataset(node).dtype.names):
            is_known = spellings.count_known(field.partition(".")[0] for field in fields)
            (timed if is_known and name not in ("segments", "known") else others)[path] = None
        elif node.ndim == 1 and (spellings.is_time(name) or spellings.heading(name).role == "start"):
            timed[parent or "/"] = None
        elif node.shape and node.ndim <= 2 and dataset(node).dtype.kind in "fiu":
            others[path] = None

    if _is_flag(file):
        return [], ["/"]
    file.visititems(note)
    if flags and not timed:
        return [], flags
    tables = list(timed) or [path for path in others if path != "segments"] or list(others)
    return tables or (["segments"] if "segments/" in closed else []), flags


def _is_flag(group: Any) -> bool:
    return (
        "active" in group and is_dataset(active := group["active"]) and ("known" in group or bool(active.dtype.names))
    )


def _flag(group: Any, origin: str) -> Flag:
    name = attributes_of(group).get("name") or group.name.strip("/").rpartition("/")[2]
    tables = [lambda key=key: _plain_table(group[key], origin) for key in ("active", "known") if key in group]
    return Flag.named(name, *tables)


def _table(node: Any, origin: str) -> RawTable:
    if photon_hdf5.is_photon_data(group := node.parent if node.name.endswith("/timestamps") else node):
        return photon_hdf5.table(group, origin)
    raw = _plain_table(node, origin)
    is_alone = is_dataset(node) or "pandas_type" in node.attrs
    if (segments := (node.parent if is_alone else node).get("segments")) is not None and segments != node:
        is_flag = not is_dataset(segments) and _is_flag(segments)
        raw.segments = _flag(segments, origin).segments(origin) if is_flag else _plain_table(segments, origin)
    raw.detector = label_in(node.name)
    if node.name == "/triggers" and {"tstart", "fstart", "q"} <= set(raw.names):
        raw.format = "Omicron HDF5"
    return raw


def _plain_table(node: Any, origin: str) -> RawTable:
    raw: RawTable
    if is_dataset(node):
        raw = table_of_array(origin, _FORMAT, dataset(node), posixpath.basename(node.name))
    else:
        raw = pandas_hdf.table(node, origin) if "pandas_type" in node.attrs else table_of_group(origin, _FORMAT, node)
    raw.metadata = plain_metadata(*(attributes_of(each) for each in dict.fromkeys([node, node.parent, node.file["/"]])))
    header = node.file.get(node.name + _ASTROPY_HEADER)
    return astropy_tables.decoded(raw, None if header is None else b"\n".join(header[()]).decode())
