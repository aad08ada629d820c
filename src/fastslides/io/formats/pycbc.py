"""The HDF5 trigger files of PyCBC's offline search and of PyCBC Live."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._util.ticks import NANOSECOND, scalar_to_ticks
from ..._util.types import Column
from ...errors import InputError
from ...segments import Segments
from ..detectors import is_site_code
from ..group_index import GroupIndex
from ..paths import name_parts
from ..raw_table import ArrayTable, Derived, RawTable, segments_between, table_of_columns

_NOT_COLUMNS = ("template_boundaries", "psd", "gates", "loudest")
_ONLY_IN_LIVE = ("psd", "gates", "loudest", "approximant")


def tables(file: Any, origin: str) -> list[RawTable]:
    """One table for each detector; none if the layout is not PyCBC's."""
    groups = {name: group for name in file if is_site_code(name) and hasattr(group := file[name], "keys")}
    if not len(file) and name_parts(origin):  # a Live stride in which no detector was observing
        return [_blank(table_of_columns(origin, "PyCBC Live HDF", {}))]
    if not any(name in group for group in groups.values() for name in ("end_time", "search", "psd")):
        return []
    if "network" in file:
        raise InputError(f"{origin} holds PyGRB's coherent network events: give single-detector triggers")
    return [_table(group, detector, origin) for detector, group in groups.items()]


def _table(group: Any, detector: str, origin: str) -> RawTable:
    names = list(group)
    datasets = {
        name: node
        for name in names
        if name not in _NOT_COLUMNS and not name.endswith("_template") and hasattr(node := group[name], "shape")
    }
    is_offline = "search" in names or "template_boundaries" in names
    parts = name_parts(origin)
    is_live = not is_offline and (parts is not None or any(name in names for name in _ONLY_IN_LIVE))
    raw = table_of_columns(origin, "PyCBC Live HDF" if is_live else "PyCBC HDF", datasets)
    raw.detector = detector
    if "template_boundaries" in names:
        raw.load_index = lambda: GroupIndex(
            origin, "template_id", group["template_boundaries"][()].astype(np.int64), raw.rows
        )
    if "search" in names:
        raw.segments = segments_between(group["search/start_time"][()], group["search/end_time"][()], origin)
    elif is_live and parts is not None:
        start, duration = (scalar_to_ticks(text, NANOSECOND, origin) for text in parts[1:])
        raw.segments = Segments.from_ticks([(start, start + duration)] if "snr" in names else [])
    if "chisq" in names and is_live:
        raw.derived = _reweighting(("chisq",), lambda chisq: chisq)
    elif "chisq" in names and "chisq_dof" in names and is_offline:
        raw.derived = _reweighting(("chisq", "chisq_dof"), _reduced_chisq)
    return raw if raw.names else _blank(raw)


def _blank(raw: ArrayTable) -> RawTable:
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
