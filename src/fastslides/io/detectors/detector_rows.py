"""Picks the rows of one detector or channel from tables that may hold several."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..._util.types import Bools, Ints
from ...errors import InputError, NothingForError, listed, warn
from ..columns.column_finder import ColumnFinder, Place
from ..table import spellings
from ..table.raw_table import ROWS_AT_ONCE, Block, RawTable
from .labels import FileName, Label, is_site, key, may_be_renamed, shortest_names, site_of

Cells = tuple[str, ...]


@dataclass(frozen=True)
class LabelledRows:
    """The rows whose columns at `positions` have one of these `cells`; all rows if there are no positions."""

    positions: tuple[int, ...] = ()
    cells: frozenset[Cells] = frozenset()
    #: The detector that they belong to, where there is one.
    site: str | None = None

    def rows(self, block: Block) -> Bools | None:
        if not self.positions:
            return None
        distinct, codes = distinct_cells(block, self.positions)
        return np.array([cells in self.cells for cells in distinct], bool)[codes]


def distinct_cells(block: Block, positions: Sequence[int]) -> tuple[list[Cells], Ints]:
    """The combinations of labels that occur in one or two columns, and which of them each row has."""
    (first, codes), *more = (block[position].labels() for position in positions)
    if not more or len(more[0][0]) == 1:
        return list(itertools.product(first, *(labels for labels, _ in more))), codes
    second, low = more[0]
    pairs, codes = np.unique(codes * len(second) + low, return_inverse=True)
    return [(first[pair // len(second)], second[pair % len(second)]) for pair in pairs.tolist()], codes


@dataclass
class TableLabels:
    """Whose rows a table holds, from its columns, or else its place in the file, its metadata or the file's name."""

    positions: tuple[int, ...] = ()
    by_cells: dict[Cells, Label] = field(default_factory=dict)
    #: The channel that the file's name may stand for.
    described: str = ""
    #: The refusal of rows that leave their label empty, where the other rows do not settle it.
    blanks: dict[Cells, InputError] = field(default_factory=dict)

    @property
    def labels(self) -> set[Label]:
        return set(self.by_cells.values()) - {Label()}


def labels_of(raw: RawTable, place: Place | None = None) -> TableLabels:
    """`place` is the column that the user says to name each row's detector."""
    finder, name = ColumnFinder(raw), FileName.of(raw.origin)
    whole = _label_of_whole(raw, name)
    if raw.is_blank:
        site = channel = None
    elif place is not None:
        site, channel = finder.position(place), None
    else:
        site, channel = finder.first_of(spellings.SITE), finder.first_of(spellings.CHANNEL)
        if "telescop" in raw.metadata:  # in a telescope's list of photons, a channel is a range of energy
            channel = None
    found = TableLabels(
        tuple(place for place in (site, channel) if place is not None), described=name.channel if name else ""
    )
    written: dict[Cells, Label] = {}
    for block in raw.blocks(found.positions, ROWS_AT_ONCE) if found.positions else ():
        distinct, codes = distinct_cells(block, found.positions)
        for code, cells in enumerate(distinct):
            label = Label() if site is None else Label.of(cells[0])
            if site is not None and not label.site:
                label = Label(cells[0], "", cells[0])
            if channel is not None and cells[-1]:
                label = Label.of(cells[-1], label.site, is_remark=site is not None or bool(raw.detector))
            written[cells] = label
            if "" in cells and cells not in found.blanks:
                column = block[found.positions[cells.index("")]]
                found.blanks[cells] = column.refusal(
                    int(np.argmax(codes == code)), "other rows name their detector or channel; name this one's too"
                )
    found.by_cells = _completed(written, whole, found.blanks)
    if not found.labels:
        idle: dict[Cells, Label] = {(idler,): Label.of(whole.channel, idler, True) for idler in raw.idle_detectors()}
        found.positions, found.by_cells = (), idle or {(): whole}
    return found


def _label_of_whole(raw: RawTable, name: FileName | None) -> Label:
    said = [raw.metadata.get(entry) for entry in ("mstreamname", *spellings.CHANNEL, "ifo", "detector")]
    texts = [text.strip() for text in (raw.detector, *said) if isinstance(text, str) and text.strip()]
    labels = [Label(text, "", text) if is_site(text) else Label.of(text) for text in texts]
    site = next((label.site for label in labels if label.site), name.sites[0] if name and len(name.sites) == 1 else "")
    for text, label in zip(texts, labels, strict=True):
        if label.channel:
            return Label.of(text, site, is_remark=text not in (raw.detector, said[0]))
    return Label.of(name.channel if name and name.is_omicrons else "", site, is_remark=True)


