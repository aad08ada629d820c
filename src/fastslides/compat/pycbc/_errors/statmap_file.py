"""Opens the statmap file of one combination of detectors, and says what is wrong with any other file."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import math
import os
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .... import Segments
from ...._util.types import Column, Floats, Table
from ....errors import InputError
from .._files import Path, opened, text

EXCLUSIVE, INCLUSIVE = "background_exc", "background"

_ROWS_AT_ONCE = 1 << 20
_WANTED = "give the file that the statmap job or pycbc_exclude_zerolag wrote for one combination, such as H1L1"


def background_after(removals: int) -> str:
    """The group of the inclusive background after so many hierarchical removals."""
    return f"background_h{removals}" if removals else INCLUSIVE


@contextlib.contextmanager
def open_statmap(path: Path) -> Iterator[StatmapFile]:
    with contextlib.ExitStack() as stack:
        try:
            file = stack.enter_context(opened(path, "a whole HDF5 file"))
        except InputError as error:
            raise InputError(f"{error}; copy it again, or {_WANTED}") from None
        if refusal := _why_refused(file):
            raise InputError(f"{os.fspath(path)} {refusal}")
        yield StatmapFile(os.fspath(path), file)


def _why_refused(file: Any) -> str:
    """What kind of file it is, and what to give instead. Empty for a file that can be served."""
    if "timeslide_id" in file:
        return f"holds the unclustered events of a findtrigs job: {_WANTED}"
    if "foreground" not in file and EXCLUSIVE not in file:
        return f"is not a statmap file, as it has no foreground and no background: {_WANTED}"
    if EXCLUSIVE not in file and "foreground/ifar_exc" in file and "foreground/ifar" not in file:
        return "is the statmap of an injection run, which has no background: give that of the run without injections"
    if "detector_1" in file.attrs:
        return "has the layout of PyCBC's old two-detector programs: run the coinc and statmap jobs of PyCBC 2 again"
    if combinations := [name for name, node in file.items() if "background_time" in getattr(node, "attrs", ())]:
        return (
            f"combines the searches {', '.join(combinations)}, each with a background of its own: {_WANTED};"
            " 'fastslides pycbc' writes one with --combinations"
        )
    if len(text(file.attrs.get("ifos", "")).split()) == 1:
        return f"is the statmap of a single detector, whose background does not come from time slides: {_WANTED}"
    if EXCLUSIVE not in file:
        return "has no background: its statmap job stopped early, or found no event in any slide; see that job's log"
    return ""


@dataclasses.dataclass(frozen=True)
class StatmapFile:
    """Reads only what is asked for, and checks it."""

    path: str
    _file: Any

    @functools.cached_property
    def detectors(self) -> list[str]:
        """The one that slides comes first."""
        names, pivot = (text(self._attribute(name)) for name in ("ifos", "pivot"))
        if pivot not in names.split():
            raise self.damaged(f"its pivot, {pivot}, is not among its detectors, {names}")
        return sorted(names.split(), key=lambda name: name != pivot)

    @property
    def combination(self) -> str:
        return "".join(sorted(self.detectors))

    @property
    def step(self) -> float:
        return self.seconds("timeslide_interval")

    @property
    def removals(self) -> int:
        return int(self._file.attrs.get("hierarchical_removal_iterations", 0))

    @functools.cached_property
    def segments(self) -> Segments:
        """The time in which all the detectors were live."""
        # PyCBC names the group by the order of its trigger files.
        names = [name for name in self._file.get("segments", ()) if sorted(name) == sorted(self.combination)]
        segments = self._segments(names[0] if names else self.combination)
        if not segments:
            raise self.damaged("its segments are empty")
        return segments

    def live(self, background: str) -> Segments:
        """The time from which a background's triggers come."""
        return self.segments - self._segments("foreground_veto") if background == EXCLUSIVE else self.segments

    def livetime(self, background: str) -> float:
        """The seconds of all slides of a background."""
        return self.seconds(background.replace("background", "background_time"))

    def seconds(self, attribute: str) -> float:
        value = self._attribute(attribute)
        if not isinstance(value, int | float | np.number) or not 0 < value < math.inf:
            raise self.damaged(f"its attribute {attribute} is {value}, and not a time above 0")
        return float(value)

    def has(self, group: str) -> bool:
        return group in self._file

    def read(self, group: str, names: Sequence[str], rows: slice = slice(None)) -> Table:
        """Some columns of a group."""
        self.length(group, names)
        return {name: self._numbers(f"{group}/{name}", rows) for name in names}

    def blocks(self, group: str, names: Sequence[str]) -> Iterator[Table]:
        """The same, some rows at a time. There is at least one block."""
        for start in range(0, max(self.length(group, names), 1), _ROWS_AT_ONCE):
            yield self.read(group, names, slice(start, start + _ROWS_AT_ONCE))

    def length(self, group: str, names: Sequence[str]) -> int:
        """That of some columns of a group, which must all have the same."""
        first, *others = (f"{group}/{name}" for name in names)
        length = len(self._dataset(first))
        for other in others:
            if len(self._dataset(other)) != length:
                raise self.damaged(f"{first} and {other} differ in length")
        return length

    def trigger_times(self, group: str, rows: slice = slice(None)) -> Floats:
        """By detector and event."""
        return np.array(list(self.read(group, [f"{name}/time" for name in self.detectors], rows).values()), np.float64)

    def damaged(self, cause: str) -> InputError:
        return InputError(f"{self.path} is damaged: {cause}; copy it again, or run its statmap job again")

    def _attribute(self, name: str) -> Any:
        if name not in self._file.attrs:
            raise self.damaged(f"it lacks the attribute {name}")
        return self._file.attrs[name]

    def _dataset(self, name: str) -> Any:
        dataset = self._file.get(name)
        if dataset is None:
            raise self.damaged(f"it lacks {name}")
        if getattr(dataset, "ndim", None) != 1 or dataset.dtype.kind not in "fiu":
            raise self.damaged(f"{name} is not a list of numbers")
        return dataset

    def _numbers(self, name: str, rows: slice) -> Column:
        try:
            values: Column = self._dataset(name)[rows]
        except OSError as error:
            raise self.damaged(f"{name} cannot be read ({error})") from None
        # A fitted rate can be 0, so an IFAR may be infinite.
        if values.dtype.kind == "f" and "/ifar" not in name and not np.isfinite(values).all():
            raise self.damaged(f"{name} has values that are not finite")
        if name.endswith(("/decimation_factor", "/trigger_id")) and (values < 0).any():
            raise self.damaged(f"{name} has negative values")
        return values

    def _segments(self, name: str) -> Segments:
        edges = self.read(f"segments/{name}", ["start", "end"])
        if (edges["end"] < edges["start"]).any():
            raise self.damaged(f"segments/{name} has a segment that ends before it starts")
        return Segments(np.column_stack([edges["start"], edges["end"]]))
