"""Reads a file once, and sorts its rows by the channel that each is from."""

from __future__ import annotations

import dataclasses
import itertools
import os
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._util.ticks import NANOSECOND, Rounding
from .._util.types import Column
from ..errors import InputError
from ..io.columns.column_finder import Place
from ..io.detectors.detector_rows import Cells, TableLabels, distinct_cells, labels_of
from ..io.detectors.labels import FileName, Label
from ..io.formats import opened
from ..io.options import ReadOptions
from ..io.table.raw_table import ROWS_AT_ONCE, RawTable
from ..io.table_reader import Chunk, TableReader, warn_of_undecided
from ..io.trigger_reader import read_with
from ..segments import Segments
from ..triggers import Triggers, places_in_files, provenance_of

RECORD = np.dtype([("ticks", np.int64), ("snr", np.float64)])


class NameOfFile(NamedTuple):
    """What a file's name says about the channel in it."""

    site: str
    description: str
    #: Whether it ends in a start and a duration, and so is one of a series.
    is_standard: bool = False
    is_omicrons: bool = False

    @classmethod
    def of(cls, file: Any) -> NameOfFile:
        path = file if isinstance(file, str) else "table"
        if (name := FileName.of(path)) is None:
            return cls("", re.sub(r"(?<=.)\.[A-Za-z]\w*(\.(gz|bz2|xz))?$", "", os.path.basename(path)))
        site, description = "".join(name.sites), name.channel if name.is_omicrons else name.description
        # Omicron writes H1:ASC-X_Y as H1-ASC_X_Y. Virgo's and GEO's names have no hyphen to restore.
        if name.is_omicrons and site not in ("V1", "G1") and "-" not in description:
            description = description.replace("_", "-", 1)
        return cls(site, description, True, name.is_omicrons)

    @property
    def channel(self) -> str:
        return f"{self.site}:{self.description}" if self.site else self.description


class Timing(NamedTuple):
    """What a file says about a channel's times, besides their values."""

    segments: Segments | None
    tick: float
    rounding: Rounding | None


class ChannelRows(NamedTuple):
    """Some rows of a file. Those of ``names[i]`` are ``records[edges[i]:edges[i + 1]]``."""

    names: list[str]
    edges: list[int]
    timings: list[Timing]
    records: Column


class ChannelFormat:
    """How to read the channels' files. Only the columns that are needed or named are read."""

    def __init__(self, options: ReadOptions, needs_snr: bool) -> None:
        others = ({"snr": "snr"} if needs_snr else {}) | dict(options.columns.others or {})
        place = others.pop("channel", "channel")
        detector = options.columns.detector if place == "channel" else place
        columns = dataclasses.replace(options.columns, others=others, detector=detector)
        self._options, self.needs_snr = dataclasses.replace(options, columns=columns), needs_snr

    def of_times(self, seconds: Any) -> Triggers:
        return Triggers(seconds, tick=self._options.tick or NANOSECOND)

    def whole(self, source: Any, name: str) -> Triggers:
        """The one channel that `source` is said to hold."""
        return read_with(source, dataclasses.replace(self._options, detector=name))

    def names_in(self, file: Any, unnamed: NameOfFile) -> set[str]:
        """Of the channels in a file whose rows need not be readable; none if even those are not."""
        place = self._options.columns.detector
        try:
            with opened(file, self._options.table) as contents:
                return {name for raw in contents.tables for name in _names_of(raw, place, unnamed)[1].values()}
        except (InputError, OSError):
            return set()

    def rows(self, file: Any, unnamed: NameOfFile) -> Iterator[ChannelRows]:
        """All rows of one file or table. Those that name no channel are named after `unnamed`."""
        undecided = 0
        with opened(file, self._options.table) as contents:
            if not contents.tables:
                origin = file if isinstance(file, str) else "a table"
                raise InputError(f"{origin} holds no triggers: give only trigger files as channels")
            for raw in contents.tables:
                raw.expect(self._options.column_names)
                for rows, chunk in _by_channel(TableReader(raw, self._options), unnamed):
                    undecided += chunk.undecided
                    yield rows
        warn_of_undecided(undecided, self._options)


def _names_of(raw: RawTable, place: Place | None, unnamed: NameOfFile) -> tuple[TableLabels, dict[Cells, str]]:
    """A table's labels, and the channel that each stands for. `place` is the column that the user says holds them."""
    found, of_file = labels_of(raw, place), FileName.of(raw.origin)
    if found.labels and found.blanks:
        raise next(iter(found.blanks.values()))

    def name_of(label: Label) -> str:
        is_from_name = of_file is not None and of_file.is_omicrons and label.channel == of_file.channel
        if (label.channel and not is_from_name) or (place is not None and label.site):
            return label.text
        return unnamed._replace(site=label.site or unnamed.site).channel

    return found, {cells: name_of(label) for cells, label in found.by_cells.items()}


def _by_channel(reader: TableReader, unnamed: NameOfFile) -> Iterator[tuple[ChannelRows, Chunk]]:
    """Each chunk of a table, sorted by channel."""
    found, name_of_cells = _names_of(reader.raw, reader.options.columns.detector, unnamed)
    sites = {name_of_cells[cells]: label.site for cells, label in found.by_cells.items()}
    livetimes = {site: reader.livetime(site or None) for site in set(sites.values())}
    names = list(sites)
    number_of_name = {name: number for number, name in enumerate(names)}
    label_blocks = reader.raw.blocks(found.positions, ROWS_AT_ONCE) if len(names) > 1 and found.positions else None

    first_row = 0
    for chunk in reader.chunks(ROWS_AT_ONCE):
        triggers = chunk.triggers
        records = np.zeros(len(triggers), RECORD)
        records["ticks"] = triggers.ticks
        if "snr" in triggers:
            records["snr"] = triggers["snr"]
        sizes = [len(triggers)] + [0] * (len(names) - 1)
        if label_blocks is not None:
            distinct, codes = distinct_cells(next(label_blocks), found.positions)
            numbers = [number_of_name[name_of_cells[cells]] for cells in distinct]
            kept_rows = places_in_files(triggers, np.arange(len(triggers)))["row"] - first_row
            channels = np.array(numbers, np.min_scalar_type(len(names)))[codes[kept_rows]]
            records = records[channels.argsort(kind="stable")]
            sizes = np.bincount(channels, minlength=len(names)).tolist()
        first_row += len(triggers) + chunk.dropped
        rounding = provenance_of(triggers).rounding
        timings = {site: Timing(livetime, reader.tick, rounding) for site, livetime in livetimes.items()}
        edges = [0, *itertools.accumulate(sizes)]
        yield ChannelRows(names, edges, [timings[site] for site in sites.values()], records), chunk
