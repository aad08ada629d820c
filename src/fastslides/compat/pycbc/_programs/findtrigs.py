"""The work of `fastslides_coinc_findtrigs`: every coincidence of some templates, in the slides that decimation keeps.

Templates never meet, so a block of them is read, ranked and listed by itself, on one thread. Each band of the
decimation is one `Network.coincidences`, with its lowest statistic as the threshold and its own multiple of the step.
"""

from __future__ import annotations

import dataclasses
import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import cast

import numpy as np

from .... import Coincidences, Segments, Triggers, TriggerSource
from ...._util import memory, parallel
from ...._util.rows import pick_rows
from ...._util.types import Bools, Ints, Table
from ....errors import InputError, collecting_warnings
from ....ranks import Rank
from ....sources import GroupTest
from .._files import Path
from .._pairing import Pairing
from .._search import coincident_time, span_of, timeslide_ids
from .._writing import Datasets, Room, event_types, segment_datasets, write_file
from .clustering import entrants_of, part_count, surviving, ticks_of
from .decimation import Band, bands_of, parse_steps

_TRIGGERS_PER_BLOCK = 1 << 19  # of one detector: enough to make the cost of a block's own set-up small
_EVENTS_AT_ONCE = 1 << 17  # on their way into PyCBC's columns, so that this stays in the cache
_BYTES_PER_COLUMN = 8  # of an event, at most
_REMEDY = "decimate more with `loudest_keep_values`, or split the bank among more jobs"
_LOG = logging.getLogger(__name__)


def find_coincidences(
    pairing: Pairing,
    files: Mapping[str, Path],
    output_file: Path,
    *,
    loudest_keep_values: str,
    template_fraction_range: tuple[int, int],
    randomize_template_order: bool,
    cluster_window: float | None = None,
) -> None:
    """Write the coincidences of all the detectors of `files` together. A `timeslide_interval` of 0 means no slides."""
    assert pairing.templates is not None
    steps, detectors = parse_steps(loudest_keep_values), list(pairing.precedence)
    chosen = templates_of_job(pairing.templates, *template_fraction_range, randomize_template_order)
    pairing = dataclasses.replace(pairing, cuts=pairing.cuts.within(chosen))
    rank, ranked = pairing.ranked(pairing.sources({name: files[name] for name in detectors}))
    sources = cast(dict[str, TriggerSource], ranked)
    segments, step = coincident_time(pairing.network(rank, sources)), pairing.timeslide_interval
    bands = bands_of(steps, step, segments) if step and segments else []
    blocks = _blocks(sources[detectors[0]], pairing.cuts.wanted) if segments else []
    _LOG.info("searching %d templates in %d blocks", sum(map(len, blocks)), len(blocks))

    types = event_types(detectors, span_of(segments) / step + 1 if step else 0)
    lister = _Lister(pairing, rank, sources, bands, np.dtype(types["timeslide_id"]), len(blocks))
    lists = [table for found in parallel.map(lister.list_block, blocks, lister.threads) for table in found]
    if cluster_window:
        _LOG.info("clustering")
        _cluster(lists, detectors, cluster_window)

    _LOG.info("writing %s", output_file)
    length = sum(len(table["stat"]) for table in lists)
    datasets: Datasets = {name: Room(dtype, length) for name, dtype in types.items()}
    datasets |= segment_datasets({"".join(sorted(detectors)): segments})
    pieces = (piece for table in lists for piece in table.items())
    write_file(output_file, datasets, _attributes(detectors, segments, step), pieces)


def templates_of_job(templates: int, part: int, parts: int, shuffled: bool) -> Bools:
    """The same as PyCBC's for each part, which counts from 0, so that the two programs can share a search."""
    if not 0 <= part < parts:
        raise InputError(f"template_fraction_range is {part}/{parts}: give I/N with I from 0 to N - 1")
    order = np.random.RandomState(0).permutation(templates) if shuffled else np.arange(templates)
    start, stop = (int(templates / parts * edge) for edge in (part, part + 1))
    chosen = np.zeros(templates, bool)
    # Rounding can leave the last edge short of the bank's end, and PyCBC then loses a template.
    chosen[order[start : stop if part + 1 < parts else templates]] = True
    return chosen


def _blocks(source: TriggerSource, wanted: Bools | None) -> list[Ints]:
    """The wanted templates, in sets that lie together in the trigger files and have about equally many triggers."""
    assert wanted is not None
    if (groups := source._group_sizes("template_id")) is None:  # the file does not say where each template is
        return [np.flatnonzero(wanted)]
    in_file_order, sizes = groups
    is_wanted = wanted[in_file_order]
    numbers = sizes[is_wanted].cumsum() // _TRIGGERS_PER_BLOCK
    return np.split(in_file_order[is_wanted], np.flatnonzero(np.diff(numbers)) + 1) if len(numbers) else []


