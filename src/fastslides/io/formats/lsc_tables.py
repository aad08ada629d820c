"""What the standard LIGO_LW tables mean: triggers, their livetime, and flags."""

from __future__ import annotations

import collections
import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..._util.types import Ints
from ...errors import InputError
from ...segments import Segments
from ..column_finder import ColumnFinder
from ..detectors import detectors_named, site_of
from ..file_bytes import FileBytes
from ..flags import Flag
from ..raw_table import Block, RawTable, choose_table, listed
from ..segment_table import read_edges
from .ligolw import FORMAT, XmlTable, parse_tables

_TIME_OF = {"sngl_burst": "peak_time", "sngl_inspiral": "end_time", "sngl_ringdown": "start_time"}


class Document:
    def __init__(self, content: FileBytes) -> None:
        self.origin = content.path
        self._tables: dict[str, list[XmlTable]] = collections.defaultdict(list)
        for table in parse_tables(content):
            self._tables[table.name].append(table)

    def tables(self, name: str | None) -> list[RawTable]:
        present = [each for each in _TIME_OF if each in self._tables]
        if name is None and not present:
            if "segment" in self._tables or "segment_definer" in self._tables:
                return []
            raise self._nothing_to_read()
        if name is None:
            filled = present[1:] and [each for each in present if any(t.count_rows() for t in self._tables[each])]
            name = choose_table(self.origin, filled or present[:1], None)
        return [
            TriggerTable(table, self) for table in self._tables[choose_table(self.origin, list(self._tables), name)]
        ]

    def flags(self) -> list[Flag]:
        rows = self.rows("segment_definer", "segment_def_id", "ifos", "name", "version")
        if not rows and "segment" in self._tables and not any(each in self._tables for each in _TIME_OF):
            return [
                Flag(
                    "",
                    "segment",
                    "",
                    lambda: Segments.from_ticks(self.edges("segment", "start_time", "end_time")),
                )
            ]
        return [
            Flag(_text(ifos), _text(name), _text(version), functools.partial(self._active, key))
            for key, ifos, name, version in rows
        ]

    def _active(self, key: object) -> Segments:
        return Segments.from_ticks(self._edges_by_flag[key])

    @functools.cached_property
    def _edges_by_flag(self) -> dict[object, list[list[int]]]:
        by_flag: dict[object, list[list[int]]] = {key: [] for (key,) in self.rows("segment_definer", "segment_def_id")}
        edges = self.edges("segment", "start_time", "end_time").tolist()
        for (key,), edge in zip(self.rows("segment", "segment_def_id"), edges, strict=True):
            if key not in by_flag:
                raise InputError(f"{self.origin} has segments of the undefined flag id {key}: write it again")
            by_flag[key].append(edge)
        return by_flag

    def rows(self, table: str, *names: str) -> list[tuple[Any, ...]]:
        """These columns of every table of this name, with None where one is absent or empty."""
        rows: list[tuple[Any, ...]] = []
        for each in self._tables.get(table, ()):
            rows += zip(*(_column(each, name) for name in names), strict=True)
        return rows

    def edges(self, table: str, start: str, end: str) -> Ints:
        parts = [np.empty((0, 2), np.int64)]
        for each in self._tables.get(table, ()):
            finder = ColumnFinder(each)
            first, last = finder.time([start]), finder.time([end])
            parts.append(read_edges(next(each.blocks(first.positions + last.positions, None)), first, last))
        return np.concatenate(parts)

    def _nothing_to_read(self) -> InputError:
        if "veto_definer" in self._tables:
            return InputError(
                f"{self.origin} is a veto definer, which names flags but holds no segments: query the segment"
                " database for those flags, and give the result"
            )
        held = f"only the tables {listed(list(self._tables))}" if self._tables else "no tables"
        return InputError(f"{self.origin} holds {held}: give a file with sngl_burst, sngl_inspiral or segment tables")


class TriggerTable(RawTable):
    def __init__(self, table: XmlTable, document: Document) -> None:
        self.origin, self.format, self.names = table.origin, f"{FORMAT} ({table.name})", table.names
        self.time_name = _TIME_OF.get(table.name)
        self._table = table
        self._document = document
        if table.name == "sngl_inspiral" and self._is_all_zero("end_time") and self._is_all_zero("snr"):
            raise InputError(f"{self.origin} is a template bank, with no times or SNRs: give a trigger file")

    def _is_all_zero(self, name: str) -> bool:
        if name not in self.names:
            return name == "snr"
        position = self.names.index(name)
        values = next(self.blocks([position], None))[position].values(numeric=True)
        return bool(len(values)) and not np.nan_to_num(values).any()

    def blocks(self, positions: Sequence[int], rows_at_once: int | None) -> Iterator[Block]:
        return self._table.blocks(positions, rows_at_once)

    def count_rows(self) -> int:
        return self._table.count_rows()

    def idle_detectors(self) -> list[str]:
        return sorted({name for names, _ in self._analysed for name in names})

    def livetime(self, detector: str | None) -> Segments | None:
        sites = {site_of(ifo) for ifo in self._distinct("ifo") if isinstance(ifo, str)} or set(self.idle_detectors())
        if detector is not None and site_of(detector) in {*sites, *self.idle_detectors()}:
            sites = {site_of(detector)}
        edges = [edge for names, edge in self._analysed if not names or sites.intersection(names)]
        return Segments.from_ticks(edges) if edges else None

    @functools.cached_property
    def _analysed(self) -> list[tuple[list[str], Ints]]:
        """The detectors and the time of each job of the program that made the triggers.

        Injection and coincidence programs leave rows too, and jobs that found nothing must count.
        """
        jobs = self._document.rows("search_summary", "process_id", "ifos")
        if not jobs:
            return []
        edges = self._document.edges("search_summary", "out_start_time", "out_end_time")
        program_of = dict(self._document.rows("process", "process_id", "program"))
        makers = self._distinct("process_id")
        programs = {program_of.get(process) for process in makers} - {None}
        networks = {ifos for process, ifos in jobs if process in makers}

        def counts(process: object, ifos: object) -> bool:
            if programs and program_of.get(process):
                return program_of[process] in programs
            if networks:
                return ifos in networks or len(detectors_named(_text(ifos))) == 1
            return "inj" not in _text(program_of.get(process)).lower()

        return [
            (detectors_named(_text(ifos)), edge)
            for (process, ifos), edge in zip(jobs, edges, strict=True)
            if edge[1] > edge[0] and counts(process, ifos)
        ]

    def _distinct(self, name: str) -> set[Any]:
        return self._distinct_values.get(name, set())

    @functools.cached_property
    def _distinct_values(self) -> dict[str, set[Any]]:
        names = [name for name in ("ifo", "process_id") if name in self.names]
        block = next(self._table.blocks([self.names.index(name) for name in names], None))
        return {
            name: set(map(_key, column.labels()[0])) - {None}
            for name, column in zip(names, block.values(), strict=True)
        }


def _column(table: XmlTable, name: str) -> list[Any]:
    if name not in table.names:
        return [None] * table.count_rows()
    position = table.names.index(name)
    distinct, codes = next(table.blocks([position], None))[position].labels()
    values = [_key(label) if name.endswith("_id") else label or None for label in distinct]
    return [values[code] for code in codes.tolist()]


def _key(label: str) -> str | None:
    """Old ids such as "process:process_id:3" differ in their prefix from table to table."""
    return label.rpartition(":")[2] or None


def _text(value: object) -> str:
    return "" if value is None else str(value)
