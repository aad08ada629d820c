"""Reads a file once, and sorts its rows by the channel that each is from."""

from __future__ import annotations

import dataclasses
import itertools
import os
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._util.ticks import Rounding
from .._util.types import Column
from ..errors import InputError
from ..segments import Segments
from ..triggers import Triggers, places_in_files, provenance_of
from .columns.column_finder import ColumnChoice, ColumnsLike
from .detectors.detector_rows import LabelledRows, distinct_cells, labels_of
from .detectors.labels import FileName, Label
from .formats import opened
from .table.raw_table import ROWS_AT_ONCE, RawTable
from .trigger_reader import Reading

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
        # Omicron writes H1:ASC-X_Y as H1-ASC_X_Y. Virgo's names have no hyphen to restore.
        if name.is_omicrons and site != "V1" and "-" not in description:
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


@dataclasses.dataclass(frozen=True)
class ChannelFormat:
    """How to read the channels' files: the arguments of `read_triggers`."""

    columns: ColumnsLike
    options: dict[str, Any]
    needs_snr: bool

    def choice(self) -> ColumnChoice:
        """Only the columns that are needed or named."""
        choice = ColumnChoice.of(self.columns)
        others = ({"snr": "snr"} if self.needs_snr else {}) | dict(choice.others or {})
        place = others.pop("channel", "channel")
        return dataclasses.replace(choice, others=others, detector=choice.detector if place == "channel" else place)

    def check(self) -> None:
        Reading({"time": []}, None, self.choice(), **self.options)

    def whole(self, source: Any, name: str) -> Triggers:
        """The one channel that `source` is said to hold."""
        reading = Reading(source, name, self.choice(), **self.options)
        return reading.finished(reading.whole(), reading.livetime(None), None, None)

    def rows(self, file: Any, unnamed: NameOfFile) -> Iterator[ChannelRows]:
        """All rows of one file or table. Those that name no channel are named after `unnamed`."""
        return _EveryChannel(file, None, self.choice(), **self.options).by_channel(unnamed)


class _EveryChannel(Reading):
    def by_channel(self, unnamed: NameOfFile) -> Iterator[ChannelRows]:
        with opened(self.files[0], self._table) as contents:
            if not contents.tables:
                raise InputError(f"{self.origin_of(0)} holds no triggers: give only trigger files as channels")
            for raw in contents.tables:
                raw.expect(self._wanted.names() + list(self._filter.names if self._filter else ()))
                yield from self._split(raw, unnamed)
        self._warn_of_undecided()

    def _split(self, raw: RawTable, unnamed: NameOfFile) -> Iterator[ChannelRows]:
        found = labels_of(raw, self._wanted.detector)
        if found.labels and found.blanks:
            raise next(iter(found.blanks.values()))
        is_chosen, of_file = self._wanted.detector is not None, FileName.of(raw.origin)

        def name_of(label: Label) -> str:
            is_from_name = of_file is not None and of_file.is_omicrons and label.channel == of_file.channel
            if (label.channel and not is_from_name) or (is_chosen and label.site):
                return label.text
            return unnamed._replace(site=label.site or unnamed.site).channel

        labels = list({name_of(label): label for label in found.by_cells.values()}.values())
        names = list(map(name_of, labels))
        livetimes = {site: self.livetime_of(raw, site or None) for site in {label.site for label in labels}}
        numbers = {name: number for number, name in enumerate(names)}
        labelled = raw.blocks(found.positions, ROWS_AT_ONCE) if len(names) > 1 and found.positions else None
        first_row = self._rows_before
        for _, triggers in [(0, Triggers([]))] if raw.is_blank else self._read(raw, LabelledRows(), ROWS_AT_ONCE, None):
            records = np.zeros(len(triggers), RECORD)
            records["ticks"], sizes = triggers.ticks, [len(triggers)] + [0] * (len(names) - 1)
            if "snr" in triggers:
                records["snr"] = triggers["snr"]
            if labelled is not None:
                distinct, codes = distinct_cells(next(labelled), found.positions)
                codes = codes[places_in_files(triggers, np.arange(len(triggers)))["row"] - first_row]
                owners = [numbers[name_of(found.by_cells[cells])] for cells in distinct]
                owner = np.array(owners, np.min_scalar_type(len(names)))[codes]
                records, sizes = (
                    records[owner.argsort(kind="stable")],
                    np.bincount(owner, minlength=len(names)).tolist(),
                )
            first_row = self._rows_before
            timings = {
                site: Timing(own, self.tick, provenance_of(triggers).rounding) for site, own in livetimes.items()
            }
            yield ChannelRows(names, [0, *itertools.accumulate(sizes)], [timings[own.site] for own in labels], records)