class _Lister:
    """Lists one block at a time, on any thread, and refuses early if the lists of all blocks would not fit."""

    def __init__(
        self,
        pairing: Pairing,
        rank: Rank,
        sources: Mapping[str, TriggerSource],
        bands: Sequence[Band],
        slide_type: np.dtype[np.generic],
        blocks: int,
    ) -> None:
        self._pairing, self._bands, self._slide_type, self._blocks = pairing, bands, slide_type, blocks
        self._rank, self._sources = rank, sources
        self.threads = parallel.resolve_threads(None)
        self._sizes: list[int] = []  # in bytes, of the blocks that are done

    def list_block(self, templates: Ints) -> list[Table]:
        """Zero lag, and then each band."""
        with parallel.limited_to(max(self.threads // self._blocks, 1)), parallel.quietly():
            parts = {name: self._read(source, templates) for name, source in self._sources.items()}
            lists = list(self._lists(parts)) if all(len(rows) for _, rows in parts.values()) else []
        self._sizes.append(sum(column.strides[0] * len(column) for table in lists for column in table.values()))
        to_come = float(np.mean(self._sizes)) * (self._blocks - len(self._sizes))
        memory.require(to_come, "the coincidences that are still to be listed", _REMEDY)
        return lists

    def _read(self, source: TriggerSource, templates: Ints) -> tuple[Triggers, Ints]:
        """The triggers, and their rows in the file."""
        assert self._pairing.templates is not None
        in_block = np.zeros(self._pairing.templates, bool)
        in_block[templates] = True
        groups = GroupTest("template_id", in_block.take)
        return source._read_part(lambda triggers: in_block.take(triggers["template_id"]), groups)

    def _lists(self, parts: Mapping[str, tuple[Triggers, Ints]]) -> Iterator[Table]:
        # A few templates, after cuts, may well be silent for long, which a network would take for a fault.
        with collecting_warnings():
            network = self._pairing.network(self._rank, {name: triggers for name, (triggers, _) in parts.items()})
        by_trigger: dict[str, Table] = {
            name: {f"{name}/time": triggers.times, f"{name}/trigger_id": _narrowed(rows)}
            for name, (triggers, rows) in parts.items()
        }
        pivot, (triggers, _) = next(iter(parts.items()))
        by_trigger[pivot]["template_id"] = _narrowed(triggers["template_id"])
        yield from self._as_coincs(network.zero_lag(), Band(-math.inf, math.inf, 1), by_trigger)
        for band in self._bands:
            threshold = None if band.lowest == -math.inf else band.lowest
            events = network.coincidences(self._pairing.slides(network, band.every), threshold)
            yield from self._as_coincs(events, band, by_trigger)

    def _as_coincs(self, events: Coincidences, band: Band, by_trigger: Mapping[str, Table]) -> Iterator[Table]:
        """Those below the top of the `band`, in the narrowest types. The writer widens them to PyCBC's."""
        size = len(events) * _BYTES_PER_COLUMN * len(event_types(by_trigger, 0))
        memory.require(size, f"the {len(events)} coincidences of some templates", _REMEDY)
        for start in range(0, len(events), _EVENTS_AT_ONCE):
            kept = start + np.flatnonzero(events.rank[start : start + _EVENTS_AT_ONCE] < band.below)
            table: Table = {
                "stat": events.rank.take(kept).astype(np.float32),
                "timeslide_id": timeslide_ids(events.slide.take(kept), band.every).astype(self._slide_type),
                "decimation_factor": np.broadcast_to(float(band.every), len(kept)),
            }
            for name, columns in by_trigger.items():
                triggers = events.index[name].take(kept).astype(np.intp)
                table |= {column: values.take(triggers) for column, values in columns.items()}
            yield table


def _narrowed(numbers: Ints) -> Ints:
    return numbers.astype(np.int32) if numbers.max() < 2**31 else numbers


def _cluster(lists: Sequence[Table], detectors: Sequence[str], window: float) -> None:
    """Cut each of the `lists` down to the events that survive among all of them."""
    parts, entrants = part_count(sum(len(table["stat"]) for table in lists)), []
    for table in lists:
        ticks = ticks_of(table[f"{detectors[0]}/time"]), ticks_of(table[f"{detectors[1]}/time"])
        everyone = np.ones(len(table["stat"]), bool)
        entrants.append(entrants_of(table["stat"], table["timeslide_id"], ticks, [everyone], parts))
    for table, (survives,) in zip(lists, surviving(entrants, window), strict=True):
        table.update(pick_rows(table, survives))


def _attributes(detectors: Sequence[str], segments: Segments, step: float) -> dict[str, object]:
    return {
        "ifos": " ".join(sorted(detectors)),
        "num_of_ifos": len(detectors),
        "pivot": detectors[0],
        "fixed": detectors[1],
        "timeslide_interval": step,
        "num_slides": int(segments.duration / step) if step else 0,
        "coinc_time": segments.duration,
        **{f"{name}_foreground_time": segments.duration for name in detectors},
    }
