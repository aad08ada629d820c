"""The HDF5 trigger files of PyCBC's offline search and of PyCBC Live."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._util.ticks import NANOSECOND, scalar_to_ticks
from ..._util.types import Column
from ...errors import InputError
from ...segments import Segments
from ..detectors.labels import FileName, is_site_code
from ..table.group_index import GroupIndex
from ..table.raw_table import Derived, RawTable, table_of_columns
from .hdf5_nodes import dataset, table_of_group

_NOT_COLUMNS = ("template_boundaries", "psd", "gates", "loudest")
_ONLY_IN_LIVE = ("psd", "gates", "loudest", "approximant")
_LIVE_ATTRIBUTE = "num_live_detectors"


def tables(file: Any, origin: str) -> list[RawTable]:
    """One table for each detector; none if the layout is not PyCBC's."""
    groups = {name: group for name in file if is_site_code(name) and hasattr(group := file[name], "keys")}
    name = FileName.of(origin)
    if not len(file) and (name or _LIVE_ATTRIBUTE in file.attrs):  # a Live stride in which no detector was observing
        return [_blank(table_of_columns(origin, "PyCBC Live HDF", {}))]
    members = {detector: list(group) for detector, group in groups.items()}
    present = {member for names in members.values() for member in names}
    if not present & {"end_time", "search", "psd", "gates"}:
        return []
    if "network" in file:
        raise InputError(f"{origin} holds PyGRB's coherent network events: give single-detector triggers")
    # Old Live files lack the attribute.
    is_live = not present & {"search", "template_boundaries"} and bool(
        _LIVE_ATTRIBUTE in file.attrs
        or present.intersection(_ONLY_IN_LIVE)
        or (name and "live" in name.description.lower())
    )
    return [_table(group, members[detector], detector, origin, is_live) for detector, group in groups.items()]


def _table(group: Any, names: list[str], detector: str, origin: str, is_live: bool) -> RawTable:
    skipped = {*_NOT_COLUMNS, *(name for name in names if name.endswith("_template"))}
    raw = table_of_group(origin, "PyCBC Live HDF" if is_live else "PyCBC HDF", group, skipped)
    raw.detector, raw.metadata = detector, {"time_unit": "s"}
    if "template_boundaries" in names and "template_id" in raw.names:
        raw.indexed = lambda: GroupIndex(
            origin, "template_id", group["template_boundaries"][()].astype(np.int64), dataset(group["template_id"])
        )
    if "search" in names:
        raw.segments = table_of_columns(
            origin, raw.format, {edge: group["search"][edge] for edge in ("start_time", "end_time")}
        )
    elif is_live and (name := FileName.of(origin)):
        start, duration = (scalar_to_ticks(text, NANOSECOND, origin) for text in (name.start, name.duration))
        raw.segments = Segments.from_ticks([(start, start + duration)] if "snr" in names else [])
    if "chisq" in names and is_live:
        raw.derived = _reweighting(("chisq",), lambda chisq: chisq)
    elif "chisq" in names and "chisq_dof" in names:
        raw.derived = _reweighting(("chisq", "chisq_dof"), _reduced_chisq)
    return raw if raw.names else _blank(raw)


def _blank(raw: RawTable) -> RawTable:
    raw.is_blank = True
    return raw


def _reweighting(inputs: tuple[str, ...], reduce: Any) -> dict[str, Derived]:
    reweighted = Derived(("snr", *inputs), lambda snr, *columns: _reweighted_snr(snr, reduce(*columns)))
    return {"reweighted_snr": reweighted, "newsnr": reweighted, "reduced_chisq": Derived(inputs, reduce)}


def _reduced_chisq(chisq: Column, bins: Column) -> Column:
    """Offline files hold the number of bins under the name chisq_dof."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(chisq / (2.0 * bins.astype(np.float64) - 2))


def _reweighted_snr(snr: Column, reduced_chisq: Column) -> Column:
    excess = np.maximum(reduced_chisq, 1, dtype=np.float64)
    return np.asarray(snr * ((1 + excess**3) / 2) ** (-1 / 6))
