"""Describes a run: its settings, and the hashes by which `merge` tells whether two overlap."""

from __future__ import annotations

import hashlib
import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._engine.prepare.prepared import PreparedNetwork
from .._model.slide_table import SlideTable
from .._records.describe import describe, digest_of_functions
from .._records.run import Coverage, Identity, InputHashes, Settings
from .._util.columns import group_keys
from .._util.ticks import scalar_to_ticks
from ..cuts import Cut
from ..ranks import Rank
from ..slides import Slides
from ..sources import TriggerSource, preparation_of
from ..triggers import Triggers


def settings_of(
    sources: Mapping[str, Triggers | TriggerSource],
    cuts: Sequence[Cut],
    rank: Rank | None,
    slides: Slides,
    slide_table: SlideTable,
    **options: Any,
) -> Settings:
    """The `options` are further fields."""
    timing = slide_table.timing

    def seconds(value: float | None) -> float | None:
        return None if value is None else timing.seconds(scalar_to_ticks(value, timing.tick, "slides"))

    names, given, offsets = timing.names, slides.multipliers, slide_table.offsets
    multipliers = [given[name] for name in names] if isinstance(given, dict) else given or range(len(names))
    pairs = itertools.combinations(enumerate(names), 2)
    return Settings(
        detectors=list(names),
        tick=timing.tick,
        windows={f"{a},{b}": timing.seconds(timing.windows[i, j]) for (i, a), (j, b) in pairs},
        min_detectors=timing.min_detectors,
        cuts=sorted(map(describe, cuts)),
        rank=None if rank is None else describe(rank),
        circular=slides.circular,
        step=seconds(slides.step),
        count=slides.count,
        multipliers=list(multipliers) if offsets is None else None,
        block=seconds(slides.block),
        offsets=None if offsets is None else [list(map(timing.seconds, slide)) for slide in offsets.tolist()],
        preparation={name: preparation_of(source) for name, source in sources.items()},
        functions=digest_of_functions([*cuts, rank]),
        **options,
    )


def hashes_of(prepared: PreparedNetwork, identity: Identity) -> InputHashes:
    return InputHashes([identity], [_coverage(prepared)], ring_digests(prepared.slide_table))


def run_digest(identity: Identity, slide_table: SlideTable, shards: int, in_file_order: bool) -> str:
    """The same for all the shards of one run. Those that divide the groups in another way are of another run."""
    described = [identity, ring_digests(slide_table), shards]
    if in_file_order:
        described.append("groups in the order of the files")
    return hashlib.sha256(ascii(described).encode()).hexdigest()[:16]


def identify(detectors: Mapping[str, Triggers | TriggerSource]) -> Identity:
    return {
        name: _identify(source) if isinstance(source, Triggers) else source._identity()
        for name, source in detectors.items()
    }


def _identify(triggers: Triggers) -> dict[str, object]:
    digest = hashlib.sha256(triggers.ticks.data)
    for name, column in sorted(triggers.columns.items()):
        digest.update(ascii(name).encode())
        digest.update(column.tobytes() if column.dtype.kind in "fiub" else ascii(column.tolist()).encode())
    return {"rows": len(triggers), "sha256": digest.hexdigest()}


def _coverage(prepared: PreparedNetwork) -> Coverage:
    if not prepared.equal:
        return Coverage(prepared.slide_table.rings.starts, None)
    keys = []
    for triggers, live in zip(prepared.detectors.values(), prepared.ordered, strict=True):
        firsts = live.starts[:-1][np.diff(live.starts) > 0]
        rows = firsts if live.rows is None else live.rows[firsts]
        keys.append(group_keys([triggers[name][rows] for name in prepared.equal]))
    return Coverage(prepared.slide_table.rings.starts, np.unique(np.concatenate(keys)))


def ring_digests(slide_table: SlideTable) -> list[str]:
    return slide_table.remembered("ring digests", lambda: _ring_digests(slide_table))


def _ring_digests(slide_table: SlideTable) -> list[str]:
    digests = []
    for start, length, members in zip(*slide_table.rings, strict=True):
        digest = hashlib.sha256(members.tobytes())
        for live in slide_table.timing.live:
            edges = live.ticks.ravel()
            first, last = edges.searchsorted([start + 1, start + length])
            digest.update(np.append([first % 2, last - first], edges[first:last]).astype("<i8").tobytes())
        digests.append(digest.hexdigest()[:16])
    return digests