def _completed(written: Mapping[Cells, Label], whole: Label, blanks: dict[Cells, InputError]) -> dict[Cells, Label]:
    """Fill in a site or a channel that is left empty, where only one can be meant. Those are no longer `blanks`."""
    sites = {label.site for label in written.values()} - {""}
    channels: dict[str, set[Label]] = {}
    for label in written.values():
        if label.channel:
            channels.setdefault(label.site, set()).add(label)
    complete = {}
    for cells, label in written.items():
        site = label.site or (min(sites) if len(sites) == 1 else "" if sites else whole.site)
        others = {label} if label.channel else channels.get(site, set()) | channels.get("", set())
        if len(others) > 1 and label.site:
            complete[cells] = label
            continue
        if cells in blanks and (len(others) > 1 or (len(sites) > 1 and not label.site)):
            raise blanks[cells]
        other = next(iter(others), whole if whole.site in ("", site) else Label())
        is_lone = not sites and len(channels.get("", ())) == 1
        complete[cells] = Label.of(
            other.text if other.site == site and other.channel else other.channel, site, other.is_remark or is_lone
        )
        if complete[cells] != Label():
            blanks.pop(cells, None)
    return complete


class DetectorFilter:
    """Follows the tables of one source, and refuses to mix detectors or channels."""

    def __init__(self, detector: str | None, place: Place | None = None, filtered: Collection[str] = ()) -> None:
        self._detector = detector
        self._place = place
        self._filtered = filtered
        self._seen: set[Label] = set()
        self._taken: set[Label] = set()
        self._blank: InputError | None = None
        self._found = False
        #: The labels of the whole source, if it has several files and the name may be the user's own.
        self.everywhere: set[Label] | None = None

    def among(self, tables: Sequence[RawTable]) -> list[tuple[RawTable, LabelledRows]]:
        """Those of one file's tables that concern the detector, and which of their rows to take."""
        is_first = not self._taken
        found = [labels_of(raw, self._place) for raw in tables]
        here = {label for table in found for label in table.labels}
        self._seen |= here
        name = self._detector
        if name is not None and not any(
            label.is_called(name, table.described) for table in found for label in table.labels
        ):
            name = None if may_be_renamed(here if self.everywhere is None else self.everywhere, name) else name
        picks = [(raw, self._pick(raw, table, name)) for raw, table in zip(tables, found, strict=True)]
        if len(names := self._mixed(remarks=False)) > 1:
            origin = tables[0].origin + ("" if is_first else ", with the files before it,")
            raise InputError(f"{origin} holds the rows of {listed(names)}: set `detector` to one of them")
        return [(raw, pick) for raw, pick in picks if pick is not None]

    def _mixed(self, remarks: bool) -> list[str]:
        """The bands of a channel that was asked for are one thing."""
        name = self._detector
        if name is not None and all(
            label.channel and key(name) != key(label.site) and label.is_called(name) for label in self._taken
        ):
            return shortest_names(Label(label.site) for label in self._taken)
        return shortest_names(self._taken, remarks)

    def _pick(self, raw: RawTable, found: TableLabels, name: str | None) -> LabelledRows | None:
        """Which rows to take; None if the table is all about others."""
        labels = found.labels
        chosen = {label for label in labels if name is None or label.is_called(name, found.described)}
        is_idle = name is not None and site_of(name) in set(raw.idle_detectors()) - {label.site for label in labels}
        if labels and not chosen and not is_idle:
            return None
        for cells, refusal in found.blanks.items():
            if not labels:
                self._blank = refusal
            elif (
                name
                and (label := found.by_cells.get(cells))
                and key(name) != key(label.site)
                and (label in chosen or label.site in {label.site for label in chosen})
            ):
                raise refusal
        self._found = self._found or bool(labels) or not raw.is_blank
        # A filter on the column makes the choice, unless there is a livetime to choose as well.
        finder = ColumnFinder(raw)
        filtered = [finder.first_of([column]) for column in self._filtered]
        if len(labels) < 2 or not set(filtered) & set(found.positions):
            self._taken |= chosen
        elif raw.idle_detectors() or (found.positions[0] not in filtered and len(found.positions) > 1):
            self._taken |= {Label(label.site) for label in chosen}
        site = min(sites) if len(sites := {label.site for label in chosen} - {""}) == 1 else name and site_of(name)
        if chosen == labels:
            return LabelledRows(site=site)
        return LabelledRows(
            found.positions, frozenset(cells for cells, label in found.by_cells.items() if label in chosen), site
        )

    def finish(self, origin: str) -> None:
        """After the last table."""
        if self._seen and not self._found:
            names = shortest_names(self._seen, remarks=True)
            if Label.of(self._detector or "").channel:
                names = sorted({label.text for label in self._seen})
            site = site_of(self._detector or "")
            hint = "check `detector`" if is_site(site) else "set `detector` to one of them"
            if Label(site) in self._seen:
                hint = f"its name suggests another channel; if it is the one, set `detector` to {site}"
            raise NothingForError(f"{origin} has nothing for {self._detector}, only for {listed(names)}: {hint}")
        if self._blank is not None and len(shortest_names(self._seen)) > 1:
            raise self._blank
        if len(names := self._mixed(remarks=True)) > 1:
            warn(
                f"{origin} holds the channels {listed(names)}, which were taken together:"
                " to take one, set `detector` to it"
            )
