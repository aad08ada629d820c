"""The coincidence files of the jobs of one search, PyCBC's or ours, read as one list a column at a time."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from .... import Segments
from ...._util.types import Column
from ....errors import InputError
from .._files import Path, opened, text
from .._writing import event_types

_KIND = "a file of coincidences from coinc_findtrigs"


class CoincFiles:
    """`settings` has what all the jobs must agree on, by the name of the attribute, and their ``segments``."""

    def __init__(self, paths: Sequence[Path], ifos: Sequence[str]) -> None:
        self._paths = paths
        self._lengths: list[int] = []
        self.types: dict[str, np.dtype[Any]] = {}
        if len({os.path.realpath(path) for path in paths}) < len(paths):
            raise InputError("coinc_files has one file twice: give the file of each job once")
        for path in paths:
            with opened(path, _KIND) as file:
                settings = _settings(file, ifos)
                if not self._lengths:
                    self.settings = settings
                    self.detectors: list[str] = settings["ifos"].split()
                if other := [name for name in settings if settings[name] != self.settings[name]]:
                    raise InputError(f"{paths[0]} and {path} differ in {other[0]}: give the jobs of one search")
                self._note_columns(file)
        if ifos and sorted(ifos) != sorted(self.detectors):
            raise InputError(f"ifos is {' '.join(ifos)}, but {paths[0]} is of {self.settings['ifos']}: give those")
        self.types = self.types or {name: np.dtype(dtype) for name, dtype in event_types(self.detectors, 0).items()}

    def __len__(self) -> int:
        return sum(self._lengths)

    def read(self, name: str) -> Column:
        column, start = np.empty(len(self), self.types[name]), 0
        for path, length in zip(self._paths, self._lengths, strict=True):
            if length:
                with opened(path, _KIND) as file:
                    file[name].read_direct(column[start : start + length])
            start += length
        return column

    def _note_columns(self, file: Any) -> None:
        """A job of PyCBC's that found nothing writes no columns."""
        self._lengths.append(length := len(file["stat"]) if "stat" in file else 0)
        for name in event_types(self.detectors, 0) if length else ():
            if file[name].shape != (length,):
                raise KeyError(f"{name} and stat differ in length")
            self.types[name] = np.promote_types(file[name].dtype, self.types.get(name, file[name].dtype))


def _settings(file: Any, ifos: Sequence[str]) -> dict[str, Any]:
    settings: dict[str, Any] = {name: text(file.attrs[name]) for name in ("pivot", "fixed")}
    settings |= {name: float(file.attrs[name]) for name in ("timeslide_interval", "coinc_time")}
    settings["ifos"] = text(file.attrs["ifos"]) if "ifos" in file.attrs or not ifos else " ".join(sorted(ifos))
    settings["name"] = text(file.attrs.get("name", ""))
    edges = file["segments"]["".join(settings["ifos"].split())]
    settings["segments"] = Segments(np.column_stack([edges["start"][()], edges["end"][()]]))
    return settings
