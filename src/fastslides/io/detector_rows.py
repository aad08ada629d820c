"""Picks one detector's rows from tables that may hold several."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._util.types import Bools
from ..errors import InputError
from .column_finder import ColumnFinder, Place
from .detectors import answers_to, is_site_code, shortest_names, site_of
from .paths import name_parts
from .raw_table import Block, RawTable, listed

_ROWS_AT_ONCE = 1 << 20


@dataclass(frozen=True)
class LabelledRows:
    """The rows whose column at `position` has one of `labels`; all rows if there is no position."""

    position: int | None = None
    labels: frozenset[str] = frozenset()

    def rows(self, block: Block) -> Bools | None:
        if self.position is None:
            return None
        distinct, codes = block[self.position].labels()
        return np.array([label in self.labels for label in distinct], bool)[codes]


def labels_of(raw: RawTable, place: Place | None = None) -> tuple[set[str], int | None]:
    """The detectors or channels in a table, and the column that tells them apart, if there are several."""
    if raw.detector and place is None:
        return {raw.detector}, None
    labels: set[str] = set()
    position = None if raw.is_blank else ColumnFinder(raw).detector(place)
    if position is not None:
        unlabelled = None
        for block in raw.blocks([position], _ROWS_AT_ONCE):
            distinct, codes = block[position].labels()
            labels.update(filter(None, distinct))
            if "" in distinct and unlabelled is None:
                row = int(np.argmax(codes == distinct.index("")))
                unlabelled = block[position].refusal(row, "other rows name their detector; name this one's too")
        if unlabelled and len(labels) > 1:
            raise unlabelled
        # A channel's name need not say its detector, and then it tells nothing unless there are several.
        is_channel = place is None and "channel" in raw.names[position].lower()
        if is_channel and len(labels) == 1 and not is_site_code(site_of(min(labels))):
            labels = set()
    if not labels:
        parts = name_parts(raw.origin)
        return set(raw.idle_detectors() or (parts[0] if parts and len(parts[0]) == 1 else [])), None
    return labels, position if len(labels) > 1 else None


class DetectorFilter:
    """Follows the tables of one source, and refuses to mix detectors."""

    def __init__(self, detector: str | None, place: Place | None = None, filtered: tuple[str, ...] = ()) -> None:
        self._detector = detector
        self._place = place
        self._filtered = filtered
        self._taken: set[str] = set()
        self._passed_over: set[str] = set()
        self._found = False

    def among(self, tables: Sequence[RawTable]) -> list[tuple[RawTable, LabelledRows]]:
        """Those of one file's tables that concern the detector, and which of their rows to take."""
        is_first = not self._taken
        picks = [(raw, pick) for raw in tables if (pick := self._pick(raw)) is not None]
        if len(names := shortest_names(self._taken)) > 1:
            origin = tables[0].origin + ("" if is_first else ", with the files before it,")
            raise InputError(f"{origin} holds the triggers of {listed(names)}: set `detector` to one of them")
        return picks

    def _pick(self, raw: RawTable) -> LabelledRows | None:
        """Which rows to take; None if the table is all about other detectors."""
        labels, position = labels_of(raw, self._place)
        detector = self._detector
        chosen = {label for label in labels if detector is None or self._matches(label, detector, labels)}
        is_idle = detector is not None and site_of(detector) in raw.idle_detectors()
        if labels and not chosen and not is_idle:
            self._passed_over |= labels
            return None
        self._found = self._found or bool(labels) or not raw.is_blank
        # A filter on the column makes the choice, unless there is a livetime to choose as well.
        is_filtered = position is not None and any(
            ColumnFinder(raw).first_of([name]) == position for name in self._filtered
        )
        if not is_filtered or raw.idle_detectors():
            self._taken |= chosen
        if chosen == labels:
            return LabelledRows()
        return LabelledRows(ColumnFinder(raw).detector(self._place), frozenset(chosen))

    def check_found(self, origin: str) -> None:
        if self._passed_over and not self._found:
            names = listed(shortest_names(self._passed_over))
            raise InputError(f"{origin} has nothing for {self._detector}, only for {names}: check `detector`")

    @staticmethod
    def _matches(label: str, detector: str, labels: set[str]) -> bool:
        if answers_to(label, detector):
            return True
        # A file that knows only its site serves any channel there.
        if is_site_code(label) and label.upper() == site_of(detector):
            return True
        # A name of the user's own, such as "strain", takes what the file has, if that is one thing.
        return len(labels) == 1 and is_site_code(site_of(label)) and not re.match(r"[A-Za-z]\d([:_]|$)", detector)
