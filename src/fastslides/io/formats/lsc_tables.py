"""What the standard LIGO_LW tables mean: triggers, their livetime, and flags."""

from __future__ import annotations

import bisect
import collections
import contextlib
import functools
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._util.ticks import NANOSECOND, TICK_LIMIT, scalar_to_ticks
from ..._util.types import Ints
from ...errors import InputError, counted, listed
from ...segments import Segments
from ..columns.column_finder import ColumnFinder
from ..detectors.flags import Flag
from ..detectors.labels import detectors_named, site_of
from ..files.file_bytes import FileBytes
from ..table.raw_table import Block, RawTable
from .contents import OtherFileError, template_bank
from .ligolw import FORMAT, XmlTable, parse_tables
from .table_choice import choose_table

#: Programs that make no triggers, but leave a row in search_summary all the same.
_NO_SEARCH = re.compile(r"inj|burca|thinca|coinc|cluster|bucut|sire|ligolw_add|post|merge", re.IGNORECASE)
_TIME_OF = {"sngl_burst": "peak_time", "sngl_inspiral": "end_time", "sngl_ringdown": "start_time"}


class Document:
    def __init__(self, content: FileBytes) -> None:
        self.origin = content.path
        self._tables: dict[str, list[XmlTable]] = collections.defaultdict(list)
        self._by_flag: dict[str, dict[object, list[list[int]]]] = {}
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
            return [Flag("", "segment", "", lambda: Segments.from_ticks(self._edges("segment")))]
        parts = (self._active, self._known)
        return [
            Flag(_text(ifos), _text(name), _text(version), *(functools.partial(part, key) for part in parts))  # type: ignore[arg-type]
            for key, ifos, name, version in rows
        ]

    def _active(self, key: object) -> Segments:
        by_flag = self._edges_by_flag("segment")
        if undefined := by_flag.keys() - {flag for (flag,) in self.rows("segment_definer", "segment_def_id")}:
            raise InputError(f"{self.origin} has segments of the undefined flag id {undefined.pop()}: write it again")
        return Segments.from_ticks(by_flag.get(key, []))

    def _known(self, key: object) -> Segments:
        return Segments.from_ticks(self._edges_by_flag("segment_summary").get(key, []))

    def _edges_by_flag(self, table: str) -> dict[object, list[list[int]]]:
        if table not in self._by_flag:
            by_flag: dict[object, list[list[int]]] = {}
            for (key,), edge in zip(self.rows(table, "segment_def_id"), self._edges(table).tolist(), strict=True):
                by_flag.setdefault(key, []).append(edge)
            self._by_flag[table] = by_flag
        return self._by_flag[table]

    def rows(self, table: str, *names: str) -> list[tuple[Any, ...]]:
        """These columns of every table of this name, with None where one is absent or empty."""
        rows: list[tuple[Any, ...]] = []
        for each in self._tables.get(table, ()):
            rows += zip(*(_column(each, name) for name in names), strict=True)
        return rows

    def _edges(self, table: str) -> Ints:
        parts = [np.empty((0, 2), np.int64)]
        for each in self._tables.get(table, ()):
            first, last = (ColumnFinder(each).time([name]) for name in ("start_time", "end_time"))
            block = next(each.blocks(first.positions + last.positions, None))
            starts, ends = (edge.read(block, NANOSECOND).ticks for edge in (first, last))
            if (backwards := ends < starts).any():
                raise block[last.main].refusal(
                    int(backwards.argmax()), "the segment ends before it starts: write the file again"
                )
            parts.append(np.column_stack([starts, ends]))
        return np.concatenate(parts)

    def _nothing_to_read(self) -> InputError:
        if list(self._tables.keys() - {"process", "process_params"}) == ["time_slide"]:
            slides = len(set(self.rows("time_slide", "time_slide_id")))
            message = f"{self.origin} holds only slides: read those with read_slides, or --offsets-file"
            return OtherFileError(message, f"{FORMAT} (time_slide)", counted(slides, "slide"))
        if "veto_definer" in self._tables:
            return InputError(
                f"{self.origin} is a veto definer, which names flags but holds no segments: query the segment"
                " database for those flags, and give the result"
            )
        held = f"only the tables {listed(list(self._tables))}" if self._tables else "no tables"
        return InputError(f"{self.origin} holds {held}: give a file with sngl_burst, sngl_inspiral or segment tables")


