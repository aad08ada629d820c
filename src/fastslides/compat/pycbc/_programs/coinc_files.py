"""The coincidence files of the jobs of one search, PyCBC's or ours, read as one list a stretch of rows at a time."""

from __future__ import annotations

import contextlib
import os
import threading
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .... import Segments
from ...._util.types import Table
from ....errors import InputError
from .._files import Path, opened, text
from .._writing import event_types

_KIND = "a file of coincidences from coinc_findtrigs"
_ROWS_PER_STRETCH = 1 << 18


class Stretch(NamedTuple):
    """Some rows of one file."""

    path: Path
    rows: slice


class CoincFiles:
    """`settings` has what all the jobs must agree on, by the name of the attribute, and their ``segments``."""

    def __init__(self, paths: Sequence[Path], ifos: Sequence[str]) -> None:
        self.stretches: list[Stretch] = []
        self.types: dict[str, np.dtype[Any]] = {}
        self._lock, self._open_file = threading.Lock(), contextlib.ExitStack()
        self._open_path: Path | None = None
        if len({os.path.realpath(path) for path in paths}) < len(paths):
            raise InputError("coinc_files has one file twice: give the file of each job once")
        for number, path in enumerate(paths):
            with opened(path, _KIND) as file:
                settings = _settings(file, ifos)
                if number == 0:
                    self.settings = settings
                    self.detectors: list[str] = settings["ifos"].split()
                if other := [name for name in settings if settings[name] != self.settings[name]]:
                    raise InputError(f"{paths[0]} and {path} differ in {other[0]}: give the jobs of one search")
                self._note_columns(path, file)
        if ifos and sorted(ifos) != sorted(self.detectors):
            raise InputError(f"ifos is {' '.join(ifos)}, but {paths[0]} is of {self.settings['ifos']}: give those")
        self.types = self.types or {name: np.dtype(dtype) for name, dtype in event_types(self.detectors, 0).items()}

    def __len__(self) -> int:
        return sum(stretch.rows.stop - stretch.rows.start for stretch in self.stretches)

    def read(self, stretch: Stretch, names: Iterable[str]) -> Table:
        """The last file stays open until `close`, as its next stretch is usually wanted next."""
        with self._lock:
            if stretch.path != self._open_path:
                self.close()
                file = self._open_file.enter_context(opened(stretch.path, _KIND))
                self._open_path, self._datasets = stretch.path, {name: file[name] for name in self.types}
            try:
                return {name: self._datasets[name][stretch.rows].astype(self.types[name], copy=False) for name in names}
            except OSError as error:
                raise InputError(f"{stretch.path} is damaged: {error}") from None

    def close(self) -> None:
        self._open_path = None
        self._open_file.close()

    def _note_columns(self, path: Path, file: Any) -> None:
        """A job of PyCBC's that found nothing writes no columns."""
        length = len(file["stat"]) if "stat" in file else 0
        for start in range(0, length, _ROWS_PER_STRETCH):
            self.stretches.append(Stretch(path, slice(start, min(start + _ROWS_PER_STRETCH, length))))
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