class _Job(NamedTuple):
    program: str | None
    sites: list[str]
    start: int
    end: int

    def sums_up(self, jobs: Sequence[_Job]) -> bool:
        """Whether it lies over shorter jobs of another program, or over several where programs have no names."""
        under = [
            job
            for job in jobs
            if (job.program != self.program or not self.program)
            and self.start <= job.start <= job.end <= self.end
            and job.end - job.start < self.end - self.start
            and (not self.sites or set(job.sites) <= set(self.sites))
        ]
        return len({job[2:] for job in under}) > (not self.program)


class TriggerTable(RawTable):
    def __init__(self, table: XmlTable, document: Document) -> None:
        self.origin, self.format, self.names = table.origin, f"{FORMAT} ({table.name})", table.names
        self.time_name = _TIME_OF.get(table.name)
        self.units, self.metadata = table.units, {"time_unit": "s"}
        self._table = table
        self._document = document
        if table.name == "sngl_inspiral" and self._is_all_zero("end_time") and self._is_all_zero("snr"):
            raise template_bank(self.origin, FORMAT, self.count_rows())

    def _is_all_zero(self, name: str) -> bool:
        if name not in self.names:
            return name == "snr"
        position = self.names.index(name)
        values = next(self.blocks([position], None))[position].values(numeric=True).filled()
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
    def _analysed(self) -> list[tuple[list[str], tuple[int, int]]]:
        """The detectors and the time of each job of the program that made the triggers.

        Injection and coincidence programs leave rows too, and jobs that found nothing must count.
        """
        edges = ("out_start_time", "out_start_time_ns", "out_end_time", "out_end_time_ns")
        rows = self._document.rows("search_summary", "process_id", "ifos", *edges)
        if not rows:
            return []
        program_of = dict(self._document.rows("process", "process_id", "program"))
        makers = self._distinct("process_id")
        programs = {program_of.get(process) for process in makers} - {None}
        networks = {ifos for process, ifos, *_ in rows if process in makers}

        def counts(process: object, ifos: object) -> bool:
            if programs and program_of.get(process):
                return program_of[process] in programs
            if networks:
                return ifos in networks or len(detectors_named(_text(ifos))) == 1
            return not _NO_SEARCH.search(_text(program_of.get(process)))

        jobs = []
        for process, ifos, *times in rows:
            if counts(process, ifos) and (process in makers or None not in times[::2]):
                start, end = self._time(*times[:2]), self._time(*times[2:])
                if end < start:
                    raise InputError(
                        f"{self.origin} has a job that ends before it starts, in search_summary: write it again"
                    )
                if end > start:
                    jobs.append(_Job(program_of.get(process), detectors_named(_text(ifos)), start, end))
        if not programs and not networks:  # no trigger says which program is the search
            jobs.sort(key=lambda job: job.start)
            starts = [job.start for job in jobs]
            jobs = [
                job
                for job in jobs
                if not job.sums_up(jobs[bisect.bisect_left(starts, job.start) : bisect.bisect(starts, job.end)])
            ]
        return [(job.sites, (job.start, job.end)) for job in jobs]

    def _time(self, seconds: str | None, nanoseconds: str | None) -> int:
        with contextlib.suppress(TypeError, ValueError):
            if abs(ticks := int(seconds) * 10**9 + int(nanoseconds or 0)) < TICK_LIMIT:  # type: ignore[arg-type]
                return ticks
        what = f"{self.origin}: a time in search_summary"
        return scalar_to_ticks(seconds, NANOSECOND, what) + scalar_to_ticks(nanoseconds or 0, 1, what)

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
    distinct, codes = next(table.blocks([position], None))[position].texts()
    values = [_key(label) if name.endswith("_id") else label or None for label in distinct]
    return [values[code] for code in codes.tolist()]


def _key(label: str) -> str | None:
    """Old ids such as "process:process_id:3" differ in their prefix from table to table."""
    return label.rpartition(":")[2] or None


def _text(value: object) -> str:
    return "" if value is None else str(value)
